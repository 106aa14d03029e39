"""Units as marks. Where several would read as one, their number stands beside it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...numerics import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NOT_FAILED = "not failed"  # as true of a strength as of a life
MOST_APART = 48  # marks that can be told apart. More are a fleet's
_MOST_NUMBERS = 24  # of one kind of mark. More would hide the plot, so the legend's total must do
_TOUCHING = 0.006  # of the axes: marks as close as this read as one
_MOST_MARKS = 5_000  # more only overprint one another
_MOST_ON_A_CURVE = 8
_FOOT, _ROW, _MOST_ROWS = 0.025, 0.045, 6  # rows of survivors, in heights of the axes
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
    sides: tuple[tuple[int, int], ...] = _BESIDE  # where a number may stand


def _spelt(units: int, has_failed: bool) -> str:
    """Survivors often share a place with the failure that stopped them, so their numbers are told apart by brackets."""
    return f"{units:,}" if has_failed else f"({units:,})"


def _size(ax: "Axes") -> Array:
    """In points."""
    return np.asarray(np.array([_NARROWED * ax.bbox.width, ax.bbox.height]) * 72 / ax.figure.dpi)


def _placed(ax: "Axes", marks: Marks, coordinates: Any) -> Array:
    ax.get_xlim(), ax.get_ylim()  # settles the limits
    pixels = coordinates.transform(np.column_stack([marks.across, marks.up]))
    return np.asarray(ax.transAxes.inverted().transform(pixels))


def _stacked(ax: "Axes", marks: Marks, coordinates: Any) -> Numbered:
    """Those within the axes, with each that would hide behind another counted in with it."""
    places = _placed(ax, marks, coordinates)
    rows = np.flatnonzero((np.abs(places - 0.5) <= 0.5 + 1e-9).all(axis=1))
    cells = np.round(places[rows] * 4 / _TOUCHING) @ np.array([1e4, 1.0])  # spares the loop a fleet's every unit
    _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
    units, rows = np.bincount(cell, marks.units[rows], len(first)), rows[first]
    if len(rows) > _MOST_MARKS:
        kept = list(range(0, len(rows), len(rows) // _MOST_MARKS + 1))
    else:
        kept = [0] if len(rows) else []
        for at, place in enumerate(places[rows]):
            if np.abs(place - places[rows[kept[-1]]]).max() >= _TOUCHING:
                kept.append(at)
    units = np.add.reduceat(units, kept) if kept else units
    rows = rows[kept]
    return Numbered(Marks(marks.across[rows], marks.up[rows], units, marks.color), places[rows], coordinates)


def draw_marks(ax: "Axes", groups: Sequence[Marks], marker: str, words: str) -> list[Numbered]:
    """Once the limits are set. The legend has one entry for them all, with their total."""
    return _if_few(_drawn(ax, groups, marker, words, ax.transData))


def _if_few(stacks: list[Numbered]) -> list[Numbered]:
    return stacks if sum((each.marks.units > 1).sum() for each in stacks) <= _MOST_NUMBERS else []


def _drawn(ax: "Axes", groups: Sequence[Marks], marker: str, words: str, coordinates: Any) -> list[Numbered]:
    from matplotlib.lines import Line2D

    if not (total := int(sum(group.units.sum() for group in groups))):
        return []
    has_failed = words != NOT_FAILED
    stacks = [_stacked(ax, group, coordinates)._replace(has_failed=has_failed) for group in groups if len(group.units)]
    style: dict[str, Any] = {"marker": marker, "linestyle": "", "markersize": 4.5}
    style |= (
        {}
        if marker == "o"
        else {"markerfacecolor": "none", "markersize": 5.5 if marker in ">|" else 7.5, "markeredgewidth": 0.8}
    )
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
    return stacks


def counted_rows(ax: "Axes", groups: Sequence[Marks]) -> list[Numbered]:
    """For points that are already drawn, each at a height of its own."""
    return _if_few([Numbered(group, _placed(ax, group, ax.transData), ax.transData) for group in groups])


def along_the_foot(ax: "Axes", groups: Sequence[Marks]) -> list[Numbered]:
    """Survivors, which have no height on probability paper. A group that would overprint another gets its own row.

    If they stand too close for a number each, they are ticks, and a bar joins those that one number counts.
    """
    foot, groups = ax.get_xaxis_transform(), [group for group in groups if len(group.units)]
    stacks = [_stacked(ax, group, foot) for group in groups]
    room = (len(_spelt(int(max((group.units.sum() for group in groups), default=0)), False)) + 2) * _LETTER[0]
    room /= _size(ax)[0]
    is_crowded = any(
        len(each.places) > MOST_APART or (np.diff(each.places[:, 0])[each.marks.units[:-1] > 1] < room / 2).any()
        for each in stacks
    )
    rows, raised = [np.empty(0)] * _MOST_ROWS, []
    for group, stack in zip(groups, stacks, strict=True):
        own = np.unique(stack.places[:, 0].round(2))
        row = int(np.argmin([(np.abs(own[:, None] - taken) < 1.2 * room).sum() for taken in rows]))
        rows[row] = np.append(rows[row], own)
        raised.append(group._replace(up=np.full(len(group.units), _FOOT + row * _ROW * (1 + 0.6 * is_crowded))))
    stacks = _drawn(ax, raised, "|" if is_crowded else ">", NOT_FAILED, foot)
    return _if_few([_in_spans(ax, each, room) for each in stacks] if is_crowded else stacks)


def _in_spans(ax: "Axes", stack: Numbered, room: float) -> Numbered:
    """The middle of each stretch of ticks that is no wider than this room, with its units."""
    from matplotlib.lines import Line2D

    (across, up, units, color), places = stack.marks, stack.places
    if not len(units):
        return stack
    starts = [0]
    while (start := int(np.searchsorted(places[:, 0], places[starts[-1], 0] + room))) < len(units):
        starts.append(start)
    ends = np.array([*starts[1:], len(units)]) - 1
    bars = np.column_stack([across[starts], across[ends], np.full(len(ends), np.nan)]).ravel()
    ax.add_artist(Line2D(bars, np.full(len(bars), up[0]), color=color, linewidth=0.8, transform=stack.coordinates))
    middles = (places[starts] + places[ends]) / 2
    at = stack.coordinates.inverted().transform(ax.transAxes.transform(middles))[:, 0]
    marks = Marks(at, up[starts], np.add.reduceat(units, starts), color)
    return stack._replace(marks=marks, places=middles, sides=((0, 1),))


def on_their_curves(ax: "Axes", groups: Sequence[Marks]) -> list[Numbered]:
    """Survivors, at the heights that they have. Many would bury the curve, and go to the foot."""
    if any(len(np.unique(group.across)) > _MOST_ON_A_CURVE for group in groups):
        return along_the_foot(ax, groups)
    return draw_marks(ax, groups, ">", NOT_FAILED)


def say_some_are_left_out(ax: "Axes") -> None:
    """A unit is drawn only against its own line."""
    ax.plot([], [], " ", label="units at other conditions\nare not drawn")


def write_numbers(ax: "Axes", stacks: Sequence[Numbered]) -> None:
    """Each on the side of its mark where it hides least: of the other numbers above all, and then of the marks."""
    size = _size(ax)
    marks, taken = np.vstack([np.empty((0, 2)), *(each.places * size for each in stacks)]), np.empty((0, 4))
    for (across, up, units, color), places, coordinates, has_failed, sides in stacks:
        for at in np.flatnonzero(units > 1).tolist():
            text = _spelt(int(units[at]), has_failed)
            half = np.array([len(text), 1]) * _LETTER / 2
            offsets = np.array(sides) * (half + 4.5)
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
