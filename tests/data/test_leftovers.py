"""Every column is accounted for, and the advice about it gives the right fit."""

import datetime

import numpy as np
import polars as pl
import pytest
from pytest import approx

import lifecensor as lc
from tests.helpers.advice import complaint, follow, suggestions

GROUPED = {"time": [100, 200, 300, 400], "event": [1, 1, 1, 0]}
COUNTS = [1, 2, 1, 96]
KM, FAILED = [6, 9, 12, 14, 20, 20, 20, 20], [True] * 4 + [False] * 4
POOLED = [1.73503, 23.585]  # survreg, for KM and FAILED
MODES = ["Seal", "Spring", "Seal", "Seal"]
DAY = datetime.date(2026, 3, 4)


def params(res):
    return list(res.params.values())


@pytest.mark.parametrize(
    "name",
    ["qty", "quantity", "Frequency", "n", "N", "Number in State", "weight", "# of units", "nUnits", "count", "Menge"],
)
def test_a_count(name):
    data = GROUPED | {name: COUNTS}
    assert params(follow(data, "warning", formula="Surv(time, event)")) == approx([1.32429, 4465.25], rel=1e-5)
    assert params(follow(data, "error")) == approx([1.32429, 4465.25], rel=1e-5)


def test_a_formula_is_still_taken_at_its_word():
    with pytest.warns(lc.LifecensorWarning, match='counts="qty"'):
        res = lc.CensoredFit(GROUPED | {"qty": COUNTS}, "Surv(time, event)").fit()
    assert params(res) == approx([1.83155, 316.194], rel=1e-5)
    assert "Columns not used: qty." in res.to_dict()["notes"] and "looks like a count" in str(res.summary())


@pytest.mark.parametrize(
    ("name", "failed", "survived"),
    [
        ("Result", "Failure", "RunOut"),
        ("x", "Failure", "Run-out"),
        ("x", "F", "C"),
        ("x", "Broken", "Right Censored"),
        ("x", "Failed", "Preventive"),
        ("x", "Bearing", "Still running"),
        ("State F or S", "F", "S"),
        ("Censor", 0, 1),
        ("Censor", "No", "Yes"),
        ("isSuspended", False, True),
        ("Runout", None, "x"),
        ("event", "T", "F"),
        ("delta", 1, 0),
        ("Ausfall", 1.0, 0.0),
        ("dead", 2, 1),
        ("failed", 1, None),
        ("failed_on", DAY, None),
        ("Failure date", "2026-03-04", ""),
        ("x", None, "*"),
        ("Failure Mode", "Seal", "Censored"),
        ("cause", 3, 0),
    ],
)
def test_an_outcome(name, failed, survived):
    data = {"km": KM, name: [failed] * 4 + [survived] * 4}
    assert params(follow(data, "warning", formula="km")) == approx(POOLED, rel=1e-5)
    assert params(follow(data, "error")) == approx(POOLED, rel=1e-5)


def test_advice_keeps_the_covariates_and_the_counts():
    data = {"Cycles": [5, 9, 30, 2, 4, 30], "Stress": [1, 1, 1, 2, 2, 2], "count": [1, 2, 3, 1, 1, 2]}
    right = lc.CensoredFit(data | {"s": [1, 1, 0] * 2}, "Surv(Cycles, s) ~ log(Stress)", counts="count").fit()
    data["x"] = ["Failure", "failed", "RunOut"] * 2
    assert params(follow(data, "warning", formula="Cycles ~ log(Stress)")) == approx(params(right))
    named = {"time": data["Cycles"], "status": data["x"], "count": data["count"]}
    assert follow(named, "error").nobs == 10


@pytest.mark.parametrize("survivor", ["Censored", "suspension", None, ""])
def test_modes_that_mark_the_survivors(survivor):
    assert params(follow({"km": KM, "Failure Mode": MODES + [survivor] * 4}, "error")) == approx(POOLED, rel=1e-5)


def test_modes_beside_a_status_are_pooled_with_a_warning():
    data = {"time": KM, "status": FAILED, "mode": MODES + [None] * 4}
    assert follow(data, "warning").params["scale"] == approx(27.348, rel=1e-4)


def test_a_blank_mode_is_not_advised_away():
    data, formula = {"km": KM, "mode": MODES + [None] * 4}, "Surv(km, mode == 'Seal')"
    assert follow(data, "error", formula=formula).params["scale"] == approx(27.348, rel=1e-4)
    assert "drop" not in complaint(lambda: lc.CensoredFit(data, formula))[1]
    assert follow(data, "warning", formula=formula, missing="drop").nobs == 8
    assert params(follow({"time": KM, "status": [1] * 4 + [None] * 4}, "error")) == approx(POOLED, rel=1e-5)
    with pytest.raises(lc.DataError, match="all the survivors"):
        lc.CensoredFit({"time": KM[:4] + [None] * 4, "status": FAILED})


@pytest.mark.parametrize("name", ["Age at entry", "start_age", "truncation", "start", "prior hours"])
def test_an_entry_age(name):
    data = {"time": KM, "status": FAILED, name: [0, 2, 0, 5, 0, 11, 3, 0]}
    assert complaint(lambda: lc.CensoredFit(data))[0] == ("warning" if name == "prior hours" else "error")
    with pytest.warns(lc.LifecensorWarning, match="an age at entry"):
        lc.CensoredFit(data, "Surv(time, status)")


@pytest.mark.parametrize(
    "column",
    [
        {"serial": [8, 1, 5, 2, 7, 3, 4, 6]},
        {"Number": [1, 2, 3, 4, 5, 6, 7, 8]},
        {"id": [1, 1, 2, 3, 4, 5, 6, 97]},
        {"site": list("ABCABCAB")},
        {"site": [1, 1, 1, 2, 2, 2, 3, 3]},
        {"state": ["CA", "TX", "NY", "TX"] * 2},
        {"rig": ["Rig A", "Rig B"] * 4},
        {"wheel": ["Left", "Right"] * 4},
        {"kv": [1, 1, 1, 1, 30, 30, 30, 30]},
        {"delta": [100, 150] * 4},
        {"weight": [1.5, 2.25] * 4},
        {"upper temp": [85, 125] * 4},
        {"qty": [1] * 8},
        {"prior hours": [0] * 8},
        {"installed": [DAY] * 8},
        {"notes": [None] * 8},
    ],
    ids=str,
)
@pytest.mark.parametrize("status", [{}, {"status": FAILED}], ids=["complete", "censored"])
def test_ordinary_leftovers_are_only_listed(column, status):
    for formula in None, "Surv(time, status)" if status else "time":
        notes = lc.CensoredFit({"time": KM} | status | column, formula).fit().to_dict()["notes"]
        assert any(f"Columns not used: {next(iter(column))}." in note for note in notes)


@pytest.mark.parametrize(
    "column", [{"state": ["CA", "TX"] * 4}, {"upper temp": [1, 2] * 4}, {"notes": [None] * 7 + ["noisy"]}], ids=str
)
def test_what_could_be_a_status_warns_only_beside_a_complete_sample(column):
    assert complaint(lambda: lc.CensoredFit({"time": KM, "status": FAILED} | column))[0] == "silence"
    confirmed = follow({"time": KM} | column, "warning", choice=-1)
    assert params(confirmed) == params(lc.CensoredFit(KM).fit("mle"))
    assert confirmed.conf_int()["exact"].all()


def test_a_column_that_repeats_the_status_is_harmless_unless_it_disagrees():
    data = {"time": KM, "status": FAILED, "coated": [0, 1] * 4, "result": ["Fail"] * 4 + ["Pass"] * 4}
    assert params(lc.CensoredFit(data).fit()) == approx(POOLED, rel=1e-5)
    with pytest.raises(lc.DataError, match="disagrees"):
        lc.CensoredFit(data | {"result": ["Fail"] * 5 + ["Pass"] * 3})


def test_a_status_whose_name_says_the_opposite():
    data = {"km": KM, "censored": np.logical_not(FAILED)}
    assert params(follow(data, "warning", formula="Surv(km, censored)")) == approx(POOLED, rel=1e-5)


def test_a_count_of_events_is_not_a_flag():
    res = follow({"time": [10, 20, 30], "n_events": [1, 3, 2]}, "error")
    assert params(res) == approx(params(lc.CensoredFit([10, 20, 20, 20, 30, 30]).fit("mle")))


@pytest.mark.parametrize("more", [{"n_events": [1, 0, 2]}, {"n_events": [1, 3, 2], "n_censored": [4, 0, 9]}])
def test_no_call_is_offered_that_would_lose_the_survivors(more):
    kind, message = complaint(lambda: lc.CensoredFit({"time": [10, 20, 30]} | more))
    assert (kind, suggestions(message)) == ("error", []) and "rows of their own" in message


def test_exports_with_no_column_called_time():
    reliasoft = {"Number in State": COUNTS, "State F or S": list("FFFS"), "State End Time": GROUPED["time"]}
    assert params(follow(reliasoft | {"Subset ID": [7, 7, 8, 8]}, "error")) == approx([1.32429, 4465.25], rel=1e-5)
    minitab = {"Start": [None, 10, 20, 30], "End": [10, 20, 30, None], "Frequency": [2, 5, 9, 24]}
    assert params(follow(minitab, "error")) == approx([2.21829, 40.7123], rel=1e-5)
    by_values = {"lower": minitab["Start"], "upper": minitab["End"], "tubes": minitab["Frequency"]}
    assert params(follow(by_values, "error")) == approx([2.21829, 40.7123], rel=1e-5)


MINITAB = [2.21829, 40.7123]
CLOSED = {"lower": [10, 10, 20, 30], "upper": [10, 20, 30, 30], "count": [2, 5, 9, 24]}


@pytest.mark.parametrize(
    "types",
    [["Left", "Interval", "Interval", "Right"], ["left-censored", "interval", "interval", "Censored"], [2, 3, 3, 0]],
)
def test_the_type_of_censoring_opens_the_ends(types):
    assert params(follow(CLOSED | {"Event": types}, "error")) == approx(MINITAB, rel=1e-5)
    agreeing = CLOSED | {"lower": [0, 10, 20, 30], "upper": [10, 20, 30, None], "Event": types}
    assert params(lc.CensoredFit(agreeing).fit()) == approx(MINITAB, rel=1e-5)


@pytest.mark.parametrize("states", [list("FFFS"), [3, 3, 3, 0], [1, 1, 1, 0]])
def test_survivors_with_two_equal_ends(states):
    data = CLOSED | {"lower": [0, 10, 20, 30], "event": states}
    assert params(follow(data, "error")) == approx(MINITAB, rel=1e-5)


@pytest.mark.parametrize("formula", [None, "Surv(hours, Censoring)"])
def test_left_is_not_taken_for_an_exact_failure(formula):
    count = [1, 9, 4, 6, 8, 2]
    data = {"hours": [10, 10, 20, 20, 30, 30], "Censoring": ["Left", "Right"] * 3, "count": count}
    right = lc.CensoredFit({"lower": [0, 10, 0, 20, 0, 30], "upper": [10, None, 20, None, 30, None], "count": count})
    assert params(follow(data, "error", formula=formula, counts="count")) == approx(params(right.fit()))


def test_an_outcome_with_many_codes():
    assert params(follow({"time": KM, "event": [1, 2, 3, 4, 0, 0, 0, 0]}, "error")) == approx(POOLED, rel=1e-5)


def test_the_times_are_not_guessed_beside_two_ends_or_a_rival():
    data = {"Years Lower": [0, 10, 20, 30], "Years Upper": [10, 20, 30, None], "Plant": [1, 1, 2, 3]}
    assert params(follow(data | {"count": CLOSED["count"]}, "error")) == approx(MINITAB, rel=1e-5)
    for unclear in data | {"Years Upper": ["10", "20", "30", " "]}, {"Tire age": [1, 2.5], "Survival": [3, 4.5]}:
        kind, message = complaint(lambda unclear=unclear: lc.CensoredFit(unclear))
        assert (kind, suggestions(message)) == ("error", [])


def test_other_programs_marks_for_an_open_end_are_named():
    with pytest.raises(lc.DataError, match="-1 marks a survivor"):
        follow({"left": [0, 10, 20], "right": [10, 20, -1]}, "error")
    with pytest.raises(lc.DataError, match=r"as lc\.read does"):
        lc.CensoredFit({"lower": ["*", "10"], "upper": [10, 20]})


@pytest.mark.parametrize(
    "times",
    [
        ["25:30", "40:00", "61:15"],
        ["1 days 02:00:00", "2 days 00:00:00", "3 days 01:00:00"],
        ["1h 30min", "2h", "7h 5min"],
        ["PT5H", "P1DT2H", "PT40H"],
        ["2026-03-04 00:00:00", "2026-04-01 00:00:00", "2026-06-09 00:00:00"],
        ["3/4/2026", "4/1/2026", "6/9/2026"],
        ["4 Mar 2026", "1 Apr 2026", "9 Jun 2026"],
        [DAY] * 3,
        [datetime.datetime(2026, 3, 4, 5)] * 3,
        [datetime.time(5, 30)] * 3,
    ],
    ids=lambda times: str(times[0]),
)
def test_the_times_are_not_guessed_beside_a_duration_or_a_date(times):
    with pytest.raises(lc.DataError, match=r"Cannot tell which.*'broke'"):
        lc.CensoredFit({"broke": times, "kv": [30, 32, 36]})


def test_a_column_named_as_an_age_is_no_guess():
    assert lc.CensoredFit({"tested": [DAY] * 3, "hours": [30, 32, 36]}).fit().nobs == 3
    with pytest.raises(lc.DataError, match="Cannot tell which"):
        lc.CensoredFit({"life": ["25:30", "40:00", "61:15"], "cycles per day": [30, 32, 36]})


@pytest.mark.parametrize("seed", range(20))
def test_the_order_of_rows_and_columns_changes_no_advice(seed):
    rng = np.random.default_rng(seed)
    data = pl.DataFrame({"hours": GROUPED["time"], "state": list("FFFS"), "qty": COUNTS, "site": list("ABAB")})
    shuffled = data.select(rng.permutation(data.columns).tolist())[rng.permutation(4)]
    assert params(follow(shuffled, "error")) == approx([1.32429, 4465.25], rel=1e-5)
