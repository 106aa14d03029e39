"""Run a command, and turn whatever goes wrong into one message."""

import argparse
import os
import shlex
import sys
from collections.abc import Sequence

from ..advice import remembered_calls
from ..errors import LifecensorError, collected_warnings, printable
from ..version import __version__
from . import compare, datasets, demonstration, each, families, fit, kaplan_meier, plan
from .flags import Parser, examples
from .messages import with_flags, worded_for
from .output import Output, check_outputs
from .verdict import EXIT_STATUS


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        "lifecensor",
        description="Exact intervals and predictions for censored life tests.",
        **examples(*fit.EXAMPLES, *each.EXAMPLES[:1], *compare.EXAMPLES, *demonstration.EXAMPLES, after=EXIT_STATUS),
    )
    parser.add_argument("--version", action="version", version=f"lifecensor {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in (fit, each, kaplan_meier, compare, families, plan, datasets):
        command.add(commands)
    return parser


def _run(args: argparse.Namespace) -> Output:
    with collected_warnings() as messages:
        try:
            args.warnings = messages  # for a report, which must hold them all
            check_outputs(args)
            return Output(*args.run(args))
        finally:  # a warning often explains the error that follows it
            for message in dict.fromkeys(messages):
                print(f"lifecensor: warning: {with_flags(message)}", file=sys.stderr)


@remembered_calls()
def main(argv: Sequence[str] | None = None) -> int:
    args = argparse.Namespace()
    with worded_for(args):
        return _main(argv, args)


def _main(argv: Sequence[str] | None, args: argparse.Namespace) -> int:
    status = 0
    try:
        _parser().parse_args(argv, args)
        args.command_line = shlex.join(["lifecensor", *(sys.argv[1:] if argv is None else argv)])
        output, status = _run(args)
        encoding = sys.stdout.encoding or "utf-8"
        print(output.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # the reader has what it wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        fault = f"a fault in lifecensor ({type(error).__name__}: {error}). Please report it."
        message = with_flags(str(error)) if isinstance(error, LifecensorError | OSError) else fault
        print(f"lifecensor: error: {printable(message)}", file=sys.stderr)
        return 1
    return status
