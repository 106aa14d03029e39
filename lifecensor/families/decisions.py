"""The quantities behind two decisions: which units to attend to, and at what age to change a unit that still runs.

If a failure costs k planned changes, changing each unit at age a costs, for each unit of time in the long run,

    C(a) = (1 + (k - 1) F(a)) / I(a),        I(a) = the integral of S from 0 to a.

It rises where h(a) I(a) + S(a) is above k / (k - 1). Running to failure costs k / mean life.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..numerics import Array
from ..numerics.quadrature import gauss_legendre
from ..numerics.roots import solve
from .base import LARGEST_LOG, Params
from .quantities import LOG_HAZARDS, Quantity, Span
from .series import Series

# A best age is sought where the cumulative hazard has these values. Past the last no unit is left, and it is infinite.
_HAZARDS = np.exp([-30, -20, -14, -10, -8, *np.arange(-6.5, 6.6, 0.5)])
_NODES = 6  # between two of those
_SAME_COST = 1e-6  # as a share: the error of the integrals
_EARLIEST = 40.0  # in the log of the age, below the estimate, from which a limit is 0
_LIKE_A_LOG = 10.0  # a level of a tenth of its mark, or more, is on the part of arcsinh that is nearly a log


@dataclass(frozen=True)
class Risk(Quantity):
    """The chance that a unit of each age in `argument` fails within a `further` time. It is worked as a log hazard."""

    spec: Series
    further: Array = field(kw_only=True)
    name, short_life_side, runaway_side, longest_step = "risk", 1.0, 0.0, 1.0

    def take(self, rows: Array | slice) -> Self:
        return replace(super().take(rows), further=self.further[rows])

    def value(self, point: Array) -> Array:
        ages = self.argument, self.argument + self.further
        return self.spec.family.log_hazard_between(*ages, self.spec.at(point, self.x))

    def finite_value(self, point: Array) -> Array:
        return self.value(point).clip(-LARGEST_LOG, LARGEST_LOG)

    def report(self, working: Array) -> Array:
        return np.asarray(-np.expm1(-np.exp(working)))

    def span(self, centre: Array, step: Array) -> Span:
        return np.minimum(centre - step, LOG_HAZARDS[0]), np.maximum(centre + step, LOG_HAZARDS[1])


def _mark(ratio: Array) -> Array:
    """ln(k / (k - 1))."""
    return np.asarray(-np.log1p(-1 / ratio))


@dataclass(frozen=True)
class BestAge(Quantity):
    """The age at which C is least, for each cost ratio in `argument`. The working value is its log.

    Limits are sought no further than `latest`, on that scale.
    """

    spec: Series
    latest: Array | None = None
    name, short_life_side, runaway_side, longest_step = "best age", 0.0, 0.0, 0.5

    def take(self, rows: Array | slice) -> Self:
        return replace(super().take(rows), latest=None if self.latest is None else self.latest[rows])

    def _overdue(self, params: Params, y: Array, lived: Array) -> Array:
        """Positive where C rises with the age, whose I is `lived`. It goes as ln(h I + S - 1), where that is large."""
        family = self.spec.family
        log_level = np.logaddexp(family.log_hazard(y, params) + np.log(lived), family.log_sf(y, params))
        return np.asarray(np.arcsinh(_LIKE_A_LOG * log_level / _mark(self.argument)) - np.arcsinh(_LIKE_A_LOG))

    def miss(self, point: Array, working: Array) -> Array:
        params = self.spec.at(point, self.x)
        return self._overdue(params, working, self.spec.family.time_before(params, np.exp(working)))

    def _lived_between(self, params: Params, low: Array, high: Array) -> Array:
        """The integral of S between two log ages that are close, by Gauss's rule."""
        family, start, length = self.spec.family, np.exp(low), np.exp(high) - np.exp(low)
        rule = zip(*gauss_legendre(_NODES), strict=True)
        return np.asarray(length * sum(w * family.survival(start + u * length, params) for u, w in rule))

    def ages(self, point: Array, hazards: Array) -> Array:
        """The logs (hazards, ..., T) of the ages with these cumulative hazards, or of the last that has one."""
        params = self.spec.at(point, self.x)
        shape = np.broadcast_shapes(point.shape[:-1], self.argument.shape)
        y = self.spec.family.from_hazard(hazards.reshape(-1, *[1] * len(shape)) + np.zeros(shape), params)
        return np.asarray(np.fmax.accumulate(np.where(y < np.inf, y, np.nan)))

    def _steps(self, point: Array) -> tuple[Array, Array, Array, Array]:
        """From each tried age to the next: the log ages, the integral of S, and I at its end."""
        ends = self.ages(point, _HAZARDS)
        starts = np.concatenate([ends[:1], ends[:-1]])
        steps = self._lived_between(self.spec.at(point, self.x), starts, ends)
        return starts, ends, steps, np.exp(ends[0]) + np.cumsum(steps, axis=0)

    def break_even(self, point: Array) -> Array:
        """The log of the last tried age before a change first pays, or infinity. No best age is earlier."""
        params, (starts, ends, _, lived) = self.spec.at(point, self.x), self._steps(point)
        excess = self._cost(params, np.exp(ends), lived) / self._cost_at_failure(params) - 1
        pays = np.where(self._overdue(params, ends, lived) > 0, excess < _SAME_COST, excess < -_SAME_COST)
        return np.asarray(np.where(pays, starts, np.inf).min(axis=0))

    def saves(self, point: Array, age: Array) -> Array:
        """Whether a change at that age costs less than running to failure."""
        planned, at_failure = self.costs(point, age)
        return np.asarray(planned < at_failure * (1 - _SAME_COST))

    def _cost(self, params: Params, age: Array, lived: Array) -> Array:
        return np.asarray((1 + (self.argument - 1) * (1 - self.spec.family.survival(age, params))) / lived)

    def _cost_at_failure(self, params: Params) -> Array:
        return np.asarray(self.argument / self.spec.family.to_time(self.spec.family.mean(params)))

    def costs(self, point: Array, age: Array) -> tuple[Array, Array]:
        """C at these ages, and the cost of running to failure."""
        params = self.spec.at(point, self.x)
        at_failure = self._cost_at_failure(params)
        planned = self._cost(params, age, self.spec.family.time_before(params, age))
        return np.where(age < np.inf, planned, at_failure), at_failure

    def value(self, point: Array) -> Array:
        """Of the ages at which C turns upwards, the cheapest, if that beats running to failure.

        It may turn at the very first, where the hazard leaps at a threshold.
        """
        params, (starts, ends, steps, lived) = self.spec.at(point, self.x), self._steps(point)
        is_overdue = self._overdue(params, ends, lived) > 0
        turns = np.diff(is_overdue.astype(int), axis=0, prepend=0) > 0
        cheapest = np.where(turns, self._cost(params, np.exp(ends), lived), np.inf).argmin(axis=0)[None]
        low, high, before = (np.take_along_axis(each, cheapest, axis=0)[0] for each in (starts, ends, lived - steps))

        def excess(y: Array) -> Array:
            overdue = self._overdue(params, y, before + self._lived_between(params, low, y))
            return np.where(turns.any(axis=0) & (high > low), overdue, 0.0)

        best = solve(excess, (low + high) / 2, (high - low) / 2, lower=low, upper=high, tolerance=1e-11).clip(low, high)
        cost = self._cost(params, np.exp(best), before + self._lived_between(params, low, best))
        return np.where(turns.any(axis=0) & (cost <= self._cost_at_failure(params) * (1 + _SAME_COST)), best, np.inf)

    def span(self, centre: Array, step: Array) -> Span:
        return centre - _EARLIEST, np.maximum(centre + step, centre if self.latest is None else self.latest)
