"""Hybrid, adaptive and inspected tests."""

import pickle
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal
from pytest import approx
from scipy import stats

import lifecensor as lc
from lifecensor.families import FAMILIES, Spec
from tests.helpers import acted
from tests.helpers.support import TRUTH, assert_rate, limits

TIMES = [12.0, 25, 31, 47]
FOUND = {"lower": [0, 100, 200, 300], "upper": [100, 200, 300, 400], "count": [2, 5, 9, 4]}
CHECKS = [100, 200, 300, 400]
WEIBULL, LAW = TRUTH["weibull"]

RULES = {
    "earlier": (lc.Hybrid(12, 4, 1.6), lambda rng, life: acted.hybrid(life, 4, 1.6, "earlier")),
    "later": (lc.Hybrid(12, 4, 1.6, "later"), lambda rng, life: acted.hybrid(life, 4, 1.6, "later")),
    "end": (lc.Progressive([3, 0, 4, 1], end=2), lambda rng, life: acted.progressive(rng, life, [3, 0, 4, 1], end=2)),
    "adaptive": (
        lc.Progressive([3, 0, 4, 1], adapt_after=1),
        lambda rng, life: acted.progressive(rng, life, [3, 0, 4, 1], adapt_after=1),
    ),
    "inspections": (
        lc.Inspections([1, 2, 4], 12, [2, 6]),
        lambda rng, life: acted.inspections(rng, life, [1, 2, 4], [2, 6]),
    ),
}


def fit(data, scheme=None, **options):
    return lc.CensoredFit(data, scheme=scheme, **options).fit()


def answers(res):
    tables = [res.conf_int(), res.quantile(0.1), res.predict(), res.predict(which="new"), res.predict(at=900)]
    return pl.concat([table.select("estimate", "lower", "upper", "method", "exact") for table in tables])


@pytest.mark.parametrize("rule", RULES)
def test_drawn_tests_are_like_those_acted_out(rule):
    (scheme, act), rng, family = RULES[rule], np.random.default_rng(1), FAMILIES["weibull"]
    expected = []
    for _ in range(3000):
        lower, upper = act(rng, LAW.ppf(rng.random(12)))
        failed = upper < np.inf
        expected.append([failed.sum(), upper[failed].sum(), upper[failed].max(initial=0), lower[~failed].sum()])
    drawn = []
    for batch in scheme._draw(family, Spec(family).point(WEIBULL), rng, 20_000):
        assert (batch.failures + batch.right.units == 12).all()
        failed = [
            (np.exp(r.y if r.upper is None else r.upper), r.weight) for r in (batch.exact, batch.left, batch.between)
        ]
        total = sum((time * units).sum(axis=1) for time, units in failed)
        last = np.hstack([time * (units > 0) for time, units in failed]).max(axis=1, initial=0)
        survived = (np.exp(batch.right.y) * batch.right.weight).sum(axis=1)
        drawn.append(np.column_stack(np.broadcast_arrays(batch.failures, total, last, survived)))
    for one, other in zip(np.vstack(drawn).T, np.transpose(expected), strict=True):
        assert stats.ks_2samp(one.round(9), other.round(9), method="asymp").pvalue > 0.002


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("family", ["weibull", "normal", "pareto", "gamma"])
def test_a_simulated_test_goes_back_in_under_its_scheme(rule, family):
    truth = {"normal": {"loc": 2, "scale": 1.5}, "pareto": {"shape": 0.5, "scale": 0.5}}.get(family)
    scheme, truth = RULES[rule][0], truth or {"shape": 1.5, "scale": 2.5}
    for seed in range(25):
        model = lc.CensoredFit(lc.simulate(family, truth, scheme, seed=seed), scheme=scheme, family=family)
        assert "12 units" in repr(model) and repr(pickle.loads(pickle.dumps(model))) == repr(model)


@pytest.mark.parametrize(
    ("scheme", "plain"),
    [
        (lc.Hybrid(10, 4, np.inf), lc.TypeII(10)),
        (lc.Hybrid(10, 4, 0, "later"), lc.TypeII(10)),
        (lc.Hybrid(10, 10, 60), lc.TypeI(60, 10)),
        (lc.Hybrid(10, 5, 60), lc.TypeI(60, 10)),
        (lc.Hybrid(10, 2, timedelta(hours=60), "later"), lc.TypeI(60, 10)),
        (lc.Progressive([0] * 4, n=10, end=60), lc.TypeI(60, 10)),
        (lc.Progressive([2, 0, 1, 3], n=10, end=np.inf), lc.Progressive([2, 0, 1, 3])),
        (lc.Progressive([2, 0, 1, 3], adapt_after=np.inf), lc.Progressive([2, 0, 1, 3])),
        (lc.Progressive([0, 0, 0, 6], adapt_after=0), lc.TypeII(10)),
    ],
    ids=repr,
)
def test_one_plan_as_a_special_case_of_another(scheme, plain):
    assert_frame_equal(answers(fit(TIMES, scheme, unit="hours")), answers(fit(TIMES, plain)), rel_tol=1e-9)


@pytest.mark.parametrize(
    ("scheme", "plain"),
    [
        (lc.Hybrid(10, 4, 60), lc.TypeII(10)),
        (lc.Hybrid(10, 4, 20, "later"), lc.TypeII(10)),
        (lc.Progressive([2, 0, 1, 3], n=10, end=60), lc.Progressive([2, 0, 1, 3])),
        (lc.Progressive([2, 0, 0, 4], adapt_after=20), lc.Progressive([2, 0, 0, 4])),
    ],
    ids=repr,
)
def test_ending_at_a_failure_gives_conditional_limits_and_no_claim_of_exactness(scheme, plain):
    model = lc.CensoredFit(TIMES, scheme=scheme)
    res, fixed = model.fit(), fit(TIMES, plain)
    assert_allclose(limits(answers(res)), limits(answers(fixed)))
    assert answers(res).select("method", "exact").unique().rows() == [("conditional", False)]
    assert not (
        res.conf_region().exact or res.goodness_of_fit(reps=50).exact or res.predict(method="all")["exact"].any()
    )
    assert res.method == "mle" and res.conf_region().area == approx(fixed.conf_region().area)
    assert model.fit("blue").params == fixed.params
    assert all("not unbiased" in note for note in model.compare().filter(pl.col("method") != "mle")["note"])
    assert "not unbiased" in " ".join(model.fit("blie").to_dict()["notes"][1:])


def test_an_adaptive_exponential_test_is_exact():
    scheme = lc.Progressive([2, 0, 0, 4], adapt_after=20)
    table, total = fit(TIMES, scheme, family="exponential").conf_int(), np.dot(TIMES, [3, 1, 1, 5])
    assert table["exact"].all()
    assert_allclose(limits(table)[0], 2 * total / stats.chi2(8).isf([0.025, 0.975]), rtol=1e-6)


@pytest.mark.parametrize("stop", ["earlier", "later"])
@pytest.mark.parametrize("end", [1.0, 2.5])
def test_rows_with_a_status_imply_the_hybrid_arguments(stop, end):
    scheme = lc.Hybrid(12, 5, end, stop)
    data = lc.simulate("weibull", WEIBULL, scheme, seed=5).sample(fraction=1, shuffle=True, seed=1)
    expected = fit(data.filter(status=1).select("time"), scheme).conf_int()
    for given in (scheme, lc.Hybrid(stop=stop), lc.Hybrid(failures=5, stop=stop), lc.Hybrid(end=end, stop=stop)):
        assert_frame_equal(fit(data, given).conf_int(), expected)


def test_a_progressive_test_stopped_by_the_clock_is_its_rows():
    res = fit({"time": TIMES[:3], "removed": [2, 0, 1]}, lc.Progressive("removed", n=10, end=40))
    rows = fit({"time": [12, 25, 31, 12, 31, 40], "status": [1, 1, 1, 0, 0, 0], "count": [1, 1, 1, 2, 1, 4]})
    assert_frame_equal(res.conf_int(), rows.conf_int())
    assert res.predict()["rank"].to_list() == [4, 5, 6, 7]
    assert res.predict(at=1e9)["upper"][0] == 4
    assert "the clock" in res.summary().as_text()


@pytest.mark.filterwarnings("ignore:No unit failed")
@pytest.mark.parametrize(
    "scheme",
    [
        lc.Hybrid(10, 3, 500),
        lc.Progressive("gone", n=10, end=500),
        lc.Progressive([4, 4], end=500),
        lc.Inspections([9, 500], 10),
    ],
    ids=repr,
)
def test_a_test_without_failures_gives_the_poisson_bound(scheme):
    assert fit([], scheme, family="exponential").conf_int(side="lower")["lower"][0] == approx(5000 / np.log(20))


@pytest.mark.parametrize(
    ("data", "scheme", "message"),
    [
        (TIMES, lambda: lc.Hybrid(10, 3, 60), "row 3 is at 47, after the test had ended"),
        (TIMES, lambda: lc.Hybrid(10, 4, 40), "row 3 is at 47, after the end"),
        (TIMES, lambda: lc.Hybrid(10, 5, 40), "row 3 is at 47, after the end"),
        (TIMES, lambda: lc.Hybrid(10, 5, 60, "later"), "runs on until failure 5"),
        (TIMES, lambda: lc.Hybrid(10, 2, 40, "later"), "row 3 is at 47, after the test had ended"),
        (TIMES, lambda: lc.Hybrid(10, end=60), "needs failures"),
        (TIMES, lambda: lc.Hybrid(10, 5), "needs end"),
        (TIMES, lambda: lc.Hybrid(failures=4, end=60), "needs n"),
        (TIMES, lambda: lc.Hybrid(3, 4, 60), "only n=3"),
        (TIMES, lambda: lc.Hybrid(10, 4, 60, "first"), "'earlier' or 'later'"),
        (TIMES, lambda: lc.Hybrid(10, 4, np.nan), "finite time"),
        ({"time": [*TIMES, 60], "status": [1] * 4 + [0]}, lambda: lc.Hybrid(5, 4, 60), "survivor in row 4"),
        (TIMES, lambda: lc.Progressive([2, 0, 1, 0], end=60), "needs n"),
        (TIMES, lambda: lc.Progressive([2, 0, 1, 0], n=10, end=40), "row 3 is at 47, after the end"),
        (TIMES, lambda: lc.Progressive([2, 0, 1, 9], n=10, end=60), "add up to 16"),
        (TIMES, lambda: lc.Progressive([2, 0, 1, 0], n=10, failures=4, end=60), "add up to 7"),
        (TIMES, lambda: lc.Progressive([2, 0, 1, 3], n=10, failures=6, end=60), "ends at failure 6"),
        (TIMES, lambda: lc.Progressive([2, 0, 1, 3], adapt_after=20), "Row 2 has 1 removed"),
        ({"time": TIMES, "removed": [1, 0, 0, 5]}, lambda: lc.Progressive([2, 1, 1, 2], adapt_after=20), "withdraws 2"),
        (TIMES, lambda: lc.Progressive([1], end=5, adapt_after=2), "different plans"),
        (TIMES, lambda: lc.Inspections(TIMES, 10), "Row 0 has an exact time"),
        (FOUND, lambda: lc.Inspections([100, 200, 310, 400], 40), "time 300, which is none"),
        (FOUND, lambda: lc.Inspections([100, 150, 200, 300, 400], 40), "Row 1 spans"),
        (FOUND, lambda: lc.Inspections(CHECKS, 19), "add up to 20 units"),
        (FOUND, lambda: lc.Inspections(CHECKS, 40, [1, 1, 1, 9]), "add up to 32 units"),
        (FOUND, lambda: lc.Inspections(CHECKS, 40, [1]), "for each of the 4"),
        (FOUND, lambda: lc.Inspections([200, 100]), "must rise"),
        (FOUND, lambda: lc.Inspections("upper"), "must be a sequence"),
        (FOUND, lambda: lc.Inspections([0, *CHECKS], 40), "positive time"),
        (
            {"lower": [0, 1, 2], "upper": [1, None, None]},
            lambda: lc.Inspections([1, 2], removals=[2]),
            "removals has 2",
        ),
    ],
)
def test_data_that_contradict_their_plan(data, scheme, message):
    with pytest.raises(lc.DataError, match=message):
        lc.CensoredFit(data, scheme=scheme())


def test_forgotten_survivors_get_a_warning():
    with pytest.warns(lc.LifecensorWarning, match="give n"):
        lc.CensoredFit(FOUND, scheme=lc.Inspections(CHECKS))


def test_every_way_to_give_inspections_agrees():
    expected = fit(FOUND, lc.Inspections(CHECKS, 40, [3, 0, 2]))
    survivors = pl.DataFrame({"lower": [100, 300, 400], "upper": None, "count": [3, 2, 15]})
    rows = pl.concat([pl.DataFrame(FOUND), survivors], how="vertical_relaxed")
    units = rows[np.repeat(np.arange(7), rows["count"])].drop("count").sample(fraction=1, shuffle=True, seed=1)
    for data, scheme in (
        (FOUND, lc.Inspections(CHECKS, removals=[3, 0, 2, 15])),
        (rows, lc.Inspections(CHECKS)),
        (units, lc.Inspections(CHECKS, 40, [3, 0, 2, 0])),
    ):
        assert_frame_equal(answers(fit(data, scheme)), answers(expected))
        assert fit(data, scheme).goodness_of_fit(reps=99).pvalue == expected.goodness_of_fit(reps=99).pvalue
    assert expected.predict(at=1e9)["upper"][0] == 15
    undeclared = fit(rows)
    assert_frame_equal(undeclared.conf_int(), expected.conf_int())
    assert "scheme=lc.Inspections([100, 200, 300, 400])" in " ".join(undeclared.to_dict()["notes"])
    minutes = rows.with_columns(pl.col("lower", "upper") * 60)
    assert_allclose(limits(fit(minutes).quantile(0.1)), 60 * limits(expected.quantile(0.1)), rtol=1e-6)
    assert lc.CensoredFit(rows).compare(reps=50)["rmse"].min() > 0


def test_rows_on_different_schedules_are_not_calibrated():
    res = fit({"lower": [0, 50, 200, 300], "upper": [100, 200, 300, None], "count": [2, 5, 9, 4]})
    assert set(res.conf_int()["method"]) == {"lr"}
    with pytest.raises(lc.MethodError, match="one schedule"):
        res.goodness_of_fit()


def test_close_inspections_approach_exact_times():
    time, checks = np.array([12.2, 25.3, 31.4, 47.1, 52.3]), np.arange(1, 121) / 2
    found = {"lower": np.floor(2 * time) / 2, "upper": np.ceil(2 * time) / 2}
    timed = fit((found["lower"] + found["upper"]) / 2, lc.TypeI(60, 14))
    assert_allclose(limits(fit(found, lc.Inspections(checks, 14)).conf_int()), limits(timed.conf_int()), rtol=5e-3)


def test_one_inspection_of_a_known_shape_is_a_little_wider_than_the_binomial_limits():
    res = fit({"lower": [0], "upper": [1], "count": [6]}, lc.Inspections([1], 30), fixed={"shape": 2})
    failing = 1 - limits(res.reliability(1))[0, ::-1]
    clopper_pearson = stats.beta([6, 7], [25, 24]).ppf([0.025, 0.975])
    assert failing[0] < clopper_pearson[0] and clopper_pearson[1] < failing[1]
    assert failing == pytest.approx(clopper_pearson, rel=0.03)


def test_cells_may_end_in_different_ways():
    data = {"time": [5.0, 30, 2, 3, 7, 11, 20], "volts": [1, 1, 3, 3, 3, 2, 2]}
    model = lc.CensoredFit(data, "time ~ volts", scheme=lc.Hybrid(6, 3, 40, by="volts"))
    rows = {"time": [*data["time"], 40, 7, 40], "status": [1] * 7 + [0] * 3, "volts": [*data["volts"], 1, 3, 2]}
    res, plain = (
        model.fit("mle"),
        lc.CensoredFit(rows | {"k": [1] * 7 + [4, 3, 4]}, "Surv(time, status) ~ volts", counts="k"),
    )
    assert_allclose(list(res.params.values()), list(plain.fit("mle").params.values()), rtol=1e-7)
    assert "a failure in 1 of the tests, and the clock in 2" in res.summary().as_text()
    coming = res.predict(rank=4)
    assert coming["volts"].to_list() == [1, 2, 3] and (coming["lower"] > pl.Series([40, 40, 7])).all()
    assert coming["lower"][2] < 40 and 0 < res.goodness_of_fit(reps=50).pvalue <= 1


def test_sudden_death_is_a_progressive_test():
    by_group = lc.CensoredFit({"time": TIMES, "rig": [1, 2, 3, 4]}, scheme=lc.TypeII(5, by="rig")).fit("mle")
    assert_allclose(limits(fit(TIMES, lc.Progressive([4] * 4)).conf_int()), limits(by_group.conf_int()), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lifecensor.LifecensorWarning")
@pytest.mark.parametrize(
    "scheme",
    [lc.Hybrid(20, 8, 1.9), lc.Progressive([2] * 8, adapt_after=1), lc.Inspections([1, 2, 3, 4], 30, [2, 2, 2])],
    ids=repr,
)
def test_the_test_of_fit_holds_its_size(scheme):
    fits = (fit(lc.simulate("weibull", WEIBULL, scheme, seed=seed), scheme) for seed in range(400))
    pvalues = np.array(
        [res.goodness_of_fit(reps=99, seed=i).pvalue for i, res in enumerate(fits, 400) if res.n_failures > 2]
    )
    assert_rate(pvalues[:, None] <= [0.05, 0.3], np.array([0.05, 0.3]))


def test_the_test_of_fit_tells_families_apart_by_inspections():
    scheme = lc.Inspections([0.5, 1, 2, 3, 5, 8], 600)
    data = lc.simulate("lognormal", {"mu": 0.7, "sigma": 0.8}, scheme, seed=1)
    ranked = lc.compare_families(data, scheme=scheme, families=["weibull", "lognormal"], reps=199)
    assert ranked["family"].to_list() == ["lognormal", "weibull"] and ranked["pvalue"][1] < 0.01 < ranked["pvalue"][0]


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
def test_intervals_regions_and_predictions_cover(rule):
    scheme = lc.Inspections([1, 2, 3, 4], 30, [2, 2, 2]) if rule == "inspections" else RULES[rule][0]
    asked = {"quantiles": [0.1], "predictions": ["auto"], "regions": ["auto"], "estimators": []}
    found = lc.study("weibull", WEIBULL, scheme, reps=600, alpha=0.2, min_failures=2, **asked)
    misses = np.vstack([table.select("miss_below", "miss_above") for table in (found.intervals, found.predictions)])
    # The scale's lower limit misses in tests with few failures. It then rests on their count, and must err wide.
    assert 0.025 < misses[1, 0] < 0.145
    assert_allclose(np.delete(misses, 2), 0.1, atol=0.045)
    assert found.regions["coverage"][0] == approx(0.8, abs=0.07)
