"""Dates as people write them, and as Excel stores them, read as microseconds since 1970."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from ..advice import call
from ..data import frames
from ..errors import DataError
from ..numerics import Array

DAY = 86_400e6  # microseconds
YEAR = 365.25 * DAY
SWAPPED = "swapped"
_EPOCH = datetime(1970, 1, 1)
_EXCEL_1970 = 25_569  # Excel's number for the day from which Polars counts
_EXCEL_DAYS = (10_000, 80_000)  # 1927 to 2119. Other numbers are more likely years, hours or codes
_COUNT = r"(days|seconds|milliseconds) since (\d{4})(-\d\d-\d\d)?"
_TICKS = {"days": DAY, "seconds": 1e6, "milliseconds": 1e3}
_YEARS_AHEAD = 10  # a two-digit year further past as_of is of the century before; a nearer one is a plan or a slip
_BLANKS = ["", "-", "--", "na", "n/a", "nan", "nat", "null", "none"]
_CLOCK = r"(?i)[T ,]+(\d{1,2}:\d{2}(?::\d{2}(?:\.\d+)?)?\s*(?:[AP]M)?)\s*(Z|UTC|[+-]\d\d(?::?\d\d)?)?$"
_CLOCKS = ("%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f%p", "%I:%M%p")
# These are cut to three letters, since older versions of Polars panic on a short name where a long one may stand.
_LONG_MONTHS = ["January", "February", "March", "April", "June", "July", "August"]
_LONG_MONTHS += ["September", "October", "November", "December"]
# What a date looks like once its parts are set off by single spaces, and its format. Polars would read a year of
# two digits as one of the first century, so the look decides.
_FORMATS = {
    r"^\d{4} \d{1,2} \d{1,2}$": "%Y %m %d",
    r"^\d{8}$": "%Y%m%d",
    r"^\d{4} \p{L}+ \d{1,2}$": "%Y %b %d",
    r"^\d{1,2} \p{L}+ \d{4}$": "%d %b %Y",
    r"^\d{1,2} \p{L}+ \d{2}$": "%d %b %y",
    r"^\p{L}+ \d{1,2} \d{4}$": "%b %d %Y",
    r"^\p{L}+ \d{1,2} \d{2}$": "%b %d %y",
}
_MONTH_FORMATS = {
    r"^\d{4} \d{1,2}$": "%Y %m",
    r"^\d{1,2} \d{4}$": "%m %Y",
    r"^\d{4} \p{L}+$": "%Y %b",
    r"^\p{L}+ \d{4}$": "%b %Y",
}
_EITHER_WAY = r"^([0-9]{1,2}) ([0-9]{1,2}) (?:\d{2}|\d{4})$"
_SHORT_YEAR = r"^(\d{1,2}|\p{L}+) (\d{1,2}|\p{L}+) \d{2}$"


class Dates(NamedTuple):
    """Row by row, with NaN where there is none. A date stands for a whole day, and 2024-01 for a whole month."""

    moment: Array  # at which that stretch begins
    span: Array  # its length, which is 0 where there is a time of day
    has_short_year: Array

    def is_before(self, other: "Dates") -> Array:
        """Whether it is so, whenever in their stretches the two were."""
        return (self.moment < other.moment) & (self.moment + self.span <= other.moment)

    def where(self, rows: Array, other: "Dates") -> "Dates":
        """These dates in those rows, and the other's elsewhere."""
        return Dates(*(np.where(rows, mine, theirs) for mine, theirs in zip(self, other, strict=True)))

    @property
    def is_given(self) -> Array:
        return ~np.isnan(self.moment)

    def take(self, rows: Array) -> "Dates":
        return Dates(*(part[rows] for part in self))

    def repeated(self, rows: int) -> "Dates":
        """A single date serves for every row."""
        return Dates(*(np.broadcast_to(part, rows) for part in self))

    def until(self, last: "Dates") -> "Dates":
        """Without those that came after it."""
        return self._replace(moment=np.where(last.is_before(self), np.nan, self.moment))


class Written:
    """A column of dates as it was given, taken apart once for every reading that is tried."""

    def __init__(self, label: str, series: pl.Series) -> None:
        self.label, self.series = label, frames.unnamed(series)
        self.is_typed = series.dtype in (pl.Date, pl.Datetime)

    @cached_property
    def parts(self) -> pl.DataFrame:
        """Each value's `text`; its `day` as written, `clock` and `zone`; and its `date`, with single spaces."""
        if self.is_typed:
            blank = pl.repeat(None, len(self.series), dtype=pl.String, eager=True)
            return pl.DataFrame(dict.fromkeys(["text", "day", "date", "clock", "zone"], blank))
        text = _text(self.series)
        text = text.set(text.str.to_lowercase().is_in(_BLANKS).fill_null(False), None)
        day = text.str.replace(_CLOCK, "")
        date = day.str.replace(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+", "")
        date = date.str.replace(r"(?i)(\d)(st|nd|rd|th)\b", "$1")
        date = date.str.replace_many(_LONG_MONTHS, [name[:3] for name in _LONG_MONTHS], ascii_case_insensitive=True)
        date = date.str.replace(r"(?i)\bsept\b", "Sep").str.replace(r"^(\d{1,2})(\p{L}{3})(\d+)$", "$1 $2 $3")
        date = date.str.replace_all(r"[-/.,\s]+", " ").str.strip_chars()
        clock, zone = (text.str.extract(_CLOCK, group) for group in (1, 2))
        return pl.DataFrame(
            {"text": text, "day": day, "date": date, "clock": clock.str.replace_all(" ", ""), "zone": zone}
        )

    @cached_property
    def numbers(self) -> Array:
        return self.parts["text"].cast(pl.Float64, strict=False).to_numpy()

    @cached_property
    def first_two_numbers(self) -> tuple[Array, Array]:
        """Of each date such as 03/04/2026, and NaN for any other."""
        first, second = (self.parts["date"].str.extract(_EITHER_WAY, group).cast(pl.Float64) for group in (1, 2))
        return first.to_numpy(), second.to_numpy()

    @property
    def is_given(self) -> Array:
        return ~frames.absent(self.series if self.is_typed else self.parts["text"])

    @property
    def is_stored(self) -> Array:
        """Where a spreadsheet would have held a true date: it comes out typed, as 2026-03-31, or as a count of days."""
        return self.is_given if self.is_typed else self.looks(r"^\d{4} \d\d \d\d$") | self.is_excel_day

    @property
    def is_excel_day(self) -> Array:
        is_padded = self.looks(r"^0")  # 010324 is a date in digits, since no count is written so
        return (self.numbers >= _EXCEL_DAYS[0]) & (self.numbers <= _EXCEL_DAYS[1]) & ~is_padded

    def looks(self, pattern: str) -> Array:
        return self.parts["date"].str.contains(pattern).fill_null(False).to_numpy()

    def cite(self, where: Array) -> str:
        """Name the first such cell, and its value."""
        row = int(where.argmax())
        value = str(self.series[row]) if self.is_typed else self.series[row]
        return f"{self.label if len(self.series) == 1 else f'{self.label} in row {row}'} is {value!r}"


def _text(series: pl.Series) -> pl.Series:
    if series.dtype == pl.Object or series.dtype.is_nested() or series.dtype in (pl.Duration, pl.Binary):
        series = pl.Series([None if each is None else str(each) for each in series], dtype=pl.String)
    text = series.cast(pl.String).str.strip_chars()
    return text.str.replace(r"\.0+$", "") if series.dtype.is_numeric() else text


def read_dates(columns: Mapping[str, Written], day_first: bool | None, date_format: str | None) -> dict[str, Dates]:
    """The columns, of which one is `as_of`. One order of day and month serves all."""
    if not (day_first is None or isinstance(day_first, bool | np.bool_)):
        raise DataError(f"day_first must be True, False or None, not {day_first!r}.")
    is_pattern = isinstance(date_format, str) and "%" in date_format
    if not is_pattern:
        day_first = _order(columns, day_first)
    found = {role: by_look(column, day_first) for role, column in columns.items()}
    if date_format is not None:
        stated = {role: _by_format(column, found[role], role, date_format) for role, column in columns.items()}
        if all(np.isnan(dates.moment).all() for dates in stated.values()):
            raise DataError(
                f"No date is written as {call(date_format=date_format)} says.", advice="Mend it, or leave it out."
            )
        for role, dates in stated.items():
            # What a pattern does not fit may still be a plain 2026-03-31, but a number is then no count of Excel's.
            is_stated = ~np.isnan(dates.moment) | (columns[role].is_excel_day & is_pattern)
            found[role] = dates.where(is_stated, found[role])
    for role, column in columns.items():
        if (unread := column.is_given & np.isnan(found[role].moment)).any():
            how = f"by {call(date_format=date_format)}" if is_pattern else "as a date"
            raise DataError(
                f"{column.cite(unread)}, which cannot be read {how}.",
                advice="Write it as in 2026-03-31, or leave it empty.",
            )
    latest = np.fmax.reduce(found["as_of"].moment, initial=np.nan) + _YEARS_AHEAD * YEAR
    return {role: _in_its_century(dates, latest) for role, dates in found.items()}


def _order(columns: Mapping[str, Written], day_first: bool | None) -> bool:
    """Whether the day comes first, by what was asked or by any row in which one of the two is over 12."""
    seen: dict[str, str] = {}
    for column in columns.values():
        first, second = column.first_two_numbers
        for kind, where in (("day", first > 12), ("month", second > 12), ("either", abs(first - second) > 0)):
            if where.any():
                seen.setdefault(kind, column.cite(where))
    if day_first is not None:
        if against := seen.get("month" if day_first else "day"):
            raise DataError(f"{against}, which is no date with {call(day_first=bool(day_first))}.")
        return bool(day_first)
    if "day" in seen and "month" in seen:
        raise DataError(
            f"The dates mix two orders: {seen['day']}, but {seen['month']}.", advice="Write them all in one way."
        )
    if list(seen) == ["either"]:
        raise DataError(
            f"{seen['either']}, in which either number may be the day, and no other row settles it.",
            advice=f"Pass {call(day_first=True)} or {call(day_first=False)}.",
        )
    return "day" in seen


def by_look(column: Written, day_first: bool | None) -> Dates:
    """Each value that has the look of a date. With no `day_first`, one such as 03/04/2026 has not."""
    if column.is_typed:
        return _from_typed(column.series)
    formats = dict(_FORMATS)
    if day_first is not None:
        order = "%d %m" if day_first else "%m %d"
        formats |= {r"^\d{1,2} \d{1,2} \d{4}$": f"{order} %Y", r"^\d{1,2} \d{1,2} \d{2}$": f"{order} %y"}
    date = column.parts["date"]
    days = _parsed(date, formats)
    months = _parsed(date, _MONTH_FORMATS, is_month=True)
    is_month = ~np.isnan(months) & np.isnan(column.numbers)  # the number 2024.1 may be January or October
    moment = np.where(is_month, months, days) + _time_of_day(column.parts)
    moment = np.where(column.is_excel_day, _counted(column.numbers - _EXCEL_1970, DAY), moment)
    span = _day_long(moment)
    span[is_month] = _months_long(moment[is_month], 1)
    return Dates(moment, span, column.looks(_SHORT_YEAR))


def _parsed(date: pl.Series, formats: Mapping[str, str], is_month: bool = False) -> Array:
    text, first = (pl.col("date") + " 1", " %d") if is_month else (pl.col("date"), "")
    days = pl.coalesce(
        pl.when(pl.col("date").str.contains(look)).then(text).str.to_date(form + first, strict=False)
        for look, form in formats.items()
    )
    return date.to_frame("date").select(days.cast(pl.Int64) * DAY).to_series().to_numpy()


def _time_of_day(parts: pl.DataFrame) -> Array:
    """In UTC. It is 0 where there is no clock, and NaN where that cannot be read."""
    clock, zone = pl.col("clock"), pl.col("zone")
    times = pl.coalesce(clock.str.to_time(form, strict=False) for form in _CLOCKS).cast(pl.Int64) / 1e3
    hours, minutes = (zone.str.extract(r"[+-](\d\d):?(\d\d)?", group).cast(pl.Int64).fill_null(0) for group in (1, 2))
    ahead_of_utc = pl.when(zone.str.starts_with("-")).then(-60e6).otherwise(60e6) * (60 * hours + minutes)
    return parts.select(pl.when(clock.is_null()).then(0).otherwise(times) - ahead_of_utc).to_series().to_numpy()


def _from_typed(series: pl.Series) -> Dates:
    stamps = series.cast(pl.Datetime("us")) if series.dtype == pl.Date else series
    moment, local = (
        each.dt.epoch("us").cast(pl.Float64).to_numpy() for each in (stamps, stamps.dt.replace_time_zone(None))
    )
    return Dates(moment, _day_long(local), np.zeros(len(series), bool))


def _by_format(column: Written, usual: Dates, role: str, date_format: str) -> Dates:
    """The values that `date_format` speaks of."""
    if date_format == SWAPPED:
        month, day = month_and_day(usual.moment)
        swapped = _months_later(usual.moment - (day - 1) * DAY, day - month)
        is_swapped = column.is_stored & (day <= 12) & (role not in ("as_of", "observed_from") or len(day) > 1)
        return usual._replace(moment=np.where(is_swapped, swapped + (month - 1) * DAY, np.nan))
    if date_format == "excel":
        date_format = "days since 1899-12-30"
    if isinstance(date_format, str) and (count := re.fullmatch(_COUNT, date_format)):
        origin = _by_pattern(count[2] + (count[3] or "-01-01"), "%Y-%m-%d")
        moment = origin + _counted(column.numbers, _TICKS[count[1]])
        moment = np.where(abs(moment) < 8000 * YEAR, moment, np.nan)  # a calendar ends at the year 9999
        return Dates(moment, _day_long(moment), np.zeros(len(moment), bool))
    if isinstance(date_format, str) and re.search("%[yYG]", date_format):
        return _from_pattern(column, date_format)
    raise DataError(
        f"date_format must be a pattern with a year, such as '%y-%m-%d'; a count such as 'days since 1970' or 'excel'; "
        f"or {SWAPPED!r}. It is {date_format!r}."
    )


def _from_pattern(column: Written, pattern: str) -> Dates:
    is_in_digits = re.fullmatch("(%[dmyYHMSj])+", pattern)
    width = len(datetime(2000, 1, 1).strftime(pattern)) if is_in_digits else 0

    def read(texts: pl.Series) -> Array:
        found = {text: _by_pattern(text, pattern, width) for text in texts.drop_nulls().unique()}
        return np.array([found.get(text, np.nan) for text in texts.to_list()], float)

    has_clock = re.search("%[HIX]", pattern)
    moment = read(column.parts["text"]) if has_clock else read(column.parts["day"]) + _time_of_day(column.parts)
    if re.search("%[djuwaA]", pattern):
        span = _day_long(moment)
    elif re.search("%[UWV]", pattern):
        raise DataError(
            f"The weeks of {call(date_format=pattern)} need a day too, such as %u.", advice="Write whole dates."
        )
    else:
        span = _months_long(moment, 1 if re.search("%[mbB]", pattern) else 12)
    return Dates(moment, span, ~np.isnan(moment) & ("%y" in pattern))


def _by_pattern(text: str, pattern: str, width: int = 0) -> float:
    """A pattern of digits alone has a `width`. Stored as a number, such a date loses the 0 at its head."""
    if width and len(text) not in (width - 1, width):
        return np.nan
    try:
        moment = datetime.strptime(text.zfill(width), pattern)
    except (ValueError, re.error):
        return np.nan
    in_utc = moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    return (in_utc - _EPOCH) / timedelta(microseconds=1)


def _counted(numbers: Array, tick: float) -> Array:
    """A fraction of a day is stored inexactly, so it is taken to the nearest second."""
    return np.round(numbers * 86_400) * 1e6 if tick == DAY else numbers * tick


def _day_long(moment: Array) -> Array:
    return np.where(moment % DAY == 0, DAY, 0.0)


def _in_its_century(dates: Dates, latest: float) -> Dates:
    if not (is_ahead := dates.has_short_year & (dates.moment > latest)).any():
        return dates
    return dates._replace(moment=np.where(is_ahead, _months_later(dates.moment, -1200), dates.moment))


def as_stamps(moment: Array) -> Array:
    """As NumPy's datetimes."""
    return np.where(np.isnan(moment), np.datetime64("NaT"), np.nan_to_num(moment).astype("M8[us]"))


def month_and_day(moment: Array) -> tuple[Array, Array]:
    """Both from 1. They mean nothing where the moment is NaN."""
    stamps = np.nan_to_num(moment).astype("M8[us]")
    months = stamps.astype("M8[M]")
    return months.astype(int) % 12 + 1, (stamps.astype("M8[D]") - months).astype(int) + 1


def _months_later(moment: Array, months: Array | int) -> Array:
    first = np.nan_to_num(moment).astype("M8[us]").astype("M8[M]")
    return moment + ((first + months).astype("M8[us]") - first.astype("M8[us]")).astype(float)


def _months_long(moment: Array, months: int) -> Array:
    return _months_later(moment, months) - moment
