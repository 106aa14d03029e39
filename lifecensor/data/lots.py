"""The `random()` term of a formula, whose column names each unit's lot."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..errors import DataError, listing, warn
from ..families.lots import ANY_NEW_LOT
from ..numerics import Array
from . import frames
from .expressions import built_ins, parse_call, quoted
from .formula import misplaced, pieces_of

MOST_LOTS = 100_000  # a forecast holds 512 values of each one's effect


class Lots(NamedTuple):
    """The column, and its levels as text, in the order of their codes."""

    column: str
    levels: pl.Series

    @classmethod
    def of(cls, series: pl.Series) -> "Lots":
        lots = cls(series.name, _as_text(series).unique().sort())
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
        given = _as_text(covariates.get_column(self.column))
        codes = given.replace_strict(self.levels, pl.Series(np.arange(len(self.levels), dtype=float)), default=None)
        if codes.null_count():
            unseen = given.filter(codes.is_null()).unique(maintain_order=True)
            warn(
                f"The fit never saw {listing(unseen)} in {self.column}, so each is taken for a new one. Its levels "
                f"are: {listing(self.levels, 10)}."
            )
        return codes.fill_null(ANY_NEW_LOT).to_numpy()


def _as_text(series: pl.Series) -> pl.Series:
    """So that lot 7 is one lot, whether it is given as 7, 7.0 or "7"."""
    if series.dtype == pl.Object:
        return pl.Series(list(map(str, series)))
    if series.dtype.is_nested():
        frames.numbers(series)  # refuses it
    text = frames.unnamed(series.to_physical() if series.dtype == pl.Duration else series).cast(pl.String)
    return text.str.strip_suffix(".0") if series.dtype.is_float() else text


def split_lots(terms: Any) -> tuple[Any, str | None]:
    """The other terms, and the column that `random()` names."""
    names, others = [], []
    for term in terms:
        pieces = pieces_of([term])
        if not any("random" in built_ins(piece) for piece in pieces):
            others.append(term)
            continue
        function, arguments = (len(pieces) == 1 and parse_call(pieces[0].text)) or ("", ())
        if function != "random" or len(arguments) != 1 or not arguments[0].is_name:
            raise misplaced("random", "log(volts) + random(lot), with the name of one column", str(term))
        names.append(arguments[0].text)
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
