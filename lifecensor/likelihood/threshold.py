"""The likelihood of the families with a threshold, whose maximum lies on a boundary or at a kink."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import digamma, ndtri_exp, polygamma

from ..errors import NoEstimateError
from ..families import ParameterValue, Quantity, Spec
from ..numerics import Array, broadcast_against
from ..numerics.differences import differentiate
from ..numerics.logs import log1mexp
from ..numerics.newton import MAX_ITERATIONS, Maximum
from ..numerics.nodes import Nodes, Ridge, along, kronecker, logistic_noise, shape_grid
from ..numerics.roots import golden_maximum, solve
from ..samples import Sample
from . import prior
from .base import CHEAP, Estimate, Failures, Held, Likelihood, Profile
from .existence import no_trend
from .rows import log_likelihood

_LOG_REACH = 30.0  # how far ln sigma is searched from its first guess
_OVER_KINKS = 30  # times the usual step of a difference, so that it spans the kinks of a threshold's profile
_FEW_FOUND = 10  # failures found at inspections; with fewer, the measured tails of a prediction are too large


class ThresholdLikelihood(Likelihood):
    """In most samples nothing is known to have failed before the first exact failure, y_1, but that it did.

    The likelihood of such a sample *splits* in two. Beyond the `anchor` (y_1, or the threshold
    if that is known) the units are an exponential test with `count` failures in `total` time, and some
    gaps. And (y_1 - mu) / sigma is the `rank`-th of `size` standard exponential lives. theta holds the free elements
    of the point.
    """

    effort, stages, has_kinks = CHEAP, (1.0,), True

    def __init__(self, spec: Spec, sample: Sample, maxiter: int = MAX_ITERATIONS) -> None:
        super().__init__(spec, sample, maxiter)
        exact, right, left, between = sample.blocks
        self.has_location, self.has_scale = map(bool, spec.free)
        self.top = np.minimum.reduce([exact.earliest(), left.earliest(), between.earliest(between.upper)])
        self.anchor = exact.earliest() if self.has_location else np.full(len(sample), spec.known[0])
        anchor = self.anchor[:, None]
        self.splits = not self.has_location or bool(
            np.isfinite(anchor).all()
            and (left.y == anchor).all()
            and (between.y >= anchor).all()
            and (not left.size or (right.y >= anchor).all())
        )
        beyond = [
            (rows.weight * np.maximum(rows.y - np.maximum(anchor, rows.entries), 0.0)).sum(axis=1)
            for rows in (exact, right, between)
        ]
        self.total = beyond[0] + beyond[1] + beyond[2]
        self.count = np.full(len(sample), exact.units, float)
        self.widths, self.missed = between.upper - np.maximum(between.y, anchor), between.weight
        if self.has_location:
            self.rank = left.units + 1
            self.size = sample.failures + (right.weight * (right.y >= anchor)).sum(axis=1)
        elif left.size:
            self.widths = np.hstack([self.widths, left.y - anchor])
            self.missed = np.hstack([self.missed, left.weight])

    def rate_value(self, log_rate: Array, count: Array) -> Array:
        """The log-likelihood (B, M) of ln(1 / sigma) beyond the anchor, given `count` exact failures there."""
        rate = np.exp(log_rate)
        value = count[:, None] * log_rate - self.total[:, None] * rate
        if self.widths.size:
            value += (log1mexp(-rate[..., None] * self.widths[:, None]) * self.missed[:, None]).sum(axis=-1)
        return value

    def rate_maximum(self, count: Array) -> tuple[Array, Array]:
        """Where `rate_value` peaks, and its curvature there."""
        if not self.widths.size:
            return np.log(count / self.total), count

        def shares(log_rate: Array) -> tuple[Array, Array]:
            width = np.exp(log_rate)[:, None] * self.widths
            return width, width / np.expm1(width)

        def excess(log_rate: Array) -> Array:
            return log_rate + np.log(self.total / (count + (self.missed * shares(log_rate)[1]).sum(axis=1)))

        start = np.log((count + self.missed.sum(axis=1)) / (self.total + (self.missed * self.widths).sum(axis=1) / 2))
        best = solve(excess, start, tolerance=1e-13)
        width, share = shares(best)
        return best, count + (self.missed * share * (width + share)).sum(axis=1)

    def value(self, theta: Array, runs: Array) -> Array:
        return log_likelihood(self.spec, self.sample, self.to_point(theta, runs), runs)

    def to_point(self, theta: Array, runs: Array) -> Array:
        return np.where(self.spec.free, theta, self.spec.known)

    def to_theta(self, point: Array, runs: Array) -> Array:
        return point[..., self.spec.free]

    def height(self, mu: Array, log_sigma: Array) -> Array:
        """The log-likelihood at arrays (B, M)."""
        return log_likelihood(self.spec, self.sample, np.stack(np.broadcast_arrays(mu, log_sigma), axis=-1))

    @cached_property
    def rough_log_sigma(self) -> Array:
        if not self.has_scale:
            return np.full(len(self.sample), self.spec.known[1])
        latest = np.maximum.reduce([rows.latest() for rows in self.sample.blocks])
        earliest = np.minimum.reduce([rows.earliest() for rows in self.sample.blocks])
        return np.log(latest - np.fmin(earliest, self.spec.known[0]))

    def best_location(self, log_sigma: Array) -> Array:
        """The most likely threshold (B, M) for each sigma."""
        sigma = np.exp(log_sigma)
        if not self.has_location:
            return broadcast_against(self.anchor[:, None], sigma)
        if self.splits:
            return self.anchor[:, None] + sigma * np.log1p(-(self.rank - 1) / self.size)[:, None]
        top = broadcast_against(self.top[:, None], sigma)
        earliest = np.minimum.reduce([rows.earliest() for rows in self.sample.blocks])[:, None]
        reach = np.log(self.sample.failures + self.sample.right.units + 1)[:, None]
        mu, value = golden_maximum(lambda mu: self.height(mu, log_sigma), earliest - sigma * reach, top)
        return np.where(self.height(top, log_sigma) >= value, top, mu)

    def best_along(self, location: Callable[[Array], Array], centre: Array) -> tuple[Array, Array]:
        """Maximise over ln sigma, searched about `centre` (B, M), with the threshold a function of it."""
        if not self.has_scale:
            return centre, self.height(location(centre), centre)

        def value(log_sigma: Array) -> Array:
            # Past the first failure the likelihood is 0. A steep ramp in its place leads the search back.
            mu = location(log_sigma)
            over = (mu - self.top[:, None]) / np.exp(centre)
            return np.where(
                over > 0,
                -1e200 * (1 + np.log1p(over)),
                np.nan_to_num(self.height(mu, log_sigma), nan=-np.inf, neginf=-np.inf),
            )

        return golden_maximum(value, centre - _LOG_REACH, centre + _LOG_REACH)

    def _maximum(self) -> Estimate:
        log_sigma = self.rough_log_sigma[:, None]
        if self.has_scale and self.splits:
            log_sigma = -self.rate_maximum(self.count)[0][:, None]
        elif self.has_scale:
            log_sigma = self.best_along(self.best_location, log_sigma)[0]
        point = np.hstack([self.best_location(log_sigma), log_sigma])
        is_endless = point[:, 1] > self.rough_log_sigma + (29 if self.splits else 15)
        failures: Failures = dict.fromkeys(np.flatnonzero(is_endless).tolist(), no_trend(self.spec))
        for run in np.flatnonzero(~(self.height(point[:, :1], log_sigma)[:, 0] > -np.inf)).tolist():
            failures[run] = NoEstimateError("A unit failed before the fixed threshold, which is impossible.")
        if not self.splits:
            return Estimate(point, self._covariance_over_kinks(point), failures)
        first_variance = self.first_failure_moments()[1] if self.has_location else 0.0
        log_variance = 1 / self.rate_maximum(self.count)[1] if self.has_scale else 0.0
        return Estimate(point, threshold_covariance(point, self.anchor, first_variance, log_variance), failures)

    def _covariance_over_kinks(self, point: Array) -> Array:
        """Inspection data put kinks in the likelihood, so the threshold's error is read off where it drops by 1/2."""
        mu, log_sigma = point[:, :1], point[:, 1:]
        peak, sigma, sides = self.height(mu, log_sigma), np.exp(log_sigma), np.array([-1.0, 1.0])

        def drop(reach: Array) -> Array:
            at = mu + sides * sigma * reach
            _, held = self.best_along(lambda _: at, broadcast_against(log_sigma, at))
            return np.sqrt(np.maximum(2 * (peak - held), 0)) - 1

        def profile(moved: Array) -> Array:
            at = log_sigma + _OVER_KINKS * moved[..., 0]
            return self.height(self.best_location(at), at)

        covariance = np.zeros((len(point), 2, 2))
        reach = solve(drop, np.zeros((len(point), len(sides))), 0.2, lower=0.0, upper=1e6, tolerance=1e-5)
        covariance[:, 0, 0] = (sigma * reach).mean(axis=1) ** 2
        if self.has_scale:
            covariance[:, 1, 1] = -(_OVER_KINKS**2) / differentiate(profile, np.zeros_like(log_sigma))[2][:, 0, 0]
        return covariance

    @cached_property
    def peak(self) -> Maximum:  # type: ignore[override]
        theta, size = self.to_theta(self.mle.point, self.runs), len(self.runs)
        return Maximum(theta, self.value(theta[:, None], self.runs)[:, 0], np.empty((size, 0, 0)), np.ones(size, bool))

    def profile(self, quantities: list[Quantity], runs: Array) -> Profile:
        return _Profile(self.take(runs), quantities[0], self.mle.point[runs])

    @property
    def _rests_on_a_count(self) -> bool:
        """Whether it is estimated, and an inspection found the first failure, so that its time is not known."""
        return self.has_location and self.sample.is_inspected and bool(self.top[0] < self.sample.exact.earliest()[0])

    @property
    def doubt_of_predictions(self) -> str:
        return (
            "The threshold rests on a few failures found at inspections, and such predictions miss more often than "
            "they state. Give the threshold in `fixed=` if it is known, or fit a family without one."
        ) * bool(self._rests_on_a_count and self.sample.failures[0] < _FEW_FOUND)

    @property
    def has_closed_posterior(self) -> bool:
        return self.splits

    def log_prior(self, point: Array, theta: Array, whole: Sample) -> Array:
        """The exact posterior is flat in the point.

        If an inspection found the first failure, its count is Poisson, with a mean in proportion to the part w of its
        interval which lies past the threshold. So Jeffreys' factor is 1 / sqrt(w), or if no earlier inspection bounds
        the threshold, 1 / sqrt(w * sigma).
        """
        value = prior.spread_power(0, whole) * point[:, 1]
        value = value if whole.ended_at_failures else value + prior.log_expected_failures(self, point) / 2
        if not self._rests_on_a_count:
            return value
        past_threshold = self.top[0] - point[:, 0]
        if self.sample.left.earliest()[0] == self.top[0]:
            return np.asarray(value - (np.log(past_threshold) + point[:, 1]) / 2)
        return np.asarray(
            value - np.log(np.minimum(past_threshold, self.top[0] - self.sample.between.earliest()[0])) / 2
        )

    def nodes(self) -> Nodes:
        """The threshold's likelihood has kinks, so its width is read off where it drops."""
        point = self.mle.point[0]
        offsets = shape_grid(self.mle.covariance[0, 1, 1]) if self.has_scale else np.zeros(1)
        log_sigma = point[1] + offsets[None]
        mu, sigma = self.best_location(log_sigma), np.exp(log_sigma)
        height = self.height(mu, log_sigma)

        def drop(log_reach: Array) -> Array:
            return np.log((height - self.height(mu - sigma * np.exp(log_reach), log_sigma)).clip(min=1e-300))

        width = sigma * np.exp(solve(drop, np.full_like(mu, -2.0), lower=-40.0, upper=10.0, tolerance=1e-3))
        if not self.has_scale:
            noise, log_density = logistic_noise(kronecker(1))
            return Nodes(mu + width * noise, log_density)
        offset, rest, log_density = along(Ridge(offsets, height[0], mu.T, width.T[..., None]), kronecker(2), np.exp)
        return Nodes(np.column_stack([rest, point[1] + offset])[:, self.spec.free], log_density)

    def first_failure_moments(self) -> tuple[Array, Array]:
        """The mean and variance (B,) of (y_1 - mu) / sigma."""
        more, fewer = self.size + 1, self.size - self.rank + 1
        alone = self.rank == 1
        mean = np.where(alone, 1 / self.size, digamma(more) - digamma(fewer))
        return mean, np.where(alone, self.size**-2.0, polygamma(1, fewer) - polygamma(1, more))


class _Profile(Profile):
    """By golden sections, since kinks and a boundary rule out Newton's method."""

    def __init__(self, likelihood: ThresholdLikelihood, quantity: Quantity, estimate: Array) -> None:
        self.likelihood, self.quantity, self.estimate = likelihood, quantity, estimate
        self.top = likelihood.height(estimate[:, :1], estimate[:, 1:])[:, 0]

    def at(self, values: list[Array]) -> Held:
        likelihood, quantity, held = self.likelihood, self.quantity, values[0][:, None]
        equation = quantity.equation(values[0])

        def location(log_sigma: Array) -> Array:
            if equation:
                return np.asarray(equation[1][:, None] - np.exp(log_sigma) * equation[0][0].z[:, None])
            from_0 = quantity.spec.family.mean((np.zeros_like(log_sigma), np.exp(log_sigma)))  # only a mean has none
            return np.nan_to_num(held - from_0, neginf=np.inf, posinf=np.inf)

        if quantity.is_spread:
            log_sigma, mu = held, likelihood.best_location(held)
            value = likelihood.height(mu, held)
        else:
            log_sigma, value = likelihood.best_along(location, self.estimate[:, 1:])
            mu = location(log_sigma)
        drop, none = np.maximum(self.top - value[:, 0], 0.0), np.empty((len(held), 0, 0))
        theta = np.hstack([mu, log_sigma])[:, quantity.spec.free]
        return Held(theta, np.where(drop > 1e100, np.inf, drop), none, none, np.ones(len(held), bool))

    def signed_root(self, working: Array, estimate: Array) -> tuple[Array, Held]:
        """At the boundary the drop is itself exponential, rather than half a chi-square."""
        root, held = super().signed_root(working, estimate)
        is_threshold = isinstance(self.quantity, ParameterValue) and not self.quantity.is_spread
        at_boundary = is_threshold & (self.estimate[:, 0] == self.likelihood.sample.exact.earliest())
        return np.where(at_boundary & (working <= estimate), ndtri_exp(-held.drop), root), held


def threshold_covariance(
    point: Array, anchor: Array, first_variance: Array | float, log_variance: Array | float
) -> Array:
    """The covariance (B, 2, 2) of a point whose threshold is y_1 less a multiple of an independent sigma.

    `first_variance` is that of y_1 / sigma, and `log_variance` that of ln sigma.
    """
    lever = np.column_stack([point[:, 0] - anchor, np.ones(len(point))])
    covariance = lever[:, :, None] * lever[:, None] * np.reshape(log_variance, (-1, 1, 1))
    covariance[:, 0, 0] += np.exp(2 * point[:, 1]) * first_variance
    return covariance
