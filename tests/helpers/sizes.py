"""Every public call that takes a size, and a way to run one under a cap on memory and time."""

import multiprocessing
import resource
import time
import warnings

import numpy as np

import lifecensor as lc

CAP = 4 << 30
TIMES = [12, 25, 31, 47, 58, 73]
TRUTH = {"shape": 2, "scale": 100}
LAW = {"Intercept": 20, "log(volts)": -3, "sigma": 0.5}
VOLTS = {"use": {"volts": 20}, "highest": {"volts": 100}}
STEP = lc.Profile({"start": [0, 9], "volts": [9, 99]})
AGES = np.sort(100 * np.random.default_rng(0).weibull(2, 40))
CELLS = {"time": [5, 9, 14, 2, 3, 7], "volts": [1, 1, 1, 2, 2, 2]}


def fit(scheme=None, method="auto", **options):
    return lc.CensoredFit(TIMES, scheme=scheme, **options).fit(method)


def rows(count, kind):
    """Forty rows, each of so many units."""
    columns = {
        "complete": {"time": AGES},
        "field": {"time": AGES, "status": np.arange(40) % 4 > 0},
        "inspected": {"lower": np.append(0, AGES[:-1]), "upper": np.append(AGES[:-1], np.inf)},
    }
    return columns[kind] | {"count": np.full(40, count)}


def counted(count, kind, **options):
    return lc.CensoredFit(rows(count, kind), **options)


def snapshots(rows):
    """So many rows, up to ten million, past which the frame itself would not fit. Each unit has a hundred."""
    unit, day = np.divmod(np.arange(min(rows, 10**7)), 100)
    data = {"serial": unit, "time": 1 + day + unit % 50, "status": (day == 99) & (unit % 3 == 0)}
    return lc.CensoredFit(data, id="serial")


def stepped(count=1, steps=3, repeat=None):
    """Forty rows of so many units, on a profile of up to ten million steps."""
    start = np.linspace(0, repeat or 150, min(steps, 10**7), endpoint=False)
    profile = lc.Profile({"start": start, "volts": np.linspace(2, 4, len(start))}, repeat=repeat)
    options = {"counts": "count", "profile": profile, "fixed": {"log(volts)": -1} if repeat else None}
    return lc.CensoredFit(rows(count, "field"), "Surv(time, status) ~ log(volts)", **options).fit()


def regression(count=1):
    return lc.CensoredFit(CELLS | {"units": [count] * 6}, "time ~ volts", counts="units").fit()


def in_lots(count, kind):
    data = rows(count, kind) | {"lot": np.arange(40) % 5}
    response = "Interval(lower, upper)" if kind == "inspected" else "Surv(time, status)" if kind == "field" else "time"
    return lc.CensoredFit(data, f"{response} ~ random(lot)", family="lognormal", counts="count").fit()


def many_lots(lots):
    """Of two units each, and up to a million, since the refusal needs no more."""
    unit = np.arange(2 * min(lots, 10**6))
    return lc.CensoredFit({"time": 1.0 + unit % 7, "lot": unit // 2}, "time ~ random(lot)").fit()


def plans(n):
    return {
        "TypeII(n)": lambda: lc.TypeII(n, 5),
        "TypeII(failures)": lambda: lc.TypeII(n, n),
        "DoublyTypeII(left)": lambda: lc.DoublyTypeII(n, n - 9, n - 4),
        "DoublyTypeII(failures)": lambda: lc.DoublyTypeII(n, 2, n),
        "MultiplyTypeII(ranks)": lambda: lc.MultiplyTypeII(n, [1, 9, n // 2, n - 1]),
        "from_blocks(n)": lambda: lc.MultiplyTypeII.from_blocks(n + 4, 1, 2, 1, 1),
        "Progressive(removals)": lambda: lc.Progressive([n, 0, 0, 5]),
        "Progressive(n)": lambda: lc.Progressive(lc.BinomialRemovals(0.2), n=n, failures=5),
        "Progressive(failures)": lambda: lc.Progressive(lc.UniformRemovals(), n=n, failures=n),
        "TypeI(n)": lambda: lc.TypeI(80, n),
        "TypeI(n), few failing": lambda: lc.TypeI(400 / n**0.5, n),
        "Hybrid(n)": lambda: lc.Hybrid(n, 5, 80),
        "Hybrid(failures)": lambda: lc.Hybrid(n, n // 2, 80),
        "Hybrid(n), later": lambda: lc.Hybrid(n, 5, 80, "later"),
        "Inspections(n)": lambda: lc.Inspections([40, 80, 120], n),
    }


def calls(n):
    """By name, each with the size `n`."""
    planning, burr = lc.planning, lambda: lc.datasets.example("burr_small")
    type_ii, threshold = lc.TypeII(10), {"scheme": lc.TypeI(80, 10), "family": "pareto"}
    found = {
        "reps: goodness_of_fit": lambda: fit().goodness_of_fit(reps=n),
        "reps: compare": lambda: fit().model.compare(reps=n),
        "reps: compare_families": lambda: lc.compare_families(TIMES, reps=n),
        "reps: compare_lr_test": lambda: fit().compare_lr_test(fit(family="exponential"), reps=n),
        "reps: conf_int": lambda: regression().conf_int(reps=n),
        "reps: conf_int, 600 failures": lambda: regression(100).conf_int(method="exact", reps=n),
        "reps: predict": lambda: fit(type_ii).predict(method="u1", reps=n),
        "reps: Burr pivot": lambda: burr().fit("pivot", reps=n),
        "reps: study": lambda: lc.study("weibull", TRUTH, lc.TypeII(10, 5), reps=n),
        "reps: precision": lambda: planning.precision("weibull", TRUTH, lc.TypeI(80), factor=2, reps=n),
        "seed": lambda: fit().goodness_of_fit(seed=n),
        "maxiter": lambda: fit().model.fit("mle", maxiter=n),
        "maxiter, no maximum": lambda: lc.CensoredFit(TIMES, family="lomax").fit("mle", maxiter=n),
        "iterations: fit": lambda: lc.CensoredFit(TIMES, **threshold).fit("aue", iterations=n),
        "iterations: aue_moments": lambda: lc.aue_moments(20, 0.5, n),
        "n: aue_moments": lambda: lc.aue_moments(n, 0.5),
        "size: predict": lambda: fit().predict(which="new", size=n),
        "size and rank: predict": lambda: fit().predict(which="new", rank=n // 2, size=n),
        "size and rank: predict, calibrated": lambda: fit(lc.TypeI(80, 10)).predict(which="new", rank=n, size=n),
        "rank: predict": lambda: fit(lc.TypeII(n)).predict(rank=n),
        "ranks: predict": lambda: fit(lc.TypeII(n)).predict(rank=range(7, n)),
        "future: predict": lambda: fit(lc.TypeI(80, 10)).predict(ahead=9, future={"start": [1], "count": [n]}),
        "size: study": lambda: lc.study(
            "weibull", TRUTH, lc.TypeII(10, 5), reps=20, predictions=["auto"], predict={"size": n}
        ),
        "min_failures: study": lambda: lc.study("weibull", TRUTH, lc.TypeII(10, 5), reps=20, min_failures=n),
        "times: reliability": lambda: fit().reliability(range(n)),
        "times: Inspections": lambda: lc.Inspections(range(1, n + 1)),
        "removals: Progressive": lambda: lc.Progressive(range(n + 1)),
        "rows: CensoredFit": lambda: lc.CensoredFit(range(1, n)).fit(),
        "rows: id": lambda: snapshots(n).fit(),
        "steps: CensoredFit": lambda: stepped(steps=n),
        "repeats: CensoredFit": lambda: stepped(repeat=100 / n).summary(),
        "count: checks, profile": lambda: stepped(n, 8).checks(reps=20),
        "count: cells, profile": lambda: stepped(n).cells(),
        "n: simulate, profile": lambda: lc.simulate(
            "weibull", LAW, lc.TypeI(80, n), formula="log(volts)", profile=STEP
        ),
        "lots: CensoredFit": lambda: many_lots(n),
        "size and rank: predict, lots": lambda: in_lots(1, "field").predict(which="new", rank=n // 2, size=n),
        "n: demonstration": lambda: planning.demonstration(reliability=0.9, at=9, shape=2, n=n),
        "n and margin: demonstration": lambda: planning.demonstration(reliability=0.9, at=9, n=n, margin=2),
        "failures: demonstration": lambda: planning.demonstration(reliability=0.9, failures=n),
        "failures and margin: demonstration": lambda: planning.demonstration(mean=9, failures=n, margin=2),
        "n: precision": lambda: planning.precision("weibull", TRUTH, lc.TypeII(n), factor=2, reps=100),
        "failures: precision": lambda: planning.precision("weibull", TRUTH, lc.TypeII(failures=n), factor=2),
        "failures: precision, hybrid": lambda: planning.precision(
            "weibull", TRUTH, lc.Hybrid(failures=n, end=80), factor=2
        ),
        "n: removals": lambda: planning.removals("weibull", TRUTH, n, 5),
        "n: removals, one failure": lambda: planning.removals("exponential", {"scale": 9}, n, 1),
        "failures: removals": lambda: planning.removals("weibull", TRUTH, n, n),
        "n: stresses": lambda: planning.stresses("weibull", LAW, "log(volts)", n=n, end=2000, **VOLTS),
        "shipped: warranty": lambda: (
            lc.CensoredFit(lc.warranty({"shipped": [n, n], "1": [n // 99, None], "2": [n // 50, n // 90]}))
            .fit()
            .predict(ahead=1)
        ),
        "count: fit_each": lambda: lc.fit_each(rows(n, "complete") | {"part": np.arange(40) % 2}, by="part"),
        "count: regression": lambda: regression(n).summary(),
        "count: TypeII": lambda: counted(n, "complete", scheme=lc.TypeII(50 * n)).fit().conf_int(),
        "count: Progressive": lambda: counted(n, "complete", scheme=lc.Progressive([0] * 40)).fit(),
        "count: mrr": lambda: counted(n, "field").fit("mrr"),
    }
    for kind in ("complete", "field", "inspected"):
        found |= {
            f"count: report, {kind}": lambda k=kind: counted(n, k).fit().report("sizes.html"),
            f"count: predict, {kind}": lambda k=kind: counted(n, k).fit().predict(),
            f"count: lots, {kind}": lambda k=kind: in_lots(n, k).quantile(0.1),
            f"count: compare, {kind}": lambda k=kind: counted(n, k).compare(reps=50),
            f"count: compare_families, {kind}": lambda k=kind: lc.compare_families(rows(n, k)),
            f"count: compare_lr_test, {kind}": lambda k=kind: (
                counted(n, k).fit().compare_lr_test(counted(n, k, family="exponential").fit(), "simulated")
            ),
        }
    for name, plan in plans(n).items():
        found[f"simulate: {name}"] = lambda plan=plan: lc.simulate("weibull", TRUTH, plan())
        found[f"study: {name}"] = lambda plan=plan: lc.study("weibull", TRUTH, plan(), reps=2)
    for name, plan in {"TypeII": lc.TypeII(n), "TypeI": lc.TypeI(80, n), "Doubly": lc.DoublyTypeII(n, n // 2)}.items():
        found[f"n: report, {name}"] = lambda plan=plan: fit(plan).report("sizes.html")
        found[f"n: every method, {name}"] = lambda plan=plan: (
            fit(plan).model.compare(),
            fit(plan).predict(rank=7, method="all", reps=200),
            fit(plan).predict(which="count", at=100),
        )
    return found


def _run(name, size, seconds, sender):
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    warnings.simplefilter("ignore", lc.LifecensorWarning)
    start = time.process_time()
    try:
        calls(size)[name]()
        outcome = "answers", ""
    except lc.LifecensorError as error:
        outcome = "refuses", str(error)
    except Exception as error:
        outcome = "breaks", repr(error)
    sender.send((*outcome, time.process_time() - start))


def capped(name, size, seconds):
    """What the call does, its message, and the processor's seconds. It is stopped once it has used `seconds`."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["lifecensor", "scipy.stats", "formulaic", "matplotlib.pyplot"])
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_run, args=(name, size, seconds, sender))
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        process.join()
        return "is stopped", f"by signal {-process.exitcode}", seconds
    finally:
        process.join()
