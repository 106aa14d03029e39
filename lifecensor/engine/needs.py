"""What a method may need of a problem, or of what is asked about it. The words go into its refusals."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..estimators.aue import MAX_UNITS
from ..estimators.linear import MAX_MOMENTS
from ..estimators.mle import has_infinite_scale
from ..families import ParameterValue
from ..families.extended import Extended
from ..families.laws import EXPONENTIAL, EXTREME_VALUE
from ..likelihood.problem import Problem
from ..samples.sample import MAX_ORDERED

SIMULATED_FAILURES = 2_000  # up to which pivots are simulated on request: 10,000 refits then take some seconds
# Lu's pivots need the mean of every rank. With withdrawals those come from a chain, one rank at a time.
_MOST_RANKS, _MOST_CHAINED_RANKS = 1_000_000, 5_000


class Need(NamedTuple):
    """A condition on the problem, or on the subject (a target or an event), in words and in code."""

    words: str
    holds: Callable[[Problem, Any], Any]
    of_each_mode: bool = True

    def is_met(self, problem: Problem, subject: object = None) -> bool:
        return all(self.holds(each, subject) for each in (problem.parts if self.of_each_mode else [problem]))


def _is_known_shape(p: Problem) -> bool:
    if THRESHOLD.is_met(p):
        return bool(p.spec.free[1] and (not p.spec.free[0] or (p.threshold.splits and ALL_SEEN.is_met(p))))
    return p.spec.has_only_scale or has_infinite_scale(p)


def _has_unit_shape(p: Problem) -> bool:
    return bool(family("exponential", "weibull").is_met(p) and p.spec.known[-1] == 0)


def _withdraws_on_the_way(p: Problem) -> bool:
    return p.sample.right.size > 1 or bool(p.sample.right.size and not p.sample.stops[0].running[0])


def at_most(limit: int) -> Need:
    return Need(f"at most {limit:,} observed failures", lambda p, _: p.sample.observed <= limit)


def family(*names: str) -> Need:
    return Need(f"the {' or '.join(names)} family", lambda p, _: p.spec.family.name in names)


LOCATION_SCALE = Need(
    "a location-scale family, without strata(), spread() or random()", lambda p, _: p.spec.is_location_scale
)
LOTS = Need("a random() term", lambda p, _: p.spec.without_lots is not p.spec)
NO_LOTS = Need("a model without random()", lambda p, _: not LOTS.is_met(p))
ONE_SPREAD = Need("one sigma for all units", lambda p, _: p.spec.has_one_spread)
NOT_EXTENDED = Need("a family other than the _3p and _lfp ones", lambda p, _: not isinstance(p.spec.family, Extended))
THRESHOLD = Need("a family with a threshold (pareto or exponential_2p)", lambda p, _: p.spec.has_threshold)
SMOOTH = Need("a family without a threshold", lambda p, _: not THRESHOLD.is_met(p))
EXPONENTIAL_LAW = Need("an exponential or Pareto family", lambda p, _: p.spec.linear.has_threshold)
COUNT_TELLS_ALL = Need(
    "a Weibull or an exponential law",
    lambda p, _: LOCATION_SCALE.is_met(p) and p.spec.law in (EXTREME_VALUE, EXPONENTIAL),
)
CONSTANT_HAZARD = Need(
    "the exponential family, or a Weibull shape fixed at 1",
    lambda p, _: NO_LOTS.is_met(p) and ONE_SPREAD.is_met(p) and _has_unit_shape(p),
)
BURR = Need("the burr12 family, with c free", lambda p, _: family("burr12").is_met(p) and p.spec.free[0])
ORDERED = Need("a failure-censored plan (see scheme=) or a complete sample", lambda p, _: p.sample.is_ordered)
FIXED_PLAN = Need("a plan that the clock could not change", lambda p, _: p.sample.ending.rule == "fixed")
ADAPTIVE = Need("an adaptive plan", lambda p, _: p.sample.ending.rule == "adaptive")
AS_ENDED = Need(
    "a test that ended at a failure, but whose plan is hybrid, adaptive or not declared",
    lambda p, _: p.sample.ended_at_failures and not p.sample.has_fixed_plan,
)
TYPE_I = Need("a TypeI plan", lambda p, _: p.sample.ending.kind == "time-censored" and p.sample.ending.rule == "fixed")
PLAIN = Need("a model without covariates", lambda p, _: not p.spec.columns)
COVARIATES = Need("covariates", lambda p, _: p.spec.columns)
ONE_TEST = Need("a single test, without by=", lambda p, _: len(p.sample.stops) <= 1)
TWO_FAILURES = Need("two observed failures", lambda p, _: p.sample.observed >= 2)
UNINSPECTED = Need("rows that are not left- or interval-censored", lambda p, _: not p.sample.is_inspected)
CALIBRABLE = Need(
    "rows that are not left- or interval-censored, or else a schedule of inspections that all units shared",
    lambda p, _: p.sample.can_be_replayed or p.sample.is_nearly_timed,
)
ALL_SEEN = Need("the time of every failure", lambda p, _: not (p.sample.left.units + p.sample.between.units).any())
FROM_NEW = Need("units that were all watched from new", lambda p, _: not p.sample.is_truncated)
SPLITS = Need(
    "no missed failure that may come before the first observed in another test",
    lambda p, _: SMOOTH.is_met(p) or p.threshold.splits,
)
NONE_FIXED = Need("every parameter free", lambda p, _: p.spec.free.all())
FREE_SCALE = Need("a free scale", lambda p, _: p.spec.linear.free[-1])
KNOWN_SHAPE = Need(
    "an exponential or Pareto family, or a fixed shape; every slope fixed; and with random(), its sd and no failure",
    lambda p, _: _is_known_shape(p),
)
PRIOR = Need("a model with prior=", lambda p, _: any(part.spec.priors for part in p.parts), False)
NO_PRIOR = Need("a model without prior=, which it would ignore", lambda p, _: not p.spec.priors)
NONE_FAILED = Need("a known shape and no failure", lambda p, _: has_infinite_scale(p))
MOMENTS = Need(
    f"at most {MAX_MOMENTS:,} observed failures; for more, the MLE is as good",
    lambda p, _: EXPONENTIAL_LAW.is_met(p) or p.sample.observed <= MAX_MOMENTS,
)
SIMULABLE = at_most(SIMULATED_FAILURES)
FEW_UNITS = Need(f"at most {MAX_UNITS:,} units", lambda p, _: p.sample.units <= MAX_UNITS)
FEW_RANKS = Need(
    f"at most {_MOST_RANKS:,} units, or {_MOST_CHAINED_RANKS:,} if some are withdrawn on the way",
    lambda p, _: p.sample.units <= (_MOST_CHAINED_RANKS if _withdraws_on_the_way(p) else _MOST_RANKS),
)
ONE_EXPONENTIAL_TEST = Need(
    "a single test, for a family with a threshold", lambda p, _: SMOOTH.is_met(p) or ONE_TEST.is_met(p)
)


EQUIVARIANT = Need(
    "a parameter, a quantile, a reliability or a ratio on log time, and no given=", lambda _, t: t.is_equivariant
)
SHAPE_C = Need("the parameter c", lambda _, t: isinstance(t, ParameterValue) and t.parameter.name == "c")
PARAMETER = Need(
    "a parameter", lambda p, t: isinstance(t, ParameterValue) or (p.spec.free.sum() == 1 and not t.is_derived)
)
NO_THRESHOLD_IN_IT = Need(
    "a quantity that does not depend on an estimated threshold", lambda p, t: not p.spec.free_threshold or t.is_spread
)
ONE_MODE = Need("a new unit with a single mode", lambda p, t: len(p.parts) == 1 and not t.is_derived, False)
TO_COME = Need("a failure of this test that is still to come", lambda _, e: e.after is not None and e.before is None)

# The needs of whole kinds of method. Those named after an author are that paper's.
LINEAR = (LOCATION_SCALE, ORDERED)
PLANNED = (ORDERED, FIXED_PLAN)
EXACT = (LOCATION_SCALE, *PLANNED)
QUADRATURE, PIVOTS = (*EXACT, PLAIN, SPLITS), (*EXACT, COVARIATES, SIMULABLE)
SHOWN_QUADRATURE = (LOCATION_SCALE, AS_ENDED, PLAIN, SPLITS)
SHOWN_PIVOTS = (LOCATION_SCALE, AS_ENDED, COVARIATES, SIMULABLE)
# An exponential wait, times the units at risk, is independent of the past, however the past set that number.
SPACINGS = (ADAPTIVE, EXPONENTIAL_LAW, PLAIN, SPLITS)
CALIBRATION = (NO_LOTS, NOT_EXTENDED, SMOOTH, CALIBRABLE)
MEDIAN_RANKS = (LOCATION_SCALE, PLAIN, ALL_SEEN, FROM_NEW, at_most(MAX_ORDERED))
BLUE_PIVOT = (*EXACT, at_most(MAX_MOMENTS), TO_COME)
AMLE_PIVOT = (*EXACT, ONE_EXPONENTIAL_TEST, SIMULABLE, TO_COME)
FEI = (EXPONENTIAL_LAW, PLAIN, *PLANNED, ONE_TEST, FREE_SCALE, PARAMETER)
LIU = (THRESHOLD, TYPE_I, ONE_TEST, ALL_SEEN, NONE_FIXED, FEW_UNITS)
LU = (*EXACT, PLAIN, ONE_TEST, TWO_FAILURES, SIMULABLE, FEW_RANKS, TO_COME)
WU = (BURR, *PLANNED, ONE_TEST, TWO_FAILURES)
WU_SHAPE = (*WU, SHAPE_C)
