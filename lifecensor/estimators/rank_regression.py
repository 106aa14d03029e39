"""Least squares of the times on the plotting positions: the line drawn on probability paper."""

import numpy as np

from ..families.laws import EXPONENTIAL, Law
from ..likelihood.base import Estimate
from ..likelihood.problem import Problem
from ..numerics import Array
from ..samples import Plan
from .linear import Regression, in_linear_form, moments

_MAX_EXACT = 200  # failures in a cell for which the exact covariance is worth its time


def _covariance(law: Law, cell: Plan, weights: Array, by_moments: bool) -> Array:
    """The covariance of weights (d, k) applied to one cell's standard order statistics."""
    if by_moments and len(cell) <= _MAX_EXACT:
        return weights @ moments(law, cell)[1] @ weights.T
    # To first order (exactly, for the exponential) each is a multiple of a sum of independent steps.
    z = law.from_hazard(cell.hazards)
    on_steps = np.cumsum((weights * np.exp(law.log_sf(z) - law.log_pdf(z)))[:, ::-1], axis=1)[:, ::-1]
    return (on_steps * cell.step_moments[1]) @ on_steps.T


@in_linear_form
def rank_regression(problem: Problem) -> Estimate:
    law, regression = problem.spec.law, Regression(problem)
    plan = regression.plan
    y, columns = regression.against(law.from_hazard(plan.hazards))
    weights = np.linalg.pinv(columns)
    by_moments = law is not EXPONENTIAL
    covariance = np.sum([_covariance(law, cell, weights[:, where], by_moments) for where, cell in plan.cells()], axis=0)
    rough = by_moments and plan.sizes.max() > _MAX_EXACT
    return regression.estimate(y @ weights.T, covariance, ("The standard errors are large-sample ones.",) * bool(rough))
