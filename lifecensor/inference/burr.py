"""Exact intervals and tests for the Burr XII shape c, from one of Wu's pivots."""

import numpy as np
from scipy import special

from ..errors import warn
from ..families import ParameterValue, Quantity
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.burr import BurrPivot
from ..pivots.options import Draws, check_resolution
from .base import Evidence, Intervals, Tails


class BurrIntervals(Intervals):
    statistic_rises = True

    def __init__(self, name: str, problem: Problem, draws: Draws) -> None:
        super().__init__(problem, draws)
        y, _, plan = problem.sample.ordered
        self.name, self.pivot = name, BurrPivot(name, y, plan, draws)

    def limits(self, target: Quantity, tails: Tails) -> Array:
        check_resolution(self.pivot.reps, tails.probabilities)
        log_c = self.pivot.solve(tails.probabilities)
        if len(log_c) == 1 and np.isinf(log_c).any():
            empty = np.isinf(log_c[0, tails.sides < 0]).any()
            outcome = (
                "no c fits: the interval is empty, shown as (inf, inf)" if empty else "the upper limit is infinite"
            )
            warn(
                f"The pivot {self.name} is bounded for these data, as it is when no time is below 1, and stays "
                f"under its critical value. So {outcome}."
            )
        return log_c[:, None]

    def evidence(self, target: ParameterValue, working: Array) -> Evidence:
        score = self.pivot.score(working[:, None])[:, 0]
        return Evidence(np.exp(self.pivot.log_value(working[:, None]))[:, 0], special.ndtr(-score), special.ndtr(score))

    def critical(self, rejecting: Array) -> Array:
        inside = (rejecting > 0) & (rejecting < 1)
        check_resolution(self.pivot.reps, rejecting[inside])
        return np.where(inside, np.exp(self.pivot.log_critical(rejecting)), np.where(rejecting > 0, np.inf, 1.0))
