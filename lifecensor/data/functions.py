"""The functions that a formula may call, besides formulaic's own."""

from typing import Any

import numpy as np

from ..errors import DataError

_KELVIN_PER_EV = 11604.518  # 1 / Boltzmann's constant, so that the coefficient is an activation energy in eV
FREEZING = 273.15  # in kelvin


def arrhenius(temperature: Any, unit: str = "C") -> Any:
    """Inverse absolute temperature, scaled so that its coefficient is an activation energy in eV."""
    if unit not in ("C", "K", "F"):
        raise DataError(f"The unit of arrhenius() is 'C', 'K' or 'F', not {unit!r}.")
    celsius = (temperature - 32) / 1.8 if unit == "F" else temperature
    kelvin = temperature if unit == "K" else celsius + FREEZING
    if np.any(kelvin <= 0):
        raise DataError(f"arrhenius() got a temperature at or below absolute zero, in the unit {unit}.")
    return _KELVIN_PER_EV / kelvin


def exp10(x: Any) -> Any:
    """formulaic's own gives x to the 10th."""
    return np.power(10.0, x)


def offset(*given: Any) -> Any:
    """Its column is like any other. The model knows its coefficient to be 1."""
    if len(given) != 1 or np.ndim(given[0]) != 1:
        raise DataError("offset() takes one column, or one expression in columns, as in offset(-3 * log(volts)).")
    is_factor = getattr(getattr(getattr(given[0], "__formulaic_metadata__", None), "kind", None), "value", "")
    if given[0].dtype.kind not in "biuf" or is_factor == "categorical":
        raise DataError(
            "offset() adds numbers to the location, and was given text or a factor.",
            advice="Give it a column of numbers, or take the factor out of offset() to estimate its effects.",
        )
    return given[0].astype(float)


CONTEXT = {"arrhenius": arrhenius, "exp10": exp10, "offset": offset, "sqrt": np.sqrt, "abs": np.abs}
