"""Prediction from the likelihood: exact, or calibrated.

A predictor maps a problem, an event, probabilities (Q,) and draws to quantiles (B, T, Q) on the axis.
"""

import numpy as np
from scipy import special

from ..families import Event
from ..likelihood.maximum import Problem
from ..numerics import Array
from ..pivots.conditional import weight_of
from ..pivots.options import Draws
from ..pivots.simulated import refits
from ..pivots.weight import event_quantiles, invert_cdf
from .pivot_prediction import by_mle_pivots


def exact(problem: Problem, event: Event, probabilities: Array, draws: Draws) -> Array:
    if problem.spec.columns:
        return by_mle_pivots(problem, event, probabilities, draws)
    return weight_of(problem).predict(event, probabilities)[:, None]


def _averaged(problem: Problem, fits: Array, event: Event, probabilities: Array) -> Array:
    """Quantiles of the event's law, averaged over points that stand for the error of estimation."""
    family = problem.spec.family
    params = family.at(fits[None, :, None])

    def cdf(y: Array) -> Array:
        return np.nan_to_num(event.cdf(family, params, y[:, None])).mean(axis=1)

    return event_quantiles(problem, event, probabilities, cdf)[:, None]


def calibrated(problem: Problem, event: Event, probabilities: Array, draws: Draws) -> Array:
    """The plug-in quantile, at the level that gives the wanted coverage over refits of simulated tests."""
    if problem.spec.has_threshold and problem.threshold.anchored:
        # No plug-in level reaches below the estimated threshold, so the weight is calibrated instead.
        return exact(problem, event, probabilities, draws)
    if len(problem) > 1:
        singles = (slice(run, run + 1) for run in problem.runs)
        return np.concatenate([calibrated(problem.take(one), event.take(one), probabilities, draws) for one in singles])
    family, fits = problem.spec.family, refits(problem, draws)
    if problem.spec.has_threshold:
        return _averaged(problem, fits, event, probabilities)
    x = None if event.x is None else event.x[:, None]
    fitted, refitted = family.at(problem.mle.point[:, None, None], x), family.at(fits[:, None, None], x)

    def coverage(log_life: Array) -> Array:
        limit = event.time(family, refitted, np.exp(log_life)[None])
        return event.cdf(family, fitted, limit).mean(axis=0)

    start = event.order.ppf(probabilities) + np.zeros((1 if x is None else len(x), 1))
    return event.time(family, fitted, np.exp(invert_cdf(coverage, special.ndtri(probabilities), start, 1.0))[None])
