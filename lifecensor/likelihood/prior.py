"""The prior by which a likelihood is weighted, so that predictions cover at their stated level.

It joins the two cases in which the right posterior is known. With few of the units failed, the count is Poisson and
calls for Jeffreys' sqrt(expected count), flat in ln(cumulative hazard) and ln(spread). With all of them failed,
or under a failure-censored plan, the exact posterior is flat in the p coefficients and ln(spread). So

    prior = sqrt(det information / expected failures^shapes) * spread^(p * share of the units whose failure was timed),

as a density in ln(shape) and the other elements of theta. Each likelihood puts its own together from these parts.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..families.laws import SmoothLaw
from ..numerics import Array
from ..numerics.quadrature import gauss_legendre
from ..samples import Rows, Sample
from ..samples.outcomes import outcomes
from .base import Likelihood
from .rows import row_terms

_STEP = 1e-4  # in theta, for a one-sided difference: a prior needs only a few digits
_FAILURE_TIMES = 6  # that stand for a unit's, in a family without a formula for its information


def spread_power(coefficients: int, whole: Sample) -> float:
    """With one look at each unit, the likelihood alone does not rule out an infinite spread."""
    return coefficients * timed_share(whole) if whole.exact.size + whole.between.size else -1.0


def timed_share(sample: Sample) -> float:
    """Of the units, those whose failure was timed. A test stopped at a failure counts as wholly timed."""
    if sample.halves:
        return float(np.average([*map(timed_share, sample.halves)], weights=[h.failures[0] for h in sample.halves]))
    # Of a unit that entered late, even a timed failure leaves open how many failed before it.
    from_new = sample.exact.weight * (sample.exact.entries == -np.inf)
    return 1.0 if sample.ended_at_failures else _share(sample, from_new.sum(axis=1))


def _share(sample: Sample, units: Array) -> float:
    return float((units / (sample.failures + sample.right.units))[0])


def log_expected_failures(likelihood: Likelihood, point: Array) -> Array:
    exposure = likelihood.exposure(64)
    return np.log(exposure.chance_of_failing(likelihood.spec, point[:, None]) @ exposure.weight[0])


def log_stop_factor(likelihood: Likelihood, point: Array, log_spread: Array) -> Array:
    """The prior for a test that one failure stopped, over that for the same rows stopped by the clock.

    The stop fixes the count, and uses up one failure's time: spread^(share still running) / sqrt(expected failures).
    """
    running = _share(likelihood.sample, likelihood.sample.right.units)
    return running * log_spread - log_expected_failures(likelihood, point) / 2


def log_quartile_range(likelihood: Likelihood, point: Array, whole: Sample | None = None) -> Array:
    """Between the quartiles of the lives of that share of the units which fails first."""
    spec, sample = likelihood.spec, likelihood.sample if whole is None else whole
    family, params = spec.family, spec.at(point, None if sample.right.x is None else likelihood.exposure(1).x)
    ever = dict(spec.fixed).get("fraction", 1.0)  # more may have failed than that
    failed = min(_share(sample, sample.failures), ever)
    early, late = (family.from_hazard(-np.log1p([-share * failed]), params) for share in (0.25, 0.75))
    return np.log(late - early)


def by_differences(
    likelihood: Likelihood,
    point: Array,
    theta: Array,
    whole: Sample,
    log_counts: Callable[[Rows], Array] | None = None,
    log_spread: Array | None = None,
) -> Array:
    """The whole prior of any model, with the information as the variance of the score over a few outcomes.

    `log_counts` gives the log of the expected failures^shapes, from rows that are weighted by how often they fail.
    """
    spec, size = likelihood.spec, theta.shape[1]
    moved = (theta[:, None] + _STEP * np.eye(size + 1, size, -1)).reshape(1, -1, size)
    moved = likelihood.to_point(moved, likelihood.runs).reshape(len(theta), size + 1, -1)
    nodes, weights = gauss_legendre(_FAILURE_TIMES)
    groups = 8 * (1 + spec.width) if likelihood.sample.is_truncated else 4 + 8 * spec.width
    rows = outcomes(spec, moved[:, :1], likelihood.exposure(groups), nodes**2, 1 - nodes**2, 2 * nodes * weights)
    terms = np.concatenate([row_terms(spec, each, kind, moved) for kind, each in rows], axis=-1)
    often = np.hstack([each.weight for _, each in rows])[:, None]
    score = np.where(often > 0, (terms[:, 1:] - terms[:, :1]) * np.sqrt(often) / _STEP, 0.0)
    coefficients = int(spec.free[spec.location.places].sum()) if spec.columns else 1
    shapes = size if whole.ended_at_failures else size - coefficients
    counts = log_counts(rows[0][1]) if log_counts else shapes * np.log(rows[0][1].units)
    log_spread = log_quartile_range(likelihood, point, whole) if log_spread is None else log_spread
    power = spread_power(coefficients if size > 1 else 0, whole)
    return np.asarray((np.linalg.slogdet(score @ score.transpose(0, 2, 1))[1] - counts) / 2 + power * log_spread)


@cache
def _information_per_failure(law: SmoothLaw) -> tuple[Array, Array]:
    """Ends z, and the information on the location of a unit censored there, over its chance of failing.

    The information is the integral of (d ln hazard / dz)^2 dF up to the end.
    """
    hazard = np.exp(np.linspace(-60.0, 3.0, 2_521))
    z, failed = law.from_hazard(hazard), -np.expm1(-hazard)
    slope = law.failed(z)[1] - law.survived(z)[1]
    return z[200:], (np.cumsum(slope**2 * np.gradient(failed)) / np.cumsum(np.gradient(failed)))[200:]


def by_formula(likelihood: Likelihood, law: SmoothLaw, mixing: Array, point: Array, unit: Array | None = None) -> Array:
    """ln sqrt(det information) under a standard law. Each failure adds much the same on ln sigma, which is left out.

    The coefficients are those of the columns x @ mixing, in this unit, or else in sigma.
    """
    spec, size = likelihood.spec, mixing.shape[1]
    exposure = likelihood.exposure(16 if size == 1 else 100 + 20 * size)
    mu, sigma = spec.at(point[:, None], exposure.x)
    failing = exposure.chance_of_failing(spec, point[:, None])
    each = np.interp((exposure.end - mu) / sigma, *_information_per_failure(law))
    if exposure.entry is not None:  # a late entrant's failure is taken at its median
        z = law.from_hazard(exposure.hazard_at_entry(spec, point[:, None]) - np.log1p(-failing / 2))
        each = np.where(exposure.entry > -np.inf, (law.failed(z)[1] - law.survived(z)[1]) ** 2, each)
    each *= failing * exposure.weight * (1.0 if unit is None else (unit / sigma) ** 2)
    x = np.ones((each.shape[1], 1)) if exposure.x is None else exposure.x[:, : len(mixing)] @ mixing
    # A rare level may have been thinned away; the small ridge then stands in for it.
    products = x[:, :, None] * x[:, None] + 1e-9 * np.eye(size)
    return np.asarray(np.linalg.slogdet(np.tensordot(each, products, 1))[1] / 2)
