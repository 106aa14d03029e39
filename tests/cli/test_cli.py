import json
import re

import polars as pl
import pytest

import lifecensor as lc
from lifecensor.cli import main
from lifecensor.results.report import answers
from tests.helpers.support import ROOT, fluid

PLAIN_RUN = {"side": "two", "warnings": []}  # what --json adds to the result's dict


@pytest.fixture
def run(capsys, monkeypatch):
    monkeypatch.chdir(ROOT / "datasets")

    def call(line, *more):
        status = main([*line.split(), *map(str, more)])
        return status, *capsys.readouterr()

    return call


def test_fit_prints_the_summary_b10_and_the_coming_failures(run):
    status, out, err = run("fit insulating_fluid_progressive.csv --removals removed --family weibull")
    assert (status, err) == (0, "")
    assert all(part in out for part in ("Progressive", "0.399477", "B10", "Coming failures", "exact"))


@pytest.mark.parametrize(
    ("flags", "name"),
    [
        ("--n 19 --ranks rank", "insulating_fluid_gaps"),
        ("--removals removed --unobserved 2 --n 20 --family pareto", "pareto_progressive"),
        ("--by celsius --by volts --formula Surv(time,status)~celsius+volts", "capacitors"),
        ("", "part_cracks"),
    ],
)
def test_json_is_the_results_dict(run, flags, name):
    assert json.loads(run(f"fit {name}.csv --json {flags}")[1]) == lc.datasets.example(name).fit().to_dict() | PLAIN_RUN


def test_a_messy_file_gives_the_clean_fit(run, tmp_path):
    path = tmp_path / "messy.csv"
    path.write_text("Rig 4\n\n Hours \n12,5\n25\n31\n40+\n40+\n", encoding="utf-16")
    expected = lc.CensoredFit([12.5, 25, 31], scheme=lc.TypeI(40, 5)).fit()
    assert json.loads(run("fit --end 40 --json", path)[1])["params"] == pytest.approx(dict(expected.params))


def test_b10_at_a_condition_of_use(run, tmp_path):
    flags = "--family lognormal --formula Surv(time,status)~arrhenius(celsius) --at celsius=130 --json --plot"
    found = json.loads(run(f"fit motorettes.csv {flags}", tmp_path / "fit.png")[1])
    assert found["b10"] == lc.datasets.example("motorettes").fit().quantile(0.1, {"celsius": [130.0]}).to_dicts()
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_compare_and_datasets(run, tmp_path):
    out = run("compare insulating_fluid_progressive.csv --removals removed --json --plot", tmp_path / "a.svg")[1]
    assert json.loads(out) == fluid().compare().to_dicts() and (tmp_path / "a.svg").exists()
    assert "Zelen" in run("datasets")[1]
    assert run("datasets engine_fans")[1].startswith("time,status\n450,1\n")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.csv", "absent.csv"),
        ("fit insulating_fluid_progressive.csv", "--removals"),
        ("fit insulating_fluid_gaps.csv --ranks rank", "needs --n"),
        ("fit engine_fans.csv --end 5 --ranks r", "different plans"),
        ("fit engine_fans.csv --family wiebull", "Did you mean 'weibull'"),
        ("fit engine_fans.csv --alpha 95", "alpha"),
        ("fit engine_fans.csv --fixed shape=big", "positive"),
        ("fit engine_fans.csv --plot absent/fit.png", "absent"),
        ("datasets fans", "Unknown data set"),
    ],
)
def test_an_error_is_one_message(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (1, "", 1) and message in err and "a fault in" not in err


def test_one_sided_bounds_at_several_conditions(run):
    status, out, _ = run("fit insulating_fluid.csv --formula time~log(kv) --at kv=20 --at kv=22 --side lower --json")
    assert status == 0
    assert [(row["kv"], row["upper"]) for row in json.loads(out)["b10"]] == [(20, "inf"), (22, "inf")]


@pytest.mark.parametrize(
    ("flags", "scheme"),
    [
        ("--n 12 --failures 4 --end 50", lc.Hybrid(12, 4, 50)),
        ("--n 12 --failures 4 --end 50 --stop later", lc.Hybrid(12, 4, 50, "later")),
        ("--n 12 --removals removed --end 90", lc.Progressive([2] * 4, n=12, end=90)),
        ("--removals removed --adapt-after 30", lc.Progressive([2] * 4, adapt_after=30)),
        ("--n 30 --inspections 40,80,120 --removals 2,1", lc.Inspections([40, 80, 120], 30, [2, 1])),
    ],
)
def test_flags_for_each_way_of_ending(run, tmp_path, flags, scheme):
    data = lc.simulate("weibull", {"shape": 2, "scale": 100}, scheme, seed=3)
    data.write_csv(tmp_path / "test.csv")
    assert (
        json.loads(run(f"fit --json {flags}", tmp_path / "test.csv")[1])
        == lc.CensoredFit(data, scheme=scheme).fit().to_dict() | PLAIN_RUN
    )
    assert "Coming failures" in run(f"fit {flags}", tmp_path / "test.csv")[1]


def test_a_given_age_and_the_direction_of_median_ranks(run):
    model = lc.datasets.example("engine_fans")
    found = json.loads(run("fit engine_fans.csv --json --reliability 6000 --given 5000")[1])
    assert found["reliability"] == model.fit().reliability(6000, given=5000).to_dicts()
    found = json.loads(run("fit engine_fans.csv --json --method mrr --regress rank")[1])
    assert found["params"] == dict(model.fit("mrr", regress="rank").params) != dict(model.fit("mrr").params)
    assert "--given needs" in run("fit engine_fans.csv --given 5")[2]


def test_the_summary_advises_flags(run):
    out = " ".join(run("fit part_cracks.csv")[1].split())
    assert "lc." not in out and "--inspections 186,606," in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit engine_fans.csv --fixed shape=1 --fixed shape=3", "--fixed gives shape twice"),
        ("fit engine_fans.csv --family weibull --family lognormal", "--family is given twice"),
        ("fit engine_fans.csv --reliability 9 --given 1 --given 2", "--given is given twice"),
        ("families engine_fans.csv --n 70 --n 80", "--n is given twice"),
        ("compare engine_fans.csv --day-first --month-first", "--day-first and --month-first contradict"),
        ("plan demonstration --reliability 0.9 --reliability 0.99", "--reliability is given twice"),
        ("plan removals --param shape=2 --param scale=9 --param shape=3 --n 9 --failures 4", "gives shape twice"),
        ("fit engine_fans.csv --zero 0", "positive"),
        ("fit engine_fans.csv --zero 1 --formula Surv(time,status,zero=2)", "a zero of its own"),
        ("fit engine_fans.csv --zero 1 --family normal", "needs --formula"),
        ("fit engine_fans.csv --date-format %y", "--start"),
        ("fit engine_fans.csv --periods a --start b", "different files"),
    ],
)
def test_a_flag_that_cannot_act_is_refused(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (1, "") and message in err


@pytest.fixture
def file(tmp_path):
    def written(*lines):
        (tmp_path / "in.csv").write_text("\n".join(lines) + "\n", "utf-8")
        return tmp_path / "in.csv"

    return written


def test_the_same_value_may_be_repeated(run, file):
    out = run("fit --json --fixed shape=2 --fixed shape=2.0 --alpha 0.1 --alpha .1", file("time", "3", "5"))[1]
    assert json.loads(out)["fixed"] == {"shape": 2}


@pytest.mark.parametrize("formula", ["", "--formula Surv(time,status)~1"])
def test_a_failure_at_zero(run, file, formula):
    path = file("time,status", "0,1", "0,1", "3,1", "8,1", "15,1", "20,0")
    found = json.loads(run(f"fit --zero 1 --unit days --json {formula}", path)[1])
    assert found["params"] == pytest.approx({"shape": 0.530130, "scale": 7.78676}, rel=1e-5) and found["unit"] == "days"


def test_every_table_names_the_unit(run, file):
    path = file("time", "12", "25", "31")
    out = run("fit --family exponential --n 5 --unit km --reliability 9 --given 2 --ahead 4 --until 40", path)[1]
    titles = ("B10 life (km)", "has reached 2 km", "time (km)", "ahead (km)", "age of 40 km", "Coming failures (km)")
    assert all(title in out for title in titles)
    for command in ("compare --method mle", "families --family weibull --reps 0"):
        assert "Times in km." in run(f"{command} --unit km", path)[1]
        assert {row["unit"] for row in json.loads(run(f"{command} --unit km --json", path)[1])} == {"km"}


def test_dates_that_made_the_ages_are_not_unused(run, file):
    rows = ("A,21-03-05,22-01-10", "B,21-04-05,", "C,22-01-10,24-07-19", "D,22-02-10,")
    flags = "--start installed --failed failed_on --as-of 2024-12-31 --date-format %y-%m-%d --unit weeks --json"
    found = json.loads(run(f"fit --family exponential {flags}", file("serial,installed,failed_on", *rows))[1])
    assert (found["unit"], found["as_of"]) == ("weeks", "2024-12-31")
    assert found["params"]["scale"] == pytest.approx((311 + 1366 + 921 + 1055) / 7 / 2)
    assert "serial" in " ".join(found["notes"]) and not re.search("installed|failed_on", " ".join(found["notes"]))


def test_the_periods_may_be_named(run, file):
    path = file("shipped,May,June,price", "100,3,4,7", "140,,2,9")
    for flags in ("--periods May,June", "--periods May --periods June"):
        found = json.loads(run(f"fit --family exponential --json {flags}", path)[1])
        assert (found["nobs"], found["n_failures"]) == (240, 9)


@pytest.mark.slow
def test_an_unused_condition_is_said_and_not_shown(run):
    line = "fit insulating_fluid.csv --family exponential --formula time~log(kv) --at kv=20 --at KV=22 --at site=north"
    _, out, err = run(line)
    assert "site" not in out and "site is not in the model" in err
    assert [(row["kv"], row["site"]) for row in json.loads(run(line, "--json")[1])["b10"]] == [
        (20, "north"),
        (22, "north"),
    ]


@pytest.mark.slow
def test_a_side_and_a_given_age_reach_the_tables_of_the_modes(run, file):
    path = file("time,mode", "6,a", "9,b", "12,a", "14,b", "17,a", "19,b", "20,")
    modes, flags = lc.FailureModes(lc.read(path)).fit(), "fit --mode mode --side lower"
    found = json.loads(run(flags, "--json", path)[1])
    assert {row["upper"] for key in ("b10", "gains") for row in found[key] + found["modes"]["a"]["b10"]} == {"inf"}
    assert found["causes"] == modes.causes(side="lower").to_dicts()
    causes = modes.causes(given=8, side="lower")
    assert json.loads(run(flags, "--json", "--given", 8, "--quantile", 0.5, path)[1])["causes"] == causes.to_dicts()
    assert f"{causes['lower'][0]:.6g}" in run(flags, "--given", 8, "--quantile", 0.5, path)[1]


@pytest.mark.slow
def test_the_page_and_the_text_share_each_table(run, tmp_path, monkeypatch):
    families, table = [], answers.reliability_table

    def counted(request, *more):
        families.append(request.fit.spec.family.name)
        return table(request, *more)

    monkeypatch.setattr(answers, "reliability_table", counted)
    assert run("fit engine_fans.csv --reliability 5000 --report", tmp_path / "r.html")[0] == 0
    assert families == ["weibull", "lognormal", "loglogistic"]


def test_families_give_a_warning_once(run, file):
    _, out, err = run("families --reps 0 --formula time", file("time,status", "3,1", "5,1", "8,1", "9,0"))
    assert err.count("\n") == 1 and "status" in err and "status" not in out


def test_compare_draws_only_the_estimators_that_were_named(run, file, tmp_path):
    assert run("compare --method mle --method mrr --plot", tmp_path / "p.svg", file("time", "3", "5", "9"))[0] == 0
    drawn = (tmp_path / "p.svg").read_text("utf-8")
    assert "<!-- mrr -->" in drawn and "<!-- blue -->" not in drawn


def test_a_flag_that_may_be_harmless_warns_that_it_has_no_effect(run, tmp_path):
    pl.DataFrame({"time": [3, 5, 9]}).write_parquet(tmp_path / "in.parquet")
    plan = "plan removals --param shape=2 --param scale=9 --n 4 --failures 2 --criterion trace --quantile 0.5"
    for status, _, err in (run("compare --method mle --encoding cp1252", tmp_path / "in.parquet"), run(plan)):
        assert status == 0 and "has no effect" in err
