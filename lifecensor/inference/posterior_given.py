"""The law of the other parameters, given those that have a prior, and how well each such value explains the data.

That *marginal likelihood* integrates the others out, flat in each coefficient and in ln sigma, times

    spread^(-coefficients * share of the units whose failure was not timed).

Under a failure-censored plan it is then the density of the sample's configuration, and where few units fail it is that
of the failures' times given their count. Neither depends on the unit of time, and with no failure it is constant.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..errors import (
    ConvergenceError,
    LifecensorError,
    NoEstimateError,
    advice_of,
    cause_of,
    collected_warnings,
    listing,
)
from ..estimators.mle import has_infinite_scale
from ..families.priors import range_hint
from ..likelihood.prior import log_quartile_range, timed_share
from ..likelihood.problem import Problem
from ..likelihood.rows import log_likelihood_in_pieces, row_terms
from ..numerics import Array
from ..numerics.densities import Tabulated
from ..numerics.nodes import kronecker, logistic_noise
from ..numerics.roots import solve
from ..numerics.weighted import weighted_quantiles
from ..pivots.options import Draws
from ..samples import RowKind
from ..samples.thinning import thinned_rows
from .calibrated_posterior import calibrated_posterior, unchecked_posterior
from .count import calibrated_cloud, exact_cloud
from .poisson import total_hazard

_FEW_FAILURES = 250  # up to which the law of a scale is worked out at every node; beyond, Laplace's method is as good
_KNOTS = np.linspace(-6, 6, 25)  # normal scores, between which a scale's quantiles are interpolated
_SURVIVORS = (2_000, 150)  # rows that stand for more: where the law is a gamma's, and where it is tabulated
_AT_ONCE = 20_000  # nodes times rows
_POINTS, _ELEMENTS = (2_048, 16_384), 4_000_000  # of a cloud that is put together from fits, and of all its points
_REACH, _REACH_OF_CLOUDS, _MOST_CLOUDS = 5.0, 3.1, 24  # in standard deviations, of those fits and of their clouds
_BULK = 3.1  # the score within which a prior has 99.8% of its mass


class Slices(NamedTuple):
    """Points whose elements with a prior have these `scores` (N, k), each with the log of its mass.

    `rest(side, centre, held)` fills in the other elements. It gives those points, and the same draws from `held`, the
    problem with the priors fixed at the `centre` (D,). Side -1 errs towards short lives, +1 towards long, 0 neither.
    `peaks` are the points with the others at their best.
    """

    scores: Array
    log_mass: Array
    peaks: Array
    rest: Callable[[float, Array, Problem], tuple[Array, Array]]


class Given(ABC):
    """For a single run."""

    nodes_to_locate = 64  # for each prior
    has_sides = False  # whether the laws towards short lives and towards long ones differ

    def __init__(self, problem: Problem) -> None:
        self.problem, self.spec, self.sample = problem, problem.spec, problem.sample
        self.priors, self.places = self.spec.priors, [prior.parameter.place for prior in self.spec.priors]
        self.free = self.spec.at_prior_medians.free

    def points(self, scores: Array) -> Array:
        """(M, D), with 0 for the elements that have no prior and are not known."""
        points = np.tile(np.nan_to_num(self.spec.known), (len(scores), 1))
        for prior, own in zip(self.priors, scores.T, strict=True):
            points[:, prior.parameter.place] = prior.element(own)
        return points

    @abstractmethod
    def log_marginal(self, points: Array) -> Array:
        """(M,), up to a constant. It is NaN where it was not found."""

    def log_posterior(self, scores: Array) -> Array:
        return np.asarray(self.log_marginal(self.points(scores)) - (scores**2).sum(axis=1) / 2)

    @abstractmethod
    def slices(self, mean: Array, root: Array) -> Slices:
        """`mean` and `root` place the posterior of the scores."""


def given(problem: Problem) -> Given:
    def build() -> Given:
        held = problem.spec.at_prior_medians
        if not held.free.any():
            return _Nothing(problem)
        has_few = held.has_only_scale and problem.sample.failures[0] < _FEW_FAILURES
        return _Scale(problem) if has_few or has_infinite_scale(problem) else _Fits(problem)

    return problem.once("given the priors", build)


def spread_scores(mean: Array, root: Array, count: int) -> tuple[Array, Array]:
    """Scores (count, k) about a posterior, with heavier tails, and their log density."""
    noise, log_density = logistic_noise(kronecker(len(mean), count))
    return mean + noise @ root.T, log_density


class _Nothing(Given):
    """Every free parameter has a prior, so the likelihood is all there is."""

    def log_marginal(self, points: Array) -> Array:
        return self.problem.log_likelihoods(points)

    def slices(self, mean: Array, root: Array) -> Slices:
        scores, log_density = spread_scores(mean, root, 1_024 if len(mean) == 1 else 8_192)
        points = self.points(scores)
        return Slices(scores, self.log_posterior(scores) - log_density, points, lambda *_: (points, points))


@cache
def _within_nodes(nodes: int, each: int) -> tuple[Array, Array]:
    """For `each` draws at every node: weights (nodes, each, knots) that interpolate to it, and its log mass."""
    from scipy.interpolate import CubicSpline

    uniform = (np.arange(each) + (np.arange(nodes)[:, None] + 0.5) * (np.sqrt(5) - 1) / 2 % 1) / each
    noise, log_density = logistic_noise(uniform.reshape(-1, 1))
    weights = CubicSpline(_KNOTS, np.eye(len(_KNOTS)))(noise.reshape(nodes, each).clip(_KNOTS[0], _KNOTS[-1]))
    return weights, -(noise[:, 0] ** 2) / 2 - log_density


class _Scale(Given):
    """Only a scale or a location is left. All the nodes are worked out at once, and no unit need have failed.

    If the clock stopped the test, the two sides have the laws behind the `poisson` limits.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        sample, self.place = problem.sample, int(self.free.argmax())
        self.failures, self.timed = float(sample.failures[0]), timed_share(sample)
        self.has_lots = self.spec.without_lots is not self.spec  # only if no unit failed
        self.has_sides = not sample.ended_at_failures
        if self.failures:  # as when every unit had failed before it was first seen
            problem.held(self.points(np.zeros((1, len(self.priors))))[0]).mle.checked()
        # The total hazard then goes as a power of the scale, and has a gamma law.
        self.is_gamma = self.spec.family.has_proportional_hazards and not sample.left.size + sample.between.size
        if sample.right.size > (most := _SURVIVORS[not self.is_gamma]) and not self.has_lots:
            point = self.points(np.zeros((1, len(self.priors))))
            point = self._moved(point, self._where(point, np.array([self.failures + 0.5])))
            hazard = -row_terms(self.spec, sample.right, RowKind.RIGHT, point)[0, 0]
            effect = hazard + np.average(hazard, weights=sample.right.weight[0])  # other shapes weigh the young more
            self.sample = replace(sample, right=thinned_rows(sample.right, effect, most))

    def _moved(self, points: Array, elements: Array) -> Array:
        return np.where(self.free, elements[..., None], points[:, None])

    def _log_likelihood(self, points: Array, elements: Array) -> Array:
        moved = self._moved(points, elements)
        return log_likelihood_in_pieces(self.spec, self.sample, moved, np.zeros(len(points), int))

    def _log_hazard(self, points: Array, elements: Array, is_upper: bool = False) -> Array:
        moved = self._moved(points, elements).reshape(1, -1, points.shape[1])
        return np.log(total_hazard(self.spec, self.sample, moved, is_upper)).reshape(elements.shape)

    def _unit(self, points: Array) -> Array:
        return np.reshape(self.spec.family.unit(self.spec.at(points)), (-1, 1))

    def _where(self, points: Array, hazards: Array, is_upper: bool = False) -> Array:
        """The elements (M, Q) at which the total hazard has these values (Q,)."""
        ages = (rows.y - self.spec.location(points[:, None], rows.x) for _, rows in self.sample.by_kind)
        oldest, unit = np.max([each.max(axis=1) for each in ages], axis=0)[:, None], self._unit(points)
        start = oldest + unit * (self._log_hazard(points, oldest) - np.log(hazards))
        if self.is_gamma:
            return np.asarray(start)
        start = np.where(np.isfinite(start), start.clip(oldest - 3 * unit, oldest + 6 * unit), oldest)
        close = 3e-4 if self.has_lots else 1e-7  # their integrals leave the least hazards few digits
        return solve(lambda at: np.log(hazards) - self._log_hazard(points, at, is_upper), start, unit, tolerance=close)

    def _flat_posterior(self, points: Array) -> Tabulated:
        start = self._where(points, np.array([self.failures]))
        scale = self._unit(points) / np.sqrt(self.failures)

        def fall(at: Array) -> Array:
            sides = self._log_likelihood(points, at + scale * np.array([-0.25, 0.25]))
            return np.arcsinh(np.nan_to_num(2 * (sides[:, :1] - sides[:, 1:]), nan=-np.inf))

        mode = solve(fall, start, scale, tolerance=1e-3)
        return Tabulated(lambda at: self._log_likelihood(points, at), mode, scale, 48)

    def _in_pieces(self, compute: Callable[[Array], Array], points: Array) -> Array:
        pieces = min(len(points) * self.sample.rows // _AT_ONCE + 1, len(points))
        return np.concatenate([compute(piece) for piece in np.array_split(points, pieces)])

    def log_marginal(self, points: Array) -> Array:
        def compute(points: Array) -> Array:
            unit = self._unit(points)
            if self.is_gamma:
                peak = self._log_likelihood(points, self._where(points, np.array([self.failures])))
                return np.asarray(peak + self.timed * np.log(unit))[:, 0]
            law = self._flat_posterior(points)
            slope = -np.diff(self._log_hazard(points, law.centre + unit * np.array([-0.01, 0.01]))) / unit
            return np.asarray(law.log_mass + special.xlogy(1 - self.timed, slope))[:, 0]

        return self._in_pieces(compute, points) if self.failures else np.zeros(len(points))

    def _chances(self, centre: Array, held: Problem) -> Array:
        """The flat posterior's probabilities (knots,) at which the predictions of `held` have their quantiles."""
        chances = special.ndtr(_KNOTS)
        if not self.has_sides:
            return chances
        cloud, mass = calibrated_cloud(held, Draws())
        elements = weighted_quantiles(cloud[None, :, self.place], mass, chances)
        if self.is_gamma:
            found = special.gammaincc(self.failures, np.exp(self._log_hazard(centre[None], elements)))
        else:
            found = self._flat_posterior(centre[None]).cdf(elements)
        return np.asarray(found[0].clip(1e-12, 1 - 1e-12))

    def _quantiles(self, points: Array, side: float, centre: Array, held: Problem) -> Array:
        """Of the element (M, knots). With no failure, all that can be said is on the side of short lives."""
        if side or not self.failures:
            hazards = special.gammainccinv(self.failures + (side <= 0), special.ndtr(_KNOTS))
            return self._in_pieces(lambda some: self._where(some, hazards, side > 0), points)
        chances = self._chances(centre, held)
        if self.is_gamma:
            return self._in_pieces(lambda some: self._where(some, special.gammainccinv(self.failures, chances)), points)
        return self._in_pieces(lambda some: self._flat_posterior(some).ppf(np.tile(chances, (len(some), 1))), points)

    def slices(self, mean: Array, root: Array) -> Slices:
        nodes, each = (512, 16) if len(mean) == 1 else (2_048, 8) if self.is_gamma else (1_024, 16)
        scores, log_density = spread_scores(mean, root, nodes)
        (weights, log_share), points = _within_nodes(nodes, each), self.points(scores)
        log_mass = np.repeat(self.log_posterior(scores) - log_density, each) + log_share

        def rest(side: float, centre: Array, held: Problem) -> tuple[Array, Array]:
            centre = np.where(self.free, 0.0, centre)
            if side > 0 and not self.failures:
                own = central = np.full((nodes, each), np.inf)
            else:
                knots = self._quantiles(np.vstack([points, centre]), side, centre, held)
                own, central = (weights @ knots[:-1, :, None])[..., 0], weights @ knots[-1]
            found = self._moved(points, own), self._moved(centre[None], central)
            return found[0].reshape(nodes * each, -1), found[1].reshape(nodes * each, -1)

        best = self._in_pieces(lambda some: self._where(some, np.array([max(self.failures, 1)])), points)
        return Slices(
            np.repeat(scores, each, axis=0), log_mass, np.repeat(self._moved(points, best)[:, 0], each, 0), rest
        )


class _Node(NamedTuple):
    held: Problem
    log_marginal: float
    point: Array


class _Fits(Given):
    """Any other model, by a fit with `fixed=` at each of a few nodes, and interpolation between them."""

    nodes_to_locate = 16

    @cached_property
    def _bulk(self) -> Array:
        return np.sort(self.points(np.outer([-_BULK, _BULK], np.ones(len(self.priors))))[:, self.places], axis=0)

    def _fit(self, point: Array) -> _Node:
        held = self.problem.held(point)
        power = self.free[self.spec.location.places].sum() * (timed_share(self.sample) - 1)

        def log_factor(at: Array) -> float:
            return float(power and power * log_quartile_range(held.likelihood, at).item())

        with collected_warnings():
            node = _Node(held, *held.likelihood.integral(log_factor))
        if held.log_likelihood(node.point) == -np.inf:
            raise NoEstimateError("The data are impossible.", advice="Narrow the prior.")
        return node

    def _tried(self, point: Array, must_fit: bool) -> _Node | None:
        """Far out in a prior's tail, a node without a fit is passed over."""
        try:
            return self._fit(point)
        except ConvergenceError:
            return None
        except LifecensorError as error:
            if must_fit and ((self._bulk[0] <= point[self.places]) & (point[self.places] <= self._bulk[1])).all():
                raise self._refusal(point, error) from None
            return None

    def _refusal(self, point: Array, error: LifecensorError) -> NoEstimateError:
        if not self.sample.failures[0]:
            rest = [each.name for each in self.spec.at_prior_medians.free_parameters]
            others = [name for name in rest if not self.spec.is_location(self.spec.parameter(name).place)] or rest
            return NoEstimateError(
                f"No unit failed, so the data say too little of {listing(rest)}, which the prior leaves free.",
                advice=f"Add a range for {listing(others)} to the prior, as in {range_hint(others[0])}.",
            )
        values = (f"{p.parameter.name} = {p.parameter.report(point[p.parameter.place]):.4g}" for p in self.priors)
        return NoEstimateError(
            f"The prior allows {listing(values)}, where the other parameters have no estimate. {cause_of(error)}",
            advice=advice_of(error),
        )

    def log_marginal(self, points: Array, must_fit: bool = False) -> Array:
        nodes = (self._tried(point, must_fit) for point in points)
        return np.array([node.log_marginal if node else np.nan for node in nodes])

    def log_posterior(self, scores: Array) -> Array:
        return np.asarray(self.log_marginal(self.points(scores), True) - (scores**2).sum(axis=1) / 2)

    def _nodes(self, mean: Array, root: Array) -> tuple[Array, Array]:
        """Their points, nearest first, and how many standard deviations out each is."""
        size = len(mean)
        noise = (
            np.linspace(-_REACH, _REACH, 21)[:, None] if size == 1 else 1.9 * special.ndtri(kronecker(size, 40 * size))
        )
        distance = np.linalg.norm(noise, axis=1) / np.sqrt(size)
        order = np.argsort(distance, kind="stable")
        return self.points(mean + noise[order] @ root.T), distance[order]

    def slices(self, mean: Array, root: Array) -> Slices:
        from scipy.interpolate import RBFInterpolator
        from scipy.spatial import KDTree

        size, (nodes, distance) = len(mean), self._nodes(mean, root)
        uniform = kronecker(size + 1, int(np.clip(_ELEMENTS // len(self.free), *_POINTS)))
        noise, log_density = logistic_noise(uniform[:, 1:])
        scores = mean + noise @ root.T
        points = self.points(scores)
        # All is smooth in the elements themselves. Towards the end of a range, nodes crowd together there.
        near = points[np.abs(noise).max(axis=1) < 2][:, self.places]
        white = np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(near.T)))).T
        at, at_nodes = ((each[:, self.places] - near.mean(axis=0)) @ white for each in (points, nodes))
        apart = np.sort(np.unique(np.round(at_nodes / 0.1) + 0.0, axis=0, return_index=True)[1])
        tried = {node: self._tried(nodes[node], True) for node in apart.tolist()}
        fits = {node: fit for node, fit in tried.items() if fit and np.isfinite(fit.log_marginal)}
        if len(fits) < 0.6 * len(tried) or any(node not in fits for node in tried if distance[node] < 2):
            raise ConvergenceError("The model could not be fitted over all that the prior allows.", advice="Narrow it.")
        values = np.array([np.append(fit.log_marginal, fit.point) for fit in fits.values()])
        degree = 2 if len(fits) > (size + 1) * (size + 2) else 1
        between = RBFInterpolator(at_nodes[list(fits)], values, kernel="cubic", degree=degree, smoothing=1e-9)(at)
        log_mass = np.minimum(between[:, 0], values[:, 0].max() + 1) - (scores**2).sum(axis=1) / 2 - log_density
        log_mass = np.where(np.abs(noise).max(axis=1) <= _REACH, log_mass, -np.inf)
        is_left = self.free | (np.arange(len(self.free)) >= self.spec.parameter_places.max() + 1)  # as a lot's effect
        peaks = np.where(is_left, between[:, 1:], points)

        def rest(side: float, centre: Array, held: Problem) -> tuple[Array, Array]:
            """Each point takes its draw from the cloud of the nearest node, moved along the ridge."""
            anchors = [node for node in fits if distance[node] < _REACH_OF_CLOUDS]
            anchors = anchors[:: len(anchors) // _MOST_CLOUDS + 1]
            nearest, own = KDTree(at_nodes[anchors]).query(at)[1], peaks.copy()
            for place, node in enumerate(anchors):
                errors = _drawn(fits[node].held, uniform[nearest == place, 0]) - fits[node].point
                own[nearest == place] += np.where(is_left, errors, 0.0)
            return own, _drawn(held, uniform[:, 0], is_central=True)

        return Slices(scores, log_mass, peaks, rest)


def _drawn(held: Problem, uniform: Array, is_central: bool = False) -> Array:
    """Points of its cloud at these steps of the mass. They are taken in a spatial order, so that they spread evenly."""
    from scipy.spatial import KDTree

    spec, sample = held.spec, held.sample
    is_exact = sample.ended_at_failures and not spec.columns and spec.is_location_scale and not spec.has_threshold
    if is_exact or held.likelihood.has_closed_posterior:
        cloud, mass = exact_cloud(held, Draws())
    else:  # the central one's doubts speak for all
        cloud, mass = (calibrated_posterior if is_central else unchecked_posterior)(held)
    elements = cloud[:, [each.place for each in spec.free_parameters]]
    centred = elements - mass @ elements
    white = centred @ np.linalg.inv(np.linalg.cholesky(centred.T @ (centred * mass[:, None]))).T
    order = KDTree(np.arcsinh(white), leafsize=1).indices
    return np.asarray(cloud[order[np.searchsorted(np.cumsum(mass[order]), uniform * mass.sum())]])
