"""The likelihood of lots, with each one's effect u = tau v integrated out.

    ln L = sum over the lots of  ln E e^l(v),        l(v) = the log-likelihood of the lot's rows, given v

Its derivatives are means over each lot's posterior of v (Louis, 1982):

    score = E l',        information = -E l'' - Var l'

A late entrant is taken given its lot's effect. Points here are (beta, those of ln sigma, tau), where tau may have
either sign, so that 0 is an ordinary value. Arrays have the rows or the lots first, then the P points, then the nodes.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..families.laws import EXTREME_VALUE, NORMAL, Slopes, SmoothLaw
from ..families.lots import LotSpec, safe_start
from ..numerics import Array
from ..numerics.newton import Derivatives
from ..numerics.over_normal import NODES, Averaged, over_normal
from ..samples import RowKind, Rows, Sample
from .rows import MOST_AT_ENTRY
from .terms import RowSlopes, interval_slopes, row_slopes, slopes_of, term_of

_BUNDLE = 1_500  # rows, about, whose lots are worked on together
_AT_ONCE, _MOST_AT_ONCE = 50_000, 2_000_000  # rows times points times nodes: for the cache, and for the memory
_SEARCHING = 25  # evaluations, about, that finding a lot's nodes is worth


class _Block(NamedTuple):
    """Rows of one kind. `sums` (lots, k) adds up their units by lot, and is negative for the ages of entry."""

    kind: RowKind
    y: Array
    half: Array
    x: Array  # the location's columns
    w: Array  # those of ln sigma
    lot: Array
    units: Array
    sums: Any


class _Standard(NamedTuple):
    """A block at some points (k, P, 1). Given v, a row's standardised time is z - rho v."""

    kind: RowKind
    z: Array
    rho: Array
    half: Array
    lot: Array | slice
    sums: Any
    is_entry: bool = False

    def trusted(self, term: Array) -> Array:
        """NaN, which gets no mass, where the hazard at an entry would swamp the digits of the rest."""
        return np.where(term > -MOST_AT_ENTRY, term, np.nan) if self.is_entry else term


def _by_lot(sums: Any, terms: Array, factor: Array | None = None) -> Array:
    if factor is not None and (factor != 1).any():
        terms = terms * factor[:, None, None]
    return terms if sums is None else np.asarray(sums @ terms.reshape(len(terms), -1)).reshape(-1, *terms.shape[1:])


def _node_slices(size: int, nodes: int) -> list[slice]:
    """So that one huge lot stays within memory."""
    stride = max(_MOST_AT_ONCE // max(size, 1), 1)
    return [slice(start, start + stride) for start in range(0, nodes, stride)]


class _Curves:
    """Each lot's l(v) at some points: a quadratic in v, and the terms of the rows that it does not hold."""

    def __init__(self, law: SmoothLaw, blocks: list[_Standard], quadratic: list[Array]) -> None:
        self.law, self.blocks, self.quadratic = law, blocks, quadratic

    def value(self, v: Array) -> Array:
        constant, slope, bend = self.quadratic
        total = constant + v * (slope + v * bend)
        for block in self.blocks:
            kind, z, rho, half, lot, sums, _ = block
            for nodes in _node_slices(z.size, v.shape[-1]):
                at = z - rho * v[lot, :, nodes]
                is_interval = kind is RowKind.BETWEEN
                term = (
                    self.law.between(at - half, at + half, 2 * half)[0] if is_interval else term_of(self.law, kind)(at)
                )
                total[..., nodes] += _by_lot(sums, block.trusted(term))
        return np.asarray(total)

    def slopes(self, v: Array) -> Slopes:
        constant, slope, bend = self.quadratic
        value, first, second = constant + v * (slope + v * bend), slope + 2 * v * bend, 2 * bend + 0 * v
        for block in self.blocks:
            kind, z, rho, half, lot, sums, _ = block
            if kind is RowKind.BETWEEN:
                term, by_z, _, twice, *_ = interval_slopes(self.law, z - rho * v[lot], half)
            else:
                term, by_z, twice = slopes_of(self.law, kind)(z - rho * v[lot])
            value += _by_lot(sums, block.trusted(term))
            first -= _by_lot(sums, rho * by_z)
            second += _by_lot(sums, rho * rho * twice)
        return value, first, second


class _Bundle:
    """Some whole lots."""

    def __init__(self, spec: LotSpec, blocks: list[_Block], lots: int) -> None:
        self.law, self.blocks, self.lots = spec.family.standard_law, blocks, lots
        self.places = [each.places for each in spec.predictors]
        # With one sigma, these rows enter l(v) only through a few sums.
        summed = {EXTREME_VALUE: (RowKind.EXACT, RowKind.RIGHT), NORMAL: (RowKind.EXACT,)}
        kinds = () if spec.spread_words else summed.get(self.law, ())
        # An entry is summed only if its row is, for a lot's hazard could otherwise come to less than 0.
        self.is_summed = [
            block.kind in kinds and (block.units[0] > 0 or all(each.kind in kinds for each in blocks))
            for block in blocks
        ]
        self.rows = sum(len(block.y) for block in blocks)
        self.terms = lots + sum(
            len(block.y) for block, is_summed in zip(blocks, self.is_summed, strict=True) if not is_summed
        )

    def _standard(self, block: _Block, point: Array) -> tuple[_Standard, Array]:
        """With each row's ln sigma."""
        s = (block.w @ point[:, self.places[1]].T)[..., None]
        inverse, y = np.exp(-s), block.y[:, None, None] - (block.x @ point[:, self.places[0]].T)[..., None]
        half = block.half[:, None, None] * inverse
        rho = point[:, -1:] * inverse
        return _Standard(block.kind, y * inverse, rho, half, block.lot, block.sums, block.units[0] < 0), s

    def _curves(self, point: Array) -> tuple[_Curves, Array]:
        """With a v (lots, P) to start from."""
        constant, slope, bend, hazard = np.zeros((4, self.lots, len(point), 1))
        blocks, highest, rho = [], np.full_like(constant, -np.inf), np.zeros_like(constant)
        standard = [self._standard(block, point) for block in self.blocks]
        for own, _ in standard:
            lots, first = np.unique(own.lot, return_index=True)  # type: ignore[call-overload]
            highest[lots] = np.maximum(highest[lots], np.maximum.reduceat(own.z - own.half, first))
            rho[lots] = own.rho[first]
        for (own, s), is_summed in zip(standard, self.is_summed, strict=True):
            is_exact, units = own.kind is RowKind.EXACT, _by_lot(own.sums, np.ones((len(s), 1, 1)))
            constant -= _by_lot(own.sums, s) if is_exact else 0.0
            if not is_summed:
                blocks.append(own)
            elif self.law.absorbs_a_normal:  # the sum of -(z - rho v)^2 / 2
                constant += _by_lot(own.sums, self.law.log_pdf(own.z))
                slope, bend = rho * _by_lot(own.sums, own.z), -units * rho * rho / 2
            else:  # of (z - rho v) for the failures, less e^(z - rho v) for all
                hazard += _by_lot(own.sums, np.exp(own.z - highest[own.lot]))
                if is_exact:
                    constant, slope = constant + _by_lot(own.sums, own.z), -units * rho
        if hazard.any():
            z = np.where(hazard > 0, highest + np.log(hazard), -np.inf)
            blocks.append(_Standard(RowKind.RIGHT, z, rho, z, slice(None), None))
        return _Curves(self.law, blocks, [constant, slope, bend]), safe_start(highest, rho)[..., 0]

    def averaged(self, point: Array) -> Averaged:
        curves, start = self._curves(point)
        return over_normal(curves.value, curves.slopes, start)

    def own_information(self, point: Array, v: Array) -> Array:
        """What each lot's rows tell of v (lots, P): -l''."""
        return -self._curves(point)[0].slopes(v[..., None])[2][..., 0]

    def failure_rate(self, point: Array, v: Array) -> Array:
        """The sum of each lot's hazard rates in z, as its units were last seen, given v (lots, P, Q)."""
        total = np.zeros(v.shape)
        for block in self.blocks:
            own = self._standard(block, point)[0]
            for nodes in _node_slices(own.z.size, v.shape[-1]):
                total[..., nodes] -= _by_lot(own.sums, self.law.survived(own.z - own.rho * v[own.lot, :, nodes])[1])
        return total

    def derivatives(self, point: Array) -> Derivatives:
        (location, spread), (problems, size), last = self.places, point.shape, slice(-1, None)
        found, hessian = self.averaged(point), np.zeros((problems, size, size))
        score = np.zeros((size, *found.v.shape))
        for block in self.blocks:
            own, log_sigma = self._standard(block, point)
            x, w, one = (location, block.x), (spread, block.w), (last, np.ones((len(block.y), 1)))  # tau's column is v
            for nodes in _node_slices(own.z.size, NODES):
                v, share = found.v[block.lot, :, nodes], found.share[block.lot, :, nodes]
                slopes = row_slopes(self.law, block.kind, own.z - own.rho * v, own.half, np.exp(-log_sigma))
                if not np.isfinite(slopes.ss.sum()):  # a node of no mass has overflowed
                    slopes = RowSlopes(*(np.where(share > 0, each, 0.0) for each in slopes))
                for (places, columns), slope in ((x, slopes.m), (w, slopes.s)):
                    for place, column in enumerate(columns.T, places.start):
                        score[place, ..., nodes] += _by_lot(block.sums, slope, column)
                score[-1, ..., nodes] += _by_lot(block.sums, slopes.m) * found.v[..., nodes]
                by_v = share * v
                # Each pair of unlike columns counts twice, since the matrix is made symmetric below.
                pairs = [(x, x, slopes.mm, share), (w, w, slopes.ss, share), (one, one, slopes.mm, by_v * v)]
                pairs += [(x, w, slopes.ms, share), (x, one, slopes.mm, by_v), (w, one, slopes.ms, by_v)]
                for (down, left), (across, right), bend, weight in pairs:
                    mean = np.einsum("kpq,kpq->pk", bend, weight) * block.units * (1 + (down != across))
                    hessian[:, down, across] += (left.T * mean[:, None]) @ right
        mean = (score * found.share).sum(axis=-1, keepdims=True)
        off = ((score - mean) * np.sqrt(found.share)).transpose(2, 0, 1, 3).reshape(problems, size, -1)
        information = -(hessian + hessian.transpose(0, 2, 1)) / 2 - off @ off.transpose(0, 2, 1)
        return found.log_integral.sum(axis=0), mean.sum(axis=1)[..., 0].T, information


class LotRows:
    """One run's rows, by lot."""

    def __init__(self, spec: LotSpec, sample: Sample) -> None:
        watched = sample.watched
        blocks = [(kind, rows._replace(entry=None).pooled()) for kind, rows in watched.by_kind]
        if watched.is_truncated and watched.entrants.size:  # each entrant takes a survivor's term away
            entrants = watched.entrants.pooled()
            blocks.append((RowKind.RIGHT, entrants._replace(weight=-entrants.weight)))
        lots = [spec.codes(rows.x) for _, rows in blocks if rows.x is not None]
        sizes = np.bincount(np.concatenate(lots), minlength=spec.lots).clip(min=1)
        firsts = np.unique((np.cumsum(sizes) - sizes) // _BUNDLE, return_index=True)[1].tolist()
        orders = [np.argsort(lot, kind="stable") for lot in lots]
        self.bundles = []
        for first, end in zip(firsts, [*firsts[1:], spec.lots], strict=True):
            chosen = (
                order[slice(*np.searchsorted(lot, [first, end], sorter=order))]
                for lot, order in zip(lots, orders, strict=True)
            )
            own = [(kind, rows.only(at)) for (kind, rows), at in zip(blocks, chosen, strict=True) if len(at)]
            self.bundles.append(_Bundle(spec, [_block(spec, *each, first, end) for each in own], end - first))

    @property
    def work(self) -> int:
        """The terms that one point takes."""
        return sum(bundle.rows + bundle.terms * (NODES + _SEARCHING) for bundle in self.bundles)

    def _pieces(self, points: int, size: int) -> Iterator[slice]:
        stride = max(_AT_ONCE // size, 1)
        return (slice(start, start + stride) for start in range(0, points, stride))

    def each(self, point: Array) -> Iterator[tuple[slice, slice, _Bundle, Averaged]]:
        """For some of the lots and some of the points at a time: those two slices, and the integrals."""
        first = 0
        for bundle in self.bundles:
            for at in self._pieces(len(point), max(bundle.terms * NODES, bundle.rows)):
                yield slice(first, first + bundle.lots), at, bundle, bundle.averaged(point[at])
            first += bundle.lots

    def value(self, point: Array) -> Array:
        total = np.zeros(len(point))
        for _, at, _, found in self.each(point):
            total[at] += found.log_integral.sum(axis=0)
        return total

    def failure_rate(self, point: Array, v: Array | None = None) -> Array:
        """That (P,) of all the units: given the lots' v (lots, P), or else its mean over their posteriors."""
        total = np.zeros(len(point))
        for lots, at, bundle, found in self.each(point):
            own, share = (found.v, found.share) if v is None else (v[lots, at, None], np.ones(1))
            total[at] += np.where(share > 0, bundle.failure_rate(point[at], own) * share, 0.0).sum(axis=(0, 2))
        return total.clip(min=0)

    def derivatives(self, point: Array) -> Derivatives:
        problems, size = point.shape
        totals = np.zeros(problems), np.zeros((problems, size)), np.zeros((problems, size, size))
        for bundle in self.bundles:
            for at in self._pieces(problems, max(bundle.rows, bundle.lots) * NODES):
                for total, part in zip(totals, bundle.derivatives(point[at]), strict=True):
                    total[at] += part
        return totals


def _block(spec: LotSpec, kind: RowKind, rows: Rows, first: int, end: int) -> _Block:
    from scipy import sparse

    assert rows.x is not None
    half = (rows.upper - rows.y)[0] / 2 if kind is RowKind.BETWEEN else np.zeros(rows.size)
    x, w = (np.ones((rows.size, 1)) if each.columns is None else rows.x[:, each.columns] for each in spec.predictors)
    lot = spec.codes(rows.x) - first
    sums = sparse.csr_matrix((rows.weight[0], (lot, np.arange(rows.size))), (end - first, rows.size))
    return _Block(kind, rows.y[0] + half, half, x, w, lot, rows.weight[0], sums)
