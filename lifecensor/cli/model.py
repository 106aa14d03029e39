"""The flags that declare a model on a file."""

import argparse
import math
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from ..data.expressions import outer_marks, quoted
from ..data.formula import parse, with_zero
from ..data.origin import origin_of, with_origin
from ..data.reading import check_labels, read_labelled
from ..errors import MethodError, warn
from ..families import find_family
from ..model import CensoredFit
from ..modes import FailureModes
from ..schemes import DoublyTypeII, Hybrid, Inspections, MultiplyTypeII, Progressive, Scheme, TypeI, TypeII
from .flags import BY_NAME, Parser, add_family, add_output, assigned, number_or_column, numbers
from .labels import labels_of
from .priors import priors_of
from .profiles import add_profile, read_profile
from .records import add_records, as_ages

# The flags that may stand together, beside --n and --by.
_SCHEMES = (
    ("end", "failures", "stop"),
    ("ranks",),
    ("removals", "failures", "end"),
    ("removals", "failures", "adapt_after", "unobserved"),
    ("inspections", "removals"),
)
READING = ("separator", "decimal", "encoding", "sheet", "censored")
_NOT_FOR = dict.fromkeys((".xlsx", ".xlsm", ".parquet"), ("separator", "encoding"))  # flags, by the kind of file


def model_options(is_one_family: bool = True) -> argparse.ArgumentParser:
    parser = Parser(add_help=False)
    add_model(parser, is_one_family)
    add_plan(parser)
    add_profile(parser, "profile")
    add_records(parser)
    add_reading(parser)
    add_output(parser, has_alpha=is_one_family, has_plot=is_one_family)
    return parser


def add_model(parser: argparse.ArgumentParser, is_one_family: bool = True) -> None:
    parser.add_argument("file", metavar="FILE", help="a CSV, TSV, Excel or Parquet file")
    model = parser.add_argument_group("the model")
    if is_one_family:
        add_family(model)
    else:
        model.add_argument("--family", action="append", help="rank only this family; may be repeated")
    add_rows(model, "log(volts)")
    model.add_argument("--fixed", **BY_NAME, help="a known parameter, such as shape=2")
    model.add_argument("--zero", metavar="TIME", type=float, help="a failure at 0 happened before this time")


def add_rows(model: Any, right_side: str) -> None:
    """The flags that say what the rows hold. `right_side` is that of the formula in the help."""
    model.add_argument(
        "--formula",
        help=f'such as "Surv(hours, failed) ~ {right_side}"; without it, '
        "columns are known by name: time, status, lower, upper, count",
    )
    model.add_argument("--counts", metavar="COLUMN", help="the units in each row")
    model.add_argument("--id", metavar="COLUMN", help="the rows that share this are stretches or snapshots of one unit")
    model.add_argument(
        "--missing", choices=("raise", "drop"), default="raise", help="what to do with a row that lacks a value"
    )
    model.add_argument(
        "--unit",
        help="the unit of the times, such as hours or km; with dates, that of the ages to make: minutes, hours, "
        "days (the default), weeks, months or years",
    )


def add_plan(parser: argparse.ArgumentParser, of_by: str = "To compare groups, also put it in --formula") -> None:
    test = parser.add_argument_group(
        "the plan",
        "Declaring it is what makes exact intervals possible. With none, each row carries its own censoring.",
    )
    add_number_or_column = partial(test.add_argument, type=number_or_column)
    add_number_or_column("--n", help="the units on test; alone, a test stopped at its last failure (Type-II)")
    add_number_or_column("--end", metavar="TIME", help="the test was stopped at this time (Type-I)")
    add_number_or_column("--failures", metavar="R", help="the failure that ends it; with --end, a hybrid test")
    test.add_argument(
        "--stop", choices=("earlier", "later"), help="which of --failures and --end stopped it (default: earlier)"
    )
    test.add_argument("--ranks", metavar="COLUMN", help="each failure's rank, when some were missed; needs --n")
    test.add_argument(
        "--removals",
        metavar="COLUMN",
        help="the survivors withdrawn at each failure; with --inspections, a list such as 2,0,1 of those at each",
    )
    add_number_or_column("--adapt-after", metavar="TIME", help="after this, nothing was withdrawn until the end")
    test.add_argument(
        "--inspections", metavar="TIMES", help="the times at which all units were seen, as in 100,200,300"
    )
    test.add_argument(
        "--unobserved", metavar="R", type=int, default=0, help="so many of the first failures were missed"
    )
    test.add_argument(
        "--by",
        metavar="COLUMN",
        action="append",
        help=f"a column that tells apart tests of one plan; --n and --end may then name columns. {of_by}",
    )


def add_reading(parser: argparse.ArgumentParser) -> None:
    file = parser.add_argument_group("the file", "Needed only when a message asks for one.")
    file.add_argument("--separator", help="the character between columns, or tab")
    file.add_argument("--decimal", help="the decimal mark: . or ,")
    file.add_argument("--encoding", help="such as cp1252")
    file.add_argument("--sheet", help="an Excel sheet's name or number")
    file.add_argument("--censored", metavar="VALUE", help="what marks a survivor in a column called censored")
    file.add_argument("--labels", metavar="COLUMN", action="append", help="keep it as text, so that 0815 is not 815")


def read_file(args: argparse.Namespace) -> pl.DataFrame:
    data = read_labelled(args.file, labels_of(args), **{name: getattr(args, name) for name in READING})
    if getattr(args, "assets", None) is None:  # or else they may be in either file
        check_labels(data, args.labels or ())
    for flag in _NOT_FOR.get(Path(args.file).suffix.lower(), ()):
        if getattr(args, flag) is not None:
            warn(f"--{flag} has no effect: it is for a file of text.")
    return data


def _scheme_flags(args: argparse.Namespace) -> list[str]:
    """Those that were given, which must all belong to one plan."""
    names = dict.fromkeys(name for scheme in _SCHEMES for name in scheme)
    given = [name for name in names if getattr(args, name) is not None and (name != "unobserved" or args.unobserved)]
    flags = [f"--{name.replace('_', '-')}" for name in given]
    if not any(set(given) <= set(scheme) for scheme in _SCHEMES):
        raise MethodError(f"{' and '.join(flags)} describe different plans.", advice="Give one.")
    if args.adapt_after is not None and args.removals is None:
        raise MethodError("--adapt-after needs --removals, the column of the survivors withdrawn at each failure.")
    return flags


def has_plan(args: argparse.Namespace) -> bool:
    return args.n is not None or bool(_scheme_flags(args))


def _scheme(args: argparse.Namespace) -> Scheme | None:
    given = _scheme_flags(args)
    if args.inspections is not None:
        removals: Any = args.removals and numbers(args.removals, "With --inspections, --removals")
        return Inspections(numbers(args.inspections, "--inspections"), args.n, removals, by=args.by)
    if args.removals is not None:
        return Progressive(
            args.removals, args.unobserved, args.n, args.failures, args.end, args.adapt_after, by=args.by
        )
    if args.stop is not None or (args.end is not None and args.failures is not None):
        return Hybrid(args.n, args.failures, args.end, args.stop or "earlier", by=args.by)
    if args.end is not None:
        return TypeI(args.end, args.n, by=args.by)
    if args.n is None and (args.ranks is not None or args.unobserved):
        raise MethodError(f"{given[0]} needs --n, the number of units on test.")
    if args.ranks is not None:
        return MultiplyTypeII(args.n, args.ranks, by=args.by)
    if args.unobserved:
        return DoublyTypeII(args.n, args.unobserved, args.failures, by=args.by)
    if args.by and args.n is None and not given and (args.start or args.shipped):
        raise MethodError(
            "--by tells apart tests that each follow a plan.",
            advice=f"To compare the groups of a fleet, end --formula with ~ {' + '.join(map(quoted, args.by))}; for a "
            "fit of each, run lifecensor each.",
        )
    return None if args.n is None and args.by is None and not given else TypeII(args.n, args.failures, by=args.by)


def _with_zero(
    data: pl.DataFrame, args: argparse.Namespace, families: list[str] | None
) -> tuple[pl.DataFrame, str | None]:
    """The rows and the formula, one of which then says what --zero does."""
    if args.zero is None:
        return data, args.formula
    if not 0 < args.zero < math.inf:
        raise MethodError(f"--zero must be a positive time, not {args.zero:g}.")
    if args.formula is not None:
        if parse(args.formula).zero is not None:
            raise MethodError("The formula has a zero of its own, so leave out --zero.")
        tilde = next((place for place, mark in outer_marks(args.formula) if mark == "~"), len(args.formula))
        left, right = args.formula[:tilde].strip(), args.formula[tilde:]
        return data, f"{with_zero(left, repr(args.zero).removesuffix('.0'))} {right}".strip()
    if families and not any(find_family(name).log_axis for name in families):
        raise MethodError(f"With the {families[0]} family, --zero needs --formula, such as 'Surv(time, status)'.")
    return with_origin(data.with_columns(time_zero=pl.lit(args.zero)), origin_of(data)), None


def declared_data(args: argparse.Namespace, families: list[str] | None) -> tuple[pl.DataFrame, dict[str, Any]]:
    """The file's rows, and the keywords that every model of them takes."""
    scheme = _scheme(args)
    data, options = declared_rows(args, families)
    profile = read_profile(args, "profile")
    return data, options | {"scheme": scheme} | ({} if profile is None else {"profile": profile})


def declared_rows(args: argparse.Namespace, families: list[str] | None) -> tuple[pl.DataFrame, dict[str, Any]]:
    """The same, for a command that takes no plan."""
    fixed = args.fixed and assigned(args.fixed, "--fixed")
    data, formula = _with_zero(as_ages(read_file(args), args), args, families)
    options = {"counts": args.counts, "fixed": fixed, "missing": args.missing, "unit": args.unit}
    return data, options | {"formula": formula, "id": args.id}


def declared_model(args: argparse.Namespace) -> CensoredFit:
    data, options = declared_data(args, [args.family])
    return CensoredFit(data, family=args.family, prior=priors_of(args), **options)


def declared_modes(args: argparse.Namespace) -> FailureModes:
    """With --mode, a parameter is fixed for one mode, as in --fixed seal.shape=2."""
    data, options = declared_data(args, [args.family])
    if options.pop("scheme") is not None or args.method != "auto":
        raise MethodError(
            "With --mode each row carries its own censoring, and the estimator is the MLE.",
            advice="Drop the plan's flags and --method.",
        )
    fixed, prior = _by_mode(options.pop("fixed"), "--fixed"), _by_mode(priors_of(args), "--prior", "LOW,HIGH")
    return FailureModes(data, mode=args.mode, family=args.family, fixed=fixed, prior=prior, **options)


def _by_mode(values: dict[str, Any] | None, flag: str, spelt: str = "") -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for name, value in (values or {}).items():
        mode, _, parameter = name.rpartition(".")
        if not mode:
            raise MethodError(f"With --mode, name the mode too, as in {flag} MODE.{name}={spelt or value}.")
        found.setdefault(mode, {})[parameter] = value
    return found
