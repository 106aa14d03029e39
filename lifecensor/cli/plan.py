"""`lifecensor plan`, and its four kinds."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

from .. import planning
from ..errors import MethodError, warn
from ..planning.base import Proposal
from ..schemes import Hybrid, Inspections, Scheme, TypeI, TypeII
from . import demonstration
from .flags import BY_NAME, Commands, add_family, add_output, assigned, assignment, examples, given, numbers
from .output import Output, proposal_output

EXAMPLES = (
    "plan precision --param shape=2 --param scale=120 --end 50 --factor 1.5",
    "plan removals --param shape=2 --param scale=120 --n 20 --failures 8",
    'plan stresses --formula "log(volts)" --param Intercept=20 --param "log(volts)=-3" --param sigma=0.5 '
    "--use volts=20 --highest volts=100 --n 60 --end 2000",
)


def add(commands: Commands) -> None:
    parser = commands.add_parser(
        "plan", help="plan a test before running it, or judge it after", **examples(*demonstration.EXAMPLES, *EXAMPLES)
    )
    kinds = parser.add_subparsers(required=True, metavar="KIND")
    demonstration.add(kinds)
    for example, flags in zip(EXAMPLES, (_precision, _removals, _stresses), strict=True):
        kind = kinds.add_parser(example.split()[1], help=flags.__doc__, description=flags.__doc__, **examples(example))
        kind.set_defaults(run=partial(_run, flags(kind)))


Planner = Callable[[argparse.Namespace], Proposal]


def _run(planner: Planner, args: argparse.Namespace) -> Output:
    return proposal_output(planner(args), args)


def _params(args: argparse.Namespace) -> dict[str, Any]:
    return assigned(args.param, "--param")


def _add_guess(parser: argparse.ArgumentParser) -> None:
    guess = parser.add_argument_group("the planning values")
    add_family(guess)
    guess.add_argument("--param", **BY_NAME, required=True, help="one for each parameter")
    guess.add_argument("--quantile", metavar="P", dest="p", type=float, help="the life to estimate (default: 0.1, B10)")


def _precision(parser: argparse.ArgumentParser) -> Planner:
    """the size of test whose interval for a life will be narrow enough"""
    _add_guess(parser)
    parser.add_argument("--factor", type=float, required=True, help="the most that sqrt(upper / lower) may be")
    parser.add_argument("--assurance", type=float, help="the share of tests that must reach it (default: 0.8)")
    parser.add_argument("--reps", type=int, help="the tests simulated at each size (default: 2000)")
    parser.add_argument("--seed", type=int, help="of the simulation")
    test = parser.add_argument_group("the test", "With none of these, it runs until every unit has failed.")
    test.add_argument("--end", metavar="TIME", type=float, help="it stops at this time")
    test.add_argument("--failures", type=int, help="it stops at this failure; with --end, a hybrid test")
    test.add_argument("--stop", choices=("earlier", "later"), help="which of the two stops it (default: earlier)")
    test.add_argument("--n", type=int, help="the units, if the failure to stop at is to be found")
    test.add_argument("--inspections", metavar="TIMES", help="when the units are seen, as in 100,200,300")
    test.add_argument("--removals", metavar="COUNTS", help="the survivors withdrawn at each inspection, as in 2,0,1")
    add_output(parser)
    names = "p factor assurance alpha reps seed"
    return lambda args: planning.precision(args.family, _params(args), _unsized(args), **given(args, names))


def _unsized(args: argparse.Namespace) -> Scheme:
    if args.inspections is not None:
        if others := given(args, "end failures stop"):
            raise MethodError(f"--inspections and --{next(iter(others))} describe different plans.", advice="Give one.")
        removals: Any = args.removals and numbers(args.removals, "--removals")
        return Inspections(numbers(args.inspections, "--inspections"), args.n, removals)
    if args.removals is not None:
        raise MethodError(
            "--removals needs --inspections.", advice="To withdraw units at failures, see `plan removals`."
        )
    if args.stop is not None or (args.end is not None and given(args, "n failures")):
        return Hybrid(args.n, args.failures, args.end, args.stop or "earlier")
    return TypeII(args.n, args.failures) if args.end is None else TypeI(args.end)


def _removals(parser: argparse.ArgumentParser) -> Planner:
    """the best progressive plan"""
    _add_guess(parser)
    parser.add_argument("--n", type=int, required=True, help="the units")
    parser.add_argument("--failures", type=int, required=True, help="the failures to observe")
    parser.add_argument("--criterion", choices=("quantile", "determinant", "trace"), help="(default: quantile)")
    parser.add_argument("--max-duration", metavar="TIME", type=float, help="the most that the expected duration may be")
    add_output(parser, has_alpha=False)

    def planner(args: argparse.Namespace) -> Proposal:
        if args.p is not None and args.criterion not in (None, "quantile"):
            warn(f"--quantile has no effect with --criterion {args.criterion}, which judges the parameters together.")
        return planning.removals(args.family, _params(args), **given(args, "n failures p criterion max_duration"))

    return planner


def _stresses(parser: argparse.ArgumentParser) -> Planner:
    """the levels of an accelerated test, and the units at each"""
    _add_guess(parser)
    parser.add_argument("--formula", required=True, help='the life-stress law, such as "arrhenius(celsius)"')
    parser.add_argument("--use", metavar="NAME=VALUE", type=assignment, required=True, help="the stress in use")
    parser.add_argument("--highest", metavar="NAME=VALUE", type=assignment, required=True, help="the most allowed")
    parser.add_argument("--n", type=int, required=True, help="the units")
    parser.add_argument("--end", metavar="TIME", type=float, required=True, help="when the test stops")
    parser.add_argument("--kind", choices=("compromise", "optimum", "4:2:1"), help="(default: compromise)")
    add_output(parser, has_alpha=False)
    return lambda args: planning.stresses(
        args.family,
        _params(args),
        use=assigned([args.use], "--use"),
        highest=assigned([args.highest], "--highest"),
        **given(args, "formula n end p kind"),
    )
