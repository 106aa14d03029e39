"""Lives from a log of work orders: how often limits miss, how often a late log is noticed, and the time taken."""

import time
from datetime import date

import numpy as np
import polars as pl

import lifecensor as lc
from lifecensor.errors import collected_warnings
from tests.helpers.work_orders import TODAY, fleet

REPS, SCALE = 300, 700


def lives(log, assets, **options):
    with collected_warnings() as said:
        found = lc.lives(log, "pump", "done", assets=assets, start="installed", as_of=TODAY, **options)
    return found, any("no order before" in message for message in said)


def study(shape, since):
    """The shares of fleets with the warning, and with the scale outside its 95% limits: undeclared, then declared."""
    outcomes = []
    for seed in range(REPS):
        log, assets = fleet(seed, 50, shape, SCALE)
        log, assets = log.filter(pl.col("done") >= since).select("pump", "done"), assets.drop("left")
        with collected_warnings():
            (plain, is_noticed), (declared, _) = lives(log, assets), lives(log, assets, observed_from=since)
            limits = [lc.CensoredFit(each).fit().conf_int(method="lr").row(1, named=True) for each in (plain, declared)]
        outcomes.append([is_noticed, *(not each["lower"] <= SCALE <= each["upper"] for each in limits)])
    return np.mean(outcomes, axis=0)


if __name__ == "__main__":
    for shape in (0.8, 2):
        for year in (2018, 2020, 2022):
            print(shape, year, *(f"{100 * share:.1f}%" for share in study(shape, date(year, 1, 1))), flush=True)
    copies = [
        pl.concat(table.with_columns(pl.col("pump") + f"-{copy}") for copy in range(100))
        for table in fleet(0, 1000, scale=230)
    ]
    began = time.process_time()
    lives(*copies, failed="type", removed="left")
    print(f"{copies[0].height:,} orders: {time.process_time() - began:.1f} s of processor time")
