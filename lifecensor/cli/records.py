"""The flags for a file of field records, which holds no ages yet."""

import argparse

import numpy as np
import polars as pl

from ..advice import spelt_calls
from ..data import frames
from ..data.formula import parse, pieces_of
from ..data.origin import origin_of, with_origin
from ..data.reading import check_labels, read_labelled
from ..errors import LifecensorError, MethodError, warn
from ..field import ages, warranty
from ..field.lives import lives_and_later_failures
from ..field.rewinding import FAILED_AFTER, LaterFailures
from .labels import labels_of

_DATE_COLUMNS = ("start", "failed", "as_of", "removed", "observed_from")  # the flags that may name one


def add_records(parser: argparse.ArgumentParser) -> None:
    dates = parser.add_argument_group("dates", "For a file that has dates in place of ages.")
    dates.add_argument("--start", metavar="COLUMN", help="when each unit entered service")
    dates.add_argument("--failed", metavar="COLUMN", help="when it failed; empty for a survivor")
    dates.add_argument("--as-of", metavar="DATE", help="when the survivors were last known to run, or its column")
    dates.add_argument("--removed", metavar="COLUMN", help="when it left service without failing, if it did")
    dates.add_argument("--observed-from", metavar="DATE", help="when the records began, if some units are older")
    dates.add_argument("--day-first", nargs=0, const=True, help="03/04/2026 is in April")
    dates.add_argument("--month-first", dest="day_first", nargs=0, const=False, help="it is in March")
    dates.add_argument("--date-format", metavar="FORMAT", help="how the dates are written, such as %%y-%%m-%%d")
    dates.add_argument(
        "--rewind", nargs=0, const=True, help="fit the records as they stood at --as-of, to test a forecast from then"
    )
    log = parser.add_argument_group(
        "work orders",
        "For a log with a row for each replacement. --start and --removed are then columns of the assets, and --failed "
        "is the log's column that tells a failure from a planned change.",
    )
    log.add_argument("--assets", metavar="FILE", help="a row for every asset, with the date of its --start")
    log.add_argument("--asset", metavar="COLUMN", help="what names the asset, in both files")
    log.add_argument("--date", metavar="COLUMN", help="when the part was replaced")
    log.add_argument("--assets-sheet", metavar="SHEET", help="the assets' Excel sheet; --sheet is the log's")
    returns = parser.add_argument_group("warranty returns", "For a row for each lot, and a column for each period.")
    returns.add_argument("--shipped", metavar="COLUMN", help="the units in each lot; the periods follow it")
    returns.add_argument(
        "--returns", choices=("within", "end"), help="when in its period a return failed (default: within)"
    )
    returns.add_argument(
        "--periods", metavar="COLUMNS", action="append", help="the columns of returns, in order, as in May,June,July"
    )


def as_ages(data: pl.DataFrame, args: argparse.Namespace) -> pl.DataFrame:
    """The file's own rows, unless flags say that it holds dates, work orders or warranty returns."""
    names = (*_DATE_COLUMNS, "day_first", "date_format", "rewind")
    dates = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    is_log = any(flag is not None for flag in (args.assets, args.asset, args.date, args.assets_sheet))
    if any(flag is not None for flag in (args.shipped, args.returns, args.periods)):
        if dates or is_log:
            raise MethodError(
                "The flags for dates and those for warranty returns describe different files.", advice="Give one set."
            )
        periods = args.periods and [name for text in args.periods for name in _column_names(data, text)]
        return warranty(data, args.shipped or "shipped", returns=args.returns or "within", periods=periods)
    if not (dates or is_log):
        return data
    unit = "days" if args.unit is None else args.unit
    if is_log:
        if None in (args.assets, args.asset, args.date, args.start, args.as_of):
            raise MethodError("A log of work orders needs all of --assets, --asset, --date, --start and --as-of.")
        assets = _read_assets(args)
        check_labels(assets, [name for name in args.labels or () if frames.find_column(data, name) is None])
        aged, later = lives_and_later_failures(data, args.asset, args.date, assets=assets, unit=unit, **dates)
    elif {"start", "failed", "as_of"} <= dates.keys():
        aged = _without_dates(ages(data, unit=unit, **dates), data, args)
        later = None
    else:
        raise MethodError("Ages from dates need all of --start, --failed and --as-of.")
    if args.rewind:
        _tell_what_happened(aged, later, args, unit)
    return aged


def _read_assets(args: argparse.Namespace) -> pl.DataFrame:
    options = {name: getattr(args, name) for name in ("separator", "decimal", "encoding")}
    earlier = len(spelt_calls())
    try:
        return read_labelled(args.assets, labels_of(args), sheet=args.assets_sheet, **options)
    finally:  # the reader knows only of --sheet, which is the log's
        for advised in spelt_calls()[earlier:]:
            if advised.for_shell and advised.for_shell.startswith("--sheet "):
                advised.for_shell = f"--assets-{advised.for_shell.removeprefix('--')}"


def _tell_what_happened(aged: pl.DataFrame, later: LaterFailures | None, args: argparse.Namespace, unit: str) -> None:
    """The count against which to hold the forecast. Only a log has the `later` failures of the replacements."""
    if not (periods := getattr(args, "ahead", None)):
        return
    every = later if args.replace else None
    rows, wait = every or (np.arange(len(aged)), aged[FAILED_AFTER].to_numpy())
    counts = args.counts or (args.formula is None and frames.find_column(aged, "count"))
    units = np.nan_to_num(frames.numbers(frames.column(aged, counts))) if counts else np.ones(len(aged))
    units = units[rows]
    if args.until is not None:
        units = units * (aged["time"].to_numpy()[rows] + wait <= args.until)
    happened = ", ".join(f"{units @ (wait <= ahead):,.0f} failed within {ahead:g} {unit}" for ahead in periods)
    whose, rest = "", " That does not count the failures of their replacements"
    if every is not None:
        whose, rest = " and their replacements", ""
    else:
        rest += ", as the forecast does." if args.replace else "."
    warn(f"The records are rewound. Of the units then in service{whose}, as far as the records go, {happened}.{rest}")


def _column_names(data: pl.DataFrame, text: str) -> list[str]:
    """A column's own name may have a comma."""
    return [text] if frames.find_column(data, text) else [name.strip() for name in text.split(",")]


def _without_dates(aged: pl.DataFrame, data: pl.DataFrame, args: argparse.Namespace) -> pl.DataFrame:
    """The dates have become the ages, so the model must not find them left over. One that it also uses stays."""
    wanted = [args.counts, getattr(args, "mode", None), *(args.by or ())]
    try:
        parsed = parse(args.formula or "time")
    except LifecensorError:  # the model words this better
        return aged
    wanted += [name for piece in (*parsed.pieces, *pieces_of(parsed.terms or ())) for name in piece.variables]
    kept = {frames.find_column(aged, name) for name in wanted if name}
    given = {frames.find_column(data, text) for name in _DATE_COLUMNS if (text := getattr(args, name))}
    # `ages` keeps the file's columns in their places, but may rename one whose name it needs.
    spent = {now for before, now in zip(data.columns, aged.columns, strict=False) if before in given} - kept
    return with_origin(frames.select(aged, [name for name in aged.columns if name not in spent]), origin_of(aged))
