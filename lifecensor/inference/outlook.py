"""A fleet's failures in a period: with or without replacement, in all or by one mode.

Given the parameters the sockets are independent, so their cumulants add. The count's law is averaged over a cloud.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..families import Spec
from ..families.series import Series
from ..numerics import Array
from ..numerics.nodes import kronecker
from ..samples.thinning import even_sample
from .calibrated_posterior import Cloud
from .count import count_quantiles, failing_chances
from .count_laws import by_cumulants, least_counts
from .fleet import Fleet, Period
from .renewal import Moments, grid_size, mode_shares, renewal_moments

_NODES = 256  # at which the cumulants are worked out
_ROWS, _ROWS_WITH_COVARIATES, _CANDIDATES = 20, 64, 2_000  # of which they are, and from which those are picked
_ROWS_FOR_MEAN, _STEPS_FOR_MEAN, _FINEST = 1_000, 64_000, 2_048  # the steps are shared among the rows
_STEPS_IN_A_LIFE, _STEPS = 6, (16, 256)
_AT_ONCE = 200_000  # ages of a grid, which keeps the arrays in the processor's cache
_OUTERMOST = 1e-7  # tail of the cloud that nodes are spent on
_SURE_COUNT = 1e-3  # an expected count from which its ratio to a rougher one can be trusted


def joint_cloud(clouds: Sequence[Cloud]) -> Cloud:
    """Of independent modes: each one's points at even steps of its mass, paired by a Kronecker sequence."""
    if len(clouds) == 1:
        return clouds[0]
    uniform = kronecker(len(clouds) + 1)
    each = zip(clouds, uniform[:, 1:].T, strict=True)
    parts = [points[np.searchsorted(np.cumsum(mass), u * mass.sum())] for (points, mass), u in each]
    return np.hstack(parts), np.full(len(uniform), 1 / len(uniform))


@dataclass(frozen=True)
class Outlook:
    """For units with these modes, which were fitted at `point` (1, D)."""

    modes: tuple[Spec, ...]
    point: Array

    @cached_property
    def _series(self) -> Series:
        return Series.of(list(self.modes))

    @property
    def _whole(self) -> Spec:
        return self.modes[0] if len(self.modes) == 1 else self._series

    def _chances(self, points: Array, fleet: Fleet, period: Period) -> Array:
        """That (N, k) the present unit fails within the period, in any way."""
        return failing_chances(self._whole, points, fleet.as_rows(period, self._whole.family))

    def _reach(self, points: Array, fleet: Fleet, period: Period) -> Array:
        """A measure (k,) of how much each row adds to the count: its chance of having a failure to count."""
        telling = period._replace(start=0.0) if period.replace else period
        return np.asarray(self._chances(points, fleet, telling).mean(axis=0))

    def _moments(self, points: Array, fleet: Fleet, period: Period, steps: int) -> Moments:
        if period.replace:
            return renewal_moments(self._series, points, fleet, period, steps)
        chances = self._chances(points, fleet, period) * mode_shares(self._series, points, fleet, period, steps)
        return Moments(chances, 0 * chances, 0 * chances)

    def _cumulants(self, points: Array, fleet: Fleet, period: Period, steps: int) -> Array:
        pieces = min(len(points) * len(fleet.age) * grid_size(steps) // _AT_ONCE + 1, len(points))
        moments = (self._moments(piece, fleet, period, steps) for piece in np.array_split(points, pieces))
        return np.hstack([each.cumulants(fleet.weight) for each in moments])

    def _steps(self, point: Array, fleet: Fleet, period: Period) -> int:
        """Enough to follow the shorter of a new unit's median life and its interquartile range, in most rows."""
        family, some = self._series.family, fleet.thinned(np.ones(len(fleet.age)), 8)
        params = self._series.at(point, None if some.x is None else some.x[:, None])
        early, median, late = family.to_time(family.from_hazard(-np.log([0.75, 0.5, 0.25]), params)).T
        lives = fleet.service(period)[1].max() / np.fmin(np.abs(median), late - early).min()
        return int(np.clip(np.nan_to_num(_STEPS_IN_A_LIFE * lives), *_STEPS))

    def expected(self, fleet: Fleet, period: Period) -> float:
        """The mean count at the fitted point."""
        fleet = fleet.during(period)
        if not (len(fleet.age) and np.isfinite(self.point).all()):
            return 0.0
        if period.replace and period.start > 0:  # as a difference, so that the periods add up
            ends = (period._replace(start=0.0, end=end) for end in (period.start, period.end))
            before, by_the_end = (self._from_now(fleet.during(each), each) for each in ends)
            return max(by_the_end - before, 0.0)
        return self._from_now(fleet, period)

    def _from_now(self, fleet: Fleet, period: Period) -> float:
        if not len(fleet.age):
            return 0.0
        chances = self._chances(self.point, fleet, period)[0]
        if not period.replace and period.mode is None:
            return float(chances @ fleet.weight)
        some = fleet.thinned(chances, _ROWS_FOR_MEAN)
        steps = _FINEST if len(some.age) * _FINEST <= _STEPS_FOR_MEAN else _STEPS_FOR_MEAN // len(some.age)
        steps = max(steps, self._steps(self.point, some, period))
        return float(self._cumulants(self.point, some, period, steps)[0, 0])

    def quantiles(self, cloud: Cloud, fleet: Fleet, period: Period, probabilities: Array, expected: float) -> Array:
        """For each probability, the least count whose predictive CDF reaches it."""
        fleet, (points, mass) = fleet.during(period), cloud
        if not len(fleet.age):
            return np.zeros(len(probabilities))
        if not period.replace and period.mode is None:
            return count_quantiles(self._whole, cloud, fleet.as_rows(period, self._whole.family), probabilities)
        typical, most = points[np.searchsorted(np.cumsum(mass), np.arange(0.5, 8) / 8)], fleet.weight.sum()
        some = fleet.thinned(self._reach(self.point if expected else typical[:1], fleet, period) + 1e-6, _CANDIDATES)
        some = some.thinned(self._reach(typical, some, period), _ROWS if fleet.x is None else _ROWS_WITH_COVARIATES)
        steps = self._steps(self.point if expected else typical[:1], some, period)
        points, mass = self._fewer(cloud, some, period)
        cumulants = self._cumulants(points, some, period, steps)
        if expected > _SURE_COUNT:  # most of the error of the fewer rows and steps is the same at every point
            cumulants *= np.clip(expected / self._cumulants(self.point, some, period, steps)[0], 0.5, 2)
        mean, variance, third = cumulants
        beyond_all = (mean + 50 * (np.sqrt(variance) + 1 + variance / mean.clip(min=1))).max()
        cdf = by_cumulants(mean, variance, third, mass)
        return least_counts(cdf, int(beyond_all if period.replace else most), probabilities)

    def _fewer(self, cloud: Cloud, fleet: Fleet, period: Period) -> Cloud:
        """Points at even steps of a rough count's rank, which close up towards both of its tails."""
        points, mass = cloud
        if len(points) <= _NODES:
            return cloud
        few = fleet.thinned(np.ones(len(fleet.age)), 3)
        if fleet.x is not None:  # at the mean covariates, an error in a slope moves it as it does the whole fleet
            few = few._replace(x=np.tile(np.average(fleet.x, axis=0, weights=fleet.weight), (len(few.age), 1)))
        order = np.argsort(self._cumulants(points, few, period, 4)[0], kind="stable")
        below = np.cumsum(mass[order])
        below = np.append(0.0, below / below[-1]).clip(_OUTERMOST, 1 - _OUTERMOST)
        share = np.diff(special.ndtr(special.ndtri(below) / 2)).clip(min=1e-300)
        places, factor = even_sample(share, _NODES)
        kept = mass[order][places] * factor
        return points[order][places], kept / kept.sum()
