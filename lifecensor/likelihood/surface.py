"""A smooth likelihood, on which Newton's method finds peaks and profiles."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import special

from ..advice import worded
from ..errors import ConvergenceError
from ..families import Parameter, ParameterValue, Quantity
from ..numerics import Array
from ..numerics.differences import differentiate
from ..numerics.newton import MAX_ITERATIONS, Derivatives, Maximum, highest, invert, maximize
from ..numerics.nodes import Nodes, Ridge, about, along, kronecker, shape_grid, upper_root
from ..samples import RowKind, Rows, Sample
from . import late_entry, prior
from .base import Estimate, Failures, Profile, Search
from .existence import undetermined
from .profile import Climbable, ClimbedProfile, Constraint
from .rows import row_terms

FLAT = 1e-6  # a curvature at which a parameter's logarithm has a standard error of 1,000
_NEARLY_FLAT = 1e-2  # and of 10
_WORTH_IF_NOT_CONCAVE = 0.5  # of a failure, where a profile may come close to having two peaks
_NUDGE = 1e-4  # in theta, for a central difference
_STEP_ON_RIDGE = 0.5  # the longest in a search, for a quantity that is no time


class Surface(Climbable):
    has_rival_peaks = False  # so that a corrected root jumps where one takes over from another

    @abstractmethod
    def starts(self) -> list[Array]:
        """Points (B, d) to climb from."""

    def differentiate(self, function: Callable[[Array], Array], theta: Array) -> Derivatives:
        """By differences that stay inside the model."""
        return differentiate(function, theta)

    def jacobian(self, theta: Array, runs: Array) -> Array:
        """The derivatives (P, D, d) of the point."""
        return differentiate(lambda moved: self.to_point(moved, runs), theta)[1].transpose(0, 2, 1)

    def split(self, theta: Array) -> list[Array]:
        """The elements that belong to each of the problem's `parts`."""
        return [theta]

    def unit_terms(self, theta: Array, runs: Array, rows: Rows, kind: RowKind) -> tuple[Array, Array]:
        """The log-likelihood (P, k) and score (P, d, k) of one unit in each row."""
        return differentiate(lambda moved: row_terms(self.spec, rows, kind, self.to_point(moved, runs)), theta)[:2]

    def _less_entry(self, own: tuple[Array, Array], theta: Array, runs: Array, rows: Rows) -> tuple[Array, Array]:
        """Such terms, given that each unit lived to enter."""
        if rows.entry is None:
            return own
        is_late, (value, score) = rows.entry > -np.inf, self.unit_terms(theta, runs, rows.at_entry(), RowKind.RIGHT)
        return own[0] - np.where(is_late, value, 0.0), own[1] - np.where(is_late[:, None], score, 0.0)

    # Its maximum.

    @cached_property
    def peak(self) -> Maximum:  # type: ignore[override]
        """The best of the climbs."""
        runs, starts = len(self.runs), np.array(self.starts())
        if self.obstacles:
            starts[:, list(self.obstacles)] = np.nan
        found = maximize(
            self.derivatives if len(starts) == 1 else lambda theta, which: self.derivatives(theta, which % runs),
            starts.reshape(-1, starts.shape[-1]),
            concave=self.concave,
            maxiter=self.maxiter,
        )
        return found if len(starts) == 1 else highest(found, runs)

    def _maximum(self) -> Estimate:
        peak = self.peak
        point, jacobian = self.to_point(peak.point[:, None], self.runs)[:, 0], self.jacobian(peak.point, self.runs)
        covariance = jacobian @ invert(peak.information) @ jacobian.transpose(0, 2, 1)
        failures = self._run_off(point, covariance)
        if self.sample.is_truncated:
            failures = self._lost_to_late_entry(point, covariance) | failures
        if not peak.converged.all():
            limit = worded(f"maxiter={self.maxiter}", str(self.maxiter))
            message = f"The MLE did not converge within {limit} iterations."
            error = ConvergenceError(message, advice="Raise maxiter.")
            failures = dict.fromkeys(np.flatnonzero(~peak.converged).tolist(), error) | failures
        return Estimate(point, covariance, failures)

    @abstractmethod
    def _run_off(self, point: Array, covariance: Array) -> Failures:
        """The runs whose climbs show that there is no finite maximum."""

    def _lost_to_late_entry(self, point: Array, covariance: Array) -> Failures:
        return self._on_flat_ridges(covariance) | late_entry.run_off(self, point, self._is_lost)

    @property
    def _least_curvature(self) -> Array:
        return np.asarray(np.abs(np.linalg.eigvalsh(np.nan_to_num(self.peak.information))).min(axis=1))

    @property
    def _has_stalled(self) -> Array:
        return ~self.peak.converged & (self.maxiter >= MAX_ITERATIONS)

    @property
    def _is_lost(self) -> Array:
        return self._has_stalled | (self._least_curvature < FLAT)

    def _on_flat_ridges(self, covariance: Array) -> Failures:
        """A ridge that leads to no named limit shows as a curvature that has all but vanished."""
        variance, least = covariance.diagonal(axis1=1, axis2=2)[:, self.spec.free], self._least_curvature
        flat = ~((variance > 0) & (variance < np.inf)).all(axis=1) | (least < FLAT)
        if self.sample.is_truncated:  # its ridges are curved, so that a climb creeps along them
            flat |= ~self.peak.converged & (least < _NEARLY_FLAT)
        had_its_chance = self.peak.converged | self._has_stalled
        return dict.fromkeys(np.flatnonzero(flat & had_its_chance).tolist(), undetermined(self.spec))

    def _any_root(self) -> Array:
        """From the well-scaled information: the covariance has lost the digits when a covariate is far from zero."""
        values, vectors = np.linalg.eigh(self.peak.information)
        return np.asarray(self.jacobian(self.peak.point, self.runs) @ vectors / np.sqrt(values)[:, None])

    # Its profiles.

    def profile(self, quantities: list[Quantity], runs: Array) -> Profile:
        return ClimbedProfile(self, quantities, runs)

    def _miss(self, quantity: Quantity, working: Array, theta: Array, runs: Array) -> Array:
        """At theta (P, M, d)."""
        return quantity.miss(self.to_point(theta, runs).swapaxes(0, 1), working).T

    def constraint(self, quantity: Quantity, working: Array, runs: Array) -> Constraint:
        """This serves any quantity, by differences. A likelihood has its own for those that it knows a form for."""

        def distance(theta: Array, which: Array) -> Derivatives:
            chosen = quantity.take(which)
            return self.differentiate(lambda moved: -self._miss(chosen, working[which], moved, runs[which]), theta)

        return distance

    def gradient(self, quantity: Quantity, working: Array, runs: Array) -> Array:
        """Of the quantity's `miss` (P, d) at the MLE. So a quantile's is that of the reliability at its limit."""
        theta, steps = self.peak.point[runs, None], _NUDGE * np.eye(self.peak.point.shape[1])
        ahead, behind = (self._miss(quantity, working, theta + sign * steps, runs) for sign in (1, -1))
        return (ahead - behind) / (2 * _NUDGE)

    def search(self, quantity: Quantity, runs: Array, centre: Array, step: Array) -> Search:
        if self.sample.is_truncated and not (isinstance(quantity, ParameterValue) and self.spec.columns):
            step = np.minimum(step, self._step_on_ridge(quantity, runs))
        return super().search(quantity, runs, centre, step)

    def _step_on_ridge(self, quantity: Quantity, runs: Array) -> Array | float:
        return _STEP_ON_RIDGE

    @cached_property
    def _walks(self) -> late_entry.Walks:
        if (size := self.spec.free.sum()) == 1 or not self.has_ridge:
            return late_entry.Walks(np.zeros((len(self.runs), 0, size)), np.full(len(self.runs), np.inf))
        return late_entry.walk_ridges(self, partial(ClimbedProfile, self, stays_near=True))

    def far_along_ridges(self) -> Array:
        return self._walks.points

    def is_far_along_ridge(self, theta: Array, runs: Array) -> Array | bool:
        return self.has_ridge and late_entry.is_far(self, self.to_point(theta[:, None], runs), runs)

    @property
    def regular_within(self) -> Array:
        """The signed root (B,) from which a profile may level off along a ridge, or meet a second peak there."""
        return self._walks.regular_within

    @cached_property
    def _roots_towards_limit(self) -> Array:
        return late_entry.roots(self)

    @property
    def levels_off_at(self) -> Array:
        """The signed root (B,) as nearly every unit comes to fail before entry."""
        return self._roots_towards_limit[-1]

    @property
    def is_ridge_closed(self) -> bool:
        return self.spec.free.sum() == 1 or late_entry.is_ruled_out(self._roots_towards_limit, self.sample)

    def runs_off(self, quantity: Quantity, probabilities: Array) -> Array | bool:
        all_free = (~self.spec.free).sum() == len(self.spec.offsets)
        if not (self.sample.is_truncated and all_free and late_entry.none_seen_new(self.sample)):
            return False
        return self.levels_off_at[:, None, None] < quantity.runaway_side * special.ndtri(probabilities)

    @property
    def can_be_calibrated(self) -> bool:
        return super().can_be_calibrated and self.is_ridge_closed and late_entry.is_distant(self.regular_within)

    @property
    def may_narrow(self) -> Array:
        """Whether (B,) the higher-order correction is trusted to narrow a limit, as well as to widen one."""
        return np.ones(len(self.runs), bool)

    @property
    def spare_failures(self) -> Array:
        """Those (B or 1,) beyond one for each coefficient, which are what tell the shape."""
        sample, size = self.sample, self.spec.free.sum()
        if size < 2 or self.shape_place is None:
            return np.full(1, np.inf)
        failures = sample.failures
        if sample.schedule is not None:  # of the shape, the fullest interval's failures say as little as one
            failures = failures + 1 - sample.life_table.failed.max(axis=-1).sum(axis=-1)
        return np.asarray(failures - (size - 1)) * (1.0 if self.concave else _WORTH_IF_NOT_CONCAVE)

    # Averaging over it.

    def log_spread(self, point: Array) -> Array:
        """On the axis, at points (N, D)."""
        return prior.log_quartile_range(self, point)

    def log_prior(self, point: Array, theta: Array, whole: Sample) -> Array:
        return prior.by_differences(self, point, theta, whole)

    def nodes(self) -> Nodes:
        peak, place = self.peak, self.shape_place
        if place is None:
            return about(peak.point, upper_root(peak.information)[0])
        size, element = peak.point.shape[1], int(np.flatnonzero(self.spec.free & self._is_shape)[0])
        others = np.flatnonzero(np.arange(size) != place)
        offsets = shape_grid(self.mle.covariance[0, element, element])
        runs, working = np.zeros(len(offsets), int), self.to_point(self.reshaped(peak.point, offsets), self.runs)
        shape_held: list[Quantity] = [ParameterValue.of(self.spec, Parameter("", element)).take(runs)]
        held = ClimbedProfile(self, shape_held, runs, stays_near=True).at([working[0, :, element]])
        ridge = Ridge(offsets, -held.drop, held.theta[:, others], upper_root(held.curvature[:, others][:, :, others]))

        def shape(offset: Array) -> Array:
            return self.reshaped(peak.point, offset)[0, :, place]

        offset, rest, log_density = along(ridge, kronecker(size), shape)
        return Nodes(np.insert(rest, place, shape(offset), axis=1), log_density)

    @property
    def _is_shape(self) -> Array:
        """The elements of the point that are not the location's."""
        is_shape = np.ones(len(self.spec.known), bool)
        is_shape[self.spec.location.places] = self.spec.family.location_component is None
        return is_shape
