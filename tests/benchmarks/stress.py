"""How often the limits of a step or ramp test miss, beside Wald's. Each tail states 2.5%.

The tests are fitted as one batch, and each is judged by its score at the truth, which is where its limits come from.
Run as `python -m tests.benchmarks.stress [tests] [design ...]`.
"""

import sys
from dataclasses import replace

import numpy as np
from scipy import special

import lifecensor as lc
from lifecensor.families import ParameterValue, Quantile
from lifecensor.inference.calibrated_lr import Correction
from lifecensor.likelihood.problem import Problem
from lifecensor.model import problem_of
from lifecensor.samples import Exposure, Rows, Sample
from tests.benchmarks.tables import header, show
from tests.helpers.steps import FORMULA, POWER, RAMP, RAMPS, SIGMA, STEPS, TWO, as_frame, lives

USE, NEVER = 1.5, 1_000  # volts; and an end that no unit reaches
DESIGNS = {  # the profile, the units, the intercept and the end
    "one": (lc.Profile(STEPS), 12, 10.0, NEVER),
    "one, stopped": (lc.Profile(STEPS), 24, 10.9, 320),
    "one, late": (lc.Profile(STEPS), 12, 11.3, NEVER),
    "one, 40": (lc.Profile(STEPS), 40, 10.0, NEVER),
    "two": (lc.Profile(TWO, by="rig"), 12, 10.3, NEVER),
    "two, stopped": (lc.Profile(TWO, by="rig"), 24, 11.3, 250),
    "ramp": (lc.Profile(RAMP, ramp=True), 12, 10.0, NEVER),
    "two ramps": (lc.Profile(RAMPS, by="rig", ramp=True), 12, 10.0, NEVER),
}


def batch(design, tests, rng):
    profile, units, intercept, end = design
    life = lives(rng, profile, units, intercept, tests)
    model = lc.CensoredFit(as_frame(profile, life[0], end), FORMULA, profile=profile)
    x, y, failed = model._prepared.table.x, np.log(np.minimum(life, end)), 1.0 * (life <= end)
    exact, right = Rows(y, failed, x), Rows(y, 1 - failed, x)
    sample = Sample.right_censored(exact, right, "time-censored")
    if end == NEVER:
        sample = Sample.right_censored(exact._replace(weight=failed[:1]), right.only(np.zeros(0, int)), "complete")
    cells, count = np.unique(x, axis=0, return_counts=True)
    ends = np.full((tests, len(cells)), np.inf if end == NEVER else np.log(end))
    return Problem(problem_of(model).spec, replace(sample, exposure=Exposure(ends, 1.0 * count[None], cells)))


def misses(problem, quantity, truth):
    """The counts (method, side) for the default and for Wald's."""
    runs, mark = problem.runs, special.ndtri(0.975)
    estimate, error = (each[:, 0] for each in problem.likelihood.estimate_and_error(quantity))
    each, working = quantity.take(0 * runs), np.full(len(runs), truth)
    profile, correction = problem.likelihood.profile([each], runs), Correction(problem, runs)
    for share in (0.5, 1.0):
        r, held = profile.signed_root(estimate + share * (working - estimate), estimate)
    gradient = held.normals[:, 0] if profile.is_flat else problem.surface.gradient(each, working, runs)
    is_open = problem.likelihood.runs_off(quantity, np.array([0.025, 0.975])) | np.zeros((len(runs), 1, 2), bool)
    found = []
    for place, side in enumerate((-1.0, 1.0)):
        score = r + correction.shift(r, held, np.full(len(runs), side), lambda: gradient)
        found.append([(side * score > mark) & ~is_open[:, 0, place], side * (truth - estimate) / error > mark])
    return np.sum(found, axis=-1).T


def coverage(name, tests):
    rng, counts, fitted, failures = np.random.default_rng(list(name.encode())), 0, 0, []
    b10 = DESIGNS[name][2] + POWER * np.log(USE) + SIGMA * np.log(-np.log(0.9))
    for _ in range(tests // 100):
        problem = batch(DESIGNS[name], 100, rng)
        failures.append(problem.sample.failures.mean())
        while problem.mle.failures:
            problem = problem.take(np.setdiff1d(problem.runs, list(problem.mle.failures)))
        spec, fitted = problem.spec, fitted + len(problem)
        life = Quantile(spec.steady, -np.log([0.9]), np.array([[1.0, np.log(USE)]]))
        counts += np.array(
            [misses(problem, ParameterValue.of(spec, spec.parameters[1]), POWER), misses(problem, life, b10)]
        )
    cells = (" / ".join(f"{100 * each / fitted:.1f}" for each in pair) for pair in np.reshape(counts, (4, 2)))
    show(name, DESIGNS[name][1], f"{np.mean(failures):.0f}", f"{100 * (1 - fitted / tests):.1f}", *cells)


if __name__ == "__main__":
    header("Profiles", "Units", "Failures", "Refused, %", "Slope", "Wald's", "B10 in use", "Wald's")
    with np.errstate(all="ignore"):
        for name in sys.argv[2:] or DESIGNS:
            coverage(name, int(sys.argv[1]) if sys.argv[1:] else 2_000)
