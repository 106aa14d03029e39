"""The pivot estimate: each parameter at the median of its exact law, and so median-unbiased."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..advice import call
from ..errors import LifecensorError, NoEstimateError
from ..families import FAMILIES, ParameterValue, Quantity, Spec
from ..likelihood.base import Estimate
from ..likelihood.problem import Problem
from ..numerics import Array
from ..numerics.logs import log_softplus
from ..pivots.burr import BurrPivot, best_pivot
from ..pivots.conditional import posterior_of
from ..pivots.options import Draws
from ..samples import Ordered, Sample

_ONE_SIGMA = special.ndtr(np.array([-1.0, 0.0, 1.0]))


def _element_error(power: int, limits: Array) -> Array:
    """The error of a point's element that gives its parameter half the width of the limits (B, 3) as `bse`."""
    relative = np.exp(power * (limits - limits[:, 1:2])) if power else limits
    return np.abs(relative[:, 2] - relative[:, 0]) / 2


def pivot(problem: Problem) -> Estimate:
    return at_medians(problem, posterior_of(problem).ppf)


def at_medians(problem: Problem, quantiles: Callable[[Quantity, Array], Array]) -> Estimate:
    """Each parameter where its interval closes to a point. `quantiles` gives working limits (B, 1, Q)."""
    spec, mle = problem.spec, problem.mle.checked()
    point, covariance = mle.point.copy(), mle.covariance.copy()
    for parameter in spec.free_parameters:
        place = parameter.place
        limits = quantiles(ParameterValue.of(spec, parameter), _ONE_SIGMA)[:, 0]
        point[:, place] = limits[:, 1]
        # The correlation stays that of the MLE.
        factor = (_element_error(parameter.power, limits) / np.sqrt(covariance[:, place, place]))[:, None]
        covariance[:, place] *= factor
        covariance[:, :, place] *= factor
    return Estimate(point, covariance, {})


def burr_pivot(problem: Problem, reps: int | None = None, seed: int | None = None) -> Estimate:
    y, _, plan = problem.sample.ordered
    name = best_pivot(plan)
    log_c = BurrPivot(name, y, plan, Draws.checked(reps, seed)).solve(_ONE_SIGMA)
    error = NoEstimateError(
        f"The pivot {name} never reaches its median, as can happen when every time exceeds 1 or all are equal: burr12 "
        "has no scale, so the unit of time matters.",
        advice=f"Fit {call(family='burr12_3p')}, or another family.",
    )
    failures: dict[int, LifecensorError] = dict.fromkeys(np.flatnonzero(~np.isfinite(log_c[:, 1])).tolist(), error)
    c_error = _element_error(1, log_c)
    point = np.column_stack([log_c[:, 1], np.full(len(y), problem.spec.known[1])])
    covariance = np.zeros((len(y), 2, 2))
    covariance[:, 0, 0] = c_error**2
    if problem.spec.free[1]:
        # Given c, v is an exponential sample of mean 1 / k. The error of c is carried over by the slope.
        at = np.nan_to_num(point[:, :1], posinf=0.0, neginf=0.0) + np.array([0.0, 1e-4])
        v = log_softplus(np.exp(at)[..., None] * y[:, None]).reshape(-1, len(plan))
        given = Problem(Spec(FAMILIES["exponential"]), Sample.from_ordered(Ordered(v, None, plan))).mle
        log_k = -given.point[:, 0].reshape(-1, 2)
        slope = (log_k[:, 1] - log_k[:, 0]) / 1e-4
        point[:, 1] = log_k[:, 0]
        covariance[:, 0, 1] = covariance[:, 1, 0] = slope * c_error**2
        covariance[:, 1, 1] = given.covariance[::2, 0, 0] + (slope * c_error) ** 2
    point[list(failures)] = np.nan
    return Estimate(point, covariance, failures, (f"c solves the pivot {name} at its median; k is the MLE given c.",))
