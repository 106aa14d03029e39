"""Several tests, run side by side, as one sample."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import get_args

import numpy as np

from ..families import Family
from ..numerics import Array
from .ending import Ending, Rule
from .exposure import exposure_of
from .plan import Plan
from .rows import Exposure, Ordered, Rows, side_by_side, stacked
from .sample import Halves, Sample


def with_covariates(family: Family, cell: Sample, x: Array) -> Sample:
    """A batch of one cell, whose units all have the covariates `x` (p,)."""

    def each(count: int) -> Array:
        return np.tile(x, (count, 1))

    declared = cell.declared and cell.declared._replace(x=each(cell.exact.size))
    exposure = None if declared else exposure_of(cell, family)
    exposure = exposure and exposure._replace(x=each(exposure.end.shape[1]))
    exact, right, left, between = (rows._replace(x=each(rows.size)) for rows in cell.blocks)
    stops = tuple(stop._replace(x=x) for stop in cell.stops)
    return Sample(exact, right, left, between, cell.ending, declared, stops, cell.inspections, exposure)


def loosest(rules: Iterable[Rule]) -> Rule:
    return max(rules, key=get_args(Rule).index)


def joined(family: Family, cells: list[Sample]) -> Sample:
    """Samples of as many runs each. If some ended at failures and others by the clock, the whole keeps both halves."""
    if len(cells) == 1:
        return cells[0]
    rule = loosest(cell.ending.rule for cell in cells)
    plans = [cell.declared for cell in cells if cell.declared]
    if len(plans) == len(cells):
        y, x = side_by_side([each.y for each in plans]), stacked([each.x for each in plans])
        return Sample.from_ordered(Ordered(y, x, Plan.joined([each.plan for each in plans])), rule)
    exact, right, left, between = (Rows.joined(list(same)) for same in zip(*(c.blocks for c in cells), strict=True))
    stops = tuple(stop for cell in cells for stop in cell.stops)
    ending = Ending("mixed" if plans else cells[0].ending.kind, rule)
    whole = Sample(exact, right, left, between, ending, None, stops, inspections=cells[0].inspections)
    if not plans:
        return replace(whole, exposure=Exposure.joined([exposure_of(cell, family) for cell in cells]))
    halves = Halves(*(joined(family, [c for c in cells if bool(c.declared) is stopped]) for stopped in (True, False)))
    return replace(whole, halves=halves)


def paired(family: Family, cells: list[list[Sample]], rng: np.random.Generator) -> Iterator[Sample]:
    """Join each cell's batches, pairing their runs at random. The runs of a joined batch ended alike in every cell."""
    places = []  # for each cell and each run: its batch, and its place in that
    for batches in cells:
        found = np.array([(index, run) for index, batch in enumerate(batches) for run in range(len(batch))])
        places.append(found if len(batches) == 1 else rng.permutation(found))
    batch_of, run_of = np.transpose(places, (2, 1, 0))
    for combination in np.unique(batch_of, axis=0):
        runs = run_of[(batch_of == combination).all(axis=1)].T
        yield joined(
            family, [batches[index].take(own) for batches, index, own in zip(cells, combination, runs, strict=True)]
        )
