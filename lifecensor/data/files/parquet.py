"""Parquet files, whose columns already have types."""

import os
from pathlib import Path
from typing import BinaryIO

import polars as pl

from ...errors import DataError
from .layout import names, trimmed
from .table import FileTable, in_slices, limit, limit_shape, shown
from .thrift import read_struct

# The fields of the footer that tell sizes, as parquet.thrift numbers them.
_SCHEMA, _ROW_GROUPS = 2, 4  # of the file
_FIXED_LENGTH = 2  # of a schema element
_CHUNKS, _ROWS = 1, 3  # of a row group
_METADATA = 3  # of a chunk
_UNPACKED_BYTES = 6  # of its metadata


def _declared_size(file: BinaryIO) -> tuple[int, int]:
    """The rows, and the bytes once unpacked."""
    file.seek(-8, os.SEEK_END)
    length, magic = int.from_bytes(file.read(4), "little"), file.read(4)
    if magic != b"PAR1" or length > file.tell() - 12:
        raise ValueError("it does not end as Parquet files do")
    file.seek(-8 - length, os.SEEK_END)
    footer = read_struct(file)
    groups = footer.get(_ROW_GROUPS, [])
    rows = sum(group[_ROWS] for group in groups)
    pages = sum(chunk[_METADATA][_UNPACKED_BYTES] for group in groups for chunk in group[_CHUNKS])
    return rows, max(pages, rows * sum(element.get(_FIXED_LENGTH, 0) for element in footer[_SCHEMA]))


def _text_bytes(cells: pl.Series) -> float:
    """With each repeat counted, though a dictionary or a category stores it once."""
    if cells.dtype in (pl.Categorical, pl.Enum):
        levels, counts = cells.alias("level").value_counts()
        return float((levels.cast(pl.String).str.len_bytes().cast(pl.Int64) * counts).sum())
    return float(cells.cast(pl.Binary).bin.size().cast(pl.Int64).sum()) if cells.dtype in (pl.String, pl.Binary) else 0


def read_parquet(path: Path) -> FileTable:
    with path.open("rb") as file:
        rows, unpacked = _declared_size(file)
        limit("rows", rows)
        limit("bytes", unpacked)
        file.seek(0)
        schema = pl.read_parquet_schema(file)
        limit_shape(rows, len(schema))
        if not rows:
            raise DataError("it has no rows of data.")
        if nested := [name for name, dtype in schema.items() if dtype.is_nested()]:
            raise DataError(f"column {shown(nested[0])} holds lists or records.", advice="Save one value in each cell.")
        file.seek(0)
        stored = [cells.alias("") for cells in pl.read_parquet(file)]
    limit("bytes", sum(map(_text_bytes, stored)))
    table = FileTable({}, pl.int_range(1, rows + 1, dtype=pl.UInt32, eager=True), "row")
    for name in names(schema):
        cells = stored.pop(0)  # so that each is freed once it has been converted
        if cells.dtype.is_float() or cells.dtype.is_decimal():
            cells = cells.cast(pl.Float64).fill_nan(None)
        elif cells.dtype == pl.String:
            cells = in_slices(trimmed, cells)
            table.stored_as_text.add(name)
        table.columns[name] = cells
    return table
