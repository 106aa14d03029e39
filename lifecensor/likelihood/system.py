"""The likelihood of a unit's independent modes together, for a quantity that depends on them all."""

from functools import cached_property

import numpy as np

from ..families import Quantity
from ..families.series import Series
from ..numerics import Array
from ..numerics.newton import Derivatives, Maximum, blocks_on_diagonal, invert
from .base import Failures
from .profile import Rivals
from .surface import Surface

_OTHERS = 0.02  # how freely the other modes move, in a start that favours one


class SystemSurface(Surface):
    """theta holds each mode's own, one after another."""

    concave, shape_place = False, None

    def __init__(self, spec: Series, modes: list[Surface]) -> None:
        super().__init__(spec, modes[0].sample)
        self.series, self.modes = spec, modes
        self.sizes = [int(mode.spec.free.sum()) for mode in modes]
        self.has_rival_peaks = any(mode.has_rival_peaks for mode in modes)

    def split(self, theta: Array) -> list[Array]:
        return np.split(theta, np.cumsum(self.sizes[:-1]), axis=-1)

    def _each(self, theta: Array) -> list[tuple[Surface, Array]]:
        return list(zip(self.modes, self.split(theta), strict=True))

    def to_point(self, theta: Array, runs: Array) -> Array:
        return np.concatenate([mode.to_point(own, runs) for mode, own in self._each(theta)], axis=-1)

    def to_theta(self, point: Array, runs: Array) -> Array:
        each = zip(self.modes, self.series.places, strict=True)
        return np.concatenate([mode.to_theta(point[..., own], runs) for mode, own in each], axis=-1)

    def jacobian(self, theta: Array, runs: Array) -> Array:
        return blocks_on_diagonal([mode.jacobian(own, runs) for mode, own in self._each(theta)])

    def is_inside(self, theta: Array) -> Array:
        return np.asarray(np.logical_and.reduce([mode.is_inside(own) for mode, own in self._each(theta)]))

    def value(self, theta: Array, runs: Array) -> Array:
        return np.asarray(np.sum([mode.value(own, runs) for mode, own in self._each(theta)], axis=0))

    def derivatives(self, theta: Array, runs: Array) -> Derivatives:
        value, gradient, information = zip(*(m.derivatives(own, runs) for m, own in self._each(theta)), strict=True)
        return np.sum(value, axis=0), np.hstack(gradient), blocks_on_diagonal(information)

    @cached_property
    def obstacles(self) -> Failures:
        return {run: error for mode in self.modes[::-1] for run, error in mode.mle.failures.items()}

    def starts(self) -> list[Array]:
        return [np.hstack([mode.peak.point for mode in self.modes])]

    @cached_property
    def peak(self) -> Maximum:  # type: ignore[override]
        value, _, information = self.derivatives(self.starts()[0], self.runs)
        return Maximum(self.starts()[0], value, information, np.ones(len(value), bool))

    def _run_off(self, point: Array, covariance: Array) -> Failures:
        return {}

    def rivals(self, peak: Array, runs: Array) -> Rivals:
        """A value may be reached by moving one mode or another."""
        freedom = np.sqrt(np.maximum(np.repeat(np.eye(len(self.sizes)), self.sizes, axis=1), _OTHERS))
        metric = invert(self.peak.information)[runs, None] * freedom[:, :, None] * freedom[:, None]
        return Rivals(np.tile(peak[:, None, None], (1, len(self.sizes), 1, 1)), metric)

    @property
    def levels_off_at(self) -> Array:
        return np.asarray(np.min([mode.levels_off_at for mode in self.modes], axis=0))

    @property
    def is_ridge_closed(self) -> bool:
        return all(mode.is_ridge_closed for mode in self.modes)

    def runs_off(self, quantity: Quantity, probabilities: Array) -> Array | bool:
        each = zip(self.modes, self.series.presence(quantity.x), strict=True)
        lost = (mode.runs_off(quantity, probabilities) & (np.reshape(has, (-1, 1)) > 0) for mode, has in each)
        return np.asarray(np.logical_or.reduce(np.broadcast_arrays(*lost)))

    @property
    def can_be_calibrated(self) -> bool:
        return all(mode.can_be_calibrated for mode in self.modes)

    @property
    def spare_failures(self) -> Array:
        return np.asarray(sum(mode.spare_failures for mode in self.modes))
