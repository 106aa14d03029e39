"""What a plot was asked to show, checked."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...errors import MethodError, refuse_options
from ...inference.base import Tails, checked_alpha
from ..fit import Fit
from ..intervals import checked_shares
from ..request import Request

_OPTIONS = {
    "probability": ("side", "method"),
    "survival": ("side", "method"),
    "stress": ("p", "side", "method"),
    "sn": ("p", "side", "method", "stress"),
    "profile": ("stress",),
    "lots": ("p",),
    "region": ("parameters", "method"),
    "forecast": ("ahead", "until", "future", "replace", "cumulative", "side"),
    "replacement": ("cost_ratio", "method"),
}
_WITH_REQUIREMENT = ("probability", "survival")


class View(NamedTuple):
    """`side` is that of life or reliability.

    `required` is an age, the reliability that is wanted there, and in words any failure rate that it stands for.
    """

    request: Request
    alpha: float
    side: str = "two"
    newdata: Any = None
    p: float = 0.1
    required: tuple[Any, ...] | None = None
    stress: str | None = None

    @classmethod
    def of(cls, fit: Fit, alpha: float, newdata: Any, options: dict[str, Any]) -> "View":
        alpha, side, method = checked_alpha(alpha), options.get("side", "two"), options.get("method", "auto")
        if isinstance(method, str) and method == "all":
            raise MethodError("A plot draws the band of one method, so name one.")
        if len(p := checked_shares(options.get("p", 0.1))) != 1:
            raise MethodError(
                "The stress plot draws one quantile beside the median, and the lots plot one alone, so p cannot be "
                f"{options['p']!r}."
            )
        request = Request.for_plot(fit, alpha)
        request = replace(request, tails=Tails.of(alpha, side), method=method)
        return cls(request, alpha, side, newdata, float(p[0]), options.get("required"), options.get("stress"))

    @property
    def fit(self) -> Fit:
        return self.request.fit

    @property
    def required_ages(self) -> list[float]:
        return [] if self.required is None else [self.required[0]]


def check_options(kind: str, options: dict[str, Any], is_public: bool = False) -> None:
    """Only the page marks a requirement."""
    own = (*_OPTIONS.get(kind, ()), *(["required"] if kind in _WITH_REQUIREMENT and not is_public else []))
    for name in options:
        if name not in own and (owners := [other for other, names in _OPTIONS.items() if name in names]):
            kinds = f"{', '.join(owners[:-1])} and {owners[-1]} plots" if owners[1:] else f"{owners[0]} plot"
            raise MethodError(f"{name}= is for the {kinds}, and not for the {kind} plot.")
    refuse_options(options, own)


def has_line(fit: Fit) -> bool:
    """With no failure the estimate is infinite, and only a bound can be drawn."""
    return bool(fit.sample.failures[0] or np.isfinite(fit.point).all())
