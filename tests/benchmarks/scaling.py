"""How time and memory grow with the size of a problem, and what the first, uncached call of a method costs.

python tests/benchmarks/scaling.py
"""

import time
import tracemalloc
import warnings

import numpy as np
from speed import FORMULA, TRUTH, large_data, seconds

import lifecensor as lc

PIVOTS = [f"w{number}" for number in range(1, 19)]


def first_call(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def peak_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def work_on(rows):
    data = large_data(rows, 3)
    res = lc.CensoredFit(data, FORMULA).fit()
    return {
        "Fit, three covariates": lambda: lc.CensoredFit(data, FORMULA).fit(),
        "B10 with limits at every row": lambda: res.quantile(0.1, data),
        "Prediction at every row": lambda: res.predict(data),
    }


def model(scheme, family="weibull", truth=TRUTH, seed=1):
    return lc.CensoredFit(lc.simulate(family, truth, scheme, seed=seed), scheme=scheme, family=family)


def burr_limits(seed, methods):
    res = model(lc.MultiplyTypeII.from_blocks(24, 3, 5, 2, 1), "burr12", {"c": 1, "k": 1}, seed).fit()
    return [res.conf_int(method=method) for method in methods]


def limits(scheme):
    res = model(scheme).fit()
    return res.conf_int(), res.quantile(0.1)


def main():
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    print("| Work | 100,000 rows | 1,000,000 rows |\n|---|---|---|")
    sizes = [work_on(rows) for rows in (100_000, 1_000_000)]
    for name in sizes[0]:
        cells = [f"{1e3 * seconds(work[name], 3):,.0f} ms, {peak_megabytes(work[name]):,.0f} MB" for work in sizes]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)

    exponential = ("exponential", {"scale": 1})
    calls = {
        "BLUE, 25 failures of 25": lambda: model(lc.TypeII(25, 25)).fit("blue"),
        "BLUE, 25 failures of 10,000": lambda: model(lc.TypeII(10_000, 25)).fit("blue"),
        "BLUE, 200 failures": lambda: model(lc.Progressive([1] * 200)).fit("blue"),
        "BLUE, 1,000 failures": lambda: model(lc.TypeII(2_000, 1_000)).fit("blue"),
        "Exponential BLUE, 100,000 failures": lambda: model(lc.TypeII(10**7, 10**5), *exponential).fit("blue"),
        "Exponential BLUE, 1,000,000 failures": lambda: model(lc.TypeII(10**7, 10**6), *exponential).fit("blue"),
        "Exact limits for shape, scale and B10, 100,000 failures": lambda: limits(lc.TypeII(200_000, 100_000)),
        "Calibrated limits for the same, Type-I, 50 units": lambda: limits(lc.TypeI(100 * np.log(2) ** 0.5, 50)),
        "A Burr fit of 24 units, with all 18 intervals": lambda: burr_limits(1, PIVOTS),
        "The same, for a second sample": lambda: burr_limits(2, PIVOTS),
        'A third, with `method="all"`, which adds the likelihood intervals': lambda: burr_limits(3, ["all"]),
    }
    print("\n| First call | Time |\n|---|---|")
    for name, call in calls.items():
        print(f"| {name} | {1e3 * first_call(call):,.0f} ms |", flush=True)


if __name__ == "__main__":
    main()
