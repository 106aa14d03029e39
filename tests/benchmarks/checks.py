"""How often each of `checks` rejects at 5%, how often a summary speaks up, and what that adds to a summary's time.

python tests/benchmarks/checks.py [sizes | powers | summaries | times] ...
"""

import sys
import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import lifecensor as lc
from lifecensor.results.checks import doubts
from lifecensor.results.results import fit_of

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, run_parts, show
from tests.helpers.cell_tests import LAWS, NAMES, Design, drawn_fit, pvalues

REPS = 99
RIGHT = {
    "Type-II": Design("failures"),
    "Type-I": Design("clock"),
    "Type-I, and a cell that expects 0.2": Design("clock", (0.02, 0.4, 0.4, 0.4)),
    "Readouts": Design("readouts"),
    "One Type-II test": Design("failures", (0.4,)),
    "One Type-I test": Design("clock", (0.4,)),
}
WRONG = {
    "The middle cell is 2 sigmas off the line": Design("failures", bend=(0, 2, 0)),
    "The harshest of four Type-I cells never fails": Design("clock", (0.4,) * 4, bend=(0, 0, 0, 50)),
    "One cell's sigma is 4 times the others'": Design("failures", sigmas=(0.25, 0.25, 1.0)),
    "A tenth of the units fail 8 sigmas early": Design("failures", weak=0.1),
}


def rejected(pool, design, family, tests):
    """For each check, the percent of those made that reject, and how many were made if not all."""
    found = np.array(list(pool.map(partial(pvalues, design, family, REPS), range(tests), chunksize=25)))
    made, rejects = np.isfinite(found).sum(axis=0), (found <= 0.05).sum(axis=0)
    return [
        f"{100 * r / m:.1f}" + f" of {m:,}" * bool(m < tests) if m else "" for r, m in zip(rejects, made, strict=True)
    ]


def sizes(pool):
    header("Cells", "Family", *NAMES)
    for (words, design), family in product(RIGHT.items(), LAWS):
        show(words, family, *rejected(pool, design, family, 1_000))


def powers(pool):
    header("In truth", *NAMES)
    for words, design in WRONG.items():
        show(words, *rejected(pool, design, "weibull", 200))


def _speaks_up(design, family, seed):
    res = drawn_fit(design, family, seed)
    return bool(res and doubts(fit_of(res)))


def summaries(pool):
    header("Cells", "Summaries with a doubt, %")
    for words in list(RIGHT)[:2]:
        show(words, f"{100 * np.mean(list(pool.map(partial(_speaks_up, RIGHT[words], 'weibull'), range(200)))):.1f}")


def _large(rows, formula, power=1.0):
    """With a `power` other than 1, the Weibull is wrong."""
    rng = np.random.default_rng(1)
    x = rng.integers(4, size=rows) if "cell" in formula else rng.random(rows)
    life = np.exp(-0.3 * x * ("~" in formula)) * np.expm1(rng.exponential(size=rows) * (power - 1 + 1e-9))
    end = np.quantile(life, 0.6)
    data = {"time": np.minimum(life, end), "status": (life <= end) * 1}
    return lc.CensoredFit(data | ({formula.split()[-1]: x} if "~" in formula else {}), formula)


def times(_):
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    models = {name: partial(lc.datasets.example, name) for name in lc.datasets.catalog()[:, 0]}
    for rows, terms in product((100_000, 1_000_000), ("", " ~ cell", " ~ load")):
        models[f"{rows:,} rows{terms}"] = partial(_large, rows, f"Surv(time, status){terms}")
    models["1,000,000 rows of a wrong family"] = partial(_large, 1_000_000, "Surv(time, status)", 2.0)
    lc.datasets.example("engine_fans").fit().summary()
    header("Data", "Checks, ms", "The rest of the summary, ms", "Doubts")
    for words, model in models.items():
        res, start = model().fit(), time.process_time()
        found, middle = doubts(fit_of(res)), time.process_time()
        res.summary()
        show(words, f"{1e3 * (middle - start):.0f}", f"{1e3 * (time.process_time() - middle):.0f}", len(found))


if __name__ == "__main__":
    run_parts(sizes, powers, summaries, times)
