"""Excel workbooks: the sheet with the data, and the table that its cells make."""

import zipfile
from collections.abc import Collection
from pathlib import Path

import numpy as np
import polars as pl

from ...errors import DataError, listing, prefixed, unknown, warn
from ...numerics import Array
from .layout import is_date, is_number, tabulate, tidy, trimmed
from .numbers import ANY_NUMBER, decimal_mark
from .sheet import COMPUTED, DURATION, FAULT, NUMBER, TEXT, Collector, Layout, SheetCells, Workbook, address
from .table import FileTable, option
from .xls import Xls
from .xlsx import Xlsx

_MOST_SUMMARIES = 20  # in a column, that are looked into


class _NumberFound(Exception):
    pass


def _holds_numbers(book: Workbook, name: str, or_dates: bool = False) -> bool:
    """Reads no further than the first one."""

    def look(row: int, column: int, text: str, holds: int, origin: int) -> None:
        if holds in (NUMBER, DURATION) or (holds == TEXT and is_number(text.strip())) or (or_dates and is_date(text)):
            raise _NumberFound

    try:
        book.read(name, look)
    except _NumberFound:
        return True
    return False


def _choose(book: Workbook, sheet: str | int | None) -> str:
    visible = [name for name, is_visible in book.is_visible.items() if is_visible]
    if sheet is not None:
        numbered = {str(place): name for place, name in enumerate(visible, 1)}
        named = {name.casefold(): name for name in book.is_visible} if isinstance(sheet, str) else {}
        if found := (numbered | named).get(str(sheet).casefold()):
            return found
        raise DataError(f"it has no such sheet. {unknown('sheet', sheet, visible)}")
    full = [name for name in visible if _holds_numbers(book, name)]
    full = full or [name for name in visible if _holds_numbers(book, name, or_dates=True)]
    if len(full) > 1:
        raise DataError(
            f"several sheets hold numbers: {listing(full)}.", advice=f"Pick one: {option('sheet', full[0])}."
        )
    if full:
        return full[0]
    if hidden := [name for name in book.is_visible if name not in visible and _holds_numbers(book, name)]:
        raise DataError(
            f"only hidden sheets hold numbers: {listing(hidden)}.", advice=f"Pick one: {option('sheet', hidden[0])}."
        )
    raise DataError("it is empty: no sheet holds a number.")


def _first(where: Array) -> tuple[int, int]:
    row, column = np.unravel_index(where.argmax(), where.shape)
    return int(row), int(column)


def _refuse_faults(cells: SheetCells, layout: Layout) -> None:
    if (faults := (cells.holds == FAULT)[cells.place]).any():
        at = _first(faults)
        raise DataError(
            f"cell {address(*at)} holds {cells.text[int(cells.place[at])]}.",
            advice="Open the file in Excel, mend or clear any error, and save it.",
        )
    if layout.awaits_calculation:  # a program that cannot compute a formula stores 0, and asks Excel to do it
        computed = (cells.origin == COMPUTED)[cells.place]
        is_zero = cells.text.is_in(["0", "0.0", "00:00:00", "1899-12-31 00:00:00"]).fill_null(False).to_numpy()
        if (stale := computed & ~(computed & ~is_zero[cells.place]).any(axis=0)).any():
            raise DataError(
                f"cell {address(*_first(stale))} holds a formula that was never computed.",
                advice="Open the file in Excel and save it first.",
            )


def _fill_merged(cells: SheetCells, layout: Layout) -> None:
    """Give a merged value to each row of data that it spans, and a merged number to each column too."""
    place, top = cells.place, cells.place[:200]
    is_numeric = cells.text.gather(top.ravel()).str.contains(ANY_NUMBER).fill_null(False).to_numpy().reshape(top.shape)
    first_data = is_numeric.any(axis=1).argmax()
    if sum(place[area.slices].size for area in layout.merged) > place.size:
        raise ValueError("its merged cells overlap")
    for area in layout.merged:  # whatever lies under a merged cell is not shown
        block = place[area.slices]
        block[1:], block[:, 1:] = 0, 0
    # Rows and columns with nothing of their own only make the cells larger.
    in_use = np.outer(place.any(axis=1), place.any(axis=0))
    for area in layout.merged:
        if area.top >= first_data and (block := place[area.slices]).size:
            spanned = area if cells.holds[block[0, 0]] in (NUMBER, DURATION) else area._replace(right=area.left)
            place[spanned.slices] = block[0, 0] * in_use[spanned.slices]


def _mark_of_text(cells: SheetCells, lines: pl.Series) -> str:
    """The decimal mark of the numbers that were typed as text."""
    typed: dict[str, pl.Series] = {}
    for number, places in enumerate(cells.place.T, 1):
        if (is_text := cells.holds[places] == TEXT).any():
            words = trimmed(cells.text.gather(places * is_text))
            heading = words.filter(~words.str.contains(ANY_NUMBER)).first()
            if words.str.contains("[.,]").any():
                typed[str(heading) if heading and heading not in typed else f"#{number}"] = words
    # A spreadsheet that left 1.234 as text does not take the point for decimals, as with semicolons.
    return decimal_mark(FileTable(typed, lines, "row"), ";")


def _column_text(cells: SheetCells, places: Array, decimal: str) -> pl.Series:
    text = cells.text.gather(places)
    if decimal == ".":
        return text
    is_stored = pl.Series(np.isin(cells.holds[places], (NUMBER, DURATION)))
    return text.str.replace(".", decimal, literal=True).zip_with(is_stored, text)


def _has_its_own_data(cells: SheetCells, rows: Array, row: int, column: int) -> bool:
    """Whether something was typed in this row, other than a label at its start."""
    first = int((cells.place[row] > 0).argmax())
    for other, place in enumerate(cells.place[row].tolist()):
        if place and cells.origin[place] != COMPUTED:
            text = cells.text[place]
            is_label = cells.holds[place] == TEXT and other == first < column and len(text) > 1
            above = cells.text.gather(cells.place[rows[rows < row], other])
            if (above == text).any() if is_label else above.count():
                return True
    return False


def _is_sum_or_mean(cells: SheetCells, rows: Array, row: int, column: int) -> bool:
    values = cells.text.gather(cells.place[rows[rows <= row], column]).cast(pl.Float64, strict=False).to_numpy()
    above = values[:-1][~np.isnan(values[:-1])]
    return len(above) > 1 and bool(np.isclose(values[-1], [above.sum(), above.mean()], rtol=1e-9, atol=0).any())


def _check_summaries(table: FileTable, cells: SheetCells, layout: Layout) -> None:
    """A formula over the rows above it is no unit, unless it fills in one value of a row that has others."""
    rows, by_column = table.lines.to_numpy() - 1, dict[int, dict[int, int]]()
    for row, column, above in layout.over_rows:
        if row >= rows[0] and cells.place[row, column]:
            by_column.setdefault(column, {})[row] = row - above
    for column, reach in by_column.items():
        found = [row for row in reach if row - reach[row] >= rows[0]]  # others read constants above the header
        is_filled_down = len(reach) > 1 and len(set(reach.values())) == 1  # as a running number is
        for row in found[-1:] if is_filled_down else found[:_MOST_SUMMARIES]:
            is_unit = _has_its_own_data(cells, rows, row, column)
            if not is_unit or (not is_filled_down and _is_sum_or_mean(cells, rows, row, column)):
                raise DataError(
                    f"cell {address(row, column)} sums up the cells above it, so it is no unit.", advice="Delete it."
                )
        if found and not is_filled_down:
            named = listing(address(row, column) for row in found)
            warn(f"The value in {named} is computed from the rows above it. If that row is a summary, delete it.")


def _check_body(table: FileTable, cells: SheetCells, layout: Layout) -> None:
    """What only the cells' types can tell of the table's columns."""
    rows = table.lines.to_numpy() - 1
    for name, column in table.places.items():
        places = cells.place[rows, column]
        holds = cells.holds[places]
        if DURATION in holds and NUMBER in holds:
            one, other = (address(rows[(holds == kind).argmax()], column) for kind in (DURATION, NUMBER))
            raise DataError(f"cell {one} is a duration, but {other} is a plain number. Format the column one way.")
        if DURATION in holds:
            table.durations.add(name)
        if (shared := (np.diff(places) == 0) & (places[1:] > 0)).any():
            table.merged[name] = address(rows[shared.argmax()], column)
        if np.isin(holds, (0, TEXT)).all():
            table.stored_as_text.add(name)
    if (hidden := np.intersect1d(layout.hidden_rows, rows)).size:
        warn(f"Hidden or filtered rows are read too: {listing((hidden + 1).tolist())}.")


def _read_sheet(book: Workbook, name: str, decimal: str | None, likely_names: Collection[str]) -> tuple[FileTable, str]:
    collector = Collector()
    layout = book.read(name, collector.add)
    cells = collector.finish()
    for area in layout.totals:
        cells.place[area.slices] = 0
    if layout.merged:
        _fill_merged(cells, layout)
    _refuse_faults(cells, layout)
    lines = pl.int_range(1, len(cells.place) + 1, eager=True)
    decimal = decimal or _mark_of_text(cells, lines)
    grid, filled = tidy(_column_text(cells, places, decimal) for places in cells.place.T)
    table = tabulate(grid, lines.filter(filled), "row", likely_names)
    _check_summaries(table, cells, layout)
    _check_body(table, cells, layout)
    return table, decimal


def read_excel(
    path: Path, sheet: str | int | None, decimal: str | None, likely_names: Collection[str]
) -> tuple[FileTable, str]:
    """Read a sheet as text, and say which decimal mark that text has."""
    with path.open("rb") as file:
        is_zip = file.read(2) == b"PK"
        file.seek(0)
        book: Workbook = Xlsx(zipfile.ZipFile(file)) if is_zip else Xls(file)
        name = _choose(book, sheet)
        with prefixed(f"on sheet {name!r}, "):
            return _read_sheet(book, name, decimal, likely_names)
