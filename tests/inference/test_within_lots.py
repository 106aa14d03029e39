"""The checks, the test of fit and the cells of a model with `random(lot)`."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

import lifecensor as lc
from lifecensor.results.checks import doubts
from lifecensor.results.results import fit_of
from tests.helpers.lot_tests import Lots, drawn, pvalues_within_lots, with_lots

CELLS = Lots(3, 18, apart=1, family="lognormal", truth="lognormal", stress="cells")


def checks(res, reps=39):
    return {row["check"]: row for row in res.checks(reps=reps).to_dicts()}


@pytest.mark.slow
def test_no_p_value_depends_on_how_far_the_lots_differ():
    near, far = (
        with_lots(CELLS, 0),
        with_lots(CELLS, 0, lambda data: data.with_columns(pl.col("time") * 9 ** pl.col("lot"))),
    )
    found, moved = near.checks(reps=39), far.checks(reps=39)
    assert found["check"].to_list() == ["family", "spread", "law", "rig"]
    for name in ("statistic", "pvalue"):
        assert moved[name].to_list() == approx(found[name].to_list(), abs=1e-4)
    assert far.goodness_of_fit(reps=39).statistic == approx(near.goodness_of_fit(reps=39).statistic)


def test_the_law_is_tested_as_in_an_analysis_of_covariance():
    data = drawn(CELLS, 1)[0]
    y, x, lot = np.log(data["time"].to_numpy()), data["x"].to_numpy(), data["lot"].to_numpy()
    within, cells = np.column_stack([np.eye(3)[lot], x]), np.eye(9)[3 * lot + x + 1]
    by_law, free = (np.linalg.lstsq(each, y, rcond=None)[1][0] for each in (within, cells))
    law = checks(with_lots(CELLS, 1), 399)["law"]
    assert law["statistic"] == approx(54 * np.log(by_law / free), abs=1e-4)
    assert law["pvalue"] == approx(stats.f.sf((by_law / free - 1) * 45 / 5, 5, 45), abs=0.07)


def test_a_wrong_family_and_unlike_spreads_reach_the_summary():
    assert (
        "against the exponential family" in doubts(fit_of(with_lots(Lots(4, 15, apart=1, family="exponential"), 1)))[0]
    )
    wider = with_lots(Lots(3, 15), 0, lambda data: data.with_columns(pl.col("time") ** (1 + 4 * (pl.col("lot") == 0))))
    assert any("all levels of lot" in each and "C(lot) + strata(lot)" in each for each in doubts(fit_of(wider)))


def test_a_check_that_cannot_be_made_says_why():
    assert "No level of lot was tested at more" in checks(with_lots(Lots(6, 8, stress="nested"), 1), 20)["law"]["note"]
    for design, why in ((Lots(60, 10, (0.03,), 0.5), "under two each, on average"), (Lots(60, 3), "over 50 of them")):
        res = with_lots(design, 1)
        assert all(row["pvalue"] is None and why in row["note"] for row in checks(res).values())
        assert doubts(fit_of(res)) == []
        with pytest.raises(lc.MethodError, match=why):
            res.goodness_of_fit()


def test_a_lot_without_a_failure_changes_no_check():
    design = Lots(4, 15, (0.8, 0.8, 0.8, 0.0001), 1)
    whole, rest = with_lots(design, 1), with_lots(design, 1, lambda data: data.filter(pl.col("lot") < 3))
    assert whole.checks(reps=20).equals(rest.checks(reps=20))


@pytest.mark.parametrize("design", [CELLS, Lots(3, 15, (0.8,), 1, enters_late=True)], ids=["cells", "late entry"])
def test_each_lot_has_its_own_cells(design):
    res, (data, options) = with_lots(design, 1), drawn(design, 1)
    own = data.filter(pl.col("lot") == 0, *([pl.col("x") == -1] if design.stress else []))
    alone = lc.CensoredFit(own, options["formula"].split("~")[0], family=design.family).fit("mle")
    first = res.cells({"x": [0]} if design.stress else None).row(0, named=True)
    assert {name: first[name] for name in alone.params} == approx(dict(alone.params), rel=1e-5)
    assert first.get("factor") == (approx(np.exp(res.params["x"])) if design.stress else None)


@pytest.mark.slow
def test_lots_that_differ_are_not_held_against_the_model():
    found = [pvalues_within_lots(Lots(4, 10, (0.8,), 1.5), 20, seed) for seed in range(100)]
    for name in ("family", "spread", "rig"):
        made = np.array([each[name] for each in found if name in each])
        least, most = stats.binom.interval(0.998, len(made), 0.2)
        assert len(made) > 90 and least <= (made <= 0.2).sum() <= most
