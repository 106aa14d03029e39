"""Failure modes: the cost of many, and coverage when failures are found at inspections.

python tests/benchmarks/modes.py [many | inspected] ...
"""

import sys
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy import optimize

import lifecensor as lc

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, misses, run_parts, show
from tests.helpers.field import INSPECTED_MODES, inspected_modes, many_modes
from tests.helpers.support import limits


def summarise(data):
    """A mode with under three failures is given its shape, as the error that names it advises."""
    rare = {mode: {"shape": 2} for mode in set(data["mode"]) - {None} if data["mode"].count(mode) < 3}
    return str(lc.FailureModes(data, fixed=rare).fit().summary())


def many(_):
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    summarise(many_modes(np.random.default_rng(0), 2, 40))  # so that imports are not timed
    header("Modes", "Seconds", "Over the square of the modes, ms", "Peak MB", "Over the square, kB")
    for modes in (5, 12, 25, 50):
        data, start = many_modes(np.random.default_rng(0), modes, 400), time.process_time()
        summarise(data)
        seconds = time.process_time() - start
        tracemalloc.start()
        summarise(data)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        show(
            modes,
            f"{seconds:.2f}",
            f"{1e3 * seconds / modes**2:.1f}",
            f"{peak / 1e6:.0f}",
            f"{peak / 1e3 / modes**2:.0f}",
        )


def inspected_misses(units, seed):
    """Whether the truth is below and above the limits (3, 2), or None if there is no estimate."""
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    life = optimize.brentq(lambda t: np.prod([each.sf(t) for each in INSPECTED_MODES.values()]) - 0.9, 1e-3, 10)
    try:
        res = lc.FailureModes(inspected_modes(np.random.default_rng(seed), units, (0, 1.5, 3, 4.5, 6))).fit()
    except lc.NoEstimateError:
        return None
    found = np.vstack([limits(res.quantile(0.1)), limits(res["b"].quantile(0.1)), limits(res["a"].reliability(6))])
    truth = np.array([life, INSPECTED_MODES["b"].ppf(0.1), INSPECTED_MODES["a"].sf(6)])
    return np.column_stack([truth < found[:, 0], truth > found[:, 1]])


def inspected(pool, tests=500):
    header("Units", "Tests", "The unit's B10", "The wear-out mode's B10", "The other mode's R(6)")
    for units in (30, 100):
        found = [
            each for each in pool.map(partial(inspected_misses, units), range(tests), chunksize=10) if each is not None
        ]
        show(units, len(found), *(misses(*each) for each in np.mean(found, axis=0)))


if __name__ == "__main__":
    run_parts(many, inspected)
