"""How often each package's 95% intervals miss, on the same simulated Weibull tests.

    python tests/benchmarks/coverage_against_peers.py [tests]

Needs surpyval, lifelines, and Rscript with the survival package. The lives are drawn here, unit by unit.
surpyval's `lr` bounds are slow, so they get only the first tenth of the tests.
"""

import multiprocessing
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import lifecensor as lc

SHAPE, SCALE = 2.0, 100.0
B10 = SCALE * (-np.log(0.9)) ** (1 / SHAPE)
PLANS = {
    "10 units, to failure 3": (10, 3, None),
    "20 units, to failure 5": (20, 5, None),
    "20 units, to the median life": (20, None, SCALE * np.log(2) ** (1 / SHAPE)),
}
R_SCRIPT = """library(survival)
d <- read.csv("tests.csv")
for (test in split(d, d$test)) {
  fit <- suppressWarnings(survreg(Surv(time, status) ~ 1, test))
  b10 <- predict(fit, data.frame(row = 1), type = "uquantile", p = 0.1, se.fit = TRUE)
  z <- qnorm(c(0.025, 0.975))
  cat(exp(z * sqrt(vcov(fit)[2, 2])) / fit$scale, exp(b10$fit[1] + z * b10$se.fit[1]), "\\n")
}"""


def draw(n, failures, end, count):
    rng, tests = np.random.default_rng(1), []
    while len(tests) < count:
        life = np.sort(SCALE * rng.weibull(SHAPE, n))
        stop = end or life[failures - 1]
        if (life <= stop).sum() >= 2:
            tests.append((np.minimum(life, stop), (life <= stop).astype(int)))
    return tests


def ours(time, status, end):
    res = lc.CensoredFit({"time": time, "status": status}, scheme=lc.TypeI(end) if end else lc.TypeII()).fit()
    return [*res.conf_int().select("lower", "upper").row(0), *res.quantile(0.1).select("lower", "upper").row(0)]


def crossing(times, survival):
    """The time at which a curve first falls to 0.9."""
    at = np.argmax(survival <= 0.9)
    if at == 0:
        return 0.0 if survival[0] <= 0.9 else np.inf
    return np.interp(0.9, survival[[at, at - 1]], times[[at, at - 1]])


def with_lifelines(time, status, end):
    """Its summary's interval for the shape. It has none for a quantile, so its survival band is read at 0.9."""
    import lifelines

    grid = B10 * np.geomspace(1e-3, 1e2, 51)  # B10 itself is on it, so a miss is judged exactly
    fitter = lifelines.WeibullFitter().fit(time, status, timeline=grid)
    low, high = np.sort(fitter.confidence_interval_survival_function_.to_numpy(), axis=1).T
    b10 = [crossing(grid, edge) for edge in (low, high)]
    return [*fitter.summary.loc["rho_", ["coef lower 95%", "coef upper 95%"]], *b10]


def with_surpyval(method, time, status, end):
    import surpyval

    model = surpyval.Weibull.fit(x=time, c=1 - status, how="MPP" if method == "pivotal" else "MLE")
    options = {"method": method} if method else {}
    return [*np.ravel(model.param_cb("beta", **options)), *np.ravel(model.quantile_cb(0.1, **options))]


def guarded(method, end, test):
    warnings.simplefilter("ignore")
    try:
        return method(*test, end)
    except Exception:  # a peer's refusal or crash is counted as giving no interval
        return [np.nan] * 4


def with_survreg(tests):
    with tempfile.TemporaryDirectory() as folder:
        frames = [pl.DataFrame({"test": i, "time": time, "status": status}) for i, (time, status) in enumerate(tests)]
        pl.concat(frames).write_csv(Path(folder, "tests.csv"))
        output = subprocess.run(["Rscript", "-e", R_SCRIPT], cwd=folder, capture_output=True, text=True, check=True)
    return [line.replace("NA", "nan").split() for line in output.stdout.splitlines()]


def row(plan, name, limits):
    limits = np.array(limits, float)
    given = limits[~np.isnan(limits).any(axis=1)]
    cells = []
    for truth, (lower, upper) in zip((SHAPE, B10), given.T.reshape(2, 2, -1), strict=True):
        misses = f"{100 * np.mean(truth < lower):.1f} / {100 * np.mean(truth > upper):.1f}" if len(given) else "none"
        cells += [misses, f"{np.median(upper - lower):.3g}" if len(given) else ""]
    print(f"| {plan} | {name} | {len(given)} of {len(limits)} | {' | '.join(cells)} |", flush=True)


def main(count):
    methods = {"lifecensor": ours, "lifelines": with_lifelines, "surpyval": partial(with_surpyval, None)}
    methods |= {f"surpyval `{method}`": partial(with_surpyval, method) for method in ("lr", "pivotal")}
    print("| Plan | Package | Intervals | Shape misses, % | Median width | B10 misses, % | Median width |")
    print("|---" * 7 + "|")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for plan, (n, failures, end) in PLANS.items():
            tests = draw(n, failures, end, count)
            for name, method in methods.items():
                some = tests[: count // 10] if name.endswith("`lr`") else tests
                row(plan, name, list(pool.map(partial(guarded, method, end), some, chunksize=20)))
            row(plan, "survreg", with_survreg(tests))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3000)
