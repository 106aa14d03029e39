"""Lots that differ at random, against plain sums over fine grids and the normal law's closed forms."""

import pickle

import numpy as np
import polars as pl
import pytest
from scipy import special, stats

import lifecensor as lc
from lifecensor.families.laws import EXTREME_VALUE
from lifecensor.numerics.over_normal import over_normal
from tests.helpers.lots import LAWS, LOG_WEIGHT, V, log_likelihood, lots_test, new_lot_quantile

FORMULA = "Surv(time, status) ~ random(lot)"


def lots(seed=1, family="weibull", count=5, units=8, tau=0.5, end=5.3):
    return lots_test(np.random.default_rng(seed), family, count, units, tau, end=end)[0]


def limits(table):
    return table.select("estimate", "lower", "upper").to_numpy()


@pytest.mark.parametrize("rho", [0.0, 0.3, 3.0, 30.0, 1_000.0])
@pytest.mark.parametrize("cliff", [-2.5, 0.0, 2.0])
def test_the_quadrature_holds_on_a_cliff(rho, cliff):
    """The likelihood of a lot with no failure, which falls within 1 / rho."""

    def slopes(v):
        value, first, second = EXTREME_VALUE.survived(-rho * (v - cliff))
        return value, -rho * first, rho**2 * second

    with np.errstate(all="ignore"):
        found = over_normal(lambda v: slopes(v)[0], slopes, np.array([max(cliff, 0.0)]))
        v = np.linspace(-9, 9, 200_001)
        density = np.exp(slopes(v)[0]) * stats.norm.pdf(v) * (v[1] - v[0])
        quantiles = found.at_scores(np.array([[-2.0, 0.0, 2.0]]))[0]
    assert found.log_integral[0] == pytest.approx(np.log(density.sum()), abs=1e-7 if rho < 5 else 5e-4)
    assert special.ndtri(np.interp(quantiles, v, np.cumsum(density) / density.sum())) == pytest.approx(
        [-2, 0, 2], abs=0.05
    )


def every_kind_of_row(family):
    rng = np.random.default_rng(3)
    lot, volts = np.repeat(np.arange(6), 9), np.tile([1.0, 2.0, 3.0], 18)
    life = np.exp(
        6 - 0.5 * volts + 0.7 * rng.standard_normal(6)[lot] + 0.5 * LAWS[family].rvs(size=54, random_state=rng)
    )
    kind = rng.choice(4, 54, p=[0.5, 0.2, 0.1, 0.2])
    lower = life * np.array([1, 0.8, 0, 0.7])[kind]
    upper = life * np.array([1, np.inf, 1.3, 1.4])[kind]
    entry = np.where(rng.random(54) < 0.3, 0.3 * lower, 0.0)
    return pl.DataFrame({"lower": lower, "upper": upper, "entry": entry, "lot": lot, "volts": volts})


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
@pytest.mark.parametrize("spread", ["", " + spread(volts)"])
def test_the_estimate_is_the_peak_of_a_brute_force_likelihood(family, spread):
    frame = every_kind_of_row(family)
    res = lc.CensoredFit(frame, f"Interval(lower, upper, entry) ~ volts + random(lot){spread}", family=family).fit()
    *rows, volts = frame.to_numpy().T

    def brute(p):
        return log_likelihood(
            family, *rows, p[0] + p[1] * volts, np.exp(p[2] + p[3] * volts) if spread else p[2], p[-1]
        )

    at, steps = np.array(res.params), np.diag(np.array(res.bse)) / 100
    assert res.llf == pytest.approx(brute(at), abs=1e-6)
    assert [100 * (brute(at + step) - brute(at - step)) / 2 for step in steps] == pytest.approx(0 * at, abs=5e-3)
    along = np.array(res.cov_params())[-1] / res.bse["sd[lot]"] / 100  # a hundredth of an error, along the profile
    assert 1e4 * (brute(at + along) + brute(at - along) - 2 * brute(at)) == pytest.approx(-1, abs=0.01)


@pytest.mark.parametrize("tau", [0.0, 0.5, 40.0])
def test_balanced_normal_lots_have_the_estimates_of_the_analysis_of_variance(tau):
    frame = lots(4, "normal", tau=tau, end=np.inf)
    y = frame["time"].to_numpy().reshape(5, 8)
    within, between = y.var(axis=1, ddof=1).mean(), y.mean(axis=1).var()
    expected = [y.mean(), np.sqrt(within), np.sqrt(between - within / 8)] if tau else [y.mean(), y.std(), 0.0]
    assert (between > within / 8) == bool(tau)
    assert np.array(lc.CensoredFit(frame, FORMULA, family="normal").fit().params) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("count", [3, 6])
def test_normal_limits_are_those_of_the_posterior_drawn_in_closed_form(count, monkeypatch):
    """Under its prior, the within and the between mean squares are each a chi-square's inverse, with tau >= 0."""
    monkeypatch.setattr("lifecensor.inference.lots._BIAS", 0.0)
    frame, rng = lots(5, "normal", count, end=np.inf), np.random.default_rng(0)
    y = frame["time"].to_numpy().reshape(count, 8)
    within = y.var(axis=1).sum() * 8 / rng.chisquare(7 * count, 400_000)
    between = y.mean(axis=1).var() * count / rng.chisquare(count - 1, 400_000)
    within, between = within[between > within / 8], between[between > within / 8]
    mass = np.sqrt(between / (between - within / 8))  # flat in tau, where the chi-square is flat in its log
    keep = rng.choice(len(mass), 200_000, p=mass / mass.sum())
    sigma, share, between = np.sqrt(within[keep]), 1 - within[keep] / 8 / between[keep], between[keep]
    mu = y.mean() + np.sqrt(between / count) * rng.standard_normal(len(keep))
    first = mu + share * (y[0].mean() - mu) + np.sqrt(share / 8) * sigma * rng.standard_normal(len(keep))
    z, res = stats.norm.ppf(0.1), lc.CensoredFit(frame, FORMULA, family="normal").fit()
    for newdata, draws in ((None, mu + z * np.sqrt(sigma**2 + share * between)), ({"lot": [0]}, first + z * sigma)):
        assert (draws < res.quantile(0.1, newdata, side="lower")["lower"][0]).mean() == pytest.approx(0.05, abs=0.005)
    unit = mu + np.sqrt(sigma**2 + share * between) * rng.standard_normal(len(keep))
    assert (unit < res.predict(which="new", side="lower")["lower"][0]).mean() == pytest.approx(0.05, abs=0.005)


def test_only_the_limit_that_a_small_tau_sets_is_moved_out(monkeypatch):
    res = lc.CensoredFit(lots(5, "normal", 3, tau=1.0, end=np.inf), FORMULA, family="normal").fit()
    moved = limits(res.quantile([0.1, 0.9], alpha=0.1))
    monkeypatch.setattr("lifecensor.inference.lots._BIAS", 0.0)
    assert np.sign((moved - limits(res.quantile([0.1, 0.9], alpha=0.1))).round(6)).tolist() == [[0, 0, 1], [0, -1, 0]]


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_a_new_lot_has_the_law_of_the_mixture(family):
    res = lc.CensoredFit(lots(family=family), FORMULA, family=family).fit()
    mu, sigma, tau = np.array(res.params)
    shares = [1e-6, 0.1, 0.99]
    lives = [new_lot_quantile(family, p, tau, mu, sigma) for p in shares]
    assert res.quantile(shares)["estimate"].to_list() == pytest.approx(lives, rel=1e-6)
    assert (1 - res.reliability(lives[:1])["estimate"]).to_list() == pytest.approx(shares[:1], rel=1e-5)
    density = LAWS[family].pdf((np.log(lives[1]) - mu - tau * V) / sigma) @ np.exp(LOG_WEIGHT) / sigma / lives[1]
    assert res.hazard(lives[1])["estimate"][0] == pytest.approx(density / 0.9, rel=1e-6)
    one = np.exp(mu) * LAWS[family].expect(lambda z: np.exp(sigma * z), lb=-60, ub=5 if family == "weibull" else 80)
    assert res.mean()["estimate"][0] == pytest.approx(one * np.exp(tau**2 / 2), rel=1e-5)
    bound = res.quantile(0.1, side="lower")["lower"][0]
    assert res.reliability(bound, side="lower")["lower"][0] == pytest.approx(0.9, abs=1e-4)


def test_a_known_lot_is_at_the_median_of_its_effect():
    frame = lots()
    res, own = lc.CensoredFit(frame, FORMULA).fit(), frame.filter(lot=2)
    mu, sigma, tau = np.array(res.params)
    z = (np.log(own["time"].to_numpy())[:, None] - mu - tau * V) / sigma
    mass = special.softmax((own["status"].to_numpy()[:, None] * z - np.exp(z)).sum(axis=0) + LOG_WEIGHT)
    effect = tau * np.interp(0.5, np.cumsum(mass) - mass / 2, V)
    life = res.quantile(1 - np.exp(-1), {"lot": [2]})["estimate"][0]
    assert np.log(life) == pytest.approx(mu + effect, abs=2e-3)


def test_lots_that_hardly_differ_give_the_exact_limits():
    frame = lots(tau=0.0, end=np.inf)
    tied = lc.CensoredFit(frame, FORMULA, fixed={"sd[lot]": 1e-5}).fit().quantile(0.1)
    plain = lc.CensoredFit(frame.drop("lot"), "Surv(time, status)").fit("mle").quantile(0.1)
    assert limits(tied) == pytest.approx(limits(plain), rel=5e-3)


def test_units_order_counts_and_labels_change_nothing():
    frame = lots().with_columns((pl.col("time") / 10).ceil())
    found = limits(lc.CensoredFit(frame, FORMULA).fit().quantile(0.1, {"lot": [1, 3]}))
    counted = frame.group_by("time", "status", "lot").len("count").sample(fraction=1, shuffle=True, seed=0)
    counted = counted.with_columns(pl.col("time") * 3_600, pl.col("lot").cast(pl.Float64))
    again = lc.CensoredFit(counted, FORMULA, counts="count").fit().quantile(0.1, {"lot": ["1", "3"]})
    assert limits(again) / 3_600 == pytest.approx(found, rel=5e-3)


def test_the_lower_limit_of_the_sd_is_0_unless_the_data_rule_that_out():
    alike, apart = (lc.CensoredFit(lots(4, tau=tau), FORMULA).fit().conf_int().row(-1, named=True) for tau in (0, 1.5))
    assert alike["lower"] == 0 < alike["upper"]
    assert 0 < apart["lower"] < apart["estimate"]


def test_a_peak_just_beside_an_sd_of_0_is_found():
    rng = np.random.default_rng([3, 0])
    frame = [lots_test(rng, "weibull", 3, 10, 0.0)[0] for _ in range(548)][-1]
    res = lc.CensoredFit(frame, FORMULA).fit()
    assert 0 < res.llf - lc.CensoredFit(frame.drop("lot"), "time").fit("mle").llf < 1e-3
    assert 0 < res.params["sd[lot]"] < res.bse["sd[lot]"] < np.inf


def test_a_pickle_keeps_the_lots():
    res = lc.CensoredFit(lots().with_columns(pl.format("L{}", "lot").alias("lot")), FORMULA).fit()
    again = pickle.loads(pickle.dumps(res))
    for newdata in (None, {"lot": ["L3"]}):
        assert again.quantile(0.1, newdata).equals(res.quantile(0.1, newdata))


def test_a_level_that_was_never_seen_is_a_new_lot_with_a_warning():
    res = lc.CensoredFit(lots(), FORMULA).fit()
    with pytest.warns(lc.LifecensorWarning, match="never saw 9 in lot"):
        assert limits(res.quantile(0.1, {"lot": [9]})) == pytest.approx(limits(res.quantile(0.1)))


@pytest.mark.parametrize(
    ("right", "options", "words"),
    [
        ("random(lot) + random(rig)", {}, "one random"),
        ("random(lot):rig", {}, "term of its own"),
        ("random(lot + rig)", {}, "term of its own"),
        ("spread(random(lot))", {}, "term of its own"),
        ("C(lot) + random(lot)", {}, "in another term"),
        ("0 + random(lot)", {}, "needs an intercept"),
        ("random(one)", {}, "two levels or more"),
        ("random(serial)", {}, "Each has a single unit"),
        ("random(status)", {}, "Fewer than two levels"),
        ("random(lot)", {"family": "gamma"}, "takes no random"),
        ("random(lot)", {"fixed": {"Intercept": 5, "sigma": 1}}, "must be free"),
    ],
)
def test_refusals(right, options, words):
    frame = lots().with_columns(rig=pl.int_range(40) % 2, one=1, serial=pl.int_range(40))
    with pytest.raises(lc.LifecensorError, match=words):
        lc.CensoredFit(frame, f"Surv(time, status) ~ {right}", **options).fit()


def test_a_covariate_that_tells_the_lots_apart_leaves_no_limits():
    frame = lots(count=3, end=np.inf).with_columns(maker=pl.col("lot").cast(pl.String))
    res = lc.CensoredFit(frame, "time ~ maker + random(lot)").fit()
    with pytest.raises(lc.NoEstimateError, match="cannot tell the spread between"):
        res.quantile(0.1, {"maker": ["0"]})


def test_methods_that_ignore_the_lots_and_tails_too_small_are_refused():
    res = lc.CensoredFit(lots(), FORMULA).fit()
    for method in ("lr", "wald", "calibrated_lr"):
        with pytest.raises(lc.MethodError, match="without random"):
            res.quantile(0.1, method=method)
    with pytest.raises(lc.MethodError, match="cannot resolve"):
        res.quantile(0.1, alpha=1e-8)
