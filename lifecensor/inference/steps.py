"""A test of the law under a stress that varies: the failures in each step, against the hazard that was served in it.

With O the failures in a step of a profile, and E the fitted cumulative hazard that its units served there,

    deviance = 2 x the sum over the steps of  O ln(O / E) - (O - E)

is what a free factor on each step's hazard would gain. Its law comes from tests simulated at the fit, and refitted.
"""

from itertools import pairwise
from typing import cast

import numpy as np
from scipy import special

from ..errors import MethodError
from ..families.exposed import ExposedSpec
from ..families.paths import JUST_BEFORE
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.options import Draws
from ..pivots.simulated import PValue
from ..pivots.smaller import affordable
from ..samples import Rows
from .assumptions import Ratio, simulated
from .cell_fit import MOST_CELLS, distinct_cells, is_in
from .nesting import chi_square_pvalue


def _edges(spec: ExposedSpec, cell: Array) -> Array:
    """The log ages between a profile's steps. A cycle is one step, since each unit meets all of it again and again."""
    paths, path = spec.paths, int(spec.path(cell))
    turns = paths.start[path, paths.is_turn[path]][1:] if paths.repeat[path] == np.inf else np.empty(0)
    return np.concatenate([[-np.inf], np.log(turns / JUST_BEFORE), [np.inf]])


def _steps(problem: Problem) -> list[tuple[Array, float, float]]:
    """Each that some unit reached: its row of covariates, and the log ages at which it starts and ends."""
    spec, sample, found = cast(ExposedSpec, problem.spec), problem.sample, []
    for cell in distinct_cells(sample):
        own = (rows.only(is_in(rows.x, cell)) for rows in (sample.exact, sample.right) if rows.x is not None)
        oldest, edges = max(rows.latest().max() for rows in own), _edges(spec, cell)
        found += [(cell, start, end) for start, end in pairwise(edges) if start < oldest]
    return found


def _deviance(problem: Problem) -> Array:
    """(B,). It is NaN for a run without an estimate."""
    spec, sample, point = problem.spec, problem.sample, problem.mle.point[:, None]
    rows, total = Rows.joined([sample.exact, sample.right]), np.zeros(len(problem))
    failed = np.arange(rows.size) < sample.exact.size
    for cell, start, end in _steps(problem):
        members, params = is_in(cast(Array, rows.x), cell), spec.at(point, cell[None])
        own = rows.only(members)
        since, until = (
            np.where(y > -np.inf, -spec.family.log_sf(y, params), 0.0)
            for y in (own.entries.clip(start, end), own.y.clip(start, end))
        )
        expected = np.where(own.weight > 0, own.weight * (until - since), 0.0).sum(axis=1)
        seen = (own.weight * failed[members] * ((own.y > start) & (own.y <= end))).sum(axis=1)
        total += special.kl_div(seen, expected.clip(min=1e-300))
    return np.where(np.isnan(point[:, 0, 0]), np.nan, 2 * total)


def step_ratio(problem: Problem) -> Ratio:
    """The formula against a free factor on the hazard in each step."""
    sample, point = problem.sample, problem.mle.checked().point[0]
    if sample.left.size + sample.between.size:
        raise MethodError("Steps are compared by their failures, and that takes the time of every one.")
    if (steps := len(_steps(problem))) > MOST_CELLS:
        raise MethodError(f"The profiles have over {MOST_CELLS} steps, which are too many to compare.")
    if (df := steps - int(problem.spec.free.sum())) < 1:
        raise MethodError(
            "The model has a parameter for each step that was reached, so it fits them whatever the true law is."
            + " A ramp or a cycle counts as one." * bool(steps < 3)
        )
    statistic = float(_deviance(problem)[0])

    def simulate(draws: Draws) -> PValue:
        return simulated(affordable(problem), point, _deviance, statistic, draws)

    # The estimates rest on more than these counts, so only the intercept is sure to take a degree of freedom.
    return Ratio(statistic, df, chi_square_pvalue(statistic, steps - 1), False, simulate)
