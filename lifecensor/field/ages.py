"""From dates of service to ages."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from ..advice import call
from ..data import frames
from ..data.intake import take_in
from ..data.origin import origin_of, with_origin
from ..data.words import spaced
from ..errors import DataError, add_advice, checked_choice, quiet, warn
from ..numerics import Array
from ..numerics.durations import HOURS_IN
from . import date_doubts
from .dates import DAY, SWAPPED, Dates, Written, as_stamps, read_dates
from .kept import out_of_the_way

_DAYS = {unit: hours / 24 for unit, hours in HOURS_IN.items()}
_REMOVAL = r"remov|retire|scrap|decommission|withdr|dispos|out of service"


@quiet
def ages(
    data: Any,
    start: str,
    failed: str,
    as_of: Any,
    unit: str = "days",
    *,
    removed: str | None = None,
    observed_from: Any = None,
    day_first: bool | None = None,
    date_format: str | None = None,
) -> pl.DataFrame:
    """Add each unit's ``time`` and ``status``, from the dates on which it started and failed.

    Dates may be dates, datetimes, their text, or Excel's day numbers. A time with a zone is taken in UTC, and so is
    one without. A month with no day is read as its first.

    Parameters
    ----------
    data : frame or dict of columns
    start, failed : str
        The columns of the dates. A unit whose `failed` is empty is a survivor.
    as_of : date or str
        When the survivors were last known to be running, or its column.
    unit : {"days", "hours", "minutes", "seconds", "weeks", "months", "quarters", "years"}
        A year is 365.25 days, and a month a twelfth of that.
    removed : str, optional
        The column of the dates on which units left service without failing. It adds ``retired``, which keeps them out
        of forecasts.
    observed_from : date or str, optional
        When the records began, or its column. It adds ``entry``, the age then, which is 0 for a later start.
    day_first : bool, optional
        Whether 03/04/2026 is in April. It is needed only if no date shows the order.
    date_format : str, optional
        What the dates mean, where their look does not tell: a ``strptime`` pattern such as ``"%y-%m-%d"``; a count,
        ``"excel"`` or one such as ``"days since 1970"``; or ``"swapped"``, if Excel took the days for months. Dates
        that it does not speak of, such as an `as_of` of "2026-06-30", are read as usual.

    Returns
    -------
    polars.DataFrame
        The data, with ``time`` and ``status``. ``time_in_<unit>`` and ``time_as_of`` tell a fit the unit and the date.
        If a unit failed on the day of its start, ``time_zero`` tells it that this was within a day.

    Examples
    --------
    >>> import lifecensor as lc
    >>> log = {"installed": ["15/01/2026", "01/03/2026"], "failed_on": ["14/02/2026", None]}
    >>> lc.ages(log, "installed", "failed_on", as_of="2026-06-30").select("time", "status").rows()
    [(30.0, 1), (121.0, 0)]
    """
    frame = take_in(data).frame
    length = DAY * _DAYS[checked_choice("unit", unit, _DAYS)]
    given = {"start": frames.column(frame, start), "failed": frames.column(frame, failed)}
    given |= {"as_of": _column_or_date(frame, as_of, "as_of")}
    if observed_from is not None:
        given["observed_from"] = _column_or_date(frame, observed_from, "observed_from")
    if removed is not None:
        given["removed"] = frames.column(frame, removed)
    columns = {role: Written(f"Column {each.name!r}" if each.name else role, each) for role, each in given.items()}
    dates = _settled_dates(columns, day_first, date_format)
    date_doubts.notice_unlikely(columns, dates)

    began, end = dates["start"].moment, _last_seen(dates).moment
    since = dates.get("observed_from", dates["start"]).moment
    has_failed = ~np.isnan(dates["failed"].moment)
    time = np.maximum(end - began, 0.0) / length  # a start at 14:00 may have a failure that is dated only by its day
    added = {"time": time, "status": has_failed.astype(np.int64)}
    if observed_from is not None:
        added["entry"] = np.minimum(np.maximum(since - began, 0.0) / length, np.nan_to_num(time, nan=np.inf))
    if removed is not None:
        added["retired"] = _is_retired(dates)
    else:
        _notice_removals(frame, has_failed)
    if (unknown := np.isnan(end + since + began)).any():
        warn(f"A date is missing in {frames.rows_named(np.flatnonzero(unknown))}, so the age there is null.")
    added |= {f"time_in_{unit}": time, "time_as_of": _as_dates(dates["as_of"].moment)}
    if within := np.fmax(dates["start"].span, dates["failed"].span)[has_failed & (time == 0)].max(initial=0):
        added["time_zero"] = np.full(frame.height, within / length)
    kept = out_of_the_way(_without_old_ages(frame, unit, added), {*added, "time_zero"})
    aged = pl.DataFrame([*kept, *(pl.Series(name, values, nan_to_null=True) for name, values in added.items())])
    return with_origin(aged, origin_of(frame))


def _settled_dates(columns: Mapping[str, Written], day_first: bool | None, date_format: str | None) -> dict[str, Dates]:
    """The dates, with a word on each other reading that would also give every unit a possible life."""

    def is_possible(other_format: str) -> bool:
        try:
            _checked_dates(columns, day_first, other_format)
        except DataError:
            return False
        return True

    rivals = list(date_doubts.rivals(columns, day_first))
    if date_format is not None:  # no pattern mends dates that were swapped before they were stored
        rivals = [each for each in rivals if SWAPPED in each.formats and date_format != SWAPPED]
    try:
        dates = _checked_dates(columns, day_first, date_format)
    except DataError as error:
        advice = [sentence for rival in rivals for sentence in date_doubts.advice(rival, is_possible)]
        doubts = [rival.doubt for rival in rivals if SWAPPED in rival.formats]
        add_advice(error, [*doubts, *advice])
        raise
    for rival in rivals:
        if rival.doubt and (advice := date_doubts.advice(rival, is_possible)):
            warn(" ".join([rival.doubt, *advice]))
    return dates


def _checked_dates(columns: Mapping[str, Written], day_first: bool | None, date_format: str | None) -> dict[str, Dates]:
    """One reading of the dates, with one for each row. It is refused if some unit's life is then impossible."""
    rows, read = len(columns["start"].series), read_dates(columns, day_first, date_format)
    dates = {role: Dates(*(np.broadcast_to(part, rows) for part in each)) for role, each in read.items()}
    start, failed, as_of = dates["start"], dates["failed"], dates["as_of"]

    def refuse(wrong: Array, fault: str, role: str) -> None:
        if wrong.any():
            note = date_doubts.stand_in_note(columns[role], dates[role], wrong)
            raise DataError(f"The unit in {frames.rows_named(np.flatnonzero(wrong))} {fault}.{note}")

    too_late = "after as_of. Give a later as_of, or empty that date"
    if left := dates.get("removed"):
        refuse(left.is_before(start), "was removed before it started", "removed")
        refuse(left.is_before(failed), "was removed before it failed", "removed")
        refuse(_is_retired(dates) & as_of.is_before(left), f"was removed {too_late}", "removed")
    refuse(failed.is_before(start), "failed before it started", "failed")
    refuse(_last_seen(dates).is_before(start), "started after as_of", "start")
    refuse(as_of.is_before(failed), f"failed {too_late}", "failed")
    if since := dates.get("observed_from"):
        fault = "was last seen before observed_from, when the records began"
        refuse(_last_seen(dates).is_before(since), fault, "observed_from")
    date_doubts.refuse_stand_ins(columns["start"], start, np.ones(rows, bool))
    date_doubts.refuse_stand_ins(columns["as_of"], as_of, np.isnan(failed.moment) & ~_is_retired(dates))
    return dates


def _is_retired(dates: Mapping[str, Dates]) -> Array:
    return np.isnan(dates["failed"].moment) & ("removed" in dates and ~np.isnan(dates["removed"].moment))


def _last_seen(dates: Mapping[str, Dates]) -> Dates:
    alive = dates.get("removed", dates["as_of"]).where(_is_retired(dates), dates["as_of"])
    return alive.where(np.isnan(dates["failed"].moment), dates["failed"])


def _as_dates(moment: Array) -> Array:
    """Dates, or datetimes if any has a time of day."""
    return as_stamps(moment).astype("M8[us]" if (moment % DAY > 0).any() else "M8[D]")


def _without_old_ages(frame: pl.DataFrame, unit: str, added: Mapping[str, Array]) -> list[pl.Series]:
    """The frame's columns, less what an earlier call said of its times, which a fit would take for said of these."""
    units = [each for each in _DAYS if f"time_in_{each}" in frame.columns]
    if not (units and "time_as_of" in frame.columns):
        return frame.get_columns()
    stale = {*(f"time_in_{each}" for each in units), "time_as_of", "time_zero"}
    columns = {series.name: series for series in frame if series.name not in stale}
    if "entry" in columns and "entry" not in added and units != [unit] and columns["entry"].dtype.is_numeric():
        warn(f"Column 'entry' came with ages in {units[-1]}, so it is turned into {unit} too.")
        columns["entry"] = columns["entry"] * _DAYS[units[-1]] / _DAYS[unit]
    return list(columns.values())


def _notice_removals(frame: pl.DataFrame, has_failed: Array) -> None:
    for series in frame:
        if not re.search(_REMOVAL, spaced(series.name)) or not (blank := frames.blank(series)).any():
            continue
        if units := int((~blank & ~has_failed).sum()):
            warn(
                f"Column {series.name!r} is filled for {units:,} of the units that did not fail, which are taken to be "
                f"in service. If it has the dates on which they left, pass {call(removed=series.name)}."
            )


def _column_or_date(frame: pl.DataFrame, given: Any, role: str) -> pl.Series:
    if isinstance(given, str) and (frames.find_column(frame, given) or not any(map(str.isdigit, given))):
        return frames.column(frame, given)
    if given is None or np.ndim(given):
        raise DataError(f"{role} must be a date or a column's name, not {given!r}.")
    return pl.Series([str(given)])
