"""Tests stopped at a set time."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from numbers import Real
from typing import ClassVar

import numpy as np

from ..errors import DataError
from ..families import Family, Spec
from ..numerics import Array
from ..samples import Exposure, Sample
from ..samples.drawing import draw_exposed
from ..samples.information import until_share_fails
from .base import Scheme, check_frame_size, failure_times, on_axis
from .cell import Cell, EndedAtTime


@dataclass(frozen=True, repr=False)
class TypeI(Scheme):
    """A test stopped at a set time.

    The rows are the failures alone, or all units with a status.

    Parameters
    ----------
    end : float, timedelta or str, optional
        The stopping time, or its column. Survivors' rows imply it.
    n : int or str, optional
        The units on test, or their column. Needed when the rows are the failures alone.
    by : str or list of str, optional
        The columns that tell separate tests apart.

    Examples
    --------
    >>> import lifecensor as lc
    >>> lc.CensoredFit([12, 25, 31, 47], scheme=lc.TypeI(end=50, n=10)).fit().nobs
    10
    """

    end: float | timedelta | str | None = None
    n: int | str | None = None
    _whole: ClassVar[dict[str, int]] = {"n": 1}
    _times: ClassVar[tuple[str, ...]] = ("end",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.end == np.inf:
            raise DataError(f"end must be a finite time or a column's name, not {self.end!r}.")

    def _words(self) -> str:
        return "Type-I: stopped at " + (f"time {self.end:g}" if isinstance(self.end, Real) else "a set time")

    def _check(self, cell: Cell) -> EndedAtTime:
        return stopped_by_clock(cell, cell.constant(self, "n"), cell.constant(self, "end"))

    def _exposure(self, family: Family) -> Exposure:
        return Exposure(np.array([[on_axis(family, self._needed("end"))]]), np.array([[self._needed("n")]]), None)

    def _draw(self, family: Family, point: Array, rng: np.random.Generator, runs: int) -> Iterator[Sample]:
        yield draw_exposed(Spec(family), point, self._exposure(family), rng, runs, "time-censored")

    def _expected_failures(self, family: Family, point: Array) -> float:
        return float(self._exposure(family).chance_of_failing(Spec(family), point)[0, 0] * self._needed("n"))

    def _information(self, family: Family, point: Array) -> Array:
        n = self._needed("n")
        return np.asarray(n * until_share_fails(family, point, self._expected_failures(family, point) / n))

    def _instruction(self) -> str:
        return f"stop at time {self.end:g}"

    def _as_columns(self, family: Family, test: Sample) -> dict[str, Array]:
        return every_unit(family, test, self._needed("end"))


def stopped_by_clock(cell: Cell, n: int | None, end: float | None) -> EndedAtTime:
    unlisted = cell.unlisted(n)
    if end is None and unlisted:
        raise DataError("The rows are failures alone, so the plan needs end, the time at which the test stopped.")
    if end is None:
        end = np.inf if cell.failed.all() else cell.time[~cell.failed].max()
    end = cell.as_recorded(float(end))
    cell.check_none_after(end)
    cell.survivors_at(end, "the end of the test")
    return EndedAtTime(end, unlisted)


def every_unit(family: Family, test: Sample, end: float | None) -> dict[str, Array]:
    """One drawn test as a row for each unit. Its survivors stand at `end` or, if that is None, at the last failure."""
    check_frame_size(test.units)
    time = failure_times(family, test)
    end = float(time[-1] if end is None else end)
    return {
        "time": np.append(np.minimum(time, end), np.full(test.survivors, end)),
        "status": np.repeat([1, 0], [len(time), test.survivors]),
    }
