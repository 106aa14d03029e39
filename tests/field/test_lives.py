"""A log of work orders, turned into lives."""

import pickle
from datetime import date

import numpy as np
import polars as pl
import pytest

import lifecensor as lc
from lifecensor.errors import collected_warnings
from tests.helpers.tiers import slow_except
from tests.helpers.work_orders import TODAY, fleet

PUMPS = {"pump": ["A", "B"], "installed": ["2026-01-01", "2026-03-01"]}
LOG = {"pump": ["A", "A"], "done": ["2026-01-31", "2026-05-01"]}
PAST = date(2022, 6, 30)


def lives(log=LOG, assets=PUMPS, as_of=TODAY, **options):
    return lc.lives(log, "pump", "done", assets=assets, start="installed", as_of=as_of, **options)


def one_by_one(log, assets, as_of, since=date.min):
    rows = []
    for pump, site, start, left in assets.rows():
        orders = sorted(order[1:] for order in log.rows() if order[0] == pump)
        began, is_known = start, start >= since
        for day, kind, mode in orders:
            if day <= as_of:
                rows += [(pump, site, mode, (day - began).days, kind != "PM", kind == "PM", None)] * is_known
                began, is_known = day, True
        if start > as_of or not is_known:
            continue
        if left and left <= as_of:
            rows += [(pump, site, None, (left - began).days, False, True, None)] * (left > began)
        else:
            later = [(day - as_of).days if kind != "PM" else None for day, kind, _ in orders if day > as_of]
            rows.append((pump, site, None, (as_of - began).days, False, False, [*later, None][0]))
    return rows


@pytest.mark.parametrize("seed", slow_except(range(4), 0))
@pytest.mark.parametrize("since", [None, date(2020, 1, 1)])
@pytest.mark.parametrize("as_of", [TODAY, PAST])
def test_lives_are_those_of_each_asset_in_turn(seed, since, as_of):
    log, assets = fleet(seed, 25, shape=0.8, scale=200 * (seed + 1), planned_at=500, leaving=0.3)
    log = log.filter(pl.col("done") >= (since or date.min))
    with collected_warnings():
        found = lives(log, assets, as_of, failed="type", removed="left", observed_from=since, rewind=True)
    columns = ["pump", "site", "mode", "time", "status", "retired", "failed_after"]
    assert found.select(columns).rows() == one_by_one(log, assets, as_of, since or date.min)
    assert found["ended"].is_null().equals((found["status"] == 0) & ~found["retired"])
    assert ((found["ended"].fill_null(as_of) - found["began"]).dt.total_days() == found["time"]).all()


def test_the_fit_finds_the_truth_and_keeps_the_unit_and_the_date():
    log, assets = fleet(0, 400, planned_at=800, leaving=0.2)
    found = lives(log.drop("mode"), assets, failed="type", removed="left", unit="weeks")
    res = pickle.loads(pickle.dumps(lc.CensoredFit(found).fit()))
    assert res.params["shape"] == pytest.approx(2, abs=3 * res.bse["shape"])
    assert res.params["scale"] == pytest.approx(100, abs=3 * res.bse["scale"])
    assert res.n_failures == (log["type"] == "Breakdown").sum()
    assert res.predict(ahead=1, method="plug_in")["units"][0] == assets["left"].null_count()
    assert (res.to_dict()["unit"], res.to_dict()["as_of"]) == ("weeks", "2026-06-30")


@pytest.mark.slow
def test_a_late_log_is_noticed_and_is_sound_once_declared():
    log, assets = fleet(1, 400)
    log, assets = log.filter(pl.col("done") >= date(2022, 1, 1)).drop("mode"), assets.drop("left")
    with pytest.warns(lc.LifecensorWarning, match='no order before 2022-01.*observed_from="2022-01'):
        assert lc.CensoredFit(lives(log, assets)).fit().params["scale"] > 770
    with pytest.warns(lc.LifecensorWarning, match="of unknown age"):
        res = lc.CensoredFit(lives(log, assets, observed_from="2022-01-01")).fit()
    assert res.params["shape"] == pytest.approx(2, abs=3 * res.bse["shape"])
    assert res.params["scale"] == pytest.approx(700, abs=3 * res.bse["scale"])


@pytest.mark.slow
def test_a_new_fleet_that_wears_out_is_no_late_log():
    for seed in range(5):
        log, assets = fleet(seed, 60, shape=8, scale=1500)
        lives(log, assets.drop("left"))


def test_an_old_asset_with_no_order_is_said_to_be_missing_from_forecasts():
    pumps = {"pump": ["A", "B"], "installed": [None, "2020-01-01"]}
    with pytest.warns(lc.LifecensorWarning, match=r"1 of them \(row 1 of the assets\).*too low"):
        assert lives(assets=pumps, observed_from="2026-01-01")["time"].to_list() == [90, 60]


def test_only_a_failure_has_a_mode():
    log, assets = fleet(2, 30, planned_at=800)
    found = lives(log.fill_null("worn"), assets.drop("left"), failed="type")
    modes = lc.FailureModes(found).fit()
    assert {mode: modes[mode].n_failures for mode in modes} == dict(log["mode"].drop_nulls().value_counts().rows())


@pytest.mark.parametrize(
    ("ordered", "listed"),
    [
        ([7, 7], ["007", "70"]),
        ([7.0, 7.0], [7, 70]),
        ([" 7", "7.0"], [7, 70]),
        (["p  1 ", "P 1"], ["P 1", "P 2"]),
        ([0, 0], ["00", "10"]),
        (pl.Series(["a", "a"], dtype=pl.Categorical), ["A", "B"]),
    ],
)
def test_ids_are_matched_as_a_person_would(ordered, listed):
    found = lives(LOG | {"pump": ordered}, PUMPS | {"pump": listed})
    assert found.select("pump", "time").rows() == [(listed[0], 30), (listed[0], 90), (listed[0], 60), (listed[1], 121)]


@pytest.mark.parametrize(
    "kinds",
    [
        [1, 0],
        [True, False],
        ["Yes", "no "],
        ["CM", "PM"],
        ["corrective maintenance", "Preventative"],
        ["Un-planned", "Planned"],
        ["BREAK DOWN", "Scheduled replacement"],
    ],
)
def test_words_for_a_failure_and_a_planned_change(kinds):
    found = lives(LOG | {"type": kinds}, failed="type")
    assert found.select("status", "retired").rows() == [(1, False), (0, True), (0, False), (0, False)]


@pytest.mark.parametrize("word", ["PM01", "Repair", "Inspection", "C", "Planned corrective", "Not planned", "2"])
def test_an_ambiguous_word_is_refused(word):
    with pytest.raises(lc.DataError, match=f"'{word}' in row 1 of the log"):
        lives(LOG | {"type": ["Breakdown", word]}, failed="type")


DONE = LOG["done"][0]
TWICE = LOG | {"done": [DONE, DONE]}


@pytest.mark.parametrize(
    ("log", "assets", "options", "message"),
    [
        (TWICE, {}, {}, "rows 0, 1 of the log are the same"),
        (TWICE | {"WO no": [5, 5], "line": [1, 2]}, {}, {}, "rows 0, 1 of the log are the same"),
        (TWICE | {"f": [1, 0]}, {}, {"failed": "f"}, "rows 0, 1 of the log are a failure and a planned"),
        ({"done": [DONE, "2025-12-31"]}, {}, {}, "row 1 of the log is dated before its asset started"),
        ({"done": [DONE, "2026-07-01"]}, {}, {}, "row 1 of the log is dated after as_of.*rewind=True"),
        ({"done": [DONE, None]}, {}, {}, "row 1 of the log has no date"),
        ({"done": [DONE, "soon"]}, {}, {}, "'done' of the log in row 1 is 'soon'"),
        ({"done": [DONE, "9999-12-31"]}, {}, {"rewind": True}, "row 1 is '9999-12-31', which programs write"),
        ({"done": ["03/04/2026", "04/05/2026"]}, {}, {}, "day_first=True"),
        ({"pump": ["A", "B2"]}, {}, {}, "'B2', in row 1 of the log, is not among the assets. The nearest is 'B'"),
        ({"pump": ["A", " "]}, {}, {}, "empty in row 1 of the log"),
        ({"f": ["PM", None]}, {}, {"failed": "f"}, "empty in row 1 of the log"),
        ({"is_planned": [1, 0]}, {}, {"failed": "is_planned"}, "a yes in column 'is_planned' may mean no failure"),
        ({}, {"pump": ["A", "a "]}, {}, "'A' or 'a ' is listed more than once, in rows 0, 1 of the assets"),
        ({}, {"installed": ["2026-01-01", None]}, {}, "row 1 of the assets has no start"),
        ({}, {"installed": ["2026-01-01", "2026-08-01"]}, {}, "row 1 of the assets started after as_of"),
        ({}, {"out": ["2026-04-01", None]}, {"removed": "out"}, "row 1 of the log is dated after its asset was rem"),
        ({}, {"out": [None, "2026-02-01"]}, {"removed": "out"}, "row 1 of the assets was removed before it started"),
        ({}, {"out": [None, "2026-08-01"]}, {"removed": "out"}, "row 1 of the assets was removed after as_of"),
        ({}, {}, {"removed": "out"}, "In the assets: Unknown column 'out'"),
        ({}, {}, {"failed": "type"}, "In the log: Unknown column 'type'"),
        ({}, {}, {"observed_from": "2026-02-01"}, "row 0 of the log is dated before observed_from"),
        ({"pump": [], "done": []}, {}, {"observed_from": "2026-04-01"}, "no part's age is known"),
        ({}, {"pump": [], "installed": []}, {}, "no assets"),
        ({}, {}, {"rewind": True, "as_of": "2025-01-01"}, "All the assets started after as_of"),
        ({}, {}, {"rewind": "2025-01-01"}, "rewind must be True or False"),
    ],
)
def test_refusals_name_the_row(log, assets, options, message):
    with pytest.raises(lc.DataError, match=message):
        lives(LOG | log, PUMPS | assets, **options)


@pytest.mark.parametrize(
    ("log", "assets", "message"),
    [
        (LOG | {"type": ["Breakdown", "PM"]}, PUMPS, 'pass failed="type"'),
        (LOG | {"failed": [1, 0]}, PUMPS, 'pass failed="failed"'),
        (LOG | {"state": ["Closed", "Cancelled"]}, PUMPS, "'Cancelled' in row 1 of the log"),
        (LOG | {"qty": [1, 2]}, PUMPS, "'qty' is not 1 in row 1 of the log"),
        (LOG, PUMPS | {"scrapped": [None, "2026-04-01"]}, 'pass removed="scrapped"'),
        ({"pump": [1, 2, 3], "done": DONE}, {"pump": [1, 2, 3], "installed": DONE}, "on the day of their start"),
    ],
)
def test_what_may_be_misread_gets_a_warning(log, assets, message):
    with pytest.warns(lc.LifecensorWarning, match=message):
        lives(log, assets)


def test_two_orders_on_one_day():
    with pytest.warns(lc.LifecensorWarning, match="In row 1 of the log, an asset has a second order"):
        found = lives(TWICE | {"order": [101, 102]})
    assert found.select("order", "time", "time_zero").rows()[:2] == [(101, 30, 1), (102, 0, 1)]
    assert lc.CensoredFit(found).fit().n_failures == 2
    timed = lives(LOG | {"done": ["2026-01-31 18:00", "2026-01-31 06:00"]})
    assert timed["time"].to_list()[:2] == [30.25, 0.5]


def test_an_order_on_the_last_day_leaves_a_new_part_unless_the_asset_left():
    log = {"pump": ["A", "A", "B"], "done": [DONE, "2026-06-30", "2026-04-01"]}
    found = lives(log, PUMPS | {"out": [None, "2026-04-01"]}, removed="out")
    assert found.select("pump", "time", "status").rows() == [("A", 30, 1), ("A", 150, 1), ("A", 0, 0), ("B", 31, 1)]
    assert lc.CensoredFit(found).fit().nobs == 4


@pytest.mark.parametrize("log", [{}, {"pump": [], "done": [], "type": [], "mode": []}, fleet(0, 3)[0].clear()])
def test_an_empty_log_leaves_every_first_part_running(log):
    found = lives(log, failed="type")
    assert found.select("time", "status").rows() == [(180, 0), (121, 0)]
    with pytest.warns(lc.LifecensorWarning, match="No unit failed"):
        res = lc.CensoredFit(found, family="exponential").fit()
    assert res.mean(side="lower")["lower"][0] == pytest.approx(301 / -np.log(0.05))


def test_one_order_of_day_and_month_serves_both_tables():
    found = lives(LOG | {"done": ["31/01/2026", "01/05/2026"]}, PUMPS | {"installed": ["01/01/2026", "01/03/2026"]})
    assert found.equals(lives())


def test_an_orders_columns_are_not_taken_for_the_lifes():
    log = LOG | {"type": ["CM", "PM"], "failure_date": LOG["done"], "quantity": [1, 2], "count": [1, 1]}
    with pytest.warns(lc.LifecensorWarning, match="'quantity' is not 1"):
        found = lives(log, failed="type")
    assert lc.CensoredFit(found, family="exponential").fit().params["scale"] == pytest.approx(301)


def test_columns_of_both_tables():
    log = LOG | {"Site": ["x", "x"], "maker": ["new", "old"], "status": ["Closed", "Closed"]}
    found = lives(log, PUMPS | {"site": ["x", "y"], "maker": ["old", "old"]})
    assert found.columns[:6] == ["pump", "installed", "site", "maker", "maker_order", "status_order"]
    assert found["maker_order"].to_list() == ["new", "old", None, None]
    assert found["life_number"].to_list() == [1, 2, 3, 1]
    assert lc.CensoredFit(found).fit().n_failures == 2
