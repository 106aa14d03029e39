"""The law of a count of failures, as a mixture over points with these masses."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from ..numerics import Array

_NORMAL_SPREAD = 1e4  # from which a binomial's CDF is the normal's to 1e-5, and betainc is slow
_POISSON = 1e-7  # the excess of the variance over the mean, as a share, below which there is none
_OTHER_SKEW, _CLEAR_OF_ZERO = 0.2, 2.0  # in third cumulant over variance, and in the mean

Cdf = Callable[[int], float]


def least_counts(cdf: Cdf, most: int, probabilities: Array) -> Array:
    """For each probability, the least count whose CDF reaches it."""
    found, cdf = [], cache(cdf)
    for probability in probabilities:
        below, reached = -1, most
        while reached - below > 1:
            middle = (below + reached) // 2
            below, reached = (below, middle) if cdf(middle) >= probability else (middle, reached)
        found.append(reached)
    return np.array(found, float)


def by_transform(chance: Array, weight: Array, mass: Array) -> Cdf:
    """The exact CDF of a mixture of sums of binomials, by the discrete Fourier transform."""
    size = int(weight.sum()) + 1
    circle = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size) - 1
    transform = np.ones((len(mass), len(circle)), complex)
    for p, units in zip(chance.T, weight.astype(int).tolist(), strict=True):
        transform *= (1 + p[:, None] * circle) ** units
    table = np.cumsum(np.fft.irfft(mass @ transform, size))
    return lambda count: float(table[count])


def by_matching(mean: Array, squares: Array, mass: Array) -> Cdf:
    """Each sum as the binomial of the same mean and variance, which it is when the units are alike."""
    chance = np.nan_to_num(squares / mean).clip(1e-300, 1.0)
    size = mean / chance
    spread = np.sqrt(mean * (1 - chance))
    reach = 10 * spread + 10  # further from its mean, a binomial's CDF is 0 or 1

    def cdf(count: int) -> float:
        below = (mean < count).astype(float)
        near = (np.abs(count - mean) < reach) & (size > count + 1e-9)
        is_normal = near & (spread > _NORMAL_SPREAD)
        below[is_normal] = special.ndtr((count + 0.5 - mean[is_normal]) / spread[is_normal])
        near &= ~is_normal
        below[near] = 1 - special.betainc(count + 1, size[near] - count, chance[near])
        return float(mass @ np.where(size > count + 1e-9, below, 1.0))

    return cdf


def by_cumulants(mean: Array, variance: Array, third: Array, mass: Array) -> Cdf:
    """Each count as the binomial or the negative binomial of its mean and variance.

    Where sockets renew often and regularly, those have the wrong skew, and a rounded gamma has all three cumulants.
    """
    ratio = np.where(mean > 0, variance / mean, 1.0)
    is_gamma = (mean > _CLEAR_OF_ZERO) & (np.abs(third / variance - (2 * ratio - 1)) > _OTHER_SKEW)
    is_wide = ~is_gamma & (ratio > 1 + _POISSON)
    is_narrow = ~is_gamma & ~is_wide
    narrow = by_matching(mean[is_narrow], (mean * (1 - ratio).clip(min=_POISSON))[is_narrow], mass[is_narrow])
    size, chance = (mean / (ratio - 1))[is_wide], 1 / ratio[is_wide]
    spread = np.sqrt(np.maximum(variance - 1 / 12, variance / 4))[is_gamma]  # less what the rounding adds
    skew = np.nan_to_num(third[is_gamma] / spread**3).clip(-2, 2)
    shape, side = 4 / np.maximum(skew**2, 1e-6), np.where(skew < 0, -1.0, 1.0)

    def cdf(count: int) -> float:
        reached = shape + side * np.sqrt(shape) * (count + 0.5 - mean[is_gamma]) / spread
        gamma = (1 - side) / 2 + side * special.gammainc(shape, reached.clip(min=0))
        return float(narrow(count) + mass[is_wide] @ special.betainc(size, count + 1, chance) + mass[is_gamma] @ gamma)

    return cdf
