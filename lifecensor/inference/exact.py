"""Exact intervals for location-scale families under failure-censored plans."""

import numpy as np

from ..families import ParameterValue, Quantity
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.conditional import posterior_of
from ..pivots.options import Draws, check_resolution
from ..pivots.posterior import Posterior
from ..pivots.simulated import pivot_cloud
from .base import Evidence, Intervals, Tails, from_confidence


class Conditional(Intervals):
    """Without covariates: quantiles of the conditional posterior, by quadrature."""

    def __init__(self, problem: Problem, draws: Draws, tilt: float = 0.0) -> None:
        """`tilt` is as for `posterior_of`."""
        super().__init__(problem, draws)
        self.tilt = tilt

    @property
    def _posterior(self) -> Posterior:
        return posterior_of(self.problem, self.tilt)

    def limits(self, target: Quantity, tails: Tails) -> Array:
        return self._posterior.ppf(target, tails.probabilities)

    def evidence(self, target: ParameterValue, working: Array) -> Evidence:
        return from_confidence(self._posterior.cdf(target, working))


class SimulatedPivots(Intervals):
    """With covariates: quantiles of the MLE's pivots, simulated under the plan."""

    def _values(self, target: Quantity, run: int) -> Array:
        return np.sort(target.value(pivot_cloud(self.problem, run, self.draws)[:, None]).T, axis=1)

    def limits(self, target: Quantity, tails: Tails) -> Array:
        return np.array(
            [simulated_quantiles(self._values(target, run), tails.probabilities) for run in self.problem.runs]
        )

    def evidence(self, target: ParameterValue, working: Array) -> Evidence:
        below = []
        for run in self.problem.runs:
            values = self._values(target, run)[0]
            below.append(np.interp(working[run], values, np.arange(1, len(values) + 1) / (len(values) + 1)))
        return from_confidence(np.array(below))


def simulated_quantiles(ordered: Array, probabilities: Array) -> Array:
    """Quantiles (..., Q) of sorted draws (..., R), placed so that the i-th draw leaves i / (R + 1) below."""
    reps = ordered.shape[-1]
    check_resolution(reps, probabilities)
    place = probabilities * (reps + 1) - 1
    below = place.astype(int)
    return ordered[..., below] + (place - below) * (ordered[..., below + 1] - ordered[..., below])
