"""Tests stopped at a failure, with or without missed failures."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..advice import call
from ..errors import DataError
from ..families import Family
from ..numerics import Array
from ..samples import Plan, Sample
from ..samples.information import until_share_fails
from ..samples.sample import MAX_ORDERED
from .base import FailureCensored, check_last_rank, failure_times, failures_only, whole
from .cell import Cell, EndedAtFailure


def plan_from_ranks(n: int, ranks: Array) -> Plan:
    if not len(ranks):
        raise DataError("The plan observes no failure: it must end after the failures that it misses.")
    if ranks[-1] > n:
        raise DataError(f"The plan reaches failure {ranks[-1]:.0f}, but has only {call(n=int(n))} units.")
    removals = np.zeros(len(ranks))
    removals[-1] = n - ranks[-1]
    return Plan(ranks - np.append(0, ranks[:-1]) - 1, removals)


def _stopped(scheme: FailureCensored, cell: Cell, left: int) -> EndedAtFailure:
    rows = cell.failures_in_order()
    survivors = cell.survivors_at(cell.time[rows[-1]], "the last failure")
    survivors += cell.unlisted(cell.constant(scheme, "n"), left)
    plan = plan_from_ranks(left + len(rows) + survivors, left + 1 + np.arange(len(rows)))
    check_last_rank(cell.constant(scheme, "failures"), plan)
    return EndedAtFailure(rows, plan)


@dataclass(frozen=True, repr=False)
class TypeII(FailureCensored):
    """A test stopped at a failure.

    The rows are the failures alone, or all units with a status.

    Parameters
    ----------
    n : int or str, optional
        The units on test, or their column. Needed when the rows are the failures alone.
    failures : int, optional
        The rank of the failure that ends the test. Data imply it; simulation needs it.
    by : str or list of str, optional
        The columns that tell separate tests apart.

    Examples
    --------
    >>> import lifecensor as lc
    >>> lc.CensoredFit([12, 25, 31], scheme=lc.TypeII(n=10)).fit().conf_int()["exact"].all()
    True
    """

    n: int | str | None = None
    failures: int | str | None = None
    _whole: ClassVar[dict[str, int]] = {"n": 1, "failures": 1}

    def _words(self) -> str:
        return "Type-II: stopped at a failure"

    def _check(self, cell: Cell) -> EndedAtFailure:
        return _stopped(self, cell, 0)

    def _plan(self) -> Plan:
        return plan_from_ranks(self._needed("n"), np.arange(self._needed("failures")) + 1)

    def _expected_failures(self, family: Family, point: Array) -> float:
        return float(self._needed("failures"))

    def _information(self, family: Family, point: Array) -> Array:
        n = self._needed("n")
        return np.asarray(n * until_share_fails(family, point, self._needed("failures") / n))

    def _instruction(self) -> str:
        return f"stop at failure {self.failures}"


@dataclass(frozen=True, repr=False)
class DoublyTypeII(FailureCensored):
    """A test stopped at a failure, whose first failures were missed.

    Parameters
    ----------
    n : int or str
        The units on test, or their column.
    left : int or str
        How many of the first failures were missed, or their column.
    failures : int, optional
        The rank of the failure that ends the test. Data imply it; simulation needs it.
    by : str or list of str, optional
        The columns that tell separate tests apart.

    Examples
    --------
    >>> import lifecensor as lc
    >>> lc.CensoredFit([31, 47, 58], scheme=lc.DoublyTypeII(10, left=2)).fit().predict()["rank"].to_list()
    [6, 7, 8, 9, 10]
    """

    n: int | str
    left: int | str
    failures: int | str | None = None
    _whole: ClassVar[dict[str, int]] = {"n": 1, "left": 0, "failures": 1}

    def _words(self) -> str:
        return "Doubly Type-II: first failures missed, stopped at a failure"

    def _check(self, cell: Cell) -> EndedAtFailure:
        return _stopped(self, cell, whole(cell.constant(self, "left"), "left", 0))

    def _plan(self) -> Plan:
        return plan_from_ranks(self._needed("n"), np.arange(self._needed("left"), self._needed("failures")) + 1)

    def _expected_failures(self, family: Family, point: Array) -> float:
        return float(self._needed("failures") - self._needed("left"))


@dataclass(frozen=True, repr=False)
class MultiplyTypeII(FailureCensored):
    """A test in which only the failures of some ranks were seen.

    Parameters
    ----------
    n : int or str
        The units on test, or their column.
    ranks : str or sequence of int
        Each row's rank among all failures, counted from 1, or their column.
    by : str or list of str, optional
        The columns that tell separate tests apart.

    Examples
    --------
    >>> import lifecensor as lc
    >>> model = lc.CensoredFit([25, 31, 58], scheme=lc.MultiplyTypeII(10, [2, 3, 5]))
    >>> missed = model.fit().predict(rank=4)
    >>> 31 < missed["lower"][0] < missed["upper"][0] < 58
    True
    """

    n: int | str
    ranks: str | Sequence[int]
    _in_time_order: bool = field(default=False, init=False, repr=False, compare=False)
    _whole: ClassVar[dict[str, int]] = {"n": 1, "ranks": 1}

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.ranks, str | tuple):
            raise DataError(f"ranks must be a column's name or a sequence, not {self.ranks!r}.")

    @classmethod
    def from_blocks(
        cls,
        n: int,
        r: int,
        m: int,
        l: int,
        s: int,
        *,
        by: str | Sequence[str] | None = None,
    ) -> "MultiplyTypeII":
        """Miss `r` failures, see `m`, miss `l`, then see the rest of `n` but the last `s`.

        The ranks go to the rows in order of time.

        Examples
        --------
        >>> import lifecensor as lc
        >>> lc.MultiplyTypeII.from_blocks(8, r=1, m=2, l=2, s=1).ranks
        (2, 3, 6, 7)
        """
        n, r, m, l, s = (whole(v, name, 0) for name, v in zip("nrmls", (n, r, m, l, s), strict=True))
        if r + m + l + s > n:
            raise DataError(f"The blocks add up to {r + m + l + s} units, more than {call(n=int(n))}.")
        if n - r - l - s > MAX_ORDERED:
            raise DataError(f"The blocks may observe up to {MAX_ORDERED:,} failures, not {n - r - l - s:,}.")
        scheme = cls(n, (*range(r + 1, r + m + 1), *range(r + m + l + 1, n - s + 1)), by=by)
        object.__setattr__(scheme, "_in_time_order", True)
        return scheme

    def _words(self) -> str:
        return "Multiply Type-II: only some ranks seen"

    def _per_row(self, columns: Collection[str] = ()) -> dict[str, str | tuple[int, ...]]:
        return {} if self._in_time_order else super()._per_row()

    def _check(self, cell: Cell) -> EndedAtFailure:
        failures_only(cell, self)
        rows = cell.failures_in_order(cell.arguments.get("ranks"))
        if self._in_time_order:
            if len(rows) != len(self.ranks):
                raise DataError(f"The plan observes {len(self.ranks)} failures, but the data hold {len(rows)}.")
            return EndedAtFailure(rows, self._plan())
        ranks, n = cell.arguments["ranks"][rows], whole(cell.constant(self, "n"), "n", 1)
        if ranks.max() > n:
            raise DataError(f"Row {cell.row[rows[ranks.argmax()]]} has rank {ranks.max():.0f}, above {call(n=int(n))}.")
        if (astray := np.flatnonzero(np.diff(ranks) <= 0)).size:
            at = astray[0]
            one, other = cell.row[rows[at : at + 2]]
            if ranks[at] == ranks[at + 1]:
                raise DataError(f"Rank {ranks[at]:.0f} is repeated, in rows {one} and {other}.")
            raise DataError(
                f"The ranks are out of step with the times: row {one} (rank {ranks[at]:.0f}) fails before "
                f"row {other} (rank {ranks[at + 1]:.0f})."
            )
        return EndedAtFailure(rows, plan_from_ranks(n, ranks))

    def _plan(self) -> Plan:
        ranks = np.sort(self._needed("ranks"))
        if (repeated := ranks[1:][np.diff(ranks) == 0]).size:
            raise DataError(f"Rank {repeated[0]} is repeated.")
        return plan_from_ranks(self._needed("n"), ranks)

    def _as_columns(self, family: Family, test: Sample) -> dict[str, Array]:
        rows = np.argsort(np.argsort(self.ranks))  # in the order of the scheme's own ranks, which travel with the rows
        return {"time": failure_times(family, test)[rows], "rank": test.ordered.plan.ranks[rows]}

    def _stated(self, time: Array) -> list[Any]:
        if isinstance(self.ranks, str) or len(self.ranks) != len(time):
            return [self.n]
        return [self.n, np.array(self.ranks)[np.argsort(np.argsort(time, kind="stable"))]]
