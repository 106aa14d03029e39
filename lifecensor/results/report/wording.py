"""Bounds in sentences."""

import math
from collections.abc import Mapping
from typing import Any

from ..figures import DIGITS, age_words, level_words, rounded
from ..lot_words import whose
from ..rates import rate_unit
from .answer import Answer, Kind, Row
from .answers import Answers
from .fleet_words import best_age_sentence, forecast_sentence

_WHOLE = 12  # digits, which leave a count as it is


def _digits_to_tell(gap: float) -> int:
    return min(max(DIGITS, 1 - math.floor(math.log10(gap))), 10) if 0 < gap < math.inf else DIGITS


def limit_words(kind: Kind, limit: float, side: int, values: Mapping[str, Any] | None = None) -> str:
    """With the digits to tell a reliability from 1, or else the limits in `values` from their estimate."""
    if kind in ("count", "reliability"):
        return rounded(limit, side, _WHOLE if kind == "count" else _digits_to_tell(1 - limit))
    gaps = [abs(values[end] / values["estimate"] - 1) for end in ("lower", "upper") if values and values["estimate"]]
    return rounded(limit, side, max(map(_digits_to_tell, gaps), default=DIGITS))


def _subject(kind: Kind, row: Row, answers: Answers) -> str:
    """What a row of a table is about."""
    timebase = answers.timebase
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
    return f"{what}, for {unit}," if (unit := whose(answers.first, row.condition)) else what


def sentence(answer: Answer, row: Row, answers: Answers) -> str:
    kind, side = answer.kind, answer.side
    if of_fleet := {"count": forecast_sentence, "replacement": best_age_sentence}.get(kind):
        return of_fleet(answer, row, answers)
    if kind == "stress":
        return _stress_sentence(answer, row, answers)
    about, values = _subject(kind, row, answers), row.values
    if values["lower"] is None or values["upper"] is None:
        return f"No limits could be found for {about.rstrip(',')}."
    lower, upper = limit_words(kind, values["lower"], -1, values), limit_words(kind, values["upper"], 1, values)
    if values["lower"] == math.inf:
        claim = "infinite: fewer units than that can ever fail"
    elif side == "lower" or (side == "two" and values["upper"] == math.inf):
        claim = f"at least {with_unit(kind, lower, answers)}"
    else:
        claim = ("at most " if side == "upper" else f"between {lower} and ") + with_unit(kind, upper, answers)
    if kind == "ratio":
        claim += f" times that for {whose(answers.first, answers.reference())}"
    return f"With {level_words(answer.alpha)} confidence, {about} is {claim}."


def _stress_sentence(answer: Answer, row: Row, answers: Answers) -> str:
    """A limit at the end of the stress's range is open, and is no number to quote."""
    sought, timebase, values = answers.asked.sought, answers.timebase, row.values
    assert sought is not None
    about = f"the {sought.scale.name} at which the {timebase.quantiles(sought.share)} is {age_words(timebase, row.key)}"
    about += f", for {unit}," if (unit := whose(answers.first, row.condition)) else ""
    lower, upper = (
        limit_words("stress", limit, side, values if None not in values.values() else None)
        if limit is not None and sought.scale.is_inside(limit)
        else None
        for limit, side in ((values["lower"], -1), (values["upper"], 1))
    )
    if not (lower or upper):
        return f"The data give no {'' if answer.side == 'two' else f'{answer.side} '}limit for {about.rstrip(',')}."
    claim = f"between {lower} and {upper}" if lower and upper else f"at least {lower}" if lower else f"at most {upper}"
    return f"With {level_words(answer.alpha)} confidence, {about} is {claim}."


def with_unit(kind: Kind, limit: str, answers: Answers, per: float | None = None) -> str:
    if kind == "rate":
        return f"{limit} {rate_unit(answers.timebase, per or answers.asked.per)}"
    return answers.timebase.words(limit) if kind in ("life", "mean", "replacement") and limit[-1].isdigit() else limit
