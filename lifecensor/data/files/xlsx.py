"""The .xlsx format: a zip of XML parts, which are parsed as streams.

The libraries that read it give a failed or uncomputed formula as an empty cell or a 0, and allocate a sheet's whole
rectangle before its size can be checked.
"""

import posixpath
import re
import zipfile
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import cached_property
from xml.parsers import expat

from ...errors import DataError
from .references import area_of, position, rows_read
from .sheet import (
    COMPUTED,
    DURATION,
    FAULT,
    NUMBER,
    OTHER,
    TEXT,
    TYPED,
    Layout,
    Sink,
    clock_text,
    date_text,
    hours_text,
)
from .table import limit

Attributes = dict[str, str]

_WORKBOOK = "xl/workbook.xml"
_LONGEST_TEXT = 1_000_000  # Excel itself allows 32,767 characters in a cell
_LARGEST_INDEX = 2**26  # bytes of a part that only describes the sheets
_BUILT_IN_FORMATS = {46: "duration"} | dict.fromkeys([18, 19, 20, 21, 32, 33, 45, 47], "clock")
_BUILT_IN_FORMATS |= dict.fromkeys([14, 15, 16, 17, 22, *range(27, 32), 34, 35, 36, *range(50, 59)], "date")
_TRUE = ("1", "true")


def _shown_as(code: str) -> str:
    """What a number format makes of a value, judged without its literal text, colours and conditions."""
    code = re.sub(r'"[^"]*"|[\\_*].|\[(?!h+\]|m+\]|s+\])[^]]*\]', "", code.lower()).partition(";")[0]
    if "[" in code:
        return "duration"
    if re.search("[dy]", code.replace("standard", "")) or re.fullmatch("m+", code):
        return "date"
    return "clock" if re.search("h|s", code.replace("standard", "")) else "number"


def _unescaped(text: str) -> str:
    return re.sub("_x(00[0-9A-Fa-f]{2})_", lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


class _Handler:
    """Hears of a part's elements, by their names without any prefix, and gathers the text of those that it wants."""

    def __init__(self) -> None:
        self.text, self.is_listening = "", False

    def start(self, tag: str, attributes: Attributes) -> None: ...

    def end(self, tag: str) -> None: ...

    def characters(self, text: str) -> None:
        if self.is_listening:
            self.text += text
            if len(self.text) > _LONGEST_TEXT:
                raise DataError(f"a cell holds over {_LONGEST_TEXT:,} characters, past the limit.")


class _Elements(_Handler):
    """Every element's attributes, by its parent's name and its own."""

    def __init__(self) -> None:
        super().__init__()
        self._open = [""]
        self.found: dict[tuple[str, str], list[Attributes]] = {}

    def start(self, tag: str, attributes: Attributes) -> None:
        plain = {name.rpartition(":")[2]: value for name, value in attributes.items()}
        self.found.setdefault((self._open[-1], tag), []).append(plain)
        self._open.append(tag)

    def end(self, tag: str) -> None:
        self._open.pop()


class _Strings(_Handler):
    """The table of shared strings. A string may come in runs, and with a phonetic guide that is no part of it."""

    def __init__(self) -> None:
        super().__init__()
        self.strings: list[str] = []
        self.in_guide = False

    def start(self, tag: str, attributes: Attributes) -> None:
        self.in_guide |= tag == "rPh"
        self.is_listening = tag == "t" and not self.in_guide

    def end(self, tag: str) -> None:
        self.is_listening, self.in_guide = False, self.in_guide and tag != "rPh"
        if tag == "si":
            self.strings.append(_unescaped(self.text))
            self.text = ""
            limit("worksheet cells", len(self.strings))


class _Names(_Handler):
    """The names that a workbook gives to ranges."""

    def __init__(self) -> None:
        super().__init__()
        self.name, self.ranges = "", dict[str, str]()

    def start(self, tag: str, attributes: Attributes) -> None:
        self.is_listening, self.name, self.text = tag == "definedName", attributes.get("name", ""), ""

    def end(self, tag: str) -> None:
        if self.is_listening:
            self.ranges[self.name.casefold()] = self.text
        self.is_listening = False


class _Sheet(_Handler):
    """A worksheet. A row or a cell with no address follows the one before it."""

    def __init__(self, book: "Xlsx", name: str, sink: Sink) -> None:
        super().__init__()
        self.book, self.sink, self.layout = book, sink, Layout(awaits_calculation=book.awaits_calculation)
        self.name, self.row, self.column = name, -1, -1
        self.names = dict(book.defined_names)  # and those of the sheet's tables
        self.shared: str | None = None
        self.above_shared: dict[str, int | None] = {}
        self.cell: Attributes | None = None
        self.formula: str | None = None
        self.in_data = self.in_guide = self.has_value = False

    def start(self, tag: str, attributes: Attributes) -> None:
        if self.cell is not None:
            self.in_guide |= tag == "rPh"
            self.is_listening = tag in ("v", "f", "t") and not self.in_guide
            self.has_value |= tag == "v"
            if tag == "f":
                self.shared = attributes.get("si")
            if tag in ("v", "f", "is"):
                self.text = ""
        elif tag == "c" and self.in_data:
            self.row, self.column = position(attributes["r"]) if "r" in attributes else (self.row, self.column + 1)
            self.cell, self.formula, self.has_value, self.text = attributes, None, False, ""
        elif tag == "row" and self.in_data:
            self.row, self.column = position("A" + attributes["r"])[0] if "r" in attributes else self.row + 1, -1
            limit("rows", self.row)
            if attributes.get("hidden") in _TRUE:
                self.layout.hidden_rows.append(self.row)
        elif tag == "mergeCell":
            self.layout.merged.append(area_of(attributes["ref"]))
        elif tag == "sheetData":
            self.in_data = True

    def end(self, tag: str) -> None:
        self.is_listening = False
        if self.cell is None:
            self.in_data &= tag != "sheetData"
        elif tag == "c":
            text, holds = self._value(self.cell)
            if text:
                self.sink(self.row, self.column, text, holds, TYPED if self.formula is None else COMPUTED)
                if self.formula is not None and holds != TEXT:
                    self._note_formula(self.formula)
            self.cell = None
        elif tag == "f":
            self.formula, self.text = self.text, ""
        elif tag == "rPh":
            self.in_guide = False

    def _note_formula(self, formula: str) -> None:
        """A formula that was filled down or across is written once, and its copies give only its number."""
        if formula:
            rows = rows_read(formula, self.name, self.names)
            above = rows[-2] if len(rows) > 1 and rows[-1] < self.row else None
            if self.shared is not None:
                self.above_shared[self.shared] = above
        else:
            above = self.above_shared.get(self.shared or "")
        if above is not None:
            self.layout.over_rows.append((self.row, self.column, above))

    def _value(self, cell: Attributes) -> tuple[str, int]:
        kind, text = cell.get("t", "n"), self.text.strip()
        if not text:  # a formula may rightly give empty text
            is_unsaved = self.formula is not None and not (kind == "str" and self.has_value)
            return ("a formula with no saved value", FAULT) if is_unsaved else ("", TEXT)
        if kind == "n":
            return self.book.number(text, cell.get("s", "0"))
        if kind == "s":
            return self.book.strings[int(text)], TEXT
        if kind == "b":
            return "true" if text in _TRUE else "false", OTHER
        if kind == "e":
            return "" if text == "#N/A" else text, FAULT
        return (text.replace("T", " "), OTHER) if kind == "d" else (_unescaped(text), TEXT)


class Xlsx:
    """A `Workbook`. Only the parts that a sheet needs are unpacked."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._unpacked = archive, set[str]()
        self._parts = {name.casefold(): name for name in archive.namelist()}
        if _WORKBOOK not in self._parts:
            raise DataError("it is an archive, but no .xlsx workbook. Unpack it, or save it as .xlsx or CSV.")
        book, self._links = self._elements(_WORKBOOK), self._links_of(_WORKBOOK)
        self._sheets = {sheet["name"]: sheet["id"] for sheet in book("sheets", "sheet")}
        self.is_visible = {s["name"]: s.get("state", "visible") == "visible" for s in book("sheets", "sheet")}
        self.awaits_calculation = any(each.get("fullCalcOnLoad") in _TRUE for each in book("workbook", "calcPr"))
        self._from_1904 = any(each.get("date1904") in _TRUE for each in book("workbook", "workbookPr"))

    def _parse(self, part: str, handler: _Handler) -> None:
        def refuse(*_: object) -> None:
            raise ValueError("its XML declares a document type")

        name = self._parts[part.casefold()]
        self._unpacked.add(name)
        limit("bytes", sum(self._archive.getinfo(each).file_size for each in self._unpacked))
        parser = expat.ParserCreate()
        parser.buffer_text, parser.StartDoctypeDeclHandler = True, refuse
        parser.StartElementHandler = lambda tag, attributes: handler.start(tag.rpartition(":")[2], attributes)
        parser.EndElementHandler = lambda tag: handler.end(tag.rpartition(":")[2])
        parser.CharacterDataHandler = handler.characters
        with self._archive.open(name) as stream:
            while block := stream.read(2**20):
                parser.Parse(block)
        parser.Parse(b"", True)

    def _elements(self, part: str) -> Callable[[str, str], list[Attributes]]:
        handler = _Elements()
        if name := self._parts.get(part.casefold()):
            if self._archive.getinfo(name).file_size > _LARGEST_INDEX:
                raise DataError(
                    f"its part {name} is past the limit of {_LARGEST_INDEX:,} bytes.", advice="Save it as CSV."
                )
            self._parse(name, handler)
        return lambda parent, tag: handler.found.get((parent, tag), [])

    def _links_of(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that this one refers to, by the link's id."""
        folder, name = posixpath.split(part)
        return {
            link["Id"]: (
                link.get("Type", "").rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/"),
            )
            for link in self._elements(f"{folder}/_rels/{name}.rels")("Relationships", "Relationship")
        }

    def _linked(self, kind: str) -> str:
        return next((path for each, path in self._links.values() if each == kind), f"xl/{kind}.xml")

    @cached_property
    def strings(self) -> list[str]:
        handler = _Strings()
        self._parse(self._linked("sharedStrings"), handler)
        return handler.strings

    @cached_property
    def defined_names(self) -> dict[str, str]:
        handler = _Names()
        self._parse(_WORKBOOK, handler)
        return handler.ranges

    @cached_property
    def _styles(self) -> dict[str, str]:
        """How each style shows a number."""
        styles = self._elements(self._linked("styles"))
        formats = _BUILT_IN_FORMATS | {
            int(f["numFmtId"]): _shown_as(f["formatCode"]) for f in styles("numFmts", "numFmt")
        }
        numbered = enumerate(styles("cellXfs", "xf"))
        return {str(style): formats.get(int(each.get("numFmtId", 0)), "number") for style, each in numbered}

    def number(self, text: str, style: str) -> tuple[str, int]:
        """Dates, clock times and durations are all stored as days."""
        shown_as, days = self._styles.get(style, "number"), float(text)
        if shown_as == "number":
            return repr(days).removesuffix(".0"), NUMBER
        if shown_as == "duration":
            return hours_text(days * 86_400), DURATION
        if shown_as == "clock" and 0 <= days < 10_000:
            return clock_text(days * 86_400), OTHER
        if not 0 <= days < 2_950_000:
            return f"a date out of range ({text})", OTHER
        # The 1900 system counts a 29 February that never was.
        start = datetime(1904, 1, 1) if self._from_1904 else datetime(1899, 12, 30 + (days < 60))
        return date_text(start + timedelta(milliseconds=round(days * 86_400_000))), OTHER

    def read(self, name: str, sink: Sink) -> Layout:
        part, handler = self._links[self._sheets[name]][1], _Sheet(self, name, sink)
        for kind, path in self._links_of(part).values():
            for table in self._elements(path)("", "table") if kind == "table" else ():
                area, rows = area_of(table["ref"]), int(table.get("totalsRowCount", 0))
                handler.layout.totals += [area._replace(top=area.bottom - rows + 1)] if rows else []
                handler.names[table.get("displayName", "").casefold()] = table["ref"]
        self._parse(part, handler)
        return handler.layout
