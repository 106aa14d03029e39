"""Coding stresses that vary: each row's covariates at a reference stress, and the path of their changes from it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..errors import DataError, listing, prefixed
from ..families.paths import STEADY, Paths
from ..numerics import Array
from . import frames
from .design import Design
from .formula import pieces_of
from .stresses import Stresses

_GAUSS = 0.5 + np.array([-1.0, 0.0, 1.0]) / np.sqrt(12)  # a line through the outer two has the curve's own integral
_BEND = 2e-6  # of a column's spread, by which a ramp may leave that line, times the root of the segment's share of it
_MOST_PARTS, _SHORTEST = 12, 1e-8  # into which a segment is cut at once; and its least share of the ramp
_MOST_SEGMENTS = 5_000_000  # of all the paths, with their padding


class _Segments(NamedTuple):
    """Each is the part of a piece of the profile from one share of it to another, for one kind of unit."""

    kind: Array
    piece: Array
    first: Array
    last: Array


def designed(
    terms: Any, covariates: pl.DataFrame, row: Array, categories: Mapping[str, Any], stresses: Stresses | None
) -> tuple[Design, Array, Paths | None]:
    """The coding, each row's `x`, and the paths if any stress varies. `covariates` has the stresses at some age."""
    if stresses is None or not stresses.pieces.varying():
        return *Design.build(terms, covariates, row, categories), None
    pieces = stresses.pieces
    shown = np.flatnonzero(np.isin(pieces.profile, stresses.of_row) & (pieces.stop > pieces.start))
    unit = np.zeros(len(pieces.end), int)
    unit[stresses.of_row] = np.arange(len(row))
    every = _with(covariates, unit[pieces.profile[shown]], pieces.within(shown, np.full(len(shown), 0.5)))
    try:
        design = Design.build(
            terms, pl.concat([every, covariates], how="vertical_relaxed"), np.append(pieces.row[shown], row), categories
        )[0]
    except DataError as error:
        Design.build(terms, covariates, row, categories)  # if the data are at fault, this says so
        raise DataError(
            f"Among the stresses over time: {error}",
            advice="A rest at a stress of 0 has no logarithm, so give it a stress small enough not to matter.",
        ) from None
    if design.lots:
        raise DataError(
            "A fit cannot have both random() and a stress that varies.", advice="Give the lots as a covariate instead."
        )
    return design, *coded(design, covariates, stresses)


def _with(covariates: pl.DataFrame, rows: Array, stresses: pl.DataFrame) -> pl.DataFrame:
    """These rows, at other stresses."""
    kept = (stresses.get_column(s.name) if s.name in stresses.columns else s.gather(rows) for s in covariates)
    return pl.DataFrame(list(kept))


def coded(design: Design, covariates: pl.DataFrame, stresses: Stresses) -> tuple[Array, Paths | None]:
    """Each row's reference is the middle of its first piece. Its `x` ends in its path, unless no path varies."""
    pieces, varying = stresses.pieces, set(stresses.pieces.stresses.columns)
    is_lived = pieces.stop > pieces.start
    first = np.flatnonzero(is_lived)[np.searchsorted(pieces.profile[is_lived], stresses.of_row)]
    rows = np.arange(covariates.height)
    x = design.encode(_with(covariates, rows, pieces.within(first, np.full(len(rows), 0.5))))[0]
    # Units share a path if they share a profile, and each covariate that some term joins to a stress.
    uses = ({name for piece in pieces_of([term]) for name in piece.variables} for term in design.terms)
    joined = sorted({name for names in uses if names & varying for name in names} - varying)
    keys = pl.DataFrame(
        [pl.Series("profile", stresses.of_row), *(covariates[n].alias(str(i)) for i, n in enumerate(joined))]
    )
    _, unit, kind_of_row = np.unique(frames.grouped(keys)[1], return_index=True, return_inverse=True)
    kind, piece = _ragged(*pieces.firsts[[stresses.of_row[unit], stresses.of_row[unit] + 1]])
    kind, piece = kind[is_lived[piece]], piece[is_lived[piece]]

    def change(segments: _Segments, shares: Array) -> Array:
        """From the reference (segments, shares, columns)."""
        at = (segments.first[:, None] + np.outer(segments.last - segments.first, shares)).ravel()
        own, each = np.repeat(unit[segments.kind], len(shares)), np.repeat(segments.piece, len(shares))
        with prefixed("Among the stresses over time: "):
            found = design.encode(_with(covariates, own, pieces.within(each, at)))[0] - x[own]
        return np.asarray(found.reshape(len(segments.kind), len(shares), -1))

    segments = _Segments(kind, piece, np.zeros(len(kind)), np.ones(len(kind)))
    segments, values = (
        _straightened(segments, change) if pieces.is_ramp.any() else (segments, change(segments, _GAUSS[:1]))
    )
    (places,) = np.nonzero(values.any(axis=(0, 1)))
    if not places.size:
        return x, None
    if places[-1] >= len(design.columns):
        raise DataError(
            f"Only the location may depend on a stress that varies, as {listing(pieces.varying())} does here. "
            "Cumulative exposure gives a unit one spread, and one lot, for its whole life.",
            advice="Fit a model that does not have it in spread(), strata() or random().",
        )
    paths, of_kind = _as_paths(stresses, stresses.of_row[unit], segments, values[..., places], tuple(places.tolist()))
    return np.column_stack([x, of_kind[kind_of_row]]), paths


def _ragged(first: Array, end: Array) -> tuple[Array, Array]:
    """All the whole numbers in each range, and which range each is of."""
    which = np.repeat(np.arange(len(first)), end - first)
    return which, np.arange(len(which)) + (end - np.cumsum(end - first))[which]


def _straightened(segments: _Segments, change: Any) -> tuple[_Segments, Array]:
    """Cut until every column is as good as straight on each. It also gives their values at the Gauss points."""
    values = change(segments, _GAUSS)
    spread = np.ptp(values, axis=1).clip(min=1e-300)
    while True:
        share = segments.last - segments.first
        bend = (np.abs(values[:, 0] + values[:, 2] - 2 * values[:, 1]) / spread).max(axis=1) * np.sqrt(share)
        parts = np.where(share > _SHORTEST, np.ceil((bend / _BEND) ** 0.4).clip(1, _MOST_PARTS), 1).astype(int)
        if (parts == 1).all() or parts.sum() > _MOST_SEGMENTS:
            return segments, values
        which, part = _ragged(0 * parts, parts)
        first, last = (segments.first[which] + share[which] * (part + i) / parts[which] for i in (0, 1))
        segments, is_new = _Segments(segments.kind[which], segments.piece[which], first, last), parts[which] > 1
        values, spread = values[which], spread[which]
        values[is_new] = change(_Segments(*(each[is_new] for each in segments)), _GAUSS)


def _as_paths(
    stresses: Stresses, profile: Array, segments: _Segments, values: Array, places: tuple[int, ...]
) -> tuple[Paths, Array]:
    """With each kind of unit's place among them. `profile` is that of each kind."""
    pieces, (kind, piece, first, last) = stresses.pieces, segments
    length = np.where(pieces.is_ramp, pieces.stop - pieces.start, 0.0)[piece]
    rise = (values[:, -1] - values[:, 0]) / np.ptp(_GAUSS)
    place = np.arange(len(kind)) - np.searchsorted(kind, kind)
    shape = (len(profile) + 1, place.max() + 1)
    if np.prod(shape) > _MOST_SEGMENTS:
        raise DataError(
            f"There are {shape[0] - 1:,} profiles, of up to {shape[1]:,} steps; a fit takes {_MOST_SEGMENTS:,} in all.",
            advice="Round the stresses, so that like steps merge.",
        )
    start, is_turn, (level, slope) = np.full(shape, np.inf), np.zeros(shape, bool), np.zeros((2, *shape, len(places)))
    start[STEADY, 0], is_turn[STEADY, 0], at = 0.0, True, (kind + 1, place)
    start[at], is_turn[at] = pieces.start[piece] + first * length, first == 0
    level[at] = values[:, 0] - rise * _GAUSS[0]
    slope[at] = rise / np.where(length > 0, (last - first) * length, np.inf)[:, None]
    repeat, end = (np.append(np.inf, each[profile]) for each in (pieces.repeat, pieces.end))
    return Paths(places, start, level, slope, is_turn, repeat, end), np.arange(1, shape[0])
