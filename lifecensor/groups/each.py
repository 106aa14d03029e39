"""`fit_each`."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from ..advice import worded
from ..data import frames
from ..data.formula import parse
from ..data.formula_hints import hinted
from ..data.histories import Identity
from ..data.intake import Intake, take_in
from ..data.prepare import Prepared, prepare
from ..data.profiles import Profile
from ..errors import DataError, LifecensorError, MethodError, quiet
from ..likelihood.problem import Problem
from ..numerics import Array
from ..progress import checked_executor, run_all
from .answers import GroupRequest, GroupResults, answer
from .batches import Grouped, own_problems
from .counts import forecast_each
from .frame import NO_UNITS, Block, as_frame
from .questions import Questions
from .regressions import Declare, all_groups, fit_regressions, group_models


@quiet
def fit_each(
    data: Any,
    formula: str | None = None,
    *,
    by: str | Sequence[str],
    family: str = "weibull",
    quantiles: Sequence[float] = (),
    times: Any = (),
    ahead: Any = (),
    replace: bool = False,
    until: Any = None,
    intervals: str | None = "auto",
    counts: str | None = None,
    fixed: Mapping[str, float] | None = None,
    missing: str = "raise",
    alpha: float = 0.05,
    side: str = "two",
    executor: Executor | None = None,
    unit: str | None = None,
    id: str | None = None,
    profile: Profile | None = None,
) -> pl.DataFrame:
    """Fit each group of rows, such as each part number, as `CensoredFit` would fit it alone.

    Parameters
    ----------
    data, formula, family, counts, fixed, missing
        As for `CensoredFit`. Groups with covariates, truncation or inspections, and families that are not smooth and
        location-scale, are fitted one at a time, which is slower.
    by : str or list of str
        The columns that tell the groups apart.
    quantiles : sequence of float
        Lives to give beside the parameters, such as 0.1 for B10. Not with covariates.
    times : sequence of float or timedelta
        Ages at which to give the reliability, in rows named "reliability". Not with covariates.
    ahead : sequence of float or timedelta
        Further service within which to count each group's failures, in rows named "count".
    replace, until
        With `ahead`, as for `Results.predict`. For spares, pass ``replace=True``.
    intervals : str or None, default "auto"
        The interval method. A count keeps its own. None skips all limits.
    alpha, side
        As for `Results.conf_int`.
    executor : concurrent.futures.Executor, optional
        Spreads the batches over its workers. The result does not depend on them.
    unit : str, optional
        The unit in which to read durations, in place of hours: those of the data, `times`, `ahead` and `until`.
    id : str, optional
        As for `CensoredFit`. One id in two groups is two units.
    profile : Profile, optional
        As for `CensoredFit`.

    Returns
    -------
    polars.DataFrame
        The `by` columns in sorted order, then ``parameter``, ``estimate``, ``lower``, ``upper``, ``method``, ``exact``,
        ``std_err``, ``nobs``, ``n_failures`` and ``note``. A group with no estimate has nulls, and its reason, and
        one whose few failures give a wild shape has a note on every row. `times` or `ahead` adds ``at``, and `ahead`
        adds ``expected``, ``units`` and ``replaced``. They are null on the rows that they do not concern.

    Examples
    --------
    >>> import lifecensor as lc
    >>> data = {"part": list("AAAABBB"), "time": [3, 5, 8, 9, 4, 7, 7], "status": [1, 1, 1, 0, 0, 0, 0]}
    >>> found = lc.fit_each(data, by="part", quantiles=[0.1])
    >>> found["parameter"].to_list()[:3], found["note"][3][:14]
    (['shape', 'scale', 'B10'], 'No unit failed')
    >>> spares = lc.fit_each(data, by="part", fixed={"shape": 2}, ahead=[5], replace=True, side="upper")
    >>> spares.filter(parameter="count").select("part", "at", "upper").rows()
    [('A', 5.0, 2.0), ('B', 5.0, 4.0)]
    """
    intake, asked = take_in(data), Questions(quantiles, times, ahead, replace, until, intervals, alpha, side)
    if unit is not None and pl.Duration not in intake.frame.dtypes and not (np.size(times) or np.size(ahead)):
        raise MethodError(
            "Here unit= only says how to read durations, and the times are numbers.", advice="Leave it out."
        )
    options: dict[str, Any] = {"formula": formula, "counts": counts, "fixed": fixed, "missing": missing, "unit": unit}
    options["profile"] = profile
    return table_of_groups(intake, by, asked, checked_executor(executor), family=family, id=id, **options)[0]


def table_of_groups(
    intake: Intake, by: Any, asked: Questions, pool: Executor | None, *, family: str, id: str | None, **options: Any
) -> tuple[pl.DataFrame, Prepared]:
    """And the rows of all groups together. The `options` are those of `prepare`."""
    (labels, group), formula = _groups(intake.frame, by), options["formula"]
    options["identity"] = Identity.of(id, within=labels.columns)
    declare: Declare = partial(prepare, scheme=None, family_name=family, taken=labels.columns, **options)
    if has_covariates := has_terms(formula, intake.frame.columns):
        whole = all_groups(declare, intake, formula, labels.columns, options["missing"])
    else:
        whole = declare(intake)
    (request, forecast), table = asked.checked(whole, has_covariates), whole.table
    own_group, size = group[table.row], labels.height
    _refuse_outcomes(labels, own_group, ~table.response.survived)
    models: Iterable[Problem | LifecensorError | None]
    if has_covariates:
        models = regressions = group_models(declare, intake, whole, group)
        places, names, found = fit_regressions(regressions, request, pool)
    else:
        models = own_problems(table, own_group, size, whole.spec)
        grouped = Grouped(table, own_group, size, Problem(whole.spec, whole.sample))
        places, names, found = _in_batches(grouped, request, pool)
    blocks = [Block.of_fits(request, places, names, found)]
    if forecast:
        reasons = (each if isinstance(each, Problem) else str(each or NO_UNITS) for each in models)
        blocks.append(Block.of_counts(forecast, forecast_each(forecast, reasons, size, pool)))
    units, failures = (np.bincount(own_group, table.count * each, size) for each in (1, ~table.response.survived))
    return as_frame(labels, blocks, units, failures), whole


def _refuse_outcomes(labels: pl.DataFrame, group: Array, failed: Array) -> None:
    """A column that only the failures have, such as their mode, would leave each group with no survivor."""
    for series in labels:
        if 0 < failed.sum() < len(failed) and np.array_equal(frames.blank(series)[group], ~failed):
            raise DataError(
                f"Column {series.name!r} is filled only for the units that failed, so each of its groups would be "
                "fitted without its survivors.",
                advice=f"If it is the cause of failure, use {worded('lc.FailureModes', 'lifecensor fit --mode')}.",
            )


def has_terms(formula: Any, columns: list[str]) -> bool:
    if not isinstance(formula, str):
        return False
    with hinted(formula, columns):
        return parse(formula).terms is not None


def _groups(frame: pl.DataFrame, by: Any) -> tuple[pl.DataFrame, Array]:
    names = [by] if isinstance(by, str) else list(by) if np.ndim(by) == 1 else []
    if not names:
        raise MethodError(f"by must be a column's name or a list of names, not {by!r}.")
    keys = frames.select(frame, dict.fromkeys(frames.column(frame, name).name for name in names))
    if any(series.dtype == pl.Object or series.dtype.is_nested() for series in keys):
        raise DataError("The columns in by= must hold plain values, such as text or numbers.")
    return frames.grouped(keys)


def _in_batches(
    grouped: Grouped, request: GroupRequest, executor: Executor | None
) -> tuple[Array, list[str], GroupResults]:
    """For each row of the result: its group, its name, and its answers."""
    size, batches = len(grouped.sizes), list(grouped.batches(request.intervals is not None))
    found, tasks = GroupResults.empty(size, len(request.names)), ((request, batch.samples()) for batch in batches)
    for batch, answers in zip(batches, run_all(answer, tasks, len(batches), executor, "Groups"), strict=True):
        found.put(batch.groups, answers)
    return np.repeat(np.arange(size), len(request.names)), request.names * size, found.flat()
