import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.helpers.support import (
    LOCATION_SCALE,
    TRUTH,
    assert_rate,
    assert_tails,
    fluid,
    limits,
    reference,
    run_test,
    triples,
)
from tests.helpers.tiers import slow_except


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
@pytest.mark.parametrize("name", ["progressive", "gaps"])
def test_reference_points(name, family):
    expected, res = (
        reference("location_scale.json")[f"insulating_fluid_{name}"][family],
        fluid(name, family).fit("pivot"),
    )
    first, second = triples(res.conf_int(0.1))
    mu, sigma = (first, second) if family == "lognormal" else (np.log(second), 1 / first[::-1])
    low, high = limits(res.quantile(0.1, alpha=0.1))[0]
    b10 = [low, res.quantile(0.1, alpha=0.5, side="lower")["lower"][0], high]
    coming, new = triples(res.predict(alpha=0.1)), triples(res.predict(which="new", alpha=0.1))[0]
    logs = dict(
        zip(
            ["log_b10", "log_next_failure", "log_last_failure", "log_new_unit"],
            np.log([b10, coming[0], coming[-1], new]),
            strict=True,
        )
    )
    for key, found in {"mu": mu, "sigma": sigma, **logs}.items():
        assert_allclose(found, expected[key], atol=5e-4, err_msg=key)


def test_the_weibull_points_by_one_dimensional_quadrature():
    res = fluid().fit("pivot")
    shape, scale = triples(res.conf_int(0.1))
    assert_allclose(
        [*1 / shape[::-1], *np.log(scale)],
        [0.7257919, 1.1813661, 2.1820245, 1.7384899, 2.3700153, 3.6236659],
        atol=1e-5,
    )
    assert_allclose(np.log(limits(res.quantile(0.1, alpha=0.1))), [[-2.0100083, 0.6975964]], atol=1e-5)


@pytest.mark.filterwarnings("ignore:.*_nct_ppf")  # from older SciPy, in the expected values
@pytest.mark.parametrize("n", [2, 3, 30, 100_000])
def test_a_complete_normal_sample_has_the_classical_limits(n):
    x = np.random.default_rng(n).normal(size=n)
    res, mean, s, p = lc.CensoredFit(x, family="normal").fit(), x.mean(), x.std(ddof=1), [0.025, 0.975]
    tolerance = {"rtol": 1e-5, "atol": 1e-5 * s / np.sqrt(n)}
    student = stats.t(n - 1).ppf(p)
    assert_allclose(
        limits(res.conf_int()),
        [mean + s * student / np.sqrt(n), s * np.sqrt((n - 1) / stats.chi2(n - 1).isf(p))],
        **tolerance,
    )
    assert_allclose(limits(res.predict())[0], mean + s * student * np.sqrt(1 + 1 / n), **tolerance)
    for share in (0.1, 1e-6):
        bounds = mean + s * stats.nct(n - 1, np.sqrt(n) * stats.norm.ppf(share)).ppf(p) / np.sqrt(n)
        assert_allclose(limits(res.quantile(share))[0], bounds, **tolerance)
        assert limits(res.reliability(bounds)).diagonal() == approx(1 - share, abs=1e-4 * share)


@pytest.mark.parametrize("family", ["weibull", "loglogistic", "pareto"])
def test_a_hundred_thousand_failures_approach_the_likelihood_ratio(family):
    scheme = lc.DoublyTypeII(150_000, left=5_000, failures=105_000)
    res = lc.CensoredFit(lc.simulate(family, TRUTH[family][0], scheme), scheme=scheme, family=family).fit()
    exact, lr = (limits(res.quantile(0.1, method=method))[0] for method in ("exact", "lr"))
    assert_allclose(exact, lr, atol=0.005 * np.ptp(lr))


def test_wus_pareto_example():
    res = lc.datasets.example("pareto_progressive").fit()
    assert list(res.params.values()) == approx([0.641698, 2.441963], abs=1e-6)
    assert_allclose(limits(res.conf_int())[0], [0.34102, 1.08246], rtol=5e-4)
    assert_allclose(limits(res.conf_int())[1], [1.483358, 2.902896], atol=1e-6)
    assert res.conf_region().area == approx(1.114487, abs=1e-6)
    assert_allclose(limits(res.predict(rank=16)), [[16.49606, 83.88744]], rtol=5e-4)
    ratios = [(1.00965, 5.13436), (1.01288, 8.85758), (1.01939, 26.36165), (1.03915, 694.93655)]
    assert_allclose(limits(res.predict(which="ratio")), ratios, rtol=5e-4)


@pytest.mark.parametrize("family", ["exponential", "exponential_2p"])
def test_reference_exponential_limits(family):
    expected, res = reference("exponential.json")[family], fluid("gaps", family).fit()
    for parameter in res.params:
        for method, values in expected[parameter].items():
            assert_allclose(
                limits(res.conf_int(0.1, method=method).filter(parameter=parameter))[0], values, atol=1e-5, rtol=1e-6
            )


@pytest.mark.parametrize("count", [2, 1000])
def test_kamps_with_equal_weights_is_the_exact_interval(count):
    res = lc.CensoredFit(np.random.default_rng(0).exponential(size=count), family="exponential_2p").fit()
    assert_allclose(limits(res.conf_int(method="kamps")), limits(res.conf_int()), rtol=1e-5)


def test_exponential_waits_are_f_distributed():
    res = lc.CensoredFit([14, 19, 27, 40, 66], scheme=lc.TypeII(8), family="exponential_2p").fit()
    total = 5 + 13 + 26 + 4 * 52
    assert_allclose(
        limits(res.predict(which="wait")),
        np.outer(total / 4 / np.array([3, 2, 1]), stats.f(2, 8).ppf([0.025, 0.975])),
        rtol=1e-6,
    )


PLANS = {
    "three failures": (10, [1, 2, 3], None, lc.TypeII(10), [4]),
    "gaps": (9, [2, 3, 6, 7], None, lc.MultiplyTypeII(9, [2, 3, 6, 7]), [1, 5]),
    "removals": (12, [2, 3, 4], [3, 2], lc.Progressive([3, 2, 3], unobserved=1), [6]),
}


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "pareto", "exponential"])
@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The estimate of .* lies outside its interval")  # as it may, at a low level
def test_each_tail_is_at_its_level(family, plan):
    """At 50%, where a few hundred tests resolve an error best."""
    (n, ranks, removals, scheme, unseen), (truth, dist) = PLANS[plan], TRUTH[family]
    rng, found, truths = np.random.default_rng(11), [], []
    for _ in range(250):
        seen, failures = run_test(rng, dist, n, ranks, removals)
        res = lc.CensoredFit(seen, scheme=scheme, family=family).fit("mle")
        tables = [res.conf_int(0.5), res.quantile(0.1, alpha=0.5), res.reliability(dist.ppf(0.3), alpha=0.5)]
        tables += [res.predict(rank=unseen, alpha=0.5), res.predict(which="new", alpha=0.5)]
        assert all(table["exact"].all() for table in tables)
        found.append(np.vstack([limits(table) for table in tables]))
        truths.append([*truth.values(), dist.ppf(0.1), 0.7, *failures[np.array(unseen) - 1], dist.ppf(rng.random())])
    assert_tails(found, truths, 0.25)


@pytest.mark.parametrize(("family", "plan"), list(zip(["weibull", "pareto", "exponential_2p"], PLANS, strict=True)))
@pytest.mark.slow
def test_the_95_percent_tails_are_at_their_level(family, plan):
    (n, ranks, removals, scheme, _), (truth, dist), rng = PLANS[plan], TRUTH[family], np.random.default_rng(12)
    fits = (
        lc.CensoredFit(run_test(rng, dist, n, ranks, removals)[0], scheme=scheme, family=family).fit("mle")
        for _ in range(1500)
    )
    assert_tails([limits(res.conf_int()) for res in fits], list(truth.values()), 0.025)


@pytest.mark.parametrize(
    ("family", "method"),
    [("weibull", "likelihood"), ("lognormal", "likelihood"), ("pareto", "likelihood"), ("pareto", "balanced")],
)
@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.slow
def test_regions_are_at_their_level(family, method, plan):
    (n, ranks, removals, scheme, _), (truth, dist), rng = PLANS[plan], TRUTH[family], np.random.default_rng(13)
    fits = (
        lc.CensoredFit(run_test(rng, dist, n, ranks, removals)[0], scheme=scheme, family=family).fit("mle")
        for _ in range(200)
    )
    assert_rate([res.conf_region(0.3, method).contains(**truth) for res in fits], 0.7, sigmas=3)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "pareto"])
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The estimate of .* lies outside its interval")  # as it may, at a low level
def test_lus_pivots_and_kamps_are_at_their_level(family):
    (truth, dist), rng, ranks = TRUTH[family], np.random.default_rng(14), [2, 3, 6, 7]
    found, truths = [], []
    for _ in range(400):
        seen, failures = run_test(rng, dist, 10, ranks)
        res = lc.CensoredFit(seen, scheme=lc.MultiplyTypeII(10, ranks), family=family).fit("mle")
        tables = [
            res.predict(rank=9, method=method, alpha=0.4, reps=4000)
            for method in ("u1", "u2", "u3", "u4", "blue", "amle")
        ]
        tables += [res.conf_int(0.4, method="kamps")] if family == "pareto" else []
        found.append(np.vstack([limits(table) for table in tables]))
        truths.append([*[failures[8]] * 6, *truth.values()][: len(found[-1])])
    assert_tails(found, truths, 0.2)


@pytest.mark.parametrize("method", ["u1", "u2", "u3", "u4"])
def test_lus_pivots_are_equivariant(method):
    times, scheme = np.array([1.0, 2.5, 3, 7]), lc.MultiplyTypeII(10, [2, 3, 6, 7])
    one, other = (
        lc.CensoredFit(t, scheme=scheme, family="normal").fit().predict(method=method) for t in (times, 5 + 100 * times)
    )
    assert_allclose(limits(other), 5 + 100 * limits(one))


def test_a_tie_with_the_first_failure_is_explained():
    with pytest.raises(lc.NoEstimateError, match="geometric mean zero"):
        lc.CensoredFit([3, 3, 5, 8], scheme=lc.TypeII(6)).fit().predict(method="u3")


@pytest.mark.parametrize("family", slow_except(LOCATION_SCALE, "weibull", "exponential", "exponential_2p", "pareto"))
def test_a_failure_among_very_many_new_units_is_a_quantile(family):
    res = fluid(family=family).fit()
    many = res.predict(which="new", rank=10**7, size=10**8, alpha=0.2)
    assert_allclose(limits(many), limits(res.quantile(0.1, alpha=0.2)), rtol=3e-3, atol=1e-3)


@pytest.mark.parametrize(
    ("family", "fixed"), [("weibull", "shape"), ("normal", "loc"), ("pareto", "scale"), ("pareto", "shape")]
)
@pytest.mark.slow
def test_exact_limits_hold_with_a_fixed_parameter(family, fixed):
    (truth, dist), rng, found, truths = TRUTH[family], np.random.default_rng(15), [], []
    for _ in range(300):
        seen, failures = run_test(rng, dist, 8, [2, 4])
        res = lc.CensoredFit(seen, scheme=lc.MultiplyTypeII(8, [2, 4]), family=family, fixed={fixed: truth[fixed]}).fit(
            "mle"
        )
        tables = [
            res.conf_int(0.5),
            res.quantile(0.1, alpha=0.5),
            res.predict(rank=[1, 6], alpha=0.5),
            res.predict(which="new", alpha=0.5),
        ]
        found.append(np.vstack([limits(table) for table in tables]))
        truths.append(
            [
                *(v for k, v in truth.items() if k != fixed),
                dist.ppf(0.1),
                failures[0],
                failures[5],
                dist.ppf(rng.random()),
            ]
        )
    assert_tails(found, truths, 0.25)
