"""A family together with its covariates' names and its known parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

from ..errors import MethodError, listing, unknown
from ..numerics import Array
from .base import Family, Parameter
from .extended import EXTENDED, Extended
from .laws import EXPONENTIAL, Law, SmoothLaw
from .location_scale import EXPONENTIAL_2P, LOCATION_SCALE, LocationScale
from .shaped import SHAPED
from .stratified import Stratified

FAMILIES: dict[str, Family] = {family.name: family for family in (*LOCATION_SCALE, *SHAPED, *EXTENDED)}
REGRESSION_FAMILIES = tuple(f.name for f in LOCATION_SCALE if isinstance(f.law, SmoothLaw))


def find_family(name: str) -> Family:
    if not isinstance(name, str) or name.lower() not in FAMILIES:
        raise MethodError(unknown("family", name, FAMILIES) + " R's gaussian is normal." * (name == "gaussian"))
    return FAMILIES[name.lower()]


@dataclass(frozen=True)
class Spec:
    family: Family
    columns: tuple[str, ...] = ()
    fixed: tuple[tuple[str, float], ...] = ()

    @classmethod
    def checked(
        cls, family: Family, columns: tuple[str, ...], fixed: Mapping[str, float] | None, strata: tuple[str, ...] = ()
    ) -> "Spec":
        if columns and family.name not in REGRESSION_FAMILIES:
            raise MethodError(
                f"The {family.name} family takes no covariates. These do: {listing(REGRESSION_FAMILIES)}."
            )
        if strata:
            if family.name == "exponential":
                raise MethodError("The exponential family has no sigma for strata() to vary. Fit the Weibull.")
            assert isinstance(family, LocationScale)
            family = Stratified.of(family, strata)
        spec = cls(family, columns)
        if "sigma" in columns and family.name != "exponential":
            raise MethodError("A covariate may not be called 'sigma', the name of a parameter. Rename the column.")
        if fixed is None:
            return spec
        known = spec.read_values(fixed, "fixed")
        if len(known) == len(spec.parameters):
            raise MethodError("Every parameter is fixed, so there is nothing to estimate. Free at least one.")
        return cls(family, columns, tuple(known.items()))

    def read_values(self, values: Mapping[str, float], argument: str) -> dict[str, float]:
        """Check a user's parameter values. With covariates, a `shape` stands for 1 / sigma."""
        if not isinstance(values, Mapping):
            raise MethodError(f"{argument} must map names to numbers, such as {{{self.names[0]!r}: 2}}.")
        known: dict[str, float] = {}
        for name, value in values.items():
            alias = self.columns and name not in self.names
            own = [p for p in self.family.parameters if alias and p.name == name and p.place == 1]
            parameter = own[0] if own else self.parameter(name)
            if not isinstance(value, Real) or not np.isfinite(float(value)) or (parameter.power and value <= 0):
                kind = "positive, finite" if parameter.power else "finite"
                raise MethodError(f"In {argument}, {name} must be a {kind} number, not {value!r}.")
            if name == "fraction" and self.family.may_never_fail and float(value) > 1:
                raise MethodError(f"In {argument}, fraction must be at most 1, not {value!r}.")
            key, entry = "sigma" if own else name, float(value) ** (parameter.power if own else 1)
            if key in known and not np.isclose(known[key], entry, rtol=1e-9, atol=0):
                raise MethodError(f"In {argument}, shape is 1 / sigma, and the two values disagree. Give one of them.")
            known[key] = entry
        return known

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        if not self.columns:
            return self.family.parameters
        sigmas = [f"sigma[{level}]" for level in self.strata] or ["sigma"] * (self.family.name != "exponential")
        return tuple(
            Parameter(name, place, int(place >= len(self.columns)))
            for place, name in enumerate([*self.columns, *sigmas])
        )

    @property
    def strata(self) -> tuple[str, ...]:
        """The levels that have a sigma of their own."""
        return self.family.levels if isinstance(self.family, Stratified) else ()

    @property
    def is_extended(self) -> bool:
        return isinstance(self.family, Extended)

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    def parameter(self, name: str) -> Parameter:
        if name not in self.names:
            raise MethodError(unknown("parameter", name, self.names))
        return self.parameters[self.names.index(name)]

    @cached_property
    def law(self) -> Law | None:
        """The standard law, for a location-scale family with one sigma."""
        return self.family.law if isinstance(self.family, LocationScale) and not self.strata else None

    @property
    def has_threshold(self) -> bool:
        return self.law is EXPONENTIAL

    @cached_property
    def known(self) -> Array:
        """The point's fixed entries, with NaN for the free ones."""
        size = max(len(self.columns), 1) + 1 if self.law else len(self.parameters)
        point = np.zeros(size)
        fixed = dict(self.fixed)
        for parameter in self.parameters:
            point[parameter.place] = parameter.entry(fixed[parameter.name]) if parameter.name in fixed else np.nan
        return point

    @cached_property
    def free(self) -> Array:
        return np.isnan(self.known)

    @property
    def free_parameters(self) -> list[Parameter]:
        return [parameter for parameter in self.parameters if self.free[parameter.place]]

    def point(self, values: Mapping[str, float]) -> Array:
        """The point with these reported values for the free parameters."""
        point = self.known.copy()
        for parameter in self.free_parameters:
            point[parameter.place] = parameter.entry(values[parameter.name])
        return point

    @cached_property
    def linear(self) -> "Spec":
        """The form that linear methods work in. It differs only for one exponential sample."""
        if self.family.name == "exponential" and not self.columns:
            return Spec(EXPONENTIAL_2P, fixed=(("loc", 0.0),))
        return self

    @property
    def standard(self) -> "Spec":
        """The same model with every fixed entry of the point at 0, which is where pivots are simulated."""
        return Spec(
            self.family,
            self.columns,
            tuple((name, float(self.parameter(name).report(np.zeros(())))) for name, _ in self.fixed),
        )
