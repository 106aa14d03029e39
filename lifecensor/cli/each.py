"""`lifecensor each`."""

import argparse
from typing import Any

import polars as pl

from .. import engine
from ..data.intake import take_in
from ..errors import MethodError, listing, quiet
from ..groups.each import has_terms, table_of_groups
from ..groups.questions import Questions
from ..results import saving
from .each_tables import Parts, as_dict, as_text
from .flags import Commands, add_output, check_needs, examples
from .messages import with_flags
from .model import add_model, add_reading, declared_rows
from .output import Output, as_json
from .records import add_records

EXAMPLES = (
    "each datasets/motorettes.csv --by celsius --fixed shape=3 --reliability 1000",
    "each parts.csv --by part --fixed shape=2 --ahead 365 --replace --side upper --csv spares.csv",
)


def add(commands: Commands) -> None:
    each = commands.add_parser(
        "each", help="fit each part of a file by itself, and rank them, worst first", **examples(*EXAMPLES)
    )
    each.add_argument(
        "--by", metavar="COLUMN", action="append", required=True, help="what tells the parts apart; may be repeated"
    )
    add_model(each)
    asked = each.add_argument_group(
        "what to bound",
        "Each of the first three may be repeated. The parts are ranked by the first --ahead, or else by the first "
        "--reliability, or else by the first --quantile.",
    )
    repeated: dict[str, Any] = {"type": float, "action": "append"}
    asked.add_argument(
        "--quantile", metavar="P", **repeated, help="the life by which this share fails (default: 0.1, if nothing else)"
    )
    asked.add_argument("--reliability", metavar="TIME", **repeated, help="the chance of surviving to this age")
    asked.add_argument("--ahead", metavar="TIME", **repeated, help="the failures within this further service")
    asked.add_argument(
        "--replace", nargs=0, const=True, help="with --ahead, a new unit takes the place of each that fails: for spares"
    )
    asked.add_argument("--until", metavar="AGE", type=float, help="with --ahead, count no failure past this age")
    asked.add_argument("--side", choices=("two", "lower", "upper"), default="two", help="for one-sided bounds")
    asked.add_argument(
        "--interval",
        metavar="METHOD",
        default="auto",
        help=f"how all but the counts are bounded: auto (the default), {listing(engine.names('interval'), 30)}",
    )
    add_records(each)
    add_reading(each)
    add_output(each, has_plot=False)
    each.add_argument("--csv", metavar="FILE", help="save the whole table, with a row for each part and answer")
    each.set_defaults(run=_each)


@quiet
def _each(args: argparse.Namespace) -> Output:
    check_needs(args, "ahead", "until", "replace")
    if args.csv is not None and args.csv.lower().endswith((".xlsx", ".xlsm", ".xls", ".parquet")):
        raise MethodError("--csv writes text with commas.", advice="Give a name that ends in .csv.")
    data, options = declared_rows(args, [args.family])
    is_idle = not (args.reliability or args.ahead or has_terms(options["formula"], data.columns))
    values = (
        list(dict.fromkeys(each or ())) for each in (args.quantile or [0.1] * is_idle, args.reliability, args.ahead)
    )
    shares, times, ahead = values
    asked = Questions(shares, times, ahead, bool(args.replace), args.until, args.interval, args.alpha, args.side)
    frame, whole = table_of_groups(take_in(data), args.by, asked, None, family=args.family, **options)
    worded = {note: with_flags(note) for note in frame["note"].unique()}
    parts = Parts(frame, asked)
    output = as_json(as_dict(parts, whole, args)) if args.json else as_text(parts, whole, args)
    if args.csv is not None:
        table = parts.whole().with_columns(pl.col("note").replace(worded))
        saving.write_whole(args.csv, table.write_csv().encode())
    return Output(output)
