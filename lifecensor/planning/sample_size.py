"""`precision`: the size of test whose interval will be narrow enough."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import polars as pl
from scipy import special

from ..advice import worded
from ..errors import MethodError, quiet
from ..inference.base import checked_alpha
from ..numerics import Array
from ..pivots.options import Draws
from ..progress import shown
from ..results.figures import counted, figure
from ..schemes import Scheme
from ..simulation.experiment import Experiment
from .base import Proposal, checked_number
from .guesses import Guess
from .outcomes import Outcomes, simulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REPS = 2_000  # which gives an assurance of 80% a standard error of 0.9 points
_ROUGH = 6  # times fewer tests serve the first search, and the sensitivities
_MOST_UNITS = 10**9
_MOST_FAILURES = 5_000  # that a simulated test may expect. Beyond, the textbook size is within a few percent


class Spread(NamedTuple):
    """The 5%, 50% and 95% points."""

    lower: float
    median: float
    upper: float


@dataclass(frozen=True, repr=False, eq=False)
class Precision(Proposal):
    """What `precision` gives."""

    n: int
    failures: int | None
    factor: float
    assurance: float
    assurance_se: float
    large_sample_n: int | None
    large_sample_assurance: float | None
    duration: Spread
    _factors: dict[str, Array]

    def _draw(self, ax: "Axes") -> None:
        for label, factors in self._factors.items():
            ax.step(np.sort(factors), np.arange(1, len(factors) + 1) / len(factors), where="post", label=label)
        ax.axvline(self.factor, color="black", linestyle=":", label="The precision asked for")
        ax.set(xlabel="sqrt(upper / lower)", ylabel="Share of tests at least so precise")
        ax.set(xlim=(1, self.factor**2.5), ylim=(0, 1))


@dataclass(frozen=True)
class _Search:
    """The tests of each size. `sought` names the scheme's arguments that the size sets."""

    guess: Guess
    scheme: Scheme
    sought: tuple[str, ...]
    factor: float
    assurance: float
    alpha: float
    seed: int
    ticks: Iterator[int]
    known: dict[tuple[int, int], Outcomes] = field(default_factory=dict)

    def sized(self, size: int) -> Any:
        return replace(self.scheme, **dict.fromkeys(self.sought, size))  # type: ignore[arg-type]

    def words(self, size: int) -> str:
        return counted(size, "unit" if "n" in self.sought else "failure")

    def outcomes(self, size: int, reps: int, truth: Guess | None = None) -> Outcomes:
        experiment = Experiment(self.guess.spec, (self.sized(size),), None)
        if truth is not None:
            return simulated(truth, experiment, self.alpha, reps, self.seed, self.ticks)
        if (size, reps) not in self.known:
            self.known[size, reps] = self.outcomes(size, reps, self.guess)
        return self.known[size, reps]

    def expected_failures(self, size: int) -> float:
        return float(self.sized(size)._expected_failures(self.guess.family, self.guess.point))

    def textbook_factor(self, size: int) -> float:
        """exp(z * the large-sample standard error of the log life)."""
        covariance = self.guess.covariance(self.sized(size)._information(self.guess.family, self.guess.point))
        return float(np.exp(-special.ndtri(self.alpha / 2) * np.sqrt(self.guess.variance(covariance))))


@quiet
def precision(
    family: str,
    params: Mapping[str, float],
    scheme: Scheme,
    *,
    p: float = 0.1,
    factor: float,
    assurance: float = 0.8,
    alpha: float = 0.05,
    reps: int | None = None,
    seed: int | None = None,
) -> Precision:
    """Find the size of test whose default interval for a life will be narrow enough, by simulating that interval.

    Parameters
    ----------
    family : str
    params : dict
        The planning values: your guess at every parameter.
    scheme : TypeI, TypeII, Hybrid or Inspections
        Without its ``n``; or with it, and without its ``failures``. ``TypeII()`` is a test in which every unit fails.
    p : float, default 0.1
        The life to estimate: 0.1 is B10.
    factor : float
        The most that sqrt(upper / lower) may be. A test that gives no estimate has missed it.
    assurance : float, default 0.8
        The share of tests that must reach that factor.
    alpha : float, default 0.05
    reps, seed : int, optional
        The tests simulated at each size, 2,000 by default; and their seed.

    Returns
    -------
    plan
        With ``n``, ``failures``, ``scheme``, the simulated ``assurance``, and the 5%, 50% and 95% points of the
        ``duration``. ``large_sample_n`` is the textbook answer, in failures if those were sought.

    Examples
    --------
    >>> import lifecensor as lc
    >>> plan = lc.planning.precision("weibull", {"shape": 2, "scale": 100}, lc.TypeII(n=30), factor=2, reps=200)
    >>> plan.failures > plan.large_sample_n and plan.assurance >= 0.8
    True
    """
    guess, draws = Guess.checked(family, params, p), Draws.checked(reps, seed)
    if guess.life <= 0:
        raise MethodError(f"At these values {guess.name} is {guess.life:g}. A factor needs a life that is positive.")
    factor, assurance = checked_number(factor, "factor", 1), checked_number(assurance, "assurance", below=1)
    reps = draws.reps or max(_REPS, int(20 / min(assurance, 1 - assurance)))
    if reps * min(assurance, 1 - assurance) < 2 or (not draws.reps and reps > 50 * _REPS):
        raise MethodError(
            f"An assurance of {assurance:g} is too near 0 or 1 for the tests simulated.", advice="Raise reps=."
        )
    ticks = shown(count(), "Simulated batches")
    search = _Search(guess, scheme, _sought(scheme), factor, assurance, checked_alpha(alpha), draws.seed, ticks)
    least, most = _range(search)
    # If even the smallest test is too large to simulate so often, say so before the search.
    Experiment(guess.spec, (search.sized(least),), None).batch_sizes(guess.point, reps, reps)
    textbook = _textbook_size(search, least, most) if guess.has_information else None
    rough = max(reps // _ROUGH, 20)
    most = _best_size(search, least, most, textbook, rough)
    start = _least_size(search, min(textbook or 10 * least, most), least, most, rough)
    if (size := _least_size(search, start or most, least, most, reps if start else rough)) is None:
        raise _out_of_reach(search, most)
    return _proposal(search, size, textbook, reps, rough)


def _sought(scheme: Any) -> tuple[str, ...]:
    if not isinstance(scheme, Scheme) or type(scheme)._information is Scheme._information or scheme.by is not None:
        raise MethodError(
            f"precision plans one test under lc.TypeI, lc.TypeII, lc.Hybrid or lc.Inspections, not {scheme!r}. "
            "lc.study measures the intervals of any other."
        )
    if not (sought := tuple(name for name in ("n", "failures") if getattr(scheme, name, 0) is None)):
        plan, size = worded(repr(scheme), "This plan"), worded("its n", "--n")
        raise MethodError(
            f"{plan} has no size left to find.", advice=f"Leave out {size}, or see lc.study for its precision."
        )
    return sought


def _first(holds: Callable[[int], bool], low: int, high: int) -> int:
    """The least size from `low` to `high` at which something holds that goes on holding; or else `high`."""
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle + 1, high)
    return high


def _range(search: _Search) -> tuple[int, int]:
    """The sizes that the scheme allows, and that can be simulated."""
    scheme = search.scheme
    if "n" in search.sought:
        withdrawn = sum(getattr(scheme, "removals", ()) or ())
        least, most = max(getattr(scheme, "failures", 1) or 1, 1 + withdrawn), _MOST_UNITS
    else:
        least, most = 1, scheme._needed("n")
    return least, _first(lambda size: search.expected_failures(size) >= _MOST_FAILURES, least, most)


def _log_grid(least: int, most: float, sizes: int) -> list[int]:
    return sorted({round(size) for size in np.geomspace(least, most, sizes)})


def _textbook_size(search: _Search, least: int, most: int) -> int | None:
    """With the failures fixed, precision is lost again beyond some size. So a grid finds the first that serves."""
    sizes = _log_grid(least, _MOST_UNITS if "n" in search.sought else most, 100)
    factors = np.array([search.textbook_factor(size) for size in sizes])
    if np.isinf(factors).all():
        raise MethodError(
            "At these planning values, no test of this kind determines every parameter. It needs to run until "
            "failures are likely and, if it is inspected, to have two inspections or more that can find some."
        )
    if not (factors <= search.factor).any():
        return None
    place = int((factors <= search.factor).argmax())
    size = _first(lambda size: search.textbook_factor(size) <= search.factor, sizes[max(place - 1, 0)], sizes[place])
    if size > most:
        raise MethodError(
            f"That takes over {_MOST_FAILURES:,} failures, too many to simulate. The textbook size is "
            f"{search.words(size)}, and is then close. A larger factor needs fewer."
        )
    return size


def _best_size(search: _Search, least: int, most: int, textbook: int | None, reps: int) -> int:
    """The size beyond which more units do harm: if a failure ends the test, they only make it end sooner."""
    failures = getattr(search.scheme, "failures", None)
    if failures is None or search.expected_failures(_MOST_UNITS) > failures:
        return most
    sizes = _log_grid(least, min(max(10 * failures / search.guess.p, 4 * (textbook or 0)), most), 10)
    best, best_factor = least, np.inf
    for size in sizes:
        found = search.outcomes(size, reps)
        if found.share_within(search.factor) > (1 + search.assurance) / 2:
            return size
        if (reached := found.factor_reached(search.assurance)) <= best_factor:
            best, best_factor = size, reached
    return best


def _least_size(search: _Search, size: int, least: int, most: int, reps: int) -> int | None:
    """Narrow a bracket, until its ends are neighbours or one reaches the assurance by less than the noise.

    The factor's log goes about as size^(-1/2), so each next size is read off a line in ln ln factor and ln size.
    """
    noise = np.sqrt(search.assurance * (1 - search.assurance) / reps)
    short, enough, excess = least - 1, most + 1, {}
    while enough - short > 1:
        found = search.outcomes(size, reps)
        share = found.share_within(search.factor)
        if search.assurance <= share < search.assurance + noise:
            return size
        short, enough = (short, size) if share >= search.assurance else (size, enough)
        excess[size] = np.log(np.log(found.factor_reached(search.assurance + noise / 2)) / np.log(search.factor))
        if short in excess and enough in excess:
            along = np.nan_to_num(excess[short] / (excess[short] - excess[enough]), nan=0.5)
            wanted = short * (enough / short) ** np.clip(along, 0.15, 0.85)
        else:
            wanted = size * np.exp(np.clip(1.5 * excess[size], -1, 1))
        size = int(np.clip(round(wanted), short + 1, max(enough - 1, short + 1)))
    return enough if enough <= most else None


def _out_of_reach(search: _Search, size: int) -> MethodError:
    found = max((each for each in search.known.items() if each[0][0] == size), key=lambda each: each[0][1])[1]
    reached = found.factor_reached(search.assurance)
    best = f"a factor of {figure(reached, 3, up=True)}" if reached < np.inf else "no finite factor"
    remedy = "more units" if "n" not in search.sought else "more failures or a longer test"
    return MethodError(
        f"No such test reaches a factor of {search.factor:g} with that assurance. The best has {search.words(size)}: "
        f"it reaches {best} that often, and yours in {100 * found.share_within(search.factor):.0f}% of tests.",
        advice=f"Allow {remedy}, or ask for less.",
    )


def _proposal(search: _Search, size: int, textbook: int | None, reps: int, rough: int) -> Precision:
    guess, scheme, found = search.guess, search.sized(size), search.outcomes(size, reps)
    assurance = found.share_within(search.factor)
    duration = Spread(*np.quantile(found.duration, [0.05, 0.5, 0.95]).tolist())
    error = float(np.sqrt(assurance * (1 - assurance) / reps))
    sentence = (
        f"Test {counted(scheme.n, 'unit')}, and {scheme._instruction()}. In {100 * assurance:.0f}% of such tests, the "
        f"{100 * (1 - search.alpha):g}% limits for {guess.name} will be within a factor of {search.factor:g} of their "
        f"geometric mean, given {guess.words}."
    )
    notes = [f"That share is from {reps:,} simulated tests, with a standard error of {100 * error:.1f} points."]
    if duration.lower < duration.upper:
        lower, median, upper = (figure(each, 3) for each in duration)
        notes.append(f"The test typically lasts {median}, and nine in ten last from {lower} to {upper}.")
    factors, by_textbook = {search.words(size): found.factor}, None
    if textbook is not None:
        theirs = found if textbook == size else search.outcomes(textbook, rough)
        factors[f"{search.words(textbook)}, the textbook size"] = theirs.factor
        by_textbook = theirs.share_within(search.factor)
        notes.append(
            f"The textbook size is {search.words(textbook)}, which is so precise in {by_textbook:.0%} of tests."
        )
    cases = [("as planned", found)]
    cases += [(name, search.outcomes(size, rough, truth)) for name, truth in guess.neighbours()]
    rows = [
        (name, each.share_within(search.factor), each.factor_reached(search.assurance), float(np.median(each.duration)))
        for name, each in cases
    ]
    return Precision(
        sentence,
        tuple(notes),
        scheme,
        pl.DataFrame(rows, ["truth", "assurance", "factor", "duration"], orient="row"),
        n=scheme.n,
        failures=getattr(scheme, "failures", None),
        factor=search.factor,
        assurance=assurance,
        assurance_se=error,
        large_sample_n=textbook,
        large_sample_assurance=by_textbook,
        duration=duration,
        _factors=factors,
    )
