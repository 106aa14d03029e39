"""Dates that can be read, but may mean something else."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..advice import call
from ..errors import DataError, warn
from ..numerics import Array
from .dates import DAY, SWAPPED, YEAR, Dates, Written, as_stamps, by_look, month_and_day

_EXCEL_1980 = 29_221  # a count of days since 1970 or 1960 stays below this for decades yet
_OLDEST_LIKELY = 75 * YEAR  # for a year whose century was guessed
_APART = 10 * YEAR  # from every other start, for a day that programs count from to be taken for a stand-in


class Rival(NamedTuple):
    """Other readings of some dates: each `date_format`, and the condition under which it is the right one."""

    formats: dict[str, str]
    doubt: str = ""  # why the usual reading is in doubt, even where it gives possible ages


def rivals(columns: Mapping[str, Written], day_first: bool | None) -> Iterator[Rival]:
    texts = [column for column in columns.values() if not column.is_typed]
    if not day_first:
        yield from _year_first(texts, is_open=day_first is None)
    yield from _short_months(texts)
    yield from _numbers(texts)
    yield from _swapped([c for role, c in columns.items() if role in ("start", "failed") or len(c.series) > 1])


def advice(rival: Rival, is_possible: Callable[[str], bool]) -> list[str]:
    """A sentence for each of its readings under which every unit has a possible life."""
    return [f"If {why}, pass {call(date_format=form)}." for form, why in rival.formats.items() if is_possible(form)]


def _year_first(texts: list[Written], is_open: bool) -> Iterator[Rival]:
    for column in texts:
        if (short := column.looks(r"^\d\d \d{1,2} \d\d$")).any():
            mark = column.parts["day"][int(short.argmax())][2]
            doubt = f"{column.cite(short)}, which is read with the year last, though it could come first."
            yield Rival({f"%y{mark}%m{mark}%d": "the year comes first"}, doubt * is_open)
            return


def _short_months(texts: list[Written]) -> Iterator[Rival]:
    """Jan-24 may be a month of 2024, or a day of some January."""
    for column in texts:
        if (short := column.looks(r"^\p{L}{3} \d\d$")).any():
            mark = column.parts["day"][int(short.argmax())][-3]
            yield Rival({f"%{name}{mark}%y": "it is a month and a year" for name in "bB"})
            return


_NUMBERS = {
    "days since 1970": "the numbers count days since 1970",
    "days since 1960": "they count days since 1960, as in SAS and Stata",
    "%d%m%y": "they are day, month and year",
    "%m%d%y": "they are month, day and year",
    "%y%m%d": "they are year, month and day",
    "%d%m%Y": "they are day, month and a year of four digits",
    "%m%d%Y": "they are month, day and a year of four digits",
    "%Y%m": "they are year and month",
}


def _numbers(texts: list[Written]) -> Iterator[Rival]:
    if not (numeric := [column for column in texts if not np.isnan(column.numbers).all()]):
        return
    largest, doubt = max(np.nanmax(column.numbers) for column in numeric), ""
    if largest < _EXCEL_1980 and (is_day := numeric[0].is_excel_day).any():
        day = as_stamps(by_look(numeric[0], None).moment[is_day][:1]).astype("M8[D]")[0]
        doubt = (
            f"{numeric[0].cite(is_day)}, which is read as Excel's number for {day}, and no such number is later than "
            f"1979. If that is right, pass {call(date_format='excel')}."
        )
    # Any small number is some second of 1970, so these are offered only for numbers of their own size.
    stamps = {"seconds since 1970": "they count seconds since 1970"} if largest > 1e8 else {}
    stamps |= {"milliseconds since 1970": "they count milliseconds since 1970"} if largest > 1e11 else {}
    is_years = all((abs(c.numbers[~np.isnan(c.numbers)] - 2000) < 100).all() for c in numeric)
    yield Rival({"%Y": "they are years"} if is_years else _NUMBERS | stamps, doubt)


def _swapped(columns: list[Written]) -> Iterator[Rival]:
    """Excel opens a foreign 04/03/2025 as a date in April, and leaves 15/03/2025 as text, having no 15th month."""
    text = stored = ""
    days = set()
    for column in columns:
        first, second = column.first_two_numbers
        if (np.fmax(first, second) <= 12).any():
            return
        text = text or (column.cite(first > 0) if (first > 0).any() else "")
    for column in columns if text else ():
        month, day = month_and_day(by_look(column, None).moment)
        days |= set(day[column.is_stored].tolist())
        moved = column.is_stored & (month != day)
        stored = stored or (column.cite(moved) if moved.any() else "")
    if stored and max(days) <= 12:
        doubt = (
            f"Every true date has a day of 12 or less ({stored}), and every date in text a day over 12 ({text}). Excel "
            "leaves a file so when it expects day and month in the other order, and the true dates then have the two "
            "swapped. If they are right, write all the dates in one way."
        )
        yield Rival({SWAPPED: "they are swapped"}, doubt)


def _on(dates: Dates, *days: str) -> Array:
    return np.isin(dates.moment // DAY, np.array(days, "M8[D]").astype(int))


def _before(dates: Dates, day: str) -> Array:
    return dates.moment < np.datetime64(day, "us").astype(float)


def is_stand_in(dates: Dates) -> Array:
    """Where a date is surely what a program writes for none: its first day or its last, or a date cell of 0."""
    is_first = _before(dates, "1753-01-02") | _on(dates, "1899-12-30", "1899-12-31")
    return is_first | ~(_before(dates, "2200-01-01") | np.isnan(dates.moment))


def stand_in_note(column: Written, dates: Dates, rows: Array) -> str:
    """For a refusal of these rows, if that is its likely cause."""
    where = rows & (is_stand_in(dates) | _on(dates, "1900-01-01", "1904-01-01", "1970-01-01", "2099-12-31"))
    return f" {column.cite(where)}, which programs write for no date: leave such cells empty." if where.any() else ""


def refuse_stand_ins(column: Written, dates: Dates, is_used: Array) -> None:
    if (where := is_stand_in(dates) & is_used).any():
        raise DataError(
            f"{column.cite(where)}, which programs write for no date.", advice="Give the true one, or leave it empty."
        )


def notice_unlikely(columns: Mapping[str, Written], dates: Mapping[str, Dates], is_running: Array) -> None:
    """Warn of dates that give possible ages, but may not give the true ones."""
    start, as_of = dates["start"], dates["as_of"]
    is_origin = _on(start, "1904-01-01", "1970-01-01") | (_before(start, "1901-01-01") & ~_before(start, "1900-01-01"))
    stand_ins = {
        "start": _on(start, "1900-01-01") | (is_origin & _is_apart(start)),
        "as_of": _on(as_of, "2099-12-31") & is_running,
    }
    for role, where in stand_ins.items():
        if where.any():
            warn(
                f"{columns[role].cite(where)}, which programs write for no date. It is taken as it stands, for "
                f"{where.sum():,} of the units. If the date is not known, leave it empty."
            )
    if (old := start.has_short_year & (as_of.moment - start.moment > _OLDEST_LIKELY)).any():
        year = as_stamps(start.moment[old][:1]).astype("M8[Y]")[0]
        warn(f"{columns['start'].cite(old)}, which is read as in {year}, to be before as_of. Write the year in full.")
    spans = {role: np.where(np.isnan(each.moment), np.nan, each.span) for role, each in dates.items()}
    coarse = next((role for role, span in spans.items() if (span > DAY).any()), None)
    if coarse and any((span <= DAY).any() for span in spans.values()):
        warn(
            f"{columns[coarse].cite(spans[coarse] > DAY)}, which has no day, though other dates have. It is read as "
            "the first day that it can be, so the ages that rest on it are only as good as that."
        )


def _is_apart(start: Dates) -> Array:
    """Where no other start is near, as none is to a day that a program counts from."""
    moments = np.unique(start.moment)
    gaps = np.diff(moments, prepend=-np.inf, append=np.inf)
    return np.isin(start.moment, moments[~(np.fmin(gaps[:-1], gaps[1:]) <= _APART)])
