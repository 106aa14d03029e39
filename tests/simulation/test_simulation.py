import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.helpers.support import TRUTH, reference, run_test

WEIBULL = ("weibull", {"shape": 2, "scale": 100})


@pytest.mark.parametrize("family", TRUTH)
def test_every_family_and_scheme_gives_a_frame_that_fits(family):
    truth, dist = TRUTH[family]
    schemes = [
        lc.TypeI(float(dist.ppf(0.9)), 3000),
        lc.TypeII(3000, 2700),
        lc.DoublyTypeII(3000, 100, 2700),
        lc.MultiplyTypeII(3000, range(2900, 0, -10)),
        lc.Progressive([1] * 1500),
        lc.Progressive(lc.BinomialRemovals(0.001), 3, 3000, 2000),
        lc.Progressive(lc.UniformRemovals(), n=3000, failures=2000),
    ]
    for scheme in schemes:
        res = lc.CensoredFit(lc.simulate(family, truth, scheme, seed=1), scheme=scheme, family=family).fit("mle")
        assert res.nobs == 3000
        assert (np.abs(np.asarray(res.params) - list(truth.values())) < 6 * np.asarray(res.bse)).all(), scheme


def test_simulated_failures_are_those_of_a_test_acted_out():
    rng, (truth, dist), scheme = np.random.default_rng(0), TRUTH["gamma"], lc.Progressive([4, 0, 3], unobserved=2)
    acted = np.array([run_test(rng, dist, 12, [3, 4, 5], [4, 0])[0] for _ in range(1000)])
    drawn = np.array([lc.simulate("gamma", truth, scheme, seed=seed)["time"] for seed in range(1000)])
    assert stats.ks_2samp(acted, drawn).pvalue.min() > 0.005


def test_seeds_repeat_and_leave_global_state_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    one, same, other = (lc.simulate(*WEIBULL, lc.TypeII(10**9, 5), seed=seed) for seed in (1, 1, 2))
    assert one.equals(same) and not one.equals(other)
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_the_removal_probability():
    assert lc.CensoredFit([1, 2, 3], scheme=lc.Progressive([2, 1, 3])).fit().removal_probability == approx(3 / (6 + 4))
    scheme = lc.Progressive(lc.BinomialRemovals(0.1), n=5000, failures=10)
    assert lc.CensoredFit(lc.simulate(*WEIBULL, scheme), scheme=scheme).fit().removal_probability == approx(
        0.1, abs=0.006
    )


@pytest.mark.parametrize(
    ("params", "scheme", "message"),
    [
        ({"shape": 2}, lc.TypeII(5, 3), "needs scale"),
        (WEIBULL[1], lc.TypeII(5), "give failures"),
        (WEIBULL[1], None, "needs a plan"),
        ({"shape": -2, "scale": 1}, lc.TypeII(5, 3), "positive"),
    ],
)
def test_what_cannot_be_simulated(params, scheme, message):
    with pytest.raises(lc.LifecensorError, match=message):
        lc.simulate("weibull", params, scheme)


@pytest.mark.slow
def test_wus_pareto_study_is_reproduced():
    printed = reference("pareto_study.csv")
    plans = [
        lc.Progressive(lc.BinomialRemovals(0.1), r, n, m)
        for n, r, m in printed.select("n", "unobserved", "failures").rows()
    ]
    found = lc.study("pareto", {"shape": 1, "scale": np.e}, plans, reps=10_000, estimators=[], regions=["balanced"])
    assert_allclose(found.intervals.filter(parameter="shape")["mean_length"], printed["mean_length"], rtol=0.025)
    assert_allclose(found.regions["mean_area"], printed["mean_area"], rtol=0.025)
    assert_allclose(found.regions["coverage"], 0.95, atol=0.008)


@pytest.mark.slow
def test_the_burr_pivots_rank_as_wu_found():
    scheme = lc.MultiplyTypeII.from_blocks(24, 3, 5, 2, 1)
    pivots = [f"w{i}" for i in range(1, 19)]
    found = lc.study(
        "burr12",
        {"c": 1, "k": 1},
        scheme,
        reps=4000,
        estimators=[],
        intervals=pivots,
        alpha=0.1,
        alternatives={"c": [0.7, 1, 1.4]},
    )
    assert set(found.intervals.sort("median_length")["method"][:4]) == {"w2", "w6", "w7", "w12"}
    assert_allclose(found.power.filter(truth=1)["power"], 0.1, atol=0.017)
    power = found.power.filter(pl.col("truth") != 1).group_by("method").agg(pl.mean("power")).sort("power")
    assert power["method"][-1] in ("w2", "w6", "w7", "w12") and int(power["method"][0][1:]) > 12


def test_a_study_matches_what_is_known_of_the_exponential():
    found = lc.study(
        "exponential", {"scale": 2}, lc.TypeII(10, 4), reps=4000, estimators=["mle"], predictions=["exact", "plug_in"]
    )
    mle, interval, duration = (
        table.row(0, named=True) for table in (found.estimators, found.intervals, found.duration)
    )
    lengths = -np.diff(16 / stats.chi2(8).ppf([0.025, 0.975]))[0]
    for row, name, value in [
        (mle, "bias", 0),
        (mle, "rmse", 1),
        (interval, "miss_below", 0.025),
        (interval, "mean_length", lengths),
        (interval, "median_length", lengths * stats.gamma(4).median() / 4),
        (duration, "mean_duration", 2 * sum(1 / np.arange(7, 11))),
        (found.predictions.row(0, named=True), "coverage", 0.95),
    ]:
        assert row[name] == approx(value, abs=3.5 * row[f"{name}_se"]), name
    assert mle["bias_se"] == approx(1 / np.sqrt(4000), rel=0.1) and found.predictions["coverage"][1] < 0.92


def test_runs_without_an_estimate_are_counted():
    found = lc.study(*WEIBULL, lc.TypeI(30, 10), reps=3000, intervals=["wald"], predictions=["plug_in"])
    for table in (found.estimators, found.intervals, found.predictions):
        assert table["no_estimate"][0] == approx(np.exp(-0.9), abs=0.03)


def test_runs_without_a_failure_get_the_bound_that_a_fit_gives():
    row = lc.study(*WEIBULL, lc.TypeI(20, 10), reps=400, fixed={"shape": 2}).intervals.row(0, named=True)
    assert (row["method"], row["no_estimate"], row["median_length"]) == ("poisson", 0, np.inf)


def run_study(executor=None):
    return vars(lc.study(*WEIBULL, {"a": lc.TypeII(12, 4), "b": lc.TypeI(80, 15)}, reps=1500, executor=executor))


@pytest.mark.slow
def test_a_process_pool_gives_the_same_result():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        spread = run_study(pool)
    assert all(frame.equals(spread[name]) for name, frame in run_study().items())


@pytest.mark.slow
def test_a_local_dask_cluster_gives_the_same_result():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        spreads = run_study(client), run_study(client.get_executor())
    assert all(frame.equals(spread[name]) for name, frame in run_study().items() for spread in spreads)
