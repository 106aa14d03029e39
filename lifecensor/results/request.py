"""A fit, and the keywords that every table takes."""

from dataclasses import dataclass
from typing import Any

from ..errors import refuse_options
from ..inference.base import Tails
from ..pivots.options import Draws
from .fit import Fit


def checked_draws(options: dict[str, Any]) -> Draws:
    refuse_options(options, ("reps", "seed"))
    return Draws.checked(options.get("reps"), options.get("seed"))


@dataclass(frozen=True)
class Request:
    fit: Fit
    tails: Tails
    method: str
    draws: Draws
    is_drawn: bool = False  # a plot shows for itself where an estimate lies outside its limits

    @classmethod
    def for_plot(cls, fit: Fit, alpha: float) -> "Request":
        return cls(fit, Tails.of(alpha, "two"), "auto", Draws(), is_drawn=True)

    @classmethod
    def of(cls, fit: Fit, alpha: float, side: str = "two", method: str = "auto", /, **options: Any) -> "Request":
        return cls(fit, Tails.of(alpha, side), method, checked_draws(options))
