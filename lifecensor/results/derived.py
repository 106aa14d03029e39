"""Tables for a unit that has reached some age, and for a unit with several failure modes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from .. import engine
from ..data.timebase import Timebase
from ..errors import DataError, MethodError, warn
from ..families import Family, Target
from ..families.derived import Cause, Derived, Hazard, Mean, Quantile, Reliability
from ..inference.base import Tails
from ..inference.joint import JointLimits
from ..likelihood.existence import has_only_scale
from ..likelihood.maximum import Problem
from ..numerics import Array
from .fit import Fit
from .request import Request
from .rows import NewData, Part, attempt, in_pieces, table
from .strays import with_strays_noticed

_KINDS: dict[str, type[Derived]] = {
    "reliability": Reliability,
    "quantile": Quantile,
    "mean": Mean,
    "cause": Cause,
    "hazard": Hazard,
}
_FAR_BEYOND, _ENOUGH_TO_EXTEND = 1.5, 30  # times the oldest age, and failures in a mode
_WORK = 20_000  # of a row, for `in_pieces`: a curved profile keeps many points at once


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
    return pl.concat(
        [
            each.insert_column(0, pl.Series(name, [age] * each.height, pl.Float64))
            for age, each in zip(ages, tables, strict=True)
        ]
    )


def derived_table(
    request: Request, fits: Sequence[Fit], kind: str, key: pl.Series | None, argument: Array, newdata: Any, age: float
) -> pl.DataFrame:
    """`argument` holds times for a reliability, cumulative hazards for a quantile, or the modes' places."""
    families = tuple(fit.spec.family for fit in fits)
    if -np.inf < age < 0 and any(family.log_axis for family in families):
        raise DataError(f"given is an age, and cannot be {age:g}.")
    new = NewData(fits[0].prepared, newdata)
    x = None if new.x is None else np.repeat(new.x, len(argument), axis=0)
    target = _KINDS[kind](families, np.tile(argument, new.distinct), x, age)
    if isinstance(target, Mean | Cause) and len(fits) > 1:
        target = replace(target, step=_step(fits))
    # A unit is sure to reach an age that it has passed, and sure not to last for ever.
    floor = max(age, 0.0 if all(family.log_axis for family in families) else -np.inf)
    is_open = (
        (target.argument > floor) & (target.argument < np.inf) if kind == "reliability" else np.ones(len(target), bool)
    )
    if families[0].may_never_fail and kind == "reliability":  # some do last for ever
        target = replace(target, argument=target.argument.clip(max=1e300))
        is_open = target.argument > floor
    values = np.repeat((target.argument < np.inf).astype(float)[:, None], 3, axis=1)
    target = target.take(np.flatnonzero(is_open))
    values[is_open, 0] = _reported(target, [fit.point[None] for fit in fits])[:, 0]
    if len(fits) > 1 and kind in ("reliability", "quantile"):
        _warn_if_far_beyond(request, fits, target.argument if kind == "reliability" else values[:, 0], kind)
    parts = []
    for method, bounds in _methods(request, fits, age, argument if kind == "hazard" else None):

        def compute(bounds: Callable[[Derived], Array] = bounds) -> Array:
            return in_pieces(lambda piece: bounds(target.take(piece)), len(target), _WORK)

        if len(target):
            values[is_open, 1:] = attempt(compute, (len(target), 2), method, request.method == "all")
        rows = new.spread(values.reshape(new.distinct, len(argument), 3)).reshape(-1, 3)
        parts.append(Part(np.arange(len(rows)), rows, method))
    return with_strays_noticed(request, table(new.keys(key), parts), kind)


def _warn_if_far_beyond(request: Request, fits: Sequence[Fit], ages: Array, kind: str) -> None:
    """A long life needs every mode to be long-lived at once, which a limit on one quantity allows too little for."""
    rare = sum(fit.sample.failures[0] < _ENOUGH_TO_EXTEND for fit in fits)
    oldest = fits[0].prepared.table.response.time.max()
    if rare > 1 and request.tails.sides[-1] > 0 and (ages > _FAR_BEYOND * oldest).any():
        warn(
            f"This {kind} lies far beyond the oldest unit ({fits[0].timebase.words(oldest)}), and rests on several "
            "modes with few failures. Its lower limit holds, but its upper limit may be too low."
        )


def _step(fits: Sequence[Fit]) -> float:
    """In the shallowest mode's log cumulative hazard, the steepest mode's survival falls over the ratio of spreads."""
    spreads = []
    for fit in fits:
        family, x = fit.spec.family, fit.prepared.table.x
        times = family.to_time(
            family.from_hazard(np.array([0.3, 1.0]), family.at(fit.point, None if x is None else x[0]))
        )
        spreads.append(np.ptp(times) / np.abs(times).max())
    return float(np.fmin(0.25, 0.25 * min(spreads) / max(spreads)))


def _reported(target: Derived, points: list[Array]) -> Array:
    """Values (T, M) at points (M, D) for each mode. An infinite scale, as when nothing failed, is taken as vast."""
    finite = [
        np.where(each < np.inf, each, _vast(family)) for each, family in zip(points, target.families, strict=True)
    ]
    found = target.report(target.value([np.tile(each, (len(target), 1, 1)) for each in finite]))
    if isinstance(target, Hazard):
        found = np.where((finite[0] >= _vast(target.families[0])).any(axis=1), 0.0, found)
    return np.where(found > 1e200, np.inf, found)


def _vast(family: Family) -> float:
    return 600.0 if family.log_axis else 1e250


def _methods(
    request: Request, fits: Sequence[Fit], age: float, hazard_times: Array | None
) -> list[tuple[engine.Method, Callable[[Derived], Array]]]:
    problems, spec = [fit.problem for fit in fits], fits[0].spec
    if spec.is_extended:
        chosen = engine.choose("interval", request.method, problems[0], [Target.derived(spec)])[0]
        return [(m, partial(m.run(problems[0], request.draws).derived_bounds, tails=request.tails)) for m in chosen]
    if spec.has_threshold and spec.free[0] and hazard_times is not None:
        age = float(hazard_times.min(initial=np.inf))
        if age < (first := first_failure(fits[0])) or not spec.free[1]:
            raise MethodError(
                "With an estimated threshold, the hazard has limits only for a free spread, and at or after the first "
                f"failure ({fits[0].timebase.words(first)})."
            )
    has_one_parameter = has_only_scale(spec) or (not spec.columns and (spec.free.sum() == 1 or spec.has_threshold))
    if len(fits) == 1 and has_one_parameter:
        return _through_parameter(request, fits[0], age)
    methods = engine.choose_jointly(request.method, problems)
    return [(method, partial(_joint_bounds, problems, method, request.tails)) for method in methods]


def _joint_bounds(problems: list[Problem], method: engine.Method, tails: Tails, target: Derived) -> Array:
    """Where it is not known how the test ended, the limit towards short lives is the safer of the two."""
    bounds = JointLimits(problems, method.name).bounds(target, tails)
    others = [engine.other_reading(problem, method) for problem in problems]
    side = 1.0 if isinstance(target, Hazard) else -1.0
    if not any(others) or isinstance(target, Cause) or side not in tails.sides:
        return bounds
    read = [other or problem for other, problem in zip(others, problems, strict=True)]
    found = JointLimits(read, method.name).bounds(target, Tails(*(each[tails.sides == side] for each in tails)))
    return np.column_stack(
        [np.minimum(bounds[:, 0], found[:, 0]), bounds[:, 1]]
        if side < 0
        else [bounds[:, 0], np.maximum(bounds[:, 1], found[:, 1])]
    )


def first_failure(fit: Fit) -> float:
    """The earliest time by which a unit had failed, a shade early so that rounding never puts it after itself."""
    first = float(fit.spec.family.to_time(fit.problem.threshold.top[0]))
    return first - 1e-14 * abs(first)


def _through_parameter(
    request: Request, fit: Fit, age: float
) -> list[tuple[engine.Method, Callable[[Derived], Array]]]:
    """Where one parameter alone matters, the quantity's limits are its extremes between that parameter's."""
    spec, problem, tails = fit.spec, fit.problem, request.tails
    parameter = spec.free_parameters[0]
    if spec.has_threshold and spec.free[0]:  # which no longer matters to a unit that has outlived it
        first = first_failure(fit)
        if age < first or not spec.free[1]:
            raise MethodError(
                "With an estimated threshold, given= needs a free spread, and an age at or after the first failure "
                f"({fit.timebase.words(first)}). A younger unit's life is at least that of a new one."
            )
        parameter = next(each for each in spec.parameters if each.place == 1)
    own = Target.of(spec, parameter)
    tail = min(tails.probabilities[0], 1 - tails.probabilities[0])
    both = Tails(np.array([tail, 1 - tail]), np.array([-1.0, 1.0]))

    def bounds(method: engine.Method, target: Derived) -> Array:
        low, high = (
            method.run(problem, request.draws).limits(own, both)[0, 0].clip(-_vast(spec.family), _vast(spec.family))
        )
        points = np.tile(fit.point, (65, 1))
        points[:, parameter.place] = np.linspace(low, high, 65)
        values = _reported(target, [points])
        extremes = np.where(
            tails.probabilities < 0.5, values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
        )
        ends = np.sort(target.report(np.array([-np.inf, np.inf])))
        return tails.bounds(extremes, *ends)

    # A spread alone need not move the quantity one way, and its extremes then cover more than they state.
    is_monotone = spec.has_threshold or (bool(spec.law) and spec.free[0])
    return [
        (replace(method, exact=method.exact and bool(is_monotone)), partial(bounds, method))
        for method in engine.choose("interval", request.method, problem, [own])[0]
    ]
