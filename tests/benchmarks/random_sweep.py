"""The random sweep of `tests/helpers/sweep.py` at length, and the slowest default calls on 100 rows.

[SEEDS=400] python tests/benchmarks/random_sweep.py [sweep | lots | profiles | slowest] ...
"""

import os
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import lifecensor as lc

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, run_parts, show
from tests.helpers.cases import Features
from tests.helpers.support import TRUTH
from tests.helpers.sweep import drawn, examine

SEEDS = int(os.environ.get("SEEDS", 400))


def sweep(pool, **kind):
    found = list(pool.map(partial(examine, **kind), range(SEEDS), chunksize=10))
    for seed, each in enumerate(found):
        for words in each.refusals + each.violations:
            print(f"Seed {seed}, {drawn(seed, **kind)[0]}: {words}", file=sys.stderr)
    show_counts([drawn(seed, **kind)[0] for seed in range(SEEDS)], found)


def lots(pool):
    sweep(pool, lots=True)


def profiles(pool):
    sweep(pool, profile=True)


def show_counts(features, found):
    header("Feature", "Cases", "Refused by design", "With an estimate", "Calls", "With a refusal", "With a violation")
    for name in ("all", *Features._fields[2:-2]):
        cases = [each for has, each in zip(features, found, strict=True) if getattr(has, name, True)]
        by_design, estimated, refused, violated = (
            sum(bool(getattr(each, what)) for each in cases)
            for what in ("is_refused", "has_estimate", "refusals", "violations")
        )
        show(name, f"{len(cases):,}", by_design, estimated, f"{sum(each.calls for each in cases):,}", refused, violated)


def hundred_rows(rng, dist):
    """Each plan's data, and how to declare them."""
    life, ages = np.sort(dist.ppf(rng.random(100))), dist.ppf(rng.random(100))
    for failures in (3, 50):
        for label, end in (("Type-II", life[failures - 1]), ("Type-I", life[failures - 1 : failures + 1].mean())):
            yield f"{label}, {failures} failures", {"time": np.minimum(life, end), "status": life <= end}
    yield "Complete", {"time": life, "status": life > -np.inf}
    yield "Field", {"time": np.minimum(life, ages), "status": life <= ages}
    early = dist.ppf(rng.random(100) / 12)
    yield "Young fleet", {"time": np.minimum(life, early), "status": life <= early}
    yield "Inspected", {"lower": life * rng.uniform(0.8, 1, 100), "upper": np.where(life < ages, life * 1.1, np.inf)}
    ages = np.append(life[:2], life[2] * rng.uniform(0.3, 1.3, 98))
    yield "Field, 2 failures", {"time": ages, "status": np.arange(100) < 2}


def timed_calls(data, family, terms, x):
    """Each call is the first on a new model, and so pays for whatever the calls would share."""
    newdata = {name: [values.min() - 1] for name, values in x.items()} if terms else None
    response = "Surv(time, status)" if "time" in data else "Interval(lower, upper)"
    latest = max(data.get("time", data.get("lower")))
    calls = {
        "conf_int": lambda res: res.conf_int(),
        "quantile": lambda res: res.quantile(0.1, newdata),
        "reliability": lambda res: res.reliability(latest, newdata),
        "mean": lambda res: res.mean(newdata),
        "new unit": lambda res: res.predict(newdata, "new"),
        "count": lambda res: res.predict(at=1.5 * latest),
    }
    for name, call in calls.items():
        lc.pivots.simulated._standard_tests.cache_clear()
        res = lc.CensoredFit(data | (x if terms else {}), response + terms, family=family).fit("mle")
        start = time.perf_counter()
        call(res)
        yield time.perf_counter() - start, name


def slowest_calls():
    """For each model: the seconds of its slowest call, that call, the plan, the family and the terms."""
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    models = [(family, "") for family in TRUTH]
    models += [(family, terms) for family in ("weibull", "lognormal") for terms in (" ~ cell", " ~ cell + a + b")]
    for family, terms in models:
        rng, times = np.random.default_rng(1), []
        x = {"cell": np.arange(100) % 2, "a": rng.random(100), "b": rng.random(100)}
        for plan, data in hundred_rows(rng, TRUTH[family][1]):
            try:
                times += [(*each, plan) for each in timed_calls(data, family, terms, x)]
            except lc.NoEstimateError:
                continue
        yield *max(times), family, terms


def slowest(_):
    header("Family", "Covariates", "Slowest call", "Data", "Seconds")
    for seconds, call, plan, family, terms in slowest_calls():
        show(family, terms.count("+") + bool(terms), call, plan, f"{seconds:.2f}")


if __name__ == "__main__":
    run_parts(sweep, lots, profiles, slowest)
