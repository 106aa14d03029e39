"""The user's own columns, by which a forecast is split and a unit at risk is named."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ..numerics import Array
from . import frames
from .carried import carrying_columns


class Records(NamedTuple):
    """The user's frame; or, of a fit that was stored, only these `rows` of it.

    `unused` names the columns in which the model sees no difference between units.
    """

    frame: pl.DataFrame
    rows: Array | None = None
    unused: tuple[str, ...] = ()

    def _places(self, rows: Array) -> Array:
        return rows if self.rows is None else np.searchsorted(self.rows, rows)

    def column(self, name: str, rows: Array) -> pl.Series:
        return frames.unnamed(_plain(self.frame.get_column(name))).gather(self._places(rows)).alias(name)

    def of(self, rows: Array) -> pl.DataFrame:
        """Without the columns that only carry the unit and the date. Python's own objects are given as text."""
        ours, places = carrying_columns(self.frame), self._places(rows)
        return frames.take(pl.DataFrame([_plain(each) for each in self.frame if each.name not in ours]), places)

    def only(self, rows: Array) -> "Records":
        rows = np.unique(rows)
        return Records(self.of(rows), rows, self.unused)


def _plain(series: pl.Series) -> pl.Series:
    if series.dtype != pl.Object:
        return series
    return pl.Series(series.name, [None if each is None else str(each) for each in series], pl.String)
