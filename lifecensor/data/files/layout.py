"""Find the header and the rows in a grid of text."""

import re
from collections.abc import Collection, Iterable

import polars as pl

from ...errors import DataError, listing, warn
from ..words import NEARLY_NUMBER
from .numbers import ANY_NUMBER, NO_NUMBER
from .table import FileTable, option, shown

_PADDING = " \t\n\u00a0\u2009\u202f\u3000\u200b\ufeff"
_MINITAB_COLUMN = r"C\d+(?:-[TD])?"
_DATE = r"\d{1,4}[-/.](?:\d{1,2}|[A-Za-z]{3})[-/.]\d{1,4}\b"
_UNIT = r"(?i)\[\D*\]|\(\D*\)|[-\u2013=]+|h|hrs?|hours?|min|s|sec|d|days?|cycles|km|miles|k?v|\xb0?c|k|%"
_SUMMARY = r"(?i)(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|mt[bt]f|st\.? ?dev)(?:[ :(].*)?"
_ROWS_COMPARED = 20  # below a row that may be the header

Row = tuple[str | None, ...]


def trimmed(cells: pl.Series) -> pl.Series:
    cells = cells.alias("").str.strip_chars(_PADDING)
    return cells.set(cells == "", None)


def is_number(cell: str | None) -> bool:
    return bool(cell and re.match(ANY_NUMBER, cell))


def is_date(cell: str | None) -> bool:
    return bool(cell and re.match(_DATE, cell))


def is_value(cell: str) -> bool:
    """Whether it is a number, nearly one, or stands for a missing one."""
    return bool(is_number(cell) or re.fullmatch(NEARLY_NUMBER, cell) or re.match(NO_NUMBER, cell))


def names(header: Iterable[str | None]) -> list[str]:
    """Strip the names, and number the columns that have none."""
    seen: dict[str, str] = {}
    for place, cell in enumerate(header, 1):
        name = (cell or "").strip(_PADDING) or f"column_{place}"
        if (folded := name.casefold()) in seen:
            raise DataError(f"the header has a duplicate column {shown(name)}.", advice="Rename or delete one.")
        seen[folded] = name
    return list(seen.values())


def _is_like_the_data(row: Row, below: list[Row]) -> bool:
    """Whether a row of words has a date above dates, or a word that comes again in its column."""
    if row in below:  # a header that is repeated on each page
        return False
    return any(
        other[place] == cell or (is_date(cell) and is_date(other[place]))
        for place, cell in enumerate(row)
        for other in (below if cell else ())
    )


def _is_title(upper: Row, lower: Row, below: list[Row]) -> bool:
    """Of two adjacent rows that span the same data. Under a header, a row of data may merely have a blank."""
    filled = [place for place, cell in enumerate(lower) if cell]
    gaps = [place for place, cell in enumerate(upper) if cell and not lower[place]]
    if any(filled[0] < place < filled[-1] or any(row[place] for row in below) for place in gaps):
        return False
    return len(filled) == 1 or len(filled) != sum(map(bool, upper))


def _numbers_its_columns(row: Row, below: list[Row]) -> bool:
    """Whether a row such as `lot, shipped, 1, 2, 3` is a header: a word above numbers, and then numbers in order."""
    places = [place for place, cell in enumerate(row) if cell and re.fullmatch(NEARLY_NUMBER, cell)]
    numbers = [int(re.sub(r"\D", "", str(row[place]))[:18]) for place in places]
    is_in_order = numbers == sorted(set(numbers)) or (len(numbers) > 2 and numbers[::-1] == sorted(set(numbers)))
    if len(numbers) < 2 or not is_in_order or not below:
        return False
    words = [place for place, cell in enumerate(row[: places[0]]) if cell and not is_value(cell)]
    return any(all(is_number(other[place]) for other in below) for place in words)


def _header_row(rows: list[Row], lines: list[int], likely_names: Collection[str]) -> int | None:
    """Pick the row of words with the most likely names, then the one that spans the most data."""
    numeric = [row for row in rows if any(map(is_number, row))]
    numeric = numeric or [row for row in rows if any(map(is_date, row))]  # a log may hold nothing but dates
    used = {place for row in numeric[len(numeric) // 2 :] for place, cell in enumerate(row) if cell}
    best, best_score = None, (0, 0)
    for index, row in enumerate(rows):
        cells, below = [cell for cell in row if cell], rows[index + 1 : index + 1 + _ROWS_COMPARED]
        if is_number(cells[0]):
            break
        known = sum(cell.casefold() in likely_names for cell in cells)
        score = known, sum(bool(row[place]) for place in used)
        words = [cell for cell in cells if cell != "*"] or cells  # beside names, a star is a name
        has_values = any(map(is_number, cells)) or (any(map(is_value, words)) and not known)
        if has_values or (row in numeric and best is not None):
            if 2 * best_score[1] <= score[1] and score > best_score and _numbers_its_columns(row, below):
                best, best_score = index, score
            continue
        if all(re.fullmatch(_MINITAB_COLUMN, cell) for cell in cells):  # the names, if any, are on the next row
            score = 0, 0
        if best is None or score > best_score:
            best, best_score = index, score
        elif score == best_score and used and not known and not _is_like_the_data(row, below):
            is_set_off = lines[index] > lines[index - 1] + 1
            best = index if is_set_off or _is_title(rows[best], row, below) else best
    return best


def tidy(columns: Iterable[pl.Series]) -> tuple[pl.DataFrame, pl.Series]:
    """The rows that hold anything, with their cells trimmed, and which rows those are."""
    grid = pl.DataFrame({str(place): trimmed(cells) for place, cells in enumerate(columns)})
    filled = grid.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    return grid if filled.all() else grid.filter(filled), filled


def tabulate(
    grid: pl.DataFrame, lines: pl.Series, unit: str, likely_names: Collection[str], widths: pl.Series | None = None
) -> FileTable:
    """Cut the table out of a tidy grid; `widths` counts the fields on each line of a text file."""
    if grid.is_empty():
        raise DataError("it is empty.")
    top = grid.head(200).rows()
    at = _header_row(top, lines.head(200).to_list(), likely_names)
    start = 0 if at is None else at + 1
    if 0 < start < len(top) and all(re.fullmatch(_UNIT, cell) for cell in top[start] if cell):
        warn(f"Skipped {unit} {lines[start]}, which holds units or dashes below the header.")
        start += 1
    body = grid[start:]
    if body.is_empty():
        raise DataError(f"it has no rows of data below {unit} {lines[-1]}.")
    if at is None:
        header = ["values" if cells.count() else None for cells in body]
        if header.count("values") > 1 or (body.height == 1 and any("," in (cell or "") for cell in top[0])):
            raise DataError(
                f"{unit} {lines[0]} has values where the header should be.", advice="Add a row of column names."
            )
    else:
        header = list(top[at])
        if widths is not None:
            _check_widths(grid[at + 1 :], header, widths[at:], lines[at:])
        # A title is plainly not data, but a number above the header might be.
        if doubtful := [lines[row] for row in range(at) if any(map(is_number, top[row]))]:
            warn(f"The header is on {unit} {lines[at]}; skipped the numbers on {unit} {listing(doubtful)}.")
    for row in range(max(body.height - 5, 1), body.height):
        label = next(cell for cell in body.row(row) if cell)
        if re.fullmatch(_SUMMARY, label) and label not in body.row(0):
            raise DataError(
                f"{unit} {lines[start + row]} is a summary ({shown(label)}), not data.", advice="Delete it."
            )
    _refuse_bare_total(body, lines, unit)
    places = {name: at for at, name in enumerate(names(header)) if header[at] or body.to_series(at).count()}
    columns = {name: body.to_series(place).alias("") for name, place in places.items()}
    return FileTable(columns, lines[start:], unit, places, has_header=at is not None)


def _refuse_bare_total(body: pl.DataFrame, lines: pl.Series, unit: str) -> None:
    """A last row that lacks the others' label, and holds their sum."""
    labels = (cells for cells in body if cells[-1] is None and cells.null_count() == 1)
    if body.height < 3 or not any(not _closes_intervals(cells, body) for cells in labels):
        return
    for cells in body:
        values = cells.cast(pl.Float64, strict=False)
        if not values.null_count() and values[-1] > 1 and abs(values[:-1].sum() / values[-1] - 1) < 1e-9:
            raise DataError(
                f"{unit} {lines[-1]} holds the sum of the rows above ({shown(cells[-1])}).", advice="Delete it."
            )


def _closes_intervals(cells: pl.Series, body: pl.DataFrame) -> bool:
    """Whether it is the upper end of another column's values, and so is empty for a survivor."""
    upper = cells.cast(pl.Float64, strict=False)[:-1]
    lowers = (each.cast(pl.Float64, strict=False) for each in body if each.name != cells.name)
    return not upper.null_count() and any(lower[-1] in upper and (lower[:-1] < upper).all() for lower in lowers)


def _check_widths(body: pl.DataFrame, header: list[str | None], widths: pl.Series, lines: pl.Series) -> None:
    """Refuse ragged rows, but not separators that trail after the last name."""
    named = max(place for place, cell in enumerate(header, 1) if cell)
    ragged = widths[1:] < named
    for cells in body.get_columns()[widths[0] :]:
        ragged |= cells.is_not_null()
    # An unquoted 1,234 would otherwise spill quietly into a trailing empty column.
    for cells in body.get_columns()[named : widths[0]]:
        ragged |= cells.is_not_null() & (widths[1:] > widths[0])
    if ragged.any():
        row = ragged.arg_true()[0]
        text = shown(" | ".join(cell or "" for cell in body.row(row)[: widths[row + 1]]))
        raise DataError(
            f"line {lines[row + 1]} has {widths[row + 1]} field(s), {text}, but the header on line {lines[0]} has "
            f"{widths[0]}.",
            advice="Mend the line, quote values that hold the separator, or name the separator, as in "
            f"{option('separator', ';')}.",
        )
