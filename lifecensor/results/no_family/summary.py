"""What the summary and the JSON of `kaplan_meier` say."""

from typing import Any

import numpy as np
import polars as pl

from ...data import frames
from ...errors import collected_warnings
from ...inference.base import Tails
from ..figures import level_words
from ..summary import text_rows, time_facts, time_keys
from .groups import Groups

_MOST_ROWS = 60  # that a summary lists


def _plan_words(groups: Groups) -> str:
    scheme, sample = groups.prepared.scheme, groups.prepared.sample
    if scheme is not None:
        return scheme._words()
    if sample.is_truncated:
        return f"None declared: left-truncated, as {int(sample.entrants.units[0])} units entered late"
    return "Complete sample: every unit failed" if sample.ending.kind == "complete" else "None declared"


def _has_intervals(groups: Groups) -> bool:
    return groups.prepared.sample.is_inspected


def _notes(groups: Groups, are_unlike: bool) -> list[str]:
    said, exact = list(groups.prepared.notes), [curve.is_exact for curve in groups.curves]
    said.append("The limits assume no family, and each holds at its own age alone.")
    if any(exact):
        said.append("Exact limits cover at least as often as they state, at this sample size, whatever the family.")
    if not all(exact):
        said.append(
            "Limits not marked exact have no proof for such data, but err on the wide side. They assume that when a "
            "unit entered or left says nothing of its life."
        )
    if are_unlike:
        said.append(
            "All that needs units that are alike. The data speak against that, so the limits may be too narrow."
        )
    if _has_intervals(groups):
        said.append(
            "Some failures lie in intervals, so the estimate is Turnbull's, with each step as late as the data allow. "
            "The limits allow for each failure to be anywhere in its interval, and so err wide."
        )
    return said


def _thinned(groups: Groups, table: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    if table.height <= max(_MOST_ROWS, 2 * len(groups.curves)):
        return table, []
    sizes = [len(curve.rows()[0]) for curve in groups.curves]
    each = max(_MOST_ROWS // len(sizes), 2)
    places = [np.linspace(end - size, end - 1, each) for size, end in zip(sizes, np.cumsum(sizes), strict=True) if size]
    kept = np.unique(np.concatenate(places).round().astype(int))
    return frames.take(table, kept), [f"These are {len(kept):,} of the table's {table.height:,} rows, evenly spread."]


def summarize(groups: Groups, alpha: float, side: str, given: Any) -> Any:
    from ..summary_tables import Report

    prepared, sample = groups.prepared, groups.prepared.sample
    are_unlike = bool(groups.unlike)
    with collected_warnings() as messages:
        groups = groups.given(given)
        table, left_out = _thinned(groups, groups.table(Tails.of(alpha, side)))
    ages = [] if given is None else prepared.timebase.times(given, "given").tolist()
    facts = [
        ["Family", "none"],
        ["Plan", _plan_words(groups)],
        *time_facts(prepared.timebase),
        ["Units", str(sample.units)],
        ["Failures", str(int(sample.failures[0]))],
        ["Survivors", str(sample.survivors)],
        *(["Given survival to", prepared.timebase.words(age)] for age in ages),
        ["Estimator", "Turnbull" if _has_intervals(groups) else "Kaplan-Meier"],
        ["Limits of reliability", f"{'two-sided' if side == 'two' else side} {level_words(alpha)}"],
    ]
    return Report(facts, text_rows(table), list(dict.fromkeys([*messages, *left_out, *_notes(groups, are_unlike)])))


def as_dict(groups: Groups, alpha: float, side: str, given: Any) -> dict[str, Any]:
    sample, timebase = groups.prepared.sample, groups.prepared.timebase
    are_unlike = bool(groups.unlike)
    with collected_warnings() as messages:
        groups = groups.given(given)
        table = groups.table(Tails.of(alpha, side))
    return {
        "plan": _plan_words(groups),
        **time_keys(timebase),
        "estimator": "turnbull" if _has_intervals(groups) else "kaplan_meier",
        "nobs": sample.units,
        "n_failures": int(sample.failures[0]),
        "alpha": float(alpha),
        "side": side,
        "given": None if given is None else float(timebase.times(given, "given")[0]),
        "table": table.to_dicts(),
        "notes": list(dict.fromkeys([*messages, *_notes(groups, are_unlike)])),
    }
