"""What the two forms of the conditional posterior share.

Under a failure-censored plan, weighting (mu, sigma) by likelihood / sigma gives the exact law of the
pivots given the sample's configuration. Its equal-tailed limits have exact coverage.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import special

from ..families import Event, Quantity
from ..families.base import LARGEST_LOG
from ..families.quantities import Reliability
from ..likelihood.problem import Problem
from ..numerics import Array
from ..numerics.densities import Density
from ..numerics.logs import normal_score
from ..numerics.roots import solve


class Posterior(ABC):
    """A law of (mu, sigma) for each run of a batch."""

    rate: Density
    """The law of ln(unit / sigma), if sigma is free."""
    log_unit: Array

    def __init__(self, problem: Problem) -> None:
        self.problem, self.spec = problem, problem.spec
        self.point, self.covariance = problem.mle.checked()[:2]
        self.sigma = np.exp(self.point[:, 1:])

    @abstractmethod
    def _location_ppf(self, probabilities: Array) -> Array:
        """Quantiles (B, Q) of mu, when sigma is known."""

    @abstractmethod
    def _line_ppf(self, target: Quantity, probabilities: Array) -> Array:
        """Quantiles (B, T Q) of a target other than sigma, when both parameters are free."""

    @abstractmethod
    def location_cdf(self, mu: Array) -> Array:
        """The CDF (B, M) of mu."""

    @abstractmethod
    def section(self, log_sigma: Array, lower: Array, upper: Array) -> Array:
        """The density of ln sigma, times the chance that mu is then between the bounds: all (B, M)."""

    @abstractmethod
    def cloud(self, level: int) -> tuple[Array, Array]:
        """Points (B, N, 2) and their probabilities (B, N); each level is twice as fine in both directions."""

    def cloud_for_counts(self) -> tuple[Array, Array]:
        """One that is fine enough for a count of failures."""
        return self.cloud(2)

    @abstractmethod
    def predict(self, event: Event, probabilities: Array) -> Array:
        """Predictive quantiles (B, Q)."""

    def log_sigma_ppf(self, probabilities: Array) -> Array:
        return self.log_unit - self.rate.ppf(1 - probabilities)

    def ppf(self, target: Quantity, probabilities: Array) -> Array:
        """Quantiles (B, T, Q) of the target's working value."""
        if not self.spec.free.all():
            element_ppf = self._location_ppf if self.spec.free[0] else self.log_sigma_ppf
            return carried_limits(
                target,
                element_ppf(probabilities),
                element_ppf(1 - probabilities),
                self.spec.known,
                int(self.spec.free[1]),
            )
        if target.is_spread:
            return self.log_sigma_ppf(probabilities)[:, None]
        return self._line_ppf(target, probabilities).reshape(len(self.point), len(target), -1)

    def cdf(self, target: Quantity, working: Array) -> Array:
        """The CDF of a parameter at a working value (B,) for each run."""
        if target.is_spread:
            return 1 - self.rate.cdf(self.log_unit - working[:, None])[:, 0]
        return self.location_cdf(working[:, None])[:, 0]

    def _line_search(self, target: Quantity, probabilities: Array) -> tuple[Array, Array, Array, Array]:
        """For (y - mu) / sigma = z: whichever of y and z is given, the scores wanted, a start and a step."""
        z = target.line()[1]
        estimate = target.value(self.point[:, None])
        is_score = isinstance(target, Reliability)
        lever = (estimate if is_score else z) * self.sigma
        (location, cross), (_, spread) = self.covariance[:, 0].T[..., None], self.covariance[:, 1].T[..., None]
        error = np.sqrt(location + 2 * lever * cross + lever**2 * spread) / (self.sigma if is_score else 1.0)
        count = len(probabilities)
        wanted, step = np.tile(special.ndtri(probabilities), len(target)), np.repeat(error, count, axis=1)
        given = np.repeat(target.argument if is_score else z, count)
        return given, wanted, np.repeat(estimate, count, axis=1) + wanted * step, step


def invert_cdf(
    cdf: Callable[[Array], Array], wanted: Array, start: Array, step: Array | float, highest: float = 1e300
) -> Array:
    """Where the CDF's normal score, which is nearly a straight line, has the wanted values."""
    return solve(lambda x: normal_score(cdf(x)) - wanted, start, step, upper=highest, tolerance=1e-9)


def event_start(problem: Problem, event: Event, probabilities: Array, point: Array | None = None) -> Array:
    """The plug-in quantiles (B T, Q), folded onto the whole line. Either B or T is 1."""
    spec, point = problem.spec, problem.mle.point if point is None else point
    quantiles, unit = event.plug_in(spec, point, probabilities), spec.family.unit(spec.at(point[:, None], event.x))
    return event.fold(quantiles.reshape(-1, len(probabilities)), unit.reshape(-1, 1))


def event_quantiles(
    problem: Problem, event: Event, probabilities: Array, cdf: Callable[[Array], Array], point: Array | None = None
) -> Array:
    """Quantiles (B T, Q) of an event, from its predictive CDF at times of that shape."""
    family, point = problem.spec.family, problem.mle.point if point is None else point
    params, start, highest = (
        problem.spec.at(point[:, None], event.x),
        event_start(problem, event, probabilities, point),
        1e300,
    )
    unit, last = family.unit(params).reshape(-1, 1), family.last_failures(params).reshape(-1, 1)
    if np.isfinite(last).all():  # a time beyond any that a float can hold is never
        start, highest = np.minimum(start, event.fold(last, unit)), LARGEST_LOG
    free = invert_cdf(lambda at: cdf(event.unfold(at, unit)), special.ndtri(probabilities), start, 1.0, highest)
    return event.unfold(free, unit)


def carried_limits(target: Quantity, elements: Array, mirrored: Array, point: Array, place: int) -> Array:
    """A quantity's limits (B, T, Q), from those (B, Q) of the point's element at this place.

    `mirrored` holds the element's limits on the opposite sides, for a quantity that falls as it rises.
    """

    def value(element: Array) -> Array:
        moved = np.where(np.arange(point.shape[-1]) == place, element[..., None], point)
        return target.value(moved[:, :, None]).transpose(0, 2, 1)

    # Some quantities are not monotone in the shape, so take the extreme over the whole range between the limits.
    count = 2 if target.moves_one_way(place) else 65
    within = np.linspace(elements.clip(-600, 600), mirrored.clip(-600, 600), count)[1:-1]
    values = np.array([value(element) for element in (elements, *within, mirrored)])
    lowest, highest = np.asarray(np.fmin.reduce(values)), np.asarray(np.fmax.reduce(values))
    return np.where((elements < mirrored)[:, None], lowest, highest)
