"""How often the limits of `kaplan_meier` miss, at their worst age; and how long they take.

python tests/benchmarks/no_family.py [planned | random | late | inspections | speed] ...
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import lifecensor as lc
from lifecensor.errors import quiet

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, misses, run_parts, show
from tests.helpers.no_family import INSPECTED, LATE, RANDOM

ALPHAS = (0.4, 0.1, 0.025)
LEVELS = [f"{100 * (1 - alpha):g}%" for alpha in ALPHAS]
SIZES = (5, 10, 30, 100)
AGES = np.linspace(0.001, 0.999, 999)


def one_sided(km, ages, alpha):
    return [km.reliability(ages, alpha=alpha, side=side)[side].to_numpy() for side in ("lower", "upper")]


def worst(chances, lower, upper):
    """From the chance (ages, counts) of each count of failures, and the limits that it gives."""
    truth = 1 - AGES[:, None]
    return np.array([(chances * missed).sum(axis=1).max() for missed in (lower > truth, upper < truth)])


def type_i(n):
    fits = [lc.kaplan_meier(np.arange(1.0, count + 1), scheme=lc.TypeI(end=n + 1, n=n)) for count in range(n + 1)]
    chances = stats.binom.pmf(np.arange(n + 1), n, AGES[:, None])
    return [worst(chances, *np.hstack([one_sided(km, n + 1, alpha) for km in fits])) for alpha in ALPHAS]


def progressive(removals):
    """The count by each age is a pure-death chain, whose chances come from the exponential of its generator."""
    from scipy.linalg import expm

    at_risk = np.cumsum((removals + 1)[::-1])[::-1]
    generator = np.diag(np.append(-at_risk, 0.0)) + np.diag(at_risk, 1)
    chances = np.array([expm(-np.log1p(-age) * generator)[0] for age in AGES])
    counts = np.arange(len(removals) + 1.0)
    km = lc.kaplan_meier(counts[1:], scheme=lc.Progressive(removals.tolist()))
    return [worst(chances, *one_sided(km, counts + 0.5, alpha)) for alpha in ALPHAS]


def planned(_):
    header("Plan", "Units", *LEVELS)
    for n in SIZES:
        show("Type-I", n, *(misses(*each) for each in type_i(n)))
    for n in SIZES:
        failures = max(n // 2, 3)
        first, last = np.eye(failures, dtype=int)[[0, -1]] * (n - failures)
        spread = np.bincount(np.arange(n - failures) % failures, minlength=failures)
        found = np.max([progressive(removals) for removals in (first, spread, last)], axis=0)
        show("Progressive", n, *(misses(*each) for each in found))


@quiet
def missed(km, ages):
    """(levels, sides, ages). A bound can miss only on the estimate's side, and only if a less confident one did."""
    found, estimate = np.zeros((len(ALPHAS), 2, len(ages)), bool), km._groups.curves[0].steps.survival_at(ages)
    for place, (side, sign) in enumerate((("lower", 1), ("upper", -1))):
        at = np.flatnonzero(sign * (estimate - 1 + ages) > 0)
        for level, alpha in enumerate(ALPHAS):
            if at.size:
                at = at[sign * (km.reliability(ages[at], alpha=alpha, side=side)[side].to_numpy() - 1 + ages[at]) > 0]
                found[level, place, at] = True
    return found


def study(designs, sizes, ages, tests, has_width=False):
    header("Data", "Units", *LEVELS, *["Width"] * has_width)
    for name, draw in designs.items():
        for n in sizes:
            rng = np.random.default_rng(n)
            fits = [lc.kaplan_meier(draw(rng, n)) for _ in range(tests)]
            rates = np.mean([missed(km, np.array(ages)) for km in fits], axis=0).max(axis=-1)
            widths = [np.diff(km.reliability(0.5).row(0)[2:4])[0] for km in fits[: 50 * has_width]]
            show(name, n, *(misses(*each) for each in rates), *([f"{np.mean(widths):.2f}"] if has_width else []))


def random(_):
    study(RANDOM, SIZES, [0.02, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9], 1_500)


def late(_):
    study(LATE, (10, 100), [0.1, 0.3, 0.5, 0.8], 1_000)


def inspections(_):
    *overlapping, one_schedule = INSPECTED.items()
    study(dict([one_schedule]), (10, 100), [0.2, 0.5, 0.8], 3_000, has_width=True)  # near its aims, and quick
    study(dict(overlapping), (10, 100), [0.2, 0.5, 0.8], 300, has_width=True)
    one_look = {name: draw for name, draw in INSPECTED.items() if name.startswith("One look")}
    study(one_look, (1_000,), [0.2, 0.5, 0.8], 300, has_width=True)


def speed(_):
    header("100,000 units", "Rows of the table", "`reliability`, s", "`quantile`, s", "`table`, s")
    names = ("Random censoring, of half", "Half from new", "One look at each unit", "The same, with half timed")
    for name in names:
        data, seconds = (RANDOM | LATE | INSPECTED)[name](np.random.default_rng(0), 100_000), []
        for ask in (lambda km: km.reliability(0.5), lambda km: km.quantile(0.1), lambda km: km.table()):
            start = time.process_time()
            table = ask(lc.kaplan_meier(data))
            seconds.append(f"{time.process_time() - start:.1f}")
        show(name, f"{table.height:,}", *seconds)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    run_parts(planned, random, late, inspections, speed)
