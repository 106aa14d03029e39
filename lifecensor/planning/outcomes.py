"""What a planned test will really give: the user's own default interval, on simulated tests."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..numerics import Array
from ..simulation.experiment import Experiment
from ..simulation.trial import Questions, Trial, default_limits
from .guesses import Guess

_RUNS_AT_ONCE = 500  # so that a progress bar moves about once a second


class Outcomes(NamedTuple):
    """For each simulated test: sqrt(upper / lower), which is infinite if it gave no such limits, and its duration."""

    factor: Array
    duration: Array

    def share_within(self, factor: float) -> float:
        return float((self.factor <= factor).mean())

    def factor_reached(self, share: float) -> float:
        return float(np.quantile(self.factor, min(share, 1.0), method="inverted_cdf"))


def simulated(
    guess: Guess, experiment: Experiment, alpha: float, reps: int, seed: int, ticks: Iterator[int]
) -> Outcomes:
    """Every size draws on the same streams, so that neighbouring sizes differ by little noise."""
    questions = Questions((), ("auto",), (guess.p,), (), ("new", None, 1), (), alpha, 0, guess.x)
    found = []
    for number, runs in enumerate(experiment.batch_sizes(guess.point, reps, _RUNS_AT_ONCE)):
        found.append(default_limits(Trial(guess.spec, guess.point, experiment, questions, seed, number, runs)))
        next(ticks)
    lower, upper, duration = np.vstack(found).T
    return Outcomes(np.where((lower > 0) & (upper >= lower), np.sqrt(upper / lower), np.inf), duration)
