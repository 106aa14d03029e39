"""How often a product that only just meets its requirement is shown to.

python tests/benchmarks/verdicts.py [fits | plans] ...
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import lifecensor as lc

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, run_parts, show
from tests.helpers.qualification import DESIGNS, PLANS, run_plan

ALPHAS = (0.4, 0.1, 0.05)


def shown_by_fit(name, seed):
    """For each kind and level. It compares the bound, as `verify` does, and spares the search for a confidence."""
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    design, found = DESIGNS[name], np.zeros((3, len(ALPHAS)), bool)
    try:
        res = design.fit(np.random.default_rng(seed))
    except lc.NoEstimateError:
        return found
    reliability, mean, rate = (next(iter(each.values())) for each in design.just_met().values())
    for place, alpha in enumerate(ALPHAS):
        ask = {"newdata": design.newdata, "alpha": alpha}
        found[0, place] = res.reliability(design.age, side="lower", **ask)["lower"][0] >= reliability
        found[1, place] = res.mean(side="lower", **ask)["lower"][0] >= mean
        found[2, place] = res.failure_rate(design.age, side="upper", **ask)["upper"][0] <= rate
    return found


def fits(pool, tests=1_000):
    header("Test", "Reliability", "Mean", "Failure rate")
    for name in DESIGNS:
        shares = np.mean(list(pool.map(partial(shown_by_fit, name), range(tests), chunksize=20)), axis=0)
        show(name, *(", ".join(f"{100 * each:.1f}" for each in kind) for kind in shares))


def passes(name, seed):
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    return run_plan(np.random.default_rng(seed), name)


def plans(pool, tests=10_000):
    header("Plan", "Stated risk", "Shown", "Stated, if extended once", "Shown, or passed the extension")
    for name, (keywords, _) in PLANS.items():
        found = list(pool.map(partial(passes, name), range(tests), chunksize=200))
        shown, in_the_end = np.mean([each[:2] for each in found], axis=0)
        risk = next(each[2] for each in found if each[2])
        stated = lc.planning.demonstration(**keywords).consumer_risk
        show(name, *(f"{100 * each:.2f}" for each in (stated, shown, risk, in_the_end)))


if __name__ == "__main__":
    run_parts(fits, plans)
