"""What follows the first page, for the reader who would check it."""

from collections.abc import Iterable
from typing import Any

from ...data import frames
from .. import summary
from ..checks import Check
from ..figures import level_words
from ..verdict import source_of
from . import data
from .answer import Answer
from .answers import Answers
from .cells import cell_rows
from .front import Front
from .profiles import profile_tables
from .rivals import FAR_WORSE, Comparison
from .subject import Subject, TextRows

_FEW_FAILURES = 50  # under which the page says that a check has little power
_LETTERS_IN_A_LINE, _FEWEST_ROWS = 155, 4  # of the data's tables, which stand side by side


def _level(answer: Answer) -> str:
    level = level_words(answer.alpha)
    return f"two-sided {level} limits" if answer.side == "two" else f"one-sided {level} {answer.side} bound"


def _tables(answers: Answers, asked_for: Iterable[Answer]) -> list[tuple[str, str, TextRows]]:
    """Each with its title, and its own level."""
    tables = [(each, _level(each)) for each in asked_for]
    if answers.asked.verdict is not None and answers.asked.verdict_has_table:
        whose = (
            "the fitted model's, and not the verdict's" if source_of(answers.asked.verdict).plan else "the verdict's"
        )
        tables.insert(0, (answers.required(), f"{_level(answers.required())}: {whose}"))
    return [(each.title, level, each.text_rows()) for each, level in tables if each.rows]


def _legends(answers: Answers) -> list[str]:
    """What the columns mean, in the tables about a fleet."""
    fleet, said = answers.asked.fleet, []
    if answers.asked.ahead:
        said.append(
            'Of a count of failures, "estimate" is the median, "expected" is the mean at the fitted parameters, and '
            '"units" is how many are in service at some time in it, not counting replacements. Expected counts add '
            "up, but limits do not."
        )
    if fleet.risk:
        rows = answers.counted_risks.height
        said.append(
            f"The units most at risk are {min(fleet.risk, rows):,} of the {rows:,} rows in service"
            f"{' that can still be counted' * bool(answers.asked.until)}. Each chance is that of one unit, at any age, "
            'and "remaining" is its median further life.'
        )
    if fleet.cost_ratio:
        said.append(
            '"cost_ratio" is the cost of a failure over that of a planned change. At the best age, "cost_rate" is the '
            'cost in planned changes for each unit of time, and "saving" is a share of the cost of running to '
            'failure. "pays" is whether the data show that planned changes pay.'
        )
    return said


def _side_by_side(rows: TextRows) -> list[TextRows]:
    header, *body = rows
    letters = sum(max(map(len, column)) + 3 for column in zip(*rows, strict=True)) + 4
    length = max(-(-len(body) // max(_LETTERS_IN_A_LINE // letters, 1)), _FEWEST_ROWS)
    return [[header, *body[start : start + length]] for start in range(0, len(body), length)]


def _check_rows(checks: dict[Any, list[Check]]) -> TextRows:
    rows = [["mode", "check", "statistic", "p", "note"]]
    for mode, own in checks.items():
        rows += [
            [str(mode), each.name, summary.cell(each.statistic, 3), summary.cell(each.pvalue, 2), each.note]
            for each in own
        ]
    return [row[None in checks :] for row in rows]


def appendix_of(
    subject: Subject,
    answers: Answers,
    tables: Iterable[Answer],
    rivals: Comparison,
    checks: dict[Any, list[Check]],
    front: Front,
) -> dict[str, Any]:
    asked, rows, about = answers.asked, subject.rows, [list(pair) for pair in answers.asked.about.items()]
    is_listed = rows.height <= data.MOST_ROWS
    if is_listed and (rows["units"] == 1).all():
        rows = frames.select(rows, [name for name in rows.columns if name != "units"])
    data_are = data.numbering(subject.prepared) if is_listed else f"A summary of the {rows.height:,} rows."
    timebase = answers.timebase
    unit = f" {'Values' if timebase.measure else 'Ages'} are in {timebase.unit}." * bool(timebase.unit)
    return {
        "facts": ([] if front.about == about else about) + subject.facts,
        "estimates": subject.estimates,
        "estimates_level": level_words(asked.alpha),
        "tables": _tables(answers, tables),
        "is_fleet": answers.fleet_kind is not None,
        "legends": _legends(answers),
        "cells": [] if front.cells else cell_rows(answers, True),
        "profiles": [(title, rows and _side_by_side(rows)) for title, rows in profile_tables(answers)],
        "checks": _check_rows(checks),
        "has_few_failures": min(fit.sample.failures[0] for fit in answers.fits.values()) < _FEW_FAILURES,
        "rivals": rivals.text_rows(),
        "rivals_of": f"{rivals.own.title}, {_level(rivals.own)}",
        "rival_remarks": rivals.remarks,
        "far_worse": FAR_WORSE,
        "data_are": data_are + unit,
        "data": _side_by_side(summary.text_rows(rows if is_listed else data.summed_up(subject.prepared, rows), 12)),
    }
