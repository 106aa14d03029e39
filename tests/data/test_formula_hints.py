"""A formula that cannot work is told what to write instead, and a status that is misspelt does not pass unseen."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

import lifecensor as lc
from tests.helpers.advice import complaint, follow
from tests.helpers.support import B

WORDS = ["Failed"] * 6 + ["Suspended"] * 4
DATA = B.with_columns(**{"g": pl.Series([1, 2] * 5), "ph.x": pl.Series([1, 2] * 5), "Rig age": pl.col("time")})


@pytest.mark.parametrize(
    ("formula", "hint"),
    [
        ("Surv(time, time, type='interval2')", r"interval2 is Interval\(lower, upper\)"),
        ("Surv(time, status, type='left')", "For left censoring"),
        ("Surv(time, status) ~ factor(g)", r"is C\(x\) here"),
        ("Surv(time, status) ~ as.factor(g)", r"is C\(x\) here"),
        ("Surv(time, status) ~ relevel(g, ref=2)", "Treatment"),
        ("Surv(time, status) ~ cluster(g)", "There is no cluster"),
        ("Surv(time, status) ~ I(g^2)", r"a power is \*\*"),
        ("Surv(time, status) ~ C(g > 1) + I(g^2)", r"a power is \*\*"),
        ("Surv(time, status) ~ C(g) + log((g + 1)^g)", r"a power is \*\*"),
        ("Surv(time, status) ~ C(g^2)", r"a power is \*\*"),
        ("Surv(I(time^2), status)", r"a power is \*\*"),
        ("Surv(time, status == TRUE)", "are True and False here"),
        ("Surv(time, status) ~ I(g == 2 & time > 1)", "in brackets"),
        ("Surv(time, status) ~ .", "Name each covariate"),
        ("Surv(time, status) ~ C(ph.x)", "is written `ph.x`"),
        ("Surv(Rig age, status)", "is written `Rig age`"),
        ("Surv('Rig age', status)", "is written `Rig age`"),
    ],
)
def test_a_habit_gets_its_translation(formula, hint):
    with pytest.raises(lc.DataError, match=hint):
        lc.CensoredFit(DATA, formula)


def test_an_exclusive_or_of_truths_is_no_power():
    either, plain = (
        lc.CensoredFit(DATA, f"Surv(time, status) ~ I((g == 2) {mark} (time > 30))").fit() for mark in ("^", "!=")
    )
    assert either.llf == approx(plain.llf)


def test_nesting_that_differs_from_r_warns():
    data = {"t": [5, 9, 14, 20, 8, 11, 30, 41], "x": [1, 2, 3, 4] * 2, "h": list("aaaabbbb")}
    in_r, here = (follow(data, "warning", choice, formula="t ~ x %in% h") for choice in (0, 1))
    assert (len(in_r.params), len(here.params)) == (4, 5)
    assert lc.CensoredFit(data, "t ~ h + x %in% h").fit("mle").llf == approx(here.llf)


def test_swapped_arguments():
    with pytest.raises(lc.MethodError, match="The data come first"):
        lc.CensoredFit("Surv(time, status)", B)


def test_an_upper_end_given_as_the_status_is_led_to_the_interval():
    data = {"l": [None, 10.0, 20, 30, 40], "r": [10.0, 20, 30, 40, None]}
    assert follow(data, "error", formula="Surv(l, r)").params == lc.CensoredFit(data, "Interval(l, r)").fit().params


def test_an_empty_column_beside_a_status_is_no_outcome():
    data = B.with_columns(fail=pl.lit(None, pl.String))
    assert complaint(lambda: lc.CensoredFit(data, "Surv(time, status)"))[0] == "silence"
    assert complaint(lambda: lc.CensoredFit(data.drop("status"), "time"))[0] == "warning"


@pytest.mark.parametrize(
    ("test", "row", "word"),
    [("== 'Failed'", 2, each) for each in ("failed", "FAILED ", "Fail")]
    + [("!= 'Suspended'", 8, each) for each in ("suspended", "Running")],
)
def test_another_spelling_of_the_outcome_warns(test, row, word):
    data = {"time": B["time"], "result": [*WORDS[:row], word, *WORDS[row + 1 :]]}
    with pytest.warns(lc.LifecensorWarning, match=f"does not match {word!r} in row {row}"):
        lc.CensoredFit(data, f"Surv(time, result {test})")


def test_the_summary_shows_which_way_each_word_went():
    data = {"time": B["time"], "result": ["Faild", *WORDS[1:]]}
    with pytest.warns(lc.LifecensorWarning, match="takes 'Faild' for a survivor, in row 0"):
        res = lc.CensoredFit(data, "Surv(time, result == 'Failed')").fit()
    assert "a failure is 'Failed', and a survivor is 'Faild', 'Suspended'." in " ".join(res.to_dict()["notes"])


def test_a_footer_is_not_taken_for_a_survivor():
    data = {"time": np.append(B["time"], np.nan), "result": [*WORDS, None]}
    res = follow(data, "error", formula="Surv(time, result == 'Failed')")
    assert dict(res.params) == approx(dict(lc.CensoredFit(B).fit("mle").params))


def test_tests_told_apart_but_pooled_say_so():
    data = {"time": [1, 2, 3, 2, 4, 6], "lot": list("aaabbb")}
    pooled, apart = (lc.CensoredFit(data, f, scheme=lc.TypeII(5, by="lot")).fit() for f in ("time", "time ~ lot"))
    assert ["share one distribution" in " ".join(res.to_dict()["notes"]) for res in (pooled, apart)] == [True, False]
