"""Noticing temperatures that `arrhenius` takes for Celsius, and that are not; and likewise energies in eV."""

import re

import numpy as np
import polars as pl

from ..errors import MethodError
from ..families import Spec
from . import frames
from .expressions import Piece, outer_marks, parse_piece
from .formula import Parsed
from .functions import FREEZING
from .words import spaced

_UNITS = {"C": r"\b(celsius|centigrade|(deg|temp|t)?c)\b", "K": r"\b(kelvins?|(deg|temp|t)?k)\b"}
_UNITS["F"] = r"\b(fahrenheit|(deg|temp)?f)\b"
_WORDS = {"K": "kelvin", "F": "Fahrenheit"}
_LEAST_USUAL, _MOST_USUAL, _IMPOSSIBLE = 0.01, 2.0, 10.0  # in eV. The strongest chemical bonds have about 10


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


def energy_doubts(spec: Spec) -> list[str]:
    """Of each parameter's known value, or its prior's ends. Beside an interaction, a coefficient is no energy."""
    given: dict[str, tuple[float, ...]] = {name: (value,) for name, value in spec.fixed}
    given |= {each.parameter.name: each.ends for each in spec.priors}
    doubts = []
    for name, values in given.items():
        is_energy = spec.family.log_axis and re.fullmatch(r"arrhenius\([^:]*\)", name)
        if not is_energy or any(name in column.split(":") for column in spec.columns if column != name):
            continue
        said = f"An activation energy of {' to '.join(f'{value:.4g}' for value in values)} eV is"
        units = f"{name} takes it in eV: divide meV by 1,000, kJ/mol by 96.5, kcal/mol by 23.1, and Ea/k by 11,605."
        if max(map(abs, values)) > _IMPOSSIBLE:
            raise MethodError(f"{said} beyond any mechanism of failure.", advice=units)
        if min(values) < 0:
            doubts.append(
                f"{said} doubtful, since a negative one means that heat lengthens life. Few mechanisms do that, such "
                "as hot carriers. Check its sign."
            )
        elif max(values) > _MOST_USUAL or 0 < max(values) < _LEAST_USUAL:
            doubts.append(f"{said} doubtful, since most lie between 0.2 and 1.5 eV. {units}")
    return doubts
