"""Columns of names that look like numbers, such as the parts 0815 and 4711.10."""

import re
from collections.abc import Collection
from typing import NamedTuple

import polars as pl

from ...errors import warn
from ..words import AGE, hints_at, spaced
from .table import FileTable, option, shown

_CODE = r"^0\d+$|^\d+[eE]\d+$|^\d{16,}$"  # as no measurement is written
_PADDED = r"[.,]\d*[1-9]0+$"  # as some are
_LABEL = r"\b(id|no|nr|pn|sn|code|part|serial|item|sku|lot|batch|model|version|rev|firmware|asset|tag|mode)\b"


class Labels(NamedTuple):
    """The columns that stay text: `always`, or only `if_respelt` as numbers. A file need not have them."""

    always: Collection[str] = ()
    if_respelt: Collection[str] = ()


def is_among(name: str, names: Collection[str]) -> bool:
    return name.casefold() in (each.strip().casefold() for each in names)


def _spellings(cells: pl.Series, values: pl.Series) -> pl.DataFrame:
    return pl.DataFrame({"text": cells, "value": values}).drop_nulls().unique("text", maintain_order=True)


def is_respelt(cells: pl.Series, values: pl.Series, decimal: str) -> bool:
    """Whether the numbers would merge two cells, or print one otherwise than by a final .0."""
    text, value = _spellings(cells, values)
    before, after = (each.str.strip_suffix(".0") for each in (text.str.replace(f"[{decimal}]", "."), value.cast(str)))
    return value.n_unique() < len(text) or bool((before != after).any())


def may_hold_labels(name: str, likely_names: Collection[str]) -> bool:
    return not (is_among(name, likely_names) or hints_at(name, AGE))


def spelt_as_labels(name: str, cells: pl.Series, values: pl.Series) -> pl.Series:
    """1.50 may be a measurement, so that counts only under a label's name, or among a few levels."""
    is_named = re.search(_LABEL, spaced(name))
    has_levels = values.dtype.is_float() and 2 * values.head(1000).n_unique() <= min(len(values), 1000)
    return cells.str.contains(f"{_CODE}|{_PADDED}" if is_named or has_levels else _CODE).fill_null(False)


def notice_merged(table: FileTable, name: str, values: pl.Series) -> None:
    cells = table.columns[name]
    if not (is_odd := spelt_as_labels(name, cells, values)).any():
        return
    is_alike = values.is_in(values.filter(is_odd).unique().implode()).fill_null(False)
    found = _spellings(cells.filter(is_alike), values.filter(is_alike))
    if (merged := found.filter(found["value"].is_duplicated())).height:
        one, other = merged["text"].filter(merged["value"] == merged["value"][0]).head(2)
        warn(
            f"Column {shown(name)} is read as numbers, so {shown(one)} and {shown(other)} become one value. If they "
            f"are different labels, pass {option('labels', name)}."
        )
