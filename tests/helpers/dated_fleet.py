"""A small fleet of pumps with dates, sites and two failure modes."""

from datetime import date, timedelta

import numpy as np
import polars as pl

import lifecensor as lc

AS_OF = date(2026, 6, 30)


def pump_records(units=60, seed=3):
    rng = np.random.default_rng(seed)
    ages, lives = rng.integers(30, 1400, units), np.ceil(rng.weibull(3, (2, units)) * [[1300], [1600]])
    started = [AS_OF - timedelta(int(age)) for age in ages]
    failed = [day + timedelta(life) for day, life in zip(started, lives.min(axis=0).tolist(), strict=True)]
    return pl.DataFrame(
        {
            "serial": [f"P{unit:05}" for unit in range(units)],
            "site": rng.choice(["north", "south"], units),
            "installed": started,
            "failed_on": [day if day <= AS_OF else None for day in failed],
            "mode": np.array(["seal", "bearing"])[lives.argmin(axis=0)],
        }
    ).with_columns(mode=pl.when(pl.col("failed_on").is_not_null()).then("mode"))


def pump_ages(records, unit="months"):
    return lc.ages(records, "installed", "failed_on", AS_OF, unit).drop("installed", "failed_on")
