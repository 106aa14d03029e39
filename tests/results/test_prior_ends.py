"""What the summary, a verdict, the page, the command line and a pickle make of a prior."""

import html
import json
import math
import pickle
import re
from types import SimpleNamespace
from unittest import mock

import numpy as np
import polars as pl
import pytest
import scipy.stats
from pytest import approx

import lifecensor as lc
from lifecensor.cli import main
from lifecensor.results.figures import rounded
from lifecensor.results.prior_ends import End, bounds_at_ends
from tests.helpers.pages import front_of, text_of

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


OVEN, LAW = {"time": [1000], "status": [0], "count": [231], "celsius": [125]}, "Surv(time, status) ~ arrhenius(celsius)"
ENERGY, RATE = "arrhenius(celsius)", {"per": 1e9, "at": 87_600, "newdata": {"celsius": [55]}}
BOTH = {ENERGY: (0.5, 0.9), "shape": (1, 2)}
no_failure = pytest.mark.filterwarnings("ignore:.*No unit failed")


def in_oven(**known):
    return lc.CensoredFit(OVEN, LAW, counts="count", unit="hours", **known).fit()


def fit_by_hand(energy, shape):
    factor = math.exp(energy * 11604.518 * (1 / 328.15 - 1 / 398.15))
    return 1e9 * -math.log(0.05) / 231 * (87_600 / (1000 * factor)) ** shape / 87_600


@no_failure
def test_a_verdict_warns_of_the_worst_corner_and_its_advice_signs_for_that():
    res, worst, best = in_oven(prior=BOTH), fit_by_hand(0.5, 2), fit_by_hand(0.9, 2)
    with pytest.warns(lc.LifecensorWarning, match="shown only on average"):
        verdict = res.verify(failure_rate=1500, **RATE)
    (doubt,) = verdict.warnings
    assert verdict.shown and f"worst corner the bound is at most {rounded(worst, 1)} FIT" in doubt
    assert f"and shape = 2; at most {rounded(best, 1)} FIT with {ENERGY} = 0.9 and shape = 2." in verdict.notes[-1]
    known = eval(f"dict({re.search('fixed={.*}', doubt)[0]})")
    assert in_oven(**known).verify(failure_rate=1500, **RATE).bound == approx(worst)
    assert not res.verify(failure_rate=1.01 * worst, **RATE).warnings
    assert "the worst and the best corner" in " ".join(res.to_dict()["notes"])
    assert "activation energy comes from its prior, with a median of 0.7 eV" in verdict.assumptions


@no_failure
def test_among_many_priors_the_search_finds_the_extreme_corners():
    rng, names = np.random.default_rng(0), list("abcde")
    data = {"time": [10.0] * 8, "status": [0] * 8} | {name: rng.normal(size=8) for name in names}
    model = lc.CensoredFit(
        data, f"Surv(time, status) ~ {'+'.join(names)}", family="exponential", prior=dict.fromkeys(names, (-1, 1))
    )
    fits, weights = [SimpleNamespace(spec=model._prepared.spec)], np.array([1, -2, 3, -4, 5])
    with mock.patch.object(End, "fitted", lambda end: [value for *_, value in end.values]):
        found = bounds_at_ends(fits, lambda values: weights @ values)
    assert [bound for _, bound in found] == [-15, 15]


@pytest.mark.slow
def test_the_command_line_and_the_page_give_the_corners(tmp_path, capsys):
    pl.DataFrame(OVEN).write_csv(path := str(tmp_path / "oven.csv"))
    line = ["fit", path, "--formula", LAW, "--counts", "count", "--at", "celsius=55", "--per", "1e9", "--unit", "hours"]
    line += ["--prior", f"{ENERGY}=0.5,0.9", "--prior", "shape=1,2", "--require", "failure_rate=1500,at=87600"]
    assert main([*line, "--report", str(page := tmp_path / "oven.html"), "--plot", str(tmp_path / "oven.svg")]) == 0
    out = " ".join(capsys.readouterr().out.split())
    assert (
        "Warning: The requirement is shown only on average" in out and f"--fixed '{ENERGY}=0.5' --fixed shape=2" in out
    )
    assert re.search(r"the worst first.*?= (0\.\d and shape = \d)", out)[1] == "0.5 and shape = 2"
    assert "shown only on average over the prior" in front_of(page) and "an estimated activation" not in text_of(page)
    assert "median acceleration factor under the prior" in text_of(page) and "each factor at its median" in out
    assert "required: 1,500 FIT" in (tmp_path / "oven.svg").read_text("utf-8")


@no_failure
@pytest.mark.parametrize("argument", ["fixed", "prior"])
def test_an_activation_energy_in_another_unit(argument):
    def given(energy):
        return {"family": "exponential", argument: {ENERGY: energy if argument == "fixed" else (energy, energy + 1e-3)}}

    for energy in (700, 67.5, -700):
        with pytest.raises(lc.MethodError, match=r"beyond any mechanism.*kJ/mol"):
            in_oven(**given(energy))
    for energy in (-0.7, 7, 7e-4):
        with pytest.warns(lc.LifecensorWarning, match="eV is doubtful"):
            res = in_oven(**given(energy))
        assert "eV is doubtful" in res.verify(failure_rate=1e-3, **RATE).warnings[0]
    in_oven(**given(0)) if argument == "fixed" else in_oven(**given(1.4))


def test_a_doubtful_energy_of_one_mode():
    with pytest.warns(lc.LifecensorWarning, match="seal: An activation energy of -0.7 eV"):
        data = MODES | {"celsius": [80, 80, 100, 100] * 2}
        lc.FailureModes(data, "time ~ arrhenius(celsius)", fixed={"seal": {ENERGY: -0.7}})


def test_a_range_in_fixed_is_sent_to_prior():
    with pytest.raises(lc.MethodError, match=r'prior=\{"shape"'):
        lc.CensoredFit(DATA, fixed=SHAPE)
