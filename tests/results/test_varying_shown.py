"""A stress that varies, in verdicts, plots and reports."""

import json
import pickle
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

import lifecensor as lc
from tests.helpers.pages import assert_its_call_gives_it_again, front_of, text_of, without_plots_or_checks
from tests.helpers.steps import FORMULA, STEPS, TWO, USE, as_stretches, exposures, step_test, stress_at

DAY = lc.Profile({"start": [0, 20], "volts": [2.0, 3.0]}, repeat=24)
IN_WORDS = "a cycle of 24 hours (volts 2 for 20 hours, then 3 for 4 hours)"
QUICK = {"method": "wald"}


def cells():
    volts = np.repeat([3.0, 4.0, 5.0], 8)
    life = np.exp(10 - 4 * np.log(volts)) * np.random.default_rng(0).weibull(2, 24)
    return pl.DataFrame({"time": np.minimum(life, 200), "status": life < 200, "volts": volts})


@pytest.fixture(scope="module")
def steady():
    return lc.CensoredFit(cells(), FORMULA, unit="hours").fit()


@pytest.fixture(scope="module")
def stepped():
    return lc.CensoredFit(two_rigs(), FORMULA, profile=lc.Profile(TWO, by="rig"), unit="hours").fit()


def two_rigs():
    return step_test(0, lc.Profile(TWO, by="rig"), end=260)


def drawn(res, kind, gid, **options):
    ax = res.plot(kind, Figure().add_subplot(), **options)
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_gid() == gid])


def test_a_verdict_names_its_cycle_and_keeps_it(steady):
    hours = [timedelta(hours=each) for each in (0, 20, 24)]
    timed = lc.Profile({"start": hours[:2], "volts": [2.0, 3.0]}, repeat=hours[2])
    verdict = pickle.loads(pickle.dumps(steady.verify(reliability=0.9, at=100, newdata=timed, **QUICK)))
    assert f"at 100 hours, for {IN_WORDS}, is at least" in verdict.sentence
    assert "exposure adds up" in verdict.assumptions
    again = lc.Profile(**json.loads(json.dumps(verdict.to_dict()))["required"]["profile"])
    for profile in (DAY, again):
        assert steady.reliability(100, profile, side="lower", **QUICK)["lower"][0] == pytest.approx(verdict.bound)
    reached = steady.reliability(100, DAY, side="lower", alpha=1 - verdict.confidence, **QUICK)
    assert reached["lower"][0] == pytest.approx(0.9)
    with pytest.raises(lc.MethodError, match="single profile"):
        steady.verify(mean=100, newdata=lc.Profile(TWO, by="rig"))


def test_run_to_is_for_steady_tests_only(steady):
    wanted = steady.reliability(200, DAY, side="lower", **QUICK)["lower"][0] + 0.002
    asked = {"reliability": wanted, "at": 200, **QUICK}
    age = steady.verify(newdata=DAY, **asked).run_to
    longer = cells().with_columns(time=pl.when("status").then("time").otherwise(age))
    assert lc.CensoredFit(longer, FORMULA).fit().verify(newdata=DAY, **asked).bound == pytest.approx(wanted, abs=1e-5)
    known = {"profile": lc.Profile(STEPS), "fixed": {"log(volts)": -4, "shape": 2}}
    verdict = lc.CensoredFit(step_test(0, end=210), FORMULA, **known).fit().verify(mean=3000, newdata=USE, **QUICK)
    assert not verdict.shown and verdict.run_to is None


def test_the_plots_have_equivalent_ages(stepped):
    profile, power, failed = lc.Profile(TWO, by="rig"), stepped.params["log(volts)"], two_rigs().filter("status")
    units = failed.select("time", "rig").rows()
    exposure = np.array([np.interp(time, *exposures(profile, power, 400, rig)) for time, rig in units])
    last = np.array([stress_at(profile, time, rig) for time, rig in units])
    ages, in_a_cycle = exposures(DAY, power, 4_000)
    for newdata, expected in (
        (USE, exposure * 2**power),
        (None, exposure * 2.5**power),
        (DAY, np.interp(exposure, in_a_cycle, ages)),
    ):
        found = drawn(stepped, "probability", "failed", newdata=newdata, **QUICK)[:, 0]
        assert found == pytest.approx(np.sort(expected), rel=3e-3)
    for volts, age in drawn(stepped, "stress", "failed", **QUICK):
        assert np.abs((exposure * last**power)[last == volts] / age - 1).min() < 1e-3
    for age, volts in drawn(stepped, "profile", "failed"):
        assert volts in last[failed["time"].to_numpy() == age]


def test_curves_under_a_cycle_are_those_of_the_tables(steady):
    year = lc.Profile({"start": [0, 500], "volts": [2.0, 3.0]}, repeat=600)
    ax = steady.plot("survival", Figure().add_subplot(), newdata=year, **QUICK)
    ages, running = [line for line in ax.lines if line.get_gid() == "fit"][-1].get_xydata()[1::40].T
    assert running == pytest.approx(steady.reliability(ages, year, **QUICK)["estimate"].to_numpy())
    age, rate = steady.plot("hazard", Figure().add_subplot(), newdata=DAY).lines[-1].get_xydata()[9]
    assert np.exp(-24 * rate) == pytest.approx(steady.reliability(age + 24, DAY, given=age, **QUICK)["estimate"][0])


def test_the_profile_plot_follows_ramps_and_folds_many_cycles(steady):
    saw = lc.Profile({"start": [0, 5], "volts": [2.0, 4.0]}, ramp=True, repeat=8)
    assert drawn(steady, "profile", "profile", newdata=saw).tolist() == [[0, 2], [5, 4], [5, 4], [8, 2]]
    res = lc.CensoredFit(step_test(0, saw), FORMULA, profile=saw, fixed={"log(volts)": -4}).fit()
    ages, volts = drawn(res, "profile", "failed").T
    assert ages.max() <= 8 and volts == pytest.approx(stress_at(saw, ages))
    with pytest.raises(lc.MethodError, match="stress that varies"):
        steady.plot("profile", Figure().add_subplot())


@pytest.mark.slow
def test_the_page_of_a_step_test_in_a_duty_cycle(stepped, tmp_path, monkeypatch):
    without_plots_or_checks(monkeypatch)
    monkeypatch.chdir(tmp_path)
    verdict = stepped.verify(reliability=0.9, at=100, newdata=DAY, **QUICK)
    path = stepped.report("page.html", verdict=verdict)
    for words in (IN_WORDS, "2 profiles of volts", "not on its order", "tested only with volts from 2.5 to 5"):
        assert words in front_of(path)
    assert "rig start (hours) volts a 0 2.5" in text_of(path, "profiles") and "last volts" in text_of(path, "data")
    assert "only a model adds up" in (rivals := text_of(path, "rivals")) and rivals.count("weibull") == 1
    assert_its_call_gives_it_again(path, two_rigs())


@pytest.mark.slow
def test_whole_pages(steady, tmp_path):
    ended = lc.Profile({"start": [0, 100], "end": [100, 150], "volts": [2.0, 3.0]})
    frame = step_test(1).with_columns(mode=pl.when("status").then(pl.Series(["a", "b"] * 10)))
    known = {"fixed": {"log(volts)": -4}}
    modes = lc.FailureModes(
        frame, FORMULA, mode="mode", profile=lc.Profile(STEPS), fixed=dict.fromkeys("ab", *known.values())
    )
    by_rows = lc.CensoredFit(as_stretches(frame), "Surv(start, stop, status) ~ log(volts)", id="unit", **known)
    for res, asked, plots in (
        (steady, {"newdata": ended, "times": 150}, 4),
        (steady, {"newdata": DAY, "reference": {"volts": [5]}}, 4),
        (by_rows.fit(), {"newdata": USE}, 4),
        (modes.fit(), {"newdata": DAY}, 3),
    ):
        page = res.report(tmp_path / "page.html", **asked, **QUICK).read_text("utf-8")
        assert page.count("<img") == plots and "left out" not in page
