"""Drawing tests whose course depends on the clock as well as on their failures. Each batch has run the same course.

A failure is drawn as its cumulative hazard, which is a standard exponential time in every family.
"""

from collections.abc import Iterator

import numpy as np

from ..families import Family
from ..numerics import Array
from .ending import Rule
from .plan import Plan
from .rows import Ordered, Rows, Stop
from .sample import Sample


class Clocked:
    """Draws from one distribution, for a rule that turns on the time `y` on the axis."""

    def __init__(self, family: Family, point: Array, y: float, rng: np.random.Generator) -> None:
        self.family, self.params, self.y, self.rng = family, family.at(point), y, rng
        self.hazard = float(-family.log_sf(np.array(y), self.params))

    def earlier(self, plan: Plan, runs: int) -> Iterator[Sample]:
        """Tests that follow the plan, unless the clock stops them first."""
        hazards = plan.draw(self.rng, runs)
        for seen, alike in _grouped((hazards <= self.hazard).sum(axis=1), hazards):
            if seen == len(plan):
                yield self._at_failure(alike, plan, "hybrid")
            else:
                yield self._at_time(alike[:, :seen], plan.removals[:seen], plan.at_risk[seen])

    def later(self, plan: Plan, runs: int) -> Iterator[Sample]:
        """Type-II tests that run on to the set time, if their last failure came before it."""
        hazards, survivors = plan.draw(self.rng, runs), plan.removals[-1]
        is_late = hazards[:, -1] > self.hazard
        if is_late.any():
            yield self._at_failure(hazards[is_late], plan, "hybrid")
        hazards = hazards[~is_late]
        for more, alike in _grouped(self.rng.binomial(survivors, self._chance_by_end(hazards)[:, 0]), hazards):
            further = -np.log1p(-self._chance_by_end(alike) * self.rng.random((len(alike), more)))
            failures = np.hstack([alike, alike[:, -1:] + further])
            yield self._at_time(failures, np.zeros(failures.shape[1]), survivors - more)

    def adaptive(self, plan: Plan, runs: int) -> Iterator[Sample]:
        """Tests that make the plan's removals up to the set time, and the rest at the last failure."""
        hazards = plan.draw(self.rng, runs)
        for early, alike in _grouped((hazards[:, :-1] <= self.hazard).sum(axis=1), hazards):
            made = adapted(plan, early)
            # Each wait for a failure is an exponential over the units at risk, of which there are now more.
            waits = np.diff(alike, prepend=0.0) * (plan.at_risk / made.at_risk)
            yield self._at_failure(np.cumsum(waits, axis=1), made, "adaptive")

    def _chance_by_end(self, hazards: Array) -> Array:
        """That a unit which outlived the last of these failures fails by the set time."""
        return -np.expm1(hazards[:, -1:] - self.hazard)

    def _at_failure(self, hazards: Array, plan: Plan, rule: Rule) -> Sample:
        ordered = Ordered(self.family.from_hazard(hazards, self.params), None, plan)
        return Sample.from_ordered(ordered, rule)

    def _at_time(self, hazards: Array, removals: Array, running: int) -> Sample:
        y = np.minimum(self.family.from_hazard(hazards, self.params), self.y)
        end = np.full((len(y), 1), self.y)
        leaving = np.append(removals, running).astype(float)
        right = Rows(np.hstack([y, end])[:, leaving > 0], leaving[None, leaving > 0])
        stop = Stop(None, end[:, 0], np.array([y.shape[1]]), np.array([running]))
        return Sample.right_censored(Rows(y, np.ones((1, y.shape[1]))), right, "time-censored", (stop,), "hybrid")


def adapted(plan: Plan, early: int) -> Plan:
    """The plan with removals made at its first `early` failures, and all the others put off to the last."""
    removals = np.where(np.arange(len(plan)) < early, plan.removals, 0)
    removals[-1] += plan.removals.sum() - removals.sum()
    return Plan(plan.gaps, removals)


def _grouped(keys: Array, runs: Array) -> Iterator[tuple[int, Array]]:
    return ((key, runs[keys == key]) for key in np.unique(keys).tolist())
