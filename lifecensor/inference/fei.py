"""Fei's three intervals for the exponential law, from the plain sum of the observed failures.

Over the scale, that sum is a weighted sum of independent exponentials. The methods differ in its law.
"""

from abc import abstractmethod
from functools import lru_cache

import numpy as np
from scipy import special

from ..families import ParameterValue, Quantity
from ..numerics import Array
from ..numerics.exponential_sums import sum_cdf
from ..pivots.posterior import invert_cdf
from ..samples import Plan
from .base import Evidence, Intervals, Tails, from_confidence, limits_through_parameter


class _Fei(Intervals):
    @staticmethod
    @abstractmethod
    def sum_cdf(share: Array, x: float) -> float:
        """The CDF of a sum whose weights add up to 1."""

    @staticmethod
    @abstractmethod
    def ratio_cdf(upper: Array, lower: Array, x: float) -> float:
        """The CDF of the ratio of two such sums."""

    def _pivot(self, target: Quantity) -> tuple[Array, Array, tuple[Plan, bool, bool]]:
        """The origin and the sum beyond it (B, 1), and what the pivot's law depends on."""
        linear = self.problem.linear
        y, _, plan = linear.sample.ordered
        origin = linear.threshold.anchor[:, None]
        is_threshold = bool(linear.spec.free[0]) and not target.is_spread
        return origin, (y - origin).sum(axis=1, keepdims=True), (plan, bool(linear.spec.free[0]), is_threshold)

    def limits(self, target: Quantity, tails: Tails) -> Array:
        if not isinstance(target, ParameterValue):
            return limits_through_parameter(self, target, tails)
        origin, total, law = self._pivot(target)
        pivot = np.array([_quantile(type(self), *law, 1 - p) for p in tails.probabilities.tolist()])
        return (origin - total * pivot if law[2] else np.log(total / pivot))[:, None]

    def evidence(self, target: ParameterValue, working: Array) -> Evidence:
        origin, total, law = self._pivot(target)
        pivots = (origin[:, 0] - working) / total[:, 0] if law[2] else total[:, 0] / np.exp(working)
        return from_confidence(1 - np.array([_cdf(type(self), *law, pivot) for pivot in pivots.tolist()]))


def _weights(plan: Plan, has_location: bool) -> tuple[Array, Array]:
    """The weights of the sum, and of the first failure."""
    at_risk, first = plan.every_at_risk, int(plan.ranks[0])
    weights = np.repeat(np.arange(len(plan), 0, -1), plan.gaps + 1) / at_risk
    return weights[first:] if has_location else weights, 1 / at_risk[:first]


def _cdf(method: type[_Fei], plan: Plan, has_location: bool, is_threshold: bool, pivot: float) -> float:
    lower, upper = _weights(plan, has_location)
    if not 0 < pivot < np.inf:
        return float(pivot > 0)
    if is_threshold:
        return method.ratio_cdf(upper / upper.sum(), lower / lower.sum(), pivot * lower.sum() / upper.sum())
    return method.sum_cdf(lower / lower.sum(), pivot / lower.sum())


@lru_cache(maxsize=256)
def _quantile(method: type[_Fei], plan: Plan, has_location: bool, is_threshold: bool, probability: float) -> float:
    lower, upper = _weights(plan, has_location)
    mean = upper.sum() / lower.sum() if is_threshold else lower.sum()
    step = np.sqrt(2 / _freedom(lower / lower.sum()) + is_threshold * 2 / _freedom(upper / upper.sum()))

    def cdf(x: Array) -> Array:
        return np.array([_cdf(method, plan, has_location, is_threshold, float(np.exp(x[0])))])

    return float(np.exp(invert_cdf(cdf, special.ndtri([probability]), np.log([mean]), step)[0]))


def _freedom(share: Array) -> float:
    return float(2 / (share @ share))


class Chi2(_Fei):
    """A chi-square with the right mean and variance."""

    @staticmethod
    def sum_cdf(share: Array, x: float) -> float:
        return float(special.chdtr(_freedom(share), _freedom(share) * x))

    @staticmethod
    def ratio_cdf(upper: Array, lower: Array, x: float) -> float:
        return float(special.fdtr(_freedom(upper), _freedom(lower), x))


class GablerWolff(_Fei):
    """A mixture of gamma laws, one for each weight."""

    @staticmethod
    def sum_cdf(share: Array, x: float) -> float:
        return float(share @ special.gammainc(1 / share, x / share))

    @staticmethod
    def ratio_cdf(upper: Array, lower: Array, x: float) -> float:
        return float(sum(share * (lower @ special.fdtr(2 / share, 2 / lower, x)) for share in upper))


class Kamps(_Fei):
    """The exact law."""

    @staticmethod
    def sum_cdf(share: Array, x: float) -> float:
        return sum_cdf(share, x)

    @staticmethod
    def ratio_cdf(upper: Array, lower: Array, x: float) -> float:
        return sum_cdf(np.append(upper, -x * lower), 0.0)
