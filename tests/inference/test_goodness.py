import numpy as np
import pytest
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.helpers.support import TRUTH, B, assert_rate, run_test


def test_the_statistic_of_a_complete_sample_is_anderson_and_darlings():
    x = np.sort(np.random.default_rng(0).weibull(2, 30))
    res = lc.CensoredFit(x).fit()
    u, i = res.dist.cdf(x), np.arange(1, 31)
    assert res.goodness_of_fit().statistic == approx(-30 - (2 * i - 1) @ (np.log(u) + np.log1p(-u[::-1])) / 30)


@pytest.mark.parametrize("family", ["weibull", "pareto"])
@pytest.mark.slow
def test_p_values_are_uniform_under_the_family(family):
    rng, ranks = np.random.default_rng(1), [2, 3, 4, 7, 8, 9]
    tests = (run_test(rng, TRUTH[family][1], 12, ranks)[0] for _ in range(300))
    p = [
        lc.CensoredFit(t, scheme=lc.MultiplyTypeII(12, ranks), family=family)
        .fit()
        .goodness_of_fit(reps=99, seed=i)
        .pvalue
        for i, t in enumerate(tests)
    ]
    assert_rate(np.less_equal(p, 0.1), 0.1)
    assert_rate(np.less_equal(p, 0.5), 0.5)


def test_the_wrong_family_is_found_out_under_censoring():
    life = stats.lognorm(1).rvs(400, random_state=2)
    data = {"time": np.minimum(life, 3), "status": life < 3}
    ranked = lc.compare_families(data, families=["normal", "weibull", "lognormal"], scheme=lc.TypeI(3), reps=199)
    assert ranked["family"].to_list() == ["lognormal", "weibull", "normal"]
    assert ranked["pvalue"][0] > 0.05 > ranked["pvalue"][1]


def test_a_family_that_fails_gets_a_row_with_its_reason():
    ranked = lc.compare_families(B, reps=50)
    assert ranked.height == 13 and ranked["aic"].drop_nulls().is_sorted()
    assert "Weibull limit" in ranked.filter(family="burr12_3p")["note"][0]
    staggered = {"lower": [0, 1, 2, 4, 3, 6], "upper": [2, 3, 5, 7, None, None]}
    assert "inspections" in lc.compare_families(staggered, families=["weibull"])["note"][0]


def test_a_large_p_value_stops_early_and_a_small_one_does_not():
    res = lc.datasets.example("engine_fans").fit()
    early, full = res.goodness_of_fit(), res.goodness_of_fit(reps=4_000)
    assert early.reps < 500 and full.reps + full.no_estimate == 4_000
    assert early.pvalue == pytest.approx(full.pvalue, abs=0.1)
    poor = lc.datasets.example("motorettes").fit().goodness_of_fit()
    assert poor.pvalue < 0.05 and poor.reps > 1_900
