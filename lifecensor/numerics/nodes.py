"""Nodes for averaging over a likelihood. They come from a Kronecker sequence, so nothing is random.

With few failures a likelihood is a long curved ridge, and the nodes follow it: one element is spread over its own
approximate law, and the others about their best values for that one.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ..errors import ConvergenceError
from . import Array

_NODES = 4_096  # about 100 of them lie beyond a 2.5% limit
GRID = np.sinh(np.linspace(-3.8, 3.8, 39))  # along a ridge, in standard errors
_FARTHEST = 25.0  # in ln shape
_TEMPER = 0.5  # the power of the shape's law that the nodes follow, so that they reach far into its tails


class Nodes(NamedTuple):
    """Points (N, d), and the log of their density."""

    theta: Array
    log_density: Array


class Ridge(NamedTuple):
    """At each place on a grid: its offset, the top's height and place, and the root of the others' covariance."""

    offset: Array
    height: Array
    centre: Array
    root: Array

    @property
    def log_mass(self) -> Array:
        """Laplace's, for the law of the offset."""
        return np.asarray(self.height + np.linalg.slogdet(self.root)[1])

    def found(self) -> "Ridge":
        """Without the places at which its top was not."""
        is_found = np.isfinite(self.log_mass) & np.isfinite(self.centre).all(axis=1)
        return Ridge(*(each[is_found] for each in self))

    def joined(self, other: "Ridge") -> "Ridge":
        order = np.argsort(np.append(self.offset, other.offset))
        return Ridge(*(np.concatenate(pair)[order] for pair in zip(self, other, strict=True)))


def shape_grid(variance: float) -> Array:
    """Changes in ln shape at which to find the ridge."""
    return np.asarray(GRID * np.fmin(np.sqrt(variance), _FARTHEST / GRID[-1]))


def about(centre: Array, root: Array) -> Nodes:
    """Where there is no ridge to follow. `root` (d, d) is one of the covariance."""
    noise, log_density = logistic_noise(kronecker(len(root)))
    return Nodes(centre + noise @ root.T, log_density)


def along(ridge: Ridge, uniform: Array, straightened: Callable[[Array], Array]) -> tuple[Array, Array, Array]:
    """The nodes' offsets (N,), their other elements (N, d - 1), and their log density.

    Between its places the ridge is taken as straight in `straightened(offset)`.
    """
    ridge = ridge.found()
    if len(ridge.offset) < 2:
        raise ConvergenceError("The ridge of the likelihood was not found, so there is no prediction.")
    (grid, _, centre, root), log_mass = ridge, ridge.log_mass
    edges = np.interp(np.arange(8 * len(grid) - 7) / 8, np.arange(len(grid)), grid)
    log_density = _TEMPER * np.interp((edges[1:] + edges[:-1]) / 2, grid, log_mass - log_mass.max())
    total = np.append(0.0, np.cumsum(np.exp(log_density) * np.diff(edges)))
    offset = np.interp(uniform[:, 0] * total[-1], total, edges)
    cell = np.searchsorted(edges, offset).clip(1, len(edges) - 1) - 1
    before, knots = cell // 8, straightened(grid)
    share = (straightened(offset) - knots[before]) / np.diff(knots)[before]
    noise, noise_density = logistic_noise(uniform[:, 1:])
    rest, widths = np.zeros_like(noise), np.zeros_like(noise)
    for place, part in ((before, 1 - share[:, None]), (before + 1, share[:, None])):
        rest += part * (centre[place] + np.einsum("nij,nj->ni", root[place], noise))
        widths += part * root.diagonal(axis1=1, axis2=2)[place]
    return offset, rest, log_density[cell] + noise_density - np.log(widths).sum(axis=1)


def upper_root(information: Array) -> Array:
    """Upper-triangular roots of the inverses, so that the nodes do not depend on how the covariates were scaled."""
    roots = np.full_like(information, np.nan)
    for root, matrix in zip(roots, information, strict=True):
        with suppress(np.linalg.LinAlgError):
            root[:] = np.linalg.inv(np.linalg.cholesky(matrix)).T
    return roots


def logistic_noise(uniform: Array) -> tuple[Array, Array]:
    """Noise (N, k) with heavier tails than the likelihood's, and its log density. Width is dear in many dimensions."""
    scale = 0.57 + 0.3 / max(uniform.shape[1], 1)
    return scale * special.logit(uniform), np.log(uniform * (1 - uniform)).sum(axis=1)


@cache
def kronecker(size: int, count: int | None = None) -> Array:
    """Evenly spread points (N, size) of the unit cube: a grid, then multiples of the roots of the primes."""
    count = count or _NODES * (1 if size <= 2 else 2)
    return (np.arange(count)[:, None] + 0.5) * np.append(1 / count, kronecker_steps(size - 1)) % 1


def kronecker_steps(size: int) -> Array:
    """The roots of the first primes."""
    is_prime = np.arange(20 * size + 2) > 1  # the nth prime is under 20 n, up to some twenty million of them
    for factor in range(2, int(np.sqrt(len(is_prime))) + 1):
        is_prime[factor * factor :: factor] = False
    return np.asarray(np.sqrt(np.flatnonzero(is_prime)[:size]))
