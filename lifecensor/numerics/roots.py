"""Roots and maxima of many one-dimensional problems at once.

SciPy's elementwise solvers need a bracket first, and spend longer on setting up than a whole exact
interval takes here.
"""

from collections.abc import Callable

import numpy as np

from . import Array, broadcast_against

_MAX_STEPS = 300  # enough to stride out by 1e40 steps, and then to halve the bracket down to rounding error
_STRIDE = 3.0  # how much longer than the last a move may be, until the root is bracketed
_GOLDEN_STEPS = 62  # which shrink an interval to 1e-13 of its length


def solve(
    function: Callable[[Array], Array],
    start: Array,
    step: Array | float = 1.0,
    *,
    lower: Array | float = -1e300,
    upper: Array | float = 1e300,
    tolerance: float = 1e-10,
) -> Array:
    """Find where each element of an increasing function is zero, by safeguarded secant steps.

    `step` is about how far x must move to change the function by one. The function may be infinite.
    A root beyond `lower` or `upper` comes back as that side's infinity, and a NaN value as NaN.
    """
    x = np.minimum(np.maximum(start, lower), upper)
    value = function(x)
    x = broadcast_against(x, value)
    below, above = np.full_like(x, -np.inf), np.full_like(x, np.inf)
    move = -np.minimum(np.maximum(value, -_STRIDE), _STRIDE) * step
    earlier = last = np.full_like(x, np.inf)
    for count in range(_MAX_STEPS):
        negative = value < 0
        below, above = np.where(negative, x, below), np.where(negative, above, x)
        resolution = 1e-3 * tolerance * step + 4e-16 * np.abs(x)
        width = above - below
        beyond = (below >= upper) | (above <= lower)
        active = (np.abs(value) > tolerance) & (width > 2 * resolution) & ~beyond
        if not active.any():
            break
        if count:
            # Brent's safeguard: trust the secant while it stays in the bracket and halves the move before last.
            inside = (x + move > below) & (x + move < above)
            closing = inside & (np.abs(move) < 0.5 * earlier)
            in_bracket = np.where(closing, move, below + 0.5 * width - x)
            # With no bracket yet, stride further each time that the secant stalls or points back.
            stride = np.where(inside & (closing | (count < 3)), np.abs(move), np.inf)
            stride = np.minimum(stride, _STRIDE * np.abs(last))
            move = np.where(width < np.inf, in_bracket, np.where(negative, stride, -stride))
            earlier = np.abs(last)
        move = np.copysign(np.maximum(np.abs(move), resolution), move)
        moved = np.where(active, np.minimum(np.maximum(x + move, lower), upper), x)
        last, previous = moved - x, value
        x, value = moved, np.where(active, function(moved), value)
        move = -value * last / (value - previous)  # the secant's
    else:
        x = np.where(active, np.nan, x)
    x = np.where(beyond & (np.abs(value) > tolerance), np.where(value < 0, np.inf, -np.inf), x)
    return np.where(np.isnan(value), np.nan, x)


def golden_maximum(function: Callable[[Array], Array], lower: Array, upper: Array) -> tuple[Array, Array]:
    """Maximise unimodal functions that may have kinks. Ties, as at minus infinity, go to the upper side."""
    ratio = (np.sqrt(5.0) - 1) / 2
    left, right = upper - ratio * (upper - lower), lower + ratio * (upper - lower)
    at_left, at_right = function(left), function(right)
    for _ in range(_GOLDEN_STEPS):
        down = at_left > at_right
        lower, upper = np.where(down, lower, left), np.where(down, right, upper)
        probe = np.where(down, upper - ratio * (upper - lower), lower + ratio * (upper - lower))
        value = function(probe)
        left, right = np.where(down, probe, right), np.where(down, left, probe)
        at_left, at_right = np.where(down, value, at_right), np.where(down, at_left, value)
    return np.where(at_left > at_right, left, right), np.maximum(at_left, at_right)


def first_below(points: Array, falling: Callable[[Array], Array], levels: Array, at_once: int) -> Array:
    """For each level, the first of the points at which the function is below it, or else infinity.

    Each round tries `at_once` points for each level.
    """
    low, high = np.zeros(len(levels), int), np.full(len(levels), len(points))
    while (sought := np.flatnonzero(low < high)).size:
        probes = np.unique(np.linspace(low[sought], high[sought], at_once + 2)[1:-1].astype(int))
        passed = np.searchsorted(-np.minimum.accumulate(falling(points[probes])), -levels[sought], "right")
        low[sought] = np.maximum(low[sought], np.append(0, probes + 1)[passed])
        high[sought] = np.minimum(high[sought], np.append(probes, len(points))[passed])
    return np.asarray(np.append(points, np.inf)[high])
