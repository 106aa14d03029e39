"""A demonstration's rows, counted as its rule counts them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..advice import call
from ..data import frames
from ..data.histories import Identity
from ..data.prepare import Prepared, prepare
from ..errors import DataError, MethodError
from ..numerics import Array
from ..results.figures import age_words, counted, figure

ROUNDING = 1e-5  # of a planned time, which is printed to six digits


def read_bench(data: Any, formula: str | None, counts: Any, unit: str | None, id: str | None) -> Prepared:
    """The family is on a time axis only so that a unit may fail at 0. Nothing is fitted."""
    identity = Identity.of(id, are_new=True)
    prepared = prepare(data, formula, None, "normal", counts, None, "raise", unit=unit, identity=identity)
    if prepared.covariates is not None:
        raise MethodError(
            "A demonstration counts the failures of like units at the condition of use, so it takes no covariates.",
            advice="For an accelerated test, fit the data and verify the fit.",
        )
    table = prepared.table
    if table.entry is not None and (table.entry > 0).any():
        raise DataError("Some units have an age at entry, but a demonstration puts all on test new.")
    time, _, upper = table.response.closed()
    if (is_negative := (np.isfinite(time) & (time < 0)) | (upper < 0)).any():
        raise DataError(f"The time in {frames.rows_named(table.row[is_negative])} is negative.")
    return prepared


def _may_be_found_late(time: Array, count: Array, end: float) -> Array:
    """The rows past the end that may be a readout's, so that a failure there may have come far earlier.

    A time is trusted only if it is one unit's alone, and others too were run past the end.
    """
    is_late = time > end * (1 + ROUNDING)
    ages, place = np.unique(time, return_inverse=True)
    is_shared = np.bincount(place, count, len(ages))[place] > 1
    return (time > end) & (is_shared | (is_late.sum() < 2))


@dataclass(frozen=True)
class Bench:
    """Each failure came between `since` and `by`. Each survivor reached its `age`."""

    since: Array
    by: Array
    failed: Array
    age: Array
    survived: Array
    departures: tuple[str, ...]  # from the plan

    @classmethod
    def of(cls, prepared: Prepared, n: int, end: float, is_timed: bool, replaces: bool) -> "Bench":
        """A plan without a time takes each unit to have had the whole trial."""
        table, (time, _, upper) = prepared.table, prepared.table.response.closed()
        lived, time = table.response.survived, time.clip(min=0)
        if not is_timed:
            time, upper = np.where(lived, end, 0.0), np.zeros(len(time))
        age, survived, said = time[lived], table.count[lived], []
        if not replaces and table.response.upper is None:
            time = np.where(_may_be_found_late(time, table.count, end) & ~lived, 0.0, time)
        unlisted = n - int(table.count.sum())
        if not (table.has_status or replaces) and unlisted > 0 and (upper < end * (1 - ROUNDING)).all():
            age, survived = np.array([end]), np.array([float(unlisted)])
            said.append(
                f"The rows have no status, so they are taken for the failures, and the other {unlisted:,} of the "
                f"plan's units for survivors of the whole test. To be sure, list every unit, as in "
                f"{call(formula='Surv(time, status)')}."
            )
        bench = cls(time[~lived], upper[~lived], table.count[~lived], age, survived, ())
        said += bench._short_of_time(prepared, n * end) if replaces else bench._short_of_units(prepared, n, end)
        return cls(bench.since, bench.by, bench.failed, age, survived, tuple(said))

    @property
    def units(self) -> int:
        return int(self.failed.sum() + self.survived.sum())

    @property
    def total_time(self) -> float:
        """The least that the units can have run."""
        return float(self.since @ self.failed + self.age @ self.survived)

    def failures_by(self, age: float) -> int:
        """With any that may have come by then."""
        return int(self.failed @ np.where(self.since == self.by, self.since <= age, self.since < age))

    def sure_failures_by(self, age: float) -> int:
        return int(self.failed @ (self.by <= age))

    def short_of(self, age: float) -> int:
        """The survivors that have not reached it."""
        return int(self.survived @ (self.age < age * (1 - ROUNDING)))

    def reaching(self, age: float) -> int:
        return self.units - self.failures_by(age) - self.short_of(age)

    def _short_of_units(self, prepared: Prepared, n: int, end: float) -> list[str]:
        said, planned = [], prepared.timebase.words(figure(end, 6, up=True))
        if self.units != n:
            extra = " The rule counts the failures of them all, and takes no credit for the extra units."
            said.append(
                f"The plan has {counted(n, 'unit')}, but the data have {self.units:,}." + extra * (self.units > n)
            )
        if short := self.short_of(end):
            youngest = age_words(prepared.timebase, float(self.age.min()))
            said.append(f"The plan runs to {planned}, but {counted(short, 'survivor')} stopped short, from {youngest}.")
        if unsure := self.failures_by(end) - self.sure_failures_by(end):
            said.append(
                f"Found only after {planned}, {counted(unsure, 'failure')} may be earlier, and so must count. If a "
                "unit was seen working later than that, give its failure as an interval."
            )
        if late := int(self.failed.sum()) - self.failures_by(end):
            said.append(f"The test ran past {planned}. The rule does not count {counted(late, 'failure')} after that.")
        return said

    def _short_of_time(self, prepared: Prepared, planned: float) -> list[str]:
        if planned * (1 - ROUNDING) <= self.total_time <= planned * 1.01:
            return []
        total, wanted = (age_words(prepared.timebase, each) for each in (self.total_time, planned))
        said = f"The plan runs for {wanted} in all, but the units' ages add up to {total}."
        if self.total_time > planned:
            return [f"{said} The rule counts every failure, and takes no credit for the extra time."]
        return [f"{said} List every unit at its own age, the replacements and the survivors too."]
