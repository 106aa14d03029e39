"""Noticing an unused column that may say who failed.

Without a status, the column's structure is enough for a doubt: it is partly blank, or has two outcomes. Beside a
status, only a column that plainly records the same thing can contradict it.
"""

import numpy as np

from ..advice import worded
from ..errors import listing
from ..numerics import Array
from . import outcomes
from .description import Column
from .findings import INSPECTED, Declared, Finding, Offer
from .outcomes import Reading, among, marks_the_last, readings
from .words import CENSORED, FAILED, MODE, RUNNING, word_of

_FEW_LEVELS = 6  # that a column of outcomes or states may have
_SAME_RECORD = 0.75  # two columns that share so much of their failures were meant to agree
_MOST_OFFERED = 3  # columns, where several may each be the status
# How far each kind of column is believed, where several may be the status. Structure alone counts for less.
_NAMED, _HINTED, _OF_SERVICE, _OF_MODES = 5, 4, 3, 2


def _in_a_file() -> str:
    option = worded("For a file, lc.read's censored= (--censored)", "--censored")
    return f"{option} also says which value marks a survivor."


def _agrees(found: list[Reading], column: Column, model: Declared) -> bool:
    """Whether the column says of the units what the model does. A formula may pick some of its failures."""
    status = model.parsed.response[1] if model.parsed.kind == "Surv" else None
    is_one_cause = status and status.is_name and column.name.casefold() in status.text.casefold()  # as failed_seal is
    picks = is_one_cause or (status and status.variables and not status.is_name)
    return any(((each.failed >= model.failed) if picks else (each.failed == model.failed)).all() for each in found)


def _offers(found: list[Reading], model: Declared) -> list[Offer]:
    if model.response.upper is None:
        return [Offer(reading.condition, model.parsed.with_status(reading.expression)) for reading in found]
    if model.parsed.kind != "Interval":
        return []
    # Many programs give a survivor two equal ends, where the model needs an open one.
    lower, upper = (piece.source for piece in model.parsed.response)
    return [
        Offer(reading.condition, f"Interval({lower}, np.where({reading.expression}, {upper}, np.inf))")
        for reading in found
        if (model.is_between <= reading.failed).all() and (reading.failed <= model.failed).all()
    ]


def censoring_type(column: Column, model: Declared) -> Finding | None:
    types, condition = outcomes.types_in_words(column), ""
    if types is None and model.parsed.kind == "Interval":
        types, condition = outcomes.types_in_codes(column), "it has survreg's codes, with 0 for right and 2 for left"
        types = None if types and _agrees(readings(column), column, model) else types
    if types is None:
        return None
    left, right, interval = (column.rows_with(types[name]) for name in ("left", "right", "interval"))
    is_exact = model.response.failed
    if (right != model.failed).all() and not (is_exact & (left | interval)).any():
        return None
    mended = None if (right & model.is_between).any() else outcomes.as_interval(column, types, model.parsed)
    offers = [Offer(condition, mended)] if mended and not (is_exact & interval).any() else []
    return Finding(column.name, "the type of censoring", offers, "" if offers else INSPECTED, is_sure=True)


def mode(column: Column, model: Declared) -> Finding | None:
    if not column.hints_at(MODE) or not column.levels:
        return None
    is_named, is_marked = column.is_called(MODE), bool(column.tells_outcomes or column.fillers or 0 in column.levels)
    if not model.has_status and (is_marked or column.is_partly_blank):
        likeliest = readings(column)[:1]
        if likeliest and not likeliest[0].failed.all():
            is_sure = column.spells_a_status or marks_the_last(~likeliest[0].failed, model.response.time)
            is_sure = is_sure or (is_named and is_marked and not column.is_number)
            looks_like = "a failure mode that also marks the survivors"
            remark = "To fit each mode apart, use lc.FailureModes."
            return Finding(column.name, looks_like, _offers(likeliest, model), remark, is_sure, _OF_MODES)
    if not is_named and not (model.has_status and column.is_partly_blank and (column.blank != model.failed).all()):
        return None
    modes = column.levels_in(model.failed)
    if len(modes) < 2:
        return None
    alone = among(column, modes[:1], f"you want the life to {modes[0]!r} alone")
    offers = [] if (alone.failed > model.failed).any() else _offers([alone], model)
    remark = "The modes are pooled; lc.FailureModes fits each of them."
    return Finding(column.name, "a failure mode", offers, remark)


def outcome(column: Column, model: Declared) -> Finding | None:
    if outcomes.types_in_words(column):  # judged as such, and found to agree
        return None
    return _against_a_status(column, model) if model.has_status else _beside_a_complete_sample(column, model)


def _against_a_status(column: Column, model: Declared) -> Finding | None:
    is_named = column.is_called(FAILED, CENSORED) and (column.holds_codes or column.is_partly_blank)
    if not (is_named or column.tells_outcomes):
        return None
    found = readings(column)
    if not found or _agrees(found, column, model) or has_left_service(column, model) is not None:
        return None
    said, failed = found[0].failed, model.failed
    is_same_record = _overlap(said, failed) >= _SAME_RECORD
    is_sure = (is_named and column.holds_codes) or column.spells_a_status
    is_sure = is_sure or (is_same_record and set(column.outcomes.values()) == {0, 1})
    if not (is_sure or is_named or is_same_record or (said != failed).all() or column.is_called(FAILED, CENSORED)):
        return None
    remark = "It disagrees with the model on who failed."
    return Finding(
        column.name, "an outcome", _offers(found, model), remark, is_sure, credence=_credence_of_name(column)
    )


def _overlap(one: Array, other: Array) -> float:
    return float((one & other).sum() / max((one | other).sum(), 1))


def has_left_service(column: Column, model: Declared) -> Array | None:
    """Where a column says only who is still running, and no failure is among them: the survivors that are not."""
    if not model.has_status or not (column.is_called(RUNNING) or column.is_text):
        return None
    is_flag = column.is_called(RUNNING) and column.truths
    if not is_flag and (not column.tells_outcomes or 1 in column.outcomes.values() or column.spells_a_status):
        return None
    stopped = readings(column)[0].failed
    return stopped & ~model.failed if (stopped >= model.failed).all() and not stopped.all() else None


def _credence_of_name(column: Column) -> float:
    """A flag of failure is believed before one of service, which retirements clear too."""
    if column.spells_a_status or (column.is_called(FAILED, CENSORED) and column.holds_codes):
        return _NAMED
    if not (column.has_two_outcomes or column.is_partly_blank):
        return 0
    if column.hints_at(FAILED, CENSORED):
        return _HINTED
    return _OF_SERVICE if column.hints_at(RUNNING) or column.tells_outcomes else 0


def _beside_a_complete_sample(column: Column, model: Declared) -> Finding | None:
    time, is_named = model.response.time, column.is_called(FAILED, CENSORED, RUNNING)
    if column.is_empty:
        return Finding(column.name, "an outcome that was left empty", []) if is_named else None
    if column.is_number and column.hints_at(FAILED, CENSORED) and not (column.holds_codes or column.is_partly_blank):
        return Finding(column.name, "the age at censoring", []) if (column.numbers == time).any() else None

    levels = column.levels or []
    is_coded = column.holds_codes if column.is_number else 0 < len(levels) <= _FEW_LEVELS
    by_name = is_coded and (is_named or (len(levels) > 1 and column.hints_at(FAILED, CENSORED)))
    is_all_survivors = list(column.outcomes.values()) == [0] and not word_of(levels[0]).startswith("pass")
    by_words = column.tells_outcomes and (len(levels) > 1 or column.spells_a_status or is_all_survivors)
    found = readings(column) if column.has_gaps or column.has_two_outcomes or by_words or by_name else []
    if is_coded and len(levels) > 2 and not (by_words or column.has_gaps):
        found = [*_by_the_last(column, time), *found]
    if _agrees(found, column, model) or not (found or by_name):
        return None
    if not (by_words or by_name or column.truths) and _states_its_survivors(model):
        return None

    if all(each.condition for each in found):  # nothing but the times tells which is which
        is_any_word = column.is_text and not (column.truths or column.has_gaps or by_words)
        found.sort(key=lambda each: (not marks_the_last(~each.failed, time), is_any_word and -_lead(each, time)))
    # Where names do not tell, a date of some event is likelier than a flag, and a flag than any two words.
    lead = _lead(found[0], time) if found else 0
    credence = _credence_of_name(column) or 0.3 * (2 * column.holds_dates + column.is_flag + lead)
    remark = _in_a_file() if column.words == "censored" and column.truths else ""
    is_sure = _is_surely_the_status(column, ~found[0].failed, time) if found else is_named and column.holds_codes
    return Finding(column.name, "an outcome", _offers(found, model), remark, is_sure, credence)


def _is_surely_the_status(column: Column, survived: Array, time: Array) -> bool:
    """By its words alone; or by its form, with either its whole name or the times of its survivors."""
    if column.spells_a_status:
        return True
    is_named = column.is_called(FAILED, CENSORED, RUNNING)
    if column.holds_dates:
        return is_named or _outlive_the_rest(survived, time)
    if column.is_flag or column.tells_outcomes:
        return is_named or marks_the_last(survived, time)
    return is_named and column.holds_codes


def _by_the_last(column: Column, time: Array) -> list[Reading]:
    """One of a few states that is found only where a test leaves its survivors."""
    last = [level for level in column.levels_in(time == np.nanmax(time)) if column.is_text or level == 0]
    found = (among(column, [level], f"only {level!r} marks a survivor", negated=True) for level in last)
    return [each for each in found if marks_the_last(~each.failed, time)]


def _states_its_survivors(model: Declared) -> bool:
    """Whether a plan has units beyond the rows, which are then its failures, and no complete sample."""
    units = getattr(model.scheme, "n", None)
    rows = model.arguments["counts"].sum() if "counts" in model.arguments else len(model.failed)
    has_removals = np.nansum(model.arguments.get("removals", 0)) > 0
    return bool(has_removals or (units is not None and (not np.isscalar(units) or units != rows)))


def _outlive_the_rest(survived: Array, time: Array) -> bool:
    return bool(1 < survived.sum() < len(time) - 1 and time[survived].min() >= time[~survived].max())


def _lead(reading: Reading, time: Array) -> float:
    """The share of its survivors that outlive the median of its failures."""
    if reading.failed.all() or not reading.failed.any():
        return 0.0
    failures, survivors = time[reading.failed], time[~reading.failed]
    return float((survivors > np.median(failures)).mean() + (failures < np.median(survivors)).mean()) / 2


def likeliest_outcome(found: list[Finding], model: Declared) -> list[Finding]:
    """Only one column can be the status. Keep the one that surely is, or else put all that may be in one finding."""
    rivals = sorted((each for each in found if each.credence is not None), key=lambda each: -(each.credence or 0))
    others = [each for each in found if each.credence is None]
    if not rivals:
        return others
    if any(each.is_sure for each in rivals):
        best = next((each for each in rivals if each.offers and (each.is_sure or each.credence == _HINTED)), rivals[0])
        return [best._replace(is_sure=True), *others]
    best, offers = rivals[0], rivals[0].offers
    if len(rivals) > 1:
        offers = [
            offer._replace(condition=f"in {each.column!r} {offer.condition or 'the words are outcomes'}")
            for each in rivals[:_MOST_OFFERED]
            for offer in each.offers[: None if each is best else 1]
        ]
        best = best._replace(
            remark=f"So may {listing(repr(each.column) for each in rivals[1:])}. {best.remark}".strip()
        )
    if not model.has_status and model.scheme is None:
        offers = [*offers, Offer("every unit did fail", model.parsed.with_status("1"))]
    return [best._replace(offers=offers), *others]
