"""Drawing batches of tests: stopped at failures or by the clock, inspected, or censored as an observed sample was."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..errors import MethodError
from ..families import Spec
from ..numerics import Array
from .cells import joined
from .ending import Kind
from .exposure import exposure_of
from .life_table import LifeTable
from .plan import Plan
from .rows import Exposure, Ordered, Rows, Stop
from .sample import Sample

_BATCH_ENTRIES = 400_000  # numbers in a batch: enough to hide Python's overhead, in a few megabytes
_MOST_ENTRIES = 10**10  # in all batches together: some hours of one core


def draw_ordered(spec: Spec, point: Array, plan: Plan, x: Array | None, rng: np.random.Generator, runs: int) -> Sample:
    """Failure-censored tests. Standard exponential failure times are the cumulative hazards of any family's."""
    return Sample.from_ordered(Ordered(spec.family.from_hazard(plan.draw(rng, runs), spec.at(point, x)), x, plan))


def draw_exposed(
    spec: Spec, point: Array, exposure: Exposure, rng: np.random.Generator, runs: int, kind: Kind
) -> Sample:
    """Tests in which each group runs to its own end. Only the failures cost a draw.

    A group has Binomial(units, F(end)) failures, each at F^-1(U F(end)) for a uniform U. Under
    truncation, F is the CDF given survival to the group's entry.
    """
    end, units, x = exposure.end[0], exposure.weight[0].astype(np.int64), exposure.x
    chance = exposure.chance_of_failing(spec, point)[0]
    failures = rng.binomial(units, chance, (runs, len(units)))

    # Each group gets as many columns as its most failures in any run. The spare ones have no weight.
    widths = failures.max(axis=0)
    group = np.repeat(np.arange(len(units)), widths)
    place_in_group = np.arange(len(group)) - np.repeat(np.cumsum(widths) - widths, widths)
    hazard = -np.log1p(-chance[group] * rng.random((runs, len(group))))
    failed_x, entry = None if x is None else x[group], None
    if exposure.entry is not None:
        hazard += np.ravel(exposure.hazard_at_entry(spec, point))[group]
        entry = np.broadcast_to(exposure.entry[:, group], hazard.shape)
    y = np.minimum(spec.family.from_hazard(hazard, spec.at(point, failed_x)), end[group])
    exact = Rows(y, (place_in_group < failures[:, group]).astype(float), failed_x, None, entry)

    right = _survivors(spec, point, exposure, units - failures)
    stop = Stop(None, np.full(runs, end[0]), failures[:, 0], units[0] - failures[:, 0])
    return Sample.right_censored(exact, right, kind, (stop,) if x is None and len(units) == 1 else ())


def _survivors(spec: Spec, point: Array, exposure: Exposure, running: Array) -> Rows:
    """A row for each group that has survivors (B, G) in some run."""
    kept = np.flatnonzero((exposure.end[0] < np.inf) & running.any(axis=0))
    end, running, x = exposure.end[0, kept], running[:, kept], None if exposure.x is None else exposure.x[kept]
    # A row without survivors is padding, and must not lie so far out that its term overflows.
    typical = spec.family.from_hazard(np.ones(len(kept)), spec.at(point, x))
    y = np.where(running > 0, end, np.minimum(typical, end))
    entry = None if exposure.entry is None else np.minimum(exposure.entry[:, kept], y)
    return Rows(y, running.astype(float), x, None, entry)


def draw_inspected(spec: Spec, point: Array, table: LifeTable, rng: np.random.Generator, runs: int) -> Sample:
    """Tests with the units, inspections and removals of one run's table. Each interval's failures are binomial."""
    chances = np.repeat(table.chances(spec, point[None]), runs, axis=0)
    return Sample.from_life_table(table.rerun(chances, lambda running, q: rng.binomial(running.astype(np.int64), q)))


def batch_sizes(runs: int, width: float, most: int = 20_000) -> list[int]:
    """Split runs of `width` numbers each into batches of bounded memory."""
    if runs * width > _MOST_ENTRIES:
        raise MethodError(
            f"One simulation may work on up to {_MOST_ENTRIES:,} numbers, and each of these tests takes about "
            f"{width:,.0f}. So reps may be at most {int(_MOST_ENTRIES / width):,}, not {runs:,}."
        )
    size = int(min(max(_BATCH_ENTRIES // max(width, 1), 1), most))
    return [min(size, runs - start) for start in range(0, runs, size)]


def replay(
    spec: Spec, point: Array, sample: Sample, rng: np.random.Generator, runs: int, climbs: int
) -> tuple[int, Iterator[Sample]]:
    """The number of batches, and those: tests drawn at `point`, which are censored and end as this sample did.

    Each is to be fitted by so many `climbs` at once.
    """
    width, draw = _replayer(spec, point, sample, rng)
    sizes = batch_sizes(runs, width * len(point) * climbs)
    return len(sizes), map(draw, sizes)


def _replayer(
    spec: Spec, point: Array, sample: Sample, rng: np.random.Generator
) -> tuple[float, Callable[[int], Sample]]:
    """About how many rows a test has, and a function that draws so many tests."""
    if sample.halves:
        widths, draws = zip(*(_replayer(spec, point, half, rng) for half in sample.halves), strict=True)
        return sum(widths), lambda runs: joined(spec.family, [draw(runs) for draw in draws])
    if sample.ended_at_failures:
        _, x, plan = sample.ordered
        return len(plan) / 2, partial(draw_ordered, spec, point, plan, x, rng)
    if sample.schedule is not None:
        return 2 * sample.life_table.failed.size, partial(draw_inspected, spec, point, sample.life_table, rng)
    exposure = exposure_of(sample, spec.family)
    width = sample.failures[0] + 2 * exposure.end.size
    return width, partial(draw_exposed, spec, point, exposure, rng, kind=sample.ending.kind)
