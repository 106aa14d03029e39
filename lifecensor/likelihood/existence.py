"""Whether the data determine a finite maximum, decided before any iteration.

A concave log-likelihood has none just when some direction never lowers it: one that leaves each exact
failure's standardised time alone, and moves every censored end outwards. Under left truncation the same directions
still rule out a maximum, but others may too: `late_entry.py` tells those by where the climb goes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..advice import call, worded
from ..errors import LifecensorError, NoEstimateError, listing
from ..families import Spec
from ..numerics import Array
from ..samples import Rows, Sample, of_runs

_NO_FAILURES = "No unit failed, so the data determine no estimate."
_OR_A_RANGE = "A range will do, in prior=."


class RunawayCoefficients(NoEstimateError):
    """The location runs off for the units whose covariates are the rows of `x`."""

    def __init__(self, columns: list[str], x: Array) -> None:
        super().__init__(columns, x)
        self.columns, self.x = columns, x

    def __str__(self) -> str:
        return str(self.for_units("some units"))

    def for_units(self, units: str) -> NoEstimateError:
        return NoEstimateError(
            f"No finite coefficient exists for {listing(self.columns)}: the likelihood keeps rising as the life of "
            f"{units} runs off, as it does for a level in which no unit failed (or every unit had failed when first "
            "seen).",
            advice="Merge or leave out that level, or fix the coefficient.",
        )


def fix_hint(spec: Spec, mode: object = None) -> str:
    """The argument that fixes the shape, of the model or of one failure mode."""
    known = {spec.shape_name: ...}
    return call(fixed=known if mode is None else {mode: known})


def no_trend(spec: Spec) -> NoEstimateError:
    return NoEstimateError(
        "The likelihood has no maximum: the share of units found failed does not rise with age, so the data fit "
        "best with an infinite spread.",
        advice=f"Failure times are needed, or a known shape: {fix_hint(spec)}.",
    )


def undetermined(spec: Spec) -> NoEstimateError:
    return NoEstimateError(
        f"The {spec.family.name} likelihood has no finite maximum: these data leave its parameters undetermined.",
        advice=f"Fit a simpler family, or fix a parameter: {fix_hint(spec)}.",
    )


def _no_spread(spec: Spec, cause: str) -> NoEstimateError:
    return NoEstimateError(
        f"The likelihood has no maximum: {cause}, so the data fit best with no spread at all.",
        advice=f"More failures are needed, or a known shape: {fix_hint(spec)}. {_OR_A_RANGE}",
    )


def _no_failures(spec: Spec) -> NoEstimateError:
    if spec.has_only_scale:
        sources = worded(
            "conf_int(), quantile(), reliability(), mean() and hazard()", "--quantile, --reliability and --mean"
        )
        return NoEstimateError(
            "No unit failed, so there is no finite estimate to predict from, test or draw.",
            advice=f"The data give only lower bounds on life, from {sources} with their default method.",
        )
    if not spec.columns:
        either = f"use {call(family='exponential')}, or {fix_hint(spec)}"
        return NoEstimateError(
            _NO_FAILURES,
            advice=f"With a known shape they still give a lower bound on life: {either}. {_OR_A_RANGE}",
        )
    fixed = call(fixed=dict(spec.fixed) | {each.name: ... for each in spec.free_parameters if each.name != "Intercept"})
    advice = f"With all but the intercept known, they still give a lower bound on life: {fixed}. {_OR_A_RANGE}"
    return NoEstimateError(_NO_FAILURES, advice=advice * ("Intercept" in spec.columns))


def _seen_alive(rows: Rows) -> Rows:
    """Without the units of rows that start at their entry: that they lived so long is given, and says nothing."""
    return rows if rows.entry is None else rows._replace(weight=rows.weight * (rows.y > rows.entry))


def obstacles(spec: Spec, sample: Sample) -> dict[int, LifecensorError]:
    """Why runs of a batch without covariates have no estimate; those that have one are left out.

    `outlived` is the latest time that some unit is known to have reached, and `failed_by` the earliest by which
    one had failed. If outlived <= failed_by, a law gathered at one time between them explains every row.
    """
    exact, right, left, between = sample.blocks
    if (
        len(sample) == 1
        and exact.size > 1
        and exact.y[0, 0] != exact.y[0, -1]
        and exact.weight[0, 0]
        and exact.weight[0, -1]
    ):
        return {}  # the usual case: failures at two times
    outlived, failed_by = exact.latest(), exact.earliest()
    if right.size:
        outlived = np.maximum(outlived, _seen_alive(right).latest())
    if left.size + between.size:
        outlived = np.maximum(outlived, _seen_alive(between).latest())
        failed_by = np.minimum.reduce([failed_by, left.earliest(), between.earliest(between.upper)])
    if spec.is_location_scale:
        moves, narrows = spec.free[0], spec.free[-1]
        collapses = outlived <= failed_by if moves else (outlived <= spec.known[0]) & (spec.known[0] <= failed_by)
    else:  # the limits of these families are found by comparing likelihoods
        moves, narrows = True, spec.free.all()
        collapses = (outlived <= failed_by) & (outlived < spec.family.gathers_before)
    found: dict[int, LifecensorError] = {}
    endless = (failed_by == np.inf) | (moves & (outlived == -np.inf))
    for run in np.flatnonzero(endless | (narrows & collapses)).tolist():
        if failed_by[run] == np.inf:
            found[run] = _no_failures(spec)
        elif outlived[run] == -np.inf:
            found[run] = NoEstimateError(
                "Every unit had already failed when it was first seen, so the data determine no finite estimate.",
                advice="An earlier inspection is needed.",
            )
        elif not exact.size:
            found[run] = _no_spread(spec, "the intervals share a point")
        elif of_runs(sample.failures, np.array([run]))[0] == 1:
            found[run] = _no_spread(spec, "the only failure comes last")
        else:
            found[run] = _no_spread(spec, "all failures are at one time, and no unit outlived it")
    return found


class Directions(NamedTuple):
    """How a location-scale regression moves: its `mixing`, its `basis` for rows of some runs, and if sigma does."""

    mixing: Array
    basis: Callable[[Rows, Array | slice], Array]
    has_scale: bool


def regression_obstacles(spec: Spec, sample: Sample, moves: Directions, failures: Array) -> dict[int, LifecensorError]:
    """The same, with covariates. `failures` is the basis of the exact rows."""
    size = moves.mixing.shape[1] + moves.has_scale
    doubtful = np.ones(len(sample), bool)
    null_spaces = np.eye(size)[None]
    values = np.zeros((len(sample), size))
    if sample.exact.size:
        basis = failures[:, :size]
        values, null_spaces = np.linalg.eigh((basis * (sample.exact.weight > 0)[:, None]) @ basis.transpose(0, 2, 1))
        values = np.where(values > 1e-13 * np.maximum(values[:, -1:], 1.0), values, 0.0)
        doubtful = values[:, 0] == 0
    found: dict[int, LifecensorError] = {}
    for run in np.flatnonzero(doubtful).tolist():
        directions = null_spaces[min(run, len(null_spaces) - 1)][:, values[run] == 0]
        if error := _explain(spec, sample.take(slice(run, run + 1)), moves, run, directions):
            found[run] = error
    return found


def _explain(spec: Spec, one: Sample, moves: Directions, run: int, directions: Array) -> NoEstimateError | None:
    if not one.failures[0]:
        return _no_failures(spec)
    ends = [(_seen_alive(one.right), 1.0), (_seen_alive(one.between), 1.0), (one.left, -1.0)]
    if one.between.upper is not None:
        ends.append((one.between._replace(y=one.between.upper), -1.0))
    inward = np.vstack([sign * moves.basis(r, np.array([run]))[0][:, r.weight[0] > 0].T for r, sign in ends])
    inward = inward[:, : len(directions)]
    for narrowing in (False, True) if moves.has_scale else (False,):
        bounds = inward
        if moves.has_scale:  # sigma may not grow, and at first not shrink either
            eta = np.eye(len(directions))[-1:]
            bounds = np.vstack([inward, -eta] if narrowing else [inward, -eta, eta])
        if (escape := _escape(bounds @ directions)) is None:
            continue
        if narrowing:
            return _no_spread(spec, "the covariates can account for every failure exactly")
        drift = moves.mixing @ (directions @ escape)[: moves.mixing.shape[1]]
        x = np.vstack([rows.x for rows in one.blocks if rows.x is not None])
        by_column, by_row = np.abs(drift) * np.abs(x).max(axis=0), np.abs(x @ drift)
        names = [name for name, size in zip(spec.columns, by_column, strict=True) if size > 1e-6 * by_column.max()]
        return RunawayCoefficients(names, x[by_row > 1e-4 * by_row.max()])
    return None


def _escape(bounds: Array) -> Array | None:
    """A direction v, other than 0, with bounds @ v <= 0, if there is one."""
    from scipy.optimize import linprog

    bounds = np.where(np.abs(bounds) > 1e-9, bounds, 0.0)
    bounds = bounds[bounds.any(axis=1)]
    if not len(bounds):
        return np.eye(bounds.shape[1])[0]
    bounds = bounds / np.abs(bounds).max(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(bounds.T @ bounds)
    if values[0] <= 1e-14 * values[-1]:
        return vectors[:, 0]
    # A few of many rows usually settle it; the rows that their answer breaks are added until none does.
    active = bounds[:: max(len(bounds) // 300, 1)]
    while True:
        best = linprog(bounds.mean(axis=0), A_ub=active, b_ub=np.zeros(len(active)), bounds=(-1, 1)).x
        if best is None or np.abs(best).max() < 0.5:
            return None
        excess = bounds @ best
        if excess.max() <= 1e-6:
            return best
        active = np.vstack([active, bounds[np.argsort(excess)[-50:]]])
