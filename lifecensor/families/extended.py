"""The Weibull and the lognormal with a third parameter: a failure-free time, or a fraction that can fail."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..errors import MethodError
from ..numerics import Array
from ..numerics.logs import log1mexp
from .base import NO_SMOOTH_PEAK, Family, Parameter, Params
from .location_scale import LOCATION_SCALE, LocationScale


@dataclass(frozen=True)
class Extended(Family):
    """Its point is (mu, ln sigma) of the `base` family, and then the third parameter."""

    base: LocationScale
    spread_component = 1

    @property
    def is_regular(self) -> bool:
        return False

    @property
    def paper(self) -> Family:
        return self.base  # on which the third parameter shows as a bend

    def params(self, *components: Array) -> Params:
        return components[0], np.exp(components[1]), components[2]


@dataclass(frozen=True)
class Shifted(Extended):
    """T = loc + a life of the base family. Its axis is time itself. As loc falls, it tends to the family `limit`."""

    limit: str

    @property
    def why_no_covariates(self) -> str:
        return "its likelihood has no bound, and a stress may or may not shorten the failure-free time"

    @property
    def why_not_a_mode(self) -> str:
        return NO_SMOOTH_PEAK

    def unit(self, params: Params) -> Array:
        return self.from_hazard(np.ones(()), params) - self.from_hazard(np.array(0.3), params)

    @staticmethod
    def _on_base_axis(y: Array, params: Params) -> Array:
        return np.log(np.maximum(y - params[2], 0.0))

    def log_pdf(self, y: Array, params: Params) -> Array:
        u = self._on_base_axis(y, params)
        return np.where(u > -np.inf, self.base.log_pdf(u, params) - u, -np.inf)

    def log_sf(self, y: Array, params: Params) -> Array:
        return self.base.log_sf(self._on_base_axis(y, params), params)

    def log_cdf(self, y: Array, params: Params) -> Array:
        return self.base.log_cdf(self._on_base_axis(y, params), params)

    def from_hazard(self, hazard: Array, params: Params) -> Array:
        return params[2] + np.exp(self.base.from_hazard(hazard, params))

    def mean(self, params: Params) -> Array:
        return params[2] + np.exp(self.base.mean(params[:2]))

    def frozen(self, values: dict[str, float]) -> Any:
        unshifted = self.base.frozen(values)
        return unshifted.dist(*unshifted.args, loc=values["loc"], **unshifted.kwds)


class LimitedFailure(Extended):
    """F = fraction x the base family's F. The point holds ln fraction."""

    may_never_fail = True
    greatest: ClassVar[dict[str, float]] = {"fraction": 1.0}

    def further_ages(self, hazards: Array, params: Params) -> Array:
        return np.exp(self.base.from_hazard(hazards, params))

    def last_failures(self, params: Params) -> Array:
        return np.asarray(params[0] + 5)

    def log_pdf(self, y: Array, params: Params) -> Array:
        return params[2] + self.base.log_pdf(y, params)

    def log_sf(self, y: Array, params: Params) -> Array:
        return np.where(params[2] == 0, self.base.log_sf(y, params), log1mexp(self.log_cdf(y, params)))

    def log_cdf(self, y: Array, params: Params) -> Array:
        return params[2] + self.base.log_cdf(y, params)

    def log_between(self, a: Array, b: Array, params: Params) -> Array:
        return params[2] + self.base.log_between(a, b, params)

    def from_hazard(self, hazard: Array, params: Params) -> Array:
        share = -np.expm1(-hazard) * np.exp(-params[2])  # of those that can fail
        return self.base.from_hazard(np.where(params[2] == 0, hazard, -np.log1p(-np.minimum(share, 1.0))), params)

    def mean(self, params: Params) -> Array:
        return np.where(params[2] < 0, np.inf, self.base.mean(params[:2]))

    def tail_power(self, params: Params) -> Array:
        return np.where(params[2] < 0, -np.inf, np.inf)

    def frozen(self, values: dict[str, float]) -> Any:
        raise MethodError(
            f"scipy.stats has no distribution like {self.name}, in which some units never fail. "
            "Use reliability() and quantile()."
        )


def _extensions(name: str, limit: str) -> tuple[Extended, Extended]:
    base = {family.name: family for family in LOCATION_SCALE}[name]
    return (
        Shifted(f"{name}_3p", (*base.parameters, Parameter("loc", 2)), False, base, limit),
        LimitedFailure(f"{name}_lfp", (*base.parameters, Parameter("fraction", 2, 1)), True, base),
    )


EXTENDED = (*_extensions("weibull", "extreme_value"), *_extensions("lognormal", "normal"))
