"""Checked data as arrays: one sample, or a batch of simulated ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError
from ..numerics import Array
from .ending import Ending, Kind, Rule, guessed_ending
from .life_table import LifeTable
from .patterns import in_order, shown_plan, shown_schedule
from .rows import Exposure, Ordered, RowKind, Rows, Stop, of_runs

MAX_ORDERED = 10_000_000  # failures that counts may be expanded to


def check_ordered_size(failures: float) -> None:
    if failures > MAX_ORDERED:
        raise DataError(f"A failure-censored plan may observe up to {MAX_ORDERED:,} failures.", advice="Drop scheme=.")


class Halves(NamedTuple):
    """The cells of a "mixed" sample that a failure stopped, and those that the clock stopped."""

    at_failures: "Sample"
    by_clock: "Sample"


@dataclass(frozen=True)
class Sample:
    """Rows that failed at `y`, outlived it, had failed by it, or failed between it and `upper`.

    `unstarted` holds survivors of age 0, which say nothing about the parameters. `inspections` holds a declared
    schedule, on the axis. `exposure` is given only where the rows cannot tell it, as in a batch of several cells.
    `in_service` holds the survivors that can still fail, where some were retired, or lost to another mode. If some are
    no longer watched, its `y` is their real age, and its `entry` the age at which they were last seen running.
    """

    exact: Rows
    right: Rows
    left: Rows
    between: Rows
    ending: Ending
    declared: Ordered | None = None
    stops: tuple[Stop, ...] = ()
    inspections: Array | None = None
    exposure: Exposure | None = None
    halves: Halves | None = None
    unstarted: Rows | None = None
    in_service: Rows | None = None

    @classmethod
    def right_censored(
        cls, exact: Rows, right: Rows, kind: Kind, stops: tuple[Stop, ...] = (), rule: Rule = "fixed"
    ) -> "Sample":
        none = Rows(exact.y[:, :0], exact.weight[:1, :0], None if exact.x is None else exact.x[:0], exact.y[:, :0])
        return cls(exact, right, none, none, Ending(kind, rule), stops=stops)

    @classmethod
    def from_ordered(cls, ordered: Ordered, rule: Rule = "fixed") -> "Sample":
        y, x, plan = ordered

        def rows(where: Array, weight: Array) -> Rows:
            return Rows(y[:, where], weight[None, where].astype(float), None if x is None else x[where])

        inner = np.flatnonzero((plan.gaps > 0) & ~plan.first)
        weight = np.ones(len(plan))
        if inner.size:  # a gap between tied times is so many failures at that time
            tied = (y[:, inner] == y[:, inner - 1]).all(axis=0)
            weight[inner[tied]] += plan.gaps[inner[tied]]
            inner = inner[~tied]
        between = rows(inner, plan.gaps)._replace(y=y[:, inner - 1], upper=y[:, inner])
        left = rows(np.flatnonzero(plan.gaps * plan.first), plan.gaps)
        right = rows(np.flatnonzero(plan.removals), plan.removals)
        stops = tuple(
            Stop(None if x is None else x[last], y[:, last], plan.ranks[last, None], plan.removals[last, None])
            for last in (plan.starts + plan.sizes - 1).tolist()
        )
        return cls(Rows(y, weight[None], x), right, left, between, Ending("failure-censored", rule), ordered, stops)

    @classmethod
    def from_recognised(cls, ordered: Ordered) -> "Sample":
        """A batch of tests without a plan, whose rows all show this one."""
        return cls(*cls.from_ordered(ordered).blocks, Ending("rows", "fixed", "plan", ordered))

    @classmethod
    def from_life_table(cls, table: LifeTable) -> "Sample":
        right, left, between = table.rows()
        none = Rows(left.y[:, :0], left.weight[:1, :0], None if left.x is None else left.x[:0])
        return cls(none, right, left, between, Ending("inspected"), inspections=table.times)

    def __len__(self) -> int:
        return len(self.exact.y)

    def take(self, runs: Array | slice) -> "Sample":
        exact, right, left, between = (rows.take(runs) for rows in self.blocks)
        declared, shown = (each and each._replace(y=each.y[runs]) for each in (self.declared, self.ending.shown))
        ending = self.ending._replace(shown=shown)
        stops = tuple(Stop(s.x, s.y[runs], of_runs(s.failures, runs), of_runs(s.running, runs)) for s in self.stops)
        halves = self.halves and Halves(*(half.take(runs) for half in self.halves))
        exposure = self.exposure and Exposure.of(self.exposure.as_survivors().take(runs))
        blocks: dict[str, Any] = {"exact": exact, "right": right, "left": left, "between": between}
        return replace(self, **blocks, ending=ending, declared=declared, stops=stops, halves=halves, exposure=exposure)

    def with_ending_guessed(self) -> "Sample":
        """The last step in assembling a sample: if it is mere rows, read from them how its test ended."""
        if self.ending.kind != "rows" or len(self) > 1 or self.is_inspected or self.unstarted or self.is_truncated:
            return self
        ending = guessed_ending(self.exact, self.right, self.ending.rule)
        return replace(self, ending=ending) if ending.guess else self

    def as_rows(self, change: Callable[[Rows], Rows]) -> "Sample":
        """With each block changed, and without a declared plan."""
        exact, right, left, between = map(change, self.blocks)
        return Sample(exact, right, left, between, Ending("rows")).with_ending_guessed()

    def recoded(self, code: Callable[[Array], Array | None]) -> "Sample":
        """Likewise, with other covariates."""
        return self.as_rows(lambda rows: rows._replace(x=None if rows.x is None else code(rows.x)))

    def where(self, chosen: Callable[[Array], Array]) -> "Sample":
        """Likewise, with only the rows whose covariates are chosen."""
        own = self.as_rows(lambda rows: rows if rows.x is None else rows.only(chosen(rows.x)))
        if own.is_truncated and not any((rows.entries > -np.inf).any() for rows in own.blocks):
            return own.as_rows(lambda rows: rows._replace(entry=None))
        return own

    def at(self, x: Array) -> "Sample":
        """The units with these covariates, as a sample that has none. If they are one cell, it keeps its plan."""
        if self.declared and (tested := self.declared.x) is not None:
            y, _, whole = self.declared
            cells = [(where, plan) for where, plan in whole.cells() if (tested[where] == x).all(axis=1).any()]
            if len(cells) == 1 and (tested[cells[0][0]] == x).all():
                return Sample.from_ordered(Ordered(y[:, cells[0][0]], None, cells[0][1]), self.ending.rule)
        own, unstarted = self.where(lambda rows: (rows == x).all(axis=1)).recoded(lambda _: None), self.unstarted
        if unstarted is None or unstarted.x is None:
            return own
        return replace(own, unstarted=unstarted.only((unstarted.x == x).all(axis=1))._replace(x=None))

    def covariates(self, most: int | None = None) -> Array:
        """Those of every row, or of about `most` rows of each kind."""
        return np.vstack([r.x[:: max(r.size // most, 1) if most else 1] for r in self.blocks if r.x is not None])

    @property
    def blocks(self) -> tuple[Rows, Rows, Rows, Rows]:
        return self.exact, self.right, self.left, self.between

    @cached_property
    def by_kind(self) -> list[tuple[RowKind, Rows]]:
        """The blocks that have any rows."""
        return [(kind, rows) for kind, rows in zip(RowKind, self.blocks, strict=True) if rows.size]

    @cached_property
    def is_truncated(self) -> bool:
        """Whether some units came under watch only at an age that they had to survive to."""
        return any(rows.entry is not None for rows in self.blocks)

    @cached_property
    def entrants(self) -> Rows:
        """Those units, as survivors to their ages of entry."""
        late = Rows.joined([rows.at_entry() for _, rows in self.by_kind])
        return late.only(late.weight.sum(axis=0) > 0)

    @property
    def watched(self) -> "Sample":
        """Without survivors that left as they entered. Their two terms cancel, and far in a tail swamp the rest."""
        if not self.is_truncated:
            return self
        return replace(self, right=self.right.only((self.right.y > self.right.entries).sum(axis=0) > 0))

    @property
    def rows(self) -> int:
        return self.exact.size + self.right.size + self.left.size + self.between.size

    @cached_property
    def failures(self) -> Array:
        """The units known to have failed, whether or not their time was seen."""
        return self.exact.units + self.left.units + self.between.units

    @property
    def observed(self) -> int:
        """The failures of the first run whose times were seen."""
        return len(self.declared.plan) if self.declared else int(self.exact.units[0])

    @property
    def survivors(self) -> int:
        return int(self.right.units[0]) + (int(self.unstarted.units[0]) if self.unstarted else 0)

    @property
    def units(self) -> int:
        return int(self.failures[0]) + self.survivors

    @property
    def is_ordered(self) -> bool:
        """Whether the sample is failure-censored, as a complete one is."""
        return self.declared is not None or (self.ending.kind == "complete" and self.observed <= MAX_ORDERED)

    @property
    def has_fixed_plan(self) -> bool:
        """Whether its failures and removals were also set beforehand, which is what makes a pivot exact."""
        return self.is_ordered and self.ending.rule == "fixed"

    @property
    def ended_at_failures(self) -> bool:
        """Whether each cell is failure-censored, by its declaration or by the look of its rows."""
        return self.is_ordered or self.ending.guess == "plan"

    @property
    def has_random_count(self) -> bool:
        """Whether the clock alone stopped the test."""
        return not (self.ended_at_failures or self.halves or self.ending.guess == "shared stop")

    @cached_property
    def _shown(self) -> Ordered | None:
        return self.ending.shown or (shown_plan(self.exact, self.right) if self.exact.x is None else None)

    @property
    def recognised(self) -> Ordered | None:
        """The failure-censored plan that undeclared rows are taken to show."""
        return self._shown if self.ending.guess == "plan" else None

    @property
    def other_reading(self) -> "Sample | None":
        """The sample read the other way, where its survivors all left at failure times, and no plan says why.

        Those failures may have stopped them. Or the clock did, at readouts that also found the failures.
        """
        if (guess := self.ending.guess) == "chance":
            return self._shown and Sample.from_ordered(self._shown, "hybrid")
        return guess and Sample(*self.blocks, Ending("time-censored"))

    @cached_property
    def failures_span_covariates(self) -> Array:
        """For each run (B or 1,), false where some coefficient rests on survivors alone.

        So it does when only the middle stress saw failures.
        """
        failed = Rows.joined([rows._replace(upper=None) for rows in (self.exact, self.left, self.between)])
        if failed.x is None or not failed.size:
            return np.array([failed.x is None])
        x = failed.x / np.abs(failed.x).max(axis=0).clip(min=1e-300)
        rank = np.linalg.matrix_rank((failed.weight > 0)[..., None] * x)
        if (rank == x.shape[1]).all() or self.right.x is None:
            return np.asarray(rank == x.shape[1])
        every = np.vstack([failed.x, self.right.x])  # the columns of strata may repeat others
        return np.asarray(rank == np.linalg.matrix_rank(every / np.abs(every).max(axis=0).clip(min=1e-300)))

    @property
    def is_inspected(self) -> bool:
        """Whether some failures were found at inspections, so that their times are not known."""
        return self.declared is None and self.left.size + self.between.size > 0

    @cached_property
    def schedule(self) -> Array | None:
        """The times at which every unit was inspected: those declared, or those that the rows show."""
        if self.inspections is not None or not self.is_inspected or self.exact.size or len(self) > 1:
            return self.inspections
        return shown_schedule(self.right, self.left, self.between)

    @property
    def can_be_replayed(self) -> bool:
        """Whether enough is known of the censoring to draw other tests like this one."""
        return not self.is_inspected or self.schedule is not None

    @property
    def is_nearly_timed(self) -> bool:
        """Whether the only failures without a time came before all the others, and are no more than those."""
        if self.between.size or not self.exact.size:
            return False
        return bool(((self.left.latest() <= self.exact.earliest()) & (self.left.units <= self.exact.units)).all())

    @cached_property
    def life_table(self) -> LifeTable:
        assert self.schedule is not None
        return LifeTable.of(self.schedule, self.right, self.left, self.between)

    @cached_property
    def ordered(self) -> Ordered:
        """The failure-censored form. A complete sample is sorted only when a method asks for this."""
        return self.declared or self.recognised or in_order(self.exact)
