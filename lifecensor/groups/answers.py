"""What `fit_each` finds for a batch of groups. This runs in a pool's workers, so it must never use Polars."""

from typing import Any, NamedTuple

import numpy as np

from .. import engine
from ..errors import collected_problems, quiet
from ..estimators.mle import has_infinite_scale
from ..families import ParameterValue, Quantile, Quantity, Spec
from ..families.base import LARGEST_LOG
from ..families.quantities import Reliability
from ..inference.base import Tails
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.options import Draws
from ..results.intervals import is_unbounded, unbounded_words
from ..results.values import reported, standard_errors
from ..samples import Sample
from .wild_shapes import wild_shape_notes

_STEP = 1e-5  # of a central difference, on a working scale


class GroupRequest(NamedTuple):
    spec: Spec
    shares: Array
    times: Array
    intervals: str | None
    tails: Tails

    @property
    def names(self) -> list[str]:
        lives = [f"B{100 * p:g}" for p in self.shares]
        return [parameter.name for parameter in self.spec.free_parameters] + lives + ["reliability"] * len(self.times)


class GroupResults(NamedTuple):
    """For each group and each name (B, N): the estimate, limits and standard error (.., 4), and the rest."""

    numbers: Array
    method: Array
    exact: Array
    note: Array

    @classmethod
    def empty(cls, groups: int, names: int) -> "GroupResults":
        return cls(np.full((groups, names, 4), np.nan), *(np.full((groups, names), None) for _ in range(3)))

    def flat(self) -> "GroupResults":
        """With a row for each name within each group."""
        return GroupResults(*(each.reshape(-1, *each.shape[2:]) for each in self))

    def put(self, places: Any, other: "GroupResults") -> None:
        for own, given in zip(self, other, strict=True):
            own[places] = given


def add_note(notes: Array, where: Any, *messages: str) -> None:
    """After what these notes already say."""
    if messages and (chosen := notes[where]).size:
        joined = [" ".join(dict.fromkeys(filter(None, [note, *messages]))) for note in chosen.ravel()]
        notes[where] = np.array(joined, object).reshape(chosen.shape)


@quiet
def answer(task: tuple[GroupRequest, list[Sample]]) -> GroupResults:
    request, samples = task
    found = [_answers(request, Problem(request.spec, sample)) for sample in samples]
    return GroupResults(*map(np.concatenate, zip(*found, strict=True)))


def _answers(request: GroupRequest, problem: Problem) -> GroupResults:
    """Where a batch meets an error or a warning, its halves are taken apart, until the group at fault stands alone."""
    found, parts = GroupResults.empty(len(problem), len(request.names)), engine.batches.alike(problem)
    if len(parts) == 1:
        with collected_problems() as messages:
            _fill(found, request, problem)
        if not messages:
            return found
        if len(problem) == 1:
            add_note(found.note, 0, *messages)
            return found
        parts = np.array_split(problem.runs, 2)
    for runs in parts:
        found.put(runs, _answers(request, problem.take(runs)))
    return found


def _fill(found: GroupResults, request: GroupRequest, problem: Problem) -> None:
    spec = request.spec
    estimate = engine.fit(problem, "auto" if spec.columns else "mle", {})[2] if len(problem) == 1 else problem.mle
    if estimate.failures:
        for run, error in estimate.failures.items():
            found.note[run] = str(error)
        if (usable := np.setdiff1d(problem.runs, list(estimate.failures))).size:
            found.put(usable, _answers(request, problem.take(usable)))
        return
    found.note[:] = wild_shape_notes(problem, estimate.point)[:, None]
    is_free, size = [bool(spec.free[each.place]) for each in spec.parameters], len(spec.free_parameters)
    found.numbers[:, :size, 0] = reported(spec, estimate.point)[:, is_free]
    found.numbers[:, :size, 3] = standard_errors(spec, estimate.point, estimate.covariance)[:, is_free]
    targets: list[Quantity] = [ParameterValue.of(spec, parameter) for parameter in spec.free_parameters]
    end = size + len(request.shares)
    if len(request.shares):
        targets.append(lives := Quantile(spec, -np.log1p(-request.shares)))
        found.numbers[:, size:end, 0] = life = lives.report(lives.value(estimate.point[:, None]))
        spread = np.inf if has_infinite_scale(problem) else problem.likelihood.estimate_and_error(lives)[1]
        found.numbers[:, size:end, 3] = spread * (life if spec.family.log_axis else 1.0)
    places = [np.arange(place, place + len(target)) for place, target in enumerate(targets)]
    if len(request.times):
        chances, sought = _fill_reliabilities(found.numbers[:, end:], request, problem, estimate.point)
        if sought.size:
            targets.append(chances)
            places.append(end + sought)
    if request.intervals is not None:
        for columns, target in zip(places, targets, strict=True):
            own = GroupResults(*(each[:, columns] for each in found))
            _fill_limits(own, request, problem, target)
            found.put((slice(None), columns), own)
        if places and places[-1][0] >= end:  # the certain ones go by the others' method, as in a single fit
            found.method[:, end:], found.exact[:, end:] = own.method[:, :1], own.exact[:, :1]


def _fill_reliabilities(
    numbers: Array, request: GroupRequest, problem: Problem, point: Array
) -> tuple[Quantity, Array]:
    """Gives those that need limits, and their places. At either end of the axis one is certain, if all units fail."""
    family = request.spec.family
    y = family.to_axis(request.times).clip(max=LARGEST_LOG if family.may_never_fail else np.inf)
    sought = np.flatnonzero(np.isfinite(y))
    numbers[..., : 1 if request.intervals is None else 3], numbers[..., 3] = (y < 0)[:, None], 0.0
    target = Reliability.of(request.spec, y[sought])
    working = target.value(point[:, None])
    numbers[:, sought, 0], numbers[:, sought, 1:] = target.report(working), np.nan
    if sought.size and not has_infinite_scale(problem):
        slope = (target.report(working - _STEP) - target.report(working + _STEP)) / (2 * _STEP)
        numbers[:, sought, 3] = np.where(slope == 0, 0.0, slope * problem.likelihood.estimate_and_error(target)[1])
    return target, sought


def _fill_limits(found: GroupResults, request: GroupRequest, problem: Problem, target: Quantity) -> None:
    assert request.intervals is not None
    size = len(request.names) if request.spec.columns else 1  # many coefficients share one budget, as in `conf_int`
    method = engine.choose("interval", request.intervals, problem, [target], size)[0][0]
    found.numbers[..., 1:3] = bounds = method.run(problem, Draws()).bounds(target, request.tails)
    found.method[:], found.exact[:] = method.name, method.exact
    lost = f"The method {method.name!r} could not find a limit. Try another method."
    add_note(found.note, np.isnan(bounds).any(axis=-1), lost)
    if isinstance(target, ParameterValue) and method.name.endswith("lr"):
        add_note(found.note, is_unbounded(request.tails, target, bounds), unbounded_words(target))
