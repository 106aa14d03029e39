"""Estimators run on batches of simulated tests, and the running sums that their errors are kept in."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import engine
from ..errors import NoEstimateError, collected_warnings
from ..likelihood.problem import Problem
from ..numerics import Array

_BINS_PER_E = 5_000  # so a median is right to 0.01%


@dataclass
class Tally:
    """Sums of powers of a quantity over the runs that gave it. Its size does not grow with the runs."""

    runs: int = 0
    count: int = 0
    sums: Array = field(default_factory=lambda: np.zeros(3))
    bins: Counter[float] = field(default_factory=Counter)

    @classmethod
    def of(cls, values: Array, binned: bool = False) -> "Tally":
        """NaN marks a run without a value. Only a `binned` tally, of values from 0 up, has a median."""
        given = values[~np.isnan(values)]
        squares = given * given
        tally = cls(len(values), len(given), np.array([given.sum(), squares.sum(), squares @ squares]))
        if binned:
            bins, counts = np.unique(np.round(np.log(given) * _BINS_PER_E), return_counts=True)
            tally.bins.update(dict(zip(bins.tolist(), counts.tolist(), strict=True)))
        return tally

    def add(self, other: "Tally") -> None:
        self.runs, self.count, self.sums = self.runs + other.runs, self.count + other.count, self.sums + other.sums
        self.bins.update(other.bins)

    @property
    def missing(self) -> float:
        return 1 - self.count / self.runs

    def _mean_and_error(self, total: Any, squares: Any) -> tuple[float, float]:
        mean = total / self.count
        return float(mean), float(np.sqrt(np.maximum(squares / self.count - mean**2, 0.0) / np.float64(self.count - 1)))

    def mean(self) -> tuple[float, float]:
        """The mean, and its Monte Carlo error."""
        return self._mean_and_error(self.sums[0], self.sums[1])

    def root_mean_square(self) -> tuple[float, float]:
        square, error = self._mean_and_error(self.sums[1], self.sums[2])
        return square**0.5, error / (2 * square**0.5) if square else 0.0

    def median(self) -> tuple[float, float]:
        if not self.count:
            return np.nan, np.nan
        bins = sorted(self.bins)
        below = np.cumsum([self.bins[at] for at in bins])
        ranks = self.count / 2 + np.sqrt(self.count) / 2 * np.array([-1, 0, 1])
        low, middle, high = np.exp(np.array(bins)[np.searchsorted(below, ranks).clip(max=len(bins) - 1)] / _BINS_PER_E)
        return float(middle), float(high - low) / 2


def batch_points(method: engine.Method, problem: Problem, **options: Any) -> Array:
    """An estimator's points (B, D), with NaN for each run that has no finite estimate."""
    points = np.full((len(problem), len(problem.spec.known)), np.nan)
    usable = (
        np.setdiff1d(problem.runs, list(problem.obstacles)) if problem.obstacles and method.uses_mle else problem.runs
    )
    try:
        with collected_warnings():
            if usable.size:
                points[usable] = method.run(
                    problem if len(usable) == len(problem) else problem.take(usable), **options
                ).point
    except NoEstimateError:
        pass  # the plan itself allows none
    return np.where(np.isfinite(points).all(axis=1, keepdims=True), points, np.nan)
