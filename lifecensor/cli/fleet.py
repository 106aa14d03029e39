"""The flags of `lifecensor fit` for a fleet: its forecast, its units at risk, and when to replace them."""

import argparse
import io
import math
from contextlib import nullcontext
from typing import Any

import numpy as np
import polars as pl

from ..data.conventions import KNOWN
from ..data.files.labels import Labels, is_among
from ..data.reading import read_labelled
from ..errors import MethodError, collected_warnings, prefixed
from ..results.fit import Fit
from ..results.report.answers import Answers
from ..results.report.fleet_asked import USUAL_AT_RISK
from ..results.service import in_service
from .flags import check_needs

_MOST_PERIODS = 1_000  # each is a forecast of its own


def add_fleet(parser: argparse.ArgumentParser) -> None:
    fleet = parser.add_argument_group("the fleet", "All but --cost-ratio go with --ahead.")
    fleet.add_argument("--replace", nargs=0, const=True, help="a new unit takes the place of each that fails: spares")
    fleet.add_argument("--every", metavar="TIME", type=float, help="also count in each period of this length")
    fleet.add_argument("--split", metavar="COLUMN", action="append", help="also count by this column; may be repeated")
    fleet.add_argument("--split-csv", metavar="FILE", help="write those counts there")
    fleet.add_argument(
        "--future", metavar="FILE", help="the units to come: start (the time from now), count, and any covariates"
    )
    fleet.add_argument(
        "--future-units", metavar="N", type=int, help="or so many enter service at the start of each period of --every"
    )
    fleet.add_argument(
        "--risk",
        metavar="N",
        type=_how_many,
        nargs="?",
        const=USUAL_AT_RISK,
        help=f"list the N units most likely to fail (default: {USUAL_AT_RISK})",
    )
    fleet.add_argument("--risk-csv", metavar="FILE", help="write all of the units in service there, in that order")
    fleet.add_argument(
        "--cost-ratio",
        metavar="K",
        type=float,
        action="append",
        help="the best age for a planned change, if a failure costs K times as much; may be repeated",
    )


def _how_many(text: str) -> int:
    if not (text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is no number of units. If it is the file, put it before the flags")
    return int(text)


def fleet_keywords(args: argparse.Namespace, fit: Fit | None = None) -> dict[str, Any]:
    """Those of `Asked.checked`. Without the `fit`, which tells the future's labels, this only checks the flags."""
    check_needs(args, "ahead", "until", "replace", "every", "split", "future", "future_units", "risk", "risk_csv")
    check_needs(args, "every", "future_units")
    check_needs(args, "split", "split_csv")
    ahead = args.ahead if args.every is None else _period_ends(args.ahead, args.every)
    fleet = {"future": _future(args, ahead, fit), "replace": bool(args.replace), "by": args.split}
    fleet |= {"cumulative": args.every is None, "risk": args.risk or 0, "cost_ratio": args.cost_ratio}
    return {"ahead": ahead, "until": args.until, "fleet": fleet}


def _period_ends(ahead: list[float], every: float) -> list[float]:
    """The last period may be shorter."""
    if len(ahead) > 1:
        raise MethodError("--every divides one --ahead into periods.", advice="Give only the longest.")
    if not 0 < every <= ahead[0] < math.inf:
        raise MethodError("--every must be above 0 and no longer than --ahead, which must be finite.")
    if ahead[0] > _MOST_PERIODS * every:
        raise MethodError(f"--every makes over {_MOST_PERIODS:,} periods.", advice="Give a longer one.")
    return [*(float(f"{every * turn:.12g}") for turn in range(1, math.ceil(ahead[0] / every - 1e-9))), ahead[0]]


def _future(args: argparse.Namespace, ahead: list[float], fit: Fit | None) -> pl.DataFrame | None:
    if args.future_units is None:
        if args.future is None:
            return None
        text = [] if fit is None else [each.name for each in in_service(fit).labels if each.dtype == pl.String]
        labels = Labels([name for name in text if not is_among(name, ("start", *KNOWN))])
        with prefixed("In --future: "), collected_warnings() if fit is None else nullcontext():
            return read_labelled(args.future, labels)
    if args.future is not None:
        raise MethodError("--future and --future-units both give the units to come.", advice="Give one.")
    if args.future_units < 0:
        raise MethodError(f"--future-units must be 0 or more, not {args.future_units}.")
    return pl.DataFrame({"start": [0.0, *ahead[:-1]], "count": np.full(len(ahead), args.future_units)})


def check_future_units(answers: Answers, args: argparse.Namespace) -> None:
    """Units of which only the number is known belong to no group, and have no covariates."""
    of_modes = {"mode", args.mode.casefold()} if args.mode else set()
    is_split = any(name.casefold() not in of_modes for name in args.split or ())
    if args.future_units is not None and (is_split or answers.first.spec.columns):
        raise MethodError(
            f"--future-units gives no value for the {'columns of --split' if is_split else 'covariates'}.",
            advice="Give --future FILE, with those columns beside start and count.",
        )


def csv_files(answers: Answers, args: argparse.Namespace) -> dict[str, bytes]:
    """What to write, by its path."""
    files = {} if args.risk_csv is None else {args.risk_csv: _csv(answers.every_risk, "--risk-csv")}
    return files | ({} if args.split_csv is None else {args.split_csv: _csv(answers.split().table, "--split-csv")})


def _csv(table: pl.DataFrame, flag: str) -> bytes:
    file = io.BytesIO()
    try:
        table.write_csv(file)
    except pl.exceptions.PolarsError as error:
        raise MethodError(f"{flag} cannot hold the file's columns: {error}.", advice="Use --json.") from error
    return file.getvalue()
