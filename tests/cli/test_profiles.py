"""Stresses over time, from files."""

import json
import re
from pathlib import Path

import polars as pl
import pytest

import lifecensor as lc
from tests.helpers.pages import front_of
from tests.helpers.steps import FORMULA, STEPS, as_stretches, step_test

LAW = "--formula 'Surv(time, status) ~ log(volts)' --interval wald --fixed 'log(volts)=-4'"
STEPPED = f"fit test.csv {LAW} --profile steps.csv"
DAY = {"start": [0, 20], "volts": [2.0, 3.0]}


@pytest.fixture
def run(shell):
    step_test(0).write_csv("test.csv")
    as_stretches(step_test(0)).write_csv("rows.csv")
    pl.DataFrame(STEPS).write_csv("steps.csv")
    pl.DataFrame(DAY).write_csv("day.csv")
    return shell


@pytest.mark.slow
def test_a_step_test_in_a_duty_cycle_is_as_in_the_library(run):
    res = lc.CensoredFit(step_test(0), FORMULA, profile=lc.Profile(STEPS), fixed={"log(volts)": -4}).fit()
    asked = "--duty day.csv --duty-repeat 24 --duty-ramp --require reliability=0.9,at=5000 --json"
    day = lc.Profile(DAY, ramp=True, repeat=24)
    for model in (STEPPED, f"fit rows.csv {LAW.replace('time', 'start, stop')} --id unit"):
        status, out, _ = run(f"{model} {asked}")
        found = json.loads(out)
        assert status == 3 and "a cycle of 24 (ramps of volts between 2 and 3)" in found["verdict"]["sentence"]
        assert found["b10"][0]["lower"] == pytest.approx(res.quantile(0.1, day, method="wald")["lower"][0])


@pytest.mark.parametrize(
    ("line", "said"),
    [
        (f"fit test.csv {LAW} --profile short.csv", "give its length, with --profile-repeat TIME"),
        (f"fit test.csv {LAW} --profile two.csv", "In --profile: Two rows.*with --profile-by COLUMN"),
        ("fit volts.csv --formula time~volts --duty short.csv --reliability 50", "with --duty-repeat TIME"),
        ("fit volts.csv --formula time~volts --duty day.csv --at volts=2", "Both --at and --duty give volts"),
        ("fit volts.csv --formula time~volts --duty-repeat 24", "--duty-repeat needs --duty"),
        ("fit test.csv --duty day.csv", "--duty sets covariates"),
        (f"{STEPPED} --risk-csv steps.csv --ahead 5", "the file of --profile"),
    ],
)
def test_errors_name_flags(run, line, said):
    Path("short.csv").write_text("start,end,volts\n0,20,2\n20,24,3\n")
    Path("two.csv").write_text("start,volts,rig\n0,2,a\n0,3,b\n")
    status, _, err = run(line)
    assert status == 1 and re.search(said, err), err


@pytest.mark.slow
def test_the_plots_and_the_report(run):
    status, out, _ = run(f"{STEPPED} --plot steps.png")
    assert status == 0 and "give the covariates with --at" in out and Path("steps.png").exists()
    assert run(f"{STEPPED} --duty day.csv --duty-repeat 24 --report page.html --plot use.png").status == 0
    assert "a cycle of 24 (volts 2 for 20, then 3 for 4)" in front_of(Path("page.html"))
    assert run("families test.csv --formula Surv(time,status)~log(volts) --profile steps.csv --reps 0").status == 0
