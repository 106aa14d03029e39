"""Lots that differ at random: the coverage of a new lot's B10, forecasts for many parts, and their speed.

Run as `python -m tests.benchmarks.lots bounds|others|parts|speed|counts [tests]`.
"""

import sys
import time
import warnings
from itertools import islice

import numpy as np
import polars as pl
from scipy import special, stats

import lifecensor as lc
from tests.helpers.lots import (
    LAWS,
    LOG_WEIGHT,
    V,
    chance_of_at_most,
    lots_test,
    new_lot_quantile,
    no_failure_intercept,
    parts_fleet,
    to_time,
)

FORMULA, SIGMA = "Surv(time, status) ~ random(lot)", 0.5


def handbook_bound(y):
    """CMH-17's B-basis by the analysis of variance (Vangel, 1992), for equal lots in the rows of `y`."""
    lots, units = y.shape
    between, within = units * y.mean(axis=1).var(ddof=1), y.var(axis=1, ddof=1).mean()
    k0, k1 = (stats.nct.ppf(0.95, n - 1, stats.norm.ppf(0.9) * np.sqrt(n)) / np.sqrt(n) for n in (y.size, lots))
    ratio = max(between / within, 1.0)
    factor = (k0 - k1 / np.sqrt(units) + (k1 - k0) * np.sqrt(ratio / (ratio + units - 1))) / (1 - 1 / np.sqrt(units))
    return y.mean() - factor * np.sqrt(between / units + (units - 1) / units * within)


def bounds(tests, families=("normal", "weibull"), counts=(3, 5, 10), ratios=(0.0, 0.5, 1.0, 2.0)):
    """The misses of each one-sided 95% bound, and the lower one's median distance below the truth, in sigmas."""
    for family in families:
        axis = np.asarray if family == "normal" else np.log
        for lots in counts:
            for ratio in ratios:
                rng, found = np.random.default_rng([lots, int(10 * ratio)]), []
                for _ in range(tests):
                    frame = lots_test(rng, family, lots, 10, ratio * SIGMA)[0]
                    row = lc.CensoredFit(frame, FORMULA, family=family).fit().quantile(0.1, alpha=0.1)
                    theirs = handbook_bound(axis(frame["time"].to_numpy()).reshape(lots, -1))
                    found.append([axis(row["lower"][0]), axis(row["upper"][0]), theirs])
                off = (np.array(found) - axis(new_lot_quantile(family, 0.1, ratio * SIGMA))) / SIGMA
                misses = 100 * (off * [1, -1, 1] > 0).mean(axis=0)
                print(family, lots, ratio, misses.round(1), -np.median(off, axis=0)[::2].round(2), flush=True)


def others(tests):
    """Censored tests. The misses, below and above, of 90% intervals: a new lot's B10, a known one's, and sd[lot]."""
    cases = [("weibull", 5, 10, 0.3, 0.5), ("weibull", 5, 10, 0.3, 1.5), ("lognormal", 4, 8, 0.5, 1.0)]
    cases += [("weibull", 10, 500, 0.001, 0.2), ("weibull", 10, 500, 0.001, 1.0), ("weibull", 2, 10, 0.999, 1.0)]
    for family, lots, units, failing, ratio in cases:
        rng, missed, tau = np.random.default_rng([lots, units]), [], ratio * SIGMA
        end, b10 = np.log(new_lot_quantile(family, failing, tau)), new_lot_quantile(family, 0.1, tau)
        for _ in range(tests):
            frame, effects = lots_test(rng, family, lots, units, tau, end=end)
            try:
                res = lc.CensoredFit(frame, FORMULA, family=family).fit()
                tables = res.quantile(0.1, alpha=0.1), res.quantile(0.1, {"lot": [0]}, alpha=0.1), res.conf_int(0.1)
            except lc.LifecensorError:
                continue
            truths = b10, to_time(family, 5.0 + effects[0] + SIGMA * LAWS[family].ppf(0.1)), tau
            missed.append([[t["lower"][-1] > x, t["upper"][-1] < x] for t, x in zip(tables, truths, strict=True)])
        print(family, lots, units, failing, ratio, len(missed), (100 * np.mean(missed, axis=0)).round(1).tolist())


def parts(tests):
    """500 parts: the squared error of the expected count, and the misses of its 95% limits over the parts."""
    for tau, scale in ((0.3, 9_000.0), (0.6, 14_000.0), (1.0, 28_000.0)):
        rng, found = np.random.default_rng(int(10 * tau)), []
        for _ in range(tests):
            frame, mean, real = parts_fleet(rng, 500, tau, scale=scale)
            res = lc.CensoredFit(frame, "Surv(time, status) ~ random(part)").fit()
            table, total = res.predict(ahead=1_000, by="part"), res.predict(ahead=1_000)
            part, apart = table["part"].to_numpy(), separate_forecasts(frame, 1.5)
            errors = [((each - mean[part]) ** 2).mean() for each in (table["expected"].to_numpy(), apart[part])]
            misses = [(real[part] < table["lower"].to_numpy()).mean(), (real[part] > table["upper"].to_numpy()).mean()]
            few = (frame.group_by("part").agg(pl.col("status").sum())["status"] <= 1).mean()
            found.append([few, *errors, *misses, real.sum() < total["lower"][0], real.sum() > total["upper"][0]])
        print(tau, np.mean(found, axis=0).round(4), flush=True)


def separate_forecasts(frame, shape, ahead=1_000.0):
    """Each part's own MLE. It is given the true shape, without which most parts would have no fit at all."""
    age, failed, part = (frame[name].to_numpy() for name in ("time", "status", "part"))
    rate = (np.bincount(part, failed) / np.bincount(part, age**shape))[part]
    return np.bincount(part, -np.expm1(-rate * ((age + ahead) ** shape - age**shape)) * ~failed)


def counts(tests):
    """Three lots of 77 with a known sd and shape: the worst misses of the 95% bounds on the intercept, over its values.

    One pool of tests serves every value, each test weighted by its likelihood there. The weights are then scaled to
    the exact chance of each count of failures up to 5, and of more.
    """
    for family, tau in (("weibull", 0.4), ("weibull", 1.0), ("lognormal", 0.4)):
        rng, law, units = np.random.default_rng(0), LAWS[family], [77] * 3
        values = np.linspace(*(no_failure_intercept(family, p, units, tau, SIGMA) for p in (1e-3, 0.97)), 60)
        frames = (lots_test(rng, family, 3, 77, tau, mu=rng.choice(values), end=0.0)[0] for _ in range(99 * tests))
        pool = [lots_test(rng, family, 3, 77, tau, mu=99.0, end=0.0)[0]]
        pool += islice((frame for frame in frames if frame["status"].any()), tests)
        limits, log_likelihoods, locations = [], [], values[:, None] + tau * V[::4]
        log_sf = law.logsf(-locations / SIGMA)
        for frame in pool:
            res = lc.CensoredFit(frame, FORMULA, family=family, fixed={"sd[lot]": tau, "sigma": SIGMA}).fit()
            limits.append(res.conf_int(alpha=0.1)["lower", "upper"].row(0))
            lots = (np.log(frame.filter("status", lot=lot)["time"].to_numpy())[:, None, None] for lot in range(3))
            terms = (law.logpdf((y - locations) / SIGMA).sum(axis=0) + (77 - len(y)) * log_sf for y in lots)
            log_likelihoods.append(sum(special.logsumexp(each + LOG_WEIGHT[::4], axis=1) for each in terms))
        weight, count = special.softmax(log_likelihoods, axis=1), np.array([min(f["status"].sum(), 6) for f in pool])
        at_most = [chance_of_at_most(family, k, units, values[:, None], tau, SIGMA) for k in range(6)]
        for k, chance in enumerate(np.diff(at_most, axis=0, prepend=0, append=1)):
            weight[count == k] *= chance / weight[count == k].sum(axis=0)
        lower, upper = np.array(limits).T[..., None]
        print(family, tau, "above the bound with no failure:", (lower > lower[0]).sum())
        for side, missed in (("lower", lower > values), ("upper", upper < values)):
            at = np.argmax(miss := (weight * missed).sum(axis=0))
            strata = ((weight[count == k, at], missed[count == k, at]) for k in range(7))
            error = sum(((w * (m - np.average(m, weights=w))) ** 2).sum() for w, m in strata) ** 0.5
            print(f"  {side} {miss[at]:.1%} +- {error:.1%}, where none fails {at_most[0][at]:.1%}", flush=True)


def speed(_):
    rng = np.random.default_rng(0)
    for family in ("weibull", "weibull", "lognormal", "loglogistic"):  # the first pays for the imports
        frame, start = lots_test(rng, family, 5, 10, SIGMA, end=5.2)[0], time.process_time()
        res = lc.CensoredFit(frame, FORMULA, family=family).fit()
        res.conf_int(), res.quantile(0.1), res.quantile(0.1, {"lot": [0]})
        print(family, "5 lots of 10", round(time.process_time() - start, 2))
    for family, size in (("weibull", 1_250), ("weibull", 5_000), ("weibull", 20_000), ("lognormal", 5_000)):
        frame = parts_fleet(rng, size, scale=14_000 if family == "weibull" else 6_000, family=family)[0]
        start = time.process_time()
        lc.CensoredFit(frame, "Surv(time, status) ~ random(part)", family=family).fit().predict(ahead=1_000, by="part")
        print(family, size, "parts", round(time.process_time() - start, 1), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    globals()[sys.argv[1]](int(sys.argv[2]) if sys.argv[2:] else 600)
