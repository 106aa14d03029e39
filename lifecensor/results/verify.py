"""A fit's verdict on a requirement: its one-sided bound, the confidence reached, and how much longer to run."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize, special

from ..advice import call
from ..data.timebase import Timebase, hours_in
from ..engine import needs
from ..errors import ConvergenceError, LifecensorError, MethodError, collected_warnings, overheard_warnings, warn
from ..estimators.mle import has_infinite_scale
from ..inference.base import Tails
from ..inference.count import failing_chances, running_units
from ..samples import Rows
from . import checks
from .figures import counted, level_words, percent, rounded
from .fit import Fit, pooled_if_exponential
from .posed import posed
from .prior_ends import End, bounds_at_ends, end_name, ends_sentence, resting_note
from .report.assumptions import assumptions
from .report.data import own_mode
from .request import Request
from .requirement import Requirement
from .unlike_groups import without_groupings
from .verdict import Source, Verdict, confidence_note, shortfall_note, verdict_sentence

_FARTHEST_SCORE = float(-special.ndtri(1e-8))  # as for alpha itself
_ABSURD_MARGIN = 10_000  # a tenth of the least usual per=, which is that of percent per thousand hours
_LONGER = (1.0, 1.25, 2.0, 4.0, 32.0, 1e3, 1e6)  # times the oldest survivor's age, at which an extension is tried


def fit_verdict(
    fits: Sequence[Fit], required: Requirement, alpha: float, method: str, options: dict[str, Any]
) -> Verdict:
    """`fits` has one fit, or one for each mode."""
    if method == "all":
        raise MethodError("A verdict rests on one method, chosen before you see its bound.", advice="Name one.")
    timebase, request = fits[0].timebase, Request.of(fits[0], alpha, required.side, method, **options)
    with overheard_warnings() as doubts:
        row = required.table(replace(request, is_drawn=True), fits).row(0, named=True)
        _check_rate_unit(required, timebase, row[required.side] or np.inf)
        for fit in fits:
            for doubt in checks.doubts(fit):
                warn(f"{own_mode(fit.prepared)}: {doubt}" if len(fits) > 1 else doubt)
    if (bound := row[required.side]) is None:
        raise ConvergenceError("No bound could be found, so there is no verdict.", advice="Try another method.")
    judge, is_shown = _Judge(request, required), required.is_met_by(bound)
    confidence = judge.confidence(fits, alpha, is_shown)
    is_refuted = not is_shown and judge.is_refuted(fits, alpha)
    notes, run_to = [confidence_note(confidence)], None
    if not is_shown:
        notes.append(shortfall_note(is_refuted, alpha))
        if (run_to := judge.run_to(pooled_if_exponential(fits), alpha)) is not None:
            notes.append(_extension_note(fits, run_to, alpha))
    if any(fit.spec.priors for fit in fits):
        ends = _at_ends(request, required, fits)
        notes += _prior_notes(required, fits, ends)
        if is_shown and (doubt := _doubt_of_worst_end(required, fits, ends)):
            warn(doubt)
            doubts.append(doubt)
    options = ({} if method == "auto" else {"method": method}) | options
    by_mode = {own_mode(fit.prepared) if fits[1:] else None: fit for fit in fits}
    source = Source(
        required,
        call("res.verify", **required.keywords(), alpha=float(alpha), **options),
        fits[0].sample.units,
        sum(int(fit.sample.failures[0]) for fit in fits),
        assumes=" ".join(assumptions(by_mode, has_duty=required.profile is not None)[:-1]),
        options=options,
    )
    return Verdict(
        shown=is_shown,
        refuted=is_refuted,
        bound=bound,
        estimate=row["estimate"],
        confidence=confidence,
        run_to=run_to,
        risk=None,
        alpha=float(alpha),
        method=row["method"],
        exact=row["exact"],
        unit=timebase.unit,
        requirement=required.words(timebase),
        sentence=verdict_sentence(required, timebase, is_shown, bound, alpha),
        notes=tuple(notes),
        warnings=tuple(dict.fromkeys([*(said for fit in fits for said in earlier_warnings(fit)), *doubts])),
        _source=source.as_plain(),
    )


def _at_ends(request: Request, required: Requirement, fits: Sequence[Fit]) -> list[tuple[End, float | None]]:
    def bound(own: Sequence[Fit]) -> float | None:
        found: float | None = required.table(replace(request, fit=own[0], method="auto"), own)[required.side][0]
        return found

    return bounds_at_ends(fits, bound)


def _prior_notes(required: Requirement, fits: Sequence[Fit], ends: list[tuple[End, float | None]]) -> list[str]:
    def words(bound: float) -> str:
        unmet = " (short of the requirement)" * (not required.is_met_by(bound))
        return required.bound_words(fits[0].timebase, bound, required.outwards) + unmet

    return [resting_note(fits), ends_sentence("the bound", ends, required.outwards, words)]


def _doubt_of_worst_end(required: Requirement, fits: Sequence[Fit], ends: list[tuple[End, float | None]]) -> str:
    """For a requirement that is shown. Nothing, if it is so at every end too."""
    said, name = "The requirement is shown only on average over the prior", end_name(fits)
    if unmet := [(end, bound) for end, bound in ends if bound is not None and not required.is_met_by(bound)]:
        end, bound = max(unmet, key=lambda each: required.outwards * each[1])
        words = required.bound_words(fits[0].timebase, bound, required.outwards)
        advice = f" To sign for that {name}, give {call(fixed=end.as_fixed)} in place of the prior."
        return (
            f"{said}: at its worst {name} the bound is {words}, which does not meet it. That is with {end.words}."
            + advice * bool(end.as_fixed)
        )
    unknown = [end.words for end, bound in ends if bound is None]
    return f"{said}: not every {name} of it has a bound. There is none with {unknown[0]}." if unknown else ""


def _check_rate_unit(required: Requirement, timebase: Timebase, bound: float) -> None:
    """A requirement in FIT that lacks its per= would be met by any product at all."""
    if required.kind != "failure_rate" or required.per != 1:
        return
    said = f"A failure rate of {required.required(timebase)} is"
    advice = f"Say in how long a time it is counted: {call(per=1e9)} for FIT, with times in hours."
    if required.value > _ABSURD_MARGIN * bound:
        raise MethodError(
            f"{said} over {_ABSURD_MARGIN:,} times the bound, so it is probably in another unit.", advice=advice
        )
    if required.value >= 1 and hours_in(timebase.unit or "hours") == 1:
        warn(f"{said} so high that it may be in another unit. {advice}")


def earlier_warnings(fit: Fit) -> tuple[str, ...]:
    """Those of declaring and fitting. That no unit failed is no reason to doubt a bound."""
    return fit.prepared.warnings if has_infinite_scale(fit.problem) else fit.warnings


def _extension_note(fits: Sequence[Fit], run_to: float, alpha: float) -> str:
    fit, running = fits[0], running_units(fits[0].sample)
    chance = np.exp(sum(_log_chance_of_reaching(each, run_to) for each in fits))
    how_likely = f", for which the fit gives a chance of {percent(chance)}" * bool(fit.sample.failures[0])
    younger = int(running.weight[fit.spec.family.to_time(running.y) < run_to].sum())
    survivors = counted(younger, "survivor" if younger == running.units[0] else "youngest survivor")
    going_on = "running on" if fit.timebase.measure is None else "testing further"
    age = fit.timebase.words(rounded(run_to, 1, 6))
    return (
        f"The bound would meet the requirement if the {survivors} reached {age} with no "
        f"further failure{how_likely}. But {going_on} gives the product a second chance. One that only just meets the "
        f"requirement may then pass over {level_words(1 - alpha)} of the time, so the confidence is less than stated."
    )


def _log_chance_of_reaching(fit: Fit, age: float) -> float:
    units = running_units(fit.sample)
    units = units._replace(upper=np.full(units.y.shape, fit.spec.family.to_axis(np.array(age))))
    return float(special.xlog1py(units.weight[0], -failing_chances(fit.spec, fit.estimate.point, units)[0]).sum())


class _Judge:
    """Asks for the same bound at other levels, and of longer tests."""

    def __init__(self, request: Request, required: Requirement) -> None:
        self.request, self.required = request, required

    def _margin(self, fits: Sequence[Fit], alpha: float, side: int = 1) -> float:
        """That of the bound or, with a `side` of -1, of the opposite one. It is NaN where there is none."""
        outwards = side * self.required.outwards
        tails = Tails(np.array([alpha if outwards < 0 else 1 - alpha]), np.array([float(outwards)]))
        try:
            with collected_warnings():  # about limits that the user did not ask for
                table = self.required.table(replace(self.request, fit=fits[0], tails=tails, is_drawn=True), fits)
        except LifecensorError:  # as when a simulation cannot resolve so small a tail
            return np.nan
        bound = table["upper" if outwards > 0 else "lower"][0]
        return np.nan if bound is None else self.required.margin(bound)

    def is_refuted(self, fits: Sequence[Fit], alpha: float) -> bool:
        return self._margin(fits, min(alpha, 0.5), -1) < 0

    def confidence(self, fits: Sequence[Fit], alpha: float, is_shown: bool) -> float:
        """Walk from the stated level until the verdict changes. Where no bound can be had, stay on the safe side."""

        def margin(score: float) -> float:
            return self._margin(fits, float(special.ndtr(-score)))

        score, step = float(-special.ndtri(alpha)), 0.5 if is_shown else -0.5
        while abs(step) > 0.05 and (
            (is_shown and score < _FARTHEST_SCORE) or (not is_shown and score > -_FARTHEST_SCORE)
        ):
            further = float(np.clip(score + step, -_FARTHEST_SCORE, _FARTHEST_SCORE))
            if np.isnan(found := margin(further)):
                step /= 4
            elif (found >= 0) != is_shown:
                return float(special.ndtr(_crossing(margin, min(score, further), max(score, further), 1e-9)))
            else:
                score, step = further, 2 * step
        return max(float(special.ndtr(score)), 1 - alpha) if is_shown else 0.0

    def run_to(self, fits: Sequence[Fit], alpha: float) -> float | None:
        if not all(map(_can_run_on, fits)) or not _is_quick(fits):
            return None
        running = running_units(fits[0].sample)
        ages = fits[0].spec.family.to_time(running.y[running.weight > 0])

        def margin(age: float) -> float:
            try:
                with collected_warnings():
                    return self._margin([_run_on(fit, age) for fit in fits], alpha)
            except LifecensorError:
                return np.nan

        too_short = float(ages.min())
        for age in (ages.max() * np.array(_LONGER)).tolist():
            if age > too_short and margin(age) >= 0:
                return _crossing(margin, age, too_short, 1e-10 * age)
            too_short = age
        return None


def _crossing(margin: Callable[[float], float], met: float, unmet: float, tolerance: float) -> float:
    """The point nearest to `unmet` at which the margin was seen to be 0 or more. It may jump, so the side matters."""
    best = met

    def excess(at: float) -> float:
        nonlocal best
        found = 1.0 if at == met else -1.0 if at == unmet else float(np.nan_to_num(margin(at), nan=-1.0))
        best = at if found >= 0 and abs(at - unmet) < abs(best - unmet) else best
        return found

    optimize.brentq(excess, met, unmet, xtol=tolerance, full_output=True, disp=False)
    return best


def _can_run_on(fit: Fit) -> bool:
    """Whether some units are still watched, and the rows alone can say that they lived longer."""
    running, prepared = running_units(fit.sample), fit.prepared
    if fit.timebase.measure:  # a specimen that bore its load cannot be left to run
        return False
    if prepared.stresses:  # nothing says what stress they would go on at
        return False
    if fit.sample.is_truncated or prepared.competitors or prepared.table.age_now is not None:
        return False
    return bool((fit.spec.family.to_time(running.y[running.weight > 0]) > 0).any())


def _is_quick(fits: Sequence[Fit]) -> bool:
    """The search takes some twenty fits, each with its bound."""
    if any(fit.spec.priors for fit in fits):
        return len(fits) == 1 and fits[0].held.spec.has_only_scale
    return all(fit.df_model == 1 or needs.LOCATION_SCALE.is_met(fit.problem) for fit in fits)


def _run_on(fit: Fit, age: float) -> Fit:
    """The fit, had every unit that is still running reached this age."""
    sample, running = fit.sample, running_units(fit.sample)
    older = running._replace(y=np.maximum(running.y, fit.spec.family.to_axis(np.array(age))))
    right = Rows.joined([sample.right, running._replace(weight=-running.weight), older]).pooled()
    longer = replace(sample, right=right.only(right.weight[0] > 0)).as_rows(lambda rows: rows)
    prepared = replace(without_groupings(fit.prepared), sample=longer)
    return Fit.by_likelihood(prepared, posed(prepared))
