"""ln sigma with terms of its own, and late entry where sigma varies."""

import pickle

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize, stats

import lifecensor as lc
from tests.helpers.spreads import fleets, spread_misses, stressed
from tests.helpers.support import assert_rate, limits, triples
from tests.helpers.tiers import slow

LAWS = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}
LATE = "Surv(entry, time, status) ~ "


def stressed_units(family, seed, latest_entry=0.0, units=45):
    rng, law = np.random.default_rng(seed), LAWS[family]
    x, entry = rng.random(units), rng.uniform(-latest_entry / 3, latest_entry, units).clip(min=0)
    lives = law(1 - x, np.exp(-0.3 - x))
    with np.errstate(divide="ignore"):
        life = np.exp(lives.isf(lives.sf(np.log(entry)) * rng.random(units)))
    return pl.DataFrame({"entry": entry, "time": np.minimum(life, entry + 2.5), "status": life < entry + 2.5, "x": x})


def plain_height(family, data):
    """The log-likelihood as a function of each row's mu and ln sigma, by scipy.stats."""
    law, (entry, time, failed) = LAWS[family], (data[name].to_numpy() for name in ("entry", "time", "status"))
    late = entry > 0

    def height(mu, log_sigma):
        z, since = ((np.log(t) - mu) * np.exp(-log_sigma) for t in (time, np.where(late, entry, 1)))
        return (
            np.where(failed, law._logpdf(z) - log_sigma - np.log(time), law._logsf(z)).sum() - law._logsf(since) @ late
        )

    return height


def highest(height, start):
    with np.errstate(all="ignore"):
        return optimize.minimize(
            lambda at: -height(at), start, method="Nelder-Mead", tol=1e-7, options={"maxfev": 4000}
        )


@pytest.mark.parametrize("latest_entry", [0.0, 1.5])
@pytest.mark.parametrize("family", ["weibull", *slow("lognormal", "loglogistic")])
def test_the_maximum_and_the_profiles_are_those_of_a_plain_likelihood(family, latest_entry):
    data = stressed_units(family, 1, latest_entry)
    res, height = lc.CensoredFit(data, LATE + "x + spread(x)", family=family).fit(), plain_height(family, data)
    x, z = data["x"].to_numpy(), LAWS[family].ppf(0.1)
    best = highest(lambda v: height(v[0] + v[1] * x, v[2] + v[3] * x), [1, -1, -0.3, -1])
    assert res.llf == approx(-best.fun) and np.asarray(res.params) == approx(best.x, abs=1e-4)
    held = [
        highest(lambda v, slope=slope: height(v[0] + v[1] * x, v[2] + slope * x), best.x[:3])
        for slope in limits(res.conf_int(method="lr"))[3]
    ]
    for y in np.log(limits(res.quantile(0.1, {"x": [-0.3]}, method="lr"))[0]):

        def at_life(v, y=y):
            return height(y - z * np.exp(v[1] - 0.3 * v[2]) + v[0] * (x + 0.3), v[1] + v[2] * x)

        held.append(highest(at_life, best.x[1:]))
    assert [2 * (res.llf + each.fun) for each in held] == approx([stats.chi2.isf(0.05, 1)] * 4, abs=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*often miss")
def test_a_limited_fraction_takes_spread_an_offset_and_late_entry():
    data = stressed_units("weibull", 7, 1.5, 150)
    data = pl.concat([data, data[:100].with_columns(time=30.0, status=False)])
    res = lc.CensoredFit(data, LATE + "offset(-x) + spread(x)", family="weibull_lfp").fit()
    entry, time, failed, x = (column.to_numpy() for column in data)

    def height(v):
        law = stats.weibull_min(np.exp(-v[1] - v[2] * x), scale=np.exp(v[0] - x))
        return np.log(
            np.where(failed, v[3] * law.pdf(time), 1 - v[3] * law.cdf(time)) / (1 - v[3] * law.cdf(entry))
        ).sum()

    assert np.asarray(res.params) == approx(highest(height, [1, -0.3, -1, 0.6]).x, abs=1e-3)


def test_strata_and_spread_combine():
    data = stressed_units("weibull", 2).with_columns(g=pl.int_range(pl.len()) % 2)
    res = lc.CensoredFit(data, LATE + "x + strata(g) + spread(x)", fixed={"sigma[1]": 0.6}).fit()
    height, x, g = plain_height("weibull", data), data["x"].to_numpy(), data["g"].to_numpy()
    best = highest(lambda v: height(v[0] + v[1] * x, np.log(np.where(g, 0.6, v[2])) + v[3] * x), [1, -1, 0.7, -1])
    assert np.asarray(res.params) == approx(np.insert(best.x, 3, 0.6), abs=1e-4)


def test_the_spread_of_two_levels_is_their_strata_in_any_units():
    data = stressed_units("weibull", 3).with_columns(x=(pl.col("x") > 0.5) * 1.0)
    far = data.with_columns(x=1e4 + 50 * pl.col("x"))
    strata, spread = (
        lc.CensoredFit(*each).fit() for each in ((data, LATE + "x + strata(x)"), (far, LATE + "x + spread(x)"))
    )
    for ask in (lambda res, at: res.quantile(0.1, at), lambda res, at: res.predict(at, "new")):
        assert_allclose(triples(ask(spread, {"x": [1e4 + 50]})), triples(ask(strata, {"x": [1]})), rtol=5e-3)


def test_a_sigma_that_can_shrink_to_nothing_has_no_estimate():
    with pytest.raises(lc.NoEstimateError, match=r"spread\(\) let sigma run off"):
        lc.CensoredFit({"time": [3, 5, 9, 4], "x": [0, 0, 0, 1]}, "time ~ x + spread(x)").fit()


def test_tied_times_with_different_offsets_determine_a_sigma():
    data = {"time": [3, 5, 9, 4, 4], "g": list("aaabb"), "o": [0, 0, 0, -0.5, 0.5]}
    res = lc.CensoredFit(data, "time ~ g + strata(g) + offset(o)", family="lognormal").fit()
    assert res.params["sigma[b]"] == approx(0.5)


def two_fleets(family, latest_entry=1.5, earliest=0.0):
    each = [stressed_units(family, seed, latest_entry, 30).drop("x") for seed in (4, 5)]
    each[1] = each[1].with_columns(pl.col("entry", "time") ** 0.4).filter(pl.col("entry") >= earliest)
    return each, pl.concat([part.with_columns(g=pl.lit(name)) for name, part in zip("AB", each, strict=True)])


@pytest.mark.parametrize("family", ["weibull", *slow("lognormal")])
def test_truncated_strata_with_their_own_locations_are_the_separate_fits(family):
    parts, data = two_fleets(family)
    res = pickle.loads(pickle.dumps(lc.CensoredFit(data, LATE + "g + strata(g)", family=family).fit()))
    first, second = (lc.CensoredFit(part, family=family).fit() for part in parts)
    assert res.llf == approx(first.llf + second.llf)
    own = res.quantile(0.1, {"g": ["B"]})
    assert own["method"][0] == "calibrated_lr" and triples(own) == approx(triples(second.quantile(0.1)), rel=1e-3)
    assert triples(res.predict({"g": ["B"]}, "new")) == approx(triples(second.predict(which="new")), rel=0.03)


def test_the_check_of_a_common_shape_takes_late_entry():
    notes = lc.CensoredFit(two_fleets("weibull")[1], LATE + "g").fit().to_dict()["notes"]
    assert "add strata(g) to the formula" in " ".join(notes)


def with_stratum(rows):
    return pl.concat(
        [two_fleets("weibull")[0][0], pl.DataFrame(rows, strict=False)], how="vertical_relaxed"
    ).with_columns(g=pl.when(pl.int_range(pl.len()) < 30).then(pl.lit("A")).otherwise(pl.lit("B")))


def test_one_stratum_may_run_off_before_entry():
    rows = {"entry": [1] * 4 + [10] * 4, "time": [1.1, 1.2, 1.3, 2, 40, 50, 60, 60], "status": [1, 1, 1, 0, 1, 0, 0, 0]}
    with pytest.raises(lc.NoEstimateError, match=r"in the stratum B, .* failed before entry"):
        lc.CensoredFit(with_stratum(rows), LATE + "g + strata(g)").fit()
    res = lc.CensoredFit(with_stratum(rows), LATE + "g + strata(g)", fixed={"sigma[B]": 1}).fit()
    assert res.mean({"g": ["B"]}, method="wald")["estimate"][0] == approx(171.6 / 4)


@pytest.mark.slow
def test_an_open_ridge_leaves_only_its_own_stratum_without_a_lower_limit():
    rows = {"entry": [9, 10, 10, 11, 12, 12], "time": [11, 10.6, 13, 12.2, 12.4, 13], "status": [1, 1, 0, 1, 1, 0]}
    res = lc.CensoredFit(with_stratum(rows), LATE + "g + strata(g)").fit()
    lower = res.quantile(0.1, {"g": ["A", "B"]})["lower"]
    assert lower[0] > 0.1 and lower[1] == 0
    with pytest.warns(lc.LifecensorWarning, match="never falls far enough"):
        assert np.argwhere(np.isinf(limits(res.conf_int()))).tolist() == [[1, 0], [3, 1]]  # B's location and sigma
    assert limits(res.ratio({"g": ["A"]}, {"g": ["B"]}, 0.1))[0, 1] == np.inf
    with pytest.warns(lc.LifecensorWarning, match="failed before entry"):
        res.predict({"g": ["B"]}, "new")


@pytest.mark.slow
def test_it_reaches_plots_modes_groups_and_studies():
    right, at = "x + spread(x) + offset(0.1 * x)", {"x": [0.2]}
    data = stressed_units("weibull", 6, units=90).drop("entry")
    half, formula = pl.Series(["a", "b"] * 45), f"Surv(time, status) ~ {right}"
    res = lc.CensoredFit(data, formula).fit()
    for kind in ("stress", "survival", "probability"):
        assert res.plot(kind, Figure().add_subplot(), newdata=at).has_data()
    each = lc.fit_each(data.with_columns(half=half), formula, by="half").filter(half="a")
    assert triples(each) == approx(
        triples(lc.CensoredFit(data.filter(half == "a"), formula).fit().conf_int()), rel=1e-4
    )
    modes = lc.FailureModes(data.select("time", "x", mode=pl.when("status").then(half)), f"time ~ {right}").fit()
    both = np.prod([own.reliability(1, at, method="wald")["estimate"][0] for own in modes.values()])
    lower, estimate, upper = triples(modes.reliability(1, at))[0]
    assert lower < estimate == approx(both) and estimate < upper
    options = {"formula": right, "cells": {"x": [0, 0.5, 1]}}
    drawn = lc.simulate("weibull", res.params, lc.TypeII(900, 900, by="x"), seed=1, **options)
    assert dict(lc.CensoredFit(drawn, f"time ~ {right}").fit("mle").params) == approx(dict(res.params), abs=0.1)
    assert (
        "spread:x"
        in lc.study("weibull", res.params, lc.TypeII(8, 6, by="x"), reps=20, **options).intervals["parameter"]
    )


@pytest.mark.slow
@pytest.mark.parametrize(("make", "design", "runs"), [(stressed, "Type-II", 600), (fleets, (-0.2, 0.8), 250)])
def test_coverage_with_fifteen_failures(make, design, runs):
    own, wald, _ = spread_misses(make("weibull", 15, design), runs, 0, searches=make is stressed)
    assert_rate(own[..., :2], 0.025)
    assert not own[..., 2].any() and wald.mean(axis=0).max() > 0.1
