"""spread() and offset() in a formula."""

import pickle

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import lifecensor as lc
from lifecensor.cli import main
from tests.helpers.support import triples
from tests.helpers.tiers import slow

_RNG = np.random.default_rng(4)
DATA = pl.DataFrame({"x": np.tile([1.0, 2, 4], 8), "g": ["a"] * 12 + ["b"] * 12}).with_columns(
    o=pl.col("x").sqrt() * (pl.col("g") == "a"), time=3 + 20 / pl.col("x") * _RNG.weibull(2, 24)
)
AT = {"x": [3.0], "g": ["a"], "o": [0.7]}


def fitted(right, data=DATA, method="mle", **options):
    return lc.CensoredFit(data, f"time ~ {right}", **options).fit(method)


@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("spread(log(x))", ["spread:Intercept", "spread:log(x)"]),
        ("spread (g:x) - 1 + g", ["spread:Intercept", "spread:g[a]:x", "spread:g[b]:x"]),
        ("spread(0 + g)", ["spread:g[a]", "spread:g[b]"]),
        ("spread(x) + spread(`g`)", ["spread:Intercept", "spread:x", "spread:g[T.b]"]),
        ("spread(center(x)) + strata(g) + offset(o)", ["sigma[a]", "sigma[b]", "spread:center(x)"]),
    ],
)
@pytest.mark.filterwarnings("ignore:The data speak against one fit for every x")  # where the formula leaves it out
def test_names_and_pickles(right, names):
    res = fitted(right)
    assert list(res.params)[-len(names) :] == names and not any("offset" in name for name in res.params)
    again = pickle.loads(pickle.dumps(res))
    assert again.quantile(0.1, AT, method="wald").equals(res.quantile(0.1, AT, method="wald"))


def test_columns_may_have_their_names():
    renamed = fitted("spread + offset", DATA.rename({"x": "spread", "o": "offset"}))
    assert renamed.llf == approx(fitted("x + o").llf) and "offset" in renamed.params


@pytest.mark.parametrize(
    ("right", "words"),
    [
        ("spread()", "needs a term"),
        ("spread(1)", "needs a term"),
        ("spread(g - g)", "Nothing is left"),
        ("spread(I(0 * x))", "same in every row"),
        ("g * spread(x)", "term of its own"),
        ("I(spread(x))", "term of its own"),
        ("spread(strata(g))", "cannot be used in spread"),
        ("spread(offset(x))", "cannot be used in spread"),
        ("spread(g, x)", "joined as in a formula"),
        ("g - spread(g)", "cannot be taken away"),
        ("0 + spread(g)", "needs an intercept"),
        ("spread(x + I(2 * x))", r"spread:I\(2 \* x\) is collinear with spread:x"),
        ("strata(g) + spread(g)", r"collinear with sigma\[b\]"),
        ("offset(g)", "text or a factor"),
        ("offset(C(x))", "text or a factor"),
        ("offset(2)", "one column"),
        ("g:offset(x)", "term of its own"),
        ("I(2 * offset(x))", "term of its own"),
        ("offset(log(o))", "not finite"),
    ],
)
def test_bad_uses(right, words):
    with pytest.raises(lc.LifecensorError, match=words):
        fitted(right)


def test_models_that_cannot_take_them():
    with pytest.raises(lc.MethodError, match=r"no sigma for spread\(\)"):
        fitted("spread(x)", family="exponential")
    with pytest.raises(lc.MethodError, match="nothing to estimate"):
        fitted("0 + offset(x)", family="exponential")
    with pytest.raises(lc.MethodError, match="Unknown parameter"):
        fitted("offset(x)", fixed={"offset(x)": 2})
    with pytest.raises(lc.DataError, match="whole column"):
        fitted("spread(I(x - x.mean()))").quantile(0.1, AT)


@pytest.mark.filterwarnings("ignore:The estimate of sigma lies outside")  # these data have no such offset
@pytest.mark.filterwarnings("ignore:The data speak against one fit for every g")  # and g does matter
@pytest.mark.parametrize("family", ["weibull", "exponential", *slow("lognormal", "normal")])
@pytest.mark.parametrize("method", ["blue", *slow("mle")])
def test_an_offset_is_a_change_of_the_times_and_keeps_exact_limits(family, method):
    is_log = family != "normal"
    moved = DATA.with_columns(time=pl.col("time") / pl.col("o").exp() if is_log else pl.col("time") - pl.col("o"))
    options = {"family": family, "method": method, "scheme": lc.TypeII(6, 4, by=["x", "g"])}
    res, plain = fitted("log(x) + offset(o)", **options), fitted("log(x)", moved, **options)
    assert dict(res.params) == approx(dict(plain.params)) and res.cov_params() == approx(plain.cov_params())
    assert res.conf_int(reps=500)["exact"].all()
    assert_allclose(triples(res.conf_int(reps=500)), triples(plain.conf_int(reps=500)), rtol=1e-6)
    own, other = (triples(each.quantile(0.1, AT, reps=500)) for each in (res, plain))
    assert_allclose(own, other * np.exp(0.7) if is_log else other + 0.7, rtol=1e-6)
    assert_allclose(res.residuals()["residual"][:24], plain.residuals()["residual"][:24], atol=1e-8)


@pytest.mark.filterwarnings("ignore:No unit failed")
def test_an_offset_bounds_a_test_without_failures():
    data = {"time": [1000, 500], "status": [0, 0], "factor": [10, 40]}
    res = lc.CensoredFit(data, "Surv(time, status) ~ offset(-log(factor))", family="exponential").fit()
    assert res.mean({"factor": [1]}, side="lower")["lower"][0] == approx(30_000 / -np.log(0.05))


def test_survivors_with_offsets_of_their_own_keep_the_calibrated_limits():
    data = {"time": [3, 5, 8, 9, 7], "status": [1, 1, 1, 1, 0], "o": [0, 0, 0, 0, 1]}
    assert set(lc.CensoredFit(data, "Surv(time, status) ~ offset(o)").fit().conf_int()["method"]) == {"calibrated_lr"}


@pytest.mark.parametrize(
    ("full", "restricted"),
    [
        ("log(x)", "offset(-log(x))"),
        ("log(x) + offset(log(x))", "1"),
        ("g + offset(o)", "offset(o)"),
        ("log(x) + spread(log(x))", "log(x)"),
        ("log(x) + strata(x)", "log(x) + spread(log(x))"),
    ],
)
def test_nested_models(full, restricted):
    full, restricted = fitted(full), fitted(restricted)
    test = full.compare_lr_test(restricted, reps=40)
    assert test.statistic == approx(2 * (full.llf - restricted.llf)) and test.df == 1


@pytest.mark.parametrize(
    ("full", "restricted"), [("g + offset(o)", "1"), ("x + g", "offset(o)"), ("x + g + spread(x)", "spread(g)")]
)
def test_models_that_are_not_nested(full, restricted):
    with pytest.raises(lc.MethodError, match="not a special case"):
        fitted(full).compare_lr_test(fitted(restricted))


@pytest.mark.slow
def test_the_command_line_and_the_report(tmp_path, capsys):
    DATA.drop("g").write_csv(tmp_path / "data.csv")
    formula, page = "time ~ offset(o) + log(x) + spread(log(x))", tmp_path / "page.html"
    flags = ["--formula", formula, "--fix", "spread:log(x)=-0.2", "--at", "x=3", "--at", "o=0.7", "--report", str(page)]
    assert main(["fit", str(tmp_path / "data.csv"), *flags]) == 0
    printed, text = " ".join(capsys.readouterr().out.split()), page.read_text("utf-8")
    assert "spread() move ln sigma" in printed and "offset(o) is taken to be 1" in printed
    assert "known coefficient of -0.2 in the spread" in text and "one shape" not in text and "Not fitted" not in text
