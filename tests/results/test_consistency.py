"""A summary does not contradict itself."""

import numpy as np
import pytest

import lifecensor as lc
from tests.helpers.support import triples


def printed_row(res, name):
    return next(line.split() for line in str(res.summary()).splitlines() if line.startswith(name + " "))


def test_a_stray_blue_gives_way_and_the_p_value_is_the_intervals():
    data = {"time": [99.91, 109.9, 125.5, 132.4, 72.02, 8.168], "x": [1, 1, 1, 1, 2, 3]}
    model = lc.CensoredFit(data, "time ~ x", scheme=lc.TypeII(10, by="x"))
    res, blue = model.fit(), model.fit("blue")
    assert res.method == "mle"
    assert "BLUE lies outside" in res.reason
    assert (np.diff(triples(res.conf_int())) > 0).all()
    assert float(printed_row(res, "x")[3]) == pytest.approx(0.385, abs=0.005)
    assert blue.params["sigma"] == pytest.approx(0.043, abs=1e-3)
    assert blue.pvalues["x"] < 1e-100
    assert blue.to_dict()["pvalues"]["x"] == blue.pvalues["x"]
    assert "sigma lies outside its interval" in " ".join(str(blue.summary()).split())


def test_medians_stand_in_where_the_mle_is_outside_too():
    rng = np.random.default_rng(0)
    data = {"time": 20 + rng.standard_normal(6), **{name: rng.random(6) for name in "abcd"}}
    model = lc.CensoredFit(data, "time ~ a + b + c + d", family="normal")
    res, mle = model.fit(), model.fit("mle")
    assert res.method == "median"
    assert (np.diff(triples(res.conf_int())) > 0).all()
    # Here 6 (MLE / sigma)^2 is chi-square on one degree of freedom, whose median is 0.4549.
    assert res.params["sigma"] == pytest.approx(mle.params["sigma"] * np.sqrt(6 / 0.4549), rel=0.02)
    assert model.compare(["auto", "mle"], reps=50)["rmse"].null_count() == 6


@pytest.mark.slow
@pytest.mark.parametrize(("cells", "failures"), [(3, 2), (3, 4), (8, 2)])
def test_automatic_estimate_is_inside_its_intervals(cells, failures):
    rng, x, estimators = np.random.default_rng(cells), np.repeat(np.arange(cells), failures), set()
    for _ in range(40):
        time = np.sort(rng.weibull(2, (cells, 10)))[:, :failures].ravel()
        res = lc.CensoredFit({"time": time, "x": x}, "time ~ x", scheme=lc.TypeII(10, by="x")).fit()
        assert (np.diff(triples(res.conf_int())) > 0).all()
        estimators.add(res.method)
    assert "blue" in estimators
