"""How often limits under a prior miss, on average over that prior; what they cost; and the random sweep with priors.

Each simulated test is fitted once, and its limits are then held against every truth, weighted by how likely that truth
is to give the test. So only the failures' times add noise. Each tail states 2.5%.

    python tests/benchmarks/priors.py [clock | given_life | failures | cells | speed | sweep] ...
"""

import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special, stats

import lifecensor as lc

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, show
from tests.helpers.brute_posterior import midpoints
from tests.helpers.support import limits
from tests.helpers.sweep import examine_with_prior

ENERGY, LAW, USE = "arrhenius(celsius)", "Surv(time, status) ~ arrhenius(celsius)", {"celsius": [55]}
TESTS_FOR_EACH_COUNT, MOST_FAILURES = 16, 20


def coldness(celsius):
    return 11604.518 / (273.15 + np.asarray(celsius))


class Design(NamedTuple):
    """So many units at 125 C, until a time of 1. The life asked for is at 55 C if the energy has a prior."""

    family: str
    units: int
    share: float
    shape: tuple | None
    energy: tuple | None = None

    @property
    def words(self):
        name = "sigma" if self.family == "lognormal" else "shape"
        ranges = {name: self.shape, "energy": self.energy}
        priors = " and ".join(f"{name} {ends[0]:g} to {ends[1]:g}" for name, ends in ranges.items() if ends)
        return self.family, priors, self.units, f"B{100 * self.share:g}"

    @property
    def law(self):
        return stats.norm if self.family == "lognormal" else stats.gumbel_l

    @property
    def truths(self):
        """Values of sigma (S, 1), and of the log of the acceleration factor (E,), that stand for the prior."""
        values = (
            np.exp(midpoints(*np.log(self.shape), 100 if self.energy is None else 24)) if self.shape else np.ones(1)
        )
        energy = midpoints(*self.energy, 24 if self.shape else 400) if self.energy else np.zeros(1)
        return (values if self.family == "lognormal" else 1 / values)[:, None], energy * (coldness(55) - coldness(125))

    def fit(self, log_times, scheme):
        prior = {"sigma" if self.family == "lognormal" else "shape": self.shape, ENERGY: self.energy}
        count = len(log_times)
        end = np.exp(log_times.max()) if scheme == "failures" else 1.0
        rows = count + (count < self.units)
        data = {"time": np.append(np.exp(log_times), end)[:rows], "status": np.arange(rows) < count}
        return lc.CensoredFit(
            data | {"units": ([1] * count + [self.units - count])[:rows], "celsius": [125] * rows},
            LAW if self.energy else "Surv(time, status)",
            scheme=lc.TypeII() if scheme == "failures" else lc.TypeI(1.0),
            family=self.family,
            counts="units",
            prior={name: ends for name, ends in prior.items() if ends},
        ).fit()

    def answers(self, res, ahead):
        """The limits of the log life, and of the survivors that fail within `ahead`."""
        return np.log(limits(res.quantile(self.share, USE if self.energy else None))[0]), limits(
            res.predict(ahead=ahead)
        )[0]

    def count_misses(self, counts, running, z_now, z_then):
        chance = -np.expm1(self.law.logsf(z_then) - self.law.logsf(z_now))
        return stats.binom.cdf(counts[0] - 1, running, chance), stats.binom.sf(counts[1], running, chance)


DESIGNS = [
    Design("weibull", 20, 0.1, (1.5, 3)),
    Design("weibull", 200, 0.001, (0.5, 5)),
    Design("exponential", 77, 0.01, None, (0.5, 0.9)),
    Design("weibull", 77, 0.01, (1, 2), (0.5, 0.9)),
    Design("lognormal", 20, 0.01, (0.3, 1)),
]


def _by_the_clock(design, rng):
    """The worst misses of the life's limits and of a forecast's, over the share that is expected to fail."""
    law, units, (sigma, log_factor) = design.law, design.units, design.truths
    shares = np.geomspace(0.05, 18 if units == 20 else 9, 60) / units
    z = law.ppf(shares)[:, None, None]
    life, misses = sigma * (law.ppf(design.share) - z) + log_factor, np.zeros((len(shares), 4))

    def log_density(y, z):
        """Of the failures' times, given their count."""
        each = law.logpdf(y / sigma[..., None] + np.asarray(z)[..., None]).sum(axis=-1)
        return each - len(y) * (np.log(sigma) + law.logcdf(z))

    for count in range(MOST_FAILURES + 1):
        failed, own, total = (count + 0.5) / (units + 1), np.zeros_like(misses), np.zeros(len(shares))
        tests = TESTS_FOR_EACH_COUNT if count and design.shape else 1 + 7 * bool(count)
        for drawn in sigma[(midpoints(0, 1, tests) * len(sigma)).astype(int), 0]:
            y = drawn * (law.ppf(failed * rng.random(count)) - law.ppf(failed))
            (lower, upper), counts = design.answers(design.fit(y, "clock"), 0.5)
            weight = np.exp(log_density(y, z) - special.logsumexp(log_density(y, law.ppf(failed))))
            forecast = design.count_misses(counts, units - count, z, z + np.log(1.5) / sigma)
            own += np.stack([(weight * each).mean(axis=(1, 2)) for each in (life < lower, life > upper, *forecast)], -1)
            total += weight.mean(axis=(1, 2))
        misses += (stats.binom.pmf(count, units, shares) / total)[:, None] * own
    return np.split(misses.max(axis=0), 2)


def pair(misses):
    return " / ".join(f"{100 * each:.1f}" for each in misses)


def clock():
    header("Family", "Prior", "Units", "Life", "Its limits", "Forecast")
    for design in DESIGNS:
        show(*design.words, *map(pair, _by_the_clock(design, np.random.default_rng(1))))


def _confidences(design, y, log_life):
    """In closed form, for Weibull tests (B, units) whose log times stop at 0: that below the life, by each limit."""
    (sigma, log_factor), count = design.truths, (y < 0).sum(axis=1)[:, None]
    total, shape = np.exp(y[:, None] / sigma).sum(axis=-1), 1 / sigma[:, 0]
    log_weight = count * (np.log(shape / total) - np.log(shape) / design.units) + shape * y.sum(axis=1)[:, None]
    weight = special.softmax(log_weight, axis=1)
    hazard = -np.log1p(-design.share) * total[..., None] * np.exp((log_factor - log_life) / sigma)
    by_lower, by_upper = (
        special.gammaincc(np.maximum(count + more, 1)[..., None], hazard).mean(axis=-1) for more in (1, 0)
    )
    return (weight * by_lower).sum(axis=1), (weight * by_upper).sum(axis=1) * (count[:, 0] > 0)


def _lognormal_confidences(design, y, log_life):
    """Likewise, with each sigma's weight by a sum over the location."""
    sigma, failed = design.truths[0][:, 0], y < 0
    count, first, second = (each.sum(axis=1)[:, None, None] for each in (failed, y, y * y))
    z, own = midpoints(-6, 3, 60), sigma[:, None]  # z is that at the end of the test
    log_likelihood = (design.units - count) * stats.norm.logsf(z) - count * (np.log(own) + z * z / 2)
    log_likelihood = log_likelihood - second / own**2 / 2 - first * z / own
    log_weight = special.logsumexp(log_likelihood, axis=-1) + count[:, 0] / design.units * np.log(sigma)
    weight, count = special.softmax(log_weight, axis=1), count[:, 0]
    hazard = -special.log_ndtr((log_life - y[:, None]) / own - stats.norm.ppf(design.share)).sum(axis=-1)
    by_lower, by_upper = (special.gammaincc(np.maximum(count + more, 1), hazard) for more in (1, 0))
    return (weight * by_lower).sum(axis=1), (weight * by_upper).sum(axis=1) * (count[:, 0] > 0)


def given_life(designs=DESIGNS):
    """The life stays put as the shape or the energy varies. That needs many tests, so this uses the closed form."""
    header(
        "Family",
        "Prior",
        "Units",
        "Life",
        "Worst of 8 true lives",
        "Tests for each",
        "Greatest gap from the library's tail",
    )
    for design in designs:
        confidences = _lognormal_confidences if design.family == "lognormal" else _confidences
        law, (sigma, log_factor), rng, misses, gap = design.law, design.truths, np.random.default_rng(5), [], 0.0
        tests = 10_000 if design.energy is None else 4_000
        for expected in np.geomspace(0.5, 16, 8):
            log_life = np.median(sigma) * (law.ppf(design.share) - law.ppf(expected / design.units)) + log_factor.mean()
            drawn, factor = rng.choice(sigma, tests), rng.choice(log_factor, (tests, 1))
            z = law.isf(np.exp(-rng.exponential(size=(tests, design.units)))) - law.ppf(design.share)
            y = np.minimum(log_life - factor + drawn * z, 0)
            by_lower, by_upper = np.hstack([confidences(design, some, log_life) for some in np.split(y, 20)])
            misses.append([(by_lower < 0.025).mean(), (by_upper > 0.975).mean()])
            one = y[(y == 0).any(axis=1)][:1]  # where every unit failed, the library has exact limits
            lower = design.answers(design.fit(one[one < 0], "clock"), 0.5)[0][0]
            gap = max(gap, abs(confidences(design, one, lower)[0][0] - 0.025))
        show(*design.words, pair(np.max(misses, axis=0)), f"{tests:,}", f"{100 * gap:.2f}")


def failures():
    """Given a Type-II sample's configuration, the truth has the posterior that is flat in mu, whatever the scale."""
    header("Family", "Prior", "Units", "Life", "1 failure", "3 failures", "10 failures", "Forecast, 3 failures")
    for design in DESIGNS:
        law, (sigma, log_factor), rng, found = design.law, design.truths, np.random.default_rng(2), []
        for count in (1, 3, 10):
            misses = []
            for drawn in sigma[(midpoints(0, 1, 10) * len(sigma)).astype(int), 0]:
                y = np.sort(drawn * law.rvs(size=design.units, random_state=rng))[:count]
                (lower, upper), counts = design.answers(design.fit(y, "failures"), np.exp(y[-1]) / 2)
                z = midpoints(-16, 2, 3_000)
                log_mass = law.logpdf(z[:, None] + ((y - y[-1]) / sigma)[:, None]).sum(axis=-1) - (count - 1) * np.log(
                    sigma
                )
                mass = special.softmax(log_mass + (design.units - count) * law.logsf(z))
                life = (y[-1] + sigma * (law.ppf(design.share) - z))[..., None] + log_factor
                forecast = design.count_misses(counts, design.units - count, z, z + np.log(1.5) / sigma)
                misses.append(
                    [(mass * each).sum() for each in ((life < lower).mean(-1), (life > upper).mean(-1), *forecast)]
                )
            found.append(np.mean(misses, axis=0))
        show(*design.words, *(pair(each[:2]) for each in found), pair(found[1][2:]))


def cells():
    """A prior on the energy alone, with 15 Weibull units at each of two stresses and the shape estimated."""
    header("Expected failures", "Tests", "B10 in use", "Standard errors")
    rng, energy, x = (
        np.random.default_rng(3),
        midpoints(0.5, 0.9, 200),
        np.repeat(coldness([125, 145]) - coldness(125), 15),
    )
    mu, misses = 0.7 + energy[:, None] * x, []
    for _ in range(200):
        y = np.minimum(mu[rng.integers(200)] + 0.5 * stats.gumbel_l.rvs(size=30, random_state=rng), 0)
        data = {"time": np.exp(y), "status": y < 0, "celsius": np.repeat([125, 145], 15)}
        res = lc.CensoredFit(data, LAW, scheme=lc.TypeI(1.0), prior={ENERGY: (0.5, 0.9)}).fit()
        lower, upper = np.log(limits(res.quantile(0.1, USE))[0])
        mass = special.softmax(((y < 0) * (y - mu) / 0.5 - np.exp((y - mu) / 0.5)).sum(axis=1))
        life = 0.7 + energy * (coldness(55) - coldness(125)) + 0.5 * stats.gumbel_l.ppf(0.1)
        misses.append([mass @ (life < lower), mass @ (life > upper)])
    expected = stats.gumbel_l.cdf(-mu / 0.5).sum(axis=1).mean()
    show(f"{expected:.0f}", len(misses), pair(np.mean(misses, axis=0)), pair(stats.sem(misses)))


def speed():
    header("Prior", "Also estimated", "Seconds for the fit and B10")
    motors, use, rng = lc.datasets.load("motorettes"), {"celsius": [130]}, np.random.default_rng(4)
    lot = np.repeat(np.arange(5), 10)
    lots = {"time": np.exp(rng.normal(0, 0.5, 5)[lot]) * rng.weibull(2, 50), "lot": lot}
    shape, energy = {"shape": (2, 4)}, {ENERGY: (0.6, 1)}
    for words, data, formula, newdata, options in (
        (("Shape", "Scale"), motors, "Surv(time, status)", None, {"prior": shape}),
        (("Shape and energy", "Intercept"), motors, LAW, use, {"prior": shape | energy}),
        (
            ("Lognormal sigma and energy", "Intercept"),
            motors,
            LAW,
            use,
            {"prior": {"sigma": (0.3, 1)} | energy, "family": "lognormal"},
        ),
        (("Energy", "Intercept and shape"), motors, LAW, use, {"prior": energy}),
        (
            ("`sd[lot]`, 5 lots of 10", "Intercept and shape"),
            lots,
            "time ~ random(lot)",
            None,
            {"prior": {"sd[lot]": (0.2, 1)}},
        ),
    ):
        for _ in range(2):  # the first pays for imports
            start = time.process_time()
            lc.CensoredFit(data, formula, **options).fit().quantile(0.1, newdata)
        show(*words, f"{time.process_time() - start:.2f}")


def sweep():
    header("Cases", "With an estimate", "With a refusal", "With a violation")
    found = [examine_with_prior(seed, briefly=True) for seed in range(60)]
    for seed, each in enumerate(found):
        for words in each.refusals + each.violations:
            print(f"Seed {seed}: {words}", file=sys.stderr)
    show(
        len(found),
        *(sum(bool(getattr(each, what)) for each in found) for what in ("has_estimate", "refusals", "violations")),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    with np.errstate(all="ignore"):
        for part in (clock, given_life, failures, cells, speed, sweep):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part()
