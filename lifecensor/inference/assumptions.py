"""Tests of what a regression assumes: its law, its sigma and its family, none of which takes the law on trust."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import MethodError
from ..likelihood.problem import Problem
from ..numerics import Array
from ..numerics.logs import softplus
from ..pivots.options import Draws
from ..pivots.simulated import PValue, Statistic, simulated_pvalue
from ..pivots.smaller import affordable
from .cell_fit import CellFit, climbed, rounded
from .goodness import grouped_anderson_darling, statistic_for_check, warn_of_ties
from .nesting import MANY_FAILURES, chi_square_pvalue

_LEAST_REPS, _MOST_REPS = 199, 999


class Ratio(NamedTuple):
    """A likelihood-ratio statistic with chi-square's p-value, whether that `holds`, and how to simulate a true one."""

    statistic: float
    df: int
    rough_pvalue: float
    holds: bool
    simulate: Callable[[Draws], PValue]


def cell_fit(problem: Problem) -> CellFit:
    return problem.once("cell fit", lambda: CellFit(problem))


def simulated_rows(problem: Problem) -> int:
    """About how many a simulated test has. Each timed failure is drawn, however the rows count them."""
    return max(problem.sample.rows, problem.sample.observed)


def simulated(like: Problem, point: Array, statistic: Statistic, observed: float, draws: Draws) -> PValue:
    effort = like.likelihood.effort
    most = draws.count(effort.rows_for_fit_test, simulated_rows(like) * len(point), _LEAST_REPS, _MOST_REPS)
    enough = min(most // 10, effort.enough_as_large)
    return simulated_pvalue(like, point, statistic, observed, draws, most, enough)


def _with_free_locations(cells: CellFit, like: Problem, statistic: Callable[[CellFit], Array], draws: Draws) -> PValue:
    """The tests are drawn at each cell's own location, so that a wrong law plays no part."""
    drawn = cells if like is cells.regression else CellFit(like)
    point, observed = cells.point_for(drawn), float(statistic(cells)[0])
    return simulated(drawn.problem, point, lambda tests: statistic(CellFit(tests)), observed, draws)


def _counts_seen(cells: CellFit, chosen: Array) -> float:
    """The most parameters that the chosen cells could determine by inspections: one for each that had units to see."""
    sample = cells.regression.sample
    return np.inf if sample.schedule is None else float((sample.life_table.at_risk[0, chosen] > 0).sum())


def law_ratio(problem: Problem) -> Ratio:
    """The formula against a free location in each cell."""
    cells, point = cell_fit(problem), problem.mle.checked().point[0]
    if cells.law_df < 1:
        raise MethodError("The formula has a coefficient for each condition, so it fits them whatever the true law is.")
    spare = _counts_seen(cells, np.arange(len(cells.cells))) - problem.spec.free.sum()
    if spare < 1:
        raise MethodError("The model has a parameter for each count of failures, so it fits them whatever the law is.")
    if np.isnan(statistic := float(cells.law_statistic[0])):
        raise MethodError("Too few failures share a condition to tell scatter from a wrong law.")
    df, failures = int(min(cells.law_df, spare)), cells.failures[0]
    # A cell without a failure may add next to nothing, so a rough p-value does not count it.
    rough = chi_square_pvalue(statistic, max(df - int((failures == 0).sum()), 1))

    def simulate(draws: Draws) -> PValue:
        return simulated(affordable(problem), point, lambda tests: CellFit(tests).law_statistic, statistic, draws)

    return Ratio(statistic, df, rough, failures.min() >= MANY_FAILURES, simulate)


def _spread_score(cells: CellFit) -> Array:
    """Tests differ in how many cells have a sigma, so they are ranked by a normal score, made positive."""
    df = cells.spread_df.clip(min=1)
    return np.asarray(softplus((np.cbrt(cells.spread_statistic / df) - 1 + 2 / (9 * df)) * np.sqrt(4.5 * df)))


def spread_ratio(problem: Problem) -> Ratio:
    """The model's sigma against one for each cell, with free locations in both."""
    cells = cell_fit(problem)
    if (df := int(cells.spread_df[0])) < 1 or np.isnan(statistic := float(cells.spread_statistic[0])):
        raise MethodError("Too few of the cells have failures at two different times.")
    holds = cells.failures[cells.has_own_sigma].min() >= MANY_FAILURES

    def simulate(draws: Draws) -> PValue:
        return _with_free_locations(cells, affordable(problem), _spread_score, draws)

    return Ratio(statistic, df, chi_square_pvalue(statistic, df), holds, simulate)


def cells_for_family(problem: Problem) -> CellFit | None:
    """The fit with free locations, if it leaves enough failures to judge the family by."""
    if not problem.spec.columns:
        return None
    try:
        cells = cell_fit(problem)
    except MethodError:
        return None
    has_failed = cells.failures[0] > 0
    failures = problem.sample.observed if problem.sample.schedule is None else cells.failures.sum()
    parameters = has_failed.sum() + cells.shapes
    is_enough = failures >= 2 * has_failed.sum() and min(failures, _counts_seen(cells, has_failed)) > parameters
    return cells if is_enough and np.isfinite(cells.point).all() else None


def family_within_cells(cells: CellFit, draws: Draws) -> tuple[float, PValue]:
    """The test of fit, on each cell's residuals from its own location."""
    sample, like = cells.regression.sample, affordable(cells.regression)
    distance, is_timed = statistic_for_check(cells.regression, like is not cells.regression), sample.schedule is None

    def statistic(tests: CellFit) -> Array:
        found = distance(tests.problem, tests.point)
        return np.where(np.isnan(tests.point[:, 0]), np.nan, found if is_timed else rounded(found))

    pvalue = _with_free_locations(cells, like, statistic, draws)
    if pvalue.value <= 0.1:
        warn_of_ties(cells.regression.sample)
    return float(statistic(cells)[0]), pvalue


def family_at_inspections(problem: Problem, draws: Draws) -> tuple[float, PValue]:
    """The test of fit of a regression's counts, in a tenth of the time that it takes to ask which have an MLE."""

    def statistic(tests: Problem) -> Array:
        return np.where(tests.sample.failures > 0, rounded(grouped_anderson_darling(tests, climbed(tests))), np.nan)

    observed = float(statistic(problem)[0])
    return observed, simulated(problem, problem.mle.checked().point[0], statistic, observed, draws)
