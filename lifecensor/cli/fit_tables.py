"""What `lifecensor fit` prints, as text or as JSON."""

import argparse
from functools import partial
from textwrap import fill
from typing import Any

import polars as pl

from ..errors import LifecensorError, printable, warn
from ..modes import ModeResults
from ..results.cells import cell_table, has_factors, has_prior_factors
from ..results.figures import counted
from ..results.prior_ends import end_name
from ..results.report.answer import Answer
from ..results.report.answers import Answers
from ..results.report.asked import B10
from ..results.report.fleet_words import risks_left_out
from ..results.report.wording import sentence
from ..results.results import Results
from ..results.summary import text_rows
from ..results.verdict import source_of
from .messages import with_flags
from .output import if_available, noted_table, table_text
from .priors import answers_at_ends, rows_at_ends


def _tables(answers: Answers, args: argparse.Namespace) -> dict[str, Answer]:
    """That of each flag that was given. A fault in one is an error."""
    return {key: answer for key, answer in answers.all().items() if key != "quantiles" or args.quantile}


def _cells(answers: Answers, args: argparse.Namespace) -> pl.DataFrame | None:
    """A rate at one condition of use rests on each cell's factor, so those are shown unasked."""
    table = answers.cells() if args.cells or args.failure_rate or _requires_rate(answers) else None
    if args.cells:
        if args.duty:
            warn("The cells have no acceleration factors, which are for a steady condition of use.")
        elif args.at and not has_factors(answers.first):
            warn("The cells have no acceleration factors, which need a family on log time with one shape.")
        return cell_table(answers.first) if table is None else table
    return table if table is not None and "equivalent_time" in table.columns else None


def _requires_rate(answers: Answers) -> bool:
    return answers.asked.verdict is not None and source_of(answers.asked.verdict).requirement.kind == "failure_rate"


def _findings(results: Results | ModeResults, answers: Answers, args: argparse.Namespace) -> dict[str, pl.DataFrame]:
    """The tables that hold no bounds, by their keys in the JSON."""
    tables = {"cells": _cells(answers, args), "checks": results.checks() if args.checks else None}
    return {key: table for key, table in tables.items() if table is not None}


def _parameters(results: Results | ModeResults, answers: Answers, args: argparse.Namespace) -> dict[Any, pl.DataFrame]:
    """Their limits by the method of --interval, for the one fit under None or for each mode, where it serves them."""
    tables, has_other_use = {}, answers.asked.verdict is not None or _tables(answers, args)
    if args.interval not in (None, "auto"):
        for mode, own in {None: results}.items() if isinstance(results, Results) else results.items():
            try:
                tables[mode] = own.conf_int(args.alpha, method=args.interval)
            except LifecensorError as error:
                if not (has_other_use or (answers.has_conditions and answers.b10())):
                    raise
                warn(f"The parameters{'' if mode is None else f' of {mode}'} keep their default limits. {error}")
    return tables


def as_dict(results: Results | ModeResults, answers: Answers, args: argparse.Namespace) -> dict[str, Any]:
    """`to_dict` is two-sided, of a new unit and by the default method. Where a flag says otherwise, it is replaced."""
    tables, whole, asked = _tables(answers, args), results.to_dict(args.alpha), answers.asked
    is_changed = args.side != "two" or asked.method != "auto"
    is_placed = args.at and answers.has_conditions  # with --stress-for, --at may give only the other covariates
    if args.duty:
        try:
            tables["b10"] = answers.b10()
        except LifecensorError as error:  # a mission may end before it
            whole["b10"] = None
            warn(f"There is no B10. {error}")
    elif is_placed or (args.side != "two" and answers.has_conditions):
        tables["b10"] = answers.b10()
    elif is_changed and answers.has_conditions:
        try:
            tables["b10"] = answers.b10()
        except LifecensorError as error:  # a method may serve only the parameters
            warn(f"B10 keeps its default limits. {error}")
    if args.at or args.duty or is_changed or args.given is not None:
        tables |= answers.of_modes()
    if is_changed and isinstance(results, ModeResults) and not answers.first.spec.columns:
        for mode, own in results.items():
            b10 = own.quantile(B10, alpha=args.alpha, side=args.side, method=asked.method)
            whole["modes"][str(mode)]["b10"] = b10.to_dicts()
    for mode, table in _parameters(results, answers, args).items():
        part, rows = whole if mode is None else whole["modes"][str(mode)], table.to_dicts()
        served = {row["parameter"]: row for row in rows}
        part["conf_int"] = [served.get(row["parameter"], row) for row in part["conf_int"]]
    whole |= {key: answer.table.to_dicts() for key, answer in tables.items()}
    whole |= {key: table.to_dicts() for key, table in _findings(results, answers, args).items()}
    if ends := answers_at_ends(answers):
        whole["prior_ends"] = {words: answer.table.to_dicts() for words, answer in ends.items()}
    whole |= {"per": asked.per} if "failure_rate" in tables else {}
    return whole | {"side": args.side} | ({} if args.given is None else {"given": args.given})


def _remarks(answers: Answers, answer: Answer, args: argparse.Namespace) -> str:
    """Below a table about the fleet or a stress: what it comes to."""
    said = []
    if answer.kind in ("replacement", "stress") or (answer.kind == "count" and answer is answers.forecast()):
        said = [sentence(answer, answer.rows[place], answers) for place in answer.leading_places]
    if answer.kind == "risk" and (rows := answers.every_risk.height) > len(answer.rows) and args.risk_csv is None:
        said = [f"These are {len(answer.rows):,} of the {rows:,} rows in service. For them all, add --risk-csv FILE."]
    if answer.kind == "risk" and args.until is not None:
        said.insert(0, risks_left_out(answers))
    return "".join(f"\n{fill(printable(each), 100, break_on_hyphens=False)}" for each in said)


def as_text(results: Results | ModeResults, answers: Answers, args: argparse.Namespace) -> str:
    def titled(title: str, side: str) -> str:
        return f"{title}, with {100 * (1 - args.alpha):g}% " + ("limits" if side == "two" else f"{side} bounds")

    def shown(answer: Answer) -> str:
        return table_text(titled(answer.title, answer.side), answer.text_rows())

    tables = _tables(answers, args)
    asked = [shown(answer) + _remarks(answers, answer, args) for answer in tables.values()]
    asked = (
        [*map(shown, answers.of_modes().values()), *asked]
        if answers.fleet_kind
        else [*asked, *map(shown, answers.of_modes().values())]
    )
    summary = results.summary(args.alpha) if isinstance(results, Results) else results._summary(args.alpha, False)
    parts = [summary._reworded(with_flags).as_text()]
    for mode, table in _parameters(results, answers, args).items():
        parts.append(table_text(titled("Parameters" + f" of {mode}" * (mode is not None), "two"), text_rows(table)))
    if not (answers.has_conditions or args.stress_for):
        parts.append("For the B10 life, give the covariates with --at NAME=VALUE.")
    elif not (args.quantile or args.failure_rate or args.stress_for):
        parts.append(
            shown(answers.b10())
            if args.at and not args.duty
            else if_available("B10 life", lambda: shown(answers.b10()))
        )
    parts += asked
    if ends := answers_at_ends(answers):
        first, name = next(iter(ends.values())), end_name(list(answers.fits.values()))
        where = "each end of the prior" if name == "end" else "the corners of the priors, the worst first"
        parts.append(table_text(titled(f"{first.title}, at {where}", first.side), rows_at_ends(ends)))
    titles = {"cells": answers.timebase.label("Cells"), "checks": "Checks"}
    titles["cells"] += ", each factor at its median under the prior" * bool(
        args.at and has_prior_factors(answers.first)
    )
    parts += [noted_table(titles[key], table) for key, table in _findings(results, answers, args).items()]
    if isinstance(results, Results) and answers.first.has_survivors:
        title = titled(answers.timebase.label("Coming failures"), args.side)
        coming = partial(results.predict, alpha=args.alpha, side=args.side)
        parts.append(if_available(title, lambda: table_text(title, text_rows(coming()))))
    if args.risk_csv is not None:
        parts.append(
            f"The risk of the {counted(answers.every_risk.height, 'row')} in service is in {printable(args.risk_csv)}."
        )
    if args.split_csv is not None:
        parts.append(f"The split forecast is in {printable(args.split_csv)}.")
    return "\n\n".join(parts)
