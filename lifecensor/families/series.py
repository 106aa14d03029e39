"""The further life of a unit that has reached some age, and that fails by whichever independent mode comes first.

With H_m the cumulative hazard of mode m, the unit's own is  H(t) = sum over the modes of  H_m(t) - H_m(given).
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from ..numerics import Array
from ..numerics.logs import log1mexp
from ..numerics.quadrature import gauss_legendre
from ..numerics.roots import solve
from .base import LARGEST_LOG, Family, Parameter, Params
from .spec import Spec

# An integral over life is cut into panels where the first mode reaches each of these cumulative hazards.
_HAZARDS = np.exp([-30, -20, -13, -9, -6.5, -4.7, -3.2, -1.9, -0.7, 0.4, 1.3, 2.1, 2.9, 3.6, 4.4, 5.4, 6.5])
_NONE_LEFT = 13  # the place of the hazard by which no unit is left
# A steep mode acts only just before that, so more panels close in on it: these are shares of the way back.
_CLOSING_IN = 0.4 ** np.arange(1, 7)
FINE, ROUGH = 10, 4  # nodes in each panel: for about eight digits, and for the four that a limit needs


@dataclass(frozen=True)
class FirstOf(Family):
    """Its params hold, for each mode, that mode's own and whether the unit has it (1 or 0).

    Its axis is the log of the further life, if lives have a lower bound, and else the age itself.
    """

    modes: tuple[Family, ...]
    given: float

    @property
    def origin(self) -> float:
        return max(self.given, 0.0 if any(mode.log_axis for mode in self.modes) else -np.inf)

    @property
    def span(self) -> tuple[float, float]:
        """A further life under a billionth of the age is lost in rounding."""
        least = float(np.log(1e-9 * abs(self.origin) + np.exp(-LARGEST_LOG)))
        return (least, LARGEST_LOG) if self.log_axis else super().span

    def to_axis(self, time: Array) -> Array:
        return np.log(np.maximum(time - self.origin, 0.0)) if self.log_axis else time

    def to_time(self, y: Array) -> Array:
        return self.origin + np.exp(y) if self.log_axis else y

    def log_gained(self, place: int, time: Array, own: Params) -> Array:
        """ln(H_m(time) - H_m(given)), for the mode at this place."""
        mode = self.modes[place]
        if self.given == -np.inf:
            return mode.log_cumulative_hazard(mode.age_to_axis(time), own)
        return _log_between(mode, np.array(self.given), time, own)

    def log_hazard_between(self, since: Array, until: Array, params: Params) -> Array:
        """The log of the unit's cumulative hazard from one age to another."""
        each = zip(self.modes, params, strict=True)
        terms = (np.where(has > 0, _log_between(mode, since, until, own), -np.inf) for mode, (own, has) in each)
        return np.asarray(np.logaddexp.reduce(np.broadcast_arrays(*terms)))

    def median_left(self, age: Array, params: Params) -> Array:
        """The further time within which half of the units of that age fail."""
        hazard = sum(self.gained(place, age, own) for place, (own, _) in enumerate(params)) + np.log(2)
        return np.asarray(self.to_time(self.from_hazard(hazard, params)) - age).clip(min=0)

    def gained(self, place: int, time: Array, own: Params) -> Array:
        """The same without the log, which is quicker and loses only a hazard too small to matter in an integral."""
        return cumulative_hazard(self.modes[place], time, own) - self._at_given(place, own)

    def log_rate(self, place: int, time: Array, own: Params) -> Array:
        """ln h_m(time)."""
        mode = self.modes[place]
        y = mode.age_to_axis(time)
        return np.where(y > -np.inf, np.nan_to_num(mode.log_hazard(y, own), nan=LARGEST_LOG, neginf=-np.inf), -np.inf)

    def rate_and_gained(self, place: int, time: Array, own: Params) -> tuple[Array, Array]:
        """`log_rate` and `gained` together, which share most of their work."""
        mode = self.modes[place]
        y = mode.age_to_axis(time)
        log_sf, is_early = mode.log_sf(y, own), y == -np.inf
        log_rate, so_far = mode.log_pdf(y, own) - log_sf - y * mode.log_axis, -log_sf
        if is_early.any():
            log_rate, so_far = np.where(is_early, -np.inf, log_rate), np.where(is_early, 0.0, so_far)
        return log_rate, so_far - self._at_given(place, own)

    def _at_given(self, place: int, own: Params) -> Array | float:
        return 0.0 if self.given == -np.inf else cumulative_hazard(self.modes[place], np.array(self.given), own)

    def _log_sum(self, log_term: Any, y: Array, params: Params) -> Array:
        time = self.to_time(y)
        terms = (np.where(has > 0, log_term(place, time, own), -np.inf) for place, (own, has) in enumerate(params))
        return np.asarray(np.logaddexp.reduce(np.broadcast_arrays(*terms)))

    def log_cumulative_hazard(self, y: Array, params: Params) -> Array:
        return self._log_sum(self.log_gained, y, params)

    def log_hazard(self, y: Array, params: Params) -> Array:
        return self._log_sum(self.log_rate, y, params)

    def log_sf(self, y: Array, params: Params) -> Array:
        return -np.exp(self.log_cumulative_hazard(y, params))

    def log_cdf(self, y: Array, params: Params) -> Array:
        return self.standard_law.log_cdf(self.log_cumulative_hazard(y, params))

    def log_pdf(self, y: Array, params: Params) -> Array:
        return self.log_hazard(y, params) + self.log_sf(y, params) + y * self.log_axis

    def _first_to_reach(self, hazard: Array, params: Params) -> Array:
        """The age at which some mode has alone gained this hazard."""
        ages = (
            np.where(has > 0, mode.to_time(mode.from_hazard(hazard + self._at_given(place, own), own)), np.inf)
            for place, (mode, (own, has)) in enumerate(zip(self.modes, params, strict=True))
        )
        return np.asarray(np.fmin.reduce(np.broadcast_arrays(*ages)))

    def from_hazard(self, hazard: Array, params: Params) -> Array:
        latest = self.to_axis(self._first_to_reach(hazard, params))
        if len(self.modes) == 1:
            return latest
        start, lowest, highest = np.where(np.isfinite(latest), latest, 0.0), *self.span

        def excess(y: Array) -> Array:
            return self.log_cumulative_hazard(y, params) - np.log(hazard)

        return solve(excess, start, lower=lowest, upper=highest, tolerance=1e-13)

    def last_failures(self, params: Params) -> Array:
        each = zip(self.modes, params, strict=True)
        ages = (np.where(has > 0, mode.to_time(mode.last_failures(own)), -np.inf) for mode, (own, has) in each)
        return self.to_axis(np.maximum(np.maximum.reduce(np.broadcast_arrays(*ages)), 2 * self.origin))

    def tail_power(self, params: Params) -> Array:
        each = zip(self.modes, params, strict=True)
        powers = (np.where(has > 0, mode.tail_power(own) + 0 * own[0], -np.inf) for mode, (own, has) in each)
        return np.asarray(np.logaddexp.reduce(np.broadcast_arrays(*powers)))

    def nodes(self, params: Params, count: int = FINE, until: Array | None = None) -> tuple[Array, Array, Array]:
        """For an integral over the age of failure: where it starts (..., 1), and ages (..., N) with their widths.

        The params end in an axis of length 1. The rule is Gauss's on each panel: in the age while that may be negative,
        and then in the log of the further life. The integral may end at the ages `until`.
        """
        ages = self._first_to_reach(_HAZARDS, params)
        for mode, (own, _) in zip(self.modes, params, strict=True):
            if (lives := mode.further_ages(_HAZARDS[3 : _NONE_LEFT + 1], own)).size:  # it reaches no high hazard
                lives = np.minimum(lives, ages[..., len(_HAZARDS) - 1, None])
                ages = np.concatenate([ages, lives], axis=-1)
        start = np.maximum(ages[..., :1], self.given)
        ages = np.minimum(ages, np.where(ages < np.inf, ages, -np.inf).max(axis=-1, keepdims=True))
        if until is not None:
            start, ages = np.minimum(start, until), np.minimum(ages, until)
        found = []
        if self.given == -np.inf and not all(mode.log_axis for mode in self.modes):
            found.append(_panels(np.minimum(ages, self.origin) if self.log_axis else ages, count))
        if self.log_axis:
            ends = self.to_axis(ages)
            if found:  # the panels reach down from the first positive age towards 0
                first = np.where(ends > -np.inf, ends, ends[..., -1:]).min(axis=-1, keepdims=True)
                ends = np.concatenate([np.maximum(ends, first), first - 1.5 ** np.arange(8)], axis=-1)
            y, width = _panels(ends.clip(*self.span), count)
            found.append((self.to_time(y), width * np.exp(y)))
        age, width = (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
        return start, age, width

    def chances(self, params: Params) -> Array:
        """For each mode, along the first axis: the integral of h_m S, which is the chance that it comes first."""
        params = _with_axis(params)
        _, age, width = self.nodes(params)
        surviving = width * self.survival(age, params)
        rates = (has * np.exp(self.log_rate(place, age, own).clip(max=300)) for place, (own, has) in enumerate(params))
        return np.array([(rate * surviving).sum(axis=-1) for rate in rates])

    def survival(self, age: Array, params: Params) -> Array:
        gained = (np.where(has > 0, self.gained(place, age, own), 0.0) for place, (own, has) in enumerate(params))
        return np.asarray(np.exp(-sum(gained)))

    def mean(self, params: Params) -> Array:
        """The age from which units fail, and then the integral of S."""
        start, age, width = self.nodes(_with_axis(params))
        further = (width * self.survival(age, _with_axis(params))).sum(axis=-1)
        further += start[..., 0] - (self.origin if self.log_axis else 0.0)
        is_finite = (self.tail_power(params) > 0) & (start[..., 0] < np.inf)
        return np.where(is_finite, np.log(further) if self.log_axis else further, np.inf)

    def time_before(self, params: Params, age: Array) -> Array:
        """The integral of S from 0 to each age, for lives that are positive."""
        start, ages, width = self.nodes(_with_axis(params), until=age[..., None])
        return np.asarray(start[..., 0] + (width * self.survival(ages, _with_axis(params))).sum(axis=-1))

    def frozen(self, values: dict[str, float]) -> Any:
        raise NotImplementedError("Only the modes have distributions of their own.")


def cumulative_hazard(mode: Family, time: Array, own: Params) -> Array:
    y = mode.age_to_axis(time)
    return np.where(y > -np.inf, -mode.log_sf(y, own), 0.0)


def _log_between(mode: Family, since: Array, until: Array, own: Params) -> Array:
    before, now = (mode.log_cumulative_hazard(mode.age_to_axis(age), own) for age in (since, until))
    return np.where(now > before, now + log1mexp(before - now), -np.inf)


def _with_axis(params: Params) -> Params:
    return tuple(
        (tuple(np.asarray(each)[..., None] for each in own), np.asarray(has)[..., None]) for own, has in params
    )


def _panels(ends: Array, count: int) -> tuple[Array, Array]:
    top, middle = ends[..., _NONE_LEFT, None], ends[..., _NONE_LEFT - 7, None]
    ends = np.sort(np.concatenate([ends, top - (top - middle) * _CLOSING_IN], axis=-1))
    nodes, weights = gauss_legendre(count)
    length, shape = np.diff(ends)[..., None], (*ends.shape[:-1], -1)
    return (ends[..., :-1, None] + length * nodes).reshape(shape), (length * weights).reshape(shape)


@dataclass(frozen=True)
class Series(Spec):
    """The modes' points, one after another. A row of covariates may end in a 1 or 0 for each mode that it has."""

    family: FirstOf
    modes: tuple[Spec, ...] = ()

    @classmethod
    def of(cls, modes: list[Spec], given: float = -np.inf) -> "Series":
        families = tuple(mode.family for mode in modes)
        log_axis = given > -np.inf or any(family.log_axis for family in families)
        name = " and ".join(dict.fromkeys(family.name for family in families))
        return cls(FirstOf(name, (), log_axis, families, given), modes[0].columns, modes=tuple(modes))

    @cached_property
    def places(self) -> list[slice]:
        ends = list(accumulate((len(mode.known) for mode in self.modes), initial=0))
        return list(map(slice, ends, ends[1:]))

    @cached_property
    def known(self) -> Array:
        return np.concatenate([mode.known for mode in self.modes])

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        modes = zip(self.modes, self.places, strict=True)
        return tuple(each._replace(place=each.place + own.start) for mode, own in modes for each in mode.parameters)

    def is_location(self, place: int) -> bool:
        return self.modes[0].is_location(place)

    def as_in(self, other: Spec) -> Spec:
        return Series.of(list(getattr(other, "modes", [other])), self.family.given)

    def of_one(self, mode: Spec) -> Spec:
        """The life of such a unit, had it this mode alone."""
        return mode if self.family.given == -np.inf else Series.of([mode], self.family.given)

    @property
    def width(self) -> int:
        return self.modes[0].width

    @property
    def is_derived(self) -> bool:
        return True

    def reach(self, x: Array | None) -> tuple[Array, Array] | None:
        return self.modes[0].reach(x)

    def uses_effects(self, x: Array | None) -> bool:
        return self.modes[0].uses_effects(x)

    def presence(self, x: Array | None) -> list[Array]:
        """For each mode, whether these units have it."""
        if x is None or x.shape[-1] <= self.width:
            return [np.ones(())] * len(self.modes)
        return list(np.moveaxis(x[..., -len(self.modes) :], -1, 0))

    def at(self, point: Array, x: Array | None = None) -> Params:
        each = zip(self.modes, self.places, self.presence(x), strict=True)
        return tuple((mode.at(point[..., own], x), has) for mode, own, has in each)

    def lightened(self, point: Array, x: Array | None) -> Array:
        return np.hstack([mode.lightened(point[:, own], x) for mode, own in zip(self.modes, self.places, strict=True)])

    @property
    def is_new_unit(self) -> bool:
        return self.family.given <= 0
