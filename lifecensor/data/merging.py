"""From a table with several rows for each unit to a table with one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from ..errors import listing
from ..families import Family
from ..numerics import Array
from . import frames, snapshots
from .assemble import Table
from .findings import Declared
from .histories import Histories, Identity, check_histories, check_unchanging
from .response import after_entry, check_times
from .stresses import Stresses, from_histories
from .timebase import Timebase


class Merged(NamedTuple):
    """`kept` holds the places in the old table of each unit's last row. `retired` is for every row of the frame."""

    table: Table
    kept: Array
    retired: Array | None
    timebase: Timebase
    stresses: Stresses | None = None


class Units(NamedTuple):
    """Whose each row of the frame is, and when it was recorded."""

    identity: Identity
    ids: pl.Series
    unit: Array
    dates: snapshots.Dates | None

    @classmethod
    def of(cls, identity: Identity, model: Declared, missing: str) -> "Units":
        frame, entry = model.columns.frame, model.arguments.get("entry")
        ids, unit = identity.ids(frame), identity.units(frame, missing)
        # A stretch's date may be that of its start, which does not tell how long the unit stayed.
        starts = None if entry is None else pl.DataFrame({"unit": unit, "entry": entry}).drop_nans()
        has_stretches = starts is not None and starts.n_unique() > starts["unit"].n_unique()
        dates = None if has_stretches else snapshots.snapshot_dates(model.columns.besides([ids.name]), unit)
        return cls(identity, ids, unit, dates)

    @property
    def columns(self) -> list[str]:
        return [self.ids.name, *([self.dates.column] if self.dates else [])]

    def merged(
        self,
        table: Table,
        model: Declared,
        columns: tuple[Sequence[str], Sequence[str]],
        family: Family,
        known: tuple[Array | None, Timebase],
        notes: list[str],
        doubts: list[str],
    ) -> Merged:
        """`known` holds what the columns themselves say: who is retired, and the unit and date of the ages.

        `columns` holds those that the model needs, and those of them that may change from one stretch to the next.
        """
        (retired, timebase), frame, moments = known, model.columns.frame, self.dates.moments if self.dates else None
        histories = Histories.of(table, self.ids, self.unit, moments)
        if not histories.follows.any():
            notes.append(f"Each {self.ids.name!r} has one row.")
            return Merged(table, np.arange(len(table.row)), retired, timebase)
        _check_rows(table, model, family)
        needed, may_vary = columns
        varying = [
            name for name in may_vary if histories.has_stretches and histories.varies(frames.column(frame, name)).any()
        ]
        varying = [name for name in varying if name not in (model.scheme._by if model.scheme else ())]
        check_unchanging(histories, [frames.column(frame, name) for name in needed if name not in varying])
        check_histories(histories, frame, moments, retired)
        kind = "stretches" if histories.has_stretches else "snapshots"
        notes.append(f"The {len(table.row):,} rows are {kind} of {len(histories.last):,} values of {self.ids.name!r}.")
        doubts += self._lost_failures(table, model)
        doubts += [] if histories.has_stretches else snapshots.coarse_doubts(histories)

        entry = None if table.entry is None else table.entry[histories.order[histories.first]]
        if entry is None and not (self.identity.are_new or model.scheme):
            entry = snapshots.entries(histories, model.parsed, timebase, notes, doubts)
        if self.dates:
            timebase = replace(timebase, as_of=snapshots.last_date(histories, self.dates))
        if retired is None and self.dates:
            retired = np.zeros(frame.height, bool)
            retired[histories.row[histories.last]] = snapshots.departed(histories, self.dates, notes, doubts)
        elif retired is None and not histories.failed[histories.last].all():
            notes.append(
                "No column of dates tells which survivors have left service, so a forecast counts them all as running. "
                "Mark any that have left in a column called retired."
            )
        last = histories.order[histories.last]
        in_order = np.argsort(last)
        stresses = from_histories(histories, frames.select(frame, varying)) if varying else None
        if stresses:
            stresses = stresses._replace(of_row=stresses.of_row[in_order])
            notes.append(f"Within a unit {listing(varying)} changes, so its exposure adds up over its stretches.")
            if entry is not None and (entry > 0).any():
                doubts.append(
                    f"{(entry > 0).sum():,} of the units were first seen above age 0. Until then, each is taken to "
                    f"have had the {listing(varying)} of its first stretch."
                )
        return Merged(_only(table, last[in_order], entry, in_order), last[in_order], retired, timebase, stresses)

    def _lost_failures(self, table: Table, model: Declared) -> list[str]:
        """Dropping a unit's only row drops the unit, but dropping its last makes it a survivor."""
        is_lost = model.failed & (model.arguments.get("counts", 1) != 0)
        is_lost[table.row] = False
        if not is_lost.any():
            return []
        return [
            f"A failure was dropped with {frames.rows_named(np.flatnonzero(is_lost))}. Its unit's other rows make it a "
            "survivor, which overstates life: fill in what is missing."
        ]


def _check_rows(table: Table, model: Declared, family: Family) -> None:
    """The survivors' rows, most of which no later step will see."""
    if (at := np.flatnonzero(table.response.survived)).size:
        check_times(table.response.take(at), table.row[at], family, model.parsed)
    if table.entry is not None:
        after_entry(table.response, table.entry, table.row, family)


def _only(table: Table, kept: Array, entry: Array | None, in_order: Array) -> Table:
    return replace(
        table.only(kept),
        arguments={name: values[kept] for name, values in table.arguments.items()},
        by=None if table.by is None else frames.take(table.by, kept),
        entry=None if entry is None else entry[in_order],
    )
