"""Probability paper: how far it reaches, so that a band ends only where it leaves the paper."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...numerics import Array
from .canvas import percent_ticks, plain_log_scale
from .marks import MOST_APART, Marks
from .view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARGIN, _WIDEST = 0.04, 0.3  # on each side, as shares of the width that the lines and the data need
_ALONG, _BEYOND = 24, 8  # a band's points beside its line, and past each end of that


class Paper(NamedTuple):
    """`height` is that of a survival. `first` and `last` are the times between which the lines and the data lie."""

    height: Callable[[Array], Array]
    hazards: Array
    is_log: bool
    first: float
    last: float

    @classmethod
    def holding(
        cls, height: Callable[[Array], Array], hazards: Array, is_log: bool, times: Sequence[Array], least: float
    ) -> "Paper":
        """A log scale is given up only if the data, whose earliest time is `least`, do not fit on one."""
        every, is_log = np.concatenate(times), is_log and least > 0
        every = every[np.isfinite(every) & ((every > 0) | (not is_log))]
        return cls(height, hazards, is_log, float(every.min()), float(every.max()))

    @property
    def heights(self) -> Array:
        """Of its bottom and its top."""
        return self.height(np.exp(-self.hazards[[0, -1]]))

    def _across(self, times: Array) -> Array:
        return np.log(times) if self.is_log else times

    def _times(self, across: Array) -> Array:
        return np.exp(across.clip(-690, 690)) if self.is_log else across

    def widened(self, share: float = _WIDEST) -> Array:
        ends = self._across(np.array([self.first, self.last]))
        return self._times(ends + np.array([-share, share]) * (np.ptp(ends) or 1.0))

    def grid(self, own: Array, points: int = _ALONG, beyond: int = _BEYOND) -> Array:
        """Some of a line's own times, and more out to the widest that the paper may be."""
        (left, right), own = self.widened(), np.unique(own)
        own = own[(own > left) & (own < right)]
        if len(own) < 2:
            first, last = self._across(self.widened(_MARGIN))
            own = self._times(np.linspace(first, last, points))
        own = own[np.unique(np.linspace(0, len(own) - 1, points).round().astype(int))]
        ends, steps = self._across(own[[0, -1]]), np.linspace(0, 1, beyond + 1)[1:, None] ** 1.7
        return np.unique(np.append(own, self._times(ends + steps * (self._across(self.widened()) - ends))))

    def set_up(self, ax: "Axes", bands: Sequence[tuple[Array, Array, Array]], earlier: Array | None = None) -> None:
        """Each band is its times, and two survivals at each. `earlier` holds the limits of a plot already there."""
        (left, right), (bottom, top) = self.widened(_MARGIN), self.heights
        for times, *survivals in bands:
            heights = self.height(np.array(survivals))
            (on_paper,) = ((np.fmax(*heights) > bottom) & (np.fmin(*heights) < top)).nonzero()
            if on_paper.size:
                left = min(left, times[max(on_paper[0] - 1, 0)])
                if (heights[:, -1] > bottom).all():  # a band with no failure never leaves the foot of the paper
                    right = max(right, times[min(on_paper[-1] + 1, len(times) - 1)])
        if earlier is not None:
            left, right = min(left, earlier[0, 0]), max(right, earlier[0, 1])
            bottom, top = min(bottom, earlier[1, 0]), max(top, earlier[1, 1])
        ax.set_xlim(left, right)
        if self.is_log and left > 0:
            plain_log_scale(ax, "x")
        percent_ticks(ax, self.height, bottom, top)


def earlier_limits(ax: "Axes") -> Array | None:
    return np.array([ax.get_xlim(), ax.get_ylim()]) if ax.get_ylabel() == "Percent failed" else None


def hazards_for(view: View, survivals: Array, has_survivors: bool) -> Array:
    """From the bottom of a paper to its top, with room for these, for a requirement, and for marks at the foot."""
    seen = -np.log(survivals[(survivals > 1e-9) & (survivals < 1 - 1e-9)])
    if view.required is not None:
        seen = np.append(seen, -np.log(view.required[1]) * np.array([0.5, 1.5]))
    low, high = seen.min() / 1.5, seen.max() * 1.3
    return np.geomspace(max(low * (low / high) ** (0.05 * has_survivors), 1e-15), high, 40)


def ages_to_reach(survivors: Sequence[Marks]) -> Array:
    """The youngest of a fleet would only squeeze the rest into a corner."""
    ages = np.unique(np.concatenate([np.empty(0), *(each.across for each in survivors)]))
    return ages if len(ages) <= MOST_APART else ages[-1:]
