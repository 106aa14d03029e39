"""Estimates, limits and predictions for a model with `prior=`.

A limit is a quantile of the posterior's cloud, anchored to the limit that `fixed=` gives at the posterior's centre:

    limit = quantile of the cloud + (limit with the priors fixed - quantile of the same draws with the priors fixed)

So it keeps what the model's own best method adds to a posterior, and becomes that method's limit as a range shrinks.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import special

from ..errors import collected_warnings, warn
from ..estimators.mle import mle
from ..families import Event, ParameterValue, Quantity
from ..likelihood.base import Estimate
from ..likelihood.problem import Problem
from ..numerics import Array
from ..numerics.roots import solve
from ..numerics.weighted import weighted_cdf, weighted_quantiles
from ..pivots.options import Draws
from ..samples.thinning import even_sample
from .base import Evidence, Intervals, Tails, from_confidence, from_pvalues
from .prediction import over_cloud
from .prior_conflict import conflicts
from .prior_posterior import held_at_centre, paired_clouds, prior_cloud, prior_posterior

Q = TypeVar("Q", bound=Quantity)

_FARTHEST = 3.4  # the score out to which a test follows the limits, which simulated pivots still resolve
_AT_ONCE = 16  # elements of a quantity, over all of a cloud


def estimate(problem: Problem) -> Estimate:
    """The posterior medians of the parameters that have a prior, and the MLE of the others at those."""
    posterior = prior_posterior(problem)
    notes = conflicts(posterior)
    for note in notes:
        warn(note)
    if not posterior.held.spec.free.any():
        return Estimate(posterior.centre[None], posterior.ridge_covariance(len(posterior.centre))[None], {}, notes)
    rest = mle(posterior.held).checked()
    covariance = rest.covariance + posterior.ridge_covariance(rest.covariance.shape[1])
    return Estimate(rest.point, covariance, {}, (*rest.notes, *notes))


def predict(problem: Problem, event: Event, probabilities: Array, draws: Draws) -> Array:
    held, cloud = held_at_centre(problem), prior_cloud(problem, draws)
    if not held.spec.free.any():  # the search needs a point to start from, and no fit gives one
        return over_cloud(held, event, probabilities, cloud, held.spec.known[None])
    return over_cloud(held, event, probabilities, cloud)


class Bayes(Intervals):
    """`default` gives the best method for a quantity of a problem without priors."""

    def __init__(
        self, default: Callable[[Problem, Quantity, Draws], Intervals], problem: Problem, draws: Draws
    ) -> None:
        super().__init__(problem, draws)
        self.default, self.held = default, held_at_centre(problem)

    def _has_prior(self, target: Quantity) -> bool:
        return isinstance(target, ParameterValue) and not self.held.spec.free[target.parameter.place]

    def _quantiles(self, target: Quantity, tails: Tails, is_anchored: bool, most: int | None) -> Array:
        """Of the cloud and of its twin (2, T, Q), each on the side that errs wide."""
        found = np.zeros((2, len(target), len(tails.sides)))
        for side in np.unique(tails.sides):
            own, each = tails.sides == side, []
            for life in [-side * target.short_life_side] if target.short_life_side else [-1.0, 1.0]:
                *clouds, mass = paired_clouds(self.problem, life)
                clouds = clouds[: 1 + is_anchored]
                if most and len(mass) > most:
                    places, factor = even_sample(mass, most)
                    clouds, mass = [points[places] for points in clouds], mass[places] * factor
                wanted = tails.probabilities[own]
                each.append([_quantiles(target, points, mass, wanted, not is_anchored) for points in clouds])
            found[: 1 + is_anchored, :, own] = side * np.fmax.reduce(side * np.array(each))
        return found

    def limits(self, target: Quantity, tails: Tails) -> Array:
        return self.anchored(target, tails, lambda method, same: method.limits(same, tails)[0])[None]

    def anchored(
        self, target: Q, tails: Tails, fixed: Callable[[Intervals, Q], Array], most: int | None = None
    ) -> Array:
        """Limits (T, Q), from up to `most` points. `fixed` gives a method's for the quantity with the priors held."""
        is_anchored = bool(self.held.spec.free.any()) and not self._has_prior(target)
        own, twin = self._quantiles(target, tails, is_anchored, most)
        if not is_anchored:
            return np.asarray(own)
        same = replace(target, spec=target.spec.as_in(self.held.spec))
        anchor = fixed(self.default(self.held, same, self.draws), same)
        is_open = tails.sides * anchor == np.inf
        return np.where(is_open, anchor, np.where(np.isfinite(own + twin), anchor + (own - twin), own))

    def evidence(self, target: ParameterValue, working: Array) -> Evidence:
        if self._has_prior(target):
            points, _, mass = paired_clouds(self.problem, -1.0)
            return from_confidence(weighted_cdf(target.value(points), mass, working))
        sides = np.array([1.0, -1.0])

        def limits(scores: Array) -> Array:
            with collected_warnings():
                return np.asarray(self.limits(target, Tails(special.ndtr(scores), sides))[0, 0])

        low, high = (limits(np.full(2, end)) for end in (-_FARTHEST, _FARTHEST))
        step = (high - low) / (2 * _FARTHEST)
        unit = np.where(np.isfinite(step) & (step > 0), step, 1.0)
        scores = solve(
            lambda at: (limits(at) - working) / unit, np.zeros(2), lower=-_FARTHEST, upper=_FARTHEST, tolerance=1e-7
        )
        beyond = np.where(scores > 0, _FARTHEST + (working - high) / unit, -_FARTHEST + (working - low) / unit)
        upper, lower = np.where(np.isinf(scores), beyond, scores)
        return from_pvalues(special.ndtr(-upper)[None], special.ndtr(lower)[None])


def _quantiles(target: Quantity, points: Array, mass: Array, probabilities: Array, pools_ties: bool) -> Array:
    pieces = (target.take(slice(start, start + _AT_ONCE)) for start in range(0, len(target), _AT_ONCE))
    return np.vstack(
        [weighted_quantiles(piece.value(points[:, None]).T, mass, probabilities, pools_ties) for piece in pieces]
    )
