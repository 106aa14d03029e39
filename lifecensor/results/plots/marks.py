"""Units as marks. Where several would read as one, their number stands beside it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...numerics import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NOT_FAILED = "not failed"  # as true of a strength as of a life
MOST_NUMBERS = 24  # of one kind of mark. More would hide the plot, so the legend's total must do
_TOUCHING = 0.006  # of the axes: marks as close as this read as one
_MOST_MARKS = 5_000  # more only overprint one another
_FOOT, _ROW, _MOST_ROWS, _ROOM = 0.025, 0.045, 6, 0.08  # of the axes: rows of survivors, and the width of a number
_LETTER = (4.6, 8.5)  # in points
_NARROWED = 0.75  # the share of its width that the axes may keep, beside a legend that is yet to be placed
_BESIDE = ((1, 0), (-1, 0), (0, 1), (1, 1), (-1, 1), (1, -1), (-1, -1), (0, -1))


class Marks(NamedTuple):
    """Places in the data's coordinates, and the units at each."""

    across: Array
    up: Array
    units: Array
    color: Any


class Numbered(NamedTuple):
    """Marks that are drawn, with their places in the axes (k, 2), from 0 to 1."""

    marks: Marks
    places: Array
    coordinates: Any
    has_failed: bool = True


def _spelt(units: int, has_failed: bool) -> str:
    """Survivors often share a place with the failure that stopped them, so their numbers are told apart by brackets."""
    return f"{units:,}" if has_failed else f"({units:,})"


def _placed(ax: "Axes", marks: Marks, coordinates: Any) -> Array:
    ax.get_xlim(), ax.get_ylim()  # settles the limits
    pixels = coordinates.transform(np.column_stack([marks.across, marks.up]))
    return np.asarray(ax.transAxes.inverted().transform(pixels))


def _stacked(ax: "Axes", marks: Marks, coordinates: Any) -> Numbered:
    """Those within the axes, with each that would hide behind another counted in with it."""
    places = _placed(ax, marks, coordinates)
    (rows,) = (np.abs(places - 0.5) <= 0.5 + 1e-9).all(axis=1).nonzero()
    cells = np.round(places[rows] * 4 / _TOUCHING) @ np.array([1e4, 1.0])  # spares the loop a fleet's every unit
    _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
    units, rows = np.bincount(cell, marks.units[rows], len(first)), rows[first]
    kept: list[int] = []
    for at in range(len(rows)) if len(rows) <= _MOST_MARKS else ():
        if kept and np.abs(places[rows[at]] - places[rows[kept[-1]]]).max() < _TOUCHING:
            units[kept[-1]] += units[at]
        else:
            kept.append(at)
    kept = kept or list(range(0, len(rows), len(rows) // _MOST_MARKS + 1))
    rows = rows[kept]
    return Numbered(Marks(marks.across[rows], marks.up[rows], units[kept], marks.color), places[rows], coordinates)


def draw_marks(ax: "Axes", groups: Sequence[Marks], marker: str, words: str, coordinates: Any = None) -> list[Numbered]:
    """Once the limits are set. The legend has one entry for them all, with their total."""
    from matplotlib.lines import Line2D

    if not (total := int(sum(group.units.sum() for group in groups))):
        return []
    coordinates, has_failed = coordinates or ax.transData, words != NOT_FAILED
    stacks = [_stacked(ax, group, coordinates)._replace(has_failed=has_failed) for group in groups if len(group.units)]
    is_crowded = sum(len(each.places) for each in stacks) > 2 * MOST_NUMBERS
    marker = "|" if is_crowded and marker == ">" else marker
    style: dict[str, Any] = {"marker": marker, "linestyle": "", "markersize": 4.5}
    style |= {} if marker == "o" else {"markerfacecolor": "none", "markersize": 7, "markeredgewidth": 0.8}
    for marks, *_ in stacks:
        ax.add_artist(Line2D(marks.across, marks.up, color=marks.color, transform=coordinates, gid=words, **style))
    color = stacks[0].marks.color if len(stacks) == 1 else "0.3"
    ax.add_artist(
        Line2D(
            [],
            [],
            color=color,
            label=f"{_spelt(total, True)} {words}" if has_failed else f"{words} {_spelt(total, False)}",
            **style,
        )
    )
    return stacks if sum((each.marks.units > 1).sum() for each in stacks) <= MOST_NUMBERS else []


def counted_rows(ax: "Axes", groups: Sequence[Marks]) -> list[Numbered]:
    """For points that are already drawn, each at a height of its own."""
    if sum((group.units > 1).sum() for group in groups) > MOST_NUMBERS:
        return []
    return [Numbered(group, _placed(ax, group, ax.transData), ax.transData) for group in groups]


def along_the_foot(ax: "Axes", groups: Sequence[Marks]) -> list[Numbered]:
    """Survivors, which have no height on probability paper. A group that would overprint another gets its own row."""
    foot, rows, raised = ax.get_xaxis_transform(), [np.empty(0)] * _MOST_ROWS, []
    for group in groups:
        own = np.unique(_placed(ax, group, foot)[:, 0].round(2))
        row = int(np.argmin([(np.abs(own[:, None] - taken) < _ROOM).sum() for taken in rows]))
        rows[row] = np.append(rows[row], own)
        raised.append(group._replace(up=np.full(len(group.units), _FOOT + row * _ROW)))
    return draw_marks(ax, raised, ">", NOT_FAILED, foot)


def write_numbers(ax: "Axes", stacks: Sequence[Numbered]) -> None:
    """Each on the side of its mark where it hides least: of the other numbers above all, and then of the marks."""
    size = np.array([_NARROWED * ax.bbox.width, ax.bbox.height]) * 72 / ax.figure.dpi  # in points
    marks, taken = np.vstack([np.empty((0, 2)), *(each.places * size for each in stacks)]), np.empty((0, 4))
    for (across, up, units, color), places, coordinates, has_failed in stacks:
        for at in np.flatnonzero(units > 1).tolist():
            text = _spelt(int(units[at]), has_failed)
            half = np.array([len(text), 1]) * _LETTER / 2
            offsets = np.array(_BESIDE) * (half + 4.5)
            centres = places[at] * size + offsets
            hidden = 10 * (np.abs(centres[:, None] - taken[:, :2]) < half + taken[:, 2:]).all(axis=2).sum(axis=1)
            hidden += (np.abs(centres[:, None] - marks) < half + 2).all(axis=2).sum(axis=1).clip(max=9)
            best = int(np.argmin(hidden + 30 * ((centres < half) | (centres > size - half)).any(axis=1)))
            taken = np.vstack([taken, [*centres[best], *half]])
            style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7.5, "color": color, "usetex": False}
            number = ax.annotate(
                text, (across[at], up[at]), tuple(offsets[best]), coordinates, "offset points", gid="number", **style
            )
            number.set_in_layout(False)
