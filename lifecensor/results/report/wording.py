"""Bounds in sentences."""

import math
from collections.abc import Mapping
from typing import Any

from ..conditions import in_words
from ..figures import DIGITS, age_words, level_words, past_words, rounded
from ..rates import rate_unit
from .answers import Answers, Kind, Row

WHOLE = 12  # digits, which leave a count as it is


def _digits_for(row: Mapping[str, Any], is_chance: bool) -> int:
    """Enough to tell the limits from the estimate, or a reliability from 1."""
    ends = [row[end] for end in ("lower", "upper")]
    gaps = [abs(1 - end) if is_chance else abs(end / row["estimate"] - 1) for end in ends if row["estimate"]]
    least = min((gap for gap in gaps if 0 < gap < math.inf), default=1.0)
    return min(max(DIGITS, 1 - math.floor(math.log10(least))), 10)


def _subject(kind: Kind, row: Row, answers: Answers) -> str:
    """What a row of a table is about."""
    timebase = answers.timebase
    if kind == "count":
        when = f" on {timebase.as_of}" if timebase.as_of else ""
        cap = "".join(f", counting none past {past_words(timebase, age)}," for age in answers.asked.until)
        return (
            f"the number of the {row.values['units']:,} units in service{when} that fail within a further "
            f"{age_words(timebase, row.key)}{cap}"
        )
    if kind == "rate":
        what = "the failure rate" + ("" if row.key is None else f" up to {age_words(timebase, row.key)}")
    elif kind == "reliability":
        what = f"the reliability at {age_words(timebase, row.key)}"
    else:
        what = f"the {timebase.mean if kind == 'mean' else timebase.quantiles(row.key)}"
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
    return f"With {level_words(answers.asked.alpha)} confidence, {about} is {claim}."


def with_unit(kind: Kind, limit: str, answers: Answers) -> str:
    if kind == "rate":
        return f"{limit} {rate_unit(answers.timebase, answers.asked.per)}"
    return answers.timebase.words(limit) if kind in ("life", "mean") and limit[-1].isdigit() else limit
