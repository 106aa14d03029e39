"""Requirements, rates and verdicts from the command line."""

import html
import json
import math
import shlex
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import lifecensor as lc
from lifecensor.cli.flags import alpha_of
from lifecensor.results.plots.view import View
from tests.helpers.shell import FILES, HTOL, PLAN, SEALS

BOLTZMANN = 8.617333262e-5
FACTORS = [math.exp(0.7 / BOLTZMANN * (1 / 328.15 - 1 / (273.15 + celsius))) for celsius in (125, 150)]
HOURS_IN_USE = FACTORS[0] * 385_000 + FACTORS[1] * 38_168
FIT = stats.chi2.ppf(0.6, 4) / 2 / HOURS_IN_USE * 1e9


def test_a_fit_rate_is_the_chi_square_one_and_comes_with_its_cells(shell):
    found = json.loads(
        shell(f"{HTOL} --at celsius=55 --failure-rate --per 1e9 --confidence 60 --side upper --json").out
    )
    assert (found["failure_rate"][0]["upper"], found["per"]) == (approx(FIT), 1e9)
    assert found["mean"][0]["lower"] == approx(1e9 / FIT)
    assert [cell["factor"] for cell in found["cells"]] == approx(FACTORS)
    assert "cells" not in json.loads(shell(f"{HTOL} --at celsius=55 --at celsius=60 --failure-rate --json").out)


@pytest.mark.parametrize(("most", "status", "word"), [(FIT * 1.001, 0, "Shown:"), (FIT * 0.999, 3, "Not shown:")])
def test_the_status_follows_the_verdict_which_comes_last(shell, most, status, word):
    ran = shell(f"{HTOL} --at celsius=55 --require failure_rate={most} --per 1e9 --confidence 60%")
    assert (ran.status, ran.err) == (status, "")
    assert ran.out.split("\n\n")[-1].startswith(word) and "equivalent_time" in ran.out


@pytest.mark.slow
def test_a_requirement_may_be_spelt_in_one_flag_or_two(shell):
    line = f"fit {SEALS} --fixed shape=2 --json --require"
    one, two = (shell(f"{line} {each}") for each in ("reliability=0.9,at=1000", "at=1000 --require Reliability=.9"))
    res = lc.CensoredFit(lc.read("seals.csv"), "Surv(hours, failed)", fixed={"shape": 2}).fit()
    assert one == two and one.status == 3
    assert json.loads(one.out)["verdict"] == res.verify(reliability=0.9, at=1000).to_dict()


def test_the_interval_method_reaches_every_bound(shell):
    asked = "--quantile 0.5 --reliability 900 --failure-rate 900 --mean --require mean=500 --interval lr --json"
    found = json.loads(shell(f"fit {SEALS} --fixed shape=2 {asked}").out)
    keys = ("conf_int", "b10", "quantiles", "reliability", "failure_rate", "mean")
    assert {row["method"] for key in keys for row in found[key]} == {found["verdict"]["method"]} == {"lr"}


@pytest.mark.slow
def test_a_method_may_serve_the_parameters_alone(shell):
    line, model = "fit volts.csv --formula time --family pareto --interval kamps", {"family": "pareto"}
    shape = lc.CensoredFit(lc.read("volts.csv")["time"], **model).fit().conf_int(method="kamps").row(0, named=True)
    assert shape in json.loads(shell(f"{line} --json").out)["conf_int"] and f"{shape['upper']:.6g}" in shell(line).out


def test_a_per_may_serve_the_table_alone(shell):
    found = json.loads(shell(f"fit {SEALS} --family exponential --failure-rate --per 1e6 --require mean=9 --json").out)
    assert found["failure_rate"][0]["estimate"] == approx(1e6 / (1200 + 9 * 1687)) and found["verdict"]["shown"]


@pytest.mark.slow
def test_a_rate_that_looks_like_fit_without_its_per_is_refused(shell):
    line = f"{HTOL} --at celsius=55 --require failure_rate=50"
    ran = shell(line)
    assert ran.status == 1 and "for FIT" in ran.err and "--per" in ran.err and not shell(f"{line} --per 1e9").err


@pytest.mark.slow
def test_modes_have_a_verdict_and_checks(shell):
    ran = shell("fit modes.csv --mode mode --require reliability=0.99,at=9 --checks --mean --json")
    modes, found = lc.FailureModes(lc.read("modes.csv")).fit(), json.loads(ran.out)
    assert ran.status == 3 and found["verdict"] == modes.verify(reliability=0.99, at=9).to_dict()
    assert (found["checks"], found["mean"]) == (modes.checks().to_dicts(), modes.mean().to_dicts())


@pytest.mark.slow
def test_cells_and_checks_are_printed_with_their_notes(shell):
    res = lc.CensoredFit(lc.read("volts.csv"), "time ~ log(volts)").fit()
    line = "fit volts.csv --formula time~log(volts) --cells --checks"
    found, text = json.loads(shell(f"{line} --json").out), " ".join(shell(line).out.split())
    assert (found["cells"], found["checks"]) == (res.cells().to_dicts(), res.checks().to_dicts())
    assert all(f"{row['pvalue']:.6g}" in text and row["note"] in text for row in found["checks"])


def test_a_confidence_is_the_alpha_that_one_would_type():
    for thousandths in np.random.default_rng(0).integers(500, 1000, 50).tolist():
        percent = f"{thousandths / 10}"
        assert (
            alpha_of(percent) == alpha_of(f"{percent}%") == alpha_of(f"0.{thousandths}") == (1000 - thousandths) / 1000
        )


@pytest.mark.parametrize(
    "line",
    [
        "plan demonstration --reliability 0.9",
        pytest.param("plan precision --param shape=2 --param scale=9 --factor 3 --reps 200", marks=pytest.mark.slow),
    ],
)
def test_a_confidence_goes_wherever_an_alpha_does(shell, line):
    assert shell(f"{line} --confidence 90") == shell(f"{line} --alpha 0.1 --confidence 0.9") != shell(line)


def test_estimators_are_compared_at_the_confidence_given(shell):
    assert "Outside the 2% interval" in shell("compare volts.csv --formula time --method mle --confidence 2").out


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("--confidence 1", 2, "may be a share"),
        ("--confidence 0.05", 2, "may be a share"),
        ("--confidence 100", 2, "below 100"),
        ("--confidence nan", 2, "below 100"),
        ("--confidence 60 --alpha 0.6", 1, "--confidence and --alpha contradict"),
        ("--require mean=5,000", 2, "no comma inside"),
        ("--require mean=long", 1, "plain number"),
        ("--require b10=300", 1, "reliability=0.9,at=300"),
        ("--require at=300", 1, "one requirement"),
        ("--require mean=5 --require reliability=0.9,at=3", 1, "one requirement"),
        ("--require mean=5 --require mean=6", 1, "twice"),
        ("--require failure_rate=5,per=10 --per 1e9", 1, "different times"),
        ("--require mean=5 --per 1e9", 1, "--per needs"),
        ("--failure-rate --failure-rate 5", 1, "with an age and without"),
        ("--failure-rate a.csv", 2, "before the flags"),
        ("--interval all", 1, "Unknown interval method"),
        ("--interval kamps", 1, "does not apply"),
        ("--interval kamps --json", 1, "does not apply"),
        ("--about Lot=4", 1, "--about needs --report"),
        ("--about Lot=4 --about Lot=4.0 --report r.html", 1, "twice"),
        ("--about =4 --report r.html", 2, "NAME=VALUE"),
        ("--cells --mode serial", 1, "--cells"),
    ],
)
def test_a_flag_of_fit_acts_or_is_refused(shell, line, status, message):
    ran = shell(f"fit {SEALS} --fixed shape=2 {line}")
    assert (ran.status, ran.out) == (status, "") and message in ran.err


@pytest.mark.parametrize("at", ["", "--at celsius=55 --at celsius=60"])
def test_a_verdict_needs_one_condition(shell, at):
    assert "--at NAME=VALUE once for each covariate: celsius" in shell(f"{HTOL} --require mean=5 {at}").err


def test_a_plan_judges_its_bench_sheet(shell):
    failed, allowed = shell(f"{PLAN} --verify {SEALS} --json"), shell(f"{PLAN} --at 1000 --verify passed.csv")
    found = json.loads(failed.out)
    assert (failed.status, found["n"], found["verdict"]["run_to"]) == (3, 10, approx(2180.93, abs=0.01))
    assert allowed.status == 0 and allowed.out.split("\n\n")[-1].startswith("Shown:")


def test_the_reading_flags_reach_the_bench_sheet(shell):
    Path("sheet.txt").write_text("µs|n|censored\n1.687|10|x\n", "cp1252")
    flags = "--separator | --decimal , --encoding cp1252 --censored x --counts n --formula Surv(µs,status)"
    assert shell(f"{PLAN} --verify sheet.txt {flags}").status == 0


@pytest.mark.parametrize("flag", ["formula t", "counts n", "unit h", "sheet 1", "decimal ,", "report r.html"])
def test_a_flag_of_the_bench_sheet_needs_one(shell, flag):
    assert f"--{flag.split()[0]} needs --verify" in shell(f"{PLAN} --{flag}").err


@pytest.mark.slow
def test_a_trial_with_no_time_has_a_verdict_but_no_page(shell):
    Path("fired.csv").write_text("misfired,count\n0,29\n")
    line = "plan demonstration --reliability 0.9 --verify fired.csv --formula Surv(1,misfired) --counts count"
    assert shell(line).status == 0
    refused = shell(f"{line} --report r.html --plot p.png")
    assert refused.status == 1 and "no time" in refused.err and not [*Path().glob("[rp].*")]


def test_the_bench_sheet_is_never_overwritten(shell):
    Path("sheet.html").write_text(FILES["passed.csv"])
    assert shell(f"{PLAN} --verify sheet.html --report sheet.html").status == 1
    assert Path("sheet.html").read_text() == FILES["passed.csv"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "status"),
    [
        (f"{HTOL} --at celsius=55 --require failure_rate=50 --per 1e9", 3),
        (f"{PLAN} --verify {SEALS}", 3),
        (f"{PLAN} --verify passed.csv", 0),
        (f"{PLAN} --verify seals_failed.csv", 3),
        ("plan demonstration --mean 5000 --n 10 --verify passed.csv", 0),
    ],
)
def test_the_files_are_written_whatever_the_verdict(shell, line, status):
    about = shlex.join(["--about", "Lot=0042", "--about", "Bias=Vdd=3.60 V", "--title", "Lot test"])
    ran = shell(f"{line} --json --report r.html --plot p.png {about}")
    page = html.unescape(Path("r.html").read_text("utf-8"))
    assert ran.status == status and Path("p.png").exists()
    verdict, first = json.loads(ran.out)["verdict"], page[: page.index("Appendix", page.index("<body"))]
    assert verdict["shown"] == (status == 0)
    assert all(each in first for each in ("Lot test", ">0042<", ">Vdd=3.60 V<", verdict["requirement"]))


@pytest.mark.slow
def test_the_plot_marks_the_requirement_and_draws_the_bound_that_was_asked_for(shell, monkeypatch):
    views, of = [], View.of
    monkeypatch.setattr(View, "of", lambda *given: views.append(of(*given)) or views[-1])
    line = f"fit {SEALS} --fixed shape=2 --plot p.svg --confidence 90 --interval lr"
    assert shell(f"{line} --require reliability=0.9,at=1000").status == 3
    assert 'id="required"' in Path("p.svg").read_text("utf-8")
    assert shell(f"{line} --side upper").status == 0 and 'id="required"' not in Path("p.svg").read_text("utf-8")
    assert [(view.alpha, view.side, view.request.method) for view in views] == [
        (0.1, "lower", "lr"),
        (0.1, "upper", "lr"),
    ]


@pytest.mark.parametrize("command", ["", "fit", "plan demonstration"])
def test_the_help_gives_the_exit_status(shell, command):
    assert "3  the requirement is not shown" in shell(f"{command} --help").out
