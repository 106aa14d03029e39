import dataclasses

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import lifecensor as lc
from tests.helpers.support import B

TIMES = [12, 25, 31, 47, 58, 73]


def outputs(data, scheme, family):
    model = lc.CensoredFit(data, scheme=scheme, family=family)
    return model.compare(), model.fit().conf_int(), model.fit().predict(rank=10)


@pytest.mark.parametrize("family", ["weibull", "pareto"])
@pytest.mark.parametrize(
    ("one", "other"),
    [
        ((TIMES, lc.TypeII(10)), (B, lc.TypeII())),
        ((TIMES, lc.TypeII(10)), (TIMES, lc.Progressive([0, 0, 0, 0, 0, 4]))),
        ((TIMES, lc.TypeII(10)), (TIMES, lc.DoublyTypeII(10, 0))),
        ((TIMES, lc.DoublyTypeII(10, 2)), (TIMES, lc.MultiplyTypeII(10, range(3, 9)))),
        ((TIMES, lc.DoublyTypeII(10, 2)), (TIMES, lc.Progressive([0, 0, 0, 0, 0, 2], unobserved=2, n=10, failures=8))),
        (
            (TIMES[::-1], lc.MultiplyTypeII.from_blocks(10, 1, 2, 2, 1)),
            (TIMES, lc.MultiplyTypeII(10, [2, 3, 6, 7, 8, 9])),
        ),
        (([5, 5, 9], lc.TypeII(10)), ({"time": [5, 9], "count": [2, 1]}, lc.TypeII(10))),
    ],
)
def test_one_plan_as_a_special_case_of_another(one, other, family):
    for left, right in zip(outputs(*one, family), outputs(*other, family), strict=True):
        assert_frame_equal(left, right)


def test_a_gap_between_tied_times_is_failures_at_that_time():
    tied = lc.CensoredFit([3, 5, 5, 9], scheme=lc.MultiplyTypeII(8, [1, 2, 5, 6])).fit("mle")
    listed = lc.CensoredFit([3, 5, 5, 5, 5, 9], scheme=lc.TypeII(8)).fit("mle")
    assert_frame_equal(tied.conf_int(), listed.conf_int())
    assert tied.predict(rank=3).select("lower", "upper").row(0) == approx((5, 5))


def test_type_i_failures_alone_equal_all_units():
    alone = lc.CensoredFit(TIMES, scheme=lc.TypeI(73, 10)).fit()
    assert_frame_equal(alone.conf_int(), lc.CensoredFit(B, scheme=lc.TypeI()).fit().conf_int())
    assert not alone.conf_int()["exact"].any()


def test_cells_may_give_n_as_a_column_and_errors_name_the_cell():
    data = lc.datasets.load("capacitors")
    failures = data.filter(status=1).drop("status").with_columns(n=8)
    by, formula = ["celsius", "volts"], "time ~ celsius + volts"
    short = lc.CensoredFit(failures, formula, scheme=lc.TypeII("n", by=by)).fit()
    assert np.asarray(short.params) == approx(np.asarray(lc.datasets.example("capacitors").fit().params))
    with pytest.raises(lc.DataError, match="celsius=180, volts=200"):
        lc.CensoredFit(
            failures.with_columns(n=pl.when(celsius=180).then(3).otherwise(8)), formula, scheme=lc.TypeII("n", by=by)
        )


def test_schemes_are_small_frozen_values():
    scheme = lc.Progressive(np.array([1, 0, 2]))
    assert scheme == lc.Progressive([1, 0, 2]) and len({scheme, lc.Progressive((1, 0, 2))}) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        scheme.n = 3


@pytest.mark.parametrize(
    "build",
    [
        lambda: lc.TypeII(0),
        lambda: lc.TypeII(4.5),
        lambda: lc.TypeI(np.nan),
        lambda: lc.Progressive([1, -1]),
        lambda: lc.Progressive(3),
        lambda: lc.MultiplyTypeII(5, [0, 1]),
        lambda: lc.MultiplyTypeII.from_blocks(5, 2, 2, 2, 0),
        lambda: lc.BinomialRemovals(1.5),
    ],
)
def test_impossible_plans_are_refused(build):
    with pytest.raises(lc.DataError):
        build()
