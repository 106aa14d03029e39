"""Spares, the units at risk and the best age, against fleets that are acted out socket by socket.

    python tests/benchmarks/decisions.py [spares | modes | ages | speed] ...

Misses are "truth below the interval / truth above it", in percent.
"""

import sys
import time
import tracemalloc
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import lifecensor as lc

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.field import rates
from tests.benchmarks.tables import header, run_parts, show
from tests.helpers.sockets import LIVES, RATIOS, Sockets, best_age_misses, forecast_misses

HORIZONS = [f"{each:g} {'life' if each <= 1 else 'lives'}" for each in LIVES]


def spares(pool):
    header("Shape", "Sockets", "Failures", "Fleets", *HORIZONS)
    for (size, failures), shape in product(((15, 5), (200, 5), (40, 30)), (0.6, 3)):
        test = partial(forecast_misses, Sockets((shape,), size, failures), True)
        show(shape, size, failures, *rates(pool, test, 400))


def modes(pool):
    header("Shapes", "Sockets", "Replaced", "Fleets", "Count", *HORIZONS)
    designs = [((0.6, 3), 25, True), ((0.6, 3), 200, True), ((2, 2), 200, True), ((0.6, 3), 200, False)]
    for shapes, size, replace in designs:
        fleets, *found = rates(
            pool, partial(forecast_misses, Sockets(shapes, size, 5), replace), 400 if size < 100 else 250
        )
        for place, name in enumerate(("Total", "First mode", "Second mode")):
            about = ", ".join(map(str, shapes)), size, "yes" if replace else "no", fleets
            show(*about, name, *found[3 * place : 3 * place + 3])


def ages(pool):
    header("Shapes", "Sockets", "Failures", "Fleets", *(f"Ratio {each}" for each in RATIOS))
    for (size, failures), shape in product(((10, 14), (200, 10)), (1.5, 3)):
        show(shape, size, failures, *rates(pool, partial(best_age_misses, Sockets((shape,), size, failures)), 500))
    show("0.6, 3", 30, 10, *rates(pool, partial(best_age_misses, Sockets((0.6, 3), 30, 10)), 150))


def large_fleet(units, scale, formula):
    rng = np.random.default_rng(0)
    load, age = rng.normal(size=units), rng.uniform(0, 0.6, units)
    life = scale * np.exp(0.3 * load) * rng.weibull(2, units)
    data = {"time": np.minimum(life, age), "status": (life < age) * 1, "load": load, "site": rng.integers(0, 4, units)}
    return lc.CensoredFit(data, f"Surv(time, status){formula}").fit()


def speed(pool):
    header("In service", "Failures", "Covariates", "Forecast, s", "Peak, MB", "Risk, s", "Peak, MB")
    calls = (lambda res: res.predict(ahead=np.arange(1, 13) / 4, replace=True, cumulative=False), lambda r: r.risk(0.2))
    designs = [(100_020, 40, ""), (100_020, 40, " ~ load"), (113_000, 1, ""), (115_000, 1, " ~ load + C(site)")]
    for units, scale, formula in (*designs, (460_000, 1, " ~ load + C(site)")):
        found = []
        for ask in calls:
            res, start = large_fleet(units, scale, formula), time.perf_counter()
            ask(res)
            found.append(f"{time.perf_counter() - start:.1f}")
            res = large_fleet(units, scale, formula)
            tracemalloc.start()
            ask(res)
            found.append(f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}")
            tracemalloc.stop()
        show(f"{res.nobs - res.n_failures:,}", f"{res.n_failures:,}", formula[3:] or "none", *found)


if __name__ == "__main__":
    run_parts(spares, modes, ages, speed)
