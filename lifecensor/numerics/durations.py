"""Durations of every library, as hours."""

from datetime import timedelta
from typing import Any

import numpy as np

from ..errors import DataError

DURATIONS = (timedelta, np.timedelta64)
_YEAR = 365.25 * 24
HOURS_IN = {"seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1.0, "days": 24.0, "weeks": 168.0}
HOURS_IN |= {"months": _YEAR / 12, "quarters": _YEAR / 4, "years": _YEAR}


class Hours(float):
    """A number that was given as a duration, and so is to be converted once the unit of the times is known."""


def hours(duration: Any) -> Any:
    """A timedelta, or NumPy's scalar or array of any resolution. NaT is NaN."""
    if hasattr(duration, "to_timedelta64"):  # pandas keeps nanoseconds that a timedelta lacks
        duration = duration.to_timedelta64()
    if isinstance(duration, timedelta):
        return duration / timedelta(hours=1)
    unit, multiple = np.datetime_data(duration.dtype)
    if unit not in _SECONDS:
        raise DataError(f"A {duration.dtype} has no fixed length in hours. Use days or a finer unit, or plain numbers.")
    numerator, denominator = _SECONDS[unit]
    ticks = np.where(np.isnat(duration), np.nan, duration.astype(np.int64))
    return (ticks * (multiple * numerator) / (3600.0 * denominator))[()]


_SECONDS = {"W": (604_800, 1), "D": (86_400, 1), "h": (3600, 1), "m": (60, 1)}
_SECONDS |= {unit: (1, 1000**power) for power, unit in enumerate(["s", "ms", "us", "ns", "ps", "fs", "as"])}
