"""A model with its data, and the one place that picks their likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from ..errors import LifecensorError
from ..families import Spec
from ..families.extended import Extended
from ..families.series import Series
from ..families.shaped import Shaped
from ..numerics import Array
from ..numerics.newton import MAX_ITERATIONS
from ..samples import Sample
from .base import Estimate, Likelihood
from .contour import ContouredLikelihood
from .numerical import NumericalSurface
from .standard import standard_likelihood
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
        if isinstance(self.spec.family, Extended):
            return ContouredLikelihood(self.spec, self.sample, self.maxiter)
        kind = NumericalSurface if isinstance(self.spec.family, Shaped) else standard_likelihood
        return kind(self.spec, self.sample, self.maxiter)

    @property
    def surface(self) -> Surface:
        """The likelihood, for a method that needs a smooth one."""
        return cast(Surface, self.likelihood)

    @property
    def threshold(self) -> ThresholdLikelihood:
        """Likewise, for a method that needs a threshold."""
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
        """The problems whose likelihoods multiply to give this one."""
        return (self,)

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
    """Units with several independent modes, each a single run. `sample` holds the rows as the first mode sees them."""

    modes: tuple[Problem, ...] = ()

    @staticmethod
    def of(modes: list[Problem]) -> Problem:
        if len(modes) == 1:
            return modes[0]
        return System(Series.of([mode.spec for mode in modes]), modes[0].sample, modes=tuple(modes))

    @cached_property
    def likelihood(self) -> Likelihood:
        return SystemSurface(cast(Series, self.spec), [mode.surface for mode in self.modes])

    @property
    def parts(self) -> tuple[Problem, ...]:
        return self.modes

    @cached_property
    def other_reading(self) -> Problem | None:
        others = [mode.other_reading for mode in self.modes]
        return System.of([o or mode for o, mode in zip(others, self.modes, strict=True)]) if any(others) else None
