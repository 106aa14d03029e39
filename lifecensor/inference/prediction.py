"""Prediction from the likelihood: exact, or calibrated.

A predictor maps a problem, an event, probabilities (Q,) and draws to quantiles (B, T, Q) on the axis.
"""

import numpy as np

from ..families import Event
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.conditional import posterior_of
from ..pivots.options import Draws
from ..pivots.posterior import event_quantiles
from .calibrated_posterior import Cloud, calibrated_posterior
from .pivot_prediction import by_mle_pivots


def exact(problem: Problem, event: Event, probabilities: Array, draws: Draws) -> Array:
    if problem.spec.columns:
        return by_mle_pivots(problem, event, probabilities, draws)
    return posterior_of(problem).predict(event, probabilities)[:, None]


def calibrated(problem: Problem, event: Event, probabilities: Array, draws: Draws) -> Array:
    """Quantiles of the event's law, averaged over the calibrated posterior."""
    if problem.likelihood.has_closed_posterior:
        return exact(problem, event, probabilities, draws)
    if len(problem) > 1:
        singles = (slice(run, run + 1) for run in problem.runs)
        return np.concatenate([calibrated(problem.take(one), event.take(one), probabilities, draws) for one in singles])
    return over_cloud(problem, event, probabilities, calibrated_posterior(problem))


def over_cloud(problem: Problem, event: Event, probabilities: Array, cloud: Cloud, start: Array | None = None) -> Array:
    """Of a single run. The search starts from the law at the MLE, or else at the point `start` (1, D)."""
    family, (points, mass) = problem.spec.family, cloud
    params = problem.spec.at(points, None if event.x is None else event.x[:, None, None])

    def cdf(y: Array) -> Array:
        return np.nan_to_num(event.cdf(family, params, y[..., None]), nan=1.0) @ mass

    return event_quantiles(problem, event, probabilities, cdf, start)[None]


def plug_in(points: Array, problem: Problem, event: Event, probabilities: Array, draws: Draws) -> Array:
    """Takes the estimates (B, D) for the truth."""
    return event.plug_in(problem.spec, points, probabilities)
