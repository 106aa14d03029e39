"""One batch of a study: draw tests, run the methods on them, and tally how they did."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from .. import engine
from ..errors import ConvergenceError, MethodError, NoEstimateError, collected_warnings, quiet
from ..families import Event, ParameterValue, Quantile, Quantity, Spec
from ..families.exposed import ExposedSpec
from ..families.paths import Paths
from ..inference.base import Tails
from ..inference.events import failure_event
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.options import Draws
from ..results.accuracy import Tally, batch_points
from ..results.predictions import predictive_quantiles
from ..results.region import pair
from ..samples.plan import draw_order_statistic
from .experiment import Experiment

_RUNS_AT_ONCE = 250  # for intervals, whose grids take far more memory than a fit


@dataclass(frozen=True)
class Questions:
    """What a study measures. `null` makes it measure only the power of tests of that parameter's value."""

    estimators: tuple[str, ...]
    intervals: tuple[str, ...]
    quantiles: tuple[float, ...]
    predictions: tuple[str, ...]
    predict: tuple[str, int | None, int]
    regions: tuple[str, ...]
    alpha: float
    min_failures: int
    x: Array | None  # the covariates at which lives are measured
    null: tuple[str, float] | None = None
    paths: Paths | None = None  # of a duty cycle, to which `x` then points


class Trial(NamedTuple):
    spec: Spec
    point: Array
    experiment: Experiment
    questions: Questions
    seed: int
    number: int
    runs: int


@dataclass
class Record:
    """The tallies of one row of a study's tables, and the methods that produced them."""

    methods: dict[str, bool] = field(default_factory=dict)
    tallies: defaultdict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))
    refusal: MethodError | None = None

    def add(self, other: "Record") -> None:
        self.refusal = self.refusal or other.refusal
        self.methods |= other.methods
        for name, tally in other.tallies.items():
            self.tallies[name].add(tally)


@dataclass(frozen=True)  # not a named tuple, which Dask would hand back as a plain one
class Key:
    """A row of a study. `method` is as it was asked for, and `condition` a row of `newdata`."""

    table: str
    quantity: str
    method: str
    condition: int | None = None


Compute = Callable[[engine.Method, Problem, Array], Array]
Measures = Callable[[Array], dict[str, Array]]
Measured = Iterator[tuple[Key, engine.Method | None, dict[str, Array]]]


@quiet
def run_trial(trial: Trial) -> dict[Key, Record]:
    records: dict[Key, Record] = defaultdict(Record)
    # Futures have a stream of their own, so that asking for them does not change the tests.
    futures = Draws(None, trial.seed).generator(3, trial.number)
    with collected_warnings():
        for batch in _batches(trial):
            for key, method, measures in batch.power() if trial.questions.null else batch.everything(futures):
                tallies = {name: Tally.of(values, name in ("length", "duration")) for name, values in measures.items()}
                records[key].add(Record({method.name: method.exact} if method else {}, defaultdict(Tally, tallies)))
            for key, refusal in batch.refusals.items():
                records[key].add(Record(refusal=refusal))
    return dict(records)


@quiet
def default_limits(trial: Trial) -> Array:
    """For each test (runs, 3): the default limits for the one life asked about, which may be NaN, and the duration."""
    with collected_warnings():
        return np.vstack([np.column_stack([batch.limits_of_life(), batch.durations()]) for batch in _batches(trial)])


def _batches(trial: Trial) -> Iterator["_Batch"]:
    tests = trial.experiment.draw(trial.point, Draws(None, trial.seed).generator(2, trial.number), trial.runs)
    return (_Batch(trial, Problem(trial.spec, sample)) for sample in tests)


def _coverage(bounds: Array, truth: Array | float) -> dict[str, Array]:
    lower, upper = bounds.T
    absent = np.where(np.isnan(bounds).any(axis=1), np.nan, 0.0)
    below, above = (truth < lower) + absent, (truth > upper) + absent
    length = np.where(lower == upper, 0.0, upper - lower) + absent
    return {"coverage": 1 - below - above, "miss_below": below, "miss_above": above, "length": length}


class _Batch:
    def __init__(self, trial: Trial, problem: Problem) -> None:
        self.problem, self.spec, self.point, self.questions = problem, trial.spec, trial.point, trial.questions
        self.tails = Tails.of(trial.questions.alpha, "two")
        self.enough = np.broadcast_to(problem.sample.failures, len(problem)) >= trial.questions.min_failures
        # The automatic choices look at one run. Under Type-I let it be a typical one, if possible with a failure.
        failures = problem.sample.failures
        typical = int(np.argsort(failures)[-1 - np.count_nonzero(failures) // 2])
        self.idle = np.flatnonzero(self.enough & (failures == 0)) if self.spec.has_only_scale else problem.runs[:0]
        self.typical = problem.take(slice(typical, typical + 1))
        self.set_duration = trial.experiment.schemes[0]._set_duration()
        self.refusals: dict[Key, MethodError] = {}

    def _conditions(self) -> list[tuple[int | None, Array | None]]:
        x = self.questions.x
        return [(None, None)] if x is None else list(enumerate(x[:, None]))

    def _targets(self) -> list[tuple[str, int | None, Quantity]]:
        """Each one's name, and the row of `newdata` that it is at."""
        parameters = [(each.name, None, ParameterValue.of(self.spec, each)) for each in self.spec.free_parameters]
        steady, paths = self.spec.steady, self.questions.paths
        life = steady if paths is None else ExposedSpec.of(steady, paths)
        lives = [
            (f"B{100 * p:g}", row, Quantile(life, -np.log1p([-p]), x))
            for row, x in self._conditions()
            for p in self.questions.quantiles
        ]
        return [*parameters, *lives]

    def _asked(
        self, role: str, names: tuple[str, ...], subjects: list[Any]
    ) -> Iterator[tuple[int, str, engine.Method]]:
        """Each subject's place, the name to list a method under, and the method."""
        for name in names:
            try:
                if name == "all":
                    chosen = [engine.serving(role, self.typical, subject) for subject in subjects]
                else:
                    chosen = engine.choose(role, name, self.typical, subjects)
            except MethodError as refusal:
                if self.problem.sample.ending.rule != "hybrid":
                    raise
                self.refusals[Key("power" if self.questions.null else f"{role}s", "refused", name)] = refusal
                continue
            for place, methods in enumerate(chosen):
                yield from ((place, method.name if name == "all" else name, method) for method in methods)

    def _each(self, method: engine.Method, compute: Compute, width: int, among: Array | None = None) -> Array:
        """`compute` on the runs that have an estimate, giving (B, width) with NaN for the rest."""
        usable = self.enough & (True if among is None else among)
        if method.uses_mle:
            usable = usable & ~np.isnan(self.problem.mle.point[:, 0])
        found, runs = np.full((len(self.problem), width), np.nan), np.flatnonzero(usable)
        groups = [runs[start : start + _RUNS_AT_ONCE] for start in range(0, len(runs), _RUNS_AT_ONCE)]
        while groups:
            group = groups.pop()
            try:
                part = self.problem.once(group.tobytes(), partial(self.problem.take, group))
                found[group] = compute(method, part, group)
            except (NoEstimateError, ConvergenceError):
                groups += np.array_split(group, 2) if len(group) > 1 else []  # find the runs at fault
        return found

    def _inferred(
        self, key: Key, method: engine.Method, target: Quantity, compute: Compute, measures: Measures, width: int
    ) -> Measured:
        """An interval method's measures. Runs without a failure are all alike, and `poisson` alone serves them."""
        found = self._each(method, compute, width)
        if self.idle.size and key.method in ("auto", "poisson"):
            one = self.problem.take(self.idle[:1])
            poisson = engine.choose("interval", "poisson", one, [target])[0][0]
            found[self.idle] = compute(poisson, one, self.idle[:1])
            yield key, poisson, {}
        yield key, method, measures(found)

    def durations(self) -> Array:
        sample = self.problem.sample
        if self.set_duration is not None:
            return np.full(len(sample), self.set_duration)
        stopped = [np.where(stop.running > 0, stop.y, -np.inf) for stop in sample.stops]
        found = [rows._replace(y=rows.y if rows.upper is None else rows.upper).latest() for rows in sample.blocks]
        return self.spec.family.to_time(np.max(np.broadcast_arrays(*stopped, *found), axis=0))

    def everything(self, futures: np.random.Generator) -> Measured:
        failures = np.broadcast_to(self.problem.sample.failures, len(self.problem)).astype(float)
        yield Key("duration", "", ""), None, {"duration": self.durations(), "failures": failures}
        yield from chain(self.estimators(), self.intervals(), self.predictions(futures), self.regions())

    def estimators(self) -> Measured:
        for _, name, method in self._asked("estimator", self.questions.estimators, [None]):
            points = np.where(self.enough[:, None], batch_points(method, self.problem), np.nan)
            for quantity, row, target in self._targets():
                error = target.report(target.value(points[:, None]))[:, 0] - target.report(target.value(self.point))
                yield Key("estimators", quantity, name, row), method, {"error": error}

    def intervals(self) -> Measured:
        targets = self._targets()
        for place, name, method in self._asked("interval", self.questions.intervals, [each[-1] for each in targets]):
            quantity, row, target = targets[place]
            coverage = partial(_coverage, truth=target.report(target.value(self.point)))
            key, bounds = Key("intervals", quantity, name, row), partial(self._bounds, target)
            yield from self._inferred(key, method, target, bounds, coverage, 2)

    def limits_of_life(self) -> Array:
        target = self._targets()[-1][-1]
        method = engine.choose("interval", "auto", self.typical, [target])[0][0]
        return self._each(method, partial(self._bounds, target), 2)

    def _bounds(self, target: Quantity, method: engine.Method, part: Problem, _: Array) -> Array:
        return method.run(part, Draws()).bounds(target, self.tails)[:, 0]

    def power(self) -> Measured:
        assert self.questions.null is not None
        parameter, value = self.questions.null
        target = ParameterValue.of(self.spec, self.spec.parameter(parameter))

        def test(method: engine.Method, part: Problem, _: Array) -> Array:
            return method.run(part, Draws()).test(target, value, "two-sided")[1][:, None]

        def rejections(pvalue: Array) -> dict[str, Array]:
            return {"power": np.where(np.isnan(pvalue), np.nan, pvalue < self.questions.alpha)[:, 0]}

        for _, name, method in self._asked("interval", self.questions.intervals, [target]):
            yield from self._inferred(Key("power", parameter, name), method, target, test, rejections, 1)

    def regions(self) -> Measured:
        if not self.questions.regions:
            return
        parameters = pair(self.spec, None)

        def measure(method: engine.Method, part: Problem, _: Array) -> Array:
            region = method.run(part, parameters, self.questions.alpha)
            truth = (np.full((len(part), 1), self.point[parameter.place]) for parameter in parameters)
            return np.column_stack([region.contains(*truth), region.area()])

        for _, name, method in self._asked("region", self.questions.regions, [None]):
            coverage, area = self._each(method, measure, 2).T
            yield Key("regions", "", name), method, {"coverage": coverage, "area": area}

    def _events(self) -> Iterator[tuple[str, int | None, Array, Event | None]]:
        """For each failure to predict: its name, its row of `newdata`, the runs that stand alike, and their event.

        The event is None where the failure is not to come.
        """
        (which, rank, size), sample = self.questions.predict, self.problem.sample
        if which == "new":
            for row, steady in self._conditions():
                x = None if steady is None else self.spec.at_steady_stress(steady)
                yield f"failure {rank or 1} of {size} new", row, np.ones_like(self.enough), Event(rank or 1, size, x=x)
            return
        for cell, stop in enumerate(sample.stops):
            name = (f"failure {rank}" if rank else "next failure") + (f" in cell {cell}" if sample.stops[1:] else "")
            standing = np.column_stack([np.broadcast_to(each, len(self.problem)) for each in stop[2:]])
            for counts in np.unique(standing, axis=0):
                among = (standing == counts).all(axis=1)
                like = int(among.argmax()) if len(stop.failures) > 1 else 0
                try:
                    event = failure_event(sample, cell, rank or int(counts[0]) + 1, like)
                except MethodError:
                    if sample.declared and sample.ending.rule == "fixed" and rank:
                        raise
                    event = None
                yield name, None, among, event

    def predictions(self, rng: np.random.Generator) -> Measured:
        if not self.questions.predictions:
            return
        family = self.spec.family
        for quantity, row, among, event in self._events():
            x = np.zeros((1, self.spec.width)) if self.spec.columns else None
            subject = event or Event(1, 1, np.zeros((1, 1)), x=x)
            life = draw_order_statistic(rng, subject.rank, subject.size, (len(among), 1))
            truth = family.to_time(subject.time(family, self.spec.at(self.point, subject.x), life))[:, 0]
            for _, name, method in self._asked("prediction", self.questions.predictions, [subject]):
                limits = partial(self._prediction_limits, subject)
                bounds = family.to_time(self._each(method, limits, 2, among & (event is not None)))
                yield Key("predictions", quantity, name, row), method, _coverage(bounds[among], truth[among])

    def _prediction_limits(self, event: Event, method: engine.Method, part: Problem, runs: Array) -> Array:
        estimator = engine.automatic_estimator(self.typical)[0] if method.takes_estimate else None
        point = batch_points(estimator, part) if estimator else part.mle.point
        return predictive_quantiles(method, part, point, event.take(runs), self.tails.probabilities, Draws())[:, 0]
