"""The likelihood of a model with `random(lot)`: its maximum, and the posterior from which its limits come.

theta is that of the same model without lots, and then rho = tau / sigma. For a given rho the likelihood is then
log-concave, if there is one sigma and no late entry. So the nodes follow a ridge in rho. The prior is

    sqrt(sum over the lots of  1 / (rho^2 + 1 / e_j)) * sigma^power,    as a density in beta / sigma, ln sigma and rho,

where e_j is what lot j's rows tell of its location, which is about its expected failures. The root is that of the
information on the overall location. So with tau = 0 this is the prior of `prior.py`, whose `power` it shares.
"""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import cast

import numpy as np

from ..advice import call
from ..errors import ConvergenceError, LifecensorError, MethodError, NoEstimateError, cause_of, listing
from ..families import Quantity, Spec
from ..families.lots import LOG_OF_ZERO, LotSpec
from ..families.priors import range_hint
from ..numerics import Array
from ..numerics.newton import MAX_ITERATIONS, Derivatives, Maximum, highest, invert, maximize
from ..numerics.nodes import Nodes, Ridge, along, kronecker, logistic_noise, upper_root
from ..samples import RowKind, Sample
from . import prior
from .base import Cloud, Estimate, Likelihood, Profile
from .lot_effects import for_means, medians, with_effects
from .lot_ridge import MOST_RHO, RhoRidge, is_endless
from .lot_rows import LotRows
from .standard import standard_likelihood
from .surface import Surface

_AT_PEAK = 1e-3  # a Newton decrement. On a cliff, the quadrature's error may hide a smaller gain
_POLISH, _NO_GAIN = 2, 1e-6  # further steps at the peak; and a rise in the log-likelihood that is only that error
_NUDGE = 1e-4  # of an element of theta, for a central difference
_STARTS, _CHEAP = (0.4, 2.0), 100_000  # values of rho; and the work up to which both are tried
_BUDGET, _FEWEST_NODES = 100_000_000, 512  # terms for all the nodes, which is a few seconds
_NO_MASS = 1e-13  # as a share of the greatest
_AMPLE = 250  # failures for each coefficient, from which the likelihood for a given rho is as good as normal


class LotLikelihood(Likelihood):
    """Of a single run. Its points stop at ln tau, until `with_effects` adds those of the lots."""

    spec: LotSpec
    may_be_thinned = False

    def __init__(self, spec: Spec, sample: Sample, maxiter: int = MAX_ITERATIONS) -> None:
        super().__init__(spec, sample, maxiter)
        pooled = standard_likelihood(self.spec.without_lots, sample.recoded(lambda x: x[:, :-1]))
        self.pooled, self.rows = cast(Surface, pooled), LotRows(self.spec, sample)
        self.has_sd, (_, spread) = bool(spec.free[self.spec.sd.place]), spec.predictors
        # rho is in units of the sigma at the mean covariates.
        self._to_log_sigma = np.zeros(self.spec.sd.place)
        x = self._units(lambda x: np.ones((len(x), 1)) if spread.columns is None else x[:, spread.columns])
        self._to_log_sigma[spread.places] = x

    def _units(self, of_rows: Callable[[Array], Array]) -> Array:
        """The mean over the units."""
        blocks = [(rows.weight[0], of_rows(rows.x)) for _, rows in self.sample.by_kind if rows.x is not None]
        return np.asarray(sum(weight @ x for weight, x in blocks) / sum(weight.sum() for weight, _ in blocks))

    def _in_each_lot(self, *kinds: RowKind) -> Array:
        """The units in the rows of these kinds."""
        units = np.zeros(self.spec.lots)
        for kind, rows in self.sample.by_kind:
            if kind in kinds and rows.x is not None:
                units += np.bincount(self.spec.codes(rows.x), rows.weight[0], self.spec.lots)
        return units

    @cached_property
    def _failures(self) -> Array:
        return self._in_each_lot(RowKind.EXACT, RowKind.LEFT, RowKind.BETWEEN)

    def _signed(self, theta: Array) -> Array:
        """Points (P, D) that end in tau itself, as `LotRows` takes them."""
        own = self.pooled.to_point(theta[None, :, : theta.shape[1] - self.has_sd], self.runs)[0]
        known = np.full(len(own), np.exp(self.spec.known[self.spec.sd.place]))
        return np.column_stack([own, theta[:, -1] * np.exp(own @ self._to_log_sigma) if self.has_sd else known])

    def _jacobian(self, theta: Array, point: Array) -> Array:
        """Of those (P, D, d)."""
        own = self.pooled.jacobian(theta[:, : theta.shape[1] - self.has_sd], np.zeros(len(theta), int))
        jacobian = np.zeros((*point.shape, theta.shape[1]))
        jacobian[:, :-1, : own.shape[2]] = own
        if self.has_sd:
            jacobian[:, -1, :-1] = point[:, -1:] * (self._to_log_sigma @ own)
            jacobian[:, -1, -1] = np.exp(point[:, :-1] @ self._to_log_sigma)
        return jacobian

    def to_point(self, theta: Array, runs: Array) -> Array:
        point = self._signed(theta.reshape(-1, theta.shape[-1]))
        point[:, -1] = np.maximum(np.log(np.abs(point[:, -1])), LOG_OF_ZERO)
        return point.reshape(*theta.shape[:2], -1)

    def value(self, theta: Array, runs: Array) -> Array:
        return self.rows.value(self._signed(theta.reshape(-1, theta.shape[-1]))).reshape(theta.shape[:2])

    def log_likelihood(self, point: Array) -> float:
        if not self._failures.any() and np.isposinf(point).any():
            return 0.0  # lives are endless, so all were sure to survive
        signed = np.append(point[0, : self.spec.sd.place], np.exp(point[0, self.spec.sd.place]))
        stretch = (self.sample.exact.y * self.sample.exact.weight).sum() * self.spec.family.log_axis
        return float(self.rows.value(signed[None])[0] - stretch)

    def _derivatives(self, theta: Array, _: Array) -> Derivatives:
        point = self._signed(theta)
        (value, gradient, information), jacobian = self.rows.derivatives(point), self._jacobian(theta, point)
        turned = jacobian.transpose(0, 2, 1)
        information = turned @ information @ jacobian - self._bend(theta, gradient)
        return value, (turned @ gradient[..., None])[..., 0], (information + information.transpose(0, 2, 1)) / 2

    def _bend(self, theta: Array, gradient: Array) -> Array:
        """The gradient (P, D) times the point's second derivatives in theta, by differences of its first."""

        def slope(moved: Array) -> Array:
            return np.asarray((gradient[:, None] @ self._jacobian(moved, self._signed(moved)))[:, 0])

        steps = _NUDGE * (np.abs(theta) + _NUDGE**0.5)[:, None] * np.eye(theta.shape[1])
        rises = [slope(theta + step) - slope(theta - step) for step in steps.transpose(1, 0, 2)]
        return np.asarray(np.stack(rises, axis=1) / (2 * steps.sum(axis=2, keepdims=True)))

    # Its maximum.

    @cached_property
    def obstacles(self) -> Mapping[int, LifecensorError]:
        spec, known_sd = self.spec, call(fixed={self.spec.sd.name: ...})
        if not self._failures.any():
            return {0: self._no_failures()}
        if self.pooled.mle.failures or not self.has_sd:
            return self.pooled.mle.failures
        seen_alive = self._in_each_lot(RowKind.EXACT, RowKind.RIGHT, RowKind.BETWEEN)
        if ((self._failures > 0) & (seen_alive > 0)).sum() < 2:
            cause = (
                f"Fewer than two levels of {spec.lot} have a failure and a unit seen alive, so nothing bounds how far "
                "the levels differ."
            )
            return {0: NoEstimateError(cause, advice=f"Give that from experience, with {known_sd}.")}
        if spec.free[spec.predictors[1].places].all() and self._in_each_lot(*RowKind).max() < 2:
            return {0: self._inseparable("Each has a single unit")}
        return {}

    def _no_failures(self) -> LifecensorError:
        spec = self.spec
        if spec.has_only_scale_of_lots:
            return self.pooled.mle.failures[0]
        unknown = [each.name for each in spec.free_parameters if each.name != "Intercept"]
        what = f"how the levels of {spec.lot} differ" if self.has_sd else listing(unknown)
        known = call(fixed=dict(spec.fixed) | dict.fromkeys(unknown, ...))
        advice = f"With all but the intercept known, there is still a lower bound on life: {known}."
        advice += f" A range will do for any of them, as in {range_hint(unknown[-1])}."
        advice += " If the levels are alike, leave random() out." * self.has_sd
        return NoEstimateError(
            f"No unit failed, so nothing tells {what}.", advice=advice * ("Intercept" in spec.columns)
        )

    def _inseparable(self, why: str) -> NoEstimateError:
        spec = self.spec
        return NoEstimateError(
            f"The data cannot tell the spread between the levels of {spec.lot} from that within them. {why}.",
            advice=f"Leave random() out, or give one of the two, as in {call(fixed={spec.sd.name: ...})}.",
        )

    @cached_property
    def peak(self) -> Maximum:  # type: ignore[override]
        """At tau = 0 the slope in tau is always 0, so the pooled fit is a peak unless the climb finds a higher one."""
        own, rho = self.pooled.peak.point, np.array(_STARTS[: 1 + (self.rows.work < _CHEAP)])
        start = own
        if self.has_sd:
            point = np.repeat(self.pooled.mle.point, len(rho), axis=0)
            spread = self.spec.predictors[1]
            if spread.columns is None and self.spec.free[spread.places].all():  # the pooled sigma holds tau too
                point[:, spread.places] -= np.log1p(rho * rho / 2)[:, None] / 2
            start = np.column_stack([self.pooled.to_theta(point[None], self.runs)[0], rho])
        climb = partial(maximize, self._derivatives, concave=False, may_stride=True)
        rough = highest(climb(start, maxiter=self.maxiter, tolerance=_AT_PEAK), 1)
        found = climb(rough.point, maxiter=min(self.maxiter, _POLISH))
        if rough.converged[0] and np.linalg.eigvalsh(found.information)[0, 0] <= 0:  # in the shallow dip about tau = 0
            found = climb(found.point, maxiter=self.maxiter, tolerance=_NO_GAIN**2)
        found = found._replace(converged=rough.converged)
        if not self.has_sd:
            return found
        at_zero = np.column_stack([own, [0.0]])
        if found.value[0] < self.value(at_zero[None], self.runs)[0, 0] + _NO_GAIN and found.converged[0]:
            value, _, information = self._derivatives(at_zero, self.runs)
            return Maximum(at_zero, value, information, found.converged)
        sign = np.append(np.ones(own.shape[1]), np.sign(found.point[0, -1]))
        return found._replace(point=found.point * sign, information=found.information * np.outer(sign, sign))

    @cached_property
    def mle(self) -> Estimate:
        """The point has each lot's median effect, given the estimate. The covariance stops at ln tau."""
        if not self.obstacles:
            return self._maximum()
        size = self.spec.sd.place + 1
        return Estimate(
            np.full((1, len(self.spec.known)), np.nan), np.full((1, size, size), np.nan), dict(self.obstacles)
        )

    def _maximum(self) -> Estimate:
        peak, sd = self.peak, self.spec.sd.name
        signed = self._signed(peak.point)
        jacobian, tau = self._jacobian(peak.point, signed), signed[0, -1]
        jacobian[:, -1] *= 1 / tau if tau else 0.0
        covariance = jacobian @ invert(peak.information) @ jacobian.transpose(0, 2, 1)
        failure: LifecensorError | None = None
        if self.has_sd and peak.point[0, -1] > MOST_RHO:
            failure = self._inseparable("They fit best with no spread at all within a level")
        elif not (peak.converged[0] and (covariance[0].diagonal() >= 0).all()):
            failure = ConvergenceError(
                "The MLE with random() did not converge.", advice=f"Raise maxiter, or give {call(fixed={sd: ...})}."
            )
        if failure:
            return Estimate(np.full((1, len(self.spec.known)), np.nan), covariance, {0: failure})
        point = np.hstack([self.to_point(peak.point[None], self.runs)[0], medians(self.rows, signed)])
        note = f"The estimate of {sd} is 0, with no standard error. The limits still allow for a larger one."
        return Estimate(point, covariance, {}, () if tau else (note,))

    @property
    def root_against_no_lots(self) -> float:
        """The signed root of the likelihood ratio for tau = 0."""
        at_zero = np.column_stack([self.pooled.peak.point, [0.0]])
        return float(np.sqrt(2 * max(self.peak.value[0] - self.value(at_zero[None], self.runs)[0, 0], 0.0)))

    def profile(self, quantities: list[Quantity], runs: Array) -> Profile:
        raise MethodError("A model with random() has no profile likelihood here.")

    @property
    def can_be_calibrated(self) -> bool:
        return False

    def check_alone(self, what: str) -> None:
        raise MethodError(f"{what} takes the units to be independent, which with random({self.spec.lot}) they are not.")

    # Averaging over it.

    def log_prior(self, point: Array, theta: Array, whole: Sample) -> Array:
        """As a density in theta."""
        return self._value_and_prior(theta)[1]

    def _value_and_prior(self, theta: Array) -> tuple[Array, Array]:
        spec, point, (value, information) = self.spec, self._signed(theta), np.zeros((2, len(theta)))
        log_sigma, timed = point[:, :-1] @ self._to_log_sigma, prior.timed_share(self.sample)
        square = (point[:, -1] * np.exp(-log_sigma)) ** 2
        for lots, at, bundle, found in self.rows.each(point):
            value[at] += found.log_integral.sum(axis=0)
            # Where every failure is timed their number is set, and otherwise it is that which the model expects.
            own = bundle.own_information(point[at], found.mean).clip(min=0) / square[at] if timed < 1 else 0.0
            told = timed * self._failures[lots, None] + (1 - timed) * own
            information[at] += (told / (1 + told * square[at])).sum(axis=0)
        free, coefficients = spec.free[: point.shape[1]], int(spec.free[spec.location.places].sum())
        power = prior.spread_power(coefficients, self.sample) - coefficients - self.has_sd
        volume = np.linalg.slogdet(self._jacobian(theta, point)[:, free])[1]
        return value, np.log(information) / 2 + power * log_sigma + volume

    def _log_posterior(self, theta: Array) -> Array:
        return np.asarray(np.add(*self._value_and_prior(theta)))

    @property
    def _nodes_wanted(self) -> int:
        size = self.spec.free.sum()
        return 2_048 if size <= 3 else 4_096 if size <= 6 else 8_192

    @cached_property
    def _followed(self) -> tuple[RhoRidge, Ridge]:
        self.mle.checked()
        path = RhoRidge(self._derivatives, self._log_posterior, max(self._failures.mean(), 1.0) ** -0.5)
        if is_endless(ridge := path.follow(self.peak)):
            raise NoEstimateError(
                cause_of(self._inseparable("However large the first is taken to be, they fit about as well")),
                advice=f"Give it from experience, as in {call(fixed={self.spec.sd.name: ...})}, or test more of them, "
                "each at every condition. Without random(), a difference between them would be taken for chance, or "
                "for the effect of a covariate.",
            )
        return path, ridge

    def _nodes(self, count: int) -> tuple[Nodes, Array]:
        """With the log of the posterior at each, were it normal for a given rho."""
        from scipy.interpolate import CubicSpline

        self.mle.checked()
        peak = self.peak
        uniform = kronecker(peak.point.shape[1], count)
        noise, log_density = logistic_noise(uniform[:, int(self.has_sd) :])
        if not self.has_sd:
            return Nodes(peak.point + noise @ upper_root(peak.information)[0].T, log_density), -(noise**2).sum(1) / 2
        path, ridge = self._followed
        offset, rest, log_density = along(ridge, uniform, np.sinh)
        stretch = np.log(np.cosh(offset))  # of rho against the offset
        rough = CubicSpline(ridge.offset, ridge.height)(offset) - (noise**2).sum(axis=1) / 2 - stretch
        return Nodes(np.column_stack([rest, path.rho(offset)]), log_density - stretch), rough

    def nodes(self) -> Nodes:
        return self._nodes(self._nodes_wanted)[0]

    def weighed_nodes(self, whole: Sample) -> tuple[Array, Array]:
        """With very many rows, there are fewer nodes; or with many failures too, the ridge alone gives their masses."""
        affordable, spec = _BUDGET // self.rows.work, self.spec
        is_ample = self._failures.sum() >= _AMPLE * spec.free[spec.location.places].sum()
        if is_ample and affordable < self._nodes_wanted:
            (theta, log_density), rough = self._nodes(self._nodes_wanted)
            return theta, rough - log_density
        theta, log_density = self._nodes(int(np.clip(affordable, _FEWEST_NODES, self._nodes_wanted)))[0]
        is_inside = np.isfinite(self._signed(theta)).all(axis=1)
        return theta[is_inside], self._log_posterior(theta[is_inside]) - log_density[is_inside]

    @property
    def rests_on_count(self) -> bool:
        """Whether the intercept alone is unknown, and the clock stopped the test after few failures."""
        return self.spec.has_only_scale_of_lots and not self.sample.ended_at_failures and self._failures.sum() < _AMPLE

    def count_clouds(self, has_effects: bool) -> tuple[Cloud, Cloud]:
        """If so, the posteriors for limits towards long lives and towards short ones.

        The first has a flat prior. The second is as if one more unit were just to fail. For a Weibull whose lots are
        alike, they are the chi-square laws with 2r and 2r + 2 degrees of freedom.
        """
        count = int(np.clip(_BUDGET // self.rows.work, _FEWEST_NODES, self._nodes_wanted))
        theta, log_density = self._nodes(count)[0]
        log_mass = self.value(theta[None], self.runs)[0] - log_density
        points, mass, v = self.to_point(theta[None], self.runs)[0], np.exp(log_mass - log_mass.max()), None
        points, mass, place = points[mass > _NO_MASS], mass[mass > _NO_MASS], self.spec.sd.place
        tau = np.exp(self.spec.known[place])
        if has_effects:
            points, mass = self.with_effects((points, mass))
            v = points[:, place + 1 :].T / tau
        tilted = mass * self.rows.failure_rate(np.column_stack([points[:, :place], np.full(len(points), tau)]), v)
        return (points, mass / mass.sum()), (points, tilted / tilted.sum())

    def integral(self, log_factor: Callable[[Array], float]) -> tuple[float, Array]:
        """The peak may be at tau = 0, so this sums along the ridge, whose own prior has that factor."""
        if not self.has_sd:
            return super().integral(log_factor)
        path, ridge = self._followed
        edges = np.concatenate([ridge.offset[:1], (ridge.offset[1:] + ridge.offset[:-1]) / 2, ridge.offset[-1:]])
        mass = np.exp(ridge.log_mass - ridge.log_mass.max()) * np.diff(edges)
        mean = np.average(np.column_stack([ridge.centre, ridge.offset]), axis=0, weights=mass)
        theta = np.append(mean[:-1], path.rho(mean[-1:]))[None]
        point = np.hstack([self.to_point(theta[None], self.runs)[0], medians(self.rows, self._signed(theta))])
        return float(ridge.log_mass.max() + np.log(mass.sum())), point

    def with_effects(self, cloud: Cloud) -> Cloud:
        return with_effects(self.rows, self.spec.lots, cloud)

    def for_means(self, point: Array) -> Cloud:
        return for_means(self.rows, point[:, : self.spec.sd.place + 1])
