"""Median-rank regression, as most spreadsheets do it, and as Weibull++ does with ungrouped rows."""

import numpy as np

from ..advice import call
from ..errors import LifecensorError, NoEstimateError, checked_choice
from ..likelihood.base import Estimate
from ..likelihood.problem import Problem
from ..numerics import Array
from ..samples import Rows, Sample

_NO_LINE = "A line through the median ranks needs failures at two distinct times."


def _failures_in_order(sample: Sample) -> tuple[Array, Array, Array]:
    """The time (B, k) of each failed unit, whether it is one rather than padding, and the units at risk of it."""
    exact = sample.exact
    copies = exact.weight.max(axis=0).astype(np.int64)
    each = exact.only(np.repeat(np.arange(exact.size), copies))
    each = each._replace(
        weight=(np.arange(each.size) - np.repeat(np.cumsum(copies) - copies, copies) < each.weight) * 1.0
    )
    rows = Rows.joined([each, sample.right])
    order = np.argsort(rows.y, axis=1, kind="stable")  # a survivor outlives a failure at its own time
    y, weight = (np.take_along_axis(np.broadcast_to(array, order.shape), order, axis=1) for array in rows[:2])
    at_risk, failed = np.cumsum(weight[:, ::-1], axis=1)[:, ::-1], order < each.size
    y, weight, at_risk = (array[failed].reshape(len(y), -1) for array in (y, weight, at_risk))
    return y, weight, at_risk.clip(min=1)


def median_rank(problem: Problem, regress: str = "time") -> Estimate:
    """Least squares of the times y on z, the standard quantiles of their median ranks; or of z on y.

    With n units, and N at risk of each failure so far:

        rank = (n + 1) (1 - prod N / (N + 1))    (Johnson's adjusted rank)
        F    = (rank - 0.3) / (n + 0.4)          (Benard's median rank)
    """
    checked_choice("value of regress=", regress, ("time", "rank"))
    spec, sample, failures = problem.spec.linear, problem.sample, dict[int, LifecensorError](problem.obstacles)
    if len(failures) == len(problem):
        return problem.mle
    y, weight, at_risk = _failures_in_order(sample)
    y = y if spec is problem.spec else np.exp(y)
    units = (sample.failures + sample.right.units + (sample.unstarted.units if sample.unstarted else 0))[:, None]
    rank = -(units + 1) * np.expm1(-np.cumsum(weight * np.log1p(1 / at_risk), axis=1))
    z = spec.law.from_hazard(-np.log1p(-(rank.clip(min=1) - 0.3) / (units + 0.4)))

    # The line passes through the means, or else through the known location.
    share = weight / weight.sum(axis=1, keepdims=True) * spec.free[0]
    mean_y, mean_z = ((share * each).sum(axis=1, keepdims=True) for each in (y, z))
    mean_y = mean_y + np.nan_to_num(spec.known[0])
    dy, dz = weight * (y - mean_y), weight * (z - mean_z)
    on_sigma = dz / (dz * dz).sum(axis=1, keepdims=True) if spec.free[1] else np.zeros_like(dz)
    sigma = (on_sigma * dy).sum(axis=1) if regress == "time" else (dy * dy).sum(axis=1) / (dy * dz).sum(axis=1)
    sigma = sigma if spec.free[1] else np.full(len(y), np.exp(spec.known[1]))
    point = np.column_stack([mean_y[:, 0] - sigma * mean_z[:, 0], np.log(sigma)])

    # To first order both lines are weighted sums of the y, which rise by independent steps of hazard, each about 1 / N.
    on_y = np.stack([sigma[:, None] * (share - mean_z * on_sigma), on_sigma], axis=1)
    slope = np.exp(spec.law.log_sf(z) - spec.law.log_pdf(z))[:, None]
    on_steps = np.cumsum((on_y * slope)[..., ::-1], axis=-1)[..., ::-1] * (weight / at_risk)[:, None]
    covariance = on_steps @ on_steps.transpose(0, 2, 1)

    is_tied = spec.free.all() & (sample.exact.earliest() == sample.exact.latest())
    for run in np.flatnonzero(is_tied | ~np.isfinite(point).all(axis=1)).tolist():
        failures.setdefault(run, NoEstimateError(f"{_NO_LINE} Use {call('fit', 'mle')}."))
    point[list(failures)] = np.nan
    if spec is not problem.spec:  # back from (0, ln scale) to (ln scale, 0)
        point, covariance = point[:, ::-1], covariance[:, ::-1, ::-1]
    fitted = "times on the median ranks" if regress == "time" else "median ranks on the times"
    return Estimate(point, covariance, failures, (f"It regresses the {fitted}, with large-sample standard errors.",))
