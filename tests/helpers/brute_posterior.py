"""A posterior under a prior, summed on a plain grid with scipy.stats. It shares no code with the library."""

import numpy as np
from scipy import optimize, special


def midpoints(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def normalised(log_mass):
    mass = np.exp(log_mass - log_mass.max())
    return mass / mass.sum()


def grid_quantiles(values, mass, probabilities):
    order = np.argsort(np.broadcast_to(values, mass.shape), axis=None)
    values, mass = np.broadcast_to(values, mass.shape).ravel()[order], mass.ravel()[order]
    return np.interp(probabilities, np.cumsum(mass) - mass / 2, values)


def log_likelihood(dist, time, failed):
    """`dist` has parameters that end in an axis of length 1, along which the units go."""
    return np.where(failed, dist.logpdf(time), dist.logsf(time)).sum(axis=-1)


def gamma_mixture_quantile(weight, count, total, shape, hazard, probability):
    """Of a Weibull life, if rate x total is a gamma variable, and the life is (hazard / rate)^(1 / shape)."""

    def below(log_life):
        return (weight * special.gammaincc(count, hazard * total / np.exp(shape * log_life))).sum() - probability

    return np.exp(optimize.brentq(below, -60, 60))
