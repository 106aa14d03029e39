"""The cost of changing each unit at some age, against that age."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...advice import call
from ...data import frames
from ...errors import MethodError, collected_warnings
from ..conditions import in_words, used_columns
from ..figures import figure, level_words, percent
from ..fit import Fit
from ..intervals import quantile_table
from ..replacement import NO_SAVING, cost_rates, replacement_table
from ..rows import NewData
from .lettering import literal
from .view import View

_POINTS = 200
_HEADROOM = 1.6  # over the cost of running to failure: an early change costs without bound


def replacement(ax: Axes, view: View, modes: Sequence[Fit] = (), cost_ratio: Any = None, method: str = "auto") -> None:
    """For one cost ratio, and one condition. The `method` is already in the view."""
    fit, fits, new = view.fit, list(modes) or [view.fit], NewData(view.fit.prepared, view.newdata)
    if cost_ratio is None or len(ratios := frames.argument_values(cost_ratio, "cost_ratio")) != 1:
        raise MethodError(
            "The replacement plot needs the cost of a failure over that of a planned change.",
            advice=f"Give one, as in {call(cost_ratio=5)}.",
        )
    if len(new.place) != 1 or new.place[0] < 0:
        raise MethodError("The replacement plot takes a single, complete row of newdata.")
    ratio = float(ratios[0])
    best = replacement_table(view.request, ratio, view.newdata, modes).row(0, named=True)
    lower, upper = (np.nan if best[end] is None else best[end] for end in ("lower", "upper"))
    age = best["estimate"] if best["saving"] >= NO_SAVING else np.inf
    last = _last_age(view, fits, age, [lower, upper] if age < np.inf else [])
    ages = np.linspace(0, last, _POINTS + 1)[1:]
    (costs,), (unplanned,) = cost_rates(fits, ratio, view.newdata, ages)
    label = f"a failure costs {ratio:,.6g} changes"
    if new.frame is not None and new.x is not None:
        label += "\n" + literal(
            in_words(frames.select(new.frame, used_columns(fit, new.frame)).row(0, named=True), "=")
        )
    (line,) = ax.plot(ages, costs, label=label, gid="fit")
    ax.axhline(unplanned, color="black", linestyle="--", linewidth=1, label="run to failure", gid="unplanned")
    if age < np.inf:
        label = literal(f"best: {fit.timebase.words(figure(age, 3))}, saves {percent(best['saving'])}")
        ax.plot([age], [best["cost_rate"]], "o", color=line.get_color(), label=label, gid="best")
    if lower < last and not np.isnan(upper):
        label = f"{level_words(view.alpha)} limits of the best age" + "\n(no upper limit)" * (upper == np.inf)
        ax.axvspan(lower, min(upper, last), color=line.get_color(), alpha=0.15, linewidth=0, label=label, gid="band")
    if not best["pays"]:
        ax.set_title("The data do not show that planned changes pay", loc="left", fontsize="medium")
    unit = fit.timebase.words(1).removeprefix("1 ") if fit.timebase.unit else "unit of time"
    ax.set(xlim=(0, last), ylim=(0, _HEADROOM * max(unplanned, costs.min())))
    ax.set(xlabel=literal(fit.timebase.label("Age of the planned change")))
    ax.set(ylabel=literal(f"Cost per {unit},") + "\nin planned changes")


def _last_age(view: View, fits: list[Fit], best: float, limits: list[float]) -> float:
    """Where most units have failed, so that the cost is near its end; but near enough to show the best age."""
    with collected_warnings():  # only its estimates are used
        request = replace(view.request, method="bayes" if any(fit.spec.priors for fit in fits) else "wald")
        lives = quantile_table(request, [0.1, 0.5, 0.9], view.newdata, None, fits)["estimate"].to_numpy()
    late = lives[np.isfinite(lives)].max(initial=fits[0].prepared.table.response.time.max())
    if best == np.inf:
        return float(late)
    return float(max(min(late, 4 * best), *(1.2 * each for each in (best, *limits) if each < 10 * best)))
