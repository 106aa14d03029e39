"""The log-likelihood of a smooth law, with analytic derivatives.

Every standardised time is linear in theta = (beta, 1) / sigma: z = theta @ basis, where a row's column of
the basis is (-x, y). In theta the log-likelihood is concave, unless units entered late: their term, -ln S, is convex.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy import special

from ..families.laws import Slopes, SmoothLaw
from ..numerics import Array
from ..numerics.between import SLIVER_NODES, SLIVER_WEIGHTS
from ..numerics.newton import Derivatives
from ..samples import RowKind, of_runs

_CHUNK = 32_768  # numbers worked on at once, so that they stay in the cache
_SMALL = 1_000  # rows times elements of the information, up to which calls to NumPy cost more than their arithmetic
_FEW_PROBLEMS = 64  # up to which that holds for all of them together
_FARTHEST_END = 690.0  # in z, past which e^z overflows. No law here has any mass left


class Block(NamedTuple):
    """Rows of one kind. An interval reaches `half` to either side of the basis's time."""

    kind: RowKind
    basis: Array
    weight: Array
    half: Array

    def cut(self, runs: Array, columns: slice) -> "Block":
        return Block(self.kind, *(of_runs(array[..., columns], runs) for array in self[1:]))

    def slopes(self, law: SmoothLaw, theta: Array) -> tuple[Array, ...]:
        """Each row's term, then its derivatives: two in z or, for an interval, as `interval_slopes` gives them."""
        z = (theta[:, None] @ self.basis)[:, 0]
        if self.kind is RowKind.BETWEEN:
            return interval_slopes(law, z, theta[:, -1:] * self.half)
        return slopes_of(law, self.kind)(z)


def term_of(law: SmoothLaw, kind: RowKind) -> Callable[[Array], Array]:
    return {RowKind.EXACT: law.log_pdf, RowKind.RIGHT: law.log_sf, RowKind.LEFT: law.log_cdf}[kind]


def slopes_of(law: SmoothLaw, kind: RowKind) -> Callable[[Array], Slopes]:
    return {RowKind.EXACT: law.failed, RowKind.RIGHT: law.survived, RowKind.LEFT: law.failed_by}[kind]


def interval_slopes(law: SmoothLaw, middle: Array, half: Array) -> tuple[Array, ...]:
    """ln P for P = F(b) - F(a), a = middle - half and b = middle + half; then its derivatives m, h, mm, mh, hh.

    With at_a = f(a) / P and bend_a = f'(a) / P, and the same at b:

        m = at_b - at_a                     h = at_b + at_a
        mm = bend_b - bend_a - m^2          mh = bend_b + bend_a - m h          hh = bend_b - bend_a - h^2
    """
    a, b = middle - half, np.minimum(middle + half, middle.clip(min=0) + _FARTHEST_END)
    value, is_sliver = law.between(a, b, 2 * half)
    (log_a, slope_a, _), (log_b, slope_b, _) = law.failed(a), law.failed(b)
    at_a, at_b = np.exp(log_a - value), np.exp(log_b - value)
    bend_a, bend_b = at_a * slope_a, np.where(at_b > 0, at_b * slope_b, 0.0)
    m, h = at_b - at_a, at_b + at_a
    slopes = (m, h, bend_b - bend_a - m * m, bend_b + bend_a - m * h, bend_b - bend_a - h * h)
    if is_sliver.any():
        return value, *np.where(is_sliver, _sliver_slopes(law, middle, half), slopes)
    return value, *slopes


class RowSlopes(NamedTuple):
    """Each row's term, and its derivatives in the location m and in s = ln sigma."""

    term: Array
    m: Array
    s: Array
    mm: Array
    ms: Array
    ss: Array


def row_slopes(law: SmoothLaw, kind: RowKind, z: Array, half: Array, inverse: Array) -> RowSlopes:
    """By the chain rule from z = (y - m) e^-s, and for an interval its `half` width, which also goes as e^-s.

    `inverse` is e^-s. The term leaves out an exact failure's -s.
    """
    if kind is RowKind.BETWEEN:
        term, by_z, by_h, zz, zh, hh = interval_slopes(law, z, half)
        pull, bend = z * by_z + half * by_h, z * zz + half * zh
        twice = z * bend + half * (z * zh + half * hh)
    else:
        term, by_z, zz = slopes_of(law, kind)(z)
        pull, bend = z * by_z, z * zz
        twice = z * bend
    timed = float(kind is RowKind.EXACT)
    return RowSlopes(term, -inverse * by_z, -pull - timed, inverse**2 * zz, inverse * (by_z + bend), pull + twice)


def _sliver_slopes(law: SmoothLaw, middle: Array, half: Array) -> tuple[Array, ...]:
    """The same derivatives of P = 2 half sum w f(middle + half u), over the nodes u in (-1, 1) of `between`."""
    u = 2 * SLIVER_NODES - 1
    log_pdf, first, second = law.failed(middle[..., None] + half[..., None] * u)
    share = special.softmax(log_pdf + np.log(SLIVER_WEIGHTS), axis=-1)
    slope, bend = share * first, share * (second + first**2)  # of f, over P
    m, lean = slope.sum(axis=-1), slope @ u
    return m, 1 / half + lean, bend.sum(axis=-1) - m * m, bend @ u - m * lean, bend @ u**2 - lean**2 - 1 / half**2


class Terms:
    """`count` (B or 1,) is the number of exact failures, each of which adds ln(1 / sigma)."""

    def __init__(self, law: SmoothLaw, blocks: list[Block], count: Array) -> None:
        self.law, self.blocks, self.count = law, blocks, count

    @cached_property
    def _small(self) -> "_SmallSample | None":
        runs, size, _ = self.blocks[0].basis.shape
        is_small = runs == 1 and sum(block.basis.size for block in self.blocks) * size <= _SMALL
        has_intervals = any(block.kind is RowKind.BETWEEN for block in self.blocks)
        return _SmallSample(self.law, self.blocks, self.count[0]) if is_small and not has_intervals else None

    def value(self, theta: Array, runs: Array) -> Array:
        """The log-likelihood at theta (P, M, d), where problem i belongs to run `runs[i]`."""
        law, (problems, points, _) = self.law, theta.shape
        count = of_runs(self.count, runs)[:, None]
        total = np.where(count > 0, count * np.log(theta[..., -1]), 0.0)
        for block in self.blocks:
            size = block.basis.shape[-1]
            stride = max(_CHUNK // size, 1)
            for rows in _slices(problems, max(stride // points, 1)):
                kind, basis, weight, half = block.cut(runs[rows], slice(None))
                for at in _slices(points, stride):
                    z = theta[rows, at] @ basis
                    if kind is RowKind.BETWEEN:
                        reach = theta[rows, at, -1:] * half[:, None]
                        term = law.between(z - reach, z + reach, 2 * reach).log_chance
                    else:
                        term = term_of(law, kind)(z)
                    total[rows, at] += (term @ weight[..., None])[..., 0]
        return total

    def derivatives(self, theta: Array, runs: Array) -> Derivatives:
        """The log-likelihood at theta (P, d), its gradient, and the observed information."""
        problems, size = theta.shape
        if problems <= _FEW_PROBLEMS and self._small:
            return self._small.derivatives(theta)
        count, inverse = of_runs(self.count, runs), theta[:, -1]
        value = count * np.log(np.where(count > 0, inverse, 1.0))
        gradient, information = np.zeros((problems, size)), np.zeros((problems, size, size))
        gradient[:, -1] = pull = count / inverse
        information[:, -1, -1] = pull / inverse
        for block in self.blocks:
            width = block.basis.shape[-1]
            for rows in _slices(problems, max(_CHUNK // width, 1)):
                for columns in _slices(width, _CHUNK):
                    part = block.cut(runs[rows], columns)
                    self._add(part, theta[rows], value[rows], gradient[rows], information[rows])
        return value, gradient, information

    def _add(self, block: Block, theta: Array, value: Array, gradient: Array, information: Array) -> None:
        """Add a block's part in place. Here dz / dtheta is the basis, and an interval's half moves with eta."""
        kind, basis, weight, half = block
        if kind is not RowKind.BETWEEN:
            term, first, second = block.slopes(self.law, theta)
        else:
            term, first, by_half, second, mixed, by_half_twice = block.slopes(self.law, theta)
            gradient[:, -1] += (weight * half * by_half).sum(axis=1)
            information[:, -1, -1] -= (weight * half**2 * by_half_twice).sum(axis=1)
            cross = (basis @ (weight * half * mixed)[..., None])[..., 0]
            information[:, -1] -= cross
            information[:, :, -1] -= cross
        value += (weight * term).sum(axis=1)
        gradient += (basis @ (weight * first)[..., None])[..., 0]
        information -= (basis * (weight * second)[:, None]) @ basis.transpose(0, 2, 1)


class _SmallSample:
    """The sums of `Terms.derivatives` as one product of matrices, for one sample of a few rows."""

    def __init__(self, law: SmoothLaw, blocks: list[Block], count: float) -> None:
        size = blocks[0].basis.shape[1]
        parts = [(slopes_of(law, b.kind), b.basis[0], b.weight[0]) for b in blocks]
        if count:  # ln(1 / sigma) is one more row, whose z is the last element of theta
            parts.append((_logarithm, np.eye(size, 1, 1 - size), np.array([count])))
        terms, bases, weights = zip(*parts, strict=True)
        ends = list(accumulate(map(len, weights), initial=0))
        self.terms = list(zip(terms, map(slice, ends, ends[1:]), strict=True))
        self.basis, weight = np.concatenate(bases, axis=1), np.concatenate(weights)
        pulls = self.basis * weight
        self.products = np.concatenate([weight[None], pulls, (pulls[:, None] * -self.basis).reshape(size**2, -1)]).T

    def derivatives(self, theta: Array) -> Derivatives:
        z, size = theta @ self.basis, theta.shape[1]
        sums = np.concatenate([term(z[:, rows]) for term, rows in self.terms], axis=2) @ self.products
        return sums[0, :, 0], sums[1, :, 1 : size + 1], sums[2, :, size + 1 :].reshape(-1, size, size)


def _logarithm(z: Array) -> Slopes:
    inverse = 1 / z
    return np.log(z), inverse, -inverse * inverse


def _slices(length: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, length, size)]
