"""Limits and predictions under a prior, against posteriors that are summed on a grid."""

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

import lifecensor as lc
from tests.helpers.brute_posterior import (
    gamma_mixture_quantile,
    grid_quantiles,
    log_likelihood,
    midpoints,
    normalised,
)
from tests.helpers.support import limits
from tests.helpers.sweep import examine_with_prior

SHAPE, B10, TAILS = {"shape": (1.5, 3)}, -np.log(0.9), [0.025, 0.975]
SHAPES = np.exp(midpoints(np.log(1.5), np.log(3), 400))
ENERGY, LAW, USE = "arrhenius(celsius)", "Surv(time, status) ~ arrhenius(celsius)", {"celsius": [130]}
MODES = {"time": [6, 9, 12, 14, 17, 19, 20, 20], "mode": ["seal", "spring"] * 3 + [None] * 2}
pytestmark = pytest.mark.filterwarnings("ignore:No unit failed")


def stopped(failures, end=1000.0, units=20):
    time = np.array([*failures, *[end] * (units - len(failures))], float)
    return {"time": time, "status": np.arange(units) < len(failures)}


def fitted(data, formula=None, **options):
    return lc.CensoredFit(data, formula, **options).fit()


@pytest.mark.parametrize("failures", [[], [400], [150, 400, 700, 820]], ids=len)
def test_a_test_stopped_by_the_clock_mixes_the_chi_square_limits(failures):
    data, count = stopped(failures), len(failures)
    total = (data["time"] ** SHAPES[:, None]).sum(axis=1)
    given_count = count * np.log(SHAPES / total) + SHAPES * np.log(failures).sum()
    weight = normalised(given_count - count / 20 * np.log(SHAPES))  # less the share that was timed
    lower = gamma_mixture_quantile(weight, count + 1, total, SHAPES, B10 / 10, 0.025)
    upper = gamma_mixture_quantile(weight, count, total, SHAPES, B10 / 10, 0.975) if count else np.inf
    res = fitted(data, prior=SHAPE)
    table = res.quantile(-np.expm1(-B10 / 10))
    assert limits(table)[0] == approx([lower, upper], rel=3e-3)
    assert (res.method, table["method"][0], table["exact"][0]) == ("bayes", "bayes", False)
    assert [res.params["shape"], *limits(res.conf_int())[0]] == approx(
        grid_quantiles(SHAPES, weight, [0.5, *TAILS]), rel=1e-3
    )


@pytest.mark.parametrize("family", ["weibull", "lognormal", pytest.param("loglogistic", marks=pytest.mark.slow)])
def test_a_test_stopped_at_a_failure_has_the_posterior_that_is_flat_in_its_location(family):
    time, failed, prior = np.array([12, 25, 31, *[31] * 7]), np.arange(10) < 3, stats.lognorm(0.3, scale=2)
    shape = prior.ppf(midpoints(0, 1, 150))[:, None, None]
    scale = np.exp(midpoints(2, 8, 500))[:, None]
    law = {"weibull": stats.weibull_min, "loglogistic": stats.fisk}.get(family)
    dist = law(shape, scale=scale) if law else stats.lognorm(1 / shape, scale=scale)
    mass = normalised(log_likelihood(dist, time, failed))
    given = {"shape": prior} if law else {"sigma": stats.lognorm(0.3, scale=0.5)}
    res = fitted(time[:3], scheme=lc.TypeII(10), family=family, prior=given)
    assert limits(res.quantile(0.1))[0] == approx(grid_quantiles(dist.ppf(0.1)[..., 0], mass, TAILS), rel=5e-3)
    assert limits(res.reliability(20))[0] == approx(grid_quantiles(dist.sf(20)[..., 0], mass, TAILS), rel=3e-3)
    for limit, wanted in zip(limits(res.predict(which="new"))[0], TAILS, strict=True):
        assert (mass * dist.cdf(limit)[..., 0]).sum() == approx(wanted, abs=4e-4)
    chance = (1 - dist.sf(51) / dist.sf(31))[..., 0]
    below = np.array([(mass * stats.binom.cdf(count, 7, chance)).sum() for count in range(8)])
    assert list(limits(res.predict(ahead=20))[0]) == list(np.searchsorted(below, TAILS))


def test_an_activation_energy_and_a_shape_with_no_failure_at_one_stress():
    data = {"time": [1000.0], "status": [0], "units": [231], "celsius": [125]}
    res = fitted(data, LAW, counts="units", prior={ENERGY: (0.5, 0.9), **SHAPE})
    factor = np.exp(midpoints(0.5, 0.9, 200) * 11604.518 * (1 / 328.15 - 1 / 398.15))[:, None]
    wanted = gamma_mixture_quantile(1 / 80_000, 1, 231 * (1000 * factor) ** SHAPES, SHAPES, B10, 0.05)
    assert res.quantile(0.1, {"celsius": [55]}, side="lower")["lower"][0] == approx(wanted, rel=0.01)
    ratio = limits(res.ratio({"celsius": [55]}, {"celsius": [125]}))[0]
    assert ratio == approx(np.quantile(factor, TAILS, method="hazen"), rel=0.01)


def test_a_prior_on_every_parameter_is_plain_bayes():
    data = stopped([400, 700])
    scale = np.exp(midpoints(np.log(2000), np.log(8000), 200))[:, None]
    dist = stats.weibull_min(SHAPES[::2, None, None], scale=scale)
    mass = normalised(log_likelihood(dist, data["time"], data["status"]))
    res = fitted(data, prior={"scale": (2000, 8000), **SHAPE})
    assert limits(res.quantile(0.1))[0] == approx(grid_quantiles(dist.ppf(0.1)[..., 0], mass, TAILS), rel=5e-3)


@pytest.mark.slow
def test_a_prior_on_a_slope_with_the_spread_free():
    """For a complete normal sample, the location given the slope has Student's law."""
    x, y = np.repeat([0.0, 1], 5), np.array([9.1, 10.4, 11.2, 9.8, 10.9, 8.2, 9.5, 7.7, 8.8, 9.9])
    slope = midpoints(-2, -0.8, 500)
    residual = y - slope[:, None] * x
    weight, centre = normalised(-9 * np.log(residual.std(axis=1))), residual.mean(axis=1) + 3 * slope
    res = fitted({"y": y, "x": x}, "y ~ x", family="normal", prior={"x": (-2, -0.8)})
    for limit, wanted in zip(limits(res.quantile(0.5, {"x": [3]}))[0], TAILS, strict=True):
        below = weight @ stats.t.cdf((limit - centre) / (residual.std(axis=1, ddof=1) / np.sqrt(10)), 9)
        assert below == approx(wanted, abs=2e-3)
    assert limits(res.conf_int())[1] == approx(grid_quantiles(slope, weight, TAILS), abs=2e-3)


@pytest.mark.slow
def test_modes_pair_their_posteriors():
    """The bound lies between those at the ends, and a mode without a prior keeps its own methods."""
    res = lc.FailureModes(MODES, prior={"seal": {"shape": (1, 4)}}, fixed={"spring": {"shape": 2}}).fit()
    ends = [lc.FailureModes(MODES, fixed={"seal": {"shape": s}, "spring": {"shape": 2}}).fit() for s in (1, 4)]
    lower = [limits(each.quantile(0.01))[0, 0] for each in (ends[0], res, ends[1])]
    assert lower == sorted(lower) and (res["seal"].method, res["spring"].method) == ("bayes", "mle")
    assert res.quantile(0.1, without=["seal"])["method"][0] != "bayes"
    for table in (res.gains(), res.risk(5), res.predict(ahead=5, replace=True, by="mode")):
        assert np.isfinite(limits(table)).all() and "bayes" in table["method"]


SHRINKING = {
    "no failure": (stopped([]), None, "shape", 2.0, {}),
    "two failures": (stopped([400, 700]), None, "shape", 2.0, {}),
    "an ending that is a guess": (stopped([400, 1000]), None, "shape", 2.0, {}),
    "lognormal": (stopped([400, 700]), None, "sigma", 0.5, {"family": "lognormal"}),
    "gamma": (stopped([400, 700]), None, "shape", 2.0, {"family": "gamma"}),
    "the scale": ([12, 25, 31], None, "scale", 50.0, {"scheme": lc.TypeII(10)}),
    "a slope": ("motorettes", LAW, ENERGY, 0.8, {}),
    "a shape beside a slope": ("motorettes", LAW, "shape", 3.0, {}),
}


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.slow] * (i > 1)) for i, n in enumerate(SHRINKING)])
def test_as_a_range_shrinks_the_limits_become_those_of_a_known_value(name):
    data, formula, parameter, value, options = SHRINKING[name]
    data, newdata = (lc.datasets.load(data), USE) if formula else (data, None)
    known = fitted(data, formula, fixed={parameter: value}, **options)
    narrow = fitted(data, formula, prior={parameter: (value * (1 - 1e-5), value * (1 + 1e-5))}, **options)
    for ask in (
        lambda res: res.quantile([0.01, 0.5], newdata),
        lambda res: res.reliability(900, newdata, given=20, alpha=0.2),
        lambda res: res.hazard(40, newdata),
        lambda res: res.mean(newdata, side="lower"),
        lambda res: res.risk(30),
    ):
        assert limits(ask(narrow)) == approx(limits(ask(known)), rel=1e-3)
    assert limits(narrow.predict(ahead=500)) == approx(limits(known.predict(ahead=500)), abs=bool(formula))
    if known.n_failures:
        assert limits(narrow.predict(newdata, "new")) == approx(limits(known.predict(newdata, "new")), rel=0.03)


@pytest.mark.slow
def test_as_a_range_shrinks_for_modes_and_a_best_age():
    known = lc.FailureModes(MODES, fixed={"seal": {"shape": 3}}).fit()
    narrow = lc.FailureModes(MODES, prior={"seal": {"shape": (3 - 1e-5, 3 + 1e-5)}}).fit()
    assert limits(narrow.quantile(0.1)) == approx(limits(known.quantile(0.1)), rel=1e-3)
    known, narrow = (
        fitted([52, 61, 70, 77, 83], scheme=lc.TypeII(7), **given)
        for given in ({"fixed": {"shape": 3}}, {"prior": {"shape": (3 - 1e-5, 3 + 1e-5)}})
    )
    assert limits(narrow.replacement(10)) == approx(limits(known.replacement(10)), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "value"), [("sd[lot]", 0.4), ("shape", 2.0)])
def test_with_lots_a_narrow_range_is_a_known_value_and_a_wide_one_lies_between_its_ends(name, value):
    rng, lot = np.random.default_rng(0), np.repeat(np.arange(5), 10)
    data = {"time": 100 * np.exp(rng.normal(0, 0.5, 5)[lot]) * rng.weibull(2, 50), "lot": lot}

    def b10(**given):
        return limits(fitted(data, "time ~ random(lot)", **given).quantile(0.1))[0]

    assert b10(prior={name: (value - 1e-5, value + 1e-5)}) == approx(b10(fixed={name: value}), rel=5e-3)
    ends = sorted(b10(fixed={name: end})[0] for end in (value / 2, 2 * value))
    assert ends[0] < b10(prior={name: (value / 2, 2 * value)})[0] < ends[1]


@pytest.mark.parametrize("family", ["weibull", pytest.param("lognormal", marks=pytest.mark.slow)])
def test_neither_the_unit_of_time_nor_counts_for_rows_matter(family):
    options = {"family": family, "prior": SHAPE if family == "weibull" else {"sigma": (0.3, 1)}}
    rows = fitted(stopped([400, 700]), **options)
    counted = fitted({"time": [0.4, 0.7, 1], "status": [1, 1, 0], "count": [1, 1, 18]}, **options)
    assert 1000 * limits(counted.quantile(0.01)) == approx(limits(rows.quantile(0.01)), rel=1e-5)
    assert limits(counted.predict(ahead=1)) == approx(limits(rows.predict(ahead=1000)))


def test_a_test_rejects_just_where_a_limit_excludes():
    res = fitted(stopped([400, 700]), prior=SHAPE)
    for name, (lower, upper) in zip(res.params, limits(res.conf_int()), strict=True):
        assert res.test(name, lower, "greater").pvalue == approx(0.025, abs=1e-5)
        assert res.test(name, upper, "less").pvalue == approx(0.025, abs=1e-5)
    assert res.test("shape", 1).pvalue == 0


@pytest.mark.slow
def test_data_much_sharper_than_the_prior_have_their_own_limits():
    time = np.random.default_rng(1).weibull(2, 20_000)
    free, wide = fitted(time), fitted(time, prior={"shape": (0.1, 50)})
    assert limits(wide.conf_int()) == approx(limits(free.conf_int()), rel=3e-4)
    assert limits(wide.quantile(0.01)) == approx(limits(free.quantile(0.01)), rel=2e-3)


def test_data_that_contradict_a_prior_pile_up_at_its_end_and_are_said_to():
    time = np.random.default_rng(2).weibull(1, 200)
    with pytest.warns(lc.LifecensorWarning, match=r"contradict the prior on shape.*p < 0.001.*lower value"):
        res = fitted(time, prior={"shape": (2, 4)})
    shape = 2 + midpoints(0, 0.1, 2000)
    weight = normalised(
        198 * np.log(shape)
        + shape * np.log(time).sum()
        - 200 * special.logsumexp(np.outer(shape, np.log(time)), axis=1)
    )
    assert limits(res.conf_int())[0] - 2 == approx(grid_quantiles(shape, weight, TAILS) - 2, rel=0.02)
    assert 2 < res.params["shape"] < 2.01
    with pytest.warns(lc.LifecensorWarning, match="contradict.*higher value"):
        fitted(time, prior={"shape": stats.lognorm(0.05, scale=0.7)})
    fitted(time, prior={"shape": (0.95, 4)})  # and a warning would be an error


@pytest.mark.slow
def test_a_large_fleet_is_thinned_and_its_risks_interpolated():
    rng = np.random.default_rng(3)
    age, life = rng.uniform(1, 100, 5000), 1500 * rng.weibull(2, 5000)
    time, failed = np.minimum(age, life), life < age
    res, count = fitted({"time": time, "status": failed}, prior=SHAPE), failed.sum()
    total = (time ** SHAPES[:, None]).sum(axis=1)
    weight = normalised(count * np.log(SHAPES / total) + SHAPES * np.log(time[failed]).sum())
    wanted = gamma_mixture_quantile(weight, count + 1, total, SHAPES, B10, 0.025)
    assert limits(res.quantile(0.1))[0, 0] == approx(wanted, rel=3e-3)
    risk = res.risk(50)[::1000]
    own = [1 - limits(res.reliability(each + 50, given=each))[0, ::-1] for each in risk["age"]]
    assert risk["method"][0] == "bayes, interpolated" and limits(risk) == approx(np.array(own), rel=0.01)


def test_no_method_that_would_ignore_the_prior_serves():
    model = lc.CensoredFit([12, 25, 31, 47], scheme=lc.TypeII(10), prior=SHAPE)
    res, plain = model.fit(), fitted([12, 25, 31, 47], scheme=lc.TypeII(10))
    for ask in (
        lambda: model.fit("mle"),
        lambda: res.quantile(0.1, method="exact"),
        lambda: res.predict(method="calibrated"),
        lambda: res.predict(ahead=5, method="plug_in"),
        res.conf_region,
        lambda: plain.compare_lr_test(res),
    ):
        with pytest.raises(lc.MethodError, match="ignore"):
            ask()
    assert res.quantile(0.1, method="all").equals(res.quantile(0.1, method="bayes"))
    assert set(model.compare()["method"]) == {"bayes"}
    with pytest.raises(lc.MethodError, match="only on average"):
        model.compare(reps=100)
    with pytest.raises(lc.MethodError, match="needs a model with prior="):
        plain.quantile(0.1, method="bayes")


def test_what_a_prior_leaves_free_must_have_an_estimate():
    with pytest.raises(lc.NoEstimateError, match="Add a range for sigma"):
        fitted(stopped([]) | {"celsius": [125] * 20}, LAW, prior={ENERGY: (0.5, 0.9)})
    with pytest.raises(lc.NoEstimateError, match=r"The prior allows loc = .*failed before"):
        fitted([5, 7, 12], family="exponential_2p", prior={"loc": (0, 10)})
    with pytest.raises(lc.NoEstimateError, match="already failed"):
        fitted({"lower": [0, 0], "upper": [3, 4]}, prior=SHAPE)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_random_case_with_a_prior_has_limits_on_life(seed):
    found = examine_with_prior(seed, briefly=True)
    assert (found.violations, found.refusals) == ([], [])
