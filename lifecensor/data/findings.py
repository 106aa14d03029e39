"""What a model declares, what may be found beside it, and the advice that takes in all that was found."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..numerics import Array
from ..schemes import Scheme
from .description import Columns
from .expressions import parse_piece
from .formula import Parsed
from .outcomes import offered
from .response import Response

A_COUNT, AN_ENTRY = "a count", "an age at entry"
ONE_COUNT = "Give failures and survivors rows of their own, with a status and a single column of counts."
INSPECTED = "For inspections, give columns lower and upper, and leave a survivor's upper empty."


@dataclass(frozen=True)
class Declared:
    """What the model does use. `arguments` are the per-row values of the counts, the entry and the scheme."""

    columns: Columns
    parsed: Parsed
    response: Response
    scheme: Scheme | None = None
    arguments: dict[str, Array] = field(default_factory=dict)

    @cached_property
    def has_status(self) -> bool:
        return self.parsed.kind != "time" or self.response.upper is not None or not self.response.failed.all()

    @cached_property
    def failed(self) -> Array:
        return ~self.response.survived

    @property
    def is_between(self) -> Array:
        """The rows that are known to have failed, but not when."""
        return self.failed & ~self.response.failed

    def repeats(self, values: Array) -> bool:
        """Whether the model has these very values from elsewhere."""
        time, _, upper = self.response
        stated = [*self.arguments.values(), time, upper, *(self.scheme._stated(time) if self.scheme else ())]
        return any(isinstance(each, np.ndarray | int | float) and (values == each).all() for each in stated)


class Offer(NamedTuple):
    """Under this condition, use this left side (None to keep the present one) and pass these keywords."""

    condition: str
    left: str | None = None
    keywords: dict[str, Any] = {}  # noqa: RUF012
    entry: str | None = None  # an age at entry, to add to the left side


class Finding(NamedTuple):
    """It is sure where the values leave no real doubt, or where they and the whole of the name agree."""

    column: str
    looks_like: str
    offers: list[Offer]
    remark: str = ""
    is_sure: bool = False
    credence: float | None = None  # set for one that may say who failed: of several, the highest is believed


def combined_advice(found: list[Finding], parsed: Parsed, left: str | None = None, condition: str = "") -> list[str]:
    """Sentences, each with a call that takes in every column at once: half a remedy would give another wrong fit."""
    sure = [each for each in found if each.is_sure]
    if sum(each.looks_like == A_COUNT for each in sure) > 1 or not all(each.offers for each in sure):
        return []
    choices: dict[object, list[Offer]] = {}
    for each in sorted(found, key=lambda each: (not each.is_sure, each.credence is None)):
        if each.offers and (each.is_sure or each.credence is not None or not choices):
            argument = (*each.offers[0].keywords, bool(each.offers[0].entry))
            choices.setdefault(argument, each.offers)  # one column to each
    sentences = []
    for offers in product(*choices.values()) if choices or left else ():
        keywords = {name: value for offer in offers for name, value in offer.keywords.items()}
        chosen = next((offer.left for offer in offers if offer.left), left)
        conditions = filter(None, (condition, *(offer.condition for offer in offers)))
        entry = next((parse_piece(offer.entry) for offer in offers if offer.entry), None)
        advised = parsed._replace(entry=entry) if entry else parsed
        advice = advised.advice(chosen or (parsed.left if entry else None), **keywords)
        sentences.append(offered(" and ".join(conditions), advice))
    return sentences


def describe(found: list[Finding], model: Declared) -> str:
    sentences = [
        f"Column {each.column!r} is not used, but {'looks like' if each.is_sure else 'may be'} {each.looks_like}. "
        f"{each.remark}"
        for each in found
    ]
    if sum(each.looks_like == A_COUNT for each in found) > 1 and ONE_COUNT not in (each.remark for each in found):
        sentences.append(ONE_COUNT)
    if not model.has_status:
        sentences.append("Every row is taken as a failure.")
    last = "To fit without a column, drop it from the data."
    return " ".join([*map(str.strip, sentences), *combined_advice(found, model.parsed), last])
