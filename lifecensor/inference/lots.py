"""The limits of a model with `random(lot)`: quantiles of the quantity over the posterior of `likelihood/lots.py`.

With few lots, a limit that small values of tau set, such as the upper one of a new lot's B10, would miss 8% for 5%.
So its normal score moves out by 0.35 / sqrt(lots - 1), which was set by simulation.
"""

from typing import cast

import numpy as np
from scipy import special

from ..errors import MethodError
from ..families import ParameterValue, Quantity
from ..likelihood.lots import LotLikelihood
from ..numerics import Array
from .base import Evidence, Intervals, Tails, from_pvalues
from .calibrated_posterior import Cloud, calibrated_posterior, parameter_posterior
from .outlook import joint_cloud

_BIAS = 0.35
_PLAINLY_SMALL = 0.1  # by which tau's mean rank in a tail is under a half, for the whole shift
_BEYOND = 3  # points that must lie past a limit, for the cloud to tell it
_NEGLIGIBLE = 1e-4  # a mass on points where the quantity cannot be worked out


class OverLotsPosterior(Intervals):
    @property
    def _likelihood(self) -> LotLikelihood:
        return cast(LotLikelihood, self.problem.parts[0].likelihood)

    def _cloud(self, target: Quantity, side: float) -> Cloud:
        parts, has_effects = self.problem.parts, target.is_of_known_lot
        if len(parts) == 1 and target.short_life_side and self._likelihood.rests_on_count:
            clouds = parts[0].once(("count clouds", has_effects), lambda: self._likelihood.count_clouds(has_effects))
            return clouds[int(side == target.short_life_side)]
        if len(parts) == 1 and not has_effects:
            return parameter_posterior(parts[0])
        return self.problem.once("joint cloud", lambda: joint_cloud(list(map(calibrated_posterior, parts))))

    def _smallness(self, cloud: Cloud) -> Array:
        """A half less the rank of each point's tau; of several modes', the mean of those that are estimated."""
        (points, mass), ranks, start = cloud, [], 0
        for part in self.problem.parts:
            if (own := cast(LotLikelihood, part.likelihood)).has_sd:
                order = np.argsort(points[:, start + own.spec.sd.place], kind="stable")
                ranks.append((np.cumsum(mass[order]) - mass[order] / 2)[np.argsort(order)])
            start += len(part.spec.known)
        return np.asarray(0.5 - np.mean(ranks, axis=0)) if ranks else 0 * mass

    def _tails(self, target: Quantity, sides: Array) -> list[tuple[Array, Array]]:
        """For each side: the values (T, N) from that end inwards, and the normal score of the chance up to each."""
        clouds = [self._cloud(target, side) for side in sides]  # which differ only in their masses
        points, mass = clouds[0]
        values = np.broadcast_to(target.value(points[:, None]), (len(points), len(target))).T
        values = np.where((np.isnan(values) @ mass > _NEGLIGIBLE)[:, None], np.nan, values)
        rising, smallness, found = np.argsort(values, axis=1), self._smallness(clouds[0]), []
        for side, (_, mass) in zip(sides, clouds, strict=True):
            order = rising[:, :: -int(side)]
            total = np.cumsum(mass[order], axis=1)
            share = (np.cumsum((mass * smallness)[order], axis=1) / total / _PLAINLY_SMALL).clip(0, 1)
            score = special.ndtri(total.clip(max=1 - 1e-16)) + share * _BIAS / np.sqrt(self._likelihood.spec.lots - 1)
            found.append((np.take_along_axis(values, order, 1), np.fmax.accumulate(score, axis=1)))
        return found

    def _least_chance(self, target: Quantity, side: float) -> float:
        """A posterior never reaches a tau of 0, so the likelihood ratio says whether its lower limit does."""
        is_sd = side < 0 and isinstance(target, ParameterValue) and target.parameter == self._likelihood.spec.sd
        return float(special.ndtr(-self._likelihood.root_against_no_lots)) if is_sd else 0.0

    def limits(self, target: Quantity, tails: Tails) -> Array:
        found, misses = [], np.where(tails.sides < 0, tails.probabilities, 1 - tails.probabilities)
        sides, is_parameter = np.unique(tails.sides), isinstance(target, ParameterValue)
        by_side = dict(zip(sides, self._tails(target, sides), strict=True))
        for side, miss in zip(tails.sides, misses, strict=True):
            (values, scores), wanted = by_side[side], special.ndtri(miss)
            if self._least_chance(target, side) > miss:
                found.append(np.full(len(values), -np.inf))
            elif ((wanted > scores[:, _BEYOND - 1]) & (wanted < scores[:, -1 - _BEYOND])).all():
                # A point's own value puts a quantile's limit just where the reliability's has it. A parameter's lies
                # between two, where its p-value has it.
                own = values[np.arange(len(values)), (scores < wanted).sum(axis=1)]
                found.append(np.full_like(own, np.interp(wanted, scores[0], values[0])) if is_parameter else own)
            else:
                raise MethodError(
                    f"With random(), the limits cannot resolve a tail as small as {min(miss, 1 - miss):g}.",
                    advice="Ask for less confidence.",
                )
        return np.stack(found, axis=-1)[None]

    def evidence(self, target: ParameterValue, working: Array) -> Evidence:
        chances, sides = [], np.array([1.0, -1.0])
        for side, ((values,), (scores,)) in zip(sides, self._tails(target, sides), strict=True):
            score = np.interp(-side * working, -side * values[_BEYOND - 1 : -1], scores[_BEYOND - 1 : -1])
            chances.append(np.maximum(special.ndtr(score), self._least_chance(target, side)))
        return from_pvalues(*chances)
