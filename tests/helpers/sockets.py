"""Fleets acted out socket by socket: each failed unit gives its place to a new one."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import integrate, optimize

import lifecensor as lc

LIVES = (0.1, 1.0, 3.0)  # how far a forecast looks, in mean lives
RATIOS = (2, 5, 30)


def further_lives(rng, modes, ages):
    """Of units of these ages with these Weibull (shape, scale) modes: the life that is left, and what ends it."""
    ends = [scale * ((ages / scale) ** k + rng.exponential(size=ages.shape)) ** (1 / k) for k, scale in modes]
    return np.min(ends, axis=0) - ages, np.argmin(ends, axis=0)


def futures(rng, modes, ages, ends, reps, replace=True, waits=0.0):
    """The failures (reps, modes, ends) from now until each end. An end may differ by socket."""
    socket = np.tile(np.arange(len(ages)), reps)
    run, ends = np.repeat(np.arange(reps), len(ages)), np.broadcast_to(np.transpose(ends), (len(ages), len(ends)))
    clock, cause = further_lives(rng, modes, np.asarray(ages, float)[socket])
    clock, counts = clock + np.broadcast_to(waits, len(ages))[socket], np.zeros((reps, len(modes), ends.shape[1]))
    while (going := clock <= ends.max(axis=1)[socket]).any():
        clock, cause, run, socket = (each[going] for each in (clock, cause, run, socket))
        for place, end in enumerate(ends.T):
            found = np.bincount(run * len(modes) + cause, clock <= end[socket], reps * len(modes))
            counts[..., place] += found.reshape(reps, -1)
        if not replace:
            break
        life, cause = further_lives(rng, modes, np.zeros(len(clock)))
        clock = clock + life
    return counts


def best_age(survival, ratio, latest):
    """By a direct search of the cost, on a log scale."""

    def cost(y):
        ages = np.exp(y) * np.linspace(0, 1, 2001) ** 3  # close together where the hazard may be infinite
        return (ratio - (ratio - 1) * survival(ages[-1])) / integrate.simpson(survival(ages), x=ages)

    grid = np.log(latest) - np.linspace(0, 9, 91)[::-1]
    least = int(np.argmin([cost(y) for y in grid]))
    found = optimize.minimize_scalar(cost, bounds=grid[[least - 1, min(least + 1, 90)]], options={"xatol": 1e-9})
    return np.exp(found.x), found.fun


@dataclass(frozen=True)
class Sockets:
    """They were filled at even steps over a time of 1. Each mode's scale gives it about so many failures."""

    shapes: tuple[float, ...]
    size: int
    failures: float

    @cached_property
    def modes(self):
        return [(shape, (self.size / (shape + 1) / self.failures) ** (1 / shape)) for shape in self.shapes]

    def survival(self, age):
        return np.exp(-sum((age / scale) ** shape for shape, scale in self.modes))

    @cached_property
    def mean_life(self):
        return integrate.quad(lambda y: np.exp(y) * self.survival(np.exp(y)), -30, 20, points=range(-5, 15))[0]

    @cached_property
    def best_ages(self):
        return np.array([best_age(self.survival, ratio, 10 * self.mean_life)[0] for ratio in RATIOS])

    def history(self, rng):
        """A row for each life so far."""
        left, rows = (np.arange(self.size) + 0.5) / self.size, []
        while left.size:
            life, cause = further_lives(rng, self.modes, np.zeros(len(left)))
            rows.append(np.column_stack([np.minimum(life, left), np.where(life < left, cause, -1)]))
            left = (left - life)[life < left]
        time, cause = np.vstack(rows).T
        return time, cause.astype(int)

    def fitted(self, rng):
        """The fit and the ages in service, or None where there is no estimate or a mode was never seen."""
        time, cause = self.history(rng)
        if len(set(cause) - {-1}) < len(self.modes):
            return None
        data = {"time": time, "status": (cause >= 0) * 1}
        modes = {"mode": [None if each < 0 else "abcdef"[each] for each in cause]}
        try:
            return (lc.FailureModes(data | modes) if self.modes[1:] else lc.CensoredFit(data)).fit(), time[cause < 0]
        except lc.NoEstimateError:
            return None


def _misses(table, counts):
    """The chances (rows, 2) that a count falls below its limits, and above."""
    lower, upper = (table[name].to_numpy() for name in ("lower", "upper"))
    return np.column_stack([(counts < lower).mean(axis=0), (counts > upper).mean(axis=0)])


def forecast_misses(fleet, replace, seed, alpha=0.05):
    """For each horizon: of the total, and then of each mode if there are several."""
    rng, ahead = np.random.default_rng(seed), fleet.mean_life * np.array(LIVES)
    with warnings.catch_warnings(action="ignore"):
        if (fitted := fleet.fitted(rng)) is None:
            return None
        res, ages = fitted
        counts, asked = futures(rng, fleet.modes, ages, ahead, 100, replace), {"ahead": ahead, "replace": replace}
        found = [_misses(res.predict(**asked, alpha=alpha), counts.sum(axis=1))]
        if fleet.modes[1:]:
            found.append(_misses(res.predict(**asked, by="mode", alpha=alpha), counts.reshape(len(counts), -1)))
    return np.vstack(found)


def best_age_misses(fleet, seed, alpha=0.05):
    """For each cost ratio: whether the true best age is below its limits, or above."""
    with warnings.catch_warnings(action="ignore"):
        if (fitted := fleet.fitted(np.random.default_rng(seed))) is None:
            return None
        table = fitted[0].replacement(RATIOS, alpha=alpha)
    lower, upper = (table[name].fill_null(np.nan).to_numpy() for name in ("lower", "upper"))
    return np.column_stack([~(fleet.best_ages >= lower), ~(fleet.best_ages <= upper)])  # a lost limit is a miss
