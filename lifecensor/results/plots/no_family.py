"""The plot of `kaplan_meier`: steps, their band, the survivors, and the numbers at risk."""

import numpy as np
from matplotlib.axes import Axes

from ...errors import MethodError
from ...inference.base import Tails
from ..figures import level_words
from ..no_family.curve import Curve
from ..no_family.groups import Groups
from .canvas import drawing, finish, thinned, time_label
from .lettering import literal

_MOST_GROUPS, _MOST_COUNTED = 10, 5  # that the colours tell apart; that have a line of numbers at risk
_LINE = 11  # points between those lines


def draw(groups: Groups, ax: Axes | None, alpha: float, side: str) -> Axes:
    tails = Tails.of(alpha, side)
    if len(groups.curves) > _MOST_GROUPS:
        raise MethodError(
            f"The data have {len(groups.curves):,} groups, too many to draw.",
            advice=f"Keep the rows of up to {_MOST_GROUPS}.",
        )
    seen = [(name, curve) for name, curve in zip(groups.names, groups.curves, strict=True) if curve.reach > -np.inf]
    if not seen:
        raise MethodError("No unit was watched past that age, so there is nothing to draw.")
    with drawing(ax) as ax:
        colors = [_draw_curve(ax, curve, literal(name or "estimate"), tails) for name, curve in seen]
        limits = "limits" if side == "two" else f"{side} bound"
        ax.fill_between([], [], color="0.5", alpha=0.25, linewidth=0, label=f"{level_words(alpha)} {limits}")
        if any(curve.spans.survivors.ages.size for _, curve in seen):
            ax.plot([], [], "|", color="0.3", label="did not fail")
        ax.set(xlabel=time_label(groups.prepared), ylabel="Reliability", ylim=(-0.02, 1.02))
        if len(seen) <= _MOST_COUNTED:
            _count_at_risk(ax, [curve for _, curve in seen], colors)
        return finish(ax)


def _draw_curve(ax: Axes, curve: Curve, label: str, tails: Tails) -> object:
    changes = curve.limits.changes
    (ages,) = thinned(np.union1d(changes[changes >= curve.least], [curve.least] * bool(np.isfinite(curve.least))))
    _, lower, upper = curve.reliability(np.nextafter(ages, np.inf), tails).T
    (line,) = ax.step(ages, curve.survival(ages), where="post", label=label, gid="estimate")
    color = line.get_color()
    ax.fill_between(ages, lower, upper, step="post", color=color, alpha=0.18, linewidth=0, gid="band")
    (left,) = thinned(np.unique(curve.spans.survivors.ages))
    ax.plot(left, curve.survival(left), "|", color=color, markersize=7, gid="survivors")
    return color


def _count_at_risk(ax: Axes, curves: list[Curve], colors: list[object]) -> None:
    """Above each tick, a line for each group in its colour."""
    low, high = ax.get_xlim()
    ticks = np.array([tick for tick in ax.get_xticks() if low <= tick <= high])

    def write(text: str, at: float, line: int, across: str, **style: object) -> None:
        shift = (-14 * (across == "axes fraction"), 4 + _LINE * line)
        place = {"xycoords": (across, "axes fraction"), "xytext": shift, "textcoords": "offset points"}
        ax.annotate(text, (at, 1), fontsize="small", gid="at risk", **place, **style)  # type: ignore[arg-type]

    write("At risk", 0, len(curves) - 1, "axes fraction", ha="right")
    for line, (curve, color) in enumerate(zip(curves[::-1], colors[::-1], strict=True)):
        for tick, units in zip(ticks.tolist(), curve.at_risk(ticks).tolist(), strict=True):
            write(f"{units:,.0f}", tick, line, "data", ha="center", color=color)
