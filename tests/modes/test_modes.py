"""Several failure modes."""

import json
import pickle

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pytest import approx
from scipy import integrate, optimize, stats

import lifecensor as lc
from tests.helpers.field import system_misses
from tests.helpers.support import assert_rate, limits, triples
from tests.helpers.tiers import slow

TIME = np.array([2, 5, 9, 14, 21, 26, 30, 33, 35, 38, 41, 45, 45, 45.0])
MODE = ["seal"] * 4 + ["spring", "seal"] + ["spring"] * 5 + [None] * 3
DATA = pl.DataFrame({"time": TIME, "mode": MODE})


def test_each_mode_is_an_ordinary_fit_whose_lost_units_do_not_run_on():
    modes = lc.FailureModes(DATA, family={"seal": "weibull", "spring": "lognormal"}).fit()
    alone = lc.CensoredFit({"time": TIME, "status": np.array(MODE) == "spring"}, family="lognormal").fit()
    assert modes["spring"].conf_int().equals(alone.conf_int())
    opened = pickle.loads(pickle.dumps(modes))
    assert modes["spring"].predict(ahead=1e6)["upper"][0] == opened["spring"].predict(ahead=1e6)["upper"][0] == 3
    assert json.loads(json.dumps(opened.to_dict())) == modes.to_dict()


@pytest.mark.parametrize("families", [("weibull", "weibull"), *slow(("gamma", "lognormal"), ("loglogistic", "normal"))])
def test_the_system_against_scipy(families):
    modes = lc.FailureModes(DATA, family=dict(zip(["seal", "spring"], families, strict=True))).fit()
    one, other = (results.dist for results in modes.values())

    def survival(t):
        return one.sf(t) * other.sf(t) / (one.sf(10) * other.sf(10))

    assert modes.reliability(30, given=10)["estimate"][0] == approx(survival(30))
    assert survival(modes.quantile(0.2, given=10)["estimate"][0]) == approx(0.8)
    assert modes.mean(given=10)["estimate"][0] == approx(10 + integrate.quad(survival, 10, 500)[0], rel=1e-6)
    first = integrate.quad(lambda t: survival(t) * one.pdf(t) / one.sf(t), 10, 500)[0]
    causes = modes.causes(given=10)
    assert_allclose(causes["estimate"], [first, 1 - first], rtol=1e-5)
    assert causes["lower"][0] == approx(1 - causes["upper"][1], abs=1e-4)
    assert limits(modes.reliability(limits(modes.quantile(0.2))[0])).diagonal() == approx(0.8, abs=1e-4)


def test_lr_limits_lie_on_the_joint_profile():
    modes = lc.FailureModes(DATA).fit()
    top = sum(results.llf for results in modes.values())
    for reliability in limits(modes.reliability(25, method="lr"))[0]:

        def depth(free, hazard=-np.log(reliability)):  # noqa: B008
            share, total = 1 / (1 + np.exp(free[2])), 0
            for name, shape, own in zip(modes, np.exp(free[:2]), (share, 1 - share), strict=True):
                law = stats.weibull_min(shape, scale=25 / (own * hazard) ** (1 / shape))
                total -= np.where(np.array(MODE) == name, law.logpdf(TIME), law.logsf(TIME)).sum()
            return total

        assert top + optimize.minimize(depth, [0, 1, 0]).fun == approx(stats.chi2.isf(0.05, 1) / 2, abs=1e-4)


def test_exponential_modes_are_one_exponential():
    modes = lc.FailureModes(DATA, family="exponential").fit()
    pooled = lc.CensoredFit({"time": TIME, "status": DATA["mode"].is_not_null()}, family="exponential").fit()
    assert_allclose(triples(modes.mean(method="lr")), triples(pooled.mean(method="lr")), rtol=1e-5)
    assert_allclose(triples(modes.mean()), triples(pooled.mean()), rtol=1e-9)
    # As Weibulls of shape 1 they are not pooled, and so take the route of any other modes.
    apart = lc.FailureModes(DATA, fixed={mode: {"shape": 1} for mode in modes}).fit()
    assert_allclose(triples(apart.mean(method="lr")), triples(pooled.mean(method="lr")), rtol=1e-5)


@pytest.mark.slow
def test_gains_summary_and_plots():
    modes = lc.FailureModes(DATA).fit()
    gains = modes.gains()
    assert gains["gain"][0] == approx(modes["spring"].quantile(0.1)["estimate"][0] / modes.quantile(0.1)["estimate"][0])
    assert all(words in modes.summary().as_text() for words in ("seal", "independent", "without each mode"))
    for kind in ("probability", "survival"):
        styles = [line.get_linestyle() for line in modes.plot(kind, Figure().add_subplot()).lines]
        assert styles[:4] == ["None", "-", "--", "--"]  # the failures, the system and each mode


def test_covariates_entries_counts_and_words_for_survivors():
    data = DATA.with_columns(pl.col("mode").fill_null("Suspended"), x=np.arange(14) % 2, entry=TIME / 9, k=2)
    modes = lc.FailureModes(data, "Surv(entry, time, time < 45) ~ x", counts="k").fit()
    product = np.prod([results.reliability(20, {"x": [0, 1]})["estimate"] for results in modes.values()], axis=0)
    assert_allclose(modes.reliability(20, {"x": [0, 1]})["estimate"], product)
    assert modes.gains(newdata={"x": [0, 1]}).height == 4 and "x" in modes.summary().as_text()
    assert list(lc.FailureModes(data.select("time", "mode")).fit()) == ["seal", "spring"]
    assert list(lc.FailureModes(DATA.with_columns(pl.col("mode").replace({"seal": "C", "spring": "D"}))).fit()) == [
        "C",
        "D",
    ]


@pytest.mark.slow
def test_a_mode_with_too_few_failures_is_named_and_can_be_rescued():
    data = {"time": [*TIME, 50], "mode": [*MODE, "bolt"]}
    with pytest.raises(lc.NoEstimateError, match=r"'bolt', with 1 failure.*fixed=\{\"bolt\": \{\"shape\": \.\.\.\}\}"):
        lc.FailureModes(data).fit()
    assert "rest on bolt" in lc.FailureModes(data, fixed={"bolt": {"shape": 2}}).fit().summary().as_text()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA.with_columns(status=1), {}, "rows 11, 12, 13 failed, but it has no mode"),
        (DATA.with_columns(pl.col("mode").fill_null("S")), {}, "may be a mode or may mark a survivor"),
        (DATA, {"family": {"seal": "weibull"}}, "no entry for the mode spring"),
        (DATA, {"fixed": {"sael": {"shape": 2}}}, "Did you mean 'seal'"),
        (DATA, {"family": "pareto"}, "threshold"),
        (DATA, {"mode": "cause"}, "Unknown column"),
    ],
)
def test_what_is_refused(data, options, message):
    with pytest.raises(lc.LifecensorError, match=message):
        lc.FailureModes(data, **options)


@pytest.mark.slow
def test_coverage_with_five_failures_a_mode():
    found = [system_misses((0.8, 3), 20, 5, False, seed) for seed in range(400)]
    assert_rate([each for each in found if each is not None], 0.025)
