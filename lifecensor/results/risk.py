"""The table of the units in service, each with its chance of failing and the life that it has left."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from .. import engine
from ..data import frames
from ..engine.budget import WORK_BUDGET
from ..errors import MethodError, warn
from ..families import Quantity
from ..families.decisions import Risk
from ..families.series import Series
from ..inference.borrowed import borrowed_limits
from ..inference.calibrated_posterior import thinned
from ..likelihood.problem import Problem
from ..numerics import Array
from .fit import Fit, joint_problem, pooled_if_exponential
from .intervals import check_past_threshold
from .profile_reach import check_service
from .request import Request
from .rows import attempt, beside, distinct, in_pieces, table
from .service import in_service, notice_withdrawn
from .unlike_groups import with_groups_noticed

_OWN_LIMITS = WORK_BUDGET / 8  # of work, up to which every distinct unit has its limits worked out
_ANCHORS = 48  # units that have, beyond that
_ROWS_FOR_ANCHORS = 300  # of each kind
_INTERPOLATED = ", interpolated"


def risk_table(request: Request, ahead: Any, modes: Sequence[Fit] = ()) -> pl.DataFrame:
    """For the request's own fit or, if there are any, for units with all of these `modes`."""
    fit, fits = request.fit, pooled_if_exponential(modes) or [request.fit]
    further = fit.timebase.times(ahead, "ahead")
    if not (len(further) and ((further > 0) & (further < np.inf)).all()):
        raise MethodError(f"ahead must be a finite further time above 0, or several, not {ahead!r}.")
    if not modes:
        fit.notice_other_modes("A risk")
    notice_withdrawn(fit)
    fleet, labels, _ = in_service(fit)
    age, point = fleet.age - fleet.wait, np.concatenate([each.point for each in fits])
    check_service(fit.spec, fleet.x, age + further.max(), fit.timebase)
    if not len(age):
        warn("No unit is in service, so the table is empty.")
    for each in fits:
        check_past_threshold(each, age.min(initial=np.inf), "a risk needs", "")
    units, place = distinct(np.column_stack([age, *([] if fleet.x is None else [fleet.x])]))
    life, x = Series.of([each.spec for each in fits]), None if fleet.x is None else units[:, 1:]
    unit, time = np.indices((len(units), len(further))).reshape(2, -1)
    risk = Risk(life, units[unit, 0], None if x is None else x[unit], further=further[time])
    elements = (place[:, None] * len(further) + np.arange(len(further))).ravel()

    problem = joint_problem(fits)
    methods = engine.choose("interval", request.method, problem, [risk])[0]
    methods = [each if _is_quick(each, problem, risk) else _interpolated(each) for each in methods]

    def answer(_: None, method: engine.Method) -> Array:
        limits = attempt(lambda: _bounds(request, fits, method, risk), (len(risk), 2), method, request.method == "all")
        return np.column_stack([risk.report(risk.value(point)), limits])[elements]

    rows = np.repeat(np.arange(len(age)), len(further))
    own = frames.renamed_apart([series for series in labels if not _is_age(series, age)], ["age", "remaining"])
    keys = beside(pl.DataFrame([*own, pl.Series("age", age)]), rows, pl.Series("ahead", further[time[elements]]))
    remaining = life.family.median_left(units[:, 0], life.at(point, x))
    found = with_groups_noticed(modes or [request.fit], table(keys, [None], [methods], answer))
    return found.hstack([pl.Series("remaining", np.repeat(remaining[place[rows]], len(methods)), nan_to_null=True)])


def _is_age(series: pl.Series, age: Array) -> bool:
    return series.name == "age" and series.dtype.is_numeric() and np.array_equal(frames.numbers(series), age)


def _is_quick(method: engine.Method, problem: Problem, risk: Risk) -> bool:
    lacks_mle = engine.needs.NO_PRIOR.is_met(problem) and problem.mle.failures
    has_no_error = engine.needs.LOTS.is_met(problem) or lacks_mle or engine.needs.THRESHOLD.is_met(problem)
    return len(risk) * method.work(problem) <= _OWN_LIMITS or bool(has_no_error) or len(risk) == 1


def _interpolated(method: engine.Method) -> engine.Method:
    return replace(method, name=f"{method.name}{_INTERPOLATED}", exact=False)


def _bounds(request: Request, fits: Sequence[Fit], method: engine.Method, risk: Risk) -> Array:
    """The lower and upper limits (T, 2)."""
    problem, tails = joint_problem(fits), request.tails
    if not len(risk):
        return np.empty((0, 2))
    if not method.name.endswith(_INTERPOLATED):
        intervals = method.run(problem, request.draws)
        return in_pieces(lambda rows: intervals.bounds(risk.take(rows), tails)[0], len(risk), method.work(problem))
    most = _ROWS_FOR_ANCHORS + 50 * len(problem.spec.columns)
    first, *others = (each.problem if each.spec.priors else thinned(each.problem, most) for each in fits)
    lighter = first.together_with(others)

    def limits_of(some: Quantity) -> Array:
        intervals = method.run(lighter, request.draws)
        return in_pieces(lambda rows: intervals.limits(some.take(rows), tails)[0], len(some), method.work(lighter))

    return risk.report(tails.bounds(borrowed_limits(problem, risk, lighter, limits_of, _ANCHORS)))
