"""Tables of how many units will fail."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .. import engine
from ..advice import call
from ..data import frames
from ..data.intake import take_in
from ..errors import DataError, MethodError, listing, warn
from ..inference.count import count_quantiles, failing_chances, running_units
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.options import MOST_UNITS
from ..progress import shown
from ..samples import Rows
from .conditions import used_columns
from .fit import Fit
from .request import Request
from .rows import NewData, attempt, table


class Horizon(NamedTuple):
    """How far a count looks, as `Results.predict` was given it."""

    at: Any = None
    ahead: Any = None
    until: Any = None
    future: Any = None

    @property
    def named(self) -> list[str]:
        return [name for name, value in self._asdict().items() if value is not None]


def count_table(request: Request, horizon: Horizon) -> pl.DataFrame:
    fit, tails = request.fit, request.tails
    if (horizon.at is None) == (horizon.ahead is None) or (horizon.at is not None and horizon.named != ["at"]):
        raise MethodError(
            "A count needs at=, the age by which the survivors' failures are counted; or else ahead=, the further "
            "service within which they are, which may come with until= and future=."
        )
    key, exposed = _to_ages(fit, horizon.at) if horizon.ahead is None else _further(fit, horizon)
    spec, probabilities = fit.spec, np.append(0.5, tails.probabilities)

    def quantiles(method: engine.Method, problem: Problem) -> Array:
        cloud = method.for_fit(fit.estimate.point)(problem, request.draws)
        return np.array([count_quantiles(spec, cloud, units, probabilities) for units in shown(exposed, "Horizons")])

    def safest(method: engine.Method) -> Array:
        readings = engine.readings("count", method, fit.problem, None)[: 2 if tails.sides[-1] > 0 else 1]
        found = np.array([quantiles(*each) for each in readings])
        found[0, :, -1] = found[:, :, -1].max(axis=0)
        return np.asarray(found[0])

    def answer(_: None, method: engine.Method) -> Array:
        found = attempt(lambda: safest(method), (len(key), len(probabilities)), method, request.method == "all")
        return np.hstack([found[:, :1], tails.bounds(found[:, 1:], 0.0, exposed[0].units[0])])

    counts = table(key.to_frame(), [None], engine.choose("count", request.method, fit.problem, [None]), answer)
    methods = counts.height // len(key)
    expected = [failing_chances(spec, fit.estimate.point, units)[0] @ units.weight[0] for units in exposed]
    counts = counts.with_columns(expected=pl.Series(np.repeat(expected, methods)))
    if horizon.ahead is None:
        return counts
    at_risk = [int(units.weight[0] @ (units.upper > units.y)[0]) for units in exposed]
    return counts.with_columns(units=pl.Series(np.repeat(at_risk, methods), dtype=pl.Int64))


def _to_ages(fit: Fit, at: Any) -> tuple[pl.Series, list[Rows]]:
    """The table's key, and for each of its rows the units, which run from `y` to `upper`."""
    times, units = fit.timebase.times(at, "at"), running_units(fit.sample)
    ages, reached = units.y[0][units.weight[0] > 0], fit.spec.family.age_to_axis(times)
    if ages.size and reached.max() <= ages.min():
        youngest = fit.timebase.words(float(fit.spec.family.to_time(ages.min())))
        warn(
            f"at= is an age, not a further time, and every survivor is already {youngest} or older. So none can fail "
            f"by then: give the age that they will have reached, or use {call(ahead=...)}."
        )
    return pl.Series("time", times), [units._replace(upper=np.full(units.y.shape, y)) for y in reached]


def _further(fit: Fit, horizon: Horizon) -> tuple[pl.Series, list[Rows]]:
    """Likewise. A unit of age a that starts after a wait w reaches min(a + ahead - w, until)."""
    ahead = fit.timebase.times(horizon.ahead, "ahead")
    until = np.array([np.inf]) if horizon.until is None else fit.timebase.times(horizon.until, "until")
    if (ahead < 0).any() or len(until) != 1 or (fit.spec.family.log_axis and until[0] <= 0):
        raise MethodError("ahead= must be times of 0 or more, and until= a single, positive age.")
    units = running_units(fit.sample)
    if fit.sample.inspections is not None and (withdrawn := fit.sample.survivors - int(units.weight.sum())):
        warn(
            f"The plan withdrew {withdrawn:,} survivors before the last inspection, so they are not counted. If they "
            "are only younger, and still in service, drop scheme=."
        )
    if horizon.until is None:
        _notice_end_of_warranty(fit)
    wait = np.zeros(units.size)
    if horizon.future is not None:
        start, coming = _future_units(fit, horizon.future)
        units, wait = Rows.joined([units, coming]), np.append(wait, start)
    age, to_axis = fit.spec.family.to_time(units.y), fit.spec.family.age_to_axis
    reached = (np.where(time > wait, to_axis(np.minimum(age + time - wait, until)), -np.inf) for time in ahead)
    return pl.Series("ahead", ahead), [units._replace(upper=upper) for upper in reached]


def _notice_end_of_warranty(fit: Fit) -> None:
    table = fit.prepared.table
    if table.age_now is None:
        return
    end = float(table.response.time[table.response.survived & (table.age_now > table.response.time)].max())
    warn(
        f"Some lots were not watched past an age of {fit.timebase.words(end)}, as if their warranty ended there. This "
        "counts the failures at every age. For the returns under warranty, pass "
        f"{call(until=int(end) if end % 1 == 0 else end)}."
    )


def _future_units(fit: Fit, future: Any) -> tuple[Array, Rows]:
    """When each row of them starts, and the rows at age 0."""
    frame = take_in(future).frame
    if lacking := [name for name in ("start", "count") if frames.find_column(frame, name) is None]:
        raise DataError(f"future needs the column {listing(lacking)}: start is the time from now, and count the units.")
    start, count = (frames.numbers(frames.column(frame, name)) for name in ("start", "count"))
    if frames.column(frame, "start").dtype == pl.Duration:
        start = fit.timebase.from_hours(start, "the start of future")
    if (bad := ~((start >= 0) & (count >= 0) & (count % 1 == 0))).any():
        raise DataError(f"In future, row {bad.argmax()} needs a start of 0 or more, and a whole count of 0 or more.")
    if count.sum() > MOST_UNITS:
        raise DataError(f"future may have up to {MOST_UNITS:.0e} units in all, and has {count.sum():g}.")
    _account_for_columns(fit, frame)
    new = NewData(fit.prepared, frame)
    if (new.place < 0).any():
        raise DataError(f"In future, row {new.place.argmin()} lacks the value of a covariate.")
    age = fit.spec.family.to_axis(np.zeros((1, len(start))))
    return start, Rows(age, count[None], None if new.x is None else new.x[new.place])


def _account_for_columns(fit: Fit, future: pl.DataFrame) -> None:
    """Text can only be a label, but numbers may be meant to change the forecast."""
    used = {frames.find_column(future, "start"), frames.find_column(future, "count"), *used_columns(fit, future)}
    unused = [s.name for s in future if s.name not in used and frames.is_number(s) and np.nansum(frames.numbers(s))]
    if ages := [name for name in unused if name.strip().casefold() in ("entry", "age", "time")]:
        raise DataError(
            f"The units in future start new, so its column {ages[0]!r} cannot be used.",
            advice="Put a unit that already has an age among the data, as a survivor with that age as both its entry "
            "and its time.",
        )
    if unused:
        warn(f"The column {listing(unused)} of future is not used: only start, count and the covariates are.")
