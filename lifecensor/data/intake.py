"""Whatever a user passes as data, as a Polars frame."""

import sys
from collections.abc import Iterable, Mapping
from datetime import timedelta
from numbers import Number
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..advice import call
from ..errors import DataError, check_length, listing
from ..numerics.durations import DURATIONS, hours

_FINEST, _LONGEST_IN_NANOSECONDS = 1e-9 / 3600, 2.5e6  # hours that a Duration can hold

_LONGEST_RANGE = 20_000_000  # as many rows as a file may have


class Intake(NamedTuple):
    """A frame, and what pandas knew of it that Polars cannot hold."""

    frame: pl.DataFrame
    from_index: tuple[str, ...] = ()  # the columns that were a named index
    categories: Mapping[str, list[Any]] = {}  # the levels, in order, of each categorical that holds numbers


def take_in(data: Any) -> Intake:
    if isinstance(data, Intake):
        return data
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return Intake(data.collect() if isinstance(data, pl.LazyFrame) else data)
    if isinstance(data, str | bytes | PathLike):
        raise DataError(
            f"The data must be a table, not the text {data!r}.", advice=f"To open a file, use {call('lc.read', ...)}."
        )
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(data, pandas.Series) and any(name is not None for name in data.index.names):
        data = data.to_frame("time" if data.name is None else data.name)
    if isinstance(data, Mapping) and any(map(_is_labelled, data.values())):
        return _from_pandas(_aligned(data))
    if pandas and isinstance(data, pandas.DataFrame):
        return _from_pandas(data)
    if isinstance(data, Mapping):
        return _from_columns(list(data.items()))
    if isinstance(data, Iterable):
        return _from_columns([("time", data)])
    raise DataError(f"The data must be a frame, a dict of columns or a sequence of times, not {data!r}.")


def _is_labelled(values: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return isinstance(values, Mapping) or bool(pandas and isinstance(values, pandas.Series))


def _aligned(columns: Mapping[Any, Any]) -> Any:
    """Columns whose values have labels are paired by those, as pandas does it."""
    import pandas as pd

    try:
        return pd.DataFrame({name: v.to_list() if isinstance(v, pl.Series) else v for name, v in columns.items()})
    except (TypeError, ValueError) as error:
        raise DataError(f"The columns cannot be paired by their index: {error}") from error


def _from_pandas(table: Any) -> Intake:
    taken = {str(name).casefold() for name in table.columns}
    index = [
        (name, table.index.get_level_values(level))
        for level, name in enumerate(table.index.names)
        if name is not None and str(name).casefold() not in taken
    ]
    return _from_columns([*index, *table.items()])._replace(from_index=tuple(str(name) for name, _ in index))


def _from_columns(given: list[tuple[Any, Any]]) -> Intake:
    columns = [to_series(str(name), values) for name, values in given]
    rows, categories = max(map(len, columns), default=0), {}
    for place, (name, values) in enumerate(given):
        if _is_scalar(values):
            columns[place] = columns[place].new_from_index(0, rows)
        levels = getattr(getattr(values, "dtype", None), "categories", None)
        if levels is not None and columns[place].dtype.is_numeric():
            categories[str(name)] = levels.tolist()
    if len({len(column) for column in columns}) > 1:
        raise DataError(f"The columns differ in length: {listing(f'{c.name} has {len(c)}' for c in columns)}.")
    if len({column.name for column in columns}) < len(columns):
        raise DataError(f"Two columns share a name among: {listing(c.name for c in columns)}.")
    return Intake(pl.DataFrame({column.name: column for column in columns}), categories=categories)


def _is_scalar(values: Any) -> bool:
    return isinstance(values, str | bytes) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0


def to_series(name: str, values: Any) -> pl.Series:
    """Values that fit no one type are kept as objects, which is an error only if the column is used."""
    if isinstance(values, pl.Series):
        return values.alias(name)
    if hasattr(values, "isna"):
        return _from_pandas_column(name, values)
    if isinstance(values, range):
        check_length(values, name, _LONGEST_RANGE)
    if isinstance(values, np.ma.MaskedArray):
        values = [None if item is np.ma.masked else item for item in values.ravel()]
    elif isinstance(values, np.ndarray | np.generic):
        array = np.atleast_1d(values)
        series = None if array.dtype == object else _from_array(name, array)
        if series is not None:
            return series
        values = array
    return _from_list(name, [values] if _is_scalar(values) else list(values))


def _from_pandas_column(name: str, values: Any) -> pl.Series:
    """pandas' own route into Polars needs pyarrow."""
    if isinstance(values.dtype, np.dtype) and values.dtype != object:
        return to_series(name, values.to_numpy())
    series = _from_list(name, [None if gap else item for item, gap in zip(values, values.isna(), strict=True)])
    levels = getattr(values.dtype, "categories", None)
    if levels is None or series.dtype.is_numeric() or series.dtype in (pl.Boolean, pl.Duration):
        return series
    text = [None if gap else str(item) for item, gap in zip(values, values.isna(), strict=True)]
    return pl.Series(name, text, pl.Enum(dict.fromkeys(map(str, levels)).keys()))


def _from_array(name: str, array: Any) -> pl.Series | None:
    """None where Polars has no such type."""
    if array.dtype.kind in "mM":
        unit = np.datetime_data(array.dtype)
        if array.dtype.kind == "m" and unit[0] in ("Y", "M", "generic", "ps", "fs", "as"):
            return _from_list(name, list(array))
        if unit not in (("ms", 1), ("us", 1), ("ns", 1)):
            array = array.astype(f"{array.dtype.kind}8[ms]")
    elif array.dtype.kind == "f" and array.dtype.itemsize not in (4, 8):
        array = array.astype(float)
    elif array.dtype.kind not in "biufU":
        return None
    return pl.Series(name, array.astype(array.dtype.newbyteorder("="), copy=False))


def _from_list(name: str, items: list[Any]) -> pl.Series:
    kinds = set(map(type, items)) - {type(None)}
    objects = pl.Series(name, items, pl.Object) if kinds - {int, float, bool, str} else None
    if objects is not None and any(issubclass(kind, DURATIONS) for kind in kinds):
        return _durations(objects)
    if objects is not None:
        items = [item.item() if isinstance(item, np.generic) and item.dtype.kind != "M" else item for item in items]
    if any(issubclass(kind, str) for kind in kinds):
        items = [None if item is None or (isinstance(item, float) and item != item) else str(item) for item in items]
    elif objects is not None and len(kinds) > 1 and not all(map(_is_number, items)):
        return objects  # Polars would count a date or a clock time among numbers in its ticks
    try:
        series = pl.Series(name, items, strict=False)
    except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
        return pl.Series(name, items, pl.Object)
    return series if series.null_count() <= sum(item is None for item in items) else pl.Series(name, items, pl.Object)


def _is_number(item: Any) -> bool:
    return item is None or isinstance(item, Number)


def _durations(objects: pl.Series) -> pl.Series:
    """A Duration where one can hold the values, and else their hours."""
    items = [None if item is None or item != item else item for item in objects]
    if not all(item is None or isinstance(item, DURATIONS) for item in items):
        return objects
    if all(item is None or type(item) is timedelta for item in items):
        return pl.Series(objects.name, items, pl.Duration)
    try:
        lengths = np.array([np.nan if item is None else hours(item) for item in items])
    except DataError:
        return objects
    if ((lengths != 0) & (np.abs(lengths) < _FINEST)).any():
        return pl.Series(objects.name, lengths, nan_to_null=True)
    tick = "m8[ms]" if (np.abs(lengths) > _LONGEST_IN_NANOSECONDS).any() else "m8[ns]"
    plain = (item.to_timedelta64() if hasattr(item, "to_timedelta64") else item for item in items)  # type: ignore[union-attr]
    return pl.Series(objects.name, np.array([np.timedelta64(item).astype(tick) for item in plain]))
