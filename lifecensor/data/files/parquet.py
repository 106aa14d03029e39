"""Parquet files, whose columns already have types."""

import io

import polars as pl

from ...errors import DataError
from .layout import names, trimmed
from .table import KNOWN, Table, limit, limit_shape, shown


def _text_bytes(frame: pl.DataFrame) -> float:
    texts = (cells.alias("") for cells in frame if cells.dtype in (pl.String, pl.Binary))
    return sum(float(cells.cast(pl.Binary).bin.size().cast(pl.Int64).sum()) for cells in texts)


def read_parquet(raw: bytes) -> Table:
    schema = pl.read_parquet_schema(io.BytesIO(raw))
    rows = pl.scan_parquet(io.BytesIO(raw)).select(pl.len()).collect().item()
    limit_shape(rows, len(schema))
    if not rows:
        raise DataError("it has no rows of data.")
    if nested := [name for name, dtype in schema.items() if dtype.is_nested()]:
        raise DataError(f"column {shown(nested[0])} holds lists or records. Save one value in each cell.")
    # Polars does not tell the unpacked size, so the first rows stand for the rest until those are read.
    head = pl.read_parquet(io.BytesIO(raw), n_rows=100)
    limit("bytes", _text_bytes(head) * rows / head.height)
    frame = pl.read_parquet(io.BytesIO(raw))
    limit("bytes", _text_bytes(frame))
    columns = {}
    for name, stored in zip(names(frame.columns), frame, strict=True):
        cells = stored.alias("")
        special = name.casefold() in (*KNOWN, "censored", "failed", "event")
        if cells.dtype.is_float() or cells.dtype.is_decimal():
            cells = cells.cast(pl.Float64).fill_nan(None)
        elif special and cells.dtype.is_temporal():
            raise DataError(f"column {shown(name)} holds {cells.dtype}. Save it as numbers, such as hours.")
        elif cells.dtype == pl.String or (special and not cells.dtype.is_integer()):
            cells = trimmed(cells.cast(pl.String))
        columns[name] = cells
    return Table(columns, pl.int_range(1, rows + 1, eager=True), "row")
