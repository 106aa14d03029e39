"""The limits of a model with `random(lot)`: quantiles of the quantity over the posterior of `likelihood/lots.py`."""

from typing import cast

import numpy as np
from scipy import special

from ..errors import MethodError
from ..families import ParameterValue, Quantity
from ..likelihood.lots import LotLikelihood
from ..numerics import Array
from .base import Evidence, Intervals, Tails, from_confidence, from_pvalues
from .calibrated_posterior import Cloud, calibrated_posterior, parameter_posterior
from .outlook import joint_cloud

_BEYOND = 3  # points that must lie past a limit, for the cloud to tell it
_NEGLIGIBLE = 1e-4  # a mass on points where the quantity cannot be worked out


class OverLotsPosterior(Intervals):
    def _cloud(self, target: Quantity) -> Cloud:
        parts = self.problem.parts
        if len(parts) == 1 and not parts[0].spec.uses_effects(target.x):
            return parameter_posterior(parts[0])
        return self.problem.once("joint cloud", lambda: joint_cloud(list(map(calibrated_posterior, parts))))

    def _is_sd(self, target: Quantity) -> bool:
        return isinstance(target, ParameterValue) and target.parameter == self.spec.parameters[-1]

    @property
    def _root_against_zero(self) -> float:
        return cast(LotLikelihood, self.problem.likelihood).root_against_no_lots

    def limits(self, target: Quantity, tails: Tails) -> Array:
        points, mass = self._cloud(target)
        values = np.broadcast_to(target.value(points[:, None]), (len(points), len(target))).T
        order = np.argsort(values, axis=1)
        below = np.cumsum(mass[order], axis=1) - mass[order] / 2
        if (
            (tails.probabilities < below[:, _BEYOND, None]) | (tails.probabilities > below[:, -1 - _BEYOND, None])
        ).any():
            raise MethodError(
                f"With random(), the limits cannot resolve a tail as small as {min(tails.miss, 1 - tails.miss):g}.",
                advice="Ask for less confidence.",
            )
        place = (below[:, None] < tails.probabilities[:, None]).sum(axis=-1)
        (p0, p1), (v0, v1) = (
            [np.take_along_axis(each, place - i, 1) for i in (1, 0)]
            for each in (below, np.take_along_axis(values, order, 1))
        )
        found = np.where(np.isfinite(v1 - v0), v0 + (v1 - v0) * (tails.probabilities - p0) / (p1 - p0), v0 + v1)
        found[np.isnan(values) @ mass > _NEGLIGIBLE] = np.nan
        if self._is_sd(target):  # a posterior never reaches 0, so the likelihood ratio says if the limit does
            found[:, (tails.sides < 0) & (special.ndtr(-self._root_against_zero) > tails.probabilities)] = -np.inf
        return found[None]

    def evidence(self, target: ParameterValue, working: Array) -> Evidence:
        points, mass = self._cloud(target)
        values = target.value(points[:, None])[:, 0]
        order = np.argsort(values)
        below = (np.cumsum(mass[order]) - mass[order] / 2)[_BEYOND:-_BEYOND]
        found = np.interp(working, values[order][_BEYOND:-_BEYOND], below)
        if self._is_sd(target):
            return from_pvalues(1 - found, np.maximum(found, special.ndtr(-self._root_against_zero)))
        return from_confidence(found)
