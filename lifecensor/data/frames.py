"""Whatever a user passes as data, as a Polars frame; and its columns, as arrays."""

import sys
from collections.abc import Iterable, Mapping
from datetime import timedelta
from os import PathLike
from typing import Any

import numpy as np
import polars as pl

from ..errors import DataError, listing, unknown
from ..numerics import Array

_PER_HOUR = {"ms": 3.6e6, "us": 3.6e9, "ns": 3.6e12}


def to_frame(data: Any) -> pl.DataFrame:
    if isinstance(data, pl.DataFrame):
        return data
    if isinstance(data, pl.LazyFrame):
        return data.collect()
    if isinstance(data, str | bytes | PathLike):
        raise DataError(f"The data must be a table, not the text {data!r}. To open a file, use lc.read(path).")
    pandas = sys.modules.get("pandas")
    if (pandas and isinstance(data, pandas.DataFrame)) or isinstance(data, Mapping):
        columns = [_series(str(name), values) for name, values in data.items()]
        rows = max(map(len, columns), default=0)
        given = zip(columns, (values for _, values in data.items()), strict=True)
        columns = [c.new_from_index(0, rows) if np.isscalar(values) else c for c, values in given]
    elif isinstance(data, Iterable):
        columns = [_series("time", data)]
    else:
        raise DataError(f"The data must be a frame, a dict of columns or a sequence of times, not {data!r}.")
    if len({len(column) for column in columns}) > 1:
        raise DataError(f"The columns differ in length: {listing(f'{c.name} has {len(c)}' for c in columns)}.")
    if len({column.name for column in columns}) < len(columns):
        raise DataError(f"Two columns share a name among: {listing(c.name for c in columns)}.")
    return pl.DataFrame(columns)


def _series(name: str, values: Any) -> pl.Series:
    if isinstance(values, pl.Series):
        return values.alias(name)
    if hasattr(values, "isna"):  # pandas, whose own route into Polars needs pyarrow
        if isinstance(values.dtype, np.dtype) and values.dtype != object:
            return _series(name, values.to_numpy())
        series = _series(name, values.astype(object).where(values.notna(), None).tolist())
        levels = getattr(values.dtype, "categories", None)
        if levels is not None and series.dtype == pl.String:
            return series.cast(pl.Enum([str(level) for level in levels]))
        return series
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()
    if isinstance(values, np.ndarray) and values.dtype.kind == "m":
        values = values.astype("timedelta64[us]")
    if not isinstance(values, np.ndarray) or values.dtype == object or values.ndim == 0:
        scalar = isinstance(values, str) or np.isscalar(values) or not isinstance(values, Iterable)
        values = [v.item() if isinstance(v, np.generic) else v for v in ([values] if scalar else values)]
        if any(isinstance(v, str) for v in values):
            values = [None if v is None or v != v else str(v) for v in values]
    try:
        series = pl.Series(name, values, strict=False)
    except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError) as error:
        raise DataError(f"Column {name!r} cannot be read: {error}") from error
    if isinstance(values, list) and series.null_count() > sum(v is None for v in values):
        raise DataError(f"Column {name!r} mixes values of different kinds.")
    return series


def find_column(frame: pl.DataFrame, name: str) -> str | None:
    """The column of this name or, failing that, of this name in another letter case."""
    columns = frame.columns
    if name in columns:
        return name
    alike = [column for column in columns if column.strip().casefold() == name.casefold()]
    if len(alike) > 1:
        raise DataError(f"The columns {listing(map(repr, alike))} could each be {name!r}. Rename or drop one.")
    return alike[0] if alike else None


def column(frame: pl.DataFrame, name: str) -> pl.Series:
    found = find_column(frame, name) if isinstance(name, str) else None
    if found is None:
        raise DataError(unknown("column", name, frame.columns))
    return frame.get_column(found)


def is_number(series: pl.Series) -> bool:
    dtype = series.dtype
    return dtype.is_numeric() or dtype in (pl.Duration, pl.Null)


def numbers(series: pl.Series) -> Array:
    """A column as floats, with NaN for null. A Duration is read in hours."""
    dtype = series.dtype
    if isinstance(dtype, pl.Duration):
        return numbers(series.cast(pl.Int64)) / _PER_HOUR[dtype.time_unit]
    if not (is_number(series) or dtype == pl.Boolean):
        advice = " Subtract the start to get a Duration." if dtype.is_temporal() else ""
        advice += " For several columns, pass a frame or a dict." * dtype.is_nested()
        present = series.drop_nulls()
        if dtype == pl.String and (text := present.filter(present.cast(pl.Float64, strict=False).is_null())).len():
            present = text
        example = f" such as {present[0]!r}" if present.len() and not dtype.is_nested() else ""
        raise DataError(f"Column {series.name!r} must hold numbers, but holds {dtype} values{example}.{advice}")
    if dtype == pl.Decimal:
        series = series.cast(pl.Float64)
    return np.asarray(series.to_numpy(), float)


def values(series: pl.Series) -> Array:
    """A column for use in an expression: numbers or Booleans where it has them, else text."""
    if series.dtype == pl.Boolean:
        return series.fill_null(False).to_numpy()
    return numbers(series) if is_number(series) else series.cast(pl.String).fill_null("").to_numpy()


def absent(series: pl.Series) -> Array:
    """Where a column is null or NaN."""
    if series.dtype.is_float():
        return np.isnan(series.to_numpy())
    return series.is_null().to_numpy() if series.null_count() else np.zeros(len(series), bool)


def argument_values(given: Any, name: str) -> Array:
    """A number, a timedelta or a sequence of either, as a vector of floats."""
    if isinstance(given, timedelta | int | float) and not isinstance(given, bool):
        found = np.array([given / timedelta(hours=1) if isinstance(given, timedelta) else given], float)
    else:
        series = _series(name, given)
        if not is_number(series) or not len(series):
            raise DataError(f"{name} must be a number or a sequence of numbers, not {given!r}.")
        found = numbers(series)
    if np.isnan(found).any():
        raise DataError(f"{name} has a missing value, at position {np.isnan(found).argmax()}.")
    return found


def rows_named(rows: Array) -> str:
    return f"{'row' if len(rows) == 1 else 'rows'} {listing(rows.tolist())}"
