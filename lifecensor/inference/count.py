"""How many of the units still running fail by a given time."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from ..families import Spec
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.conditional import posterior_of
from ..pivots.options import Draws
from ..pivots.simulated import pivot_cloud
from ..samples import Rows, Sample
from ..samples.life_table import nearest
from ..samples.thinning import thinned_rows
from .calibrated_posterior import Cloud, calibrated_posterior

_TRANSFORM_BUDGET = 3_000_000  # points times ages times units
_NORMAL_SPREAD = 1e4  # from which a binomial's CDF is the normal's to 1e-5, and betainc is slow
_MOST_AGES = 2_000  # of more, an even sample stands for the fleet, which bounds the cost of each point


def exact_cloud(problem: Problem, draws: Draws) -> Cloud:
    if problem.spec.columns:
        points = pivot_cloud(problem, 0, draws)[:10_000]
        return points, np.full(len(points), 1 / len(points))
    points, mass = posterior_of(problem).cloud_for_counts()
    return points[0, mass[0] > 1e-14], mass[0, mass[0] > 1e-14]


def calibrated_cloud(problem: Problem, draws: Draws) -> Cloud:
    return exact_cloud(problem, draws) if problem.likelihood.has_closed_posterior else calibrated_posterior(problem)


def plug_in_cloud(points: Array, problem: Problem, draws: Draws) -> Cloud:
    """Takes the estimate (1, D) for the truth."""
    return points, np.ones(1)


def running_units(sample: Sample) -> Rows:
    """Every survivor at its own age, with like rows pooled. Those that a declared plan withdrew on the way are gone."""
    if sample.in_service is not None:
        return sample.in_service.pooled()
    blocks = [sample.right, *([sample.unstarted] if sample.unstarted else [])]
    if sample.stops:
        blocks = [Rows(s.y[None], s.running[None] * 1.0, None if s.x is None else s.x[None]) for s in sample.stops]
    elif sample.inspections is not None:
        is_last = nearest(sample.inspections, sample.right.y) == len(sample.inspections) - 1
        blocks = [sample.right._replace(weight=sample.right.weight * is_last)]
    return Rows.joined(blocks)._replace(entry=None).pooled()


def failing_chances(spec: Spec, points: Array, units: Rows) -> Array:
    """(S(y) - S(upper)) / S(last seen) for each row (N, k), or 0 where it is already as old as `upper`.

    A unit was last seen running at its `entry`, if the rows have one, and else at `y`.
    """
    assert units.upper is not None
    family, params = spec.family, spec.at(points[:, None], units.x)
    log_sf = family.log_sf(units.y, params)
    chance = np.nan_to_num(-np.expm1(family.log_sf(units.upper, params) - log_sf), nan=1.0).clip(0, 1)
    if units.entry is not None:
        chance = chance * np.nan_to_num(np.exp(log_sf - family.log_sf(units.entry, params)), nan=1.0).clip(0, 1)
    return np.where(units.upper > units.y, chance, 0.0)


def count_quantiles(spec: Spec, cloud: Cloud, units: Rows, probabilities: Array) -> Array:
    """For each probability, the least count whose predictive CDF reaches it. The units run from `y` to `upper`."""
    assert units.upper is not None
    units = units.only((units.y[0] < units.upper[0]) & (units.weight[0] > 0))
    if not units.size:
        return np.zeros(len(probabilities))
    (points, mass), total, chances = cloud, int(units.units[0]), partial(failing_chances, spec)
    if units.size > 1 and len(points) * units.size * total <= _TRANSFORM_BUDGET:
        cdf = _by_transform(chances(points, units), units.weight[0], mass)
    else:
        if len(points) > 1 and units.size > _MOST_AGES:
            typical = points[np.searchsorted(np.cumsum(mass), np.arange(0.5, 8) / 8)]
            units = thinned_rows(units, chances(typical, units).mean(axis=0), _MOST_AGES)
        blocks = np.array_split(points, min(len(points) * units.size // 100_000 + 1, len(points)))
        sums = np.hstack([(p @ units.weight[0], p**2 @ units.weight[0]) for p in (chances(b, units) for b in blocks)])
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
