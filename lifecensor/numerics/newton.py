"""Newton's method with step halving, on a batch of problems."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import Array

Derivatives = tuple[Array, Array, Array]
"""Values (P,), gradients (P, d) and negative Hessians (P, d, d)."""

MAX_ITERATIONS = 200
_NEAR = 1e-8  # a Newton decrement below which one more step reaches rounding error
_LONGEST_STEP = 2.0  # where the surface is not concave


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
) -> Maximum:
    """Climb from each row of `start`.

    `derivatives(points, which)` and `retract(points, which)` get the indices of the problems still
    open; `retract` pulls a trial point back onto a constraint. Convergence is claimed only where the
    gradient, measured by the information, has vanished.
    """
    which: Array = np.arange(len(start))
    point = start
    value, gradient, information = derivatives(point, which)
    best = Maximum(point.copy(), value.copy(), information.copy(), np.zeros(len(start), bool))
    fraction: Array = np.ones(len(start))
    was_near = np.zeros(len(start), bool)
    for count in range(maxiter + 1):
        step, decrement = _direction(gradient, information, concave)
        near: Array = (decrement < _NEAR) & (value > -np.inf)
        converged = near & (was_near | (decrement < _NEAR**2))
        stalled = (fraction < 1e-30) & (fraction * np.abs(step).max(axis=1, initial=0.0) < 1e-30)
        stop = converged | stalled | ~(decrement < np.inf) | ~(value > -np.inf)
        if count == maxiter:
            stop[:] = True
        if stop.any():
            for kept, now in zip(best, (point, value, information, converged), strict=True):
                kept[which[stop]] = now[stop]
            if stop.all():
                break
            state = (which, point, value, gradient, information, step, fraction, near)
            which, point, value, gradient, information, step, fraction, near = (a[~stop] for a in state)
        was_near = near
        trial = point + fraction[:, None] * step
        if retract:
            trial = retract(trial, which)
        new_value, new_gradient, new_information = derivatives(trial, which)
        better = new_value >= value - (1e-11 + 1e-13 * np.abs(value))
        better &= np.isfinite(new_information).all(axis=(1, 2))
        if better.all():
            point, value, gradient, information = trial, new_value, new_gradient, new_information
            fraction[:] = 1.0
        else:
            reach = (1 + np.abs(point).max(axis=1)) / np.abs(step).max(axis=1)
            fraction = np.where(better, 1.0, np.minimum(0.5 * fraction, reach))
            point, value = np.where(better[:, None], trial, point), np.where(better, new_value, value)
            gradient = np.where(better[:, None], new_gradient, gradient)
            information = np.where(better[:, None, None], new_information, information)
    return best


def _direction(gradient: Array, information: Array, concave: bool) -> tuple[Array, Array]:
    """The Newton step and its decrement, with the curvature made positive where it is not."""
    if concave:
        try:
            step = np.linalg.solve(information, gradient[..., None])[..., 0]
            decrement = (step * gradient).sum(axis=1)
            if ((decrement >= 0) & (decrement < 1e200)).all():
                return step, decrement
        except np.linalg.LinAlgError:
            pass
    usable = np.asarray(np.isfinite(information).all(axis=(1, 2)))
    values, vectors = np.linalg.eigh(np.where(usable[:, None, None], information, 0.0))
    values = np.abs(values)
    values = np.maximum(values, 1e-13 * values.max(axis=1, keepdims=True, initial=0.0) + 1e-100)
    along = (gradient[:, None, :] @ vectors)[:, 0] / values
    if not concave:
        along = np.clip(along, -_LONGEST_STEP, _LONGEST_STEP)
    step = (vectors @ along[..., None])[..., 0]
    return step, np.where(usable, (step * gradient).sum(axis=1), np.nan)


def invert(matrices: Array) -> Array:
    """Invert a batch of matrices, giving NaN for a singular one rather than failing them all."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        regular = (np.abs(np.linalg.slogdet(matrices)[1]) < np.inf)[:, None, None]
        return np.where(regular, np.linalg.inv(np.where(regular, matrices, np.eye(matrices.shape[-1]))), np.nan)
