"""The log-likelihood of rows under any model. Censoring, truncation and counts are all dealt with here."""

import numpy as np

from ..families import Spec
from ..numerics import Array
from ..samples import RowKind, Rows, Sample

MOST_AT_ENTRY = 1e6  # cumulative hazard, past which a late entrant's term is a difference with too few digits left
_CHUNK = 200_000  # rows times points worked on at once, which bounds the memory


def row_terms(spec: Spec, rows: Rows, kind: RowKind, point: Array) -> Array:
    """The log-likelihood (P, M, k) of one unit in each row, at points (P, M, D)."""
    if rows.entry is not None:
        to_entry = np.where(rows.entry[:, None] > -np.inf, row_terms(spec, rows.at_entry(), RowKind.RIGHT, point), 0.0)
        terms = row_terms(spec, rows._replace(entry=None), kind, point)
        terms = np.where(to_entry > -MOST_AT_ENTRY, terms - to_entry, -np.inf)
        return np.where((rows.y == rows.entry)[:, None], 0.0, terms) if kind is RowKind.RIGHT else terms
    family, params, y = spec.family, spec.at(point[:, :, None], rows.x), rows.y[:, None]
    if kind is RowKind.BETWEEN:
        assert rows.upper is not None
        return family.log_between(y, rows.upper[:, None], params)
    term = {RowKind.EXACT: family.log_pdf, RowKind.RIGHT: family.log_sf, RowKind.LEFT: family.log_cdf}[kind]
    return term(y, params)


def log_likelihood(spec: Spec, sample: Sample, point: Array, runs: Array | slice = slice(None)) -> Array:
    """The plain log-likelihood (P, M) at points (P, M, D), with densities on the family's axis."""
    total = np.zeros(point.shape[:2])
    for kind, rows in sample.by_kind:
        rows = rows.take(runs) if len(sample) > 1 else rows
        weight = rows.weight[:, None]
        total += np.add.reduce(weight * row_terms(spec, rows, kind, point), axis=-1, where=weight > 0)
    return total


def log_likelihood_in_pieces(spec: Spec, sample: Sample, point: Array, runs: Array) -> Array:
    """The same, in bounded memory."""
    total, points = np.empty(point.shape[:2]), max(_CHUNK // (sample.rows + spec.segments), 1)
    problems = max(points // point.shape[1], 1)
    for i in range(0, len(point), problems):
        for j in range(0, point.shape[1], points):
            at = slice(i, i + problems), slice(j, j + points)
            total[at] = log_likelihood(spec, sample, point[at], runs[at[0]])
    return total


def time_log_likelihood(spec: Spec, sample: Sample, point: Array) -> Array:
    """The log-likelihood (B,) at points (B, D) on the time scale, as it is reported."""
    stretch = (sample.exact.y * sample.exact.weight).sum(axis=1) if spec.family.log_axis else 0.0
    return log_likelihood(spec, sample, point[:, None])[:, 0] - stretch


def failure_times(sample: Sample) -> list[Rows]:
    """A typical time for each failure, exact or not: enough to centre and scale by. Survivors stand in for none."""
    blocks = [sample.exact, sample.left]
    if sample.between.size:
        blocks.append(sample.between._replace(y=(sample.between.y + sample.between.upper) / 2))
    return [rows for rows in blocks if rows.size] or [sample.right]
