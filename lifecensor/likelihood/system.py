"""The likelihood of a unit's independent modes together."""

from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import accumulate
from typing import Any, cast

import numpy as np

from ..families import Quantity, Spec
from ..families.quantities import ByModes
from ..families.series import Series
from ..numerics import Array
from ..numerics.newton import Derivatives, Maximum, blocks_on_diagonal, invert
from ..numerics.nodes import Nodes
from ..samples import Sample
from .base import Failures, Profile, Search
from .by_modes import ModeTerms, log_sum
from .competition import Competition, Found
from .existence import undetermined
from .fraction import refuse_endless_mean
from .profile import ClimbedProfile, Constraint
from .surface import FLAT, Surface
from .system_profile import SystemProfile

_TOLERANCE = 1e-5  # in the signed root: each step of a search over many modes is dear


@dataclass(frozen=True)
class _ByOneMode(Quantity):
    """A quantity of the `whole` unit, as a function of one mode's `own` part of the point, with the others held."""

    whole: Quantity = field(kw_only=True)
    held: Array = field(kw_only=True)
    own: slice = field(kw_only=True)

    def value(self, point: Array) -> Array:
        joint = np.tile(self.held, (*point.shape[:-1], 1))
        joint[..., self.own] = point
        return self.whole.value(joint)

    @property
    def runaway_side(self) -> Any:
        return self.whole.runaway_side


class SystemSurface(Surface):
    """theta holds each mode's own, one after another. The point holds those of the modes that are `shown`.

    The likelihood is the product of the modes' own, unless some failures were `found` only within intervals.
    """

    concave, shape_place, may_be_thinned = False, None, False

    def __init__(self, spec: Spec, modes: list[Surface], shown: list[int], found: Found | None = None) -> None:
        super().__init__(spec, modes[shown[0]].sample)
        self.modes, self.shown, self.competition = modes, shown, None if found is None else Competition(modes, found)
        self.series = Series.of([modes[place].spec for place in shown])
        ends = list(accumulate((int(mode.spec.free.sum()) for mode in modes), initial=0))
        self.slices, self.size = list(map(slice, ends, ends[1:])), ends[-1]
        self.is_shown = np.zeros(self.size, bool)
        for place in shown:
            self.is_shown[self.slices[place]] = True
        self._latest_gradient: tuple[Quantity | None, Array] = None, np.empty(0)
        self.has_rival_peaks = any(mode.has_rival_peaks for mode in modes)

    def split(self, theta: Array) -> list[Array]:
        return [theta[..., own] for own in self.slices]

    def _each(self, theta: Array) -> list[tuple[Surface, Array]]:
        return list(zip(self.modes, self.split(theta), strict=True))

    def to_point(self, theta: Array, runs: Array) -> Array:
        return np.concatenate([self.modes[i].to_point(theta[..., self.slices[i]], runs) for i in self.shown], axis=-1)

    def to_theta(self, point: Array, runs: Array) -> Array:
        theta = np.zeros((*point.shape[:-1], 1)) + self.peak.point[0]
        for place, own in zip(self.shown, self.series.places, strict=True):
            theta[..., self.slices[place]] = self.modes[place].to_theta(point[..., own], runs)
        return theta

    def jacobian(self, theta: Array, runs: Array) -> Array:
        blocks = [mode.jacobian(own, runs) for mode, own in self._each(theta)]
        return blocks_on_diagonal([each if i in self.shown else each[:, :0] for i, each in enumerate(blocks)])

    def is_inside(self, theta: Array) -> Array:
        return np.asarray(np.logical_and.reduce([mode.is_inside(own) for mode, own in self._each(theta)]))

    def value(self, theta: Array, runs: Array) -> Array:
        value = np.sum([mode.value(own, runs) for mode, own in self._each(theta)], axis=0)
        return np.asarray(value + self.competition.value(self.split(theta)) if self.competition else value)

    def derivatives(self, theta: Array, runs: Array) -> Derivatives:
        values, gradients, blocks = zip(*(mode.derivatives(own, runs) for mode, own in self._each(theta)), strict=True)
        own = np.sum(values, axis=0), np.hstack(gradients), blocks_on_diagonal(blocks)
        if not self.competition:
            return own
        value, gradient, information = self.competition.derivatives(self.split(theta))
        return own[0] + value, own[1] + gradient, own[2] + information

    # Its maximum.

    @cached_property
    def obstacles(self) -> Failures:
        return {run: error for mode in self.modes[::-1] for run, error in mode.mle.failures.items()}

    def starts(self) -> list[Array]:
        return [np.hstack([mode.peak.point for mode in self.modes])]

    @cached_property
    def peak(self) -> Maximum:  # type: ignore[override]
        if self.competition:
            return super().peak
        value, _, information = self.derivatives(self.starts()[0], self.runs)
        return Maximum(self.starts()[0], value, information, np.ones(len(value), bool))

    def _run_off(self, point: Array, covariance: Array) -> Failures:
        is_flat = self.competition and (self._least_curvature < FLAT).any()
        return {0: undetermined(self.modes[self.shown[0]].spec)} if is_flat else {}

    def _lost_to_late_entry(self, point: Array, covariance: Array) -> Failures:
        return {}  # each mode has seen to its own

    def _any_root(self) -> Array:
        root = super()._any_root()
        return (
            root
            if self.is_shown.all()
            else np.asarray(np.linalg.qr(root.transpose(0, 2, 1), mode="r")).transpose(0, 2, 1)
        )

    @property
    def doubt(self) -> str:
        return self.modes[self.shown[0]].doubt

    def log_chance_of_coming_first(self, mode: int) -> float:
        """This mode's part of the competition, at the MLE."""
        return float(self.competition.value(self.split(self.peak.point[None]), mode)[0, 0]) if self.competition else 0.0

    # Its profiles.

    def _padded(self, derivatives: Derivatives) -> Derivatives:
        """From the shown modes' elements to all of theta."""
        if self.is_shown.all():
            return derivatives
        basis = np.eye(self.size)[self.is_shown]
        return derivatives[0], derivatives[1] @ basis, basis.T @ derivatives[2] @ basis

    def constraint(self, quantity: Quantity, working: Array, runs: Array) -> Constraint:
        if len(self.shown) == 1:
            own = self.modes[self.shown[0]].constraint(quantity, working, runs)
            return lambda theta, which: self._padded(own(theta[:, self.is_shown], which))
        by_differences = super().constraint(quantity, working, runs)

        def distance(theta: Array, which: Array) -> Derivatives:
            chosen = quantity.take(which)
            form = chosen.by_modes(self.to_point(theta[:, None], runs[which])[:, 0], working[which])
            return self._padded(self._by_modes(form, chosen, theta)) if form else by_differences(theta, which)

        return distance

    def _by_modes(self, form: ByModes, quantity: Quantity, theta: Array) -> Derivatives:
        lives, x, runs, each = cast(Series, quantity.spec), quantity.x, np.zeros(len(theta), int), []
        presence = np.column_stack(np.broadcast_arrays(*lives.presence(x)))
        for index, place in enumerate(self.shown):

            def terms(moved: Array, index: int = index, mode: Surface = self.modes[place]) -> Array:
                point = mode.to_point(moved, runs)[:, :, None]
                params = lives.modes[index].at(point, None if x is None else x[:, None, None])
                log_factor, exponent = form.terms(index, params)
                return np.stack(np.broadcast_arrays(log_factor, exponent), axis=-2)

            each.append(ModeTerms.of(self.modes[place].differentiate(terms, theta[:, self.slices[place]])))
        sides = np.broadcast_to(form.sides * presence, (len(theta), len(each)))
        found = log_sum(each, sides > 0)
        if (sides < 0).any():
            found = tuple(map(np.subtract, found, log_sum(each, sides < 0)))  # type: ignore[assignment]
        return found[0] + form.offset, found[1], found[2]

    def is_flat(self, quantity: Quantity) -> bool:
        return len(self.shown) == 1 and self.modes[self.shown[0]].is_flat(quantity)

    def gradient(self, quantity: Quantity, working: Array, runs: Array) -> Array:
        """Only a place in the law has one that depends on the working values, so any other's is kept."""
        latest, gradient = self._latest_gradient
        if latest is not quantity or quantity.place_in_law(working):
            gradient = self.constraint(quantity, working, runs)(self.peak.point[runs], np.arange(len(runs)))[1]
            self._latest_gradient = quantity, gradient
        return gradient

    def estimate_and_error(self, quantity: Quantity) -> tuple[Array, Array]:
        """The constraint's error, over its slope in the working value."""
        if len(self.shown) == 1:
            return super().estimate_and_error(quantity)
        point, runs = self.mle.checked().point, np.zeros(len(quantity), int)
        estimate = quantity.value(point)
        nudge, peak, everyone = 1e-4 * np.maximum(np.abs(estimate), 1.0), self.peak.point[runs], np.arange(len(runs))
        if not quantity.spec.family.log_axis:
            nudge = np.minimum(nudge, 1e-4 * np.sqrt(self.mle.covariance[0, 0, 0]) or nudge)
        behind, ahead = (self.constraint(quantity, estimate + step, runs)(peak, everyone) for step in (-nudge, nudge))
        gradient = (ahead[1] + behind[1]) * (nudge / (ahead[0] - behind[0]))[:, None]
        return estimate[None], np.sqrt((gradient @ invert(self.peak.information)[0] * gradient).sum(axis=1))[None]

    def profile(self, quantities: list[Quantity], runs: Array) -> Profile:
        if len(self.shown) == 1:
            return ClimbedProfile(self, quantities, runs)
        return SystemProfile(
            self, quantities[0], runs, [(self.modes[place], self.slices[place]) for place in self.shown]
        )

    def extremes(self, quantity: Quantity, scores: Array) -> None:
        refuse_endless_mean(self, quantity)

    def search(self, quantity: Quantity, runs: Array, centre: Array, step: Array) -> Search:
        if len(self.shown) == 1:
            return self.modes[self.shown[0]].search(quantity, runs, centre, step)
        return Search(step, *quantity.span(centre, step), tolerance=_TOLERANCE)

    @property
    def levels_off_at(self) -> Array:
        return np.asarray(np.min([self.modes[place].levels_off_at for place in self.shown], axis=0))

    def far_along_ridges(self) -> Array:
        """Each mode's, with the others at their estimates."""
        found = [np.zeros((1, 0, self.size))]
        for mode, own in zip(self.modes, self.slices, strict=True):
            points = mode.far_along_ridges()
            found.append(np.repeat(self.peak.point[:, None], points.shape[1], axis=1))
            found[-1][..., own] = points
        return np.hstack(found)

    def is_far_along_ridge(self, theta: Array, runs: Array) -> Array | bool:
        return reduce(np.logical_or, (mode.is_far_along_ridge(own, runs) for mode, own in self._each(theta)))

    @property
    def regular_within(self) -> Array:
        return np.asarray(np.min([self.modes[place].regular_within for place in self.shown], axis=0))

    @property
    def is_ridge_closed(self) -> bool:
        return all(mode.is_ridge_closed for mode in self.modes)

    def runs_off(self, quantity: Quantity, probabilities: Array) -> Array | bool:
        if len(self.shown) == 1:
            return self.modes[self.shown[0]].runs_off(quantity, probabilities)
        lost, held, presence = [], self.mle.point[0], cast(Series, quantity.spec).presence(quantity.x)
        for place, own, has in zip(self.shown, self.series.places, presence, strict=True):
            part = _ByOneMode(quantity.spec, quantity.argument, quantity.x, whole=quantity, held=held, own=own)
            lost.append(self.modes[place].runs_off(part, probabilities) & (np.reshape(has, (-1, 1)) > 0))
        return np.asarray(np.logical_or.reduce(np.broadcast_arrays(*lost)))

    @property
    def can_be_calibrated(self) -> bool:
        return all(mode.can_be_calibrated for mode in self.modes)

    @property
    def spare_failures(self) -> Array:
        return np.asarray(sum(self.modes[place].spare_failures for place in self.shown))

    # Averaging over it, when one mode is shown.

    def nodes(self) -> Nodes:
        """That mode's own, moved to the joint estimate. The other modes follow at about their best values."""
        mode, peak, own = self.modes[self.shown[0]], self.peak, self.is_shown
        theta, log_density = mode.nodes()
        theta = mode.to_theta(mode.to_point(theta[None], self.runs) + self.mle.point - mode.mle.point, self.runs)[0]
        information = peak.information[0]
        follow = -np.linalg.solve(information[~own][:, ~own], information[~own][:, own])
        whole = np.tile(peak.point, (len(theta), 1))
        whole[:, ~own] += (theta - whole[:, own]) @ follow.T
        whole[:, own] = theta
        return Nodes(whole, log_density)

    def log_prior(self, point: Array, theta: Array, whole: Sample) -> Array:
        return self.modes[self.shown[0]].log_prior(point, theta[:, self.is_shown], whole)
