"""The unused columns that may sort units into lots, rigs, sites or parts.

Such a column was fixed before the units failed. One that follows from their ends would always seem to matter.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from ..numerics import Array
from . import frames, words
from .description import Column
from .prepare import Prepared
from .words import DRAWN, GROUP, OF_THE_END

_NO_GROUP = (words.AGE, words.USAGE, words.COUNT, words.REMOVALS, words.RANK, words.ENTRY, words.LOWER, words.UPPER)
_NO_GROUP_AT_ALL = (words.MODE, words.FAILED, words.CENSORED, words.RUNNING, words.PASSED, words.SERIAL)
_MOSTLY_DISTINCT = 0.75  # levels for each unit, from which a column names units
_NEARLY_ALL = 0.9
_FEW_CODES, _IN_STEP = 20, 0.8  # more codes than that, and so correlated with the times, measure the same thing
_MOST_CELLS = 50


class Grouping(NamedTuple):
    """For each row of the table, its place among the `levels`, or -1 for a blank."""

    name: str
    levels: pl.Series
    code: Array


def may_be_deliberate(name: str, levels: int) -> bool:
    """Whether a column's levels may have been chosen, as stresses and designs are, and not drawn from many."""
    return levels <= _FEW_CODES and not words.hints_at(name, DRAWN)


def groupings(prepared: Prepared) -> list[Grouping]:
    if prepared.records is None:
        return []
    found = (_grouping(prepared, name) for name in prepared.records.unused if _may_be_named(name))
    return [each for each in found if each]


def confounded(prepared: Prepared) -> list[str]:
    """The unused columns that are named as lots are, and have one level at each condition whose effect is estimated."""
    spec, table, records = prepared.spec.without_lots, prepared.table, prepared.records
    if records is None or prepared.covariates is None or table.x is None or not spec.columns:
        return []
    fitted = table.x[:, np.flatnonzero(spec.free[spec.location.places])]
    modelled = {word for name in prepared.covariates.columns for word in words.spaced(name).split()}
    found = []
    for name in records.unused:
        # Beside the covariate supplier, supplier_id is only another spelling.
        kinds = {word for word in words.spaced(name).split() if words.is_called(word, words.SOURCE)}
        if not words.is_called(name, words.SOURCE) or (kinds and kinds <= modelled):
            continue
        cells = frames.unnamed(records.column(name, table.row))
        if cells.dtype.is_nested():
            continue
        code = np.where(frames.blank(cells), -1, frames.grouped(pl.DataFrame({"level": cells}))[1])
        terms = [fitted, *fitted.T[:, :, None]] if fitted.size and len(np.unique(code[code >= 0])) > 1 else []
        if any(_follows_the_covariates(x, code, prepared.sample.units) for x in terms):
            found.append(name)
    return found


def _may_be_named(name: str) -> bool:
    if any(words.is_called(name, role) for role in _NO_GROUP_AT_ALL) or words.hints_at(name, OF_THE_END):
        return False
    return words.hints_at(name, GROUP) or not any(words.hints_at(name, role) for role in _NO_GROUP)


def _grouping(prepared: Prepared, name: str) -> Grouping | None:
    assert prepared.records is not None
    table, column = prepared.table, Column(prepared.records.column(name, prepared.table.row))
    is_named = column.hints_at(GROUP)
    if not (is_named if column.holds_dates else column.is_text or column.is_whole or column.series.dtype == pl.Boolean):
        return None
    cells = frames.unnamed(column.series)
    cells = cells.cast(pl.String) if column.is_text else cells.fill_nan(None) if cells.dtype.is_float() else cells
    distinct = cells.drop_nulls().unique()
    if not 1 < len(distinct) <= min(_MOSTLY_DISTINCT * table.count.sum(), len(cells) - 1):
        return None
    levels = distinct.filter(~frames.blank(distinct)).sort()
    code = cells.replace_strict(levels, np.arange(len(levels)), default=-1, return_dtype=pl.Int64).to_numpy()
    if len(levels) < 2 or _follows_the_end(prepared, column, code, is_named):
        return None
    return None if _follows_the_covariates(table.x, code, len(code)) else Grouping(name, levels, code)


def _follows_the_end(prepared: Prepared, column: Column, code: Array, is_named: bool) -> bool:
    table = prepared.table
    failed = ~table.response.survived
    for ended in (failed, *([] if table.retired is None else [failed | table.retired])):
        gone, others = (np.bincount(code + 1, table.count * each) for each in (ended, ~ended))
        if _tells_apart(gone, others, is_named):
            return True
    if is_named or not column.is_number:
        return False
    known = (code >= 0) & np.isfinite(table.response.time)
    return _follows_the_times(code[known], table.response.time[known], failed[known])


def _tells_apart(gone: Array, others: Array, is_named: bool) -> bool:
    """From each level's units, with the blanks first. A whole lot may fail, so one that is named needs only values."""
    if not (gone.any() and others.any()):
        return False
    blank = sorted(each[0] / each.sum() for each in (gone, others))
    if blank[1] > 2 * blank[0] + 0.1:
        return True
    if is_named:
        return bool(np.count_nonzero(others) == 1 < np.count_nonzero(gone) and not gone @ others)  # as "none" would
    is_of_gone = gone / gone.sum() > others / others.sum()
    if others.max() < _NEARLY_ALL * others.sum():  # many small parts also keep their few failures to themselves
        is_of_gone = others <= (1 - _NEARLY_ALL) * gone
    return bool(min(gone @ is_of_gone / gone.sum(), others @ ~is_of_gone / others.sum()) >= _NEARLY_ALL)


def _follows_the_times(code: Array, time: Array, failed: Array) -> bool:
    """Whether numbers are the times in bands, or another measure of them."""
    if not failed.any():
        return False
    least, most = np.full(code.max() + 1, np.inf), np.full(code.max() + 1, -np.inf)
    np.minimum.at(least, code, time)
    np.maximum.at(most, code, time)
    least, most = least[least <= most], most[least <= most]
    if (least[1:] >= most[:-1]).all() or (least[:-1] >= most[1:]).all():
        return True
    ranks = np.searchsorted(np.sort(time[failed]), time[failed])
    is_varied = len(least) > _FEW_CODES and np.ptp(ranks) and np.ptp(code[failed])
    return bool(is_varied and abs(np.corrcoef(code[failed], ranks)[0, 1]) > _IN_STEP)


def _follows_the_covariates(x: Array | None, code: Array, units: int) -> bool:
    """Whether each of a few conditions has one level. To compare those is to check the law."""
    if x is None or code.max() >= _MOST_CELLS:
        return False
    key = sum(column / (np.ptp(column) or 1) * np.sqrt(place + np.pi) for place, column in enumerate(x.T))
    pairs = pl.DataFrame({"cell": key, "code": code}).filter(pl.col("code") >= 0)  # unlike rows have unlike keys
    return pairs["cell"].n_unique() <= min(_MOST_CELLS, units / 2) and pairs.n_unique() == pairs["cell"].n_unique()
