"""The page and the plots of a forecast, of the units at risk and of a best age."""

import pickle
import re
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from matplotlib import dates
from matplotlib.figure import Figure
from pytest import approx
from scipy import integrate, stats

import lifecensor as lc
from tests.helpers.dated_fleet import AS_OF, pump_ages, pump_records
from tests.helpers.pages import assert_its_call_gives_it_again, front_of, text_of, without_plots_or_checks
from tests.helpers.work_orders import TODAY, fleet

RECORDS = pump_records()
WITH_MODES = pump_ages(RECORDS)
PUMPS = WITH_MODES.drop("mode")
FAILED_ON = RECORDS["failed_on"].drop_nulls()
RETURNS = {"shipped": [100, 140, 150], "2025-07": [3, None, None], "2025-08": [3, 2, None], "2025-09": [5, 4, 4]}


@pytest.fixture
def path(tmp_path, monkeypatch):
    without_plots_or_checks(monkeypatch)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "page.html"


def constant(data, **options):
    return lc.CensoredFit(data, family="exponential", **options).fit()


def drawn(res, kind, **options):
    ax = res.plot(kind, Figure().add_subplot(), **options)
    artists = {}
    for each in ax.get_children():
        artists.setdefault(each.get_gid(), []).append(each)
    return ax, artists


def heights(bars):
    return [bar.get_height() for bar in bars]


def test_past_returns_are_the_tables_own_columns_after_a_saved_file_and_a_pickle(tmp_path):
    lc.warranty(RETURNS).write_csv(tmp_path / "rows.csv")
    res = pickle.loads(pickle.dumps(constant(lc.read(tmp_path / "rows.csv"))))
    ax, artists = drawn(res, "forecast", ahead=[1, 2], cumulative=False)
    assert heights(artists["past"]) == [3, 5, 13] and ax.get_title("left") == "Failed units are not replaced"
    assert [dates.num2date(bar.get_center()[0]).month for bar in artists["past"] + artists["fit"]] == [7, 8, 9, 10, 11]
    counts = res.predict(ahead=[1, 2], cumulative=False)
    assert heights(artists["fit"]) == approx(counts["expected"].to_list())
    assert [tuple(each[:, 1]) for each in artists["band"][0].get_segments()] == counts["lower", "upper"].rows()


def test_the_running_total_follows_the_records_and_goes_on_from_them():
    res = constant(PUMPS)
    ax, artists = drawn(res, "forecast", ahead=[6, 12])
    days, totals = artists["past"][0].get_data()
    assert len(days) > 5 and list(totals) == [(dates.date2num(FAILED_ON.to_numpy()) <= day).sum() for day in days]
    end = (dates.date2num(date(2027, 6, 30)), len(FAILED_ON) + res.predict(ahead=12)["expected"][0])
    assert artists["fit"][0].get_xydata()[-1] == approx(end, rel=1e-9) and ax.get_xlim()[1] == end[0]


def test_no_past_is_drawn_unless_every_failure_has_its_date():
    one_lost = PUMPS.with_columns(pl.col("time_failed_on").replace(FAILED_ON[0], None))
    for data in (one_lost, PUMPS.drop("time_failed_on")):
        _, artists = drawn(constant(data), "forecast", ahead=[6, 12])
        assert "past" not in artists and artists["fit"][0].get_ydata()[0] == 0


@pytest.mark.slow
def test_work_orders_and_snapshots_tell_when_their_failures_came():
    failed = [date(2026, 6, 12), date(2026, 6, 25)]
    assets = {"pump": ["a", "b", "c"], "installed": [date(2026, 6, 1)] * 3}
    lives = lc.lives({"pump": ["a", "b"], "on": failed}, "pump", "on", assets=assets, start="installed", as_of=AS_OF)
    rows = [
        (name, date(2026, 5, 31) + timedelta(day), day, int(day == last < 30))
        for name, last in zip("abc", (12, 25, 30), strict=True)
        for day in range(1, last + 1)
    ]
    snapshots = pl.DataFrame(rows, ["serial", "date", "time", "status"], orient="row")
    for res in (constant(lives), constant(snapshots, id="serial", unit="days")):
        _, artists = drawn(res, "forecast", ahead=[10, 20], cumulative=False, replace=True)
        assert heights(artists["past"]) == [1, 1]
        assert [dates.num2date(bar.get_center()[0]).date() for bar in artists["past"]] == [
            date(2026, 6, 15),
            date(2026, 6, 25),
        ]


@pytest.mark.slow
def test_the_modes_add_up_on_their_plot():
    modes = lc.FailureModes(WITH_MODES).fit()
    ax, artists = drawn(modes, "forecast", ahead=[6, 12], replace=True)
    parts = [line.get_ydata()[-1] - len(FAILED_ON) for line in artists["mode"]]
    assert parts == approx(modes.predict(ahead=12, replace=True, by="mode")["expected"].to_list())
    assert sum(parts) == approx(artists["fit"][0].get_ydata()[-1] - len(FAILED_ON), rel=1e-3)
    assert ax.get_title("left") == "Failed units are replaced"


@pytest.mark.slow
@pytest.mark.parametrize("has_modes", [False, True])
def test_the_cost_is_that_of_the_renewal_reward_theorem(has_modes):
    res = lc.FailureModes(WITH_MODES).fit() if has_modes else lc.CensoredFit(PUMPS).fit()
    laws = [
        stats.weibull_min(own.params["shape"], scale=own.params["scale"])
        for own in (res.values() if has_modes else [res])
    ]

    def survival(age):
        return np.prod([law.sf(age) for law in laws])

    def cost(age):
        return (1 + 7 * (1 - survival(age))) / integrate.quad(survival, 0, age)[0]

    _, artists = drawn(res, "replacement", cost_ratio=8)
    ages, costs = artists["fit"][0].get_data()
    assert costs[20::40] == approx(list(map(cost, ages[20::40])), rel=1e-4)
    assert artists["unplanned"][0].get_ydata()[0] == approx(cost(400), rel=1e-4)
    assert artists["best"][0].get_xdata()[0] == approx(ages[costs.argmin()], abs=ages[0])
    band, limits = artists["band"][0], res.replacement(8).select("lower", "upper").row(0)
    corners = band.get_patch_transform().transform(band.get_path().vertices)[:, 0]
    assert (corners.min(), corners.max()) == approx(limits)


@pytest.mark.slow
def test_a_forecasts_page_says_when_among_which_units_and_on_what_terms(path):
    res, future = lc.CensoredFit(PUMPS).fit(), {"start": [0, 6], "count": [5, 7], "site": ["north", "south"]}
    asked = {"replace": True, "future": future, "side": "upper"}
    res.report(path, ahead=[6, 12], cumulative=False, by="site", risk=3, **asked)
    front, running = front_of(path), 60 - len(FAILED_ON)
    assert front.startswith(f"Failure forecast Units on record 60 In service {running} ") and "tested" not in front
    assert (
        f"from 2026-07-01 to 2027-06-30 (12 months) among the {running} units in service and 12 to come is at most "
        f"{res.predict(ahead=12, **asked)['upper'][0]:.0f}. "
    ) in front
    assert all(said in front for said in ("replaced by a new one.", "no planned change is made", "as good as new"))
    tables = text_of(path, "bounds")
    for row in res.predict(ahead=[6, 12], cumulative=False, by="site", **asked).to_dicts():
        assert f"{row['site']} {row['ahead']:g} {row['from_date']} {row['to_date']} {row['estimate']:g} " in tables
    assert re.findall(r"P\d{5}", tables) == res.risk(12).sort("estimate", descending=True)["serial"][:3].to_list()
    assert_its_call_gives_it_again(path, PUMPS)


@pytest.mark.slow
def test_a_page_of_modes_leads_with_their_total_and_splits_it(path):
    modes = lc.FailureModes(WITH_MODES).fit()
    modes.report(path, ahead=12)
    total, front = modes.predict(ahead=12).row(0, named=True), front_of(path)
    assert f"is between {total['lower']:.0f} and {total['upper']:.0f}." in front and "B10" not in front
    assert "Failed units are not replaced, and no other unit enters service." in front
    for row in modes.predict(ahead=12, by="mode").to_dicts():
        assert re.search(rf"{row['mode']} [\d.]+ {row['lower']:.0f} {row['upper']:.0f}", front)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:No unit failed")
def test_a_forecast_with_no_failure_has_its_page(tmp_path):
    res = lc.CensoredFit({"time": [400, 900], "status": [0, 0], "count": [30, 20]}, fixed={"shape": 2}).fit()
    page = res.report(tmp_path / "none.html", ahead=300, side="upper", risk=True)
    assert f"is at most {res.predict(ahead=300, side='upper')['upper'][0]:.0f}. Failed" in front_of(page)
    assert "The failures to come" in front_of(page)


@pytest.mark.slow
def test_a_best_ages_page_says_whether_it_pays(path):
    res = lc.CensoredFit(PUMPS).fit()
    best, front = res.replacement(8).row(0, named=True), front_of(res.report(path, cost_ratio=8))
    assert front.startswith("Planned replacement") and f"at the age of {best['estimate']:.3g} months" in front
    assert f"an estimated {100 * best['saving']:.3g}%" in front and "do not show" not in front
    assert_its_call_gives_it_again(path, PUMPS)
    assert "The data do not show that planned changes pay. If" in front_of(constant(PUMPS).report(path, cost_ratio=8))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The data do not show", "ignore:The best age at")
def test_a_best_age_that_saves_nothing_is_not_marked():
    ax, artists = drawn(lc.datasets.example("engine_fans").fit(), "replacement", cost_ratio=5, method="wald")
    assert "best" not in artists and "do not show" in ax.get_title("left") and ax.get_xlim()[1] < 1e5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"replace": True}, "replace= is for a forecast"),
        ({"cumulative": False}, "cumulative= is for a forecast"),
        ({"risk": 5}, "needs ahead="),
        ({"ahead": 1, "risk": 0.5}, "how many"),
        ({"ahead": 1, "by": 3}, "column's name"),
    ],
)
def test_what_a_page_cannot_use_is_refused(path, options, words):
    with pytest.raises(lc.MethodError, match=words):
        constant(PUMPS).report(path, **options)


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("replacement", {}, "cost_ratio=5"),
        ("replacement", {"cost_ratio": [2, 3]}, "Give one"),
        ("forecast", {"ahead": np.inf}, "finite"),
        ("forecast", {"cost_ratio": 3}, "is for the replacement plot"),
    ],
)
def test_what_a_plot_cannot_draw_is_refused(kind, options, words):
    with pytest.raises(lc.MethodError, match=words):
        drawn(constant(PUMPS), kind, **options)


@pytest.mark.slow
def test_groups_have_limits_over_all_the_periods_and_say_if_they_share_a_fit(path):
    res, asked = constant(PUMPS), {"ahead": [6, 12], "cumulative": False, "by": "site"}
    front = front_of(res.report(path, **asked))
    for row in res.predict(ahead=12, by="site").to_dicts():
        assert re.search(rf"{row['site']} [\d.]+ {row['lower']:.0f} {row['upper']:.0f}", front)
    assert "The groups by site share one fit" in front and text_of(path, "bounds").count("site sharing one fit") == 2
    constant(PUMPS, formula="Surv(time, status) ~ site").report(path, **asked)
    assert "one fit" not in front_of(path) + text_of(path, "bounds")


@pytest.mark.slow
def test_a_crowded_page_keeps_the_earliest_best_age_and_names_what_it_moved(path):
    parts = []
    for site, scale in (("north", 900), ("south", 500)):
        log, pumps = fleet(1, 15, shape=3, scale=scale)
        lives = lc.lives(
            log.drop("mode", "type"), "pump", "done", assets=pumps, start="installed", as_of=TODAY, unit="months"
        )
        parts.append(lives.with_columns(site=pl.lit(site)))
    res = lc.CensoredFit(pl.concat(parts), "Surv(time, status) ~ site").fit()
    about = {f"Entry {number}": "word " * 30 for number in range(16)}
    front = front_of(res.report(path, ahead=36, by="site", risk=5, cost_ratio=5, about=about, method="wald"))
    assert "For site = south, if" in front and "For site = north, if" not in front
    assert all(moved in front for moved in ("the table by site", "the units at risk", "the later best ages"))
    assert "The count assumes no planned change." in front and f"Lives on record {sum(map(len, parts))} " in front
    oldest = pl.concat(parts)["time"].max()
    assert f"seen past the age of {np.ceil(10 * oldest) / 10:g} months" in front
