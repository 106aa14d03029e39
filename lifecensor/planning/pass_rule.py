"""The chance that a test is passed, when it is passed if at most c units fail."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ..numerics import Array
from ..pivots.options import MOST_UNITS


@dataclass(frozen=True)
class PassRule:
    """A unit that just meets the requirement has the cumulative hazard `hazard` (t / `age`)^`shape`."""

    hazard: float
    age: float
    shape: float
    is_mean: bool
    replaces: bool  # failed units, so that their count is Poisson and not binomial
    alpha: float

    def with_shape(self, shape: float) -> "PassRule":
        hazard = float(np.exp(shape * special.gammaln(1 + 1 / shape))) if self.is_mean else self.hazard
        return replace(self, shape=shape, hazard=hazard)

    def hazard_by(self, age: Any) -> Array:
        return np.asarray(self.hazard * np.power(age / self.age, self.shape))

    def _at_most(self, c: Any, n: Any, hazard: Any) -> Array:
        """P(at most c fail), of n units that each meet this cumulative hazard."""
        if self.replaces:
            return np.asarray(special.gammaincc(c + 1, n * hazard))
        return np.where(c < n, 1 - special.betainc(c + 1, n - c, -np.expm1(-hazard)), 1.0)

    def chance_to_pass(self, n: Any, duration: Any, c: Any, margin: Any = 1.0) -> Array:
        """P(at most c fail), if lives are `margin` times as long as required."""
        return self._at_most(c, n, self.hazard_by(duration / margin))

    def duration(self, n: Any, c: Any) -> Array:
        """That at which the chance to pass is alpha."""
        if self.replaces:
            hazard = special.gammainccinv(c + 1, self.alpha) / n
        else:
            hazard = -np.log1p(-special.betaincinv(c + 1, n - c, 1 - self.alpha))
        return np.asarray(self.age * (hazard / self.hazard) ** (1 / self.shape))

    def units(self, duration: float, c: Array) -> Array:
        """The least n at which the chance to pass is at most alpha, by bisection."""
        # A binomial count needs more units than a Poisson one of the hazard, and fewer than one of the chance to fail.
        expected, hazard = special.gammainccinv(c + 1, self.alpha), self.hazard_by(duration)
        low, high = np.zeros(len(c)), np.minimum(np.ceil(expected / -np.expm1(-hazard)) + c + 1, MOST_UNITS)
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            holds = self.chance_to_pass(middle, duration, c) <= self.alpha * (1 + 1e-10)
            low, high = np.where(holds, low, middle), np.where(holds, middle, high)
        return high

    def chance_to_pass_any(self, n: Array, duration: Array, c: int) -> float:
        """For a product that just meets the requirement, and a test that goes on through stages until it passes.

        Stage j has run `n[j]` units to `duration[j]`, and allows c + j failures. Each adds units or time, not both.
        It can be passed only with just c + j failures, as fewer would have passed before.
        """
        failed, hazard = c + np.arange(len(n)), self.hazard_by(duration)
        at_most = self._at_most(failed, n[0], hazard[0])
        chance = np.diff(at_most, prepend=0.0)  # of each count, in a test that has not yet passed
        total = chance[0]
        for j in range(1, len(n)):
            before, more = failed[j:, None], failed[j:] - failed[j:, None]
            if n[j] > n[j - 1]:
                exposed, gained = n[j] - n[j - 1], hazard[j]
            else:
                exposed, gained = n[j] - before * (not self.replaces), hazard[j] - hazard[j - 1]
            at_most = np.where(more >= 0, self._at_most(more.clip(min=0), exposed, gained), 0.0)
            chance[j:] = chance[j:] @ np.diff(at_most, prepend=0.0)
            total += chance[j]
        return float(total)
