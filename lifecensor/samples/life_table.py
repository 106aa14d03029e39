"""Inspected tests as counts: for each group of units and each inspection, those found failed and those withdrawn."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..families import Spec
from ..numerics import Array
from .rows import Rows, stacked


class LifeTable(NamedTuple):
    """Counts (B, G, K) for G groups with covariates `x` (G, p), at K `times` on the axis.

    All that are still running at the last inspection count as withdrawn there. Under left truncation, `entered` counts
    those that came under watch at each.
    """

    times: Array
    failed: Array
    withdrawn: Array
    x: Array | None
    entered: Array | None = None

    @classmethod
    def of(cls, times: Array, right: Rows, left: Rows, between: Rows) -> "LifeTable":
        """Tabulate rows, whose times are the same in every run, with a group for each distinct row of covariates."""
        assert between.upper is not None
        blocks = (right, left, between)
        x, group = stacked([rows.x for rows in blocks]), np.zeros(sum(rows.size for rows in blocks), int)
        if x is not None:
            x, group = np.unique(x, axis=0, return_inverse=True)
        failed, withdrawn, entered = np.zeros((3, len(right.y), group.max() + 1, len(times)))
        groups = np.split(group.ravel(), np.cumsum([right.size, left.size]))
        for counts, rows, seen, within in zip(
            (withdrawn, failed, failed), blocks, (right.y, left.y, between.upper), groups, strict=True
        ):
            np.add.at(counts.transpose(1, 2, 0), (within, nearest(times, seen[0])), rows.weight.T)
            if rows.entry is not None:
                late = rows.at_entry()
                np.add.at(entered.transpose(1, 2, 0), (within, nearest(times, late.y[0])), late.weight.T)
        return cls(times, failed, withdrawn, x, entered if entered.any() else None)

    @property
    def at_risk(self) -> Array:
        """The units running at the start of each interval."""
        leaving = self.failed + self.withdrawn - (0 if self.entered is None else self.entered)
        return np.cumsum(leaving[..., ::-1], axis=-1)[..., ::-1]

    def log_survival(self, spec: Spec, point: Array) -> Array:
        """ln S (B, G, K) at each inspection, for points (B, D)."""
        return spec.family.log_sf(
            self.times, spec.at(point[:, None, None], None if self.x is None else self.x[:, None])
        )

    def chances(self, spec: Spec, point: Array) -> Array:
        """q_j = 1 - S(t_j) / S(t_j-1), the chance that a unit running at the start of an interval fails within it."""
        return np.nan_to_num(-np.expm1(np.diff(self.log_survival(spec, point), prepend=0.0)), nan=1.0).clip(0, 1)

    def rerun(self, chances: Array, failing: Callable[[Array, Array], Array]) -> "LifeTable":
        """The same units and removals again, where `failing(running, q)` says how many fail in an interval.

        A removal takes all that are left, if those are too few.
        """
        failed, withdrawn = np.zeros((2, *np.broadcast_shapes(chances.shape, self.failed.shape)))
        running = np.broadcast_to(self.at_risk[..., 0], failed.shape[:2])
        for j in range(len(self.times)):
            failed[..., j] = failing(running, chances[..., j])
            withdrawn[..., j] = np.minimum(self.withdrawn[..., j], running - failed[..., j])
            running = running - failed[..., j] - withdrawn[..., j]
            running = running if self.entered is None else running + self.entered[..., j]
        withdrawn[..., -1] += running
        return LifeTable(self.times, failed, withdrawn, self.x, self.entered)

    def rows(self) -> tuple[Rows, Rows, Rows]:
        """Right-, left- and interval-censored rows. Survivors have rows only where some run has any.

        Under truncation, each interval's units enter at its start and leave at its end. The likelihood is the same.
        """
        runs, groups, size = self.failed.shape
        starts = np.append(-np.inf, self.times[:-1])

        def block(counts: Array, chosen: Array, is_interval: bool = False) -> Rows:
            group, j = np.nonzero(np.broadcast_to(chosen, (groups, size)))
            start, end = (np.tile(times[j], (runs, 1)) for times in (starts, self.times))
            x, entry = None if self.x is None else self.x[group], None if self.entered is None else start
            return Rows(start if is_interval else end, counts[:, group, j], x, end if is_interval else None, entry)

        survivors = self.withdrawn if self.entered is None else self.at_risk - self.failed
        is_first = np.arange(size) == 0
        return (
            block(survivors, survivors.sum(axis=0) > 0),
            block(self.failed, is_first),
            block(self.failed, ~is_first, is_interval=True),
        )


def nearest(times: Array, wanted: Array) -> Array:
    """The place, among rising times, of the one nearest to each that is wanted."""
    return np.searchsorted((times[1:] + times[:-1]) / 2, wanted)
