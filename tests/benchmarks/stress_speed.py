"""A 20-unit step test beside surpyval, and the cost of a cycle as its repeats grow. It needs surpyval installed."""

import time
import warnings
from functools import partial

import numpy as np
import surpyval

import lifecensor as lc
from tests.helpers.steps import FORMULA, STEPS, TWO, USE, as_stretches, step_test


def seconds(work, times=3):
    found = []
    for _ in range(times):
        start = time.process_time()
        work()
        found.append(time.process_time() - start)
    return min(found)


def ours(frame, profile):
    res = lc.CensoredFit(frame, FORMULA, profile=profile).fit()
    return res.conf_int(), res.quantile(0.1, USE)


def theirs(rows):
    unit, start, stop, failed, volts = (rows[name].to_numpy() for name in rows.columns)
    model = surpyval.WeibullAFT.fit_tvc(unit, start, stop, 1 - failed, np.log(volts)[:, None])
    limits = [model.param_cb(name, method="lr") for name in model.parameter_names]
    return limits, model.quantile_cb(0.1, np.log(USE["volts"]), method="lr")


def cycles():
    """The same test, under a cycle that repeats ever more often."""
    for repeats in (10, 10**3, 10**6, 10**9):
        length = 400 / repeats
        steps = {"start": [0, 0.8 * length] * 2, "volts": [2.5, 3.5, 3.5, 5], "rig": list("aabb")}
        profile, frame = lc.Profile(steps, by="rig", repeat=length), step_test(1, lc.Profile(TWO, by="rig"))
        print(repeats, "repeats:", round(seconds(partial(ours, frame, profile)), 2), "s")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for seed in range(5):
        frame = step_test(seed)
        own, other = seconds(partial(ours, frame, lc.Profile(STEPS))), seconds(partial(theirs, as_stretches(frame)), 1)
        print(f"{own:.2f} s against {other:.1f} s: {other / own:.1f} times", flush=True)
    cycles()
