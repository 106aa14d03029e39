"""Does a `precision` plan keep its promise, and how long do the planners take?

python tests/benchmarks/planning.py [promises | timings] ...
"""

import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import lifecensor as lc

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, run_parts, show
from tests.helpers.plans import factor_of_one_test
from tests.helpers.support import TRUTH

# The family, the scheme, p, the factor and the assurance.
PLANS = [
    ("weibull", lc.TypeI(1.0), 0.1, 1.75, 0.8),
    ("weibull", lc.TypeI(0.3), 0.01, 1.6, 0.9),
    ("lognormal", lc.TypeI(2.5), 0.1, 1.5, 0.5),
    ("exponential", lc.TypeI(1.5), 0.5, 2.0, 0.8),
    ("weibull", lc.TypeII(n=40), 0.1, 2.0, 0.8),
    ("loglogistic", lc.TypeII(failures=8), 0.1, 1.7, 0.7),
    ("weibull", lc.Hybrid(failures=12, end=1.2), 0.1, 2.2, 0.8),
    ("lognormal", lc.Hybrid(failures=5, end=1.5, stop="later"), 0.1, 1.4, 0.95),
    ("weibull", lc.Inspections([0.5, 1, 2, 3]), 0.1, 2.0, 0.8),
    ("lognormal", lc.Inspections([1, 2, 3], removals=[3, 3]), 0.5, 1.3, 0.9),
]


def promises(pool):
    header("Family", "Scheme", "Life", "Factor", "Asked", "Size", "Promised", "Found", "Textbook size", "Found")
    for family, scheme, p, factor, assurance in PLANS:
        plan = lc.planning.precision(family, TRUTH[family][0], scheme, p=p, factor=factor, assurance=assurance)
        sought = "failures" if scheme.n else "n"
        cells = []
        for size, reps in ((getattr(plan, sought), 2_000), (plan.large_sample_n, 400)):
            test = partial(factor_of_one_test, family, replace(scheme, **{sought: size}), p)
            reached = np.array(list(pool.map(test, range(reps), chunksize=50))) <= factor
            if not cells and abs(reached.mean() - plan.assurance) > 0.025:  # tell a gap from this check's own noise
                more = np.array(list(pool.map(test, range(reps, 4 * reps), chunksize=50))) <= factor
                reached = np.append(reached, more)
            cells += [size, f"{100 * reached.mean():.1f}"]
        promised = f"{100 * plan.assurance:.1f}"
        show(family, f"`{scheme!r}`", f"B{100 * p:g}", factor, f"{100 * assurance:g}", cells[0], promised, *cells[1:])


def timings(_):
    def seconds(function, *arguments, **options):
        start = time.perf_counter()
        function(*arguments, **options)
        return time.perf_counter() - start

    header("Call", "Seconds")
    weibull, plans = ("weibull", TRUTH["weibull"][0]), lc.planning
    show("`demonstration`, 85 failures allowed", f"{seconds(plans.demonstration, mean=1, margin=1.2, alpha=0.2):.3f}")
    each = [seconds(plans.precision, f, TRUTH[f][0], s, p=p, factor=k, assurance=a) for f, s, p, k, a in PLANS]
    show("`precision`, the ten plans above", f"{min(each):.1f} to {max(each):.1f}")
    for n, failures in ((20, 10), (100, 30), (1_000, 100)):
        show(f"`removals`, {failures} failures of {n:,}", f"{seconds(plans.removals, *weibull, n, failures):.1f}")
    law = ("weibull", {"Intercept": 20, "log(v)": -3, "sigma": 0.5}, "log(v)")
    taken = seconds(plans.stresses, *law, use={"v": 20}, highest={"v": 100}, n=300, end=2_000)
    show("`stresses`, 300 units", f"{taken:.1f}")


if __name__ == "__main__":
    run_parts(promises, timings)
