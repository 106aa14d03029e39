"""Tests that turn on the clock, acted out unit by unit. Each gives every unit's `lower` and `upper`."""

import numpy as np


def hybrid(life, failures, end, stop):
    stopped = (min if stop == "earlier" else max)(np.sort(life)[failures - 1], end)
    return np.minimum(life, stopped), np.where(life <= stopped, life, np.inf)


def progressive(rng, life, removals, end=np.inf, adapt_after=np.inf):
    left_at, running = np.minimum(life, end), list(np.argsort(life))
    for stage, planned in enumerate(removals, 1):
        if (now := life[running.pop(0)]) > end:
            break
        for _ in range(len(running) if stage == len(removals) else planned * (now <= adapt_after)):
            left_at[running.pop(rng.integers(len(running)))] = now
    return left_at, np.where(left_at == life, life, np.inf)


def inspections(rng, life, times, removals):
    lower, upper, running = np.full(len(life), -np.inf), np.full(len(life), np.inf), np.arange(len(life))
    for time, removed in zip(times, [*removals, 0], strict=True):
        upper[running[life[running] <= time]] = time
        running = running[life[running] > time]
        lower[running] = time
        running = rng.permutation(running)[removed:]
    return lower, upper


def progressive_rows(lower, upper, end=np.inf):
    """The failures, each with the units withdrawn at it. Those stopped by the clock have no row."""
    time = np.sort(lower[lower == upper])
    return {"time": time, "removed": [int((np.isinf(upper) & (lower == t) & (lower < end)).sum()) for t in time]}
