"""Wald intervals: the MLE, give or take a multiple of its standard error, on the working scale."""

import numpy as np
from scipy import special

from ..errors import NoEstimateError
from ..families import Target
from ..likelihood.maximum import Problem
from ..numerics import Array
from .base import Evidence, Intervals, Tails, from_score


def estimate_and_error(problem: Problem, target: Target) -> tuple[Array, Array]:
    """The MLE (B, T) of the target's working value, and its standard error by the delta method."""
    point, covariance = problem.mle.checked()[:2]
    estimate = target.value(point[:, None])
    if problem.spec.law and target.is_equivariant:
        x, z = target.line()
        sigma = np.exp(point[:, -1:])
        is_score = target.kind == "reliability"
        lever = np.ones_like(estimate) if target.is_spread else (estimate if is_score else z) * sigma
        variance = ((x @ covariance[:, :-1, :-1]) * x).sum(axis=-1) + lever**2 * covariance[:, -1, -1:]
        variance += 2 * lever * (covariance[:, -1, :-1] @ x.T)
        return estimate, np.sqrt(variance) / (sigma if is_score else 1.0)
    # Step along the principal axes of the estimate's own spread.
    size = np.sqrt(covariance.diagonal(axis1=1, axis2=2))
    scaled = np.nan_to_num(covariance / (size[:, :, None] * size[:, None]))
    values, vectors = np.linalg.eigh(scaled)
    steps = 1e-5 * (size[:, :, None] * vectors * np.sqrt(values.clip(min=0))[:, None]).transpose(0, 2, 1)
    ahead, behind = (target.value((point[:, None] + sign * steps)[:, :, None]) for sign in (1, -1))
    return estimate, np.sqrt((((ahead - behind) / 2e-5) ** 2).sum(axis=1))


class Wald(Intervals):
    def limits(self, target: Target, tails: Tails) -> Array:
        estimate, error = estimate_and_error(self.problem, target)
        if not np.isfinite(error).all():
            raise NoEstimateError(
                f"The MLE of the {target.kind} is infinite, so it has no Wald interval. Use method='lr'."
            )
        return estimate[..., None] + error[..., None] * special.ndtri(tails.probabilities)

    def evidence(self, target: Target, working: Array) -> Evidence:
        estimate, error = estimate_and_error(self.problem, target)
        return from_score((working - estimate[:, 0]) / error[:, 0])
