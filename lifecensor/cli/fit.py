"""`lifecensor fit`."""

import argparse
from typing import Any

from .. import engine
from ..data.profiles import Profile
from ..errors import MethodError, checked_choice, listing, quiet, warn
from ..modes import ModeResults
from ..results import saving
from ..results.conditions import MOST_TESTED
from ..results.report.answers import Answers
from ..results.report.asked import Asked
from ..results.report.subject import Signed, fleet_plots, leading_fleet_plot
from ..results.results import Results
from ..results.rows import needed_covariates
from ..results.stress_scale import stress_name
from ..results.verdict import Verdict
from .conditions import conditions
from .fit_tables import as_dict, as_text
from .flags import BY_NAME, Commands, check_needs, examples
from .fleet import add_fleet, check_future_units, csv_files, fleet_keywords
from .model import declared_model, declared_modes, model_options
from .output import Output, save_plot
from .profiles import add_profile
from .report import add_report, heading, page
from .verdict import EXIT_STATUS, concluded, required, requirement_terms

EXAMPLES = (
    "fit datasets/insulating_fluid_progressive.csv --removals removed",
    "fit failures.csv --n 20 --family lognormal --plot fit.png",
    'fit datasets/motorettes.csv --formula "Surv(time, status) ~ arrhenius(celsius)" --at celsius=130',
    "fit datasets/engine_fans.csv --quantile 0.01 --reliability 5000 --ahead 1000 --side lower --report fans.html",
    "fit datasets/engine_fans.csv --ahead 3000 --every 1000 --replace --risk 5",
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
    fit.add_argument(
        "--prior",
        **BY_NAME | {"metavar": "NAME=LOW,HIGH"},
        help="a parameter that is known only roughly, such as shape=1.5,3; or with a scipy.stats distribution, "
        "'shape=lognorm(0.3,0,2)'",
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
    sought = fit.add_argument_group("the stress for a life", "--at then need give only the other covariates.")
    sought.add_argument(
        "--stress-for",
        metavar="LIFE",
        **repeated,
        help="the stress at which B10, or the one --quantile, is this life: a thermal index or a fatigue strength",
    )
    sought.add_argument("--stress", metavar="COLUMN", help="the covariate to solve for, if the model has several")
    sought.add_argument("--sn", action="store_true", help="make --plot an S-N plot, as --stress-for does")
    add_profile(fit, "duty")
    add_fleet(fit)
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


def _check_flags(args: argparse.Namespace, stated: dict[str, float]) -> None:
    if args.given is not None and not (args.quantile or args.reliability or args.mean):
        raise MethodError("--given needs --quantile, --reliability or --mean.")
    check_needs(args, "stress_for", "stress", spelt="--stress-for")
    if args.sn and (args.plot is None or args.mode):
        raise MethodError("--sn needs --plot, and is for one model: it does not go with --mode.")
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
    use = conditions(results, args, "at")
    prepared = next(iter(results._fits.values())).prepared
    if (
        not isinstance(use, Profile)
        and (tested := needed_covariates(prepared, use)) is not None
        and (use is None or len(set(zip(*use.values(), strict=True))) > 1)
    ):
        raise MethodError(
            "A verdict is for one condition of use.",
            advice=f"Give --at NAME=VALUE once for each covariate: {listing(tested.columns)}.",
        )
    return results.verify(**stated, newdata=use, alpha=args.alpha, method=args.interval or "auto")


def _asked(results: Results | ModeResults, args: argparse.Namespace, per: float, **others: Any) -> Asked:
    ages, prepared = args.failure_rate, next(iter(results._fits.values())).prepared
    sought = args.stress_for and stress_name(prepared, args.stress)
    asked = Asked.checked(
        results._fits,
        quantiles=args.quantile or (None if args.report else ()),  # only a report must have one to lead with
        times=args.reliability,
        newdata=conditions(results, args, "at", sought),
        stress_for=args.stress_for,
        stress=args.stress,
        given=args.given,
        reference=conditions(results, args, "reference"),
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


@quiet
def _fit(args: argparse.Namespace) -> Output:
    stated, page_heading = required(args), heading(args)
    fleet_keywords(args)  # a fault in them need not wait for the fit
    _check_flags(args, stated)
    options = {"regress": args.regress} if args.regress else {}
    results = declared_model(args).fit(args.method, **options) if args.mode is None else declared_modes(args).fit()
    verdict = _verdict(results, stated, args) if stated else None
    per = stated.get("per", 1) if args.per is None else args.per
    of_fleet = fleet_keywords(args, next(iter(results._fits.values())))
    answers = results._answers(_asked(results, args, per, verdict=verdict, **page_heading, **of_fleet))
    check_future_units(answers, args)
    if args.side != "two" and not (
        answers.has_conditions or args.ahead or args.stress_for or answers.first.has_survivors
    ):
        why = f"over {MOST_TESTED} conditions were tested, so name one"
        why = "the stress varied, so name a condition" if answers.first.prepared.stresses else why
        warn(f"--side has no effect: {why} with --at NAME=VALUE.")
    signed = None if args.report is None else page(results, answers, args)
    output = as_dict(results, answers, args) if args.json else as_text(results, answers, args)
    tables = csv_files(answers, args)
    # Files come last, so that a command that is refused has written none.
    save_plot(args.plot, lambda ax: _draw(answers, ax, args.sn))
    if signed is not None:
        saving.write_whole(args.report, signed)
    for path, table in tables.items():
        saving.write_whole(path, table)
    return concluded(args, output, verdict)


def _draw(answers: Answers, ax: Any, is_sn: bool) -> None:
    from ..modes.plot import draw as draw_modes
    from ..results.plots.draw import draw
    from ..results.report.single import has_sn_plot, sn_arguments

    signed, newdata = Signed.of(answers.asked), answers.asked.newdata
    kind, alpha, options = "probability", signed.alpha, signed.options
    if leading := leading_fleet_plot(answers):
        kind, (newdata, options) = leading, fleet_plots(answers)[leading]
    elif answers.first.prepared.stresses and newdata is None:  # no condition was named, at which to draw lives
        kind, options = "profile", {}
    if is_sn or has_sn_plot(answers):
        kind, (newdata, options) = "sn", sn_arguments(answers)
    if None in answers.fits:
        draw(answers.first, kind, ax, alpha, newdata, options)
    else:
        draw_modes(answers.fits, kind, ax, alpha, newdata, options)
