"""The declaration of a model with several failure modes."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from ..advice import call
from ..data import frames
from ..data.description import Column
from ..data.histories import Identity
from ..data.intake import take_in
from ..data.modes import alone, among_all, has_failed
from ..data.prepare import Prepared, prepare
from ..data.profiles import Profile
from ..data.temperatures import energy_doubts
from ..data.words import outcome_of
from ..errors import (
    DataError,
    MethodError,
    NoEstimateError,
    cause_of,
    collected_warnings,
    listing,
    overheard_warnings,
    printable,
    quiet,
    unknown,
    warn,
)
from ..likelihood.existence import fix_hint
from ..model import CensoredFit, model_of, problem_of
from ..numerics import Array
from .results import ModeResults

_MOST_MODES = 50  # more is a column of free text, or of serial numbers
_NO_MODE = ("none", "-", "--", "na", "n/a", "ok")


class FailureModes:
    """Life data in which each failure has a cause. Each mode gets its own family, and the modes are independent.

    Parameters
    ----------
    data, formula, counts, missing, unit, id, profile
        As for `CensoredFit`. Any covariates apply to every mode.
    mode : str, default "mode"
        The column of the causes. A blank, or a word for a survivor such as ``none``, marks a survivor.
    family : str or dict, default "weibull"
        One family, or a family for each mode.
    fixed : dict, optional
        Known parameters by mode, such as ``{"seal": {"shape": 2}}``.
    prior : dict, optional
        Likewise those known only roughly, such as ``{"seal": {"shape": (1.5, 3)}}``.

    Examples
    --------
    >>> import lifecensor as lc
    >>> data = {"time": [6, 9, 12, 14, 17, 19, 20], "mode": ["seal", "spring"] * 3 + [None]}
    >>> modes = lc.FailureModes(data).fit()
    >>> list(modes), round(modes.reliability(10)["estimate"][0], 2)
    (['seal', 'spring'], 0.77)
    """

    @quiet
    def __init__(
        self,
        data: Any,
        formula: str | None = None,
        *,
        mode: str = "mode",
        family: str | Mapping[Any, str] = "weibull",
        counts: str | None = None,
        fixed: Mapping[Any, Mapping[str, float]] | None = None,
        prior: Mapping[Any, Mapping[str, Any]] | None = None,
        missing: str = "raise",
        unit: str | None = None,
        id: str | None = None,
        profile: Profile | None = None,
    ) -> None:
        intake = take_in(data)
        causes = _tidied(frames.column(intake.frame, mode))
        declare = partial(
            prepare, intake, formula, None, counts=counts, missing=missing, taken=[causes.name], profile=profile
        )
        declare = partial(declare, survivors=partial(_survivors, causes), unit=unit, identity=Identity.of(id))
        first = next(iter(family.values()), "weibull") if isinstance(family, Mapping) else family
        pooled = declare(first, fixed=None)
        cause = frames.unnamed(causes).gather(pooled.table.row)
        with overheard_warnings() as doubts:
            names = _modes(pooled, cause)
        families = _by_mode(family, names, "family") if isinstance(family, Mapping) else dict.fromkeys(names, family)
        if lacking := [name for name in names if name not in families]:
            raise MethodError(f"family has no entry for the mode {listing(lacking)}.")
        known, priors = _by_mode(fixed or {}, names, "fixed"), _by_mode(prior or {}, names, "prior")
        each: dict[Any, Prepared] = {}
        for name in names:
            with collected_warnings():  # they were given for the pooled data
                prepared = declare(families[name], fixed=known.get(name)).with_priors(priors.get(name))
            own = [f"{name}: {doubt}" for doubt in energy_doubts(prepared.spec)]
            for doubt in own:
                warn(doubt)
            if why := prepared.spec.family.why_not_a_mode:
                refusal = f"The mode {name!r} cannot have the {families[name]} family: {why}."
                raise MethodError(refusal, advice="Fit that mode alone.")
            prepared = replace(prepared, declared={"mode": causes.name, **(pooled.declared or {})})
            prepared = replace(prepared, warnings=(*pooled.warnings, *doubts, *own))
            each[name] = alone(prepared, (cause == name).fill_null(False).to_numpy())
        self._models = {name: model_of(prepared) for name, prepared in among_all(each).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        each = {name: model._prepared for name, model in state["_models"].items()}  # older ones lack what this adds
        self._models = {name: model_of(prepared) for name, prepared in among_all(each).items()}

    def __repr__(self) -> str:
        return printable(f"<FailureModes: {listing(self._models)}>")

    @quiet
    def fit(self) -> ModeResults:
        """Fit each mode, with the other modes' failures as survivors."""
        results, faults = {}, []
        for name, model in self._models.items():
            try:
                results[name] = model.fit()
            except NoEstimateError as error:
                faults.append(_no_estimate(name, model, error))
        if faults:
            raise NoEstimateError(" ".join(faults))
        return ModeResults(results)


def _no_estimate(name: Any, model: CensoredFit, error: NoEstimateError) -> str:
    problem = problem_of(model)
    failures, cause = int(problem.sample.failures[0]), cause_of(error)
    return (
        f"The mode {name!r}, with {failures} failure{'s' * (failures != 1)}, has no estimate. {cause} Give it a known "
        f"shape with {fix_hint(problem.spec, name)}, or the exponential family, or merge it with another mode."
    )


def _tidied(causes: pl.Series) -> pl.Series:
    if not (frames.is_text(causes) or causes.dtype.is_numeric() or causes.dtype == pl.Null):
        raise DataError(f"The modes must be text or numbers, but column {causes.name!r} holds {causes.dtype}.")
    return (
        frames.unnamed(causes).cast(pl.String).str.strip_chars().alias(causes.name)
        if frames.is_text(causes)
        else causes
    )


def _says_survived(level: Any) -> bool:
    """A lone letter does not: a mode may be called C."""
    word = str(level).casefold().removesuffix(".0")
    is_zero = bool(re.fullmatch(r"0+([.,]0+)?", word))  # among codes that kept their spelling, such as 01 and 02
    return is_zero or word in _NO_MODE or (len(word) > 1 and outcome_of(level) == 0)


def _without_mode(causes: pl.Series) -> Array:
    words = [level for level in frames.unnamed(causes).drop_nulls().unique() if _says_survived(level)]
    return frames.blank(causes) | (frames.unnamed(causes).is_in(words).fill_null(False).to_numpy() if words else False)


def _survivors(causes: pl.Series) -> Array:
    """Where there is no status to say so."""
    survived = _without_mode(causes)
    letters = [level for level in Column(causes).levels or [] if outcome_of(level) == 0]
    if letters and not survived.any():
        raise DataError(
            f"In column {causes.name!r}, {letters[0]!r} may be a mode or may mark a survivor. Leave a survivor's mode "
            "empty, or give a status."
        )
    return survived


def _modes(pooled: Prepared, cause: pl.Series) -> list[Any]:
    """Those of the rows that failed, once the status is known to agree with them."""
    failed, row = has_failed(pooled), pooled.table.row
    is_blank = _without_mode(cause)
    if (unexplained := failed & is_blank).any():
        raise DataError(
            f"The status says that the unit in {frames.rows_named(row[unexplained])} failed, but it has no mode. "
            "Give it one, such as 'unknown'."
        )
    names = cause.filter(failed).unique().sort().to_list()
    if (named := ~failed & ~is_blank & cause.is_in(names).fill_null(False).to_numpy()).any():
        warn(f"The unit in {frames.rows_named(row[named])} has a mode, but its status makes it a survivor.")
    if not 0 < len(names) <= _MOST_MODES:
        raise DataError(f"The failures have {len(names)} distinct modes, where 1 to {_MOST_MODES} can be fitted.")
    if len({str(name).casefold() for name in names}) < len(names):
        warn(f"Some modes differ only in letter case, and are fitted apart: {listing(names, 20)}.")
    return names


def _by_mode(given: Mapping[Any, Any], names: list[Any], argument: str) -> dict[Any, Any]:
    if not isinstance(given, Mapping):
        example = (
            call(prior={names[0]: {"shape": (1.5, 3)}}) if argument == "prior" else call(fixed={names[0]: {"shape": 2}})
        )
        raise MethodError(f"{argument} must be a dict by mode, as in {example}.")
    by_text = {str(name): name for name in names}
    for key in given:
        if key not in names and str(key) not in by_text:
            raise MethodError(f"In {argument}: {unknown('mode', key, by_text)}")
    return {key if key in names else by_text[str(key)]: value for key, value in given.items()}
