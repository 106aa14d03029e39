"""The units in service, and those yet to enter it, each beside the user's own columns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..data import frames
from ..data.assemble import split_cells
from ..data.intake import take_in
from ..data.timebase import Timebase
from ..errors import DataError, listing, warn
from ..inference.count import running_units
from ..inference.fleet import Fleet
from ..numerics import Array
from ..pivots.options import MOST_UNITS
from ..samples.life_table import nearest
from .conditions import used_columns
from .dates import has_calendar, time_until
from .fit import Fit
from .rows import NewData


class Service(NamedTuple):
    """`labels` has a row for each of the fleet's, unless it has no columns. If they are few, `lacking` says why."""

    fleet: Fleet
    labels: pl.DataFrame
    lacking: str = ""


def notice_withdrawn(fit: Fit) -> None:
    running = int(running_units(fit.sample).weight.sum())
    if fit.sample.inspections is not None and (withdrawn := fit.sample.survivors - running):
        warn(
            f"The plan withdrew {withdrawn:,} survivors before the last inspection, so they are not counted. If they "
            "are only younger, and still in service, drop scheme=."
        )


def in_service(fit: Fit) -> Service:
    """A row for each of the data that is in service. Where a plan implies others, a row for each test."""
    prepared, table = fit.prepared, fit.prepared.table
    rows = np.flatnonzero(table.in_service & (table.count > 0) & _not_withdrawn(fit))
    if table.count[rows].sum() != running_units(fit.sample).weight.sum():
        return _by_plan(fit)
    seen = table.response.time[rows].clip(min=0 if fit.spec.family.log_axis else -np.inf)
    wait = 0 * seen if table.age_now is None else seen - table.age_now[rows]
    fleet = Fleet(seen, wait, table.count[rows], None if table.x is None else table.x[rows])
    if prepared.records is not None:
        return Service(fleet, prepared.records.of(table.row[rows]))
    known = [] if prepared.covariates is None else frames.take(prepared.covariates, rows).get_columns()
    labels = pl.DataFrame([*frames.renamed_apart(known, ["row"]), pl.Series("row", table.row[rows])])
    return Service(fleet, labels, "This fit was stored by a release that kept only its covariates. Fit it again.")


def _not_withdrawn(fit: Fit) -> Array:
    """The rows at the age to which the plan ran their test."""
    sample, table = fit.sample, fit.prepared.table
    kept, y = np.ones(len(table.row), bool), fit.spec.family.age_to_axis(table.response.time)
    if sample.inspections is not None:
        return nearest(sample.inspections, y) == len(sample.inspections) - 1
    for stop, rows in zip(sample.stops, split_cells(table.by, len(y))[1], strict=False):
        kept[rows] = np.isclose(table.response.time[rows], fit.spec.family.to_time(stop.y[0]), rtol=1e-6, atol=0)
    return kept


def _by_plan(fit: Fit) -> Service:
    prepared, stops = fit.prepared, fit.sample.stops
    why = "The plan implies survivors that have no row, so only its by= and the covariates are known of them."
    if not stops:
        return Service(Fleet.of(running_units(fit.sample), fit.spec.family), pl.DataFrame(), why)
    first = np.array([rows[0] for rows in split_cells(prepared.table.by, len(prepared.table.row))[1]])
    age, units = np.array([[fit.spec.family.to_time(stop.y[0]), stop.running[0]] for stop in stops], float).T
    fleet = Fleet(age, 0 * age, units, None if prepared.table.x is None else prepared.table.x[first])
    known = (frames.take(each, first) for each in (prepared.table.by, prepared.covariates) if each is not None)
    columns = {series.name: series for frame in known for series in frame}
    labels = pl.DataFrame([*frames.renamed_apart(columns.values(), ["units"]), pl.Series("units", units.astype(int))])
    return Service(fleet.only(units > 0), frames.take(labels, np.flatnonzero(units > 0)), why)


def future_units(fit: Fit, future: Any, by: Sequence[str]) -> Service:
    """Each starts new. `by` names the columns that split the forecast."""
    frame = take_in(future).frame
    if lacking := [name for name in ("start", "count") if frames.find_column(frame, name) is None]:
        raise DataError(f"future needs the column {listing(lacking)}: start is the time from now, and count the units.")
    start, count = _waits(fit.timebase, frames.column(frame, "start")), frames.numbers(frames.column(frame, "count"))
    if (bad := ~((start >= 0) & (count >= 0) & (count % 1 == 0))).any():
        raise DataError(f"In future, row {bad.argmax()} needs a start of 0 or more, and a whole count of 0 or more.")
    if count.sum() > MOST_UNITS:
        raise DataError(f"future may have up to {MOST_UNITS:.0e} units in all, and has {count.sum():g}.")
    _account_for_columns(fit, frame, by)
    new = NewData(fit.prepared, frame)
    if (new.place < 0).any():
        raise DataError(f"In future, row {new.place.argmin()} lacks the value of a covariate.")
    x = fit.spec.as_one_batch(None if new.x is None else new.x[new.place])
    return Service(Fleet(np.zeros(len(start)), start, count, x), frame)


def _waits(timebase: Timebase, start: pl.Series) -> Array:
    """A start may be a time from now, a duration, or a date."""
    days = frames.unnamed(start)
    if frames.is_text(start):
        days = days.cast(pl.String).str.strip_chars().str.to_date("%Y-%m-%d", strict=False)
    if days.dtype not in (pl.Date, pl.Datetime):
        times = frames.numbers(start)
        return timebase.from_hours(times, "the start of future") if start.dtype == pl.Duration else times
    if days.null_count() or not has_calendar(timebase):
        raise DataError(
            "In future, start is the time from now. It may be a date such as 2026-01-31 only in every row, and if "
            "the ages have a date and a unit of time."
        )
    return np.array([time_until(timebase, day) for day in days.cast(pl.Date)], float)


def _account_for_columns(fit: Fit, future: pl.DataFrame, by: Sequence[str]) -> None:
    """Text can only be a label, but numbers may be meant to change the forecast."""
    used = {*(frames.find_column(future, name) for name in ("start", "count", *by)), *used_columns(fit, future)}
    unused = [s.name for s in future if s.name not in used and frames.is_number(s) and np.nansum(frames.numbers(s))]
    if ages := [name for name in unused if name.strip().casefold() in ("entry", "age", "time")]:
        raise DataError(
            f"The units in future start new, so its column {ages[0]!r} cannot be used.",
            advice="Put a unit that already has an age among the data, as a survivor with that age as both its entry "
            "and its time.",
        )
    if unused:
        warn(f"The column {listing(unused)} of future is not used: only start, count and the covariates are.")
