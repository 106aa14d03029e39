"""The life of a unit with each of its modes removed in turn."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from .. import engine
from ..families import Quantile
from ..families.series import Series
from ..results.fit import Fit, pooled_if_exponential
from ..results.intervals import at_ages, checked_shares, quantile_table
from ..results.request import Request

_FEW = 3  # modes, up to which each unit is simply worked out alone


def lives_without_each(request: Request, fits: list[Fit], p: Any, newdata: Any, given: Any) -> list[pl.DataFrame]:
    """With many modes, all are found in one search, as units of the whole model that each lack one of them."""
    others = [fits[:place] + fits[place + 1 :] for place in range(len(fits))]
    if len(fits) <= _FEW or any(fit.spec.priors for fit in fits) or not _are_served_alike(request, [fits, *others]):
        return [quantile_table(replace(request, fit=own[0]), p, newdata, given, own) for own in others]
    p = checked_shares(p)
    key, has = pl.Series("p", np.tile(p, len(fits))), np.repeat(1 - np.eye(len(fits)), len(p), axis=0)
    table = at_ages(request, fits, key, newdata, given, lambda spec: Quantile(spec, -np.log1p(-key.to_numpy()), has))
    removed = np.arange(table.height) // (len(p) * table["method"].n_unique()) % len(fits)
    return [table.filter(removed == place) for place in range(len(fits))]


def _are_served_alike(request: Request, units: list[list[Fit]]) -> bool:
    """Whether leaving a mode out changes neither the method, nor how the test is taken to have ended."""

    def methods(fits: list[Fit]) -> tuple[str, ...]:
        problem = fits[0].problem.together_with([fit.problem for fit in fits[1:]])
        life = Quantile(Series.of([fit.spec for fit in fits]), np.ones(1))
        return tuple(method.name for method in engine.choose("interval", request.method, problem, [life])[0])

    is_by_clock = all(fit.sample.has_random_count and not fit.problem.other_reading for fit in units[0])
    is_never_pooled = all(len(pooled_if_exponential(fits)) > 1 for fits in units)
    return is_by_clock and is_never_pooled and len(set(map(methods, units))) == 1
