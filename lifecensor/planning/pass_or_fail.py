"""`demonstration`: a test that is passed if at most c units fail."""

from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from scipy import optimize

from ..advice import call
from ..data import frames
from ..errors import MethodError, quiet
from ..inference.base import checked_alpha
from ..pivots.options import MOST_UNITS, checked_count
from ..results.figures import counted, figure, percent
from ..results.requirement import Requirement
from ..results.verdict import Verdict
from ..schemes import Renewals, TypeI
from .base import Proposal, checked_number
from .guesses import WRONG_BY
from .pass_rule import PassRule
from .verify import Terms, plan_verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLOCKS = (0, 30, 1_000, 30_000, 300_000)  # in which allowed failures are tried, so that the usual few cost little


@dataclass(frozen=True, repr=False, eq=False)
class Demonstration(Proposal):
    """What `demonstration` gives."""

    n: int
    duration: float | None
    failures: int
    total_time: float | None
    consumer_risk: float
    margin: float
    producer_risk: float
    _terms: Terms

    @quiet
    def pass_probability(self, margin: Any) -> Any:
        """The chance to pass, if the true life is `margin` times the required. A sequence gives an array."""
        margins = frames.argument_values(margin, "margin")
        if (margins <= 0).any():
            raise MethodError(f"margin is the true life over the required, so it must be positive, not {margin!r}.")
        chance = self._terms.rule.chance_to_pass(self.n, self.duration or 1.0, self.failures, margins)
        return chance if np.ndim(margin) else float(chance[0])

    @quiet
    def verify(
        self,
        data: Any,
        formula: str | None = None,
        *,
        counts: str | None = None,
        unit: str | None = None,
        id: str | None = None,
    ) -> Verdict:
        """Judge the test by this plan's own rule. It warns where the data do not follow the plan.

        Parameters
        ----------
        data, formula, counts, unit, id
            As for `CensoredFit`: every unit, with its age and whether it failed.

        Examples
        --------
        >>> import lifecensor as lc
        >>> plan = lc.planning.demonstration(reliability=0.9, at=1000, shape=2, n=10)
        >>> verdict = plan.verify({"time": [1200, 1687], "status": [1, 0], "count": [1, 9]})
        >>> verdict.shown, round(verdict.run_to, 2), round(verdict.risk, 4)
        (False, 2180.93, 0.0785)
        """
        return plan_verdict(self._terms, data, formula, counts, unit, id)

    def _tables(self) -> dict[str, pl.DataFrame]:
        margins = sorted({1.0, 1.5, 2.0, 3.0, 5.0, 10.0, self.margin})
        curve = pl.DataFrame({"margin": margins, "pass_probability": self.pass_probability(margins)})
        return {f"The chance to pass, by the {self._margin_words}": curve} | super()._tables()

    @property
    def _margin_words(self) -> str:
        is_of_life = self._terms.rule.is_mean or self._terms.rule.shape != 1
        return "true life over the required" if is_of_life else "required hazard over the true"

    def _draw(self, ax: "Axes") -> None:
        margins = np.linspace(0.5, 2.5 * self.margin - 1, 200)
        ax.plot(margins, self.pass_probability(margins), label=f"At most {counted(self.failures, 'failure')}")
        ax.plot(1, self.consumer_risk, "o", label=f"Consumer's risk, {percent(self.consumer_risk)}")
        ax.plot(self.margin, 1 - self.producer_risk, "s", label=f"Producer's risk, {percent(self.producer_risk)}")
        ax.set(xlabel=self._margin_words.capitalize(), ylabel="Chance to pass", ylim=(0, 1))


@quiet
def demonstration(
    *,
    reliability: float | None = None,
    at: Any = None,
    mean: Any = None,
    shape: float | None = None,
    n: int | None = None,
    duration: Any = None,
    failures: int = 0,
    alpha: float = 0.05,
    margin: float | None = None,
    power: float = 0.8,
) -> Demonstration:
    """Plan a test that shows a reliability at an age, or a mean life, if few enough units fail.

    Parameters
    ----------
    reliability, at : float
        The requirement. With no `shape` the test is binomial, and runs for `at`.
    mean : float
        In place of those. With no `shape` lives are exponential, and failed units are replaced.
    shape : float, optional
        A known Weibull shape, which lets a longer test stand in for more units.
    n : int, optional
    duration : float, optional
        Give one, and the other is found. With neither, the test runs for `at`, or has one position. Both are checked.
    failures : int, default 0
        How many are allowed; with `margin`, the least that may be.
    alpha : float, default 0.05
        The consumer's risk: the chance of passing a product that only just meets the requirement.
    margin : float, optional
        The true life over the required. Enough failures are then allowed that such a product passes with `power`.
        With no `shape`, it is the factor by which the true hazard is lower.
    power : float, default 0.8

    Returns
    -------
    plan
        With ``n``, ``duration``, ``failures``, ``total_time``, ``consumer_risk``, ``producer_risk`` at its ``margin``,
        ``pass_probability(margin)``, and ``verify(data)`` for the verdict.

    Examples
    --------
    >>> import lifecensor as lc
    >>> plan = lc.planning.demonstration(reliability=0.9, at=1000, shape=2, n=10)
    >>> round(plan.duration), round(plan.pass_probability(3), 2)
    (1686, 0.72)
    """
    stated = {"reliability": reliability, "at": at, "mean": mean, "shape": shape, "n": n, "duration": duration}
    stated |= {"failures": failures or None, "alpha": alpha, "margin": margin, "power": margin and power}
    wanted, words = _checked_requirement(reliability, at, mean, shape, alpha)
    n, duration = _checked_sizes(wanted, n, duration, shape is not None or mean is not None)
    power = checked_number(power, "power", wanted.alpha, 1)
    margin = None if margin is None else checked_number(margin, "margin", 1)
    units, length, c = _least_test(
        wanted, n, duration, checked_count(failures, "failures", 0, MOST_UNITS), margin, power
    )
    if margin is None:
        margin = _margin_for(wanted, units, length, c, power)
    has_times = at is not None or mean is not None
    risk, passes = (float(wanted.chance_to_pass(units, length, c, each)) for each in (1.0, margin))
    how_long = f" for a time of {figure(length, 6, up=True)}" if has_times else ""
    sentence = (
        f"Test {counted(units, 'unit')}{how_long}{', replacing each that fails' * wanted.replaces}. "
        f"If {f'there are at most {c:,} failures' if c > 1 else 'at most 1 fails' if c else 'none fails'}, "
        f"{words} is shown with {100 * (1 - wanted.alpha):g}% confidence"
        + (f", given a Weibull shape of {shape:g}." if shape else ", given a constant hazard." if mean else ".")
    )
    better = "whose life is {} times the required" if shape or mean else "whose hazard is lower by a factor of {}"
    notes = (
        f"The chance to pass is {percent(risk)} for a product that only just meets the requirement (the consumer's "
        f"risk). One {better.format(figure(margin))} still fails with a chance of {percent(1 - passes)} (the "
        "producer's risk).",
    )
    scheme = (Renewals if wanted.replaces else TypeI)(length, units)
    changes = _sensitivity(wanted, units, length, c, margin, shape is not None)
    times = (length, units * length) if has_times else (None, None)
    terms = _terms(wanted, units, length, c, sentence, stated)
    return Demonstration(
        sentence, notes, scheme, changes, units, times[0], c, times[1], risk, margin, 1 - passes, terms
    )


def _terms(rule: PassRule, n: int, duration: float, allowed: int, sentence: str, stated: dict[str, Any]) -> Terms:
    """`stated` has the arguments of `demonstration`, as they were given."""
    read = {name: frames.read_argument(value, name) for name, value in stated.items() if value is not None}
    numbers = {name: float(values[0]) for name, (values, _) in read.items()}
    spelt: dict[str, Any] = {name: int(value) if value % 1 == 0 else value for name, value in numbers.items()}
    spelt |= {name: timedelta(hours=numbers[name]) for name, (_, is_duration) in read.items() if is_duration}
    if rule.is_mean:
        required = Requirement("mean", rule.age)
    else:
        required = Requirement("reliability", numbers["reliability"], numbers.get("at"))
    assumes = "no family of lives, only that the units are alike and independent"
    if "shape" in read or rule.is_mean:
        assumes = f"a Weibull shape of {rule.shape:g}" if "shape" in read else "a constant failure rate"
    return Terms(
        rule,
        n,
        duration,
        allowed,
        required,
        knows_ageing="shape" in read or rule.is_mean,
        has_shape="shape" in read,
        is_in_hours=any(is_duration for _, is_duration in read.values()),
        sentence=sentence,
        assumes=assumes,
        call=str(call("lc.planning.demonstration", **spelt)),
    )


def _checked_requirement(reliability: Any, at: Any, mean: Any, shape: Any, alpha: float) -> tuple[PassRule, str]:
    if (reliability is None) == (mean is None) or (mean is not None and at is not None):
        raise MethodError("State one requirement: reliability= with the age at=, or else mean=.")
    if shape is not None and mean is None and at is None:
        raise MethodError("With a shape, give at=, the age at which the reliability is required.")
    known = 1.0 if shape is None else checked_number(shape, "shape", 0.01, 1000)
    if mean is not None:
        age = checked_number(mean, "mean")
        wanted = PassRule(1.0, age, 1.0, True, shape is None, checked_alpha(alpha)).with_shape(known)
        return wanted, f"a mean life of {figure(age, 8)}"
    reliability = checked_number(reliability, "reliability", below=1)
    age = checked_number(1 if at is None else at, "at")
    wanted = PassRule(float(-np.log(reliability)), age, known, False, False, checked_alpha(alpha))
    return wanted, f"a reliability of {100 * reliability:.10g}%" + f" at an age of {figure(age, 8)}" * (at is not None)


def _checked_sizes(wanted: PassRule, n: Any, duration: Any, knows_ageing: bool) -> tuple[int | None, float | None]:
    n = None if n is None else checked_count(n, "n", 1, MOST_UNITS)
    duration = None if duration is None else checked_number(duration, "duration")
    if not knows_ageing:
        if duration not in (None, wanted.age):
            raise MethodError(
                "With no shape, a test speaks only of the age that it ran to.",
                advice=f"Give that as at= and leave out duration=, or give a known Weibull shape: {call(shape=...)}.",
            )
        return n, wanted.age
    if n is None and duration is None:
        return (1, None) if wanted.replaces else (None, wanted.age)
    return n, duration


def _least_test(
    wanted: PassRule, n: int | None, duration: float | None, least: int, margin: float | None, power: float
) -> tuple[int, float, int]:
    """The units, the duration and the failures allowed."""
    if n is not None and duration is not None:
        needed, _, c = _least_test(wanted, None, duration, least, margin, power)
        # More units than are needed pass less often, unless more failures are allowed too.
        for allowed in np.array_split(c + np.arange(_BLOCKS[-1]), _BLOCKS[1:-1]):
            passes = wanted.chance_to_pass(n, duration, allowed, margin or np.inf) >= power
            if passes.any():
                c = int(allowed[passes.argmax()])
                break
        if wanted.chance_to_pass(n, duration, c) > wanted.alpha * (1 + 1e-10):
            shown = 1 - wanted.chance_to_pass(n, duration, c)
            raise MethodError(
                f"With {counted(n, 'unit')} and {counted(c, 'failure')} allowed, the confidence is only "
                f"{percent(float(shown))}.",
                advice=f"Test {counted(needed, 'unit')}; or, if the shape is known, test for longer.",
            )
        return n, duration, c
    if found := _search(wanted, n, duration, least, margin, power):
        return found
    if n is not None and not wanted.replaces and n < _BLOCKS[-1]:
        enough = next((more for more in _larger(n) if _search(wanted, more, None, least, margin, power)), None)
        if enough:
            aim = f"allow {counted(least, 'failure')}" if n <= least else f"pass a margin of {margin:g} with that power"
            raise MethodError(f"No test of {counted(n, 'unit')} can {aim}, however long. One of {enough:,} can.")
    raise MethodError(
        f"That takes over {_BLOCKS[-1]:,} failures or {MOST_UNITS:g} units. "
        "It needs a larger margin, a longer test, or larger risks."
    )


def _larger(n: int) -> list[int]:
    """Each next number of units at first, and then steps of a tenth."""
    return sorted({int(each) for each in np.ceil((n + 1) * 1.1 ** np.arange(60)) if each < 30_000 + n})


def _search(
    wanted: PassRule, n: int | None, duration: float | None, least: int, margin: float | None, power: float
) -> tuple[int, float, int] | None:
    for c in np.array_split(least + np.arange(_BLOCKS[-1] if margin else 1), _BLOCKS[1:-1]):
        c = c if n is None or wanted.replaces else c[c < n]
        units = wanted.units(duration, c) if duration else np.full(len(c), n)
        lengths = np.full(len(c), duration) if duration else wanted.duration(n, c)
        passes = (wanted.chance_to_pass(units, lengths, c, margin or np.inf) >= power) & (units < MOST_UNITS)
        if passes.any():
            return int(units[passes.argmax()]), float(lengths[passes.argmax()]), int(c[passes.argmax()])
    return None


def _margin_for(wanted: PassRule, n: int, duration: float, c: int, power: float) -> float:
    def excess(log_margin: float) -> float:
        return float(wanted.chance_to_pass(n, duration, c, np.exp(log_margin))) - power

    return float(np.exp(optimize.brentq(excess, 0.0, 700.0))) if excess(700.0) > 0 else np.inf


def _sensitivity(wanted: PassRule, n: int, duration: float, c: int, margin: float, has_shape: bool) -> pl.DataFrame:
    cases = [("as planned", wanted, margin)]
    cases += [(f"margin {figure(margin * factor)}", wanted, margin * factor) for factor in WRONG_BY]
    if has_shape:
        shapes = [wanted.shape * factor for factor in WRONG_BY]
        cases += [(f"shape {figure(shape)}", wanted.with_shape(shape), margin) for shape in shapes]
    chances = [(name, truth.chance_to_pass(n, duration, c, np.array([1.0, own]))) for name, truth, own in cases]
    rows = [(name, 1 - float(at_limit), float(at_margin)) for name, (at_limit, at_margin) in chances]
    return pl.DataFrame(rows, ["truth", "confidence", "pass_probability"], orient="row")
