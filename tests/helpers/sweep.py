"""What must hold of the limits of every small life test. All goes through the public interface."""

import warnings
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import stats

import lifecensor as lc
from tests.helpers.brute_force import quantile_profile_drop
from tests.helpers.cases import EXTENDED, ON_TIME, THRESHOLD, draw_case, draw_features, with_prior
from tests.helpers.support import LOCATION_SCALE, limits

SHARES = np.array([1e-9, 1e-4, 0.003, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 0.999, 1 - 1e-9])


@dataclass
class Findings:
    """What went wrong with one case. A refusal is an error or a null; a violation is a wrong number."""

    family: str
    is_refused: bool = False  # by design, for two of its features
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
        is_positive = name.split("[")[0] in ("shape", "scale", "sigma", "c", "k", "fraction", "sd")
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
    ask = {"newdata": newdata, "method": method, "given": case.given}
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


def _check_decisions(found, case, whole, newdata):
    """Spares are no fewer than first failures, a risk is one less a reliability, and limits are in order."""
    has_threshold = case.family in ("pareto", "exponential_2p")  # with which a best age is refused, and some risks
    if not (has_threshold or case.family.endswith("_lfp") or case.lots > 1):
        best = found.ask("best age", whole.replacement, 10, newdata)
        found.expect("best age nests", _falls(best.T), best)
    if not np.isinf(case.upper).any():
        return
    ahead = max(abs(case.lower[np.isfinite(case.lower)]).max(), 1e-300) / 2
    is_replaced = (False, not case.profile)  # nothing says what profile a spare would meet
    first, spares = (found.ask("forecast", whole.predict, ahead=ahead, replace=each) for each in is_replaced)
    found.expect("spares", (spares < 0.9 * first - 1) | _falls(spares.T), first, spares)
    try:
        unit = whole.risk(ahead).head(1)
    except lc.LifecensorError as error:
        found.refusals += [f"risk: {error}"] * (not has_threshold)
        return
    if unit.height and case.mode is None and not case.profile:
        age, own = unit["age"][0], None if newdata is None else unit.select({*newdata, "lot"} & {*unit.columns})
        other = 1 - found.ask("given", whole.reliability, age + ahead, own, given=age)[:, ::-1]
        is_same_route = age > 0 and "interpolated" not in unit["method"][0]
        found.expect("risk", is_same_route and (np.abs(limits(unit) - other) > 2e-3), limits(unit), other)


def _check_comparisons(found, case, res, alphas):
    """Ratios nest and turn over, and hazards nest."""
    one, two = case.columns(np.array([1.0])), case.columns(np.array([2.0]))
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


def _check_verdict(found, case, res, newdata):
    """A rate is its reliability in other terms, and a requirement just short of the bound is shown."""
    age = float(np.median(case.upper[np.isfinite(case.upper)]))
    if age <= 0:
        return
    chance = found.ask("reliability", res.reliability, age, newdata, side="lower")[0, 0]
    rate = found.ask("failure rate", res.failure_rate, age, newdata, side="upper")[0, 1]
    found.expect("rate is reliability", not np.isclose(np.exp(-rate * age), chance, rtol=1e-5), rate, chance)
    if 1e-6 < chance < 1 - 1e-6:
        verdict = res.verify(reliability=chance**1.001, at=age, newdata=newdata)
        found.expect("verdict", not (verdict.shown and 0.95 <= verdict.confidence < 0.96), verdict)


def _check_checks(found, case, whole):
    """They never raise, and each gives a p-value or says why not."""
    if case.family in EXTENDED and case.x is not None:
        return  # twenty of their fits take seconds
    table = whole.checks(reps=20)
    names = table.filter(mode="a")["check"] if case.mode is not None else table["check"]
    last = ["family"] if case.x is None else ["family", "spread"] if case.terms == "1 + random(lot)" else ["law"]
    found.expect("checks listed", names[0] != "family" or names[-1] not in last, table)
    for statistic, pvalue, note in table.select("statistic", "pvalue", "note").rows():
        is_sound = statistic is None if pvalue is None else 0 <= pvalue <= 1 and statistic >= 0
        found.expect("check is sound", not (is_sound and note), statistic, pvalue, note)


def _has_brute_force(case):
    """Whether `brute_force.py` has this model."""
    is_plain = case.terms == "x" and case.mode is None and case.given is None
    if case.x is not None:
        return is_plain and case.family in LOCATION_SCALE and not case.fixed
    knows_threshold = case.family in THRESHOLD and case.entry is not None
    return is_plain and case.family in (*LOCATION_SCALE, "gamma", "burr12") and not knows_threshold


def examine_case(case, rng, briefly=False):
    """Briefly, it asks only for two lives by the default method, at a twentieth of the cost."""
    found = Findings(case.family)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", lc.LifecensorWarning)
        try:
            model = case.model()
            whole = model.fit()
        except lc.NoEstimateError:
            found.has_estimate = False
            return found
        except lc.LifecensorError as error:
            found.refusals.append(f"fit: {error}")
            return found
        res = whole if case.mode is None else whole["a"]
        if not res.n_failures:  # a known shape then gives bounds alone
            found.has_estimate = False
            return found
        x = None if case.x is None else float(rng.choice([-1, 1, 1.5] if case.terms == "x" else [1, 2]))
        newdata = None if x is None else case.columns(np.array([x]))
        if case.lots > 1 and rng.random() < 0.4:
            newdata["lot"] = [1]
        if briefly:
            lives = found.ask("quantile", whole.quantile, [0.1, 0.5], newdata, given=case.given)
            found.expect("quantile monotone", _falls(lives), lives)
            found.expect("quantile nests", _falls(lives.T), lives)
            return found
        # Simulated pivots cannot resolve the most extreme tails, and say so.
        default = res.conf_int()["method"][0]
        simulates = x is not None and default not in ("lr", "calibrated_lr")
        simulates |= case.family == "burr12" and default.startswith("w")
        alphas = (0.5, 0.05, 1e-2 if case.lots > 1 else 1e-3 if simulates else float(rng.choice([1e-2, 1e-3, 1e-6])))
        has_one = case.prior or case.lots > 1 or (default == "lr" and case.mode is None)
        for method in ("auto", "lr")[: 1 if has_one else 2]:
            _check_parameters(found, case, res, method, alphas)
            lives = _check_curves(found, case, whole, method, alphas, newdata)
        if lives is not None and len(lives) > 1 and not case.prior and _has_brute_force(case):
            _check_profile(found, case, model.fit("mle"), lives, alphas[1], x, rng)
        _check_predictions(found, case, res, alphas, newdata)
        _check_verdict(found, case, whole, newdata)
        _check_decisions(found, case, whole, newdata)
        _check_checks(found, case, whole)
        if case.x is not None and case.terms != "x":
            _check_comparisons(found, case, res, alphas)
    return found


def drawn(seed, lots=False, profile=False):
    """The features and the case of this seed, and the generator from which its questions are then drawn."""
    rng = np.random.default_rng(seed)
    features = draw_features(rng, lots, profile)
    return features, draw_case(rng, features), rng


def examine_with_prior(seed, briefly=False):
    """A case that has a known value, with a prior in its place. Two kinds of case take none, and are passed over."""
    rng = np.random.default_rng(seed)
    while True:
        features = draw_features(rng)._replace(fixed=True)
        case = draw_case(rng, features)
        has_intervals = ((case.lower < case.upper) & (case.upper < np.inf)).any()
        if not (case.is_refused or (case.mode and has_intervals) or (features.entry and case.family in THRESHOLD)):
            return examine_case(with_prior(rng, case), rng, briefly)


def refusal(case):
    """The error with which a model is refused as it is declared, if it is."""
    try:
        with warnings.catch_warnings(action="ignore", category=lc.LifecensorWarning):
            case.model()
    except (lc.MethodError, lc.DataError) as error:
        return error
    except lc.NoEstimateError:
        pass
    return None


def examine(seed, briefly=False, lots=False, profile=False):
    features, case, rng = drawn(seed, lots, profile)
    if not case.is_refused:
        return examine_case(case, rng, briefly)
    found = Findings(case.family, is_refused=True, has_estimate=False)
    found.expect("refused by design", refusal(case) is None, features)
    return found
