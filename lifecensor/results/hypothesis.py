"""The results of tests."""

from dataclasses import dataclass

import numpy as np

from .. import engine
from ..errors import ConvergenceError, MethodError, checked_choice
from ..families import ParameterValue
from ..inference.base import checked_alpha
from ..inference.goodness import goodness_of_fit
from ..inference.within_lots import within_lots
from ..likelihood.problem import Problem
from ..pivots.options import Draws
from .figures import counted


@dataclass(frozen=True)
class ParameterTest:
    """A test of one parameter's value.

    Attributes
    ----------
    null, alternative : str
    statistic : float
        A Burr pivot's own value. For other methods a normal score, positive when the data point above the value.
    pvalue : float
    critical : tuple of float
        The test rejects when the statistic is outside (lower, upper).
    method : str
    exact : bool
    """

    null: str
    alternative: str
    statistic: float
    pvalue: float
    critical: tuple[float, float]
    method: str
    exact: bool


@dataclass(frozen=True)
class FitTest:
    """A test of the family.

    Attributes
    ----------
    null : str
    statistic, pvalue : float
    method : str
    exact : bool
        True for a location-scale family under a failure-censored plan, up to simulation error. False where smaller
        tests were simulated, as they are for many thousands of failures on few rows.
    reps : int
        The simulated tests behind the p-value.
    no_estimate : int
        Further simulated tests that gave no estimate, and were left out.
    """

    null: str
    statistic: float
    pvalue: float
    method: str
    exact: bool
    reps: int
    no_estimate: int


def parameter_test(
    problem: Problem, name: str, value: float, alternative: str, method_name: str, alpha: float, draws: Draws
) -> ParameterTest:
    spec, alpha = problem.spec, checked_alpha(alpha)
    checked_choice("alternative", alternative, ("two-sided", "less", "greater"))
    checked_choice("interval method", method_name, ["auto", *engine.names("interval")])
    target = ParameterValue.of(spec, spec.parameter(name))
    value = spec.read_values({name: value}, "test()")[name]
    if name in dict(spec.fixed):
        raise MethodError(f"{name} is fixed, so it cannot be tested.", advice="Fit again without fixing it.")
    method = engine.choose("interval", method_name, problem, [target])[0][0]
    intervals = method.run(problem, draws)
    statistic, pvalue = (float(array[0]) for array in intervals.test(target, value, alternative))
    if np.isnan(pvalue):
        raise ConvergenceError(f"The method {method.name!r} could not test this value.", advice="Try another method.")
    large_rejects = (alternative == "greater") != intervals.statistic_rises
    chances = (
        [alpha / 2, 1 - alpha / 2] if alternative == "two-sided" else [0, 1 - alpha] if large_rejects else [alpha, 1]
    )
    lower, upper = intervals.critical(np.array(chances, float)).tolist()
    return ParameterTest(
        f"{name} = {value:g}", alternative, statistic, pvalue, (lower, upper), method.name, method.exact
    )


def check_testable(problem: Problem) -> None:
    """Refuse data that allow no test of the family."""
    spec, sample = problem.spec, problem.sample
    if not sample.can_be_replayed:
        raise MethodError(
            "The test of fit simulates the censoring, and these left- or interval-censored rows do not show one "
            "schedule of inspections for all units.",
            advice="Compare families by AIC, and look at plot().",
        )
    problem.mle.checked()
    what, seen = "observed failures", sample.observed
    if sample.schedule is not None:
        what, seen = "inspections, and more failures,", min((sample.life_table.at_risk > 0).sum(), sample.failures[0])
    if seen <= spec.free.sum():
        raise MethodError(
            f"A test of fit needs more {what} than the {counted(int(spec.free.sum()), 'free parameter')}."
        )


def family_test(problem: Problem, draws: Draws) -> FitTest:
    check_testable(tested := within_lots(problem))
    method, statistic, (pvalue, reps, lost), exact = goodness_of_fit(tested, draws)
    null = f"the lives{' within each lot' * (tested is not problem)} follow the {problem.spec.family.name} family"
    return FitTest(null, statistic, pvalue, method, exact, reps, lost)
