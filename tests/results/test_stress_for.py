"""The stress that gives a life, and the S-N plot."""

import json
import pickle
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifecensor as lc
from tests.helpers.pages import assert_its_call_gives_it_again, front_of, text_of, without_plots_or_checks
from tests.helpers.shell import shell
from tests.helpers.steps import FORMULA, RAMPS, STEPS, step_test

__all__ = ["shell"]
VOLTS = np.repeat([10.0, 15, 22, 30], 6)
X = np.log(VOLTS)
MOTORS, ARRHENIUS = lc.datasets.load("motorettes"), "Surv(time, status) ~ arrhenius(celsius)"
slow = pytest.mark.slow


def fitted(mu=12 - 2 * X, terms="log(volts)", sigma=0.3, columns=None, **options):
    time = np.exp(mu + sigma * np.random.default_rng(0).normal(size=len(X)))
    data = {"time": time, "volts": VOLTS, **(columns or {})}
    return lc.CensoredFit(data, f"time ~ {terms}", family="lognormal", **options).fit("mle"), np.log(time)


def assert_agrees(res, found, name, p=0.1, others=(), ends=("estimate", "lower", "upper"), **options):
    for end in ends:
        at = found.select(*others, pl.col(end).alias(name))
        assert res.quantile(p, at, **options)[end].to_numpy() == pytest.approx(found["life"].to_numpy(), rel=1e-5)


def test_a_median_has_fiellers_limits():
    res, y = fitted()
    line, life, n = stats.linregress(X, y), 900, len(X)
    spread = stats.t.ppf(0.975, n - 2) ** 2 * line.stderr**2
    gap = y.mean() - np.log(life)
    roots = np.roots([line.slope**2 - spread, 2 * gap * line.slope, gap**2 - spread * X.var()])
    found = res.stress_for(life, "volts", 0.5, reps=40_000)
    assert found.columns == ["life", "estimate", "lower", "upper", "method", "exact"] and found["exact"][0]
    assert found["estimate"][0] == pytest.approx(np.exp(X.mean() - gap / line.slope))
    assert found.row(0)[2:4] == pytest.approx(np.exp(X.mean() + np.sort(roots)), rel=2e-3)


def test_a_thermal_index_agrees_with_the_quantile_and_takes_durations():
    res = pickle.loads(pickle.dumps(lc.CensoredFit(MOTORS, ARRHENIUS, unit="hours").fit()))
    found = res.stress_for([timedelta(days=500), timedelta(days=100)], method="lr")
    assert found["life"].to_list() == [12_000, 2_400] and not found["exact"].any()
    assert_agrees(res, found, "celsius", method="lr")
    assert res.stress_for(2_400, side="upper", method="wald")["lower"][0] == -273.15


def test_other_covariates_keep_their_rows_and_methods_stand_side_by_side():
    grade = np.tile(["a", "b"], 12)
    res = fitted(12 - np.where(grade == "a", 2, 2.3) * X, "log(volts) * grade", columns={"grade": grade})[0]
    found = res.stress_for([300, 500], "VOLTS", newdata={"grade": ["b", None, "a", "b"]}, method="wald")
    assert found["grade"].to_list() == ["b", "b", None, None, "a", "a", "b", "b"]
    assert found["lower"].null_count() == 2
    assert_agrees(res, found.drop_nulls(), "volts", others=["grade"], method="wald")


@slow
def test_all_methods():
    res = fitted()[0]
    found = res.stress_for([300, 500], method="all")
    assert found["exact"].to_list() == (found["method"] == "exact").to_list()
    for (method,), own in found.group_by("method"):
        assert_agrees(res, own, "volts", method=method)


def cases():
    lots = np.tile(list("abcdef"), 4)
    known = {"arrhenius(celsius)": 0.7}
    yield "spread", lambda: fitted(terms="log(volts) + spread(log(volts))")[0], "volts", 400
    yield "shifted", lambda: fitted(terms="log(volts - 7)")[0], "volts", 5_000
    yield "lots", lambda: fitted(terms="log(volts) + random(lot)", columns={"lot": lots})[0], "volts", 400
    yield "prior", lambda: lc.CensoredFit(MOTORS, ARRHENIUS, prior={"sigma": (0.2, 0.6)}).fit(), "celsius", 2e4
    yield "time axis", lambda: lc.CensoredFit(MOTORS, ARRHENIUS, family="normal").fit(), "celsius", 3e3
    passed = lc.CensoredFit(MOTORS.filter(celsius=150), ARRHENIUS, fixed=known | {"sigma": 0.5})
    yield "no failure", passed.fit, "celsius", 2e4
    data = {"time": np.exp(fitted()[1]), "volts": VOLTS, "mode": np.tile(["a", "b"], 12)}
    yield "modes", lambda: lc.FailureModes(data, "time ~ log(volts)").fit(), "volts", 400


@slow
@pytest.mark.filterwarnings("ignore:No unit failed")
@pytest.mark.parametrize(("fit", "name", "life"), [pytest.param(*case, id=words) for words, *case in cases()])
def test_every_model_agrees_with_its_quantile(fit, name, life):
    res = fit()
    found = res.stress_for(life, name, side="lower")
    assert found["lower"][0] < found["estimate"][0] and found["upper"][0] == np.inf
    assert_agrees(res, found, name, ends=["lower"], side="lower")


@pytest.mark.parametrize(
    "profile", [lc.Profile(STEPS), pytest.param(lc.Profile(RAMPS, by="rig", ramp=True), marks=slow)]
)
def test_a_test_under_a_profile_gives_a_steady_stress(profile):
    res = lc.CensoredFit(step_test(1, profile), FORMULA, profile=profile).fit()
    assert_agrees(res, res.stress_for(300, method="wald"), "volts", method="wald")
    with pytest.raises(lc.MethodError, match="cannot be a profile"):
        res.stress_for(300, newdata=profile)
    with pytest.raises(lc.MethodError, match="the stress varied"):
        res.plot("sn", Figure().add_subplot())


def test_where_life_rises_the_upper_limit_is_the_safe_one():
    res = fitted(1 + 2 * X)[0]
    with pytest.warns(lc.LifecensorWarning, match="rises with volts.*upper limit is the safe one"):
        least = res.stress_for(500, side="upper", method="wald")
    assert least["lower"][0] == 0 and least["estimate"][0] < least["upper"][0]
    assert res.quantile(0.1, {"volts": least["upper"]}, side="lower", method="wald")["lower"][0] == pytest.approx(500)


def test_a_slope_that_is_not_shown_leaves_the_limit_open_though_the_band_crosses_the_life():
    res = fitted(6 + 0 * X)[0]
    life = res.quantile(0.1, {"volts": [17]}, method="wald")["lower"][0] * 0.95
    assert res.pvalues["log(volts)"] > 0.05
    with pytest.warns(lc.LifecensorWarning) as said:
        found = res.stress_for(life, method="wald")
    assert found.row(0)[2:4] == (0, np.inf)
    assert sum("so it is open" in str(each.message) for each in said) == 2


def test_a_curve_that_turns_is_followed_on_its_main_stretch():
    res = fitted(5 + 3 * (X - np.log(26)) ** 2, "log(volts) + I(log(volts) ** 2)", sigma=0.05)[0]
    with pytest.warns(lc.LifecensorWarning) as said:
        found = res.stress_for([500, 20], method="wald")
    said = " ".join(str(each.message) for each in said)
    assert "turns back within the tested range" in said and "is not 20 before it turns back" in said
    assert 10 < found["lower"][0] < found["upper"][0] < 26 and found.row(1)[1:4] == (None, None, np.inf)
    assert_agrees(res, found[:1], "volts", method="wald")


@slow
def test_only_a_line_is_exact():
    res = fitted(12 - 2 * X + 0.1 * X**2, "log(volts) + I(log(volts) ** 2)", sigma=0.02)[0]
    assert res.stress_for(1_000).row(0)[-2:] == ("exact", False)


def test_warnings():
    res = fitted()[0]
    with pytest.warns(lc.LifecensorWarning, match="far outside the tested range of volts, 10 to 30"):
        assert 0 < res.stress_for(1e6, method="wald")["lower"][0] < 1
    with pytest.warns(lc.LifecensorWarning, match="volts is what is sought"):
        assert "volts" not in res.stress_for(500, newdata={"volts": [3]}, method="wald").columns


def test_refusals():
    res = fitted(terms="log(volts) + C(rig) + rh", columns={"rig": np.tile([1, 2], 12), "rh": np.arange(24) % 5})[0]
    at = {"rig": [1], "rh": [2]}
    for arguments, words in (
        ((500,), "any of volts, rh"),
        ((500, "volt"), "Did you mean 'volts'"),
        ((500, "rig"), "as a factor"),
        ((500, "volts"), "depends on rig, rh too"),
        ((500, "volts", 0.1, {"rig": [1]}), "needs the column rh"),
        ((500, "volts", 0.1, at | {"rig": [3]}), "never saw level 3"),
        ((500, "volts", [0.1, 0.5], at), "one quantile"),
        ((0, "volts", 0.1, at), "finite and positive"),
        ((range(1, 1002), "volts", 0.1, at), "up to 1,000"),
    ):
        with pytest.raises(lc.LifecensorError, match=words):
            res.stress_for(*arguments)
    with pytest.raises(lc.MethodError, match="has no stress"):
        lc.CensoredFit([1, 2, 4]).fit().stress_for(3, "volts")
    with pytest.raises(lc.MethodError, match="does not change with volts"):
        fitted(fixed={"log(volts)": 0})[0].stress_for(500)


def test_the_sn_plot_has_stress_upward_run_outs_and_the_design_curve():
    res = lc.CensoredFit(MOTORS, ARRHENIUS).fit()
    ax = res.plot("sn", Figure().add_subplot(), alpha=0.1, method="wald")
    drawn = {line.get_gid(): line.get_data() for line in ax.lines}
    assert ax.get_xscale() == "log" and ax.get_ylabel() == "celsius"
    assert "R90C90 design curve (approx.)" in [text.get_text() for text in ax.get_legend().get_texts()]
    assert set(zip(*drawn["run-out"], strict=True)) == set(MOTORS.filter(status=0).select("time", "celsius").rows())
    at = {"celsius": drawn["bound"][1]}
    assert drawn["bound"][0] == pytest.approx(res.quantile(0.1, at, alpha=0.1, side="lower", method="wald")["lower"])
    assert drawn["fit"][0] == pytest.approx(res.quantile(0.5, at, method="wald")["estimate"])


@slow
def test_the_report_leads_with_it(tmp_path, monkeypatch):
    without_plots_or_checks(monkeypatch)
    monkeypatch.chdir(tmp_path)
    data = pl.DataFrame({"time": np.exp(fitted()[1]), "volts": VOLTS, "rh": np.arange(24) % 5})
    res = lc.CensoredFit(data, "time ~ log(volts) + rh", family="lognormal").fit()
    asked = {"stress_for": 3_000, "stress": "volts", "newdata": {"rh": [2]}, "side": "lower", "method": "wald"}
    path = res.report(tmp_path / "page.html", quantiles=0.01, **asked)
    bound = res.stress_for(3_000, "volts", 0.01, {"rh": [2]}, side="lower", method="wald")["lower"][0]
    assert f"the B1 life is 3,000, for rh = 2, is at least {np.floor(100 * bound) / 100:g}." in front_of(path)
    assert "tested only with volts from 10 to 30" in front_of(path) and "weibull" in text_of(path)
    assert_its_call_gives_it_again(path, data)
    with pytest.raises(lc.MethodError, match="need volts in newdata"):
        res.report(path, times=100, **asked)
    flat = fitted(6 + 0 * X)[0].report(path, stress_for=200, method="wald")
    assert "The data give no limit for the volts" in front_of(flat)


@slow
def test_the_command_line(shell, tmp_path):
    command = "fit volts.csv --formula time~log(volts) --side lower"
    found = json.loads(shell(f"{command} --stress-for 200 --quantile 0.5 --json").out)["stress_for"]
    res = lc.CensoredFit(lc.read("volts.csv"), "time ~ log(volts)").fit()
    assert found[0]["lower"] == pytest.approx(res.stress_for(200, p=0.5, side="lower")["lower"][0])
    assert "B10 life is 200 is at least" in shell(f"{command} --stress-for 200 --report page.html").out
    assert "The S-N curve" in front_of(tmp_path / "page.html")
    assert shell(f"{command} --sn --plot sn.svg").status == 0 and "R90C95" in (tmp_path / "sn.svg").read_text()
    assert "--stress needs --stress-for" in shell(f"{command} --stress volts").err
    assert "--sn needs --plot" in shell(f"{command} --sn").err
