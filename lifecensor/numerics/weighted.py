"""Quantiles of weighted points that stand for a continuous law."""

import numpy as np

from . import Array

_NEGLIGIBLE = 1e-5  # the mass that may have no value


def _steps(values: Array, mass: Array, pools_ties: bool = True) -> tuple[Array, Array]:
    """The values in order, and the mass up to the middle of each."""
    order = np.argsort(values)
    values = values[order]
    starts = np.flatnonzero(np.append(True, (values[1:] != values[:-1]) | (not pools_ties)))
    own = np.add.reduceat(mass[order], starts)
    return values[starts], np.cumsum(own) - own / 2


def weighted_quantiles(values: Array, mass: Array, probabilities: Array, pools_ties: bool = True) -> Array:
    """Quantiles (T, Q) of each row of values (T, N), which may be infinite. The masses (N,) add up to 1.

    Pooling ties smooths the steps of a coarse grid. Without it, a quantile does not jump as a tie is broken.
    """
    found = np.full((len(values), len(probabilities)), np.nan)
    for row, own in zip(found, values, strict=True):
        finite, below, above = np.isfinite(own), mass[own == -np.inf].sum(), mass[own == np.inf].sum()
        if mass[np.isnan(own)].sum() > _NEGLIGIBLE:
            continue
        if finite.any():
            ordered, reached = _steps(own[finite], mass[finite], pools_ties)
            row[:] = np.interp(probabilities - below, reached, ordered)
        row[probabilities < below], row[1 - probabilities < above] = -np.inf, np.inf
    return found


def weighted_cdf(values: Array, mass: Array, at: Array) -> Array:
    """The inverse, for one row of finite values."""
    return np.asarray(np.interp(at, *_steps(values, mass), left=0.0, right=1.0))
