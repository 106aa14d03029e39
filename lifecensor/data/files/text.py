"""Delimited text: its separator and its fields. It is read in blocks, so that only its cells are ever held whole."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple, TextIO

import polars as pl

from ...errors import DataError
from .encoding import find_encoding
from .labels import is_among, may_hold_labels, spelt_as_labels
from .layout import is_number, is_value, names, tabulate, tidy, trimmed
from .table import CELLS_AT_ONCE, LIMITS, FileTable, limit, limit_shape, option, shown

_CHARACTERS_AT_ONCE = 2**21
_HEAD = 200_000  # characters that settle the separator


def _separator(text: str, decimal: str | None) -> str:
    """Choose the separator from the first lines. One that they lack stands for a single column."""
    head = re.sub(r'"[^"]*"', lambda m: "0" if is_number(m[0][1:-1]) else "x", text)
    sample = [line for line in head.split("\n") if line.strip()][:200]
    late = sample[len(sample) // 2 :]
    found = [mark for mark in "\t;|," if 2 * sum(mark in line for line in late) >= len(late)]
    worded = [line for line in sample if not any(is_number(c.strip()) for c in re.split("[\t;|,]", line))]
    headed = [mark for mark in found if any(mark in line for line in worded)]
    chosen = next(iter(headed or found), ",")
    first = next((at for at, line in enumerate(sample) if is_number(line.strip())), None)
    if chosen == "," and first is not None and (first == 0 or "," not in sample[first - 1]):
        pairs = [line.strip() for line in sample[first:]]
        if not all(is_number(line) or "," not in line for line in pairs):
            return ","
        flags = all(re.search(",[01]$", line) for line in pairs)
        if decimal is None and all(line.count(",") == 1 for line in pairs) and (first == 0 or flags):
            raise DataError(
                f"{_quote(text, pairs[0])}, which may be one number or two.",
                advice=f"For two, add a header that names both; for one, pass {option('decimal', ',')}, or "
                f"{option('decimal', '.')} for thousands.",
            )
        chosen = "\t"
    if not found and late and all(len(row := line.split()) > 1 and is_number(row[0]) for line in late):
        spaced = [line for line in late if " " in line.strip() and is_number(line.split()[1])]
        if spaced and decimal is None:
            raise DataError(
                f"{_quote(text, spaced[0])}.",
                advice=f"If spaces divide the columns, pass {option('separator', ' ')}; if they group thousands, "
                f"{option('separator', ';')}.",
            )
    return chosen


def _quote(text: str, line: str) -> str:
    number = text.count("\n", 0, max(text.find(line), 0)) + 1
    return f"line {number} has {shown(line)}"


class _Source(NamedTuple):
    path: Path
    encoding: str
    skipped: int = 0  # the characters of a byte-order mark and a sep= line

    def open(self) -> TextIO:
        stream = self.path.open(encoding=self.encoding)
        stream.read(self.skipped)
        return stream


def _line(stream: TextIO) -> str:
    line = stream.readline(LIMITS["characters in a line"] + 1)
    limit("characters in a line", len(line))
    return line


def _blocks(stream: TextIO) -> Iterator[str]:
    """Whole lines, each with its end."""
    while text := stream.read(_CHARACTERS_AT_ONCE):
        text = (text + _line(stream)).rstrip("\x1a")
        yield text if text.endswith("\n") else text + "\n"


class _Records(NamedTuple):
    """Those that are not empty, the lines on which they start, how many fields each has, and their numbers from 1."""

    text: pl.Series
    lines: pl.Series
    widths: pl.Series
    rows: pl.Series


def _requote(text: str, more: Iterable[str], separator: str, first: int) -> tuple[pl.Series, list[int]]:
    """Put each record on one line with regular quotes, for Polars loses rows after a stray one.

    A quotation that is open at the end of the text goes on in `more`. The last line given is that of the next record.
    """
    reader = csv.reader(chain(io.StringIO(text), more), delimiter=separator, skipinitialspace=True, strict=True)
    records, starts, lines = [], [first], text.count("\n")
    try:
        while reader.line_num < lines:
            records.append(separator.join('"' + cell.replace('"', '""') + '"' for cell in next(reader)))
            starts.append(first + reader.line_num)
    except csv.Error as error:
        raise DataError(f"line {starts[-1]} has a misplaced or unclosed quote ({error}).") from None
    return pl.Series(records), starts


def _records(source: _Source, separator: str) -> Iterator[_Records]:
    mark, line, row = rf"\x{ord(separator):02x}", 1, 1
    field = rf'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
    with source.open() as stream:
        for text in _blocks(stream):
            if separator == " ":
                text = re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text))
            records = pl.Series([text[:-1]]).str.split("\n")[0]
            starts = pl.int_range(line, line + len(records) + 1, dtype=pl.UInt32, eager=True)
            if '"' in text and not records.str.contains(f"^{field}(?:{mark}{field})*$").all():
                records, found = _requote(text, iter(lambda: _line(stream), ""), separator, line)
                starts = pl.Series(found, dtype=pl.UInt32)
            rows = pl.int_range(row, row + len(records), dtype=pl.UInt32, eager=True)
            line, row = starts[-1], row + len(records)
            limit("rows", line - 2)
            bare = records.str.replace_all('"[^"]*"', "") if '"' in text else records
            widths, filled = bare.str.count_matches(separator, literal=True) + 1, records != ""
            if filled.any():
                yield _Records(*(series.filter(filled) for series in (records, starts[:-1], widths, rows)))


def _checked_width(source: _Source, separator: str) -> int:
    """The most fields in a record. A file past the limits is refused here, before any cell is kept."""
    rows = width = 0
    for records in _records(source, separator):
        rows, width = rows + len(records.text), max(width, int(records.widths.to_numpy().max()))
        limit_shape(rows - 1, width)
    if not rows:
        raise DataError("it is empty.")
    return width


def _plain(source: _Source, likely_names: Collection[str], labels: Collection[str]) -> FileTable | None:
    """Take the short way for a large file that is just a header and full rows of numbers.

    The `labels` stay text, and so does any column that is spelt like them.
    """
    with source.open() as stream:
        first = _line(stream)
        header, parts = first.rstrip("\n").split(","), []
        if len(header) < 2 or not all(map(str.isidentifier, header)) or any(map(is_value, header)):
            return None
        columns = names(header)
        kept = [name for name in columns if is_among(name, labels)]
        doubted = [name for name in columns if name not in kept and may_hold_labels(name, likely_names)]
        for text in _blocks(stream):
            try:
                part = pl.read_csv((first + text).encode(), quote_char=None)
            except pl.exceptions.PolarsError:
                return None
            if not all(c.dtype in (pl.Int64, pl.Float64) and not c.has_nulls() and c.is_finite().all() for c in part):
                return None
            if kept or doubted:
                spelt = pl.read_csv(
                    (first + text).encode(), quote_char=None, columns=kept + doubted, infer_schema=False
                )
                if odd := [name for name in doubted if spelt_as_labels(name, spelt[name], part[name]).any()]:
                    return _plain(source, likely_names, [*kept, *odd])
                part = part.with_columns(trimmed(spelt[name]).alias(name) for name in kept)
            parts.append(part)
    if not parts:
        return None
    frame = pl.concat(parts, how="vertical_relaxed", rechunk=False)
    lines = pl.int_range(2, frame.height + 2, dtype=pl.UInt32, eager=True)
    return FileTable({name: cells.alias("") for name, cells in zip(columns, frame, strict=True)}, lines)


def _grid(source: _Source, separator: str, width: int) -> tuple[pl.DataFrame, pl.Series, pl.Series, pl.Series]:
    """The rows that hold anything, their lines, the fields on each, and their numbers."""
    # A header of our own lets titles and short lines through, to be judged with their line numbers.
    header, step = separator.join(f"c{place}" for place in range(width)), CELLS_AT_ONCE // width
    grids, lines, widths, rows = [], [], [], []
    for records in _records(source, separator):
        for start in range(0, len(records.text), step):
            some = _Records(*(series.slice(start, step) for series in records))
            text = f"{header}\n{some.text.str.join(chr(10))[0]}\n".encode()
            grid, filled = tidy(pl.read_csv(text, separator=separator, infer_schema=False))
            grids.append(grid.rechunk())
            lines.append(some.lines.filter(filled))
            widths.append(some.widths.filter(filled))
            rows.append(some.rows.filter(filled))
    return pl.concat(grids, rechunk=False), pl.concat(lines), pl.concat(widths), pl.concat(rows)


def read_text(
    path: Path,
    separator: str | None,
    decimal: str | None,
    encoding: str | None,
    likely_names: Collection[str],
    labels: Collection[str] = (),
) -> tuple[FileTable, str | None]:
    """Read a table of text, and say which separator divides it."""
    source = _Source(path, find_encoding(path, encoding))
    with source.open() as stream:
        head = stream.read(_HEAD)
    start = re.match(r'(?i)\ufeff*(?:"?sep=([,;|\t: ])"?[,;\t]*(?=\n))?', head)
    assert start is not None
    source = source._replace(skipped=start.end())
    separator = separator or start[1] or _separator(head[start.end() :], decimal)
    width = _checked_width(source, separator)
    if separator == "," and decimal != "," and (table := _plain(source, likely_names, labels)):
        return table, separator
    grid, lines, widths, rows = _grid(source, separator, width)
    table = tabulate(grid, lines, "line", likely_names, widths)
    table.rows = rows.tail(len(table.lines)) - int(bool(start[1]))  # a spreadsheet hides a sep= line
    return table, separator if width > 1 else None
