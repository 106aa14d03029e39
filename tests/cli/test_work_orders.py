"""A log of work orders, and rewinding, on the command line."""

import json
from datetime import date, timedelta
from pathlib import Path

import polars as pl
import pytest

import lifecensor as lc
from tests.helpers.work_orders import fleet

FIT = "fit log.csv --assets pumps.csv --asset pump --date done --start installed --removed left --interval wald"
NOW = f"{FIT} --failed type --as-of 2026-06-30"


@pytest.fixture
def records(shell):
    log, pumps = fleet(0, 12, planned_at=800, leaving=0.2)
    log.drop("mode").write_csv("log.csv")
    pumps.write_csv("pumps.csv", separator=";", date_format="%d.%m.%Y")
    return log.drop("mode"), pumps


def test_the_fit_is_the_librarys(shell, records):
    options = {"start": "installed", "as_of": "2026-06-30", "failed": "type", "removed": "left", "unit": "years"}
    res = lc.CensoredFit(lc.lives(records[0], "pump", "done", assets=records[1], **options)).fit()
    ran = shell(f"{NOW} --unit years --json")
    assert (ran.err, json.loads(ran.out)["params"]) == ("", res.to_dict()["params"])


@pytest.mark.slow
def test_a_rewound_log(shell, records):
    found = json.loads(shell(f"{FIT} --failed type --as-of 2024-06-30 --rewind --json").out)
    earlier = records[0].filter(pl.col("done") <= date(2024, 6, 30), type="Breakdown")
    assert (found["n_failures"], found["as_of"]) == (earlier.height, "2024-06-30")


@pytest.mark.slow
def test_a_rewound_forecast_comes_with_what_happened(shell):
    ends = ["2021-01-01,1", "2022-01-01,1", "2023-07-10,2", "2024-01-01,1", ",9"]
    Path("units.csv").write_text("in,out,count\n" + "".join(f"2020-01-01,{end}\n" for end in ends))
    line = (
        "fit units.csv --start in --failed out --as-of 2023-06-30 --rewind --family exponential --ahead 10 --ahead 365"
    )
    assert "2 failed within 10 days, 3 failed within 365 days" in shell(line).err
    assert "2 failed within 365 days" in shell(f"{line} --until 1300").err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            f"{FIT} --failed type --as-of 2024-06-30",
            "after --as-of. Give a later --as-of. For the records as they stood then, pass --rewind.",
        ),
        (f"{FIT} --as-of 2026-06-30", "pass --failed type."),
        (f"{NOW} --observed-from 2023-01-01", "dated before --observed-from"),
        (FIT, "needs all of --assets, --asset, --date, --start and --as-of"),
        ("fit log.csv --rewind", "need all of --start, --failed and --as-of"),
        (f"{NOW} --shipped pump", "describe different files"),
        (f"{NOW} --assets-sheet 2", "leave out --assets-sheet 2."),
    ],
)
def test_messages_name_flags(shell, records, line, message):
    assert message in shell(line).err


@pytest.mark.parametrize("flag", ["--report", pytest.param("--plot", marks=pytest.mark.slow)])
@pytest.mark.parametrize("file", ["log.csv", "pumps.csv"])
def test_neither_input_is_written_over(shell, records, flag, file):
    link, before = Path("out.html" if flag == "--report" else "out.png"), Path(file).read_bytes()
    link.symlink_to(file)
    ran = shell(f"{NOW} {flag} {link}")
    assert ran.status == 1 and "the file of the" in ran.err and Path(file).read_bytes() == before


@pytest.mark.slow
def test_a_rewound_forecast_of_spares_comes_with_every_failure_on_the_assets_then_in_service(shell, records):
    (log, pumps), then = records, date(2021, 6, 30)
    running = pumps.filter(pl.col("installed") <= then, (pl.col("left") > then).fill_null(True))
    later = log.join(running, "pump").filter(pl.col("done") > then, pl.col("done") <= then + timedelta(1200))
    failures = later.filter(type="Breakdown")
    assert failures["pump"].n_unique() < failures.height < later.height and running.height < pumps.height
    line = f"{FIT} --failed type --as-of {then} --rewind --family exponential --ahead 1200"
    assert f"their replacements, as far as the records go, {failures.height} failed" in shell(f"{line} --replace").err
    first = later.sort("done").unique("pump", keep="first").filter(type="Breakdown")
    assert f"in service, as far as the records go, {first.height} failed" in shell(line).err
