"""Life tests whose units come in lots, which the formula leaves out."""

import warnings
from typing import NamedTuple

import numpy as np
import polars as pl

import lifecensor as lc
from lifecensor.pivots.options import Draws
from lifecensor.results.results import fit_of
from lifecensor.results.unlike_groups import unused_groupings


class Lots(NamedTuple):
    """Log lives have a sigma of 0.5, and each lot moves them by `apart` sigmas times a standard normal.

    `ends` gives the share of a lot that is expected to fail, for the lots in turn.
    """

    lots: int = 3
    size: int | tuple[int, ...] = 10
    ends: tuple[float, ...] = (1.0,)
    apart: float = 0.0
    family: str = "weibull"
    truth: str = "weibull"
    stress: str = ""  # a measurement "crossed" with the lots; three "cells" in each; or "nested", one for each lot
    readouts: int = 0
    rounded: bool = False
    enters_late: bool = False
    stops_at: int = 0  # the failure that ends each lot's test. Only failures then have rows
    is_renewed: bool = False  # each unit is a socket, whose lives have a row each


def drawn(design, seed):
    """The data, and the arguments of their model."""
    rng = np.random.default_rng(seed)
    lot = np.repeat(np.arange(design.lots), design.size)
    x = {"": 0 * lot, "crossed": rng.normal(size=len(lot)), "nested": lot % 3}
    x = (x | {"cells": np.arange(len(lot)) % 3 - 1})[design.stress]
    scale = np.exp(0.5 * design.apart * rng.normal(size=design.lots)[lot] + 0.5 * x)
    share = np.resize(design.ends, design.lots)[lot]
    with np.errstate(divide="ignore"):
        end = np.sqrt(-np.log1p(-share))
    entry = rng.uniform(0, 0.3 * (lot % 3)) * design.enters_late
    if design.is_renewed:
        lives = scale[:, None] * rng.weibull(2, (len(lot), 30))
        left = end[:, None] - (np.cumsum(lives, axis=1) - lives)
        life, end, lot, x, entry = (
            lives[left > 0],
            left[left > 0],
            *(each[np.nonzero(left > 0)[0]] for each in (lot, x, entry)),
        )
    elif design.truth == "weibull":
        life = np.sqrt(entry**2 + scale**2 * rng.exponential(size=len(lot)))
    else:
        life = scale * np.exp(0.5 * rng.normal(size=len(lot)) - 0.3)
    data = pl.DataFrame({"lot": lot, "x": x, "entry": entry, "time": np.minimum(life, end), "status": life < end})
    left_side, options = "Surv(entry, time, status)" if design.enters_late else "Surv(time, status)", {}
    if design.rounded:
        data = data.with_columns((pl.col("time") * 5).ceil() / 5)
    if design.readouts:
        step = end / design.readouts
        lower = np.where(life < end, life // step * step, end)
        data = data.with_columns(time=lower, upper=np.where(life < end, (life // step + 1) * step, np.inf)).drop(
            "status"
        )
        left_side = "Interval(time, upper)"
    if design.rounded or design.readouts:
        data, options = data.group_by(data.columns, maintain_order=True).len("count"), {"counts": "count"}
    if design.stops_at:
        data = data.filter(pl.col("time").rank().over("lot") <= design.stops_at).drop("status")
        left_side, options = "time", {"scheme": lc.TypeII(design.size, by="lot")}
    data = data.drop(["x"] * (not design.stress) + ["entry"] * (not design.enters_late))
    return data, {"formula": left_side + " ~ x" * bool(design.stress), "family": design.family, **options}


def fitted(design, seed):
    data, options = drawn(design, seed)
    return lc.CensoredFit(data, **options).fit("mle")


def pvalue(design, reps, seed):
    """NaN if there is no estimate, or no check."""
    with warnings.catch_warnings(action="ignore", category=lc.LifecensorWarning), np.errstate(all="ignore"):
        try:
            found = unused_groupings(fit_of(fitted(design, seed)))
        except lc.NoEstimateError:
            return np.nan
        found = found[0].check(Draws(reps, seed + 10**6)).pvalue if found else None
    return np.nan if found is None else found


def with_lots(design, seed, change=lambda data: data):
    """The fit with `random(lot)`, and an unused rig that does not matter unless `change` makes it."""
    data, options = drawn(design, seed)
    options["formula"] += f" {'+' if design.stress else '~'} random(lot)"
    data = data if design.stops_at else data.with_columns(rig=pl.int_range(pl.len()) % 2)
    return lc.CensoredFit(change(data), **options).fit()


def pvalues_within_lots(design, reps, seed):
    """By the name of each check that was made."""
    with warnings.catch_warnings(action="ignore", category=lc.LifecensorWarning):
        try:
            table = with_lots(design, seed).checks(reps=reps, seed=seed + 10**6)
        except lc.NoEstimateError:
            return {}
    return dict(table.select("check", "pvalue").drop_nulls().rows())
