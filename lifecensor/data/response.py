"""The times and their censoring, from a formula's left side."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ..errors import DataError, listing
from ..families import Family
from ..numerics import Array
from . import frames
from .formula import Parsed, Piece, quoted
from .words import OUTCOMES, TRUTHS


class Response(NamedTuple):
    """Row by row: an exact failure at `time`, or else a life between `time` and `upper` (None: all open)."""

    time: Array
    failed: Array
    upper: Array | None

    def take(self, rows: Array) -> "Response":
        return Response(self.time[rows], self.failed[rows], None if self.upper is None else self.upper[rows])


def _check_comparison(series: pl.Series, literal: object) -> None:
    """Refuse a test for equality that could not be true of any row, and so would make all units alike."""
    is_text = not (frames.is_number(series) or series.dtype == pl.Boolean)
    if not (is_text or isinstance(literal, str)):
        return
    values = series.drop_nulls().unique().sort().to_list()
    if is_text != isinstance(literal, str) or (len(values) > 1 and str(literal) not in map(str, values)):
        recoded = "" if is_text else " (lc.read turns a status into 1 for a failure and 0 for a survivor.)"
        raise DataError(
            f"The formula compares {series.name} with {literal!r}, but its values are: "
            f"{listing(map(repr, values))}.{recoded}"
        )


def _evaluate(frame: pl.DataFrame, piece: Piece) -> Array:
    """One argument of the left side as floats, with NaN wherever a column that it reads is missing."""
    columns = {name: frames.column(frame, name) for name in piece.variables}
    if piece.is_name:
        return frames.numbers(columns[piece.text])
    for name, literal in piece.comparisons:
        _check_comparison(columns[name], literal)
    found = np.asarray(piece.evaluate({name: frames.values(series) for name, series in columns.items()}))
    if found.dtype.kind not in "biuf" or found.shape not in ((), (frame.height,)):
        raise DataError(f"{piece.text} must give one number for each row.")
    found = found + np.zeros(frame.height)
    for series in columns.values():
        found[frames.absent(series)] = np.nan
    return found


def _status(frame: pl.DataFrame, parsed: Parsed) -> Array:
    time, piece = parsed.response
    if piece.is_name and (series := frames.column(frame, piece.text)).dtype in (pl.String, pl.Categorical, pl.Enum):
        levels = series.drop_nulls().cast(pl.String).unique().sort().to_list()
        marker = next((level for level in levels if (TRUTHS | OUTCOMES).get(level.casefold())), "F")
        raise DataError(
            f"The status must be Boolean or 0/1, but {piece.text!r} holds text: {listing(levels)}. Say what marks "
            f'a failure, as in formula="Surv({time.text}, {quoted(piece.text)} == {marker!r})".'
        )
    status = _evaluate(frame, piece)
    if (other := (status != 0) & (status != 1) & ~np.isnan(status)).any():
        raise DataError(
            f"The status must be Boolean or 0/1, but row {other.argmax()} has {status[other.argmax()]:g}. Say what "
            f"marks a failure: for R's 1/2 coding, formula='Surv({time.text}, {piece.text} == 2)'."
        )
    return status


def read_response(frame: pl.DataFrame, parsed: Parsed, family: Family) -> tuple[Response, Array, list[str]]:
    """The response, where it is missing, and notes on how it was read."""
    first = parsed.response[0]
    if first.is_name and frames.column(frame, first.text).dtype == pl.Boolean:
        raise DataError(f"Column {first.text!r} is Boolean, so it cannot hold the times.")
    used = [frames.column(frame, name) for piece in parsed.response for name in piece.variables]
    notes = ["Durations are read in hours."] if any(series.dtype == pl.Duration for series in used) else []
    time = _evaluate(frame, first)
    if parsed.kind == "time":
        return Response(time, np.ones(len(time), bool), None), np.isnan(time), notes
    if parsed.kind == "Surv":
        status = _status(frame, parsed)
        return Response(time, status == 1, None), np.isnan(time) | np.isnan(status), notes
    upper = _evaluate(frame, parsed.response[1])
    missing = np.isnan(time) & np.isnan(upper)
    failed, is_open = time == upper, np.isnan(time)
    # Among negative times, 0 is an ordinary end.
    if family.log_axis or not any(((end < 0) & np.isfinite(end)).any() for end in (time, upper)):
        at_zero = (time == 0) & ~failed & ~(upper < 0)
        is_open |= at_zero
        if at_zero.any() and not family.log_axis:
            notes.append("A lower end of 0 is read as open.")
    return Response(np.where(is_open, -np.inf, time), failed, np.where(np.isnan(upper), np.inf, upper)), missing, notes


def check_times(response: Response, row: Array, family: Family) -> None:
    """Refuse times that no life test can give."""
    time, failed, upper = response
    if upper is None and (0 if family.log_axis else -np.inf) < time.min() and time.max() < np.inf:
        return
    infinite = np.isinf(time) if upper is None else (time == np.inf) | (upper == -np.inf)
    faults = [
        (infinite, "The time in {rows} is infinite. Give a unit that never failed its last known age, as a survivor.")
    ]
    if upper is not None:
        faults.append((time > upper, "The lower end is above the upper end in {rows}."))
    if family.log_axis:
        at_zero = failed & (time <= 0) if upper is None else upper <= 0
        faults += [
            (
                at_zero,
                f"A failure at time 0 or below, in {{rows}}, is impossible under the {family.name} family. If the "
                "unit was found failed at a first check, it is left-censored: use Interval(lower, upper), with "
                "lower 0 and upper the time of that check.",
            ),
            (
                (time < 0) & (time > -np.inf),
                f"The time in {{rows}} is negative, but the {family.name} family needs positive times.",
            ),
        ]
    for where, message in faults:
        if where.any():
            raise DataError(message.format(rows=frames.rows_named(row[where])))
