"""The unit of a sample's times, and the date at which its survivors had their ages."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

import polars as pl

from ..advice import call
from ..errors import DataError, MethodError, listing, warn
from ..numerics import Array
from ..numerics.durations import HOURS_IN
from ..schemes import Scheme
from . import frames
from .formula import Parsed
from .words import LIFE, LOWER, STRESS, USAGE, hints_at, is_called, spaced

_SHORT = {"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day", "yr": "year"}
_LONGEST_UNIT = 40  # characters: it stands in every label


@dataclass(frozen=True)
class Timebase:
    """Any may be unknown. The unit is any text, such as "cycles"; only a unit of time can read a duration.

    `measure` is what the data call their values, unless those are lives: a strength is no life, and a load no age.
    """

    unit: str | None = None
    as_of: date | datetime | None = None
    measure: str | None = None

    def quantiles(self, *shares: float) -> str:
        """Such as "B1, B10 life", or "10% point of strength"."""
        percents = [f"{100 * share:.10g}" for share in shares]
        if self.measure is None:
            return f"{listing(f'B{each}' for each in percents)} life"
        return f"{listing(f'{each}%' for each in percents)} point{'s' * (len(shares) > 1)} of {self.measure}"

    @property
    def mean(self) -> str:
        return "mean life" if self.measure is None else f"mean of {self.measure}"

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
        values, is_duration = frames.read_argument(given, name)
        return self.from_hours(values, name) if is_duration else values

    def from_hours(self, hours: Any, name: str) -> Any:
        """The duration that was given as `name`, in this unit."""
        if self.unit is None:
            warn(
                f"The unit of the times is not known, so the duration in {name} is read as if they were hours. Declare "
                f"it, as in {call(unit='hours')} or {call(unit='days')}, or give a plain number."
            )
            return hours
        if (length := hours_in(self.unit)) is None:
            raise DataError(
                f"The times are in {self.unit}, so {name} cannot be a duration.", advice="Give a plain number."
            )
        return hours / length


def hours_in(unit: str) -> float | None:
    """The length of a unit of time, however it is spelt."""
    word = unit.casefold().rstrip(".")
    singular = _SHORT.get(word) or _SHORT.get(word.removesuffix("s"), word.removesuffix("s"))
    return HOURS_IN.get(f"{singular}s")


def measure_of(response: str, unit: str | None) -> str | None:
    """None if the unit or the name says that the values are lives. In doubt, the name is never wrong."""
    if unit is not None and (hours_in(unit) or hints_at(unit, USAGE) or hints_at(unit, LIFE)):
        return None
    is_stock_name = response.casefold() == "time" or is_called(response, LOWER) or not any(map(str.isalpha, response))
    if unit is not None and hints_at(unit, STRESS):
        return "the measured value" if is_stock_name else response
    is_life = (hints_at(response, LIFE) or hints_at(response, USAGE)) and not hints_at(response, STRESS)
    return None if is_life or is_stock_name else response


def checked_unit(unit: Any) -> str | None:
    if unit is None:
        return None
    if not (isinstance(unit, str) and 0 < len(unit.strip()) <= _LONGEST_UNIT and unit.isprintable()):
        raise MethodError(f"unit must be a short name for the unit of the times, such as 'days', not {unit!r}.")
    return str(unit).strip()


def unit_doubts(frame: pl.DataFrame, parsed: Parsed, unit: str | None) -> list[str]:
    """Where the name of the times' column has another unit of time than the declared one."""
    first, declared = parsed.response[0], hours_in(unit or "")
    if not (declared and first.is_name) or frames.column(frame, first.text).dtype == pl.Duration:
        return []
    named = {hours_in(word) for word in spaced(first.text).split() if word not in ("s", "d", "min", "second")} - {None}
    if not named or declared in named:
        return []
    return [
        f"The name of column {first.text!r} suggests another unit than {unit}, but {call(unit=unit)} only names the "
        "unit and converts nothing. If they differ, convert the times first."
    ]


def durations_as_numbers(
    frame: pl.DataFrame, parsed: Parsed, scheme: Scheme | None, timebase: Timebase
) -> tuple[pl.DataFrame, Timebase, list[str]]:
    """The frame with its times that are durations in the unit, the unit that this settles, and a note."""
    if not any(isinstance(dtype, pl.Duration) for dtype in frame.dtypes):
        return frame, timebase, []
    names = [name for piece in parsed.pieces for name in piece.variables]
    names += [name for name in scheme._time_columns() if frames.find_column(frame, name)] if scheme else []
    durations = {s.name: s for name in names if (s := frames.column(frame, name)).dtype == pl.Duration}
    if not durations:
        return frame, timebase, []
    first = parsed.response[0]
    is_timed = any(frames.column(frame, name).name in durations for name in first.variables)
    reading = Timebase(timebase.unit or ("hours" if is_timed else None))
    numbers = {
        name: pl.Series(name, reading.from_hours(frames.numbers(series), f"column {name!r}"), nan_to_null=True)
        for name, series in durations.items()
    }
    frame = pl.DataFrame({series.name: numbers.get(series.name, series) for series in frame})
    # An expression may rescale its hours, so only a bare column tells the unit.
    known = replace(timebase, unit=reading.unit) if first.is_name else timebase
    return frame, known, [f"Durations are read in {reading.unit or 'hours'}."]
