"""Saying when an estimate lies outside its own limits, and why."""

import numpy as np
import polars as pl

from ..advice import call
from ..errors import listing, warn
from .request import Request

_ROUNDING = 1e-6  # of the estimate: the tolerance of a search for a limit
_LOW_LEVEL = 0.15  # a tail beyond which a limit is within a standard error of the median, and bias can outrun it


def with_strays_noticed(request: Request, table: pl.DataFrame, kind: str) -> pl.DataFrame:
    """The same table, after a warning. `kind` names what its rows are of."""
    if request.is_drawn or request.tails.miss >= 0.5:  # such a limit is meant to lie at or past the estimate
        return table
    estimate, lower, upper = (table.get_column(name).to_numpy() for name in ("estimate", "lower", "upper"))
    slack = _ROUNDING * abs(estimate)
    is_stray = (estimate + slack < lower) | (estimate - slack > upper)
    is_stray &= lower < np.inf  # an empty interval has a warning of its own
    if kind == "parameter" and (threshold := request.fit.late_threshold):  # which is no news
        is_stray &= table.get_column("parameter").to_numpy() != threshold
    if is_stray.any():
        what = listing(dict.fromkeys(table["parameter"].filter(is_stray))) if kind == "parameter" else f"the {kind}"
        warn(f"The estimate of {what} lies outside its interval. The limits are the ones to trust. {_reason(request)}")
    return table


def _reason(request: Request) -> str:
    fit = request.fit
    if fit.method in ("mrr", "rank_regression", "aue"):
        return (
            f"They rest on the likelihood of all the data, which the estimator {fit.method!r} does not follow. "
            f"Compare {call('model.fit', 'mle')}."
        )
    if request.tails.miss > _LOW_LEVEL:
        return "They allow for the estimator's bias, which at so low a level is more than their margin."
    if fit.threshold:
        return "They allow for the estimator's bias: a threshold's MLE is the first failure, and so always too late."
    return "They allow for the estimator's bias, which is large with so few failures."
