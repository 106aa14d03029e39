"""The test of a restricted model against a fuller one, and the check that cells share their shape."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .. import engine
from ..advice import call
from ..data import frames
from ..data.expressions import quoted
from ..data.prepare import Prepared
from ..errors import DataError, LifecensorError, MethodError, checked_choice, collected_warnings, listing, warn
from ..families import Spec
from ..inference import nesting
from ..likelihood.problem import Problem
from ..likelihood.rows import time_log_likelihood
from ..pivots.options import Draws
from ..pivots.smaller import affordable
from .fit import Fit
from .rows import distinct

_MANY_FAILURES = 100  # for each free parameter, from which chi-square holds its size to about 0.2 points
_MOST_CELLS = 8  # that a summary compares; with more, the covariates are a measurement rather than a few conditions
_SCREENED = 2_000  # rows that are looked at first, so that a large regression is passed over quickly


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


def _nesting(full: Fit, restricted: Fit) -> nesting.Nesting:
    own, other = full.prepared.table, restricted.prepared.table
    if other.x is not None and not np.array_equal(own.response.time, other.response.time):
        raise _other_data()
    nested = nesting.nesting(full.spec, own.x, restricted.spec, other.x)
    # On the same data, the restricted fit has the same likelihood whichever model it is written in.
    theirs = time_log_likelihood(restricted.spec, restricted.sample, restricted.problem.mle.checked().point)
    ours = time_log_likelihood(full.spec, full.sample, nesting.restricted_point(full.problem, nested)[None])
    if not np.isclose(ours, theirs, rtol=1e-9, atol=1e-6).all():
        raise _other_data()
    return nested


def _method(problem: Problem, asked: str) -> str:
    spec, sample = problem.spec, problem.sample
    is_regular = bool(engine.find("region", "wald", problem))  # the likelihood is smooth, and its peak inside
    suffices = is_regular and sample.failures[0] >= _MANY_FAILURES * spec.free.sum()
    if asked == "simulated" and not sample.can_be_replayed:
        raise MethodError("These left- or interval-censored rows show no one schedule of inspections to simulate.")
    if asked == "auto" and not (suffices or sample.can_be_replayed):
        warn(
            "These left- or interval-censored rows show no one schedule of inspections to simulate, so the p-value "
            "is chi-square's, which may be too small."
        )
    return asked if asked != "auto" else "simulated" if sample.can_be_replayed and not suffices else "chi2"


def model_test(full: Fit, restricted: Fit, method: str, draws: Draws) -> ModelTest:
    checked_choice("method", method, ("auto", "simulated", "chi2"))
    problem = full.problem
    problem.check_alone("This test")
    problem.mle.checked()
    nested, method = _nesting(full, restricted), _method(problem, method)
    observed, df = float(nesting.statistic(problem, nested)[0]), full.df_model - restricted.df_model
    null = f"the lives follow the {restricted.spec.family.name} model with {listing(_parameters(restricted), 20)}"
    if method == "chi2":
        return ModelTest(null, observed, df, nesting.chi_square_pvalue(observed, df), method, False, 0, 0)
    like = affordable(problem)
    pvalue, reps, lost = nesting.pvalue_by_simulation(problem, nested, observed, draws, like)
    exact = problem.is_pivotal_under(nested.spec) and like is problem
    return ModelTest(null, observed, df, pvalue, method, exact, reps, lost)


def _parameters(fit: Fit) -> list[str]:
    fixed = dict(fit.spec.fixed)
    return [f"{name} = {fixed[name]:g}" if name in fixed else name for name in fit.spec.names]


def _cells_with_a_shape(fit: Fit) -> np.ndarray:
    """The distinct rows of covariates, if they are few, that have failures at two distinct times."""
    x, sample = fit.prepared.table.x, fit.sample
    if x is None or len(distinct(x[:_SCREENED])[0]) > _MOST_CELLS or len(cells := distinct(x)[0]) > _MOST_CELLS:
        return np.empty((0, 0))
    alone = (sample.where(lambda x, cell=cell: (x == cell).all(axis=1)) for cell in cells)  # type: ignore[misc]
    return cells[[len(np.unique(np.hstack([own.exact.y, own.between.y]))) + bool(own.left.size) > 1 for own in alone]]


def unequal_shapes(fit: Fit) -> list[str]:
    """A warning, if the few cells of a model with one sigma clearly differ in theirs, or the check could not tell."""
    return fit.problem.once("unequal shapes", lambda: _unequal_shapes(fit))


def unchecked_shapes(fit: Fit) -> list[str]:
    """A note, if such a model has no cells to compare."""
    if not _shares_a_sigma(fit.spec) or len(_cells_with_a_shape(fit)) > 1:
        return []
    return [
        f"One sigma is assumed for all conditions. The check of that needs at most {_MOST_CELLS} of them, and failures "
        "at two times in two of those, so it was not made."
    ]


def _shares_a_sigma(spec: Spec) -> bool:
    return bool(spec.columns and spec.is_location_scale and spec.free[-1])


def _not_checked(fit: Fit, because: str) -> list[str]:
    assert fit.prepared.covariates is not None
    return [
        f"The model gives all cells one sigma, and that could not be checked: {because}. If theirs differ, every life "
        "and ratio may be far out. To compare them, fit the cells apart, with lc.fit_each and "
        f"{call(by=fit.prepared.covariates.columns)}."
    ]


def _unequal_shapes(fit: Fit) -> list[str]:
    spec = fit.spec
    if not _shares_a_sigma(spec) or len(cells := _cells_with_a_shape(fit)) < 2:
        return []
    try:
        problem, nested = nesting.by_cells(spec, fit.sample, cells)
        sigmas = np.exp(problem.mle.checked().point[0, len(cells) :])
        observed = float(nesting.statistic(problem, nested)[0])
        pvalue = nesting.chi_square_pvalue(observed, len(cells) - 1)
        # Chi-square's p-value is too small, so only one that would raise the note needs simulating.
        if pvalue < 0.05 and problem.sample.failures[0] < _MANY_FAILURES * problem.spec.free.sum():
            if not problem.sample.can_be_replayed and pvalue > 0.005:
                return _not_checked(fit, f"a rough p-value is {pvalue:.2g}, and these rows cannot be simulated")
            if problem.sample.can_be_replayed:
                with collected_warnings():  # about a test that the user did not ask for
                    pvalue = nesting.pvalue_by_simulation(problem, nested, observed, Draws(999)).value
    except LifecensorError:
        return _not_checked(fit, "some cell has no estimate of its own")
    if pvalue >= 0.05:
        return []
    return [
        f"The model gives all cells one sigma, but their own differ: from {sigmas.min():.3g} to {sigmas.max():.3g} "
        f"(p {'<= 0.001' if pvalue <= 0.001 else f'= {pvalue:.2g}'}). Quantiles in the tails may then be far out. "
        + _remedy(fit.prepared, len(cells))
    ]


def _remedy(prepared: Prepared, cells_with_a_shape: int) -> str:
    covariates = prepared.covariates
    assert covariates is not None and prepared.table.x is not None
    other_mode = "A stress that brings out another failure mode does this; if so, fit without its cell."
    if cells_with_a_shape < len(distinct(prepared.table.x)[0]):
        return f"Some cells have too few failures for a sigma of their own. {other_mode}"
    remedy = f"To give each its own, add strata({', '.join(map(quoted, covariates.columns))}) to the formula."
    if any(map(frames.is_number, covariates)):
        return f"{remedy} That gives no life at an untested condition, which spread() would. {other_mode}"
    return remedy
