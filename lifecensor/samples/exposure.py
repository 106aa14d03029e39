"""How long each unit was exposed to failure: the time at which it would have been censored."""

import numpy as np

from ..families import Family
from ..numerics import Array
from .life_table import LifeTable
from .rows import Exposure, Rows
from .sample import Sample

_MOST_CELLS = 50  # beyond this the covariates are taken as continuous, and censoring as shared


def exposure_of(sample: Sample, family: Family) -> Exposure:
    """A survivor tells its own censoring time, and a failed unit gets the median of the later ones in its cell.

    A single run's groups are sorted and merged, so that nothing simulated from them depends on the order or the
    counts of rows.
    """
    exposure = _exposure(sample, family)
    if not family.may_never_fail:
        return exposure
    latest = np.maximum.reduce([rows.latest() for rows in sample.blocks])  # no unit can be watched until it fails
    return exposure._replace(end=np.where(exposure.end < np.inf, exposure.end, latest[:, None]))


def _exposure(sample: Sample, family: Family) -> Exposure:
    if sample.exposure is not None:
        return sample.exposure
    if sample.halves:
        stopped, by_clock = sample.halves
        return Exposure.joined([exposure_of(by_clock, family), _sure_failures(stopped)])
    if sample.schedule is not None and not sample.is_truncated:
        return _from_table(sample.life_table)
    if (common := _one_end(sample)) is not None:
        return common
    rows = Rows.joined(
        [each._replace(upper=None) for each in (sample.right, sample.exact, sample.left, sample.between)]
    )
    censored, end = np.arange(rows.size) < sample.right.size, np.empty_like(rows.y)
    for members in _cells(rows):
        cell, ended = rows.only(members), censored[members]
        has_window = cell.entry is not None and _is_watched_for_a_time(family, cell.only(ended))
        end[:, members] = _by_time_watched(family, cell, ended) if has_window else _censoring_times(cell, ended)
    each_row = rows._replace(y=end)
    return Exposure.of(each_row if len(sample) > 1 else each_row.pooled())


def _time_at_entry(family: Family, rows: Rows) -> Array:
    return np.where(rows.entries > -np.inf, family.to_time(rows.entries), 0.0)


def _is_watched_for_a_time(family: Family, survivors: Rows) -> bool:
    """Whether survivors differ less in how long they were watched than in their ages, as in a window of records."""
    age, share = family.to_time(survivors.y), survivors.weight / survivors.weight.sum()
    watched, aged = (
        (share * (t - (share * t).sum()) ** 2).sum() for t in (age - _time_at_entry(family, survivors), age)
    )
    return bool(watched < aged * (1 - 1e-9))


def _by_time_watched(family: Family, rows: Rows, censored: Array) -> Array:
    start = _time_at_entry(family, rows)
    watched = _censoring_times(rows._replace(y=family.to_time(rows.y) - start), censored)
    return np.where(censored, rows.y, np.maximum(family.to_axis(start + watched), rows.y))


def _sure_failures(stopped: Sample) -> Exposure:
    """Tests stopped at failures give so many whatever the parameters, as units that are never censored do."""
    exact = stopped.exact
    return Exposure(np.full_like(exact.y, np.inf), exact.weight, exact.x)


def _from_table(table: LifeTable) -> Exposure:
    """Those withdrawn at an inspection are the share S of the units due to leave then, by the product-limit S."""
    at_risk = table.at_risk
    survival = np.cumprod(1 - table.failed / at_risk.clip(min=1), axis=-1)
    due = table.withdrawn / survival.clip(min=1e-300)
    due[..., -1] = (at_risk[..., 0] - due[..., :-1].sum(axis=-1)).clip(min=0)
    group, j = np.nonzero((due > 1e-9).any(axis=0))
    return Exposure(
        np.tile(table.times[j], (len(due), 1)), due[:, group, j], None if table.x is None else table.x[group]
    )


def _one_end(sample: Sample) -> Exposure | None:
    """The usual case, in which all units share one end, or have none."""
    if sample.right.size > 1 or sample.exact.x is not None or sample.is_truncated:
        return None
    last = sample.right.latest()
    end = np.where((last >= sample.exact.latest()) & (last > -np.inf), last, np.inf)
    if len(sample) == 1 and sample.right.size and last[0] != end[0]:  # the survivors left before the last failure
        return None
    return Exposure(end[:, None], (sample.failures + sample.right.units)[:, None], None)


def _cells(rows: Rows) -> list[Array]:
    """The rows that share their censoring: those with the same covariates, that were all or none watched from new."""
    cell = rows.cells()
    cell = 2 * cell * (cell.max() < _MOST_CELLS) + (rows.entries[0] > -np.inf)
    return [cell == index for index in np.unique(cell)]


def _censoring_times(rows: Rows, censored: Array) -> Array:
    """For a failure at y, the first time c with G(c) <= G(y) / 2, where G is Kaplan-Meier for the censoring."""
    run = np.arange(len(rows.y))[:, None]
    order = np.lexsort((np.broadcast_to(censored, rows.y.shape), rows.y))
    y, weight = rows.y[run, order], np.broadcast_to(rows.weight, rows.y.shape)[run, order]
    at_risk = np.cumsum(weight[:, ::-1], axis=1)[:, ::-1]
    uncensored = np.cumprod(1 - weight * censored[order] / at_risk.clip(min=1e-300), axis=1)
    # The excess keeps a tie from resting on rounding.
    median = np.array([np.searchsorted(-each, -each * (0.5 + 1e-9)) for each in uncensored])
    end = np.empty_like(y)
    end[run, order] = np.column_stack([y, np.full(len(y), np.inf)])[run, median]
    return np.where(censored | (rows.weight == 0), rows.y, end)
