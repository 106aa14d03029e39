"""Limits that assume no family: the beta product of Fay, Brittain and Proschan (2013).

The survival at the j-th failure is a product of independent Beta(N, 1) variables, one for each failure so far, with N
units at risk. The upper limit at t is a quantile of that product. The lower takes one more, for the next failure.

A failure in an interval counts from the interval's start for the lower limit, and from its end for the upper. A unit
that entered or left within it is at risk for the upper limit alone.
"""

from functools import cached_property

import numpy as np

from ..numerics import Array
from ..numerics.beta_products import hazard_quantiles
from ..numerics.roots import first_below
from .base import Tails
from .spans import Spans

_MOST_CUTS = 100  # ages at which the lower limit drops survivors that left within an interval. More gain little
_PROBES = 40  # ages in each round of the search for a quantile's limit


class BetaProduct:
    """For spans on the time axis. Under late entry, it is for a unit that has reached the earliest entry."""

    def __init__(self, spans: Spans) -> None:
        self.spans = spans

    def reliability(self, t: Array, tails: Tails) -> Array:
        """Limits (T, 2)."""
        limits = [(self._lower if side < 0 else self._upper)(t, tails.miss) for side in tails.sides]
        return tails.bounds(np.column_stack(limits), 0.0, 1.0)

    def quantile(self, p: Array, tails: Tails, least: float) -> Array:
        """Limits (T, 2): the ages at which those of the reliability pass 1 - p. No life is shorter than `least`."""
        spans, limits = self.spans, []
        if tails.sides[0] < 0:
            ages = np.append(least, self.changes[self.changes > least])
            limits.append(first_below(ages, lambda t: self._lower(np.nextafter(t, np.inf), tails.miss), 1 - p, _PROBES))
        if tails.sides[-1] > 0:
            limits.append(first_below(np.unique(spans.end), lambda t: self._upper(t, tails.miss), 1 - p, _PROBES))
        return tails.bounds(np.column_stack(limits), least, np.inf)

    @cached_property
    def changes(self) -> Array:
        """The ages at which, or just after which, a limit may move."""
        spans = self.spans
        is_timed = np.nextafter(spans.start, np.inf) == spans.end
        ages = np.concatenate([spans.start[~is_timed], spans.end, spans.survivors.ages, spans.entries.ages])
        return np.unique(ages[np.isfinite(ages)])

    def fewest_at_risk(self, t: Array) -> Array:
        """Up to each age. Late entrants say nothing of the ages before they came, so the next failure's N is this."""
        spans = self.spans

        def at_risk(ages: Array) -> Array:
            ages = np.maximum(ages, np.nextafter(spans.earliest, np.inf))
            return np.asarray(
                spans.survivors.at_least(ages) + spans.starts.at_least(ages) - spans.entries.at_least(ages)
            )

        before_entries = np.minimum.accumulate(np.append(np.inf, at_risk(spans.entries.ages)))
        return np.minimum(at_risk(t), before_entries[np.searchsorted(spans.entries.ages, t)])

    @cached_property
    def _cuts(self) -> Array:
        """The ages of survivors that left within a failure's interval, and then infinity."""
        ages = self.spans.within(np.unique(self.spans.survivors.ages))
        return np.append(ages[:: -(-len(ages) // _MOST_CUTS) or 1], np.inf)

    def _lower(self, t: Array, miss: float) -> Array:
        spans, fewest, limit = self.spans, self.fewest_at_risk(t), np.zeros(len(t))
        others = np.cumsum(spans.failures[::-1])[::-1] - spans.entries.above(spans.start)
        cuts = self._cuts[np.searchsorted(self._cuts, t)]
        for cut in np.unique(cuts[fewest > 0]):
            own = (cuts == cut) & (fewest > 0)
            at_risk = np.maximum(others + spans.survivors.at_least(np.minimum(spans.end, cut)), spans.failures)
            steps = np.searchsorted(spans.start, t[own])
            limit[own] = np.exp(-hazard_quantiles(at_risk, spans.failures, steps, 1 / fewest[own], 1 - miss))
        return limit

    def _upper(self, t: Array, miss: float) -> Array:
        spans = self.spans
        order = np.argsort(spans.end, kind="stable")
        start, end, failures = spans.start[order], spans.end[order], spans.failures[order]
        at_risk = np.cumsum(failures[::-1])[::-1] + spans.survivors.above(start) - spans.entries.at_least(end)
        return np.exp(-hazard_quantiles(at_risk, failures, np.searchsorted(end, t, "right"), np.zeros(len(t)), miss))
