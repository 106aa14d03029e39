"""What a period's header, or a lot's date, may stand for.

One label seldom tells: Jul-25 may be a month or a day, and 2025 a year or a number. So each gets every reading that it
can have, and those of a table settle it together.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from .dates import DAY, Written, by_look

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_YEARS = range(1950, 2101)
_SHORT_YEARS = range(13, 50)  # a lesser number may as well be a month
_EPOCH = date(1970, 1, 1)


class Kind(NamedTuple):
    """Labels of one kind are written alike.

    `scale` is what their values count: "days" or "months" since 1970; "month names", from 0 for January; or "numbers".
    """

    scale: str
    length: int = 1  # of the stretch that one label names, on that scale
    form: str = ""  # for a reading that is only a guess: "day first", "short year", "excel", ...
    words: str = ""  # that stand beside the date or the number


def readings(texts: Sequence[str]) -> dict[Kind, dict[str, int]]:
    """For each kind, the texts that can be read so, with their values."""
    found: dict[Kind, dict[str, int]] = {}
    for text, kind, value in _as_days([text for text in texts if _may_be_a_day(text)]):
        found.setdefault(kind, {})[text] = value
    for text in texts:
        for kind, value in (*_as_date(text), *_as_number(text)):
            found.setdefault(kind, {})[text] = value
    return found


def months_of(days: np.ndarray) -> np.ndarray:
    """Both are counted since 1970."""
    return days.astype("M8[D]").astype("M8[M]").astype(int)


def first_days(months: np.ndarray) -> np.ndarray:
    return months.astype("M8[M]").astype("M8[D]").astype(int)


def _may_be_a_day(text: str) -> bool:
    """It has three parts, or is a number such as 45839 or 20250701. Others are spared the slower parse."""
    return len(re.findall(r"\d+|[^\W\d_]+", text)) > 2 or bool(re.match(r"\s*(\d{5}|\d{8})(?!\d)", text))


def _as_days(texts: list[str]) -> Iterator[tuple[str, Kind, int]]:
    """Whole dates, which are read as `ages` reads them."""
    if not texts:
        return
    written = Written("", pl.Series(texts, dtype=pl.String))
    day_first, month_first = by_look(written, True), by_look(written, False)
    is_plain, is_excel = day_first.moment == month_first.moment, written.is_excel_day
    is_either = written.looks(r"^\d{1,2} \d{1,2} \d+$")
    forms = [
        ("", day_first, is_plain & ~is_excel & ~is_either),
        ("day first", day_first, is_either),
        ("month first", month_first, is_either),
        ("excel", day_first, is_excel),
    ]
    for form, dates, where in forms:
        for place in np.flatnonzero(where & ~np.isnan(dates.moment) & (dates.span <= DAY)).tolist():
            yield texts[place], Kind("days", 1, form), int(dates.moment[place] // DAY)


def _as_number(text: str) -> Iterator[tuple[Kind, int]]:
    if found := re.fullmatch(r"(\D*)(\d{1,9})(?:\.0|st|nd|rd|th)?(\D*)", text.strip().casefold()):
        yield Kind("numbers", words=f"{found[1]}#{found[3].removesuffix('s')}"), int(found[2])


def _letter(token: str) -> tuple[str, int]:
    """A part of a label as a Year, a number, a Month's name, or the mark of a Quarter or a Week; else as nothing."""
    if token.isdecimal():
        return "n" if len(token) <= 2 else "Y" if len(token) == 4 and int(token) in _YEARS else "?", int(token[:9])
    if months := [number for number, name in enumerate(_MONTHS, 1) if len(token) >= 3 and name.startswith(token)]:
        return "M", months[0]
    return "Q" if token in ("q", "qtr", "quarter") else "W" if token in ("w", "wk", "week", "cw", "kw") else "", 0


def _as_date(text: str) -> Iterator[tuple[Kind, int]]:
    text = re.sub(r"(?<!\d)(\d{4})(\d\d)(?:\.0)?(?!\d)", r"\1 \2", text.casefold())  # 202507
    tokens = re.findall(r"\d+|[^\W\d_]+", text)
    letters = [_letter(token) for token in tokens]
    shape = "".join(letter for letter, _ in letters)
    values = [value for letter, value in letters if letter not in ("", "Q", "W")]
    words = " ".join(token for token, (letter, _) in zip(tokens, letters, strict=True) if not letter)
    if shape in ("Yn", "nY") and re.search(r"(?<![a-z])(?!m\d)[a-z]{1,2}\d{1,2}(?!\d)", text):
        return  # 2025-H1 or 2025 P3, which is no month

    def part_of_year(year: int, number: int, length: int, form: str = "") -> Iterator[tuple[Kind, int]]:
        if 1 <= number <= 12 // length and (not form or year in _SHORT_YEARS):
            yield Kind("months", length, form, words), 12 * (year + 2000 * bool(form) - 1970) + length * (number - 1)

    match shape, values:
        case ("M", [month]):
            yield Kind("month names", words=words), month - 1
        case ("Y", [year]):
            yield from part_of_year(year, 1, 12)
        case ("Yn" | "YM", [year, month]) | ("nY" | "MY", [month, year]):
            yield from part_of_year(year, month, 1)
        case ("YQn", [year, quarter]) | ("QnY" | "nQY", [quarter, year]):
            yield from part_of_year(year, quarter, 3)
        case ("Mn", [month, year]):
            yield from part_of_year(year, month, 1, "short year")
        case ("nM", [year, month]):
            yield from part_of_year(year, month, 1, "short year or day")
        case ("nn", two):
            yield from part_of_year(max(two), min(two), 1, "short year or day")
        case ("Qnn" | "nQn", two):
            yield from part_of_year(max(two), min(two), 3, "short year")
        case ("YWn", [year, week]) | ("WnY", [week, year]) if 1 <= week <= 53:
            monday = (date.fromisocalendar(year, 1, 1) - _EPOCH).days + 7 * (week - 1)
            yield Kind("days", 7, words=words), monday
        case ("Ynn" | "WYnn", [year, month, day]) if words and 1 <= month <= 12 and 1 <= day <= 31:
            yield Kind("days", words=words), (date(year, month, 1) - _EPOCH).days + day - 1
