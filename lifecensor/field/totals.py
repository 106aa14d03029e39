"""Rows or columns of a table that only add up others."""

from collections.abc import Collection, Mapping
from typing import TypeVar

import numpy as np

from ..numerics import Array

Key = TypeVar("Key")

RARE = 0.01  # a chance too small for a match to be taken for one


def sums_among(lines: Mapping[Key, Array], parts: Collection[Key] = ()) -> dict[Key, bool]:
    """The lines that equal the sum of all the others (True), or of two or more just before them, as a subtotal does.

    `parts` are known to be what would be added up. Another line may then be the sum of them all, wherever it stands.
    """
    counts = {key: np.nan_to_num(line).astype(np.int64) for key, line in lines.items()}
    whole = sum(counts[key] for key in counts if key in parts or not parts)
    found: dict[Key, bool] = {}
    running = np.zeros_like(whole)
    added, earlier = 0, {running.tobytes(): 0}  # for each sum so far, after how many lines it was first reached
    for key, line in counts.items():
        is_part = key in parts or not parts
        is_of_all = (line == whole - line * is_part).all() and (len(counts) > 2 or not is_part)
        run = added - earlier.get((running - line).tobytes(), added)
        if line.any() and (is_of_all or run > 1):
            found[key] = bool(is_of_all or (run == added and len(found) + added == len(counts) - 1))
        if is_part and not (key in found and (not parts or is_of_all)):
            running, added = running + line, added + 1
            earlier.setdefault(running.tobytes(), added)
    return found


def chance_of_match(sums: Array) -> float:
    """The most that true counts could have of being just these. A Poisson count is s with at most 1 / sqrt(2 pi s)."""
    return float(np.prod(1 / np.sqrt(2 * np.pi * sums[sums > 0])))
