"""When the failures happened, which ages alone do not tell. A forecast's plot shows them by the calendar."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ..numerics import Array
from . import frames
from .carried import FAILED_ON


class Past(NamedTuple):
    """The `rows` of the user's frame that have a date, in order, and those `days`."""

    rows: Array
    days: Array

    @classmethod
    def of(cls, frame: pl.DataFrame, rows: Array, snapshots: Array | None) -> "Past | None":
        """Of the rows that failed. `snapshots` holds the moment of each row of the frame, if it has such."""
        if FAILED_ON in frame.columns:
            # A saved CSV has turned the dates into text. One that cannot be read only keeps the past off a plot.
            text = frames.unnamed(frame.get_column(FAILED_ON)).gather(rows).cast(pl.String, strict=False)
            days = text.str.slice(0, 10).str.to_date("%Y-%m-%d", strict=False).to_numpy()
        elif snapshots is not None:
            days = snapshots[rows].astype("M8[D]")
        else:
            return None
        rows, first = np.unique(rows, return_index=True)
        is_dated = ~np.isnat(days[first])
        return cls(rows[is_dated], days[first][is_dated])

    def days_of(self, rows: Array) -> Array | None:
        """None unless they all have one."""
        return self.days[np.searchsorted(self.rows, rows)] if np.isin(rows, self.rows).all() else None
