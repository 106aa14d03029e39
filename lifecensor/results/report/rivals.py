"""The same data under other families, since with few failures the family is the largest doubt."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...data.assemble import assemble
from ...data.modes import competing
from ...data.prepare import Prepared
from ...engine import needs
from ...errors import LifecensorError, cause_of, collected_warnings, printable, warn
from ...families import FAMILIES
from ...progress import shown
from ..figures import rounded
from ..fit import Fit
from ..posed import posed
from . import wording
from .answers import Answer, Answers, Row
from .reach import all_known_words, known_words

_ON_LOG_TIME = ("weibull", "lognormal", "loglogistic")
_ON_TIME = ("extreme_value", "normal", "logistic")
_SHAPE_CHANGES = (0.8, 1.25)  # as for the sensitivity of a plan


def _rival_families(fit: Fit) -> tuple[str, ...]:
    """Those on log time, unless the fit is on a time axis with which they are not comparable, or they cannot be."""
    time, _, upper = fit.prepared.table.response.closed()
    is_positive = (upper > 0).all() and (time[np.isfinite(time)] >= 0).all()
    if needs.family(*_ON_TIME).is_met(fit.problem):
        return _ON_TIME + (_ON_LOG_TIME[:2] if is_positive else ())
    return _ON_LOG_TIME if is_positive else _ON_TIME


def _under(fit: Fit, name: str, fixed: dict[str, float]) -> Prepared:
    """Another family, with the same rows, plan and formula."""
    prepared, family = fit.prepared, FAMILIES[name]
    spec = replace(fit.spec, family=family, fixed=()).checked(fixed or None)
    sample = assemble(prepared.table, family, prepared.scheme)[0]
    return replace(prepared, spec=spec, sample=sample)


def _other_shapes(fit: Fit) -> list[dict[str, float]]:
    """What was fixed, with an assumed shape a fifth lower and a quarter higher."""
    fixed = dict(fit.spec.fixed)
    names = ("shape", "sigma", "c", *(["scale"] if "loc" in fit.spec.names else []))
    shapes = [name for name in fixed if name in names and name not in fit.spec.columns]
    return [fixed | {name: fixed[name] * change} for name in shapes[:1] for change in _SHAPE_CHANGES]


def _best_aic(fit: Fit) -> float:
    """At the MLE, whichever estimator was chosen."""
    mle = fit.problem.mle
    return fit.aic if mle.failures else replace(fit, estimate=mle).aic


def _kept(fit: Fit, name: str) -> dict[str, float]:
    """The fixed values that mean the same in this family: the slopes, if it is on the same axis.

    A shape or an intercept belongs to its own family's law.
    """
    if FAMILIES[name].log_axis != fit.spec.family.log_axis:
        return {}
    return {term: value for term, value in fit.spec.fixed if term in fit.spec.columns and term != "Intercept"}


def _all_under(fits: dict[Any, Fit], name: str, fixed: dict[Any, dict[str, float]]) -> dict[Any, Fit]:
    each = [_under(fit, name, fixed[mode]) for mode, fit in fits.items()]
    return {mode: Fit.by("mle", own, posed(own), {}) for mode, own in zip(fits, competing(each), strict=True)}


def _rivals(fits: dict[Any, Fit]) -> Iterator[tuple[str, Callable[[], dict[Any, Fit]]]]:
    """The name of each other model, which says what it keeps fixed, and how to fit it."""
    mode, first = next(iter(fits.items()))
    own = first.spec.family.name
    for fixed in _other_shapes(first) if len(fits) == 1 else ():
        yield f"{own}, {known_words(first, fixed, 4)}", partial(_all_under, fits, own, {mode: fixed})
    for name in _rival_families(first):
        kept = {mode: _kept(fit, name) for mode, fit in fits.items()}
        frees_some = any(kept[mode] != dict(fit.spec.fixed) for mode, fit in fits.items())
        if not frees_some and all(fit.spec.family == FAMILIES[name] for fit in fits.values()):
            continue
        known = all_known_words(fits, kept, 4)
        freed = (", nothing else fixed" if known else ", nothing fixed") * frees_some
        yield f"{name}{f', {known}' if known else ''}{freed}", partial(_all_under, fits, name, kept)


class Comparison:
    """The leading rows of the leading table under each model. `places` are those rows' places in it."""

    def __init__(self, answers: Answers, own: Answer, places: list[int]) -> None:
        self._answers, self._own = answers, own
        self._models: list[tuple[str, float, list[Row]]] = []
        self.absent: list[str] = []  # why a model has none

        def add(name: str, fits: dict[Any, Fit], answer: Answer | None) -> None:
            assert answer is not None
            self._models.append((name, sum(map(_best_aic, fits.values())), [answer.rows[place] for place in places]))

        families = dict.fromkeys(fit.spec.family.name for fit in answers.fits.values())
        add(f"{', '.join(families)} (reported)", answers.fits, own)
        for name, fit in shown(list(_rivals(answers.fits)), "Rival families"):
            with collected_warnings() as messages:
                try:
                    fits = fit()
                    add(name, fits, Answers(fits, answers.asked).leading())
                except LifecensorError as error:
                    self.absent.append(f"Not fitted: {name}. {printable(cause_of(error))}")
            for message in messages:
                if message not in own.warnings:
                    warn(f"Under the rival model {name}: {message}")

    def text_rows(self) -> list[list[str]]:
        """Each leading row under every model, and then the next."""
        listed = [
            (name, aic, rows[place]) for place in range(len(self._models[0][2])) for name, aic, rows in self._models
        ]
        header, *body = self._own.text_rows([row for _, _, row in listed])
        width = len(header) - (self._own.kind == "count")  # less the units in service, which no model changes
        return [
            ["model", *header[:width], "AIC"],
            *([name, *cells[:width], f"{aic:.2f}"] for (name, aic, _), cells in zip(listed, body, strict=True)),
        ]

    def spread(self, sentences: int) -> str:
        """Of the bound in the first of so many sentences."""
        kind, side = self._own.kind, self._own.side
        is_upper = side == "upper" or (kind in ("count", "rate") and side == "two")  # those are planned by it
        end, outwards = ("upper", 1) if is_upper else ("lower", -1)
        limits = [limit for _, _, rows in self._models[1:] if (limit := rows[0].values[end]) is not None]
        if not limits:
            cause = "could be fitted" if len(self._models) == 1 else "gives such a limit"
            return f"No rival family {cause}, so nothing here checks the assumed one."
        digits = {"count": wording.WHOLE, "life": 3, "mean": 3, "rate": 3}.get(kind, 5)
        least, most = (rounded(float(limit), outwards, digits) for limit in (min(limits), max(limits)))
        span = f"from {least} to " * (least != most) + wording.with_unit(kind, most, self._answers)
        return f"Under the rival models below, {'that' if sentences == 1 else 'the first'} {end} limit is {span}."
