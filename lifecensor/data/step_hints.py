"""Noticing a step test that is listed with each unit's last stress, as if that had held from new."""

import numpy as np
import polars as pl

from ..advice import call
from . import frames, words
from .assemble import Table

_STRESS = words.Role(
    "",
    r"\b(stress|volts?|voltage|kv|load|force|pressure|torque|amps?|current|temp|temperature|celsius|kelvin|humidity|rh)\b",
)
_LEAST_ROWS = 6  # fewer fall in order by chance


def step_doubts(covariates: pl.DataFrame, table: Table) -> list[str]:
    """At steady stresses the higher ones fail first. In a step test, no unit ends at a higher stress any earlier."""
    named = [each for each in covariates if frames.is_number(each) and words.hints_at(each.name, _STRESS)]
    if not named or len(table.row) < _LEAST_ROWS or table.entry is not None or table.response.upper is not None:
        return []
    time, failed = table.response.time, table.response.failed
    for series in named:
        stress = frames.numbers(series)
        if stress[time.argmin()] >= stress[time.argmax()] or len(np.unique(stress[failed])) < 2:
            continue
        if (np.diff(stress[np.lexsort((stress, time))]) >= 0).all():
            return [
                f"Every unit at a higher {series.name} lasted longer, as in a step test that lists the stress at which "
                "each unit ended. This fit takes that stress to have held from new, and so has life rising with it. If "
                f"it was raised during the test, drop the column and give its steps, with {call(profile=...)}."
            ]
    return []
