"""The report of one fit."""

from functools import partial
from typing import Any

from ...data import frames
from .. import summary
from ..figures import capitalised
from ..plots.draw import draw
from . import data
from .answers import Answers
from .subject import Plot, Signed, Subject, with_fleet_plots


def _plots(answers: Answers) -> list[Plot]:
    """That which shows the leading bound comes first."""
    fit, signed = answers.first, Signed.of(answers.asked)
    tested, leading = fit.prepared.covariates, answers.leading()
    newdata = None if tested is None else answers.signed_conditions

    def plot(kind: str, alpha: float, newdata: Any = None, **options: Any) -> Any:
        return partial(draw, fit, kind, alpha=alpha, newdata=newdata, options=options)

    paper = plot("probability", signed.alpha, newdata, **signed.options)
    plots = [Plot(f"The data and the model, on probability paper. {signed.on_paper}", paper)]
    if tested is not None:
        if any(frames.is_number(series) for series in tested):
            caption = capitalised(f"the {fit.timebase.quantiles(signed.share)} against stress. {signed.band}")
            options = {"p": signed.share, "side": signed.side, "method": signed.method}
            stress = Plot(caption, plot("stress", signed.alpha, newdata, **options))
            plots.insert(0 if leading and leading.kind == "life" else 1, stress)
        if fit.sample.failures[0]:
            caption = "The residuals of all conditions together. A right model puts them on the line."
            plots.append(Plot(caption, plot("residuals", signed.alpha)))
    return with_fleet_plots(answers, plots, partial(draw, fit))


def subject_of(answers: Answers) -> Subject:
    fit, alpha, mode = answers.first, answers.asked.alpha, data.own_mode(answers.first.prepared)
    facts = [*([] if mode is None else [["Mode", str(mode)]]), *summary.facts(fit)]
    estimates, notes = summary.estimates_and_notes(fit, alpha)
    rows = data.rows_of(fit.prepared)
    return Subject(facts, estimates, notes, _plots(answers), rows, fit.prepared, data.fitted_by(fit))
