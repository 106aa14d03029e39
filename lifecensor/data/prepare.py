"""A user's declaration in, a checked sample out."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..advice import call
from ..errors import DataError, MethodError, checked_choice, listing, overheard_warnings, warn
from ..families import Family, Spec, find_family
from ..families.exposed import ExposedSpec
from ..families.spec import plain_model
from ..numerics import Array
from ..samples import Sample
from ..schemes import Scheme
from . import frames, leftovers
from .assemble import Table, assemble, split_cells
from .carried import carrying_columns, read_carried
from .competitors import Competitors
from .description import Column, Columns
from .design import Design
from .entries import row_number_doubts
from .expressions import quoted
from .findings import Declared, Finding, describe
from .formula import Parsed, parse, pieces_of
from .formula_hints import hinted, nesting_doubts
from .hidden_survivors import survivor_doubts
from .histories import Identity
from .intake import Intake, take_in
from .leftover_outcomes import has_left_service
from .lots import spelling_doubts
from .merging import Units
from .missing import complete_rows
from .naming import by_name
from .origin import Origin, origin_of
from .past import Past
from .paths import designed
from .profiles import Profile
from .records import Records
from .repeats import repeat_doubts
from .response import Response, after_entry, before_zero, check_times, evaluate, read_entries, read_response
from .status_checks import status_doubts, status_words
from .step_hints import step_doubts
from .stresses import Stresses, from_profile, last_seen, supplied_by
from .temperatures import energy_doubts, temperature_doubts
from .timebase import Timebase, checked_unit, durations_as_numbers, measure_of, unit_doubts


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
    origin: Origin | None = None  # of the user's frame, if it is just as it was read from a file
    records: Records | None = None  # which a fit that an earlier release stored lacks
    past: Past | None = None
    stresses: Stresses | None = None  # if any vary. `covariates` then has them at the last age of each row

    def checked_design(self) -> Design:
        """Of a model with covariates. Only one that was stored can have lost it."""
        if self.design is None:
            raise DataError(
                "This fit was stored when its formula meant something else, so it cannot code new covariates. Its "
                "estimates stand for the old meaning.",
                advice="Fit the data again.",
            )
        return self.design

    def with_priors(self, given: Mapping[str, Any] | None) -> "Prepared":
        if given is None:
            return self
        spec = self.spec.with_priors(given)
        for doubt in (doubts := energy_doubts(replace(spec, fixed=()))):
            warn(doubt)
        return replace(self, spec=spec, notes=(*self.notes, *doubts), warnings=(*self.warnings, *doubts))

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


class _Options(NamedTuple):
    """The arguments of `prepare`."""

    formula: str | None
    scheme: Scheme | None
    family: Family
    counts: Any
    fixed: Mapping[str, float] | None
    missing: str
    survivors: Callable[[], Array] | None
    taken: Collection[str]
    unit: str | None
    identity: Identity | None
    as_groups: bool
    profile: Profile | None

    def declared(self) -> dict[str, Any]:
        given = {
            "formula": self.formula and str(self.formula),
            "counts": str(self.counts) if isinstance(self.counts, str) else self.counts is not None,
            "missing": self.missing == "drop" and "drop",
            "unit": self.unit,
            "id": self.identity and str(self.identity.column),
            "profile": isinstance(self.profile, Profile) and self.profile._plain(most_rows=500),
        }
        return {name: value for name, value in given.items() if value}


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
    identity: Identity | None = None,
    as_groups: bool = False,
    profile: Profile | None = None,
) -> Prepared:
    """`taken` holds columns that the caller has a use for. `survivors` marks those rows, if no status does.

    With `as_groups` the right side is not coded: `x` is each row's place among the distinct values of its
    columns, and of those `taken`.
    """
    family, unit = find_family(family_name), checked_unit(unit)
    _check_arguments(data, formula, scheme, missing)
    further = survivors, taken, unit, identity, as_groups, profile
    options = _Options(formula, scheme, family, counts, fixed, missing, *further)
    with overheard_warnings() as messages:
        intake = take_in(data)
        with hinted(formula, intake.frame.columns):
            prepared = _prepare(intake, options)
    return replace(prepared, warnings=tuple(messages)) if messages else prepared


def _check_arguments(data: Any, formula: Any, scheme: Any, missing: str) -> None:
    checked_choice("value of missing=", missing, ("raise", "drop"))
    if not (scheme is None or isinstance(scheme, Scheme)):
        raise MethodError(f"scheme must be a plan such as lc.TypeII(n=20), or None, not {scheme!r}.")
    if not (formula is None or isinstance(formula, str)):
        remedy = "The data come first" if isinstance(data, str) else "Pass scheme= and family= by keyword"
        raise MethodError(f"formula must be text, not {type(formula).__name__}.", advice=f"{remedy}.")


class _Roles(NamedTuple):
    """What each column is for. `given` holds the per-row arguments, and `claimed` every column that has a use.

    `variables` are the formula's that the data have. `supplied` are those that a profile has, and `ties` pick it.
    """

    columns: Columns
    parsed: Parsed
    given: dict[str, Any]
    by: list[str]
    variables: list[str]
    claimed: set[str]
    supplied: list[str]
    ties: list[str]

    @property
    def needed(self) -> list[str]:
        return list(dict.fromkeys([*self.variables, *self.by, *self.ties]))


def _prepare(intake: Intake, options: _Options) -> Prepared:
    """Find the columns' roles, read every row, account for the other columns, keep the whole rows, and code those."""
    declared = options.declared()
    intake, options = (intake, options) if intake.frame.height else _without_failures(options)
    roles, family = _roles(intake, options), options.family
    parsed, carried = roles.parsed, read_carried(intake.frame, roles.parsed, options.unit)
    frame, timebase, notes = durations_as_numbers(intake.frame, parsed, options.scheme, carried.timebase)
    scheme = options.scheme and options.scheme._with_durations(timebase.from_hours)
    response, absent, read_notes = read_response(frame, parsed, family)
    notes += [*carried.notes, *read_notes]
    # A family on a time axis has room for a failure at 0, so only the user's own zero= censors it.
    zero = evaluate(frame, parsed.zero) if parsed.zero else carried.zero if family.log_axis else None
    if options.survivors and parsed.kind == "time" and response.upper is None:
        response = response._replace(failed=~options.survivors())
    model = Declared(roles.columns, parsed, response, scheme, _arguments(frame, roles, response, scheme, family))

    marker, retired = _retired(roles, response)
    notes += [
        *status_words(roles.columns, parsed, response.failed),
        *_pooled_tests(roles.by, [*roles.variables, *roles.supplied]),
    ]
    units = options.identity and Units.of(options.identity, model, options.missing)
    unused = roles.columns.besides({*roles.claimed, marker, *(units.columns if units else ())})
    doubts = [] if units else repeat_doubts(model, unused, roles.needed, options.taken, retired)
    doubts += _doubts(model, unused, options.formula is not None, notes)
    doubts += unit_doubts(intake.frame, parsed, options.unit)

    frame, table = _whole_rows(frame, roles, model, absent, units, options.missing, notes)
    stresses = None
    if units:
        may_vary = [] if options.as_groups or options.profile else roles.variables
        merged = units.merged(table, model, (roles.needed, may_vary), family, (retired, timebase), notes, doubts)
        table, kept, retired, timebase, stresses = merged
        frame = frames.take(frames.select(frame, roles.needed), kept)
        notes = [note for note in notes if not (units.dates and note in carried.notes)]  # of differing dates
    table = _with_checked_times(table, parsed, family, zero, timebase, notes)
    design, covariates, paths = None, None, None
    if options.as_groups and roles.variables:
        covariates = frames.select(frame, roles.variables)
        table = replace(table, x=frames.grouped(covariates)[1][:, None].astype(float))
        doubts += [doubt for series in covariates for doubt in spelling_doubts(series)]
    elif parsed.terms is not None and not options.as_groups:
        covariates = frames.select(frame, roles.variables)
        if options.profile:
            stresses = from_profile(options.profile, roles.supplied, frame, table, timebase)
            covariates = pl.DataFrame([*covariates, *stresses.pieces.at(stresses.of_row, last_seen(table))])
        levels = {name: intake.categories.get(frames.column(intake.frame, name).name) for name in roles.variables}
        design, x, paths = designed(parsed.terms, covariates, table.row, levels, stresses)
        table, doubts = replace(table, x=x), doubts + temperature_doubts(parsed, covariates)
        doubts += [] if stresses else step_doubts(covariates, table)
        doubts += spelling_doubts(covariates.get_column(design.lots.column)) if design.lots else []
    for doubt in doubts:
        warn(doubt)
    spec = (design.spec(family) if design else plain_model(family.name)).checked(options.fixed)
    for doubt in energy_doubts(spec):
        doubts.append(doubt)
        warn(doubt)
    spec = spec if paths is None else ExposedSpec.of(spec, paths)
    table = _with_service(table, retired, carried.age_now, notes)
    if table.entry is not None:
        _check_truncation(spec, scheme)
    sample, cells = assemble(table, family, scheme)
    if scheme and sample.ending.kind == "rows":
        notes.append("The covariates vary within a test, so its plan gives no exact method; see by=.")
    label = "time" if parsed.kind == "Interval" else parsed.response[0].text
    said = (*notes, *doubts)
    timebase = replace(timebase, measure=measure_of(parsed.response[0].text, timebase.unit))
    known: dict[str, Any] = {"timebase": timebase, "origin": origin_of(intake.frame)}
    used = [roles.columns[name] for name in roles.variables]
    pooled = [roles.columns[name] for name in roles.by if roles.columns[name] not in used]
    known["records"] = Records(intake.frame.clone(), unused=tuple(column.name for column in (*pooled, *unused)))
    known["stresses"] = paths and stresses
    snapshots = units.dates.moments if units and units.dates else None
    known["past"] = Past.of(intake.frame, table.row[~table.response.survived], snapshots)
    return Prepared(spec, sample, scheme, label, design, covariates, table, cells, said, declared, **known)


def _roles(intake: Intake, options: _Options) -> _Roles:
    frame, formula, scheme, counts = intake.frame, options.formula, options.scheme, options.counts
    count_column = frames.find_column(frame, "count") if formula is None and counts is None else None
    implied = {"counts": count_column} if count_column else {}
    given: dict[str, Any] = {**(scheme._per_row(frame.columns) if scheme else {}), **implied}
    if counts is not None:
        given["counts"] = counts
    by, columns = list(scheme._by) if scheme else [], Columns(frame)
    named = [name for name in (*given.values(), *by, *options.taken) if isinstance(name, str)]
    claimed = {frames.column(frame, name).name for name in named} | carrying_columns(frame)
    claimed |= {options.identity.ids(frame).name} if options.identity else set()
    if formula is None:
        parsed = by_name(columns, claimed, intake.from_index, options.family, implied)
    else:
        parsed = parse(formula)
    variables = list(dict.fromkeys(name for piece in pieces_of(parsed.terms or ()) for name in piece.variables))
    variables += [name for name in options.taken if options.as_groups and name not in variables]
    supplied = [] if options.profile is None else supplied_by(options.profile, variables, frame)
    variables = [name for name in variables if name not in supplied]
    ties = list(options.profile.by) if options.profile else []
    read = [name for piece in parsed.pieces for name in piece.variables]
    claimed |= {frames.column(frame, name).name for name in (*read, *variables, *ties)}
    return _Roles(columns, parsed, given, by, variables, claimed, supplied, ties)


def _arguments(
    frame: pl.DataFrame, roles: _Roles, response: Response, scheme: Scheme | None, family: Family
) -> dict[str, Array]:
    """Row by row: the counts, the scheme's arguments and the age at entry."""
    least = {"counts": 0, **(scheme._whole if scheme else {})}
    arguments = {name: _per_row(frame, name, value, least.get(name)) for name, value in roles.given.items()}
    entry = read_entries(frame, roles.parsed, response, family)
    return arguments if entry is None else arguments | {"entry": entry}


def _doubts(model: Declared, unused: list[Column], has_formula: bool, notes: list[str]) -> list[str]:
    """Of whether the rows mean what they are taken to. Like the steps below, it adds to the `notes`."""
    doubts = [*status_doubts(model), *nesting_doubts(model.parsed), *([] if has_formula else row_number_doubts(model))]
    found = _account_for(unused, model, has_formula, notes)
    return doubts if any(each.credence is not None for each in found) else doubts + survivor_doubts(model, unused)


def _whole_rows(
    frame: pl.DataFrame,
    roles: _Roles,
    model: Declared,
    absent: Array,
    units: Units | None,
    missing: str,
    notes: list[str],
) -> tuple[pl.DataFrame, Table]:
    """The rows that have every value, and some units."""
    response, arguments, needed = model.response, dict(model.arguments), roles.needed
    gaps = {name: np.isnan(values) for name, values in arguments.items()}
    gaps |= {name: frames.absent(frames.column(frame, name)) for name in needed}
    gaps |= {units.ids.name: units.unit < 0} if units else {}
    keep, dropped = complete_rows(roles.columns, roles.parsed, response, (absent, gaps), missing, bool(model.scheme))
    notes += dropped
    if (count := arguments.pop("counts", None)) is not None:
        idle = _cells_without_failures(frame, model.scheme, np.where(keep, count, np.nan), response)
        keep = keep & ((count > 0) | idle)
    (row,) = keep.nonzero()
    if not row.size:
        raise DataError("No units are left to fit: every row is missing a value or has a count of 0.")
    if len(row) < frame.height:
        frame, response = frames.take(frames.select(frame, needed), row), response.take(row)
        arguments = {name: values[row] for name, values in arguments.items()}
    has_status = roles.parsed.kind != "time" or response.upper is not None
    by, count = frames.select(frame, roles.by) if roles.by else None, np.ones(len(row)) if count is None else count[row]
    return frame, Table(response, count, None, row, has_status, arguments, by, arguments.pop("entry", None))


def _with_checked_times(
    table: Table, parsed: Parsed, family: Family, zero: Array | None, timebase: Timebase, notes: list[str]
) -> Table:
    response, row = table.response, table.row
    if zero is not None:
        response, early = before_zero(response, zero[row], table.count, row)
        if early:
            latest = timebase.words(np.nanmax(zero[row]))
            notes.append(f"Failures at 0, of which there are {early:,}, are taken to have happened before {latest}.")
    check_times(response, row, family, parsed)
    entry = table.entry if table.entry is not None and (table.entry > -np.inf).any() else None
    if table.entry is None and zero is None:
        return table
    response = response if entry is None else after_entry(response, entry, row, family)
    return replace(table, response=response, entry=entry, has_status=table.has_status or response.upper is not None)


def _with_service(table: Table, retired: Array | None, age_now: Array | None, notes: list[str]) -> Table:
    """With what is known of the survivors today, given for every row of the frame."""
    row, time = table.row, table.response.time
    if retired is not None and retired[row].any():
        table = replace(table, retired=retired[row])
        notes.append(f"Of the survivors, {table.count @ retired[row]:,.0f} are retired, so forecasts leave them out.")
    if age_now is not None and (age_now[row] > time).any():
        table = replace(table, age_now=np.fmax(age_now[row], time.clip(min=0)))
    return table


def _check_truncation(spec: Spec, scheme: Scheme | None) -> None:
    if scheme:
        raise DataError(
            f"Some units have an age at entry, but {type(scheme).__name__} puts all on test new.",
            advice="Drop scheme=.",
        )
    if threshold := spec.free_threshold:
        raise MethodError(
            f"Units that entered late say next to nothing of the {spec.family.name} family's threshold.",
            advice=f"Give it, with {call(fixed={threshold.name: ...})}, or fit a family without one.",
        )


def _account_for(unused: list[Column], model: Declared, has_formula: bool, notes: list[str]) -> list[Finding]:
    """Note the columns that are left out. A formula is taken at its word, so with one a finding only warns."""
    if not unused:
        return []
    times = model.parsed.response[: 2 if model.parsed.kind == "Interval" else 1]
    source = "" if has_formula else f"The times are from {' and '.join(piece.text for piece in times)}. "
    notes.append(f"{source}Columns not used: {', '.join(column.name for column in unused)}.")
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
    return found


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


def _retired(roles: _Roles, response: Response) -> tuple[str | None, Array | None]:
    """The column `retired`, if it is a flag, and the survivors that it marks."""
    name, survived = frames.find_column(roles.columns.frame, "retired"), response.survived
    if name is None or name in roles.claimed or not survived.any() or not (codes := roles.columns[name].truths):
        return None, None
    return name, survived & roles.columns[name].rows_with([level for level, code in codes.items() if code])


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


def _without_failures(options: _Options) -> tuple[Intake, _Options]:
    """What empty data stand for. The rows of a test may be its failures alone, and there may have been none."""
    scheme, unit = options.scheme, options.unit
    if scheme and (timed := scheme._with_durations(Timebase(unit or "hours").from_hours)) is not scheme:
        scheme, unit = timed, unit or "hours"  # its durations are the only times
    if scheme and not options.formula and (columns := scheme._columns_without_failures()):
        return take_in(columns), options._replace(scheme=scheme, unit=unit, counts=None)
    raise DataError("The data are empty: there are no rows to fit.")
