"""Units that a table implies, or marks in no known way, are not lost and are not taken for failures."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import lifecensor as lc
from tests.helpers.advice import suggestions
from tests.helpers.support import limits

pytestmark = pytest.mark.filterwarnings("ignore:No unit failed")
PASSED = np.exp(-stats.chi2.ppf(0.95, 2) / 2 / 20 / 1.8**2)  # of 20 units for 1,800 hours, at 1,000, with shape 2


def bound(data, **options):
    return lc.CensoredFit(data, fixed={"shape": 2}, **options).fit().reliability(1000, side="lower")["lower"][0]


@pytest.mark.parametrize("others", [{}, {"Result": "Pass"}, {"Ergebnis": "bestanden"}, {"Failure mode": [None] * 20}])
def test_a_test_that_all_units_passed_is_not_taken_as_complete(others):
    data = {"Hours": [1800] * 20} | others
    with pytest.warns(lc.LifecensorWarning, match="20 units share the latest time") as caught:
        lc.CensoredFit(data)
    running, failed = suggestions(str(caught[0].message))
    assert bound(data, **running) == approx(PASSED)
    assert lc.CensoredFit({"Hours": data["Hours"]}, family="exponential", **failed).fit().n_failures == 20


def test_coarse_times_of_a_complete_sample_raise_no_doubt():
    assert lc.CensoredFit({"time": [1, 2, 3, 4], "count": [9, 20, 14, 8]}).fit().n_failures == 51


@pytest.mark.parametrize(("name", "word"), [("Result", "Survived"), ("Outcome", "No failure"), ("Status", "OK")])
def test_one_word_for_every_unit_may_mark_survivors(name, word):
    data = {"time": [1800, 1700, 1900], name: word}
    with pytest.raises((lc.DataError, lc.LifecensorWarning)) as caught:
        lc.CensoredFit(data)
    assert lc.CensoredFit(data, fixed={"shape": 2}, **suggestions(str(caught.value))[0]).fit().n_failures == 0


def test_a_row_for_each_cell_is_noticed():
    cells = {"Hours": [1000, 1000, 500], "Devices": [77, 77, 45], "Failures": [0, 1, 0]}
    with pytest.warns(lc.LifecensorWarning, match="one unit, though 'Devices' may give its units"):
        lc.CensoredFit(cells, "Surv(Hours, Failures == 1)")
    with pytest.warns(lc.LifecensorWarning, match="all 77 units of row 1 failures"):
        lc.CensoredFit(cells, "Surv(Hours, Failures)", counts="Devices")


@pytest.mark.parametrize(
    ("left", "scheme"),
    [
        ("Interval(lower, upper)", lc.Inspections([500, 1000], n=77, by="c")),
        ("upper", lc.TypeI(1000, n=77, by="c")),
        ("upper", lc.Hybrid(77, 60, 1000, by="c")),
    ],
    ids=repr,
)
def test_a_cell_with_counts_of_zero_keeps_its_units(left, scheme):
    data = {"c": [110, 110, 125, 125, 150, 150], "lower": [0, 500] * 3, "upper": [500, 1000] * 3}
    data["n"] = [0, 0, 3, 5, 14, 18]
    listed = {"c": [*data["c"], 110, 125, 150], "n": [*data["n"], 77, 69, 45], "upper": [*data["upper"], *[None] * 3]}
    listed["lower"] = [*data["upper" if left == "upper" else "lower"], *[1000] * 3]
    if left == "upper":
        del data["lower"]
    res = pickle.loads(pickle.dumps(lc.CensoredFit(data, f"{left} ~ arrhenius(c)", counts="n", scheme=scheme).fit()))
    every = lc.CensoredFit(listed, "Interval(lower, upper) ~ arrhenius(c)", counts="n").fit()
    assert (res.nobs, res.residuals()["count"].sum()) == (231, 231)
    assert dict(res.params) == approx(dict(every.params))
    assert limits(res.quantile(0.1, {"c": [55]}, method="lr")) == approx(
        limits(every.quantile(0.1, {"c": [55]}, method="lr"))
    )
    assert res.predict(ahead=100, method="plug_in")["units"][0] == 191


def test_readouts_that_found_nothing_give_the_bound():
    readouts = {"lower": [0, 600, 1200], "upper": [600, 1200, 1800], "count": [0, 0, 0]}
    assert bound(readouts, scheme=lc.Inspections([600, 1200, 1800], n=20)) == approx(PASSED)
    with pytest.raises(lc.DataError, match="stops at a failure, but the data hold none"):
        lc.CensoredFit({"time": [5], "count": [0]}, scheme=lc.TypeII(20))
