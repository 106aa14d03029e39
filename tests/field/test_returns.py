"""A table of returns is read by what its headers, totals and lots' dates are."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from pytest import approx

import lifecensor as lc
from tests.helpers.advice import complaint, suggestions

SHIPPED = [100, 140, 150]
CELLS = [[3, None, None], [3, 2, None], [5, 4, 4]]
MONTHS = ["2025-07", "2025-08", "2025-09"]
ROWS = [(0, 1, 9), (1, 2, 7), (2, 3, 5), (1, np.inf, 146), (2, np.inf, 134), (3, np.inf, 89)]
SUMS = [11, 6, 4]
END = date(2025, 9, 30)
DATED = ["time_as_of", "time_failed_on"]


def table(headers=MONTHS, order=(0, 1, 2), **lots):
    return lots | {"shipped": SHIPPED} | {headers[place]: CELLS[place] for place in order}


def pooled(rows):
    rows = rows.group_by("lower", "upper").agg(pl.col("count").sum())
    return rows.sort(pl.col("upper").is_infinite(), "lower").rows()


def warned(match, data, **options):
    with pytest.warns(lc.LifecensorWarning, match=match):
        return lc.warranty(data, **options)


def test_the_plain_table():
    rows = lc.warranty(table())
    assert rows.columns == ["lower", "upper", "count", "lower_in_months", *DATED] and rows[:, :3].rows() == ROWS
    assert rows["time_failed_on"][1] == "2025-08-31 (3) 2025-09-30 (4)"
    assert lc.CensoredFit(rows).fit().params["shape"] == approx(1.393701, abs=1e-6)
    assert lc.warranty(table(["July", "August", "September"])).rows() == ROWS


HEADERS = [
    (MONTHS, "months", END),
    (["202507", "202508", "202509"], "months", END),
    (["Jul 2025", "August 2025", "Sept 2025"], "months", END),
    (["Jul-25", "Aug-25", "Sep-25"], "months", END),
    (["25-Jul", "25-Aug", "25-Sep"], "months", None),
    (["11/24", "12/24", "01/25"], "months", None),
    (["07/2025", "08/2025", "09/2025"], "months", END),
    (["returns_2025_07", "returns_2025_08", "returns_2025_09"], "months", END),
    (["2025M07", "2025M08", "2025M09"], "months", END),
    (["2025-07-31", "2025-08-31", "2025-09-30"], "months", END),
    (["2025-07-31", "2025-08-29", "2025-09-30"], "months", None),
    (["01/07/2025", "01/08/2025", "01/09/2025"], "months", END),
    (["7/1/2025", "8/1/2025", "9/1/2025"], "months", END),
    (["07/02/2025", "07/03/2025", "07/04/2025"], None, None),
    (["45839", "45870", "45901"], "months", END),
    (["Nov", "Dec", "Jan"], "months", None),
    (["2025-Q1", "2025-Q2", "2025-Q3"], "quarters", END),
    (["Q4 2024", "Q1 2025", "Q2 2025"], "quarters", date(2025, 6, 30)),
    (["1Q25", "2Q25", "3Q25"], "quarters", END),
    (["FY2025 Q1", "FY2025 Q2", "FY2025 Q3"], "quarters", None),
    (["2025-03", "2025-06", "2025-09"], "quarters", END),
    (["2025-01-01", "2025-04-01", "2025-07-01"], "quarters", END),
    (["Q3", "Q4", "Q1"], "quarters", None),
    (["2024-W52", "2025-W01", "2025-W02"], "weeks", date(2025, 1, 12)),
    (["2025-09-01", "2025-09-08", "2025-09-15"], "weeks", date(2025, 9, 21)),
    (["2025-09-05", "2025-09-12", "2025-09-19"], "weeks", None),
    (["Week 51", "Week 52", "Week 1"], "weeks", None),
    (["2025-09-28", "2025-09-29", "2025-09-30"], "days", END),
    (["2023", "2024", "2025"], "years", date(2025, 12, 31)),
]


@pytest.mark.slow
@pytest.mark.parametrize(("headers", "unit", "as_of"), HEADERS, ids=[each[0][0] for each in HEADERS])
def test_headers_set_the_order_the_unit_and_the_date(headers, unit, as_of):
    for order in ((0, 1, 2), (2, 1, 0)):
        rows = lc.warranty(table(headers, order, lot=["a", "b", "c"]))
        assert pooled(rows) == ROWS
        assert rows.columns[4:] == [f"lower_in_{unit}"] * bool(unit) + DATED * bool(as_of)
        assert as_of is None or rows["time_as_of"][0] == as_of


@pytest.mark.parametrize(
    "headers",
    [
        ["1", "2", "3"], ["3", "6", "9"], ["11", "12", "1"], ["M-3", "M-2", "M-1"], ["a", "b", "c"],
        ["Jul 14", "Jul 21", "Jul 28"], ["2025-H1", "2025-H2", "2026-H1"], ["10000", "20000", "30000"],
        ["1000", "2000", "3000"], ["0-3", "3-6", "6-9"], ["1st", "2nd", "3rd"],
    ],
)  # fmt: skip
def test_headers_that_are_no_dates_stand_in_their_order(headers):
    rows = lc.warranty(table(headers, lot=["a", "b", "c"]))
    assert pooled(rows) == ROWS and rows.width == 4


def test_columns_that_a_pivot_sorted_as_text():
    assert pooled(lc.warranty(table(["July", "August", "September"], (1, 0, 2)))) == ROWS
    assert pooled(lc.warranty(table(["9", "10", "11"], (1, 2, 0)))) == ROWS
    year = {f"{date(2025, month, 1):%b}": [month] for month in range(1, 13)}
    with pytest.raises(lc.DataError, match="no year to tell which is first"):
        lc.warranty({"shipped": [900]} | dict(sorted(year.items())))


def test_numbers_that_count_down_or_skip_are_asked_about():
    data = table(["1", "2", "3"], (2, 1, 0))
    kind, message = complaint(lambda: lc.warranty(data))
    assert kind == "warning" and lc.warranty(data, **suggestions(message)[0]).rows() == ROWS
    for headers in (["1", "2", "6"], ["2025-07-01", "2025-07-10", "2025-08-20"]):
        assert warned("do not step evenly, as from", table(headers)).rows() == ROWS


@pytest.mark.parametrize("headers", [["2025-07", "2025-08", "2025-10"], ["Jul", "Aug", "Oct"]])
def test_a_month_with_no_column_still_ages_the_lots(headers):
    rows = [(0, 1, 9), (1, 2, 3), (2, 3, 4), (3, 4, 5), (1, np.inf, 146), (3, np.inf, 134), (4, np.inf, 89)]
    assert pooled(warned("no column for 1 of the periods", table(headers))) == rows
    dated = warned("no column for 1", table(headers, lot=["2025-06", "2025-07", "2025-08"]))
    assert pooled(dated.filter(lot="2025-08")) == [(1, 2, 4), (2, np.inf, 146)]


def test_months_yet_to_come_do_not_move_the_date():
    assert lc.warranty(table() | {"2025-10": [None] * 3, "notes": [None] * 3})["time_as_of"][0] == END


def test_the_newest_month_may_come_first():
    assert lc.warranty(table(order=(2, 1, 0))).equals(lc.warranty(table()))


def test_headers_as_a_workbook_and_pandas_give_them(tmp_path):
    months = [date(2025, month, 1) for month in (6, 7, 8, 9)]
    with xlsxwriter.Workbook(tmp_path / "returns.xlsx", {"default_date_format": "mmm-yy"}) as book:
        sheet = book.add_worksheet()
        for place, (name, cells) in enumerate(table(months[1:], (2, 1, 0), lot=months[:3]).items()):
            sheet.write_column(0, place, [name, *cells])
    for data in (
        lc.read(tmp_path / "returns.xlsx"),
        pd.DataFrame(table(pd.period_range("2025-07", periods=3, freq="M"), (2, 1, 0))),
        pd.DataFrame(table(pd.to_datetime(months[1:]), (2, 1, 0))),
    ):
        rows = lc.warranty(data)
        assert pooled(rows) == ROWS and rows["time_as_of"][0] == END
    assert lc.warranty(pd.DataFrame(table([1, 2, 3])), periods=[1, 2, 3]).rows() == ROWS


@pytest.mark.parametrize("headers", [MONTHS, ["July", "August", "September"], ["1", "2", "3"], ["a", "b", "c"]])
@pytest.mark.parametrize("name", ["total_returns", "YTD", "Summe", "All", "Total", "2025"])
def test_a_column_of_sums_is_no_period(headers, name):
    if (name, headers[0]) == ("2025", "1"):
        name = "1-3"
    for data in (table(headers) | {name: SUMS}, {"shipped": SHIPPED, name: SUMS} | table(headers)):
        rows = warned(f"'{name}' is a total", data)
        assert pooled(rows) == ROWS and name not in rows.columns


@pytest.mark.parametrize("headers", [MONTHS, ["a", "b", "c"]])
def test_other_columns_that_are_worked_out(headers):
    assert pooled(warned("is a total", table(headers) | {"YTD": SUMS, "All": SUMS})) == ROWS
    assert pooled(warned("units that are left", table(headers) | {"in field": [89, 134, 146]})) == ROWS
    assert pooled(lc.warranty(table(headers) | {"__index_level_0__": [0, 1, 2]})) == ROWS


def test_a_subtotal_among_the_months():
    data = {"shipped": SHIPPED, "Feb": CELLS[0], "Mar": CELLS[1], "Q1": [6, 2, None], "Apr": CELLS[2], "Year": SUMS}
    assert warned("is a total", data).rows() == ROWS


def test_a_true_period_may_equal_the_sum_by_chance():
    rows = [(0, 1, 1), (1, 2, 2), (2, 3, 3), (3, np.inf, 94)]
    for headers in (MONTHS, ["July", "August", "September"], ["1", "2", "3"]):
        assert pooled(lc.warranty({"shipped": [100]} | dict(zip(headers, [[1], [2], [3]], strict=True)))) == rows
    data = {"shipped": [100], "a": [1], "b": [2], "c": [3]}
    assert warned("taken as a period too", data).rows() == lc.warranty(data, periods=["a", "b", "c"]).rows() == rows
    kind, message = complaint(lambda: lc.warranty(table() | {"2025-10": SUMS}))
    assert kind == "warning" and suggestions(message) == [{"periods": MONTHS}]


@pytest.mark.parametrize("label", ["Summe", "Total", None])
@pytest.mark.parametrize("shipped", [390, None])
def test_a_row_of_sums_is_no_lot(label, shipped):
    data = pl.DataFrame(table(lot=["2025-06", "2025-07", "2025-08"]))
    sums = pl.DataFrame([(label, shipped, 3, 5, 13)], data.schema, orient="row")
    for place, parts in ((3, [data, sums]), (0, [sums, data])):
        assert warned(f"Row {place} is a total", pl.concat(parts)).equals(lc.warranty(data))


def test_a_true_lot_may_equal_the_sum_by_chance():
    assert warned("taken as a lot too", {"shipped": [1000, 1000, 2000], "May": [8, 9, 17]})["count"].sum() == 4000


def test_subtotals_by_plant_and_totals_both_ways():
    north = pl.DataFrame(table())
    south = north * 2
    data = pl.concat([north, north.sum(), south, south.sum(), north.sum() * 3])
    data = data.with_columns(All=pl.sum_horizontal(MONTHS))
    assert pooled(warned("is a total", data)) == [(lower, upper, 3 * count) for lower, upper, count in ROWS]


def test_a_column_that_is_no_period_is_a_fact_about_the_lot():
    data = table() | {"remarks": ["total loss of one pallet", None, "ok"], "price": [9.5, 9.5, 9.75]}
    rows = lc.warranty(data)
    assert pooled(rows) == ROWS and rows.columns[3:5] == ["remarks", "price"]
    assert pooled(lc.warranty({"shipped": SHIPPED, "plant": list("NSN")} | table(list("abc")))) == ROWS
    assert pooled(warned("not counted as one", table() | {"line": [1, 2, 1]})) == ROWS


@pytest.mark.parametrize(
    "headers", [["Juli", "August", "September"], ["Aug 2025", "Sep 2025", "Okt 2025"], ["2025-07", "2025-08", "latest"]]
)
def test_a_period_that_is_spelt_otherwise_is_not_lost(headers):
    assert warned("in the order that they stand", table(headers)).rows() == ROWS
    assert lc.warranty(table(headers), periods=headers).rows() == ROWS


@pytest.mark.parametrize("headers", [MONTHS, list("abc")])
def test_a_period_with_text_in_it_is_refused(headers):
    for place in range(3):
        with pytest.raises(lc.DataError, match="must hold numbers"):
            lc.warranty(table(headers) | {headers[place]: ["5", "4", "four"]})


def test_periods_that_are_not_named_are_left_out():
    rows = lc.warranty(table() | {"Total": SUMS}, periods=MONTHS[:2])
    assert rows.columns[3:] == ["lower_in_months", *DATED] and rows["time_as_of"][0] == date(2025, 8, 31)
    for periods in ("2025-07", MONTHS * 2):
        with pytest.raises(lc.DataError, match="periods"):
            lc.warranty(table(), periods=periods)


@pytest.mark.parametrize(
    "lots",
    [
        ["2025-06", "2025-07", "2025-08"], MONTHS, ["June", "July", "August"], [202506, 202507, 202508],
        [date(2025, 6, 28), date(2025, 8, 2), date(2025, 8, 30)], ["2026-06", "2026-07", "2026-08"], [2001, 2002, 2003],
    ],
)  # fmt: skip
def test_lot_dates_that_agree_or_say_nothing(lots):
    assert pooled(lc.warranty(table(lot=lots))) == ROWS


@pytest.mark.parametrize(
    ("lots", "message"),
    [
        (["2025-01", "2025-02", "2025-03"], "Row 0 has '2025-01' .* under '2025-07'.* too short"),
        (["2025-06", "2025-07", "2025-07"], "Row 2 has '2025-07' .* under '2025-09'.* too short"),
        (["April", "July", "August"], "Row 0 has 'April' .* too short"),
        (["2025-07", "2025-08", "2025-10"], "Row 2 has '2025-10' .* too long"),
    ],
)
def test_lot_dates_that_contradict_the_cells(lots, message):
    assert pooled(warned(message, table(lot=lots))) == ROWS


@pytest.mark.parametrize("rate", [5, 50])
def test_running_totals_are_noticed(rate):
    rng = np.random.default_rng(0)
    counts = np.where(np.tri(12, k=-1), np.nan, rng.poisson(rate, (12, 12)))
    totals = np.where(np.isnan(counts), np.nan, np.nancumsum(counts, axis=1))
    plain, running = ({"shipped": [10_000] * 12} | {str(n): c for n, c in enumerate(t.T)} for t in (counts, totals))
    assert lc.warranty(plain)["count"].sum() == 120_000
    warned("running totals", running)
    with pytest.raises(lc.DataError, match="running totals"):
        lc.warranty(running | {"shipped": [100] * 12})


FOUR = ["2025-06", *MONTHS]
BY_MONTH = dict(
    zip(FOUR, [[10, None, None, None], [20, 10, None, None], [None, 20, 10, None], [None, None, 20, 10]], strict=True)
)
BY_AGE = {"1": [10] * 4, "2": [20, 20, 20, None]}
EXPIRED = {
    "by month": {"shipped": [1000] * 4} | BY_MONTH,
    "by month, with lots": {"lot": FOUR, "shipped": [1000] * 4} | BY_MONTH,
    "by age": {"shipped": [1000] * 4} | BY_AGE,
    "by age, with lots": {"lot": FOUR, "shipped": [1000] * 4} | BY_AGE,
    "by age, newest first": {"shipped": [1000] * 4} | {name: cells[::-1] for name, cells in BY_AGE.items()},
}


@pytest.mark.parametrize("layout", EXPIRED)
def test_lots_that_left_warranty_keep_their_real_age(layout):
    res = lc.CensoredFit(lc.warranty(EXPIRED[layout])).fit()
    kind, message = complaint(lambda: res.predict(ahead=1))
    assert kind == "warning" and suggestions(message) == [{"until": 2}]
    assert [res.predict(ahead=1, until=age)["expected"][0] for age in (2, 3)] == approx([20.0, 46.599], abs=1e-3)


def test_empty_months_are_past_if_every_lot_has_left_its_warranty():
    rows = lc.warranty({"shipped": [1000] * 2} | {month: cells[:2] for month, cells in BY_MONTH.items()})
    assert rows["age_now"].drop_nulls().to_list() == [3, 4] and rows["time_as_of"][0] == END


def by_age(ages, **lots):
    cells = {str(age): [5 if age <= each else None for each in ages] for age in range(1, max(ages) + 1)}
    return {"id": list(range(len(ages)))} | lots | {"shipped": [100 + n for n in range(len(ages))]} | cells


@pytest.mark.parametrize(
    ("watched", "lots", "real"),
    [
        ([2, 2, 2, 2, 1, 1], {}, [3, 3, 2, 2, 1, 1]),
        ([2, 2, 1, 2, 2, 1], {}, [3, 2, 1, 3, 2, 1]),
        ([6, 6, 4, 1], {}, [10, 7, 4, 1]),
        ([2, 2, 1, 0], {}, [3, 2, 1, 0]),
        ([2, 2, 1], {}, [3, 2, 1]),
        ([2, 1, 2, 2], {"lot": ["2025-01", "2025-09", "2025-08", "2025-05"]}, [9, 1, 2, 5]),
        ([2, 2, 2, 1], {"lot": ["Sep", "Dec", "Jan", "Feb"]}, [6, 3, 2, 1]),
        ([2, 2, 2, 1], {"lot": [date(2025, 9, 1) + timedelta(weeks=n) for n in (0, 3, 4, 5)]}, [6, 3, 2, 1]),
        ([2, 2, 1, 1], {}, None),
        ([3, 2, 1], {}, None),
        ([2, 2, 1], {"lot": ["2025-08", "2025-08", "2025-09"]}, None),
    ],
)
def test_real_ages_in_a_table_by_age(watched, lots, real):
    survivors = lc.warranty(by_age(watched, **lots)).filter(upper=np.inf)
    assert survivors["lower"].to_list() == watched
    assert (survivors["age_now"].to_list() if "age_now" in survivors.columns else None) == real


def test_lot_dates_that_contradict_a_table_by_age():
    warned("does not agree", by_age([3, 2, 1], lot=["2025-06", "2025-07", "2025-09"]))


def test_a_lot_keeps_its_other_columns():
    data = pl.concat([pl.DataFrame(table(plant=[plant] * 3)) for plant in "NS"]).sort("shipped")
    data = data.with_columns(pl.when(plant="S").then(pl.col(MONTHS) * 2).otherwise(pl.col(MONTHS)).name.keep())
    rows = lc.warranty(data)
    assert pooled(rows.filter(plant="N")) == ROWS
    both = lc.CensoredFit(rows, "Interval(lower, upper) ~ plant", counts="count", family="exponential").fit()
    apart = [lc.CensoredFit(rows.filter(plant=plant), family="exponential").fit().llf for plant in "NS"]
    assert both.llf == approx(sum(apart))


NAMES = ["time", "Status", "count", "entry", "lower", "UPPER", "retired", "age_now", "time_zero", "lower_in_days"]


@pytest.mark.parametrize("name", NAMES)
def test_a_kept_column_cannot_change_the_fit(name):
    rows = warned("suffix _data", table(**{name: [1, 0, 1]}))
    assert rows.columns[:4] == ["lower", "upper", "count", f"{name}_data"]
    res = lc.CensoredFit(rows).fit()
    assert res.params["shape"] == approx(1.393701, abs=1e-6) and res.predict(ahead=1)["units"][0] == 369


@pytest.mark.parametrize("lots", [{"plant": ["F", "S", "S"]}, {"failed": [1, 0, 1]}, {"removed": [3, 1, 7]}])
def test_a_kept_column_cannot_stop_the_fit(lots):
    assert lc.CensoredFit(lc.warranty(table(**lots))).fit().params["shape"] == approx(1.393701, abs=1e-6)


@pytest.mark.parametrize("header", ["1,2,3", "202507,202508,202509"])
def test_a_file_whose_headers_are_numbers(header, tmp_path):
    (tmp_path / "returns.csv").write_text(f"lot,shipped,{header},remarks\nA,100,3,3,5,\nB,140,,2,4,late\nC,150,,,4,\n")
    rows = lc.warranty(lc.read(tmp_path / "returns.csv"))
    assert pooled(rows) == ROWS and lc.CensoredFit(rows).fit().params["shape"] == approx(1.393701, abs=1e-6)
