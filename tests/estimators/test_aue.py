import numpy as np
import pytest
from pytest import approx

import lifecensor as lc
from tests.helpers.support import reference

FAILURES = [2.81, 2.993, 3.042, 3.312, 4.29, 5.038, 5.629, 7.009, 7.54, 7.955, 9.527]


def model(times=FAILURES, end=10, n=20, family="pareto"):
    return lc.CensoredFit(times, scheme=lc.TypeI(end, n), family=family)


def test_the_worked_example():
    assert 1 / model().fit("aue", iterations=1).params["shape"] == approx(1.567825, abs=1e-6)
    assert list(model().fit("aue").params.values()) == approx([1 / 1.643389, 2.579104], abs=1e-6)
    on_logs = model(np.log(FAILURES), np.log(10), family="exponential_2p").fit("aue")
    assert on_logs.params["scale"] == approx(1.643389, abs=1e-6)


def test_reference_moments():
    for n, p, iterations, bias, variance in reference("aue_moments.csv").rows():
        assert lc.aue_moments(n, p, iterations) == approx(
            {"relative_bias": bias, "relative_variance": variance}, abs=1e-6
        )
    assert lc.aue_moments(10, 0.3, shape=2)["first_failure_mean"] == approx(1.046658, abs=1e-6)


def test_it_is_stable_with_two_thousand_units():
    scheme = lc.TypeI(5, 2000)
    res = lc.CensoredFit(lc.simulate("pareto", {"shape": 1, "scale": 3}, scheme), scheme=scheme, family="pareto").fit(
        "aue"
    )
    assert res.params["shape"] == approx(1, abs=3 * res.bse["shape"]) and res.bse["shape"] < 0.06


def test_refusals_and_the_warning():
    with pytest.raises(lc.NoEstimateError, match="needs a survivor"):
        model(n=11).fit("aue")
    with pytest.raises(lc.NoEstimateError, match="needs a failure"):
        model({"time": [10] * 20, "status": [0] * 20}).fit("aue")
    with pytest.warns(lc.LifecensorWarning, match=r"erratic.*0\.0297"):
        model([3, 6], n=10).fit("aue")
