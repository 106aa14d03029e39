"""Wald intervals: the MLE, give or take a multiple of its standard error, on the working scale."""

import numpy as np
from scipy import special

from ..advice import call
from ..errors import NoEstimateError
from ..families import ParameterValue, Quantity
from ..numerics import Array
from .base import Evidence, Intervals, Tails, from_score


class Wald(Intervals):
    def limits(self, target: Quantity, tails: Tails) -> Array:
        estimate, error = self.problem.likelihood.estimate_and_error(target)
        if not np.isfinite(error).all():
            raise NoEstimateError(
                f"The MLE of the {target.name} is infinite, so it has no Wald interval. Use {call(method='lr')}."
            )
        return estimate[..., None] + error[..., None] * special.ndtri(tails.probabilities)

    def evidence(self, target: ParameterValue, working: Array) -> Evidence:
        estimate, error = self.problem.likelihood.estimate_and_error(target)
        return from_score((working - estimate[:, 0]) / error[:, 0])
