"""Delimited text: its encoding, its separator and its fields."""

import codecs
import csv
import io
import re

import polars as pl

from ...errors import DataError, warn
from .layout import is_number, names, tabulate
from .table import KNOWN, Table, limit, limit_shape, option, shown

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {"\ufeff".encode(name): name for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def _decode(raw: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    head = raw[:2000]
    wide = [name for name, at in (("utf-16-le", 1), ("utf-16-be", 0)) if head[at::2].count(0) > len(head) / 3]
    advice = f"Name its encoding, as in {option('encoding', 'cp1251')}, or save it as UTF-8."
    name = marked or encoding or next(iter(wide), "utf-8")
    guessed = False
    try:
        try:
            text = raw.decode(name)
        except UnicodeDecodeError:
            if marked or encoding or wide:
                raise
            text, guessed = raw.decode("cp1252"), True
    except LookupError:
        raise DataError(f"the encoding {name!r} is unknown. {advice}") from None
    except UnicodeDecodeError as error:
        line = codecs.decode(raw[: error.start], name, "replace").count("\n") + 1
        raise DataError(f"it is binary, or line {line} is not valid {name}. {advice}") from None
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text or _CONTROL.search(text, 0, 65536):
        raise DataError("it is binary or corrupt, not CSV, TSV, Excel or Parquet.")
    # Digits and the degree and micro signs are alike in the Windows code pages; letters are not.
    if guessed and (word := re.search(r"\w{0,20}[\xc0-\u017f]\w{0,20}", text)):
        warn(f"The file is not UTF-8, and was read as cp1252. Is {word[0]!r} misspelt? {advice}")
    return text


def _separator(text: str, decimal: str | None) -> str:
    """Choose the separator from the first lines. One that they lack stands for a single column."""
    head = re.sub(r'"[^"]*"', lambda m: "0" if is_number(m[0][1:-1]) else "x", text[:200_000])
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
                f"{_quote(text, pairs[0])}, which may be one number or two. For two, add a header that names "
                f"both; for one, pass {option('decimal', ',')}, or {option('decimal', '.')} for thousands."
            )
        chosen = "\t"
    if not found and late and all(len(row := line.split()) > 1 and is_number(row[0]) for line in late):
        spaced = [line for line in late if " " in line.strip() and is_number(line.split()[1])]
        if spaced and decimal is None:
            raise DataError(
                f"{_quote(text, spaced[0])}. If spaces divide the columns, pass {option('separator', ' ')}; "
                f"if they group thousands, {option('separator', ';')}."
            )
    return chosen


def _quote(text: str, line: str) -> str:
    number = text.count("\n", 0, max(text.find(line), 0)) + 1
    return f"line {number} has {shown(line)}"


def _requote(text: str, separator: str) -> tuple[pl.Series, pl.Series]:
    """Put each record on one line with regular quotes, for Polars loses rows after a stray one."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    records, starts = [], [1]
    try:
        for row in reader:
            records.append(separator.join('"' + cell.replace('"', '""') + '"' for cell in row))
            starts.append(reader.line_num + 1)
    except csv.Error as error:
        raise DataError(f"line {starts[-1]} has a misplaced or unclosed quote ({error}).") from None
    return pl.Series(records), pl.Series(starts[:-1])


def _plain(text: str) -> Table | None:
    """Take the short way for a large file that is just a header and full rows of numbers."""
    header = text[: text.find("\n")].split(",")
    if len(header) < 2 or not all(map(str.isidentifier, header)) or not {*map(str.lower, header)} & {*KNOWN}:
        return None
    limit_shape(text.count("\n") - 1, len(header))
    columns = names(header)
    try:
        frame = pl.read_csv(text.encode(), quote_char=None)
    except pl.exceptions.PolarsError:
        return None
    series = [cells.alias("") for cells in frame]
    if not all(c.dtype in (pl.Int64, pl.Float64) and not c.has_nulls() and c.is_finite().all() for c in series):
        return None
    return Table(dict(zip(columns, series, strict=True)), pl.int_range(2, frame.height + 2, eager=True))


def read_text(raw: bytes, separator: str | None, decimal: str | None, encoding: str | None) -> tuple[Table, str | None]:
    """Read a table of text, and say which separator divides it."""
    text = _decode(raw, encoding)
    limit("rows", text.count("\n") - 1)
    if declared := re.match(r'(?i)"?sep=([,;|\t: ])"?[,;\t]*(?=\n)', text):
        separator, text = separator or declared[1], text[declared.end() :]
    if not text.strip():
        raise DataError("it is empty.")
    separator = separator or _separator(text, decimal)
    if separator == "," and decimal != "," and (table := _plain(text)):
        return table, separator
    if separator == " ":
        text = re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text))
    records = pl.Series([text]).str.split("\n")[0]
    lines = pl.int_range(1, len(records) + 1, eager=True)
    bare = records
    if '"' in text:
        mark = rf"\x{ord(separator):02x}"
        field = rf'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
        if not records.str.contains(f"^{field}(?:{mark}{field})*$").all():
            records, lines = _requote(text, separator)
        bare = records.str.replace_all('"[^"]*"', "")
    filled = records != ""
    widths = (bare.str.count_matches(separator, literal=True) + 1).filter(filled)
    width = int(widths.sort()[-1])
    limit_shape(len(widths) - 1, width)
    # A header of our own lets titles and short lines through, to be judged with their line numbers.
    header = separator.join(f"c{place}" for place in range(width))
    source = f"{header}\n{records.filter(filled).str.join(chr(10))[0]}\n".encode()
    grid = pl.read_csv(source, separator=separator, infer_schema=False)
    return tabulate(grid, lines.filter(filled), "line", widths), separator if width > 1 else None
