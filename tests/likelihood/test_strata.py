import pickle

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

import lifecensor as lc
from tests.helpers.comparisons import common_shape_pvalues, ratio_misses, two_groups
from tests.helpers.support import assert_rate, limits, log_likelihood, triples
from tests.helpers.tiers import slow

SUPPLIERS = pl.DataFrame(
    {
        "supplier": ["A"] * 6 + ["B"] * 6,
        "time": [20, 45, 70, 130, 200, 200, 90, 105, 118, 126, 140, 150],
        "status": [1, 1, 1, 1, 0, 0, 1, 1, 1, 1, 1, 0],
    }
)
A, B, BOTH = {"supplier": ["A"]}, {"supplier": ["B"]}, {"supplier": ["A", "B"]}
OWN = "supplier + strata(supplier)"


def fitted(right, data=SUPPLIERS, **options):
    return lc.CensoredFit(data, f"Surv(time, status) ~ {right}", **options).fit("mle")


def alone(name, **options):
    return lc.CensoredFit(SUPPLIERS.filter(supplier=name).drop("supplier"), **options).fit("mle")


def test_a_common_shape_hides_what_strata_show():
    common, own = fitted("supplier"), fitted(OWN)
    assert common.quantile(0.1, BOTH)["estimate"].to_list() == pytest.approx([45.9, 38.8], abs=0.05)
    assert own.quantile(0.1, BOTH)["estimate"].to_list() == pytest.approx([18.8, 90.1], abs=0.05)
    assert list(own.params) == ["Intercept", "supplier[T.B]", "sigma[A]", "sigma[B]"]
    assert "add strata(supplier) to the formula" in " ".join(common.to_dict()["notes"])
    assert "strata" not in " ".join(lc.datasets.example("insulating_fluid").fit().to_dict()["notes"])


@pytest.mark.parametrize("family", ["weibull", *slow("lognormal", "loglogistic", "normal")])
def test_strata_with_their_own_locations_are_the_separate_fits(family):
    own, first = fitted(OWN, family=family), alone("A", family=family)
    assert own.llf == pytest.approx(first.llf + alone("B", family=family).llf)
    for method in ("wald", "lr", "calibrated_lr"):
        for ask, at in (("quantile", 0.1), ("hazard", 60), *([("reliability", 60)] if method != "wald" else [])):
            together, apart = getattr(own, ask)(at, A, method=method), getattr(first, ask)(at, method=method)
            assert triples(together) == pytest.approx(triples(apart), rel=1e-4)
    assert triples(own.mean(A, method="lr")) == pytest.approx(triples(first.mean(method="lr")), rel=1e-4)


def test_predictions_under_strata_are_those_of_each_exact_fit():
    data = {"g": ["A"] * 4 + ["B"] * 5, "time": [20, 45, 70, 130, 90, 105, 118, 126, 140]}
    own = lc.CensoredFit(data, "time ~ g + strata(g)", scheme=lc.TypeII(8, by="g")).fit()
    apart = lc.CensoredFit(data["time"][4:], scheme=lc.TypeII(8)).fit()
    assert triples(own.predict({"g": ["B"]}, "new")) == pytest.approx(triples(apart.predict(which="new")), rel=0.02)
    assert triples(own.predict({"g": ["B"]}, "failure")) == pytest.approx(triples(apart.predict()), rel=0.02)


def test_shared_coefficients_match_a_plain_search():
    rng = np.random.default_rng(2)
    g, x = np.arange(40) % 2, rng.normal(size=40)
    life = np.exp(1 + 0.5 * x + np.where(g, 0.3, 0.9) * rng.normal(size=40))
    lower, upper = np.where(life > 6, 6, np.floor(life)), np.where(life > 6, np.inf, np.floor(life) + 1)
    lower[:15] = upper[:15] = life[:15]

    def height(values):
        dist = stats.lognorm(np.abs(values[2:])[g], scale=np.exp(values[0] + values[1] * x))
        return log_likelihood(dist, lower, upper)

    data = {"lower": lower, "upper": upper, "g": g, "x": x}
    res = lc.CensoredFit(data, "Interval(lower, upper) ~ x + strata(g)", family="lognormal").fit()
    best = optimize.minimize(lambda values: -height(values), [1, 0.5, 0.9, 0.3])
    assert np.asarray(res.params) == pytest.approx(best.x, abs=1e-4) and res.llf == pytest.approx(-best.fun)
    steps = 1e-4 * np.eye(4)
    at = np.asarray(res.params)
    bend = [
        [height(at + a + b) - height(at + a - b) - height(at - a + b) + height(at - a - b) for a in steps]
        for b in steps
    ]
    assert res.cov_params() == pytest.approx(np.linalg.inv(-np.array(bend) / 4e-8), rel=1e-3, abs=1e-6)


@pytest.mark.parametrize(("right", "family"), [(OWN, "weibull"), (OWN, "normal"), ("supplier", "normal")])
def test_the_limits_of_a_ratio_lie_where_a_plain_profile_drops(right, family):
    res, is_b = fitted(right, family=family), SUPPLIERS["supplier"].to_numpy() == "B"
    lower = SUPPLIERS["time"].to_numpy()
    upper = np.where(SUPPLIERS["status"], lower, np.inf)

    def depth(values, ratio):
        life, sigma = np.exp(values[0]) * np.where(is_b, ratio, 1), np.exp(np.where(is_b & (right == OWN), *values[1:]))
        if family == "normal":
            return -log_likelihood(stats.norm(life - sigma * stats.norm.ppf(0.4), sigma), lower, upper)
        return -log_likelihood(stats.weibull_min(1 / sigma, scale=life / (-np.log(0.6)) ** sigma), lower, upper)

    start = [4.5, 4, 4] if family == "normal" else [4.5, -1, 0]
    for ratio in limits(res.ratio(B, A, 0.4, alpha=0.3, method="lr"))[0]:
        found = optimize.minimize(depth, start, (ratio,), "Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-8}).fun
        assert 2 * (res.llf + found) == pytest.approx(stats.chi2.isf(0.3, 1), abs=1e-4)


def test_an_acceleration_factor_is_exact_and_is_its_coefficient():
    data = {"g": ["A"] * 4 + ["B"] * 4, "time": [20, 45, 70, 130, 90, 105, 218, 326]}
    res = lc.CensoredFit(data, "time ~ g", scheme=lc.TypeII(8, by="g")).fit()
    ratio = res.ratio({"g": ["B", "A", None]}, {"g": ["A"]}, [0.1, 0.5])
    assert ratio.columns[:2] == ["g", "p"] and ratio["exact"].all()
    assert triples(ratio)[:2] == pytest.approx(np.exp(triples(res.conf_int())[[1, 1]]))
    assert triples(ratio)[2:4] == pytest.approx(1) and ratio["estimate"][4] is None


def test_a_ratio_turns_over_and_ignores_units_and_row_order():
    res = fitted(OWN)
    forward = triples(res.ratio(B, A, 0.1))
    assert 1 / triples(res.ratio(A, B, 0.1))[:, ::-1] == pytest.approx(forward, rel=1e-4)
    changed = SUPPLIERS.reverse().with_columns(pl.col("time") * 1e-7)
    assert triples(fitted(OWN, changed).ratio(B, A, 0.1)) == pytest.approx(forward, rel=1e-4)
    assert triples(pickle.loads(pickle.dumps(res)).ratio(B, A, 0.1)) == pytest.approx(forward)


def test_strata_of_several_columns_of_numbers_and_with_a_known_sigma():
    data = pl.concat([SUPPLIERS.with_columns(volts=pl.lit(v), time=pl.col("time") ** (5 / v)) for v in (5, 6)])
    res = fitted("supplier * C(volts) + strata(supplier, volts)", data, fixed={"sigma[B, 6]": 0.2})
    assert res.params["sigma[A, 5]"] == pytest.approx(1 / alone("A").params["shape"]) and res.bse["sigma[B, 6]"] == 0
    with pytest.raises(lc.DataError, match="never saw level"):
        fitted("strata(supplier)").quantile(0.1, {"supplier": ["C"]})


@pytest.mark.parametrize(
    ("right", "options", "error", "words"),
    [
        ("time:strata(supplier)", {}, lc.DataError, "term of its own"),
        ("strata(time > 99)", {}, lc.DataError, "names of columns"),
        ("0 + strata(supplier)", {}, lc.DataError, "needs an intercept"),
        (OWN, {"family": "exponential"}, lc.MethodError, "no sigma"),
        (OWN, {"family": "gamma"}, lc.MethodError, "no sigma"),
        (OWN, {"family": "burr12"}, lc.MethodError, "no covariates"),
        (OWN, {"data": SUPPLIERS[:7]}, lc.NoEstimateError, "stratum B has too few"),
        ("strata(supplier)", {"data": SUPPLIERS[:6]}, lc.DataError, "2 to 50 levels"),
    ],
)
def test_strata_refuse(right, options, error, words):
    with pytest.raises(error, match=words):
        fitted(right, **options)


def test_a_ratio_refuses():
    with pytest.raises(lc.MethodError, match="needs covariates"):
        alone("A").ratio(A, B)
    with pytest.raises(lc.MethodError, match="single condition"):
        fitted(OWN).ratio(A, BOTH)
    with pytest.raises(lc.MethodError, match="not positive"):
        fitted(OWN, family="normal").ratio(A, B, 0.001)


def test_the_test_of_a_common_shape():
    own, common = fitted(OWN), fitted("supplier")
    test = own.compare_lr_test(common)
    assert test.statistic == pytest.approx(2 * (own.llf - common.llf)) and (test.df, test.method) == (1, "simulated")
    statistic, pvalue, df = own.compare_lr_test(common, "chi2")
    assert pvalue == pytest.approx(stats.chi2.sf(statistic, df)) and pvalue < test.pvalue < 0.02


def test_for_complete_normal_samples_it_is_the_f_test():
    rng = np.random.default_rng(1)
    data = {"x": np.repeat([1, 2, 4], 3), "time": rng.normal(20, 1, 9) + np.repeat([0, 1.5, 1], 3)}
    cells, level = (lc.CensoredFit(data, f"time ~ {right}", family="normal").fit() for right in ("C(x)", "1"))
    test = cells.compare_lr_test(level, reps=20_000)
    assert test.exact and test.pvalue == pytest.approx(stats.f_oneway(*data["time"].reshape(3, 3)).pvalue, abs=0.01)


@pytest.mark.parametrize("family", ["weibull", "gamma", "exponential_2p"])
def test_a_simpler_family_is_a_restriction(family):
    full, simple = (
        lc.CensoredFit([31, 35, 42, 44, 58, 61], family=name).fit("mle") for name in (family, "exponential")
    )
    test = full.compare_lr_test(simple, reps=400)
    assert test.statistic == pytest.approx(2 * (full.llf - simple.llf)) and test.pvalue < 0.02


def test_models_that_are_not_nested_are_refused():
    own, common = fitted(OWN), fitted("supplier")
    for full, other in (
        (common, own),
        (common, common),
        (own, fitted("supplier", family="lognormal")),
        (
            fitted("strata(supplier)", fixed={"Intercept": 5}),
            lc.CensoredFit(SUPPLIERS[:, 1:], fixed={"shape": 2}).fit(),
        ),
    ):
        with pytest.raises(lc.MethodError, match="not a special case"):
            full.compare_lr_test(other)
    for other in (fitted("supplier", SUPPLIERS.with_columns(status=1)), alone("A")):
        with pytest.raises(lc.DataError, match="same data"):
            own.compare_lr_test(other)


def test_a_stratified_test_can_be_studied():
    formula, params, scheme, cells = two_groups("lognormal", (1, 0.2), 200, False)
    data = lc.simulate("lognormal", params, lc.TypeII(200, 200, by="g"), formula=formula, cells=cells, seed=1)
    res = lc.CensoredFit(data, f"time ~ {formula}", family="lognormal").fit()
    assert np.asarray(res.params) == pytest.approx(list(params.values()), abs=0.2)
    found = lc.study("lognormal", params, scheme, formula=formula, cells=cells, reps=20)
    assert "sigma[B]" in str(found.intervals)


@pytest.mark.slow
@pytest.mark.parametrize(("sigmas", "is_type_i"), [((0.5,), False), ((0.5,), True), ((0.5, 0.3), False)])
def test_ratios_cover_with_four_failures_a_group(sigmas, is_type_i):
    design = two_groups("weibull", sigmas, 10, is_type_i)
    missed = np.concatenate([ratio_misses("weibull", design, 50, seed) for seed in range(24)])
    if is_type_i:  # the ratio then rests on two small counts, and must err wide
        assert ((missed.mean(axis=0) > 0.003) & (missed.mean(axis=0) <= 0.025)).all(), missed.mean(axis=0)
    else:
        assert_rate(missed, 0.025)


@pytest.mark.slow
def test_the_test_holds_its_size_where_chi_square_does_not():
    design = two_groups("weibull", (0.5,), 10, False)
    rejected = np.array([common_shape_pvalues("weibull", design, seed) for seed in range(500)]) <= 0.05
    assert_rate(rejected[:, 0], 0.05)
    assert rejected[:, 1].mean() > 0.08


def test_a_reliability_whose_hazard_overflows_is_0():
    res = fitted(OWN, family="extreme_value")
    assert limits(res.reliability(1e6, {"supplier": ["A", "B"]})).tolist() == [[0, 0], [0, 0]]
