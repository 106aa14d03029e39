"""`lifecensor fit`."""

import argparse
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import polars as pl

from .. import engine
from ..data import frames
from ..data.words import TRUTHS
from ..errors import MethodError, listing, printable, quiet, warn
from ..modes import ModeResults
from ..results import saving
from ..results.conditions import MOST_TESTED
from ..results.report.answers import Answer, Answers
from ..results.report.asked import B10, Asked
from ..results.report.page import page_of
from ..results.results import Results
from ..results.summary import text_rows
from .flags import BY_NAME, Commands, examples, number_or_column
from .messages import with_flags
from .model import declared_model, declared_modes, model_options
from .output import as_json, if_available, save_plot, table_text

EXAMPLES = (
    "fit datasets/insulating_fluid_progressive.csv --removals removed",
    "fit failures.csv --n 20 --family lognormal --plot fit.png",
    'fit datasets/motorettes.csv --formula "Surv(time, status) ~ arrhenius(celsius)" --at celsius=130',
    "fit datasets/engine_fans.csv --quantile 0.01 --reliability 5000 --ahead 1000 --side lower --report fans.html",
)


def add(commands: Commands) -> None:
    fit = commands.add_parser(
        "fit",
        parents=[model_options()],
        help="fit a file; print the summary, B10 and the coming failures",
        **examples(*EXAMPLES),
    )
    fit.add_argument(
        "--method", default="auto", help=f"the estimator: auto (the default), {listing(engine.names('estimator'))}"
    )
    fit.add_argument(
        "--regress", choices=("time", "rank"), help="with --method mrr, the dependent variable (default: time)"
    )
    fit.add_argument(
        "--mode", metavar="COLUMN", help="the cause of each failure; fits each mode, and the unit as a whole"
    )
    asked = fit.add_argument_group(
        "what to bound", "Each of the first four may be repeated, and --reference once for each covariate."
    )
    repeated: dict[str, Any] = {"type": float, "action": "append"}
    asked.add_argument("--quantile", metavar="P", **repeated, help="the life by which this share fails (default: 0.1)")
    asked.add_argument("--reliability", metavar="TIME", **repeated, help="the chance of surviving to this age")
    asked.add_argument(
        "--ahead", metavar="TIME", **repeated, help="the survivors that fail within this further service"
    )
    asked.add_argument("--at", **BY_NAME, help="a covariate's value, such as that of use")
    asked.add_argument(
        "--reference",
        **BY_NAME,
        help="add the ratio of life to that at this condition: an acceleration factor, or a supplier's gain",
    )
    asked.add_argument("--given", metavar="AGE", type=float, help="bound them for a unit that has reached this age")
    asked.add_argument("--until", metavar="AGE", type=float, help="with --ahead, count no failure past this age")
    asked.add_argument("--side", choices=("two", "lower", "upper"), default="two", help="for one-sided bounds")
    report = fit.add_argument_group("the report")
    report.add_argument(
        "--report", metavar="FILE", help="write a self-contained .html page, with all that was asked for"
    )
    report.add_argument("--title", help="its heading")
    fit.set_defaults(run=_fit)


def _like(covariate: pl.Series, text: str) -> Any:
    """A value from the command line, in the covariate's own type."""
    if covariate.dtype == pl.Boolean:
        if text.casefold() not in TRUTHS:
            raise MethodError(f"{covariate.name} is true or false, not {text!r}.")
        return bool(TRUTHS[text.casefold()])
    if frames.is_text(covariate):
        levels = frames.unnamed(covariate).unique().cast(pl.String).to_list()
        return text if text in levels else next((each for each in levels if each.casefold() == text.casefold()), text)
    return number_or_column(text)


def _conditions(tested: pl.DataFrame | None, at: list[tuple[str, str]] | None) -> dict[str, Any] | None:
    """Every combination of the covariates given with --at."""
    if at and tested is None:
        raise MethodError(
            "--at and --reference set covariates, and the model has none.", advice="Give them in --formula."
        )
    if not at or tested is None:
        return None
    values: dict[str, list[Any]] = {}
    for name, text in at:
        found = frames.find_column(tested, name)
        values.setdefault(found or name, []).append(text if found is None else _like(tested.get_column(found), text))
    return dict(zip(values, map(list, zip(*product(*values.values()), strict=True)), strict=True))


def _check_flags(args: argparse.Namespace) -> None:
    for flag, needed in (("until", "ahead"), ("title", "report")):
        if getattr(args, flag) is not None and getattr(args, needed) is None:
            raise MethodError(f"--{flag} needs --{needed}.")
    if args.given is not None and not (args.quantile or args.reliability):
        raise MethodError("--given needs --quantile or --reliability.")
    if args.regress is not None and args.method != "mrr":
        raise MethodError("--regress needs --method mrr.")
    if args.reference and args.mode:
        raise MethodError("--reference compares the lives of one model, so it does not go with --mode.")


def _asked(results: Results | ModeResults, args: argparse.Namespace) -> Asked:
    tested = next(iter(results._fits.values())).prepared.covariates
    asked = Asked.checked(
        results._fits,
        quantiles=args.quantile or (None if args.report else ()),  # only a report must have one to lead with
        times=args.reliability,
        newdata=_conditions(tested, args.at),
        given=args.given,
        reference=_conditions(tested, args.reference),
        ahead=args.ahead,
        until=args.until,
        alpha=args.alpha,
        side=args.side,
        title=args.title,
    )
    asked.notice_idle()
    return asked


def _tables(answers: Answers, args: argparse.Namespace) -> dict[str, Answer]:
    """That of each flag that was given. A fault in one is an error."""
    return {key: answer for key, answer in answers.all().items() if key != "quantiles" or args.quantile}


def _as_dict(results: Results | ModeResults, answers: Answers, args: argparse.Namespace) -> dict[str, Any]:
    """`to_dict` is two-sided, and of a new unit. Where a flag says otherwise, its bounds are replaced."""
    tables, whole, is_one_sided = _tables(answers, args), results.to_dict(args.alpha), args.side != "two"
    if args.at or (is_one_sided and answers.has_conditions):
        tables["b10"] = answers.b10()
    if args.at or is_one_sided or args.given is not None:
        tables |= answers.of_modes()
    if is_one_sided and isinstance(results, ModeResults) and not answers.first.spec.columns:
        for mode, own in results.items():
            whole["modes"][str(mode)]["b10"] = own.quantile(B10, alpha=args.alpha, side=args.side).to_dicts()
    whole |= {key: answer.table.to_dicts() for key, answer in tables.items()}
    return whole | {"side": args.side} | ({} if args.given is None else {"given": args.given})


def _as_text(results: Results | ModeResults, answers: Answers, args: argparse.Namespace) -> str:
    limits = f"{100 * (1 - args.alpha):g}% " + ("limits" if args.side == "two" else f"{args.side} bounds")

    def shown(answer: Answer) -> str:
        return table_text(f"{answer.title}, with {limits}", answer.text_rows())

    asked = [shown(answer) for answer in (_tables(answers, args) | answers.of_modes()).values()]
    summary = results.summary(args.alpha) if isinstance(results, Results) else results._summary(args.alpha, False)
    parts = [summary._reworded(with_flags).as_text()]
    if not answers.has_conditions:
        parts.append("For the B10 life, give the covariates with --at NAME=VALUE.")
    elif not args.quantile:
        parts.append(shown(answers.b10()) if args.at else if_available("B10 life", lambda: shown(answers.b10())))
    parts += asked
    if isinstance(results, Results) and answers.first.has_survivors:
        title = f"{answers.timebase.label('Coming failures')}, with {limits}"
        coming = partial(results.predict, alpha=args.alpha, side=args.side)
        parts.append(if_available(title, lambda: table_text(title, text_rows(coming()))))
    return "\n\n".join([*parts, *([f"The report is in {printable(args.report)}."] if args.report else [])])


@quiet
def _fit(args: argparse.Namespace) -> str:
    _check_flags(args)
    options = {"regress": args.regress} if args.regress else {}
    results = declared_model(args).fit(args.method, **options) if args.mode is None else declared_modes(args).fit()
    answers = results._answers(_asked(results, args))
    if args.side != "two" and not (answers.has_conditions or args.ahead or answers.first.has_survivors):
        warn(f"--side has no effect: over {MOST_TESTED} conditions were tested, so name one with --at NAME=VALUE.")
    page = None
    if args.report is not None:
        page = page_of(answers, results._subject, Path(args.report).name, args.warnings, args.command_line, with_flags)
    output = _as_dict(results, answers, args) if args.json else _as_text(results, answers, args)
    # Files come last, so that a command that is refused has written none.
    save_plot(args.plot, lambda ax: _draw(answers, ax))
    if page is not None:
        saving.write_whole(args.report, page)
    return output if isinstance(output, str) else as_json(output | {"warnings": list(dict.fromkeys(args.warnings))})


def _draw(answers: Answers, ax: Any) -> None:
    from ..modes.plot import draw as draw_modes
    from ..results.plots.draw import draw

    alpha, newdata = answers.asked.alpha, answers.asked.newdata
    if None in answers.fits:
        draw(answers.first, "probability", ax, alpha, newdata, {})
    else:
        draw_modes(answers.fits, "probability", ax, alpha, newdata)
