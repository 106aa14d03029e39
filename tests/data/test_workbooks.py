"""Workbooks are read by the format's rules."""

import datetime
import re
import zipfile

import numpy as np
import pytest
import xlsxwriter
import xlwt
from pytest import approx

import lifecensor as lc
from tests.helpers.support import ROOT

INSPECTED = [["lower", "upper"], [1, 5], [2, 6], [3, 7]]


@pytest.fixture
def book(tmp_path):
    """Write rows, then whatever `edit` adds, and pass the sheet's XML through `rewrite`."""

    def book(rows, edit=None, rewrite=None, **options):
        path = tmp_path / "test.xlsx"
        with xlsxwriter.Workbook(path, options) as workbook:
            sheet = workbook.add_worksheet("data")
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
            if edit:
                edit(workbook, sheet)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name).decode() for name in archive.namelist()}
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, xml in parts.items():
                archive.writestr(name, rewrite(xml) if rewrite and name.endswith("/sheet1.xml") else xml)
        return path

    return book


def values(path, **options):
    return lc.read(path, **options).to_dict(as_series=False)


def formatted(code, *days):
    return lambda book, sheet: sheet.write_column(1, 0, days, book.add_format({"num_format": code}))


@pytest.mark.parametrize("date_1904", [False, True])
@pytest.mark.parametrize("code", ["[h]:mm", "[hh]:mm:ss.0", "[Red][mm]:ss", 46])
def test_a_duration_is_read_in_hours(book, code, date_1904):
    path = book([["hours", "kv"], [None, 30], [None, 32]], formatted(code, 25.5 / 24, 2000 / 24), date_1904=date_1904)
    assert values(path) == {"hours": [25.5, 2000], "kv": [30, 32]}


@pytest.mark.parametrize("code", ['0.0 "hours"', r"0\h", "[Red]0.00", "0.00E+00", "[$-409]#,##0_)", "0%"])
def test_letters_in_a_format_do_not_make_a_date(book, code):
    assert values(book([["time"]], formatted(code, 1.5, 20))) == {"time": [1.5, 20]}


def test_dates_and_clock_times_are_not_ages(book):
    rows = [["broke", "kv"], [None, 30], [None, 32]]
    for date_1904, days in (False, 46085), (True, 46085 - 1462):
        path = book(rows, formatted("d/m/yy", days, days + 0.5), date_1904=date_1904)
        assert values(path)["broke"] == ["2026-03-04 00:00:00", "2026-03-04 12:00:00"]
    for code in "d/m/yy", "h:mm", 45:
        with pytest.raises(lc.DataError, match="Cannot tell which column"):
            lc.CensoredFit(lc.read(book(rows, formatted(code, 0.25, 1.5))))
    with pytest.raises(lc.DataError, match=r"format it as \[h\]:mm"):
        lc.CensoredFit(lc.read(book([["time", "kv"], *rows[1:]], formatted("h:mm", 0.25, 1.5))))
    with pytest.raises(lc.DataError, match="A2 is a duration, but A3 is a plain number"):
        lc.read(book([["hours"], [], [50]], formatted("[h]:mm", 1.5)))
    with pytest.warns(lc.LifecensorWarning, match="read in hours"):
        lc.read(book([["minutes"]], formatted("[mm]:ss", 1.5)))


def test_a_formula_that_was_never_computed(book):
    rows = [["time", "status"], [50, 1], [80, "=IF(A3<100,1,0)"], [100, 0]]
    with pytest.raises(lc.DataError, match=r"B3 holds a formula that was never computed.*save it"):
        lc.read(book(rows))

    def computed(_, sheet):
        sheet.write_formula("B3", "=IF(A3<100,1,0)", None, 1)
        sheet.write_formula("B4", "=IF(A4<100,1,0)", None, 0)

    assert values(book(rows, computed))["status"] == [1, 1, 0]


SPELLINGS = {
    "plain": lambda xml: xml,
    "indented": lambda xml: xml.replace("><", ">\n  <"),
    "prefixed": lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
    "no addresses": lambda xml: re.sub(r' r="\w+"', "", xml),
    "single quotes": lambda xml: xml.replace('"', "'"),
}


@pytest.mark.parametrize("spelling", SPELLINGS.values(), ids=SPELLINGS)
@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ('<c r="B3" t="e"><f>1/0</f><v>#DIV/0!</v></c>', "B3 holds #DIV/0!"),
        ('<c t="e" r="B3"><v>#SPILL!</v></c>', "B3 holds #SPILL!"),
        ('<c r="B3"><f t="shared" si="0"/></c>', "B3 holds a formula with no saved value"),
        ('<c r="B3"><f>A3*3</f><v/></c>', "B3 holds a formula with no saved value"),
        ('<c r="B3" t="str"><f>A3*3</f></c>', "B3 holds a formula with no saved value"),
        ('<c r="B3" t="str"><f>T(A3)</f><v></v></c>', None),
        ('<c r="B3" t="e"><f>NA()</f><v>#N/A</v></c>', None),
        ('<c r="B3"><f t="shared" si="0"/><v>6.5</v></c>', 6.5),
        ('<c r="B3" t="inlineStr"><is><r><t>6</t></r><r><t>.5</t></r><rPh><t>9</t></rPh></is></c>', 6.5),
    ],
)
def test_a_cell_however_its_xml_is_spelt(book, spelling, cell, expected):
    path = book(INSPECTED, rewrite=lambda xml: spelling(xml.replace('<c r="B3"><v>6</v></c>', cell)))
    if isinstance(expected, str):
        with pytest.raises(lc.DataError, match=re.escape(expected)):
            lc.read(path)
    else:
        assert values(path) == {"lower": [1, 2, 3], "upper": [5, expected, 7]}


def test_totals(book):
    def table(_, sheet):
        columns = [{"header": "time", "total_function": "average"}]
        sheet.add_table("A1:A5", {"data": [[10], [20], [45]], "columns": columns, "total_row": True})

    assert values(book([], table)) == {"time": [10, 20, 45]}
    with pytest.raises(lc.DataError, match="A5 sums up the cells above"):
        lc.read(book([["time"], [10], [20], [45]], lambda _, s: s.write_formula("A5", "=AVERAGE(A$2:A4)", None, 25)))


def formulas(**cells):
    return lambda _, sheet: [sheet.write_formula(at, text, None, value) for at, (text, value) in cells.items()]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("=+SUM(A2:A4)", 75),
        ("=A2+A3+A4", 75),
        ("=ROUND(AVERAGE(A2:A4),0)", 25),
        ("=MAX(A2:A4)", 45),
        ("=_xlfn.STDEV.S(A2:A4)", 18.03),
        ("=A4-A2", 35),
        ("=SUM($A$2:$A$4)/COUNT(A1:A4)", 25),
        ('=SUMIF(data!A2:A4,">B9")', 75),
        ("=LOG10(PRODUCT(lives))", 3.95),
    ],
)
@pytest.mark.parametrize("row", [5, 7])
@pytest.mark.parametrize("status", [[], ["status"]])
def test_a_formula_over_the_cells_above_is_no_unit(book, text, value, row, status):
    def edit(workbook, sheet):
        workbook.define_name("lives", "=data!$A$2:$A$4")
        sheet.write_formula(f"A{row}", text, None, value)

    rows = [["time", *status], *([time, *[1] * len(status)] for time in (10, 20, 45))]
    with pytest.raises(lc.DataError, match=f"A{row} sums up the cells above|row {row} holds the sum"):
        lc.read(book(rows, edit))


def test_a_summary_with_a_label_in_another_column_or_of_a_table(book):
    rows = [["unit", "time"], ["A1", 10], ["A2", 20], ["A3", 45]]
    with pytest.raises(lc.DataError, match="B5 sums up"):
        lc.read(book([*rows, ["Longest"]], formulas(B5=("=MAX(B2:B4)", 45))))
    with pytest.raises(lc.DataError, match="A5 sums up"):
        lc.read(book(rows, formulas(A5=("=COUNT(B2:B4)", 3))))
    with pytest.raises(lc.DataError, match="B5 sums up"):
        lc.read(book([["status", "time"], [1, 10], [1, 20], [1, 45], [1]], formulas(B5=("=B2+B3+B4", 75))))

    def below_a_table(_, sheet):
        sheet.add_table("A1:A4", {"data": [[10], [20], [45]], "columns": [{"header": "time"}], "name": "Lives"})
        sheet.write_formula("A5", "=MAX(Lives[time])", None, 45)

    with pytest.raises(lc.DataError, match="A5 sums up"):
        lc.read(book([], below_a_table))


def test_formulas_that_are_data(book):
    assert values(book([["time"], [10], [20]], formulas(A4=("=A3+24", 44), A5=("=other!A1+other!A2", 60)))) == {
        "time": [10, 20, 44, 60]
    }
    running = {f"A{row}": (f"=MAX(A$1:A{row - 1})+1", row - 1) for row in (2, 3, 4)}
    summed = {f"C{row}": (f"=SUM(B$2:B{row})", total) for row, total in ((2, 10), (3, 30), (4, 75))}
    rows = [["no", "hours", "time"], [None, 10], [None, 20], [None, 45]]
    assert values(book(rows, formulas(**running, **summed)))["time"] == [10, 30, 75]
    survivors = formulas(A5=("=MAX(A2:A4)", 45), C5=("=20-SUM(C2:C4)", 17))
    rows = [["time", "status", "count"], [10, "F", 1], [20, "F", 1], [45, "F", 1], [None, "Suspended"]]
    with pytest.warns(lc.LifecensorWarning, match=r"[AC]5 is computed from the rows above"):
        assert lc.read(book(rows, survivors)).row(3) == (45, 0, 17)


def test_hidden_rows_of_the_older_format_are_read_as_the_manual_says(tmp_path):
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("data")
    for row, cell in enumerate(["time", 10, 20, 45]):
        sheet.write(row, 0, cell)
    sheet.row(2).hidden = True
    workbook.save(path := tmp_path / "test.xls")
    assert values(path) == {"time": [10, 20, 45]}
    assert "hidden rows are read without a warning" in (ROOT / "docs/files.md").read_text("utf-8")


def test_merged_cells(book):
    def merged(*areas):
        return lambda _, sheet: [sheet.merge_range(area, value) for area, value in areas]

    assert values(book(INSPECTED, merged(("B2:B3", 5))))["upper"] == [5, 5, 7]
    assert values(book(INSPECTED, merged(("A4:B4", 3))))["upper"] == [5, 6, 3]
    rows = [[], [], [], [None, 5], [None, 7], [None, 9]]
    path = book(rows, merged(("A1:B1", "Fans"), ("A2:A3", "rig"), ("B2:B3", "time"), ("A4:A6", "left")))
    assert values(path) == {"rig": ["left"] * 3, "time": [5, 7, 9]}
    assert values(book([["time"], [], [], [7]], merged(("A2:B3", 5)))) == {"time": [5, 7]}
    with pytest.raises(lc.DataError, match="merged count"):
        lc.read(book([["time", "count"], [5], [7]], merged(("B2:B3", 4))))


@pytest.mark.parametrize(
    "labels", [["1.10", "007", "12E3", "A"], ["1.10", "1.1"], ["1.9", "1.10"], ["007", "7"]], ids=str
)
def test_text_that_looks_like_a_number(book, labels):
    rows = [["hours", "lot", "kv"], *([f"{at}.50", label, "2.50"] for at, label in enumerate(labels))]
    assert values(book(rows)) == {
        "hours": approx(np.arange(len(labels)) + 0.5),
        "lot": labels,
        "kv": [2.5] * len(labels),
    }


def test_only_visible_sheets_count(book):
    def more(workbook, _):
        hidden = workbook.add_worksheet("lookup")
        hidden.write_column(0, 0, [1, 2])
        hidden.hide()
        other = workbook.add_worksheet("notes")
        other.write_formula("A1", "=B1#", None, "#REF!")
        other.write(1_000_000, 5_000, "far")

    assert values(book([[5]], more)) == {"time": [5]}
    path = book([[5]], lambda workbook, sheet: (more(workbook, sheet), workbook.add_worksheet("b").write(0, 0, 7)))
    assert [values(path, sheet=sheet)["time"] for sheet in (1, 3, "lookup")] == [[5], [7], [1, 2]]


def test_hidden_rows_are_read_with_a_warning(book):
    with pytest.warns(lc.LifecensorWarning, match="filtered rows are read too: 3"):
        assert values(book(INSPECTED, lambda _, s: s.set_row(2, options={"hidden": True})))["lower"] == [1, 2, 3]


def test_xml_that_would_expand_is_refused(book):
    far = '<row r="1000000">' + "<c/>" * 900 + "<c><v>1</v></c></row></sheetData>"
    with pytest.raises(lc.DataError, match="past the limit"):
        lc.read(book(INSPECTED, rewrite=lambda xml: xml.replace("</sheetData>", far)))
    with pytest.raises(lc.DataError, match="document type"):
        lc.read(
            book(INSPECTED, rewrite=lambda xml: xml.replace("<worksheet", '<!DOCTYPE a [<!ENTITY b "c">]><worksheet'))
        )


@pytest.mark.parametrize("date_1904", [False, True])
def test_the_older_format(tmp_path, date_1904):
    workbook = xlwt.Workbook()
    workbook.dates_1904 = date_1904
    workbook.add_sheet("notes").write(0, 0, "Read me")
    hidden, sheet = workbook.add_sheet("lookup"), workbook.add_sheet("data")
    hidden.write(0, 0, 1)
    hidden.visibility = 1
    for column, name in enumerate(["hours", "lot", "kv", "seen"], 1):
        sheet.write(1, column, name)
    for row, (hours, lot) in enumerate([(25.5, "007"), (2000, "1.10")], 2):
        sheet.write(row, 1, hours / 24, xlwt.easyxf(num_format_str="[h]:mm"))
        sheet.write(row, 2, lot)
        sheet.write(row, 4, datetime.date(2026, 3, 4), xlwt.easyxf(num_format_str="d/m/yy"))
    sheet.write_merge(2, 3, 3, 3, 1.234)
    workbook.save(path := tmp_path / "test.xls")
    expected = {"hours": [25.5, 2000], "lot": ["007", "1.10"], "kv": [1.234] * 2, "seen": ["2026-03-04 00:00:00"] * 2}
    assert values(path) == values(path, sheet=2) == expected
