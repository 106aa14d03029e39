"""Lots that differ at random. Each shifts its units' location by an effect u, which is normal with sd tau.

    a unit of lot j:        F(y) = F0((y - x'beta - u_j) / sigma)
    a unit of a new lot:    F(y) = the mean of that over u

A row of covariates ends in its lot's code. The point ends in ln tau, each known lot's u, and the u of one more lot.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np
from scipy import special

from ..errors import MethodError, listing
from ..numerics import Array
from ..numerics.logs import log1mexp
from ..numerics.over_normal import over_normal
from ..numerics.roots import solve
from .base import Family, Parameter, Params
from .laws import Slopes, SmoothLaw
from .location_scale import LOCATION_SCALE, LocationScale
from .spec import Spec

ANY_NEW_LOT = -1.0  # the code of a unit whose effect is averaged over
LOG_OF_ZERO = -800.0  # a ln tau that is finite, and whose exponential is 0
_AT_ONCE = 2_048  # integrals, which keeps their nodes in the cache
_KNOTS = 48  # of a spline in asinh(tau / sigma), which then has about six digits
_WORTH_A_TABLE = 4_096  # integrals at once, from which a spline stands for them, within 0.1% of the hazard at worst
_SCORES, _TURNS = np.linspace(-20, 3, 116), np.linspace(0, 2.1, 43)  # z / hypot(1, rho), and asinh(rho)
_ABLE = {family.name: family for family in LOCATION_SCALE if isinstance(family.law, SmoothLaw)}


@dataclass(frozen=True)
class OverLots(Family):
    """Its params are mu, sigma, and the sd of what is unknown of the lot's effect: tau, or 0 for a known lot."""

    within: LocationScale

    spread_component = 1

    @property
    def size(self) -> int:
        return self.within.size

    @property
    def paper(self) -> Family:
        return self.within

    @property
    def standard_law(self) -> SmoothLaw:
        return cast(SmoothLaw, self.within.law)

    def params(self, *components: Array) -> Params:
        return *self.within.params(*components), np.zeros(())

    def unit(self, params: Params) -> Array:
        return np.asarray(np.hypot(*params[1:]))

    def _by_case(
        self, known: Callable[[Array], Array], new: Callable[[Array, Array], Array], z: Array, params: Params
    ) -> Array:
        """A function of z for a known lot, and for a new one of z and rho = tau / sigma."""
        if not np.any(params[2]):
            return known(z + 0 * params[2])
        z, rho = np.broadcast_arrays(z, params[2] / params[1])
        found, is_new = np.array(known(z)), (rho > 0) & np.isfinite(z)
        found[is_new] = new(z[is_new], rho[is_new])
        return found

    def _log_mean(
        self, value: Callable[[Array], Array], term: Callable[[Array], Slopes], z: Array, rho: Array
    ) -> Array:
        """ln E e^term(z - rho v), over a standard normal v."""

        def piece(z: Array, rho: Array) -> Array:
            def slopes(v: Array) -> Slopes:
                own, first, second = term(z - rho * v)
                return own, -rho * first, rho * rho * second

            return over_normal(lambda v: value(z - rho * v), slopes, safe_start(z, rho)[:, 0]).log_integral

        cuts = range(0, len(z), _AT_ONCE)
        return np.concatenate([z[:0], *(piece(z[i : i + _AT_ONCE, None], rho[i : i + _AT_ONCE, None]) for i in cuts)])

    def _log_tails(self, z: Array, rho: Array) -> tuple[Array, Array]:
        """ln F and ln S for a new lot."""
        law = self.standard_law
        if law.absorbs_a_normal:
            return law.log_cdf(z / np.hypot(1, rho)), law.log_sf(z / np.hypot(1, rho))
        if len(z) < _WORTH_A_TABLE:
            return self._integrated_tails(z, rho)
        score, turn = z / np.hypot(1, rho), np.arcsinh(rho)
        is_inside = (score > _SCORES[0]) & (score < _SCORES[-1]) & (turn < _TURNS[-1])
        log_cdf, log_sf = np.empty((2, len(z)))
        log_sf[is_inside] = -np.exp(_log_hazards(self).ev(score[is_inside], turn[is_inside]))
        log_cdf[is_inside] = log1mexp(log_sf[is_inside])
        log_cdf[~is_inside], log_sf[~is_inside] = self._integrated_tails(z[~is_inside], rho[~is_inside])
        return log_cdf, log_sf

    def _integrated_tails(self, z: Array, rho: Array) -> tuple[Array, Array]:
        """Only the lesser is integrated, which keeps the digits of both."""
        law, is_early, lesser = self.standard_law, z < 0, np.empty_like(z)
        lesser[is_early] = self._log_mean(law.log_cdf, law.failed_by, z[is_early], rho[is_early])
        lesser[~is_early] = self._log_mean(law.log_sf, law.survived, z[~is_early], rho[~is_early])
        return np.where(is_early, lesser, log1mexp(lesser)), np.where(is_early, log1mexp(lesser), lesser)

    def log_pdf(self, y: Array, params: Params) -> Array:
        law = self.standard_law

        def new(z: Array, rho: Array) -> Array:
            return self._log_mean(law.log_pdf, law.failed, z, rho)

        return np.asarray(
            self._by_case(law.log_pdf, new, self.within.standardised(y, params), params) - np.log(params[1])
        )

    def log_cdf(self, y: Array, params: Params) -> Array:
        z = self.within.standardised(y, params)
        return self._by_case(self.standard_law.log_cdf, lambda *given: self._log_tails(*given)[0], z, params)

    def log_sf(self, y: Array, params: Params) -> Array:
        z = self.within.standardised(y, params)
        return self._by_case(self.standard_law.log_sf, lambda *given: self._log_tails(*given)[1], z, params)

    def log_cumulative_hazard(self, y: Array, params: Params) -> Array:
        log_sf = self.log_sf(y, params)  # one integral, where the general form takes two
        return np.log(-log_sf) if (log_sf < -1e-300).all() else super().log_cumulative_hazard(y, params)

    def standardised(self, y: Array, params: Params) -> Array:
        def new(z: Array, rho: Array) -> Array:
            return self.standard_law.from_hazard(-self._log_tails(z, rho)[1])

        return self._by_case(np.asarray, new, self.within.standardised(y, params), params)

    def from_hazard(self, hazard: Array, params: Params) -> Array:
        z = self._by_case(np.asarray, self._widened, self.standard_law.from_hazard(hazard), params)
        return np.asarray(params[0] + params[1] * z)

    def _widened(self, within: Array, rho: Array) -> Array:
        """The z by which as many units of a new lot fail, as do by `within` in a known one."""
        law, distinct = self.standard_law, np.unique(within)
        if law.absorbs_a_normal:
            return np.asarray(within * np.hypot(1, rho))
        if len(within) < 4 * _KNOTS * len(distinct) or not 1e-6 < np.ptp(rho) < np.inf:
            return self._solved(within, rho)
        from scipy.interpolate import CubicSpline

        knots = np.linspace(np.arcsinh(rho.min()) ** 0.5, np.arcsinh(rho.max()) ** 0.5, _KNOTS) ** 2
        table = self._solved(np.repeat(distinct, _KNOTS), np.tile(np.sinh(knots), len(distinct)))
        spline = CubicSpline(knots, table.reshape(-1, _KNOTS).T / np.cosh(knots)[:, None])
        return np.asarray(
            spline(np.arcsinh(rho))[np.arange(len(rho)), distinct.searchsorted(within)] * np.hypot(1, rho)
        )

    def _solved(self, within: Array, rho: Array) -> Array:
        def score(log_cdf: Array, log_sf: Array) -> Array:
            return np.where(log_cdf < log_sf, special.ndtri_exp(log_cdf), -special.ndtri_exp(log_sf))

        wanted = score(self.standard_law.log_cdf(within), self.standard_law.log_sf(within))
        start = np.sign(within) * np.hypot(within, rho * wanted)
        return solve(lambda z: score(*self._log_tails(z, rho)) - wanted, start, np.hypot(1.5, rho), tolerance=1e-8)

    def mean(self, params: Params) -> Array:
        return np.asarray(self.within.mean(params[:2]) + params[2] ** 2 / 2 * self.log_axis)

    def tail_power(self, params: Params) -> Array | float:
        return self.within.tail_power(params[:2])

    def frozen(self, values: dict[str, float]) -> Any:
        raise NotImplementedError("A model with lots has covariates, and so no one distribution.")


@lru_cache(maxsize=8)
def _log_hazards(family: OverLots) -> Any:
    """A spline of the log of a new lot's cumulative hazard."""
    from scipy.interpolate import RectBivariateSpline

    z, rho = np.broadcast_arrays(np.outer(_SCORES, np.cosh(_TURNS)), np.sinh(_TURNS))
    log_sf = family._integrated_tails(z.ravel(), rho.ravel())[1]
    return RectBivariateSpline(_SCORES, _TURNS, np.log(-log_sf).reshape(z.shape), kx=5, ky=5)


def safe_start(highest: Array, rho: Array) -> Array:
    """A standardised effect v at which z - rho v is not far out in the upper tail, for any z up to `highest`."""
    return np.asarray(np.maximum(highest - 3.0, 0.0) * rho / (rho * rho + 0.01))


@dataclass(frozen=True)
class LotSpec(Spec):
    """`lot` names the column, which has `lots` levels. Their effects are no parameters: `known` has them as 0.

    A point may stop short of them, if no row has a known lot.
    """

    family: OverLots
    lot: str = ""
    lots: int = 0

    @classmethod
    def of(cls, within: Spec, lot: str, lots: int) -> "LotSpec":
        if (family := _ABLE.get(within.family.name)) is None:
            raise MethodError(
                f"The {within.family.name} family takes no random() term.", advice=f"These do: {listing(_ABLE, 20)}."
            )
        mixed = OverLots(family.name, family.parameters, family.log_axis, family)
        return cls(**within.declared(family=mixed), lot=lot, lots=lots)

    def with_family(self, family: Family) -> Spec:
        return self.of(self.without_lots.with_family(family), self.lot, self.lots)

    @property
    def sd(self) -> Parameter:
        return Parameter(f"sd[{self.lot}]", self.predictors[-1].places.stop, 1)

    @cached_property
    def without_lots(self) -> Spec:
        """The model of the units of one lot, whose effect is 0. It passes over the code in a row of covariates."""
        fixed = tuple(each for each in self.fixed if each[0] != self.sd.name)
        return Spec(**self.declared(family=self.family.within, fixed=fixed, priors=()))

    def checked(self, fixed: Mapping[str, float] | None = None) -> Spec:
        checked = cast(LotSpec, super().checked(fixed))
        if not checked.without_lots.free.any():
            raise MethodError(f"With random(), some parameter beside {self.sd.name} must be free.")
        return checked

    def with_priors(self, given: Mapping[str, Any] | None) -> Spec:
        spec = super().with_priors(given)
        if not spec.at_prior_medians.without_lots.free.any():
            raise MethodError(f"With random(), some parameter beside {self.sd.name} must be free, and have no prior.")
        return spec

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return *replace(self.without_lots, fixed=()).parameters, self.sd

    @cached_property
    def known(self) -> Array:
        sd = np.log(dict(self.fixed).get(self.sd.name, np.nan))
        return np.concatenate([self.without_lots.known, [sd], np.zeros(self.lots + 1)])

    @property
    def width(self) -> int:
        return super().width + 1

    @property
    def has_only_scale(self) -> bool:
        return False  # the units of a lot fail together, so their count is not Poisson

    @property
    def standard(self) -> Spec:
        raise NotImplementedError("A model with lots has no pivots.")

    def codes(self, x: Array) -> Array:
        return x[..., self.width - 1].astype(int)

    def uses_effects(self, x: Array | None) -> bool:
        return x is not None and bool((self.codes(x) >= 0).any())

    def as_one_batch(self, x: Array | None) -> Array | None:
        if x is None:
            return None
        return np.column_stack([x[:, :-1], np.where(x[:, -1] == ANY_NEW_LOT, self.lots, x[:, -1])])

    def average(self, x: Array, weight: Array) -> Array | None:
        return None if np.ptp(x[:, -1]) else np.append(np.average(x[:, :-1], axis=0, weights=weight), x[0, -1])

    def narrowed(self, x: Array | None) -> tuple[Spec, Array, Array | None]:
        """Of thousands of lots, a forecast for one needs a single effect."""
        assert x is not None
        codes, first = self.codes(x), self.sd.place + 1
        used = np.unique(codes[codes >= 0])
        own = np.column_stack([x[:, :-1], np.where(codes >= 0, used.searchsorted(codes), codes)])
        return _with_lots(self, len(used) - 1), np.append(np.arange(first), first + used), own

    def plain_point(self, point: Array, x: Array | None) -> Array:
        """Of the family within a lot. A new lot's is that of one whose effect is 0."""
        plain = self.without_lots.plain_point(point, x)
        plain[..., 0] = self.at(point, x)[0]
        return plain

    def at(self, point: Array, x: Array | None = None) -> Params:
        mu, sigma = self.without_lots.at(point, x)
        codes, tau = np.array(-1) if x is None else self.codes(x), np.exp(point[..., self.sd.place])
        if (codes < 0).all():
            return mu, sigma, tau
        axes = max(point.ndim, codes.ndim + 1)
        places = np.reshape(self.sd.place + 1 + codes.clip(min=0), (*[1] * (axes - codes.ndim - 1), *codes.shape, 1))
        effect = np.take_along_axis(point.reshape(*[1] * (axes - point.ndim), *point.shape), places, -1)[..., 0]
        if (codes >= 0).all():
            return mu + effect, sigma, np.zeros(())
        return mu + effect * (codes >= 0), sigma, tau * (codes < 0)


@lru_cache(maxsize=16)
def _with_lots(spec: LotSpec, lots: int) -> LotSpec:
    """Shared, so that each of many forecasts need not work out its layout again."""
    return replace(spec, lots=lots)
