"""Where a forecast may be a right answer to another question than the user's."""

from collections.abc import Sequence

import numpy as np

from ..advice import call
from ..data import frames
from ..data.prepare import Prepared
from ..errors import listing, warn
from .figures import counted
from .fit import Fit
from .unlike_groups import odd_one_out, plainly_unlike, remedy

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


def notice_unlike_groups(fits: Sequence[Fit], by: Sequence[str]) -> None:
    """A forecast by a column that is no covariate shares out one fit. Hold each group's own failures against that."""
    prepared = fits[0].prepared
    covariates = [] if prepared.covariates is None else [name.casefold() for name in prepared.covariates.columns]
    pooled = [name for name in by if name.casefold() not in covariates]
    if not (pooled and prepared.records):
        return
    labels, code = frames.grouped(frames.select(prepared.records.of(prepared.table.row), by))
    if test := plainly_unlike(fits, code):
        worst = odd_one_out(test, lambda group: listing(labels.row(group)), " of one mode" * (len(fits) > 1))
        warn(
            f"The groups by {listing(pooled)} share one fit, but they do not fail alike: {worst}. Their forecasts may "
            f"be far out. {remedy(fits[0], pooled, labels.height)}"
        )
