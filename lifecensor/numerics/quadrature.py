"""Quadrature rules and interpolation on even grids."""

from functools import cache

import numpy as np
from scipy import special

from . import Array

_POINTS_AT_ONCE = 500_000  # of a row; each takes some tens of numbers while it is spread


@cache
def gauss_legendre(count: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def lagrange(position: Array, order: int) -> tuple[Array, Array]:
    """Grid indices and weights, on a new first axis, that interpolate at fractional grid positions."""
    base = np.floor(position)
    offsets = np.arange(order) - (order // 2 - 1)
    distance = [position - base - offset for offset in offsets]
    before, after = [np.ones_like(position)], [np.ones_like(position)]
    for i in range(order - 1):
        before.append(before[-1] * distance[i])
        after.append(after[-1] * distance[-1 - i])
    j = np.arange(order)
    scale = (-1.0) ** (order - 1 - j) / (special.gamma(j + 1) * special.gamma(order - j))
    weights = np.stack([scale[i] * before[i] * after[-1 - i] for i in range(order)])
    return base.astype(np.intp) + offsets.reshape(-1, *[1] * position.ndim), weights


def spread_onto_grid(position: Array, weights: Array, size: int, order: int) -> Array:
    """Move each row's weighted points onto a grid, keeping the sums of smooth functions.

    Weight that would fall off the grid stays at its edge.
    """
    total, weights = np.zeros(size * len(position)), np.broadcast_to(weights, position.shape)
    for start in range(0, position.shape[1], _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        index, share = lagrange(position[:, part], order)
        index = np.clip(index, 0, size - 1) + size * np.arange(len(position))[:, None]
        total += np.bincount(index.ravel(), (share * weights[:, part]).ravel(), len(total))
    return total.reshape(-1, size)


def running_integral(values: Array) -> Array:
    """The integral, at unit spacing, up to each point of a function that dies out at both ends."""
    padded = np.zeros((*values.shape[:-1], values.shape[-1] + 4))
    padded[..., 2:-2] = values
    cells = (
        802 * (padded[..., 2:-3] + padded[..., 3:-2])
        - 93 * (padded[..., 1:-4] + padded[..., 4:-1])
        + 11 * (padded[..., :-5] + padded[..., 5:])
    )
    total = np.zeros_like(values)
    np.cumsum(cells / 1440, axis=-1, out=total[..., 1:])
    return total
