"""A stress over time: a test's profiles with each unit where it ended, or a duty cycle."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from ...advice import call
from ...data import frames
from ...data.modes import pooled
from ...data.prepare import Prepared
from ...data.profiles import Pieces, Profile
from ...errors import MethodError, listing
from ...numerics import Array
from ..conditions import in_words
from ..figures import age_words
from ..fit import Fit
from ..varying import as_used, oldest_on_each
from .canvas import named_ticks, time_label
from .lettering import literal
from .marks import NOT_FAILED, Marks, draw_marks, write_numbers
from .stress import MARKERS, Units, units_of
from .view import View

_MOST_CYCLES = 12  # that are drawn in turn. More are folded onto one
_MOST_NAMED, _MOST_DRAWN = 10, 200  # profiles
_MODE_MARKERS = "osDPX*"

Height = Callable[[pl.DataFrame], Array]


def profile(ax: Axes, view: View, modes: dict[Any, Fit] | None = None) -> None:
    prepared = view.fit.prepared
    if isinstance(view.newdata, Profile):
        duty = as_used(prepared, view.newdata)
        pieces, labels = duty._pieces(prepared.timebase), duty._labels()[0]
        until = np.where(pieces.end < np.inf, pieces.end, 1.25 * pieces.start.max())
        until = np.where(pieces.repeat < np.inf, pieces.repeat, until)
        _draw_profiles(ax, pieces, labels, until, _scale(ax, pieces, view.stress))
        ax.set(xlabel=_across(prepared, pieces.repeat[0]))
        return
    if view.newdata is not None or prepared.stresses is None:
        raise MethodError(
            "The profile plot draws a stress that varies: that of the test, or with an lc.Profile as newdata, that of "
            "use.",
            advice=f"For steady stresses, use {call('plot', 'stress')}.",
        )
    (pieces, of_row, labels), until = prepared.stresses, oldest_on_each(prepared)
    repeat = pieces.repeat[0] if until.max() > _MOST_CYCLES * pieces.repeat[0] else np.inf
    height, stacks = _scale(ax, pieces, view.stress), []
    colors = _draw_profiles(ax, pieces, labels, np.minimum(until, repeat), height)
    ax.set(xlabel=_across(prepared, repeat))
    for (words, marker), (row, time, count) in _kinds(prepared, modes).items():
        own, time, count = of_row[row][count > 0], time[count > 0], count[count > 0]
        up = height(pieces.at(own, time)) if len(own) else time
        time = time - (np.ceil(time / repeat) - 1).clip(min=0) * repeat if repeat < np.inf else time
        each = {color: colors[own] == color for color in dict.fromkeys(colors[own].tolist())}
        stacks += draw_marks(
            ax, [Marks(time[at], up[at], count[at], color) for color, at in each.items()], marker, words
        )
    write_numbers(ax, stacks)


def _across(prepared: Prepared, repeat: float) -> str:
    cycle = f", within each cycle of {literal(age_words(prepared.timebase, repeat))}" if repeat < np.inf else ""
    return time_label(prepared) + cycle


def _kinds(prepared: Prepared, modes: dict[Any, Fit] | None) -> dict[tuple[str, str], Units]:
    """By their words and their marker."""
    if not modes:
        return dict(zip((MARKERS | {NOT_FAILED: ">"}).items(), units_of(prepared), strict=True))
    kinds = {}
    for place, (mode, fit) in enumerate(modes.items()):
        failed, _, found = units_of(fit.prepared)
        kinds[literal(f"failed: {mode}"), _MODE_MARKERS[place % len(_MODE_MARKERS)]] = failed
        kinds[literal(f"found failed: {mode}"), "v"] = found
    return kinds | {(NOT_FAILED, ">"): units_of(pooled([fit.prepared for fit in modes.values()]))[1]}


def _scale(ax: Axes, pieces: Pieces, chosen: str | None) -> Height:
    """Make the vertical axis that of one stress."""
    varying = pieces.varying()
    name = next(iter(varying), None) if chosen is None else frames.find_column(pieces.stresses, str(chosen))
    if name not in varying:
        raise MethodError(f"The stresses that vary are: {listing(varying)}." if varying else "No stress varies here.")
    ax.set(ylabel=literal(name))
    if chosen is None and varying[1:]:
        ax.plot([], [], " ", label=literal(f"varying too: {listing(varying[1:])}"))
    if frames.is_number(series := pieces.stresses.get_column(name)):
        return lambda stresses: frames.numbers(stresses.get_column(name))
    levels = {level: float(place) for place, level in enumerate(dict.fromkeys(series))}
    named_ticks(ax, {place: literal(str(level)) for level, place in levels.items()})
    return lambda stresses: np.array([levels[level] for level in stresses.get_column(name)])


def _draw_profiles(ax: Axes, pieces: Pieces, labels: pl.DataFrame | None, until: Array, height: Height) -> Array:
    """Each up to its own age. Gives their colours."""
    used, colors, firsts = np.flatnonzero(until > 0), np.full(len(until), "0.3", object), pieces.firsts
    level, stop = height(pieces.stresses), pieces.stop
    last = np.where(stop < np.inf, height(pieces.within(np.arange(len(stop)), np.ones(len(stop)))), level)
    for place, each in enumerate(used[:_MOST_DRAWN].tolist()):
        own, repeat = slice(firsts[each], firsts[each + 1]), pieces.repeat[each]
        ages, ups = (np.column_stack([a[own], b[own]]).ravel() for a, b in ((pieces.start, stop), (level, last)))
        if repeat < until[each]:
            cycles = np.arange(np.ceil(until[each] / repeat))
            ages, ups = np.add.outer(cycles * repeat, ages).ravel(), np.tile(ups, len(cycles))
        ages = np.where(ages < np.inf, ages, max(until[each], pieces.start[own].max()))
        kept = int(np.searchsorted(ages, until[each]))
        end = np.interp(until[each], ages[kept - 1 : kept + 1], ups[kept - 1 : kept + 1])
        style: dict[str, Any] = {"color": "0.7", "linewidth": 0.6}
        if len(used) <= _MOST_NAMED:
            colors[each] = f"C{place}"
            name = "profile" + f" {each + 1}" * (len(used) > 1)
            name = name if labels is None else in_words(labels.row(each, named=True), "=")
            style = {"color": colors[each], "linewidth": 1.2, "label": literal(name)}
        elif not place:
            style["label"] = f"{_MOST_DRAWN} of the " * (len(used) > _MOST_DRAWN) + f"{len(used):,} profiles"
        ax.plot([*ages[:kept], until[each]], [*ups[:kept], end], gid="profile", **style)
    ax.margins(x=0.04, y=0.1)
    return colors
