"""A sample as the methods with no family see it: when its units came, left, and may have failed."""

from typing import NamedTuple

import numpy as np

from ..numerics import Array
from ..samples import Rows, Sample


class Tally(NamedTuple):
    """Rising ages, and the units at each or a later one, with a last 0."""

    ages: Array
    later: Array

    @classmethod
    def of(cls, ages: Array, units: Array) -> "Tally":
        order = np.argsort(ages)
        return cls(ages[order], np.append(np.cumsum(units[order][::-1])[::-1], 0.0))

    def at_least(self, ages: Array) -> Array:
        return np.asarray(self.later[np.searchsorted(self.ages, ages)])

    def above(self, ages: Array) -> Array:
        return np.asarray(self.later[np.searchsorted(self.ages, ages, "right")])


class Spans(NamedTuple):
    """A sample's `failures`, each after `start` and by `end`, in that order. A timed one spans one rounding error.

    `entries` are the late ones. `earliest` is minus infinity, unless every unit entered late.
    """

    start: Array
    end: Array
    failures: Array
    starts: Tally
    survivors: Tally
    entries: Tally
    earliest: float

    @classmethod
    def of(cls, sample: Sample) -> "Spans":
        exact, right, left, between = (rows.only(rows.weight[0] > 0) for rows in sample.watched.blocks)
        exact = exact._replace(y=np.nextafter(exact.y, -np.inf), upper=exact.y)
        failed = Rows.joined([exact, left._replace(y=left.entries, upper=left.y), between])
        entry = np.append(np.minimum(failed.entries, failed.y), right.entries)
        is_late, units = entry > -np.inf, np.append(failed.weight, right.weight)
        start, failures, _, end, _ = failed._replace(x=None, entry=None).pooled()
        assert end is not None
        tallies = (start[0], failures[0]), (right.y[0], right.weight[0]), (entry[is_late], units[is_late])
        starts, survivors, entries = (Tally.of(*each) for each in tallies)
        return cls(start[0], end[0], failures[0], starts, survivors, entries, float(entry.min(initial=np.inf)))

    def within(self, ages: Array) -> Array:
        """Those of the ages that lie inside some failure's interval."""
        reach = np.append(-np.inf, np.maximum.accumulate(self.end))
        return np.asarray(ages[ages < reach[np.searchsorted(self.start, ages)]])

    @property
    def hide_order(self) -> bool:
        """Whether, within some failure's interval, another's ends, or a unit comes or leaves."""
        return bool(self.within(np.concatenate([self.end, self.survivors.ages, self.entries.ages])).size)
