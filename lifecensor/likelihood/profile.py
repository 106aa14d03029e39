"""Maximising a smooth likelihood with some targets held at given values."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..families import Quantity
from ..numerics import Array
from ..numerics.differences import differentiate
from ..numerics.newton import NEAR, Derivatives, Maximum, highest, invert, maximize, positive_root
from .base import Held, Likelihood, Profile

_MAX_ITERATIONS = 80  # each climb starts near its top, so one that takes longer is lost, and holds up its batch
_ROUGH = 1e-5  # a Newton decrement that derivatives by differences can still reach on a sharp ridge
_LEVEL = 1e-6  # one at which a climb along the ridge of late entry, which never ends, has no more to gain
FAR = 18.0  # the drop at six standard errors, beyond any limit that can be asked for
_SAME_HILL = 0.25  # a distance in theta
_SURVEYED = np.array([-16, -12, -9, -7, -5, -4, -3, -2, -1, 0, 1, 2, 3, 5.0])  # changes in ln shape

Constraint = Callable[[Array, Array], Derivatives]
"""Maps theta (P, d) and the open problems to a function that is 0 where a target has its assigned value:
the function's value, gradient and Hessian."""

Completion = Callable[[Array, Array], Array]
"""Maps all but the last element of theta (P, M, d - 1), and the open problems, to the theta that meets a constraint."""

Projection = Callable[[Array, Array, Array], Array]
"""Maps theta (P, d), the open problems and a metric (P or 1, d, d) to nearby points that meet the constraints."""


class Rivals(NamedTuple):
    """For each of W ways to meet a constraint: points (P, W, M, d) to set out from, and a metric (P, W, d, d)."""

    points: Array
    metric: Array


class Climbable(Likelihood):
    """What climbing a profile needs of a smooth likelihood."""

    concave: bool
    shape_place: int | None
    """Which element of theta is the shape, which sets the spread of the lives. None if that is known."""

    @cached_property
    def has_ridge(self) -> bool:
        """That of left truncation, along which the likelihood levels off."""
        watched = self.sample.watched
        return watched.is_truncated and watched.entrants.size > 0

    @abstractmethod
    def far_along_ridges(self) -> Array:
        """Points (B, W, d) on the way to where it does."""

    def reshaped(self, theta: Array, log_changes: Array) -> Array:
        """Points (P, M, d): each theta (P, d), with the log of its shape moved by each of M changes."""
        moved = np.repeat(theta[:, None], len(log_changes), axis=1)
        moved[..., self.shape_place] += log_changes
        return moved

    def rivals(self, peak: Array, runs: Array) -> Rivals | None:
        """Where a profile may have several peaks, which no one shape tells apart."""
        return None

    def is_inside(self, theta: Array) -> Array:
        """Whether each theta (..., d) stands for a distribution."""
        return np.asarray(np.isfinite(theta).all(axis=-1))

    @abstractmethod
    def derivatives(self, theta: Array, runs: Array) -> Derivatives: ...

    @abstractmethod
    def constraint(self, target: Quantity, working: Array, runs: Array) -> Constraint:
        """Hold element i of `target` at `working[i]`, in problem i."""

    def completion(self, target: Quantity, working: Array, runs: Array) -> Completion | None:
        """The same constraint solved for the last element of theta, where it is curved and can be."""
        return None

    def is_flat(self, target: Quantity) -> bool:
        """Whether the target's constraint is a plane in theta."""
        return False


class ClimbedProfile(Profile):
    """By Newton's method. Each solve starts from the last and, where there may be several peaks, from others too."""

    def __init__(self, surface: Climbable, targets: list[Quantity], runs: Array, *, stays_near: bool = False) -> None:
        """With `stays_near`, no climb starts from far along a ridge."""
        self.surface, self.targets, self.runs, self.stays_near = surface, targets, runs, stays_near
        self.is_flat = all(map(surface.is_flat, targets))
        self.concave = self.is_flat and surface.concave
        self.top = surface.peak.value[runs]
        self.peak = self.theta = surface.peak.point[runs]
        self.covariance = invert(surface.peak.information)[runs]
        self.rivals = surface.rivals(self.peak, runs)
        self.has_ridge = surface.has_ridge and self.peak.shape[1] > len(targets)
        self._last: tuple[Array, Held] | None = None

    def start_from(self, point: Array, chosen: Array) -> None:
        self.theta = np.where(chosen[:, None], self.surface.to_theta(point[:, None], self.runs)[:, 0], self.theta)

    def at(self, values: list[Array]) -> Held:
        """Only the problems whose values have changed are climbed again: in a search, a few outlast the rest."""
        if self._last is None or self.concave:
            held = self._hold(values, np.arange(len(self.runs)))
        else:
            before, held = self._last
            if (changed := np.flatnonzero((before != values).any(axis=0))).size:
                held = Held(*map(np.copy, held))
                for kept, new in zip(held, self._hold(values, changed), strict=True):
                    kept[changed] = new
        self._last = np.array(values), held
        return held

    def _hold(self, values: list[Array], which: Array) -> Held:
        constraints = [self.surface.constraint(t, v, self.runs) for t, v in zip(self.targets, values, strict=True)]
        if len(values) == 1 and self.is_flat:
            best = self._climb_on_planes(constraints, which)
        elif len(values) == 1 and (complete := self.surface.completion(self.targets[0], values[0], self.runs)):
            best = self._climb_completed(complete, constraints, which)
        else:
            best = self._climb_projected(constraints, which)
        reached = best.value > -np.inf
        drop = np.where(reached, np.maximum(self.top[which] - best.value, 0.0), np.inf)
        # A search that has overshot must not leave its far point as the next start.
        is_kept = (best.converged | self.has_ridge) & (drop < FAR)
        self.theta = self.theta.copy()
        self.theta[which[is_kept]] = best.point[is_kept]
        normals = _stacked(constraints, best.point, which)[1]
        return Held(best.point, drop, best.information, normals, best.converged | ~reached)

    def _climb(
        self,
        derivatives: Callable[[Array, Array], Derivatives],
        starts: list[Array],
        which: Array,
        retract: Callable[[Array, Array], Array] | None = None,
        tolerance: float = NEAR,
        may_stride: bool = False,
    ) -> Maximum:
        """The highest of the climbs from each set of starts (P, d). Past the first set, NaN is no start."""
        start, owner = np.concatenate(starts), np.concatenate([which] * len(starts))
        is_given = ~np.isnan(start[:, 0])
        is_given[: len(which)] = True
        owner = owner[is_given]
        climbs = maximize(
            lambda theta, open_: derivatives(theta, owner[open_]),
            start[is_given],
            concave=self.concave,
            maxiter=_MAX_ITERATIONS,
            retract=None if retract is None else lambda theta, open_: retract(theta, owner[open_]),
            tolerance=max(tolerance, _LEVEL * self.has_ridge),
            may_stride=may_stride or self.has_ridge,
        )
        if len(owner) == len(which):
            return climbs
        place = np.where(is_given, np.cumsum(is_given) - 1, np.arange(len(start)) % len(which))
        return highest(Maximum(*(array[place] for array in climbs)), len(which))

    def _along(self, constraints: list[Constraint], theta: Array, which: Array) -> Derivatives:
        """The derivatives along the constraints. With their normals N, and `bends` their Hessians,

            dual = (N N')^-1 N,    across = N' dual,    along = I - across

        and the information gains the bends, each times its Lagrange multiplier, dual @ gradient.
        Adding `across` keeps it invertible and leaves its determinant alone.
        """
        value, gradient, information = self.surface.derivatives(theta, self.runs[which])
        _, normals, bends = _stacked(constraints, theta, which)
        dual = invert(normals @ normals.transpose(0, 2, 1)) @ normals
        across = normals.transpose(0, 2, 1) @ dual
        along = np.eye(theta.shape[1]) - across
        if not self.is_flat:
            information = information + ((dual @ gradient[..., None])[..., None] * bends).sum(axis=1)
        return value, (along @ gradient[..., None])[..., 0], along @ information @ along + across

    def _climb_projected(self, constraints: list[Constraint], which: Array) -> Maximum:
        """Step along the constraints, and then back onto them."""
        project = partial(self._project, constraints)

        def retract(theta: Array, which: Array) -> Array:
            return project(theta, which, self.covariance[which])

        if self.rivals:
            starts = [retract(self.theta[which], which), *self._leading(self.rivals, project, which, 2)]
        else:
            starts = [self._start(constraints, which)]
        starts += self._ridge_starts(project, which)
        pull = None if self.is_flat and not self.rivals else retract
        # A very wide stratum's location has far to go.
        return self._climb(partial(self._along, constraints), starts, which, pull, may_stride=bool(self.rivals))

    def _climb_on_planes(self, constraints: list[Constraint], which: Array) -> Maximum:
        """Solve each plane for the element that it depends on most, and climb freely in the others.

        Unlike a projection, that loses no digits when sigma is huge, and no long step can leave the plane.
        """
        level, normal, _ = constraints[0](np.zeros_like(self.peak), np.arange(len(self.runs)))
        identity = np.eye(normal.shape[1])
        solved = identity[np.abs(normal).argmax(axis=1)]
        slope = (normal * solved).sum(axis=1, keepdims=True)
        origin, along = -solved * level[:, None] / slope, identity - solved[..., None] * (normal / slope)[:, None]
        # The solved element's place on the diagonal makes the determinant that of an orthonormal basis of the plane.
        filler = solved[..., None] * solved[:, None] * (slope**2 / (normal**2).sum(axis=1, keepdims=True))[..., None]

        def onto_plane(theta: Array, which: Array) -> Array:
            return origin[which] + (along[which] @ theta[..., None])[..., 0]

        def derivatives(theta: Array, which: Array) -> Derivatives:
            value, gradient, information = self.surface.derivatives(theta, self.runs[which])
            basis = along[which]
            return value, (gradient[:, None] @ basis)[:, 0], basis.swapaxes(1, 2) @ information @ basis + filler[which]

        starts, project = [self._start(constraints, which)], partial(self._project, constraints)
        starts += self._ridge_starts(project, which) + self._surveyed_starts(project, which)
        return self._climb(derivatives, [onto_plane(start, which) for start in starts], which, onto_plane)

    def _climb_completed(self, complete: Completion, constraints: list[Constraint], which: Array) -> Maximum:
        """Climb freely in the other elements, from the last solution and the best of a survey of the shape."""

        def derivatives(others: Array, which: Array) -> Derivatives:
            value, gradient, hessian = differentiate(lambda moved: self._height(complete(moved, which), which), others)
            return value, gradient, -hessian

        def project(theta: Array, which: Array, metric: Array) -> Array:
            moved = theta + _shortest_step(constraints, theta, which, metric)
            return complete(np.where(np.isfinite(moved), moved, theta)[:, None, :-1], which)[:, 0]

        trials = np.concatenate([self.theta[which, None], self.surface.reshaped(self.peak[which], _SURVEYED)], axis=1)
        trials = complete(trials[..., :-1], which)
        height = self._height(trials, which)
        starts = [_best_of(trials, height), *_hilltops(trials[:, 1:], height[:, 1:])]
        if self.has_ridge:
            is_all_surveyed = self.surface.shape_place is not None and trials.shape[-1] == 2
            starts += [trials[:, 0], *self._ridge_starts(project, which, from_afar=not is_all_surveyed)]
        for place, start in enumerate(starts):  # derivatives by differences are dear, so no hill is climbed twice
            for other in starts[:place]:
                start = np.where(np.abs(start - other).max(axis=1, keepdims=True) < _SAME_HILL, np.nan, start)
            starts[place] = start
        best = self._climb(derivatives, [start[:, :-1] for start in starts], which, tolerance=_ROUGH)
        point = complete(best.point[:, None], which)[:, 0]
        return best._replace(point=point, information=self._along(constraints, point, which)[2])

    def _start(self, constraints: list[Constraint], which: Array) -> Array:
        """A feasible point near the last solution, by the likelihood's own metric; if that lands badly, by a survey."""
        last = self.theta[which]
        start = self._project(constraints, last, which, self.covariance[which])
        if np.abs(start - last).max() < 0.1 and self.surface.is_inside(start).all():
            return start
        poor = np.flatnonzero(self._height(start[:, None], which)[:, 0] < self.top[which] - FAR)
        if poor.size:
            survey = self._survey(partial(self._project, constraints), which[poor])
            trials = np.concatenate([start[poor, None], survey], axis=1)
            start[poor] = _best_of(trials, self._height(trials, which[poor]))
        return start

    def _leading(self, rivals: Rivals, project: Projection, which: Array, count: int) -> list[Array]:
        """The best start of each of so many of the most promising ways, on the constraints."""
        points, metric = rivals.points[which], rivals.metric[which]
        problems, ways, each, size = points.shape
        metric = np.repeat(metric.reshape(-1, size, size), each, axis=0)
        trials = project(points.reshape(-1, size), np.repeat(which, ways * each), metric)
        height = self._height(trials.reshape(problems, -1, size), which).reshape(problems, ways, each)
        trials, best, rows = trials.reshape(points.shape), height.argmax(axis=-1), np.arange(problems)
        return [trials[rows, way, best[rows, way]] for way in np.argsort(-height.max(axis=-1), axis=1)[:, :count].T]

    @cached_property
    def _far(self) -> Rivals | None:
        """Each point has a metric of its own, in which it slides along its ridge to meet a constraint."""
        if self.stays_near or not (points := self.surface.far_along_ridges()).size:
            return None
        runs, ways, size = points.shape
        information = self.surface.derivatives(points.reshape(-1, size), np.repeat(np.arange(runs), ways))[2]
        root = positive_root(information).reshape(runs, ways, size, size)
        return Rivals(points[self.runs, :, None], (root @ root)[self.runs])

    def _ridge_starts(self, project: Projection, which: Array, from_afar: bool = True) -> list[Array]:
        """Broad peaks far along a ridge can hide a narrow one near the estimate from a survey, or the reverse."""
        if not self.has_ridge:
            return []
        near = project(self.peak[which], which, self.covariance[which])
        if not (from_afar and self._far):
            return [near]
        return [near, *self._leading(self._far, project, which, min(near.shape[1] - 1, 2))]

    def _surveyed_starts(self, project: Projection, which: Array) -> list[Array]:
        """The best with a wider spread than the estimate's, and with a narrower."""
        if not self.has_ridge or self.surface.shape_place is None:
            return []
        survey = self._survey(project, which)[:, :-1]
        height = self._height(survey, which)
        return [_best_of(survey, np.where(side, height, -np.inf)) for side in (_SURVEYED < 0, _SURVEYED >= 0)]

    def _height(self, theta: Array, which: Array) -> Array:
        value = np.fmax(self.surface.value(theta, self.runs[which]), -np.inf)
        return np.where(self.surface.is_inside(theta) & (value < np.inf), value, -np.inf)

    def _survey(self, project: Projection, which: Array) -> Array:
        """Feasible points (P, M, d) along the whole constraint.

        From the peak, the shape is set to each of a wide range of values and the rest moved to suit. In the
        last point the shape alone moves, which is where a very distant target leads.
        """
        peak = self.peak[which]
        size, place = peak.shape[1], self.surface.shape_place
        if place is None or size == 1:
            return project(peak, which, self.covariance[which])[:, None]
        is_shape = np.arange(size) == place
        reshaped = self.surface.reshaped(peak, _SURVEYED).reshape(-1, size)
        others = project(reshaped, np.repeat(which, len(_SURVEYED)), np.diag(~is_shape + 1e-14)[None])
        alone = project(peak, which, np.diag(is_shape + 1e-14)[None])
        return np.concatenate([others.reshape(len(which), -1, size), alone[:, None]], axis=1)

    def _project(self, constraints: list[Constraint], theta: Array, which: Array, metric: Array) -> Array:
        """Move onto the constraints by the shortest way in `metric`; NaN where that fails."""
        previous, move = theta, np.zeros_like(theta)
        for _ in range(60):
            newton = _shortest_step(constraints, theta, which, metric)
            if self.is_flat:
                return theta + newton
            length = np.abs(newton).max(axis=1, keepdims=True)
            lost = ~(length < np.inf)  # stepped to where the target is infinite: go back half way
            previous = np.where(lost, previous, theta)
            move = np.where(
                lost, move / 2, newton / np.maximum(length / (1 + np.abs(theta).max(axis=1, keepdims=True)), 1.0)
            )
            theta = previous + move
            open_ = (length > 1e-8) | (lost & (np.abs(move).max(axis=1, keepdims=True) > 1e-8))
            if not open_.any():
                break
        return np.where(open_ | lost, np.nan, theta)


def _best_of(trials: Array, height: Array) -> Array:
    return np.asarray(trials[np.arange(len(trials)), height.argmax(axis=1)])


def _hilltops(survey: Array, height: Array) -> list[Array]:
    """The two highest points of a survey that stand above their neighbours, or NaN."""
    sides = np.pad(height, ((0, 0), (1, 1)), constant_values=-np.inf)
    height, rows = (
        np.where((height > sides[:, :-2]) & (height >= sides[:, 2:]), height, -np.inf),
        np.arange(len(height)),
    )
    tops = np.argsort(-height, axis=1)[:, :2].T
    return [np.where(height[rows, top, None] > -np.inf, survey[rows, top], np.nan) for top in tops]


def _shortest_step(constraints: list[Constraint], theta: Array, which: Array, metric: Array) -> Array:
    """Onto the constraints, were they planes."""
    miss, normals, _ = _stacked(constraints, theta, which)
    reach = metric @ normals.transpose(0, 2, 1)
    return np.asarray(-(reach @ invert(normals @ reach) @ miss[..., None])[..., 0])


def _stacked(constraints: list[Constraint], theta: Array, which: Array) -> Derivatives:
    parts = [constraint(theta, which) for constraint in constraints]
    if len(parts) == 1:
        return parts[0][0][:, None], parts[0][1][:, None], parts[0][2][:, None]
    value, gradient, hessian = (np.stack(arrays, axis=1) for arrays in zip(*parts, strict=True))
    return value, gradient, hessian
