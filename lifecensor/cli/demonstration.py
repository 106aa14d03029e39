"""`lifecensor plan demonstration`: the plan, and its verdict on a bench sheet."""

import argparse
from typing import Any

import polars as pl

from .. import planning
from ..errors import LifecensorError, MethodError, cause_of, quiet
from ..model import CensoredFit
from ..planning.pass_or_fail import Demonstration
from ..results import saving
from ..results.report.asked import Asked
from ..results.results import Results
from ..results.verdict import Verdict, source_of
from .flags import Commands, add_output, check_needs, examples, given
from .model import READING, add_reading, read_file
from .output import Output, proposal_output, save_plot
from .report import add_report, heading, page
from .verdict import EXIT_STATUS, concluded

EXAMPLES = (
    "plan demonstration --reliability 0.9 --at 1000 --shape 2 --n 10",
    "plan demonstration --reliability 0.9 --at 1000 --shape 2 --n 10 --verify seals.csv --report seals.html",
)
_PURPOSE = "a pass-or-fail test of a reliability or a mean life, and its verdict"


def add(kinds: Commands) -> None:
    parser = kinds.add_parser(
        "demonstration", help=_PURPOSE, description=_PURPOSE, **examples(*EXAMPLES, after=EXIT_STATUS)
    )
    parser.add_argument("--reliability", type=float, help="the share that must survive to --at")
    parser.add_argument("--at", metavar="AGE", type=float, help="the age at which it is required")
    parser.add_argument("--mean", type=float, help="the mean life required, in place of those")
    parser.add_argument("--shape", type=float, help="a known Weibull shape")
    parser.add_argument("--n", type=int, help="the units, if the duration is to be found")
    parser.add_argument("--duration", type=float, help="the test's length, if the units are to be found")
    parser.add_argument("--failures", type=int, help="how many are allowed (default: 0)")
    parser.add_argument("--margin", type=float, help="the true life over the required, which is to pass with --power")
    parser.add_argument("--power", type=float, help="the chance that it passes (default: 0.8)")
    bench = parser.add_argument_group("the verdict", "After the test, give the same plan and its bench sheet.")
    bench.add_argument(
        "--verify", metavar="FILE", dest="file", help="every unit, with the age that it reached and whether it failed"
    )
    bench.add_argument(
        "--formula", help='such as "Surv(hours, failed)"; without it, columns are known by name: time, status, count'
    )
    bench.add_argument("--counts", metavar="COLUMN", help="the units in each row")
    bench.add_argument("--id", metavar="COLUMN", help="the rows that share this are readouts of one unit")
    bench.add_argument("--unit", help="the unit of the times, in the plan and the file alike, such as hours")
    add_reading(parser)
    add_report(parser, "the verdict")
    add_output(parser)
    parser.set_defaults(run=_demonstration)


@quiet
def _demonstration(args: argparse.Namespace) -> Output:
    check_needs(args, "file", "formula", "counts", "id", "unit", *READING, "labels", "report", spelt="--verify FILE")
    page_heading = heading(args)
    plan = planning.demonstration(**given(args, "reliability at mean shape n duration failures margin power alpha"))
    if args.file is None:
        return proposal_output(plan, args)
    data = read_file(args)
    verdict = plan.verify(data, args.formula, counts=args.counts, unit=args.unit, id=args.id)
    signed = None if args.report is None else _page(plan, verdict, data, page_heading, args)
    save_plot(args.plot, plan.plot)
    if signed is not None:
        saving.write_whole(args.report, signed)
    return concluded(args, plan.to_dict() if args.json else str(plan), verdict)


def _page(
    plan: Demonstration, verdict: Verdict, data: pl.DataFrame, page_heading: dict[str, Any], args: argparse.Namespace
) -> bytes:
    results = _fitted(plan, verdict, data, args)
    nothing: dict[str, Any] = dict.fromkeys(("quantiles", "times", "given", "ahead", "until", "newdata", "reference"))
    asked = Asked.checked(results._fits, **nothing, **page_heading, alpha=args.alpha, side="lower", verdict=verdict)
    return page(results, results._answers(asked), args)


def _fitted(plan: Demonstration, verdict: Verdict, data: pl.DataFrame, args: argparse.Namespace) -> Results:
    """The same rows under the plan's own law of ageing, for the page's plot and its appendix."""
    needs = "The page needs a fit of the same rows"
    if plan.duration is None:
        raise MethodError(
            f"{needs}, and a trial with no time has none.",
            advice="Leave out --report for the verdict alone; or, if the units ran for a time, give it as --at AGE.",
        )
    law: dict[str, Any] = {"family": "exponential"} if args.shape is None else {"fixed": {"shape": args.shape}}
    law |= {"counts": args.counts, "unit": args.unit, "id": args.id}
    try:
        results = CensoredFit(data, args.formula, **law).fit()
        if results.nobs < source_of(verdict).units:  # the rows were taken for the failures, and the plan has the rest
            results = CensoredFit(data, args.formula, scheme=plan.scheme, **law).fit()
    except LifecensorError as error:
        raise MethodError(
            f"{needs}, and there is none. {cause_of(error)}", advice="Leave out --report for the verdict alone."
        ) from error
    return results
