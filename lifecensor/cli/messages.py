"""Messages are worded for Python. Here they get the same options as flags."""

import ast
import re
import shlex
from typing import Any

from ..data.expressions import double_quoted
from ..errors import printable

_FLAGS = {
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
_FIRST_ARGUMENTS = {"lc.Inspections": "inspections", "lc.TypeI": "end"}
_TEXT = r'"(?:\\.|[^"\\])*"'
_SCHEME = rf'lc\.(?:Progressive\((?=")|TypeI\((?=\d)|TypeII\(|MultiplyTypeII\(|Inspections\((?=\[))(?:{_TEXT}|[^")])*\)'
_OTHERS = rf"periods=\[{_TEXT}(?:, {_TEXT})*\]|until=\d+(?:\.\d+)?(?:e[-+]\d+)?"
_KEYWORD = f"(?:(?:formula|counts|missing|family|removed|unit|date_format)={_TEXT}|scheme={_SCHEME}|{_OTHERS})"


def _as_flags(keywords: re.Match[str]) -> str:
    """Respell a suggested call for the shell, which would run whatever a name has in backticks."""
    given: list[tuple[Any, ast.expr]] = []
    try:
        for keyword in ast.parse(f"f({keywords[0]})", mode="eval").body.keywords:  # type: ignore[attr-defined]
            if isinstance(scheme := keyword.value, ast.Call):
                flag = _FIRST_ARGUMENTS.get(ast.unparse(scheme.func), "removals")
                given += [(flag, first) for first in scheme.args]
                given += [(each.arg, each.value) for each in scheme.keywords]
            else:
                given.append((keyword.arg, keyword.value))
        values = [(flag, ast.literal_eval(value)) for flag, value in given]
    except (SyntaxError, ValueError):  # it was a user's text that only looked like a call
        return keywords[0]
    return " ".join(f"--{flag.replace('_', '-')} {item}" for flag, value in values for item in _arguments(flag, value))


def _arguments(flag: str, value: Any) -> list[str]:
    """One for each time that the flag is given."""
    if flag == "inspections":
        return [",".join(map(str, value))]
    if flag == "formula":  # the shell's single quotes then need no escapes
        value = double_quoted(value)
    return ["N" if item is ... else shlex.quote(str(item)) for item in (value if isinstance(value, list) else [value])]


def with_flags(message: str) -> str:
    message = printable(re.sub(rf"{_KEYWORD}(?:, {_KEYWORD})*", _as_flags, message))
    flags = [flag for keyword, flag in _FLAGS.items() if keyword in message]
    if re.search(r"\b[Rr]ows? \d", message) and not re.search(r"header|[Ss]heet", message):
        message += " Rows count from 0, below the header."
    return f"{message} (On the command line: {'; '.join(flags)}.)" if flags else message
