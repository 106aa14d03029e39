"""Daily snapshots of drives with a known Weibull life, beside the same drives with one row each."""

from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

SNAPSHOTS, ONE_EACH = "Surv(hours, failure)", "Surv(entry, hours, failure)"
FIRST_DAY = date(2026, 1, 1)


class Drives(NamedTuple):
    snapshots: pl.DataFrame  # in no order
    one_each: pl.DataFrame


def drives(seed, units, days, shape=2.0, scale=24 * 300.0, oldest=400, shows_first_failures=False):
    """A fifth are new, the rest are up to `oldest` days old when the records begin, and a tenth are taken out early.

    A drive has a row on each day that it starts in working order, with its age at the end of that day. Unless the
    records show a failure in a drive's first row, an old drive is in them only if it got through that day too.
    """
    rng = np.random.default_rng(seed)
    first = np.where(rng.random(units) < 0.2, 1, rng.integers(2, oldest, units))
    entry = 24.0 * np.where(first == 1, 0, first - shows_first_failures)
    life = np.ceil(scale * ((entry / scale) ** shape + rng.exponential(size=units)) ** (1 / shape) / 24).astype(int)
    stay = np.where(rng.random(units) < 0.1, rng.integers(1, days, units), days)
    rows = np.minimum(life - first + 1, stay)
    unit = np.repeat(np.arange(units), rows)
    day = np.arange(len(unit)) - np.repeat(np.cumsum(rows) - rows, rows)
    columns = {
        "date": np.datetime64(FIRST_DAY) + day,
        "serial": pl.Series([f"ZA{each:06}" for each in range(units)]).gather(unit),
        "model": pl.Series(["ST4000", "WD80"]).gather(unit % 2),
        "hours": 24 * (first[unit] + day),
        "failure": (first[unit] + day == life[unit]).astype(int),
    }
    snapshots = pl.DataFrame(columns)
    last = snapshots[np.cumsum(rows) - 1].drop("date")
    one_each = last.with_columns(entry=entry, retired=(rows < days) & (last["failure"] == 0).to_numpy())
    return Drives(snapshots[rng.permutation(len(unit))], one_each)
