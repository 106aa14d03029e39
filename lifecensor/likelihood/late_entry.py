"""How well left-truncated data rule out that nearly every unit failed before it could enter.

In that limit only the far tail of the law is seen, and the likelihood levels off. Limits on life may then be
unbounded, and the higher-order correction, which rests on the likelihood's curvature, breaks down.
"""

import numpy as np

from ..errors import NoEstimateError
from ..families.quantities import Reliability
from ..numerics import Array
from ..samples import Sample
from .base import Failures, Likelihood
from .existence import fix_hint

_NEARLY_ALL = 20.0  # a cumulative hazard at the earliest entry, which two units in a billion survive
_LOST = 1e3  # one beyond which the law is as good as its limit, and digits start to go
_RULED_OUT = 3.0  # the signed root from which that limit lies well outside a 95% interval
# With fewer failures than this, a profile often has a second peak on the way to the limit, unless the data also rule
# out a hazard of 1 at entry. The correction jumps where that peak takes over.
_FEW_FAILURES = 10
_STAGES = np.array([1.0, 3.0, 8.0, _NEARLY_ALL])  # by which that hazard is raised, since the ridge is curved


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


def is_ruled_out(roots: Array, sample: Sample) -> bool:
    return bool(ruled_out(roots, sample.failures).all())
