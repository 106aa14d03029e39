"""The times and their censoring, from a formula's left side."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ..advice import worded
from ..errors import DataError, listing
from ..families import Family
from ..numerics import Array
from . import frames
from .description import LARGEST_CODE, Column
from .expressions import Piece, parse_piece
from .formula import Parsed
from .outcomes import offered, status_advice
from .words import MARKED, word_of

_OPAQUE = (pl.Object, pl.List, pl.Array, pl.Struct, pl.Binary)


class Response(NamedTuple):
    """Row by row: an exact failure at `time`, or else a life between `time` and `upper` (None: all open)."""

    time: Array
    failed: Array
    upper: Array | None

    @property
    def survived(self) -> Array:
        return ~self.failed if self.upper is None else self.upper == np.inf

    def closed(self) -> tuple[Array, Array, Array]:
        """The same three, with an upper end for every row."""
        return self.time, self.failed, np.where(self.failed, self.time, np.inf) if self.upper is None else self.upper

    def take(self, rows: Array) -> "Response":
        return Response(self.time[rows], self.failed[rows], None if self.upper is None else self.upper[rows])


def _check_comparison(series: pl.Series, literal: object) -> None:
    """Refuse a test for equality that could not be true of any row, and so would make all units alike."""
    is_text = not (frames.is_number(series) or series.dtype == pl.Boolean)
    if not (is_text or isinstance(literal, str)) or series.dtype == pl.Object:
        return
    distinct = frames.unnamed(series).drop_nulls().unique().sort()
    values = (distinct.cast(pl.String) if series.dtype == pl.Datetime else distinct).to_list()
    if is_text != isinstance(literal, str) or (len(values) > 1 and str(literal) not in map(str, values)):
        reader = worded("lc.read turns", "Reading a file turns")
        recoded = "" if is_text else f" ({reader} a status into 1 for a failure and 0 for a survivor.)"
        raise DataError(
            f"The formula compares {series.name} with {literal!r}, but its values are: "
            f"{listing(map(repr, values))}.{recoded}"
        )


def evaluate(frame: pl.DataFrame, piece: Piece) -> Array:
    """One argument of the left side as floats, with NaN wherever a column that it needs is missing."""
    columns = {name: frames.column(frame, name) for name in piece.variables}
    if piece.is_name:
        return frames.numbers(columns[piece.text])
    if not {"'", '"'} & set(piece.text):  # it compares with no text
        columns = {name: _as_flag(series) for name, series in columns.items()}
    for name, literal in piece.comparisons:
        _check_comparison(columns[name], literal)
    # present() takes a column of any type, though nothing else in an expression does.
    opaque = [name for name in piece.may_be_blank if columns[name].dtype.base_type() in _OPAQUE]
    values = {name: None if name in opaque else frames.values(series) for name, series in columns.items()}
    found = np.asarray(piece.evaluate(values, lambda name: ~frames.blank(columns[name])))
    if found.dtype.kind not in "biuf" or found.shape not in ((), (frame.height,)):
        raise DataError(f"{piece.text} must give one number for each row.", in_formula=True)
    found = np.full(frame.height, found, float)
    for name in columns.keys() - piece.may_be_blank:
        found[frames.absent(columns[name])] = np.nan
    return found


def _status(frame: pl.DataFrame, parsed: Parsed) -> Array:
    piece = parsed.response[1]
    column = Column(frames.column(frame, piece.text)) if piece.is_name else None
    if column and (column.is_text or column.holds_dates) and not _spells_booleans(column):
        text = frames.unnamed(column.series).cast(pl.String)
        odd = [level for level, outcome in column.outcomes.items() if outcome is None]
        row = int(column.rows_with(odd).argmax())
        where = f" Row {row} has {text[row]!r}." if 0 < len(odd) < len(column.outcomes) else ""
        raise DataError(
            f"The status must be Boolean or 0/1, but {piece.text!r} holds text or dates: "
            f"{listing(text.drop_nulls().unique().sort())}.{where}",
            advice=status_advice(column, parsed),
        )
    status = (
        frames.numbers(_as_flag(column.series) if column.is_text else column.series)
        if column
        else evaluate(frame, piece)
    )
    if (other := np.abs(status * (status - 1)) > 0).any():  # a NaN is dealt with as missing
        advice = status_advice(column, parsed) if column else "Compare it with what marks a failure."
        if np.nanmax(status) > LARGEST_CODE and not (status < evaluate(frame, parsed.response[0])).any():
            ends = f"Interval({parsed.response[0].source}, {piece.source})"
            advice = offered("each unit failed between the two", parsed.advice(ends))
        raise DataError(
            f"The status must be Boolean or 0/1, but row {other.argmax()} has {status[other.argmax()]:g}.",
            advice=advice,
        )
    return status


def _spells_booleans(column: Column) -> bool:
    """As R and Excel write them to a text file."""
    return column.is_text and bool(column.levels) and set(map(word_of, column.levels or ())) <= {"true", "false"}


def _as_flag(series: pl.Series) -> pl.Series:
    """Boolean, if it is such text."""
    if not frames.is_text(series) or not _spells_booleans(column := Column(series)):
        return series
    is_true = column.rows_with([level for level, code in column.truths.items() if code])
    return pl.Series(is_true).set(pl.Series(column.blank), None).alias(series.name)


def _marked_ends(series: pl.Series) -> tuple[Array, Array]:
    before, number, after = (frames.unnamed(series).str.extract(MARKED, group) for group in (1, 2, 3))
    value = frames.numbers(number.cast(pl.Float64))
    is_below = before.str.contains("[<\u2264]").fill_null(False).to_numpy()
    is_above = (before.is_not_null() | after.is_not_null()).to_numpy() & ~is_below
    return np.where(is_below, np.nan, value), np.where(is_above, np.nan, value)


def _with_status(lower: Array, upper: Array, status: Array, marked: pl.Series) -> tuple[Array, Array]:
    """The ends of marked times beside a status, which the marks must agree with."""
    if (clash := (np.isnan(lower) != np.isnan(upper)) & (status == np.isnan(upper))).any():
        raise DataError(
            f"Row {clash.argmax()} has {marked[int(clash.argmax())]!r} in column {marked.name!r}, and its status "
            "contradicts that on whether the unit failed.",
            advice="Mend one.",
        )
    is_unknown = np.isnan(status) & (lower == upper)
    return np.where(is_unknown, np.nan, lower), np.where(is_unknown | (status == 0), np.nan, upper)


def read_response(frame: pl.DataFrame, parsed: Parsed, family: Family) -> tuple[Response, Array, list[str]]:
    """The response, where it is missing, and notes on how it was read."""
    first = parsed.response[0]
    times = frames.column(frame, first.text) if first.is_name else None
    if times is not None and isinstance(times.dtype, pl.Boolean):
        raise DataError(f"Column {first.text!r} is Boolean, so it cannot hold the times.")
    notes = []
    if parsed.kind != "Interval" and times is not None and times.dtype == pl.String and Column(times).is_marked:
        time, upper = _marked_ends(times)
        if parsed.kind == "Surv":
            time, upper = _with_status(time, upper, _status(frame, parsed), times)
        notes.append("A value after < is left-censored; one after >, or before +, is a survivor.")
    elif parsed.kind == "Interval":
        time, upper = (evaluate(frame, piece) for piece in parsed.response)
    else:
        time = evaluate(frame, first) if times is None else frames.numbers(times)
        status = np.ones(len(time)) if parsed.kind == "time" else _status(frame, parsed)
        return Response(time, status == 1, None), np.isnan(time) | np.isnan(status), notes
    missing = np.isnan(time) & np.isnan(upper)
    failed, is_open = time == upper, np.isnan(time)
    # Among negative times, 0 is an ordinary end.
    if family.log_axis or not any(((end < 0) & np.isfinite(end)).any() for end in (time, upper)):
        at_zero = (time == 0) & ~failed & ~(upper < 0)
        is_open |= at_zero
        if at_zero.any() and not family.log_axis:
            notes.append("A lower end of 0 is read as open.")
    return Response(np.where(is_open, -np.inf, time), failed, np.where(np.isnan(upper), np.inf, upper)), missing, notes


def read_entries(frame: pl.DataFrame, parsed: Parsed, response: Response, family: Family) -> Array | None:
    """Each row's age at entry. 0 is a unit watched from new, and becomes minus infinity, unless times are negative."""
    if parsed.entry is None:
        return None
    entry = evaluate(frame, parsed.entry)
    has_negatives = not family.log_axis and any(((t < 0) & np.isfinite(t)).any() for t in (entry, response.time))
    return entry if has_negatives else np.where(entry == 0, -np.inf, entry)


def after_entry(response: Response, entry: Array, row: Array, family: Family) -> Response:
    """Refuse a row that ends before it was watched. One found failed at its first look did so after its entry."""
    time, failed, upper = response
    if family.log_axis and (negative := (entry < 0) & (entry > -np.inf)).any():
        raise DataError(
            f"The age at entry in {frames.rows_named(row[negative])} is negative.", advice="For a new unit it is 0."
        )
    time = np.where(time == -np.inf, entry, time)
    if (early := (time < entry) | (~failed & (upper is not None and upper <= entry))).any():
        at = early.argmax()
        raise DataError(
            f"The time in {frames.rows_named(row[early])} is before the unit's entry ({entry[at]:.12g} in row "
            f"{row[at]}). Both must be ages, counted from new, and the order is Surv(entry, time, status)."
        )
    return Response(time, failed, upper)


def before_zero(response: Response, zero: Array, count: Array, row: Array) -> tuple[Response, int]:
    """Each failure at 0 as one that happened before its row's `zero`, and how many units those are."""
    time, failed, upper = response.closed()
    at_zero = failed & (time == 0)
    if (bad := at_zero & ~((zero > 0) & (zero < np.inf))).any():
        raise DataError(f"zero must be a positive time, but in row {row[bad.argmax()]} it is {zero[bad.argmax()]:g}.")
    if not at_zero.any():
        return response, 0
    censored = Response(np.where(at_zero, -np.inf, time), failed & ~at_zero, np.where(at_zero, zero, upper))
    return censored, int(count @ at_zero)


def check_times(response: Response, row: Array, family: Family, parsed: Parsed) -> None:
    """Refuse times that no life test can give."""
    time, failed, upper = response
    if upper is None and (0 if family.log_axis else -np.inf) < time.min() and time.max() < np.inf:
        return
    infinite = np.isinf(time) if upper is None else (time == np.inf) | (upper == -np.inf)
    faults = [
        (infinite, "The time in {rows} is infinite. Give a unit that never failed its last known age, as a survivor.")
    ]
    if upper is not None:
        hint = " If -1 marks a survivor, as in WeibullR, leave it empty." if -1 in upper else ""
        faults.append((time > upper, f"The lower end is above the upper end in {{rows}}.{hint}"))
    if family.log_axis:
        at_zero = failed & (time <= 0) if upper is None else upper <= 0
        remedy = "Give the age by which it had failed."
        if (failed & (time == 0))[at_zero].all():
            advice = parsed._replace(zero=parse_piece("1")).advice(parsed.left).replace("{", "{{").replace("}", "}}")
            remedy = (
                f"If the times are whole numbers, so that it failed before 1, pass {advice}; or give another zero=."
            )
        impossible = f"A failure at time 0 or below, in {{rows}}, is impossible under the {family.name} family."
        faults.append((at_zero, f"{impossible} Such a unit is left-censored. {remedy}"))
        negative = f"The time in {{rows}} is negative, but the {family.name} family needs positive times."
        faults.append(((time < 0) & (time > -np.inf), negative))
    for where, message in faults:
        if where.any():
            raise DataError(message.format(rows=frames.rows_named(row[where])))
