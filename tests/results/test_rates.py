"""Failure rates, and the table of cells behind them."""

import contextlib
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.helpers.qualification import HTOL, USE, acceleration, htol
from tests.helpers.support import TRUTH, B, limits, triples
from tests.helpers.tiers import slow_except

pytestmark = pytest.mark.filterwarnings("ignore:No unit failed")


def fit_at_60(res, celsius=55, **options):
    return res.failure_rate(newdata={"celsius": [celsius]}, per=1e9, alpha=0.4, side="upper", **options)["upper"][0]


def test_the_fit_rates_of_two_makers_reports():
    """Texas Instruments print 849 for the TMS320C40, with rounded constants. Fox Electronics print 26."""
    texas = {"hours": [1000, 1000], "failed": [1, 0], "units": [3, 126], "celsius": [140, 140]}
    assert fit_at_60(htol(texas, 0.5)) == approx(851.6, abs=0.05)
    assert fit_at_60(htol(texas, 0.5, scheme=lc.TypeI(1000))) == approx(851.6, abs=0.05)
    fox = {"hours": [2000], "failed": [0], "units": [360], "celsius": [125]}
    assert fit_at_60(htol(fox, 0.4), 25) == approx(25.50, abs=0.005)


def test_several_cells_give_the_chi_square_rate_of_their_equivalent_hours():
    res = htol()
    cells = res.cells(USE)
    assert cells.select("celsius", "units", "failures", "total_time").rows() == [
        (125, 308, 0, 385_000),
        (150, 77, 1, 38_168),
    ]
    assert cells["factor"].to_numpy() == approx(acceleration(0.7, [125, 150]))
    hours = cells["equivalent_time"].sum()
    assert hours == approx(acceleration(0.7, HTOL["celsius"]) @ np.multiply(HTOL["hours"], HTOL["units"]))
    assert fit_at_60(res) == approx(1e9 * stats.chi2.ppf(0.6, 4) / (2 * hours)) == approx(50.830, abs=5e-4)
    assert res.mean(USE, alpha=0.4, side="lower")["lower"][0] == approx(1e9 / fit_at_60(res))
    assert res.failure_rate([1, 1e5], USE)["upper"].to_list() == approx([res.failure_rate(None, USE)["upper"][0]] * 2)


def test_no_failure_gives_a_rate_of_0_and_still_the_factors():
    res = htol(HTOL | {"failed": [0] * 4})
    assert fit_at_60(res) == approx(23.031, abs=5e-4)
    assert triples(res.failure_rate(newdata=USE))[0, :2].tolist() == [0, 0]
    assert res.cells(USE)["factor"].to_numpy() == approx(acceleration(0.7, [125, 150]))


def test_readouts_give_a_rate_between_those_of_their_two_ends():
    rows = {"lower": [1000, 168], "upper": [None, 500], "units": [229, 2], "celsius": [125, 125]}
    res = htol(rows, left="Interval(lower, upper)")
    timed = {"failed": [0, 1], "units": [229, 2], "celsius": [125, 125]}
    early, late = (fit_at_60(htol(timed | {"hours": [1000, end]})) for end in (168, 500))
    assert late <= fit_at_60(res) <= early
    assert res.cells()["total_time"][0] == approx(229_000 + 168 + 500)


def test_a_known_exponent_serves_as_a_known_energy_does():
    data = {"time": [100, 40, 100], "status": [0, 1, 0], "n": [20, 1, 19], "volts": [10, 20, 20]}
    res = lc.CensoredFit(data, "Surv(time, status) ~ offset(-3 * log(volts))", counts="n", family="exponential").fit()
    hours = 2000 * 2**3 + 1940 * 4**3
    assert res.cells({"volts": [5]})["equivalent_time"].sum() == approx(hours)
    found = res.failure_rate(newdata={"volts": [5]}, alpha=0.1, side="upper")["upper"][0]
    assert found == approx(stats.chi2.ppf(0.9, 4) / (2 * hours))


@pytest.mark.parametrize("family", slow_except(TRUTH, "weibull", "normal", "gamma", "exponential_2p"))
@pytest.mark.parametrize("scheme", [lc.TypeII(30, 12), None])
def test_a_rate_is_the_reliability_in_other_terms(family, scheme):
    params, law = TRUTH[family]
    drawn = scheme or lc.TypeI(float(law.ppf(0.6)), 30)
    for seed in range(2, 12):  # a Burr likelihood often has no maximum
        with contextlib.suppress(lc.NoEstimateError):
            res = lc.CensoredFit(lc.simulate(family, params, drawn, seed=seed), scheme=scheme, family=family).fit()
            break
    ages = law.ppf([0.2, 0.5])
    expected = -np.log(triples(res.reliability(ages)))[:, ::-1] / ages[:, None]
    assert triples(res.failure_rate(ages, per=1000)) == approx(1000 * expected, rel=1e-5)
    upper = res.failure_rate(ages, side="upper", alpha=0.025)
    assert limits(upper) == approx(np.column_stack([0 * ages, expected[:, 2]]), rel=1e-5)


def test_a_tiny_rate_keeps_its_digits():
    res = lc.CensoredFit(B, fixed={"shape": 2}).fit()
    assert triples(res.failure_rate(1e-9)) == approx(1e-9 * triples(res.failure_rate(1)), rel=1e-9)


def test_the_rate_of_several_modes_is_the_sum_of_theirs():
    data = {"time": [6, 9, 12, 14, 17, 19, 20], "mode": ["seal", "spring"] * 3 + [None]}
    modes = lc.FailureModes(data).fit()
    assert modes.failure_rate(10)["estimate"][0] == approx(
        sum(m.failure_rate(10)["estimate"][0] for m in modes.values())
    )
    assert limits(modes.failure_rate(10)) == approx(-np.log(limits(modes.reliability(10)))[:, ::-1] / 10, rel=1e-5)
    constant = lc.FailureModes(data, family="exponential").fit()
    assert constant.failure_rate()["estimate"][0] == approx(6 / 97)


def test_a_billion_days_are_not_fit():
    in_days = htol(HTOL | {"days": np.divide(HTOL["hours"], 24)}, left="Surv(days, failed)", unit="days")
    with pytest.warns(lc.LifecensorWarning, match="per billion days, and is not in FIT"):
        assert fit_at_60(in_days) == approx(24 * 50.830, rel=1e-5)
    found = in_days.failure_rate(newdata=USE, per=timedelta(hours=1e9), alpha=0.4, side="upper")
    assert found["upper"][0] == approx(50.830, rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({}, "changes with age"), ({"t": 0}, "positive age"), ({"t": 1, "per": 0}, "per must"), ({"t": np.inf}, "finite")],
)
def test_what_is_no_rate_is_refused(arguments, words):
    with pytest.raises(lc.LifecensorError, match=words):
        lc.CensoredFit(B).fit().failure_rate(**arguments)


def test_each_cell_has_its_own_fit():
    data = lc.datasets.load("motorettes")
    cells = lc.datasets.example("motorettes").fit().cells()
    assert cells["mu"][0] is None and "No unit failed" in cells["note"][0]
    for row in cells[1:].rows(named=True):
        own = lc.CensoredFit(data.filter(celsius=row["celsius"]), "Surv(time, status)", family="lognormal").fit("mle")
        assert (row["units"], row["failures"], row["note"]) == (own.nobs, own.n_failures, "")
        assert [row["mu"], row["sigma"]] == approx(list(own.params.values()))


def test_cells_count_the_units_that_a_plan_implies_and_keep_a_known_shape():
    data = {"time": [3, 5, 2], "v": [1, 1, 2], "units": [10, 10, 6]}
    res = lc.CensoredFit(data, "time ~ v", scheme=lc.TypeI(8, "units", by="v"), fixed={"shape": 2}).fit()
    assert res.cells().select("units", "total_time", "shape").rows() == [(10, 72, 2), (6, 42, 2)]
    assert res.cells()["scale"].to_list() == approx([np.sqrt((34 + 8 * 64) / 2), np.sqrt(4 + 5 * 64)])


def test_cells_that_the_formula_pools_are_one_and_a_covariate_keeps_its_values():
    data = pl.DataFrame({"time": [9, 7, 8, 5, 2, 3, 1, 4], "units": [1, 1, 2, 2, 5, 5, 5, 5]})
    cells = lc.CensoredFit(data, "time ~ I(units > 3)").fit().cells()
    assert cells.select("units_data", "units").rows() == [(None, 4), (5, 4)]


def test_factors_are_refused_where_there_is_no_one_factor():
    with pytest.raises(lc.MethodError, match="needs covariates"):
        lc.CensoredFit(B).fit().cells(USE)
    with pytest.raises(lc.MethodError, match="single condition"):
        htol().cells({"celsius": [55, 85]})
    data = {"time": [9, 7, 8, 5, 2, 3, 1, 4], "v": [1] * 4 + [2] * 4}
    for formula, family in (("time ~ v", "normal"), ("time ~ v + strata(v)", "weibull")):
        with pytest.raises(lc.MethodError, match="No one factor"):
            lc.CensoredFit(data, formula, family=family).fit().cells({"v": [1]})


def test_a_required_rate_that_lacks_its_unit_is_refused():
    with pytest.raises(lc.MethodError, match=r"probably in another unit.*FIT"):
        htol().verify(failure_rate=50, newdata=USE)
    with pytest.warns(lc.LifecensorWarning, match="so high that it may be in another unit"):
        lc.CensoredFit([12, 25, 31], family="exponential").fit().verify(failure_rate=50)


def test_a_file_of_readouts_with_no_failure_has_an_empty_column(tmp_path):
    (path := tmp_path / "lots.csv").write_text("last_good,found,n\n1000,,77\n500,,77\n")
    res = lc.CensoredFit(lc.read(path), "Interval(last_good, found)", counts="n", family="exponential").fit()
    assert res.failure_rate(alpha=0.4, side="upper")["upper"][0] == approx(-np.log(0.4) / (77 * 1500))


def test_a_survivors_row_is_no_total_though_it_has_the_sum(tmp_path):
    (path := tmp_path / "readouts.csv").write_text("lower,upper\n0,5\n5,10\n5,10\n10,\n")
    assert lc.read(path).height == 4


def test_a_number_of_failures_that_is_read_as_a_status_warns():
    lots = {"hours": [1000] * 3, "units": [77] * 3, "failed": [0, 0, 1]}
    with pytest.warns(lc.LifecensorWarning, match="all 77 units of row 2 failures"):
        lc.CensoredFit(lots, "Surv(hours, failed)", counts="units", family="exponential")
