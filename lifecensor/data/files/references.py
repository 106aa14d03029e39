"""References to a worksheet's cells, such as B7 or A2:A4, and the rows that a formula reads through them."""

import re
from collections.abc import Mapping
from functools import lru_cache

from .sheet import Area

_CELL = r"[A-Za-z]{1,3}[1-9]\d{0,6}"
_TOKEN = re.compile(
    r'"[^"]*"|\[[^]]*\]|'  # quoted text, or a table's column: neither refers to anything more
    r"(?:(?P<sheet>'[^']*'|[\w.]+)!)?"
    rf"(?:(?P<cells>{_CELL}(?::{_CELL})?)(?![\w.(])|(?P<name>[\w.]+\(?))"
)


@lru_cache(maxsize=2**15)
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"no column is called {letters}")
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters.upper()[::-1])) - 1


def position(reference: str) -> tuple[int, int]:
    letters = reference.rstrip("0123456789")
    if (row := int(reference[len(letters) :])) < 1:
        raise ValueError(f"no cell is called {reference}")
    return row - 1, _column(letters)


def area_of(reference: str) -> Area:
    first, _, last = reference.replace("$", "").partition(":")
    return Area(*position(first), *position(last or first))


def rows_read(formula: str, sheet: str, names: Mapping[str, str]) -> list[int]:
    """The rows of this sheet that a formula refers to, in order. Of a range, only the last two are given."""
    rows: set[int] = set()
    for token in _TOKEN.finditer(formula.replace("$", "")):
        if token["sheet"] and token["sheet"].strip("'").casefold() != sheet.casefold():
            continue
        if token["cells"]:
            top, _, bottom, _ = area_of(token["cells"])
            rows |= {max(top, bottom - 1), bottom}
        elif token["name"] and token["name"].casefold() in names:
            rows.update(rows_read(names[token["name"].casefold()], sheet, {}))
    return sorted(rows)
