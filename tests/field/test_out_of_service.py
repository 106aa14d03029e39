"""A forecast counts only the units that can still fail, and says how many those are."""

import pickle

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.helpers.advice import complaint, suggestions

LOG = {
    "start": ["2020-01-01"] * 8,
    "failed": ["2020-03-01", "2020-07-01", "2021-01-01", "2021-06-01", None, None, None, None],
    "Removed on": [None, "2020-07-02", None, None, "2020-05-01", "2021-02-01", None, None],
}


def fleet():
    return lc.ages(LOG, "start", "failed", "2022-01-01", removed="Removed on")


def test_a_removed_unit_is_a_survivor_up_to_its_removal():
    assert fleet()["time"].to_list() == [60, 182, 366, 517, 121, 397, 731, 731]
    assert fleet()["retired"].to_list() == [False] * 4 + [True] * 2 + [False] * 2


@pytest.mark.parametrize("formula", [None, "Surv(time, status)"])
@pytest.mark.parametrize("flag", [pl.col("retired"), pl.when("retired").then(pl.lit("yes")).alias("retired")])
def test_it_is_in_the_fit_and_out_of_the_forecast(formula, flag):
    res = lc.CensoredFit(fleet().select("time", "status", flag), formula).fit()
    assert res.params == lc.CensoredFit(fleet().select("time", "status")).fit().params
    law = stats.weibull_min(res.params["shape"], scale=res.params["scale"])
    for each in (res, pickle.loads(pickle.dumps(res))):
        row = each.predict(ahead=100).row(0, named=True)
        assert (row["units"], row["expected"]) == (2, approx(2 * (1 - law.sf(831) / law.sf(731))))
    assert res.predict(at=831)["expected"][0] == approx(row["expected"])


def test_every_mode_leaves_it_out():
    data = fleet().select("time", "retired", mode=pl.Series(["a", "b", "a", "b", None, None, None, None]))
    modes, unmarked = (lc.FailureModes(each, family="exponential").fit() for each in (data, data.drop("retired")))
    assert [res.predict(ahead=100)["units"][0] for res in modes.values()] == [2, 2]
    points = [each.plot().lines[0].get_xydata() for each in (modes, unmarked)]
    assert np.array_equal(*points)


def test_a_column_of_removals_that_is_not_named_warns():
    kind, message = complaint(lambda: lc.ages(LOG, "start", "failed", "2022-01-01"))
    assert kind == "warning" and lc.ages(LOG, "start", "failed", "2022-01-01", **suggestions(message)[0]).equals(
        fleet()
    )


@pytest.mark.parametrize(
    ("row", "date", "fault"),
    [(4, "2019-01-01", "before it started"), (1, "2020-06-01", "before it failed"), (4, "2023-01-01", "after as_of")],
)
def test_an_impossible_removal_names_its_row(row, date, fault):
    dates = [date if place == row else each for place, each in enumerate(LOG["Removed on"])]
    with pytest.raises(lc.DataError, match=f"row {row} was removed {fault}"):
        lc.ages(LOG | {"Removed on": dates}, "start", "failed", "2022-01-01", removed="Removed on")


def returns(after_cover):
    """Six lots by age, under a warranty of three periods."""
    cell = lambda lot, age: None if lot + age > 5 else 9 if age < 3 else after_cover  # noqa: E731
    return {"shipped": [1000] * 6} | {f"age {age}": [cell(lot, age) for lot in range(6)] for age in range(6)}


def test_zeros_past_the_end_of_a_warranty_warn():
    assert (
        complaint(lambda: lc.warranty(returns(None)))[0] == complaint(lambda: lc.warranty(returns(9)))[0] == "silence"
    )
    with pytest.warns(lc.LifecensorWarning, match="No return is older than 3 periods"):
        lc.warranty(returns(0))


def test_younger_lots_declared_as_withdrawn_warn():
    rows = lc.warranty(returns(9))
    assert lc.CensoredFit(rows).fit().predict(ahead=1)["units"][0] == 6000 - 21 * 9
    with pytest.warns(lc.LifecensorWarning, match="withdrew 4,865 survivors"):
        assert lc.CensoredFit(rows, scheme=lc.Inspections(range(1, 7))).fit().predict(ahead=1)["units"][0] == 946
