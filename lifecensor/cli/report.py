"""The flags of the page to sign, for each command that writes one."""

import argparse
from pathlib import Path
from typing import Any

from ..errors import MethodError
from ..modes import ModeResults
from ..results.report.answers import Answers
from ..results.report.page import page_of
from ..results.results import Results
from .flags import check_needs
from .messages import with_flags


def add_report(parser: argparse.ArgumentParser, holds: str) -> None:
    report = parser.add_argument_group("the report")
    report.add_argument("--report", metavar="FILE", help=f"write a self-contained .html page, with {holds}")
    report.add_argument("--title", help="its heading")
    report.add_argument(
        "--about",
        metavar="NAME=VALUE",
        type=_labelled_text,
        action="append",
        help="what was tested, such as Lot=0042; may be repeated",
    )


def _labelled_text(text: str) -> tuple[str, str]:
    """The value is free text, so the first "=" ends the name."""
    name, sign, value = text.partition("=")
    if not (sign and name.strip()):
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, not {text!r}")
    return name.strip(), value.strip()


def heading(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `Asked.checked` that only a page uses."""
    check_needs(args, "report", "title", "about")
    about: dict[str, str] = {}
    for name, text in args.about or ():
        if about.setdefault(name, text) != text:
            raise MethodError(f"--about gives {name} twice, with different values.", advice="Give one.")
    return {"title": args.title, "about": about}


def page(results: Results | ModeResults, answers: Answers, args: argparse.Namespace) -> bytes:
    return page_of(answers, results._subject, Path(args.report).name, args.warnings, args.command_line, with_flags)
