"""The automatic choices, and the methods that a name asks for."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..advice import call
from ..errors import NoEstimateError, checked_choice, warn
from ..estimators.mle import has_infinite_scale
from ..families import Event, ParameterValue, Quantity
from ..inference.base import Carried, Intervals
from ..inference.wider import Wider
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.options import Draws
from . import needs
from .budget import is_affordable
from .table import Method, find, names, refusal, serving

BLUE_FAILURES = 25  # up to which the BLUE is automatic: beyond, the MLE's bias is small, and the moments are dear
AUTO_SIMULATED_FAILURES = 500  # up to which pivots are simulated by default: beyond, the likelihood is as good
CALIBRATED_FAILURES = 250  # for each coefficient, from which calibration moves a 2.5% tail by under 0.3 points
_LARGE_SAMPLE = 10_000  # failures, from which the quickest method is as good as the best, and needs no warning
_READS_THE_ENDING = ("conditional", "calibrated_lr", "calibrated", "bayes")
_WHY_MLE = {
    "time-censored": "the test was stopped at a set time",
    "inspected": "the units were seen only at inspections",
    "mixed": "some of the tests were stopped at a set time",
}


def choose(role: str, name: str, problem: Problem, subjects: list[Any], size: int = 1) -> list[list[Method]]:
    """For each subject, the methods that `name` asks for. `size` is the number of rows wanted of each."""
    if role != "interval":
        return _named(role, name, problem, subjects, size)
    if has_infinite_scale(problem.parts[0]) and any(each.is_of_known_lot for each in subjects):
        raise NoEstimateError(
            "No unit failed, so there is no bound for a level of random() that was tested, only for a new one.",
            advice="Ask without naming the level.",
        )
    if subjects and needs.NO_PRIOR.is_met(problem) and (sole := _sole_parameter(problem, subjects[0])):
        return [[_carried(m, each, sole) for m in choose(role, name, problem, [sole])[0]] for each in subjects]
    chosen = _named(role, name, problem, subjects, size)
    return [[_safer(m, problem, each, size) for m in methods] for each, methods in zip(subjects, chosen, strict=True)]


def _sole_parameter(problem: Problem, quantity: Quantity) -> ParameterValue | None:
    """The one parameter that a derived quantity depends on, if so. A threshold that it has outlived is none."""
    spec = problem.spec
    free = [each for each in spec.free_parameters if each.place or needs.SMOOTH.is_met(problem)]
    is_scale = problem.parts[0].spec.has_only_scale or has_infinite_scale(problem.parts[0])
    is_sole = quantity.is_derived and len(free) == 1 and (not spec.columns or is_scale)
    return ParameterValue.of(spec, free[0]) if is_sole else None


def _carried(method: Method, quantity: Quantity, sole: ParameterValue) -> Method:
    """A shape alone need not move the quantity one way, and its extremes then cover more than they state."""
    is_monotone = quantity.moves_one_way(sole.parameter.place) or bool(sole.short_life_side and sole.is_equivariant)
    return replace(method, run=lambda *given: Carried(method.run(*given)), exact=method.exact and is_monotone)


def readings(role: str, method: Method, problem: Problem, subject: Any, size: int = 1) -> list[tuple[Method, Problem]]:
    """The method on this problem and, where it rests on a guess at how the test ended, the default on the other guess.

    The limit towards short lives is to be the safer of the two.
    """
    other = problem.other_reading if method.name in _READS_THE_ENDING else None
    return [(method, problem), *([] if other is None else [(_DEFAULTS[role](other, subject, size), other)])]


def _safer(method: Method, problem: Problem, target: Quantity, size: int) -> Method:
    if not target.short_life_side or len(both := readings("interval", method, problem, target, size)) == 1:
        return method
    second, other = both[1]

    def run(problem: Problem, draws: Draws) -> Intervals:
        own, other = method.run(problem, draws), problem.other_reading
        return own if other is None else Wider(own, second.run(other, draws))

    return replace(method, run=run, work=lambda problem: max(method.work(problem), second.work(other)))


def _named(role: str, name: str, problem: Problem, subjects: list[Any], size: int) -> list[list[Method]]:
    gives_rows = role in ("interval", "prediction", "count")  # so several methods can stand side by side
    checked_choice(f"{role} method", name, ["auto", *["all"] * gives_rows, *names(role)])
    if name in ("all", "bayes") and role != "region" and needs.PRIOR.is_met(problem):
        name = "auto"  # the only one that serves
    if name == "all" and not has_infinite_scale(problem):
        return [serving(role, problem, subject) for subject in subjects]
    if name in ("auto", "all"):
        return [[_DEFAULTS[role](problem, subject, size)] for subject in subjects]
    found = [[method] if (method := find(role, name, problem, subject)) else [] for subject in subjects]
    if subjects and not any(found):
        raise refusal(role, name, problem, subjects)
    return found


def first_serving(role: str, order: list[str], problem: Problem, subject: object = None) -> Method:
    for name in order:
        if method := find(role, name, problem, subject):
            return method
    raise refusal(role, order[-1], problem, [subject])


def _affordable(role: str, order: Iterable[str], problem: Problem, subject: object, size: int) -> Method:
    """The first method that serves within the budget; the last always does."""
    methods = []
    for method in filter(None, (find(role, name, problem, subject) for name in order)):
        methods.append(method)
        if is_affordable(method.work, problem, size):
            break
    if len(methods) > 1 and problem.sample.failures[0] < _LARGE_SAMPLE:
        warn(
            f"For so many rows the method is {methods[-1].name!r}, which is quicker but less accurate. "
            f"Pass {call(method=methods[0].name)} to wait for the best."
        )
    return methods[-1]


def _exact_first(problem: Problem) -> list[str]:
    is_quick = not problem.spec.columns or problem.sample.observed <= AUTO_SIMULATED_FAILURES
    return ["exact", "conditional"] if is_quick else []


def has_few_failures(problem: Problem) -> Array:
    """For each run. A mode with very many failures is none the worse for being calibrated with the others."""
    fewest = np.min([part.sample.failures for part in problem.parts], axis=0)
    return np.asarray(fewest < CALIBRATED_FAILURES * max(len(problem.spec.columns), 1))


def _best_intervals(problem: Problem, target: Quantity, draws: Draws) -> Intervals:
    intervals: Intervals = choose("interval", "auto", problem, [target])[0][0].run(problem, draws)
    return intervals


def default_interval(problem: Problem, target: Quantity, size: int) -> Method:
    if bayes := find("interval", "bayes", problem, target):
        return replace(bayes, run=partial(bayes.run, _best_intervals))
    # With a known shape, the count of failures tells all under a Weibull or an exponential law, and nearly all under
    # any other. Past a few hundred failures, its steps no longer matter and the rest is worth having.
    if problem.spec.free.sum() == 1 and not problem.sample.ended_at_failures:
        is_enough = problem.sample.failures[0] < CALIBRATED_FAILURES or needs.COUNT_TELLS_ALL.is_met(problem)
        if is_enough and (poisson := find("interval", "poisson", problem, target)):
            return poisson
    return _affordable("interval", _best_intervals_first(problem), problem, target, size)


def _best_intervals_first(problem: Problem) -> Iterator[str]:
    """One at a time, since a test that has exact limits need not ask whether it can be calibrated."""
    if needs.LOTS.is_met(problem):
        yield "calibrated"
        return
    yield from _exact_first(problem)
    if (needs.THRESHOLD.is_met(problem) or has_few_failures(problem)[0]) and problem.likelihood.can_be_calibrated:
        yield "calibrated_lr"
    yield from ("lr", "wald")


def _default_prediction(role: str, problem: Problem, event: Event | None, size: int) -> Method:
    if bayes := find(role, "bayes", problem, event):
        return bayes
    return _affordable(role, [*_exact_first(problem), "poisson", "calibrated", "plug_in"], problem, event, size)


def automatic_estimator(problem: Problem) -> tuple[Method, str]:
    """The estimator that `fit()` starts from, and the reason in a sentence."""
    if bayes := find("estimator", "bayes", problem):
        others = "" if len(problem.spec.priors) == problem.spec.free.sum() else ", and any other has its MLE at that"
        return bayes, f"A parameter with a prior is estimated by its posterior median{others}."
    name, sample, under = problem.spec.family.name, problem.sample, "under a failure-censored plan"
    is_exponential = needs.family("exponential", "exponential_2p").is_met(problem)
    if needs.LOTS.is_met(problem):
        why = "the model has a random() term"
    elif sample.ending.rule != "fixed":
        why = "the BLUE is not unbiased under a plan that the clock can change"
    elif sample.declared is None:
        why = _WHY_MLE.get(sample.ending.kind, "no failure-censored plan was declared")
    elif needs.family("pareto", "burr12").is_met(problem) and (method := find("estimator", "pivot", problem)):
        return method, f"The pivot estimate was chosen because it is median-unbiased for {name} {under}."
    elif (is_exponential or sample.observed <= BLUE_FAILURES) and (method := find("estimator", "blue", problem)):
        why = "an exponential family" if is_exponential else f"few observed failures ({sample.observed})"
        return method, f"The BLUE was chosen because it is unbiased for location and scale, {under} with {why}."
    elif needs.LOCATION_SCALE.is_met(problem):
        why = f"there are more than {BLUE_FAILURES} observed failures"
    elif needs.ONE_SPREAD.is_met(problem):
        why = f"{name} is not a location-scale family"
    else:
        why = "sigma follows a formula" if problem.spec.spread else "each stratum has its own sigma"
    return first_serving("estimator", ["mle"], problem), f"The MLE was chosen because {why}."


_DEFAULTS: dict[str, Callable[[Problem, Any, int], Method]] = {
    "estimator": lambda problem, *_: automatic_estimator(problem)[0],
    "interval": default_interval,
    "prediction": partial(_default_prediction, "prediction"),
    "count": partial(_default_prediction, "count"),
    "region": lambda problem, *_: first_serving("region", ["balanced", "likelihood"], problem),
}
