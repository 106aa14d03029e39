"""The best linear unbiased estimator, and the best linear invariant one that shrinks it.

The ordered failures are y = x gamma + sigma z, where z has a known mean m and covariance V. With A = [x, m],

    BLUE = (A' V^-1 A)^-1 A' V^-1 y,    with covariance sigma^2 C,    C = (A' V^-1 A)^-1
    BLIE = BLUE - sigma* C[:, s] / (1 + C_ss),    where s is sigma's place, and sigma* its BLUE
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from ..families.laws import EXPONENTIAL, Law
from ..likelihood.base import Estimate
from ..likelihood.problem import Problem
from ..numerics import Array
from ..samples import Plan
from .linear import Regression, in_linear_form, moments


def _moments(law: Law, plan: Plan) -> tuple[Array, Callable[[Array], Array]]:
    """The standard order statistics' means, and a map of columns (k, M) that makes them uncorrelated, of variance 1."""

    def by_steps(columns: Array) -> Array:
        steps = np.where(plan.first[:, None], columns, columns - np.roll(columns, 1, axis=0))
        return np.asarray(steps / np.sqrt(plan.step_moments[1])[:, None])

    def by_cholesky(columns: Array) -> Array:
        solve = partial(linalg.solve_triangular, lower=True, check_finite=False)
        return np.vstack([solve(np.linalg.cholesky(moments(law, cell)[1]), columns[at]) for at, cell in plan.cells()])

    if law is EXPONENTIAL:  # its steps are independent already
        return plan.running_sum(plan.step_moments[0]), by_steps
    return np.concatenate([moments(law, cell)[0] for _, cell in plan.cells()]), by_cholesky


def _least_squares(problem: Problem) -> tuple[Regression, Array, Array]:
    law, regression = problem.spec.law, Regression(problem)
    means, decorrelate = _moments(law, regression.plan)
    y, columns = regression.against(means)
    white = decorrelate(np.hstack([columns, y.T]))
    inverse = np.linalg.pinv(white[:, : columns.shape[1]])
    return regression, (inverse @ white[:, columns.shape[1] :]).T, inverse @ inverse.T


@in_linear_form
def blue(problem: Problem) -> Estimate:
    regression, solution, covariance = _least_squares(problem)
    return regression.estimate(solution, covariance)


@in_linear_form
def blie(problem: Problem) -> Estimate:
    regression, solution, covariance = _least_squares(problem)
    shrink = np.eye(len(covariance))
    if regression.sigma is None:
        shrink[:, -1] -= covariance[:, -1] / (1 + covariance[-1, -1])
        covariance = covariance * (1 + covariance[-1, -1]) ** 2  # in units of the unbiased sigma, not the shrunken one
    return regression.estimate(solution @ shrink.T, shrink @ covariance @ shrink.T)


def unbiased_shape(problem: Problem) -> float:
    """(1 - C_ss) / sigma*, which removes the leading bias of the BLUE's reciprocal."""
    estimate = blue(problem).checked()
    return float((1 - estimate.covariance[0, -1, -1]) * np.exp(-estimate.point[0, -1]))
