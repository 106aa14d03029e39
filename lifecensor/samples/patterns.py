"""The plans that undeclared rows show."""

import numpy as np

from ..numerics import Array
from .plan import Plan
from .rows import Ordered, Rows, place_among_distinct

_MOST_INSPECTIONS = 200  # with more, each row is as good as an exact time, and calibrating by them would be slow


def in_order(exact: Rows) -> Ordered:
    """One run's failures as a complete test for each distinct row of covariates."""
    y, x, count = exact.y[0], exact.x, exact.weight[0].astype(np.int64)
    order = np.argsort(y) if x is None else np.lexsort((y, *x.T[::-1]))
    order = np.repeat(order, count[order])
    starts = None
    if x is not None:
        x = x[order]
        starts = np.flatnonzero(np.append(True, (x[1:] != x[:-1]).any(axis=1)))
    return Ordered(y[None, order], x, Plan(np.zeros(len(order)), np.zeros(len(order)), starts))


def shown_plan(exact: Rows, right: Rows) -> Ordered | None:
    """The plan that withdraws each survivor at a failure with its own time and covariates, if each has one."""
    y, x, plan = in_order(exact)
    keys = np.hstack([y, right.y]).T
    if x is not None and right.x is not None:
        keys = np.hstack([keys, np.vstack([x, right.x])])
    failed_key, left_key = np.split(place_among_distinct(keys), [len(plan)])
    last_failure = np.full(len(keys), -1)  # of those tied at each key
    np.maximum.at(last_failure, failed_key, np.arange(len(plan)))
    if (last_failure[left_key] < 0).any():
        return None
    removals = np.bincount(last_failure[left_key], right.weight[0], len(plan))
    return Ordered(y, x, Plan(plan.gaps, removals, plan.starts))


def shown_schedule(right: Rows, left: Rows, between: Rows) -> Array | None:
    """The times of inspection, if every failure was found between two neighbours among all the rows' ends."""
    assert between.upper is not None
    times = np.unique(np.hstack([right.y, left.y, between.y, between.upper, right.entries, between.entries]))
    times = times[times > -np.inf]
    steps = np.searchsorted(times, between.upper) - np.searchsorted(times, between.y)
    is_common = (left.y == times[0]).all() and (steps == 1).all()
    return times if is_common and len(times) <= _MOST_INSPECTIONS else None
