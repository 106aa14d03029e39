"""Noticing temperatures that `arrhenius` takes for Celsius, and that are not."""

import re

import numpy as np
import polars as pl

from . import frames
from .expressions import Piece, outer_marks, parse_piece
from .formula import Parsed
from .functions import FREEZING
from .words import spaced

_UNITS = {"C": r"\b(celsius|centigrade|(deg|temp|t)?c)\b", "K": r"\b(kelvins?|(deg|temp|t)?k)\b"}
_UNITS["F"] = r"\b(fahrenheit|(deg|temp)?f)\b"
_WORDS = {"K": "kelvin", "F": "Fahrenheit"}


def unit_by_name(name: str) -> str | None:
    return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, spaced(name))), None)


def _seeming_unit(piece: Piece, covariates: pl.DataFrame) -> str:
    """By a bare column's name, or else by the range: few tests are run wholly above 273 degrees Celsius."""
    if piece.is_name and (unit := unit_by_name(piece.text)):
        return unit
    is_celsius = any(re.search(_UNITS["C"], spaced(name)) for name in piece.variables) and "273" not in piece.text
    if is_celsius or "- 273" in piece.text:
        return "C"
    found = piece.evaluate({name: frames.values(covariates.get_column(name)) for name in piece.variables})
    return "K" if np.min(found) >= np.floor(FREEZING) else "C"


def temperature_doubts(parsed: Parsed, covariates: pl.DataFrame) -> list[str]:
    """A warning for each argument of `arrhenius` that has no unit, and seems to need one."""
    doubts = {}
    for opening in re.finditer(r"\barrhenius\s*\(", parsed.right):
        rest = parsed.right[opening.end() :]
        end, mark = next(((place, mark) for place, mark in outer_marks(rest) if mark in ",)"), (0, ""))
        if mark != ")":
            continue
        argument = rest[:end].partition("temperature=")[2] or rest[:end]
        unit = _seeming_unit(parse_piece(argument), covariates)
        if unit != "C":
            term = parsed.right[opening.start() : opening.end() + end]
            mended = parsed._replace(right=parsed.right.replace(f"{term})", f"{term}, unit={unit!r})"))
            doubts[term] = (
                f"{term}) takes degrees Celsius, but these look like {_WORDS[unit]}. If so, pass "
                f"{mended.advice(parsed.left)}. If they are Celsius, give it unit='C'."
            )
    return list(doubts.values())
