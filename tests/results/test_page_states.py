"""A page states just what was assumed and used, whatever the columns are called. An option acts, or is refused."""

import base64
import io
import re
from datetime import date, timedelta
from xml.etree import ElementTree

import matplotlib
import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import integrate, stats

import lifecensor as lc
from lifecensor.results.plots import lettering
from lifecensor.results.summary_tables import simple_table
from tests.helpers.pages import assert_its_call_gives_it_again, front_of, text_of, without_plots_or_checks
from tests.helpers.support import B
from tests.helpers.tiers import slow
from tests.results.test_report import SHOCKS

LOADS = pl.DataFrame({"t": [60, 85, 110, 140, 22, 31, 45, 58], "s": [1, 1, 1, 0] * 2, "x": [1.0] * 4 + [2.0] * 4})
DATED = B.with_columns(time_in_days=pl.col("time"), time_as_of=date(2026, 6, 30))
THREE = {"time": list(range(5, 18)), "mode": ["a", "b", "c"] * 4 + [None]}


@pytest.fixture
def words_only(monkeypatch):
    without_plots_or_checks(monkeypatch)


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "r.html"


def pictures_of(path):
    return [base64.b64decode(each).decode() for each in re.findall(r'base64,([^"]*)', path.read_text("utf-8"))]


@pytest.mark.parametrize("name", ["p", *slow("ahead", "time", "given", "units", "estimate", "exact", "row", "a_data")])
def test_a_covariate_may_have_any_name(name, path, words_only):
    def lead(column):
        res = lc.CensoredFit(LOADS.rename({"x": column}), f"Surv(t, s) ~ {column}", family="exponential").fit()
        return front_of(res.report(path, times=[50], given=10, newdata={column: [3.0]}, reference={column: [1.0]}))

    found = lead(name)
    assert f"the reliability at 50 of a unit that has reached 10, for {name} = 3, is" in found
    assert found == re.sub(r"\bx\b", name, lead("x"))


def test_an_unused_column_is_no_condition(path, words_only):
    res, newdata = lc.CensoredFit(B).fit(), {"celsius": [130, 150]}
    with pytest.warns(lc.LifecensorWarning, match="celsius is not in the model"):
        res.report(path, newdata=newdata)
        assert_its_call_gives_it_again(path, B)
    assert (
        front_of(path).count("the B10 life is between") == 1
        and "celsius" not in front_of(path).partition("Warnings")[0]
    )
    assert "celsius" not in text_of(path, "bounds") + text_of(path, "rivals") and "not used" in text_of(
        path, "warnings"
    )
    assert res.quantile(0.1, newdata)["celsius"].to_list() == [130, 150]
    with pytest.warns(lc.LifecensorWarning, match="site is not in the model"):
        ax = (
            lc.CensoredFit(LOADS, "Surv(t, s) ~ x")
            .fit()
            .plot(ax=Figure().add_subplot(), newdata={"x": [3], "site": ["A"]})
        )
    assert not any("site" in text.get_text() for text in ax.get_legend().get_texts())


def test_what_is_fixed_is_in_the_lead_and_the_rivals_keep_the_slope(path, words_only):
    lc.CensoredFit(LOADS, "Surv(t, s) ~ x", fixed={"x": -0.7, "shape": 2}).fit().report(path, newdata={"x": [0.5]})
    assert "a known shape of 2" in front_of(path) and "in x with a known coefficient of -0.7" in front_of(path)
    rival = lc.CensoredFit(LOADS, "Surv(t, s) ~ x", family="lognormal", fixed={"x": -0.7}).fit("mle")
    estimate, lower = rival.quantile(0.1, {"x": [0.5]}).select("estimate", "lower").row(0)
    assert f"lognormal, x = -0.7, nothing else fixed 0.5 0.1 {estimate:.6g} {lower:.6g}" in text_of(path, "rivals")


@pytest.mark.slow
def test_a_slope_on_another_axis_is_freed_and_says_so(path, words_only):
    lc.CensoredFit(LOADS, "Surv(t, s) ~ x", family="normal", fixed={"x": -60}).fit().report(path)
    assert "logistic, x = -60 1 0.1" in text_of(path, "rivals") and "weibull, nothing fixed" in text_of(path, "rivals")


def test_what_a_forecast_does_not_use_is_said(path, words_only):
    res = lc.CensoredFit(B, family="exponential").fit()
    with pytest.warns(lc.LifecensorWarning, match="given= has no effect"):
        res.report(path, given=80, ahead=10)
    assert "given= has no effect" in text_of(path, "warnings")
    for options, message in (({"until": 90}, "needs ahead="), ({"reference": {"x": [1]}}, "needs covariates")):
        with pytest.raises(lc.MethodError, match=message):
            res.report(path, **options)


@pytest.mark.slow
def test_a_given_age_and_a_side_reach_every_table_of_the_modes(path, words_only):
    modes = lc.FailureModes(SHOCKS, fixed={"seal": {"shape": 2}}).fit()
    modes.report(path, given=15, side="lower")
    for table in (modes.causes(given=15, side="lower"), modes.gains(given=15, side="lower")):
        assert all(
            f"{estimate:.6g} {lower:.6g}" in text_of(path, "bounds")
            for estimate, lower in table[:, ["estimate", "lower"]].rows()
        )
    assert "For seal: Life has a Weibull distribution, with a known shape of 2." in front_of(path)
    assert "The modes are independent" in front_of(path)
    with pytest.raises(lc.MethodError, match="one mode"):
        modes.report(path, reference={"x": [1]})


def test_causes_and_gains_without_a_mode():
    modes = lc.FailureModes(THREE, family="exponential").fit()
    causes = modes.causes(without="c", method="wald")
    assert causes["mode"].to_list() == ["a", "b"] and causes["estimate"].to_list() == approx([0.5, 0.5], abs=1e-4)
    assert modes.gains(without={"c": 0}.keys(), method="lr")["gain"].to_list() == approx([2, 2])
    with pytest.raises(lc.MethodError, match="without= leaves only a"):
        modes.causes(without=["b", "c"])


@pytest.mark.slow
def test_a_covariate_called_gain_is_kept():
    modes = lc.FailureModes(SHOCKS | {"gain": [1, 1, 2, 2] * 2 + [1]}, "time ~ gain", family="exponential").fit()
    assert modes.gains(newdata={"gain": [7]})["gain_data"].to_list() == [7, 7]


@pytest.mark.parametrize("method", ["auto", *slow("mrr")])
def test_the_report_of_one_mode_says_so_and_its_call_runs(method, path, words_only):
    data = {"time": [*SHOCKS["time"], 50], "mode": [*SHOCKS["mode"], "bolt"]}  # bolt has no estimate unless it is fixed
    res = lc.FailureModes(data, fixed={"bolt": {"shape": 2}}, unit="km").fit()["seal"]
    res.model.fit(method).report(path)
    assert "The only mode of failure is seal" in front_of(path) and "Ages in km" in front_of(path)
    assert_its_call_gives_it_again(path, data)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The unit of the times is not known", "ignore:Of the conditions")
def test_the_call_spells_dates_durations_and_infinity(path, words_only):
    res, newdata = lc.CensoredFit(LOADS, "Surv(t, s) ~ x").fit(), {"x": [1.5, np.nan], "on": date(2026, 1, 1)}
    res.report(path, times=timedelta(days=1), newdata=newdata, ahead=9, until=np.inf, alpha=np.float64(0.1))
    assert "read as if they were hours" in text_of(path, "warnings")
    assert_its_call_gives_it_again(path, LOADS)


def test_the_region_plot_takes_its_parameters_and_idle_options_are_noticed():
    res = lc.CensoredFit(LOADS, "Surv(t, s) ~ x").fit()
    ax = res.plot("region", Figure().add_subplot(), parameters=["x", "sigma"], method="wald")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "sigma") and "wald" in ax.get_legend().get_texts()[0].get_text()
    with pytest.warns(lc.LifecensorWarning, match="alpha= has no effect"):
        res.plot("residuals", Figure().add_subplot(), alpha=0.1)
    with pytest.raises(lc.MethodError, match="ahead= is for the forecast plot"):
        res.plot("survival", ahead=5)
    with pytest.raises(lc.MethodError, match="one matplotlib Axes"):
        res.plot("survival", Figure())


def test_the_unit_and_the_date_are_on_the_page(path, words_only):
    res, month = lc.CensoredFit(DATED, family="exponential").fit(), timedelta(days=30)
    res.report(path, times=month, given=month / 3, ahead=month, until=3 * month, side="lower")
    lower = np.floor(1000 * res.reliability(30, given=10, side="lower")["lower"][0]) / 1000
    assert f"the reliability at 30 days of a unit that has reached 10 days is at least {lower:g}." in front_of(path)
    assert "Ages in days Ages as of 2026-06-30" in front_of(path)
    assert all(words in text_of(path, "bounds") for words in ("time (days)", "ahead (days)", "the age of 90 days"))
    assert_its_call_gives_it_again(path, DATED)


@pytest.mark.parametrize(
    ("kind", "options", "labels"),
    [
        ("probability", {}, "time (days), as of 2026-06-30|Percent failed"),
        ("survival", {}, "time (days), as of 2026-06-30|Reliability"),
        ("hazard", {}, "time (days), as of 2026-06-30|Hazard, per day"),
        ("region", {"method": "wald"}, "shape|scale (days)"),
        pytest.param(
            "forecast",
            {"ahead": timedelta(30)},
            "Date; the records end on 2026-06-30|Failures",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_unit_and_the_date_are_on_the_axes(kind, options, labels):
    ax = lc.CensoredFit(DATED).fit().plot(kind, Figure().add_subplot(), **options)
    assert f"{ax.get_xlabel()}|{ax.get_ylabel()}" == labels
    assert kind != "forecast" or np.ptp(ax.get_xlim()) == 30


@pytest.mark.slow
def test_modes_keep_the_unit_and_read_durations_in_it():
    modes, week = lc.FailureModes(SHOCKS, family="exponential", unit="days").fit(), timedelta(7)
    for table in (modes.causes, modes.gains, modes.mean):
        assert table(given=week, method="lr").equals(table(given=7, method="lr"))
    assert modes.reliability(week).equals(modes.reliability(7))
    assert modes.to_dict()["unit"] == "days" and "System B10 (days)" in modes.summary().as_text()


@pytest.mark.slow
def test_a_mode_may_fail_at_zero(path):
    data = {"time": [0, *SHOCKS["time"]], "mode": ["seal", *SHOCKS["mode"]]}
    modes = lc.FailureModes(data, "Surv(time, zero=1)").fit()
    seal = {"time": data["time"], "status": [mode == "seal" for mode in data["mode"]]}
    apart = [lc.CensoredFit(seal, "Surv(time, status, zero=1)").fit(), lc.FailureModes(SHOCKS).fit()["spring"]]

    def log_likelihood(at):
        """The spring might have failed first within that hour, which ties the two modes."""
        laws = {mode: stats.weibull_min(np.exp(at[2 * i]), scale=np.exp(at[2 * i + 1])) for i, mode in enumerate(modes)}
        first = integrate.quad(lambda t: laws["seal"].pdf(t) * laws["spring"].sf(t), 0, 1, epsabs=1e-13)[0]
        time, cause = np.array(SHOCKS["time"]), np.array(SHOCKS["mode"])
        own = (np.where(cause == mode, law.logpdf(time), law.logsf(time)).sum() for mode, law in laws.items())
        return np.log(first) + sum(own)

    assert list(modes) == ["seal", "spring"]
    together, separate = (
        np.log([list(each.params.values()) for each in fits]).ravel() for fits in (modes.values(), apart)
    )
    assert sum(each.llf for each in modes.values()) == approx(log_likelihood(together), abs=1e-7)
    assert log_likelihood(together) > log_likelihood(separate) - 1e-10
    assert together == approx(separate, abs=1e-3)
    assert modes["spring"].predict(ahead=1e6)["units"][0] == 1
    assert "fitted together" in text_of(modes.report(path)) and "0 1 failed: seal" in text_of(path, "data")


def test_families_are_ranked_on_the_same_rows():
    data = pl.DataFrame({"time": [0, 0, 3, 8, 15, 20], "status": [1] * 5 + [0]})
    options = {"families": ["normal", "weibull"], "reps": 0, "unit": "days"}
    carried = lc.compare_families(data.with_columns(time_zero=0.01), **options)
    assert carried["aic"].to_list() == approx(
        lc.compare_families(data, "Surv(time, status, zero=0.01)", **options)["aic"].to_list()
    )


def chinese_fit():
    return lc.CensoredFit(B.rename({"time": "寿命"}), "Surv(`寿命`, status)", family="exponential", unit="小时").fit()


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_page_needs_no_font_and_no_tex(path, monkeypatch):
    monkeypatch.setattr(lettering, "_font_with", lambda _: None)
    with matplotlib.rc_context({"text.usetex": True}):
        chinese_fit().report(path)
    shown = ElementTree.fromstring(pictures_of(path)[0]).iter("{http://www.w3.org/2000/svg}text")
    assert [text.text for text in shown] == ["寿命 (小时)"] and "There were no warnings" in text_of(path)


@pytest.mark.parametrize("kind", ["probability", "estimators"])
@pytest.mark.parametrize("is_installed", [False, *slow(True)])
def test_a_plot_shows_the_letters_or_says_once_that_no_font_has_them(kind, is_installed, monkeypatch, recwarn):
    if not is_installed:
        monkeypatch.setattr(lettering, "_font_with", lambda _: None)
    elif lettering._font_with(frozenset("寿命小时")) is None:
        pytest.skip("no Chinese font is installed")
    with matplotlib.rc_context({"text.usetex": True}):
        figure = Figure(layout="constrained")
        ax = chinese_fit().plot(kind, figure.add_subplot())
        figure.savefig(io.BytesIO())
    said = [str(each.message)[:17] for each in recwarn if issubclass(each.category, UserWarning)]
    assert said == ([] if is_installed else ["No installed font"])
    assert ("小时" in ax.get_xlabel() + ax.get_yticklabels()[0].get_text()) == is_installed


@pytest.mark.slow
def test_an_escape_in_a_modes_name_is_text(path):
    modes = lc.FailureModes({"time": SHOCKS["time"], "mode": ["\x1b[31mseal", "spring"] * 4 + [None]}).fit()
    for text in (repr(modes), modes.summary().as_text(), modes.report(path).read_text("utf-8"), *pictures_of(path)):
        assert "\x1b" not in text and r"\x1b[31mseal" in text


def test_wide_letters_keep_a_printed_table_straight():
    lines = simple_table([["mode", "n"], ["密封圈", "1"], ["spring", "22"]]).as_text().splitlines()
    assert lines[3:5] == ["密封圈   1", "spring  22"]


def test_the_call_spells_counts_that_were_a_sequence(path, words_only):
    lc.CensoredFit([3, 5, 9], family="exponential", counts=[2, 0, 1]).fit().report(path)
    assert_its_call_gives_it_again(path, [3, 5, 9])


@pytest.mark.usefixtures("words_only")
def test_an_age_is_shown_as_it_was_typed_unless_it_was_converted(path):
    res = lc.CensoredFit(B, unit="months").fit()
    for age, words in ((timedelta(days=365), "at 11.9918 months"), (12.3456789, "at 12.3456789 months")):
        assert words in front_of(res.report(path, times=age))
