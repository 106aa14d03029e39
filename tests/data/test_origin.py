"""A row's number in its file is known or unknown, and never wrong. A response keeps its own name."""

import gc
import pickle

import numpy as np
import polars as pl
import pytest

import lifecensor as lc
from lifecensor.data import origin
from lifecensor.data.origin import origin_of
from lifecensor.data.timebase import measure_of


def numbers_of(model):
    prepared = model._prepared
    return prepared.origin and prepared.origin.rows(prepared.table.row).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_each_row_has_the_number_that_a_spreadsheet_shows(seed, tmp_path):
    """Each time is its own row's number."""
    rng, rows = np.random.default_rng(seed), ["Bench 4,", "", "time,remark"][seed % 3 :]
    for kind in rng.choice(["", ",", ",no time", "{},", '{},"two\nlines"', "{},ok"], 30):
        rows.append(kind.format(len(rows) + 1))
    (path := tmp_path / "bench.csv").write_text("\n".join([*rows, f"{len(rows) + 1},ok"]))
    model = pickle.loads(pickle.dumps(lc.CensoredFit(lc.read(path), "Surv(time, 1)", missing="drop")))
    assert numbers_of(model) == model._prepared.table.response.time.tolist()
    assert model._prepared.origin.file == "bench.csv"


def test_a_frame_that_was_changed_has_no_numbers(tmp_path):
    (path := tmp_path / "bench.csv").write_text("time,status\n9,1\n\n4,1\n7,0\n")
    frame = lc.read(path)
    assert type(frame) is pl.DataFrame and numbers_of(lc.CensoredFit(frame)) == [2, 4, 5]
    for changed in (frame.sort("time"), frame[1:], frame.join(frame, on=["time", "status"]), frame.clone()):
        assert origin_of(changed) is None
    frame[0, "time"] = 4
    assert origin_of(frame) is None
    key = id(frame)
    del frame
    gc.collect()
    assert key not in origin._known


def test_a_line_that_names_the_separator_is_no_row(tmp_path):
    (path := tmp_path / "bench.csv").write_text("sep=;\ntime;status\n9;1\n4;0\n")
    assert numbers_of(lc.CensoredFit(lc.read(path))) == [2, 3]


def test_ages_keep_the_rows_of_their_dates(tmp_path):
    (path := tmp_path / "log.csv").write_text("Fleet\nstart,end\n2025-01-13,2025-03-14\n\n2025-01-20,\n")
    assert numbers_of(
        lc.CensoredFit(lc.ages(lc.read(path), "start", "end", as_of="2025-06-30"), "Surv(time, status)")
    ) == [3, 5]


@pytest.mark.parametrize(
    ("name", "unit", "measure"),
    [
        *((name, None, None) for name in ("time", "t", "hours", "Cycles to failure", "lower", "mileage", "revs")),
        *((name, None, name) for name in ("strength_mpa", "load", "y", "strength_28_days", "breakdown_kv")),
        ("x", "h", None),
        ("distance", "km", None),
        ("time", "Stunden", None),
        ("result", "MPa", "result"),
        ("time", "kV", "the measured value"),
    ],
)
def test_only_a_life_is_called_one(name, unit, measure):
    assert measure_of(name, unit) == measure


def test_a_verdict_on_a_strength_speaks_of_no_life():
    res = lc.CensoredFit({"strength_mpa": [410, 432, 455, 470, 498]}, "strength_mpa", family="normal").fit()
    assert (
        pickle.loads(pickle.dumps(res)).verify(mean=400).requirement == "The mean of strength_mpa must be at least 400."
    )
