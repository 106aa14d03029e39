"""Liu's iterated, approximately unbiased estimator for a time-censored test with a threshold.

With r of n units failed by the end, and y the times on the family's axis, the m-th estimate of the spread is

    a_m = mean(y - end over the failures) / d_m(r)
    d_1(r) = g(r / n),    d_m+1(r) = d_m(r) g(r / n) E[1 / d_m(J)],    g(p) = 1 + ln(1 - p) / p

where J is Binomial(n, r / n), restricted to 1..n-1. Each step divides by the last one's estimated relative mean.
"""

from collections.abc import Callable
from functools import lru_cache
from numbers import Real

import numpy as np
from scipy import special

from ..advice import call
from ..errors import LifecensorError, MethodError, NoEstimateError, quiet, warn
from ..likelihood.base import Estimate
from ..likelihood.problem import Problem
from ..likelihood.threshold import threshold_covariance
from ..numerics import Array
from ..pivots.options import checked_count

MAX_UNITS = 5_000  # the divisors need an n by n table, which is then 200 MB
_MOST_ITERATIONS = 1_000_000
_CALM = (2 / 3, 3 / 2)  # the range of a_m / a_1 within which the correction is not called erratic


def _g(p: Array) -> Array:
    return 1 + np.log1p(-p) / p


def _restricted_binomial(n: int, p: Array) -> Array:
    """For each p, the Binomial(n, p) law on 1..n-1."""
    j = np.arange(1, n)
    log_mass = np.outer(special.logit(p), j) - special.gammaln(j + 1) - special.gammaln(n - j + 1)
    return special.softmax(log_mass, axis=1)


@lru_cache(maxsize=16)
def _divisors(n: int, iterations: int) -> Array:
    """d_m(r) for r = 1..n-1."""
    share = np.arange(1, n) / n
    law, divisor = _restricted_binomial(n, share), _g(share)
    for _ in range(iterations - 1):
        divisor = divisor * _g(share) * (law @ (1 / divisor))
    return divisor


def _moments(n: int, p: Array, iterations: int) -> tuple[Array, Array]:
    """The mean and variance of a_m / a."""
    law, divisor, j = _restricted_binomial(n, p), _divisors(n, iterations), np.arange(1, n)
    g, log_sf = _g(p), np.log1p(-p)
    mean = g * (law @ (1 / divisor))
    square = ((log_sf**2 + 2 * log_sf) / p + 2 - g**2) * (law @ (1 / (j * divisor**2))) + g**2 * (law @ divisor**-2)
    return mean, square - mean**2


def aue(problem: Problem, iterations: int = 20) -> Estimate:
    iterations = checked_count(iterations, "iterations", 1, _MOST_ITERATIONS)
    sample, log_axis = problem.sample, problem.spec.family.log_axis
    n, r, end = sample.units, sample.failures.astype(int), sample.stops[0].y
    place = r.clip(1, n - 1)
    divisor = _divisors(n, iterations)[place - 1]
    a = ((sample.exact.y - end[:, None]) * sample.exact.weight).sum(axis=1) / (r * divisor)
    refusals = (
        (r == 0, "Liu's estimator needs a failure, and no unit failed."),
        (
            r == n,
            f"Liu's estimator needs a survivor, and every unit failed. Use {call('fit', 'mle')}, or drop scheme=.",
        ),
        (~(a > 0), "Every failure is at the end of the test, so Liu's estimate of the spread is 0."),
        (
            log_axis & (a >= n),
            f"Liu's estimate of 1/shape is at least n, so it gives no positive scale. Use {call('fit', 'mle')}.",
        ),
    )
    failures: dict[int, LifecensorError] = {}
    for where, message in reversed(refusals):
        failures |= dict.fromkeys(np.flatnonzero(where).tolist(), NoEstimateError(message))
    first = sample.exact.earliest()
    point = np.column_stack([first + (np.log1p(-a / n) if log_axis else -a / n), np.log(a)])
    point[list(failures)] = np.nan
    notes = []
    factor = float(_g(place[:1] / n)[0] / divisor[0])
    if len(problem) == 1 and not failures and not _CALM[0] < factor < _CALM[1]:
        notes.append(
            f"Liu's correction is erratic for {r[0]} failures of {n}: {iterations} iterations multiply the first "
            f"estimate by {factor:.3g}. Prefer {call('fit', 'mle')}."
        )
        warn(notes[0])
    places, back = np.unique(place, return_inverse=True)
    variance = _moments(n, places / n, iterations)[1][back]
    return Estimate(point, threshold_covariance(point, first, n**-2.0, variance), failures, tuple(notes))


@quiet
def aue_moments(n: int, p: float, iterations: int = 20, *, shape: float | None = None) -> dict[str, float]:
    """The exact bias and variance of Liu's estimator of a = 1/shape, given that some but not all units fail.

    Parameters
    ----------
    n : int
        The units on test, from 2 to 5,000.
    p : float
        The chance that a unit fails before the test ends.
    iterations : int, default 20
    shape : float, optional
        The Pareto shape, to get the mean of the first failure as well.

    Returns
    -------
    dict
        ``relative_bias`` and ``relative_variance`` of the estimate over a; with `shape`, also
        ``first_failure_mean``, the mean of the first failure over the scale.

    Examples
    --------
    >>> import lifecensor as lc
    >>> round(lc.aue_moments(20, 0.6)["relative_bias"], 5)
    0.00647
    """
    n, iterations = checked_count(n, "n", 2), checked_count(iterations, "iterations", 1, _MOST_ITERATIONS)
    if n > MAX_UNITS:
        raise MethodError(f"Liu's estimator is computed for up to {MAX_UNITS:,} units, not {n:,}.")
    if not isinstance(p, Real) or not 0 < p < 1:
        raise MethodError(f"p must be a probability strictly between 0 and 1, not {p!r}.")
    mean, variance = _moments(n, np.array([p], float), iterations)
    found = {"relative_bias": float(mean[0] - 1), "relative_variance": float(variance[0])}
    if shape is not None:
        if not isinstance(shape, Real) or not 0 < shape < np.inf:
            raise MethodError(f"shape must be a positive number, not {shape!r}.")
        found["first_failure_mean"] = _first_failure_mean(n, float(p), 1 / float(shape))
    return found


def _first_failure_mean(n: int, p: float, a: float) -> float:
    from scipy.integrate import quad

    def integral(function: Callable[[float], float]) -> float:
        return quad(function, 0, p, points=[min(m / n, p) for m in (1, 10, 40)], epsabs=0, epsrel=1e-11, limit=200)[0]

    def density(u: float) -> float:
        return (1 - u) ** (n - 1) - (p - u) ** (n - 1)

    return integral(lambda u: (1 - u) ** -a * density(u)) / integral(density)
