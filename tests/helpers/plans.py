"""Planned tests, acted out unit by unit from scipy's lives and fitted one at a time."""

import warnings

import numpy as np

import lifecensor as lc
from tests.helpers.support import TRUTH


def acted_out(rng, dist, scheme):
    life = np.sort(dist.ppf(rng.random(scheme.n)))
    if isinstance(scheme, lc.Inspections):
        life, rows = rng.permutation(life), []
        leaving = [*(scheme.removals or [0] * len(scheme.times))[: len(scheme.times) - 1], scheme.n]
        for before, now, withdrawn in zip([0, *scheme.times], scheme.times, leaving, strict=False):
            alive = life[life > now]
            rows += [(before, now, len(life) - len(alive)), (now, np.inf, len(alive[:withdrawn]))]
            life = alive[withdrawn:]
        return dict(zip(["lower", "upper", "count"], np.array([row for row in rows if row[2]]).T, strict=True))
    ends = [scheme.end] if hasattr(scheme, "end") else []
    ends += [life[scheme.failures - 1]] if hasattr(scheme, "failures") else []
    end = max(ends) if getattr(scheme, "stop", "") == "later" else min(ends)
    return {"time": np.minimum(life, end), "status": life <= end}


def factor_of_one_test(family, scheme, p, seed):
    data = acted_out(np.random.default_rng([15, seed]), TRUTH[family][1], scheme)
    with warnings.catch_warnings(action="ignore", category=lc.LifecensorWarning):
        try:
            lower, upper = lc.CensoredFit(data, scheme=scheme, family=family).fit().quantile(p).row(0)[2:4]
        except lc.NoEstimateError:
            return np.inf
    return np.sqrt(upper / lower) if lower and upper and lower > 0 else np.inf
