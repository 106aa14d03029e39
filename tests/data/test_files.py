"""Text files as people save them."""

from contextlib import nullcontext
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import lifecensor as lc
from lifecensor import read
from lifecensor.data.files.reader import read_table
from lifecensor.data.files.table import LIMITS
from lifecensor.errors import DataError, LifecensorWarning
from tests.helpers.advice import complaint, follow

ROOT = Path(__file__).parents[2]
CLEAN = {"time": [12.5, 1234.5, 73.0], "status": [1, 1, 0]}


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "test.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, **options).to_dict(as_series=False)

    return load


@pytest.mark.parametrize("path", sorted((ROOT / "datasets").glob("*.csv")), ids=lambda path: path.stem)
def test_bundled_files_read_as_in_polars(path):
    assert_frame_equal(read(path), pl.read_csv(path), check_exact=True)


@pytest.mark.parametrize(
    "text",
    [
        "time,status\r\n12.5,1\r\n1234.5,1\r\n73,0",
        "time,status\r12.5,1\r1234.5,1\r73,0\r",
        " TIME , Status\u00a0\n 12.5 , 1\n1.2345E+03,1.0\n73,0\n",
        "time;status\n12,5;1\n1.234,5;1\n73;0\n",
        "time\tstatus\n12,5\t1\n1\u202f234,5\t1\n73\t0\n",
        "sep=|\ntime|status\n12.5|1\n1'234.5|1\n73|0\n",
        '"time","status"\n"12.5","1"\n"1,234.5","1"\n"73","0"\n',
        '"time", "status"\n12.5, "F"\n"1,234.5", "f"\n73, "S"\n',
        'Test of 5" fans, rig A, lab B\n\ntime,status\n12.5,1\n\n1234.5,1\n,\n73,0\n,\n',
        "Fans, rig A\nBy Ann, Bo\n;\n;time;status;\n;12,5;1;\n;1234,5;1;\n;73;0;\n",
        "time,status\n12.5,Failed\n1234.5,failed\n73,SUSPENDED\n",
        "time,status\n12.5,yes\n1234.5,Yes\n73,no\n",
        "time,status\n12.5,TRUE\n1234.5,true\n73,False\n",
        "time,status\n12.5,T\n1234.5,T\n73,F\n",
        "time,Censored\n12.5,F\n1234.5,F\n73,S\n",
        "time,status\n12.5,1\n1234.5,1\n73+,\n",
        "12.5\n1234.5\n73+\n",
        "12.5\n1,234.5\n73 +\n",
        "Fan test\ntime\n12,5\n1234,5\n73+\n",
    ],
)
def test_same_as_the_clean_file(load, text):
    assert load(text) == CLEAN


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(load, encoding):
    assert load("time,°C\n5,20\n".encode(encoding)) == {"time": [5], "°C": [20]}


def test_a_guessed_code_page_warns_where_letters_depend_on_it(load):
    raw = "time,цех\n5,1\n".encode("cp1251")
    with pytest.warns(LifecensorWarning, match="--encoding"):
        assert load(raw)["time"] == [5]
    assert load(raw, encoding="cp1251") == {"time": [5], "цех": [1]}


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("5\n7\n", {}, {"time": [5, 7]}),
        ("NA\n7\n", {}, {"time": [None, 7]}),
        ("3.042\n3.312\n", {}, {"time": [3.042, 3.312]}),
        ("time\n1,234\n", {"decimal": ","}, {"time": [1.234]}),
        ("time\n1,234\n", {"decimal": "."}, {"time": [1234]}),
        ("1,5\n2,5\n", {"decimal": ","}, {"time": [1.5, 2.5]}),
        ("time;kv\n1.234;2,5\n", {}, {"time": [1234], "kv": [2.5]}),
        ("lower  upper\n 1  186\n", {"separator": " "}, {"lower": [1], "upper": [186]}),
        ("lower,upper\n1,\n2,Inf\n3,n/a\n", {}, {"lower": [1, 2, 3], "upper": [None, float("inf"), None]}),
        ("Fans\nHours\n5\n7+\n", {}, {"Hours": [5, 7], "status": [1, 0]}),
        ("Fans, A, B\nHours,state\n5,F\n7,S\n", {}, {"Hours": [5, 7], "state": ["F", "S"]}),
        ("time,Failed\n5,yes\n7,no\n", {}, {"time": [5, 7], "Failed": [1, 0]}),
        ("time,status\n5,2\n7,1\n", {}, {"time": [5, 7], "status": [2, 1]}),
        ("time,censored\n5,0\n7,1\n", {"censored": "1"}, {"time": [5, 7], "status": [1, 0]}),
        ("time,censored\n5,0\n7,1\n", {"censored": 0}, {"time": [5, 7], "status": [0, 1]}),
        ("time,censored\n5,no\n7,Yes\n", {"censored": True}, {"time": [5, 7], "status": [1, 0]}),
        ("time,censored\n5,0\n7,-1\n", {"censored": -1}, {"time": [5, 7], "status": [1, 0]}),
        ("time,coat\n5,None\n7,NA\n", {}, {"time": [5, 7], "coat": ["None", None]}),
        ("time,note\n5,a;b\n7,c;d\n", {}, {"time": [5, 7], "note": ["a;b", "c;d"]}),
        ('time,size\n5,3" a\n6,b\n7,4" c\n', {}, {"time": [5, 6, 7], "size": ['3" a', "b", '4" c']}),
        (",time\n0,5\n", {}, {"column_1": [0], "time": [5]}),
        ("*,^a.*$,exit()\n1,2.5,x\n", {}, {"*": [1], "^a.*$": [2.5], "exit()": ["x"]}),
    ],
)
def test_values(load, text, options, expected):
    assert load(text, **options) == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ('time,status\n5,1\n"1,234",1\n', {}, r"line 3 has '1,234'.*decimal=\",\" \(--decimal ,\)"),
        ("time;status\n1.234;1\n", {}, "line 2 has '1.234'.*--decimal"),
        ("850\n1.234\n", {}, "line 2 has '1.234'.*--decimal"),
        ("time;status\n1.5;1\n2,5;1\n", {}, "line 2 has '1.5'.*line 3 has '2,5'"),
        ("12,1\n15,0\n", {}, "line 1 has '12,1'.*one number or two"),
        ("Fans\n12,1\n15,0\n", {}, "line 2 has '12,1'.*one number or two"),
        ("12;1\n15;0\n", {}, "header should be"),
        ("lower upper\n186 606\n", {}, "--separator"),
        ("time,censored\n5,0\n7,1\n", {"censored": "x"}, "must hold that value"),
        ("time\n5\n", {"censored": 1}, "no column called censored"),
        ("time,status\n5,1\n7+,1\n", {}, r"line 3 has '7\+'.*contradict"),
        ("time,event\n5,1\n7+,1\n", {}, "contradict"),
        ("time,status,censored\n5,1,1\n", {"censored": 1}, "contradict"),
        ("unit,time\nA,5\nB,7\nTotal,12\n", {}, "line 4 is a summary"),
        ("time,status\n5,1\n1,234,1\n", {}, "line 3 has 3 field"),
        ("lower,upper\n5,6\n7\n", {}, "line 3 has 1 field"),
        ('time,note\n5,"a\n7,b\n', {}, "line 2 .*quote"),
        ("time, Time\n5,6\n", {}, "duplicate"),
        ("time,status\n", {}, "no rows"),
        ("", {}, "empty"),
        ("\ufeff \n,,\n", {}, "empty"),
        (bytes(range(256)), {}, "binary"),
        (b"time\n5\n\0\0\0", {}, "binary"),
        (b"time\n5\xff\n", {"encoding": "utf-8"}, "line 2 is not valid utf-8"),
        ("5\n", {"encoding": "klingon"}, "unknown"),
        ("5\n", {"separator": "ab"}, "--separator"),
        ("5\n", {"decimal": ";"}, "--decimal"),
        ("5\n", {"sheet": 1}, "not a workbook"),
    ],
)
def test_refusals(load, content, options, message):
    with pytest.raises(DataError, match=message):
        load(content, **options)


@pytest.mark.parametrize(
    ("content", "options", "warning", "refusal"),
    [
        ("time\n1.5\n", {"decimal": ","}, "line 2 has '1.5'.*--decimal", "row 0 has '1.5'"),
        ("time,censored\n5,0\n7,1\n", {}, None, "--censored.*censored == 0"),
        ("time,censored\n5,no\n7,yes\n", {}, None, "--censored.*censored == 'no'"),
        ("time,status\n5,F\n7,lost\n", {}, None, "Row 1 has 'lost'"),
        ("time,status\n5,F\n7,true\n", {}, None, "Row 1 has 'true'"),
        ("time,status\n5,>0\n", {}, None, "status must be Boolean.*>0"),
        ("time,count\n5,2+\n", {}, None, r"'count' must hold numbers.*row 0 has '2\+'"),
        ("time,count\n5,>2\n", {}, None, "row 0 has '>2'"),
        ("time\n<5+\n", {}, r"line 2 has '<5\+'", r"row 0 has '<5\+'"),
        ('Fans\n\ntime,note\n5,"a\nb"\n\nsoon,c\n', {}, "line 7 has 'soon'", "row 1 has 'soon'. Mend it"),
        ("time;rig\n1,5;A\n-;A\n2,5+;A\nsoon;B\n", {}, "line 5 has 'soon'", "row 3 has 'soon'"),
        ("~100\n5\n", {}, "line 1 has '~100'", "row 0 has '~100'"),
        ("time,removed\n5,2\n7,two\n9,0\n", {}, "line 3 has 'two'", "looks like removals"),
    ],
)
def test_a_bad_column_is_read_and_then_refused_by_the_fit(load, content, options, warning, refusal):
    with pytest.warns(LifecensorWarning, match=warning) if warning else nullcontext():
        data = load(content, **options)
    with pytest.raises(DataError, match=refusal):
        lc.CensoredFit(data)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("removed", ["2025-03-02", None, "2025-06-17"]),
        ("removed", ["TRUE", "FALSE", "FALSE"]),
        ("status", ["Replaced", "In service", "Scrapped"]),
        ("rank", ["Major", "Minor", "Minor"]),
        ("time", ["08:30", "09:15", "14:00"]),
        ("upper", ["steel", "brass", "steel"]),
        ("count", ["few", "many", "few"]),
        ("censored", ["TRUE", "FALSE", "FALSE"]),
    ],
)
def test_no_column_is_refused_for_its_name(load, name, cells):
    rows = "".join(f"{hours},{cell or ''}\n" for hours, cell in zip((5, 7, 9), cells, strict=True))
    assert load(f"hours,{name}\n{rows}") == {"hours": [5, 7, 9], name: cells}


def test_a_status_of_something_else_beside_marks_or_a_flag(load):
    states = ["Replaced"] * 6 + ["In service"] * 3 + ["Scrapped"]
    hours, expected = [12, 25, 31, 47, 58, 73, 73, 73, 73, 73], pytest.approx([1.651635, 77.55793], rel=1e-6)
    flagged = load(
        "hours,failed,Status\n"
        + "".join(f"{t},{int(s == 'Replaced')},{s}\n" for t, s in zip(hours, states, strict=True))
    )
    marked = load(
        "hours,Status\n" + "".join(f"{t}{'+' * (s != 'Replaced')},{s}\n" for t, s in zip(hours, states, strict=True))
    )
    for res in (
        lc.CensoredFit(flagged, "Surv(hours, failed)").fit("mle"),
        follow(flagged, "error"),
        lc.CensoredFit(marked, "hours").fit("mle"),
        follow(marked, "error", choice=1),
    ):
        assert list(res.params.values()) == expected
    assert "Row 9 has '73+'" in complaint(lambda: lc.CensoredFit(marked, "Surv(hours, status != 'In service')"))[1]


@pytest.mark.parametrize(
    "status", ["dead", "dead == True", "dead == 'TRUE'", "~cens", "1 - cens", "cens == 0", "cens == 'FALSE'"]
)
def test_true_and_false_as_r_writes_them(tmp_path, status):
    rows = [f'"{t}",{t},TRUE,FALSE' for t in (12, 25, 31, 47, 58, 73)]
    rows += [f'"x{unit}",73,FALSE,TRUE' for unit in range(4)]
    text = '"unit","time","dead","cens"\n' + "\n".join(rows).replace('"', '"u', 1).replace('\n"', '\n"u')
    assert fit_of(tmp_path, text, f"Surv(time, {status})") == pytest.approx([1.651635, 77.55793], rel=1e-6)


@pytest.mark.parametrize("top", ["", "Fleet costs\n", "Fleet costs\n\n"])
@pytest.mark.parametrize("gap", ["", "\n"])
@pytest.mark.parametrize(
    "rows",
    [
        "A,2019-03-14,,TBD\nB,2020-06-21,2025-12-11,900\nC,2020-07-01,,850\nD,2021-01-09,,700\n",
        "A,2019-03-14,2024-01-02,TBD\nB,2020-06-21,,900\nC,2020-07-01,2025-03-04,850\n",
        "A,North,,TBD\nB,South,,900\nC,North,,850\nD,East,,700\n",
    ],
)
def test_a_first_row_without_numbers_is_not_the_header(load, top, gap, rows):
    with pytest.warns(LifecensorWarning, match="has 'TBD' in column 'cost'"):
        data = load(f"{top}unit,installed,failed_on,cost\n{gap}{rows}")
    assert list(data) == ["unit", "installed", "failed_on", "cost"] and data["unit"][0] == "A"


@pytest.mark.parametrize("top", ["", "Returns by month\n"])
@pytest.mark.parametrize("periods", ["1,2,3", "202507,202508,202509", "202509,202508,202507", "1 mo,2 mo,3 mo"])
def test_a_header_may_number_its_columns(load, top, periods):
    data = load(f"{top}lot,shipped,{periods}\nA,100,3,3,5\nB,140,2,4,\nC,150,4,,\n")
    assert list(data) == ["lot", "shipped", *periods.split(",")] and data["shipped"] == [100, 140, 150]


def test_the_reader_itself_knows_no_names(tmp_path):
    (tmp_path / "t.csv").write_text("Time,Status,Removed\n5,F,0\n7+,S,2\n")
    table = read_table(tmp_path / "t.csv", None, None, None, None, likely_names=())
    typed = {name: cells.to_list() for name, cells in table.columns.items()}
    assert typed == {"Time": ["5", "7+"], "Status": ["F", "S"], "Removed": [0, 2]}


def test_numbers_above_the_header_are_not_skipped_silently(load):
    with pytest.warns(LifecensorWarning, match="numbers on line 2"):
        assert load("By,Ann\nUnits,20\n\nhours,state\n5,F\n") == {"hours": [5], "state": ["F"]}


@pytest.mark.parametrize("units", ["h,", "[h],[-]", "-,-"])
def test_a_row_of_units_is_not_data(load, units):
    with pytest.warns(LifecensorWarning, match="Skipped line 2"):
        assert load(f"time,status\n{units}\n5,1\n") == {"time": [5], "status": [1]}


def test_oddities_far_down_a_clean_file(load):
    clean = "time,count\n" + "5,1\n" * 500
    assert load(clean + "2.5,1\n")["time"][-1] == 2.5
    assert load(clean + "7+,1\n")["status"][-2:] == [1, 0]
    for row in "7\n", "7,1,1\n", "7,1,1":
        with pytest.raises(DataError, match="line 502"):
            load(clean + row)
    with pytest.warns(LifecensorWarning, match="line 502"):
        assert load(clean + "7x,1\n")["time"][-1] == "7x"


def test_a_stray_word_is_not_taken_for_the_header(load):
    with pytest.warns(LifecensorWarning, match="line 3 has 'lost'"):
        assert load("unit,hours\nA,5\nB,lost\nC,7\n")["unit"] == ["A", "B", "C"]


def test_a_path_is_only_a_path(tmp_path):
    (tmp_path / "a[1].csv").write_text("5\n")
    assert read(tmp_path / "a[1].csv")["time"].to_list() == [5]
    with pytest.raises(DataError, match="no such file"):
        read(tmp_path / "*.csv")
    with pytest.raises(DataError, match="directory"):
        read(tmp_path)


@pytest.mark.parametrize("what", ["bytes", "rows", "columns", "cells"])
def test_limits(load, monkeypatch, what):
    monkeypatch.setitem(LIMITS, what, 1)
    with pytest.raises(DataError, match=f"{what}, past the limit"):
        load("time,status\n5,1\n7,0\n")


def fit_of(tmp_path, text, formula=None, **options):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    return list(lc.CensoredFit(read(tmp_path / "t.csv"), formula, **options).fit("mle").params.values())


@pytest.mark.parametrize("top", ["", "C1,C2,C3\n"])
def test_minitab_stars(tmp_path, top):
    rows = "*,10,2\n10,20,5\n20,30,9\n30,*,24\n"
    expected = pytest.approx([2.21829, 40.7123], rel=1e-5)
    assert fit_of(tmp_path, f"{top}lower,upper,count\n{rows}") == expected
    assert fit_of(tmp_path, f"{top}Start,End,N\n{rows}", "Interval(Start, End)", counts="N") == expected


@pytest.mark.parametrize(("header", "formula"), [("", None), ("time\n", None), ("conc\n", None), ("conc\n", "conc")])
@pytest.mark.parametrize("spell", [str, lambda text: text.replace(".", ","), lambda text: text.replace("<", "\u2264 ")])
def test_values_below_a_limit(tmp_path, header, formula, spell):
    text = header + spell("<0.5\n<0.5\n0.7\n1.2\n<1\n2.4\n3.1\n0.9\n5.6\n")
    assert fit_of(tmp_path, text, formula, family="lognormal") == pytest.approx([-0.014921, 1.08750], abs=1e-5)


@pytest.mark.parametrize("name", ["time", "hours", "load"])
def test_a_value_above_a_limit_is_a_survivor(tmp_path, name):
    text = f"{name}\n12\n25\n31\n47\n58\n73\n>73\n> 73\n>=73\n73+\n"
    assert fit_of(tmp_path, text) == pytest.approx([1.651635, 77.55793], rel=1e-6)
    assert fit_of(tmp_path, text, scheme=lc.TypeII()) == pytest.approx([1.651635, 77.55793], rel=1e-6)


def test_marks_beside_other_columns(load):
    assert load("time,status\n<5,1\n7,1\n9,0\n4,\n") == {"lower": [None, 7, 9, None], "upper": [5, 7, None, None]}
    assert load("time\n<5\n>9\n") == {"lower": [None, 9], "upper": [5, None]}
    assert load("hours,size\n5,<5\n7,65+\n") == {"hours": [5, 7], "size": ["<5", "65+"]}
    for text in (
        "time,status\n<5,0\n",
        "time,status\n>5,1\n",
    ):
        with pytest.raises(DataError, match="line 2 has"):
            load(text)


@pytest.mark.parametrize("size", [1, 7, 40])
def test_blocks_change_nothing(load, monkeypatch, size):
    texts = ['Fans\n\ntime;note\n5;"a\n\nb"\n\n7,5+;3" c\n9;"d;e"\n', "time,count\n5,1\n6,2\n7.5,3\n", "time\n5\n<7\n9"]
    whole = [load(text) for text in texts]
    monkeypatch.setattr("lifecensor.data.files.text._CHARACTERS_AT_ONCE", size)
    monkeypatch.setattr("lifecensor.data.files.encoding._BYTES_AT_ONCE", size)
    monkeypatch.setattr("lifecensor.data.files.table.CELLS_AT_ONCE", 1)
    assert [load(text) for text in texts] == whole
    with pytest.warns(LifecensorWarning, match="line 7 has 'soon'"):
        load('Fans\n\ntime,n\u00f6te\n5,"a\nb"\n\nsoon,c\n')
