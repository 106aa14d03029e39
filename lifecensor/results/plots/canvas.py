"""What the plots share."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import TYPE_CHECKING, Final

import numpy as np
import polars as pl

from ...data.prepare import Prepared
from ...data.words import spaced
from ...errors import MethodError
from ...numerics import Array
from ..fit import Fit
from .lettering import letter, literal, texts_of, warn_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.path import Path

# matplotlib is not safe in threads: pyplot's figures, the fonts and the parser of mathematics are all shared.
DRAWING = threading.RLock()

_MOST_POINTS = 2_000  # more only overprint one another
_PLAIN = (0.99e-5, 1.01e7)  # the ticks that ordinary figures leave room for
_LETTERS_ACROSS = 56
_CORNERS: Final = ("lower right", "upper left", "upper right", "lower left")
# The ticks of probability paper, in the order in which they are given room.
_DECADES = tuple(10.0**-power for power in range(2, 13))
_PERCENTS = (50, 10, 90, 1, 99, 0.1, 99.9, *_DECADES, 30, 70, 5, 20, 2, 95, 0.5, 0.2, 80, 0.05, 0.02)


@contextmanager
def drawing(ax: "Axes | None") -> Iterator["Axes"]:
    """These axes or new ones, for one thread at a time. A plot that is refused leaves no empty figure open."""
    from matplotlib.axes import Axes

    if not (ax is None or isinstance(ax, Axes)):
        raise MethodError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    with DRAWING:
        if ax is not None:
            yield ax
            return
        from matplotlib import pyplot

        figure, own = pyplot.subplots(layout="constrained")
        try:
            yield own
        except BaseException:
            pyplot.close(figure)
            raise


def time_label(prepared: Prepared) -> str:
    """Such as "time (days), as of 2026-06-30"."""
    name, timebase = prepared.response, prepared.timebase
    has_unit = timebase.unit is not None and f" {spaced(timebase.unit)} " in f" {spaced(name)} "
    label = name if has_unit else timebase.label(name)
    return literal(label + (f", as of {timebase.as_of}" if timebase.as_of else ""))


def age_label(prepared: Prepared) -> str:
    """For an axis on which the units stand against a model of one condition."""
    return time_label(prepared) + "\n(each unit at its equivalent age)" * (prepared.stresses is not None)


def parameter_label(fit: Fit, name: str) -> str:
    """With the unit, if the parameter is a time."""
    on_time_axis = not fit.spec.family.log_axis and (name == "Intercept" or name.startswith("sigma"))
    is_time = on_time_axis if fit.spec.columns else name in ("scale", "loc")
    return literal(fit.timebase.label(name) if is_time else name)


def number(value: float, digits: int = 10) -> str:
    """In ordinary figures, with commas between the thousands."""
    return f"{Decimal(f'{value + 0.0:.{digits}g}'):,f}"


def _power_of_ten(value: float) -> str:
    factor, exponent = f"{value:.9e}".split("e")
    times = "" if float(factor) == 1 else rf"{float(factor):.10g}\times"
    return f"${times}10^{{{int(exponent)}}}$" if value else "0"


def plain_ticks(ax: "Axes", which: str) -> None:
    """Label all of an axis's ticks one way: in ordinary figures or, if one would be too long, as powers of ten."""
    axis = getattr(ax, f"{which}axis")

    def label(value: float, _: object) -> str:
        (low, high), ticks = sorted(axis.get_view_interval()), np.asarray(axis.get_majorticklocs())
        sizes = np.abs(ticks[(low <= ticks) & (ticks <= high)])
        is_zero = sizes < 1e-12 * sizes.max(initial=0.0) if axis.get_scale() != "log" else sizes == 0
        if (is_zero & (sizes == abs(value))).any():
            return "0"
        is_plain = ((sizes >= _PLAIN[0]) & (sizes <= _PLAIN[1]) | is_zero).all()
        if which == "x" and axis.get_scale() == "log":  # side by side, the longest sets the room that each needs
            is_plain &= len(sizes) * max((len(number(size)) for size in sizes), default=0) <= _LETTERS_ACROSS
        return number(value) if is_plain else _power_of_ten(value)

    axis.set_major_formatter(label)


def plain_log_scale(ax: "Axes", which: str) -> None:
    """A log scale, labelled in ordinary numbers however short its range."""
    from matplotlib import ticker

    getattr(ax, f"set_{which}scale")("log")
    low, high = getattr(ax, f"get_{which}lim")()
    axis = getattr(ax, f"{which}axis")
    if high / low < 300:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)) if high / low > 4 else ticker.MaxNLocator(6))
    plain_ticks(ax, which)
    axis.set_minor_formatter(ticker.NullFormatter())


def thinned(*arrays: Array) -> list[Array]:
    """Evenly, but keeping both tails whole."""
    size = len(arrays[0])
    if size <= _MOST_POINTS:
        return list(arrays)
    keep = np.unique(np.r_[:100, np.linspace(0, size - 1, _MOST_POINTS).astype(int), size - 100 : size])
    return [array[keep] for array in arrays]


def named_ticks(ax: "Axes", names: dict[float, str]) -> None:
    """On the vertical axis. `set_yticks` with labels would swap the warning filters, which other threads share."""
    ax.set_yticks(list(names))
    ax.yaxis.set_major_formatter(lambda at, _: names.get(at, ""))


def paper_height(from_hazard: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The height of a survival, on the probability paper of the law with this inverse cumulative hazard."""
    return lambda survival: from_hazard(-np.log(survival.clip(1e-300, 1 - 1e-16)))


def percent_ticks(ax: "Axes", height: Callable[[Array], Array], bottom: float, top: float) -> None:
    """Make the vertical axis that of probability paper, on which a survival stands at `height`."""
    ticks: dict[float, str] = {}
    for percent, at in zip(_PERCENTS, height(1 - np.array(_PERCENTS) / 100).tolist(), strict=True):
        if bottom <= at <= top and all(abs(at - other) > (top - bottom) / 18 for other in ticks):
            ticks[at] = number(percent)
    named_ticks(ax, ticks)
    ax.set(ylim=(bottom, top), ylabel="Percent failed")


def _drawn(ax: "Axes") -> list["Path"]:
    """All that is drawn, in pixels. Markers are lone points, and a band is its outline."""
    from matplotlib.path import Path

    paths = []
    for line in (line for line in ax.lines if np.size(line.get_xdata())):
        points = line.get_transform().transform_path(line.get_path()).vertices
        paths.append(Path(points, [Path.MOVETO] * len(points) if line.get_linestyle() == "None" else None))  # type: ignore[arg-type]
    paths += [Path(text.get_window_extent().corners(), [Path.MOVETO] * 4) for text in ax.texts]
    for each in ax.collections:
        if each.get_offset_transform() == ax.transData:
            points = ax.transData.transform(each.get_offsets())
            paths.append(Path(points, [Path.MOVETO] * len(points)))
        else:
            paths += [ax.transData.transform_path(path) for path in each.get_paths()]
    return [*paths, *(patch.get_transform().transform_path(patch.get_path()) for patch in ax.patches)]


def covers_data(ax: "Axes", margin: float = 0.0) -> bool:
    """Whether the legend, widened by this share of the axes, lies over anything that is drawn."""
    from matplotlib.path import Path

    legend = ax.get_legend()
    assert legend is not None
    box = legend.get_window_extent().padded(margin * ax.bbox.width)
    if box.x0 + margin * ax.bbox.width >= ax.bbox.x1:
        return False
    for path in _drawn(ax):
        is_points = path.codes is not None and (np.asarray(path.codes) == Path.MOVETO).all()
        if box.count_contains(path.vertices) or (not is_points and path.intersects_bbox(box, path.codes is not None)):
            return True
    return False


def finish(ax: "Axes") -> "Axes":
    """Add a grid, and a legend: in a corner where it covers nothing, or else beside the axes."""
    ax.grid(alpha=0.3)
    for which in "xy":
        if type(getattr(ax, f"{which}axis").get_major_formatter()).__name__ == "ScalarFormatter":
            plain_ticks(ax, which)
    ax.get_xlim(), ax.get_ylim()  # settles the limits, on which the pixels depend
    lost: set[str] = set()
    with DRAWING:
        for corner in _CORNERS:
            ax.legend(fontsize="small", loc=corner)
            lost |= letter(texts_of(ax))
            if not covers_data(ax, 0.02):  # the margin allows for a layout that is yet to be made
                break
        else:
            ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
            letter(texts_of(ax))
    warn_of(lost)
    return ax


def draw_region(ax: "Axes", fit: Fit, boundary: pl.DataFrame, title: str) -> "Axes":
    across, up = (column.to_numpy() for column in boundary)
    (line,) = ax.plot(across, up, label=title)
    ax.fill(across, up, color=line.get_color(), alpha=0.15, linewidth=0)
    ax.plot(*(fit.params[name] for name in boundary.columns), "k+", markersize=10)
    ax.set(xlabel=parameter_label(fit, boundary.columns[0]), ylabel=parameter_label(fit, boundary.columns[1]))
    for which, values in (("x", across), ("y", up)):
        if values.min() > 0 and values.max() > 30 * values.min():
            plain_log_scale(ax, which)
    return finish(ax)
