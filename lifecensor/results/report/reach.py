"""What a model takes as known, and how far beyond the data its bound reaches."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from ...data import frames
from ...families import FAMILIES
from ..figures import DIGITS, figure, past_words
from ..fit import Fit
from ..rows import needed_covariates
from ..varying import met_conditions
from .answer import Answer, Row
from .prose import joined
from .stress_asked import StressAsked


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


def rounded_up(age: float) -> float:
    """For a sentence, in which it stays true that no unit was seen past it."""
    return float(figure(age, DIGITS, up=True).replace(",", ""))


def oldest_seen(fit: Fit) -> float:
    time, _, upper = fit.prepared.table.response.closed()
    seen = np.append(time, upper)
    return float(seen[np.isfinite(seen)].max(initial=-np.inf))


def _outside(covariates: pl.DataFrame | None, conditions: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """In words, the range of each of these covariates that some condition lies outside."""
    ranges = {}
    for series in () if covariates is None else covariates:
        if not (series.dtype.is_numeric() and len(series)):
            continue
        tested, asked = frames.numbers(series), [condition.get(series.name) for condition in conditions]
        low, high = tested.min(), tested.max()
        if any(isinstance(at, int | float | Decimal) and not low <= float(at) <= high for at in asked):
            least, most = f"{low:.6g}", f"{high:.6g}"
            ranges[series.name] = f"{series.name} {f'at {most}' if least == most else f'from {least} to {most}'}"
    return ranges


def _beyond_failures(
    fits: Sequence[Fit], conditions: Sequence[Mapping[str, Any]], told: Mapping[str, str]
) -> list[str]:
    """The mild steps of a profile are often passed with no failure, and then say little of life there."""
    stresses, covariates = fits[0].prepared.stresses, fits[0].prepared.covariates
    if stresses is None or covariates is None or any(fit.sample.is_inspected for fit in fits):
        return []
    failed = np.flatnonzero(np.any([fit.prepared.table.response.failed for fit in fits], axis=0))
    ranges = _outside(frames.take(frames.select(covariates, stresses.pieces.varying()), failed), conditions)
    ranges = {name: words for name, words in ranges.items() if words != told.get(name)}
    return (
        [f"Units failed only with {joined(ranges.values())}, so life in use is inferred from the law."]
        if ranges
        else []
    )


def extrapolations(
    fits: Sequence[Fit],
    answer: Answer,
    rows: Sequence[Row],
    others: Sequence[Mapping[str, Any]],
    sought: StressAsked | None = None,
) -> list[str]:
    """Sentences on the covariates that these rows or the `others` take outside their tested range, and on the ages."""
    fit, conditions = fits[0], [*(row.condition for row in rows), *others]
    if sought:
        conditions += [{sought.scale.name: at} for row in rows for at in sought.found(row.values)]
    prepared = fit.prepared
    ranges = _outside(met_conditions(prepared) if prepared.stresses else needed_covariates(prepared), conditions)
    beyond = "Beyond that the bound rests on the law, which the data cannot check there."
    sentences = [f"The units were tested only with {joined(ranges.values())}. {beyond}"] if ranges else []
    sentences += _beyond_failures(fits, conditions, ranges)
    oldest, is_age = oldest_seen(fit), answer.kind in ("life", "mean", "replacement")
    ages = [row.values["estimate"] if is_age else row.key for row in rows if answer.kind != "count"]
    if any(age is not None and oldest < age < np.inf for age in ages):
        last = past_words(fit.timebase, rounded_up(oldest))
        sentences.append(f"No unit was seen past {last}, so the bound reaches beyond the data.")
    return sentences
