"""Batches of one-dimensional laws, in closed form or tabulated from a log density.

A batch has some shape S. Its attributes have shape S + (1,), and its methods map S + (M,) to the same.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from . import Array
from .logs import normal_score
from .quadrature import gauss_legendre, lagrange, running_integral
from .roots import solve

TAIL = 1e-13  # the probability that may lie beyond `lower` or `upper`
_SIDES = np.array([-1.0, 1.0])


class Density(ABC):
    """A unimodal law whose mass lies between `lower` and `upper`, and peaks near `centre`."""

    centre: Array
    lower: Array
    upper: Array

    @abstractmethod
    def log_pdf(self, x: Array) -> Array: ...

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def ppf(self, probability: Array) -> Array: ...

    @cached_property
    def _stretch(self) -> tuple[Array, Array, Array]:
        """The map x = centre + width sinh(first + span t), t in [0, 1], which follows a long tail."""
        width = np.minimum(self.upper - self.centre, self.centre - self.lower) / 4
        first = np.arcsinh((self.lower - self.centre) / width)
        return width, first, np.arcsinh((self.upper - self.centre) / width) - first

    def grid(self, cells: int) -> tuple[Array, Array]:
        """The nodes of a trapezoid rule over the support, and the length that each stands for."""
        width, first, span = self._stretch
        angle = first + span * (np.arange(cells + 1) / cells)
        return self.centre + width * np.sinh(angle), width * span / cells * np.cosh(angle)

    def nodes(self, cells: int) -> tuple[Array, Array]:
        """Nodes and probabilities for taking expectations."""
        x, length = self.grid(cells)
        mass = np.exp(self.log_pdf(x)) * length
        return x, mass / mass.sum(axis=-1, keepdims=True)


class LogGamma(Density):
    """ln G - shift, with G of the gamma law."""

    def __init__(self, shape: float, shift: Array) -> None:
        self.shape, self.shift = shape, shift
        self.centre = np.log(shape) - shift
        self.lower = np.log(special.gammaincinv(shape, TAIL)) - shift
        self.upper = np.log(special.gammainccinv(shape, TAIL)) - shift

    def log_pdf(self, x: Array) -> Array:
        return self.shape * (x + self.shift) - np.exp(x + self.shift) - special.gammaln(self.shape)

    def cdf(self, x: Array) -> Array:
        return special.gammainc(self.shape, np.exp(x + self.shift))

    def ppf(self, probability: Array) -> Array:
        return np.log(special.gammaincinv(self.shape, probability)) - self.shift


class LogOrderStatistic(Density):
    """The log of the `rank`-th smallest of `size` standard exponential lives."""

    def __init__(self, rank: Array | int, size: Array | int) -> None:
        self.rank = np.asarray(rank, float)[..., None]
        self.rest = np.asarray(size, float)[..., None] - self.rank + 1
        self.centre = np.log(np.log1p(self.rank / self.rest))
        self.lower = self.ppf(np.array(TAIL))
        self.upper = np.log(-np.log(special.betaincinv(self.rest, self.rank, TAIL)))

    def log_pdf(self, x: Array) -> Array:
        life = np.exp(x)
        failed = (self.rank - 1) * np.log(-np.expm1(-life))
        return x + failed - self.rest * life - special.betaln(self.rank, self.rest)

    def cdf(self, x: Array) -> Array:
        return self.life_cdf(np.exp(x))

    @property
    def life_support(self) -> tuple[float, float]:
        return float(np.exp(self.lower.min())), float(np.exp(self.upper.max()))

    def life_cdf(self, life: Array) -> Array:
        """The CDF of the order statistic itself."""
        life = np.maximum(life, 0.0)
        if (self.rank == 1).all():
            return -np.expm1(-self.rest * life)
        return special.betainc(self.rank, self.rest, -np.expm1(-life))

    def ppf(self, probability: Array) -> Array:
        return np.log(-np.log1p(-special.betaincinv(self.rank, self.rest, probability)))


class Tabulated(Density):
    """A law known through its log density up to a constant, whose log is then `log_mass`.

    `centre` must be within a few standard deviations of the mode; `scale` is a first guess at one.
    """

    def __init__(
        self, log_density: Callable[[Array], Array], centre: Array, scale: Array | float, cells: int = 96
    ) -> None:
        self.log_density, self.centre, self.cells = log_density, centre, cells
        peak = log_density(centre)

        def log_drop(log_reach: Array) -> Array:
            drop = peak - log_density(centre + _SIDES * np.exp(log_reach))
            return np.log(np.maximum(np.where(np.isnan(drop), np.inf, drop), 1e-3) / 33)

        reach = np.exp(solve(log_drop, np.log(scale * np.array([6.0, 6.0])), 0.5, tolerance=0.15))
        self.lower, self.upper = centre - reach[..., :1], centre + reach[..., 1:]
        x, length = self.grid(cells)
        log_values = log_density(x) - peak
        mass = np.exp(log_values) * length
        total = mass.sum(axis=-1, keepdims=True)
        self.log_mass = peak + np.log(total)
        self._log_values, self._mass = log_values - np.log(total), mass / total

    def nodes(self, cells: int) -> tuple[Array, Array]:
        x, length = self.grid(cells)
        if self.cells % cells:
            mass = np.exp(self.log_density(x) - self.log_mass) * length
        else:
            mass = self._mass[..., :: self.cells // cells]
        return x, mass / mass.sum(axis=-1, keepdims=True)

    @cached_property
    def _running(self) -> Array:
        return running_integral(self._mass)

    @cached_property
    def _bend(self) -> Array:
        mass, bend = self._mass, np.zeros_like(self._mass)
        bend[..., 2:-2] = (8 * (mass[..., 3:-1] - mass[..., 1:-3]) - (mass[..., 4:] - mass[..., :-4])) / 12
        return bend

    def _position(self, x: Array) -> Array:
        width, first, span = self._stretch
        position = (np.arcsinh((x - self.centre) / width) - first) * (self.cells / span)
        return np.fmin(np.fmax(position, 0.0), self.cells - 1e-9)

    def _lookup(self, table: Array, index: Array) -> Array:
        starts = np.arange(self.centre.size).reshape(self.centre.shape) * (self.cells + 1)
        return table.ravel()[starts + index]

    def log_pdf(self, x: Array) -> Array:
        index, weights = lagrange(self._position(x), 6)
        return (weights * self._lookup(self._log_values, np.clip(index, 0, self.cells))).sum(axis=0)

    def cdf(self, x: Array) -> Array:
        position = self._position(x)
        cell = position.astype(np.intp)
        t = position - cell
        start, end = self._lookup(self._running, cell), self._lookup(self._running, cell + 1)
        slope, end_slope = self._lookup(self._mass, cell), self._lookup(self._mass, cell + 1)
        rise, rest = end - start, 1 - t
        cubic = start + t * (rise + rest * ((slope - rise) * rest + (rise - end_slope) * t))
        # What makes the cubic a quintic that has the right curvature at both ends too.
        lack = self._lookup(self._bend, cell) / 2 - (3 * rise - 2 * slope - end_slope)
        end_lack = self._lookup(self._bend, cell + 1) / 2 + (3 * rise - slope - 2 * end_slope)
        return cubic + (t * rest) ** 2 * (lack * rest + end_lack * t)

    def ppf(self, probability: Array) -> Array:
        wanted = special.ndtri(probability)
        step = self._stretch[0] / 2
        return solve(lambda x: normal_score(self.cdf(x)) - wanted, self.centre + step * wanted, step)


def expect_ramp(
    law: Density, ramp: Callable[[Array], Array], start: Array, end: Array, at_ends: tuple[Array, Array]
) -> Array:
    """E ramp(X), for a function that is smooth from `start` to `end` and has the values `at_ends` outside.

    Putting all nodes on the ramp keeps a steep one, or one with a kink at its foot, accurate.
    `ramp` gets an extra last axis of nodes.
    """
    start = np.minimum(np.maximum(start, law.lower), law.upper)
    end = np.minimum(np.maximum(end, start), law.upper)
    width = law._stretch[0]
    first, last = np.arcsinh((start - law.centre) / width), np.arcsinh((end - law.centre) / width)
    nodes, weights = gauss_legendre(48)
    span = (last - first)[..., None]
    angle = first[..., None] + span * nodes
    x = law.centre[..., None] + width[..., None] * np.sinh(angle)
    density = np.exp(law.log_pdf(x.reshape(*x.shape[:-2], -1))).reshape(x.shape)
    inside = (density * np.cosh(angle) * ramp(x) * span) @ weights * width
    return inside + at_ends[0] * law.cdf(start) + at_ends[1] * (1 - law.cdf(end))


def probability_below(
    cdf: Callable[[Array], Array], support: tuple[float, float], offset: Array, slope: Array, law: Density | Array
) -> Array:
    """P(A <= offset + slope e^X), for X of `law` (or a constant) and an independent A with this CDF and support."""
    if not isinstance(law, Density):
        return cdf(offset + slope * np.exp(law))
    offset, slope, _ = np.broadcast_arrays(offset, slope, law.centre)
    slope = np.where(slope == 0, 1e-300, slope)
    ends = [np.log(np.maximum((end - offset) / slope, 0.0)) for end in support]
    rising = slope > 0
    return expect_ramp(
        law,
        lambda x: cdf(offset[..., None] + slope[..., None] * np.exp(x)),
        np.minimum(*ends),
        np.maximum(*ends),
        (~rising, rising),
    )
