"""The errors and the warning that lifecensor raises."""

import contextlib
import difflib
import functools
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
R = TypeVar("R")


class LifecensorError(ValueError):
    """Base of every error that lifecensor raises.

    Examples
    --------
    >>> import lifecensor as lc
    >>> issubclass(lc.DataError, lc.LifecensorError)
    True
    """

    def __init__(self, *cause: object, advice: str = "", in_formula: bool = False) -> None:
        super().__init__(*cause)
        self._advice, self._in_formula = advice, in_formula

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"

    def __str__(self) -> str:
        return printable(f"{cause_of(self)} {self._advice}" if self._advice else cause_of(self))


def cause_of(error: LifecensorError) -> str:
    """What went wrong, without what to do about it."""
    return ValueError.__str__(error)


def advice_of(error: LifecensorError) -> str:
    return error._advice


def may_be_in_formula(error: LifecensorError) -> bool:
    """Whether it may come of how a formula was spelt."""
    return error._in_formula


def add_advice(error: LifecensorError, sentences: Iterable[str]) -> None:
    """For a caller that knows more of what to do than the code that raised it."""
    if more := " ".join(sentences):
        error.args = (cause_of(error).rstrip(".") + ".",) if not error._advice else error.args
        error._advice = f"{error._advice} {more}".lstrip()


@contextmanager
def prefixed(place: str) -> Iterator[None]:
    """Say where an error arose, before its cause. It keeps its class and its advice."""
    try:
        yield
    except LifecensorError as error:
        error.args = (f"{place}{cause_of(error)}",)
        raise


class DataError(LifecensorError):
    """The data are malformed, or contradict their plan.

    Examples
    --------
    >>> import lifecensor as lc
    >>> try:
    ...     lc.CensoredFit([3, 5, 8], scheme=lc.TypeII(n=2))
    ... except lc.DataError as error:
    ...     print(error)
    The data hold 3 units, but the plan has n=2.
    """


class NoEstimateError(LifecensorError):
    """The data determine no finite estimate.

    Examples
    --------
    >>> import lifecensor as lc
    >>> try:
    ...     lc.CensoredFit([7, 7, 7, 7]).fit()
    ... except lc.NoEstimateError:
    ...     print("no spread")
    no spread
    """


class MethodError(LifecensorError):
    """A method or an option is unknown, or does not apply to this family and plan.

    Examples
    --------
    >>> import lifecensor as lc
    >>> try:
    ...     lc.CensoredFit([3, 5, 8], family="gamma").fit("blue")
    ... except lc.MethodError:
    ...     print("not a location-scale family")
    not a location-scale family
    """


class ConvergenceError(LifecensorError):
    """An iteration stopped short of its answer."""


class LifecensorWarning(UserWarning):
    """A result stands, but with a caveat.

    Examples
    --------
    >>> import warnings, lifecensor as lc
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", lc.LifecensorWarning)
    """


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's `warn` messages in a list, for output that shows them itself."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


@contextmanager
def collected_problems() -> Iterator[list[str]]:
    """The same, and then the error that cut the work short, if one did."""
    with collected_warnings() as messages:
        try:
            yield messages
        except LifecensorError as error:
            messages.append(str(error))


@contextmanager
def overheard_warnings() -> Iterator[list[str]]:
    """Gather warnings for a record of them: they are still issued afterwards."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
        for message in messages:
            warn(message)


def warn(message: str) -> None:
    """Issue a `LifecensorWarning` that points at the caller's own line."""
    message = printable(message)
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    package = os.path.dirname(__file__)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_code.co_filename.startswith((package, contextlib.__file__)):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LifecensorWarning, stacklevel=level)


def quiet(function: Callable[P, R]) -> Callable[P, R]:
    """Silence NumPy inside a public call: trial points may overflow, and results are checked instead."""

    @functools.wraps(function)
    def quietly(*args: P.args, **kwargs: P.kwargs) -> R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return quietly


_filters_in_use = threading.RLock()


def one_thread_at_a_time(function: Callable[P, R]) -> Callable[P, R]:
    """For a call into pandas, which saves, changes and restores the process's warning filters as it converts columns.

    Two threads doing so can restore each other's change for good, and so switch off every `LifecensorWarning`.
    """

    @functools.wraps(function)
    def in_turn(*args: P.args, **kwargs: P.kwargs) -> R:
        with _filters_in_use:
            return function(*args, **kwargs)

    return in_turn


def printable(text: str) -> str:
    """Text that a terminal shows and does not obey: a control character becomes its escape."""
    return "".join(mark if mark.isprintable() else " " if mark.isspace() else repr(mark)[1:-1] for mark in text)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    items = list(items)
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Word the message for a name that is not among `known`, with the nearest one."""
    by_folded = {option.casefold(): option for option in known}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    hint = f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
    return f"Unknown {kind} {name!r}.{hint} Choose from: {listing(by_folded.values(), 30) or 'none'}."


def checked_choice(kind: str, name: object, known: Iterable[str]) -> str:
    known = list(known)
    if not isinstance(name, str) or name not in known:
        raise MethodError(unknown(kind, name, known))
    return name


def checked_flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise MethodError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_length(values: object, name: str, most: int) -> None:
    """Before a sequence is read, for a `range` may stand for more than any memory holds."""
    length = max((values.stop - values.start) // values.step, 0) if isinstance(values, range) else 0
    if isinstance(values, list | tuple):
        length = len(values)
    if length > most:
        raise DataError(f"{name} may have up to {most:,} values, not {length:,}.")


def refuse_options(options: dict[str, object], known: Iterable[str]) -> None:
    for name in options:
        checked_choice("option", name, known)
