"""A profile as the condition of use."""

import numpy as np
import polars as pl

from ..errors import DataError, listing
from ..families.paths import Paths
from ..numerics import Array
from . import frames
from .design import Design
from .paths import coded
from .prepare import Prepared
from .profiles import Profile
from .stresses import Stresses, pieces_for
from .timebase import Timebase


def duty(prepared: Prepared, profile: Profile, argument: str) -> tuple[pl.DataFrame | None, Array, Paths | None]:
    """For each of its profiles: the columns that lead a table, which are those that never vary; and `x`."""
    if prepared.covariates is None:
        raise DataError(
            f"The model has no covariates, so the stresses in {argument} can have no effect on it.",
            advice="Fit a test at several stresses, with those in the formula.",
        )
    return coded_duty(prepared.checked_design(), prepared.covariates, prepared.timebase, profile, argument)


def coded_duty(
    design: Design, fitted: pl.DataFrame, timebase: Timebase, profile: Profile, argument: str
) -> tuple[pl.DataFrame | None, Array, Paths | None]:
    """The same, for a design that was built from the covariates `fitted`."""
    labels = profile._labels()[0]
    wanted = [name for name in fitted.columns if frames.find_column(profile.frame, name) is not None]
    if lacking := [name for name in fitted.columns if name not in (*wanted, *design.optional)]:
        raise DataError(
            f"The profile in {argument} needs the column {listing(lacking)}. It has: {listing(profile.frame.columns)}."
        )
    every = profile._pieces(timebase)
    first, varying = every.row[every.firsts[:-1]], every.varying()
    changing = [name for name in wanted if frames.column(profile.frame, name).name in varying]
    pieces = pieces_for(profile, changing, timebase)
    steady = [name for name in every.stresses.columns if name not in varying]
    leading = frames.take(frames.select(profile.frame, [*profile.by, *steady]), first)
    covariates = frames.take(frames.select_like(profile.frame, frames.select(fitted, wanted)), first)
    if any(frames.absent(series).any() for series in covariates):
        raise DataError(f"The profile in {argument} lacks the value of a covariate.")
    stresses = Stresses(pieces, np.arange(len(first)), labels)
    x, paths = coded(design, covariates, stresses) if changing else (design.encode(covariates)[0], None)
    return leading if leading.width else None, x, paths
