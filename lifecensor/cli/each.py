"""`lifecensor each`."""

import argparse
from textwrap import fill
from typing import Any

import numpy as np
import polars as pl

from .. import engine
from ..data import frames
from ..data.intake import take_in
from ..data.prepare import Prepared
from ..errors import MethodError, listing, quiet
from ..groups.each import has_terms, table_of_groups
from ..groups.questions import Questions
from ..numerics import Array
from ..results import saving
from ..results.summary import cell, time_facts, time_keys
from .flags import Commands, add_output, check_needs, examples
from .messages import with_flags
from .model import add_model, add_reading, declared_rows
from .output import Output, as_json, noted_table
from .records import add_records

EXAMPLES = (
    "each datasets/motorettes.csv --by celsius --fixed shape=3 --reliability 1000",
    "each parts.csv --by part --fixed shape=2 --ahead 365 --replace --side upper --csv spares.csv",
)
_DIGITS = 4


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


class _Parts:
    """The frame of `fit_each`, a part at a time. What was asked is in the last rows of each."""

    def __init__(self, frame: pl.DataFrame, asked: Questions) -> None:
        self.frame, self.asked, width = frame, asked, frame.columns.index("parameter")
        self.labels, self.part = frames.grouped(frames.select(frame, frame.columns[:width]))
        self.ends = np.cumsum(np.bincount(self.part))
        kinds = {"quantile": asked.quantiles, "reliability": asked.times, "count": asked.ahead}
        self.answers = [(kind, at) for kind, values in kinds.items() for at in values]
        self.ranked_by = next(((kind, kinds[kind][0]) for kind in reversed(kinds) if kinds[kind]), None)
        self.order, self.rank = self._ranking()

    def rows(self, answer: tuple[str, float]) -> pl.DataFrame:
        return frames.take(self.frame, self.ends - len(self.answers) + self.answers.index(answer))

    def _ranking(self) -> tuple[Array, Array]:
        """The parts, worst first, and each one's rank. Ties go by the limit. One with no answer is last, as NaN."""
        if self.ranked_by is None:
            return np.arange(len(self.ends)), np.full(len(self.ends), np.nan)
        rows, is_count = self.rows(self.ranked_by), self.ranked_by[0] == "count"
        names, sign = (("expected", "upper"), -1) if is_count else (("estimate", "lower"), 1)
        value, limit = (sign * rows[name].to_numpy() for name in names)
        order = np.lexsort((limit, value))
        return order, np.where(np.isnan(value), np.nan, np.argsort(order) + 1)

    def whole(self) -> pl.DataFrame:
        """Every row, in the order of the ranking."""
        rows = np.argsort(np.argsort(self.order)[self.part], kind="stable")
        rank = pl.Series("rank", self.rank[self.part[rows]], nan_to_null=True).cast(pl.Int64)
        return pl.DataFrame([rank, *frames.renamed_apart(frames.take(self.frame, rows), ["rank"])])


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
    parts = _Parts(frame, asked)
    output = _as_json(parts, whole, args) if args.json else _as_text(parts, whole, args)
    if args.csv is not None:
        table = parts.whole().with_columns(pl.col("note").replace(worded))
        saving.write_whole(args.csv, table.write_csv().encode())
    return Output(output)


def _as_json(parts: _Parts, whole: Prepared, args: argparse.Namespace) -> str:
    ranked_by = parts.ranked_by and dict(zip(("kind", "at"), parts.ranked_by, strict=True))
    known = {"family": whole.spec.family.name, "alpha": args.alpha, "side": args.side, "until": args.until}
    known |= time_keys(whole.timebase) | {"ranked_by": ranked_by, "rows": parts.whole().to_dicts()}
    return as_json(known | {"warnings": list(dict.fromkeys(map(with_flags, args.warnings)))})


def _as_text(parts: _Parts, whole: Prepared, args: argparse.Namespace) -> str:
    level = f"{100 * (1 - args.alpha):.10g}%"
    lines = [f"{label} {value}." for label, value in time_facts(whole.timebase)]
    lines += [
        f"Family: {whole.spec.family.name}{''.join(f', {name} = {v:g}' for name, v in dict(whole.spec.fixed).items())}."
    ]
    if parts.ranked_by is None:
        columns = [name for name in parts.frame.columns if name not in ("exact", "std_err")]
        title = f"Each part's parameters, with {level} {'limits' if args.side == 'two' else f'{args.side} bounds'}"
        return "\n".join([noted_table(title, frames.select(parts.frame, columns)), *lines])
    if args.ahead:
        lines.append(
            "Each unit that fails is replaced by a new one, whose failures count too."
            if args.replace
            else "Failed units are not replaced, so each fails at most once. For spares, add --replace."
        )
        lines += [f"No failure counts past an age of {whole.timebase.words(args.until)}."] if args.until else []
    methods = (name for each in parts.answers for name in parts.rows(each)["method"].drop_nulls())
    lines += [f"Limits by: {used}."] if (used := listing(sorted(set(methods)), 30)) else []
    lines.append("The ranks are of estimates: where two parts' limits overlap widely, their order may be chance.")
    limits = f"{level} limits" if args.side == "two" else f"{level} {args.side}"
    title = f"Worst first, by {_heading(parts.ranked_by, whole)}"
    return "\n".join([noted_table(title, _a_row_for_each(parts, whole, limits)), *(fill(line, 100) for line in lines)])


def _heading(answer: tuple[str, float], whole: Prepared) -> str:
    kind, at = answer
    if kind == "quantile":
        return whole.timebase.quantiles(at)
    return f"{'expected failures in' if kind == 'count' else 'reliability at'} {whole.timebase.words(at)}"


def _a_row_for_each(parts: _Parts, whole: Prepared, limits: str) -> pl.DataFrame:
    frame, first = parts.frame, parts.rows(parts.answers[0])
    columns = {"units": first["nobs"].to_list(), "failures": first["n_failures"].to_list()}
    if parts.asked.ahead:
        columns["in service"] = parts.rows(("count", parts.asked.ahead[0]))["units"].to_list()
    if (is_shape := (frame["parameter"] == whole.spec.shape_name).fill_null(False).to_numpy()).any():
        shapes = dict(zip(parts.part[is_shape].tolist(), frame["estimate"].filter(is_shape), strict=True))
        columns[whole.spec.shape_name] = [cell(shapes.get(part), 3) for part in range(first.height)]
    notes: list[dict[str, None]] = [{} for _ in range(first.height)]
    for place, answer in enumerate(parts.answers):
        rows, is_count = parts.rows(answer), answer[0] == "count"
        columns[_heading(answer, whole)] = [_number(each) for each in rows["expected" if is_count else "estimate"]]
        sides = [parts.asked.side] if parts.asked.side != "two" else ["lower", "upper"]
        bounds = ([_number(each) or "?" for each in row] for row in rows.select(sides).rows())
        # A frame's names must differ, which blanks at their ends see to.
        columns[limits + " " * place] = ["" if set(row) == {"?"} else " to ".join(row) for row in bounds]
        for own, note in zip(notes, rows["note"], strict=True):
            own |= dict.fromkeys(filter(None, note.replace(". ", ".\n").split("\n")))
    columns["note"] = [" ".join(own) for own in notes]
    rank = pl.Series("rank", parts.rank, nan_to_null=True).cast(pl.Int64)
    keys = frames.renamed_apart(parts.labels, ["rank", *columns])
    return frames.take(pl.DataFrame([rank, *keys, *map(pl.Series, columns, columns.values())]), parts.order)


def _number(value: float | None) -> str:
    """A large one keeps all its whole digits, and a chance near 1 all its nines."""
    if value is not None and 10**_DIGITS <= abs(value) < 1e9:
        return f"{value:.0f}"
    return cell(
        value, _DIGITS + min(int(-np.log10(1 - value)), 8) if value is not None and 0.99 < value < 1 else _DIGITS
    )
