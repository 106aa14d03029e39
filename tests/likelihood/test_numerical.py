"""Covariates on the scale of the families that are not location-scale."""

import pickle

import numpy as np
import pytest
from scipy import stats

import lifecensor as lc
from tests.helpers.by_scipy import HALF_CHI_SQUARE, distribution, highest
from tests.helpers.support import assert_tails, limits
from tests.helpers.tiers import slow

pytestmark = pytest.mark.filterwarnings("ignore:With .* limits often miss more")

SHAPES = {
    "gamma": {"shape": 2.5},
    "lomax": {"shape": 1.2},
    "burr12_3p": {"c": 3.0, "k": 0.5},
    "weibull_lfp": {"sigma": 0.5, "fraction": 0.6},
    "lognormal_lfp": {"sigma": 0.5, "fraction": 0.6},
}
SOME = ["gamma", "weibull_lfp", *slow("lomax", "burr12_3p", "lognormal_lfp")]
CELLS, FORMULA = {"x": [0.0, 1.0, 2.0], "n": [40] * 3}, "Surv(time, status) ~ x"


def simulated(family, seed=1):
    truth = {"Intercept": 3.0, "x": -0.7, **SHAPES[family]}
    return lc.simulate(family, truth, lc.TypeI(60.0, by="x"), formula="x", cells=CELLS, seed=seed)


def by_scipy(family, at, x):
    return distribution(family, np.exp(at[0] + at[1] * x), **dict(zip(SHAPES[family], np.exp(at[2:]), strict=True)))


@pytest.mark.parametrize("family", SOME)
def test_the_maximum_and_the_profiles_match_a_general_search(family):
    data = simulated(family)
    time, failed, x = (data[name].to_numpy() for name in ("time", "status", "x"))
    res = lc.CensoredFit(data, FORMULA, family=family).fit()
    assert list(res.params) == ["Intercept", "x", *SHAPES[family]]

    def log_likelihood(at):
        dist = by_scipy(family, at, x)
        return np.log(np.where(failed, dist.pdf(time), dist.sf(time))).sum()

    at = np.array([*np.asarray(res.params)[:2], *np.log(np.asarray(res.params)[2:])])
    assert log_likelihood(at) == pytest.approx(res.llf)
    assert highest(log_likelihood, at + 0.05) == pytest.approx(res.llf, abs=1e-5)
    slope = limits(res.conf_int(method="lr"))[1, 0]
    life = res.quantile(0.1, {"x": [-1.0]}, method="lr")["upper"][0]
    for held in (lambda at: at[1] - slope, lambda at: by_scipy(family, at, -1.0).sf(life) - 0.9):
        assert res.llf - highest(log_likelihood, at, held) == pytest.approx(HALF_CHI_SQUARE, abs=2e-3)


@pytest.mark.parametrize("family", SOME)
def test_a_known_slope_gives_the_plain_fit_of_the_rescaled_times(family):
    data = simulated(family)
    res = lc.CensoredFit(data, FORMULA, family=family, fixed={"x": -0.7}).fit()
    plain = lc.CensoredFit(
        {"time": data["time"] * np.exp(0.7 * data["x"]), "status": data["status"]}, family=family
    ).fit()
    asked = {"p": [0.05, 0.3], "method": "lr"}
    assert limits(res.quantile(newdata={"x": [0.0]}, **asked)) == pytest.approx(
        limits(plain.quantile(**asked)), rel=1e-3
    )
    new = res.predict({"x": [0.0]}, "new", size=20)
    assert limits(new)[0, 0] == pytest.approx(limits(plain.predict(which="new", size=20))[0, 0], rel=0.05)


def test_a_gamma_of_shape_1_is_the_exponential():
    data = simulated("gamma")
    gamma = lc.CensoredFit(data, FORMULA, family="gamma", fixed={"shape": 1}).fit()
    exponential = lc.CensoredFit(data, FORMULA, family="exponential").fit()
    assert limits(gamma.conf_int()) == pytest.approx(limits(exponential.conf_int()), rel=1e-5)
    assert limits(gamma.mean({"x": [3]})) == pytest.approx(limits(exponential.mean({"x": [3]})), rel=1e-5)


@pytest.mark.parametrize("family", SOME[:2])
def test_units_and_the_coding_of_covariates_do_not_matter(family):
    data = simulated(family)
    other = data.with_columns(time=data["time"] * 1e6, x=5e3 + 1e3 * data["x"]).reverse()
    first, second = (lc.CensoredFit(each, FORMULA, family=family).fit() for each in (data, other))
    lives = limits(second.quantile(0.1, {"x": [4e3]}))
    assert lives == pytest.approx(1e6 * limits(first.quantile(0.1, {"x": [-1]})), rel=1e-4)
    assert limits(pickle.loads(pickle.dumps(second)).quantile(0.1, {"x": [4e3]})) == pytest.approx(lives)


def test_a_level_without_failures_is_named():
    data = {"time": [3, 5, 8, 9, 9, 9], "status": [1, 1, 1, 0, 0, 0], "lot": list("aaaabb")}
    with pytest.raises(lc.NoEstimateError, match="lot = b"):
        lc.CensoredFit(data, "Surv(time, status) ~ lot", family="gamma").fit()


def test_a_fraction_is_refused_where_every_unit_fails():
    data = lc.simulate(
        "weibull", {"Intercept": 3, "x": -1, "sigma": 0.5}, lc.TypeI(1e3, by="x"), formula="x", cells=CELLS
    )
    with pytest.raises(lc.NoEstimateError, match="highest at fraction = 1"):
        lc.CensoredFit(data, FORMULA, family="weibull_lfp").fit()


def test_lives_that_some_units_never_reach():
    res = lc.CensoredFit(simulated("weibull_lfp"), FORMULA, family="weibull_lfp").fit()
    lowest, highest = limits(res.conf_int())[-1]
    lives = res.quantile([lowest - 0.01, highest - 0.02, highest + 0.01], {"x": [1]})
    assert np.isfinite(limits(lives)).tolist() == [[True, True], [True, False], [False, False]]
    assert limits(res.reliability(np.inf, {"x": [1]}))[0] == pytest.approx([1 - highest, 1 - lowest], rel=1e-4)
    with pytest.raises(lc.MethodError, match="mean life is infinite"):
        res.mean({"x": [1]})


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gamma", "burr12_3p", "weibull_lfp"])
def test_every_output_takes_such_a_fit(family, tmp_path):
    res, at = lc.CensoredFit(simulated(family), FORMULA, family=family).fit(), {"x": [1.0]}
    tables = [res.hazard(5, at), res.ratio(at, {"x": [0.0]}), res.quantile(0.1, at, given=3), res.predict(ahead=30)]
    for table in tables:
        assert table["lower"][0] <= table["estimate"][0] <= table["upper"][0]
    assert tables[1]["estimate"][0] == pytest.approx(np.exp(res.params["x"]))
    assert family in str(res.summary()) and res.residuals().height == 120
    assert "<img" in res.report(tmp_path / "page.html", newdata=at).read_text()


@pytest.mark.slow
def test_gamma_limits_cover():
    truth = {"Intercept": 3.0, "x": -0.7, "shape": 2.5}
    cells = {"x": [0.0, 1.0, 2.0], "n": [6] * 3}
    found = []
    for seed in range(250):
        data = lc.simulate("gamma", truth, lc.TypeII(failures=4, by="x"), formula="x", cells=cells, seed=seed)
        res = lc.CensoredFit(data, "time ~ x", scheme=lc.TypeII(6, by="x"), family="gamma").fit("mle")
        found.append(limits(res.quantile(0.1, {"x": [-1.0]}, alpha=0.2))[0])
    assert_tails(found, stats.gamma(2.5, scale=np.exp(3.7)).ppf(0.1), 0.1)
