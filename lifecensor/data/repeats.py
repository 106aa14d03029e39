"""Noticing, where no id is declared, that a unit is listed more than once.

One unit's rows are survivors of rising age, and at most one failure, which comes last. The rows of a lot, or of one
socket's successive lives, are not so: they have several failures, or survivors that are older than a failure.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import polars as pl

from ..advice import call
from ..numerics import Array
from . import frames
from .carried import carrying_columns
from .description import Column
from .findings import Declared
from .formula import Parsed
from .histories import is_plain, numbered, within_groups
from .words import AGE, READOUT, SERIAL, UNIT_ID

_CHAINED = 0.8  # of the rows that follow another under one label, this share must go on from that one
_STRAY = 0.05  # of such rows, the share that may be at odds with being one unit's
_LEAST_UNITS = 3  # for a column that its name does not vouch for
_LEAST_LOT = 5  # smaller counts agree by chance
_MOST_READOUTS = 500  # rows in a log of lots
_LONGEST_PERIOD = 100  # even steps that are shorter may be the weeks, months or quarters between shipments of one size
_UNEVEN = 0.15  # how far such steps may differ, as months do
_OVERCOUNTED = "Each row is taken for a unit of its own, so units and survivors are overcounted"


def repeat_doubts(
    model: Declared, unused: list[Column], conditions: list[str], groups: Collection[str], retired: Array | None
) -> list[str]:
    """A unit's number may start afresh at each of the `conditions`. Even a serial may recur in other `groups`."""
    is_running = model.response.survived if retired is None else model.response.survived & ~retired
    if not (unused or "counts" in model.arguments or "entry" in model.arguments):
        return []
    doubt = None
    if "entry" in model.arguments and model.response.upper is None:
        doubt = stretch_doubt(model.arguments["entry"], model.response.time, is_running, unused)
    labels = [column for column in unused if column.is_text or column.series.dtype.is_integer()]
    apart, cells = ([model.columns[name].series for name in names] for names in (groups, [*groups, *conditions]))
    apart, cells = list(filter(is_plain, apart)), list(filter(is_plain, cells))
    if "counts" in model.arguments:
        doubt = doubt or _lots_read_again(model, labels, cells, is_running)
    for column in sorted(labels, key=lambda column: not column.is_called(SERIAL)):
        doubt = doubt or _listed_again(model, column, labels, apart if column.is_called(SERIAL) else cells, is_running)
    return [doubt] if doubt else []


def _chains(label: Column, start: Array, stop: Array) -> bool:
    """Whether the rows that share a label follow on from one another."""
    if not is_plain(label.series):
        return False
    unit = numbered(label.series)
    order = np.lexsort((start, unit))
    follows = (np.diff(unit[order]) == 0) & (unit[order][1:] >= 0)
    return bool(follows.any() and (start[order][1:] == stop[order][:-1])[follows].mean() >= _CHAINED)


def stretch_doubt(
    start: Array, stop: Array, survived: Array, labels: list[Column], unsaid: Parsed | None = None
) -> str | None:
    """Rows that start where others stopped without failing are likely to be one unit's history, cut into pieces.

    `unsaid` is the formula, if the user has yet to give it.
    """
    starts, entering = np.unique(start[start > 0], return_counts=True)
    stops = np.sort(stop[survived])
    matched = np.minimum(entering, np.searchsorted(stops, starts, "right") - np.searchsorted(stops, starts)).sum()
    if not matched:
        return None
    label = next((column for column in labels if _chains(column, np.maximum(start, 0), stop)), None)
    # With no label to confirm it, coarse ages may match by chance; but hardly all of them.
    if label is None and not 1 < matched == entering.sum():
        return None
    whose = "one unit" if label is None else f"one unit for each {label.name!r}"
    named = ... if label is None else label.name
    advice = call(id=named) if unsaid is None else unsaid.advice(unsaid.left, id=named)
    return (
        f"The rows look like stretches of {whose}: {matched:,} of them start where another stopped. {_OVERCOUNTED}, "
        "and a stress that changes is taken to have acted from new, which is another model than that of a step test. "
        f"To join each unit's rows, so that its exposure adds up, pass {advice}."
    )


class _Pairs(NamedTuple):
    """Each row that has another of its label before it in age, with that one."""

    earlier: Array
    later: Array
    labels: int  # that have any such pair

    @classmethod
    def of(cls, unit: Array, model: Declared, rows: Array) -> "_Pairs":
        """`unit` is given for these `rows`."""
        order = np.lexsort((model.failed[rows], model.response.time[rows], unit))
        follows = (np.diff(unit[order]) == 0) & (unit[order][1:] >= 0)
        labels = int((np.diff(follows.astype(int), prepend=0) == 1).sum())
        return cls(rows[order[:-1][follows]], rows[order[1:][follows]], labels)

    def steps(self, model: Declared) -> Array:
        return np.asarray(model.response.time[self.later] - model.response.time[self.earlier])


def _listed_again(
    model: Declared, label: Column, others: list[Column], cells: list[pl.Series], is_running: Array
) -> str | None:
    """The less its name says, the more a column's rows must look like histories."""
    is_serial, is_named = label.is_called(SERIAL), label.is_called(SERIAL, UNIT_ID)
    labels, rows = frames.unnamed(label.series), np.arange(len(is_running))
    if labels.n_unique() == len(labels) if is_named else not _may_be_read_in_turn(model, labels, is_running):
        return None
    unit = within_groups(numbered(labels), cells)
    if (count := model.arguments.get("counts")) is not None:
        unit = np.where(count == 1, unit, -1)
    pairs = _Pairs.of(unit, model, rows)
    earlier, later, steps = pairs.earlier, pairs.later, pairs.steps(model)
    is_again = is_running[earlier] | (model.failed[earlier] & (steps == 0))
    is_sound = (~is_again).sum() <= _STRAY * len(earlier)
    if _may_list_lives(model):  # an asset has many lives, but only one of them is running
        running = _Pairs.of(unit[is_running], model, rows[is_running])
        earlier, later, is_again = running.earlier, running.later, np.ones(len(running.later), bool)
    if not is_again.any():
        return None
    if is_serial:
        is_likely = is_sound or (is_running[earlier] & is_running[later]).any()
    elif is_named:
        is_likely = is_sound and unit.max() > unit[unit >= 0].min() and not _numbers_afresh(unit, pairs, label, others)
    else:
        is_in_step = steps.all() and _LEAST_UNITS * len(np.unique(steps)) <= len(steps)
        is_likely = is_sound and is_in_step and pairs.labels >= _LEAST_UNITS and 2 * len(steps) >= len(rows)
    if not is_likely:
        return None
    first, second = sorted(int(each[is_again.argmax()]) for each in (earlier, later))
    remedy = f"If the rows that share it are one unit, pass {call(id=label.name)}."
    if model.response.upper is not None or not steps.any():
        remedy = "If the rows that share it are one unit, keep only its last."
    return (
        f"Some units seem to be listed more than once: column {label.name!r} has {labels[first]!r} in rows {first} and "
        f"{second}, and only {len(np.unique(unit[unit >= 0])):,} units in {(unit >= 0).sum():,} rows. {_OVERCOUNTED}, "
        f"which overstates life. {remedy}"
    )


def _may_list_lives(model: Declared) -> bool:
    frame = model.columns.frame
    return bool(carrying_columns(frame) or frames.find_column(frame, "retired"))


def _may_be_read_in_turn(model: Declared, labels: pl.Series, is_running: Array) -> bool:
    """A cheap look at one label, that of the youngest survivor, which rules out nearly every ordinary column."""
    if is_running.sum() < _LEAST_UNITS:
        return False
    time = model.response.time
    label = labels[int(np.where(is_running & ~np.isnan(time), time, np.inf).argmin())]
    if label is None:
        return False
    is_own = (labels == label).fill_null(False).to_numpy()
    ages, failures = time[is_own], time[is_own & model.failed]
    return bool(1 < len(ages) == len(np.unique(ages)) and (failures == ages.max()).all())


def _numbers_afresh(unit: Array, pairs: _Pairs, label: Column, others: list[Column]) -> bool:
    """Whether the units are numbered within the lots or the rigs of another column."""
    for other in others:
        if other is label or other.hints_at(AGE, READOUT) or other.holds_dates or not other.levels:
            continue
        if 2 * len(other.levels) <= len(unit):
            both = within_groups(unit, [other.series])[np.union1d(pairs.earlier, pairs.later)]
            if len(np.unique(both)) == len(both):
                return True
    return False


def _lots_read_again(model: Declared, labels: list[Column], cells: list[pl.Series], is_running: Array) -> str | None:
    """A log gives the units still on test at each readout: those of the one before, less the failures in between."""
    count, time = model.arguments["counts"], model.response.time
    is_lot = is_running & (count >= _LEAST_LOT)
    if model.scheme or len(count) > _MOST_READOUTS or is_lot.sum() < 3 or np.ptp(time[is_lot]) == 0:
        return None
    if "entry" in model.arguments or carrying_columns(model.columns.frame):
        return None
    lots = [each for each in labels if not (each.hints_at(AGE, READOUT) or each.holds_dates)]
    cell = within_groups(np.zeros(len(count), int), cells)
    for label in [*lots, None]:
        lot = cell if label is None else cell * (len(count) + 2) + numbered(label.series)
        further, same = _readouts(model, lot, is_running)
        if not further:
            return None  # each age is another lot's
        if same >= max(2, _CHAINED * further):
            named = "" if label is None else f" If none failed, {call(id=label.name)} does that."
            return (
                "The counts look like the units still on test at each readout, so that the same survivors are listed "
                "again and again. Each row is taken for other units, which overstates life. If they are the same, "
                f"list the survivors only at their last readout.{named}"
            )
    return None


def _readouts(model: Declared, lot: Array, is_running: Array) -> tuple[int, int]:
    """How often a lot has survivors at a further age, and how often those are the units of the age before."""
    count, (time, _, upper) = model.arguments["counts"], model.response.closed()
    ends = np.where(model.failed, upper, time)
    order = np.lexsort((is_running, ends, lot))
    lot, ends, count = lot[order], ends[order], np.nan_to_num(count[order])
    is_read = is_running[order] & np.append((np.diff(lot) != 0) | (ends[1:] != ends[:-1]), True)
    running = np.diff(np.cumsum(count * is_running[order])[is_read], prepend=0)
    on_test = running + np.cumsum(count * model.failed[order])[is_read]
    is_further = (np.diff(lot[is_read]) == 0) & (running[1:] >= _LEAST_LOT)
    steps = np.diff(ends[is_read])[is_further]
    may_be_shipments = steps.size and steps.max() < _LONGEST_PERIOD and np.ptp(steps) <= _UNEVEN * steps.mean()
    return len(steps), 0 if may_be_shipments else int((np.diff(on_test)[is_further] == 0).sum())
