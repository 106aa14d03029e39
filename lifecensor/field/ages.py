"""From dates of service to ages."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from ..data import frames
from ..data.carried import FAILED_ON
from ..data.intake import take_in
from ..data.origin import Origin, origin_of, with_origin
from ..errors import DataError, quiet, warn
from ..numerics import Array
from . import date_doubts, dated, rewinding
from .dated import DAYS_IN
from .dates import Dates, Written
from .kept import out_of_the_way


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
    rewind: bool = False,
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
    rewind : bool, default False
        Give the records as they stood at `as_of`, for a back-test. Later failures and removals are undone, with what
        other columns say of them, and later starts are left out. It adds ``failed_after``: how long after `as_of` a
        unit did fail.

    Returns
    -------
    polars.DataFrame
        The data, with ``time`` and ``status``. ``time_in_<unit>`` and ``time_as_of`` tell a fit the unit and the date,
        and ``time_failed_on`` when each failure came.
        If a unit failed on the day of its start, ``time_zero`` tells it that this was within a day.

    Examples
    --------
    >>> import lifecensor as lc
    >>> log = {"installed": ["15/01/2026", "01/03/2026"], "failed_on": ["14/02/2026", None]}
    >>> lc.ages(log, "installed", "failed_on", as_of="2026-06-30").select("time", "status").rows()
    [(30.0, 1), (121.0, 0)]
    """
    frame, length = take_in(data).frame, dated.length_of(unit)
    origin = origin_of(frame)
    rewinding.check_rewind(rewind)
    given = {"start": frames.column(frame, start), "failed": frames.column(frame, failed)}
    given |= {"as_of": dated.column_or_date(frame, as_of, "as_of")}
    if observed_from is not None:
        given["observed_from"] = dated.column_or_date(frame, observed_from, "observed_from")
    if removed is not None:
        given["removed"] = frames.column(frame, removed)
    columns = dated.written(given)
    dates = recorded = dated.settled_dates(columns, day_first, date_format, partial(_checked, columns, rewind))
    date_doubts.notice_unlikely(columns, dates, ~dates["failed"].is_given)
    if removed is None:
        dated.notice_removals(frame, ~dates["failed"].is_given, "units that did not fail")
    rows = np.arange(frame.height)
    if rewind:
        rows = rewinding.begun_by(dates, "units")
        frame, dates = _rewound(frame, {role: each.name for role, each in given.items()}, dates, rows)
        origin = origin and Origin.of(origin.file, origin.rows(rows))

    began, ended, has_failed = dates["start"], _last_seen(dates), dates["failed"].is_given
    since, time = dates.get("observed_from", began), dated.age_between(began, ended, unit)
    added = {"time": time, "status": has_failed.astype(np.int64)}
    if observed_from is not None:
        added["entry"] = np.minimum(dated.age_between(began, since, unit), np.nan_to_num(time, nan=np.inf))
    if removed is not None:
        added["retired"] = _is_retired(dates)
    if rewind:
        wait = recorded["failed"].moment[rows] - dates["as_of"].moment
        added[rewinding.FAILED_AFTER] = np.where(has_failed, np.nan, wait / length)
    if (unknown := ~(began.is_given & since.is_given & ended.is_given)).any():
        warn(f"A date is missing in {frames.rows_named(rows[unknown])}, so the age there is null.")
    added |= dated.carried(began, ended, has_failed, dates["as_of"], unit)
    kept = out_of_the_way(_without_old_ages(frame, unit, added), {*added, "time_zero"})
    return with_origin(dated.beside(kept, added), origin)


def _checked(columns: Mapping[str, Written], rewind: bool, read: dict[str, Dates]) -> dict[str, Dates]:
    """One reading of the dates, with one for each row. It is refused if some unit's life is then impossible."""
    rows = len(columns["start"].series)
    dates = {role: each.repeated(rows) for role, each in read.items()}
    start, failed, as_of = dates["start"], dates["failed"], dates["as_of"]

    def refuse(wrong: Array, fault: str, role: str, advice: str = "") -> None:
        if wrong.any():
            note = date_doubts.stand_in_note(columns[role], dates[role], wrong)
            cause = f"The unit in {frames.rows_named(np.flatnonzero(wrong))} {fault}.{note}"
            raise DataError(cause, advice="" if note else advice)

    def refuse_later(wrong: Array, fault: str, role: str) -> None:
        if rewind:
            rewinding.refuse_later_stand_ins(columns[role], dates[role], as_of)
        else:
            refuse(wrong, fault, role, rewinding.rewind_advice())

    too_late = "after as_of. Give a later as_of, or empty that date"
    if left := dates.get("removed"):
        refuse(left.is_before(start), "was removed before it started", "removed")
        refuse(left.is_before(failed), "was removed before it failed", "removed")
        refuse_later(_is_retired(dates) & as_of.is_before(left), f"was removed {too_late}", "removed")
    refuse(failed.is_before(start), "failed before it started", "failed")
    refuse_later(_last_seen(dates).is_before(start), "started after as_of", "start")
    refuse_later(as_of.is_before(failed), f"failed {too_late}", "failed")
    if since := dates.get("observed_from"):
        fault = "was last seen before observed_from, when the records began"
        is_left_out = as_of.is_before(since) & rewind
        refuse(_last_seen(dates).is_before(since) & ~is_left_out, fault, "observed_from")
    date_doubts.refuse_stand_ins(columns["start"], start, np.ones(rows, bool))
    date_doubts.refuse_stand_ins(columns["as_of"], as_of, (~failed.is_given & ~_is_retired(dates)) | rewind)
    return dates


def _rewound(
    frame: pl.DataFrame, names: Mapping[str, str], dates: Mapping[str, Dates], rows: Array
) -> tuple[pl.DataFrame, dict[str, Dates]]:
    """These rows and their dates, without the failures and removals that came after `as_of`."""
    as_of, ends = dates["as_of"], {role: dates[role] for role in ("failed", "removed") if role in dates}
    then = {role: each.until(as_of) for role, each in ends.items()}
    has_ended, had_ended = (np.any([each.is_given for each in when.values()], axis=0) for when in (ends, then))
    later = {names[role]: as_of.is_before(each) for role, each in ends.items()}
    frame = rewinding.without_hindsight(frame, later, has_ended & ~had_ended, ~has_ended, names.values())
    return frames.take(frame, rows), {role: each.take(rows) for role, each in {**dates, **then}.items()}


def _is_retired(dates: Mapping[str, Dates]) -> Array:
    return np.isnan(dates["failed"].moment) & ("removed" in dates and ~np.isnan(dates["removed"].moment))


def _last_seen(dates: Mapping[str, Dates]) -> Dates:
    alive = dates.get("removed", dates["as_of"]).where(_is_retired(dates), dates["as_of"])
    return alive.where(np.isnan(dates["failed"].moment), dates["failed"])


def _without_old_ages(frame: pl.DataFrame, unit: str, added: Mapping[str, Array]) -> list[pl.Series]:
    """The frame's columns, less what an earlier call said of its times, which a fit would take for said of these."""
    units = [each for each in DAYS_IN if f"time_in_{each}" in frame.columns]
    if not (units and "time_as_of" in frame.columns):
        return frame.get_columns()
    stale = {*(f"time_in_{each}" for each in units), "time_as_of", "time_zero", FAILED_ON}
    columns = {series.name: series for series in frame if series.name not in stale}
    if "entry" in columns and "entry" not in added and units != [unit] and columns["entry"].dtype.is_numeric():
        warn(f"Column 'entry' came with ages in {units[-1]}, so it is turned into {unit} too.")
        columns["entry"] = columns["entry"] * DAYS_IN[units[-1]] / DAYS_IN[unit]
    return list(columns.values())
