"""Tests whose units are looked at only now and then."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, ClassVar

import numpy as np

from ..advice import call
from ..errors import DataError, check_length, listing, warn
from ..families import Family, Spec
from ..numerics import Array
from ..samples import Sample, Stop
from ..samples.drawing import draw_inspected
from ..samples.information import of_inspections
from ..samples.life_table import LifeTable, nearest
from .base import Scheme, checked_time, on_axis, survivors_alone
from .cell import Cell, EndedAtTime

_MOST_TIMES = 1_000_000  # each is a row of every simulated test
_SAME_TIME = 1e-6  # relative, so that a time which went through single precision still finds its inspection


@dataclass(frozen=True, repr=False)
class Inspections(Scheme):
    """A test whose units are looked at only at set times.

    The rows are ``lower``, ``upper`` and ``count``: the units found failed between two inspections. Survivors may
    have rows too, with an empty ``upper``.

    Parameters
    ----------
    times : sequence of float or timedelta
        The inspections, in order. The last ends the test.
    n : int or str, optional
        The units on test, or their column. Needed when the survivors at the end have no row.
    removals : sequence of int, optional
        The survivors withdrawn at each inspection. The entry for the last may be left out. Survivors' rows imply them.
    by : str or list of str, optional
        The columns that tell separate tests apart.

    Examples
    --------
    >>> import lifecensor as lc
    >>> found = {"lower": [0, 100, 200], "upper": [100, 200, 300], "count": [2, 5, 9]}
    >>> res = lc.CensoredFit(found, scheme=lc.Inspections([100, 200, 300], n=40, removals=[4, 4])).fit()
    >>> res.nobs, res.conf_int()["method"][0]
    (40, 'calibrated_lr')
    """

    times: Sequence[float | timedelta]
    n: int | str | None = None
    removals: Sequence[int] | None = None
    _whole: ClassVar[dict[str, int]] = {"n": 1, "removals": 0}
    _settings: ClassVar[tuple[str, ...]] = ("times", "removals")
    _takes_intervals: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.times, str) or not isinstance(self.times, Iterable):
            raise DataError(f"times must be a sequence, such as [100, 200, 300], not {self.times!r}.")
        check_length(self.times, "times", _MOST_TIMES)
        times = tuple(checked_time(time, "Each of times") for time in self.times)
        if not times or not all(isinstance(time, float | int) and np.isfinite(time) for time in times):
            raise DataError(f"times must be one or more finite numbers, not {list(times)!r}.")
        if (np.diff(times) <= 0).any():
            at = int((np.diff(times) <= 0).argmax())
            raise DataError(f"times must rise, but {times[at]:g} is followed by {times[at + 1]:g}.")
        object.__setattr__(self, "times", times)
        if self.removals is not None and (
            not isinstance(self.removals, tuple) or len(self.removals) not in (len(times) - 1, len(times))
        ):
            raise DataError(
                f"removals must be a sequence with a number for each of the {len(times)} inspections, or for all but "
                f"the last, not {self.removals!r}."
            )

    def _words(self) -> str:
        return f"Inspections at {listing(f'{time:g}' for time in self.times)}"

    def _place(self, cell: Cell, rows: Array, time: Array) -> Array:
        """Which inspection the time of each of these rows is."""
        times = np.array(self.times, float)
        place = nearest(times, time[rows])
        if (astray := ~np.isclose(time[rows], times[place], rtol=_SAME_TIME, atol=0)).any():
            at = np.flatnonzero(rows)[astray.argmax()]
            raise DataError(
                f"Row {cell.row[at]} has the time {time[at]:.12g}, which is none of the inspections: "
                f"{listing(f'{each:g}' for each in times)}."
            )
        return place

    def _check_failures(self, cell: Cell, found: Array) -> None:
        if cell.failed.any():
            raise DataError(
                f"Row {cell.row[cell.failed.argmax()]} has an exact time, but an inspection shows only that a unit "
                "failed since the one before.",
                advice="Give columns lower and upper: those two inspections, with 0 before the first.",
            )
        before, later = np.full(len(found), -1), found & (cell.time > -np.inf)
        before[later] = self._place(cell, later, cell.time)
        if (wide := self._place(cell, found, cell.upper) - before[found] != 1).any():
            raise DataError(
                f"Row {cell.row[found][wide.argmax()]} spans an inspection, at which its units would have been seen.",
                advice="Split the row, or drop scheme= if they missed it.",
            )

    def _check(self, cell: Cell) -> EndedAtTime:
        times, found = np.array(self.times, float), cell.upper < np.inf
        if times[0] <= cell.least_time:
            raise DataError(f"The first inspection must be at a positive time, not at {times[0]:g}.")
        self._check_failures(cell, found)
        listed = np.bincount(self._place(cell, ~found, cell.time), cell.count[~found], len(times))
        planned = np.zeros(len(times))
        planned[: len(self.removals or ())] = self.removals or ()
        n, failures = cell.constant(self, "n"), int(cell.count[found].sum())
        leaving = listed.copy() if self.removals is None else self._made(cell, planned, listed, n)
        if n is not None:
            running = n - failures - leaving[:-1].sum()
            if running < 0 or (leaving[-1] and running != leaving[-1]):
                raise DataError(
                    f"The {failures} failures and {leaving.sum():.0f} survivors add up to "
                    f"{failures + leaving.sum():.0f} units, but the plan has {call(n=int(n))}."
                )
            leaving[-1] = running
        elif not leaving[-1] and not self.by:
            warn(
                "No unit is shown to have outlived the last inspection. If some did, give n, the units on test; "
                "it also confirms that none did."
            )
        unlisted = leaving - listed
        return EndedAtTime(times[-1], int(unlisted[-1]), (times[:-1], unlisted[:-1]), times)

    def _made(self, cell: Cell, planned: Array, listed: Array, n: float | None) -> Array:
        """The survivors that left at each inspection. Their rows must agree with `removals`, while units remain."""
        times = np.array(self.times, float)
        made = np.where(listed > 0, listed, planned)
        is_whole = n == cell.count.sum() or (n is None and listed[:-1].any())
        last_seen = nearest(times, np.where(cell.upper < np.inf, cell.upper, cell.time).max())
        if is_whole and not listed[-1]:  # the units may have run out before the planned removals did
            made[last_seen:] = listed[last_seen:]
            planned = np.append(planned[:last_seen], np.minimum(planned, listed)[last_seen:])
        if (differs := (made != planned)[:-1]).any():
            at = differs.argmax()
            raise DataError(
                f"The rows have {listed[at]:.0f} survivors leaving at the inspection at {times[at]:g}, but removals "
                f"has {planned[at]:.0f}."
            )
        return made

    def _table(self, family: Family) -> LifeTable:
        """The plan, as the table of a test in which nothing failed."""
        times = np.array([on_axis(family, time) for time in self._needed("times")])
        withdrawn, n = np.zeros(len(times)), self._needed("n")
        withdrawn[: len(self.removals or ())] = self.removals or ()
        withdrawn[-1] = n - withdrawn[:-1].sum()
        if withdrawn[-1] < 0:
            raise DataError(
                f"The removals add up to {withdrawn[:-1].sum():.0f} units, but the plan has {call(n=int(n))}."
            )
        return LifeTable(times, np.zeros((1, 1, len(times))), withdrawn[None, None], None)

    def _draw(self, family: Family, point: Array, rng: np.random.Generator, runs: int) -> Iterator[Sample]:
        sample = draw_inspected(Spec(family), point, self._table(family), rng, runs)
        times, failed, withdrawn, *_ = sample.life_table
        counts = (each.astype(np.int64) for each in (failed[:, 0].sum(axis=1), withdrawn[:, 0, -1]))
        yield replace(sample, stops=(Stop(None, np.full(runs, times[-1]), *counts),))

    def _expected_failures(self, family: Family, point: Array) -> float:
        return float(len(self.times))  # however many fail, they take a row for each inspection

    def _information(self, family: Family, point: Array) -> Array:
        times, _, withdrawn, *_ = self._table(family)
        return of_inspections(family, point, times, self._needed("n"), withdrawn[0, 0])

    def _instruction(self) -> str:
        removals = f", withdrawing {listing(self.removals, 100)} of them in turn" if self.removals else ""
        return f"inspect them at {listing((f'{time:g}' for time in self.times), 100)}{removals}"

    def _as_columns(self, family: Family, test: Sample) -> dict[str, Array]:
        times, (_, failed, withdrawn, *_) = np.array(self.times, float), test.life_table
        # Among negative times, 0 is an ordinary end.
        lower = np.concatenate([[0.0 if times[0] > 0 else -np.inf], times[:-1], times])
        upper, count = np.append(times, np.full(len(times), np.inf)), np.append(failed, withdrawn).astype(np.int64)
        return {"lower": lower[count > 0], "upper": upper[count > 0], "count": count[count > 0]}

    def _columns_without_failures(self) -> dict[str, list[Any]] | None:
        on_the_way = sum((self.removals or ())[: len(self.times) - 1])
        return survivors_alone(self, self.times[-1], self.n - on_the_way if isinstance(self.n, int) else None)
