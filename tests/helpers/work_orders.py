"""A fleet acted out asset by asset, and written down as a maintenance system would."""

from datetime import date, timedelta

import numpy as np
import polars as pl

FIRST, TODAY = date(2018, 1, 1), date(2026, 6, 30)


def fleet(seed, size, shape=2.0, scale=700.0, planned_at=None, leaving=0.0):
    """The log, shuffled, and the assets. Lives are Weibull, in whole days, and a part is changed at `planned_at`."""
    rng, log, assets = np.random.default_rng(seed), [], []
    for number in range(size):
        start = FIRST + timedelta(int(rng.integers(2000)))
        left = start + timedelta(int(rng.integers(1, 1000))) if rng.random() < leaving else None
        assets.append((f"P{number}", str(rng.choice(["north", "south"])), start, left))
        day = start
        while True:
            life = max(round(scale * rng.weibull(shape)), 1)
            has_failed = planned_at is None or life <= planned_at
            day += timedelta(life if has_failed else planned_at)
            if day > (left or TODAY):
                break
            mode = str(rng.choice(["seal", "bearing"])) if has_failed else None
            log.append((f"P{number}", day, "Breakdown" if has_failed else "PM", mode))
    orders = pl.DataFrame(log, {"pump": str, "done": pl.Date, "type": str, "mode": str}, orient="row")
    pumps = pl.DataFrame(assets, {"pump": str, "site": str, "installed": pl.Date, "left": pl.Date}, orient="row")
    return orders[rng.permutation(len(log))], pumps
