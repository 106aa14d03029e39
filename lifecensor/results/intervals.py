"""Tables of confidence intervals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from .. import engine
from ..data import frames
from ..errors import DataError, MethodError, warn
from ..families import Target
from ..inference.base import Tails
from ..numerics import Array
from ..progress import shown
from .derived import checked_ages, derived_table, for_each_age
from .fit import Fit
from .request import Request
from .rows import NewData, Part, attempt, in_pieces, table
from .strays import with_strays_noticed


def _bounds(request: Request, method: engine.Method, target: Target, lenient: bool) -> Array:
    problem = request.fit.problem

    def compute() -> Array:
        intervals, work = method.run(problem, request.draws), method.work(problem)
        return in_pieces(lambda rows: intervals.bounds(target.take(rows), request.tails)[0], len(target), work)

    return attempt(compute, (len(target), 2), method, lenient)


def parameter_table(request: Request) -> pl.DataFrame:
    fit = request.fit
    targets = [Target.of(fit.spec, parameter) for parameter in fit.spec.free_parameters]
    chosen = engine.choose("interval", request.method, fit.problem, targets, len(targets))
    parts = []
    for place, (target, methods) in enumerate(zip(shown(targets, "Parameters"), chosen, strict=True)):
        name = target.parameter.name
        for method in methods:
            bounds = _bounds(request, method, target, request.method in ("auto", "all"))[0]
            parts.append(Part(np.array([place]), np.array([[fit.params[name], *bounds]]), method))
            if method.name.endswith("lr") and is_unbounded(request.tails, target, bounds):
                warn(unbounded_words(target))
    keys = pl.DataFrame({"parameter": [target.parameter.name for target in targets]})
    return with_strays_noticed(request, table(keys, parts), "parameter")


def is_unbounded(tails: Tails, target: Target, bounds: Array) -> Array:
    """Whether a limit (..., 2) that was asked for is at the end of the parameter's range."""
    lowest = 0.0 if target.parameter.power else -np.inf
    return ((tails.sides[0] < 0) & (bounds[..., 0] == lowest)) | ((tails.sides[-1] > 0) & (bounds[..., 1] == np.inf))


def unbounded_words(target: Target) -> str:
    return f"The likelihood never falls far enough to bound {target.parameter.name} on one side."


def checked_shares(p: Any) -> Array:
    p = frames.argument_values(p, "p")
    if (outside := (p <= 0) | (p >= 1)).any():
        raise MethodError(f"p must be strictly between 0 and 1, as in 0.1 for the B10 life, not {p[outside][0]:g}.")
    return p


def quantile_table(
    request: Request, p: Any, newdata: Any, given: Any = None, modes: Sequence[Fit] = ()
) -> pl.DataFrame:
    p = checked_shares(p)
    return _at_ages(request, modes, "quantile", pl.Series("p", p), -np.log1p(-p), newdata, given)


def reliability_table(
    request: Request, t: Any, newdata: Any, given: Any = None, modes: Sequence[Fit] = ()
) -> pl.DataFrame:
    family, timebase = request.fit.spec.family, request.fit.timebase
    t, given = timebase.times(t, "t"), checked_ages(timebase, given)
    if family.log_axis and (t < 0).any():
        raise DataError(f"The {family.name} family has no negative times, so t cannot be {t.min():g}.")
    if given is not None and (t < np.max(given)).all():
        warn(
            f"t is an age, not a further time, and the unit is already {timebase.words(np.max(given))}. Give the age "
            "that it is to reach."
        )
    return _at_ages(request, modes, "reliability", pl.Series("time", t), t, newdata, given)


def hazard_table(request: Request, t: Any, newdata: Any) -> pl.DataFrame:
    family, t = request.fit.spec.family, request.fit.timebase.times(t, "t")
    if (outside := ~np.isfinite(t) | (family.log_axis & (t <= 0))).any():
        raise DataError(f"The hazard is for finite{', positive' * family.log_axis} times, not {t[outside][0]:g}.")
    return derived_table(request, [request.fit], "hazard", pl.Series("time", t), t, newdata, -np.inf)


def mean_table(request: Request, newdata: Any, given: Any = None, modes: Sequence[Fit] = ()) -> pl.DataFrame:
    return _at_ages(request, modes, "mean", None, np.zeros(1), newdata, given)


def _at_ages(
    request: Request, modes: Sequence[Fit], kind: str, key: pl.Series | None, argument: Array, newdata: Any, given: Any
) -> pl.DataFrame:
    """For the request's own fit or, if there are any, for a unit with all of these `modes`."""
    family = request.fit.spec.family

    def at_age(age: float) -> pl.DataFrame:
        is_new = age == -np.inf or (age == 0 and family.log_axis)
        if len(modes) > 1 or not is_new or (kind == "mean" and request.fit.spec.strata):
            return derived_table(request, modes or [request.fit], kind, key, argument, newdata, age)
        return _table(request, kind, key, family.to_axis(argument) if kind == "reliability" else argument, newdata)

    return for_each_age(checked_ages(request.fit.timebase, given), at_age)


def _table(request: Request, kind: Any, key: pl.Series | None, argument: Array, newdata: Any) -> pl.DataFrame:
    new = NewData(request.fit.prepared, newdata)
    x = None if new.x is None else np.repeat(new.x, len(argument), axis=0)
    return target_table(request, Target(request.fit.spec, kind, np.tile(argument, new.distinct), x), new, key)


def target_table(request: Request, target: Target, new: NewData, key: pl.Series | None) -> pl.DataFrame:
    """The target has an element for each distinct row of `new`, with each value of the key."""
    # The reliability at either end of the axis is certain.
    sought = np.flatnonzero(np.isfinite(target.argument))
    values = np.repeat((target.argument < 0).astype(float)[:, None], 3, axis=1)
    if request.fit.spec.family.may_never_fail and (target.argument == np.inf).any():  # but for units that never fail
        target = replace(target, argument=target.argument.clip(max=1e6))
        sought = np.flatnonzero(np.isfinite(target.argument))
    target = target.take(sought)
    values[sought, 0] = target.report(target.value(request.fit.point))
    parts = []
    for method in engine.choose("interval", request.method, request.fit.problem, [target], len(target))[0]:
        if sought.size:
            values[sought, 1:] = _bounds(request, method, target, request.method == "all")
        rows = new.spread(values.reshape(new.distinct, 1 if key is None else len(key), 3)).reshape(-1, 3)
        parts.append(Part(np.arange(len(rows)), rows, method))
    return with_strays_noticed(request, table(new.keys(key), parts), target.kind)
