"""Likelihoods written with scipy.stats, and their maxima and profiles by a general-purpose search."""

import numpy as np
from scipy import optimize, stats


class Limited:
    """A frozen distribution, of which only a fraction of the units can fail."""

    def __init__(self, base, fraction):
        self.base, self.fraction = base, fraction

    def pdf(self, t):
        return self.fraction * self.base.pdf(t)

    def sf(self, t):
        return 1 - self.fraction * self.base.cdf(t)


def distribution(family, scale, sigma=1.0, shape=None, c=None, k=None, fraction=None):
    """By its scale, which is e^(the location), and its other parameters as a regression reports them."""
    if fraction is not None:
        return Limited(distribution(family.removesuffix("_lfp"), scale, sigma), min(fraction, 1.0))
    return {
        "exponential": lambda: stats.expon(scale=scale),
        "weibull": lambda: stats.weibull_min(shape or 1 / sigma, scale=scale),
        "lognormal": lambda: stats.lognorm(sigma, scale=scale),
        "gamma": lambda: stats.gamma(shape, scale=scale),
        "lomax": lambda: stats.lomax(shape, scale=scale),
        "burr12_3p": lambda: stats.burr12(c, k, scale=scale),
    }[family]()


def highest(log_likelihood, start, held=None):
    """The greatest value near `start`, where `held` is 0 if it is given."""
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda at: -np.nan_to_num(log_likelihood(at), nan=-1e6, neginf=-1e6) / 10,
            start,
            method="SLSQP",
            constraints=[{"type": "eq", "fun": held}] if held else [],
            options={"ftol": 1e-11, "maxiter": 200},
        )
    return -10 * found.fun


HALF_CHI_SQUARE = stats.chi2.isf(0.05, 1) / 2
