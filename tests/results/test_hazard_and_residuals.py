import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import lifecensor as lc
from tests.helpers.support import TRUTH, B, assert_tails, fluid, limits, log_likelihood, triples


@pytest.mark.parametrize("family", [name for name in TRUTH if name not in ("lomax", "burr12_3p")])
def test_the_hazard_is_the_density_over_the_survival(family):
    times = TRUTH[family][1].ppf(np.arange(0.5, 20) / 20)
    res = lc.CensoredFit(times, family=family).fit("mle")
    lower, estimate, upper = triples(res.hazard(times[[3, 15]])).T
    assert estimate == pytest.approx(res.dist.pdf(times[[3, 15]]) / res.dist.sf(times[[3, 15]]))
    assert (lower < estimate).all() and (estimate < upper).all()


def test_its_limits_lie_where_a_plain_profile_drops():
    res, time = lc.CensoredFit(B).fit(), B["time"].to_numpy()

    def depth(shape, hazard):
        dist = stats.weibull_min(shape, scale=40 * (shape / (40 * hazard)) ** (1 / shape))
        return -log_likelihood(dist, time, np.where(B["status"], time, np.inf))

    for hazard in limits(res.hazard(40, method="lr"))[0]:
        found = optimize.minimize_scalar(depth, bounds=(0.3, 8), args=(hazard,)).fun
        assert 2 * (res.llf + found) == pytest.approx(stats.chi2.isf(0.05, 1), abs=1e-4)


def test_a_constant_hazard_is_exact():
    res = fluid(family="exponential").fit()
    assert limits(res.hazard(3)) == pytest.approx(1 / limits(res.conf_int())[:, ::-1]) and res.hazard(3)["exact"][0]


def test_the_hazard_refuses():
    with pytest.raises(lc.DataError, match="positive times"):
        fluid().fit().hazard(0)
    with pytest.raises(lc.MethodError, match="first failure"):
        fluid(family="pareto").fit().hazard(0.1)


@pytest.mark.slow
def test_the_hazard_covers_with_five_failures():
    rng, scheme = np.random.default_rng(1), lc.TypeII(20)
    fits = (lc.CensoredFit(np.sort(rng.weibull(2, 20))[:5], scheme=scheme).fit("mle") for _ in range(700))
    assert_tails([limits(res.hazard([0.3, 0.8])) for res in fits], [0.6, 1.6], 0.025)


def test_residuals_follow_the_rows_and_their_censoring():
    data = {"lower": [3, 0, 2, None, 9, 5, 7], "upper": [3, 2, 4, None, None, 5, 7], "x": [0, 0, 1, 1, 1, 0, 1]}
    res = lc.CensoredFit(data, "Interval(lower, upper) ~ x", family="lognormal", missing="drop").fit("mle")
    found, (level, slope, sigma) = res.residuals(), res.params.values()
    mu = level + slope * np.array([0, 0, 1, 1, 0, 1])
    assert found["row"].to_list() == [0, 1, 2, 4, 5, 6] and found["status"].to_list() == [1, 1, 1, 0, 1, 1]
    assert found["censoring"].to_list() == ["none", "left", "interval", "right", "none", "none"]
    assert found["residual"].to_numpy() == pytest.approx((np.log([3, 2, 2, 9, 5, 7]) - mu) / sigma)
    assert found["residual_upper"].drop_nulls().to_list() == pytest.approx([(np.log(4) - mu[2]) / sigma])
    assert found["fitted"].to_numpy() == pytest.approx(np.exp(mu))
    assert found["cox_snell"].to_numpy() == pytest.approx(-stats.norm.logsf(found["residual"]))


@pytest.mark.parametrize("name", lc.datasets.catalog()["name"])
def test_every_unit_has_a_residual(name):
    res = lc.datasets.example(name).fit("mle")
    found = res.residuals()
    assert found["count"].sum() == res.nobs and found["count"] @ found["status"] == res.n_failures
    if res.model.family == "weibull" and set(found["censoring"]) <= {"none", "right"}:  # its likelihood equation
        assert found["cox_snell"] @ found["count"] == pytest.approx(res.n_failures)


def test_the_plots_draw_what_the_tables_hold():
    res = lc.datasets.example("motorettes").fit()
    failures = res.residuals().filter(status=1)
    assert set(res.plot("residuals").lines[1].get_xdata().round(9)) == set(failures["residual"].round(9))
    res = fluid().fit()
    times, heights = res.plot("hazard").lines[0].get_data()
    assert heights == pytest.approx(res.dist.pdf(times) / res.dist.sf(times))


def test_a_result_knows_its_model_and_shows_itself_in_a_notebook():
    model = fluid()
    res = model.fit()
    assert res.model is model and (model.family, model.scheme) == ("weibull", lc.Progressive("removed"))
    assert pickle.loads(pickle.dumps(res)).model.fit().params == res.params
    assert res._repr_html_() == res.summary().as_html()
