"""The stress at which a quantile is a given life.

A stress is *ruled out* if the limits of the quantile there leave out the life. So the limits of the stress are where
those of the quantile cross the life (Fieller's method), and they come from whichever method serves `quantile`.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .. import engine
from ..data import frames
from ..errors import DataError, MethodError, collected_warnings, listing, warn
from ..families import Quantile, Quantity
from ..inference.base import Tails
from ..numerics import Array
from ..numerics.roots import solve
from .figures import age_words, figure
from .fit import Fit, joint_problem
from .intervals import checked_shares, life_of
from .request import Request
from .rows import NewData, attempt, beside, in_pieces, table
from .stress_scale import StressScale, at_stresses, settings_of, stress_name, without_stress
from .unlike_groups import with_groups_noticed

MOST_ROWS = 1_000
# The places at which the fitted curve is traced, out to 50 times the tested range. Limits are dearer, and are tried at
# every twelfth.
_BEYOND = np.geomspace(1, 100, 145)[1:]
_PLACES, _EVERY = np.concatenate([-_BEYOND[::-1], np.linspace(-1, 1, 97), _BEYOND]), 12
_IS_TESTED = np.abs(_PLACES) <= 1
_LOG_FACTOR = 60.0  # from the tested lives, beyond which the search ends
_FAR_PLACE = 3.0  # as far again beyond the tested range as that is wide
_TOLERANCE = 1e-8  # in ln life, or as a share of the tested lives on a time axis

Lives = Callable[[Array, Array], Array]  # on the axis, for some settings and a place for each


class _Branch(NamedTuple):
    """The stretch of `_PLACES` over which one setting's fitted quantile moves one way."""

    places: Array  # by their indices
    direction: int  # 1 if life rises with the stress, and else -1
    turns: list[float]  # the places at which the curve turns back
    is_line: bool  # the stress acts through one term of the location, and so on all quantiles alike

    def grid(self, every: int) -> Array:
        return np.union1d(self.places[self.places % every == 0], self.places[[0, -1]])

    def first_grid(self, side: int, every: int) -> Array:
        """Far out, limits are slow to find. A line's band bends only one way, so its far end speaks for the rest."""
        grid = self.grid(every)
        if every == 1:
            return grid
        tested = grid[_IS_TESTED[grid]]
        return np.union1d(tested[::4], grid[-1 if side > 0 else 0]) if self.is_line else tested

    def widened(self, grid: Array, side: int, every: int) -> Array:
        """By the next two places on this side."""
        whole = self.grid(every)
        return np.union1d(grid, whole[whole > grid[-1]][:2] if side > 0 else whole[whole < grid[0]][-2:])


class _Curves:
    """The quantile against the stress, for each setting of the other covariates."""

    def __init__(self, fits: Sequence[Fit], p: float, scale: StressScale, settings: pl.DataFrame | None) -> None:
        self.fits, self.p, self.scale, self.settings = fits, p, scale, settings
        self.point, self.family = np.concatenate([fit.point for fit in fits]), fits[0].spec.family
        self.words = f"the {fits[0].timebase.quantiles(p)}"
        self.count = 1 if settings is None else settings.height
        traced, rows = self.quantity(*_pairs(np.arange(self.count), _PLACES))
        self.fitted = self._values(traced, self.point)[rows].reshape(self.count, -1)
        # With no failure the intercept is infinite, and the slope still gives the curve its shape.
        self.has_estimate = np.asarray(np.isfinite(self.fitted[:, _IS_TESTED]).any(axis=1))
        shapes = self._values(traced, np.where(np.isfinite(self.point), self.point, 0.0))[rows]
        shapes = np.where(self.has_estimate[:, None], self.fitted, shapes.reshape(self.count, -1))
        self.unit = 1.0 if self.family.log_axis else float(np.nanmax(np.abs(shapes[:, _IS_TESTED])))
        assert traced.x is not None
        x = traced.x[rows].reshape(self.count, len(_PLACES), -1)
        self.branches = [self._branch(*each) for each in zip(shapes, x, strict=True)]

    def quantity(self, setting: Array, place: Array) -> tuple[Quantity, Array]:
        """At the distinct covariates, and which of them each row has."""
        at = at_stresses(self.scale.name, self.scale.value(place), self.settings, setting)
        new = NewData(self.fits[0].prepared, at)
        life, hazard = life_of(self.fits, -np.inf, new), -np.log1p(-np.array([self.p]))
        return Quantile(life, hazard).for_each(new.life_x), new.place

    def _values(self, quantity: Quantity, point: Array) -> Array:
        return self.on_axis(quantity.report(quantity.value(point)))

    def on_axis(self, times: Array) -> Array:
        return np.log(times) if self.family.log_axis else times

    def estimates(self, setting: Array, place: Array) -> Array:
        quantity, rows = self.quantity(setting, place)
        return np.asarray(self._values(quantity, self.point)[rows])

    def _branch(self, lives: Array, x: Array) -> _Branch:
        """That which covers the most of the tested range."""
        change, is_tested = np.diff(lives), _IS_TESTED[1:] & _IS_TESTED[:-1]
        way = np.where(np.abs(change) > 1e-13 * self.unit, np.sign(change), 0.0)
        if not way[is_tested].any():
            raise MethodError(f"In this fit {self.words} does not change with {self.scale.name}, so no value gives it.")
        if self.family.log_axis:
            is_far = ~_IS_TESTED & ~(np.abs(lives - np.median(lives[_IS_TESTED])) < _LOG_FACTOR)
            way[is_far[1:] | is_far[:-1]] = 0.0
        run = np.cumsum(np.append(0, np.diff(way) != 0))
        steps = np.flatnonzero(run == np.bincount(run[is_tested & (way != 0)]).argmax())
        first, last, direction = steps[0], steps[-1] + 1, int(way[steps[0]])
        padded = np.concatenate([[0], way, [0]])
        turns = [_PLACES[at] for at, beyond in ((first, padded[first]), (last, padded[last + 1])) if beyond]
        moves = x[first : last + 1] - x[first]
        is_line = len(self.fits) == 1 and not turns and not moves[:, len(self.fits[0].spec.columns) :].any()
        return _Branch(np.arange(first, last + 1), direction, turns, is_line and np.linalg.matrix_rank(moves) == 1)


def _pairs(first: Array, second: Array) -> tuple[Array, Array]:
    return np.repeat(first, len(second)), np.tile(second, len(first))


def _bracket(excess: Array, is_vouched: Array, is_tested: Array) -> int:
    """The first of the places, in order outwards, from which the stress is ruled out: there `excess` is positive.

    Far out a band may bend back, and take in the life again. That counts only at the places that are `is_vouched`.
    The answer is 0 if every place is ruled out, and their number if the limit is open.
    """
    is_allowed = (excess <= 0) | (np.isnan(excess) & is_tested)
    allowed = np.flatnonzero(is_allowed[: np.flatnonzero(is_vouched)[-1] + 1])
    if not allowed.size:
        return 0 if excess[0] > 0 or not (excess <= 0).any() else len(excess)
    return int(allowed[-1] + np.append(excess[allowed[-1] :] > 0, True).argmax())


class _Search:
    """For each setting with each life, in that order."""

    def __init__(self, curves: _Curves, lives: Array) -> None:
        self.curves = curves
        self.setting, self.target = _pairs(np.arange(curves.count), curves.on_axis(lives))
        self.branches = [curves.branches[setting] for setting in self.setting]
        self.direction = np.array([branch.direction for branch in self.branches])

    def crossings(self, lives: Lives, rows: Array, side: int, every: int) -> Array:
        """The places at which these lives cross the targets of these rows, going to this side of the stress.

        A crossing that is not reached is that side's infinity, and one that lies before the start is the other's.
        """
        found, brackets = np.full(len(rows), np.nan), []
        known, is_known = np.empty(self.curves.fitted.shape), np.zeros(self.curves.fitted.shape, bool)
        grids = {at: self.branches[row].first_grid(side, every) for at, row in enumerate(rows)}
        while grids:
            is_new = np.zeros_like(is_known)
            for at, grid in grids.items():
                is_new[self.setting[rows[at]], grid] = True
            if (is_new := is_new & ~is_known).any():
                setting, place = np.nonzero(is_new)
                known[is_new], is_known = lives(setting, _PLACES[place]), is_known | is_new
            tried, grids = grids, {}
            for at, grid in tried.items():
                row, places = rows[at], grid[::side]
                branch, miss = self.branches[row], known[self.setting[row], places] - self.target[row]
                excess = side * branch.direction * miss / self.curves.unit
                first = _bracket(excess, _IS_TESTED[places] | branch.is_line, _IS_TESTED[places])
                if 0 < first < len(places):
                    brackets.append((at, *_PLACES[places[first - 1 : first + 1]], *excess[first - 1 : first + 1]))
                elif not np.isnan(excess).all():
                    found[at] = side * (np.inf if first else -np.inf)
                    is_nearing = not first or len(places) < 2 or excess[-1] > excess[-2]
                    if is_nearing and len(wider := branch.widened(grid, side if first else -side, every)) > len(grid):
                        grids[at] = wider
        if brackets:
            sought, *ends = np.array(brackets).T
            found[sought.astype(int)] = self._refined(lives, rows[sought.astype(int)], side, *ends)
        return found

    def _refined(self, lives: Lives, rows: Array, side: int, inner: Array, outer: Array, *excess: Array) -> Array:
        sign, tried, last = side * self.direction[rows], np.full(len(rows), np.nan), np.full(len(rows), np.nan)

        def miss(share: Array) -> Array:
            if (moved := (share != tried) & ~np.isnan(share)).any():  # a row that is solved costs no more
                place = (inner + share * (outer - inner))[moved]
                last[moved] = lives(self.setting[rows[moved]], place) - self.target[rows[moved]]
                tried[:] = share
            return np.asarray(sign * last / self.curves.unit)

        rise = excess[1] - excess[0]
        start, step = (np.where(np.isfinite(rise), each / rise, 0.5) for each in (-excess[0], 1.0))
        share = solve(miss, start, step, lower=0.0, upper=1.0, tolerance=_TOLERANCE).clip(0, 1)
        return np.asarray(inner + share * (outer - inner))

    def estimates(self) -> Array:
        rows = np.arange(len(self.setting))
        found = self.crossings(self.curves.estimates, rows, 1, 1)
        is_endless = ~self.curves.has_estimate[self.setting] & (self.curves.fitted[self.setting] > 0).all(axis=1)
        return np.where(is_endless, -self.direction * np.inf, np.where(np.isfinite(found), found, np.nan))

    def limits(self, request: Request, method: engine.Method) -> tuple[Array, list[str]]:
        """Their places (N, 2), and what the method says of the quantile's limits at those."""
        curves, problem = self.curves, joint_problem(self.curves.fits)
        intervals, work = method.run(problem, request.draws), method.work(problem)

        def limit(way: str, setting: Array, place: Array) -> Array:
            quantity, rows = curves.quantity(setting, place)
            tails = Tails.of(request.tails.miss, way)
            found = in_pieces(lambda some: intervals.bounds(quantity.take(some), tails)[0], len(quantity), work)
            return curves.on_axis(found[rows, int(way == "upper")])

        found, said = np.tile([-np.inf, np.inf], (len(self.setting), 1)), []
        for side, direction in product(request.tails.sides.astype(int).tolist(), np.unique(self.direction)):
            # Where life rises with the stress, its upper limit gives the stress's lower one.
            own = partial(limit, "lower" if side == direction else "upper")
            rows = np.flatnonzero(self.direction == direction)
            with collected_warnings():  # about stresses that were only tried
                places = found[rows, int(side > 0)] = self.crossings(own, rows, side, _EVERY)
            with collected_warnings() as messages:
                if (is_closed := np.isfinite(places)).any():
                    own(self.setting[rows[is_closed]], places[is_closed])
            said += messages
        return found, said


def checked_lives(fit: Fit, life: Any, argument: str = "life") -> Array:
    lives, is_log = fit.timebase.times(life, argument), fit.spec.family.log_axis
    if (outside := ~np.isfinite(lives) | (is_log & (lives <= 0))).any():
        raise DataError(f"{argument} must be finite{' and positive' * is_log}, not {lives[outside][0]:g}.")
    return lives


def checked_share(p: Any) -> float:
    if len(shares := checked_shares(p)) != 1:
        raise MethodError(f"The stress for a life is found for one quantile, and not for {listing(shares)} at once.")
    return float(shares[0])


def stress_table(
    request: Request, life: Any, stress: Any, p: Any, newdata: Any, modes: Sequence[Fit] = ()
) -> pl.DataFrame:
    """For the request's own fit or, if there are any, for a unit with all of these `modes`."""
    fit, fits = request.fit, modes or [request.fit]
    name, lives, p = stress_name(fit.prepared, stress), checked_lives(fit, life), checked_share(p)
    labels, settings = settings_of(fit.prepared, name, newdata)
    given = 1 if labels is None else labels.height
    if labels is not None and frames.find_column(labels, name):
        warn(f"{name} is what is sought, so its values in newdata are not used.")
        labels = without_stress(labels, name)
    if given * len(lives) > MOST_ROWS:
        raise MethodError(
            f"A stress is found for up to {MOST_ROWS:,} conditions and lives, not {given * len(lives):,}."
        )
    setting = np.zeros(given, int)  # of each row of newdata, or -1 if it has a null
    if settings is not None:
        is_whole = ~np.any([frames.absent(series) for series in settings], axis=0)
        if not is_whole.any():
            raise DataError(f"newdata has no row with a value for {listing(settings.columns)}.")
        settings, setting[is_whole] = frames.grouped(frames.take(settings, np.flatnonzero(is_whole)))
        setting[~is_whole] = -1
    curves = _Curves(fits, p, StressScale.of(fit.prepared, name, settings), settings)
    search, is_plain, doubts = _Search(curves, lives), [], _Doubts(curves, lives, request.tails)
    estimates = search.estimates()

    def for_each_row(values: Array, blank: float) -> Array:
        own = values.reshape(curves.count, len(lives), -1)
        return np.concatenate([own, np.full_like(own[:1], blank)])[setting].reshape(given * len(lives), -1)

    def answer(_: object, method: engine.Method) -> Array:
        def compute() -> Array:
            found, messages = search.limits(request, method)
            doubts.said += messages
            return found

        limits = attempt(compute, (len(estimates), 2), method, request.method == "all")
        doubts.notice(estimates, limits)
        is_closed = np.isfinite(limits[:, (request.tails.sides > 0).astype(int)]).all(axis=1)
        is_plain.append(for_each_row(is_closed & np.array([branch.is_line for branch in search.branches]), True))
        limits[limits == [np.inf, -np.inf]] = np.nan  # the band is past the life over the whole search
        places, ends = np.column_stack([estimates, limits]), curves.scale.ends
        values = np.where(np.isinf(places), np.where(places < 0, *ends), curves.scale.value(places))
        return for_each_row(values, np.nan)

    rows, key = _pairs(np.arange(given), lives)
    subject = curves.quantity(np.arange(curves.count), np.zeros(curves.count))[0]
    chosen = engine.choose("interval", request.method, joint_problem(fits), [subject], len(estimates))
    found = table(beside(labels, rows, pl.Series("life", key)), [subject], chosen, answer)
    for message in dict.fromkeys(doubts.said):
        warn(message)
    # Only on a line are the limits known to enclose just the stresses that the exact method allows.
    is_exact = found.get_column("exact") & pl.Series(np.hstack(is_plain).ravel())
    return with_groups_noticed(fits, found.replace_column(found.width - 1, is_exact))


class _Doubts:
    """What to warn of, each kind once."""

    def __init__(self, curves: _Curves, lives: Array, tails: Tails) -> None:
        self.curves, self.lives, self.tails, self.said = curves, lives, tails, list[str]()
        name, words = curves.scale.name, curves.words
        if any(branch.direction > 0 for branch in curves.branches):
            some = " at some of these conditions" * any(branch.direction < 0 for branch in curves.branches)
            self.said.append(
                f"In this fit {words} rises with {name}{some}. So the answer is the least {name} that gives the life, "
                "and its upper limit is the safe one."
            )
        if turns := [at for branch in curves.branches for at in branch.turns if abs(at) < 1 and curves.scale.has_range]:
            self.said.append(
                f"The fitted curve of {words} turns back within the tested range, near {name} = {self._at(turns)}. The "
                "answer is for the stretch that covers most of that range, and says nothing of the other side."
            )

    def _at(self, places: Any) -> str:
        return listing(dict.fromkeys(figure(value, 3) for value in self.curves.scale.value(np.array(places))), 3)

    def _lives(self, where: Array) -> str:
        lives = dict.fromkeys(np.tile(self.lives, self.curves.count)[where].tolist())
        return listing((age_words(self.curves.fits[0].timebase, life) for life in lives), 3)

    def notice(self, estimates: Array, limits: Array) -> None:
        curves, scale = self.curves, self.curves.scale
        name, words, branches = scale.name, curves.words, np.repeat(np.arange(curves.count), len(self.lives))
        if (unmet := np.isnan(estimates)).any():
            turns = [at for setting in branches[unmet] for at in curves.branches[setting].turns]
            where = f"before it turns back, near {name} = {self._at(turns)}" if turns else f"at any {name} within reach"
            self.said.append(f"The fit of {words} is not {self._lives(unmet)} {where}, so the estimate is null.")
        for side in self.tails.sides:
            end, own = "upper" if side > 0 else "lower", limits[:, int(side > 0)]
            if (is_open := (own == side * np.inf) & (estimates != own)).any():
                self.said.append(
                    f"The data give no {end} limit of {name} for {self._lives(is_open)}, so it is open: as {name} "
                    f"{'rises' if side > 0 else 'falls'}, the limits of {words} do not stay clear of that value. The "
                    "slope is too uncertain, or the curve levels off. For the bound at a stress of your choice, use "
                    "quantile()."
                )
            if (is_past := own == -side * np.inf).any():
                self.said.append(
                    f"The {end} limit of {name} for {self._lives(is_past)} is null: the limits of {words} leave out "
                    f"that value at every {name} that the fitted curve serves."
                )
        places = np.column_stack([estimates, limits]) if len(self.tails.sides) == 1 else estimates[:, None]
        if scale.has_range and (is_far := (np.isfinite(places) & (np.abs(places) > _FAR_PLACE)).any(axis=1)).any():
            self.said.append(
                f"For {self._lives(is_far)}, the answer lies far outside the tested range of {name}, "
                f"{figure(scale.tested[0])} to {figure(scale.tested[1])}. It rests on the life-stress law, which the "
                "data cannot check there."
            )
