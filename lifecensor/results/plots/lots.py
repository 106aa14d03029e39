"""One quantile in each lot, side by side and against that of a unit of a new lot."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from ...data import frames
from ...errors import MethodError
from ..conditions import lots_of, used_columns
from ..figures import level_words
from ..intervals import quantile_table
from ..lot_words import whose
from ..rows import NewData
from .canvas import named_ticks, plain_log_scale
from .lettering import literal
from .view import View

MOST_NAMED = 30  # lots, whose names fit on the axis
_MOST_DRAWN = 200  # that are spread evenly over the order of more, from the worst to the best


def lots(ax: Axes, view: View) -> None:
    fit = view.fit
    if (known := lots_of(fit)) is None:
        raise MethodError("plot('lots') needs a formula with a random() term, as in '~ random(lot)'.")
    new = NewData(fit.prepared, view.newdata)
    if (
        len(new.place) != 1
        or new.place[0] < 0
        or (new.frame is not None and frames.find_column(new.frame, known.column))
    ):
        raise MethodError(f"The lots plot takes a single, complete row of newdata, without {known.column}.")
    at = {} if new.frame is None else frames.select(new.frame, used_columns(fit, new.frame)).row(0, named=True)
    order = np.argsort(fit.point[-1 - len(known.levels) : -1], kind="stable")
    ranks = np.unique(np.linspace(0, len(order) - 1, _MOST_DRAWN).round().astype(int))
    names = known.levels.gather(order[ranks])
    each = pl.DataFrame({known.column: names, **{name: [value] * len(names) for name, value in at.items()}})
    own, fresh = (quantile_table(view.request, view.p, rows) for rows in (each, view.newdata))

    is_named, limits = len(order) <= MOST_NAMED, f"{level_words(view.alpha)} limits (approx.)"
    which = f"each {known.column}" if len(ranks) == len(order) else f"{len(ranks)} of the {len(order):,}"
    ax.hlines(ranks + 1, own["lower"], own["upper"], "C0", linewidth=1.5 if is_named else 0.5, gid="limits")
    style = {"markersize": 5 if is_named else 2, "label": literal(which) + f",\nwith {limits}", "gid": "lots"}
    ax.plot(own["estimate"], ranks + 1, "o", color="C0", **style)  # type: ignore[arg-type]
    ax.axvline(fresh["estimate"][0], color="black", label=literal(whose(fit, at, "=")), gid="fit")
    ax.axvspan(
        fresh["lower"][0], fresh["upper"][0], color="black", alpha=0.1, linewidth=0, label=f"its {limits}", gid="band"
    )
    if fit.spec.family.log_axis:
        plain_log_scale(ax, "x")
    if is_named:
        named_ticks(ax, {place: literal(name) for place, name in enumerate(names, 1)})
    margin = max(0.6, 0.02 * len(order))
    ax.set(xlabel=literal(fit.timebase.label(fit.timebase.quantiles(view.p))), ylim=(1 - margin, len(order) + margin))
    ax.set(ylabel=literal(known.column if is_named else f"Rank of the {known.column}"))
