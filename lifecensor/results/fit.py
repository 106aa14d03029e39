"""The record of a fit, which is all that tables, summaries, plots and the command line read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .. import engine
from ..data.modes import pooled
from ..data.prepare import Prepared
from ..data.timebase import Timebase
from ..errors import overheard_warnings, quiet, warn
from ..families import Spec
from ..families.spec import plain_model
from ..likelihood.base import Cloud, Estimate
from ..likelihood.existence import RunawayCoefficients
from ..likelihood.problem import Problem
from ..numerics import Array
from ..samples import Sample
from ..stored import plain, version_1
from .exposure_words import slope_doubts
from .posed import posed
from .values import Values, reported, slopes, standard_errors


@dataclass(frozen=True, eq=False)
class Fit:
    """The data as the user gave them, the problem that they pose, and one estimator's answer to it."""

    prepared: Prepared
    problem: Problem
    method: str
    reason: str
    estimate: Estimate
    asked: tuple[str, dict[str, Any]] | None = None  # the arguments of `fit`
    own_warnings: tuple[str, ...] = ()

    @classmethod
    def by(cls, method: str, prepared: Prepared, problem: Problem, options: dict[str, Any]) -> "Fit":
        try:
            with overheard_warnings() as messages:
                fitted = engine.fit(problem, method, options)
                for doubt in slope_doubts(prepared, fitted[2].point[0]):
                    warn(doubt)
            return cls(prepared, problem, *fitted, (method, options), tuple(messages))
        except RunawayCoefficients as runaway:
            raise runaway.for_units(prepared.units_with(runaway.x)) from None

    @classmethod
    def by_likelihood(cls, prepared: Prepared, problem: Problem) -> "Fit":
        """The MLE, or what stands for it under a prior."""
        return cls.by("bayes" if prepared.spec.priors else "mle", prepared, problem, {})

    def stored(self) -> plain.Plain:
        answer = plain.answer(self.method, self.reason, self.estimate, self.asked, self.own_warnings)
        return plain.versioned(model=plain.model(self.prepared), answer=answer)

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "Fit":
        state = version_1.migrated(state)
        prepared = plain.to_model(state["model"])
        return cls(prepared, posed(prepared), *plain.to_answer(state["answer"]))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those that declaring and fitting gave."""
        return (*self.prepared.warnings, *self.own_warnings)

    @property
    def timebase(self) -> Timebase:
        return self.prepared.timebase

    @property
    def spec(self) -> Spec:
        return self.problem.spec

    @property
    def sample(self) -> Sample:
        return self.problem.sample

    @property
    def point(self) -> Array:
        return self.estimate.point[0]

    @cached_property
    def for_means(self) -> Cloud:
        """What an expected count is averaged over: the estimate, with what it leaves unknown of each lot."""
        return self.held.likelihood.for_means(self.estimate.point)

    @cached_property
    def held(self) -> Problem:
        """Its problem, with any parameter that has a prior fixed at its estimate."""
        return self.problem.held(self.point)

    @property
    def df_model(self) -> int:
        return len(self.spec.free_parameters)

    @cached_property
    def params(self) -> Values:
        spec, values = self.spec, reported(self.spec, self.estimate.point)[0]
        if spec.family.log_axis and self.late_threshold and self.point[0] == self.held.threshold.anchor[0]:
            time, failed, _ = self.prepared.table.response
            values[-1] = time[failed].min()  # the first failure itself, which e^(ln t) may miss by a rounding
        return Values(spec.names, values)

    @cached_property
    def threshold(self) -> str | None:
        """The name of the threshold, if one is estimated."""
        parameter = self.spec.at_prior_medians.free_threshold
        return parameter and parameter.name

    @property
    def late_threshold(self) -> str | None:
        """Likewise, if the estimate is the first failure. That is always past its limits."""
        return self.threshold if self.threshold and self.point[0] == self.held.threshold.top[0] else None

    @property
    def first_failure(self) -> float | None:
        """With such a threshold, the earliest time by which a unit had failed: a shade early, against rounding."""
        if not self.threshold:
            return None
        first = float(self.spec.family.to_time(self.held.threshold.top[0]))
        return first - 1e-14 * abs(first)

    @cached_property
    def bse(self) -> Values:
        return Values(self.spec.names, standard_errors(self.spec, *self.estimate[:2])[0])

    def covariance(self) -> Array:
        """By the delta method. A fixed parameter's elements stay 0 beside an infinite slope."""
        places, slope = self.spec.parameter_places, slopes(self.spec, self.estimate.point)[0]
        elements = self.estimate.covariance[0][places][:, places]
        return np.where(elements == 0, 0.0, elements * np.outer(slope, slope))

    @cached_property
    def pvalues(self) -> Values:
        names = [each.name for each in self.spec.free_parameters if each.name in self.spec.coefficients]
        scores = [self.params[name] / self.bse[name] if self.bse[name] < np.inf else 0.0 for name in names]
        return Values(names, 2 * special.ndtr(-np.abs(scores)))

    @cached_property
    @quiet
    def llf(self) -> float:
        return self.held.log_likelihood(self.estimate.point) + 0.0  # never -0.0

    @property
    def aic(self) -> float:
        return -2 * self.llf + 2 * self.df_model

    @property
    def bic(self) -> float:
        return -2 * self.llf + float(np.log(self.sample.units)) * self.df_model

    @property
    def location_scale(self) -> tuple[float, float]:
        """Of a location-scale family without covariates."""
        if self.spec.linear is not self.spec:
            return 0.0, self.params["scale"]
        return float(self.point[0]), float(np.exp(self.point[1]))

    @property
    def has_survivors(self) -> bool:
        """Whether a declared plan leaves units running."""
        return any(stop.running[0] for stop in self.sample.stops)

    def notice_other_modes(self, what: str) -> None:
        """For an answer that a unit's other failure modes would change."""
        modes, retired = (self.prepared.declared or {}).get("modes"), self.prepared.table.retired
        if modes and retired is not None and retired.any():
            warn(
                f"{what} from the mode {modes['own']!r} alone takes it for the only one. For the whole unit, ask the "
                "results of all the modes."
            )

    def check_finite(self) -> None:
        """A fit without failures has an infinite scale, from which nothing can be predicted or drawn."""
        if not np.isfinite(self.point).all():
            self.held.mle.checked()


def joint_problem(modes: Sequence[Fit]) -> Problem:
    """That of a unit with all of these modes."""
    return modes[0].problem.together_with([fit.problem for fit in modes[1:]])


def pooled_if_exponential(modes: Sequence[Fit]) -> Sequence[Fit]:
    """A unit whose modes are all exponential has an exponential life, so the pooled fit's sharper methods serve it."""
    competitors = modes[0].prepared.competitors if modes else None
    if len(modes) < 2 or (competitors and len(competitors.modes) > len(modes)):
        return modes
    if any(fit.spec != plain_model("exponential") for fit in modes):
        return modes
    whole = pooled([fit.prepared for fit in modes])
    return [Fit.by("mle", whole, posed(whole), {})]
