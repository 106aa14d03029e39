import numpy as np
import pytest
from pytest import approx

import lifecensor as lc
from lifecensor.planning import progressive, removals
from tests.helpers.support import TRUTH, run_test
from tests.helpers.tiers import slow

UNIT = {"shape": 1, "scale": 1}


def test_printed_values():
    plan = removals("weibull", UNIT, 10, 5, criterion="determinant")
    assert (plan.removals, plan.value, plan.exhaustive) == ((0, 5, 0, 0, 0), approx(0.018343, abs=5e-7), True)
    assert plan.ranking.filter("type_ii")["value"][0] == approx(0.030405, abs=5e-7)
    plan = removals("weibull", UNIT, 10, 5)
    assert (plan.removals, plan.value) == ((0, 0, 5, 0, 0), approx(0.626263, abs=5e-7))
    assert lc.CensoredFit(lc.simulate("weibull", UNIT, plan.scheme), scheme=plan.scheme).fit().nobs == 10


def test_exponential_durations_are_sums_of_waits():
    for plan, _, _, duration, _ in removals("weibull", UNIT, 14, 6, criterion="trace").ranking.rows():
        assert duration == approx(np.sum(1 / np.cumsum(np.add(plan, 1)[::-1])), rel=1e-6)


@pytest.mark.parametrize("family", ["lognormal", *slow("loglogistic", "normal", "gamma"), "burr12"])
def test_the_duration_is_that_of_tests_acted_out(family):
    plan, rng = removals(family, TRUTH[family][0], 9, 4, criterion="determinant"), np.random.default_rng(1)
    last = [run_test(rng, TRUTH[family][1], 9, [1, 2, 3, 4], list(plan.removals))[0][-1] for _ in range(3000)]
    assert plan.duration == approx(np.mean(last), abs=4 * np.std(last) / np.sqrt(len(last)))


def test_a_heavy_tail_has_its_mean_or_none():
    """The larger of two Pareto lives of shape a has the mean 2a / (2a - 1) * a / (a - 1)."""
    assert removals("pareto", {"shape": 1.01, "scale": 1}, 2, 2).duration == approx(2.02 / 1.02 * 101, rel=1e-6)
    assert removals("loglogistic", {"shape": 0.9, "scale": 1}, 3, 3).to_dict()["duration"] == "inf"


def test_the_variance_is_that_of_simulated_estimates():
    plan = removals("lognormal", {"mu": 0, "sigma": 0.5}, 200, 60, criterion="trace")
    found = lc.study("lognormal", {"mu": 0, "sigma": 0.5}, plan.scheme, estimators=["mle"], intervals=[], reps=8000)
    assert not plan.exhaustive and "search" in str(plan)
    assert plan.value == approx((found.estimators["rmse"][:2] ** 2).sum(), rel=0.05)


@pytest.mark.parametrize("family", ["exponential", "exponential_2p", "pareto"])
def test_where_every_plan_is_as_precise_the_shortest_is_best(family):
    plan = removals(family, TRUTH[family][0], 12, 5)
    assert plan.removals == (0, 0, 0, 0, 7) and "every plan is as precise" in " ".join(plan.notes)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_nearly_what_trying_all_does(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    family, criterion = rng.choice(["weibull", "lognormal"]), rng.choice(["quantile", "determinant", "trace"])
    options = {"criterion": str(criterion), "p": rng.choice([0.01, 0.1, 0.5]), "max_duration": rng.choice([3, 4, 99])}
    arguments = (str(family), TRUTH[family][0], 18, int(rng.integers(3, 8)))
    best = removals(*arguments, **options)
    monkeypatch.setattr(progressive, "_MOST_WORK", 0)
    found = removals(*arguments, **options)
    assert found.value == approx(best.value, rel=0.01) and max(best.duration, found.duration) <= options["max_duration"]


def test_an_impossible_request_says_what_would_serve():
    with pytest.raises(lc.MethodError, match=r"expected to last 0\.6457"):
        removals("weibull", UNIT, 10, 5, max_duration=0.5)
    with pytest.raises(lc.MethodError, match="at most n"):
        removals("weibull", UNIT, 4, 5)
