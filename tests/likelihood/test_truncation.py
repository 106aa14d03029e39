"""Left truncation, and answers for a unit of a given age."""

import pickle

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal
from pytest import approx
from scipy import integrate, optimize, stats

import lifecensor as lc
from lifecensor.inference.nonparametric import product_limit, turnbull
from lifecensor.results.results import fit_of
from tests.helpers.brute_force import against_simplex
from tests.helpers.field import truncated_misses
from tests.helpers.support import TRUTH, assert_rate, limits, triples
from tests.helpers.tiers import slow

SMOOTH = ["exponential", "weibull", "lognormal", "loglogistic", "normal", "gamma"]


def fleet(seed=1, units=60, law=TRUTH["weibull"][1]):
    rng = np.random.default_rng(seed)
    entry = rng.uniform(-1, 3, units).clip(min=0)
    life = law.isf(law.sf(entry) * rng.random(units))
    return pl.DataFrame({"entry": entry, "time": np.minimum(life, entry + 1.5), "status": life < entry + 1.5})


def inspected(data):
    entry = pl.col("entry").round()
    found = (pl.col("time") - pl.col("entry")).ceil() + entry
    return data.select(entry, lower=found - pl.col("status").cast(int), upper=pl.when("status").then(found))


@pytest.mark.parametrize("seed", [*range(4), *slow(*range(4, 12))])
def test_the_maximum_is_that_of_a_plain_likelihood(seed):
    assert against_simplex(seed) not in ("Ours is lower", "Refused wrongly")


@pytest.mark.parametrize("family", ["gamma", "burr12"])
def test_shaped_families_against_scipy(family):
    data = fleet()
    res, (entry, time, failed) = lc.CensoredFit(data, family=family).fit(), (c.to_numpy() for c in data)

    def depth(logs):
        law = stats.gamma(np.exp(logs[0]), scale=np.exp(logs[1])) if family == "gamma" else stats.burr12(*np.exp(logs))
        return -(np.where(failed, law.logpdf(time), law.logsf(time)) - law.logsf(entry)).sum()

    assert res.llf == approx(-optimize.minimize(depth, [0, 0], method="Nelder-Mead", tol=1e-9).fun, abs=1e-6)


def test_an_exponential_has_no_memory():
    data = fleet()
    late, new = (
        lc.CensoredFit(data, formula, family="exponential").fit()
        for formula in ("Surv(entry, time, status)", "Surv(0 * entry, time - entry, status)")
    )
    assert late.params["scale"] == approx((data["time"] - data["entry"]).sum() / data["status"].sum())
    for method in ("lr", "poisson"):
        assert_allclose(limits(late.conf_int(method=method)), limits(new.conf_int(method=method)), rtol=1e-6)
    assert_allclose(limits(late.conf_int()), limits(new.conf_int()), rtol=2e-3)
    assert_allclose(triples(late.predict(ahead=1)), triples(new.predict(ahead=1)))


def test_a_known_threshold_is_taken_and_an_unknown_one_refused():
    data = fleet().with_columns(pl.col("entry", "time") + 1)
    res = lc.CensoredFit(data, family="pareto", fixed={"scale": 0.5}).fit()
    assert res.params["shape"] == approx(data["status"].sum() / (data["time"] / data["entry"]).log().sum())
    assert res.conf_int()["lower"][0] < res.params["shape"] < res.conf_int()["upper"][0]
    with pytest.raises(lc.MethodError, match="threshold"):
        lc.CensoredFit(data, family="pareto")


def answers(res, unit=1.0):
    tables = [res.quantile(0.1), res.predict(which="new"), res.mean(given=2 * unit)]
    return np.vstack([*(triples(table) / unit for table in tables), triples(res.predict(ahead=unit))])


@pytest.mark.parametrize("recode", [pl.DataFrame, *slow(inspected)])
def test_units_order_counts_and_pickles_change_nothing(recode):
    data = recode(fleet())
    res = lc.CensoredFit(pl.concat([data, data])).fit()
    assert set(res.conf_int()["method"]) == {"calibrated_lr"} and "left-truncated" in res.summary().as_text()
    other = data.reverse().with_columns(pl.exclude("status") * 24, count=2)
    assert_allclose(answers(lc.CensoredFit(other).fit(), 24), answers(res), rtol=1e-4)
    assert_frame_equal(pickle.loads(pickle.dumps(res)).conf_int(), res.conf_int())
    for kind in ("probability", "survival", "forecast"):
        assert res.plot(kind, Figure().add_subplot()).has_data()


def test_entry_at_zero_is_no_truncation():
    data = fleet().with_columns(entry=0)
    assert (
        lc.CensoredFit(data).fit().to_dict()["conf_int"]
        == lc.CensoredFit(data.drop("entry")).fit().to_dict()["conf_int"]
    )


def test_a_left_censored_unit_failed_after_its_entry():
    data = inspected(fleet())
    opened = data.with_columns(lower=pl.when(pl.col("lower") > pl.col("entry")).then("lower"))
    assert lc.CensoredFit(opened).fit().llf == approx(lc.CensoredFit(data, "Interval(lower, upper, entry)").fit().llf)


def test_the_product_limit_estimate_counts_only_those_that_have_entered():
    data = {"entry": [0, 0, 0, 2.5, 2.5, 4.5], "time": [2, 3, 6, 4, 5, 7], "status": [1, 1, 0, 1, 1, 0]}
    sample = fit_of(lc.CensoredFit(data).fit()).sample
    expected = np.cumprod([2 / 3, 3 / 4, 2 / 3, 2 / 3])
    assert_allclose(product_limit(sample)[1], expected)
    y, survival = turnbull(sample)
    assert_allclose(survival[np.isin(y, sample.exact.y)], expected, atol=1e-4)


def test_a_hazard_that_falls_too_fast_has_no_estimate():
    data = {"entry": [1] * 4 + [10] * 4, "time": [1.1, 1.2, 1.3, 2, 40, 50, 60, 60], "status": [1, 1, 1, 0, 1, 0, 0, 0]}
    for family in ("weibull", "lognormal"):
        with pytest.raises(lc.NoEstimateError, match="failed before entry"):
            lc.CensoredFit(data, family=family).fit()
    assert lc.CensoredFit(data, fixed={"shape": 1}).fit().params["scale"] == approx(171.6 / 4)


def test_ages_that_leave_early_life_open_give_no_lower_limit():
    data = {"entry": [9, 10, 10, 11, 12, 12], "time": [11, 10.6, 13, 12.2, 12.4, 13], "status": [1, 1, 0, 1, 1, 0]}
    res = lc.CensoredFit(data).fit()
    assert res.quantile(0.1).select("lower", "method").row(0) == (0, "lr")
    assert res.reliability(12.5, given=12)["lower"][0] > 0.2


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"entry": [1, 9, 0]}, {}, "row 1 is before the unit's entry"),
        ({"entry": [1, -2, 0]}, {}, "row 1 is negative"),
        ({"entry": [1, None, 0]}, {}, "missing .* row 1"),
        ({}, {"scheme": lc.TypeI(8)}, "Drop scheme="),
    ],
)
def test_bad_entries(change, options, message):
    with pytest.raises(lc.DataError, match=message):
        lc.CensoredFit({"entry": [1, 2, 0], "time": [3, 5, 8], "status": [1, 1, 0]} | change, **options)


@pytest.mark.parametrize("family", SMOOTH)
def test_given_an_age_against_scipy(family):
    res = lc.CensoredFit(fleet(), family=family).fit()
    law = res.dist
    assert_allclose(res.reliability([1, 2, 3], given=2)["estimate"], [1, 1, law.sf(3) / law.sf(2)])
    assert res.quantile(0.3, given=2)["estimate"][0] == approx(law.isf(0.7 * law.sf(2)))
    assert res.mean(given=2)["estimate"][0] == approx(2 + integrate.quad(law.sf, 2, np.inf)[0] / law.sf(2))
    lower, upper = limits(res.quantile(0.3, given=2))[0]
    assert limits(res.reliability([lower, upper], given=2)).diagonal() == approx(0.7, abs=1e-4)


@pytest.mark.parametrize("method", ["wald", "lr", "calibrated_lr"])
def test_a_very_young_unit_is_a_new_one(method):
    res = lc.datasets.example("motorettes").fit()
    ask = {"newdata": {"celsius": [150, 190]}, "method": method}
    assert_allclose(triples(res.quantile(0.1, given=1e-3, **ask)), triples(res.quantile(0.1, **ask)), rtol=1e-4)
    assert res.quantile(0.1, given=0, **ask).equals(res.quantile(0.1, **ask))
    assert res.mean(given=[10, 20], **ask)["given"].to_list() == [10, 10, 20, 20]


def test_lr_limits_given_an_age_lie_on_a_brute_force_profile():
    time, failed = np.array([12, 25, 31, 47, 58, 73, 80, 80]), np.arange(8) < 6
    res, shape = lc.CensoredFit({"time": time, "status": failed}).fit(), np.geomspace(0.2, 9, 4000)[:, None]
    for reliability in limits(res.reliability(60, given=40, method="lr"))[0]:
        law = stats.weibull_min(shape, scale=((60**shape - 40**shape) / -np.log(reliability)) ** (1 / shape))
        highest = np.where(failed, law.logpdf(time), law.logsf(time)).sum(axis=1).max()
        assert res.llf - highest == approx(stats.chi2.isf(0.05, 1) / 2, abs=1e-4)


@pytest.mark.filterwarnings("ignore:No unit failed")
def test_one_parameter_carries_its_own_limits():
    res = lc.CensoredFit([12, 25, 31], scheme=lc.TypeII(10), family="exponential").fit()
    assert_frame_equal(res.reliability(50, given=20).drop("time"), res.reliability(30).drop("time"))
    none = lc.CensoredFit([], scheme=lc.TypeI(100, 10), fixed={"shape": 2}).fit()
    assert triples(none.reliability(20, given=10, side="lower"))[0] == approx([0.05 ** (300 / 1e5), 1, 1])
    with pytest.warns(lc.LifecensorWarning, match="not a further time"):
        res.reliability(5, given=20)


@pytest.mark.slow
def test_coverage_with_ten_failures():
    found = [truncated_misses("weibull", 30, 10, (-0.3, 1), seed) for seed in range(600)]
    assert_rate([each for each in found if each is not None], 0.025)


@pytest.mark.slow
@pytest.mark.parametrize("recode", [pl.DataFrame, inspected])
def test_the_test_of_fit_holds_its_size_and_has_power(recode):
    def pvalue(seed, law=TRUTH["weibull"][1], units=60):
        data = fleet(seed, units, law)
        if recode is inspected:  # whole ages at entry, and two inspections each
            data = data.with_columns(pl.col("entry").round())
            life = law.isf(law.sf(data["entry"]) * np.random.default_rng([seed, 1]).random(units))
            end = data["entry"].to_numpy() + 2
            data = data.with_columns(time=np.minimum(life, end), status=life < end)
        return lc.CensoredFit(recode(data)).fit().goodness_of_fit(reps=99, seed=1000 + seed).pvalue

    assert_rate(np.array([pvalue(seed) for seed in range(300)])[:, None] <= [0.05, 0.3], np.array([0.05, 0.3]))
    assert pvalue(0, stats.lognorm(0.6, scale=2), 2000) < 0.02


def test_units_that_leave_as_they_enter_change_no_estimate():
    data = {"entry": [46, 67, 64, 46, 64], "time": [71.9, 72.6, 73.7, 73.8, 73.8], "status": [1, 1, 1, 0, 0]}
    more = {"entry": [*data["entry"], 108], "time": [*data["time"], 108], "status": [*data["status"], 0]}
    found, expected = (lc.CensoredFit(each).fit("mle") for each in (more, data))
    assert [*found.params.values(), found.llf] == approx([*expected.params.values(), expected.llf])
