"""Forecasts with replacement, by period, by column and by mode."""

import pickle
from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import integrate, stats

import lifecensor as lc
from tests.helpers.sockets import Sockets, forecast_misses, futures
from tests.helpers.support import limits, triples

FLEET = {
    "site": ["north", "south", "north", "north", "south", "south", "north"],
    "time": [3, 5, 8, 2, 6, 10, 7],
    "status": [1, 1, 1, 0, 0, 0, 0],
    "count": [1, 2, 1, 30, 20, 10, 5],
    "retired": [False] * 6 + [True],
}
SHOCKS = {
    "time": [6, 9, 12, 13, 14, 17, 19, 20, 22, 26, 27, 28, 28],
    "mode": ["seal", "seal", "coil", "seal", None, "coil", "seal", "coil", "seal", "coil", "coil", None, None],
}


def unit_weibull(shape, ages):
    """A fit whose scale is just 1, with units of these ages in service."""
    ages, failures = np.asarray(ages, float), len(ages) + int(np.sum(np.power(ages, shape)))
    time = ((failures - (ages**shape).sum()) / failures) ** (1 / shape)
    data = {"time": [time, *ages], "status": [1] + [0] * len(ages), "count": [failures] + [1] * len(ages)}
    res = lc.CensoredFit(data, fixed={"shape": shape}).fit()
    assert res.params["scale"] == approx(1)
    return res


@pytest.mark.parametrize(("age", "ahead", "expected"), [(0, 1, 0.753691), (0, 2, 1.894039), (0.8, 1, 1.281899)])
def test_the_renewal_function_of_a_weibull(age, ahead, expected):
    found = unit_weibull(2, [age]).predict(ahead=ahead, replace=True)
    assert found["expected"][0] == approx(expected, abs=1e-6) and found["replaced"][0]


@pytest.mark.parametrize("shape", [0.5, 2, 6])
@pytest.mark.parametrize("ages", [[0.3], np.linspace(0, 1, 12)], ids=["one", "twelve"])
def test_the_law_of_each_period_is_that_of_sockets_acted_out(shape, ages):
    ends, reps = [0.25, 2.75, 3.0], 8_000
    counts = np.diff(futures(np.random.default_rng(0), [(shape, 1)], ages, ends, reps)[:, 0], prepend=0)
    found = unit_weibull(shape, ages).predict(ahead=ends, replace=True, cumulative=False, method="plug_in")
    assert (
        abs(found["expected"].to_numpy() - counts.mean(axis=0)) < 4 * np.sqrt(counts.var(axis=0) / reps) + 1e-3
    ).all()
    for quantiles, probability in zip(triples(found).T, (0.025, 0.5, 0.975), strict=True):
        slack = 0.06 * np.sqrt(probability * (1 - probability))
        assert ((counts <= quantiles).mean(axis=0) > probability - slack).all()
        assert ((counts < quantiles).mean(axis=0) < probability + slack).all()


def test_future_units_and_a_warranty_with_replacement():
    ages, waits, until = np.array([0.2, 0.9, 1.6, 0, 0]), np.array([0, 0, 0, 0.5, 0.5]), 1.4
    ends = [np.minimum(1.7, until - ages + waits)]
    counts = futures(np.random.default_rng(0), [(1.5, 1)], ages, ends, 40_000, waits=waits)
    future = {"start": [0.5], "count": [2]}
    found = unit_weibull(1.5, ages[:3]).predict(ahead=1.7, replace=True, until=until, future=future)
    assert found["expected"][0] == approx(counts.mean(), rel=0.01) and found["units"][0] == 4


@pytest.mark.parametrize("alpha", [0.05, 0.001])
def test_exponential_sockets_are_a_poisson_process_with_a_gamma_rate(alpha):
    res = lc.CensoredFit([4, 9, 20], scheme=lc.TypeII(10), family="exponential").fit("mle")
    found, law = (
        res.predict(ahead=[10, 400], replace=True, alpha=alpha),
        stats.nbinom(3, 173 / (173 + np.array([[70], [2800]]))),
    )
    assert limits(found) == approx(law.ppf([alpha / 2, 1 - alpha / 2]), rel=0.02, abs=0.5)
    assert found["expected"].to_list() == approx(law.mean()[:, 0])


@pytest.mark.filterwarnings("ignore:The groups by site")  # north has two of the failures, and few units at risk
@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.filterwarnings("ignore:The data speak against one fit for every site")
def test_periods_and_groups_add_up_and_keep_their_units(replace):
    res = pickle.loads(pickle.dumps(lc.CensoredFit(FLEET).fit()))
    future = {"start": [1, 4], "count": [6, 3], "site": ["south", "west"]}
    asked = {"replace": replace, "future": future, "method": "plug_in"}
    whole = res.predict(ahead=9, **asked)
    parts = res.predict(ahead=[3, 6, 9], by="site", cumulative=False, **asked)
    assert parts["site"].to_list() == ["north"] * 3 + ["south"] * 3 + ["west"] * 3
    assert parts["units"].to_list() == [30] * 3 + [36] * 3 + [0, 3, 3]
    assert parts["expected"].sum() == approx(whole["expected"][0], rel=1e-6)
    assert parts["replaced"].to_list() == [replace] * 9


@pytest.mark.filterwarnings("ignore:The data speak against one fit for every site")
def test_a_later_period_without_replacement_counts_those_that_last_until_it():
    res = lc.CensoredFit(FLEET).fit()
    ages, units = np.array([2, 6, 10]), [30, 20, 10]
    chances = (res.dist.sf(ages + 4) - res.dist.sf(ages + 9)) / res.dist.sf(ages)
    assert res.predict(ahead=[4, 9], cumulative=False)["expected"][1] == approx(chances @ units)


@pytest.mark.filterwarnings("ignore:The data speak against one fit for every site")
def test_units_row_order_and_counts_change_no_spares():
    frame, asked = pl.DataFrame(FLEET), {"replace": True, "cumulative": False}
    expected = lc.CensoredFit(frame).fit().predict(ahead=[5, 40], **asked)
    rows = frame[np.repeat(np.arange(7), FLEET["count"])].drop("count").reverse().with_columns(pl.col("time") * 24)
    found = lc.CensoredFit(rows).fit().predict(ahead=[120, 960], **asked)
    assert triples(found) == approx(triples(expected), rel=0.01)
    assert found["expected"].to_list() == approx(expected["expected"].to_list())


def test_many_sockets_with_covariates_are_stood_for_by_a_few():
    rng = np.random.default_rng(0)
    load, age = rng.normal(size=3000), rng.uniform(0, 0.8, 3000)
    life = np.exp(0.5 * load) * rng.weibull(2, 3000)
    res = lc.CensoredFit(
        {"time": np.minimum(life, age), "status": life < age, "load": load}, "Surv(time, status) ~ load"
    ).fit()
    scale = np.exp(res.params["Intercept"] + res.params["load"] * load)[life >= age]
    counts = futures(rng, [(1 / res.params["sigma"], 1)], age[life >= age] / scale, [1 / scale], 400)
    found = res.predict(ahead=1, replace=True, method="plug_in")
    assert found["expected"][0] == approx(counts.mean(), rel=0.003)
    assert (found["upper"] - found["lower"])[0] == approx(2 * 1.96 * counts.std(), rel=0.12)


def test_periods_have_the_calendars_own_dates():
    returns = {"shipped": [100, 140, 150], "2025-07": [3, None, None], "2025-08": [3, 2, None], "2025-09": [5, 4, 4]}
    found = lc.CensoredFit(lc.warranty(returns)).fit().predict(ahead=[1, 2, 5], cumulative=False)
    assert found["from_date"].to_list() == [date(2025, 10, 1), date(2025, 11, 1), date(2025, 12, 1)]
    assert found["to_date"].to_list() == [date(2025, 10, 31), date(2025, 11, 30), date(2026, 2, 28)]
    log = {"began": ["2026-01-01"] * 3, "failed": ["2026-02-01", "2026-04-01", None]}
    days = lc.CensoredFit(lc.ages(log, "began", "failed", as_of="2026-06-30")).fit().predict(ahead=[30, np.inf])
    assert days.select("from_date", "to_date").rows() == [
        (date(2026, 7, 1), date(2026, 7, 30)),
        (date(2026, 7, 1), None),
    ]


def test_survivors_that_a_plan_implies_are_split_by_its_tests():
    data = {"time": [5, 9, 14, 2, 3, 7], "volts": [1, 1, 1, 2, 2, 2], "note": list("abcdef")}
    res = lc.CensoredFit(data, "time ~ volts", scheme=lc.TypeI(15, n=8, by="volts")).fit()
    assert res.predict(ahead=5, by="volts").select("volts", "units").rows() == [(1, 5), (2, 5)]
    with pytest.raises(lc.DataError, match="implies survivors that have no row"):
        res.predict(ahead=5, by="note")


@pytest.mark.filterwarnings("ignore:No unit failed")
@pytest.mark.parametrize("alpha", [0.2, 0.05, 0.001])
def test_with_no_failure_the_count_has_the_conditional_binomial_limit(alpha):
    res = lc.CensoredFit({"time": [100], "status": [0], "count": [50]}, family="exponential").fit()
    found = res.predict(ahead=[50, 300], replace=True, side="upper", alpha=alpha)
    # Of all the failures in both periods, each falls in the coming one with a chance of ahead / (100 + ahead).
    most = np.ceil(np.log(alpha) / np.log(np.array([50 / 150, 300 / 400]))) - 1
    assert triples(found).tolist() == [[0, 0, each] for each in most] and set(found["method"]) == {"poisson"}
    with pytest.raises(lc.NoEstimateError):
        res.predict(ahead=50, method="plug_in")


def test_each_mode_counts_only_where_it_comes_first():
    modes = lc.FailureModes(SHOCKS).fit()
    found = modes.predict(ahead=10, by="mode")
    assert dict(found.select("mode", "expected").rows()) == approx({"seal": 0.598148, "coil": 1.879747}, abs=1e-6)
    assert modes.predict(ahead=10)["expected"][0] == approx(found["expected"].sum())
    seal, coil = modes["seal"].dist, modes["coil"].dist
    later = [
        integrate.quad(lambda t: seal.pdf(t) * coil.sf(t), a + 10, a + 25)[0] / (seal.sf(a) * coil.sf(a))
        for a in (14, 28, 28)
    ]
    assert modes.predict(ahead=[10, 25], by="mode", cumulative=False)["expected"][3] == approx(sum(later), rel=1e-5)
    shares = [modes.causes(given=age, method="wald")["estimate"].to_numpy() for age in (14, 28, 28)]
    assert modes.predict(ahead=np.inf, by="mode")["expected"].to_list() == approx(sum(shares), rel=1e-5)
    alone = modes.predict(ahead=10, without=["coil"])
    assert alone.equals(modes["seal"].predict(ahead=10))


def test_modes_with_replacement_are_those_acted_out():
    modes = lc.FailureModes(SHOCKS).fit()
    laws = [tuple(each.params.values()) for each in modes.values()]
    counts = futures(np.random.default_rng(0), laws, [14, 28, 28], [60], 20_000)[..., 0]
    found = modes.predict(ahead=60, by="mode", replace=True, method="plug_in")
    assert found["expected"].to_list() == approx(counts.mean(axis=0), rel=0.01)
    assert triples(found).tolist() == np.quantile(counts, [0.025, 0.5, 0.975], axis=0).T.tolist()
    assert modes.predict(ahead=60, replace=True)["expected"][0] == approx(found["expected"].sum())
    with pytest.warns(lc.LifecensorWarning, match="takes it for the only one"):
        modes["seal"].predict(ahead=60, replace=True)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"ahead": [30, 30], "cumulative": False}, "ahead= must rise"),
        ({"ahead": np.inf, "replace": True}, "must be finite"),
        ({"ahead": 1, "replace": "yes"}, "True or False"),
        ({"at": 12, "replace": True}, "may come with until=, future=, replace="),
        ({"which": "new", "replace": True}, "does not use replace="),
        ({"ahead": 1, "by": "depot"}, "depot"),
        ({"ahead": 1, "by": 3}, "a column's name"),
        ({"ahead": 1, "by": "site", "future": {"start": [0], "count": [1]}}, "future needs the column 'site'"),
        ({"ahead": 1, "by": "site", "future": {"start": [0], "count": [1], "site": [7]}}, "in future it holds Int64"),
    ],
)
def test_refusals(asked, words):
    with pytest.raises(lc.LifecensorError, match=words):
        lc.CensoredFit(FLEET).fit().predict(**asked)


@pytest.mark.slow
@pytest.mark.parametrize("fleet", [Sockets((3,), 200, 5), Sockets((0.6,), 15, 5)], ids=str)
def test_the_limits_of_spares_hold(fleet):
    found = np.array([each for seed in range(60) if (each := forecast_misses(fleet, True, seed, 0.3)) is not None])
    assert (found.mean(axis=0) < 0.15 + 3 * found.std(axis=0) / np.sqrt(len(found))).all() and found.mean() > 0.05


def two_sites(seed, factor):
    rng, site = np.random.default_rng(seed), np.arange(120) % 2
    life, age = rng.weibull(2, 120) / factor**site, rng.uniform(0, 1, 120)
    return {"time": np.minimum(life, age), "status": life < age, "site": np.array(["north", "south"])[site]}


def test_groups_that_share_a_fit_and_fail_unlike_say_so():
    data = two_sites(0, 2)
    res = pickle.loads(pickle.dumps(lc.CensoredFit(data).fit()))
    with pytest.warns(lc.LifecensorWarning, match=r"south had \d+ failures where.*random\(site\).*C\(site\)"):
        res.predict(ahead=1, by="site", method="plug_in")
    lc.CensoredFit(data, "Surv(time, status) ~ C(site)").fit().predict(ahead=1, by="site", method="plug_in")


@pytest.mark.slow
def test_like_groups_are_seldom_doubted(recwarn):
    for seed in range(200):
        lc.CensoredFit(two_sites(seed, 1)).fit().predict(ahead=1, by="site", method="plug_in")
    assert 0 < sum("do not fail alike" in str(each.message) for each in recwarn) <= stats.binom.isf(0.001, 200, 0.05)


def test_future_units_may_start_on_a_date():
    log = {"began": ["2026-01-01"] * 3, "failed": ["2026-02-01", "2026-04-01", None]}
    res = lc.CensoredFit(lc.ages(log, "began", "failed", as_of="2026-06-30")).fit()

    def forecast(start, res=res):
        return res.predict(ahead=90, future={"start": start, "count": [5, 5]}, method="plug_in")

    assert forecast(["2026-07-01", "2026-08-01"]).equals(forecast([0, 31]))
    assert forecast([date(2026, 7, 1), date(2026, 8, 1)]).equals(forecast([0, 31]))
    with pytest.warns(lc.LifecensorWarning, match="start only after 202607 days"):
        forecast([202607, 202608])
    with pytest.raises(lc.DataError, match="start is the time from now"):
        forecast(["2026-07-01"] * 2, lc.CensoredFit(FLEET).fit())


def test_spares_for_units_that_were_never_seen_new_may_have_no_useful_limit():
    entry = np.linspace(10, 40, 60)
    data = {"entry": entry, "time": entry + np.where(np.arange(60) % 6, 2, 1), "status": np.arange(60) % 6 == 0}
    with pytest.warns(lc.LifecensorWarning) as caught:
        lc.CensoredFit(data).fit().predict(ahead=8, replace=True)
    assert any("new units fail almost at once" in str(each.message) for each in caught)


def test_parts_cannot_be_told_apart_by_a_column_that_only_failures_have():
    data = SHOCKS | {"status": [mode is not None for mode in SHOCKS["mode"]]}
    with pytest.raises(lc.DataError, match=r"filled only for the units that failed.*FailureModes"):
        lc.fit_each(data, by="mode", ahead=[10])
