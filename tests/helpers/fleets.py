"""Heavily censored fleets, and how often the predictions from them miss.

Given a sample, the chance that its interval misses is worked out from the true law rather than drawn, which
halves the simulation's error.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

import lifecensor as lc
from tests.helpers.support import limits

HORIZONS = (1.2, 3.0)  # the oldest unit's age is 1
AHEAD = (0.2, 2.0)
KNOWN_SHAPES = {"weibull": {"shape": 2}, "lognormal": {"sigma": 0.7}}
LAWS = {
    "weibull": lambda scale: stats.weibull_min(2, scale=scale),
    "lognormal": lambda scale: stats.lognorm(0.7, scale=scale),
    "loglogistic": lambda scale: stats.fisk(2, scale=scale),
    "gamma": lambda scale: stats.gamma(2, scale=scale),
    "burr12": lambda scale: stats.burr12(2, 1 / scale),
    "exponential_2p": lambda scale: stats.expon(0.1, scale),
}


class Fleet(NamedTuple):
    """`plan` is "Type-I", "Staggered" (ten cohorts) or "Inspected" (four times)."""

    family: str
    plan: str
    units: int
    expected: float
    known_shape: bool = False

    @property
    def ages(self):
        return np.resize(np.linspace(0.1, 1, 10), self.units) if self.plan == "Staggered" else np.ones(self.units)

    def law(self):
        def surplus(log_scale):
            return LAWS[self.family](np.exp(log_scale)).cdf(self.ages).sum() - self.expected

        return LAWS[self.family](np.exp(optimize.brentq(surplus, -5, 15)))

    def draw(self, rng, law):
        life = law.ppf(rng.random(self.units))
        lower, upper = np.minimum(life, self.ages), np.where(life <= self.ages, life, np.inf)
        if self.plan == "Inspected":
            upper = np.ceil(4 * upper) / 4
            lower = np.minimum(upper - 0.25, 1)
        ends, count = np.unique(lower + 0j + np.where(upper < np.inf, 1j, 0), return_counts=True)
        lower, width = ends.real, 0.25 * (self.plan == "Inspected")
        return {"lower": lower, "upper": np.where(ends.imag > 0, lower + width, np.inf), "count": count}


def forecast_misses(fleet, law, seed, forecast=None):
    """Chances (2, 2) that the count misses below and above, for each further time in `AHEAD`.

    `forecast(data, ages, units)` may give another program's limits, or None if it has none.
    """
    data = fleet.draw(np.random.default_rng(seed), law)
    running = data["upper"] == np.inf
    ages, units = data["lower"][running], data["count"][running]
    with warnings.catch_warnings(action="ignore"):
        try:
            fixed = KNOWN_SHAPES[fleet.family] if fleet.known_shape else None
            counts = limits(lc.CensoredFit(data, family=fleet.family, fixed=fixed).fit().predict(ahead=AHEAD))
        except lc.NoEstimateError:
            return None
        if forecast and (counts := forecast(data, ages, units)) is None:
            return None
    cdfs = [count_cdf(1 - law.sf(ages + ahead) / law.sf(ages), units) for ahead in AHEAD]
    found = [(cdf[lower], 1 - cdf[upper + 1]) for cdf, (lower, upper) in zip(cdfs, counts.astype(int), strict=True)]
    return np.array(found).clip(min=0)


def count_cdf(chances, units):
    """Of a sum of binomials, at -1, 0, 1, ... and one beyond the most."""
    mass = np.ones(1)
    for chance, size in zip(chances, units, strict=True):
        mass = np.convolve(mass, stats.binom.pmf(np.arange(size + 1), size, chance))
    return np.concatenate([[0.0], np.cumsum(mass), [1.0]])


def prediction_misses(fleet, law, seed):
    """Chances (5, 2) of a miss below and above, or None if there is no estimate.

    The rows are the count by each horizon, a new unit's life, and the counts again with their limits moved in by one.
    """
    data = fleet.draw(np.random.default_rng(seed), law)
    fixed = KNOWN_SHAPES[fleet.family] if fleet.known_shape else None
    scheme = lc.TypeI(1) if fleet.plan == "Type-I" else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lc.LifecensorWarning)
        try:
            res = lc.CensoredFit(data, family=fleet.family, scheme=scheme, fixed=fixed).fit()
            counts, life = limits(res.predict(at=HORIZONS)).astype(int), limits(res.predict(which="new"))[0]
        except lc.NoEstimateError:
            return None
    running = data["upper"] == np.inf
    ages, units = data["lower"][running], data["count"][running]
    cdfs = [count_cdf(1 - law.sf(horizon) / law.sf(ages), units) for horizon in HORIZONS]
    stated, moved_in = (
        [(cdf[lower + step], 1 - cdf[upper + 1 - step]) for cdf, (lower, upper) in zip(cdfs, counts, strict=True)]
        for step in (0, 1)
    )
    new_unit = law.cdf(life.clip(max=1e100))
    return np.array([*stated, (new_unit[0], 1 - new_unit[1]), *moved_in]).clip(min=0)
