"""Field data: truncation, failure modes, forecasts, and many groups.

    python tests/benchmarks/field.py [maxima | truncated | systems | snapshots | forecasts | groups] ...

The last two need surpyval. Misses are "truth below the interval / truth above it", in percent.
"""

import sys
import time
import tracemalloc
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl

import lifecensor as lc

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, misses, run_parts, show
from tests.helpers.brute_force import against_simplex
from tests.helpers.drives import SNAPSHOTS, drives
from tests.helpers.field import system_misses, truncated_misses
from tests.helpers.fleets import AHEAD, Fleet, forecast_misses


def rates(pool, test, reps):
    found = [each for each in pool.map(test, range(reps), chunksize=25) if each is not None]
    return f"{len(found):,}", *(misses(*tails) for tails in np.mean(found, axis=0))


def maxima(pool):
    outcomes = list(pool.map(against_simplex, range(300), chunksize=10))
    header("Outcome", "Designs")
    for outcome in sorted(set(outcomes)):
        show(outcome, outcomes.count(outcome))


def truncated(pool):
    header("Ages at entry", "Units", "Failures expected", "Family", "Fleets", "Shape", "B10", "R(1.2) given 0.8")
    for (units, failures, ages), family in product(
        [(30, 10, (-0.3, 1)), (500, 10, (0, 1)), (30, 10, (0.3, 1.5)), (100, 30, (0.3, 1.5))], ("weibull", "lognormal")
    ):
        test = partial(truncated_misses, family, units, failures, ages)
        show(f"{max(ages[0], 0)} to {ages[1]}", units, failures, family, *rates(pool, test, 1_500))


def systems(pool):
    header("Shapes", "Units", "Failures a mode", "Tests", "R(0.5)", "R(1)", "B10", "Mean", "Cause")
    for shapes, units, failures in (((0.8, 3), 20, 5), ((0.8, 3), 500, 5), ((1, 2, 4), 40, 5), ((0.8, 3), 25, 10)):
        test = partial(system_misses, shapes, units, failures, failures == 10)
        show(", ".join(map(str, shapes)), units, failures, *rates(pool, test, 1_000 if failures == 10 else 2_000))


def snapshot_misses(shape, shows_first_failures, seed):
    scale = 24 * 600.0
    rows = drives(seed, 300, 60, shape, scale, 800, shows_first_failures).snapshots
    with warnings.catch_warnings(action="ignore"):
        res = lc.CensoredFit(rows, SNAPSHOTS, id="serial").fit()
        found = (res.conf_int().row(0, named=True), res.quantile(0.1).row(0, named=True))
    truths = (shape, scale * (-np.log(0.9)) ** (1 / shape))
    return [(truth < row["lower"], truth > row["upper"]) for truth, row in zip(truths, found, strict=True)]


def snapshots(pool):
    header("True shape", "Failures in a first row", "Fleets", "Shape", "B10")
    for shape, shows in product((1.0, 2.5), (False, True)):
        show(shape, "Recorded" if shows else "Not recorded", *rates(pool, partial(snapshot_misses, shape, shows), 500))
    header("Rows", "Units", "Dates", "Seconds")
    for units, days in ((3_000, 365), (105_000, 10)):
        rows = drives(0, units, days, scale=24 * 3000.0).snapshots
        for dates, data in (("Dates", rows), ("Text", rows.with_columns(pl.col("date").cast(pl.String)))):
            start = time.perf_counter()
            lc.CensoredFit(data, SNAPSHOTS, id="serial").fit()
            show(f"{rows.height:,}", f"{units:,}", dates, f"{time.perf_counter() - start:.1f}")


def surpyval_forecast(fixed, data, ages, units):
    import surpyval

    lower, upper = data["lower"], data["upper"]
    kind = np.where(upper == np.inf, 1, np.where(lower == upper, 0, 2))
    ends = np.column_stack([lower, np.where(kind == 1, lower, upper)])
    try:
        model = surpyval.Weibull.fit(x=ends if (kind == 2).any() else lower, c=kind, n=data["count"], fixed=fixed)
    except ValueError:  # it refuses a single failure
        return None
    forecast = surpyval.forecast(model, age=ages, n=units, horizon=AHEAD)
    return np.column_stack([forecast.lower, forecast.upper])


def forecasts(pool):
    header("Plan", "Units", "Expected", "Shape", "Fleets", "Near", "Far", "surpyval, near", "surpyval, far")
    designs = [("Staggered", *each, False) for each in product((20, 200, 5_000), (3, 5))]
    designs += [("Staggered", 200, 5, True), ("Type-I", 200, 5, False), ("Inspected", 200, 5, False)]
    for plan, units, expected, is_known in designs:
        fleet = Fleet("weibull", plan, units, expected, is_known)
        test, peer = (
            partial(forecast_misses, fleet, fleet.law()),
            partial(surpyval_forecast, {"beta": 2} if is_known else None),
        )
        ours, theirs = rates(pool, test, 1_000), rates(pool, partial(test, forecast=peer), 300)
        show(plan, f"{units:,}", expected, "known" if is_known else "free", *ours, *theirs[1:])


def parts(count):
    rng = np.random.default_rng(1)
    part = np.repeat(np.arange(count), rng.integers(20, 81, count))
    life, end = 100 * rng.weibull(2, len(part)), rng.uniform(20, 150, len(part))
    return pl.DataFrame({"part": part, "time": np.minimum(life, end), "status": life < end})


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def groups(_):
    import surpyval

    warnings.simplefilter("ignore")
    sample = [(each["time"].to_numpy(), 1 - each["status"].to_numpy()) for each in parts(200).partition_by("part")]

    def loop(with_limits):
        for x, c in sample:
            model = surpyval.Weibull.fit(x=x, c=c)
            _ = with_limits and (model.param_cb("alpha"), model.param_cb("beta"), model.quantile_cb(0.1))

    header("Groups", "Limits", "Seconds", "Peak, MB", "surpyval's loop, s", "Ratio")
    loop(True)
    for count, intervals in product((10_000, 100_000), (None, "auto")):
        ours = partial(lc.fit_each, parts(count), by="part", quantiles=[0.1], intervals=intervals)
        own, theirs = seconds(ours), seconds(partial(loop, bool(intervals))) * count / len(sample)
        tracemalloc.start()
        ours()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        show(
            f"{count:,}",
            "yes" if intervals else "no",
            f"{own:.2f}",
            f"{peak:.0f}",
            f"{theirs:,.0f}",
            f"{theirs / own:.0f}",
        )


if __name__ == "__main__":
    run_parts(maxima, truncated, systems, snapshots, forecasts, groups)
