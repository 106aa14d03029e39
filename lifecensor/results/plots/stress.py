"""Quantiles against stress, with each unit in the colour of its own line."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator
from scipy.interpolate import make_interp_spline

from ...data import frames
from ...data.prepare import Prepared
from ...errors import MethodError
from ...numerics import Array
from ...samples.rows import place_among_distinct
from ..conditions import lots_of
from ..fit import Fit
from ..intervals import quantile_table
from ..lot_words import whose
from ..rows import NewData, needed_covariates, new_frame
from .bands import draw_band, edges
from .canvas import age_label, number, plain_log_scale
from .curves import MOST_LOTS
from .equivalent import affordable, equivalent_ages
from .lettering import literal
from .marks import NOT_FAILED, Marks, draw_marks, say_some_are_left_out, write_numbers
from .view import View, has_line

_MOST_PAIRS = 6  # of a median and a quantile, that can be told apart
_MOST_MEDIANS = 12  # beside them, for the settings that were tested
_KNOTS = 200  # of the scale of stress
_MARGIN = 0.08  # on each side of that, for the numbers
MARKERS = {"failed": "o", NOT_FAILED: "^", "found failed": "v"}


class Units(NamedTuple):
    """Those of one kind: the row of the data that has their covariates, their time, and how many they are."""

    row: Array
    time: Array
    units: Array


class _Setting(NamedTuple):
    """Of the other covariates. It has the quantile and its band if it was asked for, and else only a median."""

    values: dict[str, Any]
    is_tested: Array  # for each row of the data
    is_asked: bool


def stress(ax: Axes, view: View) -> None:
    """Against the first numeric covariate that varies, with a line for each setting of the others."""
    fit, (name, level, wanted, settings) = view.fit, stresses_of(view)
    shown, is_factor = np.append(level, wanted), fit.prepared.checked_design().is_factor(name)
    grid = np.unique(shown) if is_factor else _grid(fit, shown, wanted)
    settings = _with_each_lot(fit, settings)
    colors, bands = _draw_lines(ax, view, name, grid, settings)
    for value in np.unique(wanted) if len(np.unique(wanted)) <= _MOST_PAIRS else ():
        ax.axvline(value, color="0.5", linestyle=":", linewidth=1)
    groups, stacks = grouped_units(fit, level, settings, colors), []
    for marks in (each for own in groups.values() for each in own):
        ax.update_datalim(np.column_stack([marks.across, marks.up]))
    _draw_bands(ax, view, grid, bands)
    ax.set(xlabel=literal(name), ylabel=age_label(fit.prepared))
    if not is_factor:
        _straighten(fit, ax, name, settings[0].values, shown.min(), shown.max())
    for words, own in groups.items():
        stacks += draw_marks(ax, own, MARKERS[words], words)
    write_numbers(ax, stacks)
    if not np.any([setting.is_tested for setting in settings], axis=0).all():
        say_some_are_left_out(ax)


def _grid(fit: Fit, shown: Array, wanted: Array) -> Array:
    return np.union1d(affordable(fit, spaced(shown.min(), shown.max(), 25), 7), wanted[:_MOST_PAIRS])


def stresses_of(view: View, name: str | None = None) -> tuple[str, Array, Array, list[_Setting]]:
    """The stress's name, its values in the data and in `newdata`, and the settings of the other covariates."""
    prepared = view.fit.prepared
    tested = needed_covariates(prepared, view.newdata)
    extra = None if view.newdata is None else new_frame(view.newdata, tested)[1]
    if extra is not None:
        extra = frames.take(extra, np.flatnonzero(~np.any([frames.absent(series) for series in extra], axis=0)))
        extra = extra if extra.height else None
    candidates = needed_covariates(prepared)
    name, level, wanted = _stress(
        frames.select(candidates, [name]) if name and candidates is not None else candidates, extra
    )
    assert tested is not None
    return name, level, wanted, _settings(tested, extra, name)


def _stress(tested: pl.DataFrame | None, extra: pl.DataFrame | None) -> tuple[str, Array, Array]:
    """Its name, and its values in the data and in `extra`. A test at one stress has its slope from outside."""
    numeric = [
        (s.name, frames.numbers(s), np.empty(0) if extra is None else frames.numbers(extra.get_column(s.name)))
        for s in (() if tested is None else tested)
        if frames.is_number(s)
    ]
    varied = [each for each in numeric if np.ptp(each[1])] or [each for each in numeric if np.ptp(np.append(*each[1:]))]
    if not varied:
        advice = "Give the condition of use as newdata=." if numeric else ""
        raise MethodError("plot('stress') needs a formula with a numeric covariate that varies.", advice=advice)
    return varied[0]


def _settings(tested: pl.DataFrame, extra: pl.DataFrame | None, name: str) -> list[_Setting]:
    """Those asked for, and then the others that were tested, unless they are too many."""
    if not (others := [column for column in tested.columns if column != name]):
        return [_Setting({}, np.ones(tested.height, bool), True)]
    own, group = frames.grouped(frames.select(tested, others))
    asked = own if extra is None else frames.distinct_rows(frames.select(extra, others))
    if asked.height > _MOST_PAIRS:
        raise MethodError(
            f"The other covariates have {asked.height} settings, too many to draw.",
            advice=f"Pick up to {_MOST_PAIRS} with newdata=.",
        )
    known, wanted = own.to_dicts(), asked.to_dicts()
    rest = [values for values in known if values not in wanted] if len(known) <= _MOST_MEDIANS else []
    return [
        _Setting(values, group == (known.index(values) if values in known else -1), values in wanted)
        for values in (*wanted, *rest)
    ]


def _with_each_lot(fit: Fit, settings: list[_Setting]) -> list[_Setting]:
    """Where a few lots are all that tells the units at one stress apart, each has its own median and colour."""
    lots, covariates = lots_of(fit), fit.prepared.covariates
    if lots is None or covariates is None or settings[0].values or len(lots.levels) > MOST_LOTS or not has_line(fit):
        return settings
    codes = lots.codes(covariates)
    own = [_Setting({lots.column: level}, codes == code, False) for code, level in enumerate(lots.levels)]
    return [_Setting({}, codes < 0, True), *own]


def _draw_lines(
    ax: Axes, view: View, name: str, grid: Array, settings: list[_Setting]
) -> tuple[list[Any], list[tuple[pl.DataFrame, Any]]]:
    """Their colours, and the limits to shade in each. With no failure there are only bounds."""
    fit, family, quantile = view.fit, view.fit.spec.family, _quantile_words(view.p)
    colors: list[Any] = []
    bands = []
    has_band = sum(setting.is_asked for setting in settings) == 1 or not has_line(fit)
    for values, _, is_asked in settings:
        at = pl.DataFrame({name: grid, **{column: [value] * len(grid) for column, value in values.items()}})
        words, new = literal(whose(fit, values, "=").removeprefix("a unit of ")), NewData(fit.prepared, at)
        assert new.x is not None
        if has_line(fit):
            params = fit.spec.at(fit.point, new.x[new.place])
            median, own = (family.to_time(family.from_hazard(-np.log1p(-np.array(p)), params)) for p in (0.5, view.p))
            label = f"median, {words}" if words else "median"
            (line,) = ax.plot(grid, median, label=label, linewidth=1.5 if is_asked else 1, gid="fit")
            if is_asked and view.p != 0.5:
                ax.plot(grid, own, "--", color=line.get_color(), label=None if colors else quantile, gid="quantile")
        else:
            (line,) = ax.plot([], [], "s", label=words or f"{family.name} model, no failure")
        colors.append(line.get_color())
        if is_asked and has_band:
            bands.append((quantile_table(view.request, view.p, at), colors[-1]))
    return colors, bands


def _draw_bands(ax: Axes, view: View, grid: Array, bands: list[tuple[pl.DataFrame, Any]]) -> None:
    """This sets the vertical limits. A side that has no limit runs to the frame, where matplotlib would drop it."""
    is_log = view.fit.spec.family.log_axis
    for limits in (edge for table, _ in bands for edge in edges(table, view)):
        ax.update_datalim(np.column_stack([grid, limits])[np.isfinite(limits) & ((limits > 0) | (not is_log))])
    ax.set_yscale("log" if is_log else "linear")
    ax.margins(x=_MARGIN)
    bottom, top = ax.set_ylim(ax.get_ylim())
    if is_log:
        plain_log_scale(ax, "y")

    def framed(limits: Array) -> Array:
        return np.where(limits == np.inf, top, np.where(limits == (0 if is_log else -np.inf), bottom, limits))

    for table, color in bands:
        draw_band(ax, grid, table, view, color, framed, _quantile_words(view.p))


def _quantile_words(p: float) -> str:
    return "median" if p == 0.5 else f"{number(100 * p)}% quantile"


def units_of(prepared: Prepared) -> list[Units]:
    """Of each kind in `MARKERS`. Where a scheme implies units that have no row, only the sample has them all."""
    table, sample, to_time = prepared.table, prepared.sample, prepared.spec.family.to_time
    if table.count.sum() == sample.units:
        time, failed, upper = table.response.closed()
        kinds = ((failed, time), (upper == np.inf, time), (~failed & (upper < np.inf), upper))
        return [Units(np.flatnonzero(where), times[where], table.count[where]) for where, times in kinds]
    assert table.x is not None
    kinds_of_rows, found = ([sample.exact], [sample.right], [sample.left, sample.between]), []
    for blocks in kinds_of_rows:
        x = np.vstack([table.x, *(rows.x for rows in blocks if rows.x is not None)])
        place = place_among_distinct(x)
        row = np.unique(place, return_index=True)[1][place[len(table.x) :]]
        y = np.concatenate([(rows.y if rows.upper is None else rows.upper)[0] for rows in blocks])
        found.append(Units(row, to_time(y), np.concatenate([rows.weight[0] for rows in blocks])))
    return found


def _at_last_stress(fit: Fit, row: Array, time: Array) -> Array:
    """The ages that these units would have needed, had they been at their last stress throughout."""
    prepared, family = fit.prepared, fit.spec.family
    assert prepared.covariates is not None and prepared.table.x is not None
    steady = prepared.checked_design().encode(frames.take(prepared.covariates, row))[0]
    return family.to_time(equivalent_ages(fit, family.to_axis(time), prepared.table.x[row], fit.spec.steady, steady))


def grouped_units(fit: Fit, level: Array, settings: list[_Setting], colors: list[Any]) -> dict[str, list[Marks]]:
    groups: dict[str, list[Marks]] = {words: [] for words in MARKERS}
    for words, (row, time, count) in zip(MARKERS, units_of(fit.prepared), strict=True):
        time = _at_last_stress(fit, row, time) if fit.prepared.stresses and len(row) else time
        can_be_drawn = (count > 0) & ((time > 0) | (not fit.spec.family.log_axis))
        for setting, color in zip(settings, colors, strict=True):
            if (own := setting.is_tested[row] & can_be_drawn).any():
                groups[words].append(Marks(level[row[own]], time[own], count[own], color))
    return groups


def spaced(low: float, high: float, points: int) -> Array:
    return np.geomspace(low, high, points) if low > 0 else np.linspace(low, high, points)


def _straighten(fit: Fit, ax: Axes, name: str, setting: dict[str, Any], low: float, high: float) -> None:
    """Space the stress as its term in the formula does, if it has just one, so that the fit draws straight lines."""
    grid = spaced(low, high, _KNOTS)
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
        xlim=_along(place, grid, np.array([-_MARGIN, 1 + _MARGIN])),
        xlabel=literal(f"{name}, spaced as {fit.spec.columns[term]}"),
    )
    if low > 0 and high > 8 * low:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))


def _along(known: Array, values: Array, at: Array) -> Array:
    """Straight between the knots, and beyond them."""
    return np.asarray(make_interp_spline(known, values, k=1)(at))
