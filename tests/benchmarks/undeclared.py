"""How often the default 95% intervals miss when a test is typed as rows with a status, and no scheme.

    python tests/benchmarks/undeclared.py [stopped_at_failures | coarse | shared_stop] ...

Each cell is "truth below the interval / truth above it", in percent of the tests with two failures or more.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import lifecensor as lc

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, misses, run_parts, show
from tests.helpers.support import TRUTH, limits

PLANS = {"Type-II, 3 of 10": [0, 0, 7], "Type-II, 4 of 20": [0, 0, 0, 16], "Progressive, 5 of 20": [3] * 5}


def missed(time, status, family, shape, lives):
    """Whether the shape, B1 and B10 lie below and above their intervals."""
    res = lc.CensoredFit({"time": time, "status": status}, family=family).fit()
    found = np.vstack([limits(res.conf_int())[int(family == "lognormal")], limits(res.quantile([0.01, 0.1]))])
    truth = np.array([shape, *lives])
    return np.column_stack([truth < found[:, 0], truth > found[:, 1]])


def progressive_test(family, removals, seed):
    rng, (truth, dist) = np.random.default_rng(seed), TRUTH[family]
    running, rows = list(np.sort(dist.ppf(rng.random(len(removals) + sum(removals))))), []
    for removed in removals:
        failure = running.pop(0)
        rows += [(failure, 1)] + [(failure, 0)] * removed
        for _ in range(removed):
            running.pop(rng.integers(len(running)))
    return missed(*np.array(rows).T, family, truth.get("shape", truth.get("sigma")), dist.ppf([0.01, 0.1]))


def stopped_at_failures(pool):
    header("Plan", "Family", "Tests", "Shape", "B1", "B10")
    for family in ("weibull", "lognormal"):
        for label, removals in PLANS.items():
            found = list(pool.map(partial(progressive_test, family, removals), range(5_000), chunksize=100))
            show(label, family, f"{len(found):,}", *(misses(*tails) for tails in np.mean(found, axis=0)))


def coarse_test(plan, units, failures, length, rounding, seed):
    """A Weibull test of shape 2 that lasts about `length` whole units of time. Gives both readings."""
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    rng, scale = np.random.default_rng(seed), length / np.sqrt(-np.log1p(-failures / units))
    life = scale * rng.weibull(2, units)
    ages = rng.choice(np.round(np.array([0.6, 1, 1.3]) * length), units)
    end = {"Type-I": length, "Type-II": np.sort(life)[failures - 1], "Field": ages}[plan]
    time, status = np.maximum(rounding(np.minimum(life, end)), 0.5), life <= end
    if status.sum() < 2:
        return None
    truth = ("weibull", 2, scale * np.sqrt(-np.log1p([-0.01, -0.1])))
    try:
        shows_pattern = lc.CensoredFit({"time": time, "status": status})._problem.sample.ending.recognised is not None
        default = missed(time, status, *truth)
        # Survivors that outlive the failures by a hair are read as stopped by the clock.
        return default, missed(time * (1 + 1e-9 * ~status), status, *truth) if shows_pattern else default, shows_pattern
    except lc.NoEstimateError:
        return None


def coarse(pool):
    header("Test", "Whole units", "Recognised", "Shape", "B1", "B10", "Shape, if never recognised", "B1", "B10")
    for design in (
        ("Type-I", 20, 5, 6, np.round),
        ("Type-I", 20, 5, 12, np.round),
        ("Type-I", 20, 5, 12, np.ceil),
        ("Type-I", 30, 9, 12, np.round),
        ("Type-I", 50, 15, 12, np.round),
        ("Type-I", 50, 15, 40, np.round),
        ("Field", 30, 10, 5, np.round),
        ("Type-II", 20, 4, 12, np.round),
        ("Type-II", 50, 15, 12, np.round),
    ):
        found = [each for each in pool.map(partial(coarse_test, *design), range(2_000), chunksize=50) if each]
        default, never, recognised = (np.mean(each, axis=0) for each in zip(*found, strict=True))
        plan, units, failures, length, rounding = design
        times = f"{length}, rounded up" if rounding is np.ceil else length
        show(f"{plan}, {failures} of {units}", times, f"{recognised:.0%}", *(misses(*t) for t in (*default, *never)))


def shared_stop_test(seed):
    """24 Weibull units at four stresses, all stopped by the fifth failure."""
    rng, stress = np.random.default_rng(seed), np.repeat([0, 0.5, 1, 1.5], 6)
    life = np.exp(-0.4 * stress) * rng.weibull(2, 24)
    data = {"time": np.minimum(life, np.sort(life)[4]), "status": life <= np.sort(life)[4], "x": stress}
    try:
        res = lc.CensoredFit(data, "Surv(time, status) ~ x").fit("mle")
    except lc.NoEstimateError:
        return None
    found = np.vstack([limits(res.conf_int())[1:], limits(res.quantile(0.1, {"x": [-1]}))])
    truth = np.array([-0.4, 0.5, np.exp(0.4) * np.sqrt(-np.log(0.9))])
    return np.column_stack([truth < found[:, 0], truth > found[:, 1]])


def shared_stop(pool):
    header("Tests", "Slope", "Sigma", "B10 at use")
    found = [each for each in pool.map(shared_stop_test, range(2_000), chunksize=50) if each is not None]
    show(f"{len(found):,}", *(misses(*tails) for tails in np.mean(found, axis=0)))


if __name__ == "__main__":
    run_parts(stopped_at_failures, coarse, shared_stop)
