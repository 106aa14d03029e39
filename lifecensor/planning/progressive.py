"""`removals`: when to withdraw the units that can be spared."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement, count
from math import comb
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ..advice import worded
from ..errors import MethodError, checked_choice, quiet
from ..numerics import Array
from ..numerics.many_plans import Chain
from ..pivots.options import MOST_UNITS, checked_count
from ..progress import shown
from ..results.figures import counted, figure
from ..samples.information import of_one_failure
from ..schemes import Progressive
from .base import Proposal, checked_number
from .guesses import Guess

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_WORK = 2_000_000  # plans times failures, up to which all are tried in a few seconds
_MOST_FAILURES = 200  # beyond which even the search takes minutes
_AT_ONCE = 10_000  # plans, whose laws take 12 MB
_PLACES, _AMOUNTS = 12, 16  # at which, and of which, the search first tries a single early withdrawal
_SHOWN = 10  # plans in the ranking, beside Type-II
_MEASURES = {
    "quantile": "variance of ln {}",
    "determinant": "determinant of the estimates' covariance",
    "trace": "trace of the estimates' covariance",
}


@dataclass(frozen=True, repr=False, eq=False)
class Removals(Proposal):
    """What `removals` gives."""

    removals: tuple[int, ...]
    value: float
    duration: float
    exhaustive: bool
    ranking: pl.DataFrame
    _measure: str
    _tried: Array

    def _tables(self) -> dict[str, pl.DataFrame]:
        words = pl.Series("removals", map(_in_short, self.ranking["removals"].to_list()))
        return {"The best plans, and Type-II": self.ranking.with_columns(words)} | super()._tables()

    def _draw(self, ax: "Axes") -> None:
        value, duration = self._tried.T
        ax.plot(duration, value, ".", color="0.7", label="Plans tried")
        ax.plot(self.duration, self.value, "o", label="The best")
        ax.plot(*self.ranking.filter("type_ii").select("duration", "value").row(0), "s", label="Type-II")
        ax.set(xlabel="Expected duration", ylabel=self._measure[0].upper() + self._measure[1:])


class _Criterion:
    """The criterion and the expected duration of plans, at one guess."""

    def __init__(self, guess: Guess, n: int, criterion: str, chain: Chain) -> None:
        family, params = guess.family, guess.family.at(guess.point)
        self.guess, self.n, self.criterion, self.chain = guess, n, criterion, chain
        self.information = of_one_failure(family, guess.point, chain.times).reshape(len(chain.times), -1)
        # In a heavy tail a time grows as e^(tilt E), which no grid follows. But the mean of e^(tilt E) g(E) is
        # the product of N / (N - tilt), times the mean of g(E) with every N less by the tilt.
        self.tilt = float(np.exp(-family.tail_power(params)))
        self.tilted = Chain(n, self.tilt) if self.tilt else chain
        y = family.from_hazard(chain.times, params)
        self.time = np.nan_to_num(np.exp(y - self.tilt * chain.times) if family.log_axis else y, posinf=0.0)[:, None]

    def __call__(self, patterns: Array) -> Array:
        """(P, 2), for removals (P, k)."""
        at_risk = self.n - np.cumsum(patterns + 1, axis=1) + patterns + 1
        sums, last = self.chain.means(at_risk, np.hstack([self.information, self.time]))
        if self.tilt:
            growth = np.prod(at_risk / np.maximum(at_risk - self.tilt, 0.0), axis=1, keepdims=True)
            last = self.tilted.means(at_risk, self.time)[1] * growth
        return np.column_stack([self._value(self._covariance(sums[:, :-1], patterns.shape[1])), last[:, -1]])

    def _covariance(self, sums: Array, k: int) -> Array:
        """Of the free elements of the point."""
        size, sigma = len(self.guess.point), np.exp(self.guess.point[-1])
        if self.guess.has_information:
            return self.guess.covariance(sums.reshape(-1, size, size))
        # A threshold has no Fisher information. Its BLUE has this covariance, whatever is withdrawn.
        first = sigma / self.n
        return np.tile(np.array([[k * first**2, -first], [-first, 1.0]]) / (k - 1), (len(sums), 1, 1))

    def _value(self, covariance: Array) -> Array:
        guess = self.guess
        if self.criterion == "quantile":
            return guess.variance(covariance)
        if guess.spec.is_location_scale:  # from ln sigma to sigma
            scale = np.array([1.0, np.exp(guess.point[-1])])[guess.spec.free]
            covariance = covariance * np.outer(scale, scale)
        found = np.linalg.det(covariance) if self.criterion == "determinant" else covariance.trace(axis1=1, axis2=2)
        return np.nan_to_num(found, nan=np.inf, posinf=np.inf)


@quiet
def removals(
    family: str,
    params: Mapping[str, float],
    n: int,
    failures: int,
    *,
    p: float = 0.1,
    criterion: str = "quantile",
    max_duration: Any = None,
) -> Removals:
    """Find the progressive plan whose estimates vary least, by its exact expected information.

    Parameters
    ----------
    family : str
    params : dict
        The planning values: your guess at every parameter.
    n, failures : int
        The units, and the failures to be observed. The others are withdrawn.
    p : float, default 0.1
    criterion : {"quantile", "determinant", "trace"}
        The variance of the log of the `p` quantile; or that of the covariance of (mu, sigma), or of the logs of the
        parameters in a family that has no such pair.
    max_duration : float, optional
        The most that the expected duration may be.

    Returns
    -------
    plan
        With ``removals``, ``scheme``, the criterion's ``value``, the expected ``duration``, and the ``ranking``.
        ``exhaustive`` is false if there were too many plans to try them all.

    Examples
    --------
    >>> import lifecensor as lc
    >>> lc.planning.removals("weibull", {"shape": 1, "scale": 100}, n=10, failures=5).removals
    (0, 0, 5, 0, 0)
    """
    guess, criterion = Guess.checked(family, params, p), checked_choice("criterion", criterion, _MEASURES)
    n, k = checked_count(n, "n", 1, MOST_UNITS), checked_count(failures, "failures", len(guess.spec.parameters))
    if k > min(n, _MOST_FAILURES):
        units = worded("at most n", "at most --n")
        raise MethodError(
            f"failures may be {units}, and at most {_MOST_FAILURES}. Here that is {min(n, _MOST_FAILURES)}."
        )
    if criterion == "quantile" and guess.life <= 0:
        raise MethodError(
            f"At these values {guess.name} is {guess.life:g}, which has no log.", advice="Use another criterion."
        )
    longest = np.inf if max_duration is None else checked_number(max_duration, "max_duration")
    evaluate, type_ii = _Criterion(guess, n, criterion, Chain(n)), (n - k) * np.eye(1, k, k - 1, dtype=np.int64)
    if (shortest := evaluate(type_ii)[0, 1]) > longest:
        raise MethodError(
            f"Even Type-II, the shortest plan, is expected to last {figure(shortest, up=True)}.",
            advice="Allow that long, or put more units on test, or stop at fewer failures.",
        )
    exhaustive = comb(n - 1, k - 1) * k <= _MOST_WORK
    if exhaustive:
        patterns = _every_pattern(n - k, k)
        found = _evaluated(evaluate, patterns, shown(count(), "Plans", -(-len(patterns) // _AT_ONCE)))
    else:
        patterns, found = _searched(evaluate, type_ii[0], longest)
    return _proposal(evaluate, patterns, found, longest, exhaustive)


def _every_pattern(spare: int, k: int) -> Array:
    """In the order of their running totals, so that neighbours start alike. Type-II is first."""
    if k == 1:  # itertools would first list every number of spare units
        return np.array([[spare]])
    totals = np.array(list(combinations_with_replacement(range(spare + 1), k - 1)), np.int64)
    return np.diff(totals, axis=1, prepend=0, append=spare)


def _evaluated(evaluate: _Criterion, patterns: Array, ticks: Iterator[int]) -> Array:
    parts = zip(range(0, len(patterns), _AT_ONCE), ticks, strict=False)
    return np.vstack([evaluate(patterns[start : start + _AT_ONCE]) for start, _ in parts])


def _order(found: Array, longest: float) -> Array:
    """The allowed plans, best first. Of those that tie to the accuracy of the sums, the shortest leads."""
    value, duration = found.T
    order = np.lexsort((duration, np.round(np.log(value / value.min()), 6)))
    return order[duration[order] <= longest]


def _searched(evaluate: _Criterion, type_ii: Array, longest: float) -> tuple[Array, Array]:
    """Try single early withdrawals. Then move units between failures, for as long as that improves the best plan."""
    k, spare, ticks = len(type_ii), int(type_ii[-1]), shown(count(), "Rounds of the search")
    places = np.unique(np.linspace(0, k - 1, _PLACES).round().astype(int))
    kept = np.unique(np.r_[0, np.geomspace(1, spare, _AMOUNTS), np.linspace(0, spare, _AMOUNTS)].round().astype(int))
    fresh = {_shifted(type_ii, k - 1, place, spare - left) for place in places for left in kept}
    known: dict[tuple[int, ...], Array] = {}
    while fresh:
        trying = sorted(fresh)
        known |= dict(zip(trying, _evaluated(evaluate, np.array(trying), ticks), strict=True))
        patterns, found = np.array(list(known)), np.array(list(known.values()))
        fresh = _neighbours(patterns[_order(found, longest)[0]], places) - known.keys()
    return patterns, found


def _shifted(pattern: Array, source: int, target: int, units: int) -> tuple[int, ...]:
    moved = pattern.tolist()
    moved[source] -= int(units)
    moved[target] += int(units)
    return tuple(moved)


def _neighbours(pattern: Array, places: Array) -> set[tuple[int, ...]]:
    """One withdrawal moves, whole or in part. A whole move may also trade a few units with the last failure."""
    found, last = set(), len(pattern) - 1
    for source in np.flatnonzero(pattern).tolist():
        amounts = {*(3 ** np.arange(int(np.log(pattern[source]) / np.log(3) + 1e-9) + 1)), pattern[source]}
        near = np.clip(source + np.array([-4, -2, -1, 1, 2, 4]), 0, last)
        for target in {*near, *places[::3], *np.flatnonzero(pattern), last}:
            found |= {_shifted(pattern, source, target, units) for units in amounts}
            whole = np.array(_shifted(pattern, source, target, pattern[source]))
            found |= {_shifted(whole, target, last, units) for units in (-2, -1, 1, 2)}
    return {each for each in found if min(each) >= 0}


def _in_short(pattern: Any) -> str:
    if len(pattern) <= 12:
        return " ".join(map(str, pattern))
    return ", ".join(f"{units} at {rank}" for rank, units in enumerate(pattern, 1) if units) or "none"


def _proposal(evaluate: _Criterion, patterns: Array, found: Array, longest: float, exhaustive: bool) -> Removals:
    guess, n, k, order = evaluate.guess, evaluate.n, patterns.shape[1], _order(found, longest)
    type_ii, best = int(patterns[:, -1].argmax()), order[0]
    (value, duration), chosen = found[best].tolist(), tuple(patterns[best].tolist())
    if value == np.inf:
        raise MethodError(
            "At these planning values, so few failures do not determine every parameter.", advice="Allow more."
        )
    rows = np.array(list(dict.fromkeys([*order[:_SHOWN], type_ii])))
    ranking = pl.DataFrame(
        {
            "removals": patterns[rows].tolist(),
            "value": found[rows, 0],
            "efficiency": value / found[rows, 0],
            "duration": found[rows, 1],
            "type_ii": rows == type_ii,
        }
    )
    steps = [f"{units:,} at failure {rank}" for rank, units in enumerate(chosen[:-1], 1) if units]
    withdrawals = f"withdraw survivors at random ({', '.join(steps)}), " if steps else "withdraw none, "
    measure = _MEASURES[evaluate.criterion].format(guess.name)
    sentence = (
        f"Test {counted(n, 'unit')}, {withdrawals}and stop at failure {k}. Given {guess.words}, the {measure} is "
        f"{figure(value)}, and the expected duration {figure(duration)}."
    )
    plain_value, plain_duration = found[type_ii]
    notes = [
        "That is plain Type-II."
        if best == type_ii
        else f"Type-II gives {figure(plain_value)}, in an expected time of {figure(plain_duration)}.",
        f"All {len(patterns):,} plans were tried."
        if exhaustive
        else f"Not all plans were tried: this is the best of {len(patterns):,} in a search, which may miss a better.",
        "The variances are large-sample ones, and serve to rank plans.",
    ]
    if len(patterns) > 1 and np.ptp(found[:, 0]) < 1e-6 * value:
        notes.insert(1, f"For the {guess.family.name} family every plan is as precise, so the shortest is best.")
    cases, changes = [("as planned", guess), *guess.neighbours()], []
    for name, truth in cases:
        own, plain = _Criterion(truth, n, evaluate.criterion, evaluate.chain)(patterns[[best, type_ii]]).tolist()
        changes.append((name, *own, *plain))
    columns = ["truth", "value", "duration", "type_ii_value", "type_ii_duration"]
    return Removals(
        sentence,
        tuple(notes),
        Progressive(chosen, n=n),
        pl.DataFrame(changes, columns, orient="row"),
        removals=chosen,
        value=value,
        duration=duration,
        exhaustive=exhaustive,
        ranking=ranking,
        _measure=measure,
        _tried=found[:: len(found) // 2_000 + 1],
    )
