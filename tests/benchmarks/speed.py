"""Time lifecensor beside its peers, in one run.

    python tests/benchmarks/speed.py

Needs surpyval, lifelines, and Rscript with the survival package. Our side starts from a Polars frame and
includes every input check; the peers start from the arrays or frames that they take. Each figure is the median
of several calls after a first, untimed one.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import polars as pl

import lifecensor as lc

SMALL = lc.TypeII(20, failures=10)
TRUTH = {"shape": 2, "scale": 100}
FORMULA = "Surv(time, status) ~ a + b + c"


def seconds(call, repeats):
    call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def survreg_seconds(data, right, calls, repeats):
    with tempfile.TemporaryDirectory() as folder:
        data.write_csv(Path(folder, "d.csv"))
        script = f"""library(survival); d <- read.csv("d.csv", colClasses = "numeric")
            go <- function() for (i in 1:{calls}) vcov(survreg(Surv(time, status) ~ {right}, d))
            go(); cat(median(replicate({repeats}, system.time(go())[["elapsed"]])) / {calls})"""
        return float(subprocess.run(["Rscript", "-e", script], cwd=folder, capture_output=True, check=True).stdout)


def small_data():
    failures = lc.simulate("weibull", TRUTH, SMALL, seed=1)["time"].to_numpy()
    return pl.DataFrame({"time": np.append(failures, [failures[-1]] * 10), "status": [1] * 10 + [0] * 10})


def large_data(rows, covariates):
    rng = np.random.default_rng(1)
    x = {name: rng.normal(size=rows) for name in "abc"[:covariates]}
    life = 100 * rng.weibull(2, rows) * np.exp(0.3 * sum(x.values()))
    end = rng.uniform(0, 200, rows)
    return pl.DataFrame({"time": np.minimum(life, end), "status": (life < end).astype(int), **x})


def mle(data, formula=None):
    return lc.CensoredFit(data, formula).fit("mle").bse


def exact_limits(data):
    res = lc.CensoredFit(data, scheme=lc.TypeII()).fit("mle")
    return res.conf_int(), res.quantile(0.1)


def mle_study():
    return lc.study("weibull", TRUTH, SMALL, reps=10_000, estimators=["mle"], intervals=[])


def import_seconds(statements):
    def once(statement):
        code = f"import time; start = time.perf_counter(); {statement}; print(time.perf_counter() - start)"
        return float(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout)

    return np.median([[once(statement) for statement in statements] for _ in range(11)], axis=0)


def peak_megabytes():
    code = f"""if True:
        import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); import speed
        speed.mle(speed.large_data(1_000_000, 3), speed.FORMULA)
        print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))"""
    return int(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout) / 1024


def show(work, ours, peers):
    for peer, theirs in peers.items():
        print(f"| {work} | {1e3 * ours:,.4g} ms | {peer} | {1e3 * theirs:,.5g} ms | {theirs / ours:.3g} |", flush=True)


def main():
    import lifelines
    import surpyval

    warnings.simplefilter("ignore")

    def surpyval_fit(data, how="MLE"):
        times, censored = data["time"].to_numpy(), 1 - data["status"].to_numpy()
        return lambda: surpyval.Weibull.fit(x=times, c=censored, how=how)

    def surpyval_limits(fit, method):
        model = fit()
        return (
            model.param_cb("alpha", method=method),
            model.param_cb("beta", method=method),
            model.quantile_cb(0.1, method=method),
        )

    print("| Work | lifecensor | Peer | Its time | Ratio |\n|---|---|---|---|---|")
    small = small_data()
    fit, table = surpyval_fit(small), small.to_pandas()
    one_fit = seconds(fit, 30)
    peers = {"surpyval": one_fit, "survreg": survreg_seconds(small, "1", 200, 5)}
    peers["lifelines"] = seconds(lambda: lifelines.WeibullFitter().fit(table["time"], table["status"]), 10)
    show("Weibull MLE with standard errors, 20 units", seconds(lambda: mle(small), 500), peers)
    peers = {"surpyval `lr`": seconds(lambda: surpyval_limits(fit, "lr"), 7)}
    peers["surpyval `pivotal`"] = seconds(lambda: surpyval_limits(surpyval_fit(small, "MPP"), "pivotal"), 30)
    show("The same, with limits for shape, scale and B10", seconds(lambda: exact_limits(small), 200), peers)
    show("A study of 10,000 such MLEs", seconds(mle_study, 10), {"5 surpyval fits": 5 * one_fit})

    large = large_data(1_000_000, 0)
    show("Weibull MLE, 1,000,000 rows", seconds(lambda: mle(large), 7), {"surpyval": seconds(surpyval_fit(large), 3)})
    large = large_data(1_000_000, 3)
    table = large.to_pandas()
    peers = {"survreg": survreg_seconds(large, "a + b + c", 1, 3)}
    peers["lifelines"] = seconds(lambda: lifelines.WeibullAFTFitter().fit(table, "time", "status"), 1)
    show("The same, with three covariates", seconds(lambda: mle(large, FORMULA), 7), peers)
    ours, base = import_seconds(["import lifecensor", "import polars, scipy.special, scipy.optimize"])
    show("`import lifecensor`", ours, {"polars, scipy.special and scipy.optimize": base})
    print(f"\nPeak memory of a process that makes and fits the three-covariate data: {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
