"""Tables of the ratio of two lives."""

from typing import Any

import numpy as np
import polars as pl

from ..data import frames
from ..errors import MethodError, listing
from ..families import Spec
from ..families.exposed import ExposedSpec
from ..families.quantities import Ratio
from ..numerics import Array
from .fit import Fit
from .intervals import checked_shares, quantity_table
from .request import Request
from .rows import NewData


def ratio_table(request: Request, newdata: Any, reference: Any, p: Any) -> pl.DataFrame:
    fit, p = request.fit, checked_shares(p)
    if not fit.spec.columns:
        raise MethodError("ratio() compares two conditions, so the model needs covariates, as in '~ supplier'.")
    new, other = NewData(fit.prepared, newdata, may_vary=True), NewData(fit.prepared, reference, "reference", True)
    if len(other.place) != 1 or other.place[0] < 0:
        raise MethodError("reference must be a single condition, with a value for every covariate.")
    spec, ours, theirs = _in_one_model(fit.spec, new, other)
    if spec.is_derived and not np.isfinite(fit.point).all():
        raise MethodError(
            "Under a profile, the ratio of two lives depends on how long they are, and no unit failed to tell that.",
            advice="Ask for a bound on each life.",
        )
    x, hazard = np.repeat(ours, len(p), axis=0), np.tile(-np.log1p(-p), new.distinct)
    target = Ratio(spec, hazard, x, reference=np.repeat(theirs, len(x), axis=0))
    family = fit.spec.family
    if not family.log_axis:
        for point in (fit.point, fit.point if fit.spec.priors else fit.problem.mle.point[0]):
            lives = [family.from_hazard(hazard, fit.spec.at(point, at)) for at in (x, target.reference)]
            if (is_negative := np.minimum(*lives) <= 0).any():
                shares = np.unique(np.tile(p, new.distinct)[is_negative])
                raise MethodError(
                    f"The {family.name} family gives a life that is not positive at p = {listing(shares)}, so a ratio "
                    "means nothing.",
                    advice="Fit a family on log time, such as the Weibull or the lognormal.",
                )
    return quantity_table(request, target.evened(fit.point), new, pl.Series("p", p))


def _in_one_model(spec: Spec, new: NewData, other: NewData) -> tuple[Spec, Array, Array]:
    """A model that holds the paths of both, if either has any; and their covariates in it."""
    ours, theirs = new.life_x, other.life_x
    assert ours is not None and theirs is not None
    if new.paths is None or other.paths is None:
        life = (new if new.paths else other).life(spec)
        ours, theirs = (x if each.paths else life.at_steady_stress(x) for each, x in ((new, ours), (other, theirs)))
        return life, ours, theirs
    theirs = np.column_stack([theirs[:, :-1], theirs[:, -1] + len(new.paths.end)])
    return ExposedSpec.of(spec.steady, new.paths.joined(other.paths)), ours, theirs


def besides(fit: Fit, conditions: pl.DataFrame | None, reference: Any) -> pl.DataFrame | None:
    """The conditions that are not the reference itself."""
    if conditions is None:
        return None
    new, other = NewData(fit.prepared, conditions), NewData(fit.prepared, reference, "reference")
    assert new.x is not None and other.x is not None
    return frames.take(conditions, np.flatnonzero(~(new.x[new.place, None] == other.x).all(axis=2).any(axis=1)))
