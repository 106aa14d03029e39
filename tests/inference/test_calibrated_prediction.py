import numpy as np
import pytest
from scipy import signal, stats

import lifecensor as lc
from lifecensor.results.results import fit_of
from tests.helpers.fleets import Fleet, prediction_misses
from tests.helpers.support import fluid, limits, triples

INSPECTED = {"lower": [0, 1, 2, 3], "upper": [1, 2, 3, None], "count": [1, 1, 6, 19_992]}


def young_fleet(survivors):
    times = [300, 520, 640, 700, 850, *np.linspace(100, 1_000, survivors)]
    return lc.CensoredFit({"time": times, "status": [1] * 5 + [0] * survivors}).fit()


def test_count_from_inspections_matches_a_grid():
    """For the Weibull the weight is likelihood times sqrt(expected failures), flat in ln H and ln shape."""
    hazard, shape = np.meshgrid(np.geomspace(1e-5, 3e-3, 500), np.geomspace(0.1, 20, 500))
    at = [hazard * (age / 3) ** shape for age in (0, 1, 2, 3, 10)]
    failed = [np.exp(-at[i]) * -np.expm1(at[i] - at[i + 1]) for i in range(3)]
    weight = failed[0] * failed[1] * failed[2] ** 6 * np.exp(-19_992 * hazard) * np.sqrt(-np.expm1(-hazard))
    found = limits(lc.CensoredFit(INSPECTED).fit().predict(at=10))[0]
    below = [np.average(stats.binom.cdf(count, 19_992, -np.expm1(at[3] - at[4])), weights=weight) for count in found]
    assert below == pytest.approx([0.027, 0.975], abs=0.003)  # the lower end is a step of a discrete law
    assert found == pytest.approx([15, 3_100], rel=0.07)


def test_a_threshold_seen_only_at_inspections_matches_a_grid_and_warns():
    """The first inspection to find a failure is at 2, and w is how far past the threshold that is."""
    data = {"lower": [1, 2, 3], "upper": [2, 3, None], "count": [2, 3, 195]}
    threshold, sigma = np.meshgrid(np.linspace(-28, 1.99, 3_000), np.geomspace(5, 5e4, 300))
    law, w = stats.expon(threshold, sigma), np.minimum(2 - threshold, 1)
    likelihood = (law.cdf(2) - law.cdf(1)) ** 2 * (law.cdf(3) - law.cdf(2)) ** 3 * law.sf(3) ** 195
    weight = likelihood * np.sqrt(law.cdf(3) / w)
    with pytest.warns(lc.LifecensorWarning, match="threshold rests on a few failures"):
        found = limits(lc.CensoredFit(data, family="exponential_2p").fit().predict(which="new"))[0]
    assert [np.average(law.cdf(life), weights=weight) for life in found] == pytest.approx([0.025, 0.975], abs=0.001)


@pytest.mark.parametrize("survivors", [1_000, 2_000])
def test_no_jump_between_sizes(survivors):
    fewer, more = (triples(young_fleet(survivors + step).predict(at=2_000)) for step in (-5, 5))
    assert more == pytest.approx(fewer, rel=0.015)


@pytest.mark.parametrize("failures", range(1, 8))
def test_known_shape_gives_the_negative_binomial(failures):
    res = lc.CensoredFit([700] * failures, scheme=lc.TypeI(1_000, 5_000), fixed={"shape": 2}).fit()
    poisson_limit = stats.nbinom.ppf([0.025, 0.975], failures + 0.5, 1 / 9)
    assert limits(res.predict(at=3_000))[0] == pytest.approx(poisson_limit, abs=1)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_under_a_failure_censored_plan_it_is_the_exact_interval(family):
    res = fluid(family=family).fit()
    for question in ({"which": "failure"}, {"which": "new", "rank": 2, "size": 30}):
        calibrated, exact = (triples(res.predict(**question, method=name)) for name in ("calibrated", "exact"))
        assert calibrated == pytest.approx(exact, rel=0.01)


def test_with_covariates_a_complete_normal_sample_gives_students_interval():
    rng = np.random.default_rng(1)
    x = np.column_stack([np.ones(9), rng.random((9, 2))])
    y, new = x @ [30, 4, -2] + rng.standard_normal(9), np.array([1, 2, -1])
    beta, squares = np.linalg.lstsq(x, y, rcond=None)[:2]
    spread = np.sqrt(squares[0] / 6 * (1 + new @ np.linalg.solve(x.T @ x, new)))
    res = lc.CensoredFit({"time": y, "a": x[:, 1], "b": x[:, 2]}, "time ~ a + b", family="normal").fit("mle")
    found = limits(res.predict({"a": [2], "b": [-1]}, method="calibrated"))[0]
    assert (found - new @ beta) / spread == pytest.approx(stats.t.ppf([0.025, 0.975], 6), rel=0.01)


@pytest.mark.filterwarnings("ignore:The threshold rests on a few failures")
@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "pareto"])
def test_units_row_order_counts_and_seed_change_nothing(family):
    lower, upper = np.array([[1.0, 2, 2, 3, 4, 5], [2, 3, np.inf, 4, np.inf, np.inf]])
    count = np.array([2, 1, 9, 3, 20, 30])
    grouped = lc.CensoredFit({"lower": lower, "upper": upper, "count": count}, family=family).fit()
    order = np.random.default_rng(0).permutation(np.repeat(np.arange(6), count))
    rows = lc.CensoredFit({"lower": 1e3 * lower[order], "upper": 1e3 * upper[order]}, family=family).fit()
    assert triples(rows.predict(seed=5, reps=100)) == pytest.approx(1e3 * triples(grouped.predict()), rel=1e-3)
    assert triples(rows.predict(at=8e3)) == pytest.approx(triples(grouped.predict(at=8)))


@pytest.mark.slow
def test_thinning_many_rows_keeps_a_rare_level(monkeypatch):
    rng = np.random.default_rng(2)
    load, rare = rng.random(6_000), np.arange(6_000) < 12
    life, age = np.exp(2 - load - 1.5 * rare) * rng.weibull(2, 6_000), rng.random(6_000)
    data = {"time": np.minimum(life, age), "status": life < age, "load": load, "rare": rare}

    def predicted():
        res = lc.CensoredFit(data, "Surv(time, status) ~ load + rare").fit()
        lives = triples(res.predict({"load": [0.5, 0.5], "rare": [True, False]}))
        return np.vstack([lives, triples(res.predict(at=2))])

    thinned = predicted()
    monkeypatch.setattr("lifecensor.inference.calibrated_posterior.thinned", lambda problem, _: problem)
    monkeypatch.setattr("lifecensor.inference.count._MOST_AGES", 10_000)
    assert thinned == pytest.approx(predicted(), rel=0.03)


@pytest.mark.parametrize("units", [3, 40])  # on each side of where a matched binomial stands in for the exact sum
def test_count_of_mixed_ages_is_the_sum_of_binomials(units):
    ages = np.linspace(1, 9, 9)
    data = {"time": [2.5, 4.5, 6.5, *ages], "status": [1] * 3 + [0] * 9, "count": [units] * 12}
    res = lc.CensoredFit(data).fit()
    found = triples(res.predict(at=12))[0]
    points, mass = fit_of(res).problem.shared["calibrated posterior"]
    law, pmf = stats.weibull_min(np.exp(-points[:, 1:]), scale=np.exp(points[:, :1])), np.ones((len(mass), 1))
    for age in ages:
        chance = -np.expm1(law.logsf(12) - law.logsf(age))
        pmf = signal.fftconvolve(pmf, stats.binom.pmf(np.arange(units + 1), units, chance), axes=1)
    assert found.tolist() == np.searchsorted(np.cumsum(mass @ pmf), [0.025, 0.5, 0.975]).tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    "fleet",
    [
        Fleet("weibull", "Inspected", 5_000, 5),
        Fleet("weibull", "Type-I", 200, 5, known_shape=True),
        Fleet("lognormal", "Staggered", 200, 5),
        Fleet("loglogistic", "Type-I", 20, 5),
        Fleet("exponential_2p", "Type-I", 200, 5),
    ],
)
def test_coverage_with_five_failures_expected(fleet):
    law = fleet.law()
    found = np.array([each for seed in range(250) if (each := prediction_misses(fleet, law, seed)) is not None])[:, :3]
    error = found.std(axis=0) / np.sqrt(len(found))
    assert (found.mean(axis=0) < 0.035 + 2 * error).all()
    assert (found[:, 1:].mean(axis=0) > 0.005).all()
