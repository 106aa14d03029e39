"""Notches: where a pointwise limit on the chance of failure falls with age, as that chance itself cannot.

With a handful of failures the higher-order correction changes quickly where the band is narrowest, and may outrun
the band's own slope. A lower limit L(y) is then replaced by the least L(y') over y' >= y, and an upper limit by the
greatest over y' <= y. That only widens the band, and leaves it as it was outside the notch's shadow.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..families import Quantile, Spec
from ..likelihood.problem import Problem
from ..numerics import Array

_SOUGHT = np.linspace(-18.0, 2.0, 401)  # log cumulative hazards
_ABOUT_THE_BEST = 0.25 * np.sinh(np.linspace(-3.5, 3.5, 29))  # closest where a notch is narrowest
_CLEAR_OF_ROUNDING = 14.0  # in the log of a further life, above the least that can be told from none
_ZOOM = 17  # times in each closer scan
_BEYOND = 4.0  # times its last gap, by which a scan is carried on
_SCANS = 4  # the first finds the notches, and each later one closes in on their tips
_NOISE = 2e-6  # a fall this small is the tolerance of the search for a limit

Curves = Callable[[Array, Array], Array]
"""Maps the numbers of some curves (N,), and times on the axis (N, K), to the curves' values there (N, K)."""


class Notches(NamedTuple):
    """For each notch: which curve has it, and the time and the value at its tip."""

    curve: Array
    y: Array
    value: Array


def may_have_notches(problem: Problem, score: Array | float) -> Array:
    """Which runs have so few failures that limits at this normal score are searched for notches.

    In random tests, the failures beyond one for each coefficient never outnumbered the score where there was a notch.
    """
    return np.broadcast_to(problem.surface.spare_failures <= np.ceil(np.abs(score)), len(problem))


def best_known_times(problem: Problem, spec: Spec, x: Array | None) -> Array:
    """Times (B * rows of x, K) about the one at which each run's reliability is best known. `spec` gives the lives."""
    family, hazards, rows = spec.family, np.exp(_SOUGHT), 1 if x is None else len(x)
    params = spec.at(problem.mle.point[:, None, None], None if x is None else x[:, None])
    at = Quantile(spec, np.tile(hazards, rows), None if x is None else np.repeat(x, len(hazards), axis=0))
    times, error = (each.reshape(len(problem), rows, -1) for each in problem.likelihood.estimate_and_error(at))
    # A quantile's error is the working reliability's over its slope in time, which is constant along a line.
    if not at.is_equivariant:
        error = error * np.exp(family.log_pdf(times, params) + hazards) / hazards
    earliest = family.span[0] + _CLEAR_OF_ROUNDING
    best = _SOUGHT[np.where((times > earliest) & (error >= 0), error, np.inf).argmin(axis=-1), None]
    return family.from_hazard(np.exp(best + _ABOUT_THE_BEST), params).clip(earliest).reshape(-1, len(_ABOUT_THE_BEST))


def find_notches(curves: Curves, times: Array, side: float) -> Notches:
    """The local minima (`side` -1) or maxima (+1) of curves that should rise over `times` (N, K).

    The scan zooms in on each tip, and wherever a curve flattens so sharply that a notch may lie between two times.
    Each zoom adds its own tips, which is harmless: any point of a curve is a true bound on its envelope.
    """
    curve, found = np.arange(len(times)), []
    for _ in range(_SCANS):
        values = curves(curve, times)
        if side > 0:  # turned half way round, a curve still rises, and its maxima are minima
            times, values = -times[:, ::-1], -values[:, ::-1]
        rise = np.diff(values, axis=1)
        # A curve that is still falling at the end of a scan has its tip there, or beyond.
        is_tip = (rise < -_NOISE) & (np.pad(rise[:, 1:], ((0, 0), (0, 1))) >= -_NOISE)
        rows, place = np.nonzero(is_tip)
        found.append((curve[rows], -side * times[rows, place + 1], -side * values[rows, place + 1]))

        slope = rise / np.diff(times, axis=1)
        before, here, after = slope[:, :-2], slope[:, 1:-1], slope[:, 2:]
        is_flat = (here <= np.minimum(before, after)) & (here < np.maximum(before, after) / 2)
        flat_rows, flat = np.nonzero(is_flat & (rise[:, 1:-1] >= -_NOISE))
        low = np.append(times[rows, place], times[flat_rows, flat])
        further = np.hstack([times, times[:, -1:] + _BEYOND * np.diff(times[:, -2:])])
        high = np.append(further[rows, place + 2], times[flat_rows, flat + 3])
        curve = np.append(curve[rows], curve[flat_rows])
        times = np.linspace(*((low, high) if side < 0 else (-high, -low)), _ZOOM, axis=1)
        if not curve.size:
            break
    return Notches(*map(np.concatenate, zip(*found, strict=True)))
