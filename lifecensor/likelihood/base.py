"""What every likelihood provides: its maximum or why there is none, its profiles, and how to average over it.

Each works in theta, its own well-scaled coordinates for the free parameters. `runs` names the sample of the batch that
each of P problems belongs to. Values leave out a constant of each run.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..errors import ConvergenceError, LifecensorError
from ..families import Quantity, Spec
from ..numerics import Array
from ..numerics.newton import MAX_ITERATIONS, Maximum
from ..numerics.nodes import Nodes
from ..samples import Exposure, Sample
from ..samples.exposure import exposure_of
from ..samples.thinning import even_sample
from .existence import obstacles
from .rows import time_log_likelihood

_MOST_UNTIMED = 1e11  # failures, whose terms round the log-likelihood to 1e-5, and hide those of a few timed ones
_NUDGE = 1e-5  # standard errors, for a central difference

Failures = dict[int, LifecensorError]
"""The runs of a batch that have no estimate, and why."""


Cloud = tuple[Array, Array]
"""Points (N, D) that stand for the error of estimation, and their probabilities."""


class Estimate(NamedTuple):
    """Points (B, D) and their covariances (B, D, D). Runs without an estimate are NaN, and in `failures`."""

    point: Array
    covariance: Array
    failures: Failures
    notes: tuple[str, ...] = ()

    def checked(self) -> "Estimate":
        for error in self.failures.values():
            raise error
        return self


class Effort(NamedTuple):
    """How much simulation a likelihood's fits can afford. The defaults are for derivatives by differences."""

    rows_for_fit_test: int = 50_000  # simulated in all, for a test of fit
    enough_as_large: int = 20  # statistics, at which it may stop. The p-value's relative error is 1 / root of this
    rows_for_model_test: int = 20_000
    failures_in_full: int = 2_000  # up to which a smaller test never stands in
    iterations: int = 40  # a climb that is still going after so many is running off to a limiting family
    climbs: int = 1  # in each fit


CHEAP = Effort(2_000_000, 200, 200_000, 10_000, MAX_ITERATIONS)


class Search(NamedTuple):
    """How to look for P limits. One that lies beyond the range is called infinite."""

    step: Array
    lowest: Array | float
    highest: Array | float
    longest_start: float = np.inf  # from the estimate
    tolerance: float = 1e-6  # in the signed root


class Held(NamedTuple):
    """Constrained maxima. The determinant of `curvature` is that of the information along the constraints."""

    theta: Array
    drop: Array
    curvature: Array
    normals: Array
    converged: Array


class Profile(ABC):
    """P problems, each on one run of a batch, with element i of every quantity held in problem i."""

    is_flat = False  # whether those constraints are planes in theta

    @abstractmethod
    def at(self, values: list[Array]) -> Held:
        """Hold each quantity at its working values (P,). Where none of the model can, the drop is infinite."""

    def signed_root(self, working: Array, estimate: Array) -> tuple[Array, Held]:
        """r = sign(working - estimate) sqrt(2 drop), for a single quantity."""
        held = self.at([working])
        return np.sign(working - estimate) * np.sqrt(2 * held.drop), held

    def start_from(self, point: Array, chosen: Array) -> None:  # noqa: B027
        """A hint, that the chosen problems are best begun at these points (P, D)."""


class Likelihood(ABC):
    """That of one model, on a batch of samples."""

    effort: ClassVar[Effort] = Effort()
    has_kinks: ClassVar[bool] = False  # at which a signed root may jump
    has_jumps_in_time: ClassVar[bool] = False  # as its density has where a stress steps
    may_be_thinned: ClassVar[bool] = True  # to fewer rows, without losing its peak
    stages: ClassVar[tuple[float, ...]] = (0.25, 0.5, 0.75, 1.0)  # by which to walk out along a curved ridge
    points_for_limits: ClassVar[int] = 0  # at which `extremes` works out each quantity
    peak: Maximum  # in theta

    def __init__(self, spec: Spec, sample: Sample, maxiter: int = MAX_ITERATIONS) -> None:
        self.spec, self.sample, self.maxiter, self.runs = spec, sample, maxiter, np.arange(len(sample))
        self._exposures: dict[str, Exposure] = {}

    def take(self, runs: Array | slice) -> Self:
        return type(self)(self.spec, self.sample.take(runs), self.maxiter)

    @abstractmethod
    def value(self, theta: Array, runs: Array) -> Array:
        """Values (P, M) at theta (P, M, d)."""

    @abstractmethod
    def to_point(self, theta: Array, runs: Array) -> Array:
        """The model's points (P, M, D) for theta (P, M, d)."""

    def to_theta(self, point: Array, runs: Array) -> Array:
        """The inverse. Only a likelihood that `may_be_thinned`, or has a joint region, needs it."""
        raise NotImplementedError

    def log_likelihood(self, point: Array) -> float:
        """Of a single run at its point (1, D), on the time scale, as it is reported."""
        return float(time_log_likelihood(self.spec, self.sample, point)[0])

    def check_alone(self, what: str) -> None:  # noqa: B027
        """Refuse this, unless the likelihood is a product over the model's own rows."""

    # Its maximum.

    @cached_property
    def obstacles(self) -> Mapping[int, LifecensorError]:
        """The runs that are known, before iterating, to have no finite estimate."""
        return obstacles(self.spec, self.sample)

    @abstractmethod
    def _maximum(self) -> Estimate:
        """With what else has no estimate. The obstacles are added to those."""

    @cached_property
    def mle(self) -> Estimate:
        runs, size = len(self.runs), len(self.spec.known)
        if len(self.obstacles) == runs:
            return Estimate(np.full((runs, size), np.nan), np.full((runs, size, size), np.nan), dict(self.obstacles))
        estimate = self._maximum()
        if (
            estimate.failures
            and (untimed := (self.sample.left.units + self.sample.between.units).min()) > _MOST_UNTIMED
        ):
            cause = f"Beside {untimed:,.0f} failures without a time, floating point cannot find the likelihood's peak."
            error = ConvergenceError(cause, advice="Give the shape in fixed=, or fit the exponential family.")
            estimate.failures.update(dict.fromkeys(estimate.failures, error))
        estimate.failures.update(self.obstacles)
        if estimate.failures:
            estimate.point[list(estimate.failures)] = np.nan
        return estimate

    @property
    def doubt(self) -> str:
        """What puts a single run's estimate where the measured coverage is poor, if anything."""
        return ""

    def _any_root(self) -> Array:
        covariance, free = self.mle.covariance, self.spec.free
        values, vectors = np.linalg.eigh(covariance[:, free][:, :, free])
        return np.asarray(np.eye(len(free))[:, free] @ vectors * np.sqrt(values.clip(min=0))[:, None])

    @cached_property
    def covariance_root(self) -> Array:
        """The Cholesky factor (B, D, free) of the MLE's covariance."""
        self.mle.checked()
        root = self._any_root()
        turn, triangle = np.linalg.qr(root[:, self.spec.free].transpose(0, 2, 1))
        return np.asarray(root @ turn * np.where(triangle.diagonal(axis1=1, axis2=2) < 0, -1.0, 1.0)[:, None])

    def estimate_and_error(self, quantity: Quantity) -> tuple[Array, Array]:
        """The MLE (B, T) of its working value, and the standard error of that by the delta method."""
        point, root = self.mle.checked().point, self.covariance_root
        estimate = quantity.value(point[:, None])
        if quantity.is_equivariant:
            return estimate, quantity.error_on_line(point, root, estimate)
        steps = _NUDGE * root.transpose(0, 2, 1)
        ahead, behind = (quantity.value((point[:, None] + sign * steps)[:, :, None]) for sign in (1, -1))
        return estimate, np.linalg.norm((ahead - behind) / (2 * _NUDGE), axis=1)

    # Its profiles.

    @abstractmethod
    def profile(self, quantities: list[Quantity], runs: Array) -> Profile: ...

    def extremes(self, quantity: Quantity, scores: Array) -> Array | None:
        """The working values (B, T, Q) at these signed roots, if it can find them without a search."""
        return None

    def search(self, quantity: Quantity, runs: Array, centre: Array, step: Array) -> Search:
        """`step` is about a standard error, and `centre` the estimate."""
        return Search(step, *quantity.span(centre, step))

    def runs_off(self, quantity: Quantity, probabilities: Array) -> Array | bool:
        """Which working limits (B, T or 1, Q) are known to be infinite."""
        return False

    def is_far_along_ridge(self, theta: Array, runs: Array) -> Array | bool:
        """Whether each theta (P, d) lies where the likelihood has levelled off."""
        return False

    @property
    def can_be_calibrated(self) -> bool:
        """The higher-order correction breaks down along a long ridge, and for a coefficient that no failure tells."""
        spec = self.spec
        fixes_a_slope = any(name in spec.columns for name, _ in spec.fixed)
        is_regular = spec.family.is_regular or spec.free.sum() == 1
        sample = self.sample.recoded(spec.without_offsets) if spec.offsets else self.sample
        return bool(is_regular and (sample.failures_span_covariates.all() or fixes_a_slope))

    # Averaging over it, for a single run.

    @abstractmethod
    def nodes(self) -> Nodes:
        """In theta. Their density is in ln shape and the other elements."""

    @abstractmethod
    def log_prior(self, point: Array, theta: Array, whole: Sample) -> Array:
        """That of `prior.py` at points (N, D), which are `theta`. Its rows may be thinned from `whole`."""

    def weighed_nodes(self, whole: Sample) -> tuple[Array, Array]:
        """Those in theta, and the log of each one's mass in the posterior."""
        theta, log_density = self.nodes()
        point = self.to_point(theta[None], self.runs)[0]
        return theta, self.value(theta[None], self.runs)[0] + self.log_prior(point, theta, whole) - log_density

    def integral(self, log_factor: Callable[[Array], float]) -> tuple[float, Array]:
        """The log of its integral over the free elements, and a central point (1, D) that moves smoothly with the data.

        This is Laplace's. The measure is flat, but for a factor whose log at a point `log_factor` gives.
        """
        point, covariance = self.mle.checked()[:2]
        free = self.spec.free[: covariance.shape[1]]
        volume = np.linalg.slogdet(covariance[0][free][:, free])[1] / 2
        return self.log_likelihood(point) + volume + log_factor(point), point

    def with_effects(self, cloud: Cloud) -> Cloud:
        """A cloud of the parameters, with whatever else is unknown in the point: the effects of lots."""
        return cloud

    def for_means(self, point: Array) -> Cloud:
        """A few points over which to take a mean, were the parameters those of this one (1, D)."""
        return point, np.ones(1)

    @property
    def doubt_of_predictions(self) -> str:
        """As `doubt`."""
        return ""

    @property
    def has_closed_posterior(self) -> bool:
        """Whether the posterior has a closed form, which `pivots/` knows."""
        return False

    def exposure(self, most: int, part: Sample | None = None) -> Exposure:
        """Of more groups than `most`, an even sample by expected failures: plenty for a small correction."""
        sample = self.sample if part is None else part
        if sample.ending.kind not in self._exposures:
            self._exposures[sample.ending.kind] = exposure_of(sample, self.spec.family)
        exposure = self._exposures[sample.ending.kind]
        if len(exposure.end) > 1 or exposure.end.size <= most:
            return exposure
        expected = exposure.chance_of_failing(self.spec, self.mle.point[:, None]) * exposure.weight
        places, factor = even_sample(expected[0], most)
        kept = exposure.as_survivors().only(places)
        return Exposure.of(kept._replace(weight=kept.weight * factor))
