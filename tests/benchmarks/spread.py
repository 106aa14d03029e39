"""Coverage where sigma varies: with spread(), and for strata with late entry.

    python tests/benchmarks/spread.py [stresses | late_entry] ...

Misses are "truth below the interval / truth above it", in percent.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, misses, run_parts, show
from tests.helpers.spreads import fleets, spread_misses, stressed

FAMILIES, BATCH = ("weibull", "lognormal"), 1_000
BATCHES = {15: 2, 39: 1, 40: 1}  # by the failures


def batch(make, arguments, seed):
    return spread_misses(make(*arguments), BATCH, seed)


def rows(pool, make, family, failures, design, words):
    count = BATCHES[failures]
    found = pool.map(batch, [make] * count, [(family, failures, design)] * count, range(count))
    own, wald, is_open = map(np.concatenate, zip(*found, strict=True))
    show(words, failures, family, f"{len(own):,}", "default", *(misses(*each[:2]) for each in own.mean(axis=0)))
    show("", "", "", "", "wald", *(misses(*each) for each in wald.mean(axis=0)))
    return f"{words}, {failures}, {family}: {is_open.mean():.1%} open ridges, {own[..., 2].sum()} limits lost"


def stresses(pool):
    names = ["Intercept", "x", "spread:Intercept", "spread:x", "B10, tested", "B10, untested"]
    header("Plan", "Failures", "Family", "Tests", "Method", *names)
    designs = product(("Type-II", "Type-I"), (15, 39), FAMILIES)
    print("", *[rows(pool, stressed, family, failures, plan, plan) for plan, failures, family in designs], sep="\n")


def late_entry(pool):
    names = ["Intercept", "g[T.B]", "x", "sigma[A]", "sigma[B]", "B10, tested", "B10, untested"]
    header("Ages at entry", "Failures", "Family", "Tests", "Method", *names)
    designs = product((((-0.2, 0.8), "0 to 0.8"), ((0.3, 1.0), "0.3 to 1")), (15, 40), FAMILIES)
    print("", *[rows(pool, fleets, family, failures, *ages) for ages, failures, family in designs], sep="\n")


if __name__ == "__main__":
    run_parts(stresses, late_entry)
