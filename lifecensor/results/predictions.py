"""Tables of prediction intervals."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from .. import engine
from ..advice import call
from ..data.assemble import cell_name
from ..errors import MethodError, check_length, checked_choice, listing
from ..families import Event
from ..inference.events import coming_ranks, failure_event, step_event
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.options import MOST_UNITS, Draws, checked_count
from ..samples import Sample
from .forecast import Horizon, count_table
from .guessed_plan import confirming_scheme
from .request import Request
from .rows import NewData, Part, attempt, beside, in_pieces, new_frame, table

_MOST_RANKS = 100_000  # in one call, which then takes hours
WHICH = ("failure", "new", "ratio", "wait", "count")


def _as_tested(sample: Sample) -> Sample:
    """The sample with the plan that its rows show, where that leaves no doubt of which units are still running."""
    shown = sample.ending.recognised
    return (
        Sample.from_ordered(shown)
        if shown and sample.in_service is None and shown.x is None and shown.plan.is_type_ii
        else sample
    )


def prediction_table(
    request: Request, newdata: Any, which: str | None, rank: Any, size: int, horizon: Horizon
) -> pl.DataFrame:
    size = checked_count(size, "size", 1, MOST_UNITS)
    check_length(rank, "rank", _MOST_RANKS)
    ranks = (
        None
        if rank is None
        else [checked_count(r, "rank", 1) for r in (rank if isinstance(rank, Iterable) else [rank])]
    )
    if which is None:
        is_later = max(ranks or [1]) > 1
        of_this_test = request.fit.has_survivors or (is_later and _as_tested(request.fit.sample).stops)
        which = "count" if horizon.named else "failure" if of_this_test and newdata is None and size == 1 else "new"
    checked_choice("value of which=", which, WHICH)
    unused = dict.fromkeys(horizon.named, which != "count") | {"size": size != 1 and which != "new"}
    unused |= {"rank": rank is not None and which == "count", "newdata": newdata is not None and which == "count"}
    if any(unused.values()):
        raise MethodError(f"which={which!r} does not use {listing(name + '=' for name in unused if unused[name])}.")
    request.fit.check_finite()
    if which == "count":
        return count_table(request, horizon)
    return (
        _new_units(request, newdata, ranks or [1], size)
        if which == "new"
        else _this_test(request, newdata, which, ranks)
    )


def predictive_quantiles(
    method: engine.Method, problem: Problem, point: Array, event: Event, probabilities: Array, draws: Draws
) -> Array:
    """Quantiles (B, T, Q) on the axis. `point` (B, D) is the fit that `plug_in` takes for the truth."""
    if event.after is not None and event.before is not None and (event.after == event.before).all():
        return np.repeat(event.after[..., None], len(probabilities), axis=-1)  # missed between tied times
    return method.for_fit(point)(problem, event, probabilities, draws)


def _times(request: Request, method: engine.Method, event: Event) -> Array:
    """The median, lower and upper time (T, 3)."""
    problem, tails = request.fit.problem, request.tails
    probabilities = np.append(0.5, tails.probabilities)
    rows, is_for_safety = 1 if event.x is None else len(event.x), event.is_new and tails.sides[0] < 0
    if not rows:
        return np.empty((0, 3))

    def piece(part: slice) -> Array:
        some = event if event.x is None else replace(event, x=event.x[part])
        ask = (request.fit.estimate.point, some, probabilities, request.draws)
        readings = engine.readings("prediction", method, problem, some, rows)[: 2 if is_for_safety else 1]
        found = np.concatenate([predictive_quantiles(own, read, *ask) for own, read in readings])
        found[0, :, 1] = found[:, :, 1].min(axis=0)
        return np.asarray(found[0])

    work = method.work(problem) * len(probabilities)
    found = attempt(lambda: in_pieces(piece, rows, work), (rows, len(probabilities)), method, request.method == "all")
    lowest, highest = (
        end if bound is None else bound for bound, end in ((event.after, -np.inf), (event.before, np.inf))
    )
    return problem.spec.family.to_time(np.hstack([found[:, :1], tails.bounds(found[:, 1:], lowest, highest)]))


def _new_units(request: Request, newdata: Any, ranks: list[int], size: int) -> pl.DataFrame:
    if max(ranks) > size:
        raise MethodError(f"There is no failure {max(ranks)} among size={size} new units.")
    new = NewData(request.fit.prepared, newdata)
    events = [Event(rank, size, x=new.x) for rank in ranks]
    chosen = engine.choose("prediction", request.method, request.fit.problem, events, new.distinct)
    parts = [
        Part(np.arange(len(new.place)) * len(ranks) + place, new.spread(_times(request, method, event)), method)
        for place, (event, methods) in enumerate(zip(events, chosen, strict=True))
        for method in methods
    ]
    return table(new.keys(pl.Series("rank", ranks, pl.Int64)), parts)


def _chosen_cells(request: Request, newdata: Any) -> tuple[pl.DataFrame | None, list[int]]:
    """The columns that lead the table, and the test that each of their rows stands for."""
    cells = request.fit.prepared.cells
    if newdata is None:
        return cells, list(range(1 if cells is None else cells.height))
    if cells is None:
        raise MethodError(f"newdata= picks among tests declared with by=. For new units, pass {call(which='new')}.")
    frame, chosen = new_frame(newdata, cells)
    assert chosen is not None
    wanted, known = chosen.rows(), cells.rows()
    if absent := [row for row in wanted if row not in known]:
        raise MethodError(
            f"No test has {listing(cells.columns)} = {listing(absent[0])}. For new units, pass {call(which='new')}."
        )
    return frame, [known.index(row) for row in wanted]


def _check_step(problem: Problem, which: str) -> None:
    families = ("pareto",) if which == "ratio" else ("exponential", "exponential_2p")
    if problem.spec.family.name not in families or problem.sample.declared is None or problem.spec.columns:
        raise MethodError(
            f"which={which!r} needs the {' or '.join(families)} family, without covariates, under a "
            f"failure-censored plan. Use {call(which='failure')}."
        )


def _this_test(request: Request, newdata: Any, which: str, ranks: list[int] | None) -> pl.DataFrame:
    problem, sample, cells = request.fit.problem, _as_tested(request.fit.sample), request.fit.prepared.cells
    if which != "failure":
        _check_step(problem, which)
    if not sample.stops:
        scheme = (
            confirming_scheme(request.fit.prepared)
            if sample.ending.recognised
            else "scheme= (with by= for several tests)"
        )
        raise MethodError(
            f"Predicting a failure of this test needs its plan: pass {scheme}. For "
            f"survivors of different ages use {call(which='count', ahead=...)}, and for new units {call(which='new')}."
        )
    labels, chosen_cells = _chosen_cells(request, newdata)
    rows, keys, events = [], [], []
    for row, cell in enumerate(chosen_cells):
        for rank in ranks or coming_ranks(sample, cell):
            try:
                events.append((failure_event if which == "failure" else step_event)(sample, cell, rank))
            except MethodError as error:
                raise (
                    error if cells is None else MethodError(f"In the test with {cell_name(cells, cell)}: {error}")
                ) from None
            rows.append(row)
            keys.append(rank)
    parts = []
    for place, (event, methods) in enumerate(
        zip(events, engine.choose("prediction", request.method, problem, events), strict=True)
    ):
        for method in methods:
            times = _times(request, method, event)
            if which != "failure" and event.after is not None:
                last = problem.spec.family.to_time(event.after)
                times = times / last if which == "ratio" else times - last
            parts.append(Part(np.array([place]), times, method))
    return table(beside(labels, np.array(rows, int), pl.Series("rank", keys, pl.Int64)), parts)
