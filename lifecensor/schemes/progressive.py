"""Tests that withdraw survivors along the way."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from ..advice import call, worded
from ..errors import DataError, warn
from ..families import Family, Spec
from ..numerics import Array
from ..samples import Plan, Sample
from ..samples.drawing import draw_ordered
from ..samples.stopping import Clocked, adapted
from .base import FailureCensored, RandomRemovals, check_last_rank, failures_only, on_axis, survivors_alone
from .cell import Cell, CellEnding, EndedAtFailure, EndedAtTime


@dataclass(frozen=True)
class BinomialRemovals(RandomRemovals):
    """At each failure, every unit that can be spared is withdrawn with probability `p`.

    Examples
    --------
    >>> import lifecensor as lc
    >>> scheme = lc.Progressive(lc.BinomialRemovals(0.2), n=20, failures=8)
    >>> lc.simulate("weibull", {"shape": 2, "scale": 100}, scheme, seed=1)["removed"].sum()
    12
    """

    p: float

    def __post_init__(self) -> None:
        if not isinstance(self.p, Real) or not 0 <= self.p <= 1:
            raise DataError(f"p must be a probability from 0 to 1, not {self.p!r}.")

    def _draw(self, rng: np.random.Generator, free: Array) -> Array:
        return rng.binomial(free, self.p)


@dataclass(frozen=True)
class UniformRemovals(RandomRemovals):
    """At each failure, any number of the units that can be spared is as likely to be withdrawn.

    Examples
    --------
    >>> import lifecensor as lc
    >>> scheme = lc.Progressive(lc.UniformRemovals(), n=20, failures=8)
    >>> lc.simulate("weibull", {"shape": 2, "scale": 100}, scheme, seed=1).height
    8
    """

    def _draw(self, rng: np.random.Generator, free: Array) -> Array:
        return rng.integers(0, free + 1)


@dataclass(frozen=True, repr=False)
class Progressive(FailureCensored):
    """A test that withdraws survivors at its failures.

    Parameters
    ----------
    removals : str, sequence of int, BinomialRemovals or UniformRemovals
        The survivors withdrawn at each row's failure, or their column. If a failure ended the test, the last
        entry holds all that were still running. With a random rule, data carry them in a column called ``removed``.
    unobserved : int or str, default 0
        How many of the first failures were missed.
    n : int or str, optional
        The units on test, as a check. `end` needs it, and so do random removals for simulation.
    failures : int, optional
        The rank of the failure that ends the test, counting the unobserved ones. Likewise.
    end : float, timedelta or str, optional
        The test was stopped at this time, if it had not finished by then.
    adapt_after : float, timedelta or str, optional
        After this time nothing was withdrawn until the last failure. With this or `end`, `removals` are those that
        were made; for simulation, or beside a column called ``removed``, a sequence is those that were planned.
    by : str or list of str, optional
        The columns that tell separate tests apart.

    Examples
    --------
    >>> import lifecensor as lc
    >>> lc.CensoredFit([12, 25, 31], scheme=lc.Progressive([2, 0, 5])).fit().nobs
    10
    """

    removals: str | Sequence[int] | RandomRemovals
    unobserved: int | str = 0
    n: int | str | None = None
    failures: int | str | None = None
    end: float | timedelta | str | None = None
    adapt_after: float | timedelta | str | None = None
    _whole: ClassVar[dict[str, int]] = {"removals": 0, "unobserved": 0, "n": 1, "failures": 1}
    _times: ClassVar[tuple[str, ...]] = ("end", "adapt_after")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.removals, str | tuple | RandomRemovals) or self.removals == ():
            raise DataError(f"removals must be a column's name or a sequence, not {self.removals!r}.")
        if self.end is not None and self.adapt_after is not None:
            raise DataError(
                "end and adapt_after are different plans: one stops the test, and the other lets it run on."
            )
        if self.end is not None and self.unobserved:
            raise DataError(
                "A test with missed failures that the clock may stop has no scheme.",
                advice="Drop scheme=, and give the missed failures as left-censored rows.",
            )

    def _words(self) -> str:
        missed = "first failures missed, " if self.unobserved else ""
        words = f"Progressive Type-II: {missed}survivors withdrawn at failures"
        for value, rule in ((self.end, ", stopped by {}"), (self.adapt_after, " until {} (adaptive)")):
            if value is not None:
                words += rule.format(f"time {value:g}" if isinstance(value, Real) else "a set time")
        return words

    def _per_row(self, columns: Collection[str] = ()) -> dict[str, str | tuple[int, ...]]:
        given = {"removals": "removed", **super()._per_row()}
        has_rule = self.end is not None or self.adapt_after is not None
        if has_rule and isinstance(self.removals, tuple) and "removed" in columns:  # the sequence is then the plan
            del given["removals"]
            given["made"] = "removed"
        return given

    def _check(self, cell: Cell) -> CellEnding:
        end, adapt_after = (cell.constant(self, name) for name in self._times)
        removed = cell.arguments.get("made", cell.arguments.get("removals"))
        assert removed is not None
        if end is None:
            failures_only(cell, self)
        if self.n is None and (repeated := (cell.count > 1) & (removed > 0)).any():
            warn(
                f"Row {cell.row[repeated.argmax()]} counts several failures, and its removals are taken at each of "
                "them. If they were made once, give one failure a row of its own. Pass n= to confirm the total."
            )
        rows = cell.failures_in_order(removed) if end is None or cell.failures else np.empty(0, int)
        unobserved, n, failures = (cell.constant(self, name) for name in ("unobserved", "n", "failures"))
        if "made" in cell.arguments and (tuple(removed) != self.removals or (n is None and end is not None)):
            n, failures = self._check_as_planned(cell, rows, adapt_after)
        if end is not None and end < np.inf:
            if ending := _ended_by_clock(cell, rows, removed, cell.as_recorded(end), n, failures):
                return ending
            return EndedAtFailure(rows, _checked(removed[rows], 0, n, failures), "hybrid")
        failures_only(cell, self)
        plan = _checked(removed[rows], unobserved, n, failures)
        if adapt_after is None or adapt_after == np.inf:
            return EndedAtFailure(rows, plan)
        _check_adapted(cell, rows[:-1], removed, cell.as_recorded(adapt_after))
        return EndedAtFailure(rows, plan, "adaptive" if adapt_after > cell.least_time else "fixed")

    def _check_as_planned(self, cell: Cell, rows: Array, adapt_after: float | None) -> tuple[int, int]:
        """Hold the removals that were made to those that were planned, and give the plan's units and failures."""
        plan = _checked(np.array(self.removals), *(cell.constant(self, a) for a in ("unobserved", "n", "failures")))
        if len(rows) > len(plan):
            raise DataError(f"The plan observes {len(plan)} failures, but the data hold {len(rows)}.")
        if adapt_after is not None:
            plan = adapted(plan, int((cell.time[rows] <= cell.as_recorded(adapt_after)).sum()))
        made, due = cell.arguments["made"][rows], plan.removals[: len(rows)]
        if (made != due).any():
            at = (made != due).argmax()
            raise DataError(
                f"Row {cell.row[rows[at]]} has {made[at]:g} removed, but the plan withdraws {due[at]} at that failure.",
                advice="To take the removals that were made, give their column's name.",
            )
        return plan.units, int(plan.ranks[-1])

    def _plan(self) -> Plan:
        return self._plan_with(np.array(self._needed("removals")))

    def _plan_with(self, removals: Array) -> Plan:
        n, failures = (None if getattr(self, a) is None else self._needed(a) for a in ("n", "failures"))
        return _checked(removals, self._needed("unobserved"), n, failures)

    def _draw(self, family: Family, point: Array, rng: np.random.Generator, runs: int) -> Iterator[Sample]:
        for plan, count in self._plans(rng, runs):
            name = "end" if self.end is not None else "adapt_after"
            time = np.inf if getattr(self, name) is None else self._needed(name)
            if time == np.inf:
                yield draw_ordered(Spec(family), point, plan, None, rng, count)
            elif name == "end":
                yield from Clocked(family, point, on_axis(family, time), rng).earlier(plan, count)
            elif family.log_axis and time <= 0:
                yield draw_ordered(Spec(family), point, adapted(plan, 0), None, rng, count)
            else:
                yield from Clocked(family, point, on_axis(family, time), rng).adaptive(plan, count)

    def _plans(self, rng: np.random.Generator, runs: int) -> list[tuple[Plan, int]]:
        """The planned removals, and the runs that follow them. Random removals give several patterns."""
        if not isinstance(self.removals, RandomRemovals):
            return [(self._plan(), runs)]
        patterns, counts = np.unique(self._draw_removals(self.removals, rng, runs), axis=0, return_counts=True)
        return [(self._plan_with(removals), int(count)) for removals, count in zip(patterns, counts, strict=True)]

    def _stages(self) -> int:
        """The failures that a test with random removals observes."""
        n, failures, unobserved = (self._needed(name) for name in ("n", "failures", "unobserved"))
        if not unobserved < failures <= n:
            raise DataError(
                f"{call(failures=failures)} must be above {call(unobserved=int(unobserved))}, and at most "
                f"{call(n=int(n))}."
            )
        return int(failures - unobserved)

    def _draw_removals(self, rule: RandomRemovals, rng: np.random.Generator, runs: int) -> Array:
        free, stages = np.full(runs, self._needed("n") - self._needed("failures")), []
        for _ in range(self._stages() - 1):
            stages.append(rule._draw(rng, free))
            free = free - stages[-1]
        return np.column_stack([*stages, free])

    def _expected_failures(self, family: Family, point: Array) -> float:
        return float(self._stages() if isinstance(self.removals, RandomRemovals) else len(self._plan()))

    def _as_columns(self, family: Family, test: Sample) -> dict[str, Array]:
        columns = super()._as_columns(family, test)
        if test.declared:
            return columns | {"removed": test.declared.plan.removals}
        removed = np.zeros(test.exact.size, np.int64)
        removed[np.searchsorted(test.exact.y[0], test.right.y[0, :-1])] = test.right.weight[0, :-1]
        return {"time": np.minimum(columns["time"], self._needed("end")), "removed": removed}

    def _columns_without_failures(self) -> dict[str, list[Any]] | None:
        n = self._plan().units if self.n is None and isinstance(self.removals, tuple) else self.n
        rows = survivors_alone(self, self.end, n)
        return rows and rows | {self.removals if isinstance(self.removals, str) else "removed": [0]}

    def _removal_probability(self, plan: Plan) -> float | None:
        """The MLE of the binomial p: removals over chances of removal, at all stages but each cell's last."""
        removed = chances = 0
        for _, cell in plan.cells():
            free = np.cumsum(cell.removals[::-1])[::-1]
            removed, chances = removed + int(cell.removals[:-1].sum()), chances + int(free[:-1].sum())
        return removed / chances if chances else None

    def _facts(self, sample: Sample) -> dict[str, float]:
        if not (isinstance(self.removals, BinomialRemovals) and sample.declared):
            return {}
        chance = self._removal_probability(sample.declared.plan)
        return {} if chance is None else {"Removal probability": chance}


def _ended_by_clock(
    cell: Cell, rows: Array, removed: Array, end: float, n: int | None, failures: int | None
) -> EndedAtTime | None:
    """None if the failures and their removals account for every unit, so that a failure ended the test."""
    if n is None:
        raise DataError(
            f"{worded('With end, the plan needs n', 'With --end, the plan needs --n')}, the units on test: it "
            "tells how many were still running then."
        )
    cell.check_none_after(end)
    listed, running = cell.survivors_at(end, "the end of the test"), int(n - len(rows) - removed[rows].sum())
    if (astray := ~cell.failed & (removed > 0)).any():
        raise DataError(f"Row {cell.row[astray.argmax()]} is a survivor, but has removals. They are made at failures.")
    if listed and listed != running:
        raise DataError(
            f"The data hold {n - running + listed:.0f} units, counting removals, but the plan has {call(n=int(n))}."
        )
    if running <= 0 or (failures is not None and len(rows) >= failures):
        return None
    return EndedAtTime(end, running - listed, (cell.time[rows], removed[rows]), rule="hybrid")


def _check_adapted(cell: Cell, rows: Array, removed: Array, adapt_after: float) -> None:
    if (late := rows[(cell.time[rows] > adapt_after) & (removed[rows] > 0)]).size:
        raise DataError(
            f"Row {cell.row[late[0]]} has {removed[late[0]]:g} removed at {cell.time[late[0]]:.12g}, but after "
            f"{adapt_after:.12g} this plan withdraws nothing until the last failure.",
            advice="Give the removals that were made.",
        )


def _checked(removals: Array, unobserved: int, n: int | None, failures: int | None) -> Plan:
    gaps = np.zeros(len(removals))
    gaps[0] = unobserved or 0
    plan = Plan(gaps, removals)
    if n is not None and n != plan.units:
        raise DataError(
            f"The {plan.ranks[-1]} failures and {plan.removals.sum()} removals add up to {plan.units} units, but the "
            f"plan has {call(n=int(n))}. The last removal must hold all units that were still running."
        )
    check_last_rank(failures, plan)
    return plan
