"""The quantities that limits are found for.

Each is worked on an unbounded scale, so that no limit can leave its range. One object holds T of them, which differ in
their `argument` and their covariates `x` (T, p). Points are (..., T or 1, D), and values (..., T).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self, cast

import numpy as np
from scipy import special

from ..numerics import Array
from .base import LARGEST_LOG, Parameter, Params
from .series import ROUGH, FirstOf, Series
from .spec import Spec

Span = tuple[Array | float, Array | float]

_MANY_ERRORS = 1e7  # from the estimate, beyond which a limit is called infinite
_LOG_FACTOR = 25.0  # by which a sigma, or odds, may be out before that
_LOG_TAIL = 30.0  # likewise a shape, which is then as good as at its limit
_LOG_RATIO = 15.0  # further out, one of two lives on a time axis is as good as 0
_NEARLY_ALL = 7.0  # a cumulative hazard, by which 99.9% have failed
LOG_HAZARDS = (-40.0, 7.0)  # at which a reliability rounds to 1, and to 0


class Term(NamedTuple):
    """factor * (mu(x) + z sigma(x)), for T rows of covariates."""

    x: Array
    z: Array
    factor: Array | float = 1.0


class ByModes(NamedTuple):
    """An equation whose derivatives cost only as much as the modes do apart:

        0 = offset + ln A(+1) - ln A(-1),    A(side) = sum over N ages and that side's modes of  a exp(-sum of all U)

    `terms(mode, params)` gives one mode's ln a and U at the ages, and `sides` (T, modes) may lack a -1.
    """

    terms: Callable[[int, Params], tuple[Array, Array | float]]
    sides: Array | float
    offset: Array


@dataclass(frozen=True)
class Quantity(ABC):
    spec: Spec
    argument: Array
    x: Array | None = None
    name: ClassVar[str]

    def __len__(self) -> int:
        return len(self.argument)

    def take(self, rows: Array | slice) -> Self:
        return replace(self, argument=self.argument[rows], x=None if self.x is None else self.x[rows])

    def for_each(self, x: Array | None) -> Self:
        """All of its elements for the first row of covariates, then for the next. Its own `x` follows each row."""
        if x is None:
            return self
        repeated, rows = self.take(np.tile(np.arange(len(self)), len(x))), np.repeat(x, len(self), axis=0)
        return replace(repeated, x=rows if repeated.x is None else np.hstack([rows, repeated.x]))

    @abstractmethod
    def value(self, point: Array) -> Array:
        """The working values."""

    def miss(self, point: Array, working: Array) -> Array:
        """A smooth function that rises with the working values (T,), and is 0 where the points give them."""
        return working - self.value(point)

    def report(self, working: Array) -> Array:
        return self.spec.family.to_time(working)

    @property
    def conditions(self) -> list[Array | None]:
        """The rows of covariates that it compares, or its only one."""
        return [self.x]

    def last_age(self, point: Array, x: Array | None) -> Array:
        """That (T,) up to which it depends on the stresses, at one point and one of its `conditions`."""
        family = self.spec.family
        return family.to_time(family.from_hazard(np.full(len(self), _NEARLY_ALL), self.spec.at(point, x)))

    def start(self, point: Array) -> Array:
        """Points (T, D) from which to search, if its value at these is infinite."""
        return point

    def finite_value(self, point: Array) -> Array:
        """Likewise the working values (T,), if any point gives finite ones."""
        return self.value(self.start(point))

    @property
    def rising(self) -> bool:
        """Whether the reported value rises with the working one."""
        return True

    @property
    def short_life_side(self) -> float:
        """The way that the working value moves as all lives get shorter, or 0 if it is no measure of life."""
        return -1.0

    @property
    def runaway_side(self) -> float:
        """The infinity that it goes to as nearly every unit comes to fail before entry, or 0 if it need not."""
        return self.short_life_side * self.spec.is_new_unit

    @property
    def is_of_known_lot(self) -> bool:
        return self.spec.uses_effects(self.x)

    @property
    def is_derived(self) -> bool:
        """Whether it is more than a parameter, or a place in the law of a new unit with one mode and one stress."""
        return self.spec.is_derived

    @property
    def is_equivariant(self) -> bool:
        """Whether it is x'beta + z sigma in a location-scale model, or follows from such a line. Pivots need that."""
        return self.spec.is_location_scale

    def moves_one_way(self, place: int) -> bool:
        """Whether it is monotone in this element of the point. Every quantity is, in the location."""
        return self.spec.is_location(place) or not self.is_derived

    @property
    def is_spread(self) -> bool:
        """Whether this is the one sigma of a location-scale model, or a shape that stands for it."""
        return False

    @property
    def longest_step(self) -> float:
        """In a search. A standard error may be huge where the profile is far from quadratic."""
        return 1.0 if self.is_derived and self.spec.family.log_axis else np.inf

    def span(self, centre: Array, step: Array) -> Span:
        """Where limits are sought. One that lies beyond is called infinite."""
        if self.is_equivariant or not self.spec.family.log_axis:
            return centre - _MANY_ERRORS * step, centre + _MANY_ERRORS * step
        lowest, highest = self.spec.family.span  # the same for every row of a table, which keeps it monotone
        return np.minimum(centre - step, lowest), np.maximum(centre + step, highest)

    def line(self) -> tuple[Array, Array]:
        """If it is equivariant: its rows of x, and z."""
        return self._rows, np.zeros(len(self))

    def error_on_line(self, point: Array, root: Array, estimate: Array) -> Array:
        """Then also its standard error (B, T), given a root (B, D, d) of the covariance of the points (B, D)."""
        x, z = self.line()
        return _error(x, np.ones_like(estimate) if self.is_spread else z * np.exp(point[:, -1:]), root)

    def equation(self, working: Array) -> tuple[list[Term], Array] | None:
        """Under a standard law: terms whose sum is y just when it has these working values, and y. Or None."""
        return None

    def place_in_law(self, working: Array) -> tuple[Array, Array] | None:
        """If these working values say so: times on the axis, and the log cumulative hazards there."""
        return None

    def by_modes(self, point: Array, working: Array) -> ByModes | None:
        """Of a `Series`, near the points (T, D): an equation for these working values, mode by mode."""
        if (place := self.age_and_hazard(working)) is None:
            return None
        family, (age, log_hazard) = cast(FirstOf, self.spec.family), place
        return ByModes(lambda mode, own: (family.log_gained(mode, age[:, None, None], own), 0.0), 1.0, -log_hazard)

    def age_and_hazard(self, working: Array) -> tuple[Array, Array] | None:
        """`place_in_law`, in plain time."""
        place = self.place_in_law(working)
        return place and (self.spec.family.to_time(place[0]), place[1])

    @property
    def _rows(self) -> Array:
        return np.ones((len(self), 1)) if self.x is None else self.x


def _error(x: Array, lever: Array, root: Array) -> Array:
    """That of x'beta + lever ln sigma."""
    return np.asarray(np.linalg.norm(x @ root[:, :-1] + lever[..., None] * root[:, -1:], axis=-1))


@dataclass(frozen=True)
class ParameterValue(Quantity):
    """One parameter. Its working value is its element of the point."""

    parameter: Parameter = field(kw_only=True)
    name = "parameter"

    @classmethod
    def of(cls, spec: Spec, parameter: Parameter) -> "ParameterValue":
        return cls(spec, np.zeros(1), parameter=parameter)

    def value(self, point: Array) -> Array:
        return point[..., self.parameter.place] + self.argument

    def report(self, working: Array) -> Array:
        greatest = self.spec.family.greatest.get(self.parameter.name, np.inf) if self.parameter.power else np.inf
        return np.minimum(self.parameter.report(working), greatest)

    @property
    def rising(self) -> bool:
        return self.parameter.power >= 0

    @property
    def is_derived(self) -> bool:
        return False

    @property
    def is_spread(self) -> bool:
        return self.is_equivariant and self.parameter.place == len(self.spec.known) - 1

    @property
    def short_life_side(self) -> float:
        spec = self.spec
        if spec.columns:
            return -float(self.parameter.name == "Intercept")
        if self.is_equivariant:
            return -float(spec.has_threshold or not self.is_spread)
        if spec.free.sum() > 1:
            return 0.0
        point, hazards = np.nan_to_num(spec.known), np.array([0.01, 5.0])
        before, after = (spec.family.from_hazard(hazards, spec.at(at)) for at in (point, point + spec.free))
        return float(np.nan_to_num(np.trunc(np.sign(before - after).mean())))  # 0 unless all lives move alike

    @property
    def runaway_side(self) -> float:
        """A spread becomes infinite, unless the law's own tail is exponential already."""
        if self.is_spread:
            return float(not self.spec.law.has_exponential_tail)
        return -float(self.is_equivariant and not self.spec.columns)

    def span(self, centre: Array, step: Array) -> Span:
        is_sigma = self.is_spread or (self.parameter.power and self.spec.columns)
        if self.parameter.power and not (is_sigma or self.is_equivariant):
            return super().span(centre, step)
        reach = _LOG_FACTOR if is_sigma else _MANY_ERRORS * step
        return centre - reach, centre + reach

    def line(self) -> tuple[Array, Array]:
        return np.eye(len(self.spec.known))[np.full(len(self), self.parameter.place), :-1], np.zeros(len(self))

    def equation(self, working: Array) -> tuple[list[Term], Array] | None:
        return [Term(*self.line())], working


class Quantile(Quantity):
    """The life at each cumulative hazard in `argument`, on the axis."""

    name = "quantile"

    def value(self, point: Array) -> Array:
        return self.spec.family.from_hazard(self.argument, self.spec.at(point, self.x))

    def miss(self, point: Array, working: Array) -> Array:
        return self.spec.family.log_cumulative_hazard(working, self.spec.at(point, self.x)) - np.log(self.argument)

    def last_age(self, point: Array, x: Array | None) -> Array:
        return self.report(self.value(point))

    def finite_value(self, point: Array) -> Array:
        return np.minimum(self.value(point), self.spec.family.last_failures(self.spec.at(point, self.x)))

    def line(self) -> tuple[Array, Array]:
        return self._rows, self.spec.law.from_hazard(self.argument)

    def equation(self, working: Array) -> tuple[list[Term], Array] | None:
        return None if self.is_derived else ([Term(*self.line())], working)

    def place_in_law(self, working: Array) -> tuple[Array, Array] | None:
        return working, np.log(self.argument)


class Reliability(Quantity):
    """The chance of outliving each time on the axis in `argument`. The working value is the log cumulative hazard."""

    name, rising, short_life_side = "reliability", False, 1.0

    @classmethod
    def of(cls, spec: Spec, y: Array, x: Array | None = None) -> "Reliability":
        return (_STANDARDISED[cls] if spec.is_location_scale else cls)(spec, y, x)

    def value(self, point: Array) -> Array:
        return self.spec.family.log_cumulative_hazard(self.argument, self.spec.at(point, self.x))

    def last_age(self, point: Array, x: Array | None) -> Array:
        return self.spec.family.to_time(self.argument)

    def finite_value(self, point: Array) -> Array:
        return self.value(point).clip(-LARGEST_LOG, LARGEST_LOG)  # the hazard has only overflowed

    def from_hazard(self, hazard: Array) -> Array:
        """The working value at which the cumulative hazard is this."""
        return np.log(hazard)

    def report(self, working: Array) -> Array:
        return np.exp(-np.exp(working))

    def span(self, centre: Array, step: Array) -> Span:
        return LOG_HAZARDS

    def equation(self, working: Array) -> tuple[list[Term], Array] | None:
        z = self.spec.law.from_hazard(np.exp(working))
        return None if self.is_derived else ([Term(self._rows, z)], self.argument)

    def place_in_law(self, working: Array) -> tuple[Array, Array] | None:
        return self.argument, working


class _Standardised(Reliability):
    """Of a location-scale model, whose working value is z = (y - mu) / sigma."""

    def value(self, point: Array) -> Array:
        return self.spec.family.standardised(self.argument, self.spec.at(point, self.x))

    def from_hazard(self, hazard: Array) -> Array:
        return self.spec.law.from_hazard(hazard)

    def report(self, working: Array) -> Array:
        return np.exp(self.spec.law.log_sf(working))

    def span(self, centre: Array, step: Array) -> Span:
        return Quantity.span(self, centre, step)

    def error_on_line(self, point: Array, root: Array, estimate: Array) -> Array:
        sigma = np.exp(point[:, -1:])
        return np.asarray(_error(self._rows, estimate * sigma, root) / sigma)

    def equation(self, working: Array) -> tuple[list[Term], Array] | None:
        return [Term(self._rows, working)], self.argument

    def place_in_law(self, working: Array) -> tuple[Array, Array] | None:
        return self.argument, np.log(-self.spec.law.log_sf(working))


class CumulativeHazard(Reliability):
    """Minus the log of the reliability, with the digits that a reliability near 1 would lose."""

    name, rising = "failure rate", True

    def report(self, working: Array) -> Array:
        return np.exp(working)

    def span(self, centre: Array, step: Array) -> Span:
        return np.minimum(centre - step, -LARGEST_LOG), np.maximum(centre + step, LARGEST_LOG)


class _StandardisedHazard(_Standardised, CumulativeHazard):
    def report(self, working: Array) -> Array:
        return 0.0 - self.spec.law.log_sf(working)


_STANDARDISED: dict[type, type[Reliability]] = {Reliability: _Standardised, CumulativeHazard: _StandardisedHazard}


class Mean(Quantity):
    """The mean life, put on the axis."""

    name = "mean"

    def value(self, point: Array) -> Array:
        return self.spec.family.mean(self.spec.at(point, self.x)) + self.argument

    def start(self, point: Array) -> Array:
        return self.spec.lightened(point, self.x)

    def by_modes(self, point: Array, working: Array) -> ByModes | None:
        """The integral of S, to which the ages before any unit fails add one more node."""
        family = cast(FirstOf, self.spec.family)
        if not family.log_axis:
            return None
        start, age, width = family.nodes(self.spec.at(point[:, None], None if self.x is None else self.x[:, None]))
        if (start < family.origin).any():
            return None
        age, width = np.hstack([start, age])[:, None], np.hstack([start - family.origin, width])[:, None]
        log_width = np.where(family.tail_power(self.spec.at(point, self.x))[:, None, None] > 0, np.log(width), np.nan)
        sides = 1.0 * (np.arange(len(family.modes)) == 0)
        return ByModes(lambda mode, own: (log_width, family.gained(mode, age, own)), sides, -working)

    def moves_one_way(self, place: int) -> bool:
        return self.is_equivariant or self.spec.is_location(place)

    @property
    def is_equivariant(self) -> bool:
        return super().is_equivariant and not (self.spec.family.log_axis and self.spec.free[-1])

    @property
    def longest_step(self) -> float:
        return 1.0 if self.spec.family.log_axis else np.inf  # its error is huge as it nears infinity

    def line(self) -> tuple[Array, Array]:
        """Where it is not equivariant, this leaves out the part that bends with sigma."""
        x, z = super().line()
        sigma = np.exp(np.nan_to_num(self.spec.known[-1:]))
        return x, z + self.spec.family.mean((z[:1], sigma)) / sigma if self.is_equivariant else z

    def equation(self, working: Array) -> tuple[list[Term], Array] | None:
        return ([Term(*self.line())], working) if self.is_equivariant else None

    @property
    def tail(self) -> Quantity:
        """A quantity from whose working value 0 up the mean is infinite. It has one element, or as many as this."""
        if self.spec.is_location_scale:
            return ParameterValue.of(self.spec, Parameter("sigma", len(self.spec.known) - 1, 1))
        return _Tail(self.spec, self.argument, self.x)


class _Tail(Quantity):
    """Minus the family's `tail_power`."""

    name, short_life_side = "tail", 0.0

    def value(self, point: Array) -> Array:
        return self.argument + 0 * point[..., 0] - self.spec.family.tail_power(self.spec.at(point, self.x))

    def span(self, centre: Array, step: Array) -> Span:
        return centre - _LOG_TAIL, centre + _LOG_TAIL


class Hazard(Quantity):
    """f / S at each time on the axis in `argument`. The working value is its log."""

    name, short_life_side, runaway_side, longest_step = "hazard", 1.0, 0.0, 1.0
    is_derived, is_equivariant = True, False

    def value(self, point: Array) -> Array:
        return self.spec.family.log_hazard(self.argument, self.spec.at(point, self.x))

    def last_age(self, point: Array, x: Array | None) -> Array:
        return self.spec.family.to_time(self.argument)

    def report(self, working: Array) -> Array:
        return np.exp(working)

    def span(self, centre: Array, step: Array) -> Span:
        return np.minimum(centre - step, -LARGEST_LOG), np.maximum(centre + step, LARGEST_LOG)


@dataclass(frozen=True)
class Ratio(Quantity):
    """The quantile at `x` over that at the covariates `reference`. The working value is its log."""

    reference: Array = field(kw_only=True)
    shift: Array | None = None
    name, short_life_side = "ratio", 0.0

    def take(self, rows: Array | slice) -> Self:
        shift = None if self.shift is None else self.shift[rows]
        return replace(super().take(rows), reference=self.reference[rows], shift=shift)

    def evened(self, point: Array) -> Self:
        """One that is smooth, and agrees with it at this point. Under a cycle its own profile has a peak in each."""
        if self.spec.evened is self.spec:
            return self
        even = replace(self, spec=self.spec.evened)
        return replace(even, shift=np.nan_to_num(self.value(point) - even.value(point)))

    @property
    def conditions(self) -> list[Array | None]:
        return [self.x, self.reference]

    def last_age(self, point: Array, x: Array | None) -> Array:
        return Quantile(self.spec, self.argument, x).last_age(point, x)

    @property
    def is_of_known_lot(self) -> bool:
        return super().is_of_known_lot or self.spec.uses_effects(self.reference)

    def value(self, point: Array) -> Array:
        family = self.spec.family
        if (
            family.log_axis and not self.is_derived
        ):  # an intercept cancels, even the infinite one of a test without failures
            point = np.where(point == np.inf, 0.0, point)
        life, other = (family.from_hazard(self.argument, self.spec.at(point, x)) for x in (self.x, self.reference))
        return life - other + (0.0 if self.shift is None else self.shift) if family.log_axis else np.log(life / other)

    def report(self, working: Array) -> Array:
        return np.exp(working)

    @property
    def is_equivariant(self) -> bool:
        return super().is_equivariant and self.spec.family.log_axis  # where sigma z cancels

    def span(self, centre: Array, step: Array) -> Span:
        return super().span(centre, step) if self.spec.family.log_axis else (centre - _LOG_RATIO, centre + _LOG_RATIO)

    def line(self) -> tuple[Array, Array]:
        return self._rows - self.reference, np.zeros(len(self))

    def equation(self, working: Array) -> tuple[list[Term], Array] | None:
        """On a time axis it is Fieller's: life - ratio * the other life = 0."""
        z, log_axis = self.spec.law.from_hazard(self.argument), self.spec.family.log_axis
        other = Term(self.reference, z, -1.0 if log_axis else -np.exp(working))
        return [Term(self._rows, z), other], working if log_axis else np.zeros(len(z))


@dataclass(frozen=True)
class Cause(Quantity):
    """The chance that the mode at the place in `argument` is the one to end a unit's life, as log odds."""

    spec: Series
    name, short_life_side, longest_step = "cause", 0.0, 1.0

    def value(self, point: Array) -> Array:
        chances = np.moveaxis(self.spec.family.chances(self.spec.at(point, self.x)), 0, -1)
        is_own = np.arange(chances.shape[-1]) == self.argument[:, None]
        return np.asarray(np.log((chances * is_own).sum(axis=-1) / (chances * ~is_own).sum(axis=-1)))

    def by_modes(self, point: Array, working: Array) -> ByModes | None:
        family = self.spec.family
        _, age, width = family.nodes(self.spec.at(point[:, None], None if self.x is None else self.x[:, None]), ROUGH)

        def terms(mode: int, own: Params) -> tuple[Array, Array]:
            log_rate, gained = family.rate_and_gained(mode, age[:, None], own)
            return log_rate + np.log(width)[:, None], gained

        return ByModes(terms, np.where(np.arange(len(family.modes)) == self.argument[:, None], 1.0, -1.0), -working)

    def report(self, working: Array) -> Array:
        return np.asarray(special.expit(working))

    def span(self, centre: Array, step: Array) -> Span:
        return np.minimum(centre - step, -_LOG_FACTOR), np.maximum(centre + step, _LOG_FACTOR)
