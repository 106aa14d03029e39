"""The report of one fit."""

from functools import partial
from typing import Any

from ...data import frames
from .. import summary
from ..figures import capitalised, level_words
from ..plots.draw import draw
from . import data
from .answers import Answers
from .subject import Plot, Signed, Subject


def _plots(answers: Answers) -> list[Plot]:
    """That which shows the leading bound comes first."""
    fit, asked, signed = answers.first, answers.asked, Signed.of(answers.asked)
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
    if asked.ahead:
        caption = f"The failures to come, with two-sided {level_words(asked.alpha)} limits at each time."
        forecast = Plot(caption, plot("forecast", asked.alpha, ahead=max(asked.ahead), until=asked.until or None))
        plots.insert(0 if leading and leading.kind == "count" else len(plots), forecast)
    return plots


def subject_of(answers: Answers) -> Subject:
    fit, alpha, mode = answers.first, answers.asked.alpha, data.own_mode(answers.first.prepared)
    facts = [*([] if mode is None else [["Mode", str(mode)]]), *summary.facts(fit)]
    estimates, notes = summary.estimates_and_notes(fit, alpha)
    rows = data.rows_of(fit.prepared)
    return Subject(facts, estimates, notes, _plots(answers), rows, fit.prepared, data.fitted_by(fit))
