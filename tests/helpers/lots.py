"""Tests of lots that differ at random, and their likelihood and posterior by plain sums over fine grids."""

import numpy as np
import polars as pl
from scipy import optimize, special, stats

LAWS = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "normal": stats.norm, "loglogistic": stats.logistic}
V = np.linspace(-9, 9, 1_441)
LOG_WEIGHT = stats.norm.logpdf(V) + np.log(V[1] - V[0])


def to_time(family, y):
    return y if family == "normal" else np.exp(y)


def lots_test(rng, family, lots, units, tau, mu=5.0, sigma=0.5, end=np.inf):
    """The frame, stopped by the clock at `end` on the axis; and each lot's effect."""
    effects, lot = tau * rng.standard_normal(lots), np.repeat(np.arange(lots), units)
    y = mu + effects[lot] + sigma * LAWS[family].rvs(size=len(lot), random_state=rng)
    return pl.DataFrame({"time": to_time(family, np.minimum(y, end)), "status": y <= end, "lot": lot}), effects


def new_lot_quantile(family, p, tau, mu=5.0, sigma=0.5):
    def excess(y):
        return LAWS[family].cdf((y - mu - tau * V) / sigma) @ np.exp(LOG_WEIGHT) - p

    return to_time(family, optimize.brentq(excess, mu - 50 * (sigma + tau), mu + 10 * (sigma + tau), xtol=1e-12))


def log_likelihood(family, lower, upper, entry, lot, mu, sigma, tau):
    """Of rows on a log axis, each between two times. `mu` and `sigma` may have a value for each row."""
    law, mu, sigma = LAWS[family], np.reshape(mu, (-1, 1)) + tau * V, np.reshape(sigma, (-1, 1))
    with np.errstate(all="ignore"):
        a, b, e = ((np.log(t)[:, None] - mu) / sigma for t in (lower, upper, entry))
        between = np.log(np.where(a > 0, law.sf(a) - law.sf(b), law.cdf(b) - law.cdf(a)))
        terms = np.where((lower == upper)[:, None], law.logpdf(a) - np.log(sigma * lower[:, None]), between)
        terms = np.nan_to_num(terms - law.logsf(e), nan=-np.inf, neginf=-np.inf)
    return sum(special.logsumexp(terms[lot == each].sum(axis=0) + LOG_WEIGHT) for each in np.unique(lot))


def chance_of_at_most(family, failures, units, mu, tau, sigma):
    """That so few fail by 0 on the axis, in lots of so many `units`. The parameters may be arrays (..., 1)."""
    log_sf, total = LAWS[family].logsf(-(mu + tau * V) / sigma), [1.0] + [0.0] * failures
    for n in units:
        own = [special.comb(n, k) * (-np.expm1(log_sf)) ** k * np.exp((n - k) * log_sf) for k in range(failures + 1)]
        own = [each @ np.exp(LOG_WEIGHT) for each in own]
        total = [sum(total[i] * own[k - i] for i in range(k + 1)) for k in range(failures + 1)]
    return sum(total)


def no_failure_intercept(family, chance, units, tau, sigma, failures=0):
    """That at which none fails by 0 on the axis, or at most so many, with this chance."""
    return optimize.brentq(lambda mu: chance_of_at_most(family, failures, units, mu, tau, sigma) - chance, -3, 20)


def parts_fleet(rng, parts, tau=0.6, shape=1.5, scale=14_000.0, ahead=1_000.0, family="weibull"):
    """Each part has 5 to 15 units of ages up to 2,000. It also gives each one's true mean and real count ahead."""
    part = np.repeat(np.arange(parts), rng.integers(5, 16, parts))
    law, mu = LAWS[family], np.log(scale) + tau * rng.standard_normal(parts)[part]
    life, age = np.exp(mu + law.rvs(size=len(part), random_state=rng) / shape), rng.uniform(500, 2_000, len(part))
    log_sf = [law.logsf((np.log(t) - mu) * shape) for t in (age, age + ahead)]
    frame = pl.DataFrame({"time": np.minimum(life, age), "status": life <= age, "part": part})
    mean = np.bincount(part, -np.expm1(log_sf[1] - log_sf[0]) * (life > age))
    return frame, mean, np.bincount(part, (life > age) & (life <= age + ahead))
