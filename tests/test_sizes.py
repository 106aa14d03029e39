"""Sizes have stated limits, and the cost of a simulated test grows with its rows and not with their counts."""

import sys
import warnings

import numpy as np
import polars as pl
import pytest
from pytest import approx

import lifecensor as lc
from lifecensor.model import problem_of
from lifecensor.pivots.smaller import smaller
from tests.helpers import crowds, sizes
from tests.helpers.support import assert_rate

LIMITS = {
    "reps: goodness_of_fit": "10,000,000",
    "reps: compare": "10,000,000",
    "reps: compare_families": "10,000,000",
    "reps: compare_lr_test": "10,000,000",
    "reps: conf_int": "10,000,000",
    "reps: Burr pivot": "10,000,000",
    "reps: precision": "10,000,000",
    "reps: study": "100,000,000",
    "iterations: fit": "1,000,000",
    "iterations: aue_moments": "1,000,000",
    "ranks: predict": "100,000",
    "times: reliability": "20,000,000",
    "times: Inspections": "1,000,000",
    "removals: Progressive": "10,000,000",
    "rows: CensoredFit": "20,000,000",
    "lots: CensoredFit": "100,000",
    "n: stresses": "10,000,000",
    "failures: precision": "10,000,000",
    "simulate: TypeII(failures)": "50,000,000",
    "simulate: DoublyTypeII(failures)": "50,000,000",
    "simulate: from_blocks(n)": "10,000,000",
    "study: TypeII(failures)": "10,000,000",
    "study: TypeI(n)": "10,000,000",
    "study: Hybrid(failures)": "10,000,000",
    "study: Progressive(failures)": "10,000,000",
}


@pytest.mark.parametrize("name", LIMITS)
def test_a_refusal_states_its_limit(name):
    """At a size which no machine could hold, so that a missing check fails at once."""
    with pytest.raises(lc.LifecensorError, match=f"(up to|at most) {LIMITS[name]}[, ]"):
        sizes.calls(10**15)[name]()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds a process to a cap on its address space")
@pytest.mark.parametrize(
    "name", [*LIMITS, "n: removals, one failure", "count: report, complete", "count: report, field"]
)
def test_a_billion_under_a_cap_of_4_gb(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome, message, _ = sizes.capped(name, 10**9, 300)
    assert outcome == ("refuses" if name in LIMITS else "answers"), message


def test_the_whole_of_a_simulation_has_a_limit():
    with pytest.raises(lc.MethodError, match="reps may be at most 10,000, not 20,000"):
        lc.study("weibull", sizes.TRUTH, lc.TypeII(10**6, 10**6), reps=20_000)
    with pytest.raises(lc.MethodError, match="reps may be at most 1,000, not 2,000"):
        sizes.calls(10**7)["failures: precision"]()


def test_a_plan_with_very_many_failures_is_not_simulated():
    large, small = (
        lc.planning.stresses("weibull", sizes.LAW, "log(volts)", n=n, end=2000, **sizes.VOLTS) for n in (10**7, 10**4)
    )
    assert "no tests were simulated" in large.notes[0] and "simulated tests" in small.notes[0]
    assert np.log(large.factor) * 1000**0.5 == approx(np.log(small.factor), rel=0.05)


def fit_test(data, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        test = lc.CensoredFit(data, **options).fit("mle").goodness_of_fit(reps=20)
    return test, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("kind", ["complete", "field"])
@pytest.mark.parametrize("count", [10**4, 10**9])
def test_a_test_of_fit_says_what_stood_in_for_large_counts(kind, count):
    test, said = fit_test(sizes.rows(count, kind))
    assert not test.exact and test.pvalue == approx(1 / 21)
    assert "Tests with about 2,500, censored in the same proportions" in said and "tied at" in said


def test_distinct_failures_are_all_simulated():
    test, said = fit_test(100 * np.random.default_rng(0).weibull(2, 11_000))
    assert test.exact and not said


def test_counts_and_the_order_of_rows_do_not_matter():
    rows = pl.DataFrame(sizes.rows(400, "field"))
    each_unit = rows[np.random.default_rng(0).permutation(np.repeat(np.arange(40), 400))].drop("count")
    one, other = (problem_of(lc.CensoredFit(data)) for data in (rows, each_unit))
    for own, theirs in zip(*(smaller(p.spec.family, p.sample, 500).blocks for p in (one, other)), strict=True):
        assert np.array_equal(*(np.repeat(each.y[0], each.weight[0].astype(int)) for each in (own, theirs)))
    assert fit_test(rows)[0].statistic == approx(fit_test(each_unit)[0].statistic, rel=1e-6)


def test_a_smaller_test_keeps_the_shares_and_the_small_cells():
    cells = {"time": [3, 5, 8, 2, 4, 9], "rig": list("AAABBB"), "units": [20_000] * 3 + [1] * 3}
    cells |= {"removed": [1, 0, 2, 0, 0, 4], "n": [120_000] * 3 + [7] * 3}
    model = lc.CensoredFit(cells, "time ~ rig", scheme=lc.Progressive("removed", n="n", by="rig"), counts="units")
    problem = problem_of(model)
    (_, large), (_, small) = smaller(problem.spec.family, problem.sample, 600).ordered.plan.cells()
    assert (len(large), large.units, large.removals[:200].sum(), large.removals[200:400].sum()) == (600, 1_200, 200, 0)
    assert small.removals.tolist() == [0, 0, 4]


def test_cells_that_ended_in_both_ways():
    cells = {"time": [3, 5, 8, 2, 4], "rig": list("AAABB"), "units": [5_000] * 5}
    test, said = fit_test(cells, formula="time ~ rig", scheme=lc.Hybrid(40_000, 15_000, 9, by="rig"), counts="units")
    assert test.reps == 20 and "stand in for them" in said


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Tests with:lifecensor.LifecensorWarning")
@pytest.mark.parametrize("kind", [crowds.complete, crowds.a_few_old_units, crowds.a_small_cell])
def test_p_values_from_smaller_tests_are_uniform(kind):
    fits = (lc.CensoredFit(**kind(np.random.default_rng([seed, 2]))).fit("mle") for seed in range(100))
    p = [res.goodness_of_fit(reps=39, seed=seed).pvalue for seed, res in enumerate(fits)]
    assert_rate(np.less_equal(p, 0.1), 0.1)
    assert_rate(np.less_equal(p, 0.5), 0.5)


@pytest.mark.filterwarnings("ignore:The errors of the smaller tests:lifecensor.LifecensorWarning")
@pytest.mark.parametrize("family", ["weibull", "exponential_2p"])
def test_the_errors_of_estimators_are_scaled_to_large_counts(family):
    with pytest.warns(lc.LifecensorWarning, match="stand in for them"):
        found = sizes.counted(10**9, "complete", family=family).compare(["mle"], reps=100)
    # The MLE of a threshold is biased by as much as its standard error.
    expected = found["std_err"].to_numpy() * np.where(found["parameter"] == "loc", 2**0.5, 1)
    assert found["rmse"].to_numpy() == approx(expected, rel=0.3)


def test_a_simulated_likelihood_ratio_test_of_large_counts():
    full = sizes.counted(10**9, "complete").fit()
    shape = full.params["shape"] + full.bse["shape"]
    restricted = sizes.counted(10**9, "complete", fixed={"shape": shape}).fit()
    with pytest.warns(lc.LifecensorWarning, match="stand in for them"):
        test = full.compare_lr_test(restricted, "simulated", reps=300)
    assert not test.exact and test.pvalue == approx(0.317, abs=0.1)  # one standard error away


def test_a_method_that_keeps_its_tests_has_a_lower_limit():
    with pytest.raises(lc.MethodError, match="reps may be at most 1,000,000"):
        lc.CensoredFit(np.arange(1, 101), scheme=lc.TypeII(200)).fit().predict(method="u1", reps=2_000_000)
