"""How often limits under a prior miss, on average over that prior; what they cost; and the random sweep with priors.

Each simulated test is fitted once, and its limits are then held against every truth, weighted by how likely that truth
is to give the test. So only the failures' times add noise. Each tail states 2.5%.

    python tests/benchmarks/priors.py [clock | failures | cells | speed | sweep] ...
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
TESTS_FOR_EACH_COUNT, MOST_FAILURES = 40, 20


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
            np.exp(midpoints(*np.log(self.shape), 200 if self.energy is None else 40)) if self.shape else np.ones(1)
        )
        energy = midpoints(*self.energy, 40 if self.shape else 400) if self.energy else np.zeros(1)
        return (values if self.family == "lognormal" else 1 / values)[:, None], energy * (coldness(55) - coldness(125))

    def fit(self, log_times, scheme):
        prior = {"sigma" if self.family == "lognormal" else "shape": self.shape, ENERGY: self.energy}
        count = len(log_times)
        end = np.exp(log_times.max()) if scheme == "failures" else 1.0
        data = {"time": np.append(np.exp(log_times), [end] * (self.units - count)), "celsius": [125] * self.units}
        return lc.CensoredFit(
            data | {"status": np.arange(self.units) < count},
            LAW if self.energy else "Surv(time, status)",
            scheme=lc.TypeII() if scheme == "failures" else lc.TypeI(1.0),
            family=self.family,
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
    """The worst misses, over the share expected to fail, and over the true life; and a forecast's, over that share."""
    law, units, (sigma, log_factor) = design.law, design.units, design.truths
    z_life, z_end = (
        law.ppf(design.share),
        law.ppf(np.geomspace(0.05, 18 if units == 20 else 9, 60) / units)[:, None, None],
    )
    same_share = np.broadcast_to(-sigma * z_end, (60, len(sigma), len(log_factor)))
    middle = np.median(sigma)
    same_life = middle * (z_life - z_end) + log_factor.mean() - log_factor - sigma * z_life
    mu, misses = np.stack([same_share, same_life]), np.zeros((2, 60, 4))
    life, z, seen = mu + sigma * z_life + log_factor, -mu / sigma, np.zeros((2, 60))
    for count in range(MOST_FAILURES + 1):
        chance, own, total = stats.binom.pmf(count, units, law.cdf(z)), np.zeros_like(misses), np.zeros_like(seen)
        failed, tests = (
            (count + 0.5) / (units + 1),
            TESTS_FOR_EACH_COUNT if count and design.shape else 1 + 7 * bool(count),
        )

        def log_density(y, mu, count=count):
            return (law.logpdf((y - mu[..., None]) / sigma[..., None])).sum(axis=-1) - count * (
                np.log(sigma) + law.logcdf(-mu / sigma)
            )

        for drawn in sigma[(midpoints(0, 1, tests) * len(sigma)).astype(int), 0]:
            y = drawn * (law.ppf(failed * rng.random(count)) - law.ppf(failed))
            (lower, upper), counts = design.answers(design.fit(y, "clock"), 0.5)
            proposed = special.logsumexp(log_density(y, -sigma * law.ppf(failed)))
            weight = np.nan_to_num(chance * np.exp(log_density(y, mu) - proposed), posinf=0.0)
            first = z[0, ..., :1]
            forecast = design.count_misses(counts, units - count, first, first + np.log(1.5) / sigma)
            own += np.stack([(weight * each).sum(axis=(2, 3)) for each in (life < lower, life > upper, *forecast)], -1)
            total += weight.sum(axis=(2, 3))
        misses += np.nan_to_num(own / total[..., None]) * chance.mean(axis=(2, 3))[..., None]
        seen += chance.mean(axis=(2, 3))
    worst = np.where((seen > 0.995)[..., None], misses, np.nan)  # where more failures than were tried are rare
    return np.nanmax(worst[0, :, :2], axis=0), np.nanmax(worst[1, :, :2], axis=0), np.nanmax(worst[0, :, 2:], axis=0)


def pair(misses):
    return " / ".join(f"{100 * each:.1f}" for each in misses)


def clock():
    header("Family", "Prior", "Units", "Life", "At a given share failing", "At a given true life", "Forecast")
    for design in DESIGNS:
        show(*design.words, *map(pair, _by_the_clock(design, np.random.default_rng(1))))


def failures():
    """Given a Type-II sample's configuration, the truth has the posterior that is flat in mu, whatever the scale."""
    header("Family", "Prior", "Units", "Life", "1 failure", "3 failures", "10 failures", "Forecast, 3 failures")
    for design in DESIGNS:
        law, (sigma, log_factor), rng, found = design.law, design.truths, np.random.default_rng(2), []
        for count in (1, 3, 10):
            misses = []
            for drawn in sigma[(midpoints(0, 1, 20) * len(sigma)).astype(int), 0]:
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
    for _ in range(300):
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
    found = [examine_with_prior(seed, briefly=True) for seed in range(150)]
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
        for part in (clock, failures, cells, speed, sweep):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part()
