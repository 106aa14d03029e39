"""Maximum likelihood."""

import numpy as np

from ..errors import warn
from ..likelihood.maximum import Estimate, Problem


def has_infinite_scale(problem: Problem) -> bool:
    """Whether no unit failed in this one sample, whose only unknown is a scale or a location."""
    spec, sample = problem.spec, problem.sample
    if len(problem) > 1 or sample.failures[0] or not sample.right.size or spec.columns or spec.has_threshold:
        return False
    free = spec.free_parameters
    return len(free) == 1 and (free[0].place == 0 if spec.law else free[0].name == "scale")


def mle(problem: Problem) -> Estimate:
    if not has_infinite_scale(problem):
        return problem.mle
    free = problem.spec.free
    note = (
        f"No unit failed, so the estimate of {problem.spec.free_parameters[0].name} is infinite. Use its lower bound."
    )
    warn(note)
    return Estimate(
        np.where(free, np.inf, problem.spec.known)[None], np.diag(np.where(free, np.inf, 0.0))[None], {}, (note,)
    )
