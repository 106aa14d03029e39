"""Labels that look like numbers, in `lc.read` and on the command line."""

import json
from pathlib import Path

import polars as pl
import pytest

import lifecensor as lc
from lifecensor.data.files import text

PARTS = ["4711.1", "4711.10", "0815", "815"]
QUICK = "--family exponential --json"


def write(labels, name="part", separator=","):
    """A failure and a survivor for each. With commas, a file of numbers takes the reader's short way."""
    rows = [(label, 10 * place + 5 * alive + 7, 1 - alive) for place, label in enumerate(labels) for alive in (0, 1)]
    Path("p.csv").write_text("".join(separator.join(map(str, row)) + "\n" for row in [(name, "time", "status"), *rows]))


@pytest.mark.parametrize("separator", [",", "\t"])
@pytest.mark.parametrize("labels", [PARTS[:2], PARTS[2:], ["12E3", "12000"], ["9" * 20, "9" * 19 + "8", "1.5"]])
def test_read_warns_of_merged_labels_and_can_keep_them(shell, labels, separator):
    write(labels, "kind", separator)
    with pytest.warns(lc.LifecensorWarning, match=f"'{labels[0]}' and '{labels[1]}' become one.*--labels kind"):
        assert lc.read("p.csv")["kind"].dtype.is_numeric()
    assert lc.read("p.csv", labels="Kind")["kind"].to_list()[::2] == labels


def test_a_merge_is_seen_across_blocks(shell, monkeypatch):
    write(["815", "7", "0815"])
    monkeypatch.setattr(text, "_blocks", iter)
    with pytest.warns(lc.LifecensorWarning, match="'815' and '0815'"):
        lc.read("p.csv")


@pytest.mark.parametrize(
    "content",
    ["volts,time\n1,5\n1.0,6\n1,7\n1.0,8\n", "mm,time\n1.5,5\n1.50,6\n1.7,7\n", "part,hours\n007,05\n008,5\n"],
)
def test_measurements_and_labels_that_stay_apart_give_no_warning(shell, content, recwarn):
    Path("p.csv").write_text(content)
    assert all(dtype.is_numeric() for dtype in lc.read("p.csv").dtypes) and not recwarn


def test_labels_do_not_vote_on_the_decimal_mark(shell):
    Path("p.csv").write_text("part;time\n4711.10;1,5\n4711.1;2,5\n")
    assert lc.read("p.csv", labels=["part"]).rows() == [("4711.10", 1.5), ("4711.1", 2.5)]


@pytest.mark.parametrize(("labels", "words"), [("prat", "prat"), ("time", "cannot hold labels"), (3, "column's name")])
def test_bad_labels_are_refused(shell, labels, words):
    write(["1", "2"])
    with pytest.raises(lc.DataError, match=words):
        lc.read("p.csv", labels=labels)


@pytest.mark.parametrize("labels", [PARTS, ["000359", "000100"]])
def test_each_keeps_the_spellings(shell, labels):
    write(labels)
    ran = shell("each p.csv --by part --family exponential --csv out.csv")
    assert set(pl.read_csv("out.csv", infer_schema=False)["part"]) == set(labels) and "one value" not in ran.err


@pytest.mark.slow
def test_a_split_keeps_them_in_the_future_too_unless_they_are_plain_or_computed_with(shell):
    def groups(flags=""):
        ran = shell(f"fit p.csv {QUICK} --ahead 5 --split part {flags}")
        return {row["part"]: row["units"] for row in json.loads(ran.out)["ahead_split"]}

    write(PARTS)
    Path("coming.csv").write_text("start,count,part\n0,4,815\n")
    assert groups("--future coming.csv") == dict.fromkeys(PARTS, 1) | {"815": 5}
    write(["0.50", "1.50"])
    assert set(groups("--formula Surv(time,status)~C(part)")) == {"0.50", "1.50"}
    assert set(groups("--formula Surv(time,status)~part")) == {0.5, 1.5}
    assert set(groups("--formula Surv(time,status)~part --labels part")) == {"0.50", "1.50"}
    write(["150", "170.5"])
    assert set(groups()) == {150, 170.5}


@pytest.mark.slow
def test_ids_and_modes_keep_them_and_a_mode_of_00_is_still_a_survivor(shell):
    Path("p.csv").write_text("unit,time,status\n0815,5,1\n815,9,1\n7,12,0\n")
    assert json.loads(shell(f"fit p.csv {QUICK} --id unit").out)["n_failures"] == 2
    Path("p.csv").write_text("time,cause\n5,01\n6,1\n8,01\n9,1\n12,00\n")
    assert set(json.loads(shell(f"fit p.csv {QUICK} --mode cause").out)["modes"]) == {"01", "1"}
    assert "prat" in shell("fit p.csv --labels prat").err
