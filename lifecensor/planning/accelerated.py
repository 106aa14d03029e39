"""`stresses`: the levels of an accelerated test, and the units at each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from scipy import optimize, special

from ..advice import call, worded
from ..data import frames
from ..errors import MethodError, checked_choice, collected_warnings, quiet
from ..numerics import Array
from ..pivots.options import DEFAULT_SEED, MOST_UNITS, checked_count
from ..progress import shown
from ..results.figures import counted, figure, percent
from ..results.plots import canvas
from ..samples.information import until_share_fails
from ..samples.sample import MAX_ORDERED
from ..schemes import TypeI
from ..simulation.experiment import Cells, Experiment
from .base import Proposal, checked_number
from .guesses import WRONG_BY, Guess
from .outcomes import simulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = {"optimum": 2, "compromise": 3, "4:2:1": 3}  # and their levels
_MIDDLE_SHARE = 0.2  # of the units, in a compromise plan
_LEAST_UNITS = 2  # at a level, so that its failures never lie on one line with no scatter
_REPS, _MOST_ROWS = 400, 400_000  # simulated tests, and the failures among them all
_MANY_FAILURES = 10_000  # expected at every level, from which the large-sample factor is as good as a simulated one
_FEW_FAILURES = 4  # expected at a level, below which it hardly checks the life-stress law


@dataclass(frozen=True)
class _Range:
    """The stresses from use to the highest, and their rows of the model matrix."""

    name: str
    stress: Array
    x: Array

    def at(self, severity: Any) -> Array:
        """The rows at these shares of the way from use to the highest, in the formula's own scale."""
        return np.asarray(self.x[0] + np.asarray(severity)[..., None] * (self.x[-1] - self.x[0]))

    def stress_at(self, severity: Array) -> Array:
        """Rounded to a five-thousandth of the range."""
        along = (self.x[:, 1] - self.x[0, 1]) / (self.x[-1, 1] - self.x[0, 1])
        places = int(np.ceil(-np.log10(np.ptp(self.stress) / 5_000)))
        stress = np.interp(severity, along, self.stress)
        return np.where((severity > 0) & (severity < 1), stress.round(places), stress)


@dataclass(frozen=True, repr=False, eq=False)
class Stresses(Proposal):
    """What `stresses` gives."""

    cells: pl.DataFrame
    std_err: float
    factor: float
    no_estimate: float
    _guess: Guess
    _range: _Range
    _end: float

    def _tables(self) -> dict[str, pl.DataFrame]:
        return {"The levels": self.cells} | super()._tables()

    def _draw(self, ax: "Axes") -> None:
        family, stress = self._guess.family, self._range.stress
        for share in sorted({self._guess.p, 0.5, 0.9}):
            life = family.from_hazard(-np.log1p([-share]), self._guess.spec.at(self._guess.point, self._range.x))
            ax.plot(stress, family.to_time(life), label=f"B{100 * share:g}")
        ax.axhline(self._end, color="black", linestyle=":", label="End of the test")
        for level, units, failures in self.cells.rows():
            ax.plot(level, self._end, "ko")
            words = f"{units:,} units\n{figure(failures, 2)} fail"
            ax.annotate(words, (level, self._end), (0, 8), textcoords="offset points", ha="center", fontsize="small")
        ax.set(xlabel=canvas.literal(self._range.name), ylabel="Life")
        ax.margins(x=0.08)
        if family.log_axis:
            canvas.plain_log_scale(ax, "y")


@quiet
def stresses(
    family: str,
    params: Mapping[str, float],
    formula: str,
    *,
    use: Mapping[str, float],
    highest: Mapping[str, float],
    n: int,
    end: Any,
    p: float = 0.1,
    kind: str = "compromise",
) -> Stresses:
    """Choose the levels of one stress, and the units at each, to estimate a life in use.

    Parameters
    ----------
    family : str
    params : dict
        The planning values, as a regression with this formula reports them.
    formula : str
        Its right side, with one term, such as ``"arrhenius(celsius)"``.
    use, highest : dict
        The stress in use, and the most severe that may be tested, such as ``{"celsius": 50}``.
    n : int
    end : float
        The units, and the time at which the test stops.
    p : float, default 0.1
    kind : {"compromise", "optimum", "4:2:1"}
        Three levels with a fifth of the units midway; two levels; or three with the units in that ratio.

    Returns
    -------
    plan
        With ``cells``, ``scheme``, the large-sample ``std_err`` of the log life, and ``no_estimate``, the chance that
        the test gives none. ``factor`` is the sqrt(upper / lower) of the 95% limits that 80% of simulated tests reach.

    Examples
    --------
    >>> import lifecensor as lc
    >>> guess = {"Intercept": 20, "log(volts)": -3, "sigma": 0.5}
    >>> limits = {"use": {"volts": 20}, "highest": {"volts": 100}}
    >>> plan = lc.planning.stresses("weibull", guess, "log(volts)", **limits, n=35, end=2000, kind="4:2:1")
    >>> plan.cells["n"].to_list()
    [20, 10, 5]
    """
    kind = checked_choice("kind of plan", kind, _KINDS)
    n, end = checked_count(n, "n", 1, MOST_UNITS), checked_number(end, "end")
    if n < _LEAST_UNITS * _KINDS[kind]:
        raise MethodError(f"A {kind} plan needs at least {_LEAST_UNITS * _KINDS[kind]} units, two for each level.")
    coding, span = _checked_range(formula, use, highest)
    guess = Guess.checked(family, params, p, coding.columns, span.x[:1])
    _check_acceleration(guess, span, n, end)
    severity, units = _best_design(guess, span, n, end, kind)
    levels = pl.DataFrame({span.name: span.stress_at(severity), "n": units})
    x = coding.conditions(levels.select(frames.column(levels, span.name)))[1]
    assert x is not None
    cells = levels.with_columns(expected_failures=units * _chance_of_failing(guess, x, end))
    with collected_warnings():  # they were given for the range
        tested = Cells.checked(formula, cells)
    if tested.x is None or not np.allclose(tested.x, x, rtol=1e-9):
        raise MethodError(
            "The formula's coding changes with the levels, as center() does.", advice="Use a fixed function."
        )
    return _proposal(guess, span, tested, end, kind)


def _checked_range(formula: str, use: Any, highest: Any) -> tuple[Cells, _Range]:
    both = worded("use and highest", "--use and --highest")
    given = [each.to_dict(as_series=False) if isinstance(each, pl.DataFrame) else each for each in (use, highest)]
    if not all(isinstance(each, Mapping) and len(each) == 1 for each in given) or set(given[0]) != set(given[1]):
        raise MethodError(f"{both} must each give the one stress, as in {call(use={'celsius': 50})}.")
    (name,) = given[0]
    if str(name).lower() in ("n", "expected_failures"):
        raise MethodError(
            f"The plan's cells have a column {name!r} of their own.", advice="Give the stress another name."
        )
    ends = [checked_number(each[name], role, -np.inf) for each, role in zip(given, ("use", "highest"), strict=True)]
    if ends[0] == ends[1]:
        raise MethodError(f"{both} are the same stress.", advice="To plan a test at one, see lc.planning.precision.")
    stress = np.linspace(ends[0], ends[1], 2_001)
    coding = Cells.checked(formula, {name: stress})
    x, design = coding.x, coding.design
    if design and (design.spread or design.strata or design.offsets):
        raise MethodError(
            "A test is planned for one sigma, and a slope that it is to estimate.",
            advice="Leave spread(), strata() and offset() out of the formula, or try out a plan with lc.study.",
        )
    if x is None or x.shape[1] != 2 or (x[:, 0] != 1).any() or abs(np.sign(np.diff(x[:, 1])).sum()) < len(x) - 1:
        raise MethodError(
            "The formula must have an intercept and one term, which only rises or only falls from use to highest, "
            f"such as 'log(volts)' or 'arrhenius(celsius)', not {formula!r}."
        )
    return coding, _Range(name, stress, x)


def _chance_of_failing(guess: Guess, x: Array, end: float) -> Array:
    family = guess.family
    return np.exp(family.log_cdf(family.to_axis(np.array(end)), guess.spec.at(guess.point, x)))


def _check_acceleration(guess: Guess, span: _Range, n: int, end: float) -> None:
    family, (in_use, at_highest) = guess.family, guess.spec.at(guess.point, span.x[[0, -1]])[0]
    if at_highest >= in_use:
        raise MethodError(
            "At these planning values, life is no shorter at highest than in use.", advice="Check the slope's sign."
        )
    if guess.life <= 0:
        raise MethodError(f"At these values {guess.name} in use is {guess.life:g}. It must be positive.")
    if n * _chance_of_failing(guess, span.x[-1], end) < 1:
        hazard = -np.log1p(-min(10 / n, 0.9))
        enough = family.to_time(family.from_hazard(np.array(hazard), guess.spec.at(guess.point, span.x[-1])))
        raise MethodError(
            "Even with every unit at the highest stress, not one failure is expected.",
            advice=f"Allow a higher stress or more units, or run until about {figure(float(enough), 2)}.",
        )


def _variance(guess: Guess, x: Array, units: Array, end: float) -> Array:
    """For designs with levels (..., L, 2) and units (..., L). A unit's information is carried from mu to beta by x."""
    sigma_alone = np.array([0.0, guess.point[-1]])
    own = until_share_fails(guess.family, sigma_alone, _chance_of_failing(guess, x, end))
    carry = np.zeros((*x.shape[:-1], 2, 3))
    carry[..., 0, :2], carry[..., 1, 2] = x, 1.0
    information = (units[..., None, None] * (carry.swapaxes(-1, -2) @ own @ carry)).sum(axis=-3)
    return guess.variance(guess.covariance(information))


def _layout(kind: str, lowest: Any, share: Any) -> tuple[Array, Array]:
    """The levels' severities and shares of the units (..., L). The lowest level gets `share` of those that are free."""
    lowest, share, top = np.asarray(lowest), np.asarray(share), np.ones_like(lowest)
    if kind == "optimum":
        return np.stack([lowest, top], axis=-1), np.stack([share, 1 - share], axis=-1)
    free = 1 - _MIDDLE_SHARE
    shares = np.stack([free * share, np.full_like(share, _MIDDLE_SHARE), free * (1 - share)], axis=-1)
    return np.stack([lowest, (lowest + top) / 2, top], axis=-1), np.array([4, 2, 1]) / 7 if kind == "4:2:1" else shares


def _best_design(guess: Guess, span: _Range, n: int, end: float, kind: str) -> tuple[Array, Array]:
    """The best of a grid, polished, and then put in whole units."""

    def log_variance(lowest: Any, share: Any) -> Array:
        severity, shares = _layout(kind, lowest, share)
        return np.minimum(np.log(_variance(guess, span.at(severity), n * shares, end)), 1e3)

    edge = min(_LEAST_UNITS / (n * (1 - _MIDDLE_SHARE * (kind != "optimum"))), 0.5)
    bounds = [(0.0, 0.98), (edge, 1 - edge)]
    lowest, share = (np.linspace(*each, 50) for each in bounds)
    row, column = np.unravel_index(np.broadcast_to(log_variance(lowest[:, None], share), (50, 50)).argmin(), (50, 50))
    start, options = [lowest[row], share[column]], {"eps": 1e-5, "ftol": 1e-13}
    best = optimize.minimize(lambda at: float(log_variance(*at)), start, bounds=bounds, options=options).x
    severity, shares = _layout(kind, *best)
    upper = np.maximum(np.round(n * shares[1:]), _LEAST_UNITS)
    upper[-1] = min(upper[-1], n - _LEAST_UNITS - upper[:-1].sum())
    return severity, np.append(n - upper.sum(), upper).astype(np.int64)


def _no_estimate(chance: Array, units: Array) -> float:
    """The slope has no bound just when no unit fails above the lowest level, or none below the highest."""
    none = (1 - chance) ** units
    return float(none[1:].prod() + none[:-1].prod() - none.prod())


def _wrong_guesses(guess: Guess, span: _Range) -> Iterator[tuple[str, Guess]]:
    """A wrong slope keeps the life at the highest stress, which is the best known."""
    slope, sigma = guess.point[1], np.exp(guess.point[-1])
    for factor in WRONG_BY:
        shift = np.log(factor) if guess.family.log_axis else np.sign(np.log(factor)) * sigma / 2
        name = f"lives x {factor}" if guess.family.log_axis else f"lives {shift:+.4g}"
        yield name, guess.moved(np.array([shift, 0, 0]))
    for factor in WRONG_BY:
        yield f"slope {figure(slope * factor)}", guess.moved(slope * (factor - 1) * np.array([-span.x[-1, 1], 1, 0]))
    for factor in WRONG_BY if guess.spec.free[-1] else ():
        yield f"sigma {figure(sigma * factor)}", guess.moved(np.array([0, 0, np.log(factor)]))


def _factor(guess: Guess, experiment: Experiment, expected: Array, error: float) -> tuple[float, str]:
    """The sqrt(upper / lower) that 80% of tests reach, and a note that says so."""
    if expected.sum() > MAX_ORDERED:
        raise MethodError(
            f"A plan may expect up to {MAX_ORDERED:,} failures, and this one expects {expected.sum():,.0f}.",
            advice="Lower n.",
        )
    if expected.min() >= _MANY_FAILURES:
        factor = float(np.exp(special.ndtri(0.975) * error))
        how = "With so many failures no tests were simulated. By the large-sample formula, the 95% limits are"
    else:
        reps, ticks = int(np.clip(_MOST_ROWS / expected.sum(), 20, _REPS)), shown(count(), "Simulated batches")
        factor = simulated(guess, experiment, 0.05, reps, DEFAULT_SEED, ticks).factor_reached(0.8)
        how = f"In 80% of {reps} simulated tests, the 95% limits were"
    if factor == np.inf:
        return factor, "Over a fifth of simulated tests gave no finite limits. More units or a longer test would help."
    return factor, f"{how} within a factor of {figure(factor, 3)} of their geometric mean."


def _proposal(guess: Guess, span: _Range, tested: Cells, end: float, kind: str) -> Stresses:
    cells, x, scheme = tested.frame, tested.x, TypeI(end, by=span.name)
    assert cells is not None and x is not None
    stress, units, expected = (series.to_numpy() for series in cells)
    changes = []
    for name, truth in [("as planned", guess), *_wrong_guesses(guess, span)]:
        chance, error = _chance_of_failing(truth, x, end), float(np.sqrt(_variance(truth, x, units, end)))
        changes.append((name, error, _no_estimate(chance, units), float(units[0] * chance[0])))
    _, error, no_estimate, _ = changes[0]
    factor, on_factor = _factor(guess, tested.experiment(guess.family, scheme), expected, error)
    places = ", ".join(f"{size:,} at {figure(level, 6)}" for level, size in zip(stress, units, strict=True))
    sentence = (
        f"Test {counted(int(units.sum()), 'unit')} until time {figure(end, 8)}, with {span.name} as follows: {places}. "
        f"Given {guess.words}, this {kind} plan estimates ln {guess.name} at {figure(span.stress[0], 8)} with a "
        f"large-sample standard error of {figure(error)}."
    )
    notes = [on_factor, f"The chance that the test gives no estimate at all is {percent(no_estimate)}."]
    if kind == "optimum":
        notes.append("Two levels cannot check the life-stress law; a compromise plan can.")
    if stress[0] == span.stress[0]:
        notes.append("So many fail in use that the lowest level is not accelerated.")
    if expected.min() < _FEW_FAILURES:
        notes.append(f"Under {_FEW_FAILURES} failures are expected at {figure(stress[expected.argmin()], 6)}.")
    sensitivity = pl.DataFrame(changes, ["truth", "std_err", "no_estimate", "failures_at_lowest"], orient="row")
    return Stresses(sentence, tuple(notes), scheme, sensitivity, cells, error, factor, no_estimate, guess, span, end)
