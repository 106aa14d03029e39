"""Running an estimator on one sample, and what stands in when the automatic one will not do."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..advice import worded
from ..errors import ConvergenceError, NoEstimateError, collected_warnings, listing, refuse_options, warn
from ..estimators.pivot import at_medians
from ..families import ParameterValue
from ..inference.base import Tails
from ..likelihood.base import Estimate
from ..likelihood.problem import Problem
from ..pivots.options import Draws, checked_count
from . import needs
from .defaults import automatic_estimator, choose, default_interval, first_serving
from .table import find

_SURELY_INSIDE = 1.25  # standard errors, which leaves a margin for the skew of a 95% interval


def fit(problem: Problem, name: str, options: dict[str, Any]) -> tuple[str, str, Estimate]:
    """One sample's estimator, the reason for it, and its estimate."""
    if name == "auto":
        method, reason = automatic_estimator(problem)
    else:
        method, reason = choose("estimator", name, problem, [None])[0][0], f"The estimator {name!r} was asked for."
    refuse_options(options, (*method.options, *(["maxiter"] if name in ("auto", "mle") else [])))
    if "maxiter" in options:
        options = dict(options)
        maxiter = checked_count(options.pop("maxiter"), "maxiter", 0)
        problem = replace(problem, maxiter=maxiter, shared={}) if method.name == "mle" else problem
    try:
        fitted = method.name, reason, _with_caveat(problem, method.name, method.run(problem, **options).checked())
        may_stray = name == "auto" and problem.spec.columns and method.name != "bayes"
        return _inside_its_intervals(problem, *fitted) if may_stray else fitted
    except ConvergenceError:
        if name != "auto" or not (fallback := find("estimator", "amle", problem)):
            raise
        limit = worded(f"maxiter={problem.maxiter}", f"{problem.maxiter} iterations")
        reason = f"The AMLE stands in for the MLE, which exists but did not converge within {limit}."
    except NoEstimateError:
        if name != "auto" or method.name != "blue" or problem.mle.failures:
            raise
        fallback = first_serving("estimator", ["mle"], problem)
        reason = "The MLE stands in for the BLUE, which gives no positive sigma for these data."
    warn(reason)
    fitted = fallback.name, reason, fallback.run(problem).checked()
    return _inside_its_intervals(problem, *fitted) if problem.spec.columns else fitted


def _with_caveat(problem: Problem, name: str, estimate: Estimate) -> Estimate:
    if name == "mle" or problem.sample.ending.rule == "fixed":
        return estimate
    note = (
        f"The estimator {name!r} takes the failures and removals as fixed beforehand. Here the clock could change "
        "them, so it is not unbiased."
    )
    return estimate._replace(notes=(*estimate.notes, note))


def _is_surely_inside(problem: Problem, estimate: Estimate) -> bool:
    """A screen that spares most fits the cost of their intervals.

    The MLE of ln sigma is biased by at most about p / sqrt(failures - p) standard errors, for p coefficients, and
    a 95% interval reaches about 2 from the unbiased value.
    """
    free, mle = problem.spec.free, problem.mle
    size = int(free[:-1].sum())
    spare = problem.sample.observed - size
    distance = np.abs(estimate.point - mle.point)[0, free] / np.sqrt(mle.covariance[0].diagonal()[free])
    return spare > 0 and size / np.sqrt(spare) + distance.max() < _SURELY_INSIDE


def _inside_its_intervals(problem: Problem, name: str, reason: str, estimate: Estimate) -> tuple[str, str, Estimate]:
    """With few failures for each coefficient, the first of the BLUE, the MLE and the medians that the limits hold."""
    if problem.mle.failures or needs.LOTS.is_met(problem) or _is_surely_inside(problem, estimate):
        return name, reason, estimate
    spec = problem.spec
    targets = [ParameterValue.of(spec, parameter) for parameter in spec.free_parameters]
    with collected_warnings():  # the intervals give their own warnings, when they are asked for
        method = default_interval(problem, targets[0], len(targets))
        if method.name in ("lr", "wald") and name == "mle":
            return name, reason, estimate
        intervals = method.run(problem, Draws())
        try:
            lower, upper = np.array([intervals.limits(t, Tails.of(0.05, "two"))[0, 0] for t in targets]).T
        except NoEstimateError:
            return name, reason, estimate

        def outside(candidate: Estimate) -> str:
            values = np.array([target.value(candidate.point)[0] for target in targets])
            return listing(targets[i].parameter.name for i in np.flatnonzero((values < lower) | (values > upper)))

        if not (stray := outside(estimate)):
            return name, reason, estimate
        because = "with so few failures for each coefficient the {} lies outside the 95% interval for {}."
        if not outside(problem.mle):
            return "mle", "The MLE was chosen because " + because.format(name.upper(), stray), problem.mle
        medians = at_medians(problem, lambda target, p: intervals.limits(target, Tails(p, np.where(p < 0.5, -1, 1))))
    if not np.isfinite(medians.covariance).all():
        return name, reason, estimate
    reason = f"Each estimate is the median of the {method.name} limits, because "
    return "median", reason + because.format("MLE", outside(problem.mle)), medians
