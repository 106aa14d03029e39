"""The geometry of the plots: where bands end, whose each point is, and whether the numbers add up."""

import io

import numpy as np
import polars as pl
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import lifecensor as lc
from lifecensor.modes.plot import draw as draw_modes
from lifecensor.results.plots.draw import draw
from tests.helpers.tiers import slow

USE, FORMULA = {"celsius": [55]}, "Surv(hours, failed) ~ arrhenius(celsius)"
SHOCKS = {"time": [6, 9, 12, 14, 17, 19, 20, 23, 25], "mode": ["seal", "spring"] * 4 + [None]}
STRESSES = pl.DataFrame(
    {
        "time": [90, 130, 200, 200, 40, 55, 70, 30, 38, 52, 11, 15, 24],
        "status": [1, 1, 1, 0, 1, 1, 0, 1, 1, 1, 1, 1, 1],
        "n": [1, 2, 1, 5, 1, 1, 3, 1, 1, 1, 1, 4, 1],
        "heat": [10] * 7 + [20] * 6,
        "volts": [1] * 4 + [2] * 3 + [1] * 3 + [2] * 3,
    }
)


def axes():
    return Figure().add_subplot()


def named(ax, gid):
    return [each for each in (*ax.lines, *ax.collections, *ax.texts) if each.get_gid() == gid]


def legend_of(ax):
    return " | ".join(text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts())


def chance(heights):
    """Of failing, on Weibull paper."""
    return -np.expm1(-np.exp(heights))


def shown_units(ax):
    """The failures and the survivors that a reader would count: a mark is one unit unless it has a number."""
    totals = []
    for gid, is_bracketed in (("failed", False), ("not failed", True)):
        texts = [each.get_text() for each in named(ax, "number") if each.get_text().startswith("(") == is_bracketed]
        marks = sum(len(line.get_xdata()) for line in named(ax, gid) if line.get_marker() != "|")
        numbers = [int(text.strip("()").replace(",", "")) for text in texts]
        totals.append(sum(numbers) + max(marks - len(numbers), 0))
    return tuple(totals)


def without_failures(data, formula, **options):
    with pytest.warns(lc.LifecensorWarning, match="No unit failed"):
        return lc.CensoredFit(data, formula, counts="units", **options).fit()


def htol(celsius=(125, 150)):
    data = {"celsius": celsius, "hours": [1000, 500], "failed": [0, 0], "units": [231, 77]}
    return without_failures(data, FORMULA, family="exponential", fixed={"arrhenius(celsius)": 0.7}, unit="hours")


def hours_in_use(celsius=(125, 150)):
    factors = np.exp(0.7 / 8.617333262e-5 * (1 / 328.15 - 1 / (np.array(celsius) + 273.15)))
    return factors @ [231_000, 38_500]


def two_stresses():
    return lc.CensoredFit(STRESSES, "Surv(time, status) ~ heat + volts", counts="n").fit()


def assert_ends_off_the_paper(ax):
    (band,) = named(ax, "band")
    across, up = np.vstack([path.vertices for path in band.get_paths()]).T
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    for end in (across.min(), across.max()):
        heights, slack = up[across == end], 1e-9 * abs(end)
        assert not left + slack < end < right - slack or heights.max() <= bottom or heights.min() >= top
    return up.min() <= bottom and up.max() >= top


@pytest.mark.parametrize(
    ("name", "newdata"),
    [
        ("insulating_fluid_progressive", None),
        ("personnel_carriers", None),
        pytest.param("motorettes", {"celsius": [130]}, marks=pytest.mark.slow),
        *(pytest.param(name, None, marks=pytest.mark.slow) for name in ("engine_fans", "part_cracks", "burr_small")),
    ],
)
def test_a_band_runs_the_whole_height_of_the_paper(name, newdata):
    assert assert_ends_off_the_paper(lc.datasets.example(name).fit().plot(ax=axes(), newdata=newdata))


def test_the_modes_band_does_too_and_is_the_one_signed():
    modes = lc.FailureModes(SHOCKS).fit()
    assert assert_ends_off_the_paper(modes.plot(ax=axes(), method="wald"))
    options = {"side": "lower", "method": "wald", "required": (0.5, 0.9999)}
    ax = draw_modes(modes._fits, "probability", axes(), 0.1, None, options)
    times, heights = named(ax, "bound")[0].get_data()
    lower = modes.reliability(0.5, alpha=0.1, side="lower", method="wald")["lower"][0]
    assert chance(heights[times == 0.5]) == approx([1 - lower])
    assert ax.get_xlim()[0] < 0.5 and chance(ax.get_ylim()[0]) < 1e-4 and shown_units(ax)[1] == 1


@pytest.mark.parametrize(("kind", "side", "method"), [("probability", "lower", "wald"), ("survival", "upper", "lr")])
def test_a_one_sided_band_is_the_bound_of_the_table(kind, side, method):
    res = lc.datasets.example("insulating_fluid_progressive").fit("mle")
    ax = res.plot(kind, axes(), alpha=0.1, side=side, method=method)
    times, heights = named(ax, "bound")[0].get_data()
    expected = res.reliability(times, alpha=0.1, side=side, method=method)[side].to_numpy()
    assert (1 - chance(heights) if kind == "probability" else heights) == approx(expected, abs=1e-9)
    assert f"one-sided 90% {side} bound on reliability (approx.)" in legend_of(ax)


def test_the_quantile_drawn_is_the_one_asked_for():
    res = lc.datasets.example("motorettes").fit()
    ax = res.plot("stress", axes(), newdata={"celsius": [130]}, p=0.01, side="lower", method="lr")
    celsius, lives = named(ax, "quantile")[0].get_data()
    table = res.quantile(0.01, {"celsius": celsius}, side="lower", method="lr")
    assert lives == approx(table["estimate"].to_numpy()) and celsius[0] == 130
    assert named(ax, "bound")[0].get_ydata() == approx(table["lower"].to_numpy())
    assert named(ax, "fit")[0].get_ydata() == approx(res.quantile(0.5, {"celsius": celsius}, method="wald")["estimate"])
    assert "lower bound on 1% quantile" in legend_of(ax)


@pytest.mark.parametrize("kind", ["probability", "survival"])
def test_no_failure_draws_the_chi_square_bound_against_the_requirement(kind):
    options = {"side": "lower", "required": (24.0, 1 - 1e-6)}
    ax = draw(htol()._fit, kind, axes(), 0.4, USE, options)
    (times, heights), ((age, height),) = named(ax, "bound")[0].get_data(), named(ax, "required")[0].get_xydata()
    hazards = np.exp(heights) if kind == "probability" else -np.log(heights)
    assert hazards == approx(stats.chi2.ppf(0.6, 2) / 2 * times / hours_in_use(), rel=1e-4, abs=1e-15)
    assert not named(ax, "fit") and shown_units(ax) == (0, 308) and age == 24 and age in times
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    assert left < age < right and bottom < height < top
    if kind == "probability":
        assert assert_ends_off_the_paper(ax) and chance(height) == approx(1e-6)
        ticks = {ax.yaxis.get_major_formatter()(at): chance(at) for at in ax.get_yticks()}
        assert [ticks[percent] for percent in ("0.0001", "0.01", "1")] == approx([1e-6, 1e-4, 1e-2])
    else:
        assert top - bottom < 1e-5


def test_no_failure_at_one_stress_is_carried_to_use():
    ax = htol((125, 125)).plot("stress", axes(), newdata=USE, p=0.01, side="lower")
    expected = hours_in_use((125, 125)) * np.log(0.99) / np.log(0.05)
    assert named(ax, "bound")[0].get_xydata()[0] == approx([55, expected], rel=1e-4)
    assert named(ax, "band")[0].get_paths()[0].vertices[:, 1].max() == ax.get_ylim()[1]
    assert not named(ax, "fit") and shown_units(ax) == (0, 308)


@pytest.mark.parametrize(
    ("family", "fixed"),
    [("weibull", {"shape": 2}), *(pytest.param(*each, marks=pytest.mark.slow) for each in (
        ("lognormal", {"sigma": 0.5}), ("normal", {"scale": 100}), ("gamma", {"shape": 2})))],
)  # fmt: skip
def test_no_failure_with_a_known_shape_meets_the_binomial_bound(family, fixed):
    res = without_failures({"time": [900], "status": [0], "units": [10]}, None, family=family, fixed=fixed)
    ax = draw(res._fit, "survival", axes(), 0.05, None, {"side": "lower", "required": (900.0, 0.9)})
    assert np.interp(900, *named(ax, "bound")[0].get_data()) == approx(0.05**0.1, rel=1e-5)
    ax = res.plot(ax=axes())
    assert assert_ends_off_the_paper(ax) and shown_units(ax) == (0, 10) and "inf" not in legend_of(ax)
    with pytest.raises(lc.NoEstimateError):
        res.plot("hazard", axes())


def test_with_two_stresses_each_point_has_the_colour_of_its_line():
    res = two_stresses()
    ax = res.plot("stress", axes(), newdata={"heat": [5], "volts": [0.5]}, method="wald")
    lines = {to_hex(line.get_color()): line for line in named(ax, "fit")}
    found = set()
    for marks in (*named(ax, "failed"), *named(ax, "not failed")):
        line = lines[to_hex(marks.get_color())]
        volts = float(line.get_label().split("=")[1])
        at = {"heat": line.get_xdata(), "volts": [volts] * len(line.get_xdata())}
        assert line.get_ydata() == approx(res.quantile(0.5, at, method="wald")["estimate"].to_numpy())
        found |= {(heat, time, volts) for heat, time in marks.get_xydata().tolist()}
    assert len(lines) == 3 and found == set(STRESSES.select("heat", "time", "volts").rows())
    assert shown_units(ax) == (15, 8)


@pytest.mark.parametrize(("terms", "lines"), [("heat + volts", 4), ("I(heat + 0 * volts)", 2)])
def test_a_condition_is_drawn_once_though_asked_for_or_pooled(terms, lines):
    res = lc.CensoredFit(STRESSES, f"Surv(time, status) ~ {terms}", counts="n").fit()
    ax = res.plot(ax=axes(), newdata={"heat": [20], "volts": [2]}, method="wald")
    (band,), fits = named(ax, "band"), named(ax, "fit")
    (own,) = [line for line in fits if "heat=20, volts=2" in line.get_label()]
    (points,) = [line for line in named(ax, "failed") if line.get_color() == own.get_color()]
    assert points.get_xdata()[:3] == approx([11, 15, 24]) and to_hex(band.get_facecolor()[0]) == to_hex(own.get_color())
    assert len(fits) == lines and shown_units(ax) == (15, 8)


@pytest.mark.slow
def test_units_without_a_line_are_left_out_and_the_legend_says_so():
    data = STRESSES.with_columns(volts=np.arange(13) * 7 % 13)
    res = lc.CensoredFit(data, "Surv(time, status) ~ heat + volts", counts="n").fit()
    ax = res.plot("stress", axes(), newdata={"heat": [5], "volts": [0]}, method="wald")
    assert shown_units(ax) == (1, 0) and "not drawn" in legend_of(ax)
    res = lc.CensoredFit({"time": np.arange(1, 21) * 7 % 23, "heat": range(20)}, "time ~ heat").fit("mle")
    ax = res.plot(ax=axes(), newdata={"heat": [3]}, method="wald")
    assert shown_units(ax) == (1, 0) and "not drawn" in legend_of(ax)


@pytest.mark.parametrize("kind", ["stress", *slow("probability", "survival")])
def test_survivors_that_a_scheme_implies_are_counted(kind):
    data = {"time": [5, 8, 9, 2, 3, 4], "volts": [1, 1, 1, 2, 2, 2], "removed": [2, 0, 7, 0, 0, 11]}
    res = lc.CensoredFit(data, "time ~ volts", scheme=lc.Progressive("removed", by="volts")).fit("mle")
    ax = res.plot(kind, axes(), **({"method": "wald"} if kind == "stress" else {}))
    assert shown_units(ax) == (6 * (kind != "survival"), 20)
    numbers = {each.get_text(): each.xy[int(kind == "stress")] for each in named(ax, "number")}
    assert numbers == approx({"(2)": 5, "(7)": 9, "(11)": 4})


@pytest.mark.parametrize("kind", ["probability", *slow("survival")])
def test_a_fleet_has_few_numbers_and_they_add_up(kind):
    rng = np.random.default_rng(0)
    life, age = 3000 * rng.weibull(1.5, 100_000), rng.uniform(50, 200, 100_000)
    res = lc.CensoredFit({"time": np.minimum(life, age), "status": life < age}).fit()
    ax = res.plot(kind, axes(), method="wald")
    assert len(ax.texts) < 12 and len(named(ax, "not failed")[0].get_xdata()) < 200
    assert shown_units(ax)[1] == (life >= age).sum()


@pytest.mark.parametrize("kind", slow("stress", "probability", "survival", "hazard", "residuals"))
def test_a_strength_is_no_life(kind):
    res = lc.CensoredFit(STRESSES.rename({"time": "load"}), "Surv(load, status) ~ heat + volts", counts="n").fit()
    ax = res.plot(kind, axes())
    words = f"{legend_of(ax)} {ax.get_xlabel()} {ax.get_ylabel()}"
    assert not any(word in words for word in ("life", "age", "time", "running", "surviv", "B10"))


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("stress", {"p": 10}, "between 0 and 1"),
        ("stress", {"p": [0.1, 0.2]}, "one quantile"),
        ("probability", {"p": 0.1}, "p= is for the stress, sn and lots plots"),
        ("hazard", {"side": "lower"}, "probability, survival, stress, sn and forecast plots"),
        ("survival", {"side": "left"}, "Unknown side"),
        ("stress", {"method": "all"}, "one method"),
        ("probability", {"required": (1, 0.9)}, "required"),
    ],
)
def test_bad_options_are_refused(kind, options, message):
    with pytest.raises(lc.MethodError, match=message):
        two_stresses().plot(kind, axes(), **options)


@pytest.mark.slow
def test_a_side_without_a_band_is_noticed():
    with pytest.warns(lc.LifecensorWarning, match="side= has no effect"):
        two_stresses().plot("survival", axes(), side="lower")


@pytest.mark.parametrize("seed", [0, *slow(*range(1, 16))])
def test_on_any_paper_the_band_ends_off_it_and_the_units_add_up(seed):
    rng = np.random.default_rng(seed)
    family = ["weibull", "normal", "lognormal", "exponential", "loglogistic", "extreme_value", "logistic", "gamma"]
    life, count = 10 ** rng.uniform(-3, 6) * rng.weibull(rng.uniform(1, 4), 9), rng.integers(1, 6, 9)
    end = np.sort(life)[rng.integers(3, 8)] * 1.01
    data = {"time": np.minimum(life, end), "status": life < end, "n": count}
    ax = lc.CensoredFit(data, counts="n", family=family[seed % 8]).fit().plot(ax=axes(), method="lr")
    assert assert_ends_off_the_paper(ax) and shown_units(ax) == (count[life < end].sum(), count[life >= end].sum())
    ax.figure.savefig(io.BytesIO(), dpi=20)
