"""Excel workbooks: their size once unpacked, the sheet with the data, and its cells."""

import io
import re
import zipfile
from typing import Any
from xml.etree import ElementTree

import polars as pl

from ...errors import DataError, listing, unknown
from .layout import tabulate, trimmed
from .numbers import ANY_NUMBER, decimal_mark
from .table import LIMITS, Table, limit, option

_FAULT = re.compile(rb'\bt="e"[^>]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>(?!#N/A)([^<]*)|</f>(?:<v ?/>|<v></v>)?</c>')


def _inspect(raw: bytes) -> dict[str, str]:
    """Check the size before the reader allocates it; note each sheet's first cell that failed to compute."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        limit("bytes", sum(entry.file_size for entry in archive.infolist()))
        if "xl/workbook.xml" not in archive.namelist():
            raise DataError("it is an archive, but no .xlsx workbook. Unpack it, or save it as .xlsx or CSV.")
        parts = {name: archive.read(name) for name in archive.namelist() if name.endswith((".xml", ".rels"))}
    links = {e.get("Id"): e.get("Target", "") for e in ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])}
    lengths = [len(item) for item in parts.get("xl/sharedStrings.xml", b"").split(b"</si>")]
    faults, cells, text = {}, 0, 0
    for sheet in ElementTree.fromstring(parts["xl/workbook.xml"]).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        xml = parts.get("xl/" + links[link].removeprefix("/xl/"), b"")
        # The reader fills the whole rectangle, so one far cell costs as much as a full sheet.
        letters = set(re.findall(rb' r="([A-Z]+)\d+"[^>/]*>', xml))
        columns = max((sum((c - 64) * 26**i for i, c in enumerate(name[::-1])) for name in letters), default=0)
        limit("columns", columns)
        cells += columns * max(map(int, re.findall(rb' r="[A-Z]+(\d+)"[^>/]*>', xml)), default=0)
        limit("worksheet cells", cells)
        if max(lengths) * cells > LIMITS["bytes"]:
            text += sum(lengths[int(index)] for index in re.findall(rb't="s"[^>]*><v>(\d+)', xml))
            limit("bytes", text)
        for fault in _FAULT.finditer(xml) if b't="e"' in xml or b"</f>" in xml else ():
            cell = xml[xml.rfind(b"<c ", 0, fault.start()) : fault.end()]
            # A formula may rightly give empty text.
            if b't="str"' not in cell and (place := re.search(rb' r="(\w+)"', cell)):
                value = (fault[1] or b"a formula with no saved value").decode()
                faults[sheet.get("name", "")] = f"cell {place[1].decode()} holds {value}"
                break
    return faults


def _cells(raw: bytes, kind: str, **which: Any) -> Any:
    options = {"skip_rows": 0, "dtypes": dict.fromkeys(range(LIMITS["columns"]), kind)}
    keep: dict[str, Any] = {"drop_empty_rows": False, "drop_empty_cols": False, "raise_if_empty": False}
    return pl.read_excel(raw, has_header=False, read_options=options, **keep, **which)


def _choose(sheets: dict[str, pl.DataFrame], sheet: str | int | None) -> str:
    if sheet is not None:
        numbered = {str(place): name for place, name in enumerate(sheets, 1)}
        named = {name.casefold(): name for name in sheets} if isinstance(sheet, str) else {}
        if found := (numbered | named).get(str(sheet).casefold()):
            return found
        raise DataError(f"it has no such sheet. {unknown('sheet', sheet, sheets)}")
    full = [n for n, grid in sheets.items() if any(trimmed(c).str.contains(ANY_NUMBER).any() for c in grid)]
    if len(full) > 1:
        raise DataError(f"several sheets hold numbers: {listing(full)}. Pick one: {option('sheet', full[0])}.")
    if not full:
        raise DataError("it is empty: no sheet holds a number.")
    return full[0]


def read_excel(raw: bytes, sheet: str | int | None, decimal: str | None) -> tuple[Table, str]:
    """Read a sheet as text, and say which decimal mark that text has."""
    faults = _inspect(raw) if raw.startswith(b"PK") else {}
    sheets = _cells(raw, "string", sheet_id=0)
    name = _choose(sheets, sheet)
    if name in faults:
        raise DataError(f"on sheet {name!r}, {faults[name]}. Mend or clear it, and save the file in Excel.")
    text = sheets[name]
    if text.is_empty():
        raise DataError(f"sheet {name!r} is empty.")
    lines = pl.int_range(1, text.height + 1, eager=True)
    # Read as text, a number is rounded to nine places; so its digits come from a second reading.
    floats = _cells(raw, "float", sheet_name=name, schema_overrides=dict.fromkeys(text.columns, pl.Float64))
    stored = [f.is_not_null() & ~t.is_in(["true", "false"]) for t, f in zip(text, floats, strict=True)]
    if decimal == "," or any(cells.str.contains(r"\d,\d|[1-9]\d{0,2}\.\d{3}\b").any() for cells in text):
        # The text "1.234" also reads as a float, but only a true number reads as a Boolean.
        truths = _cells(raw, "boolean", sheet_name=name)
        stored = [mask & truth.is_not_null() for mask, truth in zip(stored, truths, strict=True)]
    if decimal is None:
        typed: dict[str, pl.Series] = {}
        for place, (cells, mask) in enumerate(zip(text, stored, strict=True), 1):
            words = trimmed(cells.set(mask, None))
            heading = words.filter(~words.str.contains(ANY_NUMBER)).first()
            typed[str(heading) if heading and heading not in typed else f"#{place}"] = words
        # A spreadsheet that left 1.234 as text does not take the point for decimals, as with semicolons.
        decimal = decimal_mark(Table(typed, lines, "row"), ";")
    grid = {}
    for cells, values, mask in zip(text, floats, stored, strict=True):
        digits = values.cast(pl.String).str.strip_suffix(".0").str.replace(".", decimal, literal=True)
        grid[cells.name] = digits.zip_with(mask, cells)
    return tabulate(pl.DataFrame(grid), lines, "row"), decimal
