"""When samples may share a batch, and each still get the answer that it would get alone."""

import numpy as np

from ..inference.reference_set import MOST_SHARED_GROUPS
from ..likelihood.problem import Problem
from ..numerics import Array
from . import needs
from .defaults import has_few_failures


def takes_padding(problem: Problem) -> bool:
    """Whether the methods for this model pass over rows without units, by which samples are brought to one length."""
    return needs.LOCATION_SCALE.is_met(problem) and needs.SMOOTH.is_met(problem)


def can_share_limits(rows: Array | int) -> Array:
    """For samples of so many rows. A longer one is thinned for its limits, which only a single run can be."""
    return np.asarray(rows <= MOST_SHARED_GROUPS)


def alike(problem: Problem) -> list[Array]:
    """The runs of a batch that ended in one way, in sets that each have the same default methods."""
    is_few = np.broadcast_to(has_few_failures(problem), len(problem))
    return [runs for runs in (problem.runs[is_few], problem.runs[~is_few]) if runs.size]
