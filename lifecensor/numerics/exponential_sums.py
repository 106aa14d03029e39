"""The exact law of a weighted sum of independent standard exponentials."""

import numpy as np

from . import Array
from .roots import solve

SPACING = 0.08  # of the trapezoid rule, whose error on a smooth integrand falls as exp(-c / spacing)
MOST_NODES = 640


def hyperbola(saddle: float, width: float, angle: Array, bend: float) -> tuple[Array, Array]:
    """Points on a path that leaves the real axis upwards at the saddle, and their derivatives in the angle."""
    t = saddle + width * (1j * np.sinh(angle) + bend * (np.cosh(angle) - 1))
    return t, width * (1j * np.cosh(angle) + bend * np.sinh(angle))


def sum_cdf(weights: Array, x: float) -> float:
    """P(sum w_j Z_j <= x), for positive weights, or for weights of both signs at x = 0.

    The moment generating function is inverted along a path through its saddle point, where the integrand
    neither oscillates nor cancels. Equal weights, and thousands of them, need no special care.
    """
    if weights.min() > 0 and x <= 0:
        return 0.0
    # Integrate for the smaller tail, on that side of the pole at zero.
    side = 1.0 if x > weights.sum() else -1.0
    steepest = (side * weights).max()

    def tilt(v: Array) -> Array:
        return side * (1 / (steepest + np.exp(-v)) if steepest > 0 else np.exp(v))

    def slope(v: Array) -> Array:
        t = tilt(v)
        return np.arcsinh(t * ((weights / (1 - weights * t)).sum() - x) - 1)

    saddle = float(tilt(solve(slope, -0.5 * np.log(np.array([weights @ weights])), tolerance=1e-3))[0])
    width = 1 / np.sqrt(((weights / (1 - weights * saddle)) ** 2).sum() + saddle**-2)

    def terms(angle: Array, bend: float) -> Array:
        t, along = hyperbola(saddle, width, angle, bend)
        return np.exp(-np.log(1 - weights * t[:, None]).sum(axis=1) - t * x) * along / t

    # Lean towards the side where the integrand dies away. Many small weights act as a shift of x does.
    bend = 0.5 if x > 0 else min((0.0, 0.5, -0.5), key=lambda b: np.abs(terms(np.arange(1.0, 9.0), b)).sum())
    total = 0.0
    for first in range(0, MOST_NODES, 16):
        some = terms(SPACING * (first + 0.5 + np.arange(16)), bend)
        total += some.imag.sum()
        if abs(some[-1]) <= 1e-16 * abs(total):
            break
    tail = side * total * SPACING / np.pi
    return float(1 - tail if side > 0 else tail)
