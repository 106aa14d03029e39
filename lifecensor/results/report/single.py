"""The report of one fit."""

from functools import partial
from typing import Any

from ...data import frames
from .. import summary
from ..fit import Fit
from ..plots.draw import draw
from . import data
from .answers import Answers
from .asked import Asked
from .page import Subject


def _plots(fit: Fit, asked: Asked) -> dict[str, Any]:
    tested, level = fit.prepared.covariates, f"{100 * (1 - asked.alpha):.10g}%"

    def plot(kind: str, newdata: Any = None, **options: Any) -> Any:
        return partial(draw, fit, kind, alpha=asked.alpha, newdata=newdata, options=options)

    band = f" Any band holds {level} two-sided limits at each time."
    paper = plot("probability", None if tested is None else asked.newdata)
    plots = {"The data and the fit, on probability paper." + band: paper}
    if tested is not None:
        if any(frames.is_number(series) for series in tested):
            plots["Life against stress."] = plot("stress", asked.newdata)
        plots["The residuals of all conditions together. A right model puts them on the line."] = plot("residuals")
    if asked.ahead:
        plots["The failures to come." + band] = plot("forecast", ahead=max(asked.ahead), until=asked.until or None)
    return plots


def subject_of(answers: Answers) -> Subject:
    fit, alpha, mode = answers.first, answers.asked.alpha, data.own_mode(answers.first.prepared)
    facts = [*([] if mode is None else [["Mode", str(mode)]]), *summary.facts(fit)]
    estimates, notes = summary.estimates_and_notes(fit, alpha)
    plots, rows = _plots(fit, answers.asked), data.rows_of(fit.prepared)
    return Subject(facts, estimates, notes, plots, rows, fit.prepared, data.fitted_by(fit))
