"""Life against stress."""

from functools import partial
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.ticker import LogLocator
from scipy.interpolate import make_interp_spline

from ...data import frames
from ...errors import MethodError
from ...numerics import Array
from ..fit import Fit
from ..intervals import quantile_table
from ..request import Request
from ..rows import NewData, new_frame
from .canvas import draw_band, plain_log_scale, time_label
from .lettering import literal

_MOST_LINES = 6  # pairs, of a median and a B10, that can be told apart
_KNOTS = 200  # of the scale of stress
_MOST_POINTS = 5_000  # more only overprint one another


def stress(fit: Fit, ax: Axes, alpha: float, newdata: Any) -> None:
    """Against the first numeric covariate, with a line for each setting of the others."""
    prepared = fit.prepared
    tested = prepared.covariates
    numeric = [] if tested is None else [s.name for s in tested if frames.is_number(s) and np.ptp(frames.numbers(s))]
    if tested is None or not numeric:
        raise MethodError("plot('stress') needs a formula with a numeric covariate.")
    name, others = numeric[0], [column for column in tested.columns if column != numeric[0]]
    extra = None if newdata is None else new_frame(newdata, tested)[1]
    if extra is not None:
        extra = frames.take(extra, np.flatnonzero(~np.any([frames.absent(series) for series in extra], axis=0)))
    level = frames.numbers(tested.get_column(name))
    shown = np.append(level, [] if extra is None else frames.numbers(extra.get_column(name)))
    is_factor = prepared.checked_design().is_factor(name)
    grid = np.unique(shown) if is_factor else _spaced(shown.min(), shown.max(), 25)
    asked = tested if extra is None else extra
    settings = frames.distinct_rows(frames.select(asked, others)).to_dicts() if others else [{}]
    if len(settings) > _MOST_LINES:
        raise MethodError(
            f"The other covariates have {len(settings)} settings, too many to draw.",
            advice=f"Pick up to {_MOST_LINES} with newdata=.",
        )
    colors = np.full((tested.height, 4), to_rgba("0.4"))
    for setting in settings:
        at = pl.DataFrame({name: grid, **{column: [value] * len(grid) for column, value in setting.items()}})
        words = literal("".join(f", {column}={value}" for column, value in setting.items()))
        median, b10 = (quantile_table(Request.for_plot(fit, alpha), p, at) for p in (0.5, 0.1))
        (line,) = ax.plot(grid, median["estimate"], label=f"median{words}")
        label = "B10" if setting is settings[0] else None
        (dashed,) = ax.plot(grid, b10["estimate"], "--", color=line.get_color(), label=label)
        if len(settings) == 1:
            draw_band(dashed, b10, alpha)
        if setting:
            here = [(frames.unnamed(tested.get_column(other)) == value).to_numpy() for other, value in setting.items()]
            colors[np.all(here, axis=0)] = to_rgba(line.get_color())
    time, failed, upper = prepared.table.response.closed()
    kinds = (
        (failed, time, "o", "failed"),
        (upper == np.inf, time, "^", "still running"),
        (~failed & (upper < np.inf), upper, "v", "found failed"),
    )
    for where, y, marker, label in kinds:
        if (rows := np.flatnonzero(where)).size:
            rows = rows[:: len(rows) // _MOST_POINTS + 1]
            color = colors[rows].tolist()
            face = color if marker == "o" else "none"
            ax.scatter(level[rows], y[rows], 20, marker=marker, facecolors=face, edgecolors=color, label=label)
    ax.set(xlabel=literal(name), ylabel=time_label(fit))
    if prepared.spec.family.log_axis:
        plain_log_scale(ax, "y")
    if not is_factor:
        _straighten(fit, ax, name, settings[0], shown.min(), shown.max())


def _spaced(low: float, high: float, points: int) -> Array:
    return np.geomspace(low, high, points) if low > 0 else np.linspace(low, high, points)


def _straighten(fit: Fit, ax: Axes, name: str, setting: dict[str, Any], low: float, high: float) -> None:
    """Space the stress as its term in the formula does, if it has just one, so that the fit draws straight lines."""
    grid = _spaced(low, high, _KNOTS)
    new = NewData(fit.prepared, {name: grid, **{column: [value] * _KNOTS for column, value in setting.items()}})
    assert new.x is not None
    change = (new.x[new.place] - new.x[new.place[0]])[:, : len(fit.spec.columns)]
    if not change[-1].any():
        return
    term = int(np.abs(change[-1]).argmax())
    place = change[:, term] / change[-1, term]  # from 0 to 1
    is_one_term = np.allclose(change, np.outer(place, change[-1]), atol=1e-9 * np.abs(change).max())
    if not (is_one_term and (np.diff(place) > 0).all()) or np.allclose(place, (grid - low) / (high - low)):
        return
    ax.set_xscale("function", functions=(partial(_along, grid, place), partial(_along, place, grid)))
    ax.set(
        xlim=_along(place, grid, np.array([-0.05, 1.05])), xlabel=literal(f"{name}, spaced as {fit.spec.columns[term]}")
    )
    if low > 0 and high > 8 * low:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))


def _along(known: Array, values: Array, at: Array) -> Array:
    """Straight between the knots, and beyond them."""
    return np.asarray(make_interp_spline(known, values, k=1)(at))
