"""Maximising a smooth likelihood with some targets held at given values."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..families import Quantity
from ..numerics import Array
from ..numerics.differences import differentiate
from ..numerics.newton import Derivatives, Maximum, higher, highest, invert, maximize
from .base import Held, Likelihood, Profile

_MAX_ITERATIONS = 80  # each climb starts near its top, so one that takes longer is lost, and holds up its batch
_ROUGH = 1e-5  # a Newton decrement that derivatives by differences can still reach on a sharp ridge
_FAR = 18.0  # the drop at six standard errors, beyond any limit that can be asked for
_SURVEYED = np.array([-16, -12, -9, -7, -5, -4, -3, -2, -1, 0, 1, 2, 3, 5.0])  # changes in ln shape

Constraint = Callable[[Array, Array], Derivatives]
"""Maps theta (P, d) and the open problems to a function that is 0 where a target has its assigned value:
the function's value, gradient and Hessian."""

Completion = Callable[[Array, Array], Array]
"""Maps all but the last entry of theta (P, M, d - 1), and the open problems, to the theta that meets a constraint."""


class Rivals(NamedTuple):
    """For each of W ways to meet a constraint: points (P, W, M, d) to set out from, and a metric (P, W, d, d)."""

    points: Array
    metric: Array


class Climbable(Likelihood):
    """What climbing a profile needs of a smooth likelihood."""

    concave: bool
    has_ridge = False  # that of left truncation, along which the likelihood levels off
    shape_place: int | None
    """Which entry of theta is the shape, which sets the spread of the lives. None if that is known."""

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
        """The same constraint solved for the last entry of theta, where it is curved and can be."""
        return None

    def is_flat(self, target: Quantity) -> bool:
        """Whether the target's constraint is a plane in theta."""
        return False


class ClimbedProfile(Profile):
    """By Newton's method. Each solve starts from the last."""

    def __init__(self, surface: Climbable, targets: list[Quantity], runs: Array) -> None:
        self.surface, self.targets, self.runs = surface, targets, runs
        self.is_flat = all(map(surface.is_flat, targets))
        self.concave = self.is_flat and surface.concave
        self.top = surface.peak.value[runs]
        self.peak = self.theta = surface.peak.point[runs]
        self.covariance = invert(surface.peak.information)[runs]
        self.rivals = surface.rivals(self.peak, runs)

    def start_from(self, point: Array, chosen: Array) -> None:
        self.theta = np.where(chosen[:, None], self.surface.to_theta(point[:, None], self.runs)[:, 0], self.theta)

    def at(self, values: list[Array]) -> Held:
        constraints = [self.surface.constraint(t, v, self.runs) for t, v in zip(self.targets, values, strict=True)]
        everyone = np.arange(len(self.runs))

        def projected(theta: Array, which: Array) -> Derivatives:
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

        def retract(theta: Array, which: Array) -> Array:
            return self._project(constraints, theta, which, self.covariance[which])

        if len(values) == 1 and self.is_flat:
            best = self._climb_on_planes(constraints[0], everyone)
        elif len(values) == 1 and (complete := self.surface.completion(self.targets[0], values[0], self.runs)):
            best = self._climb_completed(complete, everyone)
            best = best._replace(information=projected(best.point, everyone)[2])
        elif self.rivals:
            starts = self._rival_starts(self.rivals, constraints, everyone)
            owner = np.tile(everyone, len(starts))
            climbs = maximize(
                lambda theta, which: projected(theta, owner[which]),
                np.concatenate(starts),
                concave=False,
                maxiter=_MAX_ITERATIONS,
                retract=lambda theta, which: retract(theta, owner[which]),
                may_stride=True,  # a very wide stratum's location has far to go
            )
            best = highest(climbs, len(everyone))
        else:
            start, pull = self._start(constraints, everyone), None if self.is_flat else retract
            best = maximize(projected, start, concave=self.concave, maxiter=_MAX_ITERATIONS, retract=pull)
        reached = best.value > -np.inf
        drop = np.where(reached, np.maximum(self.top - best.value, 0.0), np.inf)
        # A search that has overshot must not leave its far point as the next start.
        self.theta = np.where((best.converged & (drop < _FAR))[:, None], best.point, self.theta)
        return Held(
            best.point,
            drop,
            best.information,
            _stacked(constraints, best.point, everyone)[1],
            best.converged | ~reached,
        )

    def _climb_on_planes(self, constraint: Constraint, everyone: Array) -> Maximum:
        """Solve each plane for the entry that it depends on most, and climb freely in the others.

        Unlike a projection, that loses no digits when sigma is huge, and no long step can leave the plane.
        """
        level, normal, _ = constraint(np.zeros_like(self.peak), everyone)
        identity = np.eye(normal.shape[1])
        solved = identity[np.abs(normal).argmax(axis=1)]
        slope = (normal * solved).sum(axis=1, keepdims=True)
        origin, along = -solved * level[:, None] / slope, identity - solved[..., None] * (normal / slope)[:, None]
        # The solved entry's place on the diagonal makes the determinant that of an orthonormal basis of the plane.
        filler = solved[..., None] * solved[:, None] * (slope**2 / (normal**2).sum(axis=1, keepdims=True))[..., None]

        def onto_plane(theta: Array, which: Array) -> Array:
            return origin[which] + (along[which] @ theta[..., None])[..., 0]

        def derivatives(theta: Array, which: Array) -> Derivatives:
            value, gradient, information = self.surface.derivatives(theta, self.runs[which])
            basis = along[which]
            return value, (gradient[:, None] @ basis)[:, 0], basis.swapaxes(1, 2) @ information @ basis + filler[which]

        start = onto_plane(self._start([constraint], everyone), everyone)
        climb = partial(maximize, derivatives, concave=self.concave, maxiter=_MAX_ITERATIONS, retract=onto_plane)
        best = climb(start)
        if self.surface.has_ridge and self.surface.shape_place is not None and len(identity) > 1:
            # There may be one peak near the estimate's shape, and another far along the ridge.
            trials = self._survey([constraint], everyone)[:, :-1]
            height = self._height(trials, everyone)
            for stretch in (_SURVEYED < 0, _SURVEYED >= 0):
                start = trials[everyone, np.where(stretch, height, -np.inf).argmax(axis=1)]
                best = higher(best, climb(onto_plane(start, everyone)))
        return best

    def _climb_completed(self, complete: Completion, everyone: Array) -> Maximum:
        """Climb freely in the other entries, from the last solution or the best of a survey of the shape."""

        def derivatives(others: Array, which: Array) -> Derivatives:
            value, gradient, hessian = differentiate(lambda moved: self._height(complete(moved, which), which), others)
            return value, gradient, -hessian

        trials = np.concatenate([self.theta[:, None], self.surface.reshaped(self.peak, _SURVEYED)], axis=1)[..., :-1]
        start = trials[everyone, self._height(complete(trials, everyone), everyone).argmax(axis=1)]
        best = maximize(derivatives, start, concave=False, maxiter=_MAX_ITERATIONS, tolerance=_ROUGH)
        return best._replace(point=complete(best.point[:, None], everyone)[:, 0])

    def _start(self, constraints: list[Constraint], everyone: Array) -> Array:
        """A feasible point near the last solution, by the likelihood's own metric; if that lands badly, by a survey."""
        start = self._project(constraints, self.theta, everyone, self.covariance)
        if np.abs(start - self.theta).max() < 0.1 and self.surface.is_inside(start).all():
            return start
        value = self._height(start[:, None], everyone)[:, 0]
        poor = np.flatnonzero(value < self.top - _FAR)
        if poor.size:
            trials = np.concatenate([start[poor, None], self._survey(constraints, poor)], axis=1)
            start[poor] = trials[np.arange(len(poor)), self._height(trials, poor).argmax(axis=1)]
        return start

    def _rival_starts(self, rivals: Rivals, constraints: list[Constraint], everyone: Array) -> list[Array]:
        """The last solution, and the best start of each of the two most promising ways, all on the constraints."""
        problems, ways, count, size = rivals.points.shape
        metric = np.repeat(rivals.metric.reshape(-1, size, size), count, axis=0)
        trials = self._project(constraints, rivals.points.reshape(-1, size), np.repeat(everyone, ways * count), metric)
        height = self._height(trials.reshape(problems, -1, size), everyone).reshape(problems, ways, count)
        trials, best = trials.reshape(rivals.points.shape), height.argmax(axis=-1)
        leading = np.argsort(-height.max(axis=-1), axis=1)[:, :2].T
        last = self._project(constraints, self.theta, everyone, self.covariance)
        return [last, *(trials[everyone, way, best[everyone, way]] for way in leading)]

    def _height(self, theta: Array, which: Array) -> Array:
        value = np.fmax(self.surface.value(theta, self.runs[which]), -np.inf)
        return np.where(self.surface.is_inside(theta) & (value < np.inf), value, -np.inf)

    def _survey(self, constraints: list[Constraint], which: Array) -> Array:
        """Feasible points (P, M, d) along the whole constraint.

        From the peak, the shape is set to each of a wide range of values and the rest moved to suit. In the
        last point the shape alone moves, which is where a very distant target leads.
        """
        peak = self.peak[which]
        size, place = peak.shape[1], self.surface.shape_place
        if place is None or size == 1:
            return self._project(constraints, peak, which, self.covariance[which])[:, None]
        is_shape = np.arange(size) == place
        reshaped = self.surface.reshaped(peak, _SURVEYED).reshape(-1, size)
        others = self._project(
            constraints, reshaped, np.repeat(which, len(_SURVEYED)), np.diag(~is_shape + 1e-14)[None]
        )
        alone = self._project(constraints, peak, which, np.diag(is_shape + 1e-14)[None])
        return np.concatenate([others.reshape(len(which), -1, size), alone[:, None]], axis=1)

    def _project(self, constraints: list[Constraint], theta: Array, which: Array, metric: Array) -> Array:
        """Move onto the constraints by the shortest way in `metric`; NaN where that fails."""
        previous, move = theta, np.zeros_like(theta)
        for _ in range(60):
            miss, normals, _ = _stacked(constraints, theta, which)
            reach = metric @ normals.transpose(0, 2, 1)
            newton = -(reach @ invert(normals @ reach) @ miss[..., None])[..., 0]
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


def _stacked(constraints: list[Constraint], theta: Array, which: Array) -> Derivatives:
    parts = [constraint(theta, which) for constraint in constraints]
    if len(parts) == 1:
        return parts[0][0][:, None], parts[0][1][:, None], parts[0][2][:, None]
    value, gradient, hessian = (np.stack(arrays, axis=1) for arrays in zip(*parts, strict=True))
    return value, gradient, hessian
