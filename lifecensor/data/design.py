"""The formula's right side as a matrix, with the coding frozen for new data."""

import warnings
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import polars as pl

from ..errors import DataError, LifecensorError, listing
from ..numerics import Array
from . import frames
from .formula import CONTEXT, piece_of

MAX_COLUMNS = 500
MAX_ENTRIES = 200_000_000


def variables_of(terms: Any) -> list[str]:
    pieces = (piece_of(factor) for term in terms for factor in term.factors)
    return list(dict.fromkeys(name for piece in pieces for name in piece.variables))


def _levels(series: pl.Series) -> list[str]:
    """The levels that occur: in an Enum's own order, else sorted."""
    present = series.unique() if series.dtype == pl.Enum else series.unique().cast(pl.String)
    return present.sort().cast(pl.String).to_list()


def _unseen(name: str, found: Any, known: Any) -> DataError:
    return DataError(f"The fit never saw level {found!r} of {name}. Its levels are: {listing(known, 30)}.")


def _to_pandas(covariates: pl.DataFrame, levels: dict[str, list[str]]) -> Any:
    """formulaic gets pandas, built here: on Polars it would need pyarrow, and lose an Enum's order."""
    import pandas as pd

    columns: dict[str, Any] = {}
    for series in covariates:
        if series.name in levels:
            known, text = levels[series.name], series.cast(pl.String)
            codes = text.cast(pl.Enum(known), strict=False)
            if codes.null_count():
                raise _unseen(series.name, text.filter(codes.is_null())[0], known)
            columns[series.name] = pd.Categorical.from_codes(codes.to_physical().to_numpy().astype(int), known)
        else:
            plain = series.dtype.is_integer() or series.dtype == pl.Boolean
            columns[series.name] = series.to_numpy() if plain else frames.numbers(series)
    return pd.DataFrame(columns, copy=False)


def _widen(table: Any, terms: Any) -> Any:
    """Integers become floats, so that their powers and products cannot wrap round; those in C() name levels."""
    pieces = [piece_of(factor) for term in terms for factor in term.factors]
    labels = {name for piece in pieces if piece.text.startswith("C(") for name in piece.variables}
    integers = [name for name in table if table[name].dtype.kind in "iu"]
    return table.astype({name: np.int64 if name in labels else float for name in integers}) if integers else table


def _factor_levels(factor: Any, table: Any) -> Any:
    """The distinct values of a categorical factor, or None for a numerical one."""
    import pandas as pd

    piece = piece_of(factor)
    found = piece.evaluate({name: table[name] for name in piece.variables})
    kind = getattr(getattr(found, "__formulaic_metadata__", None), "kind", None)
    found = getattr(found, "__wrapped__", found)
    if getattr(kind, "value", "") == "categorical" or getattr(getattr(found, "dtype", None), "kind", "") in ("O", "U"):
        return pd.Series(found).unique()
    return None


def _check_size(terms: Any, table: Any) -> None:
    total, rows = 0, len(table)
    for term in terms:
        levels = [_factor_levels(factor, table) for factor in term.factors]
        width = prod(len(found) for found in levels if found is not None)
        total += width
        if total > MAX_COLUMNS or total * rows > MAX_ENTRIES:
            raise DataError(
                f"The term {term} would expand to {width:,} columns over {rows:,} rows; a formula may reach "
                f"{MAX_COLUMNS} columns and {MAX_ENTRIES:,} entries. If it names the units, leave it out."
            )


def _materialize(formula: Any, table: Any, row: Array) -> tuple[Array, Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            built = formula.get_model_matrix(table, context=CONTEXT, output="numpy", na_action="ignore")
            matrix = np.asarray(built, float)
    except LifecensorError:
        raise
    except Exception as error:  # the user's expressions may raise anything
        raise DataError(f"Cannot evaluate the formula's right side: {error}") from error
    if not np.isfinite(matrix).all():
        place = np.isfinite(matrix).all(axis=0).argmin()
        rows = frames.rows_named(row[~np.isfinite(matrix[:, place])])
        raise DataError(f"The term {built.model_spec.column_names[place]} is not finite in {rows}.")
    return matrix, built.model_spec


@dataclass(frozen=True)
class Design:
    """The coding of a fit's covariates."""

    variables: list[str]
    levels: dict[str, list[str]]
    model_spec: Any
    probe: tuple[Any, Array]  # two rows of the fit, and their codes

    @classmethod
    def build(cls, terms: Any, covariates: pl.DataFrame, row: Array) -> tuple["Design", Array]:
        """Code complete rows of the formula's variables; `row` numbers them for messages."""
        levels = {}
        for series in covariates:
            if series.dtype in (pl.String, pl.Categorical, pl.Enum):
                levels[series.name] = _levels(series)
        table = _widen(_to_pandas(covariates, levels), terms)
        _check_size(terms, table)
        matrix, model_spec = _materialize(terms, table, row)
        if not 0 < matrix.shape[1] <= MAX_COLUMNS:
            widest = max(model_spec.structure, key=lambda part: len(part.columns))
            raise DataError(
                f"The term {widest.term} gives {len(widest.columns)} columns; a formula needs 1 to {MAX_COLUMNS}."
            )
        return cls(covariates.columns, levels, model_spec, (table.iloc[[0, -1]], matrix[[0, -1]])), matrix

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(str(name) for name in self.model_spec.column_names)

    def encode(self, newdata: pl.DataFrame) -> tuple[Array, Array]:
        """The matrix for the complete rows of `newdata`, and which rows those are."""
        import pandas as pd

        if lacking := [name for name in self.variables if not frames.find_column(newdata, name)]:
            raise DataError(f"newdata needs the column {listing(lacking)}. It has: {listing(newdata.columns)}.")
        covariates = select(newdata, self.variables)
        complete = ~np.any([frames.absent(series) for series in covariates], axis=0)
        if not complete.any():
            return np.empty((0, len(self.columns))), complete
        terms = self.model_spec.formula
        table = _widen(_to_pandas(covariates.filter(complete), self.levels), terms)
        for factor in {factor for term in terms for factor in term.factors}:
            known = self.model_spec.encoder_state.get(factor.expr, (None, {}))[1].get("categories")
            found = None if known is None else _factor_levels(factor, table)
            for level in [] if found is None else found.tolist():
                if level not in known:
                    raise _unseen(factor.expr, level, known)
        rows, codes = self.probe
        table = pd.concat([table, rows.astype({n: float for n in rows if table[n].dtype.kind == "f"})])
        matrix = _materialize(self.model_spec, table, np.append(np.flatnonzero(complete), [0, 0]))[0]
        if (moved := ~np.isclose(matrix[-2:], codes, rtol=1e-9, atol=1e-12).all(axis=0)).any():
            raise DataError(
                f"The term {self.columns[moved.argmax()]} depends on the whole column, so it would mean something "
                "else for newdata. Use center() or scale(), which remember the fit's values, or write the number."
            )
        return matrix[:-2], complete


def select(frame: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """These columns, under these very names."""
    return pl.DataFrame([frames.column(frame, name).alias(name) for name in names])
