"""The ridge of a posterior along rho, the last element of theta: how far the lots differ, in sigmas.

It runs in the offset asinh(rho / knee), in which the prior is about flat.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import ConvergenceError
from ..numerics import Array
from ..numerics.newton import Derivatives, Maximum, invert, maximize
from ..numerics.nodes import GRID, Ridge, upper_root

MOST_RHO = 3e3  # as good as no spread within a lot
_LEAST_RHO = 1e-4  # in knees, as good as 0
_FAR_RHO = 40.0  # from which the ridge is straight
_NEAR_TOP = 0.5  # a Newton decrement, from which one more step is enough
_INNER = 6.0  # standard errors, within which the ridge is always followed
_LONGEST_STEP, _SHORT_STEP = 0.5, 0.2  # in the offset, for a standard error; and one along which the ridge is straight
_OUT_OF_SIGHT, _FAINT, _IN_SIGHT = 12.0, 8.0, 6.0  # drops in the log of the posterior
_LEAST_FALL = 0.5  # of that log, for each unit of ln rho, in a tail that has an end. Two lots give 1


@dataclass(frozen=True)
class RhoRidge:
    """`knee` is the rho at which the lots differ by as much as their own errors."""

    derivatives: Callable[[Array, Array], Derivatives]
    log_posterior: Callable[[Array], Array]
    knee: float

    def rho(self, offset: Array) -> Array:
        return np.asarray(self.knee * np.maximum(np.sinh(offset), _LEAST_RHO))

    def follow(self, peak: Maximum) -> Ridge:
        """Out from the likelihood's peak, until the posterior is out of sight."""
        (*top, rho), (covariance,) = peak.point[0], invert(peak.information)
        centre = np.arcsinh(rho / self.knee)
        step = np.fmin(np.sqrt(abs(covariance[-1, -1])) / np.hypot(self.knee, rho), _LONGEST_STEP)
        every = np.unique((centre + step * GRID[1::2]).clip(min=0))
        every = every[self.rho(every) < 2 * MOST_RHO]
        is_inner, is_far = np.abs(every - centre) < _INNER * step, self.rho(every) > max(_FAR_RHO, 2 * rho)
        inner = every[is_inner & ~is_far]
        lean = np.nan_to_num(covariance[-1, :-1] / covariance[-1, -1]) * (step < _SHORT_STEP)
        ridge = self._climbed(inner, top + np.outer(self.rho(inner) - rho, lean))
        end = (every > centre).astype(int)
        if (is_outer := ~is_inner & ~is_far & _is_open(ridge, _OUT_OF_SIGHT)[end]).any():
            ridge = ridge.joined(self._climbed(every[is_outer], ridge.centre[-end[is_outer]]))
        if _is_open(ridge, _OUT_OF_SIGHT)[1] and (beyond := every[every > ridge.offset[-1]]).size:
            ridge = ridge.joined(self._carried_on(ridge, beyond))
        if (_is_open(ridge, _IN_SIGHT) & (ridge.offset[[0, -1]] != every[[0, -1]])).any():
            raise _lost()
        return ridge

    def _at(self, offset: Array, centre: Array, root: Array) -> Ridge:
        """Its height is the log of the posterior, as a density in the offset and the rest of theta."""
        height = self.log_posterior(np.column_stack([centre, self.rho(offset)])) + np.log(np.cosh(offset))
        return Ridge(offset, height, centre, root).found()

    def _climbed(self, offset: Array, start: Array) -> Ridge:
        rho, slope = self.rho(offset), np.zeros_like(start)

        def derivatives(theta: Array, which: Array) -> Derivatives:
            value, gradient, information = self.derivatives(np.column_stack([theta, rho[which]]), which)
            slope[which] = gradient[:, :-1]
            return value, gradient[:, :-1], information[:, :-1, :-1]

        top = maximize(derivatives, start, concave=False, maxiter=60, tolerance=_NEAR_TOP, may_stride=True)
        step = (invert(top.information) @ slope[..., None])[..., 0]  # the last needs no derivatives after it
        is_sound = top.converged & (np.abs((step * slope).sum(axis=1)) < _NEAR_TOP)
        return self._at(offset, top.point + np.where(is_sound[:, None], step, 0.0), upper_root(top.information))

    def _carried_on(self, ridge: Ridge, offset: Array) -> Ridge:
        """Where lots dwarf sigma, derivatives lose their digits. But the ridge then runs straight in rho."""
        before, last = self.rho(ridge.offset[-2:])
        share = (self.rho(offset) - last) / (last - before)
        centre, root = (each[-1] + np.multiply.outer(share, each[-1] - each[-2]) for each in (ridge.centre, ridge.root))
        is_growing = np.abs(ridge.root[-1]) > np.abs(ridge.root[-2])
        return self._at(offset, centre, np.where(is_growing, root, ridge.root[-1]))


def is_endless(ridge: Ridge) -> bool:
    """Whether the posterior has levelled off as rho grows, so that it has no total."""
    fall = (ridge.log_mass[-3] - ridge.log_mass[-1]) / (ridge.offset[-1] - ridge.offset[-3])
    return bool(fall < _LEAST_FALL and _is_open(ridge, _FAINT)[1])


def _is_open(ridge: Ridge, within: float) -> Array:
    """Whether the posterior at each of its ends is within this of its top."""
    if len(ridge.offset) < 3:
        raise _lost()
    return np.asarray(ridge.log_mass[[0, -1]] > ridge.log_mass.max() - within)


def _lost() -> ConvergenceError:
    return ConvergenceError(
        "The likelihood could not be followed as far as it reaches, so there are no limits.",
        advice="Give the sd of the lots in fixed=, or fit a simpler model.",
    )
