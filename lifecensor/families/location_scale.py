"""The nine families that are a standard law on an axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics import Array
from .base import NO_SMOOTH_PEAK, Family, Parameter, Params, scipy_distribution
from .laws import EXPONENTIAL, EXTREME_VALUE, LOGISTIC, NORMAL, Law


@dataclass(frozen=True)
class LocationScale(Family):
    law: Law
    scipy_name: str

    spread_component = 1

    @property
    def size(self) -> int:
        return 2  # the exponential's ln sigma is always 0

    @property
    def why_no_covariates(self) -> str:
        return "its threshold would rest on a few first failures, where no limits hold" * self.law.has_threshold

    @property
    def why_not_a_mode(self) -> str:
        return self.why_no_covariates and NO_SMOOTH_PEAK

    @property
    def tail_components(self) -> list[tuple[int, float]]:
        return [(1, -1.0)]

    @property
    def has_proportional_hazards(self) -> bool:
        return EXTREME_VALUE is self.law

    @property
    def paper(self) -> Family:
        return self

    @property
    def standard_law(self) -> Law:
        return self.law

    def params(self, *components: Array) -> Params:
        return components[0], np.exp(components[1])

    def unit(self, params: Params) -> Array:
        return np.asarray(params[1])

    def element_units(self, point: Array) -> Array:
        return np.append(np.exp(point[-1]), np.ones(len(point) - 1))

    def standardised(self, y: Array, params: Params) -> Array:
        return np.asarray((y - params[0]) / params[1])

    def log_pdf(self, y: Array, params: Params) -> Array:
        return self.law.log_pdf((y - params[0]) / params[1]) - np.log(params[1])

    def log_sf(self, y: Array, params: Params) -> Array:
        return self.law.log_sf((y - params[0]) / params[1])

    def log_cdf(self, y: Array, params: Params) -> Array:
        return self.law.log_cdf((y - params[0]) / params[1])

    def from_hazard(self, hazard: Array, params: Params) -> Array:
        return params[0] + params[1] * self.law.from_hazard(hazard)

    def mean(self, params: Params) -> Array:
        mu, sigma = params
        return mu + (self.law.log_mgf(sigma) if self.log_axis else sigma * self.law.mean)

    def tail_power(self, params: Params) -> Array | float:
        return -np.log(params[1]) if self.log_axis and self.law.has_exponential_tail else np.inf

    def frozen(self, values: dict[str, float]) -> Any:
        if "mu" in values:
            return scipy_distribution(self.scipy_name, values["sigma"], scale=np.exp(values["mu"]))
        if "shape" in values:
            return scipy_distribution(self.scipy_name, values["shape"], scale=values["scale"])
        return scipy_distribution(self.scipy_name, **values)


_LOC_SCALE = (Parameter("loc", 0), Parameter("scale", 1, 1))
_SHAPE_SCALE = (Parameter("shape", 1, -1), Parameter("scale", 0, 1))

# A Weibull of shape 1, so that its likelihood is smooth and takes covariates. `Spec.linear` gives its
# other form, a scale family on the time axis.
EXPONENTIAL_1P = LocationScale("exponential", (Parameter("scale", 0, 1),), True, EXTREME_VALUE, "expon")
EXPONENTIAL_2P = LocationScale("exponential_2p", _LOC_SCALE, False, EXPONENTIAL, "expon")

LOCATION_SCALE = (
    EXPONENTIAL_1P,
    EXPONENTIAL_2P,
    LocationScale("pareto", _SHAPE_SCALE, True, EXPONENTIAL, "pareto"),
    LocationScale("weibull", _SHAPE_SCALE, True, EXTREME_VALUE, "weibull_min"),
    LocationScale("loglogistic", _SHAPE_SCALE, True, LOGISTIC, "fisk"),
    LocationScale("lognormal", (Parameter("mu", 0), Parameter("sigma", 1, 1)), True, NORMAL, "lognorm"),
    LocationScale("extreme_value", _LOC_SCALE, False, EXTREME_VALUE, "gumbel_l"),
    LocationScale("normal", _LOC_SCALE, False, NORMAL, "norm"),
    LocationScale("logistic", _LOC_SCALE, False, LOGISTIC, "logistic"),
)
