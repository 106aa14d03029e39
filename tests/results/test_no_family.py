"""`kaplan_meier`, against published values, closed forms, simulation and a general optimiser."""

import json
import pickle
import warnings

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, stats

import lifecensor as lc
from tests.helpers.no_family import INSPECTED, LATE, RANDOM
from tests.helpers.pages import front_of, text_of, without_plots_or_checks
from tests.helpers.support import limits

FLEET = {"entry": [0, 0, 0, 2.5, 2.5, 4.5], "time": [2, 3, 6, 4, 5, 7], "status": [1, 1, 0, 1, 1, 0]}
LOOKS = {"lower": [0, 0, 1, 2, 2, 3, 4, 1, 5], "upper": [2, 3, 4, 3, 6, 5, None, None, None]}


def triples(table):
    return table.select("estimate", "lower", "upper").to_numpy()


def clopper_pearson(survivors, n):
    return stats.binomtest(int(survivors), int(n)).proportion_ci()


def test_the_limits_of_the_bpcp_vignette():
    km = lc.kaplan_meier([3, 7, 8, 14])
    assert_allclose(
        limits(km.reliability([3, 6.9, 14, 99])), [[0.19412, 0.993691]] * 2 + [[0, 0.602365]] * 2, atol=1e-6
    )
    table = km.table()
    assert table.columns == ["time", "at_risk", "failures", "estimate", "lower", "upper", "method", "exact"]
    assert table.select("time", "at_risk", "failures", "method", "exact").row(1) == (7, 3, 1, "beta_product", True)


def test_with_no_early_censoring_they_are_clopper_and_pearsons():
    km = lc.kaplan_meier([2, 5, 5, 5, 9], scheme=lc.TypeI(end=12, n=20))
    expected = [[left / 20, *clopper_pearson(left, 20)] for left in (20, 19, 16, 15, 15)]
    assert_allclose(triples(km.reliability([1, 2, 6, 9, 12])), expected, atol=1e-9)
    assert km.reliability(6, side="lower", alpha=0.025).row(0)[2:4] == pytest.approx((expected[2][1], 1))
    assert km.reliability(6, side="upper", alpha=0.025).row(0)[2:4] == pytest.approx((0, expected[2][2]))


def test_under_censoring_they_are_quantiles_of_a_product_of_betas():
    data = {"time": [1, 2, 2, 3, 4, 4, 5, 6], "status": [1, 0, 1, 0, 1, 0, 0, 0], "count": [1, 3, 2, 4, 1, 1, 1, 2]}
    rng, km = np.random.default_rng(0), lc.kaplan_meier(data)
    product = rng.beta([15, 14, 13, 5], 1, (100_000, 4)).prod(axis=1)
    estimate, lower, upper = triples(km.reliability(5.5))[0]
    assert estimate == pytest.approx(14 / 15 * 12 / 14 * 4 / 5)
    assert (product * rng.beta(2, 1, 100_000) < lower).mean() == pytest.approx(0.025, abs=0.002)
    assert (product > upper).mean() == pytest.approx(0.025, abs=0.002)
    assert km.table().select("at_risk", "failures", "exact").rows() == [(15, 1, False), (14, 2, False), (5, 1, False)]


def test_a_quantiles_limits_are_the_order_statistics_of_the_sign_test():
    n, p = 400, np.array([0.1, 0.5, 0.77])
    found = triples(lc.kaplan_meier(range(1, n + 1)).quantile(p))
    assert_allclose(found.T, [n * p, stats.binom.ppf(0.025, n, p), stats.binom.ppf(0.975, n, p) + 1])


def test_missed_failures_count_early_for_the_lower_limit_and_late_for_the_upper():
    km = lc.kaplan_meier([10, 20, 30], scheme=lc.MultiplyTypeII(n=12, ranks=[2, 3, 7]))
    expected = [
        [clopper_pearson(least, 12)[0], clopper_pearson(most, 12)[1]] for least, most in [(11, 12), (6, 9), (5, 5)]
    ]
    assert_allclose(limits(km.reliability([5, 25, 30])), expected, atol=1e-9)
    assert km.table().select("at_risk", "failures", "exact").rows() == [(12, 2, True), (10, 1, True), (9, 4, True)]


INSPECTIONS = {"lower": [0, 1, 2], "upper": [1, 2, 3], "count": [1, 2, 2]}


@pytest.mark.parametrize(
    ("data", "scheme", "at_risk", "exact"),
    [
        ([1, 2, 3], lc.TypeII(n=8), [8, 7, 6], True),
        ([1, 2, 3], lc.DoublyTypeII(n=8, left=2), [8, 5, 4], True),
        ([1, 2, 3], lc.Progressive([2, 0, 3]), [8, 5, 4], True),
        ([1, 1, 3], lc.Progressive([1, 1, 3]), [8, 4], False),
        ([1, 2, 3], lc.Progressive([2, 0, 3], adapt_after=1.5), [8, 5, 4], False),
        ([1, 2], lc.Progressive([2, 0], n=8, failures=3, end=2.5), [8, 5], True),
        ([1, 2], lc.Hybrid(n=8, failures=3, end=2.5), [8, 7], True),
        ([1, 2, 3], lc.Hybrid(n=8, failures=3, end=9), [8, 7, 6], True),
        (INSPECTIONS, lc.Inspections([1, 2, 3], n=9), [9, 8, 6], True),
        (INSPECTIONS, lc.Inspections([1, 2, 3], n=9, removals=[2, 0, 2]), [9, 6, 4], False),
        ({"time": [1, 2, 3, 4], "rig": list("abab")}, lc.TypeII(n=3, by="rig"), [6, 5, 4, 2], False),
    ],
)
def test_every_scheme_gives_its_units_at_risk_and_is_exact_only_by_theorem(data, scheme, at_risk, exact):
    table = lc.kaplan_meier(data, scheme=scheme).table()
    assert table["at_risk"].to_list() == at_risk and set(table["exact"]) == {exact}


def test_beyond_the_data_the_estimate_is_null_and_the_limits_hold():
    km = lc.kaplan_meier([], scheme=lc.TypeI(end=1000, n=29))
    assert km.table(side="lower").row(0)[:6] == pytest.approx((1000, 29, 0, 1, 0.05 ** (1 / 29), 1))
    with pytest.warns(lc.LifecensorWarning, match="estimate is null"):
        assert km.reliability(1001).row(0)[1:4] == (None, 0, 1)
    with pytest.warns(lc.LifecensorWarning, match="estimate is null"):
        assert [row[1:4] for row in km.quantile([0.1, 0.09], side="lower").rows()] == [
            (None, 1000, np.inf),
            (None, 0, np.inf),
        ]


def test_each_group_is_as_if_alone_whatever_its_columns():
    data = pl.DataFrame({"time": [4, 1, 3, 2, 6, 5], "status": [1, 1, 0, 1, 1, 0], "lower": list("bababc"), "rig": 7})
    data = data.with_columns(site=pl.col("lower"))  # neither this nor a constant could be a covariate
    table = lc.kaplan_meier(data, "Surv(time, status) ~ lower + C(rig) + site").table()
    assert table.columns[:4] == ["lower_data", "rig", "site", "time"] and table["site"].to_list() == list("aabbc")
    for site in "abc":
        alone = lc.kaplan_meier(data.filter(site=site).select("time", "status")).table()
        assert_allclose(triples(table.filter(site=site)), triples(alone))
    with pytest.raises(lc.DataError, match=r"log\(rig\) is not a column"):
        lc.kaplan_meier(data, "time ~ log(rig)")


def test_each_test_of_a_plan_is_exact_as_a_group():
    km = lc.kaplan_meier({"time": [1, 2, 3, 4], "rig": list("abab")}, "time ~ rig", scheme=lc.TypeII(n=5, by="rig"))
    assert km.table().select("rig", "at_risk", "exact").rows() == [(rig, n, True) for rig in "ab" for n in (5, 4)]


def test_units_ids_and_a_failure_at_zero():
    rows = {"serial": list("aabc"), "start": [0, 24, 0, 0], "stop": [24, 48, 24, 72], "status": [0, 1, 1, 0]}
    km = lc.kaplan_meier(rows, "Surv(start, stop, status)", id="serial", unit="hours")
    assert km.reliability(np.timedelta64(2, "D")).row(0)[:2] == pytest.approx((48, 1 / 3))
    assert lc.kaplan_meier([0, 1, 2, 3]).reliability(0)["estimate"][0] == 0.75
    with pytest.warns(lc.LifecensorWarning, match="negative"):
        assert lc.kaplan_meier([-1, 1, 2, 3]).quantile(0.25)["lower"][0] == -np.inf


def test_late_entrants_are_at_risk_only_once_they_have_entered():
    km = lc.kaplan_meier(FLEET)
    assert km.table()["at_risk"].to_list() == [3, 4, 3, 3]
    assert_allclose(km.table()["estimate"], np.cumprod([2 / 3, 3 / 4, 2 / 3, 2 / 3]))
    assert_allclose(triples(km.reliability([1, 3.5], given=2.5)), [[1, 1, 1], [3 / 4, *clopper_pearson(3, 4)]])


def test_a_crowd_that_enters_late_says_nothing_of_the_ages_before():
    km = lc.kaplan_meier({"entry": [0, 10], "time": [20, 20], "status": [0, 0], "count": [2, 1000]})
    assert km.reliability(15)["lower"][0] == pytest.approx(0.025 ** (1 / 2))
    assert km.reliability(15, given=10)["lower"][0] == pytest.approx(0.025 ** (1 / 1002))


def test_ages_that_nobody_was_watched_at_are_told():
    km = lc.kaplan_meier({"entry": [1, 1, 5, 5], "time": [2, 3, 8, 9], "status": [0, 0, 1, 0]})
    with pytest.warns(lc.LifecensorWarning) as heard:
        assert km.reliability([0.5, 6])["lower"].to_list() == [0, 0]
    assert ["before 1" in str(heard[0].message), "just before 5" in str(heard[1].message)] == [True, True]
    assert km.reliability(6, given=5)["lower"][0] == pytest.approx(0.025 ** (1 / 2))


def test_one_look_at_each_unit_gives_the_isotonic_regression():
    rng = np.random.default_rng(1)
    looks = np.sort(rng.random(300))
    failed = rng.random(300) < looks
    km = lc.kaplan_meier({"lower": np.where(failed, 0, looks), "upper": np.where(failed, looks, np.inf)})
    with np.errstate(all="ignore"):
        found = km._groups.curves[0].survival(looks)
    assert_allclose(found, 1 - optimize.isotonic_regression(failed.astype(float)).x, atol=1e-6)


def most_likely(lower, upper, entry, held=None):
    """By a general optimiser, over the masses at 1, 2, ..., 7. `held` is an age, and the reliability there."""
    ages = np.arange(1, 8)
    inside, reached = (ages > lower[:, None]) & (ages <= upper[:, None]), ages > entry[:, None]
    constraints = [{"type": "eq", "fun": lambda mass: mass.sum() - 1}]
    constraints += [{"type": "eq", "fun": lambda mass: mass[ages > held[0]].sum() - held[1]}] if held else []
    found = optimize.minimize(
        lambda mass: -np.log(inside @ mass / (reached @ mass)).sum(),
        np.full(7, 1 / 7),
        bounds=[(1e-9, 1)] * 7,
        constraints=constraints,
        options={"ftol": 1e-12},
    )
    return 1 - np.cumsum(found.x), -found.fun


@pytest.mark.parametrize("entry", [[0] * 9, [0, 0, 0, 1, 2, 2, 3, 0, 1]])
@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # from older SciPy's own optimiser
def test_turnbulls_estimate_and_its_limits_are_those_of_a_general_optimiser(entry):
    rows = np.array(LOOKS["lower"]), np.nan_to_num(np.array(LOOKS["upper"], float), nan=np.inf), np.array(entry)
    km = lc.kaplan_meier(LOOKS | {"entry": entry, "count": [200] * 9})
    (survival, best), table = most_likely(*rows), km.table()
    assert_allclose(table["estimate"], survival[table["time"].cast(int) - 1], atol=1e-4)
    assert set(table.select("method", "exact").rows()) == {("turnbull", False)}
    for limit in limits(km.reliability(3))[0]:
        assert 200 * (best - most_likely(*rows, (3, limit))[1]) == pytest.approx(-np.log(0.025), abs=0.01)
    assert "err wide" in " ".join(km.summary().as_text().split())
    with pytest.raises(lc.DataError, match="intervals around 3"):
        km.table(given=3)


@pytest.mark.parametrize(
    ("name", "n"),
    [
        *((name, 6) for name in [*RANDOM, *LATE, "One look at each unit"]),
        *(pytest.param(name, 25, marks=pytest.mark.slow) for name in RANDOM | LATE | INSPECTED),
    ],
)
def test_limits_fall_with_age_hold_the_estimate_and_agree_with_the_quantiles(name, n):
    km, ages = lc.kaplan_meier((RANDOM | LATE | INSPECTED)[name](np.random.default_rng(n), n)), np.linspace(0, 1, 12)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lc.LifecensorWarning)
        estimate, lower, upper = triples(km.reliability(ages, alpha=0.3)).T
        shortest, longest = limits(km.quantile(0.4, alpha=0.3))[0]
    assert (np.diff(lower) <= 1e-5).all() and (np.diff(upper) <= 1e-5).all()
    assert not ((estimate < lower - 1e-9) | (estimate > upper + 1e-9)).any()
    assert ((lower >= 0.6) == (ages <= shortest))[1:].all() and ((upper < 0.6) == (ages >= longest)).all()


def test_it_is_stored_as_plain_data():
    km = lc.kaplan_meier(
        {"time": [1, 2, 3, 4], "rig": list("abab")}, "time ~ rig", scheme=lc.TypeII(n=5, by="rig"), unit="km"
    )
    assert pickle.loads(pickle.dumps(km)).to_dict() == km.to_dict()
    assert b"lifecensor" not in pickle.dumps(km.__getstate__())
    assert json.loads(json.dumps(km.to_dict()))["unit"] == "km"


def test_a_long_summary_says_what_it_leaves_out():
    km = lc.kaplan_meier(range(1, 101))
    assert "60 of the table's 100 rows" in km.summary().as_text()
    later = km.summary(given=30).as_text()
    assert "60 of the table's 70 rows" in later and "Exact limits" not in later


def test_the_plot_draws_the_steps_the_band_and_the_numbers_at_risk():
    km = lc.kaplan_meier({"time": [2, 4, 6, 8], "status": [1, 0, 1, 0]}, unit="days")
    ax = km.plot(Figure().add_subplot())
    (steps,), (band,) = ([each for each in ax.get_children() if each.get_gid() == gid] for gid in ("estimate", "band"))
    assert_allclose(steps.get_xydata(), [[0, 1], [2, 0.75], [4, 0.75], [6, 0.375], [8, 0.375]])
    assert np.isclose(band.get_paths()[0].vertices, [4, km.reliability(5)["lower"][0]]).all(axis=1).any()
    assert {text.xy[0]: text.get_text() for text in ax.texts[1:]}[5] == "2" and ax.get_xlabel() == "time (days)"


def test_the_report_has_the_bound_only_where_the_data_reach(tmp_path, monkeypatch):
    without_plots_or_checks(monkeypatch)
    res = lc.CensoredFit([12, 25, 31, 47], scheme=lc.TypeII(n=46)).fit()
    page = res.report(tmp_path / "a.html", side="lower")
    assert stats.binom.cdf(1, 46, 0.1) < 0.05 < stats.binom.cdf(2, 46, 0.1)  # so the bound is the second failure
    assert "With no family at all, it is 25." in front_of(page)
    assert "no family 0.1 25 inf beta_product yes" in text_of(page, "rivals")
    page = res.report(tmp_path / "b.html", quantiles=[0.01], side="lower")
    assert "no family" not in front_of(page) and "no such bound" in text_of(page, "rivals")


@pytest.mark.slow
def test_the_report_takes_a_tested_condition_and_a_failure_in_any_mode(tmp_path, monkeypatch):
    without_plots_or_checks(monkeypatch)
    data = {"volts": [10] * 4 + [20] * 4, "time": [41, 73, 98, 120, 9, 16, 27, 30]}
    res, lower = lc.CensoredFit(data, "time ~ log(volts)").fit(), f"{clopper_pearson(3, 4)[0]:.6g}"
    said = text_of(res.report(tmp_path / "a.html", quantiles=[], times=[50], newdata={"volts": [5, 10]}), "rivals")
    assert f"10 50 0.75 {lower}" in said and said.count("beta_product") == 1
    modes = lc.FailureModes({"time": [6, 9, 12, 14, 17, 19, 20], "mode": [*"ababab", None]}).fit()
    said = text_of(modes.report(tmp_path / "b.html", quantiles=[], times=[15]), "rivals")
    assert f"{3 / 7:.6g} {clopper_pearson(3, 7)[0]:.6g}" in said


def test_newdata_picks_groups():
    km = lc.kaplan_meier({"time": range(1, 13), "make": list("ab") * 6, "volts": [1, 1, 2] * 4}, "time ~ make + volts")
    whole = km.reliability(5)
    assert km.reliability(5, {"make": ["b", "a"], "volts": [2.0, 1.0]}).equals(whole[[3, 0]])
    assert km.quantile(0.5, {"make": ["b"]}).equals(km.quantile(0.5)[2:])
    for newdata, why in (({"make": ["c"]}, "No group has make = c"), ({"brand": ["a"]}, "make, volts")):
        with pytest.raises(lc.DataError, match=why):
            km.reliability(5, newdata)
    with pytest.raises(lc.MethodError, match="one curve"):
        lc.kaplan_meier([1, 2]).reliability(1, {"make": ["a"]})
