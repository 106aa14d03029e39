"""Tests under a stress that varies, acted out on a fine grid of times; and their likelihood by SciPy."""

import numpy as np
import polars as pl
from scipy import stats

import lifecensor as lc

FORMULA = "Surv(time, status) ~ log(volts)"
POWER, SIGMA, USE = -4.0, 0.5, {"volts": [2.0]}
LAWS = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}
STEPS = {"start": [0, 100, 200, 300], "volts": [2.0, 3.0, 4.0, 5.0]}
TWO = {"start": [0, 200, 0, 100], "volts": [2.5, 3.5, 3.5, 5.0], "rig": list("aabb")}
RAMPS = {"start": [0, 1000, 0, 1000], "volts": [0.0, 8.0, 0.0, 32.0], "rig": list("aabb")}
RAMP = {"start": [0, 1000], "volts": [2.5, 10.0]}


def stress_at(profile, age, rig=None):
    """By the words of the manual."""
    rows = profile.frame if rig is None else profile.frame.filter(rig=rig)
    start, volts = rows["start"].to_numpy(), rows["volts"].to_numpy()
    if profile.repeat:
        age, start, volts = age % profile.repeat, np.append(start, profile.repeat), np.append(volts, volts[0])
    return np.interp(age, start, volts) if profile.ramp else volts[np.searchsorted(start, age, "left").clip(1) - 1]


def exposures(profile, power, until, rig=None, steps=40_000):
    """Ages, and the integral of volts^-power up to each, by the midpoint rule."""
    ages = np.linspace(0, until, steps + 1)
    return ages, np.append(0, np.cumsum(stress_at(profile, ages[1:] - ages[1] / 2, rig) ** -power)) * ages[1]


def rigs_of(profile, units):
    names = profile.frame["rig"].unique().sort().to_list() if profile.by else [None]
    return np.repeat(np.array(names, object), units // len(names))


def lives(rng, profile, units, intercept, tests=1, family="weibull", power=POWER, sigma=SIGMA, until=1_000):
    """(tests, units). One that outlives `until` is infinite."""
    rigs, drawn = (
        rigs_of(profile, units),
        np.exp(intercept + sigma * LAWS[family].rvs(size=(tests, units), random_state=rng)),
    )
    for rig in set(rigs):
        ages, exposure = exposures(profile, power, until, rig)
        drawn[:, rigs == rig] = np.interp(drawn[:, rigs == rig], exposure, ages, right=np.inf)
    return drawn


def as_frame(profile, life, end):
    rigs = {"rig": rigs_of(profile, len(life)).tolist()} if profile.by else {}
    return pl.DataFrame({"time": np.minimum(life, end), "status": life <= end, **rigs})


def step_test(seed, profile=None, units=20, intercept=10.0, end=400, **truth):
    profile = profile or lc.Profile(STEPS)
    return as_frame(profile, lives(np.random.default_rng(seed), profile, units, intercept, **truth)[0], end)


def log_likelihood(frame, profile, intercept, power, sigma, family="weibull"):
    total, law = 0.0, LAWS[family]
    for rig in frame["rig"].unique() if profile.by else [None]:
        own = frame if rig is None else frame.filter(rig=rig)
        time, failed = own["time"].to_numpy(), own["status"].to_numpy().astype(bool)
        exposure = np.interp(time, *exposures(profile, power, 1_000, rig))
        z = (np.log(exposure) - intercept) / sigma
        density = law.logpdf(z) + np.log(stress_at(profile, time, rig) ** -power / exposure / sigma)
        total += np.where(failed, density, law.logsf(z)).sum()
    return total


def as_stretches(frame, steps=STEPS):
    rows, ends = [], [*steps["start"][1:], np.inf]
    for unit, (time, failed) in enumerate(frame.select("time", "status").rows()):
        each = zip(steps["start"], ends, steps["volts"], strict=True)
        rows += [
            (unit, start, min(end, time), failed and time <= end, volts) for start, end, volts in each if start < time
        ]
    return pl.DataFrame(rows, ["unit", "start", "stop", "status", "volts"], orient="row", infer_schema_length=None)
