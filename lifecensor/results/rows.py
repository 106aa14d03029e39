"""The frame that every table shares: keys, then estimate, lower, upper, method and exact."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
import polars as pl

from ..advice import call
from ..data import frames
from ..data.duty import duty
from ..data.intake import take_in
from ..data.prepare import Prepared
from ..data.profiles import Profile
from ..engine import Method
from ..errors import ConvergenceError, DataError, MethodError, NoEstimateError, listing, warn
from ..families import Spec
from ..families.exposed import ExposedSpec
from ..families.paths import Paths
from ..numerics import Array
from ..progress import shown

_VALUES = ("estimate", "lower", "upper")
_WORK_AT_ONCE = 1_000_000  # of work, which keeps the arrays of a piece within some tens of megabytes


S = TypeVar("S")


def table(
    keys: pl.DataFrame | None,
    subjects: Iterable[S],
    chosen: list[list[Method]],
    answer: Callable[[S, Method], Array],
) -> pl.DataFrame:
    """Each subject's answers (N, 3), by each of its methods. What could not be had is null.

    The keys have a row for each subject within each of the N. Methods come last, and so stand side by side.
    """
    places, found, methods = [np.empty(0, int)], [np.empty((0, 3))], [each for own in chosen for each in own]
    for place, (subject, own) in enumerate(zip(subjects, chosen, strict=True)):
        for method in own:
            found.append(answer(subject, method))
            places.append(np.arange(len(found[-1])) * len(chosen) + place)
    order = np.argsort(rows := np.concatenate(places), kind="stable")
    source = np.repeat(np.arange(len(methods)), [len(each) for each in found[1:]])[order]
    columns = [] if keys is None else [_gather(key, rows[order]) for key in keys]
    names, exact = [method.name for method in methods], [method.exact for method in methods]
    return pl.DataFrame([*columns, *answer_columns(np.concatenate(found)[order], names, exact, source)])


def answer_columns(values: Array, methods: list[str], exact: list[bool], source: Array) -> list[pl.Series]:
    """The five, from answers (N, 3) and each one's place among the methods."""
    columns = [pl.Series(name, each, nan_to_null=True) for name, each in zip(_VALUES, values.T.copy(), strict=True)]
    columns.append(_gather(pl.Series("method", methods, pl.String), source))
    return [*columns, _gather(pl.Series("exact", exact, pl.Boolean), source)]


def _gather(series: pl.Series, rows: Array) -> pl.Series:
    """Polars plans a query for each gather, which a small table feels; most leave the rows as they are."""
    is_whole = len(rows) == len(series) and (rows == np.arange(len(rows))).all()
    return series if is_whole else frames.unnamed(series).gather(rows).alias(series.name)


def beside(labels: pl.DataFrame | None, rows: Array, key: pl.Series | None) -> pl.DataFrame | None:
    """These rows of the user's columns, then the key. A name that the table needs gets a suffix."""
    last = [] if key is None else [key]
    taken = [*_VALUES, "method", "exact", *(each.name for each in last)]
    own = [] if labels is None else frames.renamed_apart([_gather(series, rows) for series in labels], taken)
    return pl.DataFrame([*own, *last]) if own or last else None


def in_pieces(compute: Callable[[slice], Array], rows: int, work: float) -> Array:
    """Compute (N, ...) a slice at a time, so that memory does not grow with the rows."""
    size = max(int(_WORK_AT_ONCE / work), 1)
    return np.concatenate([compute(slice(start, start + size)) for start in shown(range(0, rows, size), "Rows")])


def attempt(compute: Callable[[], Array], shape: tuple[int, ...], method: Method, lenient: bool) -> Array:
    """Run a method. A limit that it cannot find is null, with a warning, and the others stand.

    If `lenient`, a method that finds no estimate at all gives nulls too, and the other methods go on.
    """
    try:
        found = compute()
    except (NoEstimateError, ConvergenceError) as error:
        if not lenient:
            raise
        warn(f"The {method.name} limits are null. {error}")
        return np.full(shape, np.nan)
    if lost := int(np.isnan(found).sum()):
        warn(f"The method {method.name!r} could not find {lost} of its limits, which are null. Try another method.")
    return found


def new_frame(
    newdata: Any, fitted: pl.DataFrame | None, argument: str = "newdata"
) -> tuple[pl.DataFrame, pl.DataFrame | None]:
    """`newdata` as it leads a table, and its values of the columns that the fit has. A needless index is left out."""
    frame, index, _ = take_in(newdata)
    needed = {name: frames.find_column(frame, name) for name in ([] if fitted is None else fitted.columns)}
    if lacking := [name for name, found in needed.items() if found is None]:
        raise DataError(f"{argument} needs the column {listing(lacking)}. It has: {listing(frame.columns)}.")
    if needless := set(index) - set(needed.values()):
        frame = frames.select(frame, [name for name in frame.columns if name not in needless])
    return frame, None if fitted is None else frames.select_like(frame, fitted)


def needed_covariates(prepared: Prepared, newdata: Any = None) -> pl.DataFrame | None:
    """The fit's covariates, less a lot's column that `newdata` lacks: its units are then of a new lot."""
    fitted, optional = prepared.covariates, prepared.design.optional if prepared.design else []
    if fitted is None or not optional:
        return fitted
    given = pl.DataFrame() if newdata is None else take_in(newdata).frame
    kept = [name for name in fitted.columns if name not in optional or frames.find_column(given, name)]
    return frames.select(fitted, kept) if kept else None


class NewData:
    """The rows to answer for: the distinct covariates `x`, and for each row its place among them, or -1.

    Where it `may_vary`, a `Profile` gives a row for each of its profiles, and `x` then ends in a place among `paths`.
    """

    paths: Paths | None = None

    def __init__(self, prepared: Prepared, newdata: Any, argument: str = "newdata", may_vary: bool = False) -> None:
        self.frame: pl.DataFrame | None
        self.x: Array | None = None
        self._spec = prepared.spec
        if isinstance(newdata, Profile):
            if not may_vary:
                raise MethodError(
                    f"Here {argument} must be a steady condition, and not a profile.",
                    advice="A profile serves lives, reliabilities, hazards, rates, ratios and verdicts.",
                )
            self.frame, self.x, self.paths = duty(prepared, newdata, argument)
            self.place = np.arange(len(self.x))
            self.x = prepared.spec.at_steady_stress(self.x) if self.paths is None else self.x
            return
        fitted, optional = needed_covariates(prepared, newdata), prepared.design.optional if prepared.design else []
        if newdata is None and fitted is not None:
            example = {s.name: frames.numbers(s[:1]).tolist() if s.dtype == pl.Duration else [s[0]] for s in fitted}
            raise MethodError(
                f"The model has covariates, so say where to evaluate it, as in {call(**{argument: example})}."
            )
        self.frame, covariates = (None, None) if newdata is None else new_frame(newdata, fitted, argument)
        if self.frame is not None and prepared.design and prepared.design.lots:
            prepared.design.lots.notice_misnamed(self.frame, prepared.records.frame.columns if prepared.records else ())
        self.place = np.zeros(1 if self.frame is None else self.frame.height, int)
        if covariates is None and optional:  # a unit of a new lot, which has no other covariate
            covariates = pl.DataFrame({"": np.zeros(len(self.place))})
        if covariates is not None:
            x, complete = prepared.checked_design().encode(covariates)
            self.x, place = distinct(prepared.spec.at_steady_stress(x))
            self.place[complete], self.place[~complete] = place, -1

    def life(self, spec: Spec) -> Spec:
        """The model of a unit at these conditions, from that of a fit."""
        return spec.steady if self.paths is None else ExposedSpec.of(spec.steady, self.paths)

    @property
    def life_x(self) -> Array | None:
        """The covariates in that model."""
        return None if self.x is None else self.x[:, : self.life(self._spec).width]

    @property
    def distinct(self) -> int:
        return 1 if self.x is None else len(self.x)

    def keys(self, key: pl.Series | None) -> pl.DataFrame | None:
        """Each row of the data, with each value of the key."""
        rows, each = len(self.place), 1 if key is None else len(key)
        repeated = None if key is None else _gather(key, np.tile(np.arange(each), rows))
        return beside(self.frame, np.repeat(np.arange(rows), each), repeated)

    def spread(self, values: Array) -> Array:
        """From answers for the distinct covariates to answers for each row."""
        return np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])[self.place]


def distinct(x: Array) -> tuple[Array, Array]:
    """The distinct rows, and each row's place among them."""
    if len(x) < 2:
        return x, np.arange(len(x))
    place = (
        pl.DataFrame(x, orient="row").select(pl.struct(pl.all()).rank("dense")).to_series().to_numpy().astype(int) - 1
    )
    rows = np.empty((place.max() + 1, x.shape[1]))
    rows[place] = x
    return rows, place
