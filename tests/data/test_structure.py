"""Columns are judged by their structure: survivors show in any language, and ordinary columns stop nothing."""

import datetime

import numpy as np
import polars as pl
import pytest
from pytest import approx

import lifecensor as lc
from lifecensor.data import description
from tests.helpers.advice import complaint, follow, suggestions
from tests.helpers.ordinary_columns import ordinary_columns

KM = [41000, 88000, 67000, 93000, 75000, 52000, 99000]
CLAIMS = ["2025-03-02", None, "2025-06-17", None, "2025-08-30", "2025-04-11", None]
HOURS = [310, 150, 820, 460, 990, 240, 700, 580, 1200, 390]
FAILED = [1, 1, 0, 1, 0, 0, 1, 1, 0, 1]
# Beside a complete sample, each of these is partly blank or has two outcomes, so that it could be a status.
MAY_BE_A_STATUS = {"vendor", "coating", "temp_unit", "notes", "last_calibrated", "customer"}
MAY_BE_A_STATUS |= {"rework", "burn_in", "is_prototype", "visual_inspection"}
MAY_BE_A_STATUS |= {"warranty_status", "suspension", "component"}  # these have a few levels, and a telling word


def params(res):
    return list(res.params.values())


def right_fit(**more):
    return approx(params(lc.CensoredFit({"time": HOURS, "status": FAILED} | more).fit("mle")))


def by_outcome(failed, survived):
    return [failed if each else survived for each in FAILED]


def complaints_of_ordinary_columns(seed, rows):
    """Beside a complete sample, and beside a status: what is said of each column that is not passed in silence."""
    rng = np.random.default_rng(seed)
    time, status = (100 + 1000 * rng.weibull(1.5, rows)).round(), rng.permutation(np.arange(rows) % 3 > 0)
    columns = ordinary_columns(rng, rows)
    assert len(columns) >= 100
    for base in {"time": time}, {"time": time, "status": status}:
        said = {name: complaint(lambda: lc.CensoredFit(base | {name: cells}))[0] for name, cells in columns.items()}  # noqa: B023
        yield {name: kind for name, kind in said.items() if kind != "silence"}


@pytest.mark.parametrize(
    ("seed", "rows"),
    [(0, 20), *(pytest.param(s, r, marks=pytest.mark.slow) for s in range(1, 6) for r in (12, 60, 500))],
)
def test_no_ordinary_column_stops_a_fit_and_few_warn(seed, rows):
    complete, censored = complaints_of_ordinary_columns(seed, rows)
    assert complete == dict.fromkeys(MAY_BE_A_STATUS, "warning")
    assert censored == {}


def test_all_ordinary_columns_together_give_one_warning():
    rng = np.random.default_rng(0)
    data = {"time": 100 + 1000 * rng.weibull(1.5, 20)} | ordinary_columns(rng, 20)
    with pytest.warns(lc.LifecensorWarning) as caught:
        lc.CensoredFit(data)
    assert len(caught) == 1 and len(suggestions(str(caught[0].message))) <= 5


@pytest.mark.parametrize("name", ["claim_date", "returned_on", "Ausfalldatum", "\u6545\u969c\u65e5"])
@pytest.mark.parametrize(
    "dates",
    [
        CLAIMS,
        [each and datetime.date.fromisoformat(each) for each in CLAIMS],
        *([each or filler for each in CLAIMS] for filler in ("", "-", "offen", "9999-12-31")),
        [datetime.date.fromisoformat(each or "9999-12-31") for each in CLAIMS],
    ],
    ids=lambda dates: repr(dates[1]),
)
def test_a_date_that_only_failures_have(name, dates):
    data = {"truck": [f"T{at}" for at in range(7)], "km": KM, name: dates}
    assert params(follow(data, "error")) == approx([2.62331, 96184.5], rel=1e-5)
    assert params(follow(data, "warning", formula="km")) == approx([2.62331, 96184.5], rel=1e-5)


@pytest.mark.parametrize(
    "cells",
    [
        by_outcome("defekt", "l\u00e4uft"),
        by_outcome("cass\u00e9", "en marche"),
        by_outcome("NG", "OK"),
        by_outcome("ja", "nein"),
        by_outcome("\u6545\u969c", "\u6b63\u5e38"),
        by_outcome(2, 1),
        by_outcome("2", "1"),
        by_outcome(1, 0),
        by_outcome(True, False),
        [f"C-{at}" if each else None for at, each in enumerate(FAILED)],
        [120.5 + at if each else np.nan for at, each in enumerate(FAILED)],
        [f"2025-03-{at + 10}" if each else None for at, each in enumerate(FAILED)],
    ],
    ids=lambda cells: ascii(cells[0]),
)
@pytest.mark.parametrize("formula", [None, "time"])
def test_survivors_among_the_failures_are_never_passed_in_silence(cells, formula):
    assert params(follow({"time": HOURS, "Befund": cells}, "warning", formula=formula)) == right_fit()


def test_the_likeliest_of_several_columns_is_offered_first():
    claims = [f"2025-03-{at + 10}" if each else None for at, each in enumerate(FAILED)]
    data = {"time": HOURS, "vendor": ["Acme", "Corvin"] * 5, "rework": [0, 0, 0, 0, 1] * 2, "claimed": claims}
    assert params(follow(data, "warning")) == right_fit()
    counted = data | {"qty": [1, 2] * 5}
    assert params(follow(counted, "error")) == right_fit(count=counted["qty"])


def test_a_third_state_at_the_end_of_the_test():
    data = {"time": [6, 9, 12, 14, 20, 20, 20, 20], "Befund": ["Lager", "Welle"] * 2 + ["heil"] * 4}
    assert params(follow(data, "warning")) == approx([1.73503, 23.585], rel=1e-5)


def test_a_plan_with_more_units_than_rows_is_no_complete_sample():
    data = {"time": HOURS, "vendor": ["Acme", "Corvin"] * 5}
    kinds = [complaint(lambda n=n: lc.CensoredFit(data, scheme=lc.TypeII(n)))[0] for n in (10, 25)]
    assert kinds == ["warning", "silence"]


def test_labels_and_flags_are_not_rivals_of_a_column_named_as_an_age():
    assert params(follow({"id": range(10), "hours": HOURS, "Ausfall": FAILED}, "warning")) == right_fit()


def test_a_row_number_called_entry():
    data = {"Entry": range(1, 11), "time": HOURS, "status": FAILED}
    assert "numbers of the rows" in complaint(lambda: lc.CensoredFit(data))[1]
    assert params(follow(data, "warning")) == right_fit()
    assert params(follow(data, "warning", choice=1)) != right_fit()
    assert params(follow(data | {"Entry": [3, 1, 2, 5, 6, 12, 8, 9, 10, 11]}, "warning")) == right_fit()
    assert params(lc.CensoredFit(data | {"Entry": range(1001, 1011)}).fit("mle")) == right_fit()


def test_a_flag_for_each_cause_does_not_contradict_the_status():
    seal = [each * (at % 2) for at, each in enumerate(FAILED)]
    data = {"hours": HOURS, "failed": FAILED, "failed_seal": seal, "failed_shaft": np.subtract(FAILED, seal)}
    assert params(lc.CensoredFit(data, "Surv(hours, failed)").fit("mle")) == right_fit()
    assert params(lc.CensoredFit(data, "Surv(hours, failed_seal)").fit("mle")) == right_fit(status=seal)
    assert params(follow(dict(reversed(data.items())), "error")) == right_fit()


@pytest.mark.parametrize("marks", [(0, 1), ("F", "C"), ("No", "Yes"), ("Failed", "Censored")], ids=str)
@pytest.mark.parametrize("modes", [["Seal", "Shaft"] * 5, ["Seal", "Shaft", "Seal", "Seal", None] * 2], ids=str)
def test_a_status_is_believed_before_a_mode(marks, modes):
    data = {"days": HOURS, "Failure_Mode": modes, "Censor": by_outcome(*marks)}
    for kind, formula in ("error", None), ("warning", "days"):
        advice = suggestions(complaint(lambda formula=formula: lc.CensoredFit(data, formula))[1])[0]
        with pytest.warns(lc.LifecensorWarning, match="modes are pooled"):
            assert params(lc.CensoredFit(data, **advice).fit("mle")) == right_fit(), kind


def test_retirements_are_not_advised_to_be_failures():
    serving = [not each and at != 2 for at, each in enumerate(FAILED)]
    res = lc.CensoredFit({"time": HOURS, "status": FAILED, "in_service": serving}).fit("mle")
    assert params(res) == right_fit() and "row 2 may have left service" in " ".join(res.to_dict()["notes"])
    assert params(follow({"hours": HOURS, "in_service": serving, "failed": FAILED}, "error")) == right_fit()
    alone = complaint(lambda: lc.CensoredFit({"hours": HOURS, "in_service": serving}))[1]
    assert "If no unit left service without failing" in alone


def test_left_censoring_is_not_advised_to_be_survival():
    data = {"ppb": [5, 12.1, 16.9, 21.6, 2, 7.7], "left_censored": [1, 0, 0, 0, 1, 0]}
    right = lc.CensoredFit({"lower": [0, 12.1, 16.9, 21.6, 0, 7.7], "upper": data["ppb"]}).fit("mle")
    assert params(follow(data, "error")) == approx(params(right))


@pytest.mark.parametrize(("name", "term"), [("volts", "log(volts)"), ("temp_C", "arrhenius(temp_C)")])
def test_a_stress_beside_the_time_is_not_advised_away(name, term):
    data = {name: [40, 60] * 5, "hours": HOURS, "state": by_outcome("F", "S")}
    right = lc.CensoredFit(data, f"Surv(hours, state == 'F') ~ {term}").fit("mle")
    assert dict(follow(data, "error").params) == approx(dict(right.params))
    assert params(follow(data, "error", choice=1)) == right_fit()


@pytest.mark.parametrize("before", [{}, {"lot": list("ABC")}, {"year": [2025] * 3}], ids=str)
@pytest.mark.parametrize(
    "periods",
    [
        {"2025-07": [3, None, None], "2025-08": [3, 2, None], "2025-09": [5, 4, 4]},
        {"1": [3, 2, 4], "2": [3, 4, None], "3": [5, None, None]},
    ],
    ids=["calendar", "ages"],
)
def test_a_table_of_returns_is_led_to_warranty(before, periods):
    data = before | {"sold": [100, 140, 150]} | periods
    kind, message = complaint(lambda: lc.CensoredFit(data))
    assert kind == "error"
    rows = eval(message[message.index("lc.warranty(") : -1], {"lc": lc, "data": data})
    assert lc.CensoredFit(rows).fit().params["shape"] == approx(1.393701, rel=1e-6)


STRETCHES = {
    "serial": [1, 1, 1, 2, 2, 2, 3, 3, 3],
    "start": [0, 100, 200] * 3,
    "stop": [100, 200, 260, 100, 200, 290, 100, 200, 300],
    "status": [0, 0, 1, 0, 0, 1, 0, 0, 0],
}


@pytest.mark.parametrize("more", [{}, {"serial": list("aaabbbccc")}, {"serial": [0] * 9}], ids=str)
@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)], ids=["in order", "reversed"])
def test_rows_that_are_stretches_of_one_unit(more, order):
    data = pl.DataFrame(STRETCHES | more | {"volts": [2, 3, 4] * 3})[order]
    for formula, expected in (
        ("Surv(start, stop, status)", "warning"),
        ("Surv(start, stop, status) ~ volts", "warning"),
        (None, "error"),
    ):
        kind, message = complaint(lambda formula=formula: lc.CensoredFit(data, formula))
        assert kind == expected and "stretches of one unit" in message
        assert ("id=..." if data["serial"].n_unique() == 1 else 'id="serial"') in message


def test_late_entrants_are_not_stretches():
    rng = np.random.default_rng(0)
    start = rng.integers(0, 30, 200)
    data = {"start": start, "stop": start + rng.integers(1, 20, 200), "status": rng.integers(0, 2, 200)}
    res = lc.CensoredFit(data | {"site": rng.integers(0, 9, 200)}, "Surv(start, stop, status)").fit("mle")
    assert params(follow(data, "error")) == approx(params(res))


def test_the_columns_that_ages_and_warranty_keep_raise_nothing():
    log = {
        "plant": ["Linz", "Puebla"] * 3,
        "installed": ["2024-01-15", "2024-02-20", "2024-03-25", "2024-04-13", "2024-05-14", "2024-06-30"],
        "failed": ["2025-03-22", None, "2025-06-17", None, "2025-08-30", None],
        "removed": [None, "2025-01-20", None, None, None, None],
        "cost": [900, None, 1200, None, 450, None],
        "Zustand": ["defekt", "ok"] * 3,
    }
    assert lc.CensoredFit(lc.ages(log, "installed", "failed", "2025-12-31", removed="removed")).fit().nobs == 6
    table = {
        "Number": [7, 2, 4],
        "plant": ["Linz", "Puebla", "Linz"],
        "qty": [100, 140, 150],
        "a": [3, None, None],
        "b": [3, 2, None],
    }
    assert lc.CensoredFit(lc.warranty(table | {"c": [5, 4, 4]}, "qty")).fit().nobs == 390


def test_each_column_is_described_once(monkeypatch):
    described, describe = [], description.Column.__init__
    monkeypatch.setattr(
        description.Column, "__init__", lambda self, s: (described.append(s.name), describe(self, s))[1]
    )
    lc.CensoredFit({"hours": HOURS, "status": FAILED, "lot": list("ABCDE") * 2, "weight": [70, 72] * 5})
    assert sorted(name for name in described if name in ("lot", "weight")) == ["lot", "weight"]
