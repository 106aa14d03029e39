"""Noticing a column that the model leaves out, and that would change its meaning.

Each check reads the column's description. A hint in a name can raise a doubt, but never makes a finding sure.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..advice import call
from ..schemes import Scheme
from .description import LARGEST_CODE, Column
from .expressions import quoted
from .findings import A_COUNT, AN_ENTRY, INSPECTED, ONE_COUNT, Declared, Finding, Offer
from .leftover_outcomes import censoring_type, likeliest_outcome, mode, outcome
from .words import AGE, COUNT, ENTRY, FAILURES, LABEL, LOWER, RANK, REMOVALS, SURVIVORS, UPPER

_SMALL_GROUP = 10  # a table of counts nearly always has a row with no more units than this
_FIRST_DAY_NUMBER = 20_000  # 1954, as a spreadsheet counts; no test withdraws so many at every failure
_TELLING_ENTRY = 0.2  # as a share of the unit's time. Below it, hours are idle time or the like, and bias little
_TELLING_SHARE = 0.1  # of the units, that must have such an entry
_TRUNCATED = "Ignoring that units were watched only from some age on (left truncation) overstates life."


def _kept(scheme: Scheme | None, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(scheme, name, None)) is not None}


def _removals(column: Column, model: Declared) -> Finding | None:
    if not column.hints_at(REMOVALS) or column.hints_at(AGE):
        return None
    is_named = column.is_called(REMOVALS)
    if is_named and column.is_nearly_numbers:
        return Finding(column.name, "removals", [], "They must be whole numbers.", not model.has_status)
    if not column.is_whole or not np.nanmax(column.numbers) or np.nanmin(column.numbers) > _FIRST_DAY_NUMBER:
        return None
    if not is_named and np.nanmin(column.numbers) > 0:
        return None
    if not np.nansum(column.numbers[model.failed]):
        return None  # it marks which survivors were withdrawn, and they have their rows
    scheme = call("lc.Progressive", column.name, **_kept(model.scheme, "n", "by"))
    offer = Offer("it counts the survivors withdrawn at each failure", keywords={"scheme": scheme})
    if model.failed.all():
        return Finding(column.name, "removals", [offer], is_sure=is_named)
    return None if column.truths else Finding(column.name, "removals", [], is_sure=is_named)


def _ranks(column: Column, model: Declared) -> Finding | None:
    if not column.is_called(RANK) or not column.is_whole or (column.is_serial and column.numbers.min() == 1):
        return None
    order = np.argsort(column.numbers)
    if (np.diff(column.numbers[order]) == 0).any():
        return None
    given = {"n": ..., "ranks": column.name} | _kept(model.scheme, "n", "by")
    offer = Offer("n units were on test", keywords={"scheme": call("lc.MultiplyTypeII", **given)})
    is_in_step = not (np.diff(model.response.time[order]) < 0).any()
    return Finding(column.name, "the ranks of failures", [offer] if model.failed.all() else [], is_sure=is_in_step)


def _repeated_ranks(column: Column, model: Declared) -> Finding | None:
    """Those of several tests in one table."""
    if not column.is_called(RANK) or not column.is_whole or column.is_serial or not model.failed.all():
        return None
    given = {"n": ..., "ranks": column.name, "by": ...} | _kept(model.scheme, "n", "by")
    offer = Offer("n units were in each test", keywords={"scheme": call("lc.MultiplyTypeII", **given)})
    return Finding(column.name, "the ranks of failures", [offer])


def _shaped_like_counts(column: Column, model: Declared) -> bool:
    """Single failures beside one big group; or a table with one row for each stretch between inspections."""
    values, (time, _, upper) = column.numbers, model.response
    if len(values) < 3 or column.is_partly_blank or np.ptp(values) == 0 or "counts" in model.arguments:
        return False
    if not column.hints_at(COUNT) and any(other.is_called(COUNT) for other in model.columns.besides(())):
        return False
    if upper is not None and (np.sort(time)[1:] == np.sort(upper)[:-1]).all():
        return True
    largest, singles = values.argmax(), (values[model.failed] == 1).sum()
    stands_out = values[largest] > max(len(values), 5) and (values == values[largest]).sum() == 1
    is_survivors = not model.failed[largest] if model.has_status else time[largest] == time.max()
    return bool(stands_out and is_survivors and 0 < singles >= model.failed.sum() / 2)


def _count(column: Column, model: Declared) -> Finding | None:
    is_named, is_hinted = column.is_called(COUNT), column.hints_at(COUNT)
    if not column.is_whole:
        is_garbled = is_named and (column.is_nearly_numbers or (column.is_number and not column.is_empty))
        return Finding(column.name, A_COUNT, [], "Counts must be whole numbers.") if is_garbled else None
    values = column.numbers
    least, most = np.nanmin(values), np.nanmax(values)
    is_of_outcome = re.search(rf"\b({FAILURES}|{SURVIVORS})\b", column.words)
    if least == most == 1 or (is_of_outcome and most <= (1 if is_hinted else LARGEST_CODE)):
        return None
    if not is_named and (least <= 1 or len(values) > _SMALL_GROUP) and column.is_serial:
        return None
    if not is_hinted and column.hints_at(LABEL, AGE):
        return None
    is_shaped = _shaped_like_counts(column, model)
    is_test_size = column.words == "n" and least == most >= len(values)
    is_sure = is_shaped or is_test_size or (is_named and least <= _SMALL_GROUP)
    if not (is_sure or is_named or (is_hinted and (least <= _SMALL_GROUP or column.words.startswith("n")))):
        return None
    # A row that counts no failures may stand for survivors, and a count of 0 would drop it.
    if re.search(SURVIVORS, column.words) or (is_of_outcome and least == 0 and model.response.upper is None):
        return Finding(column.name, A_COUNT, [], ONE_COUNT, is_sure)
    if "counts" in model.arguments:
        is_lot_size = (values >= model.arguments["counts"]).all() and not is_of_outcome
        return None if is_lot_size or not is_named else Finding(column.name, A_COUNT, [], ONE_COUNT)
    offers = [Offer("it gives the units in each row", keywords={"counts": column.name})]
    if least == most >= len(values) and model.scheme is None and not model.has_status:
        scheme = call("lc.TypeII", n=column.name)
        offers.append(Offer("it gives the units in a test that a failure stopped", keywords={"scheme": scheme}))
    return Finding(column.name, A_COUNT, offers, is_sure=bool(is_sure))


def _entry_or_end(column: Column, model: Declared) -> Finding | None:
    """An age at which a unit came under watch, or the other end of the stretch in which it failed."""
    if not column.is_number or not (column.hints_at(ENTRY, LOWER, UPPER) or column.is_called(AGE)):
        return None
    values, (time, _, upper) = column.numbers, model.response
    is_plain_age = column.is_called(LOWER, UPPER) or (column.is_called(ENTRY) and column.is_called(AGE))
    if not (values > 0).any() or (not is_plain_age and (column.truths or column.may_number_rows)):
        return None
    is_earlier = not (values > np.where(np.isfinite(time), time, np.inf)).any()
    # Units that were new at the start, beside some that were well on in life.
    is_like_entry = is_earlier and 0 in values and (values > _TELLING_ENTRY * time).mean() >= _TELLING_SHARE
    if column.is_called(ENTRY) or (column.hints_at(ENTRY, AGE) and is_like_entry and not column.hints_at(LOWER)):
        is_sure = column.is_called(ENTRY) and is_earlier
        return Finding(column.name, AN_ENTRY, _as_entry(column, model), _TRUNCATED, is_sure)
    if upper is not None:
        return None
    is_earlier &= not ((values < 0).any() and time.min() > 0)
    is_lower, is_upper = column.hints_at(LOWER) and is_earlier, column.hints_at(UPPER) and not (values < time).any()
    if is_upper and model.has_status and not (column.blank == ~model.failed).all():
        return None  # the end of the test, or of the unit's watch
    if not (is_lower or is_upper):
        return None
    is_sure = column.is_called(LOWER if is_lower else UPPER)
    # One inspection ends a stretch and starts the next, so the two columns share their values.
    if not (is_sure or is_like_entry or column.is_partly_blank or np.isin(values, time).mean() >= 0.5):
        return None
    if is_lower and model.has_status:
        looks_like = "an age at entry, or at the last inspection"
        return Finding(column.name, looks_like, _as_entry(column, model), INSPECTED, is_sure)
    ends = [quoted(column.name), model.parsed.response[0].source][:: 1 if is_lower else -1]
    offer = Offer("each unit failed between the two", f"Interval({', '.join(ends)})")
    return Finding(column.name, "one end of an interval", [offer], is_sure=is_sure)


def _as_entry(column: Column, model: Declared) -> list[Offer]:
    values, (time, _, _) = column.numbers, model.response
    fits = not (column.blank | (values < 0) | ((values > time) & np.isfinite(time))).any()
    offer = Offer("each unit was watched only from that age on", entry=quoted(column.name))
    return [offer] if fits and model.parsed.entry is None and model.scheme is None else []


_CHECKS: tuple[Callable[[Column, Declared], Finding | None], ...] = (
    _removals,
    _ranks,
    _repeated_ranks,
    censoring_type,
    _entry_or_end,
    _count,
    mode,
    outcome,
)


def _is_about_lots(column: Column, model: Declared) -> bool:
    """In counted intervals, a column whose failures' values all have survivors too is about lots, not about rows."""
    if "counts" not in model.arguments or model.parsed.kind != "Interval":
        return False
    values = column.series.alias("")
    if values.dtype.is_nested() or values.dtype.is_object():
        return False
    return set(values.filter(model.failed)) <= set(values.filter(~model.failed))


def findings(unused: list[Column], model: Declared) -> list[Finding]:
    """For each column, what the first check to notice it finds."""
    found = []
    for column in unused:
        finding = next(filter(None, (check(column, model) for check in _CHECKS)), None)
        if finding and _is_about_lots(column, model):  # a lot may still have entered late
            is_telling = finding.looks_like == AN_ENTRY
            finding = finding._replace(is_sure=False) if is_telling else None
        if finding and not (column.is_number and model.repeats(column.numbers)):
            found.append(finding)
    return likeliest_outcome(found, model)
