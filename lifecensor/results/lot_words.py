"""Whose an answer is when lots differ at random, and how much they differ, in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from ..errors import collected_warnings
from .conditions import in_words, lots_of
from .figures import figure
from .fit import Fit


def whose(fit: Fit, condition: Mapping[str, Any], equals: str = " = ") -> str:
    """What follows "for": the condition, which with random() is that of a unit of a new lot or of a known one."""
    if (lots := lots_of(fit)) is None:
        return in_words(dict(condition), equals)
    others = {name: value for name, value in condition.items() if name.casefold() != lots.column.casefold()}
    level, lot = next((condition[name] for name in condition if name not in others), None), f"a new {lots.column}"
    if level is not None:
        with collected_warnings():  # the table has warned of a level that was never seen
            is_known = lots.codes(pl.DataFrame({lots.column: [level]}))[0] >= 0
        lot = in_words({lots.column: level}, " ") if is_known else f"{lot} ({level})"
    return f"a unit of {lot}" + f" at {in_words(others, equals)}" * bool(others)


def lot_facts(fit: Fit) -> list[list[str]]:
    lots = lots_of(fit)
    return [] if lots is None else [["Random effect", f"{len(lots.levels):,} levels of {lots.column}"]]


def lot_keys(fit: Fit) -> dict[str, Any]:
    """For `to_dict`."""
    if (lots := lots_of(fit)) is None:
        return {}
    sd = fit.params[fit.spec.names[-1]]
    return {"random": {"column": lots.column, "levels": len(lots.levels), "sd": sd, "default": whose(fit, {})}}


def how_lots_differ(fit: Fit) -> str:
    """Empty without random()."""
    if (lots := lots_of(fit)) is None:
        return ""
    name, life = fit.spec.names[-1], fit.timebase.measure or "life"
    sd, is_known = fit.params[name], name in dict(fit.spec.fixed)
    amount = f"{'a known' if is_known else 'an estimated'} standard deviation of "
    if fit.spec.family.log_axis:
        amount += f"{figure(sd, 3)} in log {life}" + f", a factor of {figure(np.exp(sd), 3)}" * bool(sd)
    else:
        amount += f"{fit.timebase.words(figure(sd, 3))} in {life}"
    said = f"The {len(lots.levels):,} levels of {lots.column} are taken as random draws from one normal distribution, "
    return f"{said}with {amount}." + " The limits allow for the doubt in that." * (not is_known)


def whose_by_default(fit: Fit) -> str:
    """Empty without random()."""
    if (lots := lots_of(fit)) is None:
        return ""
    return (
        f"Unless its {lots.column} is named, a bound is for {whose(fit, {})}, drawn in the same way. That is an "
        f"average over all that might be drawn, so any one {lots.column} may be worse."
    )
