"""Limits for very many elements of a quantity, from those of a few.

An element's limits lie so many standard errors from its estimate. That number changes slowly with the direction in
which the parameters move it, so each element takes it from the two most like it whose limits were worked out.
"""

from collections.abc import Callable

import numpy as np

from ..families import Quantity
from ..likelihood.problem import Problem
from ..numerics import Array
from .prior_posterior import paired_clouds

_NUDGE = 1e-4  # standard errors
_SIZE, _PLACE = 0.1, 0.01  # how much the log of the standard error and the estimate count, beside the direction


def _point_and_root(problem: Problem) -> tuple[Array, Array]:
    """The MLE and a root of its covariance; or under a prior, a posterior's mean, which is finite with no failure."""
    if not any(part.spec.priors for part in problem.parts):
        return problem.mle.checked().point[0], problem.likelihood.covariance_root[0]
    points, _, mass = paired_clouds(problem, -1.0)
    variances, directions = np.linalg.eigh(np.cov(points.T, aweights=mass))
    return mass @ points, directions * np.sqrt(variances.clip(min=0))


def _estimate_and_gradient(problem: Problem, quantity: Quantity) -> tuple[Array, Array]:
    """The gradient (T, d) is in independent standard errors."""
    point, root = _point_and_root(problem)
    estimate = quantity.value(point)
    return estimate, np.column_stack([(quantity.value(point + _NUDGE * step) - estimate) / _NUDGE for step in root.T])


def _spread_out(features: Array, count: int) -> Array:
    """Rows, each as far as can be from those before it."""
    chosen, distance = [int(np.argmax(features[:, -1]))], np.full(len(features), np.inf)
    while len(chosen) < count:
        gaps = features - features[chosen[-1]]
        distance = np.minimum(distance, np.einsum("ij,ij->i", gaps, gaps))
        if not distance.any():
            break
        chosen.append(int(distance.argmax()))
    return np.array(chosen)


def borrowed_limits(
    problem: Problem, quantity: Quantity, lighter: Problem, limits_of: Callable[[Quantity], Array], count: int
) -> Array:
    """Working limits (T, Q). `limits_of` gives those of `count` elements, on a `lighter` problem of the same form."""
    from scipy.spatial import KDTree

    estimate, gradient = _estimate_and_gradient(problem, quantity)
    error = np.linalg.norm(gradient, axis=1)
    features = np.column_stack([gradient / error[:, None], _SIZE * np.log(error), _PLACE * estimate])
    usable = np.flatnonzero(np.isfinite(features).all(axis=1))
    anchors = usable[_spread_out(features[usable], count)] if usable.size else np.arange(1)
    own_estimate, own_gradient = _estimate_and_gradient(lighter, quantity.take(anchors))
    scores = (limits_of(quantity.take(anchors)) - own_estimate[:, None]) / np.linalg.norm(own_gradient, axis=1)[:, None]
    limits = np.full((len(estimate), scores.shape[1]), np.nan)
    if usable.size:
        distance, nearest = KDTree(features[anchors]).query(features[usable], [1, min(2, len(anchors))])
        share = 1 / distance.clip(min=1e-12)
        score = (scores[nearest] * share[..., None]).sum(axis=1) / share.sum(axis=1, keepdims=True)
        limits[usable] = estimate[usable, None] + error[usable, None] * score
    return limits
