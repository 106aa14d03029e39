"""Dates are read by what they are, or asked about; and the ages keep their unit and their date."""

from datetime import date, datetime

import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from pytest import approx

import lifecensor as lc
from tests.helpers.advice import complaint, suggestions

AS_OF = date(2026, 6, 30)


def ages(start, failed=None, as_of="2026-06-30", **options):
    return lc.ages({"from": start, "to": failed or [None] * len(start)}, "from", "to", as_of, **options)


def days_since(*starts):
    return [(AS_OF - date(*start)).days for start in starts]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "kind", "date_format", "meant"),
    [
        (["21-03-05", "22-01-10", "24-07-19"], "warning", "%y-%m-%d", [(2021, 3, 5), (2022, 1, 10), (2024, 7, 19)]),
        (["21/03/05 00:00", "22/01/30 00:00"], "error", "%y/%m/%d", [(2021, 3, 5), (2022, 1, 30)]),
        (["11.03.05", "12.01.10"], "error", "%y.%m.%d", [(2011, 3, 5), (2012, 1, 10)]),
        (["010324", "020424"], "error", "%d%m%y", [(2024, 3, 1), (2024, 4, 2)]),
        (["010324", "021524"], "error", "%m%d%y", [(2024, 1, 3), (2024, 2, 15)]),
        ([10324, 20424], "warning", "%d%m%y", [(2024, 3, 1), (2024, 4, 2)]),
        ([10324.0, 150324.0], "error", "%d%m%y", [(2024, 3, 1), (2024, 3, 15)]),
        ([240301, 250102], "error", "%y%m%d", [(2024, 3, 1), (2025, 1, 2)]),
        ([1032024, 15032024], "error", "%d%m%Y", [(2024, 3, 1), (2024, 3, 15)]),
        ([19850, 19851], "warning", "days since 1970", [(2024, 5, 7), (2024, 5, 8)]),
        (["19850"], "warning", "excel", [(1954, 5, 6)]),
        ([23503], "warning", "days since 1960", [(2024, 5, 7)]),
        ([1715040000], "error", "seconds since 1970", [(2024, 5, 7)]),
        ([1715040000000], "error", "milliseconds since 1970", [(2024, 5, 7)]),
    ],
)
def test_another_reading_is_noticed_and_can_be_chosen(start, kind, date_format, meant):
    found, message = complaint(lambda: ages(start))
    assert found == kind and {"date_format": date_format} in suggestions(message)
    assert ages(start, date_format=date_format)["time"].to_list() == days_since(*meant)
    for advice in suggestions(message):
        ages(start, **advice)


def test_a_year_that_may_come_first_is_noticed():
    start = ["21-03-05", "22-01-10", "24-07-19"]
    kind, message = complaint(lambda: ages(start))
    assert kind == "warning" and ages(start, **suggestions(message)[0])["time"][0] == days_since((2021, 3, 5))[0]


def test_a_reading_that_is_settled_is_not_questioned():
    assert ages(["21-03-05", "24-07-19"], day_first=True)["time"].to_list() == days_since((2005, 3, 21), (2019, 7, 24))
    assert ages(["21-03-05", "30-07-19"])["time"][0] == days_since((2005, 3, 21))[0]  # 2030 is after as_of
    assert ages([19850, 45000])["time"][0] == days_since((1954, 5, 6))[0]


@pytest.mark.parametrize(
    ("start", "date_format", "message"),
    [
        (["2026-01-05"], "%y-%m-%d", "No date is written as"),
        ([date(2026, 1, 5)], "excel", "No date is written as"),
        (["25/01/2026", "01/25/2026"], "%d/%m/%Y", "row 1 is '01/25/2026', which cannot be read by"),
        (["250126", "45678"], "%d%m%y", "row 1 is '45678', which cannot be read by"),
        (["25/01"], "%d/%m", "must be a pattern with a year"),
        ([45000], "Excel days", "must be a pattern with a year"),
        ([45000], 1970, "must be a pattern with a year"),
        (["2026-05"], "%Y-%W", "need a day too"),
        (["2026-05"], "%Y-%Y-%q", "No date is written as"),
    ],
)
def test_a_format_acts_or_is_refused(start, date_format, message):
    with pytest.raises(lc.DataError, match=message):
        ages(start, date_format=date_format)


def test_dates_that_excel_swapped_are_noticed(tmp_path):
    """The file said 01/02/2025 and 26/03/2025, 14/01/2025 and 03/04/2025, and 05/05/2025."""
    rows = [
        ["from", "to"],
        [date(2025, 1, 2), "26/03/2025"],
        ["14/01/2025", date(2025, 3, 4)],
        [date(2025, 5, 5), None],
    ]
    with xlsxwriter.Workbook(tmp_path / "log.xlsx", {"default_date_format": "m/d/yy"}) as book:
        sheet = book.add_worksheet()
        for place, row in enumerate(rows):
            sheet.write_row(place, 0, row)
    serials = {"from": ["45659", "14/01/2025", "45782"], "to": ["26/03/2025", "45720", None]}
    for data in (lc.read(tmp_path / "log.xlsx"), pd.DataFrame(rows[1:], columns=rows[0]), serials):
        for options in ({}, {"day_first": True}, {"date_format": "%d/%m/%Y"}):
            if data is not serials or "date_format" not in options:
                kind, message = complaint(lambda: lc.ages(data, "from", "to", "2025-06-01", **options))  # noqa: B023
                assert kind == "warning" and suggestions(message) == [{"date_format": "swapped"}]
        assert lc.ages(data, "from", "to", "2025-06-01", date_format="swapped")["time"].to_list() == [53, 79, 27]


def test_a_swap_that_gives_an_impossible_life_is_named_in_the_refusal():
    kind, message = complaint(lambda: ages(["2025-11-02"], ["26/03/2025"]))
    assert kind == "error" and ages(["2025-11-02"], ["26/03/2025"], **suggestions(message)[0])["time"][0] == 43


def test_mixed_spellings_alone_are_no_swap():
    assert ages(["2025-01-02", "2025-01-20", "14/01/2025"])["time"][0] == days_since((2025, 1, 2))[0]
    assert ages(["2025-01-02", "03/01/2025", "14/01/2025"])["time"][1] == days_since((2025, 1, 3))[0]


@pytest.mark.parametrize(
    ("role", "stand_in", "kind"),
    [
        *(("from", day, "warning") for day in ("1900-01-01", "01/01/1900", "1900-01-05", "1904-01-01", "1970-01-01")),
        *(("from", day, "error") for day in ("1899-12-31 00:00:00", "1899-12-30", "0001-01-01", "1753-01-01")),
        *(("to", day, "error") for day in ("1900-01-01", "1970-01-01", "9999-12-31", "2099-12-31")),
        ("from", "9999-12-31", "error"),
        ("seen", "9999-12-31", "error"),
        ("seen", "2099-12-31", "warning"),
    ],
)
def test_a_stand_in_for_no_date_is_noticed(role, stand_in, kind):
    data = {"from": ["2024-01-05"] * 2, "to": [None] * 2, "seen": ["2026-01-05"] * 2}
    data[role][1] = stand_in
    found, message = complaint(lambda: lc.ages(data, "from", "to", "seen"))
    assert found == kind and f"row 1 is {stand_in!r}, which programs write for no date" in message


def test_a_start_in_1970_among_others_is_a_date():
    assert ages(["1970-01-01", "1972-05-06"])["time"][0] == days_since((1970, 1, 1))[0]


def test_a_year_of_two_digits_is_not_after_as_of():
    assert ages(["15/03/65", "15-Mar-60", "15/03/99"])["time"].to_list() == days_since(
        (1965, 3, 15), (1960, 3, 15), (1999, 3, 15)
    )
    assert ages(["650315"], ["680316"], date_format="%y%m%d")["time"][0] == 1097
    with pytest.warns(lc.LifecensorWarning, match="read as in 1940"):
        ages(["15/03/40"])
    with pytest.raises(lc.DataError, match="started after as_of"):
        ages(["15/03/27"])


@pytest.mark.parametrize("form", ["%Y-%m", "%Y/%m", "%m/%Y", "%b %Y", "%B-%Y"])
def test_a_month_is_read_as_its_first_day(form):
    january, march, june = (f"{date(2024, month, 1):{form}}" for month in (1, 3, 6))
    found = ages([january, march, march], [march, None, march], june)
    assert found["time"].to_list() == [60, 92, 0] and found["time_zero"][0] == 31
    with pytest.warns(lc.LifecensorWarning, match="has no day"):
        assert ages([january, "2024-03-15"], ["2024-02-10", march], "2024-06-30")["time"].to_list() == [40, 0]


@pytest.mark.parametrize(("start", "as_of", "days"), [("Jan-24", "Mar-24", 60), (2024, "2025", 366)])
def test_a_short_month_or_a_year_needs_its_format(start, as_of, days):
    kind, message = complaint(lambda: ages([start], as_of=as_of))
    assert kind == "error" and ages([start], as_of=as_of, **suggestions(message)[0])["time"][0] == days


@pytest.mark.parametrize("start", [2024.1, "\u0662\u0661-03-05"])
def test_what_only_looks_like_a_date_is_refused(start):
    with pytest.raises(lc.DataError, match="cannot be read"):
        ages([start])


def test_a_date_stands_for_its_whole_day():
    start = ["2026-06-20", "2026-06-30 09:00", "2026-06-25 14:00", "2026-06-20"]
    found = ages(start, ["2026-06-30 14:00", None, "2026-06-25", None])
    assert found["time"].to_list() == approx([10 + 14 / 24, 0, 0, 10]) and found["time_zero"][0] == 1
    for failed, as_of in (("2026-07-01 00:00", "2026-06-30"), ("2026-06-30 14:00", "2026-06-30 12:00")):
        with pytest.raises(lc.DataError, match="failed after as_of"):
            ages(["2026-06-20"], [failed], as_of)


def test_the_ages_carry_their_unit_and_date():
    found = ages(["2026-06-16", "2026-06-02"], unit="weeks")
    assert found.columns[2:] == ["time", "status", "time_in_weeks", "time_as_of", "time_failed_on"]
    assert found.select("time_in_weeks", "time_as_of").rows() == [(2, AS_OF), (4, AS_OF)]
    assert ages(["2026-06-16"], as_of="2026-06-30 12:00")["time_as_of"][0] == datetime(2026, 6, 30, 12)


def test_only_whole_dates_tell_how_soon_a_failure_at_0_was():
    assert ages(["2026-06-16"] * 2, ["2026-06-16", None], unit="hours")["time_zero"].to_list() == [24, 24]
    local = pl.Series([datetime(2026, 6, 16)]).dt.replace_time_zone("Europe/Berlin")
    assert lc.ages({"from": local, "to": local}, "from", "to", AS_OF)["time_zero"][0] == 1
    assert "time_zero" not in ages(["2026-06-16 10:00"], ["2026-06-16 10:00"]).columns
    assert "time_zero" not in ages(["2026-06-30"]).columns


def test_ages_made_again_leave_nothing_stale():
    found = ages(["2026-06-02", "2026-06-16"], [None, "2026-06-16"], observed_from="2026-06-09").head(1)
    for unit, time in (("weeks", 4), ("hours", 672)):
        with pytest.warns(lc.LifecensorWarning, match="suffix _data|turned into"):
            found = lc.ages(found, "from", "to", "2026-06-30", unit)
        carrying = [name for name in found.columns if name.startswith("time_") and "_data" not in name]
        assert carrying == [f"time_in_{unit}", "time_as_of", "time_failed_on"]
        assert found.select("time", "entry").row(0) == approx((time, time / 4))


def test_a_column_of_the_users_own_is_not_taken_for_one_that_is_carried():
    with pytest.warns(lc.LifecensorWarning, match="time_zero, which is kept"):
        found = lc.ages({"time_zero": ["2026-06-02"], "to": [None], "time_in_hours": [5]}, "time_zero", "to", AS_OF)
    assert found.columns[:3] == ["time_zero_data", "to", "time_in_hours"]
