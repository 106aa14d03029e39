"""What the schemes share: their arguments' checks, and the rows of one test."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from ..errors import DataError
from ..numerics import Array
from .plan import Plan


@dataclass(frozen=True)
class Cell:
    """The rows of one test. `arguments` holds, row by row, what the scheme gave as a column or a sequence."""

    time: Array
    failed: Array
    count: Array
    row: Array
    has_status: bool
    arguments: dict[str, Array]

    def constant(self, scheme: "Scheme", name: str) -> Any:
        """An argument that is a number, or a column with one value in this test."""
        if name not in self.arguments:
            return getattr(scheme, name)
        values = self.arguments[name]
        if (other := np.flatnonzero(values != values[0])).size:
            raise DataError(
                f"{name} must be the same throughout a test, but is {values[0]:g} in row {self.row[0]} and "
                f"{values[other[0]]:g} in row {self.row[other[0]]}. Use by= to tell separate tests apart."
            )
        return values[0].item()

    def failures_in_order(self, ties: Array | None = None) -> Array:
        """The row of each observed failure, by time and then by `ties`, repeated by its count."""
        rows = np.flatnonzero(self.failed)
        if not rows.size:
            raise DataError("This plan stops at a failure, but the data hold none. Use TypeI, or no scheme.")
        keys = (self.time[rows],) if ties is None else (ties[rows], self.time[rows])
        rows = rows[np.lexsort(keys)]
        return np.repeat(rows, self.count[rows].astype(np.int64))

    def survivors_at(self, time: float, where: str) -> int:
        """Count the survivors' rows, which must all sit at this time."""
        astray = ~self.failed & (np.abs(self.time - time) > 1e-12 * abs(time))
        if astray.any():
            at = astray.argmax()
            raise DataError(
                f"The survivor in row {self.row[at]} is at {self.time[at]:.12g}, but this plan leaves all "
                f"survivors at {where} ({time:.12g}). Correct the row, or drop scheme= so that each row "
                "carries its own censoring."
            )
        return int(self.count[~self.failed].sum())

    def unlisted(self, n: int | None, missed: int = 0) -> int:
        """How many survivors have no row, given that the test has `n` units."""
        listed = int(self.count.sum()) + missed
        if n is None:
            if not self.has_status:
                raise DataError(
                    "The rows are failures alone, so the plan needs n, the number of units on test. "
                    "Or list every unit, with a status."
                )
            return 0
        if listed > n or (listed < n and not self.failed.all()):
            counting = f", counting the {missed} missed" if missed else ""
            raise DataError(f"The data hold {listed} units{counting}, but the plan has n={n}.")
        return int(n) - listed


@dataclass(frozen=True, repr=False)
class Scheme(ABC):
    """A test plan."""

    by: str | Sequence[str] | None = field(default=None, kw_only=True)
    _whole: ClassVar[dict[str, int]] = {}  # the arguments that count units, and the least that each may be

    def __post_init__(self) -> None:
        if self.by is not None and not isinstance(self.by, str):
            by = tuple(self.by) if isinstance(self.by, Iterable) else ()
            if not by or not all(isinstance(name, str) for name in by):
                raise DataError(f"by must be a column's name or a list of names, not {self.by!r}.")
            object.__setattr__(self, "by", by)
        for name, least in self._whole.items():
            value = getattr(self, name)
            if isinstance(value, Real):
                object.__setattr__(self, name, whole(value, name, least))
            elif isinstance(value, Iterable) and not isinstance(value, str):
                values = tuple(whole(v, f"{name} (row {row})", least) for row, v in enumerate(value))
                object.__setattr__(self, name, values)
            elif not (value is None or isinstance(value, str | RandomRemovals)):
                raise DataError(f"{name} must be a whole number or a column's name, not {value!r}.")

    def __repr__(self) -> str:
        given = [f for f in fields(self) if f.repr and getattr(self, f.name) != f.default]
        shown = ", ".join(f"{f.name}={getattr(self, f.name)!r}" for f in sorted(given, key=lambda f: f.name == "by"))
        return f"{type(self).__name__}({shown})"

    @property
    def _by(self) -> tuple[str, ...]:
        return (self.by,) if isinstance(self.by, str) else tuple(self.by or ())

    def _per_row(self) -> dict[str, str | tuple[int, ...]]:
        """The arguments given as a column's name or a sequence."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "by"}
        return {name: value for name, value in values.items() if isinstance(value, str | tuple)}

    def _needed(self, name: str) -> Any:
        """An argument that simulation cannot do without."""
        value = getattr(self, name)
        if value is None or isinstance(value, str):
            raise DataError(f"To simulate {self!r}, give {name} in numbers: there are no data to imply it.")
        return value

    @abstractmethod
    def _words(self) -> str: ...


class FailureCensored(Scheme):
    """A plan in which only failures trigger censoring."""

    @abstractmethod
    def _arrange(self, cell: Cell) -> tuple[Array, Plan]:
        """Check one test's rows, and give the rows of its observed failures in order, and its plan."""

    @abstractmethod
    def _plan(self) -> Plan:
        """The plan that the arguments alone describe."""


class RandomRemovals(ABC):
    """A rule that draws how many survivors are withdrawn at each failure."""

    @abstractmethod
    def _draw(self, rng: np.random.Generator, free: Array) -> Array: ...


def whole(value: Any, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) < 2**53 or float(value) % 1:
        raise DataError(f"{name} must be a whole number, at least {least}, not {value!r}.")
    return int(float(value))


def check_last_rank(declared: int | None, plan: Plan) -> None:
    if declared is not None and declared != plan.ranks[-1]:
        raise DataError(f"The plan ends at failure {declared}, but the data end at failure {plan.ranks[-1]}.")


def failures_only(cell: Cell, scheme: Scheme) -> None:
    if not cell.failed.all():
        raise DataError(
            f"Row {cell.row[cell.failed.argmin()]} is a survivor, but under {type(scheme).__name__} the rows are "
            "the observed failures alone: the plan implies the survivors."
        )
