"""Each unit's stresses over its life: from a `Profile`, or from its own rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from ..advice import call
from ..errors import DataError, MethodError, listing, warn
from ..numerics import Array
from . import frames
from .assemble import Table
from .histories import Histories
from .lots import as_text
from .profiles import Pieces, Profile
from .timebase import Timebase

_ROUNDING = 1e-9  # of an age, by which it may pass the end of its profile


class Stresses(NamedTuple):
    """Some profiles, and that of each row. `labels` has each one's values of `by`, if they have any."""

    pieces: Pieces
    of_row: Array
    labels: pl.DataFrame | None = None


def supplied_by(profile: Profile, variables: Sequence[str], data: pl.DataFrame | None = None) -> list[str]:
    """Those of the formula's variables that the profile has. A fit's `data` must not have them too."""
    if not isinstance(profile, Profile):
        raise MethodError(
            f"profile must be an lc.Profile, not {type(profile).__name__}.",
            advice=f"Make one from a frame, with {call('lc.Profile', ...)}.",
        )
    stresses = profile._stresses
    supplied = [name for name in variables if frames.find_column(stresses, name) is not None]
    if not supplied:
        raise DataError(
            f"The formula uses none of the profile's stresses, which are: {listing(stresses.columns)}.",
            advice="Put them on its right side, as in '~ log(volts)'.",
        )
    if twice := [name for name in supplied if data is not None and frames.find_column(data, name) is not None]:
        raise DataError(
            f"Both the data and the profile have the column {listing(twice)}.",
            advice="A unit's stress is taken from its profile, so drop or rename the one in the data.",
        )
    return supplied


def pieces_for(profile: Profile, supplied: Sequence[str], timebase: Timebase) -> Pieces:
    """With only these stresses, under the formula's spelling of their names."""
    pieces = profile._pieces(timebase)
    columns = {name: frames.column(pieces.stresses, name) for name in supplied}
    for series in columns.values():
        if (absent := frames.absent(series)).any():
            raise DataError(f"The profile has no {series.name} in {frames.rows_named(pieces.row[absent])}.")
    used = {series.name for series in columns.values()}
    if unused := [name for name in pieces.varying() if name not in used and name.casefold() not in ("step", "stage")]:
        warn(f"In the profile, {listing(unused)} varies but is not in the formula, so it is taken to have no effect.")
    return pieces._replace(stresses=pl.DataFrame(columns))


def tied(profile: Profile, supplied: Sequence[str], frame: pl.DataFrame, row: Array, timebase: Timebase) -> Stresses:
    """Each row's own profile. `row` has their places in the user's frame."""
    pieces, labels = pieces_for(profile, supplied, timebase), profile._labels()[0]
    of_row = np.zeros(len(row), int)
    if labels is not None:
        theirs = frames.select(frame, labels.columns)
        both = pl.DataFrame({a.name: pl.concat([as_text(a), as_text(b)]) for a, b in zip(labels, theirs, strict=True)})
        group = frames.grouped(both)[1]
        place = np.full(group.max() + 1, -1)
        place[group[: labels.height]] = np.arange(labels.height)
        if (lacking := (of_row := place[group[labels.height :]]) < 0).any():
            raise DataError(
                f"There is no profile for {listing(labels.columns)} = {listing(theirs.row(int(lacking.argmax())))}, as "
                f"in {frames.rows_named(row[lacking])}. Those given are: {listing(labels[:, 0], 10)}."
            )
    return Stresses(pieces, of_row, labels)


def from_profile(
    profile: Profile, supplied: Sequence[str], frame: pl.DataFrame, table: Table, timebase: Timebase
) -> Stresses:
    """`frame` has a row for each of the table's."""
    stresses = tied(profile, supplied, frame, table.row, timebase)
    age, end = last_seen(table), stresses.pieces.end[stresses.of_row]
    if (outlived := age > end * (1 + _ROUNDING)).any():
        at = outlived.argmax()
        raise DataError(
            f"The unit in row {table.row[at]} reached {timebase.words(age[at])}, but its profile ends at "
            f"{timebase.words(end[at])}." + f" There are {outlived.sum():,} such rows." * bool(outlived.sum() > 1),
            advice=f"Add the rest of the profile; or if it is a cycle, give its length, with {call(repeat=...)}.",
        )
    return stresses


def last_seen(table: Table) -> Array:
    """The latest age that each row speaks of."""
    time, _, upper = table.response.closed()
    return np.where(upper < np.inf, upper, time).clip(min=0)


def from_histories(histories: Histories, columns: pl.DataFrame) -> Stresses:
    """A profile for each distinct history of stretches. `columns` has a row for each of the user's frame.

    The units are in the order of `histories.last`. A unit that failed is given the longest history that its own is the
    beginning of, since the limits ask what it would have met had it lived.
    """
    assert histories.table.entry is not None
    stresses = frames.take(columns, histories.row)
    level = frames.grouped(stresses)[1]
    steps = np.flatnonzero(~histories.follows | histories.changes(level))
    start = np.where(histories.follows, histories.table.entry[histories.order], 0.0)
    bounds = np.searchsorted(steps, np.append(histories.first, len(level)))
    keys, nodes = list(zip(start[steps].tolist(), level[steps].tolist(), strict=True)), dict[object, int]()
    age, longest, own = histories.age[histories.last], dict[int, int](), np.zeros(len(histories.last), int)
    for unit in np.lexsort((bounds[1:] - bounds[:-1], age)).tolist():  # the histories form a tree
        node = -1
        for key in keys[bounds[unit] : bounds[unit + 1]]:
            node = nodes.setdefault((node, key), len(nodes))
            longest[node] = unit
        own[unit] = node
    like = np.array([longest[node] for node in own.tolist()])
    following = bounds[like] + np.diff(bounds)  # the step that the longest took next, if any
    stayed = (following == bounds[like + 1]) | (start[steps[following.clip(max=len(steps) - 1)]] >= age)
    like = np.where(histories.failed[histories.last] & stayed, like, np.arange(len(like)))
    _, first, of_row = np.unique(own[like], return_index=True, return_inverse=True)
    chosen = [steps[bounds[unit] : bounds[unit + 1]] for unit in like[first].tolist()]
    kept, never = np.concatenate(chosen), np.full(len(chosen), np.inf)
    profile = np.repeat(np.arange(len(chosen)), list(map(len, chosen)))
    pieces = frames.take(stresses, kept), profile, start[kept], np.arange(len(kept)), histories.row[kept], never, never
    return Stresses(Pieces(*pieces), of_row)
