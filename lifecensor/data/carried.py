"""What `lc.ages` and `lc.warranty` know of their times, read back from the frame.

It travels in plain columns, so that it outlasts a filter, a join or a saved CSV:

    time_in_days, lower_in_months   a copy of the times, whose name tells their unit while the two still agree
    time_as_of                      when the survivors had these ages
    time_failed_on                  the day of a failure, or the last of the period in which it came
    time_zero                       the age before which a failure at 0 happened
    age_now                         a survivor's real age, where it is no longer watched
"""

import re
from datetime import date, datetime, time
from typing import NamedTuple

import numpy as np
import polars as pl

from ..advice import call
from ..errors import DataError, listing, warn
from ..numerics import Array
from ..numerics.durations import HOURS_IN
from . import frames
from .formula import Parsed
from .timebase import Timebase, hours_in

_COPY = re.compile(rf"(time|lower)_in_({'|'.join(HOURS_IN)})")
_AS_OF, _ZERO, _AGE_NOW = "time_as_of", "time_zero", "age_now"
FAILED_ON = "time_failed_on"


class Carried(NamedTuple):
    timebase: Timebase
    zero: Array | None = None
    age_now: Array | None = None
    notes: tuple[str, ...] = ()


def carrying_columns(frame: pl.DataFrame) -> set[str]:
    """Those that are present. They are about the times, and so are never unused."""
    columns = frame.columns
    found = {name for name in columns if (copy := _COPY.fullmatch(name)) and copy[1] in columns}
    found |= {_AS_OF, _ZERO, FAILED_ON}.intersection(columns)
    return found | ({_AGE_NOW} if _AGE_NOW in columns and _has_real_ages(frame) else set())


def _has_real_ages(frame: pl.DataFrame) -> bool:
    """Whether `age_now` is ours: a user's own column of that name has values for the failures too."""
    names = (_AGE_NOW, "lower", "upper")
    if not all(name in frame.columns and frames.is_number(frame.get_column(name)) for name in names):
        return False
    age, _, upper = (frames.numbers(frame.get_column(name)) for name in names)
    return bool(np.isnan(age[np.isfinite(upper)]).all())


def read_carried(frame: pl.DataFrame, parsed: Parsed, unit: str | None) -> Carried:
    """`unit` is the one that the user declared."""
    if not (columns := carrying_columns(frame)):
        return Carried(Timebase(unit))
    as_of, notes = _as_of(frame.get_column(_AS_OF)) if _AS_OF in columns else (None, ())
    first = parsed.response[0]
    times = frames.column(frame, first.text) if first.is_name else None
    copies = {copy[2]: frame.get_column(name) for name in sorted(columns) if (copy := _COPY.fullmatch(name))}
    carried_unit = None if times is None else _unit_of(times, copies)
    is_as_made = times is not None and not (copies and carried_unit is None)
    if unit and carried_unit and hours_in(unit) != HOURS_IN[carried_unit]:
        raise DataError(
            f"The times are in {carried_unit}, as column {copies[carried_unit].name!r} shows, but {call(unit=unit)} "
            "names the unit and converts nothing.",
            advice="Leave it out, or make the ages again in that unit.",
        )
    if _AGE_NOW in columns and not is_as_made:
        warn(
            f"The ages are no longer those that came with column {_AGE_NOW!r}, so a forecast takes the lots that left "
            "their warranty to be as young as they were then. Fit the ages as they were made."
        )
    zero, age_now = (
        frames.numbers(frame.get_column(name)) if name in columns and is_as_made else None for name in (_ZERO, _AGE_NOW)
    )
    return Carried(Timebase(carried_unit or unit, as_of), zero, age_now, notes)


def _unit_of(times: pl.Series, copies: dict[str, pl.Series]) -> str | None:
    """That of the copy which most of the times still equal: a few may have been corrected, but not all rescaled."""
    if not times.dtype.is_numeric():
        return None
    values = frames.numbers(times)
    telling = np.isfinite(values) & (values != 0)  # 0 is 0 in any unit
    agreeing = {
        unit: telling & np.isclose(values, frames.numbers(copy), rtol=1e-6, atol=0)
        for unit, copy in copies.items()
        if copy.dtype.is_numeric()
    }
    agreeing = {unit: rows for unit, rows in agreeing.items() if rows.any()}
    if len(agreeing) > 1:
        raise DataError(
            f"Column {times.name!r} mixes ages in {listing(agreeing)}.", advice="Make them all in one unit."
        )
    return next((unit for unit, rows in agreeing.items() if 2 * rows.sum() > telling.sum()), None)


def _as_of(series: pl.Series) -> tuple[date | None, tuple[str, ...]]:
    """The date, or else a note that the rows have several."""
    moments = sorted({_moment(each) for each in frames.unnamed(series).unique().drop_nulls() if each != ""})
    dates = [each.date() if each.time() == time() else each for each in moments]
    if len(dates) > 1:
        return None, (f"The ages are as of different dates, from {dates[0]} to {dates[-1]}. Each counts from its own.",)
    return next(iter(dates), None), ()


def _moment(value: object) -> datetime:
    try:
        return datetime.fromisoformat(str(value).strip()).replace(tzinfo=None)
    except ValueError:
        raise DataError(
            f"Column {_AS_OF!r} gives the date of the ages, but holds {value!r}.",
            advice="Write it as in 2026-03-31, or drop the column.",
        ) from None
