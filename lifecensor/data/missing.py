"""Rows that lack a value which the fit needs."""

from functools import reduce

import numpy as np

from ..advice import call
from ..errors import DataError, listing, warn
from ..numerics import Array
from . import frames, outcomes
from .description import Columns
from .expressions import quoted
from .formula import Parsed
from .response import Response

_LOST_FAILURE = "Fill it in (no removal is 0), or if a failure's time was lost, use lc.MultiplyTypeII."


def _blank_status(columns: Columns, parsed: Parsed, response: Response, absent: Array) -> str | None:
    """Advice where the blanks are likely to be the survivors, whom dropping would lose."""
    if parsed.kind != "Surv" or not absent.any():
        return None
    status, has_survivors = parsed.response[1], (~response.failed & ~absent).any()
    absences = {
        name: frames.absent(columns[name].series) for name in status.variables if name not in status.may_be_blank
    }
    is_timed = ~np.isnan(response.time)  # a row that lacks its time too, such as a footer, is no survivor
    blank = [name for name, where in absences.items() if (where & is_timed).any()]
    is_flag = all(columns[name].truths for name in blank)
    if blank and not (has_survivors and is_flag):
        tests = [f"present({quoted(name)})" for name in blank]
        tests.append(f"({status.source} == 1)" if status.is_name else f"({status.source})")
        return outcomes.offered("a blank marks a survivor", parsed.advice(parsed.with_status(" & ".join(tests))))
    has_status = not any(where.any() for where in absences.values())
    if has_status and not has_survivors and not response.failed[absent].any():
        return "These are all the survivors: give each the age at which it was last seen running."
    return None


def complete_rows(
    columns: Columns,
    parsed: Parsed,
    response: Response,
    gaps: tuple[Array, dict[str, Array]],
    missing: str,
    has_scheme: bool,
) -> tuple[Array, list[str]]:
    """Which rows have every value, and notes on the rest. `gaps` are those of the response, and of the rest by name."""
    in_response, elsewhere = gaps
    absent = reduce(np.logical_or, elsewhere.values(), in_response)
    if not absent.any():
        return ~absent, []
    rows = frames.rows_named(np.flatnonzero(absent))
    hazard, advice = "the dropped rows may be the survivors", _blank_status(columns, parsed, response, in_response)
    if has_scheme and parsed.kind == "time":
        hazard, advice = "each row is a failure under this plan, so dropping one changes the test", _LOST_FAILURE
    if missing == "raise":
        read = [name for piece in parsed.response for name in piece.variables] if in_response.any() else []
        lacking = [name for name in read if frames.absent(columns[name].series).any()] or read
        names = listing([*lacking, *(name for name, where in elsewhere.items() if where.any())])
        advice = advice or f"Fill it in, or to leave out such rows pass {call(missing='drop')}."
        raise DataError(f"A value is missing (null or NaN) in {rows}, among: {names}.", advice=advice)
    notes = [f"Dropped {absent.sum()} {'row' if absent.sum() == 1 else 'rows'} with missing values: {rows}."]
    if advice:
        notes.append(f"Beware: {hazard}. {advice}")
        warn(notes[-1])
    return ~absent, notes
