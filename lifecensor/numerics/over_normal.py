"""Many integrals of a likelihood over a standard normal effect v, by adaptive quadrature.

    I = integral of e^g(v) dv,        g(v) = l(v) + ln phi(v)

Gauss-Hermite's rule fails where l is a cliff, as for a lot with no failure. So this is the trapezoid's, between
the two places where g has dropped out of sight, on nodes that close up towards the steeper of them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from . import Array

NODES = 32  # for about eight digits, and for four on a cliff that is a thousandth as wide as the normal
_DROP, _SLACK = 25.0, 0.4  # of g at each end, and by how much the log of that may be out
_NEAR_TOP = 0.05  # twice what a Newton step would still gain
_STEPS = 80
_LOG_ROOT_2PI = 0.9189385332046727

Slopes = Callable[[Array], tuple[Array, Array, Array]]
"""Maps v (..., Q) to l and its first two derivatives."""


class Averaged(NamedTuple):
    """ln I (...), and nodes (..., Q) in rising order with their shares of it."""

    log_integral: Array
    v: Array
    share: Array

    @property
    def mean(self) -> Array:
        return np.asarray((self.v * self.share).sum(axis=-1))

    def at_scores(self, scores: Array) -> Array:
        """The quantiles (..., K) of v, at these normal scores."""
        share = self.share
        lean = np.gradient(share, axis=-1) / 12  # Euler and Maclaurin's correction of a running sum
        below, above = (
            np.cumsum(share, axis=-1) - share / 2,
            np.cumsum(share[..., ::-1], axis=-1)[..., ::-1] - share / 2,
        )
        tail = np.minimum(below, above)
        side = np.where(below < above, 1.0, -1.0)
        known = side * special.ndtri(np.maximum(tail - side * lean, 0.3 * tail).clip(1e-300, 0.6))
        place = (known[..., None, :] < scores[..., None]).sum(axis=-1).clip(1, NODES - 1)
        (z0, z1), (v0, v1) = ([np.take_along_axis(a, place - i, -1) for i in (1, 0)] for a in (known, self.v))
        return np.asarray(v0 + (v1 - v0) * np.nan_to_num((scores - z0) / (z1 - z0)).clip(0, 1))


def over_normal(value: Callable[[Array], Array], slopes: Slopes, start: Array) -> Averaged:
    """`value` gives l alone. `start` (...) should be where no term of l overflows."""
    top = height = bend = start[..., None]

    def towards_top(v: Array) -> tuple[Array, Array]:
        nonlocal height, bend
        own, first, second = slopes(v)
        height, first, bend = own - v * v / 2, first - v, 1 - np.minimum(second, 0.0)
        step = np.where(np.isfinite(height + bend), first / bend, np.nan)
        return step, ~(step * first <= _NEAR_TOP)

    top = _newton(towards_top, top, -np.inf)
    sides, steepness = np.array([-1.0, 1.0]), bend

    def towards_end(distance: Array) -> tuple[Array, Array]:
        """The log of the drop is straight on a cliff, and 2 ln(distance) on a bell."""
        nonlocal steepness
        v = top + sides * distance
        own, first, _ = slopes(v)
        drop = np.nan_to_num(height - own + v * v / 2, nan=np.inf, posinf=np.inf)
        steepness, miss = sides * (v - first) / drop, np.log(drop.clip(min=1e-3) / _DROP)
        step = np.where((steepness > 0) & (steepness < np.inf), -miss / steepness, -np.sign(miss) * np.inf)
        return step, (np.abs(miss) > _SLACK) & np.isfinite(height)

    reach = _newton(towards_end, np.sqrt(2 * _DROP / bend) * np.ones(2), 0.0)
    is_left = steepness[..., :1] >= steepness[..., 1:]
    width = 1.5 / np.fmax(steepness[..., :1], steepness[..., 1:])  # within which the nodes are evenly spaced
    step = np.arcsinh(reach.sum(axis=-1, keepdims=True) / width) / (NODES - 1)
    grown = np.exp(step * np.where(is_left, np.arange(NODES), np.arange(1 - NODES, 1)))
    v = np.where(is_left, top - reach[..., :1], top + reach[..., 1:]) + width / 2 * (grown - 1 / grown)
    mass = np.exp(value(v) - v * v / 2 - height) * (grown + 1 / grown)
    total = np.nansum(mass, axis=-1, keepdims=True)
    log_integral = (np.log(total * width * step / 2) + height - _LOG_ROOT_2PI)[..., 0]
    return Averaged(np.where(np.isnan(log_integral), -np.inf, log_integral), v, np.nan_to_num(mass / total))


def _newton(step_at: Callable[[Array], tuple[Array, Array]], x: Array, least: float) -> Array:
    """`step_at` gives Newton's step, or an infinity of its sign, or NaN if x has gone too far; and if it is needed.

    A step that leaves the bracket halves it. Steps that do not shrink, as down an exponential, are doubled.
    """
    below, above, last, moved = np.full_like(x, least), np.full_like(x, np.inf), np.full_like(x, np.inf), 0 * x
    sound = x  # the last at which there was a step
    for _ in range(_STEPS):
        step, is_open = step_at(x)
        sound = np.where(np.isnan(step), sound, x)
        step = np.where(np.isnan(step), (sound - x) * np.inf, step)
        if not (is_open := is_open & ~np.isnan(step)).any():
            break
        below, above = np.where(step > 0, x, below), np.where(step < 0, x, above)
        is_crawling = (step * moved > 0) & (np.abs(step) > 0.6 * last)
        trial = x + np.where(is_crawling, 2 * moved, step)
        otherwise = np.where(above - below < np.inf, (below + above) / 2, x + np.sign(step) * (1 + np.abs(x)))
        moved = np.where(is_open, np.where((trial > below) & (trial < above), trial, otherwise) - x, 0.0)
        x, last = x + moved, np.abs(step)
    return x
