"""Limits that must hold under more than one reading of a test, and so take the widest."""

import numpy as np

from ..families import ParameterValue, Quantity
from ..families.quantities import Quantile, Reliability
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.options import Draws
from .base import Evidence, Intervals, Tails, from_confidence, from_pvalues
from .exact import Conditional


class Wider(Intervals):
    """The `main` limits, moved out to those of `shorter` towards short lives, and of `longer` towards long ones.

    A target that is no measure of life, such as a slope, keeps the main limits.
    """

    def __init__(self, main: Intervals, shorter: Intervals, longer: Intervals | None = None) -> None:
        super().__init__(main.problem, main.draws)
        self.main, self.shorter, self.longer = main, shorter, longer

    def _others(self, target: Quantity) -> list[tuple[float, Intervals]]:
        """Each with its side on the working scale."""
        side = target.short_life_side
        return [(way, other) for way, other in ((side, self.shorter), (-side, self.longer)) if way and other]

    def limits(self, target: Quantity, tails: Tails) -> Array:
        limits = np.array(self.main.limits(target, tails))
        for side, other in self._others(target):
            if (on_side := tails.sides == side).any():
                found = other.limits(target, Tails(*(each[on_side] for each in tails)))
                limits[..., on_side] = side * np.maximum(side * limits[..., on_side], side * found)
        return limits

    def evidence(self, target: ParameterValue, working: Array) -> Evidence:
        own = self.main.evidence(target, working)
        smaller, larger = own.smaller, own.larger
        for side, other in self._others(target):
            found = other.evidence(target, working)
            smaller = np.maximum(smaller, found.smaller) if side > 0 else smaller
            larger = np.maximum(larger, found.larger) if side < 0 else larger
        return from_pvalues(smaller, larger) if self._others(target) else own


class ThresholdByClock(Intervals):
    """A threshold family under time censoring, whose sigma rests on the count of failures after the first.

    As the chi-square limits have 2r + 2 and 2r degrees of freedom about the matching 2r + 1, so the posterior's tilt
    goes from 1/2 to 1 for short lives, and to 0 for long ones. The threshold itself rests on no count.
    """

    def _for(self, target: Quantity) -> Intervals:
        problem, draws = self.problem, self.draws
        matching, tilted = Conditional(problem, draws, 0.5), Conditional(problem, draws, 1.0)
        if isinstance(target, ParameterValue) and not target.is_spread:
            return tilted
        if problem.sample.ended_at_failures or not self.spec.free[1]:
            return matching
        return Wider(matching, tilted, _Untilted(problem, draws))

    def limits(self, target: Quantity, tails: Tails) -> Array:
        return self._for(target).limits(target, tails)

    def evidence(self, target: ParameterValue, working: Array) -> Evidence:
        return self._for(target).evidence(target, working)


class _Untilted(Intervals):
    """The untilted posterior, towards long lives. If no failure followed the first, it lies at an infinite sigma."""

    def __init__(self, problem: Problem, draws: Draws) -> None:
        super().__init__(problem, draws)
        self.runs = np.flatnonzero(problem.threshold.count > problem.threshold.has_location)
        self.proper = Conditional(problem if len(self.runs) == len(problem) else problem.take(self.runs), draws)

    def limits(self, target: Quantity, tails: Tails) -> Array:
        limits = np.empty((len(self.problem), len(target), len(tails.sides)))
        if len(self.runs) < len(self.problem):
            limits[:] = self._at_infinity(target, tails)
        if self.runs.size:
            limits[self.runs] = self.proper.limits(target, tails)
        return limits

    def _at_infinity(self, target: Quantity, tails: Tails) -> Array:
        """Every age then has the cumulative hazard of the first failure, which is exponential with mean 1 / units."""
        is_reliability, units = isinstance(target, Reliability), self.problem.threshold.size[:, None, None]
        hazard = -np.log(1 - tails.probabilities if is_reliability else tails.probabilities) / units
        if is_reliability:
            return np.asarray(hazard)
        return np.where(isinstance(target, Quantile) & (target.argument[:, None] <= hazard), -np.inf, np.inf)

    def evidence(self, target: ParameterValue, working: Array) -> Evidence:
        below = np.zeros(len(self.problem))
        if self.runs.size:
            below[self.runs] = self.proper.evidence(target, working[self.runs]).larger
        return from_confidence(below)
