"""What a column holds. It is described once, and every decision about it is made from that description."""

import re
from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ..numerics import Array
from . import frames
from .files.numbers import NO_NUMBER
from .words import INITIALS, MARKED, NEARLY_NUMBER, TRUTHS, Role, hints_at, is_called, outcome_of, spaced, word_of

_MOST_LEVELS = 200  # a column with more distinct values is no code for anything
_SAMPLED = 1000  # cells that tell what kind of text a column holds
_HANDFUL = 5
LARGEST_CODE = 9  # for an outcome; a larger number is a time or a count

_DATE = r"^(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[- ][^\W\d]{3,9}\.?[- ,]+\d{2,4}|"
_DATE += r"[^\W\d]{3,9}\.? \d{1,2},? \d{4})($|[ T,])"
_NO_DATE = r"^(0000|1899|1900|2999|9999)-|[-/.](0000|1899|1900|2999|9999)\b"  # what databases write for "not yet"
_LABEL_PAIRS = (("a", "b"), ("x", "y"), ("left", "right"))  # like Rig 1 and Rig 2, these only tell things apart
_DURATION = r"(?i)^(\d+ days?,? )?\d+:\d\d|^P(\d+D|T\d)|^(\d[\d.,]* ?(d|days?|h|hrs?|hours?|m|min|s|sec) ?)+$"


class Column:
    """Each fact is worked out when it is first asked for, so a column that raises no doubt costs next to nothing."""

    def __init__(self, series: pl.Series) -> None:
        self.name, self.series = series.name, series
        self.is_number, self.is_text = frames.is_number(series), frames.is_text(series)

    @cached_property
    def _cells(self) -> pl.Series:
        return frames.unnamed(self.series)

    # Its name

    @property
    def words(self) -> str:
        return spaced(self.name)

    def is_called(self, *roles: Role) -> bool:
        return any(is_called(self.name, role) for role in roles)

    def hints_at(self, *roles: Role) -> bool:
        return any(hints_at(self.name, role) for role in roles)

    # Its blanks

    @cached_property
    def blank(self) -> Array:
        return frames.blank(self.series)

    @cached_property
    def is_empty(self) -> bool:
        return bool(self.blank.all())

    @cached_property
    def is_partly_blank(self) -> bool:
        return bool(self.blank.any()) and not self.is_empty

    @cached_property
    def fillers(self) -> list[str]:
        """Text that stands where a value is lacking: a dash or `none`, or the one thing among dates that is no date."""
        if not (self.is_text or self.holds_dates):
            return []
        if not self.holds_dates:
            found = [level for level in self.levels or () if re.match(NO_NUMBER, level.strip())]
            return found if len(found) < len(self.levels or ()) else []
        distinct = self._cells.drop_nulls().unique().sort()
        if len(distinct) > _SAMPLED:  # a word, or a date far off, sorts to one end
            distinct = pl.concat([distinct.head(_SAMPLED // 2), distinct.tail(_SAMPLED // 2)])
        distinct = distinct.cast(pl.String)
        cells = {cell: cell.strip() for cell in distinct.to_list() if cell.strip()}
        odd = [cell for cell, plain in cells.items() if not re.match(_DATE, plain) or re.search(_NO_DATE, plain)]
        return odd if len(odd) == 1 < len(cells) else []

    @property
    def has_gaps(self) -> bool:
        return self.is_partly_blank or bool(self.fillers)

    # Its levels

    @cached_property
    def levels(self) -> list[Any] | None:
        """The values that are not blank, in order; None if they are many, or of a type that holds no codes."""
        dtype = self.series.dtype
        if not (self.is_text or dtype.is_numeric() or dtype in (pl.Boolean, pl.Null)):
            return None
        if len(self._cells) > _MOST_LEVELS and self._cells.head(10 * _MOST_LEVELS).n_unique() > _MOST_LEVELS:
            return None
        distinct = self._cells.unique()
        if len(distinct) > _MOST_LEVELS:
            return None
        found = [level for level in distinct.to_list() if level is not None and level == level and str(level).strip()]
        return sorted(map(float, found) if dtype == pl.Decimal else found)

    def rows_with(self, levels: Collection[Any]) -> Array:
        if self.is_number or self.series.dtype == pl.Boolean:
            return np.isin(frames.numbers(self.series), list(levels))
        chosen = pl.Series(list(levels), dtype=pl.String).implode()
        return self._cells.cast(pl.String).is_in(chosen).fill_null(False).to_numpy()

    def levels_in(self, rows: Array) -> list[Any]:
        return Column(self._cells.filter(rows)).levels or []

    @cached_property
    def truths(self) -> dict[Any, int]:
        """Each level as 1 or 0, if all are words for yes and no. F is false only beside T."""
        words = {level: word_of(level) for level in self.levels or ()}
        codes = INITIALS if "t" in words.values() else TRUTHS
        return {level: codes[word] for level, word in words.items()} if set(words.values()) <= codes.keys() else {}

    @property
    def is_flag(self) -> bool:
        """Yes and no, or a tick such as x among blanks."""
        levels = self.levels or []
        return bool(self.truths) or (self.is_partly_blank and len(levels) == 1 and len(word_of(levels[0])) == 1)

    @cached_property
    def holds_codes(self) -> bool:
        """Yes and no, or small whole numbers."""
        is_small = self.is_number and bool(self.levels) and set(self.levels or ()) <= set(range(-1, LARGEST_CODE + 1))
        return is_small or bool(self.truths)

    @cached_property
    def has_two_outcomes(self) -> bool:
        """Whether it could be a status in some language: two words, or two codes. Two stresses or rigs could not."""
        if self.truths:
            return len(set(self.truths.values())) == 2
        if not self.levels or len(self._cells) < 3:
            return False
        if self.is_number:
            return len(self.levels) == 2 and self.holds_codes and (0 in self.levels or self.levels[1] <= 2)
        words = set(map(word_of, self.levels))
        if len(words) != 2 or self.holds_dates or (self.is_nearly_numbers and words != {"1", "2"}):
            return False
        first, second = (re.findall(r"[^\W\d_]+", word) or [word] for word in sorted(words))
        return first != second and not (first[:-1] == second[:-1] and (first[-1], second[-1]) in _LABEL_PAIRS)

    @cached_property
    def outcomes(self) -> dict[Any, int | None]:
        """Each level as 1 if it is a word for a failure, and 0 if for a survivor."""
        return {level: outcome_of(level) for level in self.levels or ()} if self.is_text and not self.truths else {}

    @cached_property
    def tells_outcomes(self) -> bool:
        """Whether some of its words do. A lone letter does not: a site may be called C."""
        spelt_out = (outcome for level, outcome in self.outcomes.items() if len(word_of(level)) > 3)
        return set(self.outcomes.values()) == {0, 1} or any(outcome is not None for outcome in spelt_out)

    @cached_property
    def spells_a_status(self) -> bool:
        """Whether its words can mean nothing else. Pass and Fail may be any check's, and C and F a thermometer's."""
        survivors = [word_of(level) for level, outcome in self.outcomes.items() if outcome == 0]
        if any(re.search("censor|run.?out", word) for word in survivors):
            return True
        return set(self.outcomes.values()) == {0, 1} and not set(survivors) <= {"pass", "passed", "c"}

    # Its numbers

    @cached_property
    def numbers(self) -> Array:
        """With NaN for a blank."""
        return frames.numbers(self.series)

    @cached_property
    def is_whole(self) -> bool:
        """Whether the values, as far as there are any, could count units."""
        if not self.series.dtype.is_numeric() or self.is_empty:
            return False
        first = self.numbers[:_SAMPLED]
        return not any(
            ((values < 0) | (values != np.floor(values)) & (values == values)).any() for values in (first, self.numbers)
        )

    @cached_property
    def is_serial(self) -> bool:
        """Whether it has each of a run of whole numbers once."""
        if len(self._cells) < 3 or not self.is_whole or np.ptp(self.numbers) != len(self._cells) - 1:
            return False
        return bool((np.diff(np.sort(self.numbers)) == 1).all())

    @cached_property
    def may_number_rows(self) -> bool:
        """Distinct whole numbers with few gaps, since rows get sorted and dropped. A handful must be a run in order."""
        if not self.is_whole or len(self.numbers) < _HANDFUL:
            return self.is_serial and bool((np.diff(self.numbers) > 0).all())
        return bool(np.ptp(self.numbers) < 1.25 * len(self.numbers) and np.diff(np.sort(self.numbers)).all())

    # Its text

    @cached_property
    def _sample(self) -> set[str]:
        return {cell.strip() for cell in self._cells.drop_nulls().head(_SAMPLED).to_list()} - {""}

    def _is_mostly(self, pattern: str) -> bool:
        if not (self.is_text and self._sample):
            return False
        return 2 * sum(1 for cell in self._sample if re.match(pattern, cell)) >= len(self._sample)

    @cached_property
    def holds_dates(self) -> bool:
        return self.series.dtype in (pl.Date, pl.Datetime) or self._is_mostly(_DATE)

    @cached_property
    def holds_clock_times(self) -> bool:
        """Or durations that are not stored as such."""
        return self.series.dtype in (pl.Time, pl.Object) or self._is_mostly(_DURATION)

    @cached_property
    def is_nearly_numbers(self) -> bool:
        """Text such as 120 h, or numbers with a stray word among them."""
        return self._is_mostly(f"^{NEARLY_NUMBER}$")

    @cached_property
    def is_marked(self) -> bool:
        """Whether this is text in which every value is a number, and some are censored: <0.5, >60 or 73+."""
        if self.series.dtype != pl.String or not self._cells.head(_SAMPLED).str.contains(MARKED).all():
            return False
        text = self._cells.str
        if text.contains(r"[<\u2264].*\+\s*$").any():  # both marks at once mean nothing
            return False
        return bool(text.contains(MARKED).all() and text.contains(r"[<>\u2264\u2265]|\+\s*$").any())


class Columns:
    """The descriptions of a frame's columns."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame, self._described = frame, dict[str, Column]()

    def __getitem__(self, name: str) -> Column:
        if name in self._described:
            return self._described[name]
        series = frames.column(self.frame, name)
        if series.name not in self._described:
            self._described[series.name] = Column(series)
        return self._described[series.name]

    def besides(self, names: Collection[str | None]) -> list[Column]:
        return [self[name] for name in self.frame.columns if name not in names]
