"""Every estimator's parameters, against the interval that does not depend on any."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from ... import engine
from ...errors import LifecensorError, warn
from ..fit import Fit
from ..intervals import parameter_table
from ..request import Request
from ..values import reported
from .canvas import named_ticks, parameter_label
from .lettering import letter, texts_of, warn_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def estimators(fit: Fit, ax: "Axes", alpha: float, only: Collection[str] | None = None) -> None:
    """Each parameter gets a strip, stretched so that its interval fills it. `only` names the estimators to draw."""
    problem, intervals = fit.problem, parameter_table(Request.for_plot(fit, alpha))
    estimates, earlier = {}, len(ax.texts)
    for name in only or [method.name for method in engine.serving("estimator", problem)]:
        try:
            estimates[name] = reported(problem.spec, engine.fit(problem, name, {})[2].point)[0]
        except LifecensorError as error:
            warn(f"The {name} estimate is not drawn. {error}")
    for row, (name, _, lower, upper, *_) in enumerate(intervals.rows()):
        values = np.array([each[problem.spec.names.index(name)] for each in estimates.values()])
        ends = np.array([lower, upper], float)
        logged = problem.spec.parameter(name).power
        scaled, span = (np.log(values), np.log(ends)) if logged else (values, ends)
        pad = np.ptp(scaled) + 1
        span = np.where(np.isfinite(span), span, [scaled.min() - pad, scaled.max() + pad])
        label = f"{100 * (1 - alpha):g}% interval" if row == 0 else None
        ax.fill_between([0, 1], row - 0.35, row + 0.35, color="0.9", linewidth=0, label=label)
        for at, end, align in ((-0.01, lower, "right"), (1.01, upper, "left")):
            ax.text(at, row, "none" if end is None else f"{end:.4g}", ha=align, va="center")
        for place, (estimator, value, at) in enumerate(
            zip(estimates, values, (scaled - span[0]) / (span[1] - span[0]), strict=True)
        ):
            y = row + 0.6 * ((place + 0.5) / len(estimates) - 0.5)
            ax.plot(at, y, "osD^vP"[place % 6], color=f"C{place}", label=estimator if row == 0 else None)
            ax.annotate(
                f"{value:.4g}", (at, y), xytext=(7, 0), textcoords="offset points", va="center", fontsize="small"
            )
    named_ticks(ax, {row: parameter_label(fit, name) for row, name in enumerate(intervals["parameter"])})
    left, right = ax.get_xlim()
    ax.set(xticks=[], xlim=(min(left, -0.2), max(right, 1.2)), ylim=(1.2 * intervals.height - 0.5, -0.5))
    ax.set_xlabel("Place in the interval (log scale for positive parameters)")
    ax.legend(loc="lower center", ncols=4, fontsize="small")
    ticks = ax.get_yticklabels()
    warn_of(letter([*texts_of(ax), *ax.texts[earlier:]]))
    named_ticks(ax, {row: tick.get_text() for row, tick in enumerate(ticks)})  # as they were lettered
