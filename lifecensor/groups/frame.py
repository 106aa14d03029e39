"""The frame that `fit_each` gives."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..data import frames
from ..numerics import Array
from .answers import GroupRequest, GroupResults
from .counts import CountRequest, Counts

NO_UNITS = "No units are left to fit: every row is missing a value or has a count of 0."
_NUMBERS = ("estimate", "lower", "upper", "std_err")
_ADDED = {"at": pl.Float64, "expected": pl.Float64, "units": pl.Int64, "replaced": pl.Boolean}


class Block(NamedTuple):
    """Rows (k,) of the frame: each one's group, name and answers, and the columns that only some calls have."""

    places: Array
    names: list[Any]
    found: GroupResults
    added: dict[str, Array]

    @classmethod
    def of_fits(cls, request: GroupRequest, places: Array, names: list[Any], found: GroupResults) -> "Block":
        at = np.append(np.full(len(request.names) - len(request.times), np.nan), request.times)
        return cls(places, names, found, {"at": np.resize(at, len(places))} if len(request.times) else {})

    @classmethod
    def of_counts(cls, request: CountRequest, counts: Counts) -> "Block":
        group, period = np.indices(counts.units.shape).reshape(2, -1)
        at, replaced = np.array([(each.end, each.replace) for each in request.periods], float)[period].T
        added = {"at": at, "expected": counts.expected.ravel(), "units": counts.units.ravel(), "replaced": replaced}
        return cls(group, ["count"] * len(group), counts.found.flat(), added)


def as_frame(labels: pl.DataFrame, blocks: list[Block], units: Array, failures: Array) -> pl.DataFrame:
    """Each group's rows together, in the order of the blocks. The last two are for each group."""
    places = np.concatenate([block.places for block in blocks])
    order = np.argsort(places, kind="stable")
    places, names = places[order], pl.Series("parameter", [name for each in blocks for name in each.names], pl.String)
    found = GroupResults(*(np.concatenate(each)[order] for each in zip(*(b.found for b in blocks), strict=True)))
    *limits, std_err = (pl.Series(name, found.numbers[:, i], nan_to_null=True) for i, name in enumerate(_NUMBERS))
    added = []
    for name, dtype in _ADDED.items():
        if any(name in block.added for block in blocks):
            values = np.concatenate([each.added.get(name, np.full(len(each.places), np.nan)) for each in blocks])
            added.append(pl.Series(name, values[order], nan_to_null=True).cast(dtype))
    columns = [
        names.gather(order),
        *added[:1],
        *limits,
        pl.Series("method", found.method.tolist(), pl.String),
        pl.Series("exact", found.exact.tolist(), pl.Boolean),
        std_err,
        *added[1:],
        pl.Series("nobs", units[places].astype(np.int64)),
        pl.Series("n_failures", failures[places].astype(np.int64)),
        pl.Series("note", np.where(units[places] > 0, found.note, NO_UNITS).tolist(), pl.String).fill_null(""),
    ]
    keys = frames.renamed_apart(frames.take(labels, places), [series.name for series in columns])
    return pl.DataFrame([*keys, *columns])
