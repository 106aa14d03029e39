import numpy as np
import pytest
from pytest import approx
from scipy import stats

import lifecensor as lc
from lifecensor.planning import precision
from lifecensor.planning.guesses import Guess
from tests.helpers.plans import factor_of_one_test
from tests.helpers.support import TRUTH, assert_rate
from tests.helpers.tiers import slow

TEXTBOOK = {"shape": 2, "scale": np.exp(4.81)}


def variance(family, params, scheme, p=0.1):
    guess = Guess.checked(family, params, p)
    return guess.variance(guess.covariance(scheme._information(guess.family, guess.point)))


def test_the_textbook_example():
    assert variance("weibull", TEXTBOOK, lc.TypeI(50, 1)) / 0.5**2 == approx(7.608, abs=5e-4)
    plan = precision("weibull", TEXTBOOK, lc.TypeI(50), factor=1.5)
    assert plan.large_sample_n == 45 and 0.15 < plan.large_sample_assurance < 0.35
    assert 94 <= plan.n <= 106 and 0.8 <= plan.assurance < 0.83 and plan.scheme == lc.TypeI(50, plan.n)
    assert plan.duration == approx((50, 50, 50))
    assert plan.sensitivity["assurance"][3] > plan.assurance > plan.sensitivity["assurance"][4]  # shorter, longer lives


@pytest.mark.parametrize("family", ["weibull", "lognormal", "logistic", "gamma", "burr12", "exponential"])
def test_the_information_is_that_of_the_likelihood(family):
    """The mean square of the score, by scipy. Fine inspections come to the same."""
    params, dist = TRUTH[family]
    guess, end = Guess.checked(family, params, 0.1), dist.ppf(0.6)

    def score(name, time):
        free = np.eye(len(guess.point))[guess.spec.free] * 1e-5
        sides = [[guess.point + step for step in sign * free] for sign in (1, -1)]
        laws = [
            [guess.family.frozen({p.name: p.report(at[p.place]) for p in guess.spec.parameters}) for at in side]
            for side in sides
        ]
        return np.subtract(*([getattr(law, name)(time) for law in side] for side in laws)) / 2e-5

    share, weight = np.polynomial.legendre.leggauss(200)
    share, weight = 0.6 * ((share + 1) / 2) ** 4, weight * 1.2 * ((share + 1) / 2) ** 3
    failed, survived = score("logpdf", dist.ppf(share)), score("logsf", end)
    expected = (failed * weight) @ failed.T + 0.4 * np.outer(survived, survived)
    free = np.ix_(guess.spec.free, guess.spec.free)
    assert lc.TypeI(end, 1)._information(guess.family, guess.point)[free] == approx(expected, rel=1e-4, abs=1e-7)
    often = lc.Inspections(dist.ppf(np.linspace(0, 0.6, 3000)[1:]), 1)
    assert variance(family, params, often) == approx(variance(family, params, lc.TypeI(end, 1)), rel=0.003)


def test_an_exponential_type_ii_test_has_a_known_width():
    plan, r = precision("exponential", {"scale": 7}, lc.TypeII(n=40), factor=1.5, reps=200), np.arange(1, 41)
    least = r[stats.chi2.ppf(0.975, 2 * r) / stats.chi2.ppf(0.025, 2 * r) <= 1.5**2][0]
    assert (plan.failures, plan.assurance) == (least, 1)
    assert plan.duration.median == approx(7 * np.sum(1 / r[-least:]), rel=0.08)


@pytest.mark.slow
def test_units_change_nothing():
    plans = [
        precision("weibull", {"shape": 2, "scale": k}, lc.Hybrid(failures=8, end=0.5 * k), factor=2.2, reps=200)
        for k in (1, 1e6)
    ]
    assert plans[0].n == plans[1].n and np.multiply(plans[0].duration, 1e6) == approx(plans[1].duration)


@pytest.mark.parametrize("family", ["pareto", "exponential_2p", *slow("normal")])
def test_other_families_and_a_complete_sample(family):
    plan = precision(family, TRUTH[family][0], lc.TypeII(), factor=1.1, reps=200)
    assert plan.failures == plan.n and plan.assurance >= 0.8 and (plan.large_sample_n is None) == (family != "normal")


@pytest.mark.slow
@pytest.mark.parametrize(
    "scheme",
    [lc.TypeI(1.5), lc.TypeII(n=40), lc.Hybrid(failures=12, end=1.2), lc.Inspections([1, 2, 3], removals=[2, 2])],
    ids=repr,
)
def test_the_promise_holds_for_single_fits(scheme):
    plan = precision("weibull", TRUTH["weibull"][0], scheme, factor=2.2)
    assert_rate([factor_of_one_test("weibull", plan.scheme, 0.1, seed) <= 2.2 for seed in range(500)], plan.assurance)


@pytest.mark.parametrize(
    ("scheme", "factor", "words"),
    [
        (lc.TypeII(n=10), 1.2, r"The best has 10 failures: it reaches a factor of \d.*more units"),
        (lc.TypeII(failures=3), 1.2, "more failures"),
        (lc.TypeI(50), 1.005, r"textbook size is 293,\d\d\d units"),
        (lc.TypeI(50, n=10), 2, "no size left"),
        (lc.TypeI(), 2, "give end"),
        (lc.Inspections([50]), 2, "two inspections"),
        (lc.Progressive([1, 2]), 2, "lc.study"),
        (lc.TypeI(50), 1, "above 1"),
    ],
    ids=repr,
)
def test_an_impossible_request_says_what_would_serve(scheme, factor, words):
    with pytest.raises(lc.LifecensorError, match=words):
        precision("weibull", TEXTBOOK, scheme, factor=factor, reps=200)
