"""The conditions of a test whose stress goes by steps: the units that met each, and the time that they spent there."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ..advice import call
from ..data import frames
from ..data.stresses import Stresses
from ..errors import MethodError
from ..families.paths import JUST_BEFORE
from ..numerics import Array
from ..samples import RowKind
from .fit import Fit

_MOST_STEPS = 20_000  # of all the distinct profiles, each of which takes a pass over its units


class StepCells(NamedTuple):
    """A unit counts in every cell that it met. One found failed counts to the middle of its interval."""

    labels: pl.DataFrame
    units: Array
    failures: Array
    total_time: Array


def _watched(fit: Fit) -> list[Array]:
    """For each of the sample's rows: the ages from and to which it was watched, its units, its failures, and `x`."""
    found = []
    for kind, rows in fit.sample.by_kind:
        entry, end, units = np.exp(rows.entries[0]), np.exp(rows.y[0]), rows.weight[0]
        if kind is RowKind.LEFT or rows.upper is not None:
            end = (end + (entry if rows.upper is None else np.exp(rows.upper[0]))) / 2
        found.append((entry, end, units, units * (kind is not RowKind.RIGHT), rows.x))
    return [np.concatenate(each) for each in zip(*found, strict=True)]


def step_cells(fit: Fit, stresses: Stresses, most: int) -> StepCells:
    pieces, x, covariates = stresses.pieces, fit.prepared.table.x, fit.prepared.covariates
    assert x is not None and covariates is not None
    advice = f"Look at {call('residuals')}, which with {call(newdata=...)} gives each unit's equivalent age in use."
    if pieces.is_ramp.any():
        raise MethodError("On a ramp the stress never rests, so the test has no conditions to list.", advice=advice)
    entry, end, units, failures, own_x = _watched(fit)
    _, first, kind = np.unique(np.vstack([x, own_x]), axis=0, return_index=True, return_inverse=True)
    too_many = MethodError(f"The stresses take over {most:,} sets of values, or steps, to list.", advice=advice)
    profile, kind = stresses.of_row[first], kind.ravel()[len(x) :]
    if (sizes := np.diff(pieces.firsts)[profile]).sum() > _MOST_STEPS:
        raise too_many
    piece = np.concatenate([np.arange(*pieces.firsts[[each, each + 1]]) for each in profile])
    every = frames.take(covariates, np.repeat(first, sizes)).with_columns(*frames.take(pieces.stresses, piece))
    labels, cell = frames.grouped(every)
    if labels.height > most:
        raise too_many
    found, (start, stop) = np.zeros((3, labels.height)), (pieces.start, pieces.stop)
    for own, steps in enumerate(np.split(np.arange(len(piece)), np.cumsum(sizes)[:-1])):
        rows, repeat = kind == own, pieces.repeat[profile[own]]
        ages = np.stack([entry[rows] / JUST_BEFORE, end[rows] * JUST_BEFORE])
        cycles, within = np.divmod(ages, repeat)
        for place in np.unique(cell[steps]):
            spent, ended = np.zeros(ages.shape), np.zeros(rows.sum(), bool)
            for at in piece[steps[cell[steps] == place]]:
                length = stop[at] - start[at]
                spent += (within - start[at]).clip(0, length) + np.where(cycles > 0, cycles * length, 0.0)
                ended |= (within[1] > start[at]) & (within[1] <= stop[at])
            time = (spent[1] - spent[0]).clip(min=0)
            found[:, place] += units[rows] @ (time > 0), failures[rows] @ ended, units[rows] @ time
    (met,) = found[0].nonzero()
    total = np.array([float(f"{each:.10g}") for each in found[2, met]])  # as the times were typed
    return StepCells(frames.take(labels, met), found[0, met], found[1, met], total)
