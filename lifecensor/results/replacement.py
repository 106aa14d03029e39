"""The table of the best age for a planned change."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from .. import engine
from ..advice import call
from ..data import frames
from ..engine import needs
from ..errors import MethodError, listing, warn
from ..families.decisions import BestAge
from ..families.series import Series
from ..inference.base import Intervals
from ..inference.bayes import Bayes
from ..inference.best_age import best_age_limits, is_shown_to_pay
from ..inference.outlook import joint_cloud
from ..inference.prior_posterior import prior_cloud
from ..numerics import Array
from .figures import level_words
from .fit import Fit, joint_problem, pooled_if_exponential
from .request import Request
from .rows import NewData, table
from .unlike_groups import with_groups_noticed

_RATIOS = (1.0, 1e9)
_MOST_CASES = 1_000  # each takes a search of its own
_POINTS_FOR_AGES = 1_500  # of a posterior under a prior, each of which takes one too
NO_SAVING = 5e-4  # a share of the cost, below which a best age is not worth naming
_ADDED = ("cost_rate", "saving", "pays")


def checked_ratios(cost_ratio: Any) -> Array:
    ratios = frames.argument_values(cost_ratio, "cost_ratio")
    if (outside := ~((ratios > _RATIOS[0]) & (ratios <= _RATIOS[1]))).any():
        raise MethodError(
            f"cost_ratio is the whole cost of a failure over that of a planned change, so it must be above 1 (and at "
            f"most {_RATIOS[1]:g}), not {ratios[outside][0]:g}.",
            advice="If a failure costs no more than a planned change, none pays.",
        )
    return ratios


def _cases(fits: Sequence[Fit], ratios: Array, new: NewData) -> tuple[BestAge, Array]:
    """Each ratio, at each distinct condition; and the fitted point."""
    for fit in fits:
        if fit.timebase.measure and fit.timebase.unit:
            raise MethodError(f"The values are of {fit.timebase.measure}, and no lives, so there is no age to choose.")
        if needs.THRESHOLD.is_met(fit.problem):
            raise MethodError(
                f"The hazard of the {fit.spec.family.name} family rises only by a jump at its threshold, so a planned "
                "change can pay only there.",
                advice="Sign the threshold's lower limit, or fit the Weibull.",
            )
        if needs.LOTS.is_met(fit.problem):
            raise MethodError(
                "With random(), no limits of a best age are known to hold.",
                advice="Give the column as a covariate instead, for the best age of each of its levels.",
            )
        fit.check_finite()
    if all(fit.spec.family.may_never_fail for fit in fits):
        raise MethodError(
            "By this model some units never fail, so in the long run every place holds one of those, and a planned "
            "change only throws it away.",
            advice="If they do wear out in the end, fit that as a second mode.",
        )
    if new.distinct * len(ratios) > _MOST_CASES:
        raise MethodError(f"A best age is found for up to {_MOST_CASES:,} pairs of a condition and a cost ratio.")
    life, point = Series.of([new.life(fit.spec) for fit in fits], 0.0), np.concatenate([fit.point for fit in fits])
    x = None if new.life_x is None else np.repeat(new.life_x, len(ratios), axis=0)
    return BestAge(life, np.tile(ratios, new.distinct), x), point


def cost_rates(fits: Sequence[Fit], cost_ratio: float, newdata: Any, ages: Array) -> tuple[Array, Array]:
    """For each row of `newdata`: the cost (N, A) with a change at each age, and that (N,) of running to failure."""
    new = NewData(fits[0].prepared, newdata)
    best, point = _cases(fits, checked_ratios(cost_ratio)[:1], new)
    costs, at_failure = best.costs(point, np.tile(ages[:, None], len(best)))
    return new.spread(costs.T), new.spread(at_failure)


def replacement_table(request: Request, cost_ratio: Any, newdata: Any, modes: Sequence[Fit] = ()) -> pl.DataFrame:
    """For the request's own fit or, if there are any, for a unit with all of these `modes`."""
    fits, tails, ratios = pooled_if_exponential(modes) or [request.fit], request.tails, checked_ratios(cost_ratio)
    if request.method == "all":
        raise MethodError("Each method's limits of a best age take a search of their own, so name one.")
    if not modes:
        request.fit.notice_other_modes("A best age")
    new, problem = NewData(request.fit.prepared, newdata), joint_problem(fits)
    best, point = _cases(fits, ratios, new)
    ((method,),) = engine.choose("interval", request.method, problem, [best])
    intervals, y = method.run(problem, request.draws), best.value(point)
    cloud = joint_cloud([prior_cloud(fit.problem, request.draws) for fit in fits])
    has_prior = needs.PRIOR.is_met(problem)
    limits = _under_prior(intervals, best, request) if has_prior else best_age_limits(intervals, best, cloud, tails)
    cost, at_failure = best.costs(point, np.exp(y))
    saving = np.where(y < np.inf, (1 - cost / at_failure).clip(min=0), 0.0)
    pays = is_shown_to_pay(best, cloud, y, tails.miss)
    _notice_doubts(fits, best, np.exp(y), pays, np.isfinite(limits[:, -1]) & (tails.sides[-1] > 0), tails.miss)
    values = np.column_stack([np.exp(y), np.exp(tails.bounds(limits)), cost, saving, pays])
    values = new.spread(values.reshape(new.distinct, len(ratios), 6)).reshape(-1, 6)
    # With a known shape the best age goes as the scale. An infinite limit covers more than it states.
    method = replace(method, exact=method.exact and bool(np.isfinite(limits).all()))
    keys = new.keys(pl.Series("cost_ratio", ratios))
    assert keys is not None
    found = table(pl.DataFrame(frames.renamed_apart(keys, _ADDED)), [None], [[method]], lambda *_: values[:, :3])
    found = with_groups_noticed(fits, found)
    cost_rate, saved, is_shown = (pl.Series(*each, nan_to_null=True) for each in zip(_ADDED, values.T[3:], strict=True))
    return found.hstack([cost_rate, saved, is_shown.cast(pl.Boolean)])


def _under_prior(bayes: Bayes, best: BestAge, request: Request) -> Array:
    def with_priors_held(method: Intervals, same: BestAge) -> Array:
        cloud = joint_cloud([prior_cloud(part, request.draws) for part in method.problem.parts])
        return best_age_limits(method, same, cloud, request.tails)

    return bayes.anchored(best, request.tails, with_priors_held, _POINTS_FOR_AGES)


def _notice_doubts(fits: Sequence[Fit], best: BestAge, age: Array, pays: Array, has_upper: Array, tail: float) -> None:
    def ratios(where: Array) -> str:
        own = np.unique(best.argument[where])
        some = ", for some conditions" * bool(np.isin(best.argument[~where], own).any())
        return f"a cost ratio of {listing(f'{each:g}' for each in own)}{some}"

    if (never := np.isinf(age)).any():
        why = "the hazard does not rise enough"
        if all(needs.CONSTANT_HAZARD.is_met(fit.problem) for fit in fits):
            why = f"the model takes the hazard to be constant. To see whether it rises, use {call(family='weibull')}"
        warn(f"The data do not show that planned changes pay at {ratios(never)}. By the fit none does, since {why}.")
    if (unsure := ~never & ~pays).any():
        warn(
            f"The data do not show that planned changes pay at {ratios(unsure)}. With {level_words(tail)} confidence, "
            "a change at the estimated age may cost as much as running to failure, or more."
            + " One at some later age is shown to save something."
            * bool(has_upper[unsure].all())
        )
    oldest = float(np.max(fits[0].prepared.table.response.time))
    if (beyond := ~never & (age > oldest)).any():
        warn(
            f"The best age at {ratios(beyond)} lies beyond the oldest unit ({fits[0].timebase.words(oldest)}), so it "
            "rests on the family alone."
        )
