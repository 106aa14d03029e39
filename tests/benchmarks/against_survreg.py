"""Fit random designs here and with R's survreg, and check that we are never worse and never refuse wrongly.

    python tests/benchmarks/against_survreg.py [designs]

Needs Rscript with the survival package. Every refusal is checked by a linear programme written here, on the
raw data, and survreg's answers are scored by a likelihood written here from scipy.stats.
"""

import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl
from scipy import optimize, stats

import lifecensor as lc

FAMILIES = {  # the law, whether on log time, and survreg's name
    "weibull": (stats.gumbel_l, True, "weibull"),
    "exponential": (stats.gumbel_l, True, "exponential"),
    "lognormal": (stats.norm, True, "lognormal"),
    "loglogistic": (stats.logistic, True, "loglogistic"),
    "extreme_value": (stats.gumbel_l, False, "extreme"),
    "normal": (stats.norm, False, "gaussian"),
    "logistic": (stats.logistic, False, "logistic"),
}
R_SCRIPT = """
library(survival)
jobs <- read.csv("jobs.csv")
for (i in seq_len(nrow(jobs))) {
  d <- read.csv(paste0(i - 1, ".csv"), colClasses = "numeric")
  f <- as.formula(paste("Surv(lower, upper, type = 'interval2') ~", jobs$right[i]))
  # Each fit gets a process of its own, since some of these designs crash survreg.
  job <- parallel::mcparallel(with(survreg(f, d, weights = count, dist = jobs$dist[i], maxiter = 200),
                                   c(coefficients, scale)), silent = TRUE)
  fit <- parallel::mccollect(job)[[1]]
  writeLines(if (is.numeric(fit)) sprintf("%.17g", fit) else "NA", paste0(i - 1, ".txt"))
}
"""


def design(seed):
    rng = np.random.default_rng(seed)
    family = rng.choice(list(FAMILIES))
    law, log_axis, _ = FAMILIES[family]
    rows = int(np.exp(rng.uniform(np.log(2), np.log(5001))))
    sigma = 1.0 if family == "exponential" else 1 / np.exp(rng.uniform(np.log(0.2), np.log(200)))
    columns = {}
    for i in range(rng.choice([0, 0, 1, 2, 3])):
        columns[f"x{i}"] = rng.integers(0, 2, rows).astype(float) if rng.random() < 0.4 else rng.normal(size=rows)
    y = sigma * (law.rvs(size=rows, random_state=rng) + sum(rng.normal() * x for x in columns.values()))
    columns = {name: x * 10 ** rng.uniform(-2, 2) + rng.choice([0, 0, 1e3]) for name, x in columns.items()}
    share = rng.choice([0.0, 0.99, *rng.uniform(0, 0.99, 6)])
    kind = rng.choice(["type-i", "random", "left", "interval", "inspected once", "mixed"])
    lower, upper = y.copy(), y.copy()
    blur = sigma * rng.normal(size=rows)
    if kind == "inspected once":
        seen = np.quantile(y, 1 - share) + blur
        lower, upper = np.where(y > seen, seen, -np.inf), np.where(y > seen, np.inf, seen)
    elif kind == "left":
        limit = np.quantile(y, share)
        lower, upper = np.where(y < limit, -np.inf, y), np.maximum(y, limit)
    else:
        if kind in ("interval", "mixed"):
            width = sigma * 10 ** rng.uniform(-3, 0.7)
            coarse = (rng.random(rows) < 0.5) | (kind == "interval")
            lower = np.where(coarse, np.floor(y / width) * width, y)
            upper = np.where(coarse, lower + width, y)
            lower = np.where((kind == "mixed") & (y < np.quantile(y, 0.1)), -np.inf, lower)
        blur *= kind in ("random", "mixed")
        end = np.quantile(y - blur, 1 - share) + blur
        lower, upper = np.where(y > end, end, lower), np.where(y > end, np.inf, upper)
    unit = 10 ** rng.uniform(-9, 9)
    ends = {
        name: np.where(np.isinf(end), np.nan, unit * (np.exp(end) if log_axis else end + 100))
        for name, end in (("lower", lower), ("upper", upper))
    }
    count = rng.integers(1, 20, rows) if rng.random() < 0.3 else np.ones(rows, int)
    return family, " + ".join(columns) or "1", pl.DataFrame({**ends, "count": count, **columns}).fill_nan(None)


def arrays(family, data):
    to_axis = np.log if FAMILIES[family][1] else np.asarray
    lower, upper = (to_axis(data[end].cast(pl.Float64).to_numpy()) for end in ("lower", "upper"))
    x = np.column_stack([np.ones(data.height), *data.drop("lower", "upper", "count")])
    return np.nan_to_num(lower, nan=-np.inf), np.nan_to_num(upper, nan=np.inf), x


def log_likelihood(family, data, beta, sigma):
    law, log_axis, _ = FAMILIES[family]
    lower, upper, x = arrays(family, data)
    a, b = (lower - x @ beta) / sigma, (upper - x @ beta) / sigma
    big, small = np.where(a > 0, [law.logsf(a), law.logsf(b)], [law.logcdf(b), law.logcdf(a)])
    exact = law.logpdf(a) - np.log(sigma) - log_axis * lower
    return float(data["count"].to_numpy() @ np.where(lower == upper, exact, big + np.log(-np.expm1(small - big))))


def has_no_maximum(family, data):
    """Whether some direction of (beta, 1) / sigma never lowers the likelihood, or the best sigma is infinite."""
    lower, upper, x = arrays(family, data)
    spread = x[:, 1:].std(axis=0)
    x[:, 1:] = (x[:, 1:] - x[:, 1:].mean(axis=0)) / np.where(np.ptp(x[:, 1:], axis=0) > 0, spread, np.inf)
    finite = np.concatenate([end[np.isfinite(end)] for end in (lower, upper)])
    bounds = np.vstack(
        [
            sign * np.column_stack([-x, (end - finite.mean()) / (finite.std() or 1)])[np.isfinite(end)]
            for end, sign in ((lower, 1), (upper, -1))
        ]
    )
    box = [(-1, 1)] * x.shape[1] + [(0, family != "exponential")]
    for goal in np.vstack([np.eye(len(box)), -np.eye(len(box))]):
        if optimize.linprog(goal, A_ub=bounds, b_ub=np.zeros(len(bounds)), bounds=box).fun < -1e-3:
            return True
    if family == "exponential" or (np.isfinite(lower) & np.isfinite(upper)).any():
        return False
    # Inspected once: a binary regression, whose slope on the time must come out positive.
    law, failed, weight = FAMILIES[family][0], np.isfinite(upper), data["count"].to_numpy()
    columns = np.column_stack([-x, (np.where(failed, upper, lower) - finite.mean()) / finite.std()])

    def loss(theta):
        return -weight @ np.where(failed, law.logcdf(columns @ theta), law.logsf(columns @ theta))

    return optimize.minimize(loss, np.zeros(len(box))).x[-1] < 1e-4


def survreg(designs):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for i, (_, _, data) in enumerate(designs):
            data.write_csv(folder / f"{i}.csv", null_value="NA")
        jobs = [{"dist": FAMILIES[family][2], "right": right} for family, right, _ in designs]
        pl.DataFrame(jobs).write_csv(folder / "jobs.csv")
        (folder / "fit.R").write_text(R_SCRIPT)
        subprocess.run(["Rscript", "fit.R"], cwd=folder, capture_output=True, check=True)
        texts = [(folder / f"{i}.txt").read_text() for i in range(len(designs))]
    return [np.array(text.replace("NA", "nan").split(), float) for text in texts]


def verdict(family, right, data, theirs):
    try:
        res = lc.CensoredFit(data, f"Interval(lower, upper) ~ {right}", family=family, counts="count").fit("mle")
    except lc.NoEstimateError:
        return "refused, rightly" if has_no_maximum(family, data) else "FAULT: refused, but a maximum exists"
    except lc.LifecensorError as error:
        return f"FAULT: {error}"
    if has_no_maximum(family, data):
        infinite = np.isinf(np.asarray(res.params)).any()
        return "no failures: infinite scale, with a warning" if infinite else "FAULT: fitted, but no maximum exists"
    values = np.asarray(res.params)
    if right == "1":
        values = [np.log(values[0])] if family == "exponential" else res.location_scale
    values = np.append(values, [1.0] * (family == "exponential"))
    ours = log_likelihood(family, data, values[:-1], values[-1])
    slack = 1e-6 + 1e-9 * abs(ours)
    if not abs(ours - res.llf) < slack or not np.isfinite(np.asarray(res.bse)).all():
        return "FAULT: llf or bse is wrong"
    other = log_likelihood(family, data, theirs[:-1], theirs[-1]) if np.isfinite(theirs).all() else np.nan
    if other > ours + slack:
        return "FAULT: survreg is higher"
    return "same maximum" if other > ours - 1e-3 else "ours higher, or survreg failed"


def main(count):
    designs = [design(seed) for seed in range(count)]
    with np.errstate(all="ignore"):
        verdicts = [verdict(*each, theirs) for each, theirs in zip(designs, survreg(designs), strict=True)]
    for said, times in Counter(verdicts).most_common():
        seeds = [seed for seed, each in enumerate(verdicts) if each == said]
        print(f"{times:6} {said}", seeds[:20] if said.startswith("FAULT") else "")
    return any(said.startswith("FAULT") for said in verdicts)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 3000))
