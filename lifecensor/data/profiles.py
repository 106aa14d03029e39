"""A user's profile of stresses over time, and the pieces that it is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..advice import call
from ..errors import DataError, MethodError, checked_flag, listing
from ..numerics import Array
from . import frames
from .intake import take_in
from .timebase import Timebase

_ROUNDING = 1e-9  # of an age, within which one step starts where another ends


class Pieces(NamedTuple):
    """The pieces of K profiles, one profile after another and in the order of time.

    Each has its `profile`, its `start` and a row of `stresses`. On a ramp, those run straight to the row `towards`,
    which is otherwise its own. `row` is its place in the user's frame. `repeat` and `end` (K,) are infinite for none.
    """

    stresses: pl.DataFrame
    profile: Array
    start: Array
    towards: Array
    row: Array
    repeat: Array
    end: Array

    @property
    def firsts(self) -> Array:
        """Each profile's first piece, and then the number of pieces."""
        return np.searchsorted(self.profile, np.arange(len(self.end) + 1))

    @property
    def stop(self) -> Array:
        is_last = np.append(np.diff(self.profile) > 0, True)
        return np.where(is_last, self.repeat[self.profile], np.roll(self.start, -1))

    @property
    def is_ramp(self) -> Array:
        """Whether some stress runs from one value to another in each piece."""
        numbers = [frames.numbers(series) for series in self.stresses if frames.is_number(series)]
        return np.any([each != each[self.towards] for each in numbers] or [0 * self.start], axis=0)

    def within(self, piece: Array, share: Array) -> pl.DataFrame:
        """The stresses so far through each of these pieces."""
        held = frames.take(self.stresses, piece)
        if not self.is_ramp.any():
            return held

        def along(series: pl.Series) -> pl.Series:
            values = frames.numbers(series)
            if (values == values[self.towards]).all():
                return held.get_column(series.name)
            return pl.Series(series.name, values[piece] + share * (values[self.towards[piece]] - values[piece]))

        return pl.DataFrame([along(s) if frames.is_number(s) else held.get_column(s.name) for s in self.stresses])

    def at(self, profile: Array, age: Array) -> pl.DataFrame:
        """The stresses just before these ages."""
        repeat = self.repeat[profile]
        age = np.where(age > repeat, age - (np.ceil(age / repeat) - 1) * np.where(age > repeat, repeat, 0.0), age)
        # In one order with the pieces, each age follows its own.
        order = np.lexsort((np.append(age.clip(min=1e-300), self.start), np.append(profile, self.profile)))
        piece = (np.cumsum(order >= len(age)) - 1)[np.argsort(order)[: len(age)]]
        length = (self.stop - self.start)[piece]
        return self.within(piece, np.where((length > 0) & (length < np.inf), (age - self.start[piece]) / length, 0.0))

    def varying(self) -> list[str]:
        """The columns that change within some profile."""
        first = self.firsts[self.profile]
        plain = (frames.unnamed(series) for series in self.stresses)
        return [
            name for name, s in zip(self.stresses.columns, plain, strict=True) if s.ne_missing(s.gather(first)).any()
        ]


@dataclass(frozen=True, eq=False, init=False)
class Profile:
    """The stresses over time: of a step test, a ramp, or a duty cycle in use.

    Give it to `CensoredFit` as ``profile=``, or to any regression's tables as ``newdata``.

    Parameters
    ----------
    frame : polars.DataFrame, pandas.DataFrame or dict of columns
        A row for each ``start``, from 0, with the stresses that hold from then. The last row's hold for ever, unless
        a column ``end`` says when each row stops.
    by : str or sequence of str, optional
        The columns that tell several profiles apart. The data have them too, to tie each unit to its own.
    ramp : bool, default False
        Join the rows by straight lines. Two rows with one ``start`` make a jump, and the profile ends at its last row.
    repeat : float or timedelta, optional
        The length of a cycle, after which it starts again. A ramp returns to its first row by then.

    Examples
    --------
    >>> import lifecensor as lc
    >>> res = lc.CensoredFit(lc.datasets.load("motorettes"), "Surv(time, status) ~ arrhenius(celsius)").fit("mle")
    >>> day = lc.Profile({"start": [0, 20], "celsius": [130, 170]}, repeat=24)
    >>> round(res.quantile(0.1, day)["estimate"][0], -2)
    9900.0
    """

    frame: pl.DataFrame = field(repr=False)
    by: tuple[str, ...]
    ramp: bool
    repeat: Any

    def __init__(
        self, frame: Any, *, by: str | Sequence[str] | None = None, ramp: bool = False, repeat: Any = None
    ) -> None:
        frame = take_in(frame).frame
        names: list[Any] = [] if by is None else [by] if isinstance(by, str) or not np.ndim(by) else list(by)
        if not all(isinstance(name, str) for name in names):
            raise MethodError(f"by must be a column's name or a list of names, not {by!r}.")
        if frames.find_column(frame, "start") is None or not frame.height:
            raise DataError(
                f"A profile needs a column called start, and a row for each. It has: {listing(frame.columns)}.",
                advice="start is the age at which each step begins, counted from 0.",
            )
        by = tuple(frames.column(frame, name).name for name in names)
        vars(self).update(frame=frame.clone(), by=by, ramp=checked_flag(ramp, "ramp"), repeat=repeat)
        if repeat is None or frames.read_argument(repeat, "repeat")[1] == (self._times[0].dtype == pl.Duration):
            self._pieces(Timebase("hours"))  # refuses what is wrong with it

    def __repr__(self) -> str:
        given = {"by": self.by[0] if len(self.by) == 1 else list(self.by), "ramp": self.ramp, "repeat": self.repeat}
        options = "".join(f", {name}={value!r}" for name, value in given.items() if value)
        rows = repr(self.frame.to_dict(as_series=False)) if self.frame.height <= 12 else f"<{self.frame.height} rows>"
        return f"Profile({rows}{options})"

    def _plain(self, most_rows: float = np.inf) -> dict[str, Any]:
        """Its arguments, as plain data. A longer frame is None."""
        repeat: Any = None
        if self.repeat is not None:
            (length,), is_duration = frames.read_argument(self.repeat, "repeat")
            repeat = timedelta(hours=float(length)) if is_duration else float(length)
        frame = self.frame.to_dict(as_series=False) if self.frame.height <= most_rows else None
        return {"frame": frame, "by": list(self.by) or None, "ramp": self.ramp, "repeat": repeat}

    @property
    def _times(self) -> list[pl.Series]:
        found = (frames.find_column(self.frame, name) for name in ("start", "end"))
        return [self.frame.get_column(name) for name in found if name is not None]

    @property
    def _stresses(self) -> pl.DataFrame:
        taken = {*self.by, *(series.name for series in self._times)}
        return pl.DataFrame([series for series in self.frame if series.name not in taken])

    def _labels(self) -> tuple[pl.DataFrame | None, Array]:
        """Each profile's values of `by`, and each row's profile."""
        return (
            frames.grouped(frames.select(self.frame, self.by)) if self.by else (None, np.zeros(self.frame.height, int))
        )

    def _length(self, timebase: Timebase) -> float:
        given = np.array([np.inf]) if self.repeat is None else timebase.times(self.repeat, "repeat")
        if len(given) != 1 or not given[0] > 0 or (self.repeat is not None and given[0] == np.inf):
            raise MethodError(f"repeat must be one positive time, the length of a cycle, not {self.repeat!r}.")
        return float(given[0])

    def _pieces(self, timebase: Timebase) -> Pieces:
        stresses, profile, repeat = self._stresses, self._labels()[1], self._length(timebase)
        if not stresses.width:
            raise DataError("A profile needs a column for each stress, beside start.")
        start, *ends = (_in_unit(series, timebase) for series in self._times)
        row = np.lexsort((start, profile))
        profile, start = profile[row], start[row]
        is_first, is_last = (np.diff(profile, prepend=-1) > 0), np.diff(profile, append=len(row)) > 0
        following, steps = np.where(is_last, repeat, np.roll(start, -1)), _Steps(row, start)
        steps.refuse(~np.isfinite(start), "Row {row} of the profile has no start.")
        steps.refuse(
            is_first & (start != 0), "The profile has a hole: it must start at 0, but row {row} starts at {start}."
        )
        if not self.ramp:
            steps.refuse(
                ~is_last & (following == start),
                "Two rows of the profile start at {start}.",
                f"If they belong to different profiles, name the column that tells which, with {call(by=...)}.",
            )
        steps.refuse(
            (start > repeat) if self.ramp else (start >= repeat),
            f"Row {{row}} of the profile starts at {{start}}, but the cycle is over by {repeat:g}.",
        )
        end = np.where(self.ramp and repeat == np.inf, start, np.inf)
        if ends:
            end = np.nan_to_num(ends[0][row], nan=np.inf, posinf=np.inf)
            steps.check_ends(end, following)
        towards = np.arange(len(row))
        if self.ramp:
            returns = np.flatnonzero(is_first)[profile] if repeat < np.inf and not ends else towards
            towards = np.where(is_last, returns, towards + 1)
        end, cycle = np.where(repeat < np.inf, np.inf, end[is_last]), np.full(is_last.sum(), repeat)
        return Pieces(frames.take(stresses, row), profile, start, towards, row, cycle, end)


def _in_unit(series: pl.Series, timebase: Timebase) -> Array:
    values = frames.numbers(series)
    return np.asarray(
        timebase.from_hours(values, f"the profile's {series.name}") if series.dtype == pl.Duration else values
    )


class _Steps(NamedTuple):
    """The rows of a profile's frame, in order."""

    row: Array
    start: Array

    def refuse(self, where: Array, cause: str, advice: str = "", **values: Array) -> None:
        if where.any():
            at = where.argmax()
            words = {
                name: f"{each[at]:.12g}" for name, each in {"row": self.row, "start": self.start, **values}.items()
            }
            raise DataError(cause.format(**words), advice=advice)

    def check_ends(self, end: Array, following: Array) -> None:
        """An end that is blank is the next row's start."""
        is_apart = (end < np.inf) & (following < np.inf) & ~np.isclose(end, following, rtol=_ROUNDING, atol=0)
        then = "row {row} ends at {end}, and the next step starts at {following}."
        self.refuse(end < self.start, "Row {row} of the profile ends at {end}, before its start at {start}.", end=end)
        self.refuse(
            is_apart & (end < following),
            f"The profile has a hole: {then}",
            "Give the stress in between. If the units rested then, with their clocks stopped, leave that time out of "
            "both the profile and their ages.",
            end=end,
            following=following,
        )
        self.refuse(is_apart, f"The profile's steps overlap: {then}", end=end, following=following)
