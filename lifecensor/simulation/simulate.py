"""Drawing life tests from a known model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from ..data import frames
from ..data.profiles import Profile
from ..errors import DataError, listing, quiet
from ..families import Family, find_family
from ..pivots.options import Draws
from ..samples import Sample
from ..schemes import Scheme
from ..schemes.base import check_frame_size
from .experiment import Cells, true_values


@quiet
def simulate(
    family: str,
    params: Mapping[str, float],
    scheme: Scheme,
    *,
    seed: int | None = None,
    formula: str | None = None,
    cells: Any = None,
    profile: Profile | None = None,
) -> pl.DataFrame:
    """Draw one life test, as a frame that `CensoredFit` takes with the same scheme.

    Parameters
    ----------
    family : str
    params : dict
        Every parameter of the family. With a formula, they are as a regression reports them.
    scheme : Scheme
        With its sizes in numbers, or as columns of `cells`. For a complete sample use ``TypeII(n, failures=n)``.
    seed : int, optional
        The default is fixed, so vary it to get different tests.
    formula : str, optional
        The right side of a formula, such as ``"arrhenius(celsius)"``. With ``random(lot)``, an effect is drawn for
        each lot in `cells`, and `params` needs ``"sd[lot]"``.
    cells : frame or dict, optional
        A row for each of several tests, with its covariates. A column ``n`` serves a scheme that has no `n`.
    profile : Profile, optional
        The stresses over time, which the formula names. Without `cells`, each of its profiles is one test.

    Returns
    -------
    polars.DataFrame
        Under `TypeI` and `Hybrid`, every unit's ``time`` and ``status``. Under `Inspections`, ``lower``, ``upper``
        and ``count``. Otherwise the observed failures' ``time``, with their ``rank`` or the units ``removed``
        where the plan has those. The columns of `cells` come first.

    Examples
    --------
    >>> import lifecensor as lc
    >>> scheme = lc.TypeII(n=20, failures=5)
    >>> data = lc.simulate("weibull", {"shape": 2, "scale": 100}, scheme, seed=1)
    >>> data.height, lc.CensoredFit(data, scheme=scheme).fit().nobs
    (5, 20)
    """
    chosen, tested = find_family(family), Cells.checked(formula, cells, may_have_lots=True, profile=profile)
    spec = tested.spec(chosen)
    point, experiment = spec.point(true_values(spec, params)), tested.experiment(chosen, scheme)
    check_frame_size(experiment.expected_failures(point))
    rng = Draws.checked(None, seed).generator()
    if tested.design and tested.design.lots:  # the point ends in ln sd, and then their effects
        first = spec.parameters[-1].place + 1
        point[first:] = np.exp(point[first - 1]) * rng.standard_normal(len(point) - first)
    tests = [batches[0] for batches in experiment.draw_cells(point, rng, 1)]
    if tested.frame is None:
        return pl.DataFrame(scheme._as_columns(chosen, tests[0]))
    parts = [_rows(chosen, own, test) for own, test in zip(experiment.schemes, tests, strict=True)]
    rows = pl.concat(parts, how="diagonal_relaxed")
    if "status" in rows.columns:
        rows = rows.with_columns(pl.col("status").fill_null(1))
    is_implied = tested.gives_units(scheme) and "status" in rows.columns  # every unit has a row
    return _labelled(rows, tested.frame.drop("n") if is_implied else tested.frame, [part.height for part in parts])


def _rows(family: Family, scheme: Scheme, test: Sample) -> pl.DataFrame:
    """One cell's rows. If those are its failures and it had none, its survivors stand in, so that it is not lost."""
    rows = pl.DataFrame(scheme._as_columns(family, test))
    if rows.height:
        return rows
    survivors = pl.DataFrame(scheme._columns_without_failures())
    return survivors[np.zeros(survivors["count"][0], int)].drop("count")


def _labelled(rows: pl.DataFrame, cells: pl.DataFrame, sizes: list[int]) -> pl.DataFrame:
    """Lead each cell's rows with its columns. Lists, which hold a plan's removals or ranks, are left out."""
    labels = frames.select(cells, [series.name for series in cells if not series.dtype.is_nested()])
    if taken := [name for name in rows.columns if frames.find_column(labels, name)]:
        raise DataError(
            f"The simulated data need the column {listing(taken)}.", advice="Give it another name in cells."
        )
    return pl.DataFrame([*frames.take(labels, np.repeat(np.arange(len(sizes)), sizes)), *rows])
