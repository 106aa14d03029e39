"""The other samples that a test might have given, as the higher-order signed root needs to know them.

Each form is a list of rows, and a matrix (B, d, rows) that sums their log-likelihoods into d numbers.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..families import Spec
from ..likelihood.problem import Problem
from ..numerics import Array
from ..samples import Exposure, RowKind, Rows, Sample
from ..samples.life_table import LifeTable
from ..samples.outcomes import NEVER_REACHED, Outcomes, outcomes, survivals
from ..samples.thinning import even_sample


def _rule(finer: int = 1) -> tuple[Array, Array, Array]:
    """Tanh-sinh's, as `outcomes` takes it. It crowds its nodes towards both ends, where the score is unbounded."""
    angle = np.linspace(_ANGLE[0], _ANGLE[-1], (len(_ANGLE) - 1) * finer + 1)
    before, after = (special.expit(side * np.pi * np.sinh(angle)) for side in (1, -1))
    return before, after, (angle[1] - angle[0]) * np.pi * np.cosh(angle) * before * after


_ANGLE = np.arange(-15, 16) * 0.2
FAILURE_TIMES = len(_ANGLE)
_FINEST, _GROUPS_AT_FINEST = 8, 6  # times as many nodes, where the score jumps in time; for up to so many groups
MOST_SHARED_GROUPS = 2_000  # that share their nodes; each then costs one row, so they are thinned only beyond this
_MOST_UNEVEN = 300  # the oldest group's chance of failing over the average, up to which shared nodes give five digits

_NUDGE = 1e-3  # in theta, whose elements are of order 1: a central difference is then right to about 1e-7


class ReferenceSet(NamedTuple):
    """phi(theta) = mixer @ (the log-likelihood of one unit in each of the rows)."""

    rows: Outcomes
    mixer: Array


def unit_terms(problem: Problem, rows: Outcomes, theta: Array, runs: Array) -> tuple[Array, Array]:
    """The log-likelihood (P, k) and the score (P, d, k) of one unit in each row. `rows` are those of the `runs`."""
    terms = [problem.surface.unit_terms(theta, runs, each, kind) for kind, each in rows]
    return np.hstack([value for value, _ in terms]), np.concatenate([score for _, score in terms], axis=-1)


def reference_set(problem: Problem) -> ReferenceSet:
    return problem.once("reference set", lambda: _for_sample(problem, problem.sample))


def _for_sample(problem: Problem, sample: Sample) -> ReferenceSet:
    if sample.halves:  # the cells are independent, so their parts of phi add up
        parts = [_for_sample(problem, half) for half in sample.halves]
        return ReferenceSet(parts[0].rows + parts[1].rows, np.concatenate([part.mixer for part in parts], axis=-1))
    has_jumps = problem.likelihood.has_jumps_in_time  # which no derivative in the data would see
    if sample.ended_at_failures and not has_jumps:
        return _nudged(problem, sample)
    spec, point = problem.spec, problem.mle.point
    if sample.schedule is not None:
        return _by_outcomes(problem, _inspected_outcomes(spec, point, _thinned_table(problem, sample.life_table)))
    can_share = sample.exact.x is None and not sample.is_truncated
    if can_share and (
        rows := _shared_outcomes(spec, point[:, None], problem.likelihood.exposure(MOST_SHARED_GROUPS, sample))
    ):
        return _by_outcomes(problem, rows)
    exposure = problem.likelihood.exposure(most_groups(problem), sample)
    finer = int(np.clip(_FINEST * _GROUPS_AT_FINEST // exposure.end.shape[1], 2, _FINEST)) if has_jumps else 1
    return _by_outcomes(problem, outcomes(spec, point[:, None], exposure, *_rule(finer)))


def _nudged(problem: Problem, sample: Sample) -> ReferenceSet:
    """Under a failure-censored plan the data are continuous, so Fraser and Reid's derivatives in them serve.

        phi(theta) = sum over the times y of  weight * drift * dl(theta; y) / dy
        dl / dy    = (l(y + nudge) - l(y - nudge)) / (2 nudge)

    where `drift` = dy / dtheta at the MLE.
    """
    nudged_rows, mixers = [], []
    for kind, rows in sample.by_kind:
        for end in ("y", "upper") if kind is RowKind.BETWEEN else ("y",):
            y = getattr(rows, end)
            drift = _drift(problem, y, rows.x)
            nudge = _NUDGE * np.abs(drift).max(axis=1) + 1e-300
            if kind is RowKind.BETWEEN:  # an end must not pass the other
                nudge = np.minimum(nudge, 1e-2 * (rows.upper - rows.y))
            nudged_rows.append((kind, _twice(rows)._replace(**{end: np.hstack([y + nudge, y - nudge])})))
            mixers += [sign * drift * (rows.weight / (2 * nudge))[:, None] for sign in (1, -1)]
    return ReferenceSet(nudged_rows, np.concatenate(mixers, axis=-1))


def _drift(problem: Problem, y: Array, x: Array | None) -> Array:
    """How fast (B, d, k) each time moves with each element of theta, keeping its place in the law."""
    spec, theta = problem.spec, problem.surface.peak.point
    hazard = -spec.family.log_sf(y, spec.at(problem.mle.point[:, None], x))[:, None]

    def time_at(steps: Array) -> Array:
        point = problem.surface.to_point(theta[:, None] + steps, problem.runs)
        return spec.family.from_hazard(hazard, spec.at(point[:, :, None], x))

    steps = _NUDGE * np.eye(theta.shape[1])
    return (time_at(steps) - time_at(-steps)) / (2 * _NUDGE)


def _twice(rows: Rows) -> Rows:
    x = None if rows.x is None else np.vstack([rows.x, rows.x])
    upper = None if rows.upper is None else np.tile(rows.upper, 2)
    return Rows(np.tile(rows.y, 2), np.tile(rows.weight, 2), x, upper)


def _by_outcomes(problem: Problem, rows: Outcomes) -> ReferenceSet:
    """Under time censoring or inspection, Skovgaard's covariances with the score: sums over one unit's outcomes.

        phi(theta) = sum over the outcomes of  often * score(MLE) * l(theta)

    where `often` is the number of units expected to meet that outcome.
    """
    _, score = unit_terms(problem, rows, problem.surface.peak.point, problem.runs)
    often = np.hstack([each.weight for _, each in rows])
    return ReferenceSet(rows, score * often[:, None])


def most_groups(problem: Problem) -> int:
    """Groups of units that stand for them all. With covariates there must be enough to span every column."""
    columns = len(problem.spec.columns)
    return 500 + 20 * columns if columns else 64


def _shared_outcomes(spec: Spec, point: Array, exposure: Exposure) -> Outcomes | None:
    """As `outcomes`, for groups that differ only in their ends, and so can share the nodes of the one that ends last.

    A group's failures are those before the angle a of its own end. By Stenger's rule for such a partial integral, the
    node at a_j keeps the share 1/2 + Si(pi (a - a_j) / spacing) / pi of its weight.
    """
    failing = exposure.chance_of_failing(spec, point)
    latest = failing.max(axis=1, keepdims=True)
    share = failing / latest
    if share.shape[1] == 1 or not (exposure.weight.sum(1) < _MOST_UNEVEN * (exposure.weight * share).sum(1)).all():
        return None
    angle = np.arcsinh(special.logit(share) / np.pi)[..., None]
    kept = 0.5 + special.sici(np.pi * (angle - _ANGLE) / (_ANGLE[1] - _ANGLE[0]))[0] / np.pi
    units = (exposure.weight[:, None] @ np.where(angle > _ANGLE[-1], 1.0, np.where(angle < _ANGLE[0], 0.0, kept)))[:, 0]
    last = Exposure(exposure.end.max(axis=1, keepdims=True), np.ones((1, 1)), None)
    (_, failed), _ = outcomes(spec, point, last, *_rule())
    return [(RowKind.EXACT, failed._replace(weight=failed.weight * units)), survivals(spec, point, exposure)]


def _inspected_outcomes(spec: Spec, point: Array, table: LifeTable) -> Outcomes:
    """Each interval's failures and then each removal, as often as they are expected at the points (B, D)."""
    right, left, between = table.rerun(table.chances(spec, point), np.multiply).rows()
    outcomes = [(RowKind.LEFT, left)]
    for kind, rows in ((RowKind.BETWEEN, between), (RowKind.RIGHT, right)):
        params = spec.at(point[:, None], rows.x)
        reached = rows.weight > np.exp(NEVER_REACHED)
        y = np.where(reached, rows.y, spec.family.from_hazard(np.ones(1), params))
        upper = (
            None
            if rows.upper is None
            else np.where(reached, rows.upper, spec.family.from_hazard(np.full(1, 2), params))
        )
        entry = None if rows.entry is None else np.minimum(rows.entry, y)
        outcomes.append((kind, Rows(y, rows.weight * reached, rows.x, upper, entry)))
    return [(kind, rows) for kind, rows in outcomes if rows.size]


def _thinned_table(problem: Problem, table: LifeTable) -> LifeTable:
    """As `Likelihood.exposure`."""
    if table.x is None or len(problem) > 1 or len(table.x) <= most_groups(problem):
        return table
    expected = (table.chances(problem.spec, problem.mle.point) * table.at_risk).sum(axis=-1)
    kept, factor = even_sample(expected[0], most_groups(problem))
    failed, withdrawn = (counts[:, kept] * factor[:, None] for counts in (table.failed, table.withdrawn))
    entered = None if table.entered is None else table.entered[:, kept] * factor[:, None]
    return LifeTable(table.times, failed, withdrawn, table.x[kept], entered)
