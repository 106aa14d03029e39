"""A frame's columns, found by name and read as arrays."""

import re
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import polars as pl

from ..advice import worded
from ..errors import DataError, listing, unknown
from ..numerics import Array
from ..numerics.durations import hours
from ..samples.rows import place_among_distinct
from .files.numbers import ANY_NUMBER, NO_NUMBER
from .intake import to_series


def find_column(frame: pl.DataFrame, name: str) -> str | None:
    """The column of this name or, failing that, of this name in another letter case."""
    columns = frame.columns
    if name in columns:
        return name
    folded = name.casefold()
    alike = [column for column in columns if column.strip().casefold() == folded]
    if len(alike) > 1:
        raise DataError(
            f"The columns {listing(map(repr, alike))} could each be {name!r}.", advice="Rename or drop one."
        )
    return alike[0] if alike else None


def column(frame: pl.DataFrame, name: str) -> pl.Series:
    found = find_column(frame, name) if isinstance(name, str) else None
    if found is None:
        raise DataError(unknown("column", name, frame.columns), in_formula=True)
    return frame.get_column(found)


def select(frame: pl.DataFrame, names: Iterable[str]) -> pl.DataFrame:
    """These columns, under these very names."""
    return pl.DataFrame({name: column(frame, name) for name in names})


def select_like(frame: pl.DataFrame, fitted: pl.DataFrame) -> pl.DataFrame:
    """The columns that `fitted` has, rounded as its own are: 0.7 must find a level of 0.7 in single precision."""
    columns = {name: column(frame, name) for name in fitted.columns}
    single = [name for name, dtype in fitted.schema.items() if dtype == pl.Float32 and columns[name].dtype.is_float()]
    return pl.DataFrame(columns | {name: columns[name].cast(pl.Float32) for name in single})


def unnamed(series: pl.Series) -> pl.Series:
    """For Polars' own operations, most of which take a name such as `^a$` or `*` for a pattern."""
    return series.alias("")


def take(frame: pl.DataFrame, rows: Array | pl.Series) -> pl.DataFrame:
    return pl.DataFrame({series.name: unnamed(series).gather(rows) for series in frame})


def renamed_apart(columns: Iterable[pl.Series], taken: Collection[str]) -> list[pl.Series]:
    """A user's columns, to stand beside ours. One whose name is `taken` gets a suffix."""
    own = list(columns)
    for place, series in enumerate(own):
        name, names = series.name, {*taken, *(each.name for each in own)}
        while series.name in taken and name in names:
            name += "_data"
        own[place] = series.alias(name)
    return own


def distinct_rows(frame: pl.DataFrame) -> pl.DataFrame:
    """In sorted order."""
    plain = pl.DataFrame({str(place): series for place, series in enumerate(frame)})
    return pl.DataFrame(dict(zip(frame.columns, plain.unique().sort(plain.columns), strict=True)))


def grouped(keys: pl.DataFrame) -> tuple[pl.DataFrame, Array]:
    """The distinct rows, in order, and each row's place among them. A null is a value like another."""
    ranks = [unnamed(series).rank("dense").fill_null(0).to_numpy() for series in keys]
    group = place_among_distinct(np.column_stack(ranks))
    return take(keys, np.unique(group, return_index=True)[1]), group


def is_number(series: pl.Series) -> bool:
    dtype = series.dtype
    return dtype.is_numeric() or dtype in (pl.Duration, pl.Null)


def is_text(series: pl.Series) -> bool:
    return isinstance(series.dtype, (pl.String, pl.Categorical, pl.Enum))


def _not_numbers(series: pl.Series) -> DataError:
    dtype, present = series.dtype, unnamed(series).drop_nulls()
    if dtype == pl.Object:
        kinds = listing(dict.fromkeys(str(getattr(item, "dtype", type(item).__name__)) for item in present))
        return DataError(
            f"Column {series.name!r} must hold numbers alone, or durations of a fixed length alone, but holds: {kinds}."
        )
    if is_text(series) and present.len():
        row, word = first_word(series)
        advice = "Mend it, or leave it empty."
        if word.strip() in ("", "*", "-"):
            advice = f"If that marks an empty cell, {worded('make it null, as lc.read does', 'clear it')}."
        elif re.match(r"\s*\d+:\d\d", word):
            advice = "Give a duration as a number, or in a workbook format it as [h]:mm."
        elif re.fullmatch(r"[-+]?[\d.,]+", word.strip()):
            advice = worded(
                "Convert the column to numbers. lc.read does so, if its decimal mark is the file's.",
                "Write every number with the same decimal mark, and if need be name that with --decimal.",
            )
        return DataError(
            f"Column {series.name!r} must hold numbers, but holds text: row {row} has {word!r}.", advice=advice
        )
    advice = " Subtract the start to get a Duration." if dtype.is_temporal() else ""
    advice += " For several columns, pass a frame or a dict." * dtype.is_nested()
    example = f" such as {present[0]!r}" if present.len() and not dtype.is_nested() else ""
    return DataError(
        f"Column {series.name!r} must hold numbers, but holds {dtype} values{example}.", advice=advice.lstrip()
    )


def first_word(series: pl.Series) -> tuple[int, str]:
    """The row and the cell that best show why a column of text is not numbers."""
    text = unnamed(series).cast(pl.String)
    is_odd = text.cast(pl.Float64, strict=False).is_null() & text.is_not_null()
    is_word = is_odd & ~text.str.contains(ANY_NUMBER)
    suspects = (is_word & ~text.str.contains(NO_NUMBER), is_word, is_odd, text.is_not_null())
    row = next(where for where in suspects if where.any()).arg_true()[0]
    return row, text[row]


def numbers(series: pl.Series) -> Array:
    """A column as floats, with NaN for null. A Duration is read in hours."""
    dtype = series.dtype
    if isinstance(dtype, (pl.Float64, pl.Int64)):
        return np.asarray(series.to_numpy(), float)
    if dtype == pl.Duration:
        return hours(series.to_numpy())
    if is_text(series) and series.null_count() == len(series):  # an empty column of a file has no type of its own
        return np.full(len(series), np.nan)
    if not (is_number(series) or dtype == pl.Boolean):
        raise _not_numbers(series)
    return np.asarray(series.cast(pl.Float64).to_numpy(), float)


def values(series: pl.Series) -> Array:
    """A column for use in an expression: numbers or Booleans where it has them, else text."""
    if series.dtype == pl.Boolean:
        return unnamed(series).fill_null(False).to_numpy()
    if is_text(series) or (series.dtype.is_temporal() and not is_number(series)):
        return unnamed(series).cast(pl.String).fill_null("").to_numpy()
    return numbers(series)


def absent(series: pl.Series) -> Array:
    """Where a column is null or NaN."""
    if series.dtype.is_float():
        return np.isnan(series.to_numpy())
    return unnamed(series).is_null().to_numpy() if series.null_count() else np.zeros(len(series), bool)


def blank(series: pl.Series) -> Array:
    """Where a column is null, NaN or empty text."""
    if not is_text(series):
        return absent(series)
    return (unnamed(series).cast(pl.String).str.strip_chars().fill_null("") == "").to_numpy()


def argument_values(given: Any, name: str) -> Array:
    """A number, a duration or a sequence of either, as a vector of floats."""
    return read_argument(given, name)[0]


def read_argument(given: Any, name: str) -> tuple[Array, bool]:
    """The same, and whether they were durations, and so are hours."""
    series = None if type(given) in (int, float) else to_series(name, given)
    if series is not None and not (is_number(series) and len(series)):
        raise DataError(f"{name} must be a number, a duration, or a sequence of one of the two, not {given!r}.")
    found = np.array([given], float) if series is None else numbers(series)
    if np.isnan(found).any():
        raise DataError(f"{name} has a missing value, at position {np.isnan(found).argmax()}.")
    return found, series is not None and series.dtype == pl.Duration


def rows_named(rows: Array) -> str:
    return f"{'row' if len(rows) == 1 else 'rows'} {listing(rows.tolist())}"
