"""A fit's verdict on a requirement."""

import json
import pickle
from dataclasses import FrozenInstanceError
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.helpers.qualification import DESIGNS, HTOL, USE, htol
from tests.helpers.support import B, fluid
from tests.helpers.tiers import slow_except

pytestmark = pytest.mark.filterwarnings("ignore:No unit failed")

ONE_FAILED = {"time": [1200, 1686.21], "status": [1, 0], "count": [1, 9]}
NINETY = {"reliability": 0.9, "at": 1000}


def known_shape(data=ONE_FAILED, **options):
    return lc.CensoredFit(data, fixed={"shape": 2}, **options).fit()


def test_one_failure_leaves_it_open_and_says_how_long_to_run():
    verdict = known_shape(unit="hours").verify(**NINETY)
    hazard = -np.log(0.9) * (1200**2 + 9 * 1686.21**2) / 1000**2
    assert (verdict.shown, verdict.refuted, verdict.risk, bool(verdict)) == (False, False, None, False)
    assert verdict.confidence == approx(stats.poisson.sf(1, hazard))
    assert verdict.bound == approx(0.9 ** (stats.chi2.ppf(0.95, 4) / 2 / hazard))
    assert verdict.run_to == approx(2200.63, abs=0.005)
    said = " ".join(str(verdict).split())
    assert said.startswith("Not shown: with 95% confidence, the reliability at 1,000 hours is at least 0.839,")
    chance = np.exp(-9 * (2200.633**2 - 1686.21**2) / (1200**2 + 9 * 1686.21**2))
    assert f"a chance of {100 * chance:.3g}%" in said and verdict.warnings == ()
    assert said.endswith("It assumes: Life has a Weibull distribution, with a known shape of 2.")
    assert "2,200.64 hours" in said and "second chance" in said and "leave it open" in said and "failed" not in said


@pytest.mark.filterwarnings("ignore:.*\\(p = 0\\.0")  # a check doubts a true model now and then
@pytest.mark.parametrize("name", slow_except(DESIGNS, "Weibull, stopped at 3 of 10", "The same, with four readouts"))
def test_the_verdict_turns_at_its_bound_and_at_its_confidence(name):
    design = DESIGNS[name]
    res = design.fit(np.random.default_rng(0))
    for kind, required in design.just_met().items():
        verdict = res.verify(**required, newdata=design.newdata)
        side, ages = "upper" if kind == "failure_rate" else "lower", [design.age] * (kind != "mean")
        assert verdict.bound == getattr(res, kind)(*ages, design.newdata, side=side)[side][0]
        assert verdict.shown == (verdict.confidence >= 0.95)
        if 0.5 < verdict.confidence < 0.9999:
            there = getattr(res, kind)(*ages, design.newdata, side=side, alpha=1 - verdict.confidence)[side][0]
            assert there == approx(required[kind], rel=1e-4)
        at_bound = res.verify(**required | {kind: verdict.bound}, newdata=design.newdata)
        assert at_bound.shown and at_bound.confidence == approx(0.95, abs=1e-4) and at_bound.run_to is None


def survivors_at(data, age):
    time, status = np.array(data["time"], float), np.array(data["status"])
    return dict(data) | {"time": np.where(status == 1, time, np.maximum(time, age))}


@pytest.mark.parametrize(
    ("data", "options", "required"),
    [
        ({"time": [500.0], "status": [0], "count": [10]}, {"fixed": {"shape": 2}}, NINETY),
        ({"time": [90, 300, 700.0], "status": [1, 0, 0], "count": [1, 5, 5]}, {"family": "exponential"}, {"mean": 9e3}),
        ({"time": [60, 80, 90.0], "status": [1, 1, 0], "count": [1, 1, 80]}, {}, {"reliability": 0.9, "at": 300}),
    ],
)
def test_a_test_that_runs_so_long_just_shows_it(data, options, required):
    run_to = lc.CensoredFit(data, **options).fit().verify(**required).run_to
    longer, shorter = (lc.CensoredFit(survivors_at(data, run_to * each), **options).fit() for each in (1.00001, 0.999))
    assert longer.verify(**required).shown and not shorter.verify(**required).shown


def test_units_that_a_plan_implies_run_on_and_those_that_it_withdrew_do_not():
    implied = lc.CensoredFit([1200], scheme=lc.TypeI(1686.21, 10), fixed={"shape": 2}).fit()
    assert implied.verify(**NINETY).run_to == approx(2200.63, abs=0.005)
    withdrawn = lc.CensoredFit([500, 1200], scheme=lc.Progressive([3, 5]), fixed={"shape": 2}).fit()
    needed = stats.chi2.ppf(0.95, 6) / 2 / -np.log(0.9) * 1000**2
    assert withdrawn.verify(**NINETY).run_to == approx(np.sqrt((needed - 4 * 500**2 - 1200**2) / 5))
    assert lc.CensoredFit([500, 900, 1200]).fit().verify(**NINETY).run_to is None


def test_a_fit_requirement_on_several_cells():
    res, ask = htol(), {"per": 1e9, "newdata": USE, "alpha": 0.4}
    assert "at most 50.9 FIT, which meets the required 51 FIT" in res.verify(failure_rate=51, **ask).sentence
    assert "at most 50.83 FIT, which meets the required 50.85 FIT" in res.verify(failure_rate=50.85, **ask).sentence
    verdict = res.verify(failure_rate=50, **ask)
    assert not verdict.shown and "76 youngest survivors" in " ".join(verdict.notes)
    longer = htol(HTOL | {"hours": [1000, 2000, verdict.run_to, 168]})
    assert longer.verify(failure_rate=50, **ask).bound == approx(50)
    assert res.verify(mean=1e9 / 50, newdata=USE, alpha=0.4).confidence == approx(verdict.confidence)


def test_a_product_that_falls_short_is_told_apart_from_one_that_is_not_shown():
    res = fluid().fit()
    assert res.verify(reliability=0.99, at=5).refuted and "falls short." in res.verify(reliability=0.99, at=5).notes[1]
    assert not res.verify(reliability=0.9, at=1).refuted and res.verify(reliability=0.9, at=1).exact


def test_a_simulated_bound_claims_no_more_confidence_than_it_resolves():
    res = lc.CensoredFit(lc.datasets.load("insulating_fluid"), "time ~ log(kv)").fit("mle")
    verdict = res.verify(reliability=0.5, at=0.01, newdata={"kv": [30]}, reps=2000)
    assert verdict.shown and 0.99 < verdict.confidence <= 0.999


def test_the_verdict_on_several_modes_is_on_the_whole_unit():
    data = {"time": [6, 9, 12, 14, 17, 19, 20], "mode": ["seal", "spring"] * 3 + [None], "count": [1] * 6 + [30]}
    modes = lc.FailureModes(data).fit()
    assert modes.verify(reliability=0.5, at=10).bound == modes.reliability(10, side="lower")["lower"][0]
    constant = lc.FailureModes(data, family="exponential").fit().verify(mean=100)
    assert constant.run_to == approx((100 * stats.chi2.ppf(0.95, 14) / 2 - 77) / 30)


def test_a_verdict_keeps_the_warnings_about_its_data():
    with pytest.warns(lc.LifecensorWarning, match="Every row is taken as a failure"):
        res = lc.CensoredFit([200, 700, *[1000] * 20]).fit()
    with pytest.warns(lc.LifecensorWarning, match="speak against"):
        assert "Every row is taken as a failure" in res.verify(mean=500).warnings[0]
    assert known_shape({"time": [1700], "status": [0], "count": [10]}).verify(**NINETY).warnings == ()


def test_a_verdict_says_when_the_family_does_not_fit():
    with pytest.warns(lc.LifecensorWarning, match="speak against the weibull family"):
        verdict = lc.CensoredFit([2, 5, 9, 14, 480, 510, 530, 555, 580, 600]).fit().verify(reliability=0.5, at=20)
    assert verdict.shown and len(verdict.warnings) == 1


def test_a_strength_is_not_asked_to_run_on():
    data = {"strength": [510, 600], "broke": [1, 0], "n": [1, 9]}
    res = lc.CensoredFit(data, "Surv(strength, broke)", counts="n", fixed={"shape": 8}, unit="MPa").fit()
    verdict = res.verify(mean=900)
    assert (verdict.shown, verdict.run_to) == (False, None) and "life" not in str(verdict).lower()


def test_a_change_of_unit_changes_no_verdict():
    hours = known_shape(unit="hours").verify(**NINETY)
    days = known_shape(ONE_FAILED | {"time": np.divide(ONE_FAILED["time"], 24)}, unit="days")
    found = days.verify(reliability=0.9, at=timedelta(hours=1000))
    assert (found.bound, found.confidence, 24 * found.run_to) == approx((hours.bound, hours.confidence, hours.run_to))


def test_a_verdict_is_frozen_plain_data():
    verdict = htol().verify(failure_rate=50, per=1e9, newdata=USE)
    with pytest.raises(FrozenInstanceError):
        verdict.shown = True
    stored = pickle.dumps(verdict)
    assert pickle.loads(stored) == verdict and stored.count(b"lifecensor") == 1 and b"numpy" not in stored
    plain = json.loads(json.dumps(verdict.to_dict(), allow_nan=False))
    assert plain["required"] == {
        "kind": "failure_rate",
        "value": 50,
        "at": None,
        "per": 1e9,
        "condition": {"celsius": 55},
    }
    assert {"shown", "bound", "confidence", "run_to", "risk"} < set(plain)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "State one requirement"),
        ({"reliability": 0.9, "mean": 3}, "State one requirement"),
        ({"reliability": 90, "at": 3}, "0.9 for 90%"),
        ({"reliability": 0.9}, "at some age"),
        ({"reliability": 0.9, "at": [1, 2]}, "one finite, positive age"),
        ({"reliability": 0.9, "at": 0}, "one finite, positive age"),
        ({"mean": 3, "at": 2}, "all ages"),
        ({"mean": -3}, "positive"),
        ({"mean": 3, "per": 1e9}, "failure rate"),
        ({"failure_rate": 0.1}, "changes with age"),
        ({"mean": 3, "method": "all"}, "one method"),
        ({"mean": 3, "side": "upper"}, "Unknown option"),
    ],
)
def test_what_is_no_requirement_is_refused(arguments, words):
    with pytest.raises(lc.LifecensorError, match=words):
        lc.CensoredFit(B).fit().verify(**arguments)


def test_a_verdict_is_for_one_condition():
    for newdata, words in ((None, "say where"), ({"celsius": [55, 85]}, "single"), ({"celsius": [None]}, "single")):
        with pytest.raises(lc.LifecensorError, match=words):
            htol().verify(mean=1e6, newdata=newdata)


def test_a_report_refuses_the_verdict_on_other_data(tmp_path):
    verdict = known_shape().verify(**NINETY)
    with pytest.raises(lc.MethodError, match="on 10 units with 1 failure"):
        lc.CensoredFit(B).fit().report(tmp_path / "page.html", verdict=verdict)
    with pytest.raises(lc.MethodError, match="not this fit's"):
        lc.CensoredFit(ONE_FAILED, fixed={"shape": 3}).fit().report(tmp_path / "page.html", verdict=verdict)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The data speak against")  # a check doubts a true model now and then
@pytest.mark.parametrize("kind", ["reliability", "mean", "failure_rate"])
def test_a_product_that_just_meets_it_is_shown_no_more_often_than_alpha(kind):
    design, tests, alpha = DESIGNS["Known shape, 10 units, 3.1 failures expected"], 300, 0.2
    rng, required = np.random.default_rng(0), design.just_met()[kind]
    shown = sum(design.fit(rng).verify(**required, alpha=alpha).shown for _ in range(tests))
    assert 0 < shown <= stats.binom.isf(0.001, tests, alpha)
