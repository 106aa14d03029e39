"""A likelihood that is differentiated numerically, which serves any family, with or without covariates.

Each of the family's components has a *baseline*, its value at the average covariates, and maybe *slopes* about that.
A row's term depends on the slopes only through a shift of its own components. So differences are taken in at most five
directions, however many coefficients there are, and the chain rule does the rest.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..errors import LifecensorError
from ..families import FAMILIES, ParameterValue, Params, Quantity, Spec
from ..numerics import Array, broadcast_against
from ..numerics.differences import differentiate
from ..numerics.newton import MAX_ITERATIONS, Derivatives
from ..samples import RowKind, Rows, Sample, of_runs
from .base import Search
from .existence import Directions, obstacles, regression_obstacles
from .location_scale import LocationScaleSurface, whitening
from .profile import Constraint
from .rows import failure_times, log_likelihood_in_pieces, row_terms
from .surface import Surface

_CHUNK = 10_000  # rows times problems whose derivatives are held at once


@dataclass(frozen=True)
class _Shifted(Spec):
    """The same model, with a shift of each component after its point."""

    def at(self, point: Array, x: Array | None = None) -> Params:
        size = len(self.known)
        return self.family.params(*(each + point[..., size + i] for i, each in enumerate(self.components(point, x))))


class NumericalSurface(Surface):
    """theta holds the slopes, and then the free baselines, in coordinates that the subclass picks:

    point = origin + unit * slopes @ by_slope + baselines @ by_baseline
    """

    concave = False

    def __init__(self, spec: Spec, sample: Sample, maxiter: int = MAX_ITERATIONS) -> None:
        super().__init__(spec, sample, maxiter)
        self._find_directions()
        self.origin = np.tile(np.where(spec.free | self.by_baseline.any(axis=0), 0.0, spec.known), (len(sample), 1))
        if spec.columns:
            fitted = self._pilot.to_point(self._pilot.peak.point[:, None], self.runs)[:, 0, :-1]
            self.origin = self._origin_with(np.where(np.isfinite(fitted), fitted, self._pilot.origin))
        y = np.concatenate([self._at_average(rows).y for rows in failure_times(sample)], axis=1)
        self.centre = y.mean(axis=1)
        spread = np.maximum(y.std(axis=1), (self._at_average(sample.right).latest() - self.centre) / 2)
        self.spread = np.where(spread > 0, spread, 1.0)
        is_location = np.arange(spec.family.size) == spec.family.location_component
        self.unit = np.where(is_location[self.component_of_slope], self.spread[:, None], 1.0)

    def _find_directions(self) -> None:
        """A component with columns has a free baseline if they can add up to a constant."""
        spec, size = self.spec, len(self.spec.known)
        self.by_baseline, self.to_baseline = np.zeros((2, spec.family.size, size))
        self.has_baseline, self.known_baselines = np.zeros(spec.family.size, bool), np.zeros(spec.family.size)
        slopes, names = [np.zeros((0, size))], {each.place: each.name for each in spec.parameters}
        for component, (places, columns) in enumerate(spec.predictors):
            if columns is None:
                self.by_baseline[component, places] = self.to_baseline[component, places] = 1.0
                self.has_baseline[component], self.known_baselines[component] = (
                    spec.free[places][0],
                    spec.known[places][0],
                )
                continue
            x = self.sample.covariates()[:, columns]
            mixing = whitening([names.get(place, "") for place in range(size)][places], spec.free[places], x)
            constant = np.linalg.lstsq(x @ mixing, np.ones(len(x)), rcond=None)[0]
            if np.allclose(x @ mixing @ constant, 1.0, rtol=0, atol=1e-7):
                along = mixing @ constant
                self.by_baseline[component, places] = np.where(np.abs(along) * np.abs(x).max(axis=0) > 1e-9, along, 0.0)
                self.has_baseline[component], self.to_baseline[component, places] = True, x.mean(axis=0)
                mixing = mixing @ linalg.null_space(constant[None])
            slopes.append(np.zeros((mixing.shape[1], size)))
            slopes[-1][:, places] = mixing.T
        self.by_slope = np.vstack(slopes)
        self.slopes, starts = len(self.by_slope), [predictor.places.start for predictor in spec.predictors]
        self.component_of_slope = np.searchsorted(starts, np.abs(self.by_slope).argmax(axis=1), side="right") - 1

    @cached_property
    def _pilot(self) -> LocationScaleSurface:
        """A Weibull regression, whose slopes are near ours, and run off when ours do."""
        spec, size = self.spec, len(self.spec.columns)
        has_shape = spec.free.sum() > spec.free[spec.location.places].sum()
        pilot = replace(spec.with_one_spread, family=FAMILIES["weibull" if has_shape else "exponential"])
        return LocationScaleSurface(pilot, self.sample.recoded(lambda x: x[:, :size]), 30)

    def _origin_with(self, coefficients: Array) -> Array:
        """The point with these coefficients (B, p) of the location, less its free baselines."""
        origin = np.tile(np.nan_to_num(self.spec.known), (len(coefficients), 1))
        origin[:, self.spec.location.places] = coefficients
        return np.asarray(origin - origin @ self.to_baseline.T @ self.by_baseline)

    def _at_average(self, rows: Rows) -> Rows:
        """Their times, were their covariates the average ones."""
        return rows if rows.x is None else rows._replace(y=rows.y - self.spec.location(self.origin[:, None], rows.x))

    @abstractmethod
    def _baseline_starts(self) -> list[Array]:
        """Baselines (B, components) to climb from."""

    @abstractmethod
    def _to_baselines(self, own: Array, runs: Array) -> Array:
        """Baselines (P, M, components), from an array with theta's elements where they are free. It may be changed."""

    @abstractmethod
    def _from_baselines(self, baselines: Array, runs: Array) -> Array:
        """The inverse."""

    def _baselines(self, theta: Array, runs: Array) -> Array:
        own = np.zeros((*theta.shape[:2], 1)) + self.known_baselines
        own[..., self.has_baseline] = theta
        return self._to_baselines(own, runs)

    def _sloped(self, theta: Array, runs: Array) -> Array:
        """The point, with every baseline at 0."""
        slopes = theta[..., : self.slopes] * of_runs(self.unit, runs)[:, None]
        return np.asarray(of_runs(self.origin, runs)[:, None] + slopes @ self.by_slope)

    def to_point(self, theta: Array, runs: Array) -> Array:
        baselines = self._baselines(theta[..., self.slopes :], runs)
        return self._sloped(theta, runs) + baselines @ self.by_baseline if self.spec.columns else baselines

    def to_theta(self, point: Array, runs: Array) -> Array:
        if not self.spec.columns:
            return self._from_baselines(point.copy(), runs)[..., self.has_baseline]
        baselines = point @ self.to_baseline.T
        rest = point - of_runs(self.origin, runs)[:, None] - baselines @ self.by_baseline
        slopes = rest @ self._to_slopes / of_runs(self.unit, runs)[:, None]
        return np.concatenate([slopes, self._from_baselines(baselines, runs)[..., self.has_baseline]], axis=-1)

    @cached_property
    def _to_slopes(self) -> Array:
        size = np.abs(self.by_slope).max(axis=0, initial=0.0).clip(min=1e-300)
        return np.asarray(np.linalg.pinv(self.by_slope / size) * ((size > 1e-300) / size)[:, None])

    def starts(self) -> list[Array]:
        """With covariates, also from the slopes that the failures alone show, which long survivors do not flatten."""
        origins = [self.origin, *([self._origin_with(self._pilot.origin)] if self.slopes else [])]
        points = (origin + baselines @ self.by_baseline for origin in origins for baselines in self._baseline_starts())
        return [self.to_theta(point[:, None], self.runs)[:, 0] for point in points]

    @cached_property
    def obstacles(self) -> Mapping[int, LifecensorError]:
        if not self.spec.columns:
            return obstacles(self.spec, self.sample)
        pilot = self._pilot
        moves = Directions(pilot.mixing, pilot.basis, pilot.has_scale)
        return regression_obstacles(self.spec, pilot.sample, moves, pilot.terms.blocks[0].basis)

    def value(self, theta: Array, runs: Array) -> Array:
        return log_likelihood_in_pieces(self.spec, self.sample, self.to_point(theta, runs), runs)

    def _by_row(self, theta: Array, runs: Array, rows: Rows, kind: RowKind) -> tuple[Array, Array, Array, Array]:
        """Each row's term (P, k), with its derivatives in the V directions; and how those move with theta (V, k, d)."""
        assert rows.x is not None
        (components, first), baselines = (
            np.unique(self.component_of_slope, return_index=True),
            int(self.has_baseline.sum()),
        )
        sloped, shifted = (
            self._sloped(theta[:, None], runs),
            _Shifted(**{k: getattr(self.spec, k) for k in self.spec.__dataclass_fields__}),
        )

        def terms(moved: Array) -> Array:
            shifts = self._baselines(moved[..., :baselines], runs)
            shifts[..., components] += moved[..., baselines:] * of_runs(self.unit, runs)[:, None, first]
            point = np.concatenate([np.broadcast_to(sloped, (*shifts.shape[:2], sloped.shape[-1])), shifts], axis=-1)
            return row_terms(shifted, rows, kind, point)

        chain = np.zeros((baselines + len(components), rows.size, theta.shape[1]))
        chain[:baselines, :, self.slopes :] = np.eye(baselines)[:, None]
        for direction, component in enumerate(components, baselines):
            chain[direction, :, : self.slopes] = self.spec.predictors[component](self.by_slope, rows.x[:, None])
        return *differentiate(
            terms, np.hstack([theta[:, self.slopes :], np.zeros((len(theta), len(components)))])
        ), chain

    def derivatives(self, theta: Array, runs: Array) -> Derivatives:
        if not self.slopes:
            value, gradient, hessian = differentiate(lambda moved: self.value(moved, runs), theta)
            return value, gradient, -hessian
        problems, size = theta.shape
        value, gradient, hessian = np.zeros(problems), np.zeros((problems, size)), np.zeros((problems, size, size))
        for kind, whole in self.sample.by_kind:
            stride = max(_CHUNK // whole.size, 1)
            for at in (slice(start, start + stride) for start in range(0, problems, stride)):
                rows = whole.take(runs[at]) if len(self.sample) > 1 else whole
                *found, chain = self._by_row(theta[at], runs[at], rows, kind)
                weights = (rows.weight, rows.weight[:, None], rows.weight[:, None, None])
                term, first, second = (np.where(w > 0, w * each, 0.0) for w, each in zip(weights, found, strict=True))
                value[at] += term.sum(axis=1)
                gradient[at] += np.tensordot(first, chain, 2)
                bends = np.einsum("pabk,bkd->pakd", second, chain).reshape(len(term), -1, size)
                hessian[at] += chain.reshape(-1, size).T @ bends
        return value, gradient, -hessian

    def unit_terms(self, theta: Array, runs: Array, rows: Rows, kind: RowKind) -> tuple[Array, Array]:
        if not self.slopes:
            return super().unit_terms(theta, runs, rows, kind)
        term, first, _, chain = self._by_row(theta, runs, rows, kind)
        return term, np.einsum("pak,akd->pdk", first, chain)

    def _baseline_held(self, component: int, own: Array) -> Constraint:
        """The plane on which theta's own value for this baseline is `own` (P,)."""
        normal = np.append(np.zeros(self.slopes), np.eye(len(self.has_baseline))[component, self.has_baseline])

        def plane(theta: Array, which: Array) -> Derivatives:
            return theta @ normal - own[which], broadcast_against(normal, theta), np.zeros((*theta.shape, len(normal)))

        return plane

    def search(self, target: Quantity, runs: Array, centre: Array, step: Array) -> Search:
        """Its ridges are curved, so a search starts close by; but a coefficient may be in any unit."""
        is_coefficient = isinstance(target, ParameterValue) and not target.parameter.power and bool(self.spec.columns)
        return super().search(target, runs, centre, step)._replace(longest_start=np.inf if is_coefficient else 1.0)
