"""The likelihood of the families that are not location-scale, differentiated numerically."""

from typing import cast

import numpy as np
from scipy import special

from ..advice import call
from ..errors import NoEstimateError
from ..families import FAMILIES, Entry, Quantity, Spec
from ..families.shaped import Limit, Shaped
from ..numerics import Array, broadcast_against
from ..numerics.differences import differentiate
from ..numerics.newton import MAX_ITERATIONS, Derivatives
from ..samples import Sample, of_runs
from .base import Failures, Search
from .existence import no_trend
from .profile import Completion, Constraint
from .rows import failure_times, log_likelihood_in_pieces, time_log_likelihood
from .standard import standard_likelihood
from .surface import Surface

_AS_ITS_LIMIT = 30.0  # how far a parameter's log goes before a family is as good as the one that it tends to


class NumericalSurface(Surface):
    """theta holds the logs of the free parameters, the last of them on the family's `last_axis`."""

    concave = False

    def __init__(self, spec: Spec, sample: Sample, maxiter: int = MAX_ITERATIONS) -> None:
        super().__init__(spec, sample, maxiter)
        self.family = cast(Shaped, spec.family)
        y = np.concatenate([rows.y for rows in failure_times(sample)], axis=1)
        self.centre = y.mean(axis=1)
        spread = np.maximum(y.std(axis=1), (sample.right.latest() - self.centre) / 2)
        self.spread = np.where(spread > 0, spread, 1.0)
        self.moves_scale = "scale" in [parameter.name for parameter in spec.free_parameters]
        self.shape_place = 0 if spec.free[0] else None

    def starts(self) -> list[Array]:
        sample, found = self.sample, []
        runs = np.arange(len(sample))
        hazard = -np.log1p(-0.5 * sample.failures / (sample.failures + sample.right.units))
        for params in self.family.starts(self.centre, self.spread):
            point = np.where(self.spec.free, np.stack(params, axis=-1), self.spec.known)
            if self.moves_scale:  # put the failures' centre where their share of the units says
                point[:, -1] += self.centre - self.family.from_hazard(hazard, self.family.at(point))
            found.append(self.to_theta(point[:, None], runs)[:, 0])
        return found

    def _last_axis(self, point: Array, runs: Array) -> tuple[Array, Array]:
        centre, spread = of_runs(self.centre, runs)[:, None], of_runs(self.spread, runs)[:, None]
        return self.family.last_axis(self.family.at(point), centre, spread)

    def to_point(self, theta: Array, runs: Array) -> Array:
        point = np.zeros((*theta.shape[:2], len(self.spec.known))) + self.spec.known
        point[..., self.spec.free] = theta
        if self.spec.free[-1]:
            origin, unit = self._last_axis(point, runs)
            point[..., -1] = origin + unit * (np.sinh(theta[..., -1]) if self.family.is_stretched else theta[..., -1])
        return point

    def to_theta(self, point: Array, runs: Array) -> Array:
        theta = point[..., self.spec.free]
        if self.spec.free[-1]:
            origin, unit = self._last_axis(point, runs)
            distance = (point[..., -1] - origin) / unit
            theta[..., -1] = np.arcsinh(distance) if self.family.is_stretched else distance
        return theta

    def value(self, theta: Array, runs: Array) -> Array:
        return log_likelihood_in_pieces(self.spec, self.sample, self.to_point(theta, runs), runs)

    def derivatives(self, theta: Array, runs: Array) -> Derivatives:
        value, gradient, hessian = differentiate(lambda moved: self.value(moved, runs), theta)
        return value, gradient, -hessian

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
        if spec.free.all() and not sample.exact.size + sample.between.size:
            # With one look at each unit, an infinite spread gives them all the same chance of having failed.
            counts = np.stack([sample.left.units, sample.right.units])
            level = special.xlogy(counts, counts / counts.sum(axis=0)).sum(axis=0)
            found = dict.fromkeys(np.flatnonzero(level >= reached).tolist(), no_trend(spec)) | found
        return self._on_flat_ridges(covariance) | found

    def constraint(self, target: Quantity, working: Array, runs: Array) -> Constraint:
        if self.is_flat(target):
            normal = np.eye(len(self.spec.free))[cast(Entry, target).parameter.place, self.spec.free]

            def plane(theta: Array, which: Array) -> Derivatives:
                return (
                    theta @ normal - working[which],
                    broadcast_against(normal, theta),
                    np.zeros((*theta.shape, len(normal))),
                )

            return plane
        if not (complete := self.completion(target, working, runs)):
            return super().constraint(target, working, runs)
        return lambda theta, which: differentiate(
            lambda moved: moved[..., -1] - complete(moved[..., :-1], which)[..., -1], theta
        )

    def completion(self, target: Quantity, working: Array, runs: Array) -> Completion | None:
        place = target.place_in_law(working)
        is_last = isinstance(target, Entry) and not self.is_flat(target)
        if not (place or is_last) or not self.spec.free[-1] or self.spec.free.sum() < 2:
            return None

        def complete(others: Array, which: Array) -> Array:
            point = self.to_point(np.append(others, np.zeros_like(others[..., :1]), axis=-1), runs[which])
            if place:
                point[..., -1] = self.family.last_entry(self.family.at(point), *(each[which, None] for each in place))
            else:
                point[..., -1] = working[which, None]
            return self.to_theta(point, runs[which])

        return complete

    def is_flat(self, target: Quantity) -> bool:
        return isinstance(target, Entry) and target.parameter.place < len(self.spec.free) - 1

    def search(self, target: Quantity, runs: Array, centre: Array, step: Array) -> Search:
        search = super().search(target, runs, centre, step)._replace(longest_start=1.0)
        if isinstance(target, Entry) and self.family.limits:
            return search._replace(lowest=centre - _AS_ITS_LIMIT, highest=centre + _AS_ITS_LIMIT)
        return search


def _limit_spec(spec: Spec, limit: Limit) -> Spec | None:
    """The limiting model, unless a fixed parameter bars the way to it."""
    fixed = dict(spec.fixed)
    if any(name in fixed for name in limit.runs_off):
        return None
    inherited = tuple((theirs, fixed[ours]) for ours, theirs in limit.inherits if ours in fixed)
    return Spec(FAMILIES[limit.family], fixed=limit.fixed + inherited)
