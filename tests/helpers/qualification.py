"""Qualification tests of a product that only just meets its requirement, acted out unit by unit."""

from typing import NamedTuple

import numpy as np
from scipy import stats

import lifecensor as lc

BOLTZMANN = 8.617333262e-5
USE = {"celsius": [55]}
HTOL = {"hours": [1000, 2000, 500, 168], "failed": [0, 0, 0, 1], "units": [231, 77, 76, 1]}
HTOL["celsius"] = [125, 125, 150, 150]


def acceleration(energy, celsius, use=55):
    return np.exp(energy / BOLTZMANN * (1 / (use + 273.15) - 1 / (np.asarray(celsius) + 273.15)))


def htol(data=HTOL, energy=0.7, left="Surv(hours, failed)", **options):
    options = {"family": "exponential", "unit": "hours"} | options
    known = {"arrhenius(celsius)": energy} | options.pop("fixed", {})
    return lc.CensoredFit(data, f"{left} ~ arrhenius(celsius)", counts="units", fixed=known, **options).fit()


def stopped(life, end):
    return {"time": np.minimum(life, end), "status": (life <= end).astype(int)}


def with_replacement(rng, mean, positions, end):
    """Every unit that was used, at its own age."""
    rows = {"time": [], "status": []}
    for _ in range(positions):
        left = end
        while (life := rng.exponential(mean)) < left:
            rows["time"].append(life), rows["status"].append(1)
            left -= life
        rows["time"].append(left), rows["status"].append(0)
    return rows


class Design(NamedTuple):
    """`fit(rng)` runs one test. `law` is that of a life in use, and `age` is where it is required."""

    fit: object
    law: object
    age: float
    newdata: object = None

    def just_met(self):
        """The keywords of each kind of requirement."""
        return {
            "reliability": {"reliability": self.law.sf(self.age), "at": self.age},
            "mean": {"mean": self.law.mean()},
            "failure_rate": {"failure_rate": -self.law.logsf(self.age) / self.age, "at": self.age},
        }


def _by_clock(law, units, failures, age, **options):
    end = law.ppf(failures / units)
    return Design(lambda rng: lc.CensoredFit(stopped(law.rvs(units, rng), end), **options).fit(), law, age * end)


class _Law:
    """A frozen distribution whose `rvs` takes a size and a generator."""

    def __init__(self, frozen):
        self.frozen = frozen

    def rvs(self, size, rng):
        return self.frozen.rvs(size, random_state=rng)

    def __getattr__(self, name):
        return getattr(self.frozen, name)


WEIBULL, EXPONENTIAL = _Law(stats.weibull_min(2, scale=1000)), _Law(stats.expon(scale=4e7))
LOGNORMAL = _Law(stats.lognorm(0.7, scale=1000))


def _type_ii(rng):
    return lc.CensoredFit(np.sort(WEIBULL.rvs(10, rng))[:3], scheme=lc.TypeII(10)).fit()


def _cells(rng, readouts=False):
    celsius = np.repeat([125, 150], 231)
    life = EXPONENTIAL.rvs(len(celsius), rng) / acceleration(0.7, celsius)
    rows = {"celsius": celsius, "units": np.ones(len(life), int)}
    if not readouts:
        return htol(rows | stopped(life, 2000), left="Surv(time, status)")
    looks = np.array([0, 168, 500, 1000, 2000, np.inf])
    found = np.searchsorted(looks, life)
    return htol(rows | {"lower": looks[found - 1], "upper": looks[found]}, left="Interval(lower, upper)")


def _two_stresses(rng):
    volts = np.repeat([2.0, 3.0], 15)
    data = stopped(WEIBULL.rvs(30, rng) / volts**2, 200) | {"volts": volts}
    return lc.CensoredFit(data, "Surv(time, status) ~ log(volts)").fit()


DESIGNS = {
    "Known shape, 10 units, 3.1 failures expected": _by_clock(WEIBULL, 10, 3.1, 0.6, fixed={"shape": 2}),
    "Exponential, two cells, 3.9 expected": Design(_cells, EXPONENTIAL, 87_600, USE),
    "The same, with four readouts": Design(lambda rng: _cells(rng, True), EXPONENTIAL, 87_600, USE),
    "Weibull, stopped at 3 of 10": Design(_type_ii, WEIBULL, 300),
    "Weibull, 60 units, 6.3 expected": _by_clock(WEIBULL, 60, 6.3, 1.0),
    "Lognormal, 5,000 units, 5 expected": _by_clock(LOGNORMAL, 5000, 5, 0.8, family="lognormal"),
    "Weibull, two stresses, 21 expected": Design(_two_stresses, WEIBULL, 300, {"volts": [1.0]}),
}

_JUST_90 = _Law(stats.weibull_min(2, scale=1000 / np.sqrt(-np.log(0.9))))
PLANS = {
    "Reliability, binomial": ({"reliability": 0.9, "at": 1000}, _JUST_90),
    "Reliability, known shape": ({"reliability": 0.9, "at": 1000, "shape": 2, "n": 10}, _JUST_90),
    "Mean, known shape, 2 allowed": ({"mean": WEIBULL.mean(), "shape": 2, "n": 12, "failures": 2}, WEIBULL),
    "MTBF, with replacement, 1 allowed": ({"mean": 2500, "n": 4, "failures": 1}, None),
}


def run_plan(rng, name):
    """Whether it is shown; whether that or else the plan that allows one more failure is passed; and the risk that the
    verdict stated for that, if it offered it."""
    keywords, law = PLANS[name]
    plan = lc.planning.demonstration(**keywords)
    longer = lc.planning.demonstration(**keywords | {"failures": plan.failures + 1})
    if law is None:
        verdict = plan.verify(data := with_replacement(rng, keywords["mean"], plan.n, plan.duration))
        failures = sum(data["status"])
        more = rng.poisson(plan.n * (longer.duration - plan.duration) / keywords["mean"])
    else:
        life = law.rvs(longer.n, rng)
        verdict = plan.verify(stopped(life[: plan.n], plan.duration))
        failures = (life[: plan.n] <= plan.duration).sum()
        more = (life <= longer.duration).sum() - failures
    is_offered = failures == longer.failures
    return verdict.shown, verdict.shown or (is_offered and not more), verdict.risk if is_offered else None
