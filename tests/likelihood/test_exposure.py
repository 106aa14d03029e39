"""Fits under a stress that varies, against a likelihood that is summed on a grid of times."""

import pickle
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

import lifecensor as lc
from tests.helpers.steps import (
    FORMULA,
    RAMP,
    RAMPS,
    STEPS,
    TWO,
    USE,
    as_stretches,
    exposures,
    log_likelihood,
    step_test,
)
from tests.helpers.support import limits

PROFILES = {
    "steps": lc.Profile(STEPS),
    "two": lc.Profile(TWO, by="rig"),
    "ramps": lc.Profile(RAMPS, by="rig", ramp=True),
    "ramp": lc.Profile(RAMP, ramp=True),
    "cycles": lc.Profile({"start": [0, 20, 0, 5], "volts": [2, 3, 3, 5], "rig": list("aabb")}, by="rig", repeat=25),
    "saws": lc.Profile(
        {"start": [0, 20, 0, 5], "volts": [2, 4, 3, 5], "rig": list("aabb")}, by="rig", ramp=True, repeat=50
    ),
}


def fit(frame, profile=PROFILES["steps"], formula=FORMULA, **options):
    return lc.CensoredFit(frame, formula, profile=profile, **options).fit()


def test_reliasofts_voltage_example():
    times = {"time": [280, 310, 330, 352, 360, 366, 371, 374, 378, 381, 385], "status": [1] * 11}
    res = fit(times, lc.Profile({"start": [0, 250, 350, 370, 380, 390], "volts": [2, 3, 4, 5, 6, 7]}))
    assert [*res.params.values(), res.llf] == pytest.approx([9.842124, -3.998468, 0.373373, -48.88882], rel=2e-6)
    found = [res.quantile(0.1, USE, alpha=0.1, side="lower", method=method).row(0)[2:4] for method in ("wald", "lr")]
    assert np.ravel(found) == pytest.approx([507.9438, 300.50, 507.9438, 336.25], rel=2e-5)
    day = lc.Profile({"start": [0, 20], "volts": [2, 3]}, repeat=24)
    assert res.quantile(0.1, day)["estimate"][0] == pytest.approx(309.007, rel=2e-6)


@pytest.mark.parametrize(("name", "family"), [*((name, "weibull") for name in PROFILES), ("two", "lognormal")])
@pytest.mark.filterwarnings("ignore:The fit has life rising")  # by chance, with one profile
def test_the_estimate_is_the_peak_of_a_brute_force_likelihood(name, family):
    profile = PROFILES[name]
    frame = step_test(1, profile, end=600 if name == "ramps" else 300)
    res = fit(frame, profile, family=family)
    at, root = np.array(res.params), np.linalg.cholesky(res.cov_params()).T / 1_000

    def brute(point):
        return log_likelihood(frame, profile, *point, family)

    assert res.llf == pytest.approx(brute(at), abs=2e-3)
    assert [500 * (brute(at + step) - brute(at - step)) for step in root] == pytest.approx([0, 0, 0], abs=5e-3)


@pytest.mark.slow
def test_likelihood_ratio_limits_are_where_a_brute_force_profile_drops():
    profile, z = PROFILES["two"], np.log(-np.log(0.9))
    frame = step_test(2, profile, end=300)
    res = fit(frame, profile)
    for life in limits(res.quantile(0.1, USE, method="lr"))[0]:

        def fall(p, life=life):
            return -log_likelihood(frame, profile, np.log(life) - p[0] * np.log(2) - p[1] * z, *p)

        best = optimize.minimize(fall, list(res.params.values())[1:], method="Nelder-Mead", options={"xatol": 1e-2})
        assert 2 * (res.llf + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01)


@pytest.mark.filterwarnings("ignore:With fewer than 50 failures")
@pytest.mark.parametrize("family", ["exponential", "loglogistic", "gamma", "weibull_lfp"])
def test_with_a_known_slope_it_is_the_ordinary_fit_of_the_equivalent_ages(family):
    frame = step_test(3, units=40, end=330)
    frame = frame.vstack(pl.DataFrame({"time": [900.0] * 8, "status": [False] * 8}))
    ages = frame.with_columns(time=np.interp(frame["time"], *exposures(PROFILES["steps"], -4, 1_000)) / 2**4)
    plain = lc.CensoredFit(ages, "Surv(time, status)", family=family).fit("mle")
    known = fit(frame, family=family, fixed={"log(volts)": -4})
    ours, theirs = (
        each.reliability(500, *at, method="wald" if family == "gamma" else "lr")
        for each, *at in ((known, USE), (plain,))
    )
    assert limits(ours) == pytest.approx(limits(theirs), rel=2e-3)
    assert fit(frame, family=family).llf >= known.llf - 1e-6


def test_no_failure_gives_the_chi_square_bound_in_equivalent_hours():
    with pytest.warns(lc.LifecensorWarning, match="No unit failed"):
        res = fit({"time": [400] * 5, "status": [0] * 5}, family="exponential", fixed={"log(volts)": -2})
    hours = 5 * 100 * (4 + 9 + 16 + 25) / 4
    assert res.mean(USE, side="lower")["lower"][0] == pytest.approx(hours / -np.log(0.05))


def test_a_constant_profile_gives_just_the_ordinary_regression():
    fluid = lc.datasets.load("insulating_fluid")
    volts = fluid["kv"].unique()
    profile = lc.Profile(
        {"rig": np.tile(volts, 2), "start": np.repeat([0, 3], len(volts)), "kv": np.tile(volts, 2)}, by="rig"
    )
    ours = fit(fluid.rename({"kv": "rig"}), profile, "time ~ log(kv)")
    theirs = lc.CensoredFit(fluid, "time ~ log(kv)").fit()
    assert ours.params == theirs.params
    assert ours.quantile(0.1, {"kv": [20]}).equals(theirs.quantile(0.1, {"kv": [20]}))


@pytest.mark.parametrize("end", [280, 1_000])
def test_the_two_ways_of_giving_a_profile_agree(end):
    frame = step_test(4, end=end)
    rows = as_stretches(frame).sample(fraction=1, shuffle=True, seed=1)
    ours, theirs = lc.CensoredFit(rows, "Surv(start, stop, status) ~ log(volts)", id="unit").fit(), fit(frame)
    assert [*ours.params.values(), ours.llf] == pytest.approx([*theirs.params.values(), theirs.llf], rel=1e-6)
    assert limits(ours.quantile(0.1, USE)) == pytest.approx(
        limits(theirs.quantile(0.1, USE)), rel=0.02 if end > 300 else 1e-4
    )


@pytest.mark.slow
def test_units_counts_and_a_cycle_written_out_change_nothing():
    profile = PROFILES["cycles"]
    frame = step_test(5, profile, end=300).with_columns(pl.col("time").ceil() - 0.5)
    found = limits(fit(frame, profile).quantile(0.1, USE))
    cycles = [profile.frame.with_columns(start=pl.duration(hours=pl.col("start") + 25 * n)) for n in range(13)]
    counted = frame.group_by("time", "status", "rig").len("count").with_columns(pl.col("time") * 60)
    again = fit(counted, lc.Profile(pl.concat(cycles), by="rig"), counts="count", unit="minutes")
    assert limits(again.quantile(0.1, USE)) / 60 == pytest.approx(found, rel=2e-3)
    timed = lc.Profile(cycles[0], by="rig", repeat=timedelta(hours=25))
    assert fit(counted, timed, counts="count", unit="minutes").llf == pytest.approx(again.llf)


def test_intervals_late_entry_and_constant_covariates():
    frame = step_test(6, units=40).with_columns(maker=pl.Series(["x", "y"] * 20), place=pl.int_range(40))
    frame = frame.with_columns(
        lower=pl.when(pl.col("place") < 15).then(pl.col("time") * 0.8).otherwise("time"),
        upper=pl.when("status").then("time"),
        entry=pl.when(pl.col("place") % 5 == 0).then(pl.col("time") / 3).otherwise(0),
    ).select("lower", "upper", "entry", "maker")
    res = fit(frame, formula="Interval(lower, upper, entry) ~ log(volts) * maker + strata(maker)")
    total = 0.0
    for maker, shift in (("x", 0), ("y", 1)):
        own, p = frame.filter(maker=maker).drop("maker"), res.params
        power, scale = (
            p["log(volts)"] + shift * p["log(volts):maker[T.y]"],
            np.exp(p["Intercept"] + shift * p["maker[T.y]"]),
        )
        ages, exposure = exposures(PROFILES["steps"], power, 1_000)
        law, (lower, upper, entry) = stats.weibull_min(1 / p[f"sigma[{maker}]"], scale=scale), own.to_numpy().T
        a, b, e, just = (np.interp(t, ages, exposure) for t in (lower, np.nan_to_num(upper), entry, lower - 1e-6))
        chance = np.where(lower == upper, law.pdf(a) * (a - just) / 1e-6, law.sf(a) - law.sf(b) * (b > 0))
        total += np.log(chance / law.sf(e)).sum()
    assert res.llf == pytest.approx(total, abs=1e-3)


def test_two_stresses_that_step_at_different_times():
    profile = lc.Profile(STEPS | {"celsius": [80, 120, 80, 120]})
    frame = step_test(7, units=200)
    both = fit(frame, profile, FORMULA + " + arrhenius(celsius)")
    none = fit(frame, profile, FORMULA + " + arrhenius(celsius)", fixed={"arrhenius(celsius)": 0})
    assert none.llf == pytest.approx(fit(frame).llf)
    assert 0 < both.llf - none.llf < 3
    assert abs(both.params["arrhenius(celsius)"]) < 2.5 * both.bse["arrhenius(celsius)"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The data contradict the prior")  # by chance, at p = 0.012
def test_a_narrow_prior_on_the_slope_gives_the_limits_of_a_known_one():
    frame = step_test(8, end=280)
    for also in ({}, {"shape": 2}):
        known = fit(frame, fixed={"log(volts)": -4, **also}).quantile(0.1, USE)
        nearly = fit(frame, fixed=also, prior={"log(volts)": (-4.001, -3.999)}).quantile(0.1, USE)
        assert limits(nearly) == pytest.approx(limits(known), rel=5e-3)


@pytest.mark.slow
def test_modes_multiply_and_come_back_from_a_pickle():
    frame = step_test(9, units=40).with_columns(mode=pl.when("status").then(pl.Series(["seal", "coil"] * 20)))
    modes = lc.FailureModes(frame, FORMULA, mode="mode", profile=PROFILES["steps"]).fit()
    day = lc.Profile({"start": [0, 20], "volts": [2, 3]}, repeat=24)
    for use in (USE, day):
        whole = pickle.loads(pickle.dumps(modes)).reliability(200, use).row(0, named=True)
        each = [modes[name].reliability(200, use)["estimate"][0] for name in ("seal", "coil")]
        assert whole["lower"] < whole["estimate"] == pytest.approx(np.prod(each))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The fit has life rising")  # by chance, with one profile
def test_a_forecast_follows_the_profile():
    frame = step_test(10, end=250)
    res, running = fit(frame), (~frame["status"]).sum()
    chances = res.reliability([250, 350], PROFILES["steps"])["estimate"]
    assert res.predict(ahead=100)["expected"][0] == pytest.approx(running * (1 - chances[1] / chances[0]))
    assert res.risk(100)["estimate"][0] == pytest.approx(1 - chances[1] / chances[0])
    with pytest.raises(lc.MethodError, match="replace"):
        res.predict(ahead=100, replace=True)
    ended = fit(frame, lc.Profile(STEPS | {"end": [100, 200, 300, 320]}))
    for beyond in (lambda: ended.predict(ahead=100), lambda: ended.predict(at=350), lambda: ended.risk(100)):
        with pytest.raises(lc.DataError, match="profile ends at 320"):
            beyond()


@pytest.mark.parametrize(
    ("times", "profile", "words"),
    [
        ([20, 50, 60, 90], PROFILES["steps"], "no unit lived to see it change"),
        ([200, 250, 280, 310, 330, 400], lc.Profile({"start": [0, 500], "volts": [0, 5]}, ramp=True), "cannot tell"),
        ([300.1, 301, 305, 320, 400], PROFILES["steps"], "cannot tell"),
        ([200, 250, 450], lc.Profile(STEPS | {"end": [100, 200, 300, 400]}), "row 2 reached 450, but its profile ends"),
        ([200, 250, 1_450], PROFILES["ramp"], "its profile ends at 1000"),
        ([200, 250], lc.Profile({"start": [0, 100, 150], "volts": [2, 0, 3]}), "has no logarithm"),
        ([200, 250], lc.Profile({"start": [0, 100], "volts": [2, None]}), "no volts in row 1"),
        ([200, 250], lc.Profile({"start": [0, 100], "amps": [2, 3]}), "uses none of the profile's"),
        ([200, 250], STEPS, "must be an lc.Profile"),
    ],
)
def test_tests_that_are_refused(times, profile, words):
    with pytest.raises(lc.LifecensorError, match=words):
        fit({"time": times}, profile, "time ~ log(volts)")


@pytest.mark.parametrize(
    ("more", "right", "options", "words"),
    [
        ({}, "", {"family": "normal"}, "cannot express"),
        ({}, " + spread(log(volts))", {}, "Only the location"),
        ({"lot": pl.int_range(20) % 4}, " + random(lot)", {}, "both random"),
        ({"volts": 2}, "", {}, "Both the data and the profile"),
        ({"rig": pl.lit("c")}, "", {"profile": PROFILES["two"]}, "no profile for rig = c"),
    ],
)
def test_models_that_are_refused(more, right, options, words):
    with pytest.raises(lc.LifecensorError, match=words):
        fit(step_test(1).with_columns(**more), formula=FORMULA + right, **options)


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"start": [5, 10]}, {}, "has a hole: it must start at 0"),
        ({"start": [0, 10], "end": [8, 20]}, {}, "has a hole: row 0 ends at 8"),
        ({"start": [0, 10], "end": [12, 20]}, {}, "overlap"),
        ({"start": [0, 10], "end": [10, 20]}, {"repeat": 24}, "has a hole: row 1 ends at 20"),
        ({"start": [0, 0]}, {}, "Two rows of the profile start at 0"),
        ({"start": [0, 30]}, {"repeat": 24}, "the cycle is over by 24"),
        ({"start": [0, None]}, {}, "has no start"),
        ({"start": [0, 10]}, {"repeat": -1}, "one positive time"),
        ({"from": [0, 10]}, {}, "a column called start"),
    ],
)
def test_profiles_that_are_refused(columns, options, words):
    with pytest.raises(lc.LifecensorError, match=words):
        lc.Profile(columns | {"volts": [2, 3]}, **options)
