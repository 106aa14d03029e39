"""What every format is reduced to, and the limits on its size."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from ...advice import call, worded
from ...errors import DataError

LIMITS = {
    "bytes": 2**30,
    "rows": 20_000_000,
    "columns": 1_000,
    "cells": 100_000_000,
    "worksheet cells": 25_000_000,
    "characters in a line": 50_000_000,
}
CELLS_AT_ONCE = 1_000_000


@dataclass
class FileTable:
    """Columns by name. The series stay unnamed, since Polars takes a name like `^a$` for a pattern."""

    columns: dict[str, pl.Series]
    lines: pl.Series
    unit: str = "line"
    places: dict[str, int] = field(default_factory=dict)  # of the columns, in the grid that they were cut from
    stored_as_text: set[str] = field(default_factory=set)  # in a format that could have stored numbers
    labels: set[str] = field(default_factory=set)  # kept as text, whatever they look like
    has_header: bool = True
    decimal: str = "."  # the mark, in whatever is still text
    marked: dict[str, pl.Series] = field(default_factory=dict)  # the numbers in text such as 73+ or <0.5
    strays: dict[str, str] = field(default_factory=dict)  # why a column that is mostly numbers is text
    durations: set[str] = field(default_factory=set)  # the columns of them, which are in hours
    merged: dict[str, str] = field(default_factory=dict)  # a cell whose value was given to several rows
    rows: pl.Series | None = None  # as a spreadsheet numbers them, if not as `lines`: a cell may hold several lines

    def cite(self, name: str, where: pl.Series) -> str:
        """Describe the first cell of a column at which `where` holds."""
        row = where.arg_true()[0]
        return f"{self.unit} {self.lines[row]} has {shown(self.columns[name][row])} in column {shown(name)}"


def shown(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def option(name: str, value: str) -> str:
    """Spell an option for both Python and the command line."""
    flag = f"--{name} {shlex.quote(value)}"
    return worded(f"{call(**{name: value})} ({flag})", flag)


def in_slices(convert: Callable[[pl.Series], pl.Series], cells: pl.Series) -> pl.Series:
    """Convert a long column without a whole copy for each step. Integers become floats if some slice has those."""
    parts = [convert(cells.slice(start, CELLS_AT_ONCE)) for start in range(0, len(cells) or 1, CELLS_AT_ONCE)]
    if any(part.dtype == pl.Float64 for part in parts):
        parts = [part.cast(pl.Float64) for part in parts]
    return pl.concat(parts, rechunk=False)


def limit(what: str, size: float) -> None:
    if size > LIMITS[what]:
        raise DataError(
            f"it comes to {int(size):,} {what}, past the limit of {LIMITS[what]:,}.",
            advice="Save only the rows and columns of the test, or load it with Polars and pass the frame, in Python.",
        )


def limit_shape(rows: int, columns: int) -> None:
    limit("rows", rows)
    limit("columns", columns)
    limit("cells", rows * columns)
