"""Tests on uniform lives, whose reliability at t is 1 - t. A method with no family fares alike on any other."""

import numpy as np


def censored(rng, n, ends):
    life, end = rng.random(n), ends(rng, n)
    return {"time": np.minimum(life, end), "status": life <= end}


def entering(rng, n, entries):
    """Each unit has reached its entry, and is watched for a random time."""
    entry = entries(rng, n)
    life, end = rng.uniform(entry, 1), entry + rng.random(n)
    return {"entry": entry, "time": np.minimum(life, end), "status": life <= end}


def inspected(rng, n, visits, timed=0.0):
    """`visits` gives each unit's (n, K). A share of the units is `timed` instead, up to its last visit."""
    life, seen = rng.random(n), np.sort(visits(rng, n), axis=1)
    lower = np.where(seen < life[:, None], seen, 0).max(axis=1)
    upper = np.where(seen >= life[:, None], seen, np.inf).min(axis=1)
    is_timed = (rng.random(n) < timed) & (upper < np.inf)
    return {"lower": np.where(is_timed, life, lower), "upper": np.where(is_timed, life, upper)}


RANDOM = {
    "Random censoring, of half": lambda rng, n: censored(rng, n, lambda rng, n: rng.random(n)),
    "Random censoring, of a sixth": lambda rng, n: censored(rng, n, lambda rng, n: rng.uniform(0, 3, n)),
}
LATE = {
    "Two from new, the rest at random ages": lambda rng, n: entering(
        rng, n, lambda rng, n: rng.uniform(0, 0.6, n) * (np.arange(n) > 1)
    ),
    "Two from new, the rest at one age": lambda rng, n: entering(rng, n, lambda _, n: 0.25 * (np.arange(n) > 1)),
    "Half from new": lambda rng, n: entering(rng, n, lambda rng, n: rng.uniform(0, 0.6, n) * (np.arange(n) % 2)),
}
INSPECTED = {
    "One look at each unit": lambda rng, n: inspected(rng, n, lambda rng, n: rng.random((n, 1))),
    "One look, at one of three ages": lambda rng, n: inspected(
        rng, n, lambda rng, n: rng.choice([0.2, 0.5, 0.8], (n, 1))
    ),
    "Four looks at random": lambda rng, n: inspected(rng, n, lambda rng, n: rng.random((n, 4))),
    "The same, with half timed": lambda rng, n: inspected(rng, n, lambda rng, n: rng.random((n, 4)), 0.5),
    "One schedule, with removals": lambda rng, n: inspected(
        rng, n, lambda rng, n: np.minimum([0.2, 0.5, 0.8], rng.choice([0.2, 0.5, 0.8], (n, 1)))
    ),
}
