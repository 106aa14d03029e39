"""Tables of confidence intervals."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from .. import engine
from ..data import frames
from ..data.timebase import Timebase
from ..errors import DataError, MethodError, warn
from ..families import ParameterValue, Quantile, Quantity, Spec
from ..families.base import LARGEST_LOG
from ..families.quantities import Hazard, Mean, Reliability
from ..families.series import Series
from ..inference.base import Tails
from ..likelihood.problem import Problem
from ..numerics import Array
from ..progress import shown
from .fit import Fit, joint_problem, pooled_if_exponential
from .profile_reach import check_within_profile, notice_limits_past_profile
from .request import Request
from .rows import NewData, attempt, in_pieces, table
from .strays import with_strays_noticed
from .unlike_groups import with_groups_noticed

FAR_BEYOND, _ENOUGH_TO_EXTEND = 1.5, 30  # times the oldest age, and failures in a mode


def _bounds(request: Request, problem: Problem, method: engine.Method, target: Quantity, lenient: bool) -> Array:
    def compute() -> Array:
        intervals, work = method.run(problem, request.draws), method.work(problem)
        return in_pieces(lambda rows: intervals.bounds(target.take(rows), request.tails)[0], len(target), work)

    return attempt(compute, (len(target), 2), method, lenient)


def parameter_table(request: Request) -> pl.DataFrame:
    fit = request.fit
    targets = [ParameterValue.of(fit.spec, parameter) for parameter in fit.spec.free_parameters]

    def answer(target: ParameterValue, method: engine.Method) -> Array:
        bounds = _bounds(request, fit.problem, method, target, request.method in ("auto", "all"))[0]
        if method.name.endswith("lr") and is_unbounded(request.tails, target, bounds):
            warn(unbounded_words(target))
        return np.array([[fit.params[target.parameter.name], *bounds]])

    keys = pl.DataFrame({"parameter": [target.parameter.name for target in targets]})
    chosen = engine.choose("interval", request.method, fit.problem, targets, len(targets))
    found = with_groups_noticed([fit], table(keys, shown(targets, "Parameters"), chosen, answer))
    return with_strays_noticed(request, found, "parameter")


def is_unbounded(tails: Tails, target: ParameterValue, bounds: Array) -> Array:
    """Whether a limit (..., 2) that was asked for is at the end of the parameter's range."""
    lowest = 0.0 if target.parameter.power else -np.inf
    return ((tails.sides[0] < 0) & (bounds[..., 0] == lowest)) | ((tails.sides[-1] > 0) & (bounds[..., 1] == np.inf))


def unbounded_words(target: ParameterValue) -> str:
    return f"The likelihood never falls far enough to bound {target.parameter.name} on one side."


def checked_shares(p: Any) -> Array:
    p = frames.argument_values(p, "p")
    if (outside := (p <= 0) | (p >= 1)).any():
        raise MethodError(f"p must be strictly between 0 and 1, as in 0.1 for the B10 life, not {p[outside][0]:g}.")
    return p


def checked_ages(timebase: Timebase, given: Any) -> Array | None:
    """`given=` as numbers: one without dimensions, or a vector."""
    if given is None:
        return None
    ages = timebase.times(given, "given")
    if not np.isfinite(ages).all():
        raise DataError(f"given must be a finite age, not {given!r}.")
    return ages.reshape(()) if np.ndim(given) == 0 else ages


def for_each_age(given: Array | None, at_age: Callable[[float], pl.DataFrame]) -> pl.DataFrame:
    """One table for `given`; for a sequence of ages, each one's rows in turn, led by a column of that name."""
    if given is None or not given.ndim:
        return at_age(-np.inf if given is None else float(given))
    ages = given.tolist()
    tables = [at_age(age) for age in ages]
    name = "given_age" if "given" in tables[0].columns else "given"
    for age, each in zip(ages, tables, strict=True):
        each.insert_column(0, pl.Series(name, [age] * each.height, pl.Float64))
    return pl.concat(tables)


def quantile_table(
    request: Request, p: Any, newdata: Any, given: Any = None, modes: Sequence[Fit] = ()
) -> pl.DataFrame:
    p = checked_shares(p)
    modes = pooled_if_exponential(modes)
    return at_ages(request, modes, pl.Series("p", p), newdata, given, lambda spec: Quantile(spec, -np.log1p(-p)))


def reliability_table(
    request: Request, t: Any, newdata: Any, given: Any = None, modes: Sequence[Fit] = ()
) -> pl.DataFrame:
    family, timebase = request.fit.spec.family, request.fit.timebase
    t, given = timebase.times(t, "t"), checked_ages(timebase, given)
    if family.log_axis and (t < 0).any():
        raise DataError(f"The {family.name} family has no negative times, so an age cannot be {t.min():g}.")
    if given is not None and (t < np.max(given)).all():
        warn(
            f"t is an age, not a further time, and the unit is already {timebase.words(np.max(given))}. Give the age "
            "that it is to reach."
        )
    key, modes = pl.Series("time", t), pooled_if_exponential(modes)
    return at_ages(request, modes, key, newdata, given, lambda spec: Reliability.of(spec, spec.family.to_axis(t)))


def hazard_table(request: Request, t: Any, newdata: Any) -> pl.DataFrame:
    family, t = request.fit.spec.family, request.fit.timebase.times(t, "t")
    if (outside := ~np.isfinite(t) | (family.log_axis & (t <= 0))).any():
        raise DataError(f"The hazard is for finite{', positive' * family.log_axis} times, not {t[outside][0]:g}.")
    check_past_threshold(request.fit, float(t.min(initial=np.inf)), "the hazard has limits only for", "")
    return at_ages(request, (), pl.Series("time", t), newdata, None, lambda spec: Hazard(spec, family.to_axis(t)))


def mean_table(request: Request, newdata: Any, given: Any = None, modes: Sequence[Fit] = ()) -> pl.DataFrame:
    return at_ages(request, pooled_if_exponential(modes), None, newdata, given, lambda spec: Mean(spec, np.zeros(1)))


def check_past_threshold(fit: Fit, age: float, what: str, advice: str) -> None:
    if (first := fit.first_failure) is not None and (age < first or fit.held.spec.free.sum() < 2):
        raise MethodError(
            f"With an estimated threshold, {what} a free spread, and an age at or after the first failure "
            f"({fit.timebase.words(first)}).",
            advice=advice,
        )


def life_of(fits: Sequence[Fit], age: float, new: NewData) -> Spec:
    """The model of a unit that has the modes of these fits, and has reached this age at these conditions."""
    specs = [new.life(fit.spec) for fit in fits]
    if -np.inf < age < 0 and any(spec.family.log_axis for spec in specs):
        raise DataError(f"given is an age, and cannot be {age:g}.")
    if age == 0 and all(spec.family.log_axis for spec in specs):
        age = -np.inf
    if age > -np.inf:
        check_past_threshold(fits[0], age, "given= needs", "A younger unit's life is at least that of a new one.")
    return specs[0] if len(specs) == 1 and age == -np.inf else Series.of(specs, age)


def at_ages(
    request: Request,
    modes: Sequence[Fit],
    key: pl.Series | None,
    newdata: Any,
    given: Any,
    quantity_of: Callable[[Spec], Quantity],
) -> pl.DataFrame:
    """For the request's own fit or, if there are any, for a unit with all of these `modes`.

    `quantity_of` gives one element for each value of the key.
    """
    fits, new = modes or [request.fit], NewData(request.fit.prepared, newdata, may_vary=True)

    def at_age(age: float) -> pl.DataFrame:
        return quantity_table(request, quantity_of(life_of(fits, age, new)).for_each(new.life_x), new, key, fits)

    return for_each_age(checked_ages(request.fit.timebase, given), at_age)


def quantity_table(
    request: Request, quantity: Quantity, new: NewData, key: pl.Series | None, modes: Sequence[Fit] = ()
) -> pl.DataFrame:
    """The quantity has an element for each distinct row of `new`, with each value of the key."""
    fits = modes or [request.fit]
    problem = joint_problem(fits)
    point = np.concatenate([fit.point for fit in fits])
    # The reliability at either end of the axis is certain, but for units that never fail.
    if all(fit.spec.family.may_never_fail for fit in fits):
        quantity = replace(quantity, argument=quantity.argument.clip(max=LARGEST_LOG))
    sought = np.flatnonzero(np.isfinite(quantity.argument))
    values = np.repeat((quantity.argument < 0).astype(float)[:, None], 3, axis=1)
    quantity = quantity.take(sought)
    values[sought, 0] = quantity.report(quantity.value(point))
    check_within_profile(quantity, point, fits[0].timebase)
    if len(fits) > 1 and quantity.name in ("quantile", "reliability"):
        ages = values[sought, 0] if quantity.rising else quantity.spec.family.to_time(quantity.argument)
        _warn_if_far_beyond(request, fits, ages, quantity.name)

    def answer(quantity: Quantity, method: engine.Method) -> Array:
        if sought.size:
            values[sought, 1:] = _bounds(request, problem, method, quantity, request.method == "all")
            notice_limits_past_profile(quantity, values[sought, 1:], fits[0].timebase)
        return new.spread(values.reshape(new.distinct, 1 if key is None else len(key), 3)).reshape(-1, 3)

    chosen = engine.choose("interval", request.method, problem, [quantity], len(quantity))
    found = with_groups_noticed(fits, table(new.keys(key), [quantity], chosen, answer))
    return with_strays_noticed(request, found, quantity.name)


def _warn_if_far_beyond(request: Request, fits: Sequence[Fit], ages: Array, kind: str) -> None:
    """A long life needs every mode to be long-lived at once, which a limit on one quantity allows too little for."""
    rare = sum(fit.sample.failures[0] < _ENOUGH_TO_EXTEND for fit in fits)
    oldest = fits[0].prepared.table.response.time.max()
    if rare > 1 and request.tails.sides[-1] > 0 and (ages > FAR_BEYOND * oldest).any():
        warn(
            f"This {kind} lies far beyond the oldest unit ({fits[0].timebase.words(oldest)}), and rests on several "
            "modes with few failures. Its lower limit holds, but its upper limit may be too low."
        )
