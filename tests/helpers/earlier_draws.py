"""Draws of one kind of test each. They are frozen, since tests name their cases by seed. The sweep has its own."""

import numpy as np

import lifecensor as lc
from tests.helpers import acted
from tests.helpers.cases import EXTENDED, ON_TIME, PLANS, RULES, THRESHOLD, Case, censored, distribution
from tests.helpers.support import LOCATION_SCALE

SHAPED = ["gamma", "burr12"]


def earlier_case(draw, seed):
    """The case, and the generator from which its questions are then drawn."""
    rng = np.random.default_rng(seed)
    return draw(rng, (*LOCATION_SCALE, *SHAPED)), rng


def draw_case(rng, families):
    family, plan = str(rng.choice(families)), str(rng.choice(PLANS))
    dist, known_shape = distribution(rng, family)
    cells = rng.integers(2, 4) if family not in THRESHOLD + SHAPED and rng.random() < 0.25 else 1
    is_shared_stop = plan == "undeclared type_ii" and cells == 3
    parts = []
    for cell in range(cells):
        failures = int(rng.integers(1, 6))
        units = failures + int(rng.choice([0, 3, 20, 200, 5000]) * rng.random()) * (plan != "complete")
        life = dist.ppf(rng.random(units))
        life = life - cell * dist.std() if family in ON_TIME else life / 2**cell
        lower, upper = censored(rng, "complete" if is_shared_stop else plan, life, failures)
        parts.append(np.column_stack([lower, upper, np.full(units, cell + 1.0)]))
    rows = np.vstack(parts)
    if is_shared_stop:
        rows = rows[rows[:, 0].argsort()]
        rows[:, :2] = np.column_stack(censored(rng, plan, rows[:, 0], min(failures + 2, len(rows))))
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
    (dist, known_shape), failures = distribution(rng, family), int(rng.integers(2, 9))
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
    plan, (dist, known_shape) = str(rng.choice(["window", "to an age", "inspected"])), distribution(rng, family)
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
    plan, dist, parts = str(rng.choice(PLANS)), distribution(rng, family)[0], []
    for cell in range(rng.integers(2, 4)):
        failures = int(rng.integers(3, 10))
        units = failures + int(rng.choice([0, 3, 20, 500]) * rng.random()) * (plan != "complete")
        life, middle, width = dist.ppf(rng.random(units)), dist.median(), rng.uniform(0.3, 1.5)
        life = middle + width * (life - middle) if family in ON_TIME else middle * (life / middle) ** width
        parts.append(np.column_stack([*censored(rng, plan, life, failures), np.full(units, cell + 1.0)]))
    rows, count = np.unique(np.vstack(parts), axis=0, return_counts=True)
    lower, scheme = rows[:, 0] if family in ON_TIME else rows[:, 0].clip(min=0), lc.TypeII(by="x")
    terms = f"{rng.choice(['x', 'C(x)'])} + strata(x)"
    return Case(
        family, plan, lower, rows[:, 1], count, rows[:, 2], scheme if plan == "type_ii" else None, None, terms=terms
    )


def draw_extended_case(rng, _):
    """A family with a third parameter, and 5 to 60 failures."""
    family, failures = str(rng.choice(EXTENDED)), int(rng.choice([5, 12, 30, 60]))
    dist, plan = distribution(rng, family.split("_")[0])[0], str(rng.choice(PLANS[:-1]))
    life = dist.ppf(rng.random(failures + int(rng.choice([1, 5, 30]))))
    if family.endswith("3p"):
        life += dist.median() * rng.choice([0, 1, 30])
    else:
        life = np.append(life, np.full(int(rng.choice([3, 50, 3000])), life.max() * rng.uniform(1.1, 5)))
    rows, count = np.unique(np.column_stack(censored(rng, plan, life, failures)), axis=0, return_counts=True)
    lower = rows[:, 0] if family in ON_TIME else rows[:, 0].clip(min=0)
    return Case(family, plan, lower, rows[:, 1], count, None, lc.TypeII() if plan == "type_ii" else None, None)
