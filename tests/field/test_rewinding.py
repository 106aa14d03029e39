"""Records as they stood at an earlier date."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import lifecensor as lc
from lifecensor.data.origin import origin_of
from lifecensor.errors import collected_warnings
from tests.helpers.tiers import slow_except

THEN, NOW = date(2023, 6, 30), date(2026, 6, 30)
UNITS = {"in": ["2020-01-01"] * 4, "out": ["2021-01-01", "2023-07-10", None, None]}


def kept_on(day, seed):
    """What a clerk would have written of one fleet by that day, and when each unit was to fail."""
    rng, rows = np.random.default_rng(seed), []
    for serial in range(60):
        start = date(2020, 1, 1) + timedelta(int(rng.integers(1800)))
        end, fails = start + timedelta(int(1200 * rng.weibull(1.5))), rng.random() < 0.8
        failed, left, mode = end <= day and fails, end <= day and not fails, str(rng.choice(["seal", "coil"]))
        row = {"serial": serial, "in": start, "out": end if failed else None, "scrapped": end if left else None}
        row |= {"mode": mode if failed else None, "cost": 100 + serial if failed else None}
        row |= {"state": "Failed" if failed else "Sold" if left else "Running", "site": "ab"[serial % 2]}
        rows += [row] * (start <= day)
    return pl.DataFrame(rows)


@pytest.mark.parametrize("seed", slow_except(range(5), 0))
def test_rewound_records_are_those_that_were_kept_then(seed):
    today, options = kept_on(NOW, seed), {"as_of": THEN, "removed": "scrapped"}
    with collected_warnings() as said:
        found = lc.ages(today, "in", "out", **options, rewind=True)
    assert found.drop("failed_after").equals(lc.ages(kept_on(THEN, seed), "in", "out", **options))
    assert f"Left out: {60 - found.height} of the units" in said[0] and "'cost', 'state'" in said[1]
    later = today.filter(pl.col("in") <= THEN, pl.col("out") > THEN)
    assert found["failed_after"].drop_nulls().to_list() == [(day - THEN).days for day in later["out"]]


def test_a_rewound_frame_is_fitted_with_no_warning():
    found = lc.ages(UNITS, "in", "out", THEN, "weeks", rewind=True)
    assert found["failed_after"].to_list() == [None, pytest.approx(10 / 7), None, None]
    assert lc.CensoredFit(found).fit().n_failures == 1


def test_a_covariate_that_the_survivors_share_is_left_alone():
    own = {"maker": ["a", "a", "b", "b"], "coated": [1, 1, 0, 0], "additive": ["none", "zinc", "none", "none"]}
    assert lc.ages(UNITS | own, "in", "out", THEN, rewind=True).select(*own).to_dict(as_series=False) == own


def test_a_flag_of_failure_is_set_back():
    with pytest.warns(lc.LifecensorWarning, match="seems to show in 'failed'"):
        found = lc.ages(UNITS | {"failed": [1, 1, 0, 0]}, "in", "out", THEN, rewind=True)
    assert found["failed"].to_list() == found["status"].to_list() == [1, 0, 0, 0]


def test_a_mode_is_blanked_though_all_have_since_failed():
    units = {name: values[:2] for name, values in UNITS.items()} | {"cause": ["seal", "coil"]}
    assert lc.ages(units, "in", "out", THEN, rewind=True)["cause"].to_list() == ["seal", None]


def test_the_day_of_as_of_is_past():
    found = lc.ages(UNITS | {"out": ["2023-06-30 14:00", "2023-07-01", None, None]}, "in", "out", THEN, rewind=True)
    assert found.select("status", "failed_after").rows()[:2] == [(1, None), (0, 1)]


def test_a_unit_that_came_under_watch_later_is_left_out():
    units = UNITS | {"since": ["2020-06-01", "2020-06-01", "2024-01-01", "2020-06-01"]}
    with pytest.warns(lc.LifecensorWarning, match=r"came under watch after as_of \(row 2\)"):
        assert lc.ages(units, "in", "out", THEN, observed_from="since", rewind=True)["entry"].to_list() == [152] * 3


def test_the_rows_keep_their_numbers_in_the_file(tmp_path):
    (tmp_path / "units.csv").write_text("in,out\n2024-01-01,\n2020-01-01,2021-01-01\n2020-01-01,\n")
    with pytest.warns(lc.LifecensorWarning, match="Left out"):
        found = lc.ages(lc.read(tmp_path / "units.csv"), "in", "out", THEN, rewind=True)
    assert origin_of(found).rows(np.arange(2)).tolist() == [3, 4]


@pytest.mark.parametrize(
    ("out", "rewind", "message"),
    [
        ("9999-12-31", True, "programs write for no date"),
        ("2099-12-31", True, "programs write for no date"),
        ("2019-01-01", True, "row 0 failed before it started"),
        ("2024-01-01", False, "failed after as_of.*rewind=True"),
    ],
)
def test_refusals(out, rewind, message):
    with pytest.raises(lc.DataError, match=message):
        lc.ages(UNITS | {"out": [out, None, None, None]}, "in", "out", THEN, rewind=rewind)
