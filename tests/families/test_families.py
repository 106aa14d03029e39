import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import lifecensor as lc
from lifecensor.families import FAMILIES, Spec, laws
from tests.helpers.support import TRUTH, B, limits, log_likelihood, triples
from tests.helpers.tiers import slow_except


@pytest.mark.parametrize("name", TRUTH)
@np.errstate(all="ignore")
def test_each_family_is_its_scipy_distribution(name):
    params, dist = TRUTH[name]
    family, p = FAMILIES[name], np.array([1e-6, 0.1, 0.5, 0.99])
    at, t = family.at(Spec(family).point(params)), dist.ppf(p)
    y = family.to_axis(t)
    assert_allclose(family.to_time(family.from_hazard(-np.log1p(-p), at)), t, rtol=1e-8)
    assert_allclose(family.log_cdf(y, at), np.log(p), rtol=1e-6)
    assert_allclose(family.log_sf(y, at), np.log1p(-p), rtol=1e-6)
    assert_allclose(family.log_pdf(y, at) - family.log_axis * y, dist.logpdf(t), rtol=1e-7)
    assert family.to_time(family.mean(at)) == pytest.approx(dist.mean())
    assert_allclose(family.frozen(params).cdf(t), p, rtol=1e-6)


@pytest.mark.parametrize("law", [laws.EXTREME_VALUE, laws.NORMAL, laws.LOGISTIC])
@pytest.mark.parametrize("term", ["failed", "survived", "failed_by"])
def test_analytic_derivatives_match_numerical_ones(law, term):
    z, h = np.array([-30, -3, -0.2, 1, 3.0]), 1e-5
    here, ahead, behind = (np.array(getattr(law, term)(z + step)) for step in (0, h, -h))
    assert_allclose(here[1:], (ahead - behind)[:2] / (2 * h), rtol=1e-6, atol=1e-8)


def field_data(name, size=150):
    """Exact, left-, right- and interval-censored rows, with counts."""
    rng, dist = np.random.default_rng(4), TRUTH[name][1]
    u = rng.random(size)
    kind, low, high = rng.integers(4, size=size), np.floor(u * 5) / 5, np.ceil(u * 5) / 5
    lower = np.where(kind < 2, dist.ppf(u), np.where(low == 0, -np.inf, dist.ppf(low)))
    return lower, np.where(kind < 2, lower, dist.ppf(high)), rng.integers(1, 4, size)


@pytest.mark.parametrize("name", slow_except(TRUTH, *TRUTH.keys() - {"pareto", "burr12_3p"}))
def test_the_mle_of_mixed_censoring_is_the_maximum_of_an_independent_likelihood(name):
    lower, upper, count = field_data(name)
    res = lc.CensoredFit({"lower": lower, "upper": upper, "count": count}, family=name).fit()
    assert res.llf == pytest.approx(log_likelihood(res.dist, lower, upper, count), abs=1e-7)
    rng = np.random.default_rng(0)
    for size in np.geomspace(1e-3, 1, 25):
        moved = {key: value + size * res.bse[key] * rng.uniform(-1, 1) for key, value in res.params.items()}
        assert not log_likelihood(FAMILIES[name].frozen(moved), lower, upper, count) > res.llf + 1e-8
    table = triples(pl.concat([res.conf_int().drop("parameter"), res.quantile(0.3).drop("p")]))
    if name in ("exponential_2p", "pareto"):  # a threshold is surely before the first failure, which is its MLE
        threshold = int(name == "pareto")
        table[threshold] = table[threshold, [0, 2, 1]]
    assert (np.diff(table) >= 0).all()


@pytest.mark.parametrize("name", [name for name in TRUTH if name not in ("exponential_2p", "pareto")])
def test_the_covariance_is_the_inverse_of_the_numerical_information(name):
    from statsmodels.tools.numdiff import approx_hess

    lower, upper, count = field_data(name)
    res = lc.CensoredFit({"lower": lower, "upper": upper, "count": count}, family=name).fit()

    def value(x):
        return log_likelihood(FAMILIES[name].frozen(dict(zip(res.params, x, strict=True))), lower, upper, count)

    assert_allclose(res.cov_params(), np.linalg.inv(-approx_hess(np.asarray(res.params), value)), rtol=5e-3, atol=1e-7)


@pytest.mark.filterwarnings("ignore:The likelihood never falls")
@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("name", [name for name in TRUTH if name != "burr12"])
def test_a_change_of_units_scales_everything_and_leaves_shapes_alone(name, unit):
    times = TRUTH[name][1].ppf(np.arange(1, 51) / 53)
    data = B if name not in ("lomax", "burr12_3p") else pl.DataFrame({"time": times})
    for scheme in (None, lc.TypeII(None if data is B else 52)):
        one, other = (
            lc.CensoredFit(data.with_columns(pl.col("time") * u), scheme=scheme, family=name).fit() for u in (1, unit)
        )
        scaled = triples(one.conf_int())
        for row, parameter in enumerate(one.params):
            scaled[row] = (
                scaled[row] + np.log(unit)
                if parameter == "mu"
                else scaled[row] * (unit if parameter in ("loc", "scale") else 1)
            )
        assert_allclose(triples(other.conf_int()), scaled, rtol=2e-5)
        assert_allclose(limits(other.quantile(0.1)), unit * limits(one.quantile(0.1)), rtol=2e-5)
