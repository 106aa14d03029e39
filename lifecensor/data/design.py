"""The formula's right side as a matrix, with the coding frozen for new data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import polars as pl

from ..errors import DataError, LifecensorError, listing, one_thread_at_a_time
from ..families import Family, Spec
from ..families.lots import LotSpec
from ..numerics import Array
from . import frames
from .description import Column
from .expressions import built_ins, is_bitwise
from .formula import piece_of, pieces_of, spelled
from .functions import CONTEXT
from .lots import Lots, split_lots
from .specials import offset_terms, split_spread
from .strata import Strata, split_strata

MAX_COLUMNS = 500  # more is nearly always a column of serial numbers taken for a factor
MAX_ENTRIES = 200_000_000  # a model matrix of 1.6 GB
_MOST_STRATA = 50  # more is a measurement or a serial number, taken for a group
_MOST_PROBES = 24  # extreme rows that are coded again alone, to catch a term that depends on the other rows


def _levels(series: pl.Series) -> list[str]:
    """The levels that occur: in an Enum's own order, else sorted."""
    present = frames.unnamed(series).unique()
    return (present if series.dtype == pl.Enum else present.cast(pl.String)).sort().cast(pl.String).to_list()


def _factors(terms: Any, covariates: pl.DataFrame, categories: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The levels of each column that is a factor by its type. Numbers are numbers wherever a term computes on them."""
    computed = {name for piece in pieces_of(terms) if not piece.is_name for name in piece.variables}
    levels = {series.name: _levels(series) for series in covariates if frames.is_text(series)}
    for name, declared in categories.items():
        if declared is not None and name not in computed:
            present = set(frames.unnamed(covariates.get_column(name)).unique())
            levels[name] = [level for level in declared if level in present]
    return levels


def _unseen(name: str, found: Any, known: Any) -> DataError:
    return DataError(f"The fit never saw level {found!r} of {name}. Its levels are: {listing(known, 30)}.")


def _codes(series: pl.Series, known: list[Any]) -> Array:
    """Each value's place among a factor's levels."""
    is_text = isinstance(known[0], str)
    if series.dtype == pl.Object and is_text:  # such as the intervals of pandas.cut
        series = pl.Series(list(map(str, series))).alias(series.name)
    if series.dtype == pl.Object or series.dtype.is_nested():
        frames.numbers(series)  # refuses it
    given = frames.unnamed(series).cast(pl.String) if is_text else pl.Series(frames.numbers(series))
    levels = pl.Series(known if is_text else np.array(known, float))
    codes = given.replace_strict(levels, pl.Series(np.arange(len(known))), default=None)
    if codes.null_count():
        raise _unseen(series.name, given.filter(codes.is_null())[0], known)
    return codes.to_numpy()


def _strata(names: list[str], covariates: pl.DataFrame) -> Strata:
    columns = [covariates.get_column(name) for name in names]
    values = {s.name: _levels(s) if frames.is_text(s) else np.unique(frames.numbers(s)).tolist() for s in columns}
    strata = Strata(values, list(map(tuple, _combinations(values, covariates)[0].tolist())))
    if not 2 <= len(strata.combinations) <= _MOST_STRATA:
        raise DataError(f"{strata.term} needs 2 to {_MOST_STRATA} levels, and has {len(strata.combinations):,}.")
    return strata


def _combinations(values: dict[str, list[Any]], covariates: pl.DataFrame) -> tuple[Array, Array]:
    """The distinct rows of the columns' codes, and which of them each row has."""
    codes = np.column_stack([_codes(covariates.get_column(name), known) for name, known in values.items()])
    distinct, place = np.unique(codes, axis=0, return_inverse=True)
    return distinct, place.ravel()


def _with_strata(matrix: Array, strata: Strata | None, covariates: pl.DataFrame) -> Array:
    """The matrix, and then a column of 0 or 1 for each stratum."""
    if strata is None:
        return matrix
    distinct, place = _combinations(strata.values, covariates)
    found = list(map(tuple, distinct.tolist()))
    if unseen := [each for each in found if each not in strata.combinations]:
        raise _unseen(strata.term, strata.label(unseen[0]), map(strata.label, strata.combinations))
    levels = np.eye(len(strata.combinations))[[strata.combinations.index(each) for each in found]]
    return np.hstack([matrix, levels[place]])


def _to_pandas(covariates: pl.DataFrame, levels: dict[str, list[Any]]) -> Any:
    """formulaic gets pandas, built here: on Polars it would need pyarrow, and lose an Enum's order."""
    import pandas as pd

    columns: dict[str, Any] = {}
    for series in covariates:
        if series.name in levels:
            known = levels[series.name]
            columns[series.name] = pd.Categorical.from_codes(_codes(series, known), known)
        elif series.dtype.is_integer() and np.abs(frames.numbers(series)).max() < 2**63:
            columns[series.name] = series.cast(pl.Int64).to_numpy()
        else:
            columns[series.name] = series.to_numpy() if series.dtype == pl.Boolean else frames.numbers(series)
    return pd.DataFrame(columns, copy=False)


def _widen(table: Any, terms: Any) -> Any:
    """Integers become floats, so that their powers and products cannot wrap round; those in C() name levels."""
    labels = {name for piece in pieces_of(terms) if piece.text.startswith("C(") for name in piece.variables}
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


def _refuse_shadows(terms: Any, columns: list[str]) -> None:
    """formulaic gives a name one meaning throughout the right side."""
    for piece in pieces_of(terms):
        if both := sorted(built_ins(piece).intersection(columns)):
            raise DataError(
                f"The formula uses {both[0]} as a column, and as a built-in in {piece.text}. Rename the column."
            )


def _refuse_powers(terms: Any, covariates: pl.DataFrame) -> None:
    # Two columns of 0 and 1 have an exclusive or, which may be what is meant.
    flags = [series.name for series in covariates if not frames.is_text(series) and Column(series).truths]
    if piece := next((piece for piece in pieces_of(terms) if is_bitwise(piece, flags)), None):
        raise DataError(
            f"Cannot evaluate {piece.text} in the formula: there ^ would be an exclusive or of bits.", in_formula=True
        )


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
        with np.errstate(all="ignore"):
            built = formula.get_model_matrix(table, context=CONTEXT, output="numpy", na_action="ignore")
            matrix = np.asarray(built, float)
    except LifecensorError:
        raise
    except Exception as error:  # the user's expressions may raise anything
        raise DataError(f"Cannot evaluate the formula's right side: {error}", in_formula=True) from error
    if not np.isfinite(matrix).all():
        place = np.isfinite(matrix).all(axis=0).argmin()
        rows = frames.rows_named(row[~np.isfinite(matrix[:, place])])
        raise DataError(f"The term {built.model_spec.column_names[place]} is not finite in {rows}.")
    return matrix, built.model_spec


def _doubtful_columns(model_spec: Any) -> list[int]:
    """The matrix's columns from terms that may depend on other rows, for all that their form shows."""
    terms = [term for term in model_spec.formula if not all(piece.is_row_wise for piece in pieces_of([term]))]
    return [place for term in terms for place in model_spec.term_indices[term]]


def _extreme_rows(model_spec: Any, table: Any, matrix: Array) -> list[int]:
    """Where a doubtful term or a covariate is least and greatest: there its reliance on other rows shows most."""
    if not (doubtful := _doubtful_columns(model_spec)):
        return [0]
    columns = [*(table[name].to_numpy() for name in table.select_dtypes("number")), *matrix.T[doubtful]]
    rows = [0, len(table) - 1, *(int(find(column)) for column in columns for find in (np.argmin, np.argmax))]
    return list(dict.fromkeys(rows))[:_MOST_PROBES]


def _blanked(covariates: pl.DataFrame, lot: str) -> pl.DataFrame:
    """With zeros for the lots, which formulaic need not code. The column stays, since it may be the only one."""
    zeros = pl.Series(lot, np.zeros(covariates.height))
    return pl.DataFrame([*(series for series in covariates if series.name != lot), zeros])


@dataclass(frozen=True)
class Design:
    """The coding of covariates: the location's columns, one for each stratum, those of `spread`, and the lot."""

    variables: list[str]
    levels: dict[str, list[Any]]
    model_spec: Any
    probe: tuple[Any, Array]  # some rows of the fit, and their codes
    strata: Strata | None = None
    spread: "Design | None" = None
    lots: Lots | None = None

    @classmethod
    @one_thread_at_a_time
    def build(
        cls, terms: Any, covariates: pl.DataFrame, row: Array, categories: Mapping[str, Any]
    ) -> tuple["Design", Array]:
        """Code complete rows of the formula's variables; `row` numbers them for messages."""
        terms, lot = split_lots(terms)
        if lot is None:
            return cls._without_lots(terms, covariates, row, categories)
        if not len(terms):
            raise DataError("Beside random(), the formula's right side needs an intercept or a term.")
        lots, others = (
            Lots.of(covariates.get_column(lot)),
            {name: categories[name] for name in categories if name != lot},
        )
        design, matrix = cls._without_lots(terms, _blanked(covariates, lot), row, others)
        return replace(design, lots=lots), np.column_stack([matrix, lots.codes(covariates)])

    @classmethod
    def _without_lots(
        cls, terms: Any, covariates: pl.DataFrame, row: Array, categories: Mapping[str, Any]
    ) -> tuple["Design", Array]:
        terms, spread_terms = split_spread(terms)
        terms, stratified = split_strata(terms)
        strata = _strata(stratified, covariates) if stratified else None
        if not len(terms):
            special = "strata()" if strata else "spread()"
            raise DataError(f"Beside {special}, the formula's right side needs an intercept or a term.")
        offset_terms(terms)  # refuses one that is misplaced
        levels = _factors([*terms, *(spread_terms or ())], covariates, categories)
        location, matrix = cls._of_terms(terms, covariates, row, levels)
        design, matrix = replace(location, strata=strata), _with_strata(matrix, strata, covariates)
        if spread_terms is None:
            return design, matrix
        spread, columns = cls._of_terms(spread_terms, covariates, row, levels)
        if not np.ptp(columns, axis=0).any():
            raise DataError(
                "The terms of spread() are the same in every row, so nothing tells how sigma depends on them.",
                advice="For one sigma, leave spread() out.",
            )
        design = replace(design, spread=spread)
        return design, np.hstack([matrix, columns[:, design._first_of_spread :]])

    @classmethod
    def _of_terms(
        cls, terms: Any, covariates: pl.DataFrame, row: Array, levels: dict[str, list[Any]]
    ) -> tuple["Design", Array]:
        if any("^" in piece.text for piece in pieces_of(terms)):
            _refuse_powers(terms, covariates)
        table = _widen(_to_pandas(covariates, levels), terms)
        _check_size(terms, table)
        try:
            matrix, model_spec = _materialize(terms, table, row)
        except DataError:
            _refuse_shadows(terms, covariates.columns)
            raise
        if not 0 < matrix.shape[1] <= MAX_COLUMNS:
            widest = max(model_spec.structure, key=lambda part: len(part.columns))
            raise DataError(
                f"The term {widest.term} gives {len(widest.columns)} columns; a formula needs 1 to {MAX_COLUMNS}."
            )
        probed = _extreme_rows(model_spec, table, matrix)
        return cls(covariates.columns, levels, model_spec, (table.iloc[probed], matrix[probed])), matrix

    @property
    def _first_of_spread(self) -> int:
        """Strata take the place of its intercept."""
        return int(bool(self.strata and self.spread and self.spread.columns[0] == "Intercept"))

    @property
    def spread_columns(self) -> tuple[str, ...]:
        return self.spread.columns[self._first_of_spread :] if self.spread else ()

    @property
    def terms(self) -> list[Any]:
        """Those of the location, and then those of `spread`."""
        return [*self.model_spec.formula, *(self.spread.terms if self.spread else ())]

    @property
    def right_side(self) -> str:
        """Of a formula that parses to this coding."""
        strata = f" + {self.strata.term}" if self.strata else ""
        spread = f" + spread({self.spread.right_side})" if self.spread else ""
        return spelled(self.model_spec.formula) + strata + spread + (f" + {self.lots.term}" if self.lots else "")

    @property
    def stratum_names(self) -> tuple[str, ...]:
        return tuple(map(self.strata.label, self.strata.combinations)) if self.strata else ()

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(str(name) for name in self.model_spec.column_names)

    @property
    def offsets(self) -> list[str]:
        return [self.columns[self.model_spec.term_indices[term][0]] for term in offset_terms(self.model_spec.formula)]

    @property
    def optional(self) -> list[str]:
        """The columns that new data may lack."""
        return [self.lots.column] if self.lots else []

    def is_factor(self, name: str) -> bool:
        """Whether the formula takes this column's values as levels, with none between them."""
        coded = [piece for piece in pieces_of(self.terms) if piece.text.startswith("C(")]
        is_stratum = self.strata is not None and name in self.strata.values
        is_level = name in self.levels or is_stratum or name in self.optional
        return is_level or any(name in piece.variables for piece in coded)

    def spec(self, family: Family) -> Spec:
        """The model that has these terms."""
        offsets = tuple((name, 1.0) for name in self.offsets)
        spec = Spec(family, self.columns, (), self.stratum_names, self.spread_columns, offsets)
        return LotSpec.of(spec, self.lots.column, len(self.lots.levels)) if self.lots else spec

    @one_thread_at_a_time
    def encode(self, covariates: pl.DataFrame) -> tuple[Array, Array]:
        """The matrix for the complete rows of new covariates, and which rows those are."""
        complete = ~np.any([frames.absent(series) for series in covariates], axis=0)
        if not complete.any():
            return np.empty(
                (0, len([*self.columns, *self.stratum_names, *self.spread_columns, *self.optional]))
            ), complete
        row = np.flatnonzero(complete)
        covariates = frames.take(covariates, row)
        codes = self.lots and self.lots.codes(covariates)
        covariates = _blanked(covariates, self.lots.column) if self.lots else covariates
        matrix = _with_strata(self._encode_terms(covariates, row), self.strata, covariates)
        if self.spread:
            matrix = np.hstack([matrix, self.spread._encode_terms(covariates, row)[:, self._first_of_spread :]])
        return matrix if codes is None else np.column_stack([matrix, codes]), complete

    def _encode_terms(self, covariates: pl.DataFrame, row: Array) -> Array:
        terms = self.model_spec.formula
        table = _widen(_to_pandas(covariates, self.levels), terms)
        is_doubtful = bool(_doubtful_columns(self.model_spec))
        rows, codes = self.probe
        for place in range(len(rows)) if is_doubtful else ():
            self._refuse_change(rows.iloc[[place]], codes[[place]])
        for factor in {factor for term in terms for factor in term.factors}:
            known = self.model_spec.encoder_state.get(factor.expr, (None, {}))[1].get("categories")
            found = None if known is None else _factor_levels(factor, table)
            for level in [] if found is None else found.tolist():
                if level not in known:
                    raise _unseen(factor.expr, level, known)
        matrix = _materialize(self.model_spec, table, row)[0]
        if is_doubtful:
            import pandas as pd

            rows = rows.astype({name: float for name in rows if table[name].dtype.kind == "f"})
            mixed, expected = pd.concat([table, rows], ignore_index=True), np.vstack([matrix, codes])
            self._refuse_change(mixed, expected)
            self._refuse_change(mixed.iloc[::-1], expected[::-1])
        return matrix

    def _refuse_change(self, table: Any, expected: Array) -> None:
        """A row's code must not change with the company that it keeps."""
        try:
            found = _materialize(self.model_spec, table.reset_index(drop=True), np.arange(len(table)))[0]
            changed = np.flatnonzero(~np.isclose(found, expected, rtol=1e-9, atol=1e-12).all(axis=0)).tolist()
        except DataError:
            changed = _doubtful_columns(self.model_spec)
        if changed:
            raise DataError(
                f"The term {self.columns[changed[0]]} depends on the whole column, so it would mean something "
                "else for newdata. Use center() or scale(), which remember the fit's values, or write the number."
            )
