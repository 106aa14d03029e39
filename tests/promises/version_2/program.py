"""A program written against lifecensor 0.2 (commit bb1c98d), which uses all of its interface. Never edit it to pass."""

import contextlib
import io
import json
import pickle
import shlex
import warnings
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import numpy as np
import pandas as pd
import polars as pl
import xlsxwriter
from matplotlib import pyplot

import lifecensor as lc
from lifecensor.cli import main

TIMES = [12, 25, 31, 47, 58, 73]
TRUTH = {"shape": 2, "scale": 100}
LOCATION_SCALE = (
    *("exponential", "exponential_2p", "pareto", "weibull", "loglogistic", "lognormal"),
    *("extreme_value", "normal", "logistic"),
)
LONG_TAILED = [0.1, 0.3, 0.5, 0.6, 1, 1.4, 2.5, 4, 9, 40]
LATE = [107, 111, 114, 117, 119, 121, 124, 126, 128, 131, 133, 136, 139, 143, 147, 153, 161, 174]
LEVELLED_OFF = {"time": [2, 3, 5, 6, 7, 8, 10, 13, 90], "status": [1] * 8 + [0], "count": [1] * 8 + [20]}
FIELD = {"hours": [120, 340, 560, 600, None], "state": ["F", "F", "F", "S", "S"], "units": [1, 2, 1, 30, 1]}
CELLS = {"time": [5, 9, 14, 2, 3, 7], "rig": list("AAABBB"), "n": [5, 5, 5, 6, 6, 6], "volts": [1, 1, 1, 2, 2, 2]}
CELLS |= {"end": [20, 20, 20, 10, 10, 10], "rank": [1, 2, 4, 2, 3, 4], "removed": [1, 0, 1, 0, 1, 2]}
FOUND = {"lower": [0, 100, 200, 300], "upper": [100, 200, 300, 400], "count": [2, 5, 9, 4]}
PARTS_BY_SUPPLIER = {
    "supplier": ["A"] * 6 + ["B"] * 6,
    "time": [20, 45, 70, 130, 200, 200, 90, 105, 118, 126, 140, 150],
    "status": [1, 1, 1, 1, 0, 0, 1, 1, 1, 1, 1, 0],
}
SHOCKS = {
    "time": [6, 9, 12, 13, 14, 17, 19, 20, 22, 26, 27, 28, 28],
    "mode": ["seal", "seal", "coil", "seal", None, "coil", "seal", "coil", "seal", "coil", "coil", None, None],
}
LOG = {
    "installed": ["14/03/2016", "02/11/2017", "21/06/2018", "09/01/2019", "30/09/2019", "17/02/2020", "05/08/2021"],
    "failed_on": ["20/07/2022", None, "11/12/2025", "03/04/2023", None, "28/01/2026", None],
    "scrapped": [None, "15/05/2024", None, None, None, None, None],
}
RETURNS = {"shipped": [100, 140, 150], "July": [3, None, None], "August": [3, 2, None], "September": [5, 4, 4]}
ENTERED = {"entry": [0, 0, 0, 2, 3, 1, 0, 4], "time": [3, 5, 8, 6, 9, 7, 10, 11], "status": [1, 1, 1, 1, 1, 0, 0, 0]}
LAW = {"Intercept": 15, "log(volts)": -2.5, "sigma": 0.5}


def cells(*columns):
    return {name: CELLS[name] for name in ("time", "rig", "volts", *columns)}


def planned_models():
    """A test under every scheme, which ends in each way that it can."""
    removed, few = {"time": TIMES, "removed": [2, 0, 0, 1, 0, 1]}, [180, 420, 610]
    found = {name: lc.datasets.example(name) for name in ("insulating_fluid_progressive", "pareto_progressive")}
    return found | {
        "burr_small": lc.datasets.example("burr_small"),
        "type_ii": lc.CensoredFit(pd.DataFrame({"time": TIMES}), scheme=lc.TypeII(n=10, failures=6)),
        "doubly": lc.CensoredFit(TIMES, scheme=lc.DoublyTypeII(n=10, left=2, failures=8), family="lognormal"),
        "multiply": lc.CensoredFit(TIMES, scheme=lc.MultiplyTypeII(n=10, ranks=[1, 2, 4, 5, 8, 9]), family="normal"),
        "blocks": lc.CensoredFit(
            TIMES, scheme=lc.MultiplyTypeII.from_blocks(n=10, r=1, m=3, l=2, s=1), family="logistic"
        ),
        "binomial": lc.CensoredFit(removed, scheme=lc.Progressive(lc.BinomialRemovals(p=0.2), n=10, failures=6)),
        "uniform": lc.CensoredFit(removed, scheme=lc.Progressive(removals=lc.UniformRemovals()), family="exponential"),
        "type_i": lc.CensoredFit(TIMES, scheme=lc.TypeI(end=timedelta(hours=80), n=10), family="loglogistic"),
        "threshold_type_i": lc.CensoredFit(TIMES, scheme=lc.TypeI(80, 10), family="exponential_2p"),
        "hybrid_at_a_failure": lc.CensoredFit([*few, 790, 930], scheme=lc.Hybrid(n=20, failures=5, end=1000)),
        "hybrid_by_the_clock": lc.CensoredFit(few, scheme=lc.Hybrid(20, 5, 1000), family="extreme_value"),
        "hybrid_later": lc.CensoredFit(few, scheme=lc.Hybrid(20, 2, 1000, stop="later")),
        "progressive_with_an_end": lc.CensoredFit(few, scheme=lc.Progressive([3, 3, 3], n=20, end=1000)),
        "adaptive": lc.CensoredFit([*few, 790], scheme=lc.Progressive([3, 3, 0, 10], adapt_after=500)),
        "inspections": lc.CensoredFit(
            FOUND, scheme=lc.Inspections(times=[100, 200, 300, 400], n=40, removals=[3, 0, 2])
        ),
        "known_shape": lc.CensoredFit(pl.LazyFrame({"time": TIMES}), scheme=lc.TypeI(80, 10), fixed={"shape": 2}),
        "known_shape_type_ii": lc.CensoredFit(TIMES, scheme=lc.TypeII(10), fixed={"shape": 2}),
        "no_failures": lc.CensoredFit([], scheme=lc.TypeI(end=500, n=10), fixed={"shape": 2}),
    }


def regressions():
    volts, suppliers = "time ~ log(volts)", "Surv(time, status) ~ supplier"
    lots = pd.DataFrame({"time": TIMES, "lot": pd.Categorical([30, 10, 20, 10, 30, 20], [30, 20, 10])})
    return {
        "motorettes": lc.datasets.example("motorettes"),
        "type_ii_cells": lc.CensoredFit.from_formula(formula=volts, data=cells("n"), scheme=lc.TypeII("n", by="rig")),
        "type_i_cells": lc.CensoredFit(cells("n", "end"), "time ~ rig", scheme=lc.TypeI("end", "n", by=["rig"])),
        "doubly_cells": lc.CensoredFit(cells("n"), "time ~ C(volts)", scheme=lc.DoublyTypeII("n", 1, by="rig")),
        "ranked_cells": lc.CensoredFit(cells("n", "rank"), volts, scheme=lc.MultiplyTypeII("n", "rank", by="rig")),
        "removed_cells": lc.CensoredFit(
            cells("removed"), "time ~ center(volts)", scheme=lc.Progressive("removed", unobserved=1, by="rig")
        ),
        "hybrid_cells": lc.CensoredFit(
            {"time": [5, 9, 2, 3, 7], "volts": [1, 1, 2, 2, 2]}, volts, scheme=lc.Hybrid(6, 3, 10, by="volts")
        ),
        "suppliers": lc.CensoredFit(PARTS_BY_SUPPLIER, suppliers),
        "strata": lc.CensoredFit(PARTS_BY_SUPPLIER, f"{suppliers} + strata(supplier)"),
        "known_slope": lc.CensoredFit(
            {"time": CELLS["time"], "volts": CELLS["volts"]}, volts, fixed={"log(volts)": -1}
        ),
        "numbered_levels": lc.CensoredFit(lots, "time ~ lot"),
    }


def fleet():
    return lc.ages(
        data=LOG,
        start="installed",
        failed="failed_on",
        as_of="2026-06-30",
        unit="years",
        removed="scrapped",
        observed_from="2020-01-01",
        day_first=True,
    )


def undeclared_models():
    """Rows that carry their own censoring, and the families that are not location-scale."""
    checks = {"sound": [2, 1, 4, 3, 6, 5], "cracked": [4, 5, 7, None, 9, None], "since": [0, 0, 1, 2, 0, 3]}
    retired = {"time": [3, 5, 8, 6, 9, 10], "status": [1, 1, 1, 0, 0, 0], "retired": [False] * 3 + [True, False, False]}
    found = {family: lc.CensoredFit(LONG_TAILED, family=family) for family in ("lomax", "burr12", "burr12_3p")}
    found |= {family: lc.CensoredFit(LATE, family=family) for family in ("weibull_3p", "lognormal_3p")}
    found |= {family: lc.CensoredFit(LEVELLED_OFF, family=family) for family in ("weibull_lfp", "lognormal_lfp")}
    return found | {
        "gamma": lc.CensoredFit(np.array(TIMES), family="gamma"),
        "field": lc.CensoredFit(FIELD, formula="Surv(hours, state == 'F')", counts="units", missing="drop"),
        "recognised": lc.CensoredFit({"time": [12, 25, 31, 31], "status": [1, 1, 1, 0], "count": [1, 1, 1, 7]}),
        "marks": lc.CensoredFit({"time": ["<5", "12", "25", "31", ">40", "60+"]}),
        "part_cracks": lc.datasets.example("part_cracks"),
        "truncated": lc.CensoredFit(ENTERED, "Surv(entry, time, status)"),
        "truncated_intervals": lc.CensoredFit(checks, "Interval(sound, cracked, since)"),
        "retired": lc.CensoredFit(retired),
        "fleet": lc.CensoredFit(fleet()),
        "warranty": lc.CensoredFit(lc.warranty(RETURNS)),
        "modes": lc.FailureModes(SHOCKS, mode="mode"),
        "modes_apart": lc.FailureModes(
            data=SHOCKS | {"units": [1] * 12 + [3]},
            formula="Surv(time, present(mode))",
            family={"seal": "weibull", "coil": "lognormal"},
            counts="units",
            fixed={"seal": {"shape": 2}},
            missing="drop",
        ),
    }


def models():
    """A model of every kind, by name."""
    return planned_models() | regressions() | undeclared_models()


def attributes(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def axes():
    pyplot.close("all")
    return pyplot.subplots()[1]


def dictionaries():
    for name, model in models().items():
        yield f"to_dict of {name}", json.loads(json.dumps(model.fit().to_dict(alpha=0.1), allow_nan=False))


def fits():
    found = models()
    for family in LOCATION_SCALE:
        yield family, lc.CensoredFit(TIMES, family=family).fit("mle").params
    for method in ("auto", "pivot", "mle", "amle", "blue", "blie", "rank_regression", "mrr"):
        yield method, found["type_ii"].fit(method=method).params
    yield "maxiter", found["field"].fit("mle", maxiter=50).params
    yield "regress", [found["field"].fit("mrr", regress=each).params for each in ("time", "rank")]
    yield "aue", found["threshold_type_i"].fit("aue", iterations=3).params
    yield "Burr pivot", found["burr_small"].fit("pivot", reps=500, seed=1).params
    yield "compare", found["type_ii"].compare()
    yield "compare, simulated", found["type_ii"].compare(methods=["mle", "blue"], alpha=0.1, reps=50, seed=1)
    yield "declared", [found["type_ii"].family, {found["type_ii"].scheme == lc.TypeII(10, 6)}, found["field"].scheme]
    yield "removal_probability", found["binomial"].fit().removal_probability
    yield "pvalues", found["motorettes"].fit().pvalues
    terms = [
        "arrhenius(volts + 300, unit='K')",
        "arrhenius(volts, unit='F')",
        "I(1 / volts)",
        "0 + rig",
        "exp10(volts)",
    ]
    for term in (*terms, "Q('volts')", "`volts`"):
        yield term, lc.CensoredFit(cells(), f"time ~ {term}").fit("mle").params
    res = found["type_ii"].fit()
    kinds = [(res, lc.Results), (res.model, lc.CensoredFit), (res.conf_region(), lc.Region)]
    kinds += [(res.model.scheme, lc.Scheme), (pickle.loads(pickle.dumps(res)), lc.Results)]
    yield "types", {isinstance(thing, kind) for thing, kind in kinds}


def results():
    found = models()
    res, hot = found["type_ii"].fit(), found["motorettes"].fit()
    yield "facts", attributes(res, "params bse llf aic bic df_model nobs n_failures method reason unbiased_shape")
    yield "arrays", [np.asarray(res.params), res.cov_params()]
    yield "law", [*res.location_scale, float(res.dist.sf(50))]
    summary = res.summary(alpha=0.1)
    yield "summary", [summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()]
    table = summary.tables[0]
    yield "its tables", [table.as_text(), table.as_html(), table.as_latex_tabular(), table.as_csv()]
    yield "notebook", res._repr_html_()
    shared, use = {"alpha": 0.1, "method": "auto", "reps": 200, "seed": 1}, {"celsius": [130]}
    for side in ("two", "lower", "upper"):
        yield f"conf_int, {side}", res.conf_int(side=side, **shared)
    yield "quantile", hot.quantile(p=[0.1, 0.5], newdata=use, side="lower", **shared)
    yield "reliability", hot.reliability(t=20_000, newdata=use, side="lower", **shared)
    yield "reliability at a duration", res.reliability(timedelta(days=2))
    yield "mean", hot.mean(newdata=use, side="two", **shared)
    yield "hazard", hot.hazard(t=[10_000, 20_000], newdata=use, side="upper", **shared)
    yield "ratio", hot.ratio(newdata=use, reference={"celsius": [190]}, p=0.1, side="lower", **shared)
    yield "given", [res.quantile(0.1, given=[10, 20]), res.reliability(50, given=20), res.mean(given=20)]
    yield "residuals", [hot.residuals(), found["truncated"].fit().residuals(), found["part_cracks"].fit().residuals()]
    yield "failure", res.predict(which="failure", rank=[7, 8], side="upper", **shared)
    yield "new", hot.predict(newdata=use, which="new", rank=2, size=5)
    yield "count", res.predict(which="count", at=[100, 150])
    yield "ratio of failures", found["pareto_progressive"].fit().predict(which="ratio")
    yield "wait", found["uniform"].fit().predict(None, "wait")
    for name in ("type_ii", "uniform", "burr_small", "pareto_progressive"):
        each = found[name].fit()
        yield f"interval methods of {name}", set(each.conf_int(method="all", reps=200)["method"])
        yield f"prediction methods of {name}", set(each.predict(method="all", reps=200)["method"])
    for name, method in (("recognised", "conditional"), ("known_shape", "poisson"), ("type_i", "calibrated_lr")):
        yield f"{method} by name", found[name].fit().conf_int(method=method)


def tests_and_pictures():
    found = models()
    res, hot, use = found["type_ii"].fit(), found["motorettes"].fit(), {"celsius": [130]}
    for alternative in ("two-sided", "less", "greater"):
        test = res.test(parameter="shape", value=1, alternative=alternative, method="exact", alpha=0.1)
        yield alternative, attributes(test, "null statistic pvalue critical method exact")
    for name in ("type_ii", "inspections", "truncated", "field"):
        test = found[name].fit().goodness_of_fit(reps=99, seed=1)
        yield f"fit of {name}", attributes(test, "null statistic pvalue exact reps no_estimate")
    own, common = found["strata"].fit(), found["suppliers"].fit()
    for method in ("auto", "simulated", "chi2"):
        test = own.compare_lr_test(restricted=common, method=method, reps=99, seed=1)
        statistic, pvalue, df = test
        yield f"nested, {method}", attributes(test, "null statistic df pvalue method exact reps no_estimate")
        yield f"nested, {method}, unpacked", {(statistic, pvalue, df) == (test.statistic, test.pvalue, test.df)}
    for each, method in ((res, "likelihood"), (res, "wald"), (found["pareto_progressive"].fit(), "balanced")):
        region = each.conf_region(alpha=0.1, method=method, parameters=["shape", "scale"])
        yield method, [attributes(region, "area boundary method exact"), bool(region.contains(shape=1, scale=80))]
    yield "region's plot", region.plot(ax=axes()).name
    for kind in ("probability", "survival", "hazard", "residuals", "region", "estimators"):
        yield f"{kind} plot", res.plot(kind=kind, ax=axes(), alpha=0.1).name
    yield "stress plot", hot.plot("stress", newdata=use).name
    yield "report", res.report("a.html", quantiles=[0.1, 0.01], times=[20], alpha=0.1, side="lower", title="A").exists()
    yield "report of a law", hot.report(path="b.html", newdata=use, reference={"celsius": [190]}).suffix
    pyplot.close("all")


def field():
    # These frames may gain columns anywhere, so they are read by name.
    yield "ages", fleet().select("installed", "failed_on", "scrapped", "time", "status", "entry", "retired")
    dates = {"installed": [date(2020, 1, 13), date(2020, 3, 15)], "failed_on": [date(2021, 2, 14), None]}
    for unit in ("minutes", "hours", "days", "weeks", "months", "years"):
        yield unit, lc.ages(dates, "installed", "failed_on", date(2022, 1, 1), unit).select("time", "status")
    yield "warranty", lc.warranty(RETURNS).select("lower", "upper", "count")
    ended = lc.warranty(data=RETURNS, shipped="shipped", returns="end", periods=["July", "August", "September"])
    yield "warranty, at the ends", lc.CensoredFit(ended).fit().params
    res, future = lc.CensoredFit(fleet()).fit(), {"start": [0.5, 1], "count": [10, 10]}
    yield "ahead", [res.predict(ahead=[1, 2]), res.predict(ahead=2, until=7, future=future, side="upper")]
    yield "forecast plot", res.plot("forecast", axes(), ahead=3, until=9, future=future).name
    yield "report", res.report("a.html", quantiles=[0.1], times=[8], given=6, ahead=[1], until=9).exists()
    options = {"by": ["supplier"], "family": "lognormal", "quantiles": [0.1], "intervals": "lr", "counts": "units"}
    options |= {"fixed": {"sigma": 1}, "missing": "drop", "alpha": 0.1, "side": "lower"}
    with ThreadPoolExecutor(1) as pool:
        parts = PARTS_BY_SUPPLIER | {"units": [1] * 12}
        yield "fit_each", lc.fit_each(data=parts, formula="Surv(time, status)", executor=pool, **options)
    yield "fit_each, plain", lc.fit_each(PARTS_BY_SUPPLIER, by="supplier", intervals=None)
    parts = PARTS_BY_SUPPLIER | {"volts": [2, 2, 1] * 4}
    yield "fit_each with covariates", lc.fit_each(parts, "Surv(time, status) ~ volts", by="supplier")
    pyplot.close("all")


def failure_modes():
    modes = lc.FailureModes(SHOCKS).fit()
    yield "modes", [set(modes), set(modes.keys()), {isinstance(modes, lc.ModeResults)}]
    each = [modes["seal"], modes.get("coil"), *modes.values(), *dict(modes.items()).values()]
    yield "each mode", {isinstance(res, lc.Results) for res in each}
    shared = {"given": 5, "alpha": 0.1, "side": "lower", "method": "lr"}
    yield "quantile", [modes.quantile(0.1), modes.quantile(p=0.1, newdata=None, without=["seal"], **shared)]
    yield "reliability", [modes.reliability(10), modes.reliability(t=10, without=["coil"], **shared)]
    yield "mean", [modes.mean(), modes.mean(without=["seal"], **shared)]
    yield "causes", [modes.causes(), modes.causes(newdata=None, **shared)]
    yield "gains", [modes.gains(), modes.gains(p=0.5, newdata=None, **shared)]
    yield "summary", modes.summary(alpha=0.1).as_text()
    for kind in ("probability", "survival"):
        yield f"{kind} plot", modes.plot(kind=kind, ax=axes(), alpha=0.1, newdata=None).name
    asked = {"quantiles": [0.1], "times": [10], "ahead": [2], "until": 40, "alpha": 0.1, "side": "lower", "title": "A"}
    yield "report", [modes.report("a.html", **asked).exists(), modes.report("b.html", given=5).exists()]
    pyplot.close("all")


def plans():
    planning, bearing = lc.planning, {"shape": 2, "scale": 1600}
    law = {"Intercept": -16.7, "arrhenius(celsius)": 0.726, "sigma": 0.6}
    stress = {"use": {"celsius": 50}, "highest": {"celsius": 120}, "n": 300, "end": 183}
    passing = "n duration failures total_time consumer_risk margin producer_risk"
    precise = "n failures factor assurance assurance_se large_sample_n large_sample_assurance"
    wanted = {"p": 0.1, "factor": 2, "assurance": 0.7, "alpha": 0.1, "reps": 100, "seed": 1}
    found = {
        "binomial": (planning.demonstration(reliability=0.9, at=1000), passing),
        "weibull": (planning.demonstration(reliability=0.9, at=1000, shape=2, duration=1500, failures=1), passing),
        "mean": (planning.demonstration(mean=2500, n=10, margin=3, alpha=0.1, power=0.9), passing),
        "units": (planning.precision(family="weibull", params=bearing, scheme=lc.TypeI(end=800), **wanted), precise),
        "failures": (planning.precision("weibull", bearing, lc.TypeII(40), **wanted), precise),
    }
    for criterion in ("quantile", "determinant", "trace"):
        plan = planning.removals("weibull", bearing, n=10, failures=4, p=0.2, criterion=criterion, max_duration=2000)
        found[criterion] = plan, "removals value duration exhaustive ranking"
    for kind in ("compromise", "optimum", "4:2:1"):
        plan = planning.stresses("weibull", law, formula="arrhenius(celsius)", p=0.1, kind=kind, **stress)
        found[kind] = plan, "cells std_err factor no_estimate"
    for name, (plan, own) in found.items():
        yield name, attributes(plan, f"sentence notes sensitivity {own}")
        yield f"{name}, in other forms", [json.loads(json.dumps(plan.to_dict())), str(plan), plan.plot(ax=axes()).name]
        yield f"{name}, its scheme", {isinstance(plan.scheme, lc.Scheme)}
    yield "pass_probability", float(found["mean"][0].pass_probability(margin=2))
    yield "duration", attributes(found["failures"][0].duration, "lower median upper")
    pyplot.close("all")


def functions():
    options = {"families": ["weibull", "lognormal"], "reps": 49, "seed": 1, "counts": "units", "missing": "drop"}
    yield "compare_families", lc.compare_families(data=FIELD, formula="Surv(hours, state == 'F')", **options)
    options = {"families": ["weibull"], "reps": 0, "scheme": lc.TypeII(10), "fixed": {"shape": 2}}
    yield "compare_families with a plan", lc.compare_families(TIMES, **options)
    yield "the usual families", set(lc.compare_families(TIMES, reps=0)["family"])
    first, second = (lc.CensoredFit(t, scheme=lc.TypeII(8), family="exponential_2p") for t in (TIMES, TIMES[1:]))
    for method in ("bayes", "mle", "pseudo_complete"):
        yield f"ordered, {method}", lc.ordered_locations(first=first, second=second, method=method, alpha=0.1)
    yield "aue_moments", lc.aue_moments(n=10, p=0.3, iterations=5, shape=2)
    schemes = [lc.TypeI(80, 10), lc.TypeII(10, 4), lc.DoublyTypeII(10, 1, 5), lc.MultiplyTypeII(10, [1, 3, 4])]
    schemes += [lc.Progressive(lc.UniformRemovals(), n=10, failures=4), lc.Hybrid(10, 4, 80)]
    for scheme in (*schemes, lc.Inspections([50, 100], 20)):
        yield f"simulate {type(scheme).__name__}", lc.simulate(family="weibull", params=TRUTH, scheme=scheme, seed=1)
    options = {"estimators": ["mle"], "intervals": ["wald"], "quantiles": [0.1], "predictions": ["exact"]}
    options |= {"predict": {"which": "new", "rank": 1, "size": 2}, "regions": ["wald"], "alternatives": {"shape": [3]}}
    with ThreadPoolExecutor(1) as pool:
        options |= {"reps": 20, "seed": 1, "alpha": 0.1, "min_failures": 2, "executor": pool}
        study = lc.study(family="weibull", params=TRUTH, scheme={"few": lc.TypeII(10, 5)}, **options)
    yield "study", attributes(study, "estimators intervals predictions regions power duration")
    yield "a study's type", {isinstance(study, lc.Study)}
    yield "study of a list", lc.study("weibull", TRUTH, [lc.TypeI(80, 10)], reps=20, fixed={"shape": 2}).intervals
    plan = lc.TypeI(end=1500, n="units", by="volts")
    tested = {"formula": "log(volts)", "cells": {"volts": [20, 30, 40], "units": [12, 8, 6]}}
    yield "simulate cells", lc.simulate("weibull", LAW, plan, **tested)
    study = lc.study("weibull", LAW, plan, reps=20, quantiles=[0.1], newdata={"volts": [10]}, **tested)
    yield "study of cells", attributes(study, "estimators intervals")
    yield "datasets", [lc.datasets.catalog(), lc.datasets.info("motorettes"), set(lc.datasets.catalog()["name"])]
    yield "load", lc.datasets.load(name="motorettes")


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


GUESS = "--family weibull --param shape=2 --param scale=120 --quantile 0.1"
DATES = "--start installed --failed failed_on --as-of 2026-06-30"
COMMANDS = [
    "fit cells.csv --formula time~log(volts) --by rig --n n --ranks rank --at volts=0.5 --side lower --method mle",
    "fit cells.csv --formula time~volts --by rig --removals removed --unobserved 1 --alpha 0.1 --plot fit.png",
    "fit cells.csv --formula time~volts --by rig --n n --end end --family lognormal --fixed sigma=1",
    "fit cells.csv --formula time~log(volts) --by rig --n n --at volts=0.5 --reference volts=2 --reliability 9",
    "fit pumps.txt --separator | --decimal , --encoding cp1251 --censored 1 --counts units --missing drop",
    "fit book.xlsx --sheet B --n 10 --quantile 0.01 --quantile 0.5 --reliability 40 --given 20",
    "fit book.xlsx --sheet A --n 10 --method mrr --regress rank --plot fit.svg",
    "fit times.parquet --n 10 --failures 4 --end 80 --stop later",
    "fit removed.csv --removals removed --adapt-after 500",
    "fit found.csv --inspections 100,200,300,400 --n 40 --removals 3,0,2",
    f"fit log.csv {DATES} --removed scrapped --observed-from 2020-01-01 --unit years --day-first --ahead 1 --until 9",
    f"fit american.csv {DATES} --month-first --fixed shape=2",
    "fit returns.csv --shipped shipped --returns end --ahead 1 --ahead 2 --report fit.html --title Returns",
    "fit shocks.csv --mode mode --fixed seal.shape=2",
    "compare book.xlsx --sheet 2 --n 10 --method mle --method blue --reps 20 --plot compare.png",
    "families times.parquet --n 10 --family weibull --family lognormal --reps 20",
    "plan demonstration --reliability 0.9 --at 1000 --shape 2 --n 10 --failures 1 --alpha 0.1 --plot plan.png",
    "plan demonstration --mean 2500 --duration 1000 --margin 3 --power 0.9",
    f"plan precision {GUESS} --failures 8 --end 100 --stop earlier --factor 2.5 --assurance 0.7 --reps 100 --seed 1",
    f"plan precision {GUESS} --n 40 --factor 2 --reps 100 --alpha 0.1",
    f"plan precision {GUESS} --inspections 30,60,90 --removals 1,1 --factor 2 --reps 100",
    f"plan removals {GUESS} --n 10 --failures 4 --criterion trace --max-duration 200",
    "plan stresses --formula log(volts) --param Intercept=20 --param log(volts)=-3 --param sigma=0.5 --use volts=20 "
    "--highest volts=100 --n 60 --end 2000 --kind optimum",
    "datasets",
    "datasets motorettes",
]


def write_files():
    american = {"installed": ["03/04/2020", "05/06/2021", "01/02/2022"], "failed_on": ["07/08/2023", None, None]}
    tables = {"cells": CELLS, "found": FOUND, "log": LOG, "american": american, "returns": RETURNS, "shocks": SHOCKS}
    for name, table in (tables | {"removed": {"time": [180, 420, 610, 790], "removed": [3, 3, 0, 10]}}).items():
        pl.DataFrame(table).write_csv(f"{name}.csv")
    pl.DataFrame({"time": TIMES}).write_parquet("times.parquet")
    with open("pumps.txt", "w", encoding="cp1251") as file:
        file.write("time|censored|units\n8,5|0|1\n1,234|0|2\n9|1|5\n|1|1\n")
    with xlsxwriter.Workbook("book.xlsx") as book:
        for sheet in "AB":
            book.add_worksheet(sheet).write_column(0, 0, ["time", *TIMES])


def command(line):
    """Its exit status, and what it printed."""
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(io.StringIO()):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
    return status, printed.getvalue()


def files():
    """These write to the working directory, as the reports above do."""
    write_files()
    yield "read", lc.read(path="pumps.txt", separator="|", decimal=",", encoding="cp1251", censored=1)
    yield "read a sheet", [lc.read("book.xlsx", sheet="B"), lc.read("book.xlsx", sheet=1)]
    yield "read Parquet", lc.read("times.parquet")
    for line in COMMANDS:
        (status, _), (json_status, printed) = command(line), command(f"{line} --json")
        assert status == json_status == 0, line
        yield line, json.loads(printed)
    for line in ("--help", "--version", "fit --help", "fit missing.csv", "fit cells.csv --no-such-flag"):
        yield line, {command(line)[0]}


PARTS = [dictionaries, fits, results, tests_and_pictures, field, failure_modes, plans, functions, errors, files]
