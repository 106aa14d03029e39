"""Calibrated likelihood-ratio intervals, by a higher-order signed root.

The signed root r is corrected to r + ln(u / r) / r, where u says how the likelihood varies over the other
samples that the same plan might have given. That takes integrals or derivatives, so nothing is simulated.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from ..families import Target
from ..likelihood.maximum import Problem
from ..likelihood.profile import Held
from ..numerics import Array
from ..numerics.newton import invert
from ..samples import Sample
from .base import Tails
from .continuity import Counts
from .likelihood_ratio import LikelihoodRatio, Root
from .matching_prior import log_stop_factor
from .notches import Notches, find_notches, may_have_notches, waist_times
from .reference_set import reference_set, unit_terms

_NEAR = 0.1  # standard errors from the estimate, within which the correction is 0 / 0 and is interpolated
_MOST_STRETCH = 2.0  # of a step. For one failure it is 1.5 at 95%, and 2 at 99.9%
_NUDGE = 1e-4  # in theta, for a central difference
_RUNS_AT_ONCE = 32  # searched for notches: enough to share the cost of calling NumPy, whose arrays go as its square

UnitTerms = Callable[[Array], tuple[Array, Array]]
"""Maps theta (P, d) to the log-likelihood (P, k) and the score (P, d, k) of one unit in each row of a reference set."""


class Correction:
    """r* - r, for P problems. With `hat` at the MLE and `held` at the maximum that holds the target,

        r* = r + ln(u / r) / r
        u  = |det [phi(hat) - phi(held), dphi(held) along the constraint]| / |det dphi(hat)|
             * sqrt(det information(hat) / det information(held) along the constraint)

    where phi is the reference set's sum of log-likelihoods, and dphi its derivative in theta.
    """

    def __init__(self, terms: UnitTerms, mixer: Array, theta: Array, information: Array) -> None:
        self.terms, self.mixer = terms, mixer
        self.terms_hat, self.score_hat = terms(theta)
        self.dphi_hat = mixer @ self.score_hat.transpose(0, 2, 1)
        self.log_factor_hat = _log_determinant(information) / 2 - _log_determinant(self.dphi_hat)
        self.counts: Counts | None = None  # where the clock stopped the test, so that the estimate may move in steps
        self.log_prior_ratio: Callable[[Array], Array] | None = None

    @classmethod
    def of(cls, problem: Problem, runs: Array) -> "Correction":
        (rows, mixer), sample, peak = reference_set(problem), problem.sample, problem.peak
        outcomes = [(kind, each.take(runs)) for kind, each in rows]
        correction = cls(
            partial(unit_terms, problem, outcomes, runs=runs), mixer[runs], peak.point[runs], peak.information[runs]
        )
        if has_random_count(sample):
            correction.counts = Counts.of(outcomes)
        if sample.stopped_together:
            correction.log_prior_ratio = partial(_log_stop_ratio, problem, runs)
        return correction

    def shift(self, r: Array, held: Held, sides: Array, gradient: Callable[[], Array]) -> Array:
        """`gradient` gives that (P, d) of the quantity at the MLE, up to a factor."""
        terms_held, score_held = self.terms(held.theta)
        dphi_held = self.mixer @ score_held.transpose(0, 2, 1)
        phi_change = self.mixer @ (self.terms_hat - terms_held)[..., None]
        normal = held.normals / np.linalg.norm(held.normals, axis=-1, keepdims=True)
        # dphi(held), with phi's change in place of its column across the constraint.
        columns = dphi_held + (phi_change - dphi_held @ normal.transpose(0, 2, 1)) * normal
        log_u = _log_determinant(columns) + self.log_factor_hat - _log_determinant(held.curvature) / 2
        if self.log_prior_ratio:
            log_u += self.log_prior_ratio(held.theta)
        shift = np.nan_to_num((log_u - np.log(np.abs(r))) / r, posinf=0.0, neginf=0.0)
        if self.counts is not None:
            influence = gradient()[:, None] @ invert(self.dphi_hat) @ self.score_hat
            # A step moves r by u / r times as much as at the estimate, which is more on the side of few failures.
            shift -= sides * self.counts.move(influence[:, 0]) * np.nan_to_num(np.exp(r * shift)).clip(1, _MOST_STRETCH)
        return shift


def has_random_count(sample: Sample) -> bool:
    """Whether the clock alone stopped the test."""
    return not (sample.ended_at_failures or sample.halves or sample.stopped_together)


def _log_stop_ratio(problem: Problem, runs: Array, held: Array) -> Array:
    """In the Bayesian form of r*, u goes as prior(hat) / prior(held)."""
    held_point = problem.surface.to_point(held[:, None], runs)[:, 0]
    return log_stop_factor(problem, problem.mle.point) - log_stop_factor(problem, held_point)


def bridged(corrected: Root, estimate: Array, error: Array) -> Root:
    """The corrected root, with a straight line across the estimate."""

    def root(working: Array) -> Array:
        near = np.abs(working - estimate) < _NEAR * error
        if not near.any():
            return corrected(working)
        below, above = (corrected(np.where(near, estimate + s * _NEAR * error, working)) for s in (-1, 1))
        return np.where(near, below + (above - below) * ((working - estimate) / (_NEAR * error) + 1) / 2, above)

    return root


class CalibratedLikelihoodRatio(LikelihoodRatio):
    _has_two_roots = True

    def _root(self, target: Target, runs: Array, estimate: Array, error: Array, sides: Array) -> Root:
        correction = Correction.of(self.problem, runs)
        profile = self._profile(target, runs, estimate)

        def corrected(working: Array) -> Array:
            r, held = self._signed_root(profile, working, estimate)
            gradient = (
                (lambda: held.normals[:, 0]) if profile.is_flat else partial(self._gradient, target, working, runs)
            )
            return r + correction.shift(r, held, sides, gradient)

        return bridged(corrected, estimate, error)

    def _gradient(self, target: Target, working: Array, runs: Array) -> Array:
        """In theta, at the MLE. A quantile's is that of the reliability at its limit, so that the two agree."""
        if target.kind == "quantile":
            target = Target(self.spec, "reliability", working, target.x)
        theta = self.problem.peak.point[runs, None]
        ahead, behind = (
            target.value(self.problem.surface.to_point(theta + step * np.eye(theta.shape[-1]), runs).transpose(1, 0, 2))
            for step in (_NUDGE, -_NUDGE)
        )
        return np.asarray(ahead - behind).T

    def _is_location(self, target: Target) -> bool:
        """Whether the target is the location of a model without covariates, and so one of its quantiles."""
        return target.kind == "parameter" and bool(self.spec.law) and not (target.is_spread or self.spec.columns)

    def _only(self, runs: Array) -> "CalibratedLikelihoodRatio":
        if len(runs) == len(self.problem):
            return self
        some = self.problem.once(("runs", runs.tobytes()), lambda: self.problem.take(runs))
        return CalibratedLikelihoodRatio(some, self.draws)

    def _band_notches(self, x: Array | None, probability: float, side: float) -> Notches:
        """Of the limit for the working reliability, which is a curve in time for each run and then each row of `x`."""
        tails = Tails(np.array([probability]), np.array([side]))

        def band(curves: Array, times: Array) -> Array:
            run, row = np.divmod(np.repeat(curves, times.shape[1]), 1 if x is None else len(x))
            target = Target(self.spec, "reliability", times.ravel(), None if x is None else x[row])
            limits = self._search(target, tails, among=self.problem.runs[:, None] == run)
            return limits[run, np.arange(len(run))].reshape(times.shape)

        key = ("notches", None if x is None else x.tobytes(), round(probability, 14), side)
        return self.problem.once(key, lambda: find_notches(band, waist_times(self.problem, x), side))

    def _least_reach(self, target: Target, tails: Tails) -> Array | None:
        """A limit in the shadow of a notch reaches at least as far as its tip."""
        if target.kind not in ("quantile", "reliability") and not self._is_location(target):
            return None
        least = np.full((len(self.problem), len(target), len(tails.sides)), np.nan)
        x, row = (None, np.zeros(len(target))) if target.x is None else np.unique(target.x, axis=0, return_inverse=True)
        is_reliability = target.kind == "reliability"
        given = target.argument
        if not is_reliability:  # the working reliability at which the quantile lies
            given = target.line()[1] if self.spec.law else np.log(target.argument)
        for place, (probability, side) in enumerate(zip(*tails, strict=True)):
            # The upper limits of the quantiles are the lower limits of the chance of failure, read the other way.
            band_tail = (probability, side) if is_reliability else (1 - probability, -side)
            doubtful = np.flatnonzero(may_have_notches(self.problem, special.ndtri(probability)))
            for runs in (doubtful[start : start + _RUNS_AT_ONCE] for start in range(0, len(doubtful), _RUNS_AT_ONCE)):
                for curve, y, value in zip(*self._only(runs)._band_notches(x, *band_tail), strict=True):
                    run, its_row = divmod(curve, 1 if x is None else len(x))
                    edge, tip = (y, value) if is_reliability else (value, y)
                    shadowed = (row.ravel() == its_row) & (side * (given - edge) >= 0)
                    reached = least[runs[run], shadowed, place]
                    least[runs[run], shadowed, place] = side * np.fmax(side * reached, side * tip)
        return least

    def _judged(self, target: Target, working: Array, side: float) -> Array:
        score = super()._judged(target, working, side)
        if not self._is_location(target):
            return score
        for run in np.flatnonzero(may_have_notches(self.problem, score) & (side * score > 0)).tolist():
            alone = self._only(np.array([run]))

            def scores(_: Array, times: Array, alone: CalibratedLikelihoodRatio = alone) -> Array:
                return alone._score(target, np.zeros(times.size, int), times.ravel(), side).reshape(times.shape)

            _, y, tips = find_notches(scores, waist_times(alone.problem, None), -side)
            score[run] = side * np.min(side * tips[side * (y - working[run]) >= 0], initial=side * score[run])
        return score


def _log_determinant(matrices: Array) -> Array:
    return np.linalg.slogdet(matrices)[1]
