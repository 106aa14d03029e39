import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

import lifecensor as lc
from tests.helpers.comparisons import Lives, extended_misses
from tests.helpers.support import assert_rate, limits, triples
from tests.helpers.tiers import slow_except

pytestmark = pytest.mark.filterwarnings("ignore:.*often miss:lifecensor.LifecensorWarning")

TRUTHS = {
    "weibull_3p": {"shape": 2.5, "scale": 40, "loc": 50},
    "lognormal_3p": {"mu": 3, "sigma": 0.6, "loc": 50},
    "weibull_lfp": {"shape": 1.5, "scale": 40, "fraction": 0.4},
    "lognormal_lfp": {"mu": 3, "sigma": 0.6, "fraction": 0.4},
}


def drawn(family, units=120):
    return Lives(family, TRUTHS[family]).draw(np.random.default_rng(3), units, 0.98)


def searched(family, data, start, complete=dict):
    """The greatest log-likelihood over the values in `start`, by the simplex and scipy.stats."""

    def depth(values):
        with np.errstate(all="ignore"):
            return np.nan_to_num(
                -Lives(family, complete(zip(start, values, strict=True))).log_likelihood(data), nan=1e9
            )

    return -optimize.minimize(
        depth, list(start.values()), method="Nelder-Mead", options={"fatol": 1e-7, "xatol": 1e-3}
    ).fun


@pytest.mark.parametrize("family", slow_except(TRUTHS, "weibull_3p", "lognormal_lfp"))
def test_the_estimate_and_the_limits_match_a_plain_search(family):
    data = drawn(family)
    res, drop = lc.CensoredFit(data, family=family).fit(), stats.chi2.isf(0.1, 1) / 2
    assert res.llf == pytest.approx(Lives(family, res.params).log_likelihood(data))
    assert res.llf == pytest.approx(searched(family, data, TRUTHS[family]), abs=1e-5)
    for name, _, *ends, method, exact in res.conf_int(0.1).rows():
        assert (method, exact) == ("lr", False)
        others = {other: value for other, value in res.params.items() if other != name}
        for end, alternative in zip(ends, ("greater", "less"), strict=True):
            held = searched(family, data, others, lambda rest, name=name, end=end: dict(rest) | {name: end})
            assert res.llf - held == pytest.approx(drop, abs=5e-3)
            assert res.test(name, end, alternative).pvalue == pytest.approx(0.05, abs=1e-4)

    def with_b10(rest, life):
        rest, name = dict(rest), "scale" if "scale" in res.params else "mu"
        unit = Lives(family, rest | {name: float(name == "scale"), "loc": 0})
        scale = (life - rest.get("loc", 0)) / unit.law.ppf(0.1 / unit.fraction)
        return rest | {name: scale if name == "scale" else np.log(scale)}

    others = {name: value for name, value in res.params.items() if name not in ("scale", "mu")}
    for life in limits(res.quantile(0.1, alpha=0.1))[0]:
        held = searched(family, data, others, lambda rest, life=life: with_b10(rest, life))
        assert res.llf - held == pytest.approx(drop, abs=5e-3)


@pytest.mark.parametrize("family", TRUTHS)
def test_units_row_order_and_storage_change_nothing(family):
    data = drawn(family)
    res = lc.CensoredFit(data, family=family).fit()
    changed = {name: np.asarray(values)[::-1] * (1e-6 if name == "time" else 1) for name, values in data.items()}
    other = pickle.loads(pickle.dumps(lc.CensoredFit(changed, family=family).fit()))
    assert triples(other.quantile(0.1)) == pytest.approx(1e-6 * triples(res.quantile(0.1)), rel=1e-4)
    assert triples(other.predict(size=20)) == pytest.approx(1e-6 * triples(res.predict(size=20)), rel=2e-3)


@pytest.mark.parametrize("family", slow_except(TRUTHS, "lognormal_3p", "weibull_lfp"))
def test_every_table_and_plot_is_served(family):
    res = lc.CensoredFit(drawn(family), family=family).fit()
    lives, age = Lives(family, res.params), res.quantile(0.1)["estimate"][0]
    tables = {
        0.9: res.reliability(age),
        (1 - lives.cdf(1.2 * age)) / 0.9: res.reliability(1.2 * age, given=age),
        lives.fraction * lives.law.pdf(age) / 0.9: res.hazard(age),
    }
    for expected, table in tables.items():
        assert table["lower"][0] < table["estimate"][0] == pytest.approx(expected) and expected < table["upper"][0]
    assert res.mean()["estimate"][0] == pytest.approx(lives.law.mean() if lives.fraction == 1 else np.inf)
    assert res.goodness_of_fit(reps=40).pvalue > 0.02 and family in str(res.summary())
    for kind in ("probability", "survival", "hazard", "residuals", "forecast"):
        assert np.isfinite(res.plot(kind, Figure().add_subplot()).get_ylim()).all()
    with pytest.raises(lc.MethodError, match="no joint region"):
        res.conf_region()


@pytest.mark.parametrize(("family", "known"), [("weibull_3p", {"loc": 0}), ("lognormal_lfp", {"fraction": 1})])
def test_with_the_third_parameter_known_it_is_the_base_family(family, known):
    data = drawn(family)
    res, base = (
        lc.CensoredFit(data, family=family, fixed=known).fit(),
        lc.CensoredFit(data, family=family.split("_")[0]),
    )
    assert triples(res.quantile(0.1)) == pytest.approx(triples(base.fit().quantile(0.1, method="lr")), rel=2e-4)


@pytest.mark.parametrize("known", [["shape"], ["scale"], ["shape", "scale"], ["shape", "loc"]])
def test_other_known_parameters(known):
    data, truth = drawn("weibull_3p"), TRUTHS["weibull_3p"]
    fixed = {name: truth[name] for name in known}
    res = lc.CensoredFit(data, family="weibull_3p", fixed=fixed).fit()
    name, estimate, *ends = res.conf_int().row(-1)[:4]
    others = {other: value for other, value in res.params.items() if other not in (*known, name)}
    for end, drop in zip([estimate, *ends], [0, 1.9207, 1.9207], strict=True):
        held = fixed | {name: end}
        height = (
            searched("weibull_3p", data, others, lambda rest, held=held: dict(rest) | held)
            if others
            else Lives("weibull_3p", held).log_likelihood(data)
        )
        assert res.llf - height == pytest.approx(drop, abs=5e-3)


def test_lives_beyond_the_fraction_are_infinite():
    res = lc.CensoredFit(drawn("weibull_lfp"), family="weibull_lfp").fit()
    lowest, estimate, highest = triples(res.conf_int())[2]
    found = triples(res.quantile([lowest - 0.01, lowest + 0.01, estimate + 0.01, highest + 0.01]))
    assert np.isinf(found).sum(axis=1).tolist() == [0, 1, 2, 3]
    assert triples(res.reliability(np.inf))[0] == pytest.approx(1 - np.array([highest, estimate, lowest]))
    assert np.isinf(triples(res.mean())).all() and res.predict()["upper"][0] == np.inf


def test_failures_found_at_inspections():
    law, looks = stats.weibull_min(2.5, 50, 40), np.array([0, 60, 70, 80, 90, 100, 120, np.inf])
    data = {"lower": looks[:-1], "upper": looks[1:], "count": np.round(1e5 * np.diff(law.cdf(looks)))}
    assert np.asarray(lc.CensoredFit(data, family="weibull_3p").fit().params) == pytest.approx([2.5, 40, 50], rel=2e-3)


@pytest.mark.parametrize(
    ("family", "data", "words"),
    [
        (
            "weibull_3p",
            5 + stats.weibull_min(0.7).ppf(np.arange(0.5, 20) / 20),
            "shape is at most 1.*family=.exponential_2p",
        ),
        ("weibull_3p", 50 - stats.expon.ppf(np.arange(0.5, 20) / 20), "minus infinity.*family=.extreme_value"),
        ("lognormal_3p", 50 - stats.expon.ppf(np.arange(0.5, 20) / 20), "minus infinity.*family=.normal"),
        ("weibull_3p", [3, 7], "family=.weibull"),
        ("weibull_lfp", [3, 5, 6, 9], "fraction = 1.*family=.weibull"),
        (
            "lognormal_lfp",
            {"time": [5, 8, 9, 9.5, 10], "status": [1, 1, 1, 1, 0], "count": [1, 1, 1, 1, 50]},
            "levelled",
        ),
        ("weibull_lfp", {"lower": [0, 1, 2], "upper": [1, 2, None], "count": [5, 2, 50]}, "family=.weibull"),
    ],
)
def test_no_estimate_says_why_and_what_to_fit(family, data, words):
    with pytest.raises(lc.NoEstimateError, match=words):
        lc.CensoredFit(data, family=family).fit()


def test_other_refusals():
    with pytest.raises(lc.MethodError, match="at most 1"):
        lc.CensoredFit([3, 5, 8], family="weibull_lfp", fixed={"fraction": 2})
    with pytest.raises(lc.NoEstimateError, match="fixed loc"):
        lc.CensoredFit([3, 5, 8], family="weibull_3p", fixed={"loc": 4}).fit()
    with pytest.raises(lc.MethodError, match="waited for ever"):
        lc.simulate("weibull_lfp", TRUTHS["weibull_lfp"], lc.TypeII(50, 49), seed=1)


def test_they_compete_only_when_named():
    data = drawn("weibull_lfp")
    assert not set(lc.compare_families(data, reps=0)["family"]) & set(TRUTHS)
    assert lc.compare_families(data, families=["weibull", "weibull_lfp"], reps=0)["family"][0] == "weibull_lfp"


@pytest.mark.parametrize(("family", "units"), [("weibull_3p", 120), ("lognormal_3p", 120), ("weibull_lfp", 30)])
def test_a_fit_warns_where_coverage_is_poor(family, units):
    with pytest.warns(lc.LifecensorWarning, match="often miss"):
        res = lc.CensoredFit(drawn(family, units), family=family).fit()
    assert "often miss" in " ".join(res.to_dict()["notes"])


@pytest.mark.slow
def test_a_fit_that_does_not_warn_covers():
    lives = Lives("weibull_lfp", TRUTHS["weibull_lfp"])
    found = [extended_misses(lives, 300, 0.995, seed) for seed in range(300)]
    assert_rate([misses[:4] for warned, misses in found if not warned], 0.025)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
@pytest.mark.parametrize("fraction", [0.7, 0.3])
def test_a_prediction_when_more_failed_than_a_fixed_fraction(family, fraction):
    """With no survivors, the units that can fail have the base family's exact prediction."""
    lives = 100 * np.random.default_rng(0).weibull(2, 40)
    found = lc.CensoredFit(lives, family=f"{family}_lfp", fixed={"fraction": fraction}).fit().predict()
    exact = lc.CensoredFit(lives, family=family).fit().predict(alpha=0.025 / fraction, side="lower")
    assert found["lower"][0] == pytest.approx(exact["lower"][0], rel=0.02) and found["upper"][0] == np.inf


@pytest.mark.parametrize("family", slow_except(TRUTHS, "weibull_3p", "lognormal_lfp"))
def test_late_entry_against_a_plain_maximum_and_profile(family):
    truth, rng = Lives(family, TRUTHS[family]), np.random.default_rng(5)
    entry, end = rng.uniform(0, truth.law.ppf(0.6), 150), truth.law.ppf(0.98)
    share = truth.cdf(entry) + (1 - truth.cdf(entry)) * rng.random(150)
    life = truth.law.ppf(np.minimum(share / truth.fraction, 1))
    data = {"entry": entry, "time": np.minimum(life, end), "status": life < end, "count": np.ones(150)}
    res, third = lc.CensoredFit(data, family=family).fit(), list(TRUTHS[family])[2]

    def height(start, **held):
        def depth(values):
            lives = Lives(family, dict(zip(start, values, strict=True)) | held)
            with np.errstate(all="ignore"):
                return np.nan_to_num(np.log1p(-lives.cdf(entry)).sum() - lives.log_likelihood(data), nan=1e9)

        return -optimize.minimize(depth, list(start.values()), method="Nelder-Mead", tol=1e-4).fun

    assert res.llf == pytest.approx(height(TRUTHS[family]), abs=1e-5)
    others = {name: value for name, value in res.params.items() if name != third}
    drop = res.llf - height(others, **{third: res.conf_int()["lower"][2]})
    assert 2 * drop == pytest.approx(stats.chi2.isf(0.05, 1), abs=5e-3)


@pytest.mark.parametrize("family", slow_except(TRUTHS, "weibull_lfp"))
def test_late_entry_with_a_hazard_that_falls_too_fast_has_no_estimate(family):
    data = {"entry": [1] * 4 + [10] * 4, "time": [1.1, 1.2, 1.3, 2, 11, 50, 60, 900], "status": [1] * 8}
    with pytest.raises(lc.NoEstimateError):
        lc.CensoredFit(data, family=family).fit()
