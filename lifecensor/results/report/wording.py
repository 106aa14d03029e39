"""Bounds in sentences. They are rounded outwards, so that a sentence never claims more than its table."""

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

from ..conditions import in_words
from .answers import Answers, Kind, Row, age_words, life_name

_DIGITS = 3
WHOLE = 12  # digits, which leave a count as it is


def rounded(value: float, side: float, digits: int = _DIGITS) -> str:
    """Down for a lower limit (`side` -1), and up for an upper one."""
    if math.isinf(value):
        return "infinity" if value > 0 else "minus infinity"
    exact = Decimal(f"{value:.12g}")
    place = Decimal(1).scaleb(exact.adjusted() + 1 - digits)
    kept = exact.quantize(place, ROUND_FLOOR if side < 0 else ROUND_CEILING).normalize()
    return f"{kept:,f}" if -7 < kept.adjusted() < 12 else f"{kept:.{digits - 1}e}"


def _digits_for(row: Mapping[str, Any], is_chance: bool) -> int:
    """Enough to tell the limits from the estimate, or a reliability from 1."""
    ends = [row[end] for end in ("lower", "upper")]
    gaps = [abs(1 - end) if is_chance else abs(end / row["estimate"] - 1) for end in ends if row["estimate"]]
    least = min((gap for gap in gaps if 0 < gap < math.inf), default=1.0)
    return min(max(_DIGITS, 1 - math.floor(math.log10(least))), 10)


def _subject(kind: Kind, row: Row, answers: Answers) -> str:
    """What a row of a table is about."""
    timebase = answers.timebase
    if kind == "count":
        when = f" on {timebase.as_of}" if timebase.as_of else ""
        cap = "".join(f", counting none past the age of {age_words(timebase, age)}," for age in answers.asked.until)
        return (
            f"the number of the {row.values['units']:,} units in service{when} that fail within a further "
            f"{age_words(timebase, row.key)}{cap}"
        )
    is_life = kind != "reliability"
    what = f"the {life_name(row.key)} life" if is_life else f"the reliability at {age_words(timebase, row.key)}"
    if row.given is not None:
        what += f" of a unit that has reached {age_words(timebase, row.given)}"
    elif answers.asked.given:
        what += " of a new unit"
    return f"{what}, for {in_words(row.condition)}," if row.condition else what


def sentence(kind: Kind, row: Row, answers: Answers) -> str:
    about, values, sides = _subject(kind, row, answers), row.values, answers.asked.tails.sides
    if values["lower"] is None or values["upper"] is None:
        return f"No limits could be found for {about.rstrip(',')}."
    digits = WHOLE if kind == "count" else _digits_for(values, kind == "reliability")
    lower, upper = rounded(values["lower"], -1, digits), rounded(values["upper"], 1, digits)
    if values["lower"] == math.inf:
        claim = "infinite: fewer units than that can ever fail"
    elif sides[-1] < 0 or (sides[0] < 0 and values["upper"] == math.inf):
        claim = f"at least {with_unit(kind, lower, answers)}"
    else:
        claim = ("at most " if sides[0] > 0 else f"between {lower} and ") + with_unit(kind, upper, answers)
    if kind == "ratio":
        claim += f" times that for {in_words(answers.reference())}"
    return f"With {100 * (1 - answers.asked.alpha):.10g}% confidence, {about} is {claim}."


def with_unit(kind: Kind, limit: str, answers: Answers) -> str:
    return answers.timebase.words(limit) if kind == "life" and limit[-1].isdigit() else limit
