"""A requirement from the command line, and a verdict as its output."""

import argparse
from dataclasses import replace
from typing import Any

from ..errors import MethodError, printable, unknown
from ..results.verdict import Verdict
from .flags import assigned, assignment
from .messages import with_flags
from .output import Output, as_json

NOT_SHOWN = 3
EXIT_STATUS = f"""exit status:
  0  done, and any requirement is shown
  1  an error
  2  a wrong flag
  {NOT_SHOWN}  the requirement is not shown; all the output and files are still written"""

_KINDS = ("reliability", "mean", "failure_rate")


def requirement_terms(text: str) -> list[tuple[str, str]]:
    """One --require may hold several, with commas between."""
    parts = text.split(",")
    if len(parts) > 1 and any(part.count("=") != 1 for part in parts):
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, with no comma inside a number, not {text!r}")
    return [(name.casefold().replace("-", "_"), value) for name, value in map(assignment, parts)]


def required(args: argparse.Namespace) -> dict[str, float]:
    """The keywords of `verify` that --require and --per state. There are none without --require."""
    stated = assigned(args.require or (), "--require")
    for name, value in stated.items():
        if name not in (*_KINDS, "at", "per"):
            raise MethodError(
                unknown("name for --require,", name, (*_KINDS, "at")),
                advice="A B10 life of 300 is --require reliability=0.9,at=300. A covariate goes in --at NAME=VALUE.",
            )
        if isinstance(value, str):
            raise MethodError(f"--require {name} must be a plain number, not {value!r}.")
    if stated and sum(kind in stated for kind in _KINDS) != 1:
        raise MethodError(
            "A verdict is on one requirement.",
            advice="Give --require reliability=R,at=AGE; or --require mean=TIME; or --require failure_rate=RATE.",
        )
    if "failure_rate" in stated and args.per is not None and stated.setdefault("per", args.per) != args.per:
        raise MethodError("--require and --per give different times for the rate.", advice="Give one.")
    return stated


def concluded(args: argparse.Namespace, output: str | dict[str, Any], verdict: Verdict | None) -> Output:
    """A command's text or JSON, with what ends it."""
    status = 0 if verdict is None or verdict.shown else NOT_SHOWN
    if verdict is not None:
        verdict = replace(verdict, warnings=tuple(map(with_flags, verdict.warnings)))
    if isinstance(output, dict):
        output = output | ({} if verdict is None else {"verdict": verdict.to_dict()})
        return Output(as_json(output | {"warnings": list(map(with_flags, dict.fromkeys(args.warnings)))}), status)
    parts = [output, *([f"The report is in {printable(args.report)}."] if args.report else [])]
    if verdict is not None:  # last, where the eye ends
        parts.append(str(verdict))
    return Output("\n\n".join(parts), status)
