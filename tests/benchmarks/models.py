"""Comparisons of groups, and the families with a third parameter.

    python tests/benchmarks/models.py [ratios | sizes | strata | families] ...

`strata` needs R's survival. Misses are "truth below the interval / truth above it", in percent.
"""

import sys
import warnings
from collections import Counter
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl

import lifecensor as lc

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks import against_survreg
from tests.benchmarks.tables import header, misses, run_parts, show
from tests.helpers.comparisons import Lives, common_shape_pvalues, extended_misses, ratio_misses, two_groups


def plan_words(units, is_type_i):
    return f"Type-I, about 4 of {units}" if is_type_i else f"Type-II, 4 of {units}"


def ratios(pool):
    header("Each group", "Sigmas", "Family", "Tests", "Ratio of B10s", "Ratio of medians")
    plans = ((10, False), (10, True), (100, True))
    for (units, is_type_i), sigmas, family in product(plans, ((0.5,), (0.5, 0.5), (1, 0.2)), ("weibull", "lognormal")):
        test = partial(ratio_misses, family, two_groups(family, sigmas, units, is_type_i), 50)
        found = np.concatenate(list(pool.map(test, range(60))))
        words = "common" if len(sigmas) == 1 else "{} and {}".format(*sigmas)
        show(plan_words(units, is_type_i), words, family, f"{len(found):,}", *(misses(*m) for m in found.mean(axis=0)))


def sizes(pool):
    header("Each group", "Family", "Tests", "Rejected at 5%", "By chi-square")
    for (units, is_type_i), family in product(((10, False), (10, True)), ("weibull", "lognormal")):
        test = partial(common_shape_pvalues, family, two_groups(family, (0.5,), units, is_type_i))
        found = np.array([each for each in pool.map(test, range(1_500), chunksize=50) if each])
        rejected = (f"{100 * share:.1f}" for share in (found <= 0.05).mean(axis=0))
        show(plan_words(units, is_type_i), family, f"{len(found):,}", *rejected)


def stratified_design(seed):
    """Two to four strata, with or without their own locations and a slope, under right or interval censoring."""
    rng = np.random.default_rng(seed)
    family = rng.choice([name for name in against_survreg.FAMILIES if name != "exponential"])
    law, log_axis, _ = against_survreg.FAMILIES[family]
    levels = rng.integers(2, 5)
    g = np.repeat(np.arange(levels), rng.integers(8, 60, levels))
    x, sigma = rng.normal(size=len(g)), np.exp(rng.uniform(-2, 0.3, levels))[g]
    right = rng.choice(["factor(g)", "factor(g) + x", "x", "1"])
    y = 5 + ("g" in right) * rng.normal(size=levels)[g] + ("x" in right) * 0.4 * x
    end = y + sigma * (rng.normal(size=len(g)) + rng.uniform(0, 2))
    y = y + sigma * law.rvs(size=len(g), random_state=rng)
    half = sigma * rng.choice([0, 0, 0.4]) * (rng.random(len(g)) < 0.6)
    ends = {"lower": np.where(y > end, end, y - half), "upper": np.where(y > end, np.nan, y + half)}
    ends = {name: np.exp(each) if log_axis else each for name, each in ends.items()}
    count = rng.integers(1, rng.choice([2, 5]), len(g))
    return family, f"{right} + strata(g)", pl.DataFrame({**ends, "count": count, "g": g, "x": x}).fill_nan(None)


def strata(_):
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    designs, outcomes = [stratified_design(seed) for seed in range(200)], Counter()
    for (family, right, data), theirs in zip(designs, against_survreg.survreg(designs), strict=True):
        formula = f"Interval(lower, upper) ~ {right.replace('factor', 'C')}"
        declare = partial(lc.CensoredFit, data, formula, family=family, counts="count")
        try:
            res = declare().fit("mle")
        except lc.NoEstimateError:
            outcomes["Refused"] += 1
            continue
        ours = np.asarray(res.params)
        if theirs.shape == ours.shape and np.allclose(ours, theirs, rtol=1e-5, atol=1e-6):
            outcomes["The same estimates, to 1e-5"] += 1
        elif theirs.shape != ours.shape or not np.isfinite(theirs).all():
            outcomes["survreg fails"] += 1
        else:
            at_theirs = declare(fixed=dict(list(zip(res.params, theirs, strict=True))[1:])).fit("mle").llf
            outcomes["Ours is higher" if res.llf > at_theirs else "FAULT: ours is lower"] += 1
    header("Outcome", "Designs")
    for outcome, count in outcomes.most_common():
        show(outcome, count)


# The family, its values, the units, and the share of those that can fail which the test sees.
EXTENDED = [
    *(("weibull_3p", {"shape": s, "scale": 1, "loc": 1}, n, 1.0) for s in (1.3, 2.5) for n in (15, 100)),
    ("weibull_3p", {"shape": 2.5, "scale": 1, "loc": 1}, 200, 0.25),
    ("weibull_3p", {"shape": 2.5, "scale": 1, "loc": 1}, 500, 1.0),
    *(("lognormal_3p", {"mu": 0, "sigma": 0.6, "loc": 1}, n, 1.0) for n in (15, 100, 500)),
    *(("weibull_lfp", {"shape": 1.5, "scale": 1, "fraction": 0.1}, n, s) for s in (0.5, 0.99) for n in (100, 600)),
    ("weibull_lfp", {"shape": 1.5, "scale": 1, "fraction": 0.1}, 800, 0.8),
    *(("lognormal_lfp", {"mu": 0, "sigma": 1, "fraction": 0.1}, n, s) for s in (0.6, 0.99) for n in (100, 600)),
]


def families(pool):
    header(
        "Family", "Shape or sigma", "Failures", "Seen", "Fits of 600", "Warned", "Shape", "Third", "Life", "New unit"
    )
    for family, params, units, seen in EXTENDED:
        test = partial(extended_misses, Lives(family, params), units, seen)
        found = [each for each in pool.map(test, range(600), chunksize=25) if each]
        spread, failures = params.get("shape", params.get("sigma")), units * seen * params.get("fraction", 1)
        warned, tails = (np.mean(each, axis=0) for each in zip(*found, strict=True))
        cells = (family, spread, f"{failures:.0f}", f"{seen:.0%}", len(found), f"{warned:.0%}")
        show(*cells, *(misses(*each) for each in tails[[int("sigma" in params), 2, 3, 4]]))


if __name__ == "__main__":
    run_parts(ratios, sizes, strata, families)
