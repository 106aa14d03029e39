"""Prediction by simulated pivots: the distance to an unseen failure, over a measure of spread.

Lu's `u1` to `u4` measure it by weighted means of the observed failures; the others by an estimator of sigma.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ..errors import NoEstimateError
from ..estimators.amle import amle
from ..estimators.blue import blue
from ..families import Event
from ..families.laws import Law
from ..likelihood.base import Estimate
from ..likelihood.problem import Problem
from ..numerics import Array
from ..numerics.order_moments import order_means
from ..pivots.options import Draws
from ..pivots.simulated import Statistic, mle_points, standard_tests
from ..samples import Plan
from ..samples.plan import draw_order_statistic
from .exact import simulated_quantiles


@lru_cache(maxsize=32)
def _rank_weights(law: Law, plan: Plan) -> Array:
    """The standard density at the mean of every failure that the test has, seen or not."""
    at_risk = np.append(plan.every_at_risk, np.arange(plan.removals[-1], 0, -1))
    return np.exp(law.log_pdf(order_means(law.from_hazard, np.ones_like(at_risk), at_risk)))


def _lu_spread(all_ranks: bool, geometric: bool, problem: Problem) -> Array:
    y, _, plan = problem.sample.ordered
    weights, ranks = _rank_weights(problem.spec.law, plan), plan.ranks
    distance = y - y[:, :1]
    spans, weight = distance[:, 1:], weights[ranks[1:] - 1]
    if all_ranks:
        total = np.append(0.0, np.cumsum(weights))
        weight[0] += total[ranks[0] - 1]
        weight[-1] += total[-1] - total[ranks[-1]]
        gaps = np.flatnonzero(plan.gaps[1:])
        spans = np.hstack([spans, (distance[:, gaps] + distance[:, gaps + 1]) / 2])
        weight = np.append(weight, total[ranks[gaps + 1] - 1] - total[ranks[gaps]])
    weight = weight / weight.sum()
    return np.log(spans) @ weight if geometric else np.log(spans @ weight)


def _estimated_spread(estimator: Callable[[Problem], Estimate], problem: Problem) -> Array:
    return estimator(problem).point[:, -1]


LOG_SPREADS: dict[str, Statistic] = {
    "u1": partial(_lu_spread, False, False),
    "u2": partial(_lu_spread, True, False),
    "u3": partial(_lu_spread, False, True),
    "u4": partial(_lu_spread, True, True),
    "blue": partial(_estimated_spread, blue),
    "amle": partial(_estimated_spread, amle),
}


def _standard_failures(problem: Problem, event: Event, y: Array, draws: Draws) -> Array:
    """A draw (R,) of the event in each standard test."""
    life = draw_order_statistic(draws.generator(1), event.rank, event.size, (len(y), 1))
    before = None if event.before is None else y[:, event.place, None]
    after = None if event.after is None else y[:, event.place - (before is not None), None]
    standard = (np.zeros((1, 1)), np.ones((1, 1)))
    return replace(event, after=after, before=before).time(problem.spec.family, standard, life)[:, 0]


def by_spread(name: str, problem: Problem, event: Event, probabilities: Array, draws: Draws) -> Array:
    linear = problem.linear
    log_spread = LOG_SPREADS[name](linear)
    if len(problem) == 1 and not np.isfinite(log_spread[0]):
        cause = (
            "a failure ties with the first, which makes a geometric mean zero"
            if name in ("u3", "u4")
            else "they give it no positive value"
        )
        raise NoEstimateError(f"The pivot {name} has no spread to divide by for these data: {cause}.")
    y, simulated = standard_tests(linear, LOG_SPREADS[name], draws)
    pivots = (_standard_failures(linear, event, y, draws) - y[:, event.place]) / np.exp(simulated)
    reach = np.exp(log_spread)[:, None] * simulated_quantiles(np.sort(pivots), probabilities)
    limits = (linear.sample.ordered.y[:, event.place, None] + reach)[:, None]
    return limits if linear is problem else np.log(limits)


def by_mle_pivots(problem: Problem, event: Event, probabilities: Array, draws: Draws) -> Array:
    point = problem.mle.checked().point
    y, fits = standard_tests(problem, mle_points, draws)
    failure = _standard_failures(problem, event, y, draws)
    if event.is_new:
        assert event.x is not None
        origin, simulated_origin = point[:, :-1] @ event.x.T, event.x @ fits[:, :-1].T
    else:
        origin, simulated_origin = problem.sample.ordered.y[:, event.place, None], y[None, :, event.place]
    spread, simulated_spread = np.exp(point[:, -1:]), np.exp(fits[:, -1])
    if event.after is not None and event.before is not None:  # the gap's own width keeps the limits inside it
        spread, simulated_spread = event.before - event.after, y[:, event.place] - y[:, event.place - 1]
    pivots = np.sort((failure - simulated_origin) / simulated_spread, axis=1)
    return origin[..., None] + spread[..., None] * simulated_quantiles(pivots, probabilities)
