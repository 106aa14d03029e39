"""A joint confidence region."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from .. import engine
from ..errors import MethodError, listing, quiet, warn
from ..families import Parameter, Spec
from ..inference.base import checked_alpha
from .fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def pair(spec: Spec, names: Sequence[str] | None) -> tuple[Parameter, Parameter]:
    """The two parameters of a region, in the order of their places in the point."""
    free = [parameter.name for parameter in spec.free_parameters]
    if len(free) < 2:
        raise MethodError(f"A region needs two free parameters, and only {free[0]} is.", advice="Use conf_int().")
    chosen = free if names is None else list(names)
    if len(chosen) != 2 or chosen[0] == chosen[1] or not set(chosen) <= set(free):
        raise MethodError(
            "A region is for two parameters.", advice=f"Pick them with parameters=, from: {listing(free, 30)}."
        )
    first, second = sorted(map(spec.parameter, chosen), key=lambda parameter: parameter.place)
    return first, second


class Region:
    """A joint confidence region for two parameters, from `Results.conf_region`.

    Attributes
    ----------
    parameters : tuple of str
    alpha : float
    method : str
    exact : bool

    Examples
    --------
    >>> import lifecensor as lc
    >>> region = lc.datasets.example("pareto_progressive").fit().conf_region()
    >>> region.method, round(region.area, 4), region.contains(shape=0.6, scale=2.5)
    ('balanced', 1.1145, True)
    """

    def __init__(self, fit: Fit, alpha: float, method: str, names: Sequence[str] | None) -> None:
        if fit.spec.priors:
            raise MethodError("A joint region would ignore the prior.", advice="Use conf_int().")
        if not engine.serving("region", fit.problem):
            has_lots = engine.needs.LOTS.is_met(fit.problem)
            model = "A model with random()" if has_lots else f"The {fit.spec.family.name} family"
            raise MethodError(f"{model} has no joint region.", advice="Use conf_int().")
        parameters = pair(fit.spec, names)
        chosen = engine.choose("region", method, fit.problem, [None])[0][0]
        self.parameters = tuple(names or (parameter.name for parameter in fit.spec.free_parameters))
        self.alpha, self.method, self.exact = checked_alpha(alpha), chosen.name, chosen.exact
        self._fit, self._sections = fit, chosen.run(fit.problem, parameters, self.alpha)

    def __getstate__(self) -> dict[str, Any]:
        return self._fit.stored() | {"region": [self.alpha, self.method, list(self.parameters)]}

    @quiet
    def __setstate__(self, state: dict[str, Any]) -> None:
        Region.__init__(self, Fit.restored(state), *state["region"])

    def __repr__(self) -> str:
        return f"<{self._title} for {' and '.join(self.parameters)}>"

    @property
    def _title(self) -> str:
        return f"{100 * (1 - self.alpha):g}% {self.method} region ({'exact' if self.exact else 'approximate'})"

    @quiet
    def contains(self, **params: Any) -> Any:
        """Whether the region holds these values of its two parameters; for arrays, an array."""
        if set(params) != set(self.parameters):
            raise MethodError(
                f"contains() takes {' and '.join(self.parameters)}, by keyword; it got {listing(params) or 'none'}."
            )
        try:
            given = np.broadcast_arrays(*(np.asarray(params[p.name], float) for p in self._sections.parameters))
        except (TypeError, ValueError) as error:
            raise MethodError(f"contains() takes numbers, or arrays of one shape: {error}") from None
        if np.isnan(given).any():
            raise MethodError("contains() got a missing value.")
        elements = np.array(
            [p.working(values).ravel() for p, values in zip(self._sections.parameters, given, strict=True)]
        )
        inside = np.isfinite(elements).all(axis=0)
        if inside.any():
            inside[inside] = self._sections.contains(*elements[:, None, inside])[0]
        return inside.reshape(given[0].shape) if given[0].ndim else bool(inside[0])

    @cached_property
    @quiet
    def area(self) -> float:
        """The area in the plane of the two parameters; infinite, with a warning, if the region is unbounded."""
        area = float(self._sections.area()[0])
        if area == np.inf:
            warn(
                "The region is unbounded, as the likelihood stays high towards a limiting family. "
                "Its boundary is cut short."
            )
        return area

    @cached_property
    @quiet
    def boundary(self) -> pl.DataFrame:
        """A closed curve round the region, with a column for each parameter."""
        _ = self.area  # warns if the curve must be cut short
        curve = dict(zip((p.name for p in self._sections.parameters), self._sections.boundary(), strict=True))
        return pl.DataFrame({name: curve[name] for name in self.parameters})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the region and the estimate, on `ax` or on new axes."""
        from .plots.canvas import draw_region, drawing

        with drawing(ax) as ax:
            return draw_region(ax, self._fit, self.boundary, self._title)
