import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.helpers.support import assert_tails, limits, reference, run_test


def fitted(name, blocks, method="mle"):
    scheme = lc.MultiplyTypeII.from_blocks(*blocks)
    return lc.CensoredFit(
        lc.datasets.load(name).filter(pl.col("rank").is_in(scheme.ranks)), scheme=scheme, family="burr12"
    ).fit(method)


def by_plan(name):
    first, *others = reference(name).partition_by("n", "r", "m", "l", "s", as_dict=True).items()
    return [first, *(pytest.param(*plan, marks=pytest.mark.slow) for plan in others)]


@pytest.mark.parametrize(("blocks", "printed"), by_plan("burr_pivots.csv"))
def test_printed_pivots_and_critical_values(blocks, printed):
    res = fitted("burr_small", blocks, "pivot")
    for name, low, high, value in printed.select("pivot", "q05", "q95", "value").rows():
        test = res.test("c", 0.8, method=name, alpha=0.1)
        assert test.statistic == approx(value, rel=2e-4)
        assert test.critical == approx((low, high), rel=0.01 if int(name[1:]) < 13 else 0.03)


@pytest.mark.parametrize(("blocks", "printed"), by_plan("burr_intervals.csv"))
def test_printed_intervals(blocks, printed):
    table = fitted("burr_large", blocks).conf_int(0.1, method="all").filter("exact")
    assert table["method"].to_list() == printed["pivot"].to_list()
    assert_allclose(limits(table), limits(printed), rtol=0.007)


def test_the_best_pivot_is_named_and_its_estimate_solves_at_the_median():
    res = fitted("burr_large", (24, 3, 5, 2, 1), "pivot")
    assert res.conf_int(method="exact")["method"][0] in ("w2", "w6", "w7", "w12")
    assert res.test("c", res.params["c"], "less").pvalue == approx(0.5)
    scheme = lc.MultiplyTypeII.from_blocks(24, 3, 5, 2, 1)
    data = lc.datasets.load("burr_large").filter(pl.col("rank").is_in(scheme.ranks))
    given = lc.CensoredFit(data, scheme=scheme, family="burr12", fixed={"c": res.params["c"]}).fit()
    assert res.params["k"] == approx(given.params["k"], rel=1e-6)


def test_a_bounded_pivot_gives_an_infinite_limit_or_an_empty_interval():
    res = lc.CensoredFit([1.1, 1.6, 2.5, 9], scheme=lc.TypeII(6), family="burr12").fit()
    with pytest.warns(lc.LifecensorWarning, match="upper limit is infinite"):
        assert res.conf_int(method="exact")["upper"][0] == np.inf
    res = lc.CensoredFit([50, 52, 53, 55], family="burr12", fixed={"k": 0.3}).fit()
    with pytest.warns(lc.LifecensorWarning, match="interval is empty"):
        assert res.conf_int(method="w1")["lower"][0] == np.inf


@pytest.mark.filterwarnings("ignore::lifecensor.LifecensorWarning")
@pytest.mark.slow
def test_pivots_are_at_their_level_under_a_progressive_plan():
    rng, scheme, found = np.random.default_rng(2), lc.Progressive([2, 0, 1, 2], unobserved=1), []
    for _ in range(500):
        seen = run_test(rng, stats.burr12(0.7, 9), 10, [2, 3, 4, 5], [2, 0, 1])[0]
        res = lc.CensoredFit(seen, scheme=scheme, family="burr12", fixed={"k": 1}).fit("mle")  # k is wrong, and unused
        found.append([limits(res.conf_int(0.3, method=name))[0] for name in ("exact", "w2", "w18")])
    assert_tails(found, 0.7, 0.15)
