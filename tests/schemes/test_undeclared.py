"""Tests that were stopped at a failure, and typed as rows with a status."""

import numpy as np
import pytest
from scipy import stats

import lifecensor as lc
from tests.helpers.support import TRUTH, B, assert_tails, limits, triples

PROGRESSIVE = {"time": [12, 12, 25, 31, 31], "status": [1, 0, 1, 1, 0], "count": [1, 2, 1, 1, 5]}
CELLS = {
    "time": [5, 8, 9, 9, 2, 3, 4, 4],
    "status": [1, 1, 1, 0] * 2,
    "count": [1, 1, 1, 4] * 2,
    "x": [0] * 4 + [1] * 4,
}


def summary_text(res):
    return " ".join(str(res.summary()).split())


@pytest.mark.parametrize("family", ["weibull", "lognormal", "exponential", "pareto"])
@pytest.mark.parametrize(
    ("rows", "failures", "scheme"),
    [(B, [12, 25, 31, 47, 58, 73], lc.TypeII(n=10)), (PROGRESSIVE, [12, 25, 31], lc.Progressive([2, 0, 5]))],
)
def test_limits_are_the_declared_plans_or_safer_and_not_called_exact(family, rows, failures, scheme):
    res, declared = lc.CensoredFit(rows, family=family).fit(), lc.CensoredFit(failures, scheme=scheme, family=family)
    assert res.method == "mle"
    for ask in (lambda r: r.conf_int(), lambda r: r.quantile(0.1), lambda r: r.predict(which="new")):
        table = ask(res)
        (lower, upper), (exact_lower, exact_upper) = limits(table).T, limits(ask(declared.fit())).T
        assert upper == pytest.approx(exact_upper, rel=1e-6) or family == "pareto"  # whose shape falls as life rises
        assert (upper >= exact_upper * (1 - 1e-6)).all() and (lower <= exact_lower * (1 + 1e-6)).all()
        assert lower == pytest.approx(exact_lower, rel=0.35)
        assert set(table["method"]) == {"conditional"}
        assert not table["exact"].any()
    with pytest.raises(lc.MethodError, match="scheme="):
        res.conf_int(method="exact")


def test_summary_names_the_scheme_that_would_confirm_it():
    assert "recognised as Type-II" in (text := summary_text(lc.CensoredFit(B).fit()))
    assert "scheme=lc.TypeII(n=10)" in text
    assert "scheme=lc.Progressive([2, 0, 5])" in summary_text(lc.CensoredFit(PROGRESSIVE).fit())
    res = lc.CensoredFit(CELLS, "Surv(time, status) ~ x", counts="count").fit()
    assert 'scheme=lc.TypeII(by="x")' in summary_text(res)
    declared = lc.CensoredFit(CELLS, "Surv(time, status) ~ x", counts="count", scheme=lc.TypeII(by="x")).fit()
    assert limits(res.conf_int())[1:] == pytest.approx(limits(declared.conf_int())[1:])
    assert 'scheme=lc.TypeI(by="x")' in summary_text(res)
    by_clock = lc.CensoredFit(CELLS, "Surv(time, status) ~ x", counts="count", scheme=lc.TypeI(by="x")).fit()
    assert res.conf_int()["lower"][0] == pytest.approx(
        min(each.conf_int()["lower"][0] for each in (declared, by_clock))
    )


def test_coming_failures_need_it_clear_who_is_still_running():
    res, declared = lc.CensoredFit(B).fit(), lc.CensoredFit(B, scheme=lc.TypeII()).fit()
    assert triples(res.predict(which="failure")) == pytest.approx(triples(declared.predict()))
    assert triples(res.predict(at=100)) == pytest.approx(triples(declared.predict(at=100)))
    assert triples(res.predict()) == pytest.approx(triples(declared.predict(which="new")))
    res = lc.CensoredFit(PROGRESSIVE).fit()
    with pytest.raises(lc.MethodError, match=r"lc.Progressive\(\[2, 0, 5\]\)"):
        res.predict(which="failure")
    assert res.predict(at=1e9)["upper"][0] == 7  # until the plan is declared, no survivor is taken to be gone


def test_other_endings_are_not_recognised():
    one_outlives = {"time": [12, 25, 31, 31, 40], "status": [1, 1, 1, 0, 0]}
    for model in (lc.CensoredFit(one_outlives), lc.CensoredFit(B, scheme=lc.TypeI(73))):
        assert set(model.fit().conf_int()["method"]) == {"calibrated_lr"}
        assert "recognised" not in summary_text(model.fit())


def test_limits_hardly_move_where_recognition_stops():
    life = stats.weibull_min(2).ppf((np.arange(1_000) + 0.5) / 1_000)
    tables = [
        lc.CensoredFit({"time": np.minimum(life, life[last]), "status": life <= life[last]}).fit().conf_int()
        for last in (249, 250)
    ]
    assert [table["method"][0] for table in tables] == ["conditional", "lr"]
    assert limits(tables[0]) == pytest.approx(limits(tables[1]), rel=0.01)


@pytest.mark.slow
def test_coverage_of_four_failures_in_twenty():
    rng, (truth, dist), found = np.random.default_rng(0), TRUTH["weibull"], []
    for life in np.sort(dist.ppf(rng.random((1_000, 20)))):
        res = lc.CensoredFit({"time": np.minimum(life, life[3]), "status": life <= life[3]}).fit()
        found.append([limits(res.conf_int())[0], limits(res.quantile(0.01))[0]])
    assert_tails(found, [truth["shape"], dist.ppf(0.01)], 0.025)


def test_cells_stopped_together_at_a_failure_come_near_one_type_ii_test():
    """With the slope known to be 0, the cells are one test whose plan can be declared."""
    rows = {"time": [5, 8, 9, 14, 14, 14], "status": [1, 1, 1, 1, 0, 0], "count": [1, 1, 1, 1, 8, 8], "x": [0, 1] * 3}
    res = lc.CensoredFit(rows, "Surv(time, status) ~ x", counts="count", fixed={"x": 0}).fit()
    exact = lc.CensoredFit([5, 8, 9, 14], scheme=lc.TypeII(20)).fit()
    assert "one test that was stopped at a failure" in summary_text(res)
    clock = lc.CensoredFit([5, 8, 9, 14], scheme=lc.TypeI(14, 20)).fit()
    wanted, by_the_clock = (1 / each.conf_int()["lower"][0] for each in (exact, clock))
    assert abs(np.log(res.conf_int()["upper"][1] / wanted)) < abs(np.log(by_the_clock / wanted)) / 3
    assert limits(res.predict({"x": [0]})) == pytest.approx(limits(exact.predict(which="new")), rel=0.01)


@pytest.mark.parametrize(
    ("counts", "method"),
    [([3, 2, 2, 2], "conditional"), ([3, 3, 2, 2], "calibrated_lr"), ([2, 2, 1, 1, 1, 1, 1, 1], "conditional")],
)
def test_many_tied_failures_are_no_sign_of_a_plan(counts, method):
    weeks = [*range(1, len(counts) + 1), len(counts)]
    res = lc.CensoredFit({"time": weeks, "status": [1] * len(counts) + [0], "count": [*counts, 30]}).fit()
    assert set(res.conf_int()["method"]) == {method}
    assert any("may be chance" in note for note in res.to_dict()["notes"]) == (method != "conditional")
