"""Dates of service, and tables of warranty returns."""

import json
from datetime import date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from pytest import approx

import lifecensor as lc
from lifecensor.cli import main

STARTS = [date(2024, 1, 15), date(2025, 3, 4), date(2025, 9, 1), date(2026, 2, 2)]
FAILED = [date(2026, 5, 6), None, date(2026, 1, 1), None]
AGES = [842, 483, 122, 148]
EXCEL_DAY_0 = date(1899, 12, 30)
SPELLINGS = {
    "date": lambda day: day,
    "datetime": lambda day: datetime(day.year, day.month, day.day),
    "excel": lambda day: (day - EXCEL_DAY_0).days,
    "excel as text": lambda day: f"{(day - EXCEL_DAY_0).days}.0",
    "packed": lambda day: int(f"{day:%Y%m%d}"),
    "short": lambda day: f"{day.month}/{day.day}/{day:%y} 12:00 AM",
    **{
        form: lambda day, form=form: f" {day:{form}}"
        for form in (
            "%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%y", "%d%b%Y", "%d %B %Y",
            "%A, %B %d, %Y", "%b %dth %Y", "%Y-%m-%dT00:00:00Z", "%Y-%m-%d 02:00:00.000+02:00", "%d/%m/%Y 00:00",
        )
    },
}  # fmt: skip


def log(spell=SPELLINGS["date"]):
    return {"installed": [*map(spell, STARTS)], "failed_on": [day and spell(day) for day in FAILED]}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_ages(spelling):
    spell = SPELLINGS[spelling]
    found = lc.ages(log(spell), "installed", "failed_on", spell(date(2026, 6, 30)))
    assert found["time"].to_list() == AGES and found["status"].to_list() == [1, 0, 1, 0]
    assert lc.CensoredFit(found).fit().n_failures == 2


def test_pandas_units_entries_and_a_column_of_ends():
    frame = pd.DataFrame({name: pd.to_datetime(days) for name, days in log().items()})
    frame["seen"] = pd.to_datetime([None, "2026-06-30", None, "2026-02-09"])
    found = lc.ages(frame, "installed", "failed_on", "seen", "weeks", observed_from=np.datetime64("2025-03-11"))
    assert (found["time"] * 7).to_list() == approx([842, 483, 122, 7])
    assert (found["entry"] * 7).to_list() == approx([421, 7, 0, 0])


def test_day_first_settles_what_no_row_does():
    data = {"from": ["03/04/2026", "01/01/2026"], "to": ["", "n/a"]}
    assert [lc.ages(data, "from", "to", "2026-05-01", day_first=first)["time"][0] for first in (True, False)] == [
        28,
        58,
    ]
    assert lc.ages(data, "from", "to", "13/04/2026")["time"][0] == 10


@pytest.mark.parametrize(
    ("start", "failed", "options", "message"),
    [
        (["01/01/2026", "03/04/2026"], [None, None], {}, "'from' in row 1 is '03/04/2026', in which either"),
        (["13/01/2026", "01/13/2026"], [None, None], {}, "mix two orders"),
        (["01/01/2026", "01/13/2026"], [None, None], {"day_first": True}, "row 1 .* no date with day_first=True"),
        (["2026-01-01", "2026-02-30"], [None, None], {}, "row 1 is '2026-02-30', which cannot be read"),
        (["2026-01-01", "2026-01-01 25:00"], [None, None], {}, "row 1"),
        ([45000, 2019], [None, None], {}, "row 1 is 2019"),
        (["2026-01-05"] * 2, [None, "2026-01-04"], {}, "row 1 failed before it started"),
        (["2026-01-05"] * 2, [None, "9999-12-31"], {}, "row 1 failed after as_of"),
        (["2026-01-05", "2027-01-01"], [None, None], {}, "row 1 started after as_of"),
        (["2026-01-05"] * 2, [None, "2026-02-01"], {"observed_from": "2026-03-01"}, "row 1 was last seen before"),
        (["2026-01-05"] * 2, [None, None], {"unit": "day"}, "Did you mean 'days'"),
    ],
)
def test_bad_dates_name_their_row(start, failed, options, message):
    with pytest.raises(lc.LifecensorError, match=message):
        lc.ages({"from": start, "to": failed}, "from", "to", "2026-06-30", **options)


def test_nothing_is_lost_silently():
    with pytest.warns(lc.LifecensorWarning, match="suffix _data"):
        assert (
            "Status_data" in lc.ages(log() | {"Status": ["open"] * 4}, "installed", "failed_on", "2026-06-30").columns
        )
    with pytest.warns(lc.LifecensorWarning, match="missing in row 3"):
        assert (
            lc.ages(log() | {"installed": [*STARTS[:3], None]}, "installed", "failed_on", "2026-06-30")["time"][3]
            is None
        )


def test_a_workbook_and_a_csv_give_the_same_fit_on_the_command_line(tmp_path, capsys):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx", {"default_date_format": "dd/mm/yy"}) as book:
        sheet = book.add_worksheet()
        for column, (name, days) in enumerate(log().items()):
            sheet.write_column(0, column, [name, *days])
    pl.DataFrame(log(SPELLINGS["%d.%m.%y"])).write_csv(tmp_path / "log.csv", separator=";")
    flags = ["--start", "installed", "--failed", "failed_on", "--as-of", "2026-06-30", "--json"]
    for name in ("log.xlsx", "log.csv"):
        assert main(["fit", str(tmp_path / name), *flags]) == 0
        expected = lc.CensoredFit({"time": AGES, "status": [1, 0, 1, 0]}).fit().params
        assert json.loads(capsys.readouterr().out)["params"] == approx(dict(expected))


BY_MONTH = {"lot": [1, 2, 3, 4], "shipped": [90, 120, 80, 50], "May": [2, None, None, None], "June": [0, 1, None, None]}
BY_MONTH |= {"July": [6, 3, 2, None]}


def test_both_layouts_of_returns_give_the_same_rows(tmp_path, capsys):
    by_age = {"shipped": [90, 120, 80, 50], "1": [2, 1, 2, None], "2": [0, 3, None, None], "3": [6, None, None, None]}
    failures, survivors = (
        [(0, 1, 5), (1, 2, 3), (2, 3, 6)],
        [(age, np.inf, n) for age, n in enumerate([50, 78, 116, 82])],
    )
    by_month = pl.DataFrame(BY_MONTH).drop("lot")
    assert lc.warranty(by_month).rows() == lc.warranty(by_age).rows() == failures + survivors
    assert lc.warranty(by_month, returns="end").rows() == [(end, end, n) for _, end, n in failures] + survivors
    res = lc.CensoredFit(lc.warranty(BY_MONTH)).fit()
    assert res.predict(ahead=1e6)["upper"][0] == 326
    pl.DataFrame(BY_MONTH).write_csv(tmp_path / "returns.csv")
    assert main(["fit", str(tmp_path / "returns.csv"), "--shipped", "shipped", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["params"] == dict(res.params)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shipped": [90, 3, 80, 50]}, "Row 1 has 4 returns, but only 3"),
        ({"shipped": [90, None, 80, 50]}, "Row 1 does not say"),
        ({"June": [None, 1, None, None]}, "Row 0 is empty under 'June'"),
        ({"July": [6, -3, 2, None]}, "row 1 has -3"),
        ({"May": [2, 0, 0, 0], "June": [1, 1, 0, 0], "July": [6, 3, 2, 0]}, "zeros form a triangle"),
        ({"lot": ["a", "b", "c", "Total"]}, "Row 3 is a total"),
    ],
)
def test_bad_returns(change, message):
    with pytest.raises(lc.DataError, match=message):
        lc.warranty(BY_MONTH | change)


def test_a_total_is_left_out_or_else_refused():
    with pytest.warns(lc.LifecensorWarning, match="'Total' is a total"):
        assert lc.warranty(BY_MONTH | {"Total": [8, 4, 2, 0]}).equals(lc.warranty(BY_MONTH))
    with pytest.raises(lc.DataError, match="'Total' is a total"):
        lc.warranty({"shipped": [90], "a": [1], "b": [2], "Total": [4]})


def test_an_empty_cell_that_may_mean_zero_gets_a_warning():
    with pytest.warns(lc.LifecensorWarning, match="step evenly"):
        lc.warranty(BY_MONTH | {"June": [0, None, None, None]})
