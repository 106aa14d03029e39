"""Sorting groups of rows into batches, whose tests ended alike and whose arrays have one shape."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import engine
from ..data.assemble import Table, assemble
from ..families import Spec
from ..likelihood.problem import Problem
from ..numerics import Array
from ..samples import Ordered, Rows, Sample
from ..samples.rows import place_among_distinct

_MOST_ROWS = 100_000  # rows in a batch, counting its padding
_WITH_LIMITS = 250  # groups in a batch that gets limits, whose grids take far more memory than a fit
_ALONE = 25  # groups in a task, of those that are fitted one at a time


class Batch(NamedTuple):
    """Groups, by their numbers, and how to make their samples: one for them all, or else one for each."""

    groups: Array
    samples: Callable[[], list[Sample]]


def own_problems(table: Table, group: Array, size: int, spec: Spec) -> Iterator[Problem | None]:
    """Each group's, if it has rows. Unlike a batch, it knows which survivors are in service, and their real ages."""
    for rows in np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group, minlength=size))[:-1]):
        own = table.only(rows)
        if table.retired is not None and table.retired[rows].any():
            own = replace(own, retired=table.retired[rows])
        if table.age_now is not None and (table.age_now[rows] > own.response.time).any():
            own = replace(own, age_now=table.age_now[rows])
        yield Problem(spec, assemble(own, spec.family, None)[0]) if rows.size else None


class Grouped:
    """The rows of a table without covariates, in order of group, then of kind (failures first), then of time."""

    def __init__(self, table: Table, group: Array, size: int, whole: Problem) -> None:
        time, failed, _ = table.response
        self.table, self.family = table, whole.spec.family
        self.order = np.lexsort((time, 2 * group + ~failed))
        self.y, self.weight = self.family.to_axis(time[self.order]), table.count[self.order]
        counts = np.bincount(2 * group + ~failed, minlength=2 * size)
        self.starts, self.sizes = (each.reshape(size, 2) for each in (np.cumsum(counts) - counts, counts))
        is_odd = (time <= 0) if self.family.log_axis else np.zeros(len(time), bool)
        is_odd |= ~failed & ~table.response.survived
        is_odd |= table.entry is not None and table.entry > -np.inf
        # Only right-censored rows are padded to one length.
        self.can_be_padded = (np.bincount(group, is_odd, size) == 0) & (self.sizes[:, 0] > 0)
        self.can_be_padded &= engine.batches.takes_padding(whole)

    def batches(self, with_limits: bool) -> Iterator[Batch]:
        """How a test ended matters only to its limits."""
        rows = self.sizes.sum(axis=1)
        can_share = self.can_be_padded & (not with_limits or engine.batches.can_share_limits(rows))
        may_show_plan = can_share & (with_limits and self._left_at_failures())
        yield from self._by_plan(np.flatnonzero(may_show_plan))
        yield from self._one_at_a_time(np.flatnonzero(~can_share & (rows > 0)))
        yield from self._by_shape(np.flatnonzero(can_share & ~may_show_plan), with_limits)

    def _by_shape(self, groups: Array, with_limits: bool) -> Iterator[Batch]:
        """Groups within a factor of two in size waste little on padding."""
        width = 2 ** np.ceil(np.log2(self.sizes[groups].sum(axis=1))).astype(int)
        has_survivors, has_one_end = self.sizes[groups, 1] > 0, self._has_one_end()[groups] & with_limits
        shape = place_among_distinct(np.column_stack([width, has_survivors, has_one_end]))
        for each, first in zip(*np.unique(shape, return_index=True), strict=True):
            alike = groups[shape == each]
            alike = alike[np.argsort(self.sizes[alike, 0], kind="stable")]
            most = min(max(_MOST_ROWS // width[first], 1), _WITH_LIMITS if with_limits else _MOST_ROWS)
            for some in np.array_split(alike, -(-len(alike) // most)):
                yield Batch(some, partial(self._padded, some, bool(has_one_end[first])))

    def _left_at_failures(self) -> Array:
        """Whether each of a group's survivors shares its time with a failure. Only then can its rows show a plan."""
        slot = np.repeat(np.arange(self.sizes.size), self.sizes.ravel())
        keys = slot // 2 + 1j * np.nan_to_num(self.y)  # complex numbers sort by the one part and then the other
        failures, survivors = np.append(keys[slot % 2 == 0], np.inf), keys[slot % 2 == 1]
        is_apart = failures[np.searchsorted(failures, survivors)] != survivors
        return np.bincount(survivors.real.astype(int), is_apart, len(self.sizes)) == 0

    def _has_one_end(self) -> Array:
        """Whether all of a group's survivors stand at one time, which no failure is after."""
        first, last = (self.y[place.clip(0, len(self.y) - 1)] for place in (self.starts, self.starts + self.sizes - 1))
        return (self.sizes[:, 1] > 0) & (first[:, 1] == last[:, 1]) & (last[:, 0] <= first[:, 1])

    def _padded(self, groups: Array, is_one_end: bool) -> list[Sample]:
        """A padded row repeats its group's last of that kind, with no weight."""
        blocks = []
        for starts, sizes in zip(self.starts[groups].T, self.sizes[groups].T, strict=True):
            place = np.arange(sizes.max() + (sizes.max() == 1))  # a single column of survivors would mean one end
            at = starts[:, None] + np.minimum(place, sizes[:, None] - 1)
            blocks.append(Rows(self.y[at], self.weight[at] * (place < sizes[:, None])))
        exact, right = blocks
        if is_one_end:
            right = Rows(right.y[:, :1], right.weight.sum(axis=1, keepdims=True))
        return [Sample.right_censored(exact, right, "rows")]

    def _sample(self, group: int) -> Sample:
        start = self.starts[group, 0]
        return assemble(self.table.only(self.order[start : start + self.sizes[group].sum()]), self.family, None)[0]

    def _one_at_a_time(self, groups: Array) -> Iterator[Batch]:
        for start in range(0, len(groups), _ALONE):
            some = groups[start : start + _ALONE]
            yield Batch(some, partial(lambda some: [self._sample(group) for group in some], some))

    def _by_plan(self, groups: Array) -> Iterator[Batch]:
        """Complete samples, and tests that look stopped at a failure, share a batch with those of the same plan."""
        alike = defaultdict(list)
        for group in groups.tolist():
            sample = self._sample(group)
            is_small = sample.ended_at_failures and engine.batches.can_share_limits(sample.observed)
            alike[(sample.ordered.plan, sample.is_ordered) if is_small else None].append(group)
        yield from self._one_at_a_time(np.array(alike.pop(None, []), int))
        for members in alike.values():
            for start in range(0, len(members), _WITH_LIMITS):
                some = np.array(members[start : start + _WITH_LIMITS])
                yield Batch(some, partial(self._stacked, some))

    def _stacked(self, groups: Array) -> list[Sample]:
        samples = [self._sample(group) for group in groups]
        y = np.vstack([sample.ordered.y for sample in samples])
        stacked = Ordered(y, None, samples[0].ordered.plan)
        return [Sample.from_ordered(stacked) if samples[0].is_ordered else Sample.from_recognised(stacked)]
