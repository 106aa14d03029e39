"""How many of the units still running fail by a given time."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..data.sample import Rows, Sample
from ..families import Family
from ..likelihood.maximum import Problem
from ..numerics import Array
from ..pivots.conditional import weight_of
from ..pivots.options import Draws
from ..pivots.simulated import pivot_cloud, refits, reflect

Cloud = tuple[Array, Array]
"""Points (R, D) that stand for the error of estimation, and their probabilities."""

_TRANSFORM_BUDGET = 30_000_000
_CHANCE_BUDGET = 200_000_000


def _even(points: Array) -> Cloud:
    return points, np.full(len(points), 1 / len(points))


def exact_cloud(problem: Problem, draws: Draws) -> Cloud:
    if problem.spec.columns:
        return _even(pivot_cloud(problem, 0, draws)[:10_000])
    points, mass = weight_of(problem).cloud(2)
    return points[0, mass[0] > 1e-14], mass[0, mass[0] > 1e-14]


def calibrated_cloud(problem: Problem, draws: Draws) -> Cloud:
    if problem.spec.has_threshold and problem.threshold.anchored:
        return exact_cloud(problem, draws)
    fits, point = refits(problem, draws), problem.mle.point[0]
    return _even(reflect(point, point, fits) if problem.spec.law else fits)


def running_units(sample: Sample) -> Rows:
    """Every survivor at its own age. Those that a progressive plan withdrew on the way are gone."""
    if sample.declared:
        y, x, plan = sample.declared
        last = plan.starts + plan.sizes - 1
        return Rows(y[:, last], plan.removals[None, last].astype(float), None if x is None else x[last])
    blocks = [sample.right, *([sample.unstarted] if sample.unstarted else [])]
    y, weight = np.hstack([b.y for b in blocks]), np.hstack([b.weight for b in blocks])
    if sample.right.x is not None:
        return Rows(y, weight, np.vstack([b.x for b in blocks if b.x is not None]))
    ages, group = np.unique(y[0], return_inverse=True)
    return Rows(ages[None], np.bincount(group, weight[0])[None])


def count_quantiles(family: Family, cloud: Cloud, units: Rows, at: float, probabilities: Array) -> Array:
    """For each probability, the least count whose predictive CDF reaches it."""
    young = (units.y[0] < at) & (units.weight[0] > 0)
    age, weight, x = units.y[0, young], units.weight[0, young], None if units.x is None else units.x[young]
    if not age.size:
        return np.zeros(len(probabilities))
    points, mass = cloud
    if len(points) * len(age) > _CHANCE_BUDGET and np.ptp(mass) == 0:
        points, mass = _even(points[: max(_CHANCE_BUDGET // len(age), 200)])

    def chances(point: Array) -> Array:
        params = family.at(point[:, None], x)
        return np.nan_to_num(-np.expm1(family.log_sf(np.array(at), params) - family.log_sf(age, params)), nan=1.0).clip(
            0, 1
        )

    total = int(weight.sum())
    blocks = np.array_split(points, min(len(points) * len(age) // 500_000 + 1, len(points)))
    if len(age) > 1 and len(points) * len(age) * total <= _TRANSFORM_BUDGET:
        cdf = _by_transform(np.vstack([chances(block) for block in blocks]), weight, mass)
    else:
        sums = np.hstack([(p @ weight, p**2 @ weight) for p in map(chances, blocks)])
        cdf = _by_matching(sums[0], sums[1], mass)
    found = []
    for probability in probabilities:
        below, reached = -1, total
        while reached - below > 1:
            middle = (below + reached) // 2
            below, reached = (below, middle) if cdf(middle) >= probability else (middle, reached)
        found.append(reached)
    return np.array(found, float)


def _by_transform(chance: Array, weight: Array, mass: Array) -> Callable[[int], float]:
    """The exact CDF of a mixture of sums of binomials, by the discrete Fourier transform."""
    size = int(weight.sum()) + 1
    circle = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size) - 1
    transform = np.ones((len(mass), len(circle)), complex)
    for p, units in zip(chance.T, weight.astype(int).tolist(), strict=True):
        transform *= (1 + p[:, None] * circle) ** units
    table = np.cumsum(np.fft.irfft(mass @ transform, size))
    return lambda count: float(table[count])


def _by_matching(mean: Array, squares: Array, mass: Array) -> Callable[[int], float]:
    """Each sum as the binomial of the same mean and variance, which it is when the units are alike."""
    chance = np.nan_to_num(squares / mean).clip(1e-300, 1.0)
    size = mean / chance

    def cdf(count: int) -> float:
        beyond = special.betainc(count + 1, np.maximum(size - count, 1e-300), chance)
        return float(mass @ np.where(size > count + 1e-9, 1 - beyond, 1.0))

    return cdf
