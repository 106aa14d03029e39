"""Weibull tests with tens of thousands of failures, timed so finely that their ties do not matter."""

import numpy as np
import polars as pl

import lifecensor as lc

UNITS = 40_000
_GRID = 2_000  # steps in a factor of e, which leaves under half as many distinct times as failures


def _lives(rng, units, scale=100.0):
    return np.exp(np.round(_GRID * np.log(scale * rng.weibull(2, units))) / _GRID)


def _counted(life, end=np.inf, **columns):
    rows = pl.DataFrame({"time": np.minimum(life, end), "status": life <= end, **columns})
    return rows.group_by(rows.columns).len("count")


def complete(rng):
    return {"data": _counted(_lives(rng, UNITS)).drop("status")}


def type_ii(rng):
    return {"data": np.sort(_lives(rng, 2 * UNITS))[:UNITS], "scheme": lc.TypeII(2 * UNITS)}


def type_i(rng):
    return {"data": _counted(_lives(rng, 10 * UNITS), 30)}


def fleet(rng):
    """Twelve lots of different ages."""
    return {"data": _counted(_lives(rng, 4 * UNITS), 8.0 * rng.integers(1, 13, 4 * UNITS))}


def a_few_old_units(rng):
    return {"data": _counted(_lives(rng, 10 * UNITS), np.where(np.arange(10 * UNITS) < 30, 300, 30))}


def a_small_cell(rng):
    """Of 12 units, beside two large ones."""
    lot = np.repeat([0, 1, 2], [3 * UNITS, 3 * UNITS, 12])
    rows = _counted(_lives(rng, len(lot), np.array([100, 80, 20])[lot]), 45, lot=lot)
    return {"data": rows, "formula": "Surv(time, status) ~ C(lot)", "counts": "count"}


def late_entry(rng):
    life, entry = _lives(rng, 2 * UNITS), 20.0 * rng.integers(0, 4, 2 * UNITS)
    return {"data": _counted(life[life > entry], entry[life > entry] + 90, entry=entry[life > entry])}


KINDS = [complete, type_ii, type_i, fleet, a_few_old_units, a_small_cell, late_entry]
