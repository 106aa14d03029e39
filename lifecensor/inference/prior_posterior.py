"""The posterior of a model with `prior=`, as clouds. Nothing in it is random.

The nodes of the parameters that have a prior are placed in their scores, where the posterior is smooth and unbounded
even if it piles up at one end of a range. `posterior_given.py` fills in the others.
"""

import numpy as np

from ..errors import ConvergenceError, warn
from ..likelihood.problem import Problem
from ..numerics import Array
from ..numerics.weighted import weighted_quantiles
from ..pivots.options import Draws
from .calibrated_posterior import Cloud
from .count import calibrated_cloud
from .outlook import joint_cloud
from .posterior_given import Given, given, spread_scores

_PASSES = 80  # each moves the nodes by about a standard deviation, or draws them in by a half
_TEMPERING = 0.5 ** np.arange(0, 60, 0.5)
_KEPT = 0.45  # of the effective nodes, by each pass
_FEW_NODES = 0.03  # a share of them that is effective, below which a 2.5% tail is rough
_NO_MASS = 30  # in the log, below the greatest
_LOST = "The posterior could not be worked out over all that the prior allows."


def _masses(log_mass: Array) -> Array:
    mass = np.nan_to_num(np.exp(log_mass - np.nanmax(log_mass, axis=-1, keepdims=True)))
    return np.asarray(mass / mass.sum(axis=-1, keepdims=True))


def _covariance(points: Array, mass: Array) -> Array:
    centred = points - mass @ points
    return np.asarray(centred.T @ (centred * mass[:, None]))


def _located(rest: Given) -> tuple[Array, Array]:
    """The mean of the scores' posterior and a root of its covariance, by steps from the prior's towards them."""
    size = len(rest.priors)
    mean: Array = np.zeros(size)
    root: Array = np.eye(size)
    for _ in range(_PASSES):
        scores, log_density = spread_scores(mean, root, rest.nodes_to_locate * size)
        if not np.isfinite(log_posterior := rest.log_posterior(scores)).any():
            break
        log_normal = -(np.linalg.solve(root, (scores - mean).T) ** 2).sum(axis=0) / 2
        masses = _masses(log_normal - log_density + np.outer(_TEMPERING, log_posterior - log_normal))
        effective = 1 / (masses**2).sum(axis=1)
        step = int(np.argmax(effective >= _KEPT * effective[-1]))
        covariance = _covariance(scores, masses[step]) + 0.02 * root @ root.T  # which keeps it from collapsing
        mean, root = masses[step] @ scores, np.linalg.cholesky(covariance)
        if not step:
            return mean, root
    raise ConvergenceError(_LOST, advice="Check that the prior is in the units of the data.")


class PriorPosterior:
    """Of one model on a single run. `centre` holds the medians of the parameters that have a prior."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.given = problem, given(problem)
        self._slices = slices = self.given.slices(*_located(self.given))
        if np.isnan(slices.log_mass).mean() > 0.02:
            raise ConvergenceError(_LOST, advice="Narrow it.")
        self._kept = slices.log_mass > np.nanmax(slices.log_mass) - _NO_MASS
        self.scores, self.mass = slices.scores[self._kept], _masses(slices.log_mass[self._kept])
        if 1 / (self.mass**2).sum() < _FEW_NODES * len(slices.log_mass):
            warn("The posterior is so irregular that its limits are rough. Fewer or narrower priors would be safer.")
        self.centre = self.given.points(weighted_quantiles(self.scores.T, self.mass, np.array([0.5])).T)[0]
        self.held = problem.held(self.centre)

    def ridge_covariance(self, size: int) -> Array:
        """That of the first so many elements of the best point, as the parameters with a prior vary."""
        covariance, free = _covariance(self._slices.peaks[self._kept, :size], self.mass), self.problem.spec.free[:size]
        return np.asarray(covariance * np.outer(free, free))

    def clouds(self, side: float) -> tuple[Array, Array]:
        """The points (N, D), and the same draws with the priors held at the centre. See `Slices`."""
        side = side if self.given.has_sides else 0.0

        def build() -> tuple[Array, Array]:
            points, twins = self._slices.rest(side, self.centre, self.held)
            return points[self._kept], twins[self._kept]

        return self.problem.once(("prior clouds", side), build)


def prior_posterior(problem: Problem) -> PriorPosterior:
    return problem.once("prior posterior", lambda: PriorPosterior(problem))


def held_at_centre(problem: Problem) -> Problem:
    """The problem with each prior of each mode fixed at its posterior median. One without any is its own."""
    if not any(part.spec.priors for part in problem.parts):
        return problem
    first, *others = (prior_posterior(part).held if part.spec.priors else part for part in problem.parts)
    return problem.once("held at the centre", lambda: first.together_with(others))


def prior_cloud(problem: Problem, draws: Draws) -> Cloud:
    """For predictions, of one mode. It need have no prior itself, if another has."""
    if not problem.spec.priors:
        return calibrated_cloud(problem, draws)
    posterior = prior_posterior(problem)
    return posterior.clouds(0.0)[0], posterior.mass


def paired_clouds(problem: Problem, side: float) -> tuple[Array, Array, Array]:
    """The points of `PriorPosterior.clouds`, their twins and their masses, for one mode or for several."""
    if len(problem.parts) == 1:
        posterior = prior_posterior(problem)
        return (*posterior.clouds(side), posterior.mass)

    def of_modes() -> tuple[Array, Array, Array]:
        own = [prior_cloud(part, Draws()) for part in problem.parts]
        twins = [
            (prior_posterior(part).clouds(0.0)[1], cloud[1]) if part.spec.priors else cloud
            for part, cloud in zip(problem.parts, own, strict=True)
        ]
        return joint_cloud(own)[0], *joint_cloud(twins)

    return problem.once("prior clouds of modes", of_modes)
