"""The errors and the warning that lifecensor raises."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType


class LifecensorError(ValueError):
    """Base of every error that lifecensor raises.

    Examples
    --------
    >>> import lifecensor as lc
    >>> issubclass(lc.DataError, lc.LifecensorError)
    True
    """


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


def warn(message: str) -> None:
    """Issue a `LifecensorWarning` that points at the caller's own line."""
    package = os.path.dirname(__file__)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and (frame.f_code.co_filename.startswith(package) or frame.f_code.co_name == "inner"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LifecensorWarning, stacklevel=level)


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
