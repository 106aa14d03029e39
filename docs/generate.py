"""Remake the manual's pictures and its generated tables: `python docs/generate.py`."""

import re
import runpy
from pathlib import Path

import numpy as np

import lifecensor as lc
from lifecensor import engine
from lifecensor.families import Event, ParameterValue
from lifecensor.model import problem_of

DOCS = Path(__file__).parent
FAMILIES = {
    "smooth": ("weibull", "lognormal", "loglogistic", "extreme_value", "normal", "logistic"),
    "exponential": ("exponential",),
    "threshold": ("exponential_2p", "pareto"),
    "burr12": ("burr12",),
    "other": ("gamma", "lomax", "burr12_3p"),
    "_3p": ("weibull_3p", "lognormal_3p"),
    "_lfp": ("weibull_lfp", "lognormal_lfp"),
}
TIMES = {"time": [2.0, 3, 5, 4, 7, 9], "status": [1, 1, 0] * 2, "x": [0, 0, 0, 1, 1, 1]}
STEPS = lc.Profile({"start": [0, 3.5], "v": [1, 2]})
ON_TIME = ("extreme_value", "normal", "logistic")  # which take no profile
PLANS = {
    "F": ({"time": [2.0, 3, 5]}, None, lc.TypeII(6)),
    "T": ({"time": [2.0, 3, 5]}, None, lc.TypeI(6, 6)),
    "U": ({"time": [2.0, 3, 3], "status": [1, 1, 0]}, None, None),
    "H": ({"time": [2.0, 3, 5]}, None, lc.Hybrid(6, 3, 6)),
    "A": ({"time": [2.0, 3, 5]}, None, lc.Progressive([1, 0, 2], adapt_after=2.5)),
    "R": (TIMES, "Surv(time, status)", None),
    "S": ({"lower": [0, 2, 3], "upper": [2, 3, 5]}, None, lc.Inspections([2, 3, 5], 6)),
    "I": ({"lower": [0, 1, 3, 5], "upper": [2, 3, 5, None]}, None, None),
    "Fx": (TIMES | {"time": [2.0, 3, 3, 4, 7, 7]}, "Surv(time, status) ~ x", lc.TypeII(by="x")),
    "Rx": (TIMES, "Surv(time, status) ~ x", None),
    "V": (TIMES, "Surv(time, status) ~ v", None),
    "L": (TIMES, "Surv(time, status) ~ random(x)", None),
}
ROLES = {"estimator": "Estimator", "interval": "Interval or test", "prediction": "Prediction", "region": "Region"}


def served(role, family, plan):
    """Each method that the engine offers for such a model, with a prior or without, and whether it is exact."""
    data, formula, scheme = PLANS[plan]
    model = {"scheme": scheme, "family": family, "profile": STEPS if plan == "V" else None}
    try:
        problem = problem_of(lc.CensoredFit(data, formula, **model))
    except lc.MethodError:  # the family takes no covariates
        return {}
    subjects = [Event(1, 1, np.zeros((1, 1)))]
    if role == "interval":
        subjects = [ParameterValue.of(problem.spec, parameter) for parameter in problem.spec.parameters]
    if role == "region" and len(problem.spec.parameters) < 2:
        return {}
    found = ((name, engine.find(role, name, problem, subject)) for name in engine.names(role) for subject in subjects)
    offered = {name: method.exact for name, method in found if method}
    first = problem.spec.names[-1 if plan == "L" else 0]  # with lots, the exponential's intercept must stay free
    with_prior = problem_of(lc.CensoredFit(data, formula, **model, prior={first: (0.5, 1)}))
    return offered | {method.name: method.exact for method in engine.serving(role, with_prior, subjects[0])}


def markdown(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def support_matrix():
    tables = []
    for role, title in ROLES.items():
        cells = {name: [] for name in engine.names(role)}
        for families in FAMILIES.values():
            first, *others = ({plan: served(role, family, plan) for plan in PLANS} for family in families)
            alike = (first | {"V": {}} if family in ON_TIME else first for family in families[1:])
            assert list(alike) == others, f"{families} are no longer served alike"
            for name, row in cells.items():
                row.append(" ".join(f"**{p}**" if got[name] else p for p, got in first.items() if name in got))
        labels = {name: f"`{name}`" for name in cells if not re.fullmatch(r"[uw]\d+", name)}
        labels |= {"w1": "`w1` to `w18`", "u1": "`u1` to `u4`"}
        tables.append(markdown([title, *FAMILIES], ([labels[n], *row] for n, row in cells.items() if n in labels)))
    return "\n\n".join(tables)


def data_sets():
    rows = []
    for name in lc.datasets.catalog()["name"]:
        info = lc.datasets.info(name)
        model = ", ".join(f"`{info[key]}`" for key in ("family", "scheme", "formula") if info[key])
        rows.append([f"`{name}`", info["description"], info["units"], model, info["credit"]])
    return markdown(["Name", "What", "Units", "Usual model", "Credit"], rows)


def combinations():
    header, rows, reasons = runpy.run_path(str(DOCS / "combinations.py"))["table"]()
    return f"{markdown(header, rows)}\n\n{reasons}"


def regenerated(page):
    """A page's text, with its generated tables made afresh."""
    tables = iter({"choosing.md": [combinations, support_matrix], "datasets.md": [data_sets]}[page])
    pattern = r"(?s)(?<=<!-- generated -->\n).*?(?=<!-- end -->)"
    return re.sub(pattern, lambda _: f"\n{next(tables)()}\n\n", (DOCS / page).read_text())


def draw_scheme(ax, title, units, clock=()):
    """Each unit is (the end of its line, its outcome). `clock` holds the times that the plan sets."""
    marks = {"seen": ("x", "C3"), "missed": ("$?$", "0.3"), "withdrawn": ("o", "C1"), "running": (">", "C0")}
    marks["found failed"] = ("s", "C3")
    for time in clock:
        ax.axvline(time, color="0.4", linestyle=":", linewidth=1, label="set time")
    for row, (end, outcome) in enumerate(units):
        marker, color = marks[outcome]
        ax.plot([0, end], [-row, -row], color="0.7", linewidth=1)
        ax.plot(end, -row, marker=marker, color=color, linestyle="", label=outcome)
    ax.set(title=title, xticks=[], yticks=[], xlim=(0, 8), xlabel="time")


def draw_schemes(figure):
    def failures(*missed):
        return [(time, "missed" if rank in missed else "seen") for rank, time in enumerate([1, 2, 3.2, 4.1, 5.5], 1)]

    stopped, withdrawn = [(5.5, "running")] * 2, [(2, "withdrawn"), (4.1, "withdrawn")]
    schemes = {
        "None": [(1, "seen"), (6.5, "running"), (3.2, "seen"), (2.4, "running"), (5.5, "seen"), (4.6, "running")],
        "TypeI(end, n=7)": [*failures(), *[(7, "running")] * 2],
        "TypeII(n=7)": [*failures(), *stopped],
        "DoublyTypeII(7, left=2)": [*failures(1, 2), *stopped],
        "MultiplyTypeII(7, [2, 4, 5])": [*failures(1, 3), *stopped],
        "Progressive([0, 1, 0, 1, 2])": [*sorted([*failures(), *withdrawn]), *stopped],
        "Hybrid(7, failures=5, end=4.6)": [*failures()[:4], *[(4.6, "running")] * 3],
        'Hybrid(7, 3, 4.6, "later")': [*failures()[:4], *[(4.6, "running")] * 3],
        "Hybrid(7, failures=5, end=7)": [*failures(), *stopped],
        "Progressive([0, 1, 0], n=7, end=3.8)": [*sorted([*failures()[:3], withdrawn[0]]), *[(3.8, "running")] * 3],
        "Progressive(..., adapt_after=2.6)": [*sorted([*failures(), withdrawn[0]]), *stopped],
        "Inspections([2, 4, 6], 7, [1, 0])": [
            *[(2, "found failed"), (2, "withdrawn"), (4, "found failed"), (4, "found failed"), (6, "found failed")],
            *[(6, "running")] * 2,
        ],
    }
    clocks = [(), [7], (), (), (), (), [4.6], [4.6], [7], [3.8], [2.6], [2, 4, 6]]
    legend = {}
    for ax, (title, units), clock in zip(figure.subplots(4, 3).flat, schemes.items(), clocks, strict=True):
        draw_scheme(ax, title, units, clock)
        legend |= {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=6)


def draw_sn(figure):
    """The simulated coupons of fatigue.md."""
    mpa = np.repeat([280, 300, 330, 360, 400, 450], 6)
    scatter = 0.5 * (mpa / 300) ** -2 * np.random.default_rng(1).normal(size=36)
    cycles = (7e5 * (mpa / 300) ** -8 * np.exp(scatter)).round()
    data = {"mpa": mpa, "cycles": cycles.clip(max=1.5e6), "broke": cycles < 1.5e6}
    model = lc.CensoredFit(data, "Surv(cycles, broke) ~ log(mpa) + spread(log(mpa))", family="lognormal")
    model.fit().plot("sn", figure.add_subplot(), alpha=0.1)


def pictures():
    from matplotlib.figure import Figure

    fluid, motors = (lc.datasets.example(name).fit() for name in ("insulating_fluid_progressive", "motorettes"))
    drawings = {
        "schemes": ((10, 8.5), draw_schemes),
        "probability": ((7.2, 4), lambda figure: fluid.plot(ax=figure.add_subplot())),
        "stress": ((7.2, 4), lambda figure: motors.plot("stress", figure.add_subplot(), newdata={"celsius": [130]})),
        "sn": ((7.2, 4), draw_sn),
    }
    for name, (size, draw) in drawings.items():
        figure = Figure(size, layout="constrained")
        draw(figure)
        figure.savefig(DOCS / "images" / f"{name}.png", dpi=100)


if __name__ == "__main__":
    for page in ("choosing.md", "datasets.md"):
        (DOCS / page).write_text(regenerated(page))
    pictures()
