"""Likelihood-ratio intervals: where the signed root of the profile likelihood meets a normal quantile.

r(psi) = sign(psi - estimate) sqrt(2 drop),    drop = l(MLE) - the most l with the quantity held at psi
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..errors import warn
from ..families import ParameterValue, Quantity
from ..families.quantities import Mean
from ..likelihood.base import Held, Profile, Search
from ..numerics import Array, broadcast_against
from ..numerics.roots import solve
from .base import Evidence, Intervals, Tails, from_score, limits_through_parameter

_REJECTED = 6.0  # a score beyond any level that can be asked for
_NO_CHANCE = 38.5  # a score whose p-value is 0 in floating point
_JUMP = 0.05  # in the score, far above what a search leaves of a continuous one
_CREEP = 1e-3  # of a step, by which a search is resumed
_ATTEMPTS = 5

Root = Callable[[Array], Array]
"""The score, rising with the working values (P,) of the problems."""


class LikelihoodRatio(Intervals):
    """For any quantity of any model: the likelihood gives the profile, and says how far to search."""

    _held: Held  # at the values that were scored last
    _has_two_roots = False  # whether the lower and the upper limit are judged by different scores

    def _root(self, quantity: Quantity, runs: Array, estimate: Array, error: Array, sides: Array) -> Root:
        """One problem for each element of `quantity`, which is sought on the given side of the interval."""
        profile = self._profile(quantity, runs, estimate)

        def root(working: Array) -> Array:
            r, self._held = profile.signed_root(working, estimate)
            return r

        return root

    def _profile(self, quantity: Quantity, runs: Array, estimate: Array) -> Profile:
        profile = self.problem.likelihood.profile([quantity], runs)
        if np.isinf(estimate).any():
            profile.start_from(quantity.start(self.problem.mle.point[runs]), np.isinf(estimate))
        return profile

    @property
    def _may_jump(self) -> bool:
        """A smooth profile has no jumps: one is a climb that failed, and would put the limit too near the estimate."""
        return self.problem.likelihood.has_kinks

    def limits(self, quantity: Quantity, tails: Tails) -> Array:
        if (found := self.problem.likelihood.extremes(quantity, special.ndtri(tails.probabilities))) is not None:
            return found
        if not isinstance(quantity, ParameterValue) and self.spec.free.sum() == 1 and not self.spec.columns:
            return limits_through_parameter(self, quantity, tails)
        return self._search(quantity, tails, self._least_reach(quantity, tails))

    def _least_reach(self, quantity: Quantity, tails: Tails) -> Array | None:
        """Values (B, T, Q) that the limits are known to be at or beyond, where NaN is none."""
        return None

    def _beyond_the_mean(self, quantity: Quantity, tails: Tails) -> Array | bool:
        """Which limits (B, T or 1, Q) of a mean reach tails too heavy to have one. No search could find those."""
        if not isinstance(quantity, Mean) or quantity.is_equivariant:
            return False
        order = quantity.spec.family.tail_power(quantity.spec.at(self.problem.mle.point[:, None], quantity.x))
        return False if np.isinf(order).all() else self.limits(quantity.tail, tails) >= 0

    def _search(
        self, quantity: Quantity, tails: Tails, least: Array | None = None, among: Array | bool = True
    ) -> Array:
        """Limits (B, T, Q). Each one that needs a search becomes one of P problems, which are solved together.

        Only those `among` the pairs (B, T) of a run and an element are sought.
        """
        likelihood = self.problem.likelihood
        estimate, error = likelihood.estimate_and_error(quantity)
        centre, (runs, elements) = estimate.copy(), np.nonzero(np.isinf(estimate))
        if runs.size:
            centre[runs, elements] = quantity.take(elements).finite_value(likelihood.mle.point[runs])
        limits = broadcast_against(centre[..., None], tails.sides)
        limits = np.where(self._beyond_the_mean(quantity, tails), np.inf, limits)
        limits = np.where(likelihood.runs_off(quantity, tails.probabilities), tails.sides * np.inf, limits)
        # What the free parameters cannot move is its own limit.
        sought = np.isfinite(limits) & ((error != 0) & among)[..., None]
        runs, elements, which = np.nonzero(sought)
        if not runs.size:
            return limits

        quantity, centre, sides = quantity.take(elements), centre[runs, elements], tails.sides[which]
        step = np.minimum(np.where(np.isfinite(error), error, 1.0)[runs, elements], quantity.longest_step)
        search = likelihood.search(quantity, runs, centre, step)
        root = self._root(quantity, runs, estimate[runs, elements], search.step, sides)
        known, wanted = np.nan if least is None else least[sought], special.ndtri(tails.probabilities)[which]
        floor, ceiling = np.where(sides > 0, known, np.nan), np.where(sides > 0, np.nan, known)
        search = search._replace(lowest=np.fmax(search.lowest, floor), highest=np.fmin(search.highest, ceiling))
        found = self._crossing(root, runs, wanted, centre, search)
        limits[sought] = np.where((found < floor) | (found > ceiling), known, found)
        return limits

    def _crossing(self, root: Root, runs: Array, wanted: Array, centre: Array, search: Search) -> Array:
        """Solve root(working) = wanted, starting from Wald's limit. It is NaN where the profile was lost.

        A climb that misses the highest peak may put a value outside the interval, but never inside. The search then
        ends on a jump, or on a climb that had not settled, and is resumed from there with the better peak in hand.
        """
        likelihood, step, outwards = self.problem.likelihood, search.step, np.sign(wanted)
        ended = miss = start = centre + np.clip(wanted * step, -search.longest_start, search.longest_start)
        inside: Array | float = np.nan  # the farthest theta that is known to lie in the interval

        def excess(working: Array) -> Array:
            nonlocal ended, miss, inside
            ended, miss = working, root(working) - wanted
            inside = np.where((outwards * miss < _JUMP)[:, None], self._held.theta, inside)
            return miss

        for attempt in range(_ATTEMPTS):
            found = solve(excess, start, step, lower=search.lowest, upper=search.highest, tolerance=search.tolerance)
            is_unsettled = np.isnan(found) | (np.isfinite(found) & ~self._held.converged)
            jumped = np.isfinite(found) & (np.abs(miss) > _JUMP) & (not likelihood.has_kinks)
            if not (is_unsettled | jumped).any():
                return found
            is_endless = likelihood.is_far_along_ridge(np.asarray(inside), runs)
            is_resumed = jumped | (is_unsettled & ~is_endless & ~np.isnan(found))
            if not (is_resumed & ((np.abs(found - start) > 2 * step) | (attempt == 0))).any():
                break
            step = np.where(is_resumed, _CREEP * search.step, step)
            start = np.where(is_resumed, ended + outwards * step, ended)
        # Where the likelihood levels off inside the interval, the search goes on until the digits give out.
        is_lost = is_unsettled | (jumped & (not self._may_jump))
        return np.where(is_lost, np.where(is_endless, outwards * np.inf, np.nan), found)

    def _score(self, target: ParameterValue, runs: Array, working: Array, side: float) -> Array:
        """The score of a parameter's working values in these runs. It is NaN where the profile was not found."""
        estimate, error = (array[runs, 0] for array in self.problem.likelihood.estimate_and_error(target))
        root = self._root(target.take(np.zeros_like(runs)), runs, estimate, error, np.full(len(runs), side))
        for share in self.problem.likelihood.stages:
            score = root(working if share == 1 else estimate + share * (working - estimate))
        if not np.any(lost := ~self._held.converged):
            return score
        return np.where(lost, self._score_on_the_way(root, estimate, working, lost), score)

    def _score_on_the_way(self, root: Root, estimate: Array, working: Array, lost: Array | bool) -> Array:
        """A value may be too absurd for the climb. It is rejected all the same, if one nearer the estimate is."""
        near, far, score = estimate, working, np.zeros_like(working)
        for _ in range(12):
            middle = (near + far) / 2
            found, failed = root(middle), ~self._held.converged
            near, far, score = np.where(failed, (near, middle, score), (middle, far, found))
            if (np.abs(score[lost]) > _NO_CHANCE).all():
                return score
        enough = 0.0 if self.problem.sample.is_truncated else _REJECTED  # along a ridge, the score grows no further
        if (np.abs(score[lost]) > enough).any():
            warn("The value tested is so far from the data that the p-value is only a bound: the true one is smaller.")
        return np.where(np.abs(score) > enough, score, np.nan)

    def _judged(self, target: ParameterValue, working: Array, side: float) -> Array:
        """The score (B,) by which the limit on this side judges the working values."""
        return self._score(target, self.problem.runs, working, side)

    def evidence(self, target: ParameterValue, working: Array) -> Evidence:
        sides = (1.0, -1.0) if self._has_two_roots else (1.0,)
        scores = [from_score(self._judged(target, working, side)) for side in sides]
        nearer = np.abs(scores[0].statistic) < np.abs(scores[-1].statistic)
        return Evidence(
            np.where(nearer, scores[0].statistic, scores[-1].statistic), scores[0].smaller, scores[-1].larger
        )
