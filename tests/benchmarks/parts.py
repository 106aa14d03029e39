"""Ranking a catalogue of parts with `fit_each`.

python tests/benchmarks/parts.py [wild | ranking] ...
"""

import sys
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

import lifecensor as lc

sys.path.append(str(Path(__file__).parents[2]))
from tests.benchmarks.tables import header, run_parts, show
from tests.helpers.parts import acted_out, catalogue


def wild(_):
    """How often a fitted shape is out by over a factor of 2, by the failures and by that shape."""
    rng, size = np.random.default_rng(1), 60_000
    shapes = np.exp(rng.uniform(np.log(0.5), np.log(5), size))
    data, _ = catalogue(rng, shapes, np.exp(rng.uniform(0, np.log(12), size)), rng.choice([20, 80], size))
    data = data.filter(pl.col("status").any().over("part"))
    found = lc.fit_each(data, by="part", intervals=None).filter(parameter="shape")
    shapes = shapes[found["part"].to_numpy()]
    shape, failures = found["estimate"].to_numpy(), found["n_failures"].to_numpy()
    is_out, edges = np.abs(np.log(shape / shapes)) > np.log(2), [0, 0.25, 0.35, 0.5, 4, 6, 10, np.inf]
    bins = list(pairwise(edges))
    header("Failures", "All", *(f"{low:g} to {high:g}" for low, high in bins))
    for least, most in ((1, 1), (2, 2), (3, 3), (4, 5), (6, 9)):
        rows = (failures >= least) & (failures <= most) & np.isfinite(shape)
        cells = [is_out[rows], *(is_out[rows & (shape > low) & (shape <= high)] for low, high in bins)]
        show(f"{least} to {most}", *(f"{100 * each.mean():.0f}" if len(each) >= 20 else "" for each in cells))
    flagged = found["note"].str.starts_with("The shape may be wild").to_numpy()
    others = ~flagged & np.isfinite(shape)
    print(f"Out: {is_out[flagged].mean():.1%} of {flagged.sum():,} flagged, {is_out[others].mean():.1%} of the others")


def ranking(_):
    """500 parts of 100 units, with a shape of 2, whose sockets are then kept filled for as long as the oldest age."""
    rng = np.random.default_rng(2)
    data, scales = catalogue(rng, 2, np.geomspace(0.5, 40, 500), 100)
    needed = acted_out(rng, data, 2, scales, 1, 400)
    truth = needed.mean(axis=0)
    columns = (
        "Parts answered",
        "Rank correlation",
        "Of the first 50: truly so",
        "flagged",
        "neither",
        "Spares short, %",
    )
    header("Shape", "Seconds: reliability", "with spares", *columns)
    for fixed in ({"shape": 2}, None):
        seconds = []
        for horizon in ({}, {"ahead": [1], "replace": True}):
            start = time.process_time()
            found = lc.fit_each(data, by="part", fixed=fixed, times=[1], side="upper", **horizon)
            seconds.append(f"{time.process_time() - start:.1f}")
        counts = found.filter(parameter="count").drop_nulls("upper").sort("expected", descending=True)
        part, is_flagged = counts["part"].to_numpy(), counts.select(pl.col("note").str.contains("wild")).to_series()
        is_true, flagged = np.isin(part[:50], np.argsort(-truth)[:50]), is_flagged.to_numpy()[:50]
        show(
            "fixed" if fixed else "free",
            *seconds,
            counts.height,
            f"{stats.spearmanr(counts['expected'], truth[part]).statistic:.2f}",
            *(int(each.sum()) for each in (is_true, flagged, ~is_true & ~flagged)),
            f"{100 * (needed[:, part] > counts['upper'].to_numpy()).mean():.1f}",
        )


if __name__ == "__main__":
    run_parts(wild, ranking)
