"""The fitted distribution against the data: on probability paper, as a survival curve, or as a hazard."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...data.profiles import Profile
from ...families import Family, Params
from ...numerics import Array
from ...samples import Sample
from ..fit import Fit
from ..intervals import hazard_table
from .bands import draw_band, edges, mark_requirement, survival_scale
from .canvas import age_label, paper_height, plain_log_scale, thinned, time_label
from .curves import Curve, ages_at, curves_of, fitted, label_of, limits_of, points_of, survivors_of, units_at_points
from .equivalent import affordable
from .lettering import literal
from .marks import Marks, along_the_foot, counted_rows, on_their_curves, say_some_are_left_out, write_numbers
from .paper import Paper, ages_to_reach, earlier_limits, hazards_for
from .view import View, has_line

_FINE = 400  # points of a curve that a profile bends
_MOST_TURNS = 30  # of a profile, at which a hazard is drawn on both sides


def _paper(fit: Fit) -> tuple[Family, Params]:
    """The family whose paper it is, and its member that gives the heights. The exponential's is the Weibull's."""
    family, x = fit.spec.steady.family, fit.prepared.table.x
    if family.paper:
        return family.paper, family.paper.at(np.zeros(2))
    point = np.where(np.isfinite(fit.point), fit.point, 0.0)  # any scale will do for that of no failure
    return family, fit.spec.steady.at(point, None if x is None else x.mean(axis=0))


def _line(ax: Axes, fit: Fit, curve: Curve, times: Array, heights: Array) -> Any:
    """Its colour. With no failure there is no line, and the legend only says whose the colour is."""
    style: dict[str, Any] = {"label": label_of(fit, curve)}
    if fit.spec.uses_effects(curve.x) and not curve.has_band:  # one of a few lots, behind the curve that is signed for
        style = {"label": curve.name, "linewidth": 0.7}
    elif curve.x is not None and curve.newdata is None and curve.sample is None:  # a new lot, beside those
        style |= {"color": "black", "linewidth": 2}
    if has_line(fit):
        return ax.plot(times, heights, gid="fit", **style)[0].get_color()
    return ax.plot([], [], "s", label=label_of(fit, curve))[0].get_color()


def _note_units_without_a_curve(ax: Axes, fit: Fit, curves: list[Curve]) -> None:
    if sum(curve.sample.units for curve in curves if curve.sample is not None) < fit.sample.units:
        say_some_are_left_out(ax)
    if curves[0].sample is not None and (end := curves[0].within(np.array([np.inf]))[0]) < ax.get_xlim()[1]:
        label = "the profile ends; later units\nare as if its last stress went on"
        ax.axvline(end, color="0.5", linestyle=":", linewidth=1, label=label)


def _shown_sample(fit: Fit, curves: list[Curve]) -> Sample:
    """All the units, at the ages at which they are drawn."""
    return curves[0].sample if fit.prepared.stresses and curves[0].sample is not None else fit.sample


def _finely(curve: Curve, times: Array, spaced: Any = np.linspace) -> Array:
    """The times of a line."""
    if not (curve.varies and len(times)):
        return times
    return curve.within(np.union1d(times, spaced(times.min(), times.max(), _FINE)))


def _usual_survivals(fit: Fit) -> Array:
    """Those that a paper reaches whatever its points. With no failure, a bound is about one unit in all of them."""
    if not has_line(fit):
        return np.exp(-np.array([0.005, min(20.0, 2.0 * fit.sample.units)]) / fit.sample.units)
    return np.array([] if fit.spec.family.may_never_fail else [0.99, 0.3])


def probability(ax: Axes, view: View) -> None:
    fit, curves, earlier = view.fit, curves_of(view), earlier_limits(ax)
    family, (linear, standard) = fit.spec.family, _paper(fit)
    height = paper_height(lambda hazard: linear.from_hazard(hazard, standard))
    failures, survivors = {}, {}
    for place, curve in enumerate(curves):
        if curve.sample is not None:
            y, survival = points_of(fit, curve, 1)
            inside = (survival > 1e-9) & (survival < 1 - 1e-9)
            units = units_at_points(curve.sample, len(y))
            failures[place] = Marks(family.to_time(y[inside]), survival[inside], units[inside], None)
            survivors[place] = survivors_of(family, curve.sample, None)
    seen = np.concatenate([_usual_survivals(fit), *(each.up for each in failures.values())])
    hazards = hazards_for(view, seen, any(len(each.units) for each in survivors.values()))
    lines = [ages_at(view, curve, hazards) if has_line(fit) or curve.has_band else np.empty(0) for curve in curves]
    lines = [curve.within(times) for curve, times in zip(curves, lines, strict=True)]
    ends = family.to_time(np.concatenate([rows.y[0] for rows in _shown_sample(fit, curves).blocks]))
    if may_level_off := bool(family.paper and family.size > 2):  # or start before time 0
        lines = [times[times < ends.max()] for times in lines]
    data = [*(each.across for each in failures.values()), ages_to_reach(list(survivors.values()))]
    least = min(1.0 if family.log_axis else ends.min(), *view.required_ages, np.inf)
    paper = Paper.holding(height, hazards, linear.log_axis, [*lines, *data, np.array(view.required_ages)], least)
    bands = []
    for place, (curve, times) in enumerate(zip(curves, lines, strict=True)):
        if may_level_off:
            times = paper.grid(np.append(times, np.linspace(times.max(initial=paper.first), ends.max(), 15)), 60)
        fine = _finely(curve, times, np.geomspace)
        color = _line(ax, fit, curve, fine, height(fitted(fit, curve.life, curve.x, fine)))
        if place in failures:
            survivors[place] = survivors[place]._replace(color=color)
            marks = failures[place] = failures[place]._replace(up=height(failures[place].up), color=color)
            if len(marks.units):
                label = None if curve.name else "Turnbull" if fit.sample.is_inspected else "failed"
                ax.plot(*thinned(marks.across, marks.up), "o", color=color, markersize=4, label=label, gid="failed")
        times = curve.within(np.union1d(affordable(fit, paper.grid(times), 14), view.required_ages))
        if (band := limits_of(view, curve, times)) is not None:
            draw_band(ax, times, band, view, color, height)
            bands.append((times, *edges(band, view)))
    mark_requirement(ax, view, height)
    paper.set_up(ax, bands, earlier)
    ax.set(xlabel=age_label(fit.prepared))
    write_numbers(ax, [*along_the_foot(ax, list(survivors.values())), *counted_rows(ax, list(failures.values()))])
    _note_units_without_a_curve(ax, fit, curves)


def _times(view: View, curves: list[Curve]) -> Array:
    """Evenly over the data, and past a requirement or else over the lives at any condition that was not tested."""
    fit, family = view.fit, view.fit.spec.family
    hazards = np.array([0.005, 0.7]) / (1 if has_line(fit) else fit.sample.units / 4)
    untested = [curve for curve in curves if curve.sample is None and view.required is None]
    blocks = _shown_sample(fit, curves).blocks
    ends = [family.to_time(end[0]) for rows in blocks for end in (rows.y, rows.upper) if end is not None]
    reach = np.concatenate(
        [*ends, *(curve.within(ages_at(view, curve, hazards)) for curve in untested), view.required_ages]
    )
    reach = reach[np.isfinite(reach)]
    margin = 0.1 * (reach.max() - reach.min()) or 0.1 * abs(reach.max())
    if family.log_axis:
        return np.linspace(0.0, max(reach.max() + margin, 1.05 * reach.max()), 80)
    return np.linspace(reach.min() - margin, reach.max() + margin, 80)


def _draw_hazard(ax: Axes, view: View, curve: Curve, times: Array) -> None:
    """It jumps at each turn of a profile. Over many cycles those would blur, so it is the mean of each cycle."""
    fit, family, params = view.fit, curve.life.family, curve.life.at(view.fit.point, curve.x)
    fine, times = _finely(curve, times), affordable(fit, times, 14)
    if curve.varies and isinstance(duty := curve.newdata, Profile):
        starts, repeat = duty._pieces(fit.timebase).start, duty.repeat
        if repeat and len(starts) * times[-1] / repeat > _MOST_TURNS and times[-1] > 2 * repeat:
            before, after = (family.log_sf(family.to_axis(times + lag), params) for lag in (0.0, repeat))
            named = curve._replace(name=f"{curve.name},\nmean over a cycle, no band")
            _line(ax, fit, named, times, (before - after) / repeat)
            return
        turns = np.add.outer(np.arange(0, times[-1], repeat) if repeat else 0.0, starts).ravel()
        turns = turns[(times[0] < turns) & (turns < times[-1])]
        times = curve.within(np.union1d(times, np.outer(turns, [1, 1 + 1e-6]) if len(turns) <= _MOST_TURNS else []))
    color = _line(ax, fit, curve, fine, np.exp(family.log_hazard(family.to_axis(fine), params)))
    if (band := limits_of(view, curve, times, hazard_table)) is not None:
        draw_band(ax, times, band, view, color)


def hazard(ax: Axes, view: View) -> None:
    fit, curves = view.fit, curves_of(view)
    times = _times(view, curves)[1::2]
    if (first := fit.first_failure) is not None:
        times = np.linspace(first * (1 + 1e-12), times[-1], len(times))
    for curve in curves:
        _draw_hazard(ax, view, curve, times)
    per = fit.timebase.words("1").removeprefix("1 ") if fit.timebase.unit else f"unit of {fit.prepared.response}"
    ax.set(xlim=times[[0, -1]], xlabel=time_label(fit.prepared), ylabel=f"Hazard, per {literal(per)}")
    highest = max(np.nanmax(line.get_ydata()) for line in ax.lines)
    if len(curves) > 1:
        plain_log_scale(ax, "y")
        least = min(np.nanmax(line.get_ydata()) for line in ax.lines)
        ax.set_ylim(max(ax.get_ylim()[0], least / 1e3), min(ax.get_ylim()[1], 10 * highest))
    elif 0 < highest < np.inf:  # a band may be far taller than the curve
        ax.set_ylim(0, min(ax.get_ylim()[1], 4 * highest))


def survival(ax: Axes, view: View) -> None:
    fit, family, curves = view.fit, view.fit.spec.family, curves_of(view)
    times = np.union1d(_times(view, curves), view.required_ages)
    banded = np.union1d(affordable(fit, times, 20), view.required_ages)
    survivors, seen, bands = [], [], []
    for curve in curves:
        fine, own = _finely(curve, times), curve.within(banded)
        color = _line(ax, fit, curve, fine, np.nan_to_num(fitted(fit, curve.life, curve.x, fine), nan=1.0))
        if curve.sample is not None:
            y, steps = points_of(fit, curve, 0)
            marks = survivors_of(family, curve.sample, color if curve.name else "black")
            ages, levels = family.to_time(y), np.append(1.0, steps)
            survivors.append(marks._replace(up=levels[np.searchsorted(ages, marks.across, "right")]))
            last, (ages, steps) = np.concatenate([times[:1], ages, marks.across]).max(), thinned(ages, steps)
            label = None if curve.name else "Turnbull" if curve.sample.is_inspected else "Kaplan-Meier"
            style: dict[str, Any] = {"color": marks.color, "linewidth": 1, "label": label, "gid": "steps"}
            ax.step([times[0], *ages, last], [1, *steps, levels[-1]], where="post", **style)
            seen.append(levels[-1])
        if (band := limits_of(view, curve, own)) is not None:
            draw_band(ax, own, band, view, color)
            bands += [band] * (len(own) == len(banded))
    mark_requirement(ax, view)
    ax.set(xlim=times[[0, -1]], xlabel=age_label(fit.prepared))
    survival_scale(ax, view, banded, seen, bands)
    write_numbers(ax, on_their_curves(ax, survivors))
    _note_units_without_a_curve(ax, fit, curves)
