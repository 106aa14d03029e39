import numpy as np
import pytest
from scipy import stats

import lifecensor as lc

WORKED = {"time": [30, 49, 82, 90, 96, 10, 45, 100], "status": [1] * 5 + [0] * 3}


def by_hand(time, status):
    """The failures and their median ranks, by Johnson's own recursion."""
    units, rank, points = sorted(zip(time, [-each for each in status], strict=True)), 0.0, []
    for place, (at, failed) in enumerate(units):
        if failed:
            rank += (len(units) + 1 - rank) / (1 + len(units) - place)
            points.append((at, (rank - 0.3) / (len(units) + 0.4)))
    return np.array(points).T


def test_the_number_that_other_programs_print():
    res = lc.CensoredFit(WORKED).fit("mrr")
    assert np.asarray(res.params) == pytest.approx([2.02426, 94.998], rel=3e-6)
    assert lc.CensoredFit(WORKED).compare()["method"].unique(maintain_order=True).to_list() == ["mle", "mrr"]


@pytest.mark.parametrize(("family", "law"), [("weibull", stats.gumbel_l), ("lognormal", stats.norm)])
@pytest.mark.parametrize("seed", range(4))
def test_both_regressions_match_a_spreadsheet(family, law, seed):
    rng = np.random.default_rng(seed)
    time, status, count = rng.integers(1, 15, 12), rng.integers(0, 2, 12) | (np.arange(12) < 4), rng.integers(1, 4, 12)
    time[-1], status[-1] = 0, 0  # a survivor of age 0 still counts among the units
    failed, share = by_hand(np.repeat(time, count), np.repeat(status, count))
    model = lc.CensoredFit({"time": time, "status": status, "count": count}, family=family)
    sigma, mu = np.polyfit(law.ppf(share), np.log(failed), 1)
    assert model.fit("mrr").location_scale == pytest.approx((mu, sigma))
    slope, level = np.polyfit(np.log(failed), law.ppf(share), 1)
    assert model.fit("mrr", regress="rank").location_scale == pytest.approx((-level / slope, 1 / slope))


def test_known_parameters_and_the_exponential():
    failed, share = by_hand(**WORKED)
    hazard = -np.log1p(-share)
    known = lc.CensoredFit(WORKED, fixed={"shape": 2}).fit("mrr")
    assert known.params["scale"] == pytest.approx(np.exp(np.mean(np.log(failed) - np.log(hazard) / 2)))
    assert known.bse["shape"] == 0
    through_origin = lc.CensoredFit(WORKED, family="exponential").fit("mrr")
    assert through_origin.params["scale"] == pytest.approx(failed @ hazard / (hazard @ hazard))


def test_a_declared_plan_gives_the_line_of_its_rows():
    declared = lc.CensoredFit([12, 25, 31], scheme=lc.Progressive([2, 0, 3])).fit("mrr")
    rows = {"time": [12, 12, 25, 31, 31], "status": [1, 0, 1, 1, 0], "count": [1, 2, 1, 1, 3]}
    assert np.asarray(declared.params) == pytest.approx(np.asarray(lc.CensoredFit(rows).fit("mrr").params))


def test_the_standard_errors_match_the_spread_of_large_samples():
    rng, fits = np.random.default_rng(1), []
    for _ in range(400):
        life, end = np.exp(rng.normal(size=300)), rng.uniform(0.3, 4, 300)
        res = lc.CensoredFit({"time": np.minimum(life, end), "status": life < end}, family="lognormal").fit("mrr")
        fits.append([np.asarray(res.params), np.asarray(res.bse)])
    assert np.mean(fits, axis=0)[1] == pytest.approx(np.std(fits, axis=0)[0], rel=0.15)


def test_simulated_tests_are_fitted_as_single_ones_are():
    table = lc.CensoredFit(WORKED).compare(["mrr"], reps=300)
    assert (table["rmse"] > 0).all() and np.isfinite(table["bias"].to_numpy()).all()


def test_refusals():
    with pytest.raises(lc.NoEstimateError, match="two distinct times"):
        lc.CensoredFit({"time": [5, 5, 9], "status": [1, 1, 0]}).fit("mrr")
    with pytest.raises(lc.MethodError, match="time of every failure"):
        lc.CensoredFit({"lower": [1, 2, 4], "upper": [2, 3, 4]}).fit("mrr")
    with pytest.raises(lc.MethodError, match="watched from new"):
        lc.CensoredFit({"entry": [1, 0, 0], "time": [2, 3, 5]}).fit("mrr")
    with pytest.raises(lc.MethodError, match="regress"):
        lc.CensoredFit(WORKED).fit("mrr", regress="x")


def test_the_plot_draws_the_ranks_that_were_fitted():
    ax = lc.CensoredFit([10, 25, 31, 60]).fit("mrr").plot()
    (points,) = [line for line in ax.lines if len(line.get_xdata()) == 4]
    assert points.get_ydata() == pytest.approx(np.log(-np.log1p(-(np.arange(1, 5) - 0.3) / 4.4)))
