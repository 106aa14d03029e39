"""Ages at entry that may be something else: the numbers of the rows, or the starts of one unit's stretches."""

import numpy as np
import polars as pl

from ..numerics import Array
from .description import Column
from .findings import Declared

_CHAINED = 0.8  # of the rows that follow another under one label, this share must start where that one stopped


def row_number_doubts(model: Declared) -> list[str]:
    """For an entry that was taken by its name alone."""
    entry = model.parsed.entry
    if entry is None or not model.columns[entry.text].may_number_rows:
        return []
    return [
        f"Column {entry.text!r} is taken for each unit's age at entry, which truncates the fit, but it looks like the "
        f"numbers of the rows. If it is, pass {model.parsed._replace(entry=None).advice(model.parsed.left)}. If they "
        f"are ages, pass {model.parsed.advice(model.parsed.left)}."
    ]


def _chains(label: Column, start: Array, stop: Array) -> bool:
    """Whether the rows that share a label follow on from one another."""
    if label.series.dtype.is_nested() or label.series.dtype in (pl.Object, pl.Null):
        return False
    unit = label.series.alias("").rank("dense").fill_null(0).to_numpy()
    order = np.lexsort((start, unit))
    follows = (np.diff(unit[order]) == 0) & (unit[order][1:] > 0)
    return bool(follows.any() and (start[order][1:] == stop[order][:-1])[follows].mean() >= _CHAINED)


def stretch_doubt(start: Array, stop: Array, survived: Array, labels: list[Column]) -> str | None:
    """Rows that start where others stopped without failing are likely to be one unit's history, cut into pieces."""
    starts, entering = np.unique(start[start > 0], return_counts=True)
    stops = np.sort(stop[survived])
    matched = np.minimum(entering, np.searchsorted(stops, starts, "right") - np.searchsorted(stops, starts)).sum()
    if not matched:
        return None
    label = next((column for column in labels if _chains(column, np.maximum(start, 0), stop)), None)
    # With no label to confirm it, coarse ages may match by chance; but hardly all of them.
    if label is None and not 1 < matched == entering.sum():
        return None
    whose = "one unit" if label is None else f"one unit for each {label.name!r}"
    return (
        f"The rows look like stretches of {whose}: {matched:,} of them start where another stopped. Each row is taken "
        "for a unit of its own, so units and survivors are overcounted, and a stress that changes is taken to have "
        "acted from new. Give each unit one row, from its first start to its last stop. A stress that varies over a "
        "unit's life cannot be fitted."
    )


def stretch_doubts(model: Declared, unused: list[Column]) -> list[str]:
    if "entry" not in model.arguments or model.response.upper is not None:
        return []
    doubt = stretch_doubt(model.arguments["entry"], model.response.time, model.response.survived, unused)
    return [doubt] if doubt else []
