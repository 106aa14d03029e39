"""A fleet's failures in a period: with or without replacement, in all or by one mode.

Given the parameters the sockets are independent, so their cumulants add. The count's law is averaged over a cloud.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..families import Spec
from ..families.series import Series
from ..numerics import Array
from ..numerics.nodes import kronecker
from .calibrated_posterior import Cloud
from .count import by_rank, count_quantiles, failing_chances
from .count_laws import by_cumulants, least_counts
from .fleet import Fleet, Period
from .renewal import Moments, grid_size, mode_shares, renewal_moments

_NODES, _NODES_FOR_MANY = 256, 64  # at which the cumulants are worked out
_ROWS, _ROWS_WITH_COVARIATES, _CANDIDATES = 20, 64, 2_000  # of which they are, and from which those are picked
_ROWS_FOR_MEAN, _STEPS_FOR_MEAN, _FINEST = 1_000, 64_000, 2_048  # the steps are shared among the rows
_STEPS_IN_A_LIFE, _STEPS = 6, (16, 256)
_AT_ONCE = 200_000  # ages of a grid, which keeps the arrays in the processor's cache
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
    """For units with these modes, which were fitted at `point` (1, D). A mean is taken over `means`, if there are any.

    One that `is_one_of_many` forecasts spends fewer points on each.
    """

    modes: tuple[Spec, ...]
    point: Array
    means: Cloud | None = None
    is_one_of_many: bool = False

    def _narrowed(self, fleet: Fleet) -> tuple["Outlook", Array, Fleet]:
        """Without the elements of the point that these units do not need. It also gives the places of the others."""
        modes, kept, x = zip(*(mode.narrowed(fleet.x) for mode in self.modes), strict=True)
        starts = np.cumsum([0, *(len(mode.known) for mode in self.modes)])
        places = np.concatenate([own + start for own, start in zip(kept, starts, strict=False)])
        points, mass = self.means or (self.point, np.ones(1))
        narrow = Outlook(modes, self.point[:, places], (points[:, places], mass), self.is_one_of_many)
        return narrow, places, fleet._replace(x=x[0])

    def _mean_cumulants(self, fleet: Fleet, period: Period, steps: int) -> Array:
        assert self.means is not None
        return np.asarray(self._cumulants(self.means[0], fleet, period, steps) @ self.means[1])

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
        narrow, _, fleet = self._narrowed(fleet)
        if period.replace and period.start > 0:  # as a difference, so that the periods add up
            ends = (period._replace(start=0.0, end=end) for end in (period.start, period.end))
            before, by_the_end = (narrow._from_now(fleet.during(each), each) for each in ends)
            return max(by_the_end - before, 0.0)
        return narrow._from_now(fleet, period)

    def _from_now(self, fleet: Fleet, period: Period) -> float:
        if not len(fleet.age):
            return 0.0
        assert self.means is not None
        chances = self.means[1] @ self._chances(self.means[0], fleet, period)
        if not period.replace and period.mode is None:
            return float(chances @ fleet.weight)
        some = fleet.thinned(chances, _ROWS_FOR_MEAN)
        steps = _FINEST if len(some.age) * _FINEST <= _STEPS_FOR_MEAN else _STEPS_FOR_MEAN // len(some.age)
        steps = max(0 if self.is_one_of_many else steps // len(self.means[1]), self._steps(self.point, some, period))
        return float(self._mean_cumulants(some, period, steps)[0])

    def quantiles(self, cloud: Cloud, fleet: Fleet, period: Period, probabilities: Array, expected: float) -> Array:
        """For each probability, the least count whose predictive CDF reaches it."""
        fleet, (points, mass) = fleet.during(period), cloud
        if not len(fleet.age):
            return np.zeros(len(probabilities))
        narrow, places, fleet = self._narrowed(fleet)
        kept = points if len(places) == points.shape[1] else points[:, places]
        return narrow._quantiles((kept, mass), fleet, period, probabilities, expected)

    def _quantiles(self, cloud: Cloud, fleet: Fleet, period: Period, probabilities: Array, expected: float) -> Array:
        (points, mass), nodes = cloud, _NODES_FOR_MANY if self.is_one_of_many else None
        if not period.replace and period.mode is None:
            return count_quantiles(self._whole, cloud, fleet.as_rows(period, self._whole.family), probabilities, nodes)
        typical, most = points[np.searchsorted(np.cumsum(mass), np.arange(0.5, 8) / 8)], fleet.weight.sum()
        some = fleet.thinned(self._reach(self.point if expected else typical[:1], fleet, period) + 1e-6, _CANDIDATES)
        if fleet.x is not None and self.modes[0].average(fleet.x, fleet.weight) is None:
            nodes = _NODES_FOR_MANY  # a lot that stood for others would carry its own error many times over
        else:
            some = some.thinned(self._reach(typical, some, period), _ROWS if fleet.x is None else _ROWS_WITH_COVARIATES)
        steps = self._steps(self.point if expected else typical[:1], some, period)
        points, mass = self._fewer(cloud, some, period, nodes or _NODES)
        cumulants = self._cumulants(points, some, period, steps)
        if expected > _SURE_COUNT:  # most of the error of the fewer rows and steps is the same at every point
            cumulants *= np.clip(expected / self._mean_cumulants(some, period, steps)[0], 0.5, 2)
        mean, variance, third = cumulants
        beyond_all = (mean + 50 * (np.sqrt(variance) + 1 + variance / mean.clip(min=1))).max()
        cdf = by_cumulants(mean, variance, third, mass)
        return least_counts(cdf, int(beyond_all if period.replace else most), probabilities)

    def _fewer(self, cloud: Cloud, fleet: Fleet, period: Period, most: int) -> Cloud:
        """Up to `most` points, picked by a rough count."""
        points, mass = cloud
        if len(points) <= most:
            return cloud
        few = fleet.thinned(np.ones(len(fleet.age)), 3)
        if most < _NODES:  # the first failures alone are quicker
            pieces = np.array_split(points, len(points) * len(fleet.age) // _AT_ONCE + 1)
            rough = np.concatenate([self._chances(p, fleet, period._replace(start=0.0)) @ fleet.weight for p in pieces])
        else:
            # At the mean covariates, an error in a slope moves it as it does the whole fleet.
            typical = None if fleet.x is None else self.modes[0].average(fleet.x, fleet.weight)
            few = few if typical is None else few._replace(x=np.tile(typical, (len(few.age), 1)))
            rough = self._cumulants(points, few, period, 4)[0]
        places, kept = by_rank(rough, mass, most)
        return points[places], kept
