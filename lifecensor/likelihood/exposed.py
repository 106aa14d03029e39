"""The likelihood under cumulative exposure.

Given the coefficients of the stresses that vary, the *slopes*, it is that of an ordinary regression on the equivalent
ages, times their rates. So that regression, at the best of a few slopes, supplies the other coordinates and the start.

With one profile the likelihood may level off as a slope runs off, to either side. A limit that follows it is infinite.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from ..advice import call
from ..errors import LifecensorError, MethodError, NoEstimateError, listing
from ..families import ParameterValue, Quantity, Spec
from ..families.exposed import ExposedSpec
from ..numerics import Array, broadcast_against
from ..numerics.newton import MAX_ITERATIONS, Derivatives, invert
from ..samples import Ending, Rows, Sample, of_runs
from .base import Effort, Failures, Search
from .equivalent import EquivalentAges, slope_directions
from .kinds import steady_likelihood
from .profile import Constraint, Rivals
from .rows import log_likelihood_in_pieces
from .surface import Surface

# A slope is measured by the change in log life that it gives, for a typical change in the stress.
_TRIED = np.array([-4.0, -1.5, -0.5, 0.5, 1.5, 4.0])
_WALKED = np.array([0.5, 1.0, 2.0, 3.5, 6.0, 10.0, 16.0])  # from the estimate
_SURVEYED = np.array([0.7, 1.5, 2.5, 4.0])
_FARTHEST, _WELL_TOLD = 25.0, 0.1  # one that is as good as infinite; and a standard error that needs no walk
_FLAT = 1e-3  # a curvature at which its standard error is 30, which a ramp's own rounding could give
_MOST_CORRECTION = 0.5  # about, by which calibration lowers a signed root
_RUNNING = 0.3  # a change in a working value over the last step of a walk, which shows that it has no end
_STOPPED = 1e-4  # the spread of the log equivalent ages over that of the ages, at which the clock has all but stopped
_NO_DIGITS = 1e-7  # a spread of the log equivalent ages, below which their rounding shows


class _Walks(NamedTuple):
    """For W ways out from each run's estimate: the last two points (B, W, 2, D), and the highest signed root met."""

    ends: Array
    root: Array


class ExposedSurface(Surface):
    """theta holds the free slopes, whitened, and then the theta of the ordinary regression.

    That regression is on equivalent ages that are centred and scaled anew for each slope, which straightens the ridge.
    """

    spec: ExposedSpec
    concave, effort, has_jumps_in_time = False, Effort(200_000, 50, 100_000), True

    def __init__(self, spec: Spec, sample: Sample, maxiter: int = MAX_ITERATIONS) -> None:
        super().__init__(spec, sample, maxiter)
        spec, self._location = self.spec, spec.location.places
        self._is_slope = np.isin(np.arange(len(spec.columns)), spec.paths.places) & spec.free[self._location]
        self._names = [name for name, is_slope in zip(spec.columns, self._is_slope, strict=True) if is_slope]
        self._held = replace(spec.steady, fixed=(*spec.fixed, *((name, 0.0) for name in self._names)), priors=())
        if not self._held.free.any():
            raise MethodError("With a stress that varies, some parameter beside its coefficients must be free.")
        if (mixing := slope_directions(spec, sample, self._is_slope)) is None:
            raise self._untold("no unit lived to see it change, or it changed only in step with another term")
        self.slopes, self._mixing, self._ages = len(self._names), mixing, EquivalentAges(spec, sample, self._held)
        self._start = self._best_tried()
        self.pilot = self._regression(self._start, self.runs)
        self.shape_place = None if self.pilot.shape_place is None else self.slopes + self.pilot.shape_place

    def _untold(self, why: str) -> NoEstimateError:
        return NoEstimateError(
            f"This test cannot tell the coefficient of {listing(self._names)}: {why}.",
            advice="Add units on another profile; or give it from experience, with "
            f"{call(fixed={self._names[-1]: ...})} or {call(prior={self._names[-1]: ...})}.",
        )

    def _regression(self, slopes: Array, runs: Array) -> Surface:
        """The ordinary one for each of these runs, at its slopes (P, slopes)."""
        standardised = self._ages.standardiser(slopes @ self._mixing.T, runs)

        def converted(rows: Rows) -> Rows:
            assert rows.x is not None
            y, upper, entry = (
                standardised(each, rows.x) if each is not None and rows.size else each
                for each in (rows.y, rows.upper, rows.entry)
            )
            return Rows(cast(Array, y), rows.weight, rows.x[:, :-1], upper, entry)

        exact, right, left, between = (converted(rows.take(runs)) for rows in self.sample.blocks)
        return cast(Surface, steady_likelihood(self._held, Sample(exact, right, left, between, Ending("rows"))))

    def _best_at(self, slopes: Array) -> tuple[Array, Array]:
        """For slopes (B, M, slopes): the best points (B, M, D), and the log-likelihood there."""
        runs, flat = np.repeat(self.runs, slopes.shape[1]), slopes.reshape(-1, self.slopes)
        pilot = self._regression(flat, runs)
        own = pilot.to_point(pilot.peak.point[:, None], pilot.runs)
        point = self._ages.restored(own, (flat @ self._mixing.T)[:, None], runs)
        height = log_likelihood_in_pieces(self.spec, self.sample, point, runs)
        height = np.where(self._ages.placing((flat @ self._mixing.T)[:, None], runs)[1] > _NO_DIGITS, height, np.nan)
        return point.reshape(*slopes.shape[:2], -1), height.reshape(slopes.shape[:2])

    def _best_tried(self) -> Array:
        """The slopes (B, slopes) at which the ordinary regression does best, of a few along each direction."""
        if not self.slopes or not self.sample.failures.any():
            return np.zeros((len(self.runs), self.slopes))
        tried = np.vstack([np.zeros(self.slopes), np.kron(np.eye(self.slopes), _TRIED[:, None])])
        height = self._best_at(np.tile(tried, (len(self.runs), 1, 1)))[1]
        return np.asarray(tried[np.nan_to_num(height, nan=-np.inf).argmax(axis=1)])

    def to_point(self, theta: Array, runs: Array) -> Array:
        own = self.pilot.to_point(theta[..., self.slopes :], runs)
        return self._ages.restored(own, theta[..., : self.slopes] @ self._mixing.T, runs)

    def _slopes_of(self, point: Array) -> Array:
        return np.asarray(
            point[..., self._location][..., self._is_slope] @ np.linalg.inv(self._mixing[self._is_slope]).T
        )

    def to_theta(self, point: Array, runs: Array) -> Array:
        slopes = self._slopes_of(point)
        own = self._ages.unrestored(point, slopes @ self._mixing.T, runs)
        return np.concatenate([slopes, self.pilot.to_theta(own, runs)], axis=-1)

    def value(self, theta: Array, runs: Array) -> Array:
        value = log_likelihood_in_pieces(self.spec, self.sample, self.to_point(theta, runs), runs)
        return np.where(self.is_inside(theta), value, -np.inf)

    def differentiate(self, function: Callable[[Array], Array], theta: Array) -> Derivatives:
        return self.pilot.differentiate(function, theta)

    def derivatives(self, theta: Array, runs: Array) -> Derivatives:
        value, gradient, hessian = self.differentiate(lambda moved: self.value(moved, runs), theta)
        return value, gradient, -hessian

    def is_inside(self, theta: Array) -> Array:
        return super().is_inside(theta) & self.pilot.is_inside(theta[..., self.slopes :])

    def reshaped(self, theta: Array, log_changes: Array) -> Array:
        slopes = np.repeat(theta[:, None, : self.slopes], len(log_changes), axis=1)
        return np.concatenate([slopes, self.pilot.reshaped(theta[:, self.slopes :], log_changes)], axis=-1)

    # Its maximum.

    def starts(self) -> list[Array]:
        peak = self.pilot.peak
        return [np.hstack([self._start, np.where(peak.converged[:, None], peak.point, self.pilot.starts()[0])])]

    @cached_property
    def obstacles(self) -> Mapping[int, LifecensorError]:
        return self.pilot.obstacles

    @cached_property
    def _slope_covariance(self) -> Array:
        return invert(self.peak.information)[:, : self.slopes, : self.slopes]

    def _run_off(self, point: Array, covariance: Array) -> Failures:
        """Whatever is wrong with the slopes that were found; or else with the regression at those."""
        slopes = np.nan_to_num(self.peak.point[:, : self.slopes]).clip(-_FARTHEST, _FARTHEST)
        found = dict((self._regression(slopes, self.runs) if self.slopes else self.pilot).mle.failures)
        if not self.slopes:
            return found
        variance = self._slope_covariance.diagonal(axis1=1, axis2=2)
        is_flat = ~((variance > 0) & (variance < 1 / _FLAT) & (np.abs(slopes) < _FARTHEST)).all(axis=1) | self._is_lost
        spreads = self._ages.placing(np.stack([slopes, 0 * slopes], axis=1) @ self._mixing.T, self.runs)[1]
        is_flat |= spreads[:, 0] < _STOPPED * spreads[:, 1]
        why = "however strong the effect of the stress is taken to be, the data fit as well or better"
        return dict.fromkeys(np.flatnonzero(is_flat).tolist(), self._untold(why)) | found

    # Its profiles.

    def _slope_held(self, quantity: Quantity) -> Array | None:
        """If it is a slope, how it moves with theta."""
        if isinstance(quantity, ParameterValue) and quantity.parameter.name in self._names:
            along = self._mixing[quantity.parameter.place - self._location.start]
            return np.append(along, np.zeros(self.peak.point.shape[1] - self.slopes))
        return None

    def is_flat(self, target: Quantity) -> bool:
        return self._slope_held(target) is not None

    def constraint(self, quantity: Quantity, working: Array, runs: Array) -> Constraint:
        if (normal := self._slope_held(quantity)) is None:
            return super().constraint(quantity, working, runs)

        def plane(theta: Array, which: Array) -> Derivatives:
            bend = np.zeros((*theta.shape, len(normal)))
            return theta @ normal - working[which], broadcast_against(normal, theta), bend

        return plane

    @cached_property
    def _ways(self) -> Array | None:
        """To either side (B, W, slopes) along each axis of the slopes' covariance, unless that is small."""
        if not self.slopes or (self._slope_covariance.diagonal(axis1=1, axis2=2) < _WELL_TOLD**2).all():
            return None
        axes = np.linalg.eigh(self._slope_covariance)[1].transpose(0, 2, 1)
        return np.hstack([axes, -axes])

    def rivals(self, peak: Array, runs: Array) -> Rivals | None:
        """A short life may come of a weak slope or of a wide spread. So a start is tried at each of many slopes."""
        if self._ways is None:
            return None
        size, moves = peak.shape[1], self._ways[runs][:, :, None] * _SURVEYED[:, None]
        points = np.repeat(peak[:, None], moves[0, ..., 0].size, axis=1)
        points[..., : self.slopes] += moves.reshape(len(runs), -1, self.slopes)
        metric = np.zeros((len(runs), 1, size, size))
        metric[:, 0, self.slopes :, self.slopes :] = invert(self.peak.information[runs, self.slopes :, self.slopes :])
        metric[:, 0, : self.slopes, : self.slopes] = self._slope_covariance[runs]
        return Rivals(points[:, None], metric)

    @cached_property
    def _walks_of_slopes(self) -> _Walks | None:
        """Along those, for as long as the digits last."""
        if self._ways is None:
            return None
        slopes = self.peak.point[:, None, None, : self.slopes] + self._ways[:, :, None] * _WALKED[:, None]
        points, height = self._best_at(slopes.reshape(len(slopes), -1, self.slopes))
        points, height = points.reshape(*slopes.shape[:3], -1), height.reshape(slopes.shape[:3])
        last = np.cumprod(~np.isnan(height), axis=-1).sum(axis=-1, keepdims=True).clip(min=2) - np.array([2, 1])
        drop = np.fmax.reduce(self.peak.value[:, None, None] - height, axis=-1, initial=0.0)
        return _Walks(np.take_along_axis(points, last[..., None], 2), np.sqrt(2 * drop))

    def runs_off(self, quantity: Quantity, probabilities: Array) -> Array | bool:
        if (walks := self._walks_of_slopes) is None:
            return super().runs_off(quantity, probabilities)
        before, last = np.moveaxis(quantity.value(walks.ends[..., None, :]), 2, 0)  # (B, W, T)
        unit = 1.0 if (along := self._slope_held(quantity)) is None else np.abs(along).max()
        scores = special.ndtri(probabilities)
        is_open = walks.root[..., None, None] < np.abs(scores) + _MOST_CORRECTION
        return np.asarray((is_open & ((last - before)[..., None] * np.sign(scores) > _RUNNING * unit)).any(axis=1))

    def is_far_along_ridge(self, theta: Array, runs: Array) -> Array | bool:
        if not self.slopes:
            return super().is_far_along_ridge(theta, runs)
        distance = np.abs(theta[:, : self.slopes] - of_runs(self.peak.point, runs)[:, : self.slopes]).max(axis=1)
        return (distance > _WALKED[-3]) | super().is_far_along_ridge(theta, runs)

    def search(self, quantity: Quantity, runs: Array, centre: Array, step: Array) -> Search:
        """A standard error may be far more than the way to a limit."""
        search = super().search(quantity, runs, centre, step)
        return search if isinstance(quantity, ParameterValue) else search._replace(longest_start=1.0)

    @property
    def may_narrow(self) -> Array:
        """Not where one profile alone tells the slope: with 12 failures, a limit would then miss 3.7% for 2.5%."""
        has_one_profile = self.slopes and not np.ptp(self.spec.path(self.sample.covariates()))
        return np.full(len(self.runs), not has_one_profile)

    @property
    def can_be_calibrated(self) -> bool:
        is_regular = self.spec.family.is_regular or self.spec.free.sum() == 1
        return bool(is_regular and (not self.has_ridge or super().can_be_calibrated))
