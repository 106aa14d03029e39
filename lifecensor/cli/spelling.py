"""The flags that stand for a call which a message suggests."""

import argparse
import shlex
from typing import Any

from .. import engine
from ..advice import Call
from ..data.expressions import double_quoted

Flags = list[tuple[str, Any]]  # each with its value, or None if it takes none. Empty, if only Python can say it

# The keywords that have a flag of their own name, each with the word for a value that is left to the user.
_KEYWORDS = dict.fromkeys(("counts", "id", "removed", "failed", "ranks", "by", "stress"), "COLUMN") | {
    **dict.fromkeys(("until", "given", "at", "failure_rate"), "AGE"),
    **dict.fromkeys(("ahead", "per", "end"), "TIME"),
    **dict.fromkeys(("n", "failures", "unobserved", "reps"), "N"),
    **dict.fromkeys(("formula", "missing", "family", "unit", "date_format", "shape"), "VALUE"),
    **dict.fromkeys(("separator", "decimal", "encoding", "sheet", "censored"), "VALUE"),
    "periods": "COLUMNS",
    "stress_for": "LIFE",
    "observed_from": "DATE",
}
_BY_NAME = {"fixed": "fixed", "prior": "prior", "newdata": "at", "reference": "reference", "use": "use"}


def flags_for(suggested: Call, args: argparse.Namespace) -> Flags:
    """`args` are those of the command that is running, in which a keyword may have a flag of its own."""
    arguments, keywords = suggested.arguments, suggested.keywords
    if suggested.function in ("fit", "model.fit") and len(arguments) == 1 and not keywords:
        return [("method", arguments[0])]
    if suggested.function == "risk":
        return [("risk", None)]
    if suggested.function == "lc.warranty":
        return [("shipped", arguments[1])]
    if suggested.function or arguments or list(keywords) == ["by"]:  # alone, that is the `by` of `fit_each`
        return []
    keywords = {name: value for name, value in keywords.items() if (name, value) != ("which", "count")}
    each = [_of_keyword(name, value, args) for name, value in keywords.items()]
    return [flag for own in each for flag in own] if all(each) else []


def spelt(flags: Flags) -> str:
    """Quoted for the shell, which would run whatever a name has in backticks."""
    return " ".join(
        f"--{flag.replace('_', '-')}" + ("" if value is None else f" {shlex.quote(_text(value))}")
        for flag, value in flags
    )


def _text(value: Any) -> str:
    if isinstance(value, Call) and value.for_shell:
        return value.for_shell
    return repr(value).removesuffix(".0") if type(value) is float else str(value)


def _of_keyword(name: str, value: Any, args: argparse.Namespace) -> Flags:
    if name == "scheme":
        return _of_scheme(value, args)
    if name == "prior" and not hasattr(args, name):  # only `fit` takes one
        return []
    if name in _BY_NAME and isinstance(value, dict):
        return [(_BY_NAME[name], each) for each in _assignments(value)]
    if name == "alpha":
        typed = getattr(args, "first_given", {}).get("alpha", ("", 0.0))
        is_as_typed = typed[0] == "--alpha" and f"{typed[1]:g}" == f"{value:g}"
        return [("alpha", value) if is_as_typed else ("confidence", f"{100 * (1 - value):.10g}")]
    if name == "method":
        return [("interval", value)] if value in engine.names("interval") else []
    if name == "rewind":
        return [(name, None)]
    if name == "day_first":
        return [("day_first" if value else "month_first", None)]
    if name == "at" and hasattr(args, "require"):  # there, --at is a covariate
        return [("require", f"at={'AGE' if value is ... else _text(value)}")]
    if name not in _KEYWORDS or isinstance(value, Call):
        return []
    if name == "formula":  # the shell's single quotes then need no escapes
        value = double_quoted(value)
    return [
        (name, _KEYWORDS[name] if item is ... else item) for item in (value if isinstance(value, list) else [value])
    ]


def _assignments(values: dict[Any, Any], mode: str = "") -> list[str]:
    found = []
    for name, value in values.items():
        if isinstance(value, dict):
            found += _assignments(value, f"{name}.")
        else:
            items = value if isinstance(value, list) else [value]
            found += [f"{mode}{name}={'VALUE' if item is ... else _text(item)}" for item in items]
    return found


def _of_scheme(scheme: Call, args: argparse.Namespace) -> Flags:
    first = scheme.arguments[0] if scheme.arguments else ...
    flags = [flag for name, value in scheme.keywords.items() for flag in _of_keyword(name, value, args)]
    if scheme.function == "lc.TypeI":
        return [("end", "COLUMN" if first is ... else first), *flags]
    if scheme.function == "lc.Inspections":
        return [("inspections", "TIMES" if first is ... else ",".join(map(_text, first))), *flags]
    if scheme.function == "lc.Progressive":
        return [("removals", first), *flags] if isinstance(first, str) else []
    return flags if scheme.function in ("lc.TypeII", "lc.MultiplyTypeII") else []
