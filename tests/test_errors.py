"""An error keeps its cause and its advice apart, wherever it is passed on."""

import pickle

import polars as pl
import pytest

import lifecensor as lc
from lifecensor.advice import call, remembered_calls
from lifecensor.cli.messages import with_flags
from lifecensor.errors import advice_of, cause_of

ROWS = {"time": [3, 5, 8, 9], "status": [1, 1, 0, 0], "rig": list("aabb")}


def refusal(*arguments, **options):
    with pytest.raises(lc.LifecensorError) as caught:
        lc.CensoredFit(*arguments, **options).fit()
    return caught.value


@pytest.mark.parametrize(
    ("arguments", "options", "cause", "advice"),
    [
        ([[7, 7, 7]], {}, "with no spread at all.", "More failures are needed"),
        ([ROWS], {"scheme": lc.TypeII(by="rig")}, "but the data hold none.", "Use lc.TypeI, or drop scheme=."),
        ([ROWS, "Surv(time, status) ~ factor(rig)"], {}, ".", "R's factor(x) is C(x) here."),
    ],
    ids=["no estimate", "in one of several tests", "with a hint"],
)
def test_a_pickled_error_keeps_its_advice(arguments, options, cause, advice):
    error = refusal(*arguments, **options)
    opened = pickle.loads(pickle.dumps(error))
    assert type(opened) is type(error)
    assert cause_of(opened).endswith(cause) and advice_of(opened).startswith(advice)
    assert str(opened) == str(error) == f"{cause_of(error)} {advice_of(error)}"


def test_a_name_in_the_data_cannot_make_an_error_look_like_another():
    """Hints are for faults in the formula, and this is one in the data."""
    data = pl.DataFrame({"Cannot parse": [3, None, 8], "on": [True, False, True]})
    error = refusal(data, "Surv(`Cannot parse`, on) ~ factor(on)")
    assert "missing" in cause_of(error) and "R's" not in str(error)


def test_only_a_suggested_call_is_respelt_as_flags():
    with remembered_calls():
        suggested = call(scheme=call("lc.Progressive", "gone", n=..., by=["a", "b c"]), counts="k")
        message = with_flags(f"Row has 'family=\"gamma\"'. Pass {suggested}, {call(until=5)} or {call(until=50)}.")
    assert message == (
        "Row has 'family=\"gamma\"'. Pass --removals gone --n N --by a --by 'b c' --counts k, --until 5 or --until 50."
    )
