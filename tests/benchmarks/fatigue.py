"""Coverage of the stress that gives a life, and of the bounds from a staircase test.

python tests/benchmarks/fatigue.py [stresses | staircase] ...
"""

import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from scipy import special

sys.path.append(str(Path(__file__).parents[2]))
import lifecensor as lc
from tests.benchmarks.tables import header, show

Z10, LIFE, RUN_OUT = special.ndtri(0.1), 3e5, 2e6
MPA, SLOPES = np.repeat([300.0, 350, 400], 4), (-8, -2)  # of ln life in ln stress
WAYS = {  # of fitting a staircase, and the alpha that is asked for
    "Scale fixed at 2 steps, 90%": ({"fixed": {"scale": 20}}, 0.1),
    "Scale free, 98%": ({}, 0.02),
    "Scale free, 90%": ({}, 0.1),
    "A prior of 1/2 to 2 steps, 90%": ({"prior": {"scale": (5, 20)}}, 0.1),
}


def stresses(tests=400):
    """A lower bound of 90% on the stress at which B10 is LIFE."""
    header("Slope", "Tests", "True stress", "Misses", "Open")
    for slope in SLOPES:
        truth, bounds = 300 * (LIFE / 7e5 / np.exp(0.5 * Z10)) ** (1 / slope), []
        for seed in range(tests):
            cycles = 7e5 * (MPA / 300) ** slope * np.exp(0.5 * np.random.default_rng(seed).normal(size=len(MPA)))
            data = {"mpa": MPA, "cycles": cycles.clip(max=RUN_OUT), "failed": cycles < RUN_OUT}
            res = lc.CensoredFit(data, "Surv(cycles, failed) ~ log(mpa)", family="lognormal").fit()
            bounds.append(res.stress_for(LIFE, alpha=0.1, side="lower")["lower"][0])
        bounds = np.array(bounds, float)
        show(slope, tests, f"{truth:.0f}", f"{np.mean(bounds > truth):.1%}", f"{np.mean(~(bounds > 0)):.1%}")


def climbed(strengths, step, start):
    """Down a step after a failure, and up after a run-out. Only the levels and their outcomes matter, not the order."""
    level, rows = 0, []
    for strength in strengths:
        has_failed = strength <= (load := start + level * step)
        rows.append((-np.inf, load) if has_failed else (load, np.inf))
        level += -1 if has_failed else 1
    return tuple(sorted(rows))


@cache
def bounds_of(rows, way):
    """On the 10% point and the median."""
    data, (model, alpha) = dict(zip(("lower", "upper"), zip(*rows, strict=True), strict=True)), WAYS[way]
    try:
        res = lc.CensoredFit(data, family="normal", **model).fit()
        return res.quantile([0.1, 0.5], alpha=alpha, side="lower")["lower"].to_numpy()
    except lc.NoEstimateError:
        return np.full(2, np.nan)


def staircase_cell(way, units, sigma, tests):
    """The step is 10, and the first level is within a step of the true median, wherever that falls between levels."""
    found = []
    for seed in range(tests):
        random = np.random.default_rng(seed)
        median = 300 + random.uniform(-10, 10)
        bounds = bounds_of(climbed(median + sigma * random.normal(size=units), 10.0, 300.0), way)
        found.append(bounds - (median + sigma * np.array([Z10, 0])))
    fitted = np.array(found)[~np.isnan(found).any(axis=1)]
    return (
        ", ".join(f"{100 * share:.1f}" for share in np.mean(fitted > 0, axis=0)) + f" ({1 - len(fitted) / tests:.0%})"
    )


def staircase():
    """Misses of the 10% point and of the median, and in brackets the tests with no estimate."""
    header("Fit", "Units", "Tests", "Sigma = step / 2", "Sigma = step", "Sigma = 2 steps")
    for way in WAYS:
        for units, tests in ((15, 500),) if "prior" in way else ((15, 1_000), (30, 1_000)):
            show(way, units, tests, *(staircase_cell(way, units, sigma, tests) for sigma in (5, 10, 20)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    for name in sys.argv[1:] or ("stresses", "staircase"):
        globals()[name]()
