"""Flagging a shape that is more likely chance than physics. docs/benchmarks.md has the study behind the numbers."""

import numpy as np

from ..families import Quantile
from ..likelihood.existence import fix_hint
from ..likelihood.problem import Problem
from ..numerics import Array

FEW_FAILURES = 5  # up to which a shape outside the range below is out by a factor of 2 over a third of the time
USUAL_SHAPES = (0.35, 6.0)  # of a Weibull; another family's is that of the Weibull with its ratio of quartiles
_QUARTILES = -np.log([0.75, 0.25])  # as cumulative hazards


def wild_shape_notes(problem: Problem, point: Array) -> Array:
    """For each run (B,) with its estimate (B, D): a note, or None."""
    spec, notes = problem.spec, np.full(len(problem), None)
    if spec.shape_name not in (each.name for each in spec.free_parameters):
        return notes
    slopes = sum(each.name in spec.coefficients and each.name != "Intercept" for each in spec.free_parameters)
    failures = problem.sample.failures - slopes  # each slope uses one up
    if not (failures <= FEW_FAILURES).any():
        return notes
    shape, remedy = _as_weibull_shape(problem, point), f"It is safer to give a known one: {fix_hint(spec)}."
    for is_wild, words in (
        (failures <= 1, "one failure cannot tell it" if not slopes else "the failures are too few to tell it"),
        (shape < USUAL_SHAPES[0], "it rests on few failures, and spreads the lives more widely than is usual"),
        (shape > USUAL_SHAPES[1], "it rests on few failures, and packs the lives more closely than is usual"),
    )[::-1]:
        notes[is_wild & (failures <= FEW_FAILURES)] = f"The shape may be wild: {words}. {remedy}"
    return notes


def _as_weibull_shape(problem: Problem, point: Array) -> Array:
    """NaN where the quartiles do not tell: on a plain axis, whose origin is arbitrary, or if some units never fail."""
    spec = problem.spec
    if not spec.family.log_axis or spec.family.may_never_fail:
        return np.full(len(problem), np.nan)
    x = next((rows.x[:1] for rows in problem.sample.blocks if rows.size and rows.x is not None), None)
    early, late = Quantile(spec, _QUARTILES).for_each(x).value(point[:, None]).T
    return np.asarray(np.log(_QUARTILES[1] / _QUARTILES[0]) / (late - early))
