"""Which plot each kind is, and what they all get: axes, a grid and a legend."""

from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from ...errors import MethodError, checked_choice, refuse_options, warn
from ...inference.base import checked_alpha
from ..conditions import notice_unused
from ..fit import Fit
from ..region import Region
from .canvas import drawing, finish
from .distribution import hazard, probability, survival
from .estimators import estimators
from .forecast import forecast
from .residuals import residuals
from .stress import stress

_TWENTY_COLORS = [colormaps["tab20"](place) for place in (*range(0, 20, 2), *range(1, 20, 2))]
_PLOTS = {
    "probability": probability,
    "survival": survival,
    "hazard": hazard,
    "residuals": residuals,
    "stress": stress,
}
_OPTIONS = {"region": ("parameters", "method"), "forecast": ("ahead", "until", "future")}
_USUAL_ALPHA = 0.05


def draw(fit: Fit, kind: str, ax: Axes | None, alpha: float, newdata: Any, options: dict[str, Any]) -> Axes:
    checked_choice("kind of plot", kind, [*_PLOTS, "estimators", *_OPTIONS])
    for name in options:
        if owners := [other for other, names in _OPTIONS.items() if name in names and other != kind]:
            raise MethodError(f"{name}= is for the {owners[0]} plot, and not for the {kind} plot.")
    refuse_options(options, _OPTIONS.get(kind, ()))
    if newdata is not None and (kind in ("region", "estimators", "residuals", "forecast") or not fit.spec.columns):
        raise MethodError(
            "newdata= is for the probability, survival, hazard and stress plots of a model with covariates."
        )
    fit.check_finite()
    if kind == "region":
        return Region(fit, alpha, options.get("method", "auto"), options.get("parameters")).plot(ax)
    alpha = checked_alpha(alpha)
    with drawing(ax) as ax:
        if fit.spec.columns and not ax.has_data():
            ax.set_prop_cycle(color=_TWENTY_COLORS)
        if kind == "estimators":
            estimators(fit, ax, alpha)
            return ax
        if kind == "forecast":
            forecast(fit, ax, alpha, **options)
        else:
            _PLOTS[kind](fit, ax, alpha, newdata)
        return finish(ax)


def draw_as_asked(fit: Fit, kind: str, ax: Axes | None, alpha: float, newdata: Any, options: dict[str, Any]) -> Axes:
    """For a call of `plot`, whose arguments serve nothing else, so that one which did not act is worth a warning."""
    earlier = _bands(ax)
    ax = draw(fit, kind, ax, alpha, newdata, options)
    notice_unused(fit, newdata)
    if kind in _PLOTS and alpha != _USUAL_ALPHA and _bands(ax) == earlier:
        remedy = "" if kind == "residuals" else " With covariates, a band is drawn at one condition in newdata=."
        warn(f"This {kind} plot has no band, so alpha= has no effect.{remedy}")
    return ax


def _bands(ax: Axes | None) -> int:
    return sum(isinstance(each, PolyCollection) for each in getattr(ax, "collections", ()))
