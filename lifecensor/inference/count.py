"""How many of the units still running fail by a given time."""

from functools import partial

import numpy as np
from scipy import special

from ..families import ParameterValue, Spec
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.conditional import posterior_of
from ..pivots.options import Draws
from ..pivots.simulated import pivot_cloud
from ..samples import Rows, Sample
from ..samples.life_table import nearest
from ..samples.thinning import even_sample, thinned_rows
from .base import Tails
from .calibrated_posterior import Cloud, calibrated_posterior
from .count_laws import by_matching, by_transform, least_counts
from .poisson import Poisson

_TRANSFORM_BUDGET = 3_000_000  # points times ages times units
_OUTERMOST = 1e-7  # tail of the cloud that nodes are spent on
_MOST_AGES = 2_000  # of more, an even sample stands for the fleet, which bounds the cost of each point


def exact_cloud(problem: Problem, draws: Draws) -> Cloud:
    if problem.spec.columns:
        points = pivot_cloud(problem, 0, draws)[:10_000]
        return points, np.full(len(points), 1 / len(points))
    points, mass = posterior_of(problem).cloud_for_counts()
    return points[0, mass[0] > 1e-14], mass[0, mass[0] > 1e-14]


def calibrated_cloud(problem: Problem, draws: Draws) -> Cloud:
    return exact_cloud(problem, draws) if problem.likelihood.has_closed_posterior else calibrated_posterior(problem)


def cloud_without_failures(problem: Problem, draws: Draws) -> Cloud:
    """The law whose quantiles are the chi-square lower bounds on life. It serves only the upper limit of a count."""
    from scipy.interpolate import CubicSpline

    spec, coarse, fine = problem.spec, np.linspace(-6, 4, 41), np.linspace(-6, 4, 2_001)
    tails = Tails(special.ndtr(coarse), -np.ones(len(coarse)))
    bounds = Poisson(problem, draws).limits(ParameterValue.of(spec, spec.free_parameters[0]), tails)[0, 0]
    mass = np.exp(-(fine**2) / 2)
    return np.where(spec.free, CubicSpline(coarse, bounds)(fine)[:, None], spec.known), mass / mass.sum()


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


def by_rank(rough: Array, mass: Array, most: int) -> tuple[Array, Array]:
    """Up to `most` points and their masses, at even steps of a rough count's rank that close up towards its tails."""
    order = np.argsort(rough, kind="stable")
    below = np.cumsum(mass[order])
    below = np.append(0.0, below / below[-1]).clip(_OUTERMOST, 1 - _OUTERMOST)
    places, factor = even_sample(np.diff(special.ndtr(special.ndtri(below) / 2)).clip(min=1e-300), most)
    kept = mass[order[places]] * factor
    return order[places], kept / kept.sum()


def count_quantiles(spec: Spec, cloud: Cloud, units: Rows, probabilities: Array, nodes: int | None = None) -> Array:
    """For each probability, the least count whose predictive CDF reaches it. The units run from `y` to `upper`.

    One of very many forecasts mixes only so many `nodes`.
    """
    assert units.upper is not None
    units = units.only((units.y[0] < units.upper[0]) & (units.weight[0] > 0))
    if not units.size:
        return np.zeros(len(probabilities))
    (points, mass), total, chances = cloud, int(units.units[0]), partial(failing_chances, spec)
    if not nodes and units.size > 1 and len(points) * units.size * total <= _TRANSFORM_BUDGET:
        cdf = by_transform(chances(points, units), units.weight[0], mass)
    else:
        if len(points) > 1 and units.size > _MOST_AGES and not spec.uses_effects(units.x):
            typical = points[np.searchsorted(np.cumsum(mass), np.arange(0.5, 8) / 8)]
            units = thinned_rows(units, chances(typical, units).mean(axis=0), _MOST_AGES)
        blocks = np.array_split(points, min(len(points) * units.size // 100_000 + 1, len(points)))
        sums = np.hstack([(p @ units.weight[0], p**2 @ units.weight[0]) for p in (chances(b, units) for b in blocks)])
        if nodes and len(mass) > nodes:
            places, mass = by_rank(sums[0], mass, nodes)
            sums = sums[:, places]
        cdf = by_matching(sums[0], sums[1], mass)
    return least_counts(cdf, total, probabilities)
