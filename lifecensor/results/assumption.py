"""What every assumption of a model has: a test, a cheap screen, and words for what they find."""

from abc import ABC, abstractmethod
from typing import NamedTuple, cast

from ..engine import needs
from ..errors import LifecensorError, MethodError, cause_of, collected_warnings
from ..families.lots import LotSpec
from ..inference import assumptions
from ..inference.within_lots import within_lots
from ..likelihood.base import CHEAP
from ..likelihood.problem import Problem
from ..pivots.options import Draws
from .fit import Fit

LEVEL = 0.05
DEFAULT_DRAWS = Draws()
_QUICK_ROWS, _FEWEST_REPS = 2_000, 199  # of a test that a summary may simulate


class Check(NamedTuple):
    """One assumption, and what the data say of it.

    `pvalue` is None if the check was not made, and `note` then says why. `sentence` is prose for a page that gets
    signed. `advice` may name calls, and is empty unless the check rejects.
    """

    name: str
    statistic: float | None
    pvalue: float | None
    note: str
    sentence: str
    advice: str = ""
    level: float = LEVEL
    is_column: bool = False  # whether the name is that of an unused column

    @property
    def rejects(self) -> bool:
        return self.pvalue is not None and self.pvalue <= self.level


def p_words(pvalue: float) -> str:
    return "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.2g}"


def from_simulation(reps: int) -> str:
    return f"The p-value is from {reps:,} simulated tests."


def lot_column(fit: Fit) -> str | None:
    """That of the model's `random()` term."""
    return cast(LotSpec, fit.spec).lot if needs.LOTS.is_met(fit.problem) else None


class Assumption(ABC):
    """Its methods raise a `LifecensorError` whose cause is the reason why it cannot be checked."""

    name: str
    level = plain_level = LEVEL  # at which the check rejects, and at which a summary speaks up
    is_column = False

    def __init__(self, fit: Fit) -> None:
        self.fit, self.spec, self.lot = fit, fit.spec.without_lots, lot_column(fit)

    @property
    def problem(self) -> Problem:
        """That in which it is tested."""
        return within_lots(self.fit.problem)

    @property
    @abstractmethod
    def words(self) -> str:
        """What the data may speak against."""

    @abstractmethod
    def test(self, draws: Draws) -> tuple[float, float, str]:
        """The statistic, the p-value, and how that was found."""

    @abstractmethod
    def looks_doubtful(self, can_be_settled: bool) -> bool:
        """Without simulating."""

    @abstractmethod
    def consequence(self) -> str:
        """What follows if it is wrong."""

    @abstractmethod
    def advice(self) -> str: ...

    @property
    def _by_lot(self) -> str:
        return "" if self.lot is None else f", within each level of {self.lot}"

    @property
    def _has_cheap_fits(self) -> bool:
        return self.problem.likelihood.effort.rows_for_model_test >= CHEAP.rows_for_model_test

    @property
    def is_quick(self) -> bool:
        """Whether a summary can afford its test."""
        most = min(self.problem.likelihood.effort.rows_for_fit_test // _FEWEST_REPS, _QUICK_ROWS)
        return assumptions.simulated_rows(self.problem) <= most and (self._has_cheap_fits or not self.spec.columns)

    @property
    def _quick_draws(self) -> Draws:
        """A small test gets the very p-value that `checks` gives."""
        is_small = self._has_cheap_fits and assumptions.simulated_rows(self.problem) <= _QUICK_ROWS // 10
        return DEFAULT_DRAWS if is_small else Draws(_FEWEST_REPS)

    def _refuse_the_untestable(self) -> None:
        if not self.fit.sample.failures[0]:
            raise MethodError("No unit failed.")
        self.problem.check_alone("The check")

    def unmade(self, error: LifecensorError) -> Check:
        why = cause_of(error)
        return Check(self.name, None, None, why, f"No check was made of {self.words}. {why}", is_column=self.is_column)

    def check(self, draws: Draws) -> Check:
        if draws != DEFAULT_DRAWS:
            return self._check(draws)
        return self.fit.problem.once(("check", self.name, self.is_column), lambda: self._check(draws))

    def _check(self, draws: Draws) -> Check:
        try:
            self._refuse_the_untestable()
            with collected_warnings() as caveats:
                statistic, pvalue, how = self.test(draws)
        except LifecensorError as error:
            return self.unmade(error)
        note = " ".join([how, *dict.fromkeys(caveats)])
        found, advice = f"{self.words} ({p_words(pvalue)}).", ""
        if pvalue > self.level:
            sentence = f"The data show {'nothing' if pvalue > LEVEL else 'little'} against {found}"
        else:
            sentence, advice = f"The data speak against {found} {self.consequence()}", self.advice()
        return Check(self.name, statistic, pvalue, note, sentence, advice, self.level, self.is_column)

    def doubt(self) -> str:
        """Nothing, if there is none."""
        try:
            self._refuse_the_untestable()
            if not self.looks_doubtful(self.is_quick):
                return ""
        except LifecensorError:
            return ""
        if not self.is_quick:
            unsettled = "To settle that takes a longer simulation, which checks() makes."
        elif (check := self.check(self._quick_draws)).pvalue is None:
            unsettled = f"That could not be settled. {check.note}"
        else:
            return f"{check.sentence} {check.advice}" if check.pvalue <= self.plain_level else ""
        return f"A rough check casts doubt on {self.words}. {self.consequence()} {unsettled} {self.advice()}"
