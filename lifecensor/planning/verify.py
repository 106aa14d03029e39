"""A demonstration's verdict, by its own rule, and what a longer test would do to its risk."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..advice import Call, call
from ..data.timebase import Timebase
from ..errors import overheard_warnings, warn
from ..results.figures import counted, level_words, percent, rounded
from ..results.requirement import Requirement
from ..results.verdict import SHAPE_CHANGES, Source, Verdict, confidence_note, shortfall_note, verdict_sentence
from .bench import ROUNDING, Bench, read_bench
from .pass_rule import PassRule

_MOST_STAGES = 100  # more failures than were allowed, past which no extension is offered


@dataclass(frozen=True)
class Terms:
    """All of a demonstration that its verdict rests on."""

    rule: PassRule
    n: int
    duration: float
    allowed: int
    required: Requirement
    knows_ageing: bool  # so that a longer test can stand in for more units
    has_shape: bool  # that the user gave
    is_in_hours: bool  # some time was given as a duration
    sentence: str
    assumes: str
    call: str

    @property
    def is_timed(self) -> bool:
        return self.required.kind == "mean" or self.required.at is not None

    def in_unit_of(self, timebase: Timebase) -> "Terms":
        """With its times in the data's unit."""
        if not self.is_in_hours:
            return self
        hour, required = float(timebase.from_hours(1.0, "the plan")), self.required
        if required.at is None:
            required = required._replace(value=required.value * hour)
        else:
            required = required._replace(at=required.at * hour)
        rule = replace(self.rule, age=self.rule.age * hour)
        return replace(self, rule=rule, duration=self.duration * hour, required=required)


class _Count(NamedTuple):
    """So many failures, among so many units or positions, by this age."""

    failures: int
    units: int
    age: float


class _Extension(NamedTuple):
    run_to: float | None
    risk: float | None
    note: str


def plan_verdict(
    terms: Terms, data: Any, formula: str | None, counts: Any, unit: str | None, id: str | None
) -> Verdict:
    with overheard_warnings() as doubts:
        prepared = read_bench(data, formula, counts, unit, id)
        timebase, terms = prepared.timebase, terms.in_unit_of(prepared.timebase)
        bench = Bench.of(prepared, terms.n, terms.duration, terms.is_timed, terms.rule.replaces)
        for departure in bench.departures:
            warn(departure)
    rule, required, count = terms.rule, terms.required, _counted(terms, bench)
    is_complete = _is_complete(terms, bench, terms.n, terms.duration, terms.allowed)
    is_shown = count.failures <= terms.allowed and is_complete
    is_refuted = not is_shown and _is_refuted(terms, bench)
    bound, confidence = _bound(terms, count), 1 - float(rule.chance_to_pass(count.units, count.age, count.failures))
    if is_shown and not required.is_met_by(bound):  # a test of just the planned length has just the required bound
        bound = required.value
    confidence = max(confidence, 1 - rule.alpha) if is_shown else confidence
    extension = _extension(terms, bench, timebase, count.failures, is_shown)
    notes = [_rule_note(terms, bench, count.failures, is_complete), confidence_note(confidence)]
    if not is_shown:
        is_slack = required.is_met_by(bound)
        notes.append("The plan's rule was agreed beforehand, and it decides." * is_slack)
        notes.append(shortfall_note(is_refuted, rule.alpha) * (not is_slack))
    options = {
        name: value for name, value in {"counts": counts, "unit": unit, "id": id}.items() if isinstance(value, str)
    }
    spelt = call(f"{terms.call}.verify", Call("data"), *([formula] if formula else []), **options)
    source = Source(required, spelt, bench.units, int(bench.failed.sum()), terms.sentence, terms.assumes)
    shapes = [rule.shape * change for change in SHAPE_CHANGES if terms.has_shape]
    source.at_other_shapes.update({each: _bound(replace(terms, rule=rule.with_shape(each)), count) for each in shapes})
    return Verdict(
        shown=is_shown,
        refuted=is_refuted,
        bound=bound,
        estimate=_estimate(terms, count),
        confidence=confidence,
        run_to=extension.run_to,
        risk=extension.risk,
        alpha=rule.alpha,
        method="poisson" if rule.replaces else "binomial",
        exact=False,  # a count moves in steps, so its bound errs wide
        unit=timebase.unit,
        requirement=required.words(timebase),
        sentence=verdict_sentence(required, timebase, is_shown, bound, rule.alpha),
        notes=tuple(filter(None, [*notes, extension.note])),
        warnings=tuple(dict.fromkeys(doubts)),
        _source=source.as_plain(),
    )


def _is_complete(terms: Terms, bench: Bench, n: int, duration: float, allowed: int) -> bool:
    """Whether enough was run that a test of this size is passed, whatever the units that fell short would have done."""
    if terms.rule.replaces:
        return bench.total_time >= n * duration * (1 - ROUNDING)
    return bench.reaching(duration) >= n - allowed


def _failures_by(terms: Terms, bench: Bench, duration: float) -> int:
    """A replacement's age does not tell when in the test it failed, so every such failure counts."""
    return bench.failures_by(np.inf if terms.rule.replaces else duration)


def _counted(terms: Terms, bench: Bench) -> _Count:
    """What the bound rests on. Survivors that fell short are left out, or else the count is taken at their age."""
    failures, end = _failures_by(terms, bench, terms.duration), terms.duration
    if terms.rule.replaces:
        return _Count(failures, terms.n, min(bench.total_time / terms.n, end))
    ages = [end, *([float(bench.age.min())] if terms.knows_ageing and bench.short_of(end) else [])]
    most = max(terms.n, failures)
    counts = [_Count(failures, min(bench.units - bench.short_of(age), most), age) for age in ages]
    return min(counts, key=lambda each: float(terms.rule.chance_to_pass(each.units, each.age, each.failures)))


def _at_hazard(terms: Terms, ratio: float) -> float:
    """What is required, of a product whose cumulative hazard is this many times that of one which just meets it."""
    rule = terms.rule
    return float(rule.age * np.float64(ratio) ** (-1 / rule.shape) if rule.is_mean else np.exp(-rule.hazard * ratio))


def _bound(terms: Terms, count: _Count) -> float:
    """Clopper and Pearson's, or the chi-square one. Its hazard is that for which this test was just long enough."""
    if not count.age or (count.failures >= count.units and not terms.rule.replaces):
        return 0.0
    return _at_hazard(terms, float(terms.rule.duration(count.units, count.failures) / count.age) ** terms.rule.shape)


def _estimate(terms: Terms, count: _Count) -> float:
    if not count.failures:
        return _at_hazard(terms, 0.0)
    share = np.float64(count.failures) / count.units
    return _at_hazard(
        terms, float((share if terms.rule.replaces else -np.log1p(-share)) / terms.rule.hazard_by(count.age))
    )


def _is_refuted(terms: Terms, bench: Bench) -> bool:
    """Whether so many failures would be unlikely of a product that meets it, even if all had run the whole test."""
    rule = terms.rule
    if rule.replaces:
        ran = float(bench.by @ bench.failed + bench.age @ bench.survived)
        count = _Count(bench.failures_by(np.inf), 1, max(ran, terms.n * terms.duration))
    else:
        count = _Count(bench.sure_failures_by(terms.duration), max(bench.units, terms.n), terms.duration)
    as_many = 1 - rule.chance_to_pass(count.units, count.age, count.failures - 1)
    return bool(count.failures and as_many <= min(rule.alpha, 0.5))


def _rule_note(terms: Terms, bench: Bench, failures: int, is_complete: bool) -> str:
    allows = counted(terms.allowed, "failure") if terms.allowed else "no failure"
    there_were = f"there {'were' if failures > 1 else 'was'} {failures or 'none'}"
    there_were += " by the planned end" * bool(failures < bench.failed.sum())
    if failures <= terms.allowed and not is_complete:
        return f"The plan allows {allows}, and so far {there_were}, but the test is not complete."
    return f"The plan allows {allows}, and {there_were}."


def _extension(terms: Terms, bench: Bench, timebase: Timebase, failures: int, is_shown: bool) -> _Extension:
    own_risk = float(terms.rule.chance_to_pass(terms.n, terms.duration, terms.allowed))
    if is_shown:
        return _Extension(None, own_risk, "")
    if failures <= terms.allowed:
        if not terms.is_timed or not (terms.rule.replaces or bench.units - failures >= terms.n - terms.allowed):
            return _Extension(None, own_risk, f"Test the rest of the {terms.n:,} units, as planned.")
        short = bench.short_of(terms.duration)
        some = not terms.rule.replaces and short < bench.survived.sum()
        who = f" the {counted(short, 'survivor')} that stopped short" * bool(some)
        return _Extension(terms.duration, own_risk, f"Run{who} on to {_age(timebase, terms.duration)}, as planned.")
    if (stages := _stages(terms, bench)) is None:
        return _Extension(None, None, "")
    (units, durations), allowed = stages, terms.allowed + len(stages[0]) - 1
    n, duration, risk = int(units[-1]), float(durations[-1]), terms.rule.chance_to_pass_any(*stages, terms.allowed)
    plan = f"the plan that allows {counted(allowed, 'failure')}"
    if _is_complete(terms, bench, n, duration, allowed):
        step = f"The test has gone on far enough to pass {plan}."
    elif terms.knows_ageing:
        who = "Each position" if terms.rule.replaces else "The survivors"
        step = f"{who} would pass {plan} by reaching {_age(timebase, duration)} with no further failure."
    else:
        step = f"Testing {n:,} units in all, with no further failure, would pass {plan}."
    cost = (
        f"But that is a second chance. With it, a product that only just meets the requirement passes {percent(risk)} "
        f"of the time, where the plan promised at most {level_words(1 - terms.rule.alpha)}."
    )
    return _Extension(duration if terms.knows_ageing else None, risk, f"{step} {cost}")


def _age(timebase: Timebase, age: float) -> str:
    return timebase.words(rounded(age, 1, 6))


def _stages(terms: Terms, bench: Bench) -> tuple[np.ndarray, np.ndarray] | None:
    """The units and durations of the plan itself, and of those that allow one more failure each, until one can pass."""
    rule, allowed = terms.rule, terms.allowed + np.arange(_MOST_STAGES + 1)
    if terms.knows_ageing:
        allowed = allowed if rule.replaces else allowed[allowed < min(terms.n, bench.units)]
        units, durations = np.full(len(allowed), terms.n), np.maximum(rule.duration(terms.n, allowed), terms.duration)
    else:
        units, durations = (
            np.maximum(rule.units(terms.duration, allowed), terms.n),
            np.full(len(allowed), terms.duration),
        )
    for stage, (c, duration) in enumerate(zip(allowed.tolist(), durations.tolist(), strict=True)):
        failures = _failures_by(terms, bench, duration)
        if failures <= c and (rule.replaces or not terms.knows_ageing or bench.units - failures >= terms.n - c):
            return units[: stage + 1], durations[: stage + 1]
    return None
