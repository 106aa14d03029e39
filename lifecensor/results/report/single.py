"""The report of one fit."""

from functools import partial
from typing import Any

from ...data import frames
from .. import summary
from ..fit import Fit
from ..intervals import parameter_table
from ..plots.draw import draw
from ..request import Request
from . import data
from .answers import Answers
from .asked import Asked
from .page import Subject


def _plots(fit: Fit, asked: Asked) -> dict[str, Any]:
    tested, level = fit.prepared.covariates, f"{100 * (1 - asked.alpha):.10g}%"

    def plot(kind: str, newdata: Any = None, **options: Any) -> Any:
        return partial(draw, fit, kind, alpha=asked.alpha, newdata=newdata, options=options)

    band = f" Any band holds {level} two-sided limits at each time."
    plots = {
        "The data and the fit, on probability paper." + band: plot(
            "probability", None if tested is None else asked.newdata
        )
    }
    if tested is not None:
        if any(frames.is_number(series) for series in tested):
            plots["Life against stress."] = plot("stress", asked.newdata)
        plots["The residuals of all conditions together. A right model puts them on the line."] = plot("residuals")
    if asked.ahead:
        plots["The failures to come." + band] = plot("forecast", ahead=max(asked.ahead), until=asked.until or None)
    return plots


def subject_of(answers: Answers) -> Subject:
    fit, alpha, mode = answers.first, answers.asked.alpha, data.own_mode(answers.first.prepared)
    intervals = parameter_table(Request.of(fit, alpha))
    return Subject(
        facts=[*([] if mode is None else [["Mode", str(mode)]]), *summary.facts(fit)],
        estimates=summary.estimates(fit, intervals, alpha),
        notes=summary.notes(fit, intervals),
        plots=_plots(fit, answers.asked),
        rows=data.rows_of(fit.prepared),
        prepared=fit.prepared,
        fitted_by=data.fitted_by(fit),
    )
