"""What `ages` and `lives` share: one settled reading of their dates, and the columns in which they give ages."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import polars as pl

from ..advice import call
from ..data import frames
from ..data.carried import FAILED_ON
from ..data.words import spaced
from ..errors import DataError, add_advice, checked_choice, warn
from ..numerics import Array
from ..numerics.durations import HOURS_IN
from . import date_doubts
from .dates import DAY, SWAPPED, Dates, Written, as_stamps, read_dates

DAYS_IN = {unit: hours / 24 for unit, hours in HOURS_IN.items()}
REMOVAL = r"remov|retire|scrap|decommission|withdr|dispos|out of service"

# Takes the dates as they were read, refuses them if some life is then impossible, and else gives one for each row.
Check = Callable[[dict[str, Dates]], dict[str, Dates]]


def length_of(unit: str) -> float:
    return DAY * DAYS_IN[checked_choice("unit", unit, DAYS_IN)]


def column_or_date(frame: pl.DataFrame, given: Any, role: str) -> pl.Series:
    if isinstance(given, str) and (frames.find_column(frame, given) or not any(map(str.isdigit, given))):
        return frames.column(frame, given)
    if given is None or np.ndim(given):
        raise DataError(f"{role} must be a date or a column's name, not {given!r}.")
    return pl.Series([str(given)])


def written(given: Mapping[str, pl.Series], whose: str = "") -> dict[str, Written]:
    """A date that was given outright has no name, and is called by its role."""
    return {role: Written(f"Column {each.name!r}{whose}" if each.name else role, each) for role, each in given.items()}


def settled_dates(
    columns: Mapping[str, Written], day_first: bool | None, date_format: str | None, check: Check
) -> dict[str, Dates]:
    """The dates, with a word on each other reading that would also give every unit a possible life."""

    def is_possible(other_format: str) -> bool:
        try:
            check(read_dates(columns, day_first, other_format))
        except DataError:
            return False
        return True

    rivals = list(date_doubts.rivals(columns, day_first))
    if date_format is not None:  # no pattern mends dates that were swapped before they were stored
        rivals = [each for each in rivals if SWAPPED in each.formats and date_format != SWAPPED]
    try:
        dates = check(read_dates(columns, day_first, date_format))
    except DataError as error:
        advice = [sentence for rival in rivals for sentence in date_doubts.advice(rival, is_possible)]
        doubts = [rival.doubt for rival in rivals if SWAPPED in rival.formats]
        add_advice(error, [*doubts, *advice])
        raise
    for rival in rivals:
        if rival.doubt and (advice := date_doubts.advice(rival, is_possible)):
            warn(" ".join([rival.doubt, *advice]))
    return dates


def as_dates(moment: Array) -> Array:
    """Dates, or datetimes if any has a time of day."""
    return as_stamps(moment).astype("M8[us]" if (moment % DAY > 0).any() else "M8[D]")


def age_between(began: Dates, ended: Dates, unit: str) -> Array:
    """Never below 0: a start at 14:00 may have a failure that is dated only by its day."""
    return np.maximum(ended.moment - began.moment, 0.0) / length_of(unit)


def carried(began: Dates, ended: Dates, has_failed: Array, as_of: Dates, unit: str) -> dict[str, Array]:
    """The columns that `data/carried.py` reads."""
    time = age_between(began, ended, unit)
    columns = {f"time_in_{unit}": time, "time_as_of": as_dates(as_of.moment)}
    if within := np.fmax(began.span, ended.span)[has_failed & (time == 0)].max(initial=0):
        columns["time_zero"] = np.full(len(time), within / length_of(unit))
    return columns | {FAILED_ON: as_dates(np.where(has_failed, ended.moment, np.nan)).astype("M8[D]")}


def beside(own: list[pl.Series], added: Mapping[str, Array]) -> pl.DataFrame:
    return pl.DataFrame([*own, *(pl.Series(name, values, nan_to_null=True) for name, values in added.items())])


def notice_removals(frame: pl.DataFrame, is_running: Array, units: str) -> None:
    for series in frame:
        if not re.search(REMOVAL, spaced(series.name)) or not (blank := frames.blank(series)).any():
            continue
        if filled := int((~blank & is_running).sum()):
            warn(
                f"Column {series.name!r} is filled for {filled:,} of the {units}, which are taken to be "
                f"in service. If it has the dates on which they left, pass {call(removed=series.name)}."
            )
