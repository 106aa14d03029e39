"""From a log of replacements to lives. An order ends one life and begins the next, so n orders make n + 1 lives."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..advice import call
from ..data import frames
from ..data.intake import take_in
from ..data.words import CENSORED, COUNT, FAILED, MODE, hints_at, is_called
from ..errors import DataError, prefixed, quiet, warn
from ..numerics import Array
from . import date_doubts, dated, orders, rewinding
from .dates import Dates, Written
from .kept import READ_BY_A_FIT, at_rows, out_of_the_way

_TOO_QUIET = 1e-4  # the chance of so long a time with no order, below which the log is taken to have begun late
_FEWEST_AT_START, _SHARE_AT_START = 3, 0.5  # of the assets, with an order on their first day, for it to be no failure


class _Lives(NamedTuple):
    """For each life, the row of its asset, and those of the orders that began and ended it, or -1 for none."""

    asset: Array
    opened_by: Array
    closed_by: Array
    number: Array
    began: Dates
    ended: Dates

    def take(self, rows: Array) -> "_Lives":
        asset, opened_by, closed_by, number = (part[rows] for part in self[:4])
        return _Lives(asset, opened_by, closed_by, number, self.began.take(rows), self.ended.take(rows))


def lives(
    log: Any,
    id: str,
    date: str,
    *,
    assets: Any,
    start: str,
    as_of: Any,
    failed: str | None = None,
    unit: str = "days",
    removed: str | None = None,
    observed_from: Any = None,
    day_first: bool | None = None,
    date_format: str | None = None,
    rewind: bool = False,
) -> pl.DataFrame:
    """Turn a log of replacements into a row for each life, which can be fitted as it stands.

    Each order is taken to have put in a new part at once. Dates are read as by `ages`.

    Parameters
    ----------
    log : frame or dict of columns
        A row for each replacement of one kind of part, in any order.
    id : str
        The column that names the asset, in both tables. Letter case, outer spaces and a number's leading zeros do not
        count.
    date : str
        The log's column of the dates.
    assets : frame or dict of columns
        A row for every asset, since one that never failed is not in the log.
    start : str
        Their column of the dates on which they entered service.
    as_of : date or str
        The date up to which the log is complete, or the assets' column of it.
    failed : str, optional
        The log's column that tells a failure from a planned change: 1 and 0, yes and no, or words such as Breakdown,
        Corrective, Preventive and PM. By default every order is a failure.
    unit : str, default "days"
        As for `ages`.
    removed : str, optional
        The assets' column of the dates on which they left service.
    observed_from : date or str, optional
        When the log began, or the assets' column of it. The part that an older asset then had is of unknown age, so
        that life is left out, with a warning.
    day_first, date_format : optional
        As for `ages`.
    rewind : bool, default False
        Give the lives as they stood at `as_of`, for a back-test. It adds ``failed_after``: how long after `as_of` a
        part that was then in service did fail.

    Returns
    -------
    polars.DataFrame
        The asset's columns; the other columns of the order that ended the life; its ``life_number`` within the asset,
        and the dates on which it ``began`` and ``ended``; ``time`` and ``status``; and ``retired``, for a life that a
        planned change or the asset's removal ended. The unit and the date are carried as by `ages`.

    Examples
    --------
    >>> import lifecensor as lc
    >>> pumps = {"pump": ["A", "B"], "installed": ["2026-01-01", "2026-03-01"]}
    >>> log = {"pump": ["A", "A"], "done": ["2026-01-31", "2026-05-01"], "type": ["Breakdown", "PM"]}
    >>> found = lc.lives(log, "pump", "done", assets=pumps, start="installed", as_of="2026-06-30", failed="type")
    >>> found.select("pump", "time", "status", "retired").rows()
    [('A', 30.0, 1, False), ('A', 90.0, 0, True), ('A', 60.0, 0, False), ('B', 121.0, 0, False)]
    """
    dates = {"start": start, "as_of": as_of, "removed": removed, "observed_from": observed_from}
    reading: dict[str, Any] = {"day_first": day_first, "date_format": date_format, "rewind": rewind}
    return lives_and_later_failures(log, id, date, assets=assets, failed=failed, unit=unit, **dates, **reading)[0]


@quiet
def lives_and_later_failures(
    log: Any,
    id: str,
    date: str,
    *,
    assets: Any,
    start: str,
    as_of: Any,
    failed: str | None = None,
    unit: str = "days",
    removed: str | None = None,
    observed_from: Any = None,
    day_first: bool | None = None,
    date_format: str | None = None,
    rewind: bool = False,
) -> tuple[pl.DataFrame, rewinding.LaterFailures]:
    """As `lives`, and the failures that rewinding undid, with those of the replacements."""
    length = dated.length_of(unit)
    rewinding.check_rewind(rewind)
    with prefixed("In the log: "):
        log = take_in(log).frame
        log = log if log.width else pl.DataFrame({name: [] for name in (id, date, failed) if name})
        ordered, done = frames.column(log, id), frames.column(log, date)
        kinds = None if failed is None else frames.column(log, failed)
    with prefixed("In the assets: "):
        assets = take_in(assets).frame
        listed, given = frames.column(assets, id), {"start": frames.column(assets, start)}
        if removed is not None:
            given["removed"] = frames.column(assets, removed)
    if not assets.height:
        raise DataError("There are no assets.", advice="List every one, with the date on which it entered service.")
    given["as_of"] = dated.column_or_date(assets, as_of, "as_of")
    if observed_from is not None:
        given["observed_from"] = dated.column_or_date(assets, observed_from, "observed_from")

    asset = orders.asset_of_each(ordered, listed)
    was_failure = np.ones(log.height, bool) if kinds is None else orders.were_failures(kinds)
    columns = dated.written(given, " of the assets") | dated.written({"failed": done}, " of the log")
    dates = dated.settled_dates(columns, day_first, date_format, partial(_checked, columns, asset, rewind))
    date_doubts.notice_unlikely(columns, dates, ~_removal(dates).is_given)
    of_orders = [each for each in log if each.name not in (ordered.name, done.name, getattr(kinds, "name", None))]
    orders.check_repeats(of_orders, asset, dates["failed"], was_failure)
    orders.notice_other_orders(of_orders, kinds is not None)
    if removed is None:
        dated.notice_removals(assets, np.ones(assets.height, bool), "assets")

    found = _all_lives(asset, dates)
    is_failure = np.append(was_failure, False)  # so that no order, -1, is no failure
    _notice_orders_at_start(found, assets.height)
    later = {}
    if rewind:
        found, undone_by = _rewound(found, dates)
        wait = np.append(dates["failed"].moment, np.nan)[undone_by] - dates["as_of"].moment[found.asset]
        later[rewinding.FAILED_AFTER] = np.where(is_failure[undone_by], wait / length, np.nan)
        is_undone, is_untouched = dates["as_of"].is_before(_removal(dates)), ~_removal(dates).is_given
        spared = [listed.name, *(each.name for each in given.values())]
        assets = rewinding.without_hindsight(assets, {}, is_undone, is_untouched, spared)
    if observed_from is None:
        _notice_late_log(found, dates["failed"])
    has_failed = is_failure[found.closed_by]
    is_over = (found.closed_by >= 0) | _removal(dates).until(dates["as_of"]).is_given[found.asset]
    added = {
        "life_number": found.number,
        "began": dated.as_dates(found.began.moment),
        "ended": dated.as_dates(np.where(is_over, found.ended.moment, np.nan)),
        "time": dated.age_between(found.began, found.ended, unit),
        "status": has_failed.astype(np.int64),
        "retired": is_over & ~has_failed,
    }
    rows = _of_known_age(found, dates, is_over)
    found, has_failed = found.take(rows), has_failed[rows]
    added = {name: values[rows] for name, values in (added | later).items()}
    added |= dated.carried(found.began, found.ended, has_failed, dates["as_of"].take(found.asset), unit)
    own = _own_columns(_with_read_dates(assets, given, dates["start"]), of_orders, found, has_failed)
    frame = dated.beside(out_of_the_way(own, {*added, *READ_BY_A_FIT}), added)
    running = np.full(assets.height, -1)
    running[found.asset[~is_over[rows]]] = np.flatnonzero(~is_over[rows])
    then, undone = dates["as_of"].take(asset), dates["failed"]
    is_later = was_failure & then.is_before(undone) & (running[asset] >= 0)
    return frame, rewinding.LaterFailures(running[asset][is_later], (undone.moment - then.moment)[is_later] / length)


def _removal(dates: Mapping[str, Dates]) -> Dates:
    return dates.get("removed") or dates["start"]._replace(moment=np.full(len(dates["start"].moment), np.nan))


def _checked(columns: Mapping[str, Written], asset: Array, rewind: bool, read: dict[str, Dates]) -> dict[str, Dates]:
    """The role `failed` has a date for each order, and the others one for each asset."""
    size = len(columns["start"].series)
    dates = {role: each if role == "failed" else each.repeated(size) for role, each in read.items()}
    start, done, as_of, left = dates["start"], dates["failed"], dates["as_of"], _removal(dates)

    def refuse(wrong: Array, role: str, fault: str, advice: str) -> None:
        if wrong.any():
            subject, table = ("order", "log") if role == "failed" else ("asset", "assets")
            note = date_doubts.stand_in_note(columns[role], dates[role], wrong)
            cause = f"The {subject} in {orders.named(np.flatnonzero(wrong), table)} {fault}.{note}"
            raise DataError(cause, advice="" if note else advice)

    def refuse_later(role: str, last: Dates, fault: str) -> None:
        if rewind:
            rewinding.refuse_later_stand_ins(columns[role], dates[role], last)
        else:
            advice = f"Give a later as_of. {rewinding.rewind_advice()}"
            refuse(last.is_before(dates[role]), role, f"{fault} after as_of", advice)

    refuse(~done.is_given, "failed", "has no date", "Give it one, or drop it if it was not carried out.")
    refuse(~as_of.is_given, "as_of", "has no as_of", "Give the date up to which its log is complete.")
    if since := dates.get("observed_from"):
        refuse(~since.is_given, "observed_from", "has no observed_from", "Give the date on which its log began.")
        fault = "is dated before observed_from, when the log began"
        refuse(done.is_before(since.take(asset)), "failed", fault, "Drop it, or give an earlier observed_from.")
    else:
        advice = "Give it one. If it is older than the log, say with observed_from when that began."
        refuse(~start.is_given, "start", "has no start", advice)
    for role in ("start", "as_of"):
        date_doubts.refuse_stand_ins(columns[role], dates[role], np.ones(size, bool))
    date_doubts.refuse_stand_ins(columns["failed"], done, np.ones(len(asset), bool))
    mend = "Mend one of the two dates, or drop the order."
    refuse(done.is_before(start.take(asset)), "failed", "is dated before its asset started", mend)
    if "removed" in dates:
        refuse(left.is_before(start), "removed", "was removed before it started", "Mend one of the two dates.")
        refuse(left.take(asset).is_before(done), "failed", "is dated after its asset was removed", mend)
        refuse_later("removed", as_of, "was removed")
    refuse_later("start", as_of, "started")
    refuse_later("failed", as_of.take(asset), "is dated")
    return dates


def _all_lives(asset: Array, dates: Mapping[str, Dates]) -> _Lives:
    """Asset by asset, from the first life to the last."""
    start, done, left = dates["start"], dates["failed"], _removal(dates)
    order, counts = orders.in_sequence(asset, done), np.bincount(asset, minlength=len(start.moment)) + 1
    owner = np.repeat(np.arange(len(counts)), counts)
    closed_by = np.full(len(owner), -1)
    closed_by[np.arange(len(order)) + asset[order]] = order  # each earlier asset has one life more than it has orders
    opened_by = np.roll(closed_by, 1)

    def dated_by(by: Array, otherwise: Dates) -> Dates:
        both = Dates(*map(np.concatenate, zip(done, otherwise, strict=True)))
        return both.take(np.where(by >= 0, by, len(asset) + owner))

    number = np.arange(len(owner)) - (counts.cumsum() - counts)[owner] + 1
    began, ended = dated_by(opened_by, start), dated_by(closed_by, left.where(left.is_given, dates["as_of"]))
    # An asset that left on the day of an order got no new part.
    is_void = (closed_by < 0) & (opened_by >= 0) & left.is_given[owner] & ~began.is_before(ended)
    return _Lives(owner, opened_by, closed_by, number, began, ended).take(np.flatnonzero(~is_void))


def _rewound(found: _Lives, dates: Mapping[str, Dates]) -> tuple[_Lives, Array]:
    """The lives that had begun by `as_of`, cut off there; and for each, the later order that did end it."""
    is_listed = np.isin(found.asset, rewinding.begun_by(dates, "assets"))
    found = found.take(np.flatnonzero(is_listed & ~dates["as_of"].take(found.asset).is_before(found.began)))
    as_of = dates["as_of"].take(found.asset)
    is_cut = as_of.is_before(found.ended)
    then = found._replace(closed_by=np.where(is_cut, -1, found.closed_by), ended=as_of.where(is_cut, found.ended))
    return then, np.where(is_cut, found.closed_by, -1)


def _of_known_age(found: _Lives, dates: Mapping[str, Dates], is_over: Array) -> Array:
    """All but the lives under way when the log began. Whether one is left out does not depend on its own length."""
    if "observed_from" not in dates:
        return np.arange(len(is_over))
    is_older = ~found.began.is_given | found.began.is_before(dates["observed_from"].take(found.asset))
    is_unknown = is_older & (found.opened_by < 0)
    if is_unknown.all():
        raise DataError(
            "Every asset is older than the log, and has no order in it, so no part's age is known.",
            advice="If no part was changed before the log began, leave out observed_from.",
        )
    if is_unknown.any():
        running = found.asset[is_unknown & ~is_over]
        short = (
            f" That part is still in service in {len(running):,} of them ({orders.named(running, 'assets')}), which so "
            "have no row: a forecast leaves them out, and is too low for the whole fleet."
        )
        warn(
            f"The log began after {is_unknown.sum():,} of the assets did, so the part that each then had is of unknown "
            f"age, and that life is left out.{short * bool(len(running))}"
        )
    return np.flatnonzero(~is_unknown)


def _notice_orders_at_start(found: _Lives, assets: int) -> None:
    at_once = found.closed_by[
        (found.opened_by < 0) & (found.closed_by >= 0) & (found.ended.moment <= found.began.moment)
    ]
    if len(at_once) >= max(_FEWEST_AT_START, _SHARE_AT_START * assets):
        warn(
            f"{len(at_once):,} of the assets have an order on the day of their start "
            f"({orders.named(np.sort(at_once), 'log')}). If those put in the first part, drop them: each is taken "
            "for a replacement."
        )


def _notice_late_log(found: _Lives, done: Dates) -> None:
    """Warn if the assets ran too long before the first order, to judge by the lives that began after it.

    Were the log whole, an order at some age would be as likely to end any life that reached that age. So the chance
    that none fell before the log is the product, over the orders, of the later lives' share of those at risk.
    """
    if not len(done.moment):
        return
    first = done.moment.min()
    is_early = found.began.moment < first
    quiet_for = np.sort((np.minimum(found.ended.moment, first) - found.began.moment)[is_early])
    length = (found.ended.moment - found.began.moment)[~is_early]
    ages = length[found.closed_by[~is_early] >= 0]
    early = len(quiet_for) - np.searchsorted(quiet_for, ages, "right")
    others = len(length) - np.searchsorted(np.sort(length), ages, "left")
    if np.prod(others / (others + early)) < _TOO_QUIET:
        day = str(dated.as_dates(np.array([first])).astype("M8[D]")[0])
        warn(
            f"The log has no order before {day}, though {is_early.sum():,} of the assets had by then run long enough "
            "to need some. If earlier orders are missing, the first lives are overstated: say when the log began, as "
            f"with {call(observed_from=day)}."
        )


def _with_read_dates(assets: pl.DataFrame, given: Mapping[str, pl.Series], start: Dates) -> list[pl.Series]:
    """The assets' columns, with the start as it was read. Their other dates have become those of the lives."""
    spent = {each.name for each in given.values()} - {given["start"].name, ""}
    read = pl.Series(given["start"].name, dated.as_dates(start.moment))
    return [read if each.name == read.name else each for each in assets if each.name not in spent]


def _own_columns(
    of_assets: list[pl.Series], of_orders: list[pl.Series], found: _Lives, has_failed: Array
) -> list[pl.Series]:
    """The asset's, and then those of the order that ended the life. Only a failure has a mode."""
    own = {each.name: at_rows(each, found.asset) for each in of_assets}
    folded = {name.strip().casefold(): name for name in own}
    for series in of_orders:
        rows = np.where(has_failed | (not hints_at(series.name, MODE)), found.closed_by, -1)
        values, name = at_rows(series, rows), series.name
        if (twin := folded.get(name.strip().casefold())) is not None:
            if at_rows(own[twin], np.where(rows < 0, -1, np.arange(len(rows)))).to_list() == values.to_list():
                continue  # the log only repeats it
            name += "_order"
        elif any(is_called(name, role) for role in (FAILED, CENSORED, COUNT)):  # a fit would take it for the life's
            name += "_order"
        while name in own:
            name += "_order"
        own[name] = values.alias(name)
    return list(own.values())
