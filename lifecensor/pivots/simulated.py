"""Fits to simulated tests, from which the laws of pivots are read."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from ..data.replay import batch_sizes, draw_ordered, replay
from ..errors import NoEstimateError, warn
from ..families import Spec
from ..likelihood.maximum import Problem
from ..numerics import Array
from ..numerics.newton import MAX_ITERATIONS
from ..schemes import Plan
from .options import Draws

Statistic = Callable[[Problem], Array]

_REPLAY_LIMIT = 2_000  # failures, or rows, beyond which the estimator's normal law stands in for refitting


def mle_points(problem: Problem) -> Array:
    return problem.mle.point


def standard_tests(problem: Problem, statistic: Statistic, draws: Draws) -> tuple[Array, Array]:
    """Failures (R, k) drawn at the point 0 under the problem's plan, and the statistic of each test.

    They depend on the plan alone, and are kept for the next sample under it.
    """
    _, x, plan = problem.sample.ordered
    draws = Draws(draws.count(1_500_000, len(plan), 10_000, 100_000), draws.seed)
    return _standard_tests(problem.spec.standard, plan, None if x is None else x.tobytes(), statistic, draws)


@lru_cache(maxsize=8)
def _standard_tests(
    spec: Spec, plan: Plan, covariates: bytes | None, statistic: Statistic, draws: Draws
) -> tuple[Array, Array]:
    x = None if covariates is None else np.frombuffer(covariates).reshape(len(plan), -1)
    rng, zero, times, values = draws.generator(), np.zeros(len(spec.known)), [], []
    for size in batch_sizes(draws.reps or 0, len(plan) * len(zero) / 2):
        sample = draw_ordered(spec.family, zero, plan, x, rng, size)
        times.append(sample.ordered.y)
        values.append(statistic(Problem(spec, sample)))
    y, value = np.concatenate(times), np.concatenate(values)
    usable = _usable(value, 0.001)
    return y[usable], value[usable]


def _usable(values: Array, tolerated: float) -> Array:
    usable: Any = np.isfinite(values.reshape(len(values), -1)).all(axis=1)
    lost = len(values) - int(usable.sum())
    if lost > 0.8 * len(values):
        raise NoEstimateError(
            f"{lost:,} of {len(values):,} simulated tests gave no estimate: too many to calibrate by."
        )
    if lost > tolerated * len(values):
        warn(f"{lost:,} of {len(values):,} simulated tests gave no estimate. The limits hold given that there is one.")
    return usable


def reflect(estimate: Array, truth: Array, fits: Array) -> Array:
    """The location-scale points that would give `estimate`, had the errors been those of `fits` about `truth`."""
    log_sigma = estimate[..., -1:] + truth[..., -1:] - fits[..., -1:]
    shift = (fits[..., :-1] - truth[..., :-1]) * np.exp(log_sigma - truth[..., -1:])
    return np.concatenate([estimate[..., :-1] - shift, log_sigma], axis=-1)


def pivot_cloud(problem: Problem, run: int, draws: Draws) -> Array:
    """Points (R, D) whose quantiles are exact limits for any equivariant target of this run."""
    fits = standard_tests(problem, mle_points, draws)[1]
    return reflect(problem.mle.checked().point[run], np.zeros(fits.shape[1]), fits)


def replayed(problem: Problem, point: Array, rng: np.random.Generator, reps: int) -> Iterator[Problem]:
    """Batches of tests like this one sample, drawn at `point`."""
    spec = problem.spec
    # A climb that is still going after so long is running off to a limiting family.
    maxiter = MAX_ITERATIONS if spec.law else 40
    return (Problem(spec, tests, maxiter) for tests in replay(spec.family, point, problem.sample, rng, reps))


def refits(problem: Problem, draws: Draws) -> Array:
    """MLEs (R, D) of tests like this one sample, drawn at its own MLE."""
    return problem.once(("refits", draws), lambda: _refits(problem, draws))


def _refits(problem: Problem, draws: Draws) -> Array:
    spec, sample, rng = problem.spec, problem.sample, draws.generator()
    point = problem.mle.checked().point[0]
    distinct_survivors = len(np.unique(sample.right.y))
    if sample.is_inspected or spec.has_threshold or sample.failures[0] + distinct_survivors > _REPLAY_LIMIT:
        return _normal_cloud(problem, rng, draws.reps or 4_000)
    reps = draws.count(
        400_000 if spec.law else 40_000, sample.failures[0] + distinct_survivors, 1_000 if spec.law else 500, 5_000
    )
    fits = np.concatenate([test.mle.point for test in replayed(problem, point, rng, reps)])
    return fits[_usable(fits, 0.01)]


def _normal_cloud(problem: Problem, rng: np.random.Generator, reps: int) -> Array:
    point, root = problem.mle.point[0], problem.covariance_root[0]
    noise = rng.standard_normal((reps // 2, 1, root.shape[1])) @ root.T
    return (point + np.array([[1.0], [-1.0]]) * noise).reshape(-1, len(point))
