"""Coverage where sigma varies: with spread(), and for strata with late entry.

    python tests/benchmarks/spread.py [stresses | late_entry | worst] ...

Misses are "truth below the interval / truth above it", in percent.
"""

import sys
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, misses, run_parts, show
from tests.helpers.spreads import fleets, spread_misses, stressed

FAMILIES, BATCH = ("weibull", "lognormal"), 1_000


def batch(make, arguments, size, seed):
    """Along the ridges of late entry a search is dear, so there the score at the truth decides."""
    return spread_misses(make(*arguments), size, seed, searches=make is stressed)


def rows(pool, make, family, failures, design, words, tests):
    found = pool.map(partial(batch, make, (family, failures, design), min(tests, BATCH)), range(max(tests // BATCH, 1)))
    own, wald, is_open = map(np.concatenate, zip(*found, strict=True))
    show(words, failures, family, f"{len(own):,}", "default", *(misses(*each[:2]) for each in own.mean(axis=0)))
    show("", "", "", "", "wald", *(misses(*each) for each in wald.mean(axis=0)))
    return f"{words}, {failures}, {family}: {is_open.mean():.1%} open ridges, {own[..., 2].sum()} limits lost"


def stresses(pool):
    names = ["Intercept", "x", "spread:Intercept", "spread:x", "B10, tested", "B10, untested"]
    header("Plan", "Failures", "Family", "Tests", "Method", *names)
    designs = product(("Type-II", "Type-I"), ((15, 2_000), (39, 1_000)), FAMILIES)
    notes = [rows(pool, stressed, family, failures, plan, plan, tests) for plan, (failures, tests), family in designs]
    print("", *notes, sep="\n")


def late_entry(pool):
    names = ["Intercept", "g[T.B]", "x", "sigma[A]", "sigma[B]", "B10, tested", "B10, untested"]
    header("Ages at entry", "Failures", "Family", "Tests", "Method", *names)
    some_new, all_late = ((-0.2, 0.8), "0 to 0.8"), ((0.3, 1.0), "0.3 to 1")
    designs = product(((all_late, 15, 1_000), (all_late, 40, 500), (some_new, 15, 500)), FAMILIES)
    notes = [rows(pool, fleets, family, failures, *ages, tests) for (ages, failures, tests), family in designs]
    print("", *notes, sep="\n")


def one_target(arguments, place, seed):
    return spread_misses(stressed(*arguments), BATCH, seed, places=[place])[0][:, 0, :2]


def worst(pool):
    """The highest tails of `stresses` again, in fresh tests."""
    header("Plan", "Failures", "Family", "Quantity", "Tests", "Default")
    for family, failures, place, name in (
        ("weibull", 15, 4, "B10, tested"),
        ("lognormal", 15, 4, "B10, tested"),
        ("lognormal", 39, 1, "x"),
    ):
        found = np.vstack(list(pool.map(partial(one_target, (family, failures, "Type-II"), place), range(10, 16))))
        show("Type-II", failures, family, name, f"{len(found):,}", misses(*found.mean(axis=0)))


if __name__ == "__main__":
    run_parts(stresses, late_entry, worst)
