"""How a stress that varies turns a unit's age into its equivalent age at one reference stress.

With d(t) the change in the covariates from that reference, and b their coefficients,

    equivalent age(t) = the integral from 0 to t of  rate(s) ds,        rate(s) = e^(-d(s)'b).

A path is cut into segments, on each of which d is a straight line, so that the integral has a closed form. A cycle is
worked out once, however often it repeats.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..numerics import Array

STEADY = 0  # the path of a stress that never changes
JUST_BEFORE = 1 - 1e-12  # a failure at the moment of a change belongs to the step that ends, even after rounding


@dataclass(frozen=True, eq=False)
class Paths:
    """K paths of up to S segments, in the location's columns at these `places`.

    A segment has its `start` (K, S), which is infinite for padding; d there, its `level` (K, S, v); and d's `slope`.
    `is_turn` marks those at which the user's profile has a row. `repeat` and `end` (K,) are infinite for none.
    """

    places: tuple[int, ...]
    start: Array
    level: Array
    slope: Array
    is_turn: Array
    repeat: Array
    end: Array

    @cached_property
    def has_ramps(self) -> bool:
        return bool(self.slope.any())

    @cached_property
    def length(self) -> Array:
        """Of each segment. It is 0 for one that never ends, and for padding."""
        following = np.minimum(np.column_stack([self.start[:, 1:], self.repeat]), self.repeat[:, None])
        return np.where(following < np.inf, following - np.minimum(self.start, following), 0.0)

    def joined(self, other: "Paths") -> "Paths":
        """These, and then the others."""
        places, size = tuple(sorted({*self.places, *other.places})), max(self.start.shape[1], other.start.shape[1])

        def widened(paths: Paths) -> list[Array]:
            padding, columns = ((0, 0), (0, size - paths.start.shape[1])), np.equal.outer(paths.places, places)
            level, slope = (np.pad(each @ columns, (*padding, (0, 0))) for each in (paths.level, paths.slope))
            start = np.pad(paths.start, padding, constant_values=np.inf)
            return [start, level, slope, np.pad(paths.is_turn, padding), paths.repeat, paths.end]

        return Paths(places, *map(np.concatenate, zip(widened(self), widened(other), strict=True)))

    def segment(self, path: Array, age: Array) -> Array:
        """That of each age, which is within the first cycle."""
        return _last_below(lambda at: self.start[path, at], self.start.shape[1], age)

    def change(self, path: Array, age: Array) -> Array:
        """d (..., v) at these ages."""
        within = age - self.cycles(path, age)[1]
        at = self.segment(path, within * JUST_BEFORE)
        return np.asarray(self.level[path, at] + self.slope[path, at] * (within - self.start[path, at])[..., None])

    def cycles(self, path: Array, age: Array) -> tuple[Array, Array]:
        """How many are complete by each age, and the time that they took."""
        repeat = self.repeat[path]
        count = np.where(repeat < np.inf, np.floor(age * JUST_BEFORE / repeat), 0.0)
        return count, np.where(count > 0, count * repeat, 0.0)

    def turns(self, most: int) -> Array:
        """The first ages (K, most) at which each profile has a row, in turn through its cycles. Infinite is none."""
        own = np.sort(np.where(self.is_turn, self.start, np.inf), axis=1)[:, : most + 1]
        cycle, place = np.divmod(np.arange(1, most + 1), (own < np.inf).sum(axis=1, keepdims=True))
        with np.errstate(invalid="ignore"):
            return np.take_along_axis(own, place, 1) + np.where(cycle > 0, cycle * self.repeat[:, None], 0.0)


def _last_below(table_at: Callable[[Array], Array], size: int, value: Array) -> Array:
    """By bisection in rising tables of this size: the last place whose entry is below each value, or else 0."""
    place = np.zeros(np.shape(value), int)
    for step in 2 ** np.arange((size - 1).bit_length())[::-1]:
        trial = np.minimum(place + step, size - 1)
        place = np.where(table_at(trial) < value, trial, place)
    return place


class Clock:
    """For units on these paths, at coefficients that broadcast against them. Ages in and out are on the log axis.

    Its tables have a last axis of segments. They hold rates over that of each path's fastest segment, e^`shift`.
    """

    def __init__(self, paths: Paths, path: Array, coefficients: tuple[Array, ...]) -> None:
        self.paths, self.path, self.size = paths, path.astype(int), paths.start.shape[1]
        b = np.stack(np.broadcast_arrays(*coefficients), axis=-1)
        used, slot = np.unique(self.path, return_inverse=True)
        # Either each point has a table for every path in use, or each pair of a point and a unit has one of its own.
        is_shared = len(used) * b[..., 0].size <= np.broadcast(b[..., 0], self.path).size
        rows, slot = (used, slot.reshape(path.shape)) if is_shared else (self.path[..., None], 0 * self.path)
        level, length = -np.einsum("...v,...ksv->...ks", b, paths.level[rows]), paths.length[rows]
        growth = -np.einsum("...v,...ksv->...ks", b, paths.slope[rows]) if paths.has_ramps else None
        level = np.where(paths.start[rows] < np.inf, level, -np.inf)
        shift = level.max(axis=-1, keepdims=True)
        rate = np.exp(level - shift)
        gained = rate * length if growth is None else rate * length * special.exprel(growth * length)
        total = np.cumsum(gained, axis=-1)
        before = np.concatenate([np.zeros_like(shift), total[..., :-1]], axis=-1)
        self._level, self._growth, self._before = level - shift, growth, np.where(level > -np.inf, before, np.inf)
        tables = np.arange(shift.size // shift.shape[-2]).reshape(shift.shape[:-2])
        self._first = (tables * shift.shape[-2] + slot) * self.size  # of each unit's segments, in a flat table
        self.shift, self.cycle = shift.ravel()[self._first // self.size], total.ravel()[self._first + self.size - 1]

    def _at(self, table: Array, segment: Array) -> Array:
        return np.asarray(table.ravel()[self._first + segment])

    def equivalent(self, y: Array) -> tuple[Array, Array]:
        """ln(equivalent age), and ln rate."""
        paths, age = self.paths, np.exp(y) + 0 * self.path
        count, spent = paths.cycles(self.path, age)
        segment = paths.segment(self.path, (age - spent) * JUST_BEFORE)
        since = (age - spent - paths.start[self.path, segment]).clip(min=0)
        level = self._at(self._level, segment)
        gained = np.exp(level) * since
        if self._growth is not None:
            rise = self._at(self._growth, segment) * since
            gained, level = gained * special.exprel(rise), level + rise
        whole = count * self.cycle + self._at(self._before, segment) + gained
        return np.where(age < np.inf, np.log(whole) + self.shift, y), level + self.shift

    def actual(self, equivalent: Array) -> Array:
        """The inverse."""
        paths, whole = self.paths, np.exp(equivalent - self.shift)
        repeat = paths.repeat[self.path]
        count = np.where(repeat < np.inf, np.floor(whole / self.cycle), 0.0)
        rest = whole - np.where(count > 0, count * self.cycle, 0.0)
        segment = _last_below(lambda at: self._at(self._before, at), self.size, rest)
        since = (rest - self._at(self._before, segment)).clip(min=0) * np.exp(-self._at(self._level, segment))
        if self._growth is not None:
            rise = self._at(self._growth, segment) * since
            since = since * np.where(np.abs(rise) > 1e-12, np.log1p(rise) / rise, 1.0)
        age = np.where(count > 0, count * repeat, 0.0) + paths.start[self.path, segment] + since
        return np.where(whole < np.inf, np.log(age), equivalent - self.log_pace)

    @property
    def log_pace(self) -> Array:
        """ln rate, in the long run."""
        repeat, last = self.paths.repeat[self.path], (self.paths.start < np.inf).sum(axis=1)[self.path] - 1
        return np.asarray(
            self.shift + np.where(repeat < np.inf, np.log(self.cycle / repeat), self._at(self._level, last))
        )
