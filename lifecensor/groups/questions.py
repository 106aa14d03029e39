"""What is asked of every group."""

from typing import Any, NamedTuple

import numpy as np

from .. import engine
from ..data.prepare import Prepared
from ..errors import DataError, MethodError, checked_choice, checked_flag
from ..inference.base import Tails
from ..results.forecast import Horizon, checked_periods
from ..results.forecast_doubts import notice_end_of_warranty
from ..results.intervals import checked_shares
from .answers import GroupRequest
from .counts import CountRequest


class Questions(NamedTuple):
    """As `fit_each` was given them."""

    quantiles: Any
    times: Any
    ahead: Any
    replace: Any
    until: Any
    intervals: str | None
    alpha: float
    side: str

    def checked(self, whole: Prepared, has_covariates: bool) -> tuple[GroupRequest, CountRequest | None]:
        """`whole` has the rows of all groups, and so their unit."""
        if self.intervals is not None:
            checked_choice("interval method", self.intervals, ["auto", *engine.names("interval")])
        tails, family = Tails.of(self.alpha, self.side), whole.spec.family
        shares = checked_shares(self.quantiles) if np.size(self.quantiles) else np.empty(0)
        times = whole.timebase.times(self.times, "times") if _is_given(self.times) else np.empty(0)
        if has_covariates and len(shares):
            raise MethodError("With covariates a group has no single life to give.", advice="Leave out quantiles=.")
        if has_covariates and len(times):
            raise MethodError(
                "With covariates a group has no single reliability to give.",
                advice="Leave out times=. A count by ahead= takes each unit at its own covariates.",
            )
        if family.log_axis and (times < 0).any():
            raise DataError(f"The {family.name} family has no negative times, so an age cannot be {times.min():g}.")
        return GroupRequest(whole.spec, shares, times, self.intervals, tails), self._counts(whole, tails)

    def _counts(self, whole: Prepared, tails: Tails) -> CountRequest | None:
        replace = checked_flag(self.replace, "replace")
        if not _is_given(self.ahead):
            if replace or self.until is not None:
                raise MethodError(f"{'replace=' if replace else 'until='} is for a count, and so needs ahead=.")
            return None
        periods = checked_periods(whole, Horizon(ahead=self.ahead, until=self.until, replace=replace))
        if self.until is None:
            notice_end_of_warranty(whole)
        return CountRequest(periods, None if self.intervals is None else tails, whole.timebase)


def _is_given(times: Any) -> bool:
    return times is not None and np.size(times) > 0
