"""From clean rows and a scheme to a `Sample`."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ..errors import DataError, prefixed
from ..families import Family
from ..numerics import Array
from ..samples import Ending, Ordered, Plan, Rows, Sample, Stop
from ..samples.cells import joined, loosest
from ..samples.ending import Kind
from ..samples.life_table import nearest
from ..samples.sample import check_ordered_size
from ..schemes import Scheme
from ..schemes.cell import Cell, CellEnding, EndedAtFailure, EndedAtTime
from . import frames
from .response import Response


@dataclass(frozen=True)
class Table:
    """The rows that enter the fit. `row` holds their places in the user's frame.

    `retired` marks survivors that are no longer in service: the data say so, or another mode ended their lives.
    `age_now` is a survivor's real age, which is above its time if it is no longer watched.
    """

    response: Response
    count: Array
    x: Array | None
    row: Array
    has_status: bool
    arguments: dict[str, Array]
    by: pl.DataFrame | None
    entry: Array | None = None
    retired: Array | None = None
    age_now: Array | None = None

    @property
    def in_service(self) -> Array:
        """The survivors that the rows themselves do not mark as gone. A plan may have withdrawn others."""
        return self.response.survived if self.retired is None else self.response.survived & ~self.retired

    def only(self, rows: Array) -> "Table":
        """These rows, for when they have been checked against the scheme."""
        x, entry = (None if each is None else each[rows] for each in (self.x, self.entry))
        entry = entry if entry is not None and (entry > -np.inf).any() else None
        return Table(self.response.take(rows), self.count[rows], x, self.row[rows], self.has_status, {}, None, entry)


def assemble(table: Table, family: Family, scheme: Scheme | None) -> tuple[Sample, pl.DataFrame | None]:
    """The sample, and each cell's `by` values if the scheme has any."""
    sample, labels = _from_scheme(table, family, scheme) if scheme else (_from_rows(table, family), None)
    return sample.with_ending_guessed(), labels


def _from_rows(table: Table, family: Family, kind: Kind = "rows") -> Sample:
    """A sample in which each row carries its own censoring."""
    time, failed, upper = table.response
    y = family.age_to_axis(time)
    entry = None if table.entry is None else np.where(table.entry > -np.inf, family.to_axis(table.entry), -np.inf)

    has_units = table.count > 0  # a test without failures has a row of none

    def rows(where: Array, times: Array = y) -> Rows:
        (at,) = (where & has_units).nonzero()
        x, since = None if table.x is None else table.x[at], None if entry is None else entry[None, at]
        return Rows(times[None, at], table.count[None, at], x, None, since)

    started = y > -np.inf
    survived = table.response.survived
    sample = Sample.right_censored(rows(failed), rows(survived & started), kind)
    if family.has_slow_survival and entry is None:
        sample = replace(sample, right=sample.right.pooled())
    if upper is not None:
        top, inside = family.to_axis(upper), ~failed & ~survived
        between = rows(inside & started)._replace(upper=top[None, inside & started & has_units])
        sample = replace(sample, left=rows(inside & ~started, top), between=between)
    if not started.all() and (survived & ~started).any():
        sample = replace(sample, unstarted=rows(survived & ~started))
    is_complete = kind == "rows" and sample.rows == sample.exact.size and entry is None
    sample = replace(sample, ending=Ending("complete")) if is_complete else sample
    return sample if (in_service := _in_service(table, family)) is None else replace(sample, in_service=in_service)


def _in_service(table: Table, family: Family) -> Rows | None:
    """The survivors that can still fail, at their real ages, where those are not just the survivors' rows."""
    if table.retired is None and table.age_now is None:
        return None
    at = np.flatnonzero(table.in_service)
    last_seen = family.age_to_axis(table.response.time[None, at])
    units = Rows(last_seen, table.count[None, at], None if table.x is None else table.x[at])
    if table.age_now is None:
        return units
    return units._replace(y=family.to_axis(table.age_now[None, at]), entry=last_seen)


def _without_retired(sample: Sample, table: Table, family: Family, members: list[Array]) -> Sample:
    """Under a plan, the units in service are those that each test left running, less any that were retired."""
    if not sample.stops:
        return replace(sample, in_service=_in_service(table, family))
    if table.retired is None:
        return replace(sample, in_service=None)
    stops = []
    for stop, rows in zip(sample.stops, members, strict=True):
        at_end = np.isclose(table.response.time[rows], family.to_time(stop.y[0]), rtol=1e-6, atol=0)
        stops.append(stop._replace(running=stop.running - int(table.count[rows] @ (table.retired[rows] & at_end))))
    return replace(sample, stops=tuple(stops), in_service=None)


def _from_scheme(table: Table, family: Family, scheme: Scheme) -> tuple[Sample, pl.DataFrame | None]:
    time, failed, upper = table.response.closed()
    inspected = ~failed & (upper < np.inf) & (not scheme._takes_intervals)
    if inspected.any():
        # A failure before all the timed ones, as from zero=, does not change how the clock ended a test.
        is_early = (time == -np.inf) & (upper <= time[failed].min(initial=np.inf))
        _refuse_inspected(table, scheme, inspected & ~is_early)
        time, failed = np.where(inspected, upper, time), failed | inspected
    labels, members = split_cells(table.by, len(table.row))
    found: list[CellEnding] = []
    least_time = 0.0 if family.log_axis else -np.inf
    for index, rows in enumerate(members):
        arguments = {name: values[rows] for name, values in table.arguments.items()}
        count, row = table.count[rows], table.row[rows]
        cell = Cell(time[rows], failed[rows], upper[rows], count, row, table.has_status, arguments, least_time)
        with in_cell(labels, index):
            found.append(scheme._check(cell))
    if not all(isinstance(ending, EndedAtTime) for ending in found):
        _refuse_inspected(table, scheme, inspected)
    sample = _without_retired(_as_ended(table, family, members, found), table, family, members)
    return replace(sample, ending=Ending(sample.ending.kind, loosest(each.rule for each in found))), labels


def _refuse_inspected(table: Table, scheme: Scheme, rows: Array) -> None:
    if rows.any():
        raise DataError(
            f"Row {table.row[rows.argmax()]} is left- or interval-censored, which {type(scheme).__name__} does not "
            "allow.",
            advice="Declare lc.Inspections; or list every unit and drop scheme=, so that each row carries its own "
            "censoring.",
        )


def _as_ended(table: Table, family: Family, members: list[Array], found: list[CellEnding]) -> Sample:
    at_failures = [ending for ending in found if isinstance(ending, EndedAtFailure)]
    at_times = [ending for ending in found if isinstance(ending, EndedAtTime)]
    if not (at_failures or at_times):
        return _from_rows(table, family)
    if not at_times:
        return _failure_censored(table, family, members, at_failures)
    if not at_failures:
        return _time_censored(table, family, members, at_times)

    # Some cells ended each way. Each half is a sample of its own.
    by_clock = np.array([isinstance(ending, EndedAtTime) for ending in found])
    halves = []
    for cells in (np.flatnonzero(~by_clock), np.flatnonzero(by_clock)):
        rows = np.concatenate([members[cell] for cell in cells])
        places = np.split(np.arange(len(rows)), np.cumsum([len(members[cell]) for cell in cells])[:-1])
        halves.append(_as_ended(table.only(rows), family, places, [found[cell] for cell in cells]))
    whole = joined(family, halves)
    if _mixed_cells(table, members):
        return replace(whole, ending=Ending("rows"), stops=(), halves=None, exposure=None)
    place_in_whole = np.argsort(np.argsort(by_clock, kind="stable"))
    return replace(whole, stops=tuple(whole.stops[place] for place in place_in_whole))


def in_cell(labels: pl.DataFrame | None, index: int) -> AbstractContextManager[None]:
    """Name one of several tests in any error."""
    values = [] if labels is None else [f"{name}={value}" for name, value in labels.row(index, named=True).items()]
    return prefixed(f"In the test with {', '.join(values)}: ") if values else nullcontext()


def split_cells(by: pl.DataFrame | None, rows: int) -> tuple[pl.DataFrame | None, list[Array]]:
    """Each cell's `by` values, and its rows."""
    if by is None:
        return None, [np.arange(rows)]
    labels, cell = frames.grouped(by)
    return labels, np.split(np.argsort(cell, kind="stable"), np.cumsum(np.bincount(cell))[:-1])


def _mixed_cells(table: Table, members: list[Array]) -> list[int]:
    """The cells whose units do not all share their covariates."""
    x = table.x
    return [] if x is None else [i for i, rows in enumerate(members) if (x[rows] != x[rows[0]]).any()]


_UNKNOWN_COVARIATES = (
    "The covariates vary within one test, so those of the units without a row are unknown. Give the plan "
    "by=, the columns that tell the tests apart; or list every unit, with a status."
)


def _failure_censored(table: Table, family: Family, members: list[Array], found: list[EndedAtFailure]) -> Sample:
    check_ordered_size(sum(len(ending.rows) for ending in found))
    if _mixed_cells(table, members):
        if any(plan.units != table.count[rows].sum() for rows, (_, plan, _) in zip(members, found, strict=True)):
            raise DataError(_UNKNOWN_COVARIATES)
        return _from_rows(table, family)
    order = np.concatenate([rows[ending.rows] for rows, ending in zip(members, found, strict=True)])
    y = family.to_axis(table.response.time[None, order])
    plan = found[0].plan if len(found) == 1 else Plan.joined([ending.plan for ending in found])
    return Sample.from_ordered(Ordered(y, None if table.x is None else table.x[order], plan))


def _time_censored(table: Table, family: Family, members: list[Array], found: list[EndedAtTime]) -> Sample:
    mixed = _mixed_cells(table, members)
    if any(found[cell].unlisted or found[cell].withdrawn[1].any() for cell in mixed):
        raise DataError(_UNKNOWN_COVARIATES)
    ends, schedule = np.array([ending.end for ending in found]), found[0].inspections
    if family.log_axis and ends.min() <= 0:
        raise DataError(f"The test must end at a positive time, not at {ends.min():g}.")
    sample = _from_rows(table, family, "time-censored" if schedule is None else "inspected")
    time, failed = table.response.time, ~table.response.survived
    unlisted, stops = [], []
    for rows, (end, running, (times, withdrawn), *_) in zip(members, found, strict=True):
        x = None if table.x is None else table.x[rows[0]]
        y, units = family.to_axis(np.append(times, end)), np.append(withdrawn, running).astype(float)
        each_x = None if x is None else np.tile(x, (int((units > 0).sum()), 1))
        unlisted.append(Rows(y[None, units > 0], units[None, units > 0], each_x))
        at_end = ~failed[rows] & (True if schedule is None else nearest(schedule, time[rows]) == len(schedule) - 1)
        counts = (table.count[rows] @ failed[rows], table.count[rows] @ at_end + running)
        stops.append(Stop(x, y[-1:], *(np.array([int(count)]) for count in counts)))
    return replace(
        sample,
        right=Rows.joined([sample.right, *unlisted]),
        stops=() if mixed else tuple(stops),
        inspections=None if schedule is None else family.to_axis(schedule),
    )
