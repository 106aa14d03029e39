"""The failures to come, against further service."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..forecast import Horizon, count_table
from .bands import draw_band
from .lettering import literal
from .view import View

_POINTS = 25  # along the line: each is a prediction of its own


def forecast(ax: Axes, view: View, ahead: Any = None, until: Any = None, future: Any = None) -> None:
    """Up to `ahead` or, by default, for half as long again as the oldest unit has run."""
    fit = view.fit
    oldest = fit.spec.family.to_time(max(rows.latest()[0] for rows in fit.sample.blocks))
    ahead = fit.timebase.times(abs(oldest) / 2 if ahead is None else ahead, "ahead")
    ahead = np.linspace(0, ahead[0], _POINTS) if len(ahead) == 1 else np.union1d(0.0, ahead)
    counts = count_table(view.request, Horizon(None, ahead, until, future))
    (line,) = ax.plot(ahead, counts["expected"], label="expected")
    draw_band(ax, ahead, counts, view, line.get_color())
    since = f", from {fit.timebase.as_of}" if fit.timebase.as_of else ""
    ax.set(xlabel=f"Further service ({literal(fit.timebase.unit or fit.prepared.response)}){since}")
    ax.set(ylabel="Failures", xlim=ahead[[0, -1]])
    ax.set_ylim(bottom=0)
