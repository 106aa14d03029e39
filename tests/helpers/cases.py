"""A random small life test, each of whose features is drawn independently of the others."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import stats

import lifecensor as lc
from tests.helpers import acted
from tests.helpers.support import TRUTH

THRESHOLD = ["pareto", "exponential_2p"]
ON_TIME = ["exponential_2p", "extreme_value", "normal", "logistic", "weibull_3p", "lognormal_3p"]
EXTENDED = ["weibull_3p", "lognormal_3p", "weibull_lfp", "lognormal_lfp"]
PLANS = ["type_i", "type_ii", "undeclared type_ii", "undeclared progressive", "staggered", "inspected", "complete"]
RULES = ["earlier", "later", "progressive with an end", "adaptive", "inspections"]

FAMILIES = [*TRUTH, *EXTENDED]
ENDINGS = [*PLANS, *RULES, "window"]
DECLARED = ["type_i", "type_ii", *RULES]
WITH_SIGMA = "weibull loglogistic lognormal extreme_value normal logistic weibull_lfp lognormal_lfp".split()  # noqa: SIM905
WITH_LOTS = ["exponential", *WITH_SIGMA[:6]]
PROFILES = ["steps", "ramp", "cycle"]
WITH_PROFILES = [*WITH_LOTS[:4], "gamma", "lomax", "burr12_3p", *EXTENDED[2:]]


class Features(NamedTuple):
    family: str
    ending: str
    counts: bool
    ties: bool
    entry: bool
    zero: bool
    covariates: bool
    strata: bool
    spread: bool
    offset: bool
    fixed: bool
    modes: bool | str  # or "_lfp", if the second of them is one that only some units have
    given: bool
    lots: bool = False
    profile: bool | str = False  # or which of the `PROFILES`

    @property
    def has_terms(self):
        return self.covariates or self.strata or self.spread or self.offset or self.lots or bool(self.profile)

    @property
    def has_scheme(self):
        """Failure modes take none, and so list every unit."""
        return self.ending in DECLARED and not self.modes

    @property
    def is_refused(self):
        """By design, as in the manual's table of which features combine."""
        has_threshold = self.family in THRESHOLD or (self.family.endswith("_3p") and self.family in EXTENDED)
        return bool(
            (self.has_terms and (has_threshold or self.family == "burr12"))
            or ((self.strata or self.spread) and self.family not in WITH_SIGMA)
            or (self.modes and has_threshold)
            or (self.lots and (self.family not in WITH_LOTS or self.modes == "_lfp"))
            or (self.profile and (self.lots or self.family in ON_TIME))
            or (self.entry and self.has_scheme)
            or (self.entry and self.family in THRESHOLD and not self.fixed)
            or (self.zero and self.has_scheme and self.ending in ("type_ii", "adaptive"))
            or (self.fixed and self.family == "exponential" and not (self.covariates or self.profile))
        )


def draw_features(rng, lots=False, profile=False):
    """Lots and profiles have seeds of their own, since they cost far more, and many families refuse them."""
    family, ending, *chosen = (
        rng.choice(WITH_LOTS * 9 * lots + (WITH_LOTS[:4] * 9 + WITH_PROFILES) * profile + FAMILIES),
        rng.choice(ENDINGS),
        *(rng.random(11) < [0.5, *[0.25] * 10]).tolist(),
    )
    features = Features(str(family), str(ending), *chosen, lots, profile and str(rng.choice(PROFILES)))
    return features._replace(modes="_lfp") if rng.random() < 0.4 and features.modes else features


@dataclass
class Case:
    """Rows that failed between `lower` and `upper`, which are equal for an exact time, and how to declare them."""

    family: str
    plan: str
    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    x: np.ndarray | None  # the cell, from 1, which sets any other column too
    scheme: object
    fixed: dict | None
    failures_alone: dict | None = None  # the data, for a scheme that does not take every unit's row
    entry: np.ndarray | None = None
    terms: str = "x"
    zero: float | None = None  # the failures before it are given as failures at 0
    cells: dict = field(default_factory=dict)  # each other column's value in each cell
    mode: list | None = None
    second_family: str | None = None  # that of the mode "b"
    given: float | None = None
    is_refused: bool = False
    prior: dict | None = None
    lots: int = 1  # each cell is tested in every lot, and `x` then counts those tests
    profile: lc.Profile | None = None  # of the stress `v`, for each `x`

    def model(self):
        return (lc.CensoredFit if self.mode is None else lc.FailureModes)(**self.declaration())

    def columns(self, x):
        cell = np.clip(x, 1, None).astype(int) - 1
        return {"x": x} | {name: values[cell] for name, values in self.cells.items()}

    def declaration(self):
        options = {"scheme": self.scheme, "family": self.family, "fixed": self.fixed, "prior": self.prior}
        if self.failures_alone and self.x is None and self.entry is None and self.zero is None:
            return {"data": self.failures_alone, **options}
        if self.failures_alone:
            data, ends, response = dict(self.failures_alone), ["time"], "Surv(time"
        else:
            data, ends = {"lower": self.lower, "upper": self.upper, "count": self.count}, ["lower", "upper"]
            options["counts"], response = "count", "Interval(lower, upper"
        if self.entry is not None:
            data, response = data | {"entry": self.entry}, f"{response}, entry"
        if self.zero is not None:
            data |= {end: np.where(data[ends[-1]] == self.zero, 0.0, data[end]) for end in ends}
            response += f", zero={self.zero!r}"
        formula = f"{response})"
        if self.x is not None:
            test, formula = data.get("x", self.x), f"{formula} ~ {self.terms}"
            cell, lot = np.divmod(test - 1, self.lots)
            data = data | (self.columns(test) if self.lots == 1 else self.columns(cell + 1) | {"lot": lot})
        if self.mode is not None:
            data["mode"] = self.mode
            options = {"counts": "count", "family": {"a": self.family, "b": self.second_family}}
            options["family"] = options["family"] if self.second_family else self.family
            options["fixed"] = self.fixed and {"a": self.fixed}
            options["prior"] = self.prior and {"a": self.prior}
        if self.profile:
            data, options["profile"] = {name: data[name] for name in data if name != "v"}, self.profile
        return {"data": data, "formula": formula, **options}


def distribution(rng, family):
    """A random member of the family, and its shape as `fixed=` takes it."""
    shape, scale = float(np.exp(rng.uniform(-0.7, 1.8))), float(10 ** rng.uniform(-2, 4))
    if family in ("lomax", "burr12_3p"):
        return {
            "lomax": (stats.lomax(shape, scale=scale), {"shape": shape}),
            "burr12_3p": (stats.burr12(shape, rng.uniform(0.5, 3), scale=scale), {"c": shape}),
        }[family]
    return {
        "exponential": (stats.expon(scale=scale), None),
        "exponential_2p": (stats.expon(scale, scale / shape), {"scale": scale / shape}),
        "pareto": (stats.pareto(shape, scale=scale), {"shape": shape}),
        "weibull": (stats.weibull_min(shape, scale=scale), {"shape": shape}),
        "loglogistic": (stats.fisk(shape, scale=scale), {"shape": shape}),
        "lognormal": (stats.lognorm(1 / shape, scale=scale), {"sigma": 1 / shape}),
        "extreme_value": (stats.gumbel_l(20 * scale, scale), {"scale": scale}),
        "normal": (stats.norm(20 * scale, scale), {"scale": scale}),
        "logistic": (stats.logistic(20 * scale, scale), {"scale": scale}),
        "gamma": (stats.gamma(shape, scale=scale), {"shape": shape}),
        "burr12": (stats.burr12(shape, rng.uniform(0.5, 3)), {"c": shape}),
    }[family]


def censored(rng, plan, life, failures):
    """The ends of each unit's row, in a test that sees about so many failures."""
    life = np.sort(life)
    last = life[failures - 1]
    if plan == "undeclared progressive":
        end, running = life.copy(), list(range(len(life)))
        for _ in range(failures):
            if running:
                now = life[running.pop(0)]
                for _ in range(rng.integers(len(running) // 3 + 1)):
                    end[running.pop(rng.integers(len(running)))] = now
        end[running] = now
    elif plan == "staggered":
        ages = np.interp(np.linspace(0.4, 2.5, rng.integers(2, 30)) * failures, np.arange(len(life)), life)
        end = rng.choice(ages + 1e-3 * (life[-1] - life[0]) / len(life), len(life))
    elif plan in ("type_i", "inspected") and failures < len(life):
        end = rng.uniform(last, life[failures])
    else:
        end = np.inf if plan == "complete" else last
    lower, upper = np.minimum(life, end), np.where(life <= end, life, np.inf)
    if plan == "inspected" and life[0] < end:
        checks = np.array([-np.inf, *np.sort(rng.uniform(life[0], end, rng.integers(1, 5))), end, np.inf])
        found = np.searchsorted(checks, life)
        lower, upper = checks[found - 1], checks[found]
    return lower, upper


def _profile(kind, cell, turn):
    """A cell's own, in a stress that speeds up its units' clocks by e^v. It first changes at about the age `turn`."""
    start, v = turn * np.array([0, 0.5, 0.8, 1e9]) / (1 + cell), np.array([0, 0.6, 1.2, 1.2]) + 0.3 * cell
    rows = slice(4 if kind == "ramp" else 3)
    return {"start": start[rows], "v": v[rows], "x": np.full(4, cell + 1.0)[rows]}


def _on_clock(ages, kind, cell, turn):
    """The ages by which so much exposure is reached, near enough for a sweep."""
    own = _profile(kind, cell, turn)
    grid = np.linspace(0, turn, 201)
    ramp, steps = (
        np.interp(grid[:-1], own["start"], own["v"]),
        own["v"][own["start"].searchsorted(grid[:-1], "right") - 1],
    )
    exposure = np.append(0, np.cumsum(np.exp(ramp if kind == "ramp" else steps))) * grid[1]
    if kind == "cycle":
        return ages // exposure[-1] * turn + np.interp(ages % exposure[-1], exposure, grid)
    return np.interp(ages, exposure, grid) + (ages - exposure[-1]).clip(min=0) * np.exp(-own["v"][-1])


def _turn(features, dist, failures, units):
    """The length of a cycle, or else about the age by which the steps are over."""
    return float(dist.ppf(failures / (units + 1))) / (7 if features.profile == "cycle" else 1.5)


def _lives(rng, features, dist, cell, failures, units, effect):
    """Each unit's life, in order, and its age at entry, which is 0 if it was watched from new."""
    family, at_entry = features.family, np.zeros(units)
    if features.entry:
        hazards = rng.choice([0.1, 1, 3]) * rng.random(8) * (rng.random(8) > rng.choice([0, 0.3]))
        at_entry = rng.choice(np.append(hazards, 0.05), units)
    ages, middle = dist.isf(np.exp(-np.array([at_entry + rng.exponential(size=units), at_entry]))), dist.median()
    width = rng.uniform(0.3, 1.5) if features.strata or features.spread else 1.0
    shift = cell * (features.covariates or features.offset) + effect
    if family in ON_TIME and family not in EXTENDED:
        ages = middle + width * (ages - middle) - shift * dist.std()
    else:
        ages = middle * (ages / middle) ** width / 2**shift
    if features.profile and family not in ON_TIME:
        ages = _on_clock(ages, features.profile, cell, _turn(features, dist, failures, units))
    if family in EXTENDED[:2]:
        ages += middle * rng.choice([0, 1, 30])
    life, entry = np.char.mod("%.2g", ages).astype(float) if features.ties else ages
    if family in EXTENDED[2:] or features.modes == "_lfp":  # the rest never fail
        is_immune = np.arange(units) > failures + rng.choice([1, 5, 30])
        life = np.where(is_immune, life[~is_immune].max() * rng.uniform(1.1, 5), life)
    order = life.argsort()
    return life[order], np.where((at_entry > 0) & (entry < life), entry, 0.0)[order]


def _ended(rng, ending, life, entry, failures, rule):
    """The ends of each unit's row, under a `rule` that all the cells share."""
    if ending in RULES[:2]:
        return acted.hybrid(life, failures, rule["end"], ending)
    if ending in RULES[2:4]:
        key = "end" if ending == RULES[2] else "adapt_after"
        return acted.progressive(rng, life, rule["removals"], **{key: rule["end"]})
    if ending == "inspections":
        return acted.inspections(rng, life, rule["times"], rng.integers(0, len(life) // 8 + 1, len(rule["times"]) - 1))
    if ending == "window":  # each is watched for the same length of time
        end = entry + np.sort(life - entry)[failures - 1 : failures + 1].mean() * (1 + 1e-9)
    elif ending == "type_i":
        end = rule["end"]
    else:
        return censored(rng, ending, life, failures)
    return np.minimum(life, end), np.where(life <= end, life, np.inf)


def _scheme(ending, units, failures, rule, by):
    if ending in RULES[:2]:
        return lc.Hybrid(units, failures, rule["end"], ending, by=by)
    if ending in RULES[2:4]:
        return lc.Progressive(
            "removed", n=units, by=by, **{"end" if ending == RULES[2] else "adapt_after": rule["end"]}
        )
    if ending == "inspections":
        return lc.Inspections(rule["times"], units, by=by)
    return lc.TypeII(by=by) if ending == "type_ii" else lc.TypeI(rule["end"])


def _fixed(rng, features, dist, known_shape, first):
    """One known value, of any kind that the model has."""
    family, is_on_time = features.family, features.family in ON_TIME
    if family in THRESHOLD and features.entry:
        return {"scale" if family == "pareto" else "loc": float(min(dist.ppf(0), first))}
    if family == "exponential" and not (features.covariates or features.profile):
        return {"scale": dist.mean()}
    if features.has_terms and family in WITH_SIGMA:
        ((name, value),) = known_shape.items()
        name_there = "sigma[0]" if features.strata else "spread:w" if features.spread else "sigma"
        known_shape = {name_there: 0.1 if name_there == "spread:w" else 1 / value if name == "shape" else value}
    options = [known_shape] if known_shape else []
    options += [{"x": -0.7 * (dist.std() if is_on_time else 1.0)}] * features.covariates
    options += [{"v": -1.0}] * bool(features.profile)
    options += [{"sd[lot]": 0.5 * (dist.std() if is_on_time else 1.0)}] * features.lots
    options += [{"fraction": 0.8}] * (family in EXTENDED[2:]) + [{"loc": first / 2}] * (family in EXTENDED[:2])
    return options[rng.integers(len(options))]


def draw_case(rng, features):
    """Few failures for what the model has to find, among up to thousands of units."""
    family, ending = features.family, features.ending
    dist, known_shape = distribution(rng, family.split("_")[0] if family in EXTENDED else family)
    has_cells = features._replace(lots=False).has_terms
    cells = 3 if features.strata and features.spread else int(rng.integers(2, 4)) if has_cells else 1
    effects = rng.choice([0, 0.5, 2]) * rng.standard_normal(rng.integers(3, 6)) if features.lots else [0]
    has_third = family in (*EXTENDED, "burr12_3p", "lomax") or features.modes == "_lfp"
    failures = int(rng.integers(1, 6)) + 3 * (features.strata or features.spread) + 3 * bool(features.profile)
    failures *= (1 + bool(features.modes)) * int(rng.choice([1, 2, 6]) if has_third or features.entry else 1)
    extra = int(rng.choice([0, 3, 20, 200, 5000 if features.counts else 50]) * rng.random())
    units = failures + (1 + extra) * (ending != "complete")
    lives = [_lives(rng, features, dist, cell, failures, units, each) for cell in range(cells) for each in effects]

    end = float(rng.uniform(*lives[0][0][[failures - 1, min(failures, units - 1)]]) * (1 + 1e-9))
    first = float(min(life[0] for life, _ in lives))
    times = np.unique(np.append(rng.uniform(min(first, end), end, rng.integers(1, 5)), end))
    rule = {"end": end, "times": times, "removals": rng.multinomial(units - failures, np.full(failures, 1 / failures))}
    parts = []
    for cell, (life, entry) in enumerate(lives, 1):
        lower, upper = _ended(rng, ending, life, entry, failures, rule)
        lower = np.where(entry > 0, np.maximum(lower, entry), lower if family in ON_TIME else lower.clip(min=0))
        mode = np.where(upper < np.inf, rng.integers(1, 3, units), 0) * bool(features.modes)
        parts.append(np.column_stack([lower, upper, entry, np.full(units, cell), mode]))
    rows, count = np.vstack(parts), np.ones(len(lives) * units, int)
    if features.counts:
        rows, count = np.unique(rows, axis=0, return_counts=True)
    lower, upper, entry, x, mode = rows.T

    case = Case(family, ending, lower, upper, count, x if features.has_terms else None, None, None)
    case.is_refused, case.lots = features.is_refused, len(effects)
    if features.has_scheme:
        if features.zero and ending in RULES[:3]:  # a failure at 0 is refused just where one ended the test
            has_all = [(rows[:, 1] <= end).sum() >= failures for rows in parts]
            case.is_refused |= not all(has_all) if ending == "later" else any(has_all)
        by = ["x", "lot"] if features.lots else "x" if features.has_terms else None
        case.scheme = _scheme(ending, units, failures, rule, by)
        if ending in RULES[2:4] and not features.entry:
            case.failures_alone = _failures_alone(parts, end if ending == RULES[2] else np.inf, features.has_terms)
    if features.zero:
        is_first = (upper == upper.min()) & (upper < np.inf) & ((lower == upper) | (lower <= 0))
        is_told = (is_first == (upper == upper.min())).all()
        case.zero = float(upper.min()) if is_told else first / 2
        lower[is_first & is_told], entry[is_first & is_told] = -np.inf if family in ON_TIME else 0.0, 0.0
    case.entry = entry if features.entry else None
    if features.has_terms:
        chosen = {"x": features.covariates, "strata(g)": features.strata, "spread(w)": features.spread}
        case.terms = " + ".join(["1"] * (not features.covariates) + [term for term, has in chosen.items() if has])
        case.terms += " + offset(o)" * features.offset + " + random(lot)" * features.lots
        offsets = -rng.random(3) * (dist.std() if family in ON_TIME else 1.0)
        case.cells = {"g": np.array([0, 1, 0]), "w": np.array([0.0, 1, 2]), "o": offsets}
    if features.profile:
        turn = abs(_turn(features, dist, failures, units))
        each = [_profile(features.profile, cell, turn) for cell in range(cells)]
        frame = {name: np.concatenate([own[name] for own in each]) for name in each[0]}
        repeat = turn if features.profile == "cycle" else None
        case.profile = lc.Profile(frame, by="x", ramp=features.profile == "ramp", repeat=repeat)
        case.terms, case.cells["v"] = f"{case.terms} + v", np.array([0.0, 0.5, 1.0])
    if features.fixed:
        case.fixed = _fixed(rng, features, dist, known_shape, first)
    if features.modes:
        case.mode = [(None, "a", "b")[int(each)] for each in mode]
        case.second_family = "weibull_lfp" if features.modes == "_lfp" else family
        if len(found := set(case.mode) - {None}) == 1:
            case.mode = [each and "a" for each in case.mode] if found == {"b"} else case.mode
            case.second_family = None
        elif features.lots:  # failures within intervals tie the modes together
            case.is_refused |= bool(((lower < upper) & (upper < np.inf)).any())
    if features.given:
        case.given = float(rng.uniform(first / 2 if family not in ON_TIME else first, max(end, first)))
    return case


def with_prior(rng, case):
    """The same case, with its known value known only roughly: by a range, or by a distribution."""
    ((name, value),) = case.fixed.items()
    ends = sorted([value * 0.7, value * (1 if name in ("loc", "fraction") else 1.4)])
    is_range = rng.random() < 0.6
    return replace(case, fixed=None, prior={name: tuple(ends) if is_range else stats.beta(2, 3, ends[0], np.ptp(ends))})


def _failures_alone(cells, end, has_terms):
    each = [acted.progressive_rows(rows[:, 0], rows[:, 1], end) for rows in cells]
    data = {name: np.concatenate([rows[name] for rows in each]) for name in each[0]}
    x = np.repeat(np.arange(len(each)) + 1.0, [len(rows["time"]) for rows in each])
    is_last_of_tie = np.append((np.diff(data["time"]) != 0) | (np.diff(x) != 0), True)[: len(x)]
    return {"time": data["time"], "removed": data["removed"].astype(int) * is_last_of_tie} | (
        {"x": x} if has_terms else {}
    )
