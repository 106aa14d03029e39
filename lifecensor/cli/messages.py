"""Messages are worded for Python. Here they name flags instead, or say that the thing is only in Python."""

import argparse
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..advice import Call, spelt_calls
from ..errors import printable
from .spelling import Flags, flags_for, spelt

# The flag for each of Python's names that a message may mention with no value.
_KEYWORDS = {"newdata": "at", "times": "reliability", "quantiles": "quantile", "params": "param", "p": "quantile"}
_KEYWORDS |= {"left": "unobserved"}
_NAMES = {
    "lc.Profile": "profile",
    "lc.TypeI": "end",
    "lc.TypeII": "n",
    "lc.MultiplyTypeII": "ranks",
    "lc.Progressive": "removals",
    "lc.Inspections": "inspections",
    "lc.FailureModes": "mode",
    "quantile()": "quantile",
    "reliability()": "reliability",
    "mean()": "mean",
    "ratio()": "reference",
    "cells()": "cells",
    "checks()": "checks",
    "plot()": "plot",
}
_WORDS = {
    "see scheme=": "see --n, --ranks and --removals",
    "pass scheme=": "pass its flags, such as --n or --end",
    "scheme=": "the plan's flags",
    "fit lc.FailureModes": "fit each with lifecensor fit --mode",
    "lc.compare_families": "lifecensor families",
    "lc.planning.precision": "lifecensor plan precision",
}

_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)"""  # the user's own text, which stays as it is
_PYTHON = (
    r"(?<![\w.-])(?:"
    rf"(?:{'|'.join(map(re.escape, _WORDS))})(?=[\s,.;)]|$)"
    r"|(?P<name>lc\.[\w.]*\w|(?:plot|conf_int|hazard|quantile|reliability|mean|ratio|cells|checks)\(\))"
    r"|(?P<tick>`?)(?P<keyword>[a-z_]+)=(?P=tick)(?=[\s,.;)]|$)(?!\.\d)"
    r"|(?P<word>newdata|as_of|observed_from|adapt_after|max_duration|date_format)\b(?!=)"
    r"|^(?P<subject>[a-z_]+)(?= (?:must|may|is|has|needs) )|(?<=^In )(?P<place>fixed|params)(?=[,:])"
    r")"
)

_command: ContextVar[argparse.Namespace | None] = ContextVar("command", default=None)


@contextmanager
def worded_for(args: argparse.Namespace) -> Iterator[None]:
    """The command that is running, which may lack a flag that `fit` has."""
    token = _command.set(args)
    try:
        yield
    finally:
        _command.reset(token)


def _has(flag: str) -> bool:
    stored = {"confidence": "alpha", "month_first": "day_first", "quantile": "p"}.get(flag, flag)
    return (args := _command.get()) is None or hasattr(args, flag) or hasattr(args, stored)


def _offered(flags: Flags) -> str:
    return spelt(flags) + " (in lifecensor fit)" * (not all(_has(flag) for flag, _ in flags))


def _of_profiles(suggested: Call) -> str:
    """An argument of `Profile`, as the flag of each file that was given without it."""
    if suggested.function or (names := list(suggested.keywords)) not in (["repeat"], ["by"], ["ramp"]):
        return ""
    name, given = names[0], vars(_command.get() or argparse.Namespace())
    files = [flag for flag in ("profile", "duty") if given.get(flag) and not given.get(f"{flag}_{name}")]
    value = {"repeat": "TIME", "by": "COLUMN"}.get(name)
    return " or ".join(spelt([(f"{flag}_{name}", value)]) for flag in files)


def _respelt(found: re.Match[str], calls: dict[str, Call]) -> str | None:
    """None, for what only Python has."""
    if found[0] in _NAMES:
        return _offered([(_NAMES[found[0]], None)])
    if found["call"]:
        if (suggested := calls[found[0]]).for_shell is not None:
            return suggested.for_shell
        if "profile" in found.string and (offered := _of_profiles(suggested)):
            return offered
        flags = flags_for(suggested, _command.get() or argparse.Namespace())
        return _offered(flags) if flags else None
    if found[0] in _WORDS:
        return _WORDS[found[0]]
    if found["name"]:
        return None
    if found["subject"]:
        return _as_given(found[0])
    if not (name := found["keyword"] or found["word"] or found["place"]):
        return found[0]
    if _has(flag := _KEYWORDS.get(name, name)) or flag in ("fixed", "prior", "by", "zero"):
        return _offered([(flag, None)])
    return None if found["keyword"] else found[0]


def _as_given(name: str) -> str:
    """An argument whose value is at fault, as the flag that gave it. A name that no one flag gave stays."""
    given = {flag for flag, value in vars(_command.get() or argparse.Namespace()).items() if value is not None}
    if name in ("reliability", "mean", "failure_rate", "at") and "require" in given:
        return f"--require {name}"
    sources = {"times": ["reliability", "inspections"], "p": ["quantile", "p"]}.get(name, [_KEYWORDS.get(name, name)])
    flags = [_KEYWORDS.get(flag, flag) for flag in sources if flag in given]
    return spelt([(flags[0], None)]) if len(flags) == 1 else name


def with_flags(message: str) -> str:
    message = printable(message)
    calls = {text: each for each in spelt_calls() if (text := printable(each)) and text in message}
    # The longest first, since one may begin with another.
    any_call = "|".join(map(re.escape, sorted(calls, key=len, reverse=True))) or "(?!)"
    python_until: int | None = None

    def reworded(found: re.Match[str]) -> str:
        nonlocal python_until
        if (text := _respelt(found, calls)) is not None:
            return text
        is_said = python_until is not None and ". " not in message[python_until : found.start()]
        python_until = found.end()
        return found[0] + " (only in Python)" * (not is_said and "in Python" not in message)

    text = printable(re.sub(rf"(?<![\w-])(?P<call>{any_call})(?!\w|\.\d)|{_QUOTED}|{_PYTHON}", reworded, message))
    if re.search(r"\b[Rr]ows? \d", text) and not re.search(r"header|[Ss]heet|^In --(at|reference)", text):
        text += " Rows count from 0, below the header."
    return text
