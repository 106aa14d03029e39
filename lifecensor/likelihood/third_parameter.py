"""What is special to each third parameter: a failure-free time, and a fraction that can fail."""

from functools import cached_property
from typing import cast

import numpy as np

from ..advice import call
from ..families import ParameterValue, Quantity
from ..families.extended import Extended, Shifted
from ..numerics import Array
from ..samples import of_runs
from .base import Likelihood
from .contour import ContouredLikelihood

_FAILURES_FOR_LOC, _FAILURES_FOR_FRACTION = 500, 50  # below which a tail of the limits was measured to miss 5% or more
_LEVELLED_OFF = 0.9  # of the units that can fail, the share that the fit says had done so by the greatest age
_GAPS, _FRACTIONS = 36, 14  # at which loc and the fraction are scanned. The peak in loc may be very shallow
# ln((first failure - loc) / spread) is scanned from a millionth, to where the family is as good as its limit.
_LOG_GAPS = (-14.0, 7.0)
_BELOW_THE_SHARE = 3.0  # how far ln fraction is scanned below ln(the share that failed), and
_FAR_BELOW = 40.0  # how far a limit may lie below that

EVERY_UNIT_FAILS = (
    "is highest at fraction = 1: the failures have not levelled off, so nothing shows that some units cannot fail"
)


def doubt_of_fraction(likelihood: Likelihood) -> str:
    """`Likelihood.doubt`, for a fraction, and for any third parameter that is fixed."""
    spec, sample, point = likelihood.spec, likelihood.sample, likelihood.mle.point[0]
    base = cast(Extended, spec.family).base
    reached = max(base.log_cdf(rows.y, spec.at(point, rows.x)).max() for _, rows in sample.by_kind)
    if spec.free[-1] and reached < np.log(_LEVELLED_OFF):
        return "failures that have not levelled off"
    return f"fewer than {_FAILURES_FOR_FRACTION} failures" if sample.failures[0] < _FAILURES_FOR_FRACTION else ""


class ShiftLikelihood(ContouredLikelihood):
    """theta's third element is ln((first failure - loc) / spread).

    The likelihood grows without bound as `loc` nears the first failure, so the estimate is the highest *interior*
    peak, and there may be none.
    """

    @property
    def _least_spread(self) -> Array:
        return np.asarray((self.last - self.first) / 6)

    def _placed(self, own: Array, runs: Array) -> tuple[Array, Array, Array]:
        first, spread = of_runs(self.first, runs)[:, None], of_runs(self.spread, runs)[:, None]
        gap = spread * np.exp(own) if self.is_scanned else first - self.spec.known[2]
        return first - gap, np.log(gap + spread), np.log1p(spread / (gap + spread))

    def _grid(self) -> Array:
        return np.tile(np.linspace(*_LOG_GAPS, _GAPS), (len(self.runs), 1))

    def _starts(self, typical: Array, runs: Array) -> list[Array]:
        return [np.column_stack([typical, np.zeros(len(runs))])]

    @cached_property
    def valley(self) -> Array:
        """That from which the likelihood rises again. The places before it lead up the endless spike."""
        if not self.is_scanned:
            return super().valley
        rises = ~(np.diff(self.scan.height, axis=1) <= 0)
        return np.where(rises.any(axis=1), rises.argmax(axis=1), _GAPS - 1)

    def _reasons(self, at_far_end: Array) -> list[tuple[Array, str, str]]:
        family = cast(Shifted, self.family)
        if not self.is_scanned:
            return [(self.first <= self.spec.known[2], "is 0 or endless: a unit failed by the fixed loc", "")]
        on_spike = (self.valley == _GAPS - 1) | (self.peak.point[:, -1] <= self.span[0])
        spike, remedy = "has no interior maximum: it keeps rising as loc nears the first failure", self._simpler
        if self._is_weibull:
            spike += ", where the shape is at most 1"
            remedy += f", or {call(family='exponential_2p')} for a failure-free time"
        far = "has no maximum: it keeps rising as loc runs to minus infinity, so the data show no failure-free time"
        its_limit = f"{self._simpler}, or its limit {call(family=family.limit)}."
        return [(on_spike, spike, f"{remedy}."), (at_far_end, far, its_limit)]

    @property
    def _is_weibull(self) -> bool:
        return self.family.base.name == "weibull"

    @property
    def doubt(self) -> str:
        if not self.is_scanned:
            return doubt_of_fraction(self)
        if self._is_weibull and np.exp(-self.mle.point[0, 1]) < 2:
            return "a shape below 2"
        return f"fewer than {_FAILURES_FOR_LOC} failures" if self.sample.failures[0] < _FAILURES_FOR_LOC else ""

    def _past_the_contour(self, quantity: Quantity, side: float, by_ring: Array, is_open: Array) -> float | None:
        if not isinstance(quantity, ParameterValue):
            return None
        if is_open[1] and (by_ring[-1] > by_ring[-len(by_ring) // 8]).all():  # it runs off with loc
            return side * np.inf
        return self.first[0] if is_open[0] and quantity.parameter.place == 2 and side > 0 else None


class FractionLikelihood(ContouredLikelihood):
    """theta's third element is ln(fraction) over the share of the units that survived."""

    @cached_property
    def _spared(self) -> Array:
        return np.asarray(np.maximum(1 - self.failed, 1e-6))

    def _placed(self, own: Array, runs: Array) -> tuple[Array, Array, Array]:
        spared, middle, spread = (of_runs(each, runs)[:, None] for each in (self._spared, self.middle, self.spread))
        return own * spared, middle, spread

    def _grid(self) -> Array:
        lowest = (np.log(self.failed) - _BELOW_THE_SHARE * self._spared) / self._spared
        return np.linspace(lowest, np.zeros_like(lowest), _FRACTIONS, axis=1)

    def _starts(self, typical: Array, runs: Array) -> list[Array]:
        """The failures may be the start of a law as wide as the whole test, or may have levelled off."""
        width = np.log1p((self.last - self.middle) / self.spread)[runs]
        return [np.column_stack([typical, width]), np.zeros((len(runs), 2))]

    @cached_property
    def span(self) -> tuple[Array, Array]:
        lowest, highest = super().span
        return lowest - _FAR_BELOW / self._spared, highest

    def _reasons(self, at_far_end: Array) -> list[tuple[Array, str, str]]:
        return [(at_far_end | (self.failed == 1), EVERY_UNIT_FAILS, f"{self._simpler}.")] * self.is_scanned

    @property
    def doubt(self) -> str:
        return doubt_of_fraction(self)
