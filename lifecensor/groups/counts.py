"""Each group's coming failures. This runs in a pool's workers, so it must never use Polars."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from itertools import islice
from typing import NamedTuple

import numpy as np

from .. import engine
from ..data.timebase import Timebase
from ..errors import collected_problems, collected_warnings, quiet, warn
from ..inference.base import Tails
from ..inference.calibrated_posterior import Cloud
from ..inference.count import running_units
from ..inference.fleet import Fleet, Period
from ..inference.outlook import Outlook
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.options import Draws
from ..progress import run_all
from ..results.count_limits import for_replacements, notice_runaway, safest_quantiles, with_both_limits
from ..results.profile_reach import check_service
from .answers import GroupResults, add_note
from .wild_shapes import wild_shape_notes

_IN_A_TASK = 10  # groups
_NONE_FAILED = "No unit failed, so only the upper limit of the count says anything."


class CountRequest(NamedTuple):
    """With no `tails`, the limits are skipped."""

    periods: list[Period]
    tails: Tails | None
    timebase: Timebase


class Counts(NamedTuple):
    """For each group and period (B, N): the answers, the mean count, and the units that serve in it."""

    found: GroupResults
    expected: Array
    units: Array


def forecast_each(request: CountRequest, models: Iterable[Problem | str], size: int, pool: Executor | None) -> Counts:
    """Each of so many groups has a model of its own rows, or else the reason why not."""
    shape, remaining = (size, len(request.periods)), iter(models)
    counts, starts = Counts(GroupResults.empty(*shape), *np.full((2, *shape), np.nan)), range(0, size, _IN_A_TASK)
    tasks: Iterator[tuple[CountRequest, list[Problem | str]]]
    tasks = ((request, list(islice(remaining, _IN_A_TASK))) for _ in starts)
    for start, some in zip(starts, run_all(_forecasts, tasks, len(starts), pool, "Forecasts"), strict=True):
        places = slice(start, start + _IN_A_TASK)
        counts.found.put(places, some.found)
        counts.expected[places], counts.units[places] = some.expected, some.units
    return counts


@quiet
def _forecasts(task: tuple[CountRequest, list[Problem | str]]) -> Counts:
    request, models = task
    shape = len(models), len(request.periods)
    counts = Counts(GroupResults.empty(*shape), *np.full((2, *shape), np.nan))
    for place, model in enumerate(models):
        own = Counts(GroupResults(*(each[place] for each in counts.found)), *(each[place] for each in counts[1:]))
        if isinstance(model, str):
            own.found.note[:] = model
            continue
        with collected_problems() as messages:
            _fill(own, request, Problem(model.spec, model.sample))  # a new one, whose cloud is then let go
        add_note(own.found.note, ..., *messages)
    return counts


def _fill(counts: Counts, request: CountRequest, problem: Problem) -> None:
    spec, periods, found = problem.spec, request.periods, counts.found
    fleet = Fleet.of(running_units(problem.sample), spec.family)
    for period in periods:
        check_service(spec, fleet.x, fleet.age + fleet.service(period)[1], request.timebase, period.replace)
    counts.units[:] = [fleet.during(period).weight.sum() for period in periods]
    with collected_warnings() as messages:
        point = engine.fit(problem, "auto" if spec.columns else "mle", {})[2].point
    for message in [_NONE_FAILED] if engine.needs.NONE_FAILED.is_met(problem) else messages:
        warn(message)
    found.note[:] = wild_shape_notes(problem, point)[0]
    outlook = Outlook((spec,), point)
    counts.expected[:] = [outlook.expected(fleet, period) for period in periods]

    def quantiles(cloud: Cloud, probabilities: Array) -> Array:
        each = zip(periods, counts.expected.tolist(), strict=True)
        return np.array([outlook.quantiles(cloud, fleet, period, probabilities, mean) for period, mean in each])

    method = engine.choose("count", "auto", problem, [None])[0][0]
    tails = request.tails or Tails.of(0.5, "lower")  # the median is then all that is kept
    tails = for_replacements(tails, method, problem) if periods[0].replace else tails
    limits = safest_quantiles(method, [(problem, point)], tails, Draws(), quantiles)
    numbers = with_both_limits(limits, tails, np.inf if periods[0].replace else fleet.weight.sum())
    if periods[0].replace:
        notice_runaway(numbers[:, 2], counts.expected, counts.units)
    found.numbers[:, 0] = numbers[:, 0]
    if request.tails is not None:
        found.numbers[:, :3], found.method[:], found.exact[:] = numbers, method.name, method.exact
    add_note(found.note, np.isnan(numbers).any(axis=1), f"The method {method.name!r} could not find a limit.")
