"""The rows of one test as a scheme gets them, and the ways in which it may find that the test ended."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..advice import call, worded
from ..errors import DataError
from ..numerics import Array
from ..samples import Plan, Rule
from ..samples.sample import check_ordered_size


class EndedAtFailure(NamedTuple):
    """The cell's rows of the observed failures, in order, and the plan that they followed."""

    rows: Array
    plan: Plan
    rule: Rule = "fixed"


class EndedAtTime(NamedTuple):
    """The time at which the clock stopped the test, and how many of its survivors have no row.

    `withdrawn` holds earlier times, and how many units without a row left at each. `inspections` is the schedule,
    if the units were seen only then.
    """

    end: float
    unlisted: int
    withdrawn: tuple[Array, Array] = (np.empty(0), np.empty(0))
    inspections: Array | None = None
    rule: Rule = "fixed"


class EachAtItsAge(NamedTuple):
    """The units started at different times, so that each row carries its own censoring."""

    rule: Rule = "fixed"


CellEnding = EndedAtFailure | EndedAtTime | EachAtItsAge


@dataclass(frozen=True)
class Cell:
    """The rows of one test. `arguments` holds, row by row, what the scheme gave as a column or a sequence.

    A row `failed` at `time`, or else between `time` and `upper`, which is infinite for a survivor. The family has no
    life as short as `least_time`.
    """

    time: Array
    failed: Array
    upper: Array
    count: Array
    row: Array
    has_status: bool
    arguments: dict[str, Array]
    least_time: float

    @property
    def failures(self) -> int:
        return int(self.count @ self.failed)

    def constant(self, scheme: object, name: str) -> Any:
        """An argument that is a number, or a column with one value in this test."""
        if name not in self.arguments:
            return getattr(scheme, name)
        values = self.arguments[name]
        if (other := np.flatnonzero(values != values[0])).size:
            raise DataError(
                f"{name} must be the same throughout a test, but is {values[0]:g} in row {self.row[0]} and "
                f"{values[other[0]]:g} in row {self.row[other[0]]}.",
                advice="Use by= to tell separate tests apart.",
            )
        return values[0].item()

    def failures_in_order(self, ties: Array | None = None) -> Array:
        """The row of each observed failure, by time and then by `ties`, repeated by its count."""
        rows = np.flatnonzero(self.failed & (self.count > 0))
        if not rows.size:
            raise DataError(
                "This plan stops at a failure, but the data hold none.", advice="Use lc.TypeI, or drop scheme=."
            )
        check_ordered_size(self.count[rows].sum())
        keys = (self.time[rows],) if ties is None else (ties[rows], self.time[rows])
        rows = rows[np.lexsort(keys)]
        return np.repeat(rows, self.count[rows].astype(np.int64))

    def as_recorded(self, end: float) -> float:
        """A time of the plan as the rows have it, where one of the two went through single precision."""
        times, single = self.time, float(np.float32(end))
        alike = times[(times.astype(np.float32) == end) if single == end else (times == single)]
        return float(alike[0] if alike.size and (alike == alike[0]).all() and end not in times else end)

    def check_none_after(self, end: float) -> None:
        if (late := self.failed & (self.time > end)).any():
            at = late.argmax()
            raise DataError(
                f"The failure in row {self.row[at]} is at {self.time[at]:.12g}, after the end of the test ({end:.12g})."
            )

    def survivors_at(self, time: float, where: str) -> int:
        """Count the survivors' rows, which must all sit at this time."""
        astray = ~self.failed & (np.abs(self.time - time) > 1e-12 * abs(time))
        if astray.any():
            at = astray.argmax()
            raise DataError(
                f"The survivor in row {self.row[at]} is at {self.time[at]:.12g}, but this plan leaves all survivors at "
                f"{where} ({time:.12g}).",
                advice="Correct the row, or drop scheme= so that each row carries its own censoring.",
            )
        return int(self.count[~self.failed].sum())

    def unlisted(self, n: int | None, missed: int = 0) -> int:
        """How many survivors have no row, given that the test has `n` units."""
        listed = int(self.count.sum()) + missed
        if n is None:
            if not self.has_status:
                raise DataError(
                    f"The rows are failures alone, so the plan {worded('needs n', 'needs --n')}, the number of "
                    "units on test.",
                    advice="Or list every unit, with a status.",
                )
            return 0
        if listed > n or (listed < n and not self.failed.all()):
            counting = f", counting the {missed} missed" if missed else ""
            raise DataError(f"The data hold {listed} units{counting}, but the plan has {call(n=int(n))}.")
        return int(n) - listed
