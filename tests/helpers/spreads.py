"""Simulated tests in which sigma varies, and how often their limits miss."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

import lifecensor as lc
from lifecensor import engine
from lifecensor.families import FAMILIES, ParameterValue, Quantile
from lifecensor.inference.base import Tails
from lifecensor.likelihood.problem import Problem
from lifecensor.pivots.options import Draws
from lifecensor.samples import Rows, Sample
from lifecensor.simulation.experiment import Cells

_Z = 1.959964
_DOUBTFUL = 1.6  # a score at the truth from which the limit itself is sought; it misses from 1.96


class Trial(NamedTuple):
    """A true model, how to draw its batches, and the covariates at which B10 is asked for."""

    spec: object
    point: np.ndarray
    draw: object
    conditions: np.ndarray

    def targets(self):
        lives = [Quantile(self.spec, -np.log([0.9]), x[None]) for x in self.conditions]
        return [*(ParameterValue.of(self.spec, each) for each in self.spec.parameters), *lives]


def stressed(family, failures, plan):
    """Three stresses, with sigma from 0.8 to 0.4. B10 is at the middle one, and half their range below the lowest."""
    tested = Cells.checked("x + spread(x)", {"x": [0.0, 0.5, 1.0]})
    spec, each = tested.spec(FAMILIES[family]), round(failures / 3)
    point = np.array([2.0, -1.0, np.log(0.8), np.log(0.5)])
    scheme = lc.TypeII(each if plan == "complete" else 2 * each, each, by="x")
    if plan == "Type-I":  # one end for all, by which half of the units fail, and fewest at the lowest stress

        def excess(y):
            return np.exp(spec.family.log_cdf(np.array(y), spec.at(point, tested.x))).mean() - 0.5

        scheme = lc.TypeI(float(np.exp(optimize.brentq(excess, -5, 5))), 2 * each, by="x")
    experiment = tested.experiment(spec.family, scheme)
    conditions = tested.conditions({"x": [0.5, -0.5]})[1]
    return Trial(spec, point, lambda rng, runs: experiment.draw(point, rng, runs), conditions)


def fleets(family, failures, ages):
    """Two strata with sigmas of 0.5 and 0.25, and a shared slope in x. Each is watched until half are expected to fail.

    The ages at the start are even over `ages`, where a negative one is a unit that comes later, and is seen from new.
    B10 is in the first stratum at a tested x, and in the second at an untested one.
    """
    frame = {"g": np.repeat(["A", "B"], failures), "x": np.arange(2 * failures) % 2 * 1.0}
    tested = Cells.checked("g + x + strata(g)", frame)
    spec, x = tested.spec(FAMILIES[family]), tested.x
    point, age = np.array([0.0, 0.1, -0.2, np.log(0.5), np.log(0.25)]), np.tile(np.linspace(*ages, failures), 2)
    params = spec.at(point, x)

    def hazard(time):
        with np.errstate(divide="ignore"):
            return -spec.family.log_sf(np.log(time.clip(min=0)), params)

    window = optimize.brentq(lambda w: -np.expm1(hazard(age) - hazard(age + w)).sum() - failures, 0, 9)
    assert (age + window > 0).all()

    def draw(rng, runs):
        life = spec.family.from_hazard(hazard(age) + rng.standard_exponential((runs, len(age))), params)
        end, entry = np.log(age + window), np.tile(np.log(age.clip(min=0)), (runs, 1))
        blocks = (Rows(np.minimum(life, end), 1.0 * seen, x, None, entry) for seen in (life <= end, life > end))
        batch = Sample.right_censored(*blocks, "rows")
        spans = batch.failures_span_covariates
        return [batch.take(some) for some in (spans, ~spans) if some.any()]

    return Trial(spec, point, draw, tested.conditions({"g": ["A", "B"], "x": [0.0, -0.5]})[1])


def _some(problem, runs):
    """These runs, with what is known of their ridges, which is dear to work out again."""
    some = problem.take(runs)
    some.surface._roots_by_reference = problem.surface._roots_by_reference[..., runs]
    return some


def _missed(problem, searches, method, target, truth):
    """Whether (B, 3) the truth is below the limits, above them, or the limit that would tell is lost.

    A search for each limit would cost ten times as much as the score at the truth, which clears most runs.
    Without `searches`, the score alone decides.
    """
    estimate, error = (each[:, 0] for each in problem.likelihood.estimate_and_error(target))
    intervals, sides = method.run(problem, Draws()), np.sign(truth - estimate)
    root = intervals._root(target.take(0 * problem.runs), problem.runs, estimate, error, sides)
    score = root(np.full(len(problem), truth))
    if not searches:
        return np.column_stack([score < -_Z, score > _Z, np.isnan(score)])
    is_doubtful, missed = ~(sides * score < _DOUBTFUL), np.zeros((len(problem), 3), bool)
    for place, side in enumerate((-1.0, 1.0)):
        if (runs := np.flatnonzero(is_doubtful & (sides == side))).size:
            tail = Tails(np.array([0.5 + 0.475 * side]), np.array([side]))
            limit = method.run(_some(problem, runs), Draws()).limits(target, tail)[:, 0, 0]
            missed[runs, place], missed[runs, 2] = side * (truth - limit) > 0, np.isnan(limit)
    return missed


def spread_misses(trial, runs, seed, searches=True, places=None):
    """For each test with an estimate: the default's misses (T, 3), Wald's (T, 2), and whether a ridge was open."""
    targets, own, wald, is_open = trial.targets(), [], [], []
    targets = targets if places is None else [targets[place] for place in places]
    truths = [target.value(trial.point)[0] for target in targets]
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=lc.LifecensorWarning):
        for batch in trial.draw(np.random.default_rng(seed), runs):
            problem = Problem(trial.spec, batch)
            if len(usable := np.setdiff1d(problem.runs, list(problem.mle.failures))):
                problem = problem.take(usable) if len(usable) < len(problem) else problem
                methods = [each[0] for each in engine.choose("interval", "auto", problem, targets)]
                own.append(np.stack([*map(partial(_missed, problem, searches), methods, targets, truths)], axis=1))
                estimate, error = np.concatenate([*map(problem.likelihood.estimate_and_error, targets)], axis=-1)
                wald.append(((truths - estimate) / error)[..., None] * [-1, 1] > _Z)
                is_open.append(~problem.surface.may_narrow)
    return np.concatenate(own), np.concatenate(wald), np.concatenate(is_open)
