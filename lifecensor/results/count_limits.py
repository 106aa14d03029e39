"""The median and the limits of a count, by one method. `fit_each` runs this in workers, so it never uses Polars."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from .. import engine
from ..engine import needs
from ..errors import warn
from ..inference.base import Tails
from ..inference.calibrated_posterior import Cloud
from ..inference.outlook import joint_cloud
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.options import Draws

_RUNAWAY = 20  # times both the expected count and the sockets
_BIAS_OF_MODES, _BIAS_OF_SPARES = 0.85, 0.3  # both set by simulation


def safest_quantiles(
    method: engine.Method,
    modes: Sequence[tuple[Problem, Array]],
    tails: Tails,
    draws: Draws,
    quantiles: Callable[[Cloud, Array], Array],
) -> Array:
    """Each count's median, and then its limits (N, 1 + Q). The upper one holds however the test ended.

    Each mode comes with its estimate (1, D). `quantiles` gives those of each count, for a cloud and probabilities.
    """
    none_failed = len(modes) == 1 and needs.NONE_FAILED.is_met(modes[0][0]) and needs.NO_LOTS.is_met(modes[0][0])
    for problem, point in modes:
        if not (np.isfinite(point).all() or (none_failed and method.name in ("poisson", "bayes"))):
            problem.held(point[0]).mle.checked()
    readings = [engine.readings("count", method, problem, None)[: 1 + (tails.sides[-1] > 0)] for problem, _ in modes]
    found = []
    for place in (0, -1)[: max(map(len, readings))]:
        each = zip(modes, (own[place] for own in readings), strict=True)
        clouds = [own.for_fit(point)(read, draws) for (_, point), (own, read) in each]
        found.append(quantiles(joint_cloud(clouds), np.append(0.5, tails.probabilities)))
    found[0][:, -1] = np.max(found, axis=0)[:, -1]
    if none_failed:  # the units may never fail at all
        found[0][:, np.append(True, tails.sides < 0)] = 0.0
    return found[0]


def for_all_modes(tails: Tails, failures: Sequence[float]) -> Tails:
    """The tails at which to read the count of several modes together, which have had so many failures each.

    Few failures need every mode to be long-lived at once, and modes that are averaged apart allow too little for that.
    So the lower limit moves out, in its normal score, by about the bias that was measured where the modes are alike:

        0.85 sqrt(sum of 1 / failures, over all the modes but the commonest)
    """
    return _moved_out(tails, -1.0, _BIAS_OF_MODES * np.sqrt(sum(1 / max(each, 1) for each in sorted(failures)[:-1])))


def for_replacements(tails: Tails, method: engine.Method, problem: Problem) -> Tails:
    """Likewise for one mode's spares, whose upper limit would miss 3.6% for 2.5%, with 5 failures in 15 sockets.

    With a free shape, and where the posterior is not the exact one, its normal score moves out by 0.3 / sqrt(failures).
    """
    if method.name not in ("calibrated", "bayes") or len(problem.parts) > 1:
        return tails
    if not (rest := problem.spec.at_prior_medians).free.any() or rest.has_only_scale:
        return tails
    return _moved_out(tails, 1.0, _BIAS_OF_SPARES / np.sqrt(max(problem.sample.failures[0], 1)))


def _moved_out(tails: Tails, side: float, shift: float) -> Tails:
    moved = special.ndtr(special.ndtri(tails.probabilities) + side * shift)
    return Tails(np.where(tails.sides == side, moved, tails.probabilities), tails.sides)


def notice_runaway(upper: Array, expected: Array, units: Array) -> None:
    """Of counts with replacement, for so many sockets."""
    if ((expected > 0) & (upper < np.inf) & (upper > _RUNAWAY * np.maximum(expected, units))).any():
        warn(
            "The data do not rule out that many new units fail almost at once, as when few were watched from new. So "
            "this forecast with replacement is of little use. Give the shape in fixed=, or fit the exponential family."
        )


def with_both_limits(found: Array, tails: Tails, most: Array | float) -> Array:
    """Those as the median, lower and upper (N, 3). An open side is at 0, or at the `most` that can fail."""
    return np.hstack([found[:, :1], tails.bounds(found[:, 1:], 0.0, np.reshape(most, (-1, 1)))])
