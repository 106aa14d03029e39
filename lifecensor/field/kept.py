"""A user's own columns, kept beside those that a fit reads."""

from collections.abc import Collection, Sequence

import polars as pl

from ..errors import listing, warn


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
