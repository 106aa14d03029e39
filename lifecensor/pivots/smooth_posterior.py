"""The conditional posterior of the extreme-value, normal and logistic laws, by adaptive quadrature.

It is held as the law of s = ln eta and, for each s, the law of v = -gamma, so that z = eta y + v. Every
answer is checked against the same sum over alternate nodes, and the grid refined until the two agree.
"""

from collections.abc import Callable
from functools import cached_property
from typing import cast

import numpy as np
from scipy import special

from ..errors import warn
from ..families import Event, Quantity
from ..families.laws import EXTREME_VALUE
from ..families.quantities import Reliability
from ..likelihood.location_scale import LocationScaleSurface
from ..likelihood.problem import Problem
from ..likelihood.terms import Block, Terms
from ..numerics import Array, broadcast_against
from ..numerics.densities import Density, LogGamma, Tabulated
from ..numerics.quadrature import spread_onto_grid
from ..numerics.roots import solve
from ..samples import RowKind
from .posterior import Posterior, event_start, invert_cdf

_CELLS = 96  # of the first grid in s, on which a limit near the data already meets `_AGREEMENT`
_AGREEMENT = 5e-5  # between the fine and the coarse sum, relative to the tail; the fine one is far closer
_ROUGH = 0.02  # a disagreement on the finest grid that could show in a printed limit, and so is reported
_LEAST_TAIL = 1e-5  # a smaller tail is held to the absolute accuracy of this one
_NODE_BUDGET = 2_000_000  # terms held at once, which is 16 MB an array
_CONDENSE_ABOVE = 400  # times; about as many as the grid that replaces them has points

Summed = tuple[Callable[[Array], Array], Array, Array]
Summand = Callable[["SmoothPosterior", int, Array], Summed]
"""For a posterior, a level and the runs that it holds: terms (B, N, M) as a function of x (B, M), and the nodes'
probabilities (B, N) in the fine and in the coarse sum."""


class SmoothPosterior(Posterior):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        surface = cast(LocationScaleSurface, problem.likelihood)
        self.origin, self.unit = surface.origin, surface.unit[:, None]
        self.log_unit = np.log(self.unit)
        self.eta = self.unit / self.sigma
        self.terms = Terms(surface.law, [_condensed(b, self.eta) for b in surface.terms.blocks], surface.terms.count)
        self.is_gamma = surface.law is EXTREME_VALUE and all(
            block.kind in (RowKind.EXACT, RowKind.RIGHT) for block in self.terms.blocks
        )
        self._grids: dict[int, tuple[Array, Array, Density]] = {}

    @cached_property
    def rate(self) -> Density:  # type: ignore[override]
        def log_density(s: Array) -> Array:
            if self.spec.free[0]:
                return self._given(s)[1] - s
            return self.terms.value(np.exp(s)[..., None], self.problem.runs)

        return Tabulated(log_density, np.log(self.eta), np.sqrt(self.covariance[:, 1, 1:]), _CELLS)

    def _given(self, s: Array) -> tuple[Density, Array]:
        """The laws (B, N) of v at each s, and the log of the likelihood integrated over v.

        For the extreme-value law with right censoring alone, e^(v + shift) is Gamma(count), where

            shift       = ln(sum over all units of e^(eta y))
            ln integral = count (s - shift) + eta (sum over the failures of y) + a constant

        For any other, it is tabulated around its mode.
        """
        eta, count = np.exp(s), float(self.terms.count[0])
        if self.is_gamma:
            exact = self.terms.blocks[0]
            top = exact.basis[:, -1].max(axis=1, keepdims=True)
            total = sum(
                (np.exp(eta[..., None] * (b.basis[:, -1:] - top[..., None])) @ b.weight[..., None])[..., 0]
                for b in self.terms.blocks
            )
            shift = np.log(total) + eta * top
            pull = (exact.basis[:, -1] * exact.weight).sum(axis=1, keepdims=True)
            return LogGamma(count, shift[..., None]), count * (s - shift) + eta * pull

        def log_density(v: Array) -> Array:
            theta = np.stack(np.broadcast_arrays(-v, eta[..., None]), axis=-1)
            return self.terms.value(theta.reshape(len(v), -1, 2), self.problem.runs).reshape(v.shape)

        peak = self.problem.likelihood.peak
        scale = peak.information[:, :1, :1] ** -0.5
        drift = peak.information[:, :1, -1:] * scale**2 * (eta - self.eta)[..., None]

        def fall(v: Array) -> Array:
            sides = log_density(v + scale * np.array([-0.5, 0.5]))
            return np.arcsinh(np.nan_to_num(sides[..., :1] - sides[..., 1:], nan=np.inf))

        mode = solve(fall, drift - peak.point[:, :1, None], scale, tolerance=0.2)
        law = Tabulated(log_density, mode, scale, _CELLS)
        return law, law.log_mass[..., 0]

    def _grid(self, cells: int) -> tuple[Array, Array, Density]:
        """Nodes of s (B, N), their probabilities, and the law of v at each."""
        if cells not in self._grids:
            if self.spec.free[1]:
                s, length = self.rate.grid(cells)
            else:
                s, length = np.zeros_like(self.eta), np.ones_like(self.eta)
            law, log_mass = self._given(s)
            mass = np.exp(log_mass - s - (log_mass - s).max(axis=1, keepdims=True)) * length
            self._grids[cells] = s, mass / mass.sum(axis=1, keepdims=True), law
        return self._grids[cells]

    def _location_ppf(self, probabilities: Array) -> Array:
        return self.origin - self.unit * self._grid(0)[2].ppf(1 - probabilities)[:, 0]

    @staticmethod
    def _line(given: Array, is_score: bool) -> Summand:
        """P(mu + sigma z <= y) as a function of y, or P((y - mu) / sigma <= z) as a function of z."""

        def summand(posterior: SmoothPosterior, level: int, runs: Array) -> Summed:
            s, mass, law = posterior._grid(_CELLS << level if posterior.spec.free[1] else 0)
            eta = np.exp(s)[..., None]

            def terms(x: Array) -> Array:
                y, z = (given, x[:, None]) if is_score else (x, given)
                below = law.cdf(z - eta * ((y - posterior.origin) / posterior.unit)[:, None])
                return below if is_score else 1 - below

            return terms, mass, _alternate(mass)

        return summand

    def _line_ppf(self, target: Quantity, probabilities: Array) -> Array:
        given, wanted, start, step = self._line_search(target, probabilities)
        summand = self._line(given, isinstance(target, Reliability))
        return self._settle(summand, wanted, start, step, self.problem.runs, _line_nodes(self), 0)

    def location_cdf(self, mu: Array) -> Array:
        return self._settle(self._line(np.zeros(1), False), None, mu, mu, self.problem.runs, _line_nodes(self), 0)

    def section(self, log_sigma: Array, lower: Array, upper: Array) -> Array:
        s = self.log_unit - log_sigma
        v = (self.origin[..., None] - np.stack([upper, lower], axis=-1)) / np.exp(log_sigma)[..., None]
        return np.exp(self.rate.log_pdf(s)) * np.diff(self._given(s)[0].cdf(v))[..., 0]

    def _lattice(self, level: int) -> tuple[Array, Array]:
        """Points (B, Ns, Nv, 2) and probabilities (B, Ns, Nv)."""
        if not self.spec.free[0]:
            s, mass = (array[..., None] for array in self.rate.nodes(_CELLS << 2 * level))
            v = np.zeros_like(s)
        else:
            s, mass, law = self._grid(48 << level if self.spec.free[1] else 0)
            v, share = law.nodes(32 << level if self.spec.free[1] else _CELLS << 2 * level)
            s, mass = broadcast_against(s[..., None], v), mass[..., None] * share
        log_sigma = self.log_unit[..., None] - s
        return np.stack([self.origin[..., None] - v * np.exp(log_sigma), log_sigma], axis=-1), mass

    def cloud(self, level: int) -> tuple[Array, Array]:
        points, mass = self._lattice(level)
        return points.reshape(len(mass), -1, 2), mass.reshape(len(mass), -1)

    def predict(self, event: Event, probabilities: Array) -> Array:
        family = self.spec.family

        def summand(posterior: SmoothPosterior, level: int, runs: Array) -> Summed:
            points, mass = posterior._lattice(level)
            coarse, mass = _alternate(mass).reshape(len(mass), -1), mass.reshape(len(mass), -1)
            matter = (mass > 1e-15).any(axis=0)
            params, mine = family.at(points.reshape(len(mass), -1, 1, 2)[:, matter]), event.take(runs)

            def terms(x: Array) -> Array:
                return np.nan_to_num(mine.cdf(family, params, mine.unfold(x, self.sigma[runs])[:, None]))

            return terms, mass[:, matter], coarse[:, matter]

        start = event_start(self.problem, event, probabilities)
        nodes = [1_600 * 4**level for level in range(5)]
        step = np.ones_like(start)
        free = self._settle(summand, special.ndtri(probabilities), start, step, self.problem.runs, nodes, 0)
        return event.unfold(free, self.sigma)

    def _settle(
        self, summand: Summand, wanted: Array | None, x: Array, step: Array, runs: Array, nodes: list[int], level: int
    ) -> Array:
        """Solve ndtri(CDF(x)) = wanted, starting from `x`; or, if nothing is wanted, give the CDF at `x`.

            CDF(x) = sum over the nodes of  mass * terms(x)

        Runs whose answer is in doubt on this level's grid go on to the next. `nodes` is each level's size.
        """
        terms, mass, coarse = summand(self, level, runs)
        latest_terms = np.empty(0)

        def cdf(at: Array) -> Array:
            nonlocal latest_terms
            latest_terms = terms(at)
            return (mass[:, None] @ latest_terms)[:, 0]

        found = cdf(x) if wanted is None else invert_cdf(cdf, wanted, x, step)
        doubt = _doubt(latest_terms, mass, coarse)
        if level + 1 == len(nodes):
            if doubt.max() > _ROUGH:
                warn(f"So far from the data, a tail probability is right only to about {doubt.max():.0%} of itself.")
            return found

        unsettled = np.flatnonzero(doubt > _AGREEMENT)
        start = x if wanted is None else np.where(np.isfinite(found), found, x)
        runs_at_once = max(_NODE_BUDGET // (nodes[level + 1] * x.shape[1]), 1)
        for first in range(0, len(unsettled), runs_at_once):
            group = unsettled[first : first + runs_at_once]
            posterior = self if len(group) == len(x) else SmoothPosterior(self.problem.take(group))
            found[group] = posterior._settle(summand, wanted, start[group], step[group], runs[group], nodes, level + 1)
        return found


def _doubt(terms: Array, mass: Array, coarse: Array) -> Array:
    """For each run, the largest |fine - rough| / min(fine, 1 - fine) between the CDFs of the two sums."""
    fine, rough = ((weights[:, None] @ terms)[:, 0] for weights in (mass, coarse))
    return (np.abs(fine - rough) / (np.minimum(fine, 1 - fine) + _LEAST_TAIL)).max(axis=1)


def _line_nodes(posterior: SmoothPosterior) -> list[int]:
    """The cost of each level. A tabulated law of v costs about 30 times the gamma's closed form."""
    return [(_CELLS << level) * (1 if posterior.is_gamma else 30) for level in range(7)]


def _alternate(mass: Array) -> Array:
    """The probabilities of the rule that uses every other node, in each direction."""
    coarse = np.zeros_like(mass)
    every_other = (slice(None), *[slice(None, None, 2)] * (mass.ndim - 1))
    coarse[every_other] = mass[every_other]
    return coarse / coarse.sum(axis=tuple(range(1, mass.ndim)), keepdims=True)


def _condensed(block: Block, eta: Array) -> Block:
    """Replace very many times by a fine grid with the same sums of smooth functions, to about 1e-8 a unit."""
    y = block.basis[:, -1]
    if block.kind is RowKind.BETWEEN or y.shape[1] <= _CONDENSE_ABOVE:
        return block
    spacing = 0.1 / eta
    first = y.min(axis=1, keepdims=True) - 3 * spacing
    position = (y - first) / spacing
    weight = spread_onto_grid(position, block.weight, int(position.max()) + 5, 6)
    used = np.flatnonzero(weight.any(axis=0))
    basis = np.repeat(block.basis[..., :1], len(used), axis=2)
    basis[:, -1] = first + spacing * used
    return Block(block.kind, basis, weight[:, used], basis[:1, -1])
