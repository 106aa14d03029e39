"""The calls that messages suggest. Users paste them, so a name from their data must never become code."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from typing import Any


class Call(str):
    """Python source, which stands as it is inside another call. One that `call` spelt also holds what it is of."""

    function: str = ""
    arguments: tuple[Any, ...] = ()
    keywords: dict[str, Any] = {}  # noqa: RUF012
    for_shell: str | None = None


_spelt: ContextVar[list[Call] | None] = ContextVar("spelt", default=None)


@contextmanager
def remembered_calls() -> Iterator[None]:
    """Keep this thread's calls for `spelt_calls`, so that the command line can offer each in its own terms."""
    token = _spelt.set([])
    try:
        yield
    finally:
        _spelt.reset(token)


def spelt_calls() -> list[Call]:
    return _spelt.get() or []


def call(function: str = "", /, *arguments: Any, **keywords: Any) -> Call:
    """Spell a call, or with no function just its keywords.

    >>> print(call(scheme=call("lc.Progressive", 'the "removed"'), missing="drop"))
    scheme=lc.Progressive("the \\"removed\\""), missing="drop"
    """
    parts = [*map(_literal, arguments), *(f"{name}={_literal(value)}" for name, value in keywords.items())]
    spelt = Call(f"{function}({', '.join(parts)})" if function else ", ".join(parts))
    spelt.function, spelt.arguments, spelt.keywords = function, arguments, keywords
    return _remembered(spelt)


def worded(in_python: str, for_shell: str) -> Call:
    """Words of a message that the command line must put otherwise, where flags in place of names would not do."""
    words = Call(in_python)
    words.for_shell = for_shell
    return _remembered(words)


def _remembered(spelt: Call) -> Call:
    if (remembered := _spelt.get()) is not None:
        remembered.append(spelt)
    return spelt


def _literal(value: Any) -> str:
    if isinstance(value, Call):
        return value
    if isinstance(value, str):
        return '"' + "".join('\\"' if mark == '"' else repr(mark)[1:-1] for mark in value) + '"'
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_literal(key)}: {_literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    return "..." if value is ... else repr(float(value) if isinstance(value, Decimal) else value)
