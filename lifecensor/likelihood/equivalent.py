"""A sample's equivalent ages at given slopes, as an ordinary regression takes them.

`slopes` here are whole rows (..., p) of the location's coefficients, which are 0 but for the free ones that paths move.
"""

from collections.abc import Callable

import numpy as np

from ..errors import NoEstimateError
from ..families import Spec
from ..families.exposed import ExposedSpec
from ..families.paths import Clock
from ..numerics import Array
from ..samples import Rows, Sample, of_runs
from .location_scale import whitening
from .rows import failure_times

_SEEN_AT = np.array([0.02, 0.19, 0.37, 0.58, 0.81, 1.0])  # shares of a life, at which its stresses are sampled
_MOST_ROWS = 2_000  # of each kind, that are sampled
_TYPICAL = 24  # failures of a single run, by which to centre and scale


def _lived(spec: ExposedSpec, sample: Sample) -> Array:
    """The location's columns, at some moments in the life of each of some rows."""
    paths, places, size, found = spec.paths, list(spec.paths.places), len(spec.columns), []
    for _, rows in sample.by_kind:
        assert rows.x is not None
        some = slice(None, None, max(rows.size // _MOST_ROWS, 1))
        latest = np.where(rows.weight > 0, rows.y if rows.upper is None else rows.upper, -np.inf).max(axis=0)
        x, path = (np.stack([each] * len(_SEEN_AT)) for each in (rows.x[some, :size], spec.path(rows.x[some])))
        x[..., places] += paths.change(path, np.outer(_SEEN_AT, np.exp(latest[some])))
        found.append(x.reshape(-1, size))
    # A brief step of a cycle may fall between those moments.
    x, oldest = sample.covariates(_MOST_ROWS), max(np.exp(rows.latest().max()) for rows in sample.blocks)
    for path, row in zip(*np.unique(spec.path(x), return_index=True), strict=True):
        if paths.repeat[path] < oldest:
            found.append(np.tile(x[row, :size], (paths.is_turn[path].sum(), 1)))
            found[-1][:, places] += paths.level[path, paths.is_turn[path]]
    return np.vstack(found)


def slope_directions(spec: ExposedSpec, sample: Sample, is_slope: Array) -> Array | None:
    """Changes (p, slopes) that each move log life by about 1, beyond what the other terms can. None if one cannot."""
    x, free, names = _lived(spec, sample), spec.free[spec.location.places], np.array(spec.columns)
    order, mixing = np.argsort(is_slope, kind="stable"), np.zeros((len(free), is_slope.sum()))
    whitening(spec.columns, free & ~is_slope, x)  # names any of the others that are collinear
    try:
        whole = whitening(names[order].tolist(), free[order], x[:, order])
    except NoEstimateError:
        return None
    mixing[order] = whole[:, whole.shape[1] - is_slope.sum() :] * is_slope[order, None]
    return mixing


def _adding_one(held: Spec, component: int | None, x: Array) -> Array:
    """The change in the point that adds 1 to this component in every row, or 0 if its free elements cannot."""
    change = np.zeros(len(held.known))
    if component is not None and held.free[(own := held.predictors[component]).places].any():
        columns = (np.ones((1, 1)) if own.columns is None else x[:, own.columns]) * held.free[own.places]
        size = np.abs(columns).max(axis=0).clip(min=1e-300)
        along = np.linalg.lstsq(columns / size, np.ones(len(columns)), rcond=None)[0] / size * columns.any(axis=0)
        change[own.places] = along * np.allclose(columns @ along, 1.0, rtol=0, atol=1e-7)
    return change


class EquivalentAges:
    """standardised = (ln equivalent age - centre) / spread, by the failures' own mean and standard deviation.

    `held` is the steady model with its slopes at 0. Without an intercept there is no centre, and without a free sigma
    no spread, since it could not take them up.
    """

    def __init__(self, spec: ExposedSpec, sample: Sample, held: Spec) -> None:
        self.spec, self._location, x = spec, spec.location.places, sample.covariates(_MOST_ROWS)
        family, self._known = spec.family, np.nan_to_num(spec.known[spec.location.places])
        self._to_centre = _adding_one(held, family.location_component, x)
        self._to_spread = _adding_one(held, family.spread_component, x)
        failed = Rows.joined([rows._replace(upper=None, entry=None) for rows in failure_times(sample)])
        if len(sample) == 1:
            failed = failed.pooled()
            failed = failed.only(np.unique(np.linspace(0, failed.size - 1, _TYPICAL).round().astype(int)))
        self._failed = failed._replace(weight=failed.weight / failed.units.clip(min=1)[:, None])
        # Known coefficients would have to be scaled too; and a few failures may all fall at one equivalent age.
        is_scalable = self._to_spread.any() and self._to_centre.any() and not self._known.any()
        self._is_scaled = is_scalable & ((failed.weight > 0).sum(axis=1) > spec.free[self._location].sum())
        self._is_coefficient = np.zeros(len(spec.known), bool)
        self._is_coefficient[self._location] = held.free[self._location]

    def _log_ages(self, slopes: Array, y: Array, x: Array) -> Array:
        """(..., k), at the stress where the slopes' columns are 0."""
        spec, every = self.spec, slopes + self._known
        clock = Clock(spec.paths, spec.path(x), tuple(every[..., place, None] for place in spec.paths.places))
        return np.asarray(clock.equivalent(y)[0] - slopes @ x[:, : len(spec.columns)].T)

    def placing(self, slopes: Array, runs: Array) -> tuple[Array, Array]:
        """The centre and the spread (P, M), for slopes (P, M, p)."""
        y, share, x, *_ = self._failed
        assert x is not None
        ages, share = self._log_ages(slopes, of_runs(y, runs)[:, None], x), of_runs(share, runs)[:, None]
        centre = (ages * share).sum(axis=-1)
        spread = np.sqrt(((ages - centre[..., None]) ** 2 * share).sum(axis=-1))
        return centre * self._to_centre.any(), np.where(of_runs(self._is_scaled, runs)[:, None], spread, 1.0)

    def standardiser(self, slopes: Array, runs: Array) -> Callable[[Array, Array], Array]:
        """From times (P, k) on the axis, and their covariates."""
        centre, spread = self.placing(slopes[:, None], runs)
        return lambda y, x: (self._log_ages(slopes, y, x) - centre) / spread

    def restored(self, own: Array, slopes: Array, runs: Array) -> Array:
        """The model's points (P, M, D), from those of the regression on the standardised ages."""
        centre, spread = (each[..., None] for each in self.placing(slopes, runs))
        point = (
            own * np.where(self._is_coefficient, spread, 1.0)
            + centre * self._to_centre
            + np.log(spread) * self._to_spread
        )
        point[..., self._location] += slopes
        return np.asarray(point)

    def unrestored(self, point: Array, slopes: Array, runs: Array) -> Array:
        centre, spread = (each[..., None] for each in self.placing(slopes, runs))
        own = point - centre * self._to_centre - np.log(spread) * self._to_spread
        own[..., self._location] -= slopes
        return np.asarray(own / np.where(self._is_coefficient, spread, 1.0))
