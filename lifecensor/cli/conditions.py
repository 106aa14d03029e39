"""The values of the covariates that --at and --reference give."""

import argparse
from itertools import product
from typing import Any

import polars as pl

from ..data import frames
from ..data.words import TRUTHS
from ..errors import MethodError, collected_warnings, listing, prefixed
from ..modes import ModeResults
from ..results.results import Results
from ..results.rows import NewData
from .flags import number_or_column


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


def conditions(
    results: Results | ModeResults, args: argparse.Namespace, flag: str, sought: str | None = None
) -> dict[str, Any] | None:
    """Every combination of the covariates given with --at, or with --reference. A `sought` stress may be left out."""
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
    optional = prepared.design.optional if prepared.design else []
    needed = [name for name in tested.columns if name not in (*optional, sought)]
    if absent := [name for name in needed if name not in values]:
        others = [name for name in values if name not in tested.columns]
        raise MethodError(
            f"--{flag} gives no value for {listing(absent)}." + f" The model has no {listing(others)}." * bool(others),
            advice=f"Give --{flag} NAME=VALUE for each covariate: {listing(needed)}.",
        )
    if optional and (others := [name for name in values if name not in tested.columns]) and optional[0] not in values:
        raise MethodError(  # a misspelt lot must not pass for a new one
            f"The model has no {listing(others)}.", advice=f"--{flag} takes {listing(tested.columns)}."
        )
    rows = list(product(*values.values()))
    conditions = dict(zip(values, map(list, zip(*rows, strict=True)), strict=True))
    with prefixed(f"In --{flag}: "), collected_warnings():  # or a fault would seem to be in a row of the file
        NewData(prepared, ({sought: [tested.get_column(sought)[0]] * len(rows)} if sought else {}) | conditions)
    return conditions
