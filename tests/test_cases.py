"""Awkward inputs and their right answers. The values agree with R's survreg, or with a closed form."""

import pickle
import subprocess
import sys
from datetime import timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.helpers.support import HEAVY, LOCATION_SCALE, B, fluid, limits
from tests.helpers.tiers import slow


def rows(failed, running=()):
    return {"time": [*failed, *running], "status": [1] * len(failed) + [0] * len(running)}


def params(data, *args, **options):
    return list(lc.CensoredFit(data, *args, **options).fit("mle").params.values())


def test_b():
    res = lc.CensoredFit(B).fit()
    assert [*res.params.values(), res.llf] == approx([1.651635, 77.55793, -32.202116], rel=1e-6)


# No finite estimate


@pytest.mark.parametrize("family", [*(f for f in LOCATION_SCALE if f != "exponential"), "gamma", "burr12_3p"])
@pytest.mark.parametrize(
    "data", [rows([90], [80, 70, 60]), [7, 7, 7, 7], {"lower": [1, 2, 4], "upper": [6, 8, 9]}, rows([], [500] * 10)]
)
def test_no_maximum(data, family):
    with pytest.raises(lc.NoEstimateError, match="fixed="):
        lc.CensoredFit(data, family=family).fit()


@pytest.mark.parametrize("method", ["auto", "pivot", "mle", "amle", "blue", "blie", "rank_regression"])
def test_no_estimator_fits_ties_alone(method):
    with pytest.raises(lc.NoEstimateError):
        lc.CensoredFit([7, 7, 7, 7], scheme=lc.TypeII(6)).fit(method)


def test_one_early_failure_fits():
    assert params(rows([40], [100] * 4)) == approx([1.183594, 345.4947], rel=1e-6)


def test_the_exponential_fits_ties():
    assert params([7, 7, 7, 7], family="exponential") == approx([7])


@pytest.mark.parametrize("scheme", [None, lc.TypeI(500)])
@pytest.mark.parametrize(
    ("options", "bound"), [({"family": "exponential"}, 2171.47), ({"fixed": {"shape": 2}}, 1041.99)]
)
def test_no_failures_still_bound_a_known_shape(options, bound, scheme):
    with pytest.warns(lc.LifecensorWarning, match="No unit failed"):
        res = lc.CensoredFit(rows([], [500] * 10), scheme=scheme, **options).fit()
    assert res.params["scale"] == np.inf
    assert limits(res.conf_int(0.1, side="lower"))[0] == approx([bound, np.inf], rel=1e-5)
    assert limits(res.reliability(500, alpha=0.1, side="lower"))[0] == approx([0.1**0.1, 1])
    assert "nan" not in str(res.summary()).lower()


def test_inspections_with_no_trend_have_no_maximum():
    data = {"lower": [0, 10, 0, 20], "upper": [10, None, 20, None], "count": [6, 4, 3, 7]}
    with pytest.raises(lc.NoEstimateError, match="does not rise"):
        lc.CensoredFit(data).fit()


LEVELS = pl.DataFrame({**rows([12, 25, 31, 47, 58], [60] * 5), "level": ["A"] * 6 + ["B"] * 4})


@pytest.mark.parametrize("order", [["A", "B"], ["B", "A"]])
def test_a_level_without_failures_is_named(order):
    data = LEVELS.with_columns(pl.col("level").cast(pl.Enum(order)))
    with pytest.raises(lc.NoEstimateError, match=r"No finite coefficient.*level.{0,4}B"):
        lc.CensoredFit(data, "Surv(time, status) ~ level").fit()


def test_a_level_without_rows_is_dropped():
    data = B.with_columns(g=pl.Series(list("zazazazaza"), dtype=pl.Enum(["z", "unused", "a"])))
    assert list(lc.CensoredFit(data, "Surv(time, status) ~ C(g)").fit().params) == ["Intercept", "C(g)[T.a]", "sigma"]


def test_collinear_columns_are_named():
    data = B.with_columns(volts=pl.int_range(10) % 3).with_columns(kv=pl.col("volts") / 1000 + 1)
    with pytest.raises(lc.NoEstimateError, match=r"kv is collinear with Intercept, volts"):
        lc.CensoredFit(data, "Surv(time, status) ~ volts + kv").fit()


@pytest.mark.parametrize(
    ("family", "limit"), [("burr12_3p", "Weibull"), ("lomax", "exponential"), ("burr12", "Pareto")]
)
def test_a_maximum_at_a_limiting_family_is_said_to_be(family, limit):
    with pytest.raises(lc.NoEstimateError, match=f"{limit} limit"):
        lc.CensoredFit(B, family=family).fit()


# Valid data that must simply work


@pytest.mark.parametrize("power", [1e-7, 30.0])
def test_a_tiny_or_huge_spread(power):
    res = lc.CensoredFit(B.with_columns(pl.col("time") ** power)).fit()
    assert res.params["shape"] * power == approx(1.651635, rel=1e-6)
    assert res.bse["shape"] * power == approx(lc.CensoredFit(B).fit().bse["shape"], rel=1e-6)


def test_a_gamma_with_a_tiny_spread_is_nearly_normal():
    data = B.with_columns(pl.col("time") + 1e6)
    gamma, normal = (lc.CensoredFit(data, family=family).fit() for family in ("gamma", "normal"))
    assert [gamma.dist.mean() - 1e6, gamma.dist.std()] == approx(
        [normal.params["loc"] - 1e6, normal.params["scale"]], rel=1e-3
    )


@pytest.mark.parametrize(
    "data",
    [
        {"lower": [3, 5, 9, 10], "upper": [3, 5, 9, None], "count": [1, 1, 1, 10**9]},
        {"lower": [1, 2, 2], "upper": [1, 2, None], "count": [5000, 3, 1]},
        {"lower": [1e-6, 1e-2, 10, 1e5], "upper": [1e-1, 1e3, 1e9, 1e12], "count": [1, 2, 1, 1]},
        {"lower": [1e-9, 999.9, 1000, 1000.2], "upper": [None, 999.9, 1000, 1000.2], "count": [500, 1, 1, 1]},
        {"lower": [1, 2, 3], "upper": [1 + 1e-12, 2 + 1e-7, 3.5], "count": [1, 1, 1]},
    ],
)
@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "gamma"])
def test_hard_data_reach_the_maximum(data, family):
    res = lc.CensoredFit(data, family=family).fit()
    assert np.isfinite(np.asarray(res.bse)).all()
    for name, value in res.params.items():
        for step in (-0.05, 0.05):
            moved = value + step * min(res.bse[name], abs(value))
            assert lc.CensoredFit(data, family=family, fixed={name: moved}).fit().llf < res.llf


def test_a_covariate_far_from_zero():
    data = B.with_columns(x=pl.int_range(10) % 3)
    near, far = (
        lc.CensoredFit(data.with_columns(pl.col("x") + shift), "Surv(time, status) ~ x").fit() for shift in (0, 1e9)
    )
    assert [far.params["x"], far.bse["x"], far.llf] == approx([near.params["x"], near.bse["x"], near.llf], rel=1e-5)
    for method in ("auto", "wald"):
        assert_allclose(
            limits(far.quantile(0.1, {"x": [1e9 + 1]}, method=method)),
            limits(near.quantile(0.1, {"x": [1]}, method=method)),
            rtol=1e-4,
        )


def test_a_survivor_of_age_zero_says_nothing():
    assert params(rows([3, 5, 8], [0, 10])) == approx([2.022184, 8.123544], rel=1e-6)


def test_intervals():
    data = {"lower": [0, 1, 2, 3], "upper": [1, 2, 3, 4]}
    assert params(data, family="lognormal") == approx([0.533167, 0.622715], rel=1e-5)
    assert params({**data, "lower": [None, 1, 2, 3]}, "Interval(lower, upper)") == approx(params(data))
    assert params({"lower": B["time"], "upper": [12, 25, 31, 47, 58, 73, None, np.inf, np.nan, None]}) == approx(
        params(B)
    )


@pytest.mark.parametrize("scheme", [None, lc.TypeI(60)])
def test_counts_give_what_the_expanded_rows_give(scheme):
    expanded = pl.DataFrame(rows([45, 20], [60] * 200)).sample(fraction=1, shuffle=True, seed=1)
    short, long = (lc.CensoredFit(data, scheme=scheme).fit() for data in (HEAVY, expanded))
    assert (short.nobs, short.bic, short.llf) == approx((long.nobs, long.bic, long.llf))
    for call in (lambda r: r.conf_int(method="all"), lambda r: r.predict(which="new"), lambda r: r.predict(at=99)):
        assert_frame_equal(call(short), call(long))


@pytest.mark.parametrize("name", ["insulating_fluid_progressive", "insulating_fluid_gaps", "capacitors", "engine_fans"])
def test_row_order_does_not_matter(name):
    info, data = lc.datasets.info(name), lc.datasets.load(name)
    one, other = (
        lc.CensoredFit(frame, info["formula"], scheme=info["scheme"]).fit()
        for frame in (data, data.sample(fraction=1, shuffle=True, seed=2))
    )
    assert_frame_equal(one.conf_int(reps=500), other.conf_int(reps=500))
    assert_frame_equal(one.predict(reps=500), other.predict(reps=500))


def test_sequences_travel_with_their_rows():
    data = lc.datasets.load("insulating_fluid_progressive").reverse()
    assert params(data["time"], scheme=lc.Progressive(data["removed"])) == approx(
        list(fluid().fit("mle").params.values())
    )


@pytest.mark.parametrize(
    "data",
    [
        B.cast(pl.UInt8),
        B.cast(pl.Float32),
        B.with_columns(pl.Series("time", [Decimal(t) for t in B["time"]])),
        B.with_columns(pl.col("status").cast(pl.Boolean)),
        B.lazy(),
        B.rename({"time": "Hours", "status": "STATUS"}),
        pd.DataFrame(B.to_dict(as_series=False)).astype({"time": "Int64", "status": bool}),
        B.to_dict(as_series=False),
    ],
)
def test_column_types(data):
    assert params(data) == approx(params(B))


def test_an_enum_status():
    data = B.with_columns(state=pl.Series(list("FFFFFFSSSS"), dtype=pl.Enum(["S", "F"]))).drop("status")
    assert params(data, 'Surv(time, state == "F")') == approx(params(B))


def test_a_duration_is_read_in_hours():
    data = B.with_columns(pl.duration(hours="time").alias("time"))
    res = lc.CensoredFit(data, scheme=lc.TypeI(timedelta(hours=73))).fit()
    assert list(res.params.values()) == approx(params(B))
    assert "hours" in str(res.summary())
    assert_frame_equal(res.reliability(timedelta(days=1)), res.reliability(24))


def test_pareto_in_closed_form():
    assert params(B, family="pareto") == [approx(0.439509, rel=1e-6), 12]


# Bad data


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([3, 0, 5], {}, "row 1.*left-censored"),
        ([3, -1, 5], {"family": "gamma"}, "row 1.*left-censored"),
        (rows([3, 5], [-1]), {}, "row 2 is negative"),
        ({"time": [3, 5, 8], "status": [2, 2, 1]}, {}, r"row 0.*Surv\(time, status == 2\)"),
        ({"time": [3, 5], "status": ["F", "S"]}, {}, "status == 'F'"),
        ({"time": [3, 5], "count": [1, -1]}, {}, "row 1 has -1"),
        ({"time": [3, 5], "count": [1.5, 1]}, {}, "row 0 has 1.5"),
        ({"time": [3, 5], "removed": [0.5, 1]}, {"scheme": lc.Progressive("removed")}, "row 0 has 0.5"),
        ({"time": [3, 5], "removed": [0, -1]}, {"scheme": lc.Progressive("removed")}, "row 1 has -1"),
        ({"lower": [1, 5], "upper": [2, 3]}, {}, "above the upper end in row 1"),
        ([3, np.inf], {}, "row 1 is infinite"),
        ([], {}, "empty"),
        (B, {"formula": "Surv(tme, status)"}, "Did you mean 'time'"),
        (B, {"formula": "Surv(time, status) ~ nothing"}, "Unknown column 'nothing'"),
        (B, {"formula": "Surv(time, status"}, "Cannot parse"),
        (B, {"counts": "n"}, "Unknown column 'n'"),
        ([3, None, np.nan, 8], {}, 'rows 1, 2.*missing="drop"'),
        (["3", "five"], {}, "must hold numbers.*'five'"),
        ({"time": [3, 5], "status": [1]}, {}, "differ in length"),
        ({"a": [3, 5], "b": [1, 2]}, {}, "Cannot tell which column"),
        ({"time": [3, 5], "removed": [0, 1]}, {}, "Progressive"),
        ({"time": [3, 5], "Rank": [1, 3]}, {}, "MultiplyTypeII"),
        ({"time": [3, 5], "censored": [0, 1]}, {}, "censored == 0"),
        ({"time": [3, 5], "event": [0, 1]}, {}, "event == 1"),
        ([3, 5], {"scheme": lc.Progressive([1, 2], n=9)}, "add up to 5 units.*n=9"),
        ([3, 5], {"scheme": lc.Progressive([1, 2, 3])}, "3 values.*2 rows"),
        ([3, 5], {"scheme": lc.MultiplyTypeII(9, [2, 2])}, "Rank 2 is repeated"),
        ([3, 5], {"scheme": lc.MultiplyTypeII(9, [2, 10])}, "Row 1 has rank 10"),
        ([3, 5], {"scheme": lc.MultiplyTypeII(9, [4, 2])}, "out of step"),
        ([3, 50], {"scheme": lc.TypeI(10, 9)}, "row 1 is at 50, after the end"),
        ([3, 5], {"scheme": lc.TypeI(n=9)}, "needs end"),
        ([3, 5], {"scheme": lc.TypeII()}, "needs n"),
        (rows([3, 5], [5, 6]), {"scheme": lc.TypeII()}, "row 3 is at 6"),
        (rows([3, 5], [7, 10]), {"scheme": lc.TypeI(10)}, "row 2 is at 7"),
        (B, {"scheme": lc.TypeII(12)}, "10 units.*n=12"),
        (B, {"scheme": lc.TypeII(failures=5)}, "ends at failure 5"),
        ([3, 5], {"scheme": lc.DoublyTypeII(4, left=3)}, "5 units.*n=4"),
        ({"time": [3, 5], "g": [1, 2]}, {"scheme": lc.TypeII(4), "formula": "time ~ g"}, "by="),
    ],
)
def test_bad_data(data, options, message):
    with pytest.raises(lc.DataError, match=message):
        lc.CensoredFit(data, **options)


def test_dropped_rows_are_reported():
    res = lc.CensoredFit(pl.concat([B, pl.DataFrame({"time": [None, 4], "status": [1, None]})]), missing="drop").fit()
    assert list(res.params.values()) == approx(params(B))
    assert "Dropped 2 rows" in str(res.summary())


def test_a_formula_that_ignores_the_status_warns():
    with pytest.warns(lc.LifecensorWarning, match="'status'"):
        lc.CensoredFit(B, "time")


# Intervals and prediction


def test_limits_stay_in_range():
    table = lc.CensoredFit(HEAVY).fit().reliability(600, method="all")
    assert table["estimate"].to_list() == approx([0.75677] * 3, rel=1e-5)
    assert ((limits(table) >= 0) & (limits(table) <= 1)).all()


@pytest.mark.parametrize("family", ["weibull", *slow("pareto"), "exponential", *slow("logistic", "gamma")])
@pytest.mark.parametrize("scheme", [lc.TypeII(), lc.TypeI()])
def test_a_one_sided_bound_is_the_end_of_an_interval(family, scheme):
    res = lc.CensoredFit(B, scheme=scheme, family=family).fit()
    calls = [
        res.conf_int,
        lambda **k: res.quantile(0.2, **k),
        lambda **k: res.reliability(30, **k),
        lambda **k: res.predict(rank=8, reps=400, **k),
    ]
    for call in calls:
        both = call(alpha=0.2, method="all")
        assert_frame_equal(both, call(alpha=0.2, method="all"))
        for side in ("lower", "upper"):
            assert_allclose(call(alpha=0.1, side=side, method="all")[side], both[side], rtol=1e-5)


def test_open_ends_are_the_ends_of_the_range():
    res = fluid().fit()
    assert res.conf_int(side="upper")["lower"].to_list() == [0, 0]
    assert res.reliability(3, side="lower")["upper"][0] == 1
    assert res.predict(rank=9, side="upper")["lower"][0] == approx(7.35)
    assert fluid(family="normal").fit().quantile(0.5, side="upper")["lower"][0] == -np.inf


@pytest.mark.parametrize(
    "options", [{"alpha": 95}, {"alpha": 0}, {"side": "left"}, {"method": "exakt"}, {"level": 0.9}, {"seed": -1}]
)
def test_a_bad_option_is_an_error(options):
    res = fluid().fit()
    for call in (res.conf_int, res.mean, res.predict):
        with pytest.raises(lc.MethodError):
            call(**options)


def test_a_fixed_shape():
    res = lc.CensoredFit(B, fixed={"shape": 2}).fit()
    assert dict(res.params) == {"shape": 2, "scale": approx(75.2197, rel=1e-6)}
    assert limits(res.conf_int(method="lr")).tolist() == [approx([52.841, 119.312], rel=1e-5)]
    assert res.aic == approx(-2 * res.llf + 2)


def test_an_exponential_type_ii_test():
    res = lc.CensoredFit(B, scheme=lc.TypeII(), family="exponential").fit()
    assert res.params["scale"] == approx(89.6667, rel=1e-6)
    assert limits(res.conf_int())[0] == approx([46.1077, 244.335], rel=1e-5)
    assert limits(res.predict(rank=7, alpha=0.1))[0] == approx([74.1548, 160.095], rel=1e-5)
    assert limits(res.mean())[0] == approx(2 * 538 / stats.chi2(12).ppf([0.975, 0.025]))


def test_poisson_limits():
    res = lc.CensoredFit([30, 70], scheme=lc.TypeI(100, n=9), family="exponential").fit()
    assert limits(res.conf_int(0.1, method="poisson"))[0] == approx([127.07, 2251.2], rel=1e-4)


@pytest.mark.parametrize("family", ["pareto", "loglogistic"])
def test_a_mean_that_does_not_exist(family):
    res = lc.CensoredFit([1, 3, 20, 400, 9000], family=family).fit()
    assert res.params["shape"] < 1
    assert res.mean().select("estimate", "upper").row(0) == (np.inf, np.inf)


@pytest.mark.parametrize("term", ["C(kv)", "grade"])
def test_newdata_reuses_the_coding(term):
    data = lc.datasets.load("insulating_fluid").with_columns(grade=pl.format("g{}", "kv"))
    res = lc.CensoredFit(data, f"time ~ {term}").fit()
    new = pl.DataFrame({"kv": [38, None, 30, 38], "grade": ["g38", None, "g30", "g38"]})
    table = res.quantile(0.5, new, method="lr")
    assert table.columns == ["kv", "grade", "p", "estimate", "lower", "upper", "method", "exact"]
    assert table["estimate"].is_null().to_list() == [False, True, False, False]
    assert_frame_equal(table[2], res.quantile(0.5, new[2], method="lr"))
    assert res.predict(new, method="plug_in")["estimate"].to_list() == approx(table["estimate"].to_list())
    with pytest.raises(lc.DataError, match=r"27.*26, g?30, g?34, g?38"):
        res.quantile(0.5, {"kv": [27], "grade": ["g27"]})


@pytest.mark.slow
def test_a_pickled_result_predicts_the_same_in_a_new_process():
    res = lc.datasets.example("motorettes").fit()
    expected = res.predict({"celsius": [130]}, reps=200)
    code = "import pickle, sys; res = pickle.load(sys.stdin.buffer)\n"
    code += "print(res.predict({'celsius': [130]}, reps=200)['lower'][0])"
    output = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(res), capture_output=True, check=True)
    assert float(output.stdout) == approx(expected["lower"][0], rel=1e-12)


def test_a_weibull_summary_has_both_forms():
    text = str(lc.CensoredFit(B).fit().summary())
    assert all(part in text for part in ("shape", "1.65163", "scale", "77.5579", "mu = 4.35103", "sigma = 0.605461"))
