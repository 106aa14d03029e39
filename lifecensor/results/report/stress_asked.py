"""The stress for a life, as a report or the command line is asked for it."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from ...advice import call
from ...data import frames
from ...errors import MethodError
from ..conditions import MOST_TESTED, notice_unused
from ..fit import Fit
from ..stress_for import checked_lives, checked_share
from ..stress_scale import StressScale, other_covariates, settings_of, stress_name

_B10 = 0.1


@dataclass(frozen=True, eq=False)
class StressAsked:
    lives: list[float]
    share: float
    scale: StressScale
    newdata: pl.DataFrame | None  # the distinct settings of the other covariates
    has_stress: bool  # whether the user's `newdata` had the stress too, and so serves the other tables

    @classmethod
    def checked(cls, fit: Fit, lives: Any, stress: Any, quantiles: Any, newdata: Any) -> "StressAsked | None":
        """With no `newdata`, the other covariates are as they were tested, if their settings are few."""
        if lives is None:
            if stress is not None:
                raise MethodError(f"stress= names the column to solve for, so it needs {call(stress_for=...)}.")
            return None
        name = stress_name(fit.prepared, stress)
        own, share = checked_lives(fit, lives, "stress_for"), checked_share(_B10 if quantiles is None else quantiles)
        is_given = newdata is not None
        if not is_given and (tested := other_covariates(fit.prepared, name)) is not None:
            newdata = tested if (tested := frames.distinct_rows(tested)).height <= MOST_TESTED else None
        labels, settings = settings_of(fit.prepared, name, newdata)
        has_stress = is_given and labels is not None and frames.find_column(labels, name) is not None
        settings = None if settings is None else frames.distinct_rows(settings)
        scale = StressScale.of(fit.prepared, name, settings)
        if labels is not None and not has_stress:
            notice_unused(fit, labels.head(1).with_columns(pl.Series(name, scale.tested[:1])))
        return cls(own.tolist(), share, scale, settings, has_stress)

    @property
    def conditions(self) -> list[dict[str, Any]]:
        return [{}] if self.newdata is None else self.newdata.to_dicts()

    def found(self, values: dict[str, Any]) -> list[float]:
        """A row's limits that are not open or, if it has none, its estimate."""
        each = ([values[name] for name in names] for names in (("lower", "upper"), ("estimate",)))
        limits, estimate = ([at for at in own if at is not None and self.scale.is_inside(at)] for own in each)
        return limits or estimate

    def keywords(self) -> dict[str, Any]:
        others = {} if self.newdata is None else {"newdata": self.newdata.to_dict(as_series=False)}
        share = {} if self.share == _B10 else {"quantiles": [self.share]}
        return {"stress_for": self.lives, "stress": self.scale.name} | share | others
