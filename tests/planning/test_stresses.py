import json
import shlex

import numpy as np
import pytest
from pytest import approx

import lifecensor as lc
from lifecensor.cli import main, plan
from lifecensor.planning import stresses
from tests.helpers.tiers import slow

SIGMA = 1 / 1.667
ADHESIVE = {
    "Intercept": np.log(183) - SIGMA * np.log(-np.log(0.999)) - 0.726 * 11605 / 323.15,
    "arrhenius(celsius)": 0.726 * 11605 / 11604.518,  # the book rounds the Boltzmann constant
    "sigma": SIGMA,
}
MODEL = ("weibull", ADHESIVE, "arrhenius(celsius)")
LIMITS = {"use": {"celsius": 50}, "highest": {"celsius": 120}, "n": 300, "end": 183}


def test_printed_values():
    best = stresses(*MODEL, **LIMITS, kind="optimum")
    assert best.cells["n"].to_list() == [212, 88] and best.std_err == approx(0.37969, abs=2e-5)
    assert best.cells["celsius"].to_list() == approx([94.65, 120], abs=0.011)
    compromise = stresses(*MODEL, **LIMITS)
    assert compromise.cells["celsius"].to_list() == approx([91.39, 105.15, 120], abs=0.011)
    assert compromise.cells["n"][1] == 60 and compromise.std_err == approx(0.39565, abs=2e-5)
    ratio = stresses(*MODEL, **LIMITS, kind="4:2:1")
    assert ratio.cells["n"].to_list() == [171, 86, 43] and ratio.std_err > compromise.std_err


def test_the_scheme_serves_simulated_data_and_ones_own():
    found = stresses(*MODEL, **LIMITS)
    data = lc.simulate(*MODEL[:2], found.scheme, formula=MODEL[2], cells=found.cells)
    for rows in (data, data.select("celsius", "time", "status")):
        res = lc.CensoredFit(rows, "Surv(time, status) ~ arrhenius(celsius)", scheme=found.scheme).fit()
        assert res.nobs == 300 and res.params["arrhenius(celsius)"] == approx(0.726, abs=0.2)


@pytest.mark.parametrize("kind", ["optimum", *slow("compromise")])
def test_the_chance_of_no_estimate_is_that_of_the_fits(kind):
    found = stresses(*MODEL, **LIMITS | {"n": 8, "end": 100}, kind=kind)
    study = lc.study(
        *MODEL[:2],
        found.scheme,
        formula=MODEL[2],
        cells=found.cells,
        estimators=["mle"],
        intervals=[],
        quantiles=[],
        min_failures=0,
        reps=600,
    )
    assert 0.1 < found.no_estimate == approx(study.estimators["no_estimate"][0], abs=0.06)


@pytest.mark.parametrize("family", ["exponential", "lognormal", "normal"])
def test_units_and_the_direction_of_the_stress_change_nothing(family):
    spread, end = {} if family == "exponential" else {"sigma": 0.8}, 7 if family == "normal" else np.exp(7)
    plans = [
        stresses(family, {"Intercept": 12, "x": -6 / k} | spread, "x", use={"x": 0}, highest={"x": k}, n=50, end=end)
        for k in (1, -1000)
    ]
    assert plans[0].cells["n"].equals(plans[1].cells["n"]) and plans[0].std_err == approx(plans[1].std_err, rel=1e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"end": 0.1}, "run until about 15"),
        ({"n": 5}, "at least 6"),
        ({"highest": {"celsius": 20}}, "slope's sign"),
        ({"highest": {"volts": 20}}, "the one stress"),
        ({"formula": "celsius + log(celsius)"}, "one term"),
    ],
)
def test_an_impossible_request_says_what_would_serve(change, words):
    with pytest.raises(lc.MethodError, match=words):
        stresses(*MODEL[:2], **{"formula": MODEL[2]} | LIMITS | change)


@pytest.mark.parametrize("example", plan.EXAMPLES, ids=lambda text: text.split()[1])
def test_each_command_prints_its_sentence_and_saves_a_plot(example, tmp_path, capsys):
    arguments = shlex.split(example + " --reps 100" * ("precision" in example))
    assert main([*arguments, "--json", "--plot", str(tmp_path / "plan.png")]) == 0
    sentence = json.loads(capsys.readouterr().out)["sentence"]
    assert main(arguments) == 0 and (tmp_path / "plan.png").stat().st_size
    assert " ".join(capsys.readouterr().out.split()).startswith(sentence)
