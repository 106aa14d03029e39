"""Whether an answer under a profile lies where the profile says what the stress is."""

import numpy as np

from ..advice import call
from ..data.timebase import Timebase
from ..errors import DataError, MethodError, warn
from ..families import Quantity, Spec
from ..numerics import Array

_MANY_TIMES = 20  # the last change of stress, from which an age suggests a cycle that was not declared
_ROUNDING = 1e-9


def _if_a_cycle() -> str:
    return f"If it is a cycle, give its length, with {call(repeat=...)}."


def _refuse_past(ages: Array, end: Array, what: str, timebase: Timebase) -> None:
    if (is_past := ages > end * (1 + _ROUNDING)).any():
        at = is_past.argmax()
        raise DataError(
            f"This {what} rests on the stress up to {timebase.words(ages[at])}, but the profile ends at "
            f"{timebase.words(end[at])}.",
            advice=f"{_if_a_cycle()} If its last stress goes on, leave its end blank; a ramp needs a later row.",
        )


def check_service(spec: Spec, x: Array | None, ages: Array, timebase: Timebase, is_replaced: bool = False) -> None:
    """For a forecast that takes these units on to these ages, each along its own profile."""
    if (reach := spec.reach(x)) is None:
        return
    if is_replaced:
        raise MethodError(
            "The stress varies with each unit's age, and nothing says what the unit that replaces it would meet.",
            advice=f"Count first failures, without {call(replace=True)}.",
        )
    _refuse_past(np.broadcast_to(ages, reach[0].shape), reach[0], "forecast", timebase)


def check_within_profile(quantity: Quantity, point: Array, timebase: Timebase) -> None:
    for x in quantity.conditions:
        if (reach := quantity.spec.reach(x)) is None:
            continue
        (end, last_change), ages = reach, quantity.last_age(point, x)
        _refuse_past(np.where(ages < np.inf, ages, 0.0), end, quantity.name, timebase)
        if (is_held := (ages > _MANY_TIMES * last_change) & (ages < np.inf) & (last_change > 0)).any():
            warn(
                f"The profile does not repeat, so its last stress holds from {timebase.words(last_change[is_held][0])} "
                f"on, which is nearly all of the time that this {quantity.name} is for. {_if_a_cycle()}"
            )


def notice_limits_past_profile(quantity: Quantity, limits: Array, timebase: Timebase) -> None:
    if quantity.name != "quantile" or (paths := quantity.spec.reach(quantity.x)) is None:
        return
    if (is_past := ((limits > paths[0][:, None]) & (limits < np.inf)).any(axis=1)).any():
        warn(
            f"A limit lies past the profile's end at {timebase.words(paths[0][is_past][0])}, where its last stress is "
            "taken to go on."
        )
