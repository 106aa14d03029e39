"""The limits of the best age for a planned change, and whether the data show that such a change pays.

The best age is infinite over much of a likelihood, and is least at some middling shape, so that a posterior's
quantiles miss up to 9% in one tail. A profile holds the level, and `Saving` tells where it cannot see.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..families.decisions import BestAge, Saving
from ..numerics import Array
from .base import Intervals, Tails

_FEW_LEFT, _NONE_LEFT = 9.0, 40.0  # cumulative hazards by the fit
_DOUBT_OF_LIFE = 3.0  # a factor by which the mean life may be below the fit's characteristic life
_LEVEL = 1e-4  # in the working saving: a rise that is no more than the error of its integrals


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
    """A lower limit for one case whose estimate is infinite. A best age saves something, so it is no earlier.

    Ages are tried from the last downwards, since the early ones are dear. None before mean life / k can pay.
    """
    ages = best.ages(point, _FEW_LEFT * np.exp(-np.arange(30.0))[::-1])[::-1, 0]
    too_early = best.ages(point, np.ones(1))[0, 0] - np.log(_DOUBT_OF_LIFE * best.argument[0])
    most: list[float] = []
    for y in ages:
        if y < too_early and len(most) > 1 and most[-1] < 0:
            break
        most.append(float(_saving_limits(intervals, best, y[None], 1 - probability, 1.0)[0]))
        if np.isnan(most[-1]):
            return np.nan
        if most[-1] < 0 <= max(most):
            return float(np.interp(0.0, most[:-3:-1], [y, ages[len(most) - 2]]))
    if most[-1] >= 0:
        return -np.inf
    return float(ages[0]) if most[0] > most[1] + _LEVEL else np.inf


def best_age_limits(intervals: Intervals, best: BestAge, point: Array, estimate: Array, tails: Tails) -> Array:
    """Working limits (T, Q), for a life that was fitted at `point` (D,) with these working estimates."""
    limits, mle = np.full((len(best), len(tails.sides)), np.inf), intervals.problem.mle.checked().point[0]
    estimate = estimate if (mle == point).all() else best.value(mle)
    has_profile = np.isfinite(estimate)
    if has_profile.any():
        within = replace(best, latest=best.ages(mle, np.array([_NONE_LEFT]))[0])
        limits[has_profile] = intervals.limits(within.take(np.flatnonzero(has_profile)), tails)[0]
    if tails.sides[0] < 0:
        for case in np.flatnonzero(~has_profile):
            limits[case, 0] = _first_that_may_pay(intervals, best.take(np.array([case])), mle, tails.probabilities[0])
    if tails.sides[-1] > 0:  # where the hazard falls again, the cost may turn upwards and yet never beat no change
        pays = partial(is_shown_to_pay, intervals, best, mle, miss=1 - tails.probabilities[-1])
        is_shown = pays(limits[:, -1])
        is_shown |= pays(np.where(is_shown | (limits[:, -1] == np.inf), np.inf, estimate))
        limits[~is_shown, -1] = np.inf
    return limits
