"""`lifecensor kaplan-meier`."""

import argparse

from ..data.expressions import outer_marks
from ..results.no_family.estimate import curves_by
from ..results.summary import text_rows
from .flags import Commands, Parser, add_output, examples
from .messages import with_flags
from .model import add_plan, add_reading, add_rows, declared_data, declared_rows, has_plan
from .output import Output, as_json, save_plot, table_text
from .records import add_records

EXAMPLES = ("kaplan-meier datasets/engine_fans.csv --reliability 5000 --quantile 0.1 --side lower",)


def add(commands: Commands) -> None:
    parser: Parser = commands.add_parser(
        "kaplan-meier", help="reliability and its limits with no family at all", **examples(*EXAMPLES)
    )
    parser.add_argument("file", metavar="FILE", help="a CSV, TSV, Excel or Parquet file")
    add_rows(parser.add_argument_group("the rows"), "supplier")
    asked = parser.add_argument_group("what to bound", "Beside the table. The first two may be repeated.")
    asked.add_argument(
        "--quantile", metavar="P", type=float, action="append", help="the life by which this share fails"
    )
    asked.add_argument(
        "--reliability", metavar="TIME", type=float, action="append", help="the chance of surviving to this age"
    )
    asked.add_argument("--given", metavar="AGE", type=float, help="for a unit that has reached this age")
    asked.add_argument("--side", choices=("two", "lower", "upper"), default="two", help="for one-sided bounds")
    add_plan(parser, "With a plan or without, each value gets its own curve")
    add_records(parser)
    add_reading(parser)
    add_output(parser)
    parser.set_defaults(run=_kaplan_meier, fixed=None, zero=None)  # a failure at 0 needs no help here


def _kaplan_meier(args: argparse.Namespace) -> Output:
    data, options = declared_data(args, None) if has_plan(args) else declared_rows(args, None)
    del options["fixed"]
    options.setdefault("scheme", None)
    # Beside a plan, a formula with a right side says for itself which tests to pool.
    is_told = has_plan(args) and any(mark == "~" for _, mark in outer_marks(args.formula or ""))
    estimate = curves_by(() if is_told else args.by or (), data, **options)
    level = {"alpha": args.alpha, "side": args.side, "given": args.given}
    asked = {
        "quantiles": ("Life by which a share p fails", estimate.quantile, args.quantile),
        "reliability": ("Reliability", estimate.reliability, args.reliability),
    }
    tables = {key: (title, answer(keys, **level)) for key, (title, answer, keys) in asked.items() if keys}
    save_plot(args.plot, lambda ax: estimate.plot(ax, **level))
    if args.json:
        rows = {key: table.to_dicts() for key, (_, table) in tables.items()}
        return Output(as_json(estimate.to_dict(**level) | rows | {"warnings": list(dict.fromkeys(args.warnings))}))
    summary = estimate.summary(**level)._reworded(with_flags).as_text()
    return Output("\n\n".join([summary, *(table_text(title, text_rows(table)) for title, table in tables.values())]))
