"""The conditional weight of a problem, built once."""

from ..likelihood.problem import Problem
from .smooth_weight import SmoothWeight
from .threshold_weight import ThresholdWeight
from .weight import Weight


def weight_of(problem: Problem, tilt: float = 0.5) -> Weight:
    """`tilt` acts only on a threshold family under time censoring; see `ThresholdWeight`."""
    if not problem.spec.has_threshold:
        return problem.once("weight", lambda: SmoothWeight(problem))
    tilt = 0.0 if problem.sample.ended_at_failures else tilt
    return problem.once(("weight", tilt), lambda: ThresholdWeight(problem, tilt))
