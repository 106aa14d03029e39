"""The conditions that an answer is for: the covariates' values, and no other column that came with them."""

from typing import Any

import polars as pl

from ..data import frames
from ..errors import listing, warn
from .fit import Fit
from .rows import new_frame

MOST_TESTED = 20  # conditions, at each of which bounds are given when no others are asked for


def tested_conditions(fit: Fit) -> pl.DataFrame | None:
    """None if the model has no covariates, or too many of their values were tested."""
    if fit.prepared.covariates is None:
        return None
    tested = frames.distinct_rows(fit.prepared.covariates)
    return tested if tested.height <= MOST_TESTED else None


def used_columns(fit: Fit, frame: pl.DataFrame) -> list[str]:
    """Those of the frame that are covariates, in its own order and spelling."""
    covariates = [] if fit.prepared.covariates is None else fit.prepared.covariates.columns
    used = {frames.find_column(frame, name) for name in covariates}
    return [name for name in frame.columns if name in used]


def notice_unused(fit: Fit, given: Any, argument: str = "newdata") -> None:
    if given is None:
        return
    frame = new_frame(given, fit.prepared.covariates, argument)[0]
    used = used_columns(fit, frame)
    if unused := [name for name in frame.columns if name not in used]:
        which = "is not in the model, so it was" if len(unused) == 1 else "are not in the model, so they were"
        model = f"The answer depends only on {listing(used)}." if used else "The model has no covariates."
        warn(
            f"Of the {'conditions' if argument == 'newdata' else argument}, {listing(unused)} {which} not used. {model}"
        )


def in_words(condition: dict[str, Any], equals: str = " = ") -> str:
    return ", ".join(
        f"{name}{equals}{f'{value:.10g}' if isinstance(value, float) else value}" for name, value in condition.items()
    )
