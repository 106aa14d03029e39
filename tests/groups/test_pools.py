"""`fit_each` and `study` on pools of processes and in threads."""

import pickle
import subprocess
import sys
import warnings
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from pytest import approx

import lifecensor as lc
from tests.helpers.support import ROOT

UNSAFE = ("polars", "pandas", "formulaic", "tqdm")
LAW = {"Intercept": 15, "log(volts)": -2.5, "sigma": 0.5}


class Watching(Executor):
    """Runs each task from its pickle, as a process would, and notes which packages that calls."""

    def __init__(self):
        self.packages = set()

    def note(self, frame, *_):
        self.packages.add(frame.f_globals.get("__name__", "").partition(".")[0])

    def submit(self, *call):
        sent, future = pickle.dumps(call), Future()
        sys.setprofile(self.note)
        try:
            work, *arguments = pickle.loads(sent)
            answer = pickle.dumps(work(*arguments))
        finally:
            sys.setprofile(None)
        future.set_result(pickle.loads(answer))
        return future


def parts(count=3, size=16):
    """Each part has two lots of its own."""
    rng, place = np.random.default_rng(5), np.arange(count * size)
    life = 50 * rng.weibull(2, len(place))
    lot = [f"L{each:03}" for each in place // (size // 2)]
    columns = {"part": place // size, "lot": lot, "volts": 1 + place % 3, "time": life.clip(max=70)}
    return pl.DataFrame(columns | {"status": life < 70})


def with_objects(data):
    return data.with_columns(pl.Series("scan", [object() for _ in range(data.height)], pl.Object))


def study_of_cells(executor):
    asked = {"formula": "log(volts)", "cells": {"volts": [20, 30, 40], "n": [6, 5, 4]}, "newdata": {"volts": [10]}}
    plan = lc.TypeI(1500, by="volts")
    return lc.study("weibull", LAW, plan, reps=30, quantiles=[0.1], executor=executor, **asked).intervals


def study_of_all_tables(executor):
    asked = {"predictions": ["auto"], "regions": ["auto"], "alternatives": {"shape": [3]}, "executor": executor}
    return lc.study("weibull", {"shape": 2, "scale": 9}, lc.TypeII(8, 5), reps=4, **asked).predictions


def each_with(formula, data, **asked):
    return lambda executor: lc.fit_each(data, formula, by="part", executor=executor, **asked)


JOBS = {
    "plain": each_with("Surv(time, status)", with_objects(parts(2))),
    "covariates": each_with("Surv(time, status) ~ log(volts)", with_objects(parts(2))),
    "spares": each_with("Surv(time, status)", parts(1), times=[30], ahead=[20], replace=True),
    "strata": each_with("Surv(time, status) ~ lot + strata(lot)", parts(2)),
    "study of cells": study_of_cells,
    "study": study_of_all_tables,
}


@pytest.mark.parametrize("job", JOBS)
def test_a_worker_needs_nothing_that_is_unsafe_after_a_fork(job):
    pool = Watching()
    assert JOBS[job](pool).equals(JOBS[job](None))
    assert "numpy" in pool.packages and pool.packages.isdisjoint(UNSAFE)


@pytest.mark.slow
def test_a_default_process_pool():
    """In a process of its own, which can be stopped if it hangs. Polars has run there before the pool starts."""
    program = """
from concurrent.futures import ProcessPoolExecutor
from tests.groups.test_pools import JOBS
for job in JOBS.values():
    alone = job(None)
    with ProcessPoolExecutor(2) as pool:
        assert job(pool).equals(alone)
"""
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True, timeout=600)


@pytest.mark.slow
def test_threads_leave_no_trace():
    expected = {name: job(None) for name, job in JOBS.items()}
    before, interval = (list(warnings.filters), np.geterr()), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as workers, ThreadPoolExecutor(4) as callers:
            names = [name for name in JOBS for _ in range(8)]
            found = list(callers.map(lambda name: JOBS[name](workers), names))
    finally:
        sys.setswitchinterval(interval)
    assert (warnings.filters, np.geterr()) == before
    assert all(table.equals(expected[name]) for name, table in zip(names, found, strict=True))


def test_limits_on_levels_are_for_each_group():
    data, formula = parts(30), "Surv(time, status) ~ lot + strata(lot)"
    found = lc.fit_each(data, formula, by="part", intervals=None)
    assert data["lot"].n_unique() == 60 and found.height == 120 and not found["estimate"].null_count()
    alone, own = lc.CensoredFit(data.filter(part=7), formula).fit(), found.filter(part=7)
    assert dict(own.select("parameter", "estimate").rows()) == approx(dict(alone.params))


@pytest.mark.slow
def test_faults_in_the_data_are_still_errors_beside_many_levels():
    data, formula = parts(26), "Surv(time, status) ~ volts + strata(lot)"
    gap = data.with_columns(volts=pl.when(pl.int_range(pl.len()) != 20).then("volts"))
    with pytest.raises(lc.DataError, match=r"row 20.*volts"):
        lc.fit_each(gap, formula, by="part")
    kept = lc.fit_each(gap, formula, by="part", missing="drop", intervals=None)
    assert kept.filter(part=1)["nobs"][0] == 15
    with pytest.raises(lc.DataError, match="status"):
        lc.fit_each(data.with_columns(pl.col("status") + 1), formula, by="part")
    for options in ({"family": "gamma"}, {"fixed": {"slope": 1}}):
        with pytest.raises(lc.MethodError, match=r"has no sigma for strata|Unknown parameter"):
            lc.fit_each(data, formula, by="part", **options)
    with pytest.raises(lc.DataError, match="Unknown column"):
        lc.fit_each(data, "Surv(time, status) ~ vols", by="part")


def test_a_group_without_a_model_says_why():
    data = parts(3).with_columns(
        status=pl.col("status") & (pl.col("lot") != "L001"), lot=pl.col("lot").replace("L003", "L002")
    )
    found = lc.fit_each(data, "Surv(time, status) ~ lot", by="part", intervals=None)
    assert "the units with lot = L001" in found.filter(part=0)["note"][0]
    assert found.filter(part=2)["estimate"].null_count() == 0
    found = lc.fit_each(data, "Surv(time, status) ~ strata(lot)", by="part", intervals=None)
    assert "needs 2 to 50 levels" in found.filter(part=1)["note"][0]
