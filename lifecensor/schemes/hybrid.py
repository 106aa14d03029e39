"""Tests stopped by a failure or by the clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from ..advice import call
from ..errors import DataError
from ..families import Family
from ..numerics import Array
from ..samples import Rule, Sample
from ..samples.stopping import Clocked
from .base import Scheme, on_axis
from .cell import Cell, CellEnding, EndedAtFailure
from .type_i import TypeI, every_unit, stopped_by_clock
from .type_ii import TypeII, plan_from_ranks


@dataclass(frozen=True, repr=False)
class Hybrid(Scheme):
    """A test stopped at a failure or at a set time, whichever came first (or last).

    The rows are the failures alone, or all units with a status. The test is analysed by how it ended.

    Parameters
    ----------
    n : int or str, optional
        The units on test, or their column. Needed when the rows are the failures alone.
    failures : int or str, optional
        The rank of the failure that ends the test, or its column. Survivors' rows can stand in for it.
    end : float, timedelta or str, optional
        The time that ends the test, or its column. Likewise.
    stop : {"earlier", "later"}
        Which of the two ends it.
    by : str or list of str, optional
        The columns that tell separate tests apart.

    Examples
    --------
    >>> import lifecensor as lc
    >>> scheme = lc.Hybrid(n=10, failures=4, end=50)
    >>> [lc.CensoredFit(t, scheme=scheme).fit().conf_int()["method"][0] for t in ([12, 25, 31, 47], [12, 25, 31])]
    ['conditional', 'calibrated_lr']
    """

    n: int | str | None = None
    failures: int | str | None = None
    end: float | timedelta | str | None = None
    stop: str = "earlier"
    _whole: ClassVar[dict[str, int]] = {"n": 1, "failures": 1}
    _times: ClassVar[tuple[str, ...]] = ("end",)
    _settings: ClassVar[tuple[str, ...]] = ("stop",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stop not in ("earlier", "later"):
            raise DataError(f"stop must be 'earlier' or 'later', not {self.stop!r}.")
        if self.stop == "later" and self.end == np.inf:
            raise DataError("With an infinite end, the later of the two never comes.", advice="Give a finite one.")
        _check_sizes(self.n, self.failures)

    def _words(self) -> str:
        failure = f"failure {self.failures}" if isinstance(self.failures, int) else "a set failure"
        time = f"time {self.end:g}" if isinstance(self.end, Real) else "a set time"
        return f"Hybrid: stopped at the {self.stop} of {failure} and {time}"

    def _only_ending(self, n: Any, failures: Any, end: Any, least_time: float) -> str | None:
        """The one way in which a test with these arguments can end, if there is but one."""
        if self.stop == "earlier":
            return "failure" if end == np.inf else "time" if failures == n else None
        return "failure" if failures == n or (end is not None and end <= least_time) else None

    def _check(self, cell: Cell) -> CellEnding:
        n, failures, end = (cell.constant(self, name) for name in ("n", "failures", "end"))
        n = int(cell.count.sum()) + cell.unlisted(n)
        _check_sizes(n, failures)
        end = None if end is None else cell.as_recorded(end)
        only = self._only_ending(n, failures, end, cell.least_time)
        rule: Rule = "fixed" if only else "hybrid"
        if self.stop == "later" or only == "failure":
            _check_reached(cell, failures)
        if only == "time" or not (only or self._ended_at_failure(cell, failures, end)):
            return stopped_by_clock(cell, n, end)._replace(rule=rule)
        rows = cell.failures_in_order()
        last = cell.time[rows[-1]]
        if failures is not None and (due := cell.time[rows[int(failures) - 1]]) < last:
            late = rows[cell.time[rows] > max(due, end if self.stop == "later" and end is not None else due)][0]
            raise DataError(
                f"The failure in row {cell.row[late]} is at {cell.time[late]:.12g}, after the test had ended: "
                f"failure {failures:.0f} was at {due:.12g}."
            )
        if self.stop == "earlier" and end is not None:
            cell.check_none_after(end)
        cell.survivors_at(last, "the failure that ended the test")
        return EndedAtFailure(rows, plan_from_ranks(n, 1 + np.arange(len(rows))), rule)

    def _ended_at_failure(self, cell: Cell, failures: int | None, end: float | None) -> bool:
        """By the argument that decides it or, where that is not given, by where the survivors' rows stand."""
        last = cell.time[cell.failed].max(initial=-np.inf)
        if self.stop == "earlier" and failures is not None:
            return bool(cell.failures >= failures)
        if self.stop == "later" and end is not None:
            return bool(last > end)
        if self.stop == "later" and failures is not None and cell.failures > failures:
            rows = cell.failures_in_order()
            if cell.time[rows[int(failures) - 1]] < last:
                return False
        if not cell.failed.all():
            return bool(cell.time[~cell.failed].max() <= last != end)
        if not cell.unlisted(cell.constant(self, "n")):
            return True
        needed = "failures" if self.stop == "earlier" else "end"
        raise DataError(f"The rows are failures alone, so the plan needs {needed} to tell how the test ended.")

    def _draw(self, family: Family, point: Array, rng: np.random.Generator, runs: int) -> Iterator[Sample]:
        n, failures, end = (self._needed(name) for name in ("n", "failures", "end"))
        only = self._only_ending(n, failures, end, 0.0 if family.log_axis else -np.inf)
        if only:
            return (TypeI(end, n) if only == "time" else TypeII(n, failures))._draw(family, point, rng, runs)
        clocked = Clocked(family, point, on_axis(family, end), rng)
        return (clocked.earlier if self.stop == "earlier" else clocked.later)(TypeII(n, failures)._plan(), runs)

    def _expected_failures(self, family: Family, point: Array) -> float:
        n, failures, end = (self._needed(name) for name in ("n", "failures", "end"))
        if self.stop == "earlier" or (family.log_axis and end <= 0):
            return float(failures)
        return float(max(failures, TypeI(end, n)._expected_failures(family, point)))

    def _information(self, family: Family, point: Array) -> Array:
        """A large test always ends in the same one of the two ways."""
        n, failures, end = (self._needed(name) for name in ("n", "failures", "end"))
        by_time, by_failure = TypeI(end, n), TypeII(n, failures)
        is_failure_first = failures < by_time._expected_failures(family, point)
        return (by_failure if is_failure_first == (self.stop == "earlier") else by_time)._information(family, point)

    def _instruction(self) -> str:
        return f"stop at failure {self.failures} or at time {self.end:g}, whichever is {self.stop}"

    def _as_columns(self, family: Family, test: Sample) -> dict[str, Array]:
        return every_unit(family, test, None if test.declared else self._needed("end"))

    def _stated(self, time: Array) -> list[Any]:
        return [self.n, self.failures, self.end]


def _check_sizes(n: Any, failures: Any) -> None:
    if isinstance(n, Real) and isinstance(failures, Real) and float(failures) > float(n):
        raise DataError(f"The plan reaches failure {failures:.0f}, but has only {call(n=round(n))} units.")


def _check_reached(cell: Cell, failures: int | None) -> None:
    if failures is not None and cell.failures < failures:
        raise DataError(
            f"The test runs on until failure {failures:.0f}, but the data end at failure {cell.failures}.",
            advice="If the clock alone stopped it, declare lc.TypeI.",
        )
