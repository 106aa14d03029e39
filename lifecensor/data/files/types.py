"""Give a column of text the type that its cells have."""

import polars as pl

from .labels import is_respelt, notice_merged
from .numbers import ABOVE, BELOW, MISSING, NO_NUMBER, NUMBER, blank, mostly_numbers, parse
from .table import FileTable, in_slices, option


def _holds_labels(cells: pl.Series) -> bool:
    """Whether text that looks like numbers is spelt as measurements are not: 007, 12E3, or 1.10 beside 1.9."""
    if cells.str.contains(r"^0\d|^\d+[eE]\d+$").any():
        return True
    if not cells.str.contains(r"^\d+\.\d*0$").any():
        return False
    return in_slices(lambda some: some.str.extract(r"(\.\d*|)$").str.len_bytes(), cells).drop_nulls().n_unique() > 1


def _stray(table: FileTable, name: str, bad: pl.Series) -> str:
    first, other = table.columns[name].filter(bad).head(1), "," if table.decimal == "." else "."
    advice = "If it should be a number, mend it or leave it empty."
    if first.str.contains(NUMBER[other])[0] and not first.str.contains(NUMBER[table.decimal])[0]:
        advice = f"Mend it, or pass {option('decimal', other)}."
    return f"A column of numbers stays text, because {table.cite(name, bad)}. {advice}"


def give_type(table: FileTable, name: str, is_label: bool = False, may_be_label: bool = False) -> None:
    """Numbers where every cell is one. Otherwise it stays text, and the table notes any numbers that it nearly was.

    One that `is_label` becomes numbers only if that keeps every spelling. One that `may_be_label` warns of any merged.
    """
    cells = table.columns[name]
    if cells.dtype != pl.String:
        return
    if name in table.stored_as_text and _holds_labels(cells):
        table.columns[name] = blank(cells, MISSING)
        return
    values = parse(cells, table.decimal)
    bad = values.is_null() & cells.is_not_null()
    if bad.any():
        bad &= ~cells.str.contains(NO_NUMBER)
    is_marked = (cells.str.contains(rf"\+$|{ABOVE}|{BELOW}") & values.is_not_null()).any()
    if is_marked:
        bad |= cells.str.contains(rf"{BELOW}.*\+$").fill_null(False)
    if bad.any() and mostly_numbers(cells) and not is_label:
        table.strays[name] = _stray(table, name, bad)
    is_number = values.count() and not bad.any()
    if is_number and is_label and is_respelt(cells, values, table.decimal):
        table.columns[name] = blank(cells, NO_NUMBER)
        table.labels.add(name)
        return
    if is_number and may_be_label and not (is_label or is_marked):
        notice_merged(table, name, values)
    if is_number and is_marked:
        table.marked[name] = values
    table.columns[name] = values if is_number and not is_marked else blank(cells, MISSING)
