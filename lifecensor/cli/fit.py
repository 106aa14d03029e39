"""`lifecensor fit`."""

import argparse
from functools import partial
from itertools import product
from typing import Any

import polars as pl

from .. import engine
from ..data import frames
from ..data.words import TRUTHS
from ..errors import LifecensorError, MethodError, checked_choice, collected_warnings, listing, prefixed, quiet, warn
from ..modes import ModeResults
from ..results import saving
from ..results.cells import cell_table, has_factors
from ..results.conditions import MOST_TESTED
from ..results.report.answers import Answer, Answers
from ..results.report.asked import B10, Asked
from ..results.results import Results
from ..results.rows import NewData
from ..results.summary import text_rows
from ..results.verdict import Verdict, source_of
from .flags import BY_NAME, Commands, check_needs, examples, number_or_column
from .messages import with_flags
from .model import declared_model, declared_modes, model_options
from .output import Output, if_available, noted_table, save_plot, table_text
from .report import add_report, heading, page
from .verdict import EXIT_STATUS, concluded, required, requirement_terms

EXAMPLES = (
    "fit datasets/insulating_fluid_progressive.csv --removals removed",
    "fit failures.csv --n 20 --family lognormal --plot fit.png",
    'fit datasets/motorettes.csv --formula "Surv(time, status) ~ arrhenius(celsius)" --at celsius=130',
    "fit datasets/engine_fans.csv --quantile 0.01 --reliability 5000 --ahead 1000 --side lower --report fans.html",
    "fit datasets/engine_fans.csv --require reliability=0.9,at=1000 --confidence 90",
    'fit htol.csv --family exponential --formula "Surv(hours, failed) ~ arrhenius(celsius)" '
    '--fixed "arrhenius(celsius)=0.7" --at celsius=55 --require failure_rate=50 --per 1e9 --confidence 60',
)


def add(commands: Commands) -> None:
    fit = commands.add_parser(
        "fit",
        parents=[model_options()],
        help="fit a file; print the summary, B10, the coming failures and any verdict",
        **examples(*EXAMPLES, after=EXIT_STATUS),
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
        "what to bound", "Each of the first five may be repeated, and --reference once for each covariate."
    )
    repeated: dict[str, Any] = {"type": float, "action": "append"}
    asked.add_argument("--quantile", metavar="P", **repeated, help="the life by which this share fails (default: 0.1)")
    asked.add_argument("--reliability", metavar="TIME", **repeated, help="the chance of surviving to this age")
    asked.add_argument(
        "--ahead", metavar="TIME", **repeated, help="the survivors that fail within this further service"
    )
    asked.add_argument(
        "--failure-rate",
        metavar="AGE",
        type=_rate_age,
        nargs="?",
        action="append",
        help="the mean failure rate up to this age; a constant one needs no age",
    )
    asked.add_argument("--at", **BY_NAME, help="a covariate's value, such as that of use")
    asked.add_argument(
        "--reference",
        **BY_NAME,
        help="add the ratio of life to that at this condition: an acceleration factor, or a supplier's gain",
    )
    asked.add_argument(
        "--per", metavar="TIME", type=float, help="the time in which a rate is counted: 1e9 hours for FIT"
    )
    asked.add_argument("--mean", action="store_true", help="the mean life, or MTBF")
    asked.add_argument("--given", metavar="AGE", type=float, help="bound them for a unit that has reached this age")
    asked.add_argument("--until", metavar="AGE", type=float, help="with --ahead, count no failure past this age")
    asked.add_argument("--side", choices=("two", "lower", "upper"), default="two", help="for one-sided bounds")
    asked.add_argument(
        "--interval",
        metavar="METHOD",
        help=f"how they and the verdict are bounded: auto (the default), {listing(engine.names('interval'), 30)}",
    )
    doubted = fit.add_argument_group("what to check")
    doubted.add_argument(
        "--cells", action="store_true", help="each tested condition; with one --at, its acceleration factor too"
    )
    doubted.add_argument("--checks", action="store_true", help="test the family, the common spread and the law")
    fit.add_argument_group("the verdict", "With covariates, it is at the one condition of --at.").add_argument(
        "--require",
        metavar="NAME=VALUE",
        type=requirement_terms,
        action="extend",
        help="reliability=0.9,at=300; or mean=5000; or failure_rate=50 with --per, and at=AGE unless it is constant",
    )
    add_report(fit, "all that was asked for")
    fit.set_defaults(run=_fit)


def _rate_age(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no age. If it is the file, put it before the flags") from None


def _like(covariate: pl.Series, text: str) -> Any:
    """A value from the command line, in the covariate's own type."""
    if covariate.dtype == pl.Boolean:
        if text.casefold() not in TRUTHS:
            raise MethodError(f"{covariate.name} is true or false, not {text!r}.")
        return bool(TRUTHS[text.casefold()])
    if frames.is_text(covariate):
        levels = frames.unnamed(covariate).unique().cast(pl.String).to_list()
        return text if text in levels else next((each for each in levels if each.casefold() == text.casefold()), text)
    if covariate.dtype.is_numeric() and isinstance(number_or_column(text), str):
        raise MethodError(f"The covariate {covariate.name} takes a plain number, not {text!r}.")
    return number_or_column(text)


def _conditions(results: Results | ModeResults, args: argparse.Namespace, flag: str) -> dict[str, Any] | None:
    """Every combination of the covariates given with --at, or with --reference."""
    prepared, at = next(iter(results._fits.values())).prepared, getattr(args, flag)
    tested = prepared.covariates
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
    if absent := [name for name in tested.columns if name not in values]:
        others = [name for name in values if name not in tested.columns]
        raise MethodError(
            f"--{flag} gives no value for {listing(absent)}." + f" The model has no {listing(others)}." * bool(others),
            advice=f"Give --{flag} NAME=VALUE for each covariate: {listing(tested.columns)}.",
        )
    conditions = dict(zip(values, map(list, zip(*product(*values.values()), strict=True)), strict=True))
    with prefixed(f"In --{flag}: "), collected_warnings():  # or a fault would seem to be in a row of the file
        NewData(prepared, conditions)
    return conditions


def _check_flags(args: argparse.Namespace, stated: dict[str, float]) -> None:
    check_needs(args, "ahead", "until")
    if args.given is not None and not (args.quantile or args.reliability or args.mean):
        raise MethodError("--given needs --quantile, --reliability or --mean.")
    if args.regress is not None and args.method != "mrr":
        raise MethodError("--regress needs --method mrr.")
    if args.reference and args.mode:
        raise MethodError("--reference compares the lives of one model, so it does not go with --mode.")
    if args.cells and args.mode:
        raise MethodError("--cells is for the conditions of one model, so it does not go with --mode.")
    if args.per is not None and args.failure_rate is None and "failure_rate" not in stated:
        raise MethodError("--per needs --failure-rate or --require failure_rate=RATE.")
    if None in (ages := args.failure_rate or ()) and any(age is not None for age in ages):
        raise MethodError("--failure-rate is given both with an age and without.", advice="Give each an age.")
    if args.interval is not None:
        checked_choice("interval method", args.interval, ["auto", *engine.names("interval")])


def _verdict(results: Results | ModeResults, stated: dict[str, Any], args: argparse.Namespace) -> Verdict:
    tested, use = next(iter(results._fits.values())).prepared.covariates, _conditions(results, args, "at")
    if tested is not None and (use is None or len(set(zip(*use.values(), strict=True))) > 1):
        raise MethodError(
            "A verdict is for one condition of use.",
            advice=f"Give --at NAME=VALUE once for each covariate: {listing(tested.columns)}.",
        )
    return results.verify(**stated, newdata=use, alpha=args.alpha, method=args.interval or "auto")


def _asked(results: Results | ModeResults, args: argparse.Namespace, per: float, **others: Any) -> Asked:
    ages = args.failure_rate
    asked = Asked.checked(
        results._fits,
        quantiles=args.quantile or (None if args.report else ()),  # only a report must have one to lead with
        times=args.reliability,
        newdata=_conditions(results, args, "at"),
        given=args.given,
        reference=_conditions(results, args, "reference"),
        ahead=args.ahead,
        until=args.until,
        alpha=args.alpha,
        side=args.side,
        method=args.interval or "auto",
        failure_rate=ages and (None in ages or ages),
        per=per if ages else 1,
        mean=args.mean,
        **others,
    )
    asked.notice_idle()
    return asked


def _tables(answers: Answers, args: argparse.Namespace) -> dict[str, Answer]:
    """That of each flag that was given. A fault in one is an error."""
    return {key: answer for key, answer in answers.all().items() if key != "quantiles" or args.quantile}


def _cells(answers: Answers, args: argparse.Namespace) -> pl.DataFrame | None:
    """A rate at one condition of use rests on each cell's factor, so those are shown unasked."""
    table = answers.cells() if args.cells or args.failure_rate or _requires_rate(answers) else None
    if args.cells:
        if args.at and not has_factors(answers.first):
            warn("The cells have no acceleration factors, which need a family on log time with one shape.")
        return cell_table(answers.first) if table is None else table
    return table if table is not None and "equivalent_time" in table.columns else None


def _requires_rate(answers: Answers) -> bool:
    return answers.asked.verdict is not None and source_of(answers.asked.verdict).requirement.kind == "failure_rate"


def _findings(results: Results | ModeResults, answers: Answers, args: argparse.Namespace) -> dict[str, pl.DataFrame]:
    """The tables that hold no bounds, by their keys in the JSON."""
    tables = {"cells": _cells(answers, args), "checks": results.checks() if args.checks else None}
    return {key: table for key, table in tables.items() if table is not None}


def _parameters(results: Results | ModeResults, args: argparse.Namespace) -> dict[Any, pl.DataFrame]:
    """Their limits by the method of --interval, for the one fit under None or for each mode, where it serves them."""
    tables = {}
    if args.interval not in (None, "auto"):
        for mode, own in {None: results}.items() if isinstance(results, Results) else results.items():
            try:
                tables[mode] = own.conf_int(args.alpha, method=args.interval)
            except LifecensorError as error:
                warn(f"The parameters{'' if mode is None else f' of {mode}'} keep their default limits. {error}")
    return tables


def _as_dict(results: Results | ModeResults, answers: Answers, args: argparse.Namespace) -> dict[str, Any]:
    """`to_dict` is two-sided, of a new unit and by the default method. Where a flag says otherwise, it is replaced."""
    tables, whole, asked = _tables(answers, args), results.to_dict(args.alpha), answers.asked
    is_changed = args.side != "two" or asked.method != "auto"
    if args.at or (is_changed and answers.has_conditions):
        tables["b10"] = answers.b10()
    if args.at or is_changed or args.given is not None:
        tables |= answers.of_modes()
    if is_changed and isinstance(results, ModeResults) and not answers.first.spec.columns:
        for mode, own in results.items():
            b10 = own.quantile(B10, alpha=args.alpha, side=args.side, method=asked.method)
            whole["modes"][str(mode)]["b10"] = b10.to_dicts()
    for mode, table in _parameters(results, args).items():
        part, rows = whole if mode is None else whole["modes"][str(mode)], table.to_dicts()
        served = {row["parameter"]: row for row in rows}
        part["conf_int"] = [served.get(row["parameter"], row) for row in part["conf_int"]]
    whole |= {key: answer.table.to_dicts() for key, answer in tables.items()}
    whole |= {key: table.to_dicts() for key, table in _findings(results, answers, args).items()}
    whole |= {"per": asked.per} if "failure_rate" in tables else {}
    return whole | {"side": args.side} | ({} if args.given is None else {"given": args.given})


def _as_text(results: Results | ModeResults, answers: Answers, args: argparse.Namespace) -> str:
    def titled(title: str, side: str) -> str:
        return f"{title}, with {100 * (1 - args.alpha):g}% " + ("limits" if side == "two" else f"{side} bounds")

    def shown(answer: Answer) -> str:
        return table_text(titled(answer.title, answer.side), answer.text_rows())

    asked = [shown(answer) for answer in (_tables(answers, args) | answers.of_modes()).values()]
    summary = results.summary(args.alpha) if isinstance(results, Results) else results._summary(args.alpha, False)
    parts = [summary._reworded(with_flags).as_text()]
    for mode, table in _parameters(results, args).items():
        parts.append(table_text(titled("Parameters" + f" of {mode}" * (mode is not None), "two"), text_rows(table)))
    if not answers.has_conditions:
        parts.append("For the B10 life, give the covariates with --at NAME=VALUE.")
    elif not (args.quantile or args.failure_rate):
        is_asked = args.at or (args.interval and not asked and answers.asked.verdict is None)
        parts.append(shown(answers.b10()) if is_asked else if_available("B10 life", lambda: shown(answers.b10())))
    parts += asked
    titles = {"cells": answers.timebase.label("Cells"), "checks": "Checks"}
    parts += [noted_table(titles[key], table) for key, table in _findings(results, answers, args).items()]
    if isinstance(results, Results) and answers.first.has_survivors:
        title = titled(answers.timebase.label("Coming failures"), args.side)
        coming = partial(results.predict, alpha=args.alpha, side=args.side)
        parts.append(if_available(title, lambda: table_text(title, text_rows(coming()))))
    return "\n\n".join(parts)


@quiet
def _fit(args: argparse.Namespace) -> Output:
    stated, page_heading = required(args), heading(args)
    _check_flags(args, stated)
    options = {"regress": args.regress} if args.regress else {}
    results = declared_model(args).fit(args.method, **options) if args.mode is None else declared_modes(args).fit()
    verdict = _verdict(results, stated, args) if stated else None
    per = stated.get("per", 1) if args.per is None else args.per
    answers = results._answers(_asked(results, args, per, verdict=verdict, **page_heading))
    if args.side != "two" and not (answers.has_conditions or args.ahead or answers.first.has_survivors):
        warn(f"--side has no effect: over {MOST_TESTED} conditions were tested, so name one with --at NAME=VALUE.")
    signed = None if args.report is None else page(results, answers, args)
    output = _as_dict(results, answers, args) if args.json else _as_text(results, answers, args)
    # Files come last, so that a command that is refused has written none.
    save_plot(args.plot, lambda ax: _draw(answers, ax))
    if signed is not None:
        saving.write_whole(args.report, signed)
    return concluded(args, output, verdict)


def _draw(answers: Answers, ax: Any) -> None:
    from ..modes.plot import draw as draw_modes
    from ..results.plots.draw import draw

    alpha, newdata = answers.asked.alpha, answers.asked.newdata
    options = {"side": answers.asked.side, "method": answers.asked.method}
    if None in answers.fits:
        draw(answers.first, "probability", ax, alpha, newdata, options)
    else:
        draw_modes(answers.fits, "probability", ax, alpha, newdata, options)
