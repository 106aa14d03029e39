"""What lifecensor 0.2 stored, and which of its numbers are promised. Never edit it to pass.

Estimates and exact limits are promised. An approximate limit may be corrected, so it need only be the same for an
opened result as for one made afresh.
"""

from functools import cache

import polars as pl

import lifecensor as lc
from tests.promises.version_2 import program

NEWDATA = {"celsius": [130], "volts": [2], "rig": ["B"], "supplier": ["B"], "lot": [20]}
ESTIMATORS = {
    "type_ii": ["pivot", "amle", "blie", "rank_regression"],
    "threshold_type_i": ["aue"],
    "field": ["mrr"],
}


@cache
def objects():
    """By the name of its pickle, how to make each result, model or region afresh."""
    models = program.models()
    found = {name: model.fit for name, model in models.items()}
    for name, methods in ESTIMATORS.items():
        found |= {method: lambda name=name, method=method: models[name].fit(method) for method in methods}
    return found | {
        "mrr_on_time": lambda: models["field"].fit("mrr", regress="rank"),
        "model": lambda: models["strata"],
        "model_of_modes": lambda: models["modes"],
        "region": lambda: models["type_ii"].fit().conf_region(0.1),
    }


def _results(thing):
    thing = thing.fit() if isinstance(thing, lc.CensoredFit | lc.FailureModes) else thing
    return dict(thing) if isinstance(thing, lc.ModeResults) else {"": thing}


def _newdata(res):
    return {name: NEWDATA[name] for name in NEWDATA if any(name in key for key in res.params)} or None


def numbers(thing):
    """What is stored, and the exact limits that are worked out from it without simulation."""
    if isinstance(thing, lc.Region):
        return {"words": [thing.method, thing.exact], "counts": [], "stored": [], "limits": [thing.area]}
    found = {"words": [], "counts": [], "stored": [], "limits": []}
    # A model is fitted on opening, by whatever iteration is then in use.
    estimates = "limits" if isinstance(thing, lc.CensoredFit | lc.FailureModes) else "stored"
    for mode, res in _results(thing).items():
        found["words"] += [mode, res.method, res.model.family, type(res.model.scheme).__name__, *res.params]
        found["counts"] += [res.nobs, res.n_failures, res.df_model]
        found[estimates] += [*res.params.values(), *res.cov_params().ravel().tolist(), res.llf]
        if _has_exact_limits(res):
            found["limits"] += res.conf_int(method="exact").select("lower", "upper").to_numpy().ravel().tolist()
    return found


def _has_exact_limits(res):
    scheme = res.model.scheme
    stops_at_a_failure = isinstance(scheme, lc.TypeII | lc.DoublyTypeII | lc.MultiplyTypeII) or (
        isinstance(scheme, lc.Progressive) and scheme.end is None and scheme.adapt_after is None
    )
    return stops_at_a_failure and res.model.family in program.LOCATION_SCALE and _newdata(res) is None


def tables(thing):
    """What must be the same for an opened object as for one made afresh."""
    if isinstance(thing, lc.Region):
        return [thing.boundary]
    found = []
    for res in _results(thing).values():
        found += [res.conf_int(), res.quantile(0.1, _newdata(res))]
        if res.n_failures:
            found.append(res.residuals())
        if 0 < res.n_failures < res.nobs and res.model.scheme is None:  # only this shows which units are retired
            found.append(res.predict(ahead=1, method="plug_in").select(pl.col("expected", "units")))
    return found
