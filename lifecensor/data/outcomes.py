"""The ways in which a column may say who failed, as expressions that a formula could hold."""

import re
from typing import Any, NamedTuple

import numpy as np

from ..numerics import Array
from .description import Column
from .expressions import quoted
from .formula import Parsed
from .words import CENSORED, FAILED, RUNNING, outcome_of, spaced, word_of

_MOST_GUESSES = 3  # with up to so many levels, advice offers each of them as the code for a failure
_SURVREG = {0: "right", 1: "exact", 2: "left", 3: "interval"}

Types = dict[str, list[Any]]
"""For each of left, right, interval and exact, the values that stand for that type of censoring."""


class Reading(NamedTuple):
    """An expression that is true of the failures, their rows, and what must hold for it to be right; "" if plain."""

    expression: str
    failed: Array
    condition: str = ""


def among(column: Column, chosen: list[Any], condition: str = "", *, negated: bool = False) -> Reading:
    """The rows that hold one of these values, or else another one; never those with a blank."""
    name = quoted(column.name)
    tests = [f"{name} {'!=' if negated else '=='} {level!r}" for level in chosen]
    test = tests[0] if len(tests) == 1 else (" & " if negated else " | ").join(f"({each})" for each in tests)
    rows = (column.rows_with(chosen) != negated) & ~column.blank
    return Reading(f"present({name}) & ({test})" if column.blank.any() else test, rows, condition)


def readings(column: Column) -> list[Reading]:
    """The likeliest first, by its name and its words. There are none where the column gives nothing to go on."""
    name, levels = quoted(column.name), column.levels or []
    marks_survivors = column.hints_at(CENSORED, RUNNING)
    found = _by_words(column) or _by_truth(column, marks_survivors)
    if not found and column.fillers:
        found = [among(column, column.fillers, f"{column.fillers[0]!r} marks a survivor", negated=True)]
        found += [among(column, column.fillers, f"{column.fillers[0]!r} marks a failure")] * (len(levels) == 2)
    if not column.blank.any():
        return found or _guesses(column)
    blank_failed = Reading(f"~present({name})", column.blank, "a blank marks a failure")
    blank_survived = Reading(f"present({name})", ~column.blank, "a blank marks a survivor")
    if set(column.outcomes.values()) == {0} or (marks_survivors and (len(levels) < 2 or not found)):
        return [blank_failed]
    is_of_failures = column.tells_outcomes or column.hints_at(FAILED)
    if len(levels) == 1 and not is_of_failures:  # a tick
        return [blank_failed, blank_survived]
    if not found:
        return [blank_survived] if is_of_failures else [blank_survived, blank_failed]
    return [
        each._replace(condition=" and ".join(filter(None, (each.condition, blank_survived.condition))))
        for each in found
    ]


def _by_words(column: Column) -> list[Reading]:
    if not column.outcomes or not (column.tells_outcomes or None not in column.outcomes.values()):
        return []
    failures, survivors, others = (
        [level for level, outcome in column.outcomes.items() if outcome == code] for code in (1, 0, None)
    )
    if failures and not others:
        return [among(column, failures)]
    # Among the names of modes, a lone letter is a name too.
    survivors = [level for level in survivors if len(word_of(level)) > 1] or survivors
    found = [among(column, failures, "every other value is a survivor")] if failures else []
    if survivors:
        found.append(among(column, survivors, f"every value but {survivors[0]!r} is a failure", negated=True))
    if not failures and 1 < len(others) <= _MOST_GUESSES:  # such as Replaced and Scrapped
        found += [among(column, [level], f"only {level!r} marks a failure") for level in others]
    return found


def _by_truth(column: Column, marks_survivors: bool) -> list[Reading]:
    if not (codes := column.truths):
        return []

    def reading(code: int) -> Reading:
        if chosen := [level for level in codes if codes[level] == code]:
            return among(column, chosen, f"{chosen[0]!r} marks a failure")
        return among(column, list(codes), f"{next(iter(codes))!r} marks a survivor", negated=True)

    if "cens" in column.words and not column.is_text and len(codes) > 1:  # programs differ on what 1 means there
        return [reading(0), reading(1)]
    if column.is_called(RUNNING):
        return [reading(0)._replace(condition="no unit left service without failing")]
    if column.is_called(CENSORED, FAILED):
        return [reading(int(not marks_survivors))._replace(condition="")]
    return [reading(0), reading(1)] if marks_survivors else [reading(1), reading(0)]


def _guesses(column: Column) -> list[Reading]:
    found, levels = [], column.levels or []
    if len(levels) > 2 and levels[0] == 0:
        found.append(among(column, levels[:1], "every value but 0 marks a failure", negated=True))
    spellings: dict[str, list[Any]] = {}
    for level in levels[::-1]:
        spellings.setdefault(word_of(level), []).append(level)
    if len(spellings) == 1:
        found.append(among(column, levels, f"{levels[0]!r} marks a survivor", negated=True))
    if len(spellings) <= _MOST_GUESSES:
        found += [among(column, alike, f"only {alike[0]!r} marks a failure") for alike in spellings.values()]
    return found


def marks_the_last(survived: Array, time: Array) -> bool:
    """Whether these are the rows that share the latest time, as a test leaves them. One of those may be a failure."""
    if (marked := int(survived.sum())) < 2 or marked == len(time):
        return False
    is_last = time == np.nanmax(time)
    return bool((is_last >= survived).all() and is_last.sum() <= marked + 1)


def _type_of(level: Any) -> str | None:
    if word := re.fullmatch("(left|right|interval|exact)( ?censored)?", spaced(str(level))):
        return word[1]
    return None if (failed := outcome_of(level)) is None else "exact" if failed else "right"


def _grouped(types: dict[Any, str | None]) -> Types | None:
    if None in types.values() or not {"left", "interval"} & set(types.values()):
        return None
    return {name: [level for level in types if types[level] == name] for name in _SURVREG.values()}


def types_in_words(column: Column) -> Types | None:
    """Left and Right alone may be the sides of a machine, and count only under a telling name."""
    if column.hints_at(CENSORED) and "left" in column.words.split() and column.truths:
        return _grouped({level: "left" if code else "exact" for level, code in column.truths.items()})
    levels = (column.levels or []) if column.is_text else []
    is_telling = column.hints_at(FAILED, CENSORED) or not set(map(word_of, levels)) <= {"left", "right"}
    return _grouped({level: _type_of(level) for level in levels}) if is_telling else None


def types_in_codes(column: Column) -> Types | None:
    """Those of R's survreg."""
    is_telling = column.is_called(FAILED, CENSORED)
    return _grouped({level: _SURVREG.get(level) for level in column.levels or []}) if is_telling else None


def as_interval(column: Column, types: Types, parsed: Parsed) -> str | None:
    """The left side that opens the ends which the types call for. A single time cannot serve for intervals."""
    lower = upper = parsed.response[0].source
    if parsed.kind == "Interval":
        upper = parsed.response[1].source
    elif types["interval"]:
        return None
    if types["left"]:
        lower = f"np.where({among(column, types['left']).expression}, -np.inf, {lower})"
    if types["right"]:
        upper = f"np.where({among(column, types['right']).expression}, np.inf, {upper})"
    return f"Interval({lower}, {upper})"


def offered(condition: str, advice: str) -> str:
    return f"If {condition}, pass {advice}." if condition else f"Pass {advice}."


def status_advice(column: Column, parsed: Parsed) -> str:
    """How to make this column the status."""
    if types := types_in_words(column):
        left = as_interval(column, types, parsed)
        return offered("", parsed.advice(left)) if left else "Name both ends, as in Interval(lower, upper)."
    offers = [offered(each.condition, parsed.advice(parsed.with_status(each.expression))) for each in readings(column)]
    return " ".join(offers) or "In the formula, compare it with the value that marks a failure."
