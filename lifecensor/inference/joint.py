"""Limits for a `Derived` quantity, from the joint profile of the models that it depends on."""

from functools import partial

import numpy as np
from scipy import special

from ..families.derived import Derived, Mean, Tail
from ..likelihood.joint import Joint, blocks_on_diagonal
from ..likelihood.late_entry import is_well_anchored, runs_off
from ..likelihood.maximum import Problem
from ..likelihood.profile import Held, Profile
from ..numerics import Array
from ..numerics.newton import invert
from ..numerics.roots import solve
from .base import Tails
from .calibrated_lr import Correction, bridged, has_random_count
from .continuity import Counts
from .likelihood_ratio import JUMP, Root
from .reference_set import reference_set, unit_terms

_OTHERS = 0.02  # how freely the other modes move, in a start that favours one


class JointLimits:
    """`method` is "wald", "lr" or "calibrated_lr", with the same statistics as for any other target."""

    def __init__(self, problems: list[Problem], method: str) -> None:
        for problem in problems:
            problem.mle.checked()
        self.joint, self.method = Joint(problems), method
        self._unsettled: Array | bool = False
        # Along an open ridge a climb nears its top without ever arriving.
        self._may_run_on = not all(map(is_well_anchored, problems))

    def bounds(self, target: Derived, tails: Tails) -> Array:
        """The lower and upper limits (T, 2), as they are reported."""
        tails = tails if target.rising else Tails(*(array[::-1] for array in tails.mirrored()))
        found = target.report(tails.bounds(self._limits(target, tails)))
        return found if target.rising else found[:, ::-1]

    def _estimate_and_error(self, target: Derived) -> tuple[Array, Array]:
        """By the delta method: the error of `miss`, over its slope in the working value."""
        peak, everyone = self.joint.peak, np.arange(len(target))
        theta = np.repeat(peak.point, len(target), axis=0)
        points = self.joint.points(theta[:, None])
        estimate = target.value(points)[:, 0]
        gradient = self.joint.constraint(target, estimate, everyone)(theta, everyone)[1]
        nudge = 1e-6 * np.maximum(np.abs(estimate), 1.0)[:, None]
        slope = np.diff([target.miss(points, estimate[:, None] + step) for step in (-nudge, nudge)], axis=0)[0] / (
            2 * nudge
        )
        return estimate, np.sqrt((gradient @ invert(peak.information)[0] * gradient).sum(axis=1)) / slope[:, 0]

    def _limits(self, target: Derived, tails: Tails) -> Array:
        """Working limits (T, Q)."""
        estimate, error = self._estimate_and_error(target)
        wanted = special.ndtri(tails.probabilities)
        limits = estimate[:, None] + error[:, None] * wanted
        if self.method == "wald":
            return limits
        beyond = self._beyond_the_mean(target, tails)
        for problem in self.joint.problems:
            is_lost = np.ravel(runs_off(problem, target.short_life_side, tails.probabilities))
            limits = np.where(is_lost, np.copysign(np.inf, wanted), limits)
        elements, which = np.nonzero(np.isfinite(limits) & (error > 0)[:, None] & ~beyond)
        if elements.size:
            limits[elements, which] = self._crossing(
                target.take(elements), estimate[elements], error[elements], wanted[which], tails.sides[which]
            )
        return np.where(beyond, np.inf, limits)

    def _beyond_the_mean(self, target: Derived, tails: Tails) -> Array:
        """Which limits of a mean reach tails too heavy to have one."""
        tail = Tail(target.families, target.argument, target.x)
        at_peak = self.joint.points(np.tile(self.joint.peak.point, (len(target), 1, 1)))
        if not isinstance(target, Mean) or np.isinf(tail.value(at_peak)).all():
            return np.zeros(len(tails.sides), bool)
        return self._limits(tail, tails) >= 0

    def _crossing(self, target: Derived, estimate: Array, error: Array, wanted: Array, sides: Array) -> Array:
        """Solve root(working) = wanted. It is NaN where the profile was lost."""
        step = error if target.reach[1] > 1e100 else np.minimum(error, 1.0)
        root, latest_miss = self._root(target, estimate, step, sides), np.zeros_like(estimate)

        def excess(working: Array) -> Array:
            nonlocal latest_miss
            latest_miss = root(working) - wanted
            return latest_miss

        lowest, highest = np.minimum(target.reach[0], estimate - step), np.maximum(target.reach[1], estimate + step)
        found = solve(excess, estimate + wanted * step, step, lower=lowest, upper=highest, tolerance=1e-6)
        may_jump = self.method == "calibrated_lr" and self.joint.problems[0].spec.strata  # as in `LikelihoodRatio`
        jumped = not may_jump and np.abs(latest_miss) > JUMP
        return np.where((self._unsettled | jumped) & np.isfinite(found), np.nan, found)

    def _root(self, target: Derived, estimate: Array, error: Array, sides: Array) -> Root:
        """A value may be reached by moving one mode or another, so each problem is climbed from a start for each."""
        size, modes = len(target), len(self.joint.sizes)
        copies = np.repeat(np.arange(size), modes)
        profile = Profile(self.joint, [target.take(copies)], np.zeros_like(copies))
        is_own = np.repeat(np.eye(modes), self.joint.sizes, axis=1)
        freedom = np.tile(np.sqrt(np.maximum(is_own, _OTHERS)), (size, 1))
        profile.covariance = profile.covariance * freedom[:, :, None] * freedom[:, None]
        correction = self._correction(size) if self.method == "calibrated_lr" else None

        def gradient(working: Array) -> Array:
            everyone, peak = np.arange(size), np.repeat(self.joint.peak.point, size, axis=0)
            return self.joint.constraint(target, working, everyone)(peak, everyone)[1]

        def root(working: Array) -> Array:
            climbs = profile.at([working[copies]])
            climbs = climbs._replace(converged=climbs.converged | self._may_run_on)
            depth = np.where(climbs.converged, np.minimum(climbs.drop, 1e300), np.inf).reshape(size, modes)
            held = Held(*(array[modes * np.arange(size) + depth.argmin(axis=1)] for array in climbs))
            self._unsettled = ~held.converged
            r = np.sign(working - estimate) * np.sqrt(2 * held.drop)
            return r if correction is None else r + correction.shift(r, held, sides, partial(gradient, working))

        return root if correction is None else bridged(root, estimate, error)

    def _correction(self, size: int) -> Correction:
        """The modes' likelihoods multiply, so each has its own part of phi."""
        problems, runs = self.joint.problems, np.zeros(size, int)
        if len(problems) == 1:
            return Correction.of(problems[0], runs)
        sets = [reference_set(problem) for problem in problems]
        outcomes = [[(kind, rows.take(runs)) for kind, rows in own.rows] for own in sets]

        def terms(theta: Array) -> tuple[Array, Array]:
            parts = zip(problems, outcomes, self.joint.split(theta), strict=True)
            values, scores = zip(*(unit_terms(problem, own, at, runs) for problem, own, at in parts), strict=True)
            return np.hstack(values), blocks_on_diagonal(list(scores))

        peak = self.joint.peak
        correction = Correction(
            terms, blocks_on_diagonal([own.mixer[runs] for own in sets]), peak.point[runs], peak.information[runs]
        )
        if all(has_random_count(problem.sample) for problem in problems):
            correction.counts = Counts.of_modes([Counts.of(own) for own in outcomes])
        return correction
