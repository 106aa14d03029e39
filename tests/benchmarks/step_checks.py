"""How often the checks reject a true model whose stress varies.

[TESTS=200] python tests/benchmarks/step_checks.py
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np

import lifecensor as lc

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, show
from tests.helpers.steps import FORMULA, STEPS, TWO, step_test

TESTS = int(os.environ.get("TESTS", 200))
DESIGNS = {"One of four steps": (lc.Profile(STEPS), 320), "Two of two steps": (lc.Profile(TWO, by="rig"), 300)}


def pvalues(seed, profile, end):
    """Those of family and law. With 39 simulated tests, 5% is a level that they can take."""
    try:
        res = lc.CensoredFit(step_test(seed, profile, 30, end=end), FORMULA, profile=profile).fit()
    except lc.NoEstimateError:
        return np.full(2, np.nan)
    return res.checks(reps=39, seed=seed)["pvalue"].to_numpy()[[0, 2]]


if __name__ == "__main__":
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    header("Profiles", "family", "law")
    for name, design in DESIGNS.items():
        found = np.array([pvalues(seed, *design) for seed in range(TESTS)]).T
        made = (each[~np.isnan(each)] for each in found)
        show(name, *(f"{100 * (each <= 0.05).mean():.1f} of {len(each)}" for each in made))
