"""How often each tail of the default 95% intervals misses, under each kind of plan.

    python tests/benchmarks/default_coverage.py [declared | type_i | field | derived | accelerated] ...

Each cell is "truth below the interval / truth above it", in percent of the tests that gave an interval. Tests
with fewer than two failures are left out. Declared plans run through `lc.study`; the rest are drawn here.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

import lifecensor as lc

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, misses, run_parts, show
from tests.helpers.support import TRUTH

SLOW = ("gamma", "burr12", "lomax", "burr12_3p")
# The four families that are left out are these on a time axis, and cover alike.
MODELS = {name: TRUTH[name] for name in ("exponential", "pareto", "weibull", "lognormal", "loglogistic", *SLOW)}


def study_row(pool, label, family, scheme, reps):
    options = {"estimators": [], "quantiles": [0.1], "min_failures": 2, "executor": pool}
    table = lc.study(family, MODELS[family][0], scheme, reps=reps, **options).intervals
    cells = [
        f"{name} {misses(*tails)}" for name, *tails in table.select("parameter", "miss_below", "miss_above").rows()
    ]
    methods = ", ".join(dict.fromkeys(table["method"]))
    show(label, family, methods, f"{reps * (1 - table['no_estimate'].max()):,.0f} of {reps:,}", "; ".join(cells))


def declared(pool):
    header("Plan", "Family", "Method", "Tests", "Misses, %")
    small = {
        "Type-II, 3 of 10": lc.TypeII(10, 3),
        "Gaps, ranks 2, 3, 6, 7 of 9": lc.MultiplyTypeII(9, [2, 3, 6, 7]),
        "Progressive, 4 seen of 12": lc.Progressive([2, 0, 3, 2], unobserved=1),
    }
    larger = {
        "Type-II, 15 of 20": lc.TypeII(20, 15),
        "Gaps, 18 seen of 24": lc.MultiplyTypeII.from_blocks(24, 3, 5, 2, 1),
        "Progressive, 15 seen of 30": lc.Progressive([1] * 15),
    }
    for family in MODELS:
        for label, scheme in (larger if family in SLOW[2:] else small).items():
            study_row(pool, label, family, scheme, 2_000 if family in SLOW else 10_000)


def type_i(pool):
    header("Units, failures expected", "Family", "Method", "Tests", "Misses, %")
    for family, (_, dist) in MODELS.items():
        sizes = [(20, 5), (20, 10), (50, 10), (100, 10), (50, 25)]
        for n, expected in sizes if family in ("weibull", "lognormal", "pareto") else [(20, 10), (50, 25)]:
            scheme = lc.TypeI(float(dist.ppf(expected / n)), n)
            study_row(pool, f"{n}, {expected}", family, scheme, 2_000 if family in SLOW else 20_000)


def randomly_censored(rng, dist, n=20):
    life, end = dist.ppf(rng.random((2, n)))
    return {"time": np.minimum(life, end), "status": life <= end}, life


def inspected(rng, dist, n=30):
    checks = np.array([0, *dist.ppf([0.15, 0.3, 0.5, 0.75]), np.inf])
    found = np.bincount(np.searchsorted(checks, dist.ppf(rng.random(n))) - 1, minlength=5)
    return {"lower": checks[:-1], "upper": checks[1:], "count": found}, None


def field_test(draw, family, rng):
    truth, dist = MODELS[family]
    res = lc.CensoredFit(draw(rng, dist)[0], family=family).fit()
    return res, [res.conf_int(), res.quantile(0.1)], truth | {"B10": dist.ppf(0.1)}


def derived_test(plan, family, rng):
    dist = MODELS[family][1]
    data, life = randomly_censored(rng, dist)
    if plan != "Random":
        end = np.sort(life)[4] if plan == "Type-II, 5 of 20" else dist.median()
        data = {"time": np.minimum(life, end), "status": life <= end}
    scheme = None if plan == "Random" else lc.TypeII() if plan == "Type-II, 5 of 20" else lc.TypeI(end)
    res, at, running = lc.CensoredFit(data, scheme=scheme, family=family).fit(), dist.ppf(0.8), life[~data["status"]]
    tables = [res.mean(), res.reliability(dist.ppf(0.3)), res.predict(which="new"), res.predict(which="count", at=at)]
    truth = {"mean": dist.mean(), "reliability": 0.7, "new unit": dist.ppf(rng.random()), "count": sum(running <= at)}
    if scheme:
        return res, [*tables, res.predict(rank=res.n_failures + 1)], truth | {"next failure": running.min()}
    return res, tables, truth


def accelerated_test(plan, family, rng):
    stress, standard = np.repeat([1.0, 2, 3], 8), {"weibull": stats.gumbel_l, "lognormal": stats.norm}[family]
    life = np.exp(5 - stress + 0.6 * standard.ppf(rng.random(24)))
    is_type_i = plan.startswith("Type-I,")
    end = np.exp(5 - stress) * 0.8 if is_type_i else np.repeat(np.sort(life.reshape(3, 8))[:, 2], 8)
    data = {"time": np.minimum(life, end), "status": life <= end, "x": stress}
    scheme = (lc.TypeI if is_type_i else lc.TypeII)(by="x")
    res = lc.CensoredFit(data, "Surv(time, status) ~ x", scheme=scheme, family=family).fit("mle")
    truth = {"intercept": 5, "slope": -1, "sigma": 0.6, "B10 at use": np.exp(6 + 0.6 * standard.ppf(0.1))}
    return res, [res.conf_int(), res.quantile(0.1, {"x": [-1]})], truth


def one_test(test, seed):
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    try:
        res, tables, truth = test(np.random.default_rng(seed))
    except lc.NoEstimateError:
        return None
    rows = [row for table in tables for row in table.select("lower", "upper", "method").rows()]
    if res.n_failures < 2 or any(None in row for row in rows):
        return None
    return {
        name: (value < row[0], value > row[1], row[2]) for (name, value), row in zip(truth.items(), rows, strict=True)
    }


def drawn_row(pool, label, family, test, reps):
    found = [each for each in pool.map(partial(one_test, test), range(reps), chunksize=50) if each]
    cells = [f"{name} {misses(*np.mean([each[name][:2] for each in found], axis=0))}" for name in found[0]]
    methods = ", ".join(dict.fromkeys(row[2] for each in found for row in each.values()))
    show(label, family, methods, f"{len(found):,} of {reps:,}", "; ".join(cells))


def field(pool):
    header("Data", "Family", "Method", "Tests", "Misses, %")
    for label, draw in {"Random, 20 units": randomly_censored, "Inspected, 30 units": inspected}.items():
        for family in MODELS:
            slow = family in SLOW or (family == "pareto" and draw is inspected)
            drawn_row(pool, label, family, partial(field_test, draw, family), 500 if slow else 4_000)


def derived(pool):
    header("Plan", "Family", "Method", "Tests", "Misses, %")
    for plan in ("Type-II, 5 of 20", "Type-I, 10 of 20", "Random"):
        drawn_row(pool, plan, "weibull", partial(derived_test, plan, "weibull"), 2_000)


def accelerated(pool):
    header("Plan in each of 3 cells", "Family", "Method", "Tests", "Misses, %")
    for plan in ("Type-II, 3 of 8", "Type-I, about 3.5 of 8"):
        for family in ("lognormal", "weibull"):
            drawn_row(pool, plan, family, partial(accelerated_test, plan, family), 3_000)


if __name__ == "__main__":
    run_parts(declared, type_i, field, derived, accelerated)
