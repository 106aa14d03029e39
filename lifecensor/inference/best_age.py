"""The limits of the best age for a planned change, and whether the data show that such a change pays.

The best age is infinite over much of a likelihood, and is least at some middling shape, so that a posterior's
quantiles miss up to 9% in one tail. A profile holds the level, and `Saving` tells where it cannot see.
"""

from dataclasses import replace

import numpy as np

from ..families.decisions import HAZARDS, BestAge, Saving
from ..numerics import Array
from .base import Intervals, Tails

_FEW_LEFT, _NONE_LEFT = 9.0, 40.0  # cumulative hazards by the fit


def _saving_limits(intervals: Intervals, best: BestAge, y: Array, probability: float, side: float) -> Array:
    saving = Saving(best.spec, np.exp(y), best.x, beside=best.argument)
    return intervals.limits(saving, Tails(np.array([probability]), np.array([side])))[0, :, 0]


def is_shown_to_pay(intervals: Intervals, best: BestAge, point: Array, y: Array, miss: float) -> Array:
    """Whether (T,) the lower limit of the saving is above 0, with a change at these log ages.

    An age by which hardly a unit is left stands for all the later ones.
    """
    is_shown, cases = np.zeros(len(y), bool), np.flatnonzero(y != np.inf)
    if cases.size:
        y = np.fmin(y, best.ages(point, np.array([_FEW_LEFT]))[0])
        is_shown[cases] = _saving_limits(intervals, best.take(cases), y[cases], miss, -1.0) > 0
    return is_shown


def _first_that_may_pay(intervals: Intervals, best: BestAge, point: Array, probability: float) -> float:
    """A lower limit for one case whose estimate is infinite. A best age saves something, so it is no earlier."""
    y = np.unique(best.ages(point, HAZARDS[HAZARDS <= _NONE_LEFT][::2]))
    most = _saving_limits(intervals, best.take(np.zeros(len(y), int)), y, 1 - probability, 1.0)
    if not (may_pay := np.flatnonzero(~(most < 0))).size:
        return np.inf
    if not (first := int(may_pay[0])):
        return -np.inf
    finer = np.linspace(y[first - 1], y[first], 9)
    most = _saving_limits(intervals, best.take(np.zeros(7, int)), finer[1:-1], 1 - probability, 1.0)
    return float(finer[np.append(most < 0, False).argmin()])


def best_age_limits(intervals: Intervals, best: BestAge, point: Array, estimate: Array, tails: Tails) -> Array:
    """Working limits (T, Q), for a life that was fitted at `point` (D,) with these working estimates."""
    limits, mle = np.full((len(best), len(tails.sides)), np.inf), intervals.problem.mle.checked().point[0]
    has_profile = np.isfinite(estimate if (mle == point).all() else best.value(mle))
    if has_profile.any():
        within = replace(best, latest=best.ages(mle, np.array([_NONE_LEFT]))[0])
        limits[has_profile] = intervals.limits(within.take(np.flatnonzero(has_profile)), tails)[0]
    if tails.sides[0] < 0:
        for case in np.flatnonzero(~has_profile):
            limits[case, 0] = _first_that_may_pay(intervals, best.take(np.array([case])), mle, tails.probabilities[0])
    if tails.sides[-1] > 0:  # where the hazard falls again, the cost may turn upwards and yet never beat no change
        limits[~is_shown_to_pay(intervals, best, mle, limits[:, -1], 1 - tails.probabilities[-1]), -1] = np.inf
    return limits
