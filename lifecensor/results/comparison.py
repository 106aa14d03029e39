"""Estimators side by side, on one sample."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from .. import engine
from ..data.prepare import Prepared
from ..errors import MethodError, checked_choice, collected_problems, collected_warnings, warn
from ..inference.base import checked_alpha
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.options import Draws, checked_count
from ..pivots.simulated import replayed
from ..pivots.smaller import affordable
from .accuracy import Tally, batch_points
from .fit import Fit
from .intervals import parameter_table
from .request import Request
from .values import reported, standard_errors

_SCHEMA = {
    "method": pl.String,
    "parameter": pl.String,
    "estimate": pl.Float64,
    "std_err": pl.Float64,
    "note": pl.String,
}


def compare(
    prepared: Prepared, problem: Problem, methods: Sequence[str] | None, alpha: float, reps: int, seed: int | None
) -> pl.DataFrame:
    alpha, reps = checked_alpha(alpha), checked_count(reps, "reps", 0)
    if methods is None:
        methods = [method.name for method in engine.serving("estimator", problem)]
    fits, remarks = {}, {}
    for name in [methods] if isinstance(methods, str) else methods:
        checked_choice("estimator", name, ["auto", *engine.names("estimator")])
        with collected_problems() as messages:
            fits[name] = Fit.by(name, prepared, problem, {})
        remarks[name] = list(dict.fromkeys([*messages, *(fits[name].estimate.notes if name in fits else ())]))
    with collected_warnings():  # the intervals are the same for every estimator
        intervals = parameter_table(Request.of(next(iter(fits.values())), alpha)).rows() if fits else []
    limits = {name: (lower, upper) for name, _, lower, upper, *_ in intervals}
    errors = _simulated_errors(problem, fits, Draws.checked(reps, seed)) if reps and fits else {}
    rows: list[tuple[Any, ...]] = []
    for name, notes in remarks.items():
        if name not in fits:
            rows.append((name, None, None, None, " ".join(notes), *((None, None) if reps else ())))
            continue
        for parameter, estimate in fits[name].params.items():
            lower, upper = limits.get(parameter, (None, None))
            said = list(notes)
            if (lower is not None and estimate < lower) or (upper is not None and estimate > upper):
                said.append(f"Outside the {100 * (1 - alpha):g}% interval.")
            tally = errors.get((name, parameter))
            if tally and tally.missing:
                said.append(f"No estimate in {tally.runs - tally.count} of {tally.runs} simulated tests.")
            if tally and problem.sample.ending.rule != "fixed":
                said.append("The simulated tests all end as this one did. lc.study draws them under the whole rule.")
            accuracy = (tally.mean()[0], tally.root_mean_square()[0]) if tally and tally.count else (None, None)
            error = fits[name].bse[parameter]
            rows.append((name, parameter, estimate, error, " ".join(said), *(accuracy if reps else ())))
    return pl.DataFrame(rows, _SCHEMA | ({"bias": pl.Float64, "rmse": pl.Float64} if reps else {}), orient="row")


def _simulated_errors(problem: Problem, fits: dict[str, Fit], draws: Draws) -> dict[tuple[str, Any], Tally]:
    """Every estimator on the same tests, drawn at the automatic fit."""
    spec, sample = problem.spec, problem.sample
    if spec.priors:
        raise MethodError("reps= simulates at one value of the parameters, where a prior holds only on average.")
    if not sample.can_be_replayed:
        raise MethodError(
            "reps= simulates the test, and these left- or interval-censored rows do not show one schedule of "
            "inspections for all units."
        )
    with collected_warnings():
        truth = engine.fit(problem, "auto", {})[2].point
    if not np.isfinite(truth).all():
        problem.mle.checked()
    # The medians that may stand in for the automatic estimate are no estimator of their own, and are not simulated.
    fits = {name: fit for name, fit in fits.items() if fit.method in engine.names("estimator")}
    methods = {name: engine.choose("estimator", fit.method, problem, [None])[0][0] for name, fit in fits.items()}
    tallies = {(name, parameter): Tally() for name in fits for parameter in spec.names}
    like = affordable(problem)
    shrinkage = 1.0 if like is problem else _shrinkage(problem, like)
    for batch in replayed(like, truth[0], draws.generator(), draws.reps or 0):
        for name, method in methods.items():
            errors = shrinkage * (reported(spec, batch_points(method, batch)) - reported(spec, truth))
            for parameter, error in zip(spec.names, errors.T, strict=True):
                tallies[name, parameter].add(Tally.of(error))
    return tallies


def _shrinkage(problem: Problem, smaller: Problem) -> Array:
    """For each parameter, the MLE's standard error in the test over that in a smaller one."""
    warn("The errors of the smaller tests are scaled down as the MLE's standard error is. That overstates a bias.")
    point = problem.mle.checked().point
    own, theirs = (standard_errors(problem.spec, point, each.mle.checked().covariance) for each in (problem, smaller))
    return np.where(theirs > 0, own / theirs, 0.0)
