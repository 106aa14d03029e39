"""A few rows that stand for very many, where a sum over the rows is needed at many points."""

import numpy as np

from ..numerics import Array
from .rows import Rows


def even_sample(importance: Array, most: int) -> tuple[Array, Array]:
    """Up to `most` places, taken at even steps of the running importance, and how many rows each stands for."""
    total = np.cumsum(importance)
    step = total[-1] / most
    places, times = np.unique(np.searchsorted(total, (np.arange(most) + 0.5) * step), return_counts=True)
    return places, times * step / importance[places]


def thinned_rows(rows: Rows, effect: Array, most: int) -> Rows:
    """One run's rows, picked in proportion to a unit's `effect`. The pick does not depend on their order or counts."""
    if rows.size <= most:
        return rows
    order = np.lexsort((effect, rows.y[0] if rows.x is None else effect))
    places, factor = even_sample((rows.weight[0] * effect.clip(min=1e-200))[order], most)
    kept = rows.only(order[places])
    return kept._replace(weight=kept.weight * factor)
