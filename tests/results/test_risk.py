"""The units at risk."""

import gzip
import pickle

import numpy as np
import polars as pl
import pytest
from pytest import approx

import lifecensor as lc
from tests.helpers.support import ROOT, TRUTH, limits, triples
from tests.helpers.tiers import slow_except


def fleet(units, scale=1.0, seed=0):
    rng = np.random.default_rng(seed)
    load, age = rng.normal(size=units), rng.uniform(0, 1, units)
    life = scale * np.exp(0.4 * load) * rng.weibull(2, units)
    columns = {"time": np.minimum(life, age), "status": (life < age) * 1, "load": load}
    return pl.DataFrame({"serial": [f"S{each}" for each in range(units)]} | columns)


def one_less_reliability(res, unit, **options):
    newdata = {"load": [unit["load"]]} if "load" in getattr(res, "params", ()) else None
    return 1 - triples(res.reliability(unit["age"] + unit["ahead"], newdata, given=unit["age"], **options))[0, ::-1]


def test_each_unit_in_service_has_one_row_with_its_own_columns():
    data = fleet(40).with_columns(retired=pl.int_range(40) < 10)
    res = pickle.loads(pickle.dumps(lc.CensoredFit(data, "Surv(time, status) ~ load").fit()))
    found, running = res.risk(0.3), data.filter(pl.col("status") == 0, ~pl.col("retired"))
    assert found.select(data.columns).equals(running) and found["age"].equals(running["time"], check_names=False)
    assert found["estimate"].sum() == approx(res.predict(ahead=0.3)["expected"][0])
    for unit in found.head(2).rows(named=True):
        assert [unit["lower"], unit["estimate"], unit["upper"]] == approx(one_less_reliability(res, unit), rel=1e-4)
        median = res.quantile(0.5, {"load": [unit["load"]]}, given=unit["age"], method="wald")["estimate"][0]
        assert unit["remaining"] == approx(median - unit["age"])


@pytest.mark.filterwarnings("ignore:With .* limits often miss")
@pytest.mark.parametrize(
    "family", slow_except(sorted(set(TRUTH) - {"pareto", "exponential_2p", "burr12_3p"}), "lognormal")
)
def test_every_family_agrees_with_its_reliability(family):
    params, law = TRUTH[family]
    res = lc.CensoredFit(lc.simulate(family, params, lc.TypeI(float(law.ppf(0.6)), 200), seed=0), family=family).fit()
    found = res.risk([float(law.ppf(0.7) - law.ppf(0.6)), float(law.ppf(0.9) - law.ppf(0.6))], side="upper").head(2)
    expected = [one_less_reliability(res, unit, side="lower") for unit in found.rows(named=True)]
    assert triples(found) == approx(np.array(expected), rel=1e-3)


@pytest.mark.parametrize("scale", [pytest.param(1, marks=pytest.mark.slow), 16])
def test_the_limits_of_a_large_fleet_are_near_each_units_own(scale):
    res = lc.CensoredFit(fleet(5000, scale), "Surv(time, status) ~ load").fit()
    found = res.risk(0.5)
    assert found["method"][0].endswith("lr, interpolated") and not found["exact"].any()
    some = pl.concat([found.head(3), found.sort("age")[[0, -1]], found.sort("load")[[0, -1]]])
    own = np.array([one_less_reliability(res, unit)[::2] for unit in some.rows(named=True)])
    error = np.abs(np.log(-np.log1p(-limits(some))) - np.log(-np.log1p(-own)))
    assert (error < 0.03 * np.diff(np.log(-np.log1p(-own)))).all()


def test_a_unit_with_modes_fails_in_any_way():
    data = {"time": [6, 9, 12, 14, 17, 19, 20, 8], "mode": ["seal", "spring"] * 3 + [None, None]}
    modes = lc.FailureModes(data).fit()
    unit = modes.risk(4).row(1, named=True)
    assert [unit["lower"], unit["estimate"], unit["upper"]] == approx(one_less_reliability(modes, unit), rel=1e-3)
    assert unit["remaining"] == approx(modes.quantile(0.5, given=8)["estimate"][0] - 8)


@pytest.mark.filterwarnings("ignore:No unit failed")
def test_with_no_failure_a_risk_has_its_upper_bound():
    found = lc.CensoredFit({"time": [100, 50], "status": [0, 0]}, fixed={"shape": 2}).fit().risk(10, side="upper")
    gained = np.array([110**2 - 100**2, 60**2 - 50**2]) / (100**2 + 50**2)
    assert triples(found) == approx(np.column_stack([0 * gained, 0 * gained, 1 - 0.05**gained]))
    assert found["remaining"].to_list() == [np.inf] * 2


def test_survivors_that_a_plan_implies_share_a_row_and_withdrawn_ones_have_none():
    found = lc.CensoredFit([3, 5, 9], scheme=lc.Progressive([2, 0, 4])).fit().risk(1)
    assert found.select("units", "age").rows() == [(4, approx(9))]


def test_a_users_column_keeps_its_values_beside_one_of_ours():
    data = fleet(30).with_columns(age=pl.lit("old"), remaining=7, method=pl.Series([object()] * 30, dtype=pl.Object))
    found = pickle.loads(pickle.dumps(lc.CensoredFit(data, "Surv(time, status)").fit())).risk(1)
    assert found["age_data"][0] == "old" and found["remaining_data"][0] == 7 and "object" in found["method_data"][0]


def test_nothing_in_service_and_no_time_ahead():
    res = lc.CensoredFit([3, 5, 9]).fit()
    with pytest.warns(lc.LifecensorWarning, match="No unit is in service"):
        assert res.risk(1).is_empty()
    for ahead in (0, -1, np.inf):
        with pytest.raises(lc.MethodError, match="finite further time above 0"):
            res.risk(ahead)


def test_a_fit_from_an_earlier_release_names_its_units_by_row():
    res = pickle.loads(gzip.decompress((ROOT / "tests/promises/version_2/retired.pickle.gz").read_bytes()))
    found = res.risk(1)
    assert found.columns[:2] == ["row", "age"] and found.height
    with pytest.raises(lc.DataError, match="kept only its covariates"):
        res.predict(ahead=1, by="site")
