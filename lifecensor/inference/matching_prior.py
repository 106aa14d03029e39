"""The prior by which the likelihood is weighted, so that predictions cover at their stated level.

It joins the two cases in which the right weight is known. With few of the units failed, the count is Poisson and
calls for Jeffreys' sqrt(expected count), flat in ln(cumulative hazard) and ln(spread). With all of them failed,
or under a failure-censored plan, the exact weight is flat in the p coefficients and ln(spread). So

    prior = sqrt(det information / expected failures^shapes) * spread^(p * share of the units whose failure was timed),

as a density in ln(shape) and the other entries of theta.
"""

from functools import cache

import numpy as np

from ..families.laws import SmoothLaw
from ..likelihood.location_scale import LocationScaleSurface
from ..likelihood.maximum import Problem
from ..likelihood.stratified import StratifiedSurface
from ..likelihood.surface import row_terms
from ..numerics import Array
from ..numerics.quadrature import gauss_legendre
from ..samples import Rows, Sample
from .reference_set import fates, thinned_exposure

_STEP = 1e-4  # in theta, for a one-sided difference: a prior needs only a few digits
_FATES = 6  # failure times that stand for a unit's, in a family without a formula for its information


def log_prior(problem: Problem, point: Array, theta: Array, whole: Sample) -> Array:
    """At points (N, D) of a single run, whose coordinates are `theta`. Its rows may be thinned from `whole`."""
    spec, ended = problem.spec, whole.ended_at_failures
    coefficients = int(spec.free[:-1].sum()) if spec.law else int(spec.free.sum() > 1)
    power = coefficients * _timed_share(whole)
    if not whole.exact.size + whole.between.size:
        power = -1.0  # with one look at each unit, the likelihood alone does not rule out an infinite spread
    if spec.has_threshold:  # theta is then the point, in which the exact weight is flat
        count = 0.0 if ended else np.log(_expected_failures(problem, point)) / 2
        first_count = _log_first_count(problem, point) if threshold_rests_on_a_count(problem) else 0.0
        return count + min(power, 0.0) * point[:, 1] + first_count
    if spec.strata:
        return _for_strata(problem, point, whole)
    if not spec.law or not coefficients or (whole.is_truncated and spec.free[-1]):
        return _by_scores(problem, theta, ended) + power * _log_spread(problem, point, _share(whole, whole.failures))
    if ended:
        return power * point[:, -1]
    shared_stop = log_stop_factor(problem, point) if whole.stopped_together else 0.0
    return _by_formula(problem, point) + power * point[:, -1] + shared_stop


def log_stop_factor(problem: Problem, point: Array) -> Array:
    """The prior for a test that one failure stopped, over that for the same rows stopped by the clock.

    The stop fixes the count, and uses up one failure's time: sigma^(share still running) / sqrt(expected failures).
    """
    running = _share(problem.sample, problem.sample.right.units)
    return (
        running * point[:, -max(len(problem.spec.strata), 1) :].mean(axis=1)
        - np.log(_expected_failures(problem, point)) / 2
    )


def threshold_rests_on_a_count(problem: Problem) -> bool:
    """Whether a threshold is estimated, and an inspection found the first failure, so that its time is not known."""
    spec, sample = problem.spec, problem.sample
    if not (spec.has_threshold and spec.free[0] and sample.is_inspected):
        return False
    return bool(problem.threshold.top[0] < sample.exact.earliest()[0])


def _log_first_count(problem: Problem, point: Array) -> Array:
    """The prior's factor for the count of the first inspection that found a failure.

    That count is Poisson, with a mean in proportion to the part w of its interval which lies past the threshold, so
    Jeffreys' factor is 1 / sqrt(w). If no earlier inspection bounds the threshold, it is 1 / sqrt(w * sigma).
    """
    left, between, first_found = problem.sample.left, problem.sample.between, problem.threshold.top[0]
    past_threshold = first_found - point[:, 0]
    if left.earliest()[0] == first_found:
        return -(np.log(past_threshold) + point[:, 1]) / 2
    return -np.log(np.minimum(past_threshold, first_found - between.earliest()[0])) / 2


def _share(sample: Sample, units: Array) -> float:
    return float((units / (sample.failures + sample.right.units))[0])


def _timed_share(sample: Sample) -> float:
    """Of the units, those whose failure was timed. A test stopped at a failure counts as wholly timed."""
    if sample.halves:
        return float(np.average([*map(_timed_share, sample.halves)], weights=[h.failures[0] for h in sample.halves]))
    return 1.0 if sample.ended_at_failures else _share(sample, _from_new(sample.exact).sum(axis=1))


def _from_new(rows: Rows) -> Array:
    """Of a unit that entered late, even a timed failure leaves open how many failed before it."""
    return rows.weight * (rows.entries == -np.inf)


def _log_spread(problem: Problem, point: Array, failed: float) -> Array:
    """Between the quartiles of the lives of that share of the units which fails first."""
    family = problem.spec.family
    if family.may_never_fail and not problem.spec.free[2]:  # more may have failed than the fixed fraction allows for
        failed = min(failed, float(np.exp(problem.spec.known[2])))
    early, late = (family.from_hazard(-np.log1p([-share * failed]), family.at(point)) for share in (0.25, 0.75))
    return np.log(late - early)


def _expected_failures(problem: Problem, point: Array) -> Array:
    exposure = thinned_exposure(problem, 64)
    return exposure.chance_of_failing(problem.spec.family, point[:, None]) @ exposure.weight[0]


@cache
def _information_per_failure(law: SmoothLaw) -> tuple[Array, Array]:
    """Ends z, and the information on the location of a unit censored there, over its chance of failing.

    The information is the integral of (d ln hazard / dz)^2 dF up to the end.
    """
    hazard = np.exp(np.linspace(-60.0, 3.0, 2_521))
    z, failed = law.from_hazard(hazard), -np.expm1(-hazard)
    slope = law.failed(z)[1] - law.survived(z)[1]
    return z[200:], (np.cumsum(slope**2 * np.gradient(failed)) / np.cumsum(np.gradient(failed)))[200:]


def _by_formula(problem: Problem, point: Array) -> Array:
    """Of a location-scale family. Each failure adds much the same on ln sigma, which leaves the coefficients' part."""
    family, surface = problem.spec.family, problem.surface
    assert isinstance(surface, LocationScaleSurface | StratifiedSurface)
    size = surface.mixing.shape[1]
    exposure = thinned_exposure(problem, 16 if size == 1 else 100 + 20 * size)
    mu, sigma = family.at(point[:, None], exposure.x)
    each = np.interp((exposure.end - mu) / sigma, *_information_per_failure(surface.law))
    if exposure.entry is not None:  # a late entrant's failure is taken at its median
        hazard = -np.log1p(-exposure.chance_of_failing(family, point[:, None]) / 2)
        z = surface.law.from_hazard(exposure.hazard_at_entry(family, point[:, None]) + hazard)
        each = np.where(exposure.entry > -np.inf, (surface.law.failed(z)[1] - surface.law.survived(z)[1]) ** 2, each)
    each *= exposure.chance_of_failing(family, point[:, None]) * exposure.weight
    x = np.ones((each.shape[1], 1)) if exposure.x is None else exposure.x[:, : len(surface.mixing)] @ surface.mixing
    if isinstance(surface, StratifiedSurface):  # whose theta holds the coefficients themselves, not over sigma
        each *= (surface.unit / sigma) ** 2
    # A rare level may have been thinned away; the small ridge then stands in for it.
    products = x[:, :, None] * x[:, None] + 1e-9 * np.eye(size)
    return np.linalg.slogdet(np.tensordot(each, products, 1))[1] / 2


def _for_strata(problem: Problem, point: Array, whole: Sample) -> Array:
    """The same, flat in the coefficients and each ln sigma. For spread^p stands 1 / sqrt(det sum x x' / sigma^2)."""
    surface = problem.surface
    assert isinstance(surface, StratifiedSurface)
    if whole.ended_at_failures or not surface.coefficients:
        return np.zeros(len(point))
    precision = (surface.unit * np.exp(-point[:, surface.size :])) ** 2
    log_spread = -np.linalg.slogdet(np.tensordot(precision, surface.grams, 1))[1] / 2
    shared_stop = log_stop_factor(problem, point) if whole.stopped_together else 0.0
    return _by_formula(problem, point) + _timed_share(whole) * log_spread + shared_stop


def _by_scores(problem: Problem, theta: Array, ended_at_failures: bool) -> Array:
    """The information as the variance of the score, over a few fates of a unit."""
    family, size = problem.spec.family, theta.shape[1]
    surface = problem.extended if problem.spec.is_extended else problem.surface
    moved = surface.to_point((theta[:, None] + _STEP * np.eye(size + 1, size, -1)).reshape(1, -1, size), problem.runs)
    moved = moved.reshape(len(theta), size + 1, -1)
    nodes, weights = gauss_legendre(_FATES)
    groups = 8 * (1 + len(problem.spec.columns)) if problem.sample.is_truncated else 4
    rows = fates(family, moved[:, :1], thinned_exposure(problem, groups), nodes**2, 1 - nodes**2, 2 * nodes * weights)
    terms = np.concatenate([row_terms(family, each, kind, moved) for kind, each in rows], axis=-1)
    often = np.hstack([each.weight for _, each in rows])[:, None]
    score = np.where(often > 0, (terms[:, 1:] - terms[:, :1]) * np.sqrt(often) / _STEP, 0.0)
    shapes = size if ended_at_failures else 1 if problem.spec.columns and size > 1 else size - 1
    value = np.linalg.slogdet(score @ score.transpose(0, 2, 1))[1] - shapes * np.log(rows[0][1].units)
    return value / 2 + (np.log(theta[:, -1]) if problem.spec.law else 0.0)
