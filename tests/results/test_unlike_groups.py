"""The check of an unused grouping column, and the doubt that goes with every bound when its groups differ."""

import itertools
import pickle
import re

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

import lifecensor as lc
from lifecensor.data.groupings import groupings
from lifecensor.results.figures import rounded
from lifecensor.results.results import fit_of
from lifecensor.results.unlike_groups import confounded_columns, group_doubts, unused_groupings
from tests.helpers.lot_tests import Lots, drawn, fitted, pvalue, with_lots
from tests.helpers.pages import front_of

UNLIKE = drawn(Lots(apart=1), 3)[0]
SURV = "Surv(time, status)"


def fit(data, formula=SURV, **options):
    return lc.CensoredFit(data, formula, **options).fit("mle")


def check(res, name="lot"):
    """Without the family's, which takes longer."""
    with np.errstate(all="ignore"):
        (found,) = (each for each in unused_groupings(fit_of(res)) if each.name == name)
        return found.check(found._quick_draws)


def test_with_many_failures_two_lots_get_the_log_rank_test():
    for seed in range(4):
        data = drawn(Lots(2, (700, 300), (0.5,), apart=0.1), seed)[0]
        lots = [stats.CensoredData.right_censored(each["time"], ~each["status"]) for each in data.partition_by("lot")]
        found = check(fit(data)).pvalue
        assert stats.norm.isf(found / 2) == approx(abs(stats.logrank(*lots).statistic), abs=0.15)


def test_with_few_failures_it_is_the_permutation_test():
    time, lot = np.array([1.0, 2, 4, 5, 7, 11, 12, 12]), np.array([0, 0, 0, 1, 0, 1, 1, 1])
    status = time < 12
    res = fit({"time": time, "status": status, "lot": lot})
    residual = status - (time / res.params["scale"]) ** res.params["shape"]
    sums = np.abs([residual[list(each)].sum() for each in itertools.combinations(range(8), 4)])
    exact = (sums >= abs(residual[lot == 0].sum()) - 1e-9).mean()
    assert check(res).pvalue == approx(exact, abs=0.015) and "1,999 shuffles" in check(res).note


def test_three_failures_in_5000_count_only_if_they_share_a_small_lot():
    def found(lots):
        data = {"time": [2, 5, 7] + [10] * lots, "status": [1] * 3 + [0] * lots, "lot": [0] * 3 + [*range(lots)]}
        return check(fit(data, counts=[1] * 3 + [5_000 // lots] * lots, family="exponential")).pvalue

    assert [found(2), found(5), found(500)] == approx([1 / 4, 1 / 25, 1 / 2_000], abs=0.02)


def test_counts_the_order_of_rows_and_a_plans_own_survivors_change_nothing():
    data, options = drawn(Lots(4, 20, (0.8,), rounded=True, apart=0.5), 1)
    singly = data.select(pl.exclude("count").repeat_by("count").explode()).sample(fraction=1, shuffle=True, seed=0)
    assert check(fit(singly)).pvalue == approx(check(lc.CensoredFit(data, **options).fit()).pvalue)

    failures, options = drawn(Lots(4, 10, stops_at=4, apart=1), 1)
    left = failures.group_by("lot").agg(pl.col("time").max()).with_columns(status=0, count=6)
    listed = pl.concat([failures.with_columns(status=1, count=1), left])
    planned = lc.CensoredFit(failures, **options).fit()
    assert check(planned).pvalue == approx(check(fit(listed, counts="count")).pvalue)


def test_units_without_a_row_have_no_lot():
    res = lc.CensoredFit({"time": [1, 2, 3, 5, 8, 9], "lot": list("aabbab")}, scheme=lc.TypeII(20)).fit()
    assert res.checks(reps=20).row(1) == (
        "lot",
        None,
        None,
        "The plan has units without a row, whose group is not known.",
    )


@pytest.mark.filterwarnings("ignore::lifecensor.LifecensorWarning")
def test_only_columns_that_were_fixed_before_the_test_are_groupings():
    rng, rows = np.random.default_rng(0), 200
    volts, life = rng.choice([10, 20, 30], rows), 100 * rng.weibull(2, rows)
    time, status, any_of = np.minimum(life, 100), life < 100, lambda *levels: rng.choice(levels, rows)
    kept = {
        "Charge": any_of("x", "y", "z"),
        "code": any_of(101.0, 205.0, 330.0),
        "coated": any_of(True, False),
        "build_month": any_of(1, 2, 3),
        "lot": pl.Series(any_of("2024-01-05", "2024-02-05")).str.to_date(),
        "site": pl.Series(any_of("north", "south", "")).cast(pl.Categorical),
    }
    others = {
        "tag": [f"u{row}" for row in range(rows)],
        "weight": rng.normal(size=rows),
        "same": ["a"] * rows,
        "band": time // 25,
        "odo": (time * 0.4 + rng.normal(size=rows)).round().clip(min=0),
        "state": np.where(status, "bin", "shelf"),
        "nearly": np.where(status ^ (np.arange(rows) < 6), "bin", "shelf"),
        "finding": np.where(status, any_of("crack", "wear"), ""),
        "part": np.where(status, any_of("seal", "shaft"), "none"),
        "repair shop": any_of("a", "b"),
        "bay": volts // 10,
    }
    res = fit({"time": time, "status": status, "volts": volts} | kept | others, f"{SURV} ~ volts")
    assert [each.name for each in groupings(fit_of(res).prepared)] == list(kept)
    assert all(check(res, name).level == approx(0.05 / 6) and check(res, name).pvalue > 0.001 for name in kept)


def test_a_lot_that_failed_whole_is_no_copy_of_the_status():
    data = {"time": [*range(1, 13), *[20] * 12], "status": [1] * 12 + [0] * 12, "lot": ["a"] * 12 + ["b"] * 12}
    assert check(fit(data)).pvalue < 0.001


def test_no_bound_is_called_exact_without_the_doubt():
    res = pickle.loads(pickle.dumps(fit(UNLIKE)))
    (doubt,) = group_doubts(fit_of(res))
    assert doubt.startswith("The data speak against one fit for every lot (p ") and "lot 0 had 10" in doubt
    notes = res.to_dict()["notes"]
    assert notes.count(doubt) == 1 and any(note.endswith("do not take them as exact.") for note in notes)
    for table in (res.conf_int, lambda: res.quantile(0.1), res.predict):
        with pytest.warns(lc.LifecensorWarning, match="none is exact"):
            assert table()["exact"].all()
    with pytest.warns(lc.LifecensorWarning, match="none is exact"):
        assert res.verify(reliability=0.9, at=0.1).warnings == (doubt,)
    assert not group_doubts(fit_of(fit(UNLIKE, f"{SURV} ~ C(lot)"))) and not group_doubts(fit_of(fitted(Lots(), 3)))


@pytest.mark.parametrize(
    ("name", "lots", "terms", "family", "offered"),
    [
        ("lot", 3, "", "weibull", ["random(lot)"]),
        ("lot", 2, " ~ x", "weibull", ["random(lot)", "C(lot)"]),
        ("oven type", 3, " ~ x", "lognormal", ["random(`oven type`)", "C(`oven type`)"]),
        ("lot", 3, "", "gamma", ["C(lot)"]),
    ],
)
def test_the_advice_can_be_followed(name, lots, terms, family, offered):
    data = drawn(Lots(lots, 15, apart=2, stress="crossed"), 3)[0].rename({"lot": name})
    (doubt,) = group_doubts(fit_of(fit(data, SURV + terms, family=family)))
    assert re.findall(r"(?:random|C)\(.*?\)", doubt) == offered
    for term in offered:
        assert not group_doubts(fit_of(fit(data, f"{SURV}{terms} {'+' if terms else '~'} {term}", family=family)))


def test_beside_random_lots_another_column_is_compared_within_them():
    design, slower = Lots(4, 16, apart=2), pl.col("time") * (1 + pl.col("rig"))
    (doubt,) = group_doubts(fit_of(with_lots(design, 0, lambda data: data.with_columns(slower))))
    assert "every rig" in doubt and doubt.endswith("add C(rig) to the right of the formula.")

    # A rig that mostly served one lot is not blamed for that lot.
    def mostly(data):
        return data.with_columns(rig=(pl.col("lot") == 0) ^ (pl.int_range(pl.len()) % 8 == 0))

    assert (
        check(fit(mostly(drawn(design, 3)[0])), "rig").pvalue < 0.01 < check(with_lots(design, 3, mostly), "rig").pvalue
    )


def test_a_column_may_have_the_name_of_another_check():
    table = fit(UNLIKE.rename({"lot": "family"})).checks()
    assert table["check"].to_list() == ["family"] * 2 and table["pvalue"][1] == check(fit(UNLIKE)).pvalue


@pytest.mark.slow
def test_the_page_says_it_beside_the_bound_and_only_once(tmp_path):
    path = fit(UNLIKE).report(tmp_path / "page.html")
    assert "exact at this sample size. But the units differ by lot" in front_of(path)
    assert "Read the checks below" in front_of(path) and "Under lognormal: The data" not in path.read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [
        Lots(),
        Lots(500, 10, (0.015,)),
        Lots(6, 500, (0.02, 0.1, 0.3, 0.9), truth="lognormal"),
        Lots(6, 8, (0.9,), stress="nested"),
        Lots(4, 20, (0.3, 0.7), readouts=3),
        Lots(3, 15, (0.8,), enters_late=True),
    ],
    ids=["plain", "parts", "ages and a wrong family", "nested", "readouts", "late entry"],
)
def test_like_lots_are_rejected_as_often_as_stated(design):
    found = np.array([pvalue(design, 99, seed) for seed in range(200)])
    for level in (0.05, 0.2):
        assert stats.binom.ppf(0.001, 200, level) <= (found <= level).sum() <= stats.binom.isf(0.001, 200, level)


@pytest.mark.slow
def test_lots_a_sigma_apart_are_mostly_seen():
    assert np.mean([pvalue(Lots(apart=1), 99, seed) <= 0.05 for seed in range(100)]) > 0.55


def one_lot_to_a_cell(name="lot"):
    life = np.repeat([4000.0, 900], 12) * np.random.default_rng(0).weibull(2.5, 24)
    return pl.DataFrame({"time": life, "celsius": np.repeat([105, 125], 12), name: np.repeat(["A", "B"], 12)})


def doubted_together(data, terms="arrhenius(celsius)", **options):
    return [each.name for each in confounded_columns(fit_of(fit(data, f"time ~ {terms}", **options)))]


def test_a_lot_that_changes_with_the_stress_is_doubted():
    res = pickle.loads(pickle.dumps(fit(one_lot_to_a_cell(), "time ~ arrhenius(celsius)")))
    with pytest.warns(lc.LifecensorWarning, match="change together"):
        (doubt,) = res.verify(reliability=0.9, at=100, newdata={"celsius": [70]}).warnings
    assert "taken for the effect of the conditions" in doubt and doubt in res.to_dict()["notes"]
    assert res.checks(reps=20).row(-1)[:3] == ("lot", None, None)


def test_a_mere_label_of_the_cell_is_not():
    for name in ("Wafer_Lot", "batchNo", "supplier", "date code", "heat no"):
        assert doubted_together(one_lot_to_a_cell(name)) == [name]
    for name in ("oven", "cell", "condition", "fahrenheit", "heat", "batch size", "wafer temp"):
        assert not doubted_together(one_lot_to_a_cell(name))
    data = one_lot_to_a_cell()
    assert not doubted_together(data, fixed={"arrhenius(celsius)": 0.7})
    assert not doubted_together(data.with_columns(lot=np.tile(["A", "B"], 12)))
    assert not doubted_together(data.with_columns(lot_id="lot"), "lot")
    assert doubted_together(data.with_columns(weight=np.sin(np.arange(24))), "celsius + weight") == ["lot"]


def test_random_lots_that_change_with_the_stress_are_not_advised_away():
    with pytest.raises(lc.NoEstimateError, match="for the effect of a covariate") as caught:
        fit(one_lot_to_a_cell(), "time ~ arrhenius(celsius) + random(lot)").quantile(0.1, {"celsius": [70]})
    assert "Leave" not in str(caught.value)


@pytest.mark.slow
def test_the_page_says_that_they_change_together(tmp_path):
    res = fit(one_lot_to_a_cell(), "time ~ arrhenius(celsius)")
    front = front_of(res.report(tmp_path / "page.html", newdata={"celsius": [70]}, side="lower"))
    assert "The lot and the conditions change together" in front and "before you sign" in front
    bound = rounded(res.quantile(0.1, {"celsius": [70]}, side="lower")["lower"][0], -1)
    span = re.search(r"this model and the rival models that the data allow, that lower limit is ([^.]*)", front)[1]
    assert bound in span  # the Weibull's is the least


def test_approximate_tables_have_the_doubt_too():
    res = fit(UNLIKE.with_columns(status=pl.col("time") < pl.col("time").quantile(0.8)))
    for table in (lambda: res.quantile(0.1, side="lower"), lambda: res.predict(ahead=1), lambda: res.risk(1)):
        with pytest.warns(lc.LifecensorWarning, match="one fit for every lot"):
            assert not table()["exact"].any()


def test_so_has_a_curve_with_no_family_but_not_for_what_its_groups_explain():
    km = pickle.loads(pickle.dumps(lc.kaplan_meier(UNLIKE, SURV)))
    with pytest.warns(lc.LifecensorWarning, match="one curve for every lot"):
        km.reliability(0.1)
    assert "may be too narrow" in km.to_dict()["notes"][-1]
    lc.kaplan_meier(UNLIKE.with_columns(batch="lot"), f"{SURV} ~ lot").reliability(0.1)
    lc.kaplan_meier(drawn(Lots(), 3)[0], SURV).reliability(0.1)
    with pytest.warns(lc.LifecensorWarning, match="For kind=.*one curve for every lot"):
        lc.kaplan_meier(pl.concat([UNLIKE.with_columns(kind=k) for k in (1, 2)]), f"{SURV} ~ kind").reliability(0.1)
