"""`lifecensor each`."""

import json
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

import lifecensor as lc

PARTS = (
    "part,time,status,count\nbelt,60,1,1\nbelt,100,0,9\nfan,20,1,2\nfan,45,1,3\nfan,70,1,3\nfan,80,0,12\n"
    "hose,100,0,40\nvalve,100,0,4\n"
)


@pytest.fixture
def each(shell):
    Path("parts.csv").write_text(PARTS)
    return lambda flags: shell(f"each parts.csv --by part {flags}")


def names(out):
    return [word for word in out.split() if word in ("belt", "fan", "hose", "valve")]


def test_the_json_and_the_csv_are_the_frame_in_the_order_of_the_ranking(each):
    ran = each("--fixed shape=2 --ahead 50 --replace --until 140 --reliability 90 --side upper --json --csv out.csv")
    asked = {"ahead": [50], "replace": True, "until": 140, "times": [90], "side": "upper"}
    wanted = lc.fit_each(lc.read("parts.csv"), by="part", fixed={"shape": 2}, **asked)
    printed, saved = json.loads(ran.out), pl.read_csv("out.csv")
    assert saved["part"].unique(maintain_order=True).to_list()[:2] == ["fan", "belt"]
    assert saved["rank"].to_list() == [row["rank"] for row in printed["rows"]] == sorted([1, 2, 3, 4] * 3)
    assert saved.sort("part", maintain_order=True).drop("rank").rows() == [approx(row) for row in wanted.rows()]
    assert printed["ranked_by"] == {"kind": "count", "at": 50} and printed["rows"][2]["upper"] == saved["upper"][2]


def test_the_table_has_a_row_for_each_part_worst_first(each):
    out = each("--fixed shape=2 --reliability 90").out
    assert names(out) == ["fan", "belt", "valve", "hose"]  # of those with no failure, the less proven first
    assert "B10 life" in each("--fixed shape=2").out and "B10" not in out
    assert "not replaced" in each("--family exponential --ahead 9").out
    assert "is replaced" in each("--family exponential --ahead 9 --replace").out


def test_wild_shapes_and_parts_with_no_estimate_are_marked(each):
    out = each("--csv out.csv").out
    rows = {names(line)[0]: line.split() for line in out.splitlines() if names(line)}
    assert (rows["fan"][0], rows["belt"][0], rows["belt"][-1], rows["hose"][0]) == ("1", "2", "[1]", "hose")
    assert "[1] The shape may be wild" in out and "[" not in rows["fan"][-1]
    assert "--fixed shape=VALUE" in Path("out.csv").read_text() and "fixed={" not in out


def test_dates_and_covariates(shell):
    rows = [f"{part},2024-01-01,{day}" for part in "ab" for day in ("2024-03-01", "2024-07-09", "2025-01-05", "")]
    Path("log.csv").write_text("\n".join(["rank,fitted,failed", *rows]))
    flags = "--start fitted --failed failed --as-of 2025-06-30 --unit months --fixed shape=1"
    out = shell(f"each log.csv --by rank {flags} --ahead 6").out
    assert "expected failures in 6 months" in out and "rank_data" in out and "Ages as of 2025-06-30" in out
    htol = "each htol.csv --formula Surv(hours,failed)~units --by celsius --family exponential"
    assert "Intercept" in shell(htol).out
    assert "Leave out --reliability. A count by --ahead" in shell(f"{htol} --reliability 5").err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--csv ./parts.csv", "is the file of the data"),
        ("--csv out.xlsx", "ends in .csv"),
        ("--replace", "--replace needs --ahead"),
        ("--ahead -1 --csv out.csv", "--ahead must be times of 0 or more, and --until"),
        ("--quantile 10", "--quantile must be"),
        ("--by prat", "'prat'"),
    ],
)
def test_refusals_name_flags_and_write_nothing(each, flags, words):
    ran = each(flags)
    assert ran.status == 1 and words in ran.err
    assert Path("parts.csv").read_text() == PARTS and not list(Path().glob("out.*"))
