"""How long each lot was watched, and how old it is now.

A lot is watched from its first filled cell to its last. In a table by calendar period the lots begin in different
columns, and one that stops short of the last column has left its warranty. In a table by age all begin in the first
column, and the lots that have left warranty all look alike: only their dates or their order tell their real ages.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from ..data import frames
from ..errors import DataError, warn
from ..numerics import Array
from .labels import Kind, months_of, readings
from .periods import Periods
from .returns import Returns, holes

_STEPS = {"months": ("months", 1), "quarters": ("months", 3), "years": ("months", 12)}
_STEPS |= {"weeks": ("days", 7), "days": ("days", 1)}


class Service(NamedTuple):
    """For each lot: the period in which it began, the periods for which it was watched, and its real age."""

    first: Array
    watched: Array
    age_now: Array
    is_by_calendar: bool


class LotDates(NamedTuple):
    column: pl.Series
    kind: Kind
    values: Array

    def on(self, scale: str, step: int) -> Array | None:
        """The values on the scale of periods of this length, unless they are too coarse for those."""
        is_in_days = self.kind.scale == "days"
        if is_in_days and scale != "days":
            return months_of(self.values)
        return self.values if is_in_days == (scale == "days") and self.kind.length <= step else None

    def cite(self, lot: int, table: Returns) -> str:
        return f"Row {table.row[lot]} has {str(self.column[lot])!r} in column {self.column.name!r}"


def service(table: Returns) -> Service:
    is_filled = ~np.isnan(table.cells)
    if (hole := holes(table.cells)).any():
        lot, column = np.argwhere(hole)[0]
        raise DataError(
            f"Row {table.row[lot]} is empty under {table.periods.names[column]!r}, between two periods of service.",
            advice="Write 0 for no returns.",
        )
    place, served = table.periods.place, is_filled.any(axis=1)
    first, last = is_filled.argmax(axis=1), len(place) - 1 - is_filled[:, ::-1].argmax(axis=1)
    start = np.where(served, place[first], place[-1] + 1)
    watched = np.where(served, place[last] + 1 - start, 0)

    if first[served].any() or (table.periods.scale and (last[served] == len(place) - 1).all()):
        dated, is_checked = _starts_by_dates(table, start)
        lots = Service(dated, watched + start - dated, place[-1] + 1 - dated, True)
        left = lots.watched[lots.watched < lots.age_now]
        is_even = (is_checked or _is_staircase(first[served])) and (left == lots.watched.max()).all()
    else:
        if table.periods.scale:
            warn(
                f"The headers are dates, but every lot begins under {table.periods.names[0]!r} and they end apart, as "
                "in a table by age. It is read as one, so check that each return stands under its lot's age."
            )
        real = _ages_by_dates(table, watched)
        real = _ages_by_order(watched) if real is None else real
        lots = Service(start, watched, watched if real is None else real, False)
        is_even = real is not None or _is_staircase(last[served])
    steps_evenly = len(set(np.diff(first[served]))) <= 1 and len(set(np.trim_zeros(np.diff(last[served])))) <= 1
    if not (is_even or steps_evenly):
        warn(
            "The lots' periods of service do not step evenly. Each lot's age is counted from its first filled cell "
            "to its last, so check that a period without returns has 0, and is not empty."
        )
    return lots


def _is_staircase(columns: Array) -> bool:
    """Whether the steps are even, with as many lots on each, as when several plants ship in every period."""
    steps, lots = np.unique(columns, return_counts=True)
    return len(set(np.diff(steps))) <= 1 and len(set(lots)) <= 1


def _lot_dates(table: Returns) -> Iterator[LotDates]:
    """Each reading of each column that gives every lot a date. Numbers that only could be dates are lots' numbers."""
    for series in table.others:
        may_be_dates = frames.is_text(series) or series.dtype.is_integer() or series.dtype in (pl.Date, pl.Datetime)
        if not may_be_dates or frames.blank(series).any():
            continue
        texts = frames.unnamed(series).cast(pl.String).to_list()
        for kind, values in readings(list(set(texts))).items():
            is_guess = kind.scale == "numbers" or kind.form in ("excel", "short year or day")
            is_guess |= kind.length == 12 and table.periods.unit != "years"
            if not is_guess and len(values) == len(set(texts)):
                yield LotDates(series, kind, np.array([values[text] for text in texts]))


def _starts_by_dates(table: Returns, start: Array) -> tuple[Array, bool]:
    """Each lot's first period, and whether a date of each lot was held against it.

    Service begins in the period of the date or in the next. A date may also be of a lot's making, long before its
    service, so it overrules no cell: it moves a start only back into periods that have no column.
    """
    periods, against = table.periods, []
    end = periods.place[-1] + 1
    for dates in _lot_dates(table):
        if not periods.scale or (values := dates.on(periods.scale, periods.step)) is None:
            continue
        waits = start - (values - periods.origin) // periods.step
        if "month names" in (periods.scale, dates.kind.scale):
            year = max(12 // periods.step, 1)
            waits = (waits + year // 3) % year - year // 3
        served = start < end
        if not served.any() or (waits[served] < 0).all() or (np.ptp(values) == 0 and (waits[served] <= 0).all()):
            continue  # such as the end of a warranty, or the day of the report
        usual = np.clip(waits[served].min(), 0, 1)
        column_before = np.append(-1, periods.place)[np.searchsorted(periods.place, start)]
        dated = np.where(served, np.clip(start - waits + usual, column_before + 1, start), start)
        waits = waits - (start - dated)
        longest = 1 if dates.kind.scale == "days" and periods.unit != "days" else usual  # a day may be a period's last
        if not (wrong := (waits > longest) | ((waits < 0) & served)).any():
            return dated, True
        against.append((int(wrong.sum()), dates, int(wrong.argmax()), waits))
    if against:
        _, dates, lot, waits = min(against, key=lambda each: each[0])
        name = periods.names[min(np.searchsorted(periods.place, start[lot]), len(periods.names) - 1)]
        found = f"its first filled cell is under {name!r}" if start[lot] < end else "no filled cell"
        remedy = (
            "its ages are too long: empty the cells before it was in service."
            if waits[lot] < 0
            else "its ages are too short: give it a count for every period since, with 0 for no returns."
        )
        warn(
            f"{dates.cite(lot, table)}, but {found}. Ages are counted from the first filled cell. If that lot's "
            f"service began at its date, {remedy}"
        )
    return start, bool(against)


def _ages_by_dates(table: Returns, watched: Array) -> Array | None:
    """The real ages in a table by age, if some lot dates give the young lots just the ages that they have."""
    cover, against = watched.max(), None
    for dates in _lot_dates(table):
        if np.ptp(dates.values) == 0:
            continue
        for scale, step in _likely_steps(dates, table.periods):
            if (values := dates.on(scale, step)) is None:
                continue
            if dates.kind.scale == "month names":  # with no year, they follow one another down the table, or up it
                values = np.unwrap(values, period=12)
            period = values // step if scale == "months" else (values - values.max()) // step
            youngest = np.argmin(np.where(watched > 0, watched - period / (1 + np.ptp(period)), np.inf))
            real = np.maximum(watched[youngest] + period[youngest] - period, 0)
            if not (wrong := np.minimum(real, cover) != watched).any():
                return real
            against = against or dates.cite(int(wrong.argmax()), table)
    if against:
        warn(
            f"{against}, which does not agree with the periods that it has filled, beside the other lots. Its age is "
            "counted from its cells, so check that a period without returns has 0, and is not empty."
        )
    return None


def _likely_steps(dates: LotDates, periods: Periods) -> list[tuple[str, int]]:
    """The lengths that a period may have: what its header says, or else first the usual time between lots."""
    if periods.unit:
        return [_STEPS[periods.unit]]
    gap = np.median(np.diff(np.unique(dates.values))) * (1 if dates.kind.scale == "days" else 30)
    days = {unit: step * (1 if scale == "days" else 30) for unit, (scale, step) in _STEPS.items()}
    return [_STEPS[unit] for unit in sorted(_STEPS, key=lambda unit: abs(np.log(days[unit] / gap)))]


def _ages_by_order(watched: Array) -> Array | None:
    """The real ages in a table by age, with the staircase of the young lots carried on through the old ones.

    The lots stand in the order of their ages, in one staircase or in one for each plant. None if they do not.
    """
    if (np.diff(watched) > 0).sum() > (np.diff(watched) < 0).sum():  # the newest is first
        real = _ages_by_order(watched[::-1])
        return None if real is None else real[::-1]
    real = watched.copy()
    for lots in np.split(np.arange(len(watched)), np.flatnonzero(np.diff(watched) > 0) + 1):
        ages, on_step = np.unique(watched[lots][watched[lots] > 0], return_counts=True)
        if len(ages) < 2:
            if len(lots) < len(watched):
                return None
            continue
        # The last step may be short, where the lots come less often than the periods and the warranty cuts it.
        steps = np.diff(ages)
        is_even = len(set(steps[:-1])) <= 1 and len(set(on_step[:-1])) == 1
        if not is_even or steps[-1] > steps[0] or on_step[-1] % on_step[0]:
            return None
        oldest = lots[: on_step[-1]]
        real[oldest] = ages[-2] + steps[0] * (1 + np.arange(len(oldest))[::-1] // on_step[0])
    return real
