"""The order, spacing, unit and end of a table's periods, from their headers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ..advice import call
from ..errors import DataError
from ..numerics import Array
from .labels import Kind, first_days, months_of, readings

_UNITS = {("months", 1): "months", ("months", 3): "quarters", ("months", 12): "years"}
_UNITS |= {("days", 1): "days", ("days", 7): "weeks", ("month names", 1): "months", ("month names", 3): "quarters"}
_UNIT_WORDS = {"day": "days", "month": "months", "year": "years", "q": "quarters", "quarter": "quarters"}
_UNIT_WORDS |= dict.fromkeys(["week", "wk", "cw", "kw"], "weeks")
_MONDAY = 4  # the first in 1970
_MOST_PERIODS = 10_000  # with those that have no column


@dataclass(frozen=True)
class Periods:
    """Columns in the order of time. `place` counts periods from the first, and skips any that has no column."""

    names: list[str]
    place: Array
    kind: Kind | None = None  # of the headers, if they can be read
    scale: str | None = None  # on which they are dates: the first begins at `origin`, and each lasts `step`
    origin: int = 0
    step: int = 1
    unit: str | None = None
    has_known_end: bool = False
    doubt: str = ""

    @classmethod
    def as_given(cls, names: Sequence[str], kind: Kind | None = None, doubt: str = "") -> "Periods":
        return cls(list(names), np.arange(len(names)), kind, doubt=doubt)

    def only(self, columns: slice) -> "Periods":
        place = self.place[columns]
        return replace(
            self, names=self.names[columns], place=place - place[0], origin=self.origin + place[0] * self.step
        )

    @property
    def last_day(self) -> date | None:
        if not self.has_known_end:
            return None
        after = np.array([self.origin + self.step * (self.place[-1] + 1)])
        return ((first_days(after) if self.scale == "months" else after) - 1).astype("M8[D]")[0].item()


def read_headers(names: Sequence[str], is_ordered: bool = False) -> Periods | None:
    """The largest set of these headers that are of one kind. The user may have said that they are in order."""
    found = []
    for kind, values in readings(names).items():
        is_dated = kind.scale in ("days", "months") and not kind.form and kind.length < 12
        if (len(values) > 1 or is_dated or len(names) == 1) and (periods := _of_kind(kind, values, is_ordered)):
            found.append(periods)

    def rank(periods: Periods) -> tuple[float, bool, bool]:
        """202507 is a number too, so a date counts for more. Of 01/07 and 01/08, months are likelier than days."""
        is_number = periods.kind is None or periods.kind.scale == "numbers"
        return len(periods.names) * (1 if is_number else 1.9), not periods.doubt, periods.scale != "days"

    return max(found, key=rank, default=None)


def _of_kind(kind: Kind, values: dict[str, int], is_ordered: bool) -> Periods | None:
    """None if these headers make no sense so."""
    if len(set(values.values())) < len(values):
        return None
    if kind.scale == "numbers":
        return _numbered(kind, values, is_ordered)
    if kind.scale == "month names":
        return _named_months(kind, values, is_ordered)
    names = sorted(values, key=values.__getitem__)
    at = np.array([values[name] for name in names])
    periods = _days(kind, names, at) if kind.scale == "days" else _spaced(kind, names, at, "months", kind.length)
    is_regular = periods.unit and periods.place[-1] < 2 * len(names)
    if kind.form.startswith("short year") and not (is_regular and periods.step < 12):
        return None  # Jul 14, Jul 21, Jul 28
    if (kind.form == "excel" or kind.length == 12) and not (is_regular and periods.unit != "days" and len(names) > 1):
        return None
    if kind.form == "short year or day" or re.search(r"\b(fy|fiscal)\b", kind.words):
        return replace(periods, has_known_end=False)
    return periods


def _spaced(kind: Kind, names: list[str], at: Array, scale: str, length: int) -> Periods:
    """Periods on a grid. Where a label names less than a period, it may stand for its start or for its end."""
    step = int(np.gcd.reduce(np.diff(at))) or length
    place, unit = (at - at[0]) // step, _UNITS.get((scale, step))
    if place[-1] > _MOST_PERIODS:
        raise DataError(
            f"The headers {names[0]!r} and {names[-1]!r} are {place[-1]:,} periods apart.", advice="Mend them."
        )
    begins = (at[0] - _MONDAY * (scale == "days")) % step == 0
    ends = scale != "days" and (at[0] + length) % step == 0
    origin = int(at[0] + length - step if ends else at[0])
    is_known = scale != "month names" and bool(step == length or (unit and (begins or ends)))
    doubt = ""
    if (gap := np.diff(place) > 1).any():
        before, after = names[gap.argmax() : gap.argmax() + 2]
        doubt = (
            f"There is no column for {place[-1] + 1 - len(names):,} of the periods, first between {before!r} and "
            f"{after!r}. They are taken to have had no returns. If they had some, add their columns."
        )
    return Periods(names, place, kind, scale, origin, step, unit, is_known, doubt)


def _days(kind: Kind, names: list[str], days: Array) -> Periods:
    """Dates that may stand for months, as Excel's do, or for weeks or days."""
    months, gaps = months_of(days), np.diff(days)
    day = days - first_days(months)
    is_at_edge = bool((day == 0).all() or (months_of(days + 1) > months).all())
    is_monthly = is_at_edge or np.ptp(day) == 0 or ((abs(gaps - 30) <= 5).all() and np.ptp(gaps) > 0)
    if len(names) == 1:
        return Periods.as_given(names, kind)
    if is_monthly and np.diff(months).all():
        periods = _spaced(kind, names, months, "months", 1)
        if not is_at_edge and kind.form.endswith("first") and day.max() < 12:  # 07/01, 07/02 are days too
            return Periods(names, periods.place, kind, doubt=periods.doubt)
        return replace(periods, has_known_end=periods.has_known_end and is_at_edge)
    if np.gcd.reduce(gaps) == gaps.min():
        return _spaced(kind, names, days, "days", kind.length)
    return Periods.as_given(names, kind, _uneven(names, gaps))


def _named_months(kind: Kind, values: dict[str, int], is_ordered: bool) -> Periods:
    """With no year, the months are taken to span as little as they can. A whole year begins where the table does."""
    names = sorted(values, key=values.__getitem__)
    months = np.array([values[name] for name in names])
    gaps = np.diff(months, prepend=months[-1] - 12)
    turns = [names[first:] + names[:first] for first in range(len(names))]
    shortest = [turn for turn, gap in zip(turns, gaps, strict=True) if gap == gaps.max()]
    given = list(values)
    orders = [given] if is_ordered and given in turns else [each for each in (given, given[::-1]) if each in shortest]
    if not orders and given in turns and len(given) > 2:
        orders = [given]
    if not orders and len(shortest) > 1:
        raise DataError(
            "The months are out of order, and have no year to tell which is first.",
            advice=f"List them in {call(periods=...)}.",
        )
    names = (orders or shortest)[0]
    at = values[names[0]] + np.array([(values[name] - values[names[0]]) % 12 for name in names])
    return _spaced(kind, names, at, "month names", 1)


def _numbered(kind: Kind, values: dict[str, int], is_ordered: bool) -> Periods:
    """Ages, or periods of a year that begin again at 1. A number alone does not tell how long its period was."""
    names, numbers = list(values), np.array(list(values.values()))
    words = re.findall(r"[^\W\d_]+", kind.words)
    unit = _UNIT_WORDS.get(words[0]) if len(words) == 1 and "-#" not in kind.words else None

    def counts_up(numbers: Array) -> bool:
        is_new_year = np.isin(numbers[:-1], (4, 12, 13, 52, 53)) & (numbers[1:] == 1)
        return bool(((np.diff(numbers) == 1) | is_new_year).all())

    if not (counts_up(numbers) or is_ordered):
        if not ((np.diff(numbers) < 0).all() or counts_up(numbers[::-1])):
            order = np.argsort(numbers)  # such as 1, 10, 11, 2, which a pivot sorted as text
            names, numbers = (
                ([names[i] for i in order], numbers[order]) if counts_up(numbers[order]) else (names, numbers)
            )
        elif unit:
            names, numbers = names[::-1], numbers[::-1]
        elif "-#" not in kind.words and "ago" not in words:
            doubt = (
                "The headers count down, and the first column is taken as the earliest period. If it is the latest, "
                f"pass {call(periods=names[::-1])}."
            )
            return Periods.as_given(names, kind, doubt)
    if counts_up(numbers):
        return replace(Periods.as_given(names, kind), unit=unit)
    return Periods.as_given(names, kind, _uneven(names, np.diff(numbers)) if np.ptp(np.diff(numbers)) else "")


def _uneven(names: list[str], gaps: Array) -> str:
    at = int((gaps != gaps[0]).argmax())
    return (
        f"The headers do not step evenly, as from {names[at]!r} to {names[at + 1]!r}, but each column is taken as one "
        "period of the same length. If they differ, give the ages yourself, in columns lower, upper and count."
    )
