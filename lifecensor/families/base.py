"""What every family provides.

Inside the library a time is held on its family's *axis* (time, or log time), and each parameter as an unbounded
*component*: mu and ln sigma, or the parameter's log. A family knows no covariates; `Spec` gives each row its own.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..numerics import Array
from ..numerics.between import between
from .laws import EXTREME_VALUE, Law

Params = tuple[Any, ...]
"""One unit's distribution, in the form that its family computes with: (mu, sigma), or the logs of the parameters."""

LARGEST_LOG = 700.0  # of a number that a float can hold
NO_SMOOTH_PEAK = "its likelihood has no smooth peak at a threshold, so no limits for the whole unit would hold"


class Parameter(NamedTuple):
    """A reported parameter: element `place` of the point, or e^(power * element) where `power` is not 0."""

    name: str
    place: int
    power: int = 0

    def report(self, element: Array) -> Array:
        return np.exp(self.power * element) if self.power else element

    def working(self, value: Array | float) -> Array:
        return self.power * np.log(value) if self.power else np.asarray(value, float)


@dataclass(frozen=True)
class Family(ABC):
    name: str
    parameters: tuple[Parameter, ...]
    log_axis: bool
    may_never_fail: ClassVar[bool] = False
    has_slow_survival: ClassVar[bool] = False  # so that it pays to pool survivors of one age
    greatest: ClassVar[dict[str, float]] = {}  # the values that parameters cannot pass
    spread_component: ClassVar[int | None] = None  # that of ln sigma

    @property
    def size(self) -> int:
        """The number of components."""
        return len(self.parameters)

    @property
    def location_component(self) -> int | None:
        """The component that shifts the whole law along the axis, and so is the one that covariates move."""
        return 0

    @property
    def why_not_a_mode(self) -> str:
        """Nothing, if it may be one failure mode among several."""
        return ""

    @property
    def why_no_covariates(self) -> str:
        """Nothing, if it takes them."""
        return ""

    @property
    def tail_components(self) -> list[tuple[int, float]]:
        """Those that set `tail_power`, each with the way that raises it."""
        return []

    @property
    def span(self) -> tuple[float, float]:
        """The times on the axis beyond which a life rounds to an end of its range."""
        return (-LARGEST_LOG, LARGEST_LOG) if self.log_axis else (-1e300, 1e300)

    @property
    def paper(self) -> "Family | None":
        """The location-scale family on whose probability paper this one is drawn, if there is one."""
        return None

    @property
    def is_regular(self) -> bool:
        """Whether the likelihood is free of the long ridges along which a higher-order correction breaks down."""
        return True

    @property
    def has_proportional_hazards(self) -> bool:
        """Whether a change of location multiplies the hazard at every age by e^(-change / unit)."""
        return False

    @property
    def gathers_before(self) -> float:
        """The time, on the axis, before which the family can gather all of its mass at any one point."""
        return np.inf

    def to_axis(self, time: Array) -> Array:
        return np.log(time) if self.log_axis else time

    def age_to_axis(self, age: Array) -> Array:
        """Likewise, where an open end or an age below 0 stands for the start of a log axis."""
        return np.log(np.maximum(age, 0.0)) if self.log_axis else age

    def to_time(self, y: Array) -> Array:
        return np.exp(y) if self.log_axis else y

    def params(self, *components: Array) -> Params:
        return components

    def at(self, point: Array) -> Params:
        """The distribution at points (..., d) of a model without covariates."""
        return self.params(*(point[..., component] for component in range(self.size)))

    @abstractmethod
    def log_pdf(self, y: Array, params: Params) -> Array:
        """The log density of the time on its axis."""

    @abstractmethod
    def log_sf(self, y: Array, params: Params) -> Array: ...

    @abstractmethod
    def log_cdf(self, y: Array, params: Params) -> Array: ...

    @abstractmethod
    def from_hazard(self, hazard: Array, params: Params) -> Array:
        """The time, on its axis, at which the cumulative hazard has this value."""

    @abstractmethod
    def mean(self, params: Params) -> Array:
        """The mean life, put on the axis."""

    @abstractmethod
    def frozen(self, values: dict[str, float]) -> Any:
        """The scipy.stats distribution with these reported parameters."""

    def tail_power(self, params: Params) -> Array | float:
        """The log of the order from which moments are infinite."""
        return np.inf

    def unit(self, params: Params) -> Array:
        """A spread on the axis, by which to scale a search for a time."""
        return np.ones(1)

    def element_units(self, point: Array) -> Array:
        """For each element of a point (d,), a change that moves the law by about its own spread."""
        return np.ones(len(point))

    def last_failures(self, params: Params) -> Array:
        """If some units never fail, a time on the axis by which nearly all the others have."""
        return np.full(1, np.inf)

    def further_ages(self, hazards: Array, params: Params) -> Array:
        """In which case, the ages at which those others reach these cumulative hazards. Otherwise there are none."""
        return np.empty(0)

    def log_cumulative_hazard(self, y: Array, params: Params) -> Array:
        log_cdf = np.where(y > -np.inf, self.log_cdf(y, params), -np.inf)
        return np.where(log_cdf < -36.0, log_cdf, np.log(-self.log_sf(y, params)))

    def log_hazard(self, y: Array, params: Params) -> Array:
        """Of f / S, for each unit of plain time."""
        return self.log_pdf(y, params) - self.log_sf(y, params) - y * self.log_axis

    @property
    def standard_law(self) -> Law:
        """The law of a life that has been `standardised`."""
        return EXTREME_VALUE

    def standardised(self, y: Array, params: Params) -> Array:
        return np.where(np.isfinite(y), np.log(-self.log_sf(y, params)), y)

    def log_between(self, a: Array, b: Array, params: Params) -> Array:
        log_pdf, log_cdf, log_sf = (partial(each, params=params) for each in (self.log_pdf, self.log_cdf, self.log_sf))
        return between(log_pdf, log_cdf, log_sf, a, b, b - a).log_chance


def scipy_distribution(name: str, *shapes: float, **placement: float) -> Any:
    from scipy import stats

    return getattr(stats, name)(*shapes, **placement)
