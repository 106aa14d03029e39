"""Many groups in one call."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

import lifecensor as lc


def parts(count=45):
    """Groups of every kind: field data, one end, stopped at a failure, complete, few or no failures, and large."""
    rng, rows = np.random.default_rng(3), []
    for part in range(count):
        life = np.sort(50 * rng.weibull(1.5, 600 if part == 7 else rng.integers(1, 30))).round(1) + 0.1
        ends = [rng.uniform(5, 90, len(life)), 40.05, life[len(life) // 2], 1e9, rng.uniform(1, 9, len(life)), 20.05]
        end = np.broadcast_to(ends[part % 6], life.shape) * np.where((part % 12 == 5) & (life > 60), 9, 1)
        rows.append(pl.DataFrame({"part": f"P{part:02}", "time": np.minimum(life, end), "status": life <= end}))
    data = pl.concat(rows).sample(fraction=1, shuffle=True, seed=1)
    return data.with_columns(count=rng.choice([1, 1, 1, 3], data.height), x=rng.integers(0, 2, data.height))


def assert_as_single_fits(data, found, formula=None, level=None, **options):
    for (part,), rows in found.group_by("part"):
        with warnings.catch_warnings(action="ignore", category=lc.LifecensorWarning):
            try:
                res = lc.CensoredFit(data.filter(part=part).drop("part"), formula, **options).fit()
            except lc.NoEstimateError as error:
                assert rows["estimate"].null_count() == rows.height and set(rows["note"]) == {str(error)}
                continue
            tables = [res.conf_int(**level or {}), *([] if formula else [res.quantile(0.1, **level or {})])]
        expected = [row[1:] for table in tables for row in table.rows()]
        for row, wanted in zip(
            rows.select("estimate", "lower", "upper", "method", "exact").rows(), expected, strict=True
        ):
            assert row[:3] == approx(wanted[:3], rel=2e-5) and row[3:] == wanted[3:], part
        assert rows.select("std_err", "nobs", "n_failures").row(0) == approx(
            (res.bse[rows["parameter"][0]], res.nobs, res.n_failures), rel=1e-5
        )


@pytest.mark.parametrize(
    ("options", "level", "count"),
    [
        ({}, {}, 60),
        ({"family": "lognormal"}, {"alpha": 0.1, "side": "lower"}, 24),
        ({"fixed": {"shape": 2}}, {}, 24),
        ({"family": "pareto"}, {}, 8),
        ({"family": "gamma"}, {}, 4),
    ],
)
def test_each_row_is_that_of_the_single_fit(options, level, count):
    data = parts(count).drop("x")
    found = lc.fit_each(data, by="part", quantiles=[0.1], **options, **level)
    assert found["part"].unique(maintain_order=True).to_list() == sorted(set(data["part"]))
    assert_as_single_fits(data, found, level=level, **options)
    bare = lc.fit_each(data, by="part", quantiles=[0.1], intervals=None, **options)
    assert bare["lower"].null_count() == bare.height
    assert bare["estimate"].to_numpy() == approx(found["estimate"].to_numpy(), rel=1e-6, nan_ok=True)


@pytest.mark.slow
def test_groups_of_one_shape_that_need_different_methods():
    """By their counts alone, the second has too many failures to need calibrating."""
    rows = {"time": [3, 5, 8, 9], "status": [1, 1, 1, 0]}
    data = pl.concat(pl.DataFrame({"part": part, **rows, "count": n}) for part, n in (("a", 2), ("b", 200), ("c", 5)))
    found = lc.fit_each(data, by="part", quantiles=[0.1])
    assert found["method"].to_list()[::3] == ["calibrated_lr", "lr", "calibrated_lr"]
    assert_as_single_fits(data, found)


def test_covariates_entries_and_inspections():
    data = parts(7)
    options = {"formula": "Surv(time, status) ~ x", "counts": "count"}
    assert_as_single_fits(data, lc.fit_each(data, by="part", **options), **options)
    late = data.drop("x").with_columns(entry=pl.col("time") / 5 * (pl.col("part") < "P02"))
    checked = data.select(
        "part", lower=pl.col("time") // 9 * 9, upper=pl.when("status").then(pl.col("time") // 9 * 9 + 9)
    )
    for each in (late, checked):
        assert_as_single_fits(each, lc.fit_each(each, by="part", quantiles=[0.1]))


def test_no_group_is_lost():
    data = {"a": [1, 1, 1, None, None, 2], "note": list("xxxyyy"), "time": [3, 5, 8, 2, 7, None]}
    found = lc.fit_each(data, by=["a", "note"], missing="drop").filter(parameter="shape")
    assert found.select("a", "note_data", "nobs").rows() == [(None, "y", 2), (1, "x", 3), (2, "y", 0)]
    assert found["note"][2].startswith("No units are left")
    with pytest.raises(lc.DataError, match="row 5"):
        lc.fit_each(data, by="a")


def test_failures_at_zero_and_the_columns_that_come_with_ages():
    days = {"time": [0, 0, 3, 8, 15, 20, 2, 5, 9, 11, 14, 20], "status": [1, 1, 1, 1, 1, 0] * 2}
    data = pl.DataFrame(days | {"part": ["A"] * 6 + ["B"] * 6})
    found = lc.fit_each(data, "Surv(time, status, zero=1)", by="part")
    assert found["estimate"].to_list()[:2] == approx([0.530130, 7.78676], rel=1e-5) and found["n_failures"][0] == 5
    aged = data.with_columns(time_in_days="time", time_zero=1.0, time_as_of=date(2026, 3, 31))
    assert lc.fit_each(aged, by="part").equals(found)
    assert_as_single_fits(aged, lc.fit_each(aged, by="part", quantiles=[0.1]))
    aged, formula = aged.with_columns(x=pl.int_range(12) % 2), "Surv(time, status) ~ x"
    assert_as_single_fits(aged, lc.fit_each(aged, formula, by="part"), formula)


@pytest.mark.parametrize("formula", ["time", "time ~ x"])
def test_unit_reads_durations_or_is_refused(formula):
    data = pl.DataFrame({"part": 1, "time": [3, 5, 8, 9, 14, 20], "x": [0, 1] * 3})
    timed, options = data.with_columns(time=pl.duration(days="time")), {"by": "part", "intervals": None}
    if formula == "time":
        data, timed = data.drop("x"), timed.drop("x")
    in_days = lc.fit_each(timed, formula, unit="days", **options)["estimate"]
    assert in_days.to_list() == approx(lc.fit_each(data, formula, **options)["estimate"].to_list())
    with pytest.raises(lc.MethodError, match="only says how to read durations"):
        lc.fit_each(data, formula, unit="days", **options)


@pytest.mark.slow
def test_a_process_pool_gives_the_same_frame():
    data = parts(12).drop("x")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert lc.fit_each(data, by="part", executor=pool).equals(lc.fit_each(data, by="part"))


@pytest.mark.slow
def test_a_local_dask_cluster_gives_the_same_frame():
    distributed, data = pytest.importorskip("distributed"), parts().drop("x")
    with distributed.Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        spread = lc.fit_each(data, by="part", quantiles=[0.1], executor=client.get_executor())
    assert spread.equals(lc.fit_each(data, by="part", quantiles=[0.1]))
