"""The checks of a model's assumptions. The summary, the page and a verdict all take their warnings from here."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import polars as pl

from ..advice import call
from ..data import frames
from ..data.expressions import quoted
from ..engine import needs
from ..errors import LifecensorError, MethodError, collected_warnings, listing, quiet
from ..inference import assumptions
from ..inference.assumptions import Ratio, cell_fit
from ..inference.cell_fit import CellFit
from ..inference.goodness import goodness_of_fit, rough_distance, statistic_for_check, warn_of_ties
from ..inference.steps import step_ratio
from ..likelihood.problem import Problem
from ..pivots.options import Draws
from .assumption import DEFAULT_DRAWS, LEVEL, Assumption, Check, from_simulation, lot_column, p_words
from .exposure_words import slope_doubts
from .figures import counted
from .fit import Fit
from .hypothesis import check_testable
from .unlike_groups import confounded_columns, unused_groupings

_SUSPECT, _SUSPECT_OF_COUNTS = 0.4, 0.1  # the rough distances from which a family is worth simulating
_FAR, _FAR_WITH_ONE_UNKNOWN = 1.2, 3.0  # and those that a right one passes about once in 1,000
_ROUGH_LEVEL = 0.01  # for a chi-square p-value that a summary cannot afford to correct
_OTHER_MODE = "A stress that brings out another failure mode does this; if so, fit without its cell."


class _Family(Assumption):
    name, plain_level = "family", 0.01

    @property
    def words(self) -> str:
        known = [f"{name} {value:g}" for name, value in self.spec.fixed if name not in self.spec.columns]
        return f"the {self.spec.family.name} family" + f" with {listing(known)}" * bool(known)

    @property
    def _cells(self) -> CellFit | None:
        """A unit whose stress varies is of no one cell."""
        return None if self.fit.prepared.stresses else assumptions.cells_for_family(self.problem)

    def test(self, draws: Draws) -> tuple[float, float, str]:
        check_testable(self.problem)
        if cells := self._cells:
            statistic, (pvalue, reps, _) = assumptions.family_within_cells(cells, draws)
            about = f"about each cell's own location{self._by_lot}"
            return statistic, pvalue, f"Anderson-Darling, {about}. {from_simulation(reps)}"
        if self.spec.columns and self.problem.sample.schedule is not None:
            statistic, (pvalue, reps, _) = assumptions.family_at_inspections(self.problem, draws)
        else:
            _, statistic, (pvalue, reps, _), _ = goodness_of_fit(self.problem, draws, statistic_for_check)
        about = ", about the formula's locations" * bool(self.spec.columns) + self._by_lot
        return statistic, pvalue, f"Anderson-Darling{about}. {from_simulation(reps)}"

    def looks_doubtful(self, can_be_settled: bool) -> bool:
        check_testable(self.problem)
        cells = self._cells
        fitted = (cells.problem, cells.point) if cells else (self.problem, self.problem.mle.point)
        distance, has_counts = rough_distance(*fitted), self.problem.sample.schedule is not None
        if can_be_settled:
            return distance > (_SUSPECT_OF_COUNTS if has_counts else _SUSPECT)
        if not (has_counts or needs.ALL_SEEN.is_met(self.problem)):  # many missed failures add to it
            return False
        unknown = sum(self.spec.free[places].any() for places, _ in self.spec.predictors)
        return bool(distance > (_FAR if unknown > 1 else _FAR_WITH_ONE_UNKNOWN))

    def consequence(self) -> str:
        follows = "Every estimate and bound rests on it, and may be far out."
        return f"{follows} But the times are tied, and rounding alone can do this." if self._ties() else follows

    def _ties(self) -> list[str]:
        with collected_warnings() as messages:
            warn_of_ties(self.fit.sample)
        return messages

    def advice(self) -> str:
        plot = call("plot", "residuals") if self.spec.columns else call("plot")
        modes = "If the units failed in more than one way, use lc.FailureModes."
        return " ".join([f"Look at {plot}, and try other families with lc.compare_families.", modes, *self._ties()])


class _BetweenCells(Assumption):
    """One that is tested by a likelihood ratio."""

    against: ClassVar[str]

    @abstractmethod
    def _ratio(self) -> Ratio: ...

    @property
    def ratio(self) -> Ratio:
        return self.problem.once(("ratio", self.name), self._ratio)

    @property
    def is_quick(self) -> bool:
        return self.ratio.holds or not self.problem.sample.can_be_replayed or super().is_quick

    def test(self, draws: Draws) -> tuple[float, float, str]:
        statistic, df, rough, holds, simulate = self.ratio
        how = f"Likelihood ratio against {self.against}{self._by_lot}, on {counted(df, 'degree')} of freedom."
        if holds:
            return statistic, rough, f"{how} The p-value is chi-square's."
        if not self.problem.sample.can_be_replayed:
            raise MethodError(
                "These rows show no one schedule of inspections to simulate. Chi-square, whose p-value may be too "
                f"small, gives {p_words(rough)}."
            )
        pvalue, reps, _ = simulate(draws)
        return statistic, pvalue, f"{how} {from_simulation(reps)}"

    def why_not_made(self) -> list[str]:
        """As far as that shows without simulating."""
        try:
            self._refuse_the_untestable()
            _ = self.ratio
        except LifecensorError as error:
            return [self.unmade(error).sentence]
        return []

    def looks_doubtful(self, can_be_settled: bool) -> bool:
        return self.ratio.rough_pvalue <= (LEVEL if can_be_settled else _ROUGH_LEVEL)  # it errs small


class _Spread(_BetweenCells):
    name, against = "spread", "a sigma for each cell"

    @property
    def is_assumed(self) -> bool:
        """It is not if the family has no shape, or if the formula already gives each cell its own."""
        if len(self.spec.family.parameters) == 1:
            return False
        try:
            cells = cell_fit(self.problem)
        except LifecensorError:
            return True
        return bool(cells.sigmas_told_by(np.ones((1, len(cells.cells)), bool))[0] < len(cells.cells))

    @property
    def words(self) -> str:
        if not needs.ONE_SPREAD.is_met(self.fit.problem):
            return "the way in which the model varies the spread between conditions"
        return f"{'one' if self.spec.free[-1] or not self._has_sigma else 'the known'} spread for all {self._cells}"

    @property
    def _cells(self) -> str:
        if self.lot is None:
            return "conditions"
        return "conditions and " * bool(_conditions(self.fit)) + f"levels of {self.lot}"

    @property
    def _has_sigma(self) -> bool:
        return needs.LOCATION_SCALE.is_met(Problem(self.spec.with_one_spread, self.fit.sample))

    def _ratio(self) -> Ratio:
        if not self._has_sigma:
            raise MethodError(f"The {self.spec.family.name} family is not fitted with a shape for each cell.")
        return assumptions.spread_ratio(self.problem)

    def consequence(self) -> str:
        sigmas = cell_fit(self.problem).sigmas
        least, most = f"{np.nanmin(sigmas):.3g}", f"{np.nanmax(sigmas):.3g}"
        own = f"The cells' own sigmas run from {least} to {most}" if least != most else f"A cell's own sigma is {most}"
        return f"{own}, so quantiles in the tails may be far out."

    def advice(self) -> str:
        covariates = _conditions(self.fit)
        if not cell_fit(self.problem).fails_twice.all():
            return f"Some cells have too few failures for a sigma of their own. {_OTHER_MODE}"
        if self.lot is not None and not covariates:
            lot = quoted(self.lot)
            return f"random() moves only the location. To give each its own, fit C({lot}) + strata({lot}) instead."
        names = ", ".join(quoted(each.name) for each in covariates)
        remedy = f"To give each{' condition' * (self.lot is not None)} its own, add strata({names}) to the formula"
        if self.spec.spread_words or not self.spec.free[-1]:
            remedy += f", in place of {self.spec.spread_words or 'the known shape'}"
        if any(map(frames.is_number, covariates)):
            return f"{remedy}. That gives no answer at an untested condition, which spread() can. {_OTHER_MODE}"
        return f"{remedy}."


class _Law(_BetweenCells):
    name, against = "law", "a free location for each cell"

    @property
    def _has_known_slope(self) -> bool:
        return not self.spec.free[self.spec.location.places].all()

    @property
    def words(self) -> str:
        return "the law that links the conditions" + ", with what it takes as known" * self._has_known_slope

    def _ratio(self) -> Ratio:
        if self.lot is not None and cell_fit(self.problem).law_df < 1:
            raise MethodError(f"No level of {self.lot} was tested at more conditions than the formula can fit exactly.")
        return assumptions.law_ratio(self.problem)

    def consequence(self) -> str:
        follows = "Whatever is carried by it to another condition may be far out."
        return follows + f" The law may differ from one {self.lot} to another." * (self.lot is not None)

    def advice(self) -> str:
        remedy = "estimate the known coefficient, or try other terms" if self._has_known_slope else "try other terms"
        return f"Compare the cells with cells(), and {remedy}. {_OTHER_MODE}"


class _SpreadOverSteps(_Spread):
    @property
    def is_assumed(self) -> bool:
        return len(self.spec.family.parameters) > 1

    def _ratio(self) -> Ratio:
        raise MethodError("A unit meets several stresses and fails once, so no stress shows a spread of its own.")


class _LawOverSteps(_Law):
    against = "a free factor on the hazard in each step"

    def _ratio(self) -> Ratio:
        return step_ratio(self.problem)

    def consequence(self) -> str:
        return f"{super().consequence()} A wrong family, or harm done by the changes themselves, can look the same."


def _conditions(fit: Fit) -> list[pl.Series]:
    """The covariates, less the lots."""
    covariates = fit.prepared.covariates
    return [] if covariates is None else [each for each in covariates if each.name != lot_column(fit)]


def _assumptions(fit: Fit) -> list[Assumption]:
    if not fit.spec.columns:
        return [_Family(fit), *unused_groupings(fit)]
    kinds = (_SpreadOverSteps, _LawOverSteps) if fit.prepared.stresses else (_Spread, _Law)
    spread, law = kinds[0](fit), [kinds[1](fit)] if lot_column(fit) is None or _conditions(fit) else []
    columns = [*unused_groupings(fit), *confounded_columns(fit)]
    return [_Family(fit), *([spread] if spread.is_assumed else []), *law, *columns]


@quiet
def checks_of(fit: Fit, draws: Draws = DEFAULT_DRAWS) -> list[Check]:
    """Each check that has a meaning for the model. It neither raises nor warns."""
    return [assumption.check(draws) for assumption in _assumptions(fit)]


def check_table(checks: Sequence[Check]) -> pl.DataFrame:
    schema = {"check": pl.String, "statistic": pl.Float64, "pvalue": pl.Float64, "note": pl.String}
    return pl.DataFrame([check[:4] for check in checks], schema, orient="row")


@quiet
def doubts(fit: Fit) -> list[str]:
    """Quickly, a message for each check that plainly fails, or that looks doubtful and could not be settled."""
    found = fit.problem.once("doubts", lambda: [assumption.doubt() for assumption in _assumptions(fit)])
    return [*slope_doubts(fit.prepared, fit.point), *filter(None, found)]


@quiet
def unchecked_spread(fit: Fit) -> list[str]:
    """A note, if the cells are given one estimated sigma and cannot be compared."""
    if not (fit.spec.columns and needs.LOCATION_SCALE.is_met(fit.problem) and fit.spec.free[-1]):
        return []
    spread = _Spread(fit)
    return spread.why_not_made() if spread.is_assumed else []
