"""One group's estimate and limits, and whether those are exact."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...data.assemble import split_cells
from ...data.prepare import Prepared
from ...errors import DataError
from ...families import FAMILIES
from ...inference.base import Tails
from ...inference.beta_product import BetaProduct
from ...inference.nonparametric import Steps
from ...inference.spans import Spans, Tally
from ...inference.turnbull_limits import TurnbullLimits
from ...numerics import Array
from ...samples import Rows, Sample

AS_GIVEN = FAMILIES["normal"]  # only its axis is used, on which the times stay as they are
_ROUNDING = 1e-12  # of a product that should be 1 - p
_LEAST_FAILURES = 1e-5  # a step of Turnbull's with fewer is on its way to 0


class Curve:
    """Of a sample on the time axis. `start` is the age that its answers take a unit to have reached."""

    def __init__(self, sample: Sample, is_exact: bool, given: float = -np.inf) -> None:
        self.sample, self.is_exact, self._given = sample, is_exact, given
        self.spans = Spans.of(sample)
        self.limits = BetaProduct(self.spans)
        # The beta product gives way to the worst order of the failures, and so stays wide however many the units.
        self._by_likelihood = TurnbullLimits(self.spans) if not is_exact and self.spans.hide_order else None
        self.method = "turnbull" if self._by_likelihood else "beta_product"
        self.start = self.spans.earliest
        self.reach = float(np.concatenate([self.spans.end, self.spans.survivors.ages]).max(initial=-np.inf))

    def given(self, age: float) -> "Curve":
        """For a unit that has reached this age: as if every unit had entered no sooner."""
        if age == -np.inf or (age == 0 == self.least and not (self.spans.end <= 0).any() and self.start < 0):
            return self
        if self.spans.within(np.array([age])).size:
            raise DataError(
                f"Some failures lie in intervals around {age:g}, so it is not known which units reached that age.",
                advice="For given=, take an age that no interval spans, such as that of an inspection.",
            )

        def later(rows: Rows) -> Rows:
            rows = rows.only((rows.y if rows.upper is None else rows.upper)[0] > age)
            return rows._replace(entry=np.maximum(rows.entries, age))

        return Curve(self.sample.as_rows(later), False, age)

    @cached_property
    def steps(self) -> Steps:
        return Steps.of(self.spans)

    @cached_property
    def least(self) -> float:
        """The shortest life that there can be. Values that are negative are no ages, and have no such end."""
        if np.isfinite(known := max(self.start, self._given) if self.start < np.inf else self._given):
            return known
        return -np.inf if (self.limits.changes < 0).any() else 0.0

    @property
    def starts_late(self) -> bool:
        """Whether nobody was watched from the age that was asked about."""
        return bool(np.nextafter(self._given, np.inf) < self.start < np.inf and self.start > -np.inf)

    @property
    def first_gap(self) -> float | None:
        """The first entry before which nobody was at risk, for a while."""
        entries = self.spans.entries.ages[self.spans.entries.ages > self.start]
        return next(iter(entries[self.limits.fewest_at_risk(entries) <= 0].tolist()), None)

    def rows(self) -> tuple[Array, Array, Array]:
        """The time, the units at risk and the failures at each step; or with none, at the last age that was seen."""
        time, at_risk, failures, _ = self.steps
        if (is_step := failures > _LEAST_FAILURES).any() or self.reach == -np.inf:
            return time[is_step], at_risk[is_step], failures[is_step]
        last = np.array([self.reach])
        return last, self.spans.survivors.at_least(last), np.zeros(1)

    def at_risk(self, t: Array) -> Array:
        """The units that were being watched at each age, with those that entered or failed just then."""
        time, _, failures, _ = self.steps
        return np.asarray(
            self.spans.survivors.at_least(t) + Tally.of(time, failures).at_least(t) - self.spans.entries.above(t)
        )

    def survival(self, t: Array) -> Array:
        """NaN past the last age that was seen, unless all had failed by then."""
        survival = self.steps.survival_at(t)
        return np.where((t > max(self.reach, self._given)) & (survival > 0), np.nan, survival)

    def reliability(self, t: Array, tails: Tails) -> Array:
        """The estimate and its limits (T, 3)."""
        values = np.column_stack([self.survival(t), self.limits.reliability(t, tails)])
        if self._by_likelihood:
            _narrow(values, self._by_likelihood.reliability(t, tails))
        values[t < self.start, 1] = 0.0  # nobody was watched so young
        values[(t <= self._given) | ((t < self.least) & (not self.starts_late))] = 1.0
        return values

    def quantile(self, p: Array, tails: Tails) -> Array:
        """Likewise. The estimate is the first age by which that share has failed, or NaN."""
        time = self.steps.time
        estimate = np.append(time, np.nan)[np.searchsorted(-self.steps.survival_at(time), p - 1 - _ROUNDING)]
        values = np.column_stack([estimate, self.limits.quantile(p, tails, self.least)])
        if self._by_likelihood:
            _narrow(values, self._by_likelihood.quantile(p, tails))
        return values


def _narrow(values: Array, limits: Array) -> None:
    values[:, 1], values[:, 2] = np.maximum(values[:, 1], limits[:, 0]), np.minimum(values[:, 2], limits[:, 1])


def curves_at(prepared: Prepared, conditions: Array | None) -> Iterator[Curve]:
    """For each row of covariates, or the one of a sample that has none. The sample is on the time axis."""
    sample, table = prepared.sample, prepared.table
    test = np.zeros(len(table.row), int)
    for place, rows in enumerate(split_cells(table.by, len(table.row))[1]):
        test[rows] = place
    for x in [None] if conditions is None else conditions:
        own, tests = (sample, test) if x is None else (sample.at(x), test[(table.x == x).all(axis=1)])
        is_one_test = bool((tests == tests[:1]).all())
        is_planned = sample.ending.kind != "rows" and sample.ending.rule != "adaptive" and is_one_test
        yield Curve(own, is_planned and _is_progressive(own))


def _is_progressive(sample: Sample) -> bool:
    """Whether a declared test is a progressive Type-II one, or shows a part of what one would have.

    The limits of such a test are a theorem, and to stop it sooner, or to miss failures, only widens them. Removals by
    the clock are outside that theorem, and so are removals between failures that were recorded at one time.
    """
    if sample.declared:
        y, _, plan = sample.declared
        return not plan.removals[:-1][np.diff(y[0]) == 0].any()
    left_at = sample.right.y[0][sample.right.weight[0] > 0]
    if sample.inspections is not None:
        return bool((left_at >= sample.inspections[-1]).all())
    tied = np.unique(sample.exact.y[0], return_inverse=True)
    is_tied = np.bincount(tied[1], sample.exact.weight[0]) > 1
    return not np.isin(left_at[left_at < left_at.max(initial=-np.inf)], tied[0][is_tied]).any()
