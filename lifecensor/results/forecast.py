"""Tables of how many units will fail."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .. import engine
from ..advice import call
from ..data import frames
from ..data.assemble import split_cells
from ..data.prepare import Prepared
from ..errors import DataError, MethodError, checked_flag, collected_warnings, listing, warn
from ..inference.calibrated_posterior import Cloud
from ..inference.count import count_quantiles, failing_chances, running_units
from ..inference.fleet import Fleet, Period
from ..inference.outlook import Outlook
from ..numerics import Array
from ..progress import shown
from ..samples import Rows
from .count_limits import for_all_modes, for_replacements, notice_runaway, safest_quantiles, with_both_limits
from .dates import days_of, has_calendar
from .fit import Fit, joint_problem, pooled_if_exponential
from .forecast_doubts import notice_end_of_warranty, notice_planned_changes, notice_unlike_groups
from .profile_reach import check_service
from .request import Request
from .rows import attempt, beside, table
from .service import Service, future_units, in_service, notice_withdrawn
from .unlike_groups import with_groups_noticed

_MOST_GROUPS = 2_000  # each is a forecast of its own
_MANY_GROUPS = 100  # beyond which each gets fewer points
_FAR_OFF = 10  # horizons, from which a start is more likely a date that was written as a number
_ADDED = ("expected", "units", "replaced", "from_date", "to_date")


class Horizon(NamedTuple):
    """How far a count looks and how it is split, as `Results.predict` was given it."""

    at: Any = None
    ahead: Any = None
    until: Any = None
    future: Any = None
    replace: bool = False
    by: Any = None
    cumulative: bool = True

    @property
    def named(self) -> list[str]:
        return [name for name, value in self._asdict().items() if value is not self._field_defaults[name]]


def count_table(request: Request, horizon: Horizon, modes: dict[Any, Fit] | None = None) -> pl.DataFrame:
    """For the request's own fit or, if there are any, for units with all of these `modes`."""
    flags = {name: checked_flag(getattr(horizon, name), name) for name in ("replace", "cumulative")}
    horizon = horizon._replace(**flags)
    if (horizon.at is None) == (horizon.ahead is None) or (horizon.at is not None and horizon.named != ["at"]):
        raise MethodError(
            "A count needs at=, the age by which the survivors' failures are counted; or else ahead=, the further "
            "service within which they are, which may come with until=, future=, replace=, by= and cumulative=."
        )
    found = _to_ages(request, horizon.at) if horizon.ahead is None else _further(request, horizon, modes or {})
    # A split holds its own groups against the fit.
    return found if horizon.by else with_groups_noticed(list((modes or {}).values()) or [request.fit], found)


def _counts(
    request: Request,
    fits: Sequence[Fit],
    keys: pl.DataFrame,
    quantiles: Callable[[Cloud, Array], Array],
    most: Array | float,
    is_replaced: bool = False,
) -> pl.DataFrame:
    """`quantiles` gives those (N, Q) of each row's count, for a cloud and probabilities."""
    tails, problem = request.tails, joint_problem(fits)
    modes, shape = [(fit.problem, fit.estimate.point) for fit in fits], (keys.height, 1 + len(tails.probabilities))

    def answer(_: None, method: engine.Method) -> Array:
        read_at = for_replacements(tails, method, problem) if is_replaced else tails
        safest = partial(safest_quantiles, method, modes, read_at, request.draws, quantiles)
        return with_both_limits(attempt(safest, shape, method, request.method == "all"), tails, most)

    return table(keys, [None], engine.choose("count", request.method, problem, [None]), answer)


def _with_columns(counts: pl.DataFrame, columns: list[pl.Series]) -> pl.DataFrame:
    """Each row's values, for each of its methods."""
    rows = np.repeat(np.arange(len(columns[0])), counts.height // max(len(columns[0]), 1))
    return counts.hstack([series.gather(rows) for series in columns])


def _to_ages(request: Request, at: Any) -> pl.DataFrame:
    fit = request.fit
    times, units = fit.timebase.times(at, "at"), running_units(fit.sample)
    ages, reached = units.y[0][units.weight[0] > 0], fit.spec.family.age_to_axis(times)
    if ages.size and reached.max() <= ages.min():
        youngest = fit.timebase.words(float(fit.spec.family.to_time(ages.min())))
        warn(
            f"at= is an age, not a further time, and every survivor is already {youngest} or older. So none can fail "
            f"by then: give the age that they will have reached, or use {call(ahead=...)}."
        )
    check_service(fit.spec, units.x, times.max(), fit.timebase)
    exposed = [units._replace(upper=np.full(units.y.shape, y)) for y in reached]

    def quantiles(cloud: Cloud, probabilities: Array) -> Array:
        return np.array([count_quantiles(fit.spec, cloud, each, probabilities) for each in shown(exposed, "Horizons")])

    def expected(each: Rows) -> float:
        (points, mass), has_estimate = fit.for_means, np.isfinite(fit.point).all()
        return float(mass @ failing_chances(fit.spec, points, each) @ each.weight[0]) if has_estimate else 0.0

    counts = _counts(request, [fit], pl.DataFrame({"time": times}), quantiles, units.units[0])
    means = pl.Series("expected", list(map(expected, exposed)), pl.Float64)
    return _with_columns(counts, [means, pl.Series("replaced", [False] * len(times), pl.Boolean)])


def _further(request: Request, horizon: Horizon, modes: dict[Any, Fit]) -> pl.DataFrame:
    """The rows nest the groups, then the modes, then the periods."""
    fit, periods = request.fit, checked_periods(request.fit.prepared, horizon)
    by, by_mode = _splits(fit, horizon.by, bool(modes))
    fits = (list(modes.values()) if by_mode else pooled_if_exponential(list(modes.values()))) or [fit]
    notice_withdrawn(fit)
    if horizon.until is None:
        notice_end_of_warranty(fit.prepared)
    if horizon.replace and not modes:
        fit.notice_other_modes("A forecast with replacement")
    if horizon.replace and (modes or "modes" not in (fit.prepared.declared or {})):
        notice_planned_changes([each.prepared for each in modes.values() or [fit]])
    labels, fleets = _groups(fit, horizon.future, by)
    notice_unlike_groups(fits, by)
    _notice_late_starts(fit, fleets, periods)
    if fit.prepared.stresses and periods:
        longest = max(periods, key=lambda period: period.end)
        for fleet in fleets:
            check_service(fit.spec, fleet.x, fleet.age + fleet.service(longest)[1], fit.timebase, horizon.replace)
    causes = range(len(modes)) if by_mode else [None]
    cases = [(fleet, period._replace(mode=mode)) for fleet in fleets for mode in causes for period in periods]
    outlook = _outlook_of(fits, len(fleets))
    expected = [outlook.expected(*case) for case in shown(cases, "Expected failures")]

    def quantiles(cloud: Cloud, probabilities: Array) -> Array:
        each = zip(shown(cases, "Horizons"), expected, strict=True)
        found = [outlook.quantiles(cloud, *case, probabilities, mean) for case, mean in each]
        return np.reshape(found, (-1, len(probabilities)))

    group, cause, place = np.indices((len(fleets), len(causes), len(periods))).reshape(3, -1)
    leading = [] if labels is None else frames.take(labels, group).get_columns()
    leading = frames.renamed_apart(leading, [*_ADDED, *["mode"] * by_mode])
    leading += [pl.Series("mode", list(modes)).gather(cause)] if by_mode else []
    ahead = pl.Series("ahead", [period.end for period in periods], pl.Float64).gather(place)
    keys = beside(pl.DataFrame(leading), np.arange(len(cases)), ahead)
    assert keys is not None
    most = np.array([np.inf if horizon.replace else fleet.weight.sum() for fleet, _ in cases])
    added = [
        pl.Series("expected", expected, pl.Float64),
        pl.Series("units", [int(fleet.during(period).weight.sum()) for fleet, period in cases], pl.Int64),
        pl.Series("replaced", [horizon.replace] * len(cases), pl.Boolean),
        *(series.gather(place) for series in _dates(fit, periods)),
    ]
    if len(fits) > 1 and not by_mode and request.method != "plug_in":
        request = replace(request, tails=for_all_modes(request.tails, [each.sample.failures[0] for each in fits]))
    counts = _with_columns(_counts(request, fits, keys, quantiles, most, horizon.replace), added)
    if horizon.replace:
        notice_runaway(*(counts[name].to_numpy() for name in ("upper", "expected", "units")))
    return counts


def _outlook_of(fits: Sequence[Fit], groups: int = 1) -> Outlook:
    points, masses = zip(*(fit.for_means for fit in fits), strict=True)
    fitted = np.hstack([fit.estimate.point for fit in fits])
    return Outlook(tuple(fit.spec for fit in fits), fitted, (np.hstack(points), masses[0]), groups > _MANY_GROUPS)


def _notice_late_starts(fit: Fit, fleets: list[Fleet], periods: list[Period]) -> None:
    waits = np.concatenate([np.empty(0), *(fleet.wait[(fleet.wait > 0) & (fleet.weight > 0)] for fleet in fleets)])
    if waits.size and waits.min() > _FAR_OFF * (end := max(period.end for period in periods)) > 0:
        warn(
            f"The units in future start only after {fit.timebase.words(waits.min())}, so a forecast to "
            f"{fit.timebase.words(end)} has none of them. Their start is the time from now, or else a date."
        )


def expected_by_mode(modes: dict[Any, Fit], horizon: Horizon) -> dict[Any, Array]:
    """Each mode's mean count in each period. A plot needs no limits for them, which take most of the time."""
    fits = list(modes.values())
    with collected_warnings():  # the total has had them
        periods, (fleet,) = checked_periods(fits[0].prepared, horizon), _groups(fits[0], horizon.future, [])[1]
    outlook = _outlook_of(fits)
    return {
        mode: np.array([outlook.expected(fleet, period._replace(mode=place)) for period in periods])
        for place, mode in enumerate(modes)
    }


def checked_periods(prepared: Prepared, horizon: Horizon) -> list[Period]:
    ahead = prepared.timebase.times(horizon.ahead, "ahead")
    until = np.array([np.inf]) if horizon.until is None else prepared.timebase.times(horizon.until, "until")
    if (ahead < 0).any() or len(until) != 1 or (prepared.spec.family.log_axis and until[0] <= 0):
        raise MethodError("ahead= must be times of 0 or more, and until= a single, positive age.")
    if horizon.replace and np.isinf(ahead).any() and np.isinf(until[0]):
        raise MethodError("Units that are replaced never stop failing, so ahead= must be finite.")
    if horizon.replace and prepared.timebase.measure and prepared.timebase.unit:
        measure = prepared.timebase.measure
        raise MethodError(f"The values are of {measure}, and no lives, so no unit is replaced in time.")
    if not horizon.cumulative and not (np.diff(ahead) > 0).all():
        raise MethodError(
            "Each period runs from the time before it, so ahead= must rise.",
            advice=f"For three periods of 30, give their ends, as in {call(ahead=[30, 60, 90])}.",
        )
    ends = ahead.tolist()
    starts = [0.0] * len(ends) if horizon.cumulative else [0.0, *ends[:-1]]
    return [Period(start, end, float(until[0]), horizon.replace) for start, end in zip(starts, ends, strict=True)]


def _dates(fit: Fit, periods: list[Period]) -> list[pl.Series]:
    if not has_calendar(fit.timebase):
        return []
    first, last = zip(*(days_of(fit.timebase, period.start, period.end) for period in periods), strict=True)
    return [pl.Series("from_date", first, pl.Date), pl.Series("to_date", last, pl.Date)]


def _splits(fit: Fit, by: Any, has_modes: bool) -> tuple[list[str], bool]:
    """The columns that split the fleet, and whether the modes do."""
    names = [] if by is None else [by] if isinstance(by, str) else list(by) if np.ndim(by) == 1 else [by]
    if not all(isinstance(name, str) for name in names):
        raise MethodError(f"by must be a column's name or a list of names, not {by!r}.")
    of_modes = {"mode", str((fit.prepared.declared or {}).get("mode", "mode")).casefold()} if has_modes else set()
    columns = [name for name in dict.fromkeys(names) if name.casefold() not in of_modes]
    return columns, any(name.casefold() in of_modes for name in names)


def _groups(fit: Fit, future: Any, by: list[str]) -> tuple[pl.DataFrame | None, list[Fleet]]:
    """Each group's values of `by`, and its units."""
    now = in_service(fit) if by else Service(Fleet.of(running_units(fit.sample), fit.spec.family), pl.DataFrame())
    coming = None if future is None else future_units(fit, future, by)
    fleet = now.fleet if coming is None else now.fleet.joined(coming.fleet)
    if not by:
        return None, [fleet if coming is None else fleet.pooled()]
    if now.lacking and (unknown := [name for name in by if frames.find_column(now.labels, name) is None]):
        raise DataError(f"The forecast cannot be split by {listing(unknown)}. {now.lacking}")
    keys = frames.select(now.labels, dict.fromkeys(frames.column(now.labels, name).name for name in by))
    if any(series.dtype.is_nested() for series in keys):
        raise DataError("The columns in by= must hold plain values, such as text or numbers.")
    if coming is not None:
        keys = pl.DataFrame([_followed_by(series, coming.labels) for series in keys])
    if not keys.height:
        return keys, []
    labels, members = split_cells(keys, keys.height)
    lots = fit.prepared.design and fit.prepared.design.lots
    if len(members) > (most := _MOST_GROUPS + (len(lots.levels) if lots else 0)):
        raise MethodError(
            f"A forecast is split into up to {most:,} groups, and {listing(by)} makes {len(members):,}.",
            advice=f"For each unit's own chance of failing, use {call('risk', ...)}.",
        )
    return labels, [fleet.only(rows).pooled() for rows in members]


def _followed_by(present: pl.Series, future: pl.DataFrame) -> pl.Series:
    """A column of the units in service, and then that of the units to come."""
    if frames.find_column(future, present.name) is None:
        raise DataError(f"future needs the column {present.name!r}, by which the forecast is split.")
    parts = [frames.unnamed(each).alias("key") for each in (present, frames.column(future, present.name))]
    parts = [each.cast(pl.String) if frames.is_text(each) else each for each in parts]
    if parts[0].dtype != parts[1].dtype and not all(map(frames.is_number, parts)):
        raise DataError(f"Column {present.name!r} holds {parts[0].dtype}, but in future it holds {parts[1].dtype}.")
    return pl.concat([each.to_frame() for each in parts], how="vertical_relaxed").to_series().alias(present.name)
