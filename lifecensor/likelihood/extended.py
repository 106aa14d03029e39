"""The likelihood of the families with a third parameter. That one is scanned, and the other two are climbed.

A plain climb will not do. The likelihood grows without bound as `loc` nears the first failure, so the estimate is the
highest *interior* peak, and there may be none.
"""

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ..advice import call
from ..errors import NoEstimateError
from ..families import Spec
from ..families.extended import Extended, Shifted
from ..numerics import Array
from ..numerics.differences import differentiate
from ..numerics.newton import MAX_ITERATIONS, Derivatives, Maximum, higher, invert, maximize, positive_root
from ..numerics.nodes import GRID, Nodes, Ridge, about, along, kronecker, upper_root
from ..samples import Sample, of_runs
from . import prior
from .base import Effort, Estimate, Failures, Likelihood
from .rows import failure_times, log_likelihood_in_pieces

_FAILURES_FOR_LOC, _FAILURES_FOR_FRACTION = 500, 50  # below which a tail of the limits was measured to miss 5% or more
_LEVELLED_OFF = 0.9  # of the units that can fail, the share that the fit says had done so by the greatest age
_GAPS, _FRACTIONS = 36, 14  # at which loc and the fraction are scanned. The peak in loc may be very shallow
# ln((first failure - loc) / spread) is scanned from a millionth, to where the family is as good as its limit.
_LOG_GAPS = (-14.0, 7.0)
_BELOW_THE_SHARE = 3.0  # how far ln fraction is scanned below ln(the share that failed), and
_FAR_BELOW = 40.0  # how far a limit may lie below that
_ROUGH = 1e-5  # a Newton decrement that leaves a height right to about 1e-9
_LEVEL = 1e-6  # a difference in height, or a curvature, that counts as none
_MAX_ITERATIONS = 60

EVERY_UNIT_FAILS = (
    "is highest at fraction = 1: the failures have not levelled off, so nothing shows that some units cannot fail"
)


class Scan(NamedTuple):
    """At each place (B, K) on a grid: the third entry of theta, the best other entries, and the height there."""

    third: Array
    others: Array
    height: Array


def doubt_of_fraction(likelihood: Likelihood) -> str:
    """`Likelihood.doubt`, for a fraction, and for any third parameter that is fixed."""
    spec, sample, point = likelihood.spec, likelihood.sample, likelihood.mle.point[0]
    base = cast(Extended, spec.family).base
    reached = max(base.log_cdf(rows.y, spec.at(point, rows.x)).max() for _, rows in sample.by_kind)
    if spec.free[-1] and reached < np.log(_LEVELLED_OFF):
        return "failures that have not levelled off"
    return f"fewer than {_FAILURES_FOR_FRACTION} failures" if sample.failures[0] < _FAILURES_FOR_FRACTION else ""


class ScannedLikelihood(Likelihood):
    """theta holds the free ones of three entries, chosen so that the ridge along the third is nearly straight:

        (centre - mu) / sigma,    ln(sigma / unit),    ln((first - loc) / spread)  or  ln(fraction) / spared

    where `centre` and `unit` place the failures on the base family's axis, and `spared` is the share of survivors.
    """

    effort, may_be_thinned, stages = Effort(climbs=30), False, (1.0,)

    def __init__(self, spec: Spec, sample: Sample, maxiter: int = MAX_ITERATIONS) -> None:
        super().__init__(spec, sample, maxiter)
        self.family = cast(Extended, spec.family)
        self.is_shifted, self.is_scanned = isinstance(spec.family, Shifted), bool(spec.free[2])
        exact, right, left, between = sample.blocks
        self.first = np.minimum.reduce([exact.earliest(), left.earliest(), between.earliest(between.upper)])
        self.last = np.maximum.reduce([rows.latest() for rows in sample.blocks])
        self.failed = np.broadcast_to(sample.failures / (sample.failures + right.units), len(sample))
        self.spared = np.maximum(1 - self.failed, 1e-6)
        blocks = failure_times(sample)
        y = np.hstack([rows.y for rows in blocks])
        weight = np.hstack([np.broadcast_to(rows.weight, rows.y.shape) for rows in blocks])
        share = weight / weight.sum(axis=1, keepdims=True)
        self.middle = (share * y).sum(axis=1)
        spread = np.sqrt((share * (y - self.middle[:, None]) ** 2).sum(axis=1))
        if self.is_shifted:
            spread = np.maximum(spread, (self.last - self.first) / 6)
        self.spread = np.where(spread > 0, spread, 1.0)

    def to_point(self, theta: Array, runs: Array) -> Array:
        """Points (P, M, 3) for theta (P, M, d)."""
        free, known = self.spec.free, self.spec.known
        first, middle, spread, spared = (
            of_runs(each, runs)[:, None] for each in (self.first, self.middle, self.spread, self.spared)
        )
        full = np.zeros((*theta.shape[:2], 3))
        full[..., free] = theta
        if self.is_shifted:
            gap = spread * np.exp(full[..., 2]) if free[2] else first - known[2]
            third, centre, unit = first - gap, np.log(gap + spread), np.log1p(spread / (gap + spread))
        else:
            third, centre, unit = full[..., 2] * spared, middle, spread
        log_sigma = full[..., 1] + np.log(unit) if free[1] else known[1]
        point = np.stack(np.broadcast_arrays(centre - np.exp(log_sigma) * full[..., 0], log_sigma, third), axis=-1)
        return np.where(free, point, known)

    def value(self, theta: Array, runs: Array) -> Array:
        return log_likelihood_in_pieces(self.spec, self.sample, self.to_point(theta, runs), runs)

    def joined(self, others: Array, third: Array) -> Array:
        """theta (P, M, d), from the other entries (P, M, d - 1) at values (P,) of the third."""
        if not self.is_scanned:
            return others
        return np.concatenate([others, np.broadcast_to(third[:, None, None], (*others.shape[:2], 1))], axis=-1)

    def across(self, third: Array, runs: Array, start: Array) -> Maximum:
        """The best other entries, with the third held at each value (P,)."""

        def derivatives(others: Array, which: Array) -> Derivatives:
            value, gradient, hessian = differentiate(
                lambda moved: self.value(self.joined(moved, third[which]), runs[which]), others
            )
            return value, gradient, -hessian

        if not start.shape[1]:
            value = self.value(self.joined(start[:, None], third), runs)[:, 0]
            return Maximum(start, value, np.zeros((len(start), 0, 0)), np.ones(len(start), bool))
        return maximize(derivatives, start, concave=False, maxiter=_MAX_ITERATIONS, tolerance=_ROUGH)

    def _grid(self) -> Array:
        if not self.is_scanned:
            return np.zeros((len(self.first), 1))
        if self.is_shifted:
            return np.tile(np.linspace(*_LOG_GAPS, _GAPS), (len(self.first), 1))
        log_failed = np.log(self.failed)
        lowest = (log_failed - _BELOW_THE_SHARE * self.spared) / self.spared
        return np.linspace(lowest, np.zeros_like(lowest), _FRACTIONS, axis=1)

    @cached_property
    def scan(self) -> Scan:
        third = self._grid()
        runs = np.repeat(np.arange(len(third)), third.shape[1])
        typical = self.family.base.law.from_hazard(-np.log1p(-self.failed / 2))[runs]
        # The failures may have levelled off, or may be the start of a law as wide as the whole test.
        width = np.zeros(len(runs)) if self.is_shifted else np.log1p((self.last - self.middle) / self.spread)[runs]
        starts = [np.column_stack([typical, width]), *([] if self.is_shifted else [np.zeros((len(runs), 2))])]
        climbs = [self.across(third.ravel(), runs, start[:, self.spec.free[:2]]) for start in starts]
        best = higher(climbs[0], climbs[-1])
        height = np.nan_to_num(best.value, nan=-np.inf, neginf=-np.inf).reshape(third.shape)
        return Scan(third, best.point.reshape(*third.shape, best.point.shape[1]), height)

    @cached_property
    def valley(self) -> Array:
        """The first place (B,) on the grid from which it rises again. Those before lead up the endless spike."""
        height = self.scan.height
        if not (self.is_shifted and self.is_scanned):
            return np.zeros(len(height), int)
        rises = ~(np.diff(height, axis=1) <= 0)
        return np.where(rises.any(axis=1), rises.argmax(axis=1), _GAPS - 1)

    @cached_property
    def span(self) -> tuple[Array, Array]:
        """The range of the third entry, for each run."""
        third = self.scan.third
        lowest = third[np.arange(len(third)), self.valley]
        return lowest if self.is_shifted else lowest - _FAR_BELOW / self.spared, third[:, -1]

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
        failures = Failures()
        for is_lost, cause, advice in self._reasons():
            error = NoEstimateError(f"The {self.family.name} likelihood {cause}.", advice=advice)
            failures = dict.fromkeys(np.flatnonzero(is_lost).tolist(), error) | failures
        point, slopes, _ = differentiate(lambda moved: self.to_point(moved, self.runs), self.peak.point)
        return Estimate(point, slopes.transpose(0, 2, 1) @ invert(self.peak.information) @ slopes, failures)

    def _reasons(self) -> list[tuple[Array, str, str]]:
        """For having no estimate, the most telling first: the runs, the cause, and what to do."""
        family, peak, height = self.family, self.peak, self.scan.height
        simpler, (lowest, highest) = f"Fit {call(family=family.base.name)}", self.span
        at_far_end = (peak.point[:, -1] >= highest) | (peak.value < height[:, -1] + _LEVEL)
        reasons = []
        if self.is_shifted and not self.is_scanned:
            reasons.append((self.first <= self.spec.known[2], "is 0 or endless: a unit failed by the fixed loc", ""))
        elif isinstance(family, Shifted):
            is_weibull = family.base.name == "weibull"
            on_spike = (self.valley == _GAPS - 1) | (peak.point[:, -1] <= lowest)
            spike = "has no interior maximum: it keeps rising as loc nears the first failure"
            threshold = f", or {call(family='exponential_2p')} for a failure-free time" * is_weibull
            reasons.append((on_spike, spike + ", where the shape is at most 1" * is_weibull, f"{simpler}{threshold}."))
            far = "has no maximum: it keeps rising as loc runs to minus infinity, so the data show no failure-free time"
            reasons.append((at_far_end, far, f"{simpler}, or its limit {call(family=family.limit)}."))
        elif self.is_scanned:
            reasons.append((at_far_end | (self.failed == 1), EVERY_UNIT_FAILS, f"{simpler}."))
        curvature = np.linalg.eigvalsh(np.nan_to_num(peak.information, posinf=0.0, neginf=0.0)).min(axis=1)
        flat = "has no clear maximum: these data leave its parameters undetermined"
        return [*reasons, (~peak.converged | (curvature < 100 * _LEVEL), flat, f"{simpler}.")]

    @property
    def doubt(self) -> str:
        if not (self.is_shifted and self.is_scanned):
            return doubt_of_fraction(self)
        if self.family.base.name == "weibull" and np.exp(-self.mle.point[0, 1]) < 2:
            return "a shape below 2"
        return f"fewer than {_FAILURES_FOR_LOC} failures" if self.sample.failures[0] < _FAILURES_FOR_LOC else ""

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
