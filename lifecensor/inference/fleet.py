"""Units in service, and the stretch of time in which their failures are counted."""

from typing import NamedTuple

import numpy as np

from ..families import Family
from ..numerics import Array
from ..samples import Rows
from ..samples.rows import place_among_distinct, stacked
from ..samples.thinning import even_sample

_ROUNDING = 1e-13  # of an age, which has been through a logarithm


class Period(NamedTuple):
    """From `start` to `end`, counted from now. Nothing counts once a unit is, or would have been, `until` old.

    With `replace`, a new unit takes the place of each that fails. With a `mode`, only that one's failures count.
    """

    start: float
    end: float
    until: float = np.inf
    replace: bool = False
    mode: int | None = None


class Fleet(NamedTuple):
    """Rows (k,) of like units, in plain time. Each is known to be running at `age`, which it has after `wait`.

    The wait is positive for a unit that is yet to enter service, and negative for one that is no longer watched.
    """

    age: Array
    wait: Array
    weight: Array
    x: Array | None

    @classmethod
    def of(cls, running: Rows, family: Family) -> "Fleet":
        """From one run's survivors, which were last seen at their `entry`, if they have one."""
        now = family.to_time(running.y[0])
        seen = now if running.entry is None else family.to_time(running.entry[0])
        return cls(seen, seen - now, running.weight[0], running.x)

    def joined(self, other: "Fleet") -> "Fleet":
        age, wait, weight = map(np.append, self[:3], other[:3])
        return Fleet(age, wait, weight, stacked([self.x, other.x]))

    def only(self, rows: Array) -> "Fleet":
        return Fleet(self.age[rows], self.wait[rows], self.weight[rows], None if self.x is None else self.x[rows])

    def pooled(self) -> "Fleet":
        """Sorted, with the rows that are alike as one."""
        place = place_among_distinct(np.column_stack([*([] if self.x is None else [self.x]), self.wait, self.age]))
        first = np.unique(place, return_index=True)[1]
        return self.only(first)._replace(weight=np.bincount(place, self.weight, len(first)))

    def thinned(self, effect: Array, most: int) -> "Fleet":
        """Up to `most` rows that stand for all, picked in proportion to a unit's `effect`."""
        if len(self.age) <= most:
            return self
        order = np.argsort(effect, kind="stable") if self.x is not None else np.arange(len(effect))
        places, factor = even_sample((self.weight * effect.clip(min=1e-200))[order], most)
        kept = self.only(order[places])
        return kept._replace(weight=kept.weight * factor)

    def service(self, period: Period) -> tuple[Array, Array]:
        """How much more than `age` each row has served, at the period's start and at its end."""
        end = np.minimum(period.end - self.wait, period.until - self.age).clip(min=0)
        return np.clip(period.start - self.wait, 0, end), end

    def during(self, period: Period) -> "Fleet":
        """The rows that serve in it."""
        start, end = self.service(period)
        return self.only((end - start > _ROUNDING * (np.abs(self.age) + start)) & (self.weight > 0))

    def as_rows(self, period: Period, family: Family) -> Rows:
        """As `failing_chances` takes them."""
        start, end = self.service(period)
        seen, y, upper = (family.age_to_axis(self.age + each)[None] for each in (0.0, start, end))
        return Rows(y, self.weight[None], self.x, upper, seen if start.any() else None)
