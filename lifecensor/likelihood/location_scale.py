"""The likelihood of the smooth location-scale families, on centred and scaled data."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import cast

import numpy as np

from ..errors import LifecensorError, NoEstimateError, listing
from ..families import Quantity, Spec
from ..families.base import LARGEST_LOG
from ..families.laws import SmoothLaw
from ..families.quantities import Mean, Reliability, Term
from ..numerics import Array
from ..numerics.differences import differentiate
from ..numerics.newton import MAX_ITERATIONS, Derivatives
from ..samples import RowKind, Rows, Sample, of_runs
from . import prior
from .base import CHEAP, Failures, Search
from .existence import Directions, no_trend, obstacles, regression_obstacles
from .profile import Constraint
from .rows import MOST_AT_ENTRY, failure_times
from .surface import Surface
from .terms import Block, Terms

# Along the ridge of late entry, each term comes to be a difference of huge hazards. So a search goes only this far:
_SPREAD_ON_RIDGE, _ERRORS_ON_RIDGE = 6.0, 1e3  # in ln sigma, and in standard errors of a time
_FARTHEST_START = 6.0  # in z: further out, Newton's method crawls back along an exponential
_SMALL_ETA = 0.1
_ENOUGH_ROWS = 10_000  # to centre and scale by, which need not be precise


def whitening(names: Sequence[str], is_free: Array, x: Array) -> Array:
    """A matrix (p, free) that takes the free columns to orthogonal ones of unit size, naming any that are collinear."""
    free = np.flatnonzero(is_free)
    if len(x) > 2 * _ENOUGH_ROWS:  # a spread of rows scales as well, unless it misses a rare level
        try:
            return whitening(names, is_free, x[:: len(x) // _ENOUGH_ROWS])
        except NoEstimateError:
            pass
    chosen = x[:, free]
    size = np.abs(chosen).max(axis=0, initial=0.0)
    chosen = chosen / np.where(size > 0, size, 1.0)
    triangle = np.zeros((len(free), len(free)))
    triangle[: len(x)] = np.linalg.qr(chosen, mode="r") / np.sqrt(len(x))
    dependent = np.abs(triangle.diagonal()) <= 1e-13 * np.sqrt(len(free) * (triangle**2).sum(axis=0))
    if dependent.any():
        last = int(dependent.argmax())
        share = np.linalg.solve(triangle[:last, :last], triangle[:last, last])
        others = [names[place] for place in free[:last][np.abs(share) > 1e-8]]
        cause = f"is collinear with {listing(others)}" if others else "is 0 in every row"
        raise NoEstimateError(
            f"The column {names[free[last]]} {cause}, so its coefficient is not determined.",
            advice="Leave a term out of the formula.",
        )
    matrix = np.zeros((x.shape[1], len(free)))
    matrix[free] = np.linalg.inv(triangle) * np.sign(triangle.diagonal()) / size[:, None]
    return matrix


class LocationScaleSurface(Surface):
    """theta is (gamma, eta): beta = origin + unit * mixing @ gamma / eta, and sigma = unit / eta.

    A fixed coefficient is folded into the origin; a fixed sigma is the unit, and eta is then left out.
    """

    effort, stages = CHEAP, (1.0,)

    def __init__(self, spec: Spec, sample: Sample, maxiter: int = MAX_ITERATIONS) -> None:
        super().__init__(spec, sample, maxiter)
        self.law, self.has_scale = cast(SmoothLaw, spec.law), bool(spec.free[-1])
        if spec.columns:
            self.mixing = whitening(spec.columns, spec.free[:-1], sample.covariates())
        else:
            self.mixing = np.ones((1, int(spec.free[0])))
        self.shape_place = self.mixing.shape[1] if self.has_scale else None
        self.origin, residual = self._centre()
        lead = self._lead_of_latest()
        self.unit = self._unit(residual, lead)
        self._lead = lead / self.unit
        watched = sample.watched
        blocks = [self._block(kind, rows, slice(None)) for kind, rows in watched.by_kind]
        self.concave = not self.has_ridge
        if self.has_ridge:  # each entrant takes a survivor's term away
            leaving = watched.entrants._replace(weight=-watched.entrants.weight)
            blocks.append(self._block(RowKind.RIGHT, leaving, slice(None)))
        self.terms = Terms(self.law, blocks, sample.exact.units)

    def _block(self, kind: RowKind, rows: Rows, runs: Array | slice) -> Block:
        if kind is not RowKind.BETWEEN:
            return Block(kind, self.basis(rows, runs), rows.weight, rows.y[:1])
        half = (rows.upper - rows.y) / 2
        return Block(
            kind,
            self.basis(rows._replace(y=rows.y + half), runs),
            rows.weight,
            half / of_runs(self.unit, runs)[:, None],
        )

    def _centre(self) -> tuple[Array, Array]:
        """The origin (B, p), by least squares on the failures' times y, and their residuals y - x'origin."""
        spec, sample = self.spec, self.sample
        blocks = failure_times(sample)
        if not spec.columns:
            y = np.concatenate([rows.y for rows in blocks], axis=1)
            origin = y.sum(axis=1, keepdims=True) / y.shape[1] if spec.free[0] else np.full((len(y), 1), spec.known[0])
            return origin, y - origin
        origin = np.tile(np.where(spec.free[:-1], 0.0, spec.known[:-1]), (len(sample), 1))
        stride = max(sum(rows.size for rows in blocks) // _ENOUGH_ROWS, 1)
        x = np.vstack([rows.x[::stride] for rows in blocks if rows.x is not None])
        y = np.hstack([rows.y[:, ::stride] for rows in blocks])
        # Start from the overall level. The small ridge keeps a direction that the failures do not span there.
        origin += self._constant() * y.mean(axis=1, keepdims=True) @ self.mixing.T
        white = x @ self.mixing
        gram = white.T @ white + 1e-3 * np.eye(white.shape[1])
        origin += np.linalg.solve(gram, white.T @ (y - origin @ x.T).T).T @ self.mixing.T
        return origin, y - origin @ x.T

    def _lead_of_latest(self) -> Array:
        """How far (B,) past the origin any unit is known to have lived."""
        lead = np.zeros(len(self.sample))
        for rows in (self.sample.right, self.sample.between, self.sample.exact):
            if rows.size:
                lead = np.maximum(lead, self._residual(rows, slice(None)).max(axis=1))
        return lead

    def _unit(self, residual: Array, lead: Array) -> Array:
        """A known sigma; or else max(root mean square of the residuals, lead / _FARTHEST_START)."""
        if not self.has_scale:
            return np.full(len(self.sample), np.exp(self.spec.known[-1]))
        spread = np.sqrt((residual * residual).sum(axis=1) / residual.shape[1])
        unit = np.maximum(spread, lead / _FARTHEST_START)
        if unit.all():
            return np.asarray(unit)
        if_all_tied = np.abs(self.origin).max(axis=1) + (self.origin == 0).all(axis=1)
        return np.where(unit > 0, unit, if_all_tied)

    def _constant(self) -> Array:
        """The gamma that comes nearest to moving every row's location by one."""
        if not self.spec.columns:
            return self.mixing[0]
        x = self.sample.covariates(2_000)
        return np.linalg.lstsq(x @ self.mixing, np.ones(len(x)), rcond=None)[0]

    def _residual(self, rows: Rows, runs: Array | slice) -> Array:
        origin = of_runs(self.origin, runs)
        return rows.y - (origin if rows.x is None else origin @ rows.x.T)

    def basis(self, rows: Rows, runs: Array | slice = slice(None)) -> Array:
        """For each row (-x, y), centred and scaled: (B, free + 1, k)."""
        residual = self._residual(rows, runs)
        basis = np.empty((len(residual), self.mixing.shape[1] + 1, rows.size))
        basis[:, :-1] = -1.0 if rows.x is None else -self.mixing.T @ rows.x.T
        np.divide(residual, of_runs(self.unit, runs)[:, None], out=basis[:, -1])
        return basis

    def starts(self) -> list[Array]:
        sample = self.sample
        failed = np.maximum(sample.failures, 0.5) / (sample.failures + sample.right.units)
        # The share failed by the failures' mean age: a half of them all, and 1 / e of those in a far tail.
        typical = self.law.from_hazard(-np.log1p(-failed / (np.e - (np.e - 2) * failed)))
        shift = np.maximum(-typical, self._lead - _FARTHEST_START if self.has_scale else self._lead)
        gamma = shift[:, None] * self._constant()
        return [self._with_eta(gamma) if self.has_scale else gamma]

    def reshaped(self, theta: Array, log_changes: Array) -> Array:
        moved = np.repeat(theta[:, None], len(log_changes), axis=1)
        moved[..., -1] *= np.exp(log_changes)
        return moved

    def is_inside(self, theta: Array) -> Array:
        return super().is_inside(theta) & (self._full(theta)[..., -1] > 0)

    @staticmethod
    def _with_eta(gamma: Array) -> Array:
        return np.concatenate([gamma, np.ones((*gamma.shape[:-1], 1))], axis=-1)

    def _full(self, theta: Array) -> Array:
        return theta if self.has_scale else self._with_eta(theta)

    def _free(self, value: Array, gradient: Array, matrix: Array) -> Derivatives:
        return (value, gradient, matrix) if self.has_scale else (value, gradient[:, :-1], matrix[:, :-1, :-1])

    def value(self, theta: Array, runs: Array) -> Array:
        return self._trusted(self.terms.value(self._full(theta), runs), theta, runs)

    def derivatives(self, theta: Array, runs: Array) -> Derivatives:
        value, gradient, information = self._free(*self.terms.derivatives(self._full(theta), runs))
        return (
            self._trusted(value[:, None], theta[:, None], runs)[:, 0] if self.has_ridge else value,
            gradient,
            information,
        )

    def _trusted(self, value: Array, theta: Array, runs: Array) -> Array:
        """Values (P, M), with minus infinity where the hazard at some entry has swamped them."""
        if not self.has_ridge:
            return value
        farthest = (self._full(theta) @ of_runs(self.terms.blocks[-1].basis, runs)).max(axis=-1)
        return np.where(self.law.log_sf(farthest) > -MOST_AT_ENTRY, value, -np.inf)

    def to_point(self, theta: Array, runs: Array) -> Array:
        theta = self._full(theta)
        sigma = of_runs(self.unit, runs)[:, None, None] / theta[..., -1:]
        beta = of_runs(self.origin, runs)[:, None] + sigma * (theta[..., :-1] @ self.mixing.T)
        return np.concatenate([beta, np.log(sigma)], axis=-1)

    def differentiate(self, function: Callable[[Array], Array], theta: Array) -> Derivatives:
        """As sigma runs off, eta comes closer to 0 than a plain step."""
        if not self.has_scale or not (theta[:, -1] < _SMALL_ETA).any():
            return differentiate(function, theta)
        unit = np.ones_like(theta)
        unit[:, -1] = np.minimum(theta[:, -1] / _SMALL_ETA, 1.0)
        value, gradient, hessian = differentiate(lambda moved: function(moved * unit[:, None]), theta / unit)
        unit = np.expand_dims(unit, tuple(range(2, gradient.ndim)))
        return value, gradient / unit, hessian / unit[:, None] / unit[:, :, None]

    def jacobian(self, theta: Array, runs: Array) -> Array:
        full = self._full(theta)
        eta = full[:, -1:]
        sigma = of_runs(self.unit, runs)[:, None] / eta
        jacobian = np.zeros((len(theta), len(self.mixing) + 1, full.shape[1]))
        jacobian[:, :-1, :-1] = sigma[..., None] * self.mixing
        jacobian[:, :-1, -1] = -sigma / eta * (full[:, :-1] @ self.mixing.T)
        jacobian[:, -1, -1] = -1 / eta[:, 0]
        return jacobian[..., : theta.shape[1]]

    def to_theta(self, point: Array, runs: Array) -> Array:
        sigma, free = np.exp(point[..., -1:]), self.spec.free[:-1]
        gamma = ((point[..., :-1] - of_runs(self.origin, runs)[:, None]) / sigma)[..., free]
        gamma = gamma @ np.linalg.inv(self.mixing[free]).T
        eta = of_runs(self.unit, runs)[:, None, None] / sigma
        return np.concatenate([gamma, eta], axis=-1) if self.has_scale else gamma

    @cached_property
    def obstacles(self) -> Mapping[int, LifecensorError]:
        if not self.spec.columns:
            return obstacles(self.spec, self.sample)
        moves = Directions(self.mixing, self.basis, self.has_scale)
        return regression_obstacles(self.spec, self.sample, moves, self.terms.blocks[0].basis)

    def _run_off(self, point: Array, covariance: Array) -> Failures:
        is_endless = self.has_scale & self.peak.converged & (self.peak.point[:, -1] < 1e-9)
        return dict.fromkeys(np.flatnonzero(is_endless).tolist(), no_trend(self.spec)) if is_endless.any() else {}

    def constraint(self, target: Quantity, working: Array, runs: Array) -> Constraint:
        if target.is_derived:
            return super().constraint(target, working, runs)
        # x'beta + sigma z = y is the plane x'gamma + z + eta (x'origin - y) / unit = 0.
        unit = np.full(len(runs), of_runs(self.unit, runs))
        terms, y = target.equation(working) or ([Term(*target.line())], working)
        x = sum(np.reshape(term.factor, (-1, 1)) * term.x for term in terms)
        z = np.asarray(sum(term.factor * term.z for term in terms))
        slope = ((x * of_runs(self.origin, runs)).sum(axis=1) - y) / unit
        if target.is_spread:
            slope, z = np.ones(len(runs)), -unit * np.exp(-working)
        normal = np.column_stack([x @ self.mixing, slope])

        def plane(theta: Array, which: Array) -> Derivatives:
            full, gradient = self._full(theta), normal[which]
            value = (gradient * full).sum(axis=1) + z[which]
            hessian = np.zeros((*gradient.shape, gradient.shape[1]))
            if not self.is_flat(target):  # the mean bends the plane by ln E e^(sigma Z) / sigma
                sigma = (unit[which] / full[:, -1])[:, None]

                def bend(change: Array) -> Array:
                    moved = sigma / (1 + 0.1 * change[..., 0])
                    return self.law.log_mgf(moved) / moved

                extra, first, second = differentiate(bend, np.zeros_like(sigma))
                value += extra
                gradient[:, -1] += first[:, 0] / (0.1 * full[:, -1])
                hessian[:, -1, -1] = second[:, 0, 0] / (0.1 * full[:, -1]) ** 2
            return self._free(value, gradient, hessian)

        return plane

    def is_flat(self, target: Quantity) -> bool:
        return target.is_equivariant or not (target.is_derived or isinstance(target, Mean))

    def search(self, target: Quantity, runs: Array, centre: Array, step: Array) -> Search:
        search = super().search(target, runs, centre, step)
        if not self.sample.is_truncated:
            return search._replace(tolerance=1e-9) if target.is_equivariant else search
        if target.is_derived or not (self.spec.family.log_axis or target.is_equivariant):
            return search
        if isinstance(target, Reliability):
            return search._replace(highest=np.maximum(target.from_hazard(np.array(LARGEST_LOG)), centre + search.step))
        far = np.maximum(_ERRORS_ON_RIDGE * search.step, LARGEST_LOG * self.spec.family.log_axis)
        reach = _SPREAD_ON_RIDGE if target.is_spread else far
        return search._replace(lowest=centre - reach, highest=centre + reach)

    def _step_on_ridge(self, target: Quantity, runs: Array) -> Array | float:
        if isinstance(target, Reliability) or target.is_spread or (target.is_derived and target.longest_step == 1):
            return super()._step_on_ridge(target, runs)
        return np.exp(self.mle.point[runs, -1])

    def log_spread(self, point: Array) -> Array:
        return point[:, -1]

    def log_prior(self, point: Array, theta: Array, whole: Sample) -> Array:
        coefficients = self.mixing.shape[1]
        if not coefficients or (whole.is_truncated and self.has_scale):
            return super().log_prior(point, theta, whole) + np.log(theta[:, -1])
        value = prior.spread_power(coefficients, whole) * point[:, -1]
        if whole.ending.guess == "shared stop":
            value = value + prior.log_stop_factor(self, point, point[:, -1])
        return value if whole.ended_at_failures else value + prior.by_formula(self, self.law, self.mixing, point)

    def unit_terms(self, theta: Array, runs: Array, rows: Rows, kind: RowKind) -> tuple[Array, Array]:
        full, block = self._full(theta), self._block(kind, rows, runs)
        value, first, by_half, *_ = block.slopes(self.law, full)
        score = block.basis * first[:, None]
        if kind is RowKind.EXACT:
            value = value + np.log(full[:, -1:])
            score[:, -1] += 1 / full[:, -1:]
        if kind is RowKind.BETWEEN:
            score[:, -1] += block.half * by_half
        return self._less_entry((value, score[:, : theta.shape[1]]), theta, runs, rows)
