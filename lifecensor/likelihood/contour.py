"""Likelihood-ratio limits for the families with a third parameter, read off one contour of the likelihood.

A quantity's limits at the signed root r are its least and greatest values where the log-likelihood is within r^2 / 2
of its peak. That is the profile's own limit, but it needs no smoothness: a life may be infinite, or a chance 0.
The contour is built as rings, one for each of some values of the third parameter.
"""

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ..errors import warn
from ..families import ParameterValue, Quantity
from ..numerics import Array
from ..numerics.newton import positive_root
from ..numerics.roots import solve
from .base import Held, Profile
from .scanned import ScannedLikelihood

# Rings, and rays on each, at which the likelihood is worked out. With many rows the contour is all but an ellipsoid.
_NODES, _NODES_FOR_MANY_ROWS, _MANY_ROWS = (33, 32), (13, 16), 2_000
_FINE = (129, 192)  # those that splines fill in, which puts a limit within 0.03% of its distance from the estimate
_LONGEST_RAY = 25.0  # in theta, where sigma has changed by a factor of 1e11
_HIGHEST_ROOT = 8.0  # that a test looks to; its p-value is 1e-15


class Contour(NamedTuple):
    """Points (rings, rays, 3), and whether they reach the low and the high end of the third element's span."""

    points: Array
    is_open: Array


def _ends(likelihood: ScannedLikelihood, root: float) -> Array:
    """The least and the greatest third element on the contour, or infinity where it reaches past the span."""
    (grid, _, height), top, sides = likelihood.known_ridge, likelihood.peak.value[0], np.array([-1.0, 1.0])
    inside = np.flatnonzero(height >= top - root**2 / 2)[[0, -1]]
    outside = np.concatenate([likelihood.span[0], grid, likelihood.span[1]])[inside + np.array([0, 2])]
    reach = np.abs(outside - grid[inside])
    error = np.sqrt(np.linalg.inv(likelihood.peak.information[0])[-1, -1])

    def excess(beyond: Array) -> Array:
        drop = top - likelihood.near(grid[inside] + sides * beyond).value
        return np.sqrt(2 * np.nan_to_num(drop, nan=np.inf).clip(min=0)) - root

    start = np.minimum(reach / 2, root * error)
    return grid[inside] + sides * solve(excess, start, error, lower=0.0, upper=reach, tolerance=1e-6).clip(min=0)


def _directions(size: int, rays: int) -> Array:
    """Round a circle; both ways along a line; or nowhere, as none, one or both of the other elements are fixed."""
    angle = 2 * np.pi * np.arange(rays) / rays
    return [np.zeros((1, 0)), np.array([[-1.0], [1.0]]), np.column_stack([np.cos(angle), np.sin(angle)])][size]


def _between(ends: Array, rings: int) -> Array:
    """Crowded at both ends, where a ring's size is a square root."""
    return np.interp(np.cos(np.linspace(np.pi, 0, rings)), [-1, 1], ends)


def _rings(likelihood: ScannedLikelihood, third: Array, root: float, rays: int) -> tuple[Array, bool]:
    """The other elements (rings, rays, d - 1), and whether they make one closed surface."""
    best, runs = likelihood.near(third), np.zeros(len(third), int)
    room = root**2 - 2 * (likelihood.peak.value[0] - best.value)
    wanted, size = np.sqrt(room.clip(min=0))[:, None], best.point.shape[1]
    steps = _directions(size, rays) @ positive_root(best.information).transpose(0, 2, 1)

    def excess(length: Array) -> Array:
        theta = likelihood.joined(best.point[:, None] + length[..., None] * steps, third)
        drop = np.nan_to_num(best.value[:, None] - likelihood.value(theta, runs), nan=np.inf)
        return np.sqrt(2 * drop.clip(min=0)) - wanted

    longest = _LONGEST_RAY / np.abs(steps).max(axis=-1, initial=1e-300)
    length = solve(excess, wanted * np.ones(steps.shape[1]), lower=0.0, upper=longest if size else 0.0, tolerance=1e-5)
    is_bounded = not size or bool((length < np.inf).all())
    if not is_bounded:
        warn("The likelihood stays high however far the parameters go, so a very distant limit may really be infinite.")
    others = best.point[:, None] + length.clip(0, longest if size else 0)[..., None] * steps
    is_inside = room > -1e-3
    return np.where(is_inside[:, None, None], others, np.nan), is_bounded and bool(is_inside.all())


def _filled_in(others: Array) -> Array:
    from scipy.interpolate import CubicSpline

    rings, rays, size = others.shape
    if rings > 1 and size:
        others = CubicSpline(np.linspace(0, 1, rings), others)(np.linspace(0, 1, _FINE[0]))
    elif rings > 1:
        others = np.zeros((_FINE[0], 1, 0))
    if size == 2:
        closed = np.concatenate([others, others[:, :1]], axis=1)
        return np.asarray(
            CubicSpline(np.linspace(0, 1, rays + 1), closed, 1, "periodic")(np.arange(_FINE[1]) / _FINE[1])
        )
    return np.linspace(others[:, 0], others[:, -1], 33 if size else 1, axis=1)  # an extreme may lie between two ends


def _contour(likelihood: ScannedLikelihood, root: float) -> Contour:
    """Of a single run."""
    rings, rays = _NODES if likelihood.sample.rows < _MANY_ROWS else _NODES_FOR_MANY_ROWS
    ends = _ends(likelihood, root) if likelihood.is_scanned else np.zeros(2)
    is_open, ends = np.isinf(ends), ends.clip(likelihood.span[0][0], likelihood.span[1][0])
    others, is_whole = _rings(likelihood, _between(ends, rings if likelihood.is_scanned else 1), root, rays)
    others = _filled_in(others) if is_whole else others
    theta = likelihood.joined(others, _between(ends, len(others)))
    return Contour(likelihood.to_point(theta, np.zeros(len(theta), int)), is_open)


class ContouredLikelihood(ScannedLikelihood):
    points_for_limits = _FINE[0] * _FINE[1]

    @cached_property
    def _singles(self) -> list["ContouredLikelihood"]:
        return [self] if len(self.runs) == 1 else [self.take(slice(run, run + 1)) for run in self.runs]

    @cached_property
    def _contours(self) -> dict[float, Contour]:
        """Those of the latest few levels."""
        return {}

    def _extreme(self, quantity: Quantity, score: float) -> Array:
        """A single run's limits (T,)."""
        root, side = max(round(abs(score), 9), 1e-4), 1.0 if score > 0 else -1.0
        if root not in self._contours:
            if len(self._contours) > 3:
                self._contours.clear()
            self._contours[root] = _contour(self, root)
        points, is_open = self._contours[root]
        pieces = np.array_split(points, len(points) if quantity.is_derived else 1)  # a derived mean has many nodes
        by_ring = np.concatenate([np.fmax.reduce(side * quantity.value(each[:, :, None]), axis=1) for each in pieces])
        past = self._past_the_contour(quantity, side, by_ring, is_open)
        return np.asarray(side * np.fmax.reduce(by_ring, axis=0)) if past is None else np.full(len(quantity), past)

    def _past_the_contour(self, quantity: Quantity, side: float, by_ring: Array, is_open: Array) -> float | None:
        """The limit, if it lies beyond an end at which the contour is open."""
        return None

    def extremes_of(self, run: int, quantity: Quantity, scores: Array) -> Array:
        single = self._singles[run]
        found = np.column_stack([single._extreme(quantity, score) for score in scores.tolist()])
        if single is not self:  # a whole batch's would fill the memory
            single._contours.clear()
        return found

    def extremes(self, quantity: Quantity, scores: Array) -> Array:
        self.mle.checked()
        return np.array([self.extremes_of(run, quantity, scores) for run in self.runs.tolist()])

    def profile(self, quantities: list[Quantity], runs: Array) -> Profile:
        return _Profile(self, cast(ParameterValue, quantities[0]), runs)


class _Profile(Profile):
    """Of one parameter. Its signed root is the level at which a limit reaches the value."""

    def __init__(self, likelihood: ContouredLikelihood, target: ParameterValue, runs: Array) -> None:
        self.likelihood, self.target, self.runs = likelihood, target.take(slice(1)), runs

    def _root(self, run: int, working: float) -> float:
        place, mle = self.target.parameter.place, self.likelihood.mle
        side, error = np.sign(working - mle.point[run, place]), np.sqrt(mle.covariance[run, place, place])

        def excess(root: Array) -> Array:
            # A limit that stops at the end of its range has reached a value that lies there.
            miss = side * (self.likelihood.extremes_of(run, self.target, side * root)[0] - working) / error
            return np.where(miss == 0, np.inf, np.arcsinh(miss))

        start = np.array([min(abs(working - mle.point[run, place]) / error, 2.0)])
        return float(solve(excess, start, lower=0.0, upper=_HIGHEST_ROOT, tolerance=1e-7).clip(0, _HIGHEST_ROOT)[0])

    def at(self, values: list[Array]) -> Held:
        roots, none = np.array([*map(self._root, self.runs, values[0])]), np.empty((len(self.runs), 0, 0))
        return Held(np.empty((len(roots), 0)), roots**2 / 2, none, none, np.ones(len(roots), bool))
