"""Simulation with covariates and several tests."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import lifecensor as lc
from tests.helpers.support import limits
from tests.helpers.tiers import slow_except

TRUTH = {"Intercept": 1.0, "x": -0.5, "sigma": 0.5}
CELLS = {"x": [1, 2, 3], "units": [12, 8, 6], "hours": [1.5, 1.0, 0.7], "out": [[2, 2, 5], [0, 1, 4], [3, 0, 0]]}
PLAIN = {name: values for name, values in CELLS.items() if name != "out"}
SCHEMES = [
    lc.TypeI("hours", "units", by="x"),
    lc.TypeII("units", 3, by="x"),
    lc.Hybrid("units", 4, "hours", by="x"),
    lc.Hybrid("units", 4, "hours", "later", by="x"),
    lc.Inspections([0.4, 0.6, 0.9, 1.3], "units", [1, 0, 1], by="x"),
    lc.Progressive(lc.BinomialRemovals(0.2), n="units", failures=4, end="hours", by="x"),
    lc.Progressive(lc.UniformRemovals(), n="units", failures=3, adapt_after=0.5, by="x"),
]


def fitted(data, scheme, family="weibull"):
    left = (
        "Interval(lower, upper)"
        if "lower" in data.columns
        else "Surv(time, status)"
        if "status" in data.columns
        else "time"
    )
    counts = "count" if "count" in data.columns else None
    return lc.CensoredFit(data, f"{left} ~ x", scheme=scheme, family=family, counts=counts).fit("mle")


@pytest.mark.filterwarnings("ignore:Column 'hours'")
@pytest.mark.parametrize("scheme", slow_except(SCHEMES, SCHEMES[0], SCHEMES[4]), ids=repr)
def test_a_study_measures_what_single_fits_give(scheme, monkeypatch):
    """The study's own tests are written out as frames, and fitted one at a time."""
    drawn, draw = [], type(scheme)._draw

    def recording(self, family, point, rng, runs):
        batches = list(draw(self, family, point, rng, runs))
        drawn.append((self, family, batches))
        return iter(batches)

    monkeypatch.setattr(type(scheme), "_draw", recording)
    monkeypatch.setattr("lifecensor.simulation.study._RUNS_PER_TRIAL", 1)
    found = lc.study("weibull", TRUTH, scheme, formula="x", cells=PLAIN, reps=4, quantiles=[0.1], newdata={"x": [0]})
    lengths = []
    for start in range(0, len(drawn), 3):
        parts = [
            pl.DataFrame(plan._as_columns(family, batches[0])).with_columns(**{k: v[cell] for k, v in PLAIN.items()})
            for cell, (plan, family, batches) in enumerate(drawn[start : start + 3])
        ]
        res = fitted(pl.concat(parts), scheme)
        lengths.append(np.diff(np.vstack([limits(res.conf_int()), limits(res.quantile(0.1, {"x": [0]}))]))[:, 0])
    assert_allclose(found.intervals["mean_length"], np.mean(lengths, axis=0), rtol=1e-4)


@pytest.mark.parametrize("scheme", slow_except(SCHEMES, SCHEMES[1], SCHEMES[2], SCHEMES[5]), ids=repr)
def test_a_large_simulated_test_gives_back_its_parameters(scheme):
    cells = pl.DataFrame(PLAIN)[np.arange(600) % 3].with_row_index("rig")
    scheme = type(scheme)(**{name: value for name, value in vars(scheme).items() if name != "by"}, by="rig")
    data = lc.simulate("lognormal", TRUTH, scheme, formula="~ x", cells=cells, seed=2)
    res = fitted(data if "end" in vars(scheme) and scheme.end else data.drop("hours"), scheme, "lognormal")
    assert res.nobs == 200 * 26
    assert all(abs(res.params[name] - value) < 3.5 * res.bse[name] for name, value in TRUTH.items())


def test_a_column_of_lists_gives_each_cell_its_removals():
    data = lc.simulate("weibull", TRUTH, lc.Progressive("out"), formula="time ~ x", cells=CELLS)
    assert data.columns == ["x", "units", "hours", "time", "removed"]
    assert data["removed"].to_list() == [2, 2, 5, 0, 1, 4, 3, 0, 0]


@pytest.mark.slow
def test_factors_and_lives_at_several_conditions():
    truth, cells = {"Intercept": 3, "make[T.B]": 0.5, "shape": 2}, {"make": ["A", "B"]}
    asked = {"quantiles": [0.5], "predictions": ["auto"], "predict": {"which": "new"}, "newdata": {"make": ["B", "A"]}}
    found = lc.study("weibull", truth, lc.TypeII(8, 4), formula="make", cells=cells, reps=40, **asked)
    assert found.intervals["make"].to_list() == [None, None, None, "B", "A"] and found.intervals["exact"].all()
    assert found.predictions["make"].to_list() == ["B", "A"]
    later, sooner = found.intervals["mean_length"][-2:]
    assert later > sooner and found.duration["mean_failures"][0] == 8


def test_a_method_that_serves_one_ending_counts_the_other_as_no_estimate():
    truth, scheme = (
        {"shape": 1, "scale": 1},
        lc.Hybrid(9, 5, np.log(2)),
    )  # the fifth of nine is before the median in half
    found = lc.study("weibull", truth, scheme, reps=2000, estimators=["blue"], intervals=[])
    assert found.estimators["no_estimate"][0] == approx(0.5, abs=0.04)
    with pytest.raises(lc.MethodError, match="'exact' does not apply"):
        lc.study("weibull", truth, scheme, reps=20, intervals=["exact"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": None}, "needs cells="),
        ({"formula": "volts"}, "volts"),
        ({"formula": "log(x)"}, "Unknown parameter 'x'"),
        ({"cells": {"x": [1, None]}}, "no value of x in row 1"),
        ({"cells": {"x": [1, 1]}, "scheme": lc.TypeII(5, 3, by="x")}, "tell them all apart"),
        ({"cells": {"x": [1, 2], "time": [1, 2]}}, "another name"),
        ({"scheme": lc.TypeII("size", 3)}, "size"),
        ({"family": "pareto"}, "takes no covariates"),
    ],
)
def test_what_cannot_be_simulated(options, message):
    given = {"family": "weibull", "params": TRUTH, "scheme": lc.TypeII(5, 3), "formula": "x", "cells": PLAIN}
    with pytest.raises(lc.LifecensorError, match=message):
        lc.simulate(**given | options)


def test_lives_need_newdata():
    with pytest.raises(lc.MethodError, match="newdata="):
        lc.study("weibull", TRUTH, lc.TypeII(5, 3), formula="x", cells=PLAIN, quantiles=[0.1])


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES[:5], ids=repr)
def test_accelerated_tests_cover(scheme):
    asked = {"quantiles": [0.1], "newdata": {"x": [-1]}, "estimators": [], "predictions": ["auto"], "alpha": 0.2}
    found = lc.study("weibull", TRUTH, scheme, formula="x", cells=PLAIN, reps=500, **asked)
    for table in (found.intervals, found.predictions):
        # A cell with no survivor has no next failure. Those tests have the shortest estimates, and so would have held
        # many of the misses above: the level is promised over all tests, of which a study sees only the rest.
        lost = table.select("no_estimate").to_numpy()
        below, above = (table.select(side).to_numpy() for side in ("miss_below", "miss_above"))
        error = 3.7 * np.sqrt(0.09 / (500 * (1 - lost)))
        assert (abs(below - 0.1) < error).all() and (above < 0.1 + error).all()
        assert (above * (1 - lost) + lost > 0.1 - error).all()
