"""The conditions that an answer is for: the covariates' values, and no other column that came with them."""

from typing import Any

import polars as pl

from ..data import frames
from ..data.lots import Lots
from ..data.profiles import Profile
from ..errors import collected_warnings, listing, warn
from .fit import Fit
from .rows import NewData, needed_covariates, new_frame
from .varying import Course, as_used, duty_conditions, one_by_one

Conditions = pl.DataFrame | Profile

MOST_TESTED = 20  # conditions, at each of which bounds are given when no others are asked for


def lots_of(fit: Fit) -> Lots | None:
    return None if fit.prepared.design is None else fit.prepared.design.lots


def needs_conditions(fit: Fit) -> bool:
    """Whether an answer must be told where it is for. Without a lot, it is for a new one."""
    return bool(fit.spec.columns) and (lots_of(fit) is None or needed_covariates(fit.prepared) is not None)


def has_new_lot(fit: Fit, newdata: Any) -> bool:
    """Whether any of these units is of a lot that the fit has not seen."""
    if lots_of(fit) is None:
        return False
    with collected_warnings():  # a table gives them
        x = NewData(fit.prepared, newdata, may_vary=True).x
    return x is not None and bool((x[:, fit.spec.width - 1] < 0).any())


def checked_conditions(fit: Fit, given: Any, argument: str = "newdata") -> Conditions:
    if isinstance(given, Profile):
        return as_used(fit.prepared, given, argument)
    return new_frame(given, needed_covariates(fit.prepared, given), argument)[0]


def first_condition(given: Conditions | None) -> Conditions | None:
    return one_by_one(given)[0] if isinstance(given, Profile) else None if given is None else given[:1]


def each_condition(fit: Fit, given: Conditions | None) -> list[dict[str, Any]]:
    """The covariates' values in each row, or what tells each profile."""
    if isinstance(given, Profile):
        return duty_conditions(fit.prepared, given)
    covariates = needed_covariates(fit.prepared, given)
    if given is None or covariates is None:
        return [{}] * (1 if given is None else given.height)
    return frames.select(given, covariates.columns).to_dicts()


def tested_conditions(fit: Fit) -> pl.DataFrame | None:
    """None if the model has no covariates, or too many of their values were tested. A lot is no condition.

    Nor is a step of a profile, at which no unit spent its life.
    """
    if fit.prepared.stresses or (covariates := needed_covariates(fit.prepared)) is None:
        return None
    tested = frames.distinct_rows(covariates)
    return tested if tested.height <= MOST_TESTED else None


def used_columns(fit: Fit, frame: pl.DataFrame) -> list[str]:
    """Those of the frame that are covariates, in its own order and spelling."""
    covariates = [] if fit.prepared.covariates is None else fit.prepared.covariates.columns
    used = {frames.find_column(frame, name) for name in covariates}
    return [name for name in frame.columns if name in used]


def notice_unused(fit: Fit, given: Any, argument: str = "newdata") -> None:
    if given is None:
        return
    if isinstance(given, Profile):
        frame = pl.DataFrame([each for each in given._stresses if each.name.casefold() not in ("step", "stage")])
    else:
        frame = new_frame(given, needed_covariates(fit.prepared, given), argument)[0]
    used = used_columns(fit, frame)
    if unused := [name for name in frame.columns if name not in used]:
        which = "is not in the model, so it was" if len(unused) == 1 else "are not in the model, so they were"
        model = f"The answer depends only on {listing(used)}." if used else "The model has no covariates."
        warn(
            f"Of the {'conditions' if argument == 'newdata' else argument}, {listing(unused)} {which} not used. {model}"
        )


def in_words(condition: dict[str, Any], equals: str = " = ") -> str:
    return ", ".join(
        f"{name}{equals}" * (not isinstance(value, Course))
        + f"{f'{value:.10g}' if isinstance(value, float) else value}"
        for name, value in condition.items()
    )
