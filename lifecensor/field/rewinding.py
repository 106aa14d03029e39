"""Records put back as they stood at an earlier date, so that a forecast from then can be held against what happened."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..advice import call
from ..data import frames
from ..data.description import Column
from ..data.files.numbers import NO_NUMBER
from ..data.words import CENSORED, FAILED, MODE, RUNNING, outcome_of, word_of
from ..errors import DataError, listing, warn
from ..numerics import Array
from . import date_doubts
from .dated import REMOVAL
from .dates import Dates, Written
from .kept import at_rows

FAILED_AFTER = "failed_after"


class LaterFailures(NamedTuple):
    """For each failure after `as_of`, the row of the life that its asset then had, and how long after it came."""

    row: Array
    wait: Array


def check_rewind(rewind: Any) -> None:
    if not isinstance(rewind, bool | np.bool_):
        raise DataError(f"rewind must be True or False, not {rewind!r}.", advice="The date to go back to is as_of.")


def rewind_advice() -> str:
    return f"For the records as they stood then, pass {call(rewind=True)}."


def refuse_later_stand_ins(column: Written, dates: Dates, as_of: Dates) -> None:
    """Rewinding would take 9999-12-31 for something that happened later."""
    if note := date_doubts.stand_in_note(column, dates, as_of.is_before(dates)):
        raise DataError(note.lstrip())


def begun_by(dates: Mapping[str, Dates], units: str) -> Array:
    """The rows that were in the records at `as_of`."""
    as_of, start = dates["as_of"], dates["start"]
    is_later = as_of.is_before(start) | as_of.is_before(dates.get("observed_from", start))
    began = "started or came under watch" if "observed_from" in dates else "started"
    if is_later.any() and is_later.all():
        raise DataError(f"All the {units} {began} after as_of.", advice="Give a later one.")
    if is_later.any():
        rows = frames.rows_named(np.flatnonzero(is_later))
        warn(f"Left out: {is_later.sum():,} of the {units}, which {began} after as_of ({rows}).")
    return np.flatnonzero(~is_later)


def without_hindsight(
    frame: pl.DataFrame, later: Mapping[str, Array], is_undone: Array, is_untouched: Array, spared: Collection[str]
) -> pl.DataFrame:
    """Take out what was written down only when a unit failed or left, in the rows where that is undone.

    `later` has the cells of dates to empty. Any other column is judged by the units to which nothing has happened yet.
    """
    columns, guessed = [], []
    for series in frame:
        column = Column(series)
        if series.name in later:
            series = _replaced(series, later[series.name], None)
        elif series.name not in spared and not column.blank[is_undone].all():
            is_telling, row = _cell_while_running(column, is_untouched)
            if is_telling or column.hints_at(MODE):
                series = _replaced(series, is_undone, row)
                guessed += [repr(series.name)] * (not column.is_called(MODE))
        columns.append(series)
    if guessed:
        warn(
            f"What happened after as_of seems to show in {listing(guessed)}, so the units that failed or left later "
            "are given there what a running unit has."
        )
    return pl.DataFrame(columns)


def _cell_while_running(column: Column, is_untouched: Array) -> tuple[bool, int | None]:
    """Whether the column tells an outcome; and a row with what it holds until there is one, or None for a blank."""
    if not is_untouched.any() or column.blank[is_untouched].all():
        return bool(is_untouched.any()), None
    levels = column.levels_in(is_untouched) if column.levels else []
    if len(levels) != 1 or len(column.levels or ()) < 2 or column.blank[is_untouched].any():
        return False, None
    # Sharing a value is not enough: the few units that are left may all be of one make.
    word = word_of(levels[0])
    is_named = column.hints_at(FAILED, CENSORED, RUNNING, MODE) or re.search(REMOVAL, column.words)
    is_running = len(word) > 1 and outcome_of(word) == 0
    is_filler = re.match(NO_NUMBER, word) and not column.rows_with(levels)[~is_untouched].any()
    return (True, int(is_untouched.argmax())) if is_named or is_running or is_filler else (False, None)


def _replaced(series: pl.Series, where: Array, row: int | None) -> pl.Series:
    rows = np.where(where, -1 if row is None else row, np.arange(len(series)))
    return at_rows(series, rows)
