"""Small fits whose limits are hard to find. The values are from `survreg` or a plain SciPy likelihood."""

import numpy as np
import pytest

import lifecensor as lc
from lifecensor.likelihood.base import Profile
from tests.helpers.support import limits


def counted(times, status, counts, **options):
    return lc.CensoredFit({"time": times, "status": status, "count": counts}, **options).fit()


def test_lognormal_with_two_failures():
    res = lc.CensoredFit([24.56, 32.22], scheme=lc.TypeI(43.29, 23), family="lognormal").fit()
    assert limits(res.conf_int(method="lr"))[0] == pytest.approx([4.063, 10.746], abs=1e-3)
    assert np.log(limits(res.quantile(0.5))[0]) == pytest.approx(limits(res.conf_int())[0], rel=1e-6)


def test_b10_far_beyond_a_big_fleet():
    res = counted([120, 150, 170], [1, 1, 0], [2, 1, 1750])
    as_rows = counted([120, 120, 150, 170], [1, 1, 1, 0], [1, 1, 1, 1750])
    assert res.quantile(0.1)["estimate"][0] == pytest.approx(525.04, abs=0.01)
    assert limits(res.quantile(0.1, method="lr"))[0] == pytest.approx([257.8, 17_544], rel=2e-4)
    assert limits(res.quantile(0.1)) == pytest.approx(limits(as_rows.quantile(0.1)), rel=1e-6)
    res = counted([80, 90, 100, 120], [1, 1, 1, 0], [1, 1, 1, 500])
    assert limits(res.quantile(0.1, method="lr"))[0] == pytest.approx([161.016, 4_024.21], rel=1e-5)


def test_sparse_inspections_and_a_small_gamma_sample():
    rows = {"lower": [0, 49.2, 80.2], "upper": [49.2, 66.1, None], "count": [3, 1, 10]}
    assert np.isfinite(limits(lc.CensoredFit(rows).fit().conf_int())).all()
    res = lc.CensoredFit([260, 3.6, 44], family="gamma").fit()
    band = limits(res.reliability([0.36, 1.8, 131, 260, 338, 780, 26_000]))
    assert (np.diff(band, axis=0) <= 0).all()
    assert (band[:, 0] < band[:, 1]).all()


@pytest.mark.parametrize("method", ["auto", "lr"])
@pytest.mark.parametrize("value", [0.0515, 1e-30, 1e30])
def test_a_value_far_outside_the_interval_is_rejected(method, value):
    res = counted([60.6, 82.2, 92.8, 41.7, 33.8], [1, 1, 0, 0, 0], [1] * 5)
    assert res.test("scale", value, method=method).pvalue < 1e-4


def test_limits_are_monotone_and_invert_each_other_with_one_failure():
    res = lc.CensoredFit([21], scheme=lc.TypeI(55, 4)).fit()
    band = limits(res.reliability(np.sort([37.81, 55, *np.geomspace(5, 500, 200)])))
    assert (np.diff(band, axis=0) < 1e-8).all()
    shares = np.linspace(0.005, 0.6, 120)
    lives = limits(res.quantile(shares))
    assert (np.diff(np.log(lives), axis=0) > -1e-6).all()
    assert 1 - limits(res.reliability(lives[:, 0]))[:, 0] == pytest.approx(shares, rel=1e-3)


def test_a_limit_that_is_not_found_leaves_the_others(monkeypatch):
    res = counted([20, 45, 60], [1, 1, 0], [1, 1, 200])
    whole, settle = limits(res.quantile([0.01, 0.1], method="lr")), Profile.signed_root

    def lose_the_last(self, *arguments):
        root, held = settle(self, *arguments)
        held.converged[-1] = False
        return root, held

    monkeypatch.setattr(Profile, "signed_root", lose_the_last)
    with pytest.warns(lc.LifecensorWarning, match="could not find 1 of its limits"):
        table = res.quantile([0.01, 0.1], method="lr")
    assert table["upper"][1] is None
    assert limits(table).ravel()[:3] == pytest.approx(whole.ravel()[:3])
    with pytest.raises(lc.LifecensorError, match="could not test"):
        res.test("shape", 1, method="lr")


@pytest.mark.parametrize(
    ("data", "family", "cause"),
    [
        ({"time": [0.24, 0.24], "status": [1, 0]}, "burr12", "only failure comes last"),
        ({"lower": [0, 3784], "upper": [3190, None], "count": [1, 7]}, "gamma", "does not rise with age"),
    ],
)
def test_a_ridge_without_a_top_is_refused(data, family, cause):
    with pytest.raises(lc.NoEstimateError, match=cause):
        lc.CensoredFit(data, family=family).fit()
