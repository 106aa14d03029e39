"""The arrays that a life test is held in."""

import numpy as np
import pytest
from pytest import approx

import lifecensor as lc
from lifecensor.model import problem_of
from lifecensor.samples import Plan, Rows

TIES = [1, 1, 2, 2, 3, 3, 4, 4, 5, 6]


@pytest.mark.parametrize(
    ("data", "formula", "guess"),
    [
        ({"time": [3, 5, 8, 8, 8], "status": [1, 1, 1, 0, 0]}, None, "plan"),
        ({"time": [3, 5, 8, 9, 9], "status": [1, 1, 1, 0, 0]}, None, None),
        ({"time": [3, 5, 8, 8], "status": [1, 1, 1, 0], "x": [0, 1, 0, 1]}, "Surv(time, status) ~ x", "shared stop"),
        ({"time": [*TIES, 6], "status": [1] * 10 + [0]}, None, "chance"),
        ({"entry": [1, 0, 0, 0], "time": [3, 5, 8, 8], "status": [1, 1, 1, 0]}, "Surv(entry, time, status)", None),
    ],
)
def test_mere_rows_are_read_for_how_their_test_ended(data, formula, guess):
    sample = problem_of(lc.CensoredFit(data, formula)).sample
    assert sample.ending.guess == sample.take(slice(0, 1)).ending.guess == guess
    assert sample.ended_at_failures == (guess == "plan")
    assert (sample.other_reading is None) == (guess is None)
    assert guess is None or sample.other_reading.ended_at_failures == (guess == "chance")


@pytest.mark.parametrize("seed", range(5))
def test_pooled_rows_keep_the_units_of_each_distinct_row(seed):
    rng = np.random.default_rng(seed)
    (y, entry, units), x = rng.integers(1, 4, (3, 1, 60)) * 1.0, rng.integers(0, 2, (60, 2)) * 1.0
    expected = {}
    for *key, count in zip(*x.T, entry[0], y[0], units[0], strict=True):
        expected[tuple(key)] = expected.get(tuple(key), 0) + count
    pooled = Rows(y, units, x, None, entry).pooled()
    keys = zip(*pooled.x.T, pooled.entry[0], pooled.y[0], strict=True)
    assert list(zip(keys, pooled.weight[0], strict=True)) == sorted(expected.items())


@pytest.mark.parametrize("running", [0, 10**9])
def test_the_moments_of_a_long_step_are_those_of_its_every_failure(running):
    plan = Plan([400_000, 0, 150_000, 3], [0, 7, 0, running])
    steps = np.split(1 / plan.every_at_risk, plan.ranks[:-1])
    mean, variance = plan.step_moments
    assert mean == approx([each.sum() for each in steps], rel=1e-10, abs=0)
    assert variance == approx([each @ each for each in steps], rel=1e-10, abs=0)


def test_a_vast_number_of_missed_failures_is_fitted_or_refused_for_its_true_cause():
    """Half had failed by the first time seen, so that is the median."""
    times, scheme = 10 + 1e-9 * np.arange(5), lc.DoublyTypeII(10**15, 5 * 10**14)
    res = lc.CensoredFit(times, scheme=scheme, family="exponential").fit()
    assert res.method == "blue" and res.params["scale"] == approx(10 / np.log(2))
    with pytest.raises(lc.LifecensorError, match="500,000,000,000,000 failures without a time"):
        lc.CensoredFit([10, 11, 12, 13, 15], scheme=scheme).fit("mle")
    known = lc.CensoredFit(times, scheme=scheme, fixed={"shape": 2}).fit("mle")
    assert known.params["scale"] == approx(10 / np.log(2) ** 0.5)
