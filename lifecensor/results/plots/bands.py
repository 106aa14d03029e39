"""Limits along a curve, and the requirement that they are held against."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ...numerics import Array
from ..figures import age_words, level_words
from .lettering import literal
from .view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def edges(table: pl.DataFrame, view: View) -> tuple[Array, Array]:
    """Of the shading: the two limits, or a one-sided bound and the estimate."""
    names = {"two": ("lower", "upper"), "lower": ("lower", "estimate"), "upper": ("estimate", "upper")}[view.side]
    return table[names[0]].to_numpy(), table[names[1]].to_numpy()


def draw_band(
    ax: "Axes",
    across: Array,
    table: pl.DataFrame,
    view: View,
    color: Any,
    height: Callable[[Array], Array] = np.asarray,
    of: str = "",
) -> None:
    """The table has a row for each place across. A bound that stands alone is a line too, since it is what is read."""
    level, quality = level_words(view.alpha), "exact" if table["exact"].all() else "approx."
    is_open = bool(np.isin(table["estimate"].to_numpy(), (1.0, np.inf)).all())  # as with no failure
    words = f"{'two-sided ' * is_open}{level} limits" if view.side == "two" else f"one-sided {level} {view.side} bound"
    words += f" on\n{of or 'reliability'}" if of or view.side != "two" else ""
    drawn = [each.get_label() for each in (*ax.collections, *ax.lines)]
    label = None if f"{words} ({quality})" in drawn else f"{words} ({quality})"
    low, high = edges(table, view)
    if view.side != "two" or is_open:
        bound = high if view.side == "upper" else low
        ax.plot(across, height(bound), "-.", color=color, linewidth=1.3, label=label, gid="bound")
        label = None
    ax.fill_between(across, height(low), height(high), color=color, alpha=0.15, linewidth=0, label=label, gid="band")


def survival_scale(ax: "Axes", view: View, times: Array, seen: Sequence[float], bands: Sequence[pl.DataFrame]) -> None:
    """From 0 to 1, unless what matters would then lie along the top.

    That is all that is drawn or, with a requirement, the survivals that were seen and the limits at its age.
    """
    fall = 1 - ax.dataLim.y0
    if view.required is not None:
        age, reliability = view.required[:2]
        limits = [1 - edges(band, view)[0][times == age] for band in bands]
        fall = np.nanmax(
            np.concatenate([1 - np.array(seen), [2 * (1 - reliability)], *(1.5 * each for each in limits)])
        )
    bottom, top = (1 - 1.1 * fall, 1 + 0.08 * fall) if 1e-9 < fall < 0.4 else (0, 1.04)
    ax.set(ylim=(bottom, top), ylabel="Reliability")
    ax.set_yticks([at for at in ax.get_yticks() if bottom <= at <= 1 + 1e-12])


def mark_requirement(ax: "Axes", view: View, height: Callable[[Array], Array] = np.asarray) -> None:
    if view.required is not None:
        age, reliability, *rate = view.required
        label = literal(f"required: {rate[0]}" if rate else f"required: reliability {reliability:.10g}")
        label += "\nup to " if rate else "\nat "
        label += literal(age_words(view.fit.timebase, age))
        style: dict[str, Any] = {"markersize": 11, "markerfacecolor": "gold", "zorder": 4, "gid": "required"}
        ax.plot([age], height(np.array([reliability])), "k*", label=label, **style)
