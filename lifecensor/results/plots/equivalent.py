"""The units of a test whose stress varied, at the ages by which another condition does as much harm."""

import numpy as np

from ...families import Spec
from ...numerics import Array
from ...samples import Rows, Sample
from ..fit import Fit


def affordable(fit: Fit, places: Array, most: int) -> Array:
    """Those at which to find a band. Under a profile each limit is a search of its own, so they are few."""
    if fit.prepared.stresses is None or len(places) <= most:
        return places
    return np.asarray(places[np.linspace(0, len(places) - 1, most).round().astype(int)])


def equivalent_ages(fit: Fit, y: Array, x: Array, life: Spec, life_x: Array) -> Array:
    """On the axis: where a unit of this `life` has the cumulative hazard that the tested ones had at `y`."""
    spec, point, table = fit.spec, fit.point, fit.prepared.table
    if not np.isfinite(point).all():  # with no failure any scale gives the same ages, and one near the data is precise
        assert table.x is not None
        lag = np.log(table.response.time.max()) - spec.location(np.where(np.isfinite(point), point, 0.0), table.x)
        point = np.where(np.isfinite(point), point, lag.max())
    hazard = np.exp(spec.family.log_cumulative_hazard(y, spec.at(point, x)))
    return np.where(np.isfinite(y), life.family.from_hazard(hazard, life.at(point, life_x)), y)


def equivalent_sample(fit: Fit, life: Spec, life_x: Array) -> Sample:
    """Every unit, as if it had been at this one condition."""

    def moved(rows: Rows) -> Rows:
        if not rows.size or (x := rows.x) is None:
            return rows._replace(x=None)
        ends = {name: getattr(rows, name) for name in ("y", "upper", "entry")}
        ends = {name: equivalent_ages(fit, y, x, life, life_x) for name, y in ends.items() if y is not None}
        return rows._replace(x=None, **ends)

    return fit.sample.as_rows(moved)
