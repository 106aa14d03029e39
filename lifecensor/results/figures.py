"""Numbers for sentences. A bound is rounded outwards, so that a sentence never claims more than its table."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import SupportsFloat

import numpy as np

from ..data.timebase import Timebase

DIGITS = 3


def rounded(value: float, side: float, digits: int = DIGITS) -> str:
    """Down for a lower limit (`side` -1), and up for an upper one."""
    if math.isinf(value):
        return "infinity" if value > 0 else "minus infinity"
    exact = Decimal(f"{value:.12g}")
    place = Decimal(1).scaleb(exact.adjusted() + 1 - digits)
    kept = exact.quantize(place, ROUND_FLOOR if side < 0 else ROUND_CEILING).normalize()
    return f"{kept:,f}" if -7 < kept.adjusted() < 12 else f"{kept:.{digits - 1}e}"


def age_words(timebase: Timebase, age: float) -> str:
    """As it was typed. One that was converted from a duration, and has no last digit, gets those of a table."""
    is_typed = math.isclose(float(f"{age:.10g}"), age, rel_tol=1e-14)
    return timebase.words(f"{age:,.10g}" if is_typed else f"{float(f'{age:.6g}'):,.10g}")


def past_words(timebase: Timebase, age: float) -> str:
    """What follows "past". A load is no age."""
    return "the age of " * (timebase.measure is None) + age_words(timebase, age)


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


def level_words(alpha: float) -> str:
    return f"{100 * (1 - alpha):.10g}%"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def figure(number: SupportsFloat, digits: int = 4, up: bool = False) -> str:
    """A number for a sentence. A test's length is rounded `up`, so that it is still long enough."""
    value = float(number)
    if not np.isfinite(value) or not value or not 1e-4 < abs(value) < 1e15:
        return f"{value:.{digits}g}"
    places = max(digits - 1 - int(np.floor(np.log10(abs(value)))), 0)
    text = f"{np.ceil(value * 10**places - 1e-6) / 10**places if up else value:,.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def percent(share: float) -> str:
    """A computed chance, which is never shown as certain."""
    return "over 99.9%" if share > 0.9995 else "under 0.1%" if share < 0.0005 else f"{figure(100 * share, 3)}%"
