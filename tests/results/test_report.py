import base64
import html
import json
import pickle
import re
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

import lifecensor as lc
from lifecensor.cli import main
from lifecensor.results.figures import rounded
from tests.helpers.pages import front_of, text_of
from tests.helpers.support import ROOT, fluid
from tests.helpers.tiers import slow

FANS = str(ROOT / "datasets" / "engine_fans.csv")
SHOCKS = {"time": [6, 9, 12, 14, 17, 19, 20, 23, 25], "mode": ["seal", "spring"] * 4 + [None]}


def test_it_leads_with_the_bound_and_holds_every_part_in_order(tmp_path):
    res = fluid().fit()
    path = res.report(tmp_path / "r.html", quantiles=[0.1, 0.5], times=[1], side="lower", title="Fluid")
    assert "With 95% confidence, the B10 life is at least 0.133. Assumptions Life has a Weibull" in front_of(path)
    page = path.read_text("utf-8")
    sections = ["assumed", "found", "plan", "bounds", "estimates", "fit", "rivals", "warnings", "plots", "data", "call"]
    assert re.findall(r'<section id="(\w+)"', page) == sections
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:"}
    assert f"{res.reliability(1, side='lower')['lower'][0]:.6g}" in text_of(path, "bounds")
    for family in ("lognormal", "loglogistic"):
        bound = fluid(family=family).fit("mle").quantile(0.1, side="lower").row(0)
        assert f"{family} 0.1 {bound[1]:.6g} {bound[2]:.6g}" in text_of(path, "rivals")
    assert f"lifecensor {lc.__version__}" in text_of(path, "call")


@pytest.mark.parametrize(
    ("data", "declare"),
    [
        pytest.param(
            lc.datasets.load("insulating_fluid_gaps"),
            lambda d: lc.CensoredFit(d, scheme=lc.MultiplyTypeII(19, "rank")).fit("amle"),
            marks=pytest.mark.slow,
        ),
        (lc.datasets.load("engine_fans"), lambda d: lc.CensoredFit(d, "Surv(time, status)").fit("mrr", regress="rank")),
        (
            {"hours": [50], "failed": [0], "n": [9]},
            lambda d: lc.CensoredFit(d, "Surv(hours, failed)", counts="n", fixed={"shape": 2}).fit(),
        ),
        pytest.param(
            SHOCKS,
            lambda d: lc.FailureModes(
                d, family={"seal": "weibull", "spring": "lognormal"}, fixed={"seal": {"shape": 2}}
            ).fit(),
            marks=pytest.mark.slow,
        ),
        pytest.param(
            lc.datasets.load("turbine_wheels"),
            lambda d: lc.CensoredFit(d, family="normal").fit(),
            marks=pytest.mark.slow,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:No unit failed")
def test_the_call_that_it_prints_writes_the_same_report(data, declare, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = pickle.loads(pickle.dumps(declare(data))).report("r.html", alpha=0.1, side="lower")
    first = path.read_text("utf-8")
    path.unlink()
    exec(html.unescape(re.search(r"(?s)<pre>(.*)</pre>", first)[1]), {"data": data})
    assert path.read_text("utf-8") == first


@pytest.mark.slow
def test_users_text_stays_text(tmp_path):
    name, level = "<script>x</script>", '<img src=x onerror="a">$^'
    data = {"time": [3, 5, 8, 4, 9, 12], name: [level] * 3 + ["{{ 7 * 7 }}"] * 3}
    res = lc.CensoredFit(data, f"time ~ `{name}`").fit()
    page = res.report(tmp_path / "r.html", title="</title><script>").read_text("utf-8")
    assert "<script" not in page and "<img src=x" not in page and "{{ 7 * 7 }}" in page
    assert level in text_of(tmp_path / "r.html", "data")
    for picture in re.findall(r'base64,([^"]*)', page):
        assert not [each for each in ElementTree.fromstring(base64.b64decode(picture)).iter() if "script" in each.tag]


def test_every_warning_is_in_it(tmp_path):
    with pytest.warns(lc.LifecensorWarning) as caught:
        res = lc.CensoredFit({"time": [3, 5, 8, 9], "status": [1, 1, 1, 0]}, "time").fit()
    assert caught[0].filename == __file__
    path = pickle.loads(pickle.dumps(res)).report(tmp_path / "r.html")
    assert f"Warning: {caught[0].message}" in text_of(path, "warnings") and "Read the warning" in text_of(path)


@pytest.mark.slow
def test_a_regression_warns_of_a_poor_fit_and_unequal_shapes(tmp_path):
    path = lc.datasets.example("motorettes").fit().report(tmp_path / "r.html", newdata={"celsius": [130]})
    assert "the B10 life, for celsius = 130, is between 10,700 and 44,200." in text_of(path)
    assert "Warning: The data speak against" in text_of(path) and "Read the checks" in front_of(path)
    assert path.read_text("utf-8").count("<img") == 3


@pytest.mark.slow
def test_an_assumed_shape_is_doubted_and_large_data_are_summed_up(tmp_path):
    rng = np.random.default_rng(1)
    data = {"time": rng.uniform(1, 9, 300), "status": np.arange(300) < 4}
    res = lc.CensoredFit(data, fixed={"shape": 2}).fit()
    path = res.report(tmp_path / "r.html", quantiles=(), times=[2], ahead=[1], side="lower")
    lower = lc.CensoredFit(data, fixed={"shape": 1.6}).fit().reliability(2, side="lower")["lower"][0]
    assert re.search(rf"weibull, shape = 1.6 2 \S+ {lower:.6g}", text_of(path, "rivals"))
    assert re.search(r"the reliability at 2 is at least 0\.99\d\d\.", text_of(path))
    assert "failed 4 4" in text_of(path, "data") and "survived 296 296" in text_of(path, "data")


def test_refusals_write_nothing(tmp_path):
    res = fluid().fit()
    for name, options, words in (
        ("r.pdf", {}, "html"),
        ("r.html", {"quantiles": ()}, "lead"),
        ("r.html", {"quantiles": 10}, "between"),
    ):
        with pytest.raises(lc.MethodError, match=words):
            res.report(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_sentences_round_outwards():
    assert [rounded(1239.9, -1), rounded(1230.1, 1), rounded(0.3, -1), rounded(-1.234, -1)] == [
        "1,230",
        "1,240",
        "0.3",
        "-1.24",
    ]


def test_the_command_line_gives_all_that_was_asked_for(tmp_path, capsys):
    asked = "--quantile 0.01 --quantile 0.5 --reliability 5000 --ahead 500 --ahead 1000 --until 9000 --side lower"
    assert main(["fit", FANS, *asked.split(), "--json", "--report", str(tmp_path / "r.html")]) == 0
    found, res = json.loads(capsys.readouterr().out), lc.datasets.example("engine_fans").fit()
    assert [row["lower"] for row in found["quantiles"]] == res.quantile([0.01, 0.5], side="lower")["lower"].to_list()
    assert found["reliability"] == res.reliability(5000, side="lower").to_dicts()
    assert found["ahead"] == res.predict(ahead=[500, 1000], until=9000, side="lower").to_dicts()
    assert "the B1 life is at least" in text_of(tmp_path / "r.html") and asked in text_of(tmp_path / "r.html", "call")
    assert main(["fit", FANS, *asked.split()]) == 0
    assert re.search(r"(?s)B1, B50 life.*Reliability.*Failures ahead", capsys.readouterr().out)
    assert main(["fit", FANS, "--quantile", "10"]) == main(["fit", FANS, "--until", "5"]) == 1


def test_the_command_line_fits_modes_and_ranks_families(tmp_path, capsys):
    pl.DataFrame(SHOCKS).write_csv(file := tmp_path / "shocks.csv")
    flags = "--mode mode --fixed seal.shape=2 --reliability 9 --ahead 5 --json"
    assert main(["fit", str(file), *flags.split()]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["reliability"] == lc.FailureModes(SHOCKS, fixed={"seal": {"shape": 2}}).fit().reliability(9).to_dicts()
    assert [row["mode"] for row in found["ahead"]] == ["seal", "spring"]
    assert main(["families", FANS, "--family", "normal", "--family", "weibull", "--json"]) == 0
    assert (
        json.loads(capsys.readouterr().out)
        == lc.compare_families(lc.read(FANS), families=["normal", "weibull"]).to_dicts()
    )


def drawn(name, kind, **options):
    figure = Figure((6.4, 4.8), layout="constrained")
    ax = lc.datasets.example(name).fit().plot(kind, figure.add_subplot(), **options)
    figure.draw_without_rendering()
    return ax


@pytest.mark.parametrize("kind", ["probability", "survival", "stress"])
@pytest.mark.parametrize("name", ["motorettes", *slow("capacitors", "insulating_fluid")])
def test_no_legend_covers_the_data(name, kind):
    ax = drawn(name, kind)
    points = [line.get_xydata() for line in ax.lines] + [
        each.get_offsets() for each in ax.collections if len(each.get_offsets()) > 1
    ]
    pixels = ax.transData.transform(np.vstack(points))
    assert not ax.get_legend().get_window_extent().count_contains(pixels[[ax.bbox.contains(*p) for p in pixels]])


@pytest.mark.parametrize(("volts", "pattern"), [(18, r"[\d,.]+"), (8, r"\$10\^\{-?\d+\}\$")])
def test_ticks_are_all_written_one_way_and_the_law_is_straight(volts, pattern):
    ax = drawn("insulating_fluid", "stress", newdata={"kv": [volts]})
    low, high = ax.get_ylim()
    labels = [each.get_text() for each in ax.get_yticklabels() if low <= each.get_position()[1] <= high]
    assert len(labels) > 2 and all(re.fullmatch(pattern, label) for label in labels)
    across, up = ax.transData.transform(ax.lines[0].get_xydata()).T
    assert up == pytest.approx(np.polyval(np.polyfit(across, up, 1), across), abs=0.05)


def test_a_weibull_plot_states_its_shape_and_scale():
    assert "shape 1.06, scale 26,300" in drawn("engine_fans", "probability").get_legend().get_texts()[0].get_text()


def test_a_forecast_alone_leads_and_meets_its_rivals(tmp_path):
    res = lc.datasets.example("engine_fans").fit()
    path = res.report(tmp_path / "r.html", ahead=[1000, 2000], until=9000, side="upper")
    row = res.predict(ahead=1000, until=9000, side="upper").row(0, named=True)
    units = "the 52 units in service that can still be counted"  # six of the 58 are older
    claim = f"within a further 1,000 among {units}, counting none past the age of 9,000"
    assert f"{claim}, is at most {row['upper']:.0f}." in text_of(path) and "B10" not in text_of(path)
    rival = lc.CensoredFit(lc.datasets.load("engine_fans"), family="lognormal").fit().predict(ahead=1000, until=9000)
    assert f"{rival['expected'][0]:.6g}" in text_of(path, "rivals")


def test_a_given_age_is_in_the_sentence(tmp_path):
    res = lc.datasets.example("engine_fans").fit()
    page = text_of(res.report(tmp_path / "r.html", times=[6000], given=5000, side="lower"))
    lower = np.floor(1000 * res.reliability(6000, given=5000, side="lower")["lower"][0]) / 1000
    assert f"the reliability at 6,000 of a unit that has reached 5,000 is at least {lower:g}" in page
    assert "beyond the data" not in page


def test_an_accelerated_test_states_its_law_its_reach_and_its_factor(tmp_path, capsys):
    formula, motors = "Surv(time, status) ~ arrhenius(celsius)", str(ROOT / "datasets/motorettes.csv")
    flags = ["--family", "lognormal", "--formula", formula, "--reference", "celsius=190", "--json"]
    assert main(["fit", motors, *flags, "--at", "celsius=130", "--report", str(tmp_path / "r.html")]) == 0
    ratio = lc.datasets.example("motorettes").fit().ratio({"celsius": [130.0]}, {"celsius": [190]}, 0.1)
    assert json.loads(capsys.readouterr().out)["ratio"] == ratio.to_dicts()
    said = (
        "an Arrhenius law in celsius with an estimated activation energy of 0.855 eV",
        "tested only with celsius from 150 to 220",
        "past the age of 8,064",
        "times that for celsius = 190",
    )
    assert all(words in text_of(tmp_path / "r.html") for words in said)
    assert main(["fit", motors, *flags]) == 0
    assert [row["celsius"] for row in json.loads(capsys.readouterr().out)["ratio"]] == [150, 170, 220]
