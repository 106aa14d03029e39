"""An Anderson-Darling test of the family, for censored data."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import warn
from ..likelihood.problem import Problem
from ..numerics import Array, broadcast_against
from ..pivots.options import Draws
from ..pivots.simulated import PValue, simulated_pvalue
from ..pivots.smaller import affordable, distinct_failures
from ..samples import RowKind, Rows, Sample

_GAP_POINTS = 8  # a gap's missed failures are spread evenly over this many points
# n failures tied at d times add about n / (1.5 d^2) to the statistic, whose 5% point is near 0.75.
_COARSE, _MANY_FAILURES = 1 / 8, 100


def anderson_darling(problem: Problem, point: Array | None = None) -> Array:
    """n times the integral of (F_n - u)^2 / (u (1 - u)) over the observed range of u, the fitted CDF.

    F_n = 1 - survival is the product-limit estimate. From one place to the next it is constant, and the integral is

        (1 - survival)^2 diff(ln u) - survival^2 diff(ln(1 - u)) - diff(u)

    This is the usual statistic for a complete sample, and Pettitt and Stephens's for a Type-II one.
    The fit is that at `point` (B, D), or else the MLE. It is NaN for a run without one.
    """
    u, weight, failed = _sorted_places(problem, _or_mle(problem, point))
    at_risk = np.cumsum(weight[:, ::-1], axis=1)[:, ::-1]
    survival = np.cumprod(1 - failed * weight / np.maximum(at_risk, 1e-300), axis=1)

    level = survival[:, :-1]
    steps = (1 - level) ** 2 * np.diff(np.log(u)) - level**2 * np.diff(np.log1p(-u)) - np.diff(u)
    observed = at_risk[:, 1:] > 0
    if problem.spec.has_threshold:  # its first failure is at u = 0, where the integrand is infinite: start after it
        observed &= u[:, :-1] > 1e-300
    steps = np.where(observed, steps, 0.0)

    before_first = -np.log1p(-u[:, 0]) - u[:, 0]
    last = np.where(weight > 0, u, 0.0).max(axis=1)
    after_all_failed = np.where(survival[:, -1] < 1e-12, last - 1 - np.log(last), 0.0)
    return at_risk[:, 0] * (before_first + steps.sum(axis=1) + after_all_failed)


def _or_mle(problem: Problem, point: Array | None) -> Array:
    return problem.mle.point if point is None else point


def _sorted_places(problem: Problem, point: Array) -> tuple[Array, Array, Array]:
    """Each row's fitted CDF (B, k) in rising order, its units, and whether they failed there."""
    family, sample, point = problem.spec.family, problem.sample, point[:, None]

    def fitted(y: Array, x: Array | None) -> Array:
        return -np.expm1(family.log_sf(y, problem.spec.at(point, x)))

    places, weights, failed = [], [], []
    for kind, rows in sample.by_kind:
        at = fitted(rows.y, rows.x)
        spread = [at]
        if kind in (RowKind.LEFT, RowKind.BETWEEN):
            bottom, top = (0.0, at) if kind is RowKind.LEFT or rows.upper is None else (at, fitted(rows.upper, rows.x))
            spread = [bottom + share * (top - bottom) for share in (np.arange(_GAP_POINTS) + 0.5) / _GAP_POINTS]
        places += spread
        weights += [broadcast_against(rows.weight / len(spread), at)] * len(spread)
        failed += [np.full(rows.size * len(spread), kind is not RowKind.RIGHT)]
    u = np.hstack(places).clip(1e-300, 1 - 1e-16)
    order = np.argsort(u, axis=1, kind="stable")
    return np.take_along_axis(u, order, 1), np.take_along_axis(np.hstack(weights), order, 1), np.hstack(failed)[order]


def grouped_anderson_darling(problem: Problem, point: Array | None = None) -> Array:
    """The same idea for inspections, which show only how many failed in each interval.

    With n units at risk, d failures and a fitted chance q, the intervals are put in order of their fitted CDF, and

        statistic = sum of  Z^2 / V * v / (last V),    Z = running sum of d - n q,    V = that of v = n q (1 - q)
    """
    spec, table, point = problem.spec, problem.sample.life_table, _or_mle(problem, point)
    chance, order = table.chances(spec, point), np.argsort(-table.log_survival(spec, point).reshape(len(point), -1))
    excess, variance = (
        np.take_along_axis(each.reshape(order.shape), order, axis=1)
        for each in (table.failed - table.at_risk * chance, table.at_risk * chance * (1 - chance))
    )
    so_far = np.cumsum(variance, axis=1).clip(min=1e-300)
    statistic = (np.cumsum(excess, axis=1) ** 2 * (variance / so_far)).sum(axis=1) / so_far[:, -1]
    return np.where(np.isnan(point[:, 0]), np.nan, statistic)


def hazard_anderson_darling(problem: Problem, point: Array | None = None) -> Array:
    """The same for truncated data, whose product-limit estimate is erratic while few units have entered.

    By the time that the fitted cumulative hazard H is reached, N units have failed, and V = integral of
    (units at risk) dH were expected to. From one row to the next N is constant, and

        statistic = integral of (N - V)^2 / V dV / (last V) = sum of  N^2 diff(ln V) - 2 N diff(V) + diff(V^2) / 2
    """
    family, sample, point = problem.spec.family, problem.sample, _or_mle(problem, point)[:, None]
    rows = Rows.joined([sample.exact, sample.right, sample.entrants._replace(weight=-sample.entrants.weight)])
    hazard = np.nan_to_num(-family.log_sf(rows.y, problem.spec.at(point, rows.x)))
    order = np.argsort(hazard, axis=1, kind="stable")
    hazard, leaving = (
        np.take_along_axis(np.broadcast_to(each, order.shape), order, 1) for each in (hazard, rows.weight)
    )
    at_risk = np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1]
    expected = np.cumsum(at_risk * np.diff(hazard, prepend=0.0), axis=1)
    total, failed = expected[:, -1], np.cumsum(leaving * (order < sample.exact.size), axis=1)[:, :-1]
    logs = np.log(expected.clip(min=1e-3))  # a failure at its very entry would otherwise count without bound
    statistic = ((failed**2 * np.diff(logs) - 2 * failed * np.diff(expected)).sum(axis=1) + total**2 / 2) / total
    return np.where(np.isnan(point[:, 0, 0]), np.nan, statistic)


def statistic_for(problem: Problem, is_scaled: bool = False) -> Callable[..., Array]:
    """`is_scaled` says that its law is to be taken from smaller tests.

    Where few of many units stay at risk, the product-limit estimate's error depends on just how few. The hazard's
    statistic weighs each age by the failures expected at it, so its law does not.
    """
    sample = problem.sample
    if sample.schedule is not None:
        return grouped_anderson_darling
    thins_out = sample.exact.x is not None or sample.right.earliest()[0] < sample.exact.latest()[0]
    return hazard_anderson_darling if sample.is_truncated or (is_scaled and thins_out) else anderson_darling


def statistic_for_check(problem: Problem, is_scaled: bool = False) -> Callable[..., Array]:
    """Under the clock, the product-limit distance grows with the count of failures, and as cells differ in it.

    Tests drawn at the fit vary more in those than real ones, so that with few failures it too seldom rejects.
    """
    sample = problem.sample
    is_timed = sample.schedule is None and not sample.left.size + sample.between.size
    return hazard_anderson_darling if is_timed and not sample.ended_at_failures else statistic_for(problem, is_scaled)


def rough_distance(problem: Problem, point: Array) -> float:
    """Of a single run, on a scale that depends little on the censoring. If the family is right it is about 0.2."""
    sample = problem.sample
    if sample.schedule is not None:
        return float(grouped_anderson_darling(problem, point)[0])
    if not sample.left.size + sample.between.size:
        return float(hazard_anderson_darling(problem, point)[0])
    return float(anderson_darling(problem, point)[0] * sample.units / sample.failures[0])


class Goodness(NamedTuple):
    method: str
    statistic: float
    pvalue: PValue
    exact: bool


def goodness_of_fit(
    problem: Problem, draws: Draws, choose: Callable[[Problem, bool], Callable[..., Array]] = statistic_for
) -> Goodness:
    spec, sample, point = problem.spec, problem.sample, problem.mle.checked().point[0]
    model = affordable(problem)
    distance = choose(problem, model is not problem)
    statistic = float(distance(problem)[0])
    rows = sample.failures[0] if sample.schedule is None else sample.life_table.failed.size
    most = draws.count(problem.likelihood.effort.rows_for_fit_test, rows + 1, 199, 1_999)
    enough = min(most // 10, problem.likelihood.effort.enough_as_large)
    pvalue = simulated_pvalue(model, point, distance, statistic, draws, most, enough)
    if pvalue.value <= 0.1:
        warn_of_ties(sample)
    exact = problem.is_pivotal_under(spec) and model is problem
    return Goodness(distance.__name__, statistic, pvalue, exact)


def warn_of_ties(sample: Sample) -> None:
    if sample.observed < _MANY_FAILURES:
        return
    if sample.observed > max(2 * (times := distinct_failures(sample)), _COARSE * times**2):
        warn(
            f"The {sample.observed:,} failures are tied at {times:,} times, and simulated ones are never tied. If the "
            "times were rounded, that alone can make the p-value small. To test the family, give each failure's "
            "interval instead, in the columns lower and upper."
        )
