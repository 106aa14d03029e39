"""How well left-truncated data rule out that nearly every unit failed before it could enter.

In that limit only the far tail of the law is seen, and the likelihood levels off. Limits on life may then be
unbounded, and the higher-order correction, which rests on the likelihood's curvature, breaks down.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import NoEstimateError
from ..families import Quantity
from ..families.quantities import Reliability
from ..numerics import Array
from ..samples import Sample
from .base import Failures, Likelihood, Profile
from .existence import fix_hint

_NEARLY_ALL = 20.0  # a cumulative hazard at the earliest entry, which two units in a billion survive
_DEEP = 100.0  # one by which the likelihood has long been level
_LOST = 1e3  # one beyond which the law is as good as its limit, and digits start to go
_RULED_OUT = 3.0  # the signed root from which that limit lies well outside a 95% interval
# With fewer failures than this, a profile often has a second peak on the way to the limit, unless the data also rule
# out a hazard of 1 at entry. The correction jumps where that peak takes over.
_FEW_FAILURES = 10
_STAGES = np.array([1.0, 3.0, 8.0, _NEARLY_ALL])  # by which that hazard is raised, since the ridge is curved
_LEVELLED = 0.3  # a rise in the signed root over the last stage, below which it has levelled off
_EXTREME = 4.0  # a signed root from which, with any number of failures, a second peak may come by the second stage
_IRRELEVANT = 7.0  # a signed root beyond any level that can be asked for
_MOST_WAYS = 9  # which serve four covariates


class Walks(NamedTuple):
    """Points (B, W, d) in theta that were met along the ridges, and what they say of `Surface.regular_within`."""

    points: Array
    regular_within: Array


def _at_entry(likelihood: Likelihood, point: Array, among: Array | bool = True) -> Array:
    """The cumulative hazard (B, k) of each row that entered late. Those not `among` them count as infinite."""
    spec, entrants = likelihood.spec, likelihood.sample.entrants
    hazard = -spec.family.log_sf(entrants.y, spec.at(point[:, None], entrants.x))
    return np.where((entrants.weight > 0) & among, hazard, np.inf)


def run_off(likelihood: Likelihood, point: Array, is_lost: Array, among: Array | bool = True) -> Failures:
    """The runs that fit best in that limit, of a constant hazard on the axis. `is_lost` marks doubtful climbs."""
    family, least = likelihood.spec.family, _at_entry(likelihood, point, among).min(axis=1)
    error = NoEstimateError(
        "The likelihood has no maximum: among the ages that were watched, the hazard "
        f"{'falls so fast' if family.log_axis else 'rises so little'} that the {family.name} family fits "
        "best if nearly every unit had failed before entry.",
        advice=f"Units watched from new are needed, or another family, or a known shape: {fix_hint(likelihood.spec)}.",
    )
    return dict.fromkeys(np.flatnonzero((least > _LOST) | (is_lost & (least > 3))).tolist(), error)


def is_far(likelihood: Likelihood, point: Array, runs: Array) -> Array:
    """Whether, at each point (P, 1, D), some unit entered far into the law's tail."""
    spec, entrants = likelihood.spec, likelihood.sample.entrants.take(runs)
    hazard = -spec.family.log_sf(entrants.y, spec.at(point, entrants.x))
    return np.asarray(((hazard > _DEEP) & (entrants.weight > 0)).any(axis=1))


def none_seen_new(sample: Sample) -> bool:
    return not (sample.entrants.units < sample.failures + sample.right.units).any()


def roots(likelihood: Likelihood) -> Array:
    """The signed root (stages, B) of each stage's hazard at the earliest entry, or 0 if the estimate is past it."""
    return roots_by_group(likelihood, [True])[:, 0]


def roots_by_group(likelihood: Likelihood, groups: list[Array | bool]) -> Array:
    """The same (stages, G, B), at the earliest entry among each group of the entrants."""
    shape = len(_STAGES), len(groups), len(likelihood.runs)
    if not likelihood.sample.is_truncated or likelihood.mle.failures:
        return np.full(shape, np.inf)
    hazard = np.vstack([_at_entry(likelihood, likelihood.mle.point, among) for among in groups])
    entrants, runs, first = likelihood.sample.entrants, np.tile(likelihood.runs, len(groups)), hazard.argmin(axis=1)
    survival = Reliability.of(
        likelihood.spec, entrants.y[runs, first], None if entrants.x is None else entrants.x[first]
    )
    profile, stages = likelihood.profile([survival], runs), np.maximum(_STAGES[:, None], hazard.min(axis=1))
    return np.sqrt([2 * profile.at([survival.from_hazard(at)]).drop for at in stages]).reshape(shape)


def ruled_out(roots: Array, failures: Array) -> Array:
    """Where the higher-order correction can be trusted."""
    return np.asarray(np.where(failures < _FEW_FAILURES, roots[0], roots[-1]) > _RULED_OUT)


def _leading_entrants(likelihood: Likelihood, hazard: Array) -> Array:
    """The earliest entrant (B, W) of all, and at each end of each covariate.

    Under a law with an exponential tail, the units at one end can run off into it while the others stay.
    """
    x, groups = likelihood.sample.entrants.x, np.ones((1, hazard.shape[1]), bool)
    if x is not None:
        groups = np.vstack([groups, *([column == column.min(), column == column.max()] for column in x.T)])
    firsts = np.stack([np.where(group, hazard, np.inf).argmin(axis=1) for group in groups], axis=1)
    return np.asarray(firsts[:, np.sort(np.unique(firsts, axis=1, return_index=True)[1])[:_MOST_WAYS]])


def walk_ridges(likelihood: Likelihood, profile_of: Callable[[list[Quantity], Array], Profile]) -> Walks:
    """Raise the hazard of each leading entrant by stages, until the data have ruled them all out."""
    size, entrants = len(likelihood.runs), likelihood.sample.entrants
    hazard = _at_entry(likelihood, likelihood.mle.point)
    firsts = _leading_entrants(likelihood, hazard)
    runs, first = np.repeat(likelihood.runs, firsts.shape[1]), firsts.ravel()
    survival = Reliability.of(
        likelihood.spec, entrants.y[runs, first], None if entrants.x is None else entrants.x[first]
    )
    profile, points, found = profile_of([survival], runs), [], [np.zeros(len(runs))]
    for stage in _STAGES:
        held = profile.at([survival.from_hazard(np.maximum(stage, hazard[runs, first]))])
        found.append(np.sqrt(2 * held.drop))
        if not (is_near := found[-1] < _IRRELEVANT).any():
            break
        points.append(held.theta.reshape(size, firsts.shape[1], -1)[:, is_near.reshape(size, -1).any(axis=0)])
    plateau = np.where(found[-1] - found[-2] < _LEVELLED, found[-1], np.inf).reshape(size, -1).min(axis=1)
    second_peak = np.maximum(found[min(2, len(found) - 1)], _EXTREME).reshape(size, -1)[:, 0]
    nearest = np.fmin(plateau, np.where(second_peak < _IRRELEVANT, second_peak, np.inf))
    return Walks(np.concatenate([np.zeros((size, 0, held.theta.shape[1])), *points], axis=1), nearest)


def is_distant(root: Array) -> bool:
    return bool((root > _RULED_OUT).all())


def is_ruled_out(roots: Array, sample: Sample) -> bool:
    return bool(ruled_out(roots, sample.failures).all())
