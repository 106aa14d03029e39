"""Open a file, tell its format from its content, and hand it on."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import polars as pl

from ...errors import DataError
from .excel import read_excel
from .labels import Labels, is_among, may_hold_labels
from .numbers import MISSING, blank, decimal_mark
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
    labels: Labels = Labels(),  # noqa: B008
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
        named = [*labels.always, *labels.if_respelt]
        table, separator = read_text(path, separator, decimal, encoding, likely_names, named)
    table.labels = {name for name in table.columns if is_among(name, labels.always)}
    if known := [name for name in table.labels if is_among(name, likely_names)]:
        raise DataError(f"a column called {known[0]} is part of the life data, so it cannot hold labels.")
    others = {name: cells for name, cells in table.columns.items() if name not in table.labels}
    table.decimal = decimal or decimal_mark(replace(table, columns=others), separator)
    del others  # so that each column's text is freed once it has its type
    for name in table.columns:
        if name in table.labels:
            table.columns[name] = blank(table.columns[name].cast(pl.String), MISSING)
        else:
            is_label = is_among(name, labels.if_respelt) and not is_among(name, likely_names)
            give_type(table, name, is_label, table.has_header and may_hold_labels(name, likely_names))
    return table
