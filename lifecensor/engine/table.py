"""The one table of what serves what.

The docs' support matrix and every "try these instead" come from `METHODS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..errors import MethodError, listing
from ..estimators.amle import amle
from ..estimators.aue import aue
from ..estimators.blue import blie, blue
from ..estimators.linear import MAX_MOMENTS
from ..estimators.median_rank import median_rank
from ..estimators.mle import mle
from ..estimators.pivot import burr_pivot, pivot
from ..estimators.rank_regression import rank_regression
from ..inference import count, fei, prediction, regions
from ..inference.burr import BurrIntervals
from ..inference.calibrated_lr import CalibratedLikelihoodRatio
from ..inference.exact import Conditional, SimulatedPivots
from ..inference.likelihood_ratio import LikelihoodRatio
from ..inference.pivot_prediction import by_spread
from ..inference.poisson import Poisson
from ..inference.wald import Wald
from ..inference.wider import ThresholdByClock
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.burr import RECIPES, best_pivot
from ..samples.sample import MAX_ORDERED
from . import budget
from .needs import (
    ADAPTIVE,
    ALL_SEEN,
    AS_ENDED,
    BURR,
    CALIBRABLE,
    COVARIATES,
    EQUIVARIANT,
    EXPONENTIAL_LAW,
    FEW_RANKS,
    FEW_UNITS,
    FIXED_PLAN,
    FREE_SCALE,
    FROM_NEW,
    KNOWN_SHAPE,
    LOCATION_SCALE,
    MOMENTS,
    NO_THRESHOLD_IN_IT,
    NONE_FIXED,
    NOT_EXTENDED,
    ONE_EXPONENTIAL_TEST,
    ONE_MODE,
    ONE_TEST,
    ORDERED,
    PARAMETER,
    PLAIN,
    SHAPE_C,
    SIMULABLE,
    SMOOTH,
    SPLITS,
    THRESHOLD,
    TO_COME,
    TWO_FAILURES,
    TYPE_I,
    UNINSPECTED,
    Need,
    at_most,
)


@dataclass(frozen=True)
class Row:
    """A name may have several rows in the table. The first whose needs are met serves."""

    name: str
    needs: tuple[Need, ...]

    def unmet(self, problem: Problem, subject: object) -> Need | None:
        return next((need for need in self.needs if not all(need.holds(p, subject) for p in problem.parts)), None)


@dataclass(frozen=True)
class Alias(Row):
    """A name for whichever other method suits the problem."""

    stands_for: Callable[[Problem], str]


@dataclass(frozen=True)
class Method(Row):
    """What `run` takes and gives depends on the role.

    estimator:   (problem, **options) -> Estimate
    interval:    (problem, draws) -> Intervals
    prediction:  (problem, event, probabilities, draws) -> quantiles on the axis
    count:       (problem, draws) -> Cloud
    region:      (problem, parameters, alpha) -> Sections
    """

    run: Callable[..., Any]
    exact: bool = False
    options: tuple[str, ...] = ()
    uses_mle: bool = True  # so it has no answer where the MLE does not exist
    takes_estimate: bool = False  # whether `run` first takes the fit's own points, by whichever estimator
    work: budget.Work = budget.averaging

    def for_fit(self, points: Array) -> Callable[..., Any]:
        """`run`, for fits whose estimates are these points (B, D)."""
        return partial(self.run, points) if self.takes_estimate else self.run


# The needs that several rows share.
PLANNED = (ORDERED, FIXED_PLAN)
FEI = (EXPONENTIAL_LAW, PLAIN, *PLANNED, ONE_TEST, FREE_SCALE, PARAMETER)
LU = (LOCATION_SCALE, *PLANNED, PLAIN, ONE_TEST, TWO_FAILURES, SIMULABLE, FEW_RANKS, TO_COME)
WEIGHT = (LOCATION_SCALE, *PLANNED, PLAIN, SPLITS)
PIVOTS = (LOCATION_SCALE, *PLANNED, COVARIATES, SIMULABLE)
SHOWN_WEIGHT = (LOCATION_SCALE, AS_ENDED, PLAIN, SPLITS)
SHOWN_PIVOTS = (LOCATION_SCALE, AS_ENDED, COVARIATES, SIMULABLE)
# An exponential wait, times the units at risk, is independent of the past, however the past set that number.
SPACINGS = (ADAPTIVE, EXPONENTIAL_LAW, PLAIN, SPLITS)
LIU = (THRESHOLD, TYPE_I, ONE_TEST, ALL_SEEN, NONE_FIXED, FEW_UNITS)
WU = (BURR, *PLANNED, ONE_TEST, TWO_FAILURES)

METHODS: dict[str, tuple[Method | Alias, ...]] = {
    "estimator": (
        Method("pivot", (LOCATION_SCALE, ORDERED, PLAIN, SPLITS), pivot),
        Method("pivot", WU, burr_pivot, options=("reps", "seed"), uses_mle=False),
        Method("mle", (), mle),
        Method("amle", (LOCATION_SCALE, ORDERED, ONE_EXPONENTIAL_TEST), amle),
        Method("blue", (LOCATION_SCALE, ORDERED, MOMENTS), blue),
        Method("blie", (LOCATION_SCALE, ORDERED, MOMENTS), blie),
        Method("aue", LIU, aue, options=("iterations",), uses_mle=False),
        Method("rank_regression", (LOCATION_SCALE, ORDERED), rank_regression),
        Method(
            "mrr", (LOCATION_SCALE, PLAIN, ALL_SEEN, FROM_NEW, at_most(MAX_ORDERED)), median_rank, options=("regress",)
        ),
    ),
    "interval": (
        Method("exact", (*WEIGHT, EQUIVARIANT), Conditional, exact=True),
        Method("exact", (*PIVOTS, EQUIVARIANT), SimulatedPivots, exact=True),
        Method("exact", (*SPACINGS, EQUIVARIANT), Conditional, exact=True),
        Alias("exact", (*WU, SHAPE_C), lambda problem: best_pivot(problem.sample.ordered.plan)),
        Method("conditional", (*SHOWN_WEIGHT, EQUIVARIANT), Conditional),
        Method("conditional", (*SHOWN_PIVOTS, EQUIVARIANT), SimulatedPivots),
        Method("calibrated_lr", (NOT_EXTENDED, SMOOTH, CALIBRABLE), CalibratedLikelihoodRatio, work=budget.calibrating),
        Method("calibrated_lr", (THRESHOLD, UNINSPECTED, SPLITS, EQUIVARIANT), ThresholdByClock),
        Method("lr", (), LikelihoodRatio, work=budget.profiling),
        Method("wald", (NOT_EXTENDED, NO_THRESHOLD_IN_IT), Wald, work=budget.closed_form),
        Method("kamps", FEI, fei.Kamps, exact=True),
        Method("chi2", FEI, fei.Chi2),
        Method("gabler_wolff", FEI, fei.GablerWolff),
        Method("poisson", (KNOWN_SHAPE, NO_THRESHOLD_IN_IT, ONE_MODE), Poisson, work=budget.closed_form),
        *(Method(name, (*WU, SHAPE_C), partial(BurrIntervals, name), exact=True, uses_mle=False) for name in RECIPES),
    ),
    "prediction": (
        Method("exact", WEIGHT, prediction.exact, exact=True),
        Method("exact", PIVOTS, prediction.exact, exact=True),
        Method("conditional", SHOWN_WEIGHT, prediction.exact),
        Method("conditional", SHOWN_PIVOTS, prediction.exact),
        *(Method(name, LU, partial(by_spread, name), exact=True) for name in ("u1", "u2", "u3", "u4")),
        Method(
            "blue", (LOCATION_SCALE, *PLANNED, at_most(MAX_MOMENTS), TO_COME), partial(by_spread, "blue"), exact=True
        ),
        Method(
            "amle",
            (LOCATION_SCALE, *PLANNED, ONE_EXPONENTIAL_TEST, SIMULABLE, TO_COME),
            partial(by_spread, "amle"),
            exact=True,
        ),
        Method("calibrated", (), prediction.calibrated),
        Method("plug_in", (), prediction.plug_in, takes_estimate=True, work=budget.closed_form),
    ),
    # A count is discrete, so no interval for it covers exactly.
    "count": (
        Method("exact", WEIGHT, count.exact_cloud),
        Method("exact", PIVOTS, count.exact_cloud),
        Method("conditional", SHOWN_WEIGHT, count.exact_cloud),
        Method("conditional", SHOWN_PIVOTS, count.exact_cloud),
        Method("calibrated", (), count.calibrated_cloud),
        Method("plug_in", (), count.plug_in_cloud, takes_estimate=True, work=budget.closed_form),
    ),
    "region": (
        Method("balanced", (THRESHOLD, *WEIGHT), regions.BalancedRegion, exact=True),
        Method("balanced", (THRESHOLD, *SPACINGS), regions.BalancedRegion, exact=True),
        Method("likelihood", WEIGHT, regions.ExactLikelihoodRegion, exact=True),
        Method("likelihood", SHOWN_WEIGHT, regions.ExactLikelihoodRegion),
        Method("likelihood", (NOT_EXTENDED,), regions.LikelihoodRegion),
        Method("wald", (NOT_EXTENDED, SMOOTH), regions.WaldRegion),
    ),
}


def names(role: str) -> list[str]:
    return list(dict.fromkeys(method.name for method in METHODS[role]))


def find(role: str, name: str, problem: Problem, subject: object = None) -> Method | None:
    """The row of this name that serves the problem and the subject, if any does."""
    found = next((m for m in METHODS[role] if m.name == name and not m.unmet(problem, subject)), None)
    return find(role, found.stands_for(problem), problem, subject) if isinstance(found, Alias) else found


def serving(role: str, problem: Problem, subject: object = None) -> list[Method]:
    found = {name: find(role, name, problem, subject) for name in names(role)}
    return [method for name, method in found.items() if method and method.name == name]


def refusal(role: str, name: str, problem: Problem, subjects: list[Any]) -> MethodError:
    """Why a method serves none of the subjects, and which methods do."""
    rows = [(m, m.unmet(problem, subjects[0])) for m in METHODS[role] if m.name == name]
    need = max(rows, key=lambda row: row[0].needs.index(row[1]) if row[1] else 0)[1]
    others = dict.fromkeys(m.name for subject in subjects for m in serving(role, problem, subject))
    return MethodError(
        f"The {role} method {name!r} does not apply here: it needs {need.words if need else 'other data'}. "
        f"These do apply: {listing(others, 30) or 'none'}."
    )
