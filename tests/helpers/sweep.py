"""Random small life tests, and what must hold of the limits of every one. All goes through the public interface."""

import warnings
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import stats

import lifecensor as lc
from tests.helpers import acted
from tests.helpers.brute_force import quantile_profile_drop
from tests.helpers.support import LOCATION_SCALE, limits

SHAPED = ["gamma", "burr12"]
THRESHOLD = ["pareto", "exponential_2p"]
ON_TIME = ["exponential_2p", "extreme_value", "normal", "logistic", "weibull_3p", "lognormal_3p"]
EXTENDED = ["weibull_3p", "lognormal_3p", "weibull_lfp", "lognormal_lfp"]
PLANS = ["type_i", "type_ii", "undeclared type_ii", "undeclared progressive", "staggered", "inspected", "complete"]
RULES = ["earlier", "later", "progressive with an end", "adaptive", "inspections"]
SHARES = np.array([1e-9, 1e-4, 0.003, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 0.999, 1 - 1e-9])


@dataclass
class Case:
    """Rows that failed between `lower` and `upper`, which are equal for an exact time, and how to declare them."""

    family: str
    plan: str
    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    x: np.ndarray | None
    scheme: object
    fixed: dict | None
    failures_alone: dict | None = None  # the data, for a scheme that does not take every unit's row
    entry: np.ndarray | None = None
    terms: str = "x"
    zero: float | None = None  # the failures before it are given as failures at 0

    def model(self):
        return lc.CensoredFit(**self.declaration())

    def declaration(self):
        options = {"scheme": self.scheme, "family": self.family, "fixed": self.fixed}
        if self.failures_alone:
            return {"data": self.failures_alone, **options}
        data = {"lower": self.lower, "upper": self.upper, "count": self.count}
        formula = "Interval(lower, upper)"
        if self.entry is not None:
            data, formula = data | {"entry": self.entry}, "Interval(lower, upper, entry)"
        if self.zero is not None:
            data |= {end: np.where(self.upper == self.zero, 0.0, data[end]) for end in ("lower", "upper")}
            formula = f"{formula[:-1]}, zero={self.zero!r})"
        if self.x is not None:
            data, formula = data | {"x": self.x}, f"{formula} ~ {self.terms}"
        return {"data": data, "formula": formula, "counts": "count", **options}


def _distribution(rng, family):
    """A random member of the family, and its shape as `fixed=` takes it."""
    shape, scale = float(np.exp(rng.uniform(-0.7, 1.8))), float(10 ** rng.uniform(-2, 4))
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


def _censored(rng, plan, life, failures):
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


def draw_case(rng, families):
    family, plan = str(rng.choice(families)), str(rng.choice(PLANS))
    dist, known_shape = _distribution(rng, family)
    cells = rng.integers(2, 4) if family not in THRESHOLD + SHAPED and rng.random() < 0.25 else 1
    is_shared_stop = plan == "undeclared type_ii" and cells == 3
    parts = []
    for cell in range(cells):
        failures = int(rng.integers(1, 6))
        units = failures + int(rng.choice([0, 3, 20, 200, 5000]) * rng.random()) * (plan != "complete")
        life = dist.ppf(rng.random(units))
        life = life - cell * dist.std() if family in ON_TIME else life / 2**cell
        lower, upper = _censored(rng, "complete" if is_shared_stop else plan, life, failures)
        parts.append(np.column_stack([lower, upper, np.full(units, cell + 1.0)]))
    rows = np.vstack(parts)
    if is_shared_stop:
        rows = rows[rows[:, 0].argsort()]
        rows[:, :2] = np.column_stack(_censored(rng, plan, rows[:, 0], min(failures + 2, len(rows))))
    if family not in ON_TIME:
        rows[:, 0] = rows[:, 0].clip(min=0)
    if plan != "inspected" and rng.random() < 0.25:  # two digits make ties
        rows[:, :2] = np.char.mod("%.2g", rows[:, :2]).astype(float)
    count = np.ones(len(rows), int)
    if len(rows) > 100 or rng.random() < 0.5:
        rows, count = np.unique(rows, axis=0, return_counts=True)
    by = "x" if cells > 1 else None
    scheme = lc.TypeII(by=by) if plan == "type_ii" else None
    if plan == "type_i" and cells == 1:
        scheme = lc.TypeI(float(rows[:, 0].max()))
    fixed = known_shape if cells == 1 and rng.random() < 0.2 else None
    return Case(family, plan, rows[:, 0], rows[:, 1], count, rows[:, 2] if by else None, scheme, fixed)


def draw_ruled_case(rng, families):
    """A test whose course turns on the clock, with about 2 to 8 failures in each cell."""
    family, plan = str(rng.choice(families)), str(rng.choice(RULES))
    (dist, known_shape), failures = _distribution(rng, family), int(rng.integers(2, 9))
    units = failures + 1 + int(rng.choice([3, 20, 200, 5000]) * rng.random())
    end, fixed = dist.ppf(failures / (units + 1) * rng.uniform(0.6, 1)), known_shape if rng.random() < 0.2 else None
    if plan in RULES[2:4]:
        removals = rng.multinomial(units - failures, np.full(failures, 1 / failures))
        rule = {"end": end} if plan == RULES[2] else {"adapt_after": end}
        lower, upper = acted.progressive(rng, dist.ppf(rng.random(units)), removals, **rule)
        rows, count = np.unique(np.column_stack([lower, upper]), axis=0, return_counts=True)
        scheme, data = (
            lc.Progressive("removed", n=units, **rule),
            acted.progressive_rows(lower, upper, rule.get("end", np.inf)),
        )
        return Case(family, plan, *rows.T, count, None, scheme, fixed, data)
    cells = rng.integers(2, 4) if family not in THRESHOLD + SHAPED and not fixed and rng.random() < 0.4 else 1
    by, parts = "x" if cells > 1 else None, []
    times = dist.ppf(dist.cdf(end) * np.append(np.sort(rng.random(rng.integers(1, 5))), 1))
    removals = rng.integers(0, units // 8 + 1, len(times) - 1) * rng.integers(2)
    for cell in range(cells):
        life = dist.ppf(rng.random(units) / 1.5**cell)
        ends = (
            acted.inspections(rng, life, times, removals)
            if plan == RULES[4]
            else acted.hybrid(life, failures, end, plan)
        )
        parts.append(np.column_stack([*ends, np.full(units, cell + 1.0)]))
    rows, count = np.unique(np.vstack(parts), axis=0, return_counts=True)
    lower = rows[:, 0] if family in ON_TIME else rows[:, 0].clip(min=0)
    scheme = lc.Inspections(times, units, by=by) if plan == RULES[4] else lc.Hybrid(units, failures, end, plan, by=by)
    return Case(family, plan, lower, rows[:, 1], count, rows[:, 2] if by else None, scheme, fixed)


def draw_counted_case(rng, families):
    """A test that the clock stopped, with any of: known slopes, a failure found at the end, and failures at 0."""
    case = draw_case(rng, families)
    while case.plan not in ("type_i", "staggered", "inspected") or case.family in THRESHOLD:
        case = draw_case(rng, families)
    if case.x is not None and rng.random() < 0.7:
        spread = np.ptp(case.upper[case.upper < np.inf]) or 1.0 if case.family in ON_TIME else 1.0
        case.fixed = {"x": -0.5 * spread} | ({} if case.family == "exponential" else {"sigma": 0.7 * spread})
    timed = np.flatnonzero(case.lower == case.upper)
    if case.plan == "type_i" and case.x is None and timed.size and rng.random() < 0.5:
        last = timed[case.lower[timed].argmax()]
        case.lower[last] = case.upper[last] = case.lower.max()
        case.scheme = None
    if timed.size > 2 and case.family not in ON_TIME and rng.random() < 0.5:
        case.zero = float(case.upper.min())
        case.lower[case.upper == case.zero] = 0.0
    return case


def draw_truncated_case(rng, families):
    """Units that entered at various ages, and were watched for a set time, to a set age, or at inspections."""
    family = str(rng.choice([name for name in families if name not in THRESHOLD]))
    plan, (dist, known_shape) = str(rng.choice(["window", "to an age", "inspected"])), _distribution(rng, family)
    failures = int(rng.choice([3, 5, 10, 30]))
    units = failures + int(rng.choice([0, 20, 200, 3000]) * rng.random())
    x = rng.integers(1, 4, units) if family not in SHAPED and rng.random() < 0.25 else None
    hazard = rng.choice([0.1, 1, 3]) * rng.random(min(units, 40)) * (rng.random(min(units, 40)) > rng.choice([0, 0.3]))
    entry = rng.choice(np.where(hazard > 0, dist.isf(np.exp(-hazard)), 0), units)
    if plan == "inspected":
        step = dist.std() / 8 if family in ON_TIME else dist.median() / 8
        entry = np.round(entry / step) * step
    life = dist.isf(dist.sf(entry) * rng.random(units) ** (1 if x is None else 1 / x))
    due = life if plan == "to an age" else life - entry
    cut = np.sort(due)[failures - 1 : failures + 1].mean() * (1 + 1e-9)
    end = np.maximum(cut, entry) if plan == "to an age" else entry + cut
    lower, upper = np.minimum(life, end), np.where(life <= end, life, np.inf)
    if plan == "inspected":
        found, last = np.ceil(life / step), np.round(entry / step) + np.ceil(cut / step)
        lower, upper = np.minimum(found - 1, last) * step, np.where(found <= last, found * step, np.inf)
    rows, count = np.unique(
        np.column_stack([lower, upper, entry, entry if x is None else x]), axis=0, return_counts=True
    )
    fixed = known_shape if x is None and rng.random() < 0.2 else None
    lower, upper, entry, cell = rows.T
    if family in ON_TIME:
        lower = np.where(lower == 0, -np.inf, lower)
    return Case(family, plan, lower, upper, count, None if x is None else cell, None, fixed, entry=entry)


def draw_stratified_case(rng, families):
    """Two or three cells with a sigma each, and 3 to 9 failures in each, about one line or with their own locations."""
    family = str(rng.choice([name for name in families if name not in (*THRESHOLD, *SHAPED, "exponential")]))
    plan, dist, parts = str(rng.choice(PLANS)), _distribution(rng, family)[0], []
    for cell in range(rng.integers(2, 4)):
        failures = int(rng.integers(3, 10))
        units = failures + int(rng.choice([0, 3, 20, 500]) * rng.random()) * (plan != "complete")
        life, middle, width = dist.ppf(rng.random(units)), dist.median(), rng.uniform(0.3, 1.5)
        life = middle + width * (life - middle) if family in ON_TIME else middle * (life / middle) ** width
        parts.append(np.column_stack([*_censored(rng, plan, life, failures), np.full(units, cell + 1.0)]))
    rows, count = np.unique(np.vstack(parts), axis=0, return_counts=True)
    lower, scheme = rows[:, 0] if family in ON_TIME else rows[:, 0].clip(min=0), lc.TypeII(by="x")
    terms = f"{rng.choice(['x', 'C(x)'])} + strata(x)"
    return Case(
        family, plan, lower, rows[:, 1], count, rows[:, 2], scheme if plan == "type_ii" else None, None, terms=terms
    )


def draw_extended_case(rng, _):
    """A family with a third parameter, and 5 to 60 failures."""
    family, failures = str(rng.choice(EXTENDED)), int(rng.choice([5, 12, 30, 60]))
    dist, plan = _distribution(rng, family.split("_")[0])[0], str(rng.choice(PLANS[:-1]))
    life = dist.ppf(rng.random(failures + int(rng.choice([1, 5, 30]))))
    if family.endswith("3p"):
        life += dist.median() * rng.choice([0, 1, 30])
    else:
        life = np.append(life, np.full(int(rng.choice([3, 50, 3000])), life.max() * rng.uniform(1.1, 5)))
    rows, count = np.unique(np.column_stack(_censored(rng, plan, life, failures)), axis=0, return_counts=True)
    lower = rows[:, 0] if family in ON_TIME else rows[:, 0].clip(min=0)
    return Case(family, plan, lower, rows[:, 1], count, None, lc.TypeII() if plan == "type_ii" else None, None)


@dataclass
class Findings:
    """What went wrong with one case. A refusal is an error or a null; a violation is a wrong number."""

    family: str
    has_estimate: bool = True
    refusals: list = field(default_factory=list)
    violations: list = field(default_factory=list)
    calls: int = 0

    def ask(self, what, call, *arguments, **options):
        """The limits (rows, 2) of a table or the p-value of a test, with NaN where they are refused."""
        self.calls += 1
        try:
            answer = call(*arguments, **options)
        except lc.LifecensorError as error:
            self.refusals.append(f"{what}: {error}")
            return np.full((1, 2), np.nan)
        found = np.array(answer.pvalue if hasattr(answer, "pvalue") else limits(answer), float)
        if np.isnan(found).any():
            self.refusals.append(f"{what}: null")
        return found

    def expect(self, what, wrong, *evidence):
        if np.any(wrong):
            self.violations.append(f"{what}: {' '.join(map(str, evidence))}")


def _falls(values):
    """Where a sequence falls along its first axis, by more than a search's tolerance."""
    return (values[1:] < values[:-1]) & ~np.isclose(values[1:], values[:-1], rtol=1e-5, atol=1e-300)


def _inside(values, case):
    """Limits that are not at an end of their range, nor rounded to one."""
    return (np.abs(values) < 1e250) & ((case.family in ON_TIME) | (values > 1e-250))


def _check_parameters(found, case, res, method, alphas):
    tables = [found.ask(f"{method} conf_int({alpha})", res.conf_int, alpha, method=method) for alpha in alphas]
    if len({table.shape for table in tables}) > 1:
        return
    nested = np.array([table[:, 0] for table in tables[::-1]] + [table[:, 1] for table in tables])
    found.expect(f"{method} conf_int nests", _falls(nested), nested)
    names = [name for name in res.params if name not in (case.fixed or {})]
    for name, (lower, upper) in zip(names, tables[1], strict=False):
        if method == "auto" and case.x is not None:
            found.expect("estimate in its interval", res.params[name] < lower or res.params[name] > upper, name)
        is_positive = name.split("[")[0] in ("shape", "scale", "sigma", "c", "k", "fraction")
        for limit, other, alternative in ((lower, upper, "greater"), (upper, lower, "less")):
            if not (abs(limit) < 1e100 and (limit > 1e-100 or not is_positive)):
                continue
            pvalue = found.ask(f"{method} test({name})", res.test, name, limit, alternative, method)
            # A threshold's likelihood ends in a cliff, where the p-value jumps.
            missed = np.abs(pvalue - alphas[1] / 2) > 1e-4
            is_cliff = case.family in THRESHOLD or (name, limit) in (("fraction", 1), ("loc", case.upper.min()))
            is_cliff &= case.family in THRESHOLD + EXTENDED
            found.expect(f"{method} test at the limit", missed & (not is_cliff), name, limit, pvalue)
            far = limit * 1e3 ** np.sign(limit - other) if is_positive else limit + 30 * (limit - other)
            if np.isfinite(far) and not (name == "fraction" and far > 1):
                pvalue = found.ask(f"{method} far test({name})", res.test, name, far, alternative, method)
                found.expect(f"{method} test far beyond the limit", pvalue > alphas[1] / 2, name, far, pvalue)


def _check_curves(found, case, res, method, alphas, newdata):
    ask = {"newdata": newdata, "method": method}
    lives = [found.ask(f"{method} quantile({alpha})", res.quantile, SHARES, alpha=alpha, **ask) for alpha in alphas]
    if len({life.shape for life in lives}) > 1:
        return
    for alpha, life in zip(alphas, lives, strict=True):
        found.expect(f"{method} quantile({alpha}) monotone", _falls(life), life)
    nested = np.array([life[:, 0] for life in lives[::-1]] + [life[:, 1] for life in lives])
    found.expect(f"{method} quantile nests", _falls(nested), nested.T)

    ends = np.unique(np.append(case.lower, case.upper))
    ends = ends[_inside(ends, case)]
    near = np.linspace(-1.5, 1, 26)
    if case.family in ON_TIME:
        times = ends[-1] + (np.ptp(ends) or abs(ends[-1]) / 20) * np.append(near, [-1e3, -10, 10, 1e3])
    else:
        times = ends[-1] * (ends[-1] / ends[0] * 1.1) ** near
        times = np.append(times, ends[-1] * np.array([1e-6, 1e-2, 1e2, 1e6]))
    times = np.unique(np.append(times, ends[:10]))
    for alpha in alphas[1:]:
        chance = found.ask(f"{method} reliability({alpha})", res.reliability, times, alpha=alpha, **ask)
        found.expect(
            f"{method} reliability({alpha}) monotone", _falls(1 - chance.round(9)), np.c_[times[: len(chance)], chance]
        )

    for side in (0, 1):
        life = lives[1][:, side]
        usable = _inside(life, case) & (np.abs(SHARES - 0.5) < 0.4999) if len(life) > 1 else np.zeros(1, bool)
        if usable.any():
            back = found.ask(f"{method} inverse", res.reliability, life[usable], alpha=alphas[1], **ask)[:, side]
            wrong = np.abs(1 - back - SHARES[usable]) > 2e-3 * np.minimum(SHARES, 1 - SHARES)[usable]
            found.expect(
                f"{method} limits invert", wrong, side, np.c_[life[usable], SHARES[usable], 1 - back + 0 * life[usable]]
            )
    return lives[1]


def _check_profile(found, case, res, lives, alpha, x, rng):
    """The `lr` limits of one quantile lie where a brute-force profile has dropped by half of chi-square."""
    has_intervals = ((case.lower < case.upper) & (case.upper < np.inf)).any()
    if case.family in THRESHOLD and case.fixed and not has_intervals:
        return  # the threshold is then all that is free, and its drop is exponential rather than chi-square
    row = rng.integers(1, len(SHARES) - 1)
    for limit in lives[row][_inside(lives[row], case)]:
        wanted = stats.chi2.isf(alpha, 1) / 2
        drop = quantile_profile_drop(case, res, SHARES[row], limit, x)
        if case.family in THRESHOLD and abs(drop - wanted) > 2e-3:  # at the cliff, the drop jumps past its mark
            sides = [quantile_profile_drop(case, res, SHARES[row], limit * step, x) for step in (1 - 1e-6, 1 + 1e-6)]
            drop = np.clip(wanted, min(sides), max(sides))
        if case.entry is not None and x is not None:  # the brute force can miss a narrow ridge, and so drop too far
            drop = min(drop, wanted)
        found.expect("lr matches brute force", not abs(drop - wanted) < 2e-3, SHARES[row], limit, drop)


def _check_predictions(found, case, res, alphas, newdata):
    questions = {"new unit": {"newdata": newdata, "which": "new"}}
    if np.isinf(case.upper).any():
        oldest = case.lower.max()
        questions["count"] = {"which": "count", "at": oldest + abs(oldest) * np.array([0.01, 0.2, 2])}
    for what, question in questions.items():
        tables = [found.ask(f"{what}({alpha})", res.predict, alpha=alpha, **question) for alpha in alphas]
        if len({table.shape for table in tables}) == 1:
            nested = np.array([table[:, 0] for table in tables[::-1]] + [table[:, 1] for table in tables])
            found.expect(f"{what} nests", _falls(nested), nested.T)
            found.expect(f"{what} monotone", _falls(tables[1]), tables[1])


def _check_comparisons(found, case, res, alphas):
    """Ratios nest and turn over, and hazards nest."""
    one, two = {"x": [1.0]}, {"x": [2.0]}
    for what, ask in {
        "ratio": partial(res.ratio, two, one),
        "hazard": partial(res.hazard, case.upper.min(), one),
    }.items():
        tables = [found.ask(f"{what}({alpha})", ask, alpha=alpha) for alpha in alphas]
        nested = np.array([table[:, 0] for table in tables[::-1]] + [table[:, 1] for table in tables])
        found.expect(f"{what} nests", _falls(nested), nested.T)
    there, back = (found.ask("ratio", res.ratio, *pair)[0] for pair in ((two, one), (one, two)))
    is_finite = _inside(there, case) & (there > 0)
    found.expect("ratio turns over", np.abs(np.log(there[is_finite] * back[::-1][is_finite])) > 1e-3, there, back)


def examine(seed, families=(*LOCATION_SCALE, *SHAPED), draw=draw_case):
    rng = np.random.default_rng(seed)
    case = draw(rng, families)
    found = Findings(case.family)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", lc.LifecensorWarning)
        try:
            model = case.model()
            mle, res = model.fit("mle"), model.fit()
        except lc.NoEstimateError:
            found.has_estimate = False
            return found
        except lc.LifecensorError as error:
            found.refusals.append(f"fit: {error}")
            return found
        if not res.n_failures:  # a known shape then gives bounds alone
            found.has_estimate = False
            return found
        x = None if case.x is None else float(rng.choice([-1, 1, 1.5] if case.terms == "x" else [1, 2]))
        newdata = None if x is None else {"x": [x]}
        # Simulated pivots cannot resolve the most extreme tails, and say so.
        simulates = x is not None and res.conf_int()["method"][0] not in ("lr", "calibrated_lr")
        simulates |= case.family == "burr12" and res.conf_int()["method"][0].startswith("w")
        alphas = (0.5, 0.05, 1e-3 if simulates else float(rng.choice([1e-2, 1e-3, 1e-6])))
        for method in ("auto", "lr"):
            _check_parameters(found, case, res, method, alphas)
            lives = _check_curves(found, case, res, method, alphas, newdata)
        has_brute_force = case.terms == "x" and case.family not in EXTENDED and not (case.fixed and x is not None)
        if lives is not None and len(lives) > 1 and has_brute_force:
            _check_profile(found, case, mle, lives, alphas[1], x, rng)
        _check_predictions(found, case, res, alphas, newdata)
        if draw is draw_stratified_case:
            _check_comparisons(found, case, res, alphas)
    return found
