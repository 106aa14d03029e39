"""Each mode's fitted distribution, and the system's against all the failures."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.frames import select
from ..data.modes import pooled
from ..errors import MethodError, checked_choice
from ..inference.nonparametric import product_limit
from ..numerics import Array
from ..results.conditions import in_words, used_columns
from ..results.fit import Fit
from ..results.intervals import quantile_table, reliability_table
from ..results.plots.canvas import draw_band, drawing, finish, percent_ticks, plain_log_scale, thinned, time_label
from ..results.plots.distribution import stated_parameters
from ..results.plots.lettering import literal
from ..results.request import Request
from ..results.rows import NewData

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _weibull_paper(survival: Array) -> Array:
    return np.log(-np.log(survival.clip(1e-300, 1 - 1e-16)))


def draw(modes: dict[Any, Fit], kind: str, ax: "Axes | None", alpha: float, newdata: Any) -> "Axes":
    on_paper = checked_choice("kind of plot", kind, ("probability", "survival")) != "survival"
    with drawing(ax) as ax:
        return _draw(modes, on_paper, ax, alpha, newdata)


def _draw(modes: dict[Any, Fit], on_paper: bool, ax: "Axes", alpha: float, newdata: Any) -> "Axes":
    fits = list(modes.values())
    new = NewData(fits[0].prepared, newdata)
    if len(new.place) != 1 or new.place[0] < 0:
        raise MethodError("A plot of the modes takes a single, complete row of newdata.")
    request, height = Request.for_plot(fits[0], alpha), _weibull_paper if on_paper else np.asarray

    def fitted(fit: Fit, times: Array) -> Array:
        family = fit.spec.family
        return np.exp(family.log_sf(family.to_axis(times), fit.spec.at(fit.point, new.x)))

    if new.x is None:
        time, survival = _all_failures(fits, int(on_paper))
        entry = fits[0].prepared.table.entry
        if entry is not None and entry.min() > -np.inf:  # the fit stands in for the ages that no unit was watched at
            survival = survival * np.prod([fitted(fit, entry.min(keepdims=True)) for fit in fits])
        ax.plot(time, height(survival), "o", color="black", markersize=3, label="all failures")
        span = np.array([time[0], fits[0].prepared.table.response.time.max()])
    else:
        span = quantile_table(replace(request, method="wald"), [0.01, 0.8], newdata, None, fits)["estimate"].to_numpy()
    last = max(span[1], 1e-300) * 1.3
    times = np.geomspace(max(span[0], last / 1e6) / 1.5, last, 30) if on_paper else np.linspace(0, last, 40)
    system = "system"
    if new.frame is not None and new.x is not None:
        system += f", {in_words(select(new.frame, used_columns(fits[0], new.frame)).row(0, named=True), '=')}"
    band = reliability_table(request, times, newdata, None, fits)
    (line,) = ax.plot(times, height(band["estimate"].to_numpy()), color="black", label=literal(system))
    draw_band(line, band, alpha, height)
    for mode, fit in modes.items():
        ax.plot(
            times,
            height(fitted(fit, times)),
            "--",
            label=literal(f"{mode} ({fit.spec.family.name})") + f"\n{stated_parameters(fit, new.x)}",
        )
    ax.set(xlabel=time_label(fits[0]), ylabel="Reliability", ylim=(0, 1.02), xlim=times[[0, -1]])
    if on_paper:
        percent_ticks(
            ax, height, *(height(band["estimate"].to_numpy()[[0, -1]].clip(1e-3, 1 - 1e-7)) + np.array([-1, 0.3]))
        )
        plain_log_scale(ax, "x")
    return finish(ax)


def _all_failures(fits: list[Fit], spare: int) -> list[Array]:
    """The product-limit estimate with the modes pooled."""
    family = fits[0].spec.family
    y, survival = product_limit(pooled([fit.prepared for fit in fits]).sample, spare)
    return thinned(family.to_time(y), survival)
