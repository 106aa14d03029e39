"""Excel and Parquet files."""

import datetime

import polars as pl
import pytest
import xlsxwriter

from lifecensor import CensoredFit, LifecensorWarning, read
from lifecensor.data.files.table import LIMITS
from lifecensor.errors import DataError


@pytest.fixture
def workbook(tmp_path):
    def workbook(edit=None, **sheets):
        path = tmp_path / "test.xlsx"
        with xlsxwriter.Workbook(path) as book:
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for at, row in enumerate(rows):
                    sheet.write_row(at, 0, row)
            if edit:
                edit(book, sheet)
        return path

    return workbook


@pytest.fixture
def parquet(tmp_path):
    def parquet(columns):
        pl.DataFrame(columns).write_parquet(tmp_path / "test.parquet")
        return tmp_path / "test.parquet"

    return parquet


def values(path, **options):
    return read(path, **options).to_dict(as_series=False)


def test_sheet_with_a_title_and_mixed_cells(workbook):
    rows = [[], ["Fans"], [None, " Time", "STATUS"], [None, 1.234, True], [], [None, "73+", False]]
    assert values(workbook(data=rows)) == {"time": [1.234, 73], "status": [1, 0]}


@pytest.mark.parametrize("times", [[1.23456789012345e-12, 850, 1.234], [1e30, 5]])
def test_stored_numbers_keep_every_digit(workbook, times):
    assert values(workbook(data=[[time] for time in times])) == {"time": times}


def test_decimal_mark_applies_only_to_text_cells(workbook):
    path = workbook(data=[["time"], [1.234], ["1.234"], ["2,5"]])
    assert values(path) == values(path, decimal=",") == {"time": [1.234, 1234, 2.5]}
    with pytest.raises(DataError, match=r"row 3 has '1,234'.*--decimal"):
        read(workbook(data=[["time"], [1.5], ["1,234"]]))


def test_choice_of_sheet(workbook):
    def add_chart(book, sheet):
        chart = book.add_chart({"type": "line"})
        chart.add_series({"values": "=a!$A$1:$A$1"})
        book.add_chartsheet().set_chart(chart)

    assert values(workbook(add_chart, notes=[["Read me"]], blank=[], a=[[5]])) == {"time": [5]}
    path = workbook(a=[[5]], b=[[7]])
    assert values(path, sheet="b") == values(path, sheet=2) == values(path, sheet="2") == {"time": [7]}
    with pytest.raises(DataError, match="--sheet a"):
        read(path)
    with pytest.raises(DataError, match="Choose from: a, b"):
        read(path, sheet="c")


def test_a_spreadsheet_error_is_not_an_open_end(workbook):
    def with_formula(value):
        return workbook(lambda _, sheet: sheet.write_formula("B2", "=C1", None, value), a=[["lower", "upper"], [1]])

    with pytest.raises(DataError, match="cell B2 holds #DIV/0!"):
        read(with_formula("#DIV/0!"))
    assert values(with_formula("#N/A")) == {"lower": [1], "upper": [None]}
    assert values(with_formula(4)) == {"lower": [1], "upper": [4]}


def test_workbooks_that_expand_hugely(workbook):
    with pytest.raises(DataError, match="cells, past the limit"):
        read(workbook(lambda _, sheet: sheet.write(1_000_000, 900, 1), a=[[5]]))
    with pytest.raises(DataError, match="bytes, past the limit"):
        read(workbook(a=[[5]] + [["x" * 32_000] * 100] * 400))


def test_parquet(parquet):
    path = parquet({" Time": [1.234, float("nan")], "Status": [True, False], "^a$": ["F", "S"]})
    assert values(path) == {"time": [1.234, None], "status": [1, 0], "^a$": ["F", "S"]}
    assert values(parquet({"time": ["5", "7+"]})) == {"time": [5, 7], "status": [1, 0]}
    assert values(parquet({"time": [5, 7], "censored": [0.0, 1.0]}), censored=1)["status"] == [1, 0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time": [[1, 2]]}, "lists"),
        ({"time": [1], "TIME": [2]}, "duplicate"),
        ({"time": []}, "no rows"),
    ],
)
def test_parquet_refusals(parquet, columns, message):
    with pytest.raises(DataError, match=message):
        read(parquet(columns))


def test_parquet_keeps_its_types_under_any_name(parquet):
    day, hour = datetime.date(2026, 3, 4), datetime.timedelta(hours=1)
    columns = {"time": [hour, 3 * hour], "failed": [day, None], "removed": [None, day], "count": [True, False]}
    assert values(parquet(columns)) == columns
    words = {"time": [5, 7], "status": pl.Series(["F", "S"], dtype=pl.Categorical), "event": [True, False]}
    assert values(parquet(words)) == {"time": [5, 7], "status": [1, 0], "event": [1, 0]}
    with pytest.warns(LifecensorWarning, match="row 2 has 'soon'"), pytest.raises(DataError, match="has 'soon'"):
        CensoredFit(read(parquet({"time": ["5", "soon"]})))


def test_parquet_that_expands_hugely(parquet):
    with pytest.raises(DataError, match="rows, past the limit"):
        read(parquet({"status": pl.repeat(True, 20_000_001, eager=True)}))
    with pytest.raises(DataError, match="bytes, past the limit"):
        read(parquet({"note": pl.repeat("x" * 100_000, 11_000, eager=True)}))


def test_parquet_pages_are_sized_before_they_are_unpacked(tmp_path, monkeypatch):
    notes = pl.DataFrame({"note": ["a"] * 100 + [f"{row}{'x' * 10_000}" for row in range(1_000)]})
    notes.write_parquet(path := tmp_path / "test.parquet", statistics=False)  # older Polars puts whole texts in them
    monkeypatch.setitem(LIMITS, "bytes", 1_000_000)
    monkeypatch.delattr(pl, "read_parquet")
    assert path.stat().st_size < 100_000
    with pytest.raises(DataError, match=r"10,0\d\d,\d+ bytes, past the limit"):
        read(path)


def test_truncated_files(workbook, parquet):
    for path in workbook(a=[[5]]), parquet({"time": [5]}):
        for content in path.read_bytes()[:-40], b"time\n5\n":
            path.write_bytes(content)
            with pytest.raises(DataError, match="corrupt"):
                read(path)


def test_text_with_a_point_before_three_digits_is_ambiguous(workbook):
    path = workbook(data=[["time"], [450], [1.125], ["1.150"]])
    with pytest.raises(DataError, match=r"row 4 has '1\.150'.*decimal or thousands"):
        read(path)
    assert values(path, decimal=",") == {"time": [450, 1.125, 1150]}
