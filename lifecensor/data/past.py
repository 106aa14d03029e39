"""When the failures happened, which ages alone do not tell. A forecast's plot shows them by the calendar."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ..numerics import Array
from . import frames
from .carried import FAILED_ON

_DAY_AND_COUNT = r"(\d{4}-\d\d-\d\d)(?: \((\d+)\))?"


class Past(NamedTuple):
    """Rows of the user's frame, in order, each with a day and the share of its failures that came then.

    A row of returns may pool several periods, and then has an entry for each.
    """

    rows: Array
    days: Array
    shares: Array

    @classmethod
    def of(cls, frame: pl.DataFrame, rows: Array, snapshots: Array | None) -> "Past | None":
        """Of the rows that failed. `snapshots` holds the moment of each row of the frame, if it has such."""
        rows = np.unique(rows)
        counts = np.ones(len(rows))
        if FAILED_ON in frame.columns:
            rows, days, counts = _listed(frames.unnamed(frame.get_column(FAILED_ON)).gather(rows), rows)
        elif snapshots is not None:
            days = snapshots[rows].astype("M8[D]")
        else:
            return None
        is_dated = ~np.isnat(days)
        rows, days, counts = rows[is_dated], days[is_dated], counts[is_dated]
        return cls(rows, days, counts / np.bincount(rows, counts)[rows])

    def failures(self, rows: Array, counts: Array) -> tuple[Array, Array] | None:
        """The days of these rows' failures, and how many came on each. None unless they all have one."""
        if not np.isin(rows, self.rows).all():
            return None
        own = np.bincount(rows, counts, self.rows[-1] + 1)[self.rows] * self.shares
        return self.days[own > 0], own[own > 0]


def _listed(dated: pl.Series, rows: Array) -> tuple[Array, Array, Array]:
    """A saved CSV has turned the dates into text. One that cannot be read only keeps the past off a plot."""
    if dated.dtype == pl.Date:
        return rows, dated.to_numpy(), np.ones(len(rows))
    entries = dated.cast(pl.String, strict=False).fill_null("").str.extract_all(_DAY_AND_COUNT)
    flat = pl.Series([entry for each in entries.to_list() for entry in each], dtype=pl.String)
    days = flat.str.slice(0, 10).str.to_date("%Y-%m-%d", strict=False).to_numpy()
    counts = flat.str.extract(_DAY_AND_COUNT, 2).cast(pl.Float64).fill_null(1.0).to_numpy()
    return np.repeat(rows, entries.list.len().to_numpy()), days, counts
