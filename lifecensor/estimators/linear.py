"""What the estimators that are linear in the ordered failures share."""

from collections.abc import Callable
from functools import lru_cache, wraps

import numpy as np

from ..advice import call
from ..errors import LifecensorError, NoEstimateError
from ..families import Spec
from ..families.laws import Law
from ..likelihood.base import Estimate
from ..likelihood.location_scale import whitening
from ..likelihood.problem import Problem
from ..numerics import Array
from ..numerics.order_moments import order_moments
from ..samples import Plan

MAX_MOMENTS = 1_000  # observed failures for which order-statistic covariances are computed


@lru_cache(maxsize=128)
def moments(law: Law, plan: Plan) -> tuple[Array, Array]:
    """The means and covariances of the standard order statistics that one cell observes."""
    return order_moments(law.from_hazard, plan.gaps + 1, plan.at_risk)


def in_linear_form(estimator: Callable[[Problem], Estimate]) -> Callable[[Problem], Estimate]:
    """Run an estimator on the linear form of a problem, and refuse the runs that give no positive sigma."""

    @wraps(estimator)
    def run(problem: Problem) -> Estimate:
        failures: dict[int, LifecensorError] = dict(problem.obstacles)
        if len(failures) == len(problem):
            return problem.mle
        point, covariance, _, notes = estimator(problem.linear)
        for index in np.flatnonzero(~np.isfinite(point).all(axis=1)).tolist():
            failures.setdefault(
                index,
                NoEstimateError(
                    "This estimator gives no positive sigma for these data.", advice=f"Use {call('fit', 'mle')}."
                ),
            )
        point[list(failures)] = np.nan
        if problem.linear is not problem:  # back from (0, ln scale) to (ln scale, 0)
            point, covariance = point[:, ::-1], covariance[:, ::-1, ::-1]
        return Estimate(point, covariance, failures, notes)

    return run


class Regression:
    """The ordered failures (B, k), less what fixed coefficients explain, and well-scaled free columns."""

    def __init__(self, problem: Problem) -> None:
        self.spec: Spec = problem.spec
        y, x, self.plan = problem.sample.ordered
        x = np.ones((len(self.plan), 1)) if x is None else x
        self.mixing = whitening(self.spec.columns, self.spec.free[:-1], x)
        self.x = x @ self.mixing
        # Taking out a first fit keeps the digits of a spread that is tiny beside the location.
        fixed = np.nan_to_num(self.spec.known[:-1])
        self.origin = fixed + (y - x @ fixed) @ np.linalg.pinv(self.x).T @ self.mixing.T
        self.y = y - self.origin @ x.T
        self.sigma = None if self.spec.free[-1] else float(np.exp(self.spec.known[-1]))

    def against(self, scores: Array) -> tuple[Array, Array]:
        """The responses and columns of the model y = x gamma + sigma scores."""
        if self.sigma is not None:
            return self.y - self.sigma * scores, self.x
        columns = np.column_stack([self.x, scores])
        if np.linalg.matrix_rank(columns) < columns.shape[1]:
            raise NoEstimateError(
                "The plan observes too few failures to tell sigma from the location.",
                advice=f"Use {call('fit', 'mle')}.",
            )
        return self.y, columns

    def estimate(self, solution: Array, unit_covariance: Array, notes: tuple[str, ...] = ()) -> Estimate:
        """From (gamma, sigma), without sigma if it is known, and their covariance over sigma squared."""
        runs, free = len(solution), self.mixing.shape[1]
        sigma = solution[:, -1:] if self.sigma is None else np.full((runs, 1), self.sigma)
        point = np.hstack([self.origin + solution[:, :free] @ self.mixing.T, np.log(sigma)])
        jacobian = np.zeros((runs, point.shape[1], solution.shape[1]))
        jacobian[:, :-1, :free] = sigma[..., None] * self.mixing
        jacobian[:, -1, free:] = 1.0
        return Estimate(point, jacobian @ unit_covariance @ jacobian.transpose(0, 2, 1), {}, notes)
