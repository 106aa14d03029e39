"""The values of the covariates that --at and --reference give."""

import argparse
from itertools import product
from typing import Any

import polars as pl

from ..data import frames
from ..data.prepare import Prepared
from ..data.profiles import Profile
from ..data.words import TRUTHS
from ..errors import MethodError, collected_warnings, listing, prefixed
from ..modes import ModeResults
from ..results.results import Results
from ..results.rows import NewData
from ..results.varying import as_used
from .flags import number_or_column
from .profiles import read_profile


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


def _checked_duty(prepared: Prepared, duty: Profile) -> Profile:
    if prepared.covariates is None:
        raise MethodError("--duty sets covariates, and the model has none.", advice="Give them in --formula.")
    names = [name for name in prepared.covariates.columns if name not in prepared.checked_design().optional]
    if absent := [name for name in names if frames.find_column(duty.frame, name) is None]:
        raise MethodError(
            f"--duty gives no value for {listing(absent)}. It has: {listing(duty.frame.columns)}.",
            advice="Add the column; or if it is steady, give --at NAME=VALUE.",
        )
    with prefixed("In --duty: "):
        as_used(prepared, duty)
    return duty


def conditions(
    results: Results | ModeResults, args: argparse.Namespace, flag: str, sought: str | None = None
) -> dict[str, Any] | Profile | None:
    """Every combination of the covariates given with --at, or with --reference. A `sought` stress may be left out.

    With --duty, those of --at are the steady part of that profile.
    """
    prepared, at = next(iter(results._fits.values())).prepared, getattr(args, flag)
    tested = prepared.covariates
    if at and tested is None:
        raise MethodError(
            "--at and --reference set covariates, and the model has none.", advice="Give them in --formula."
        )
    values: dict[str, list[Any]] = {}
    for name, text in at or ():
        assert tested is not None
        found = frames.find_column(tested, name)
        values.setdefault(found or name, []).append(text if found is None else _like(tested.get_column(found), text))
    if flag == "at" and (duty := read_profile(args, "duty", values)) is not None:
        return _checked_duty(prepared, duty)
    if not at or tested is None:
        return None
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
