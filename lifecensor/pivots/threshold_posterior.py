"""The conditional posterior of the families with a threshold.

sigma has its own law, and mu = y_1 - sigma E for an independent exponential order statistic E.
"""

from functools import cached_property

import numpy as np
from scipy import special

from ..families import Event, Quantity
from ..families.quantities import ParameterValue, Reliability
from ..likelihood.problem import Problem
from ..numerics import Array, broadcast_against
from ..numerics.densities import Density, LogGamma, LogOrderStatistic, Tabulated, probability_below
from ..numerics.quadrature import gauss_legendre
from ..samples.exposure import exposure_of
from .posterior import Posterior, event_quantiles, event_start, invert_cdf

_THRESHOLDS = 48  # nodes for the threshold, given sigma


class ThresholdPosterior(Posterior):
    """Exact under a failure-censored plan.

    Under time censoring, `tilt` multiplies the law of sigma by that power of the number of failures
    expected after the first. At 1/2 this is the Welch-Peers posterior, whose limits agree with the calibrated
    signed root to second order. At 1 the threshold's limits are exact in the limits of no and of total censoring.
    """

    def __init__(self, problem: Problem, tilt: float = 0.0) -> None:
        super().__init__(problem)
        self.likelihood, self.tilt = problem.threshold, tilt
        self.anchor = self.likelihood.anchor[:, None]
        self.log_unit = np.zeros_like(self.anchor)

    @cached_property
    def first(self) -> LogOrderStatistic:
        return LogOrderStatistic(self.likelihood.rank[0], self.likelihood.size[0])

    @cached_property
    def rate(self) -> Density:  # type: ignore[override]
        likelihood = self.likelihood
        count = likelihood.count - likelihood.has_location
        if not (self.tilt or likelihood.widths.size) and (count == count[0]).all():
            return LogGamma(float(count[0]), np.log(likelihood.total)[:, None])
        exposure = exposure_of(self.problem.sample, self.spec.family) if self.tilt else None

        def log_density(log_rate: Array) -> Array:
            value = likelihood.rate_value(log_rate, count)
            if exposure is None:
                return value
            start = np.maximum(self.anchor, exposure.as_survivors().entries)
            hazard = np.exp(log_rate)[..., None] * np.maximum(exposure.end - start, 0.0)[:, None]
            return value + self.tilt * np.log((-np.expm1(-hazard) * exposure.weight[:, None]).sum(axis=-1))

        centre, curvature = likelihood.rate_maximum(count + 0.5)
        return Tabulated(log_density, centre[:, None], curvature[:, None] ** -0.5, 192)

    @property
    def _rate_or_known(self) -> Density | Array:
        return self.rate if self.spec.free[1] else -self.point[:, 1:]

    def _below(self, order: LogOrderStatistic, offset: Array | float, slope: Array) -> Array:
        """P(E <= offset + slope / sigma), for an independent order statistic E."""
        return probability_below(
            order.life_cdf, order.life_support, broadcast_against(offset, slope), slope, self._rate_or_known
        )

    def _location_ppf(self, probabilities: Array) -> Array:
        return self.anchor - self.sigma * np.exp(self.first.ppf(1 - probabilities))

    def _line_ppf(self, target: Quantity, probabilities: Array) -> Array:
        given, wanted, start, step = self._line_search(target, probabilities)
        if isinstance(target, Reliability):
            return invert_cdf(lambda z: self._below(self.first, z, self.anchor - given), wanted, start, step)
        if isinstance(target, ParameterValue):  # mu is bounded by the anchor, so search on the log of their distance
            return self._before_anchor(self.first, probabilities)
        return invert_cdf(lambda y: 1 - self._below(self.first, given, self.anchor - y), wanted, start, step)

    def _scaled_ppf(self, order: LogOrderStatistic, probabilities: Array) -> Array:
        """Quantiles of sigma E."""
        start = order.ppf(probabilities) + self.point[:, 1:]
        return np.exp(
            invert_cdf(lambda x: self._below(order, 0.0, np.exp(x)), special.ndtri(probabilities), start, 1.0)
        )

    def _before_anchor(self, order: LogOrderStatistic, probabilities: Array) -> Array:
        return self.anchor - self._scaled_ppf(order, 1 - probabilities)

    def location_cdf(self, mu: Array) -> Array:
        return 1 - self._below(self.first, 0.0, self.anchor - mu)

    def section(self, log_sigma: Array, lower: Array, upper: Array) -> Array:
        reach = [self.first.life_cdf((self.anchor - mu) / np.exp(log_sigma)) for mu in (lower, upper)]
        return np.exp(self.rate.log_pdf(-log_sigma)) * (reach[0] - reach[1])

    def cloud(self, level: int) -> tuple[Array, Array]:
        """Only sigma varies: given that units outlived the anchor, mu says nothing more of them."""
        log_rate, mass = (
            self.rate.nodes(192 << 2 * level) if self.spec.free[1] else (-self.point[:, 1:], np.ones_like(self.sigma))
        )
        return np.stack([broadcast_against(self.anchor, log_rate), -log_rate], axis=-1), mass

    def cloud_for_counts(self) -> tuple[Array, Array]:
        """A cloud in which the threshold varies too, for units that are younger than the first failure."""
        if not self.spec.free[0]:
            return self.cloud(2)
        (points, mass), (shares, often) = self.cloud(0), gauss_legendre(_THRESHOLDS)
        # The nodes crowd towards the long tail of E, which is where the early failures of young units come from.
        lead = np.exp(self.first.ppf(1 - shares**2))[:, None, None] * np.exp(points[..., 1])
        points = np.stack(np.broadcast_arrays(points[..., 0] - lead, points[..., 1]), axis=-1)
        mass = (2 * shares * often)[:, None, None] * mass
        return points.swapaxes(0, 1).reshape(len(self.point), -1, 2), mass.swapaxes(0, 1).reshape(len(self.point), -1)

    def predict(self, event: Event, probabilities: Array) -> Array:
        has_location, wanted = self.likelihood.has_location, special.ndtri(probabilities)
        if event.before is None and not (event.is_new and has_location):
            return (self.anchor if event.after is None else event.after) + self._scaled_ppf(event.order, probabilities)
        if event.after is None and event.before is not None and has_location:
            later = LogOrderStatistic(self.likelihood.rank[0] - event.rank, self.likelihood.size[0] - event.rank)
            return self._before_anchor(later, probabilities)
        if event.is_new:
            start = event_start(self.problem, event, probabilities) * self.sigma
            return invert_cdf(lambda y: self._new_cdf(event.order, y), wanted, start, self.sigma)
        points, mass = self.cloud(1)
        params = self.spec.at(points[:, :, None])

        def cdf(y: Array) -> Array:
            return (mass[:, None] @ event.cdf(self.spec.family, params, y[:, None]))[:, 0]

        return event_quantiles(self.problem, event, probabilities, cdf)

    def _new_cdf(self, order: LogOrderStatistic, y: Array) -> Array:
        """A new failure is at y_1 + sigma (E_new - E)."""
        (low, high), (first_low, first_high) = order.life_support, self.first.life_support

        def difference_cdf(difference: Array) -> Array:
            return probability_below(order.life_cdf, (low, high), difference, np.ones(1), self.first)

        support = (low - first_high, high - first_low)
        return probability_below(difference_cdf, support, np.zeros_like(y), y - self.anchor, self._rate_or_known)
