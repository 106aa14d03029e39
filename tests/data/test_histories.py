"""`id=`: the rows of one unit, against the same units with one row each."""

import html
import json
import pickle
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.helpers.advice import complaint, suggestions
from tests.helpers.cases import Features, draw_case
from tests.helpers.drives import FIRST_DAY, ONE_EACH, SNAPSHOTS, drives
from tests.helpers.shell import shell

__all__ = ["shell"]

STRETCHES = "Surv(start, stop, status)"
FLEET = drives(0, 120, 60)


def fit(data, formula=SNAPSHOTS, **options):
    return lc.CensoredFit(data, formula, **options).fit("mle")


def assert_same(found, expected):
    assert (found.nobs, found.n_failures) == (expected.nobs, expected.n_failures)
    assert found.llf == approx(expected.llf) and dict(found.params) == approx(dict(expected.params), rel=1e-5)


def forecast(res):
    return res.predict(ahead=240, method="plug_in").select("units", "expected").row(0)


def notes(res):
    return " ".join(res.to_dict()["notes"])


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.filterwarnings("ignore::lifecensor.LifecensorWarning")
def test_the_random_tests_of_the_sweep_cut_into_stretches(seed):
    rng = np.random.default_rng(seed)
    family = ["weibull", "lognormal", "loglogistic"][seed % 3]
    chosen = dict(zip(("counts", "entry", "covariates", "fixed"), (rng.random(4) < 0.5).tolist(), strict=True))
    features = Features(**dict.fromkeys(Features._fields, False) | chosen | {"family": family, "ending": "window"})
    case = draw_case(rng, features._replace(strata=seed % 4 == 0))
    start = np.zeros(len(case.lower)) if case.entry is None else case.entry
    rows = []
    for unit, (since, until) in enumerate(zip(start, case.lower, strict=True)):
        cuts = [since, *np.sort(rng.uniform(since, until, rng.integers(0, 4))), until]
        rows += [(unit, a, b, b == case.upper[unit]) for a, b in pairwise(cuts)]
    unit, *ends = map(np.array, zip(*(rows[place] for place in rng.permutation(len(rows))), strict=True))
    data = dict(zip(("start", "stop", "status"), ends, strict=True)) | {"serial": unit, "count": case.count[unit]}
    formula = STRETCHES
    if case.x is not None:
        data, formula = data | case.columns(case.x[unit]), f"{formula} ~ {case.terms}"
    found = fit(data, formula, id="serial", counts="count", family=family, fixed=case.fixed)
    assert_same(found, case.model().fit("mle"))


@pytest.mark.parametrize(
    "dates",
    [pl.col("date"), pl.col("date").cast(pl.String), pl.col("date").dt.strftime("%d/%m/%Y 00:00")],
    ids=["dates", "ISO", "day first"],
)
def test_snapshots_are_their_units(dates):
    found, expected = fit(FLEET.snapshots.with_columns(dates), id="serial"), fit(FLEET.one_each, ONE_EACH)
    assert_same(found, expected)
    assert forecast(found) == approx(forecast(expected))
    assert found.to_dict()["as_of"] == str(FIRST_DAY + timedelta(59)) and "entered late" in notes(found)


def test_each_unit_is_known_by_its_last_row():
    table = lc.CensoredFit(FLEET.snapshots, SNAPSHOTS, id="serial")._prepared.table
    assert FLEET.snapshots[table.row].drop("date").sort("serial").equals(FLEET.one_each.drop("entry", "retired"))


def test_a_failure_in_a_first_snapshot_moves_every_entry_back_a_step():
    snapshots, one_each = drives(1, 400, 20, shows_first_failures=True)
    assert one_each.filter(pl.col("hours") == pl.col("entry") + 24, pl.col("entry") > 0, failure=1).height
    assert_same(fit(snapshots, id="serial"), fit(one_each, ONE_EACH))


def test_an_entry_that_is_given_is_believed():
    expected = fit(FLEET.one_each.drop("entry"))
    assert_same(fit(FLEET.snapshots, **suggestions(notes(fit(FLEET.snapshots, id="serial")))[0], id="serial"), expected)
    assert_same(fit(FLEET.one_each.drop("entry"), id="serial"), expected)
    given = FLEET.snapshots.join(FLEET.one_each.select("serial", entry=pl.col("entry") / 2), "serial")
    assert_same(fit(given, ONE_EACH, id="serial"), fit(FLEET.one_each, "Surv(entry / 2, hours, failure)"))


def test_who_is_in_service_with_no_date():
    survivors, undated = FLEET.one_each.filter(failure=0), FLEET.snapshots.drop("date")
    res = fit(undated.with_columns(installed=date(2020, 1, 1)), id="serial")
    assert forecast(res)[0] == survivors.height and "called retired" in notes(res) and not res.to_dict()["as_of"]
    marked = undated.join(FLEET.one_each.select("serial", "retired"), "serial")
    assert forecast(fit(marked, id="serial"))[0] == survivors.filter(retired=False).height < survivors.height
    assert forecast(fit(FLEET.snapshots.with_columns(retired=False), id="serial"))[0] == survivors.height


def test_units_that_are_read_on_different_weekdays_have_not_left():
    rows = [(unit, day) for unit in range(15) for day in range(unit % 7, 35 if unit == 14 else 70, 7)]
    data = pl.DataFrame(
        [(u, FIRST_DAY + timedelta(d), d + 1, 0) for u, d in rows], ["serial", "seen", "hours", "failure"], orient="row"
    )
    data = data.with_columns(failure=(pl.col("serial") == 0) & (pl.col("hours") == 64))
    assert forecast(fit(data, id="serial", family="exponential"))[0] == 13


def test_a_last_day_that_was_cut_short_is_doubted():
    cut = FLEET.snapshots.filter((pl.col("date") < pl.col("date").max()) | (pl.col("serial") < "ZA000010"))
    with pytest.warns(lc.LifecensorWarning, match="if its rows are incomplete"):
        lc.CensoredFit(cut, SNAPSHOTS, id="serial")


def log(*rows, names=("serial", "hours", "failure")):
    return pl.DataFrame(list(rows), list(names), orient="row")


def stretches(*rows):
    return log(*rows, names=("serial", "start", "stop", "status")), STRETCHES


def dated(*rows):
    rows = [(unit, FIRST_DAY + timedelta(day), *rest) for unit, day, *rest in rows]
    return log(*rows, names=("serial", "date", "hours", "failure")), SNAPSHOTS


TWICE = log(("a", 1, 0), ("b", 1, 1), ("a", 2, 0)).with_columns(volts=pl.Series([3, 3, 4]))
REFUSED = {
    "overlap: row 0 starts at 4, but row 2 runs on to 5": stretches(("a", 4, 9, 1), ("b", 0, 3, 1), ("a", 0, 5, 0)),
    "gap .* row 1 stops at 5, and row 0 starts at 7": stretches(("a", 7, 9, 1), ("a", 0, 5, 0)),
    "Row 2 repeats row 1": stretches(("a", 0, 5, 0), ("a", 5, 9, 0), ("a", 5, 9, 0)),
    "Row 0 .*'a' at the age of 9, after its failure at 5 in row 1": stretches(("a", 5, 9, 0), ("a", 0, 5, 1)),
    "row 0 is before the unit's entry": stretches(("a", 5, 3, 0), ("a", 3, 9, 1)),
    "Row 2 repeats row 0": (log(("a", 1, 0), ("a", 2, 1), ("a ", 1, 0)), SNAPSHOTS),
    "Row 1 repeats row 0": dated(("a", 0, 1, 0), ("a", 0, 1, 0), ("a", 1, 2, 0), ("a", 2, 3, 1)),
    "Row 0 .* after its failure at 2 in row 1": (log(("a", 3, 0), ("a", 2, 1)), SNAPSHOTS),
    "Row 1 .* after its failure at 5 in row 0": dated(("a", 0, 5, 1), ("a", 1, 5, 0)),
    "backwards, from 48 in row 2 to 30 in row 0": dated(("a", 2, 30, 0), ("a", 0, 24, 0), ("a", 1, 48, 0)),
    "blank in rows 1, 2": (log(("a", 1, 0), (" ", 2, 1), (None, 2, 1)), SNAPSHOTS),
    "blank in rows 600, 601": (
        pl.concat([FLEET.snapshots.head(600).drop("date", "model"), log(("", 1, 0), (None, 1, 0))]),
        SNAPSHOTS,
    ),
    "blank in row 1": (log((1.0, 1, 0), (float("nan"), 2, 1)), SNAPSHOTS),
    "row 0 is negative": (log(("a", -1, 0), ("a", 2, 1)), SNAPSHOTS),
    "'volts' changes within .*'a', from row 0 to row 2": (TWICE, f"{SNAPSHOTS} ~ volts"),
    "Rows 0 and 2 .* an interval already": (TWICE.drop("failure"), "Interval(hours, volts)"),
    "after it was retired in row 0": (TWICE.with_columns(retired=pl.col("hours") == 1), SNAPSHOTS),
    "Most units have one age": (log(("a", 50, 0), ("a", 51, 0), ("b", 70, 1), ("c", 90, 0)), SNAPSHOTS),
    "ids: .*'serial'": ({"hours": [1], "failure": [1]}, SNAPSHOTS),
    "must be text or numbers": (TWICE.with_columns(serial=pl.concat_list("hours")), SNAPSHOTS),
}


@pytest.mark.parametrize("words", REFUSED)
def test_refusals_name_the_row(words):
    with pytest.raises(lc.DataError, match=words):
        lc.CensoredFit(*REFUSED[words], id="serial")


def test_an_id_is_a_name():
    with pytest.raises(lc.MethodError, match="id must be the name"):
        lc.CensoredFit(TWICE, SNAPSHOTS, id=[1, 2, 1])


def test_an_idle_day_is_no_duplicate():
    data, _ = dated(*[("a", day, age, 0) for day, age in enumerate([1, 2, 2, 3])], ("b", 0, 1, 0), ("b", 1, 2.5, 1))
    for each in (data, data.with_columns(pl.col("date").dt.day())):
        assert fit(each, id="serial", family="exponential").params["scale"] == approx(5.5)


def test_the_advice_for_a_gap_gives_the_right_likelihood():
    data, _ = stretches(("a", 0, 5, 0), ("a", 7, 9, 1), ("b", 0, 2, 0), ("b", 2, 6, 0))
    res = fit(data.with_columns(retired=pl.Series([True, False, True, False])), STRETCHES, family="exponential")
    assert res.params["scale"] == approx(13) and forecast(res)[0] == 1


def test_dropped_rows():
    data = log(("a", 1, 0), ("a", None, 1), ("b", 1, 0), (None, 5, 0), ("b", 2.5, 1))
    with pytest.warns(lc.LifecensorWarning, match="A failure was dropped with row 1"):
        assert fit(data, id="serial", missing="drop", family="exponential").params["scale"] == approx(3.5)


def test_counts_stand_for_like_units():
    lots = log(*[(lot, age, 0) for lot in "AB" for age in (168, 500, 1000)], ("C", 168, 0), ("C", 700, 1))
    lots = lots.with_columns(units=pl.Series([77] * 6 + [1, 1]))
    res = fit(lots, id="serial", counts="units", family="exponential")
    assert (res.nobs, res.params["scale"]) == (155, approx(154_700))
    with pytest.raises(lc.DataError, match=r"count .* from 77 in row 1 to 76 in row 2"):
        fit(lots.with_columns(units=pl.Series([77, 77, 76, 77, 77, 77, 1, 1])), id="serial", counts="units")


LATE_READOUTS = log(*[(u, age, 0) for u in "abc" for age in (800, 900, 1000)], ("d", 800, 0), ("d", 850, 1))


def test_a_plan_puts_every_unit_on_test_new():
    with pytest.warns(lc.LifecensorWarning, match="entered late"):
        assert fit(LATE_READOUTS, id="serial", family="exponential").params["scale"] == approx(650)
    res = fit(LATE_READOUTS, id="serial", family="exponential", scheme=lc.TypeI(1000, n=4))
    assert (res.nobs, res.params["scale"]) == (4, approx(3850))
    plan = lc.planning.demonstration(reliability=0.3, at=500, shape=2, n=4, failures=1)
    one_each = LATE_READOUTS.unique("serial", keep="last")
    with pytest.warns(lc.LifecensorWarning, match="The test ran past"):
        found, expected = plan.verify(LATE_READOUTS, SNAPSHOTS, id="serial"), plan.verify(one_each, SNAPSHOTS)
    assert found.shown and found.to_dict() == expected.to_dict()


def test_failures_found_at_far_readouts_are_doubted():
    data = log(*[(u, age, int((u, age) == ("a", 1000))) for u in "abc" for age in (500, 1000)])
    kind, message = complaint(lambda: lc.CensoredFit(data, SNAPSHOTS, id="serial"))
    assert kind == "warning" and "50% earlier" in message


def test_modes_families_and_groups():
    cause = pl.when(failure=1).then(pl.when(pl.col("hours") % 48 == 0).then(pl.lit("head")).otherwise(pl.lit("motor")))
    snapshots, one_each = (each.with_columns(mode=cause) for each in FLEET)
    found, expected = (
        lc.FailureModes(snapshots, SNAPSHOTS, id="serial").fit(),
        lc.FailureModes(one_each, ONE_EACH).fit(),
    )
    for mode in ("head", "motor"):
        assert_same(found[mode], expected[mode])
    assert forecast(found["head"]) == approx(forecast(expected["head"]))

    ranking = {"families": ["weibull", "lognormal"], "reps": 0}
    aic = lc.compare_families(FLEET.snapshots, SNAPSHOTS, id="serial", **ranking)["aic"].to_list()
    assert aic == approx(lc.compare_families(FLEET.one_each, ONE_EACH, **ranking)["aic"].to_list())

    number = pl.col("serial").str.slice(2).cast(pl.Int64) // 2  # so that each serial is in both groups
    snapshots, one_each = (each.with_columns(serial=number, x=number % 3) for each in FLEET)
    for terms in ("", " ~ x"):
        found = lc.fit_each(snapshots, SNAPSHOTS + terms, by="model", id="serial", intervals=None)
        expected = lc.fit_each(one_each, ONE_EACH + terms, by="model", intervals=None)
        for name in ("estimate", "nobs", "n_failures"):
            assert found[name].to_list() == approx(expected[name].to_list(), rel=1e-5)


@pytest.mark.slow
def test_a_pickle_and_its_report_keep_the_id(tmp_path):
    res = lc.CensoredFit.from_formula(SNAPSHOTS, FLEET.snapshots, id="serial").fit()
    stored = pickle.loads(pickle.dumps(res))
    assert_same(stored, res)
    assert forecast(stored) == forecast(res) and stored.to_dict() == res.to_dict()
    page = stored.report(tmp_path / "drives.html").read_text()
    assert 'id="serial")' in html.unescape(page)


@pytest.mark.slow
def test_the_command_line_finds_a_known_truth(shell):
    shape, scale = 2.0, 24 * 300.0
    snapshots, one_each = drives(2, 3000, 90, shape, scale)
    snapshots.write_csv("drives.csv")
    ran = shell(f'fit drives.csv --formula "{SNAPSHOTS}" --id serial --quantile 0.1 --ahead 720 --alpha 0.01 --json')
    found = json.loads(ran.out)
    ages, truth = one_each.filter(failure=0, retired=False)["hours"].to_numpy(), stats.weibull_min(shape, scale=scale)
    (b10,), (ahead,) = found["quantiles"], found["ahead"]
    assert b10["lower"] < truth.ppf(0.1) < b10["upper"] and (found["nobs"], ahead["units"]) == (3000, len(ages))
    assert ahead["expected"] == approx((1 - truth.sf(ages + 720) / truth.sf(ages)).sum(), rel=0.1)
    from_new = fit(snapshots, "Surv(0, hours, failure)", id="serial")
    assert from_new.quantile(0.1)["lower"][0] > 1.5 * truth.ppf(0.1)  # which is why a late unit must enter late
