"""Residuals: each row's times, standardised by the fit, and censored as the row is."""

from typing import Any

import numpy as np
import polars as pl

from ..errors import MethodError
from ..numerics import Array
from ..samples import Rows, Sample
from .fit import Fit
from .rows import NewData


def _standardised(fit: Fit, y: Array, x: Array | None) -> Array:
    """These follow `spec.law` if the model is right."""
    if not y.size:
        return y
    return fit.spec.family.standardised(y, fit.spec.at(fit.point, x))


def residual_sample(fit: Fit) -> Sample:
    """All units' residuals as one sample, without covariates."""

    def standardised(rows: Rows) -> Rows:
        y, upper, entry = (
            None if at is None else _standardised(fit, at, rows.x) for at in (rows.y, rows.upper, rows.entry)
        )
        assert y is not None
        return Rows(y, rows.weight, None, upper, entry)

    return fit.sample.as_rows(standardised)


def _ends(sample: Sample) -> tuple[Array, Array]:
    """For each of its rows: the lower end, the upper end and the covariates, side by side; and the units."""
    exact, right, left, between = sample.blocks
    assert between.upper is not None
    lower = np.hstack([exact.y, right.y, np.full(left.y.shape, -np.inf), between.y])
    upper = np.hstack([exact.y, np.full(right.y.shape, np.inf), left.y, between.upper])
    x = [] if exact.x is None else [np.vstack([rows.x for rows in sample.blocks if rows.x is not None])]
    return np.hstack([lower.T, upper.T, *x]), np.concatenate([rows.weight[0] for rows in sample.blocks])


def _with_unlisted(fit: Fit, listed: Array, count: Array) -> tuple[Array, Array]:
    """Add the units that a scheme implies: survivors, withdrawals and missed failures without a row of their own."""
    if count.sum() >= fit.sample.units:
        return listed, count
    every, units = _ends(fit.sample)
    distinct, place = np.unique(np.vstack([every, listed]), axis=0, return_inverse=True)
    unlisted = np.bincount(place.ravel(), np.append(units, -count))
    return np.vstack([listed, distinct[unlisted > 0]]), np.append(count, unlisted[unlisted > 0])


def _equivalent_ages(fit: Fit, hazard: Array, newdata: Any) -> Array:
    """The ages by which a unit at that condition has served these cumulative hazards."""
    use = NewData(fit.prepared, newdata, may_vary=True)
    if use.x is None or use.distinct != 1 or (use.place < 0).any():
        raise MethodError("Equivalent ages are for a single condition of use, with a value for every covariate.")
    life = use.life(fit.spec)
    return life.family.to_time(life.family.from_hazard(hazard, life.at(fit.point, use.life_x)))


def residual_table(fit: Fit, newdata: Any = None) -> pl.DataFrame:
    fit.check_finite()
    family, table = fit.spec.family, fit.prepared.table
    time, _, upper = table.response.closed()
    ends = family.age_to_axis(np.column_stack([time, upper]))
    rows, count = _with_unlisted(fit, ends if table.x is None else np.hstack([ends, table.x]), table.count)
    (lower, upper), x = rows[:, :2].T, None if table.x is None else rows[:, 2:]
    is_right, is_exact = upper == np.inf, lower == upper
    is_left = (lower == -np.inf) & ~is_right
    y, params = np.where(is_left, upper, lower), fit.spec.at(fit.point, x)
    is_interval = ~(is_right | is_exact | is_left)
    columns = {
        "row": pl.Series(table.row, dtype=pl.Int64).extend_constant(None, len(rows) - len(table.row)),
        "fitted": family.to_time(family.from_hazard(np.full(len(rows), np.log(2)), params)),
        "residual": _standardised(fit, y, x),
        "residual_upper": pl.Series(np.where(is_interval, _standardised(fit, upper, x), np.nan), nan_to_null=True),
        "cox_snell": np.where(y > -np.inf, -family.log_sf(y, params), 0.0),
        "status": (~is_right).astype(np.int64),
        "censoring": np.select([is_exact, is_right, is_left], ["none", "right", "left"], "interval"),
        "count": count.astype(np.int64),
    }
    if table.entry is not None:
        entry = np.where(table.entry > -np.inf, _standardised(fit, family.to_axis(table.entry), x), np.nan)
        columns["residual_entry"] = pl.Series(entry, nan_to_null=True)
    if newdata is not None:
        columns["equivalent_age"] = _equivalent_ages(fit, np.asarray(columns["cox_snell"]), newdata)
    return pl.DataFrame(columns)
