import json
import pickle
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

import lifecensor as lc
from lifecensor.planning import demonstration
from tests.helpers.support import assert_rate


def test_printed_values():
    minitab = demonstration(reliability=np.exp(-1), at=1000, shape=1.3, n=3)
    assert minitab.duration == approx(998.906, abs=5e-4) and minitab.pass_probability(4) == approx(0.61, abs=0.005)
    assert demonstration(reliability=0.999).n == 2995
    handbook = demonstration(mean=1, margin=3, alpha=0.1, power=0.9)
    assert (handbook.failures, handbook.total_time) == (5, approx(9.27467, abs=5e-6))
    close = demonstration(mean=2500, margin=1.2, alpha=0.2, power=0.8, n=10)
    assert (close.failures, close.total_time, close.duration) == (85, approx(234_229.8), approx(23_422.98))


@pytest.mark.parametrize("seed", range(30))
def test_the_plan_is_the_least_that_holds_both_risks(seed):
    rng = np.random.default_rng(seed)
    r, shape, length, margin, alpha, power = rng.uniform([0.5, 0.7, 0.5, 1.5, 0.01, 0.5], [0.99, 3, 2, 4, 0.3, 0.95])
    plan = demonstration(reliability=r, at=1, shape=shape, duration=length, margin=margin, alpha=alpha, power=power)
    bad, good = (1 - r ** ((length / each) ** shape) for each in (1, margin))
    sizes = np.arange(1, 20 * plan.n)
    for c in range(plan.failures + 1):
        n = sizes[stats.binom.cdf(c, sizes, bad) <= alpha][0]
        assert (stats.binom.cdf(c, n, good) >= power) == (c == plan.failures)
    assert plan.n == n
    assert [plan.consumer_risk, 1 - plan.producer_risk] == approx(stats.binom.cdf(c, n, [bad, good]))
    back = demonstration(reliability=r, at=1, shape=shape, n=plan.n, failures=plan.failures, alpha=alpha)
    assert back.duration <= length and back.consumer_risk == approx(alpha)
    assert back.pass_probability(back.margin) == approx(0.8)


def test_one_plan_as_a_case_of_another():
    binomial = demonstration(reliability=0.95, at=timedelta(days=2), failures=2)
    assert (binomial.n, binomial.duration) == (demonstration(reliability=0.95, at=48, shape=3, failures=2).n, 48)
    assert demonstration(mean=50, n=4).duration == approx(demonstration(mean=50, shape=1, n=4).duration)
    by_scale = demonstration(reliability=np.exp(-1), at=50 / special.gamma(1.5), shape=2, n=4)
    assert demonstration(mean=50, shape=2, n=4).duration == approx(by_scale.duration)
    assert demonstration(mean=50, duration=10).n == 15  # 149.8 in all


def test_more_units_than_are_needed_allow_more_failures():
    least = demonstration(reliability=0.9, margin=3)
    larger = demonstration(reliability=0.9, margin=3, n=3 * least.n)
    assert larger.failures > least.failures and larger.consumer_risk < 0.05 and larger.producer_risk < 0.2


def test_a_passed_test_signs_just_the_requirement():
    plan = demonstration(reliability=0.9, at=1000, shape=2, n=10)
    data = lc.simulate("weibull", {"shape": 2, "scale": 1e7}, plan.scheme)
    with pytest.warns(lc.LifecensorWarning, match="No unit failed"):
        res = lc.CensoredFit(data, scheme=plan.scheme, fixed={"shape": 2}).fit()
    assert res.reliability(1000, side="lower")["lower"][0] == approx(0.9)
    assert "If none fails, a reliability of 90% at an age of 1,000" in plan.sentence


def test_a_wrong_shape_costs_confidence():
    plan = demonstration(reliability=0.9, at=1, shape=2, n=5)
    assert plan.sensitivity.filter(truth="shape 1.6")["confidence"][0] == approx(1 - 0.9 ** (5 * plan.duration**1.6))


def test_a_test_with_replacement_passes_as_often_as_stated():
    plan = demonstration(mean=100, n=3, margin=2.5)
    tests = [lc.simulate("exponential", {"scale": 150}, plan.scheme, seed=seed) for seed in range(1000)]
    assert_rate([test["status"].sum() <= plan.failures for test in tests], plan.pass_probability(1.5))
    model = lc.CensoredFit(tests[0], scheme=plan.scheme, family="exponential")
    assert pickle.loads(pickle.dumps(model)).fit().params["scale"] == approx(plan.total_time / tests[0]["status"].sum())
    with pytest.raises(lc.DataError, match="add up to"):
        lc.CensoredFit(tests[0].filter(status=1), scheme=plan.scheme)
    found = lc.study("exponential", {"scale": 50}, plan.scheme, reps=1000)
    assert found.duration["mean_failures"][0] == approx(plan.total_time / 50, rel=0.03)
    assert found.duration["mean_duration"][0] == approx(plan.duration)
    assert found.intervals["coverage"][0] == approx(0.95, abs=0.025)


def test_it_is_plain_json_and_frozen():
    plan = demonstration(reliability=0.9)
    assert json.loads(json.dumps(plan.to_dict(), allow_nan=False))["scheme"] == "TypeI(end=1.0, n=29)"
    with pytest.raises(AttributeError):
        plan.n = 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "one requirement"),
        ({"reliability": 0.9, "mean": 5}, "one requirement"),
        ({"reliability": 90}, "between 0 and 1"),
        ({"reliability": 0.9, "shape": 2}, "give at="),
        ({"reliability": 0.9, "at": 5, "duration": 10}, "known Weibull shape"),
        ({"reliability": 0.9, "n": 10}, r"only 65\.1%. Test 29 units"),
        ({"reliability": 0.9, "at": 1, "shape": 2, "n": 3, "failures": 3}, "One of 4 can"),
        ({"reliability": 0.9, "at": 1, "shape": 2, "n": 3, "margin": 1.3}, "One of 36 can"),
        ({"mean": 5, "margin": 1.0001}, "larger margin"),
        ({"mean": 5, "margin": 0.5}, "above 1"),
    ],
)
def test_an_impossible_request_says_what_would_serve(options, words):
    with pytest.raises(lc.MethodError, match=words):
        demonstration(**options)
