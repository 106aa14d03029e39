"""Calibrated likelihood-ratio intervals, by a higher-order signed root.

The signed root r is corrected to r + ln(u / r) / r, where u says how the likelihood varies over the other
samples that the same plan might have given. That takes integrals or derivatives, so nothing is simulated.
"""

from collections.abc import Callable
from itertools import repeat

import numpy as np
from scipy import special

from ..families import ParameterValue, Quantile, Quantity, Spec
from ..families.quantities import Reliability
from ..likelihood.base import Held
from ..likelihood.prior import log_stop_factor
from ..likelihood.problem import Problem
from ..numerics import Array
from ..numerics.newton import blocks_on_diagonal, invert
from ..numerics.roots import solve
from .base import Tails
from .continuity import Counts, continuity
from .likelihood_ratio import LikelihoodRatio, Root
from .notches import Notches, best_known_times, find_notches, may_have_notches
from .reference_set import reference_set, unit_terms

_NEAR = 0.1  # standard errors from the estimate, within which the correction is 0 / 0 and is interpolated
_MOST_STRETCH = 2.0  # of a step. For one failure it is 1.5 at 95%, and 2 at 99.9%
_MOST_WIDENING = 1.0  # of a correction that is not trusted, which can grow without end along a ridge
_CLEARANCE = 0.5  # in the signed root, short of where the likelihood is irregular, from which on there is no correction
_FADING = 4.0  # how fast one that widens the interval may fade before that
_OFF_THE_BAND = 1e-3  # in the working reliability: far more than the searches' own error
_RUNS_AT_ONCE = 32  # searched for notches: enough to share the cost of calling NumPy, whose arrays go as its square


class _Phi:
    """One part of phi, for P problems: that of a single model, or of one mode. `hat` is its theta at the MLE."""

    def __init__(self, problem: Problem, runs: Array, hat: Array) -> None:
        (rows, mixer), self.problem, self.runs, self.hat = reference_set(problem), problem, runs, hat
        # The problems of a single run share their reference set, and all that is worked out at the MLE.
        shared = runs[:1] if len(problem) == 1 else runs
        self.outcomes, self.mixer = [(kind, each.take(shared)) for kind, each in rows], mixer[shared]
        self.terms_hat, self.score_hat = unit_terms(problem, self.outcomes, hat[: len(shared)], shared)
        self.dphi_hat = self.mixer @ self.score_hat.transpose(0, 2, 1)

    def at(self, theta: Array) -> tuple[Array, Array]:
        """phi(hat) - phi(theta), and dphi(theta)."""
        terms, score = unit_terms(self.problem, self.outcomes, theta, self.runs)
        return self.mixer @ (self.terms_hat - terms)[..., None], self.mixer @ score.transpose(0, 2, 1)

    def influence(self, gradient: Array) -> Array:
        """Of each outcome (P, k), on a quantity with this gradient."""
        return np.asarray((gradient[:, None] @ invert(self.dphi_hat) @ self.score_hat)[:, 0])

    def log_prior_ratio(self, theta: Array) -> Array | float:
        """In the Bayesian form of r*, u goes as prior(hat) / prior(held). That matters if one failure stopped all."""
        if self.problem.sample.ending.guess != "shared stop":
            return 0.0
        surface = self.problem.surface
        hat, held = (surface.to_point(each[:, None], self.runs)[:, 0] for each in (self.hat, theta))
        return log_stop_factor(surface, hat, surface.log_spread(hat)) - log_stop_factor(
            surface, held, surface.log_spread(held)
        )


class Correction:
    """r* - r, for P problems. With `hat` at the MLE and `held` at the maximum that holds the target,

        r* = r + ln(u / r) / r
        u  = |det [phi(hat) - phi(held), dphi(held) along the constraint]| / |det dphi(hat)|
             * sqrt(det information(hat) / det information(held) along the constraint)

    where phi is the reference set's sum of log-likelihoods, and dphi its derivative in theta.
    """

    def __init__(self, problem: Problem, runs: Array) -> None:
        self.split, peak = problem.surface.split, problem.surface.peak
        self.parts = [
            _Phi(*each) for each in zip(problem.parts, repeat(runs), self.split(peak.point[runs]), strict=False)
        ]
        log_dphi_hat = sum(_log_determinant(part.dphi_hat) for part in self.parts)
        self.reach = problem.surface.regular_within[runs]
        self.log_factor_hat = _log_determinant(peak.information)[runs] / 2 - log_dphi_hat
        self.may_narrow = problem.surface.may_narrow[runs]
        has_steps = all(part.sample.has_random_count for part in problem.parts)
        self.counts = [Counts.of(part.outcomes) for part in self.parts] if has_steps else None

    def shift(self, r: Array, held: Held, sides: Array, gradient: Callable[[], Array]) -> Array:
        """`gradient` gives that (P, d) of the quantity at the MLE, up to a factor."""
        each = list(zip(self.parts, self.split(held.theta), strict=True))
        changes, slopes = zip(*(part.at(theta) for part, theta in each), strict=True)
        phi_change, dphi_held = np.concatenate(changes, axis=1), blocks_on_diagonal(slopes)
        normal = held.normals / np.linalg.norm(held.normals, axis=-1, keepdims=True)
        # dphi(held), with phi's change in place of its column across the constraint.
        columns = dphi_held + (phi_change - dphi_held @ normal.transpose(0, 2, 1)) * normal
        log_u = _log_determinant(columns) + self.log_factor_hat - _log_determinant(held.curvature) / 2
        log_u += sum(part.log_prior_ratio(theta) for part, theta in each)
        shift = np.nan_to_num((log_u - np.log(np.abs(r))) / r, posinf=0.0, neginf=0.0)
        shift = np.where(self.may_narrow, shift, np.sign(r) * (np.sign(r) * shift).clip(-_MOST_WIDENING, 0.0))
        if self.counts is not None:
            move = continuity(self.counts, list(map(_Phi.influence, self.parts, self.split(gradient()))))
            # A step moves r by u / r times as much as at the estimate, which is more on the side of few failures.
            shift -= sides * move * np.nan_to_num(np.exp(r * shift)).clip(1, _MOST_STRETCH)
        # It rests on the curvature, which a ridge lacks. So it fades out before one, in a way that keeps r* rising.
        room, outwards = (self.reach - _CLEARANCE - np.abs(r)).clip(min=0), np.where(r < 0, -1.0, 1.0)
        return np.asarray(outwards * np.fmin(np.fmax(outwards * shift, -_FADING * room), room))


def _bridged(corrected: Root, estimate: Array, error: Array) -> Root:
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

    def _root(self, target: Quantity, runs: Array, estimate: Array, error: Array, sides: Array) -> Root:
        correction, profile = Correction(self.problem, runs), self._profile(target, runs, estimate)

        def corrected(working: Array) -> Array:
            r, held = profile.signed_root(working, estimate)
            self._held = held

            def gradient() -> Array:
                return held.normals[:, 0] if profile.is_flat else self.problem.surface.gradient(target, working, runs)

            return r + correction.shift(r, held, sides, gradient)

        return _bridged(corrected, estimate, error)

    @property
    def _may_jump(self) -> bool:
        """The correction does, where one peak takes over from another."""
        return self.problem.surface.has_rival_peaks or self.problem.surface.has_ridge

    def limits(self, quantity: Quantity, tails: Tails) -> Array:
        limits = super().limits(quantity, tails)
        if not (isinstance(quantity, Quantile) and self.problem.surface.has_rival_peaks):
            return limits
        for place, (probability, side) in enumerate(zip(*tails, strict=True)):
            for run in np.flatnonzero(may_have_notches(self.problem, special.ndtri(probability))).tolist():
                if (found := np.flatnonzero(np.isfinite(limits[run, :, place]))).size:
                    alone, own = self._only(np.array([run])), limits[run, found, place]
                    limits[run, found, place] = alone._out_to_band(quantity.take(found), own, probability, side)
        return limits

    def _out_to_band(self, target: Quantile, limits: Array, probability: float, side: float) -> Array:
        """A single run's limits (T,), moved out to where the band of its reliability has them.

        Where a second peak takes over, the corrected root may pass its mark, and fall back inside further out.
        """
        tails = Tails(np.array([1 - probability]), np.array([-side]))
        given = Reliability.of(target.spec, limits).from_hazard(target.argument)

        def excess(y: Array, which: Array) -> Array:
            band = Reliability.of(target.spec, y, target.take(which).x)
            return np.asarray(self._search(band, tails)[0, :, 0] - given[which])

        short = np.flatnonzero(side * excess(limits, np.arange(len(limits))) < -_OFF_THE_BAND)
        if short.size:
            ends = {"lower" if side > 0 else "upper": limits[short]}
            moved = solve(lambda y: excess(y, short), limits[short], 1.0, **ends, tolerance=1e-6)
            limits[short] = np.where(np.isnan(moved), limits[short], moved)
        return limits

    def _is_location(self, target: Quantity) -> bool:
        """Whether it is the location of a model without covariates, and so one of its quantiles."""
        return (
            isinstance(target, ParameterValue) and target.is_equivariant and not (target.is_spread or self.spec.columns)
        )

    def _only(self, runs: Array) -> "CalibratedLikelihoodRatio":
        if len(runs) == len(self.problem):
            return self
        some = self.problem.once(("runs", runs.tobytes()), lambda: self.problem.take(runs))
        return CalibratedLikelihoodRatio(some, self.draws)

    def _band_notches(self, spec: Spec, x: Array | None, probability: float, side: float) -> Notches:
        """Of the limit for the working reliability, which is a curve in time for each run and then each row of `x`."""
        tails = Tails(np.array([probability]), np.array([side]))

        def band(curves: Array, times: Array) -> Array:
            run, row = np.divmod(np.repeat(curves, times.shape[1]), 1 if x is None else len(x))
            target = Reliability.of(spec, times.ravel(), None if x is None else x[row])
            limits = self._search(target, tails, among=self.problem.runs[:, None] == run)
            return limits[run, np.arange(len(run))].reshape(times.shape)

        key = ("notches", spec, None if x is None else x.tobytes(), round(probability, 14), side)
        return self.problem.once(key, lambda: find_notches(band, best_known_times(self.problem, spec, x), side))

    def _least_reach(self, target: Quantity, tails: Tails) -> Array | None:
        """A limit in the shadow of a notch reaches at least as far as its tip."""
        if not (isinstance(target, Quantile | Reliability) or self._is_location(target)):
            return None
        least = np.full((len(self.problem), len(target), len(tails.sides)), np.nan)
        x, row = (None, np.zeros(len(target))) if target.x is None else np.unique(target.x, axis=0, return_inverse=True)
        is_reliability, given = isinstance(target, Reliability), target.argument
        if isinstance(target, Quantile):  # the working reliability at which it lies
            given = Reliability.of(target.spec, given).from_hazard(given)
        for place, (probability, side) in enumerate(zip(*tails, strict=True)):
            # The upper limits of the quantiles are the lower limits of the chance of failure, read the other way.
            band_tail = (probability, side) if is_reliability else (1 - probability, -side)
            doubtful = np.flatnonzero(may_have_notches(self.problem, special.ndtri(probability)))
            for runs in (doubtful[start : start + _RUNS_AT_ONCE] for start in range(0, len(doubtful), _RUNS_AT_ONCE)):
                for curve, y, value in zip(*self._only(runs)._band_notches(target.spec, x, *band_tail), strict=True):
                    run, its_row = divmod(curve, 1 if x is None else len(x))
                    edge, tip = (y, value) if is_reliability else (value, y)
                    shadowed = (row.ravel() == its_row) & (side * (given - edge) >= 0)
                    reached = least[runs[run], shadowed, place]
                    least[runs[run], shadowed, place] = side * np.fmax(side * reached, side * tip)
        return least

    def _judged(self, target: ParameterValue, working: Array, side: float) -> Array:
        score = super()._judged(target, working, side)
        if not self._is_location(target):
            return score
        for run in np.flatnonzero(may_have_notches(self.problem, score) & (side * score > 0)).tolist():
            alone = self._only(np.array([run]))

            def scores(_: Array, times: Array, alone: CalibratedLikelihoodRatio = alone) -> Array:
                return alone._score(target, np.zeros(times.size, int), times.ravel(), side).reshape(times.shape)

            _, y, tips = find_notches(scores, best_known_times(alone.problem, self.spec, None), -side)
            score[run] = side * np.min(side * tips[side * (y - working[run]) >= 0], initial=side * score[run])
        return score


def _log_determinant(matrices: Array) -> Array:
    return np.linalg.slogdet(matrices)[1]
