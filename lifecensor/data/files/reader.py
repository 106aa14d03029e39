"""Open a file, tell its format from its content, and hand it on."""

from collections.abc import Collection
from pathlib import Path

from ...errors import DataError
from .excel import read_excel
from .numbers import decimal_mark
from .parquet import read_parquet
from .table import FileTable, limit, option
from .text import read_text
from .types import give_type


def read_table(
    path: Path,
    separator: str | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | int | None,
    likely_names: Collection[str],
) -> FileTable:
    """A file's columns, each with the type of its cells. `likely_names` help to tell the header from a title."""
    separator = "\t" if separator in ("tab", r"\t") else separator
    if separator not in (None, *"\t ,;|:^~/!#$%&*=@"):
        raise DataError(
            f"{separator!r} cannot separate fields.", advice=f"Give one mark, as in {option('separator', ';')}."
        )
    if decimal not in (None, ".", ","):
        raise DataError(f"the decimal mark is {option('decimal', '.')} or {option('decimal', ',')}.")
    if not path.is_file():
        kind = "it is a directory" if path.is_dir() else "it is not a regular file"
        raise DataError(f"{kind}." if path.exists() else "there is no such file.")
    limit("bytes", path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(4)
    if not start:
        raise DataError("it is empty.")
    workbook, parquet = start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), start == b"PAR1"
    if sheet is not None and not workbook:
        raise DataError(f"it is not a workbook, so leave out {option('sheet', str(sheet))}.")
    if workbook:
        table, decimal = read_excel(path, sheet, decimal, likely_names)
    elif parquet:
        table = read_parquet(path)
    elif path.suffix.lower() in (".xlsx", ".xlsm", ".parquet"):
        raise DataError(
            f"it is corrupt, or not really a {path.suffix} file.", advice="If it is text, rename it to .csv."
        )
    else:
        table, separator = read_text(path, separator, decimal, encoding, likely_names)
    table.decimal = decimal or decimal_mark(table, separator)
    for name in table.columns:
        give_type(table, name)
    return table
