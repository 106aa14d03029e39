"""Reliabilities and forecasts for many groups, and the shapes that are flagged."""

import warnings
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.groups.test_fit_each import parts
from tests.helpers.parts import acted_out, catalogue

ANSWER = ["estimate", "lower", "upper", "method", "exact"]
COUNT = [*ANSWER, "expected", "units", "replaced"]
WILD = "The shape may be wild"


def assert_as_single_fits(data, formula=None, times=(), level=None, model=None, **horizon):
    level, model = level or {}, model or {}
    found = lc.fit_each(data, formula, by="part", times=times, **model, **level, **horizon)
    for (part,), rows in found.group_by("part"):
        with warnings.catch_warnings(action="ignore", category=lc.LifecensorWarning):
            try:
                res = lc.CensoredFit(data.filter(part=part).drop("part"), formula, **model).fit()
            except lc.NoEstimateError as error:
                assert rows["estimate"].null_count() == rows.height and set(rows["note"]) == {str(error)}
                continue
            wanted = res.reliability(times, **level).select("time", *ANSWER).rows() if len(times) else []
            wanted += res.predict(**horizon, **level).select("ahead", *COUNT).rows() if horizon else []
        own = rows.filter(parameter="reliability").select("at", *ANSWER).rows()
        own += rows.filter(parameter="count").select("at", *COUNT).rows() if horizon else []
        assert own == [tuple(approx(v, rel=1e-4) if type(v) is float else v for v in row) for row in wanted], part
    return found


def some(count):
    return parts(count).drop("x")


def test_rows_are_those_of_the_single_fits():
    found = assert_as_single_fits(some(5), times=[0, 20, np.inf], ahead=[10])
    assert found.filter(part="P00")["at"].to_list() == [None, None, 0, 20, np.inf, 10]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "options"),
    [
        (24, {"ahead": [5, 60], "replace": True}),
        (12, {"ahead": [30], "until": 50, "level": {"side": "upper", "alpha": 0.1}, "model": {"fixed": {"shape": 2}}}),
        (6, {"ahead": [30], "level": {"side": "lower"}, "model": {"family": "lognormal"}}),
        (5, {"ahead": [30], "model": {"family": "pareto"}}),
        (2, {"ahead": [30], "model": {"family": "gamma"}}),
    ],
)
def test_rows_are_those_of_the_single_fits_for_every_kind_of_group(count, options):
    assert_as_single_fits(some(count), times=[10, 45], **options)


@pytest.mark.parametrize("formula", [None, pytest.param("Surv(entry, time, status) ~ x", marks=pytest.mark.slow)])
def test_retired_units_and_late_entry(formula):
    data, _ = catalogue(np.random.default_rng(1), 2, [12, 15], 30)
    row = pl.int_range(pl.len())
    data = data.with_columns(entry=pl.col("time") / 4 * (row % 2), retired=~pl.col("status") & (row % 3 == 0))
    data = data.with_columns(x=row // 2 % 2) if formula else data
    found = assert_as_single_fits(data, formula, ahead=[0.5])
    serving = data.filter(~pl.col("status") & ~pl.col("retired"))["part"].value_counts().sort("part")["count"]
    assert found["units"].drop_nulls().to_list() == serving.to_list()


def test_lots_past_their_warranty_and_the_unit_that_they_carry():
    def lots(first):
        return lc.warranty({"shipped": [500] * 4, "Month 1": [first] * 4, "Month 2": [9, 12, 8, None]})

    data = pl.concat([lots(3).with_columns(part=1), lots(7).with_columns(part=2)])
    assert_as_single_fits(data, ahead=[1], until=3)
    with pytest.warns(lc.LifecensorWarning, match="until=2"):
        lc.fit_each(data, by="part", ahead=[1], intervals=None)


def test_durations_are_read_in_the_unit_of_the_ages():
    data, options = some(2), {"by": "part", "fixed": {"shape": 2}}
    plain = lc.fit_each(data, times=[20], ahead=[7], until=42, **options)
    options |= {"times": [timedelta(20)], "ahead": timedelta(weeks=1), "until": timedelta(weeks=6)}
    assert lc.fit_each(data, unit="days", **options).equals(plain)
    assert lc.fit_each(data.with_columns(time_in_days="time"), **options).equals(plain)


def test_a_part_with_no_failure():
    data = {"part": ["a"], "time": [100.0], "status": [0], "count": [50]}
    asked = {"by": "part", "times": [200], "ahead": [100], "replace": True}
    reliability, count = lc.fit_each(data, family="exponential", **asked).rows(named=True)[1:]
    assert (reliability["lower"], reliability["upper"]) == approx((0.025 ** (200 / 5000), 1))
    # As much exposure again, and a rate that is exponential about its bound: the count is geometric.
    assert (count["estimate"], count["lower"], count["upper"]) == (0, 0, stats.nbinom.ppf(0.975, 1, 0.5))
    assert count["method"] == "poisson" and "only the upper limit" in count["note"]
    unknown = lc.fit_each(data, **asked)
    assert unknown["upper"].null_count() == 4 and all('fixed={"shape": ...}' in note for note in unknown["note"])


def test_the_new_columns_come_only_when_they_are_asked_for():
    data, options = some(2).rename({"part": "at"}), {"by": "at", "fixed": {"shape": 2}}
    released = ["estimate", "lower", "upper", "method", "exact", "std_err", "nobs", "n_failures", "note"]
    assert lc.fit_each(data, **options).columns == ["at", "parameter", *released]
    assert lc.fit_each(data, times=[5], **options).columns == ["at_data", "parameter", "at", *released]
    full, bare = (lc.fit_each(data, times=[5], ahead=[9], intervals=each, **options) for each in ("auto", None))
    assert bare.select("estimate", "expected").equals(full.select("estimate", "expected"))
    assert bare["upper"].null_count() == bare["method"].null_count() == bare.height


def test_estimates_stand_where_a_method_is_refused_or_none_is_needed():
    data = {"part": [1] * 4, "time": [3, 5, 8, 9], "status": [1, 0, 1, 0]}
    found = lc.fit_each(data, by="part", times=[6], intervals="exact")
    assert found["estimate"].null_count() == 0 and found["lower"].null_count() == 3 and "not apply" in found["note"][2]
    certain = lc.fit_each(data, by="part", family="exponential", times=[0, np.inf])
    assert certain.select("estimate", "lower", "upper").rows()[1:] == [(1, 1, 1), (0, 0, 0)]


def test_the_standard_error_of_a_reliability_is_by_the_delta_method():
    data = {"part": [1] * 5, "time": [3, 5, 8, 9, 15], "status": [1, 1, 1, 1, 0]}
    hazard = 6 * 4 / 40
    found = lc.fit_each(data, by="part", family="exponential", times=[6])
    assert found["std_err"][1] == approx(np.exp(-hazard) * hazard / np.sqrt(4))


def test_a_wild_shape_is_flagged_on_every_row():
    failures = {"one": [60], "tight": [96, 98, 99], "wide": [1e-4, 0.01, 70], "tame": [30, 55, 80]}
    failures["many"] = list(np.linspace(90, 99, 12))
    rows = [(part, float(time), 1, 1) for part, times in failures.items() for time in times]
    rows += [(part, 100.0, 0, 20) for part in failures]
    data = pl.DataFrame(rows, ["part", "time", "status", "count"], orient="row")
    found = lc.fit_each(data, by="part", quantiles=[0.1], times=[150], ahead=[50])
    assert found["note"].str.starts_with(WILD).equals(found["part"].is_in(["one", "tight", "wide"]))
    other = lc.fit_each(data, by="part", family="lognormal", intervals=None)
    assert set(other.filter(pl.col("note").str.starts_with(WILD))["part"]) == {"one", "tight", "wide"}
    assert set(lc.fit_each(data, by="part", fixed={"shape": 9})["note"]) == {""}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"replace": True}, "replace= is for a count"),
        ({"until": 5}, "until= is for a count"),
        ({"ahead": [-1]}, "0 or more"),
        ({"ahead": [np.inf], "replace": True}, "must be finite"),
        ({"ahead": [1], "replace": "no"}, "replace"),
        ({"times": [-1]}, "no negative times"),
        ({"times": [1], "formula": "Surv(time, status) ~ count"}, "no single reliability"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(lc.LifecensorError, match=words):
        lc.fit_each(some(2), by="part", **options)


@pytest.mark.slow
def test_the_ranking_and_the_spares_against_a_known_truth():
    rng = np.random.default_rng(0)
    data, scales = catalogue(rng, 2, np.geomspace(0.3, 40, 120), 100)
    found = lc.fit_each(data, by="part", fixed={"shape": 2}, ahead=[1], replace=True, side="upper")
    counts, needed = found.filter(parameter="count"), acted_out(rng, data, 2, scales, 1, 200)
    assert stats.spearmanr(counts["expected"], needed.mean(axis=0)).statistic > 0.9
    assert counts["expected"].sum() == approx(needed.mean(axis=0).sum(), rel=0.1)  # 3 standard errors
    assert (counts["n_failures"] == 0).any() and (needed > counts["upper"].to_numpy()).mean() < 0.09
