"""The engineer's limits when the shape is known: total hazard against chi-square, with or without failures."""

from typing import cast

import numpy as np
from scipy import special

from ..families import ParameterValue, Quantity, Spec
from ..families.lots import LotSpec
from ..likelihood.lot_rows import LotRows
from ..likelihood.rows import row_terms
from ..numerics import Array, broadcast_against
from ..numerics.roots import solve
from ..samples import RowKind, Rows, Sample
from .base import Evidence, Intervals, Tails, from_pvalues, limits_through_parameter

_NEVER = 1e4  # spreads, by which lives are lengthened so that none could have ended
_FAINT = 1e-3  # a hazard below which lots that differ can only add to it


class Poisson(Intervals):
    """2T / chi2(2r + 2) to 2T / chi2(2r). A threshold is taken at the first failure, which is then not counted.

    With known slopes, each unit's hazard is that at its own stress, so T is the equivalent time in use.
    """

    @property
    def _starts_at_first_failure(self) -> bool:
        return self.spec.free_threshold is not None

    def _failures(self) -> Array:
        failures = np.broadcast_to(self.problem.sample.failures, len(self.problem))
        return (failures - self._starts_at_first_failure)[:, None]

    def _total_hazard(self, element: Array, is_upper: Array | bool) -> Array:
        """The units' total cumulative hazard, which falls as the element (B, M) rises."""
        if self._starts_at_first_failure:
            return np.asarray(self.problem.threshold.total[:, None] * np.exp(-element))
        point = np.where(self.spec.free, element[..., None], self.spec.known)
        return total_hazard(self.spec, self.problem.sample, point, is_upper)

    def limits(self, target: Quantity, tails: Tails) -> Array:
        if not isinstance(target, ParameterValue):
            return limits_through_parameter(self, target, tails)
        count = self._failures() + (tails.sides < 0)
        wanted = np.log(special.gammainccinv(np.maximum(count, 1), tails.probabilities))
        spec, point = self.spec, np.nan_to_num(self.spec.known)
        start = broadcast_against(self._oldest_age(point)[:, None] * spec.is_location(target.parameter.place), wanted)
        step = spec.family.unit(spec.at(point))
        element = solve(
            lambda at: wanted - np.log(self._total_hazard(at, tails.sides > 0)), start, step, tolerance=1e-13
        )
        return np.where(count > 0, element, np.inf)[:, None]

    def _oldest_age(self, point: Array) -> Array:
        """On the axis, less the location that the fixed coefficients give."""
        at_zero = (rows._replace(y=rows.y - self.spec.location(point, rows.x)) for rows in self.problem.sample.blocks)
        return np.asarray(np.maximum.reduce([rows.latest() for rows in at_zero]))

    def evidence(self, target: ParameterValue, working: Array) -> Evidence:
        count = self._failures()[:, 0]
        for_upper, for_lower = (self._total_hazard(working[:, None], is_upper)[:, 0] for is_upper in (True, False))
        smaller = np.where(count > 0, special.gammainc(np.maximum(count, 1), for_upper), 1.0)
        return from_pvalues(smaller, special.gammaincc(count + 1, for_lower))


def total_hazard(spec: Spec, sample: Sample, point: Array, is_upper: Array | bool) -> Array:
    """The units' total cumulative hazard (B, M) at points (B, M, D).

    A unit found failed at a readout adds its mean. For an upper limit, one such unit lasts to that readout, since
    the count was in doubt until then: one failure at one readout then has just the binomial limit.
    """
    if spec.without_lots is not spec:
        return _over_lots(cast(LotSpec, spec), sample, point)
    total, most_left = np.zeros((2, *point.shape[:2]))
    for kind, rows in sample.by_kind:
        (start, gap), weight = _hazards(spec, kind, rows, point), rows.weight[:, None]
        within = np.where(gap < 1e-6, gap / 2, 1 - 1 / special.exprel(gap))  # E[H - start | H within the gap]
        total += np.add.reduce((start + within) * weight, axis=-1, where=weight > 0)
        most_left = np.maximum(most_left, np.where(weight > 0, gap - within, 0.0).max(axis=-1))
    longest = 1 + np.log(sample.failures + sample.right.units)[:, None]  # about the last of so many lives
    return np.asarray(total + is_upper * np.minimum(most_left, longest))


def _over_lots(spec: LotSpec, sample: Sample, point: Array) -> Array:
    """With random(), of a test without failures: minus the log of its chance, with the lots integrated out."""
    assert not sample.failures.any()
    signed = point.reshape(-1, point.shape[-1])[:, : spec.sd.place + 1].copy()
    signed[:, -1] = np.exp(signed[:, -1])
    # A small hazard would be lost in the quadrature's error. That is taken off, as found where the chance is 1.
    never = signed[:1].copy()
    never[:, spec.location.places.start] += _NEVER * spec.family.unit(spec.at(point[0, :1]))
    log_chance = LotRows(spec, sample).value(np.vstack([never, signed]))
    least = np.minimum(total_hazard(spec.without_lots, sample, point, False), _FAINT)
    return np.asarray(np.maximum((log_chance[0] - log_chance[1:]).reshape(least.shape), least))


def _hazards(spec: Spec, kind: RowKind, rows: Rows, point: Array) -> tuple[Array, Array]:
    """Each unit's cumulative hazard (B, M, k) when last seen running, and its rise until it was seen to have failed."""

    def until(y: Array) -> Array:
        return -row_terms(spec, rows._replace(y=y), RowKind.RIGHT, point)

    own = until(rows.y)
    if kind is RowKind.LEFT:
        return np.zeros(1), own
    return own, np.nan_to_num(
        until(rows.upper) - own
    ) if kind is RowKind.BETWEEN and rows.upper is not None else np.zeros(1)
