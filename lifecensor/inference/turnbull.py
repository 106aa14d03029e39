"""The likelihood with no family, whose maximum is Turnbull's estimate.

Let h_k >= 0 be the step of the cumulative hazard at the k-th age. Then the log-likelihood is concave, with late entry
too: it is the sum over failures of ln(1 - exp(-(sum of h in its interval))), less the sum of h_k times the units that
surely passed that age.
"""

from typing import NamedTuple

import numpy as np

from ..numerics import Array
from .spans import Spans

_MOST_ROUNDS = 500
_ENDLESS = 40.0  # stands for the infinite step at an age that nobody surely passed


class Maximum(NamedTuple):
    hazards: Array
    value: float
    is_settled: bool


class HazardLikelihood(NamedTuple):
    """The `units` of each row failed at one of the steps `first` to `last` - 1. Those `passing` a step did not."""

    time: Array
    passing: Array
    first: Array
    last: Array
    units: Array

    @classmethod
    def of(cls, spans: Spans, split: float | None = None) -> "HazardLikelihood":
        """With the steps that its maximum may need; or that it may, given the reliability at the age `split`."""
        entries, own = spans.entries.ages[spans.entries.ages > spans.earliest], [] if split is None else [split]
        tops = np.unique(np.concatenate([spans.end, entries if own else spans.within(entries), own]))
        # A later top would do no better than the first after a failure's start, or after a survivor has left.
        starts = np.concatenate([spans.start, spans.survivors.ages, own, [spans.earliest]])
        after = np.unique(np.searchsorted(tops, starts, "right"))
        time = tops[after[after < len(tops)]]
        passing = spans.survivors.at_least(time) + spans.starts.at_least(time) - spans.entries.at_least(time)
        first, last = (np.searchsorted(time, each, "right") for each in (spans.start, spans.end))
        pairs, row = np.unique(first * (len(time) + 1) + last, return_inverse=True)
        first, last = np.divmod(pairs, len(time) + 1)
        return cls(time, passing, first, last, np.bincount(row, spans.failures).astype(float))

    def expected_failures(self) -> tuple[Array, bool]:
        """At each step, under the maximum; and whether that was reached."""
        is_known = self.last - self.first == 1
        known = np.bincount(self.first[is_known], self.units[is_known], len(self.time)).astype(float)
        if is_known.all():
            return known, True
        hazards, _, is_settled = self.maximum()
        hazards = np.where(self.passing > 0, hazards, _ENDLESS)
        shared, failures = self._only(~is_known), known
        # Each stretch up to an endless step starts afresh, since the survival past one is 0.
        stretch = np.cumsum(np.append(0, self.passing[:-1] <= 0))
        for place in np.unique(stretch[shared.first]):
            rows, own = shared._only(stretch[shared.first] == place), stretch == place
            survival = np.exp(-np.append(0.0, np.cumsum(hazards * own)))
            chance = survival[rows.first] * -np.expm1(-rows._within(hazards * own))
            failures = failures + own * survival[:-1] * -np.expm1(-hazards) * rows._over_rows(rows.units / chance)
        return failures, is_settled

    def maximum(self, start: Array | None = None, settled: float = 1e-12) -> Maximum:
        """By turns, a step of self-consistency and one of the iterative convex minorant (Wellner and Zhan, 1997).

        It has `settled` when a round gains so little for each failure.
        A step that nobody surely passed is infinite, and explains every row that holds it. It is given as 0.
        """
        own = self._only(self._within((self.passing <= 0).astype(float)) == 0)
        if not own.units.size:
            return Maximum(np.zeros(len(self.time)), 0.0, True)
        exposure = np.where(own.passing > 0, own.passing + own._over_rows(own.units), np.inf)
        hazards = own._over_rows(own.units / (own.last - own.first)) / exposure if start is None else start
        value, enough = own._value(hazards), settled * own.units.sum()
        for _ in range(_MOST_ROUNDS):
            hazards = hazards * own._over_rows(own.units / -np.expm1(-own._within(hazards))) / exposure
            earlier, (hazards, value) = value, own._minorant_step(hazards)
            if value - earlier < enough:
                return Maximum(hazards, value, True)
        return Maximum(hazards, value, False)

    def _minorant_step(self, hazards: Array) -> tuple[Array, float]:
        """Newton's in the cumulative hazard, with the Hessian's diagonal alone, and kept rising."""
        from scipy.optimize import isotonic_regression

        size, odds = len(hazards) + 1, 1 / np.expm1(self._within(hazards))
        slope, bend = self.units * odds, self.units * odds * (1 + odds)
        gradient = (np.bincount(self.last, slope, size) - np.bincount(self.first, slope, size))[1:]
        gradient += np.diff(self.passing, append=0.0)
        weight = (np.bincount(self.last, bend, size) + np.bincount(self.first, bend, size))[1:] + 1e-6
        aim = isotonic_regression(np.cumsum(hazards) + gradient / weight, weights=weight).x.clip(min=0)
        move, value = np.diff(aim, prepend=0.0) - hazards, self._value(hazards)
        for _ in range(30):
            if (moved := self._value(hazards + move)) >= value:
                return hazards + move, moved
            move /= 2
        return hazards, value

    def _value(self, hazards: Array) -> float:
        return float(self.units @ np.log(-np.expm1(-self._within(hazards))) - self.passing @ hazards)

    def _only(self, rows: Array) -> "HazardLikelihood":
        return self._replace(first=self.first[rows], last=self.last[rows], units=self.units[rows])

    def _within(self, values: Array) -> Array:
        """For each row, the sum over its steps."""
        total = np.append(0.0, np.cumsum(values))
        return np.asarray(total[self.last] - total[self.first])

    def _over_rows(self, values: Array) -> Array:
        """For each step, the sum over the rows that hold it."""
        size = len(self.time) + 1
        changes = np.bincount(self.first, values, size) - np.bincount(self.last, values, size)
        return np.cumsum(changes)[:-1].clip(min=0)
