"""The test of a restricted model against a fuller one."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from .. import engine
from ..data import frames
from ..data.stresses import last_seen
from ..errors import DataError, MethodError, checked_choice, listing, warn
from ..families.exposed import ExposedSpec
from ..inference import nesting
from ..likelihood.problem import Problem
from ..likelihood.rows import time_log_likelihood
from ..numerics import Array
from ..pivots.options import Draws
from ..pivots.smaller import affordable
from .fit import Fit

_SHARES = np.array([0.013, 0.11, 0.23, 0.37, 0.52, 0.68, 0.85, 1.0])  # of a life, at which terms are compared
_ON_RAMPS = 1e-3  # by which two formulas' log-likelihoods may differ, since each cuts a ramp into its own segments


@dataclass(frozen=True)
class ModelTest:
    """A likelihood-ratio test of a restricted model. As in statsmodels, it unpacks to (statistic, pvalue, df).

    Attributes
    ----------
    null : str
    statistic : float
        Twice the difference in the two maximised log-likelihoods.
    df : int
    pvalue : float
    method : {"simulated", "chi2"}
        For a ``random()`` term the p-value is half of chi-square's, since an sd of 0 is at the edge of its range.
    exact : bool
        True if it is simulated under a failure-censored plan, for a restricted location-scale model with one sigma.
    reps, no_estimate : int
        The simulated tests behind the p-value, and those that were left out for want of an estimate.
    """

    null: str
    statistic: float
    df: int
    pvalue: float
    method: str
    exact: bool
    reps: int
    no_estimate: int

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue, self.df))


def _other_data() -> DataError:
    return DataError(
        "The two models are not fitted to the same data. They need the same rows, in the same order. "
        "Rows that one of them drops for a missing value must go from both."
    )


def _through_life(fit: Fit) -> Array | None:
    """The covariates at some moments in the life of each row."""
    prepared, age = fit.prepared, last_seen(fit.prepared.table)
    rows = np.repeat(np.flatnonzero(age > 0), len(_SHARES))
    if prepared.stresses is None or prepared.covariates is None:
        return None if prepared.table.x is None else prepared.table.x[rows]
    then = prepared.stresses.pieces.at(prepared.stresses.of_row[rows], np.outer(age[age > 0], _SHARES).ravel())
    return prepared.checked_design().encode(frames.take(prepared.covariates, rows).with_columns(*then))[0]


def _nesting(full: Fit, restricted: Fit) -> nesting.Nesting:
    own, other = full.prepared.table, restricted.prepared.table
    if other.x is not None and not np.array_equal(own.response.time, other.response.time):
        raise _other_data()
    stresses = full.prepared.stresses
    x = (
        [_through_life(full), _through_life(restricted)]
        if stresses or restricted.prepared.stresses
        else [own.x, other.x]
    )
    if x[0] is not None and x[1] is not None and len(x[0]) != len(x[1]):
        raise _other_data()
    nested = nesting.nesting(full.spec.steady, x[0], restricted.spec.steady, x[1])
    nested = nesting.along_paths(nested, cast(ExposedSpec, full.spec)) if stresses else nested
    # On the same data, the restricted fit has the same likelihood whichever model it is written in.
    theirs = time_log_likelihood(restricted.spec, restricted.sample, restricted.problem.mle.checked().point)
    ours = time_log_likelihood(full.spec, full.sample, nesting.restricted_point(full.problem, nested)[None])
    if not np.isclose(
        ours, theirs, rtol=1e-9, atol=_ON_RAMPS if stresses and stresses.pieces.is_ramp.any() else 1e-6
    ).all():
        raise _other_data()
    return nested


def _method(problem: Problem, asked: str) -> str:
    spec, sample = problem.spec, problem.sample
    is_regular = bool(engine.find("region", "wald", problem))  # the likelihood is smooth, and its peak inside
    suffices = is_regular and sample.failures[0] >= nesting.MANY_FAILURES * spec.free.sum()
    if asked == "simulated" and not sample.can_be_replayed:
        raise MethodError("These left- or interval-censored rows show no one schedule of inspections to simulate.")
    if asked == "auto" and not (suffices or sample.can_be_replayed):
        warn(
            "These left- or interval-censored rows show no one schedule of inspections to simulate, so the p-value "
            "is chi-square's, which may be too small."
        )
    return asked if asked != "auto" else "simulated" if sample.can_be_replayed and not suffices else "chi2"


def _against_no_lots(full: Fit, restricted: Fit, method: str) -> ModelTest:
    """An sd of 0 is at the edge of its range, so the statistic is 0 half of the time and else chi-square."""
    if method == "simulated":
        full.problem.check_alone("Simulating the test")
    pooled = Problem(full.spec.without_lots, full.sample.recoded(lambda x: x[:, :-1]))
    ours, theirs = (each.log_likelihood(each.mle.checked().point) for each in (pooled, restricted.problem))
    is_same = pooled.spec.free.sum() == restricted.df_model and np.isclose(ours, theirs, rtol=1e-9, atol=1e-5)
    if not is_same or full.df_model != restricted.df_model + 1:
        raise MethodError(
            "A model with random() is tested only against the same model without that term, on the same rows, and "
            f"with {full.spec.names[-1]} free.",
            advice="For a coefficient, use test().",
        )
    gain = full.problem.log_likelihood(full.problem.mle.checked().point) - ours
    observed = 2 * max(gain, 0.0) if full.params[full.spec.names[-1]] else 0.0
    pvalue = nesting.chi_square_pvalue(observed, 1) / 2 if observed else 1.0
    return ModelTest(f"{full.spec.names[-1]} = 0", observed, 1, pvalue, "chi2", False, 0, 0)


def model_test(full: Fit, restricted: Fit, method: str, draws: Draws) -> ModelTest:
    checked_choice("method", method, ("auto", "simulated", "chi2"))
    problem = full.problem
    if full.spec.priors or restricted.spec.priors:
        raise MethodError(
            "This test compares maximised likelihoods, so it would ignore the prior.",
            advice="Use test() for one parameter, or fit both models without prior=.",
        )
    if engine.needs.LOTS.is_met(restricted.problem):
        raise MethodError(
            "The restricted model has a random() term, and only the test of that term itself is given.",
            advice="Call it on the model with random(), against the same without. For a coefficient, use test().",
        )
    if engine.needs.LOTS.is_met(problem):
        return _against_no_lots(full, restricted, method)
    problem.check_alone("This test")
    problem.mle.checked()
    nested, method = _nesting(full, restricted), _method(problem, method)
    observed, df = float(nesting.statistic(problem, nested)[0]), full.df_model - restricted.df_model
    null = f"the lives follow the {restricted.spec.family.name} model with {listing(_parameters(restricted), 20)}"
    if method == "chi2":
        return ModelTest(null, observed, df, nesting.chi_square_pvalue(observed, df), method, False, 0, 0)
    like = affordable(problem)
    pvalue, reps, lost = nesting.pvalue_by_simulation(problem, nested, observed, draws, like)
    exact = problem.is_pivotal_under(nested.spec) and like is problem and not full.prepared.stresses
    return ModelTest(null, observed, df, pvalue, method, exact, reps, lost)


def _parameters(fit: Fit) -> list[str]:
    fixed = dict(fit.spec.fixed)
    return [f"{name} = {fixed[name]:g}" if name in fixed else name for name in fit.spec.names]
