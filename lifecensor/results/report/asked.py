"""What a report or the command line is asked for, read once and checked."""

import math
from collections.abc import Sized
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import polars as pl

from ...advice import Call
from ...data import frames
from ...data.intake import to_series
from ...errors import MethodError, warn
from ...inference.base import Tails
from ..conditions import notice_unused
from ..fit import Fit
from ..rows import new_frame

B10 = 0.1
_AGES = ("times", "given", "ahead", "until")


@dataclass(frozen=True, eq=False)
class Asked:
    """The arguments of `report`, with every time as a number in the fit's unit."""

    quantiles: list[float]
    times: list[float]
    given: list[float]
    ahead: list[float]
    until: list[float]  # one age, or none
    newdata: pl.DataFrame | None
    reference: pl.DataFrame | None
    alpha: float
    side: str
    title: str | None
    tails: Tails
    assumed_hours: tuple[str, ...]  # the arguments that were durations, where the fit has no unit

    @classmethod
    def checked(
        cls,
        fits: dict[Any, Fit],
        *,
        quantiles: Any,
        newdata: Any,
        reference: Any,
        alpha: float,
        side: str,
        title: str | None,
        **ages: Any,
    ) -> "Asked":
        """`fits` has one fit under None, or one for each mode. `ages` are `times`, `given`, `ahead` and `until`."""
        fit, tails = next(iter(fits.values())), Tails.of(alpha, side)
        if not (title is None or isinstance(title, str)):
            raise MethodError(f"title must be text, not {title!r}.")
        ages = {name: list(value) if hasattr(value, "__next__") else value for name, value in ages.items()}
        named = [name for name in _AGES if not _is_empty(ages[name])]
        read: dict[str, list[float]] = {name: fit.timebase.times(ages[name], name).tolist() for name in named}
        times, given, ahead, until = (read.get(name, []) for name in _AGES)
        if until and not ahead:
            raise MethodError("until= limits a forecast, so it needs ahead=.")
        if reference is not None and not fit.spec.columns:
            raise MethodError("reference= compares two conditions, so the model needs covariates, as in '~ supplier'.")
        if quantiles is None:  # B10, unless something else can lead. Modes have no forecast for the unit as a whole.
            quantiles = () if times or (ahead and len(fits) == 1) else B10
        shares = [] if _is_empty(quantiles) else frames.argument_values(quantiles, "quantiles").tolist()
        newdata, reference = _conditions(fit, newdata, "newdata"), _conditions(fit, reference, "reference")
        durations = tuple(name for name in named if to_series(name, ages[name]).dtype == pl.Duration)
        in_hours = () if fit.timebase.unit else durations
        return cls(shares, times, given, ahead, until, newdata, reference, float(alpha), side, title, tails, in_hours)

    def notice_idle(self) -> None:
        """Warn of what a forecast alone was given, and does not use."""
        if self.quantiles or self.times or not self.ahead:
            return
        if self.given:
            warn(
                "given= has no effect: it is for quantiles= and times=. A forecast takes each unit in service at its "
                "own age."
            )
        if self.newdata is not None and self.reference is None:
            warn("The forecast takes each unit in service at its own conditions, and not at those in newdata=.")

    def keywords(self) -> dict[str, Any]:
        """Those that ask for the same again, as values that `advice.call` can spell."""
        plain: dict[str, Any] = {name: values for name in ("quantiles", *_AGES) if (values := getattr(self, name))}
        plain |= {name: [timedelta(hours=value) for value in plain[name]] for name in self.assumed_hours}
        for name in ("newdata", "reference"):
            if (frame := getattr(self, name)) is not None:
                plain[name] = frame.to_dict(as_series=False)
        level = {"alpha": self.alpha, "side": self.side}
        return _spellable(plain) | level | ({"title": self.title} if self.title else {})


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, Sized) and np.size(value) == 0)  # type: ignore[arg-type]


def _conditions(fit: Fit, given: Any, argument: str) -> pl.DataFrame | None:
    frame = None if given is None else new_frame(given, fit.prepared.covariates, argument)[0]
    notice_unused(fit, frame, argument)
    return frame


def _spellable(value: Any) -> Any:
    """Python has no literal for infinity or NaN."""
    if isinstance(value, dict):
        return {key: _spellable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_spellable(item) for item in value]
    return Call(f'float("{value}")') if isinstance(value, float) and not math.isfinite(value) else value
