"""Joint confidence regions for two elements of the point.

A region is held as sections: a range of the second element and, for each value in it, a range of the first.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import special

from ..families import Parameter, ParameterValue
from ..likelihood.problem import Problem
from ..numerics import Array, broadcast_against
from ..numerics.logs import normal_score
from ..numerics.quadrature import gauss_legendre
from ..numerics.roots import solve
from ..pivots.conditional import posterior_of
from ..pivots.threshold_posterior import ThresholdPosterior

_SIDES = np.array([-1.0, 1.0])
_LOG_REACH = 12.0  # how far the log of a shape is followed before its region is called unbounded


def _nodes(span: Array, count: int) -> tuple[Array, Array]:
    """A rule on each range (B, 2) that crowds its ends, where a smooth region's width is a square root."""
    nodes, weights = gauss_legendre(count)
    length = span[:, 1:] - span[:, :1]
    return span[:, :1] + length * np.sin(np.pi * nodes / 2) ** 2, length * np.pi / 2 * np.sin(np.pi * nodes) * weights


class Sections(ABC):
    """The regions of a batch, for two parameters in the order of their places."""

    def __init__(self, problem: Problem, parameters: tuple[Parameter, Parameter], alpha: float) -> None:
        self.problem, self.parameters, self.alpha = problem, parameters, alpha
        point, covariance = problem.mle.checked()[:2]
        places = [parameter.place for parameter in parameters]
        self.centre, self.covariance = point[:, places], covariance[:, places][:, :, places]

    @abstractmethod
    def contains(self, first: Array, second: Array) -> Array:
        """Whether each run's region holds the elements (B, M)."""

    @abstractmethod
    def span(self) -> Array:
        """The range (B, 2) of the second element."""

    @abstractmethod
    def section(self, second: Array) -> Array:
        """The range (B, M, 2) of the first element."""

    def _shown_span(self) -> Array:
        span = self.span()
        return np.where(np.isinf(span), self.centre[:, 1:] + _SIDES * _LOG_REACH / 2, span)

    def area(self) -> Array:
        """In the plane of the parameters as they are reported."""
        first, second = self.parameters
        at, length = _nodes(self._shown_span(), 64)
        ends = self.section(at)
        width = np.abs(np.diff(first.report(ends))[..., 0])
        area = (width * length * (second.report(at) if second.power else 1.0)).sum(axis=1)
        return np.where(np.isinf(self.span()).any(axis=1) | np.isinf(ends).any(axis=(1, 2)), np.inf, area)

    def boundary(self) -> tuple[Array, Array]:
        """A closed curve of reported values round the first run's region, cut short if that is unbounded."""
        lower, upper = self._shown_span()[0]
        at = lower + (upper - lower) * np.sin(np.linspace(0, np.pi / 2, 150)) ** 2
        ends = self.section(at[None])[0]
        ends = np.where(np.isinf(ends), self.centre[0, 0] + _SIDES * _LOG_REACH, ends)
        first = np.concatenate([ends[:, 0], ends[::-1, 1], ends[:1, 0]])
        return self.parameters[0].report(first), self.parameters[1].report(np.concatenate([at, at[::-1], at[:1]]))


class WaldRegion(Sections):
    """An ellipse on the working scale."""

    def _given(self, second: Array) -> tuple[Array, Array]:
        (first_variance, cross), variance = self.covariance[:, 0].T[..., None], self.covariance[:, 1, 1:]
        move = second - self.centre[:, 1:]
        room = -2 * np.log(self.alpha) - move**2 / variance
        return self.centre[:, :1] + cross / variance * move, room * (first_variance - cross**2 / variance)

    def contains(self, first: Array, second: Array) -> Array:
        middle, squared_reach = self._given(second)
        return (first - middle) ** 2 <= squared_reach

    def span(self) -> Array:
        return self.centre[:, 1:] + _SIDES * np.sqrt(-2 * np.log(self.alpha) * self.covariance[:, 1, 1:])

    def section(self, second: Array) -> Array:
        middle, squared_reach = self._given(second)
        return middle[..., None] + _SIDES * np.sqrt(squared_reach.clip(min=0))[..., None]


class BalancedRegion(Sections):
    """Wu's region for a threshold family: its two independent pivots, each at level sqrt(1 - alpha)."""

    def __init__(self, problem: Problem, parameters: tuple[Parameter, Parameter], alpha: float) -> None:
        super().__init__(problem, parameters, alpha)
        posterior = ThresholdPosterior(problem)
        tails = 0.5 + _SIDES * np.sqrt(1 - alpha) / 2
        self._span, self._anchor = posterior.log_sigma_ppf(tails), posterior.anchor
        self._lives = np.exp(posterior.first.ppf(tails[::-1]))

    def contains(self, first: Array, second: Array) -> Array:
        ends = self.section(second)
        return (
            (self._span[:, :1] <= second)
            & (second <= self._span[:, 1:])
            & (ends[..., 0] <= first)
            & (first <= ends[..., 1])
        )

    def span(self) -> Array:
        return self._span

    def section(self, second: Array) -> Array:
        return self._anchor[..., None] - np.exp(second)[..., None] * self._lives


class LikelihoodRegion(Sections):
    """A contour of the profile likelihood, at the drop that chi-square gives."""

    @cached_property
    def cut(self) -> Array:
        return np.full((len(self.problem), 1), -np.log(self.alpha))

    def _profile(self, values: list[Array]) -> tuple[Array, Array]:
        """The drop, and the first element, with the second element or both held at values (B, M)."""
        problem, shape = self.problem, values[0].shape
        runs = np.repeat(problem.runs, shape[1])
        held = self.parameters[-len(values) :]
        profile = problem.likelihood.profile(
            [ParameterValue.of(problem.spec, p).take(np.zeros_like(runs)) for p in held], runs
        )
        found = profile.at([value.ravel() for value in values])
        first = problem.likelihood.to_point(found.theta[:, None], runs)[:, 0, self.parameters[0].place]
        return found.drop.reshape(shape), first.reshape(shape)

    def _drop(self, first: Array, second: Array) -> Array:
        problem, likelihood = self.problem, self.problem.likelihood
        if likelihood.peak.point.shape[1] > 2:
            drop = self._profile([first, second])[0]
        else:
            point = np.zeros((*first.shape, 1)) + problem.spec.known
            point[..., problem.spec.free] = np.stack([first, second], axis=-1)
            drop = likelihood.peak.value[:, None] - likelihood.value(
                likelihood.to_theta(point, problem.runs), problem.runs
            )
        return np.where(np.isnan(drop), np.inf, np.maximum(drop, 0.0))

    def _reach(self, parameter: int) -> Array:
        error = np.sqrt(self.covariance[:, parameter, parameter, None])
        if self.problem.spec.is_location_scale:
            return (
                np.full_like(error, 25.0)
                if self.parameters[parameter].place == len(self.problem.spec.known) - 1
                else 1e12 * error
            )
        return np.full_like(error, _LOG_REACH) if self.parameters[parameter].power else 1e7 * error

    def _span_at(self, cut: Array) -> Array:
        centre, error, wanted = self.centre[:, 1:], np.sqrt(self.covariance[:, 1, 1:]), np.sqrt(2 * cut)

        def excess(reach: Array) -> Array:
            return np.sqrt(2 * self._profile([centre + _SIDES * reach])[0]) - wanted

        start = broadcast_against(np.minimum(wanted * error, self._reach(1) / 6), _SIDES)
        return centre + _SIDES * solve(excess, start, error, lower=0.0, upper=self._reach(1), tolerance=1e-8)

    def _section_at(self, second: Array, cut: Array) -> Array:
        drop, middle = (np.repeat(array, 2, axis=1) for array in self._profile([second]))
        sides, second = np.tile(_SIDES, second.shape[1]), np.repeat(second, 2, axis=1)
        wanted = np.sqrt(2 * (cut - drop).clip(min=0))
        (variance, cross), other = self.covariance[:, 0].T[..., None], self.covariance[:, 1, 1:]
        step = np.sqrt(np.maximum(variance - cross**2 / other, 1e-12 * variance))

        def excess(reach: Array) -> Array:
            return np.sqrt(2 * (self._drop(middle + sides * reach, second) - drop).clip(min=0)) - wanted

        reach = solve(excess, wanted * step, step, lower=0.0, upper=self._reach(0), tolerance=1e-7).clip(min=0)
        return (middle + sides * reach).reshape(len(second), -1, 2)

    def contains(self, first: Array, second: Array) -> Array:
        return self._drop(first, second) <= self.cut

    @cached_property
    def _span(self) -> Array:
        return self._span_at(self.cut)

    def span(self) -> Array:
        return self._span

    def section(self, second: Array) -> Array:
        return self._section_at(second, self.cut)


class ExactLikelihoodRegion(LikelihoodRegion):
    """The contour that holds 1 - alpha of the conditional posterior."""

    @cached_property
    def cut(self) -> Array:
        posterior, wanted = posterior_of(self.problem), special.ndtri(1 - self.alpha)

        def excess(log_cut: Array) -> Array:
            at, length = _nodes(self._span_at(np.exp(log_cut)), 40)
            ends = self._section_at(at, np.exp(log_cut))
            return (
                normal_score((posterior.section(at, ends[..., 0], ends[..., 1]) * length).sum(axis=1, keepdims=True))
                - wanted
            )

        start = np.full((len(self.problem), 1), np.log(-1.3 * np.log(self.alpha)))
        return np.exp(solve(excess, start, 0.7, upper=np.log(40.0), tolerance=1e-6))
