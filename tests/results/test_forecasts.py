"""Counts of the failures ahead."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import lifecensor as lc
from lifecensor.inference.count import running_units
from lifecensor.results.results import fit_of
from tests.helpers.fleets import Fleet, count_cdf, forecast_misses
from tests.helpers.support import triples

FLEET = {"time": [3, 5, 8, 2, 6, 10], "status": [1, 1, 1, 0, 0, 0], "count": [1, 2, 1, 30, 20, 10]}


def test_the_plug_in_count_is_the_sum_of_binomials():
    res, future = lc.CensoredFit(FLEET).fit(), {"start": [1, 9], "count": [25, 99]}
    found = res.predict(ahead=5, until=9, future=future, method="plug_in")
    chances, units = 1 - res.dist.sf([7, 9, 4]) / res.dist.sf([2, 6, 0]), [30, 20, 25]
    assert found.columns[:2] == ["ahead", "estimate"] and found["expected"][0] == approx(chances @ units)
    assert triples(found)[0].tolist() == (np.searchsorted(count_cdf(chances, units), [0.025, 0.5, 0.975]) - 1).tolist()


def test_ahead_and_until_meet_at():
    res = lc.CensoredFit(FLEET).fit()
    assert res.predict(ahead=100, until=14).drop("ahead", "units").equals(res.predict(at=14).drop("time"))
    assert res.predict(ahead=[0, 3], until=2).select("upper", "expected").to_numpy().max() == 0


def test_future_units_have_their_own_covariates():
    res = lc.datasets.example("motorettes").fit()
    now, later = (
        res.predict(ahead=900),
        res.predict(ahead=900, future={"start": [100], "count": [50], "celsius": [200]}),
    )
    chance = 1 - res.reliability(800, {"celsius": [200]})["estimate"][0]
    assert later["expected"][0] - now["expected"][0] == approx(50 * chance)


def test_future_units_may_fail_before_the_first_failure_seen():
    """With a known scale, the threshold lies an exponential time of mean scale / n before that failure."""
    res = lc.CensoredFit([10, 14, 19, 30], family="exponential_2p", fixed={"scale": 8}).fit()
    found = res.predict(ahead=10, future={"start": [0], "count": [100_000]}, alpha=0.4)
    assert_allclose(triples(found)[0] / 1e5, 1 - np.exp(-stats.expon.ppf([0.2, 0.5, 0.8]) / 4), atol=0.02)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"ahead": 1, "at": 2}, "or else ahead="),
        ({"until": 5}, "or else ahead="),
        ({"ahead": -1}, "0 or more"),
        ({"ahead": 1, "which": "new"}, "does not use ahead="),
        ({"ahead": 1, "future": {"count": [3]}}, "needs the column start"),
        ({"ahead": 1, "future": {"start": [0, 1], "count": [3, 2.5]}}, "row 1"),
    ],
)
def test_bad_questions(question, message):
    with pytest.raises(lc.LifecensorError, match=message):
        lc.CensoredFit(FLEET).fit().predict(**question)


@pytest.mark.slow
def test_coverage_with_five_failures_expected():
    fleet = Fleet("weibull", "Staggered", 200, 5)
    found = np.array([each for seed in range(300) if (each := forecast_misses(fleet, fleet.law(), seed)) is not None])
    assert (found.mean(axis=0) < 0.035 + 2 * found.std(axis=0) / np.sqrt(len(found))).all()
    assert (found[:, 1].mean(axis=0) > 0.005).all()


def test_rows_kept_by_lot_are_pooled_for_a_forecast():
    """Each lot has left its warranty at 2, and has its real age."""
    failed = {"lower": [0, 1], "upper": [1, 2], "count": [5, 9], "age_now": [None, None]}

    def fitted(rows):
        lots = {"lower": [2] * rows, "upper": [np.inf] * rows, "count": [600 // rows] * rows}
        lots["age_now"] = [3, 4] * (rows // 2)
        return lc.CensoredFit({name: failed[name] + lots[name] for name in failed}).fit()

    by_lot, by_age = fitted(200), fitted(2)
    assert running_units(fit_of(by_lot).sample).weight.tolist() == [[300, 300]]
    assert triples(by_lot.predict(ahead=1, until=9)).tolist() == triples(by_age.predict(ahead=1, until=9)).tolist()
