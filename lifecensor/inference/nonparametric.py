"""Estimates of the distribution that assume no family."""

from typing import NamedTuple

import numpy as np

from ..numerics import Array
from ..samples import Rows, Sample

_MOST_ROUNDS, _MOST_WORK = 3_000, 20_000_000  # of the search for Turnbull's estimate; and rounds times rows
_SETTLED = 1e-9  # of all the failures: the most that a last step may move past any age


def product_limit(sample: Sample, spare: int = 0) -> tuple[Array, Array]:
    """The observed failure times, and the survival just after each.

    `spare=0` gives Kaplan and Meier's estimate, and `spare=1` the plotting positions prod N / (N + 1). Under
    truncation, the survival is given that to the earliest entry.
    """
    if sample.declared and len(sample.declared.plan.starts) == 1:
        y, _, plan = sample.declared
        return y[0], np.cumprod(1 - (plan.gaps + 1) / (plan.at_risk + spare))
    if sample.left.size + sample.between.size:
        return turnbull(sample)
    y = np.append(sample.exact.y, sample.right.y)
    weight, survived = np.append(sample.exact.weight, sample.right.weight), np.arange(len(y)) >= sample.exact.size
    order = np.lexsort((survived, y))
    y, weight, failed = y[order], weight[order], ~survived[order]
    at_risk = np.cumsum(weight[::-1])[::-1]
    if sample.is_truncated:  # less those that are yet to enter
        entry, entering = sample.entrants.y[0], sample.entrants.weight[0]
        later = np.append(np.cumsum(entering[np.argsort(-entry)])[::-1], 0.0)
        # One that enters at a failure's time is not at risk of it, unless it is that failure.
        at_once = sample.exact.only(sample.exact.y[0] == sample.exact.entries[0])
        own = (at_once.weight * (at_once.y == y[:, None])).sum(axis=1)
        at_risk = at_risk - later[np.searchsorted(np.sort(entry), y)] + own
    return y[failed], np.cumprod(1 - weight[failed] / (at_risk[failed] + spare))


def turnbull(sample: Sample) -> tuple[Array, Array]:
    """The self-consistent estimate for interval data, at the end of each interval and at each later entry."""
    spans = Spans.of(sample)
    ages = np.union1d(spans.end, spans.entries.ages[spans.entries.ages > spans.earliest])
    return ages, Steps.of(spans).survival_at(ages)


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


class Steps(NamedTuple):
    """Where the nonparametric MLE falls: Kaplan and Meier's estimate, or with intervals Turnbull's.

    A failure whose interval holds several steps is shared among them. Each step is put as late as the data allow.
    """

    time: Array
    at_risk: Array
    failures: Array
    is_settled: bool

    @classmethod
    def of(cls, spans: Spans) -> "Steps":
        # Only the first end or entry after a start, or after a survivor has left, can take any mass.
        tops = np.union1d(spans.end, spans.within(spans.entries.ages))
        after = np.unique(np.searchsorted(tops, np.append(spans.start, spans.survivors.ages), "right"))
        time = tops[after[after < len(tops)]]
        others = spans.survivors.at_least(time) - spans.entries.at_least(time)
        first, last = (np.searchsorted(time, each, "right") for each in (spans.start, spans.end))
        failures, is_settled = _shared_out(first, last, spans.failures, others)
        return cls(time, others + np.cumsum(failures[::-1])[::-1], failures, is_settled)

    def survival_at(self, ages: Array) -> Array:
        survival = np.cumprod(1 - self.failures / np.maximum(self.at_risk, self.failures).clip(min=1e-300))
        return np.asarray(np.append(1.0, survival)[np.searchsorted(self.time, ages, "right")])


def _shared_out(first: Array, last: Array, units: Array, others: Array) -> tuple[Array, bool]:
    """The failures at each step, where each row's are at steps `first` to `last` - 1; and whether they settled.

    Self-consistency shares them by the steps' masses. It is slow, so each pair of its moves is extrapolated, as in
    Varadhan and Roland's SQUAREM, wherever that raises the likelihood.
    """
    size, is_known = len(others), last - first == 1
    known = np.bincount(first[is_known], units[is_known], size).astype(float)
    if is_known.all():
        return known, True
    first, last, units = first[~is_known], last[~is_known], units[~is_known]
    outliving = others + np.cumsum((known + np.bincount(first, units, size))[::-1])[::-1]
    outliving -= known + np.bincount(first, units, size)  # the units that surely pass each step

    def over_rows(values: Array) -> Array:
        return np.cumsum(np.bincount(first, values, size + 1) - np.bincount(last, values, size + 1))[:-1].clip(min=0)

    def moved(failures: Array) -> tuple[Array, float]:
        """One move, and the log-likelihood before it."""
        at_risk = np.maximum(others + np.cumsum(failures[::-1])[::-1], 1e-300)
        hazard = (failures / at_risk).clip(1e-300, 1 - 1e-12)  # ages after a step that takes all still count
        survival = np.append(1.0, np.cumprod(1 - hazard))
        chance = (survival[first] - survival[last]).clip(min=1e-300)
        fit = known @ np.log(hazard) + outliving @ np.log1p(-hazard) + units @ np.log(chance / survival[first])
        return known + survival[:-1] * hazard * over_rows(units / chance), float(fit)

    failures = known + over_rows(units / (last - first))
    for _ in range(min(max(_MOST_WORK // (len(units) + size), 100), _MOST_ROUNDS)):
        once = moved(failures)[0]
        if np.abs(np.cumsum(once - failures)).max() < _SETTLED * once.sum():
            return once, True
        twice, fit = moved(once)
        step, bend = once - failures, twice - 2 * once + failures
        reach = np.sqrt((step @ step) / max(bend @ bend, 1e-300))
        while reach > 1.5:
            further = np.maximum(failures + 2 * reach * step + reach**2 * bend, twice / 10)
            further, further_fit = moved(moved(further)[0])
            if further_fit >= fit:
                twice = further
                break
            reach /= 4
        failures = twice
    return failures, False
