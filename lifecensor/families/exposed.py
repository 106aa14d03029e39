"""Cumulative exposure: under a stress that varies, a unit fails as one at a steady stress does at its equivalent age.

    F(t) = F_steady(equivalent age(t)),        f(t) = f_steady(equivalent age(t)) rate(t)

A row of covariates holds those at the reference stress, and ends in the unit's place among the `Paths`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..advice import call
from ..errors import MethodError
from ..numerics import Array
from .base import Family, Parameter, Params
from .laws import Law
from .paths import STEADY, Clock, Paths
from .spec import Spec

_TURNS = 24  # of a profile, that a mean follows one by one. After so many, a cycle is taken at its average
# The tanh-sinh rule between two of them, in the chance of failing.
_ANGLE = np.arange(-8, 9) * 0.33
_SHARE = special.expit(np.pi * np.sinh(_ANGLE))
_WEIGHT = np.cosh(_ANGLE) * _SHARE * (1 - _SHARE) / (np.cosh(_ANGLE) @ (_SHARE * (1 - _SHARE)))
_IN_A_CYCLE = (np.arange(512) + 0.5) / 512


@dataclass(frozen=True)
class Exposed(Family):
    """Its params are those of the `steady` family, then the unit's path, then each coefficient that the paths move."""

    steady: Family
    paths: Paths
    is_evened: bool = False  # so that a life under a cycle is that at its mean pace, wherever in the cycle it ends

    def _split(self, params: Params) -> tuple[Params, Clock]:
        first = -len(self.paths.places)
        return params[: first - 1], Clock(self.paths, np.asarray(params[first - 1]), params[first:])

    def _own(self, params: Params) -> Params:
        return params[: -len(self.paths.places) - 1]

    def _at_equivalent(self, function: Any, y: Array, params: Params) -> Array:
        own, clock = self._split(params)
        return np.asarray(function(clock.equivalent(y)[0], own))

    def log_pdf(self, y: Array, params: Params) -> Array:
        own, clock = self._split(params)
        equivalent, log_rate = clock.equivalent(y)
        return np.asarray(self.steady.log_pdf(equivalent, own) + log_rate + y - equivalent)

    def log_sf(self, y: Array, params: Params) -> Array:
        return self._at_equivalent(self.steady.log_sf, y, params)

    def log_cdf(self, y: Array, params: Params) -> Array:
        return self._at_equivalent(self.steady.log_cdf, y, params)

    def log_cumulative_hazard(self, y: Array, params: Params) -> Array:
        return self._at_equivalent(self.steady.log_cumulative_hazard, y, params)

    def standardised(self, y: Array, params: Params) -> Array:
        return self._at_equivalent(self.steady.standardised, y, params)

    def log_between(self, a: Array, b: Array, params: Params) -> Array:
        own, clock = self._split(params)
        return self.steady.log_between(clock.equivalent(a)[0], clock.equivalent(b)[0], own)

    def from_hazard(self, hazard: Array, params: Params) -> Array:
        own, clock = self._split(params)
        equivalent = self.steady.from_hazard(hazard, own)
        is_even = self.is_evened & (self.paths.repeat[clock.path] < np.inf)
        return np.where(is_even, equivalent - clock.log_pace, clock.actual(equivalent))

    def last_failures(self, params: Params) -> Array:
        own, clock = self._split(params)
        return clock.actual(self.steady.last_failures(own))

    def further_ages(self, hazards: Array, params: Params) -> Array:
        """The hazard jumps at each turn of the profile, so an integral over life is cut there too."""
        own, clock = self._split(params)
        lives = self.steady.further_ages(hazards, own)
        ages = [self._turns(clock), *([np.exp(clock.actual(np.log(lives)))] if lives.size else [])]
        shape = np.broadcast_shapes(*(np.shape(each) for each in params))[:-1]
        return np.concatenate([np.broadcast_to(each, (*shape, each.shape[-1])) for each in ages], axis=-1)

    def _turns(self, clock: Clock) -> Array:
        """The ages (..., N) of the first ones, for a clock whose units end in an axis of length 1."""
        turns = self.paths.turns(_TURNS)
        return np.asarray(turns[:, : max((turns < np.inf).sum(axis=1).max(), 1)][clock.path[..., 0]])

    def mean(self, params: Params) -> Array:
        """In the long run the age is the equivalent age e over the pace. What it has beyond that is bounded:

        mean = the steady mean / pace + E[age(e) - e / pace]
        """
        own, clock = self._split(params)
        steady_mean = np.exp(self.steady.mean(own) - clock.log_pace)
        own, clock = self._split(tuple(np.asarray(each)[..., None] for each in params))

        def lead(equivalent: Array, y: Array) -> Array:
            return np.asarray(np.exp(y) - np.exp(equivalent - clock.log_pace))

        turns = self._turns(clock)
        turns = np.minimum(turns, np.where(turns < np.inf, turns, 1.0).max(axis=-1, keepdims=True))
        running = np.exp(self.steady.log_sf(clock.equivalent(np.log(turns))[0], own))
        failing = np.concatenate([1 - running[..., :1], -np.diff(running)], axis=-1)
        shape = (*running.shape[:-1], -1)
        sf = (running[..., None] + failing[..., None] * _SHARE).reshape(shape)
        equivalent = self.steady.from_hazard(-np.log(sf.clip(1e-300, 1 - 1e-16)), own)
        mass = (failing[..., None] * _WEIGHT).reshape(shape)
        early = np.where(mass > 0, mass * lead(equivalent, clock.actual(equivalent)), 0.0).sum(axis=-1)
        # After the last turn, the lead is constant; or in a cycle it comes round, and a failure is where the rate is.
        repeat = np.where(self.paths.repeat < np.inf, self.paths.repeat, 1.0)[clock.path]
        later = np.log(turns[..., -1:] + repeat * _IN_A_CYCLE)
        late = lead(clock.equivalent(later)[0], later).mean(axis=-1)
        return np.where(steady_mean < np.inf, np.log(steady_mean + early + running[..., -1] * late), np.inf)

    def frozen(self, values: dict[str, float]) -> Any:
        raise NotImplementedError("A model with a profile has covariates, and so no one distribution.")

    # All else is as at a steady stress.

    def tail_power(self, params: Params) -> Array | float:
        return self.steady.tail_power(self._own(params))

    def unit(self, params: Params) -> Array:
        return self.steady.unit(self._own(params))

    @property
    def size(self) -> int:
        return self.steady.size

    @property
    def location_component(self) -> int | None:
        return self.steady.location_component

    @property
    def spread_component(self) -> int | None:  # type: ignore[override]
        return self.steady.spread_component

    @property
    def may_never_fail(self) -> bool:  # type: ignore[override]
        return self.steady.may_never_fail

    @property
    def greatest(self) -> dict[str, float]:  # type: ignore[override]
        return self.steady.greatest

    @property
    def tail_components(self) -> list[tuple[int, float]]:
        return self.steady.tail_components

    @property
    def paper(self) -> Family | None:
        return self.steady.paper

    @property
    def is_regular(self) -> bool:
        return self.steady.is_regular

    @property
    def has_proportional_hazards(self) -> bool:
        return self.steady.has_proportional_hazards

    @property
    def standard_law(self) -> Law:
        return self.steady.standard_law


@dataclass(frozen=True)
class ExposedSpec(Spec):
    """`like` is the model at a steady stress, but for what is known of it, which is taken from this one's fields."""

    family: Exposed
    like: Spec | None = None

    @classmethod
    def of(cls, steady: Spec, paths: Paths) -> "ExposedSpec":
        family = steady.family
        if not family.log_axis:
            raise MethodError(
                f"A stress that varies speeds up a unit's clock, which the {family.name} family cannot express: its "
                "covariates add to the life, and do not multiply it.",
                advice=f"Fit a family on log time, as with {call(family='weibull')} or {call(family='lognormal')}.",
            )
        exposed = Exposed(family.name, family.parameters, True, family, paths)
        return cls(**steady.declared(family=exposed), like=steady)

    @cached_property
    def steady(self) -> Spec:
        assert self.like is not None
        return replace(self.like, **self.declared(family=self.like.family))

    @property
    def paths(self) -> Paths:
        return self.family.paths

    def checked(self, fixed: Mapping[str, float] | None = None) -> Spec:
        return self.of(self.steady.checked(fixed), self.paths)

    def with_family(self, family: Family) -> Spec:
        return self.of(self.steady.with_family(family), self.paths)

    def as_in(self, other: Spec) -> Spec:
        return replace(self.of(other.steady, self.paths), family=self.family)

    @property
    def evened(self) -> Spec:
        return replace(self, family=replace(self.family, is_evened=True))

    @property
    def segments(self) -> int:
        return self.paths.start.size

    def at_steady_stress(self, x: Array) -> Array:
        return np.column_stack([x, np.full(len(x), STEADY)])

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.steady.parameters

    @cached_property
    def known(self) -> Array:
        return self.steady.known

    @property
    def width(self) -> int:
        return self.steady.width + 1

    @property
    def has_only_scale(self) -> bool:
        return self.steady.has_only_scale

    @property
    def is_derived(self) -> bool:
        return True

    def path(self, x: Array) -> Array:
        return x[..., self.width - 1].astype(int)

    def reach(self, x: Array | None) -> tuple[Array, Array] | None:
        if x is None:
            return None
        paths, own = self.paths, self.path(x)
        last_change = np.where(paths.is_turn, paths.start, 0.0).max(axis=1)
        return paths.end[own], np.where(paths.repeat < np.inf, np.inf, last_change)[own]

    def uses_effects(self, x: Array | None) -> bool:
        return self.steady.uses_effects(x)

    def average(self, x: Array, weight: Array) -> Array | None:
        paths = self.path(x)
        return np.append(np.average(x[:, :-1], axis=0, weights=weight), np.bincount(paths, weight).argmax())

    def at(self, point: Array, x: Array | None = None) -> Params:
        first, path = self.location.places.start, np.array(STEADY) if x is None else self.path(x)
        return *self.steady.at(point, x), path, *(point[..., first + place] for place in self.paths.places)
