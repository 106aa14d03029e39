"""What the leading bound assumes, and how far beyond the data it reaches."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ...data import frames
from ...data.formula import parse
from ...engine import needs
from ...families import FAMILIES
from ..fit import Fit
from .answers import Answer, Row
from .data import own_mode


def assumptions(fits: Mapping[Any, Fit]) -> str:
    """In words that follow "This assumes"."""
    first = next(iter(fits.values()))
    spec, formula = first.spec, (first.prepared.declared or {}).get("formula")
    by_family: dict[str, list[str]] = {}
    for mode, fit in fits.items():
        by_family.setdefault(fit.spec.family.name, []).append(str(mode))
    words = " and ".join(
        f"the {name} family" + f" for {', '.join(modes)}" * (len(by_family) > 1) for name, modes in by_family.items()
    )
    if spec.columns and formula:
        words += f" and the terms {parse(formula).right}"
    words += ", with one shape at all conditions" if spec.columns and needs.ONE_SPREAD.is_met(first.problem) else ""
    if known := all_known_words(fits, {mode: dict(fit.spec.fixed) for mode, fit in fits.items()}):
        words += f", and takes as known that {known}"
    if len(fits) > 1:
        return f"{words}, and that the modes are independent"
    mode = own_mode(first.prepared) if None in fits else None
    return words if mode is None else f"{words}, and that {mode} is the only mode of failure"


def all_known_words(fits: Mapping[Any, Fit], fixed: Mapping[Any, Mapping[str, float]], digits: int = 6) -> str:
    """What is fixed for each mode."""
    each = {mode: known_words(fits[mode], own, digits) for mode, own in fixed.items() if own}
    return "; ".join(words if mode is None else f"{words} for {mode}" for mode, words in each.items())


def known_words(fit: Fit, fixed: Mapping[str, float], digits: int = 6) -> str:
    """With covariates a shape is kept as sigma, and the reader may know it by either name."""
    has_shape = fit.spec.columns and any(each.name == "shape" for each in FAMILIES[fit.spec.family.name].parameters)

    def one(name: str, value: float) -> str:
        if has_shape and name.startswith("sigma") and name not in fit.spec.columns:
            return f"{name.replace('sigma', 'shape', 1)} = {1 / value:.{digits}g} ({name} = {value:.{digits}g})"
        is_time = not fit.spec.columns and name in ("scale", "loc")
        return f"{name} = {fit.timebase.words(f'{value:.{digits}g}') if is_time else f'{value:.{digits}g}'}"

    return " and ".join(one(name, value) for name, value in fixed.items())


def extrapolations(fit: Fit, answer: Answer, rows: Sequence[Row], reference: Mapping[str, Any]) -> list[str]:
    """A sentence for each covariate that these rows take outside its tested range, and one for their ages."""
    sentences, conditions = [], [*(row.condition for row in rows), reference]
    for series in () if fit.prepared.covariates is None else fit.prepared.covariates:
        if not series.dtype.is_numeric():
            continue
        tested, asked = frames.numbers(series), [condition.get(series.name) for condition in conditions]
        if any(isinstance(at, int | float | Decimal) and not tested.min() <= float(at) <= tested.max() for at in asked):
            sentences.append(
                f"{series.name} was tested only from {tested.min():.6g} to {tested.max():.6g}. Outside that range the "
                "bound rests on the formula, which the data cannot check there."
            )
    time, _, upper = fit.prepared.table.response.closed()
    seen = np.append(time, upper)
    oldest = seen[np.isfinite(seen)].max(initial=-np.inf)
    ages = [
        row.values["estimate"] if answer.kind in ("life", "mean") else row.key for row in rows if answer.kind != "count"
    ]
    if any(age is not None and oldest < age < np.inf for age in ages):
        sentences.append(
            f"No unit was seen past the age of {fit.timebase.words(f'{oldest:,.6g}')}, so the bound reaches beyond "
            "the data."
        )
    return sentences
