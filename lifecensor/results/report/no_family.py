"""The leading bound with no family at all, where the data reach that far."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ...data.assemble import assemble
from ...data.prepare import Prepared
from ...data.response import Response
from ...errors import LifecensorError, collected_warnings
from ...inference.base import Tails
from ..fit import Fit
from ..no_family.curve import AS_GIVEN, curves_at
from ..rows import NewData
from .answer import Answer, Row


def rows_without_family(fits: dict[Any, Fit], answer: Answer) -> list[Row | None]:
    """For each leading row. None at a condition that was not tested, or where the limits say nothing."""
    design = next(iter(fits.values())).prepared.design
    if answer.kind not in ("life", "reliability") or (design and design.optional):  # a lot's units are not independent
        return []
    with collected_warnings():  # the fit has given them
        prepared, tails = _on_time_axis(list(fits.values())), Tails.of(answer.alpha, answer.side)
        return [_row(prepared, answer, answer.rows[place], tails) for place in answer.leading_places]


def _on_time_axis(fits: list[Fit]) -> Prepared:
    """The same rows and plan. A unit with several modes has failed if it did so in any way."""
    prepared, table = fits[0].prepared, fits[0].prepared.table
    for other in (fit.prepared.table.response for fit in fits[1:]):
        ends = zip(table.response.closed(), other.closed(), strict=True)
        table = replace(table, response=Response(*(np.where(other.survived, *each) for each in ends)))
    return replace(prepared, table=table, sample=assemble(table, AS_GIVEN, prepared.scheme)[0])


def _row(prepared: Prepared, answer: Answer, row: Row, tails: Tails) -> Row | None:
    try:
        condition = None if prepared.covariates is None else pl.DataFrame([row.condition])
        curve = next(curves_at(prepared, NewData(prepared, condition).x), None)
        curve = curve and curve.given(-np.inf if row.given is None else row.given)
    except LifecensorError:  # such as an age within an interval
        return None
    if curve is None or curve.starts_late or curve.reach == -np.inf:
        return None
    table, widest = (curve.quantile, (curve.least, np.inf)) if answer.kind == "life" else (curve.reliability, (0, 1))
    estimate, lower, upper = table(np.array([float(row.key)]), tails)[0].tolist()
    if upper == widest[1] if answer.side == "upper" else lower == widest[0]:
        return None
    values = {"estimate": None if np.isnan(estimate) else estimate, "lower": lower, "upper": upper}
    return row._replace(values=values | {"method": curve.method, "exact": curve.is_exact})
