"""What reads a fit, when its stress varies."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import lifecensor as lc
from tests.helpers.steps import FORMULA, RAMPS, STEPS, TWO, USE, as_stretches, exposures, step_test

ONE, BOTH = lc.Profile(STEPS), lc.Profile(TWO, by="rig")
DATA = step_test(1, units=30, end=320)
STRETCHES = "Surv(start, stop, status) ~ log(volts)"


@pytest.fixture(scope="module", params=["profile", "id"])
def res(request):
    if request.param == "id":
        return lc.CensoredFit(as_stretches(DATA), STRETCHES, id="unit").fit()
    return lc.CensoredFit(DATA, FORMULA, profile=ONE).fit()


def served(res, ages):
    """The Weibull's cumulative hazard, from exposures on a grid."""
    intercept, power, sigma = res.params.values()
    return (np.interp(ages, *exposures(ONE, power, 400)) / np.exp(intercept)) ** (1 / sigma)


def test_residuals_and_equivalent_ages_add_up_the_exposure(res):
    found, power = res.residuals(USE), res.params["log(volts)"]
    assert np.allclose(found["cox_snell"], served(res, DATA["time"]))
    assert np.allclose(found["equivalent_age"], np.interp(DATA["time"], *exposures(ONE, power, 400)) * 2.0**power)
    assert np.allclose(res.residuals(ONE)["equivalent_age"], DATA["time"])
    with pytest.raises(lc.MethodError, match="single condition"):
        res.residuals({"volts": [1, 2]})


def test_cells_are_the_steps(res):
    cells, rows = res.cells(USE), as_stretches(DATA).group_by("volts")
    wanted = rows.agg(pl.len(), pl.col("status").sum(), (pl.col("stop") - pl.col("start")).sum()).sort("volts")
    assert np.allclose(cells.select("volts", "units", "failures", "total_time").to_numpy(), wanted.to_numpy())
    assert cells["equivalent_time"].sum() == pytest.approx(res.residuals(USE)["equivalent_age"].sum())


def test_cells_of_a_cycle_and_of_a_ramp():
    cycle = lc.Profile({"start": [0, 3, 4], "volts": [2.0, 4.0, 2.0]}, repeat=10)
    data, known = {"time": [2, 13.5, 25], "status": [1, 1, 0]}, {"log(volts)": -1}
    cells = lc.CensoredFit(data, FORMULA, profile=cycle, fixed=known).fit().cells()
    assert cells[:, :4].rows() == [(2.0, 3, 1, 36.0), (4.0, 2, 1, 4.5)]
    with pytest.raises(lc.MethodError, match="never rests"):
        lc.CensoredFit(data, FORMULA, profile=lc.Profile(STEPS, ramp=True), fixed=known).fit().cells()


def test_the_law_is_checked_by_the_failures_in_each_step(res):
    checks, rows = res.checks(reps=20), as_stretches(DATA)
    rows = rows.with_columns(due=served(res, rows["stop"]) - served(res, rows["start"]))
    seen, due = rows.group_by("volts").agg(pl.col("status", "due").sum())[:, 1:].to_numpy().T
    deviance = 2 * (stats.poisson.logpmf(seen, seen) - stats.poisson.logpmf(seen, due)).sum()
    assert checks["check"].to_list() == ["family", "spread", "law"]
    assert checks["statistic"][2] == pytest.approx(deviance, rel=1e-5)
    assert checks["pvalue"].is_null().to_list() == [False, True, False]


@pytest.mark.slow
def test_a_step_that_breaks_the_law_is_found():
    true = lc.Profile(TWO | {"volts": [2.5, 3.5, 2.6, 5.0]}, by="rig")
    res = lc.CensoredFit(step_test(2, true, units=300), FORMULA, profile=BOTH).fit()
    assert res.checks(reps=99).filter(check="law")["pvalue"][0] <= 0.01
    notes = " ".join(res.to_dict()["notes"])
    assert "doubt on the law" in notes and "one profile" not in notes


@pytest.mark.slow
def test_the_summary_says_what_is_assumed(res):
    found = res.to_dict()
    assert found["exposure"] == {"stresses": ["volts"], "one_profile": True}
    assert "Exposure adds up" in str(res.summary()) and any("had one profile" in note for note in found["notes"])


def test_life_that_rises_with_a_raised_stress_is_doubted():
    steps = lc.Profile({"start": [0, 100], "volts": [2.0, 3.0]})
    with pytest.warns(lc.LifecensorWarning, match="life rising with volts"):
        lc.CensoredFit({"time": [10, 30, 50, 70, 400, 900]}, "time ~ volts", profile=steps, family="exponential").fit()


def test_a_step_test_taken_for_steady_is_noticed():
    rows = as_stretches(DATA)
    with pytest.warns(lc.LifecensorWarning, match="exposure adds up, pass id=.unit"):
        lc.CensoredFit(rows, STRETCHES)
    last = rows.group_by("unit").last().select("status", "volts", time="stop")
    with pytest.warns(lc.LifecensorWarning, match="as in a step test"):
        lc.CensoredFit(last, FORMULA)
    lc.CensoredFit(last.with_columns(volts=1 / pl.col("volts")), FORMULA)


@pytest.mark.parametrize("profile", [ONE, lc.Profile(RAMPS, by="rig", ramp=True)])
def test_nested_models(profile):
    data = step_test(3, profile, units=60, end=900).with_columns(size=pl.int_range(60) % 3)
    line = lc.CensoredFit(data, FORMULA, profile=profile).fit()
    for terms in ("size", "volts"):
        full = lc.CensoredFit(data, f"{FORMULA} + {terms}", profile=profile).fit()
        assert full.compare_lr_test(line, "chi2").statistic == pytest.approx(2 * (full.llf - line.llf), abs=1e-4)
    with pytest.raises(lc.MethodError, match="not a special case"):
        line.compare_lr_test(lc.CensoredFit(data, "Surv(time, status) ~ volts", profile=profile).fit())


def test_no_test_under_a_profile_is_exact():
    times, plan = {"time": DATA["time"].sort()[:20]}, lc.TypeII(30)
    full, plain = (
        lc.CensoredFit(times, "time ~ log(volts)", scheme=plan, profile=ONE),
        lc.CensoredFit(times, scheme=plan),
    )
    test = full.fit().compare_lr_test(plain.fit(), reps=20)
    assert not test.exact and test.statistic == pytest.approx(2 * (full.fit().llf - plain.fit("mle").llf))


def test_families_and_groups_take_a_profile(res):
    ranked = lc.compare_families(DATA, FORMULA, families=["weibull", "normal"], reps=0, profile=ONE)
    assert ranked["llf"][0] == pytest.approx(res.llf) and "clock" in ranked["note"][1]
    both = pl.concat([DATA.with_columns(part=1), step_test(2).with_columns(part=2)])
    each = lc.fit_each(both, FORMULA, by="part", profile=ONE, intervals=None, ahead=[10], replace=True)
    assert np.allclose(each["estimate"][:3], list(res.params.values()))
    assert "the unit that replaces it" in each["note"][3]
