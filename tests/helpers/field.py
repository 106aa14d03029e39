"""Field data drawn unit by unit, and whether the default limits hold the truth."""

import warnings

import numpy as np
from scipy import integrate, optimize, stats

import lifecensor as lc
from tests.helpers.support import limits

LAWS = {"weibull": (stats.weibull_min(2), 2), "lognormal": (stats.lognorm(0.6), 0.6)}


def _missed(found, truth):
    """A null limit counts as a miss."""
    return np.column_stack([~(found[:, 0] <= truth), ~(found[:, 1] >= truth)])


def truncated_misses(family, units, failures, ages, seed):
    """Units whose ages at entry are even over `ages` (a negative one is a later start), watched for one window.

    Gives whether the shape, B10, and the reliability of a unit of age 0.8 at 1.2 lie below and above their limits.
    """
    (law, shape), rng = LAWS[family], np.random.default_rng(seed)
    age = np.linspace(*ages, units)
    entry = age.clip(min=0)
    window = optimize.brentq(lambda w: (1 - law.sf((age + w).clip(min=0)) / law.sf(entry)).sum() - failures, 0, 20)
    entry, end = entry[age + window > 0], (age + window)[age + window > 0]
    life = law.isf(law.sf(entry) * rng.random(len(entry)))
    with warnings.catch_warnings(action="ignore", category=lc.LifecensorWarning):
        try:
            res = lc.CensoredFit(
                {"entry": entry, "time": np.minimum(life, end), "status": life <= end}, family=family
            ).fit()
        except lc.NoEstimateError:
            return None
        tables = [res.conf_int()[int(family == "lognormal")], res.quantile(0.1), res.reliability(1.2, given=0.8)]
    return _missed(np.vstack([limits(table) for table in tables]), [shape, law.ppf(0.1), law.sf(1.2) / law.sf(0.8)])


def system_misses(shapes, units, failures, with_mean, seed):
    """Weibull modes, each of which is expected to fail so many units by age 1, when the test stops.

    Gives the same for the reliability at 0.5 and at 1, B10, and perhaps the mean and the first mode's chance.
    """
    shapes, rng, grid = np.array(shapes), np.random.default_rng(seed), np.linspace(0, 1, 2001)[1:, None] - 1 / 4000

    def surplus(log_rates):
        hazards = np.exp(log_rates) * grid**shapes
        return units * (hazards * shapes / grid * np.exp(-hazards.sum(axis=1, keepdims=True))).mean(axis=0) - failures

    rates = np.exp(optimize.fsolve(surplus, np.full(len(shapes), np.log(failures / units))))
    lives = (rng.exponential(size=(units, len(shapes))) / rates) ** (1 / shapes)
    data = {"time": lives.min(axis=1).clip(max=1), "mode": np.where(lives.min(axis=1) < 1, lives.argmin(axis=1) + 1, 0)}

    def survival(t):
        return np.exp(-rates @ t**shapes)

    truth = [survival(0.5), survival(1.0), optimize.brentq(lambda t: survival(t) - 0.9, 0, 100)]
    with warnings.catch_warnings(action="ignore", category=lc.LifecensorWarning):
        try:
            modes = lc.FailureModes(data).fit()
        except (lc.NoEstimateError, lc.DataError):
            return None
        tables = [modes.reliability([0.5, 1]), modes.quantile(0.1)]
        if with_mean and len(modes) == len(shapes):
            tables += [modes.mean(), modes.causes()[0]]
            first = integrate.quad(lambda t: rates[0] * shapes[0] * t ** (shapes[0] - 1) * survival(t), 0, np.inf)[0]
            truth += [integrate.quad(survival, 0, np.inf)[0], first]
    return _missed(np.vstack([limits(table) for table in tables]), truth) if len(modes) == len(shapes) else None


def many_modes(rng, modes, units):
    """Field data on units whose Weibull modes are about equally common, with shapes from 0.7 to 4."""
    shape = rng.uniform(0.7, 4, (modes, 1))
    lives = (modes * rng.exponential(size=(modes, units))) ** (1 / shape)
    life, end = lives.min(axis=0), rng.uniform(0.5, 3, units)
    causes = [
        f"m{cause:02}" if failed else None for cause, failed in zip(lives.argmin(axis=0), life <= end, strict=True)
    ]
    return {"time": np.minimum(life, end), "mode": causes}


INSPECTED_MODES = {"a": stats.weibull_min(1.0, scale=12), "b": stats.weibull_min(3.0, scale=6)}


def inspected_modes(rng, units, looks=(0, 2, 4, 6)):
    """Counts of the units that each inspection found failed, by mode, and of the survivors."""
    lives, looks = (
        np.array([each.rvs(units, random_state=rng) for each in INSPECTED_MODES.values()]),
        np.array([*looks, np.inf]),
    )
    found = np.searchsorted(looks, lives.min(axis=0))
    rows, count = np.unique(
        [found, np.where(looks[found] < np.inf, lives.argmin(axis=0), 2)], axis=1, return_counts=True
    )
    return {
        "lower": looks[rows[0] - 1],
        "upper": looks[rows[0]],
        "mode": [("a", "b", None)[i] for i in rows[1]],
        "count": count,
    }
