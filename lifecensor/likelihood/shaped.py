"""The likelihood of the gamma, Lomax and Burr families."""

from dataclasses import replace
from typing import cast

import numpy as np
from scipy import special

from ..advice import call
from ..errors import NoEstimateError
from ..families import FAMILIES, ParameterValue, Quantity, Spec
from ..families.shaped import Limit, Shaped
from ..numerics import Array
from ..numerics.differences import differentiate
from ..samples import of_runs
from .base import Failures, Search
from .existence import no_trend
from .numerical import NumericalSurface
from .profile import Completion, Constraint
from .rows import time_log_likelihood
from .standard import standard_likelihood

_TOLERANCE = 1e-7  # in the signed root. With one failure, that may rise by only 0.001 as a life doubles
_AS_ITS_LIMIT = 30.0  # how far a parameter's log goes before a family is as good as the one that it tends to


class ShapedSurface(NumericalSurface):
    """Its baselines are the logs of the parameters, the last of them on the family's `last_axis`."""

    @property
    def family(self) -> Shaped:
        return cast(Shaped, self.spec.family)

    @property
    def shape_place(self) -> int | None:  # type: ignore[override]
        return self.slopes if self.has_baseline[:-1].any() else None

    @property
    def has_rival_peaks(self) -> bool:  # type: ignore[override]
        """With no scale to follow the ages, both a steep law and a flat one may reach a value."""
        return self.family.location_component is None

    def _baseline_starts(self) -> list[Array]:
        sample, family, found = self.sample, self.family, []
        hazard = -np.log1p(-0.5 * sample.failures / (sample.failures + sample.right.units))
        for params in family.starts(self.centre, self.spread):
            baselines = np.where(self.has_baseline, np.stack(params, axis=-1), self.known_baselines)
            if family.location_component and self.has_baseline[-1]:  # put the failures' centre where their share says
                baselines[:, -1] += self.centre - family.from_hazard(hazard, family.at(baselines))
            found.append(baselines)
        return found

    def _last_axis(self, baselines: Array, runs: Array) -> tuple[Array, Array]:
        centre, spread = of_runs(self.centre, runs)[:, None], of_runs(self.spread, runs)[:, None]
        return self.family.last_axis(self.family.at(baselines), centre, spread)

    def _to_baselines(self, own: Array, runs: Array) -> Array:
        if self.has_baseline[-1]:
            origin, unit = self._last_axis(own, runs)
            own[..., -1] = origin + unit * (np.sinh(own[..., -1]) if self.family.is_stretched else own[..., -1])
        return own

    def _from_baselines(self, baselines: Array, runs: Array) -> Array:
        origin, unit = self._last_axis(baselines, runs)
        distance = (baselines[..., -1] - origin) / unit
        baselines[..., -1] = np.arcsinh(distance) if self.family.is_stretched else distance
        return baselines

    def _run_off(self, point: Array, covariance: Array) -> Failures:
        """The runs whose likelihood is highest where parameters run off."""
        spec, sample, found = self.spec, self.sample, Failures()
        reached = np.nan_to_num(time_log_likelihood(spec, sample, point), nan=-np.inf) - 1e-7
        for limit in self.family.limits:
            if (simpler := _limit_spec(spec, limit)) is None:
                continue
            there = time_log_likelihood(simpler, sample, standard_likelihood(simpler, sample).mle.point)
            error = NoEstimateError(
                f"The {spec.family.name} likelihood has no maximum: it keeps rising as {' and '.join(limit.runs_off)} "
                f"run off, towards its {limit.words} limit.",
                advice=f"Fit {call(family=limit.family)}, or fix a parameter.",
            )
            found |= dict.fromkeys(np.flatnonzero(there >= reached).tolist(), error)
            reached = np.fmax(reached, there)
        if spec.free[0] and self.has_baseline.all() and not sample.exact.size + sample.between.size:
            # With one look at each unit, an infinite spread gives them all the same chance of having failed.
            counts = np.stack([sample.left.units, sample.right.units])
            level = special.xlogy(counts, counts / counts.sum(axis=0)).sum(axis=0)
            found = dict.fromkeys(np.flatnonzero(level >= reached).tolist(), no_trend(spec)) | found
        return self._on_flat_ridges(covariance) | found

    def constraint(self, target: Quantity, working: Array, runs: Array) -> Constraint:
        if self.is_flat(target):
            return self._baseline_held(cast(ParameterValue, target).parameter.place, working)
        if not (complete := self.completion(target, working, runs)):
            return super().constraint(target, working, runs)
        return lambda theta, which: differentiate(
            lambda moved: moved[..., -1] - complete(moved[..., :-1], which)[..., -1], theta
        )

    def completion(self, target: Quantity, working: Array, runs: Array) -> Completion | None:
        place, along = None if target.is_derived else target.place_in_law(working), self.by_baseline[-1]
        element = (
            target.parameter.place
            if isinstance(target, ParameterValue) and abs(along[target.parameter.place]) > 1e-9
            else None
        )
        if not (place or element is not None) or not self.has_baseline[-1] or self.shape_place is None:
            return None

        def complete(others: Array, which: Array) -> Array:
            point = self.to_point(np.append(others, np.zeros_like(others[..., :1]), axis=-1), runs[which])
            if place:
                components = self.spec.components(point, None if target.x is None else target.x[which, None])
                change = (
                    self.family.last_component(tuple(components), *(each[which, None] for each in place))
                    - components[-1]
                )
            else:
                change = (working[which, None] - point[..., element]) / along[element]
            last = self.to_theta(point + np.where(along != 0, change[..., None] * along, 0.0), runs[which])[..., -1:]
            return np.append(others, last, axis=-1)

        return complete

    def is_flat(self, target: Quantity) -> bool:
        return isinstance(target, ParameterValue) and target.parameter.place < self.family.size - 1

    def search(self, target: Quantity, runs: Array, centre: Array, step: Array) -> Search:
        search = super().search(target, runs, centre, step)._replace(tolerance=_TOLERANCE)
        if isinstance(target, ParameterValue) and self.family.limits and target.parameter.power:
            return search._replace(lowest=centre - _AS_ITS_LIMIT, highest=centre + _AS_ITS_LIMIT)
        if (
            isinstance(target, ParameterValue)
            and self.family.limits
            and abs(self.by_baseline[-1, target.parameter.place]) > 1e-9
        ):
            reach = np.maximum(_AS_ITS_LIMIT, _AS_ITS_LIMIT * step)  # an intercept runs off with the scale
            return search._replace(lowest=centre - reach, highest=centre + reach)
        return search


def _limit_spec(spec: Spec, limit: Limit) -> Spec | None:
    """The limiting model, unless a fixed parameter bars the way to it, or it takes no covariates."""
    fixed, family = dict(spec.fixed), FAMILIES[limit.family]
    if any(name in fixed for name in (*limit.runs_off, "Intercept")) or (spec.columns and family.why_no_covariates):
        return None
    inherited = {theirs: fixed[ours] for ours, theirs in limit.inherits if ours in fixed}
    simpler = replace(spec, family=family, fixed=())
    known = dict(limit.fixed) | inherited | {name: fixed[name] for name in spec.columns if name in fixed}
    return replace(simpler, fixed=tuple(simpler.read_values(known, "fixed").items()))
