"""Repeat the published studies with `lc.study`: Wu Shu-Fei's Pareto table, and the ranking of the Burr pivots.

python tests/benchmarks/published_studies.py
"""

from pathlib import Path

import numpy as np
import polars as pl

import lifecensor as lc


def pareto():
    printed = pl.read_csv(Path(__file__).parent.parent / "reference" / "pareto_study.csv")
    sizes = printed.select("n", "unobserved", "failures").rows()
    plans = [lc.Progressive(lc.BinomialRemovals(0.1), r, n, m) for n, r, m in sizes]
    found = lc.study("pareto", {"shape": 1, "scale": np.e}, plans, reps=10_000, estimators=[], regions=["balanced"])
    for ours in (found.intervals.filter(parameter="shape")["mean_length"], found.regions["mean_area"]):
        print(f"{ours.name}: all {len(ours)} plans within {(ours / printed[ours.name] - 1).abs().max():.1%} of print")


def burr():
    scheme, pivots = lc.MultiplyTypeII.from_blocks(24, 3, 5, 2, 1), [f"w{number}" for number in range(1, 19)]
    found = lc.study("burr12", {"c": 1, "k": 1}, scheme, reps=20_000, estimators=[], intervals=pivots, alpha=0.1)
    ranked = found.intervals.sort("median_length").select("method", "median_length").rows()
    print("Median 90% length:", ", ".join(f"{name} {length:.4f}" for name, length in ranked))


if __name__ == "__main__":
    pareto()
    burr()
