"""Reading a prior, and refusing one that is improper or impossible."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.helpers.support import limits

NONE_FAILED = {"time": [1000.0], "status": [0], "count": [20]}
pytestmark = pytest.mark.filterwarnings("ignore:No unit failed")


@pytest.mark.parametrize(
    "law",
    [stats.gamma(9, scale=0.25), stats.norm(2, 0.2), stats.uniform(1, 2), stats.rv_histogram(([1, 3], [1, 2, 3]))],
    ids=["gamma", "normal", "uniform", "histogram"],
)
def test_with_no_failure_the_posterior_of_the_shape_is_its_prior(law):
    res = lc.CensoredFit(NONE_FAILED, prior={"shape": law}).fit()
    assert [res.params["shape"], *limits(res.conf_int())[0]] == approx(law.ppf([0.5, 0.025, 0.975]), rel=1e-3)


def test_a_range_is_log_uniform_for_a_positive_parameter_and_a_shape_stands_for_sigma():
    data, formula = {"time": [9.0, 9], "status": [0, 0], "x": [1, 2]}, "Surv(time, status) ~ x"
    by_shape, by_sigma = (
        lc.CensoredFit(data, formula, prior={"x": [1, 3], **spread}).fit()
        for spread in ({"shape": np.array([1, 4])}, {"sigma": (0.25, 1)})
    )
    assert dict(by_shape.params) == approx({"Intercept": np.inf, "x": 2, "sigma": 0.5}, rel=2e-3)
    assert limits(by_shape.conf_int()) == approx(limits(by_sigma.conf_int()), rel=0.01)


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        ({"shape": (0, 3)}, "improper"),
        ({"shape": (1, np.inf)}, "improper"),
        ({"shape": (1, np.nan)}, "improper"),
        ({"shape": (-1, 3)}, "must be positive"),
        ({"shape": (3, 1.5)}, "backwards"),
        ({"shape": (2, 2)}, "no range.*fixed="),
        ({"shape": 2}, "range of two numbers.*fixed="),
        ({"shape": (1, 2, 3)}, "range of two numbers"),
        ({"shape": "12"}, "range of two numbers"),
        ({"shape": stats.poisson(2)}, "discrete"),
        ({"shape": stats.lognorm}, "Freeze it"),
        ({"shape": stats.expon}, "Freeze it"),
        ({"shape": stats.lognorm(-1)}, "not one proper"),
        ({"shape": stats.lognorm([0.1, 0.2])}, "not one proper"),
        ({"shape": stats.norm(2, 1)}, "2.3% of its mass where shape cannot be"),
        ({"fraction": (0.5, 2)}, "at most 1"),
        ({"fraction": stats.expon()}, "37% of its mass"),
        ({"scale": (1, 2)}, "scale is fixed"),
        ({"shap": (1, 2)}, "shape"),
        ((1, 2), "must map names"),
    ],
)
def test_refusals(prior, words):
    with pytest.raises(lc.MethodError, match=words):
        lc.CensoredFit([1, 2, 3], family="weibull_lfp", fixed={"scale": 2}, prior=prior)


def test_refusals_of_a_model():
    with pytest.raises(lc.MethodError, match="shape is 1 / sigma"):
        lc.CensoredFit({"t": [1, 2, 3], "x": [1, 2, 2]}, "t ~ x", prior={"shape": (1, 2), "sigma": (0.5, 1)})
    inspected = {"lower": [1, 2, 3, 4], "upper": [2, 3, 4, 5], "mode": ["a", "b"] * 2}
    with pytest.raises(lc.MethodError, match="no mode can have a prior"):
        lc.FailureModes(inspected, prior={"a": {"shape": (1, 2)}})
    with pytest.raises(lc.MethodError, match="prior"):
        lc.compare_families([1, 2, 3], prior={"shape": (1, 2)})
