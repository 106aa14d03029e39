"""The table of the tested conditions, as it is printed."""

import math
from typing import Any

from .. import summary
from ..cells import has_prior_factors
from .answers import Answers
from .subject import TextRows


def _figure(value: Any) -> str:
    """A total of hours is checked by hand, so it has all its digits."""
    if isinstance(value, int) or (isinstance(value, float) and 1e3 <= abs(value) < 1e15):
        return f"{value:,.0f}"
    return summary.cell(value, 4)


def cell_rows(answers: Answers, has_estimates: bool) -> TextRows:
    """With a header and a total, or empty. `has_estimates` adds each cell's own."""
    table, covariates = answers.cells(), answers.first.prepared.covariates
    if table is None or covariates is None:
        return []
    timebase, own = answers.timebase, table[:, covariates.width : -1]
    names = {"units": "units", "failures": "failures"}
    if timebase.measure is None:  # strengths have no sum
        names |= {"total_time": timebase.label("time on test"), "equivalent_time": timebase.label("equivalent in use")}
    summed, names = set(names), names | {"factor": "factor" if timebase.measure else "acceleration factor"}
    if has_prior_factors(answers.first):
        names["factor"] = f"median {names['factor']} under the prior"
    is_estimate = {name: name not in (*names, "total_time", "equivalent_time") for name in own.columns}
    kept = [each for each in own if each.name in names or (has_estimates and is_estimate[each.name] and each.count())]
    labels = [["any" if v is None else summary.cell(v, 10) for v in row] for row in table[:, : covariates.width].rows()]
    header = [*covariates.columns, *(names.get(each.name, f"own {each.name}") for each in kept)]
    body = [[*label, *(_figure(each[place]) for each in kept)] for place, label in enumerate(labels)]
    totals = [_figure(round(math.fsum(each), 10)) if each.name in summed else "" for each in kept]
    return [header, *body, *([["Total", *[""] * (covariates.width - 1), *totals]] if len(body) > 1 else [])]
