"""Quantiles of every partial product of independent Beta(N, 1) variables, for any number of them.

Minus the log of such a product is a sum of Z / N, for standard exponential Z, and is inverted as in
`exponential_sums.py`. Neighbouring partial sums have nearly the same saddle point, so they share one path, on which
their log generating functions are one running sum. Each checks its own integral, and else gets a nearer path.
"""

from typing import NamedTuple

import numpy as np

from ..errors import ConvergenceError
from . import Array
from .exponential_sums import MOST_NODES, SPACING, hyperbola
from .roots import solve

# Terms whose N lie between two of these edges may be pooled, as the gamma variable with their mean and variance. That
# leaves each N under 200 alone, and changes the third cumulant of the others by about 2 parts in a million.
_EDGES = np.unique(np.floor(1.005 ** np.arange(7_400)))
_MOST_SHARING, _MOST_SPREAD = 1_000, 1.3  # sums on one path, and the ratio of their standard deviations
_NEWTON_STEPS = 12
_COARSE_ERROR = 1e-4  # of the rule with every other node. That of the whole rule is about its square


class _Terms(NamedTuple):
    """Independent gamma variables, each with its place among the edges."""

    mean: Array
    variance: Array
    place: Array

    @classmethod
    def of(cls, at_risk: Array, failures: Array) -> tuple["_Terms", Array]:
        """Each step's N, N - 1, ..., cut at the edges; and how many terms the first 0, 1, ... steps make."""
        least = at_risk - failures + 1
        first, last = (np.searchsorted(_EDGES, each, "right") - 1 for each in (least, at_risk))
        ends = np.append(0, np.cumsum(last - first + 1))
        step = np.repeat(np.arange(len(first)), last - first + 1)
        place = first[step] + np.arange(ends[-1]) - ends[step]
        low, high = np.maximum(least[step], _EDGES[place]), np.minimum(at_risk[step], _EDGES[place + 1] - 1)
        count, middle = high - low + 1, (low + high) / 2
        bend = (count**2 - 1) / (12 * middle**2)  # the sums of 1 / N and of its square, by their series
        return cls(count / middle * (1 + bend), count / middle**2 * (1 + 3 * bend), place), ends

    def pooled(self, end: int) -> tuple[Array, Array]:
        """The means and scales of the first `end` terms, in a few thousand at most."""
        mean, variance = (np.bincount(self.place[:end], each[:end]) for each in (self.mean, self.variance))
        return mean[mean > 0], variance[mean > 0] / mean[mean > 0]


def hazard_quantiles(at_risk: Array, failures: Array, steps: Array, extra: Array, probability: float) -> Array:
    """For each of `steps`, a quantile of minus the log of the product of so many Beta(N - d + 1, d) variables.

    N is `at_risk`, and d `failures`. Each product has one more factor, Beta(1 / `extra`, 1), unless that is 0.
    `extra` must not fall as `steps` rises.
    """
    order = np.lexsort((extra, steps))
    is_new = np.append(True, (np.diff(steps[order]) != 0) | (np.diff(extra[order]) != 0))[: len(order)]
    terms, ends = _Terms.of(at_risk[: steps.max(initial=0)], failures[: steps.max(initial=0)])
    ends, extra = ends[steps[order[is_new]]], extra[order[is_new]]
    spread = np.sqrt(np.append(0.0, np.cumsum(terms.variance))[ends] + extra**2)
    found = np.where(ends == 0, -np.log1p(-probability) * extra, np.nan)
    waiting = np.flatnonzero(ends > 0)
    while waiting.size:
        near = waiting[-_MOST_SHARING:]
        near = near[spread[near] * _MOST_SPREAD >= spread[near[-1]]]
        found[near] = _on_one_path(terms, ends[near], extra[near], probability)
        if np.isnan(found[near[-1]]):
            raise ConvergenceError("The beta product's quantile could not be found.", advice="Please report it.")
        waiting = np.append(waiting[: -len(near)], near[np.isnan(found[near])])
    answer = np.empty(len(order))
    answer[order] = found[np.cumsum(is_new) - 1]
    return answer


def _on_one_path(terms: _Terms, ends: Array, extra: Array, probability: float) -> Array:
    """The quantiles, by the path of the last sum. NaN for a sum that it does not suit."""
    side, tail = (1.0, 1 - probability) if probability > 0.5 else (-1.0, probability)
    mean, scale = terms.pooled(ends[-1])
    if extra[-1]:
        mean, scale = np.append(mean, extra[-1]), np.append(scale, extra[-1])
    saddle, t, along, last = _path(mean, scale, side, tail)

    # Each sum is the last one, less the terms that it lacks.
    lacking = slice(ends[0], ends[-1])
    own_mean, own_scale = terms.mean[lacking], terms.variance[lacking] / terms.mean[lacking]
    if len(own_mean) > 4 * _MOST_SHARING:  # so far apart that a path for each is less work
        return np.append(np.full(len(ends) - 1, np.nan), _on_one_path(terms, ends[-1:], extra[-1:], probability))

    def less_lacking(whole: Array, each: Array, of_extra: Array) -> Array:
        after = np.cumsum(np.concatenate([np.zeros_like(of_extra[:1]), each[::-1]]), axis=0)[::-1]
        return np.asarray(whole - after[ends - ends[0]] + of_extra - of_extra[-1])

    distinct, which = np.unique(extra, return_inverse=True)
    logs = less_lacking(last, _log_mgf(own_mean, own_scale, t), -_log1p(-distinct[:, None] * t)[which])
    slope = (mean / (1 - scale * saddle)).sum() - 1 / saddle
    x = less_lacking(slope, own_mean / (1 - own_scale * saddle), extra / (1 - extra * saddle))

    weights = side * along / t * SPACING / np.pi
    coarse = 2 * weights * (np.arange(len(t)) % 2 == 0)
    rules = np.column_stack([weights, -t * weights, t * t * weights, coarse])
    found, active = np.full(len(x), np.nan), np.arange(len(x))
    for _ in range(_NEWTON_STEPS):
        values = np.exp(logs[active] - x[active, None] * t)
        chance, first, second, rough = (values @ rules).imag.T
        gap, rate = np.log(chance / tail), first / chance
        x[active] -= gap / rate / (1 - np.clip(gap * (second / chance / rate**2 - 1) / 2, -0.5, 0.5))  # Halley's
        is_sound = (np.abs(rough / chance - 1) < _COARSE_ERROR) & (np.abs(values[:, -1] * weights[-1]) < 1e-10 * tail)
        is_done = ~(np.abs(gap) > 1e-3)  # that last step leaves about its cube
        found[active[is_done & is_sound]] = np.where(chance > 0, x[active], np.nan)[is_done & is_sound]
        if not (active := active[~is_done]).size:
            break
    return found


def _path(mean: Array, scale: Array, side: float, tail: float) -> tuple[float, Array, Array, Array]:
    """The saddle point for about this tail; the nodes from it, their spacing, and the log generating function."""

    def at(v: Array) -> tuple[Array, Array, Array]:
        t = side / (max(side * scale.max(), 0.0) + np.exp(-v))
        shrunk = 1 / (1 - scale * t)
        return t, mean @ shrunk - 1 / t, 1 / np.sqrt((mean * scale) @ shrunk**2 + t**-2)

    def excess(v: Array) -> Array:
        t, x, width = at(v)
        log_tail = -(mean / scale) @ np.log1p(-scale * t) - t * x + np.log(width / np.abs(t) / np.sqrt(2 * np.pi))
        return np.arcsinh(np.log(tail) - log_tail)

    start = np.log(np.array([-np.log(tail) / (mean @ scale)])) / 2
    saddle, x, width = (float(np.ravel(each)[0]) for each in at(solve(excess, start, 0.5, tolerance=0.02)))
    t, along = hyperbola(saddle, width, SPACING * np.arange(MOST_NODES), 0.5)
    logs = np.empty(0, complex)
    while len(logs) < MOST_NODES:
        logs = np.append(logs, _log_mgf(mean, scale, t[len(logs) : len(logs) + 16]).sum(axis=0))
        if (logs[-1] - t[len(logs) - 1] * x).real < np.log(1e-14 * tail):
            break
    along[0] /= 2  # the other half of the path is this one's mirror image
    return saddle, t[: len(logs)], along[: len(logs)], logs


def _log_mgf(mean: Array, scale: Array, t: Array) -> Array:
    return np.asarray(-(mean / scale)[:, None] * _log1p(-scale[:, None] * t))


def _log1p(z: Array) -> Array:
    """NumPy's loses the real part of a small complex number."""
    return np.asarray(np.log1p(z.real * (2 + z.real) + z.imag**2) / 2 + 1j * np.arctan2(z.imag, 1 + z.real))
