"""A formula means what it says."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

import lifecensor as lc
from tests.helpers.advice import follow

TIME = [90.0, 140, 200, 310, 35, 50, 75, 120, 9, 14, 22, 30]
KELVIN = np.repeat([400.0, 425, 450], 4)
X = [1.0, 2, 3, 4, 2, 3, 4, 5, 3, 4, 5, 9]


def coefficients(data, formula):
    return list(lc.CensoredFit({"time": TIME} | data, formula).fit("mle").params.values())


@pytest.mark.parametrize(
    ("name", "values"),
    [("kelvin", KELVIN), ("temp", KELVIN), ("T (K)", KELVIN), ("temp_F", (KELVIN - 273.15) * 1.8 + 32)],
)
def test_arrhenius_notices_other_units(name, values):
    res = follow({"time": TIME, name: values}, "warning", formula=f"time ~ arrhenius(`{name}`)")
    assert list(res.params.values()) == approx(coefficients({"x": 11604.518 / KELVIN}, "time ~ x"))
    assert res.quantile(0.5, {name: [values[0]]}, method="wald")["estimate"][0] == approx(190, rel=0.2)


def test_arrhenius_by_the_name_alone_and_when_told():
    with pytest.warns(lc.LifecensorWarning, match="kelvin"):
        coefficients({"tempK": KELVIN - 300}, "time ~ arrhenius(tempK)")
    hot = coefficients({"celsius": KELVIN}, "time ~ arrhenius(celsius)")
    assert coefficients({"t": KELVIN}, "time ~ arrhenius(t, unit='C')") == approx(hot)
    assert coefficients({"kelvin": KELVIN + 273.15}, "time ~ arrhenius(kelvin - 273.15)") == approx(hot)
    with pytest.warns(lc.LifecensorWarning, match="kelvin"):
        coefficients({"celsius": KELVIN - 273.15}, "time ~ arrhenius(celsius + 273.15)")
    with pytest.raises(lc.DataError, match="not 'R'"):
        coefficients({"t": KELVIN}, "time ~ arrhenius(t, 'R')")


@pytest.mark.parametrize("name", ["Treatment", "Diff", "Sum", "Poly", "Helmert", "int", "str", "np", "scale", "I", "Q"])
def test_a_column_wins_over_a_built_in(name):
    group = [0, 1, 1] * 4
    for formula in ("time ~ x + C({})", "time ~ C({})", "time ~ {}", "time ~ exp({})", "Surv(time, {} != 0) ~ x"):
        expected = coefficients({"x": X, "g": group}, formula.format("g"))
        assert coefficients({"x": X, name: group}, formula.format(name)) == approx(expected)


def test_built_ins_still_serve_where_no_column_could():
    data = {"g": [0, 1, 2] * 4, "Sum": X}
    assert coefficients(data, "time ~ C(g, Sum)") == approx(coefficients(data, "time ~ C(g, contr.sum)"))
    with pytest.raises(lc.DataError, match=r"uses Sum as a column, and as a built-in in C\(g, Sum\)"):
        coefficients(data, "time ~ C(g, Sum) + Sum")
    assert coefficients(data, "time ~ I((g > 0).astype(int))") == approx(coefficients(data, "time ~ np.sign(g)"))


@pytest.mark.parametrize(
    "term",
    [
        "I(x > x.median())",
        "C(x > x.mean())",
        "I(x - x.min())",
        "I(x / x.max())",
        "I(x / np.std(x))",
        "I(x * len(x))",
        "x.rank()",
        "np.cumsum(x)",
        "np.maximum.accumulate(x)",
        "np.minimum(x, x.quantile(0.8))",
        "I(x - x.iloc[0])",
        "I(x * (x @ x))",
        "x.shift(1, fill_value=1)",
        "x.duplicated()",
    ],
)
@pytest.mark.parametrize("new", [[1.0], [3.5], [9, 1, 4]], ids=str)
def test_a_term_that_depends_on_other_rows(term, new):
    res = lc.CensoredFit({"time": TIME, "x": X}, f"time ~ {term}").fit("mle")
    with pytest.raises(lc.DataError, match="whole column"):
        res.quantile(0.5, {"x": new}, method="wald")


@pytest.mark.parametrize(
    "term", ["center(x)", "scale(x)", "poly(x, 2)", "bs(x, df=4)", "x.clip(2, 5)", "np.where(x > 3, x, 0)"]
)
def test_terms_that_do_not(term):
    res = lc.CensoredFit({"time": TIME, "x": X}, f"time ~ {term}").fit("mle")
    alone, among = (res.quantile(0.5, {"x": x}, method="wald")["estimate"][0] for x in ([3.5], [3.5, 9, 1]))
    assert alone == approx(among)


def test_exp10():
    x = np.array(X) / 9
    assert coefficients({"x": x}, "time ~ exp10(x)") == approx(coefficients({"x": 10**x}, "time ~ x"))
    assert coefficients({"x": x}, "exp10(x)") == approx(coefficients({"x": 10**x}, "x"))


@pytest.mark.parametrize("left", ["time - 5", "time / 24", "time + x", "", "time x", "Surv(x,time,x,x)", "Surv(time"])
def test_a_left_side_is_one_response(left):
    with pytest.raises(lc.DataError, match="then '~'"):
        coefficients({"x": X}, f"{left} ~ x")


def test_a_quoted_factor_is_plotted_at_its_levels():
    res = lc.CensoredFit({"time": TIME, "a b": KELVIN}, "time ~ C(`a b`)").fit("mle")
    assert res.plot("stress", Figure().add_subplot()).lines[0].get_xdata().tolist() == [400, 425, 450]


def test_a_count_at_an_age_that_all_have_passed():
    res = lc.CensoredFit({"time": [1, 2, 3, 8], "status": [1, 1, 0, 0], "count": [1, 2, 40, 9]}).fit()
    with pytest.warns(lc.LifecensorWarning, match="is an age"):
        assert res.predict(which="count", at=3)["upper"][0] == 0
    assert res.predict(which="count", at=[3, 20])["upper"][1] > 0
