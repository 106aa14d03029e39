"""The engineer's limits when the shape is known: total hazard against chi-square, with or without failures."""

import numpy as np
from scipy import special

from ..families import Family, Target
from ..likelihood.surface import row_terms
from ..numerics import Array, broadcast_against
from ..numerics.roots import solve
from ..samples import RowKind, Rows
from .base import Evidence, Intervals, Tails, from_pvalues, limits_through_parameter


class Poisson(Intervals):
    """2T / chi2(2r + 2) to 2T / chi2(2r). A threshold is taken at the first failure, which is then not counted.

    With known slopes, each unit's hazard is that at its own stress, so T is the equivalent time in use.
    """

    def _failures(self) -> Array:
        failures = np.broadcast_to(self.problem.sample.failures, len(self.problem))
        return (failures - (self.spec.has_threshold and self.spec.free[0]))[:, None]

    def _total_hazard(self, entry: Array, is_upper: Array | bool) -> Array:
        """The units' total cumulative hazard, which falls as the entry (B, M) rises.

        A unit found failed at a readout adds its mean. For an upper limit, one such unit lasts to that readout, since
        the count was in doubt until then: one failure at one readout then has just the binomial limit.
        """
        spec, sample = self.spec, self.problem.sample
        if spec.has_threshold and spec.free[0]:
            return np.asarray(self.problem.threshold.total[:, None] * np.exp(-entry))
        point = np.where(spec.free, entry[..., None], spec.known)
        total, most_left = np.zeros((2, *entry.shape))
        for kind, rows in sample.by_kind:
            (start, gap), weight = _hazards(spec.family, kind, rows, point), rows.weight[:, None]
            within = np.where(gap < 1e-6, gap / 2, 1 - 1 / special.exprel(gap))  # E[H - start | H within the gap]
            total += np.add.reduce((start + within) * weight, axis=-1, where=weight > 0)
            most_left = np.maximum(most_left, np.where(weight > 0, gap - within, 0.0).max(axis=-1))
        longest = 1 + np.log(sample.failures + sample.right.units)[:, None]  # about the last of so many lives
        return np.asarray(total + is_upper * np.minimum(most_left, longest))

    def limits(self, target: Target, tails: Tails) -> Array:
        if target.kind != "parameter":
            return limits_through_parameter(self, target, tails)
        count = self._failures() + (tails.sides < 0)
        wanted = np.log(special.gammainccinv(np.maximum(count, 1), tails.probabilities))
        start, step = broadcast_against(self._oldest_age()[:, None], wanted), 1.0
        if self.spec.has_threshold:
            start = np.zeros_like(start)
        elif self.spec.law:
            step = np.exp(self.spec.known[-1])
        entry = solve(lambda at: wanted - np.log(self._total_hazard(at, tails.sides > 0)), start, step, tolerance=1e-13)
        return np.where(count > 0, entry, np.inf)[:, None]

    def _oldest_age(self) -> Array:
        """On the axis, as it would be where every covariate is 0."""
        slopes, blocks = self.spec.known[1:-1], self.problem.sample.blocks
        at_zero = (rows if rows.x is None else rows._replace(y=rows.y - rows.x[:, 1:] @ slopes) for rows in blocks)
        return np.asarray(np.maximum.reduce([rows.latest() for rows in at_zero]))

    def evidence(self, target: Target, working: Array) -> Evidence:
        count = self._failures()[:, 0]
        for_upper, for_lower = (self._total_hazard(working[:, None], is_upper)[:, 0] for is_upper in (True, False))
        smaller = np.where(count > 0, special.gammainc(np.maximum(count, 1), for_upper), 1.0)
        return from_pvalues(smaller, special.gammaincc(count + 1, for_lower))


def _hazards(family: Family, kind: RowKind, rows: Rows, point: Array) -> tuple[Array, Array]:
    """Each unit's cumulative hazard (B, M, k) when last seen running, and its rise until it was seen to have failed."""

    def until(y: Array) -> Array:
        return -row_terms(family, rows._replace(y=y), RowKind.RIGHT, point)

    own = until(rows.y)
    if kind is RowKind.LEFT:
        return np.zeros(1), own
    return own, np.nan_to_num(
        until(rows.upper) - own
    ) if kind is RowKind.BETWEEN and rows.upper is not None else np.zeros(1)
