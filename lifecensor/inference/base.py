"""What every interval method provides."""

from abc import ABC, abstractmethod
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy import special

from ..advice import call, worded
from ..errors import MethodError, checked_choice, warn
from ..families import ParameterValue, Quantity
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.options import Draws
from ..pivots.posterior import carried_limits


def checked_alpha(alpha: float) -> float:
    if isinstance(alpha, bool) or not isinstance(alpha, Real) or not 1e-8 <= alpha <= 1 - 1e-8:
        example = worded("alpha=0.05 for 95%", "--alpha 0.05, which is --confidence 95")
        raise MethodError(f"alpha must be between 0 and 1 (by at least 1e-8), as in {example}, not {alpha!r}.")
    if alpha > 0.5:
        given, meant = (call(alpha=float(f"{each:g}")) for each in (alpha, 1 - alpha))
        warn(f"{given} asks for only {100 * (1 - alpha):g}% confidence. Did you mean {meant}?")
    return float(alpha)


class Tails(NamedTuple):
    """The limits wanted, on the working scale: the confidence below each, and its side (-1 lower, +1 upper)."""

    probabilities: Array
    sides: Array

    @classmethod
    def of(cls, alpha: float, side: str) -> "Tails":
        alpha, side = checked_alpha(alpha), checked_choice("side", side, ("two", "lower", "upper"))
        sides = np.array({"two": [-1.0, 1.0], "lower": [-1.0], "upper": [1.0]}[side])
        tail = alpha / len(sides)
        return cls(np.where(sides < 0, tail, 1 - tail), sides)

    def bounds(self, limits: Array, lowest: Array | float = -np.inf, highest: Array | float = np.inf) -> Array:
        """Limits (..., Q) as pairs (..., 2), with an open side at the end of the range."""
        lower = limits[..., :1] if self.sides[0] < 0 else lowest
        upper = limits[..., -1:] if self.sides[-1] > 0 else highest
        return np.concatenate(np.broadcast_arrays(lower, upper), axis=-1)

    @property
    def miss(self) -> float:
        """The chance that a limit misses."""
        return float(self.probabilities[0] if self.sides[0] < 0 else 1 - self.probabilities[0])

    def mirrored(self) -> "Tails":
        return Tails(1 - self.probabilities, -self.sides)


class Evidence(NamedTuple):
    """A test's statistic (B,), and its p-values against a smaller and a larger working value."""

    statistic: Array
    smaller: Array
    larger: Array


class Intervals(ABC):
    """A method's limits and tests, for each run of a batch. A test rejects just when a limit excludes."""

    statistic_rises = False  # with the value tested, so that it is small when the truth is larger

    def __init__(self, problem: Problem, draws: Draws) -> None:
        self.problem, self.spec, self.draws = problem, problem.spec, draws

    @abstractmethod
    def limits(self, target: Quantity, tails: Tails) -> Array:
        """Working limits (B, T, Q)."""

    @abstractmethod
    def evidence(self, target: ParameterValue, working: Array) -> Evidence:
        """The test that a parameter has the working values (B,)."""

    def critical(self, rejecting: Array) -> Array:
        """The statistic's values that cut off these chances below; it is a normal score unless a method says else."""
        return special.ndtri(rejecting)

    def bounds(self, target: Quantity, tails: Tails) -> Array:
        """The lower and upper limits (B, T, 2), as they are reported."""
        if target.rising:
            return target.report(tails.bounds(self.limits(target, tails)))
        tails = Tails(*(array[::-1] for array in tails.mirrored()))
        return target.report(tails.bounds(self.limits(target, tails)))[..., ::-1]

    def test(self, target: ParameterValue, value: float, alternative: str) -> tuple[Array, Array]:
        """The statistic and the p-value (B,) for a parameter's reported value."""
        statistic, less, greater = self.evidence(target, np.full(len(self.problem), target.parameter.working(value)))
        if not target.rising:
            statistic, less, greater = -statistic, greater, less
        both = np.minimum(2 * np.minimum(less, greater), 1.0)
        return statistic, {"less": less, "greater": greater, "two-sided": both}[alternative]


def from_score(score: Array) -> Evidence:
    """Evidence from the normal score of the confidence below the tested value."""
    return Evidence(-score, special.ndtr(-score), special.ndtr(score))


def from_confidence(below: Array) -> Evidence:
    below = np.clip(below, 0.0, 1.0)
    return Evidence(-special.ndtri(below), 1 - below, below)


def from_pvalues(smaller: Array, larger: Array) -> Evidence:
    """Where the two add up to more than 1, as for a count. The statistic is the normal score of the lesser."""
    score = special.ndtri(np.minimum(np.minimum(smaller, larger), 0.5))
    return Evidence(np.where(smaller < larger, score, -score), smaller, larger)


def limits_through_parameter(method: Intervals, target: Quantity, tails: Tails) -> Array:
    """Where one parameter alone matters, its limits give those of the quantity. A threshold is passed over."""
    spec = method.spec
    parameter = max(spec.free_parameters, key=lambda each: each.place)
    both = Tails(*(np.append(own, other) for own, other in zip(tails, tails.mirrored(), strict=True)))
    elements, mirrored = np.split(method.limits(ParameterValue.of(spec, parameter), both)[:, 0], 2, axis=1)
    point = spec.known if spec.free.sum() == 1 else method.problem.mle.point[:, None]
    return carried_limits(target, elements, mirrored, point, parameter.place)


class Carried(Intervals):
    """Any method's limits for a derived quantity, through those of the one parameter that it depends on."""

    def __init__(self, own: Intervals) -> None:
        super().__init__(own.problem, own.draws)
        self.own = own

    def limits(self, target: Quantity, tails: Tails) -> Array:
        return limits_through_parameter(self.own, target, tails)

    def evidence(self, target: ParameterValue, working: Array) -> Evidence:
        return self.own.evidence(target, working)
