"""Which file a frame was read from, and the row of that file on which each of its rows stands.

`lc.read` returns a plain frame, so this is kept beside it, for that very object while it is unchanged. A filter, a sort
or a join makes another object, of which nothing is known. So a number may be missing, but is never wrong.
"""

import weakref
from typing import NamedTuple

import numpy as np
import polars as pl

from ..numerics import Array


class Origin(NamedTuple):
    """Each stretch of adjacent rows begins at one of `starts` in the frame, and at one of `numbers` in the file."""

    file: str
    starts: Array
    numbers: Array

    @classmethod
    def of(cls, file: str, rows: Array) -> "Origin":
        starts = np.flatnonzero(np.append(True, np.diff(rows) != 1)[: len(rows)])
        return cls(file, starts, rows[starts].astype(np.int64))

    def rows(self, places: Array) -> Array:
        """As a spreadsheet numbers them."""
        stretch = np.searchsorted(self.starts, places, side="right") - 1
        return np.asarray(self.numbers[stretch] + places - self.starts[stretch])


_known: dict[int, tuple[pl.DataFrame, Origin]] = {}  # by the id of each living frame: a copy of it, and its origin


def with_origin(frame: pl.DataFrame, origin: Origin | None) -> pl.DataFrame:
    """The same frame. The copy shares its memory, and shows whether it has since been changed in place."""
    if origin is not None:
        _known[id(frame)] = frame.clone(), origin
        weakref.finalize(frame, _known.pop, id(frame), None)
    return frame


def origin_of(frame: pl.DataFrame) -> Origin | None:
    as_it_was, origin = _known.get(id(frame), (None, None))
    return origin if as_it_was is not None and as_it_was.equals(frame) else None
