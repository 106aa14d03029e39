"""The pieces that a `Sample` is made of."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..families import Spec
from ..numerics import Array
from .plan import Plan


def of_runs(array: Array, runs: Array | slice) -> Array:
    """Pick runs from an array whose first axis is the batch, or has length 1 because all runs share it."""
    return array if len(array) == 1 else array[runs]


def side_by_side(arrays: list[Array]) -> Array:
    """Join arrays (B or 1, k) along their second axis."""
    runs = max(map(len, arrays))
    return np.hstack([np.broadcast_to(array, (runs, array.shape[1])) for array in arrays])


def stacked(covariates: list[Array | None]) -> Array | None:
    """Join rows of covariates, which all have or all lack."""
    given = [x for x in covariates if x is not None]
    return np.vstack(given) if given else None


def place_among_distinct(keys: Array) -> Array:
    """Of each row of `keys` (k, m), in sorted order. `np.unique(axis=0)` is many times slower."""
    order, place = np.lexsort(keys.T[::-1]), np.zeros(len(keys), int)
    place[order[1:]] = np.cumsum((keys[order[1:]] != keys[order[:-1]]).any(axis=1))
    return place


class RowKind(Enum):
    """What a row says of its units' lives, in the order of `Sample.blocks`."""

    EXACT = auto()  # they failed at y
    RIGHT = auto()  # they outlived y
    LEFT = auto()  # they had failed by y
    BETWEEN = auto()  # they failed between y and upper


class Rows(NamedTuple):
    """Rows of one kind: times on the family's axis (B, k), units (B or 1, k), covariates (k, p) if any.

    Runs of a batch that have fewer rows are padded with a weight of 0. Under left truncation, `entry` (B, k) holds
    the age from which each row was watched, which is minus infinity for one watched from new.
    """

    y: Array
    weight: Array
    x: Array | None = None
    upper: Array | None = None
    entry: Array | None = None

    @classmethod
    def joined(cls, parts: list["Rows"]) -> "Rows":
        uppers = [part.upper for part in parts if part.upper is not None]
        return cls(
            side_by_side([part.y for part in parts]),
            side_by_side([part.weight for part in parts]),
            stacked([part.x for part in parts]),
            side_by_side(uppers) if uppers else None,
            side_by_side([part.entries for part in parts]) if any(p.entry is not None for p in parts) else None,
        )

    @property
    def size(self) -> int:
        return self.y.shape[1]

    @property
    def units(self) -> Array:
        return np.add.reduce(self.weight, axis=1)

    @property
    def entries(self) -> Array:
        return np.full(self.y.shape, -np.inf) if self.entry is None else self.entry

    def take(self, runs: Array | slice) -> "Rows":
        upper, entry = (None if each is None else each[runs] for each in (self.upper, self.entry))
        return Rows(self.y[runs], of_runs(self.weight, runs), self.x, upper, entry)

    def only(self, chosen: Array) -> "Rows":
        """These rows, of every run."""
        upper, entry = (None if each is None else each[:, chosen] for each in (self.upper, self.entry))
        return Rows(self.y[:, chosen], self.weight[:, chosen], None if self.x is None else self.x[chosen], upper, entry)

    def pooled(self) -> "Rows":
        """One run's rows, sorted, with those that are alike as one."""
        times = [each[0] for each in (self.entry, self.y, self.upper) if each is not None]
        place = place_among_distinct(np.column_stack(times if self.x is None else [self.x, *times]))
        first = np.unique(place, return_index=True)[1]
        return self.only(first)._replace(weight=np.bincount(place, self.weight[0], len(first))[None])

    def cells(self) -> Array:
        """For each row, a number that it shares with those of the same covariates."""
        return np.zeros(self.size, int) if self.x is None else place_among_distinct(self.x)

    def at_entry(self) -> "Rows":
        """Survivors to each row's age of entry, whose term the row's own is divided by.

        A row that was watched from new has a weight of 0, and keeps its own time.
        """
        is_late = self.entries > -np.inf
        return Rows(np.where(is_late, self.entries, self.y), self.weight * is_late, self.x)

    def earliest(self, y: Array | None = None) -> Array:
        return np.where(self.weight > 0, self.y if y is None else y, np.inf).min(axis=1, initial=np.inf)

    def latest(self) -> Array:
        return -self.earliest(-self.y)


class Ordered(NamedTuple):
    """The observed failures (B, k) of a failure-censored plan, in order within each cell."""

    y: Array
    x: Array | None
    plan: Plan


class Stop(NamedTuple):
    """How one test stood when it ended: the failures so far (B or 1,), and the units still running."""

    x: Array | None
    y: Array
    failures: Array
    running: Array


class Exposure(NamedTuple):
    """Groups of units, and the time on the axis (B, G) at which each is censored if it lives so long.

    `entry` is as for `Rows`.
    """

    end: Array
    weight: Array
    x: Array | None
    entry: Array | None = None

    @classmethod
    def of(cls, survivors: Rows) -> "Exposure":
        return cls(survivors.y, survivors.weight, survivors.x, survivors.entry)

    @classmethod
    def joined(cls, parts: list["Exposure"]) -> "Exposure":
        return cls.of(Rows.joined([part.as_survivors() for part in parts]))

    def as_survivors(self) -> Rows:
        return Rows(self.end, self.weight, self.x, None, self.entry)

    def hazard_at_entry(self, spec: Spec, point: Array) -> Array | float:
        if self.entry is None:
            return 0.0
        return np.where(self.entry > -np.inf, -spec.family.log_sf(self.entry, spec.at(point, self.x)), 0.0)

    def log_survival(self, spec: Spec, point: Array) -> Array:
        """ln(S(end) / S(entry)) for each group, at points that broadcast against `end`."""
        log_sf = np.where(self.end < np.inf, spec.family.log_sf(self.end, spec.at(point, self.x)), -np.inf)
        return np.minimum(log_sf + self.hazard_at_entry(spec, point), 0.0)

    def chance_of_failing(self, spec: Spec, point: Array) -> Array:
        if self.entry is not None:
            return -np.expm1(self.log_survival(spec, point))
        return np.where(self.end < np.inf, np.exp(spec.family.log_cdf(self.end, spec.at(point, self.x))), 1.0)
