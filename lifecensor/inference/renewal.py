"""The failures of one socket, which holds a unit of some age and may get a new one at each failure.

With F the law of a new unit's life, G that of the life which is left, and F_m and G_m their parts that end in the
counted mode, the expected failures of a new unit's socket and of this one are

    M(t) = F_m(t) + integral of M(t - s) dF(s),        m(t) = G_m(t) + integral of M(t - s) dG(s).

Each failure renews the socket, so the count N from a to b has the factorial moments

    E N(N - 1) = 2 integral from a to b of M(b - s) dm(s),
    E N(N - 1)(N - 2) = 3 integral from a to b of V(b - s) dm(s),        V = 2 M * dM.

M is taken as straight between the steps of a grid. That keeps the mean life, however coarse the grid is.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..families.base import Params
from ..families.series import Series, cumulative_hazard
from ..numerics import Array
from .fleet import Fleet, Period

_FIRST_STEP = 0.4 ** np.arange(7, 0, -1)  # is cut at these shares, for a hazard that starts at infinity or a short life
_WRAPPED = 1e-10  # the share of a convolution that wraps around, once it is damped
_MOST_HAZARD = 1e6  # keeps differences finite


class Moments(NamedTuple):
    """The factorial moments (N, k) of each row's count, at each of N points."""

    first: Array
    second: Array
    third: Array

    def cumulants(self, weight: Array) -> Array:
        """The mean, variance and third cumulant (3, N) of the whole fleet's."""
        m, second, third = self
        variance = (second + m - m**2).clip(min=0)
        skew = third + 3 * second + m - 3 * m * variance - m**3
        return np.array([m @ weight, variance @ weight, skew @ weight])


@cache
def _grid(steps: int) -> Array:
    """The edges and middles of the panels, as shares of the whole."""
    edges = np.concatenate([[0.0], _FIRST_STEP, np.arange(1.0, steps + 1)]) / steps
    return np.interp(np.arange(2 * len(edges) - 1) / 2, np.arange(len(edges)), edges)


def grid_size(steps: int) -> int:
    return len(_grid(steps))


def _first_failure(life: Series, params: Params, ages: Array, mode: int | None) -> tuple[Array, Array]:
    """For a unit that is running at the first of the ages (..., P): its chance of failing by each, and by that mode.

    Within a panel, the modes share the failures as they share the hazard.
    """
    each = zip(life.modes, params, strict=True)
    hazards = [np.fmin(cumulative_hazard(spec.family, ages, own), _MOST_HAZARD) for spec, (own, _) in each]
    whole = sum(hazards[1:], hazards[0])
    failed = -np.expm1(whole[..., :1] - whole)
    if (is_spent := whole[..., :1] >= _MOST_HAZARD).any():
        failed = np.where(is_spent & (ages > ages[..., :1]), 1.0, failed)
    if mode is None:
        return failed, failed
    gained = np.diff(whole)
    share = np.where(gained > 0, np.diff(hazards[mode]) / gained, hazards[mode][..., 1:] / whole[..., 1:])
    parts = np.diff(failed) * np.nan_to_num(share).clip(0, 1)
    return failed, np.concatenate([0 * parts[..., :1], np.cumsum(parts, axis=-1)], axis=-1)


def _at_steps(values: Array) -> Array:
    return np.concatenate([values[..., :1], values[..., 2 * len(_FIRST_STEP) + 2 :: 2]], axis=-1)


def _masses(failed: Array, steps: int) -> Array:
    """Those of a life that is rounded at random to a step beside it: differences of the CDF's mean over each step."""
    widths, cuts = np.diff(_grid(steps)[::2]) * steps, len(_FIRST_STEP) + 1
    panels = (failed[..., :-1:2] + 4 * failed[..., 1::2] + failed[..., 2::2]) * (widths / 6)  # Simpson's rule
    means = np.concatenate([panels[..., :cuts].sum(axis=-1, keepdims=True), panels[..., cuts:]], axis=-1)
    return np.diff(means, prepend=0.0)


class _Series:
    """Power series up to a grid's last step, multiplied and divided by the Fourier transform."""

    def __init__(self, steps: int) -> None:
        self.size = fft.next_fast_len(3 * (steps + 1), real=True)
        self.damping = _WRAPPED ** (np.arange(steps + 1) / self.size)

    def transform(self, terms: Array) -> Array:
        return np.asarray(fft.rfft(terms * self.damping[: terms.shape[-1]], self.size))

    def terms(self, transform: Array) -> Array:
        return np.asarray(fft.irfft(transform, self.size)[..., : len(self.damping)] / self.damping).clip(min=0)


def _params(life: Series, points: Array, fleet: Fleet) -> Params:
    return life.at(points[:, None, None], None if fleet.x is None else fleet.x[:, None])


def mode_shares(life: Series, points: Array, fleet: Fleet, period: Period, steps: int) -> Array:
    """Of the first failures within the period, the share (N, k) that are by its mode."""
    start, end = fleet.service(period)
    age, params, grid = (fleet.age + start)[:, None], _params(life, points, fleet), _grid(steps)
    further = (end - start)[:, None] * grid
    if np.isinf(end).any():  # the grid then spreads out from the median life that is left, or else from the age
        scale = np.nan_to_num(life.family.median_left(age, params), posinf=1 + np.abs(age).max())
        further = np.where(np.isinf(end)[:, None], scale * grid / (1 - grid + 1 / steps) ** 3, further)
    failed, by_mode = _first_failure(life, params, age + further, period.mode)
    return np.asarray(np.nan_to_num(by_mode[..., -1] / failed[..., -1]))


def renewal_moments(life: Series, points: Array, fleet: Fleet, period: Period, steps: int) -> Moments:
    """At the points (N, D). Each row has its own grid, from now to the end of its service in the period."""
    (start, end), params, series = fleet.service(period), _params(life, points, fleet), _Series(steps)
    further = (end[:1] if (end == end[0]).all() else end)[:, None] * _grid(steps)
    new, new_by_mode = _first_failure(life, params, further, period.mode)
    old, old_by_mode = _first_failure(life, params, fleet.age[:, None] + further, period.mode)
    renewals = series.transform(_at_steps(new_by_mode)) / (1 - series.transform(_masses(new, steps)))
    own = _at_steps(old_by_mode) + series.terms(series.transform(_masses(old, steps)) * renewals)
    renewals = series.terms(renewals)
    middles = (renewals[..., 1:] + renewals[..., :-1]) / 2
    pairs = 2 * series.terms(series.transform(np.diff(renewals, prepend=0.0)) * series.transform(middles))
    inside = (np.arange(1, steps + 1) - (steps * start / end)[:, None]).clip(0, 1)  # the share of each step
    gained = np.diff(own).clip(min=0) * inside

    def until_the_end(values: Array) -> Array:
        """The integral of values(b - s) dm(s)."""
        backwards = values[..., ::-1]
        return np.asarray((gained * (backwards[..., 1:] - np.diff(backwards) * inside / 2)).sum(axis=-1))

    return Moments(gained.sum(axis=-1), 2 * until_the_end(renewals), 3 * until_the_end(pairs))
