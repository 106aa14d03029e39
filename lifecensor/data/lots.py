"""The `random()` term of a formula, whose column names each unit's lot."""

import difflib
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..errors import DataError, listing, warn
from ..families.lots import ANY_NEW_LOT
from ..numerics import Array
from . import frames, words
from .expressions import quoted
from .formula import misplaced, pieces_of
from .specials import split_off

MOST_LOTS = 100_000  # a forecast holds 512 values of each one's effect
_AMOUNTS = (words.LIFE, words.COUNT, words.LOWER, words.STRESS)  # which may equal a lot's number by chance


class Lots(NamedTuple):
    """The column, and its levels as text, in the order of their codes."""

    column: str
    levels: pl.Series

    @classmethod
    def of(cls, series: pl.Series) -> "Lots":
        lots = cls(series.name, as_text(series).unique().sort())
        if len(lots.levels) < 2:
            raise DataError(
                f"{lots.term} needs two levels or more, and every row has {lots.levels[0]!r}.",
                advice="One lot cannot show how lots differ. Leave the term out, and sign for that lot alone.",
            )
        if len(lots.levels) > MOST_LOTS:
            raise DataError(f"{lots.term} takes up to {MOST_LOTS:,} levels, and has {len(lots.levels):,}.")
        return lots

    @property
    def term(self) -> str:
        return f"random({quoted(self.column)})"

    def codes(self, covariates: pl.DataFrame) -> Array:
        """A unit is of a new lot if the column is not there, or has a level that the fit never saw."""
        if self.column not in covariates.columns:
            return np.full(covariates.height, ANY_NEW_LOT)
        given = as_text(covariates.get_column(self.column))
        codes = given.replace_strict(self.levels, pl.Series(np.arange(len(self.levels), dtype=float)), default=None)
        if codes.null_count():
            unseen = given.filter(codes.is_null()).unique(maintain_order=True)
            warn(
                f"The fit never saw {listing(unseen)} in {self.column}, so each is taken for a new one. Its levels "
                f"are: {listing(self.levels, 10)}."
            )
        return codes.fill_null(ANY_NEW_LOT).to_numpy()

    def notice_misnamed(self, frame: pl.DataFrame, known: Collection[str]) -> None:
        """For new rows that lack the column. Those `known` from the fit's data have a meaning of their own."""
        if frames.find_column(frame, self.column):
            return
        for series in frame:
            if series.name not in known and self._may_be(series):
                warn(
                    f"The column {series.name} is not in the model, so the answer is for a new {self.column}, whatever "
                    f"that column says. If it names the {self.column}, call it {self.column}."
                )

    def _may_be(self, series: pl.Series) -> bool:
        name, own = words.spaced(series.name), words.spaced(self.column)
        if own in name.split() or difflib.get_close_matches(name, [own], cutoff=0.75):
            return True
        is_amount = any(words.hints_at(series.name, role) for role in _AMOUNTS) and not frames.is_text(series)
        if is_amount or series.dtype.is_nested() or series.dtype == pl.Binary:
            return False
        is_level = as_text(series).drop_nulls().is_in(self.levels.to_list())
        return bool(is_level.any() and (frames.is_text(series) or is_level.all()))


def spelling_doubts(series: pl.Series) -> list[str]:
    """A warning if some labels differ only in their case, or in the blanks around them."""
    if not frames.is_text(series):
        return []
    spellings: dict[str, list[str]] = {}
    for label in as_text(series).drop_nulls().unique().sort():
        spellings.setdefault(label.strip().casefold(), []).append(label)
    alike = [" and ".join(map(repr, each)) for each in spellings.values() if each[1:]]
    said = (
        f"Some labels in {series.name} differ only in case or blanks, and are taken as different: {listing(alike, 3)}."
    )
    return [f"{said} If they are the same, spell them alike."] if alike else []


def as_text(series: pl.Series) -> pl.Series:
    """So that lot 7 is one lot, whether it is given as 7, 7.0 or "7"."""
    if series.dtype == pl.Object:
        return pl.Series(list(map(str, series)))
    if series.dtype.is_nested():
        frames.numbers(series)  # refuses it
    text = frames.unnamed(series.to_physical() if series.dtype == pl.Duration else series).cast(pl.String)
    return text.str.strip_suffix(".0") if series.dtype.is_float() else text


def split_lots(terms: Any) -> tuple[Any, str | None]:
    """The other terms, and the column that `random()` names."""
    names, (others, found) = list[str](), split_off(terms, "random")
    for term, columns in found:
        if len(columns) != 1:
            raise misplaced("random", "log(volts) + random(lot), with the name of one column", str(term))
        names += columns
    if len(names) > 1:
        raise DataError(
            f"A formula may have one random() term, and this has them for {listing(names)}.",
            advice="Keep the one that differs most, and give the other as a covariate.",
        )
    if names and any(names[0] in piece.variables for piece in pieces_of(others)):
        raise DataError(
            f"{names[0]} is in random() and in another term, which could say nothing of a new one.",
            advice="Keep one of the two.",
        )
    return (type(terms)(others), names[0]) if names else (terms, None)
