"""Groups with covariates. Each codes its own, since its factors may have other levels.

The coding needs Polars, which deadlocks in a forked process. So it is all done here, and only arrays go to a pool.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..data import frames
from ..data.expressions import outer_marks
from ..data.formula import parse, pieces_of
from ..data.intake import Intake
from ..data.prepare import Prepared
from ..errors import DataError, LifecensorError, NoEstimateError, advice_of, cause_of, collected_warnings, warn
from ..likelihood.problem import Problem
from ..numerics import Array
from ..progress import run_all, shown
from ..results.fit import Fit
from .answers import GroupRequest, GroupResults, answer

Declare = Callable[..., Prepared]
"""`prepare`, with the user's arguments as its defaults."""


def all_groups(declare: Declare, intake: Intake, formula: str, by: list[str], missing: str) -> Prepared:
    """The rows of all groups together, so that an error or a warning names the user's own rows.

    Together they may have more levels than a model can, though no group has. The covariates are then left out.
    """
    try:
        with collected_warnings() as messages:
            return declare(intake)
    except LifecensorError:
        with suppress(LifecensorError), collected_warnings() as without_covariates:
            if whole := _without_covariates(declare, intake, formula, by, missing):
                messages = without_covariates
                return whole
        raise
    finally:
        for message in messages:
            warn(message)


def _without_covariates(declare: Declare, intake: Intake, formula: str, by: list[str], missing: str) -> Prepared | None:
    """None if a covariate lacks a value in every row, or in one that may not be dropped."""
    left = formula[: next(place for place, mark in outer_marks(formula) if mark == "~")]
    names = [name for piece in pieces_of(parse(formula).terms) for name in piece.variables]
    whole = declare(intake, formula=left, fixed=None, taken=[*by, *names])
    absent = np.zeros(intake.frame.height, bool)
    for name in names:
        absent |= frames.absent(frames.column(intake.frame, name))
    keep = np.flatnonzero(~absent[whole.table.row])
    if not keep.size or (absent.any() and missing == "raise"):
        return None
    return replace(whole, table=whole.table.only(keep))


def group_models(declare: Declare, intake: Intake, whole: Prepared, group: Array) -> list[Problem | LifecensorError]:
    """Each group's model, or why it has none."""
    table, own_group = whole.table, group[whole.table.row]
    has_ids = "id" in (whole.declared or {})  # the table then has only each unit's last row, and a group needs them all
    rows = np.arange(len(group)) if has_ids else table.row
    members = np.split(
        np.argsort(group[rows], kind="stable"), np.cumsum(np.bincount(group[rows], minlength=group.max() + 1))[:-1]
    )
    models = [
        _model(declare, intake, rows[own], {} if has_ids else {"counts": table.count[own]})
        for own in shown(members, "Formulas")
    ]
    if not (whole.spec.columns or any(isinstance(model, Problem | NoEstimateError) for model in models)):
        raise cast(LifecensorError, models[own_group[0]])  # so the fault was not in the number of levels
    return models


def fit_regressions(
    models: list[Problem | LifecensorError], request: GroupRequest, executor: Executor | None
) -> tuple[Array, list[Any], GroupResults]:
    """For each row of the result: its group, its name, and its answers."""
    problems = [model for model in models if isinstance(model, Problem)]
    tasks = [(request._replace(spec=problem.spec), [problem.sample]) for problem in problems]
    fitted = zip(tasks, run_all(answer, tasks, len(tasks), executor, "Groups"), strict=True)
    # A group that has no model still gets rows, for the parameters that all others have.
    shared = [name for name in tasks[0][0].names if all(name in own.names for own, _ in tasks)] if tasks else []
    lacking: list[Any] = request.names if request.spec.columns else shared or [None]
    names, parts = [], []
    for model in models:
        if isinstance(model, Problem):
            (own, _), found = next(fitted)
            names.append(own.names)
        else:
            found = GroupResults.empty(1, len(lacking))
            found.note[:] = str(model)
            names.append(lacking)
        parts.append(found)
    places = np.repeat(np.arange(len(models)), [len(each) for each in names])
    flat = GroupResults(*(np.concatenate(each, axis=1)[0] for each in zip(*parts, strict=True)))
    return places, [name for each in names for name in each], flat


def _model(declare: Declare, intake: Intake, rows: Array, options: dict[str, Any]) -> Problem | LifecensorError:
    own = intake._replace(frame=frames.take(intake.frame, rows))
    retired = frames.find_column(intake.frame, "retired")  # which is read only if nothing else has taken it
    taken = [name for name in intake.frame.columns if name != retired]
    try:
        with collected_warnings():  # they were given for all groups together
            prepared = declare(own, taken=taken, **options)
            problem = Problem(prepared.spec, prepared.sample)
            if problem.obstacles:  # the error names the units at fault, which only the frame can do
                Fit.by("auto", prepared, problem, {})
    except DataError as error:
        return DataError(f"In one group's rows, taken alone: {cause_of(error)}", advice=advice_of(error))
    except LifecensorError as error:
        return error
    return problem
