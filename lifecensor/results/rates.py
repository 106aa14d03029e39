"""Tables of the failure rate, which is the mean hazard up to an age: -ln R(t) / t."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ..advice import call
from ..data.profiles import Profile
from ..data.timebase import Timebase, hours_in
from ..engine import needs
from ..errors import DataError, MethodError, warn
from ..families.quantities import CumulativeHazard
from ..numerics import Array
from .figures import age_words
from .fit import Fit, pooled_if_exponential
from .intervals import at_ages
from .request import Request

FIT_HOURS = 1e9


def has_constant_rate(fits: Sequence[Fit]) -> bool:
    return all(needs.CONSTANT_HAZARD.is_met(fit.problem) for fit in fits)


def checked_per(timebase: Timebase, per: Any) -> float:
    values = timebase.times(per, "per")
    if len(values) != 1 or not 0 < values[0] < np.inf:
        raise MethodError(f"per must be one positive time, such as 1e9 hours for FIT, not {per!r}.")
    if values[0] == FIT_HOURS and timebase.unit and (hours := hours_in(timebase.unit)) not in (None, 1):
        warn(
            f"The times are in {timebase.unit}, so this rate is per billion {timebase.unit}, and is not in FIT. For "
            f"FIT, pass {call(per=FIT_HOURS / hours)}."
        )
    return float(values[0])


def rate_unit(timebase: Timebase, per: float) -> str:
    """Such as "FIT", or "per 1,000 cycles"."""
    if timebase.unit is None:
        words = "per unit of time" if per == 1 else f"per {per:,.10g} units of time"
        return words + " (FIT, if those are hours)" * (per == FIT_HOURS)
    if math.isclose(per * (hours_in(timebase.unit) or 0), FIT_HOURS, rel_tol=1e-6):
        return "FIT"
    return f"per {age_words(timebase, per).removeprefix('1 ')}"


def checked_rate_ages(fits: Sequence[Fit], t: Any, name: str = "t") -> list[float]:
    """Empty, if the rate is constant and no age was given."""
    if t is None and not has_constant_rate(fits):
        raise MethodError(
            f"Under the {fits[0].spec.family.name} family the failure rate changes with age, so give the age up to "
            "which it is averaged.",
            advice=f"Pass {call(**{name: ...})}; or for a constant rate, fit {call(family='exponential')}.",
        )
    ages = np.empty(0) if t is None else fits[0].timebase.times(t, name)
    if (outside := ~((ages > 0) & (ages < np.inf))).any():
        raise DataError(f"A failure rate is averaged up to a finite, positive age, not {ages[outside][0]:g}.")
    return ages.tolist()


def _whole_cycle(timebase: Timebase, newdata: Any) -> Array:
    """An age (1,) over which a constant rate has its mean."""
    if not isinstance(newdata, Profile):
        return np.ones(1)
    if newdata.repeat is None:
        raise MethodError(
            "Under a profile the failure rate changes with age, so give the age up to which it is averaged.",
            advice=f"Pass {call(t=...)}; or if the profile is a cycle, give its length, with {call(repeat=...)}.",
        )
    return timebase.times(newdata.repeat, "repeat")


def rate_table(request: Request, t: Any, newdata: Any, per: Any = 1, modes: Sequence[Fit] = ()) -> pl.DataFrame:
    ages = np.array(checked_rate_ages(modes or [request.fit], t))
    per, key = checked_per(request.fit.timebase, per), None if t is None else pl.Series("time", ages, pl.Float64)
    ages = _whole_cycle(request.fit.timebase, newdata) if t is None else ages
    modes = pooled_if_exponential(modes)
    table = at_ages(
        request, modes, key, newdata, None, lambda spec: CumulativeHazard.of(spec, spec.family.to_axis(ages))
    )
    age = pl.lit(float(ages[0])) if key is None else pl.col("time")
    return table.with_columns(pl.col("estimate", "lower", "upper") / age * per)
