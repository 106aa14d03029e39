"""Families side by side."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from .data.assemble import Table, assemble
from .data.formula import parse
from .data.prepare import Prepared
from .data.timebase import Timebase
from .errors import DataError, LifecensorError, MethodError, collected_warnings, quiet, refuse_options
from .families import FAMILIES, find_family
from .families.extended import Extended
from .model import CensoredFit, model_of
from .pivots.options import Draws
from .progress import shown

# A third parameter nearly always fits a little better, so those families compete only when they are named.
_REGRESSIONS = ("exponential", "weibull", "loglogistic", "lognormal", "extreme_value", "normal", "logistic")
_USUAL = [name for name, family in FAMILIES.items() if not isinstance(family, Extended)]
_SCHEMA = {
    "family": pl.String,
    "aic": pl.Float64,
    "llf": pl.Float64,
    "df_model": pl.Int64,
    "statistic": pl.Float64,
    "pvalue": pl.Float64,
    "note": pl.String,
}


def compare_families(
    data: Any,
    formula: str | None = None,
    *,
    families: Sequence[str] | None = None,
    reps: int | None = None,
    seed: int | None = None,
    **options: Any,
) -> pl.DataFrame:
    """Rank families by the AIC of their MLE, each with its test of fit.

    Parameters
    ----------
    data, formula
        As for `CensoredFit`.
    families : sequence of str, optional
        By default all but the ``_3p`` and ``_lfp`` ones, or all that take covariates if the formula has any.
    reps, seed : int, optional
        For the simulated p-values. ``reps=0`` leaves them out.
    **options
        ``scheme``, ``counts``, ``fixed``, ``missing``, ``unit``, ``id`` and ``profile``, as for `CensoredFit`.

    Returns
    -------
    polars.DataFrame
        ``family``, ``aic``, ``llf``, ``df_model``, ``statistic``, ``pvalue`` and ``note``, best first. A family
        that fails comes last, with its reason.

    Examples
    --------
    >>> import lifecensor as lc
    >>> ranked = lc.compare_families(lc.datasets.load("engine_fans"), families=["normal", "exponential"])
    >>> ranked["family"].to_list()
    ['exponential', 'normal']
    """
    refuse_options(options, ("scheme", "counts", "fixed", "missing", "unit", "id", "profile"))
    return ranked(data, formula, families, reps, seed, options).table


class Ranking(NamedTuple):
    """The table, with each family's `notes` apart. `warnings` are those among them that are about the data."""

    table: pl.DataFrame
    notes: dict[str, list[str]]
    warnings: list[str]
    timebase: Timebase


@quiet
def ranked(
    data: Any,
    formula: str | None,
    families: Sequence[str] | None,
    reps: int | None,
    seed: int | None,
    options: dict[str, Any],
) -> Ranking:
    draws = Draws.checked(None if reps == 0 else reps, seed)
    if families is None:
        families = _REGRESSIONS if isinstance(formula, str) and parse(formula).terms is not None else _USUAL
    notes: dict[str, list[str]] = {
        find_family(name).name: [] for name in ([families] if isinstance(families, str) else families)
    }
    if not notes:
        raise MethodError("families is empty: name at least one.")
    rows: dict[str, dict[str, Any]] = {name: {"family": name} for name in notes}
    timebase, bad_data = Timebase(), []
    warnings: list[str] = []
    censored: Table | None = None
    # Those on log time come first: they may censor a failure at 0, and AICs compare only on the same rows.
    for name in shown(sorted(notes, key=lambda name: not FAMILIES[name].log_axis), "Families", len(notes)):
        with collected_warnings() as notes[name]:
            try:
                prepared = CensoredFit(data, formula, family=name, **options)._prepared
                timebase, warnings = prepared.timebase, warnings + list(prepared.warnings)
                if prepared.spec.family.log_axis:
                    censored = prepared.table
                results = model_of(_on_rows(prepared, censored)).fit("mle")
                rows[name] |= {"aic": results.aic, "llf": results.llf, "df_model": results.df_model}
                if reps != 0:
                    test = results.goodness_of_fit(reps=draws.reps, seed=draws.seed)
                    rows[name] |= {"statistic": test.statistic, "pvalue": test.pvalue}
            except LifecensorError as error:
                notes[name].append(str(error))
                bad_data += [error] if isinstance(error, DataError) else []
    if len(bad_data) == len(notes):
        raise bad_data[0]
    table = pl.DataFrame([row | {"note": " ".join(notes[name])} for name, row in rows.items()], _SCHEMA)
    return Ranking(
        table.sort("aic", nulls_last=True, maintain_order=True), notes, list(dict.fromkeys(warnings)), timebase
    )


def _on_rows(prepared: Prepared, censored: Table | None) -> Prepared:
    """With the failures at 0 censored, if another family has had to take them so."""
    if censored is None or censored.response.failed.sum() == prepared.table.response.failed.sum():
        return prepared
    sample = assemble(censored, prepared.spec.family, prepared.scheme)[0]
    return replace(prepared, table=censored, sample=sample)
