"""The one table of what serves what.

The docs' support matrix and every "try these instead" come from `METHODS`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..errors import MethodError, listing
from ..estimators.amle import amle
from ..estimators.aue import aue
from ..estimators.blue import blie, blue
from ..estimators.median_rank import median_rank
from ..estimators.mle import mle
from ..estimators.pivot import burr_pivot, pivot
from ..estimators.rank_regression import rank_regression
from ..inference import bayes, count, fei, prediction, regions
from ..inference.burr import BurrIntervals
from ..inference.calibrated_lr import CalibratedLikelihoodRatio
from ..inference.exact import Conditional, SimulatedPivots
from ..inference.likelihood_ratio import LikelihoodRatio
from ..inference.lots import OverLotsPosterior
from ..inference.pivot_prediction import by_spread
from ..inference.poisson import Poisson
from ..inference.prior_posterior import prior_cloud
from ..inference.wald import Wald
from ..inference.wider import ThresholdByClock
from ..likelihood.problem import Problem
from ..numerics import Array
from ..pivots.burr import RECIPES, best_pivot
from . import budget
from . import needs as need


@dataclass(frozen=True)
class Listed:
    """A name may have several rows in the table. The first whose needs are met serves."""

    name: str
    needs: tuple[need.Need, ...]

    def unmet(self, problem: Problem, subject: object) -> need.Need | None:
        return next((each for each in self.needs if not each.is_met(problem, subject)), None)


@dataclass(frozen=True)
class Alias(Listed):
    """A name for whichever other method suits the problem."""

    stands_for: Callable[[Problem], str]


@dataclass(frozen=True)
class Method(Listed):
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


_WITHOUT_PRIOR: dict[str, tuple[Method | Alias, ...]] = {
    "estimator": (
        Method("pivot", (*need.LINEAR, need.PLAIN, need.SPLITS), pivot),
        Method("pivot", need.WU, burr_pivot, options=("reps", "seed"), uses_mle=False),
        Method("mle", (), mle),
        Method("amle", (*need.LINEAR, need.ONE_EXPONENTIAL_TEST), amle),
        Method("blue", (*need.LINEAR, need.MOMENTS), blue),
        Method("blie", (*need.LINEAR, need.MOMENTS), blie),
        Method("aue", need.LIU, aue, options=("iterations",), uses_mle=False),
        Method("rank_regression", need.LINEAR, rank_regression),
        Method("mrr", need.MEDIAN_RANKS, median_rank, options=("regress",)),
    ),
    "interval": (
        Method("exact", (*need.QUADRATURE, need.EQUIVARIANT), Conditional, exact=True),
        Method("exact", (*need.PIVOTS, need.EQUIVARIANT), SimulatedPivots, exact=True),
        Method("exact", (*need.SPACINGS, need.EQUIVARIANT), Conditional, exact=True),
        Alias("exact", need.WU_SHAPE, lambda problem: best_pivot(problem.sample.ordered.plan)),
        Method("conditional", (*need.SHOWN_QUADRATURE, need.EQUIVARIANT), Conditional),
        Method("conditional", (*need.SHOWN_PIVOTS, need.EQUIVARIANT), SimulatedPivots),
        Method("calibrated_lr", need.CALIBRATION, CalibratedLikelihoodRatio, work=budget.calibrating),
        Method("calibrated_lr", (need.THRESHOLD, need.UNINSPECTED, need.SPLITS, need.EQUIVARIANT), ThresholdByClock),
        Method("calibrated", (need.LOTS,), OverLotsPosterior),
        Method("lr", (need.NO_LOTS,), LikelihoodRatio, work=budget.profiling),
        Method("wald", (need.NO_LOTS, need.NOT_EXTENDED, need.NO_THRESHOLD_IN_IT), Wald, work=budget.closed_form),
        Method("kamps", need.FEI, fei.Kamps, exact=True),
        Method("chi2", need.FEI, fei.Chi2),
        Method("gabler_wolff", need.FEI, fei.GablerWolff),
        Method("poisson", (need.KNOWN_SHAPE, need.NO_THRESHOLD_IN_IT, need.ONE_MODE), Poisson, work=budget.closed_form),
        *(Method(name, need.WU_SHAPE, partial(BurrIntervals, name), exact=True, uses_mle=False) for name in RECIPES),
    ),
    "prediction": (
        Method("exact", need.QUADRATURE, prediction.exact, exact=True),
        Method("exact", need.PIVOTS, prediction.exact, exact=True),
        Method("conditional", need.SHOWN_QUADRATURE, prediction.exact),
        Method("conditional", need.SHOWN_PIVOTS, prediction.exact),
        *(Method(name, need.LU, partial(by_spread, name), exact=True) for name in ("u1", "u2", "u3", "u4")),
        Method("blue", need.BLUE_PIVOT, partial(by_spread, "blue"), exact=True),
        Method("amle", need.AMLE_PIVOT, partial(by_spread, "amle"), exact=True),
        Method("calibrated", (), prediction.calibrated),
        Method("plug_in", (need.NO_LOTS,), prediction.plug_in, takes_estimate=True, work=budget.closed_form),
    ),
    # A count is discrete, so no interval for it covers exactly.
    "count": (
        Method("exact", need.QUADRATURE, count.exact_cloud),
        Method("exact", need.PIVOTS, count.exact_cloud),
        Method("conditional", need.SHOWN_QUADRATURE, count.exact_cloud),
        Method("conditional", need.SHOWN_PIVOTS, count.exact_cloud),
        Method("poisson", (need.NO_LOTS, need.NONE_FAILED), count.cloud_without_failures),
        Method("calibrated", (), count.calibrated_cloud),
        Method("plug_in", (need.NO_LOTS,), count.plug_in_cloud, takes_estimate=True, work=budget.closed_form),
    ),
    "region": (
        Method("balanced", (need.THRESHOLD, *need.QUADRATURE), regions.BalancedRegion, exact=True),
        Method("balanced", (need.THRESHOLD, *need.SPACINGS), regions.BalancedRegion, exact=True),
        Method("likelihood", need.QUADRATURE, regions.ExactLikelihoodRegion, exact=True),
        Method("likelihood", need.SHOWN_QUADRATURE, regions.ExactLikelihoodRegion),
        Method("likelihood", (need.NO_LOTS, need.NOT_EXTENDED), regions.LikelihoodRegion),
        Method("wald", (need.NO_LOTS, need.NOT_EXTENDED, need.SMOOTH), regions.WaldRegion),
    ),
}
# `defaults.py` gives the intervals the method that they are anchored to.
_WITH_PRIOR: dict[str, Callable[..., Any]] = {
    "estimator": bayes.estimate,
    "interval": bayes.Bayes,
    "prediction": bayes.predict,
    "count": prior_cloud,
}
METHODS: dict[str, tuple[Method | Alias, ...]] = {
    role: (
        *(replace(row, needs=(need.NO_PRIOR, *row.needs)) for row in rows),
        *([Method("bayes", (need.PRIOR,), _WITH_PRIOR[role], uses_mle=False)] if role in _WITH_PRIOR else []),
    )
    for role, rows in _WITHOUT_PRIOR.items()
}


def names(role: str) -> list[str]:
    return list({method.name: None for method in METHODS[role]})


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
    unmet = max(rows, key=lambda row: row[0].needs.index(row[1]) if row[1] else 0)[1]
    others = dict.fromkeys(m.name for subject in subjects for m in serving(role, problem, subject))
    return MethodError(
        f"The {role} method {name!r} does not apply here: it needs {unmet.words if unmet else 'other data'}.",
        advice=f"These do apply: {listing(others, 30) or 'none'}.",
    )
