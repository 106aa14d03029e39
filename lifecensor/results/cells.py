"""A table of the tested conditions: what each saw, its own estimates, and what its time is worth in use."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ..data import frames
from ..data.stresses import Stresses
from ..engine import needs
from ..errors import LifecensorError, MethodError, cause_of, collected_warnings
from ..estimators.mle import mle
from ..families import Spec
from ..likelihood.problem import Problem
from ..numerics import Array
from ..progress import shown
from ..samples import RowKind, Sample
from .conditions import notice_unused
from .fit import Fit
from .rows import NewData
from .step_cells import step_cells
from .values import reported

MOST_CELLS = 1_000


def cell_table(fit: Fit, newdata: Any = None) -> pl.DataFrame:
    if fit.prepared.stresses:
        return _step_table(fit, fit.prepared.stresses, newdata)
    if len(fit.problem.parts) > 1:  # the modes are tied together. Lots do no harm, since a cell is of one
        fit.problem.check_alone("A cell's own estimate")
    labels, x = _conditions(fit)
    samples = [fit.sample] if x is None else [fit.sample.at(row) for row in x]
    spec, total = _spec_of_a_cell(fit), np.array([_total_time(fit, sample) for sample in samples])
    units, failures = np.array([(sample.units, sample.failures[0]) for sample in samples], np.int64).T
    columns = _tallies(units, failures, total, None if newdata is None else _factors(fit, x, newdata))
    values, notes = zip(*(_own_estimates(spec, sample) for sample in shown(samples, "Cells")), strict=True)
    columns += [
        pl.Series(name, own, nan_to_null=True) for name, own in zip(spec.names, np.transpose(values), strict=True)
    ]
    columns.append(pl.Series("note", notes, pl.String))
    return pl.DataFrame([*frames.renamed_apart(labels, [series.name for series in columns]), *columns])


def _tallies(units: Array, failures: Array, total: Array, factor: Array | None) -> list[pl.Series]:
    columns = {"units": units.astype(np.int64), "failures": failures.astype(np.int64), "total_time": total}
    columns |= {} if factor is None else {"factor": factor, "equivalent_time": factor * total}
    return [pl.Series(name, values) for name, values in columns.items()]


def _step_table(fit: Fit, stresses: Stresses, newdata: Any) -> pl.DataFrame:
    labels, units, failures, total = step_cells(fit, stresses, MOST_CELLS)
    factor = None if newdata is None else _factors(fit, fit.prepared.checked_design().encode(labels)[0], newdata)
    note = "Units carry their exposure from step to step, so none has estimates of its own."
    columns = [*_tallies(units, failures, total, factor), pl.Series("note", [note] * len(total), pl.String)]
    return pl.DataFrame([*frames.renamed_apart(labels, [series.name for series in columns]), *columns])


def _conditions(fit: Fit) -> tuple[list[pl.Series], Array | None]:
    """The covariates of each cell, and its row of the model matrix. A value that the formula pools is null."""
    covariates, x = fit.prepared.covariates, fit.prepared.table.x
    if covariates is None or x is None:
        return [], None
    tested, group = frames.grouped(covariates)
    if tested.height > MOST_CELLS and needs.LOTS.is_met(fit.problem):
        raise MethodError(
            f"The lots and conditions make {tested.height:,} cells, and a table may have {MOST_CELLS:,}.",
            advice="lc.fit_each gives each lot's own estimates.",
        )
    if tested.height > MOST_CELLS:
        raise MethodError(
            f"The covariates take {tested.height:,} sets of values, so they are measurements and not a few conditions.",
            advice="Look at the residuals instead.",
        )
    x = x[np.unique(group, return_index=True)[1]]
    first_alike = (x[:, None] == x).all(axis=2).argmax(axis=1)
    kept = np.unique(first_alike)
    labels = []
    for series in tested:
        own = frames.unnamed(series)
        is_pooled = np.isin(kept, first_alike[(own != own.gather(first_alike)).to_numpy()])
        labels.append(own.gather(pl.Series(kept).set(pl.Series(is_pooled), None)).alias(series.name))
    return labels, x[kept]


def _spec_of_a_cell(fit: Fit) -> Spec:
    """The family without covariates. What the fit takes as known of its shape stays known."""
    spec = fit.spec.without_lots
    plain = Spec(spec.family)
    if not spec.columns:
        return replace(spec, priors=())
    known = {}
    for parameter in plain.parameters:
        places, columns = spec.predictors[parameter.place]
        if columns is None and not spec.free[places.start]:
            known[parameter.name] = float(parameter.report(spec.known[places.start]))
    return plain.checked(known or None)


def _own_estimates(spec: Spec, sample: Sample) -> tuple[Array, str]:
    try:
        with collected_warnings():
            values = reported(spec, mle(Problem(spec, sample)).checked().point)[0]
    except LifecensorError as error:
        return np.full(len(spec.names), np.nan), cause_of(error)
    return values, "" if sample.failures[0] else "No unit failed."


def _total_time(fit: Fit, sample: Sample) -> float:
    """The time for which the units were watched. One that was found failed counts to the middle of its interval."""
    to_time, total = fit.spec.family.to_time, 0.0
    for kind, rows in sample.by_kind:
        start, end = np.where(rows.entries > -np.inf, to_time(rows.entries), 0.0), to_time(rows.y)
        if kind is RowKind.LEFT or rows.upper is not None:
            end = (end + (start if rows.upper is None else to_time(rows.upper))) / 2
        total += float(((end - start) * rows.weight).sum())
    return float(f"{total:.14g}")  # as the times were typed, before they went through their logs


def has_prior_factors(fit: Fit) -> bool:
    """Whether they rest on a coefficient with a prior, and so are only medians."""
    return has_factors(fit) and any(
        prior.parameter.name in set(fit.spec.columns) - {"Intercept"} for prior in fit.spec.priors
    )


def has_factors(fit: Fit) -> bool:
    return fit.spec.family.log_axis and needs.ONE_SPREAD.is_met(fit.problem)


def _factors(fit: Fit, x: Array | None, newdata: Any) -> Array:
    """Life at the condition of use, over that in each cell. With lots, both are of the same lot."""
    if x is None:
        raise MethodError("An acceleration factor compares conditions, so the model needs covariates.")
    if not has_factors(fit):
        raise MethodError(
            "No one factor turns a cell's time into time in use, unless the family is on log time and has one shape.",
            advice="ratio() gives the factor for each quantile.",
        )
    use = NewData(fit.prepared, newdata)
    notice_unused(fit, use.frame)
    if use.distinct != 1 or (use.place < 0).any() or use.x is None:
        raise MethodError("The factors are for a single condition of use, with a value for every covariate.")
    location = fit.spec.location
    point = np.where(fit.point == np.inf, 0.0, fit.point)  # the intercept cancels, even that of no failure
    return np.asarray(np.exp(location(point, use.x) - location(point, x)))
