"""The calendar dates of a forecast, where the date of the ages and their unit are known."""

import calendar
from datetime import date, datetime, timedelta

from ..data.timebase import Timebase, hours_in
from ..numerics.durations import HOURS_IN


def has_calendar(timebase: Timebase) -> bool:
    return timebase.as_of is not None and timebase.unit is not None and hours_in(timebase.unit) is not None


def date_after(timebase: Timebase, time: float) -> date | None:
    """The day on which so much further time has passed, which may be negative; or None past the calendar's end.

    Whole months are the calendar's own, so that a month after 30 September ends on 31 October.
    """
    assert timebase.as_of is not None and timebase.unit is not None
    length, as_of = hours_in(timebase.unit) or 0.0, timebase.as_of
    months = time * length / HOURS_IN["months"]
    try:
        if length >= HOURS_IN["months"] and abs(months - round(months)) < 1e-9:
            return _months_after(as_of, round(months))
        if isinstance(as_of, datetime):
            return (as_of + timedelta(hours=time * length)).date()
        return as_of + timedelta(days=round(time * length / 24))
    except (OverflowError, ValueError):
        return None


def days_of(timebase: Timebase, start: float, end: float) -> tuple[date | None, date | None]:
    """The first and the last day of a period. The day on which it starts belongs to the period before, if it can."""
    before, last = date_after(timebase, start), date_after(timebase, end)
    return before + timedelta(days=1) if before and before < (last or date.max) else before, last


def time_until(timebase: Timebase, day: date) -> float:
    """The further time until that day begins, which is 0 for the as-of date and negative before it."""
    assert timebase.as_of is not None and timebase.unit is not None
    days = day.toordinal() - timebase.as_of.toordinal()
    return (days - (days > 0)) * 24 / (hours_in(timebase.unit) or 1.0)


def _months_after(start: date, months: int) -> date:
    year, month = divmod(12 * start.year + start.month - 1 + months, 12)
    last, was_last = calendar.monthrange(year, month + 1)[1], calendar.monthrange(start.year, start.month)[1]
    return date(year, month + 1, last if start.day == was_last else min(start.day, last))
