"""Data, and independent versions of what the library computes, shared by the tests."""

import json
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

import lifecensor as lc
from lifecensor.families import FAMILIES, Spec

ROOT = Path(__file__).parents[2]
B = pl.DataFrame({"time": [12, 25, 31, 47, 58, 73, 73, 73, 73, 73], "status": [1] * 6 + [0] * 4})
HEAVY = pl.DataFrame({"time": [20, 45, 60], "status": [1, 1, 0], "count": [1, 1, 200]})
TRUTH = {
    "exponential": ({"scale": 3.0}, stats.expon(scale=3)),
    "exponential_2p": ({"loc": 2.0, "scale": 3.0}, stats.expon(2, 3)),
    "pareto": ({"shape": 1.5, "scale": 3.0}, stats.pareto(1.5, scale=3)),
    "weibull": ({"shape": 1.5, "scale": 3.0}, stats.weibull_min(1.5, scale=3)),
    "loglogistic": ({"shape": 2.5, "scale": 3.0}, stats.fisk(2.5, scale=3)),
    "lognormal": ({"mu": 1.0, "sigma": 0.7}, stats.lognorm(0.7, scale=np.e)),
    "extreme_value": ({"loc": 20.0, "scale": 2.0}, stats.gumbel_l(20, 2)),
    "normal": ({"loc": 20.0, "scale": 2.0}, stats.norm(20, 2)),
    "logistic": ({"loc": 20.0, "scale": 2.0}, stats.logistic(20, 2)),
    "gamma": ({"shape": 2.5, "scale": 3.0}, stats.gamma(2.5, scale=3)),
    "lomax": ({"shape": 1.2, "scale": 3.0}, stats.lomax(1.2, scale=3)),
    "burr12": ({"c": 1.5, "k": 2.0}, stats.burr12(1.5, 2)),
    "burr12_3p": ({"c": 2.0, "k": 0.8, "scale": 3.0}, stats.burr12(2, 0.8, scale=3)),
}
LOCATION_SCALE = [name for name in TRUTH if Spec(FAMILIES[name]).is_location_scale]


def reference(name):
    path = ROOT / "tests" / "reference" / name
    return json.loads(path.read_text()) if path.suffix == ".json" else pl.read_csv(path)


def fluid(name="progressive", family="weibull", **options):
    scheme = lc.Progressive("removed") if name == "progressive" else lc.MultiplyTypeII(19, "rank")
    return lc.CensoredFit(lc.datasets.load(f"insulating_fluid_{name}"), scheme=scheme, family=family, **options)


def limits(table):
    return table.select("lower", "upper").to_numpy()


def triples(table):
    return table.select("lower", "estimate", "upper").to_numpy()


def run_test(rng, dist, n, ranks, removals=None):
    """One life test, acted out unit by unit: the observed failures, and every failure that would happen."""
    running, failures, seen = list(np.sort(dist.ppf(rng.random(n)))), [], []
    withdraw = dict(zip(ranks[:-1], removals or [], strict=False))
    while running:
        failures.append(running.pop(0))
        if len(failures) in ranks:
            seen.append(failures[-1])
            for _ in range(withdraw.get(len(failures), 0)):
                running.pop(rng.integers(len(running)))
    return np.array(seen), np.array(failures)


def log_likelihood(dist, lower, upper, count=1):
    """From scipy.stats, for rows with equal ends (exact) or infinite ones (open)."""
    lower, upper = np.asarray(lower, float), np.asarray(upper, float)
    with np.errstate(all="ignore"):
        return np.sum(count * np.where(lower == upper, dist.logpdf(lower), np.log(dist.sf(lower) - dist.sf(upper))))


def assert_rate(events, level, sigmas=3.7):
    """That the share of true events, along the first axis, is within binomial error of `level`."""
    events = np.asarray(events, float)
    error = np.sqrt(level * (1 - level) / len(events))
    assert np.all(np.abs(events.mean(axis=0) - level) < sigmas * error), events.mean(axis=0)


def assert_tails(bounds, truth, tail):
    """That intervals (runs, ..., 2) miss the truth on each side at the rate `tail`."""
    bounds, truth = np.asarray(bounds), np.asarray(truth)
    assert_rate(truth < bounds[..., 0], tail)
    assert_rate(truth > bounds[..., 1], tail)
