import numpy as np
import pytest
from scipy import stats

from lifecensor.errors import quiet
from lifecensor.numerics import beta_products
from lifecensor.numerics.exponential_sums import sum_cdf

hazard_quantiles = quiet(beta_products.hazard_quantiles)


@pytest.mark.parametrize(("n", "p"), [(12, 1e-8), (12, 0.5), (12, 1 - 1e-8), (1_500, 0.025), (1_500, 0.975)])
def test_without_censoring_each_product_is_one_beta(n, p):
    at_risk, steps = np.arange(n, 0.0, -1), np.arange(1, n + 1)
    found = hazard_quantiles(at_risk, np.ones(n), steps, np.zeros(n), p)
    error = (found + np.log(stats.beta.isf(p, at_risk, steps))) / np.sqrt(np.cumsum(at_risk**-2))
    assert np.abs(error).max() < 2e-6


@pytest.mark.parametrize(("n", "d"), [(7, 7), (1e4, 9e3), (1e6, 1e6), (1e12, 3e11), (1e15, 2)])
def test_tied_failures_are_one_beta_however_many(n, d):
    (found,) = hazard_quantiles(np.array([n]), np.array([d], float), np.array([1]), np.zeros(1), 0.95)
    law = stats.beta(d, n - d + 1)
    if min(d, n - d) > 1e10:  # older SciPy's beta loses digits here, where the normal is right to 1e-7
        law = stats.norm(law.mean(), law.std())
    assert law.cdf(-np.expm1(-found)) == pytest.approx(0.95, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_very_uneven_terms_agree_with_one_inversion_each(seed):
    rng = np.random.default_rng(seed)
    at_risk, p = np.floor(np.exp(rng.uniform(0, 2 + seed, 25))), [1e-8, 0.025, 0.6, 1 - 1e-6][seed % 4]
    steps = np.array([25, 0, 3, 4, 3, 17])
    extra = 1 / (30.0 - steps) if seed % 3 else np.zeros(6)
    for count, last, x in zip(steps, extra, hazard_quantiles(at_risk, np.ones(25), steps, extra, p), strict=True):
        if (weights := np.append(1 / at_risk[:count], [last] * bool(last))).size:
            assert abs(sum_cdf(weights, x) - p) < 1e-5 * min(p, 1 - p)
        else:
            assert x == 0
