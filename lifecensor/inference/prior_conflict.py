"""Whether the data contradict a prior.

For one parameter, with any others at their medians, let m be the log of its marginal likelihood. The statistic

    2 (max of m over all values - max of (m - penalty))

is about chi-square on one degree, or less. The penalty is 0 within a range, and score^2 / 2 for a distribution.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from ..numerics import Array
from ..numerics.weighted import weighted_quantiles
from .prior_posterior import PriorPosterior

_LEVEL = 0.05  # as for the checks. A truth at the very end of a range is then doubted in 2.5% of tests
_SHARES = special.ndtr(np.linspace(-3, 3, 9))  # of the posterior, among which the second maximum is sought
_STRIDE, _STRIDES = 4.0, 24
_FARTHEST_LOG = 6.0  # by which a positive parameter is moved in search of the first


def conflicts(posterior: PriorPosterior) -> tuple[str, ...]:
    """A message for each prior that the data speak against."""
    found = []
    for prior, scores in zip(posterior.given.priors, posterior.scores.T, strict=True):
        parameter = prior.parameter

        def marginal(elements: Array, place: int = parameter.place) -> Array:
            points = np.where(np.arange(len(posterior.centre)) == place, elements[:, None], posterior.centre)
            return np.nan_to_num(posterior.given.log_marginal(points), nan=-np.inf, neginf=-np.inf)

        tried = weighted_quantiles(scores[None], posterior.mass, _SHARES)[0]
        tried = np.array([-np.inf, *tried, np.inf]) if prior.is_range else tried
        order = np.argsort(elements := prior.element(tried))
        tried, elements = tried[order], elements[order]
        values = marginal(elements)
        allowed, best = (values if prior.is_range else values - tried**2 / 2).max(), int(values.argmax())
        element, peak = elements[best], values[best]
        if best in (0, len(elements) - 1):
            step = (1 if best else -1) * (elements[-3] - elements[2])
            element, peak = _uphill(marginal, element, peak, step, _FARTHEST_LOG if parameter.power else np.inf)
        if (pvalue := special.chdtrc(1, 2 * max(peak - allowed, 0.0))) < _LEVEL:
            way = "higher" if (element > posterior.centre[parameter.place]) == (parameter.power >= 0) else "lower"
            found.append(
                f"The data contradict the prior on {parameter.name}, which is {prior.words} "
                f"({'p < 0.001' if pvalue < 0.001 else f'p = {pvalue:.2g}'}). They point to a {way} value. Every bound "
                "rests on that prior, and may be far out."
            )
    return tuple(found)


def _uphill(
    marginal: Callable[[Array], Array], start: float, value: float, step: float, reach: float
) -> tuple[float, float]:
    """The highest point that way, or about as high as it gets, and its value."""
    before = best = start
    for stride in range(_STRIDES):
        further = start + np.clip(step * _STRIDE**stride, -reach, reach)
        if (found := marginal(np.array([further]))[0]) <= value + 1e-9 * abs(value):
            break
        before, best, value = best, further, found
    if further == best:
        return best, value
    peak = optimize.minimize_scalar(
        lambda at: min(-marginal(np.array([at]))[0], 1e3 - value),
        bounds=sorted((before, further)),
        method="bounded",
        options={"xatol": abs(further - before) / 30},
    )
    return (peak.x, -peak.fun) if -peak.fun > value else (best, value)
