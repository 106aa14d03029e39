"""A regression with a free location in each cell, against which its formula and its sigma are judged.

A cell without a failure has no finite location, but its likelihood has a supremum, which is all that a likelihood
ratio needs. So these fits climb until the likelihood levels off, and do not ask whether a maximum exists.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import MethodError
from ..families import Spec
from ..likelihood.problem import Problem
from ..likelihood.rows import log_likelihood
from ..numerics import Array
from ..numerics.newton import highest, maximize
from ..samples import Sample
from ..samples.sample import Halves

MOST_CELLS = 50  # with more, the covariates are measurements rather than a few conditions
MOST_ENTRIES = 30_000_000  # rows times cells, which a fit holds a few times over
_SCREENED = 2_000  # rows that are looked at first, so that a large regression is passed over quickly
_STEPS = 40  # a location that runs off gains all but e^-20 of what it can in 20
_DECIMALS = 5  # of a statistic, so that tests with the same counts tie however far their climbs went


def distinct_cells(sample: Sample) -> Array:
    cells = np.unique(sample.covariates(_SCREENED), axis=0)
    if len(cells) <= MOST_CELLS and sample.rows > _SCREENED:
        rest = sample.covariates()
        for cell in cells:
            rest = rest[~is_in(rest, cell)]
        cells = np.unique(np.vstack([cells, rest]), axis=0)
    if len(cells) > MOST_CELLS:
        raise MethodError(f"The covariates take over {MOST_CELLS} sets of values, so there are no cells to compare.")
    if len(cells) * sample.rows > MOST_ENTRIES:
        raise MethodError(f"{sample.rows:,} rows are too many to fit a location to each of {len(cells)} cells.")
    return cells


def is_in(x: Array, cell: Array) -> Array:
    return np.asarray(np.logical_and.reduce([column == value for column, value in zip(x.T, cell, strict=True)]))


def recoded(sample: Sample, code: Callable[[Array], Array]) -> Sample:
    """With other covariates for the same cells. It keeps the plan, so that it can be simulated."""

    def coded(part: Any) -> Any:
        return None if part is None else part._replace(x=code(part.x))

    exact, right, left, between = map(coded, sample.blocks)
    ending = sample.ending._replace(shown=coded(sample.ending.shown))
    halves = sample.halves and Halves(*(recoded(half, code) for half in sample.halves))
    plan = coded(sample.declared), (), sample.inspections, coded(sample.exposure), halves
    return Sample(exact, right, left, between, ending, *plan)


def _by_indicators(sample: Sample, cells: Array, replaced: int) -> Sample:
    """With a column for each cell in place of the first few."""
    return recoded(sample, lambda x: np.column_stack([*(is_in(x, cell) for cell in cells), x[:, replaced:]]))


def climbed(problem: Problem) -> Array:
    """The points (B, D) at which the likelihood peaks or has levelled off."""
    surface, runs = problem.surface, len(problem)
    climbs = maximize(
        lambda theta, which: surface.derivatives(theta, which % runs),
        np.concatenate(surface.starts()),
        concave=surface.concave,
        maxiter=_STEPS,
    )
    return surface.to_point(highest(climbs, runs).point[:, None], problem.runs)[:, 0]


def _height(problem: Problem, point: Array) -> Array:
    return np.where(np.isnan(point[:, 0]), np.nan, log_likelihood(problem.spec, problem.sample, point[:, None])[:, 0])


def _rank(x: Array) -> Array:
    if not x.size:
        return np.zeros(x.shape[:-2], int)
    return np.asarray(np.linalg.matrix_rank(x / np.abs(x).max(axis=-2, keepdims=True).clip(min=1e-300)))


def rounded(statistic: Array) -> Array:
    return np.where(np.isfinite(statistic), np.maximum(statistic, 0.0).round(_DECIMALS), np.nan)


class CellFit:
    """Of a batch of tests with K `cells`, the distinct rows of covariates. `problem` has a location for each.

    The rest of the model is as in the `regression`: its sigma, known or not, and any strata() or spread().
    """

    def __init__(self, regression: Problem) -> None:
        self.regression, self.cells = regression, distinct_cells(regression.sample)

    @cached_property
    def problem(self) -> Problem:
        spec = self.regression.spec
        known = tuple(each for each in spec.fixed if each[0] not in spec.columns)
        free = replace(spec, columns=tuple(map(str, range(len(self.cells)))), fixed=known, offsets=())
        return Problem(free, _by_indicators(self.regression.sample, self.cells, len(spec.columns)))

    @cached_property
    def alone(self) -> list[Sample]:
        """Each cell's rows, without covariates."""
        sample, found = self.regression.sample, []
        for cell in self.cells:
            exact, right, left, between = (
                rows.only(is_in(rows.x, cell))._replace(x=None) for rows in sample.blocks if rows.x is not None
            )
            found.append(Sample(exact, right, left, between, sample.ending._replace(kind="rows", shown=None)))
        return found

    def _each(self, values: list[Array]) -> Array:
        return np.column_stack([np.broadcast_to(each, len(self.regression)) for each in values])

    @cached_property
    def failures(self) -> Array:
        """(B, K)."""
        return self._each([own.failures for own in self.alone])

    @cached_property
    def _first_failed_by(self) -> Array:
        ends = [(o.exact.earliest(), o.left.earliest(), o.between.earliest(o.between.upper)) for o in self.alone]
        return self._each([np.minimum.reduce(each) for each in ends])

    @cached_property
    def fails_twice(self) -> Array:
        """Whether (B, K) one of a cell's failures is known to have come after another."""
        after = [np.maximum(own.exact.latest(), np.nextafter(own.between.latest(), np.inf)) for own in self.alone]
        return np.asarray(self._each(after) > self._first_failed_by)

    @cached_property
    def has_own_sigma(self) -> Array:
        """Whether (B, K) a cell is fitted with one. Failures that all fell between two inspections show a small one."""
        return np.asarray(
            self.fails_twice | self._each([(o.between.units > 1) & ~(o.exact.units > 0) for o in self.alone])
        )

    @property
    def law_df(self) -> int:
        """How many more locations there are than the formula has free coefficients."""
        spec = self.regression.spec
        return len(self.cells) - int(spec.free[spec.location.places].sum())

    @cached_property
    def shapes(self) -> int:
        """The free parameters that are not the location's."""
        return int(self.problem.spec.free.sum()) - len(self.cells)

    def sigmas_told_by(self, chosen: Array) -> Array:
        """How many (B,) of the free parameters of sigma the chosen cells (B, K) determine."""
        spec = self.regression.spec
        places, columns = spec.predictors[spec.family.spread_component or 0]
        if spec.family.spread_component is None or columns is None:
            return np.asarray(chosen.any(axis=1) * min(self.shapes, 1))
        return _rank(chosen[..., None] * self.cells[:, columns][:, spec.free[places]])

    @cached_property
    def point(self) -> Array:
        """(B, D). It is NaN where the likelihood is unbounded: no unit outlived the first failure of its cell."""
        timed = self._each([own.exact.units > 0 for own in self.alone])
        outlived = self._each([own.right.latest() for own in self.alone]) > self._first_failed_by
        holding = self.fails_twice | outlived
        is_bounded = self.sigmas_told_by(holding) == self.sigmas_told_by(holding | timed)
        point = np.full((len(self.regression), len(self.problem.spec.known)), np.nan)
        if (runs := np.flatnonzero(is_bounded & self.failures.any(axis=1))).size:
            point[runs] = climbed(self.problem if len(runs) == len(point) else self.problem.take(runs))
        return point

    def point_for(self, other: "CellFit") -> Array:
        """This single run's point, for a test that may lack some of the cells."""
        kept, places = np.ones(self.point.shape[1], bool), self.problem.spec.location.places
        kept[places] = [is_in(other.cells, cell).any() for cell in self.cells]
        return np.asarray(self.point[0, kept])

    @cached_property
    def law_statistic(self) -> Array:
        """Twice (B,) what the free locations gain over the formula."""
        regression = self.regression  # of a batch, asking which runs have an MLE can cost ten times the climb
        by_formula = regression.mle.point if len(regression) == 1 else climbed(regression)
        return rounded(2 * (_height(self.problem, self.point) - _height(regression, by_formula)))

    @cached_property
    def spread_df(self) -> Array:
        return np.asarray(self.has_own_sigma.sum(axis=1) - self.sigmas_told_by(self.has_own_sigma))

    @cached_property
    def _own_sigmas(self) -> tuple[Array, Array]:
        spec, gain, sigma = self.problem.spec, np.zeros(len(self.point)), np.full(self.failures.shape, np.nan)
        x = np.hstack([np.eye(len(self.cells)), self.cells[:, len(self.regression.spec.columns) :]])
        for cell, own in enumerate(self.alone):
            if (runs := np.flatnonzero(self.has_own_sigma[:, cell])).size:
                apart = Problem(Spec(spec.family), own.take(runs))
                point = climbed(apart)
                gain[runs] += _height(apart, point) - _height(apart, spec.plain_point(self.point[runs], x[cell]))
                sigma[runs, cell] = np.exp(point[:, -1]) * self.fails_twice[runs, cell]  # or it was running to 0
        return np.where(self.spread_df > 0, rounded(2 * gain), np.nan), sigma

    @property
    def spread_statistic(self) -> Array:
        """Twice (B,) what a sigma of their own gains those cells that can have one."""
        return self._own_sigmas[0]

    @property
    def sigmas(self) -> Array:
        """Those (B, K), and NaN for the other cells."""
        return self._own_sigmas[1]
