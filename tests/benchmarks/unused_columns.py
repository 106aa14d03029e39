"""How often the check of an unused column rejects, and what it adds to a summary's time.

python tests/benchmarks/unused_columns.py [sizes | powers | files | times | within_lots] ...
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import lifecensor as lc
from lifecensor.results.results import fit_of
from lifecensor.results.unlike_groups import group_doubts

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, run_parts, show
from tests.helpers.lot_tests import Lots, pvalue, pvalues_within_lots

ALIKE = {
    "3 lots of 10": Lots(),
    "The same, normal logs": Lots(family="lognormal", truth="lognormal"),
    "100 lots of 2": Lots(100, 2),
    "Lots of 5, 10, 100 and 500, half failed": Lots(4, (5, 10, 100, 500), (0.5,)),
    "3 failures expected in 5 lots of 1,000": Lots(5, 1_000, (0.0006,), family="exponential"),
    "500 parts of 10 units, 75 failures": Lots(500, 10, (0.015,)),
    "4 lots of 20, rounded to a few times, as counts": Lots(4, 20, (0.8,), rounded=True),
    "4 lots of 20, of which 5% to 100% fail": Lots(4, 20, (0.05, 0.3, 0.6, 1.0)),
    "6 lots of 2,000, 2% to 90%, and a wrong family": Lots(6, 2_000, (0.02, 0.1, 0.3, 0.9), truth="lognormal"),
    "3 lots of 10, with a measured covariate": Lots(3, 10, (0.7,), stress="crossed"),
    "6 lots of 8, two at each stress": Lots(6, 8, (0.9,), stress="nested"),
    "4 lots of 20, three readouts on two schedules": Lots(4, 20, (0.3, 0.7), readouts=3),
    "3 lots of 15 that enter at different ages": Lots(3, 15, (0.8,), enters_late=True),
    "4 lots of 10, each stopped at its 4th failure": Lots(4, 10, stops_at=4),
    "300 sockets, each with its run of lives": Lots(300, 1, (0.99,), is_renewed=True),
}
UNLIKE = {
    "3 lots of 10, one sigma": Lots(apart=1),
    "3 lots of 30, half a sigma": Lots(size=30, apart=0.5),
    "10 lots of 10, half a sigma": Lots(10, apart=0.5),
    "4 lots of 10, each stopped at its 4th failure, one sigma": Lots(4, 10, stops_at=4, apart=1),
    "500 parts of 10 units, one sigma": Lots(500, 10, (0.015,), apart=1),
}


def _rejections(pool, designs, tests):
    header("Lots", "Checks made", "At 5%", "At 1%")
    for words, design in designs.items():
        found = np.array(list(pool.map(partial(pvalue, design, 199), range(tests), chunksize=50)))
        made = found[np.isfinite(found)]
        show(words, f"{len(made):,}", *(f"{100 * (made <= level).mean():.1f}" for level in (0.05, 0.01)))


def sizes(pool):
    _rejections(pool, ALIKE, 1_000)


def powers(pool):
    _rejections(pool, UNLIKE, 500)


def _file(rows, seed):
    """With five columns that could be groupings, a serial number, and a mode."""
    rng = np.random.default_rng(seed)
    life, age = rng.weibull(2, rows), rng.uniform(0, 1.5, rows)
    levels = {"lot": max(rows // 200, 6), "site": 4, "rig": 2, "supplier": 3, "shift": 3}
    data = {name: rng.integers(0, count, rows) for name, count in levels.items()}
    data |= {"time": np.minimum(life, age), "status": life < age, "unit": np.arange(rows)}
    return pl.DataFrame(data).with_columns(
        pl.col("lot", "site", "unit").cast(pl.String), note=pl.when("status").then(pl.lit("worn"))
    )


def _is_doubted(rows, seed):
    with warnings.catch_warnings(action="ignore", category=lc.LifecensorWarning):
        return bool(group_doubts(fit_of(lc.CensoredFit(_file(rows, seed), "Surv(time, status)").fit())))


def files(pool):
    header("Rows", "Of 500 files, doubted, %")
    for rows in (60, 1_000):
        show(f"{rows:,}", f"{100 * np.mean(list(pool.map(partial(_is_doubted, rows), range(500), chunksize=50))):.1f}")


def times(_):
    _is_doubted(60, 0)
    header("Rows", "Five columns, ms")
    for rows in (60, 10_000, 1_000_000):
        fit, start = fit_of(lc.CensoredFit(_file(rows, 0), "Surv(time, status)").fit()), time.process_time()
        group_doubts(fit)
        show(f"{rows:,}", f"{1e3 * (time.process_time() - start):.0f}")


def within_lots(pool):
    """The checks of a true model with random(lot), whose lots are a sigma apart."""
    names = "family", "spread", "law", "rig"
    designs = {
        "5 lots of 10": Lots(5, apart=1),
        "5 lots of 10, about half failed": Lots(5, 10, (0.5,), 1),
        "3 lots of 18, each at three stresses": Lots(3, 18, (0.8,), 1, stress="cells"),
    }
    header("Lots", *names)
    for words, design in designs.items():
        found = list(pool.map(partial(pvalues_within_lots, design, 39), range(300), chunksize=25))
        made = [np.array([each[name] for each in found if name in each]) for name in names]
        show(words, *(f"{100 * (each <= 0.05).mean():.1f} of {len(each)}" if each.size else "" for each in made))


if __name__ == "__main__":
    run_parts(sizes, powers, files, times, within_lots)
