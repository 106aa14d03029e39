"""Simulating tests whose stress varies."""

import numpy as np
import pytest
from scipy import stats

import lifecensor as lc
from tests.helpers.steps import POWER, RAMPS, SIGMA, STEPS, TWO, USE, exposures

TRUTH, ONE, BOTH = {"Intercept": 10, "log(volts)": POWER, "sigma": SIGMA}, lc.Profile(STEPS), lc.Profile(TWO, by="rig")
CYCLE = lc.Profile({"start": [0, 10], "volts": [3.0, 5.0]}, repeat=25)
MODEL = {"formula": "log(volts)", "profile": ONE}


@pytest.mark.parametrize("profile", [ONE, BOTH, CYCLE, lc.Profile(RAMPS, by="rig", ramp=True)])
def test_the_exposure_at_failure_follows_the_family(profile):
    data = lc.simulate("weibull", TRUTH, lc.TypeII(2_000, 2_000), formula="log(volts)", profile=profile)
    for rig in "ab" if profile.by else [None]:
        times = (data.filter(rig=rig) if rig else data)["time"]
        z = (np.log(np.interp(times, *exposures(profile, POWER, 1_000, rig))) - 10) / SIGMA
        assert len(z) == 2_000 and stats.kstest(z, stats.gumbel_l.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("scheme", "response"),
    [
        (lc.TypeI(260, 400), "Surv(time, status)"),
        (lc.Hybrid(400, 300, 260), "Surv(time, status)"),
        (lc.Progressive([1] * 200), "time"),
        (lc.Inspections([100, 150, 200, 250, 300], 400), "Interval(lower, upper)"),
    ],
)
def test_each_plan_is_fitted_back(scheme, response):
    data = lc.simulate("lognormal", TRUTH, scheme, **MODEL)
    options = {"counts": "count" if "count" in data.columns else None, "family": "lognormal", "profile": ONE}
    res = lc.CensoredFit(data, f"{response} ~ log(volts)", scheme=scheme, **options).fit()
    assert all(abs(res.params[name] - value) < 4 * res.bse[name] for name, value in TRUTH.items())


def test_cells_give_the_other_covariates():
    cells = {"rig": list("abab"), "size": [0, 0, 1, 1], "n": [300] * 4}
    truth, formula = TRUTH | {"size": 1.0}, "log(volts) + size"
    data = lc.simulate("weibull", truth, lc.TypeI(400), formula=formula, cells=cells, profile=BOTH)
    res = lc.CensoredFit(data, f"Surv(time, status) ~ {formula}", profile=BOTH).fit()
    assert all(abs(res.params[name] - value) < 4 * res.bse[name] for name, value in truth.items())


def test_refusals():
    short = lc.Profile({"start": [0, 300], "volts": [1, 2]}, ramp=True)
    with pytest.raises(lc.DataError, match="profile ends at 300"):
        lc.simulate("weibull", TRUTH, lc.TypeI(900, 50), formula="log(volts)", profile=short)
    with pytest.raises(lc.DataError, match="uses none"):
        lc.simulate("weibull", {"shape": 2, "scale": 1}, lc.TypeI(1, 5), profile=ONE)
    with pytest.raises(lc.MethodError, match="needs cells="):
        lc.simulate("weibull", TRUTH, lc.TypeI(1, 5), formula="log(volts) + size", profile=ONE)
    with pytest.raises(lc.MethodError, match="cannot be a profile"):
        lc.study("weibull", TRUTH, lc.TypeI(9, 5), newdata=CYCLE, predictions="auto", predict={"which": "new"}, **MODEL)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("test", "use"), [({"profile": BOTH}, USE), ({"profile": BOTH}, CYCLE), ({"cells": {"volts": [3, 5]}}, CYCLE)]
)
def test_a_study_covers(test, use):
    asked = {
        "quantiles": [0.1],
        "intervals": ["auto", "wald"] if "cells" in test else ["wald"],
        "newdata": use,
        "formula": "log(volts)",
    }
    found = lc.study("weibull", TRUTH, lc.TypeI(400, 20), reps=60, **asked, **test).intervals
    assert (
        found.height == 4 * len(asked["intervals"])
        and (found["no_estimate"] < 0.05).all()
        and (found["coverage"] > 0.82).all()
    )
