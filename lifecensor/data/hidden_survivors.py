"""Noticing, by the form of the rows, survivors that the model takes for failures or does not count at all."""

import re

import numpy as np

from .description import Column
from .findings import ONE_COUNT, Declared
from .outcomes import offered
from .words import AGE, COUNT, FAILURES, LABEL, spaced

_LEAST_PILE = 5  # units at one time; fewer may be ties of a coarse clock
_WHOLE_LOT = 20  # units, from which it is odd that one lot fails all at once while its like has no failure
_MOST_CELLS = 12  # rows of a table that sums up a test, cell by cell


def survivor_doubts(model: Declared, unused: list[Column]) -> list[str]:
    return _cell_totals(model, unused) if model.has_status else _pile_at_the_end(model)


def _pile_at_the_end(model: Declared) -> list[str]:
    """Failures thin out towards the last one, but a test leaves its survivors all at its end."""
    time, count = model.response.time, model.arguments.get("counts")
    if model.scheme is not None or np.isnan(time).all():
        return []
    is_last = time == (last := np.nanmax(time))
    pile = is_last.sum() if count is None else np.nansum(count[is_last])
    if pile < _LEAST_PILE:
        return []
    earlier = np.unique(time[~is_last], return_inverse=True)[1]
    if pile <= 2 * np.bincount(earlier, None if count is None else np.nan_to_num(count[~is_last])).max(initial=0):
        return []
    source = model.parsed.response[0].source
    offers = {"they were still running": f"{source} < {last:.15g}", "every unit did fail": "1"}
    return [
        f"Every row is taken as a failure, but {pile:,.0f} units share the latest time, as survivors would. "
        + " ".join(
            offered(condition, model.parsed.advice(model.parsed.with_status(s))) for condition, s in offers.items()
        )
    ]


def _fails_whole_lots(model: Declared, status: str) -> bool:
    """Whether each row that failed has just as many units as one that did not, and those are many."""
    count, failed = model.arguments.get("counts"), model.failed
    if count is None or not re.fullmatch(FAILURES, spaced(status)):
        return False
    return bool(((count >= _WHOLE_LOT) & np.isin(count, count[~failed]))[failed].all())


def _cell_totals(model: Declared, unused: list[Column]) -> list[str]:
    """A row for each cell, with its units and how many of them failed, has no status: 1 there is one failure."""
    if model.parsed.kind != "Surv" or len(model.failed) > _MOST_CELLS:
        return []
    status = [model.columns[name] for name in model.parsed.response[1].variables]
    if len(status) != 1 or not (
        status[0].is_whole and (status[0].is_called(COUNT) or _fails_whole_lots(model, status[0].name))
    ):
        return []
    said = f"Column {status[0].name!r} may count the failures in each cell."
    if (count := model.arguments.get("counts")) is not None:
        if not (is_many := model.failed & (count > 1)).any():
            return []
        row = int(is_many.argmax())
        return [f"{said} As a status, it makes all {count[row]:,.0f} units of row {row} failures. {ONE_COUNT}"]
    sizes = [c for c in unused if c.is_whole and np.nanmin(c.numbers) > 1 and not c.hints_at(AGE, LABEL)]
    if not sizes:
        return []
    names = " or ".join(repr(column.name) for column in sizes)
    return [f"{said} Each row is taken as one unit, though {names} may give its units. If so: {ONE_COUNT}"]
