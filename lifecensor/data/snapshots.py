"""What snapshots leave unsaid: from what age each unit was watched, and which units are still in service."""

from datetime import date, datetime, time
from typing import NamedTuple

import numpy as np
import polars as pl

from ..advice import call
from ..errors import DataError
from ..numerics import Array
from . import frames
from .description import Column
from .expressions import parse_piece
from .formula import Parsed
from .histories import Histories
from .timebase import Timebase

_DAYS = ("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y")
_CLOCKS = ("", " %H:%M", " %H:%M:%S%.f", "T%H:%M", "T%H:%M:%S%.f", "T%H:%M:%S%.fZ")
_SAMPLED = 50_000  # rows, of whole units, that tell whether a column's dates move
_UNEVEN = 1.05  # a step may be this much longer than the usual one, as a month is
_LONG_SILENCE = 0.99  # the quantile of the waits between a unit's snapshots, past which it is not coming back
_COARSE = 0.2  # the share of a life that may lie between two snapshots before its end is too vague to take as exact


class Dates(NamedTuple):
    """When each row of the frame was recorded."""

    column: str
    moments: Array


def snapshot_dates(columns: list[Column], unit: Array) -> Dates | None:
    """The one column of dates that moves from row to row of a unit, as that of its installation does not."""
    found: list[Dates] = []
    enough = min(len(unit) - 1, _SAMPLED)
    sampled = unit <= np.partition(unit, enough)[enough]
    for column in columns:
        moments = _moments(column) if column.holds_dates else None
        if moments is None or any((moments == each.moments).all() for each in found):
            continue
        rows = pl.DataFrame({"unit": unit[sampled], "moment": moments[sampled]})
        units, seen = rows["unit"].n_unique(), rows.n_unique()
        if seen > units and 2 * (seen - units) >= rows.height - units:
            found.append(Dates(column.name, moments))
    found = [each for each in found if each.column.strip().casefold() == "date"] or found
    return found[0] if len(found) == 1 else None


def _moments(column: Column) -> Array | None:
    """None if some are blank, or if the text has no reading or has two."""
    cells = frames.unnamed(column.series)
    if cells.null_count():
        return None
    if not column.is_text:
        return (cells if cells.dtype == pl.Date else cells.dt.replace_time_zone(None)).to_numpy().astype("M8[us]")
    cells = cells.cast(pl.String).str.strip_chars()

    def read(text: pl.Series, pattern: str) -> pl.Series:
        return text.str.to_datetime(pattern, time_unit="us", strict=False).dt.replace_time_zone(None)

    patterns = [day + clock for day in _DAYS for clock in _CLOCKS if read(cells.head(1), day + clock).count()]
    readings = [each.to_numpy() for pattern in patterns if not (each := read(cells, pattern)).null_count()]
    readings = [each for each in readings if each.min() > np.datetime64("1900")]  # not so a year of two digits
    return readings[0] if readings and all((each == readings[0]).all() for each in readings) else None


def entries(
    histories: Histories, parsed: Parsed, timebase: Timebase, notes: list[str], doubts: list[str]
) -> Array | None:
    """Each unit's age when its watch began. Had it failed before then, the records would not have it."""
    steps = np.diff(histories.age, prepend=0)[histories.changes(histories.age)]
    if not steps.size:
        return None
    step, first = float(np.median(steps)), histories.age[histories.first]
    is_late, is_seen_once = first > _UNEVEN * step, first == histories.age[histories.last]
    if not is_late.any():
        notes.append(f"Each unit was first seen by the age of {timebase.words(first.max())}, so it is taken as new.")
        return None
    from_new = parsed._replace(entry=parse_piece("0")).advice(parsed.left)
    if 2 * (is_late & is_seen_once).sum() > len(first):
        again = int(histories.follows.argmax())
        raise DataError(
            f"Most units have one age, but some have several, as in rows {histories.row[again - 1]} and "
            f"{histories.row[again]}. So the rows do not tell from what age each was watched.",
            advice=f"Give each unit's age at entry; or if all were watched from new, pass {from_new}.",
        )
    # A failure in a first snapshot shows that the records cover the step before it, for the survivors too.
    covered = step if (is_late & is_seen_once & histories.failed[histories.last]).any() else 0.0
    since = f"{timebase.words(covered)} before that, since some had failed in that step" if covered else "that age"
    said = (
        f"Of the units, {histories.table.count[histories.order[histories.first]] @ is_late:,.0f} were first seen at an "
        f"age above one step of {timebase.words(step)}. They entered late, and count only from {since}. If instead "
        f"every failure since they were new is in the data, pass {from_new}."
    )
    ages = first[~is_seen_once]
    is_one_lot = len(ages) > 1 and ages.min() == ages.max() > _UNEVEN * step  # as at the readouts of a test
    (doubts if is_one_lot else notes).append(said)
    return np.where(is_late, first - covered, -np.inf)


def coarse_doubts(histories: Histories) -> list[str]:
    """A failure that was only found at a readout came earlier than its row says."""
    age, failed = histories.age, histories.failed
    (at,) = (failed & (age > 0)).nonzero()
    unseen = np.where(histories.follows[at], 1 - age[at - 1] / age[at], 1.0)
    if not at.size or np.median(unseen) <= _COARSE or np.isin(age[at], age[~failed]).mean() <= 0.5:
        return []
    return [
        f"Each failure is taken to have come at its row's age, but the median one was last seen working "
        f"{np.median(unseen):.0%} earlier. If failures were only found at those ages, that overstates life: give "
        f"each unit one row, as in {call(formula='Interval(lower, upper)')}."
    ]


def last_date(histories: Histories, dates: Dates) -> date | datetime:
    moment: datetime = dates.moments[histories.row].max().item()
    return moment.date() if moment.time() == time() else moment


def departed(histories: Histories, dates: Dates, notes: list[str], doubts: list[str]) -> Array:
    """The survivors whose next snapshot is overdue.

    Waits are counted in the dates that have any snapshot, so that weekends and uneven months make no difference.
    """
    moments = dates.moments[histories.row]
    turn = np.searchsorted(np.sort(pl.Series(moments).unique().to_numpy()), moments)
    waits = np.diff(turn, prepend=0)[histories.changes(turn)]
    longest = np.quantile(waits, _LONG_SILENCE, method="higher") if waits.size else 1
    silence, survived = turn.max() - turn[histories.last], ~histories.failed[histories.last]
    has_left = survived & (silence >= longest)
    said = f"By column {dates.column!r}, the snapshots run to {last_date(histories, dates)}"
    if not has_left.any():
        notes.append(f"{said}, and every survivor is still in service.")
        return has_left
    said += ". A survivor whose snapshots stopped before the others' is taken as retired."
    if (has_left & (silence < 2 * longest)).sum() > (survived & ~has_left).sum():
        doubts.append(f"{said} Most stopped just short of that date: if its rows are incomplete, drop them.")
    else:
        notes.append(f"{said} To say otherwise, add a column called retired.")
    return has_left
