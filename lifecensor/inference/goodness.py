"""An Anderson-Darling test of the family, for censored data."""

import numpy as np

from ..errors import NoEstimateError
from ..likelihood.maximum import Problem
from ..numerics import Array
from ..pivots.options import Draws
from ..pivots.simulated import replayed

_GAP_POINTS = 8  # a gap's missed failures are spread evenly over this many points


def anderson_darling(problem: Problem) -> Array:
    """n times the integral of (F_n - u)^2 / (u (1 - u)) over the observed range of u, the fitted CDF.

    F_n is the product-limit estimate. This is the usual statistic for a complete sample, and Pettitt and
    Stephens's for a Type-II one. It is NaN for a run without an MLE.
    """
    family, sample, point = problem.spec.family, problem.sample, problem.mle.point[:, None]
    runs = len(problem)

    def fitted(y: Array, x: Array | None) -> Array:
        return -np.expm1(family.log_sf(y, family.at(point, x)))

    places = [fitted(rows.y, rows.x) for rows in (sample.exact, sample.right)]
    weights = [sample.exact.weight, sample.right.weight]
    for rows in (sample.left, sample.between):
        top = fitted(rows.y if rows is sample.left else rows.upper, rows.x)  # type: ignore[arg-type]
        bottom = 0 * top if rows is sample.left else fitted(rows.y, rows.x)
        for share in (np.arange(_GAP_POINTS) + 0.5) / _GAP_POINTS if rows.size else ():
            places.append(bottom + share * (top - bottom))
            weights.append(rows.weight / _GAP_POINTS)
    u = np.hstack(places).clip(1e-300, 1 - 1e-16)
    weight = np.hstack([w + np.zeros((runs, 1)) for w in weights])
    failed = np.ones(u.shape[1])
    failed[sample.exact.size : sample.exact.size + sample.right.size] = 0
    order = np.argsort(u, axis=1, kind="stable")
    u, weight, failed = np.take_along_axis(u, order, 1), np.take_along_axis(weight, order, 1), failed[order]
    at_risk = np.cumsum(weight[:, ::-1], axis=1)[:, ::-1]
    survival = np.cumprod(1 - failed * weight / np.maximum(at_risk, 1e-300), axis=1)
    steps = (
        (1 - survival[:, :-1]) ** 2 * np.diff(np.log(u)) - survival[:, :-1] ** 2 * np.diff(np.log1p(-u)) - np.diff(u)
    )
    # An estimated threshold puts the first failure at u = 0, where the weight is infinite: start after it.
    steps = (
        np.where((u[:, :-1] > 1e-300) & (at_risk[:, 1:] > 0), steps, 0.0)
        if problem.spec.has_threshold
        else steps * (at_risk[:, 1:] > 0)
    )
    last = np.where(weight > 0, u, 0.0).max(axis=1)
    head = -np.log1p(-u[:, 0]) - u[:, 0]
    tail = np.where(survival[:, -1] < 1e-12, last - 1 - np.log(last), 0.0)
    return at_risk[:, 0] * (head + steps.sum(axis=1) + tail)


def goodness_of_fit(problem: Problem, draws: Draws) -> tuple[float, float, int, int]:
    """The statistic, its simulated p-value, the simulated tests used, and those that gave no estimate."""
    spec, sample, point = problem.spec, problem.sample, problem.mle.checked().point[0]
    statistic = float(anderson_darling(problem)[0])
    reps = draws.count(2_000_000 if spec.law else 50_000, sample.failures[0] + 1, 199, 1_999)
    simulated = np.concatenate([anderson_darling(tests) for tests in replayed(problem, point, draws.generator(), reps)])
    simulated = simulated[~np.isnan(simulated)]
    if len(simulated) < 0.1 * reps:
        raise NoEstimateError(
            f"Only {len(simulated)} of {reps} simulated tests gave an estimate: too few for a p-value."
        )
    return (
        statistic,
        (1 + int((simulated >= statistic * (1 - 1e-9)).sum())) / (1 + len(simulated)),
        len(simulated),
        reps - len(simulated),
    )
