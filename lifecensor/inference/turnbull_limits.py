"""Likelihood-ratio limits around Turnbull's estimate, which narrow as the units grow, however their intervals overlap.

A limit is where the log-likelihood has fallen by c = -ln(miss). For a binomial count that is Chernoff's bound, which
holds at any size, and is Clopper and Pearson's limit with no failure. The usual z^2 / 2 misses too often.

The most that the cumulative hazard H(t) can be within that fall is the least, over m > 0, of
(max(l + m H(t)) - max(l) + c) / m. Each m gives a safe limit, and to add m H(t) is to take m units from those passing.
"""

import numpy as np
from scipy import special

from ..numerics import Array
from ..numerics.roots import first_below, solve
from .base import Tails
from .spans import Spans
from .turnbull import HazardLikelihood

_MOST_AGES, _FEWEST_AGES, _MOST_WORK = 120, 20, 1_000_000  # at which limits are found; and those times the rows
_SETTLED = 1e-8  # a limit needs fewer digits of the maximum than the estimate does
_FURTHEST = 14.0  # on the scale of the search for m


class TurnbullLimits:
    """Between two of its `ages`, each limit is that of the wider."""

    def __init__(self, spans: Spans) -> None:
        self._spans, self._known = spans, dict[tuple[float, float, float], float]()
        ages = np.unique(np.concatenate([spans.start, spans.end, spans.survivors.ages, spans.entries.ages]))
        ages = ages[ages > spans.earliest]
        most = int(np.clip(_MOST_WORK // len(HazardLikelihood.of(spans).units), _FEWEST_AGES, _MOST_AGES))
        shares = np.sin(np.linspace(0, np.pi / 2, most)) ** 2  # closer together in the tails
        self.ages = ages if len(ages) <= most else np.unique(ages[(shares * (len(ages) - 1)).round().astype(int)])

    def reliability(self, t: Array, tails: Tails) -> Array:
        """Limits (T, 2)."""
        lower = np.append(self.ages, np.inf)[np.searchsorted(self.ages, t)]
        upper = np.append(-np.inf, self.ages)[np.searchsorted(self.ages, t, "right")]
        limits = [self._at(lower if side < 0 else upper, side, tails.miss) for side in tails.sides]
        return tails.bounds(np.column_stack(limits), 0.0, 1.0)

    def quantile(self, p: Array, tails: Tails) -> Array:
        """Limits (T, 2): the ages at which those of the reliability pass 1 - p."""

        def limit(side: float) -> Array:
            first = first_below(self.ages, lambda ages: self._at(ages, side, tails.miss), 1 - p, 1)
            return first if side > 0 else np.append(-np.inf, self.ages)[np.searchsorted(self.ages, first)]

        return tails.bounds(np.column_stack(list(map(limit, tails.sides))))

    def _at(self, ages: Array, side: float, miss: float) -> Array:
        distinct, place = np.unique(ages, return_inverse=True)
        for age in distinct.tolist():
            if (age, side, miss) not in self._known:
                self._known[age, side, miss] = np.exp(-_hazard_limit(self._spans, age, -side, -np.log(miss)))
        return np.array([self._known[age, side, miss] for age in distinct.tolist()])[place]


def _hazard_limit(spans: Spans, age: float, sign: float, fall: float) -> float:
    """The most (`sign` 1) or the least (-1) that H(age) can be. A search that does not settle sets no limit."""
    widest = np.inf if sign > 0 else 0.0
    if not np.isfinite(age):
        return widest
    likelihood = HazardLikelihood.of(spans, age)
    is_before = likelihood.time <= age
    fewest = likelihood.passing[is_before].min(initial=np.inf)
    if fewest == np.inf or (sign > 0 and fewest <= 0):
        return widest
    best = likelihood.maximum(None, _SETTLED)
    # An infinite step is given as 0, so a search in which it is finite cannot start from there.
    start, found = best.hazards if fewest > 0 else None, [sign * widest]

    def excess(v: Array) -> Array:
        nonlocal start
        m = float(fewest * special.expit(v[0]) if sign > 0 else max(fewest, 1.0) * np.exp(v[0]))
        tilted = likelihood._replace(passing=likelihood.passing - sign * m * is_before).maximum(start, _SETTLED)
        start = tilted.hazards
        if tilted.is_settled:
            found.append((tilted.value - best.value + fall) / m)
        fallen = best.value - tilted.value + sign * m * (tilted.hazards @ is_before)
        return np.array([np.log(max(fallen / fall, 1e-6)) / 2])

    solve(excess, np.log([2 * fall / max(fewest, 1.0)]) / 2, lower=-2 * _FURTHEST, upper=_FURTHEST, tolerance=3e-3)
    return max(sign * min(found), 0.0)
