"""What a planned test is expected to tell: the Fisher information on the point.

Under any right censoring that looks only at the past, with h the hazard and s = d ln h / d point,

    information = E[ sum over the failures of  s s' ]
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..families import Family
from ..numerics import Array

_STEP = 1e-4  # of a central difference, in units of the spread: its error is about 1e-8
_LOG_ODDS, _SPACING = np.linspace(-30, 30, 121, retstep=True)  # the trapezoidal rule on them is good to 1e-11


def slopes(function: Callable[[Array], Array], family: Family, point: Array) -> Array:
    """The derivatives (..., d) of a function of the point."""
    steps = _STEP * family.element_units(point)
    moves = np.diag(steps)
    return np.stack([function(point + move) - function(point - move) for move in moves], axis=-1) / (2 * steps)


def of_one_failure(family: Family, point: Array, hazard: Array) -> Array:
    """s s' (..., d, d), for failures at these cumulative hazards."""
    y = family.from_hazard(hazard, family.at(point))
    s = slopes(lambda at: family.log_pdf(y, family.at(at)) - family.log_sf(y, family.at(at)), family, point)
    return np.nan_to_num(s[..., :, None] * s[..., None, :], posinf=0.0, neginf=0.0)


def until_share_fails(family: Family, point: Array, share: Array | float) -> Array:
    """One unit's information (..., d, d), if it is watched to the age by which this share fail."""
    share, part = np.asarray(share)[..., None], special.expit(_LOG_ODDS)
    mass = share * part * (1 - part) * _SPACING
    return np.asarray((of_one_failure(family, point, -np.log1p(-share * part)) * mass[..., None, None]).sum(axis=-3))


def of_inspections(family: Family, point: Array, times: Array, units: float, removals: Array) -> Array:
    """The sum of N q' q'^T / (q (1 - q)), over intervals with N units expected at risk and a chance q of failing."""

    def chances(at: Array) -> Array:
        return -np.expm1(np.diff(family.log_sf(times, family.at(at)), prepend=0.0))

    q, slope, at_risk = chances(point), slopes(chances, family, point), np.empty(len(times))
    for i in range(len(times)):
        at_risk[i], units = units, max(units * (1 - q[i]) - removals[i], 0.0)
    weight = np.where((q > 0) & (q < 1), at_risk / (q * (1 - q)), 0.0)
    return np.asarray(np.nan_to_num(slope).T * weight @ np.nan_to_num(slope))
