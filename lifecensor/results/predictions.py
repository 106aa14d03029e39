"""Tables of prediction intervals."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from .. import engine
from ..advice import call
from ..data.assemble import in_cell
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
from .rows import NewData, attempt, beside, in_pieces, new_frame, table
from .unlike_groups import with_groups_noticed

_MOST_RANKS = 100_000  # in one call, which then takes hours
WHICH = ("failure", "new", "ratio", "wait", "count")


def _as_tested(sample: Sample) -> Sample:
    """The sample with the plan that its rows show, where that leaves no doubt of which units are still running."""
    shown = sample.recognised
    is_plain = shown and sample.in_service is None and shown.x is None and shown.plan.is_type_ii
    return Sample.from_ordered(sample.ordered) if is_plain else sample


def prediction_table(
    request: Request, newdata: Any, which: str | None, rank: Any, size: int, horizon: Horizon
) -> pl.DataFrame:
    size = checked_count(size, "size", 1, MOST_UNITS)
    check_length(rank, "rank", _MOST_RANKS)
    given = [] if rank is None else rank if isinstance(rank, Iterable) else [rank]
    ranks = [checked_count(each, "rank", 1) for each in given]
    if which is None:
        is_later = max(ranks or [1]) > 1
        of_this_test = request.fit.has_survivors or (is_later and _as_tested(request.fit.sample).stops)
        which = "count" if horizon.named else "failure" if of_this_test and newdata is None and size == 1 else "new"
    checked_choice("value of which=", which, WHICH)
    unused = dict.fromkeys(horizon.named, which != "count") | {"size": size != 1 and which != "new"}
    unused |= {"rank": rank is not None and which == "count", "newdata": newdata is not None and which == "count"}
    if any(unused.values()):
        raise MethodError(f"which={which!r} does not use {listing(name + '=' for name in unused if unused[name])}.")
    if which == "count":
        return count_table(request, horizon)
    request.fit.check_finite()
    if which == "new":
        return _new_units(request, newdata, ranks or [1], size)
    return _this_test(request, newdata, which, ranks)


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
    lowest, highest = -np.inf if event.after is None else event.after, np.inf if event.before is None else event.before
    return problem.spec.family.to_time(np.hstack([found[:, :1], tails.bounds(found[:, 1:], lowest, highest)]))


def _new_units(request: Request, newdata: Any, ranks: list[int], size: int) -> pl.DataFrame:
    if max(ranks) > size:
        raise MethodError(f"There is no failure {max(ranks)} among size={size} new units.")
    new = NewData(request.fit.prepared, newdata)
    events = [Event(rank, size, x=request.fit.spec.as_one_batch(new.x)) for rank in ranks]
    chosen = engine.choose("prediction", request.method, request.fit.problem, events, new.distinct)
    keys = new.keys(pl.Series("rank", ranks, pl.Int64))
    found = table(keys, events, chosen, lambda event, method: new.spread(_times(request, method, event)))
    return with_groups_noticed([request.fit], found)


def _chosen_cells(request: Request, newdata: Any) -> tuple[pl.DataFrame | None, list[int]]:
    """The columns that lead the table, and the test that each of their rows stands for."""
    cells = request.fit.prepared.cells
    if newdata is None:
        return cells, list(range(1 if cells is None else cells.height))
    if cells is None:
        raise MethodError(
            "newdata= picks among tests declared with by=.", advice=f"For new units, pass {call(which='new')}."
        )
    frame, chosen = new_frame(newdata, cells)
    assert chosen is not None
    wanted, known = chosen.rows(), cells.rows()
    if absent := [row for row in wanted if row not in known]:
        raise MethodError(
            f"No test has {listing(cells.columns)} = {listing(absent[0])}.",
            advice=f"For new units, pass {call(which='new')}.",
        )
    return frame, [known.index(row) for row in wanted]


def _check_step(problem: Problem, which: str) -> None:
    family = engine.needs.family(*(["pareto"] if which == "ratio" else ["exponential", "exponential_2p"]))
    if not family.is_met(problem) or problem.sample.declared is None or problem.spec.columns:
        raise MethodError(
            f"which={which!r} needs {family.words}, without covariates, under a failure-censored plan.",
            advice=f"Use {call(which='failure')}.",
        )


def _this_test(request: Request, newdata: Any, which: str, ranks: list[int]) -> pl.DataFrame:
    problem, sample, cells = request.fit.problem, _as_tested(request.fit.sample), request.fit.prepared.cells
    if which != "failure":
        _check_step(problem, which)
    if not sample.stops:
        is_shown = sample.ending.guess == "plan"
        scheme = confirming_scheme(request.fit.prepared) if is_shown else "scheme= (with by= for several tests)"
        raise MethodError(
            f"Predicting a failure of this test needs its plan: pass {scheme}.",
            advice=f"For survivors of different ages use {call(which='count', ahead=...)}, and for new units "
            f"{call(which='new')}.",
        )
    labels, chosen_cells = _chosen_cells(request, newdata)
    rows, keys, events = [], [], []
    for row, cell in enumerate(chosen_cells):
        for rank in ranks or coming_ranks(sample, cell):
            with in_cell(cells, cell):
                events.append((failure_event if which == "failure" else step_event)(sample, cell, rank))
            rows.append(row)
            keys.append(rank)

    def answer(event: Event, method: engine.Method) -> Array:
        times = _times(request, method, event)
        if which == "failure" or event.after is None:
            return times
        last = problem.spec.family.to_time(event.after)
        return times / last if which == "ratio" else times - last

    chosen = engine.choose("prediction", request.method, problem, events)
    found = table(beside(labels, np.array(rows, int), pl.Series("rank", keys, pl.Int64)), events, chosen, answer)
    return with_groups_noticed([request.fit], found)
