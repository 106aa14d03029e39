"""How often the default 95% intervals miss in hybrid, adaptive and inspected tests.

    python tests/benchmarks/endings.py [hybrid | inspected | cells] ...

Each cell is "truth below the interval / truth above it", in percent of the tests that gave an interval. Times are
given as the share of lives that end by then. `tests/schemes/test_endings.py` holds the simulated tests to ones acted
out unit by unit, and `study` to single fits.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import stats

import lifecensor as lc

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, misses, run_parts, show
from tests.helpers.support import TRUTH

FAMILIES = ("weibull", "lognormal", "exponential")
REPS = 10_000


def even(n, failures):
    """The share of lives by which that failure has come in half of the tests."""
    return stats.beta(failures, n - failures + 1).median()


def tails(intervals, *names):
    rows = {row["parameter"]: row for row in intervals.to_dicts()}
    return [misses(rows[name]["miss_below"], rows[name]["miss_above"]) if name in rows else "" for name in names]


def table(pool, plans):
    header("Plan", "Weibull shape", "B10", "Lognormal sigma", "B10", "Exponential B10")
    for label, plan in plans.items():
        cells = []
        for family in FAMILIES:
            truth, dist = TRUTH[family]
            found = lc.study(family, truth, plan(dist.ppf), reps=REPS, estimators=[], quantiles=[0.1], executor=pool)
            cells += [each for each in tails(found.intervals, "shape", "sigma", "B10") if each]
        show(label, *cells)


def hybrid(pool):
    plans = {}
    for stop, n, failures, share in (
        ("earlier", 20, 5, even(20, 5)),
        ("earlier", 20, 5, 0.35),
        ("earlier", 20, 8, 0.25),
        ("earlier", 20, 10, even(20, 10)),
        ("earlier", 200, 5, even(200, 5)),
        ("later", 20, 5, even(20, 5)),
        ("later", 20, 5, 0.15),
        ("later", 20, 5, 0.35),
        ("later", 20, 10, even(20, 10)),
        ("later", 200, 5, even(200, 5)),
    ):
        label = f"The {stop} of failure {failures} of {n} and {share:.1%}"
        plans[label] = lambda at, given=(n, failures, share, stop): lc.Hybrid(*given[:2], at(given[2]), given[3])
    plans["Progressive, 3 at each of 5 failures, ended by 36%"] = lambda at: lc.Progressive([3] * 5, end=at(0.36))
    plans["Progressive, 2 at each of 10 failures, ended by 57%"] = lambda at: lc.Progressive([2] * 10, end=at(0.57))
    plans["Adaptive, 3 at each of 5 failures, until 15%"] = lambda at: lc.Progressive([3] * 5, adapt_after=at(0.15))
    plans["Adaptive, 2 at each of 10 failures, until 30%"] = lambda at: lc.Progressive([2] * 10, adapt_after=at(0.3))
    table(pool, plans)


def inspected(pool):
    plans = {}
    for n, shares, removals in (
        (30, [0.15, 0.3, 0.5, 0.75], None),
        (30, [0.15, 0.3, 0.5, 0.75], [2, 2, 2]),
        (30, [0.05, 0.2, 0.35, 0.5], None),
        (30, [0.3, 0.6, 0.8, 0.95], None),
        (30, [0.05, 0.1, 0.2, 0.3], None),
        (200, [0.01, 0.02, 0.03, 0.05], None),
    ):
        label = (
            f"{n} units, at {', '.join(f'{share:.0%}' for share in shares)}" + bool(removals) * ", 2 removed at each"
        )
        plans[label] = lambda at, given=(shares, n, removals): lc.Inspections(at(given[0]), *given[1:])
    table(pool, plans)


def cells(pool):
    """Three stresses, of which the lowest is nearly always stopped by the clock, and the highest by a failure."""
    header("Plan in each of 3 cells", "Family", "Slope", "Sigma", "B10 at use")
    truth, model = {"Intercept": 1.0, "x": -0.5, "sigma": 0.5}, {"formula": "x", "cells": {"x": [1, 2, 3]}}
    for label, plan in {
        "The earlier of failure 4 of 10 and a common time": lc.Hybrid(10, 4, 0.9),
        "The later of them": lc.Hybrid(10, 4, 0.9, "later"),
        "10 units, at four inspections": lc.Inspections(np.array([0.4, 0.6, 0.9, 1.3]), 10),
    }.items():
        for family in FAMILIES[:2]:
            asked = {"quantiles": [0.1], "newdata": {"x": [-1]}, "estimators": [], "executor": pool}
            found = lc.study(family, truth, plan, reps=5_000, **model, **asked)
            show(label, family, *tails(found.intervals, "x", "sigma", "B10"))


if __name__ == "__main__":
    run_parts(hybrid, inspected, cells)
