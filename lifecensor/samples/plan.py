"""The one form that every failure-censored plan reduces to."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ..numerics import Array

_MOST_TERMS = 100_000  # of a sum of 1 / N. The midpoint rule for the rest is then right to 1e-11


class Plan:
    """For each observed failure: `gaps` failures missed just before it, and `removals` at it.

    Several tests run side by side stand one after another; `starts` holds where each of these cells begins.
    Plans are equal, and hash alike, when their numbers are.
    """

    def __init__(self, gaps: Array, removals: Array, starts: Array | None = None) -> None:
        self.gaps, self.removals = np.asarray(gaps, np.int64), np.asarray(removals, np.int64)
        self.starts = np.zeros(1, np.int64) if starts is None else np.asarray(starts, np.int64)

    @classmethod
    def joined(cls, cells: Sequence["Plan"]) -> "Plan":
        offsets = np.cumsum([0, *map(len, cells[:-1])])
        starts = np.concatenate([offset + cell.starts for offset, cell in zip(offsets, cells, strict=True)])
        return cls(np.concatenate([c.gaps for c in cells]), np.concatenate([c.removals for c in cells]), starts)

    def __len__(self) -> int:
        return len(self.gaps)

    @cached_property
    def _key(self) -> tuple[bytes, ...]:
        return self.gaps.tobytes(), self.removals.tobytes(), self.starts.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def sizes(self) -> Array:
        """The observed failures in each cell."""
        return np.append(self.starts[1:], len(self)) - self.starts

    def cells(self) -> Iterator[tuple[slice, "Plan"]]:
        for start, size in zip(self.starts, self.sizes, strict=True):
            where = slice(int(start), int(start + size))
            yield where, Plan(self.gaps[where], self.removals[where])

    @cached_property
    def first(self) -> Array:
        """Whether each failure is the first observed in its cell."""
        first = np.zeros(len(self), bool)
        first[self.starts] = True
        return first

    @property
    def is_type_ii(self) -> bool:
        """Whether every failure is seen, and survivors leave only when their cell's test ends."""
        return not (self.gaps.any() or self.removals[:-1][~self.first[1:]].any())

    def running_sum(self, values: Array) -> Array:
        """Cumulative sums along the last axis that start afresh in each cell."""
        total = np.cumsum(values, axis=-1)
        if len(self.starts) == 1:
            return total
        before = np.concatenate([np.zeros_like(total[..., :1]), total[..., self.starts[1:] - 1]], axis=-1)
        return total - np.repeat(before, self.sizes, axis=-1)

    @property
    def units(self) -> int:
        return int(len(self) + self.gaps.sum() + self.removals.sum())

    @cached_property
    def ranks(self) -> Array:
        return self.running_sum(self.gaps + 1)

    @cached_property
    def at_risk(self) -> Array:
        """The units running just after the previous observed failure and its removals."""
        leaving = self.gaps + 1 + self.removals
        return np.repeat(np.add.reduceat(leaving, self.starts), self.sizes) - self.running_sum(leaving) + leaving

    @cached_property
    def hazards(self) -> Array:
        """-ln(1 - p) at the plotting positions p = 1 - prod N / (N + 1), with N at risk before each failure."""
        return self.running_sum(np.log1p((self.gaps + 1) / (self.at_risk - self.gaps)))

    @cached_property
    def every_at_risk(self) -> Array:
        """The units running before every failure, seen or not."""
        steps = self.gaps + 1
        return np.repeat(self.at_risk + np.cumsum(steps) - steps, steps) - np.arange(steps.sum())

    @cached_property
    def step_moments(self) -> tuple[Array, Array]:
        """Mean and variance of the step to each observed standard exponential failure time."""
        # Each is a sum of 1 / N or its square over the step's failures. In a long step, the first are an integral.
        steps = np.minimum(self.gaps + 1, _MOST_TERMS)
        after, bounds = self.at_risk - self.gaps - 1, np.cumsum(steps) - steps
        inverse = 1 / (np.repeat(after + steps + bounds, steps) - np.arange(steps.sum()))
        rest, lowest = self.gaps + 1 - steps, after + steps + 0.5
        mean, variance = np.log1p(rest / lowest), rest / lowest / (lowest + rest)
        return np.add.reduceat(inverse, bounds) + mean, np.add.reduceat(inverse**2, bounds) + variance

    def draw(self, rng: np.random.Generator, runs: int) -> Array:
        """Observed standard exponential failure times, a row for each of `runs` tests.

        The j-th is Z_1 / N_1 + ... + Z_j / N_j, for independent standard exponential Z, and N at risk.
        """
        steps = rng.standard_exponential((runs, len(self))) / self.at_risk
        if self.gaps.any():
            after = np.flatnonzero(self.gaps)
            gaps = self.gaps[after]
            steps[:, after] = draw_order_statistic(rng, gaps + 1, self.at_risk[after], (runs, len(after)))
        return self.running_sum(steps)


def draw_order_statistic(
    rng: np.random.Generator, rank: Array | int, size: Array | int, shape: tuple[int, ...]
) -> Array:
    """The `rank`-th smallest of `size` standard exponential lives, in two draws however large both are."""
    return np.log1p(rng.standard_gamma(rank, shape) / rng.standard_gamma(size - rank + 1, shape))
