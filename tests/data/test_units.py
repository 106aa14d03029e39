"""Time keeps its unit and its date, and a forecast counts just the units that are in service."""

import io
import pickle
from datetime import date, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

import lifecensor as lc

TIMES, STATUS = [40.0, 95, 160, 210, 300, 365, 365, 365], [1, 1, 1, 1, 1, 0, 0, 0]
PLAIN = pl.DataFrame({"time": TIMES, "status": STATUS})
DATED = PLAIN.with_columns(time_in_days=pl.col("time"), time_as_of=date(2026, 6, 30))
MONTH = timedelta(days=30)


def saved(frame):
    return io.BytesIO(frame.write_csv().encode())


@pytest.mark.parametrize(
    "make",
    [
        lambda: lc.CensoredFit(PLAIN, unit="days"),
        lambda: lc.CensoredFit(PLAIN, unit="Day"),
        lambda: lc.CensoredFit(DATED),
        lambda: lc.CensoredFit(DATED, "Surv(time, status)", unit="d"),
        lambda: lc.CensoredFit(pl.read_csv(saved(DATED))),
        lambda: lc.CensoredFit(pd.read_csv(saved(DATED))),
        lambda: lc.CensoredFit({"time": [timedelta(days=t) for t in TIMES], "status": STATUS}, unit="days"),
        lambda: pickle.loads(pickle.dumps(lc.CensoredFit(DATED))),
    ],
)
def test_every_duration_is_read_in_the_unit(make):
    res, plain = make().fit(), lc.CensoredFit(PLAIN).fit()
    for month in MONTH, np.timedelta64(30, "D"), pd.Timedelta(MONTH), [np.timedelta64(720, "h")]:
        assert res.reliability(month, method="wald").equals(plain.reliability(30, method="wald"))
    assert res.hazard(MONTH, method="wald").equals(plain.hazard(30, method="wald"))
    assert res.mean(given=MONTH, method="wald").equals(plain.mean(given=30, method="wald"))
    future = {"start": [MONTH / 3], "count": [50]}
    assert res.predict(ahead=MONTH, until=13 * MONTH, future=future, method="plug_in")[:, :9].equals(
        plain.predict(ahead=30, until=390, future={"start": [10], "count": [50]}, method="plug_in")
    )
    assert res.predict(at=13 * MONTH, method="plug_in").equals(plain.predict(at=390, method="plug_in"))


@pytest.mark.parametrize(
    "scheme",
    [
        lambda year: lc.TypeI(year, 8),
        lambda year: lc.Hybrid(8, 7, year),
        lambda year: lc.Progressive([0, 0, 0, 0, 0], n=8, end=year),
    ],
)
def test_a_plan_reads_its_durations_in_the_unit(scheme):
    found = lc.CensoredFit(TIMES[:5], scheme=scheme(timedelta(days=365)), unit="days").fit()
    assert found.params == approx(dict(lc.CensoredFit(PLAIN).fit().params))
    with pytest.warns(lc.LifecensorWarning, match="as if they were hours"):
        lc.CensoredFit(TIMES[:5], scheme=scheme(timedelta(days=365)))


def test_inspections_and_a_test_without_failures_read_durations_in_the_unit():
    rows = {"lower": [0, 1, 2], "upper": [1, 2, 3], "count": [2, 5, 9]}
    weekly = lc.Inspections([timedelta(weeks=k) for k in (1, 2, 3)], n=40)
    assert lc.CensoredFit(rows, scheme=weekly, unit="weeks").scheme == lc.Inspections([1, 2, 3], n=40)
    assert lc.CensoredFit([], scheme=lc.TypeI(MONTH, 9), family="exponential", unit="days").scheme.end == 30


def test_without_a_unit_hours_are_assumed_aloud():
    res = lc.CensoredFit(PLAIN).fit()
    with pytest.warns(lc.LifecensorWarning, match=r'as if they were hours.*unit="days"'):
        assert res.reliability(MONTH)["time"][0] == 720
    with pytest.raises(lc.DataError, match="in cycles, so t cannot be a duration"):
        lc.CensoredFit(PLAIN, unit="cycles").fit().reliability(MONTH)


def test_the_summary_and_the_dict_state_the_unit_and_the_date():
    res = pickle.loads(pickle.dumps(lc.CensoredFit(DATED).fit()))
    assert {key: res.to_dict()[key] for key in ("unit", "as_of")} == {"unit": "days", "as_of": "2026-06-30"}
    words = " ".join(str(res.summary()).split())
    assert "Times in days" in words and "Ages as of 2026-06-30" in words and "not used" not in words


def test_a_unit_holds_only_while_the_times_are_in_it():
    def unit(frame, formula=None, **options):
        return lc.CensoredFit(frame, formula, **options).fit().to_dict()["unit"]

    rescaled = DATED.with_columns(pl.col("time") / 365)
    assert unit(rescaled) is None
    assert unit(rescaled, unit="years") == "years"
    assert unit(DATED, "Surv(I(time / 7), status)") is None
    assert unit(DATED.with_columns(km=pl.col("time") * 90), "Surv(km, status)") is None
    assert unit(DATED.with_columns(pl.col("time").replace(40.0, 41.0))) == "days"
    with pytest.raises(lc.DataError, match="converts nothing"):
        unit(DATED, unit="hours")
    years = rescaled.drop("time_in_days").with_columns(time_in_years=pl.col("time"))
    with pytest.raises(lc.DataError, match="mixes ages in days, years"):
        unit(pl.concat([DATED, years], how="diagonal"))


@pytest.mark.parametrize("unit", [3, "", "a\x1bb", "x" * 100])
def test_a_unit_is_a_short_name(unit):
    with pytest.raises(lc.MethodError, match="unit must be"):
        lc.CensoredFit(PLAIN, unit=unit)


def test_a_failure_at_zero_happened_before_zero():
    days = {"days": [0, 0, 3, 8, 15, 20], "status": [1, 1, 1, 1, 1, 0]}
    right = approx({"shape": 0.530130, "scale": 7.78676}, rel=1e-5)  # a plain SciPy likelihood
    assert dict(lc.CensoredFit(days, "Surv(days, status, zero=1)").fit().params) == right
    carried = {"time": days["days"], "status": days["status"], "time_zero": [1.0] * 6}
    assert dict(lc.CensoredFit(carried).fit().params) == right
    with pytest.raises(lc.DataError, match=r"Surv\(days, status, zero=1\)"):
        lc.CensoredFit(days)
    with pytest.raises(lc.DataError, match="zero must be a positive time"):
        lc.CensoredFit(days, "Surv(days, status, zero=0)")


def test_zero_serves_every_left_side():
    data = {"t": [0, 2, 3, 8, 15, 20], "entry": [0, 0, 1, 0, 2, 0], "x": [0, 1, 0, 1, 0, 1]}
    data |= {"lower": [None, 2, 3, 8, 15, 20], "upper": [0.5, 2, 3, 8, 15, 20]}
    data = pl.DataFrame(data)
    for with_zero, plain, columns in [
        ("Surv(t, zero=0.5) ~ x", "Interval(lower, upper) ~ x", ["x"]),
        ("Surv(entry, t, 1, zero = 0.5)", "Interval(lower, upper, entry)", ["entry"]),
        ("Interval(t, t, zero=1 / 2)", "Interval(lower, upper)", []),
    ]:
        expected = lc.CensoredFit(data.select("lower", "upper", *columns), plain).fit().params
        assert lc.CensoredFit(data.select("t", *columns), with_zero).fit().params == approx(dict(expected))


@pytest.mark.parametrize(
    ("scheme", "end"), [(None, 100), (lc.TypeI(100), 100), (lc.Hybrid(8, 6, 100), 100), (lc.TypeII(), 80)], ids=repr
)
def test_retired_units_are_not_forecast_under_any_plan(scheme, end):
    data = {"time": [20, 45, 80] + [end] * 5, "status": [1] * 3 + [0] * 5, "retired": [0] * 4 + [1] * 4}
    res = lc.CensoredFit(data, scheme=scheme).fit("mle")
    found, (shape, scale) = res.predict(ahead=50), res.params.values()
    assert found["units"][0] == 1
    assert found["expected"][0] == approx(1 - np.exp((end / scale) ** shape - ((end + 50) / scale) ** shape))
    if scheme:
        assert res.predict()["rank"].to_list() == [4]


def test_lots_that_left_their_warranty_keep_their_real_age():
    rows = pl.DataFrame(
        [(0, 1, 40, None), (1, 2, 60, None), (1, np.inf, 990, 1), *((2, np.inf, 970, age) for age in (2, 3, 4))],
        {"lower": float, "upper": float, "count": int, "age_now": float},
        orient="row",
    )
    res = pickle.loads(pickle.dumps(lc.CensoredFit(rows).fit()))
    assert res.predict(ahead=1, until=2)["expected"][0] == approx(20.0, abs=0.05)
    assert res.predict(ahead=1, until=3)["expected"][0] == approx(46.599, abs=1e-3)
    with pytest.warns(lc.LifecensorWarning, match="until=2"):
        every_age = res.predict(ahead=1, future={"start": [0], "count": [100]})
    sf = res.dist.sf  # a lot last seen at 2 may have lost units since, unseen
    expected = 990 * (1 - sf(2) / sf(1)) + 970 * (sf(2) - sf(5)) / sf(2) + 100 * (1 - sf(1))
    assert every_age["expected"][0] == approx(expected)


def test_future_units_start_new():
    res, future = lc.CensoredFit(PLAIN).fit(), {"start": [1], "count": [10]}
    for name in "entry", "Age":
        with pytest.raises(lc.DataError, match="start new"):
            res.predict(ahead=30, future=future | {name: [200]})
    with pytest.raises(lc.DataError, match="up to 1e"):
        res.predict(ahead=30, future={"start": [1], "count": [1e19]})
    with pytest.warns(lc.LifecensorWarning, match="mileage of future is not used"):
        res.predict(ahead=30, future=future | {"mileage": [200]})
    assert res.predict(ahead=30, future=future | {"lot": ["A"], "age": [0]}).equals(
        res.predict(ahead=30, future=future)
    )


def test_a_shape_and_a_sigma_cannot_disagree():
    data = PLAIN.with_columns(x=pl.Series([0, 1] * 4))
    with pytest.raises(lc.MethodError, match="two values disagree"):
        lc.CensoredFit(data, "Surv(time, status) ~ x", fixed={"shape": 2, "sigma": 3})
    assert lc.CensoredFit(data, "Surv(time, status) ~ x", fixed={"shape": 2, "sigma": 0.5}).fit().params["sigma"] == 0.5
