"""Numbers as people write them: either decimal mark, grouped thousands, and the marks of censoring."""

import polars as pl

from ...errors import DataError
from .table import FileTable, in_slices, option

_GAP = "[ \u00a0\u202f\u2009'\u2019]"
_BEFORE = "(?:[<>]=?|[\u2264\u2265]) ?"
BELOW, ABOVE = "^[<\u2264]", "^[>\u2265]"


def _either() -> str:
    return f"Pass {option('decimal', '.')} or {option('decimal', ',')} to say which is the decimal mark."


def _pattern(point: str, group: str) -> str:
    # Groups of two before the last three are the Indian lakh and crore.
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{group}]|{_GAP})[0-9]{{3}})+"
    whole += rf"|[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}" if group == "," else ""
    digits = rf"(?:(?:{whole})(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:e[-+]?[0-9]+)?"
    return rf"(?:{_BEFORE})?[-+\u2212]?(?:{digits}|inf|infinity|\u221e) ?\+?"


NUMBER = {".": f"(?i)^{_pattern('.', ',')}$", ",": f"(?i)^{_pattern(',', '.')}$"}
ANY_NUMBER = f"(?i)^(?:{_pattern('.', ',')}|{_pattern(',', '.')})$"
MISSING = r"(?i)^(?:#?n/?a|n\.a\.|<na>|nan|null)$"
# Among words these may be real levels, such as a coating of "none".
NO_NUMBER = MISSING + r"|^(?:none|missing|[-.?*\u2013\u2014]|--+)$"


def blank(cells: pl.Series, pattern: str) -> pl.Series:
    """Make null the cells that match."""
    found = cells.str.contains(pattern).fill_null(False)
    if not found.any():
        return cells
    return in_slices(lambda some: some.set(some.str.contains(pattern).fill_null(False), None), cells)


def mostly_numbers(cells: pl.Series) -> bool:
    numbers = cells.str.contains(ANY_NUMBER).sum()
    return 2 * numbers >= cells.count() - cells.str.contains(NO_NUMBER).sum()


def decimal_mark(table: FileTable, separator: str | None) -> str:
    """Find the file's decimal mark from the numbers that can be read only one way."""
    proof: dict[str, str] = {}
    doubt: dict[str, str] = {}
    texts = {name: cells for name, cells in table.columns.items() if cells.dtype == pl.String}
    if separator == "," and not any(cells.str.contains(",", literal=True).any() for cells in texts.values()):
        return "."
    for name, cells in texts.items():
        if not cells.str.contains("[.,]").any() or not mostly_numbers(cells):
            continue
        valid = {mark: cells.str.contains(pattern) for mark, pattern in NUMBER.items()}
        for mark, other in (".,", ",."):
            if (only := valid[mark] & ~valid[other]).any():
                proof.setdefault(mark, table.cite(name, only))
            elif (both := valid[mark] & valid[other] & cells.str.contains(mark, literal=True)).any():
                # 3.042 is a plain decimal, unless semicolons or a neighbour such as 850 hint at thousands.
                hint = separator == ";" or (separator != "," and cells.str.contains(r"^\d{3}\+?$").any())
                if mark == "," or hint:
                    doubt.setdefault(mark, table.cite(name, both))
    if len(proof) == 2:
        raise DataError(f"{proof['.']}, but {proof[',']}. {_either()}")
    if doubt and not proof:
        raise DataError(f"{next(iter(doubt.values()))}, which may be a decimal or thousands. {_either()}")
    return next(iter(proof), ".")


def parse(cells: pl.Series, mark: str) -> pl.Series:
    """Convert text to integers if all are, else to floats; null where a cell is no number. Marks are left out."""
    return in_slices(lambda some: _parsed(some, mark), cells)


def _parsed(cells: pl.Series, mark: str) -> pl.Series:
    floats = cells.cast(pl.Float64, strict=False)
    if mark == "," or floats.null_count() > cells.null_count():
        group = "." if mark == "," else ","
        cells = cells.set(~cells.str.contains(NUMBER[mark]).fill_null(False), None)
        cells = cells.str.replace_all(rf"^{_BEFORE}|{_GAP}|[{group}]|\+$", "")
        cells = cells.str.replace_many([",", "\u2212", "\u221e"], [".", "-", "inf"])
        floats = cells.cast(pl.Float64, strict=False)
    integers = cells.cast(pl.Int64, strict=False)
    return integers if integers.null_count() == floats.null_count() else floats.fill_nan(None)
