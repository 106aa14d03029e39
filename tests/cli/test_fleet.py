"""Forecasts, the units at risk and the best age, from the command line."""

import json
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

import lifecensor as lc
from tests.helpers.dated_fleet import pump_ages, pump_records
from tests.helpers.pages import front_of

RECORDS = pump_records()
DATES = "--start installed --failed failed_on --as-of 2026-06-30 --unit months"
FIT = f"fit pumps.csv {DATES}"


@pytest.fixture(autouse=True)
def files(shell):
    RECORDS.drop("mode").write_csv("pumps.csv")
    RECORDS.write_csv("causes.csv")
    Path("coming.csv").write_text("start,count\n0,4\n5,4\n10,4\n")


def as_json(table):
    return json.loads(json.dumps(table.to_dicts(), default=str))


@pytest.mark.slow
def test_periods_and_future_units_are_the_librarys(shell):
    res, asked = lc.CensoredFit(pump_ages(RECORDS.drop("mode"))).fit(), "--ahead 12 --every 5 --replace --json"
    found = json.loads(shell(f"{FIT} {asked} --future coming.csv").out)
    options = {"replace": True, "future": lc.read("coming.csv")}
    assert found["ahead"] == as_json(res.predict(ahead=12, **options))
    assert found["ahead_periods"] == as_json(res.predict(ahead=[5, 10, 12], cumulative=False, **options))
    assert json.loads(shell(f"{FIT} {asked} --future-units 4").out)["ahead_periods"] == found["ahead_periods"]


@pytest.mark.slow
def test_modes_and_sites_add_up_to_the_total(shell):
    found = json.loads(shell(f"fit causes.csv {DATES} --mode mode --ahead 12 --split site --risk 2 --json").out)
    for key, column, values in (("ahead", "mode", {"seal", "bearing"}), ("ahead_split", "site", {"north", "south"})):
        assert {row[column] for row in found[key]} == values
        assert sum(row["expected"] for row in found[key]) == approx(found["ahead_total"][0]["expected"], rel=1e-3)
    assert len(found["risk"]) == 2


@pytest.mark.slow
def test_a_few_units_at_risk_are_printed_and_all_are_saved(shell):
    ran = shell(f"{FIT} --ahead 6 --risk 3 --risk-csv risk.csv --cost-ratio 8 --plot plot.svg --report page.html")
    saved, res = pl.read_csv("risk.csv"), lc.CensoredFit(pump_ages(RECORDS.drop("mode"))).fit()
    risk = res.risk(6).sort("estimate", descending=True, maintain_order=True)
    assert saved["serial"].equals(risk["serial"]) and saved["upper"].to_numpy() == approx(risk["upper"].to_numpy())
    assert [serial in ran.out for serial in saved["serial"]] == [place < 3 for place in range(saved.height)]
    assert f"{res.replacement(8)['estimate'][0]:.6g}" in ran.out
    assert "Failed units are not replaced" in Path("plot.svg").read_text()
    assert all(said in front_of(Path("page.html")) for said in ("Failure forecast", "the cheapest plan"))


@pytest.mark.slow
def test_a_forecast_without_an_end_keeps_the_probability_plot(shell):
    ran = shell(f"{FIT} --family exponential --ahead inf --until 24 --plot plot.svg")
    assert "failures at any time after 2026-06-30" in ran.out and "Percent failed" in Path("plot.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--replace", "--replace needs --ahead"),
        ("--risk-csv risk.csv", "--risk-csv needs --ahead"),
        ("--ahead 3 --future-units 5", "--future-units needs --every"),
        ("--ahead 3 --ahead 6 --every 1", "one --ahead"),
        ("--ahead 3 --every 4", "no longer than --ahead"),
        ("--ahead 3 --every 1e-9", "over 1,000 periods"),
        ("--ahead 3 --every 1 --future-units 5 --future coming.csv", "Give one"),
        ("--ahead 3 --every 1 --future-units 5 --split site", "--future FILE"),
        ("--ahead 3 --future nowhere.csv", "nowhere.csv"),
        ("--ahead 3 --future pumps.csv", "--future needs the column start, count"),
        ("--ahead 3 --risk-csv pumps.csv", "the file of the data"),
        ("--ahead 3 --future coming.csv --risk-csv coming.csv", "the file of the future units"),
        ("--cost-ratio 0.5", "--cost-ratio is"),
    ],
)
def test_refusals_name_flags(shell, flags, words):
    ran = shell(f"{FIT} --family exponential {flags}")
    assert ran.status == 1 and words in ran.err


@pytest.mark.slow
def test_units_past_until_are_neither_counted_nor_listed(shell):
    Path("u.csv").write_text("name,time,status,count\nx,4,1,3\nx,20,1,9\nold,24,0,50\nedge,12,0,7\nyoung,5,0,30\n")
    ran = shell("fit u.csv --fixed shape=2 --ahead 6 --until 12 --risk 3 --risk-csv all.csv --report page.html")
    for said in (" ".join(ran.out.split()), front_of(Path("page.html"))):
        assert "among the 30 units in service that can still be counted" in said
        assert "leaves out the 57 units at or past the age of 12" in said
        assert " young " in said and " old " not in said and " edge " not in said
    assert pl.read_csv("all.csv").height == 3
    ran = shell("fit u.csv --fixed shape=2 --ahead 6 --until 2 --risk 3 --report page.html")
    assert ran.status == 0 and "leaves out the 87 units" in ran.out
