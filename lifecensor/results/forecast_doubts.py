"""Where a forecast may be a right answer to another question than the user's."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..advice import call
from ..data import frames
from ..data.expressions import quoted
from ..data.prepare import Prepared
from ..errors import listing, warn
from ..families.series import cumulative_hazard
from ..numerics import Array
from .figures import counted, figure
from .fit import Fit

_UNLIKELY = 0.05  # as for the checks
_NOTABLE_SHARE, _FEW = 0.1, 2  # of the failures, and units: so many changes are no policy


def notice_end_of_warranty(prepared: Prepared) -> None:
    table = prepared.table
    if table.age_now is None:
        return
    end = float(table.response.time[table.response.survived & (table.age_now > table.response.time)].max())
    warn(
        f"Some lots were not watched past an age of {prepared.timebase.words(end)}, as if their warranty ended there. "
        "This counts the failures at every age. For the returns under warranty, pass "
        f"{call(until=int(end) if end % 1 == 0 else end)}."
    )


def notice_planned_changes(modes: Sequence[Prepared]) -> None:
    """For a count of spares. Only the lives of `lc.lives` show that a unit was changed, and not merely taken away."""
    table, records = modes[0].table, modes[0].records
    if table.retired is None or records is None or "life_number" not in records.frame.columns:
        return
    failed = np.any([~each.table.response.survived for each in modes], axis=0)
    if (changed := table.count @ (table.retired & ~failed)) > max(_NOTABLE_SHARE * (table.count @ failed), _FEW):
        warn(
            f"In the records, {counted(int(changed), 'unit')} left service without failing, as at a planned change. "
            "The forecast runs every unit to failure. If such changes go on, each takes a part that it does not "
            "count, though it may prevent a failure."
        )


def _hazard_served(fit: Fit) -> Array:
    """By each row's unit while it was watched. Its mean is the unit's chance of failing, whatever the censoring."""
    table, params = fit.prepared.table, fit.spec.at(fit.point, fit.prepared.table.x)
    time, _, upper = table.response.closed()
    start, end = (cumulative_hazard(fit.spec.family, age, params) for age in (time, upper))
    gap = np.where(table.response.survived, 0.0, end - start)
    before = 0.0 if table.entry is None else cumulative_hazard(fit.spec.family, table.entry, params)
    return np.asarray(start - before + np.where(gap < 1e-6, gap / 2, 1 - 1 / special.exprel(gap)))


def _pvalue(seen: Array, expected: Array) -> float:
    """Of Pearson's statistic, as the multiple of a chi-square that has its mean and variance for Poisson counts."""
    seen, expected = seen[expected > 0], expected[expected > 0]
    if (mean := len(seen) - 1) < 1:
        return 1.0
    scale = 1 + (1 / expected).sum() / (2 * mean)
    return float(special.chdtrc(mean / scale, ((seen - expected) ** 2 / expected).sum() / scale))


def notice_unlike_groups(fits: Sequence[Fit], by: Sequence[str]) -> None:
    """A forecast by a column that is no covariate shares out one fit. Hold each group's own failures against that."""
    prepared, table = fits[0].prepared, fits[0].prepared.table
    covariates = [] if prepared.covariates is None else [name.casefold() for name in prepared.covariates.columns]
    pooled = [name for name in by if name.casefold() not in covariates]
    has_every_unit = table.count.sum() == fits[0].sample.units and np.isfinite(fits[0].point).all()
    if not (pooled and prepared.records and has_every_unit):
        return
    labels, group = frames.grouped(frames.select(prepared.records.of(table.row), by))
    seen = np.array([np.bincount(group, table.count * ~fit.prepared.table.response.survived) for fit in fits])
    expected = np.array([np.bincount(group, table.count * _hazard_served(fit)) for fit in fits])
    pvalues = list(map(_pvalue, seen, expected))
    if len(fits) * min(pvalues) > _UNLIKELY:
        return
    mode = int(np.argmin(pvalues))
    worst = int(np.nanargmax((seen[mode] - expected[mode]) / np.sqrt(expected[mode])))
    warn(
        f"The groups by {listing(pooled)} share one fit, but they do not fail alike: {listing(labels.row(worst))} had "
        f"{counted(int(seen[mode, worst]), 'failure')}{' of one mode' * (len(fits) > 1)} where that fit expects "
        f"{figure(expected[mode, worst], 3)}. Their forecasts may be far out. To let them differ, add "
        f"{' + '.join(f'C({quoted(name)})' for name in pooled)} to the right of the formula."
    )
