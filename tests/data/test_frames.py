"""Frames keep their meaning, whichever library made them."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

import lifecensor as lc
from lifecensor.cli import main
from tests.helpers.support import B

WEIBULL_B = approx({"shape": 1.651635, "scale": 77.55793}, rel=1e-6)
TABLE = pd.DataFrame(B.to_dict(as_series=False))
TIME = [90.0, 140, 200, 9, 14, 22, 35, 50, 75]
HOURS_25 = datetime.timedelta(hours=25)


def fitted(data, formula=None, **options):
    return dict(lc.CensoredFit(data, formula, **options).fit("mle").params)


@pytest.mark.parametrize("unit", ["h", "m", "s", "ms", "us", "ns", "ps", "30m"])
def test_durations_in_every_resolution(unit):
    times, end = (
        B["time"].to_numpy().astype("m8[h]").astype(f"m8[{unit}]"),
        np.timedelta64(73, "h").astype(f"m8[{unit}]"),
    )
    for column in times, list(times), np.array(list(times), object):
        assert fitted({"time": column, "status": B["status"]}) == WEIBULL_B
    assert fitted(times[:6], scheme=lc.TypeI(end, 10)) == WEIBULL_B
    res = lc.CensoredFit(B, unit="hours").fit()
    for at in times[1], times[1:2], [times[1]], np.array(times[1]):
        assert res.reliability(at).equals(res.reliability(25))


@pytest.mark.parametrize(
    "at",
    [HOURS_25, [HOURS_25], pd.Timedelta(HOURS_25), pd.to_timedelta([HOURS_25]), pl.Series([HOURS_25]), np.array(25.0)],
    ids=repr,
)
def test_other_spellings_of_a_time(at):
    res = lc.CensoredFit(B, unit="hours").fit()
    assert res.reliability(at).equals(res.reliability(25))


@pytest.mark.parametrize(
    "odd",
    [HOURS_25, np.timedelta64(25, "ns"), datetime.time(5), datetime.date(2026, 1, 2), np.datetime64(5, "ns"), 1j],
    ids=repr,
)
def test_a_mixture_is_never_read_in_ticks(odd):
    for values in [odd, 50], [50, odd], [50.5, odd], pd.Series([50, odd], dtype=object):
        with pytest.raises(lc.DataError):
            lc.CensoredFit(B).fit().reliability(values)
        with pytest.raises(lc.DataError, match="must hold numbers"):
            lc.CensoredFit({"time": values})


def test_months_have_no_length_and_nat_is_missing():
    with pytest.raises(lc.DataError, match="fixed length"):
        lc.CensoredFit(np.array([1, 2, 4], "m8[M]"))
    for times in np.array([1, "NaT", 4], "m8[D]"), [pd.Timedelta(hours=1), pd.NaT, pd.Timedelta(hours=4)]:
        with pytest.raises(lc.DataError, match=r"missing.*row 1"):
            lc.CensoredFit(times)


@pytest.mark.parametrize("levels", [[3, 1, 2], [0.5, 0.1, 2.0], list(pd.cut([1, 5, 9], 3))], ids=str)
def test_a_categorical_is_a_factor_in_its_own_order(levels):
    data = pd.DataFrame({"time": TIME, "g": pd.Categorical(np.repeat(levels, 3), levels)})
    res = lc.CensoredFit(data, "time ~ g").fit("mle")
    words = lc.CensoredFit({"time": TIME, "g": list("aaabbbccc")}, "time ~ g").fit("mle")
    assert list(res.params.values()) == approx(list(words.params.values()))
    expected = words.quantile(0.5, {"g": ["c"]}, method="wald")["estimate"][0]
    for new in data.tail(1), {"g": [levels[2]]}:
        assert res.quantile(0.5, new, method="wald")["estimate"][0] == approx(expected)
    with pytest.raises(lc.DataError, match="never saw"):
        res.quantile(0.5, {"g": [7]})


def test_categorical_numbers_are_still_numbers_where_they_are_computed_on():
    assert fitted(TABLE.astype("category")) == WEIBULL_B
    data = pd.DataFrame({"time": TIME, "kv": np.repeat([30, 40, 35], 3)})
    assert fitted(data.astype({"kv": "category"}), "time ~ log(kv)") == approx(fitted(data, "time ~ log(kv)"))


@pytest.mark.parametrize(
    "data",
    [
        {"time": TABLE["time"], "status": TABLE["status"][::-1]},
        TABLE.set_axis(range(100, 110)).to_dict(),
        TABLE.set_index("status"),
        TABLE.set_index("time"),
        TABLE.set_index(["time", "status"]),
        TABLE.set_index("status", drop=False),
        TABLE.set_index("status")["time"],
        TABLE.value_counts(),
        TABLE.rename(columns={"time": "load"}).rename_axis("specimen"),
        TABLE.astype({"time": "Float32", "status": "boolean"}),
        B.cast({"time": pl.Int128, "status": pl.Int128}),
    ],
    ids=lambda data: type(data).__name__,
)
def test_as_pandas_reads_it(data):
    assert fitted(data) == WEIBULL_B


def test_an_index_serves_newdata_only_where_it_is_needed():
    res = lc.CensoredFit(pl.DataFrame({"time": TIME, "x": pl.Series(range(9), dtype=pl.Int128)}), "time ~ x").fit("mle")
    expected = res.quantile(0.5, {"x": [2]}, method="wald")
    for new in pd.DataFrame({"x": [2]}).rename_axis("case"), pd.DataFrame({"x": [2]}).set_index("x"):
        assert res.quantile(0.5, new, method="wald").equals(expected)


@pytest.mark.parametrize(
    "column",
    [
        np.arange(10).astype("M8[s]"),
        np.arange(10).astype("M8[D]"),
        np.arange(10).astype("M8[M]"),
        np.arange(10).astype("m8[Y]"),
        np.arange(10).astype(">f4") + 0.5,
        np.arange(10).astype(np.float16),
        np.arange(10) * 1j,
        np.arange(10).astype("S2"),
        pd.date_range("2026", periods=10, tz="UTC", unit="s"),
        pd.period_range("2026", periods=10, freq="M"),
        pd.interval_range(0, 10),
        pd.arrays.SparseArray([0.5] * 10),
        [object()] * 10,
        [[1], "a", None, {"b": 2}, 3.5] * 2,
        [{"b": 2}, {"c": "d"}] * 5,
        [[1, 2], [3]] * 5,
        [Decimal("1.5"), 2] * 5,
        [10**40] * 10,
        [None] * 10,
    ],
    ids=lambda column: str(getattr(column, "dtype", type(column[0]))),
)
def test_an_unused_column_may_be_of_any_type(column):
    columns = {"time": [*TABLE["time"][:9], 73], "status": TABLE["status"].to_numpy(), "other": column}
    assert fitted(columns) == fitted(columns, "Surv(time, status)") == WEIBULL_B
    assert lc.CensoredFit(columns, counts=[0] + [1] * 9).fit().nobs == 9
    if getattr(column, "dtype", None) not in ("m8[Y]", ">f4"):  # pandas itself refuses these
        assert fitted(pd.DataFrame(columns)) == WEIBULL_B


@pytest.mark.parametrize("end", [0.7, 0.1])
def test_single_precision(end):
    exact = {"time": np.array([0.2, 0.5, 1, 1]) * end, "status": [1, 1, 1, 0]}
    single, expected = exact | {"time": exact["time"].astype(np.float32)}, approx(fitted(exact, scheme=lc.TypeI(end)))
    for data, stated in (single, end), (single, float(np.float32(end))), (exact, np.float32(end)):
        assert fitted(data, scheme=lc.TypeI(stated)) == expected
    res = lc.CensoredFit({"time": TIME, "x": np.repeat(np.float32([end, 2, 3]), 3)}, "time ~ C(x)").fit("mle")
    assert res.quantile(0.5, {"x": [end]}, method="wald")["estimate"][0] > 100


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_a_boolean_on_the_command_line(suffix, tmp_path, capsys):
    data, path = pl.DataFrame({"time": TIME, "u": [True] * 3 + [False] * 6}), tmp_path / f"t.{suffix}"
    getattr(data, f"write_{suffix}")(path)
    assert main(["fit", str(path), "--formula", "time ~ u", "--at", "u=True"]) == 0
    b10 = lc.CensoredFit(data, "time ~ u").fit().quantile(0.1, {"u": [True]})["estimate"][0]
    assert f"{b10:.6g}" in capsys.readouterr().out
