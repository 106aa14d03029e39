"""What the methods cost, so that a default never takes long on many rows of `newdata`.

A method's work is roughly how many numbers it handles at once for each row of a table.
"""

from collections.abc import Callable

from ..inference.reference_set import FAILURE_TIMES, most_groups
from ..likelihood.problem import Problem
from .needs import THRESHOLD

WORK_BUDGET = 10_000_000  # over all rows of one call: a few seconds
_OVERHEAD = 50  # rows whose arithmetic costs as much as the calls to NumPy do

Work = Callable[[Problem], float]


def closed_form(problem: Problem) -> float:
    return len(problem.spec.known)


def averaging(problem: Problem) -> float:
    """Over a grid or a cloud of points, whose size does not grow with the data."""
    return 5_000


def profiling(problem: Problem) -> float:
    return problem.likelihood.points_for_limits or _climbing(problem, problem.sample.rows + _OVERHEAD)


def calibrating(problem: Problem) -> float:
    """Each step of the profile also visits the reference set."""
    rows = problem.sample.rows + _OVERHEAD
    return _climbing(problem, rows + FAILURE_TIMES * min(rows, most_groups(problem)))


def _climbing(problem: Problem, rows: int) -> float:
    """A row's part of the information costs little beside its special functions, up to about 5 x 5 elements."""
    return sum(rows * max(len(part.spec.known) ** 2 / 25, 1) for part in problem.parts)


def is_affordable(work: Work, problem: Problem, size: int) -> bool:
    """For a table of `size` rows. A single row always gets the best method, as does a threshold family."""
    return size == 1 or THRESHOLD.is_met(problem) or size * work(problem) <= WORK_BUDGET
