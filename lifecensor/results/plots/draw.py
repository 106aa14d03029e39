"""Which plot each kind is, and what they all get: axes, a grid and a legend."""

from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from ...data.profiles import Profile
from ...errors import MethodError, checked_choice, quiet, warn
from ..conditions import notice_unused
from ..fit import Fit
from ..region import Region
from ..varying import as_used, duty_levels
from .canvas import drawing, finish
from .distribution import hazard, probability, survival
from .estimators import estimators
from .forecast import forecast
from .lots import lots
from .profile import profile
from .replacement import replacement
from .residuals import residuals
from .sn import sn
from .stress import stress
from .view import View, check_options, has_line

_TWENTY_COLORS = [colormaps["tab20"](place) for place in (*range(0, 20, 2), *range(1, 20, 2))]
_PLOTS = {
    "probability": probability,
    "survival": survival,
    "hazard": hazard,
    "residuals": residuals,
    "stress": stress,
    "sn": sn,
    "lots": lots,
    "profile": profile,
}
_KINDS = [*_PLOTS, "estimators", "region", "forecast", "replacement"]
_WITHOUT_FAILURES = ("probability", "survival", "stress", "sn", "profile", "forecast")
_USUAL_ALPHA = 0.05


@quiet
def draw(fit: Fit, kind: str, ax: Axes | None, alpha: float, newdata: Any, options: dict[str, Any]) -> Axes:
    """The options are those of `plot`, and `required`: an age, and the reliability to mark there."""
    check_options(checked_choice("kind of plot", kind, _KINDS), options)
    if newdata is not None and (kind in ("region", "estimators", "residuals", "forecast") or not fit.spec.columns):
        raise MethodError(
            "newdata= is for the probability, survival, hazard, stress, sn, profile and replacement plots of a model "
            "with covariates."
        )
    if has_line(fit) or kind not in _WITHOUT_FAILURES:
        fit.check_finite()
    if kind == "region":
        return Region(fit, alpha, options.get("method", "auto"), options.get("parameters")).plot(ax)
    if isinstance(newdata, Profile) and kind in ("stress", "sn"):  # whose lines are for steady stresses
        newdata = duty_levels(fit.prepared, as_used(fit.prepared, newdata))
    elif isinstance(newdata, Profile) and kind == "lots":
        raise MethodError("The lots plot is for a steady condition, and not for a profile.")
    view = View.of(fit, alpha, newdata, {"side": "lower"} | options if kind == "sn" else options)
    with drawing(ax) as ax:
        if fit.spec.columns and not ax.has_data():
            ax.set_prop_cycle(color=_TWENTY_COLORS)
        if kind == "estimators":
            estimators(fit, ax, view.alpha)
            return ax
        if kind == "forecast":
            forecast(ax, view, **options)
        elif kind == "replacement":
            replacement(ax, view, **options)
        else:
            _PLOTS[kind](ax, view)
        return finish(ax)


def draw_as_asked(fit: Fit, kind: str, ax: Axes | None, alpha: float, newdata: Any, options: dict[str, Any]) -> Axes:
    """For a call of `plot`, whose arguments serve nothing else, so that one which did not act is worth a warning."""
    check_options(checked_choice("kind of plot", kind, _KINDS), options, is_public=True)
    earlier = _bands(ax)
    ax = draw(fit, kind, ax, alpha, newdata, options)
    notice_unused(fit, newdata)
    idle = [f"{name}=" for name in ("side", "method") if name in options]
    idle = ["alpha=", *idle] if alpha != _USUAL_ALPHA else idle
    if kind in _PLOTS and kind not in ("lots", "profile") and idle and _bands(ax) == earlier:
        remedy = "" if kind == "residuals" else " With covariates, a band is drawn at one condition in newdata=."
        warn(
            f"This {kind} plot has no band, so {' and '.join(idle)} {'have' if idle[1:] else 'has'} no effect.{remedy}"
        )
    return ax


def _bands(ax: Axes | None) -> int:
    return sum(isinstance(each, PolyCollection) for each in getattr(ax, "collections", ()))
