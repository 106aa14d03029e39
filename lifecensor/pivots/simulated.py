"""Fits to simulated tests, from which the laws of pivots are read."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..errors import MethodError, NoEstimateError, warn
from ..families import Spec
from ..likelihood.problem import Problem
from ..numerics import Array
from ..progress import shown
from ..samples import Plan
from ..samples.drawing import batch_sizes, draw_ordered, replay
from .options import Draws

_MOST_KEPT = 100_000_000  # times, which are held three times over while they are joined: 2.4 GB

Statistic = Callable[[Problem], Array]


def mle_points(problem: Problem) -> Array:
    return problem.mle.point


def standard_tests(problem: Problem, statistic: Statistic, draws: Draws) -> tuple[Array, Array]:
    """Failures (R, k) drawn at the point 0 under the problem's plan, and the statistic of each test.

    They depend on the plan alone, and are kept for the next sample under it.
    """
    _, x, plan = problem.sample.ordered
    if (draws.reps or 0) * len(plan) > _MOST_KEPT:
        raise MethodError(
            f"This method keeps up to {_MOST_KEPT:,} simulated failures. With {len(plan):,} in each test, reps may be "
            f"at most {_MOST_KEPT // len(plan):,}."
        )
    draws = Draws(draws.count(1_500_000, len(plan), 10_000, 100_000), draws.seed)
    return _standard_tests(problem.spec.standard, plan, None if x is None else x.tobytes(), statistic, draws)


@lru_cache(maxsize=8)
def _standard_tests(
    spec: Spec, plan: Plan, covariates: bytes | None, statistic: Statistic, draws: Draws
) -> tuple[Array, Array]:
    x = None if covariates is None else np.frombuffer(covariates).reshape(len(plan), -1)
    rng, zero, times, values = draws.generator(), np.zeros(len(spec.known)), [], []
    for size in shown(batch_sizes(draws.reps or 0, len(plan) * len(zero) / 2), "Simulated batches"):
        sample = draw_ordered(spec, zero, plan, x, rng, size)
        times.append(sample.ordered.y)
        values.append(statistic(Problem(spec, sample)))
    y, value = np.concatenate(times), np.concatenate(values)
    usable = _usable(value)
    return y[usable], value[usable]


def _usable(values: Array) -> Array:
    usable: Any = np.isfinite(values.reshape(len(values), -1)).all(axis=1)
    lost = len(values) - int(usable.sum())
    if lost > 0.8 * len(values):
        raise NoEstimateError(
            f"{lost:,} of {len(values):,} simulated tests gave no estimate: too many to calibrate by."
        )
    if lost > 0.001 * len(values):
        warn(f"{lost:,} of {len(values):,} simulated tests gave no estimate. The limits hold given that there is one.")
    return usable


def pivot_cloud(problem: Problem, run: int, draws: Draws) -> Array:
    """Points (R, D) whose quantiles are exact limits for any equivariant target of this run.

    Each is the truth that would have given this run's MLE, had the errors been those of one standard test.
    """
    estimate, fits = problem.mle.checked().point[run], standard_tests(problem, mle_points, draws)[1]
    log_sigma = estimate[-1:] - fits[:, -1:]
    return np.hstack([estimate[:-1] - fits[:, :-1] * np.exp(log_sigma), log_sigma])


def replayed(problem: Problem, point: Array, rng: np.random.Generator, reps: int) -> Iterator[Problem]:
    """Batches of tests like this one sample, drawn at `point`."""
    problem.check_alone("Simulating the test")
    spec, effort = problem.spec, problem.likelihood.effort
    count, batches = replay(spec, point, problem.sample, rng, reps, effort.climbs)
    return (Problem(spec, tests, effort.iterations) for tests in shown(batches, "Simulated batches", count))


class PValue(NamedTuple):
    """A simulated p-value, the tests behind it, and the further ones that gave no estimate."""

    value: float
    reps: int
    lost: int


def simulated_pvalue(
    problem: Problem, point: Array, statistic: Statistic, observed: float, draws: Draws, most: int, enough: int
) -> PValue:
    """The chance of a statistic as large as the one observed, in up to `most` tests like this one, drawn at `point`.

    Unless `draws` sets their number, the tests stop once `enough` of them have been as large, for the p-value is then
    plainly not small. By Besag and Clifford's rule it stays exact:

        p = enough / tests    if they stop early,    and else    (1 + those as large) / (1 + tests)
    """
    rng, found = draws.generator(), np.empty(0)
    most, enough = (draws.reps, draws.reps + 1) if draws.reps else (most, enough)
    while len(found) < most and (reached := (found >= observed * (1 - 1e-9)).sum()) < enough:
        likely = enough * (len(found) + 2) / (reached + 1)  # tests in all, at the rate so far
        size = int(min(max(1.2 * likely - len(found), enough), 4 * max(len(found), enough), most - len(found)))
        found = np.concatenate([found, *map(statistic, replayed(problem, point, rng, size))])
    as_large = np.flatnonzero(found >= observed * (1 - 1e-9))
    found = found[: as_large[enough - 1] + 1] if len(as_large) >= enough else found
    reps = int((~np.isnan(found)).sum())
    if reps < 0.1 * len(found):
        raise NoEstimateError(f"Only {reps} of {len(found)} simulated tests gave an estimate: too few for a p-value.")
    if (lost := len(found) - reps) > 0.1 * len(found):
        warn(f"{lost} of {len(found)} simulated tests gave no estimate. The p-value holds given that there is one.")
    return PValue(enough / reps if len(as_large) >= enough else (1 + len(as_large)) / (1 + reps), reps, lost)
