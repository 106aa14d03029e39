import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.helpers.support import LOCATION_SCALE, TRUTH, fluid, reference, run_test
from tests.helpers.tiers import slow_except


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
@pytest.mark.parametrize("name", ["progressive", "gaps"])
def test_reference_estimates(name, family):
    expected, model = reference("location_scale.json")[f"insulating_fluid_{name}"][family], fluid(name, family)
    for method, tolerance in {"mle": 1e-5, "amle": 1e-4, "blue": 5e-4, "blie": 5e-4}.items():
        assert model.fit(method).location_scale == approx(expected[method], abs=tolerance)
    assert model.fit("pivot").location_scale == approx((expected["mu"][1], expected["sigma"][1]), abs=5e-4)
    on_logs = {"weibull": "extreme_value", "lognormal": "normal", "loglogistic": "logistic"}[family]
    data = lc.datasets.load(f"insulating_fluid_{name}")
    blue = lc.CensoredFit(
        data, "log(time)", scheme=lc.datasets.info(f"insulating_fluid_{name}")["scheme"], family=on_logs
    ).fit("blue")
    assert_allclose(
        (blue.cov_params() / blue.params["scale"] ** 2)[np.triu_indices(2)], expected["blue_cov"], atol=5e-4
    )
    if family == "weibull":
        assert model.fit().unbiased_shape == approx((1 - expected["blue_cov"][2]) / expected["blue"][1], abs=5e-4)


@pytest.mark.parametrize("family", ["exponential", "exponential_2p"])
def test_reference_exponential_estimates(family):
    expected, model = reference("exponential.json")[family], fluid("gaps", family)
    for method in ("mle", "amle", "blue"):
        assert_allclose(np.asarray(model.fit(method).params), expected[method], atol=1e-5)
    if family == "exponential":
        assert (model.fit().bse["scale"] / model.fit().params["scale"]) ** 2 == approx(expected["blue_var"], abs=1e-6)


def test_the_blue_of_two_extreme_values_in_closed_form():
    loc, scale = lc.CensoredFit([0.0, 1.0], family="extreme_value").fit("blue").params.values()
    assert (loc, scale) == approx((0.5 + np.euler_gamma / np.log(4), 1 / np.log(4)), abs=1e-7)


def test_the_blue_of_a_normal_mean_is_the_sample_mean():
    times = np.random.default_rng(0).normal(size=40)
    assert lc.CensoredFit(times, family="normal").fit("blue").params["loc"] == approx(times.mean(), abs=1e-7)


@pytest.mark.parametrize("family", ["exponential", "exponential_2p", "extreme_value", "normal", "logistic"])
@pytest.mark.slow
def test_the_blue_is_unbiased_with_its_stated_variance_and_the_blie_does_no_worse(family):
    rng, (truth, dist), runs = np.random.default_rng(1), TRUTH[family], 1200
    scheme = lc.Progressive([2, 0, 1, 3], unobserved=1)
    models = [
        lc.CensoredFit(run_test(rng, dist, 11, [2, 3, 4, 5], [2, 0, 1])[0], scheme=scheme, family=family)
        for _ in range(runs)
    ]
    blue, blie = (
        np.array([np.asarray(m.fit(name).params) for m in models]) - list(truth.values()) for name in ("blue", "blie")
    )
    one = models[0].fit("blue")
    stated = np.asarray(one.bse) * truth["scale"] / one.params["scale"]
    assert (np.abs(blue.mean(axis=0)) < 3.5 * stated / np.sqrt(runs)).all()
    assert_allclose(blue.std(axis=0), stated, rtol=0.1)
    assert ((blie**2).mean(axis=0) <= (blue**2).mean(axis=0)).all()


def test_rank_regression_is_the_line_through_the_plotting_positions():
    times = np.array([12, 25, 31, 47, 58, 73])
    slope, intercept = np.polyfit(stats.gumbel_l.ppf(np.arange(1, 7) / 11), np.log(times), 1)
    assert lc.CensoredFit(times, scheme=lc.TypeII(10)).fit("rank_regression").location_scale == approx(
        (intercept, slope)
    )


@pytest.mark.parametrize("method", ["amle", "blue", "blie", "rank_regression", "pivot"])
@pytest.mark.parametrize("family", slow_except(LOCATION_SCALE, "weibull", "normal", "exponential", "pareto"))
def test_standard_errors_match_the_simulated_spread(family, method):
    truth, scheme = TRUTH[family][0], lc.DoublyTypeII(300, left=30, failures=240)
    found = lc.study(
        family, truth, scheme, reps=20 if method == "pivot" else 400, estimators=[method], intervals=[]
    ).estimators
    res = lc.CensoredFit(lc.simulate(family, truth, scheme, seed=2), scheme=scheme, family=family).fit(method)
    assert_allclose(np.asarray(res.bse), found["rmse"], rtol=0.5 if method == "pivot" else 0.25)


def test_a_long_blue_is_refused_but_the_exponentials_have_no_limit():
    times = np.random.default_rng(0).exponential(size=50_000)
    with pytest.raises(lc.MethodError, match=r"1,000 observed failures.*MLE"):
        lc.CensoredFit(times).fit("blue")
    assert lc.CensoredFit(times, family="exponential").fit("blue").params["scale"] == approx(times.mean())
