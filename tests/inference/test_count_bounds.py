"""Bounds that rest on a count of failures err wide, at every true value and level."""

import pickle

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import optimize, stats

import lifecensor as lc
from tests.helpers.support import limits

ALPHAS = (0.4, 0.1, 0.05)
NO_FAILURE = pytest.mark.filterwarnings("ignore:No unit failed")
LOW_LEVEL = pytest.mark.filterwarnings("ignore:The estimate of .* lies outside its interval")


def rows(failures, end, survivors):
    ones = [1] * len(failures)
    return {"time": [*failures, end], "status": [*ones, 0], "count": [*ones, survivors]}


def lower_reliability(data, age, alpha=0.05, **options):
    return lc.CensoredFit(data, **options).fit().reliability(age, alpha=alpha, side="lower")


@pytest.mark.parametrize(("scheme", "method"), [(None, "conditional"), (lc.TypeI(1000), "poisson")])
def test_a_unit_found_dead_at_the_last_readout_fails_a_95_95_test(scheme, method):
    found = lower_reliability(rows([1000], 1000, 58), 1000, scheme=scheme, fixed={"shape": 2})
    assert found["lower"][0] == approx(np.exp(-stats.chi2.ppf(0.95, 4) / 2 / 59)) == approx(0.9227, abs=5e-5)
    assert found["method"][0] == method


def test_with_a_free_shape_it_is_no_higher_than_the_binomial_bound():
    data = rows([400, 700, 1000], 1000, 57)
    undeclared, by_clock = (lower_reliability(data, 1000, scheme=s)["lower"][0] for s in (None, lc.TypeI(1000)))
    assert undeclared == approx(by_clock)
    assert 0.87 < undeclared <= stats.beta.ppf(0.05, 57, 4) == approx(0.8758, abs=5e-5)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "exponential", "pareto", "gamma"])
def test_undeclared_rows_get_the_safer_limit_of_every_measure_of_life(family):
    data = rows([12, 25, 31, 47], 47, 16)
    fits = [lc.CensoredFit(data, scheme=s, family=family).fit("mle") for s in (None, lc.TypeII(), lc.TypeI(47))]
    for ask in (
        lambda res: res.quantile([0.05, 0.3], side="lower"),
        lambda res: res.reliability([20, 47], side="lower"),
        lambda res: res.reliability(60, given=47, side="lower"),
        lambda res: res.mean(side="lower"),
        lambda res: res.predict(which="new", side="lower"),
    ):
        undeclared, *declared = (ask(res)["lower"].to_numpy() for res in fits)
        assert undeclared == approx(np.minimum(*declared), rel=1e-4)
    for ask in (lambda res: res.hazard(47, side="upper"), lambda res: res.predict(ahead=60, side="upper")):
        undeclared, *declared = (ask(res)["upper"][0] for res in fits)
        assert undeclared == approx(max(declared), rel=1e-4)


def test_heavy_ties_get_the_safer_limit_too():
    data = {"time": [1, 2, 3, 4, 4], "status": [1, 1, 1, 1, 0], "count": [3, 3, 2, 2, 30]}
    undeclared, *declared = (
        lc.CensoredFit(data, scheme=s).fit("mle").quantile([0.01, 0.25], side="lower")["lower"].to_numpy()
        for s in (None, lc.TypeII(), lc.TypeI(4))
    )
    assert undeclared == approx(np.minimum(*declared), rel=1e-4)
    assert (declared[0] < declared[1]).tolist() == [True, False]  # so each reading is needed


def test_a_test_rejects_just_when_the_safer_limit_excludes():
    res = lc.CensoredFit(rows([12, 25, 31], 31, 7)).fit()
    for limit, alternative in zip(limits(res.conf_int())[1], ("greater", "less"), strict=True):
        assert res.test("scale", limit, alternative).pvalue == approx(0.025, abs=1e-5)


def test_the_summary_says_what_to_declare():
    words = " ".join(str(lc.CensoredFit(rows([400, 1000], 1000, 57)).fit().summary()).split())
    assert "the safer of" in words and "scheme=lc.TypeII(n=59)" in words and "scheme=lc.TypeI(1000)" in words


@NO_FAILURE
@pytest.mark.parametrize(("status", "per_billion"), [(1, 50.830), (0, 23.031)])
def test_a_fit_rate_from_cells_with_a_known_activation_energy(status, per_billion):
    cells = {"hours": [1000, 2000, 500, 168], "failed": [0, 0, 0, status], "n": [231, 77, 76, 1]}
    cells["c"] = [125, 125, 150, 150]
    model = lc.CensoredFit(
        cells, "Surv(hours, failed) ~ arrhenius(c)", counts="n", family="exponential", fixed={"arrhenius(c)": 0.7}
    )
    res, use = pickle.loads(pickle.dumps(model.fit())), {"c": [55]}
    for method in "auto", "poisson":
        found = res.hazard(1, use, alpha=0.4, side="upper", method=method)
        assert (1e9 * found["upper"][0], found["method"][0]) == (approx(per_billion, abs=5e-4), "poisson")
    assert found["estimate"][0] == approx(25.1345e-9 * status, rel=1e-5, abs=0)
    assert res.mean(use, alpha=0.4, side="lower")["lower"][0] == approx(1e9 / per_billion, rel=1e-4)
    factor = np.exp(0.7 * 11604.518 * (1 / 328.15 - 1 / 398.15))
    assert res.ratio(use, {"c": [125]}).row(0)[2:5] == approx((factor,) * 3)
    assert "nan" not in str(res.to_dict())


@NO_FAILURE
@pytest.mark.parametrize("failures", [0, 2])
def test_known_slopes_and_a_known_shape_give_equivalent_times(failures):
    hours, volts = np.array([300.0, 450, 500, 800]), np.array([20.0, 30, 30, 20])
    data = {"hours": hours, "failed": np.arange(4) < failures, "volts": volts, "n": [1, 1, 9, 12]}
    known = {"log(volts)": -3, "shape": 1.7}
    res = lc.CensoredFit(data, "Surv(hours, failed) ~ log(volts)", counts="n", fixed=known).fit()
    total = data["n"] @ (hours * (volts / 10) ** 3) ** 1.7
    expected = np.exp(-(2000**1.7) * stats.chi2.ppf(0.9, 2 * failures + 2) / (2 * total))
    assert res.reliability(2000, {"volts": [10]}, alpha=0.1, side="lower")["lower"][0] == approx(expected)


def test_no_failure_with_a_free_slope_says_what_to_fix():
    data = {"time": [500, 500], "status": [0, 0], "x": [1, 2]}
    with pytest.raises(lc.NoEstimateError, match=r'fixed=\{"x": ..., "sigma": ...\}'):
        lc.CensoredFit(data, "Surv(time, status) ~ x").fit()


def test_a_failure_found_at_a_readout_counts_for_its_expected_time():
    found = {"lower": [0, 500, 1000], "upper": [168, 1000, None], "count": [1, 1, 229]}
    table = lc.CensoredFit(found, family="exponential").fit().hazard(1, alpha=0.4, side="upper")

    def excess(rate):
        mean_lives = [
            stats.expon(scale=1 / rate).expect(lb=a, ub=b, conditional=True) for a, b in [(0, 168), (500, 1e3)]
        ]
        return 2 * rate * (sum(mean_lives) + 229_000) - stats.chi2.ppf(0.6, 6)

    assert (table["upper"][0], table["method"][0]) == (
        approx(optimize.brentq(excess, 1e-6, 1e-4, xtol=1e-16)),
        "poisson",
    )


@NO_FAILURE
@LOW_LEVEL
@pytest.mark.parametrize(
    "options",
    [
        {"fixed": {"shape": 2}},
        {"family": "lognormal", "fixed": {"sigma": 1}},
        pytest.param({}, marks=pytest.mark.slow),
        pytest.param({"family": "lognormal"}, marks=pytest.mark.slow),
        pytest.param({"family": "exponential_2p"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_no_true_value_is_missed_too_often_at_the_end_of_a_test(options):
    """There a bound all but depends on the count alone, so its worst miss is at a true value just past it."""
    for failures in range(0 if options.get("fixed") else 1, 11):
        shares = np.arange(1, failures + 1) / (failures + 1)  # the times are typical of the family
        times = 20 + 80 * shares if options.get("family") == "exponential_2p" else 100 * shares**0.5
        res = lc.CensoredFit(rows(times, 100, 100 - failures), scheme=lc.TypeI(100), **options).fit()
        for alpha in ALPHAS:
            lower, upper = (res.reliability(100, alpha=alpha, side=side)[side][0] for side in ("lower", "upper"))
            assert stats.binom.cdf(failures, 100, 1 - lower) <= 1.1 * alpha
            assert not failures or stats.binom.sf(failures - 1, 100, 1 - upper) <= 1.1 * alpha


@pytest.mark.parametrize("kind", ["staggered", "cells", "modes"])
def test_the_count_is_allowed_for_where_ends_cells_or_modes_differ(kind):
    data, binomial = pl.DataFrame(rows([40.0, 60, 75, 90], 100.0, 96)), stats.beta.ppf(0.1, 96, 5)
    ask = {"alpha": 0.1, "side": "lower"}
    if kind == "staggered":
        data = pl.concat([data.with_columns(count=pl.Series([1, 1, 1, 1, 48])), pl.DataFrame(rows([], 100.1, 48))])
        found = lc.CensoredFit(data).fit().reliability(100, **ask)
    elif kind == "cells":
        both = pl.concat([data.with_columns(cell=pl.lit(name)) for name in "ab"])
        found = (
            lc.CensoredFit(both, "Surv(time, status) ~ cell", counts="count")
            .fit()
            .reliability(100, {"cell": ["a"]}, **ask)
        )
    else:
        modes = data.drop("status").with_columns(mode=pl.Series(["a", "b", "b", "a", None]))
        found = lc.FailureModes(modes).fit().reliability(100, **ask)
    assert found["lower"][0] == approx(binomial, abs=2.5e-3)  # without the correction it is 6e-3 higher


def test_a_level_given_for_alpha_is_noticed():
    res = lc.CensoredFit([12, 25, 31], scheme=lc.TypeI(40, 10), family="exponential").fit()
    with pytest.warns(lc.LifecensorWarning, match=r"only 40% confidence. Did you mean alpha=0.4\?"):
        res.mean(alpha=0.6, side="lower")


@NO_FAILURE
@pytest.mark.parametrize(
    "options",
    [{"family": "exponential"}, {"fixed": {"shape": 0.3}}, {"family": "gamma", "fixed": {"shape": 2}}],
    ids=str,
)
def test_with_no_failure_the_hazard_is_estimated_as_zero(options):
    found = lc.CensoredFit(rows([], 500, 10), **options).fit().hazard(100)
    assert (found["estimate"][0], found["lower"][0]) == (0, 0) and found["upper"][0] > 1e-5


def test_a_table_says_when_its_estimate_is_outside_its_limits():
    res = lc.CensoredFit(rows([20, 21, 23], 400, 300)).fit("mrr")
    for ask in (res.conf_int, lambda: res.quantile(0.1), lambda: res.reliability(100), lambda: res.hazard(100)):
        with pytest.warns(lc.LifecensorWarning, match="outside its interval.*'mrr' does not follow"):
            ask()


def test_a_failure_at_zero_keeps_the_calibrated_limits_and_a_type_i_plan():
    data = rows([0, 3, 8, 15], 20, 30)
    ask = {"formula": "Surv(time, status, zero=1)", "counts": "count"}
    undeclared, declared = (lc.CensoredFit(data, scheme=s, **ask).fit().quantile(0.1) for s in (None, lc.TypeI(20)))
    assert undeclared["method"][0] == "calibrated_lr" and limits(undeclared) == approx(limits(declared))
    with pytest.raises(lc.DataError, match="left- or interval-censored"):
        lc.CensoredFit(rows([0, 3, 20], 20, 30), scheme=lc.TypeII(), **ask)
