"""The worst miss, over a fine grid of true values, of the default one-sided bounds that rest on a count.

Each design draws tests at a dozen true values, and finds their bounds once. Weighting the tests by their likelihood
then gives the chance of a miss at any true value between. The chance of each count of failures is worked out exactly,
so only the failures' times add noise. A test without an estimate gives no bound, and so no miss.

    python tests/benchmarks/count_bounds.py [words that pick the designs]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import reduce
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy import special, stats

import lifecensor as lc
from lifecensor import engine
from lifecensor.errors import collected_warnings, quiet
from lifecensor.families import FAMILIES, Spec
from lifecensor.families.quantities import Reliability
from lifecensor.inference.base import Tails
from lifecensor.likelihood.problem import Problem
from lifecensor.numerics.roots import solve
from lifecensor.pivots.options import Draws
from lifecensor.samples import Ordered, Plan, Rows, Sample

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, misses, show

ALPHAS = np.array([0.4, 0.1, 0.05])
TAILS = Tails(np.append(ALPHAS, 1 - ALPHAS), np.repeat([-1.0, 1.0], len(ALPHAS)))
# Each law, by its scale; its shape, as `fixed=` takes it; and ages about the end of the test, which is at 1.
LAWS = {
    "weibull": (lambda scale: stats.weibull_min(2, scale=scale), {"shape": 2}),
    "lognormal": (lambda scale: stats.lognorm(1, scale=scale), {"sigma": 1}),
    "loglogistic": (lambda scale: stats.fisk(2, scale=scale), {"shape": 2}),
    "gamma": (lambda scale: stats.gamma(2, scale=scale), {"shape": 2}),
    "exponential_2p": (lambda scale: stats.expon(0.2, scale), None),
}
THINNING = 60
NEAR_THE_END = np.array([0.8, 0.9, 1.0, 1.1, 1.25])


@dataclass(frozen=True)
class Design:
    """`recorded` is "declared"; "rows", without a scheme; "late", the same with the failures of the last tenth of the
    test found at its end; "readouts", at four inspections; or "staggered", in five cohorts of ages 0.6 to 1."""

    family: str
    is_known: bool
    units: int
    recorded: str
    runs: int = 12_000

    @property
    def ends(self):
        return np.linspace(0.6, 1, 5) if self.recorded == "staggered" else np.ones(1)

    @property
    def ages(self):
        return np.ones(1) if self.is_known else NEAR_THE_END

    @property
    def fixed(self):
        return LAWS[self.family][1] if self.is_known else None

    def law(self, expected):
        """With so many failures expected, along a first axis."""
        law, each = LAWS[self.family][0], self.units / len(self.ends)
        log_scale = solve(
            lambda at: np.log(expected / (each * law(np.exp(at)[:, None]).cdf(self.ends).sum(axis=1))), 0 * expected
        )
        return law(np.exp(log_scale)[:, None, None])


def draw(design, expected, rng):
    """Failure times (runs, most), padded with NaN, and the survivors (runs, cohorts).

    Of many more tests, sorted by their count and then by how early they failed, every so many is kept. A miss turns
    on little else, so this takes out most of the noise.
    """
    each, runs = design.units // len(design.ends), THINNING * design.runs // len(expected)
    laws = [design.law(np.array([value])) for value in expected]
    chances = np.repeat([law.cdf(design.ends)[0, 0] for law in laws], runs, axis=0)
    failed = rng.binomial(each, chances)
    cohort = (np.arange(failed.sum(axis=1).max())[:, None] >= failed.cumsum(axis=1)[:, None]).sum(axis=-1)
    reach = np.take_along_axis(np.column_stack([chances, np.full(len(chances), np.nan)]), cohort, axis=1)
    shares = np.split(reach * rng.random(reach.shape), len(laws))
    times = np.sort(np.vstack([law.ppf(own)[0] for law, own in zip(laws, shares, strict=True)]), axis=1)
    kept = np.lexsort((np.nansum(np.log(times), axis=1), failed.sum(axis=1)))[THINNING // 2 :: THINNING]
    return times[kept], each - failed[kept]


def log_likelihood(design, expected, times, survivors):
    law = design.law(expected)
    run, _ = failed = np.nonzero(~np.isnan(times))
    of_failures = [np.bincount(run, each[0], len(times)) for each in law.logpdf(times[failed])]
    return of_failures + (law.logsf(design.ends) * survivors).sum(axis=-1)


def as_frame(design, times, survivors):
    """One test as its user would give it, and the scheme."""
    scheme = lc.TypeI(1.0) if design.recorded == "declared" else None
    lower = upper = times
    if design.recorded == "readouts":
        lower, upper = np.ceil(4 * times) / 4 - 0.25, np.ceil(4 * times) / 4
    count = [*np.ones(len(times), int), *survivors]
    return {"lower": [*lower, *design.ends], "upper": [*upper, *design.ends * np.inf], "count": count}, scheme


def one_bounds(design, times, survivors):
    """Through the public interface: the bounds (ages, 6) on reliability, lower and then upper."""
    data, scheme = as_frame(design, times, survivors)
    try:
        res = lc.CensoredFit(data, scheme=scheme, family=design.family, fixed=design.fixed).fit()
    except lc.NoEstimateError:
        return np.full((len(design.ages), 6), np.nan)
    tables = [res.reliability(design.ages, alpha=a, side=side)[side] for side in ("lower", "upper") for a in ALPHAS]
    return np.array([table.to_numpy() for table in tables]).T


def batch_bounds(design, times, survivors):
    """The same for tests with as many failures, which all look stopped by a failure or none does."""
    family = FAMILIES[design.family]
    spec, y = Spec(family).checked(design.fixed), family.to_axis(times)
    if times[0, -1] == 1 and survivors[0, 0]:
        removals = np.append(np.zeros(y.shape[1] - 1), survivors[0, 0])
        sample = Sample.from_recognised(Ordered(y, None, Plan(0 * removals, removals)))
    else:
        right = Rows(np.tile(family.to_axis(design.ends), (len(y), 1)), survivors * 1.0)
        sample = Sample.right_censored(Rows(y, np.ones(y.shape)), right, "time-censored")
    problem, bounds = Problem(spec, sample), np.full((len(y), len(design.ages), 6), np.nan)
    if (usable := np.setdiff1d(problem.runs, list(problem.mle.failures))).size:
        problem, target = problem.take(usable), Reliability.of(spec, family.to_axis(design.ages))
        method = engine.choose("interval", "auto", problem, [target])[0][0]
        bounds[usable] = target.report(method.run(problem, Draws()).limits(target, TAILS.mirrored()))
    return bounds


def all_bounds(design, times, survivors):
    failures, bounds = (~np.isnan(times)).sum(axis=1), np.empty((len(times), len(design.ages), 6))
    if design.recorded == "late":
        times = np.where(times > 0.9, 1.0, times)
    looks_stopped = (times == 1).any(axis=1)
    keys = np.column_stack([failures, looks_stopped])
    if design.recorded == "readouts":  # few tables are possible, so each is fitted once
        keys = np.column_stack([failures, np.nan_to_num(np.ceil(4 * times))])
    for key in np.unique(keys, axis=0):
        alike = np.flatnonzero((keys == key).all(axis=1))
        own = times[:, : int(key[0])]
        # Ties at the end can make such a test look like chance, which only a single fit can tell.
        is_tied = design.recorded == "late" and key[1] and key[0] >= 10
        if design.recorded == "readouts" or not key[0]:
            bounds[alike] = one_bounds(design, own[alike[0]], survivors[alike[0]])
        elif is_tied or (len(design.ends) == 1 and key[0] == design.units):
            bounds[alike] = [one_bounds(design, own[run], survivors[run]) for run in alike]
        else:
            for some in np.array_split(alike, len(alike) // 250 + 1):
                bounds[some] = batch_bounds(design, own[some], survivors[some])
            single = one_bounds(design, own[alike[0]], survivors[alike[0]])
            np.testing.assert_allclose(bounds[alike[0]], single, rtol=2e-3, err_msg="A batch must match a user's call.")
    return bounds


@quiet
def worst_misses(design, seed=0):
    """The worst chance of a miss (6,) over the true values and ages, and the expected failures at which each is."""
    most = min(10, 0.8 * design.units)
    drawn_at, grid = (
        np.linspace(0.3**0.5, min(1.2 * most, 0.9 * design.units) ** 0.5, 12) ** 2,
        np.geomspace(0.02, most, 600),
    )
    times, survivors = draw(design, drawn_at, np.random.default_rng(seed))
    with collected_warnings():
        bounds = all_bounds(design, times, survivors)
    failures, each = (~np.isnan(times)).sum(axis=1), design.units // len(design.ends)
    proposal, found = special.logsumexp(log_likelihood(design, drawn_at, times, survivors), axis=0), []
    for expected in grid[:, None]:
        law, counts = design.law(expected), np.arange(failures.max() + 1)
        chance = reduce(np.convolve, (stats.binom.pmf(counts, each, p) for p in law.cdf(design.ends)[0, 0]))
        weight = np.exp(log_likelihood(design, expected, times, survivors)[0] - proposal)
        weight *= chance[failures] / np.bincount(failures, weight)[failures]
        truth = law.sf(design.ages)[0, 0][:, None]
        found.append(np.tensordot(weight, TAILS.sides * (truth - bounds) > 0, 1).max(axis=0))
    return np.max(found, axis=0), grid[np.argmax(found, axis=0)]


def designs():
    for family, units in [("weibull", n) for n in (5, 10, 29, 100, 5000)] + [("lognormal", 10), ("lognormal", 100)]:
        yield Design(family, True, units, "declared")
    yield from (Design(family, True, 100, "declared") for family in ("loglogistic", "gamma"))
    for family in "weibull", "lognormal":
        yield from (Design(family, True, 100, recorded) for recorded in ("rows", "late", "readouts", "staggered"))
    yield Design("weibull", False, 100, "readouts", 19_200)  # thinning by the times takes less noise out of these
    yield from (Design("weibull", False, units, "declared", 4_800) for units in (10, 29, 100, 5000))
    yield from (Design(name, False, 100, "declared", 4_800) for name in ("lognormal", "loglogistic", "exponential_2p"))
    yield from (Design("weibull", False, 100, how, 4_800) for how in ("rows", "late", "staggered"))
    yield Design("lognormal", False, 100, "late", 4_800)


def row(design):
    worst, at = worst_misses(design)
    pairs = [misses(*pair) for pair in worst.reshape(2, -1).T]
    shape = "known" if design.is_known else "free"
    if (worst > 1.1 * np.tile(ALPHAS, 2)).any():
        print(design, "passes its level, with these failures expected:", at.round(2), file=sys.stderr)
    return design.family, shape, f"{design.units:,}", design.recorded, *pairs


if __name__ == "__main__":
    header("Family", "Shape", "Units", "Recorded", "60%", "90%", "95%")
    chosen = [design for design in designs() if all(word in repr(design) for word in sys.argv[1:])]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for cells in pool.map(row, chosen):
            show(*cells)
