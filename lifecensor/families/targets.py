"""The quantities that intervals are found for."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..numerics import Array
from .base import Parameter
from .location_scale import LocationScale
from .spec import Spec


@dataclass(frozen=True)
class Target:
    """One parameter, or T quantiles, reliabilities, means or ratios of lives.

    Methods work on an unbounded scale, so no limit can leave the range: the point's entry, the time's
    axis, or for a reliability the standardised time (the log cumulative hazard, if there is none).
    `argument` holds cumulative hazards for quantiles, and times on the axis for reliabilities. A ratio is the
    quantile at `x` over that at the covariates `reference`, and its working value is its log.
    """

    spec: Spec
    kind: Literal["parameter", "quantile", "reliability", "mean", "ratio", "tail", "derived"]
    argument: Array
    x: Array | None = None
    parameter: Parameter = Parameter("", 0)  # noqa: RUF009
    reference: Array | None = None

    @classmethod
    def of(cls, spec: Spec, parameter: Parameter) -> "Target":
        return cls(spec, "parameter", np.zeros(1), parameter=parameter)

    @classmethod
    def tail(cls, spec: Spec) -> "Target":
        """Minus the family's `tail_power`: from 0 up, the mean is infinite."""
        if spec.law:
            return cls.of(spec, Parameter("sigma", len(spec.known) - 1, 1))
        return cls(spec, "tail", np.zeros(1))

    @classmethod
    def derived(cls, spec: Spec) -> "Target":
        """Stands for any `Derived` quantity, when the engine is asked which methods serve one."""
        return cls(spec, "derived", np.zeros(1))

    def __len__(self) -> int:
        return len(self.argument)

    def take(self, rows: Array | slice) -> "Target":
        x, reference = (None if each is None else each[rows] for each in (self.x, self.reference))
        return replace(self, argument=self.argument[rows], x=x, reference=reference)

    def value(self, point: Array) -> Array:
        """Working values (..., T) at points (..., T or 1, d)."""
        if self.kind == "parameter":
            return point[..., self.parameter.place] + self.argument
        family = self.spec.family
        params = family.at(point, self.x)
        if self.kind == "quantile":
            return family.from_hazard(self.argument, params)
        if self.kind == "ratio":
            if family.log_axis:  # an intercept cancels, even the infinite one of a test without failures
                point = np.where(point == np.inf, 0.0, point)
            life, other = (family.from_hazard(self.argument, family.at(point, x)) for x in (self.x, self.reference))
            return life - other if family.log_axis else np.log(life / other)
        if self.kind == "mean":
            return family.mean(params) + self.argument
        if self.kind == "tail":
            return self.argument - family.tail_power(params)
        if self.spec.law:
            return (self.argument - params[0]) / params[1]
        log_cdf = family.log_cdf(self.argument, params)
        return np.where(log_cdf < -36.0, log_cdf, np.log(-family.log_sf(self.argument, params)))

    def report(self, working: Array) -> Array:
        if self.kind == "parameter":
            return self.parameter.report(working)
        if self.kind == "reliability":
            return np.exp(self.spec.law.log_sf(working) if self.spec.law else -np.exp(working))
        return np.exp(working) if self.kind == "ratio" else self.spec.family.to_time(working)

    @property
    def rising(self) -> bool:
        """Whether the reported value rises with the working one."""
        return self.kind != "reliability" and self.parameter.power >= 0

    @property
    def short_life_side(self) -> float:
        """The way that the working value moves as all lives get shorter, or 0 if it is no measure of life."""
        if self.kind != "parameter":
            return {"quantile": -1.0, "mean": -1.0, "reliability": 1.0}.get(self.kind, 0.0)
        spec = self.spec
        if spec.columns:
            return -float(self.parameter.name == "Intercept")
        if spec.law:
            return -float(spec.has_threshold or not self.is_spread)
        if spec.free.sum() > 1 or spec.is_extended:
            return 0.0
        point, hazards = np.nan_to_num(spec.known), np.array([0.01, 5.0])
        before, after = (spec.family.from_hazard(hazards, spec.family.at(at)) for at in (point, point + spec.free))
        return float(np.trunc(np.sign(before - after).mean()))  # 0 unless early and late lives move alike

    @property
    def is_spread(self) -> bool:
        """Whether this is sigma, or a shape that stands for it."""
        return self.kind == "parameter" and bool(self.spec.law) and self.parameter.place == len(self.spec.known) - 1

    @property
    def is_equivariant(self) -> bool:
        """False for a derived quantity, a ratio on a time axis, and a mean on a log axis if sigma is estimated."""
        if self.kind == "ratio":
            return self.spec.family.log_axis
        return self.kind != "derived" and not (self.kind == "mean" and self.spec.family.log_axis and self.spec.free[-1])

    def line(self) -> tuple[Array, Array]:
        """For a location-scale target x'beta + sigma z, or a reliability at x: rows of x, and z."""
        law = self.spec.law
        assert law is not None
        x = np.ones((len(self), 1)) if self.x is None else self.x
        z = np.zeros(len(self))
        if self.kind == "parameter":
            x = np.eye(len(self.spec.known))[np.full(len(self), self.parameter.place), :-1]
        elif self.kind == "quantile":
            z = law.from_hazard(self.argument)
        elif self.reference is not None:  # a ratio on a log axis, where sigma z cancels
            x = x - self.reference
        elif self.kind == "mean" and self.is_equivariant:
            sigma = np.exp(np.nan_to_num(self.spec.known[-1:]))
            z = z + self.spec.family.mean((z[:1], sigma)) / sigma
        return x, z

    def equation(self, working: Array) -> tuple[Array, Array, Array]:
        """The rows x, and z and y, for which x'beta + sigma z = y just when the target has these working values."""
        family = self.spec.family
        assert isinstance(family, LocationScale)
        if self.spec.law and (self.kind != "ratio" or family.log_axis):
            x, z = self.line()
            return (x, working, self.argument) if self.kind == "reliability" else (x, z, working)
        assert self.x is not None
        if self.kind == "reliability":
            return self.x, family.law.from_hazard(np.exp(working)), self.argument
        z = family.law.from_hazard(self.argument)
        if self.reference is None:
            return self.x, z, working
        if family.log_axis:
            return self.x - self.reference, z, working
        # Life - ratio x the other life = 0. With strata, x carries the multiple of each sigma.
        ratio = np.exp(working)
        return self.x - ratio[:, None] * self.reference, z if self.spec.strata else z * (1 - ratio), np.zeros(len(z))
