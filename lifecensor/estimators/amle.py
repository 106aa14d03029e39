"""The approximate MLE: the likelihood expanded about the plotting positions, and maximised in closed form.

With z = (y - x gamma) / sigma, the log-likelihood is K(z) - count ln sigma. About the standard plotting positions xi,

    K'(z) ~ a - C z,    where  C = -K''(xi)  and  a = K'(xi) + C xi

C is tridiagonal, since a gap ties a failure only to the one before it.
"""

import numpy as np

from ..families.laws import SmoothLaw
from ..likelihood.base import Estimate
from ..likelihood.problem import Problem
from ..likelihood.terms import interval_slopes
from ..likelihood.threshold import threshold_covariance
from ..numerics import Array
from ..samples import Plan
from .linear import Regression, in_linear_form


@in_linear_form
def amle(problem: Problem) -> Estimate:
    law = problem.spec.law
    return _expanded(problem, law) if isinstance(law, SmoothLaw) else _fei(problem)


def _expansion(law: SmoothLaw, plan: Plan) -> tuple[Array, Array, Array, Array]:
    """The points xi, K'(xi), and the diagonal of -K''(xi) and the elements just before it."""
    xi = law.from_hazard(plan.hazards)
    slope, diagonal, beside = np.zeros((3, len(plan)))
    for term, weight in ((law.failed, 1), (law.survived, plan.removals), (law.failed_by, plan.gaps * plan.first)):
        _, first, second = term(xi)
        slope += weight * first
        diagonal -= weight * second
    at = np.flatnonzero(plan.gaps * ~plan.first)
    # A gap's derivatives come in its middle m and half-width h, and are turned into those in its two ends.
    derivatives = interval_slopes(law, (xi[at] + xi[at - 1]) / 2, (xi[at] - xi[at - 1]) / 2)[1:]
    m, h, mm, mh, hh = (plan.gaps[at] * derivative for derivative in derivatives)
    for end, sign in ((at - 1, -1), (at, 1)):
        slope[end] += (m + sign * h) / 2
        diagonal[end] -= (mm + 2 * sign * mh + hh) / 4
    beside[at] = (hh - mm) / 4
    return xi, slope, diagonal, beside


def _expanded(problem: Problem, law: SmoothLaw) -> Estimate:
    """Solve the linearised likelihood equations. With `residual` that of y on x, weighted by C,

    count sigma^2 + lean sigma - squares = 0,    lean = a' residual,    squares = residual' C residual
    gamma = (x' C x)^-1 x' (C y - sigma a)
    """
    regression = Regression(problem)
    y, x, count = regression.y, regression.x, len(regression.plan)
    xi, slope, diagonal, beside = _expansion(law, regression.plan)

    def curved(rows: Array) -> Array:
        """C times each row."""
        return diagonal * rows + beside * np.roll(rows, 1, axis=-1) + np.roll(beside * rows, -1, axis=-1)

    a, curved_x = slope + curved(xi), curved(x.T)
    gram = curved_x @ x
    inverse = np.linalg.inv(gram)
    through = y @ curved_x.T @ inverse
    residual = y - through @ x.T
    lean, squares = residual @ a, (residual * curved(residual)).sum(axis=1)
    if regression.sigma is None:
        sigma = (np.sqrt(lean**2 + 4 * count * squares) - lean) / (2 * count)
    else:
        sigma = np.full(len(y), regression.sigma)
    gamma = through - sigma[:, None] * (a @ x @ inverse)
    if regression.sigma is not None:
        return regression.estimate(gamma, inverse)
    z = (y - gamma @ x.T) / sigma[:, None]
    information = np.empty((len(y), len(gram) + 1, len(gram) + 1))
    information[:, :-1, :-1] = gram
    information[:, -1, :-1] = information[:, :-1, -1] = z @ curved_x.T
    information[:, -1, -1] = count + (z * curved(z)).sum(axis=1)
    return regression.estimate(np.column_stack([gamma, sigma]), np.linalg.inv(information))


def _fei(problem: Problem) -> Estimate:
    """Fei's linear form for the exponential law. With t the times since the threshold,

    sigma = (sum of (1 + removals) t + sum of gaps (d t_before + (1 - d) t)) / (failures - sum of gaps c)
    """
    likelihood = problem.threshold
    y, _, plan = problem.sample.ordered
    t, u = y - likelihood.anchor[:, None], plan.hazards
    gaps = plan.gaps * ~(plan.first & likelihood.has_location)
    t_before, u_before = (np.where(plan.first, 0.0, np.roll(values, 1, axis=-1)) for values in (t, u))
    # With w the gap's width in u, the published d and c reduce to these, which do not cancel.
    width = u - u_before
    share = width / np.expm1(width)
    d = (1 - share) / -np.expm1(-width)
    c = -share - (1 - d) * width
    count = len(plan) - gaps @ c
    sigma = (t @ (1 + plan.removals) + (d * t_before + (1 - d) * t) @ gaps) / count
    log_sigma = np.log(sigma)[:, None] if likelihood.has_scale else likelihood.rough_log_sigma[:, None]
    point = np.hstack([likelihood.best_location(log_sigma), log_sigma])
    first = likelihood.first_failure_moments()[1] if likelihood.has_location else 0.0
    return Estimate(point, threshold_covariance(point, likelihood.anchor, first, likelihood.has_scale / count), {})
