"""A smaller test that stands in for one with very many failures on few rows.

A simulated test draws each of its failures, so a column of counts could make it cost without bound. But the law of a
test statistic hardly changes once there are some hundreds of failures. So a test with the same shares of its units
failing, and censored at the same ages, serves as well.
"""

import numpy as np

from ..errors import warn
from ..families import Family
from ..likelihood.problem import Problem
from ..numerics import Array
from ..samples import Ordered, Plan, Rows, Sample
from ..samples.cells import joined

_MISSED = 0.01  # the square of the missed failures over the timed ones, which is about what they add
_KEPT = 0.25  # of those, in a smaller test
_FOR_SMALL_CELLS = 0.1  # of a smaller test's failures: what is shared out to the cells that would otherwise vanish


def distinct_failures(sample: Sample) -> int:
    """The rows that one run's timed failures need, if those that are alike share a row."""
    return sample.exact._replace(entry=None).pooled().size


def affordable(problem: Problem) -> Problem:
    """The problem itself, or with a warning a smaller one like it, if its failures far outnumber its distinct rows."""
    spec, sample = problem.spec, problem.sample
    most = problem.likelihood.effort.failures_in_full
    if sample.observed <= most or sample.observed <= 2 * distinct_failures(sample):
        return problem
    # Many missed failures add to a test of fit's statistic, by a part that does grow with the test's size.
    if (sample.left.units[0] + sample.between.units[0]) ** 2 > _MISSED * sample.observed:
        return problem
    small = smaller(spec.family, sample, _KEPT * most)
    warn(
        f"Tests with {sample.observed:,} failures would take too long to simulate. Tests with about "
        f"{small.observed:,}, censored in the same proportions, stand in for them, so the result is approximate."
    )
    return Problem(spec, small)


def smaller(family: Family, sample: Sample, failures: float) -> Sample:
    """One run with about so many timed failures. It does not depend on the order or the counts of the rows."""
    if sample.halves:
        return joined(family, [smaller(family, half, failures * _share(half, sample)) for half in sample.halves])
    if sample.declared:
        return Sample.from_ordered(_smaller_plan(sample.declared, failures), sample.ending.rule)
    rows, timed = Rows.joined([sample.exact, sample.right]), sample.exact.size
    cell = rows.cells()
    factor = _factors(np.bincount(cell[:timed], sample.exact.weight[0], cell.max() + 1), failures)[cell]
    exact = _smaller_rows(sample.exact, cell[:timed], factor[:timed])
    return Sample.right_censored(exact, _smaller_rows(sample.right, cell[timed:], factor[timed:]), sample.ending.kind)


def _share(part: Sample, whole: Sample) -> float:
    """Of the failures, but never so little that the part's own cells would vanish."""
    return max(part.observed / whole.observed, _FOR_SMALL_CELLS)


def _factors(own: Array, failures: float) -> Array:
    """By which to scale each cell with its `own` failures. A small one keeps enough to determine its coefficient."""
    least = max(_FOR_SMALL_CELLS * failures / len(own), 2.0)
    for_small = np.where(own > 0, least / own.clip(min=1), 0.0)
    return np.maximum(failures / max(own.sum(), 1), for_small).clip(max=1.0)


def _in_whole_units(running_total: Array) -> Array:
    """Rounding the running total loses no units, however many rows have under half of one."""
    return np.diff(np.floor(running_total + 0.5), prepend=0.0)


def _smaller_rows(rows: Rows, cell: Array, factor: Array) -> Rows:
    order = np.lexsort((rows.entries[0], rows.y[0], cell))
    weight = _in_whole_units(np.cumsum((rows.weight[0] * factor)[order]))
    return rows.only(order)._replace(weight=weight[None]).only(weight > 0)


def _smaller_plan(ordered: Ordered, failures: float) -> Ordered:
    """Evenly spaced failures of each cell, with its last. Each takes its share of the gaps and removals before it."""
    y, x, plan = ordered
    places, cells = [], []
    for (where, cell), factor in zip(plan.cells(), _factors(plan.sizes, failures), strict=True):
        size = round(factor * len(cell))
        kept = np.arange(1, size + 1) * len(cell) // size - 1
        gaps, removals = (_in_whole_units(factor * np.cumsum(each)[kept]) for each in (cell.gaps, cell.removals))
        places.append(where.start + kept)
        cells.append(Plan(gaps, removals))
    rows = np.concatenate(places)
    return Ordered(y[:, rows], None if x is None else x[rows], Plan.joined(cells))
