"""`fit_each`."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from .. import engine
from ..data import frames
from ..data.formula import parse
from ..data.formula_hints import hinted
from ..data.histories import Identity
from ..data.intake import take_in
from ..data.prepare import prepare
from ..errors import DataError, MethodError, checked_choice, quiet
from ..inference.base import Tails
from ..likelihood.problem import Problem
from ..numerics import Array
from ..progress import checked_executor, run_all
from ..results.intervals import checked_shares
from .answers import GroupRequest, GroupResults, answer
from .batches import Grouped
from .regressions import Declare, all_groups, fit_regressions

_NUMBERS = ("estimate", "lower", "upper", "std_err")
_NO_UNITS = "No units are left to fit: every row is missing a value or has a count of 0."


@quiet
def fit_each(
    data: Any,
    formula: str | None = None,
    *,
    by: str | Sequence[str],
    family: str = "weibull",
    quantiles: Sequence[float] = (),
    intervals: str | None = "auto",
    counts: str | None = None,
    fixed: Mapping[str, float] | None = None,
    missing: str = "raise",
    alpha: float = 0.05,
    side: str = "two",
    executor: Executor | None = None,
    unit: str | None = None,
    id: str | None = None,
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
    intervals : str or None, default "auto"
        The interval method. None skips the limits.
    alpha, side
        As for `Results.conf_int`.
    executor : concurrent.futures.Executor, optional
        Spreads the batches over its workers. The result does not depend on them.
    unit : str, optional
        The unit in which to read times that are durations, in place of hours.
    id : str, optional
        As for `CensoredFit`. One id in two groups is two units.

    Returns
    -------
    polars.DataFrame
        The `by` columns in sorted order, then ``parameter``, ``estimate``, ``lower``, ``upper``, ``method``, ``exact``,
        ``std_err``, ``nobs``, ``n_failures`` and ``note``. A group with no estimate has nulls, and its reason.

    Examples
    --------
    >>> import lifecensor as lc
    >>> data = {"part": list("AAAABBB"), "time": [3, 5, 8, 9, 4, 7, 7], "status": [1, 1, 1, 0, 0, 0, 0]}
    >>> found = lc.fit_each(data, by="part", quantiles=[0.1])
    >>> found["parameter"].to_list()[:3], found["note"][3][:14]
    (['shape', 'scale', 'B10'], 'No unit failed')
    """
    intake, executor = take_in(data), checked_executor(executor)
    labels, group = _groups(intake.frame, by)
    options: dict[str, Any] = {"formula": formula, "counts": counts, "fixed": fixed, "missing": missing, "unit": unit}
    options["identity"] = Identity.of(id, within=labels.columns)
    declare: Declare = partial(prepare, scheme=None, family_name=family, taken=labels.columns, **options)
    has_covariates = isinstance(formula, str) and _has_terms(formula, intake.frame.columns)
    prepared = all_groups(declare, intake, str(formula), labels.columns, missing) if has_covariates else declare(intake)
    if unit is not None and pl.Duration not in intake.frame.dtypes:
        raise MethodError(
            "Here unit= only says how to read durations, and the times are numbers.", advice="Leave it out."
        )
    if intervals is not None:
        checked_choice("interval method", intervals, ["auto", *engine.names("interval")])
    shares = checked_shares(quantiles) if np.size(quantiles) else np.empty(0)
    request, table = GroupRequest(prepared.spec, shares, intervals, Tails.of(alpha, side)), prepared.table
    if has_covariates and len(shares):
        raise MethodError("With covariates a group has no single life to give.", advice="Leave out quantiles=.")
    if has_covariates:
        places, names, found = fit_regressions(declare, intake, prepared, group, request, executor)
    else:
        grouped = Grouped(table, group[table.row], labels.height, Problem(prepared.spec, prepared.sample))
        places, names, found = _in_batches(grouped, request, executor)
    units = np.bincount(group[table.row], table.count, labels.height)[places]
    failures = np.bincount(group[table.row], table.count * ~table.response.survived, labels.height)[places]
    *limits, std_err = (pl.Series(name, found.numbers[:, i], nan_to_null=True) for i, name in enumerate(_NUMBERS))
    columns = [
        pl.Series("parameter", names, pl.String),
        *limits,
        pl.Series("method", found.method.tolist(), pl.String),
        pl.Series("exact", found.exact.tolist(), pl.Boolean),
        std_err,
        pl.Series("nobs", units.astype(np.int64)),
        pl.Series("n_failures", failures.astype(np.int64)),
        pl.Series("note", np.where(units > 0, found.note, _NO_UNITS).tolist(), pl.String).fill_null(""),
    ]
    keys = frames.renamed_apart(frames.take(labels, places), [series.name for series in columns])
    return pl.DataFrame([*keys, *columns])


def _has_terms(formula: str, columns: list[str]) -> bool:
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
    flat = GroupResults(*(each.reshape(-1, *each.shape[2:]) for each in found))
    return np.repeat(np.arange(size), len(request.names)), request.names * size, flat
