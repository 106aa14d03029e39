"""The limits of the best age for a planned change, and whether the data show that such a change pays.

The best age is least at some middling shape, so that its posterior's quantiles miss up to 9% in one tail. Its profile
holds the level, but cannot see where the age is infinite. Whether a change pays at all is left to the posterior.
"""

from dataclasses import replace

import numpy as np

from ..errors import warn
from ..families.decisions import BestAge
from ..numerics import Array
from ..samples.thinning import even_sample
from .base import Intervals, Tails
from .calibrated_posterior import Cloud

_NONE_LEFT = 40.0  # a cumulative hazard by the fit, past which an upper limit is infinite
_NODES = 600  # of the cloud, for each 2.5% tail
_AT_ONCE = 512  # nodes


def _fewer(cloud: Cloud, miss: float) -> Cloud:
    points, mass = cloud
    if len(points) <= (most := int(_NODES * max(0.025 / miss, 1))):
        return cloud
    places, factor = even_sample(mass, most)
    return points[places], mass[places] * factor


def _pieces(points: Array) -> list[Array]:
    return np.array_split(points[:, None], len(points) // _AT_ONCE + 1)


def is_shown_to_pay(best: BestAge, cloud: Cloud, y: Array, miss: float) -> Array:
    """Whether (T,) the lower limit of the saving is above 0, with a change at these log ages."""
    is_shown, (points, mass) = np.zeros(len(y), bool), _fewer(cloud, miss)
    for case in np.flatnonzero(np.isfinite(y))[:, None]:
        saves = np.concatenate([best.take(case).saves(piece, np.exp(y[case])) for piece in _pieces(points)])
        is_shown[case] = mass @ ~saves <= miss
    return is_shown


def _break_even_limits(best: BestAge, cloud: Cloud, tails: Tails) -> Array:
    """Quantiles (T, Q) of the log age from which a change pays."""
    found, (points, mass) = [], _fewer(cloud, tails.miss)
    for case in np.arange(len(best))[:, None]:
        ages = np.concatenate([best.take(case).break_even(piece)[:, 0] for piece in _pieces(points)])
        order = np.argsort(ages)
        places = np.searchsorted(np.cumsum(mass[order]), tails.probabilities * mass.sum())
        found.append(ages[order][places.clip(max=len(ages) - 1)])
    return np.array(found)


def best_age_limits(intervals: Intervals, best: BestAge, cloud: Cloud, tails: Tails) -> Array:
    """Working limits (T, Q).

    A best age saves something, so a lower limit that has no profile is that of the age from which a change pays.
    """
    mle, even = intervals.problem.mle.checked().point[0], _break_even_limits(best, cloud, tails)
    limits, has_profile = np.where(tails.sides < 0, even, np.inf), np.isfinite(best.value(mle))
    within = replace(best, latest=best.ages(mle, np.array([_NONE_LEFT]))[0])
    for place, side in enumerate(tails.sides):
        if (cases := np.flatnonzero(has_profile & ((side < 0) | (even[:, place] < np.inf)))).size:
            found = intervals.limits(within.take(cases), Tails(*(each[[place]] for each in tails)))[0, :, 0]
            if np.isnan(found).any():
                warn("The profile of a best age was lost, so one of its limits is a wider one that needs none.")
            limits[cases, place] = np.where(np.isnan(found), limits[cases, place], found)
    return limits
