"""A model: a family, a predictor for each of its components, and the names of the parameters that those hold.

The parameters are one unbounded vector, the *point*. It holds each component's coefficients, in the family's order of
components. A row of covariates `x` holds the location's columns, and then those of ln sigma.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..errors import MethodError, listing, unknown
from ..numerics import Array
from .base import Family, Parameter, Params
from .extended import EXTENDED, Extended
from .laws import Law
from .location_scale import EXPONENTIAL_2P, LOCATION_SCALE, LocationScale
from .priors import Prior, range_hint, read_prior
from .shaped import SHAPED

FAMILIES: dict[str, Family] = {family.name: family for family in (*LOCATION_SCALE, *SHAPED, *EXTENDED)}
_LEVEL_OF_SPREAD = "spread:Intercept"


def find_family(name: str) -> Family:
    if not isinstance(name, str) or name.lower() not in FAMILIES:
        raise MethodError(unknown("family", name, FAMILIES) + " R's gaussian is normal." * (name == "gaussian"))
    return FAMILIES[name.lower()]


class Predictor(NamedTuple):
    """One component of a row's distribution: point[places] . x[columns], or without columns point[places]."""

    places: slice
    columns: slice | None = None

    def __call__(self, point: Array, x: Array | None) -> Array:
        if self.columns is None or x is None:
            return point[..., self.places.start]
        return np.asarray(np.einsum("...p,...p->...", point[..., self.places], x[..., self.columns]))


@dataclass(frozen=True)
class Spec:
    """`columns` names the location's columns. Those of ln sigma are the levels in `strata`, and then `spread`.

    `offsets` gives the coefficients of some of `columns`. They are known elements of the point, and no parameters.
    A parameter among the `priors` is free, and only the `bayes` methods serve such a model.
    """

    family: Family
    columns: tuple[str, ...] = ()
    fixed: tuple[tuple[str, float], ...] = ()
    strata: tuple[str, ...] = ()
    spread: tuple[str, ...] = ()
    offsets: tuple[tuple[str, float], ...] = ()
    priors: tuple[Prior, ...] = ()

    def checked(self, fixed: Mapping[str, float] | None = None) -> "Spec":
        """The same model with these known parameters, once its family is seen to take its terms."""
        family = self.family
        if self.columns and family.why_no_covariates:
            able = (name for name, other in FAMILIES.items() if not other.why_no_covariates)
            raise MethodError(
                f"The {family.name} family takes no covariates: {family.why_no_covariates}.",
                advice=f"These do: {listing(able, 20)}.",
            )
        if not (self.has_one_spread or self._own_sigma):
            raise MethodError(
                f"The {family.name} family has no sigma for {self.spread_words} to vary.", advice="Fit the Weibull."
            )
        if not self.parameters:
            raise MethodError("Beside offset(), this model has nothing to estimate.", advice="Give it an intercept.")
        if twice := [name for name in self.columns if self.names.count(name) > 1]:
            raise MethodError(
                f"A covariate may not be called {twice[0]!r}, the name of a parameter. Rename the column."
            )
        if fixed is None:
            return replace(self, fixed=()) if self.fixed else self
        known = self.read_values(fixed, "fixed")
        if len(known) == len(self.parameters):
            raise MethodError("Every parameter is fixed, so there is nothing to estimate. Free at least one.")
        return replace(self, fixed=tuple(known.items()))

    def read_values(self, values: Mapping[str, float], argument: str) -> dict[str, float]:
        """Check a user's parameter values. With covariates, a `shape` stands for 1 / sigma."""
        if not isinstance(values, Mapping):
            raise MethodError(f"{argument} must map names to numbers, such as {{{self.names[0]!r}: 2}}.")
        known: dict[str, float] = {}
        for name, value in values.items():
            is_alias = name not in self.names and "sigma" in self.names
            own = [each for each in self._own_sigma if is_alias and each.name == name]
            parameter = own[0] if own else self.parameter(name)
            if not isinstance(value, Real) or not np.isfinite(float(value)) or (parameter.power and value <= 0):
                kind = "positive, finite" if parameter.power else "finite"
                is_range = isinstance(value, tuple | list) or hasattr(value, "ppf") or "," in str(value)
                raise MethodError(
                    f"In {argument}, {name} must be a {kind} number, not {value!r}.",
                    advice=f"A single fit takes a range in {range_hint(name)}." * (is_range and argument == "fixed"),
                )
            if name == "fraction" and parameter.power and float(value) > 1:
                raise MethodError(f"In {argument}, fraction must be at most 1, not {value!r}.")
            key, element = "sigma" if own else name, float(value) ** (parameter.power if own else 1)
            if key in known and not np.isclose(known[key], element, rtol=1e-9, atol=0):
                raise MethodError(f"In {argument}, shape is 1 / sigma, and the two values disagree. Give one of them.")
            known[key] = element
        return known

    def with_priors(self, given: Mapping[str, Any] | None) -> "Spec":
        """The same model, with a user's ranges or distributions. With covariates, a `shape` stands for 1 / sigma."""
        if given is None:
            return self
        if not isinstance(given, Mapping):
            raise MethodError(f"prior must map names to ranges, such as {{{self.shape_name!r}: (1.5, 3)}}.")
        priors: dict[int, Prior] = {}
        for name, each in given.items():
            own = [each for each in self._own_sigma if each.name == name and name not in self.names]
            is_alias = own and "sigma" in self.names
            parameter = own[0]._replace(place=self.parameter("sigma").place) if is_alias else self.parameter(name)
            if not self.free[parameter.place]:
                raise MethodError(f"{name} is fixed, so it cannot have a prior too.", advice="Give one or the other.")
            if parameter.place in priors:
                raise MethodError("In prior, shape is 1 / sigma.", advice="Give one of them.")
            greatest = self.family.greatest.get(name, np.inf) if parameter.power else np.inf
            priors[parameter.place] = read_prior(parameter, each, greatest)
        return replace(self, priors=tuple(priors[place] for place in sorted(priors)))

    def held(self, point: Array, priors: tuple[Prior, ...] | None = None) -> "Spec":
        """The model in which these priors, or all of them, give way to the known values at this point (D,)."""
        places = [prior.parameter.place for prior in (self.priors if priors is None else priors)]
        known = ((each.name, float(each.report(point[each.place]))) for each in self.parameters if each.place in places)
        kept = tuple(prior for prior in self.priors if prior.parameter.place not in places)
        return replace(self, fixed=(*self.fixed, *known), priors=kept)

    @cached_property
    def at_prior_medians(self) -> "Spec":
        """Its free parameters are those of which only the data tell."""
        point = self.known.copy()
        for prior in self.priors:
            point[prior.parameter.place] = prior.element(np.zeros(()))
        return self.held(point) if self.priors else self

    def declared(self, **changes: Any) -> dict[str, Any]:
        """The fields that every model has, from which to make one of another kind."""
        return {each.name: getattr(self, each.name) for each in fields(Spec)} | changes

    def with_family(self, family: Family) -> "Spec":
        """The same terms under another family, with nothing known."""
        return replace(self, family=family, fixed=(), priors=())

    @property
    def steady(self) -> "Spec":
        """The same model for units whose stresses do not vary, as they do in `exposed.py`."""
        return self

    @property
    def evened(self) -> "Spec":
        """The same, with lives that are smooth in the parameters, which those under a cycle are not."""
        return self

    @property
    def segments(self) -> int:
        """Of all its paths, each of which costs a point about as much as a row does."""
        return 0

    def at_steady_stress(self, x: Array) -> Array:
        """This model's covariates for such units, from those of `steady`."""
        return x

    def reach(self, x: Array | None) -> tuple[Array, Array] | None:
        """If these units have profiles: the ages at which each ends and last changes, infinite for a cycle."""
        return None

    @property
    def is_derived(self) -> bool:
        """Whether its lives are not simply those of a family at one row of covariates."""
        return False

    def as_in(self, other: "Spec") -> "Spec":
        """The same kind of life, under a model that differs only in what it takes as known."""
        return other.steady

    @property
    def _own_sigma(self) -> list[Parameter]:
        """The family's own name for sigma or its inverse, if it has one."""
        return [each for each in self.family.parameters if each.place == self.family.spread_component]

    @property
    def _spread_terms(self) -> list[tuple[str, int]]:
        """The name and the power of each coefficient of ln sigma."""
        return [*((f"sigma[{level}]", 1) for level in self.strata), *((f"spread:{name}", 0) for name in self.spread)]

    @property
    def coefficients(self) -> list[str]:
        """The names of those that are 0 if their term has no effect, on the location or on sigma."""
        return [*self.columns, *(name for name, power in self._spread_terms if not power and name != _LEVEL_OF_SPREAD)]

    @property
    def spread_words(self) -> str:
        """The terms of the formula that vary sigma, if any."""
        return " and ".join(term for term, has in (("strata()", self.strata), ("spread()", self.spread)) if has)

    @cached_property
    def has_one_spread(self) -> bool:
        return not self._spread_terms

    @property
    def with_one_spread(self) -> "Spec":
        return replace(self, strata=(), spread=(), fixed=tuple(each for each in self.fixed if each[0] in self.columns))

    @cached_property
    def predictors(self) -> tuple[Predictor, ...]:
        family, found, place, column = self.family, [], 0, 0
        widths = {family.location_component: len(self.columns), family.spread_component: len(self._spread_terms)}
        for width in (widths.get(component, 0) for component in range(family.size)):
            found.append(
                Predictor(slice(place, place + max(width, 1)), slice(column, column + width) if width else None)
            )
            place, column = place + max(width, 1), column + width
        return tuple(found)

    @property
    def location(self) -> Predictor:
        return self.predictors[self.family.location_component or 0]

    @property
    def width(self) -> int:
        """Of a row of covariates."""
        return len(self.columns) + len(self._spread_terms)

    def without_offsets(self, x: Array) -> Array:
        """The columns of these rows of covariates that have a parameter."""
        return np.delete(x, [self.columns.index(name) for name, _ in self.offsets], axis=-1)

    @property
    def is_new_unit(self) -> bool:
        """Whether its lives are those of units that start new."""
        return True

    @property
    def without_lots(self) -> "Spec":
        """The same model without its `random()` term, which `lots.py` adds."""
        return self

    def uses_effects(self, x: Array | None) -> bool:
        """Whether any of these units is of a lot whose own effect the point holds."""
        return False

    def as_one_batch(self, x: Array | None) -> Array | None:
        """The covariates of units that are made together, so that those of a new lot share its effect."""
        return x

    def average(self, x: Array, weight: Array) -> Array | None:
        """The covariates of a unit that stands for these, if one can."""
        return np.asarray(np.average(x, axis=0, weights=weight))

    def narrowed(self, x: Array | None) -> "tuple[Spec, Array, Array | None]":
        """A model that serves these units alone, the places of the point that it keeps, and their covariates in it."""
        return self, np.arange(len(self.known)), x

    def is_location(self, place: int) -> bool:
        """Whether this element of the point is the location, or its first coefficient."""
        return self.family.location_component is not None and place == self.location.places.start

    def components(self, point: Array, x: Array | None = None) -> list[Array]:
        return [predictor(point, x) for predictor in self.predictors]

    def at(self, point: Array, x: Array | None = None) -> Params:
        """The distribution at points (..., D), for units with covariates (..., p)."""
        return self.family.params(*self.components(point, x))

    def plain_point(self, point: Array, x: Array | None) -> Array:
        """The same, as a point of the family without covariates."""
        return np.stack(np.broadcast_arrays(*self.components(point, x)), axis=-1)

    def lightened(self, point: Array, x: Array | None) -> Array:
        """Points (P, D), moved until the units `x` (P, p) have tails light enough for a mean."""
        lighter, point = np.maximum(0.4 - self.family.tail_power(self.at(point, x)), 0.0), point.copy()
        for component, way in self.family.tail_components:
            places, columns = self.predictors[component]
            if (free := self.free[places]).any():
                along = free * (np.ones((1, 1)) if columns is None or x is None else x[:, columns])
                point[:, places] += way * np.reshape(lighter, (-1, 1)) * along / (along**2).sum(axis=1, keepdims=True)
                break
        return point

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        family = self.family
        if not self.columns:
            return family.parameters
        first, offsets = self.location.places.start, dict(self.offsets)
        found = [Parameter(name, first + i) for i, name in enumerate(self.columns) if name not in offsets]
        for name, component, power in sorted(family.parameters, key=lambda each: each.place):
            terms = (self._spread_terms or [("sigma", 1)]) if component == family.spread_component else [(name, power)]
            if component != family.location_component:
                found += [
                    Parameter(own, self.predictors[component].places.start + i, p) for i, (own, p) in enumerate(terms)
                ]
        return tuple(found)

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @cached_property
    def parameter_places(self) -> Array:
        return np.array([parameter.place for parameter in self.parameters])

    @cached_property
    def powers(self) -> Array:
        return np.array([parameter.power for parameter in self.parameters], float)

    def parameter(self, name: str) -> Parameter:
        if name not in self.names:
            raise MethodError(unknown("parameter", name, self.names))
        return self.parameters[self.names.index(name)]

    @property
    def shape_name(self) -> str:
        """That of the parameter to fix when the failures are too few for it."""
        place = self.predictors[self.family.spread_component or 0].places.stop - 1
        return next((each.name for each in self.parameters if each.place == place), "shape")

    @cached_property
    def is_location_scale(self) -> bool:
        """Whether it is a standard law on an axis with one sigma, for which pivots and linear estimators exist."""
        return isinstance(self.family, LocationScale) and self.has_one_spread

    @property
    def law(self) -> Law:
        return self.family.standard_law

    @property
    def has_threshold(self) -> bool:
        return self.law.has_threshold

    @cached_property
    def free_threshold(self) -> Parameter | None:
        """The threshold, if there is one to estimate."""
        return next((each for each in self.free_parameters if each.place == 0), None) if self.has_threshold else None

    @property
    def has_only_scale(self) -> bool:
        """Whether the one unknown is a scale or a location, which survivors alone can bound. So is an intercept."""
        free, family = self.free_parameters, self.family
        if len(free) != 1 or self.has_threshold or isinstance(family, Extended) or not self.has_one_spread:
            return False
        return free[0].name == "Intercept" if self.columns else free[0].place == family.location_component

    @property
    def has_only_scale_of_lots(self) -> bool:
        """Likewise, but lots may differ by a known sd, so that the count of failures need not be Poisson."""
        return len(self.free_parameters) == 1 and self.without_lots.has_only_scale

    @cached_property
    def known(self) -> Array:
        """The point's fixed elements, with NaN for the free ones."""
        point, fixed = np.zeros(self.predictors[-1].places.stop), dict(self.fixed)
        for name, coefficient in self.offsets:
            point[self.location.places.start + self.columns.index(name)] = coefficient
        for parameter in self.parameters:
            point[parameter.place] = parameter.working(fixed[parameter.name]) if parameter.name in fixed else np.nan
        return point

    @cached_property
    def free(self) -> Array:
        return np.isnan(self.known)

    @cached_property
    def free_parameters(self) -> list[Parameter]:
        return [parameter for parameter in self.parameters if self.free[parameter.place]]

    def point(self, values: Mapping[str, float]) -> Array:
        """The point with these reported values for the free parameters."""
        point = self.known.copy()
        for parameter in self.free_parameters:
            point[parameter.place] = parameter.working(values[parameter.name])
        return point

    @cached_property
    def linear(self) -> "Spec":
        """The form that linear methods work in. It differs only for one exponential sample."""
        if self.family.name == "exponential" and not self.columns:
            return Spec(EXPONENTIAL_2P, fixed=(("loc", 0.0),))
        return self

    @property
    def standard(self) -> "Spec":
        """The same model with every fixed element of the point at 0, which is where pivots are simulated."""
        fixed = tuple((name, float(self.parameter(name).report(np.zeros(())))) for name, _ in self.fixed)
        return replace(self, fixed=fixed, offsets=tuple((name, 0.0) for name, _ in self.offsets))


@cache
def plain_model(family: str) -> Spec:
    """That without covariates. It is shared, so that a quick fit need not work out its layout again."""
    return Spec(FAMILIES[family])
