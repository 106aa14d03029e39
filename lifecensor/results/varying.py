"""A stress that varies, for those who show it: in words, as a call, and as the conditions that the units met."""

import math
from typing import Any

import numpy as np
import polars as pl

from ..advice import Call, call
from ..data import frames
from ..data.prepare import Prepared
from ..data.profiles import Pieces, Profile
from ..data.stresses import last_seen
from ..data.timebase import Timebase
from ..errors import collected_warnings, listing
from ..numerics import Array
from .figures import age_words, counted
from .rows import NewData

_MOST_TOLD = 4  # steps of one stress, that a sentence goes through
_MOST_SPELT = 500  # rows of a profile, that a call spells out

EXPOSURE_ASSUMPTION = (
    "Where the stress varies, exposure adds up: what is left of a life depends only on the exposure so far, and not on "
    "its order. A change of stress does no harm of its own, and every stress brings the same kind of failure."
)


class Course(str):
    """A profile in words. As a value of a condition, it needs no name before it."""


def _value(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def course_words(pieces: Pieces, profile: int, timebase: Timebase) -> Course:
    """Such as "a cycle of 24 hours (volts 2 for 20 hours, then 3 for 4 hours)"."""
    own = np.flatnonzero(pieces.profile == profile)
    repeat, is_ramp = pieces.repeat[profile], pieces.is_ramp[own].any()
    lengths = (np.minimum(pieces.stop, pieces.end[profile]) - pieces.start)[own]
    stresses = [series for series in frames.take(pieces.stresses, own) if frames.unnamed(series).n_unique() > 1]
    if len(stresses) == 1 and len(own) <= _MOST_TOLD and not is_ramp:
        spans = (f" for {age_words(timebase, length)}" if length < np.inf else "" for length in lengths.tolist())
        told = ", then ".join(_value(value) + span for value, span in zip(stresses[0], spans, strict=True))
        told = f"{stresses[0].name} {told}"
    else:
        told = ", ".join(map(_extent, stresses or frames.take(pieces.stresses, own)))
        told = f"{'ramps of' if is_ramp else counted(len(own), 'step') + ' of'} {told}"
    return Course(f"a cycle of {age_words(timebase, repeat)} ({told})" if repeat < np.inf else f"a profile ({told})")


def _extent(series: pl.Series) -> str:
    levels = frames.unnamed(series).unique().sort()
    if frames.is_number(series) and len(levels) > 1:
        return f"{series.name} between {_value(levels[0])} and {_value(levels[-1])}"
    return f"{series.name} {listing(map(_value, levels))}"


def tested_course(prepared: Prepared) -> str | None:
    """None if no stress varied."""
    if prepared.stresses is None:
        return None
    pieces, used = prepared.stresses.pieces, np.unique(prepared.stresses.of_row)
    if len(used) > 1:
        return f"{len(used):,} profiles of {listing(pieces.varying())}"
    return course_words(pieces, int(used[0]), prepared.timebase)


def as_used(prepared: Prepared, profile: Profile, argument: str = "newdata") -> Profile:
    """Checked against a model, with only the columns that it uses, and with its times in the model's unit."""
    with collected_warnings():  # of unused columns, which `notice_unused` tells; and of levels, which a table does
        NewData(prepared, profile, argument, may_vary=True)
    assert prepared.covariates is not None
    timebase, frame = prepared.timebase, profile.frame
    times = [timebase.times(each, each.name) if each.dtype == pl.Duration else each for each in profile._times]
    used = {frames.find_column(frame, name) for name in prepared.covariates.columns} | set(profile.by)
    columns = dict(zip((each.name for each in profile._times), times, strict=True))
    columns |= {series.name: series for series in frame if series.name in used}
    repeat = None if profile.repeat is None else profile._length(timebase)
    return Profile(pl.DataFrame(columns), by=profile.by or None, ramp=profile.ramp, repeat=repeat)


def one_by_one(profile: Profile) -> list[Profile]:
    """In the order of a table's rows."""
    group = profile._labels()[1]
    options: dict[str, Any] = {"by": profile.by or None, "ramp": profile.ramp, "repeat": profile.repeat}
    return [Profile(frames.take(profile.frame, np.flatnonzero(group == at)), **options) for at in np.unique(group)]


def duty_conditions(prepared: Prepared, profile: Profile) -> list[dict[str, Any]]:
    """For each of its profiles: its labels, the covariates that never vary, and the rest in words."""
    with collected_warnings():
        profile = as_used(prepared, profile)
    pieces = profile._pieces(prepared.timebase)
    varying, key = pieces.varying(), "profile"
    kept = [*profile.by, *(name for name in pieces.stresses.columns if name not in varying)]
    while key in kept:
        key += "_"
    found: list[dict[str, Any]] = []
    for place, row in enumerate(pieces.row[pieces.firsts[:-1]].tolist()):
        found.append({name: profile.frame.get_column(name)[row] for name in kept})
        if varying:
            changing = pieces._replace(stresses=frames.select(pieces.stresses, varying))
            found[-1][key] = course_words(changing, place, prepared.timebase)
    return found


def duty_levels(prepared: Prepared, profile: Profile) -> pl.DataFrame:
    """The steady conditions at its rows, under the model's names."""
    assert prepared.covariates is not None
    names = [name for name in prepared.covariates.columns if frames.find_column(profile.frame, name)]
    return frames.distinct_rows(pl.DataFrame({name: frames.column(profile.frame, name) for name in names}))


def profile_call(plain: dict[str, Any]) -> Call:
    """From `Profile._plain`."""

    def spellable(value: Any) -> Any:
        return Call(f'float("{value}")') if isinstance(value, float) and not math.isfinite(value) else value

    frame: Any = ...
    if plain["frame"] is not None and max(map(len, plain["frame"].values())) <= _MOST_SPELT:
        frame = {name: list(map(spellable, values)) for name, values in plain["frame"].items()}
    return call("lc.Profile", frame, **{name: value for name, value in plain.items() if value and name != "frame"})


def oldest_on_each(prepared: Prepared) -> Array:
    """The age that each profile of a test was followed to."""
    assert prepared.stresses is not None
    oldest = np.zeros(len(prepared.stresses.pieces.end))
    np.maximum.at(oldest, prepared.stresses.of_row, last_seen(prepared.table))
    return oldest


def met_conditions(prepared: Prepared, with_ramps: bool = True) -> pl.DataFrame | None:
    """The covariates of every unit at its last age, and at each step or end of a ramp that some unit reached."""
    if prepared.stresses is None or (covariates := prepared.covariates) is None:
        return prepared.covariates
    (pieces, of_row, _), oldest = prepared.stresses, oldest_on_each(prepared)
    is_met = (pieces.start < oldest[pieces.profile]) & (pieces.stop > pieces.start)
    met = np.flatnonzero(is_met if with_ramps else is_met & ~pieces.is_ramp.astype(bool))
    ended = met[(pieces.stop <= oldest[pieces.profile])[met]]
    piece, unit = np.append(met, ended), np.zeros(len(oldest), int)
    unit[of_row] = np.arange(len(of_row))
    stresses = pieces.within(piece, np.repeat([0.0, 1.0], [len(met), len(ended)]))
    others = frames.take(covariates, unit[pieces.profile[piece]])
    steps = pl.DataFrame([stresses.get_column(s.name) if s.name in stresses.columns else s for s in others])
    return pl.concat([steps, covariates], how="vertical_relaxed")


def mildest(prepared: Prepared, point: Array, conditions: pl.DataFrame) -> int:
    """The row at which life is longest."""
    x = prepared.spec.at_steady_stress(prepared.checked_design().encode(conditions)[0])
    return int(np.argmax(prepared.spec.location(np.where(np.isfinite(point), point, 0.0), x)))
