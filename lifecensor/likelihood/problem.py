"""A model with its data, and the one place that picks their likelihood."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from ..errors import LifecensorError, MethodError
from ..families import Spec
from ..families.series import Series
from ..numerics import Array
from ..numerics.newton import MAX_ITERATIONS
from ..samples import Sample
from .base import Estimate, Likelihood
from .competition import Found
from .exposed import ExposedSurface
from .fraction import FractionSurface
from .kinds import steady_likelihood
from .rows import log_likelihood_in_pieces, time_log_likelihood
from .surface import Surface
from .system import SystemSurface
from .threshold import ThresholdLikelihood

T = TypeVar("T")


@dataclass(frozen=True)
class Problem:
    """A model and a batch of samples, with what its methods share, each worked out once."""

    spec: Spec
    sample: Sample
    maxiter: int = MAX_ITERATIONS
    shared: dict[object, object] = field(default_factory=dict, compare=False, repr=False)

    def __reduce__(self) -> tuple[type, tuple[Spec, Sample]]:
        return Problem, (self.spec, self.sample)

    def __len__(self) -> int:
        return len(self.sample)

    def take(self, runs: Array | slice) -> "Problem":
        return Problem(self.spec, self.sample.take(runs), self.maxiter)

    def once(self, key: object, build: Callable[[], T]) -> T:
        """What `build` gives, kept for the other methods that need it."""
        if key not in self.shared:
            self.shared[key] = build()
        return cast(T, self.shared[key])

    @cached_property
    def likelihood(self) -> Likelihood:
        kind = steady_likelihood if self.spec.steady is self.spec else ExposedSurface
        return kind(self.spec, self.sample, self.maxiter)

    @cached_property
    def surface(self) -> Surface:
        """The likelihood, for a method that needs a smooth one. An `_lfp` family has one beside its contours."""
        return self.likelihood if isinstance(self.likelihood, Surface) else FractionSurface(self.spec, self.sample)

    @property
    def threshold(self) -> ThresholdLikelihood:
        """The likelihood, for a method that needs a threshold."""
        return cast(ThresholdLikelihood, self.likelihood)

    @cached_property
    def runs(self) -> Array:
        return np.arange(len(self))

    @property
    def obstacles(self) -> Mapping[int, LifecensorError]:
        return self.likelihood.obstacles

    @property
    def mle(self) -> Estimate:
        return self.likelihood.mle

    @property
    def parts(self) -> tuple["Problem", ...]:
        """Each mode with its own rows alone."""
        return (self,)

    def together_with(self, others: Sequence["Problem"]) -> "Problem":
        """The problem of a unit that has these other modes too."""
        modes = (self, *others)
        if not others:
            return self
        return System(
            Series.of([mode.spec for mode in modes]), self.sample, modes=modes, shown=tuple(range(len(modes)))
        )

    def log_likelihood(self, point: Array) -> float:
        """Of a single run at its point (1, D), as it is reported."""
        return self.likelihood.log_likelihood(point)

    def log_likelihoods(self, points: Array) -> Array:
        """Likewise at many points (M, D), up to a constant. No parameter need be one that the data determine."""
        return log_likelihood_in_pieces(self.spec, self.sample, points[None], self.runs)[0]

    def held(self, point: Array) -> "Problem":
        """With each parameter that has a prior fixed at its value in this point (D,)."""
        return Problem(self.spec.held(point), self.sample, self.maxiter) if self.spec.priors else self

    def is_pivotal_under(self, null: Spec) -> bool:
        """Whether a statistic that units and origins do not change has one law, whatever that model's parameters."""
        return null.is_location_scale and self.sample.has_fixed_plan

    def check_alone(self, what: str) -> None:
        """Refuse this, unless the model's own rows are all that its likelihood rests on."""
        settled = Problem(self.spec.at_prior_medians, self.sample) if self.spec.priors else self
        settled.likelihood.check_alone(what)  # the data alone may not determine a coefficient that has a prior

    @cached_property
    def other_reading(self) -> "Problem | None":
        """Where it is only a guess how the test ended, the problem under the other guess."""
        sample = self.sample.other_reading
        return None if sample is None else Problem(self.spec, sample)

    @property
    def linear(self) -> "Problem":
        """A failure-censored problem in the form that linear methods work in."""
        if self.spec.linear is self.spec:
            return self
        ordered = self.sample.ordered
        return self.once(
            "linear", lambda: Problem(self.spec.linear, Sample.from_ordered(ordered._replace(y=np.exp(ordered.y))))
        )


@dataclass(frozen=True)
class System(Problem):
    """Units with several independent modes, each a single run. `spec` is that of the modes which are `shown`.

    The others still matter if some failures were `found` only within intervals. `sample` is the first shown mode's.
    """

    modes: tuple[Problem, ...] = ()
    shown: tuple[int, ...] = ()
    found: Found | None = None

    @cached_property
    def likelihood(self) -> SystemSurface:
        return SystemSurface(self.spec, [mode.surface for mode in self.modes], list(self.shown), self.found)

    @property
    def parts(self) -> tuple[Problem, ...]:
        return self.modes

    def together_with(self, others: Sequence[Problem]) -> Problem:
        shown = tuple(place for each in (self, *others) for place in cast(System, each).shown)
        return (
            replace(self, spec=Series.of([self.modes[i].spec for i in shown]), shown=shown, shared={})
            if others
            else self
        )

    def log_likelihood(self, point: Array) -> float:
        """One mode's part of the whole: its own rows', and for its intervals the chance that it came first."""
        own = float(time_log_likelihood(self.spec, self.sample, point)[0])
        return own + self.likelihood.log_chance_of_coming_first(self.shown[0])

    def check_alone(self, what: str) -> None:
        raise MethodError(
            f"{what} needs one mode's own likelihood, and failures within intervals tie it to the other modes'.",
            advice="Compare whole fits by their log-likelihoods, and look at plot().",
        )

    @cached_property
    def other_reading(self) -> Problem | None:
        modes = tuple(mode.other_reading or mode for mode in self.modes)
        return replace(self, modes=modes, shared={}) if any(mode.other_reading for mode in self.modes) else None
