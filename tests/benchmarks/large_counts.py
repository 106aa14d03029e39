"""How often the test of fit rejects a true family, when smaller tests stand in for one with very many failures.

python tests/benchmarks/large_counts.py [TESTS]
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import lifecensor as lc

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, show
from tests.helpers import crowds


def pvalue(kind, seed):
    with warnings.catch_warnings(record=True, action="always") as caught:
        test = lc.CensoredFit(**kind(np.random.default_rng([seed, 1]))).fit("mle").goodness_of_fit(seed=seed)
    assert any("stand in for them" in str(each.message) for each in caught)
    return test.pvalue


if __name__ == "__main__":
    tests = int(sys.argv[1]) if sys.argv[1:] else 400
    header("Test", "p <= 0.05", "p <= 0.1", "p <= 0.5")
    for kind in crowds.KINDS:
        p = np.array([pvalue(kind, seed) for seed in range(tests)])
        show(kind.__name__, *(f"{(p <= level).mean():.1%}" for level in (0.05, 0.1, 0.5)))
