"""`checks`, and the doubts that a summary takes from them."""

import re

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import optimize, stats

import lifecensor as lc
from lifecensor.results.checks import checks_of, doubts
from lifecensor.results.results import fit_of
from tests.helpers.cell_tests import Design, drawn_fit, pvalues

TWO_KINDS = [2, 5, 9, 14, 480, 510, 530, 555, 580, 600]
MOTORS, ARRHENIUS = lc.datasets.load("motorettes"), "Surv(time, status) ~ arrhenius(celsius)"


def by_name(res, reps=20):
    return {row["check"]: row for row in res.checks(reps=reps).to_dicts()}


def notes(res):
    return " ".join(res.to_dict()["notes"])


def normal_cells(means, sigmas, size, seed=0):
    groups = np.random.default_rng(seed).normal(means, sigmas, (size, len(means))).T
    data = {"time": groups.ravel(), "x": np.repeat(np.arange(len(means)), size)}
    return groups, lc.CensoredFit(data, "time ~ x", family="normal").fit()


def test_without_covariates_it_is_the_test_of_fit_and_the_summary_says_so():
    res = lc.CensoredFit({"time": TWO_KINDS}).fit()
    test, table = res.goodness_of_fit(), res.checks()
    assert table.columns == ["check", "statistic", "pvalue", "note"]
    assert table.drop("note").rows() == [("family", test.statistic, test.pvalue)]
    assert "speak against the weibull family" in notes(res) and "speak against" in str(res.summary())
    assert doubts(fit_of(lc.datasets.example("engine_fans").fit())) == []


def test_complete_normal_cells_give_the_f_test_of_lack_of_fit_and_bartletts_test():
    groups, res = normal_cells([10, 11.9, 12, 13], [1, 1, 1, 2], 5)
    found, x = by_name(res, 3_999), np.repeat(np.arange(4), 5)
    within, about_line = groups.var(axis=1).sum() * 5, np.polyfit(x, groups.ravel(), 1, full=True)[1][0]
    assert found["law"]["statistic"] == approx(20 * np.log(about_line / within), abs=1e-4)
    assert found["law"]["pvalue"] == approx(stats.f.sf((about_line - within) / 2 / (within / 16), 2, 16), abs=0.025)
    assert found["spread"]["statistic"] == approx(5 * np.log(within / 20 / groups.var(axis=1)).sum(), abs=1e-4)
    assert found["spread"]["pvalue"] == approx(stats.bartlett(*groups).pvalue, abs=0.025)


def test_a_wrong_law_moves_neither_the_family_nor_the_spread():
    straight, bent = (normal_cells([10, middle, 12], 1, 8)[1] for middle in (11, 31))
    right, wrong = by_name(straight, 99), by_name(bent, 99)
    for name in ("family", "spread"):
        assert (wrong[name]["statistic"], wrong[name]["pvalue"]) == approx(
            (right[name]["statistic"], right[name]["pvalue"])
        )
    assert wrong["law"]["pvalue"] == 0.01 and bent.goodness_of_fit(reps=99).pvalue == 0.01
    assert [doubt[:30] for doubt in doubts(fit_of(bent))] == ["The data speak against the law"]


def test_a_cell_without_a_failure_counts_at_its_supremum():
    res, others = lc.CensoredFit(MOTORS, ARRHENIUS).fit(), MOTORS.filter(pl.col("celsius") > 150)
    free = lc.CensoredFit(others, "Surv(time, status) ~ C(celsius)").fit()
    assert by_name(res)["law"]["statistic"] == approx(2 * (free.llf - res.llf), abs=1e-4)


def test_no_failure_at_the_highest_stress_speaks_against_the_law():
    harshest = pl.DataFrame({"celsius": [240] * 10, "time": [500] * 10, "status": [0] * 10})
    data = pl.concat([MOTORS.select(harshest.columns), harshest], how="vertical_relaxed")
    assert by_name(lc.CensoredFit(data, ARRHENIUS).fit(), 199)["law"]["pvalue"] <= 0.01


def test_a_known_slope_is_checked_by_the_law_as_poisson_counts_would():
    data = {"x": [0, 0, 0, 1, 1], "time": [30, 70, 100, 50, 100], "status": [1, 1, 0, 1, 0], "count": [1, 2, 47, 1, 49]}
    res = lc.CensoredFit(data, "Surv(time, status) ~ x", counts="count", family="exponential", fixed={"x": -2}).fit()
    failures, worth = np.array([3, 1]), np.array([4_870, 4_950 * np.e**2])
    found = by_name(res, 199)
    assert list(found) == ["family", "law"] and found["law"]["pvalue"] < 0.05
    assert found["law"]["statistic"] == approx(2 * failures @ np.log(failures / (4 * worth / worth.sum())), abs=1e-4)


def test_readouts_match_a_general_optimiser():
    res = drawn_fit(Design("readouts", units=20), "lognormal", 3)
    (lower, upper), x = _intervals(res)

    def minus(point):
        low, high = (stats.norm.cdf((end - point[x]) / np.exp(point[3])) for end in (lower, upper))
        return -np.log(high - low).sum()

    best = optimize.minimize(minus, [0, -1, -2, 0], method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-8})
    assert by_name(res)["law"]["statistic"] == approx(2 * (-best.fun - res.llf), abs=1e-4)


def _intervals(res):
    """Each unit's ends in log time, and its cell."""
    sample = fit_of(res).sample
    right, left, between = sample.right, sample.left, sample.between
    lower = np.r_[right.y[0], np.full(left.size, -np.inf), between.y[0]]
    upper = np.r_[np.full(right.size, np.inf), left.y[0], between.upper[0]]
    x, units = np.r_[right.x, left.x, between.x][:, 1], np.r_[right.weight[0], left.weight[0], between.weight[0]]
    return np.repeat([lower, upper], units.astype(int), axis=1), np.repeat(x, units.astype(int)).astype(int)


def test_strata_leave_no_spread_to_check_and_spread_is_checked_against_them():
    fluid = lc.datasets.load("insulating_fluid").filter(pl.col("kv") > 26)
    own, varying = (
        lc.CensoredFit(fluid, f"time ~ {terms}").fit() for terms in ("C(kv) + strata(kv)", "C(kv) + spread(log(kv))")
    )
    assert list(by_name(own)) == ["family", "law"]
    assert by_name(varying)["spread"]["statistic"] == approx(2 * (own.llf - varying.llf), abs=1e-4)


SINGLES = {"time": [9, 10, 11, 12, 2, 7, 30, 90, 14], "load": np.arange(9.0)}
NONE_FAILED = {"time": [100] * 3, "status": [0] * 3, "load": [1, 2, 3]}
MEASURED = {"time": np.random.default_rng(0).weibull(2, 60), "load": np.arange(60.0)}
ONE_LOOK = {"lower": [0, 5] * 2, "upper": [5, None] * 2, "count": [2, 8, 6, 4], "load": [1, 1, 2, 2]}


@pytest.mark.filterwarnings("ignore:No unit failed")
@pytest.mark.parametrize(
    ("data", "formula", "options", "reasons"),
    [
        (SINGLES, "time ~ load", {}, {"spread": "Too few of the cells", "law": "Too few failures share"}),
        (MEASURED, "time ~ load", {}, dict.fromkeys(["spread", "law"], "no cells to compare")),
        (
            NONE_FAILED,
            "Surv(time, status) ~ load",
            {"fixed": {"load": -1, "shape": 2}},
            dict.fromkeys(["family", "spread", "law"], "No unit failed"),
        ),
        (
            ONE_LOOK,
            "Interval(lower, upper) ~ load",
            {"family": "exponential", "counts": "count"},
            {"family": "needs more inspections", "law": "a coefficient for each condition"},
        ),
    ],
)
def test_a_check_that_cannot_be_made_says_why(data, formula, options, reasons):
    res = lc.CensoredFit(data, formula, **options).fit()
    unmade = {name: row["note"] for name, row in by_name(res).items() if row["pvalue"] is None}
    assert list(unmade) == list(reasons) and all(reasons[name] in note for name, note in unmade.items())
    assert doubts(fit_of(res)) == []


def test_a_summary_says_when_one_sigma_is_taken_on_trust():
    assert "No check was made of one spread" in notes(lc.CensoredFit(MEASURED, "time ~ load").fit())


def test_a_cell_whose_own_fit_runs_along_a_ridge_still_counts():
    data = {"entry": [0] * 4 + [1] * 4, "time": [9, 10, 11, 12, 1.1, 1.2, 1.3, 90], "supplier": list("aaaabbbb")}
    assert by_name(lc.CensoredFit(data, "Surv(entry, time, 1) ~ supplier").fit(), 39)["spread"]["pvalue"] <= 0.05


def test_cells_with_their_own_readouts_get_a_doubt_but_no_pvalue():
    data = {
        "lower": [0, 10, 20, 40, 0, 13, 15, 17],
        "upper": [10, 20, 40, None, 13, 15, 17, None],
        "count": [4, 3, 3, 5, 2, 6, 6, 1],
        "lot": list("aaaabbbb"),
    }
    res = _counted(data)
    assert res.checks()["pvalue"].null_count() == 3
    (doubt,) = doubts(fit_of(res))
    assert "casts doubt on one spread" in doubt and "could not be settled" in doubt


def test_many_failures_take_chi_square_and_a_summary_of_them_simulates_nothing(monkeypatch):
    monkeypatch.setattr("lifecensor.pivots.simulated.replayed", None)
    groups, res = normal_cells([10, 11, 12], [1, 1, 1.2], 1_000)
    assert "speak against one spread" in doubts(fit_of(res))[0] and stats.bartlett(*groups).pvalue < 0.001
    rng = np.random.default_rng(0)
    assert doubts(fit_of(lc.CensoredFit({"time": rng.weibull(2, 5_000)}).fit())) == []
    (doubt,) = doubts(fit_of(lc.CensoredFit({"time": rng.lognormal(size=5_000)}).fit()))
    assert "casts doubt on the weibull family" in doubt and "checks()" in doubt


@pytest.mark.slow
def test_huge_counts_are_checked_on_smaller_tests():
    data = pl.DataFrame({"time": [1, 2, 3, 4] * 3, "status": [1, 1, 1, 0] * 3, "x": np.repeat([0, 1, 2], 4)})
    data = data.with_columns(count=pl.Series([10**9] * 8 + [1, 1, 1, 5]))
    found = by_name(lc.CensoredFit(data, "Surv(time, status) ~ x", counts="count").fit())
    assert all(row["pvalue"] is not None and "stand in for them" in row["note"] for row in found.values())


def test_sentences_are_plain_and_only_a_rejection_has_advice():
    checks = checks_of(fit_of(lc.datasets.example("motorettes").fit()))
    assert [check.rejects for check in checks] == [False, True, False] == [bool(check.advice) for check in checks]
    assert not any(re.search(r"\blife\b|\w\(|lc\.|_", check.sentence) for check in checks)


def test_each_mode_is_checked():
    data = {"time": [*TWO_KINDS, 700, 750, 820, 900], "mode": ["seal"] * 10 + ["coil"] * 4}
    modes = lc.FailureModes(data).fit()
    table = modes.checks(reps=20)
    assert table.columns[0] == "mode" and table.filter(mode="seal").drop("mode").equals(modes["seal"].checks(reps=20))


@pytest.mark.slow
def test_right_models_give_pvalues_that_are_about_uniform():
    found = np.array([pvalues(Design("clock", (0.02, 0.4, 0.4, 0.4)), "weibull", 20, seed) for seed in range(150)])
    assert np.isnan(found).mean() < 0.03
    assert np.nanmean(found, axis=0) == approx([11 / 21] * 3, abs=0.075)  # three standard errors


def test_failures_within_one_interval_show_a_small_sigma():
    data = {"lower": [0, 1, 2, 3, 1], "upper": [1, 2, 3, None, 2], "count": [5, 3, 2, 5, 14], "lot": list("aaaab")}
    (doubt,) = (each for each in doubts(fit_of(_counted(data))) if "one spread" in each)
    assert "speak against" in doubt and "run from 0 to" in doubt and "strata" not in doubt


def _counted(data):
    return lc.CensoredFit(data, "Interval(lower, upper) ~ lot", counts="count").fit()


@pytest.mark.slow
def test_a_gamma_regression_has_its_law_checked():
    res = lc.CensoredFit(MOTORS, ARRHENIUS, family="gamma").fit()
    free = lc.CensoredFit(MOTORS.filter(pl.col("celsius") > 150), "Surv(time, status) ~ C(celsius)", family="gamma")
    found = by_name(res)
    assert found["law"]["statistic"] == approx(2 * (free.fit().llf - res.llf), abs=1e-3)
    assert found["spread"]["pvalue"] is None and found["family"]["pvalue"] is not None
