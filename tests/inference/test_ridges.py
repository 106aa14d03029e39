"""Limits where late entry gives the likelihood a ridge, or a profile a second peak. Each case once went wrong."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import lifecensor as lc
from tests.helpers.brute_force import log_likelihood, quantile_profile_drop
from tests.helpers.by_scipy import HALF_CHI_SQUARE
from tests.helpers.earlier_draws import draw_case, draw_counted_case, draw_truncated_case, earlier_case
from tests.helpers.support import limits

pytestmark = pytest.mark.filterwarnings("ignore:The likelihood never falls far enough")


def fitted(seed, draw=draw_truncated_case):
    case = earlier_case(draw, seed)[0]
    return case, case.model().fit("mle")


@pytest.mark.parametrize(
    ("seed", "p"),
    [(96, 0.999), (124, 0.999), (99, 1 - 1e-9), (20, 0.999)],
    ids=["gamma", "gamma with a closed ridge", "burr12", "burr12 whose limit is on the ridge"],
)
def test_a_broad_peak_along_the_ridge_does_not_hide_a_narrow_one(seed, p):
    case, res = fitted(seed)
    lower = res.quantile(p, alpha=0.025, side="lower", method="lr")["lower"][0]
    assert quantile_profile_drop(case, res, p, lower) == approx(HALF_CHI_SQUARE, abs=1e-4)


def test_a_narrow_peak_on_the_ridge_is_found_between_the_points_of_a_survey():
    case, res = fitted(91)
    chance = res.reliability(34_040, alpha=5e-4, side="lower")["lower"][0]
    sigma = res.params["scale"] * np.exp(np.linspace(-2, 2, 8001))[:, None]
    parameters, entry = (34_040 - sigma * stats.logistic.isf(chance), sigma), np.where(case.entry, case.entry, -np.inf)
    with np.errstate(all="ignore"):
        best = log_likelihood(stats.logistic, parameters, case.lower, case.upper, case.count, entry).max()
    assert res.llf - best == approx(stats.chi2.isf(1e-3, 1) / 2, abs=1e-4)


def test_a_profile_that_is_all_but_a_step_has_its_limit():
    """The Burr family can come as near as it likes to a Pareto that starts at 1."""
    _, res = fitted(15)
    assert 0 < res.quantile(1e-9, alpha=0.025, side="upper")["upper"][0] - 1 < 2e-9


def test_the_cells_at_one_end_can_run_off_alone():
    case, res = fitted(82)
    assert limits(res.conf_int())[:2].tolist() == [
        [approx(3.0848, abs=1e-4), np.inf],
        [-np.inf, approx(0.327, abs=1e-4)],
    ]
    assert res.quantile(0.9, {"x": [1.5]})["lower"][0] == -np.inf
    assert quantile_profile_drop(case, res, 0.9, 3.0, 1.5) < HALF_CHI_SQUARE


@pytest.mark.parametrize("seed", [13, 110], ids=["a Burr's c", "a normal reliability"])
def test_a_limit_is_the_end_of_the_range_where_the_digits_give_out_along_a_ridge(seed):
    case, res = fitted(seed)
    if case.x is None:
        assert limits(res.conf_int())[0].tolist() == [0, np.inf]
    else:
        assert res.reliability(3641, {"x": [1.5]}, alpha=5e-7, side="upper")["upper"][0] == 1


def test_a_limit_given_an_age_may_lie_at_the_very_end_of_the_ridge():
    """There the Weibull is a Pareto, whose hazard is rate / t."""
    entry, time = np.array([9, 10, 10, 11, 12, 12]), np.array([11, 10.6, 13, 12.2, 12.4, 13])
    failed = np.array([1, 1, 0, 1, 1, 0]) > 0
    res = lc.CensoredFit({"entry": entry, "time": time, "status": failed}).fit()

    def excess(rate):
        return res.llf - np.log(rate / time[failed]).sum() + rate * np.log(time / entry).sum() - HALF_CHI_SQUARE

    assert res.reliability(12.5, given=12)["upper"][0] == approx((12 / 12.5) ** optimize.brentq(excess, 0.1, 5), 1e-6)


def test_the_correction_has_faded_out_by_the_level_of_a_plateau():
    _, res = fitted(113)
    for alpha, is_same in ((0.05, False), (1e-6, True)):
        auto, plain = (limits(res.quantile(0.5, alpha=alpha, method=method)) for method in ("auto", "lr"))
        assert np.allclose(auto, plain, rtol=1e-4, atol=0) == is_same


@pytest.mark.parametrize(
    ("draw", "seed", "times", "alpha"),
    [(draw_counted_case, 15, (1.5, 1.8), 0.005), (draw_case, 1738, (0.083, 0.093), 0.0005)],
    ids=["with five failures", "at the edge of the scan"],
)
def test_a_notch_in_a_burr_band_is_filled(draw, seed, times, alpha):
    lower = fitted(seed, draw)[1].reliability(np.linspace(*times, 13), alpha=alpha, side="lower")["lower"].to_numpy()
    assert (np.diff(lower) <= 1e-5 * lower[1:]).all()


@pytest.mark.parametrize(("seed", "p"), [(2092, 0.2), (2506, 0.35)])
def test_inspected_burr_limits_with_a_huge_c_match_brute_force(seed, p):
    case, res = fitted(seed, draw_case)
    found = limits(res.quantile(p, method="lr"))[0]
    drops = [quantile_profile_drop(case, res, p, limit) for limit in found[np.isfinite(found)]]
    assert drops and drops == approx([HALF_CHI_SQUARE] * len(drops), abs=1e-4)
