"""A model with `random(lot)`, as its checks see it: with a free location for each lot.

Given the lots' effects the units are independent, so a test within lots holds however the lots differ.
"""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ..errors import MethodError
from ..families.lots import LotSpec
from ..likelihood.problem import Problem
from ..numerics import Array
from .cell_fit import MOST_CELLS, MOST_ENTRIES, recoded


class Coding(NamedTuple):
    """The codes of the `lots` that have a failure, and the places of the covariates that stay beside them."""

    lots: Array
    kept: list[int]

    def has(self, x: Array) -> Array:
        """Whether these rows stay. With a free location, a lot without a failure tells nothing."""
        return np.isin(x[:, -1], self.lots)

    def rows(self, x: Array) -> Array:
        return np.column_stack([x[:, -1:] == self.lots, x[:, self.kept]]).astype(float)


def coding(problem: Problem) -> Coding:
    return problem.once("coding within lots", lambda: _coding(problem))


def _coding(problem: Problem) -> Coding:
    spec, sample = cast(LotSpec, problem.spec), problem.sample
    failed = [rows for rows in (sample.exact, sample.left, sample.between) if rows.x is not None]
    lots = np.unique(np.concatenate([cast(Array, rows.x)[rows.weight[0] > 0, -1] for rows in failed]))
    within = f"With random(), a check must be made within each level of {spec.lot}"
    if sample.failures[0] < 2 * max(len(lots), 1):
        raise MethodError(f"{within}, and those with a failure have under two each, on average.")
    if len(lots) > MOST_CELLS:
        raise MethodError(f"{within}, and over {MOST_CELLS} of them have failures.")
    if len(lots) * sample.rows > MOST_ENTRIES:
        raise MethodError(f"{within}, and {sample.rows:,} rows are too many for that.")
    x = sample.covariates()
    x = x[np.isin(x[:, -1], lots)]
    _, first, lot = np.unique(x[:, -1], return_index=True, return_inverse=True)
    varying = (x - x[first][lot]) / np.abs(x).max(axis=0).clip(min=1e-300)
    known: list[int] = []
    free: list[int] = []
    for place in np.flatnonzero(varying[:, : len(spec.columns)].any(axis=0)).tolist():
        if not spec.free[spec.location.places.start + place]:
            known.append(place)
        elif np.linalg.matrix_rank(varying[:, [*free, place]], tol=1e-9) > len(free):
            free.append(place)
    return Coding(lots, [*sorted(known + free), *range(len(spec.columns), spec.width - 1)])


def within_lots(problem: Problem) -> Problem:
    """The problem itself, if it has no lots. A term that is constant within each lot goes into their locations."""
    if problem.spec.without_lots is problem.spec:
        return problem
    return problem.once("within lots", lambda: _within_lots(problem))


def _within_lots(problem: Problem) -> Problem:
    if len(problem.parts) > 1:  # the modes are tied together
        problem.check_alone("A check within lots")
    spec, sample, code = problem.spec.without_lots, problem.sample, coding(problem)
    kept = [spec.columns[place] for place in code.kept if place < len(spec.columns)]
    lost = set(spec.columns) - set(kept)
    fixed, offsets = (tuple(each for each in given if each[0] not in lost) for given in (spec.fixed, spec.offsets))
    columns = (*(f"the level {lot:.0f}" for lot in code.lots), *kept)
    sample = sample if code.has(sample.covariates()).all() else sample.where(code.has)
    return Problem(replace(spec, columns=columns, fixed=fixed, offsets=offsets), recoded(sample, code.rows))
