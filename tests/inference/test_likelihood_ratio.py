import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize, stats

import lifecensor as lc
from lifecensor.families import FAMILIES
from tests.helpers.support import TRUTH, B, assert_rate, assert_tails, fluid, limits, log_likelihood
from tests.helpers.tiers import slow

CUT = stats.chi2(1).ppf(0.95) / 2


@pytest.mark.parametrize("family", ["weibull", "lognormal", "logistic", "gamma", "burr12", "lomax", "burr12_3p"])
def test_lr_limits_are_where_a_refit_has_dropped_by_the_cut(family):
    scheme = lc.TypeII(400, 350)
    data = lc.simulate(family, TRUTH[family][0], scheme, seed=1)
    res = lc.CensoredFit(data, scheme=scheme, family=family).fit("mle")
    for name, ends in zip(res.params, limits(res.conf_int(method="lr")), strict=True):
        for end in ends:
            held = lc.CensoredFit(data, scheme=scheme, family=family, fixed={name: end}).fit("mle")
            assert res.llf - held.llf == approx(CUT, abs=1e-4)


@pytest.mark.parametrize("family", ["weibull", "loglogistic", "gamma", "pareto"])
def test_lr_limits_of_derived_quantities_match_a_brute_force_profile(family):
    times = np.sort(TRUTH[family][1].rvs(60, random_state=1))[:50]
    res = lc.CensoredFit(times, scheme=lc.TypeII(60), family=family).fit("mle")
    lower, upper = np.append(times, times[-1]), np.append(times, np.inf)
    for table, at_unit_scale in (
        (res.quantile(0.6, method="lr"), lambda d: d.ppf(0.6)),
        (res.mean(method="lr"), lambda d: d.mean()),
    ):
        for end in limits(table)[0]:

            def loss(shape, end=end, at_unit_scale=at_unit_scale):
                scale = end / at_unit_scale(FAMILIES[family].frozen({"shape": shape, "scale": 1}))
                return min(
                    -log_likelihood(
                        FAMILIES[family].frozen({"shape": shape, "scale": scale}), lower, upper, np.append([1] * 50, 10)
                    ),
                    1e3 + shape,
                )

            best = optimize.minimize_scalar(loss, bounds=(1.001, 6), options={"xatol": 1e-9})
            assert res.llf + best.fun == approx(CUT, abs=1e-3)


def test_wald_limits_are_on_the_log_scale():
    res = lc.CensoredFit(B).fit()
    factor = np.exp(np.outer(np.asarray(res.bse) / np.asarray(res.params), stats.norm.ppf([0.025, 0.975])))
    assert_allclose(limits(res.conf_int(method="wald")), np.asarray(res.params)[:, None] * factor)
    assert lc.CensoredFit(B, family="pareto").fit().conf_int(method="wald")["parameter"].to_list() == ["shape"]


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "exponential"])
def test_calibration_lands_near_the_exact_limits(family):
    res = fluid("gaps", family).fit()
    exact, calibrated = (limits(res.conf_int(method=method)) for method in ("exact", "calibrated_lr"))
    assert_allclose(calibrated, exact, rtol=0.006)


@pytest.mark.parametrize(("n", "expected"), [(20, 10), (50, 10), (20, 5)])
@pytest.mark.parametrize("family", ["weibull", "lognormal", "pareto"])
@pytest.mark.slow
def test_type_i_coverage(family, n, expected):
    truth, dist = TRUTH[family]
    scheme = lc.TypeI(float(dist.ppf(expected / n)), n)
    found = lc.study(
        family,
        truth,
        scheme,
        reps=12_000 if expected == 10 else 3_000,
        estimators=[],
        quantiles=[0.1] * (family != "pareto"),
        min_failures=2,
    )
    misses = (
        found.intervals.filter(found.intervals["parameter"].is_in(["shape", "sigma", "B10"]) | (family == "pareto"))
        .select("miss_below", "miss_above")
        .to_numpy()
    )
    # The Pareto shape rests on the count of failures, so its limits must err wide, though not by half.
    least = np.where(np.arange(len(misses)) == 0, 0.0125, 0.018)[:, None] if family == "pareto" else 0.018
    assert misses.max() <= (0.032 if expected == 10 else 0.04) and (expected < 10 or (misses >= least).all())


@pytest.mark.slow
def test_random_censoring_is_covered():
    rng, found = np.random.default_rng(3), []
    for _ in range(400):
        life, end = rng.weibull(1.5, 16), rng.uniform(0, 1.8, 16)
        if (life < end).sum() >= 2:
            found.append(
                limits(lc.CensoredFit({"time": np.minimum(life, end), "status": life < end}).fit().conf_int(0.4))
            )
    assert_tails(found, [1.5, 1], 0.2)


@pytest.mark.parametrize("family", ["weibull", "pareto"])
@pytest.mark.slow
def test_calibrated_predictions_are_covered(family):
    rng, dist, found, truths = np.random.default_rng(4), TRUTH[family][1], [], []
    end = dist.ppf(0.5)
    for _ in range(250):
        life = np.sort(dist.ppf(rng.random(24)))
        res = lc.CensoredFit(life[life < end], scheme=lc.TypeI(end, 24), family=family).fit()
        found.append(
            np.vstack([limits(res.predict(alpha=0.4, reps=200, **k)) for k in ({"rank": 24}, {"which": "new"})])
        )
        truths.append([life[-1], dist.ppf(rng.random())])
    assert_tails(found, truths, 0.2)


def test_a_count_without_error_of_estimation_is_a_sum_of_binomials():
    res = lc.datasets.example("engine_fans").fit()
    ages = lc.datasets.load("engine_fans").filter(status=0)["time"].to_numpy()
    mass = np.ones(1)
    for p in (1 - res.dist.sf(10_000) / res.dist.sf(ages)).clip(min=0):
        mass = np.convolve(mass, [1 - p, p])
    plain, wide = (
        res.predict(at=10_000, method=m).select("lower", "estimate", "upper").row(0) for m in ("plug_in", "auto")
    )
    assert list(plain) == np.searchsorted(np.cumsum(mass), [0.025, 0.5, 0.975]).tolist()
    assert wide[0] <= plain[0] and wide[2] > plain[2]


def test_an_exact_count_agrees_with_the_predicted_failures():
    res = lc.CensoredFit([12, 25, 31, 47, 58, 73], scheme=lc.TypeII(25)).fit()
    coming = res.predict(alpha=0.2)
    count = res.predict(at=150, alpha=0.2)
    assert count.select("lower", "upper").row(0) == ((coming["upper"] <= 150).sum(), (coming["lower"] <= 150).sum())
    assert not count["exact"][0]


@pytest.mark.slow
def test_counts_among_survivors_of_different_ages_are_covered():
    rng, inside = np.random.default_rng(6), []
    for _ in range(150):
        life, age = rng.weibull(2, 600), np.repeat([0.1, 0.15, 0.2], 200)
        res = lc.CensoredFit({"time": np.minimum(life, age), "status": life < age}).fit()
        lower, upper = limits(res.predict(at=0.5, alpha=0.2, reps=200))[0]
        inside.append(lower <= ((life >= age) & (life < 0.5)).sum() <= upper)
    assert_rate(inside, 0.8, sigmas=3)


@pytest.mark.parametrize("family", ["weibull", "pareto", "exponential", "gamma", *slow("burr12")])
@pytest.mark.parametrize("scheme", [lc.TypeII(), lc.TypeI()])
def test_a_test_rejects_just_when_its_interval_excludes(family, scheme):
    res = lc.CensoredFit(B.with_columns(B["time"] / 50), scheme=scheme, family=family).fit()
    for name, _, lower, upper, method, exact in res.conf_int(0.1, method="all", reps=20_000).rows():
        for value, alternative in ((lower, "greater"), (upper, "less")):
            both, one = (
                res.test(name, value, side, method, alpha, reps=20_000)
                for side, alpha in (("two-sided", 0.1), (alternative, 0.05))
            )
            assert (both.pvalue, one.pvalue, both.exact) == (approx(0.1, abs=1e-4), approx(0.05, abs=1e-4), exact), (
                method
            )
            assert one.statistic in [approx(end, abs=1e-3) for end in one.critical], method


@pytest.mark.parametrize("family", ["exponential_2p", *slow("pareto")])
def test_prediction_from_very_many_inspections_of_a_threshold_family_is_the_plug_in(family):
    checks = TRUTH[family][1].ppf([0.1, 0.3, 0.6, 0.8])
    data = {"lower": [0, *checks], "upper": [*checks, None], "count": np.array([1, 2, 3, 2, 2])}
    few, many = (lc.CensoredFit(data | {"count": n * data["count"]}, family=family).fit() for n in (3, 100_000))
    assert_allclose(limits(many.predict()), [TRUTH[family][1].ppf([0.025, 0.975])], rtol=1e-3)
    assert few.predict()["lower"][0] < many.predict()["lower"][0]


def test_a_search_that_overshoots_far_still_finds_its_limit():
    res = lc.CensoredFit([7.1075, 8.1722, 9.8306, 10.3484], scheme=lc.Progressive([0, 2, 2, 0]), family="gamma").fit()
    calibrated, plain = (res.reliability(4.5, method=method)["lower"][0] for method in ("calibrated_lr", "lr"))
    assert calibrated == approx(0.889, abs=1e-3) and calibrated < plain < 0.97


def test_inspections_that_leave_no_survivor_predict_from_a_known_threshold():
    data = {"lower": [0, 3, 4], "upper": [3, 4, 7], "count": [3000, 3000, 2000]}
    res = lc.CensoredFit(data, family="exponential_2p", fixed={"loc": 2}).fit()
    assert_allclose(limits(res.predict())[0], res.dist.ppf([0.025, 0.975]), rtol=1e-3)
