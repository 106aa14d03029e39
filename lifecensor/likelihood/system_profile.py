"""The profile of a quantity that depends on several modes.

A short life may be reached by moving one mode or another, so the profile may have a peak for each. Only the few modes
that could do most are given a start of their own, so that the cost for each limit grows no faster than the modes.
"""

from typing import cast

import numpy as np

from ..families import Quantity
from ..families.quantities import Reliability
from ..families.series import Series
from ..numerics import Array
from ..numerics.newton import invert
from .base import Held, Profile
from .profile import ClimbedProfile, Constraint, Rivals
from .surface import Surface

_OTHERS = 0.02  # how freely the other modes move, in a start that favours one
_FAVOURED = 2  # modes for which such a start is tried
_FAR = 2.5  # standard errors, at which the modes are ranked by how much each could do alone
_ALONE = 0.4  # of the whole move: a mode that could do less than this there has no peak of its own
_WITHIN = 3.0  # times the best drop: a mode that needs more than this alone will not beat it with the others' help
_NEWTON_STEPS = 12  # after which a constrained maximum is left to the slower, surer climb
_SETTLED = 1e-4  # standard errors: the last step, whose square is about the error in the drop
_FARTHEST_START = 18.0  # a drop from which a solution is no start for the next


def _unsolved(theta: Array) -> Held:
    problems, size = theta.shape
    none = np.zeros((problems, size, size))
    return Held(theta.copy(), np.full(problems, np.inf), none, np.ones((problems, 1, size)), np.zeros(problems, bool))


class SystemProfile(Profile):
    """`modes` holds the likelihood of each mode that the quantity depends on, and its elements of theta."""

    def __init__(self, surface: Surface, quantity: Quantity, runs: Array, modes: list[tuple[Surface, slice]]) -> None:
        self.surface, self.quantity, self.runs, self.modes = surface, quantity, runs, modes
        self.everyone, self.top, self.peak = np.arange(len(runs)), surface.peak.value[runs], surface.peak.point[runs]
        self.covariance = invert(surface.peak.information)[runs]
        self.theta, self.metric = self.peak, self.covariance[:, None]
        self.starts: tuple[Array, ...] = ()  # each one's problem, and its theta
        self.working, self.held = np.full(len(runs), np.nan), _unsolved(self.peak)

    def start_from(self, point: Array, chosen: Array) -> None:
        self.theta = np.where(chosen[:, None], self.surface.to_theta(point[:, None], self.runs)[:, 0], self.theta)

    def at(self, values: list[Array]) -> Held:
        """A search leaves the values that it has settled as they were, and those problems are not solved again."""
        working = values[0]
        constraint = self.surface.constraint(self.quantity, working, self.runs)
        place, is_open = self.quantity.age_and_hazard(working), working != self.working
        owner, theta = self.starts or self._first_starts(constraint, place is None)
        resting = ~is_open[owner]
        others, owner, theta = (owner[resting], theta[resting]), owner[~resting], theta[~resting]
        if not owner.size:
            return Held(*map(np.copy, self.held))
        found = self._newton(constraint, theta, owner)
        self._keep_best(found, owner)
        if place is not None:
            more, theta = self._each_alone(*place, is_open)
            if more.size:
                owner = np.append(owner, more)
                found = Held(*map(np.concatenate, zip(found, self._newton(constraint, theta, more), strict=True)))
                self._keep_best(found, owner)
        if not found.converged.all():
            self._climb(np.unique(owner[~found.converged]), working)
        held, solved = self.held, np.flatnonzero(is_open)
        is_other = found.converged & (np.abs(found.theta - held.theta[owner]).max(axis=1) > 1e-2) & (place is None)
        self.theta = np.where((held.converged & (held.drop < _FARTHEST_START))[:, None], held.theta, self.theta)
        starts = others, (solved, self.theta[solved]), (owner[is_other], found.theta[is_other])
        self.working, self.starts = working, tuple(map(np.concatenate, zip(*starts, strict=True)))
        return Held(*map(np.copy, held))

    def _keep_best(self, found: Held, owner: Array) -> None:
        order = np.lexsort((np.where(found.converged, found.drop, np.inf), owner))
        problems, first = np.unique(owner[order], return_index=True)
        for kept, each in zip(self.held, found, strict=True):
            kept[problems] = each[order[first]]

    def _each_alone(self, age: Array, log_hazard: Array, is_open: Array) -> tuple[Array, Array]:
        """Starts, with their problems, at which one mode alone brings the unit's hazard by this age up to the mark."""
        series, x, drops, moved = cast(Series, self.quantity.spec), self.quantity.x, [], []
        params = series.at(self.surface.to_point(self.peak[:, None], self.runs)[:, 0], x)
        shares = [
            has * np.exp(series.family.log_gained(i, age, own) - log_hazard) for i, (own, has) in enumerate(params)
        ]
        short, best = 1 - np.sum(shares, axis=0), self.held
        for (mode, own), spec, share, (_, has) in zip(self.modes, series.modes, shares, params, strict=True):
            which, life = np.flatnonzero((short > 0) & (has > 0) & is_open), series.of_one(spec)
            drops.append(np.full(len(age), np.inf))
            moved.append(self.peak.copy())
            if which.size:
                alone = Reliability.of(
                    life,
                    life.family.to_axis(age[which]),
                    x[which, : life.width] if x is not None and life.width else None,
                )
                needed = alone.from_hazard(np.exp(log_hazard[which]) * (short + share)[which])
                held = mode.profile([alone], self.runs[which]).at([needed])
                drops[-1][which], moved[-1][which, own] = held.drop, held.theta
        # The mode that has moved most in the best solution needs no new start.
        change = (best.theta - self.peak) * ((best.theta - self.peak) @ self.surface.peak.information[0])
        leader = np.argmax([change[:, own].sum(axis=1) for _, own in self.modes], axis=0)
        drop = np.where(best.converged & (np.arange(len(drops))[:, None] == leader), np.inf, drops)
        ranked = np.argsort(drop, axis=0)[:_FAVOURED]
        way, problem = np.nonzero(np.take_along_axis(drop, ranked, 0) < _WITHIN * np.minimum(best.drop, 1e3))
        return problem, np.array(moved)[ranked[way, problem], problem]

    def _first_starts(self, constraint: Constraint, favours: bool) -> tuple[Array, Array]:
        """Along its own best way, a mode with derivatives a and b there adds (e^(z b / a) - 1) a^2 / b by z errors."""
        _, gradient, hessian = constraint(self.peak, self.everyone)
        gains, is_own = (
            np.zeros((len(self.runs), len(self.modes))),
            np.zeros((len(self.modes), self.peak.shape[1]), bool),
        )
        for place, (_, own) in enumerate(self.modes):
            way, is_own[place, own] = (self.covariance[:, own, own] @ gradient[:, own, None])[..., 0], True
            slope = np.sqrt((way * gradient[:, own]).sum(axis=1))
            growth = (np.abs(np.einsum("pi,pij,pj->p", way, hessian[:, own, own], way)) / slope**3).clip(1e-9, 20)
            gains[:, place] = np.nan_to_num(slope * np.expm1(_FAR * growth) / growth)
        ranked = np.argsort(-gains, axis=1)[:, :_FAVOURED]
        freedom = np.sqrt(np.where(is_own[ranked], 1.0, _OTHERS))
        self.metric = self.covariance[:, None] * freedom[..., None] * freedom[..., None, :]
        # A mode whose effect hardly grows as it moves is moved enough by the first start.
        linear = np.take_along_axis(np.sqrt(((gradient @ self.covariance[0]) * gradient) @ is_own.T), ranked, 1)
        whole = np.sqrt((gradient @ self.covariance[0] * gradient).sum(axis=1, keepdims=True))
        is_able = np.take_along_axis(gains, ranked, 1) - _FAR * linear > _ALONE * whole
        problem, way = np.nonzero(is_able & favours)
        owner = np.append(self.everyone, problem)
        return owner, self._near(constraint, owner, np.concatenate([self.covariance, self.metric[problem, way]]))

    def _near(self, constraint: Constraint, owner: Array, metric: Array) -> Array:
        """Roughly onto the constraint, the shortest way in `metric`, by steps of up to `_FAR` errors."""
        theta, information = self.theta[owner], self.surface.peak.information[0]
        for _ in range(2):
            miss, normal, _ = constraint(theta, owner)
            way = (metric @ normal[..., None])[..., 0]
            move = np.nan_to_num(-way * (miss / (way * normal).sum(axis=1))[:, None])
            moved = theta + move / np.sqrt((move @ information * move).sum(axis=1, keepdims=True) / _FAR**2).clip(min=1)
            theta = np.where(self.surface.is_inside(moved)[:, None], moved, theta)
        return theta

    def _newton(self, constraint: Constraint, theta: Array, owner: Array) -> Held:
        """On Lagrange's equations. It has converged only at a maximum along the constraint."""
        surface, size = self.surface, theta.shape[1]
        found, going = _unsolved(theta), np.arange(len(theta))
        for _ in range(_NEWTON_STEPS):
            value, gradient, information = surface.derivatives(theta, self.runs[owner[going]])
            miss, normal, bend = constraint(theta, owner[going])
            way = (self.covariance[owner[going]] @ normal[..., None])[..., 0]
            way /= (way * normal).sum(axis=1, keepdims=True)
            multiplier = (way * gradient).sum(axis=1)
            information = information + multiplier[:, None, None] * bend
            across = normal[:, :, None] * normal[:, None] / (normal**2).sum(axis=1)[:, None, None]
            along, onto = np.eye(size) - across, -miss[:, None] * way
            curvature = np.nan_to_num(along @ information @ along + across)
            pull = along @ (gradient[..., None] - information @ onto[..., None])
            step = onto + (invert(curvature) @ pull)[..., 0]
            length = np.sqrt((step @ surface.peak.information[0] * step).sum(axis=1))
            done = length < _SETTLED
            at = going[done]
            found.theta[at], found.curvature[at], found.normals[at] = (
                (theta + step)[done],
                curvature[done],
                normal[done, None],
            )
            found.drop[at] = (self.top[owner[at]] - value[done] + (multiplier * miss)[done]).clip(min=0)
            found.converged[at] = np.linalg.eigvalsh(curvature[done])[:, 0] > 0
            theta = theta + step / length.clip(min=1.0)[:, None]
            is_open = ~done & surface.is_inside(theta)
            going, theta = going[is_open], theta[is_open]
            if not going.size:
                break
        return found

    def _climb(self, which: Array, working: Array) -> None:
        """These problems by the surer climb, where that does better."""
        profile = ClimbedProfile(self.surface, [self.quantity.take(which)], self.runs[which])
        profile.theta, metric = self.theta[which], self.metric[which]
        profile.rivals = Rivals(np.tile(self.peak[which, None, None], (1, metric.shape[1], 1, 1)), metric)
        found, held = profile.at([working[which]]), self.held
        is_better = ~held.converged[which] | (found.converged & (found.drop < held.drop[which]))
        for own, other in zip(held, found, strict=True):
            own[which[is_better]] = other[is_better]
