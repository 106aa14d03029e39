import numpy as np
import pytest
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.helpers.support import B, fluid


@pytest.mark.parametrize(
    ("family", "method"),
    [
        ("weibull", "likelihood"),
        ("weibull", "wald"),
        ("normal", "likelihood"),
        ("gamma", "likelihood"),
        ("pareto", "balanced"),
        ("pareto", "likelihood"),
        ("exponential_2p", "likelihood"),
    ],
)
def test_area_boundary_and_contains_agree(family, method):
    region = fluid("gaps", family).fit().conf_region(0.1, method)
    x, y = region.boundary.to_numpy().T
    assert abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2 == approx(region.area, rel=1e-3)
    grid = np.meshgrid(*(np.linspace(v.min(), v.max(), 801)[1::2] for v in (x, y)))
    share = region.contains(**dict(zip(region.parameters, grid, strict=True))).mean()
    assert share * np.ptp(x) * np.ptp(y) == approx(region.area, rel=5e-3)
    assert region.exact == (method != "wald" and family != "gamma")


def test_the_exact_contour_of_a_normal_sample_is_at_the_simulated_cut():
    x = np.array([1.0, 2.5, 6.0])
    res = lc.CensoredFit(x, family="normal").fit()
    loc, scale = res.conf_region().boundary.row(40)
    z = np.random.default_rng(0).normal(size=(400_000, 3))
    drops = (z**2).sum(axis=1) / 2 - 1.5 - 3 * np.log(z.std(axis=1))
    assert np.mean(drops <= res.llf - stats.norm(loc, scale).logpdf(x).sum()) == approx(0.95, abs=1.2e-3)


def test_a_region_among_more_parameters_is_a_profile_contour():
    data, formula = lc.datasets.load("motorettes"), "Surv(time, status) ~ arrhenius(celsius)"
    res = lc.CensoredFit(data, formula).fit()
    with pytest.raises(lc.MethodError, match="parameters="):
        res.conf_region()
    edge = res.conf_region(parameters=["sigma", "arrhenius(celsius)"]).boundary.row(60, named=True)
    assert res.llf - lc.CensoredFit(data, formula, fixed=edge).fit().llf == approx(
        stats.chi2(2).ppf(0.95) / 2, abs=1e-5
    )


def test_contains_checks_its_arguments():
    region = lc.CensoredFit(B).fit().conf_region()
    assert region.contains(shape=1.6, scale=80) and not region.contains(shape=-1, scale=80)
    with pytest.raises(lc.MethodError, match="shape and scale"):
        region.contains(mu=1, sigma=2)
