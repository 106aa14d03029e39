"""The unit of a sample's times, and the date at which its survivors had their ages."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import polars as pl

from ..advice import call
from ..errors import DataError, MethodError, warn
from ..numerics import Array
from ..numerics.durations import HOURS_IN
from . import frames
from .intake import to_series

_SHORT = {"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day", "yr": "year"}
_LONGEST_UNIT = 40  # characters: it stands in every label


@dataclass(frozen=True)
class Timebase:
    """Either may be unknown. The unit is any text, such as "cycles"; only a unit of time can read a duration."""

    unit: str | None = None
    as_of: date | datetime | None = None

    def words(self, value: float | str) -> str:
        """Such as "30 days". Text is taken for a number that is already spelt."""
        number = value if isinstance(value, str) else f"{value:g}"
        if self.unit is None:
            return number
        return f"{number} {self.unit.removesuffix('s') if number == '1' and self.unit in HOURS_IN else self.unit}"

    def label(self, text: str) -> str:
        """Such as "Life (days)"."""
        return text if self.unit is None else f"{text} ({self.unit})"

    def times(self, given: Any, name: str) -> Array:
        """A number, a duration or a sequence of either, as a vector of times in this unit."""
        if type(given) in (int, float):
            return frames.argument_values(given, name)
        values = frames.argument_values(given, name)
        return self.from_hours(values, name) if to_series(name, given).dtype == pl.Duration else values

    def from_hours(self, hours: Any, name: str) -> Any:
        """The duration that was given as `name`, in this unit."""
        if self.unit is None:
            warn(
                f"The unit of the times is not known, so the duration in {name} is read as if they were hours. Declare "
                f"it, as in {call(unit='hours')} or {call(unit='days')}, or give a plain number."
            )
            return hours
        if (length := hours_in(self.unit)) is None:
            raise DataError(f"The times are in {self.unit}, so {name} cannot be a duration. Give a plain number.")
        return hours / length


def hours_in(unit: str) -> float | None:
    """The length of a unit of time, however it is spelt."""
    word = unit.casefold().rstrip(".")
    singular = _SHORT.get(word) or _SHORT.get(word.removesuffix("s"), word.removesuffix("s"))
    return HOURS_IN.get(f"{singular}s")


def checked_unit(unit: Any) -> str | None:
    if unit is None:
        return None
    if not (isinstance(unit, str) and 0 < len(unit.strip()) <= _LONGEST_UNIT and unit.isprintable()):
        raise MethodError(f"unit must be a short name for the unit of the times, such as 'days', not {unit!r}.")
    return str(unit).strip()
