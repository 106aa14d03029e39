"""Hold a change that should alter no result to the outputs of a broad set of calls.

    python tests/benchmarks/recorded_outputs.py record before.json    # before the change
    python tests/benchmarks/recorded_outputs.py check before.json     # after it

Errors and warnings count as outputs. `check` lists each call whose output differs, and by how much, and keeps the new
outputs beside the old. A third argument is a pattern: only the calls whose names it matches are made.
"""

import json
import re
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.figure import Figure

import lifecensor as lc

sys.path.append(str(Path(__file__).parents[2]))
from tests.helpers.earlier_draws import draw_extended_case, draw_stratified_case, draw_truncated_case
from tests.helpers.support import TRUTH

NUMBER = r"-?\d+\.?\d*(?:e[-+]?\d+)?"
SCHEMES = [
    lc.TypeII(12, 3),
    lc.TypeI(5, 25),
    lc.DoublyTypeII(20, 2, 9),
    lc.MultiplyTypeII(14, [7, 2, 3, 6, 11]),
    lc.Progressive([2, 0, 3, 0, 0, 4], 1),
    lc.Progressive(lc.BinomialRemovals(0.2), n=20, failures=8),
]


def plain(value):
    if isinstance(value, pl.DataFrame):
        return [value.columns, value.rows()]
    if isinstance(value, Figure):
        return [(line.get_label(), line.get_xydata().tolist()) for line in value.axes[0].lines]
    return {name: plain(table) for name, table in vars(value).items()} if type(value).__name__ == "Study" else value


def models():
    """Each model's name, arguments, a typical time, and covariates to ask about."""
    for seed, (family, (params, dist)) in enumerate(TRUTH.items()):
        rng, late = np.random.default_rng(seed), dist.ppf(0.7)
        for scheme in SCHEMES:
            scheme = lc.TypeI(dist.ppf(0.4), 25) if isinstance(scheme, lc.TypeI) else scheme
            data = lc.simulate(family, params, scheme, seed=seed)
            yield f"{family} {scheme}", {"data": data, "scheme": scheme, "family": family}, late, None
        life, age, looks = dist.ppf(rng.random(30)), dist.ppf(rng.random(30)), dist.ppf([0.2, 0.4, 0.6, 1])
        stop, found = np.sort(life)[3], np.searchsorted(looks, life)
        rows = {
            "field": {"time": np.minimum(life, age), "status": life <= age},
            "recognised": {"time": np.minimum(life, stop), "status": life <= stop},
            "inspected": {"lower": np.append(0, looks)[found], "upper": looks[found]},
            "narrow": {"lower": life, "upper": life * (1 + np.geomspace(1e-12, 0.1, 30))},
        }
        for name, data in rows.items():
            yield f"{family} {name}", {"data": data, "family": family}, late, None
    for name in lc.datasets.catalog()["name"]:
        info = lc.datasets.info(name)
        data, formula = lc.datasets.load(name), info["formula"]
        newdata = data.head(1) if formula and "~" in formula else None
        options = {"data": data, "formula": formula, "family": info["family"], "scheme": info["scheme"]}
        yield name, options, data["time" if "time" in data else "lower"].max(), newdata
    fixed = {"fixed": {"shape": 2}}
    yield "known shape", {"data": [3, 4], "scheme": lc.TypeI(5, 500), **fixed}, 9, None
    yield "no failures", {"data": [], "scheme": lc.TypeI(5, 50), **fixed}, 9, None
    stress, life = np.repeat([0, 0.5, 1], 6), np.random.default_rng(1).weibull(2, 18)
    data = {"time": np.minimum(life, np.sort(life)[6]), "status": life <= np.sort(life)[6], "x": stress}
    yield "shared stop", {"data": data, "formula": "Surv(time, status) ~ x"}, 2, {"x": [-1]}
    for draw in (draw_truncated_case, draw_stratified_case, draw_extended_case):
        for seed in range(12):
            case = draw(np.random.default_rng(seed), ["weibull", "lognormal", "logistic", "gamma", "burr12"])
            name = f"{draw.__name__} {seed} {case.family}"
            yield name, case.declaration(), case.lower.max(), None if case.x is None else {"x": [2.0]}


def drawn(res, kind, newdata):
    figure = Figure()
    res.plot(kind, figure.add_subplot(), newdata=None if kind in ("region", "estimators") else newdata)
    return figure


def model_calls(options, time, newdata, is_thorough):
    def model():
        return lc.CensoredFit(**options)

    yield "compare", lambda: model().compare(reps=20 * is_thorough)
    try:
        with warnings.catch_warnings(action="ignore"):
            res = model().fit()
    except lc.LifecensorError:
        return
    name, value = next(iter(res.params.items()))
    yield "to_dict", res.to_dict
    yield "summary", lambda: str(res.summary())
    yield "covariance", lambda: res.cov_params().tolist()
    yield "conf_int", lambda: res.conf_int(method="all", reps=2_000)
    yield "quantile", lambda: res.quantile([0.01, 0.5], newdata, method="all", side="lower")
    yield "reliability", lambda: res.reliability(time, newdata)
    yield "mean", lambda: res.mean(newdata)
    yield "derived quantile", lambda: res.quantile(0.1, newdata, given=time / 2, method="all")
    yield "derived reliability", lambda: res.reliability(time, newdata, given=time / 2)
    yield "derived mean", lambda: res.mean(newdata, given=time / 2)
    yield "derived hazard", lambda: res.hazard(time, newdata)
    yield "ratio", lambda: res.ratio(newdata, {"x": [1.0]}, method="all")
    yield "test", lambda: res.test(name, 1.3 * value)
    yield "new", lambda: res.predict(newdata, "new", [1, 3], 4, method="all")
    yield "count", lambda: res.predict(at=1.5 * time, method="all")
    yield "failure", lambda: res.predict(which="failure", rank=res.n_failures + 1, method="all", reps=500)
    yield "missed", lambda: res.predict(which="failure", rank=1)
    yield "removals", lambda: res.removal_probability
    if is_thorough:
        yield "region", lambda: (region := res.conf_region(), region.area)
        yield "fit", lambda: res.goodness_of_fit(reps=40)
        for kind in ("probability", "survival", "estimators", "stress"):
            yield kind, lambda kind=kind: drawn(res, kind, newdata)


def mode_calls():
    rng = np.random.default_rng(1)
    lives = np.array([[3], [4], [5]]) * rng.exponential(size=(3, 60)) ** np.array([[1.2], [0.5], [0.2]])
    time, cause = lives.min(axis=0), np.array(list("abc"), object)[lives.argmin(axis=0)]
    for ending, end in (("clock", 4.5), ("failure", np.sort(time)[50]), ("field", rng.uniform(0, 9, 60))):
        data = {"time": np.minimum(time, end), "mode": np.where(time <= end, cause, None).tolist()}
        for family in ("weibull", {"a": "exponential", "b": "loglogistic", "c": "normal"}):
            res, name = lc.FailureModes(data, family=family).fit(), f"derived modes {ending} {family}"
            yield f"{name}: to_dict", res.to_dict
            yield f"{name}: reliability", lambda res=res: res.reliability([1, 4], given=[0, 0.5], method="all")
            yield f"{name}: mean", lambda res=res: res.mean(given=[0, 2])


def group_calls():
    rng = np.random.default_rng(2)
    part, life = np.repeat(np.arange(40), 12), rng.weibull(2, 480)
    stop = np.repeat(np.sort(life.reshape(40, 12))[:, 5], 12)
    end = np.choose(part % 4, [np.inf, 0.8, stop, rng.uniform(0, 2, 480)])
    data = {"part": part, "time": np.minimum(life, end), "status": life <= end}
    for family in ("weibull", "exponential", "pareto", "gamma"):
        yield f"fit_each {family}", partial(lc.fit_each, data, by="part", family=family, quantiles=[0.1])


def calls():
    for place, (name, *model) in enumerate(models()):
        yield from ((f"{name}: {what}", call) for what, call in model_calls(*model, is_thorough=place % 3 == 0))
    yield from mode_calls()
    yield from group_calls()
    for family in ("weibull", "exponential", "pareto"):
        asked = {"estimators": "all", "intervals": ["auto", "lr"], "quantiles": [0.1], "reps": 12}
        asked |= {"predictions": ["auto", "plug_in"], "alternatives": {"scale": [4]}}
        for scheme in SCHEMES:
            arguments = family, TRUTH[family][0], scheme
            yield f"simulate {family} {scheme}", lambda arguments=arguments: lc.simulate(*arguments)
            yield f"study {family} {scheme}", lambda a=arguments, asked=asked: lc.study(*a, **asked)
    for family in ("exponential_2p", "pareto"):
        first = lc.CensoredFit([14, 19, 27, 40], scheme=lc.DoublyTypeII(8, 1), family=family)
        second = lc.CensoredFit([12.5, 21, 24, 38, 49], scheme=lc.TypeII(10), family=family)
        for method in ("bayes", "pseudo_complete", "mle"):
            yield (
                f"ordered {family} {method}",
                lambda arguments=(first, second, method): lc.ordered_locations(*arguments),
            )


def output_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            value = plain(call())
        except Exception as error:  # a crash is a change like any other
            value = error
    return repr([value, *(str(each.message) for each in caught)])


def difference(before, after):
    """The largest relative change in a number, or infinity if anything else has changed."""
    if re.split(NUMBER, before) != re.split(NUMBER, after):
        return np.inf
    old, new = (np.array(re.findall(NUMBER, text), float) for text in (before, after))
    return np.max(np.abs(new - old) / np.maximum(np.abs(old), 1e-9))


def outputs_of(pattern, shares, share):
    chosen = (each for each in calls() if re.search(pattern, each[0]))
    return {name: output_of(call) for place, (name, call) in enumerate(chosen) if place // 20 % shares == share}


if __name__ == "__main__":
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        first, second = pool.map(partial(outputs_of, "".join(sys.argv[3:]), 2), range(2))
    outputs = first | second
    if sys.argv[1] == "record":
        Path(sys.argv[2]).write_text(json.dumps(outputs, indent=0))
    else:
        before = json.loads(Path(sys.argv[2]).read_text())
        before = {name: output for name, output in before.items() if re.search("".join(sys.argv[3:]), name)}
        Path(sys.argv[2]).with_suffix(".after.json").write_text(json.dumps(outputs, indent=0))
        changed = [name for name in before if before[name] != outputs.get(name)]
        for name in changed:
            print(f"{difference(before[name], outputs.get(name, '')):8.1e}  {name}")
        print(f"{len(changed)} of {len(before):,} outputs differ.")
