"""The rows that share an id, as one unit.

A unit that is watched from a to b and on from b to c adds to the likelihood just what one row from a to c adds. So
its last row, with the age at which its watch began, says all that its history does, but for the stresses that it met.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..advice import call
from ..errors import DataError, MethodError, unknown
from ..numerics import Array
from ..samples.rows import place_among_distinct
from . import frames
from .assemble import Table

_ROUNDING = 1e-9  # of an age, within which one stretch starts where another stopped
_FEW = 500  # labels, which Python numbers before Polars has begun


class Identity(NamedTuple):
    """The column of ids. An id may recur in each group `within` other columns. `are_new` units entered at age 0."""

    column: str
    within: Sequence[str] = ()
    are_new: bool = False

    @classmethod
    def of(cls, column: Any, within: Sequence[str] = (), are_new: bool = False) -> "Identity | None":
        if not (column is None or isinstance(column, str)):
            raise MethodError(f"id must be the name of the column that tells the units apart, not {column!r:.60}.")
        return None if column is None else cls(column, within, are_new)

    def ids(self, frame: pl.DataFrame) -> pl.Series:
        if (name := frames.find_column(frame, self.column)) is None:
            raise DataError(f"For the units' ids: {unknown('column', self.column, frame.columns)}")
        if not is_plain(ids := frame.get_column(name)):
            raise DataError(f"The ids must be text or numbers, but column {name!r} holds {ids.dtype}.")
        return ids

    def units(self, frame: pl.DataFrame, missing: str) -> Array:
        """A number for each row's unit, or -1 where the id is blank."""
        ids = self.ids(frame)
        unit = numbered(ids)
        if missing == "raise" and (unit < 0).any():
            raise DataError(
                f"The id in column {ids.name!r} is blank in {frames.rows_named(np.flatnonzero(unit < 0))}.",
                advice=f"Fill it in, or to leave out such rows pass {call(missing='drop')}.",
            )
        return within_groups(unit, [frames.column(frame, name) for name in self.within])


def is_plain(series: pl.Series) -> bool:
    return not (series.dtype.is_nested() or series.dtype == pl.Object)


def numbered(labels: pl.Series) -> Array:
    """Like labels get one number, and blanks -1. Text is hashed, which is far quicker than sorting it."""
    labels = frames.unnamed(labels)
    if frames.is_text(labels) and len(labels) <= _FEW:
        places = {"": -1}
        return np.array([places.setdefault((each or "").strip(), len(places) - 1) for each in labels.to_list()], int)
    if labels.null_count() == len(labels):
        return np.full(len(labels), -1)
    if frames.is_text(labels):
        rows = pl.DataFrame({"text": labels.cast(pl.String).str.strip_chars()}).with_row_index("row")
        codes = rows.select(pl.when(pl.col("text") != "").then(pl.col("row").first().over("text"))).to_series()
    else:
        codes = (labels.fill_nan(None) if labels.dtype.is_float() else labels).rank("dense")
    return codes.cast(pl.Int64).fill_null(-1).to_numpy()


def within_groups(unit: Array, groups: Sequence[pl.Series]) -> Array:
    """The numbers of units whose labels start afresh in each group."""
    if not groups:
        return unit
    return np.where(unit < 0, -1, place_among_distinct(np.column_stack([*map(numbered, groups), unit])))


@dataclass(frozen=True)
class Histories:
    """A table's rows, unit by unit and in the order of time. `order` holds their places in the table."""

    table: Table
    ids: pl.Series
    order: Array
    follows: Array  # whether each is of the same unit as the one before it

    @classmethod
    def of(cls, table: Table, ids: pl.Series, unit: Array, dates: Array | None = None) -> "Histories":
        """`unit` and `dates` are given for every row of the frame."""
        unit, (time, failed, _) = unit[table.row], table.response
        when, size = time if dates is None else dates[table.row].view(np.int64), len(unit)
        # np.lexsort is slow, and only ties need more than two plain sorts.
        order = np.argsort(when)
        order = order[np.sort(unit[order] * size + np.arange(size)) % size]
        follows = np.append(False, np.diff(unit[order]) == 0)
        is_tied = follows & (when[order] == np.roll(when[order], 1))
        is_tied |= np.roll(is_tied, -1)
        tied = np.sort(order[is_tied])
        keys = (failed, table.entry, time, when, unit)
        order[is_tied] = tied[np.lexsort([key[tied] for key in keys if key is not None])]
        return cls(table, ids, order, follows)

    @cached_property
    def row(self) -> Array:
        return self.table.row[self.order]

    @cached_property
    def age(self) -> Array:
        return self.table.response.time[self.order]

    @cached_property
    def failed(self) -> Array:
        return ~self.table.response.survived[self.order]

    @cached_property
    def first(self) -> Array:
        return np.flatnonzero(~self.follows)

    @cached_property
    def last(self) -> Array:
        return np.append(self.first[1:], len(self.order)) - 1

    @cached_property
    def has_stretches(self) -> bool:
        """Snapshots have no age at entry, or the same one in each of a unit's rows."""
        return self.table.entry is not None and bool(self.changes(self.table.entry[self.order]).any())

    def changes(self, values: Array) -> Array:
        return self.follows & (values != np.roll(values, 1))

    def varies(self, series: pl.Series) -> Array:
        """Likewise for a column of the user's frame."""
        if not is_plain(series):
            return np.zeros(len(self.row), bool)
        cells = frames.unnamed(series).gather(self.row)
        return self.follows & cells.ne_missing(cells.shift(1)).to_numpy()

    def refuse(self, where: Array, cause: str, advice: str, **values: Array) -> None:
        """Name the first row at fault as `{row}`, and the unit's row before it as `{before}`.

        Each of the `values` is given for the first under its own name, and for the other with `_before`.
        """
        if not where.any():
            return
        at = int(np.flatnonzero(where)[self.row[where].argmin()])
        words: dict[str, Any] = {"row": self.row[at], "before": self.row[at - 1]}
        for name, each in {"age": self.age, **values}.items():
            words |= {name: f"{each[at]:.12g}", f"{name}_before": f"{each[at - 1]:.12g}"}
        unit = f"the unit with {self.ids.name} = {self.ids[int(self.row[at])]!r}"
        others = f" There are {where.sum():,} such rows." * bool(where.sum() > 1)
        raise DataError(cause.format(unit=unit, **words) + others, advice=advice)


def check_histories(histories: Histories, frame: pl.DataFrame, dates: Array | None, retired: Array | None) -> None:
    """Refuse rows that no one unit can have given."""
    follows, age, table = histories.follows, histories.age, histories.table
    if table.response.upper is not None:
        histories.refuse(
            follows,
            "Rows {before} and {row} are both of {unit}, but an interval already sums up all of a unit's inspections.",
            "Give each unit one row, from when it was last seen working to when it was found failed.",
        )
        return
    histories.refuse(
        _duplicates(histories, frame, dates),
        "Row {row} repeats row {before}: both have {unit} at the age of {age}.",
        "Drop the duplicate; or if they are two units, give each its own id.",
    )
    histories.refuse(
        follows & np.roll(histories.failed, 1),
        "Row {row} has {unit} at the age of {age}, after its failure at {age_before} in row {before}.",
        "Drop the rows after a failure. If the unit was replaced, give each life its own id and count its age from 0.",
    )
    if retired is not None:
        is_retired = retired[histories.row]
        histories.refuse(
            histories.changes(is_retired) & ~is_retired & ~histories.failed & (not histories.has_stretches),
            "Row {row} has {unit} in service, after it was retired in row {before}.",
            f"If each row is a life of its own, leave out {call(id=histories.ids.name)}.",
        )
    if histories.has_stretches:
        _check_stretches(histories)
    histories.refuse(
        follows & (age < np.roll(age, 1)),
        "The age of {unit} goes backwards, from {age_before} in row {before} to {age} in row {row}.",
        "Mend the age or the date. If the unit was replaced, give each life its own id.",
    )


def _duplicates(histories: Histories, frame: pl.DataFrame, dates: Array | None) -> Array:
    """A unit that stood idle has one age in several snapshots, which their dates or some other column tell apart."""
    entry, row = histories.table.entry, histories.row
    is_same = histories.follows & ~histories.changes(histories.age) & ~histories.changes(histories.failed)
    if entry is not None and histories.has_stretches:
        return is_same & ~histories.changes(entry[histories.order])
    if dates is not None:
        return is_same & ~histories.changes(dates[row])
    for series in (each for each in frame if is_plain(each) and each.name != histories.ids.name):
        (at,) = is_same.nonzero()
        cells = frames.unnamed(series)
        is_same[at] = cells.gather(row[at]).eq_missing(cells.gather(row[at - 1])).to_numpy()
    return is_same


def _check_stretches(histories: Histories) -> None:
    assert histories.table.entry is not None
    start, stopped = histories.table.entry[histories.order], np.roll(histories.age, 1)
    start = np.where(start == -np.inf, 0.0, start)
    is_apart = histories.follows & ~np.isclose(start, stopped, rtol=_ROUNDING, atol=0)
    histories.refuse(
        is_apart & (start < stopped),
        "Two stretches of {unit} overlap: row {row} starts at {start}, but row {before} runs on to {age_before}.",
        "Each must start where the one before it stopped, in ages counted from new.",
        start=start,
    )
    histories.refuse(
        is_apart,
        "There is a gap in the watch of {unit}: row {before} stops at {age_before}, and row {row} starts at {start}.",
        "If a failure in the gap would have been recorded, close the gap. If not, leave out "
        f"{call(id=histories.ids.name)}, and mark all but each unit's last row in a column called retired: estimates "
        "and forecasts are then right, though each stretch is counted as a unit.",
        start=start,
    )


def check_unchanging(histories: Histories, covariates: Sequence[pl.Series]) -> None:
    """What a unit's last row must have in common with the others, to stand for them."""
    count = histories.table.count[histories.order]
    histories.refuse(
        histories.changes(count),
        "The count of {unit} changes, from {count_before} in row {before} to {count} in row {row}.",
        "Rows that share an id are the same units. For a lot in which some failed, give each failure a row and the "
        f"survivors one, at their last age, and leave out {call(id=histories.ids.name)}.",
        count=count,
    )
    for series in covariates:
        name = repr(series.name).replace("{", "{{").replace("}", "}}")
        histories.refuse(
            histories.varies(series),
            f"Column {name} changes within {{unit}}, from row {{before}} to row {{row}}.",
            "Only a stress in a regression may, and only in stretches, as 'Surv(start, stop, status)', with no profile "
            "beside them. Otherwise leave it out, or give each unit one value.",
        )
