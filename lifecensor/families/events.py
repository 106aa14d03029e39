"""A failure that was not seen: the thing that a prediction is about."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..numerics import Array
from ..numerics.densities import LogOrderStatistic
from .base import Family, Params
from .spec import Spec


@dataclass(frozen=True)
class Event:
    """The `rank`-th failure among `size` units whose lives lie between `after` and `before`.

    The bounds (B, 1) are on the family's axis, and None where open. Rescaled by the cumulative hazard
    within them, the units have standard exponential *lives*. `x` (T, p) holds covariates to predict at, and
    `place` the observed failure that is the upper bound or, if there is none, the lower.
    """

    rank: int
    size: int
    after: Array | None = None
    before: Array | None = None
    x: Array | None = None
    place: int = -1

    @cached_property
    def order(self) -> LogOrderStatistic:
        return LogOrderStatistic(self.rank, self.size)

    @property
    def is_new(self) -> bool:
        return self.after is None and self.before is None

    def take(self, runs: Array | slice) -> "Event":
        after, before = (None if bound is None else bound[runs] for bound in (self.after, self.before))
        return replace(self, after=after, before=before)

    def _bounds(self, like: Array) -> list[Array | None]:
        return [None if b is None else b.reshape(-1, *[1] * (like.ndim - 1)) for b in (self.after, self.before)]

    def life(self, family: Family, params: Params, y: Array) -> Array:
        after, before = self._bounds(y)
        if before is None:
            return (0.0 if after is None else family.log_sf(after, params)) - family.log_sf(y, params)
        if after is None:
            share = family.log_cdf(y, params) - family.log_cdf(before, params)
        else:
            share = family.log_between(after, y, params) - family.log_between(after, before, params)
        return -np.log1p(-np.exp(np.minimum(share, 0.0)))

    def cdf(self, family: Family, params: Params, y: Array) -> Array:
        return self.order.life_cdf(self.life(family, params, y))

    def time(self, family: Family, params: Params, life: Array) -> Array:
        """The inverse of `life`."""
        after, before = self._bounds(life + params[0])
        start = 0.0 if after is None else -family.log_sf(after, params)
        if before is not None:
            life = -np.log1p(-np.expm1(-life) * np.expm1(start + family.log_sf(before, params)))
        y = family.from_hazard(start + life, params)
        return np.clip(y, -np.inf if after is None else after, np.inf if before is None else before)

    def unfold(self, free: Array, unit: Array) -> Array:
        """Map the whole line onto the times (B, M) that the event may have, for root finding."""
        if self.after is not None and self.before is not None:
            return self.after + (self.before - self.after) * special.expit(free)
        if self.after is not None:
            return self.after + unit * np.exp(free)
        return unit * free if self.before is None else self.before - unit * np.exp(-free)

    def fold(self, y: Array, unit: Array) -> Array:
        if self.after is not None and self.before is not None:
            return np.clip(special.logit((y - self.after) / (self.before - self.after)), -30, 30)
        if self.after is not None:
            return np.log((y - self.after) / unit).clip(-30, 30)
        return y / unit if self.before is None else -np.log((self.before - y) / unit).clip(-30, 30)

    def plug_in(self, spec: Spec, point: Array, probabilities: Array) -> Array:
        """Quantiles (B, T, Q), were the points (B, D) the truth."""
        params = spec.at(point[:, None, None], None if self.x is None else self.x[:, None])
        return self.time(spec.family, params, np.exp(self.order.ppf(probabilities))[None, None])
