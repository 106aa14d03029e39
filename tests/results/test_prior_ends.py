"""What the summary, a verdict, the page, the command line and a pickle make of a prior."""

import html
import json
import pickle
import re

import polars as pl
import pytest
import scipy.stats
from pytest import approx

import lifecensor as lc
from lifecensor.cli import main
from lifecensor.results.figures import rounded

DATA, SHAPE = {"time": [400.0, 1000], "status": [1, 0], "count": [1, 19]}, {"shape": (1.5, 3)}
MODES = {"time": [6, 9, 12, 14, 17, 19, 20, 20], "mode": ["seal", "spring"] * 3 + [None] * 2}


def at_ends():
    return [lc.CensoredFit(DATA, fixed={"shape": shape}).fit() for shape in (1.5, 3)]


def test_the_summary_and_a_verdict_give_the_bound_at_each_end():
    res = lc.CensoredFit(DATA, prior=SHAPE).fit()
    low, high = (rounded(each.quantile(0.1)["lower"][0], -1) for each in at_ends())
    whole = res.to_dict()
    assert f"B10 is {low} with shape = 1.5; {high} with shape = 3." in " ".join(whole["notes"])
    assert whole["prior"] == {"shape": {"distribution": "log-uniform", "ends": [1.5, 3]}}
    verdict = res.verify(reliability=0.99, at=250)
    ends = [each.reliability(250, side="lower")["lower"][0] for each in at_ends()]
    low, high = rounded(ends[0], -1), rounded(ends[1], -1, 4)
    assert "rest on the prior on shape" in verdict.notes[-2] and "log-uniform from 1.5 to 3" in verdict.assumptions
    assert f"{low} (short of the requirement) with shape = 1.5; at least {high} with shape = 3." in verdict.notes[-1]
    longer = lc.CensoredFit(DATA | {"time": [400, verdict.run_to]}, prior=SHAPE).fit()
    assert longer.reliability(250, side="lower")["lower"][0] == approx(0.99, abs=1e-6)


def test_the_ends_of_the_only_free_parameter_are_plain_values():
    res = lc.CensoredFit(DATA, family="exponential", prior={"scale": (5_000, 50_000)}).fit()
    assert "B10 is 526 with scale = 5000; 5,260 with scale = 50000." in " ".join(res.to_dict()["notes"])


def test_a_pickle_holds_a_distribution_as_plain_data():
    res = lc.CensoredFit(DATA, prior={"shape": scipy.stats.lognorm(0.3, scale=2)}).fit()
    stored = pickle.dumps(res)
    assert b"_distn" not in stored
    assert pickle.loads(stored).quantile(0.1).equals(res.quantile(0.1))


@pytest.mark.slow
@pytest.mark.parametrize("has_modes", [False, True])
def test_the_page_states_the_prior_and_its_call_gives_the_same_fit(has_modes, tmp_path):
    data, law = MODES if has_modes else DATA, {"shape": scipy.stats.lognorm(0.3, scale=2)}
    res = (lc.FailureModes(data, prior={"seal": law}) if has_modes else lc.CensoredFit(data, prior=law)).fit()
    res = pickle.loads(pickle.dumps(res))
    text = html.unescape(re.sub("<[^>]*>", "", res.report(tmp_path / "page.html").read_text("utf-8")))
    assert "The prior on the shape is a distribution with 95% of its mass from 1.111 to 3.601." in text
    assert re.search(r"At the ends of the prior, that lower limit is [\d.]+ with shape = 1.111", text)
    assert "hold on average over the prior" in text
    again = eval(
        re.search(r"lc\.(CensoredFit|FailureModes)\(.*?\.fit\(\)", text, re.S)[0],
        {"lc": lc, "scipy": scipy, "data": data},
    )
    assert again.quantile(0.1).equals(res.quantile(0.1))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["probability", "survival", "hazard", "forecast", "replacement", "estimators"])
def test_plots(kind):
    from matplotlib.figure import Figure

    options = {"forecast": {"ahead": 500}, "replacement": {"cost_ratio": 50}}.get(kind, {})
    res = lc.CensoredFit([52, 61, 70, 77, 83], scheme=lc.TypeII(7), prior={"shape": (3, 6)}).fit()
    assert res.plot(kind, Figure().subplots(), **options).has_data()


def test_the_command_line(tmp_path, capsys):
    pl.DataFrame(DATA).write_csv(path := str(tmp_path / "test.csv"))
    assert main(["fit", path, "--prior", "shape=1.5,3", "--reliability", "250", "--json"]) == 0
    whole = json.loads(capsys.readouterr().out)
    assert whole["reliability"] == lc.CensoredFit(DATA, prior=SHAPE).fit().reliability(250).to_dicts()
    for rows, known in zip(whole["prior_ends"].values(), at_ends(), strict=True):
        assert rows[0]["lower"] == approx(known.reliability(250)["lower"][0])
    assert main(["fit", path, "--prior", "shape=lognorm(0.3,0,2)"]) == 0
    assert re.search(r"at each end of the prior.*shape = 1.111.*shape = 3.601", capsys.readouterr().out, re.S)
    for bad in ("shape=2", "shape=1,2,3", "shape=exit(1)", "shape=lognorm()", "shape=3,1"):
        assert main(["fit", path, "--prior", bad]) == 1
        assert "prior" in capsys.readouterr().err


@pytest.mark.slow
def test_the_command_line_with_modes_and_its_advice(tmp_path, capsys):
    pl.DataFrame(MODES).write_csv(path := str(tmp_path / "test.csv"))
    assert main(["fit", path, "--mode", "mode", "--prior", "seal.shape=1.5,3"]) == 0
    assert "shape = 1.5 for seal" in capsys.readouterr().out
    pl.DataFrame({"time": [5, 6], "status": [0, 0]}).write_csv(path)
    assert main(["fit", path]) == 1
    assert "A range will do, in --prior" in capsys.readouterr().err
    assert main(["fit", path, "--formula", "Surv(time, status) ~ 1", "--prior", "scale=1,9"]) == 1
    assert "--prior shape=LOW,HIGH" in capsys.readouterr().err
