"""The S-N plot of fatigue: stress upward, life across, run-outs as arrows, the median and a design curve."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from ...errors import MethodError
from ...numerics import Array
from ..figures import level_words
from ..intervals import quantile_table
from ..lot_words import whose
from ..rows import NewData
from ..stress_scale import stress_name
from .bands import edges
from .canvas import number, plain_log_scale, time_label
from .lettering import literal
from .marks import NOT_FAILED, Marks, Numbered, draw_marks, say_some_are_left_out, write_numbers
from .stress import grouped_units, spaced, stresses_of
from .view import View, has_line

_POINTS = 25
_MOST_MARKED = 6  # stresses of newdata
_REACH = 1e3  # times the shortest or the longest life drawn, beyond which a band may leave the frame
# A marker is centred on (0, 0), so this arrow starts at the unit's own age.
_ARROW = Path([(0, 0), (1, 0), (0.68, 0.17), (1, 0), (0.68, -0.17)], [1, 2, 1, 2, 2])


def sn(ax: Axes, view: View) -> None:
    """A pair of curves for each setting of the other covariates that was asked for."""
    fit = view.fit
    if not fit.spec.columns:
        raise MethodError("An S-N plot needs a stress in the formula, as in '~ log(stress)'.")
    if fit.prepared.stresses is not None:
        raise MethodError("An S-N plot gives each unit one stress, and in this test the stress varied.")
    chosen = None if view.stress is None else stress_name(fit.prepared, view.stress)
    name, level, wanted, settings = stresses_of(view, chosen)
    shown, is_factor = np.append(level, wanted), fit.prepared.checked_design().is_factor(name)
    marked = np.unique(wanted) if len(np.unique(wanted)) <= _MOST_MARKED else wanted[:0]
    grid = np.unique(shown) if is_factor else np.union1d(spaced(shown.min(), shown.max(), _POINTS), marked)
    colors, bands = [], []
    for values, _, is_asked in settings:
        at = pl.DataFrame({name: grid, **{column: [value] * len(grid) for column, value in values.items()}})
        colors.append(_draw_median(ax, view, grid, at, literal(whose(fit, values, "=").removeprefix("a unit of "))))
        if is_asked:
            bands.append((quantile_table(view.request, view.p, at), colors[-1]))
    groups = grouped_units(fit, level, settings, colors)
    groups = {words: [Marks(up, across, *rest) for across, up, *rest in own] for words, own in groups.items()}
    for marks in (each for own in groups.values() for each in own):
        ax.update_datalim(np.column_stack([marks.across, marks.up]))
    _draw_design_curves(ax, view, grid, bands)
    for value in marked:
        ax.axhline(value, color="0.5", linestyle=":", linewidth=1)
    if shown.min() > 0 and any(f"log({name})" in term for term in fit.spec.columns):  # a power law is then straight
        ax.set_yscale("log")
        plain_log_scale(ax, "y")
        if shown.max() < 5 * shown.min():
            ax.yaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
    ax.set(xlabel=time_label(fit.prepared), ylabel=literal(name))
    stacks = draw_marks(ax, groups["failed"], "o", "failed")
    stacks += draw_marks(ax, groups["found failed"], "<", "found failed")
    write_numbers(ax, [*stacks, *_draw_run_outs(ax, groups[NOT_FAILED])])
    if not np.any([setting.is_tested for setting in settings], axis=0).all():
        say_some_are_left_out(ax)


def _draw_median(ax: Axes, view: View, grid: Array, at: pl.DataFrame, words: str) -> Any:
    """Its colour. With no failure there is only a legend's entry."""
    fit, family = view.fit, view.fit.spec.family
    if not has_line(fit):
        return ax.plot([], [], "s", label=words or f"{family.name} model, no failure")[0].get_color()
    new = NewData(fit.prepared, at)
    assert new.x is not None
    median = family.to_time(family.from_hazard(np.log(np.array(2.0)), fit.spec.at(fit.point, new.x[new.place])))
    return ax.plot(median, grid, label=f"median, {words}" if words else "median", gid="fit")[0].get_color()


def _draw_design_curves(ax: Axes, view: View, grid: Array, bands: list[tuple[pl.DataFrame, Any]]) -> None:
    """This sets the limits of life. A side that has no limit runs to the frame."""
    is_log, seen = view.fit.spec.family.log_axis, ax.dataLim.intervalx.copy()
    for limits in (edge for table, _ in bands for edge in edges(table, view)):
        lives = limits[np.isfinite(limits) & ((limits > 0) | (not is_log))]
        lives = lives.clip(seen[0] / _REACH, seen[1] * _REACH) if is_log and np.isfinite(seen).all() else lives
        ax.update_datalim(np.column_stack([lives, np.full(len(lives), grid[0])]))
    ax.set_xscale("log" if is_log else "linear")
    ax.margins(x=0.08)
    left, right = ax.set_xlim(ax.get_xlim())
    if is_log:
        plain_log_scale(ax, "x")
    reliability = f"R{number(100 * (1 - view.p))}"
    for place, (table, color) in enumerate(bands):
        quality, is_first = "exact" if table["exact"].all() else "approx.", place == 0
        low, high = (
            np.clip(edge, left / 2 if is_log else 2 * left - right, 2 * right - left) for edge in edges(table, view)
        )
        if view.p != 0.5 and has_line(view.fit):
            label = f"{reliability}: {number(100 * view.p)}% fail" if is_first else None
            ax.plot(table["estimate"].to_numpy(), grid, "--", color=color, linewidth=1, label=label, gid="quantile")
        words = {
            "lower": f"{reliability}C{number(100 * (1 - view.alpha))} design curve",
            "upper": f"{level_words(view.alpha)} upper bound on {reliability}",
            "two": f"{level_words(view.alpha)} limits on {reliability}",
        }[view.side]
        label = f"{words} ({quality})" if is_first else None
        if view.side != "two":
            ax.plot(low if view.side == "lower" else high, grid, "-.", color=color, label=label, gid="bound")
            label = None
        if has_line(view.fit) or view.side == "two":
            ax.fill_betweenx(grid, low, high, color=color, alpha=0.15, linewidth=0, label=label, gid="band")


def _draw_run_outs(ax: Axes, groups: list[Marks]) -> list[Numbered]:
    """Open circles, each with an arrow towards the life that the unit still had."""
    earlier = len(ax.lines)
    stacks = draw_marks(ax, groups, "o", NOT_FAILED)
    for line in list(ax.lines)[earlier:]:
        line.set_markerfacecolor("white")
        if np.size(line.get_xdata()):
            style: dict[str, Any] = {"marker": _ARROW, "markersize": 30, "fillstyle": "none", "linestyle": ""}
            ax.add_artist(Line2D(*line.get_data(), color=line.get_color(), zorder=1.9, gid="run-out", **style))
        else:
            line.set_label(str(line.get_label()).replace(NOT_FAILED, "run-outs"))
    return [each._replace(sides=((-1, 1), (-1, -1), (0, 1), (0, -1), (-1, 0))) for each in stacks]
