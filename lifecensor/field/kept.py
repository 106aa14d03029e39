"""A user's own columns, kept beside those that a fit reads."""

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from ..data import frames
from ..data.carried import FAILED_ON
from ..errors import listing, warn
from ..numerics import Array
from ..numerics.durations import HOURS_IN

# A fit knows these columns by name, so a user's own must not keep one.
READ_BY_A_FIT = {"time", "status", "lower", "upper", "count", "entry", "retired", "age_now", "time_as_of", "time_zero"}
READ_BY_A_FIT |= {f"{column}_in_{unit}" for column in ("time", "lower") for unit in HOURS_IN} | {FAILED_ON}


def out_of_the_way(columns: Sequence[pl.Series], names: Collection[str]) -> list[pl.Series]:
    """The columns. One that has any of these names, in whatever letter case, gets a suffix."""
    used, renamed = {series.name for series in columns}, {}
    for name in (series.name for series in columns if series.name.strip().casefold() in names):
        renamed[name] = f"{name}_data"
        while renamed[name] in used:
            renamed[name] += "_data"
        used.add(renamed[name])
    if renamed:
        warn(f"The data already have the column {listing(renamed)}, which is kept with the suffix _data.")
    return [series.alias(renamed.get(series.name, series.name)) for series in columns]


def at_rows(series: pl.Series, rows: Array) -> pl.Series:
    """Null where a row is -1."""
    places = pl.Series(np.maximum(rows, 0)).set(pl.Series(rows < 0), None)
    return frames.unnamed(series).gather(places).alias(series.name)
