"""Maximum likelihood."""

import numpy as np

from ..errors import warn
from ..likelihood.base import Estimate
from ..likelihood.problem import Problem


def has_infinite_scale(problem: Problem) -> bool:
    """Whether no unit failed in this one sample, whose only unknown is a scale or a location."""
    sample = problem.sample
    none_failed = len(problem) == 1 and not sample.failures[0] and sample.right.size > 0
    return none_failed and problem.spec.at_prior_medians.has_only_scale_of_lots


def mle(problem: Problem) -> Estimate:
    if len(problem) == 1 and not problem.mle.failures and (doubt := problem.likelihood.doubt):
        note = f"With {doubt}, the {problem.spec.family.name} limits often miss more than they state."
        warn(note)
        return problem.mle._replace(notes=(note,))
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
