"""The smooth likelihood of an `_lfp` family, for a model with covariates, and for one mode among several.

Its fraction is held as u, with ln fraction = -u^2. So the bound, at which every unit can fail, is an ordinary point.
"""

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from ..advice import call
from ..errors import MethodError, NoEstimateError
from ..families import ParameterValue, Quantity
from ..families.extended import Extended
from ..families.quantities import Mean
from ..numerics import Array
from ..numerics.newton import invert
from ..numerics.nodes import GRID, Nodes, Ridge, along, kronecker, upper_root
from ..samples import of_runs
from .base import Effort, Estimate, Failures, Likelihood, Search
from .numerical import NumericalSurface
from .profile import Constraint, Rivals
from .rows import time_log_likelihood
from .standard import standard_likelihood
from .third_parameter import EVERY_UNIT_FAILS, doubt_of_fraction

_NEARLY_ALL = np.log(0.99)  # a fraction to start from near the bound, at which the gradient in u would vanish
_AS_GOOD_AS_ALL = 0.01  # a u that differences no longer resolve; all but 1 unit in 10,000 can then fail
_FARTHEST = 40.0  # below its estimate, that ln fraction is sought


def refuse_endless_mean(likelihood: Likelihood, quantity: Quantity) -> None:
    spec, point = quantity.spec, likelihood.mle.checked().point[:, None]
    if isinstance(quantity, Mean) and np.any(spec.family.tail_power(spec.at(point, quantity.x)) == -np.inf):
        raise MethodError(
            "By this fit some units never fail, so the mean life is infinite.",
            advice="Use quantile() or reliability().",
        )


class FractionSurface(NumericalSurface):
    """Its baselines are held as (centre - mu) / sigma, ln(sigma / spread) and u."""

    effort, shape_place, may_be_thinned = Effort(climbs=6), None, False

    def _place(self, runs: Array) -> tuple[Array, Array]:
        return of_runs(self.centre, runs)[:, None], np.log(of_runs(self.spread, runs))[:, None]

    def _to_baselines(self, own: Array, runs: Array) -> Array:
        centre, log_spread = self._place(runs)
        log_sigma = own[..., 1] + log_spread * self.has_baseline[1]
        baselines = np.stack([centre - np.exp(log_sigma) * own[..., 0], log_sigma, -(own[..., 2] ** 2)], axis=-1)
        return np.where(self.has_baseline, baselines, own)

    def _from_baselines(self, baselines: Array, runs: Array) -> Array:
        (centre, log_spread), (mu, log_sigma, log_fraction) = self._place(runs), np.moveaxis(baselines, -1, 0)
        return np.stack([(centre - mu) / np.exp(log_sigma), log_sigma - log_spread, np.sqrt(-log_fraction)], axis=-1)

    @cached_property
    def _if_all_fail(self) -> Likelihood:
        spec = self.spec
        fixed = tuple(each for each in spec.fixed if each[0] != "fraction")
        return standard_likelihood(replace(spec, family=cast(Extended, spec.family).base, fixed=fixed), self.sample)

    def _baseline_starts(self) -> list[Array]:
        """The failures have levelled off, with a law as narrow as they are or as the whole test; or are half way."""
        sample = self.sample
        log_failed = np.log(sample.failures / (sample.failures + sample.right.units + 0.5)) + 0 * self.centre
        own = np.hstack([self._at_average(rows).y for rows in (sample.exact, sample.left, sample.between)]).std(axis=1)
        narrow = np.log(np.where(own > 0, own, self.spread))
        starts = [
            (self.centre, narrow, log_failed),
            (self.centre, np.log(self.spread), log_failed),
            (self.centre + self.spread, np.log(self.spread), np.minimum(log_failed + 1, log_failed / 2)),
        ]
        return [np.where(self.has_baseline, np.column_stack(each), self.known_baselines) for each in starts]

    def _near_the_bound(self) -> Array:
        """theta (B, d) at the fit in which every unit can fail, or NaN if there is none."""
        point = np.column_stack([self._if_all_fail.mle.point, np.full(len(self.runs), _NEARLY_ALL)])
        return self.to_theta(np.where(self.spec.free, point, self.spec.known)[:, None], self.runs)[:, 0]

    def starts(self) -> list[Array]:
        return [*super().starts(), *([self._near_the_bound()] if self.spec.free[:-1].any() else [])]

    def _run_off(self, point: Array, covariance: Array) -> Failures:
        found = self._on_flat_ridges(covariance)
        if not self.has_baseline[2]:
            return found
        at_bound = np.column_stack(
            [self._if_all_fail.mle.point if self.spec.free[:-1].any() else point[:, :-1], 0 * point[:, -1]]
        )
        there, reached = (time_log_likelihood(self.spec, self.sample, each) for each in (at_bound, point))
        family = cast(Extended, self.spec.family)
        error = NoEstimateError(
            f"The {family.name} likelihood {EVERY_UNIT_FAILS}.", advice=f"Fit {call(family=family.base.name)}."
        )
        return found | dict.fromkeys(np.flatnonzero(there > np.nan_to_num(reached, nan=-np.inf) - 1e-6).tolist(), error)

    def _maximum(self) -> Estimate:
        self.peak.point[:, -1] = np.abs(self.peak.point[:, -1]) if self.has_baseline[2] else self.peak.point[:, -1]
        self.peak.information[:] = self.derivatives(self.peak.point, self.runs)[2]
        return super()._maximum()

    @property
    def doubt(self) -> str:
        return doubt_of_fraction(self)

    def is_flat(self, target: Quantity) -> bool:
        return isinstance(target, ParameterValue) and target.parameter.place == len(self.spec.known) - 1

    def constraint(self, target: Quantity, working: Array, runs: Array) -> Constraint:
        return (
            self._baseline_held(2, np.sqrt(-working))
            if self.is_flat(target)
            else super().constraint(target, working, runs)
        )

    def rivals(self, peak: Array, runs: Array) -> Rivals | None:
        """A value may be reached with the failures levelled off, or with all units failing in the end."""
        if not (self.has_baseline[2] and self.spec.free[:-1].any()):
            return None
        points = np.stack([peak, np.where(np.isfinite(bound := self._near_the_bound()[runs]), bound, peak)], axis=1)
        return Rivals(points[:, :, None], np.repeat(invert(self.peak.information)[runs, None], 2, axis=1))

    def is_far_along_ridge(self, theta: Array, runs: Array) -> Array | bool:
        """As the fraction nears 1 the likelihood stops changing, while the reliability of old units goes on to 0."""
        is_at_bound = self.has_baseline[2] and theta.ndim > 0 and np.abs(theta[:, -1]) < _AS_GOOD_AS_ALL
        return super().is_far_along_ridge(theta, runs) | is_at_bound

    def extremes(self, quantity: Quantity, scores: Array) -> None:
        refuse_endless_mean(self, quantity)

    def search(self, target: Quantity, runs: Array, centre: Array, step: Array) -> Search:
        search = super().search(target, runs, centre, step)
        return search._replace(lowest=centre - _FARTHEST, highest=0.0) if self.is_flat(target) else search

    def nodes(self) -> Nodes:
        """The ridge is that of the fraction."""
        peak = self.peak
        if not self.has_baseline[2] or peak.point.shape[1] == 1:
            return super().nodes()
        u = np.unique(
            (peak.point[0, -1] + GRID * np.sqrt(invert(peak.information)[0, -1, -1])).clip(0, np.sqrt(_FARTHEST))
        )
        runs = np.zeros(len(u), int)
        held = self.profile([ParameterValue.of(self.spec, self.spec.parameter("fraction")).take(runs)], runs).at(
            [-(u**2)]
        )
        ridge = Ridge(u, -held.drop, held.theta[:, :-1], upper_root(held.curvature[:, :-1, :-1]))
        u, others, log_density = along(ridge, kronecker(peak.point.shape[1]), np.asarray)
        return Nodes(np.column_stack([others, u]), log_density)
