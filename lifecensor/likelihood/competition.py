"""What ties the modes' likelihoods together, when a failure is only known to lie in an interval.

A unit that failed by mode j between a and b has the chance  integral from a to b of  f_j(t) * product over the other
modes k of S_k(t) dt. Each mode's own rows give  (F_j(b) - F_j(a)) * product of S_k(a).  What is left is the chance that
no other mode came first:

    E[ exp(-sum over k of (H_k(T) - H_k(a))) ],    for T from mode j's law within the interval
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..families import Params
from ..families.series import cumulative_hazard
from ..numerics import Array
from ..numerics.differences import differentiate
from ..numerics.newton import Derivatives
from .by_modes import ModeTerms, log_sum
from .surface import Surface

# The tanh-sinh rule for T, whose nodes crowd towards both ends of the interval.
_ANGLE = np.arange(-11, 12) * 0.25
_LOGIT = np.pi * np.sinh(_ANGLE)
_LOG_CHANCE = np.log(np.cosh(_ANGLE) * special.expit(_LOGIT) * special.expit(-_LOGIT))
_LOG_CHANCE -= special.logsumexp(_LOG_CHANCE)
_SHARES = special.expit(_LOGIT)  # of the interval's failures, that come before each node
_CHUNK = 4_000  # intervals times points worked on at once


class Found(NamedTuple):
    """R distinct intervals in plain time: when each mode was last known not to have struck (R, modes), and the rest."""

    since: Array
    by: Array
    cause: Array
    units: Array
    x: Array | None

    def only(self, chosen: Array) -> "Found":
        return Found(*(None if each is None else each[chosen] for each in self))  # type: ignore[arg-type]


class _OfOneCause:
    """The intervals in which one mode struck. Arrays are (P, M, R, N)."""

    def __init__(self, modes: list[Surface], cause: int, found: Found) -> None:
        self.modes, self.cause, self.found, self.family = modes, cause, found, modes[cause].spec.family
        self.lower = self.family.age_to_axis(found.since[:, cause, None])
        self.upper = self.family.to_axis(found.by[:, None])
        # A mode on log time starts with a kink at 0, which a mode on plain time may reach across.
        self.is_cut_at_0 = not self.family.log_axis and any(mode.spec.family.log_axis for mode in modes)

    def _params(self, mode: int, theta: Array) -> Params:
        surface, x = self.modes[mode], self.found.x
        point = surface.to_point(theta, np.zeros(len(theta), int))
        return surface.spec.at(point[:, :, None, None], None if x is None else x[:, None])

    def _nodes(self, params: Params) -> tuple[Array, Array]:
        """T on the axis, and the log of each node's chance."""
        family = self.family
        before = np.where(self.lower > -np.inf, -family.log_sf(self.lower, params), 0.0)
        failing = -np.expm1(before + family.log_sf(self.upper, params))  # of those that reach the interval
        share, log_chance = _SHARES, _LOG_CHANCE
        if self.is_cut_at_0:
            early = -np.expm1(before + family.log_sf(np.clip(0.0, self.lower, self.upper), params)) / failing
            share = np.concatenate([early * share, early + (1 - early) * share], axis=-1)
            log_chance = np.concatenate([np.log(early) + log_chance, np.log1p(-early) + log_chance], axis=-1)
        y = family.from_hazard(before - np.log1p(-share * failing).clip(-700.0, -1e-300), params)
        return np.clip(y, self.lower, self.upper), log_chance

    def _gained(self, mode: int, time: Array, theta: Array) -> Array:
        family, params = self.modes[mode].spec.family, self._params(mode, theta)
        return cumulative_hazard(family, time, params) - cumulative_hazard(
            family, self.found.since[:, mode, None], params
        )

    def value(self, thetas: list[Array]) -> Array:
        y, log_chance = self._nodes(self._params(self.cause, thetas[self.cause]))
        time = self.family.to_time(y)
        gained = sum(self._gained(mode, time, theta) for mode, theta in enumerate(thetas) if mode != self.cause)
        return np.asarray(special.logsumexp(log_chance - gained, axis=-1) @ self.found.units)

    def derivatives(self, thetas: list[Array]) -> Derivatives:
        """The nodes stand still, and their chances move with the cause's density."""
        y, at_rest = self._nodes(self._params(self.cause, thetas[self.cause][:, None]))
        time, problems, each = self.family.to_time(y), len(y), []

        def terms(mode: int, moved: Array) -> Array:
            if mode != self.cause:
                gained = self._gained(mode, time, moved)
                return np.stack([np.zeros_like(gained), gained], axis=-2)
            log_pdf = self.family.log_pdf(y, self._params(mode, moved))
            log_chance = np.nan_to_num(log_pdf - log_pdf[:, :1]) + at_rest  # the first point is not moved
            log_chance -= special.logsumexp(log_chance, axis=-1, keepdims=True)
            return np.stack([log_chance, np.zeros_like(log_chance)], axis=-2)

        for mode, theta in enumerate(thetas):
            found = differentiate(lambda moved, mode=mode: terms(mode, moved), theta)  # type: ignore[misc]
            by_interval = (np.moveaxis(array, -3, 1) for array in found)
            each.append(ModeTerms.of(tuple(array.reshape(-1, *array.shape[2:]) for array in by_interval)))  # type: ignore[arg-type]
        sums = log_sum(each, np.arange(len(thetas))[None] == self.cause)
        value, gradient, hessian = (
            np.tensordot(a.reshape(problems, -1, *a.shape[1:]), self.found.units, (1, 0)) for a in sums
        )
        return value, gradient, -hessian


class Competition:
    """That chance, over all of the intervals. `thetas` holds each mode's own."""

    def __init__(self, modes: list[Surface], found: Found) -> None:
        self.intervals = len(found.by)
        self.by_cause = {
            cause: _OfOneCause(modes, cause, found.only(found.cause == cause))
            for cause in np.unique(found.cause).tolist()
        }

    def value(self, thetas: list[Array], cause: int | None = None) -> Array:
        """At thetas (P, M, d); of one cause's intervals, or of all."""
        flat, size = [theta.reshape(-1, 1, theta.shape[-1]) for theta in thetas], max(10 * _CHUNK // self.intervals, 1)
        total = np.zeros((len(flat[0]), 1))
        for start in range(0, len(total), size):
            at = slice(start, start + size)
            total[at] = sum(own.value([t[at] for t in flat]) for c, own in self.by_cause.items() if cause in (None, c))
        return total.reshape(thetas[0].shape[:2])

    def derivatives(self, thetas: list[Array]) -> Derivatives:
        size, pieces = max(_CHUNK // self.intervals, 1), []
        for start in range(0, len(thetas[0]), size):
            each = (
                own.derivatives([theta[start : start + size] for theta in thetas]) for own in self.by_cause.values()
            )
            pieces.append([np.sum(arrays, axis=0) for arrays in zip(*each, strict=True)])
        value, gradient, information = map(np.concatenate, zip(*pieces, strict=True))
        return value, gradient, information
