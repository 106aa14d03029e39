"""Plots. matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps

from ...errors import MethodError, checked_choice
from ...inference.base import checked_alpha
from .canvas import axes
from .distribution import probability, survival
from .estimators import estimators
from .stress import stress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..results import Results

_TWENTY_COLORS = [colormaps["tab20"](place) for place in (*range(0, 20, 2), *range(1, 20, 2))]
_PLOTS = {"probability": probability, "survival": survival, "estimators": estimators, "stress": stress}


def draw(results: "Results", kind: str, ax: "Axes | None", alpha: float, newdata: Any) -> "Axes":
    checked_choice("kind of plot", kind, [*_PLOTS, "region"])
    if newdata is not None and (kind in ("region", "estimators") or results._prepared.design is None):
        raise MethodError("newdata= is for the probability, survival and stress plots of a model with covariates.")
    if not np.isfinite(results._estimate.point).all():
        results._problem.mle.checked()
    if kind == "region":
        return results.conf_region(alpha).plot(ax)
    alpha, ax = checked_alpha(alpha), axes(ax)
    if results._prepared.design and not ax.has_data():
        ax.set_prop_cycle(color=_TWENTY_COLORS)
    _PLOTS[kind](results, ax, alpha, newdata)
    if kind != "estimators":
        ax.grid(alpha=0.3)
        crowded = len(ax.get_legend_handles_labels()[1]) > 8
        ax.legend(fontsize="small", loc="upper left" if crowded else "best", bbox_to_anchor=(1, 1) if crowded else None)
    return ax
