"""Finding the times when there is no formula, and advising one where they cannot be found."""

import re
from collections.abc import Callable, Collection
from itertools import takewhile

import numpy as np

from ..advice import Call, call, worded
from ..errors import DataError, listing
from ..families import Family
from ..numerics import Array
from . import frames
from .description import Column, Columns
from .expressions import Piece, quoted
from .findings import Declared, combined_advice
from .formula import Parsed
from .leftovers import findings
from .repeats import stretch_doubt
from .response import read_response
from .temperatures import unit_by_name
from .words import AGE, CENSORED, COUNT, ENTRY, FAILED, LABEL, LOWER, MODE, RANK, REMOVALS, RUNNING, UPPER

_ELAPSED = r"life|hour|hrs|\bage\b|duration|elapsed|run ?time|time to|ttf"


def by_name(
    columns: Columns, claimed: Collection[str], from_index: Collection[str], family: Family, implied: dict[str, str]
) -> Parsed:
    """The formula that the columns' names imply."""
    frame = columns.frame
    time, status, lower, upper = (frames.find_column(frame, n) for n in ("time", "status", "lower", "upper"))
    if status and _is_other_status(columns[status], lambda: columns.besides([status, *claimed])):
        status = None
    entry = None if "entry" in map(str.lower, claimed) else frames.find_column(frame, "entry")
    entry = entry if entry and columns[entry].is_number else None

    def reading(kind: str, *names: str | None) -> Parsed:
        pieces = tuple(Piece.named(name) for name in names if name)
        is_entry = entry and not _numbers_the_rows(columns[entry], columns[pieces[0].text])
        since = Piece.named(entry) if entry and is_entry else None
        return Parsed(kind if len(pieces) == 2 else "time", pieces, implied=implied, entry=since)

    if lower and upper:
        inspected = reading("Interval", lower, upper)
        if time:
            either = " or ".join(each.advice(each.left) for each in (inspected, reading("Surv", time, status)))
            raise DataError("The data have both time and lower/upper columns.", advice=f"Choose with {either}.")
        return inspected
    if time:
        return reading("Surv", time, status)
    free = columns.besides([*claimed, status, entry])
    _refuse_returns(free)
    candidates = _candidates(free, from_index)
    rival = _rival(free, candidates)
    has_ends = all(any(end in column.words.split() for column in free) for end in ("lower", "upper"))
    if len(candidates) == 1 and not (rival or has_ends) and (len(free) == 1 or not candidates[0].is_called(LABEL)):
        return reading("Surv", candidates[0].name, status)

    advice = [rival] if rival else []
    ages = [column for column in candidates if column.is_called(AGE)]
    ages = ages or [column for column in candidates if column.hints_at(AGE)]
    if not rival and (ends := _interval_ends(columns.besides(claimed))):
        start, stop = (column.name for column in ends)
        if status and columns[status].truths and not (ends[0].blank | ends[1].blank).any():
            advice = _start_and_stop(ends, columns[status], reading("Surv", stop, status), free)
        advice = advice or _advice(columns, reading("Interval", start, stop), free, candidates, family)
    elif not (rival or has_ends) and len(ages) == 1:
        advice = _advice(columns, reading("Surv", ages[0].name, status), free, candidates, family)
    if rival or not advice:
        advice.append("The times must be numbers: call their column 'time', or name it in a formula.")
    among = listing([column.name for column in free] or frame.columns)
    raise DataError(f"Cannot tell which column holds the times among: {among}.", advice=" ".join(advice))


def _is_other_status(status: Column, others: Callable[[], list[Column]]) -> bool:
    """Whether it holds states such as Replaced or Scrapped, while another column says who failed."""
    is_unclear = status.is_text and not (status.truths or status.spells_a_status)
    return is_unclear and any(other.is_called(FAILED, CENSORED) and other.truths for other in others())


def _numbers_the_rows(entry: Column, time: Column) -> bool:
    """Surely so, since as ages some would come after the unit's time."""
    return entry.may_number_rows and time.is_number and bool((entry.numbers > time.numbers)[time.numbers > 0].any())


def _has_another_role(column: Column) -> bool:
    if column.hints_at(COUNT, RANK, ENTRY) or re.search(r"\b(lower|upper)\b", column.words):
        return True
    is_outcome = column.hints_at(FAILED, CENSORED, RUNNING) or re.search("observed|^(state|delta)$", column.words)
    return bool(is_outcome or column.hints_at(REMOVALS, MODE)) and not column.hints_at(AGE)


def _candidates(free: list[Column], from_index: Collection[str]) -> list[Column]:
    """The columns that may be the times. Each kind that is less likely counts only if there is no other."""
    numeric = [column for column in free if column.is_number or column.is_marked]
    found = [column for column in numeric if not _has_another_role(column)]
    if not found:
        roles = (COUNT, RANK, ENTRY, LOWER, UPPER, REMOVALS, MODE, FAILED, CENSORED, RUNNING)
        return [column for column in numeric if not (column.is_called(*roles) or column.is_whole)]
    found = [column for column in found if column.name not in from_index or column.hints_at(AGE)] or found
    if len(found) > 1 and any(column.is_called(AGE) for column in found):
        found = [c for c in found if c.is_called(AGE) or not (c.is_called(LABEL) or c.truths or c.is_empty)]
    return found


def _rival(free: list[Column], candidates: list[Column]) -> str | None:
    """Word the column that cannot be read as times, but may hold them while the numbers are something else."""
    is_guess = not any(column.hints_at(AGE) for column in candidates)
    for column in free:
        if column in candidates or column.is_number or column.is_empty:
            continue
        cells = frames.unnamed(column.series).drop_nulls()
        if is_guess and column.holds_dates:
            remedy = worded("lc.ages turns them", "--start, --failed and --as-of of lifecensor fit turn them")
            return f"Column {column.name!r} holds dates, such as {str(cells[0])!r}: {remedy} into ages."
        # Beside a column that is named as an age, a clock time is the time of day unless its name says otherwise.
        if (is_guess or re.search(_ELAPSED, column.words)) and column.holds_clock_times:
            return (
                f"Column {column.name!r} is text or clock times, such as {str(cells[0])!r}: give durations as numbers."
            )
        if is_guess and not column.is_called(LABEL) and column.is_nearly_numbers:
            return f"Column {column.name!r} is text, such as {frames.first_word(column.series)[1]!r}."
    return None


def _refuse_returns(free: list[Column]) -> None:
    """A table of warranty returns: the sizes of lots, and then counts whose blanks make a staircase."""
    for place, lots in enumerate(free[:-2]):
        if not lots.is_whole or lots.is_partly_blank or lots.is_serial or len(lots.numbers) < 2:
            continue
        periods = list(takewhile(lambda column: column.is_whole, free[place + 1 :]))
        if len(periods) < 2 or not any(column.is_partly_blank for column in periods):
            continue
        table = np.column_stack([column.numbers for column in periods])
        served = np.diff((~np.isnan(table)).sum(axis=1))
        is_staircase = served.any() and ((served <= 0).all() or (served >= 0).all())
        # A year or a lot's number may stand before the sizes, and would pass for them.
        if is_staircase and (np.nansum(table, axis=1) <= lots.numbers).all() and not _holds_lots(table):
            raise DataError(
                f"The data look like a table of warranty returns, with the units of each lot in {lots.name!r} and a "
                "column for each period.",
                advice=f"Turn it into ages with {call('lc.warranty', Call('data'), lots.name)}.",
            )


def _holds_lots(table: Array) -> bool:
    """Whether the first column dwarfs the others, as the sizes of lots do their returns."""
    return table.shape[1] > 2 and bool((table[:, 0] > 2 * np.nansum(table[:, 1:], axis=1)).all())


def _interval_ends(columns: list[Column]) -> tuple[Column, Column] | None:
    """The two columns whose names and values suit the ends of intervals, if there is just one such pair."""
    lower, upper = ([c for c in columns if c.is_number and c.hints_at(role)] for role in (LOWER, UPPER))
    if len(lower) != 1 or len(upper) != 1 or lower[0] is upper[0]:
        return None
    start, end = lower[0].numbers, upper[0].numbers
    return None if ((start > end) & (end != -1)).any() else (lower[0], upper[0])  # -1 is WeibullR's open end


def _start_and_stop(ends: tuple[Column, Column], status: Column, likely: Parsed, free: list[Column]) -> list[str]:
    """Where a survivor's row spans two ages, they are those between which it was watched, not two inspections."""
    start, stop = (column.numbers for column in ends)
    survived = status.rows_with([level for level, code in status.truths.items() if not code])
    if not (start < stop)[survived].any():
        return []
    watched = likely._replace(entry=Piece.named(ends[0].name))
    if doubt := stretch_doubt(start, stop, survived, [column for column in free if column not in ends], watched):
        return [doubt]
    return [f"If each unit was watched from {ends[0].name!r} on, pass {watched.advice(likely.left)}."]


def _advice(columns: Columns, likely: Parsed, free: list[Column], numeric: list[Column], family: Family) -> list[str]:
    """The whole call for the likeliest reading, with whatever the other columns then seem to be."""
    try:
        model = Declared(columns, likely, read_response(columns.frame, likely, family)[0])
    except DataError:
        return []
    read = [piece.text for piece in likely.response]
    others = [column for column in free if column.name not in read]
    found = [each for each in findings(others, model) if each.is_sure or each.credence is not None]
    noticed = [each.column for each in found]
    stresses = [c for c in others if c in numeric and c.name not in noticed and _is_stress(c, model.response.time)]
    if stresses:
        names = " and ".join(repr(column.name) for column in stresses)
        regression = likely._replace(right=" + ".join(map(_term, stresses)))
        sentences = combined_advice(found, regression, likely.left, f"life depends on {names} by this law")
        sentences += combined_advice(found, likely, likely.left, f"life does not depend on {names}")
    else:
        sentences = combined_advice(found, likely, likely.left)
    return [f"They may be in {' and '.join(map(repr, read))}.", *sentences] if sentences else []


def _is_stress(column: Column, time: Array) -> bool:
    """A few levels with several units at each; or any values that the times plainly follow."""
    if not column.is_number or column.hints_at(LABEL) or column.blank.any() or column.is_serial:
        return False
    levels, timed = column.levels or [], np.isfinite(time)
    if column.is_whole and len(levels) > 1 and levels[0] <= 1 and levels[-1] - levels[0] == len(levels) - 1:
        return False  # the numbers of rigs or plants
    if np.ptp(column.numbers) == 0 or timed.sum() < 3:
        return False
    ranks = [np.argsort(np.argsort(values[timed])) for values in (column.numbers, time)]
    return 1 < len(levels) <= len(time) / 2 or abs(np.corrcoef(ranks[0], ranks[1])[0, 1]) * np.sqrt(timed.sum() - 1) > 2


def _term(stress: Column) -> str:
    """The usual law: Arrhenius's for a temperature whose unit is named, and otherwise a power."""
    name = quoted(stress.name)
    if unit := unit_by_name(stress.name):
        return f"arrhenius({name}{'' if unit == 'C' else f', unit={unit!r}'})"
    return f"log({name})" if stress.numbers.min() > 0 else name
