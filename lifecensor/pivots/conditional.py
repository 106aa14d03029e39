"""The conditional posterior of a problem, built once."""

from ..likelihood.problem import Problem
from .posterior import Posterior
from .smooth_posterior import SmoothPosterior
from .threshold_posterior import ThresholdPosterior


def posterior_of(problem: Problem, tilt: float = 0.5) -> Posterior:
    """`tilt` acts only on a threshold family under time censoring; see `ThresholdPosterior`."""
    if not problem.spec.has_threshold:
        return problem.once("posterior", lambda: SmoothPosterior(problem))
    tilt = 0.0 if problem.sample.ended_at_failures else tilt
    return problem.once(("posterior", tilt), lambda: ThresholdPosterior(problem, tilt))
