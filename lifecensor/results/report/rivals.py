"""The same data under other families, since with few failures the family is the largest doubt."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ...data.assemble import assemble
from ...data.modes import competing
from ...data.prepare import Prepared
from ...engine import needs
from ...errors import LifecensorError, cause_of, collected_warnings
from ...families import FAMILIES
from ...families.priors import Prior
from ...progress import shown
from ..conditions import lots_of
from ..fit import Fit
from ..posed import posed
from ..prior_ends import End, end_name, ends_sentence
from ..unlike_groups import group_doubts
from ..verdict import SHAPE_CHANGES, source_of
from . import wording
from .answer import Answer, Row
from .answers import Answers
from .assumptions import known_value
from .no_family import rows_without_family
from .prose import family_words, with_article
from .reach import all_known_words, known_words

_ON_LOG_TIME = ("weibull", "lognormal", "loglogistic")
_ON_TIME = ("extreme_value", "normal", "logistic")
FAR_WORSE = 10  # in AIC above the least: such a model is some 150 times less likely


def _rival_families(fit: Fit) -> tuple[str, ...]:
    """Those on log time, unless the fit is on a time axis with which they are not comparable, or they cannot be."""
    time, _, upper = fit.prepared.table.response.closed()
    is_positive = (upper > 0).all() and (time[np.isfinite(time)] >= 0).all()
    if needs.family(*_ON_TIME).is_met(fit.problem):
        return _ON_TIME + (_ON_LOG_TIME[:2] if is_positive else ())
    return _ON_LOG_TIME if is_positive else _ON_TIME


def _under(fit: Fit, name: str, fixed: dict[str, float], priors: list[Prior]) -> Prepared:
    """Another family, with the same rows, plan and formula."""
    prepared, family = fit.prepared, FAMILIES[name]
    spec = fit.spec.with_family(family)
    spec = replace(spec, priors=()).checked(fixed or None)
    if family != fit.spec.steady.without_lots.family:  # in whose point a slope may have another place
        priors = [replace(each, parameter=spec.parameter(each.parameter.name)) for each in priors]
    spec = replace(spec, priors=tuple(priors))
    sample = assemble(prepared.table, family, prepared.scheme)[0]
    return replace(prepared, spec=spec, sample=sample)


def _other_shapes(fit: Fit) -> list[dict[str, float]]:
    """What was fixed, with an assumed shape a fifth lower and a quarter higher."""
    fixed = dict(fit.spec.fixed)
    names = ("shape", "sigma", "c", *(["scale"] if "loc" in fit.spec.names else []))
    shapes = [name for name in fixed if name in names and name not in fit.spec.columns]
    return [fixed | {name: fixed[name] * change} for name in shapes[:1] for change in SHAPE_CHANGES]


def _best_aic(fit: Fit) -> float:
    """At the MLE, whichever estimator was chosen."""
    if fit.spec.priors:
        return fit.aic
    mle = fit.problem.mle
    return fit.aic if mle.failures else replace(fit, estimate=mle).aic


def _kept(fit: Fit, name: str) -> dict[str, float]:
    """The fixed values that mean the same in this family: the slopes and the lots' sd, if it is on the same axis.

    A shape or an intercept belongs to its own family's law.
    """
    if FAMILIES[name].log_axis != fit.spec.family.log_axis:
        return {}
    return {term: value for term, value in fit.spec.fixed if term in _of_location(fit)}


def _of_location(fit: Fit) -> set[str]:
    return {*fit.spec.columns, *fit.spec.names[len(fit.spec.without_lots.names) :]} - {"Intercept"}


def _kept_priors(fit: Fit, name: str) -> list[Prior]:
    """Likewise."""
    slopes = _of_location(fit) if FAMILIES[name].log_axis == fit.spec.family.log_axis else ()
    return [prior for prior in fit.spec.priors if prior.parameter.name in slopes]


def _at_end(modes: list[Any], end: End) -> dict[Any, Fit]:
    return dict(zip(modes, end.fitted(), strict=True))


def _all_under(
    fits: dict[Any, Fit], name: str, fixed: dict[Any, dict[str, float]], keeps_priors: bool = False
) -> dict[Any, Fit]:
    each = [
        _under(fit, name, fixed[mode], list(fit.spec.priors) if keeps_priors else _kept_priors(fit, name))
        for mode, fit in fits.items()
    ]
    return {mode: Fit.by_likelihood(own, posed(own)) for mode, own in zip(fits, competing(each), strict=True)}


def _end_name(end: End) -> str:
    return f"{end.words}, {'an end of its prior' if end_name(end.fits) == 'end' else 'a corner of the priors'}"


def _rivals(
    fits: dict[Any, Fit], ends: list[End]
) -> Iterator[tuple[tuple[str, str, bool], Callable[[], dict[Any, Fit]]]]:
    """The first three fields of each other `_Model`, and how to fit it."""
    mode, first = next(iter(fits.items()))
    own = first.spec.family.name
    for fixed in _other_shapes(first) if len(fits) == 1 else ():
        (changed,) = (name for name, value in first.spec.fixed if fixed[name] != value)
        words = f"a {known_value(first, changed, fixed[changed])}"
        yield (
            (f"{own}, {known_words(first, fixed, 4)}", words, True),
            partial(_all_under, fits, own, {mode: fixed}, True),
        )
    for end in ends:
        yield (_end_name(end), end.words, True), partial(_at_end, list(fits), end)
    for name in _rival_families(first):
        kept = {mode: _kept(fit, name) for mode, fit in fits.items()}
        frees_some = any(kept[mode] != dict(fit.spec.fixed) for mode, fit in fits.items())
        frees_some |= any(len(_kept_priors(fit, name)) < len(fit.spec.priors) for fit in fits.values())
        is_own = all(fit.spec.steady.without_lots.family == FAMILIES[name] for fit in fits.values())
        if is_own and not frees_some:
            continue
        known = all_known_words(fits, kept, 4)
        on_slopes = dict.fromkeys(each.parameter.name for fit in fits.values() for each in _kept_priors(fit, name))
        known = " and ".join(filter(None, [known, *(f"the prior on {each}" for each in on_slopes)]))
        freed = (", nothing else fixed" if known else ", nothing fixed") * frees_some
        words = "its known values estimated" if is_own else f"{with_article(family_words(name))} distribution"
        yield (f"{name}{f', {known}' if known else ''}{freed}", words, False), partial(_all_under, fits, name, kept)


class _Model(NamedTuple):
    name: str  # with all that it keeps fixed
    words: str  # as prose
    is_other_shape: bool
    aic: float
    rows: list[Row]


class Comparison:
    """The leading rows of the leading table under each model."""

    def __init__(self, answers: Answers, own: Answer) -> None:
        self._answers, self.own, self._ends = answers, own, answers.ends()
        self._models: list[_Model] = []
        self._without_bound: list[_Model] = []  # such as one whose rate is not constant. It may still fit better
        self.remarks: list[str] = []  # why a model has no rows, and its warnings

        varies = answers.first.prepared.stresses is not None or "of use" in answers.duties
        self._without_family = [] if varies else rows_without_family(answers.fits, own)
        if varies and own.kind in ("life", "reliability"):
            self.remarks.append("No bound is given with no family at all: only a model adds up a stress that varies.")
        if self._without_family and not any(self._without_family):
            self.remarks.append("With no family at all there is no such bound: the data do not reach that far.")

        if lots_of(answers.first) and own.kind in ("life", "reliability"):
            self.remarks.append(
                "No bound is given with no family at all, which would take the units to be independent."
            )

        def add(label: tuple[str, str, bool], fits: dict[Any, Fit], its_answers: Answers) -> None:
            model = _Model(*label, sum(map(_best_aic, fits.values())), [])
            try:
                answer = its_answers.leading()
            except LifecensorError as error:
                self._without_bound.append(model)
                self.remarks.append(f"No such bound: {model.name}, with an AIC of {model.aic:.2f}. {cause_of(error)}")
                return
            assert answer is not None
            self._models.append(model._replace(rows=[answer.rows[place] for place in own.leading_places]))

        families = dict.fromkeys(fit.spec.family.name for fit in answers.fits.values())
        add((f"{', '.join(families)} (reported)", "", False), answers.fits, answers)
        for label, fit in shown(list(_rivals(answers.fits, self._ends)), "Rival families"):
            fits = {}
            with collected_warnings() as messages:
                try:
                    fits = fit()
                    add(label, fits, Answers(fits, answers.asked))
                except LifecensorError as error:
                    self.remarks.append(f"Not fitted: {label[0]}. {cause_of(error)}")
            known = [*own.warnings, *(message for each in answers.fits.values() for message in each.warnings)]
            known += [doubt for each in fits.values() for doubt in group_doubts(each)]  # the checks tell of those
            self.remarks += [f"Under {label[0]}: {each}" for each in dict.fromkeys(messages) if each not in known]

    @property
    def _best(self) -> _Model:
        return min([*self._models, *self._without_bound], key=lambda model: model.aic)

    def _fits_far_worse(self, model: _Model) -> bool:
        return model.aic > self._best.aic + FAR_WORSE

    def text_rows(self) -> list[list[str]]:
        """Each leading row under every model, and then the next."""
        listed: list[tuple[str, Row, str, str]] = []
        for place in range(len(self._models[0].rows)):
            listed += [
                (model.name, model.rows[place], f"{model.aic:.2f}", "far worse" * self._fits_far_worse(model))
                for model in self._models
            ]
            listed += [("no family", row, "", "") for row in self._without_family[place : place + 1] if row]
        header, *body = self.own.text_rows([row for _, row, *_ in listed])
        unchanged = ("from_date", "to_date", "units") if self.own.kind == "count" else ()  # by any model
        is_kept = [name not in unchanged for name in header]
        rows = [["model", *compress(header, is_kept), "AIC", "fit"]] + [
            [name, *compress(cells, is_kept), *fit] for (name, _, *fit), cells in zip(listed, body, strict=True)
        ]
        return rows if any(map(self._fits_far_worse, self._models)) else [row[:-1] for row in rows]

    def _no_family_words(self, limit: str) -> str:
        if (row := next(iter(self._without_family), None)) is None:
            return ""
        return f" With no family at all, {limit} is {self._span([row.values[self._end]])}."

    def findings(self, sentences: int) -> list[tuple[bool, str]]:
        """For the first page, each with whether it is a reason for doubt. It has so many `sentences` on bounds."""
        reported, *rivals = self._models
        found, verdict = [], self._answers.asked.verdict
        if self._fits_far_worse(reported):
            best = self._best
            gap = f"{reported.aic - best.aic:,.0f}"
            found.append(
                (True, f"The reported model fits far worse than one with {best.words}: its AIC is {gap} higher.")
            )
        limits = [(model, limit) for model in rivals if (limit := model.rows[0].values[self._end]) is not None]
        plausible = [(model, limit) for model, limit in limits if not self._fits_far_worse(model)]
        which = "the verdict's" if verdict is not None else "that" if sentences == 1 else "the first"
        if plausible:
            own = None if self._fits_far_worse(reported) else reported.rows[0].values[self._end]
            span = self._span([limit for _, limit in plausible] + ([] if own is None else [own]))
            models = "rival models" if own is None else "this model and the rival models"
            said = f"Under {models} that the data allow, {which} {self._end} limit is {span}."
            left_out = len(limits) - len(plausible)
            said += f" That leaves out {left_out} that fit{'s' * (left_out == 1)} far worse." * bool(left_out)
        elif limits:
            said = "Every rival model that was tried fits far worse, so none is quoted."
        else:
            said = "No rival model gives such a limit from these data, so none checks the assumed one."
        found.append((False, said + self._no_family_words("it" if plausible else f"{which} {self._end} limit")))
        if verdict is None and self._ends:  # a verdict has its own
            by_name = {model.name: limit for model, limit in limits}
            bounds = [(end, by_name.get(_end_name(end))) for end in self._ends]
            subject, outwards = f"{which} {self._end} limit", 1 if self._end == "upper" else -1
            found.append((False, ends_sentence(subject, bounds, outwards, lambda limit: self._span([limit]))))
        if self.own.kind == "replacement" and reported.rows[0].values["pays"]:
            doubting = [model.words for model, _ in plausible if not model.rows[0].values["pays"]]
            said = f"The data would not show that planned changes pay with {', or with '.join(doubting)}."
            found += [(True, said)] * bool(doubting)
        # An assumed shape is doubted whatever the data say of it.
        tried = [(m.words, limit) for m, limit in limits if m.is_other_shape or not self._fits_far_worse(m)]
        return found if verdict is None else [*found, *self._changes(tried)]

    def plan_at_other_shapes(self) -> list[tuple[bool, str]]:
        """Likewise for a plan's verdict, which rests on no fit."""
        assert self._answers.asked.verdict is not None
        bounds = source_of(self._answers.asked.verdict).at_other_shapes
        tried = [(f"a shape of {shape:.4g}", bound) for shape, bound in bounds.items()]
        if changes := self._changes(tried):
            return changes
        shapes = " or ".join(f"{shape:.4g}" for shape in bounds)
        return [(False, f"The verdict would be the same with a shape of {shapes}.")] if bounds else []

    def _changes(self, tried: list[tuple[str, float]]) -> list[tuple[bool, str]]:
        """Of other models and their bounds, those that fall on the other side of the requirement."""
        verdict = self._answers.asked.verdict
        assert verdict is not None
        required, timebase = source_of(verdict).requirement, self._answers.timebase
        changed = [
            f"{words} ({required.bound_words(timebase, bound, required.outwards)})"
            for words, bound in tried
            if required.is_met_by(bound) != required.is_met_by(verdict.bound)
        ]
        would = "would not" if required.is_met_by(verdict.bound) else "would"
        said = f"The verdict depends on what is assumed: the bound {would} meet the requirement with "
        return [(True, f"{said}{', or with '.join(changed)}.")] if changed else []

    @property
    def _end(self) -> str:
        return self.own.signed_end

    def _span(self, limits: list[float]) -> str:
        kind, values = self.own.kind, list(map(float, limits))
        least, most = (wording.limit_words(kind, end(values), 1 if self._end == "upper" else -1) for end in (min, max))
        verdict = self._answers.asked.verdict
        per = self._answers.asked.per if verdict is None else source_of(verdict).requirement.per
        return f"from {least} to " * (least != most) + wording.with_unit(kind, most, self._answers, per)
