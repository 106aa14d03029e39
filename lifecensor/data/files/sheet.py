"""A worksheet's cells, whatever the format that stored them."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
import polars as pl

from ...numerics import Array
from .table import limit, limit_shape

# What a cell holds. A duration's text is its hours, and a fault's is its description.
NUMBER, DURATION, TEXT, OTHER, FAULT = 1, 2, 3, 4, 5
# How its value came about.
TYPED, COMPUTED = 0, 1

_CELLS_AT_ONCE = 100_000

Sink = Callable[[int, int, str, int, int], None]
"""Takes a cell's row and column from 0, its text, what it holds and how that came about."""


class Area(NamedTuple):
    """A rectangle of cells, counted from 0, with both ends included."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom + 1), slice(self.left, self.right + 1)


@dataclass
class Layout:
    """What a sheet says of its cells, besides their values."""

    merged: list[Area] = field(default_factory=list)
    totals: list[Area] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    awaits_calculation: bool = False
    # Each formula that reads several rows above it and no others: its row and column, and the last but one of them.
    over_rows: list[tuple[int, int, int]] = field(default_factory=list)


class Workbook(Protocol):
    is_visible: dict[str, bool]  # for each sheet, in the order of the tabs

    def read(self, name: str, sink: Sink) -> Layout: ...


def address(row: int, column: int) -> str:
    letters, rest = "", column + 1
    while rest:
        rest, letter = divmod(rest - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


def hours_text(seconds: float) -> str:
    """To the microsecond, since a fraction of a day is stored inexactly."""
    return repr(round(seconds, 6) / 3600)


def clock_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}"


def date_text(moment: datetime.datetime) -> str:
    return moment.isoformat(" ", "milliseconds").removesuffix(".000")


class SheetCells(NamedTuple):
    """`place` (rows, columns) finds each cell in the other three. Place 0 is an empty cell."""

    place: Array
    text: pl.Series
    holds: Array
    origin: Array


class Collector:
    """A `Sink` that checks the limits as the cells come, and packs them as it goes."""

    def __init__(self) -> None:
        self._waiting: list[tuple[int, int, str | None, int, int]] = [(0, 0, None, 0, TYPED)]
        self._numbers: list[Array] = []
        self._texts: list[pl.Series] = []
        self._height = self._width = self._count = self._characters = 0

    def add(self, row: int, column: int, text: str, holds: int, origin: int) -> None:
        if row >= self._height or column >= self._width:
            self._height, self._width = max(self._height, row + 1), max(self._width, column + 1)
            limit_shape(self._height, self._width)
            limit("worksheet cells", self._height * self._width)
        self._waiting.append((row, column, text, holds, origin))
        if len(self._waiting) >= _CELLS_AT_ONCE:
            self._pack()

    def _pack(self) -> None:
        if not self._waiting:
            return
        rows, columns, texts, holds, origins = zip(*self._waiting, strict=True)
        self._waiting = []
        self._count += len(rows)
        self._characters += sum(map(len, filter(None, texts)))  # a shared string counts each time that it is used
        limit("worksheet cells", self._count - 1)
        limit("bytes", self._characters)
        self._numbers.append(np.array([rows, columns, holds, origins], np.int32))
        self._texts.append(pl.Series(texts, dtype=pl.String))

    def finish(self) -> SheetCells:
        self._pack()
        place, start = np.zeros((self._height or 1, self._width or 1), np.uint32), 0
        for rows, columns, _, _ in self._numbers:
            place[rows, columns] = np.arange(start, start + len(rows))
            start += len(rows)
        holds, origin = (np.concatenate([part[at].astype(np.uint8) for part in self._numbers]) for at in (2, 3))
        cells = SheetCells(place, pl.concat(self._texts, rechunk=True), holds, origin)
        self._numbers, self._texts = [], []
        return cells
