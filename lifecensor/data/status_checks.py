"""What to tell the user about how the status was read."""

import numpy as np
import polars as pl

from ..errors import listing
from ..numerics import Array
from . import frames, outcomes
from .description import Columns
from .expressions import Piece, quoted
from .findings import Declared
from .formula import Parsed
from .words import CENSORED, PASSED, RUNNING, hints_at, is_called, outcome_of

_MOST_WORDS = 12  # that a note lists; with more, the column is a remark rather than a code


def status_doubts(model: Declared) -> list[str]:
    if model.parsed.kind != "Surv":
        return []
    status = model.parsed.response[1]
    if status.is_name:
        return _named_for_survivors(status, model.parsed)
    return _other_spellings(model.columns, status) or _unknown_survivors(status, model)


def _named_for_survivors(status: Piece, parsed: Parsed) -> list[str]:
    if not any(hints_at(status.text, role) for role in (CENSORED, RUNNING, PASSED)):
        return []
    lefts = {code: parsed.with_status(f"{quoted(status.text)} == {code}") for code in (0, 1)}
    offers = (outcomes.offered(f"{code} marks a failure", parsed.advice(left)) for code, left in lefts.items())
    return [
        f"A 1 in column {status.text!r} is taken for a failure, though its name suggests a survivor. {' '.join(offers)}"
    ]


def _unknown_survivors(status: Piece, model: Declared) -> list[str]:
    """A comparison with 'Fail' takes 'Leak' for a survivor. One with the name of a mode means to do that."""
    literals = [literal for _, literal in status.comparisons if isinstance(literal, str) and len(literal) > 1]
    if len(status.variables) != 1 or not any(outcome_of(literal) == 1 for literal in literals):
        return []
    column = model.columns[status.variables[0]]
    words = column.levels_in(~model.failed) if column.is_text and column.levels else []
    unknown = [word for word in words if outcome_of(word) != 0 and not is_called(str(word), PASSED)]
    if not unknown or (len(words) == 1 and model.failed.any()):
        return []
    return [
        f"In column {column.name!r}, the formula takes {listing(map(repr, unknown), _MOST_WORDS)} for a survivor, in "
        f"{frames.rows_named(np.flatnonzero(column.rows_with(unknown) & ~model.failed))}. If that is a failure, "
        "name it in the formula too."
    ]


def _meaning(word: str) -> object:
    plain = "".join(word.casefold().split())
    outcome = outcome_of(word) if len(plain) > 1 else None  # a lone letter may name a mode
    return plain if outcome is None else outcome


def _other_spellings(columns: Columns, status: Piece) -> list[str]:
    """A comparison with 'Failed' passes over 'failed' and 'Fail', where a spreadsheet's user would not."""
    doubts = []
    for name, literal in dict.fromkeys(status.comparisons):
        series = columns[name].series
        if not (isinstance(literal, str) and frames.is_text(series)):
            continue
        words = frames.unnamed(series).cast(pl.String)
        alike = [
            word
            for word in words.drop_nulls().unique().sort()
            if _meaning(word) == _meaning(literal) and (name, word) not in status.comparisons
        ]
        if alike:
            rows = frames.rows_named(np.flatnonzero(words.is_in(alike).fill_null(False).to_numpy()))
            doubts.append(
                f"The formula compares {name} with {literal!r}, which does not match {listing(map(repr, alike))} in "
                f"{rows}. If they mean the same, spell them alike: as it is, they get the opposite outcome."
            )
    return doubts


def status_words(columns: Columns, parsed: Parsed, failed: Array) -> list[str]:
    """A note of the words that were taken each way, so that a misspelt one shows."""
    status = parsed.response[-1]
    if parsed.kind != "Surv" or len(status.variables) != 1 or not status.comparisons:
        return []
    column = columns[status.variables[0]]
    if not column.is_text or not 2 < len(column.levels or ()) <= _MOST_WORDS:
        return []
    failures, survivors = (
        listing(map(repr, column.levels_in(rows)), _MOST_WORDS) or "no word" for rows in (failed, ~failed)
    )
    return [f"In column {column.name!r}, a failure is {failures}, and a survivor is {survivors}."]
