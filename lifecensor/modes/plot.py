"""Each mode's fitted distribution, and the system's against all the failures."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ..data.modes import pooled
from ..data.profiles import Profile
from ..errors import MethodError, checked_choice, quiet
from ..inference.nonparametric import product_limit
from ..numerics import Array
from ..results.conditions import lots_of
from ..results.fit import Fit
from ..results.intervals import FAR_BEYOND, quantile_table, reliability_table
from ..results.plots.bands import draw_band, edges, mark_requirement, survival_scale
from ..results.plots.canvas import drawing, finish, thinned, time_label
from ..results.plots.curves import duty_curves, fitted, name_of, stated_parameters, survivors_of, units_at_points
from ..results.plots.lettering import literal
from ..results.plots.marks import Marks, along_the_foot, counted_rows, on_their_curves, write_numbers
from ..results.plots.paper import Paper, ages_to_reach, earlier_limits, hazards_for
from ..results.plots.view import View, check_options, has_line
from ..results.request import Request
from ..results.rows import NewData
from ..results.varying import as_used

if TYPE_CHECKING:
    from matplotlib.axes import Axes


KINDS = ("probability", "survival", "profile", "forecast", "replacement")


def _weibull_paper(survival: Array) -> Array:
    return np.log(-np.log(survival.clip(1e-300, 1 - 1e-16)))


@quiet
def draw(
    modes: dict[Any, Fit],
    kind: str,
    ax: "Axes | None",
    alpha: float,
    newdata: Any,
    options: dict[str, Any] | None = None,
) -> "Axes":
    """The options are as for a single fit."""
    check_options(checked_choice("kind of plot", kind, KINDS), options or {})
    first = next(iter(modes.values()))
    if kind in ("forecast", "replacement"):
        return _of_fleet(modes, kind, ax, View.of(first, alpha, newdata, options or {}), options or {})
    newdata = as_used(first.prepared, newdata) if isinstance(newdata, Profile) else newdata
    view = View.of(first, alpha, newdata, options or {})
    if kind == "profile":
        from ..results.plots.profile import profile

        with drawing(ax) as ax:
            profile(ax, view, modes)
            return finish(ax)
    new = NewData(first.prepared, newdata, may_vary=True)
    if len(new.place) != 1 or new.place[0] < 0:
        raise MethodError("A plot of the modes takes a single, complete row of newdata.")
    with drawing(ax) as ax:
        (_survival if kind == "survival" else _probability)(ax, view, modes, new)
        ax.set(xlabel=time_label(first.prepared))
        return finish(ax)


def _of_fleet(modes: dict[Any, Fit], kind: str, ax: "Axes | None", view: View, options: dict[str, Any]) -> "Axes":
    from ..results.plots.forecast import forecast
    from ..results.plots.replacement import replacement

    if kind == "forecast" and view.newdata is not None:
        raise MethodError("A forecast takes each unit in service at its own conditions, so its plot has no newdata=.")
    with drawing(ax) as ax:
        if kind == "forecast":
            forecast(ax, view, modes, **options)
        else:
            replacement(ax, view, list(modes.values()), **options)
        return finish(ax)


def _probability(ax: "Axes", view: View, modes: dict[Any, Fit], new: NewData) -> None:
    fits, earlier = list(modes.values()), earlier_limits(ax)
    failures, survivors = _data(fits, new, 1)
    first, last = _span(view, fits, new, failures)
    ages = np.geomspace(max(first, last / 1e6) / 1e6, last, 400)
    system = _system(fits, new, ages)
    reached = _system(fits, new, np.array([max(first, last / 1e6), last])).clip(2e-3, 1 - 1e-7)
    hazards = hazards_for(view, np.append(reached, failures.up), len(survivors.units) > 0)
    own = ages[max(int((system > np.exp(-hazards[0])).sum()) - 1, 0) :]
    own = own[own >= max(first, last / 1e6) / 1e3]
    times = [own, failures.across, ages_to_reach([survivors]), np.array(view.required_ages)]
    paper = Paper.holding(_weibull_paper, hazards, True, times, 1.0)
    # Limits far beyond the oldest unit are less sure, and so the paper stops short of them.
    end = max(0.999 * FAR_BEYOND * fits[0].prepared.table.response.time.max(), paper.widened(0.0)[1])
    grid = np.union1d(paper.grid(own, 18, 6).clip(max=min(end, _profile_end(new))), view.required_ages)
    failures = failures._replace(up=_weibull_paper(failures.up))
    band = _draw_curves(ax, view, modes, new, grid, failures, _weibull_paper)
    paper.set_up(ax, [(grid, *edges(band, view))], earlier)
    if earlier is None:
        ax.set_xlim(right=min(ax.get_xlim()[1], grid[-1]))
    write_numbers(ax, [*along_the_foot(ax, [survivors]), *counted_rows(ax, [failures])])


def _survival(ax: "Axes", view: View, modes: dict[Any, Fit], new: NewData) -> None:
    fits = list(modes.values())
    failures, survivors = _data(fits, new, 0)
    times = np.union1d(np.linspace(0, _span(view, fits, new, failures)[1], 40), view.required_ages)
    band = _draw_curves(ax, view, modes, new, times, failures, np.asarray)
    ax.set(xlim=times[[0, -1]])
    survival_scale(ax, view, times, failures.up[-1:].tolist(), [band])
    levels = np.append(1.0, failures.up)[np.searchsorted(failures.across, survivors.across, "right")]
    stacks = on_their_curves(ax, [survivors._replace(up=levels)])
    write_numbers(ax, [*stacks, *counted_rows(ax, [failures])])


def _draw_curves(
    ax: "Axes",
    view: View,
    modes: dict[Any, Fit],
    new: NewData,
    times: Array,
    failures: Marks,
    height: Callable[[Array], Array],
) -> pl.DataFrame:
    """Gives the system's limits."""
    fits, system = list(modes.values()), "system"
    if len(failures.units):
        ax.plot(*thinned(failures.across, failures.up), "o", color="black", markersize=3, label="all failures")
    if isinstance(view.newdata, Profile):
        system += f", {duty_curves(fits[0], view.newdata)[0].name}"
    elif new.x is not None:
        system += literal(f", {name_of(fits[0], new.frame)}")
    band = reliability_table(view.request, times, view.newdata, None, fits)
    fine, estimate = times, band["estimate"].to_numpy()
    if new.paths is not None:  # whose turns bend the lines
        fine = np.union1d(times, np.linspace(times[:-1], times[1:], 12, endpoint=False))
        estimate = _system(fits, new, fine)
    ax.plot(fine, height(estimate), color="black", label=system, gid="fit")
    draw_band(ax, times, band, view, "black", height)
    for mode, fit in modes.items():
        label = literal(f"{mode} ({fit.spec.family.name})") + f"\n{stated_parameters(fit, new.x)}" * (new.paths is None)
        if has_line(fit):
            ax.plot(fine, height(fitted(fit, new.life(fit.spec), new.life_x, fine)), "--", label=label)
        else:
            ax.plot([], [], " ", label=f"{label.rstrip()}, no failure")
    mark_requirement(ax, view, height)
    return band


def _system(fits: list[Fit], new: NewData, times: Array) -> Array:
    return np.asarray(np.prod([fitted(fit, new.life(fit.spec), new.life_x, times) for fit in fits], axis=0))


def _has_conditions(new: NewData) -> bool:
    return new.paths is not None or (new.x is not None and new.frame is not None)


def _profile_end(new: NewData) -> float:
    return np.inf if new.paths is None else float(new.paths.end.min())


def _span(view: View, fits: list[Fit], new: NewData, failures: Marks) -> tuple[float, float]:
    """The ages of interest, with a margin after the last."""
    if not _has_conditions(new):
        oldest = fits[0].prepared.table.response.time.max()
        span = [failures.across.min(initial=oldest), failures.across.max(initial=oldest)]
    elif lots_of(fits[0]) or new.paths:  # which have no quick method, so the first mode to get there stands in
        hazards = -np.log1p(-np.array([0.01, 0.8]))
        each = [(new.life(fit.spec).family, new.life(fit.spec).at(fit.point, new.life_x)) for fit in fits]
        span = np.min([family.to_time(family.from_hazard(hazards, at)) for family, at in each], axis=0).tolist()
    else:
        request = replace(Request.for_plot(fits[0], 0.05), method="wald")
        span = quantile_table(request, [0.01, 0.8], view.newdata, None, fits)["estimate"].to_list()
    last = min(1.3 * max(span[1], *view.required_ages, 1e-300), _profile_end(new))
    return min([span[0], last / 1.3, *view.required_ages]), last


def _data(fits: list[Fit], new: NewData, spare: int) -> tuple[Marks, Marks]:
    """The product-limit estimate with the modes pooled, and the survivors. Under covariates they have no one curve."""
    if _has_conditions(new):
        none = Marks(np.empty(0), np.empty(0), np.empty(0), "black")
        return none, none
    family, sample = fits[0].spec.family, pooled([fit.prepared for fit in fits]).sample
    y, survival = product_limit(sample, spare)
    entry = fits[0].prepared.table.entry
    if entry is not None and entry.min() > -np.inf:  # the fit stands in for the ages that no unit was watched at
        survival = survival * _system(fits, new, entry.min(keepdims=True))
    failures = Marks(family.to_time(y), survival, units_at_points(sample, len(y)), "black")
    return failures, survivors_of(family, sample, "black")
