"""The failures to come and, where their dates are known, those that have been."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib import dates
from matplotlib.axes import Axes

from ...data.timebase import Timebase, hours_in
from ...errors import MethodError, checked_flag
from ...numerics import Array
from ..conditions import lots_of
from ..dates import date_after, has_calendar
from ..figures import figure, level_words
from ..fit import Fit
from ..forecast import Horizon, count_table, expected_by_mode
from .bands import draw_band, edges
from .lettering import literal
from .view import View

_POINTS, _COSTLY_POINTS = 25, 13  # along the line: each is a prediction of its own, and slower with replacement
_MANY_LOTS, _FEWEST_POINTS = 100, 5  # with so many, each prediction takes seconds
_LOOK_BACK = 3  # horizons, so that a long past leaves room for the forecast
_PAST_COLOR = "0.3"


class _Past(NamedTuple):
    """Days as matplotlib numbers them, in order, and the failures on each."""

    days: Array
    counts: Array

    def by(self, days: Array) -> Array:
        return np.asarray(np.append(0, np.cumsum(self.counts))[np.searchsorted(self.days, days, "right")])


def forecast(
    ax: Axes,
    view: View,
    modes: Mapping[Any, Fit] | None = None,
    ahead: Any = None,
    until: Any = None,
    future: Any = None,
    replace: Any = False,
    cumulative: Any = True,
    side: str = "two",
) -> None:
    """Up to `ahead` or, by default, for half as long again as the oldest unit has run. `side` is the view's."""
    fit, modes, timebase = view.fit, dict(modes or {}), view.fit.timebase
    replace, cumulative = checked_flag(replace, "replace"), checked_flag(cumulative, "cumulative")
    oldest = fit.spec.family.to_time(max(rows.latest()[0] for rows in fit.sample.blocks))
    ahead = timebase.times(abs(oldest) / 2 if ahead is None else ahead, "ahead")
    if not (len(ahead) and 0 < ahead.max() < np.inf):
        raise MethodError("A forecast's plot needs an ahead= that is finite and above 0.")
    if cumulative:
        has_many_lots = (lots := lots_of(fit)) is not None and len(lots.levels) > _MANY_LOTS
        points = _FEWEST_POINTS if has_many_lots else _COSTLY_POINTS if replace else _POINTS
        ahead = np.linspace(0, ahead[0], points) if len(ahead) == 1 else np.union1d(0.0, ahead)
    horizon = Horizon(None, ahead, until, future, replace, None, cumulative)
    counts = count_table(view.request, horizon, modes)
    parts = expected_by_mode(modes, horizon) if len(modes) > 1 else {}
    is_dated = has_calendar(timebase) and date_after(timebase, 2 * ahead[-1]) is not None
    past = _past_of(list(modes.values()) or [fit]) if is_dated else None
    times = ahead if cumulative else np.append(0.0, ahead)
    across = _days(timebase, times) if is_dated else times
    if cumulative:
        first = _running_total(ax, view, across, counts, parts, past)
    else:
        first = _by_period(ax, view, across, counts, parts)
        first = first if past is None else _past_periods(ax, timebase, ahead, past)
    ax.set(xlim=(first, across[-1]))
    if is_dated:
        _calendar(ax, timebase, across[0], first < across[0])
    else:
        since = f", from {timebase.as_of}" if timebase.as_of else ""
        ax.set(xlabel=f"Further service ({literal(timebase.unit or fit.prepared.response)}){since}")
    terms = "Failed units are replaced" if replace else "Failed units are not replaced"
    ax.set_title(terms + ", and future units are included" * (future is not None), loc="left", fontsize="medium")
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def _past_of(fits: list[Fit]) -> _Past | None:
    """None unless there are failures, and each has its date."""
    table, known = fits[0].prepared.table, fits[0].prepared.past
    failed = np.any([~fit.prepared.table.response.survived for fit in fits], axis=0) & (table.count > 0)
    if known is None or not failed.any() or not (dated := known.failures(table.row[failed], table.count[failed])):
        return None
    days, place = np.unique(dates.date2num(dated[0]), return_inverse=True)
    return _Past(days, np.bincount(place, dated[1]))


def _day(when: date | None) -> int:
    return (when or date.min).toordinal() - date.fromisoformat(dates.get_epoch()[:10]).toordinal()


def _days(timebase: Timebase, times: Array) -> Array:
    """After so much further time. They are the calendar's own, unless rounding to a day would show."""
    days = np.array([_day(date_after(timebase, time)) for time in times.tolist()], float)
    length = (hours_in(timebase.unit or "") or 0.0) / 24
    return days if (np.diff(times) * length >= 7).all() else _day(timebase.as_of) + times * length


def _running_total(
    ax: Axes, view: View, across: Array, counts: pl.DataFrame, parts: dict[Any, Array], past: _Past | None
) -> float:
    """It goes on from the failures so far. Gives where the plot begins."""
    so_far, first, bottom = 0.0, float(across[0]), 0.0
    if past is not None:
        span = across[-1] - across[0]
        first = min(max(past.days[0] - span / 20, across[0] - _LOOK_BACK * span), across[0])
        days = np.r_[first, past.days[(past.days > first) & (past.days < across[0])], across[0]]
        so_far, bottom = float(past.counts.sum()), float(past.by(days[:1])[0])
        ax.plot(
            days, past.by(days), drawstyle="steps-post", color=_PAST_COLOR, label=f"so far: {so_far:,.0f}", gid="past"
        )
    expected = counts["expected"].to_numpy()
    line_color: Any = "C0"
    if expected[-1]:  # with no failure there is only a limit
        label = f"expected: {figure(expected[-1], 2)} more"
        line_color = ax.plot(across, so_far + expected, label=label, gid="fit")[0].get_color()
    draw_band(
        ax, across, counts, view, line_color, lambda values: so_far + values, "" if view.side == "two" else "the count"
    )
    for mode, own in parts.items():
        ax.plot(across, so_far + own, "--", label=literal(f"of which {mode}: {figure(own[-1], 2)}"), gid="mode")
    ax.set(ylabel="Failures" if past is None else "Failures to date")
    ax.set_ylim(bottom=bottom)
    return first


def _by_period(ax: Axes, view: View, ends: Array, counts: pl.DataFrame, parts: dict[Any, Array]) -> float:
    middle, width, below = (ends[1:] + ends[:-1]) / 2, 0.85 * np.diff(ends), np.zeros(counts.height)
    labelled = {literal(f"expected, {mode}"): own for mode, own in parts.items()}
    for label, own in (labelled or {"expected": counts["expected"].to_numpy()}).items():
        ax.bar(middle, own, width, below, alpha=0.5, label=label, gid="fit")
        below = below + own
    limits = "limits" if view.side == "two" else f"{view.side} bound, from the median"
    label = f"{level_words(view.alpha)} {limits} ({'exact' if counts['exact'].all() else 'approx.'})"
    ax.vlines(middle, *edges(counts, view), color="black", label=label, gid="band")
    ax.set(ylabel="Failures in each period")
    return float(ends[0])


def _past_periods(ax: Axes, timebase: Timebase, ahead: Array, past: _Past) -> float:
    """As long as those to come, if those are alike and are days at least. Gives where the plot begins."""
    lengths = np.diff(ahead, prepend=0.0)
    ends = _days(timebase, lengths[0] * np.arange(-_LOOK_BACK * len(ahead), 1))
    if not np.allclose(lengths[:-1], lengths[0]) or np.diff(ends).min() < 1 - 1e-9:
        return float(ends[-1])
    ends = ends[min(max(int(np.searchsorted(ends, past.days[0])) - 1, 0), len(ends) - 2) :]
    middle, width = (ends[1:] + ends[:-1]) / 2, 0.85 * np.diff(ends)
    ax.bar(middle, np.diff(past.by(ends)), width, color=_PAST_COLOR, label="so far", gid="past")
    return float(ends[0])


def _calendar(ax: Axes, timebase: Timebase, now: float, has_past: bool) -> None:
    locator = dates.AutoDateLocator(tz="UTC", minticks=3, maxticks=9)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC", usetex=False))
    ax.set(xlabel=f"Date; the records end on {timebase.as_of}")
    if has_past:
        ax.axvline(now, color="black", linewidth=0.8, linestyle=":")
