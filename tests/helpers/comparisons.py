"""Simulated comparisons of groups, and of the families with a third parameter, for the tests and the benchmarks."""

import warnings

import numpy as np
from scipy import stats

import lifecensor as lc
from lifecensor import engine
from lifecensor.families import FAMILIES
from lifecensor.families.quantities import Ratio
from lifecensor.inference.base import Tails
from lifecensor.likelihood.problem import Problem
from lifecensor.pivots.options import Draws
from lifecensor.simulation.experiment import Cells
from tests.helpers.support import limits

GROUPS = {"g": ["A", "B"]}
BASE_LAWS = {"weibull": stats.gumbel_l, "lognormal": stats.norm}


def two_groups(family, sigmas, units, is_type_i):
    """The formula, its true values and a scheme, for two groups that see 4 failures each, or expect to."""
    has_strata = len(sigmas) == 2
    spreads = dict(zip(["sigma[A]", "sigma[B]"] if has_strata else ["sigma"], sigmas, strict=True))
    ends = np.exp(np.array([0, 0.3]) + np.resize(sigmas, 2) * BASE_LAWS[family].ppf(4 / max(units, 4.5)))
    scheme = lc.TypeI("end", units, by="g") if is_type_i else lc.TypeII(units, 4, by="g")
    return (
        "g + strata(g)" if has_strata else "g",
        {"Intercept": 0, "g[T.B]": 0.3, **spreads},
        scheme,
        GROUPS | {"end": ends},
    )


def ratio_misses(family, design, runs, seed):
    """For each test with an estimate: whether the ratio of B10s, and that of medians, is below or above its limits."""
    formula, params, scheme, cells = design
    tested, found = Cells.checked(formula, cells), []
    spec = tested.spec(FAMILIES[family])
    point, (first, second) = spec.point(params), tested.x
    target = Ratio(spec, -np.log([0.9, 0.5]), np.tile(second, (2, 1)), reference=np.tile(first, (2, 1)))
    with np.errstate(all="ignore"):
        for batch in tested.experiment(FAMILIES[family], scheme).draw(point, np.random.default_rng(seed), runs):
            problem = Problem(spec, batch)
            if len(usable := np.setdiff1d(problem.runs, list(problem.mle.failures))):
                problem = problem.take(usable)
                method = engine.choose("interval", "auto", problem, [target])[0][0]
                found.append(method.run(problem, Draws()).bounds(target, Tails.of(0.05, "two")))
    bounds, truth = np.concatenate(found), target.report(target.value(point))
    assert not np.isnan(bounds).any()
    return np.stack([truth < bounds[..., 0], truth > bounds[..., 1]], axis=-1)


def common_shape_pvalues(family, design, seed):
    """The default and the chi-square p-value of one test, in which the shapes are the same."""
    formula, params, scheme, cells = design
    data = lc.simulate(family, params, scheme, formula=formula, cells=cells, seed=seed)
    left = "Surv(time, status)" if "status" in data.columns else "time"
    with warnings.catch_warnings(action="ignore"):
        try:
            full, restricted = (
                lc.CensoredFit(data, f"{left} ~ {right}", scheme=scheme, family=family).fit("mle")
                for right in ("g + strata(g)", "g")
            )
        except lc.NoEstimateError:
            return None
        return [full.compare_lr_test(restricted, m, reps=199, seed=seed).pvalue for m in ("auto", "chi2")]


class Lives:
    """A family with a third parameter, by scipy.stats alone."""

    def __init__(self, family, params):
        self.family, self.params, self.fraction = family, params, params.get("fraction", 1.0)
        loc = params.get("loc", 0.0)
        if "shape" in params:
            self.law = stats.weibull_min(params["shape"], loc, params["scale"])
        else:
            self.law = stats.lognorm(params["sigma"], loc, np.exp(params["mu"]))

    def cdf(self, t):
        return self.fraction * self.law.cdf(t)

    def draw(self, rng, units, seen):
        """A Type-I test that runs until the share `seen` of those that can fail is expected to have."""
        end = self.law.ppf(seen)
        failures = rng.binomial(units, self.fraction * seen)
        data = {"time": self.law.ppf(seen * rng.random(failures)), "status": [1] * failures, "count": [1] * failures}
        last = {"time": end, "status": 0, "count": units - failures}
        return data if failures == units else {name: np.append(data[name], last[name]) for name in data}

    def log_likelihood(self, data):
        time, failed, count = (np.asarray(data[name]) for name in ("time", "status", "count"))
        with np.errstate(all="ignore"):
            return count @ np.where(failed, np.log(self.fraction) + self.law.logpdf(time), np.log1p(-self.cdf(time)))


def extended_misses(lives, units, seen, seed):
    """Whether the fit warned; and its misses (5, 2): the three parameters, a quantile, and a new unit's life.

    The quantile is the life by which a tenth of those that can fail have done so.
    """
    data = lives.draw(np.random.default_rng(seed), units, seen)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            res = lc.CensoredFit(data, family=lives.family).fit()
        except lc.NoEstimateError:
            return None
        warned = bool(caught)
        bounds = np.vstack([limits(res.conf_int()), limits(res.quantile(0.1 * lives.fraction))])
        lower, upper = limits(res.predict())[0]
    truth = np.array([*(lives.params[name] for name in res.params), lives.law.ppf(0.1)])
    new_unit = [lives.cdf(lower) * (lower < np.inf or lives.fraction < 1), (1 - lives.cdf(upper)) * (upper < np.inf)]
    return warned, np.vstack([np.column_stack([truth < bounds[:, 0], truth > bounds[:, 1]]), new_unit])
