"""A covariate as a stress to solve for: where it was tested, where the formula can take it, and a scale to search."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from ..advice import call
from ..data import frames
from ..data.functions import FREEZING
from ..data.prepare import Prepared
from ..data.profiles import Profile
from ..data.stresses import last_seen
from ..errors import DataError, MethodError, collected_warnings, listing, unknown
from ..numerics import Array
from .rows import NewData, needed_covariates, new_frame

_USUAL_ENDS = (0.0, -FREEZING, -459.67)  # of log(), and of arrhenius() in each unit
_FAR = 100  # times the greatest tested size. A formula that can take that has no end on that side
_HALVINGS = 45  # in the search for any other end


def stress_name(prepared: Prepared, name: Any) -> str:
    """As the formula spells it. None stands for the only covariate that could be a stress."""
    if (covariates := prepared.covariates) is None:
        raise MethodError("The model has no stress.", advice="Put one in the formula, as in '~ log(volts)'.")
    design = prepared.checked_design()
    stresses = [each.name for each in covariates if frames.is_number(each) and not design.is_factor(each.name)]
    if name is None and len(stresses) == 1:
        return stresses[0]
    if name is None and stresses:
        raise MethodError(
            f"The stress could be any of {listing(stresses)}.", advice=f"Name it, as in {call(stress=stresses[0])}."
        )
    if not (name is None or isinstance(name, str)):
        raise MethodError(f"stress must be the name of a column, not {name!r}.")
    if (found := frames.find_column(covariates, name or covariates.columns[0])) is None:
        raise MethodError(unknown("covariate", name, covariates.columns))
    if found not in stresses:
        raise MethodError(
            f"The model takes {found} as a factor, so it knows no life between its levels.",
            advice=f"A stress is a number in the formula, such as {stresses[0] if stresses else 'log(volts)'}.",
        )
    return found


def other_covariates(prepared: Prepared, name: str, newdata: Any = None) -> pl.DataFrame | None:
    """Those that `newdata` must give, as they were tested."""
    needed = needed_covariates(prepared, newdata)
    others = [] if needed is None else [each for each in needed.columns if each != name]
    return frames.select(needed, others) if needed is not None and others else None


def without_stress(frame: pl.DataFrame, name: str) -> pl.DataFrame | None:
    kept = [each for each in frame.columns if each != frames.find_column(frame, name)]
    return frames.select(frame, kept) if kept else None


def settings_of(prepared: Prepared, name: str, newdata: Any) -> tuple[pl.DataFrame | None, pl.DataFrame | None]:
    """`newdata` as it leads a table, and its values of the other covariates."""
    if isinstance(newdata, Profile):
        raise MethodError(
            f"The {name} that gives a life is a steady one, so newdata cannot be a profile.",
            advice="Give the other covariates as plain values. For the life under a profile, use quantile().",
        )
    others = other_covariates(prepared, name, newdata)
    if newdata is not None:
        return new_frame(newdata, others)
    if others is not None:
        example = {s.name: frames.numbers(s[:1]).tolist() if s.dtype == pl.Duration else [s[0]] for s in others}
        raise MethodError(f"Life depends on {listing(others.columns)} too, so add {call(newdata=example)}.")
    return None, None


def tested_range(prepared: Prepared, name: str) -> tuple[float, float]:
    """Under a profile: the stresses at which units ended, and those of the steps that they reached, less rests at 0."""
    assert prepared.covariates is not None
    tested = frames.numbers(prepared.covariates.get_column(name))
    if prepared.stresses and name in (pieces := prepared.stresses.pieces).stresses.columns:
        oldest = np.zeros(len(pieces.end))
        np.maximum.at(oldest, prepared.stresses.of_row, last_seen(prepared.table))
        is_held = (pieces.start < oldest[pieces.profile]) & ~pieces.is_ramp
        tested = np.append(tested, frames.numbers(pieces.stresses.get_column(name))[is_held])
        tested = tested[tested != 0] if tested.any() else tested
    return float(tested.min()), float(tested.max())


def at_stresses(name: str, values: Array, settings: pl.DataFrame | None, setting: Array) -> pl.DataFrame:
    """A row for each value, with that row of the other covariates."""
    return pl.DataFrame([pl.Series(name, values), *(() if settings is None else frames.take(settings, setting))])


@dataclass(frozen=True)
class StressScale:
    """A *place* on it is unbounded, and runs from -1 to 1 over what was tested. So no search leaves the `ends`."""

    name: str
    tested: tuple[float, float]
    ends: tuple[float, float]

    @classmethod
    def of(cls, prepared: Prepared, name: str, settings: pl.DataFrame | None) -> "StressScale":
        rows, (low, high) = np.arange(1 if settings is None else settings.height), tested_range(prepared, name)

        def coded(value: float) -> NewData:
            with collected_warnings():
                return NewData(prepared, at_stresses(name, np.full(len(rows), value), settings, rows))

        def is_valid(value: float) -> bool:
            try:
                coded(value)
            except DataError:
                return False
            return True

        def end(inside: float, far: float) -> float:
            usual = [each for each in _USUAL_ENDS if min(inside, far) < each < max(inside, far)]
            for outside in [*sorted(usual, key=lambda each: abs(each - inside)), far]:
                if not is_valid(outside):
                    break
                inside = outside
            else:
                return float(np.copysign(np.inf, far))
            if is_valid(outside + 1e-12 * (inside - outside)):
                return outside
            for _ in range(_HALVINGS):
                middle = (inside + outside) / 2
                inside, outside = (middle, outside) if is_valid(middle) else (inside, middle)
            return inside

        coded(low)  # a fault in the other covariates is the user's to hear of
        far = _FAR * max(abs(low), abs(high), 10)
        return cls(name, (low, high), (end(low, -far), end(high, far)))

    @property
    def has_range(self) -> bool:
        """A test at one stress has its slope from outside."""
        return self.tested[0] < self.tested[1]

    def is_inside(self, value: float) -> bool:
        """Rather than an open limit."""
        return self.ends[0] < value < self.ends[1]

    def value(self, place: Array) -> Array:
        (floor, ceiling), tested = self.ends, np.array(self.tested)
        margin = 1e-6 * (np.ptp(tested) or 1.0)  # a unit may have been tested at an end, as at 0 with sqrt()
        low, high = self._unbounded(tested.clip(floor + margin, ceiling - margin))
        is_plain = np.isinf(self.ends).all()
        half = (high - low) / 2 or 0.2 * (abs(low) if is_plain and low else 1.0)
        at = (low + high) / 2 + half * place
        if is_plain:
            return np.asarray(at)
        at = at.clip(min(low, high - 20), max(high, low + 20))  # further out, it would round to an end
        if np.isfinite(self.ends).all():
            return np.asarray(floor + (ceiling - floor) * special.expit(at))
        return np.asarray(floor + np.exp(at) if ceiling == np.inf else ceiling - np.exp(-at))

    def _unbounded(self, values: Array) -> Array:
        floor, ceiling = self.ends
        if floor == -np.inf and ceiling == np.inf:
            return values
        above = np.log(values - floor) if floor > -np.inf else 0.0
        return np.asarray(above - (np.log(ceiling - values) if ceiling < np.inf else 0.0))
