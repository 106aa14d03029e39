"""The fitted distribution against the data: on probability paper, or as a survival curve."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from ...advice import call
from ...data.frames import distinct_rows, select, take
from ...errors import MethodError, NoEstimateError, warn
from ...families import Family, Params
from ...inference.nonparametric import product_limit
from ...numerics import Array
from ...samples import Ordered, Sample
from ..conditions import in_words, used_columns
from ..fit import Fit
from ..intervals import hazard_table, reliability_table
from ..request import Request
from ..rows import NewData
from .canvas import draw_band, number, paper_height, percent_ticks, plain_log_scale, thinned, time_label
from .lettering import literal

_MOST_GROUPS = 16  # that colours and a legend can tell apart

Tabulate = Callable[[Request, Any, Any], pl.DataFrame]


class Curve(NamedTuple):
    """One condition: its name, its covariates for a table and as a row of the matrix, and its data if tested."""

    name: str
    newdata: pl.DataFrame | None
    x: Array | None
    sample: Sample | None


def _only(sample: Sample, x: Array) -> Sample:
    """The units whose covariates are `x`."""
    if sample.declared and (tested := sample.declared.x) is not None:
        y, _, whole = sample.declared
        cells = [Ordered(y[:, where], None, plan) for where, plan in whole.cells() if (tested[where][0] == x).all()]
        if len(cells) == 1:
            return Sample.from_ordered(cells[0])
    return sample.where(lambda rows: (rows == x).all(axis=1)).recoded(lambda _: None)


def _curves(fit: Fit, newdata: Any) -> Iterator[Curve]:
    prepared = fit.prepared
    if prepared.covariates is None:
        yield Curve("", None, None, prepared.sample)
        return
    tested = distinct_rows(prepared.covariates)
    if tested.height > _MOST_GROUPS and newdata is None:
        raise MethodError(
            f"The data have {tested.height} distinct conditions, too many to draw.",
            advice=f"Pick some with newdata=, or use {call('plot', 'residuals')}.",
        )
    frames = [tested] if tested.height <= _MOST_GROUPS else []
    for frame in [*frames, *([] if newdata is None else [newdata])]:
        new = NewData(prepared, frame)
        assert new.frame is not None and new.x is not None
        for row in np.flatnonzero(new.place >= 0).tolist():
            x, condition = new.x[new.place[row]], take(new.frame, np.array([row]))
            name = in_words(select(condition, used_columns(fit, condition)).row(0, named=True), "=")
            yield Curve(literal(name), condition, x, None if frame is newdata else _only(prepared.sample, x))


def stated_parameters(fit: Fit, x: Array | None) -> str:
    """Those of the units with these covariates, in the family's own terms."""
    family, values = fit.spec.family, dict(fit.params)
    if x is not None:
        point = fit.spec.plain_point(fit.point, x.ravel())
        values = {each.name: float(each.report(point[each.place])) for each in family.parameters}
    return ", ".join(f"{name} {number(v, 3) if 1e-5 < abs(v) < 1e9 else f'{v:.3g}'}" for name, v in values.items())


def _label(fit: Fit, curve: Curve) -> str:
    return f"{curve.name or f'{fit.spec.family.name} fit ({fit.method})'}\n{stated_parameters(fit, curve.x)}"


def _points(fit: Fit, curve: Curve, spare: int) -> tuple[Array, Array]:
    """The product-limit estimate. Data say nothing of ages before the earliest entry, so there the fit stands in."""
    assert curve.sample is not None
    y, survival = product_limit(curve.sample, spare)
    if spare and fit.method == "mrr":  # Benard's median ranks, through which its line was drawn
        units = curve.sample.units
        return y, 1 - ((units + 1) * (1 - survival) - 0.3) / (units + 0.4)
    earliest = np.concatenate([rows.entries[0] for rows in curve.sample.blocks]).min(initial=np.inf)
    if not np.isfinite(earliest):
        return y, survival
    family = fit.spec.family
    return y, survival * np.exp(family.log_sf(np.array(earliest), fit.spec.at(fit.point, curve.x)))


def _band(
    fit: Fit, curve: Curve, times: Array, alpha: float, table: Tabulate = reliability_table
) -> pl.DataFrame | None:
    """The limits, for the one curve of a plain fit or a condition that was asked for."""
    if curve.x is not None and curve.sample is not None:
        return None
    try:
        return table(Request.for_plot(fit, alpha), times, curve.newdata)
    except NoEstimateError as error:
        warn(f"The plot has no band. {error}")
        return None


def _paper(fit: Fit) -> tuple[Family, Params]:
    """The family whose paper it is, and its member that gives the heights."""
    family = fit.spec.linear.family  # the exponential gets a time axis
    if family.paper:
        return family.paper, family.paper.at(np.zeros(2))
    return family, fit.spec.at(fit.point, None if fit.prepared.table.x is None else fit.prepared.table.x.mean(axis=0))


def probability(fit: Fit, ax: Axes, alpha: float, newdata: Any) -> None:
    spec, point = fit.spec, fit.point
    family, (linear, standard) = spec.family, _paper(fit)
    height = paper_height(lambda hazard: linear.from_hazard(hazard, standard))
    curves = [(c, None if c.sample is None else _points(fit, c, 1)) for c in _curves(fit, newdata)]
    usual = [] if family.may_never_fail else [0.99, 0.3]
    seen = np.concatenate([usual, *(points[1] for _, points in curves if points)])
    seen = seen[(seen > 1e-9) & (seen < 1 - 1e-9)]
    hazards = np.geomspace(-np.log(seen.max()) / 1.5, -np.log(seen.min()) * 1.3, 40)
    for curve, points in curves:
        params = spec.at(point, curve.x)
        y = family.from_hazard(hazards, params)
        if family.paper and family.size > 2:  # the curve may level off, or start before time 0
            ends = np.concatenate([rows.y[0] for rows in fit.sample.blocks])
            y = y[(y < ends.max()) & ((y > 0) | (ends.min() <= 0) | family.log_axis)]
            y = np.append(y, np.linspace(y.min(initial=ends.max()), ends.max(), 30))
        y = np.unique(np.r_[y, points[0][-1:]]) if points and curve.x is None else y  # as far as the last failure
        times = family.to_time(y)
        (line,) = ax.plot(times, height(np.exp(family.log_sf(y, params))), label=_label(fit, curve))
        if points:
            inside = (points[1] > 1e-9) & (points[1] < 1 - 1e-9)
            y, survival = thinned(points[0][inside], points[1][inside])
            label = None if curve.name else "data"
            ax.plot(family.to_time(y), height(survival), "o", color=line.get_color(), markersize=4, label=label)
        if (band := _band(fit, curve, times, alpha)) is not None:
            draw_band(line, band, alpha, height)
    percent_ticks(ax, height, *height(np.exp(-hazards[[0, -1]])))
    ax.set(xlabel=time_label(fit))
    if linear.log_axis and ax.dataLim.x0 > 0:
        plain_log_scale(ax, "x")


def _times(fit: Fit, curves: list[Curve]) -> Array:
    """Evenly over the data, and over the lives at any condition that was not tested."""
    family, untested = fit.spec.family, [curve.x for curve in curves if curve.sample is None]
    ends = [family.from_hazard(np.array([0.005, 0.7]), fit.spec.at(fit.point, x)) for x in untested]
    ends += [end[0] for rows in fit.sample.blocks for end in (rows.y, rows.upper) if end is not None]
    reach = family.to_time(np.concatenate(ends))
    margin = 0.1 * (reach.max() - reach.min()) or 0.1 * abs(reach.max())
    return np.linspace(0.0 if family.log_axis else reach.min() - margin, reach.max() + margin, 80)


def hazard(fit: Fit, ax: Axes, alpha: float, newdata: Any) -> None:
    spec, curves = fit.spec, list(_curves(fit, newdata))
    times = _times(fit, curves)[1::2]
    if (first := fit.first_failure) is not None:
        times = np.linspace(first * (1 + 1e-12), times[-1], len(times))
    for curve in curves:
        fitted = np.exp(spec.family.log_hazard(spec.family.to_axis(times), spec.at(fit.point, curve.x)))
        (line,) = ax.plot(times, fitted, label=_label(fit, curve))
        if (band := _band(fit, curve, times, alpha, hazard_table)) is not None:
            draw_band(line, band, alpha)
    per = literal(fit.timebase.words("1").removeprefix("1 ")) if fit.timebase.unit else "unit of time"
    ax.set(xlim=times[[0, -1]], xlabel=time_label(fit), ylabel=f"Hazard, per {per}")
    highest = max(np.nanmax(line.get_ydata()) for line in ax.lines)
    if len(curves) > 1:
        plain_log_scale(ax, "y")
        least = min(np.nanmax(line.get_ydata()) for line in ax.lines)
        ax.set_ylim(max(ax.get_ylim()[0], least / 1e3), min(ax.get_ylim()[1], 10 * highest))
    elif 0 < highest < np.inf:  # a band may be far taller than the curve
        ax.set_ylim(0, min(ax.get_ylim()[1], 4 * highest))


def survival(fit: Fit, ax: Axes, alpha: float, newdata: Any) -> None:
    family, point, curves = fit.spec.family, fit.point, list(_curves(fit, newdata))
    times = _times(fit, curves)
    for curve in curves:
        fitted = np.exp(family.log_sf(family.to_axis(times), fit.spec.at(point, curve.x)))
        (line,) = ax.plot(times, np.nan_to_num(fitted, nan=1.0), label=_label(fit, curve))
        if (band := _band(fit, curve, times, alpha)) is not None:
            draw_band(line, band, alpha)
        if curve.sample is not None:
            y, steps = thinned(*_points(fit, curve, 0))
            last = np.max([*y, *curve.sample.right.y[0]])
            label = None if curve.name else "Turnbull" if curve.sample.is_inspected else "Kaplan-Meier"
            color = line.get_color() if curve.name else "black"
            ages, levels = [times[0], *family.to_time(np.append(y, last))], [1, *steps, *np.append(1, steps)[-1:]]
            ax.step(ages, levels, where="post", color=color, linewidth=1, label=label)
    ax.set(xlim=times[[0, -1]], ylim=(0, 1.02), xlabel=time_label(fit), ylabel="Reliability")
