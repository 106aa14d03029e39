"""`lifecensor families`."""

import argparse

from ..errors import warn
from ..ranking import ranked
from .flags import Commands, examples
from .model import declared_data, model_options
from .output import Output, comparison_output

EXAMPLES = ("families datasets/engine_fans.csv --family weibull --family lognormal --family exponential",)


def add(commands: Commands) -> None:
    families = commands.add_parser(
        "families",
        parents=[model_options(is_one_family=False)],
        help="rank families by AIC, each with its test of fit",
        **examples(*EXAMPLES),
    )
    families.add_argument("--reps", type=int, help="the simulated tests behind each p-value; 0 leaves those out")
    families.set_defaults(run=_families)


def _families(args: argparse.Namespace) -> Output:
    data, options = declared_data(args, args.family)
    ranking = ranked(data, options.pop("formula"), args.family, args.reps, None, options)
    for message in ranking.warnings:
        warn(message)
    notes = [(family, note) for family in ranking.table["family"] for note in ranking.notes[family]]
    own = [(family, note) for family, note in notes if note not in ranking.warnings]
    return comparison_output(args, "Families, best first", ranking.table, ranking.timebase, own)
