import json
from pathlib import Path

import pytest


def test_it_prints_the_table_and_what_was_asked(shell):
    status, out, err = shell("kaplan-meier volts.csv --formula time~volts --quantile 0.5 --unit hours")
    assert (status, err) == (0, "")
    assert ["20", "160", "2", "1", "0.333333"] in [line.split()[:5] for line in out.splitlines()]
    assert "Life by which a share p fails" in out and "hours" in out


def test_its_json_has_the_bounds_and_the_warnings(shell):
    ran = shell("kaplan-meier seals_failed.csv --n 10 --end 1687 --reliability 1000 --quantile 0.5 --side lower --json")
    found = json.loads(ran.out)
    assert found["reliability"][0]["lower"] == pytest.approx(0.05**0.1) and found["table"][0]["at_risk"] == 10
    assert (found["quantiles"][0]["estimate"], found["quantiles"][0]["upper"]) == (None, "inf")
    assert "estimate is null" in found["warnings"][0] and "estimate is null" in ran.err


@pytest.mark.slow
def test_it_saves_a_plot_and_advises_in_flags(shell):
    Path("late.csv").write_text("entry,time,status\n1,4,1\n2,5,0\n2,6,1\n")
    ran = shell("kaplan-meier late.csv --plot steps.png")
    assert ran.status == 0 and "--given AGE" in ran.err and Path("steps.png").stat().st_size > 5_000
    assert shell("kaplan-meier late.csv --given 2").err == ""


def test_by_gives_a_curve_for_each_value(shell):
    def table(flags):
        return json.loads(shell(f"kaplan-meier volts.csv --json {flags}").out)["table"]

    assert table("--by volts") == table("--by volts --formula time") == table("--formula time~volts")
    first = table("--by volts --n 9")[0]
    assert first["at_risk"] == 9 and "volts" in first and "volts" not in table("--by volts --n 9 --formula time~1")[0]
