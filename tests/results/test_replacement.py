"""The best age for a planned change."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, special, stats

import lifecensor as lc
from tests.helpers.sockets import Sockets, best_age, best_age_misses
from tests.helpers.support import assert_rate, limits, triples
from tests.helpers.tiers import slow_except

WORN = np.array([52, 61, 70, 77, 83, 88, 94, 101, 110, 125])


def test_the_published_best_age_and_its_exact_limits():
    res = lc.CensoredFit([1000.0] * 4, fixed={"shape": 2.5}).fit("mle")
    found = res.replacement(5).row(0, named=True)
    assert found["estimate"] == approx(493.047, abs=1e-3) and found["cost_rate"] == approx(0.00346204, abs=1e-8)
    assert found["saving"] == approx(1 - 0.00346204 / 0.00563530, abs=1e-6) and found["pays"] and found["exact"]
    assert [found["lower"], found["upper"]] == approx(
        493.047 * (8 / stats.chi2.ppf([0.975, 0.025], 8)) ** 0.4, rel=1e-5
    )


@pytest.mark.filterwarnings("ignore:With .* limits often miss")
@pytest.mark.parametrize("family", slow_except(["lognormal", "gamma", "loglogistic", "normal"], "lognormal"))
def test_the_estimate_is_that_of_a_direct_search(family):
    res = lc.CensoredFit(WORN, family=family).fit("mle")
    age, cost = best_age(lambda t: res.dist.sf(t) / res.dist.sf(0), 8, 200)
    found = res.replacement(8).row(0, named=True)
    assert (found["estimate"], found["cost_rate"]) == approx((age, cost), rel=1e-5)
    assert found["lower"] < age < found["upper"] < np.inf


@pytest.mark.parametrize("ratio", [3, 100])
def test_the_limits_are_the_extremes_over_the_likelihoods_contour(ratio):
    res = lc.CensoredFit(WORN).fit("mle")

    def unit_best(shape):
        def rising(hazard):
            lived = special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
            return shape * hazard ** (1 - 1 / shape) * lived + np.exp(-hazard) - ratio / (ratio - 1)

        return optimize.brentq(rising, 1e-9, 50) ** (1 / shape)

    shapes, scales = np.linspace(2, 7.5, 200), np.linspace(70, 120, 1500)[:, None]
    height = sum(stats.weibull_min.logpdf(time, shapes, scale=scales) for time in WORN)
    inside = (scales * np.array(list(map(unit_best, shapes))))[height > res.llf - stats.chi2.ppf(0.95, 1) / 2]
    assert limits(res.replacement(ratio, method="lr"))[0] == approx([inside.min(), inside.max()], rel=5e-3)


def test_a_change_of_units_and_a_covariate_scale_it():
    data = {"time": np.append(WORN, 3 * WORN), "load": [1] * 10 + [0] * 10}
    found = lc.CensoredFit(data, "time ~ load").fit().replacement([5], {"load": [1, 0]})
    assert triples(found)[1] == approx(3 * triples(found)[0], rel=1e-4)
    assert found["cost_rate"][0] == approx(3 * found["cost_rate"][1]) and found["saving"][0] == approx(
        found["saving"][1]
    )


def test_a_unit_with_early_failures_and_wear_out():
    data = {"time": [*WORN, 1, 4, 20, 66], "mode": ["wear"] * 10 + ["flaw"] * 4}
    modes = lc.FailureModes(data).fit()
    age, cost = best_age(lambda t: modes["wear"].dist.sf(t) * modes["flaw"].dist.sf(t), 10, 200)
    assert modes.replacement(10).select("estimate", "cost_rate").row(0) == approx((age, cost), rel=1e-5)


@pytest.mark.parametrize(
    ("times", "family", "why", "lower"),
    [
        (WORN, "exponential", "takes the hazard to be constant", np.inf),
        (stats.weibull_min(0.5).ppf(np.arange(0.5, 30) / 30), "weibull", "does not rise enough", np.inf),
    ],
    ids=["constant", "falling"],
)
def test_without_wear_out_no_change_pays(times, family, why, lower):
    res = lc.CensoredFit(times, family=family).fit("mle")
    with pytest.warns(lc.LifecensorWarning, match=f"do not show that planned changes pay.*{why}"):
        found = res.replacement(3).row(0, named=True)
    assert (found["lower"], found["estimate"], found["saving"], found["pays"]) == (lower, np.inf, 0, False)
    assert found["cost_rate"] == approx(3 / res.dist.mean())


@pytest.mark.parametrize("shape", [0.85, 1.2])
def test_where_the_shape_may_be_1_so_may_the_best_age_be_infinite(shape):
    res = lc.CensoredFit(stats.weibull_min(shape).ppf(np.arange(0.5, 10) / 10)).fit("mle")
    with pytest.warns(lc.LifecensorWarning, match="do not show that planned changes pay"):
        found = res.replacement(10).row(0, named=True)
    assert 0 < found["lower"] < 1 and found["upper"] == np.inf and not found["pays"]
    assert np.isfinite(found["estimate"]) == (res.params["shape"] > 1) == (shape > 1)


@pytest.mark.parametrize(
    ("family", "ratio", "words"),
    [
        ("weibull", 1, "must be above 1"),
        ("weibull", 0.2, "over that of a planned change"),
        ("exponential_2p", 5, "only by a jump at its threshold"),
    ],
)
def test_refusals(family, ratio, words):
    with pytest.raises(lc.MethodError, match=words):
        lc.CensoredFit(WORN, family=family).fit().replacement(ratio)


@pytest.mark.slow
def test_the_limits_hold_with_ten_failures():
    found = np.array([best_age_misses(Sockets((3,), 30, 11), seed, 0.4) for seed in range(50)])
    for events in found.reshape(50, -1).T:
        assert_rate(events, 0.2)
