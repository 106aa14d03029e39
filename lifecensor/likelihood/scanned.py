"""The likelihood of a family with a third parameter. That one is scanned, and the other two are climbed."""

from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ..advice import call
from ..errors import NoEstimateError
from ..families import Spec
from ..families.extended import Extended
from ..numerics import Array
from ..numerics.differences import differentiate
from ..numerics.newton import MAX_ITERATIONS, Derivatives, Maximum, higher, invert, maximize, positive_root
from ..numerics.nodes import GRID, Nodes, Ridge, about, along, kronecker, upper_root
from ..samples import Sample
from . import late_entry, prior
from .base import Effort, Estimate, Failures, Likelihood
from .rows import failure_times, log_likelihood_in_pieces

_ROUGH = 1e-5  # a Newton decrement that leaves a height right to about 1e-9
_LEVEL = 1e-6  # a difference in height, or a curvature, that counts as none
_MAX_ITERATIONS = 60


class Scan(NamedTuple):
    """At each place (B, K) on a grid: the third element of theta, the best other elements, and the height there."""

    third: Array
    others: Array
    height: Array


class ScannedLikelihood(Likelihood):
    """theta holds the free ones of three elements, chosen so that the ridge along the third is nearly straight:

        (centre - mu) / sigma,    ln(sigma / unit),    the subclass's own for the third

    where `centre` and `unit` place the failures on the base family's axis.
    """

    effort, may_be_thinned, stages = Effort(climbs=30), False, (1.0,)

    def __init__(self, spec: Spec, sample: Sample, maxiter: int = MAX_ITERATIONS) -> None:
        super().__init__(spec, sample, maxiter)
        self.family = cast(Extended, spec.family)
        self.is_scanned = bool(spec.free[2])
        exact, right, left, between = sample.blocks
        self.first = np.minimum.reduce([exact.earliest(), left.earliest(), between.earliest(between.upper)])
        self.last = np.maximum.reduce([rows.latest() for rows in sample.blocks])
        self.failed = np.broadcast_to(sample.failures / (sample.failures + right.units), len(sample))
        blocks = failure_times(sample)
        y = np.hstack([rows.y for rows in blocks])
        weight = np.hstack([np.broadcast_to(rows.weight, rows.y.shape) for rows in blocks])
        share = weight / weight.sum(axis=1, keepdims=True)
        self.middle = (share * y).sum(axis=1)
        spread = np.sqrt((share * (y - self.middle[:, None]) ** 2).sum(axis=1))
        spread = np.maximum(spread, self._least_spread)
        self.spread = np.where(spread > 0, spread, 1.0)

    @property
    def _least_spread(self) -> Array | float:
        return 0.0

    @abstractmethod
    def _placed(self, own: Array, runs: Array) -> tuple[Array, Array, Array]:
        """The point's third element, `centre` and `unit`, for theta's third element (P, M)."""

    @abstractmethod
    def _grid(self) -> Array:
        """The values (B, K) of that entry to scan."""

    @abstractmethod
    def _starts(self, typical: Array, runs: Array) -> list[Array]:
        """For the other two elements (P, 2), given a typical failure's standardised time."""

    @abstractmethod
    def _reasons(self, at_far_end: Array) -> list[tuple[Array, str, str]]:
        """For having no estimate, the most telling first: the runs, the cause, and what to do."""

    @property
    def _simpler(self) -> str:
        return f"Fit {call(family=self.family.base.name)}"

    def to_point(self, theta: Array, runs: Array) -> Array:
        """Points (P, M, 3) for theta (P, M, d)."""
        free, known = self.spec.free, self.spec.known
        full = np.zeros((*theta.shape[:2], 3))
        full[..., free] = theta
        third, centre, unit = self._placed(full[..., 2], runs)
        log_sigma = full[..., 1] + np.log(unit) if free[1] else known[1]
        point = np.stack(np.broadcast_arrays(centre - np.exp(log_sigma) * full[..., 0], log_sigma, third), axis=-1)
        return np.where(free, point, known)

    def value(self, theta: Array, runs: Array) -> Array:
        return log_likelihood_in_pieces(self.spec, self.sample, self.to_point(theta, runs), runs)

    def joined(self, others: Array, third: Array) -> Array:
        """theta (P, M, d), from the other elements (P, M, d - 1) at values (P,) of the third."""
        if not self.is_scanned:
            return others
        return np.concatenate([others, np.broadcast_to(third[:, None, None], (*others.shape[:2], 1))], axis=-1)

    def across(self, third: Array, runs: Array, start: Array) -> Maximum:
        """The best other elements, with the third held at each value (P,)."""

        def derivatives(others: Array, which: Array) -> Derivatives:
            value, gradient, hessian = differentiate(
                lambda moved: self.value(self.joined(moved, third[which]), runs[which]), others
            )
            return value, gradient, -hessian

        if not start.shape[1]:
            value = self.value(self.joined(start[:, None], third), runs)[:, 0]
            return Maximum(start, value, np.zeros((len(start), 0, 0)), np.ones(len(start), bool))
        return maximize(derivatives, start, concave=False, maxiter=_MAX_ITERATIONS, tolerance=_ROUGH)

    @cached_property
    def scan(self) -> Scan:
        third = self._grid() if self.is_scanned else np.zeros((len(self.runs), 1))
        runs = np.repeat(np.arange(len(third)), third.shape[1])
        typical = self.family.base.law.from_hazard(-np.log1p(-self.failed / 2))[runs]
        climbs = [
            self.across(third.ravel(), runs, start[:, self.spec.free[:2]]) for start in self._starts(typical, runs)
        ]
        best = higher(climbs[0], climbs[-1])
        height = np.nan_to_num(best.value, nan=-np.inf, neginf=-np.inf).reshape(third.shape)
        return Scan(third, best.point.reshape(*third.shape, best.point.shape[1]), height)

    @cached_property
    def valley(self) -> Array:
        """The first place (B,) on the grid at which the estimate may lie."""
        return np.zeros(len(self.runs), int)

    @cached_property
    def span(self) -> tuple[Array, Array]:
        """The range of the third element, for each run."""
        return self.scan.third[self.runs, self.valley], self.scan.third[:, -1]

    @cached_property
    def peak(self) -> Maximum:  # type: ignore[override]
        (third, others, height), runs = self.scan, np.arange(len(self.first))
        best = np.where(np.arange(third.shape[1]) >= self.valley[:, None], height, -np.inf).argmax(axis=1)
        lowest, highest = self.span

        def derivatives(theta: Array, which: Array) -> Derivatives:
            value, gradient, hessian = differentiate(lambda moved: self.value(moved, which), theta)
            if self.is_scanned:  # a climb that leaves the range has shown all that it can, and stops
                is_out = (theta[:, -1] < lowest[which]) | (theta[:, -1] > highest[which])
                gradient = np.where(is_out[:, None], 0.0, gradient)
            return value, gradient, -hessian

        start = self.joined(others[runs, best, None], third[runs, best])[:, 0]
        return maximize(derivatives, start, concave=False, maxiter=_MAX_ITERATIONS, tolerance=1e-7)

    def _maximum(self) -> Estimate:
        peak, failures = self.peak, Failures()
        at_far_end = (peak.point[:, -1] >= self.span[1]) | (peak.value < self.scan.height[:, -1] + _LEVEL)
        curvature = np.linalg.eigvalsh(np.nan_to_num(peak.information, posinf=0.0, neginf=0.0)).min(axis=1)
        flat = "has no clear maximum: these data leave its parameters undetermined"
        is_flat = ~peak.converged | (curvature < 100 * _LEVEL)
        for is_lost, cause, advice in [*self._reasons(at_far_end), (is_flat, flat, f"{self._simpler}.")]:
            error = NoEstimateError(f"The {self.family.name} likelihood {cause}.", advice=advice)
            failures = dict.fromkeys(np.flatnonzero(is_lost).tolist(), error) | failures
        point, slopes, _ = differentiate(lambda moved: self.to_point(moved, self.runs), self.peak.point)
        if self.sample.is_truncated:
            failures |= late_entry.run_off(self, point, is_flat)
        return Estimate(point, slopes.transpose(0, 2, 1) @ invert(self.peak.information) @ slopes, failures)

    def log_prior(self, point: Array, theta: Array, whole: Sample) -> Array:
        return prior.by_differences(self, point, theta, whole)

    def nodes(self) -> Nodes:
        """The ridge is that of the third parameter, over all of its span."""
        peak = self.peak
        if not self.is_scanned:
            return about(peak.point, positive_root(peak.information)[0])
        near = peak.point[0, -1] + GRID * np.sqrt(invert(peak.information)[0, -1, -1])
        third = np.unique(np.append(self.known_ridge.third, near).clip(*self.span))
        best = self.near(third)
        ridge = Ridge(third, best.value, best.point, upper_root(best.information))
        third, others, log_density = along(ridge, kronecker(peak.point.shape[1]), np.asarray)
        return Nodes(np.column_stack([others, third]), log_density)

    def near(self, third: Array) -> Maximum:
        """As `across`, for a single run, starting from the scan and the peak."""
        grid, others, _ = self.known_ridge
        start = np.array([np.interp(third, grid, column) for column in others.T]).T.reshape(len(third), -1)
        return self.across(third, np.zeros(len(third), int), start)

    @cached_property
    def known_ridge(self) -> Scan:
        """A single run's grid (K,) within the span, with its peak among them."""
        (third, others, height), peak = (each[0, self.valley[0] :] for each in self.scan), self.peak
        if not self.is_scanned:
            return Scan(third, peak.point, peak.value)
        place = np.searchsorted(third, peak.point[0, -1])
        return Scan(
            np.insert(third, place, peak.point[0, -1]),
            np.insert(others, place, peak.point[0, :-1], axis=0),
            np.insert(height, place, peak.value[0]),
        )
