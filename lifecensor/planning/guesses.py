"""The planning values: the model that a test is planned on, and its neighbours in case it is wrong."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..families import Family, Quantile, Quantity, Spec, find_family
from ..numerics import Array
from ..results.figures import figure
from ..samples.information import slopes
from ..simulation.experiment import true_values
from .base import checked_number

WRONG_BY = (0.8, 1.25)  # the factors by which each planning value is taken to be off


@dataclass(frozen=True)
class Guess:
    """A true model, and the quantile `p` that is to be estimated, at the covariates `x` (1, p) if there are any."""

    spec: Spec
    point: Array
    p: float
    x: Array | None = None

    @classmethod
    def checked(
        cls, family: str, params: Mapping[str, float], p: float, columns: tuple[str, ...] = (), x: Array | None = None
    ) -> "Guess":
        spec = Spec(find_family(family), columns).checked()
        return cls(spec, spec.point(true_values(spec, params)), checked_number(p, "p", below=1), x)

    @property
    def family(self) -> Family:
        return self.spec.family

    @property
    def has_information(self) -> bool:
        """Whether there is a Fisher information on every parameter, as there is none on a threshold."""
        return not self.spec.has_threshold

    @property
    def name(self) -> str:
        return f"B{100 * self.p:g}"

    @property
    def target(self) -> Quantity:
        return Quantile(self.spec, -np.log1p([-self.p]), self.x)

    @property
    def life(self) -> float:
        return float(self.target.report(self.target.value(self.point))[0])

    @property
    def words(self) -> str:
        values = (f"{each.name} {figure(each.report(self.point[each.place]))}" for each in self.spec.parameters)
        return f"{self.family.name} lives with {', '.join(values)}"

    def covariance(self, information: Array) -> Array:
        """The inverse (..., d, d) over the free elements. It is infinite where they are not all determined."""
        free = self.spec.free
        information = information[..., free, :][..., free]
        size = np.sqrt(information.diagonal(axis1=-2, axis2=-1))
        scale = size[..., None] * size[..., None, :]
        scaled = np.nan_to_num(information / scale)
        is_whole = (np.linalg.eigvalsh(scaled)[..., :1] > 1e-11)[..., None]
        return np.where(is_whole, np.linalg.inv(np.where(is_whole, scaled, np.eye(free.sum()))) / scale, np.inf)

    def variance(self, covariance: Array) -> Array:
        """Of the log of the estimated life, by the delta method."""
        if self.target.is_equivariant:
            x, z = self.target.line()
            slope = np.append(x[0], z * np.exp(self.point[-1]))
        else:
            slope = slopes(self.target.value, self.family, self.point)[0]
        slope = slope[self.spec.free] / (1.0 if self.family.log_axis else self.life)
        return np.nan_to_num(slope @ covariance @ slope, nan=np.inf, posinf=np.inf, neginf=np.inf)

    def moved(self, steps: Array) -> "Guess":
        return replace(self, point=self.point + steps)

    def neighbours(self) -> Iterator[tuple[str, "Guess"]]:
        """Each parameter off by each factor. A location in plain time is off by half a spread."""
        for parameter in self.spec.parameters:
            for factor in WRONG_BY:
                step = np.log(factor) * (parameter.power or 1)
                if not (parameter.power or self.family.log_axis):
                    step = np.sign(step) * np.exp(self.point[-1]) / 2
                other = self.moved(step * np.eye(len(self.point))[parameter.place])
                yield f"{parameter.name} {figure(parameter.report(other.point[parameter.place]))}", other
