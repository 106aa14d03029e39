import numpy as np
import pytest
from pytest import approx

import lifecensor as lc
from tests.helpers.support import B, fluid

MANY = np.random.default_rng(0).weibull(2, 26)


@pytest.mark.parametrize(
    ("data", "scheme", "family", "method"),
    [
        (B, lc.TypeII(), "pareto", "pivot"),
        (MANY, lc.TypeII(30), "burr12", "pivot"),
        (MANY, lc.TypeII(30), "exponential_2p", "blue"),
        (MANY[:25], lc.TypeII(30), "lognormal", "blue"),
        (MANY, lc.TypeII(30), "lognormal", "mle"),
        (B, lc.TypeII(), "gamma", "mle"),
        (B, lc.TypeI(), "pareto", "mle"),
        (MANY[:5], None, "pareto", "mle"),
    ],
)
def test_the_automatic_rules(data, scheme, family, method):
    res = lc.CensoredFit(data, scheme=scheme, family=family).fit()
    assert res.method == method and method in res.reason.lower()


def test_the_amle_stands_in_for_an_mle_that_did_not_converge():
    model = lc.CensoredFit(MANY, scheme=lc.TypeII(30))
    with pytest.warns(lc.LifecensorWarning, match="did not converge"):
        res = model.fit(maxiter=1)
    assert res.method == "amle" and res.conf_int()["exact"].all()
    with pytest.raises(lc.LifecensorError, match="did not converge"):
        model.fit("mle", maxiter=1)


def test_the_mle_stands_in_for_a_blue_with_no_positive_sigma():
    model = lc.CensoredFit([21, 21.1], scheme=lc.TypeII(8), family="normal", fixed={"loc": 20})
    with pytest.warns(lc.LifecensorWarning, match="stands in for the BLUE"):
        assert model.fit().params == model.fit("mle").params
    with pytest.raises(lc.NoEstimateError, match="no positive sigma"):
        model.fit("blue")


def test_a_refusal_says_why_and_lists_what_applies():
    with pytest.raises(lc.MethodError, match=r"failure-censored plan.*These do apply: mle, mrr\.$"):
        lc.CensoredFit(B).fit("blue")
    with pytest.raises(lc.MethodError, match=r"exponential or Pareto.*exact, calibrated_lr, lr, wald"):
        fluid().fit().conf_int(method="kamps")
    with pytest.raises(lc.MethodError, match="needs a parameter, a quantile, a reliability"):
        fluid().fit().mean(method="exact")
    with pytest.raises(lc.MethodError, match="Unknown option 'iterations'"):
        fluid().fit("mle", iterations=3)


def test_the_interval_does_not_depend_on_the_estimator():
    tables = [fluid().fit(method).conf_int().drop("estimate") for method in ("mle", "blue", "rank_regression")]
    assert tables[0].equals(tables[1]) and tables[0].equals(tables[2])


def test_calibration_gives_way_to_lr_once_it_no_longer_matters():
    scheme = lc.TypeI(1, 1000)
    res = lc.CensoredFit(lc.simulate("weibull", {"shape": 2, "scale": 1}, scheme), scheme=scheme).fit()
    assert res.conf_int()["method"].to_list() == ["lr", "lr"]
    assert res.conf_int()["lower"].to_list() == approx(
        res.conf_int(method="calibrated_lr")["lower"].to_list(), rel=2e-3
    )
    assert lc.CensoredFit(B, scheme=lc.TypeI()).fit().conf_int()["method"][0] == "calibrated_lr"


def test_compare_goes_on_past_a_failure_and_simulates():
    table = fluid().compare(["mle", "aue", "blue"], reps=2000)
    assert table.columns == ["method", "parameter", "estimate", "std_err", "note", "bias", "rmse"]
    assert "does not apply" in table.filter(method="aue")["note"][0]
    bias = dict(table.filter(parameter="shape").select("method", "bias").rows())
    assert bias["mle"] > bias["blue"] > 0
