"""A model with random() at every public entry point: each works, and says whose its answer is, or refuses clearly."""

import json
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifecensor as lc
from tests.helpers.lots import lots_test, new_lot_quantile, parts_fleet
from tests.helpers.pages import assert_its_call_gives_it_again, front_of, text_of, without_plots_or_checks
from tests.helpers.shell import shell  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:.*The data speak against one spread")  # by chance, in these lots

LOTS, VOLTS = "Surv(time, status) ~ random(lot)", "Surv(time, status) ~ log(volts) + random(lot)"
TRUTH = {"Intercept": 5, "sigma": 0.5, "sd[lot]": 0.5}
DATA = lots_test(np.random.default_rng(1), "lognormal", 4, 6, 0.8, end=5.8)[0]
STRESSED = DATA.with_columns(volts=np.tile([1.0, 2], 12), time=DATA["time"] / np.tile([1.0, 4], 12))
MODES = DATA.with_columns(mode=pl.when("status").then(pl.Series(["a", "b"] * 12)))


@cache
def fitted(formula=LOTS):
    return lc.CensoredFit(STRESSED if "volts" in formula else DATA, formula, family="lognormal").fit()


@cache
def modes():
    return lc.FailureModes(MODES, LOTS, mode="mode", family="lognormal").fit()


def plotted(res, kind="probability", **options):
    return res.plot(kind, Figure().add_subplot(), **options)


def drawn(ax, gid):
    return [each for each in ax.get_children() if each.get_gid() == gid]


def test_a_verdict_and_a_summary_say_whose_the_bound_is():
    res = fitted()
    new, known = (res.verify(reliability=0.5, at=20, newdata=each) for each in (None, {"lot": [1]}))
    assert "at 20, for a unit of a new lot, is" in new.sentence
    assert "at 20, for a unit of lot 1, is" in known.sentence
    assert new.bound == res.reliability(20, side="lower")["lower"][0] < known.bound
    # The limits are points of a cloud, so the bound steps past the requirement at that confidence.
    at, above = (res.reliability(20, alpha=1 - new.confidence - more, side="lower")["lower"][0] for more in (0, 1e-6))
    assert at >= 0.5 > above
    sd = res.params["sd[lot]"]
    for text in (new.assumptions, " ".join(str(res.summary()).split())):
        assert "The 4 levels of lot" in text
        assert f"{sd:.3g} in log life, a factor of {np.exp(sd):.3g}" in text
    assert pickle.loads(pickle.dumps(new)).to_dict()["required"]["whose"] == "a unit of a new lot"
    assert res.verify(reliability=0.9, at=200).run_to is None


def test_a_level_that_was_never_seen_is_called_new():
    with pytest.warns(lc.LifecensorWarning, match="never saw"):
        assert "for a unit of a new lot (9)," in fitted().verify(reliability=0.5, at=20, newdata={"lot": [9]}).sentence


@pytest.mark.slow
def test_the_page_signs_for_a_new_lot(tmp_path, monkeypatch):
    without_plots_or_checks(monkeypatch)
    path = fitted().report(tmp_path / "lots.html", side="lower")
    front, whole = front_of(path), text_of(path)
    assert "the B10 life, for a unit of a new lot, is at least" in front
    assert "Within each lot, the units are independent" in front
    assert "Tested at" not in front
    assert "With no family at all" not in whole
    for family in ("lognormal", "weibull"):  # a rival keeps the lots
        bound = lc.CensoredFit(DATA, LOTS, family=family).fit().quantile(0.1, side="lower")["lower"][0]
        assert f"{bound:.6g}" in whole


@pytest.mark.slow
def test_the_page_with_a_stress_a_verdict_and_a_forecast(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    res = lc.CensoredFit(STRESSED, VOLTS, family="lognormal", fixed={"sd[lot]": 0.7}).fit()
    verdict = res.verify(reliability=0.5, at=20, newdata={"volts": [0.5]})
    path = res.report(tmp_path / "lots.html", verdict=verdict, reference={"volts": [2]}, ahead=50, by="lot")
    front, whole = front_of(path), text_of(path)
    assert "for a unit of a new lot at volts = 0.5," in front
    assert "a known standard deviation of 0.7 in log life" in front
    assert "tested only with volts from 1 to 2." in front
    assert "weibull, sd[lot] = 0.7" in whole
    assert "A plot is left out" not in whole
    assert_its_call_gives_it_again(path, STRESSED)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sigma", "sd[lot]"])
def test_the_page_with_a_prior(name, tmp_path, monkeypatch):
    without_plots_or_checks(monkeypatch)
    res = lc.CensoredFit(DATA, LOTS, family="lognormal", prior={name: (0.3, 0.9)}).fit()
    path = res.report(tmp_path / "lots.html")
    assert "the B10 life, for a unit of a new lot, is between" in front_of(path)
    assert ("weibull, the prior on sd[lot]" in text_of(path)) == (name != "sigma")


def test_the_command_line_keeps_a_lots_spelling_and_signs_for_a_new_one(shell):  # noqa: F811
    data = DATA.with_columns(lot=pl.Series(["007", "7", "07", "8"]).gather(DATA["lot"]))
    data.write_csv("lots.csv")
    res = lc.CensoredFit(data, LOTS, family="lognormal").fit()
    line = f"fit lots.csv --family lognormal --formula '{LOTS}'"
    whole = json.loads(shell(f"{line} --require reliability=0.5,at=20 --json").out)
    assert (whole["random"]["levels"], whole["random"]["default"]) == (4, "a unit of a new lot")
    assert whole["b10"] == res.quantile(0.1).to_dicts()
    assert "for a unit of a new lot," in whole["verdict"]["sentence"]
    assert "B10 life, for a unit of a new lot, with" in shell(line).out
    own = json.loads(shell(f"{line} --at lot=007 --json").out)["b10"]
    assert own == res.quantile(0.1, {"lot": ["007"]}).to_dicts()
    assert "The model has no lto" in shell(f"{line} --at lto=7").err


@pytest.mark.slow
def test_the_command_line_with_a_stress_and_a_split(shell):  # noqa: F811
    STRESSED.write_csv("lots.csv")
    line = f"fit lots.csv --family lognormal --formula '{VOLTS}'"
    assert "once for each covariate: volts." in shell(f"{line} --require mean=5").err
    ran = shell(f"{line} --at volts=1 --require mean=5 --ahead 50 --split lot --plot a.png --report a.html --json")
    whole = json.loads(ran.out)
    assert "for a unit of a new lot at volts = 1," in whole["verdict"]["sentence"]
    assert whole["ahead_split"] == fitted(VOLTS).predict(ahead=50, by="lot").to_dicts()


def test_a_plot_bands_a_new_lot_and_tells_a_few_lots_apart():
    res = fitted()
    ax = plotted(res, "survival")
    new, *each = drawn(ax, "fit")
    assert [line.get_label().split("\n")[0] for line in (new, *each)] == ["a new lot", *(f"lot {i}" for i in range(4))]
    mu, sigma, sd = res.params.values()
    times = new.get_xdata()[1:]
    assert new.get_ydata()[1:] == pytest.approx(stats.norm.sf(np.log(times), mu, np.hypot(sigma, sd)))
    (band,) = drawn(ax, "band")
    assert np.isin(
        res.reliability(times[20])["lower"].to_numpy().round(9)[0], band.get_paths()[0].vertices[:, 1].round(9)
    )
    assert len(drawn(ax, "steps")) == 4


def test_the_lots_side_by_side():
    ax, own = plotted(fitted(), "lots", p=0.5), fitted().quantile(0.5, {"lot": range(4)}).sort("estimate")
    assert drawn(ax, "lots")[0].get_xdata() == pytest.approx(own["estimate"].to_list())
    assert [tick.get_text() for tick in ax.get_yticklabels()] == [str(lot) for lot in own["lot"]]
    assert drawn(ax, "fit")[0].get_xdata()[0] == fitted().quantile(0.5)["estimate"][0]


@pytest.mark.slow
def test_every_plot_with_a_stress_and_with_many_parts():
    res, use = fitted(VOLTS), {"volts": [0.5]}
    for kind in ("probability", "survival", "hazard", "stress", "lots"):
        for newdata in [use, use | {"lot": [1]}][: 1 + (kind != "lots")]:
            assert len(drawn(plotted(res, kind, newdata=newdata), "band")) == 1
    for ax in (plotted(res), plotted(res, "stress")):
        assert sum(len(each.get_xdata()) for each in drawn(ax, "failed")) in range(15, res.n_failures + 1)
    assert all(plotted(res, kind).has_data() for kind in ("residuals", "estimators"))
    parts = lc.CensoredFit(parts_fleet(np.random.default_rng(0), 300)[0], "Surv(time, status) ~ random(part)").fit()
    ax = plotted(parts)
    assert (len(drawn(ax, "fit")), len(drawn(ax, "band"))) == (1, 1)
    assert len(drawn(ax, "failed")[0].get_xdata()) == parts.n_failures
    assert len(drawn(plotted(parts, "lots"), "lots")[0].get_xdata()) == 200
    (line,) = drawn(plotted(parts, "forecast", ahead=300), "band")
    assert line.get_paths()[0].vertices[:, 1].max() == parts.predict(ahead=300)["upper"][0]


def test_the_test_of_the_term_itself_has_half_of_chi_squares_pvalue():
    pooled = fitted("Surv(time, status)")
    test = fitted().compare_lr_test(pooled)
    assert test.statistic == pytest.approx(2 * (fitted().llf - pooled.llf))
    assert (test.pvalue, test.exact) == (pytest.approx(stats.chi2.sf(test.statistic, 1) / 2), False)


def test_residuals_and_ratios_are_within_the_lots():
    res = fitted()
    medians = res.quantile(0.5, {"lot": range(4)})["estimate"]
    expected = np.log(DATA["time"] / medians.gather(DATA["lot"])) / res.params["sigma"]
    assert res.residuals()["residual"].to_list() == pytest.approx(expected.to_list())
    assert res.ratio({"lot": [1]}, {"lot": [2]})["estimate"][0] == pytest.approx(medians[1] / medians[2])


def test_simulate_draws_one_effect_for_each_lot():
    cells = {"lot": np.repeat(np.arange(300), 2), "rig": np.tile([0, 1], 300)}
    data = lc.simulate("weibull", TRUTH, lc.TypeII(4, 4), formula="random(lot)", cells=cells)
    means = np.log(data["time"].to_numpy()).reshape(300, 2, 4).mean(axis=2)
    assert np.cov(means.T)[0, 1] == pytest.approx(0.25, abs=0.07)  # its standard error is 0.025
    assert (data["time"] < new_lot_quantile("weibull", 0.3, 0.5)).mean() == pytest.approx(0.3, abs=0.05)


@pytest.mark.slow
def test_modes_answer_for_the_whole_unit_of_a_new_lot(tmp_path):
    whole = modes()
    each = [own.reliability(40)["estimate"][0] for own in whole.values()]
    assert whole.reliability(40)["estimate"][0] == pytest.approx(np.prod(each))
    assert whole.predict(ahead=50, by="lot")["expected"].sum() == pytest.approx(whole.predict(ahead=50)["expected"][0])
    assert whole.causes({"lot": [1]})["estimate"].sum() == pytest.approx(1)
    assert (whole.gains()["gain"] > 1).all()
    assert "system, a new lot" in plotted(whole, "survival", newdata=None).get_legend_handles_labels()[1]
    with pytest.warns(lc.LifecensorWarning, match="far beyond the oldest"):
        assert "system, lot 1" in plotted(whole, newdata={"lot": [1]}).get_legend_handles_labels()[1]
    front = front_of(whole.report(tmp_path / "modes.html", times=40))
    assert "for a unit of a new lot," in front
    assert "and so are a lot's effects on them" in front


@pytest.mark.slow
def test_other_ways_in_keep_the_lots():
    params = list(fitted().params.values())
    for options in ({"id": "serial"}, {"scheme": lc.TypeI(float(np.exp(5.8)), 6, by="lot")}):
        own = lc.CensoredFit(DATA.with_row_index("serial"), LOTS, family="lognormal", **options).fit()
        assert list(own.params.values()) == pytest.approx(params, rel=1e-4)
    each = lc.fit_each(
        pl.concat([DATA.with_columns(site=site) for site in (1, 2)]), LOTS, by="site", family="lognormal"
    )
    assert each["lower"].to_list() == pytest.approx(fitted().conf_int()["lower"].to_list() * 2)
    assert lc.compare_families(DATA, LOTS, families=["lognormal"])["aic"][0] == pytest.approx(fitted().aic)
    assert fitted().model.compare()["estimate"].to_list() == pytest.approx(params)


def inspected_modes():
    ends = {"lower": pl.col("time") * pl.when("status").then(0.8).otherwise(1), "upper": pl.when("status").then("time")}
    data = MODES.select("lot", "mode", **ends)
    return lc.FailureModes(data, "Interval(lower, upper) ~ random(lot)", mode="mode")


REFUSED = {
    "each lot has its own distribution": lambda: fitted().dist,
    "has no joint region": lambda: fitted().conf_region(),
    "The restricted model has a random": lambda: fitted("Surv(time, status)").compare_lr_test(fitted()),
    "only against the same model": lambda: fitted(VOLTS).compare_lr_test(fitted("Surv(time, status)")),
    "Simulating the test takes": lambda: fitted().compare_lr_test(fitted("Surv(time, status)"), "simulated"),
    "only for a unit of a known lot": lambda: modes().causes(),
    "tie the modes together": inspected_modes,
    "Studies and plans": lambda: lc.study(
        "weibull", TRUTH, lc.TypeI(9, 9), formula="random(lot)", cells={"lot": [1, 2]}
    ),
    "take no random": lambda: lc.planning.stresses(
        "weibull", TRUTH, "log(v) + random(lot)", n=40, end=200, use={"v": 1}, highest={"v": 3}
    ),
    "is not a column": lambda: lc.kaplan_meier(DATA, LOTS),
    "needs a formula with a random": lambda: plotted(fitted("Surv(time, status)"), "lots"),
    "without lot": lambda: plotted(fitted(), "lots", newdata={"lot": [1]}),
    "numeric covariate that varies": lambda: plotted(fitted(), "stress"),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_would_ignore_the_lots_is_refused(words):
    with pytest.raises(lc.LifecensorError, match=words):
        REFUSED[words]()


def test_labels_that_differ_only_in_spelling_are_noticed():
    data = DATA.with_columns(lot=np.repeat(["L1", "l1", "L2", "L2 "], 6))
    for declare, formula in ((lc.CensoredFit, LOTS), (lc.kaplan_meier, "Surv(time, status) ~ lot")):
        with pytest.warns(lc.LifecensorWarning, match="'L1' and 'l1', 'L2' and 'L2 '"):
            declare(data, formula)


def test_a_lot_under_another_name_is_noticed():
    for newdata in ({"batch": [3]}, {"batch": ["3"]}, {"lots": ["x"]}, {"lot_id": [77]}):
        with pytest.warns(lc.LifecensorWarning, match="the answer is for a new lot"):
            fitted().quantile(0.1, newdata, side="lower")
    fitted().quantile(0.1, {"customer": ["Acme"], "count": [2], "status": [1]}, side="lower")
    fitted().quantile(0.1, {"batch": [3], "lot": [3]}, side="lower")


def test_slips_in_declaring_lots_get_advice_that_can_be_followed():
    with pytest.raises(lc.DataError, match=r"is random\(lot\) here"):
        lc.CensoredFit(DATA, "Surv(time, status) ~ (1|lot)")
    with pytest.raises(lc.MethodError, match=r"scipy.stats.uniform\(0, 0.5\)"):
        lc.CensoredFit(DATA, LOTS, prior={"sd[lot]": (0, 0.5)})
    lc.CensoredFit(DATA, LOTS, prior={"sd[lot]": stats.uniform(0, 0.5)})


@pytest.mark.slow
def test_many_parts_are_ranked_and_saved_and_the_page_says_how_their_limits_hold(shell, monkeypatch):  # noqa: F811
    without_plots_or_checks(monkeypatch)
    rng, part = np.random.default_rng(0), np.repeat(np.arange(30), 8)
    life = 3000 * np.exp(0.8 * rng.standard_normal(30))[part] * rng.weibull(1.5, 240)
    pl.DataFrame({"time": life.clip(max=1500), "status": life < 1500, "part": part}).write_csv("parts.csv")
    line = "fit parts.csv --formula Surv(time,status)~random(part) --ahead 500 --split part"
    ran = shell(f"{line} --split-csv split.csv --report parts.html")
    rows = [each.split() for each in ran.out.partition("the most expected first")[2].splitlines()]
    ranked = pl.read_csv("split.csv").sort("expected", descending=True, maintain_order=True)["part"].to_list()
    assert [int(each[0]) for each in rows if each and each[0].isdigit()] == ranked and len(ranked) > 20
    assert "hold over the levels of part, and not for each" in front_of(Path("parts.html"))
    assert shell(f"{line} --split-csv parts.csv").status == 1
