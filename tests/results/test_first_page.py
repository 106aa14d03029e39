"""The first page stands alone, in the data's own words and without code, and fits on one sheet."""

import os
import pickle
import re
import shutil
import subprocess

import numpy as np
import polars as pl
import pytest
from scipy import stats

import lifecensor as lc
from lifecensor.cli import main
from lifecensor.families import FAMILIES
from lifecensor.results.report import single
from lifecensor.results.report.prose import family_words, plain
from tests.helpers.pages import assert_its_call_gives_it_again, front_of, text_of, without_plots_or_checks
from tests.helpers.tiers import slow

HTOL = {"celsius": [125, 150], "hours": [1000, 500], "failed": [0, 0], "units": [231, 77]}
SEALS = {"hours": [1200] + [1687] * 9, "failed": [1] + [0] * 9}
ABOUT = {f"Entry {place}": "A description as long as a lab would write" for place in range(8)}
CODE = r"\w=|lc\.|\w\(|[a-z]_[a-z0-9]"

pytestmark = pytest.mark.filterwarnings("ignore:No unit failed")


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "r.html"


@pytest.fixture
def words_only(monkeypatch):
    without_plots_or_checks(monkeypatch)


def htol():
    formula, known = "Surv(hours, failed) ~ arrhenius(celsius)", {"arrhenius(celsius)": 0.7}
    res = lc.CensoredFit(HTOL, formula, counts="units", family="exponential", fixed=known, unit="hours").fit()
    return res, res.verify(failure_rate=50, per=1e9, newdata={"celsius": [55]}, alpha=0.4)


def seals(data=SEALS):
    verdict = lc.planning.demonstration(reliability=0.9, at=1000, shape=2, n=10).verify(data, "Surv(hours, failed)")
    return lc.CensoredFit(data, "Surv(hours, failed)", fixed={"shape": 2}).fit(), verdict


def test_a_fit_rate_has_its_verdict_its_cells_and_its_law(path, words_only):
    res, verdict = htol()
    front = front_of(res.report(path, verdict=verdict, about={"Part": "<b>A-12"}, failure_rate=True, per=1e9))
    factors = np.exp(0.7 * 11604.518 * (1 / 328.15 - 1 / np.array([398.15, 423.15])))
    said = ("Part <b>A-12", "Units tested 308 Failures 0", verdict.requirement, verdict.sentence, *verdict.notes)
    assert all(words in front for words in said) and not re.search(CODE, front)
    assert f"125 231 0 231,000 {factors[0]:.4g}" in front and f"{factors @ [231_000, 38_500]:,.0f}" in front
    assert "an Arrhenius law in celsius with a known activation energy of 0.7 eV" in front
    assert "two-sided at 95%, and are no part of the verdict" in front
    assert "one-sided 60% upper bound: the verdict's" in text_of(path, "bounds")
    assert_its_call_gives_it_again(path, HTOL)


def test_a_plans_verdict_rests_on_the_plan_and_not_on_the_fit(path, words_only):
    res, verdict = seals()
    front = front_of(res.report(path, verdict=verdict))
    assert "Not shown the question stays open" in front and "Test 10 units for a time of 1,686.22." in front
    assert "own rule, which assumes a Weibull shape of 2" in front and "A fitted model serves only" in front
    assert "the fitted model's, and not the verdict's" in text_of(path, "bounds")
    assert_its_call_gives_it_again(path, SEALS)


def test_a_verdict_that_hangs_on_its_shape_says_so(path, words_only):
    data = {"hours": [1700] * 10, "failed": [0] * 10}
    res, verdict = seals(data)
    for own, duration in ((verdict, 1.68622), (res.verify(reliability=0.9, at=1000), 1.7)):
        bound = np.floor(1000 * 0.05 ** (1 / (10 * duration**1.6))) / 1000
        front = front_of(res.report(path, verdict=own))
        assert own.shown and f"would not meet the requirement with a shape of 1.6 (at least {bound:g})." in front
        assert "Read the checks" in front
    assert "depends on" not in front_of(res.report(path, verdict=res.verify(reliability=0.5, at=1000)))


def test_the_plots_are_given_what_is_signed(path, monkeypatch):
    drawn = {}
    monkeypatch.setattr(
        single, "draw", lambda _, kind, ax, alpha, newdata, options: drawn.update({kind: (alpha, options)})
    )
    res = htol()[0]
    res.report(
        path, verdict=res.verify(reliability=0.99, at=5e4, newdata={"celsius": [55]}, alpha=0.4, method="poisson")
    )
    signed = {"side": "lower", "method": "poisson"}
    assert drawn == {"probability": (0.4, signed | {"required": (5e4, 0.99)}), "stress": (0.4, signed | {"p": 0.01})}


@pytest.mark.slow
def test_a_rival_that_fits_far_worse_is_not_quoted(path, words_only):
    times = stats.weibull_min(1.5).ppf((np.arange(200) + 0.5) / 200)
    front = front_of(lc.CensoredFit(times).fit().report(path))
    assert "Every rival model that was tried fits far worse" in front and "Read the" not in front
    assert text_of(path, "rivals").count("far worse") == 3  # once in the key
    front = front_of(lc.CensoredFit(times, family="lognormal").fit().report(path, method="lr"))
    lower = lc.CensoredFit(times).fit().quantile(0.1, method="lr")["lower"][0]
    assert "fits far worse than one with a Weibull distribution" in front
    assert f"that lower limit is {np.floor(1000 * lower) / 1000:g}. That leaves out 1" in front


def test_a_constant_rate_is_doubted_where_the_units_wear_out(path, words_only):
    res = lc.CensoredFit(np.linspace(80, 120, 12), family="exponential").fit()
    front = front_of(res.report(path, failure_rate=True, side="upper"))
    assert "fits far worse than one with a" in front and "No such bound: weibull" in text_of(path, "rivals")
    mtbf = 2 * 1200 / stats.chi2.ppf(0.95, 24)
    assert f"the mean life is at least {np.floor(10 * mtbf) / 10:g}." in front


def test_a_strength_is_no_life(path, words_only):
    res = lc.CensoredFit({"strength_mpa": [410, 432, 455, 470, 498]}, "strength_mpa", family="normal").fit()
    front = front_of(res.report(path, quantiles=[0.999], method="wald"))
    assert "the 99.9% point of strength_mpa is between" in front and "past 498," in front
    assert not re.search(r"(?i)\b(life|lives|ages?|B\d+)\b", front + text_of(path, "bounds") + text_of(path, "data"))


@pytest.mark.parametrize("way", ["python", *slow("command")])
def test_rows_are_numbered_as_in_the_file(way, path, words_only):
    (path.parent / "bench.csv").write_text("Rig B\n\ntime,status\n31,1\n,1\n\n47,0\n")
    if way == "python":
        res = lc.CensoredFit(lc.read("bench.csv"), family="exponential", missing="drop").fit()
        pickle.loads(pickle.dumps(res)).report(path)
    else:
        flags = "fit bench.csv --family exponential --missing drop --zero 1 --report r.html"
        assert main(flags.split()) == 0
    assert "in bench.csv. row time outcome 4 31 failed 7 47 survived" in text_of(path, "data")
    assert "missing values: row 5 of the sheet." in text_of(path, "warnings") and "from 0" not in text_of(path)
    lc.CensoredFit(lc.read("bench.csv").drop_nulls().reverse(), family="exponential").fit().report(path)
    assert "need not be its row in any file. row time outcome 0 47" in text_of(path, "data")


def test_messages_lose_their_code_and_their_advice():
    message = "The weibull_3p fit by 'lr' is poor. It may be far out. Try another. If it is a count, pass counts=\"n\"."
    assert plain(message) == ["The three-parameter Weibull fit by likelihood-ratio is poor.", "It may be far out."]
    assert plain("given= has no effect. It is idle.") == []
    assert not any("_" in family_words(name) for name in FAMILIES)


def test_what_does_not_fit_is_in_the_appendix(path, words_only):
    res, verdict = htol()
    about = {f"Entry {place}": f"{'word ' * 60}end{place}" for place in range(30)}
    front = front_of(res.report(path, verdict=verdict, about=about))
    assert "The appendix has the table of cells and the whole description of the test." in front
    assert "end29" not in front and "end29" in text_of(path, "plan") and "231,000" in text_of(path, "cells")


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("chromium") and shutil.which("pdftotext")), reason="needs chromium and poppler")
@pytest.mark.filterwarnings("ignore::lifecensor.LifecensorWarning")
def test_a_crowded_first_page_prints_on_one_sheet(path):
    data = lc.datasets.load("motorettes").with_columns(qty=pl.lit(2))
    res = lc.CensoredFit(data, "Surv(time, status) ~ arrhenius(celsius)", family="lognormal").fit()
    newdata, reference = {"celsius": [100, 110, 120, 130], "site": ["A"] * 4}, {"celsius": [190], "rig": [1]}
    verdict = res.verify(reliability=0.9, at=30_000, newdata={"celsius": [130]}, method="lr")
    options = {"quantiles": 0.1, "newdata": newdata, "reference": reference, "method": "lr"}
    whole = res.report(path, verdict=verdict, about=ABOUT, **options).read_text("utf-8")
    assert "3 warnings" in front_of(path) and not re.search(CODE, front_of(path))
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for paper in ("A4", "Letter"):
        path.write_text(whole.replace("@page {", f"@page {{ size: {paper};", 1), "utf-8")
        command = ["chromium", *flags, f"--user-data-dir={path.parent / paper}", "--print-to-pdf=r.pdf", path.as_uri()]
        subprocess.run(command, check=True, capture_output=True, timeout=60)
        pages = subprocess.check_output(["pdftotext", "r.pdf", "-"], text=True).split("\f")
        assert "Accepted by" in pages[0] and "Appendix: " in pages[1]
