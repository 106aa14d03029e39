"""Whether groups that share one fit fail alike: the score test for a random effect of the group on the hazard.

Each unit has a residual s, its failure less the hazard that it served. If the groups are alike, those of two units
are uncorrelated, whatever the censoring. So the statistic adds up their products over the pairs within each group:

    sum over groups of  weight x ((sum of s)^2 - sum of s^2)

A group of one unit adds nothing, and a wrong family adds little, since the hazard is first bent to fit the failures.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..numerics import Array
from ..pivots.options import Draws

_MOST_PIECES = 50  # of the hazard, each with a factor of its own
_STEPS = 4  # of Newton's method for those factors. One is enough if no failure lies in an interval
_LARGE_GROUP = 10  # failures, from which a group is weighed by its variance, lest the largest hide the others
# For a shuffled p-value. Where units were not watched alike it errs large, so it then serves only very few failures.
_MOST_FAILURES, _MOST_IF_UNLIKE, _MOST_GROUPS, _REPS = 100, 10, 20_000, 1_999
_MOST_LEVERED = 5_000  # rows, beyond which no one of them moves the estimates enough to matter
_AT_ONCE = 1_000_000  # shuffles times groups or failures


class Watched(NamedTuple):
    """Rows of `units`, on the scale of their fitted cumulative hazard, with the covariates `x` (k, p).

    Each was watched from `entry`, and outlived `start`. One that `failed` had done so by `end`.
    """

    entry: Array
    start: Array
    end: Array
    failed: Array
    units: Array
    x: Array

    def only(self, rows: Array) -> "Watched":
        return Watched(*(each[rows] for each in self))


class _Pieces:
    """The rows' residuals and variances, and where on a hazard with these knots each variance lies."""

    def __init__(self, rows: Watched, knots: Array) -> None:
        self.rows, self.knots = rows, knots
        within, late = np.flatnonzero(rows.end > rows.start * (1 + 1e-7)), np.flatnonzero(rows.entry)
        gap = (rows.end - rows.start)[within]
        score = 1 / special.exprel(gap)
        density = np.where(gap < 1e-5, 0.5, score * (gap + score - 1) / gap)  # of the information, over the gap
        self.residual, self.variance = rows.failed - rows.start + rows.entry, rows.start - rows.entry
        self.residual[within] += score - 1
        self.variance[within] += density * gap

        # A row's variance is a signed sum of stretches, each from 0 to some hazard.
        self._row = np.concatenate([np.arange(len(rows.units)), late, within, within])
        ends = np.concatenate([rows.start, rows.entry[late], rows.end[within], rows.start[within]])
        self._piece = self._piece_of(ends)
        self._rest = ends - knots[self._piece]
        signs = np.concatenate([np.ones(len(rows.units)), -np.ones(len(late)), density, -density])
        self._weight = signs * rows.units[self._row]

        timed = np.setdiff1d(np.flatnonzero(rows.failed), within, assume_unique=True)
        self._within, over_gap = within, np.zeros(len(signs))
        over_gap[len(signs) - 2 * len(within) :] = np.tile((score / gap + density) * rows.units[within], 2)
        over_gap[len(signs) - len(within) :] *= -1
        seen = np.bincount(self._piece[timed], rows.units[timed], len(knots))
        self.seen = seen + self._spread(over_gap)[0] if within.size else seen  # the score plus the information

    def _piece_of(self, hazard: Array) -> Array:
        return (np.searchsorted(self.knots, hazard) - 1).clip(min=0)

    def _spread(self, weight: Array, group: Array | int = 0, groups: int = 1) -> Array:
        place, size = group * len(self.knots) + self._piece, groups * len(self.knots)
        ended, part = (np.bincount(place, each, size).reshape(groups, -1) for each in (weight, weight * self._rest))
        part[:, :-1] += np.cumsum(ended[:, :0:-1], axis=1)[:, ::-1] * np.diff(self.knots)
        return part

    def total(self, factor: Array | None = None) -> Array:
        """The variance in each piece, with a factor for each row."""
        return np.asarray(self._spread(self._weight if factor is None else self._weight * factor[self._row])[0])

    def by_group(self, group: Array, groups: int) -> Array:
        return self._spread(self._weight, group[self._row], groups)

    def refitted(self) -> "_Pieces":
        """With the hazard in each piece scaled to the failures there."""
        total, rows = self.total(), self.rows
        factor = np.where(total > 0, self.seen / total, 1.0).clip(1e-6, 1e6)
        knots = np.append(0.0, np.cumsum(factor[:-1] * np.diff(self.knots)))

        def bent(hazard: Array, piece: Array) -> Array:
            return np.asarray(knots[piece] + factor[piece] * (hazard - self.knots[piece]))

        start = bent(rows.start, self._piece[: len(rows.units)])
        end = start.copy()
        end[self._within] = bent(rows.end[self._within], self._piece_of(rows.end[self._within]))
        entry = bent(rows.entry, self._piece_of(rows.entry)) if rows.entry.any() else rows.entry
        return _Pieces(rows._replace(entry=entry, start=start, end=end), knots)


def _knots(rows: Watched) -> Array:
    """With as many failures in each piece. They lie between failures, so that rounding moves none across."""
    order = np.argsort(rows.end[rows.failed])
    ends, so_far = rows.end[rows.failed][order], np.cumsum(rows.units[rows.failed][order])
    pieces = min(int(np.sqrt(so_far[-1] / 2)), _MOST_PIECES)
    inner = ends[np.searchsorted(so_far, so_far[-1] * np.arange(1, pieces) / max(pieces, 1))]
    return np.unique(np.append(0.0, inner[inner < ends[-1]] * (1 + 1e-9)))


class Residuals:
    """Of rows with some failures. They serve every grouping of those rows."""

    def __init__(self, rows: Watched) -> None:
        pieces = _Pieces(rows, _knots(rows))
        for _ in range(_STEPS if (rows.end > rows.start).any() else 1):
            pieces = pieces.refitted()
        self.pieces, self.rows, self.residual, self.variance = pieces, pieces.rows, pieces.residual, pieces.variance
        self.failures = int(rows.units @ rows.failed)

        # What was estimated: the pieces' factors, and a coefficient for each covariate.
        x = rows.x[:, np.ptp(rows.x, axis=0) > 0]
        self.x = x = (x - x.mean(axis=0)) / np.ptp(x, axis=0)
        total, crossed = pieces.total(), np.reshape([pieces.total(each) for each in x.T], (-1, len(pieces.knots)))
        own = x.T @ (x * (rows.units * self.variance)[:, None])
        information = np.block([[np.diag(total), crossed.T], [crossed, own]])
        scale = 1 / np.sqrt(np.diag(information).clip(min=1e-12))
        values, vectors = np.linalg.eigh(information * np.outer(scale, scale))
        self.whitener = scale[:, None] * vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9])
        self.scores = np.append(pieces.seen - total, (rows.units * self.residual) @ x) @ self.whitener

    def taken(self, group: Array, groups: int) -> Array:
        """The groups' sums of residuals have the covariance diag(variance) - taken taken'."""
        weight = self.rows.units * self.variance
        parts = [self.pieces.by_group(group, groups), *(np.bincount(group, weight * each, groups) for each in self.x.T)]
        return np.asarray(np.column_stack(parts) @ self.whitener)

    @cached_property
    def leverage(self) -> Array:
        """What the estimates take from the variance of one unit in each row."""
        if (rows := len(self.residual)) > _MOST_LEVERED:
            return np.zeros(rows)
        return np.asarray((self.taken(np.arange(rows), rows) ** 2).sum(axis=1) / self.rows.units.clip(min=1) ** 2)


class Homogeneity:
    """The test, for rows that each have the code of their `group`, from 0.

    `is_watched_alike` says that no survivor left before the last failure.
    """

    def __init__(self, residuals: Residuals, group: Array, is_watched_alike: bool) -> None:
        self._most_shuffled = _MOST_FAILURES if is_watched_alike else _MOST_IF_UNLIKE
        self.residuals, self.group, self.groups = residuals, group, int(group.max()) + 1
        s, v = residuals.residual, residuals.variance
        self.variance, self.seen = self._sum(v), self._sum(residuals.rows.failed)
        self._taken = residuals.taken(group, self.groups)
        self.excess, self._squares = self._sum(s) - self._taken @ residuals.scores, self._sum(s * s)
        # The mean of a squared excess, over that of the squares. It is 1 if nothing was estimated.
        free, own = self.variance - (self._taken**2).sum(axis=1), self._sum(v - residuals.leverage)
        self._left = np.where(own > 0, free / own, 0.0).clip(0, 1)
        units = self._sum(1.0)
        self._weight = 1 / np.maximum(units * residuals.failures / units.sum(), _LARGE_GROUP)

    def _sum(self, values: Array | float) -> Array:
        return np.bincount(self.group, self.residuals.rows.units * values, self.groups)

    def _pairs(self, excess: Array, squares: Array) -> Array:
        return np.asarray((excess * excess - squares) @ self._weight)

    @property
    def can_tell(self) -> bool:
        """Whether anything is left to compare, beside what the covariates and the ages account for."""
        return bool(self._left.max() > 1e-6 and self._cumulants[0] > 1e-12 * (self._weight @ self.variance) ** 2)

    @cached_property
    def _cumulants(self) -> tuple[float, float, float]:
        """The statistic's variance and skewness; and half of its step, where residuals are mostly 0 or 1."""
        s, v, count = self.residuals.residual, self.residuals.variance, self.residuals.rows.units
        w, whole, taken, own = self._weight, self.variance, self._taken, self._weight * self._left
        d = w * whole
        first, second, third = (taken.T @ (taken * (w * d**power)[:, None]) for power in range(3))
        squared = (d**2).sum() - 2 * np.trace(second) + (first**2).sum()
        cubed = (d**3).sum() - 3 * np.trace(third) + 3 * (first * second).sum() - np.trace(first @ first @ first)
        v2, v3 = self._sum(v * v), self._sum(v * v * v)
        # The share of a group's variance that lies between two units, and not within one.
        variance = 2 * (squared - own**2 @ v2)
        lean = float(count @ (s * s * s) / (count @ v))
        third_moment = 8 * (cubed - own**3 @ (3 * whole * v2 - 2 * v3)) + 4 * lean**2 * (own**3 @ (whole**2 - v2))
        if not variance > 0:
            return 0.0, 1.0, 0.0
        return variance, max(third_moment / variance**1.5, 0.01), float(own.max() * np.clip(lean, 0, 1) ** 2)

    @property
    def statistic(self) -> float:
        """In standard deviations."""
        return float(self._pairs(self.excess, self._left * self._squares) / np.sqrt(self._cumulants[0]))

    @property
    def rough_pvalue(self) -> float:
        """From the shifted chi-square that has the statistic's first three moments."""
        variance, skewness, half_step = self._cumulants
        shape = 4 / skewness**2
        score = self.statistic - half_step / np.sqrt(variance)
        return float(special.gammaincc(shape, max(shape + np.sqrt(shape) * score, 0.0)))

    @property
    def is_rough_enough(self) -> bool:
        return self.residuals.failures > self._most_shuffled or self.groups > _MOST_GROUPS

    @property
    def oddest(self) -> int:
        """The group whose failures are furthest from those expected, by the deviance of a count."""
        expected = self.expected.clip(min=1e-300)
        return int(np.argmax(special.xlogy(self.seen, self.seen / expected) - self.seen + expected))

    @property
    def expected(self) -> Array:
        """Each group's failures, for the time that its units were watched."""
        return np.asarray((self.seen - self.excess).clip(min=0))

    def shuffled_pvalue(self, draws: Draws) -> tuple[float, int]:
        """With the number of shuffles behind it."""
        reps, rng, as_large = draws.reps or _REPS, draws.generator(), 0
        shuffle, observed = _Shuffle(self.residuals.rows, self.group), self._pairs(self.excess, self._squares)
        size = max(_AT_ONCE // max(self.groups, 2 * self.residuals.failures), 1)
        for done in range(0, reps, size):
            found = self._after(*shuffle.drawn(rng, min(size, reps - done)), min(size, reps - done))
            as_large += int((found >= observed - 1e-9 * (abs(observed) + self._weight.min())).sum())
        return (1 + as_large) / (1 + reps), reps

    def _after(self, run: Array, row: Array, fate: Array, runs: int) -> Array:
        """The statistic in each run, once a unit of each `row` has met the end of one in the row `fate`."""
        residuals, entry = self.residuals, self.residuals.rows.entry
        old, new = residuals.residual[row], residuals.residual[fate] - entry[fate] + entry[row]

        def by_group(values: Array) -> Array:
            return np.bincount(run * self.groups + self.group[row], values, runs * self.groups).reshape(runs, -1)

        excess = self.excess + by_group(new - old)
        if width := residuals.x.shape[1]:
            moved = np.column_stack([np.bincount(run, (new - old) * each[row], runs) for each in residuals.x.T])
            excess -= moved @ residuals.whitener[-width:] @ self._taken.T
        return self._pairs(excess, self._squares + by_group(new * new - old * old))


class _Shuffle:
    """Each failure in turn falls on any unit that was then at risk, and the unit that did fail takes that one's place.

    Where all units are watched alike, this is Fisher and Yates's shuffle of the groups' labels, so the test is exact.
    Where they are not, a group still draws failures only while it has units at risk.
    """

    def __init__(self, rows: Watched, group: Array) -> None:
        self.order = np.lexsort((*rows.x.T, rows.entry, rows.start, group, ~rows.failed, rows.end))
        self.rows = rows = rows.only(self.order)
        self.count = rows.units.astype(np.int64)
        self.first = np.cumsum(self.count) - self.count  # each row's first unit, with the units in order of leaving
        failed = np.flatnonzero(rows.failed)
        self.failing = np.repeat(failed, self.count[failed])
        self.units = np.concatenate([self.first[row] + np.arange(self.count[row]) for row in failed])

    def _at_risk(self, row: int, unit: int, rng: np.random.Generator, runs: int) -> Array:
        """A unit for each run."""
        if not self.rows.entry[row:].any():
            return rng.integers(unit, self.first[-1] + self.count[-1], runs)
        count = self.count[row:] * (self.rows.entry[row:] <= self.rows.start[row])
        passed = np.cumsum(count)
        place = rng.integers(unit - self.first[row], passed[-1], runs)
        later = np.searchsorted(passed, place, "right")
        return np.asarray(self.first[row + later] + place - (passed - count)[later])

    def drawn(self, rng: np.random.Generator, runs: int) -> tuple[Array, Array, Array]:
        """For each unit that took part: its run, its row, and the row whose end it meets."""
        picks = [
            self._at_risk(row, unit, rng, runs)
            for row, unit in zip(self.failing.tolist(), self.units.tolist(), strict=True)
        ]
        pairs = np.hstack([np.tile(self.units, (runs, 1)), np.column_stack(picks)])
        order = np.argsort(pairs, axis=1)
        in_order = np.take_along_axis(pairs, order, 1)
        is_new = np.diff(in_order, prepend=-1) > 0
        place = np.empty_like(order)
        np.put_along_axis(place, order, np.cumsum(is_new).reshape(runs, -1) - 1, 1)
        fate = self.order[np.searchsorted(self.first, in_order[is_new], "right") - 1]
        row = fate.copy()
        for own, other in zip(*np.split(place.T, 2), strict=True):
            row[own], row[other] = row[other], row[own]
        return np.nonzero(is_new)[0], row, fate
