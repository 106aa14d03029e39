"""Accelerated tests drawn unit by unit with NumPy alone, for the size and the power of `checks`."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

import lifecensor as lc

LAWS = {"weibull": stats.gumbel_l, "lognormal": stats.norm}
NAMES = ("family", "spread", "law")


class Design(NamedTuple):
    """Cells at x = 0, 1, ... whose location is -x. Each runs until the `shares` of its units fail, or should have.

    The model is right, unless a cell has a `bend` in its location (in sigmas), or its own `sigmas`, or a share of all
    units is `weak`, and fails 8 sigmas early.
    """

    ending: str  # "failures", "clock" or "readouts"
    shares: tuple[float, ...] = (0.4, 0.4, 0.4)
    units: int = 10
    bend: tuple[float, ...] | float = 0.0
    sigmas: tuple[float, ...] | float = 0.5
    weak: float = 0.0


def drawn_model(design, family, seed):
    rng, law, x = np.random.default_rng(seed), LAWS[family], np.arange(len(design.shares), dtype=float)
    z = law.rvs(size=(design.units, len(x)), random_state=rng)
    z -= 8 * (rng.random(z.shape) < design.weak)
    lives = np.exp(-x + 0.5 * np.array(design.bend) + np.array(design.sigmas) * z)
    ends, columns = np.exp(-x + 0.5 * law.ppf(design.shares)), {"x": np.tile(x, design.units)}
    if design.ending == "readouts":  # one schedule, a sigma apart; each cell leaves at the readout nearest its end
        times = ends[0] * np.exp(np.arange(-6, 1) / 2)
        ends = times[np.abs(np.log(times[:, None] / ends)).argmin(axis=0)]
        place, edges = np.searchsorted(times, lives), np.r_[0.0, times, np.inf]
        lower, upper = np.where(lives > ends, ends, edges[place]), np.where(lives > ends, np.inf, edges[place + 1])
        data = columns | {"lower": lower.ravel(), "upper": upper.ravel()}
        return lc.CensoredFit(data, "Interval(lower, upper) ~ x", family=family, scheme=lc.Inspections(times, by="x"))
    if design.ending == "failures":
        ends = np.sort(lives, axis=0)[np.rint(np.array(design.shares) * design.units).astype(int) - 1, x.astype(int)]
    data = columns | {"time": np.minimum(lives, ends).ravel(), "status": (lives <= ends).ravel() * 1}
    if len(x) == 1:
        scheme = lc.TypeII() if design.ending == "failures" else lc.TypeI(float(ends[0]))
        return lc.CensoredFit({name: data[name] for name in ("time", "status")}, family=family, scheme=scheme)
    if design.ending == "failures":
        return lc.CensoredFit(data, "Surv(time, status) ~ x", family=family, scheme=lc.TypeII(by="x"))
    data["end"] = np.tile(ends, design.units)
    return lc.CensoredFit(data, "Surv(time, status) ~ x", family=family, scheme=lc.TypeI("end", by="x"))


def drawn_fit(design, family, seed):
    """None, if the test gives no estimate."""
    with warnings.catch_warnings(action="ignore", category=lc.LifecensorWarning):
        try:
            return drawn_model(design, family, seed).fit("mle")
        except lc.NoEstimateError:
            return None


def pvalues(design, family, reps, seed):
    """Those of the three checks, with NaN for one that is not made."""
    res = drawn_fit(design, family, seed)
    found = {} if res is None else dict(res.checks(reps=reps, seed=seed + 10**6).select("check", "pvalue").rows())
    return np.array([found.get(name) for name in NAMES], float)
