"""A user's declaration in, a checked sample out."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..advice import call
from ..errors import DataError, MethodError, checked_choice, listing, overheard_warnings, warn
from ..families import Family, Spec, find_family
from ..families.extended import Extended
from ..numerics import Array
from ..samples import Sample
from ..schemes import Scheme
from . import frames, leftovers
from .assemble import Table, assemble, split_cells
from .carried import carrying_columns, read_carried
from .competitors import Competitors
from .description import Column, Columns
from .design import Design
from .entries import row_number_doubts, stretch_doubts
from .expressions import quoted
from .findings import Declared, describe
from .formula import parse, pieces_of
from .formula_hints import hinted, nesting_doubts
from .hidden_survivors import survivor_doubts
from .intake import Intake, take_in
from .leftover_outcomes import has_left_service
from .missing import complete_rows
from .naming import by_name
from .response import Response, after_entry, before_zero, check_times, evaluate, read_entries, read_response
from .status_checks import status_doubts, status_words
from .temperatures import temperature_doubts
from .timebase import Timebase, checked_unit, durations_as_numbers


@dataclass(frozen=True)
class Prepared:
    """A sample, and what is needed to speak of it in the user's terms."""

    spec: Spec
    sample: Sample
    scheme: Scheme | None
    response: str
    design: Design | None
    covariates: pl.DataFrame | None
    table: Table
    cells: pl.DataFrame | None
    notes: tuple[str, ...]
    declared: Mapping[str, Any] | None = None  # the arguments that nothing else here tells, for a report
    warnings: tuple[str, ...] = ()
    timebase: Timebase = Timebase()  # noqa: RUF009
    competitors: Competitors | None = None

    def checked_design(self) -> Design:
        """Of a model with covariates. Only one that was stored can have lost it."""
        if self.design is None:
            raise DataError(
                "This fit was stored when its formula meant something else, so it cannot code new covariates. Its "
                "estimates stand for the old meaning.",
                advice="Fit the data again.",
            )
        return self.design

    def units_with(self, x: Array) -> str:
        """Name the units whose rows of the model matrix are among `x`, by a factor's levels where those do."""
        assert self.covariates is not None and self.table.x is not None
        group = np.unique(np.vstack([self.table.x[:, : x.shape[1]], x]), axis=0, return_inverse=True)[1].ravel()
        chosen = np.isin(group[: -len(x)], group[-len(x) :])
        for series in sorted(self.covariates, key=lambda series: frames.unnamed(series).n_unique()):
            inside, outside = (set(frames.unnamed(series).filter(where).unique()) for where in (chosen, ~chosen))
            if inside.isdisjoint(outside):
                return f"the units with {series.name} = {listing(sorted(inside))}"
        return f"the units in {frames.rows_named(self.table.row[chosen])}"


def prepare(
    data: Any,
    formula: str | None,
    scheme: Scheme | None,
    family_name: str,
    counts: Any,
    fixed: Mapping[str, float] | None,
    missing: str,
    survivors: Callable[[], Array] | None = None,
    taken: Collection[str] = (),
    unit: str | None = None,
) -> Prepared:
    """`taken` holds columns that the caller has a use for. `survivors` marks those rows, if no status does."""
    family, unit = find_family(family_name), checked_unit(unit)
    _check_arguments(data, formula, scheme, missing)
    with overheard_warnings() as messages:
        intake = take_in(data)
        with hinted(formula, intake.frame.columns):
            prepared = _prepare(intake, formula, scheme, family, counts, fixed, missing, survivors, taken, unit)
    declared = {
        "formula": formula and str(formula),
        "counts": str(counts) if isinstance(counts, str) else counts is not None,
        "missing": missing == "drop" and "drop",
        "unit": unit,
    }
    return replace(prepared, declared={k: v for k, v in declared.items() if v}, warnings=tuple(messages))


def _check_arguments(data: Any, formula: Any, scheme: Any, missing: str) -> None:
    checked_choice("value of missing=", missing, ("raise", "drop"))
    if not (scheme is None or isinstance(scheme, Scheme)):
        raise MethodError(f"scheme must be a plan such as lc.TypeII(n=20), or None, not {scheme!r}.")
    if not (formula is None or isinstance(formula, str)):
        remedy = "The data come first" if isinstance(data, str) else "Pass scheme= and family= by keyword"
        raise MethodError(f"formula must be text, not {type(formula).__name__}.", advice=f"{remedy}.")


def _prepare(
    intake: Intake,
    formula: str | None,
    scheme: Scheme | None,
    family: Family,
    counts: Any,
    fixed: Mapping[str, float] | None,
    missing: str,
    survivors: Callable[[], Array] | None,
    taken: Collection[str],
    unit: str | None,
) -> Prepared:
    if not intake.frame.height:
        if scheme and (timed := scheme._with_durations(Timebase(unit or "hours").from_hours)) is not scheme:
            scheme, unit = timed, unit or "hours"  # its durations are the only times
        intake, counts = take_in(_without_failures(scheme, formula)), None
    frame = intake.frame

    count_column = frames.find_column(frame, "count") if formula is None and counts is None else None
    implied = {"counts": count_column} if count_column else {}
    given: dict[str, Any] = {**(scheme._per_row(frame.columns) if scheme else {}), **implied}
    if counts is not None:
        given["counts"] = counts
    by = list(scheme._by) if scheme else []
    claimed = {frames.column(frame, name).name for name in (*given.values(), *by, *taken) if isinstance(name, str)}
    claimed |= carrying_columns(frame)
    columns = Columns(frame)
    parsed = by_name(columns, claimed, intake.from_index, family, implied) if formula is None else parse(formula)
    variables = list(dict.fromkeys(name for piece in pieces_of(parsed.terms or ()) for name in piece.variables))
    read = [name for piece in parsed.pieces for name in piece.variables]
    claimed |= {frames.column(frame, name).name for name in (*read, *variables)}

    carried = read_carried(frame, parsed, unit)
    frame, timebase, notes = durations_as_numbers(frame, parsed, scheme, carried.timebase)
    scheme = scheme and scheme._with_durations(timebase.from_hours)
    response, absent, read_notes = read_response(frame, parsed, family)
    notes += [*carried.notes, *read_notes]
    # A family on a time axis has room for a failure at 0, so only the user's own zero= censors it.
    zero = evaluate(frame, parsed.zero) if parsed.zero else carried.zero if family.log_axis else None
    if survivors and parsed.kind == "time" and response.upper is None:
        response = response._replace(failed=~survivors())
    least = {"counts": 0, **(scheme._whole if scheme else {})}
    arguments = {name: _per_row(frame, name, value, least.get(name)) for name, value in given.items()}
    if (entry := read_entries(frame, parsed, response, family)) is not None:
        arguments["entry"] = entry
    retired = None
    if marked := _retired(columns, claimed, response):
        claimed, retired = claimed | {marked[0]}, marked[1]
    notes += [*status_words(columns, parsed, response.failed), *_pooled_tests(by, variables)]
    model, unused = Declared(columns, parsed, response, scheme, arguments), columns.besides(claimed)
    doubts = [*status_doubts(columns, parsed), *stretch_doubts(model, unused), *nesting_doubts(parsed)]
    doubts += row_number_doubts(model) if formula is None else []
    accounted = _account_for(unused, model, formula is not None)
    notes += accounted.notes
    doubts += [] if accounted.doubts_the_outcomes else survivor_doubts(model, unused)
    gaps = {name: np.isnan(values) for name, values in arguments.items()}
    gaps |= {name: frames.absent(frames.column(frame, name)) for name in (*variables, *by)}
    keep, dropped = complete_rows(columns, parsed, response, (absent, gaps), missing, scheme is not None)
    notes += dropped
    count = arguments.pop("counts", None)
    if count is not None:
        keep = keep & ((count > 0) | _cells_without_failures(frame, scheme, np.where(keep, count, np.nan), response))
    row = np.flatnonzero(keep)
    if not row.size:
        raise DataError("No units are left to fit: every row is missing a value or has a count of 0.")
    count = np.ones(len(row)) if count is None else count[row]
    if len(row) < frame.height:
        frame, response = frames.take(frames.select(frame, [*variables, *by]), row), response.take(row)
        arguments = {name: values[row] for name, values in arguments.items()}
    if zero is not None:
        response, early = before_zero(response, zero[row], count, row)
        if early:
            latest = timebase.words(np.nanmax(zero[row]))
            notes.append(f"Failures at 0, of which there are {early:,}, are taken to have happened before {latest}.")
    check_times(response, row, family, parsed)
    entry = arguments.pop("entry", None)
    if entry is not None and (entry > -np.inf).any():
        response = after_entry(response, entry, row, family)
    else:
        entry = None

    design, x, covariates = None, None, None
    if parsed.terms is not None:
        covariates = frames.select(frame, variables)
        categories = {name: intake.categories.get(frames.column(intake.frame, name).name) for name in variables}
        design, x = Design.build(parsed.terms, covariates, row, categories)
        doubts += temperature_doubts(parsed, covariates)
    for doubt in doubts:
        warn(doubt)
    spec = (design.spec(family) if design else Spec(family)).checked(fixed)
    has_status = parsed.kind != "time" or response.upper is not None
    table = Table(response, count, x, row, has_status, arguments, frames.select(frame, by) if by else None, entry)
    if retired is not None and retired[row].any():
        table = replace(table, retired=retired[row])
        notes.append(f"Of the survivors, {count @ retired[row]:,.0f} are retired, so forecasts leave them out.")
    if carried.age_now is not None and (carried.age_now[row] > response.time).any():
        table = replace(table, age_now=np.fmax(carried.age_now[row], response.time.clip(min=0)))
    if entry is not None:
        _check_truncation(spec, scheme)
    sample, cells = assemble(table, family, scheme)
    if scheme and sample.ending.kind == "rows":
        notes.append("The covariates vary within a test, so its plan gives no exact method; see by=.")
    label = "time" if parsed.kind == "Interval" else parsed.response[0].text
    return Prepared(spec, sample, scheme, label, design, covariates, table, cells, (*notes, *doubts), timebase=timebase)


def _check_truncation(spec: Spec, scheme: Scheme | None) -> None:
    if scheme:
        raise DataError(
            f"Some units have an age at entry, but {type(scheme).__name__} puts all on test new.",
            advice="Drop scheme=.",
        )
    if spec.spread_words:
        raise MethodError(
            f"{spec.spread_words} does not take units that entered late.",
            advice="Fit each level apart, as lc.fit_each does.",
        )
    if isinstance(spec.family, Extended):
        raise MethodError(
            f"The {spec.family.name} family does not take units that entered late, which say little of its "
            f"{spec.names[-1]}.",
            advice=f"Fit {call(family=spec.family.base.name)}.",
        )
    if threshold := spec.free_threshold:
        raise MethodError(
            f"Units that entered late say next to nothing of the {spec.family.name} family's threshold.",
            advice=f"Give it, with {call(fixed={threshold.name: ...})}, or fit a family without one.",
        )


class _Accounted(NamedTuple):
    notes: list[str]
    doubts_the_outcomes: bool = False


def _account_for(unused: list[Column], model: Declared, has_formula: bool) -> _Accounted:
    """Notes on the columns that are left out. A formula is taken at its word, so with one a finding only warns."""
    if not unused:
        return _Accounted([])
    times = model.parsed.response[: 2 if model.parsed.kind == "Interval" else 1]
    source = "" if has_formula else f"The times are from {' and '.join(piece.text for piece in times)}. "
    notes = [f"{source}Columns not used: {', '.join(column.name for column in unused)}."]
    for column in unused:
        if (gone := has_left_service(column, model)) is not None and gone.any():
            notes.append(
                f"By column {column.name!r}, the survivors in {frames.rows_named(np.flatnonzero(gone))} may have left "
                "service. A forecast counts them as running, unless a column called retired marks them."
            )
    if found := leftovers.findings(unused, model):
        notes.append(describe(found, model))
        if not has_formula and any(each.is_sure for each in found):
            raise DataError(notes[-1])
        warn(notes[-1])
    return _Accounted(notes, any(each.weight is not None for each in found))


def _cells_without_failures(frame: pl.DataFrame, scheme: Scheme | None, count: Array, response: Response) -> Array:
    """The last row of each test whose counts are all 0. It stays, since the plan's n says that the test had units."""
    kept = np.zeros(frame.height, bool)
    if scheme is None or getattr(scheme, "n", None) is None or not (count == 0).any():
        return kept
    rows = np.flatnonzero(~np.isnan(count))
    by = frames.take(frames.select(frame, scheme._by), rows) if scheme._by else None
    for members in (rows[places] for places in split_cells(by, len(rows))[1]):
        kept[members[response.time[members].argmax()]] = not count[members].any()
    return kept


def _retired(columns: Columns, claimed: set[str], response: Response) -> tuple[str, Array] | None:
    """The column `retired`, if it is a flag, and the survivors that it marks."""
    name = frames.find_column(columns.frame, "retired")
    survived = response.survived
    if name is None or name in claimed or not survived.any():
        return None
    if not (codes := columns[name].truths):
        return None
    return name, survived & columns[name].rows_with([level for level, code in codes.items() if code])


def _pooled_tests(by: list[str], variables: list[str]) -> list[str]:
    if not by or variables:
        return []
    return [
        f"The tests by {listing(by)} are taken to share one distribution. To give each its own, or compare them, "
        f"end the formula with ~ {' + '.join(map(quoted, by))}."
    ]


def _per_row(frame: pl.DataFrame, name: str, given: Any, least: int | None) -> Array:
    """An argument given as a column or a sequence. One that has a `least` counts units."""
    values = (
        frames.numbers(frames.column(frame, given)) if isinstance(given, str) else frames.argument_values(given, name)
    )
    if len(values) != frame.height:
        raise DataError(f"{name} has {len(values)} values, but the data have {frame.height} rows.")
    if least is not None and (bad := (values < least) | (values >= 2**53) | (values % 1 > 0)).any():
        at = bad.argmax()
        raise DataError(f"{name} must be whole numbers, at least {least}, but row {at} has {values[at]:g}.")
    return values


def _without_failures(scheme: Scheme | None, formula: str | None) -> dict[str, list[Any]]:
    """The rows of a test may be its failures alone, and there may have been none."""
    if scheme and not formula and (columns := scheme._columns_without_failures()):
        return columns
    raise DataError("The data are empty: there are no rows to fit.")
