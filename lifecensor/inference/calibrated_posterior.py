"""The parameters' posterior for calibrated predictions: the likelihood times its prior, on the likelihood's own nodes.

Each node's mass is that posterior over the nodes' density.
"""

from dataclasses import replace

import numpy as np

from ..errors import ConvergenceError, warn
from ..likelihood.base import Cloud
from ..likelihood.problem import Problem
from ..samples import Ending, Exposure, Rows
from ..samples.thinning import thinned_rows

__all__ = ["Cloud", "calibrated_posterior", "parameter_posterior", "thinned", "unchecked_posterior"]

_FEW_NODES = 100  # effective ones, below which a 2.5% tail is rough


def calibrated_posterior(problem: Problem) -> Cloud:
    """Of a single run."""
    cloud = parameter_posterior(problem)
    return problem.once("posterior with effects", lambda: problem.likelihood.with_effects(cloud))


def parameter_posterior(problem: Problem) -> Cloud:
    """The same, whose points may stop short of the effects of lots."""
    cloud = problem.once("calibrated posterior", lambda: _posterior(problem))
    if (effective := 1 / (cloud[1] ** 2).sum()) < _FEW_NODES:
        warn(
            f"The likelihood is so irregular that the prediction rests on about {effective:.0f} points of it, and its "
            "limits are rough. A family with fewer parameters would be safer."
        )
    if doubt := problem.likelihood.doubt_of_predictions:
        warn(doubt)
    return cloud


def unchecked_posterior(problem: Problem) -> Cloud:
    """`calibrated_posterior` without its doubts, which may take far longer than it. It is not kept."""
    return problem.likelihood.with_effects(_posterior(problem))


def _posterior(problem: Problem) -> Cloud:
    estimate, run = problem.mle.checked().point, problem.runs
    likelihood = thinned(problem, 1_000 + 50 * len(problem.spec.columns)).likelihood
    theta, log_mass = likelihood.weighed_nodes(problem.sample)
    point = likelihood.to_point(theta[None], run)[0]
    if likelihood is not problem.likelihood:  # thinning keeps its form but moves its peak a little, which is put back
        point = likelihood.to_point(theta + likelihood.to_theta(estimate[None], run) - likelihood.peak.point, run)[0]
    usable = np.isfinite(log_mass) & np.isfinite(point).all(axis=1)
    if not usable.any():
        raise ConvergenceError("The likelihood could not be evaluated around its maximum, so there is no prediction.")
    usable &= log_mass > log_mass[usable].max() - 30
    mass = np.exp(log_mass[usable] - log_mass[usable].max())
    return point[usable], mass / mass.sum()


def thinned(problem: Problem, most: int) -> Problem:
    """Up to `most` rows of each kind, picked by their information, so that a rare level keeps its rows."""
    spec, sample = problem.spec, problem.sample
    if all(rows.size <= most for rows in sample.blocks) or not problem.likelihood.may_be_thinned:
        return problem

    def fewer(rows: Rows) -> Rows:
        effect = np.ones(rows.size)
        if rows is sample.right:
            effect = Exposure.of(rows).chance_of_failing(spec, problem.mle.point)[0]
        if rows.x is not None and spec.free[spec.location.places].any():
            root = problem.likelihood.covariance_root[0, spec.location.places.start :]
            effect = effect * ((rows.x @ root[: spec.width]) ** 2).sum(axis=1)
        return thinned_rows(rows, effect, most)

    exact, right, left, between = map(fewer, sample.blocks)
    rows = replace(sample, exact=exact, right=right, left=left, between=between, ending=Ending("rows"), declared=None)
    lighter = Problem(spec, rows.with_ending_guessed())
    return problem if lighter.mle.failures else lighter
