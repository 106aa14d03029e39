"""A profile as the condition of use, against sums on a grid of times."""

import numpy as np
import polars as pl
import pytest

import lifecensor as lc
from tests.helpers.steps import FORMULA, LAWS, exposures, stress_at
from tests.helpers.support import limits

DAY = lc.Profile({"start": [0, 20], "volts": [2.0, 3.0]}, repeat=24)
USES = {
    "day": DAY,
    "year": lc.Profile({"start": [0, 500], "volts": [2.0, 3.0]}, repeat=600),
    "steps": lc.Profile({"start": [0, 300, 500], "volts": [3.0, 2.0, 2.5]}),
    "saw": lc.Profile({"start": [0, 100], "volts": [1.5, 3.5]}, ramp=True, repeat=150),
}


def cells(seed=0):
    volts = np.repeat([3.0, 4.0, 5.0], 8)
    life = np.exp(10 - 4 * np.log(volts)) * np.random.default_rng(seed).weibull(2, 24)
    return pl.DataFrame({"time": np.minimum(life, 300), "status": life < 300, "volts": volts})


@pytest.fixture(scope="module")
def res():
    return lc.CensoredFit(cells(), FORMULA).fit()


@pytest.mark.parametrize("name", USES)
def test_each_table_follows_the_exposure(res, name):
    profile, (intercept, power, sigma) = USES[name], res.params.values()
    ages, exposure = exposures(profile, power, 6_000, steps=120_000)
    running = np.append(1, LAWS["weibull"].sf((np.log(exposure[1:]) - intercept) / sigma))
    at, hazard = 430.0, -np.log(running.clip(1e-300))
    b10, b50 = np.interp(-np.log([0.9, 0.5]), hazard, ages)
    steady = res.quantile(0.5, {"volts": [2]})["estimate"][0]
    rate = np.interp(at, ages, hazard) / sigma * stress_at(profile, at) ** -power / np.interp(at, ages, exposure)
    for table, expected in (
        (res.quantile(0.1, profile, method="wald"), b10),
        (res.reliability(at, profile, method="wald"), np.interp(at, ages, running)),
        (res.reliability(at, profile, given=100, method="wald"), np.divide(*np.interp([at, 100], ages, running))),
        (res.mean(profile, method="wald"), (running[1:] + running[:-1]).sum() * ages[1] / 2),
        (res.hazard(at, profile, method="wald"), rate),
        (res.failure_rate(at, profile, method="wald"), np.interp(at, ages, hazard) / at),
        (res.ratio(profile, {"volts": [2]}, method="wald"), b50 / steady),
        (res.ratio({"volts": [2]}, profile, method="wald"), steady / b50),
    ):
        assert table["estimate"][0] == pytest.approx(expected, rel=2e-4)


def test_the_limits_of_a_life_and_of_a_reliability_agree(res):
    lower, upper = limits(res.quantile(0.1, DAY))[0]
    assert limits(res.reliability([lower, upper], DAY)).diagonal() == pytest.approx(0.9, abs=1e-5)


def test_a_ratio_has_the_limits_of_the_slope(res):
    """At a cycle's mean pace, it depends on nothing else."""
    slopes = np.array([res.params["log(volts)"], *limits(res.conf_int(method="lr"))[1]])
    at_pace = 24 / (20 + 4 * 1.5**-slopes)
    row = res.ratio(DAY, {"volts": [2]}, method="lr").row(0, named=True)
    assert np.array([row["lower"], row["upper"]]) / row["estimate"] == pytest.approx(at_pace[1:] / at_pace[0], rel=1e-5)
    assert limits(res.ratio(DAY, DAY)) == pytest.approx(np.ones((1, 2)))


def test_a_profile_that_hardly_varies_gives_the_steady_limits(res):
    steady = limits(res.quantile(0.1, {"volts": [2]}))
    for volts in (2.0, 2.0 + 1e-9):
        level = lc.Profile({"start": [0, 20], "volts": [2.0, volts]}, repeat=24)
        assert limits(res.quantile(0.1, level)) == pytest.approx(steady, rel=1e-4)


def test_several_profiles_lead_the_table_with_what_does_not_vary():
    frame = cells().with_columns(maker=pl.Series(["x", "y"] * 12))
    res = lc.CensoredFit(frame, FORMULA + " + maker").fit()
    uses = {"use": list("aabb"), "maker": list("xxyy"), "start": [0, 20, 0, 2], "volts": [2, 3, 2, 3]}
    table = res.reliability(300, lc.Profile(uses, by="use", repeat=24))
    assert table.columns[:3] == ["use", "maker", "time"]
    alone = res.reliability(300, lc.Profile(pl.DataFrame(uses).tail(2), repeat=24))
    assert limits(table)[1:] == pytest.approx(limits(alone))
    with pytest.raises(lc.DataError, match="needs the column maker"):
        res.reliability(300, DAY)


def test_a_constant_rate_is_the_mean_over_a_cycle():
    res = lc.CensoredFit(cells(), FORMULA, family="exponential").fit()
    rates = res.failure_rate(newdata={"volts": [2, 3]})["estimate"].to_numpy()
    assert res.failure_rate(newdata=DAY)["estimate"][0] == pytest.approx(rates @ [20, 4] / 24)
    with pytest.raises(lc.MethodError, match="give the age"):
        res.failure_rate(newdata=USES["steps"])


@pytest.mark.parametrize(
    ("right", "options"),
    [("", {"family": "gamma"}), ("", {"prior": {"shape": (1.5, 3)}}), (" + random(lot)", {}), (" + strata(lot)", {})],
)
def test_any_regression_lies_between_its_steady_answers(right, options):
    frame = cells().with_columns(lot=pl.int_range(24) % 3) if right else cells()
    res, more = lc.CensoredFit(frame, FORMULA + right, **options).fit(), {"lot": [0, 0]} if "strata" in right else {}
    cool, hot = limits(res.quantile(0.1, {"volts": [2, 3], **more}))
    cycled = limits(res.quantile(0.1, lc.Profile(DAY.frame.to_dict() | more, repeat=24)))[0]
    assert (hot < cycled).all() and (cycled < cool).all()


def test_a_known_slope_keeps_the_limits_exact():
    frame = cells().with_columns(status=True)
    res = lc.CensoredFit(frame, FORMULA, fixed={"log(volts)": -4, "shape": 2}).fit()
    ours, steady = res.reliability(24, DAY), res.reliability(20 + 4 * 1.5**4, {"volts": [2]})
    assert limits(ours) == pytest.approx(limits(steady))
    assert ours["exact"][0]


def test_a_cycle_that_was_not_declared_is_noticed(res):
    with pytest.warns(lc.LifecensorWarning, match="does not repeat"):
        res.quantile(0.5, lc.Profile({"start": [0, 4], "volts": [3, 2]}))
    ended = lc.Profile({"start": [0, 20], "end": [20, 24], "volts": [2, 3]})
    for ask in (lambda: res.quantile(0.1, ended), lambda: res.reliability(25, ended), lambda: res.mean(ended)):
        with pytest.raises(lc.DataError, match="profile ends at 24"):
            ask()
    assert res.reliability(24, ended).equals(res.reliability(24, DAY))


def test_refusals(res):
    with pytest.raises(lc.MethodError, match="steady condition"):
        res.predict(DAY, which="new")
    with pytest.raises(lc.DataError, match="no covariates"):
        lc.CensoredFit([1, 2, 3]).fit().quantile(0.1, DAY)
    with pytest.raises(lc.DataError, match="Only the location"):
        lc.CensoredFit(cells(), FORMULA + " + spread(log(volts))").fit().quantile(0.1, DAY)
    with pytest.raises(lc.MethodError, match="cannot express"):
        lc.CensoredFit(cells(), FORMULA, family="normal").fit().quantile(0.1, DAY)
