"""Messages are worded for Python. Here they get the same options as flags."""

import re
import shlex
from typing import Any

from ..advice import Call, spelt_calls
from ..data.expressions import double_quoted
from ..errors import printable

# Python's names that a message may mention, with no value that could be respelt.
_GLOSSARY = {
    "scheme=": "the plan's flags (--n, --end, --failures, --ranks, --removals, --inspections, --by)",
    "fixed=": "--fixed NAME=VALUE",
    "by=": "--by COLUMN",
    "fit(": "--method",
    "newdata=": "--at NAME=VALUE",
    "lc.FailureModes": "--mode COLUMN",
    "lc.ages": "--start, --failed and --as-of",
    "lc.warranty": "--shipped COLUMN",
    "periods=": "--periods COLUMNS",
    "date_format=": "--date-format FORMAT",
    "day_first=": "--day-first or --month-first",
}
# The keywords that have a flag of their own name, and the types of value that it takes.
_KEYWORDS: dict[str, Any] = dict.fromkeys(
    ("formula", "counts", "missing", "family", "removed", "unit", "date_format"), str
)
_KEYWORDS |= {"periods": list, "until": int | float}
# The schemes whose first argument has a flag, likewise; and those whose keywords say all.
_FIRST_ARGUMENTS: dict[str, tuple[str, Any]] = {
    "lc.Progressive": ("removals", str),
    "lc.TypeI": ("end", int | float),
    "lc.Inspections": ("inspections", list),
}
_BY_KEYWORDS = ("lc.TypeII", "lc.MultiplyTypeII")


def _flags_of(name: str, value: Any) -> list[tuple[str, Any]]:
    """Those that stand for one keyword, with their values. There are none if the command line cannot say it."""
    if not isinstance(value, Call):
        return [(name, value)] if isinstance(value, _KEYWORDS.get(name, ())) else []
    flag, kind = _FIRST_ARGUMENTS.get(value.function, ("", ()))
    first = [(flag, given) for given in value.arguments if isinstance(given, kind)]
    return [*first, *value.keywords.items()] if first or value.function in _BY_KEYWORDS else []


def _as_flags(suggested: Call) -> str | None:
    """Respell suggested keywords for the shell, which would run whatever a name has in backticks."""
    each = [_flags_of(name, value) for name, value in suggested.keywords.items()]
    if suggested.function or not (each and all(each)):
        return None
    given = [(flag.replace("_", "-"), item) for own in each for flag, value in own for item in _arguments(flag, value)]
    return " ".join(f"--{flag} {item}" for flag, item in given)


def _arguments(flag: str, value: Any) -> list[str]:
    """One for each time that the flag is given."""
    if flag == "inspections":
        return [",".join(map(str, value))]
    if flag == "formula":  # the shell's single quotes then need no escapes
        value = double_quoted(value)
    return ["N" if item is ... else shlex.quote(str(item)) for item in (value if isinstance(value, list) else [value])]


def with_flags(message: str) -> str:
    respelt = {printable(each): flags for each in spelt_calls() if (flags := _as_flags(each))}
    message = printable(message)
    if respelt:  # the longest first, since one may begin with another
        calls = "|".join(map(re.escape, sorted(respelt, key=len, reverse=True)))
        message = printable(re.sub(calls, lambda found: respelt[found[0]], message))
    named = [flag for keyword, flag in _GLOSSARY.items() if keyword in message]
    if re.search(r"\b[Rr]ows? \d", message) and not re.search(r"header|[Ss]heet", message):
        message += " Rows count from 0, below the header."
    return f"{message} (On the command line: {'; '.join(named)}.)" if named else message
