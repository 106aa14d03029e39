"""A demonstration's verdict."""

import pickle
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import lifecensor as lc
from lifecensor.planning import demonstration
from tests.helpers.qualification import PLANS, run_plan

TEN = demonstration(reliability=0.9, at=1000, shape=2, n=10)


def sheet(*rows):
    return dict(zip(("time", "status", "count"), map(list, zip(*rows, strict=True)), strict=True))


def departing(plan, data, words):
    with pytest.warns(lc.LifecensorWarning) as caught:
        verdict = plan.verify(data)
    assert words in " ".join(verdict.warnings) and len(caught) == len(verdict.warnings)
    return verdict


@pytest.mark.parametrize("age", [TEN.duration, 1686.21, 1686.22, 5000])
def test_a_test_that_followed_its_plan_shows_just_what_was_planned(age):
    verdict = TEN.verify(sheet((age, 0, 10)))
    assert (verdict.shown, verdict.run_to, verdict.warnings, verdict.estimate) == (True, None, (), 1)
    assert (verdict.bound, verdict.confidence, verdict.risk) == approx((0.9, 0.95, 0.05))
    assert verdict.bound >= 0.9 and pickle.loads(pickle.dumps(verdict)) == verdict


def test_a_failure_calls_for_a_longer_test_at_a_higher_risk():
    verdict = TEN.verify(sheet((1200, 1, 1), (1686.21, 0, 9)))
    assert (verdict.shown, verdict.refuted) == (False, False)
    assert (verdict.run_to, verdict.risk) == (approx(2180.93, abs=0.005), approx(0.0785, abs=5e-5))
    assert "7.85% of the time, where the plan promised at most 5%" in verdict.notes[-1]
    at_the_end = 1 - stats.beta.ppf(0.95, 2, 9)
    assert verdict.bound == approx(at_the_end ** (1000 / TEN.duration) ** 2)


def test_the_extension_once_run_is_not_the_plan():
    verdict = TEN.verify(sheet((1200, 1, 1), (2181, 0, 9)))
    assert not verdict.shown and verdict.risk == approx(0.0785, abs=5e-5) and "far enough" in verdict.notes[-1]
    second = departing(TEN, sheet((1200, 1, 1), (2000, 1, 1), (2181, 0, 8)), "does not count 1 failure after that")
    assert second.run_to == approx(demonstration(reliability=0.9, at=1000, shape=2, n=10, failures=2).duration)


def test_the_risk_of_several_extensions_is_that_of_tests_acted_out():
    verdict = TEN.verify(sheet((300, 1, 1), (900, 1, 1), (1200, 1, 1), (1687, 0, 7)))
    ends = [demonstration(reliability=0.9, at=1000, shape=2, n=10, failures=c).duration for c in range(4)]
    lives = np.sort(1000 * np.sqrt(np.random.default_rng(0).exponential(size=(400_000, 10)) / -np.log(0.9)), axis=1)
    assert verdict.run_to == approx(ends[-1])
    assert verdict.risk == approx((lives[:, :4] > ends).any(axis=1).mean(), abs=0.002)


def test_without_a_shape_only_more_units_help():
    plan = demonstration(reliability=0.9, at=1000)
    verdict = plan.verify(sheet((500, 1, 1), (1000, 0, 28)))
    assert verdict.run_to is None and "46 units in all" in verdict.notes[-1]
    assert verdict.risk == approx(0.9**29 + stats.binom.pmf(1, 29, 0.1) * 0.9**17)
    assert verdict.bound == approx(1 - stats.beta.ppf(0.95, 2, 28))
    assert departing(plan, sheet((999, 0, 29)), "29 survivors stopped short").confidence == 0


def test_a_trial_without_a_time():
    plan = demonstration(reliability=0.9)
    assert plan.verify({"misfired": [0] * 29}, "Surv(1, misfired)").shown
    assert not plan.verify({"misfired": [1] + [0] * 28}, "Surv(1, misfired)").shown


def test_replaced_units_are_judged_by_their_total_time():
    plan = demonstration(mean=2500, n=2, failures=1)
    end = plan.duration
    assert plan.verify(sheet((400, 1, 1), (end - 400, 0, 1), (end, 0, 1))).shown
    twice = plan.verify(sheet((400, 1, 2), (end - 400, 0, 2)))
    assert (twice.bound, twice.run_to) == approx((4 * end / stats.chi2.ppf(0.95, 6), 625 * stats.chi2.ppf(0.95, 6)))
    assert not departing(plan, sheet((400, 1, 1), (end, 0, 1)), "ages add up to").shown


@pytest.mark.parametrize(
    ("data", "words", "run_to"),
    [
        (sheet((1000, 0, 10)), "10 survivors stopped short", TEN.duration),
        (sheet((1686, 0, 1), (1700, 0, 9)), "1 survivor stopped short", TEN.duration),
        (sheet((1700, 0, 8)), "has 10 units, but the data have 8", None),
        ([1700] * 4, "has 10 units, but the data have 4", None),
        (sheet((1700, 1, 1), (1700, 0, 9)), "may be earlier", 2180.93),
        ({"lower": [1000, 1700], "upper": [1700, None], "count": [1, 9]}, "may be earlier", 2180.93),
        (sheet((50, 1, 1), (1700, 0, 99)), "no credit for the extra units", 2180.93),
        ([1200], "taken for the failures", 2180.93),
    ],
)
def test_data_that_do_not_follow_the_plan_say_so_and_do_not_pass(data, words, run_to):
    verdict = departing(TEN, data, words)
    assert not verdict.shown and verdict.confidence < 0.95 and verdict.run_to == approx(run_to, abs=0.005)


def test_a_departure_that_cannot_matter_still_passes():
    assert departing(TEN, sheet((1900, 1, 1), (2000, 0, 9)), "does not count 1 failure").shown
    one_allowed = demonstration(reliability=0.9, at=1000, shape=2, n=10, failures=1)
    assert departing(one_allowed, sheet((5, 0, 1), (2181, 0, 9)), "stopped short").shown


def test_the_rule_decides_where_the_bound_alone_would_pass():
    verdict = demonstration(reliability=0.9, at=1000, n=100).verify(sheet((0, 1, 1), (1000, 0, 99)))
    assert not verdict.shown and verdict.bound > 0.9 and "agreed beforehand" in " ".join(verdict.notes)


def test_many_failures_show_that_it_falls_short():
    least = int(stats.binom.isf(0.05, 10, 1 - 0.05**0.1)) + 1
    found = [TEN.verify(sheet((100, 1, k), (1700, 0, 10 - k))).refuted for k in (least - 1, least, 10)]
    assert found == [False, True, True]


def test_a_plan_in_durations_reads_the_unit_of_the_data():
    plan = demonstration(reliability=0.9, at=timedelta(hours=1000), shape=2, n=10)
    assert plan.verify(sheet((71, 0, 10)), unit="days").shown
    with pytest.warns(lc.LifecensorWarning, match="stopped short"):
        verdict = plan.verify(sheet((5000, 0, 10)), unit="minutes")
    assert verdict.run_to == approx(60 * TEN.duration)


@pytest.mark.parametrize(
    ("data", "formula", "words"),
    [
        ({"time": [5, 6], "v": [1, 2]}, "time ~ v", "no covariates"),
        ({"entry": [1, 0], "time": [5, 6], "status": [0, 0]}, None, "all on test new"),
        ({"time": [-5, 6], "status": [0, 0]}, None, "negative"),
        ([], None, "empty"),
    ],
)
def test_what_is_no_demonstration_is_refused(data, formula, words):
    with pytest.raises(lc.LifecensorError, match=words):
        TEN.verify(data, formula)


@pytest.mark.slow
@pytest.mark.parametrize("name", PLANS)
def test_a_product_that_just_meets_it_passes_at_the_stated_risks(name):
    rng, tests = np.random.default_rng(0), 1500
    found = [run_plan(rng, name) for _ in range(tests)]
    risks = demonstration(**PLANS[name][0]).consumer_risk, next(each[2] for each in found if each[2])
    for passes, risk in zip(np.sum([each[:2] for each in found], axis=0), risks, strict=True):
        assert stats.binomtest(int(passes), tests, risk).pvalue > 0.001


@pytest.mark.parametrize(
    "rows", [[(1700, 1, 10)], [(1687, 0, 5), (1700, 1, 5)], [(TEN.duration, 0, 9), (1700, 1, 1)]], ids=str
)
def test_units_found_dead_at_a_last_readout_count(rows):
    assert not departing(TEN, sheet(*rows), "may be earlier, and so must count").shown


def test_failures_that_are_known_to_be_late_do_not_count():
    timed = departing(TEN, sheet(*[(1700 + 50 * unit, 1, 1) for unit in range(10)]), "does not count 10 failures")
    seen_working = departing(TEN, {"lower": [1690] * 10, "upper": [1700] * 10}, "does not count 10 failures")
    assert timed.shown and seen_working.shown and "there was none by the planned end" in timed.notes[0]


@pytest.mark.parametrize(
    ("columns", "formula", "words"),
    [
        (
            {"result": ["Pass"] * 7 + ["Leak"] * 2 + ["Fail"]},
            "Surv(hours, result == 'Fail')",
            "takes 'Leak' for",
        ),
        ({"result": ["NG"] * 10}, "Surv(hours, result == 'Fail')", "takes 'NG' for a survivor"),
        ({"passed": [0] * 10}, "Surv(hours, passed)", "its name suggests a survivor"),
        ({"minutes": [6000] * 10}, "Surv(minutes, 0)", "suggests another unit than hours"),
    ],
)
def test_a_pass_that_may_rest_on_a_misread_sheet_says_so(columns, formula, words):
    with pytest.warns(lc.LifecensorWarning):
        verdict = TEN.verify({"hours": [1700] * 10} | columns, formula, unit="hours")
    assert words in " ".join(verdict.warnings)


@pytest.mark.parametrize("word", ["Pass", "OK", "good"])
def test_a_plain_word_for_a_survivor_raises_no_doubt(word):
    assert TEN.verify({"hours": [1700] * 10, "result": [word] * 10}, "Surv(hours, result == 'Fail')").shown
