"""`lifecensor datasets`."""

import argparse

from .. import datasets
from .flags import Commands
from .output import Output, as_json


def add(commands: Commands) -> None:
    bundled = commands.add_parser("datasets", help="list the bundled data sets, or print one as CSV")
    bundled.add_argument("name", metavar="NAME", nargs="?", help="the data set to print")
    bundled.add_argument("--json", action="store_true", help="print JSON instead of text")
    bundled.set_defaults(run=_datasets)


def _datasets(args: argparse.Namespace) -> Output:
    return Output(_text(args))


def _text(args: argparse.Namespace) -> str:
    frame = datasets.catalog() if args.name is None else datasets.load(args.name)
    if args.json:
        return as_json(frame.to_dicts())
    if args.name is not None:
        return frame.write_csv().rstrip("\n")
    return "\n".join(
        f"{name}\n    {what}. Units: {units}. Usual family: {family}.\n    Credit: {credit}."
        for name, what, units, family, credit in frame.rows()
    )
