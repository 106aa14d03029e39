"""What is said of a fit in which the stress varies."""

from typing import Any, cast

import numpy as np
import polars as pl

from ..advice import call
from ..data import frames
from ..data.prepare import Prepared
from ..data.stresses import Stresses, last_seen
from ..errors import listing
from ..families.exposed import ExposedSpec
from ..numerics import Array


def _estimated_slopes(prepared: Prepared) -> list[str]:
    """The coefficients of the stresses that vary, of which only the data tell."""
    spec = cast(ExposedSpec, prepared.spec)
    is_free = spec.at_prior_medians.free[spec.location.places]
    return [spec.columns[place] for place in spec.paths.places if is_free[place]]


def _has_one_profile(prepared: Prepared, stresses: Stresses) -> bool:
    """Whether every unit's history is the beginning of the oldest one's."""
    pieces, age = stresses.pieces, last_seen(prepared.table)
    oldest = stresses.of_row[age.argmax()]
    if (stresses.of_row == oldest).all():
        return True
    steps = pl.DataFrame([pl.Series("", pieces.start), *pieces.stresses]).filter(
        np.isin(pieces.profile, stresses.of_row)
    )
    is_within = frames.distinct_rows(steps).height == (pieces.profile == oldest).sum()
    return bool(is_within and pieces.at(np.full(len(age), oldest), age).equals(pieces.at(stresses.of_row, age)))


def _remedy(slopes: list[str]) -> str:
    return f"Add units on another profile, or give it from experience, with {call(prior={slopes[0]: ...})}."


def exposure_notes(prepared: Prepared) -> list[str]:
    if (stresses := prepared.stresses) is None:
        return []
    said = [
        f"Exposure adds up: {listing(stresses.pieces.varying())} sets the pace at which a unit uses up its life. That "
        "assumes that the order of the stresses does not matter, that a change does no harm of its own, and that "
        "every stress brings the same way of failing, with the same spread."
    ]
    if (slopes := _estimated_slopes(prepared)) and _has_one_profile(prepared, stresses):
        said.append(
            f"All units had one profile, so only the timing of the failures along it tells the coefficient of "
            f"{listing(slopes)}. A stronger stress and an older unit look much alike there, so that coefficient, and "
            f"any life at another stress, lean hard on the {prepared.spec.family.name} family. {_remedy(slopes)}"
        )
    return said


def exposure_facts(prepared: Prepared) -> list[list[str]]:
    return [["Exposure", f"cumulative, over {listing(each.pieces.varying())}"]] if (each := prepared.stresses) else []


def exposure_keys(prepared: Prepared) -> dict[str, Any]:
    """For `to_dict`."""
    if (stresses := prepared.stresses) is None:
        return {}
    return {"exposure": {"stresses": stresses.pieces.varying(), "one_profile": _has_one_profile(prepared, stresses)}}


def _only_rises(stresses: Stresses) -> bool:
    pieces = stresses.pieces
    columns = [pieces.stresses.get_column(name) for name in pieces.varying()]
    if (pieces.repeat < np.inf).any() or not all(map(frames.is_number, columns)):
        return False
    return all((np.diff(frames.numbers(each))[np.diff(pieces.profile) == 0] >= 0).all() for each in columns)


def slope_doubts(prepared: Prepared, point: Array) -> list[str]:
    """A test raises a stress to shorten life. But one profile's likelihood may have a false peak of the other sign."""
    stresses, spec, table = prepared.stresses, cast(ExposedSpec, prepared.spec), prepared.table
    if stresses is None or table.x is None or not (slopes := _estimated_slopes(prepared)) or not _only_rises(stresses):
        return []
    paths, path = spec.paths, spec.path(table.x)
    change = paths.change(path, last_seen(table)) - paths.level[path, 0]
    if not table.count @ change @ point[spec.location.places][list(paths.places)] > 0:
        return []
    return [
        f"The fit has life rising with {listing(stresses.pieces.varying())}, which the test raised as it went on. If "
        "more of it should shorten life, the test has not told its effect from that of age, and no life at another "
        f"stress can be trusted. {_remedy(slopes)}"
    ]
