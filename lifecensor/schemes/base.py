"""The interface of a scheme, and the checks of its arguments."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from ..advice import worded
from ..errors import DataError, MethodError, check_length
from ..families import Family, Spec
from ..numerics import Array
from ..numerics.durations import DURATIONS, Hours, hours
from ..samples import Plan, Sample
from ..samples.drawing import draw_ordered
from ..samples.sample import MAX_ORDERED
from .cell import Cell, CellEnding

_MOST_ROWS = 50_000_000  # of a simulated frame, which then takes under a gigabyte


@dataclass(frozen=True, repr=False)
class Scheme(ABC):
    """The base of every test plan, such as `TypeII`. It is for annotations, and is not made directly.

    Examples
    --------
    >>> import lifecensor as lc
    >>> isinstance(lc.TypeII(n=10), lc.Scheme)
    True
    """

    by: str | Sequence[str] | None = field(default=None, kw_only=True)
    _whole: ClassVar[dict[str, int]] = {}  # the arguments that count units, and the least that each may be
    _times: ClassVar[tuple[str, ...]] = ()  # the arguments that are a time
    _settings: ClassVar[tuple[str, ...]] = ()  # those whose text is no column, and whose sequence is not one of rows
    _takes_intervals: ClassVar[bool] = False  # whether rows may be left- or interval-censored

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
                check_length(value, name, MAX_ORDERED)
                values = tuple(whole(v, f"{name} (row {row})", least) for row, v in enumerate(value))
                object.__setattr__(self, name, values)
            elif not (value is None or isinstance(value, str | RandomRemovals)):
                raise DataError(f"{name} must be a whole number or a column's name, not {value!r}.")
        for name in self._times:
            object.__setattr__(self, name, checked_time(getattr(self, name), name))

    def __repr__(self) -> str:
        given = [f for f in fields(self) if f.repr and getattr(self, f.name) != f.default]
        shown = ", ".join(f"{f.name}={getattr(self, f.name)!r}" for f in sorted(given, key=lambda f: f.name == "by"))
        return f"{type(self).__name__}({shown})"

    @property
    def _by(self) -> tuple[str, ...]:
        return (self.by,) if isinstance(self.by, str) else tuple(self.by or ())

    def _per_row(self, columns: Collection[str] = ()) -> dict[str, str | tuple[int, ...]]:
        """The arguments given as a column's name or a sequence, for data that have these `columns`."""
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("by", *self._settings)}
        return {name: value for name, value in values.items() if isinstance(value, str | tuple)}

    def _named_columns(self) -> list[str]:
        return [given for given in Scheme._per_row(self).values() if isinstance(given, str)]

    def _time_columns(self) -> list[str]:
        return [given for name in self._times if isinstance(given := getattr(self, name), str)]

    def _for_cell(self, cell: Mapping[str, Any]) -> "Scheme":
        """The plan of one simulated test: each argument that names a column gets the cell's value of it."""
        single = copy(self)
        for name, given in Scheme._per_row(self).items():
            if isinstance(given, str):
                vars(single)[name] = cell[given]
        vars(single)["by"] = None
        single.__post_init__()
        return single

    def _with_durations(self, from_hours: Callable[[float, str], float]) -> "Scheme":
        """The plan with each time that was given as a duration converted, by a function of it and its name."""

        def converted(value: Any, name: str) -> Any:
            if isinstance(value, tuple) and any(isinstance(each, Hours) for each in value):
                return tuple(converted(each, name) for each in value)
            return float(from_hours(value, name)) if isinstance(value, Hours) else value

        changed = {name: new for name, old in vars(self).items() if (new := converted(old, name)) is not old}
        if not changed:
            return self
        scheme = copy(self)
        vars(scheme).update(changed)
        return scheme

    def _needed(self, name: str) -> Any:
        """An argument that simulation cannot do without."""
        value = getattr(self, name)
        if value is None or isinstance(value, str):
            wanted = worded(f"{self!r}, give {name}", f"this plan, give --{name.replace('_', '-')}")
            raise DataError(f"To simulate {wanted} in numbers: there are no data to imply it.")
        return value

    # What each scheme must provide.

    @abstractmethod
    def _words(self) -> str:
        """Describe the plan, for the summary."""

    @abstractmethod
    def _check(self, cell: Cell) -> CellEnding:
        """Check one test's rows against the plan, and say how that test ended."""

    @abstractmethod
    def _draw(self, family: Family, point: Array, rng: np.random.Generator, runs: int) -> Iterator[Sample]:
        """Batches that add up to `runs` tests. The tests of a batch have ended in the same way."""

    @abstractmethod
    def _expected_failures(self, family: Family, point: Array) -> float:
        """About how many failures a drawn test observes, which sets the size of the batches."""

    @abstractmethod
    def _as_columns(self, family: Family, test: Sample) -> dict[str, Array]:
        """One drawn test, as data that this scheme takes."""

    # What it may add.

    def _columns_without_failures(self) -> dict[str, list[Any]] | None:
        """The data that an empty table stands for, if the plan allows a test in which nothing failed."""
        return survivors_alone(self, getattr(self, "end", None), getattr(self, "n", None))

    def _stated(self, time: Array) -> list[Any]:
        """What the arguments say of the rows with these times. An unused column that repeats it is harmless."""
        return [getattr(self, name, None) for name in ("n", *self._times)]

    def _removal_probability(self, plan: Plan) -> float | None:
        """The estimated chance that a unit was withdrawn at a failure, if the plan withdraws any."""
        return None

    def _set_duration(self) -> float | None:
        """How long the test lasts, if its units' ages do not show that."""
        return None

    def _information(self, family: Family, point: Array) -> Array:
        """The large-sample information (d, d) of a test. With this and `_instruction`, `precision` can size it."""
        raise NotImplementedError

    def _instruction(self) -> str:
        """How to run the test, to follow "Test so many units, and"."""
        raise NotImplementedError

    def _facts(self, sample: Sample) -> dict[str, float]:
        """Further lines for the summary."""
        return {}


class FailureCensored(Scheme):
    """A plan in which only failures trigger censoring. Its `Plan` is all that it needs to draw tests."""

    @abstractmethod
    def _plan(self) -> Plan:
        """The plan that the arguments alone describe."""

    def _draw(self, family: Family, point: Array, rng: np.random.Generator, runs: int) -> Iterator[Sample]:
        yield draw_ordered(Spec(family), point, self._plan(), None, rng, runs)

    def _expected_failures(self, family: Family, point: Array) -> float:
        return float(len(self._plan()))

    def _as_columns(self, family: Family, test: Sample) -> dict[str, Array]:
        return {"time": failure_times(family, test)}


class RandomRemovals(ABC):
    """A rule that draws how many survivors are withdrawn at each failure."""

    @abstractmethod
    def _draw(self, rng: np.random.Generator, free: Array) -> Array: ...


def whole(value: Any, name: str, least: int) -> int:
    if isinstance(value, Real) and 2**53 <= float(value) < np.inf:
        raise DataError(f"{name} must be a whole number, at least {least} and below {2**53:,}, not {value!r}.")
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) < 2**53 or float(value) % 1:
        raise DataError(f"{name} must be a whole number, at least {least}, not {value!r}.")
    return int(float(value))


def checked_time(value: Any, name: str) -> Any:
    """A time as a number, which a duration gives in hours. A column's name, or None, stands."""
    value = Hours(hours(value)) if isinstance(value, DURATIONS) else value
    if not (value is None or isinstance(value, str) or (isinstance(value, Real) and float(value) > -np.inf)):
        raise DataError(f"{name} must be a finite time or a column's name, not {value!r}.")
    return value.item() if isinstance(value, np.generic) else value


def on_axis(family: Family, time: float) -> float:
    if family.log_axis and time <= 0:
        raise DataError(f"The test must end at a positive time, not at {time:g}.")
    return float(family.to_axis(np.array(time, float)))


def check_frame_size(rows: float) -> None:
    if rows > _MOST_ROWS:
        raise MethodError(f"A simulated frame may have up to {_MOST_ROWS:,} rows.")


def failure_times(family: Family, test: Sample) -> Array:
    """Those of one drawn test, in order."""
    time = np.sort(family.to_time(test.exact.y[0]))
    if not (np.isfinite(time).all() and np.isfinite(family.to_axis(time)).all()):
        raise MethodError("These parameters give times beyond the range of floating-point numbers.")
    return time


def survivors_alone(scheme: Scheme, end: Any, n: Any) -> dict[str, list[Any]] | None:
    """The rows of a single test in which nothing failed, if its arguments are numbers that tell them."""
    is_known = isinstance(end, Real) and isinstance(n, int) and not scheme.by
    return {"time": [end], "status": [0], "count": [n]} if is_known else None


def check_last_rank(declared: int | None, plan: Plan) -> None:
    if declared is not None and declared != plan.ranks[-1]:
        raise DataError(f"The plan ends at failure {declared}, but the data end at failure {plan.ranks[-1]}.")


def failures_only(cell: Cell, scheme: Scheme) -> None:
    if not cell.failed.all():
        raise DataError(
            f"Row {cell.row[cell.failed.argmin()]} is a survivor, but under {type(scheme).__name__} the rows are "
            "the observed failures alone: the plan implies the survivors."
        )
