"""The families that are location-scale on no axis: gamma, Lomax and Burr XII."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from ..numerics import Array
from ..numerics.logs import log1mexp, log_expm1, log_softplus, softplus
from .base import Family, Parameter, Params, scipy_distribution
from .laws import EXTREME_VALUE

_log_failed = EXTREME_VALUE.log_cdf  # the log CDF, from the log of the cumulative hazard


class Limit(NamedTuple):
    """A simpler family that this one tends to while the parameters in `runs_off` go to 0 or infinity."""

    family: str
    runs_off: tuple[str, ...]
    fixed: tuple[tuple[str, float], ...] = ()
    inherits: tuple[tuple[str, str], ...] = ()  # (ours, its name there), for parameters that may be fixed

    @property
    def words(self) -> str:
        return self.family if self.family == "exponential" else self.family.capitalize()


@dataclass(frozen=True)
class Shaped(Family):
    """A family on log time whose point is the log of each parameter."""

    limits: tuple[Limit, ...] = ()
    has_slow_survival = True
    is_stretched: ClassVar[bool] = False
    """Whether the last component is sought through sinh, so that steps grow with its distance from `last_axis`."""

    @property
    def is_regular(self) -> bool:
        return not any("scale" in limit.runs_off for limit in self.limits)

    @property
    def location_component(self) -> int | None:
        return next((each.place for each in self.parameters if each.name == "scale"), None)

    @property
    def why_no_covariates(self) -> str:
        return "it has no scale for them to move" * (self.location_component is None)

    @property
    def tail_components(self) -> list[tuple[int, float]]:
        return [(each.place, 1.0) for each in self.parameters[::-1] if each.name != "scale"]

    @abstractmethod
    def starts(self, centre: Array, spread: Array) -> list[Params]:
        """Points to climb from, given the mean and spread of the log times."""

    @abstractmethod
    def last_axis(self, params: Params, centre: Array, spread: Array) -> tuple[Array, Array]:
        """An origin and a unit for the last component, given the others and the log times' mean and spread.

        Measured so, its best value hardly depends on the shape, and the likelihood's ridge is nearly straight.
        """

    def last_component(self, params: Params, y: Array, log_hazard: Array) -> Array:
        """The last component that, with the others, gives the time y this log cumulative hazard: here, ln scale."""
        return y - self.from_hazard(np.exp(log_hazard), (*params[:-1], np.zeros(())))


class _Gamma(Shaped):
    # With a small shape, ln scale is known to within 1 if every unit failed, and to within 1 / shape if few did.
    is_stretched = True

    def log_pdf(self, y: Array, params: Params) -> Array:
        # Written about the mode, so that a huge shape loses no digits.
        shape, excess = np.exp(params[0]), y - (params[1] + params[0])
        stirling = 0.5 * (params[0] - np.log(2 * np.pi)) - (1 - (1 - 2 / (7 * shape**2)) / (30 * shape**2)) / (
            12 * shape
        )
        peak = np.where(shape > 50, stirling, shape * (params[0] - 1) - special.gammaln(shape))
        # peak + shape (excess - expm1(excess)), in place: a calibration asks for millions of these.
        excess -= np.expm1(excess)
        excess *= shape
        excess += peak
        return excess

    def log_sf(self, y: Array, params: Params) -> Array:
        shape, x = np.broadcast_arrays(np.exp(params[0]), np.exp(y - params[1]))
        # The lower tail is the quicker by far, and it keeps the digits of a survival near 1.
        log_cdf = self.log_cdf(y, params)
        value, late = np.asarray(log1mexp(log_cdf)), (log_cdf > -0.1) & (x > 1e-300)
        value[late] = np.log(special.gammaincc(shape[late], x[late]))
        if (far := value < -690).any():
            value = np.where(far & (x < np.inf), self.log_pdf(y, params) - np.log(x - shape + 1), value)
        return value

    def log_cdf(self, y: Array, params: Params) -> Array:
        shape, x = np.exp(params[0]), np.exp(y - params[1])
        tail = special.gammainc(shape, x)
        is_near = (tail > 1e-300) & (x > 1e-300)
        if is_near.all():
            return np.log(tail)
        far = self.log_pdf(y, params) - params[0] - np.log1p(-x / (shape + 1))
        return np.where(is_near, np.log(tail), np.where(y == -np.inf, y, far))

    def from_hazard(self, hazard: Array, params: Params) -> Array:
        shape, hazard = np.broadcast_arrays(np.exp(params[0]), hazard)
        failed, early, x = -np.expm1(-hazard), hazard < 2, np.empty(shape.shape)
        x[early] = special.gammaincinv(shape[early], failed[early])
        # Past where the survival underflows, the tail is as good as exponential.
        late = hazard[~early]
        x[~early] = special.gammainccinv(shape[~early], np.exp(-np.minimum(late, 700.0))) + np.maximum(late - 700, 0.0)
        tiny = (np.log(failed) + special.gammaln(shape + 1)) / shape
        return params[1] + np.where(x > 1e-100, np.log(x), tiny)

    def mean(self, params: Params) -> Array:
        return params[0] + params[1]

    def frozen(self, values: dict[str, float]) -> Any:
        return scipy_distribution("gamma", values["shape"], scale=values["scale"])

    def starts(self, centre: Array, spread: Array) -> list[Params]:
        log_shape = np.log(1 / spread + 1 / spread**2)
        return [(log_shape, centre + np.minimum(spread, spread**2 / 2) - log_shape)]

    def last_axis(self, params: Params, centre: Array, spread: Array) -> tuple[Array, Array]:
        return centre - params[0], (1 + np.exp(params[0])) ** -0.5


@dataclass(frozen=True)
class _Burr(Shaped):
    """S = (1 + (t / scale)^c)^-k. `places` finds c, k and the scale in the point; an absent one is 1."""

    places: tuple[int | None, int, int | None] = (0, 1, 2)

    @property
    def gathers_before(self) -> float:
        """Nowhere without c; and without a scale, only before t = 1."""
        return -np.inf if self.places[0] is None else 0.0 if self.places[2] is None else np.inf

    def _unpack(self, params: Params) -> tuple[Any, Any, Any]:
        """c, ln k and ln scale. Along the likelihood's ridge k itself may overflow."""
        log_c, log_k, log_scale = (0.0 if place is None else params[place] for place in self.places)
        return np.exp(log_c), log_k, log_scale

    def log_pdf(self, y: Array, params: Params) -> Array:
        c, log_k, log_scale = self._unpack(params)
        z = c * (y - log_scale)
        return np.log(c) + log_k - softplus(-z) - np.exp(log_k + log_softplus(z))

    def log_sf(self, y: Array, params: Params) -> Array:
        c, log_k, log_scale = self._unpack(params)
        return -np.exp(log_k + log_softplus(c * (y - log_scale)))

    def log_cdf(self, y: Array, params: Params) -> Array:
        c, log_k, log_scale = self._unpack(params)
        return _log_failed(log_k + log_softplus(c * (y - log_scale)))

    def log_between(self, a: Array, b: Array, params: Params) -> Array:
        c, log_k, log_scale = self._unpack(params)
        z = c * (a - log_scale)
        log_hazard = log_k + log_softplus(log_expm1(c * (b - a)) - softplus(-z))  # from a to b, with no difference
        return _log_failed(log_hazard) + self.log_sf(a, params)

    def from_hazard(self, hazard: Array, params: Params) -> Array:
        c, log_k, log_scale = self._unpack(params)
        log_ratio = np.log(hazard) - log_k
        return log_scale + np.where(log_ratio < -36.0, log_ratio, log_expm1(np.exp(log_ratio))) / c

    def mean(self, params: Params) -> Array:
        c, log_k, log_scale = self._unpack(params)
        k = np.exp(log_k)
        return np.where(c * k > 1, log_scale + log_k + special.betaln(k - 1 / c, 1 + 1 / c), np.inf)

    def tail_power(self, params: Params) -> Array:
        c, log_k, _ = self._unpack(params)
        return np.log(c) + log_k

    def frozen(self, values: dict[str, float]) -> Any:
        if self.places[0] is None:
            return scipy_distribution("lomax", values["shape"], scale=values["scale"])
        return scipy_distribution("burr12", values["c"], values["k"], scale=values.get("scale", 1.0))

    def starts(self, centre: Array, spread: Array) -> list[Params]:
        if self.places[2] is None:
            spread = np.hypot(spread, centre)
        found = []
        for k in (0.2, 1.0, 6.0):
            c = np.sqrt(special.polygamma(1, 1) + special.polygamma(1, k)) / spread
            shift = special.digamma(k) + np.euler_gamma
            full = (np.log(c), np.full_like(c, np.log(k)), centre + shift / (1.0 if self.places[0] is None else c))
            found.append(tuple(v for v, place in zip(full, self.places, strict=True) if place is not None))
        return found

    def last_axis(self, params: Params, centre: Array, spread: Array) -> tuple[Array, Array]:
        if self.places[2] is None:  # k is last, and is measured by the cumulative hazard at the centre
            return -log_softplus(np.exp(params[0]) * centre), np.ones_like(spread)
        return centre, np.ones_like(spread) if self.places[0] is None else spread

    def last_component(self, params: Params, y: Array, log_hazard: Array) -> Array:
        if self.places[2] is None:
            return log_hazard - log_softplus(np.exp(params[0]) * y)
        return super().last_component(params, y, log_hazard)


def _positive(*names: str) -> tuple[Parameter, ...]:
    return tuple(Parameter(name, place, 1) for place, name in enumerate(names))


SHAPED = (
    _Gamma("gamma", _positive("shape", "scale"), True),
    _Burr("lomax", _positive("shape", "scale"), True, (Limit("exponential", ("shape", "scale")),), (None, 0, 1)),
    _Burr("burr12", _positive("c", "k"), True, (Limit("pareto", ("c", "k"), (("scale", 1.0),)),), (0, 1, None)),
    _Burr(
        "burr12_3p",
        _positive("c", "k", "scale"),
        True,
        (
            Limit("weibull", ("k", "scale"), inherits=(("c", "shape"),)),
            Limit("pareto", ("c", "k"), inherits=(("scale", "scale"),)),
        ),
    ),
)
