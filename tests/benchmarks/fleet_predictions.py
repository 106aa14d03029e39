"""How often the default 95% predictions miss under heavy censoring.

    python tests/benchmarks/fleet_predictions.py [weibull | others] ...

Each cell is "truth below the interval / truth above it", in percent of the fleets that gave an estimate. The last
column shows that the counts are no wider than they must be: it has the near count's misses with each limit moved in
by one.
"""

import sys
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, misses, run_parts, show
from tests.helpers.fleets import Fleet, prediction_misses

PLANS = ("Type-I", "Staggered", "Inspected")


def table(pool, fleets):
    header(
        "Family", "Plan", "Units", "Expected", "Shape", "Fleets", "Count, near", "Count, far", "New unit", "Moved in"
    )
    for fleet, reps in fleets:
        found = pool.map(partial(prediction_misses, fleet, fleet.law()), range(reps), chunksize=25)
        found = [each for each in found if each is not None]
        cells = [misses(*tails) for tails in np.mean(found, axis=0)[:4]]
        design = (
            fleet.family,
            fleet.plan,
            f"{fleet.units:,}",
            fleet.expected,
            "known" if fleet.known_shape else "free",
        )
        show(*design, f"{len(found):,}", *cells)


def weibull(pool):
    fleets = [Fleet("weibull", *design) for design in product(PLANS, (20, 200, 5_000), (3, 5), (False, True))]
    # Most runs go where the limit on misses is tightest.
    table(pool, [(fleet, 2_500 if fleet.expected == 5 and not fleet.known_shape else 1_000) for fleet in fleets])


def others(pool):
    fleets = [Fleet("weibull", plan, 200, 20) for plan in PLANS]
    fleets += [Fleet("lognormal", plan, units, 5) for plan, units in zip(PLANS, (20, 200, 5_000), strict=True)]
    fleets += [Fleet("loglogistic", "Inspected", 200, 5), Fleet("gamma", "Type-I", 200, 5)]
    fleets += [Fleet("burr12", "Type-I", 200, 5), *(Fleet("exponential_2p", plan, 200, 5) for plan in PLANS[::2])]
    fleets += [Fleet("exponential_2p", "Inspected", 200, expected) for expected in (3, 15)]
    table(pool, [(fleet, 500 if fleet.family in ("gamma", "exponential_2p") else 1_000) for fleet in fleets])


if __name__ == "__main__":
    run_parts(weibull, others)
