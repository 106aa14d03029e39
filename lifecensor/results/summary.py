"""What a summary says."""

import re
from typing import Any

import numpy as np
import polars as pl

from ..data.timebase import Timebase
from ..engine import needs
from ..errors import LifecensorError, collected_warnings, listing, warn
from ..families import Parameter
from ..pivots.options import Draws
from ..samples import Sample
from .checks import doubts, unchecked_spread
from .conditions import needs_conditions
from .exposure_words import exposure_facts, exposure_keys, exposure_notes
from .fit import Fit
from .guessed_plan import guessed_ending_notes
from .hypothesis import parameter_test
from .intervals import parameter_table, quantile_table
from .lot_words import how_lots_differ, lot_facts, lot_keys, whose_by_default
from .prior_ends import prior_notes, prior_words
from .request import Request
from .unlike_groups import group_doubts

_UNDECLARED = {
    "complete": "Complete sample: every unit failed",
    "rows": "None declared: each row carries its own censoring",
}


def scheme_words(fit: Fit) -> str:
    prepared = fit.prepared
    if prepared.scheme is None:
        if recognised := prepared.sample.recognised:
            return f"None declared: recognised as {'Type-II' if recognised.plan.is_type_ii else 'progressive Type-II'}"
        if prepared.sample.is_truncated:
            return f"None declared: left-truncated, as {int(prepared.sample.entrants.units[0])} units entered late"
        if prepared.sample.schedule is not None:
            return f"None declared: recognised as {len(prepared.sample.schedule)} inspections of all units"
        return _UNDECLARED[prepared.sample.ending.kind]
    cells = prepared.cells
    several = "" if cells is None else f", in {cells.height} tests by {', '.join(cells.columns)}"
    return prepared.scheme._words() + several


def cell(value: Any, digits: int = 6) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.{digits}g}" if isinstance(value, float) else "" if value is None else str(value)


def text_rows(frame: pl.DataFrame, digits: int = 6) -> list[list[str]]:
    """A frame's header and rows, as they are printed."""
    return [frame.columns, *([cell(value, digits) for value in row] for row in frame.rows())]


def _ending(sample: Sample) -> str:
    if sample.halves:
        return "a failure in {} of the tests, and the clock in {}".format(*(len(half.stops) for half in sample.halves))
    return "a failure" if sample.declared else "a failure or the clock" if sample.ending.kind == "rows" else "the clock"


def time_facts(timebase: Timebase) -> list[list[str]]:
    known = {"Times in": timebase.unit, "Ages as of": timebase.as_of}
    return [[label, str(value)] for label, value in known.items() if value is not None]


def time_keys(timebase: Timebase) -> dict[str, str | None]:
    """For `to_dict`."""
    return {"unit": timebase.unit, "as_of": None if timebase.as_of is None else timebase.as_of.isoformat()}


def facts(fit: Fit) -> list[list[str]]:
    sample, spec = fit.sample, fit.spec
    unseen = int(sample.failures[0]) - sample.observed
    how = "in intervals" if sample.is_inspected else "missed"
    failures = f"{sample.observed} observed" + (f", {unseen} {how}" if unseen else "")
    withdrawn = sample.survivors - sum(int(stop.running[0]) for stop in sample.stops) if sample.stops else 0
    listed = [
        ["Family", spec.family.name],
        ["Plan", scheme_words(fit)],
        *([["Ended by", _ending(sample)]] if sample.ending.rule == "hybrid" else []),
        *time_facts(fit.timebase),
        ["Units", str(fit.sample.units)],
        *lot_facts(fit),
        *exposure_facts(fit.prepared),
        ["Failures", failures],
        ["Survivors", str(sample.survivors) + f", of which {withdrawn} withdrawn before the end" * bool(withdrawn)],
        *([["Prior", prior_words(fit)]] if spec.priors else []),
        ["Estimator", fit.method],
        ["Log-likelihood", cell(fit.llf)],
        ["AIC, BIC", f"{cell(fit.aic)}, {cell(fit.bic)}"],
    ]
    more = fit.prepared.scheme._facts(sample) if fit.prepared.scheme else {}
    if spec.columns and (formula := (fit.prepared.declared or {}).get("formula")):
        more = {**more, "Formula": formula}
    return listed + [[label, cell(value)] for label, value in more.items()]


def _pvalue(fit: Fit, name: str, method: str) -> str:
    """That a coefficient is 0, by the method of its interval. Simulated pivots resolve no tail far below 0.001."""
    try:
        pvalue = parameter_test(fit.problem, name, 0, "two-sided", method, 0.05, Draws()).pvalue
    except LifecensorError as error:
        warn(f"No p-value for {name}. {error}")
        return ""
    return "<0.001" if pvalue < 0.001 else f"{pvalue:.3g}"


def estimates(fit: Fit, intervals: pl.DataFrame, alpha: float) -> list[list[str]]:
    level, by_name = f"{100 * (1 - alpha):g}%", {row[0]: row[2:] for row in intervals.rows()}
    tested = ["p"] if fit.pvalues else []
    rows = [["", "estimate", "std err", *tested, f"lower {level}", f"upper {level}", "method", "exact"]]
    for name, value in fit.params.items():
        limits = by_name.get(name, (None, None, "fixed", None))
        pvalue = [_pvalue(fit, name, limits[2]) if name in fit.pvalues else ""] if tested else []
        rows.append([name, cell(value), cell(fit.bse[name]) if name in by_name else "", *pvalue, *map(cell, limits)])
    return rows


def estimate_rows(fit: Fit, alpha: float) -> list[list[str]]:
    """The summary's table of the parameters, with its header."""
    return estimates(fit, parameter_table(Request.of(fit, alpha)), alpha)


def _spread_note(fit: Fit) -> str:
    spec = fit.spec
    sigma = spec.at(fit.point, fit.prepared.table.x)[1]
    note = f"Those of spread() move ln sigma, so that sigma runs from {cell(sigma.min())} to {cell(sigma.max())}"
    has_shape = Parameter("shape", 1, -1) in spec.family.parameters
    note += " over these rows" + "; the shape is 1 / sigma" * has_shape + "."
    return note + " The sigma of a stratum is that where the terms of spread() are 0." * bool(spec.strata)


def notes(fit: Fit, intervals: pl.DataFrame, alpha: float) -> list[str]:
    spec = fit.spec
    said = [fit.reason, *fit.estimate.notes, *prior_notes([fit], alpha), *fit.prepared.notes]
    said += guessed_ending_notes(fit) if fit.prepared.scheme is None else []
    said += filter(None, [how_lots_differ(fit), whose_by_default(fit)])
    said += exposure_notes(fit.prepared)
    if spec.columns:
        said.append(f"The coefficients move the location of {'log ' if spec.family.log_axis else ''}time.")
        if spec.spread:
            said[-1] += f" {_spread_note(fit)}"
        elif Parameter("shape", 1, -1) in spec.family.parameters:
            sigmas = [name for name in spec.names if name.startswith("sigma") and name not in spec.columns]
            said[-1] += f" The shape is 1 / sigma = {listing((cell(1 / fit.params[name]) for name in sigmas), 50)}."
        if spec.family.log_axis:
            said.append("So the exponential of a coefficient is the factor on life, for one unit of its term.")
            if any(re.fullmatch(r"arrhenius\([^:]*\)", name) for name in spec.columns):
                said[-1] += " The coefficient of arrhenius() is an activation energy, in eV."
        if spec.offsets:
            said.append(f"The coefficient of {listing(dict(spec.offsets))} is taken to be 1, and is not estimated.")
    elif Parameter("shape", 1, -1) in spec.parameters and len(spec.known) == 2:
        mu, sigma = fit.location_scale
        said.append(f"As location and scale of log time: mu = {cell(mu)}, sigma = {cell(sigma)}.")
    if Parameter("loc", 2) in spec.parameters and fit.params["loc"] < 0:
        said.append("loc is negative, so it is no failure-free time: the fit gives some units a life below 0.")
    if fit.llf == -np.inf:
        said.append("The estimated threshold is after the first failure, so the likelihood there is 0.")
    if threshold := fit.late_threshold:
        said.append(
            f"The estimate of {threshold} is the first failure, and so always too late. It lies outside its interval, "
            "which is the one to trust."
        )
    if intervals["exact"].any():
        simulated = "" if needs.LOCATION_SCALE.is_met(fit.problem) and not spec.columns else ", up to simulation error"
        said.append(f"Exact limits cover at their stated level at this sample size{simulated}, if the family is right.")
        if group_doubts(fit):
            said[-1] += " The units must also be alike, and the data speak against that, so do not take them as exact."
    if not intervals["exact"].all():
        said.append("Limits not marked exact are approximate.")
        if (intervals["method"] == "poisson").any():
            said[-1] += " The poisson limits are the chi-square ones, and err on the wide side."
        elif fit.sample.ending.kind == "time-censored" or fit.sample.schedule is not None:
            said[-1] += " Where they rest on little but the count of failures, they err on the wide side."
    return said


def estimates_and_notes(fit: Fit, alpha: float) -> tuple[list[list[str]], list[str]]:
    """For the summary and the page."""
    intervals = parameter_table(Request.of(fit, alpha))
    return estimates(fit, intervals, alpha), notes(fit, intervals, alpha)


def summarize(fit: Fit, alpha: float) -> Any:
    from .summary_tables import Report

    with collected_warnings() as messages:
        rows, said = estimates_and_notes(fit, alpha)
    return Report(facts(fit), rows, list(dict.fromkeys([*doubts(fit), *said, *unchecked_spread(fit), *messages])))


def as_dict(fit: Fit, alpha: float) -> dict[str, Any]:
    with collected_warnings() as messages:
        intervals, b10 = parameter_table(Request.of(fit, alpha)), []
        try:
            b10 = [] if needs_conditions(fit) else quantile_table(Request.of(fit, alpha), 0.1, None).to_dicts()
        except LifecensorError as error:
            messages.append(f"No limits for B10: {error}")
    return {
        "family": fit.spec.family.name,
        "plan": scheme_words(fit),
        **time_keys(fit.timebase),
        "method": fit.method,
        "reason": fit.reason,
        "nobs": fit.sample.units,
        "n_failures": int(fit.sample.failures[0]),
        "df_model": fit.df_model,
        "llf": fit.llf,
        "aic": fit.aic,
        "bic": fit.bic,
        "params": dict(fit.params),
        "bse": dict(fit.bse),
        "pvalues": dict(fit.pvalues),
        "fixed": dict(fit.spec.fixed),
        **lot_keys(fit),
        **exposure_keys(fit.prepared),
        **({"prior": {each.parameter.name: each.described for each in fit.spec.priors}} if fit.spec.priors else {}),
        "alpha": float(alpha),
        "conf_int": intervals.to_dicts(),
        "b10": b10,
        "notes": list(dict.fromkeys([*doubts(fit), *notes(fit, intervals, alpha), *unchecked_spread(fit), *messages])),
    }


def plain(value: Any) -> Any:
    """Plain JSON, which has no infinity: that becomes the text "inf" or "-inf"."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, float) and not np.isfinite(value) else value
