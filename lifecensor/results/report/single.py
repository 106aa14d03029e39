"""The report of one fit."""

from functools import partial
from typing import Any

from ...data import frames
from ...data.profiles import Profile
from ...data.words import spaced
from .. import summary
from ..conditions import lots_of
from ..figures import capitalised, level_words
from ..plots.draw import draw
from ..rows import needed_covariates
from . import data
from .answers import Answers
from .profiles import profile_plots
from .subject import Plot, Signed, Subject, with_fleet_plots


def _counts_cycles(answers: Answers) -> bool:
    words = spaced(f"{answers.timebase.unit or ''} {answers.first.prepared.response}").split()
    return not {"cycles", "kilocycles", "reversals"}.isdisjoint(words)


def has_sn_plot(answers: Answers) -> bool:
    """For the stress that was sought. It needs one model, and units that each had one stress."""
    return answers.asked.sought is not None and None in answers.fits and answers.first.prepared.stresses is None


def sn_arguments(answers: Answers) -> tuple[Any, dict[str, Any]]:
    """The `newdata` and the options of an S-N plot. It reaches the first stress that was sought."""
    signed, sought = Signed.of(answers.asked), answers.asked.sought
    options = {"p": signed.share, "side": signed.side, "method": signed.method}
    if sought is None:
        return answers.signed_conditions, options
    first = answers.stresses().rows[0]
    found = sought.found(first.values) or [sought.scale.tested[0]]
    at = {sought.scale.name: found} | {name: [value] * len(found) for name, value in first.condition.items()}
    return at, options | {"stress": sought.scale.name}


def _plots(answers: Answers) -> list[Plot]:
    """That which shows the leading bound comes first."""
    fit, signed = answers.first, Signed.of(answers.asked)
    tested, leading = fit.prepared.covariates, answers.leading()
    stresses, lots = needed_covariates(fit.prepared), lots_of(fit)
    newdata = None if tested is None else answers.signed_conditions

    def plot(kind: str, alpha: float, newdata: Any = None, **options: Any) -> Any:
        return partial(draw, fit, kind, alpha=alpha, newdata=newdata, options=options)

    paper = plot("probability", signed.alpha, newdata, **signed.options)
    caption = f"The data and the model, on probability paper. {signed.on_paper}"
    if fit.prepared.stresses:
        caption += " Each unit stands at the age that the fitted law makes equivalent to its exposure."
    plots, varies = [Plot(caption, paper)], bool(fit.prepared.stresses or answers.duties)
    if tested is not None:
        if stresses is not None and any(frames.is_number(series) for series in stresses):
            caption = capitalised(f"the {fit.timebase.quantiles(signed.share)} against stress. {signed.band}")
            options = {"p": signed.share, "side": signed.side, "method": signed.method}
            stress = Plot(caption, plot("stress", signed.alpha, newdata, **options))
            plots.insert(0 if leading and leading.kind == "life" and not varies else 1, stress)
            if has_sn_plot(answers) or (_counts_cycles(answers) and fit.prepared.stresses is None):
                at, options = sn_arguments(answers)
                caption = f"The S-N curve, and the {fit.timebase.quantiles(signed.share)}. {signed.band}"
                curve = Plot(caption, plot("sn", signed.alpha, at, **options))
                plots.insert(0 if leading and leading.kind == "stress" else len(plots), curve)
        if (
            lots
            and not isinstance(newdata, Profile)
            and fit.sample.failures[0]
            and (stresses is None or newdata is not None)
        ):
            at = None if stresses is None or newdata is None else frames.select(newdata, stresses.columns)[:1]
            caption = f"The {fit.timebase.quantiles(signed.share)} in each {lots.column}, and in a new one, with "
            caption += f"two-sided {level_words(signed.alpha)} limits. Each borrows strength from the others."
            plots.append(Plot(caption, plot("lots", signed.alpha, at, p=signed.share)))
        if fit.sample.failures[0]:
            caption = "The residuals of all conditions together. A right model puts them on the line."
            plots.append(Plot(caption, plot("residuals", signed.alpha)))
    plots[1:1] = profile_plots(answers, partial(draw, fit))
    return with_fleet_plots(answers, plots, partial(draw, fit))


def subject_of(answers: Answers) -> Subject:
    fit, alpha, mode = answers.first, answers.asked.alpha, data.own_mode(answers.first.prepared)
    facts = [*([] if mode is None else [["Mode", str(mode)]]), *summary.facts(fit)]
    estimates, notes = summary.estimates_and_notes(fit, alpha)
    rows = data.rows_of(fit.prepared)
    return Subject(facts, estimates, notes, _plots(answers), rows, fit.prepared, data.fitted_by(fit))
