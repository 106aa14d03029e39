"""Newton's method with step halving, on a batch of problems."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from . import Array

Derivatives = tuple[Array, Array, Array]
"""Values (P,), gradients (P, d) and negative Hessians (P, d, d)."""

MAX_ITERATIONS = 200  # a concave climb takes about ten; the rest are for the long ridges of the shaped families
NEAR = 1e-8  # a Newton decrement below which one more step reaches rounding error
_LONGEST_STEP = 2.0  # where the surface is not concave, and a flat direction would ask for an endless one


class Maximum(NamedTuple):
    point: Array
    value: Array
    information: Array
    converged: Array


def maximize(
    derivatives: Callable[[Array, Array], Derivatives],
    start: Array,
    *,
    concave: bool,
    maxiter: int = MAX_ITERATIONS,
    retract: Callable[[Array, Array], Array] | None = None,
    tolerance: float = NEAR,
    may_stride: bool = False,
) -> Maximum:
    """Climb from each row of `start`, by

        step = information^-1 gradient,    decrement = step . gradient

    and by a fraction of the step, halved each time, where the whole of it would lead downhill.

    `derivatives(points, which)` and `retract(points, which)` get the indices of the problems still
    open; `retract` pulls a trial point back onto a constraint. Convergence is claimed only where the
    gradient, measured by the information, has vanished: it is below `tolerance` twice running, or
    once below its square. With `may_stride`, the longest step grows with the distance from 0.
    """
    which: Array = np.arange(len(start))
    point = start.copy()
    value, gradient, information = derivatives(point, which)
    best = None
    fraction: Array | float = 1.0  # of each Newton step to take; a plain 1 while no step has failed
    was_near: Array | bool = False
    for count in range(maxiter + 1):
        step, decrement, all_far = _direction(gradient, information, concave, tolerance, point if may_stride else None)
        near: Array | bool = False
        if len(start) == 1 and 0 <= decrement[0] < tolerance and value[0] > -np.inf:  # the same as below, in less time
            if was_near or decrement[0] < tolerance**2:
                return Maximum(point, value, information, np.array([True]))
            near = all_far = True
        # Set aside the problems that have ended. Most steps end none, and skip the search for them.
        is_doubtful = count == maxiter or (not count and not math.isfinite(value.sum()))
        if is_doubtful or not (all_far and isinstance(fraction, float)):
            alive = value > -np.inf
            near = (decrement < tolerance) & alive
            converged = near & (was_near | (decrement < tolerance**2))
            going = alive & ~converged & (decrement < np.inf) & (count < maxiter)
            if not isinstance(fraction, float):
                going &= fraction * np.abs(step).max(axis=1, initial=1.0) >= 1e-30
            if not going.all():
                now = Maximum(point, value, information, converged)
                best = now if best is None else _updated(best, now, which)
                if not going.any():
                    break
                state = (which, point, value, gradient, information, step, np.broadcast_to(fraction, len(which)), near)
                which, point, value, gradient, information, step, fraction, near = (a[going] for a in state)
        was_near = near
        trial = point + (step if isinstance(fraction, float) else fraction[:, None] * step)
        if retract:
            trial = retract(trial, which)
        new_value, new_gradient, new_information = derivatives(trial, which)
        if not ((new_value >= value).all() and math.isfinite(new_information.sum())):
            better = _is_no_worse(new_value, value) & np.isfinite(new_information).all(axis=(1, 2))
            if not better.all():  # those that fell stay where they were, and try a shorter step
                reach = (1 + np.abs(point).max(axis=1)) / np.abs(step).max(axis=1)
                fraction = np.where(better, 1.0, np.minimum(0.5 * fraction, reach))
                point, value = np.where(better[:, None], trial, point), np.where(better, new_value, value)
                gradient = np.where(better[:, None], new_gradient, gradient)
                information = np.where(better[:, None, None], new_information, information)
                continue
        point, value, gradient, information, fraction = trial, new_value, new_gradient, new_information, 1.0
    assert best is not None
    return best


def higher(one: Maximum, other: Maximum) -> Maximum:
    """For each problem, the better of two climbs. Where they tie, that is one which converged."""
    heights = [np.nan_to_num(each.value, nan=-np.inf) + 1e-7 * each.converged for each in (one, other)]
    wins = np.flatnonzero(heights[1] > heights[0] + 1e-9)
    return _updated(Maximum(*map(np.copy, one)), Maximum(*(array[wins] for array in other)), wins)


def highest(climbs: Maximum, problems: int) -> Maximum:
    """The same, for any number of climbs, which stand one set of the problems after another."""
    height = np.where(np.isnan(climbs.value), -np.inf, climbs.value - 1e-7 * ~climbs.converged)
    best = height.reshape(-1, problems).argmax(axis=0) * problems + np.arange(problems)
    return Maximum(*(array[best] for array in climbs))


def positive_root(information: Array) -> Array:
    """The symmetric square roots of the inverses, with each curvature first made positive."""
    values, vectors = np.linalg.eigh(np.nan_to_num(information, posinf=0.0, neginf=0.0))
    return np.asarray(vectors / np.sqrt(np.abs(values).clip(min=1e-6))[:, None] @ vectors.transpose(0, 2, 1))


def _is_no_worse(new_value: Array, value: Array) -> Array:
    """Allowing for the rounding error of a sum of many terms."""
    return new_value >= value - (1e-11 + 1e-13 * np.abs(value))


def _updated(best: Maximum, now: Maximum, which: Array) -> Maximum:
    for kept, new in zip(best, now, strict=True):
        kept[which] = new
    return best


def _direction(
    gradient: Array, information: Array, concave: bool, tolerance: float, reach: Array | None
) -> tuple[Array, Array, bool]:
    """The Newton step, its decrement, and whether every problem is known to be still on its way.

    The curvature is made positive where it is not.
    """
    if concave and gradient.size:
        step = _solve(information, gradient[..., None])[..., 0]
        decrement = np.add.reduce(step * gradient, axis=1)
        least, most = (decrement[0],) * 2 if len(decrement) == 1 else (decrement.min(), decrement.max())
        if least >= 0 and most < 1e200:
            return step, decrement, least >= tolerance
    usable = np.asarray(np.isfinite(information).all(axis=(1, 2)))
    values, vectors = np.linalg.eigh(np.where(usable[:, None, None], information, 0.0))
    values = np.abs(values)
    values = np.maximum(values, 1e-13 * values.max(axis=1, keepdims=True, initial=0.0) + 1e-100)
    along = (gradient[:, None, :] @ vectors)[:, 0] / values
    if not concave:
        longest = _LONGEST_STEP if reach is None else _LONGEST_STEP + np.abs(reach).max(axis=1, keepdims=True)
        along = np.clip(along, -longest, longest)
    step = (vectors @ along[..., None])[..., 0]
    return step, np.where(usable, (step * gradient).sum(axis=1), np.nan), False


def _solve(matrices: Array, right: Array) -> Array:
    """Solve a batch of systems, giving NaN for a singular one rather than failing them all."""
    if len(matrices) == 1 and matrices.size:  # NumPy's own checks cost several times the solution
        *_, solution, singular = lapack.dgesv(matrices[0], right[0])
        return solution[None] * np.nan if singular else solution[None]
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        regular = (np.abs(np.linalg.slogdet(matrices)[1]) < np.inf)[:, None, None]
        return np.where(regular, np.linalg.solve(np.where(regular, matrices, np.eye(right.shape[1])), right), np.nan)


def blocks_on_diagonal(blocks: Sequence[Array]) -> Array:
    """Join matrices (P, a, b) corner to corner."""
    if len(blocks) == 1:
        return blocks[0]
    rows, columns = (np.cumsum([0, *(block.shape[axis] for block in blocks)]) for axis in (1, 2))
    joined = np.zeros((len(blocks[0]), rows[-1], columns[-1]))
    for i, block in enumerate(blocks):
        joined[:, rows[i] : rows[i + 1], columns[i] : columns[i + 1]] = block
    return joined


def invert(matrices: Array) -> Array:
    return _solve(matrices, np.eye(matrices.shape[-1])[None])
