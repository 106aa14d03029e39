"""Tests that replace their failed units."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..errors import DataError, MethodError
from ..families import Family
from ..numerics import Array
from ..samples import Rows, Sample
from .base import Scheme, check_frame_size
from .cell import Cell, EachAtItsAge

_MOST_RENEWALS = 100_000  # of one position, in a simulated test


@dataclass(frozen=True, repr=False)
class Renewals(Scheme):
    """`n` positions run until the time `end`, and a failed unit is replaced at once. A demonstration hands it over.

    The rows are all the units that were used, with a status, each at its own age.
    """

    end: float
    n: int
    _whole: ClassVar[dict[str, int]] = {"n": 1}
    _times: ClassVar[tuple[str, ...]] = ("end",)

    def _words(self) -> str:
        return f"Stopped at time {self.end:g}, with failed units replaced"

    def _check(self, cell: Cell) -> EachAtItsAge:
        total, planned = float(cell.time @ cell.count), self.n * self.end
        if not np.isclose(total, planned, rtol=0.01):  # the ages may have been rounded
            raise DataError(
                f"The units' ages add up to {total:g}, but the plan runs for {planned:g} in all.",
                advice="List every unit with its own age and a status, the replacements and survivors too. If the test "
                "ran otherwise, drop scheme=.",
            )
        return EachAtItsAge()

    def _draw(self, family: Family, point: Array, rng: np.random.Generator, runs: int) -> Iterator[Sample]:
        if not family.log_axis:
            raise MethodError(f"Replacements cannot be simulated for {family.name}, whose lives may be negative.")
        left, is_open = np.full((runs, self.n), float(self.end)), np.ones((runs, self.n), bool)
        failed_in, lives = [], []
        while is_open.any():
            life = family.to_time(family.from_hazard(rng.standard_exponential(left.shape), family.at(point)))
            is_open &= life < left
            left -= np.where(is_open, life, 0.0)
            failed_in.append(np.nonzero(is_open)[0])
            lives.append(life[is_open])
        run, life = np.concatenate(failed_in), np.concatenate(lives)
        failures = np.bincount(run, minlength=runs)
        has_failure = np.arange(failures.max()) < failures[:, None]
        ages = np.full(has_failure.shape, float(self.end))
        ages[has_failure] = life[np.argsort(run, kind="stable")]
        exact = Rows(family.to_axis(ages), has_failure.astype(float))
        yield Sample.right_censored(exact, Rows(family.to_axis(left), np.ones(left.shape)), "rows")

    def _expected_failures(self, family: Family, point: Array) -> float:
        renewals = self.end / float(family.to_time(family.from_hazard(np.array(np.log(2)), family.at(point))))
        if renewals > _MOST_RENEWALS:
            raise MethodError(f"Each position would see over {_MOST_RENEWALS:,} failures, too many to simulate.")
        return self.n * (1 + renewals)  # each survivor takes a row too

    def _as_columns(self, family: Family, test: Sample) -> dict[str, Array]:
        check_frame_size(test.units)
        ages = [family.to_time(rows.y[0]) for rows in (test.exact, test.right)]
        return {"time": np.concatenate(ages), "status": np.repeat([1, 0], list(map(len, ages)))}

    def _set_duration(self) -> float | None:
        return self.end
