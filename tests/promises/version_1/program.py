"""A program written against lifecensor 0.1 (commit 3ed6c7d), which uses all of its interface. Never edit it to pass."""

import contextlib
import io
import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import xlsxwriter
from matplotlib import pyplot

import lifecensor as lc
from lifecensor.cli import main

TIMES = [12, 25, 31, 47, 58, 73]
TRUTH = {"shape": 2, "scale": 100}
FIELD = {"hours": [120, 340, 560, 600, None], "state": ["F", "F", "F", "S", "S"], "units": [1, 2, 1, 30, 1]}
CELLS = {"time": [5, 9, 14, 2, 3, 7], "rig": list("AAABBB"), "n": [5, 5, 5, 6, 6, 6], "volts": [1, 1, 1, 2, 2, 2]}
CELLS |= {"end": [20, 20, 20, 10, 10, 10], "rank": [1, 2, 4, 2, 3, 4], "removed": [1, 0, 1, 0, 1, 2]}
FAMILIES = "exponential exponential_2p pareto weibull loglogistic lognormal extreme_value normal logistic gamma"


def cells(*columns):
    return {name: CELLS[name] for name in ("time", "rig", "volts", *columns)}


def models():
    """A model of every kind, by name."""
    volts = "time ~ log(volts)"
    removed = {"time": TIMES, "removed": [2, 0, 0, 1, 0, 1]}
    found = {name: lc.datasets.example(name) for name in ("insulating_fluid_progressive", "pareto_progressive")}
    found |= {name: lc.datasets.example(name) for name in ("motorettes", "part_cracks", "burr_small")}
    return found | {
        "complete": lc.CensoredFit(np.array(TIMES), family="gamma"),
        "type_ii": lc.CensoredFit(pd.DataFrame({"time": TIMES}), scheme=lc.TypeII(n=10, failures=6)),
        "doubly": lc.CensoredFit(TIMES, scheme=lc.DoublyTypeII(n=10, left=2, failures=8), family="lognormal"),
        "multiply": lc.CensoredFit(TIMES, scheme=lc.MultiplyTypeII(n=10, ranks=[1, 2, 4, 5, 8, 9]), family="normal"),
        "blocks": lc.CensoredFit(TIMES, scheme=lc.MultiplyTypeII.from_blocks(n=10, r=1, m=3, l=2, s=1)),
        "binomial": lc.CensoredFit(removed, scheme=lc.Progressive(lc.BinomialRemovals(p=0.2), n=10, failures=6)),
        "uniform": lc.CensoredFit(removed, scheme=lc.Progressive(removals=lc.UniformRemovals()), family="exponential"),
        "type_i": lc.CensoredFit(TIMES, scheme=lc.TypeI(end=timedelta(hours=80), n=10), family="pareto"),
        "known_shape": lc.CensoredFit(pl.LazyFrame({"time": TIMES}), scheme=lc.TypeI(80, 10), fixed={"shape": 2}),
        "field": lc.CensoredFit(FIELD, formula="Surv(hours, state == 'F')", counts="units", missing="drop"),
        "type_ii_cells": lc.CensoredFit.from_formula(volts, cells("n"), scheme=lc.TypeII("n", by="rig")),
        "type_i_cells": lc.CensoredFit(cells("n", "end"), "time ~ rig", scheme=lc.TypeI("end", "n", by=["rig"])),
        "doubly_cells": lc.CensoredFit(cells("n"), "time ~ C(volts)", scheme=lc.DoublyTypeII("n", 1, by="rig")),
        "ranked_cells": lc.CensoredFit(cells("n", "rank"), volts, scheme=lc.MultiplyTypeII("n", "rank", by="rig")),
        "removed_cells": lc.CensoredFit(
            cells("removed"), "time ~ center(volts)", scheme=lc.Progressive("removed", unobserved=1, by="rig")
        ),
    }


def attributes(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def fits():
    found = models()
    for name, model in found.items():
        yield f"to_dict of {name}", model.fit().to_dict(alpha=0.1)
    for family in FAMILIES.split():
        yield family, lc.CensoredFit(TIMES, family=family).fit("mle").params
    for family in ("lomax", "burr12", "burr12_3p"):
        yield family, lc.CensoredFit([0.1, 0.3, 0.5, 0.6, 1, 1.4, 2.5, 4, 9, 40], family=family).fit("mle").params
    for method in ("auto", "pivot", "mle", "amle", "blue", "blie", "rank_regression"):
        yield method, found["type_ii"].fit(method=method).params
    yield "maxiter", found["field"].fit("mle", maxiter=50).params
    yield "aue", found["type_i"].fit("aue", iterations=3).params
    yield "Burr pivot", found["burr_small"].fit("pivot", reps=500, seed=1).params
    yield "compare", found["type_ii"].compare(methods=["mle", "blue"], alpha=0.1, reps=50, seed=1)
    yield "removal_probability", found["binomial"].fit().removal_probability
    yield "pvalues", found["motorettes"].fit().pvalues


def results():
    found = models()
    res, hot = found["type_ii"].fit(), found["motorettes"].fit()
    yield "facts", attributes(res, "params bse llf aic bic df_model nobs n_failures method reason unbiased_shape")
    yield "arrays", [np.asarray(res.params), res.cov_params()]
    yield "law", [*res.location_scale, float(res.dist.sf(50))]
    summary = res.summary(alpha=0.1)
    yield "summary", [summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()]
    shared, use = {"alpha": 0.1, "method": "auto", "reps": 200, "seed": 1}, {"celsius": [130]}
    for side in ("two", "lower", "upper"):
        yield f"conf_int, {side}", res.conf_int(side=side, **shared)
    yield "quantile", hot.quantile(p=[0.1, 0.5], newdata=use, side="lower", **shared)
    yield "reliability", hot.reliability(t=20_000, newdata=use, side="lower", **shared)
    yield "mean", hot.mean(newdata=use, side="two", **shared)
    yield "failure", res.predict(which="failure", rank=[7, 8], side="upper", **shared)
    yield "new", hot.predict(newdata=use, which="new", rank=2, size=5)
    yield "count", res.predict(which="count", at=[100, 150])
    yield "ratio", found["pareto_progressive"].fit().predict(which="ratio")
    yield "wait", found["uniform"].fit().predict(None, "wait")
    for name in ("type_ii", "uniform", "burr_small", "known_shape", "pareto_progressive"):
        each = found[name].fit()
        yield f"interval methods of {name}", set(each.conf_int(method="all", reps=200)["method"])
        yield f"prediction methods of {name}", set(each.predict(method="all", reps=200)["method"])
    for alternative in ("two-sided", "less", "greater"):
        test = res.test(parameter="shape", value=1, alternative=alternative, method="exact", alpha=0.1)
        yield alternative, attributes(test, "null statistic pvalue critical method exact")
    yield "fit", attributes(res.goodness_of_fit(reps=99, seed=1), "null statistic pvalue exact reps no_estimate")
    for each, method in ((res, "likelihood"), (res, "wald"), (found["pareto_progressive"].fit(), "balanced")):
        region = each.conf_region(alpha=0.1, method=method, parameters=["shape", "scale"])
        yield method, [attributes(region, "area boundary method exact"), bool(region.contains(shape=1, scale=80))]
    yield "region's plot", region.plot(ax=pyplot.subplots()[1]).name
    for kind in ("probability", "survival", "region", "estimators"):
        yield f"{kind} plot", res.plot(kind=kind, ax=pyplot.subplots()[1], alpha=0.1).name
    yield "stress plot", hot.plot("stress", newdata=use).name
    pyplot.close("all")


def functions():
    options = {"families": ["weibull", "lognormal"], "reps": 49, "seed": 1, "counts": "units", "missing": "drop"}
    yield "compare_families", lc.compare_families(data=FIELD, formula="Surv(hours, state == 'F')", **options)
    options = {"families": ["weibull"], "reps": 0, "scheme": lc.TypeII(10), "fixed": {"shape": 2}}
    yield "compare_families with a plan", lc.compare_families(TIMES, **options)
    first, second = (lc.CensoredFit(t, scheme=lc.TypeII(8), family="exponential_2p") for t in (TIMES, TIMES[1:]))
    for method in ("bayes", "mle", "pseudo_complete"):
        yield f"ordered, {method}", lc.ordered_locations(first=first, second=second, method=method, alpha=0.1)
    yield "aue_moments", lc.aue_moments(n=10, p=0.3, iterations=5, shape=2)
    for scheme in (lc.TypeI(80, 10), lc.TypeII(10, 4), lc.Progressive(lc.UniformRemovals(), n=10, failures=4)):
        yield f"simulate {type(scheme).__name__}", lc.simulate(family="weibull", params=TRUTH, scheme=scheme, seed=1)
    options = {"estimators": ["mle"], "intervals": ["wald"], "quantiles": [0.1], "predictions": ["exact"]}
    options |= {"predict": {"which": "new", "rank": 1, "size": 2}, "regions": ["wald"], "alternatives": {"shape": [3]}}
    with ThreadPoolExecutor(1) as pool:
        options |= {"reps": 20, "seed": 1, "alpha": 0.1, "min_failures": 2, "executor": pool}
        study = lc.study(family="weibull", params=TRUTH, scheme={"few": lc.TypeII(10, 5)}, **options)
    yield "study", attributes(study, "estimators intervals predictions regions power duration")
    yield "study of a list", lc.study("weibull", TRUTH, [lc.TypeI(80, 10)], reps=20, fixed={"shape": 2}).intervals
    yield "datasets", [lc.datasets.catalog(), lc.datasets.info("motorettes"), set(lc.datasets.catalog()["name"])]
    yield "load", lc.datasets.load("motorettes")


def errors():
    calls = {
        lc.DataError: lambda: lc.CensoredFit([-1, 2]),
        lc.NoEstimateError: lambda: lc.CensoredFit([5, 5]).fit(),
        lc.MethodError: lambda: lc.CensoredFit(TIMES).fit("guess"),
    }
    for kind, call in calls.items():
        try:
            call()
        except kind as error:
            yield kind.__name__, {base.__name__ for base in kind.__mro__ if isinstance(error, lc.LifecensorError)}
    with warnings.catch_warnings(record=True, action="always") as caught:
        lc.CensoredFit(TIMES).fit().conf_int(0.95)
    yield "warning", {each.category is lc.LifecensorWarning for each in caught}


COMMANDS = [
    "fit cells.csv --formula time~log(volts) --by rig --n n --ranks rank --at volts=0.5 --side lower --method mle",
    "fit cells.csv --formula time~volts --by rig --removals removed --unobserved 1 --alpha 0.1 --plot fit.png",
    "fit cells.csv --formula time~volts --by rig --n n --end end --family lognormal --fixed sigma=1",
    "fit pumps.txt --separator | --decimal , --encoding cp1251 --censored 1 --counts units --missing drop",
    "fit book.xlsx --sheet B --n 10",
    "compare book.xlsx --sheet 2 --n 10 --method mle --reps 20 --plot compare.png",
    "datasets",
    "datasets motorettes",
]


def files():
    """These write to the working directory."""
    pl.DataFrame(CELLS).write_csv("cells.csv")
    with open("pumps.txt", "w", encoding="cp1251") as file:
        file.write("time|censored|units\n8,5|0|1\n1,234|0|2\n9|1|5\n|1|1\n")
    with xlsxwriter.Workbook("book.xlsx") as book:
        for sheet in "AB":
            book.add_worksheet(sheet).write_column(0, 0, ["time", *TIMES])
    yield "read", lc.read(path="pumps.txt", separator="|", decimal=",", encoding="cp1251", censored=1)
    yield "read a sheet", lc.read("book.xlsx", sheet="B")
    for command in COMMANDS:
        for flags in ([], ["--json"]):
            with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(io.StringIO()):
                status = main([*command.split(), *flags])
            yield " ".join([command, *flags]), [{status}, json.loads(printed.getvalue()) if flags else ""]
    with contextlib.redirect_stderr(io.StringIO()):
        yield "a failed command", {main(["fit", "missing.csv"])}


PARTS = [fits, results, functions, errors, files]
